"""A directed measure of channel pairs: what its result holds, and its sums."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import mne
import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.arrays import Array, Pairs, to_matrix
from .._utils.messages import listing, warn
from .._utils.types import Channels, Indices, Json
from ..channels.directions import has_extent, projections
from ..channels.labels import find_channels, site_keys
from ..channels.positions import flow_positions, has_directions
from ..channels.reference import NAMED, Reference
from ..channels.source_channels import are_nodes
from ..checks.clusters import STRENGTHS
from .base import Container, HasContents, Record, Result
from .estimate import Estimate, JackknifeMixin, Trials
from .files import Arrays, Header, Packed
from .jackknife import Jackknife, unpack_jackknife
from .meaning import DIFFERENCE, Meaning, baseline_suffix, measure_title

BandSelector = int | tuple[float, float]

Direction = str | Sequence[float]

DIRECTIONS = {
    "front-to-back": (0, -1),
    "back-to-front": (0, 1),
    "right-to-left": (-1, 0),
    "left-to-right": (1, 0),
}

# Parameters in which results may differ and still be combined.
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
    def trials(self) -> Trials | None:
        """What labels the pseudo-values, if each trial's power is known."""
        if "epoch_power" not in self.extras:
            return None
        power, times = self.extras["epoch_power"], self.extras.get("times")
        return Trials(self.record.provenance, power, self.bands, times)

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
        for name in STRENGTHS:
            if name in self.extras and name in other.extras:
                extras[name] = self.extras[name] - other.extras[name][..., order]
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


def unit_of(direction: Direction) -> Array:
    """Return a direction as a vector of length 1."""
    vector = DIRECTIONS.get(direction, ()) if isinstance(direction, str) else direction
    if np.shape(vector) != (2,) or not 0 < np.hypot(*vector) < np.inf:
        raise ValueError(
            f"direction must be one of {listing(map(repr, DIRECTIONS))} or a "
            f"non-zero 2-D vector, got {direction!r}."
        )
    return np.divide(vector, np.hypot(*vector))


def net_flux_weights(pairs: Pairs, is_partner: Array) -> sparse.csr_array:
    """Return the (n, n_pairs) matrix that sums each channel's flow to its partners."""
    columns = np.tile(np.arange(len(pairs[0])), 2)
    signs = np.concatenate([1.0 * is_partner[pairs[1]], -1.0 * is_partner[pairs[0]]])
    return sparse.csr_array((signs, (np.concatenate(pairs), columns)))


def has_flow(info: mne.Info, direction: Direction) -> bool:
    """Whether these channels have positions that spread along a direction."""
    return has_directions(info) and has_extent(
        flow_positions(info, "Flow in a direction"), unit_of(direction)
    )


class PairResult(Result, JackknifeMixin, HasContents[Contents]):
    """A value with its error for each pair of channels and each band."""

    @classmethod
    def _unpack(cls, record: Record, header: Header, arrays: Arrays) -> Self:
        return cls(Contents.unpacked(record, header, arrays))  # type: ignore[call-arg]

    @property
    def _jackknife(self) -> Jackknife:  # type: ignore[override]
        return self._contents.jackknife

    @property
    def _record(self) -> Record:
        return self._contents.record

    @_record.setter
    def _record(self, record: Record) -> None:
        self._contents = replace(self._contents, record=record)

    def _arrange(self, values: Array, sign: int = 1, diagonal: float = 0.0) -> Array:
        return self._contents.matrix(values, sign, diagonal)

    @property
    def bands(self) -> Array:
        """The lower and upper edge of each band in Hz, shape (n_bands, 2)."""
        return self._contents.bands.copy()

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each ordered pair and band.

        Returns
        -------
        table : pandas.DataFrame
            With the columns sender, receiver, fmin, fmax, value, std, z and pvalue.
            Each pair is there twice, once in each order, with opposite signs.
        """
        where, names = self._contents.cells(), np.array(self._contents.info.ch_names)
        table = {"sender": names[where[0]], "receiver": names[where[1]]}
        table["fmin"], table["fmax"] = self.bands[where[2]].T
        if "times" in self._contents.extras:
            table["time"] = self._contents.extras["times"][where[3]]
        members = ("value", "std", "z", "pvalue")
        return pd.DataFrame(table | {x: getattr(self, x)[where] for x in members})


class DirectedPairs(PairResult, Container):
    """A directed measure, with or without windows, and its sums over pairs."""

    def _raveled_z(self) -> Array:
        """Return z as mne-connectivity holds it, (n_connections, n_bands, ...)."""
        z, indices = self._arrange(self._jackknife.z, -1), self._contents.indices
        return z.reshape(-1, *z.shape[2:]) if indices is None else z[indices]

    def _pair_arguments(self) -> Json:
        """Return all that mne-connectivity's constructor takes but data and times."""
        return self._container_arguments() | {
            "freqs": self.freqs,
            "indices": self._contents.indices or "all",
            "metadata": self._record.provenance.metadata,
        }

    @property
    def freqs(self) -> list[float]:
        """The centres of the bands in Hz."""
        return self._contents.bands.mean(axis=1).tolist()

    def net_flux(self) -> Estimate:
        """Sum each channel's flow to all others (Nolte et al. 2008, Eq. 9).

        Returns
        -------
        net_flux : Estimate, shape (n_channels, n_bands)
            Positive for channels that drive more than they receive.
        """
        held = self._contents
        held.require_all_pairs("Net flux")
        if "net flux" not in held.sums:
            weights = net_flux_weights(held.pairs, np.ones(self.n_nodes))
            held.sums["net flux"] = held.jackknife.weighted(weights)
        return Estimate(held.sums["net flux"], by_channel=True, trials=held.trials)

    def flow(self, direction: Direction) -> Estimate:
        """Sum all pairs, each projected on a direction across the scalp.

        Parameters
        ----------
        direction : str | (float, float)
            ``"front-to-back"``, ``"right-to-left"``, their reverses, or a vector in
            the topomap's plane (x to the right, y to the nose), of any length.

        Returns
        -------
        flow : Estimate, shape (n_bands,)
            Positive where activity flows that way. It is an error if the channels
            lie in a row across the direction, as AF7 and AF8 do for front to back.
        """
        self._contents.require_all_pairs("Flow in a direction")
        xy, unit = (
            flow_positions(self._contents.info, "Flow in a direction"),
            unit_of(direction),
        )
        if not has_extent(xy, unit):
            raise ValueError(
                f"Flow in the direction {direction!r} is not defined, as "
                f"{listing(self.names)} hardly differ in position along it. "
                "Choose another direction, use between(), or add channels."
            )
        held, key = self._contents, (xy.tobytes(), *unit)
        if key not in held.sums:
            weights = projections(xy, held.pairs, unit)
            held.sums[key] = held.jackknife.weighted(weights[None])
        return Estimate(held.sums[key], by_channel=False, trials=held.trials)

    def pair_flow(self, direction: Direction) -> Array:
        """Project each pair's z on a direction (Nolte et al. 2008, Eq. 10-11).

        Parameters
        ----------
        direction : str | (float, float)
            As in `flow`.

        Returns
        -------
        pair_flow : array, shape (n_channels, n_channels, n_bands)
            Symmetric; positive where the pair's flow points that way.
        """
        xy, unit = (
            flow_positions(self._contents.info, "Flow in a direction"),
            unit_of(direction),
        )
        return self._arrange(
            self._jackknife.z * projections(xy, self._contents.pairs, unit)
        )

    def between(self, senders: Channels, receivers: Channels) -> Estimate:
        """Sum the flow from one group of channels to another.

        Parameters
        ----------
        senders, receivers : str | int | list
            Names, or places in ``names``. The groups must not share a channel.

        Returns
        -------
        flow : Estimate, shape (n_bands,)
            Positive where the senders drive the receivers.
        """
        names = self.names
        first = find_channels(names, senders, "senders")
        second = find_channels(names, receivers, "receivers")
        if shared := sorted(set(first) & set(second)):
            raise ValueError(
                f"senders and receivers share {listing(names[x] for x in shared)}. "
                "Keep each channel in one group."
            )
        wanted = np.zeros((len(names), len(names)))
        wanted[np.ix_(first, second)] = 1.0
        weights = (wanted - wanted.T)[self._contents.pairs]
        if np.abs(weights).sum() < wanted.sum():
            raise ValueError(
                "Some pairs between these groups were not computed. Add them to "
                "indices, or estimate again with indices=None."
            )
        flow = self._jackknife.weighted(weights[None])
        return Estimate(flow, by_channel=False, trials=self._contents.trials)

    def _facts(self) -> dict[str, object]:
        meaning = self._contents.meaning
        sign = meaning.qualify(f"[i, j] > 0 means that i {meaning.leads_another} j")
        return super()._facts() | {"Bands": self._contents.band_names, "Sign": sign}

    def _describe(self) -> str:
        baseline = baseline_suffix(self._record.parameters)
        return (
            f"{self._record.method}{baseline}, "
            f"{self.n_nodes} channels, {self._contents.band_names}, "
            f"{len(self.selection)} epochs, reference: {self.reference}"
        )
