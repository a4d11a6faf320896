"""One test of a design's flow, with all that a paper reports of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._utils.arrays import Array
from .._utils.significance import SIGNIFICANCE
from .design import Design
from .model_math import permutation_interval
from .power_math import people_needed, smallest_effect
from .result import GroupEstimate
from .statistics import AlignedSubjects, least_pvalue
from .summaries import SubjectSummary


@dataclass(frozen=True)
class FlowTest:
    """The outcome of one question for one measure.

    Attributes
    ----------
    design : Design
        What was asked, and of whom.
    estimate, low, high : float
        The effect, and all effects that the test of ``pvalue`` would not reject.
    d : float
        Cohen's d. A slope or several groups get the d that explains as much variance.
    sizes : list of int
        The number of people in each group.
    pvalue, pvalue_bands : float
        As in `GroupEstimate`.
    smallest_d : float
        The effect that would be found in 80 % of such studies; infinite if none would.
    least_pvalue : float
        No data of these people could give a smaller ``pvalue_bands``.
    people : array of int
        The rows of the design that have a flow.
    values : list of array, shape (n_people,)
        For each condition, the number that was tested of each of these people.
    """

    design: Design
    estimate: float
    low: float
    high: float
    d: float
    sizes: list[int]
    pvalue: float
    pvalue_bands: float
    smallest_d: float
    least_pvalue: float
    people: Array
    values: Sequence[Array] = ()

    def people_for(self, d: float) -> int:
        """Return how many people, in the same proportions, would find an effect."""
        return people_needed(d, len(self.people), *_f_test(self.design, self.people))


def answer_flow(design: Design, *conditions: list[SubjectSummary]) -> FlowTest | None:
    """Test the flow alone; None if too few people have one, or it never varies."""
    aligned = AlignedSubjects.of(design, conditions)
    flow, design = aligned.estimate("front_to_back"), aligned.design
    if np.isnan(flow.pvalue):
        return None
    kind = design.kind
    is_present = ~np.isnan(flow.z if kind.tests_z else flow.value)
    people = np.flatnonzero(is_present)
    low, high = interval(flow, design, aligned.seed)
    d = float(flow.effect_size)
    if not (kind.has_sign and kind.has_means):
        r = d if kind.has_sign else d**0.5
        d = 2 * r / max(1 - r**2, 1e-12) ** 0.5
    least = min(least_pvalue(is_present, design, aligned.seed) * design.n_bands, 1.0)
    values = [flow.z] if kind.tests_z else aligned.values("front_to_back")
    return FlowTest(
        design,
        float(flow.effect),
        low,
        high,
        d,
        design.groups[:, people].sum(axis=1).tolist(),
        float(flow.pvalue),
        float(flow.pvalue_bands),
        smallest_effect(*_f_test(design, people)) if least < SIGNIFICANCE else np.inf,
        least,
        people,
        [x[people] for x in values],
    )


def interval(flow: GroupEstimate, design: Design, seed: int) -> tuple[float, float]:
    """Return the 95 % interval that belongs to the permutation test of one number."""
    if not design.kind.has_sign or np.isnan(flow.pvalue):
        return np.nan, np.nan
    values = flow.z if design.kind.tests_z else flow.value
    people = np.flatnonzero(~np.isnan(values))
    return permutation_interval(
        values[people],
        design.model(people),
        design.kind.is_between,
        design.n_permutations,
        seed,
        bool(flow.pvalue < SIGNIFICANCE),
    )


def _f_test(design: Design, people: Array) -> tuple[int, int, float, float]:
    """Return the residual and tested degrees of freedom, the error of d, and alpha."""
    model, kind = design.model(people), design.kind
    # The error of d; by its definition, that of a slope or of several groups is this.
    error = 2 / len(people) ** 0.5
    if kind.has_sign and kind.has_means:
        error = model.unit_error
    level = SIGNIFICANCE / design.n_bands
    return model.residual_degrees, model.tested.shape[1], error, level
