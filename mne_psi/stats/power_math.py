"""What a study of a given size can find, and how well it measures each person."""

from bisect import bisect_left

import numpy as np
from scipy.special import fdtri, ncfdtrinc

from .._utils.arrays import Array

POWER = 0.8
_LEAST_FOR_RELIABILITY = 5


def smallest_effect(degrees: int, n_tested: int, error: float, level: float) -> float:
    """Return the d that an F test finds with the probability `POWER`.

    The test has ``n_tested`` and ``degrees`` degrees of freedom, and d the standard
    error ``error``. With one tested column, this is the two-sided t test.
    """
    critical = fdtri(n_tested, degrees, 1 - level)
    return float(error * ncfdtrinc(n_tested, degrees, 1 - POWER, critical) ** 0.5)


def people_needed(
    d: float, n_people: int, degrees: int, n_tested: int, error: float, level: float
) -> int:
    """Return the size at which the same design finds the effect ``d``."""

    def is_enough(count: int) -> bool:
        scaled = error * (n_people / count) ** 0.5
        more = count - n_people
        return smallest_effect(degrees + more, n_tested, scaled, level) <= d

    counts = range(n_people, 10**7)
    return counts[bisect_left(counts, True, key=is_enough)]


def reliability(halves: Array) -> float:
    """Correlate the columns of (n_people, 2), and step up by Spearman and Brown."""
    halves = halves[~np.isnan(halves).any(axis=1)]
    if len(halves) < _LEAST_FOR_RELIABILITY or not np.ptp(halves, axis=0).all():
        return np.nan
    r = max(float(np.corrcoef(halves.T)[0, 1]), 0.0)
    return 2 * r / (1 + r)
