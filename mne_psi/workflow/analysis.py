"""The whole analysis of one recording, for Python callers."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import mne
import pandas as pd

from .._utils.arguments import check_type
from .._utils.messages import listing, warn
from .._utils.types import Data, Json, PathLike, Picks, Reject
from ..core.arguments import Verbose
from ..core.base import copy_of
from ..core.result import DirectedConnectivity
from ..multiplets.expansion_result import MultipletConnectivity
from ..psi.reference_check import ReferenceCheck
from ..verdict.result import Verdict
from .bands import BandChoice, band_name, bands_argument, read_band
from .options import check_desc, check_figures
from .outputs import Folder, check_folder, write_folder
from .run_report import build_report
from .run_results import BandResults, Run
from .running import run_steps
from .settings import Settings
from .steps._01_read import take_object
from .summary import findings_table, summarise

_TITLE = "Direction of flow"


class Analysis:
    """The results of `analyze`; the constructor is private.

    With several bands or conditions, `findings` has the numbers of all of them. Choose
    one with `select` before you use `psi` and the other results.
    """

    def __init__(self, run: Run):
        self._run = run

    @property
    def results(self) -> dict[str, object]:
        """Every result that was computed, by the name of its measure."""
        return dict(self._only_part().results)

    @property
    def verdict(self) -> Verdict:
        """The one answer: flow in the brain, a lead on the scalp, or nothing found."""
        if "verdict" not in (part := self._only_part()).results:
            raise ValueError(f"There is no verdict. {part.failures['verdict']}")
        return cast(Verdict, part.results["verdict"])

    @property
    def psi(self) -> DirectedConnectivity:
        """The Phase Slope Index in the band."""
        return cast(DirectedConnectivity, self.results["psi"])

    @property
    def granger(self) -> DirectedConnectivity | None:
        """Granger causality in the band, at a sampling rate that suits its order."""
        return cast(DirectedConnectivity | None, self.results.get("granger"))

    @property
    def granger_reversed(self) -> DirectedConnectivity | None:
        """Time-reversed Granger causality. Use it, not `granger`, for a direction."""
        return cast(DirectedConnectivity | None, self.results.get("granger_reversed"))

    @property
    def multiplets(self) -> MultipletConnectivity | None:
        """The pooled terms of first and second order, at the same rate."""
        return cast(MultipletConnectivity | None, self.results.get("multiplets"))

    @property
    def reference_check(self) -> ReferenceCheck | None:
        """The Phase Slope Index under other references, for scalp EEG."""
        return cast(ReferenceCheck | None, self.results.get("reference_check"))

    @property
    def sweep(self) -> DirectedConnectivity | None:
        """The Phase Slope Index over sliding bands, if there are occipital channels."""
        return cast(DirectedConnectivity | None, self.results.get("sweep"))

    @property
    def alpha_peak(self) -> float | None:
        """The occipital peak in Hz, if one stands out."""
        return self._run.alpha_peak

    @property
    def band_rule(self) -> str:
        """How the band was chosen: "given", "alpha peak" or "no alpha peak"."""
        return self._only_part().band.rule

    @property
    def failures(self) -> dict[str, str]:
        """Why a measure or a condition could not be computed, by its name."""
        return self._run.failures

    @property
    def warnings(self) -> list[str]:
        """The warnings that the analysis raised."""
        return [x.message for x in self._run.warnings]

    def select(
        self, *, condition: str | None = None, band: BandChoice | None = None
    ) -> "Analysis":
        """Keep one condition, one band, or both.

        Parameters
        ----------
        condition : str | None
            A condition, or the difference, such as ``"closed - open"``.
        band : str | (float, float) | None
            A band, as it was given to `analyze`.

        Returns
        -------
        analysis : Analysis
            The results of only that condition and band.
        """
        parts = self._run.parts
        if condition is not None:
            parts = _parts_named(
                parts, [x.condition.name for x in parts], "condition", condition
            )
        if band is not None:
            name = band_name(read_band(band))
            parts = _parts_named(parts, [x.band.name for x in parts], "band", name)
        return Analysis(replace(self._run, parts=parts))

    def findings(self) -> pd.DataFrame:
        """Return one row for each number, as written to ``findings.tsv``.

        Returns
        -------
        findings : pandas.DataFrame
            With the columns condition, band, fmin, fmax, measure, quantity, value, std,
            z and pvalue. No p-value is corrected for the number of rows.
        """
        return findings_table(self._run)

    def summary(self) -> Json:
        """Return the main numbers, as written to ``summary.json``.

        Returns
        -------
        summary : dict
            Plain values; None stands for what could not be measured.
        """
        return copy_of(summarise(self._run))

    def report(
        self, title: str = _TITLE, *, add_to: mne.Report | None = None
    ) -> mne.Report:
        """Put the results, their figures and all warnings into a report.

        Parameters
        ----------
        title : str
            Its title.
        add_to : mne.Report | None
            A report of your own, which gets the sections under that title and is
            returned.

        Returns
        -------
        report : mne.Report
            Write it with ``report.save("report.html")``.
        """
        check_type("add_to", add_to, mne.Report | None, "an mne.Report or None")
        page = build_report(self._run, title)
        if add_to is None:
            return page
        page.copy_into(add_to)
        return add_to

    def save(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        desc: str | None = None,
        figures: str | None = None,
    ) -> None:
        """Write the report, results, tables and summary, as ``mne-psi run`` does.

        Parameters
        ----------
        folder : path-like
            The folder; it is created if it does not exist.
        overwrite : bool
            Whether to replace the files of an earlier analysis there.
        desc : str | None
            A label of letters and digits for the file names, so that several analyses
            can share the folder.
        figures : "svg" | "pdf" | None
            Also write each figure of the report as a vector file of this format.
        """
        place = Folder(
            Path(folder).expanduser(), check_desc(desc), check_figures(figures)
        )
        check_folder(place, self._run.settings, overwrite, warn)
        write_folder(self._run, place, _TITLE, overwrite)

    def _only_part(self) -> BandResults:
        part, *others = self._run.parts
        if others:
            raise ValueError(
                f"This analysis holds {len(self._run.parts)} sets of results. Choose "
                f"one first, as in select(condition={part.condition.name!r}, "
                f"band={part.band.name!r}), or get all numbers from findings()."
            )
        return part

    def __repr__(self) -> str:
        run = self._run
        held = (
            repr(self.psi)
            if len(run.parts) == 1
            else f"conditions: {listing(x.name for x in run.conditions)}; "
            f"bands: {listing(run.bands)}"
        )
        return f"<Analysis | {held}, {len(self.warnings)} warnings>"


def _parts_named(
    parts: list[BandResults], names: list[str], kind: str, wanted: str
) -> list[BandResults]:
    if wanted not in names:
        raise ValueError(
            f"This analysis has no {kind} {wanted!r}. It has: "
            f"{listing(map(repr, dict.fromkeys(names)), 30)}."
        )
    return [part for part, name in zip(parts, names, strict=True) if name == wanted]


def analyze(
    inst: Data,
    fmin: float | None = None,
    fmax: float | None = None,
    *,
    bands: BandChoice | Sequence[BandChoice] | None = None,
    reference: str | Sequence[str] | None = "auto",
    measures: str | Sequence[str] | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: object,
) -> Analysis:
    """Run the standard analysis of one recording, all on the same epochs.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array
        The recording. Scalp EEG goes through `prepare` first.
    fmin, fmax : float | None
        The band in Hz. None takes a band that is 5 Hz wide and centred on the alpha
        peak. If there is no peak, it takes 8-13 Hz and warns.
    bands : list | None
        Several bands, in place of ``fmin`` and ``fmax``. Each is a pair of edges, or
        "delta", "theta", "alpha", "beta" or "gamma".
    reference : "auto" | str | list of str | None
        As in `prepare`. "auto" keeps the reference of a prepared recording, and means
        linked mastoids for any other.
    measures : str | list of str | None
        The names that ``--measures`` takes; None means all. The Phase Slope Index is
        always computed. If another fails, there is a warning and the rest is kept.
    picks : str | list | slice | None
        The channels, by their names after `prepare`.
    sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.
    **options
        The other :doc:`flags of the command </command>`, such as ``clean=True``,
        ``conditions``, ``montage`` or ``multitaper=True``, but not those of
        `read_recording`. Each also takes the words that would follow its flag.

    Returns
    -------
    analysis : Analysis
        The results, with ``verdict``, ``findings()``, ``report()`` and ``save()``.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg("front-to-back", rng=0)
    >>> raw = raw.set_annotations(mne.Annotations([0, 120], 120, ["early", "late"]))
    >>> analysis = mne_psi.analyze(
    ...     raw, bands=["alpha", (15, 25)], conditions=["early", "late"], measures="psi"
    ... )
    >>> psi = analysis.select(condition="early", band="alpha").psi
    >>> print(psi.flow("front-to-back").z > 2)
    [ True]
    """
    given = {
        "band": bands_argument(fmin, fmax, bands, options.pop("band", None)),
        "reference": reference,
        "measures": measures,
        "picks": picks,
        "epoch_duration": epoch_duration,
        "reject": reject,
    }
    settings = Settings(given | options, for_file=False)
    with mne.use_log_level(verbose):
        run = run_steps(
            lambda: take_object(inst, sfreq, settings), settings, n_jobs, sfreq
        )
        for note in run.warnings:
            warn(note)
    return Analysis(run)
