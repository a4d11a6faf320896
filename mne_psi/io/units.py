"""Bringing samples to volts."""

from collections.abc import Mapping

from .._utils.arrays import Array
from .._utils.messages import warn
from .._utils.types import Recording
from ..channels.channel_types import eeg_channels
from ..channels.labels import read_labels
from ..checks.units import guess_unit
from .file_options import VOLTS

IN_VOLTS = ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg")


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
        fallback, found = guess_unit(inst, lacking, are_all=lacking == eeg)
        warn(found)
    # Ears and unknown sites come from the same amplifier, and can enter the reference.
    labels = dict(zip(inst.ch_names, read_labels(inst.ch_names), strict=True))
    of_eeg = {stated[name] for name in eeg}
    alike = [x for x, y in stated.items() if y in of_eeg and not labels[x].signal]
    for name, own in stated.items():
        unit = (given if name in alike else None) or own or fallback
        if unit and (factor := VOLTS[unit] / (applied or {}).get(name, 1.0)) != 1:
            inst.load_data().apply_function(_times, [name], factor=factor)


def _times(samples: Array, factor: float) -> Array:
    return samples * factor
