"""Files of electrode positions, and giving a recording the positions it came with."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.arrays import Array
from .._utils.messages import one_line, warn
from .._utils.types import Recording
from ..channels.labels import site_keys
from ..channels.positions import (
    landmarks_in,
    metres_per_unit,
    own_positions,
    to_head_axes,
)
from ..checks.positions import by_axes_and_landmarks
from .file_checks import SPREADSHEETS, ReadError, check_content
from .text_tables import NoHeaderError, read_table, read_text, splittings, to_number

_LANDMARKS = {
    "nasion": ("nz", "nas", "nasion", "fidnz"),
    "lpa": ("lpa", "fidt9", "lhj", "left periauricular point"),
    "rpa": ("rpa", "fidt10", "rhj", "right periauricular point"),
}
# The frames of BIDS and FieldTrip, by the start of their names.
_FRAMES = {
    "ALS": ("als", "ctf", "eeglab", "4d", "bti", "kityokogawa", "yokogawa"),
    "RAS": (
        *("ras", "captrak", "neuromag", "elekta", "chietiitab", "itab", "acpc"),
        *("scanras", "mni", "icbm", "ixi", "fsaverage", "fslr", "tal", "spm", "unc"),
    ),
}

_TABLES = (".csv", ".tsv", ".txt", ".ced", *SPREADSHEETS)
_NAME_COLUMNS = ("name", "label", "labels", "electrode", "channel", "ch_name", "site")
_ABSENT = ("", "n/a", "na", "nan", "#n/a", "null", "none", "-")
# These formats fix their axes: x to the right, and y to the nose.
_WITH_FIXED_AXES = (".txt", ".sfp", ".elp", ".bvef", ".csd")


def axes_of(frame: str) -> str | None:
    """Return where the x, y and z of a named frame point, if that is known."""
    return next((x for x, y in _FRAMES.items() if frame.lower().startswith(y)), None)


def is_landmark(name: str) -> bool:
    """Whether this names the nasion or a point by an ear."""
    return any(name.lower() in spellings for spellings in _LANDMARKS.values())


def make_montage(
    points: Mapping[str, Array], axes: str | None, scale: float | None = None
) -> "mne.channels.DigMontage":
    """Make a montage in metres. Without axes or landmarks, its frame is unknown."""
    values = np.array(list(points.values()), dtype=float).reshape(-1, 3)
    values *= scale or metres_per_unit(values)
    turned = to_head_axes(values, axes or "RAS")
    places = {x: y for x, y in zip(points, turned, strict=True) if np.isfinite(y).all()}
    landmarks = {
        key: places.pop(name)
        for key, spellings in _LANDMARKS.items()
        for name in list(places)
        if name.lower() in spellings
    }
    return oriented_montage(places, landmarks_in(landmarks), has_axes=bool(axes))


def oriented_montage(
    places: Mapping[str, Array], marks: Array | None, has_axes: bool
) -> "mne.channels.DigMontage":
    """Make a montage in the head's frame, if its axes or landmarks show that."""
    own = np.array(list(places.values()), dtype=float).reshape(-1, 3)
    found, findings = by_axes_and_landmarks(list(places), own, marks, has_axes)
    warn(*findings)
    if found is None:
        return mne.channels.make_dig_montage(dict(places))
    in_head = dict(zip(places, found, strict=True))
    return mne.channels.make_dig_montage(in_head, coord_frame="head")


def look_up(ch_names: Sequence[str], montage: "mne.channels.DigMontage") -> Array:
    """Return the (n, 3) positions of channels, by name or by site; NaN if absent."""
    places, nowhere = montage.get_positions()["ch_pos"], np.full(3, np.nan)
    by_site = dict(zip(site_keys(montage.ch_names), places.values(), strict=True))
    keys = zip(ch_names, site_keys(ch_names), strict=True)
    return np.array([places.get(x, by_site.get(key, nowhere)) for x, key in keys])


def is_oriented(montage: "mne.channels.DigMontage") -> bool:
    """Whether a montage of `make_montage` has the head's frame."""
    return bool(montage.get_positions()["coord_frame"] != "unknown")


def place(inst: Recording, montage: "mne.channels.DigMontage") -> None:
    """Give a recording the positions of a montage, in place."""
    set_positions(inst, look_up(inst.ch_names, montage), is_oriented(montage))


def set_positions(inst: Recording, positions: Array, is_stated: bool) -> None:
    """Set (n, 3) positions in place, and flag an unknown frame for `prepare`."""
    rows = np.flatnonzero(np.isfinite(positions[:, 0]))
    if not len(rows):
        return
    was_placed = np.isfinite(own_positions(inst.info)[:, 0])
    places = {inst.ch_names[row]: positions[row] for row in rows}
    in_head = mne.channels.make_dig_montage(places, coord_frame="head")
    inst.set_montage(in_head, on_missing="ignore", verbose="error")
    for row in rows:
        channel = inst.info["chs"][row]
        if was_placed[row]:  # MNE skips other types, which a user may yet call EEG
            channel["loc"][:3] = positions[row]
        if not is_stated:
            channel["coord_frame"] = FIFF.FIFFV_COORD_UNKNOWN


def read_montage(path: Path) -> "mne.channels.DigMontage":
    """Read a table of names with x, y and z, or any format of MNE's."""
    check_content(path)
    suffix = path.suffix.lower()
    if suffix in _TABLES and (points := read_points(path)):
        return make_montage(points, "ALS" if suffix == ".ced" else None)
    try:
        montage = _read_with_mne(path)
        if not montage.ch_names:
            raise ReadError("it has no electrodes")
    except Exception as error:  # the readers fail in many ways on a damaged file
        raise ReadError(
            f"Cannot read the montage {path} ({one_line(error)[:200]}). Give a table "
            "with the columns name, x, y and z, or a format that "
            "mne.channels.read_custom_montage knows."
        ) from error
    content = montage.get_positions()
    if suffix in _WITH_FIXED_AXES and content["nasion"] is None:
        return make_montage(content["ch_pos"], "RAS")
    return montage


def read_points(path: Path) -> dict[str, Array]:
    """Read the positions in a table; rows without any are passed over."""
    try:
        table = read_table(path, tuple("xyz"), _NAME_COLUMNS, allow_surplus=True)
    except NoHeaderError:
        rows = _unnamed_rows(path)
    else:
        key = next(x for x in (*_NAME_COLUMNS, *table.titles) if x in table.titles)
        rows = [[row[column] for column in (key, *"xyz")] for row in table.rows]
    points: dict[str, Array] = {}
    for name, *cells in rows:
        if cells[2].lower() in _ABSENT:  # no position, or one on a photograph
            continue
        numbers = [to_number(cell) for cell in cells]
        is_repeated = name in points and numbers != points[name].tolist()
        if None in numbers or is_repeated:
            raise ReadError(
                f"{path.name} must give each electrode once, with three numbers, but "
                f"has the row '{name} {' '.join(cells)}'. Correct or remove it."
            )
        points[name] = np.array(numbers)
    return points


def _unnamed_rows(path: Path) -> list[list[str]]:
    """Find the rows of a name and three numbers, under any header or none."""
    tables = []
    for lines in splittings(path):
        rows = [cells[:4] for _, cells in lines]
        if any("theta" in " ".join(cells).lower() for _, cells in lines[:5]):
            return []
        tables.append([x for x in rows if x[3:] and None not in map(to_number, x[1:])])
    return max(tables, key=len, default=[])


def _read_with_mne(path: Path) -> "mne.channels.DigMontage":
    suffix = path.suffix.lower()
    if suffix == ".fif":
        return mne.channels.read_dig_fif(path)
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    with tempfile.TemporaryDirectory() as folder:
        tidy = Path(folder, f"montage{suffix}")
        tidy.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return mne.channels.read_custom_montage(tidy)
