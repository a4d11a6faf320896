"""The leave-one-out values of the Phase Slope Index and imaginary coherency."""

import numba
import numpy as np

from .._utils.arrays import Array, Pairs, Scratch, slices
from .._utils.resources import Runner

_LANES = 16  # epochs side by side
_TILE_SIDE = 8  # a tile's channels at one bin, and its sums, fit the fastest cache
_TILE = _TILE_SIDE**2

_kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


def fill_reduced(
    out: Array,
    coefficients: Array,
    total: Array,
    power: Array,
    weights: Array,
    pairs: Pairs,
    runner: Runner,
) -> None:
    """Write each band's measure without each epoch into (n_epochs, n_bands, n_pairs).

    ``total`` is the pairs' cross-spectrum, (n_bins, n_pairs). ``weights`` has a column
    less than there are bins for the slope, and is constant within each band.
    """
    _, n_bins, n_looks, n_channels = coefficients.shape
    order = np.lexsort((pairs[1] // _TILE_SIDE, pairs[0] // _TILE_SIDE))
    tiled = np.column_stack([*pairs, np.arange(len(order))])[order].astype(np.uintp)
    total = np.ascontiguousarray(total.T[order])
    # A slope's term counts at the upper of its two bins.
    lag = n_bins - weights.shape[1]
    starts = weights.argmax(axis=1) + lag
    bounds = np.column_stack([starts, starts + np.count_nonzero(weights, axis=1)])
    # Overlapping bands share the pieces between successive bounds.
    cuts, pieces_of_band = np.unique(bounds, return_inverse=True)
    piece_of_bin = np.searchsorted(cuts, np.arange(n_bins), side="right")
    bands = (piece_of_bin, pieces_of_band.reshape(-1, 2), weights.max(axis=1))
    scratch = Scratch()

    def fill(epochs: slice) -> None:
        packed = scratch.array("packed", (n_bins, n_channels, 2 * n_looks + 1, _LANES))
        sums = scratch.array("sums", (len(cuts) + 3, _TILE, _LANES))
        _pack(coefficients[epochs], power[epochs], lag, packed)
        _reduce(packed, (0,) * n_looks, total, tiled, bands, lag, sums, out[epochs])

    runner.map(fill, slices(len(out), _LANES), "Jackknife")


@_kernel
def _pack(coefficients: Array, power: Array, lag: int, packed: Array) -> None:
    """Store the real and imaginary part of each look, then the term's scale."""
    n_epochs, n_bins, n_looks, n_channels = coefficients.shape
    # At this bin and at the one before, in turns; without a lag, the latter stays 1.
    scale = np.ones((2, n_channels, _LANES))
    for f in range(n_bins):
        cells, now, before = packed[f], scale[f * lag % 2], scale[1 - f * lag % 2]
        for lane in range(_LANES):
            k = min(lane, n_epochs - 1)  # spare lanes repeat the last epoch
            for s in range(n_looks):
                look = coefficients[k, f, s]
                for i in range(n_channels):
                    cells[i, 2 * s, lane] = look[i].real
                    cells[i, 2 * s + 1, lane] = look[i].imag
            for i in range(n_channels):
                now[i, lane] = power[k, f, i]
        flat = now.ravel()
        for at in range(len(flat)):
            flat[at] = 1 / np.sqrt(flat[at])
        for i in range(n_channels):
            for lane in range(_LANES):
                cells[i, 2 * n_looks, lane] = now[i, lane] * before[i, lane]


@_kernel
def _reduce(
    packed: Array,
    looks: tuple[int, ...],
    total: Array,
    pairs: Array,
    bands: tuple[Array, Array, Array],
    lag: int,
    sums: Array,
    out: Array,
) -> None:
    """Sum the terms of a tile of pairs at a time.

    ``looks`` has one item a look: as its length is part of its type, that loop is
    unrolled. ``pairs`` has the columns sender, receiver and place in ``out``. ``sums``
    has a row a piece, and two for the cross-spectrum at the bin before.
    """
    piece_of_bin, pieces_of_band, band_weights = bands
    lanes = np.uintp(_LANES)
    scale_at = np.uintp(2 * len(looks) * _LANES)
    cell_size = scale_at + lanes
    real_before, imag_before = sums[-2].ravel(), sums[-1].ravel()
    for first in range(0, len(pairs), _TILE):
        count = min(_TILE, len(pairs) - first)
        sums.ravel()[:] = 0.0
        # Imaginary coherency is the slope from a real 1.
        real_before[:] = 1.0
        for f in range(len(packed)):
            flat, piece = packed[f].ravel(), sums[piece_of_bin[f]].ravel()
            for pair in range(count):
                i = pairs[first + pair, 0] * cell_size
                j = pairs[first + pair, 1] * cell_size
                whole, own = total[first + pair, f], np.uintp(pair * _LANES)
                for k in range(lanes):
                    x, y = whole.real, whole.imag
                    for s in range(len(looks)):
                        at = np.uintp(2 * s * _LANES) + k
                        a, b = flat[i + at], flat[i + at + lanes]
                        c, d = flat[j + at], flat[j + at + lanes]
                        x, y = x - a * c - b * d, y - b * c + a * d
                    scale = flat[i + scale_at + k] * flat[j + scale_at + k]
                    at = own + k
                    piece[at] += (real_before[at] * y - imag_before[at] * x) * scale
                    if lag:
                        real_before[at], imag_before[at] = x, y
        sums[0].ravel()[:] = 0.0  # what lies before the first band
        for index in range(1, len(sums) - 2):
            piece, before = sums[index].ravel(), sums[index - 1].ravel()
            for item in range(len(piece)):
                piece[item] += before[item]
        for band, weight in enumerate(band_weights):
            low, high = sums[pieces_of_band[band, 0]], sums[pieces_of_band[band, 1]]
            for k in range(len(out)):
                for pair in range(count):
                    place = pairs[first + pair, 2]
                    out[k, band, place] = (high[pair, k] - low[pair, k]) * weight
