"""What looks like a delay in the brain, and comes from the hardware.

Each finding is a warning, and a doubt that keeps a verdict below "brain". Doubts that
arise before the epochs are cut travel in the recording's description.
"""

import json
import re
from collections.abc import Mapping, Sequence

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import advise, listing, option, warn
from .._utils.spans import good_stretches, tile
from .._utils.types import Json, Recording
from ..channels.labels import likely_eeg, read_labels, site_keys
from ..channels.positions import INTRACRANIAL_TYPES
from .faults import spread
from .faults_math import LEAST_CAP
from .timing_math import (
    HIGHEST,
    LOWEST,
    TIMING_WINDOW_SECONDS,
    channel_delays,
    has_pulses,
)

_NOTE = re.compile(r"\s*\[mne-psi timing: (\{.*\})\]")
_N_PIECES, _WINDOWS_A_PIECE, _LEAST_WINDOWS = 30, 4, 40
_LEAST_PULSED_EPOCHS, _PULSE_CHANNELS = 3, 4


def _notes(info: mne.Info) -> Json:
    found = _NOTE.search(info["description"] or "")
    return json.loads(found[1]) if found else {}


def _note(info: mne.Info, **changes: object) -> None:
    before = _notes(info)
    notes = {name: x for name, x in (before | changes).items() if x}
    if notes != before:
        rest = _NOTE.sub("", info["description"] or "")
        own = f"[mne-psi timing: {json.dumps(notes)}]" if notes else ""
        info["description"] = f"{rest} {own}".strip()


def noted_timing_issues(info: mne.Info, used: Sequence[str]) -> tuple[str, ...]:
    """Return what the checks have found, as far as it concerns these channels."""
    notes = _notes(info)
    timing_issues = [notes["delays"]] if "delays" in notes else []
    for groups in notes.get("filters", []):
        group_of = {name: place for place, own in enumerate(groups) for name in own}
        known = dict(zip(site_keys(list(group_of)), group_of.values(), strict=True))
        keys = dict(zip(info.ch_names, site_keys(info.ch_names), strict=True))
        # A channel that was renamed since may belong to any group.
        own = set(electrodes(info)) & set(used)
        if len({group_of.get(x, known.get(keys[x], x)) for x in own}) > 1:
            return ("The channels were filtered differently.", *timing_issues)
    return tuple(timing_issues)


def electrodes(info: mne.Info) -> list[str]:
    """List the good channels that are EEG by type and label, or intracranial."""
    types = zip(info.ch_names, info.get_channel_types(), strict=True)
    good = {name: kind for name, kind in types if name not in info["bads"]}
    eeg = [name for name, kind in good.items() if kind in ("eeg", "csd")]
    inside = [name for name, kind in good.items() if kind in INTRACRANIAL_TYPES]
    return [eeg[index] for index in likely_eeg(eeg)] + inside


def check_filters(info: mne.Info, stated: Mapping[str, str]) -> None:
    """Warn if electrodes differ in ``stated``, which has one text for equal filters."""
    by_text: dict[str, list[str]] = {}
    for name in (x for x in electrodes(info) if x in stated):
        by_text.setdefault(stated[name], []).append(name)
    if len(by_text) < 2 or not note_groups(info, list(by_text.values())):
        return
    groups = sorted(by_text.items(), key=lambda group: len(group[1]))
    found = (f"{listing(names, 3)}: {text or 'none'}" for text, names in groups[:3])
    warn(
        f"The EEG channels were filtered differently ({'; '.join(found)}). That can "
        "delay some against others, which looks like flow. Compare only channels with "
        f"the same filters ({option('picks')})."
    )


def note_groups(info: mne.Info, groups: list[list[str]]) -> bool:
    """Remember channels with unlike filters; return whether that is news."""
    known, groups = _notes(info).get("filters", []), sorted(map(sorted, groups))
    if groups not in known:
        _note(info, filters=[*known, groups])
    return groups not in known


def find_delays(inst: Recording) -> dict[str, float]:
    """Estimate how late each scalp electrode is; empty unless that is clear.

    An electrode that shares too little with the others has NaN.
    """
    sfreq = inst.info["sfreq"]
    labels = dict(zip(inst.ch_names, read_labels(inst.ch_names), strict=True))
    # Ears count too, since they may become the reference.
    good = mne.pick_types(inst.info, eeg=True).tolist()
    rows = [row for row in good if not labels[inst.ch_names[row]].signal]
    fmax = min(HIGHEST, inst.info["lowpass"], 0.45 * sfreq)
    if len(rows) < LEAST_CAP or fmax < 2 * LOWEST:
        return {}
    windows = _windows(inst, rows, round(TIMING_WINDOW_SECONDS * sfreq))
    if len(windows) < _LEAST_WINDOWS:
        return {}
    found = channel_delays(windows, sfreq, fmax)
    names = [inst.ch_names[row] for row in rows]
    return dict(zip(names, found.whole.tolist(), strict=True)) if found.is_clear else {}


def _windows(inst: Recording, rows: list[int], size: int) -> Array:
    """Take about a minute, so that any length costs the same."""
    if isinstance(inst, mne.BaseEpochs):
        each = min(len(inst.times) // size, _WINDOWS_A_PIECE)
        places = spread(len(inst.events), _N_PIECES * _WINDOWS_A_PIECE // max(each, 1))
        pieces = list(inst[places].get_data(rows)[..., : each * size]) if each else []
    else:
        starts = tile(good_stretches(inst), length := _WINDOWS_A_PIECE * size)
        starts = starts[spread(len(starts), _N_PIECES)]
        pieces = [inst[np.array(rows), at : at + length][0] for at in starts.tolist()]
    if not pieces:
        return np.empty(0)
    windows = np.vstack([x.reshape(len(rows), -1, size).swapaxes(0, 1) for x in pieces])
    is_finite = np.isfinite(windows.sum(axis=(1, 2)))
    return windows if is_finite.all() else windows[is_finite]


def check_delays(inst: Recording, is_corrected: bool = False) -> None:
    """Warn of delays between electrodes that are the same at all frequencies."""
    if "delays" in _notes(inst.info) and not is_corrected:
        return
    delays = {x: y for x, y in find_delays(inst).items() if not np.isnan(y)}
    doubt = ""
    if delays:
        names = sorted(delays, key=delays.__getitem__)
        span = 1000 * (delays[names[-1]] - delays[names[0]])
        doubt = (
            f"Some channels are{' still' * is_corrected} delayed against others by up "
            f"to {span:.1f} ms, alike at all frequencies."
        )
        names = [y.name or x for x, y in zip(names, read_labels(names), strict=True)]
        remedy = advise("delays", "prepare(..., delays=)")
        auto = advise("auto-delays", "delays='auto'")
        warn(
            f"{doubt} The earliest are {listing(names[:3])}, and the latest "
            f"{listing(names[:-4:-1])}. An amplifier that samples its channels in "
            "turn, two amplifiers with an offset, or unequal filters do that, and it "
            "looks like flow and like interacting sources. Correct the recording as it "
            f"came from the amplifier: give known delays with {remedy}, or use {auto}."
        )
    _note(inst.info, delays=doubt)


def pulse_channels(info: mne.Info, amplitude: Array) -> list[int]:
    """Choose a few channels by their amplitude in each epoch; 0 rules one out."""
    typical = np.sort(amplitude, axis=0)[len(amplitude) // 2]
    rows = np.argsort(-typical)[: 2 * _PULSE_CHANNELS].tolist()
    labels = zip(rows, read_labels([info.ch_names[row] for row in rows]), strict=True)
    return [row for row, x in labels if typical[row] and not x.signal][:_PULSE_CHANNELS]


def check_pulses(names: Sequence[str], epochs: Array) -> tuple[str, ...]:
    """Warn of sharp pulses in most of a sample of epochs; return the doubt."""
    if len(epochs) < _LEAST_PULSED_EPOCHS or not (found := has_pulses(epochs)).any():
        return ()
    doubt = "Sharp pulses recur in most epochs."
    warn(
        f"{doubt} They are largest in {listing(np.array(names)[found])}. Such "
        "artefacts, as from stimulation, decay at different speeds in different "
        "channels, which looks like flow and like interacting sources. Cover them and "
        "their decay with BAD annotations, and shorten the epochs to fit between them "
        f"({option('epoch_duration')})."
    )
    return (doubt,)
