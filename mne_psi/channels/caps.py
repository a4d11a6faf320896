"""Caps whose channels are numbered sockets."""

import re
from collections.abc import Collection, Sequence
from functools import cache

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import advise, listing, warn
from .frames import SAME_SHAPE, compare
from .labels import bare, has_socket_names

_SAME_PART, _LEAST_PART = 0.2, 8  # some sockets of a cap could match by chance

# MNE names the electrodes of these by their sites, in the order of the sockets.
_WITH_SITES = ("biosemi16", "biosemi32", "biosemi64")
_CAPS = (
    *_WITH_SITES,
    *("biosemi128", "biosemi160", "biosemi256", "GSN-HydroCel-32"),
    *("GSN-HydroCel-64_1.0", "GSN-HydroCel-128", "GSN-HydroCel-256", "EGI_256"),
)


def fitting_caps(ch_names: Sequence[str]) -> list[str]:
    """Name the montages that have the recording's sockets, and hardly any more."""
    sockets = _sockets(ch_names)
    return [cap for cap in _caps_for(sockets) if _is_same_set(sockets, _layout(cap))]


def cap_positions(ch_names: Sequence[str], own: Array) -> Array | None:
    """Return where the sockets belong, if the positions have a known cap's shape."""
    is_placed = np.isfinite(own[:, 0])
    if is_placed.sum() < _LEAST_PART:
        return None
    # Programs write EGI's electrode E7 as 7 or as EEG 007, too.
    keys = [f"E{int(x)}" if x.isdecimal() else x for x in map(bare, ch_names)]
    if len(sockets := _sockets(keys)) < _LEAST_PART:
        return None
    places = {cap: _lookup(cap, keys) for cap in _caps_for(sockets)}
    misfits = {cap: compare(own, expected).misfit for cap, expected in places.items()}
    best = min(misfits, key=misfits.__getitem__)
    fitting = [cap for cap in fitting_caps(ch_names) if cap in places]
    if fitting and misfits[best] <= SAME_SHAPE:
        # The shape of a part of a larger cap shows that the wrong montage was set.
        return places[min(fitting, key=misfits.__getitem__)]
    is_covered = np.isfinite(places[best][is_placed, 0]).mean() > 0.8
    return places[best] if is_covered and misfits[best] <= _SAME_PART else None


def sites_of_sockets(ch_names: Sequence[str], placed: Sequence[str]) -> dict[str, str]:
    """Check that a montage is for this cap; return the sites that it gives sockets."""
    sockets = _sockets(ch_names)
    if not sockets:
        return {}
    cap = next((x for x in _WITH_SITES if set(placed) == set(_sites(x).values())), None)
    offered = set(_sites(cap)) if cap else _sockets(placed)
    if not sockets & offered:
        return {}
    if not _is_same_set(sockets, offered):
        _object(ch_names, sockets, offered, is_renaming=cap is not None)
    sites = _sites(cap) if cap else {}
    return {name: sites[bare(name)] for name in ch_names if bare(name) in sites}


def _object(
    ch_names: Sequence[str], sockets: set[str], offered: set[str], is_renaming: bool
) -> None:
    counts = (
        f"The montage has {len(offered)} sockets and the recording {len(sockets)}, of "
        f"which {len(sockets & offered)} are in the montage. On a cap of another "
        "size, a socket with the same name is at another place on the head."
    )
    drop = advise("drop-channels", "inst.drop_channels")
    if fitting := fitting_caps(ch_names):
        raise ValueError(
            f"{counts} Use the montage {' or '.join(fitting)}. If the montage is right "
            f"after all, remove unused inputs ({drop}), or give a montage file with "
            "just the recorded electrodes."
        )
    if is_renaming and (extra := sorted(sockets - offered)):
        raise ValueError(
            f"{counts} Choose the right montage, or remove {listing(extra, 3)} "
            f"({drop})."
        )
    warn(f"{counts} Check that the montage is the one of this cap.")


def _caps_for(sockets: set[str]) -> list[str]:
    """Choose the maker, as each montage takes time to load."""
    is_egi = sum(socket.startswith("E") for socket in sockets) > len(sockets) / 2
    return [cap for cap in _CAPS if sockets and cap.startswith("biosemi") != is_egi]


def _is_same_set(sockets: set[str], cap: Collection[str]) -> bool:
    shared = len(sockets.intersection(cap))
    return shared >= 0.85 * len(cap) and shared >= 0.9 * len(sockets)


def _sockets(ch_names: Sequence[str]) -> set[str]:
    names = map(bare, ch_names) if has_socket_names(ch_names) else ()
    return {name for name in names if re.fullmatch(r"[A-I]\d{1,3}", name)}


def _lookup(cap: str, sockets: Sequence[str]) -> Array:
    layout, nowhere = _layout(cap), np.full(3, np.nan)
    return np.array([layout.get(socket, nowhere) for socket in sockets])


@cache
def _sites(cap: str) -> dict[str, str]:
    sites = mne.channels.make_standard_montage(cap).ch_names
    return {f"{'AB'[i // 32]}{i % 32 + 1}": site for i, site in enumerate(sites)}


@cache
def _layout(cap: str) -> dict[str, Array]:
    montage = mne.channels.transform_to_head(mne.channels.make_standard_montage(cap))
    places = montage.get_positions()["ch_pos"]
    if cap in _WITH_SITES:
        return {socket: places[site] for socket, site in _sites(cap).items()}
    return {name: place for name, place in places.items() if name != "Cz"}
