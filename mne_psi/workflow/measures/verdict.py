"""The one answer, which weighs the results of the other measures."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from math import nan
from typing import cast

from ..._utils.messages import warn
from ..._utils.types import Json
from ...channels.positions import channel_noun
from ...core.base import contents
from ...core.meaning import IN_A_DIFFERENCE
from ...core.route import BOTH, FRONT_TO_BACK, Axis, Route
from ...sources.pairs import JOINT
from ...stats.design import Design
from ...verdict.evidence import Evidence
from ...verdict.judging import judge, with_sensitivity
from ...verdict.levels import (
    BRAIN,
    JOINT_RULES,
    LEVELS,
    RECORDING_RULES,
    RULES_WITHOUT_AXIS,
    SCALP,
    SCALP_RULES,
)
from ...verdict.origin import segmenting_of
from ...verdict.result import Verdict
from ...verdict.sensitivity import sensitivity_of, why_no_planting
from ..across_people import Sides
from ..bands import Band
from ..measure import Column, File, Job, Measure, ReportedValue, column_sidecar
from ..report.page import Picture, Section
from ..report.papers import Bibliography
from ..run_results import BandResults
from ..settings import SEGMENT_DURATION, SENSITIVITY, SOURCE_METHOD
from . import granger, psi, reference_check, regions, sources

_USUAL_SHARE, _MOST_PAIRS = 0.4, 5
_COLUMNS = {
    "level": "brain: of two placed sources, one leads. scalp: electrodes or contacts "
    "lead, or in a difference gain in lead, and no more is known. none: nothing was "
    "found",
    "direction": "The way that was found, such as front-to-back or back-to-front; or "
    f"both, or n/a. {IN_A_DIFFERENCE}",
    "low": "The lower end of its 95 % interval, uncorrected",
    "high": "The upper end",
    "corrected_pvalue": "For the rows that decide the level: corrected for the number "
    "of references, or of pairs of sources",
}


def _sidecar(route: Route) -> Json:
    value = (
        f"The {route.noun} of this measure and reference; positive for a lead of "
        f"{route.leader()}. {IN_A_DIFFERENCE}"
    )
    return column_sidecar(_COLUMNS | {"value": value})


def _rules(parameters: Json, has_sources: bool) -> str:
    if noun := parameters.get("without_axis"):
        return RULES_WITHOUT_AXIS.format(noun)
    route = Route.described(parameters)
    rules = RECORDING_RULES if has_sources and isinstance(route, Axis) else SCALP_RULES
    return rules.format(route.from_to)


def summary_in(measured: Mapping[str, object]) -> Json:
    """Return the verdict in a summary; those of earlier versions have none."""
    return cast(Json, measured.get("verdict") or {})


def evidence_of(job: Job, band: Band) -> Evidence:
    """Gather the evidence of `assess_flow`, but for measures that are not wanted."""
    reasons = {x.name: job.why_not(x) for x in (sources.MEASURE, regions.MEASURE)}
    left_out = {name: why for name, why in reasons.items() if why}
    return job.estimator.evidence((band.fmin, band.fmax), left_out)


class VerdictMeasure(Measure[Verdict]):
    """Flow in the brain, a lead on the scalp only, or nothing found."""

    name, title = "verdict", "Behind the verdict"
    files = (
        File("verdict.nc", "meas-verdict_evidence.nc", lambda result: result),
        File(
            "verdict.tsv",
            "meas-verdict_evidence.tsv",
            lambda result: result.to_data_frame() if len(result.evidence) else None,
            lambda result, name_of: _sidecar(contents(result).route),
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
        evidence = evidence_of(job, band)
        time_reversed = job.attempt(granger.TIME_REVERSED, band)
        verdict = judge(replace(evidence, granger=time_reversed), job.route)
        share = job.settings[SENSITIVITY]
        if share is None and not job.settings.for_study:
            share = _USUAL_SHARE
        is_open = verdict.level != BRAIN and not contents(verdict).timing_issues
        if not (share and is_open) or why_no_planting(job.source.info, job.route, None):
            return verdict
        chosen = job.settings[SEGMENT_DURATION]  # the sources have their own default
        segmenting = replace(segmenting_of(evidence.scalp[0]), segment_duration=chosen)
        try:
            table = sensitivity_of(
                job.source,
                band.fmin,
                band.fmax,
                runner=job.runner,
                shares=[share],
                direction=job.route,
                source_method=job.settings[SOURCE_METHOD],
                segmenting=segmenting,
                only_level=SCALP if verdict.sources is None else BRAIN,
            )
        except (ValueError, MemoryError) as error:
            warn(f"The verdict cannot say what would have been found. {error}")
            return verdict
        return with_sensitivity(verdict, table)

    def of_difference(self, part: BandResults) -> Verdict:
        """Judge the differences that the other measures have made."""
        check = reference_check.MEASURE.result_or_none(part)
        evidence = Evidence(
            list(check.results.values()) if check else [psi.MEASURE.result_in(part)],
            regions=regions.MEASURE.result_or_none(part),
            granger=granger.TIME_REVERSED.result_or_none(part),
            sides=part.condition.sides,
        )
        return judge(evidence, part.route)

    def findings(self, result: Verdict) -> Iterator[ReportedValue]:
        """Give the answer in numbers, and those that no other measure has."""
        grounds = contents(result)
        pvalue = nan if grounds.grade.pvalue is None else grounds.grade.pvalue
        level = LEVELS.index(result.level)
        yield ReportedValue("level (0 none, 1 scalp, 2 brain)", level, pvalue=pvalue)
        if result.direction:
            route = grounds.route
            signs = {route.name(): 1, route.name(-1): -1, BOTH: 0}
            name = f"direction (positive is {route.name()}, 0 is both)"
            yield ReportedValue(name, signs[result.direction])
        if pair := grounds.clearest_pair:
            name = "clearest pair of sources"
            yield ReportedValue(name, pair["value"], pair["std"], pair["z"])
        for where, share in grounds.shares.items():
            yield ReportedValue(f"share of the lead from pairs in the {where}", share)
        if promise := grounds.sensitivity:
            name = "sensitivity of the level {level} at a share of {share:g}"
            yield ReportedValue(name.format(**promise), promise["found"])

    def summary(self, result: Verdict | None) -> Json:
        """Give the answer, the corrected p-value behind it, and its sentences."""
        if result is None:
            return {"verdict": None}
        grounds = contents(result)
        summary = {
            "level": result.level,
            "direction": result.direction,
            "pvalue": grounds.grade.pvalue,
            "clearest_pair": grounds.clearest_pair,
            "n_references": len(grounds.scalp),
            "n_references_with_lead": len(grounds.leads),
            "n_channel_pairs": len(grounds.channels),
            "share_by_place": grounds.shares,
            "sensitivity": copy(grounds.sensitivity),
            "doubts": [x.message for x in grounds.timing_issues],
            "doubt_codes": [x.code for x in grounds.timing_issues],
            "text": str(result),
        }
        return {"verdict": summary}

    def parameters(self, result: Verdict) -> Json:
        """Say whether flows were planted, and which rules applied."""
        grounds = contents(result)
        made: Json = {"is_planted": bool(grounds.sensitivity)}
        if grounds.route != FRONT_TO_BACK:
            made |= grounds.route.describe()
        if grounds.no_axis:
            made["without_axis"] = channel_noun(result.info)
        elif grounds.sources:
            made["source_method"] = grounds.sources.parameters["method"]
        else:
            made["without_sources"] = True
        return made

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Give the rules."""
        has_sources = not all(x.get("without_sources") for x in parameters)
        text = " ".join(dict.fromkeys(_rules(x, has_sources) for x in parameters))
        if any(x.get("source_method") == JOINT for x in parameters):
            text += f" {JOINT_RULES}"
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
        if len(result.origin) > 1 and len(contents(result).leads):
            section.figure(
                "Where the lead on the scalp comes from",
                result.plot_origin(show=False),
                "The first map is the sum of the others. Each pair of sources causes "
                "one of them, and its title says in which half of the head it lies.",
            )
        if len(pairs := result.channel_pairs):
            meaning = part.condition.meaning(result)
            section.text(
                f"The clearest pairs of {channel_noun(result.info)}s",
                meaning.qualify(
                    f"The sender {meaning.leads_another} the receiver, under the "
                    f"reference '{result.reference}'."
                )
                + " The p-values are corrected for the false discovery rate.",
                table=pairs[:_MOST_PAIRS],
            )

    def across_people(self, design: Design, sides: Sides) -> None:
        """Return nothing: a study grades each question by its own tests."""


MEASURE = VerdictMeasure()
