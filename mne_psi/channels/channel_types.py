"""The types of a recording's channels."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase

import mne

from .._utils.types import Recording
from .labels import (
    EARS,
    Label,
    bare,
    find_channel,
    likely_eeg,
    numbered_contacts,
    read_labels,
)
from .positions import INTRACRANIAL_TYPES, SCALP_TYPES


def scalp_names(inst: Recording) -> list[str]:
    """List the EEG or CSD channels, bad ones included."""
    types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    return [name for name, kind in types if kind in SCALP_TYPES]


def good_eeg(inst: Recording) -> list[str]:
    """List the EEG channels that are not marked bad."""
    return [inst.ch_names[index] for index in mne.pick_types(inst.info, eeg=True)]


def eeg_channels(inst: Recording) -> list[str]:
    """List the channels that are EEG by both their type and their label."""
    types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind == "eeg"]
    return [names[index] for index in likely_eeg(names)]


def has_scalp_eeg(info: mne.Info) -> bool:
    """Whether an analysis is about EEG; intracranial recordings carry a little too."""
    types = [
        (kind == "eeg" and _labelled_type(name)) or kind
        for name, kind in zip(info.ch_names, info.get_channel_types(), strict=True)
    ]
    scalp = sum(kind in SCALP_TYPES for kind in types)
    return scalp > sum(kind in INTRACRANIAL_TYPES for kind in types)


def _labelled_type(name: str) -> str | None:
    """Read the type with which EDF+ starts a label, as in "SEEG LH1"."""
    first = re.split(r"[\s_:.-]", name.strip().lower())[0]
    return first if first in INTRACRANIAL_TYPES else None


def _eeg_labels(info: mne.Info) -> dict[str, Label]:
    labels, types = read_labels(info.ch_names), info.get_channel_types()
    rows = zip(info.ch_names, labels, types, strict=True)
    return {name: label for name, label, kind in rows if kind == "eeg"}


def is_bipolar(info: mne.Info) -> bool:
    """Whether the EEG consists of differences such as Fpz-Cz, and not of sites."""
    labels = [label for label in _eeg_labels(info).values() if not label.signal]
    sites = sum(label.name not in (None, *EARS) for label in labels)
    pairs = sum(label.derivation is not None for label in labels)
    return sites < 2 and pairs >= max(1, len(labels) / 2)


def labelled_types(info: mne.Info) -> dict[str, str]:
    """Find the channels that are typed as EEG, although their labels say otherwise."""
    labels = _eeg_labels(info)
    types = {name: _labelled_type(name) or labels[name].signal for name in labels}
    return {name: kind for name, kind in types.items() if kind}


def stated_types(info: mne.Info, stated: Mapping[str, str]) -> dict[str, str]:
    """Apply a user's types by name or pattern; "*" spares ECG and the like."""
    names, types = info.ch_names, dict[str, str]()
    for pattern, kind in stated.items():
        if pattern == "*":
            labels, contacts = read_labels(names), numbered_contacts(names)
            unknown = "eeg" if _eeg_labels(info) else "misc"
            rows = zip(names, labels, info.get_channel_types(), strict=True)
            found = [
                name
                for name, label, own in rows
                if own == unknown and (name in contacts or not label.signal)
            ]
        else:
            found = [x for x in names if _matches(x, pattern)]
            found = found or [names[find_channel(names, pattern, "ch_types")]]
        types |= dict.fromkeys(found, kind)
    return types


def _matches(name: str, pattern: str) -> bool:
    """Let "G*" find "EEG G1" too."""
    return fnmatchcase(name, pattern) or fnmatchcase(bare(name), pattern)


def of_types(info: mne.Info, word: object) -> list[str] | None:
    """List the channels of the type that a word names; None if it names no type."""
    if not isinstance(word, str) or word in info.ch_names:
        return None
    kinds = {"meg": ("mag", "grad"), "eeg": SCALP_TYPES}.get(
        word.lower(), [word.lower()]
    )
    if kinds[0] not in mne.io.get_channel_type_constants():
        return None
    types = zip(info.ch_names, info.get_channel_types(), strict=True)
    return [name for name, kind in types if kind in kinds]


def retype(inst: Recording, types: dict[str, str]) -> None:
    """Change channel types in place."""
    # MNE keeps the type of any channel in a projector, even one that has been applied.
    projs = inst.info["projs"]
    projs[:] = [p for p in projs if not set(p["data"]["col_names"]) & set(types)]
    inst.set_channel_types(types, on_unit_change="ignore")
