"""The estimates that a verdict weighs, each computed once from the same epochs."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar, cast

import mne

from .._utils.arguments import check_choice
from .._utils.messages import Finding, finding_in, quotable
from .._utils.types import Json
from ..core.epochs import EpochsReader
from ..core.result import DirectedConnectivity, only_band
from ..core.route import ChannelSets, Route
from ..psi.estimators import phase_slope_index
from ..psi.reference_check import under_other_references, why_not_checked
from ..sources.pairs import JOINT, PISA, interacting_sources
from ..sources.regions import region_connectivity
from ..sources.result import InteractingSources
from ..sources.sensors import independent_epochs, open_sensors

T = TypeVar("T")

BandEdges = tuple[float, float]

SOURCE_METHODS = (JOINT, PISA)
"""The methods of `interacting_sources` for which a verdict is calibrated."""
NOT_OF_SETS = quotable(None, "two sets of channels do not show where the sources lie")
_NOT_ESTIMATED = quotable(None, "sources were not estimated")


class Memo:
    """Keeps the outcome of each piece of work, and also its failure."""

    def __init__(self) -> None:
        self._outcomes: dict[Hashable, object] = {}

    def __call__(self, key: Hashable, work: Callable[[], T]) -> T:
        """Do the work, unless that of this key has been done."""
        if key not in self._outcomes:
            try:
                self._outcomes[key] = work()
            except (ValueError, MemoryError) as error:
                self._outcomes[key] = error
        if isinstance(outcome := self._outcomes[key], Exception):
            raise outcome
        return cast(T, outcome)


@dataclass(frozen=True)
class Evidence:
    """The results of one band, for `judge`.

    Attributes
    ----------
    scalp : list of DirectedConnectivity
        PSI under the recording's own reference, and then under any others.
    sources : InteractingSources or None
        The pairs, freshly estimated; a file does not hold all that is needed.
    no_sources : Finding
        If there are none, why. The verdict quotes its clause.
    regions, granger : DirectedConnectivity or None
        PSI among regions, and time-reversed Granger causality. Neither decides.
    epochs : EpochsReader or None
        What the results came from. Without it, the scalp's flow is not split.
    sides : (str, str) or None
        The conditions, if the results are differences. These have no sources.
    failures : dict
        Why the "sources", the "regions" or the other "references" failed.
    """

    scalp: Sequence[DirectedConnectivity]
    sources: InteractingSources | None = None
    no_sources: Finding = _NOT_ESTIMATED
    regions: DirectedConnectivity | None = None
    granger: DirectedConnectivity | None = None
    epochs: EpochsReader | None = None
    sides: tuple[str, str] | None = None
    failures: Mapping[str, Finding] = field(default_factory=dict)

    def about(self, route: Route) -> "Evidence":
        """Keep what can answer a route: for two sets, the channels that have both."""
        if not isinstance(route, ChannelSets):
            return self
        own, *others = self.scalp
        return replace(
            self,
            scalp=[own, *(x for x in others if route.is_defined(x.info))],
            sources=None,
            no_sources=NOT_OF_SETS,
            regions=None,
        )


@dataclass(frozen=True)
class Estimator:
    """Estimates the evidence, for `assess_flow` and for the measures of `analyze`.

    Attributes
    ----------
    epochs : EpochsReader
        Screened epochs.
    bands : list of (float, float)
        All that will be asked for. PSI takes them in one pass through the data.
    forward : mne.Forward or None
        The head of the sources and regions.
    segment_duration, n_jobs
        As in `phase_slope_index`; None leaves each estimator its own default.
    mode, mt_bandwidth
        As in `phase_slope_index`, for the electrodes only.
    source_method : "joint" | "pisa"
        How the pairs of sources are separated.
    """

    epochs: EpochsReader
    bands: Sequence[BandEdges]
    forward: mne.Forward | None = None
    segment_duration: float | None = None
    mode: str = "fourier"
    mt_bandwidth: float | None = None
    n_jobs: int | None = None
    source_method: str = JOINT
    _once: Memo = field(default_factory=Memo, init=False)

    def __post_init__(self) -> None:
        check_choice("source_method", self.source_method, SOURCE_METHODS)

    def psi(self, band: BandEdges) -> DirectedConnectivity:
        """Return PSI among the channels, under their own reference."""
        all_bands = self._once("psi", lambda: self._psi_of_all_bands(self.epochs))
        return only_band(all_bands, self.bands.index(band))

    def other_references(self, band: BandEdges) -> list[DirectedConnectivity]:
        """Return PSI under those of the average and CSD that the channels can take."""
        if why_not_checked(self.epochs.info):
            return []
        work = partial(under_other_references, self.epochs, self._psi_of_all_bands)
        place = self.bands.index(band)
        return [only_band(x, place) for x in self._once("references", work)]

    def why_no_sources(self) -> Finding | None:
        """Say what keeps these epochs from being traced to sources, if anything."""
        try:
            self._once("head", self._check_head)
        except ValueError as error:
            return finding_in(error)
        return None

    def sources(self, band: BandEdges) -> InteractingSources:
        """Return the pairs of sources that interact."""
        work = partial(
            interacting_sources,
            self.epochs,
            *band,
            method=self.source_method,
            **self._in_head,
        )
        return self._once(("sources", band), work)

    def regions(self, band: BandEdges) -> DirectedConnectivity:
        """Return PSI among the regions."""
        work = partial(region_connectivity, self.epochs, *band, **self._in_head)
        return self._once(("regions", band), work)

    def evidence(
        self, band: BandEdges, left_out: Mapping[str, Finding] | None = None
    ) -> Evidence:
        """Gather all that the epochs allow. Only a failure of `psi` is raised.

        ``left_out`` gives the reason for not trying the "sources" or the "regions".
        """
        own, reasons = self.psi(band), dict(left_out or {})
        failures: dict[str, Finding] = {}
        untried = {"sources", "regions"} - set(reasons)
        if untried and (why := self.why_no_sources()):
            reasons |= dict.fromkeys(untried, why)

        def attempt(name: str, estimate: Callable[[BandEdges], T]) -> T | None:
            try:
                return None if name in reasons else estimate(band)
            except (ValueError, MemoryError) as error:
                failures[name] = reasons[name] = finding_in(error)
                return None

        others = attempt("references", self.other_references) or []
        sources = attempt("sources", self.sources)
        return Evidence(
            [own, *others],
            sources,
            reasons.get("sources", _NOT_ESTIMATED),
            attempt("regions", self.regions),
            epochs=self.epochs,
            failures=failures,
        )

    def _psi_of_all_bands(self, epochs: EpochsReader) -> DirectedConnectivity:
        return phase_slope_index(
            epochs,
            [low for low, _ in self.bands],
            [high for _, high in self.bands],
            segment_duration=self.segment_duration,
            mode=self.mode,
            mt_bandwidth=self.mt_bandwidth,
            n_jobs=self.n_jobs,
        )

    def _check_head(self) -> None:
        """Raise ValueError unless the channels and epochs suffice for sources."""
        open_sensors(self.epochs, self.forward, None, None, None)
        independent_epochs(self.epochs.provenance)

    @property
    def _in_head(self) -> Json:
        """The arguments that the sources and the regions share."""
        return {
            "forward": self.forward,
            "segment_duration": self.segment_duration,
            "n_jobs": self.n_jobs,
        }
