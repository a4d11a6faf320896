"""A directed measure of channel pairs, and its sums over pairs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import mne
import numpy as np
import pandas as pd
from scipy import sparse

from .._utils.arrays import Array, Pairs
from .._utils.messages import listing
from .._utils.types import Channels, Json
from ..channels.directions import has_extent, projections
from ..channels.labels import find_channels
from ..channels.positions import flow_positions, has_directions
from .contents import Contents
from .estimate import Estimate, JackknifeMixin
from .files import Arrays, Header
from .jackknife import Jackknife
from .meaning import baseline_suffix
from .record import Container, HasContents, Record, Recorded

Direction = str | Sequence[float]

DIRECTIONS = {
    "front-to-back": (0, -1),
    "back-to-front": (0, 1),
    "right-to-left": (-1, 0),
    "left-to-right": (1, 0),
}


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


class PairResult(Recorded, JackknifeMixin, HasContents[Contents]):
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
        return Estimate(held.sums["net flux"], by_channel=True)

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
        return Estimate(held.sums[key], by_channel=False)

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
        return Estimate(self._jackknife.weighted(weights[None]), by_channel=False)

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
