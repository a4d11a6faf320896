"""Caps whose channels are numbered sockets."""

import re
from collections.abc import Collection, Sequence
from functools import cache

import mne
import numpy as np

from .._utils.arrays import Array
from .labels import bare, has_socket_names

# MNE names the electrodes of these by their sites, in the order of the sockets.
_WITH_SITES = ("biosemi16", "biosemi32", "biosemi64")
_CAPS = (
    *_WITH_SITES,
    *("biosemi128", "biosemi160", "biosemi256", "GSN-HydroCel-32"),
    *("GSN-HydroCel-64_1.0", "GSN-HydroCel-128", "GSN-HydroCel-256", "EGI_256"),
)


def fitting_caps(ch_names: Sequence[str]) -> list[str]:
    """Name the montages that have the recording's sockets, and hardly any more."""
    sockets = sockets_in(ch_names)
    return [cap for cap in _caps_for(sockets) if is_same_set(sockets, _layout(cap))]


def possible_places(ch_names: Sequence[str], least: int) -> dict[str, Array]:
    """Return (n, 3) positions on each cap of their maker, if so many are sockets."""
    # Programs write EGI's electrode E7 as 7 or as EEG 007, too.
    keys = [f"E{int(x)}" if x.isdecimal() else x for x in map(bare, ch_names)]
    if len(sockets := sockets_in(keys)) < least:
        return {}
    return {cap: _lookup(cap, keys) for cap in _caps_for(sockets)}


def sites_of_montage(placed: Sequence[str]) -> dict[str, str]:
    """Return the site of each socket, for a cap's montage that names the sites."""
    caps = map(_sites, _WITH_SITES)
    return next((x for x in caps if set(placed) == set(x.values())), {})


def sites_of_sockets(ch_names: Sequence[str], placed: Sequence[str]) -> dict[str, str]:
    """Return the sites that a montage gives the channels, where these are sockets."""
    sites = sites_of_montage(placed) if sockets_in(ch_names) else {}
    return {name: sites[bare(name)] for name in ch_names if bare(name) in sites}


def _caps_for(sockets: set[str]) -> list[str]:
    """Choose the maker, as each montage takes time to load."""
    is_egi = sum(socket.startswith("E") for socket in sockets) > len(sockets) / 2
    return [cap for cap in _CAPS if sockets and cap.startswith("biosemi") != is_egi]


def is_same_set(sockets: set[str], cap: Collection[str]) -> bool:
    """Whether a recording has nearly all sockets of a cap, and hardly any more."""
    shared = len(sockets.intersection(cap))
    return shared >= 0.85 * len(cap) and shared >= 0.9 * len(sockets)


def sockets_in(ch_names: Sequence[str]) -> set[str]:
    """Return the names that are those of sockets."""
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
