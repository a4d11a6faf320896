"""Whether the sides of a comparison differ in more than their flow."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._utils.arrays import Array
from .._utils.codes import Code
from .._utils.messages import Finding, finding, listing, option
from .._utils.significance import SIGNIFICANCE

_SHRINKS = (
    "The measure gets smaller when there is more noise. So a difference may come from "
    "the signal-to-noise ratio, and not from the coupling."
)
_SOURCES_GROW = (
    "The flow of the sources grows with that number, which alone can cause an effect. "
    "Estimate all sources from the same number of epochs."
)
# The code, what is compared, the least difference that matters, and why it does.
_CHECKS: dict[str, tuple[Code, str, float, str]] = {
    "epochs": (
        "unequal-epochs",
        "the number of epochs",
        0.2,
        "The values that are tested of channels and regions hardly depend on that "
        "number, but z grows with it. So do not compare z, or the counts of "
        "significant people.",
    ),
    "sites": (
        "unequal-sites",
        "the number of sites",
        0.02,
        "Net flux and flow are summed over the common sites, but the average "
        "reference and CSD still depend on all sites. Analyse everyone with the same "
        "channels.",
    ),
    "noise": (
        "unequal-noise",
        "noise (the share of power that no other channel has)",
        0.2,
        _SHRINKS,
    ),
    "peak_db": (
        "unequal-peak",
        "the band's height over the occipital spectrum (dB)",
        1.5,
        _SHRINKS,
    ),
}
QUALITIES = tuple(_CHECKS)

_EQUAL_AMOUNTS = 0.05  # numbers of epochs that differ by less than this count as equal

# Of the largest group's size, and of its standard deviation.
_SMALL_GROUP, _WIDER_SPREAD = 2 / 3, 1.5

# A participant has very few epochs below this number and this share of the median.
_FEW_EPOCHS, _FEW_OF_MEDIAN = 20, 1 / 4


class Imbalance(NamedTuple):
    """How one of the `QUALITIES` depends on what is compared.

    Attributes
    ----------
    size : float
        The largest difference `on_ratio_scale`, or the change over two standard
        deviations of a predictor.
    pvalue : float
        Of that difference.
    means : list of float
        The mean of each side; empty for a predictor.
    change : (str, str) or None
        The conditions, if groups are compared in how these differ.
    correlation : float
        With the predictor.
    """

    size: float
    pvalue: float
    means: Sequence[float] = ()
    change: tuple[str, str] | None = None
    correlation: float = np.nan


def on_ratio_scale(quality: str, values: Array) -> Array:
    """Make equal differences stand for equal ratios."""
    if quality == "noise":  # against the rest; the last per cent is shared by chance
        return logit(values.clip(1e-6, 0.99))
    return values if quality == "peak_db" else np.log(values)


def check_balance(
    quality: str, found: Imbalance, measure: str, of_sources: bool = False
) -> list[Finding]:
    """Find a difference that is both large enough to matter and beyond chance."""
    code, what, least, why = _CHECKS[quality]
    if of_sources and quality == "epochs":
        least, why = _EQUAL_AMOUNTS, _SOURCES_GROW
    if not (found.size > least and found.pvalue < SIGNIFICANCE):
        return []
    what += f" for {measure}" * (quality == "noise")  # each has its own frequencies
    if found.change:
        what = f"how {what} changes from '{found.change[1]}' to '{found.change[0]}'"
    if means := " against ".join(f"{mean:.3g}" for mean in found.means):
        start = f"The groups or conditions differ in {what}: {means}"
    else:
        start = f"The predictor is correlated with {what}: r = {found.correlation:.2f}"
    return [finding(code, f"{start}. {why}")]


def needs_equal_amounts(epochs: Imbalance) -> bool:
    """Whether the numbers of epochs could bias a comparison of the sources.

    A small difference that chance explains is noise, for which the test allows.
    """
    least = _EQUAL_AMOUNTS if epochs.pvalue < SIGNIFICANCE else _CHECKS["epochs"][2]
    return epochs.size > least


def check_stretches(lengths: Sequence[int], shortest: Sequence[str]) -> list[Finding]:
    """Say that the sources were compared in stretches of so many epochs."""
    low, high = min(lengths), max(lengths)
    count = f"{low}" if low == high else f"{low} to {high}"
    limit = (
        f" The shortest recordings are those of {listing(shortest, 3)}, and without "
        "them the stretches would be longer."
    )
    message = (
        "The flow of the sources grows with the number of epochs, which is unequal in "
        f"this comparison. So it was tested in stretches of {count} epochs, which has "
        "less power. Do not compare the sources' values in findings.tsv, which are "
        f"those of whole recordings.{limit * bool(shortest)}"
    )
    return [finding("equal-stretches", message)]


def check_dominance(n_epochs: Mapping[str, int], condition: str) -> list[Finding]:
    """Find recordings whose few epochs make their values far noisier than the rest.

    The variance of a value goes with 1 / n, but each person has the same weight.
    """
    usual = float(np.median(list(n_epochs.values())))
    least = int(np.ceil(min(_FEW_EPOCHS, _FEW_OF_MEDIAN * usual)))
    few = [f"{name} ({count})" for name, count in n_epochs.items() if count < least]
    if not few:
        return []
    message = (
        f"These recordings have very few epochs{f' of {condition!r}' * bool(condition)}"
        f", where the median is {usual:g}: {listing(few)}. Their values are much "
        "noisier but count as much, so one of them can make a large part of the "
        f"group's effect. To leave them out, set {option('min_epochs', '')} to {least} "
        "and analyse the recordings again."
    )
    return [finding("dominant-participant", message)]


def check_spread(
    levels: Sequence[str], sizes: Array, spreads: Array, measure: str
) -> list[Finding]:
    """Find small groups that vary more, from (n_groups, n_sites) of net flux.

    Such a test is too lenient only if the values are skewed, but a small group cannot
    show that they are not. The median over sites is steadier than any one of them.
    """
    if not spreads.size:
        return []
    largest = int(sizes.argmax())
    ratios = np.median(spreads / spreads[largest], axis=1)
    is_small = sizes <= _SMALL_GROUP * sizes[largest]
    return [
        finding(
            "unequal-spread",
            f"The small group '{levels[group]}' ({sizes[group]} people) "
            f"varies more than the group '{levels[largest]}' "
            f"({sizes[largest]} people): the standard deviation of its net flux for "
            f"{measure} is "
            f"{ratios[group]:.1f} times as large. If the values are also skewed, the "
            "p-values of such a comparison are too small. Do not rely on a p-value "
            "that is only just significant, and look for outliers among the people "
            "(plot_people). Groups of similar size are safer.",
        )
        for group in np.flatnonzero(is_small & (ratios > _WIDER_SPREAD)).tolist()
    ]
