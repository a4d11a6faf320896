"""Bands that lie on the flank of a rhythm.

Where a rhythm rises out of the background, the phase between two channels turns from
that of the background to that of the rhythm, and turns back above the peak. PSI takes
these turns for delays of opposite sign, even if the rhythm's phase is fixed.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._utils.arrays import Array
from .._utils.spectra_math import hann, median_line

# A band lies below a peak, above one, between two (both bits), or evenly around one.
BELOW, ABOVE, BETWEEN, CENTRED = 1, 2, 3, 4

_LEAST_RATIO = 1.6  # of a peak to its background
_STANDARD_ERRORS = 4.0
_LEAST_CHANGE = 0.3  # in the rhythm's share of the power, from edge to edge
_MOST_TRIALS, _MOST_CHANNELS = 100, 16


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
