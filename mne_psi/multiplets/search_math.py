"""The tests of a step in the search for a multiplet.

Each gives the terms of the members with every candidate, their scores, by which the
search chooses, and the p-value of the chosen one among its rivals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from .._utils.arrays import Array, all_pairs, slices
from .._utils.resources import Runner
from .._utils.significance import surrogate_pvalue
from .neighbours_math import Neighbours
from .nulls_math import SignFlips, in_reverse, moved, partly_reversed
from .terms_math import (
    LagLayout,
    Partial,
    candidate_terms,
    fixed_variables,
    low_order_terms,
)

Rivals = list[tuple[list[int], list[int]]]
"""What a step chose from: sets of members, each with its candidates."""
Crosses = Callable[[Array], Array]
"""Gives the covariances of some variables with all unlinked ones, in each surrogate."""

_SYSTEMS_AT_ONCE = 2**17  # numbers in their own covariances


class StepTest(ABC):
    """Compares a term with the largest among its rivals, once they are unlinked."""

    @abstractmethod
    def terms(self, members: list[int], candidates: list[int]) -> Array:
        """Return the term of the members with each candidate."""

    def scores(self, members: list[int], candidates: list[int], terms: Array) -> Array:
        """Return the evidence for each of those terms."""
        return np.abs(terms) if members else -terms

    @abstractmethod
    def pvalue(
        self, term: float, members: list[int], new: int, rivals: Rivals
    ) -> float:
        """Test the term of the members with a new channel; NaN if it is singular."""


def _finite_pvalue(observed: float, null: Array) -> float:
    """Return `surrogate_pvalue`, or NaN if any term is singular."""
    is_finite = np.isfinite(null).all() and np.isfinite(observed)
    return float(surrogate_pvalue(np.array(observed), null)) if is_finite else np.nan


def _label(members: list[int]) -> str:
    return f"Member {len(members) + 1}"


class _GaussianTest(StepTest):
    def __init__(
        self, covariance: Array, layout: LagLayout, target: int, runner: Runner
    ):
        self._covariance, self._layout = covariance, layout
        self._target, self._runner = target, runner

    def terms(self, members: list[int], candidates: list[int]) -> Array:
        return self._terms(self._covariance[None], members, candidates)[0]

    def _terms(
        self, covariances: Array, members: list[int], candidates: list[int]
    ) -> Array:
        return candidate_terms(
            covariances, self._layout, self._target, members, candidates
        )

    def _in_blocks(
        self, work: Callable[[slice], Array], count: int, size: int, members: list[int]
    ) -> Array:
        blocks = self._runner.blocks(count, size)
        return np.concatenate(self._runner.map(work, blocks, _label(members)))


class _MovedCrosses:
    """`Crosses` of moved rows. It keeps the last call's, as the next shares most."""

    def __init__(self, rows: Array, moves: Array, runner: Runner):
        self._rows, self._moves, self._runner = rows, moves, runner
        self._known: dict[int, Array] = {}

    def __call__(self, variables: Array) -> Array:
        rows, wanted = self._rows, variables.tolist()
        known = {x: y for x, y in self._known.items() if x in wanted}
        if new := [x for x in wanted if x not in known]:
            columns = np.ascontiguousarray(rows[:, new])
            products = self._runner.map(
                lambda move: moved(columns, move).T @ rows / len(rows),
                list(self._moves),
                "Surrogates",
            )
            known |= zip(new, np.stack(products, axis=1), strict=True)
        self._known = known
        return np.stack([known[x] for x in wanted], axis=1)


class UnlinkedTest(_GaussianTest):
    """The candidates change their sign in some stretches, or are moved as a whole."""

    def __init__(
        self,
        rows: Array,
        stretches: SignFlips,
        layout: LagLayout,
        target: int,
        runner: Runner,
    ):
        products, signs = stretches.products(rows), stretches.signs
        super().__init__(products.sum(axis=0), layout, target, runner)
        self._nulls: list[Crosses] = [lambda x: np.tensordot(signs, products[:, x], 1)]
        if stretches.moves is not None:
            self._nulls.append(_MovedCrosses(rows, stretches.moves, runner))

    def pvalue(
        self, term: float, members: list[int], new: int, rivals: Rivals
    ) -> float:
        """Test a term; a pair must also beat both its sources unlinked together."""
        pvalues = []
        for crosses in self._nulls:
            nulls = [self._largest(crosses, *x) for x in rivals]
            if len(members) == 1:
                nulls.append(self._largest_pair(crosses, [x[0] for x, _ in rivals]))
            pvalues.append(_finite_pvalue(abs(term), np.max(nulls, axis=0)))
        return float(np.max(pvalues))

    def _largest(
        self, crosses: Crosses, members: list[int], candidates: list[int]
    ) -> Array:
        fixed = fixed_variables(self._layout, self._target, members)
        sources = self._layout.sources(candidates)
        plain, unlinked = (
            Partial.select(self._covariance[None], fixed, sources),
            crosses(fixed),
        )

        def largest(block: slice) -> Array:
            # Every candidate of every surrogate is a candidate to the same members.
            cross = unlinked[block][..., sources.T].transpose(1, 2, 0, 3)
            cross = np.ascontiguousarray(cross).reshape(*plain.cross.shape[:3], -1)
            own = np.tile(plain.own, block.stop - block.start)
            terms = Partial(plain.shared, cross, own).given_first().terms()
            return np.abs(terms).reshape(-1, len(candidates)).max(axis=1)

        size = _SYSTEMS_AT_ONCE // plain.own.size
        return self._in_blocks(largest, len(unlinked), size, members)

    def _largest_pair(self, crosses: Crosses, sources: list[int]) -> Array:
        """Unlink all sources together; sharing a signal raises their chance terms."""
        own = fixed_variables(self._layout, self._target, [])
        variables, pairs = self._layout.sources(sources), all_pairs(len(sources))
        others = variables.ravel()

        def largest(cross: Array) -> float:
            covariance = self._covariance.copy()
            covariance[np.ix_(own, others)] = cross[:, others]
            covariance[np.ix_(others, own)] = cross[:, others].T
            terms = low_order_terms(
                covariance, self._target, own[:-1], variables, pairs
            )
            return float(np.abs(terms[1]).max())

        return np.array(self._runner.map(largest, list(crosses(own)), "Seed"))


class ReversalTest(UnlinkedTest):
    """A term must also be larger than in reversed time, which mixing cannot make it."""

    def __init__(
        self,
        rows: Array,
        reversible_rows: Array,
        stretches: SignFlips,
        layout: LagLayout,
        target: int,
        runner: Runner,
    ):
        super().__init__(rows, stretches, layout, target, runner)
        self._products, self._signs = (
            stretches.products(reversible_rows),
            stretches.signs,
        )
        self._forward = self._products.sum(axis=0)

    def scores(self, members: list[int], candidates: list[int], terms: Array) -> Array:
        """Return by how much each magnitude exceeds that in reversed time."""
        both = self._both_ways(self._forward[None])
        return _excess(self._terms(both, members, candidates))[0]

    def pvalue(
        self, term: float, members: list[int], new: int, rivals: Rivals
    ) -> float:
        """Return the larger p-value of the tests against chance and against mixing."""
        layout, target = self._layout, self._target

        def largest(block: slice) -> Array:
            flipped = np.tensordot(self._signs[block], self._products, 1)
            both = self._both_ways(partly_reversed(self._forward, flipped, layout))
            if len(members) == 1:  # all pairs at once are faster than a row at a time
                sources = layout.sources([x[0] for x, _ in rivals])
                given = (target, layout.past(target), sources, all_pairs(len(sources)))
                terms = np.array([low_order_terms(x, *given)[1] for x in both])
            else:
                terms = self._terms(both, *rivals[0])
            return _excess(terms).max(axis=1)

        size = 2**20 // self._covariance.size
        null = self._in_blocks(largest, len(self._signs), size, members)
        excess = self.scores(members, [new], np.array([term]))[0]
        by_chance = super().pvalue(term, members, new, rivals)
        return float(np.maximum(by_chance, _finite_pvalue(excess, null)))

    def _both_ways(self, covariances: Array) -> Array:
        return np.concatenate([covariances, in_reverse(covariances, self._layout)])


def _excess(terms: Array) -> Array:
    """Subtract the magnitudes in the second, reversed half from those in the first."""
    forward, backward = np.split(np.abs(terms), 2)
    return forward - backward


class ShuffleTest(_GaussianTest):
    """The target's present is shuffled in time, as in the paper."""

    def __init__(
        self,
        rows: Array,
        count: int,
        generator: np.random.Generator,
        layout: LagLayout,
        target: int,
        runner: Runner,
    ):
        super().__init__(rows.T @ rows / len(rows), layout, target, runner)
        crosses = [
            generator.permuted(np.tile(rows[:, target], (x.stop - x.start, 1)), axis=1)
            @ rows
            for x in slices(count, 2**22 // len(rows))
        ]
        self._crosses = np.concatenate(crosses) / len(rows)

    def pvalue(
        self, term: float, members: list[int], new: int, rivals: Rivals
    ) -> float:
        """Test the term alone, with Bonferroni's correction for its rivals."""
        fixed = fixed_variables(self._layout, self._target, members)
        source = self._layout.sources([new])
        plain = Partial.select(self._covariance[None], fixed, source)

        def shuffled(block: slice) -> Array:
            crosses = self._crosses[block]
            shared, cross, own = (
                np.repeat(x, len(crosses), axis=0)
                for x in (plain.shared, plain.cross, plain.own)
            )
            shared[:, -1, :-1] = shared[:, :-1, -1] = crosses[:, fixed[:-1]]
            cross[:, -1, :, 0] = crosses[:, source[0]]
            return np.abs(Partial(shared, cross, own).given_first().terms()[:, 0])

        size = 2**18 // len(fixed) ** 2
        null = self._in_blocks(shuffled, len(self._crosses), size, members)
        # The seed's pairs outnumber the draws, so no step counts more than sources.
        sets = {frozenset([*held, x]) for held, free in rivals for x in free}
        n_tests = min(len(sets), self._layout.n_channels - 1)
        return float(np.minimum(1.0, n_tests * _finite_pvalue(abs(term), null)))


class NeighbourTest(StepTest):
    """The candidates are shifted in time within short stretches."""

    def __init__(self, neighbours: Neighbours, target: int, runner: Runner):
        self._neighbours, self._target, self._runner = neighbours, target, runner

    def terms(self, members: list[int], candidates: list[int]) -> Array:
        """Return the term of the members with each candidate."""
        sets = [[*members, x] for x in candidates]
        return np.array(self._runner.map(self._term, sets, _label(members)))

    def pvalue(
        self, term: float, members: list[int], new: int, rivals: Rivals
    ) -> float:
        """Test a term; a pair must also beat both its sources shifted together."""
        cases = [([*held, x], [x]) for held, free in rivals for x in free]
        if len(members) == 1:
            pairs = combinations([x[0] for x, _ in rivals], 2)
            cases += [(list(pair), list(pair)) for pair in pairs]
        count = len(self._neighbours.shifts)
        tasks = [(*case, surrogate) for surrogate in range(count) for case in cases]
        terms = self._runner.map(lambda x: self._term(*x), tasks, _label(members))
        scores = self.scores(members, [new], np.array([term, *terms]))
        return _finite_pvalue(scores[0], scores[1:].reshape(count, -1).max(axis=1))

    def _term(
        self, sources: list[int], moved: Sequence[int] = (), surrogate: int = 0
    ) -> float:
        return self._neighbours.term(self._target, sources, moved, surrogate)
