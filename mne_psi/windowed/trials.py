"""From epochs or a complex EpochsTFR to trials and the windows over them."""

from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arguments import check_positive
from .._utils.arrays import Array
from .._utils.messages import option
from .._utils.resources import Runner
from .._utils.spectra_math import hann
from .._utils.types import Json
from ..checks.bands import some_channels, window_power
from ..checks.evoked import averaged_together, mark_evoked, mark_removed
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS, Edges
from ..core.epochs import EpochsReader
from ..core.evoked import without_evoked
from ..core.given_spectrum import GivenSpectrum, rising_freqs
from ..core.inputs import to_samples
from ..core.spectra import bin_range, bins_of_bands

_REACH = 5  # standard deviations, at which MNE cuts a Morlet wavelet off


@dataclass(frozen=True)
class Sliding:
    """Windows of ``length`` samples, by their first samples and their times."""

    starts: Array
    length: int
    times: Array
    parameters: Json

    @classmethod
    def over(
        cls, n_times: int, length: int, centre: float, step: float, sfreq: float
    ) -> "Sliding":
        """Fit windows into the epoch; ``centre`` is the time of the first."""
        seconds = check_positive("step", step, " of seconds")
        stride = max(1, round(seconds * sfreq))
        starts = np.arange(0, n_times - length + 1, stride)
        parameters = {"window_duration": length / sfreq, "step": stride / sfreq}
        return cls(starts, length, centre + starts / sfreq, parameters)

    @classmethod
    def of(cls, reader: EpochsReader, duration: float, step: float) -> "Sliding":
        """Fit windows of so many seconds into the epochs."""
        sfreq = reader.info["sfreq"]
        length = to_samples("window_duration", duration, sfreq)
        if length > reader.n_times:
            raise ValueError(
                f"{option('window_duration', '')} must be at most the "
                f"epoch's {reader.duration:g} s, got {duration!r}. Shorten it, or cut "
                "longer epochs."
            )
        centre = reader.tmin + length / 2 / sfreq
        return cls.over(reader.n_times, length, centre, step, sfreq)


def held_trials(
    reader: EpochsReader, subtract_evoked: bool | str, runner: Runner
) -> EpochsReader:
    """Screen the trials and hold them in memory."""
    if not reader.provenance.are_trials:
        raise ValueError(
            "Sliding windows need trials, but inst is continuous. Cut it around its "
            "events with mne.Epochs."
        )
    reader = reader.loaded(runner, LEAST_JACKKNIFE_EPOCHS)
    reader = without_evoked(reader, subtract_evoked) if subtract_evoked else reader
    trials = np.ascontiguousarray(reader.read(slice(None)))
    return reader.holding(trials, reader.provenance)


def evoked_cells(
    reader: EpochsReader, sliding: Sliding, length: int, bands: Array
) -> Array:
    """Mark the (n_bands, n_windows) that hold the response, or lost power with it.

    The spectra are those of Hann windows of ``length`` samples.
    """
    channels, lost = some_channels(len(reader.info.ch_names)), reader.subtracted
    trials = reader.read(slice(None))[:, channels]
    if lost is None:
        means, trials = _split_means(trials, np.asarray(reader.provenance.conditions))
    else:
        means = lost.means[:, channels]
    centres = sliding.starts + sliding.length // 2
    freqs = np.fft.rfftfreq(length, 1 / reader.info["sfreq"])
    band_mask = (
        np.abs(freqs - bands.mean(axis=1)[:, None]) <= (np.diff(bands) + freqs[1]) / 2
    )
    if lost is not None and len(lost.courses):
        power = window_power(lost.courses[:, None], centres, length)[0][:, 0]
        shares = power * len(lost.courses) / (hann(length) ** 2).sum()
        return mark_removed(shares, band_mask)
    locked, ongoing = (window_power(x, centres, length)[0] for x in (means, trials))
    return mark_evoked(locked, ongoing, freqs, band_mask, len(means), len(trials))


def evoked_cells_of_tfr(
    given: Array, conditions: Array, freqs: Array, band_mask: Array
) -> Array:
    """Do as `evoked_cells`, from (n_trials, n, n_windows, n_looks, n_bins)."""
    means, trials = _split_means(given[:, some_channels(given.shape[1])], conditions)
    locked, ongoing = (
        (np.abs(x) ** 2).mean(axis=(0, 3)).swapaxes(0, 1) for x in (means, trials)
    )
    return mark_evoked(locked, ongoing, freqs, band_mask, len(means), len(trials))


def _split_means(trials: Array, conditions: Array) -> tuple[Array, Array]:
    """Return the means, scaled as in `Subtracted`, and the trials without them."""
    groups = averaged_together(conditions)
    weights = groups / np.sqrt(groups.sum(axis=1, keepdims=True))
    means = np.tensordot(weights, trials, 1)
    return means, trials - np.tensordot(weights.T, means, 1)


def wavelet_basis(
    reader: EpochsReader, bands: Array, freqs: Edges, n_cycles: Edges, duration: float
) -> tuple[Array, Array, Array, Json]:
    """Return MNE's Morlet wavelets as a basis, their frequencies, bands and record."""
    sfreq = reader.info["sfreq"]
    duration = check_positive("window_duration", duration, " of seconds")
    if freqs is None:
        freqs = np.arange(1, int(sfreq * duration) + 1) * 0.5 / duration
    freqs = rising_freqs(freqs, sfreq, "cwt_freqs")
    cycles = freqs * duration if n_cycles is None else _cycles(n_cycles, freqs)
    band_mask = bins_of_bands(freqs, bands, "add to cwt_freqs")
    needed = band_mask.any(axis=0)
    freqs, cycles, band_mask = freqs[needed], cycles[needed], band_mask[:, needed]
    seconds = 2 * _REACH * cycles / (2 * np.pi * freqs)
    length = 2 * int(np.ceil(seconds.max() * sfreq / 2 - 1e-9)) - 1
    if length > reader.n_times:
        raise ValueError(
            f"The wavelet at {freqs[seconds.argmax()]:g} Hz lasts {seconds.max():.3g} "
            f"s, which is longer than the epoch of {reader.duration:.3g} s. Use fewer "
            "cycles (cwt_n_cycles), start at a higher frequency, or cut longer epochs."
        )
    wavelets = mne.time_frequency.morlet(sfreq, freqs, cycles, zero_mean=True)
    length = max(map(len, wavelets))
    columns = [np.pad(x[::-1], (length - len(x)) // 2) for x in wavelets]
    parameters = {
        "sfreq": sfreq,
        "window": "morlet",
        "cwt_freqs": freqs.tolist(),
        "cwt_n_cycles": cycles.tolist(),
        "bin_range": bin_range(freqs, band_mask),
    }
    return np.stack(columns, axis=-1)[:, None], freqs, band_mask, parameters


def _cycles(n_cycles: Edges, freqs: Array) -> Array:
    cycles = np.array(n_cycles, dtype=float, ndmin=1)
    is_positive = (np.isfinite(cycles) & (cycles > 0)).all()
    if cycles.shape not in ((1,), freqs.shape) or not is_positive:
        raise ValueError(
            "cwt_n_cycles must be a positive number, or one for each of the "
            f"{len(freqs)} frequencies, got {n_cycles!r}."
        )
    return np.broadcast_to(cycles, freqs.shape)


def tfr_windows(
    tfr: GivenSpectrum, needed: Array, n_cycles: Edges, step: float
) -> tuple[Array, Sliding]:
    """Return (n_trials, n, n_windows, n_looks, n_bins) at times that no edge spoils."""
    times, sfreq = np.asarray(tfr.whole.times), tfr.whole.sfreq
    margin = _margin(tfr, needed, n_cycles)
    if 2 * margin >= len(times):
        raise ValueError(
            f"The wavelets last about {2 * margin / sfreq:.2g} s, which is longer than "
            f"the EpochsTFR of {len(times) / sfreq:.2g} s, so its edges spoil all "
            "times. Do not crop it, use fewer cycles, or cut longer epochs."
            + " If that length is wrong, give cwt_n_cycles."
            * (n_cycles is None)
        )
    sliding = Sliding.over(len(times), 2 * margin + 1, times[margin], step, sfreq)
    return np.stack([tfr.at(margin + x) for x in sliding.starts], axis=2), sliding


def _margin(tfr: GivenSpectrum, needed: Array, n_cycles: Edges) -> int:
    """Count the times at each edge at which a needed wavelet leaves the epoch."""
    whole = tfr.whole
    has_tapers = whole.weights is not None or whole.method == "multitaper"
    if n_cycles is None:
        channels = tfr.channels[:: -(-len(tfr.channels) // 4)]
        probed = whole.data[:, :, 0][np.ix_(tfr.epochs[:30], channels, needed)]
        # The first of K Slepian tapers is nearly Gaussian, and ends sooner.
        n_tapers = whole.data.shape[2]
        deviations = np.sqrt(np.pi * (n_tapers + 1) / 2) if has_tapers else _REACH
        reach = deviations * _wavelet_deviation(probed)
    else:
        seconds = (_cycles(n_cycles, tfr.freqs) / tfr.freqs)[needed].max()
        reach = seconds * whole.sfreq * (0.5 if has_tapers else _REACH / (2 * np.pi))
    # A Morlet wavelet stops just short of its reach.
    return max(0, int(np.ceil(reach - 1e-9)) - (not has_tapers))


def _wavelet_deviation(coefficients: Array) -> float:
    """Estimate the longest wavelet's standard deviation, which a TFR does not record.

    In noise, coefficients that are d samples apart correlate by exp(-(d / 2 sigma)**2).
    A rhythm lasts longer than the wavelet, so the least alike channel counts. The shape
    is (n_trials, n, n_bins, n_times).
    """
    with np.errstate(all="ignore"):  # broken channels are reported later
        ongoing = coefficients - coefficients.mean(axis=0)
        unit = np.nan_to_num(ongoing / np.linalg.norm(ongoing, axis=0))
    for lag in range(1, unit.shape[-1]):
        products = (unit[..., lag:] * unit[..., :-lag].conj()).sum(axis=0)
        likeness = np.abs(products.mean(axis=-1)).min(axis=0).max()
        if likeness < 0.8:
            return float(lag / (2 * np.sqrt(-np.log(max(likeness, 1e-3)))))
    return float(unit.shape[-1])
