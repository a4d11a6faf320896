"""One graded answer for each question of a study, from its tests of the flow."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, starmap
from typing import NamedTuple, cast

import mne
import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..._utils.messages import listing
from ..._utils.significance import format_pvalue
from ..._utils.types import Json
from ...channels.reference import Reference
from ...core.meaning import FLOW
from ...core.route import BOTH, Axis, Route
from ...stats.design import difference
from ...stats.flow_test import FlowTest, answer_flow
from ...stats.power_math import POWER, reliability
from ...stats.summaries import SubjectSummary, by_person
from ...verdict.evidence import NOT_OF_SETS
from ...verdict.levels import (
    BRAIN,
    NONE,
    SCALP,
    Grade,
    disagreements,
    grade_group,
    reachable_levels,
)
from ...verdict.wording import reference_name
from ..across_people import Member, has_people, on_route
from ..measure import kept_for
from ..measures import halves, psi, reference_check, regions, sources, verdict
from .questions import Asked

TEST_COLUMNS = {
    "kind": "one-group, paired, contrast, interaction or predictor",
    "question": "Who is tested, and against what",
    "band": "The band's name or edges",
    "measure": "psi among the electrodes or the regions, or the flow of the sources",
    "reference": "That of the electrodes; no reference changes regions and sources",
    "estimate": "One group: the mean z. "
    "Otherwise the difference or slope of the values, with covariates held constant; "
    "of several groups, the highest mean minus the lowest",
    "low": "The lower end of the 95 % interval, which holds every effect that the test "
    "of pvalue accepts. It is -inf if the test sets no limit, as with very few people",
    "high": "The upper end",
    "d": "Cohen's d; for a slope or several groups, 2 r / sqrt(1 - r^2)",
    "n": "The number of people",
    "pvalue": "Two-sided permutation test, uncorrected",
    "pvalue_bands": "pvalue, corrected for the number of bands (Bonferroni)",
    "smallest_d": "The d that a t test finds in 80 % of such studies",
    "reliability": "That of each person's tested number: the correlation between the "
    "first and second halves of the recordings, stepped up by Spearman and Brown. "
    "Sources that are tested in shorter stretches are less reliable than this",
    "level": "The answer to the question, from all its tests: brain, scalp or none",
    "quantity": "The flow that was tested, named by its positive direction",
}
_COHENS_SIZES = (0.8, 0.5, 0.2, 0.1, 0.05, 0.01)

SideResults = list[list[tuple[Member, SubjectSummary]]]
"""The recordings of each side of a question, each with one of its results."""


def estimate_column(route: Route) -> dict[str, str]:
    """Describe the estimate of `TEST_COLUMNS` with its sign."""
    sign = f"Positive for a lead, or a gain in lead, of {route.leader()}"
    return {"estimate": f"{sign}. {TEST_COLUMNS['estimate']}"}


class MeasureTest(NamedTuple):
    """The test of one measure under one reference, which sources do not have.

    ``is_off_centre`` says that an effect of the sources vanishes in bands that are
    centred on them, so that a fixed phase could explain it.
    """

    measure: str
    reference: str | None
    test: FlowTest
    reliability: float
    is_off_centre: bool = False


def gather_evidence(asked: Asked) -> list[MeasureTest]:
    """Test the flow of the sources, under each reference, and among the regions."""
    found = []
    for measure, reference, sides in _results_by_measure(asked):
        subjects = [[subject for _, subject in side] for side in sides]
        # The same tests, made with all their maps, raise the warnings and errors.
        with suppress(ValueError), mne.use_log_level("error"):
            if of_sources := measure == sources.MEASURE.name:
                members = [[member for member, _ in side] for side in sides]
                subjects = sources.comparable(asked.design, members)
            if test := answer_flow(asked.design, *subjects):
                is_off = of_sources and sources.is_off_centre(test, subjects)
                reliable = _reliability(test, measure, sides)
                found.append(MeasureTest(measure, reference, test, reliable, is_off))
    return found


def _results_by_measure(asked: Asked) -> Iterator[tuple[str, str | None, SideResults]]:
    """Yield each measure and reference that can be tested, with its results."""

    def of(measure: str, file: str) -> Iterator[tuple[str, None, SideResults]]:
        is_axis = isinstance(asked.design.route, Axis)
        if is_axis and has_people(measure, asked.design, asked.sides):
            having = (
                [x for x in y if measure in x.part["parameters"]] for y in asked.sides
            )
            yield measure, None, [[(x, x.subject(file)) for x in y] for y in having]

    yield from of(sources.MEASURE.name, sources.RESULT_FILE)
    having = on_route(asked.design, asked.sides)
    for name, sides in reference_check.by_reference(having).items():
        yield psi.MEASURE.name, name, sides
    yield from of(regions.MEASURE.name, regions.MEASURE.result_file)


def _reliability(test: FlowTest, measure: str, sides: SideResults) -> float:
    """Return the split-half reliability of the number that each person contributes."""
    number = "z" if test.design.kind.tests_z else "value"

    def of_halves(member: Member, subject: SubjectSummary) -> Array:
        rows, sign = kept_for(member.measured, halves.KEY, member.route)
        own = [
            sign * row[number]
            for row in cast(list[Json], rows or [])
            if row["measure"] == measure
            and Reference.from_text(row["reference"]) == subject.reference
        ]
        return np.array(own if len(own) == 2 else [np.nan] * 2)

    return reliability(_by_person(test, sides, of_halves))


def _by_person(
    test: FlowTest,
    sides: SideResults,
    numbers: Callable[[Member, SubjectSummary], Array],
) -> Array:
    """Return a row for each person: some numbers, or their paired differences."""
    by_side = [
        by_person([x for _, x in side], test.design.people, starmap(numbers, side))
        for side in sides
    ]
    return difference(by_side)


@dataclass(frozen=True)
class GroupVerdict:
    """The answer to a question, graded by the rules of a recording's verdict.

    ``remarks`` are further sentences, without their full stop. They change no level.
    """

    asked: Asked
    evidence: list[MeasureTest]
    remarks: tuple[str, ...] = ()

    @property
    def _route(self) -> Route:
        return self.asked.design.route

    @cached_property
    def scalp(self) -> list[MeasureTest]:
        """The tests among the electrodes, one for each reference."""
        return [x for x in self.evidence if x.reference]

    @cached_property
    def _sources(self) -> FlowTest | None:
        tests = (x.test for x in self.evidence if x.measure == sources.MEASURE.name)
        return next(tests, None)

    @cached_property
    def _with_timing_issues(self) -> list[str]:
        """The recordings whose timing cannot be trusted."""
        members = self.asked.members
        return [
            x.recording for x in members if verdict.summary_in(x.measured).get("doubts")
        ]

    @property
    def _is_off_centre(self) -> bool:
        return any(x.is_off_centre for x in self.evidence)

    @cached_property
    def _grade(self) -> Grade:
        return grade_group(
            self._sources,
            [x.test for x in self.scalp],
            has_timing_issues=bool(self._with_timing_issues),
            is_off_centre=self._is_off_centre,
        )

    @property
    def _leads(self) -> list[MeasureTest]:
        """The references with an effect, if one survives the correction for all."""
        return list(compress(self.scalp, self._grade.leads))

    @property
    def level(self) -> str:
        """The answer: "brain", "scalp" or "none", as in `Verdict.level`."""
        return self._grade.level

    @property
    def cited(self) -> tuple[MeasureTest, float] | None:
        """The test that an answer rests on, and the p-value that its sentence gives."""
        if self._sources and self.level == BRAIN:
            own = next(x for x in self.evidence if x.test is self._sources)
            return own, own.test.pvalue_bands
        if not self._leads:
            return None
        best = min(self._leads, key=lambda x: x.test.pvalue)
        return best, float(self._grade.references.corrected_pvalue.min())

    @property
    def scalp_signs(self) -> set[float]:
        """The directions that the scalp alone would state: none, -1, 1 or both."""
        return {np.sign(x.test.estimate) for x in self._leads}

    def rows(self) -> Iterator[Json]:
        """Give its rows of ``tests.tsv``."""
        band = self.asked.members[0].part["band"]
        where = (self.asked.kind, self.asked.design.title, band)
        for measure, reference, x, reliable, _ in self.evidence:
            numbers = (x.estimate, x.low, x.high, x.d, sum(x.sizes), x.pvalue)
            more = (x.pvalue_bands, x.smallest_d, reliable, self.level)
            cells = (*where, measure, reference, *numbers, *more, self._route.name())
            yield dict(zip(TEST_COLUMNS, cells, strict=True))

    def __str__(self) -> str:
        """Give the answer, what the references say, and the limit of the answer."""
        if not self.evidence:
            is_axis = isinstance(self._route, Axis)
            which = "with positions along that axis" if is_axis else "in both sets"
            return (
                f"Flow between {self._route.both_ends} was not tested: too few people "
                f"have channels {which}, or all have the same values."
            )
        found = [self._answer(), self._references(), self._limit(), *self.remarks]
        return " ".join(f"{x[0].upper()}{x[1:]}." for x in found if x)

    def _answer(self) -> str:
        if self.cited is None:
            return self._nothing()
        best, pvalue = self.cited[0].test, format_pvalue(self.cited[1])
        if self.level == BRAIN:
            numbers = f"d = {best.d:.2f}, p = {pvalue}"
            return f"{self._statement(best, in_brain=True)} ({numbers})"
        if self._route.direction(self._grade.signs(SCALP)) == BOTH:
            return (
                f"there is an effect between {self._route.both_ends} on the scalp, but "
                "its direction is unknown"
            )
        corrected = "corrected " * (len(self.scalp) * best.design.n_bands > 1)
        return f"{self._statement(best, in_brain=False)} ({corrected}p = {pvalue})"

    def _statement(self, test: FlowTest, in_brain: bool) -> str:
        design, (start, end) = test.design, self._route.ends(test.estimate)
        if not design.meaning().is_change and in_brain:
            return f"on average, activity flows from {start} to {end} in the brain"
        if not design.meaning().is_change:
            return (
                f"on average, {self._route.leading(test.estimate, FLOW)} on the scalp"
            )
        what = "flow in the brain" if in_brain else "the lead on the scalp"
        way = (
            f"towards {start}-to-{end}"
            if in_brain
            else self._route.towards(test.estimate)
        )
        step = "from '{1}' to '{0}'".format(*design.conditions or "  ")
        if design.predictor is None:
            return f"{step}, {what} shifts {way}"
        name, (first, *_, last) = design.predictor.name, design.levels * 2
        if not design.kind.has_sign:
            change = f"the change {step} in " * bool(design.conditions)
            return f"{change}{what} between {self._route.both_ends} differs with {name}"
        if design.conditions and design.kind.has_means:
            return (
                f"the groups change differently: {step}, {what} shifts {way} in "
                f"'{first}' relative to '{last}'"
            )
        if design.conditions:
            return f"as {name} rises, the change in {what} {step} moves {way}"
        if design.kind.has_means:
            return f"in '{first}', compared with '{last}', {what} is shifted {way}"
        return f"as {name} rises, {what} shifts {way}"

    def _nothing(self) -> str:
        between = f"between {self._route.both_ends}"
        if self.asked.kind == "one-group":
            return f"no common direction {between} was found"
        kinds = {"interaction": "interaction", "predictor": "slope"}
        what = kinds.get(self.asked.kind, "difference")
        return f"no {what} was found in the flow {between}"

    def _references(self) -> str:
        scalp = self.scalp
        found = list(compress(scalp, self._grade.uncorrected_leads))
        if len(scalp) < 2:
            return "".join(f"the scalp was tested only under {_name(x)}" for x in scalp)
        if not found and self.level == BRAIN:
            return f"the electrodes show this under none of the {len(scalp)} references"
        if not found:
            return f"nothing is significant under any of the {len(scalp)} references"
        if len({np.sign(x.test.estimate) for x in found}) > 1:
            ends = (f"{self._ahead(x)} under {_under(x)}" for x in found)
            return f"the references contradict each other: {', and '.join(ends)}"
        best = min(found, key=lambda x: x.test.pvalue)
        text = "it is clearest"
        if self.level != SCALP:  # then this is about another thing than the answer
            text = self._route.leading(best.test.estimate, FLOW)
            if self.asked.design.meaning().is_change:
                text = self._statement(best.test, in_brain=False)
        text += f" under {_name(best)} (d = {best.test.d:.2f}"
        text += ")" if self.level == SCALP else f", p = {_pvalue(best.test)})"
        if not self._leads:
            text += f"; this may be chance, as {len(scalp)} references were tried"
        return f"{text}. {self._agreement(best)}"

    def _ahead(self, evidence: MeasureTest) -> str:
        meaning, sign = self.asked.design.meaning(), evidence.test.estimate
        if isinstance(self._route, Axis):
            return f"{self._route.leader(sign)} {meaning.leads}"
        return self._route.leading(sign, meaning)

    def _agreement(self, best: MeasureTest) -> str:
        """Compare the effects: two p-values on either side of 0.05 do not disagree."""
        others = [x for x in self.scalp if x is not best]
        is_opposite, is_weak = disagreements(best.test, [x.test for x in others])
        kinds = {
            "has the opposite sign": is_opposite,
            "is less than half as large": is_weak,
        }
        if differing := [
            f"{words} under {' and '.join(map(_with_d, compress(others, mask)))}"
            for words, mask in kinds.items()
            if mask.any()
        ]:
            return f"The references do not agree: the effect {', and '.join(differing)}"
        which = f"All {len(others) + 1}" if len(others) > 1 else "Both"
        named = " and ".join(map(_with_d, others))
        return f"{which} references agree: the effect is similar under {named}"

    def _limit(self) -> str:
        brain, in_sources = self._sources, bool(self._grade.flows.any())
        if self._with_timing_issues and (in_sources or self._leads):
            return "the sources show an effect, but " * in_sources + (
                f"the timing of {listing(self._with_timing_issues, 3)} cannot be "
                "trusted, as their reports say"
            )
        if self._is_off_centre:
            return (
                "the sources show an effect only in a band that is not centred on "
                "their rhythm, where a fixed phase looks like flow"
            )
        if self.level == BRAIN:
            return (
                "this can also mean that sources are easier to find on one side of the "
                "comparison"
            ) * self.asked.design.is_comparison
        if self.level == NONE:
            return self._power()
        if not isinstance(self._route, Axis):
            return f"this is no evidence about the brain, as {NOT_OF_SETS.clause}"
        if brain is None:
            return "this is no evidence about the brain, whose sources were not tested"
        return (
            "this is no evidence about flow in the brain, where the sources show "
            f"nothing (p = {_pvalue(brain)})"
        )

    def _power(self) -> str:
        """Say what the tests could have found, and what a smaller effect needs."""
        scalp = [x.test for x in self.scalp]
        reachable = reachable_levels(self._sources, scalp)
        fullest = max(scalp, key=lambda x: sum(x.sizes), default=None)
        tested = [x.test for x in self.evidence]
        if all(np.isinf(x.smallest_d) for x in tested):
            test = max(tested, key=lambda x: sum(x.sizes))
            what = "no effect can be significant"
        elif self._sources and BRAIN not in reachable:
            test, what = self._sources, "no effect in the sources can be significant"
        elif fullest and SCALP not in reachable:
            test, what = fullest, "no effect on the scalp can be significant"
            if len(scalp) > 1:
                what = (
                    "no effect on the scalp can survive the correction for "
                    f"{len(scalp)} references"
                )
        else:
            test = self._sources or min(scalp or tested, key=lambda x: x.smallest_d)
            what = (
                f"the smallest effect that one t test finds with {100 * POWER:.0f} % "
                f"power is d = {test.smallest_d:.2g}"
            )
        smaller = next(x for x in _COHENS_SIZES if x < 0.85 * test.smallest_d)
        return (
            f"with {' + '.join(map(str, test.sizes))} people, {what}; d = {smaller} "
            f"would need {test.people_for(smaller)} people"
        )


def tests_table(verdicts: list[GroupVerdict]) -> pd.DataFrame:
    """Return ``tests.tsv``."""
    return pd.DataFrame(
        [x for y in verdicts for x in y.rows()], columns=list(TEST_COLUMNS)
    )


def _pvalue(test: FlowTest) -> str:
    return format_pvalue(test.pvalue_bands)


def _name(evidence: MeasureTest) -> str:
    return reference_name(str(evidence.reference))


def _under(evidence: MeasureTest) -> str:
    return f"{_name(evidence)} (p = {_pvalue(evidence.test)})"


def _with_d(evidence: MeasureTest) -> str:
    return f"{_name(evidence)} (d = {evidence.test.d:.2f})"
