"""The Phase Slope Index over the time of a trial: in each band, and as a map."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..._utils.significance import format_pvalue
from ..._utils.types import Json
from ...channels.positions import is_on_scalp
from ...checks.clusters import changing_with, references_where
from ...core.bands import sliding_bands
from ...core.base import contents
from ...core.meaning import Meaning
from ...core.route import FRONT_TO_BACK, Route
from ...stats.clusters import cluster_test
from ...stats.design import TWO_GROUPS, Design
from ...stats.result import GroupResult
from ...stats.statistics import fit_design
from ...windowed.clusters import N_CLUSTER_PERMUTATIONS, ClusterTest
from ...windowed.estimators import windowed_phase_slope_index
from ...windowed.result import WindowedConnectivity, on_evoked, plot_quantity
from ..across_people import (
    SEED,
    GroupOutcome,
    Member,
    Sides,
    on_route,
    subjects_of,
    with_results,
)
from ..bands import Band
from ..directed_measure import group_columns
from ..measure import File, FindFile, Job, Measure, ReportedValue, column_sidecar
from ..report import papers
from ..report.page import Section
from ..report.papers import Bibliography
from ..report.sentences import counted, net_flux_caption
from ..run_results import BandResults
from ..saved_results import read_as
from ..settings import BASELINE, WINDOW_DURATION, Settings, is_time_resolved
from . import continuous

_COURSE_FILE, _MAP_FILE = "meas-timecourse_relmat.nc", "meas-timefrequency_relmat.nc"
_HIGHEST_CENTRE = 40.0
_TIME = {"time": "The centre of the window, in seconds after the event or the start"}
_FLOW_COLUMNS = _TIME | {
    "fmin": "The band's lower edge, in Hz",
    "fmax": "Its upper edge",
    "std": "Its jackknife standard error",
    "z": "value / std",
    "pvalue": "Two-sided, uncorrected",
    "on_flank": "Whether the band is on the flank of a rhythm, where PSI can be false",
    "on_evoked": "Whether it is on the evoked response, where PSI can be false",
}
_CLUSTER_COLUMNS = {
    "pvalue": "By permutation, and corrected for the whole map",
    "mass": "The sum of z, or of t across people",
    "size": "The number of bands times windows in it",
    "fmin": "The centre of its lowest band, in Hz",
    "fmax": "The centre of its highest band",
    "tmin": "The centre of its first window, in seconds",
    "tmax": "The centre of its last window",
    "on_flank": "Whether it lies on the flank of a rhythm, where PSI can be false",
    "on_evoked": "Whether it lies on the evoked response, where PSI can be false",
    "power_change": "In dB; from the mean over time, if nothing else was subtracted",
    "power_pvalue": "Of that change, uncorrected",
    "coherence_change": "The same for squared coherence",
    "coherence_pvalue": "Of that change, uncorrected",
    "holds_average": "Whether its cells have that flow under the average reference",
    "holds_csd": "Whether they have it under CSD; both need a file with trials",
}
_CAVEAT = "A cluster shows that there is an effect, but not where it begins or ends."


def _windowed_psi(
    job: Job, fmin: float | Array, fmax: float | Array
) -> WindowedConnectivity:
    psi = windowed_phase_slope_index(
        job.source,
        fmin,
        fmax,
        window_duration=job.settings[WINDOW_DURATION],
        n_jobs=job.runner.n_threads,
    )
    baseline = job.settings[BASELINE]
    return psi if baseline is None else psi.minus_baseline((baseline[0], baseline[1]))


def _flow_table(psi: WindowedConnectivity, route: Route) -> pd.DataFrame | None:
    if not route.is_defined(psi.info):
        return None
    flow = route.flow(psi)
    band, window = np.indices(flow.z.shape).reshape(2, -1)
    table = {"time": np.round(psi.times, 6)[window]}
    table["fmin"], table["fmax"] = psi.bands[band].T
    table |= {x: getattr(flow, x).ravel() for x in ("value", "std", "z", "pvalue")}
    table |= {"on_flank": psi.on_flank.ravel(), "on_evoked": on_evoked(psi).ravel()}
    return pd.DataFrame(table)


def _flow_sidecar(psi: WindowedConnectivity, route: Route) -> Json:
    value = f"PSI {route.from_to}; {route.positive(contents(psi).meaning)}"
    return column_sidecar(_FLOW_COLUMNS | {"value": value})


def _cluster_columns(meaning: Meaning, route: Route) -> dict[str, str]:
    mass = f"{_CLUSTER_COLUMNS['mass']}; {route.positive(meaning)}"
    return _CLUSTER_COLUMNS | {"mass": mass}


def _course_files(route: Route) -> tuple[File[WindowedConnectivity], ...]:
    return (
        File("time_course.nc", _COURSE_FILE, lambda result: result),
        File(
            "time_course.tsv",
            "meas-timecourse_flow.tsv",
            lambda result: _flow_table(result, route),
            lambda result, name_of: _flow_sidecar(result, route),
        ),
    )


class TimeCourse(Measure[WindowedConnectivity]):
    """Each band over time, on which a study can test any of its questions."""

    name, title = "time_course", "Flow over time"
    files = _course_files(FRONT_TO_BACK)
    answers_first = True

    def files_about(self, route: Route) -> tuple[File[WindowedConnectivity], ...]:
        """Let the table hold the tested flow."""
        return _course_files(route)

    def is_wanted(self, settings: Settings) -> bool:
        """Run on request alone."""
        return is_time_resolved(settings)

    def run(self, job: Job, band: Band) -> WindowedConnectivity:
        """Estimate the band in sliding windows."""
        if not job.source.provenance.are_trials:
            return continuous.course(job, band)
        return _windowed_psi(job, band.fmin, band.fmax)

    def difference(
        self, first: WindowedConnectivity, second: WindowedConnectivity
    ) -> WindowedConnectivity | None:
        """Subtract results of different trials, whose variances add."""
        return None if continuous.is_continuous(first.parameters) else first - second

    def headline(self, result: WindowedConnectivity, part: BandResults) -> str | None:
        """Sum up a continuous recording; of trials, the clusters do that."""
        if not continuous.is_continuous(result.parameters):
            return None
        if not part.route.is_defined(result.info):
            flow = f"the flow {part.route.from_to}"
            return f"{self.title}: there is no curve, as {flow} is not defined here."
        return f"{self.title}: {continuous.course_sentence(result, part.route)}"

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Describe the windows and the baseline."""
        if continuous.is_continuous(made := parameters[0]):
            return continuous.course_methods(made)
        text = (
            "Over time, the Phase Slope Index was computed across trials, in Hann "
            f"windows of {made['window_duration']:.3g} s that were "
            f"{made['step']:.3g} s apart."
        )
        if "baseline" in made:
            span = "from {:.3g} to {:.3g} s".format(*made["baseline"])
            text += f" The mean of the windows centred {span} was subtracted."
        return text

    def report(
        self, section: Section, result: WindowedConnectivity, part: BandResults
    ) -> None:
        """Show the tested flow, and the net flux."""
        if continuous.is_continuous(result.parameters):
            continuous.report_course(section, result, part.route)
            return
        meaning = part.condition.meaning(result)
        if part.route.is_defined(result.info):
            section.figure(
                "Time course",
                plot_quantity(result, part.route),
                f"The curve is {part.route.positive(meaning)}. Dots mark the windows "
                "that stay significant at a false discovery rate of 5 %.",
            )
        if is_on_scalp(result.info):
            section.figure(
                "Net flux over time",
                result.plot_net_flux(show=False),
                net_flux_caption(meaning, "electrode"),
            )
        else:
            section.text("Time course", "The flow of every pair is in the result file.")

    def across_people(self, design: Design, sides: Sides) -> GroupOutcome | None:
        """Test each window, corrected for their number."""
        if not any(having := with_results(self.name, on_route(design, sides))):
            return None
        made = (x.part["parameters"][self.name] for side in having for x in side)
        if any(map(continuous.is_continuous, made)):  # they have no common time
            return None
        subjects = (
            [x.without_pairs() for x in y] for y in subjects_of(having, _COURSE_FILE)
        )
        result = fit_design(design, *subjects)

        def report(section: Section) -> None:
            if design.kind.has_sign and not np.isnan(result.front_to_back.effect).all():
                figure = result.plot_time_course(show=False)
                section.figure(
                    "Time course",
                    figure,
                    f"The curve is {design.route.positive(contents(result).meaning)}. "
                    "Dots mark p < 0.05, after correction for the number of windows.",
                )

        tables = {"flow": "front_to_back", "nodes": "net_flux"}
        columns = group_columns(result) | _TIME
        return GroupOutcome(
            report,
            {x: (result.to_data_frame(y), columns) for x, y in tables.items()},
            _windows_sentence(result),
        )


class TimeFrequencyMap(NamedTuple):
    """The Phase Slope Index over time and frequency, and its flow's clusters."""

    psi: WindowedConnectivity
    clusters: ClusterTest
    route: Route

    @classmethod
    def of(cls, psi: WindowedConnectivity, route: Route) -> "TimeFrequencyMap":
        """Test the flow over the trials."""
        return cls(psi, cluster_test(psi, route, rng=SEED), route)


class TimeFrequency(Measure[TimeFrequencyMap]):
    """All frequencies over time, tested as a whole."""

    name, title = "time_frequency", "Flow over time and frequency"
    caveat = _CAVEAT
    has_bands, answers_first = False, True
    files = (
        File("time_frequency.nc", _MAP_FILE, lambda result: result.psi),
        File(
            "time_frequency.tsv",
            "meas-timefrequency_flow.tsv",
            lambda result: _flow_table(result.psi, result.route),
            lambda result, name_of: _flow_sidecar(result.psi, result.route),
        ),
        File(
            "time_frequency_clusters.tsv",
            "meas-timefrequency_clusters.tsv",
            lambda result: _cluster_table(result.clusters),
            lambda result, name_of: column_sidecar(
                _cluster_columns(contents(result.psi).meaning, result.route)
            ),
        ),
    )

    def is_wanted(self, settings: Settings) -> bool:
        """Run on request alone."""
        return is_time_resolved(settings)

    def obstacle(self, job: Job) -> str | None:
        """Ask for trials, and for channels that have the tested flow."""
        if not job.source.provenance.are_trials:
            return "The map and its clusters need trials."
        if not (route := job.route).is_defined(info := job.source.info):
            return f"There is no {route.noun}, as {route.obstacle(info)}."
        return None

    def run(self, job: Job, band: Band) -> TimeFrequencyMap:
        """Estimate bands of five bins each, up to 40 Hz."""
        spacing, info = 1 / job.settings[WINDOW_DURATION], job.source.info
        last = min(_HIGHEST_CENTRE, info["sfreq"] / 2 - 2 * spacing)
        first = min(3 * spacing, last)
        return TimeFrequencyMap.of(
            _windowed_psi(job, *sliding_bands(first, last, 4 * spacing, spacing)),
            job.route,
        )

    def read(
        self, find: FindFile, earlier: Mapping[str, object], route: Route
    ) -> TimeFrequencyMap | None:
        """Test the saved map again; the seed gives the same clusters."""
        if (path := find(_MAP_FILE)) is None:
            return None
        return TimeFrequencyMap.of(read_as(WindowedConnectivity, path), route)

    def difference(
        self, first: TimeFrequencyMap, second: TimeFrequencyMap
    ) -> TimeFrequencyMap:
        """Subtract results of different trials, and test that."""
        return TimeFrequencyMap.of(first.psi - second.psi, first.route)

    def findings(self, result: TimeFrequencyMap) -> Iterator[ReportedValue]:
        """Count the significant clusters; p is the smallest of all."""
        pvalues = result.clusters.pvalues
        count, least = (pvalues < 0.05).sum(), pvalues.min(initial=1.0)
        yield ReportedValue("significant clusters", float(count), pvalue=float(least))

    def parameters(self, result: TimeFrequencyMap) -> Json:
        """Give those of the windows, and the width of a band."""
        return result.psi.parameters | {
            "band_width": float(np.ptp(result.psi.bands[0]))
        }

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Describe the map and its test."""
        return (
            "The tested flow was also mapped in overlapping bands of "
            f"{parameters[0]['band_width']:.3g} Hz, and tested by the mass of its "
            f"clusters of p < 0.05 {cite(papers.MARIS_2007)}, against up to "
            f"{N_CLUSTER_PERMUTATIONS} random signs of whole trials or people, and "
            "against as many exchanges of people wherever groups were compared."
        )

    def headline(self, result: TimeFrequencyMap, part: BandResults) -> str:
        """Name the significant clusters."""
        meaning = part.condition.meaning(result.psi)
        found = _clusters_sentence(result.clusters, meaning, result.route)
        return f"{self.title}: {found}"

    def report(
        self, section: Section, result: TimeFrequencyMap, part: BandResults
    ) -> None:
        """Show the map."""
        meaning = part.condition.meaning(result.psi)
        _add_clusters(section, result.clusters, meaning, result.route)

    def across_people(self, design: Design, sides: Sides) -> GroupOutcome | None:
        """Test one group, two groups or a paired difference, without covariates."""
        is_two = design.kind is TWO_GROUPS
        is_plain = (is_two or not design.kind.is_between) and not design.covariate_names
        # The map has no band, so its findings come with the first band alone.
        is_first = any(self.name in set(x.findings["measure"]) for x in sides[0])
        if not (is_plain and is_first):
            return None
        having, route = with_results(self.name, on_route(design, sides)), design.route
        people = [x for x in product(*having) if x[0].participant == x[-1].participant]
        if not people:
            return None
        if is_two:
            group_of = cast(pd.Series, design.predictor).astype(str)
            one, two = (
                _Maps([x for x in people if group_of.get(x[0].participant) == level])
                for level in design.levels
            )
            names = one.participants, two.participants
            clusters = cluster_test(one, route, other=two, participants=names, rng=SEED)
        else:
            maps = _Maps(people)
            clusters = cluster_test(
                maps, route, participants=maps.participants, rng=SEED
            )
        baseline = {x: y for x, y in clusters.parameters.items() if x == "baseline"}
        meaning = design.meaning(Meaning.of(baseline))
        return GroupOutcome(
            lambda section: _add_clusters(section, clusters, meaning, route),
            {"clusters": (_cluster_table(clusters), _cluster_columns(meaning, route))},
            f"{self.title}: {_clusters_sentence(clusters, meaning, route)}",
        )


def _windows_sentence(result: GroupResult) -> str:
    flow = result.front_to_back
    if result.times is None or np.isnan(flow.pvalue).all():
        return ""
    parts, has_sign = [], contents(result).design.kind.has_sign
    meaning, route = contents(result).meaning, contents(result).design.route
    tested = f"the flow between {route.both_ends}"
    for sign in (1, -1):
        is_found = (flow.pvalue_bands < 0.05) & (sign * flow.effect > 0)
        if len(times := result.times[is_found.ravel()]):
            differ = f"the groups differ in {tested}"
            what = route.leading(sign, meaning) if has_sign else differ
            parts.append(
                f"{what} in {counted(len(times), 'window')} from {times[0]:z.2f} to "
                f"{times[-1]:z.2f} s (corrected p = "
                f"{format_pvalue(flow.pvalue_bands[is_found].min())} at best)"
            )
    found = "; ".join(parts) or f"no window is significant for {tested}"
    return meaning.qualify(f"Flow over time in this band: {found}.")


@dataclass(frozen=True)
class _Maps:
    """The map of each recording, or the difference of two, read one at a time."""

    members: list[tuple[Member, ...]]

    @property
    def participants(self) -> list[str]:
        return [x[0].participant for x in self.members]

    def __iter__(self) -> Iterator[WindowedConnectivity]:
        for own in self.members:
            first, *others = map(_read_map, own)
            yield first - others[0] if others else first


def _read_map(member: Member) -> WindowedConnectivity:
    entities = {"cond": member.part["entities"].get("cond")}
    return read_as(WindowedConnectivity, member.path(_MAP_FILE, entities=entities))


def _cluster_table(clusters: ClusterTest) -> pd.DataFrame:
    return clusters.to_data_frame().filter(list(_CLUSTER_COLUMNS))


def _clusters_sentence(clusters: ClusterTest, meaning: Meaning, route: Route) -> str:
    tested = f"the flow between {route.both_ends}"
    if clusters.parameters.get("is_too_small"):
        return (
            "there are too few trials or people for any cluster to be significant in "
            f"{tested}."
        )
    found = _cluster_table(clusters).query("pvalue < 0.05")
    parts = [
        f"{route.leading(x.mass, meaning)} in a cluster at about "
        f"{x.fmin:.3g} to {x.fmax:.3g} Hz and {x.tmin:z.2f} to {x.tmax:z.2f} s (p = "
        f"{format_pvalue(x.pvalue)}{_doubts(x)})"
        for _, x in found.iterrows()
    ]
    nothing = f"there is no significant cluster in {tested}"
    return meaning.qualify(f"{'; '.join(parts) or nothing}.")


def _doubts(cluster: pd.Series) -> str:
    """Say what bears on a cluster, as the end of a bracket."""
    places = {"on_flank": "the flank of a rhythm", "on_evoked": "the evoked response"}
    where = " and ".join(y for x, y in places.items() if cluster.get(x))
    changing = changing_with(cluster)
    held, lost = (references_where(cluster, x) for x in (True, False))
    clauses = {
        f"on {where}, so it may be false": where,
        f"with a change of {' and '.join(changing)}": changing,
        f"holds under {' and '.join(held)}": held,
        f"not under {' or '.join(lost)}": lost,
    }
    return "".join(f"; {x}" for x, applies in clauses.items() if applies)


def _add_clusters(
    section: Section, clusters: ClusterTest, meaning: Meaning, route: Route
) -> None:
    sentence = _clusters_sentence(clusters, meaning, route)
    section.text("Clusters", sentence[0].upper() + sentence[1:])
    section.figure(
        "Time and frequency",
        clusters.plot(show=False),
        "On the flank of a rhythm, its fixed phase difference gives false flow, with "
        "opposite signs above and below the peak. On the evoked response, its "
        "variation between trials gives false flow; if that is removed "
        "(--varying-evoked), a steady flow seems to drop there. PSI also follows "
        "power and coherence, without any change of timing.",
    )


COURSE, MAP = TimeCourse(), TimeFrequency()
