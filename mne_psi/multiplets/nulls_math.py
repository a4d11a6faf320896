"""What the terms of the expansion are by chance.

A surrogate changes stretches of time where they are, so that amplitudes which rise and
fall together still do. Against chance, a source changes its sign in a random half of
the stretches. Against mixing, all channels run backwards in that half: a mixture of
independent sources has the same covariances in both directions of time. Stretches that
are short may cut the signals' memory, so there a term must also beat sources that are
moved as a whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy.special import chdtrc

from .._utils.arrays import Array, all_pairs
from .._utils.significance import tie_threshold
from ..granger.granger_math import edge_taper
from .terms_math import LagLayout, lagged_design, low_order_terms, target_terms

MOST_STRETCHES = 64
_LEAST_STRETCHES_A_FIT, _ENOUGH_EPOCHS = 4, 24
_LONG_SECONDS, _LONG_ROWS, _LEAST_EPOCHS_TO_EXCHANGE = 3.0, 300, 5
_TAPERED_SHARE = 0.2
_SAMPLES_FOR_POWER, _EPOCHS_FOR_POWER = 50, 64

Orders = tuple[Array, Array]
"""Something about the first-order terms, and the same about the second-order ones."""


def chi_squared_pvalue(
    first: Array, n_lags: int, n_rows: int, n_epochs: int, pooled: bool
) -> Array:
    """Test lagged first-order terms by their likelihood ratio.

    ``n_rows`` counts the samples of one epoch. The factor is Bartlett's, which
    matters in short epochs. A mean over epochs is a sum of independent statistics.
    """
    n_fits = 1 if pooled else n_epochs
    free = (n_rows - 1) * n_epochs / n_fits - 2 * n_lags
    statistic = -2 * first * (free + n_lags / 2 - 1) * n_fits
    return chdtrc(n_lags * n_fits, np.maximum(statistic, 0))


def shared_amplitude(epochs: Array, targets: list[int], pooled: bool) -> float:
    """Estimate the largest factor by which shared amplitude raises a chance term.

    It is the mean product of two channels' power, over the product of their means.
    """
    steps = np.diff(epochs[:: -(-len(epochs) // _EPOCHS_FOR_POWER)]).swapaxes(0, 1)
    steps = steps.reshape(len(steps), 1, -1) if pooled else steps
    length = min(_SAMPLES_FOR_POWER, steps.shape[-1])
    steps = steps[..., : steps.shape[-1] // length * length]
    pieces = steps.reshape(*steps.shape[:2], -1, length)
    power = np.einsum("...t,...t->...", pieces, pieces) + np.finfo(float).tiny
    power = (power / power.mean(axis=-1, keepdims=True)).reshape(len(power), -1)
    products = power[targets] @ power.T / power.shape[1]
    products[np.arange(len(targets)), targets] = 0
    return float(products.max())


@dataclass(frozen=True)
class SignFlips:
    """Stretches of the rows, none across two fits, and their signs in each surrogate.

    Attributes
    ----------
    edges : array, shape (n_stretches + 1,)
        The rows at which they start, and the number of rows.
    signs : array, shape (n_surrogates, n_stretches)
        1 or -1.
    moves : array, shape (n_surrogates,) or (n_surrogates, n_epochs), or None
        Circular shifts of all rows, or orders of the epochs; None for long stretches.
    """

    edges: Array
    signs: Array
    moves: Array | None

    @classmethod
    def draw(
        cls,
        n_epochs: int,
        n_rows: int,
        pooled: bool,
        sfreq: float,
        count: int,
        generator: np.random.Generator,
    ) -> "SignFlips":
        """Cut epochs of ``n_rows`` into few stretches, as long ones are independent."""
        total = n_epochs * n_rows
        wanted = min(MOST_STRETCHES, isqrt(total))
        if not pooled:
            each = min(n_rows, max(_LEAST_STRETCHES_A_FIT, -(-wanted // n_epochs)))
            edges = np.arange(n_epochs * each + 1) * n_rows // each
        elif n_epochs >= _ENOUGH_EPOCHS:
            groups = min(MOST_STRETCHES, n_epochs)
            edges = np.arange(groups + 1) * n_epochs // groups * n_rows
        else:
            edges = np.arange(wanted + 1) * total // wanted
        signs = generator.choice([-1.0, 1.0], (count, len(edges) - 1))
        long = max(_LONG_ROWS, _LONG_SECONDS * sfreq)
        if pooled and np.diff(edges).min() >= long:
            return cls(edges, signs, None)
        if n_epochs >= _LEAST_EPOCHS_TO_EXCHANGE and (n_rows >= long or not pooled):
            orders = np.tile(np.arange(n_epochs), (count, 1))
            return cls(edges, signs, generator.permuted(orders, axis=1))
        return cls(edges, signs, draw_shifts(total, (count,), generator))

    def of_rows(self, surrogate: int) -> Array:
        """Return the sign of each row."""
        return np.repeat(self.signs[surrogate], np.diff(self.edges))

    def products(self, rows: Array) -> Array:
        """Return each stretch's part of the covariance, (n_stretches, size, size)."""
        parts = np.empty((len(self.edges) - 1, rows.shape[1], rows.shape[1]))
        for part, x in zip(parts, np.split(rows, self.edges[1:-1]), strict=True):
            part[:] = x.T @ x / len(rows)
        return parts


def draw_shifts(n_rows: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw circular shifts that move the rows by at least a tenth of their number."""
    gap = max(1, n_rows // 10)
    return rng.integers(gap, n_rows - gap, shape, endpoint=True)


def moved(rows: Array, move: Array) -> Array:
    """Apply one of `SignFlips.moves` to (n_rows, n_variables)."""
    if np.ndim(move) == 0:
        return np.roll(rows, move, axis=0)
    return rows.reshape(len(move), -1, rows.shape[1])[move].reshape(rows.shape)


def is_reversible(n_times: int, n_lags: int) -> bool:
    """Whether epochs have a past, and keep enough in `reversible_design`."""
    return n_lags > 0 and n_times > 4 * n_lags


def reversible_design(epochs: Array, n_lags: int) -> Array:
    """Return the `lagged_design` of epochs whose ends are tapered to zero.

    Every lag then sees the same samples. Otherwise, an amplitude that grows within
    each epoch would tell forward from backward even in a mixture.
    """
    taper = edge_taper(epochs.shape[-1] - 2 * n_lags, _TAPERED_SHARE)
    return lagged_design(epochs * np.pad(taper, n_lags), n_lags)


def partly_reversed(covariances: Array, flipped: Array, layout: LagLayout) -> Array:
    """Return the covariances with time reversed in the stretches of negative sign.

    ``flipped`` is the covariance of the variables with their signed copies.
    """
    return (covariances + flipped + in_reverse(covariances - flipped, layout)) / 2


def in_reverse(covariances: Array, layout: LagLayout) -> Array:
    """Return (..., size, size) covariances with all of time reversed."""
    order = layout.backwards()
    return covariances[..., order[:, None], order]


def forward_excess(covariances: Array, layout: LagLayout, targets: list[int]) -> Orders:
    """Return by how much the terms' magnitudes exceed those in reversed time."""
    forward, backward = (
        [target_terms(x, layout, target) for target in targets]
        for x in (covariances, in_reverse(covariances, layout))
    )
    first, second = (
        np.abs([x[order] for x in forward]) - np.abs([x[order] for x in backward])
        for order in (0, 1)
    )
    return first, second


def flipped_covariances(fits: Array, signs: Array) -> Array:
    """Return the covariance of (n_fits, n_rows, size) with its signed copy."""
    signed = fits * signs.reshape(*fits.shape[:2], 1)
    return fits.swapaxes(1, 2) @ signed / fits.shape[1]


def with_flipped(covariances: Array, flipped: Array) -> Iterator[Array]:
    """Yield each fit's covariance of the variables followed by their signed copies."""
    for own, cross in zip(covariances, flipped, strict=True):
        yield np.block([[own, cross], [cross, own]])


def with_moved(fits: Array, move: Array) -> Iterator[Array]:
    """Yield each fit's covariance of the variables followed by their moved copies."""
    copies = moved(fits.reshape(-1, fits.shape[-1]), move).reshape(fits.shape)
    for still, copy in zip(fits, copies, strict=True):
        both = np.hstack([still, copy - copy.mean(axis=0)])
        yield both.T @ both / len(both)


def unlinked_terms(
    joint: Iterator[Array], layout: LagLayout, targets: list[int]
) -> Orders:
    """Return the magnitudes of the terms when sources are replaced by their copies.

    ``joint`` is `with_flipped` or `with_moved`. A pair's term is zero if either
    source, or the target, is independent of the other two, and each case scatters
    differently. So the second array, (3, n_targets, n, n), replaces the row's source,
    the column's, and both. The first is (1, n_targets, n).
    """
    size, count = layout.n_channels, layout.n_channels - 1
    i, j = np.nonzero(~np.eye(count, dtype=bool))
    upper = all_pairs(count)
    pairs = (np.append(i, upper[0] + count), np.append(j, upper[1]) + count)
    first, n_fits = np.zeros((len(targets), size)), 0
    one, two = np.zeros((2, len(targets), size, size))
    for covariance in joint:
        n_fits += 1
        for row, target in enumerate(targets):
            others = np.delete(np.arange(size), target)
            sources = layout.sources(others.tolist())
            sources = np.vstack([sources, sources + layout.size])
            terms = low_order_terms(
                covariance, target, layout.past(target), sources, pairs
            )
            first[row, others] += terms[0][count:]
            one[row, others[i], others[j]] += terms[1][: len(i)]
            two[row, others[upper[0]], others[upper[1]]] += terms[1][len(i) :]
    second = np.array([one.swapaxes(1, 2), one, two + two.swapaxes(1, 2)])
    return np.abs(first[None]) / n_fits, np.abs(second) / n_fits


class Tally:
    """Counts the surrogates that reach each observed value."""

    def __init__(self, observed: Array):
        self._least, self._count = tie_threshold(observed), 1
        self._rising = np.argsort(observed, axis=None)
        self._reached: Array = np.ones(1)
        self._reached_by_any = np.ones(observed.size)

    def add(self, nulls: Array) -> None:
        """Count one surrogate's values, (n_nulls, ...); a value must beat each null."""
        self._count += 1
        self._reached = self._reached + (nulls >= self._least)
        largest = np.maximum.accumulate(nulls.max(axis=0).ravel()[self._rising])
        self._reached_by_any += largest >= self._least.ravel()[self._rising]

    def pvalues(self) -> Array:
        """Return (2, ...): each value's own p-value, and that corrected for all.

        The correction steps down: a value meets the largest surrogate among itself
        and the smaller values, so that one strong link does not hide the weak ones.
        """
        corrected = np.empty(self._least.size)
        corrected[self._rising] = np.maximum.accumulate(self._reached_by_any[::-1])[
            ::-1
        ]
        own = self._reached.max(axis=0)
        return np.array([own, corrected.reshape(own.shape)]) / self._count
