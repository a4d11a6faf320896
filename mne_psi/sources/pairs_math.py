r"""Interacting pairs: their planes among the sensors, their number and their signals.

Independent sources add nothing to the imaginary cross-spectrum. Pairs with the patterns
a and b give :math:`D(f) = \sum_k p_k(f) (a_k b_k^T - b_k a_k^T)`, which fixes the plane
of each pair, but not the two patterns within it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._utils.arrays import Array, matrix_power, slices
from .._utils.significance import tie_threshold
from .inverse_math import Inverse, loaded

_SETTLED = 1e-4

WHITENING_LOADING = 0.03
MOST_COMPONENTS = 24
_ENOUGH_EXCEEDING = 50

_FILTER_LOADING = 0.01


class Effort(NamedTuple):
    """How long the searches may go on."""

    most_sweeps: int
    n_reversals: int
    n_starts: int


FULL = Effort(most_sweeps=200, n_reversals=999, n_starts=6)


def leading_subspace(imaginary: Array, size: int) -> Array:
    """Return leading left singular vectors of stacked (..., n_bins, n, n) matrices."""
    stacked = imaginary.reshape(*imaginary.shape[:-3], -1, imaginary.shape[-1])
    return np.linalg.eigh(stacked.mT @ stacked)[1][..., ::-1][..., :size]


def pisa(imaginary: Array, effort: Effort = FULL) -> Array:
    r"""Separate pairs by their spectra (Nolte et al. 2006, Phys. Rev. E 73:051913).

    PISA minimises the off-diagonal energy of :math:`W^H D(f) W` among complex W with
    :math:`|\det W| = 1`. Its columns come in conjugate pairs, so that is the energy
    outside the 2 x 2 blocks of :math:`V^T D(f) V` for a real V. Given the other blocks
    of V, the best one has a closed form, and each is renewed in turn.

    Maps (n_fits, n_bins, 2 n_pairs, 2 n_pairs) to the planes, (n_fits, n_pairs,
    2 n_pairs, 2). The matrices are so small that many fits cost little more than one.
    """
    sizes = np.sqrt((imaginary**2).sum(axis=(1, 2, 3), keepdims=True))
    imaginary = imaginary / sizes
    unmixing = _eigenplanes(_dominant(imaginary))
    moving, last = np.arange(len(imaginary)), np.full(len(imaginary), np.inf)
    for _ in range(effort.most_sweeps if imaginary.shape[-1] > 2 else 0):
        unmixing[moving], energy = _sweep(imaginary[moving], unmixing[moving])
        goes_on = np.abs(last - energy) > _SETTLED * energy + 1e-24
        moving, last = moving[goes_on], energy[goes_on]
        if not len(moving):
            break
    return _by_pair(np.linalg.inv(unmixing).mT)


def _sweep(imaginary: Array, unmixing: Array) -> tuple[Array, Array]:
    """Renew each block once; also return the energy that is left outside them."""
    n_fits, size, _ = unmixing.shape
    energy = np.zeros(n_fits)
    for own in np.arange(size) // 2 == np.arange(size // 2)[:, None]:
        leaks = (unmixing[:, None, :, ~own].mT @ imaginary).reshape(n_fits, -1, size)
        cost, plane = leaks.mT @ leaks, np.linalg.inv(unmixing)[:, own].mT
        # Without noise, the cost is singular at the solution.
        cost += (1e-12 * np.einsum("kii->k", cost) + 1e-30)[:, None, None] * np.eye(
            size
        )
        best = np.linalg.solve(cost, plane)
        values, vectors = np.linalg.eigh(plane.mT @ best)
        scales = (values * np.sqrt(values.prod(axis=1, keepdims=True))) ** -0.5
        unmixing[..., own] = best = best @ (vectors * scales[:, None]) @ vectors.mT
        energy += ((leaks @ best) ** 2).sum(axis=(1, 2))
    return unmixing, energy


def spca(imaginary: Array, covariance: Array) -> Array:
    r"""Separate pairs by taking their source estimates to be orthogonal.

    With :math:`H = G^T G` for a linear inverse G, the planes come from the
    eigenvectors of :math:`H^{1/2} i D H^{1/2}` (Marzetti et al. 2008). D is the
    first principal component over frequency. The shapes are those of `pisa`.

    G is the minimum norm whose prior explains the data's covariance C, in units of that
    prior. Then H is the inverse of C, and independent pairs are orthogonal wherever
    they lie. With a fixed inverse, the estimates of few electrodes overlap widely.
    """
    whitener = matrix_power(covariance, -0.5)
    planes = _eigenplanes(whitener @ _dominant(imaginary) @ whitener)
    return _by_pair(covariance @ whitener @ planes)


def _dominant(imaginary: Array) -> Array:
    flat = imaginary.reshape(*imaginary.shape[:2], -1)
    first = np.linalg.svd(flat, full_matrices=False)[2][:, 0]
    return first.reshape(-1, *imaginary.shape[2:])


def _eigenplanes(antisymmetric: Array) -> Array:
    """Return orthogonal matrices in which each two columns span an invariant plane."""
    # Each eigenvalue of D' D is double, and has the plane of an eigenvector of i D.
    return leading_subspace(antisymmetric[:, None], antisymmetric.shape[-1]).copy()


def _by_pair(mixing: Array) -> Array:
    return mixing.reshape(*mixing.shape[:2], -1, 2).swapaxes(1, 2)


def interaction_pvalues(
    cross: Array,
    most: int,
    level: float = 1.0,
    effort: Effort = FULL,
    patterns: Array | None = None,
) -> Array:
    r"""Test for a first interacting pair, then for one beyond its plane, and so on.

    Reversing an epoch in time negates its imaginary cross-spectrum and keeps the real
    one. Without interaction, both directions of time are equally likely. The statistic
    is the squared norm of :math:`\sum_f D(f)^T D(f)` after whitening. It is computed
    anew for every random reversal, so the search for the best plane is allowed for.

    Parameters
    ----------
    cross : array, shape (n_parts, n_bins, n, n)
        The cross-spectra of independent parts of a recording.
    most : int
        The largest number of pairs.
    level : float
        The tests stop after the first p-value that reaches this.
    effort : Effort
        The number of random reversals.
    patterns : array, shape (n, 2 n_pairs) | None
        Each two columns span the plane that is removed after a test. None removes the
        plane that interacts most.

    Returns
    -------
    pvalues : array, shape (n_tests,)
        Each is at least as large as the one before.
    """
    covariance = cross.real.sum(axis=(0, 1))
    components = np.linalg.eigh(covariance)[1][:, -MOST_COMPONENTS:]
    whitener = matrix_power(loaded(covariance, WHITENING_LOADING), -0.5) @ components
    parts = whitener.T @ cross.imag @ whitener
    planes = None if patterns is None else whitener.T @ patterns
    pvalues = [0.0]
    while len(pvalues) <= most and pvalues[-1] < level:
        pvalues.append(max(_reversal_pvalue(parts, effort.n_reversals), pvalues[-1]))
        if planes is None:
            rest = leading_subspace(parts.sum(axis=0), parts.shape[-1])[:, 2:]
        else:
            rest = np.linalg.svd(planes[:, :2])[0][:, 2:]
            planes = rest.T @ planes[:, 2:]
        parts = rest.T @ parts @ rest
    return np.array(pvalues[1:])


def _reversal_pvalue(parts: Array, n_reversals: int) -> float:
    # Single precision is twice as fast, and enough to rank the statistics.
    flat = (parts / np.abs(parts).max()).reshape(len(parts), -1).astype(np.float32)
    size = parts.shape[-1]

    def statistic(signs: Array) -> Array:
        stacked = (signs.astype(np.float32) @ flat).reshape(len(signs), -1, size)
        return ((stacked.swapaxes(1, 2) @ stacked) ** 2).sum(axis=(1, 2))

    # The seed is fixed, so that the same input gives the same result.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (n_reversals, len(parts)))
    observed, exceeding = tie_threshold(statistic(np.ones((1, len(parts)))), 1e-5), 0
    for batch in slices(n_reversals, 50):
        counts = exceeding + np.cumsum(statistic(signs[batch]) >= observed)
        exceeding = counts[-1]
        if exceeding >= _ENOUGH_EXCEEDING:  # Besag and Clifford's early stop
            n_drawn = batch.start + np.searchsorted(counts, _ENOUGH_EXCEEDING) + 1
            return float(_ENOUGH_EXCEEDING / n_drawn)
    return float((1 + exceeding) / (1 + n_reversals))


@dataclass(frozen=True)
class Sources:
    """Patterns and their filters, both (n, 2 n_pairs); pairs are neighbouring columns.

    A filter passes its own pattern, stops the others, and has unit power in the band.
    """

    patterns: Array
    filters: Array

    def matched_to(self, model: "Sources") -> "Sources":
        """Take on the order and polarity of another fit of the same sources."""
        shares = model.filters.T @ self.patterns
        n_pairs = len(shares) // 2
        blocks = (shares**2).reshape(n_pairs, 2, n_pairs, 2).swapaxes(1, 2)
        straight = blocks[..., 0, 0] + blocks[..., 1, 1]
        crossed = blocks[..., 0, 1] + blocks[..., 1, 0]
        pairs = linear_sum_assignment(np.maximum(straight, crossed), maximize=True)
        first = 2 * pairs[1] + (crossed > straight)[pairs]
        order = np.column_stack([first, first ^ 1]).ravel()
        signs = np.where(np.diag(shares[:, order]) < 0, -1.0, 1.0)
        return Sources(self.patterns[:, order] * signs, self.filters[:, order] * signs)


def fit_pairs(
    cross: Array, n_pairs: int, method: str, inverse: Inverse, effort: Effort = FULL
) -> list[Sources]:
    """Find the pairs of each of (n_fits, n_bins, n, n) cross-spectra."""
    covariances = cross.real.sum(axis=1)
    noise = np.array([loaded(x, WHITENING_LOADING) for x in covariances])
    whitener = matrix_power(noise, -0.5)
    # Unwhitened, the sampling noise of strong independent rhythms would lead.
    whitened = whitener[:, None] @ cross.imag @ whitener[:, None]
    reduction = whitener @ leading_subspace(whitened, 2 * n_pairs)
    imaginary = reduction[:, None].mT @ cross.imag @ reduction[:, None]
    if method == "pisa":
        planes = pisa(imaginary, effort)
    else:
        planes = spca(imaginary, reduction.mT @ covariances @ reduction)
    patterns = inverse.moca((noise @ reduction)[:, None] @ planes)
    return [
        _with_filters(np.hstack(own), spectra)
        for own, spectra in zip(patterns, cross, strict=True)
    ]


def _with_filters(patterns: Array, cross: Array) -> Sources:
    """Scale the patterns of pairs to their filters, and put the strongest first."""
    covariance = cross.real.sum(axis=0)
    passing = np.linalg.solve(loaded(covariance, _FILTER_LOADING), patterns)
    filters = passing @ np.linalg.inv(patterns.T @ passing)
    sizes = np.sqrt((filters * (covariance @ filters)).sum(axis=0))
    patterns, filters = patterns * sizes, filters / sizes
    spectra = np.einsum("fnk,nk->fk", cross.imag @ filters[:, 1::2], filters[:, ::2])
    strongest = np.argsort(-np.linalg.norm(spectra, axis=0))
    order = (2 * strongest[:, None] + [0, 1]).ravel()
    return Sources(patterns[:, order], filters[:, order])


def fit_with_and_without(
    folds: Array, n_pairs: int, method: str, inverse: Inverse, effort: Effort = FULL
) -> tuple[Sources, list[Sources]]:
    """Fit all of (n_folds, n_bins, n, n) cross-spectra, and again without each."""
    left_out = np.concatenate([np.zeros_like(folds[:1]), folds])
    whole, *others = fit_pairs(
        folds.sum(axis=0) - left_out, n_pairs, method, inverse, effort
    )
    return whole, [fit.matched_to(whole) for fit in others]


def phase_slopes(filters: Array, cross: Array) -> Array:
    """Return each pair's PSI, (n_fits, n_pairs), for (n_fits, n, 2 n_pairs) filters."""
    filtered = filters[:, None].mT @ cross @ filters[:, None]
    power = filtered.diagonal(0, -2, -1).real
    coherency = filtered.diagonal(1, -2, -1)[..., ::2] / np.sqrt(
        power[..., ::2] * power[..., 1::2]
    )
    return (coherency[:, :-1].conj() * coherency[:, 1:]).imag.sum(axis=1)
