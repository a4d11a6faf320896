"""The quality of the data on each side of a comparison, and how to equal its amount."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from .._utils.arrays import Array
from .._utils.messages import collect_warnings, listing, warn
from ..checks.balance import (
    QUALITIES,
    Imbalance,
    check_balance,
    check_spread,
    check_stretches,
    needs_equal_amounts,
    on_ratio_scale,
)
from ..core.jackknife import ROUNDING
from .design import Design, difference
from .model_math import mean_of_present
from .summaries import SubjectSummary, by_person

_FEW_PEOPLE = 0.2  # the share whom a study could leave out for longer stretches


def describe_sides(conditions: Sequence[Array], design: Design) -> pd.DataFrame:
    """Return a row a side, from the people's QUALITIES in each condition."""
    names: Sequence[str] = design.conditions or design.levels
    if design.kind.is_between:
        names, conditions = design.levels, [np.mean(conditions, axis=0)]
    sides = zip(names, design.sides(conditions), strict=True)
    rows = [(name, len(own), *mean_of_present(own)) for name, own in sides]
    return pd.DataFrame(rows, columns=["side", "n", *QUALITIES])


def warn_of_imbalance(
    sides: Sequence[Array], design: Design, measure: str, of_sources: bool
) -> None:
    """Check the (n_people, n_qualities) of everyone, or of two paired conditions."""
    for place, quality in enumerate(QUALITIES):
        shown = [side[:, place] for side in sides]
        values = difference([on_ratio_scale(quality, x) for x in shown])
        if found := _compare(values, shown, design):
            warn(*check_balance(quality, found, measure, of_sources))


def on_equal_amounts(
    sides: list[list[SubjectSummary]], design: Design
) -> list[list[SubjectSummary]]:
    """Keep the number of epochs from biasing a comparison of the sources.

    If that number depends on what is compared, each value becomes the mean over
    stretches of the greatest length that all recordings have. A paired test asks that
    only of each person's recordings.
    """
    if not design.is_comparison:
        return sides
    first, last = (dict.fromkeys(x.participant for x in sides[y]) for y in (0, -1))
    with collect_warnings():  # the test says who is left out
        design = design.among([person for person in first if person in last])
    if not _has_unequal_amounts(sides, design):
        return sides
    tested = [x for side in sides for x in side if x.participant in design.people]
    lengths = {}
    for person in design.people:
        peers = (x for x in tested if design.kind.is_between or x.participant == person)
        if not (shared := set.intersection(*(set(x.stretches) for x in peers))):
            lacking = dict.fromkeys(x.participant for x in tested if not x.stretches)
            raise ValueError(
                "The flow of the sources grows with the number of epochs, which is "
                "unequal in this comparison. It needs stretches of equal length, which "
                f"the results of {listing(lacking or [person], 3)} lack. If an earlier "
                "version made them, run the participant level again."
            )
        lengths[person] = max(shared)
    least = min(lengths.values())
    shortest = dict.fromkeys(x.participant for x in tested if max(x.stretches) == least)
    are_few = design.kind.is_between and len(shortest) <= _FEW_PEOPLE * len(lengths)
    warn(*check_stretches(list(lengths.values()), list(shortest) * are_few))

    def in_stretches(subject: SubjectSummary) -> SubjectSummary:
        if (length := lengths.get(subject.participant)) is None:
            return subject
        quality = subject.quality | {"epochs": length}
        return replace(subject, value=subject.stretches[length], quality=quality)

    return [list(map(in_stretches, side)) for side in sides]


def _has_unequal_amounts(sides: list[list[SubjectSummary]], design: Design) -> bool:
    """Put the logarithm of the number of epochs to the test that the flow will get."""
    logs = [
        by_person(own, design.people, (np.log(x.quality["epochs"]) for x in own))
        for own in sides
    ]
    found = _compare(difference(logs), logs, design, is_adjusted=True)
    return found is not None and needs_equal_amounts(found)


def _compare(
    values: Array, shown: list[Array], design: Design, is_adjusted: bool = False
) -> Imbalance | None:
    """Fit the design to one value a person; None if too few people have one."""
    if len(people := np.flatnonzero(np.isfinite(values))) < 2:
        return None
    model, column = design.model(people, is_adjusted), values[people, None]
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
