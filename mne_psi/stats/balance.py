"""The quality of the data on each side of a comparison, for its table and checks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from .._utils.arrays import Array
from .._utils.messages import warn
from ..checks.balance import (
    QUALITIES,
    Imbalance,
    check_balance,
    check_spread,
    on_ratio_scale,
)
from ..core.jackknife import ROUNDING
from .design import Design, difference
from .model_math import mean_of_present


def describe_sides(conditions: Sequence[Array], design: Design) -> pd.DataFrame:
    """Return a row a side, from the people's QUALITIES in each condition."""
    names: Sequence[str] = design.conditions or design.levels
    if design.kind.is_between:
        names, conditions = design.levels, [np.mean(conditions, axis=0)]
    sides = zip(names, design.sides(conditions), strict=True)
    rows = [(name, len(own), *mean_of_present(own)) for name, own in sides]
    return pd.DataFrame(rows, columns=["side", "n", *QUALITIES])


def warn_of_imbalance(sides: Sequence[Array], design: Design, measure: str) -> None:
    """Check the (n_people, n_qualities) of everyone, or of two paired conditions."""
    for place, quality in enumerate(QUALITIES):
        shown = [side[:, place] for side in sides]
        values = difference([on_ratio_scale(quality, x) for x in shown])
        if found := _compare(values, shown, design):
            warn(*check_balance(quality, found, measure))


def _compare(values: Array, shown: list[Array], design: Design) -> Imbalance | None:
    """Fit the design to one value a person; None if too few people have one."""
    if len(people := np.flatnonzero(np.isfinite(values))) < 2:
        return None
    model, column = design.model(people, is_adjusted=False), values[people, None]
    if not model.is_estimable:
        return None
    betas = model.coefficients(column)[:, 0]
    size = np.ptp([0, *betas])
    pvalue = fdtrc(len(betas), model.residual_degrees, model.wald(column)[0])
    if not design.kind.has_means:
        predictor = design.tested[people, 0]
        with np.errstate(invalid="ignore", divide="ignore"):  # all may be equal
            correlation = np.corrcoef(values[people], predictor)[0, 1]
        return Imbalance(2 * size * predictor.std(), pvalue, correlation=correlation)
    means = [float(mean_of_present(x)) for x in design.sides(shown)]
    change = design.conditions if design.kind.is_between else None
    return Imbalance(size, pvalue, means, change)


def warn_of_unequal_spread(net_flux: Array, design: Design, measure: str) -> None:
    """Check the groups' standard deviations, from (n_people, n_sites)."""
    groups, sizes = design.groups, design.groups.sum(axis=1)
    complete = net_flux[:, ~np.isnan(net_flux).any(axis=0)]
    residuals = design.model(np.arange(len(net_flux))).residuals(complete)
    spreads = np.sqrt(groups @ residuals**2 / (sizes[:, None] - 1))
    spreads = spreads[:, spreads[sizes.argmax()] > ROUNDING]
    warn(*check_spread(design.levels, sizes, spreads, measure))
