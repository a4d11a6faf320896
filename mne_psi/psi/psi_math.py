"""The Phase Slope Index and imaginary coherency, with their jackknife."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from .._utils.arrays import Array, Pairs, as_slice, slices, to_correlation
from .._utils.resources import Runner
from .._utils.spectra_math import cross_spectrum
from ..core.jackknife import Jackknife

Statistic = Literal["slope", "imaginary"]

_TILE_ELEMENTS = 2**15  # a tile and its temporaries stay in the CPU's cache
_SECONDS_SAVED_A_TERM = 1e-8  # by the compiled kernel
_MOST_COMPILED_LOOKS = 16  # with more, matrix products are faster

RANK_TOLERANCE = 1e-9


def band_weights(band_mask: Array, measure: Statistic) -> Array:
    """Turn the (n_bands, n_bins) mask of each band's bins into weights of terms.

    The slope sums over neighbouring bins of a band; imaginary coherency averages
    over its bins.
    """
    if measure == "slope":
        return (band_mask[:, :-1] & band_mask[:, 1:]).astype(float)
    return band_mask / band_mask.sum(axis=1, keepdims=True)


def coherency_jackknife(
    coefficients: Array,
    power: Array,
    band_mask: Array,
    pairs: Pairs,
    measure: Statistic,
    runner: Runner,
) -> Jackknife:
    r"""Estimate a measure of coherency for all epochs and without each.

    With :math:`C_{ij} = S_{ij} / \sqrt{S_{ii} S_{jj}}`, the slope is
    :math:`\Im \sum_f C_{ij}^*(f) C_{ij}(f + \delta f)` (Nolte et al. 2008, Eq. 3).
    A reduced cross-spectrum is the total minus one epoch's share, formed one tile
    of pairs at a time.

    Parameters
    ----------
    coefficients : array, shape (n_epochs, n_bins, n_looks, n)
        Fourier coefficients.
    power : array, shape (1 + n_epochs, n_bins, n)
        Their `remaining_power`, all positive.
    band_mask : array of bool, shape (n_bands, n_bins)
        The bins of each band.
    pairs : Pairs
        The channel pairs.
    measure : "slope" | "imaginary"
        What to take from the coherency.
    runner : Runner
        Runs the blocks.

    Returns
    -------
    jackknife : Jackknife
        With values of shape (n_bands, n_pairs).
    """
    n_epochs, n_bins, n_looks, n_channels = coefficients.shape
    weights = band_weights(band_mask, measure)
    total = cross_spectrum(coefficients, runner)
    stack = np.empty((1 + n_epochs, len(band_mask), len(pairs[0])))
    whole, scale = total[:, *pairs], _scales(power[:1], measure)[0]
    terms = (whole[:-1].conj() * whole[1:] if measure == "slope" else whole).imag
    stack[0] = weights @ (terms * scale[:, pairs[0]] * scale[:, pairs[1]])
    if n_looks <= _MOST_COMPILED_LOOKS and runner.compiles(
        n_epochs * whole.size * _SECONDS_SAVED_A_TERM
    ):
        from .compiled import fill_reduced

        fill_reduced(stack[1:], coefficients, whole, power[1:], weights, pairs, runner)
    else:
        tiles = [
            _Tile(total, pairs, span, measure)
            for span in _row_groups(pairs, _TILE_ELEMENTS // (n_bins * n_channels))
        ]
        scales = _scales(power[1:], measure)
        _fill_tiled(stack[1:], coefficients, tiles, scales, weights, runner)
    return Jackknife.from_stack(stack)


def _scales(power: Array, measure: Statistic) -> Array:
    """Return each channel's factor in the normalisation of each term."""
    scale = 1 / np.sqrt(power, order="C")
    return scale[:, :-1] * scale[:, 1:] if measure == "slope" else scale


def _fill_tiled(
    out: Array,
    coefficients: Array,
    tiles: list["_Tile"],
    scale: Array,
    weights: Array,
    runner: Runner,
) -> None:
    def fill(job: tuple["_Tile", slice]) -> None:
        tile, epochs = job
        reduced, scales = out[epochs], scale[epochs]
        for block in slices(len(reduced), _TILE_ELEMENTS // tile.total.size):
            cross = tile.without(coefficients[epochs][block])
            reduced[block, :, tile.span] = tile.reduce(cross, scales[block], weights)

    jobs = [(tile, epochs) for tile in tiles for epochs in slices(len(out), 128)]
    runner.map(fill, jobs, "Jackknife")


def _row_groups(pairs: Pairs, n_rows: int) -> list[slice]:
    """Split the sorted pairs into spans of a few matrix rows each."""
    starts = np.unique(pairs[0], return_index=True)[1][:: min(max(n_rows, 4), 16)]
    return list(map(slice, starts, [*starts[1:], len(pairs[0])]))


class _Tile:
    """The rectangle of the cross-spectral matrix that holds a span of pairs."""

    def __init__(self, total: Array, pairs: Pairs, span: slice, measure: Statistic):
        self.span, self.measure = span, measure
        rows, row_of_pair = np.unique(pairs[0][span], return_inverse=True)
        columns, column_of_pair = np.unique(pairs[1][span], return_inverse=True)
        self.cells = row_of_pair * len(columns) + column_of_pair
        self.rows, self.columns = as_slice(rows), as_slice(columns)
        self.total = np.ascontiguousarray(total[:, self.rows][:, :, self.columns])

    def without(self, coefficients: Array) -> Array:
        left = np.ascontiguousarray(coefficients[..., self.rows]).swapaxes(-1, -2)
        share = left @ coefficients[..., self.columns].conj()
        return np.subtract(self.total, share, out=share)

    def reduce(self, cross: Array, scale: Array, weights: Array) -> Array:
        if self.measure == "slope":
            cross = cross[:, :-1].conj() * cross[:, 1:]
        terms = cross.imag * scale[..., self.rows, None]
        terms *= scale[..., None, self.columns]
        return (weights @ terms.reshape(*terms.shape[:2], -1)).take(self.cells, -1)


def _jackknife(
    coefficients: Array, terms: Callable[[Array], Array], weights: Array, runner: Runner
) -> Jackknife:
    """Weigh the (batch, n_terms, n_pairs) ``terms`` of (batch, n_bins, n, n)."""
    total = cross_spectrum(coefficients, runner)

    def reduced(block: slice) -> Array:
        z = coefficients[block]
        return weights @ terms(total - z.swapaxes(-1, -2) @ z.conj())

    blocks = slices(len(coefficients), 2**17 // total.size)
    samples = runner.map(reduced, blocks, "Jackknife")
    return Jackknife.from_stack(
        np.concatenate([weights @ terms(total[None]), *samples])
    )


def unit_power(coefficients: Array) -> Array:
    """Give each channel a summed power of 1, which no measure here depends on."""
    return coefficients / np.sqrt((np.abs(coefficients) ** 2).sum(axis=(0, 1, 2)))


def lowest_rank(coefficients: Array) -> int:
    """Return the smallest rank of the coherency matrix among the bins."""
    eigenvalues = np.linalg.eigvalsh(to_correlation(cross_spectrum(coefficients)))
    return int((eigenvalues > RANK_TOLERANCE).sum(axis=1).min())


def partial_jackknife(
    coefficients: Array,
    band_mask: Array,
    pairs: Pairs,
    measure: Statistic,
    runner: Runner,
) -> Jackknife:
    r"""Do as `coherency_jackknife`, with the other channels regressed out of each pair.

    With the inverse :math:`P` of the cross-spectral matrix, the partial coherency is
    :math:`-P_{ij} / \sqrt{P_{ii} P_{jj}}`.
    """

    def terms(cross: Array) -> Array:
        inverse = np.linalg.inv(cross)
        scale = np.einsum("...ii->...i", inverse).real ** -0.5
        partial = -inverse[..., *pairs] * scale[..., pairs[0]] * scale[..., pairs[1]]
        if measure == "slope":
            partial = partial[:, :-1].conj() * partial[:, 1:]
        return partial.imag

    weights = band_weights(band_mask, measure)
    return _jackknife(unit_power(coefficients), terms, weights, runner)


def independent_components(coefficients: Array) -> Array:
    """Replace a group's channels by as many real mixtures as it has dimensions."""
    scaled = unit_power(coefficients)
    eigenvalues, vectors = np.linalg.eigh(cross_spectrum(scaled).real.sum(axis=0))
    keep = eigenvalues > RANK_TOLERANCE
    return scaled @ (vectors[:, keep] / np.sqrt(eigenvalues[keep]))


def group_slope_jackknife(
    groups: list[Array], band_mask: Array, pairs: Pairs, runner: Runner
) -> Jackknife:
    r"""Estimate the multivariate Phase Slope Index (Basti et al. 2018).

    For groups A and B, with :math:`T_A = \Re (S_{AA}(f) + S_{AA}(f + \delta f))`, it is

    .. math:: 4 \sum_f \Im \operatorname{tr}
              \left( T_A^{-1} S_{AB}(f + \delta f) T_B^{-1} S_{BA}(f) \right)

    ``groups`` holds the Fourier coefficients of each group, of full rank.
    """
    ends = np.cumsum([0, *(group.shape[-1] for group in groups)])

    def terms(cross: Array) -> Array:
        whiten = np.zeros(cross[:, 1:].shape)
        for span in map(slice, ends[:-1], ends[1:]):
            own = cross[..., span, span].real
            factor = np.linalg.cholesky(own[:, :-1] + own[:, 1:])
            whiten[..., span, span] = np.linalg.inv(factor)
        # Once both groups are white, the trace is a plain sum over their channels.
        lower, upper = (
            whiten @ x @ whiten.swapaxes(-1, -2) for x in (cross[:, :-1], cross[:, 1:])
        )
        slopes = np.add.reduceat((lower.conj() * upper).imag, ends[:-1], axis=-1)
        return 4 * np.add.reduceat(slopes, ends[:-1], axis=-2)[..., *pairs]

    weights = band_weights(band_mask, "slope")
    return _jackknife(np.concatenate(groups, axis=-1), terms, weights, runner)
