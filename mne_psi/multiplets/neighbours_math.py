r"""Terms of the expansion from nearest neighbours, without a model.

Each sample gets the radius at which it has its k-th neighbour among all variables of
the term. With :math:`n` the other samples inside that radius in fewer variables,

.. math:: \Omega(S) = \sum_{T \subseteq S} (-1)^{|S| - |T|}
          \langle \psi(n_{Y_0 Y_T} + 1) - \psi(n_{x_0 Y_0 Y_T} + 1) \rangle

For one source this is Frenzel and Pompe's form of Kraskov's estimator. One radius for
all subsets smooths them alike, so that a source of pure noise adds no redundancy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.spatial import KDTree
from scipy.special import digamma

from .._utils.arrays import Array, slices
from .._utils.resources import Runner
from .nulls_math import Tally, draw_shifts
from .terms_math import lagged_design

N_NEIGHBOURS = 4
_LONGEST_WINDOW, _LEAST_STRETCH = 100, 20  # samples


def untie(epochs: Array) -> Array:
    """Spread quantised samples evenly over their step; other channels stay the same.

    The samples can be had back by rounding, so this neither adds nor removes
    information. The seed is fixed, so that equal data give equal terms.
    """
    spread, generator = epochs.astype(float), np.random.default_rng(2012)
    for channel in spread.swapaxes(0, 1):
        levels = np.unique(channel)
        if len(levels) < channel.size:
            step = np.median(np.diff(levels))
            channel += step * generator.uniform(-0.5, 0.5, channel.shape)
    return spread


def theiler_window(epochs: Array, n_rows: int) -> int:
    """Return the last lag at which a standardised channel correlates by over 1 / e.

    It leaves a fit of ``n_rows`` at least nine tenths of its samples as neighbours.
    """
    most = min(_LONGEST_WINDOW, n_rows // 20, epochs.shape[-1] - 1)
    length, window = next_fast_len(epochs.shape[-1] + most), 0
    for channel in epochs.swapaxes(0, 1):
        memory = irfft((np.abs(rfft(channel, length)) ** 2).sum(axis=0), length)
        close = np.flatnonzero(np.abs(memory[: most + 1]) > memory[0] / np.e)
        window = max(window, int(close[-1]))
    return window


def neighbour_term(
    present: Array, past: Array, sources: Sequence[Array], window: int
) -> float:
    """Estimate the term of some sources; all arrays are (n_rows, n_variables).

    Rows that are at most ``window`` apart do not count as neighbours.
    """
    radius = _radius(np.hstack([present, past, *sources]), window)
    total = 0.0
    for size in range(len(sources) + 1):
        for subset in combinations(sources, size):
            given = np.hstack([past, *subset])
            wide = _count(given, radius, window)
            narrow = (
                N_NEIGHBOURS - 1
                if size == len(sources)
                else _count(np.hstack([present, given]), radius, window)
            )
            entropy = np.mean(digamma(wide + 1) - digamma(narrow + 1))
            total += (-1) ** (len(sources) - size) * float(entropy)
    return total


def _radius(points: Array, window: int) -> Array:
    """Return a distance just short of that to each row's k-th neighbour."""
    tree, radius = KDTree(points, 32), np.empty(len(points))
    # Most rows have few neighbours that are close in time, so ask for those first.
    rows, asked = tree.indices, N_NEIGHBOURS + 1 + min(window, 2)
    while len(rows):
        distances, found = tree.query(points[rows], asked, p=np.inf)
        counted = np.cumsum(np.abs(found - rows[:, None]) > window, axis=1)
        done = counted[:, -1] >= N_NEIGHBOURS
        radius[rows[done]] = distances[done, (counted[done] < N_NEIGHBOURS).sum(axis=1)]
        rows, asked = rows[~done], min(3 * asked, N_NEIGHBOURS + 1 + 2 * window)
    return np.nextafter(radius, 0)


def _count(points: Array, radius: Array, window: int) -> Array:
    """Count the rows within each row's radius, but outside its window."""
    rows = np.arange(len(points))
    if not points.shape[1]:
        return np.maximum(rows - window, 0) + np.maximum(rows[::-1] - window, 0)
    tree = KDTree(points, 64)
    # Rows of one leaf, asked in turn, find their neighbours in the cache.
    order, counts = tree.indices, np.empty(len(points), int)
    counts[order] = tree.query_ball_point(
        points[order], radius[order], p=np.inf, return_length=True
    )
    columns = np.ascontiguousarray(points.T)
    for lag in range(1, window + 1):
        distance = np.abs(columns[:, lag:] - columns[:, :-lag]).max(axis=0)
        counts[lag:] -= distance <= radius[lag:]
        counts[:-lag] -= distance <= radius[:-lag]
    return counts - 1


@dataclass(frozen=True)
class Neighbours:
    """The samples that terms are estimated from, and their surrogates.

    Attributes
    ----------
    epochs : array, shape (n_epochs, n_channels, n_times)
        Standardised, and without ties.
    n_lags, window : int
        The length of the past, and `theiler_window`.
    pooled : bool
        Whether neighbours may come from other epochs.
    shifts : array, shape (n_surrogates, n_stretches)
        From `draw_local_shifts`.
    """

    epochs: Array
    n_lags: int
    window: int
    pooled: bool
    shifts: Array

    def term(
        self,
        target: int,
        sources: Sequence[int],
        moved: Sequence[int] = (),
        surrogate: int = 0,
    ) -> float:
        """Estimate a term, with the sources in ``moved`` shifted as in a surrogate."""
        own, first_lag = self._rows(target), min(self.n_lags, 1)
        order = self._order(surrogate) if moved else slice(None)
        pasts = [
            self._rows(x)[order if x in moved else slice(None), first_lag:]
            for x in sources
        ]
        fits = slices(len(own), len(own) // (1 if self.pooled else len(self.epochs)))
        terms = [
            neighbour_term(own[x, :1], own[x, 1:], [y[x] for y in pasts], self.window)
            for x in fits
        ]
        return float(np.mean(terms))

    def _rows(self, channel: int) -> Array:
        design = lagged_design(self.epochs[:, [channel]], self.n_lags, centre=False)
        return design.reshape(-1, self.n_lags + 1)

    def _order(self, surrogate: int) -> Array:
        """Return the rows, each stretch of them turned in a circle by its own shift."""
        shifts = self.shifts[surrogate]
        n_rows = len(self.epochs) * (self.epochs.shape[-1] - self.n_lags)
        edges = np.arange(len(shifts) + 1) * n_rows // len(shifts)
        start, length, shift = np.repeat(
            [edges[:-1], np.diff(edges), shifts], np.diff(edges), axis=1
        )
        return start + (np.arange(n_rows) - start + shift) % length


def draw_local_shifts(
    n_epochs: int, n_rows: int, memory: int, count: int, generator: np.random.Generator
) -> Array:
    """Cut epochs of ``n_rows`` into stretches of four times ``memory``; shift each.

    A change of sign would keep any coupling of even order, so these terms need shifts.
    The shorter the stretches, the more of the shared amplitude stays in its place.
    """
    each = max(1, n_rows // max(4 * memory, _LEAST_STRETCH))
    return draw_shifts(n_rows // each, (count, n_epochs * each), generator)


def all_terms(
    neighbours: Neighbours, targets: list[int], order: int, runner: Runner
) -> Array:
    """Return (n_targets, n) or (n_targets, n, n), zero where there is no term."""
    cells = _cells(neighbours, targets, order)
    terms = runner.map(
        lambda x: neighbours.term(targets[x[0]], x[1:]),
        cells,
        f"Terms of order {order}",
    )
    return _spread(np.array(terms), cells, _shape(neighbours, targets, order), 0.0)


def all_pvalues(
    neighbours: Neighbours, targets: list[int], terms: Array, runner: Runner
) -> Array:
    """Return `Tally.pvalues` in the shape of `all_terms`, 1 where there is no term."""
    order = terms.ndim - 1
    cells = _cells(neighbours, targets, order)
    if not cells:
        return np.ones((2, *terms.shape))
    # A pair must stand out with either source shifted, and with both.
    moves = [slice(1, 2)] if order == 1 else [slice(1, 2), slice(2, 3), slice(1, 3)]
    count = len(neighbours.shifts)
    nulls = runner.map(
        lambda x: neighbours.term(*x),
        [
            (targets[cell[0]], cell[1:], cell[move], surrogate)
            for surrogate in range(count)
            for move in moves
            for cell in cells
        ],
        f"Surrogates of order {order}",
    )
    # An estimate of transfer entropy below zero is no evidence.
    score = np.negative if order == 1 else np.abs
    tally = Tally(score(np.array([terms[cell] for cell in cells])))
    for null in np.reshape(nulls, (count, len(moves), -1)):
        tally.add(score(null))
    return np.array([_spread(x, cells, terms.shape, 1.0) for x in tally.pvalues()])


def _shape(neighbours: Neighbours, targets: list[int], order: int) -> tuple[int, ...]:
    return (len(targets), *[neighbours.epochs.shape[1]] * order)


def _cells(
    neighbours: Neighbours, targets: list[int], order: int
) -> list[tuple[int, ...]]:
    """List each term once, as the target's row and then the sources."""
    return [
        (row, *sources)
        for row, target in enumerate(targets)
        for sources in combinations(range(neighbours.epochs.shape[1]), order)
        if target not in sources
    ]


def _spread(
    values: Array, cells: list[tuple[int, ...]], shape: tuple[int, ...], fill: float
) -> Array:
    table = np.full(shape, fill)
    for value, (row, *sources) in zip(values, cells, strict=True):
        table[row, *sources] = table[row, *sources[::-1]] = value
    return table
