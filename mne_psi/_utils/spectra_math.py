"""Fourier coefficients of tapered segments, and the noise and peak that they show."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import (
    Array,
    Scratch,
    as_slice,
    fourier_waves,
    row_by_row,
    slices,
    to_correlation,
)
from .resources import Runner

# Up to this many bins, one matrix product beats windowing plus a full FFT.
_MOST_DIRECT_BINS = 32
_CHUNK_SAMPLES = 2**17  # tapered segments and their transform stay in the CPU's cache
_CACHED_ELEMENTS = 2**15
_SECONDS_SAVED_A_SAMPLE = 3e-9  # by the compiled FFT
_ONE_THREAD = Runner()

_ENOUGH_EPOCHS = 30

ALPHA_RANGE = (7.0, 13.0)

_LEAST_RATIO = 1.6  # of peak to background power, however long the recording
_STANDARD_ERRORS = 4.0


def hann(n_samples: int) -> Array:
    """Return the Hann window without zero end points, as ``data2psi`` uses it."""
    return np.hanning(n_samples + 2)[1:-1]


@dataclass(frozen=True)
class SegmentTransform:
    """Cut epochs into segments, taper them and keep some Fourier bins.

    Attributes
    ----------
    tapers : array, shape (n_tapers, n_samples)
        The window, or several orthogonal ones.
    step : int
        Samples from one segment's start to the next.
    demean : bool
        Whether each segment loses its mean before tapering.
    bins : array of int, shape (n_bins,)
        The bins to keep; bin ``b`` is ``b`` cycles a segment.
    is_compiled : bool
        Whether to use Numba's kernel where it applies.
    """

    tapers: Array
    step: int
    demean: bool
    bins: Array
    is_compiled: bool = False
    _scratch: Scratch = field(default_factory=Scratch, repr=False)

    def n_looks(self, n_times: int) -> int:
        """Count the spectra that one epoch gives: segments times tapers."""
        n_tapers, n_samples = self.tapers.shape
        return ((n_times - n_samples) // self.step + 1) * n_tapers

    def seconds_saved(self, n_signals: int, n_times: int) -> float:
        """Estimate what compiling would save on so many epochs times channels."""
        n_samples = n_signals * self.n_looks(n_times) * self.tapers.shape[1]
        return n_samples * _SECONDS_SAVED_A_SAMPLE if self._radices else 0.0

    def __call__(self, epochs: Array) -> Array:
        """Map (n_epochs, n, n_times) to (n_epochs, n_bins, n_looks, n), complex.

        In memory the bins come first, as `cross_spectrum` wants them.
        """
        if self.is_compiled and self._radices:
            spectra = self._batched(epochs, self.step, self.tapers, self.demean)
        else:
            windows = sliding_window_view(epochs, self.tapers.shape[1], axis=-1)
            segments = windows[:, :, :: self.step].swapaxes(1, 2)[:, :, None]
            spectra = (self._by_fft if self._is_wide else self._direct)(segments)
        n_epochs, n_channels, _ = epochs.shape
        return spectra.reshape(len(self.bins), n_epochs, -1, n_channels).swapaxes(0, 1)

    def _direct(self, segments: Array) -> Array:
        """Map (n_epochs, n_segments, 1, n, n_samples) to (n_bins, ..., n_tapers, n)."""
        spectra = (segments @ self.basis).view(complex)
        return np.ascontiguousarray(spectra.transpose(4, 0, 1, 2, 3))

    def _by_fft(self, segments: Array) -> Array:
        """Do as `_direct`, a few epochs at a time."""
        n_epochs, n_segments, _, n_channels, n_samples = segments.shape
        shape = (n_segments, len(self.tapers), n_channels)
        out = np.empty((len(self.bins), n_epochs, *shape), complex)
        means = segments @ np.full((n_samples, 1), self.demean / n_samples)
        bins = as_slice(self.bins)
        for block in slices(n_epochs, _CHUNK_SAMPLES // (math.prod(shape) * n_samples)):
            batch = (block.stop - block.start, *shape)
            tapered = self._scratch.array("tapered", (*batch, n_samples))
            spectra = self._scratch.array("bins", (*batch, n_samples // 2 + 1), complex)
            with row_by_row(n_samples):
                np.subtract(segments[block], means[block], out=tapered)
                tapered *= self.tapers[:, None]
            flat = spectra.reshape(-1, spectra.shape[-1])  # vectorised over one axis
            np.fft.rfft(tapered.reshape(-1, n_samples), out=flat)
            out[:, block] = spectra[..., bins].transpose(4, 0, 1, 2, 3)
        return out

    @property
    def _is_wide(self) -> bool:
        return len(self.bins) > _MOST_DIRECT_BINS

    @cached_property
    def _radices(self) -> list[int]:
        """The stages of the compiled FFT; none where another route is faster."""
        n_samples, radices = self.tapers.shape[1], []
        rest = n_samples // 2
        for radix in (4, 5):
            while rest % radix == 0:
                rest //= radix
                radices.append(radix)
        # What the stages leave is summed directly for every bin.
        is_cheap = rest * len(self.bins) <= 2 * n_samples
        return radices if n_samples % 2 == 0 and is_cheap and self._is_wide else []

    @cached_property
    def _batched(self) -> Callable[[Array, int, Array, bool], Array]:
        from .compiled_fft import BatchedFFT

        return BatchedFFT(self.tapers.shape[1], self._radices, self.bins)

    @cached_property
    def basis(self) -> Array:
        """Demeaning, taper and transform in one real matrix for each taper."""
        n_samples = self.tapers.shape[1]
        waves = fourier_waves(np.arange(n_samples), self.bins, n_samples)
        basis = self.tapers[..., None] * waves
        if self.demean:
            basis -= basis.mean(axis=1, keepdims=True)
        return np.ascontiguousarray(basis).view(float)


def parts_by_bin(coefficients: Array) -> Array:
    """Return real and imaginary parts in turns: (n_bins, n_epochs, n_looks, 2 n)."""
    return np.ascontiguousarray(coefficients.swapaxes(0, 1)).view(float)


def cross_spectrum(coefficients: Array, runner: Runner = _ONE_THREAD) -> Array:
    """Sum ``z_i conj(z_j)`` over epochs and looks, giving (n_bins, n, n)."""
    _, n_bins, _, n_channels = coefficients.shape
    total = np.empty((n_bins, n_channels, n_channels), complex)

    def fill(bins: slice) -> None:
        # A real matrix times its transpose is half the work of a complex product.
        parts = parts_by_bin(coefficients[:, bins])
        parts = parts.reshape(len(parts), -1, 2 * n_channels)
        sums = parts.swapaxes(1, 2) @ parts
        mixed = sums[:, 1::2, ::2]
        np.add(sums[:, ::2, ::2], sums[:, 1::2, 1::2], out=total[bins].real)
        np.subtract(mixed, mixed.swapaxes(1, 2), out=total[bins].imag)

    size = _CHUNK_SAMPLES // coefficients[:, 0].size
    runner.map(fill, slices(n_bins, size), "Cross-spectra")
    return total


def remaining_power(coefficients: Array) -> Array:
    """Return the power of all epochs, then without each: (1 + n_epochs, n_bins, n)."""
    n_epochs, n_bins, _, n_channels = coefficients.shape
    power = np.empty((n_bins, 1 + n_epochs, n_channels))
    for bins in slices(n_bins, _CACHED_ELEMENTS // coefficients[:, 0].size):
        parts = parts_by_bin(coefficients[:, bins])
        squares = np.einsum("fksn,fksn->fkn", parts, parts)
        own = squares[..., ::2] + squares[..., 1::2]
        power[bins, 0] = np.einsum("fkn->fn", own)
        np.subtract(power[bins, :1], own, out=power[bins, 1:])
    return power.swapaxes(0, 1)


def unshared_power(covariance: Array) -> Array:
    """Return the share of power that no one other channel explains: the median.

    Brain activity reaches several electrodes at once, and their own noise does not.
    ``covariance`` has the shape (..., n, n).
    """
    squares = to_correlation(covariance) ** 2 * (1 - np.eye(covariance.shape[-1]))
    return np.asarray(np.median(1 - squares.max(axis=-1), axis=-1))


def band_noise(coefficients: Array, band_mask: Array) -> Array:
    """Return `unshared_power` in each band, from epochs spread over the recording."""
    parts = parts_by_bin(coefficients[:: -(-len(coefficients) // _ENOUGH_EPOCHS)])
    size = coefficients.shape[-1]
    rows = parts.reshape(len(parts), -1, size, 2).swapaxes(2, 3)
    bands = (rows[member].reshape(-1, size) for member in band_mask)
    return np.array([unshared_power(band.T @ band) for band in bands])


def find_peak(
    freqs: Array, power: Array, n_averages: float, fmin: float, fmax: float
) -> float | None:
    """Return the frequency of the peak from ``fmin`` to ``fmax``, or None.

    The background is a robust line through log power over log frequency, from a
    quarter of ``fmin`` to 2.5 times ``fmax``, outside the range. A peak is a local
    maximum that rises above both that line and the valleys beside it, by more than
    the noise of a mean of ``n_averages`` spectra allows.
    """
    from scipy.signal import find_peaks  # slow to import

    keep = (freqs >= fmin / 4) & (freqs <= 2.5 * fmax) & (freqs > 0) & (power > 0)
    freqs, level = freqs[keep], np.log(power[keep])
    inside = (freqs >= fmin - 1e-3) & (freqs <= fmax + 1e-3)
    if (~inside).sum() < 4 or not inside.any():
        return None
    excess = level - median_line(np.log(freqs), level, ~inside)
    least = max(np.log(_LEAST_RATIO), _STANDARD_ERRORS / np.sqrt(n_averages))
    # A filter's slope or a knee also lifts the excess, but is no peak of the power.
    crests = find_peaks(level, prominence=least / 4)[0]
    hills = find_peaks(excess, height=least, prominence=least, width=0)[1]
    left, right = hills["left_ips"], hills["right_ips"]
    found = [c for c in crests if inside[c] and ((left <= c) & (c <= right)).any()]
    return float(freqs[max(found, key=lambda c: excess[c])]) if found else None


def median_line(x: Array, y: Array, use: Array) -> Array:
    """Evaluate the Theil-Sen line of the points in use at every ``x``."""
    first, second = np.triu_indices(use.sum(), 1)
    slope = np.median(
        (y[use][second] - y[use][first]) / (x[use][second] - x[use][first])
    )
    return slope * x + np.median((y - slope * x)[use])


def relative_power(coefficients: Array, band_mask: Array) -> Array:
    """Return each epoch's power over that of all, (n_epochs, n_bands).

    ``coefficients`` is (n_epochs, n_bins, n_looks, n). Every channel counts alike.
    """
    parts = (coefficients.real, coefficients.imag)
    power = band_mask @ sum(np.einsum("kfln,kfln->kfn", x, x) for x in parts)
    return np.asarray((power / power.mean(axis=0)).mean(axis=-1), np.float32)
