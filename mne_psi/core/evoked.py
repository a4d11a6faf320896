"""The evoked response: warning of it, and subtracting it."""

from dataclasses import replace

import numpy as np

from .._utils.arguments import VARYING
from .._utils.arrays import Array, slices
from .._utils.messages import Finding, advise, listing, warn
from .._utils.spectra_math import hann
from ..checks.evoked import check_evoked, membership
from ..checks.overlap import apart
from .epochs import EpochsReader, Provenance, Subtracted
from .evoked_math import varying_courses

_MOST_CHANNELS = 16  # that are searched where there are no spectra yet
_SEGMENT_SECONDS = 1.0
_N_CHANCE_MEANS = 39


def find_evoked(
    coefficients: Array, band_mask: Array, provenance: Provenance, n_windows: int = 1
) -> list[Finding]:
    """Apply `check_evoked` to the trials that are independent of one another."""
    if provenance.conditions is None or provenance.is_evoked_subtracted:
        return []
    rows: Array | slice = slice(None)
    if provenance.starts is not None:
        rows = apart(provenance.starts)
    conditions = provenance.conditions[rows]
    return check_evoked(coefficients[rows], conditions, band_mask, n_windows)


def warn_of_evoked(reader: EpochsReader, bands: Array | None = None) -> None:
    """Warn of an evoked response in screened epochs; without bands, in any octave."""
    provenance = reader.provenance
    if not provenance.may_hold_evoked:
        return
    sfreq = reader.info["sfreq"]
    length = min(max(round(_SEGMENT_SECONDS * sfreq), 4), reader.n_times)
    if bands is None:
        bands = np.outer(2.0 ** np.arange(5), [1, 2])  # which stay below line noise
    freqs, slack = np.fft.rfftfreq(length, 1 / sfreq), 0.5 * sfreq / length
    band_mask = (freqs >= bands[:, :1] - slack) & (freqs <= bands[:, 1:] + slack)
    band_mask[:, 0] = False
    band_mask, bins = band_mask[band_mask.any(axis=1)], band_mask.any(axis=0)
    if not bins.any():
        return
    n_segments = int(np.ceil(2 * reader.n_times / length)) - 1
    starts = np.linspace(0, reader.n_times - length, n_segments).astype(int)
    every = -(-len(reader.info.ch_names) // _MOST_CHANNELS)

    def transform(block: slice) -> Array:
        segments = reader.read(block)[:, ::every, starts[:, None] + np.arange(length)]
        segments -= segments.mean(axis=-1, keepdims=True)
        return np.fft.rfft(segments * hann(length))[..., bins].transpose(0, 3, 2, 1)

    spectra = np.concatenate([transform(x) for x in slices(reader.n_epochs, 32)])
    warn(*find_evoked(spectra, band_mask[:, bins], provenance))


def without_evoked(reader: EpochsReader, choice: bool | str = True) -> EpochsReader:
    """Subtract from screened trials the mean of their own condition.

    With "varying", every channel of every trial also loses the same few time courses.
    One operation on all channels cannot turn a mixture into flow. The courses come from
    the means, which are independent of the remaining noise, so the jackknife holds them
    fixed.
    """
    weights, places = _mean_weights(reader.provenance)
    means = np.asarray(
        sum(
            np.tensordot(weights[:, block], reader.read(block), 1)
            for block in slices(reader.n_epochs, 32)
        )
    )

    def deviations(block: slice) -> Array:
        return np.asarray(reader.read(block) - means[places[block]])

    def read(block: slice) -> Array:
        rest = deviations(block)
        return rest - rest @ courses.T @ courses if len(courses) else rest

    scaled = means * np.sqrt(np.bincount(places))[:, None, None]
    courses, is_varying = np.empty((0, reader.n_times)), choice == VARYING
    if is_varying:
        noise = _noise_of_means(replace(reader, read=deviations), len(means))
        courses = varying_courses(scaled, *noise, reader.info["sfreq"])
    provenance = replace(
        reader.provenance, is_evoked_subtracted=True, is_variation_removed=is_varying
    )
    return replace(
        reader, read=read, provenance=provenance, subtracted=Subtracted(scaled, courses)
    )


def _noise_of_means(deviations: EpochsReader, n_means: int) -> tuple[Array, Array]:
    """Return scaled means of trials with random signs, and the channels' covariance."""
    count, size = deviations.n_epochs, len(deviations.info.ch_names)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_N_CHANCE_MEANS, count))
    chance = np.zeros((_N_CHANCE_MEANS, size, deviations.n_times))
    products = np.zeros((size, size))
    for block in slices(count, 32):
        trials = deviations.read(block)
        trials -= trials.mean(axis=-1, keepdims=True)
        chance += np.tensordot(signs[:, block], trials, 1)
        products += np.tensordot(trials, trials, ((0, 2), (0, 2)))
    free = count - n_means
    return chance / np.sqrt(free), products / (free * deviations.n_times)


def coefficients_without_evoked(
    coefficients: Array, provenance: Provenance, choice: bool | str = True
) -> tuple[Array, Provenance]:
    """Subtract each condition's mean; as the transform is linear, that is the same."""
    if choice == VARYING:
        raise ValueError(
            "subtract_evoked='varying' needs the samples, which an EpochsTFR does not "
            "hold. Pass the epochs, with mode='cwt_morlet'."
        )
    weights, places = _mean_weights(provenance)
    ongoing = coefficients - np.tensordot(weights, coefficients, 1)[places]
    return ongoing, replace(provenance, is_evoked_subtracted=True)


def _mean_weights(provenance: Provenance) -> tuple[Array, Array]:
    """Return the matrix that averages each condition, and each trial's row in it."""
    if provenance.conditions is None:
        raise ValueError(
            "Only trials have an evoked response, but the data are continuous. Cut "
            "them around events with " + advise("cut-trials", "mne.Epochs.")
        )
    groups = membership(provenance.conditions)
    if (is_alone := groups.sum(axis=1) < 2).any():
        raise ValueError(
            "subtract_evoked needs at least 2 trials of each condition, but the event "
            f"codes {listing(np.unique(provenance.conditions)[is_alone])} have only "
            "one. Drop those trials, or merge codes with mne.epochs.combine_event_ids."
        )
    return groups / groups.sum(axis=1, keepdims=True), groups.argmax(axis=0)
