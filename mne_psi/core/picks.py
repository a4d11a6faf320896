"""Which channels an analysis uses, and what a result keeps of their Info."""

import contextlib

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.limits import check_limit
from .._utils.messages import advise, listing, option
from .._utils.types import Channel, Picks
from ..channels.labels import EARS, find_channel, read_labels
from ..channels.positions import SENSOR_TYPES, fill_positions
from ..channels.source_channels import NODE_TYPE, are_nodes
from ..checks.reasons import MARKED_BAD, of_type

# Nothing here identifies a person, a place or a day.
_KEPT_FIELDS = ("chs", "ch_names", "nchan", "sfreq", "highpass", "lowpass")


def choose_channels(
    info: mne.Info, picks: Picks, least: int
) -> tuple[list[int], list[str], dict[str, str]]:
    """Resolve ``picks`` as MNE does.

    Returns the numbers of the channels to use; the names that a user's channel
    numbers count, which include bad channels; and why others were left out.
    """
    types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    if picks is None:
        counted = list(info.ch_names)
        has_sensors = not set(types.values()).isdisjoint(SENSOR_TYPES)
        wanted = SENSOR_TYPES if has_sensors or not are_nodes(info) else (NODE_TYPE,)
        left_out = {x: of_type(y) for x, y in types.items() if y not in wanted}
        left_out |= dict.fromkeys(info["bads"], MARKED_BAD)
        if not set(types.values()) & set(wanted):
            raise ValueError(
                "There are no EEG, MEG or intracranial channels, only the types "
                f"{listing(sorted(set(types.values())))}. Choose some with "
                f"{option('picks')}, or state the types "
                f"({advise('set-types', 'inst.set_channel_types')})."
            )
    else:
        picks = _respelled(picks, info.ch_names)
        counted = _picked_names(info, picks, exclude=())
        good = _picked_names(info, picks, exclude="bads")
        left_out = {name: MARKED_BAD for name in counted if name not in good}
    places = {name: place for place, name in enumerate(info.ch_names)}
    used = [places[name] for name in counted if name not in left_out]
    check_limit("channels to analyse", len(used), f"Choose fewer ({option('picks')}).")
    if len(used) < least:
        raise ValueError(
            f"At least {least} channels are needed, got {len(used)}"
            + (f" after leaving out {listing(left_out)}" if left_out else "")
            + ". Pick more channels, or mark fewer as bad."
        )
    return used, counted, left_out


def other_signals(left_out: dict[str, str]) -> str:
    """List the channels that were left out for their type, but for the ears."""
    labels = zip(left_out.items(), read_labels(list(left_out)), strict=True)
    return listing(
        (
            f"{name} ({why.removeprefix(of_type(''))})"
            for (name, why), label in labels
            if why != MARKED_BAD
            and label.name not in EARS
            and not label.is_ear_difference
        ),
        5,
    )


def _respelled(picks: Picks, names: list[str]) -> Picks:
    """Let T3 pick T7, and 'EEG Fz' pick Fz."""
    if isinstance(picks, list | tuple):
        return [_respelled_one(pick, names) for pick in picks]
    return _respelled_one(picks, names) if isinstance(picks, str) else picks


def _respelled_one(pick: Channel, names: list[str]) -> Channel:
    if isinstance(pick, str) and pick not in mne.io.get_channel_type_constants():
        with contextlib.suppress(ValueError):  # MNE knows 'data' and 'all', or objects
            return names[find_channel(names, pick, "picks")]
    return pick


def _picked_names(info: mne.Info, picks: Picks, exclude: str | tuple[()]) -> list[str]:
    # MNE resolves picks publicly only on an object with data.
    holder = mne.EvokedArray(np.zeros((len(info.ch_names), 1)), info, verbose="error")
    return list(holder.pick(picks, exclude=exclude, verbose="error").ch_names)


def anonymous_info(
    info: mne.Info, channels: list[int], own: Array | None = None, /, **changes: float
) -> mne.Info:
    """Describe some channels by name, type, position and filter band alone."""
    picked = mne.pick_info(info, channels, verbose="error")
    fields = {**mne.create_info(1, 1.0), **{key: picked[key] for key in _KEPT_FIELDS}}
    anonymous = mne.Info(**(fields | changes))
    # Labels are read in the whole recording, where sockets can be told from sites.
    labels = read_labels(info.ch_names)
    own = None if own is None else own[channels]
    fill_positions(anonymous, [labels[index] for index in channels], own)
    return anonymous
