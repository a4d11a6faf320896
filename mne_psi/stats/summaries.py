"""The little of each result that a group needs, aligned by site and by person."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar, cast

import mne
import numpy as np
from scipy import sparse

from .._utils.arguments import check_type
from .._utils.arrays import Array, Pairs, all_pairs
from .._utils.messages import listing
from .._utils.types import Json
from ..channels.labels import site_keys
from ..channels.positions import (
    fill_positions,
    flow_positions,
    has_directions,
    has_positions,
    own_positions,
)
from ..channels.reference import Reference
from ..channels.source_channels import NODE_TYPE
from ..core.base import contents
from ..core.jackknife import Jackknife
from ..core.meaning import measure_title
from ..core.pairs import (
    BandSelector,
    Contents,
    DirectedPairs,
    check_same_settings,
    net_flux_weights,
)
from ..core.route import FRONT_TO_BACK, Axis, Route
from ..multiplets.expansion_result import MultipletConnectivity
from ..multiplets.search_result import Multiplet
from ..sources.result import InteractingSources
from ..windowed.result import check_same_times
from .model_math import mean_of_present

Testable = DirectedPairs | InteractingSources | MultipletConnectivity
DirectedResult = TypeVar("DirectedResult", bound=Testable)

QUANTITIES = ("pairs", "net_flux", "front_to_back")
"""The last is the tested flow, which in a study can have another `Route`."""
SITE_AXES = dict(zip(QUANTITIES, (2, 1, 0), strict=True))
SOURCES = "interacting-sources"
IF_CENTRED = "front_to_back_if_centred"
"""Beside the QUANTITIES of sources: their flow with each pair in its own best band."""
OWN_BAND = "each person's own band"
_BESIDE_BAND_HZ = 3.0


@dataclass(frozen=True)
class SubjectSummary:
    """One band of a result.

    Attributes
    ----------
    participant, settings, reference, sites, types, positions
        Whose it is, and how and where it was measured.
    xy : array, shape (n, 2) or (n, 3), or None
        The sites on a flat map of the scalp, or the places of sources.
    z, value : dict
        Each of the QUANTITIES, with and without dividing by its error.
    quality : dict
        What changes the measure although the coupling is the same.
    n_bands : int
        The number of bands that the result had.
    load : callable or None
        Gives the jackknife of the pairs, which sums over fewer sites need.
    times : array or None
        The centres of the windows, which are then the last axis of each quantity.
    has_errors : bool
        If False, every z is NaN.
    stretches : dict
        Only for sources: by a number of epochs, the entries of ``value`` as the mean
        over stretches of that length.
    weigh : callable or None
        `Route.weights` of the tested flow, for these channels.
    """

    participant: str
    settings: Json
    reference: Reference
    sites: list[str]
    types: list[str]
    positions: Array
    xy: Array | None
    z: dict[str, Array]
    value: dict[str, Array]
    quality: dict[str, float]
    n_bands: int
    load: Callable[[], Jackknife] | None
    times: Array | None = None
    has_errors: bool = True
    stretches: dict[int, dict[str, Array]] = field(default_factory=dict)
    weigh: Callable[[Pairs, Array], Array | None] | None = None

    @classmethod
    def outline(cls, result: object, participant: str) -> "SubjectSummary":
        """Take how and where a result was measured, but none of its numbers."""
        if isinstance(result, InteractingSources):
            raise TypeError(
                "Interacting sources differ from person to person, so they cannot be "
                "aligned. Use region_connectivity, or test their flow with "
                "group_statistics."
            )
        if isinstance(result, Multiplet):
            raise TypeError(
                "The members of a multiplet differ from person to person, so they "
                "cannot be aligned. Give group_statistics the results of "
                "multiplet_expansion."
            )
        if not isinstance(result, DirectedPairs):
            raise TypeError(
                "A group needs DirectedConnectivity or WindowedConnectivity results, "
                f"got {type(result).__name__}. If you have an Analysis, pass its .psi "
                "or .granger."
            )
        held, info, sites = (
            contents(result),
            result.info,
            site_keys(result.info.ch_names),
        )
        return cls(
            participant,
            held.settings,
            held.record.provenance.reference,
            sites,
            info.get_channel_types(),
            own_positions(info),
            flow_positions(info, "A group") if has_directions(info) else None,
            {},
            {},
            {"epochs": len(result.selection), "sites": len(sites)},
            len(held.bands),
            None,
            held.extras.get("times"),
        )

    @classmethod
    def of(
        cls,
        result: object,
        participant: str,
        band: BandSelector,
        read_again: Callable[[], DirectedPairs] | None = None,
        route: Route = FRONT_TO_BACK,
    ) -> "SubjectSummary":
        """Take one band of a result; ``read_again`` spares holding its epochs."""
        if isinstance(result, InteractingSources):
            _check_only_band(band, result.parameters["band"])
            return cls.of_sources(result, participant, cast(Axis, route))
        if isinstance(result, MultipletConnectivity):
            _check_only_band(band, None)
            return cls._of_expansion(result, participant, route)
        outline = cls.outline(result, participant)
        held = contents(cast(DirectedPairs, result))
        held.require_all_pairs("A group")
        index, noise = held.band_index(band), held.extras.get("noise")
        pairs = held.jackknife.take(([index],))
        quality = {
            "noise": np.nan if noise is None else float(noise[index]),
            "peak_db": _prominence(held, index),
        }
        subject = replace(
            outline,
            settings=held.settings | {"bands": held.bands[index].tolist()},
            z={"pairs": held.matrix(pairs.z[0], -1)},
            value={"pairs": held.matrix(pairs.value[0], -1)},
            quality=outline.quality | quality,
            load=(lambda: contents(read_again()).jackknife.take(([index],)))
            if read_again
            else (lambda: pairs),
            weigh=partial(route.weights, held.info),
        )
        return subject._with_sums(pairs, np.ones(len(subject.sites), bool))

    @classmethod
    def of_sources(
        cls, result: InteractingSources, participant: str, axis: Axis = FRONT_TO_BACK
    ) -> "SubjectSummary":
        """Take the pairs' flow as that from one site, the axis's start, to another."""
        flow, parameters = result.flow(axis.unit), result.parameters
        z, value = (source_quantities(x.item(), x.item()) for x in (flow.z, flow.value))
        names = ("method", "n_pairs", "head", "epoch_duration", "segment_duration")
        settings = {"measure": SOURCES, "bands": parameters["band"]}
        sizes = {"epochs": len(result.selection), "sites": len(result.info.ch_names)}
        return cls(
            participant,
            settings | {name: parameters[name] for name in names},
            Reference.from_text(result.reference),
            [axis.start, axis.end],
            [NODE_TYPE] * 2,
            np.full((2, 3), np.nan),
            None,
            z,
            value,
            sizes | {"noise": np.nan, "peak_db": np.nan},
            1,
            None,
        )

    @classmethod
    def _of_expansion(
        cls, result: MultipletConnectivity, participant: str, route: Route
    ) -> "SubjectSummary":
        """Take the transfer entropy of each pair minus its reverse; it has no error."""
        entropy, made, info = result.get_data("dense"), result.parameters, result.info
        if not result.n_lags or len(result.targets) < result.n_nodes:
            raise ValueError(
                "A group tests the transfer entropy of each pair minus its reverse, "
                f"which the result of {participant} lacks. Call multiplet_expansion "
                "without targets= and instantaneous=."
            )
        # Lags that were chosen from the data differ by design.
        lags = made["n_lags"] if made["lag_rule"] == "fixed" else "cross-validated"
        settings = {"measure": "net-transfer-entropy", "bands": None, "n_lags": lags}
        sizes = {"epochs": len(result.selection), "sites": result.n_nodes}
        subject = cls(
            participant,
            settings | {x: made[x] for x in ("estimator", "sfreq", "pool")},
            Reference.from_text(result.reference),
            site_keys(info.ch_names),
            info.get_channel_types(),
            own_positions(info),
            flow_positions(info, "A group") if has_directions(info) else None,
            {"pairs": np.full(entropy.shape, np.nan)},
            {"pairs": entropy - entropy.T},
            sizes | {"noise": np.nan, "peak_db": np.nan},
            1,
            None,
            has_errors=False,
            weigh=partial(route.weights, info),
        )
        return subject._with_sums(None, np.ones(result.n_nodes, bool))

    def summed_over(self, common: set[str]) -> "SubjectSummary":
        """Let net flux count these partners alone, and flow these sites alone."""
        counts = np.array([site in common for site in self.sites])
        if counts.all() or (self.load is None and self.has_errors):
            return self
        return self._with_sums(self.load() if self.load else None, counts)

    def _with_sums(
        self, jackknife: Jackknife | None, counts: Array
    ) -> "SubjectSummary":
        """Add net flux and the tested flow, over the sites that ``counts`` marks."""
        pairs = all_pairs(len(counts))

        def summed(weights: "Array | sparse.csr_array") -> tuple[Array, Array]:
            """Return the z and the value of each sum, shape (..., n_sums)."""
            if jackknife is None:
                sums = weights @ self.value["pairs"][pairs]
                return np.full(sums.shape, np.nan), sums
            estimate = jackknife.weighted(weights)
            return estimate.z[0], estimate.value[0]

        has_partner = np.where(counts.sum() > counts, 1.0, np.nan)
        z, value = (
            {
                "net_flux": (x * has_partner).T,
                "front_to_back": np.full(x.shape[:-1], np.nan),
            }
            for x in summed(net_flux_weights(pairs, counts))
        )
        if self.weigh and (weights := self.weigh(pairs, counts)) is not None:
            flows = summed(weights[None])
            z["front_to_back"], value["front_to_back"] = (x[..., 0] for x in flows)
        return replace(self, z=self.z | z, value=self.value | value)

    def without_pairs(self) -> "SubjectSummary":
        """Spare the slowest of the tests, where only the sums are shown."""
        unknown = {"pairs": np.full(self.z["pairs"].shape, np.nan)}
        return replace(self, z=self.z | unknown, value=self.value | unknown)

    def aligned(self, values: Array, sites: list[str], n_site_axes: int) -> Array:
        """Arrange the first axes by these sites, with NaN for the missing ones."""
        if not n_site_axes:
            return values
        places = [self.sites.index(x) if x in self.sites else -1 for x in sites]
        widths = [(0, int(axis < n_site_axes)) for axis in range(values.ndim)]
        padded = np.pad(values, widths, constant_values=np.nan)
        return np.asarray(padded[np.ix_(*[places] * n_site_axes)])


def _check_only_band(band: BandSelector, edges: Sequence[float] | None) -> None:
    """Refuse to choose another band than the only one of a result."""
    is_edges = edges is not None and np.shape(band) == (2,) and np.allclose(band, edges)
    if not (is_edges or np.array_equal(band, 0)):
        has = "cover all frequencies"
        if edges is not None:
            has = "hold only the band {:g}-{:g} Hz".format(*edges)
        raise ValueError(f"These results {has}, got band={band!r}. Leave it out.")


def source_quantities(flow: float, if_centred: float) -> dict[str, Array]:
    """Give the flow of the sources as the QUANTITIES of two sites, and IF_CENTRED."""
    return {
        "pairs": np.full((2, 2), np.nan),
        "net_flux": np.array([flow, -flow]),
        "front_to_back": np.array(flow),
        IF_CENTRED: np.array(if_centred),
    }


def _prominence(held: Contents, index: int) -> float:
    """Return by how many dB the occipital power in the band exceeds that beside it."""
    if "occipital_spectrum" not in held.extras:
        return np.nan
    (freqs, power), (low, high) = held.extras["occipital_spectrum"], held.bands[index]
    spans = [
        (low, high),
        (max(low - _BESIDE_BAND_HZ, 1.0), low),
        (high, high + _BESIDE_BAND_HZ),
    ]
    parts = [power[(freqs >= start) & (freqs <= stop)] for start, stop in spans]
    if min(map(len, parts)) < 2:
        return np.nan
    inside, below, above = parts[0].mean(), np.median(parts[1]), np.median(parts[2])
    return float(10 * np.log10(inside / np.sqrt(below * above)))


def labelled(
    results: Iterable[DirectedResult],
    participants: Sequence[str] | None,
    prefix: str = "",
) -> Iterator[tuple[str, DirectedResult]]:
    """Give each result with its person; without labels, each is a person of its own."""
    check_type(
        "results", results, Iterable, "a list of results, one for each recording"
    )
    labels = None if participants is None else [str(label) for label in participants]
    count = 0
    for count, result in enumerate(results, 1):
        if labels is None or count <= len(labels):
            yield (
                f"{prefix}{count - 1}" if labels is None else labels[count - 1],
                result,
            )
    if labels is not None and count != len(labels):
        raise ValueError(
            f"participants must name the person of each of the {count} results, got "
            f"{len(labels)} names."
        )


def summarise_all(
    results: Iterable[Testable],
    participants: Sequence[str] | None,
    band: BandSelector | None,
    prefix: str = "",
    keeps_epochs: bool = True,
) -> list[SubjectSummary]:
    """Summarise results one at a time; without a band, take the first."""
    band = 0 if band is None else band
    named = labelled(results, participants, prefix)
    subjects = (SubjectSummary.of(result, person, band) for person, result in named)
    return [x if keeps_epochs else replace(x, load=None) for x in subjects]


def check_alike(subjects: list[SubjectSummary], individual_bands: bool) -> None:
    """Refuse results that differ in more than their people."""
    if len(kinds := {NODE_TYPE in x.types: x.participant for x in subjects}) > 1:
        raise ValueError(
            f"The result of {kinds[True]} is of sources, but that of {kinds[False]} is "
            "of sensors. Use the same estimator for everyone."
        )
    settings = [dict(subject.settings) for subject in subjects]
    if individual_bands:
        for own in settings:
            low, high = own.pop("bands") or (0, 0)
            own["band width"] = high - low
            own.pop("order", None)  # it follows the band
    for subject, own in zip(subjects[1:], settings[1:], strict=True):
        who = f"The results of {subjects[0].participant} and {subject.participant}"
        first, times = subjects[0].times, subject.times
        if first is not None and times is not None:
            check_same_times(first.tolist(), times.tolist(), who)
        elif first is not times:
            raise ValueError(f"{who} cannot be combined, as only one has windows.")
        check_same_settings(settings[0], own, who)
    families = {x.reference.family: x for x in subjects}
    if len(families) > 1 and True not in kinds:  # no reference changes sources
        examples = (f"'{x.reference}' in {x.participant}" for x in families.values())
        raise ValueError(
            f"The results have different references ({listing(examples, 3)}), and the "
            "reference changes the flow. Analyse all recordings with the same "
            "reference, such as the average, or leave some people out."
        )


def measure_and_band(subjects: list[SubjectSummary]) -> str:
    """Name the measure and its band."""
    if subjects[0].settings["bands"] is None:
        return measure_name(subjects[0])
    bands = {tuple(subject.settings["bands"]) for subject in subjects}
    is_shared = len(bands) == 1
    band = "{:g}-{:g} Hz".format(*min(bands)) if is_shared else OWN_BAND
    return f"{measure_name(subjects[0])}, {band}"


def measure_name(subject: SubjectSummary) -> str:
    """Tell a measure from all others, such as the same one among regions."""
    reversal = "Time-reversed " if subject.settings.get("time_reversed") else ""
    return reversal + measure_title(subject.settings["measure"], subject.settings)


def common_info(subjects: list[SubjectSummary], sites: list[str] | None) -> mne.Info:
    """List every site that anyone has, at its standard or else its mean position."""
    places = defaultdict(list)
    types: dict[str, str] = {}
    for subject in subjects:
        types |= dict(zip(subject.sites, subject.types, strict=True))
        for site, position in zip(subject.sites, subject.positions, strict=True):
            places[site].append(position)
    sites = sites or list(places)
    info = mne.create_info(sites, 1.0, [types[site] for site in sites])
    fill_positions(info)
    if not has_positions(info):
        for channel, site in zip(info["chs"], sites, strict=True):
            channel["loc"][:3] = mean_of_present(np.array(places[site]))
    return info


def by_person(
    subjects: Sequence[SubjectSummary], people: Sequence[str], values: Iterable[Array]
) -> Array:
    """Average the values of each person's recordings; a row a person."""
    own = defaultdict(list)
    for subject, value in zip(subjects, values, strict=True):
        own[subject.participant].append(value)
    return np.array([mean_of_present(np.array(own[person])) for person in people])


def shared_sites(subjects: Sequence[SubjectSummary]) -> set[str]:
    """Return the sites that all these recordings have."""
    return set.intersection(*(set(subject.sites) for subject in subjects))
