"""What counts as a finding. Verdicts and planted flows are judged by the same rules."""

import numpy as np
from scipy.special import ndtr, stdtr

from .._utils.arrays import Array

LEVEL = 0.05
# With this least error, no offset below 3 cm is significant.
_LEAST_PLACE_ERROR = 0.0153
_LEAST_Z = 1e-3  # keeps the error finite that is derived from a z


def place_z(offsets: Array, errors: Array) -> Array:
    """Return how clearly each receiver lies beyond its sender."""
    return offsets / np.maximum(errors, _LEAST_PLACE_ERROR)


def pair_rule(
    timing: Array, places: Array, degrees: Array
) -> tuple[Array, Array, Array]:
    """From the z of timing and places to a pair's z, p-value and corrected p-value.

    The sources must lie apart and one must lead, so the weaker of the two counts. Only
    pairs that lie apart can give a false finding, so the correction counts only those.
    """
    z = np.maximum(np.minimum(timing, np.abs(places)), _LEAST_Z)
    of_timing, of_places = (
        2 * stdtr(degrees, -np.maximum(timing, 0)),
        2 * ndtr(-np.abs(places)),
    )
    corrected = np.minimum(max((of_places < LEVEL).sum(), 1) * of_timing, 1)
    plain, corrected = np.maximum([of_timing, corrected], of_places)
    return np.copysign(z, places), plain, corrected


def leading_references(pvalues: Array) -> Array:
    """Mark the references with a lead, if one survives the correction for trying all.

    The others are then read uncorrected, so that a contradiction shows easily.
    """
    return (pvalues < LEVEL) & (len(pvalues) * pvalues.min() < LEVEL)
