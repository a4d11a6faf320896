"""Epochs that share samples, and the blocks of them that are nearly independent."""

from collections.abc import Callable
from typing import NamedTuple

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils.arrays import Array, slices
from .._utils.messages import Finding, advise, finding
from .._utils.spans import has_trials

_NEGLIGIBLE = 0.05  # of an epoch; tmax is included, so neighbours often share a sample
_BLOCK_LENGTHS = 3  # epoch lengths in a block: its edges then share little
_LEAST_BLOCKS = 3
_PROBED_EPOCHS, _PROBED_CHANNELS = 60, 4
_COMPARED = 8  # samples that must agree where one epoch begins within another
_TOLERANCE = 1e-3  # of the typical size; more than rounding, less than chance
_TABLE_SIZE = 2**20
_LEAST_COMPARED_EPOCHS = 8
# Of a TFR: what is compared, and how far its likeness must stand out.
_PROBED_PAIRS, _PROBED_BINS, _MOST_RATES = 40, 8, 4096
_LEAST_EXCESS, _STANDARD_ERRORS = 0.5, 6.0  # the first is a share of what is possible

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
    findings: tuple[Finding, ...] = ()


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
    return _by_likeness(order, _neighbours_alike(_power(probes)))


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


def _of_onsets(onsets: Array | None, n_times: float, is_certain: bool) -> Overlap:
    if onsets is None or apart(starts := onsets / n_times).all():
        return Overlap()
    order = np.argsort(starts, kind="stable")
    return Overlap(starts, *_blocks(order, starts[order], "", is_certain))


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


def overlap_of_spectra(
    coefficients: Array, events: Array, channels: list[int], n_times: float | None
) -> Overlap:
    """Find the overlap of epochs from their spectra, (n_epochs, n, n_looks, n_bins).

    ``events`` are the epochs' event samples. They give the exact overlap if the length
    ``n_times`` is known, and if the spectra confirm that both count the same samples.
    """
    order = np.argsort(events, kind="stable")
    power = (np.abs(coefficients[np.ix_(order, np.array(_spread(channels)))]) ** 2).sum(
        axis=2
    )
    # Welch's segments may coincide only in every second to fourth epoch.
    reach = _neighbours_alike(power, 0 if n_times else 3)
    if reach and n_times:
        starts = events[order] / n_times
        seen, unseen = (np.median(starts[x:] - starts[:-x]) for x in (reach, reach + 1))
        if seen < 0.85 and unseen > 0.4:
            return _of_onsets(events, n_times, False)
    return _by_likeness(order, reach)


def overlap_of_tfr(coefficients: Array, events: Array, channels: list[int]) -> Overlap:
    """Find the overlap from a TFR, (n_epochs, n, n_looks, n_bins, n_times).

    ``events`` count the recording's samples, at a rate that a TFR does not keep.
    """
    n_epochs, _, _, n_bins, n_times = coefficients.shape
    if n_epochs < _LEAST_COMPARED_EPOCHS:
        return Overlap()
    order, probed = np.argsort(events, kind="stable"), np.array(_spread(channels))
    gaps = np.diff(events[order])
    closest = np.argsort(gaps, kind="stable")[:_PROBED_PAIRS]
    bins = np.arange(n_bins)[:: -(-n_bins // _PROBED_BINS)]
    first_look = coefficients[:, :, 0]
    pairs = [first_look[np.ix_(order[closest + x], probed, bins)] for x in (0, 1)]
    if rate := _times_a_count(np.array(pairs, complex), gaps[closest]):
        # Decimation hides up to one step of the length.
        return _of_onsets(events * rate, n_times - max(0, 1 - rate) / 2, False)
    # The events that EpochsArray and EpochsTFRArray make up hide an irregular overlap.
    if gaps.max() > 1 and (events != n_times * np.arange(1, n_epochs + 1)).any():
        return Overlap()
    probes = first_look[np.ix_(order[:_PROBED_EPOCHS], probed)]
    return _by_likeness(order, _neighbours_alike((np.abs(probes) ** 2).sum(axis=-1)))


def _times_a_count(pairs: Array, gaps: Array) -> float | None:
    """Return the rate at which ``gaps`` are the lags where pairs of epochs are alike.

    ``pairs`` is (2, n_pairs, n, n_bins, n_times), with the earlier epochs first. Only
    overlap makes the end of one epoch like the start of the next. Steady rhythms and
    chance do that in the other direction too, which thus serves as the null.
    """
    n_times = pairs.shape[-1]
    pairs = np.nan_to_num(pairs, posinf=0, neginf=0)
    pairs = pairs - pairs.mean(axis=1, keepdims=True)  # without the evoked response
    sizes = np.sqrt((np.abs(pairs) ** 2).mean(axis=(0, 1, 4), keepdims=True))
    early, late = pairs / np.where(sizes, sizes, np.inf)
    ahead, behind = _lagged_likeness(early, late), _lagged_likeness(late, early)
    last = (1 - _NEGLIGIBLE) * n_times
    if not gaps.any():
        return None

    def at(table: Array, rates: Array) -> Array:
        """Read (n_pairs, n_lags) at the pairs' lags: (n_pairs, n_rates), 0 if apart."""
        lags = np.arange(n_times)
        found = [
            np.interp(x * rates, lags, y) for x, y in zip(gaps, table, strict=True)
        ]
        return np.array(found) * (np.outer(gaps, rates) < last)

    rates = np.geomspace(0.5 / gaps.max(), last / gaps[gaps > 0].min(), _MOST_RATES)
    excess = at(ahead - behind, rates).sum(axis=0)
    variance = np.broadcast_to(2 * behind.var(axis=0, ddof=1), behind.shape)
    error = np.sqrt(at(variance, rates).sum(axis=0))
    # A burst that lasts from one epoch into the next gives a small excess too.
    possible = at(1 - behind, rates).sum(axis=0)
    is_clear = (excess > _STANDARD_ERRORS * error) & (excess > _LEAST_EXCESS * possible)
    if not is_clear.any():
        return None
    # Long wavelets have a broad peak, which the same pairs must judge throughout.
    rough = rates[is_clear][excess[is_clear].argmax()]
    shares = gaps * rough < last
    gaps, ahead = gaps[shares], ahead[shares]
    rates = rough * np.linspace(0.5, 1.5, 501)
    fit = at(ahead, rates).mean(axis=0)
    # Unless the epochs were resampled, a TFR has every n-th sample of the recording.
    whole = 1 / max(1, round(1 / rates[fit.argmax()]))
    is_whole = at(ahead, np.array([whole])).mean() > fit.max() - 0.05
    return whole if is_whole else float(rates[fit.argmax()])


def _lagged_likeness(early: Array, late: Array) -> Array:
    """Correlate ``early`` from each lag on with the start of ``late``.

    Both are (n_pairs, n, n_bins, n_times), and give (n_pairs, n_lags). Only the size
    counts, averaged over the bins, since a lag between two times turns the phase.
    """
    n_times = early.shape[-1]
    one, two = (np.fft.fft(x, 2 * n_times) for x in (early, late))
    products = np.fft.ifft((one * two.conj()).sum(axis=1))[..., :n_times]
    ends, starts = (
        np.cumsum((np.abs(x) ** 2).sum(axis=1), axis=-1)[..., ::-1]
        for x in (early[..., ::-1], late)
    )
    sizes = np.sqrt(ends * starts)
    return np.asarray((np.abs(products) / np.where(sizes, sizes, np.inf)).mean(axis=1))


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


def _neighbours_alike(power: Array, n_skipped: int = 0) -> int:
    """Count the neighbours that share the chance ripples of an epoch's spectrum."""
    if len(power) < _LEAST_COMPARED_EPOCHS or power.shape[-1] < 4:
        return 0
    with np.errstate(all="ignore"):
        ripples = _standardised(np.diff(np.log(power)), 0).reshape(len(power), -1)
    reach = 0
    for lag in range(1, len(power) // 2):
        # Removing the mean of K epochs makes any two correlate by -1 / (K - 1).
        likeness = (ripples[lag:] * ripples[:-lag]).mean(axis=1) + 1 / (len(power) - 1)
        error = likeness.std(ddof=1) / len(likeness) ** 0.5
        if likeness.mean() >= max(0.1, 5 * error):
            reach = lag
        elif lag > reach + n_skipped:
            break
    return reach


def _by_likeness(order: Array, reach: int) -> Overlap:
    """Space the epochs evenly, so that each overlaps ``reach`` neighbours clearly."""
    if not reach:
        return Overlap()
    how = ", to judge by the likeness of their spectra"
    blocks, findings = _blocks(order, np.arange(len(order)) / (reach + 1), how)
    # Neighbours that share less than a third are too unlike to be seen.
    return Overlap(order.argsort() / (reach + 1 + reach // 2), blocks, findings)


def apart(starts: Array) -> Array:
    """Mark as many epochs as can be had without any overlap."""
    is_chosen, free_from = np.zeros(len(starts), bool), -np.inf
    for place in np.argsort(starts, kind="stable"):
        if starts[place] >= free_from:
            is_chosen[place], free_from = True, starts[place] + 1 - _NEGLIGIBLE
    return is_chosen


def _blocks(
    order: Array, onsets: Array, how: str, is_certain: bool = False
) -> tuple[Array | None, tuple[Finding]]:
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
        message = (
            f"The epochs overlap{how}, and cover too little time to allow for that. "
            "Errors and p-values come out too small, except for interacting sources, "
            f"which leave out the overlap. {remedy}"
        )
        return None, (finding("overlap-ignored", message),)
    message = (
        f"The epochs overlap{how}. The errors of PSI, coherency and Granger causality "
        f"allow for that by leaving out each of {count} blocks in turn, which costs "
        "power. Interacting sources use only epochs that do not overlap. Surrogate "
        "tests, multiplets and tests of pseudo-values make no allowance, and are too "
        f"lenient. {'' if is_certain else _UNLESS_JOINED}{remedy}"
    )
    return blocks, (finding("overlap", message),)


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
