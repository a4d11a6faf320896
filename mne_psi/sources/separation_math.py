"""The test of whether the two sources of a pair lie apart."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from .._utils.arrays import Array
from .._utils.significance import SIGNIFICANCE

LEAST_OFFSET = 0.03
"""The metres below which two places never count as apart, whatever their errors."""


class Separation(NamedTuple):
    """The outcome of `separation`. Each member has the shape (n_pairs,).

    Attributes
    ----------
    offset : array
        How far the receiver lies beyond the sender, in metres: along the axis, or
        without one, their distance.
    error : array
        The error of the offset. Without an axis, ``offset / error`` is the Mahalanobis
        distance.
    z, pvalue : array
        The statistic, with the sign of the offset, and its two-sided p-value.
    is_apart : array of bool
        Whether the p-value is below the level of the test.
    """

    offset: Array
    error: Array
    z: Array
    pvalue: Array
    is_apart: Array


def separation(
    positions: Array,
    covariances: Array,
    axis: Array | None = None,
    alpha: float = SIGNIFICANCE,
    least_offset: float = LEAST_OFFSET,
) -> Separation:
    """Test whether two sources have different places, by Wald's test.

    If they do not, z squared is chi-squared, with one degree of freedom along a given
    axis and three for any direction. The error in z is at least so large that no offset
    below ``least_offset`` is significant. So sources with one place are called apart
    with the probability ``alpha``, and less often if their errors are small.

    Parameters
    ----------
    positions : array, shape (n_pairs, 2, 3)
        The sender and the receiver of each pair, in metres.
    covariances : array, shape (n_pairs, 2, 3, 3)
        Those of the positions, whose errors are taken to be normal and independent.
    axis : array, shape (3,) | None
        A unit vector. None asks about any direction.
    alpha : float
        The level of the test.
    least_offset : float
        In metres.
    """
    shifts, spread = positions[:, 1] - positions[:, 0], covariances.sum(axis=1)
    if axis is None:
        degrees, offset = 3, np.linalg.norm(shifts, axis=1)
        lines = np.tile([1.0, 0.0, 0.0], (len(shifts), 1))  # any, for equal places
        np.divide(shifts, offset[:, None], out=lines, where=offset[:, None] > 0)
        error = np.einsum("pi,pij,pj->p", lines, np.linalg.inv(spread), lines) ** -0.5
    else:
        degrees, offset, error = 1, shifts @ axis, np.sqrt(spread @ axis @ axis)
    z = offset / np.maximum(error, least_offset / chdtri(degrees, alpha) ** 0.5)
    pvalue = chdtrc(degrees, z**2)
    return Separation(offset, error, z, pvalue, pvalue < alpha)
