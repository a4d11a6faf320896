"""The flow among a recording's electrodes under a fixed set of other analyses."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple, cast

import mne
import numpy as np

from ..._utils.arrays import Array, all_pairs
from ..._utils.messages import collect_warnings
from ..._utils.resources import Runner
from ..._utils.types import Json
from ...channels.directions import has_extent
from ...channels.reference import Reference
from ...core.arguments import make_runner
from ...core.base import contents
from ...core.epochs import EpochsReader
from ...core.files import Packed, read_packed
from ...core.result import DirectedConnectivity
from ...core.route import Axis, Route
from ...psi.estimators import phase_slope_index
from ...psi.reference_check import under_other_references, why_not_checked
from ...stats.summaries import SubjectSummary
from ..bands import ALPHA, NAMED_BANDS
from ..measure import Job
from ..measures import psi
from ..run_results import BandSummary
from ..running import RecordingLoader, cut_conditions, prepare_recording
from ..settings import (
    CLEAN,
    EPOCH_DURATION,
    MIN_EPOCHS,
    REMOVE_BLINKS,
    SEGMENT_DURATION,
    TMIN,
    Settings,
)

MAIN = "main"

# The names are in files. An empty one stands for the choice of the main analysis.
_EDGE_STEPS = {
    "": (0, 0),
    "narrower band": (1, -1),
    "wider band": (-1, 1),
    "lower band": (-1, -1),
    "higher band": (1, 1),
}
_FIXED_ALPHA = "band 8-13 Hz"
_LENGTH_FACTORS = {"": 1.0, "half lengths": 0.5, "double lengths": 2.0}
_STEP_HZ, _MOST_OF_WIDTH = 1.0, 0.25
_FLOW = "front_to_back"  # the key of any tested flow


def variant_names(part: BandSummary, is_cleaned: bool) -> list[str]:
    """Name each combination of band edges, lengths and cleaning; the first is main."""
    cleanings = ("", _other_cleaning(is_cleaned))
    combinations = product(cleanings, _LENGTH_FACTORS, _edges(part))
    return [_name(band, lengths, cleaning) for cleaning, lengths, band in combinations]


def _name(band: str, lengths: str, cleaning: str) -> str:
    return ", ".join(filter(None, (band, lengths, cleaning))) or MAIN


def _other_cleaning(is_cleaned: bool) -> str:
    return "without cleaning" if is_cleaned else "with cleaning"


def _edges(part: BandSummary) -> dict[str, tuple[float, float]]:
    """Move the edges that the band has in this recording, which may follow its peak."""
    low, high = part["band_hz"]
    step = min(_STEP_HZ, _MOST_OF_WIDTH * (high - low))
    moved = {x: (low + a * step, high + b * step) for x, (a, b) in _EDGE_STEPS.items()}
    return moved | ({_FIXED_ALPHA: NAMED_BANDS[ALPHA]} if part["band"] == ALPHA else {})


class _Wanted(NamedTuple):
    """A band of the main analysis, one of its variants, and the edges in that one."""

    band: str
    variant: str
    edges: tuple[float, float]


def estimate_variants(
    read: RecordingLoader,
    settings: Settings,
    parts: list[BandSummary],
    known_elsewhere: Collection[str],
    n_threads: int,
) -> Packed:
    """Estimate every variant that the recording allows, for the ``parts`` that it has.

    The result holds each pair's share of the tested flow, so that a group can
    sum over the sites that its people have in common.
    """
    estimates, shares, route = [], [np.empty(0)], settings.route
    parts = [part for part in parts if not part["difference_of"]]
    with collect_warnings():  # the main analysis has said what matters
        found = _results(read, settings, parts, known_elsewhere, make_runner(n_threads))
        for condition, wanted, result in found:
            outline, held = SubjectSummary.outline(result, ""), contents(result)
            weights = route.weights(
                held.info, held.pairs, np.ones(result.n_nodes, bool)
            )
            if weights is None:
                continue
            estimates.append(
                {
                    "condition": condition,
                    "bands": [x.band for x in wanted],
                    "variants": [x.variant for x in wanted],
                    "edges": [x.edges for x in wanted],
                    "z": route.flow(result).z,
                    "reference": str(outline.reference),
                    "settings": outline.settings,
                    "sites": outline.sites,
                    "types": outline.types,
                    "xy": outline.xy,
                }
            )
            shares.append((held.jackknife.value * weights).ravel())
    header = {"kind": "variants", "estimates": estimates} | route.describe()
    return Packed(header, {"shares": np.concatenate(shares)}, 3)


def _results(
    read: RecordingLoader,
    settings: Settings,
    parts: list[BandSummary],
    known_elsewhere: Collection[str],
    runner: Runner,
) -> Iterator[tuple[str, list[_Wanted], DirectedConnectivity]]:
    """Yield each condition's PSI; a recording is cleaned once for all the lengths."""
    is_cleaned = settings[CLEAN] or settings[REMOVE_BLINKS]
    toggled = settings.changed({CLEAN.name: not is_cleaned, REMOVE_BLINKS.name: False})
    for cleaning, chosen in (("", settings), (_other_cleaning(is_cleaned), toggled)):
        try:
            prepared = prepare_recording(read, chosen, known_elsewhere)
        except ValueError:  # as when cleaning leaves no data
            continue
        for lengths, factor in _LENGTH_FACTORS.items():
            own, duration = chosen, chosen[EPOCH_DURATION]
            if duration and chosen[TMIN] is None:  # trials keep their length
                own = chosen.changed(
                    {EPOCH_DURATION.name: factor * duration, MIN_EPOCHS.name: 0}
                )
            try:
                epochs = cut_conditions(prepared, own, None, runner, known_elsewhere)
            except ValueError:
                continue
            for condition, source in epochs.sources.items():
                mine = [part for part in parts if part["condition"] == condition]
                if not mine or settings.route.obstacle(source.info):
                    continue
                wanted = [
                    _Wanted(part["band"], _name(band, lengths, cleaning), edges)
                    for part in mine
                    for band, edges in _edges(part).items()
                ]
                segment = mine[0]["parameters"][psi.MEASURE.name]["segment_duration"]
                scaled = own.changed({SEGMENT_DURATION.name: factor * segment})
                options = Job(source, [], scaled, runner).spectral_options
                for bands, result in _under_references(source, wanted, options):
                    yield condition, bands, result


def _under_references(
    source: EpochsReader, wanted: list[_Wanted], options: Json
) -> Iterator[tuple[list[_Wanted], DirectedConnectivity]]:
    """Take all bands from the same spectra; if one is impossible, try each alone."""
    low, high = np.transpose([x.edges for x in wanted])

    def estimate(epochs: EpochsReader) -> DirectedConnectivity:
        return phase_slope_index(epochs, low, high, **options)

    try:
        with mne.use_log_level("error"):
            results = [estimate(source)]
    except (ValueError, MemoryError):
        for one in wanted if len(wanted) > 1 else ():
            yield from _under_references(source, [one], options)
        return
    with suppress(ValueError, MemoryError):
        if not why_not_checked(source.info):
            results += under_other_references(source, estimate)
    yield from ((wanted, result) for result in results)


@dataclass(frozen=True, kw_only=True)
class VariantSummary(SubjectSummary):
    """The tested flow alone; ``shares``, (n_pairs,), sum to its value."""

    shares: Array
    route: Route

    def summed_over(self, common: set[str]) -> "VariantSummary":
        """Let the value count these sites alone. No comparison tests the z."""
        counts = np.array([site in common for site in self.sites])
        if counts.all():
            return self
        rows, columns = all_pairs(len(counts))
        shares = self.shares[counts[rows] & counts[columns]]
        if isinstance(self.route, Axis):
            is_left = has_extent(
                cast(Array, self.xy)[counts], np.array(self.route.unit)
            )
        else:
            is_left = bool(shares.any())
        value = shares.sum() if is_left else np.nan
        return replace(self, value={_FLOW: np.array(value)})


def answers_route(path: Path, route: Route) -> bool:
    """Whether saved variants are of a route, or of its reverse."""
    return bool(route.sign_of(Route.described(read_packed(path)[0])))


def read_variants(
    path: Path, participant: str, route: Route
) -> dict[tuple[str, str, str], list[VariantSummary]]:
    """Return a summary for each reference, by condition, band and variant."""
    header, arrays = read_packed(path)
    if not (sign := route.sign_of(made_for := Route.described(header))):
        raise ValueError(
            f"The variants of {participant} are of the {made_for.noun}. Run the "
            f"participant level with robustness (--robustness) for the {route.noun}."
        )
    signed = sign * arrays["shares"]
    found: dict[tuple[str, str, str], list[VariantSummary]] = {}
    start = 0
    for own in cast(list[Json], header["estimates"]):
        size, reference = len(own["sites"]), Reference.from_text(own["reference"])
        xy, unplaced = np.array(own["xy"]), np.full((size, 3), np.nan)
        columns = (own[key] for key in ("bands", "variants", "edges", "z"))
        for band, variant, edges, z in zip(*columns, strict=True):
            shares = signed[start : (start := start + size * (size - 1) // 2)]
            summary = VariantSummary(
                participant,
                own["settings"] | {"bands": edges},
                reference,
                own["sites"],
                own["types"],
                unplaced,
                xy,
                z={_FLOW: sign * np.array(z)},
                value={_FLOW: np.array(shares.sum())},
                quality={},
                n_bands=1,
                load=None,
                shares=shares,
                route=route,
            )
            found.setdefault((own["condition"], band, variant), []).append(summary)
    return found
