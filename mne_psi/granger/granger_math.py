"""Autoregressive models and Granger causality from autocovariances, with jackknife."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._utils.arrays import Array, Pairs, Scratch, row_by_row, slices
from .._utils.resources import Runner
from ..core.jackknife import Jackknife

_CHUNK_SAMPLES = 2**17  # they stay in the CPU's cache for all lags
_ROW_PADDING = 24

_SYSTEMS_AT_ONCE = 2048
_SECONDS_SAVED_A_STEP = 1e-8  # by the compiled recursion
_SINGULAR = 1e-11


def edge_taper(n_times: int, fraction: float) -> Array:
    """Return a Tukey window without zero end points; fraction 1 is the Hann window."""
    place = np.arange(1, n_times + 1) / (n_times + 1)
    ramp = np.minimum(2 * np.minimum(place, 1 - place) / fraction, 1.0)
    return np.sin(np.pi / 2 * ramp) ** 2


def downsample(signals: Array, n_times: int) -> Array:
    """Resample the last axis as ``mne.filter.resample`` does with a signal's padding.

    MNE goes through the signals one by one, and needs a slow import.
    """
    old, others = signals.shape[-1], [(0, 0)] * (signals.ndim - 1)
    mirrored = np.pad(signals, [*others, (old - 1,) * 2], "reflect", reflect_type="odd")
    spectrum = np.fft.rfft(np.pad(mirrored, [*others, (1, 1)]))
    if n_times % 2 == 0:  # the new Nyquist bin stands for two old ones
        spectrum[..., 3 * n_times // 2] *= 2
    whole = np.fft.irfft(spectrum, 3 * n_times)
    return whole[..., n_times : 2 * n_times] * (n_times / old)


def autocovariances(epochs: Array, order: int, taper: Array) -> Array:
    """Sum ``x_i(t) x_j(t - lag)`` within each epoch: (n_epochs, order + 1, n, n).

    Without the taper, the jump at each end of an epoch counts as prediction error,
    which swamps the innovations of smooth signals.
    """
    n_epochs, n_channels, n_times = epochs.shape
    sums = np.empty((n_epochs, order + 1, n_channels, n_channels))
    means, scratch = (epochs @ taper)[..., None] / taper.sum(), Scratch()
    for block in slices(n_epochs, _CHUNK_SAMPLES // epochs[0].size):
        # Rows that lie a power of two apart would compete for the same cache sets.
        shape = (5, block.stop - block.start, n_channels, n_times // 2 + _ROW_PADDING)
        halves = scratch.array("halves", shape)
        for phase in range(2):
            samples, count = epochs[block, :, phase::2], (n_times + 1 - phase) // 2
            half, halves[phase, ..., count:] = halves[phase, ..., :count], 0.0
            with row_by_row(count):
                np.subtract(samples, means[block], out=half)
                half *= taper[phase::2].copy()
        _lagged_products(halves, (n_times + 1) // 2, sums[block])
    return sums


def _lagged_products(halves: Array, count: int, out: Array) -> None:
    """Sum the products at all lags, by three half-length ones for every two lags.

    With the even and odd samples e and o, and ``[a, b]`` for the sum of
    ``a(m + k) b(m)``, lag 2k is ``[o, e + o] + [e - o, e]``, and lag 2k + 1 is
    ``[o, e + o] + [e(m + 1) - o, o]``. ``halves`` holds e and o with zeros after them,
    and room for the other three series.
    """
    even, odd, both, fall, rise = halves
    np.add(even, odd, out=both)
    np.subtract(even, odd, out=fall)
    np.subtract(even.ravel()[1:], odd.ravel()[:-1], out=rise.ravel()[:-1])

    def product(later: Array, earlier: Array, k: int) -> Array:
        return later[..., k:count] @ earlier[..., : count - k].swapaxes(1, 2)

    for lag in range(out.shape[1]):
        k, is_odd = divmod(lag, 2)
        if not is_odd:
            shared = product(odd, both, k)
        own = product(rise, odd, k) if is_odd else product(fall, even, k)
        np.add(shared, own, out=out[:, lag])


@dataclass(frozen=True)
class Model:
    """``x(t) = sum_p coefficients[p - 1] x(t - p) + e(t)``, for a batch of systems.

    Attributes
    ----------
    coefficients : array, shape (order, d, d, n_systems)
        The matrices.
    noise : array, shape (d, d, n_systems)
        The covariance of ``e``.
    """

    coefficients: Array
    noise: Array


def levinson_wiggins_robinson(covariances: Array) -> tuple[Model, Model]:
    """Fit models of one or two channels, forward and backward in time.

    ``covariances`` has the shape (order + 1, d, d, n_systems). The batch is the last
    axis so that each step is a few long vector operations.
    """
    forward, backward = np.zeros((2, *covariances[1:].shape))
    forward_noise = backward_noise = covariances[0]
    for lag in range(len(forward)):
        predicted = np.einsum("lijb,ljkb->ikb", forward[:lag], covariances[lag:0:-1])
        missed = covariances[lag + 1] - predicted
        missed_back = missed.swapaxes(0, 1)
        forward[lag] = _times(missed, _inverse(backward_noise))
        backward[lag] = _times(missed_back, _inverse(forward_noise))
        change = _times(forward[lag], backward[:lag][::-1])
        backward[:lag] -= _times(backward[lag], forward[:lag][::-1])
        forward[:lag] -= change
        forward_noise = forward_noise - _times(forward[lag], missed_back)
        backward_noise = backward_noise - _times(backward[lag], missed)
    return Model(forward, forward_noise), Model(backward, backward_noise)


def _times(left: Array, right: Array) -> Array:
    return np.einsum("ijb,...jkb->...ikb", left, right)


def _inverse(matrix: Array) -> Array:
    if len(matrix) == 1:
        return 1 / matrix
    (a, b), (c, d) = matrix
    inverse = matrix[::-1, ::-1].swapaxes(0, 1) * (1 / (a * d - b * c))
    inverse[0, 1] *= -1
    inverse[1, 0] *= -1
    return inverse


def own_residual(covariances: Array) -> Array:
    """Return what each channel's own past leaves unexplained.

    Maps (..., order + 1, n, n) to (..., n).
    """
    own = np.moveaxis(np.einsum("...ii->...i", covariances), -2, 0)
    with np.errstate(all="ignore"):
        model, _ = levinson_wiggins_robinson(own.reshape(len(own), 1, 1, -1))
    return model.noise.reshape(own.shape[1:])


def block_toeplitz(covariances: Array) -> Array:
    """Return the covariance of x(t), x(t - 1), ... from (..., order + 1, n, n)."""
    *batch, n_lags, n_channels, _ = covariances.shape
    earlier = covariances[..., :0:-1, :, :].swapaxes(-1, -2)
    both_ways = np.concatenate([earlier, covariances], axis=-3)
    offsets = np.arange(n_lags) - np.arange(n_lags)[:, None] + n_lags - 1
    blocks = both_ways[..., offsets, :, :].swapaxes(-3, -2)
    return blocks.reshape(*batch, n_lags * n_channels, n_lags * n_channels)


def information_criterion(covariances: Array, n_samples: float, rule: str) -> Array:
    """Return BIC or AIC for the orders 0, 1, ... of (..., order + 1, n, n).

    Raises LinAlgError if the signals are linearly dependent.
    """
    *batch, n_lags, n_channels, _ = covariances.shape
    # The Cholesky factor's diagonal blocks are the residuals of all nested models.
    diagonal = np.einsum("...ii->...i", np.linalg.cholesky(block_toeplitz(covariances)))
    misfit = 2 * np.log(diagonal).reshape(*batch, n_lags, n_channels).sum(axis=-1)
    price = np.log(n_samples) if rule == "bic" else 2.0
    return misfit + price * n_channels**2 * np.arange(n_lags) / n_samples


@dataclass(frozen=True)
class Quadrature:
    """Frequencies in cycles a sample, and (n_bands, n_freqs) weights of band means."""

    freqs: Array
    weights: Array

    @classmethod
    def over(cls, bands: Array, step: float) -> "Quadrature":
        """Use the trapezoid rule on a grid that depends on its own band alone."""
        counts = np.ceil(np.ptp(bands, axis=1) / step - 1e-9).astype(int) + 1
        grids = [np.linspace(x[0], x[1], n) for x, n in zip(bands, counts, strict=True)]
        freqs = np.unique(np.concatenate(grids).round(14))
        weights = np.zeros((len(bands), len(freqs)))
        for row, grid in zip(weights, grids, strict=True):
            shares = np.ones(len(grid))
            shares[[0, -1]] = 0.5
            np.add.at(
                row, np.searchsorted(freqs, grid.round(14)), shares / shares.sum()
            )
        return cls(freqs, weights)


def geweke(model: Model, source: int, quadrature: Quadrature) -> Array:
    r"""Average the spectral causality from one of two channels: (n_bands, n_systems).

    With :math:`\bar A(f) = I - \sum_p A_p e^{-2 \pi i f p}`, source s, target t and
    :math:`b = \Sigma_{st} / \Sigma_{tt}`, Geweke's measure is

    .. math:: \ln \left(1 + \frac{|\bar A_{ts}|^2 (\Sigma_{ss} - b \Sigma_{st})}
                                 {|\bar A_{ss} - b \bar A_{ts}|^2 \Sigma_{tt}} \right)
    """
    target, noise = 1 - source, model.noise
    phases = (
        2 * np.pi * np.outer(quadrature.freqs, np.arange(len(model.coefficients)) + 1)
    )
    cosine, sine = np.cos(phases), np.sin(phases)
    shared = noise[source, target] / noise[target, target]
    drive = model.coefficients[:, target, source]
    own = model.coefficients[:, source, source] - shared * drive
    ratio = (cosine @ drive) ** 2 + (sine @ drive) ** 2
    ratio /= (1 - cosine @ own) ** 2 + (sine @ own) ** 2
    ratio *= noise[source, source] / noise[target, target] - shared**2
    return quadrature.weights @ np.log1p(ratio)


def _both_directions(model: Model, basis: Array | Quadrature) -> Array:
    """Return (2, n_bands, n_systems): first to second channel, then back.

    ``basis`` is the bands or, in the time domain, each channel's own residual.
    """
    if isinstance(basis, Quadrature):
        flows = np.stack([geweke(model, source, basis) for source in (0, 1)])
    else:
        flows = np.log(basis[::-1] / model.noise[[1, 0], [1, 0]])[:, None]
    (a, b), (c, d) = model.noise
    return np.where((a > 0) & (a * d - b * c > _SINGULAR * a * d), flows, np.nan)


def _with_and_without(per_epoch: Array, total: Array, block: slice) -> Array:
    """Return the total as row 0, and the total without epoch k as row k + 1."""
    reduced = total - per_epoch[max(block.start - 1, 0) : block.stop - 1]
    return np.concatenate([total[None], reduced]) if block.start == 0 else reduced


def pair_covariances(covariances: Array, rows: Array, columns: Array) -> Array:
    """Map (..., n, n) to (..., 2, 2, n_pairs)."""
    ends = np.array([rows, columns])
    return covariances[..., ends[:, None], ends]


def copied_pairs(total: Array, pairs: Pairs) -> Array:
    """Tell which pairs are one signal twice."""
    (a, b), (_, d) = pair_covariances(total[0], *pairs)
    return np.asarray(np.abs(b) > (1 - 1e-12) * np.sqrt(a * d))


def _fit_compiled(covariances: Array) -> tuple[Model, Model]:
    from .compiled import fit_bivariate

    coefficients, noises = fit_bivariate(covariances)
    return Model(coefficients[0], noises[0]), Model(coefficients[1], noises[1])


def pairwise_granger(
    per_epoch: Array,
    pairs: Pairs,
    quadrature: Quadrature | None,
    time_reversed: bool,
    runner: Runner,
) -> tuple[Jackknife, Array]:
    """Give one form of `pairwise_forms`."""
    return pairwise_forms(per_epoch, pairs, quadrature, [time_reversed], runner)[0]


def pairwise_forms(
    per_epoch: Array,
    pairs: Pairs,
    quadrature: Quadrature | None,
    reversals: list[bool],
    runner: Runner,
) -> list[tuple[Jackknife, Array]]:
    r"""Estimate the net Granger causality of pairs, for all epochs and without each.

    In the time domain, the causality from s to t is
    :math:`\ln(\Sigma_t / \Sigma_{tt})`: the residual variance of t's own model over
    that of the joint one (Nolte et al. 2010, Eq. 3).

    Parameters
    ----------
    per_epoch : array, shape (n_epochs, order + 1, n, n)
        Autocovariances.
    pairs : Pairs
        The channel pairs.
    quadrature : Quadrature | None
        The bands; None is the time domain.
    reversals : list of bool
        For each form that is returned, whether to subtract the same measure of the
        reversed data. The forms share one fit.
    runner : Runner
        Runs the blocks.

    Returns
    -------
    net : Jackknife
        Row to column minus column to row, (n_bands, n_pairs); NaN for singular fits.
    one_way : array, shape (2, n_bands, n_pairs)
        The two directions, from all epochs.
    """
    total, n_pairs = per_epoch.sum(axis=0), len(pairs[0])
    n_bands = 1 if quadrature is None else len(quadrature.weights)
    net = np.empty((len(reversals), 1 + len(per_epoch), n_bands, n_pairs))
    one_way = np.empty((len(reversals), 2, n_bands, n_pairs))
    # A copy adds nothing to its original's past, though their joint fit is singular.
    copied = copied_pairs(total, pairs)
    n_steps = net.shape[1] * n_pairs * (len(total) - 1) ** 2
    is_compiled = runner.compiles(n_steps * _SECONDS_SAVED_A_STEP)
    fit = _fit_compiled if is_compiled else levinson_wiggins_robinson

    def fill(block: slice) -> None:
        covariances = _with_and_without(per_epoch, total, block)
        residual = np.empty(0) if quadrature else own_residual(covariances)
        for span in slices(n_pairs, _SYSTEMS_AT_ONCE):
            rows, columns = pairs[0][span], pairs[1][span]
            joint = np.moveaxis(pair_covariances(covariances, rows, columns), 0, -2)
            basis = quadrature or np.stack(
                [residual[:, x].ravel() for x in (rows, columns)]
            )
            with np.errstate(all="ignore"):
                systems = np.ascontiguousarray(joint.reshape(len(total), 2, 2, -1))
                forward, backward = fit(systems)
                plain = _both_directions(forward, basis)
                back = _both_directions(backward, basis) if any(reversals) else 0.0
                flows = np.stack([plain - back if x else plain for x in reversals])
            flows = flows.reshape(len(reversals), 2, n_bands, -1, len(rows))
            flows[..., copied[span]] = 0.0
            net[:, block, :, span] = (flows[:, 0] - flows[:, 1]).swapaxes(1, 2)
            if block.start == 0:
                one_way[..., span] = flows[..., 0, :]

    runner.map(fill, slices(net.shape[1], _SYSTEMS_AT_ONCE // n_pairs), "Jackknife")
    return list(zip(map(Jackknife.from_stack, net), one_way, strict=True))


def conditional_matrix(covariances: Array) -> Array:
    """Return [s, t], the causality from s to t given all other channels, or NaN.

    Removing s from t's regression adds ``b' P^-1 b`` to the residual, where ``b``
    holds the coefficients of s and ``P`` is its block of the regressors' inverse
    covariance. So one inversion serves all reduced models.
    """
    order, n_channels = len(covariances) - 1, covariances.shape[1]
    scale = np.diag(covariances[0]) ** -0.5
    joint = block_toeplitz(covariances * scale * scale[:, None])
    factor, failed = lapack.dpotrf(joint[n_channels:, n_channels:], lower=True)
    if failed or np.diag(factor).min() ** 2 < _SINGULAR:
        return np.full((n_channels, n_channels), np.nan)
    whiten = lapack.dtrtri(factor, lower=True)[0]
    explained = whiten @ joint[n_channels:, :n_channels]
    residual = 1 - (explained**2).sum(axis=0)
    slopes = (whiten.T @ explained).reshape(order, n_channels, -1).swapaxes(0, 1)
    by_source = whiten.reshape(-1, order, n_channels).transpose(2, 1, 0)
    precision = by_source @ by_source.swapaxes(1, 2)
    added = (slopes * np.linalg.solve(precision, slopes)).sum(axis=1)
    return np.log1p(added / np.where(residual > _SINGULAR, residual, np.nan))


def directed_shares(covariances: Array, method: str, quadrature: Quadrature) -> Array:
    """Return [band, s, t], the squared "pdc" or "dtf" from s to t, or NaN."""
    order, n = len(covariances) - 1, covariances.shape[1]
    scale = np.diag(covariances[0]) ** -0.5
    joint = block_toeplitz(covariances * scale * scale[:, None])
    factor, slopes, failed = lapack.dposv(joint[n:, n:], joint[n:, :n], lower=True)
    innovation = 1 - (slopes * joint[n:, :n]).sum(axis=0)
    if failed or min(np.diag(factor).min() ** 2, innovation.min()) < _SINGULAR:
        return np.full((len(quadrature.weights), n, n), np.nan)
    # The source is the row, and each channel's unit is its own innovation.
    lags = slopes.reshape(order, n, n) * np.sqrt(innovation[:, None] / innovation)
    waves = np.exp(-2j * np.pi * np.outer(quadrature.freqs, 1 + np.arange(order)))
    matrices = np.eye(n) - np.tensordot(waves, lags, 1)
    power = np.abs(matrices if method == "pdc" else np.linalg.inv(matrices)) ** 2
    power /= power.sum(axis=2 if method == "pdc" else 1, keepdims=True)
    return np.tensordot(quadrature.weights, power, 1)


def joint_form(
    per_epoch: Array,
    pairs: Pairs,
    measure: Callable[[Array], Array],
    time_reversed: bool,
    runner: Runner,
) -> tuple[Jackknife, Array]:
    """Do as `pairwise_forms` for a measure of the model of all channels.

    ``measure`` maps autocovariances to [s, t], or to [band, s, t].
    """
    total = per_epoch.sum(axis=0)

    def both_directions(block: slice) -> Array:
        covariances = _with_and_without(per_epoch, total, block)[0]
        matrix = np.array(measure(covariances), ndmin=3)
        if time_reversed:
            matrix -= measure(covariances.swapaxes(1, 2))
        return np.stack([matrix[:, *pairs], matrix[:, *pairs[::-1]]])

    flows = runner.map(both_directions, slices(1 + len(per_epoch), 1), "Jackknife")
    return Jackknife.from_stack(np.stack([x[0] - x[1] for x in flows])), flows[0]
