"""Bands that lie on the flank of a rhythm.

Where a rhythm rises out of the background, the phase between two channels turns from
that of the background to that of the rhythm, and turns back above the peak. PSI takes
these turns for delays of opposite sign, even if the rhythm's phase is fixed.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import Finding, finding, listing
from .._utils.significance import SIGNIFICANCE
from .._utils.spectra_math import hann, median_line

# A band lies below a peak, above one, between two (both bits), or evenly around one.
BELOW, ABOVE, BETWEEN, CENTRED = 1, 2, 3, 4

_LEAST_RATIO = 1.6  # of a peak to its background
_STANDARD_ERRORS = 4.0
_LEAST_CHANGE = 0.3  # in the rhythm's share of the power, from edge to edge
_MOST_TRIALS, _MOST_CHANNELS = 100, 16
# A true delay shows also in a band that is centred on the peak; a fixed phase does not.
_LEAST_MASS_ON_FLANK, _LEAST_HEIGHT_AT_PEAK = 0.3, 0.55
_LEAST_OPPOSITE = 0.25  # of a cluster's mass, for a neighbour of the other sign
_NEAR_PEAK_HZ, _OFF_CENTRE_HZ = 0.5, 0.25

# The shares that must have a mark for it to count; the peaks of people differ.
OF_PEOPLE, OF_BASELINE = 1 / 3, 0.5


def check_band_edges(bands: Array, peak: float) -> list[Finding]:
    """Find those of (n_bands, 2) edges in Hz that cut the alpha rhythm in half."""
    is_near = np.abs(bands - peak).min(axis=1) <= _NEAR_PEAK_HZ + 1e-3
    cutting = bands[is_near & (np.abs(bands.mean(axis=1) - peak) > _OFF_CENTRE_HZ)]
    if not len(cutting) or _is_sweep(bands):  # a sweep crosses the peak by design
        return []
    edges = listing(f"{low:g}-{high:g}" for low, high in cutting)
    message = (
        f"An edge of the band{'s' * (len(cutting) > 1)} {edges} Hz sits on the "
        f"alpha peak at {peak:g} Hz. A fixed phase difference of that rhythm then "
        "looks like a slope, which can give false flow in either direction. "
        f"Centre the band: {peak - 2.5:g}-{peak + 2.5:g} Hz."
    )
    return [finding("edge-on-peak", message)]


def _is_sweep(bands: Array) -> bool:
    overlapping = bands[1:, 0] < bands[:-1, 1]
    return len(bands) > 2 and np.ptp(np.diff(bands)) < 1e-6 and bool(overlapping.all())


def some_channels(n_channels: int) -> slice:
    """Choose enough channels, spread over the list, to see the rhythms."""
    return slice(None, None, -(-n_channels // _MOST_CHANNELS))


def window_power(trials: Array, centres: Array, length: int) -> tuple[Array, int]:
    """Return Hann spectra, (n_windows, n, n_bins), and the number of their trials."""
    sample = trials[:: -(-len(trials) // _MOST_TRIALS), some_channels(trials.shape[1])]
    power = []
    for start in np.clip(centres - length // 2, 0, trials.shape[-1] - length):
        piece = sample[..., start : start + length]
        spectra = np.fft.rfft((piece - piece.mean(-1, keepdims=True)) * hann(length))
        power.append((spectra.real**2 + spectra.imag**2).mean(axis=0))
    return np.array(power), len(sample)


def mark_bands(freqs: Array, power: Array, n_trials: int, edges: Array) -> Array:
    """Mark how each band lies to the rhythms' peaks, as (n_bands, n_windows).

    ``power`` is (n_windows, n, n_bins), and ``edges`` holds each band's first and last
    bin in Hz. Each channel counts alike, whatever its amplitude.
    """
    keep = (freqs > 0) & (freqs <= max(1.5 * edges.max(), 40.0))
    freqs, power = freqs[keep], np.maximum(power[..., keep], 1e-300)
    marks = np.zeros((len(edges), len(power)), np.int8)
    if len(freqs) < 5:
        return marks
    scales = np.exp(np.log(power).mean(axis=(0, 2), keepdims=True))
    for index, spectrum in enumerate((power / scales).mean(axis=1)):
        for shares in _rhythms(freqs, np.log(spectrum), n_trials):
            low, high = np.interp(edges, freqs, shares).T
            marks[high - low > _LEAST_CHANGE, index] |= BELOW
            marks[low - high > _LEAST_CHANGE, index] |= ABOVE
            peak = freqs[shares.argmax()]
            marks[(edges[:, 0] < peak) & (peak < edges[:, 1]), index] |= CENTRED
    return marks


def is_flank(marks: Array) -> Array:
    """Tell where a rhythm fills one end of a band, and not the other."""
    return np.asarray(marks & BETWEEN > 0)


def common_marks(marks: Array, axis: int, least: float) -> Array:
    """Keep what this share of windows or people has; opposite flanks make a centre."""
    below, above, between = (
        (marks & BETWEEN == x).mean(axis=axis) for x in (BELOW, ABOVE, BETWEEN)
    )
    centred = (marks == CENTRED).mean(axis=axis) + 2 * np.minimum(below, above)
    side = np.where(below > above, BELOW, ABOVE)
    is_marked = np.abs(below - above) + between >= least
    return np.where(is_marked, side, CENTRED * (centred >= least)).astype(np.int8)


def _rhythms(freqs: Array, level: Array, n_trials: int) -> Iterator[Array]:
    """Give each peak's share of the power at each bin, as far as the next valleys."""
    from scipy.signal import find_peaks  # slow to import

    excess = level - median_line(np.log(freqs), level, np.ones(len(freqs), bool))
    least = max(np.log(_LEAST_RATIO), _STANDARD_ERRORS / np.sqrt(n_trials))
    peaks = find_peaks(excess, height=least, prominence=least)[0]
    bounds = [0, *peaks, len(freqs) - 1]
    valleys = [a + excess[a : b + 1].argmin() for a, b in pairwise(bounds)]
    for left, right in pairwise(valleys):
        heights, hill = np.zeros(len(freqs)), slice(left, right + 1)
        heights[hill] = excess[hill] - max(min(excess[left], excess[right]), 0.0)
        yield 1 - np.exp(-heights.clip(0))


def are_on_flanks(
    table: pd.DataFrame,
    sums: pd.DataFrame,
    highest: pd.DataFrame,
    takes_part: Array,
    bands: Array | None,
) -> pd.Series:
    """Tell which clusters lie on a flank, and hardly show at a peak.

    ``table`` has their mass and extent. ``sums`` and ``highest`` are taken over their
    cells, of the "height", and of that height "on_flank" and "at_peak". ``takes_part``
    marks their channels. ``bands`` is None if the result has no marks of flanks.
    """
    touches = sums["on_flank"] > _LEAST_MASS_ON_FLANK * sums["height"]
    if bands is not None:
        touches |= _has_opposite(table, takes_part, bands)
    return touches & (highest["at_peak"] < _LEAST_HEIGHT_AT_PEAK * highest["height"])


def _has_opposite(table: pd.DataFrame, takes_part: Array, bands: Array) -> Array:
    """Tell which clusters have one of the other sign just above or below them.

    That is the mark of a rhythm's flanks, even if it is too weak to show as a peak.
    """
    mass, fmin, fmax, tmin, tmax = table[
        ["mass", "fmin", "fmax", "tmin", "tmax"]
    ].T.values
    found, width = np.zeros(len(table), bool), np.ptp(bands, axis=1).max()
    for own in range(len(table)):
        gap = np.maximum(fmin - fmax[own], fmin[own] - fmax)
        is_at_once = (tmin <= tmax[own]) & (tmax >= tmin[own])
        is_beside = (gap >= 0) & (gap <= width) & is_at_once
        is_beside &= -mass / mass[own] >= _LEAST_OPPOSITE
        rows = takes_part[is_beside]
        found[own] = (rows @ takes_part[own]).any() if rows.any() else len(rows) > 0
    return found


def check_flanks(table: pd.DataFrame) -> list[Finding]:
    """Find the significant clusters on a flank, in the table of a cluster test."""
    if not len(clusters := table[(table["pvalue"] < SIGNIFICANCE) & table["on_flank"]]):
        return []
    spans = listing({f"{x.fmin:g}-{x.fmax:g}": 0 for x in clusters.itertuples()})
    message = (
        f"A significant cluster lies on the flank of a rhythm ({spans} Hz). A "
        "fixed phase difference of that rhythm gives false flow there, with "
        "opposite signs above and below its peak. Trust a band that is centred on "
        "the peak."
    )
    return [finding("flank", message)]
