"""The Phase Slope Index of the same epochs under other references."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import eq
from typing import cast

import mne

from ..._utils.types import Json
from ...channels.reference import CSD, Reference
from ...core.result import DirectedConnectivity, flow_z, shared_limits
from ...core.route import Route
from ...psi.reference_check import ReferenceCheck, why_not_checked
from ...stats.design import Design
from ...stats.statistics import AlignedSubjects
from ...stats.summaries import SubjectSummary
from ..across_people import GroupOutcome, Member, Sides
from ..bands import Band
from ..directed_measure import reported_flows
from ..measure import Column, File, FindFile, Job, Measure, ReportedValue
from ..report import papers
from ..report.group_sections import add_group_references
from ..report.page import Section
from ..report.papers import Bibliography
from ..run_results import BandResults
from ..saved_results import read_as
from . import psi

FILES = {name: f"meas-psi_ref-{name}_relmat.nc" for name in ("average", "csd")}


def _result_under(name: str, check: ReferenceCheck) -> DirectedConnectivity | None:
    """Return the result of a reference other than the recording's own."""
    return dict(list(check.results.items())[1:]).get(name)


class CheckOfReference(Measure[ReferenceCheck]):
    """Tells whether the direction of flow survives a change of reference."""

    name = "reference_check"
    title = "Reference check"
    files = tuple(File(None, y, partial(_result_under, x)) for x, y in FILES.items())
    columns = (
        Column(
            "reference_outcome",
            "Front-to-back flow under the references: found under all, weaker under "
            "some, reversed, or nothing found",
        ),
        Column(
            "average_front_to_back_z",
            "front_to_back_z under the average reference",
            lambda measured: _z_under("average", measured),
        ),
        Column(
            "csd_front_to_back_z",
            "front_to_back_z of current source densities",
            lambda measured: _z_under(CSD, measured),
        ),
    )

    def obstacle(self, job: Job) -> str | None:
        """Ask for enough scalp electrodes."""
        return why_not_checked(job.source.info)

    def run(self, job: Job, band: Band) -> ReferenceCheck:
        """Take one band of the estimates for all."""
        others = job.estimator.other_references((band.fmin, band.fmax))
        results = [job.result(psi.MEASURE, band), *others]
        return ReferenceCheck({result.reference: result for result in results})

    def read(
        self, find: FindFile, earlier: Mapping[str, object], route: Route
    ) -> ReferenceCheck | None:
        """Put the other references beside the recording's own."""
        paths = filter(None, map(find, FILES.values()))
        if not (others := [read_as(DirectedConnectivity, x) for x in paths]):
            return None
        own = cast(DirectedConnectivity, earlier[psi.MEASURE.name])
        return ReferenceCheck({x.reference: x for x in [own, *others]})

    def difference(
        self, first: ReferenceCheck, second: ReferenceCheck
    ) -> ReferenceCheck:
        """Contrast the conditions under each reference."""
        sides = zip(first.results.items(), second.results.values(), strict=True)
        return replace(first, results={name: one - two for (name, one), two in sides})

    def findings(self, result: ReferenceCheck) -> Iterator[ReportedValue]:
        """Give the flow under the other references."""
        for name, other in list(result.results.items())[1:]:
            for row in reported_flows(other):
                yield row._replace(quantity=f"{row.quantity} under {name}")

    def route_findings(
        self, result: ReferenceCheck, route: Route
    ) -> Iterator[ReportedValue]:
        """Give the tested flow under the other references."""
        for name, other in list(result.results.items())[1:]:
            for row in psi.MEASURE.route_findings(other, route):
                yield row._replace(quantity=f"{row.quantity} under {name}")

    def summary(self, result: ReferenceCheck | None) -> Json:
        """Give the z under each reference, and what became of the finding."""
        results = result.results.items() if result else ()
        return {
            "front_to_back_z_by_reference": {
                name: flow_z(x, "front-to-back") for name, x in results
            },
            "net_flux_z_by_reference": {
                name: x.net_flux().z[:, 0].tolist() for name, x in results
            },
            "holds_under_all_references": result.holds if result else None,
            "reference_outcome": result.outcome if result else None,
            "net_flux_r_by_reference": dict(
                result.to_data_frame()[["reference", "net_flux_r"]].to_numpy()
                if result
                else ()
            ),
        }

    def parameters(self, result: ReferenceCheck) -> Json:
        """Name the other references."""
        return {"references": list(result.results)[1:]}

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Say under which references the estimate was repeated."""
        named = " and ".join(
            f"current source density {cite(papers.PERRIN_1989)}"
            if name == CSD
            else "the average reference"
            for name in parameters[0]["references"]
        )
        return f"As a check, the Phase Slope Index was computed again with {named}."

    def report(
        self, section: Section, result: ReferenceCheck, part: BandResults
    ) -> None:
        """Show the flow and the net flux under each reference."""
        checks = cast("list[ReferenceCheck]", section.compared(self.name))
        vmax, _ = shared_limits([x for check in checks for x in check.results.values()])
        section.figure(
            "Net flux by reference",
            result.plot(vmax=vmax, show=False),
            "The same epochs under each reference. Rings mark p < 0.05, uncorrected.",
        )

    def across_people(self, design: Design, sides: Sides) -> GroupOutcome | None:
        """Map the net flux under each reference that all recordings have."""
        maps = {}
        for name, having in by_reference(sides).items():
            if all(map(eq, map(len, having), map(len, sides))):
                subjects = [[x.without_pairs() for _, x in side] for side in having]
                with mne.use_log_level("error"):  # the first reference has said it all
                    aligned = AlignedSubjects.of(design, subjects)
                    if aligned.design.kind.has_sign:
                        maps[name] = aligned.estimate("net_flux"), aligned.info
        if len(maps) < 2:
            return None
        return GroupOutcome(lambda x: add_group_references(x, maps, design))


def by_reference(sides: Sides) -> dict[str, list[list[tuple[Member, SubjectSummary]]]]:
    """Sort all results of the Phase Slope Index by their reference, and by side."""

    def subjects(member: Member) -> list[SubjectSummary]:
        others = list(_z_by_reference(member.measured))[1:]
        files = [psi.MEASURE.result_file, *(FILES[name] for name in others)]
        return list(map(member.subject, files))

    return by_family(sides, subjects)


def by_family(
    sides: Sides, subjects: Callable[[Member], list[SubjectSummary]]
) -> dict[str, list[list[tuple[Member, SubjectSummary]]]]:
    """Sort some results of each recording by their reference, and by side."""
    found: dict[str, list[list[tuple[Member, SubjectSummary]]]] = {}
    for place, side in enumerate(sides):
        for member in side:
            for subject in subjects(member):
                own = found.setdefault(subject.reference.family, [[] for _ in sides])
                own[place].append((member, subject))
    return {_family_name(x for y in own for _, x in y): own for own in found.values()}


def _family_name(subjects: Iterable[SubjectSummary]) -> str:
    """Name the reference of a family's results, without the electrodes if it can."""
    names = (
        x.reference.kind if x.reference.is_linked else str(x.reference)
        for x in subjects
    )
    return " or ".join(sorted(set(names)))


def _z_by_reference(measured: Mapping[str, object]) -> dict[str, float | None]:
    return cast(dict[str, float | None], measured["front_to_back_z_by_reference"])


def _z_under(kind: str, measured: Mapping[str, object]) -> float | None:
    by_name = _z_by_reference(measured)
    return {Reference.from_text(x).kind: z for x, z in by_name.items()}.get(kind)


MEASURE = CheckOfReference()
