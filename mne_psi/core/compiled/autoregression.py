"""The recursion that fits autoregressive models to pairs of channels."""

import numba
import numpy as np

from ..arrays import Array


@numba.njit(inline="always")
def _subtract_product(out: Array, left: Array, right: Array) -> None:
    """Do ``out -= left @ right`` on (2, 2, n_systems)."""
    for i in range(2):
        for k in range(2):
            for b in range(out.shape[2]):
                out[i, k, b] -= (
                    left[i, 0, b] * right[0, k, b] + left[i, 1, b] * right[1, k, b]
                )


@numba.njit(inline="always")
def _divide(out: Array, left: Array, right: Array) -> None:
    """Do ``out = left @ inv(right)`` on (2, 2, n_systems)."""
    for b in range(out.shape[2]):
        scale = 1 / (right[0, 0, b] * right[1, 1, b] - right[0, 1, b] * right[1, 0, b])
        for i in range(2):
            x, y = left[i, 0, b] * scale, left[i, 1, b] * scale
            out[i, 0, b] = x * right[1, 1, b] - y * right[1, 0, b]
            out[i, 1, b] = y * right[0, 0, b] - x * right[0, 1, b]


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def fit_pairs(covariances: Array) -> tuple[Array, Array]:
    """Run `levinson_wiggins_robinson` on two channels.

    Returns the coefficients and the noise, each forward and then backward.
    """
    order = len(covariances) - 1
    models = np.zeros((2, order, 2, 2, covariances.shape[3]))
    noises = np.stack((covariances[0], covariances[0]))
    missed, earlier = np.empty_like(noises), np.empty_like(noises[0])
    for lag in range(order):
        missed[0] = covariances[lag + 1]
        for step in range(lag):
            _subtract_product(missed[0], models[0, step], covariances[lag - step])
        for i in range(2):
            for k in range(2):
                missed[1, i, k] = missed[0, k, i]
        for way in range(2):
            _divide(models[way, lag], missed[way], noises[1 - way])
        for way in range(2):
            _subtract_product(noises[way], models[way, lag], missed[1 - way])
        for step in range(lag):
            ahead, behind = models[0, step], models[1, lag - 1 - step]
            flat, original = earlier.reshape(-1), ahead.reshape(-1)
            for item in range(len(flat)):  # far faster in Numba than earlier[:] = ahead
                flat[item] = original[item]
            _subtract_product(ahead, models[0, lag], behind)
            _subtract_product(behind, models[1, lag], earlier)
    return models, noises
