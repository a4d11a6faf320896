"""A linear model across people, and its permutation test; NaN marks a missing site."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from .._utils.arrays import Array, slices
from .._utils.significance import SIGNIFICANCE, surrogate_pvalue, tie_threshold
from ..core.jackknife import ROUNDING

_TINY = 1e-9
_FARTHEST = 100  # errors from the estimate, beyond which an interval has no end


@dataclass(frozen=True)
class LinearModel:
    """Least squares with the sandwich error HC2, which is Welch's for two groups.

    Attributes
    ----------
    tested : array, shape (n_people, n_tested)
        The columns whose coefficients are zero under the null hypothesis.
    nuisance : array, shape (n_people, n_nuisance)
        The other columns, which may depend on one another.
    """

    tested: Array
    nuisance: Array

    @cached_property
    def _null_basis(self) -> Array:
        return _basis(self.nuisance)

    @cached_property
    def _own(self) -> Array:
        """The part of the tested columns that the others do not explain."""
        return self.null_residuals(self.tested)

    @cached_property
    def _full_basis(self) -> Array:
        return np.hstack([self._null_basis, _basis(self._own)])

    @cached_property
    def _residual_maker(self) -> Array:
        return np.eye(len(self.tested)) - self._full_basis @ self._full_basis.T

    @cached_property
    def _solver(self) -> Array:
        return np.linalg.pinv(self._own)

    @cached_property
    def _weights(self) -> Array:
        """Turn each person's residual into their share of each coefficient's error."""
        return self._solver / np.sqrt(np.maximum(np.diag(self._residual_maker), _TINY))

    @property
    def residual_degrees(self) -> int:
        """The number of people less that of independent columns."""
        return round(np.trace(self._residual_maker))

    @property
    def is_estimable(self) -> bool:
        """Whether the coefficients are unique, and none rests on a single person."""
        if len(self.tested) <= self.tested.shape[1]:
            return False
        scale = np.maximum(np.linalg.norm(self.tested, axis=0), _TINY)
        if np.linalg.svd(self._own / scale, compute_uv=False).min() < _TINY:
            return False
        is_alone = np.diag(self._residual_maker) < _TINY
        return not (np.abs(self._own[is_alone] / scale) > _TINY).any()

    def null_residuals(self, values: Array) -> Array:
        """Remove from (n_people, n_tests) what the nuisance columns explain."""
        return values - self._null_basis @ (self._null_basis.T @ values)

    def residuals(self, values: Array) -> Array:
        """Remove what the whole model explains."""
        return self._residual_maker @ values

    def coefficients(self, values: Array) -> Array:
        """Return those of the tested columns, (n_tested, n_tests)."""
        return self._solver @ values

    def error(self, values: Array) -> Array:
        """Return the standard error of the first coefficient."""
        return np.sqrt(self._weights[0] ** 2 @ self.residuals(values) ** 2)

    @property
    def unit_error(self) -> float:
        """The error of the first coefficient if all people have a variance of one."""
        return float(np.linalg.norm(self._solver[0]))

    def wald(self, values: Array) -> Array:
        """Return Wald's statistic per coefficient, which is t squared for one."""
        stay, keep = np.arange(len(values))[None], np.ones((1, len(values)))
        return self.drawn_wald(self.null_residuals(values), stay, keep)[0]

    def drawn_wald(self, values: Array, places: Array, signs: Array) -> Array:
        """Return `wald` for many rearrangements of the people.

        In each draw, the values of person j get the sign ``signs[draw, j]`` and move to
        the person ``places[draw, j]``. The result has the shape (n_draws, n_tests).
        """
        betas, covariance, rounding = self.drawn_fits(values, places, signs)
        total = np.zeros(betas.shape[1:])
        for k in range(len(betas)):  # elimination, as the systems are many and tiny
            variance = np.maximum(covariance[k, k], rounding[k])
            total += betas[k] ** 2 / variance
            slopes = covariance[k + 1 :, k] / variance
            betas[k + 1 :] -= slopes * betas[k]
            covariance[k + 1 :] -= slopes[:, None] * covariance[k]
        return total / len(betas)

    def drawn_fits(
        self, values: Array, places: Array, signs: Array
    ) -> tuple[Array, Array, Array]:
        """Return the coefficients of each draw, their covariance, and its rounding.

        To be fast, it moves the few rows of the design, and never builds the residuals.
        """

        def sums(rows: Array) -> Array:
            return np.tensordot(rows[..., places] * signs, values, 1)

        basis, shares = self._full_basis.T, self._weights[:, None] * self._weights
        betas, fit = sums(self._solver), sums(basis)
        weighted = shares[:, :, None] * basis
        # sum(shares * (y - basis' fit)**2), multiplied out
        change = np.tensordot(weighted @ basis.T, fit, 1) - 2 * sums(weighted)
        covariance = np.tensordot(shares[..., places], values**2, 1)
        rounding = 1e-14 * np.einsum("kkdt->kdt", covariance) + 1e-200
        covariance += np.einsum("klrdt,rdt->kldt", change, fit)
        return betas, covariance, rounding

    def degrees(self, values: Array, groups: Array | None) -> Array:
        """Return Satterthwaite's degrees of freedom of `error`.

        Each of the ``groups``, a mask (n_groups, n_people), has its own variance, as
        in Welch's test. Without groups, the design alone decides.
        """
        if groups is None:
            gram = self._residual_maker * np.outer(self._weights[0], self._weights[0])
            return np.full(values.shape[1], np.trace(gram) ** 2 / (gram**2).sum())
        shares = (groups * self._weights[0] ** 2) @ self.residuals(values) ** 2
        counts = groups @ np.diag(self._residual_maker)
        with np.errstate(invalid="ignore"):
            return shares.sum(axis=0) ** 2 / ((1 / counts) @ shares**2)


def _basis(columns: Array) -> Array:
    """Return an orthonormal basis of the columns, (n_people, rank)."""
    scale = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    vectors, sizes, _ = np.linalg.svd(columns / scale, full_matrices=False)
    return vectors[:, sizes > _TINY]


def mean_of_present(values: Array) -> Array:
    """Average over the first axis; NaN where nobody has a value."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0))


def by_presence(values: Array) -> Iterator[tuple[Array, Array]]:
    """Sort the columns by who has them; give the numbers of the people and columns."""
    patterns, members = np.unique(~np.isnan(values.T), axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        yield np.flatnonzero(pattern), np.flatnonzero(members == number)


def permutation_test(
    values: Array,
    model_of: Callable[[Array], LinearModel],
    exchanges: bool,
    n_permutations: int,
    seed: int,
) -> Array:
    """Test the columns of (n_people, n_tests), corrected by the largest statistic.

    The residuals of the model without the tested columns get random signs, which
    keeps each person's variance but takes the errors to be symmetric. If
    ``exchanges``, they are also shuffled among people (Freedman and Lane's scheme),
    which needs no symmetry but equal variances. The larger p-value counts.

    ``model_of`` gives the model of some people. What cannot be tested gets NaN.
    """
    signs, ranks = _signs_and_ranks(len(values), n_permutations, seed)
    observed = np.full(values.shape[1], np.nan)
    largest = np.zeros((1 + exchanges, n_permutations - 1))
    for people, columns in by_presence(values):
        if len(people) < 2 or not (model := model_of(people)).is_estimable:
            continue
        residuals = model.null_residuals(values[np.ix_(people, columns)])
        varies = np.abs(model.residuals(residuals)).max(axis=0) > ROUNDING
        residuals, columns = residuals[:, varies], columns[varies]
        if not varies.any():
            continue
        # The rounding grows with the statistic, and would break the ties of a huge one.
        wald = model.wald(residuals)
        observed[columns] = _minus_log_p(model, wald / (1 + 1e-12 * wald))
        for block in slices(n_permutations - 1, 2**14 // max(residuals.shape)):
            draws = _draws(signs[people, block], ranks[people, block], exchanges)
            for null, draw in zip(largest, draws, strict=True):
                most = model.drawn_wald(residuals, *draw).max(axis=1)
                null[block] = np.maximum(null[block], _minus_log_p(model, most))
    pvalues = [surrogate_pvalue(observed, null) for null in largest]
    return np.where(np.isnan(observed), np.nan, np.max(pvalues, axis=0))


def least_permutation_pvalue(
    model: LinearModel,
    is_present: Array,
    exchanges: bool,
    n_permutations: int,
    seed: int,
) -> float:
    """Return the p-value below which `permutation_test` never falls with this seed.

    Some draws leave the statistic of any data as it is, such as flipping all signs or
    shuffling within groups. They are found as the draws that do so for random values.
    ``is_present`` marks the people of the model among all rows of the test.
    """
    signs, ranks = _signs_and_ranks(len(is_present), n_permutations, seed)
    noise = np.random.default_rng(0).standard_normal((is_present.sum(), 1))
    residuals = model.null_residuals(noise)
    n_ties = max(
        np.isclose(model.drawn_wald(residuals, *x), model.wald(noise), 1e-9, 0).sum()
        for x in _draws(signs[is_present], ranks[is_present], exchanges)
    )
    return float(1 + n_ties) / n_permutations


def permutation_interval(
    values: Array,
    model: LinearModel,
    exchanges: bool,
    n_permutations: int,
    seed: int,
    rejects_zero: bool,
) -> tuple[float, float]:
    """Return the least and the greatest coefficient that `permutation_test` accepts.

    ``rejects_zero`` is the outcome of the test that has been run, so that other random
    draws cannot contradict it. With very few people, the interval may have no ends.
    """
    column = values[:, None]
    estimate, error = model.coefficients(column).item(), model.error(column).item()
    if not error > 0:
        return estimate, estimate
    # At u errors from the estimate, a draw's coefficient is linear in u, and its
    # variance quadratic. So three fits give every draw at every u.
    shifts = estimate + error * np.array([-1.0, 0.0, 1.0])
    residuals = model.null_residuals(column - model.tested * shifts)
    fits = [
        model.drawn_fits(residuals, *draw)
        for draw in _draws(
            *_signs_and_ranks(len(values), n_permutations, seed), exchanges
        )
    ]
    betas = np.array([x[0][0] for x in fits])
    variances = np.array([x[1][0, 0] for x in fits])

    def is_accepted(coefficient: float) -> bool:
        u = (coefficient - estimate) / error
        weights = np.array([u * (u - 1) / 2, 1 - u**2, u * (u + 1) / 2])
        least = tie_threshold(u**2 * (variances @ weights), 1e-6)  # it is extrapolated
        reach = (betas @ weights) ** 2 >= least
        return bool((1 + reach.sum(axis=1).max()) / n_permutations >= SIGNIFICANCE)

    def end(side: float) -> float:
        inside, outside = estimate, estimate + side * _FARTHEST * error
        if side * estimate <= 0 and rejects_zero:
            outside = 0.0
        elif is_accepted(outside):
            return side * np.inf
        elif side * estimate <= 0:
            inside, outside = 0.0, side * _FARTHEST * error
        for _ in range(30):
            middle = (inside + outside) / 2
            inside, outside = (
                (middle, outside) if is_accepted(middle) else (inside, middle)
            )
        return inside

    return end(-1.0), end(1.0)


def _signs_and_ranks(
    n_people: int, n_permutations: int, seed: int
) -> tuple[Array, Array]:
    """Draw a sign and a rank for each person in each permutation."""
    generator, shape = np.random.default_rng(seed), (n_people, n_permutations - 1)
    return generator.choice([-1.0, 1.0], shape), generator.random(shape)


def _draws(signs: Array, ranks: Array, exchanges: bool) -> list[tuple[Array, Array]]:
    """Give the places and signs of each scheme, as `drawn_wald` takes them."""
    n_people, n_draws = signs.shape
    draws = [(np.arange(n_people)[None].repeat(n_draws, axis=0), signs.T)]
    if exchanges:
        draws.append((ranks.T.argsort().argsort(), np.ones((1, n_people))))
    return draws


def sign_flip_test(values: Array, n_permutations: int, seed: int) -> Array:
    """Return the p of MNE's ``permutation_t_test``, from a few draws at a time."""
    count = len(values)
    if 2 ** (count - 1) <= n_permutations:  # all there are, but for their mirror images
        bits = np.arange(1, 2 ** (count - 1))[:, None] >> np.arange(count) & 1
    else:
        bits = np.random.default_rng(seed).integers(2, size=(n_permutations - 1, count))
    unit = values / np.linalg.norm(values, axis=0)  # t rises with the sum of these
    blocks = slices(len(bits), 2**20 // values.shape[1])
    null = [np.abs((1.0 - 2 * bits[x]) @ unit).max(axis=1) for x in blocks]
    return surrogate_pvalue(np.abs(unit.sum(axis=0)), np.concatenate(null))


def _minus_log_p(model: LinearModel, wald: Array) -> Array:
    """Return -log p of Wald's F, so that sites of few people do not dominate."""
    degrees = model.degrees(model.tested[:, :1], None)[0]
    tail = fdtrc(model.tested.shape[1], degrees, wald)
    return np.asarray(-np.log(np.maximum(tail, 1e-300)))
