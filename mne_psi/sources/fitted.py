"""All that a search knows of its pairs of sources, and the flow that they sum to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._utils.arrays import Array
from .._utils.significance import SIGNIFICANCE
from ..core.jackknife import Jackknife
from ..core.pairs import Direction, unit_of
from .separation_math import LEAST_OFFSET, Separation, separation

# 32 %: an offset of one error. This only chooses the pairs that a flow sums. It can be
# lenient, because the z of each is then limited to that of its offset.
_SUMMING_ALPHA = float(2 * ndtr(-1))

FEW_PAIRS = 3
"""So many pairs are shown where there is no reason to show more."""


class Folds(NamedTuple):
    """The stretches of a recording, each with filters that were fitted without it.

    Attributes
    ----------
    filters : array, shape (n_folds, n_pairs, 2, n_channels)
        From the channels to a pair's two signals, in any order.
    of_epoch : array of int, shape (n_epochs,)
        The fold of each epoch used.
    """

    filters: Array
    of_epoch: Array


@dataclass(frozen=True)
class FittedPairs:
    """The numbers behind `InteractingSources`, with each pair's sender first.

    Attributes
    ----------
    jackknife : Jackknife, shape (1, n_pairs)
        PSI from sender to receiver. Without pairs, it holds one item of zeros.
    interaction_pvalues : array, shape (n_tests,)
        One for each pair, and then that of the test which ended the search, if any.
    patterns, filters : array, shape (n_pairs, 2, n_channels)
        From the sources to the channels, and back.
    positions : array, shape (n_pairs, 2, 3)
        In metres, in the head frame.
    covariances : array, shape (n_pairs, 2, 3, 3)
        Those of the positions.
    coherency : array, shape (n_pairs, n_bins)
        Between sender and receiver, in and around the band.
    outline : array, shape (4,)
        The centre and the radius of the head.
    centred_z : array, shape (n_pairs,)
        The z of PSI in the nearby band that holds most of the pair's coherence. It is
        infinite if no better band is known. Files do not keep it.
    folds : Folds or None
        None without pairs. Files do not keep them.
    robust_z : array, shape (n_pairs,), or None
        Only the joint method has it: the least z with longer segments, a slightly wrong
        split or a band one bin aside, each raised by what it may fall short. Files do
        not keep it.
    artefacts : dict
        For each pair that is no flow in the brain, why: "follows the ECG", for example.
    """

    jackknife: Jackknife
    interaction_pvalues: Array
    patterns: Array
    filters: Array
    positions: Array
    covariances: Array
    coherency: Array
    outline: Array
    centred_z: Array
    folds: Folds | None = None
    robust_z: Array | None = None
    artefacts: Mapping[int, str] = field(default_factory=dict)

    @property
    def n_pairs(self) -> int:
        """The number of pairs."""
        return len(self.positions)

    def by_pair(self, values: Array) -> Array:
        """Turn a member of the jackknife, (1, n_items), into (n_pairs,)."""
        return values[0, : self.n_pairs]

    @property
    def any_interaction_pvalue(self) -> float:
        """The p-value of the first test, which is there even without a pair."""
        return float(self.interaction_pvalues[0])

    @property
    def is_cut_short(self) -> bool:
        """Whether the search ended at a limit, and not at a test that failed."""
        return len(self.interaction_pvalues) == self.n_pairs

    @property
    def in_head_radii(self) -> Array:
        """The positions from the middle of a head of radius 1, (n_pairs, 2, 3)."""
        return (self.positions - self.outline[:3]) / self.outline[3]

    def separation(
        self,
        direction: Direction | None = None,
        alpha: float = SIGNIFICANCE,
        least_offset: float = LEAST_OFFSET,
    ) -> Separation:
        """Test whether each pair lies apart along a direction; None means any."""
        axis = None if direction is None else np.append(unit_of(direction), 0.0)
        return separation(self.positions, self.covariances, axis, alpha, least_offset)

    @property
    def is_artefact(self) -> Array:
        """Mark the pairs that follow the ECG, EOG or EMG, or are a line."""
        return np.isin(np.arange(self.n_pairs), list(self.artefacts))

    @property
    def leads(self) -> Array:
        """Mark the pairs in which one source leads, without any correction."""
        return self.by_pair(self.jackknife.pvalue) < SIGNIFICANCE

    @property
    def is_directed(self) -> Array:
        """Mark the brain's pairs that lie apart in any direction, with one leading."""
        return self.leads & self.separation().is_apart & ~self.is_artefact

    @property
    def notable(self) -> Array:
        """The numbers of the pairs on which a verdict along any axis could rest.

        Artefacts with a lead are listed too. The strongest others fill up to three.
        """
        distance = self.separation()
        is_apart = distance.offset > np.maximum(1.96 * distance.error, LEAST_OFFSET)
        could_flow = (is_apart | self.is_artefact) & self.leads
        count = max(could_flow.sum(), FEW_PAIRS)
        return np.sort(np.argsort(~could_flow, kind="stable")[:count])

    def flow_weights(self, direction: Direction) -> Array:
        """Return each pair's cosine with a direction; 0 if unresolved or artefact."""
        along = self.separation(direction, _SUMMING_ALPHA)
        distances, zeros = self.separation().offset, np.zeros(self.n_pairs)
        counts = along.is_apart & ~self.is_artefact
        return np.divide(along.offset, distances, out=zeros, where=counts)

    def flow(self, direction: Direction) -> Jackknife:
        """Return the sum that `InteractingSources.flow` describes, shape (1, 1)."""
        return self._summed(direction, self.by_pair(self.jackknife.z))

    def flow_if_centred(self, direction: Direction) -> tuple[float, float]:
        """Return the value and z of `flow`, with each pair in its own best band."""
        z, std = map(self.by_pair, (self.jackknife.z, self.jackknife.std))
        z = np.where(np.isinf(self.centred_z), z, self.centred_z)
        value = float(self.flow_weights(direction) @ (z * std))
        return value, value and value / self._summed(direction, np.abs(z)).std.item()

    def _summed(self, direction: Direction, z: Array) -> Jackknife:
        """Sum the weighted pairs, with errors that limit z to that of each offset."""
        along, shape = self.separation(direction), self.jackknife.shape
        weights, widening = np.zeros(shape), np.ones(shape)
        weights[0, : self.n_pairs] = self.flow_weights(direction)
        widening[0, : self.n_pairs] = np.maximum(
            1, z * along.error / np.maximum(np.abs(along.offset), LEAST_OFFSET)
        )
        return self.jackknife.widened(widening).weighted(weights)
