"""From a file on disk to a recording, with the repairs that the user has asked for."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from ..._utils.messages import listing, option, warn
from ..._utils.spans import labels_of, mark_outside, matching, spans_of
from ..._utils.types import Data, Recording
from ...channels.channel_types import retype, stated_types
from ...channels.labels import find_channels
from ...checks.positions import misplaced_sites
from ...checks.screening import REMOVED
from ...checks.units import check_amplitude
from ...core.inputs import as_recording
from ...io.file_options import FileOptions
from ...io.opening import open_file
from ...preprocessing.delays import correct_delays, delays_in_seconds
from ...preprocessing.prepare import prepared_info
from ..remedies import either
from ..run_results import StepRecord
from ..settings import (
    ANNOTATIONS,
    BADS,
    CH_NAMES,
    CH_TYPES,
    CROP,
    DELAYS,
    DROP,
    MONTAGE,
    REJECT,
    RENAME,
    SFREQ,
    STREAM,
    UNIT,
    Settings,
)

_REPAIRS = (RENAME, CH_TYPES, DELAYS, DROP, BADS, CROP, ANNOTATIONS)


def read_file(path: Path, settings: Settings) -> tuple[Recording, list[StepRecord]]:
    """Open a file, as the first step of the pipeline."""
    return repaired(open_file(path, file_options(settings)), settings)


def take_object(
    inst: Data, sfreq: float | None, settings: Settings
) -> tuple[Data, list[StepRecord]]:
    """Start from what a Python caller has, which is not changed."""
    inst = as_recording(inst, sfreq)[0]
    asked = [x.name for x in _REPAIRS if settings.is_chosen(x.name)]
    if not asked:
        return inst, []
    if isinstance(inst, np.ndarray):
        raise TypeError(
            f"For {listing(asked)}, inst must be a Raw or Epochs, not an array."
        )
    inst, repairs = _repair(inst.copy(), settings)
    return inst, [repairs]


def repaired(inst: Recording, settings: Settings) -> tuple[Recording, list[StepRecord]]:
    """Check and repair what a file holds; ``inst`` is used up."""
    _check_size(inst, settings)
    was_read = _describe(inst)
    inst, repairs = _repair(inst, settings)
    if settings[CH_TYPES]:  # other channels may hold volts now
        _check_size(inst, settings)
    return inst, [was_read, repairs]


def file_options(settings: Settings) -> FileOptions:
    """Collect what the user says about the file."""
    return FileOptions(
        settings[SFREQ], settings[CH_NAMES], settings[UNIT], settings[STREAM]
    )


def _check_size(inst: Recording, settings: Settings) -> None:
    """Warn of an implausible unit, which is an error where a limit depends on it."""
    for found in check_amplitude(inst):
        if settings[REJECT]:
            raise ValueError(found.message)
        warn(found)


def _describe(inst: Recording) -> StepRecord:
    """Say what a recording holds before anything is done to it."""
    sfreq = inst.info["sfreq"]
    if isinstance(inst, mne.BaseEpochs):
        extent = f"{len(inst.events)} epochs of {len(inst.times) / sfreq:.4g} s"
    else:  # Raw.times would start Numba
        extent = f"{inst.n_times / sfreq:.4g} s"
    text = (
        f"The recording has {len(inst.ch_names)} channels and {extent} at {sfreq:g} Hz."
    )
    return StepRecord("read", [text])


def _repair(inst: Recording, settings: Settings) -> tuple[Recording, StepRecord]:
    """Rename, drop and mark channels, then choose the time."""
    done, removed = [], []
    if rename := settings[RENAME]:
        _rename(inst, rename, settings)
        done.append(
            "These channels were renamed: "
            f"{listing(f'{x} to {y}' for x, y in rename.items())}."
        )
    if settings[CH_TYPES]:
        retype(inst, types := stated_types(inst.info, settings[CH_TYPES]))
        for kind in dict.fromkeys(types.values()):
            own = listing(name for name in types if types[name] == kind)
            done.append(f"These channels were given the type {kind}: {own}.")
    # Before any is dropped, as channels that are sampled in turn count by their place.
    seconds = delays_in_seconds(inst, settings[DELAYS])
    if settings[DROP]:
        removed = _names(inst, settings[DROP], DROP.name, settings)
        inst.load_data().drop_channels(removed)
        done.append(f"These channels were removed: {listing(removed, len(removed))}.")
    if settings[BADS]:
        found = _names(inst, settings[BADS], BADS.name, settings)
        inst.info["bads"] = list(dict.fromkeys(inst.info["bads"] + found))
        done.append(f"These channels were marked as bad: {listing(found, len(found))}.")
    if span := settings[CROP]:
        span = _crop(inst, *span)
        done.append("Only the time from {:g} to {:g} s was kept.".format(*span))
    if settings[DELAYS]:
        done.append(correct_delays(inst, seconds))
    if labels := settings[ANNOTATIONS]:
        inst = _keep_annotated(inst, labels)
        done.append(f"Only data annotated as {listing(labels)} were kept, and pooled.")
    return inst, StepRecord("repair", done, gone=dict.fromkeys(removed, REMOVED))


def _names(
    inst: Recording, wanted: Collection[str], name: str, settings: Settings
) -> list[str]:
    """Find channels by the file's names, or by those that warnings give them."""
    try:
        rows = find_channels(inst.ch_names, list(wanted), option(name))
    except ValueError:
        if settings[MONTAGE] is None:  # only a montage turns sockets into sites
            raise
        sites = prepared_info(inst.info, settings[MONTAGE]).ch_names
        rows = find_channels(sites, list(wanted), option(name))
    return [inst.ch_names[row] for row in rows]


def _rename(inst: Recording, rename: dict[str, str], settings: Settings) -> None:
    """Rename in place. Swapped leads exchange their whole labels and positions."""
    old, new = _names(inst, rename, RENAME.name, settings), list(rename.values())
    with suppress(ValueError):
        others = _names(inst, new, RENAME.name, settings)
        if set(others) == set(old) and all(map(str.__ne__, old, others)):
            new, channels = others, {x["ch_name"]: x for x in inst.info["chs"]}
            if not set(old) & set(misplaced_sites(inst.info)[0]):
                places = [channels[name]["loc"].copy() for name in new]
                for name, place in zip(old, places, strict=True):
                    channels[name]["loc"] = place
    inst.rename_channels(dict(zip(old, new, strict=True)))


def _crop(inst: Recording, start: float, stop: float) -> tuple[float, float]:
    """Crop in place, and return the times; an infinite one means the recording's."""
    first, last = inst.times[[0, -1]]
    start = first if start == -np.inf else start
    if not first <= start < min(stop, last):
        raise ValueError(
            f"{option('crop')} needs a start that is at least {first:g} s and less "
            f"than {last:g} s, and an end after that start, got {start:g} and {stop:g}."
        )
    if isinstance(inst, mne.BaseEpochs):
        inst.load_data()
    inst.crop(start, min(stop, last), include_tmax=stop > last)
    return start, last if stop == np.inf else stop


def _keep_annotated(inst: Recording, labels: tuple[str, ...]) -> Recording:
    """Keep the stretches, or the epochs, that carry one of the labels."""
    present = labels_of(inst)
    chosen = np.any([matching(present, label) for label in labels], axis=0)
    if not chosen.any():
        raise ValueError(
            f"No annotation is called {listing(map(repr, labels))}. The recording has: "
            f"{listing(map(repr, dict.fromkeys(present))) or 'none'}."
        )
    if isinstance(inst, mne.BaseEpochs):
        return inst[np.flatnonzero(chosen)]
    spans = spans_of(inst)[chosen]
    if not np.diff(spans).any():
        raise ValueError(
            f"The annotations {listing(map(repr, labels))} mark instants, not "
            "stretches. Cut windows around them with "
            + either("conditions, tmin and tmax.", "--conditions, --tmin and --tmax.")
        )
    mark_outside(inst, spans)
    return inst
