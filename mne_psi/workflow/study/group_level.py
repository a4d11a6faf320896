"""The group level: the participant level's results, tested together and written."""

import csv
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import mne
import pandas as pd

from ..._utils.messages import Finding, collect_warnings, listing, option, warn
from ..._utils.types import PathLike
from ..._utils.writing import read_own_json, write_json, write_table, write_text
from ...core.arguments import Verbose
from ...core.route import Route
from ..file_sets import FileSet, check_replaceable
from ..measure import column_sidecar
from ..measures import ALL_MEASURES, ESSENTIAL
from ..options import ROBUSTNESS, STUDY_OPTIONS, EntityLabels, check_desc, check_figures
from ..outputs import prefix
from ..report.page import write_figures, write_report
from ..report.papers import Bibliography
from ..settings import BETWEEN_SETS, DIRECTION, Settings
from ..settings_file import SETTINGS_FILE
from ..summary import COLUMNS, codes_of
from .answers import (
    TEST_COLUMNS,
    GroupVerdict,
    estimate_column,
    gather_evidence,
    tests_table,
)
from .checks import check_study, unequal_spectra
from .dataset import Dataset, open_bids
from .derivative import ORIGIN, check_output
from .figure_tables import FigureTables
from .gathering import check_route, check_settings, gather
from .group_methods import methods_paragraph
from .group_report import answers, build_pages
from .group_settings import group_settings
from .group_tables import GroupAnalysis, Tested
from .participants import read_columns
from .questions import Asked, Request, plan_questions
from .robustness import ROBUSTNESS_COLUMNS, check_robustness, load_variants
from .unlisted_files import files_of_group

_SUMMARY = "summary.tsv"
_SUMMARY_COLUMNS = {
    "participant_id": "The person",
    "participant_label": "The person as in your table, if file names cannot spell that",
    "recording": "The entities of the source file",
    "reference": "The reference that was really used",
    "alpha_peak_hz": "The occipital peak; n/a if none stands out",
    "verdict_about": "The flow that the verdict is about, if not all are front-to-back",
}


def run_bids_group(
    bids_root: PathLike,
    output: PathLike,
    *,
    participants: EntityLabels = None,
    sessions: EntityLabels = None,
    tasks: EntityLabels = None,
    acquisitions: EntityLabels = None,
    runs: EntityLabels = None,
    contrast: str | Sequence[str] | None = None,
    paired: Sequence[str] | None = None,
    predictor: str | None = None,
    covariates: str | Sequence[str] | None = None,
    robustness: bool = False,
    desc: str | None = None,
    figures: str | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Write the group's tables and report, as the command's group level does.

    Each task, condition and band gets its own statistics. A person's sessions and
    runs are averaged.

    Parameters
    ----------
    bids_root, output, participants, sessions, tasks, acquisitions, runs, desc, verbose
        As in `run_bids_participants`, which must have run.
    contrast : str | list of str | None
        A column of participants.tsv whose groups are compared, or the column and two
        or more of its levels.
    paired : (str, str) | None
        Two conditions, tasks, sessions or acquisitions to compare within people, as in
        ``("closed", "open")``, ``("task-a", "task-b")`` or ``("ses-1", "ses-2")``.
    predictor : str | None
        A column of numbers, such as age, on which the slope of the flow is tested.
    covariates : str | list of str | None
        Columns that are held constant in those three tests, as in `group_model`.
    robustness : bool
        Also repeat each test on the scalp under :ref:`other analyses <robustness>`.
        `run_bids_participants` must have run with this argument too.
    figures : "svg" | "pdf" | None
        Also write each figure of the group's report as a vector file of this format.

    Returns
    -------
    summary : pandas.DataFrame
        The rows of ``group/summary.tsv``.
    """
    given = {
        "participants": participants,
        "sessions": sessions,
        "tasks": tasks,
        "acquisitions": acquisitions,
        "runs": runs,
        "contrast": contrast,
        "paired": paired,
        "predictor": predictor,
        "covariates": covariates,
        "robustness": robustness,
        "desc": desc,
        "figures": figures,
    }
    settings = Settings(given, for_study=True, options=STUDY_OPTIONS)
    request = Request(contrast, paired, predictor, covariates)
    with mne.use_log_level(verbose):
        study = run_group(
            open_bids(bids_root),
            output,
            settings.filters,
            request,
            settings,
            desc,
            figures,
            warn,
        )
        for note in study.warnings:
            warn(note)
    return study.summary_table()


def run_group(
    dataset: Dataset,
    output: PathLike,
    filters: dict[str, EntityLabels],
    request: Request,
    asked: Settings,
    desc: str | None,
    figures: str | None,
    say: Callable[[str], None],
) -> GroupAnalysis:
    """Gather, test and write; the warnings end up in the study alone."""
    folder, figures = Path(output).expanduser().resolve(), check_figures(figures)
    entries = dataset.chosen(filters)
    check_output(dataset, folder)
    with collect_warnings() as faults:
        warn(*dataset.notes)
        # The group level of bids, if it is not told, tests what the recordings did.
        is_told = asked[DIRECTION] or asked[BETWEEN_SETS] or not dataset.is_bids
        told = asked.route if is_told else None
        members, left_out = gather(entries, folder, check_desc(desc), told)
        settings = check_settings(members, asked)
        route = check_route(members)
        planned = [
            x._replace(design=replace(x.design, route=route))
            for x in plan_questions(dataset, members, request)
        ]
        check_study(members, planned)
        variants = load_variants(members) if asked[ROBUSTNESS] else None
        (tested, notes), curves = _test_all(planned), None
        if variants is not None:
            tested, curves = check_robustness(tested, variants, settings)
        columns = read_columns(dataset.read_people)
    study = GroupAnalysis(members, left_out, settings, columns, tested, faults, notes)
    study = replace(study, desc=desc, robustness=curves)
    inputs = [*asked.input_files, *(entry.path for entry in dataset.entries)]
    stated = group_settings(dataset, members, asked, group_folder(folder, desc))
    write_group(study, folder, desc, figures, inputs, stated, say)
    return study


def group_folder(output: Path, desc: str | None) -> Path:
    """Return the folder of the group's files."""
    return output / "group" / (f"desc-{desc}" if desc else "")


def _test_all(planned: list[Asked]) -> tuple[list[Tested], list[tuple[str, Finding]]]:
    """Leave out what cannot be tested, unless it is all of one kind of comparison."""
    tested, problems, notes = [], [], []
    for asked in planned:
        with collect_warnings() as own:
            try:
                tested.append(_test(asked))
            except ValueError as error:
                problems.append((asked, error))
        notes += [(asked.design.title, note) for note in own]
    done = {x.verdict.asked.kind for x in tested}
    for asked, problem in problems:
        if not asked.is_implied and asked.kind not in done:
            raise ValueError(f"{asked.design.title}: {problem}") from problem
        warn(f"There are no statistics for {asked.design.title}. {problem}")
    return tested, notes


def _test(asked: Asked) -> Tested:
    evidence, outcomes = gather_evidence(asked), []
    everyone = len({member.participant for member in asked.members})
    if not asked.design.label and everyone < 2:
        raise ValueError("It has fewer than two people.")
    for measure in ALL_MEASURES if asked.design.label else ():
        try:
            outcome = measure.across_people(asked.design, asked.sides)
        except ValueError as error:
            # References that differ do not matter under another that all can take.
            has_all = any(sum(x.test.sizes) == everyone for x in evidence)
            if measure is ESSENTIAL and not has_all:
                raise
            warn(f"There are no maps or tables for the measure {measure.name}. {error}")
        else:
            outcomes += [(measure, outcome)] if outcome else []
    warn(*(unequal := unequal_spectra(asked)))
    remarks = dict.fromkeys(f"beware: {x.clause}" for x in unequal)
    return Tested(GroupVerdict(asked, evidence, tuple(remarks)), outcomes)


def write_group(
    study: GroupAnalysis,
    output: Path,
    desc: str | None,
    figures: str | None,
    inputs: list[Path],
    settings_text: str,
    say: Callable[[str], None],
) -> None:
    """Replace the group's files, all or none."""
    folder = group_folder(output, desc)
    tables = FigureTables.of(study.tested, study.main)
    pages, findings = (
        build_pages(study, tables, folder, figures),
        study.findings_table(),
    )
    titles = [tested.design.title for tested in study.tested if tested.outcomes]
    files, sign = FileSet(folder / _SUMMARY), estimate_column(study.route)
    tested_columns = column_sidecar(TEST_COLUMNS | sign)

    def draft(name: str) -> Path:
        return files.draft(folder / name)

    with files.locked():
        _write_comparisons(study, draft)
        tables.write(draft)
        write_table(draft("findings.tsv"), findings)
        write_json(draft("findings.json"), column_sidecar(COLUMNS) | ORIGIN)
        write_table(draft("tests.tsv"), tests_table([x.verdict for x in study.tested]))
        write_json(draft("tests.json"), tested_columns | ORIGIN)
        if study.robustness is not None:
            write_table(draft("robustness.tsv"), study.robustness)
            described = column_sidecar(ROBUSTNESS_COLUMNS | sign) | ORIGIN
            write_json(draft("robustness.json"), described)
        for name, page in pages.items():
            write_figures(page, lambda end, entities: draft(f"{prefix(entities)}{end}"))
            write_report(page, draft(name))
        write_text(draft(SETTINGS_FILE), settings_text)
        write_table(draft(_SUMMARY), study.summary_table())
        about = ORIGIN | {
            "LeftOut": study.left_out,
            "Warnings": [x.message for x in study.warnings],
            "WarningCodes": codes_of(study.warnings),
            "Settings": study.settings,
            "TestedFlow": study.route.describe(),
            "Comparisons": titles,
            "Answers": {x.design.title: str(x.verdict) for x in study.tested},
            "MainAnswers": {x.subject: x.text for x in answers(study)},
            "Files": files.sizes(),
        }
        declared = {x.name: x.description for y in ALL_MEASURES for x in y.columns}
        write_json(
            draft("summary.json"), column_sidecar(_SUMMARY_COLUMNS | declared) | about
        )
        listed = _listed_files(folder)
        own = listed or files_of_group(folder)
        check_replaceable((folder / name for name in files.sizes()), own, inputs)
        if lost := _lost_recordings(study, folder / _SUMMARY, own):
            kept = _keep_copy(own, output, folder)
            say(
                f"The new group results lack {len(lost)} of the recordings that the "
                f"earlier ones had ({listing(lost, 3)}). The earlier results are kept "
                f"in {kept}."
            )
        elif own and not listed:  # a user's copy of our file looks like ours
            kept = _keep_copy(own, output, folder)
            say(f"The earlier group results are kept in {kept}.")
        else:
            _say_what_is_replaced(study, titles, folder, say)
        files.replace(own, inputs)


def _listed_files(folder: Path) -> list[Path]:
    """List the files that the summary's sidecar says we wrote."""
    record = read_own_json(sidecar := folder / "summary.json") or {}
    if "Files" in record and str(record.get("Software")).startswith("mne-psi "):
        return [sidecar, *(folder / Path(name).name for name in record["Files"])]
    return []


def _lost_recordings(study: GroupAnalysis, summary: Path, own: list[Path]) -> list[str]:
    """List the recordings of the earlier results that the new ones lack."""
    if summary not in own or not summary.is_file():
        return []
    with summary.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        before = [row.get("recording") for row in csv.DictReader(file, delimiter="\t")]
    present = {member.recording for member in study.members}
    return [name for name in dict.fromkeys(before) if name and name not in present]


def _keep_copy(own: list[Path], output: Path, folder: Path) -> Path:
    """Copy results to a new folder at the same depth, so that their links work."""
    below = folder.relative_to(group_folder(output, None))
    free = (output / f"group-earlier-{number}" / below for number in count(1))
    (kept := next(path for path in free if not path.exists())).mkdir(parents=True)
    for path in filter(Path.is_file, own):
        shutil.copyfile(path, kept / path.name)
    return kept


def _write_comparisons(study: GroupAnalysis, draft: Callable[[str], Path]) -> None:
    for tested in study.tested:
        design, members = tested.design, tested.verdict.asked.members
        sources = dict.fromkeys(x.summary["source"] for x in members)
        about = ORIGIN | {
            "Comparison": design.title,
            "TestedFlow": design.route.describe(),
            "Sources": [f"bids:source:{source}" for source in sources],
            "Methods": methods_paragraph(
                members, study.settings, [design], Bibliography(), has_variants=False
            ),
        }
        for measure, outcome in tested.outcomes:
            for suffix, (table, columns) in outcome.tables.items():
                stem = f"{design.label}_meas-{measure.label}_{suffix}"
                write_table(draft(f"{stem}.tsv"), table)
                write_json(draft(f"{stem}.json"), column_sidecar(columns) | about)


def _say_what_is_replaced(
    study: GroupAnalysis, titles: list[str], folder: Path, say: Callable[[str], None]
) -> None:
    before = read_own_json(folder / "summary.json") or {}
    settings = before.get("Settings", {})
    if changed := [x for x in settings if settings[x] != study.settings.get(x)]:
        say(
            f"The group results in {folder} were made with other settings "
            f"({listing(changed)}), and will be replaced. To keep both sets of "
            f"results, give a label ({option('desc')}) at the participant level and at "
            "the group level."
        )
    elif (
        before and (was := Route.described(before.get("TestedFlow", {}))) != study.route
    ):
        say(
            f"The group results in {folder} were about the {was.noun}, and will be "
            "replaced."
        )
    elif lost := [x for x in before.get("Comparisons", []) if x not in titles]:
        say(
            f"The group results in {folder} will be replaced, and will no longer hold "
            f"{listing(map(repr, lost), 3)}. Ask for all comparisons in one run to "
            "keep them."
        )
