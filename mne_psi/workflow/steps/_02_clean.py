"""Bad channels, artefacts and blinks, found before the reference can spread them."""

from typing import cast

import mne

from ..._utils.messages import listing, warn
from ..._utils.types import Data, Picks, Recording
from ...core.inputs import choose_channels
from ...preprocessing.clean import clean_and_record
from ...preprocessing.removed import Removed, describe, method
from ..remedies import either
from ..run_results import StepRecord
from ..settings import (
    CLEAN,
    CROP,
    EPOCH_DURATION,
    MONTAGE,
    REMOVE_BLINKS,
    TMAX,
    TMIN,
    Settings,
)
from ._03_reference import is_about_eeg


def clean_if_asked(inst: Data, settings: Settings) -> tuple[Data, list[StepRecord]]:
    """Clean the recording, if that was asked for."""
    if not _is_wanted(inst, settings):
        return inst, []
    montage = settings[MONTAGE]
    crop = settings[CROP] if isinstance(inst, mne.io.BaseRaw) else None
    inst = cast(Recording, inst)
    window = (settings[TMAX] or 0) - (settings[TMIN] or 0)
    duration = window or settings[EPOCH_DURATION]
    cleaned, removed = clean_and_record(
        inst, settings[REMOVE_BLINKS], montage, duration
    )
    if crop:  # the report gives the times of the file
        removed["extent"] = [time + crop[0] for time in removed["extent"]]
        for stretch in removed["stretches"]:
            stretch["start"] += crop[0]
            stretch["stop"] += crop[0]
    return cleaned, [_record(removed)]


def without_marked(picks: Picks, inst: Data, cleaned: list[StepRecord]) -> Picks:
    """Take what cleaning has marked out of the picks, where MNE would keep it."""
    marked = [name for x in cleaned if x.removed for name in x.removed["bad_channels"]]
    if picks is None or not marked:
        return picks
    info = cast(Recording, inst).info
    names = [info.ch_names[row] for row in choose_channels(info, picks, 1)[0]]
    if not (lost := [name for name in names if name in marked]):
        return picks
    warn(
        "Cleaning marked these picked channels as bad, so they are left out: "
        f"{listing(lost)}."
    )
    if len(lost) == len(names):
        raise ValueError(
            f"Cleaning marked all picked channels as bad: {listing(lost)}. Pick other "
            "channels."
        )
    return [name for name in names if name not in marked]


def _is_wanted(inst: Data, settings: Settings) -> bool:
    if not (settings[CLEAN] or settings[REMOVE_BLINKS]):
        return False
    is_recording = isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs)
    if is_recording and not is_about_eeg(cast(Recording, inst).info, settings):
        warn(
            "Cleaning is not applied, because this recording is not scalp EEG. Use "
            f"{either('bads= and reject=', '--bads and --reject')} instead."
        )
        return False
    return True


def _record(removed: Removed) -> StepRecord:
    how = method(removed["blink_components"] is not None, "lines" in removed)
    return StepRecord("clean", [how, *describe(removed)], removed)
