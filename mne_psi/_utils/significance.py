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


def surrogate_pvalue(observed: Array, null: Array) -> Array:
    """Rank each value among the same ``null`` draws, counting itself as one of them."""
    reached = len(null) - np.searchsorted(np.sort(null), observed)
    return (1 + reached) / (1 + len(null))


def format_pvalue(pvalue: float) -> str:
    """Give two digits, or as many more as show on which side of 0.05 it lies."""
    texts = (f"{pvalue:.{digits}g}" for digits in range(2, 18))
    return next(x for x in texts if float(x) != 0.05 or pvalue == 0.05)
