"""Short windows in which a channel is too large, flat or saturated, and blinks."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, signal, stats

from .._utils.arrays import Array
from .._utils.messages import Finding, advise, finding
from .faults import SATURATED, TOO_OFTEN, least_saturated

LARGE, FLAT_WINDOW = "artefact", "flat"
KINDS = LARGE, FLAT_WINDOW, SATURATED
WINDOW_SECONDS = 0.5
# Edges in Hz, and the limit as a multiple of the usual amplitude. The first two leave
# out alpha, which grows several times when the eyes close.
ARTEFACT_BANDS = SLOW, FAST, WIDE = (
    (1.0, 6.0, 4.0),
    (16.0, 35.0, 5.0),
    (1.0, 35.0, 10.0),
)

_EDGE = 0.6  # of the limit: the rise and fall of an artefact belong to it
_EMPTY_BAND = 0.05  # of the wide band: what a filter has left is no yardstick
_ROWS_AT_ONCE = 8
_MANY_BAD, _LARGE_LOSS = 0.25, 0.4  # shares of the channels and of the data

_MOST_COMPONENTS, _MOST_SAMPLES = 20, 20000
_LEAST_KURTOSIS = 2.0  # beyond that of Gaussian noise
_LEAST_SLOW_SHARE = 0.6  # of the power
_LEAST_CORRELATION = 0.7
_MOST_ELSEWHERE, _LEAST_AT_FOREHEAD = 0.3, 0.4  # of the largest size


@dataclass(frozen=True)
class Windows:
    """What each channel does in each window.

    Attributes
    ----------
    piece, start, stop : array, (n_windows,)
        The unbroken piece of the recording, and the samples within it.
    amplitude : array, (3, n_channels, n_windows)
        The root mean square in the slow, the fast and the wide band.
    is_flat, is_saturated : array, (n_channels, n_windows)
        Whether the channel is constant, and whether it stays at its extreme.
    """

    piece: Array
    start: Array
    stop: Array
    amplitude: Array
    is_flat: Array
    is_saturated: Array

    def excess(self) -> Array:
        """Return the amplitudes as shares of their limits."""
        usual = np.median(self.amplitude, axis=-1, keepdims=True)
        # A channel beside the reference is small, and any activity would stand out.
        usual = np.maximum(usual, np.median(usual, axis=1, keepdims=True))
        usual = np.maximum(usual, _EMPTY_BAND * usual[-1])
        limits = np.array([band[2] for band in ARTEFACT_BANDS])[:, None, None]
        return self.amplitude / (limits * np.where(usual > 0, usual, np.inf))

    def unsteady_channels(self) -> Array:
        """Tell which channels spoil too many windows all by themselves."""
        excess = self.excess().max(axis=0)
        is_alone = excess > 1
        if len(excess) > 1:
            is_alone &= excess > 2 * np.partition(excess, -2, axis=0)[-2]
        return np.asarray(is_alone.mean(axis=1) > TOO_OFTEN)

    def saturated_channels(self) -> Array:
        """Tell which channels are too often at their extreme, without being flat."""
        return np.asarray((self.is_saturated & ~self.is_flat).mean(axis=1) > TOO_OFTEN)

    def lapsing_channels(self) -> Array:
        """Tell which channels are too often flat while most others are not."""
        is_own = self.is_flat & (self.is_flat.mean(axis=0) <= 0.5)
        return np.asarray(is_own.mean(axis=1) > TOO_OFTEN)

    def spoiled(self) -> tuple[Array, Array]:
        """Return each window's place in `KINDS` or -1, and its worst channel."""
        excess = self.excess().max(axis=0)
        peak = excess.max(axis=0)
        # A place between the pieces keeps an artefact from spreading to the next.
        places = np.arange(len(peak)) + self.piece
        line = np.zeros(places[-1] + 1)
        line[places] = peak
        is_large = ndimage.binary_propagation(line > 1, mask=line > _EDGE)[places]
        kind, worst = np.where(is_large, 0, -1), excess.argmax(axis=0)
        for name, mask in (
            (SATURATED, self.is_saturated),
            (FLAT_WINDOW, self.is_flat),
        ):
            found = mask.any(axis=0)
            kind[found], worst[found] = KINDS.index(name), mask.argmax(axis=0)[found]
        return kind, worst


def measure_windows(pieces: Sequence[Array], rows: Array, sfreq: float) -> Windows:
    """Measure some rows of each piece, (n_channels, n_times); none is changed."""
    size = round(WINDOW_SECONDS * sfreq)
    high = np.max([piece.max(axis=1)[rows] for piece in pieces], axis=0)[:, None]
    low = np.min([piece.min(axis=1)[rows] for piece in pieces], axis=0)[:, None]
    groups = np.array_split(np.arange(len(rows)), -(-len(rows) // _ROWS_AT_ONCE))
    measured = []
    for number, piece in enumerate(pieces):
        start = size * np.arange(max(1, piece.shape[1] // size))
        stop = np.append(start[1:], piece.shape[1])
        parts = [
            _measure(piece[rows[x]], start, stop, high[x], low[x], sfreq)
            for x in groups
        ]
        joined = (np.concatenate(x, axis=-2) for x in zip(*parts, strict=True))
        measured.append((np.full(len(start), number), start, stop, *joined))
    return Windows(*(np.concatenate(x, axis=-1) for x in zip(*measured, strict=True)))


def band_pass(samples: Array, low: float, high: float, sfreq: float) -> Array:
    """Filter the last axis forwards and backwards."""
    padding = min(samples.shape[-1] - 1, round(sfreq))
    sections = _sections(low, min(high, 0.45 * sfreq), sfreq)
    # The default, odd padding turns the last sample's value into a step.
    return np.asarray(signal.sosfiltfilt(sections, samples, -1, "even", padding))


@cache
def _sections(low: float, high: float, sfreq: float) -> Array:
    return np.asarray(signal.butter(4, [low, high], "bandpass", fs=sfreq, output="sos"))


def _measure(
    samples: Array, start: Array, stop: Array, high: Array, low: Array, sfreq: float
) -> tuple[Array, Array, Array]:
    def total(values: Array) -> Array:
        return np.add.reduceat(values, start, axis=1, dtype=float)

    power = [total(band_pass(samples, *x[:2], sfreq) ** 2) for x in ARTEFACT_BANDS]
    top = np.maximum.reduceat(samples, start, axis=1)
    is_flat = top == np.minimum.reduceat(samples, start, axis=1)
    at_limit = total((samples == high) | (samples == low))
    is_saturated = at_limit >= least_saturated(round(sfreq))
    return np.sqrt(np.array(power) / (stop - start)), is_flat, is_saturated


def find_blinks(
    samples: Array, is_forehead: Array, sfreq: float
) -> tuple[Array, Array] | None:
    """Find the component that blinks make, with Picard ICA.

    It follows the mean of the forehead, is large there alone, is slow, and comes in
    rare peaks. Those need not have one sign: an amplifier's high-pass filter gives a
    blink a second half that is as large as the first.

    Parameters
    ----------
    samples : array, (n_channels, n_times)
        Filtered data, free of other large artefacts.
    is_forehead : array of bool, (n_channels,)
        The channels above the eyes.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    pattern, weights : array, (n_channels,)
        ``x - outer(pattern, weights @ x)`` is free of blinks. Each sample is made from
        the same instant alone, so no lag can arise. None if there are no blinks.
    """
    from picard import picard

    whole, samples = samples, samples[:, :: -(-samples.shape[1] // _MOST_SAMPLES)]
    samples = samples - samples.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(np.cov(samples))
    count = min(_MOST_COMPONENTS, int((variances > 1e-6 * variances[-1]).sum()))
    whitening = (axes[:, -count:] / np.sqrt(variances[-count:])).T
    with warnings.catch_warnings():
        # Gaussian components never settle; the one that is used is checked below.
        warnings.filterwarnings("ignore", "Picard did not converge")
        _, rotation, sources = picard(
            whitening @ samples, whiten=False, max_iter=60, tol=1e-4, random_state=0
        )
    forehead = samples[is_forehead].mean(axis=0) - np.median(samples, axis=0)
    correlations = np.corrcoef(forehead, sources)[0, 1:]
    best = int(np.abs(correlations).argmax())
    source, weights = sources[best], rotation[best] @ whitening
    slow = band_pass(weights @ whole, 0.1, SLOW[1], sfreq)
    pattern = samples @ source / (source @ source)
    size = np.abs(pattern - np.median(pattern))  # the same under any reference
    is_blink = (
        abs(correlations[best]) > _LEAST_CORRELATION
        and stats.kurtosis(source) > _LEAST_KURTOSIS
        and slow.var() > _LEAST_SLOW_SHARE * source.var()
        and is_forehead[size.argmax()]
        and size[is_forehead].min() > _LEAST_AT_FOREHEAD * size.max()
        and np.median(size) < _MOST_ELSEWHERE * size.max()
    )
    return (pattern, weights) if is_blink else None


def check_bad_count(bad: Sequence[str], n_channels: int) -> list[Finding]:
    """Find that cleaning has marked too many channels for its comparisons to hold."""
    if len(bad) <= _MANY_BAD * n_channels:
        return []
    message = (
        f"Cleaning marked {len(bad)} of {n_channels} channels as bad. It compares "
        "each channel with the others, which is unreliable when so many are bad. "
        "Look at the remaining channels."
    )
    return [finding("many-bad-channels", message, bad)]


def check_loss(share: float, including: str, may_be_blink: Array) -> list[Finding]:
    """Judge the share that cleaning has left out; the mask is of its stretches."""
    if share <= _LARGE_LOSS:
        return []
    remedy = (
        "Most artefacts are at the forehead; "
        f"{advise('remove-blinks', 'remove_blinks=True')} may save that time."
        if may_be_blink.mean() > 0.5
        else "Look at the recording before you trust the rest."
    )
    message = f"Cleaning left out {100 * share:.0f} % of the data{including}. {remedy}"
    return [finding("large-loss", message)]
