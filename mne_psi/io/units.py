"""Bringing samples to volts, and saying when their unit is missing or implausible."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._utils.arrays import Array
from .._utils.messages import listing, option, warn
from .._utils.spans import amplitudes, excerpts
from .._utils.types import Recording
from ..channels.labels import likely_eeg, read_labels
from .file_options import VOLTS

IN_VOLTS = ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg")

_PLAUSIBLE_VOLTS = (1e-7, 5e-3)  # standard deviations


def eeg_channels(inst: Recording) -> list[str]:
    """List the channels that are EEG by both their type and their label."""
    types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind == "eeg"]
    return [names[index] for index in likely_eeg(names)]


def brain_channels(inst: Recording) -> list[str]:
    """List the EEG, and the intracranial channels."""
    types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    return eeg_channels(inst) + [x for x, y in types if y in ("ecog", "seeg", "dbs")]


def channel_type(word: str) -> str:
    """Translate the type that XDF or FieldTrip states; without one, it is EEG."""
    word = word.lower()
    if word in ("", "unknown", "exg"):
        return "eeg"
    if word.startswith(("trig", "trg", "stim", "marker")):
        return "stim"
    return word if word in IN_VOLTS else "misc"


def to_volts(
    inst: Recording,
    stated: Mapping[str, str | None],
    given: str | None,
    applied: Mapping[str, float] | None = None,
) -> None:
    """Scale channels in place, by the user's unit, the file's, or their size.

    ``stated`` has the file's unit for each channel that may hold voltages, and
    ``applied`` the factor by which a reader has multiplied its numbers already.
    """
    eeg = [name for name in eeg_channels(inst) if name in stated]
    fallback = given
    if given is None and (lacking := [name for name in eeg if not stated[name]]):
        size = _typical_size(inst, lacking)
        fallback = "V" if 0 < size < 3e-4 else "mV" if 0 < size < 0.3 else "uV"
        which = "the EEG" if lacking == eeg else listing(lacking, 4)
        warn(
            f"No unit of voltage is stated for {which}. The values vary by about "
            f"{size:.2g}, and are read as {fallback}. If that is wrong, give the unit "
            f"({option('unit')}), because limits of amplitude such as "
            f"{option('reject')} depend on it."
        )
    # Ears and unknown sites come from the same amplifier, and can enter the reference.
    labels = dict(zip(inst.ch_names, read_labels(inst.ch_names), strict=True))
    of_eeg = {stated[name] for name in eeg}
    alike = [x for x, y in stated.items() if y in of_eeg and not labels[x].signal]
    for name, own in stated.items():
        unit = (given if name in alike else None) or own or fallback
        if unit and (factor := VOLTS[unit] / (applied or {}).get(name, 1.0)) != 1:
            inst.load_data().apply_function(_times, [name], factor=factor)


def implausible_size(inst: Recording) -> str | None:
    """Say so if no EEG has such amplitudes."""
    size = _typical_size(inst, eeg_channels(inst))
    if size == 0 or _PLAUSIBLE_VOLTS[0] <= size <= _PLAUSIBLE_VOLTS[1]:
        return None
    return (
        f"The EEG varies by about {size * 1e6:.2g} microvolts, but 5 to 100 are usual. "
        "So the file's unit is probably wrong. Give the true unit of its numbers "
        f"({option('unit')}), because limits of amplitude such as {option('reject')} "
        "depend on it."
    )


def _times(samples: Array, factor: float) -> Array:
    return samples * factor


def _typical_size(inst: Recording, names: Sequence[str]) -> float:
    sizes = amplitudes(excerpts(inst, names)) if names else np.zeros(0)
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
