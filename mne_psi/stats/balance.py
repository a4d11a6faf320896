"""Whether the sides of a comparison differ in more than their flow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import fdtrc, logit

from .._utils.arrays import Array
from .._utils.messages import warn
from ..core.jackknife import ROUNDING
from .design import Design, difference
from .model_math import mean_of_present

_SHRINKS = (
    "The measure gets smaller when there is more noise. So a difference may come from "
    "the signal-to-noise ratio, and not from the coupling."
)
# What is compared, the least difference that matters, and why it does.
_CHECKS = {
    "epochs": (
        "the number of epochs",
        0.2,
        "The tested values do not depend on the number of epochs, but z grows with "
        "it. So do not compare z, or the counts of significant people.",
    ),
    "sites": (
        "the number of sites",
        0.02,
        "Net flux and flow are summed over the common sites, but the average "
        "reference and CSD still depend on all sites. Analyse everyone with the same "
        "channels.",
    ),
    "noise": ("noise (the share of power that no other channel has)", 0.2, _SHRINKS),
    "peak_db": ("the band's height over the occipital spectrum (dB)", 1.5, _SHRINKS),
}
QUALITIES = tuple(_CHECKS)

# Of the largest group's size, and of its standard deviation.
_SMALL_GROUP, _WIDER_SPREAD = 2 / 3, 1.5


def describe_sides(conditions: Sequence[Array], design: Design) -> pd.DataFrame:
    """Return a row a side, from the people's QUALITIES in each condition."""
    names: Sequence[str] = design.conditions or design.levels
    if design.kind.is_between:
        names, conditions = design.levels, [np.mean(conditions, axis=0)]
    sides = zip(names, design.sides(conditions), strict=True)
    rows = [(name, len(own), *mean_of_present(own)) for name, own in sides]
    return pd.DataFrame(rows, columns=["side", "n", *QUALITIES])


def warn_of_imbalance(
    sides: Sequence[Array],
    design: Design,
    measure: str,
) -> None:
    """Check the (n_people, n_qualities) of everyone, or of two paired conditions."""
    for place, (name, (what, least, why)) in enumerate(_CHECKS.items()):
        shown = [side[:, place] for side in sides]
        scaled = [_on_scale(name, x) for x in shown]
        values = difference(scaled)
        people = np.flatnonzero(np.isfinite(values))
        if len(people) < 2 or not _differs(values[people], people, design, least):
            continue
        what += f" for {measure}" * (name == "noise")  # each has its own frequencies
        if not design.kind.has_means:
            r = np.corrcoef(values[people], design.tested[people, 0])[0, 1]
            warn(f"The predictor is correlated with {what}: r = {r:.2f}. {why}")
            continue
        means = " against ".join(
            f"{mean_of_present(x):.3g}" for x in design.sides(shown)
        )
        if design.conditions and design.kind.is_between:
            first, second = design.conditions
            what = f"how {what} changes from '{second}' to '{first}'"
        warn(f"The groups or conditions differ in {what}: {means}. {why}")


def warn_of_unequal_spread(net_flux: Array, design: Design, measure: str) -> None:
    """Warn of a small group that varies more, from (n_people, n_sites).

    Such a test is too lenient only if the values are skewed, but a small group cannot
    show that they are not. The median over sites is steadier than any one of them.
    """
    groups, sizes = design.groups, design.groups.sum(axis=1)
    largest = sizes.argmax()
    complete = net_flux[:, ~np.isnan(net_flux).any(axis=0)]
    residuals = design.model(np.arange(len(net_flux))).residuals(complete)
    spreads = np.sqrt(groups @ residuals**2 / (sizes[:, None] - 1))
    spreads = spreads[:, spreads[largest] > ROUNDING]
    if not spreads.size:
        return
    ratios = np.median(spreads / spreads[largest], axis=1)
    is_small = sizes <= _SMALL_GROUP * sizes[largest]
    for group in np.flatnonzero(is_small & (ratios > _WIDER_SPREAD)):
        warn(
            f"The small group '{design.levels[group]}' ({sizes[group]} people) "
            f"varies more than the group '{design.levels[largest]}' "
            f"({sizes[largest]} people): the standard deviation of its net flux for "
            f"{measure} is "
            f"{ratios[group]:.1f} times as large. If the values are also skewed, the "
            "p-values of such a comparison are too small. Do not rely on a p-value "
            "that is only just significant, and look for outliers among the people "
            "(plot_people). Groups of similar size are safer."
        )


def _on_scale(name: str, values: Array) -> Array:
    """Make equal differences stand for equal ratios."""
    if name == "noise":  # against the rest; the last per cent is shared by chance
        return logit(values.clip(1e-6, 0.99))
    return values if name == "peak_db" else np.log(values)


def _differs(values: Array, people: Array, design: Design, least: float) -> bool:
    """Whether a difference is both large enough to matter and beyond chance."""
    model, column = design.model(people, is_adjusted=False), values[:, None]
    if not model.is_estimable:
        return False
    betas = model.coefficients(column)[:, 0]
    size = np.ptp([0, *betas])
    if not design.kind.has_means:
        size *= 2 * design.tested[people].std()
    pvalue = fdtrc(len(betas), model.residual_degrees, model.wald(column)[0])
    return bool(size > least and pvalue < 0.05)
