"""Directions across the head, and the scalp's regions, the same for every cap."""

import re
from itertools import combinations

import mne
import numpy as np

from .._utils.arrays import Array, Pairs
from .labels import EARS, read_labels
from .positions import fit_sphere, is_on_scalp, own_positions, standard_positions

# A row of electrodes bends, as Fp1 F7 T7 P7 O1 does, by less than this of its length.
_LEAST_EXTENT = 1 / 3

# P7 and P8 are the posterior temporal sites T5 and T6. The first match counts.
_LOBES = {
    "temporal": r"(F*T+P*\d|P(7|8|9|10)).*",
    "central": r"F?C+P*[\dz].*",
    "frontal": r"(A?F|N).*",
    "occipital": r"(PO|O|I).*",
    "parietal": r"P.*",
}
_ORDER = ("frontal", "central", "temporal", "parietal", "occipital")
_SIDES = ("left", "right")
AREAS = (*_ORDER, *(f"{side} {x}" for side in _SIDES for x in ("side", *_ORDER)))

_USUAL_CENTRE = np.array([0.0, 0.01, 0.04])
_LEAST_TO_FIT = 16

Members = tuple[list[int], list[int]]


def projections(xy: Array, pairs: Pairs, unit: Array) -> Array:
    """Return the cosine between a direction and the line that joins each pair."""
    offsets = xy[pairs[1]] - xy[pairs[0]]
    lengths, along = np.linalg.norm(offsets, axis=1), offsets[:, :2] @ unit
    # Sensors at one place, like paired gradiometers, point nowhere.
    return np.divide(along, lengths, out=np.zeros_like(along), where=lengths > 1e-6)


def has_extent(xy: Array, unit: Array) -> bool:
    """Whether positions spread along a direction, and not only across it."""
    if len(xy) < 2:
        return False
    along, across = np.ptp(
        xy[:, :2] @ np.column_stack([unit, [-unit[1], unit[0]]]), axis=0
    )
    return bool(along > max(_LEAST_EXTENT * across, 1e-6))


def region_pairs(info: mne.Info) -> dict[tuple[str, str], Members]:
    """List the pairs of regions that have electrodes, with the channels of both."""
    if not is_on_scalp(info) or not set(info.get_channel_types()) <= {"eeg", "csd"}:
        return {}
    members = areas_of(info)
    pairs = [*combinations(_ORDER, 2), ("left side", "right side")]
    for side in _SIDES:
        pairs += combinations([f"{side} {lobe}" for lobe in _ORDER], 2)
    pairs += [(f"left {lobe}", f"right {lobe}") for lobe in _ORDER]
    return {
        (one, two): (members[one], members[two])
        for one, two in pairs
        if one in members and two in members
    }


def area_named(word: str) -> str | None:
    """Read one of the `AREAS` in any case, with hyphens, or as just "left"."""
    name = " ".join(re.split(r"[\s_-]+", word.lower()))
    name += " side" * (name in _SIDES)
    return name if name in AREAS else None


def areas_of(info: mne.Info) -> dict[str, list[int]]:
    """Sort the scalp's electrodes into the `AREAS`; without positions, by label."""
    is_eeg = np.isin(info.get_channel_types(), ("eeg", "csd"))
    labelled = [x.site for x in read_labels(info.ch_names)]
    sites = _sites(info) if is_eeg.all() and is_on_scalp(info) else labelled
    members: dict[str, list[int]] = {}
    for channel, site in enumerate(sites):
        for area in _regions(site) if site and is_eeg[channel] else ():
            members.setdefault(area, []).append(channel)
    return members


def _regions(site: str) -> list[str]:
    if site in EARS:
        return []
    lobe = next(name for name, pattern in _LOBES.items() if re.fullmatch(pattern, site))
    if not (number := re.search(r"\d+", site)):
        return [lobe]
    side = "left" if int(number[0]) % 2 else "right"
    return [lobe, f"{side} side", f"{side} {lobe}"]


def _sites(info: mne.Info) -> list[str]:
    """Name each channel's site: by its label, or else the nearest 10-10 site."""
    standard = {
        name: position
        for name, position in standard_positions().items()
        if re.fullmatch(r"[A-Za-z]{1,2}(\d+|z)", name)
        and not re.fullmatch("T[3-6]", name)
    }
    names, places = list(standard), np.array(list(standard.values()))
    nearest = (_bearings(own_positions(info)) @ _bearings(places).T).argmax(axis=1)
    labels = read_labels(info.ch_names)
    return [x.site or names[place] for x, place in zip(labels, nearest, strict=True)]


def _bearings(points: Array) -> Array:
    """Point from the middle of the head, as heads differ in size and in their frame."""
    sphere = fit_sphere(points) if len(points) >= _LEAST_TO_FIT else None
    offsets = points - (sphere[0] if sphere else _USUAL_CENTRE)
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
