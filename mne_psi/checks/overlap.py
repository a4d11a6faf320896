"""Epochs that share samples, and the blocks of them that are nearly independent."""

from collections.abc import Callable
from typing import NamedTuple

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils.arrays import Array, slices
from .._utils.messages import advise, warn
from .._utils.spans import is_bad, is_break
from .._utils.types import Recording

_NEGLIGIBLE = 0.05  # of an epoch; tmax is included, so neighbours often share a sample
_BLOCK_LENGTHS = 3  # epoch lengths in a block: its edges then share little
_LEAST_BLOCKS = 3
_PROBED_EPOCHS, _PROBED_CHANNELS = 60, 4
_COMPARED = 8  # samples that must agree where one epoch begins within another
_TOLERANCE = 1e-3  # of the typical size; more than rounding, less than chance
_TABLE_SIZE = 2**20

_UNLESS_JOINED = (
    "But if these epochs are irregularly spaced, joined from several sets or not in "
    "the order of time, some overlap may go unseen. Then all p-values are too small. "
)

Read = Callable[[list[int], slice], Array]


class Overlap(NamedTuple):
    """For each epoch, its start in epoch lengths and the number of its block.

    Both are None if no epochs overlap, and the blocks also if there are too few.
    """

    starts: Array | None = None
    blocks: Array | None = None


def overlap_of_epochs(
    inst: "mne.BaseEpochs | Array", read: Read, channels: list[int]
) -> Overlap:
    """Find out from the events, or else from the samples, whether epochs overlap."""
    probed = _spread(channels)

    def one(index: int) -> Array:
        return read(probed, slice(index, index + 1))[0]

    order = np.arange(len(inst))
    if len(order) < 2:
        return Overlap()
    if isinstance(inst, mne.Epochs):
        overlap = _of_onsets(overlapping_onsets(inst, one), len(inst.times), True)
        if overlap.starts is None and has_trials(inst):
            return overlap_of_samples(len(inst), read, channels)
        return overlap
    # Other kinds may have been joined, sorted or given events that are made up.
    if (overlap := overlap_of_samples(len(inst), read, channels)).starts is not None:
        return overlap
    # Epochs that were filtered or resampled one by one share no exact samples.
    if isinstance(inst, mne.BaseEpochs):
        order = np.argsort(inst.events[:, 0], kind="stable")
        if (onsets := overlapping_onsets(inst, one)) is not None:
            return _of_onsets(onsets, len(inst.times), False)
    probes = np.array([one(index) for index in order[:_PROBED_EPOCHS]])
    return _blocks_by_likeness(order, _power(probes))


def has_trials(inst: Recording) -> bool:
    """Whether a recording has several joins, as trials that were put in a row have."""
    texts = () if inst.annotations is None else inst.annotations.description
    return sum(is_break(text) and not is_bad(text) for text in texts) > 1


def overlap_of_samples(n_epochs: int, read: Read, channels: list[int]) -> Overlap:
    """Find the epochs that share the very same samples."""
    if n_epochs < 2:
        return Overlap()
    probed = _spread(channels)
    # Each channel has its own unit, and a repeated stimulus must not drown the rest.
    bends = np.nan_to_num(np.diff(read(probed, slice(8)), 2), posinf=0, neginf=0)
    sizes = np.sqrt((bends**2).sum(axis=(0, 2)))
    weights = np.sqrt([2, 3, 5, 7][: len(probed)]) / np.where(sizes, sizes, np.inf)
    mixed = np.vstack([weights @ read(probed, x) for x in slices(n_epochs, 256)])
    return _of_onsets(shared_onsets(mixed), mixed.shape[1], True)


def _of_onsets(onsets: Array | None, n_times: int, is_certain: bool) -> Overlap:
    if onsets is None or apart(starts := onsets / n_times).all():
        return Overlap()
    order = np.argsort(starts, kind="stable")
    return Overlap(starts, _blocks(order, starts[order], "", is_certain))


def overlapping_onsets(
    epochs: mne.BaseEpochs, one: Callable[[int], Array]
) -> Array | None:
    """Return each epoch's onset in samples, if the events show a real overlap.

    ``one`` gives some channels of an epoch, by its place.
    """
    onsets = _onsets(epochs)
    order = np.argsort(onsets, kind="stable")
    if not (np.diff(onsets[order]) < (1 - _NEGLIGIBLE) * len(epochs.times)).any():
        return None
    # Other classes than mne.Epochs may carry events that were made up.
    is_real = isinstance(epochs, mne.Epochs) or _samples_agree(
        one, order, onsets[order]
    )
    return onsets if is_real else None


def blocks_of_spectra(coefficients: Array, events: Array) -> Array | None:
    """Do the same for (n_epochs, n_bins, n_looks, n), whose duration is not known."""
    order = np.argsort(events[:, 0], kind="stable")
    probed = coefficients[..., _spread(list(range(coefficients.shape[-1])))]
    power = (np.abs(probed[order]) ** 2).sum(axis=2)
    return _blocks_by_likeness(order, power.swapaxes(1, 2)).blocks


def _spread(channels: list[int]) -> list[int]:
    return channels[:: -(-len(channels) // _PROBED_CHANNELS)]


def _onsets(epochs: mne.BaseEpochs) -> Array:
    """Return the events in the epochs' samples; they count at the recording's rate."""
    last = int(epochs.events[:, 0].argmax())
    # MNE tells that rate only through the times of annotations.
    clock = mne.Annotations(-1.0, 1e9, "clock")
    with mne.use_log_level("error"):
        ((onset, *_),), *_ = (
            epochs[last].set_annotations(clock).get_annotations_per_epoch()
        )
    seconds_a_count = (-1.0 - onset) / max(epochs.events[last, 0], 1)
    return epochs.events[:, 0] * seconds_a_count * epochs.info["sfreq"]


def _samples_agree(one: Callable[[int], Array], order: Array, onsets: Array) -> bool:
    """Whether the closest epochs are alike where their events say that they overlap."""
    lags, likeness = np.rint(np.diff(onsets)).astype(int), []
    if np.median(lags) <= 1:  # the events that EpochsArray makes up
        return False
    for place in np.argsort(lags)[:5]:
        early, late = one(order[place])[:, lags[place] :], one(order[place + 1])
        if early.shape[1] > _NEGLIGIBLE * late.shape[1]:
            a, b = (_standardised(x, 1) for x in (early, late[:, : early.shape[1]]))
            likeness.append(np.mean(a * b))
    return bool(likeness) and bool(np.median(likeness) > 0.6)


def _standardised(values: Array, axis: int) -> Array:
    with np.errstate(all="ignore"):  # screening reports flat and broken channels
        centred = values - values.mean(axis, keepdims=True)
        return np.nan_to_num(
            centred / centred.std(axis, keepdims=True), posinf=0, neginf=0
        )


def _power(epochs: Array) -> Array:
    """Return Welch's spectra, (n_epochs, n, n_bins), from quarters of each epoch."""
    length = max(epochs.shape[-1] // 4, 1)
    segments = sliding_window_view(epochs, length, -1)[:, :, :: max(length // 2, 1)]
    with np.errstate(all="ignore"):
        centred = segments - segments.mean(axis=-1, keepdims=True)
        return (np.abs(np.fft.rfft(centred * np.hanning(length))) ** 2).sum(axis=2)


def _blocks_by_likeness(order: Array, power: Array) -> Overlap:
    """Count the neighbours that share the chance ripples of an epoch's spectrum."""
    if len(power) < 8 or power.shape[-1] < 4:
        return Overlap()
    with np.errstate(all="ignore"):
        ripples = _standardised(np.diff(np.log(power)), 0).reshape(len(power), -1)
    reach = 0
    for lag in range(1, len(power) // 2):
        # Removing the mean of K epochs makes any two correlate by -1 / (K - 1).
        likeness = (ripples[lag:] * ripples[:-lag]).mean(axis=1) + 1 / (len(power) - 1)
        error = likeness.std(ddof=1) / len(likeness) ** 0.5
        if likeness.mean() < max(0.1, 5 * error):
            break
        reach = lag
    if not reach:
        return Overlap()
    how = ", to judge by the likeness of their spectra"
    blocks = _blocks(order, np.arange(len(order)) / (reach + 1), how)
    # Neighbours that share less than a third are too unlike to be seen.
    return Overlap(order.argsort() / (reach + 1 + reach // 2), blocks)


def apart(starts: Array) -> Array:
    """Mark as many epochs as can be had without any overlap."""
    is_chosen, free_from = np.zeros(len(starts), bool), -np.inf
    for place in np.argsort(starts, kind="stable"):
        if starts[place] >= free_from:
            is_chosen[place], free_from = True, starts[place] + 1 - _NEGLIGIBLE
    return is_chosen


def _blocks(
    order: Array, onsets: Array, how: str, is_certain: bool = False
) -> Array | None:
    """Cut each run of overlapping epochs evenly; onsets are in epoch lengths."""
    gaps = np.flatnonzero(np.diff(onsets) >= 1 - _NEGLIGIBLE) + 1
    blocks, count = np.empty(len(order), int), 0
    for members, times in zip(
        np.split(order, gaps), np.split(onsets, gaps), strict=True
    ):
        pieces = max(1, int((np.ptp(times) + 1) / _BLOCK_LENGTHS))
        for piece in np.array_split(members, pieces):
            blocks[piece], count = count, count + 1
    remedy = advise("avoid-overlap", "Cut epochs that do not overlap, or pass the Raw.")
    if count < _LEAST_BLOCKS:
        warn(
            f"The epochs overlap{how}, and cover too little time to allow for that. "
            "Errors and p-values come out too small, except for interacting sources, "
            f"which leave out the overlap. {remedy}"
        )
        return None
    warn(
        f"The epochs overlap{how}. The errors of PSI, coherency and Granger causality "
        f"allow for that by leaving out each of {count} blocks in turn, which costs "
        "power. Interacting sources use only epochs that do not overlap. Surrogate "
        "tests, multiplets and tests of pseudo-values make no allowance, and are too "
        f"lenient. {'' if is_certain else _UNLESS_JOINED}{remedy}"
    )
    return blocks


def shared_onsets(epochs: Array) -> Array | None:
    """Give each row of (n_epochs, n_times) an onset in samples; None if none overlap.

    The first samples of each epoch are sought in all others, in any order. Epochs that
    are linked in this way form a run, and the runs are placed far apart. A baseline or
    a trend that was subtracted from each epoch does not matter.
    """
    n_epochs, n_times = epochs.shape
    bends = np.nan_to_num(np.diff(epochs, 2), posinf=0, neginf=0)
    typical = np.median(np.abs(bends[:, :_COMPARED])) if bends.size else 0
    if bends.shape[1] <= _COMPARED or not typical:
        return None
    steps = np.clip(bends / (_TOLERANCE * typical), -1e9, 1e9)
    parents, onsets = np.arange(n_epochs), np.zeros(n_epochs, int)
    later, earlier, lags = _matches(steps)
    by_lag = np.lexsort((lags, later))
    for nearest in by_lag[np.unique(later[by_lag], return_index=True)[1]]:
        child, parent, lag = later[nearest], earlier[nearest], lags[nearest]
        shared = steps[parent, lag:]  # coarse signals can begin alike by chance
        if np.mean(np.abs(shared - steps[child, : len(shared)]) < 1) > 0.9:
            parents[child], onsets[child] = parent, lag
    if (is_first := parents == np.arange(n_epochs)).all():
        return None
    for _ in range(n_epochs.bit_length()):  # each round doubles the reach
        parents, onsets = parents[parents], onsets + onsets[parents]
    if not is_first[parents].all():  # a signal that repeats itself has no beginning
        return None
    return np.asarray(onsets + parents * (onsets.max() + n_times))


def _matches(steps: Array) -> tuple[Array, Array, Array]:
    """Return each epoch that begins within another, that other one, and the sample."""
    levels = np.rint(steps).astype(np.int64)
    keys = (
        levels[:, : 1 - _COMPARED] * 8191 + levels[:, 1 : 2 - _COMPARED]
    ) % _TABLE_SIZE
    # A flat or clipped start would match wherever a signal is flat or clipped.
    varied = np.flatnonzero((levels[:, :_COMPARED] != 0).mean(axis=1) > 0.5)
    starting = np.full(_TABLE_SIZE, -1, np.int32)
    starting[keys[varied, 0]] = varied
    earlier, lags = np.nonzero(starting[keys] >= 0)
    later, span = starting[keys[earlier, lags]], np.arange(_COMPARED)
    misfit = steps[earlier[:, None], lags[:, None] + span] - steps[later, :_COMPARED]
    is_match = (np.abs(misfit).max(axis=1) < 1) & (later != earlier)
    # Of epochs that are copies, only the last is in the table; the others follow it.
    is_copy = lags == 0
    later[is_copy], earlier[is_copy] = earlier[is_copy], later[is_copy]
    return later[is_match], earlier[is_match], lags[is_match]
