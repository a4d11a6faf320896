"""From checked epochs to the Fourier coefficients in the bands, and the alpha peak."""

import hashlib
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._utils.arguments import check_choice
from .._utils.arrays import Array
from .._utils.messages import option, warn
from .._utils.resources import Runner, require_memory
from .._utils.spectra_math import (
    ALPHA_RANGE,
    SegmentTransform,
    find_peak,
    hann,
    parts_by_bin,
    remaining_power,
)
from .._utils.types import Json
from ..channels.positions import occipital_channels
from ..checks.bands import check_band_edges
from .arguments import LEAST_JACKKNIFE_EPOCHS, Edges, Opened, resolve_bands
from .epochs import EpochsReader, EpochStatistic, Provenance
from .evoked import find_evoked
from .files import Arrays
from .given_spectrum import GivenSpectrum
from .inputs import to_samples

Window = str | tuple[str | float, ...] | Array

SEGMENT_SECONDS = 2.0

# A band takes a bin that misses its edge by this share of the resolution, as happens
# when the sampling rate is not a whole number.
_EDGE_TOLERANCE = 0.05


@dataclass(frozen=True)
class Segmenting:
    """The arguments of `phase_slope_index` that shape its spectra."""

    segment_duration: float | None = None
    overlap: float = 0.5
    window: Window = "hann"
    detrend: bool = True
    mode: str = "fourier"
    mt_bandwidth: float | None = None

    def __post_init__(self) -> None:
        if self.detrend not in (True, False):
            raise ValueError(
                "detrend must be True, which removes each segment's mean, or False, "
                f"got {self.detrend!r}."
            )

    def is_default(self) -> bool:
        """Whether the user chose nothing."""
        return isinstance(self.window, str) and self == Segmenting()

    def tapers(self, reader: EpochsReader) -> tuple[Array, Json]:
        """Return (n_tapers, n_samples), and the parameters that describe them."""
        length = self._length(reader)
        is_hann = isinstance(self.window, str) and self.window == "hann"
        check_choice("mode", self.mode, ("fourier", "multitaper"))
        if self.mode == "multitaper" and is_hann:
            return _slepian_tapers(length, reader.info["sfreq"], self.mt_bandwidth)
        if self.mode != "fourier" or self.mt_bandwidth is not None:
            raise ValueError(
                "window applies only to mode='fourier', and mt_bandwidth only to "
                f"mode='multitaper'. Leave out the one that mode={self.mode!r} does "
                "not use."
            )
        if isinstance(self.window, str | tuple):
            window, name = _named_window(self.window, length), str(self.window)
        else:
            window = np.asarray(self.window, dtype=float)
            if window.shape != (length,) or not 0 < np.abs(window).sum() < np.inf:
                raise ValueError(
                    f"window must be a name or {length} finite numbers, one for each "
                    f"sample of a segment and not all zero, got shape {window.shape}."
                )
            name = f"array {hashlib.sha256(window.tobytes()).hexdigest()[:8]}"
        return window[None], {"window": name}

    def step(self, length: int) -> int:
        """Return the samples from one segment to the next."""
        if not 0 <= self.overlap < 1:
            raise ValueError(
                f"overlap must be a fraction from 0 to below 1, got {self.overlap!r}."
            )
        return max(1, int(length * (1 - self.overlap) + 1e-9))

    def _length(self, reader: EpochsReader) -> int:
        sfreq = reader.info["sfreq"]
        if self.segment_duration is not None:
            length = to_samples("segment_duration", self.segment_duration, sfreq)
        elif isinstance(self.window, np.ndarray) and len(self.window) == reader.n_times:
            length = reader.n_times
        else:
            length = min(round(SEGMENT_SECONDS * sfreq), _round_length(reader))
        if length > reader.n_times:
            raise ValueError(
                f"A segment of {length / sfreq:g} s is longer than the epoch of "
                f"{reader.duration:g} s. Shorten {option('segment_duration')}, or use "
                "longer epochs."
            )
        return max(length, 2)


def _round_length(reader: EpochsReader) -> int:
    """Leave out the extra sample of epochs that include both tmin and tmax."""

    def is_round(n_times: int) -> bool:
        twentieths = 20 * n_times / reader.info["sfreq"]
        return bool(abs(twentieths - round(twentieths)) < 1e-3)

    n_times = reader.n_times
    return n_times - 1 if is_round(n_times - 1) and not is_round(n_times) else n_times


def _named_window(name: str | tuple[str | float, ...], length: int) -> Array:
    if name == "hann":
        return hann(length)
    from scipy.signal import get_window  # slow to import

    try:
        return np.asarray(get_window(name, length, fftbins=False))
    except ValueError as error:
        raise ValueError(
            "window must be an array or a name that scipy.signal.get_window knows, "
            f"got {name!r}."
        ) from error


def _slepian_tapers(
    length: int, sfreq: float, bandwidth: float | None
) -> tuple[Array, Json]:
    """Choose and weigh the tapers as MNE's multitaper spectra do."""
    resolution = sfreq / length
    bandwidth = 8 * resolution if bandwidth is None else float(bandwidth)
    if not 2 * resolution <= bandwidth < sfreq / 2:
        raise ValueError(
            f"{option('mt_bandwidth', '')} must lie from "
            f"{2 * resolution:g} to below {sfreq / 2:g} Hz for segments of "
            f"{length / sfreq:g} s, got {bandwidth:g}."
        )
    half_width = bandwidth / (2 * resolution)
    tapers, concentrations = mne.time_frequency.dpss_windows(
        length, half_width, int(2 * half_width), sym=False
    )
    described = {"window": "multitaper", "mt_bandwidth": bandwidth}
    return tapers * np.sqrt(concentrations)[:, None], described


@dataclass(frozen=True)
class BandSpectra:
    """Fourier coefficients of the good epochs, at the bins that the bands need.

    Attributes
    ----------
    coefficients : array, shape (n_epochs, n_bins, n_looks, n)
        The coefficients.
    freqs : array, shape (n_bins,)
        The bins in Hz.
    band_mask : array of bool, shape (n_bands, n_bins)
        The bins of each band.
    provenance : Provenance
        The channels and epochs used.
    parameters : dict
        How the coefficients were made.
    extras : dict
        The occipital spectrum and the alpha peak, where they exist.
    """

    coefficients: Array
    freqs: Array
    band_mask: Array
    provenance: Provenance
    parameters: Json
    extras: Arrays

    def require_looks(self, n_channels: int, purpose: str) -> None:
        """Refuse to invert a cross-spectral matrix that rests on too few spectra."""
        n_epochs, _, n_looks, _ = self.coefficients.shape
        if (n_epochs - 1) * n_looks < 2 * n_channels:
            raise ValueError(
                f"{purpose} with {n_channels} channels needs at least {2 * n_channels} "
                "segments or tapers, but leaving an epoch out gives "
                f"{(n_epochs - 1) * n_looks}. Use fewer channels, shorter segments or "
                "more data."
            )

    def warn_of_edges(self, bands: Array) -> None:
        """Warn where a band cuts the alpha rhythm in half, which fakes a slope."""
        if "alpha_peak" in self.extras:
            warn(*check_band_edges(bands, self.extras["alpha_peak"].item()))

    def warn_of_lines(self, bands: Array) -> None:
        """Warn of narrow lines that leak into the bands."""
        seconds = self.parameters.get("segment_duration", 1.0)
        self.provenance.warn_of_lines(bands, seconds)

    def checked_power(self) -> Array:
        """Return the power with and without each epoch, which coherency divides by."""
        power = remaining_power(self.coefficients)
        empty = power <= 1e-12 * power[0]
        if empty.any():
            _, freq, channel = np.argwhere(empty)[0]
            raise ValueError(
                f"{self.provenance.info.ch_names[channel]} has no power at "
                f"{self.freqs[freq]:g} Hz, or all of it in one epoch, so coherency is "
                "undefined. Reject that epoch, mark the channel bad or move the band."
            )
        return power

    def epoch_weights(self, power: Array) -> Array:
        """Turn `checked_power` into each epoch's share, (n_epochs, n_bands, n)."""
        by_bin = power.swapaxes(0, 1)  # as it lies in memory
        left = np.tensordot(self.band_mask.astype(float), by_bin / by_bin[:, :1], 1)
        return (left[:, :1] - left[:, 1:]).swapaxes(0, 1)


def bins_of_bands(
    freqs: Array,
    bands: Array,
    remedy: str = "",
) -> Array:
    """Tell which of the rising bins lie in each band, edges included."""
    resolution = freqs[1] - freqs[0] if len(freqs) > 1 else 0.0
    slack = _EDGE_TOLERANCE * resolution
    band_mask = (freqs >= bands[:, :1] - slack) & (freqs <= bands[:, 1:] + slack)
    for (low, high), count in zip(bands, band_mask.sum(axis=1), strict=True):
        if count < 2:
            lengths = f"{option('segment_duration')} or {option('window_duration')}"
            spacing = f"which are {resolution:g} Hz apart, " if resolution else ""
            raise ValueError(
                f"The band {low:g}-{high:g} Hz holds {count} of the frequency bins, "
                f"{spacing}but at least 2 bins are needed. Widen the band, or "
                f"{remedy or f'lengthen {lengths}'}."
            )
    return band_mask


def bin_range(freqs: Array, band_mask: Array) -> list[list[float]]:
    """Return the first and the last bin of each band, in Hz."""
    return [freqs[member][[0, -1]].tolist() for member in band_mask]


def bands_within(reader: Opened, fmin: Edges, fmax: Edges) -> Array:
    """Return the edges as (n_bands, 2); None reaches the end of the input's range."""
    if isinstance(reader, EpochsReader):
        return resolve_bands(fmin, fmax, reader.info["sfreq"])
    first, second, last = reader.freqs[[0, 1, -1]]
    sfreq = max(reader.info["sfreq"], 2 * last)  # a decimated TFR states a lower rate
    bands = resolve_bands(fmin, fmax, sfreq, (first, last))
    margin = (1 - _EDGE_TOLERANCE) * (second - first)
    if bands.min() < first - margin or bands.max() > last + margin:
        raise ValueError(
            f"The bands reach from {bands.min():g} to {bands.max():g} Hz, but the "
            f"spectrum only from {first:g} to {last:g} Hz. Narrow the bands, or "
            "compute a wider spectrum."
        )
    return bands


def _given_spectra(
    given: GivenSpectrum, bands: Array, segmenting: Segmenting
) -> BandSpectra:
    if not segmenting.is_default():
        raise ValueError(
            "A spectrum has its segments and tapers already. Leave out "
            "segment_duration, overlap, window, detrend, mode and mt_bandwidth, or "
            "pass the epochs."
        )
    resolution = given.freqs[1] - given.freqs[0]
    band_mask = bins_of_bands(given.freqs, bands)
    needed = np.asarray(band_mask.any(axis=0))
    freqs, band_mask = given.freqs[needed], band_mask[:, needed]
    parameters = {
        "sfreq": given.info["sfreq"],
        "spectrum": given.whole.method,
        "resolution": float(resolution),
        "bin_range": bin_range(freqs, band_mask),
    }
    coefficients = np.ascontiguousarray(given.at(0, needed).transpose(0, 3, 2, 1))
    warn(*find_evoked(coefficients, band_mask, given.provenance))
    return BandSpectra(coefficients, freqs, band_mask, given.provenance, parameters, {})


def plan_segments(
    reader: EpochsReader, bands: Array, segmenting: Segmenting
) -> tuple[SegmentTransform, Array, Array, Json]:
    """Return the transform, its bins in Hz, the bins of each band, and its record."""
    sfreq = reader.info["sfreq"]
    tapers, described = segmenting.tapers(reader)
    length = tapers.shape[1]
    # Demeaning leaves nothing at 0 Hz under a rectangular window.
    first_bin = int(segmenting.detrend and np.ptp(tapers) == 0)
    all_bins = np.arange(first_bin, length // 2 + 1)
    band_mask = bins_of_bands(all_bins * sfreq / length, bands)
    needed = band_mask.any(axis=0)
    bins, band_mask = all_bins[needed], band_mask[:, needed]
    step = segmenting.step(length)
    transform = SegmentTransform(tapers, step, bool(segmenting.detrend), bins)
    freqs = bins * sfreq / length
    parameters = {
        "sfreq": sfreq,
        "epoch_duration": reader.duration,
        "segment_duration": length / sfreq,
        "overlap": float(segmenting.overlap),
        **described,
        "detrend": bool(segmenting.detrend),
        "bin_range": bin_range(freqs, band_mask),
        **reader.provenance.parameters,
    }
    return transform, freqs, band_mask, parameters


def band_spectra(
    reader: Opened,
    bands: Array,
    segmenting: Segmenting,
    n_pairs: int,
    runner: Runner,
    seeks_alpha: bool = True,
) -> BandSpectra:
    """Transform all epochs in one pass, which can find the alpha peak too."""
    if isinstance(reader, GivenSpectrum):
        return _given_spectra(reader, bands, segmenting)
    n_channels = len(reader.info.ch_names)
    transform, freqs, band_mask, parameters = plan_segments(reader, bands, segmenting)
    bins = transform.bins
    per_bin = n_channels * (16 * transform.n_looks(reader.n_times) + 32)
    n_held = reader.n_epochs + 20 * runner.n_threads  # each works on a batch of copies
    require_memory(
        n_held * (len(bins) * per_bin + 8 * len(bands) * n_pairs)
        + n_channels**2 * (96 * len(bins) + 64 * len(bands)),
        "Use fewer or narrower bands, fewer channels or pairs, or longer epochs.",
    )
    saving = transform.seconds_saved(reader.n_epochs * n_channels, reader.n_times)
    transform = replace(transform, is_compiled=runner.compiles(saving))
    occipital = occipital_channels(reader.info) if seeks_alpha else []
    meter = PowerMeter(reader, occipital, transform.is_compiled) if occipital else None
    summaries: list[EpochStatistic] = [transform, meter] if meter else [transform]
    (coefficients, *power), provenance = reader.collect(
        summaries, runner, LEAST_JACKKNIFE_EPOCHS
    )
    extras: Arrays = {}
    if meter:
        spectrum, peak = meter.result(power[0])
        extras["occipital_spectrum"] = spectrum
        if peak is not None:
            extras["alpha_peak"] = np.array([peak])
    is_offset = (bins < 2) & (not segmenting.detrend)  # it is the same in all epochs
    if provenance.may_hold_evoked:
        warn(*find_evoked(coefficients, band_mask & ~is_offset, provenance))
    return BandSpectra(coefficients, freqs, band_mask, provenance, parameters, extras)


class PowerMeter:
    """Welch's mean power of some channels."""

    def __init__(
        self, reader: EpochsReader, channels: list[int], is_compiled: bool = False
    ):
        self._channels, self._sfreq = channels, reader.info["sfreq"]
        length = min(round(SEGMENT_SECONDS * self._sfreq), reader.n_times)
        self._window, self.grid = hann(length), (self._sfreq, reader.n_times)
        bins = np.arange(length // 2 + 1)
        self._transform = SegmentTransform(
            self._window[None], length // 2, True, bins, is_compiled
        )
        self._n_looks = self._transform.n_looks(reader.n_times)

    def __call__(self, epochs: Array) -> Array:
        """Return the power of each epoch, (n_epochs, n_bins)."""
        parts = parts_by_bin(self._transform(epochs[:, self._channels]))
        parts = parts.reshape(*parts.shape[:2], -1)
        return np.einsum("fkp,fkp->kf", parts, parts) / len(self._channels)

    def result(
        self,
        power: Array,
        span: tuple[float, float] = ALPHA_RANGE,
    ) -> tuple[Array, float | None]:
        """Return frequencies and power density as (2, n_bins), and the peak."""
        count = len(power) * self._n_looks
        density = 2 * power.sum(axis=0) / (count * self._sfreq)
        density /= self._window @ self._window
        freqs = self._transform.bins * self._sfreq / len(self._window)
        return np.stack([freqs, density]), find_peak(freqs, density, count, *span)
