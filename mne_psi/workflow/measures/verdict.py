"""The one answer, which weighs the results of the other measures."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import nan
from typing import cast

from ..._utils.messages import warn
from ..._utils.types import Json
from ...core.meaning import IN_A_DIFFERENCE
from ...core.result import DirectedConnectivity
from ...psi.reference_check import ReferenceCheck
from ...stats.design import Design
from ...verdict.axis import BOTH, Axis
from ...verdict.judging import judge, with_sensitivity
from ...verdict.origin import segmenting_of
from ...verdict.result import Verdict
from ...verdict.sensitivity import sensitivity_of, why_no_planting
from ..across_people import Sides
from ..bands import Band
from ..measure import Column, File, Job, Measure, ReportedValue, column_sidecar
from ..report.page import Picture, Section
from ..report.papers import Bibliography
from ..run_results import BandResults
from ..settings import SEGMENT_DURATION, SENSITIVITY
from . import granger, psi, reference_check, regions, sources

AXIS = Axis.of("front-to-back")
LEVELS = ("none", "scalp", "brain")

_USUAL_SHARE, _MOST_PAIRS = 0.4, 5
_SIGNS = {"front-to-back": 1, "back-to-front": -1, BOTH: 0}
_COLUMNS = {
    "level": "brain: of two placed sources, one leads. scalp: electrodes lead, or in a "
    "difference gain in lead, and no more is known. none: nothing was found",
    "direction": f"front-to-back, back-to-front, both, or n/a. {IN_A_DIFFERENCE}",
    "value": "The flow of this measure and reference; positive if the front leads. "
    + IN_A_DIFFERENCE,
    "low": "The lower end of its 95 % interval, uncorrected",
    "high": "The upper end",
    "corrected_pvalue": "For the rows that decide the level: corrected for the number "
    "of references, or of pairs of sources",
}


def summary_in(measured: Mapping[str, object]) -> Json:
    """Return the verdict in a summary; those of earlier versions have none."""
    return cast(Json, measured.get("verdict") or {})


class OneAnswer(Measure[Verdict]):
    """Flow in the brain, a lead on the scalp only, or nothing found."""

    name, title = "verdict", "Behind the verdict"
    files = (
        File("verdict.nc", "meas-verdict_evidence.nc", lambda result: result),
        File(
            "verdict.tsv",
            "meas-verdict_evidence.tsv",
            lambda result: result.to_data_frame() if len(result.evidence) else None,
            lambda result, name_of: column_sidecar(_COLUMNS),
        ),
    )
    columns = (
        Column("verdict", _COLUMNS["level"], lambda x: summary_in(x).get("level")),
        Column(
            "verdict_direction",
            _COLUMNS["direction"],
            lambda x: summary_in(x).get("direction"),
        ),
    )

    def run(self, job: Job, band: Band) -> Verdict:
        """Judge the band; unless it has flow in the brain, tell what it could show."""
        own = job.result(psi.MEASURE, band)
        pairs, why_not = job.attempt(sources.MEASURE, band)
        verdict = judge(
            _by_reference(own, job.attempt(reference_check.MEASURE, band)[0]),
            pairs,
            no_sources=why_not,
            epochs=job.source,
            regions=job.attempt(regions.MEASURE, band)[0],
            granger=job.attempt(granger.TIME_REVERSED, band)[0],
        )
        share = job.settings[SENSITIVITY]
        if share is None and not job.settings.for_study:
            share = _USUAL_SHARE
        is_open = verdict.level != "brain" and not verdict._summary()["doubts"]
        if not (share and is_open) or why_no_planting(job.source.info, AXIS, None):
            return verdict
        chosen = job.settings[SEGMENT_DURATION]  # the sources have their own default
        try:
            table = sensitivity_of(
                job.source,
                band.fmin,
                band.fmax,
                runner=job.runner,
                shares=[share],
                segmenting=replace(segmenting_of(own), segment_duration=chosen),
                only_level="scalp" if pairs is None else "brain",
            )
        except (ValueError, MemoryError) as error:
            warn(f"The verdict cannot say what would have been found. {error}")
            return verdict
        return with_sensitivity(verdict, table)

    def of_difference(self, part: BandResults) -> Verdict:
        """Judge the differences that the other measures have made."""
        check = reference_check.MEASURE.result_or_none(part)
        return judge(
            _by_reference(psi.MEASURE.result_in(part), check),
            regions=regions.MEASURE.result_or_none(part),
            granger=granger.TIME_REVERSED.result_or_none(part),
            sides=part.condition.sides,
        )

    def findings(self, result: Verdict) -> Iterator[ReportedValue]:
        """Give the answer in numbers, and those that no other measure has."""
        told = result._summary()
        pvalue = nan if told["pvalue"] is None else told["pvalue"]
        level = LEVELS.index(result.level)
        yield ReportedValue("level (0 none, 1 scalp, 2 brain)", level, pvalue=pvalue)
        if result.direction:
            name = "direction (positive is front-to-back, 0 is both)"
            yield ReportedValue(name, _SIGNS[result.direction])
        if pair := told["clearest_pair"]:
            name = "clearest pair of sources"
            yield ReportedValue(name, pair["value"], pair["std"], pair["z"])
        for where, share in told["share_by_place"].items():
            yield ReportedValue(f"share of the lead from pairs in the {where}", share)
        if promise := told["sensitivity"]:
            name = "sensitivity of the level {level} at a share of {share:g}"
            yield ReportedValue(name.format(**promise), promise["found"])

    def summary(self, result: Verdict | None) -> Json:
        """Give the level, the direction and the sentences."""
        return {"verdict": result and result._summary()}

    def parameters(self, result: Verdict) -> Json:
        """Say whether flows were planted."""
        return {"is_planted": bool(result._summary()["sensitivity"])}

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Give the rules."""
        text = (
            "The verdict on a recording was flow in the brain if the sources of a pair "
            "lay apart from front to back and one of them led (both p < 0.05, "
            "corrected for the number of such pairs). Otherwise it was a lead on the "
            "scalp if the electrodes' flow had p < 0.05, corrected for the number of "
            "references (Bonferroni)."
        )
        if any(x["is_planted"] for x in parameters):
            text += (
                " Its sensitivity was measured by adding 50 simulated flows to copies "
                "of the data, one at a time."
            )
        return text

    def text(self, part: BandResults) -> str:
        """Give a part's sentences, or say why it has none."""
        result = self.result_or_none(part)
        return str(result or f"There is no verdict. {part.failures[self.name]}")

    def picture(self, part: BandResults) -> Picture | None:
        """Draw a part's evidence, if its channels span the axis."""
        if (result := self.result_or_none(part)) is None or result.evidence.empty:
            return None
        return "Evidence", result.plot(show=False), ""

    def report(self, section: Section, result: Verdict, part: BandResults) -> None:
        """Show where a lead on the scalp comes from, and the clearest channels."""
        if len(result.origin) > 1 and result._summary()["n_references_with_lead"]:
            section.figure(
                "Where the lead on the scalp comes from",
                result.plot_origin(show=False),
                "The first map is the sum of the others. Each pair of sources causes "
                "one of them, and its title says in which half of the head it lies.",
            )
        if len(pairs := result.channel_pairs):
            meaning = part.condition.meaning(result)
            section.text(
                "The clearest pairs of channels",
                meaning.qualify(
                    f"The sender {meaning.leads_another} the receiver, under the "
                    f"reference '{result.reference}'."
                )
                + " The p-values are corrected for the false discovery rate.",
                table=pairs[:_MOST_PAIRS],
            )

    def across_people(self, design: Design, sides: Sides) -> None:
        """Leave it to the study, which grades each question by its own tests."""


def _by_reference(
    own: DirectedConnectivity, check: ReferenceCheck | None
) -> list[DirectedConnectivity]:
    return [own] if check is None else list(check.results.values())


MEASURE = OneAnswer()
