"""P-values and their correction for many tests."""

import numpy as np

from .arguments import check_choice
from .arrays import Array

SIGNIFICANCE = 0.05


def correct(pvalues: Array, correction: str | None) -> Array:
    """Adjust p-values for their number; NaN marks entries that are no test."""
    check_choice("correction", correction, (None, "fdr", "bonferroni"))
    adjusted = np.array(pvalues, dtype=float)
    tests = ~np.isnan(adjusted)
    if correction == "fdr":
        from scipy.stats import false_discovery_control  # slow to import

        adjusted[tests] = false_discovery_control(adjusted[tests])
    elif correction == "bonferroni":
        adjusted[tests] = np.minimum(adjusted[tests] * tests.sum(), 1.0)
    return adjusted


def tie_threshold(observed: Array, tolerance: float = 1e-9) -> Array:
    """Return the value from which a random draw counts as reaching each statistic.

    A draw that repeats the data, or mirrors them, has the same statistic. It is
    computed in another order, though, and losing that tie would make p too small.
    ``tolerance`` is relative, and must exceed the rounding error of the statistic.
    """
    return observed * (1 - tolerance * np.sign(observed))


def share_reaching(observed: Array, draws: Array) -> Array:
    """Return each value's p among the same draws, one of which is the data's own."""
    below = np.searchsorted(np.sort(draws), tie_threshold(observed))
    return (len(draws) - below) / len(draws)


def surrogate_pvalue(observed: Array, null: Array) -> Array:
    """Return each value's p among the same draws, counting the data as one more."""
    return share_reaching(observed, np.append(null, np.inf))


def format_pvalue(pvalue: float) -> str:
    """Give two digits, or as many more as show on which side of 0.05 it lies."""
    texts = (f"{pvalue:.{digits}g}" for digits in range(2, 18))
    return next(x for x in texts if float(x) != 0.05 or pvalue == 0.05)


def level_text(alpha: float, correction: str | None) -> str:
    """Name a significance level for a title."""
    names = {None: "uncorrected", "fdr": "FDR", "bonferroni": "Bonferroni"}
    return f"p < {alpha:g}, {names[correction]}"
