"""The channels to analyse, and the part of a recording that each condition has."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import mne
import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..._utils.messages import Finding, finding, listing, option, warn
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
from ...core.arguments import LEAST_JACKKNIFE_EPOCHS
from ...core.epochs import EpochsReader
from ...core.inputs import as_recording, to_samples
from ...io.trial_table import trial_table, with_fields
from ...io.triggers import with_triggers
from ..conditions import Chosen, ConditionFinder
from ..remedies import either
from ..run_results import WHOLE, StepRecord
from ..settings import (
    BRAIN_POTENTIALS,
    CONDITIONS,
    CROP,
    EPOCH_DURATION,
    PICKS,
    REJECT,
    SUBTRACT_EVOKED,
    TMAX,
    TMIN,
    Settings,
    is_time_resolved,
)

_INSTANT_SAMPLES = 2  # BrainVision gives a marker one sample, and onsets are rounded
_LEAST_BLOCK_SECONDS = 10.0  # what is shorter is taken for a trial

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
    events : (array, DataFrame) or None
        For continuous data, the (n, 2) samples of its events, and their rows of the
        table of trials.
    is_locked : bool
        Whether each epoch is a window around an event.
    sharing : Finding or None
        What it has lost to the condition that it is compared with.
    alone : Selection or None
        The same without that loss.
    """

    take: Callable[[], Data]
    epoch_duration: float | None
    seconds_outside: float = 0.0
    events: tuple[Array, pd.DataFrame] | None = None
    is_locked: bool = False
    sharing: Finding | None = None
    alone: "Selection | None" = None


def with_conditions(
    inst: Data, settings: Settings, known_elsewhere: Collection[str]
) -> Data:
    """Add triggers if the annotations lack a condition; refuse one that is unknown."""
    if not settings[CONDITIONS]:
        return inst
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            "conditions need a Raw with annotations or Epochs with labels; an array "
            "has neither."
        )
    if isinstance(inst, mne.io.BaseRaw):
        inst = with_fields(inst)
        if _finder(inst, settings, ()).lacks_labels():
            inst = with_triggers(inst)
    _finder(inst, settings, known_elsewhere).find()
    return inst


def _finder(
    inst: Recording, settings: Settings, known_elsewhere: Collection[str]
) -> ConditionFinder:
    where = " within the crop" if settings[CROP] else ""
    return ConditionFinder(
        labels_of(inst), trial_table(inst), settings[CONDITIONS], known_elsewhere, where
    )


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
    duration = settings[EPOCH_DURATION]
    if isinstance(inst, mne.BaseEpochs) and not inst.preload:
        inst = inst.copy().drop_bad()  # the first reading drops them, in place
    is_recording = isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs)
    if not (is_recording and settings[CONDITIONS]):
        return {WHOLE: Selection(lambda: inst, duration)}, StepRecord("select", [])
    conditions = _finder(inst, settings, known_elsewhere).find()
    names = tuple(conditions)
    chosen = {name: x.rows for name, x in conditions.items() if x.rows.any()}
    # Only these two are subtracted, so only they must be independent.
    sides = names[:2] if len(set(names[:2]) & set(chosen)) == 2 else ()
    tmin, tmax = settings[TMIN], settings[TMAX]
    window = None if tmin is None or tmax is None else (tmin, tmax)
    has_blocks = isinstance(inst, mne.io.BaseRaw) and _are_blocks(chosen, settings)
    if isinstance(inst, mne.BaseEpochs):
        found = _labelled_epochs(inst, chosen, sides, window)
        kind = "the epochs with its label"
    elif window and not has_blocks:
        found = _windows(inst, chosen, sides, window)
        kind = "one epoch for each of its events"
    else:
        found = _stretches(inst, chosen, sides, duration, window)
        kind = "the time that has its annotation"
        if window:
            kind = "the time from {:g} to {:g} s after its events".format(*window)
    done = [f"Each condition ({listing(names, len(names))}) consists of {kind}."]
    done += _definitions(conditions, labels_of(inst))
    if window and not has_blocks:
        done.append(
            "An epoch lasts from {:g} to {:g} s after its event.".format(*window)
        )
        if settings.is_chosen(EPOCH_DURATION.name):
            name = either(EPOCH_DURATION.name, EPOCH_DURATION.flag)
            warn(f"{name} has no effect, as each window is one epoch.")
    selections = {x: found.get(x, _refused(y.why_none)) for x, y in conditions.items()}
    return selections, StepRecord("select", done)


def without_comparison(
    selections: dict[str, Selection], failures: dict[str, str]
) -> dict[str, Selection] | None:
    """Give a condition back what it shared with one that failed; None if none did."""
    sides = [name for name, own in selections.items() if own.alone]
    if len(lost := [name for name in sides if name in failures]) != 1:
        return None
    (kept,) = set(sides) - set(lost)
    cause = (
        f"It shares data with '{kept}', which keeps them. {failures[lost[0]]} Analyse "
        "it in a run of its own."
    )
    alone = selections[kept].alone or selections[kept]
    return selections | {kept: alone, lost[0]: _refused(cause)}


def _definitions(conditions: dict[str, Chosen], labels: list[str]) -> list[str]:
    """Say which events each condition has, unless it is simply their label."""
    done = []
    for name, (text, rows, _) in conditions.items():
        if rows.any() and not matching(labels, text).any():
            own = dict.fromkeys(repr(labels[x]) for x in np.flatnonzero(rows))
            given = f" ({text.partition('=')[2].strip()})" * (name != text)
            done.append(
                f"'{name}'{given} selects {rows.sum()} of the events, labelled "
                f"{listing(own)}."
            )
    return done


def _are_blocks(chosen: dict[str, Array], settings: Settings) -> bool:
    """Whether the windows are long blocks, which are cut into epochs.

    At the default length of an epoch, only those are cut that are too few otherwise.
    """
    tmin, tmax, duration = settings[TMIN], settings[TMAX], settings[EPOCH_DURATION]
    if tmin is None or tmax is None or duration is None:
        return False
    are_few = all(x.sum() < LEAST_JACKKNIFE_EPOCHS for x in chosen.values())
    return (
        tmax - tmin >= max(_LEAST_BLOCK_SECONDS, 2 * duration)
        and (are_few or settings.is_chosen(EPOCH_DURATION.name))
        and not (settings[SUBTRACT_EVOKED] or is_time_resolved(settings))
    )


def _window_options() -> str:
    return either("tmin and tmax", "--tmin and --tmax")


def _refused(cause: str) -> Selection:
    return Selection(partial(_refuse, cause), None)


def _refuse(cause: str) -> Data:
    raise ValueError(cause)


def _sharing(sides: ConditionLabels, amount: str) -> Finding:
    message = (
        f"The conditions '{sides[0]}' and '{sides[1]}' share {amount}. That is left "
        "out of both, because the error of their difference needs independent data. To "
        "keep it, analyse each condition in a run of its own."
    )
    return finding("shared-data", message)


def _meeting(starts: Array, others: Array, length: float) -> Array:
    """Tell which windows overlap any of the others."""
    others = np.sort(others)
    after = np.searchsorted(others, starts - length, side="right")
    return np.asarray(after < np.searchsorted(others, starts + length))


def _apart(
    starts: dict[str, Array],
    sides: ConditionLabels,
    length: float,
    make: Callable[[str, Array], Selection],
) -> dict[str, Selection]:
    """Select the windows that meet no other side's; ``make`` gets the mark of each."""
    found = {name: make(name, np.ones(len(x), bool)) for name, x in starts.items()}
    lost = {
        one: _meeting(starts[one], starts[other], length)
        for one, other in zip(sides, sides[::-1], strict=True)
    }
    if any(own.any() for own in lost.values()):
        counts = (f"{y.sum()} of {len(y)} epochs of '{x}'" for x, y in lost.items())
        sharing = _sharing(sides, f"time in {' and '.join(counts)}")
        for name, own in lost.items():
            found[name] = replace(make(name, ~own), sharing=sharing, alone=found[name])
    return found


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

    def make(name: str, kept: Array) -> Selection:
        return Selection(partial(take, np.flatnonzero(chosen[name])[kept]), None)

    return _apart({x: onsets[y] for x, y in chosen.items()}, sides, length, make)


def _stretches(
    raw: mne.io.BaseRaw,
    chosen: dict[str, Array],
    sides: ConditionLabels,
    duration: float | None,
    window: TimeSpan | None,
) -> dict[str, Selection]:
    spans, sfreq, table = spans_of(raw), raw.info["sfreq"], trial_table(raw)
    if window:
        spans = spans[:, :1] + np.rint(np.array(window) * sfreq).astype(int)
    own_spans = {
        name: spans[rows]
        if np.diff(spans[rows]).max() > _INSTANT_SAMPLES
        else _blocks(raw, name, spans[rows, 0])
        for name, rows in chosen.items()
    }
    masks = {x: covered(y, raw.n_times) for x, y in own_spans.items() if len(y)}

    def make(name: str, mask: Array) -> Selection:
        events = own_spans[name], table[chosen[name]]
        return replace(_within(raw, runs(mask), duration), events=events)

    found = {name: make(name, mask) for name, mask in masks.items()}
    if sides and set(sides) <= set(masks):
        shared = masks[sides[0]] & masks[sides[1]]
        if shared.sum() > sum(chosen[x].sum() for x in sides):  # more than rounding
            sharing = _sharing(sides, f"{shared.sum() / sfreq:.3g} s")
            for name in sides:
                apart = make(name, masks[name] & ~shared)
                found[name] = replace(apart, sharing=sharing, alone=found[name])
    instants = _refused(
        "Its annotations mark instants, not stretches. Give them durations, or cut a "
        f"window around each with {_window_options()}."
    )
    return {name: found.get(name, instants) for name in chosen}


def _blocks(raw: mne.io.BaseRaw, name: str, starts: Array) -> Array:
    """Return the spans from markers to the next event; none if most are short."""
    is_event = [not is_break(label) for label in labels_of(raw)]
    onsets = np.sort(spans_of(raw)[is_event, 0])
    after = np.searchsorted(onsets, starts + _INSTANT_SAMPLES, side="right")
    stops = np.append(onsets, raw.n_times)[after]
    seconds = (stops - starts) / raw.info["sfreq"]
    if np.median(seconds) < _LEAST_BLOCK_SECONDS:
        return np.empty((0, 2), int)
    message = (
        f"The markers of '{name}' have no duration. Each is taken to start a block "
        "that lasts until the next event, or the end of the recording "
        f"({listing(f'{x:.4g}' for x in seconds)} s). If that is wrong, give the time "
        f"after each marker with {_window_options()}."
    )
    warn(finding("blocks-assumed", message))
    return np.column_stack([starts, stops])


def _windows(
    raw: mne.io.BaseRaw,
    chosen: dict[str, Array],
    sides: ConditionLabels,
    window: TimeSpan,
) -> dict[str, Selection]:
    sfreq, table = raw.info["sfreq"], trial_table(raw)
    length = to_samples("tmax - tmin", window[1] - window[0], sfreq)
    firsts = spans_of(raw)[:, 0] + round(window[0] * sfreq)
    fits = (firsts >= 0) & (firsts + length <= raw.n_times)
    starts = {
        x: _spaced(x, np.unique(firsts[y & fits]), length) for x, y in chosen.items()
    }

    def make(name: str, kept: Array) -> Selection:
        spans, rows = (
            starts[name][kept, None] + [0, length],
            np.flatnonzero(chosen[name]),
        )
        events = spans, table.iloc[rows[np.searchsorted(firsts[rows], spans[:, 0])]]
        selection = _within(raw, spans, length / sfreq)
        return replace(selection, events=events, is_locked=True)

    return _apart(starts, sides, length, make)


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
