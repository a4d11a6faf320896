"""What a directed result holds. The package's other folders work with this."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import mne
import numpy as np

from .._utils.arrays import Array, Pairs, to_matrix
from .._utils.messages import listing, warn
from .._utils.types import Indices, Json
from ..channels.labels import site_keys
from ..channels.reference import NAMED, Reference
from ..channels.source_channels import are_nodes
from .files import Arrays, Header, Packed
from .jackknife import Jackknife, unpack_jackknife
from .meaning import DIFFERENCE, Meaning, measure_title
from .record import Record

BandSelector = int | tuple[float, float]

_INCIDENTAL = (
    "bin_range",
    "order_rule",
    "taper_fraction",
    "subtracted",
    "time",
    "window_duration",
)


@dataclass(frozen=True)
class Contents:
    """An antisymmetric measure of channel pairs; `contents` gets it from a result.

    Attributes
    ----------
    record : Record
        How it was made.
    jackknife : Jackknife
        With values of shape (n_bands, n_pairs), or (n_bands, n_windows, n_pairs).
    pairs : Pairs
        The pairs that were computed, each once.
    bands : array, shape (n_bands, 2)
        Their edges in Hz.
    indices : (senders, receivers) or None
        The pairs as the user asked for them.
    extras : dict of array
        What only some measures have, such as "one_way" or "noise".
    """

    record: Record
    jackknife: Jackknife
    pairs: Pairs
    bands: Array
    indices: Indices
    extras: Arrays = field(default_factory=dict)

    @property
    def info(self) -> mne.Info:
        """The channels."""
        return self.record.provenance.info

    @cached_property
    def sums(self) -> dict[object, Jackknife]:
        """The sums over all pairs so far; a report asks for each several times."""
        return {}

    @property
    def meaning(self) -> Meaning:
        """Whether it holds a flow, or a change of flow."""
        return Meaning.of(self.record.parameters)

    @property
    def settings(self) -> Json:
        """What must be equal in results that are combined."""
        parameters = self.record.parameters
        # The sampling rate matters only to a model, whose order counts samples.
        free = _INCIDENTAL if "order" in parameters else (*_INCIDENTAL, "sfreq")
        chosen = {name: x for name, x in parameters.items() if name not in free}
        return {"measure": self.record.method, "bands": self.bands.tolist(), **chosen}

    @property
    def band_names(self) -> str:
        """The first few bands, in words."""
        return listing((f"{low:g}-{high:g}" for low, high in self.bands), 4) + " Hz"

    def band_title(self, index: int) -> str:
        """Name the measure and one of its bands."""
        low, high = self.bands[index]
        name = measure_title(self.record.method, self.record.parameters)
        return f"{name}, {low:g}-{high:g} Hz"

    def band_index(self, band: BandSelector) -> int:
        """Find a band by its number or its edges."""
        if np.shape(band) == (2,):
            found = np.flatnonzero(np.isclose(self.bands, band).all(axis=1))
        else:
            found = np.flatnonzero(np.arange(len(self.bands)) == band)
        if not len(found):
            raise ValueError(
                f"band must be a number from 0 to {len(self.bands) - 1} or the edges "
                f"of one of {self.band_names}, got {band!r}."
            )
        return int(found[0])

    def chance(self, band: int = 0) -> float:
        """Return the |z| that chance reaches; few degrees of freedom raise it."""
        critical = float(self.jackknife.critical_z(0.95)[band].max())
        return 2.0 if critical < 2.1 else round(critical, 1)

    def matrix(self, values: Array, sign: int = 1, diagonal: float = 0.0) -> Array:
        """Lay out (..., n_pairs) as (n, n, ...); a reversed pair has ``sign``."""
        size = len(self.info.ch_names)
        matrix = to_matrix(np.moveaxis(values, -1, 0), self.pairs, size, sign)
        matrix[np.diag_indices(size)] = diagonal
        return matrix

    def cells(self) -> tuple[Array, ...]:
        """Index the entries of `matrix` that were computed, off the diagonal."""
        return np.nonzero(self.matrix(np.ones(self.jackknife.shape)) == 1)

    def require_all_pairs(self, purpose: str) -> None:
        """Refuse a result of which ``indices`` left some pairs out."""
        size = len(self.info.ch_names)
        if len(self.pairs[0]) < size * (size - 1) // 2:
            raise ValueError(
                f"{purpose} needs all pairs, but indices chose only some. Estimate "
                "again with indices=None, or use between()."
            )

    def minus(self, other: "Contents", paired: bool) -> "Contents":
        """Subtract the same measure of the same epochs (paired), or of other ones."""
        check_same_settings(self.settings, other.settings, "The results")
        record = _record_of_difference(self.record, other.record, paired)
        order = self._order_in(other)
        numbers = other.matrix(np.arange(1.0, len(other.pairs[0]) + 1), -1)
        signed = numbers[order[self.pairs[0]], order[self.pairs[1]]]
        if np.isnan(signed).any():
            raise ValueError("The results hold different pairs. Use the same indices.")
        theirs = other.jackknife.items(np.abs(signed).astype(int) - 1, np.sign(signed))
        extras = {}
        if "one_way" in self.extras:
            reordered = other.extras["one_way"][np.ix_(order, order)]
            extras["one_way"] = self.extras["one_way"] - reordered
        jackknife = self.jackknife.minus(theirs, paired)
        return replace(self, record=record, jackknife=jackknife, extras=extras)

    def _order_in(self, other: "Contents") -> Array:
        """Return the place of each of these channels among those of the other."""
        mine, theirs = site_keys(self.info.ch_names), site_keys(other.info.ch_names)
        if unshared := sorted(set(mine) ^ set(theirs)):
            raise ValueError(
                f"Only one of the results has {listing(unshared)}. Estimate both with "
                "the same picks."
            )
        return np.array([theirs.index(key) for key in mine])

    def packed(self) -> Packed:
        """Return what a file holds beside the record."""
        header, arrays = self.jackknife.packed()
        header |= {"indices": self.indices, "extras": list(self.extras)}
        arrays |= {"pairs": np.array(self.pairs), "bands": self.bands, **self.extras}
        if "coefficients" in arrays:
            return Packed(header, arrays, 3)
        is_plain = "effective" not in arrays and not are_nodes(self.info)
        return Packed(header, arrays, 1 if is_plain else 2)

    @classmethod
    def unpacked(cls, record: Record, header: Header, arrays: Arrays) -> "Contents":
        """Undo `packed`."""
        indices = header["indices"]
        return cls(
            record,
            unpack_jackknife(header, arrays),
            (arrays["pairs"][0], arrays["pairs"][1]),
            arrays["bands"],
            None if indices is None else (indices[0], indices[1]),
            {name: arrays[name] for name in header["extras"]},
        )


def _record_of_difference(first: Record, second: Record, paired: bool) -> Record:
    """Join two records, and check that their epochs and references allow that."""
    source, other = first.provenance, second.provenance
    if str(source.reference) != str(other.reference):
        warn(
            f"The references differ ('{source.reference}' and '{other.reference}'), "
            "and that difference alone can change the flow."
        )
        both = Reference(NAMED, f"{source.reference} - {other.reference}")
        source = replace(source, reference=both)
    if not paired:
        source = source.renumbered(np.concatenate([source.selection, other.selection]))
    elif not np.array_equal(source.selection, other.selection):
        raise ValueError(
            "paired=True needs results of the same epochs, but their selections "
            "differ. Drop the same epochs from both, or use paired=False."
        )
    parameters = first.parameters | {"paired": paired, "subtracted": second.parameters}
    return Record(DIFFERENCE + first.method, parameters, source)


def check_same_settings(ours: Json, theirs: Json, who: str) -> None:
    """Refuse to combine results that were not made in the same way."""
    for name in ours | theirs:
        one, two = ours.get(name), theirs.get(name)
        if not _same(one, two):
            raise ValueError(
                f"{who} differ in {name} ({one} and {two}), so they cannot be "
                "combined. Estimate them with the same parameters."
            )


def _same(one: object, two: object) -> bool:
    # Durations are rounded to whole samples, which depends on the sampling rate.
    if isinstance(one, float) and isinstance(two, float):
        return bool(np.isclose(one, two, rtol=0.01))
    return one == two
