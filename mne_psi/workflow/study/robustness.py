"""Each question's test on the scalp, repeated under the variants of the analysis."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import mne
import pandas as pd

from ..._utils.messages import listing
from ..._utils.types import Json
from ...core.route import Route
from ...stats.flow_test import answer_flow
from ...stats.summaries import SubjectSummary
from ...verdict.levels import BRAIN
from ..across_people import Member
from ..measures import psi
from ..measures.reference_check import by_family
from ..outputs import NO_ENTITIES
from ..report.page import Page, Section
from ..report.sentences import counted
from .answers import TEST_COLUMNS, GroupVerdict, MeasureTest
from .derivative import VARIANTS, has_variants
from .group_tables import Tested
from .variants import MAIN, VariantSummary, read_variants, variant_names

ROBUSTNESS_COLUMNS = TEST_COLUMNS | {
    "measure": "psi among the electrodes",
    "reliability": "As in tests.tsv, for the main analysis alone",
    "level": "In the main analysis, the answer to the question. In a variant, whose "
    "sources are not estimated, the answer from the scalp alone: scalp or none",
    "variant": "main, or how the analysis differs from it. A variant that could not be "
    "computed has no numbers",
}
_CAPTION = (
    "The test on the scalp under each combination of band edges, lengths of epochs and "
    "segments, and cleaning. The squares mark what differs from the main analysis. "
    "robustness.tsv has these numbers for every question. Report the main analysis: "
    "the p-value of a variant that is chosen afterwards is too small."
)

RecordingVariants = dict[str, dict[tuple[str, str, str], list[VariantSummary]]]
"""What `read_variants` gives for each recording."""


def load_variants(members: list[Member]) -> RecordingVariants:
    """Read the variants of each recording on the scalp."""
    recordings = {x.recording: x for x in members if x.is_scalp}
    if lacking := [x for x, y in recordings.items() if not has_variants(y.summary)]:
        raise ValueError(
            f"The variants of {listing(lacking, 3)} have not been computed. Run the "
            "participant level with robustness (--robustness) first; it keeps "
            "the results that are there."
        )
    return {
        name: read_variants(
            x.path(VARIANTS, entities=NO_ENTITIES), x.participant, x.route
        )
        for name, x in recordings.items()
    }


@dataclass(frozen=True)
class _Robustness:
    """The answer to a question, and that from the scalp under each other variant."""

    main: GroupVerdict
    variants: dict[str, GroupVerdict]

    @classmethod
    def of(
        cls, main: GroupVerdict, loaded: RecordingVariants, is_cleaned: bool
    ) -> "_Robustness":
        """Repeat the tests on the scalp."""
        _, *names = variant_names(main.asked.members[0].part, is_cleaned)
        tests = {name: list(_scalp_tests(main, loaded, name)) for name in names}
        return cls(main, {x: GroupVerdict(main.asked, y) for x, y in tests.items()})

    @cached_property
    def _tested(self) -> list[GroupVerdict]:
        return [x for x in self.variants.values() if x.evidence]

    def rows(self) -> Iterator[Json]:
        """Give its rows of ``robustness.tsv``."""
        main = [row for row in self.main.rows() if row["reference"]]
        yield from (row | {"variant": MAIN} for row in main)
        unknown = {
            x: main[0][x] for x in ("kind", "question", "band", "measure", "quantity")
        }
        for name, verdict in self.variants.items():
            for row in list(verdict.rows()) or [unknown]:
                yield row | {"variant": name}

    def remarks(self) -> Iterator[str]:
        """Count the variants that agree, and never name one that would do better."""
        if not (tested := self._tested):
            yield "no variant of the analysis could be computed"
            return
        found = self.main.scalp_signs
        same = sum(x.scalp_signs == found for x in tested)
        of_all = f"{same} of {counted(len(tested), 'variant')} of the analysis"
        if found:
            yield f"the result on the scalp holds in {of_all}{self._signs()}"
        else:
            yield f"on the scalp, {of_all} find nothing either"
        if not found and same < len(tested):
            yield (
                "the rest is no finding: no variant was the planned test, and chance "
                "alone often makes some of so many significant"
            )
        if self.main.level == BRAIN:
            yield "the sources were not varied"
        everyone = _most_people(self.main)
        if fewer := sum(_most_people(x) < everyone for x in tested):
            yield f"some people are missing from {counted(fewer, 'variant')}"
        if lost := len(self.variants) - len(tested):
            yield f"{counted(lost, 'further variant')} could not be computed"

    def _signs(self) -> str:
        """Tell an effect that turns round from one that only misses significance."""
        cited = min(self.main.scalp, key=lambda x: x.test.pvalue)
        if not cited.test.design.kind.has_sign or len(self.main.scalp_signs) > 1:
            return ""
        effects = (
            x.test.estimate
            for verdict in self._tested
            for x in verdict.scalp
            if x.reference == cited.reference
        )
        kept = sum(effect * cited.test.estimate > 0 for effect in effects)
        return f", and the effect keeps its sign in {kept}"


def _most_people(verdict: GroupVerdict) -> int:
    return max(sum(x.test.sizes) for x in verdict.scalp)


def _scalp_tests(
    main: GroupVerdict, loaded: RecordingVariants, variant: str
) -> Iterator[MeasureTest]:
    """Test a variant under each reference, among the people for whom it exists."""

    def subjects(member: Member) -> list[SubjectSummary]:
        key = (member.part["condition"], member.part["band"], variant)
        return list(loaded[member.recording].get(key, ()))

    for name, sides in by_family(main.asked.sides, subjects).items():
        own = [[subject for _, subject in side] for side in sides]
        with suppress(ValueError), mne.use_log_level("error"):
            if test := answer_flow(main.asked.design, *own):
                yield MeasureTest(psi.MEASURE.name, name, test, nan)


def check_robustness(
    tested: list[Tested], loaded: RecordingVariants, settings: Json
) -> tuple[list[Tested], pd.DataFrame]:
    """Let each answer say in how many variants it holds, and return their table."""
    is_cleaned = settings["clean"] or settings["remove_blinks"]
    checked = []
    rows: list[Json] = []
    for question in tested:
        if (main := question.verdict).scalp:
            own = _Robustness.of(main, loaded, is_cleaned)
            main = replace(main, remarks=(*own.remarks(), *main.remarks))
            rows += own.rows()
        checked.append(question._replace(verdict=main))
    table = pd.DataFrame(rows, columns=list(ROBUSTNESS_COLUMNS))
    return checked, table.astype({"n": "Int64"})


def add_robustness(page: Page, table: pd.DataFrame | None, route: Route) -> None:
    """Add the curve of the first of the most specific questions, if there is one."""
    from ...viz.specification_curve import plot_specification_curve

    if table is not None and len(table):
        figure = plot_specification_curve(table, None, False, route.leader())
        Section(page, "Robustness").figure("Specification curve", figure, _CAPTION)
