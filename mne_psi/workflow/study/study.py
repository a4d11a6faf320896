"""A whole study, for Python callers."""

import logging
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, cast

import mne
import pandas as pd
from mne.utils import logger

from ..._utils.arguments import check_choice
from ..._utils.docs import fill_doc
from ..._utils.messages import listing, warn
from ..._utils.types import PathLike
from ..._utils.writing import as_text, read_own_json
from ...core.arguments import Verbose
from ...core.route import Route
from ..bands import BandChoice, band_name, read_band
from ..measure import Measure
from ..measures import ALL_MEASURES, ESSENTIAL, reference_check
from ..options import check_desc
from ..outputs import SUMMARY
from ..report.sentences import counted
from ..run_results import Summary
from ..saved_results import AnyResult, read_connectivity
from ..summary import NEWEST_FORMAT, NO_BAND, NUMBERS
from . import figures
from .both_levels import analyse_table
from .dataset import as_label
from .figure_tables import FigureTables
from .group_level import group_folder
from .group_tables import COMPARISON_KINDS
from .jobs import Outcome
from .participants import spelling
from .saved_run import file_finder
from .saved_study import (
    find_recordings,
    gather_findings,
    labels_in,
    part_named,
    read_group_table,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...viz.canvas import Cmap, Limits, Panels

_NO_TESTS = (
    "The folder holds no table of tests, which the group level writes since version "
    "0.3. Run the study again, or test results(...) with group_statistics."
)


class Study:
    """The folder of a study: its answers, tables, results and figures.

    Printing it, or showing it in a notebook, gives the answers. `run_study` and
    `read_study` make it; the constructor is private.
    """

    def __init__(self, root: Path, desc: str | None):
        folder, self._root = group_folder(root, desc), root
        self._about = read_own_json(folder / SUMMARY) or {}
        if self._about.get("FormatVersion", 0) > NEWEST_FORMAT:
            raise ValueError(f"{folder} is from a newer mne-psi. Upgrade mne-psi.")
        self._recordings = find_recordings(root, desc)
        findings = read_group_table(folder / "findings.tsv")
        if findings is None and not self._recordings:
            raise FileNotFoundError(_why_no_study(root, desc))
        self._findings = (
            gather_findings(self._recordings) if findings is None else findings
        )
        self._tests = read_group_table(folder / "tests.tsv")
        self._robustness = read_group_table(folder / "robustness.tsv")
        self._figure_tables = FigureTables.read(folder)

    @property
    def tests(self) -> pd.DataFrame:
        """A row for each question, measure and reference, as in ``tests.tsv``."""
        if self._tests is None:
            raise ValueError(_NO_TESTS)
        return self._tests.copy()

    @property
    def findings(self) -> pd.DataFrame:
        """A row for each number of each recording, as in ``findings.tsv``."""
        return self._findings.copy()

    def results(self, measure: str, **columns: object) -> list[AnyResult]:
        """Read the recordings' results of one measure.

        Parameters
        ----------
        measure : str
            "psi", "sources", "regions", "granger", "granger_reversed", "multiplets",
            "verdict", "time_course" or "time_frequency".
        **columns
            Keep only results with this value, or one of a list, in a column of
            `findings`, as in ``condition="closed", group="patient"``. For "psi",
            ``reference="average"`` or ``"csd"`` gives it under that reference.

        Returns
        -------
        results : list
            One for each recording, condition and band that has the measure, in the
            order of `findings`. So a person can occur more than once. A recording's
            difference of two conditions is included only if ``condition`` names it.
        """
        saved = {x.name: x for x in ALL_MEASURES if x.saved_file}
        check_choice("measure", measure, tuple(saved))
        chosen, reference = saved[measure], columns.pop("reference", None)
        if reference is not None and chosen is not ESSENTIAL:
            raise ValueError(f"Only 'psi' has other references, and not {measure!r}.")
        check_choice("reference", reference, (None, *reference_check.FILES))
        rows = self._findings.drop(columns=["measure", "quantity", *NUMBERS])
        rows = rows[rows["band"] != NO_BAND].drop_duplicates()
        for name, wanted in columns.items():
            rows = _rows_with(rows, name, wanted)
        if not chosen.has_bands:
            rows = rows.drop_duplicates(["recording", "condition"])
        paths, lacking = [], []
        for row in rows[["recording", "condition", "band"]].itertuples(False, None):
            path, is_difference = self._find(chosen, cast(str | None, reference), *row)
            if "condition" in columns or not is_difference:
                paths += [path] if path else []
                lacking += [] if path else [row[0]]
        what = measure + f" under the reference {reference!r}" * bool(reference)
        if not paths:
            raise ValueError(
                f"None of these recordings has a result of {what}. Their reports say "
                "which measures were computed."
            )
        if lacking:
            warn(
                f"There is no result of {what} for {listing(dict.fromkeys(lacking))}. "
                "Their reports say why."
            )
        return list(map(read_connectivity, paths))

    def _find(
        self,
        measure: Measure,
        reference: str | None,
        recording: str,
        condition: str,
        band: str,
    ) -> tuple[Path | None, bool]:
        """Return the file of a result, if any, and whether it is a difference."""
        outputs = self._recordings.get(recording)
        if outputs is None or (summary := outputs.record()) is None:
            raise FileNotFoundError(
                f"{self._root} lacks the results of {recording}. Keep the folders "
                "sub-* beside the folder group."
            )
        then, now = self._about.get("Settings", {}), summary["settings"]
        part = part_named(summary, condition, band)
        if part is None or any(now.get(x, y) != y for x, y in then.items()):
            raise ValueError(
                f"{recording} has been analysed with other settings since the group's "
                "tables were made. Run the group level again, and then read_study."
            )
        find = file_finder(outputs, cast(Summary, summary), part, measure.has_bands)
        is_own = reference is None or part["reference"].split(" (")[0] == reference
        name = measure.saved_file if is_own else reference_check.FILES[str(reference)]
        return find(str(name)), bool(part["difference_of"])

    @fill_doc
    def plot_net_flux(
        self,
        *,
        reference: str | None = None,
        band: BandChoice | None = None,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the mean net flux of each group and condition, on one colour scale.

        Parameters
        ----------
        reference : str | None
            A reference of `tests`. None takes the one that the first answer rests on,
            or else the recordings' own.
        band : str | (float, float) | None
            A band, as it was given to the study. None takes the first.
        %(cmap_vlim)s
        axes : list of matplotlib.axes.Axes | None
            Where to draw: one axes for each map.
        %(show_figure)s
        """
        return figures.plot_mean_net_flux(
            self._figure_tables,
            reference=reference,
            band=None if band is None else read_band(band),
            cmap=cmap,
            vlim=vlim,
            axes=axes,
            show=show,
        )

    @fill_doc
    def plot_flow(
        self, *, reference: str | None = None, axes: "Panels" = None, show: bool = True
    ) -> "Figure":
        """Draw the mean of the tested flow over frequency, with its 95 % interval.

        Parameters
        ----------
        reference : str | None
            As in `plot_net_flux`.
        axes : list of matplotlib.axes.Axes | None
            Where to draw: one axes for each condition if the study has groups, and
            otherwise one.
        %(show_figure)s
        """
        return figures.plot_flow(
            self._figure_tables, reference=reference, axes=axes, show=show
        )

    @fill_doc
    def plot_spectra(self, *, axes: "Panels" = None, show: bool = True) -> "Figure":
        """Draw each participant's power spectrum, and the means of the groups.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            As in `plot_flow`.
        %(show_figure)s
        """
        return figures.plot_spectra(self._figure_tables, axes=axes, show=show)

    @fill_doc
    def plot_robustness(
        self, question: str | None = None, *, show: bool = True
    ) -> "Figure":
        """Draw a question's effect on the scalp under every variant of the analysis.

        Parameters
        ----------
        question : str | None
            A question of `tests`. None takes that of the first answer.
        %(show_figure)s
        """
        from ...viz.specification_curve import plot_specification_curve

        if self._robustness is None:
            raise ValueError(
                "This study has no variants. Run it with robustness=True first."
            )
        leader = Route.described(self._about.get("TestedFlow", {})).leader()
        return plot_specification_curve(self._robustness, question, show, leader)

    def _answers(self) -> dict[str, str]:
        """Return the answers that the report opens with, by their question."""
        if "MainAnswers" in self._about:
            return dict(self._about["MainAnswers"])
        answers: dict[str, str] = self._about.get("Answers", {})  # of version 0.3
        tests = self._tests
        kinds = {} if tests is None else dict(tests[["question", "kind"]].to_numpy())
        return {
            question: answer
            for kind in COMPARISON_KINDS
            for question, answer in answers.items()
            if kinds.get(as_text(question)) == kind
        } or answers

    def _notes(self) -> list[str]:
        """Return what a reader of the answers must know too."""
        notes = [_NO_TESTS] if self._tests is None else []
        if left_out := self._about.get("LeftOut"):
            notes.append(f"These recordings were left out: {listing(left_out)}.")
        return notes

    def _size(self) -> str:
        people, recordings = self._findings[["participant_id", "recording"]].nunique()
        whose = counted(people, "participant")
        return f"{counted(recordings, 'recording')} of {whose}"

    def __repr__(self) -> str:
        count = counted(len(self._about.get("Warnings", [])), "warning")
        answers = (f"{x}: {y}" if x else y for x, y in self._answers().items())
        head = f"<Study | {self._size()}, {count} of the group level>"
        return "\n".join([head, *answers, *self._notes()])

    def _repr_html_(self) -> str:
        rows = (
            f'<tr><th style="text-align: left">{escape(question)}</th>'
            f'<td style="text-align: left">{escape(answer)}</td></tr>'
            for question, answer in self._answers().items()
        )
        warnings = (f"Warning: {x}" for x in self._about.get("Warnings", []))
        notes = (f"<p>{escape(x)}</p>" for x in [*self._notes(), *warnings])
        return (
            f"<p><strong>Study of {self._size()}</strong></p>"
            f"<table>{''.join(rows)}</table>{''.join(notes)}"
        )


def _rows_with(rows: pd.DataFrame, name: str, wanted: object) -> pd.DataFrame:
    """Keep the rows that have a value, or one of several, in a column."""
    titles = {str(x).lower(): x for x in rows} | {x: x for x in rows}
    column = ({"participant": "participant_id"} | titles).get(name)
    if column is None:
        raise ValueError(
            f"The study has no column {name!r}. It has: {listing(rows, 30)}."
        )
    is_many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    values = list(cast(Iterable[object], wanted)) if is_many else [wanted]
    if column == "band":
        is_pair = is_many and all(isinstance(x, int | float) for x in values)
        values = [band_name(read_band(x)) for x in ([wanted] if is_pair else values)]
    elif column == "participant_id":
        values = [f"sub-{as_label(str(x).removeprefix('sub-'))}" for x in values]
    present, kept = rows[column].dropna().unique().tolist(), []
    for text in (str(as_text(value)) for value in values):
        exact = [x for x in present if str(x) == text]
        alike = [x for x in present if spelling(str(x)) == spelling(text)]
        if not (exact or alike):
            raise ValueError(
                f"No result has {column} {text!r}. You can choose from: "
                f"{listing(map(repr, present), 12) or 'none'}."
            )
        kept += exact or alike
    return rows[rows[column].isin(kept)]


def _why_no_study(root: Path, desc: str | None) -> str:
    if not root.is_dir():
        return f"There is no folder {root}."
    which = f"with the label {desc}" if desc else "without a label"
    remedy = "Give the folder that holds the folders sub-* and group."
    if labels := labels_in(root):
        remedy = f"Choose among its labels with desc=: {listing(map(repr, labels))}."
    return f"{root} holds no results of a study {which}. {remedy}"


def run_study(
    table: PathLike | pd.DataFrame,
    out: PathLike,
    *,
    verbose: Verbose = None,
    **settings: object,
) -> Study:
    """Analyse a table's recordings and answer questions, as ``mne-psi study`` does.

    A recording that fails is reported with a warning, and the others go on. A later
    call analyses only the recordings whose file or settings have changed.

    Parameters
    ----------
    table : path-like | pandas.DataFrame
        :ref:`The table <study-table>` of recordings. The paths in a data frame start
        from the working directory.
    out : path-like
        The folder for the results.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **settings
        The :doc:`flags of the command </studies>` with underscores, such as
        ``paired=("closed", "open")``, ``contrast="group"``, ``band=["theta", (8,
        13)]``, ``robustness=True``, ``n_jobs=-1`` or ``config="study.toml"``.

    Returns
    -------
    study : Study
        The answers, tables, results and figures.
    """

    def tell(outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.cause is not None:
                warn(f"{outcome.recording} {outcome.status}: {outcome.cause}")

    with mne.use_log_level(verbose):
        shown = logger.getEffectiveLevel() <= logging.INFO
        (first, *_), group = analyse_table(table, out, settings, warn, tell, shown)
        if group is None:
            raise ValueError(
                f"No recording could be analysed. The cause for {first.recording} is: "
                f"{first.cause}"
            )
        warn(*group.warnings)
    return read_study(out, desc=group.desc)


def read_study(out: PathLike, *, desc: str | None = None) -> Study:
    """Read the folder that `run_study`, ``mne-psi study`` or ``mne-psi bids`` wrote.

    The recordings are not needed, and the folder may have moved. A folder without the
    group level, or of an older version, gives what it holds.

    Parameters
    ----------
    out : path-like
        The folder.
    desc : str | None
        The label of the results, if they were given one.

    Returns
    -------
    study : Study
        The answers, tables, results and figures.
    """
    return Study(Path(out).expanduser().resolve(), check_desc(desc))
