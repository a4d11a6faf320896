"""Units and axes of positions, and fitting one set of them to another."""

from collections.abc import Mapping

import mne
import numpy as np

from .._utils.arrays import Array

LANDMARKS = ("nasion", "lpa", "rpa")

_HEAD_RADIUS = 0.095
_AXES = {"R": (1, 0, 0), "A": (0, 1, 0), "S": (0, 0, 1)}
_AXES |= {"L": (-1, 0, 0), "P": (0, -1, 0), "I": (0, 0, -1)}
_OTHER_UNIT = 6  # a ratio of sizes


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
