"""The channels to analyse, and the part of a recording that each condition has."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import mne
import numpy as np

from ..._utils.arrays import Array
from ..._utils.messages import finding, listing, option, warn
from ..._utils.spans import (
    covered,
    is_break,
    labels_of,
    mark_outside,
    matching,
    runs,
    spans_of,
)
from ..._utils.types import Channel, Data, Picks, Recording, Reject
from ...channels.channel_types import has_scalp_eeg, of_types
from ...channels.labels import find_channels
from ...checks.overlap import overlapping_onsets
from ...checks.screening import MARKED_BAD, NOT_PICKED, of_type
from ...core.epochs import EpochsReader
from ...core.inputs import as_recording, to_samples
from ...io.triggers import with_triggers
from ..remedies import either
from ..run_results import WHOLE, StepRecord
from ..settings import (
    BRAIN_POTENTIALS,
    CONDITIONS,
    CROP,
    EPOCH_DURATION,
    PICKS,
    REJECT,
    TMAX,
    TMIN,
    Settings,
)

_INSTANT_SAMPLES = 2  # BrainVision gives a marker one sample, and onsets are rounded

TimeSpan = tuple[float, float]
ConditionLabels = tuple[str, ...]


@dataclass(frozen=True)
class Selection:
    """The data of one condition.

    Attributes
    ----------
    take : callable
        Makes them, one condition at a time; a ValueError says why there are none.
    epoch_duration : float or None
        The seconds into which continuous data are cut.
    seconds_outside : float
        The time that is marked bad only because it belongs elsewhere.
    """

    take: Callable[[], Data]
    epoch_duration: float | None
    seconds_outside: float = 0.0


def with_named_triggers(inst: Data, settings: Settings) -> Data:
    """Read a stimulus channel if the annotations lack a condition."""
    if not isinstance(inst, mne.io.BaseRaw):
        return inst
    labels = labels_of(inst)
    is_complete = all(matching(labels, name).any() for name in settings[CONDITIONS])
    return inst if is_complete else with_triggers(inst)


def choose_picks(inst: Data, settings: Settings) -> Picks:
    """Fit the picks to one recording, as many may share them."""
    picks = settings[PICKS]
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        return picks
    if picks is None and has_scalp_eeg(inst.info) and "meg" in inst:
        warn(
            "Only the EEG is analysed, and not the MEG channels. Choose with "
            f"{option('picks')}, which takes eeg, mag, grad or meg."
        )
        return "csd" if "csd" in inst else "eeg"
    if not settings.for_file or picks is None or isinstance(picks, slice):
        return picks
    wanted: list[Channel] = []
    for word in np.array(picks, object).ravel().tolist():
        names = of_types(inst.info, word)
        if names == []:
            types = listing(inst.get_channel_types(unique=True))
            raise ValueError(f"No channel has the type {word}. The types are: {types}.")
        wanted += [x for x in names if x not in inst.info["bads"]] if names else [word]
    return find_channels(inst.ch_names, list(dict.fromkeys(wanted)), PICKS.flag)


def choose_limits(inst: Data, settings: Settings, sfreq: float | None) -> Reject:
    """Keep the limits of ``--reject`` for the types that this recording has."""
    reject = settings[REJECT]
    if not reject or not (settings.for_file or tuple(reject) == BRAIN_POTENTIALS):
        return reject
    types = as_recording(inst, sfreq)[1].get_channel_types(unique=True)
    limits = {kind: limit for kind, limit in reject.items() if kind in types}
    if not limits:
        raise ValueError(
            f"Rejection is set for {listing(reject)}, but the channels are of the "
            f"types {listing(types)}. A limit in volts cannot be applied to CSD or "
            f"MEG. Run again without {option('reject')}."
        )
    return limits


def with_all_channels(
    reader: EpochsReader, inst: Data, steps: list[StepRecord]
) -> EpochsReader:
    """Give a reason for every channel of the recording that is not analysed."""
    dropped = reader.provenance.dropped
    reasons = {name: why for step in steps for name, why in step.gone.items()}
    if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        analysed = reader.info.get_channel_types(unique=True)
        for name, kind in zip(inst.ch_names, inst.get_channel_types(), strict=True):
            if name not in reader.info.ch_names:
                why = NOT_PICKED if kind in analysed else of_type(kind)
                reasons[name] = MARKED_BAD if name in inst.info["bads"] else why
    dropped = {**dropped, "channels": dropped["channels"] | reasons}
    return replace(reader, provenance=replace(reader.provenance, dropped=dropped))


def select(
    inst: Data, settings: Settings, known_elsewhere: Collection[str]
) -> tuple[dict[str, Selection], StepRecord]:
    """Find each condition. One that other recordings have may be absent from this."""
    names, duration = settings[CONDITIONS], settings[EPOCH_DURATION]
    if not names:
        return {WHOLE: Selection(lambda: inst, duration)}, StepRecord("select", [])
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            "conditions need a Raw with annotations or Epochs with labels; an array "
            "has neither."
        )
    if isinstance(inst, mne.BaseEpochs) and not inst.preload:
        inst = inst.copy().drop_bad()  # the first reading drops them, in place
    chosen = _find(labels_of(inst), settings, known_elsewhere)
    # Only these two are subtracted, so only they must be independent.
    sides = names[:2] if len(set(names[:2]) & set(chosen)) == 2 else ()
    tmin, tmax = settings[TMIN], settings[TMAX]
    window = None if tmin is None or tmax is None else (tmin, tmax)
    if isinstance(inst, mne.BaseEpochs):
        found = _labelled_epochs(inst, chosen, sides, window)
        kind = "the epochs with its label"
    elif window:
        found = _windows(inst, chosen, sides, window)
        kind = "one epoch for each of its events"
    else:
        found = _stretches(inst, chosen, sides, duration)
        kind = "the time that has its annotation"
    done = [f"Each condition ({listing(names, len(names))}) consists of {kind}."]
    if window:
        done.append(
            "An epoch lasts from {:g} to {:g} s after its event.".format(*window)
        )
        if settings.is_chosen(EPOCH_DURATION.name):
            name = either(EPOCH_DURATION.name, EPOCH_DURATION.flag)
            warn(f"{name} has no effect, as each window is one epoch.")
    absent = _refused("This recording does not have it.")
    selections = {x: found.get(x, absent) for x in names}
    return selections, StepRecord("select", done)


def _window_options() -> str:
    return either("tmin and tmax", "--tmin and --tmax")


def _refused(cause: str) -> Selection:
    return Selection(partial(_refuse, cause), None)


def _refuse(cause: str) -> Data:
    raise ValueError(cause)


def _find(
    labels: list[str], settings: Settings, known_elsewhere: Collection[str]
) -> dict[str, Array]:
    """Mark the annotations or epochs of each condition that is there."""
    names = settings[CONDITIONS]
    if reserved := [name for name in names if is_break(name)]:
        raise ValueError(
            f"{listing(map(repr, reserved))} cannot be a condition, because a label "
            "that starts like this marks bad data or a join. Rename the annotations."
        )
    # Letter case counts where it is all that tells two conditions apart.
    is_exact = len({name.lower() for name in names}) < len(names)
    chosen = {name: matching(labels, name, is_exact) for name in names}
    absent = [name for name in names if not chosen[name].any()]
    unknown = [name for name in absent if name not in known_elsewhere]
    if unknown or len(absent) == len(names):
        choice = sorted({label for label in labels if not is_break(label)})
        is_cropped = settings[CROP]
        raise ValueError(
            f"There is no condition {listing(map(repr, unknown or absent))}. The "
            f"recording has{' within the crop' if is_cropped else ''}:"
            f" {listing(map(repr, choice), 30) or 'no annotations'}."
        )
    return {name: own for name, own in chosen.items() if own.any()}


def _warn_of_sharing(sides: ConditionLabels, amount: str) -> None:
    message = (
        f"The conditions '{sides[0]}' and '{sides[1]}' share {amount}. That is left "
        "out of both, because the error of their difference needs independent data. To "
        "keep it, analyse each condition in a run of its own."
    )
    warn(finding("shared-data", message))


def _meeting(starts: Array, others: Array, length: float) -> Array:
    """Tell which windows overlap any of the others."""
    others = np.sort(others)
    after = np.searchsorted(others, starts - length, side="right")
    return np.asarray(after < np.searchsorted(others, starts + length))


def _drop_meeting(
    starts: dict[str, Array], sides: ConditionLabels, length: float
) -> dict[str, Array]:
    """Tell which windows of each condition stay: those that meet no other side's."""
    kept = {name: np.ones(len(own), bool) for name, own in starts.items()}
    for one, other in zip(sides, sides[::-1], strict=True):
        kept[one] = ~_meeting(starts[one], starts[other], length)
    if not all(own.all() for own in kept.values()):
        counts = (
            f"{(~kept[x]).sum()} of {len(kept[x])} epochs of '{x}'" for x in sides
        )
        _warn_of_sharing(sides, f"time in {' and '.join(counts)}")
    return kept


def _labelled_epochs(
    epochs: mne.BaseEpochs,
    chosen: dict[str, Array],
    sides: ConditionLabels,
    window: TimeSpan | None,
) -> dict[str, Selection]:
    step = 1 / epochs.info["sfreq"]
    first, end = epochs.tmin, epochs.tmax + step
    if window and not (first - step / 2 <= window[0] and window[1] <= end + step / 2):
        raise ValueError(
            f"{_window_options()} must lie within the epochs, from {first:g} to "
            f"{end:g} s, got {window[0]:g} and {window[1]:g}."
        )

    def take(places: Array) -> Data:
        if not len(places):
            _refuse("All its epochs share time with the other condition.")
        own = epochs[places]
        if window:
            own.load_data().crop(max(window[0], first), min(window[1], end) - step)
        return own

    seconds = window[1] - window[0] if window else end - first
    onsets = overlapping_onsets(epochs, lambda at: epochs.get_data("data", item=at)[0])
    # Epochs that include both their ends have one sample more, which may be shared.
    length = seconds / step - 1.5
    if onsets is None:  # then conditions can share whole epochs alone
        onsets, length = np.arange(len(epochs.events)), 1
    kept = _drop_meeting({x: onsets[y] for x, y in chosen.items()}, sides, length)
    return {
        name: Selection(partial(take, np.flatnonzero(own)[kept[name]]), None)
        for name, own in chosen.items()
    }


def _stretches(
    raw: mne.io.BaseRaw,
    chosen: dict[str, Array],
    sides: ConditionLabels,
    duration: float | None,
) -> dict[str, Selection]:
    spans, sfreq = spans_of(raw), raw.info["sfreq"]
    masks = {
        name: covered(spans[own], raw.n_times)
        for name, own in chosen.items()
        if np.diff(spans[own]).max() > _INSTANT_SAMPLES
    }
    if sides and set(sides) <= set(masks):
        shared = masks[sides[0]] & masks[sides[1]]
        if shared.sum() > sum(chosen[x].sum() for x in sides):  # more than rounding
            _warn_of_sharing(sides, f"{shared.sum() / sfreq:.3g} s")
            masks |= {name: masks[name] & ~shared for name in sides}
    instants = _refused(
        "Its annotations mark instants, not stretches. Give them durations, or cut a "
        f"window around each with {_window_options()}."
    )
    return {
        name: _within(raw, runs(masks[name]), duration) if name in masks else instants
        for name in chosen
    }


def _windows(
    raw: mne.io.BaseRaw,
    chosen: dict[str, Array],
    sides: ConditionLabels,
    window: TimeSpan,
) -> dict[str, Selection]:
    sfreq = raw.info["sfreq"]
    length = to_samples("tmax - tmin", window[1] - window[0], sfreq)
    firsts = spans_of(raw)[:, 0] + round(window[0] * sfreq)
    fits = (firsts >= 0) & (firsts + length <= raw.n_times)
    starts = {
        x: _spaced(x, np.unique(firsts[y & fits]), length) for x, y in chosen.items()
    }
    kept = _drop_meeting(starts, sides, length)
    return {
        name: _within(raw, own[kept[name], None] + [0, length], length / sfreq)
        for name, own in starts.items()
    }


def _spaced(name: str, starts: Array, length: int) -> Array:
    """Keep the windows that do not overlap the one kept before them."""
    kept: list[int] = []
    for start in starts:
        if not kept or start >= kept[-1] + length:
            kept.append(start)
    if count := len(starts) - len(kept):
        message = (
            f"In '{name}', {count} of {len(starts)} windows overlap the one before "
            f"them, and are left out. To keep them, shorten the window "
            f"({_window_options()})."
        )
        warn(finding("windows-left-out", message))
    return np.array(kept, dtype=int)


def _within(raw: mne.io.BaseRaw, spans: Array, duration: float | None) -> Selection:
    sfreq = raw.info["sfreq"]

    def take() -> Recording:
        if not len(spans):
            _refuse(
                "None of its data can be used: they lie outside the recording, or "
                "overlap the other condition."
            )
        own = raw.copy()
        mark_outside(own, spans)
        # Windows that touch must not be cut anew as one stretch.
        own.annotations.append(spans[:, 0] / sfreq + raw.first_time, 0.0, "EDGE")
        return own

    return Selection(take, duration, (raw.n_times - np.diff(spans).sum()) / sfreq)
