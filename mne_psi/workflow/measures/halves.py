"""The flow in each half of a recording, from which a study gets its reliability."""

from collections.abc import Iterator
from itertools import product

import mne

from ..._utils.types import Json
from ...core.estimate import Estimate
from ...core.result import DirectedConnectivity
from ...core.route import Axis, Route
from ...sources.result import InteractingSources
from ...stats.design import Design
from ..across_people import Sides
from ..bands import Band
from ..measure import Job, Measure, kept_routes, route_key
from ..report.page import Section
from ..run_results import BandResults
from ..settings import Settings
from . import psi, regions, sources, verdict

KEY = "{}_halves"


class Halves(Measure[Json]):
    """Each half is analysed anew: the jackknife cannot tell how sources would move."""

    name, title = "halves", "Split halves"

    def is_wanted(self, settings: Settings) -> bool:
        """Run only in a study."""
        return settings.for_study

    def run(self, job: Job, band: Band) -> Json:
        """Return, for each kept route, a row for each half, measure and reference."""
        rows: dict[Route, list[Json]] = {x: [] for x in kept_routes(job.route)}
        routes = [x for x in rows if not x.obstacle(job.source.info)]
        for half in (0, 1) if routes else ():
            own = job.once((self, half), lambda: _half_of(job, half))  # noqa: B023
            with mne.use_log_level("error"):  # the whole recording has said it all
                for (measure, result), route in product(_results(own, band), routes):
                    if (flow := _flow(result, route)) is not None:
                        names = {"measure": measure, "reference": result.reference}
                        numbers = {"z": flow.z.item(), "value": flow.value.item()}
                        rows[route].append({"half": half} | names | numbers)
        return {route_key(KEY, route): own for route, own in rows.items()}

    def summary(self, result: Json | None) -> Json:
        """Give the rows, in a study."""
        return result or {}

    def parameters(self, result: Json) -> None:
        """Give none, as they are those of the other measures."""

    def report(self, section: Section, result: Json, part: BandResults) -> None:
        """Show nothing: one person has no reliability."""

    def across_people(self, design: Design, sides: Sides) -> None:
        """Return nothing: a study gives the reliability beside each test."""


def _flow(
    result: DirectedConnectivity | InteractingSources, route: Route
) -> Estimate | None:
    if isinstance(result, InteractingSources):
        return result.flow(route.unit) if isinstance(route, Axis) else None
    return route.flow(result) if route.is_defined(result.info) else None


def _half_of(job: Job, half: int) -> Job:
    """Return the same job for the earlier (0) or the later (1) half of the epochs."""
    count = job.source.n_epochs
    middle = (count + 1) // 2
    return job.of_epochs(range(middle, count) if half else range(middle))


def _results(
    job: Job, band: Band
) -> Iterator[tuple[str, DirectedConnectivity | InteractingSources]]:
    """Yield the verdict's evidence, each result after the name of its measure."""
    if job.attempt(psi.MEASURE, band) is None:
        return
    evidence = verdict.evidence_of(job, band)
    yield from ((psi.MEASURE.name, x) for x in evidence.scalp)
    if evidence.regions is not None:
        yield regions.MEASURE.name, evidence.regions
    if evidence.sources is not None:
        yield sources.MEASURE.name, evidence.sources


MEASURE = Halves()
