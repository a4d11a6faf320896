"""Delays that the hardware gave the channels: finding them, and taking them out.

Volume conduction is instantaneous, so what two electrodes share is in phase or opposed
at all frequencies. A delay of the hardware turns it in proportion to the frequency.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import Array, fourier_waves, to_correlation

TIMING_WINDOW_SECONDS = 0.5
LOWEST, HIGHEST = 14.0, 44.0
"""The frequencies in Hz: above alpha, whose phases are the brain's, and below mains."""

_LONGEST, _STEP = 0.1, 0.002  # of the search for large delays, in seconds
_RELATED = 0.25  # the mean coherency above which a pair tells its delay
_LEAST_RELATED = 6
_HALF_TAPS = 24
_SHARP = 30  # times the usual step from sample to sample; EEG reaches about 10


@dataclass(frozen=True)
class ChannelDelays:
    """The delays of the channels, and how well they describe the data.

    Attributes
    ----------
    whole : array, shape (n_channels,)
        In seconds about their mean; NaN if a channel shares too little with the others.
    size : float
        Their standard deviation, as far as both halves of the frequencies agree on it.
    agreement : float
        1 if both halves give the same delays, and 0 if they give unrelated ones.
    explained : float
        The share of the imaginary coherency that taking them out removes.
    """

    whole: Array
    size: float
    agreement: float
    explained: float

    @property
    def is_clear(self) -> bool:
        """Whether this is more than a brain gives; limits from real recordings."""
        # With few channels, one pattern of the brain weighs more.
        least = 0.6e-3 * max(1.0, (19 / len(self.whole)) ** 0.5)
        is_simple = self.size > least and self.agreement > 0.8 and self.explained > 0.5
        # A new reference mixes early and late channels, so that less is explained.
        return is_simple or (self.size > 3e-3 and self.agreement > 0.9)


def channel_delays(windows: Array, sfreq: float, fmax: float) -> ChannelDelays:
    """Fit a delay to each channel of (n_windows, n_channels, n_times)."""
    coherency, freqs = _coherency(windows, sfreq, fmax)
    known, delays = _rough_delays(coherency, freqs)
    whole = np.full(windows.shape[1], np.nan)
    if len(known) < _LEAST_RELATED:
        return ChannelDelays(whole, 0.0, 0.0, 0.0)
    coherency = coherency[:, known[:, None], known]
    for _ in range(2):
        delays += _correction(_without(coherency, freqs, delays), freqs)
    whole[known] = delays = delays - delays.mean()
    left = _without(coherency, freqs, delays)
    halves = (slice(len(freqs) // 2), slice(len(freqs) // 2, None))
    lower, upper = (delays + _correction(left[x], freqs[x]) for x in halves)
    shared = max(float(np.mean(lower * upper)), 0.0)
    weights = 1 / (1.01 - np.abs(coherency) ** 2)
    before, after = ((weights * x.imag**2).sum() for x in (coherency, left))
    agreement = 2 * shared / (np.mean(lower**2 + upper**2) + 1e-30)
    return ChannelDelays(whole, shared**0.5, agreement, 1 - after / (before + 1e-30))


def _coherency(windows: Array, sfreq: float, fmax: float) -> tuple[Array, Array]:
    n_times = windows.shape[-1]
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    bins = np.flatnonzero((freqs > LOWEST - 0.5) & (freqs < fmax + 0.5))
    waves = fourier_waves(np.arange(n_times), bins, n_times).view(float)
    waves *= np.hanning(n_times)[:, None]
    spectra = (windows @ (waves - waves.mean(axis=0))).view(complex)
    # Every window and channel counts alike, so that no artefact decides.
    spectra /= np.linalg.norm(spectra, axis=2, keepdims=True).clip(1e-300)
    by_bin = np.ascontiguousarray(spectra.transpose(2, 1, 0), np.complex64)  # for speed
    cross = by_bin @ by_bin.conj().swapaxes(1, 2)
    cross += 1e-12 * np.eye(windows.shape[1], dtype=np.float32)
    return to_correlation(cross), freqs[bins]


def _rough_delays(coherency: Array, freqs: Array) -> tuple[Array, Array]:
    """Join the channels one by one, each by its best pair; return those that join."""
    lags = np.arange(-_LONGEST, _LONGEST + _STEP / 2, _STEP)
    turns = np.exp(-2j * np.pi * np.outer(lags, freqs)) / len(freqs)
    size = coherency.shape[1]
    best, delays, is_known = np.zeros(size), np.zeros(size), np.zeros(size, bool)
    newest = np.abs(coherency).sum(axis=(0, 1)).argmax()
    while True:
        is_known[newest] = True
        fits = np.abs((turns @ coherency[:, newest]).real)
        is_better = ~is_known & (fits.max(axis=0) > best)
        best[is_better] = fits.max(axis=0)[is_better]
        delays[is_better] = delays[newest] + lags[fits.argmax(axis=0)[is_better]]
        newest = np.where(is_known, 0, best).argmax()
        if is_known[newest] or best[newest] < _RELATED:
            return np.flatnonzero(is_known), delays[is_known]


def _without(coherency: Array, freqs: Array, delays: Array) -> Array:
    turns = np.exp(2j * np.pi * np.outer(freqs, delays)).astype(coherency.dtype)
    return coherency * turns[:, :, None] * turns[:, None].conj()


def _correction(left: Array, freqs: Array) -> Array:
    """Fit a delay for each channel to the small phases that are left in all pairs."""
    shared = left.real.mean(axis=0)  # with its sign, which is the pair's polarity
    weights = shared / (1.01 - shared**2)
    radians = (2 * np.pi * freqs).astype(shared.dtype)
    torque = (weights * np.tensordot(radians, left.imag, 1)).sum(axis=0)
    links = np.abs(weights * np.tensordot(radians**2, left.real, 1))
    laplacian = np.diag(links.sum(axis=0)) - links
    # The constant fixes the mean, which no pair can tell.
    return np.asarray(np.linalg.solve(laplacian + links.mean(dtype=float), torque))


def advanced(signal: Array, n_samples: float) -> Array:
    """Move signals earlier along their last axis, also by fractions of a sample.

    A short kernel keeps jumps and NaN local, which a Fourier transform would not.
    """
    from scipy.ndimage import correlate1d

    whole, n_times = round(n_samples), signal.shape[-1]
    if abs(n_samples - whole) > 1e-9:
        offsets = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - (n_samples - whole)
        kernel = np.sinc(offsets) * np.cos(np.pi * offsets / (2 * _HALF_TAPS + 1)) ** 2
        signal = correlate1d(signal, kernel / kernel.sum(), mode="nearest")
    return signal[..., (np.arange(n_times) + whole).clip(0, n_times - 1)]


def has_pulses(epochs: Array) -> Array:
    """Tell which channels of (n_epochs, n, n_times) jump in half of the epochs."""
    steps = np.abs(np.diff(epochs))
    usual = np.median(steps[..., :: 1 + steps.shape[-1] // 128], axis=-1)
    return np.asarray(
        ((steps.max(axis=-1) > _SHARP * usual) & (usual > 0)).mean(0) >= 0.5
    )
