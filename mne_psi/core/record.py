"""What every result remembers about how it was made, and its container's manners."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from html import escape
from typing import NoReturn, TypeAlias

import mne
import numpy as np
import pandas as pd
from mne_connectivity import (
    Connectivity,
    SpectralConnectivity,
    SpectroTemporalConnectivity,
)
from numpy.typing import ArrayLike

from .._utils.arrays import Array
from .._utils.messages import listing
from .._utils.types import Dropped, Json
from .._version import __version__
from ..channels.positions import fill_positions
from ..channels.reference import Reference
from .epochs import Provenance
from .files import Header, Labelled

_Parent: TypeAlias = Connectivity | SpectralConnectivity | SpectroTemporalConnectivity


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


class Recorded:
    """The members that tell how a result was made."""

    _record: Record

    @property
    def info(self) -> mne.Info:
        """The channels with their positions. It holds nothing about the person."""
        return self._record.provenance.info

    @property
    def reference(self) -> str:
        """The reference that the data really had."""
        return str(self._record.provenance.reference)

    @property
    def parameters(self) -> Json:
        """The parameters that were really used, with defaults resolved."""
        return deepcopy(self._record.parameters)

    @property
    def dropped(self) -> Dropped:
        """What was left out and why: ``"channels"``, ``"epochs"`` and ``"seconds"``."""
        return deepcopy(self._record.provenance.dropped)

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
        names = self.info.ch_names
        return {
            "Measure": self._record.method,
            "Channels": f"{len(names)}: {listing(names, 19)}",
            "Reference": self.reference,
            "Epochs": len(self.selection),
        }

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


def record_of(result: Recorded) -> Record:
    """Return the whole record of any result, for the package's own use."""
    return result._record


def container_arguments(record: Record) -> Json:
    """Return what mne-connectivity's constructors and files can hold of a record."""
    source = record.provenance
    return {
        "names": list(source.info.ch_names),
        "n_nodes": len(source.info.ch_names),
        "method": record.method,
        "n_epochs_used": len(source.selection),
        "reference": str(source.reference),
        "mne_psi_version": record.version,
    }


def plain_container(
    parent: type[_Parent], result: _Parent, **axes: ArrayLike
) -> Labelled:
    """Lay out a result as mne-connectivity saves its parent class."""
    indices, data = result.indices, result.get_data("raveled")
    # Indices are saved as an attribute, whose size HDF5 limits.
    if indices != "all" and len(indices[0]) > 4000:
        dense = result.get_data("dense")
        indices, data = "all", dense.reshape(-1, *dense.shape[2:])
    attributes = container_arguments(result._record)
    attributes |= {"node_names": attributes.pop("names"), "indices": indices}
    attributes |= {"data_structure": parent.__name__, "metadata": "[]"}
    connections = np.arange(len(data)).astype(str)
    return Labelled(data, {"node_in -> node_out": connections, **axes}, attributes)


class Container(Recorded):
    """Keeps mne-connectivity's methods from acting on only half of a result."""

    def rename_nodes(self, mapping: dict[str, str] | Callable[[str], str]) -> None:
        """Rename channels in place; standard names bring standard positions.

        Parameters
        ----------
        mapping : dict | callable
            From old names to new ones.
        """
        super().rename_nodes(mapping)  # type: ignore[misc]
        self._record = self._record.renamed(self.names)  # type: ignore[attr-defined]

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
