"""The files of the derivative dataset."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..._utils.types import Json
from ..._utils.writing import atomic_path, read_own_json, write_json, write_text
from ..._version import __version__
from ...io import text_tables
from ..file_sets import check_replaceable
from ..measure import File, Measure
from ..outputs import NO_ENTITIES, REPORT, SUMMARY, Folder, prefix, write_folder
from ..report.page import write_figures, write_report
from ..run_report import build_report
from ..run_results import BandResults, Run, Summary
from ..settings import Settings
from ..settings_file import SETTINGS_FILE, settings_text
from ..summary import NEWEST_FORMAT, PLAIN_FORMAT
from .dataset import Dataset, Entry, readable_name
from .template import SETTINGS_TEMPLATE, TABLE_TEMPLATE
from .unlisted_files import files_of_recording

_NAME = "mne-psi"
_DESCRIPTION, _FAILURE = "dataset_description.json", "failure.json"
# BIDS has only a draft for connectivity (BEP017), and no names for reports or groups.
_NOT_YET_IN_BIDS = (
    *("*_meas-*", "*_findings.tsv", "*_findings.json", "*_report.html"),
    *("*_summary.json", "*_failure.json", "*_plot-*", "/group", "/group-earlier-*"),
    *(f"*_{SETTINGS_FILE}", f"/{TABLE_TEMPLATE}", f"/{SETTINGS_TEMPLATE}"),
)
_README = """\
This derivative tells which way EEG activity flows, and was made by mne-psi.

Each recording has a report (*_report.html) and a table of its numbers (*_findings.tsv).
After the group level, the folder "group" has the same for the whole study. The JSON
file beside each table explains its columns.
"""
VARIANTS = "meas-psi_variants.nc"
DATASET_KEY = "dataset_sha256"
ORIGIN = {"Software": f"{_NAME} {__version__}", "FormatVersion": PLAIN_FORMAT}


def has_variants(summary: Json | Summary) -> bool:
    """Whether a recording's summary lists a file of `VARIANTS`, with any ``desc``."""
    return any(name.endswith("_variants.nc") for name in summary.get("files", ()))


def check_output(dataset: Dataset, folder: Path) -> None:
    """Refuse a folder in which our files would mingle with others'."""
    root = dataset.root
    inside = folder.is_relative_to(root) and not folder.parent.is_relative_to(
        root / "derivatives"
    )
    if inside and dataset.is_bids:
        raise ValueError(
            f"{folder} lies in the input dataset, which is never written to. Choose a "
            f"folder outside, or {root / 'derivatives' / _NAME}."
        )
    if (folder / _DESCRIPTION).exists():
        description = text_tables.read_json(folder / _DESCRIPTION)
        if _NAME not in json.dumps(description.get("GeneratedBy", [])):
            raise FileExistsError(
                f"{folder} holds another dataset. Choose a new folder."
            )


def describe_dataset(root: Path, folder: Path, table: Path | None = None) -> None:
    """Write the files that describe the derivative, and keep what users have added."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / _DESCRIPTION
    present = text_tables.read_json(path) if path.exists() else {}
    if (description := _description(present, root.as_uri())) != present:
        write_json(path, description)
    if not any(folder.glob("README*")):
        write_text(folder / "README", _README)
    path = folder / ".bidsignore"
    before = path.read_bytes() if path.exists() else b""
    names = list(_NOT_YET_IN_BIDS)
    if table and root == folder:  # and the JSON file of its Levels
        own = (table, table.with_suffix(".json"))
        names += [f"/{x.name}" for x in own if x.is_file()]
    listed = [line.strip() for line in before.splitlines()]
    if missing := [
        x for x in dict.fromkeys(map(os.fsencode, names)) if x not in listed
    ]:
        lines = [*before.splitlines(), *missing, b""]
        with atomic_path(path) as partial:
            partial.write_bytes(b"\n".join(lines))


def linked_root(folder: Path) -> str | None:
    """Return the URI of the dataset that the derivative was last made from."""
    links = (read_own_json(folder / _DESCRIPTION) or {}).get("DatasetLinks")
    return links.get("source") if isinstance(links, dict) else None


def _description(present: Json, source: str) -> Json:
    """Fill in what is missing, and renew only our version and our own local link."""
    description: Json = {
        "Name": "Direction of flow",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _NAME}],
        "SourceDatasets": [{"URL": source}],
        "DatasetLinks": {},
    } | deepcopy(present)

    def entries(key: str) -> list[Json]:
        items = description[key] if isinstance(description[key], list) else []
        return [item for item in items if isinstance(item, dict)]

    for entry in entries("GeneratedBy"):
        if entry.get("Name") == _NAME:
            entry["Version"] = __version__
    if isinstance(links := description["DatasetLinks"], dict):
        before = str(links.setdefault("source", source))
        if before.startswith("file:"):  # the dataset may have moved
            links["source"] = source
            for entry in entries("SourceDatasets"):
                if entry.get("URL") == before:
                    entry["URL"] = source
    return description


@dataclass(frozen=True, kw_only=True)
class Outputs(Folder):
    """The results of one recording. Its summary is written last and vouches for all."""

    entry: Entry

    def path(self, name: str, entities: Mapping[str, str | None] = NO_ENTITIES) -> Path:
        """Return the path of a file; BIDS wants ``desc`` just before the suffix."""
        start, _, suffix = name.rpartition("_")
        desc = prefix({"desc": self._naming[1]})
        ending = f"{start}{'_' * bool(start)}{desc}{suffix}"
        return self.listed_path(f"{prefix(entities)}{ending}")

    def listed_path(self, listed: str) -> Path:
        """Put the entities of the recording before the ending of a name."""
        return self.root / self.entry.folder / f"{self._naming[0]}_{listed}"

    def own_files(self) -> list[Path]:
        """List the files that we wrote, also if their summary is lost."""
        if "files" in (self.record() or {}):
            return super().own_files()
        return files_of_recording(self.path(SUMMARY))

    @cached_property
    def _naming(self) -> tuple[str, str | None]:
        """The start of the names, and their one ``desc``, which joins the source's."""
        stem, entities = self.entry.stem, self.entry.entities
        own = entities.pop("desc", None)
        twice = self.root / self.entry.folder / f"{stem}_desc-{self.desc}_{SUMMARY}"
        if own is None or self.desc is None or twice.exists():  # as version 0.2 wrote
            return stem, self.desc
        return prefix(entities)[:-1], own + self.desc[0].upper() + self.desc[1:]

    def listed_as(self, name: str) -> str:
        """Return a file's name without the entities of the recording."""
        return name.removeprefix(f"{self._naming[0]}_")

    def name_of(self, file: File) -> str | None:
        """Return what a measure's file is called in a derivative."""
        return file.bids_name

    def settings_text(self, settings: Settings) -> str | None:
        """Write out those of ``bids``, whose participant level may run alone."""
        if self.entry.is_listed:
            return None
        return settings_text(
            settings, self.path(SETTINGS_FILE), "bids", self.entry.root
        )

    def about(self, part: BandResults | None, measure: Measure | None) -> Json:
        """Say where a table comes from, and how its result was made."""
        about = {"Sources": [f"bids:source:{self.entry.relative.as_posix()}"], **ORIGIN}
        if part is None or measure is None:
            return about
        used, band = part.condition.provenance, part.band
        edges = {"BandHz": [band.fmin, band.fmax]} if measure.has_bands else {}
        return about | {
            **({"Condition": part.condition.name} if part.condition.label else {}),
            "Reference": str(used.reference),
            "NumberOfEpochs": len(used.selection),
            "Parameters": edges | (measure.parameters(measure.result_in(part)) or {}),
        }

    def summary(self) -> Json | None:
        """Return the summary, if every file that it lists is there in full.

        Figures do not count: people move and edit them, and no result is in them.
        """
        self.files().settle()
        summary = self.record()
        if summary is None:
            return None
        if summary.get("format_version", 0) > NEWEST_FORMAT:
            raise ValueError(
                f"{self.path(SUMMARY)} is from a newer mne-psi. Upgrade mne-psi to "
                "read it."
            )
        sizes = summary.get("files", {SUMMARY: -1})
        results = {x: size for x, size in sizes.items() if "_figure." not in x}
        return summary if self._are_whole(results) else None

    def has_figures(self) -> bool:
        """Whether the figure files that are asked for are there as they were made."""
        if self.figures is None:
            return True
        sizes = (self.record() or {}).get("files", {})
        own = {x: y for x, y in sizes.items() if x.endswith(f"_figure.{self.figures}")}
        return bool(own) and self._are_whole(own)

    def _are_whole(self, sizes: dict[str, int]) -> bool:
        paths = {self.listed_path(ending): size for ending, size in sizes.items()}
        return all(x.is_file() and x.stat().st_size == y for x, y in paths.items())

    def note_move(self) -> None:
        """Record the dataset's new place in a summary that is current otherwise."""
        place = {DATASET_KEY: self.entry.dataset_key()}
        if (self.record() or {}).get(DATASET_KEY) != place[DATASET_KEY]:
            with suppress(OSError), self.files().locked():  # it may be read-only
                if summary := self.record():
                    write_json(self.path(SUMMARY), summary | place)

    def add(self, name: str, write: Callable[[Path], None]) -> None:
        """Add a file to the results, so that it goes when they are replaced."""
        files, path = self.files(), self.path(name)
        with files.locked():
            if (summary := self.record()) is None:
                raise FileNotFoundError(f"{self.path(SUMMARY)} has been removed.")
            own = [path] * (self.listed_as(path.name) in summary["files"])
            write(files.draft(path))
            summary["files"][self.listed_as(path.name)] = files.sizes()[path.name]
            write_json(files.draft(self.path(SUMMARY)), summary)
            files.replace([*own, self.path(SUMMARY)])

    def failure(self) -> str | None:
        """Return why the last attempt failed, if it did."""
        note = read_own_json(self.path(_FAILURE)) or {}
        return note.get("cause") if "format_version" in note else None

    def set_failure(self, cause: str | None) -> None:
        """Note why an attempt failed, or that it did not."""
        path = self.path(_FAILURE)
        own = [path] if self.failure() else []
        if cause is not None:
            check_replaceable([path], own, ())
            path.parent.mkdir(parents=True, exist_ok=True)
            write_json(path, {"format_version": PLAIN_FORMAT, "cause": cause})
        elif own:
            path.unlink(missing_ok=True)

    @property
    def has_brief_report(self) -> bool:
        """Drawing every figure of every recording would take a third of the time."""
        return self.figures is None

    @property
    def _title(self) -> str:
        name = readable_name(self.entry.name, self.entry.names.values())
        return f"Direction of flow: {name}"

    def write(self, run: Run, origin: Json) -> None:
        """Replace all files."""
        write_folder(run, self, self._title, True, origin)

    def redraw(self, run: Run) -> None:
        """Replace the report and the figure files, and leave the results alone."""
        report, files = build_report(run, self._title, self.figures), self.files()
        with files.locked():
            summary = self.record() or {}
            drawn = [x for x in summary["files"] if "_figure." in x]
            write_figures(report, lambda *name: files.draft(self.path(*name)))
            write_report(report, files.draft(self.path(REPORT)))
            sizes = {x: y for x, y in summary["files"].items() if x not in drawn}
            sizes |= {self.listed_as(x): y for x, y in files.sizes().items()}
            write_json(files.draft(self.path(SUMMARY)), summary | {"files": sizes})
            own = [*map(self.path, (SUMMARY, REPORT))]
            own += [self.listed_path(Path(x).name) for x in drawn]
            files.replace(own, run.settings.input_files)
