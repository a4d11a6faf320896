r"""All pairs at once: the real filters that make complex cross-spectra block diagonal.

Let :math:`V_k` be the rows 2k and 2k + 1 of a matrix V, the two filters of pair k. For
Gaussian signals, the mutual information among the pairs is, up to a constant,

.. math:: \frac{1}{2 F} \sum_f \sum_k \log \det V_k S(f) V_k^T - \log |\det V|.

Its minimum is second-order multidimensional ICA. It fixes the plane of each pair, and
depends neither on the coordinates of the channels nor on the power of a bin.
"""

from typing import NamedTuple

import numpy as np

from .._utils.arrays import Array, all_pairs, matrix_power
from .inverse_math import Inverse
from .pairs_math import MOST_COMPONENTS, Effort, Sources

_LOOKS_A_COMPONENT = 2
_LOADING = 1e-7  # keeps the determinants of noise-free signals positive

_FIRST_STEPS, _LATER_STEPS, _REFIT_STEPS = 25, 15, 12
_MOST_EXCHANGES, _N_ANGLES = 6, 6
_LEAST_GAIN, _SETTLED = 1e-4, 1e-3

_MEMORY, _STEPS_A_HESSIAN = 7, 5
_DAMPING, _LONGEST_STEP = 0.02, 0.8


def n_components(rank: int, n_looks: int) -> int:
    """Return the even number of signals that so many segments in all can separate."""
    return min(rank, MOST_COMPONENTS, n_looks // _LOOKS_A_COMPONENT) // 2 * 2


def fit_filters(folds: Array, size: int, effort: Effort) -> Array:
    """Separate all of (n_folds, n_bins, n, n) cross-spectra, and again without each.

    Returns (1 + n_folds, size, n) filters, within the ``size`` principal components.
    The refits start from the whole fit, so that they hold the same pairs.
    """
    values, vectors = np.linalg.eigh(folds.real.mean(axis=(0, 1)))
    whitener = (vectors[:, -size:] / np.sqrt(values[-size:])).T
    white = whitener @ folds @ whitener.T + _LOADING * np.eye(size)
    total = white.sum(axis=0)
    whole = search(total, first_guesses(total, effort.n_starts))
    refits, _ = descend(total - white, whole[None], _REFIT_STEPS)
    return np.concatenate([whole[None], refits]) @ whitener


def first_guesses(cross: Array, count: int) -> Array:
    """Return up to (count, n, n) filters for (n_bins, n, n) white cross-spectra.

    Each holds the invariant planes of one principal component, over frequency, of the
    imaginary part. So the starts turn with the data, and nothing is random.
    """
    flat = cross.imag.reshape(len(cross), -1)
    flat = flat / np.sqrt(np.einsum("fii->f", cross.real))[:, None]
    weights = np.linalg.eigh(flat @ flat.T)[1].T[::-1][:count]
    components = (weights @ flat).reshape(-1, *cross.shape[1:])
    return np.linalg.eigh(components.mT @ components)[1].mT[:, ::-1]


def search(cross: Array, starts: Array) -> Array:
    """Return the best (n, n) filters that (n_starts, n, n) lead to.

    Most local minima have two pairs that should trade a source. So the best descent is
    followed by as many trades as there were starts, for as long as one of them gains.
    A single start only descends.
    """
    filters, values = descend(cross[None], starts, _FIRST_STEPS)
    if len(starts) == 1:
        return filters[0]
    for _ in range(_MOST_EXCHANGES):
        best, least = descend(cross[None], filters[[values.argmin()]], _FIRST_STEPS)
        trades = _exchanges(cross, best[0], len(starts))
        filters, values = descend(cross[None], trades, _LATER_STEPS)
        if values.min() > least[0] - _LEAST_GAIN:
            return best[0]
    return filters[values.argmin()]


def _exchanges(cross: Array, filters: Array, count: int) -> Array:
    """Return the (count, n, n) filters in which two pairs trade a source at least cost.

    Each white pair is split at several angles. A trade keeps the determinant of V.
    """
    rows = _by_pair(filters)
    own = rows @ cross.real[:, None] @ rows.mT
    # Angles count from axes that the data fix, as any turn within a pair fits alike.
    rows = np.linalg.eigh((own @ own).sum(axis=0))[1].mT @ rows
    angles, right = np.pi * np.arange(_N_ANGLES) / _N_ANGLES, _N_ANGLES // 2
    split = np.column_stack([np.cos(angles), np.sin(angles)]) @ rows
    flat, numbers = split.reshape(-1, len(filters)), np.arange(len(rows))
    spectra = flat @ cross @ flat.T
    power = spectra.diagonal(0, 1, 2).real
    determinants = power[:, None] * power[..., None] - np.abs(spectra) ** 2
    costs = np.log(np.maximum(determinants, 1e-30)).mean(axis=0)
    costs = costs.reshape(split.shape[:2] * 2).swapaxes(1, 2)
    present, (first, second) = costs[numbers, numbers, 0, right], all_pairs(len(rows))
    costs = (costs + np.roll(costs, right, (2, 3)))[first, second]
    rises = costs.min(axis=(1, 2)) - present[first] - present[second]
    trades = np.tile(rows, (min(count, len(rises)), 1, 1, 1))
    for trade, place in zip(trades, np.argsort(rises), strict=False):
        one, other = first[place], second[place]
        at = np.array(divmod(costs[place].argmin(), _N_ANGLES))
        trade[one] = split[[one, other], at]
        trade[other] = split[[one, other], at - right]
    return trades.reshape(-1, *filters.shape)


class Information(NamedTuple):
    """The objective at some filters, and what its derivatives need.

    Attributes
    ----------
    value : array, shape (n_fits,)
        The mutual information among the pairs.
    gradient : array, shape (n_fits, n, n)
        Its derivative by E, where V becomes (I + E) V.
    blocks : array, shape (n_fits, n_pairs, 2, n_bins, 2)
        Each pair's cross-spectra.
    inverses : array, shape (n_fits, n_pairs, 4, n_bins)
        The entries of their inverses, divided by the number of bins.
    """

    value: Array
    gradient: Array
    blocks: Array
    inverses: Array


def information(rows: Array, filters: Array) -> Information:
    """Evaluate (n_fits, n, n) filters on cross-spectra laid out as (..., n, n_bins, n).

    In that layout, all bins take one product and nothing is copied.
    """
    n_fits, (size, n_bins) = len(filters), rows.shape[1:3]
    passed = (filters @ rows.view(float).reshape(len(rows), size, -1)).view(complex)
    passed = passed.reshape(n_fits, -1, 2 * n_bins, size)
    blocks = (passed @ _by_pair(filters).mT).reshape(n_fits, -1, 2, n_bins, 2)
    first, second = blocks[:, :, 0, :, 0].real, blocks[:, :, 1, :, 1].real
    between = blocks[:, :, 0, :, 1]
    determinants = first * second - between.real**2 - between.imag**2
    inverses = np.stack([second, -between, -between.conj(), first], axis=2)
    inverses *= 1 / (n_bins * determinants[:, :, None])
    value = np.log(determinants).sum(axis=(1, 2)) / (2 * n_bins)
    slope = (inverses.reshape(n_fits, -1, 2, 2 * n_bins) @ passed).real
    gradient = slope.reshape(filters.shape) @ filters.mT - np.eye(size)
    return Information(
        value - np.linalg.slogdet(filters)[1], gradient, blocks, inverses
    )


def descend(cross: Array, starts: Array, n_steps: int) -> tuple[Array, Array]:
    """Return (n_fits, n, n) filters at or near a local minimum, and their information.

    One of the (n_fits, n_bins, n, n) cross-spectra and the (n_fits, n, n) starts may be
    single. The steps are those of L-BFGS on the relative gradient, preconditioned by
    the Hessian that independent pairs would have. A step that loses is not taken, and
    the next one is half as long.
    """
    rows, covariance = np.ascontiguousarray(cross.swapaxes(1, 2)), cross.real.mean(1)
    filters = _white(starts, covariance)
    n_fits, cells = len(filters), _coupled_cells(filters.shape[-1])
    state = information(rows, filters)
    value, gradient = state.value, state.gradient.reshape(n_fits, -1)[:, cells]
    memory: list[tuple[Array, Array, Array]] = []
    length, turn = np.ones((n_fits, 1)), np.zeros(filters.shape)
    for number in range(n_steps):
        if np.vecdot(gradient, gradient).max() < _SETTLED**2:
            break
        if number % _STEPS_A_HESSIAN == 0:
            newton = _inverse_hessians(state)
        step = _direction(gradient, newton, memory)
        longest = np.sqrt((step.reshape(n_fits, -1, 8) ** 2).sum(axis=2).max(axis=1))
        step *= length / np.maximum(1, longest / _LONGEST_STEP)[:, None]
        turn.reshape(n_fits, -1)[:, cells] = step
        tried = filters + turn @ filters
        state = information(rows, tried)
        change = state.gradient.reshape(n_fits, -1)[:, cells] - gradient
        curvature = np.vecdot(step, change)[:, None]
        weight = 1 / np.where(curvature > 1e-14, curvature, np.inf)
        memory = [*memory[1 - _MEMORY :], (step, change, weight)]
        gains = state.value <= value
        filters[gains], value[gains] = tried[gains], state.value[gains]
        gradient[gains] += change[gains]
        length = np.where(gains[:, None], 1.0, length / 2)
    return _white(filters, covariance), value


def _direction(
    gradient: Array, newton: Array, memory: list[tuple[Array, Array, Array]]
) -> Array:
    """Run the two loops of L-BFGS on (n_fits, n_cells) gradients."""
    direction, shares = -gradient, []
    for step, change, weight in reversed(memory):
        shares.append(weight * np.vecdot(step, direction)[:, None])
        direction -= shares[-1] * change
    direction = newton @ direction.reshape(*newton.shape[:-1], 1)
    direction = direction.reshape(gradient.shape)
    for (step, change, weight), share in zip(memory, reversed(shares), strict=True):
        direction += (share - weight * np.vecdot(change, direction)[:, None]) * step
    return direction


def _inverse_hessians(state: Information) -> Array:
    r"""Return an (8, 8) matrix for each fit and each two pairs.

    If the pairs k and l are independent and have the cross-spectra D, E changes the
    gradient's block by :math:`\Re \langle D_k^{-1} E_{kl} D_l \rangle_f + E_{lk}^T`.
    """
    n_fits, n_pairs, _, n_bins, _ = state.blocks.shape
    spectra = state.blocks.transpose(0, 3, 1, 4, 2).reshape(n_fits, n_bins, -1)
    products = (state.inverses.reshape(n_fits, -1, n_bins) @ spectra).real
    products = products.reshape(n_fits, n_pairs, 2, 2, n_pairs, 2, 2)
    above, below = (
        products.transpose(axes)[:, *all_pairs(n_pairs)].reshape(n_fits, -1, 4, 4)
        for axes in ((0, 1, 4, 2, 5, 3, 6), (0, 4, 1, 5, 2, 6, 3))
    )
    shared = np.eye(8, k=4) + np.eye(8, k=-4) + _DAMPING * np.eye(8)
    hessians = np.tile(shared, (*above.shape[:2], 1, 1))
    hessians[..., :4, :4] += above
    hessians[..., 4:, 4:] += below
    return np.linalg.inv(hessians)


def _coupled_cells(size: int) -> Array:
    """List the flat places of E_kl and then of E_lk', for each two pairs in turn."""
    first, second = all_pairs(size // 2)
    places = np.arange(size**2).reshape(size, size)
    blocks = [
        x.reshape(-1, 2, size // 2, 2)[first, :, second] for x in (places, places.T)
    ]
    return np.stack(blocks, axis=1).ravel()


def _by_pair(filters: Array) -> Array:
    """View (..., 2 n_pairs, n) as (..., n_pairs, 2, n)."""
    return filters.reshape(*filters.shape[:-2], -1, 2, filters.shape[-1])


def _white(filters: Array, covariance: Array) -> Array:
    """Give each pair of (n_fits, n, n) filters uncorrelated signals of unit power."""
    rows = _by_pair(filters)
    white = matrix_power(rows @ covariance[:, None] @ rows.mT, -0.5) @ rows
    return white.reshape(-1, *filters.shape[1:])


def clearest_first(filters: Array, coefficients: Array, fold_of: Array) -> Array:
    """Sort the pairs of `fit_filters` by the squared t of their imaginary spectrum.

    Each of the (n_epochs, n_bins, n_looks, n) coefficients passes the refit without its
    fold. The t only ranks: the refits remember the whole fit, so it is no test.
    """
    signals = filtered(coefficients, filters[1:].mT, fold_of)
    imaginary = (signals[..., ::2] * signals[..., 1::2].conj()).imag.sum(axis=2)
    squares = imaginary.sum(axis=0) ** 2 / ((imaginary**2).sum(axis=0) + 1e-30)
    order = np.argsort(-squares.mean(axis=0))
    return _by_pair(filters)[:, order].reshape(filters.shape)


def filtered(coefficients: Array, filters: Array, fold_of: Array) -> Array:
    """Pass each of (n_epochs, ..., n) through its own of (n_folds, n, k) filters."""
    flat = coefficients.reshape(len(coefficients), -1, coefficients.shape[-1])
    return (flat @ filters[fold_of]).reshape(*coefficients.shape[:-1], -1)


def split_pairs(
    filters: Array, n_pairs: int, inverse: Inverse
) -> tuple[Sources, list[Sources]]:
    """Turn the first pairs of `fit_filters` into the sources of MOCA."""
    kept = _by_pair(filters)[:, :n_pairs]
    planes = _by_pair(np.linalg.pinv(filters).mT)[:, :n_pairs].mT
    patterns = inverse.moca(planes)
    turns = np.linalg.inv(kept @ patterns)
    # The pair's signals are white, so a row's norm is the size of its source.
    sizes = np.linalg.norm(turns, axis=-1, keepdims=True)
    whole, *refits = (
        Sources(np.vstack(own_patterns).T, np.vstack(own_filters).T)
        for own_patterns, own_filters in zip(
            patterns.mT * sizes, turns / sizes @ kept, strict=True
        )
    )
    return whole, [fit.matched_to(whole) for fit in refits]
