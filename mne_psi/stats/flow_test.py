"""One test of the flow from front to back, with all that a paper reports of it."""

from dataclasses import dataclass
from math import comb

import numpy as np

from .._utils.arrays import Array
from .._utils.significance import SIGNIFICANCE
from .answering import Aligned
from .design import Design
from .model_math import permutation_interval
from .power_math import people_needed, smallest_effect
from .result import GroupEstimate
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
    _people: Array

    @property
    def least_pvalue(self) -> float:
        """A bound on ``pvalue_bands``, from the ways to permute these people."""
        return _least_pvalue(self.design, self._people)

    def people_for(self, d: float) -> int:
        """Return how many people, in the same proportions, would find an effect."""
        return people_needed(d, len(self._people), *_design(self.design, self._people))


def answer_flow(design: Design, *conditions: list[SubjectSummary]) -> FlowTest | None:
    """Test the flow alone; None if too few people have one, or it never varies."""
    aligned = Aligned.of(design, conditions)
    flow, design = aligned.estimate("front_to_back"), aligned.design
    if np.isnan(flow.pvalue):
        return None
    kind = design.kind
    people = np.flatnonzero(~np.isnan(flow.value if not kind.tests_z else flow.z))
    low, high = interval(flow, design, aligned.seed)
    d = float(flow.effect_size)
    if not (kind.has_sign and kind.has_means):
        r = d if kind.has_sign else d**0.5
        d = 2 * r / max(1 - r**2, 1e-12) ** 0.5
    is_hopeless = np.isinf(high) or _least_pvalue(design, people) >= SIGNIFICANCE
    return FlowTest(
        design,
        float(flow.effect),
        low,
        high,
        d,
        design.groups[:, people].sum(axis=1).tolist(),
        float(flow.pvalue),
        float(flow.pvalue_bands),
        np.inf if is_hopeless else smallest_effect(*_design(design, people)),
        people,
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


def _least_pvalue(design: Design, people: Array) -> float:
    least, sizes = 2 * 0.5 ** len(people), design.groups[:, people].sum(axis=1)
    if len(sizes) == 2:  # equal groups also give the same size of effect if exchanged
        ways = comb(sizes.sum(), sizes[0])
        least = max(least, (2 if sizes[0] == sizes[1] else 1) / ways)
    return least * design.n_bands


def _design(design: Design, people: Array) -> tuple[int, int, float, float]:
    """Describe the test as `smallest_effect` takes it."""
    model, kind = design.model(people), design.kind
    # The error of d; by its definition, that of a slope or of several groups is this.
    error = 2 / len(people) ** 0.5
    if kind.has_sign and kind.has_means:
        error = model.unit_error
    level = SIGNIFICANCE / design.n_bands
    return model.residual_degrees, model.tested.shape[1], error, level
