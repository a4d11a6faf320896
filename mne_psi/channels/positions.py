"""Where electrodes are: own and standard positions, their frames, and known caps."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.arrays import Array
from .._utils.messages import advise, finding, listing, warn
from .labels import STANDARD_MONTAGE, Label, bare, has_socket_names, read_labels
from .source_channels import are_nodes

SCALP_TYPES = ("eeg", "csd")
INTRACRANIAL_TYPES = ("ecog", "seeg", "dbs")
SENSOR_TYPES = (*SCALP_TYPES, *INTRACRANIAL_TYPES, "mag", "grad")

_OCCIPITAL_TIERS = (("O1", "O2"), ("Oz", "PO3", "POz", "PO4", "PO7", "PO8"))

LANDMARKS = ("nasion", "lpa", "rpa")

_HEAD_RADIUS = 0.095
_AXES = {"R": (1, 0, 0), "A": (0, 1, 0), "S": (0, 0, 1)}
_AXES |= {"L": (-1, 0, 0), "P": (0, -1, 0), "I": (0, 0, -1)}
_OTHER_UNIT = 6  # a ratio of sizes

# MNE names the electrodes of these by their sites, in the order of the sockets.
_WITH_SITES = ("biosemi16", "biosemi32", "biosemi64")
_CAPS = (
    *_WITH_SITES,
    *("biosemi128", "biosemi160", "biosemi256", "GSN-HydroCel-32"),
    *("GSN-HydroCel-64_1.0", "GSN-HydroCel-128", "GSN-HydroCel-256", "EGI_256"),
)


def own_positions(info: mne.Info) -> Array:
    """Return (n, 3) positions, NaN for channels without one."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=float)
    positions[~(np.isfinite(positions).all(axis=1) & positions.any(axis=1))] = np.nan
    return positions


@cache
def standard_positions() -> dict[str, Array]:
    """Return the place of every 10-05 site in the head frame."""
    montage = mne.channels.make_standard_montage(STANDARD_MONTAGE)
    return mne.channels.transform_to_head(montage).get_positions()["ch_pos"]


def complete_positions(own: Array, labels: list[Label]) -> Array:
    """Give standard positions to the sites that have none.

    Where other sites have their own, the standard head is first fitted to those,
    since two coordinate frames must not be mixed.
    """
    standard = site_positions(labels)
    has_own, is_site = ~np.isnan(own[:, 0]), ~np.isnan(standard[:, 0])
    missing, shared = is_site & ~has_own, is_site & has_own
    if not has_own.any():
        return standard
    if not missing.any():
        return own
    names = [str(x.name) for x, lacks in zip(labels, missing, strict=True) if lacks]
    if shared.sum() >= 4:
        whom = "them, fitted to those of the other channels"
        fitted = fitted_to(standard, own, may_mirror=False)
        standard = np.where(missing[:, None], fitted, own)
    elif is_site[has_own].all():
        whom = "all channels"
    else:
        return own
    message = (
        f"No position is known for {listing(names)}, so standard positions are used "
        f"for {whom}."
    )
    warn(finding("standard-positions", message, names))
    return standard


def site_positions(labels: list[Label]) -> Array:
    """Return the (n, 3) standard positions of labels; NaN for those without a site."""
    nowhere = np.full(3, np.nan)
    places = [standard_positions()[x.site] if x.site else nowhere for x in labels]
    return np.array(places).reshape(-1, 3)


def in_unknown_frame(info: mne.Info) -> Array:
    """Mark the channels of whose positions nobody knows which way the nose points."""
    return np.array([x["coord_frame"] == FIFF.FIFFV_COORD_UNKNOWN for x in info["chs"]])


def fill_positions(
    info: mne.Info, labels: list[Label] | None = None, own: Array | None = None
) -> None:
    """Complete the positions of the scalp channels, in place."""
    labels = labels or read_labels(info.ch_names)
    scalp = np.flatnonzero(np.isin(info.get_channel_types(), SCALP_TYPES))
    own = own_positions(info) if own is None else own
    positions = complete_positions(own[scalp], [labels[index] for index in scalp])
    for index, position in zip(scalp, positions, strict=True):
        info["chs"][index]["loc"][:3] = position
        if np.isfinite(position).all():
            info["chs"][index]["coord_frame"] = FIFF.FIFFV_COORD_HEAD


def has_positions(info: mne.Info) -> bool:
    """Whether every channel has a position."""
    return not np.isnan(own_positions(info)).any()


def is_intracranial(info: mne.Info) -> bool:
    """Whether all channels are contacts inside the head."""
    return set(info.get_channel_types()) <= set(INTRACRANIAL_TYPES)


def channel_noun(info: mne.Info) -> str:
    """Return what a sentence calls one of these channels."""
    return "contact" if is_intracranial(info) else "channel"


def is_on_scalp(info: mne.Info) -> bool:
    """Whether these are sensors around the head, which a map of the scalp can show."""
    return has_directions(info) and not are_nodes(info)


def has_directions(info: mne.Info) -> bool:
    """Whether directions across the head have a meaning for these channels."""
    inside = set(INTRACRANIAL_TYPES) & set(info.get_channel_types())
    return has_positions(info) and not inside


def require_positions(info: mne.Info, purpose: str) -> Array:
    """Return (n, 3) positions, or name the channels without one."""
    positions = own_positions(info)
    missing = np.array(info.ch_names)[np.isnan(positions[:, 0])]
    if len(missing):
        raise ValueError(
            f"{purpose} needs channel positions, but there are none for "
            f"{listing(missing)}. Set a montage before the analysis "
            f"({advise('montage', 'prepare(inst, montage=...)')}), or leave those "
            "channels out."
        )
    return positions


def fit_sphere(points: Array) -> tuple[Array, float] | None:
    """Return the centre and radius that fit best; None for points in one plane."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution, _, rank, _ = np.linalg.lstsq(design, (points**2).sum(axis=1))
    centre = solution[:3]
    return (centre, np.sqrt(solution[3] + centre @ centre)) if rank == 4 else None


def flat_positions(info: mne.Info, purpose: str) -> Array:
    """Project positions to (n, 2) as MNE's topomaps do: x right, y to the nose."""
    x, y, z = require_positions(info, purpose).T
    from_vertex = np.arctan2(np.hypot(x, y), z)
    radius = np.sqrt(x**2 + y**2 + z**2) * from_vertex / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth)])


def flow_positions(info: mne.Info, purpose: str) -> Array:
    """Return the places between which flow has a direction.

    Sensors lie on the flat map. Sources keep their height as a third column.
    """
    return (require_positions if are_nodes(info) else flat_positions)(info, purpose)


def occipital_channels(info: mne.Info) -> list[int]:
    """Return O1 and O2, or else the good channels near them; there may be none."""
    is_scalp = np.isin(info.get_channel_types(), SCALP_TYPES)
    scalp = np.flatnonzero(is_scalp & [x not in info["bads"] for x in info.ch_names])
    labels = read_labels(info.ch_names)
    for tier in _OCCIPITAL_TIERS:
        if found := [int(index) for index in scalp if labels[index].site in tier]:
            return found
    with np.errstate(invalid="ignore"):
        offsets = own_positions(info)[scalp] - standard_positions()["Oz"]
        return scalp[np.linalg.norm(offsets, axis=1) < 0.05].tolist()


def best_turn(own: Array, wanted: Array, may_mirror: bool) -> Array:
    """Return the (3, 3) turn that brings centred points nearest to others."""
    left, _, right = np.linalg.svd(own.T @ wanted)
    if not may_mirror and np.linalg.det(left @ right) < 0:
        left[:, 2] *= -1
    return np.asarray(left @ right)


def fitted_to(source: Array, target: Array, may_mirror: bool) -> Array:
    """Turn, scale and shift ``source`` onto the rows of ``target`` with values."""
    shared = np.isfinite(source + target).all(axis=1)
    origin, destination = source[shared].mean(axis=0), target[shared].mean(axis=0)
    own, wanted = source[shared] - origin, target[shared] - destination
    scale = np.linalg.norm(wanted) / np.linalg.norm(own)
    return scale * (source - origin) @ best_turn(own, wanted, may_mirror) + destination


def to_head_axes(points: Array, axes: str) -> Array:
    """Turn points whose x, y and z point as in "ALS" to right, nose and top."""
    return points @ np.array([_AXES[letter] for letter in axes], dtype=float)


def metres_per_unit(points: Array) -> float:
    """Tell the unit of scalp positions from their size: m, cm, mm or a unit sphere."""
    radius = _radius(points)
    fitting = (scale for scale in (1.0, 1e-2, 1e-3) if 0.04 < scale * radius < 0.25)
    return next(fitting, _HEAD_RADIUS / radius)


def _radius(points: Array) -> float:
    distances = np.linalg.norm(points[np.isfinite(points).all(axis=1)], axis=1)
    return float(np.median(distances[distances > 0]) if distances.any() else 0.1)


def landmarks_in(points: Mapping[str, Array | None]) -> Array | None:
    """Return the (3, 3) `LANDMARKS`, unless one is absent or they are placeholders."""
    if any(points.get(name) is None for name in LANDMARKS):
        return None
    marks = np.array([points[name] for name in LANDMARKS], dtype=float)
    normal = np.cross(marks[1] - marks[0], marks[2] - marks[0])
    return marks if np.linalg.norm(normal) > 0 else None


def unit_ratio(points: Array, marks: Array) -> float:
    """Return the power of ten that gives landmarks the unit of the electrodes."""
    ratio = _radius(points) / _radius(marks)
    is_same = 1 / _OTHER_UNIT < ratio < _OTHER_UNIT
    return 1.0 if is_same else 10.0 ** round(np.log10(ratio))


def by_landmarks(points: Array, marks: Array) -> Array:
    """Give points the frame that the nasion and the ears define."""
    to_head = mne.transforms.get_ras_to_neuromag_trans(*marks)
    return np.asarray(mne.transforms.apply_trans(to_head, points))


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
