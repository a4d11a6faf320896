"""One test of the flow from front to back, with all that a paper reports of it."""

from dataclasses import dataclass
from math import comb

import numpy as np

from .._utils.arrays import Array
from .._utils.significance import SIGNIFICANCE
from .answering import Aligned
from .design import Question
from .model_math import permutation_interval
from .power_math import people_needed, smallest_effect
from .result import GroupEstimate
from .summaries import Digest


@dataclass(frozen=True)
class FlowTest:
    """The outcome of one question for one measure.

    Attributes
    ----------
    question : Question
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

    question: Question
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
        return _least_pvalue(self.question, self._people)

    def people_for(self, d: float) -> int:
        """Return how many people, in the same proportions, would find an effect."""
        return people_needed(
            d, len(self._people), *_design(self.question, self._people)
        )


def answer_flow(question: Question, *conditions: list[Digest]) -> FlowTest | None:
    """Test the flow alone; None if too few people have one, or it never varies."""
    aligned = Aligned.of(question, conditions)
    flow, question = aligned.estimate("front_to_back"), aligned.question
    if np.isnan(flow.pvalue):
        return None
    kind = question.kind
    people = np.flatnonzero(~np.isnan(flow.value if not kind.tests_z else flow.z))
    low, high = interval(flow, question, aligned.seed)
    d = float(flow.effect_size)
    if not (kind.has_sign and kind.has_means):
        r = d if kind.has_sign else d**0.5
        d = 2 * r / max(1 - r**2, 1e-12) ** 0.5
    is_hopeless = np.isinf(high) or _least_pvalue(question, people) >= SIGNIFICANCE
    return FlowTest(
        question,
        float(flow.effect),
        low,
        high,
        d,
        question.groups[:, people].sum(axis=1).tolist(),
        float(flow.pvalue),
        float(flow.pvalue_bands),
        np.inf if is_hopeless else smallest_effect(*_design(question, people)),
        people,
    )


def interval(flow: GroupEstimate, question: Question, seed: int) -> tuple[float, float]:
    """Return the 95 % interval that belongs to the permutation test of one number."""
    if not question.kind.has_sign or np.isnan(flow.pvalue):
        return np.nan, np.nan
    values = flow.z if question.kind.tests_z else flow.value
    people = np.flatnonzero(~np.isnan(values))
    return permutation_interval(
        values[people],
        question.model(people),
        question.kind.is_between,
        question.n_permutations,
        seed,
        bool(flow.pvalue < SIGNIFICANCE),
    )


def _least_pvalue(question: Question, people: Array) -> float:
    least, sizes = 2 * 0.5 ** len(people), question.groups[:, people].sum(axis=1)
    if len(sizes) == 2:  # equal groups also give the same size of effect if exchanged
        ways = comb(sizes.sum(), sizes[0])
        least = max(least, (2 if sizes[0] == sizes[1] else 1) / ways)
    return least * question.n_bands


def _design(question: Question, people: Array) -> tuple[int, int, float, float]:
    """Describe the test as `smallest_effect` takes it."""
    model, kind = question.model(people), question.kind
    # The error of d; by its definition, that of a slope or of several groups is this.
    error = 2 / len(people) ** 0.5
    if kind.has_sign and kind.has_means:
        error = model.unit_error
    level = SIGNIFICANCE / question.n_bands
    return model.residual_degrees, model.tested.shape[1], error, level
