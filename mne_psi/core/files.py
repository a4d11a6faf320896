"""The result file: netCDF, with our arrays in a group that mne-connectivity ignores.

A netCDF axis is an HDF5 dimension scale. xarray and h5netcdf take several times as long
to write the same, which adds up over the hundreds of files of a study.
"""

import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils.arrays import Array
from .._utils.arrays import Header as Header
from .._utils.types import Json, PathLike
from .._utils.writing import atomic_path

FORMAT_VERSION = 4

Arrays = dict[str, Array]

_GROUP = "mne_psi"
_ROOT = "__xarray_dataarray_variable__"

_BARE_AXIS = "This is a netCDF dimension but not a netCDF variable.{:10d}"

# The start of each doubt of version 0.3, which saved no codes.
_DOUBTS = {
    "The channels were filtered": "unequal-filters",
    "Some channels are": "channel-delays",
    "Sharp pulses": "pulses",
}


class Labelled(NamedTuple):
    """An array with the labels along each of its axes, and its attributes."""

    data: Array
    axes: Mapping[str, ArrayLike]
    attributes: Mapping[str, ArrayLike]


class Packed(NamedTuple):
    """What a file holds of a result.

    Attributes
    ----------
    header : dict
        Plain values, which are written as JSON.
    arrays : dict of array
        By their names in the file.
    version : int
        The first format whose readers get it right, so old releases open all they can.
    root : Labelled or None
        What mne-connectivity reads of it, if anything.
    """

    header: Header
    arrays: Arrays
    version: int
    root: Labelled | None = None


def write_packed(path: PathLike, packed: Packed, overwrite: bool) -> None:
    """Write a result file, whole or not at all."""
    header, arrays, version, root = packed
    text = json.dumps(header, default=_json_value).encode()
    arrays = {"header": np.frombuffer(text, np.uint8), **arrays}
    image = io.BytesIO()  # HDF5 crashes if a write of its own fails, as on a full disk
    with atomic_path(path, overwrite) as partial:
        with h5py.File(image, "w", track_order=True) as file:
            if root is not None:
                write_labelled(file, _ROOT, root)
            group = file.create_group(_GROUP, track_order=True)
            group.attrs["format_version"] = [version]
            for name, array in arrays.items():
                write_array(group, name, array)
        partial.write_bytes(image.getvalue())


def read_packed(path: PathLike) -> tuple[Header, Arrays]:
    """Read the header and arrays of a result file."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    version, arrays = None, {}
    try:
        # Given a path, HDF5 would lock it, which some network shares cannot do.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if _GROUP in file:
                version = int(file[_GROUP].attrs["format_version"].item())
            if version in range(1, FORMAT_VERSION + 1):
                arrays = read_arrays(file[_GROUP])
                header = json.loads(arrays.pop("header").tobytes())
    except PermissionError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"{path} is truncated, damaged or not a result file of mne-psi ({error}). "
            "Copy it again, or repeat the analysis."
        ) from error
    if version is None:
        raise ValueError(
            f"{path} was not written by mne-psi. If mne-connectivity wrote it, use "
            "mne_connectivity.read_connectivity."
        )
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{path} has format version {version}, from a newer mne-psi; this one "
            f"reads up to version {FORMAT_VERSION}. Upgrade mne-psi."
        )
    upgrade(header, arrays)
    return header, arrays


def upgrade(header: Header, arrays: Arrays) -> None:
    """Fill in what earlier releases did not write, in place; nothing else knows it."""
    kind = header["kind"]
    if header.get("metadata"):
        header["metadata"].setdefault("levels", [])
    for epoch in header.get("dropped", {}).get("epochs", ()):
        epoch.setdefault("cause", epoch["reason"].partition(": ")[0])
    if kind == "verdict" and "reasons" not in header:
        header["reasons"] = {
            "no_sources": _first_clause(header["findings"]["no_sources"]),
            "doubts": list(map(_coded_doubt, header["findings"]["doubts"])),
        }
    if kind in ("directed", "windowed"):
        header.setdefault("is_condensed", False)
        header.setdefault("extras", ["times"])  # only windows had no such list
    if kind == "windowed":
        made = header["parameters"]
        made.setdefault("window_duration", made.get("segment_duration"))
    if kind in ("expansion", "multiplet") and "estimator" not in header["parameters"]:
        header["parameters"] |= {"estimator": "gaussian", "shifted": "whole recording"}
    if kind == "expansion":
        arrays.setdefault("shared_amplitude", np.ones(1))
    if (
        kind == "multiplet"
        and header["search"]["stop_reason"] == "seed not significant"
    ):
        header["search"]["n_members"] = 0  # the seed counted as two members


def upgrade_timing_notes(notes: Json) -> Json:
    """Complete the notes in a recording that version 0.3 has prepared."""
    return {"delay_clause": _first_clause(notes.get("delays", ""))} | notes


def _coded_doubt(text: str) -> Json:
    code = next((y for x, y in _DOUBTS.items() if text.startswith(x)), None)
    return {"code": code, "channels": [], "clause": _first_clause(text)}


def _first_clause(text: str) -> str:
    """Cut out of a message what version 0.3 quoted of it in a verdict."""
    first = re.split(r"\.(?: |$)", text)[0]
    return first[0].lower() + first[1:] if re.match(r"[A-Z][a-z]*\b", first) else first


def pack_table(table: pd.DataFrame) -> Header:
    """Describe a table in JSON's types; pandas' own JSON rounds floats."""
    columns = [
        [name, str(x.dtype), x.astype(object).where(x.notna(), None).tolist()]
        for name, x in table.items()
    ]
    levels = [
        [name, x.cat.categories.tolist(), x.cat.ordered]
        for name, x in table.items()
        if isinstance(x.dtype, pd.CategoricalDtype)
    ]
    return {"index": table.index.tolist(), "columns": columns, "levels": levels}


def unpack_table(packed: Header) -> pd.DataFrame:
    """Undo `pack_table`."""
    index = pd.Index(packed["index"])
    levels = {
        name: pd.CategoricalDtype(categories, is_ordered)
        for name, categories, is_ordered in packed["levels"]
    }
    columns = {
        name: pd.Series(values, index, dtype=object).astype(levels.get(name, dtype))
        for name, dtype, values in packed["columns"]
    }
    return pd.DataFrame(columns, index)


def _json_value(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def write_labelled(group: h5py.Group, name: str, array: Labelled) -> None:
    """Write an array as xarray writes a DataArray."""
    scales = [group.create_dataset(x, data=_as_hdf5(y)) for x, y in array.axes.items()]
    variable = group.create_dataset(name, data=array.data, track_order=True)
    for place, (axis, scale) in enumerate(zip(array.axes, scales, strict=True)):
        scale.make_scale(axis)
        variable.dims[place].attach_scale(scale)
    for key, given in array.attributes.items():
        value = _as_hdf5(given)
        # netCDF fails on a 2-D attribute. It skips a list of rows, which h5py reads.
        rows = np.dtype((value.dtype, value.shape[1:])) if value.ndim == 2 else None
        variable.attrs.create(key, value, dtype=rows)


def write_array(group: h5py.Group, name: str, array: Array) -> None:
    """Write an array with a checksum, and with axes that have no labels."""
    is_sparse = array.size > 2**16 and np.count_nonzero(array) < 0.6 * array.size
    variable = group.create_dataset(
        name,
        data=array,
        fletcher32=array.size > 0,
        compression="gzip" if is_sparse else None,
    )
    for place, size in enumerate(array.shape):
        scale = group.create_dataset(f"{name}_{place}", (size,), ">f4")
        scale.make_scale(_BARE_AXIS.format(size))
        variable.dims[place].attach_scale(scale)


def read_arrays(group: h5py.Group) -> dict[str, Array]:
    """Read the arrays of a group, without its axes."""
    names = list(group)
    axes = {x for x in names if x[-1].isdigit() and x.rpartition("_")[0] in names}
    return {name: group[name][...] for name in names if name not in axes}


def _as_hdf5(value: ArrayLike) -> Array:
    """Return an array whose text, if any, has HDF5's type of string."""
    array = np.asarray(value)
    return array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array
