"""Electrode positions: the file's own, standard ones, and their 2-D projection."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.arrays import Array
from .._utils.messages import advise, listing, option, warn
from .caps import cap_positions, fitting_caps
from .frames import MISPLACED_DEGREES, Comparison, compare, fitted_to
from .labels import STANDARD_MONTAGE, Label, may_be_sockets, read_labels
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
    standard = _of_sites(labels)
    has_own, is_site = ~np.isnan(own[:, 0]), ~np.isnan(standard[:, 0])
    missing, shared = is_site & ~has_own, is_site & has_own
    if not has_own.any():
        return standard
    if not missing.any():
        return own
    names = listing(x.name for x, lacks in zip(labels, missing, strict=True) if lacks)
    if shared.sum() >= 4:
        warn(
            f"No position is known for {names}, so standard positions are used for "
            "them, fitted to those of the other channels."
        )
        fitted = fitted_to(standard, own, may_mirror=False)
        return np.where(missing[:, None], fitted, own)
    if is_site[has_own].all():
        warn(
            f"No position is known for {names}, so standard positions are used for "
            "all channels."
        )
        return standard
    return own


def _of_sites(labels: list[Label]) -> Array:
    nowhere = np.full(3, np.nan)
    places = [standard_positions()[x.site] if x.site else nowhere for x in labels]
    return np.array(places).reshape(-1, 3)


def expected_positions(names: Sequence[str], labels: list[Label], own: Array) -> Array:
    """Return where labels or a known cap put the channels, and NaN for the others."""
    of_cap = cap_positions(names, own)
    return _of_sites(labels) if of_cap is None else of_cap


def in_unknown_frame(info: mne.Info) -> Array:
    """Mark the channels of whose positions nobody knows which way the nose points."""
    return np.array([x["coord_frame"] == FIFF.FIFFV_COORD_UNKNOWN for x in info["chs"]])


def oriented(
    names: list[str], labels: list[Label], own: Array, is_stated: bool
) -> Array:
    """Return scalp positions in the head's frame, or NaN if that cannot be found.

    A frame that is stated is trusted, unless the labels or a known cap contradict it.
    """
    if np.isnan(own).all():
        return own
    found = compare(own, expected_positions(names, labels, own))
    disagrees = bool(found.difference) or found.are_many_misplaced
    if not is_stated:
        disagrees |= bool((found.bearing_errors > MISPLACED_DEGREES / 2).any())
    cause = "contradict their labels" if is_stated else "do not say where the front is"
    if is_stated and disagrees and may_be_sockets(names):
        warn(
            f"The positions {cause}, unless {listing(names, 3)} are numbered sockets. "
            "Directions of flow and maps follow the positions."
        )
        return own
    if not disagrees and (is_stated or found.is_same_shape):
        return own
    if found.is_same_shape:
        warn(f"The positions {cause}. They were turned to agree with the labels.")
        return found.moved
    if all(label.site for label in labels):
        warn(f"The positions {cause}. Standard positions are used instead.")
    else:
        montage = (
            " or ".join(fitting_caps(names)) or "with the landmarks Nz, LPA and RPA"
        )
        warn(
            f"The positions {cause}, and cannot be turned to agree with the labels. So "
            "no direction across the head and no map is given. Use a montage "
            f"{montage} ({option('montage')})."
        )
    return np.full_like(own, np.nan)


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


def _against_labels(info: mne.Info, own: Array | None) -> Comparison:
    own = own_positions(info) if own is None else own.copy()
    own[~np.isin(info.get_channel_types(), SCALP_TYPES)] = np.nan
    labels = read_labels(info.ch_names)
    return compare(own, expected_positions(info.ch_names, labels, own))


def misplaced_sites(info: mne.Info, own: Array | None = None) -> tuple[list[str], int]:
    """Name the channels that lie elsewhere than their labels say; count all checked."""
    errors = _against_labels(info, own).bearing_errors
    rows = np.flatnonzero(errors > MISPLACED_DEGREES)
    return [info.ch_names[row] for row in rows], int(np.isfinite(errors).sum())


def check_placement(info: mne.Info, own: Array | None = None) -> None:
    """Warn of single positions that contradict their labels; `oriented` mends many."""
    misplaced = misplaced_sites(info, own)[0]
    if misplaced and not _against_labels(info, own).are_many_misplaced:
        montage = " or ".join(fitting_caps(info.ch_names)) or "of the cap"
        montage = STANDARD_MONTAGE if read_labels(misplaced)[0].site else montage
        warn(
            f"The positions of {listing(misplaced, 5)} contradict their labels. "
            "Directions of flow and maps follow the positions. If the labels are "
            f"right, use the montage {montage}."
        )
