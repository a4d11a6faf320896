"""Units and axes of positions, and the one comparison of two sets of them."""

from collections.abc import Mapping
from typing import NamedTuple

import mne
import numpy as np

from .._utils.arrays import Array

LANDMARKS = ("nasion", "lpa", "rpa")
# Measured caps differ from their templates by about 0.1, and unrelated ones by 1.
SAME_SHAPE = 0.35
MISPLACED_DEGREES = 50

_HEAD_RADIUS = 0.095
_AXES = {"R": (1, 0, 0), "A": (0, 1, 0), "S": (0, 0, 1)}
_AXES |= {"L": (-1, 0, 0), "P": (0, -1, 0), "I": (0, 0, -1)}
_LEAST_COSINE = 0.87  # a turn of about 35 degrees
_LEAST_ROUGH_COSINE = 0.5  # without a fit, the errors of measurement count too
_REVERSED = -0.5  # the slope of one coordinate on its counterpart
# In metres; errors of measurement can turn or reverse anything smaller.
_LEAST_SHIFT, _LEAST_ROUGH_SHIFT, _LEAST_WIDTH = 0.025, 0.04, 0.02
_LEAST_BEARINGS = 3
_BELOW_THE_HEAD = -0.08  # metres, from the plane of the landmarks
_OTHER_UNIT = 6  # a ratio of sizes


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
        turn = _best_turn(one, two, may_mirror=True)
        is_far = _size(one @ turn - one) > _LEAST_SHIFT
        if is_unlike or (is_far and _cosine(one, one @ turn) <= _LEAST_COSINE):
            return result._replace(difference=_describe(turn))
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


def _describe(turn: Array) -> str:
    if np.linalg.det(turn) < 0:
        return "mirrored"
    degrees = np.degrees(np.arccos(np.clip((np.trace(turn) - 1) / 2, -1, 1)))
    return f"turned by about {10 * round(degrees / 10)} degrees"


def _best_turn(own: Array, wanted: Array, may_mirror: bool) -> Array:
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
    return scale * (source - origin) @ _best_turn(own, wanted, may_mirror) + destination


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


def is_upside_down(points: Array) -> bool:
    """Whether a head hangs below its landmarks, as it does if they are mirrored."""
    heights = points[np.isfinite(points[:, 2]), 2] * metres_per_unit(points)
    return bool(heights.min(initial=0) < min(_BELOW_THE_HEAD, -heights.max(initial=0)))
