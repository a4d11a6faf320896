"""The delay between two signals, as the slope of a line through their phase."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from .._utils.arrays import Array, Pairs, slices
from .._utils.resources import Runner
from ..core.jackknife import Jackknife

FOUND, WEAK, AMBIGUOUS, BEYOND = range(4)

_TILE_ELEMENTS = 2**18
_TINY = 1e-300
_STEPS_A_CELL = 8  # a cell is the least difference of delays that a band resolves
_MOST_COHERENCE = 0.99  # squared; above it, a few bins would get all the weight
_LEAST_SPREAD = 0.3  # below it, the bins show one spectral line through the window
_AS_WELL = 0.9  # real phases are no exact lines, so a fit this good is no worse
# By Rice's formula, the best line of a cell passes a high threshold about as often as
# the best of so many one-sided tests.
_TESTS_A_CELL = 20


@dataclass(frozen=True)
class Lines:
    """The lines of one band; the last axis of every array is the pair.

    Attributes
    ----------
    delays : array, shape (1 + n_epochs, n_pairs)
        In seconds, from all epochs and then without each.
    intercept : array, shape (n_pairs,)
        The line's phase at 0 Hz.
    status : array of int, shape (n_pairs,)
        `FOUND`, or why the delay cannot be trusted.
    coherency : array, shape (n_bins, n_pairs)
        What the line was fitted to.
    """

    delays: Array
    intercept: Array
    status: Array
    coherency: Array


def hann_slope(n_samples: int, sfreq: float) -> Array:
    """Return the derivative of `hann` by time, over 2 pi: a window in Hz."""
    cycle = np.arange(1, n_samples + 1) / (n_samples + 1)
    return np.sin(2 * np.pi * cycle) * sfreq / (2 * (n_samples + 1))


def fit_lines(
    coefficients: Array,
    slopes: Array,
    power: Array,
    freqs: Array,
    pairs: Pairs,
    max_delay: float,
    like: Jackknife,
    runner: Runner,
) -> Lines:
    """Fit each pair's phase in one band.

    Parameters
    ----------
    coefficients, slopes : array, shape (n_epochs, n_bins, n_looks, n)
        Fourier coefficients under the window, and under its `hann_slope`.
    power : array, shape (1 + n_epochs, n_bins, n)
        The `remaining_power` of the former.
    freqs : array, shape (n_bins,)
        The evenly spaced bins in Hz.
    pairs : Pairs
        The channel pairs.
    max_delay : float
        The longest delay to accept, in seconds.
    like : Jackknife
        Says which epochs overlap, and how many count.
    runner : Runner
        Runs the blocks.

    Returns
    -------
    lines : Lines
        Positive where the row leads the column.
    """
    n_epochs, _, n_looks, _ = coefficients.shape

    def fit(span: slice) -> tuple[Array, ...]:
        rows, columns = pairs[0][span], pairs[1][span]
        first, second = coefficients[..., rows], coefficients[..., columns].conj()
        cross = _with_and_without((first * second).sum(axis=2))
        turned = slopes[..., rows] * second - first * slopes[..., columns].conj()
        cross[cross == 0] = _TINY
        # Beside a peak, a bin has partly the phase of the peak, which would flatten
        # the slope. So each is reassigned to the mean frequency of what it sees.
        pull = (_with_and_without(turned.sum(axis=2)) / cross).imag / 2
        reach = 2 * (freqs[1] - freqs[0])  # the window's main lobe
        seen = freqs[:, None] - pull.clip(-reach, reach)
        coherency = cross / np.sqrt(power[..., rows] * power[..., columns])
        weights = _weights(np.abs(coherency) ** 2, n_epochs * n_looks)
        return *_fit(coherency, weights, freqs, seen, max_delay, like), coherency[0]

    spans = slices(len(pairs[0]), _TILE_ELEMENTS // coefficients[..., 0].size)
    parts = zip(*runner.map(fit, spans, "Jackknife"), strict=True)
    return Lines(*(np.concatenate(x, axis=-1) for x in parts))


def _with_and_without(per_epoch: Array) -> Array:
    total = per_epoch.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - per_epoch])


def _weights(squared: Array, n_spectra: int) -> Array:
    """Weigh by the inverse variance of each phase, from the squared coherence.

    What chance gives is taken off. Far from a rhythm, bins of noise have much leverage.
    """
    chance = np.minimum(5 / n_spectra, squared[0].max(axis=0) / 10)
    weights = (squared - chance).clip(1e-12) / (1 - squared.clip(0, _MOST_COHERENCE))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _fit(
    coherency: Array,
    weights: Array,
    freqs: Array,
    seen: Array,
    max_delay: float,
    like: Jackknife,
) -> tuple[Array, Array, Array]:
    """Give the first three parts of `Lines`, from (1 + n_epochs, n_bins, n_pairs)."""

    def fit_at(values: Array, delay: Array) -> Array:
        return np.abs((values * np.exp(-2j * np.pi * freqs[:, None] * delay)).sum(1))

    def pvalue(stack: Array) -> Array:
        jackknife = replace(like, value=stack[0], leave_one_out=stack[1:])
        z = stack[0] / np.maximum(jackknife.std, 1e-12)
        return np.asarray(stdtr(jackknife.degrees_of_freedom, -z))

    phasors = weights * coherency / np.abs(coherency)
    best, rival, is_beyond = _search(phasors[0], freqs, max_delay)
    delays, intercept, spread = _refine(phasors, weights, freqs, seen, best)
    n_tests = _TESTS_A_CELL * max(1.0, 2 * max_delay * np.ptp(freqs))
    # Without weights, which would favour the peaks of chance.
    is_weak = pvalue(fit_at(coherency, best)) * n_tests > 0.05
    first, second = fit_at(phasors, best), fit_at(phasors, np.nan_to_num(rival))
    is_matched = (pvalue(first - second) > 0.05) | (second > _AS_WELL * first)[0]
    is_ambiguous = (is_matched & ~np.isnan(rival)) | (spread < _LEAST_SPREAD)
    is_beyond |= np.abs(delays[0]) > max_delay
    reasons = [is_weak, is_beyond & (spread >= _LEAST_SPREAD), is_ambiguous]
    return delays, intercept, np.select(reasons, [WEAK, BEYOND, AMBIGUOUS], FOUND)


def _search(phasors: Array, freqs: Array, max_delay: float) -> tuple[Array, ...]:
    """Find the best delay and the next best peak, and whether the best is too long.

    No phase is unwrapped: each delay is scored by how well it aligns all bins.
    """
    count = _STEPS_A_CELL * len(freqs)
    grid = np.fft.fftfreq(count, freqs[1] - freqs[0])[:, None]
    score = np.abs(np.fft.fft(phasors, count, axis=0))
    is_peak = (score >= np.roll(score, 1, 0)) & (score > np.roll(score, -1, 0))
    allowed = np.where(is_peak & (np.abs(grid) <= max_delay + grid[1]), score, 0.0)
    second, first = np.argsort(allowed, axis=0)[-2:]
    each = np.arange(score.shape[1])
    # A longer delay that fits only as well is what max_delay is there to rule out.
    is_beyond = allowed[first, each] < _AS_WELL * score.max(axis=0)
    best = grid[np.where(is_beyond, score.argmax(axis=0), first), 0]
    return best, np.where(allowed[second, each] > 0, grid[second, 0], np.nan), is_beyond


def _refine(
    phasors: Array, weights: Array, freqs: Array, seen: Array, start: Array
) -> tuple[Array, Array, Array]:
    """Regress the phase that a line leaves on frequency, until none is left.

    The bins' own frequencies are the instrument, as the ``seen`` ones are noisy. Also
    returns the intercept, and the share of the bins' spread that is really seen.
    """
    offsets = freqs[:, None] - (weights * freqs[:, None]).sum(axis=1, keepdims=True)
    nominal = (weights * offsets**2).sum(axis=1)
    spread = (weights * offsets * seen).sum(axis=1) / nominal
    curvature = 2 * np.pi * nominal * spread.clip(_LEAST_SPREAD)

    def step(rows: slice, delay: Array) -> tuple[Array, Array]:
        left = phasors[rows] * np.exp(-2j * np.pi * seen[rows] * delay)
        phase = np.angle(left.sum(axis=1))
        left *= np.exp(-1j * phase)[:, None]
        # Noisy phases resist less than aligned ones, so steps must be longer there.
        firmness = (left.real * offsets[rows] ** 2).sum(axis=1) / nominal[rows]
        torque = (left.imag * offsets[rows]).sum(axis=1)
        return delay + torque / (curvature[rows] * firmness.clip(0.2)), phase

    delay = start
    for _ in range(8):
        (delay,), (intercept,) = step(slice(1), delay)
    return step(slice(None), delay)[0], intercept, spread[0]
