"""The recursion that fits autoregressive models to pairs of channels."""

import numba
import numpy as np

from .._utils.arrays import Array

Matrix = tuple[float, float, float, float]
"""Two by two, row by row."""

_inline = numba.njit(inline="always")
_kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


@_inline
def _get(batch: Array, at: int) -> Matrix:
    return batch[0, 0, at], batch[0, 1, at], batch[1, 0, at], batch[1, 1, at]


@_inline
def _put(batch: Array, at: int, matrix: Matrix) -> None:
    batch[0, 0, at], batch[0, 1, at], batch[1, 0, at], batch[1, 1, at] = matrix


@_inline
def _less_product(first: Matrix, left: Matrix, right: Matrix) -> Matrix:
    """Return ``first - left @ right``."""
    (a, b, c, d), (e, f, g, h) = left, right
    return (
        first[0] - a * e - b * g,
        first[1] - a * f - b * h,
        first[2] - c * e - d * g,
        first[3] - c * f - d * h,
    )


@_inline
def _quotient(left: Matrix, right: Matrix) -> Matrix:
    """Return ``left @ inv(right)``."""
    a, b, c, d = right
    scale = 1 / (a * d - b * c)
    less_inverse = -d * scale, b * scale, c * scale, -a * scale
    return _less_product((0.0, 0.0, 0.0, 0.0), left, less_inverse)


@_kernel
def _subtract_product(out: Array, left: Array, right: Array) -> None:
    for at in range(out.shape[2]):
        _put(out, at, _less_product(_get(out, at), _get(left, at), _get(right, at)))


@_kernel
def _add_lag(
    missed: Array, noise: Array, back_noise: Array, newest: Array, back_newest: Array
) -> None:
    for at in range(missed.shape[2]):
        ahead = _get(missed, at)
        behind = ahead[0], ahead[2], ahead[1], ahead[3]
        error, back_error = _get(noise, at), _get(back_noise, at)
        gain, back_gain = _quotient(ahead, back_error), _quotient(behind, error)
        _put(newest, at, gain)
        _put(back_newest, at, back_gain)
        _put(noise, at, _less_product(error, gain, behind))
        _put(back_noise, at, _less_product(back_error, back_gain, ahead))


@_kernel
def _revise(forward: Array, backward: Array, newest: Array, back_newest: Array) -> None:
    for at in range(forward.shape[2]):
        ahead, behind = _get(forward, at), _get(backward, at)
        _put(forward, at, _less_product(ahead, _get(newest, at), behind))
        _put(backward, at, _less_product(behind, _get(back_newest, at), ahead))


@_kernel
def fit_bivariate(covariances: Array) -> tuple[Array, Array]:
    """Run `levinson_wiggins_robinson` on two channels.

    Returns the coefficients and the noise, each forward and then backward.
    """
    order = len(covariances) - 1
    models = np.empty((2, order, 2, 2, covariances.shape[3]))
    forward, backward = models[0], models[1]
    noises = np.stack((covariances[0], covariances[0]))
    for lag in range(order):
        missed = covariances[lag + 1].copy()
        for step in range(lag):
            _subtract_product(missed, forward[step], covariances[lag - step])
        _add_lag(missed, noises[0], noises[1], forward[lag], backward[lag])
        for step in range(lag):
            _revise(
                forward[step], backward[lag - 1 - step], forward[lag], backward[lag]
            )
    return models, noises
