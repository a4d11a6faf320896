"""The base of all results: their record, their files, their display and their copies.

A result gives its caller only copies of what it holds. The package's other folders use
its public members, or the object that `contents` returns.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from html import escape
from typing import (
    TYPE_CHECKING,
    ClassVar,
    Generic,
    NoReturn,
    Self,
    TypeVar,
    cast,
    overload,
)

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils.arrays import Array
from .._utils.messages import listing
from .._utils.types import Dropped, Indices, Json, PathLike
from .._version import __version__
from ..channels.positions import fill_positions
from ..channels.reference import Reference
from .epochs import Provenance
from .files import (
    Arrays,
    Header,
    Labelled,
    Packed,
    pack_table,
    read_packed,
    unpack_table,
    write_packed,
)

if TYPE_CHECKING:
    from xarray import Coordinates, DataArray

T = TypeVar("T")
Held = TypeVar("Held", covariant=True)


def copy_of(value: T) -> T:
    """Copy the arrays, tables, Infos, dicts and lists in a value, but no result."""
    copy: object = value
    if isinstance(value, np.ndarray):
        copy = value.copy(order="K")
    elif isinstance(value, mne.Info):
        copy = value.copy()
    elif isinstance(value, pd.DataFrame):
        copy = table = value.copy()
        for place in np.flatnonzero(value.dtypes == np.dtype(object)):
            cells = value.iloc[:, place]  # pandas would share a list in a cell
            table.isetitem(place, pd.Series(map(copy_of, cells), cells.index, object))
    elif isinstance(value, dict):
        copy = {key: copy_of(x) for key, x in value.items()}
    elif isinstance(value, list):
        copy = list(map(copy_of, value))
    elif isinstance(value, tuple) and type(value) is tuple:
        copy = tuple(map(copy_of, value))
    return cast(T, copy)


class copied_property(cached_property[T]):
    """A property that is computed once, and gives each reader a copy to write in."""

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type | None = None) -> T: ...
    def __get__(self, instance: object, owner: type | None = None) -> Self | T:
        return self if instance is None else copy_of(super().__get__(instance, owner))

    # Without this, Python would hand out the cached value itself.
    def __set__(self, instance: object, value: T) -> None:
        vars(instance)[cast(str, self.attrname)] = value


class _CopiedAttribute:
    """An attribute that a constructor assigns, and that gives each reader a copy."""

    def __init__(self, name: str):
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> object:
        return self if instance is None else copy_of(vars(instance)[self._name])

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self._name] = value


def copied_fields(cls: type[T]) -> type[T]:
    """Make each public field of a dataclass give copies."""
    for field in fields(cls):  # type: ignore[arg-type]
        if not field.name.startswith("_"):
            setattr(cls, field.name, _CopiedAttribute(field.name))
    return cls


class HasContents(Generic[Held]):
    """A public object of which other folders need more than its public members."""

    _contents: Held


def contents(result: HasContents[Held]) -> Held:
    """Return what a public object holds, not copied: read it, and never change it."""
    return result._contents


@dataclass(frozen=True)
class Record:
    """A method with its parameters, the data it saw and the version that ran it."""

    method: str
    parameters: Json
    provenance: Provenance
    version: str = __version__

    def renamed(self, names: list[str]) -> "Record":
        """Give the channels new names, and standard positions if they earn them."""
        info = self.provenance.info.copy()
        mne.rename_channels(info, dict(zip(info.ch_names, names, strict=True)))
        fill_positions(info)
        return replace(self, provenance=replace(self.provenance, info=info))

    def to_header(self) -> Header:
        """Describe the record in JSON's types."""
        source = self.provenance
        return {
            "method": self.method,
            "parameters": self.parameters,
            "version": self.version,
            "info": source.info.to_json_dict(),
            "reference": str(source.reference),
            "selection": source.selection,
            "onsets": source.onsets,
            "metadata": None
            if source.metadata is None
            else pack_table(source.metadata),
            "dropped": source.dropped,
        }

    @classmethod
    def from_header(cls, header: Header) -> "Record":
        """Undo `to_header`."""
        provenance = Provenance(
            mne.Info.from_json_dict(header["info"]),
            Reference.from_text(header["reference"]),
            np.array(header["selection"], dtype=int),
            None if header["onsets"] is None else np.array(header["onsets"]),
            None if header["metadata"] is None else unpack_table(header["metadata"]),
            header["dropped"],
        )
        return cls(
            header["method"], header["parameters"], provenance, header["version"]
        )


RESULT_KINDS: dict[str, type["Result"]] = {}
"""Each class of result that has been imported, by the kind that its files state."""


class Result:
    """A result that knows how it was made, and can be saved, restored and printed.

    A subclass states its kind, as in ``class TimeDelay(Result, kind="delay")``. That
    word is part of the file format. It defines `_pack`, `_unpack` and `_describe`.
    """

    _kind: ClassVar[str]
    _record: Record

    def __init_subclass__(cls, kind: str | None = None):
        super().__init_subclass__()
        if kind is not None:
            cls._kind, RESULT_KINDS[kind] = kind, cls

    def _pack(self) -> Packed:
        """Return what its file holds beside the record and the kind."""
        raise NotImplementedError

    @classmethod
    def _unpack(cls, record: Record, header: Header, arrays: Arrays) -> Self:
        """Undo `_pack`."""
        raise NotImplementedError

    def _describe(self) -> str:
        """Return the line that follows the name of the class in its repr."""
        raise NotImplementedError

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write a netCDF file, from which `read_connectivity` restores everything.

        The file appears under its name only when it is complete.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.nc``.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_packed(fname, pack_result(self), overwrite)

    @property
    def info(self) -> mne.Info:
        """The channels with their positions. It holds nothing about the person."""
        return self._record.provenance.info.copy()

    @property
    def reference(self) -> str:
        """The reference that the data really had."""
        return str(self._record.provenance.reference)

    @property
    def parameters(self) -> Json:
        """The parameters that were really used, with defaults resolved."""
        return copy_of(self._record.parameters)

    @property
    def dropped(self) -> Dropped:
        """What was left out and why: ``"channels"``, ``"epochs"`` and ``"seconds"``."""
        return copy_of(self._record.provenance.dropped)

    @property
    def selection(self) -> Array:
        """The number of each epoch used, as in ``Epochs.selection``."""
        return self._record.provenance.selection.copy()

    @selection.setter
    def selection(self, _: Array) -> None:
        pass  # mne-connectivity's constructor assigns an empty one

    @property
    def version(self) -> str:
        """The version of mne-psi that computed the result."""
        return self._record.version

    def _facts(self) -> dict[str, object]:
        """Return the rows of its table in a notebook."""
        names = self.info.ch_names
        return {
            "Measure": self._record.method,
            "Channels": f"{len(names)}: {listing(names, 19)}",
            "Reference": self.reference,
            "Epochs": len(self.selection),
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {self._describe()}>"

    def _repr_html_(self) -> str:
        facts = self._facts() | {
            "Parameters": listing((f"{x}={y}" for x, y in self.parameters.items()), 20),
            "mne-psi": self.version,
        }
        rows = (
            f"<tr><th>{escape(name)}</th><td>{escape(str(fact))}</td></tr>"
            for name, fact in facts.items()
        )
        return f"<table>{''.join(rows)}</table>"


def pack_result(result: Result) -> Packed:
    """Return all that a file holds of a result, which another result may include."""
    own = result._pack()
    header = result._record.to_header() | own.header | {"kind": result._kind}
    return own._replace(header=header)


def unpack_result(header: Header, arrays: Arrays) -> Result:
    """Undo `pack_result`."""
    record = Record.from_header(header)
    return RESULT_KINDS[header["kind"]]._unpack(record, header, arrays)


def restore(path: PathLike) -> Result:
    """Read a file as the class that has registered its kind."""
    header, arrays = read_packed(path)
    if header["kind"] not in RESULT_KINDS:
        raise ValueError(
            f"{path} holds a result of the kind {header['kind']!r}, from a newer "
            "mne-psi. Upgrade mne-psi."
        )
    return unpack_result(header, arrays)


class Container(Result):
    """A result that is also one of mne-connectivity's classes, which follows this one.

    Their members hand out parts of one DataArray, so the values are given as copies.
    Methods that would act on only that array are completed or refused.
    """

    events = _CopiedAttribute("events")
    event_id = _CopiedAttribute("event_id")

    @property
    def _array(self) -> "DataArray":
        """The DataArray that mne-connectivity holds, not copied."""
        return super().xarray  # type: ignore[misc]

    @property
    def xarray(self) -> "DataArray":
        """The values of ``get_data("raveled")`` with their labels."""
        return self._array.copy(deep=True)

    @property
    def attrs(self) -> Json:
        """The attributes of `xarray`. Like ``metadata``, they take your own labels."""
        return self._array.attrs

    @property
    def indices(self) -> Indices | str:
        """The senders and receivers that were asked for, or "all"."""
        return copy_of(self._array.attrs["indices"])

    @property
    def coords(self) -> "Coordinates":
        """The coordinates of `xarray`."""
        return self._array.coords.copy(deep=True)

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the axes of `xarray`."""
        return tuple(map(str, self._array.dims))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `xarray`."""
        return self._array.shape

    @property
    def names(self) -> list[str]:
        """The channels."""
        return list(self._record.provenance.info.ch_names)

    @property
    def n_nodes(self) -> int:
        """The number of channels."""
        return len(self._record.provenance.info.ch_names)

    @property
    def method(self) -> str:
        """The name of the measure."""
        return self._record.method

    def _container_arguments(self) -> Json:
        """Return what mne-connectivity's constructors and files hold of the record."""
        return {
            "names": self.names,
            "n_nodes": self.n_nodes,
            "method": self.method,
            "n_epochs_used": len(self.selection),
            "reference": self.reference,
            "mne_psi_version": self.version,
        }

    def _as_saved_by(self, parent: str, **axes: ArrayLike) -> Labelled:
        """Lay out the data as mne-connectivity saves its class of that name."""
        indices, get_data = self._array.attrs["indices"], self.get_data  # type: ignore[attr-defined]
        # Indices are saved as an attribute, whose size HDF5 limits.
        if indices != "all" and len(indices[0]) > 4000:
            dense = get_data("dense")
            indices, data = "all", dense.reshape(-1, *dense.shape[2:])
        else:
            data = get_data("raveled")
        attributes = self._container_arguments()
        attributes |= {"node_names": attributes.pop("names"), "indices": indices}
        attributes |= {"data_structure": parent, "metadata": "[]"}
        connections = np.arange(len(data)).astype(str)
        return Labelled(data, {"node_in -> node_out": connections, **axes}, attributes)

    def rename_nodes(self, mapping: dict[str, str] | Callable[[str], str]) -> None:
        """Rename channels in place; standard names bring standard positions.

        Parameters
        ----------
        mapping : dict | callable
            From old names to new ones.
        """
        super().rename_nodes(mapping)  # type: ignore[misc]
        self._record = self._record.renamed(self._array.attrs["node_names"])

    def append(self, epoch_conn: object) -> NoReturn:
        """Raise TypeError, because a result is an estimate over all its epochs."""
        raise TypeError(
            "Results cannot be appended, as each is an estimate over all its epochs. "
            "Join the data with mne.concatenate_epochs and estimate again."
        )

    def combine(self, combine: object = "mean") -> NoReturn:
        """Raise TypeError, because a result is an estimate over all its epochs."""
        raise TypeError(
            "There is nothing to combine: the result is an estimate over all epochs."
        )
