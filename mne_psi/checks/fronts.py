"""What to believe where two sources of positions put the front in different places."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.arrays import Array
from .._utils.messages import option, warn
from ..channels.frames import (
    by_landmarks,
    compare,
    is_upside_down,
    landmarks_in,
    unit_ratio,
)
from ..channels.labels import Label, may_be_sockets, read_labels
from ..channels.positions import (
    SCALP_TYPES,
    expected_positions,
    in_unknown_frame,
    oriented,
    own_positions,
)
from ..channels.reference import is_prepared

_LANDMARK_NAMES = {
    FIFF.FIFFV_POINT_NASION: "nasion",
    FIFF.FIFFV_POINT_LPA: "lpa",
    FIFF.FIFFV_POINT_RPA: "rpa",
}


def fit_labels(names: Sequence[str], own: Array) -> bool | None:
    """Whether sites or a known cap confirm positions; None if they cannot tell."""
    expected = expected_positions(names, read_labels(names), own)
    found = compare(own, expected)
    if may_be_sockets(names):
        return None
    if found.difference:
        return False
    is_checked = np.isfinite(expected[np.isfinite(own[:, 0]), 0]).all()
    return True if found.is_same_shape or is_checked else None


def disagreement(names: Sequence[str], sources: Mapping[str, Array]) -> str | None:
    """Start a sentence on the first two sources that would give other directions."""
    for (one, own), (two, other) in combinations(sources.items(), 2):
        how = compare(own, other).difference
        # Two that the labels confirm are at most tilted in opposite ways.
        if how and not (fit_labels(names, own) and fit_labels(names, other)):
            return f"The positions from {one} and from {two} disagree (one is {how})"
    return None


def settle(names: Sequence[str], sources: Mapping[str, Array]) -> Array | str:
    """Return the first source, turned if the labels show that another one is right.

    If they disagree and the labels cannot decide, return their `disagreement`.
    """
    first = next(iter(sources.values()))
    if not (problem := disagreement(names, sources)):
        return first
    left = {x: y for x, y in sources.items() if fit_labels(names, y) is not False}
    if not left:  # `oriented` will mend it, and say so
        return first
    if undecided := disagreement(names, left):
        return undecided
    source, right = next(iter(left.items()))
    warn(f"{problem}. The labels agree with {source}, so the front is taken from that.")
    return turned_onto(first, right)


def turned_onto(own: Array, right: Array) -> Array:
    """Give positions the front of others, or take those if no turn does that."""
    found = compare(own, right)
    if right is own or (found.is_same_shape and not found.difference):
        return own
    return found.moved if found.is_same_shape else right


def by_axes_and_landmarks(
    names: Sequence[str], own: Array, marks: Array | None, has_axes: bool
) -> Array | None:
    """Return positions in the head's frame, or None if they do not show that frame."""
    if marks is None:
        return own if has_axes else None
    ratio = unit_ratio(own, marks)
    marked = by_landmarks(own, ratio * marks)
    sources = {"the landmarks": marked, "the stated axes": own}
    if has_axes and disagreement(names, sources):
        if not isinstance(found := settle(names, sources), str):
            return found
        if ratio != 1:
            warn(
                f"{found}. The axes are followed, as the landmarks are not even in the "
                "unit of the electrodes. Correct or remove the landmarks."
            )
            return own
        if not is_upside_down(marked):
            warn(
                f"{found}. The landmarks are followed. If they are wrong, remove them."
            )
            return marked
    if is_upside_down(marked) and fit_labels(names, marked) is None:
        warn(
            "The landmarks and the electrodes are mirror images, so left and right are "
            "unknown. If LPA and RPA are exchanged, correct that. Otherwise reverse "
            "the sign of the axis that points the wrong way, in all rows."
        )
        return None
    return own if has_axes else marked


def trusted_landmarks(points: Mapping[str, Array | None], own: Array) -> Array | None:
    """Return the landmarks that MNE holds beside positions in the head's frame."""
    marks = landmarks_in(points)
    # MNE turns and scales EEGLAB's electrodes, but not its landmarks.
    return marks if marks is not None and unit_ratio(own, marks) == 1 else None


def checked_by_landmarks(info: mne.Info, names: Sequence[str], own: Array) -> Array:
    """Return a recording's positions, or NaN if only its landmarks contradict them.

    The landmarks do not win here, as MNE's readers may have turned the rest alone.
    """
    points = {
        _LANDMARK_NAMES.get(x["ident"], ""): x["r"]
        for x in info["dig"] or ()
        if x["kind"] == FIFF.FIFFV_POINT_CARDINAL
        and x["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    }
    marks = None if is_prepared(info) else trusted_landmarks(points, own)
    if marks is None:
        return own
    sources = {"the recording's axes": own, "its landmarks": by_landmarks(own, marks)}
    if not (problem := disagreement(names, sources)):
        return own
    if fit_labels(names, own) is not None:
        return own
    warn(
        f"{problem}, and no label shows which is right. So neither is used. Give a "
        f"montage with the right landmarks Nz, LPA and RPA ({option('montage')})."
    )
    return np.full_like(own, np.nan)


def scalp_rows(info: mne.Info, labels: list[Label]) -> list[int]:
    """Return the channels that can be electrodes on the scalp."""
    is_scalp = np.isin(info.get_channel_types(), SCALP_TYPES)
    return [int(row) for row in np.flatnonzero(is_scalp) if not labels[row].signal]


def head_positions(info: mne.Info) -> Array:
    """Return the channels' own positions, with those on the scalp `oriented`."""
    own, labels = own_positions(info), read_labels(info.ch_names)
    rows = [row for row in scalp_rows(info, labels) if not np.isnan(own[row, 0])]
    names, theirs = [info.ch_names[x] for x in rows], [labels[x] for x in rows]
    if is_stated := not in_unknown_frame(info)[rows].any():
        own[rows] = checked_by_landmarks(info, names, own[rows])
    own[rows] = oriented(names, theirs, own[rows], is_stated)
    return own
