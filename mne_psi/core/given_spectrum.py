"""Coefficients that the user has computed already: an EpochsSpectrum or EpochsTFR.

They pass the checks of samples through stand-ins. A stand-in is a real signal that is
rebuilt from the coefficients by the same linear map in every channel and epoch. So it
keeps what is broken, flat or identical, and what sums to zero.
"""

from dataclasses import dataclass
from typing import TypeAlias

import mne
import numpy as np
from mne.time_frequency import EpochsSpectrum, EpochsTFR

from .._utils.arrays import Array
from .._utils.messages import listing
from ..channels.positions import SENSOR_TYPES
from ..checks.overlap import Overlap, overlap_of_spectra, overlap_of_tfr
from ..checks.screening import TRANSFORM_ROUNDING, check_finite
from .epochs import Provenance

Transformed: TypeAlias = EpochsSpectrum | EpochsTFR

_BROADBAND_HZ = (4.0, 30.0)  # bad channels are judged below and above alpha


@dataclass(frozen=True)
class Coefficients:
    """All that MNE's container holds, in one layout and without a copy.

    Attributes
    ----------
    data : array, shape (n_epochs, n_channels, n_looks, n_bins, n_times)
        Looks are tapers or segments. A spectrum has one time.
    weights : array, shape (n_looks, n_bins) or (n_looks, 1), or None
        The weights of the looks, if these are tapers.
    freqs : array, shape (n_bins,)
        The bins in Hz.
    times : array or None
        Those of a TFR, in seconds.
    sfreq : float
        The rate of these times, or of the samples that a spectrum was made from.
    method : str
        How MNE computed them.
    is_sensor : array of bool, shape (n_channels,)
        Which channels have the type of a sensor.
    """

    data: Array
    weights: Array | None
    freqs: Array
    times: Array | None
    sfreq: float
    method: str
    is_sensor: Array

    @classmethod
    def of(cls, inst: Transformed) -> "Coefficients":
        """Check that the coefficients are complex, and on regular axes."""
        is_tfr, data, weights = isinstance(inst, EpochsTFR), inst.data, inst.weights
        if not np.iscomplexobj(data):
            held = (
                "EpochsTFR holds power or phase" if is_tfr else "spectrum holds power"
            )
            raise ValueError(
                f"The {held} alone, but flow needs amplitude and phase. Compute it "
                f"with epochs.compute_{'tfr' if is_tfr else 'psd'}(..., "
                "output='complex')."
            )
        freqs, times, sfreq = np.asarray(inst.freqs), None, float(inst.info["sfreq"])
        if is_tfr:
            rising_freqs(freqs, np.inf, "The frequencies of the EpochsTFR")
            data = data if data.ndim == 5 else data[:, :, None]
            times = np.asarray(inst.times)
            sfreq = _rate_of(times, sfreq)
        elif len(freqs) < 2 or not np.allclose(np.diff(freqs), freqs[1] - freqs[0]):
            raise ValueError("The spectrum needs at least 2 evenly spaced frequencies.")
        elif data.ndim == 3:
            data, weights = data[:, :, None, :, None], None
        elif weights is None:  # MNE puts segments after the bins, and tapers before
            data = data.swapaxes(2, 3)[..., None]
        else:
            data, weights = data[..., None], np.reshape(weights, (-1, 1))
        is_sensor = np.isin(inst.info.get_channel_types(), SENSOR_TYPES)
        return cls(data, weights, freqs, times, sfreq, inst.method, is_sensor)

    @property
    def is_broadband(self) -> bool:
        """Whether the stand-ins hold the frequencies by which channels are compared."""
        (low, high), (first, last) = _BROADBAND_HZ, self.freqs[[0, -1]]
        return bool(first <= low and high <= last <= self.sfreq / 2)

    def stand_ins(self, channels: list[int], epochs: slice) -> Array:
        """Return real signals at the rate ``sfreq``, (n_epochs, n, n_samples)."""
        with np.errstate(all="ignore"):  # screening reports broken channels
            rebuild = self._from_spectra if self.times is None else self._from_tfr
            return np.asarray(rebuild(channels, epochs), float)

    def _from_spectra(self, channels: list[int], epochs: slice) -> Array:
        """Invert the first taper's transform, or put all segments in a row."""
        is_tapered = self.weights is not None
        own = self.data[..., 0][epochs, channels, : 1 if is_tapered else None]
        resolution = self.freqs[1] - self.freqs[0]
        first = round(self.freqs[0] / resolution)
        length = max(round(self.sfreq / resolution), 2 * (first + own.shape[-1] - 1))
        whole = np.zeros((*own.shape[:-1], first + own.shape[-1]), complex)
        whole[..., first:] = own
        signals = np.fft.irfft(whole, length)
        if is_tapered:  # a Slepian taper leaves almost nothing of the ends
            signals = signals[..., _middle_half(0, length)]
        return signals.reshape(*own.shape[:2], -1)

    def _from_tfr(self, channels: list[int], epochs: slice) -> Array:
        """Add up the frequencies' real parts, at the times furthest from the edges."""
        own = self.data[epochs, channels, 0, :, _middle_half(*self._filled_times())]
        # The edges turn a constant into a wave, but the shortest wavelet escapes them.
        before, after = (own[..., -1, own.shape[-1] // 2 - x] for x in (1, 0))
        is_still = abs(after - before) <= TRANSFORM_ROUNDING * abs(after)
        is_still &= self.is_sensor[channels]  # events stand still in between
        return own.real.sum(axis=2) * ~is_still[..., None]

    def _filled_times(self) -> tuple[int, int]:
        """Return the span without the NaN that some programs put at a TFR's edges."""
        filled = np.asarray(np.isfinite(self.data[:1, :, 0]).all(axis=2))
        places = np.flatnonzero(filled.any(axis=(0, 1)))
        return (places[0], places[-1] + 1) if len(places) > 1 else (0, filled.shape[2])

    def overlap(self, events: Array, channels: list[int]) -> Overlap:
        """Find out whether the epochs overlap; ``events`` are their event samples."""
        if self.times is not None:
            return overlap_of_tfr(self.data, events, channels)
        # One transform spans the whole epoch, unless that was cut into segments.
        is_whole = self.method == "multitaper" or self.weights is not None
        n_times = self.sfreq / (self.freqs[1] - self.freqs[0]) if is_whole else None
        return overlap_of_spectra(self.data[..., 0], events, channels, n_times)


def _middle_half(start: int, stop: int) -> slice:
    return slice(start + (stop - start) // 4, stop - (stop - start) // 4)


def _rate_of(times: Array, stated: float) -> float:
    """Return the rate of a TFR's times; an EpochsTFRArray may state another."""
    is_even = len(times) > 1 and times[-1] > times[0]
    if is_even:
        grid, step = np.linspace(times[0], times[-1], len(times), retstep=True)
        is_even = np.abs(times - grid).max() < step / 3  # they may have been rounded
    if not is_even:
        raise ValueError(
            "An EpochsTFR needs at least 2 rising and evenly spaced times, got "
            f"{listing(times.round(3))}. Do not crop it, and keep every time or every "
            "n-th one."
        )
    is_as_stated = abs(np.ptp(times) * stated - (len(times) - 1)) < 0.5
    return stated if is_as_stated else float(1 / step)


def rising_freqs(freqs: object, sfreq: float, name: str) -> Array:
    """Return at least 2 rising frequencies, above 0 Hz and up to half of ``sfreq``."""
    found = np.array(freqs, dtype=float, ndmin=1)
    is_rising = found.ndim == 1 and len(found) > 1 and (np.diff(found) > 0).all()
    if not (is_rising and found[0] > 0 and found[-1] <= sfreq / 2):
        raise ValueError(
            f"{name} must be at least 2 rising frequencies, above 0 Hz and up to half "
            f"the sampling rate, got {listing(found.round(3))}."
        )
    return found


@dataclass(frozen=True)
class GivenSpectrum:
    """The good channels and epochs of a complex EpochsSpectrum or EpochsTFR.

    Attributes
    ----------
    whole : Coefficients
        All channels and epochs.
    epochs, channels : array of int
        The places in it of those that are analysed.
    provenance : Provenance
        The same channels and epochs.
    counted_names : list of str
        The channels that a user's channel numbers count.
    """

    whole: Coefficients
    epochs: Array
    channels: Array
    provenance: Provenance
    counted_names: list[str]

    @property
    def info(self) -> mne.Info:
        """The channels that are analysed."""
        return self.provenance.info

    @property
    def freqs(self) -> Array:
        """The bins in Hz."""
        return self.whole.freqs

    def at(self, time: int, bins: Array | slice = slice(None)) -> Array:
        """Return one time's weighted coefficients, (n_epochs, n, n_looks, n_bins)."""
        data, weights = self.whole.data[..., time], self.whole.weights
        own = data[..., bins][np.ix_(self.epochs, self.channels)].astype(complex)
        check_finite(self.info.ch_names, np.isfinite(own).all(axis=(0, 2, 3)), False)
        if weights is not None:
            own *= np.broadcast_to(weights, data.shape[2:])[:, bins]
        return own
