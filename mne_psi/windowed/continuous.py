"""The Phase Slope Index in windows that slide over a continuous recording."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from .._utils.arguments import check_positive
from .._utils.arrays import Array
from .._utils.messages import advise, finding, listing, option, warn
from .._utils.resources import Runner, require_memory
from .._utils.spectra_math import SegmentTransform, hann
from .._utils.types import ChannelPairs
from ..checks.bands import mark_bands, some_channels
from ..checks.screening import OTHER_CONDITION
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS, check_error_exists, resolve_pairs
from ..core.base import Record
from ..core.epochs import EpochsReader, EpochStatistic, Provenance
from ..core.jackknife import allowance
from ..core.pairs import Contents
from ..core.spectra import BandSpectra, Segmenting, plan_segments
from .continuous_math import EpochWindows
from .continuous_result import ContinuousConnectivity, pack_annotations
from .series_math import Computed, StreamedJackknife

CONTINUOUS_WINDOW = 60.0
_STEPS_IN_A_WINDOW = 6
_EPOCH_SECONDS = (5.0, 4.0, 3.0, 2.0, 1.0, 0.5, 0.25)
_ENOUGH_EPOCHS = 10
_SMALL_BYTES = 2**24
_HIGHEST_RHYTHM = 40.0


def epoch_duration_for(window_duration: float, step: float | None) -> float:
    """Choose the longest epochs of which a window has ten; a step should fit them."""
    spans = [check_positive("window_duration", window_duration, " of seconds")]
    if step is not None:
        spans.append(check_positive("step", step, " of seconds"))
    longest = min(spans[0] / _ENOUGH_EPOCHS, spans[-1])
    if not (possible := [x for x in _EPOCH_SECONDS if x <= longest]):
        shortest = _EPOCH_SECONDS[-1]
        raise ValueError(
            "A window of a continuous recording is cut into epochs for its error, so "
            f"window_duration must be at least {_ENOUGH_EPOCHS * shortest:g} s and "
            f"step at least {shortest:g} s; got {window_duration!r} and {step!r}. "
            "Lengthen them, or give epoch_duration. Shorter windows need trials: cut "
            "the recording around its events with mne.Epochs."
        )
    fitting = (x for x in possible if all(y % x == 0 for y in spans))
    return next(fitting, possible[0])


@dataclass(frozen=True)
class _Layout:
    """Windows of ``size`` epochs, ``stride`` epochs apart; an epoch has ``n_times``."""

    size: int
    stride: int
    n_times: int
    sfreq: float
    n_samples: int

    @classmethod
    def of(cls, reader: EpochsReader, duration: float, step: float | None) -> "_Layout":
        """Round a window and its step to whole epochs, and check that one fits."""
        size, sfreq = round(duration / reader.duration), reader.info["sfreq"]
        if size < LEAST_JACKKNIFE_EPOCHS:
            raise ValueError(
                f"A window of {duration:g} s holds fewer than {LEAST_JACKKNIFE_EPOCHS} "
                f"epochs of {reader.duration:g} s, so it has no error. Lengthen "
                f"{option('window_duration', '')}, or shorten "
                f"{option('epoch_duration', '')}."
            )
        used, dropped = reader.n_epochs, reader.provenance.dropped
        seconds = (used + len(dropped["epochs"])) * reader.duration
        seconds += sum(dropped["seconds"].values())
        if size * reader.n_times > round(seconds * sfreq):
            raise ValueError(
                f"The recording of {seconds:g} s is shorter than a window of "
                f"{size * reader.duration:g} s. Shorten "
                f"{option('window_duration', '')}."
            )
        if size < _ENOUGH_EPOCHS:
            warn(
                f"A window holds only {size} epochs. With fewer than {_ENOUGH_EPOCHS}, "
                f"its error is unreliable. Lengthen {option('window_duration', '')}, "
                f"or shorten {option('epoch_duration', '')}."
            )
        stride = size / _STEPS_IN_A_WINDOW
        if step is not None:
            stride = check_positive("step", step, " of seconds") / reader.duration
        return cls(
            size, max(1, round(stride)), reader.n_times, sfreq, round(seconds * sfreq)
        )

    @property
    def least(self) -> int:
        """The fewest good epochs with which a window is kept."""
        return max(LEAST_JACKKNIFE_EPOCHS, ceil(self.size / 2))

    def seconds(self, n_epochs: int) -> float:
        """Return the duration of so many epochs."""
        return n_epochs * self.n_times / self.sfreq

    def windows(self, onsets: Array) -> tuple[Array, Array, Array]:
        """Return each window's centre, its first whole epoch, and their number."""
        length, places = self.size * self.n_times, np.rint(onsets * self.sfreq)
        begins = np.arange(0, self.n_samples - length + 1, self.stride * self.n_times)
        first = np.searchsorted(places, begins)
        after = np.searchsorted(places, begins + length - self.n_times, "right")
        return (begins + length / 2) / self.sfreq, first, after - first


def continuous_slopes(
    reader: EpochsReader,
    bands: Array,
    indices: ChannelPairs,
    segmenting: Segmenting,
    window_duration: float,
    step: float | None,
    runner: Runner,
) -> ContinuousConnectivity:
    """Transform all epochs in one pass, and estimate each window from its own."""
    if reader.provenance.blocks is not None:
        raise ValueError(
            "The recording consists of overlapping trials that were put in a row, so "
            "it has no continuous time. Cut it around its events with "
            + advise("cut-trials", "mne.Epochs.")
        )
    layout = _Layout.of(reader, window_duration, step)
    pairs, indices = resolve_pairs(indices, reader)
    transform, freqs, band_mask, parameters = plan_segments(reader, bands, segmenting)
    n_looks = transform.n_looks(reader.n_times)
    require_memory(
        16 * reader.n_epochs * len(freqs) * n_looks * len(reader.info.ch_names),
        "Use fewer or narrower bands, or fewer channels.",
    )
    length = round(parameters["segment_duration"] * layout.sfreq)
    meter, all_freqs = _power_meter(reader, length, bands)
    (coefficients, power), provenance = reader.collect(
        [transform, meter], runner, LEAST_JACKKNIFE_EPOCHS
    )
    spectra = BandSpectra(coefficients, freqs, band_mask, provenance, parameters, {})
    spectra.warn_of_lines(bands)
    times, starts, counts = layout.windows(np.asarray(provenance.onsets))
    is_kept = counts >= layout.least
    provenance = _without_windows(provenance, times, is_kept, layout)
    windows = EpochWindows(coefficients, starts[is_kept], counts[is_kept], band_mask)

    spans = list(map(windows.epochs, range(is_kept.sum())))
    effective = np.stack([_independent_epochs(spectra, x) for x in spans], axis=1)
    series = Computed(
        windows,
        np.array(pairs),
        np.ones(windows.n_rows),
        None,
        effective.astype(float),
        len(bands),
        runner,
    )
    n_bytes = 8 * windows.n_rows * np.prod(series.shape, dtype=float)
    if n_bytes <= max(_SMALL_BYTES, coefficients.nbytes):
        check_error_exists(jackknife := series.whole())
    else:
        check_error_exists(series.part(np.arange(1))(0))
        jackknife = StreamedJackknife(series)
    n_segments = int(np.median(windows.counts) * reader.n_times / length)
    extras = {
        "times": times[is_kept],
        "flanks": mark_bands(
            all_freqs,
            np.array([power[x].mean(axis=0) for x in spans]),
            n_segments,
            np.array(parameters["bin_range"]),
        ),
        "first_epochs": windows.starts,
        "epoch_counts": windows.counts,
        "annotations": pack_annotations(reader.annotations),
    }
    parameters |= {
        "partial": False,
        "continuous": True,
        "window_duration": layout.seconds(layout.size),
        "step": layout.seconds(layout.stride),
    }
    record = Record("phase-slope-index", parameters, provenance)
    return ContinuousConnectivity(
        Contents(record, jackknife, pairs, bands, indices, extras)
    )


def _power_meter(
    reader: EpochsReader, length: int, bands: Array
) -> tuple[EpochStatistic, Array]:
    """Give the power of a few channels, (n_epochs, n, n_bins), and its bins in Hz."""
    freqs = np.fft.rfftfreq(length, 1 / reader.info["sfreq"])
    bins = np.flatnonzero(freqs <= max(1.5 * bands.max(), _HIGHEST_RHYTHM))
    transform = SegmentTransform(hann(length)[None], length, True, bins)
    channels = some_channels(len(reader.info.ch_names))

    def power(epochs: Array) -> Array:
        spectra = transform(epochs[:, channels])
        return (spectra.real**2 + spectra.imag**2).mean(axis=2).swapaxes(1, 2)

    return power, freqs[bins]


def _independent_epochs(spectra: BandSpectra, epochs: slice) -> Array:
    """Check the power of one window, and return its `allowance`, (n_bands, 1)."""
    own = replace(spectra, coefficients=spectra.coefficients[epochs])
    return allowance(None, own.epoch_weights(own.checked_power()))[1]


def _without_windows(
    provenance: Provenance, times: Array, is_kept: Array, layout: _Layout
) -> Provenance:
    """Record the windows that have too few good epochs, and warn of them."""
    others = "other conditions, " * (OTHER_CONDITION in provenance.dropped["seconds"])
    lack = (
        f"fewer than {layout.least} good epochs out of {layout.size}, because of "
        f"{others}BAD annotations, joins or rejected epochs"
    )
    remedy = f"Shorter windows ({option('window_duration')}) fit into shorter stretches"
    if not is_kept.any():
        raise ValueError(f"Every window has {lack}. {remedy}.")
    if lost := times[~is_kept].tolist():
        centres = listing((f"{x:.6g}" for x in lost), 4)
        message = (
            f"{len(lost)} of {len(times)} windows are left out (centres in seconds: "
            f"{centres}). They have {lack}. {remedy}."
        )
        warn(finding("sparse-windows", message))
    return replace(provenance, dropped={**provenance.dropped, "windows": lost})
