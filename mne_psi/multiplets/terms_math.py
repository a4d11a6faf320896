r"""Terms of the expansion of Gaussian transfer entropy (Stramaglia et al. 2012).

The term of a set S of sources is the sum over its subsets T of
:math:`(-1)^{|S| - |T|} H(x_0 | Y_0, Y_T)`, where the entropy is half the logarithm of
a residual variance. Covariances are of standardised channels. A singular one gives
NaN, which the callers turn into an error.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky, lapack
from scipy.special import ndtri

from .._utils.arrays import Array, Pairs, all_pairs, slices

N_FOLDS = 5

_SINGULAR = 1e-13
_ELEMENTS_AT_ONCE, _ELEMENTS_IN_CACHE = 2**19, 2**17
_MOST_WORK = 1e10  # a few minutes


@dataclass(frozen=True)
class LagLayout:
    """Where a channel's samples are in a lagged covariance: lag by lag, from 0.

    With no lags, a source counts by its present sample and nothing is conditioned on.
    """

    n_channels: int
    n_lags: int

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.n_channels * (self.n_lags + 1)

    @property
    def width(self) -> int:
        """The number of variables that make up a source."""
        return max(self.n_lags, 1)

    def past(self, channel: int) -> Array:
        """Return the variables of a channel's past."""
        return channel + self.n_channels * np.arange(1, self.n_lags + 1)

    def sources(self, channels: list[int]) -> Array:
        """Return the variables of some sources, (n_sources, width)."""
        lags = np.arange(1, self.n_lags + 1) if self.n_lags else np.zeros(1, int)
        return np.array(channels, dtype=int)[:, None] + self.n_channels * lags

    def backwards(self) -> Array:
        """Return the order of the variables when time runs backwards."""
        return np.arange(self.size).reshape(-1, self.n_channels)[::-1].ravel()


def normal_scores(epochs: Array) -> Array:
    """Replace each sample by the normal quantile of its rank in its channel.

    Equal samples share their mean rank.
    """
    from scipy.stats import rankdata  # slow to import

    scores = np.empty(epochs.shape)
    for channel in range(epochs.shape[1]):
        ranks = rankdata(epochs[:, channel]).reshape(len(epochs), -1)
        scores[:, channel] = ndtri(ranks / (ranks.size + 1))
    return scores


def standardise(epochs: Array) -> Array:
    """Centre each epoch, and give each channel unit variance over all."""
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    power = np.einsum("knt,knt->n", centred, centred) / centred[:, 0].size
    centred /= np.sqrt(power)[:, None]
    return centred


def lagged_design(epochs: Array, n_lags: int, centre: bool = True) -> Array:
    """Return the variables as (n_epochs, n_times - n_lags, size), centred by epoch."""
    windows = sliding_window_view(epochs, n_lags + 1, axis=-1)[..., ::-1]
    design = np.array(windows.transpose(0, 2, 3, 1), order="C")
    if centre:
        design -= design.mean(axis=1, keepdims=True)
    return design.reshape(*design.shape[:2], -1)


def lagged_covariance(epochs: Array, n_lags: int) -> Array:
    """Return the covariance of `lagged_design` over all epochs, without building it.

    One lag further in both variables moves the window by a sample, so each block
    follows from its neighbour by adding one product and removing another.
    """
    n_epochs, n, n_times = epochs.shape
    n_rows = n_times - n_lags
    shifted = [epochs[..., n_lags - lag : n_times - lag] for lag in range(n_lags + 1)]
    sums = np.empty(((n_lags + 1) * n,) * 2)
    sums[:n] = np.hstack([(shifted[0] @ x.swapaxes(1, 2)).sum(axis=0) for x in shifted])
    sums[:, :n] = sums[:n].T
    first = np.hstack([x[..., 0] for x in shifted])
    last = np.hstack([x[..., -1] for x in shifted])
    change = first[:, n:].T @ first[:, n:] - last[:, :-n].T @ last[:, :-n]
    for row in range(0, n_lags * n, n):
        sums[row + n : row + 2 * n, n:] = (
            sums[row : row + n, :-n] + change[row : row + n]
        )
    means = np.hstack([x.mean(axis=-1) for x in shifted])
    return (sums / n_rows - means.T @ means) / n_epochs


def cross_validated_error(epochs: Array, targets: list[int], most_lags: int) -> Array:
    """Return the log error of predicting held-out targets, for 1, 2, ... lags.

    The predictor uses the past of all channels. Folds are stretches of time.
    """
    n_epochs, n, n_times = epochs.shape
    if n_epochs < N_FOLDS:
        length = n_times // N_FOLDS
        pieces = epochs[..., : length * N_FOLDS].reshape(n_epochs, n, N_FOLDS, length)
        epochs = pieces.swapaxes(1, 2).reshape(-1, n, length)
    parts = np.array_split(epochs, N_FOLDS)
    folds = [len(part) * lagged_covariance(part, most_lags) for part in parts]
    total, errors = reduce(np.add, folds), np.zeros((most_lags, len(targets)))
    for held_out in folds:
        train = total[n:] - held_out[n:]
        regressors = np.asfortranarray(train[:, n:].T)
        # The ridge lets data of deficient rank through; it changes nothing else.
        regressors[np.diag_indices(most_lags * n)] += 1e-10 * len(epochs)
        factor = cholesky(regressors, lower=True, overwrite_a=True)
        whiten = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        whitened, found = (
            whiten @ train[:, targets],
            np.zeros((len(train), len(targets))),
        )
        for lags in range(1, most_lags + 1):
            size, slopes = lags * n, found[: lags * n]
            slopes += whiten[size - n : size, :size].T @ whitened[size - n : size]
            used = held_out[n : n + size]
            misfit = used[:, n : n + size] @ slopes - 2 * used[:, targets]
            errors[lags - 1] += held_out[targets, targets] + (slopes * misfit).sum(
                axis=0
            )
    return np.log(np.maximum(errors, 1e-300)).mean(axis=1)


def unexplained(regressors: Array, cross: Array, variance: Array) -> Array:
    """Return ``variance - cross' regressors^-1 cross`` for a batch of small systems.

    The shapes are (m, m, ...), (m, ...) and (...), and only the upper triangle counts.
    Cholesky's method along the batch is many times faster than a LAPACK call a system.
    """
    m = len(cross)
    factor = np.empty((m, m + 1, *cross.shape[1:]))
    for step in range(m):
        row, above = factor[step, step:], factor[:step, step:]
        row[:-1], row[-1] = regressors[step, step:], cross[step]
        if step:
            row -= np.einsum("k...,kj...->j...", above[:, 0], above)
        row *= 1 / np.sqrt(_regular(row[0]))
    return _regular(variance - np.einsum("k...,k...->...", factor[:, m], factor[:, m]))


def _of_stack(regressors: Array, cross: Array, variance: Array) -> Array:
    """Run `unexplained` on (n, m, m), (n, m) and (n,)."""
    return unexplained(regressors.transpose(1, 2, 0), cross.T, variance)


def _regular(variance: Array) -> Array:
    return np.where(variance > _SINGULAR, variance, np.nan)


def _whitener(covariance: Array) -> Array:
    if covariance.shape[-1] == 1:
        return _regular(covariance) ** -0.5
    try:
        return np.linalg.inv(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        return np.full(covariance.shape, np.nan)


@dataclass(frozen=True)
class Partial:
    """Covariances of members, target and candidates, given what was conditioned on.

    Attributes
    ----------
    shared : array, shape (batch, r, r)
        Of the members that remain, one after another, and then the target.
    cross : array, shape (batch, r, width, n_candidates)
        Of those with each candidate.
    own : array, shape (batch, width, width, n_candidates)
        Of each candidate; only the upper triangle is kept up to date.
    """

    shared: Array
    cross: Array
    own: Array

    @classmethod
    def select(cls, covariances: Array, fixed: Array, candidates: Array) -> "Partial":
        """Take the variables from (batch, size, size)."""
        lags = candidates.T
        return cls(
            covariances[:, fixed[:, None], fixed],
            np.ascontiguousarray(covariances[:, fixed[:, None, None], lags]),
            np.ascontiguousarray(covariances[:, lags[:, None], lags]),
        )

    def given_first(self) -> "Partial":
        """Condition on the first member, by its Schur complement."""
        batch, _, m, count = self.cross.shape
        whiten = _whitener(self.shared[:, :m, :m])
        gain = (whiten @ self.shared[:, :m, m:]).swapaxes(1, 2)
        seen = whiten @ self.cross[:, :m].reshape(batch, m, -1)
        cross = (gain @ seen).reshape(batch, -1, m, count)
        each, own = seen.reshape(batch, m, m, count), np.zeros(self.own.shape)
        for row in range(m):
            np.einsum(
                "bkn,bkjn->bjn",
                each[:, :, row],
                each[:, :, row:],
                out=own[:, row, row:],
            )
        return Partial(
            self.shared[:, m:, m:] - gain @ gain.swapaxes(1, 2),
            np.subtract(self.cross[:, m:], cross, out=cross),
            np.subtract(self.own, own, out=own),
        )

    def terms(self) -> Array:
        """Return the term of all members with each candidate: (batch, n_candidates).

        Subsets with and without the first member share all earlier work. They go
        through together while they are small enough for the processor's cache.
        """
        batch, m = self.own.shape[:2]
        if self.shared.shape[-1] == 1:
            variance, own = self.shared[:, 0], self.own.transpose(1, 2, 0, 3)
            left = unexplained(own, self.cross[:, 0].swapaxes(0, 1), variance)
            return 0.5 * np.log(left / variance)
        given = self.given_first()
        without = Partial(self.shared[:, m:, m:], self.cross[:, m:], self.own)
        if self.shared.size + self.cross.size + self.own.size > _ELEMENTS_IN_CACHE:
            return given.terms() - without.terms()
        both = Partial(
            np.concatenate([given.shared, without.shared]),
            np.concatenate([given.cross, without.cross]),
            np.concatenate([given.own, without.own]),
        ).terms()
        return both[:batch] - both[batch:]


def fixed_variables(layout: LagLayout, target: int, members: list[int]) -> Array:
    """List the target's past, the members, and the target's present."""
    return np.concatenate(
        [layout.past(target), layout.sources(members).ravel(), [target]]
    )


def candidate_terms(
    covariances: Array,
    layout: LagLayout,
    target: int,
    members: list[int],
    candidates: list[int],
) -> Array:
    """Return the term of the members with each candidate: (batch, n_candidates)."""
    fixed = fixed_variables(layout, target, members)
    partial = Partial.select(covariances, fixed, layout.sources(candidates))
    return (partial.given_first() if layout.n_lags else partial).terms()


def is_affordable(n_sources: int, width: int, n_systems: int) -> bool:
    """Whether that many terms of that order take minutes at most."""
    return (
        2.0 ** min(n_sources, 99) * (n_systems + 4) * (width + 3) ** 2 < 2 * _MOST_WORK
    )


def low_order_terms(
    covariance: Array, target: int, past: Array, sources: Array, pairs: Pairs
) -> tuple[Array, Array]:
    """Return the first-order term of each source, and the second-order one of pairs.

    ``past`` lists the variables to condition on, and ``sources`` has a row of
    variables for each source.
    """
    (count, m), kept = sources.shape, np.append(sources, target)
    joint = covariance[np.ix_(kept, kept)]
    if len(past):
        gain = (
            _whitener(covariance[np.ix_(past, past)]) @ covariance[np.ix_(past, kept)]
        )
        joint = joint - gain.T @ gain
    blocks = joint[:-1, :-1].reshape(count, m, count, m).swapaxes(1, 2)
    own, variance = blocks[np.diag_indices(count)], joint[-1, -1]
    cross = joint[:-1, -1].reshape(count, m)
    left = _of_stack(own, cross, variance)
    first, whiten = 0.5 * np.log(left / variance), _whitener(own)
    seen = whiten @ cross[..., None]
    second = np.empty(len(pairs[0]))
    for span in slices(len(second), _ELEMENTS_AT_ONCE // m**2):
        i, j = pairs[0][span], pairs[1][span]
        gain = (whiten[i] @ blocks[i, j]).swapaxes(1, 2)
        new = own[j] - gain @ gain.swapaxes(1, 2)
        both = _of_stack(new, cross[j] - (gain @ seen[i])[..., 0], left[i])
        second[span] = 0.5 * np.log(both / left[i]) - first[j]
    return first, second


def target_terms(
    covariances: Array, layout: LagLayout, target: int
) -> tuple[Array, Array]:
    """Average the terms over covariances: (n,) and (n, n), zero where there is none."""
    size = layout.n_channels
    others = np.delete(np.arange(size), target)
    pairs, sources = all_pairs(size - 1), layout.sources(others.tolist())
    first, second = np.zeros(size), np.zeros((size, size))
    for covariance in covariances:
        terms = low_order_terms(covariance, target, layout.past(target), sources, pairs)
        first[others] += terms[0]
        second[others[pairs[0]], others[pairs[1]]] += terms[1]
    return first / len(covariances), (second + second.T) / len(covariances)
