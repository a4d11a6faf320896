"""From epochs or a complex EpochsTFR to trials and the windows over them."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from .._utils.arguments import check_positive
from .._utils.arrays import Array
from .._utils.messages import listing, option
from .._utils.resources import Runner
from .._utils.types import Data, Json, Picks, Reject
from ..channels.reference import stated_reference
from ..checks.screening import check_epoch_count
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS, Edges
from ..core.epochs import EpochsReader, Provenance, earlier_drops
from ..core.evoked import mean_weights, without_evoked
from ..core.given_spectrum import GivenSpectrum
from ..core.inputs import as_recording, open_epochs, to_samples
from ..core.picks import anonymous_info, choose_channels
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


def open_trials(
    inst: Data,
    picks: Picks,
    sfreq: float | None,
    reject: Reject,
    subtract_evoked: bool,
    runner: Runner,
) -> EpochsReader:
    """Screen the trials and hold them in memory."""
    if not isinstance(inst, EpochsReader):
        inst, _ = as_recording(inst, sfreq)
        if isinstance(inst, mne.io.BaseRaw) or getattr(inst, "ndim", 3) != 3:
            raise ValueError(
                "Sliding windows need trials, but inst is continuous. Cut it around "
                "its events with mne.Epochs."
            )
    reader = open_epochs(inst, picks=picks, sfreq=sfreq, reject=reject)
    reader = reader.loaded(runner, LEAST_JACKKNIFE_EPOCHS)
    reader = without_evoked(reader) if subtract_evoked else reader
    trials = np.ascontiguousarray(reader.read(slice(None)))
    return reader.holding(trials, reader.provenance)


def wavelet_basis(
    reader: EpochsReader, bands: Array, freqs: Edges, n_cycles: Edges, duration: float
) -> tuple[Array, Array, Array, Json]:
    """Return MNE's Morlet wavelets as a basis, their frequencies, bands and record."""
    sfreq = reader.info["sfreq"]
    duration = check_positive("window_duration", duration, " of seconds")
    if freqs is None:
        freqs = np.arange(1, int(sfreq * duration) + 1) * 0.5 / duration
    freqs = _checked_freqs(freqs, sfreq, "cwt_freqs")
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


def _checked_freqs(freqs: Edges, sfreq: float, name: str) -> Array:
    found = np.array(freqs, dtype=float, ndmin=1)
    is_rising = found.ndim == 1 and len(found) > 1 and (np.diff(found) > 0).all()
    if not (is_rising and found[0] > 0 and found[-1] <= sfreq / 2):
        raise ValueError(
            f"{name} must be at least 2 rising frequencies, above 0 Hz and up to half "
            f"the sampling rate, got {listing(found.round(3))}."
        )
    return found


def _cycles(n_cycles: Edges, freqs: Array) -> Array:
    cycles = np.array(n_cycles, dtype=float, ndmin=1)
    is_positive = (np.isfinite(cycles) & (cycles > 0)).all()
    if cycles.shape not in ((1,), freqs.shape) or not is_positive:
        raise ValueError(
            "cwt_n_cycles must be a positive number, or one for each of the "
            f"{len(freqs)} frequencies, got {n_cycles!r}."
        )
    return np.broadcast_to(cycles, freqs.shape)


def open_tfr(tfr: "mne.time_frequency.EpochsTFR", picks: Picks) -> GivenSpectrum:
    """Check an EpochsTFR, and describe its channels and trials; the data stay in it."""
    if not np.iscomplexobj(tfr.data):
        raise ValueError(
            "The EpochsTFR holds power or phase alone, but flow needs both. Compute it "
            "with epochs.compute_tfr(..., output='complex')."
        )
    used, counted, left_out = choose_channels(tfr.info, picks, 2)
    check_epoch_count(len(tfr.data), LEAST_JACKKNIFE_EPOCHS, np.ptp(tfr.times), [])
    provenance = Provenance(
        anonymous_info(tfr.info, used),
        stated_reference(tfr.info),
        selection=np.array(tfr.selection),
        onsets=None,
        metadata=None if tfr.metadata is None else tfr.metadata.copy(),
        dropped={"channels": left_out, "epochs": earlier_drops(tfr), "seconds": {}},
        conditions=tfr.events[:, 2].copy(),
    )
    freqs = _checked_freqs(tfr.freqs, np.inf, "The frequencies of the EpochsTFR")
    return GivenSpectrum(np.empty(0), freqs, tfr.method, provenance, counted)


def tfr_windows(
    tfr: "mne.time_frequency.EpochsTFR",
    names: list[str],
    needed: Array,
    n_cycles: Edges,
    step: float,
) -> tuple[Array, Sliding]:
    """Return (n_trials, n, n_windows, n_looks, n_bins) at times that no edge spoils."""
    rows = [tfr.ch_names.index(name) for name in names]
    data = tfr.data if tfr.data.ndim == 5 else tfr.data[:, :, None]
    sfreq, freqs = tfr.info["sfreq"], np.asarray(tfr.freqs)
    if n_cycles is None:
        probed = data[:30, rows[:: -(-len(rows) // 4)], 0][:, :, needed]
        margin = _REACH * _wavelet_deviation(probed)
    else:
        deviations = _cycles(n_cycles, freqs) / (2 * np.pi * freqs)
        margin = _REACH * deviations[needed].max() * sfreq
    margin = max(0, int(np.ceil(margin - 1e-9)) - 1)
    if 2 * margin >= len(tfr.times):
        raise ValueError(
            f"The wavelets last about {2 * margin / sfreq:.2g} s, which is longer than "
            f"the EpochsTFR of {len(tfr.times) / sfreq:.2g} s, so its edges spoil all "
            "times. Do not crop it, use fewer cycles, or cut longer epochs."
            + " If that length is wrong, give cwt_n_cycles."
            * (n_cycles is None)
        )
    sliding = Sliding.over(
        len(tfr.times), 2 * margin + 1, tfr.times[margin], step, sfreq
    )
    chosen = np.stack([data[..., margin + x][:, rows] for x in sliding.starts], axis=2)
    if data.shape[2] > 1:
        chosen = chosen * tfr.weights
    broken = ~np.isfinite(chosen).all(axis=(0, 2, 3, 4))
    if broken.any():
        raise ValueError(
            f"NaN or infinite coefficients in {listing(np.array(names)[broken])}. Mark "
            "the channel bad, or drop those epochs."
        )
    return np.asarray(chosen, complex), sliding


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


def coefficients_without_evoked(
    coefficients: Array, provenance: Provenance
) -> tuple[Array, Provenance]:
    """Subtract each condition's mean; as the transform is linear, that is the same."""
    weights, places = mean_weights(provenance)
    ongoing = coefficients - np.tensordot(weights, coefficients, 1)[places]
    return ongoing, replace(provenance, is_evoked_subtracted=True)
