"""Whether positions agree with their labels and each other, and which to believe."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.arrays import Array
from .._utils.messages import Finding, advise, finding, listing, option
from ..channels.labels import STANDARD_MONTAGE, Label, may_be_sockets, read_labels
from ..channels.positions import (
    SCALP_TYPES,
    best_turn,
    by_landmarks,
    fitted_to,
    fitting_caps,
    in_unknown_frame,
    is_same_set,
    landmarks_in,
    metres_per_unit,
    own_positions,
    possible_places,
    site_positions,
    sites_of_montage,
    sockets_in,
    unit_ratio,
)
from ..channels.reference import is_prepared

# Measured caps differ from their templates by about 0.1, and unrelated ones by 1.
SAME_SHAPE = 0.35
MISPLACED_DEGREES = 50
_LEAST_COSINE = 0.87  # a turn of about 35 degrees
_LEAST_ROUGH_COSINE = 0.5  # without a fit, the errors of measurement count too
_REVERSED = -0.5  # the slope of one coordinate on its counterpart
# In metres; errors of measurement can turn or reverse anything smaller.
_LEAST_SHIFT, _LEAST_ROUGH_SHIFT, _LEAST_WIDTH = 0.025, 0.04, 0.02
_LEAST_BEARINGS = 3
_BELOW_THE_HEAD = -0.08  # metres, from the plane of the landmarks
_SAME_PART, _LEAST_PART = 0.2, 8  # some sockets of a cap could match by chance

_LANDMARK_NAMES = {
    FIFF.FIFFV_POINT_NASION: "nasion",
    FIFF.FIFFV_POINT_LPA: "lpa",
    FIFF.FIFFV_POINT_RPA: "rpa",
}


class Comparison(NamedTuple):
    """How one set of positions lies to another.

    Attributes
    ----------
    moved : array, shape (n, 3)
        The first set, turned or mirrored onto the second if that can be done.
    misfit : float
        What then remains, as a share of the size. It is infinite for points in one
        plane, which cannot tell a set from its mirror image.
    bearing_errors : array, shape (n,)
        The degrees between the bearings from the vertex; NaN near it, or if unknown.
    difference : str or None
        Says how they differ, if they would give different directions.
    """

    moved: Array
    misfit: float
    bearing_errors: Array
    difference: str | None

    @property
    def is_same_shape(self) -> bool:
        """Whether ``moved`` lies on the second set."""
        return self.misfit <= SAME_SHAPE

    @property
    def are_many_misplaced(self) -> bool:
        """Whether more lie elsewhere than a few wrong labels would explain."""
        errors = self.bearing_errors[np.isfinite(self.bearing_errors)]
        return bool((errors > MISPLACED_DEGREES).sum() > len(errors) / 3)


def compare(own: Array, other: Array) -> Comparison:
    """Compare (n, 3) positions of the same electrodes, in any units; NaN if absent."""
    other = other * metres_per_unit(other)
    found, wanted = (x[:, 0] + 1j * x[:, 1] for x in (own, other))
    errors = np.abs(np.angle(found * wanted.conj(), deg=True))
    result = Comparison(own, np.inf, np.where(abs(wanted) > 0.06, errors, np.nan), None)
    shared = np.isfinite(own + other).all(axis=1)
    if not shared.any():
        return result
    one, two = (x[shared] - x[shared].mean(axis=0) for x in (own, other))
    is_unlike = False
    if np.ptp(one, axis=0).any() and np.ptp(two, axis=0).any():
        one *= np.linalg.norm(two) / np.linalg.norm(one)
        is_unlike = _is_unlike(one, two)
        spread = np.linalg.svd(one.T @ two, compute_uv=False)
        if spread[2] > 0.01 * spread[0]:
            moved = fitted_to(own, other, may_mirror=True)
            misfit = np.linalg.norm((moved - other)[shared]) / np.linalg.norm(two)
            result = result._replace(moved=moved, misfit=float(misfit))
    if result.is_same_shape:  # then the origins, on which bearings depend, may differ
        turn = best_turn(one, two, may_mirror=True)
        is_far = _size(one @ turn - one) > _LEAST_SHIFT
        if is_unlike or (is_far and _cosine(one, one @ turn) <= _LEAST_COSINE):
            return result._replace(difference=_describe_turn(turn))
        return result
    # A tilt alone can change the bearings of one or two electrodes near the vertex.
    has_bearings = np.isfinite(result.bearing_errors).sum() >= _LEAST_BEARINGS
    is_unlike |= bool(has_bearings and result.are_many_misplaced)
    if is_unlike or is_upside_down(own[shared]) != is_upside_down(other[shared]):
        return result._replace(difference="turned, mirrored or in another order")
    return result


def _is_unlike(one: Array, two: Array) -> bool:
    """Judge without a fit, which few points or points in a row do not allow."""
    is_far = _size(one - two) > _LEAST_ROUGH_SHIFT
    if is_far and _cosine(one, two) < _LEAST_ROUGH_COSINE:
        return True
    # A narrow layout can be mirrored and yet stay close. Its own axes ignore a tilt.
    axes = np.linalg.svd(two, full_matrices=False)[2]
    return any(
        _size(y) > _LEAST_WIDTH and x @ y < _REVERSED * (y @ y)
        for x, y in zip(axes @ one.T, axes @ two.T, strict=True)
    )


def _size(offsets: Array) -> float:
    return float(np.linalg.norm(offsets) / np.sqrt(len(offsets)))


def _cosine(one: Array, two: Array) -> float:
    return float(np.vdot(one, two) / np.linalg.norm(one) / np.linalg.norm(two))


def _describe_turn(turn: Array) -> str:
    if np.linalg.det(turn) < 0:
        return "mirrored"
    degrees = np.degrees(np.arccos(np.clip((np.trace(turn) - 1) / 2, -1, 1)))
    return f"turned by about {10 * round(degrees / 10)} degrees"


def is_upside_down(points: Array) -> bool:
    """Whether a head hangs below its landmarks, as it does if they are mirrored."""
    heights = points[np.isfinite(points[:, 2]), 2] * metres_per_unit(points)
    return bool(heights.min(initial=0) < min(_BELOW_THE_HEAD, -heights.max(initial=0)))


def expected_positions(names: Sequence[str], labels: list[Label], own: Array) -> Array:
    """Return where labels or a known cap put the channels, and NaN for the others."""
    is_placed = np.isfinite(own[:, 0])
    is_enough = is_placed.sum() >= _LEAST_PART
    if not (is_enough and (places := possible_places(names, _LEAST_PART))):
        return site_positions(labels)
    misfits = {cap: compare(own, expected).misfit for cap, expected in places.items()}
    best = min(misfits, key=misfits.__getitem__)
    fitting = [cap for cap in fitting_caps(names) if cap in places]
    if fitting and misfits[best] <= SAME_SHAPE:
        # The shape of a part of a larger cap shows that the wrong montage was set.
        return places[min(fitting, key=misfits.__getitem__)]
    is_covered = np.isfinite(places[best][is_placed, 0]).mean() > 0.8
    is_part = is_covered and misfits[best] <= _SAME_PART
    return places[best] if is_part else site_positions(labels)


def check_sockets(ch_names: Sequence[str], placed: Sequence[str]) -> list[Finding]:
    """Doubt a montage that has other sockets; refuse it if it is clearly wrong."""
    if not (sockets := sockets_in(ch_names)):
        return []
    sites = sites_of_montage(placed)
    offered = set(sites) or sockets_in(placed)
    if not sockets & offered or is_same_set(sockets, offered):
        return []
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
    if sites and (extra := sorted(sockets - offered)):
        raise ValueError(
            f"{counts} Choose the right montage, or remove {listing(extra, 3)} "
            f"({drop})."
        )
    message = f"{counts} Check that the montage is the one of this cap."
    return [finding("other-cap", message)]


def oriented(
    names: list[str], labels: list[Label], own: Array, is_stated: bool
) -> tuple[Array, list[Finding]]:
    """Return scalp positions in the head's frame, or NaN if that cannot be found.

    A frame that is stated is trusted, unless the labels or a known cap contradict it.
    """
    if np.isnan(own).all():
        return own, []
    found = compare(own, expected_positions(names, labels, own))
    disagrees = bool(found.difference) or found.are_many_misplaced
    if not is_stated:
        disagrees |= bool((found.bearing_errors > MISPLACED_DEGREES / 2).any())
    cause = "contradict their labels" if is_stated else "do not say where the front is"
    if is_stated and disagrees and may_be_sockets(names):
        message = (
            f"The positions {cause}, unless {listing(names, 3)} are numbered sockets. "
            "Directions of flow and maps follow the positions."
        )
        return own, [finding("positions-disagree", message)]
    if not disagrees and (is_stated or found.is_same_shape):
        return own, []
    if found.is_same_shape:
        message = f"The positions {cause}. They were turned to agree with the labels."
        return found.moved, [finding("positions-corrected", message)]
    if all(label.site for label in labels):
        message = f"The positions {cause}. Standard positions are used instead."
        return np.full_like(own, np.nan), [finding("positions-corrected", message)]
    montage = " or ".join(fitting_caps(names)) or "with the landmarks Nz, LPA and RPA"
    message = (
        f"The positions {cause}, and cannot be turned to agree with the labels. So "
        "no direction across the head and no map is given. Use a montage "
        f"{montage} ({option('montage')})."
    )
    return np.full_like(own, np.nan), [finding("unknown-front", message)]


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


def contradict_labels(info: mne.Info) -> bool:
    """Whether too many positions contradict their labels to give any direction."""
    return _against_labels(info, None).are_many_misplaced


def check_placement(info: mne.Info, own: Array | None = None) -> list[Finding]:
    """Find single positions that contradict their labels; `oriented` mends many."""
    misplaced = misplaced_sites(info, own)[0]
    if not misplaced or _against_labels(info, own).are_many_misplaced:
        return []
    montage = " or ".join(fitting_caps(info.ch_names)) or "of the cap"
    montage = STANDARD_MONTAGE if read_labels(misplaced)[0].site else montage
    message = (
        f"The positions of {listing(misplaced, 5)} contradict their labels. "
        "Directions of flow and maps follow the positions. If the labels are "
        f"right, use the montage {montage}."
    )
    return [finding("misplaced-sites", message, misplaced)]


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


def _settle(
    names: Sequence[str], sources: Mapping[str, Array]
) -> tuple[Array, list[Finding]] | str:
    """Return the first source, turned if the labels show that another one is right.

    If they disagree and the labels cannot decide, return their `disagreement`.
    """
    first = next(iter(sources.values()))
    if not (problem := disagreement(names, sources)):
        return first, []
    left = {x: y for x, y in sources.items() if fit_labels(names, y) is not False}
    if not left:  # `oriented` will mend it, and say so
        return first, []
    if undecided := disagreement(names, left):
        return undecided
    source, right = next(iter(left.items()))
    message = (
        f"{problem}. The labels agree with {source}, so the front is taken from that."
    )
    return turned_onto(first, right), [finding("positions-corrected", message)]


def turned_onto(own: Array, right: Array) -> Array:
    """Give positions the front of others, or take those if no turn does that."""
    found = compare(own, right)
    if right is own or (found.is_same_shape and not found.difference):
        return own
    return found.moved if found.is_same_shape else right


def by_axes_and_landmarks(
    names: Sequence[str], own: Array, marks: Array | None, has_axes: bool
) -> tuple[Array | None, list[Finding]]:
    """Return positions in the head's frame, or None if they do not show that frame."""
    if marks is None:
        return own if has_axes else None, []
    ratio = unit_ratio(own, marks)
    marked = by_landmarks(own, ratio * marks)
    sources = {"the landmarks": marked, "the stated axes": own}
    if has_axes and disagreement(names, sources):
        if not isinstance(found := _settle(names, sources), str):
            return found
        if ratio != 1:
            message = (
                f"{found}. The axes are followed, as the landmarks are not even in the "
                "unit of the electrodes. Correct or remove the landmarks."
            )
            return own, [finding("positions-disagree", message)]
        if not is_upside_down(marked):
            message = (
                f"{found}. The landmarks are followed. If they are wrong, remove them."
            )
            return marked, [finding("positions-disagree", message)]
    if is_upside_down(marked) and fit_labels(names, marked) is None:
        message = (
            "The landmarks and the electrodes are mirror images, so left and right are "
            "unknown. If LPA and RPA are exchanged, correct that. Otherwise reverse "
            "the sign of the axis that points the wrong way, in all rows."
        )
        return None, [finding("unknown-front", message)]
    return own if has_axes else marked, []


def by_tables_and_file(
    names: Sequence[str], tables: Mapping[str, Array], own: Array, has_axes: bool
) -> tuple[Array, bool, list[Finding]]:
    """Return the first table's positions, and whether they have the head's frame.

    ``tables`` are those of a BIDS dataset, and ``own`` is what the data file has.
    """
    table, first = next(iter(tables.items()))
    sources = {**(tables if has_axes else {}), "the data file": own}
    sources = {x: y for x, y in sources.items() if np.isfinite(y).any()}
    if has_axes and sources:
        if not isinstance(found := _settle(names, sources), str):
            return found[0], True, found[1]
        message = (
            f"{found}, and no label shows which is right. So neither gives the "
            "front. If a table is wrong, remove it, or name its true axes in "
            "coordsystem.json (those of a .set file are called EEGLAB). If the "
            "data file is wrong, correct it, or give a montage with the landmarks "
            f"Nz, LPA and RPA ({option('montage')})."
        )
        return first, False, [finding("unknown-front", message)]
    if not sources or fit_labels(names, first) is not None:
        return first, has_axes, []
    message = f"{table} does not say where the front is, so the data file gives it."
    findings = [finding("positions-disagree", message)]
    return (
        turned_onto(first, own),
        True,
        findings * bool(compare(first, own).difference),
    )


def check_montage_agrees(
    names: Sequence[str], given: Array, own: Array
) -> list[Finding]:
    """Find that a user's montage and the recording would give other directions."""
    if not (
        problem := disagreement(names, {"the montage": given, "the recording": own})
    ):
        return []
    message = (
        f"{problem}. The montage is used. If the recording is right, leave "
        f"{option('montage')} out."
    )
    return [finding("positions-disagree", message)]


def trusted_landmarks(points: Mapping[str, Array | None], own: Array) -> Array | None:
    """Return the landmarks that MNE holds beside positions in the head's frame."""
    marks = landmarks_in(points)
    # MNE turns and scales EEGLAB's electrodes, but not its landmarks.
    return marks if marks is not None and unit_ratio(own, marks) == 1 else None


def checked_by_landmarks(
    info: mne.Info, names: Sequence[str], own: Array
) -> tuple[Array, list[Finding]]:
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
        return own, []
    sources = {"the recording's axes": own, "its landmarks": by_landmarks(own, marks)}
    problem = disagreement(names, sources)
    if not problem or fit_labels(names, own) is not None:
        return own, []
    message = (
        f"{problem}, and no label shows which is right. So neither is used. Give a "
        f"montage with the right landmarks Nz, LPA and RPA ({option('montage')})."
    )
    return np.full_like(own, np.nan), [finding("unknown-front", message)]


def scalp_rows(info: mne.Info, labels: list[Label]) -> list[int]:
    """Return the channels that can be electrodes on the scalp."""
    is_scalp = np.isin(info.get_channel_types(), SCALP_TYPES)
    return [int(row) for row in np.flatnonzero(is_scalp) if not labels[row].signal]


def head_positions(info: mne.Info) -> tuple[Array, list[Finding]]:
    """Return the channels' own positions, with those on the scalp `oriented`."""
    own, labels = own_positions(info), read_labels(info.ch_names)
    rows = [row for row in scalp_rows(info, labels) if not np.isnan(own[row, 0])]
    names, theirs = [info.ch_names[x] for x in rows], [labels[x] for x in rows]
    of_landmarks: list[Finding] = []
    if is_stated := not in_unknown_frame(info)[rows].any():
        own[rows], of_landmarks = checked_by_landmarks(info, names, own[rows])
    own[rows], of_labels = oriented(names, theirs, own[rows], is_stated)
    return own, of_landmarks + of_labels
