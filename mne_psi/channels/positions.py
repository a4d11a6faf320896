"""Electrode positions: the file's own, standard ones, and their 2-D projection."""

from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.arrays import Array
from .._utils.messages import advise, finding, listing, warn
from .frames import fitted_to
from .labels import STANDARD_MONTAGE, Label, read_labels
from .source_channels import are_nodes

SCALP_TYPES = ("eeg", "csd")
INTRACRANIAL_TYPES = ("ecog", "seeg", "dbs")
SENSOR_TYPES = (*SCALP_TYPES, *INTRACRANIAL_TYPES, "mag", "grad")

_OCCIPITAL_TIERS = (("O1", "O2"), ("Oz", "PO3", "POz", "PO4", "PO7", "PO8"))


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
