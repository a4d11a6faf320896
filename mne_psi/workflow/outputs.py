"""The files of one analysed recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import MappingProxyType

import pandas as pd

from .._utils.messages import listing, option
from .._utils.types import Json
from .._utils.writing import read_own_json, write_json, write_table, write_text
from .file_sets import FileSet, check_replaceable, check_spelling
from .measure import File, Measure, column_sidecar, results_of
from .measures import ALL_MEASURES
from .options import DESC, FIGURES
from .remedies import either
from .report.page import write_figures, write_report
from .run_report import build_report
from .run_results import BandResults, Run
from .settings import TEXT_REPORTS, Settings
from .settings_file import SETTINGS_FILE, settings_text
from .summary import COLUMNS, findings_table, summarise
from .text_report import text_report

SUMMARY, REPORT, FINDINGS = "summary.json", "report.html", "findings.tsv"

NO_ENTITIES: Mapping[str, str | None] = MappingProxyType({})
# The summary of version 0.1 names its measures, and lists no files.
_FIRST_FILES = {
    "psi": ("psi.nc", "psi.tsv", "psi_net_flux.tsv", "psi_sweep.nc"),
    "granger": ("granger.nc", "granger.tsv", "granger_net_flux.tsv"),
    "multiplets": ("multiplets.nc", "multiplets.tsv"),
}


@dataclass(frozen=True)
class Folder:
    """Where ``run`` puts one set of results; ``desc`` keeps it apart from others.

    ``figures`` is the format in which the report's figures are written too, if any.
    ``source`` is the file of the recording, if it came from one.
    """

    root: Path
    desc: str | None = None
    figures: str | None = None
    source: Path | None = None

    @property
    def has_brief_report(self) -> bool:
        """Whether the report leaves out the figures of details."""
        return False

    def path(self, name: str, entities: Mapping[str, str | None] = NO_ENTITIES) -> Path:
        """Return the path of a file, for a condition and a band if they are given."""
        return self.root / f"{prefix({'desc': self.desc, **entities})}{name}"

    def name_of(self, file: File) -> str | None:
        """Return what a measure's file is called here."""
        return file.name

    def about(self, part: BandResults | None, measure: Measure | None) -> Json | None:
        """Return what the sidecar of every table says; None if tables have none."""
        return None

    def settings_text(self, settings: Settings) -> str | None:
        """Write out the settings file that repeats the run; None if there is none."""
        is_demo = settings.command_line is not None and self.source is None
        return settings_text(
            settings,
            self.path(SETTINGS_FILE),
            "demo" if is_demo else "run",
            self.source,
            instead={DESC.name: self.desc, FIGURES.name: self.figures},
        )

    def record(self) -> Json | None:
        """Return the summary, if there is one and mne-psi wrote it."""
        summary = read_own_json(self.path(SUMMARY))
        return summary if summary and "mne_psi_version" in summary else None

    def own_files(self) -> list[Path]:
        """List the files that the summary here says we wrote, and itself first."""
        if (summary := self.record()) is None:
            return []
        listed = summary.get("files")
        if listed is None:
            measures = summary.get("parameters", ())
            listed = [REPORT, *(x for y in measures for x in _FIRST_FILES.get(y, ()))]
        return [self.path(SUMMARY), *(self.listed_path(Path(x).name) for x in listed)]

    def files(self) -> FileSet:
        """Return the set of files, for which the summary vouches."""
        return FileSet(self.path(SUMMARY))

    def listed_as(self, name: str) -> str:
        """Return how the summary lists a file."""
        return name

    def listed_path(self, listed: str) -> Path:
        """Undo `listed_as`."""
        return self.root / listed

    def changes(self, settings: Settings) -> list[str]:
        """Say in what the settings of the results here differ from these."""
        recorded = (self.record() or {}).get("settings")
        return settings.changes_from(recorded) if isinstance(recorded, dict) else []


def prefix(entities: Mapping[str, str | None]) -> str:
    """Spell the entities that are given as the start of a file name."""
    return "".join(f"{key}-{label}_" for key, label in entities.items() if label)


def check_folder(
    folder: Folder, settings: Settings, overwrite: bool, say: Callable[[str], None]
) -> None:
    """Refuse a folder whose results would be lost, or say what is being replaced."""
    if folder.root.exists() and not folder.root.is_dir():
        raise NotADirectoryError(
            f"{folder.root} is a file. Name a folder for the output."
        )
    folder.files().settle()
    check_spelling(folder.path(SUMMARY))
    if not overwrite:
        _refuse_present(folder, settings)
    # The other names depend on the results, and are checked when they are written.
    certain = map(folder.path, (SUMMARY, REPORT, FINDINGS, SETTINGS_FILE))
    check_replaceable(certain, folder.own_files(), settings.input_files)
    if changes := folder.changes(settings):
        say(
            f"The results in {folder.root} were made with other settings "
            f"({listing(changes, 3)}), and will be replaced. To keep both sets of "
            f"results, give a label ({option('desc')})."
        )


def _refuse_present(folder: Folder, settings: Settings) -> None:
    if present := [path.name for path in folder.own_files()]:
        changes = folder.changes(settings)
        other = f"made with other settings ({listing(changes, 3)})"
        raise FileExistsError(
            f"{folder.root} already holds {present[0]}{f', {other}' * bool(changes)}. "
            f"Keep both sets of results with a label ({option('desc')}), choose "
            "another folder, or replace them with "
            f"{either('overwrite=True', '--overwrite')}."
        )


def write_folder(
    run: Run,
    folder: Folder,
    title: str,
    overwrite: bool,
    origin: Json | None = None,
) -> None:
    """Replace all files of a recording, or none; ``origin`` joins the summary."""
    report = None
    if folder.figures or not run.settings[TEXT_REPORTS]:
        report = build_report(run, title, folder.figures, folder.has_brief_report)
    findings, summary, files = findings_table(run), summarise(run), folder.files()
    with files.locked():
        check_spelling(folder.path(SUMMARY))
        if not overwrite:  # another process may have written since the first check
            _refuse_present(folder, run.settings)
        for item in results_of(run.parts, ALL_MEASURES):
            _write_result(run, folder, files, *item)
        about = folder.about(None, None)
        sidecar = about and column_sidecar(COLUMNS) | about
        _write_table(files, folder.path(FINDINGS), findings, sidecar)
        if report is None:
            write_text(files.draft(folder.path(REPORT)), text_report(run, title))
        else:
            write_figures(report, lambda *name: files.draft(folder.path(*name)))
            write_report(report, files.draft(folder.path(REPORT)))
        if stated := folder.settings_text(run.settings):
            write_text(files.draft(folder.path(SETTINGS_FILE)), stated)
        sizes = {folder.listed_as(x): size for x, size in files.sizes().items()}
        summary |= {"files": sizes} | (origin or {})
        write_json(files.draft(folder.path(SUMMARY)), summary)
        files.replace(folder.own_files(), run.settings.input_files)


def _write_result(
    run: Run,
    folder: Folder,
    files: FileSet,
    part: BandResults,
    measure: Measure,
    result: object,
) -> None:
    entities = {"cond": part.condition.label, "band": run.band_label(part)}
    beside = partial(folder.path, entities=entities)
    own = entities if measure.has_bands else entities | {"band": None}
    for file in measure.files_about(part.route):
        if not (name := folder.name_of(file)) or not file.is_wanted(run.settings):
            continue
        path = folder.path(name, own)
        content = file.content(result)
        if isinstance(content, pd.DataFrame):
            about = folder.about(part, measure)
            sidecar = about and file.sidecar(result, lambda x: beside(x).name) | about
            _write_table(files, path, content, sidecar)
        elif content is not None:
            content.save(files.draft(path), overwrite=True)


def _write_table(
    files: FileSet, path: Path, table: pd.DataFrame, sidecar: Json | None
) -> None:
    write_table(files.draft(path), table)
    if sidecar is not None:
        write_json(files.draft(path.with_suffix(".json")), sidecar)
