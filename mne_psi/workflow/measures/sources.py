"""Pairs of interacting sources, in a sphere that is fitted to the electrodes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from ..._utils.arrays import Array
from ..._utils.messages import Finding, quotable
from ..._utils.significance import format_pvalue
from ..._utils.types import Json
from ...checks.source_artefacts import name_pairs
from ...core.base import contents
from ...core.route import FRONT_TO_BACK, RIGHT_TO_LEFT, Axis, Route
from ...sources.fitted import FittedPairs
from ...sources.pairs import JOINT
from ...sources.plots import plot_pair_ends
from ...sources.result import InteractingSources
from ...stats.balance import on_equal_amounts
from ...stats.design import Design, difference
from ...stats.flow_test import FlowTest
from ...stats.statistics import fit_design
from ...stats.summaries import IF_CENTRED, SubjectSummary, by_person, source_quantities
from ...verdict.levels import vanishes_if_centred
from ..across_people import (
    GroupOutcome,
    Sides,
    compared,
    has_people,
    with_results,
)
from ..bands import Band
from ..directed_measure import REPORTED_DIRECTIONS, group_columns, reported_value
from ..measure import (
    Column,
    File,
    Job,
    Measure,
    ReportedValue,
    column_sidecar,
    kept_for,
    route_key,
)
from ..report import papers
from ..report.page import Section
from ..report.papers import Bibliography
from ..report.sentences import counted, span
from ..run_results import BandResults
from ..saved_results import read_as

RESULT_FILE = "meas-sources_pairs.nc"
_COLUMNS = {
    "pair": "The pair, the strongest first",
    "fmin": "The lower edge of the band, in Hz",
    "fmax": "The upper edge of the band, in Hz",
    "interaction_pvalue": (
        "The p-value of the test for any interaction beyond that of the earlier pairs"
    ),
    "value": "Phase Slope Index from the estimated sender to the receiver; no unit",
    "std": "Its jackknife standard error",
    "z": "value / std",
    "pvalue": "Two-sided, uncorrected; the sender is known only where this is small",
    **{
        f"{role}_{axis}{suffix}": f"{what} the {role}, towards the {way}, in metres"
        for role in ("sender", "receiver")
        for axis, way in zip("xyz", ("right ear", "nose", "top"), strict=True)
        for suffix, what in (("", "The place of"), ("_std", "The error in placing"))
    },
}
_WHICH_PAIRS = (
    "Those that could show a flow are all here, and the strongest others fill up to "
    "three rows; the table of the sources has every pair. "
)

AXES = FRONT_TO_BACK, RIGHT_TO_LEFT
CENTRED_FLOW_KEY = "sources_{}_if_centred"
"""The key of the flow that a study must also find before it speaks of the brain."""
STRETCHES_KEY = "sources_{}_in_stretches"


def why_no_sources(job: Job) -> Finding | None:
    """Say what keeps these epochs from being traced to sources."""
    if set(job.source.info.get_channel_types()) & {"mag", "grad"}:
        clause = "MEG needs its own head model: use the Python functions, with forward="
        return quotable(None, clause)
    return job.estimator.why_no_sources()


class SourcePairs(Measure[InteractingSources]):
    """The pairs of sources that interact, and which source of each pair leads."""

    name = "sources"
    title = "Interacting sources"
    caveat = (
        "The head model is a sphere, and not anyone's real head, so the positions "
        "do not identify brain areas. A source that is widespread or uncertain is "
        "placed too near the middle of the head. A network or a wave is also shown as "
        "pairs. Artefacts interact too, and an ECG, EOG or EMG reveals only some: look "
        "at the maps. If the search stops at its limit, more pairs may interact, and "
        "the pairs shown can be mixtures of them."
    )
    columns = (
        Column(
            "sources_front_to_back_z",
            "Interacting sources; 0 if no pair has one source clearly in front of "
            "the other. A fixed phase can make it large, so it is no verdict",
        ),
    )
    files = (
        File("sources.nc", RESULT_FILE, lambda result: result),
        File(
            "sources.tsv",
            "meas-sources_pairs.tsv",
            lambda result: result.to_data_frame() if result.n_pairs else None,
            lambda result, name_of: column_sidecar(_COLUMNS),
        ),
    )

    def obstacle(self, job: Job) -> Finding | None:
        """Ask for potentials from all over the scalp."""
        return why_no_sources(job)

    def run(self, job: Job, band: Band) -> InteractingSources:
        """Fit the sources of one band."""
        return job.estimator.sources((band.fmin, band.fmax))

    def findings(self, result: InteractingSources) -> Iterator[ReportedValue]:
        """Give the flow along the head's axes, the count of pairs, and each pair."""
        for direction in REPORTED_DIRECTIONS:
            yield reported_value(direction, result.flow(direction))
        pvalue = contents(result).any_interaction_pvalue
        yield ReportedValue("pairs", result.n_pairs, pvalue=pvalue)
        for row in result.to_data_frame().itertuples():
            yield ReportedValue(
                f"pair {row.pair}", row.value, row.std, row.z, row.pvalue
            )

    def route_findings(
        self, result: InteractingSources, route: Route
    ) -> Iterator[ReportedValue]:
        """Give the tested flow, unless it is that between sets of channels."""
        if isinstance(route, Axis):
            yield reported_value(route.name(), result.flow(route.unit))

    def summary(self, result: InteractingSources | None) -> Json:
        """Give the number of pairs, and the z from front to back."""
        centred: Json = {}
        for axis in AXES:
            flow = result and contents(result).flow_if_centred(axis.unit)
            numbers = flow and dict(zip(("value", "z"), flow, strict=True))
            centred[route_key(CENTRED_FLOW_KEY, axis)] = numbers
        return centred | {
            "n_source_pairs": result and result.n_pairs,
            "sources_front_to_back_z": result
            and float(result.flow("front-to-back").z[0]),
        }

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Describe the search, the two tests and the head."""
        segments = span(round(x["segment_duration"], 2) for x in parameters)
        if parameters[0]["method"] == JOINT:
            found = (
                "Pairs of sources were separated all at once, by joint block "
                "diagonalisation of the band's complex cross-spectra, which is "
                f"second-order multidimensional ICA {cite(papers.LAHAT_2012)}. They "
                f"were tested for interaction (Hann segments of {segments} s), the "
                "clearest first, and kept"
            )
        else:
            found = (
                "Up to three pairs of interacting sources were found in the whitened "
                f"imaginary cross-spectrum (Hann segments of {segments} s) by PISA "
                f"{cite(papers.NOLTE_2006)},"
            )
        artefacts = (
            " Pairs that followed an ECG, EOG or EMG channel did not count."
        ) * any("compared_with" in x for x in parameters)
        return (
            f"{found} as long as a test by "
            f"{parameters[0]['n_reversals']} random time reversals of epochs gave "
            f"p < 0.05. Each pair was split by MOCA {cite(papers.MARZETTI_2008)} with "
            f"eLORETA {cite(papers.PASCUAL_MARQUI_2011)} in a four-shell sphere fitted "
            "to the electrodes, and "
            "placed by a dipole scan. Its Phase Slope Index was computed from epochs "
            "that were each filtered by a fit to other epochs, and its variance among "
            "those fits was added to that of the jackknife. A pair counted towards "
            "flow in a direction if its places differed along it by more than 3 cm and "
            "by more than their error. Its z was limited to that difference divided by "
            f"its error.{artefacts}"
        )

    def report(
        self, section: Section, result: InteractingSources, part: BandResults
    ) -> None:
        """Show the pairs."""
        pairs = contents(result)
        section.text("Result", " ".join([_how_many(pairs), *_artefacts(pairs)]))
        if result.n_pairs:
            section.figure(
                "Pairs of sources",
                result.plot(show=False),
                "Each row shows one pair. "
                + _WHICH_PAIRS * (len(contents(result).notable) < result.n_pairs)
                + "The grey span of the spectrum is the band. "
                "An arrow means that one source leads, and that the two lie "
                "apart in any direction (both p < 0.05, uncorrected). The verdict "
                "asks about one axis only, so it can rest on a pair without an arrow.",
            )

    def across_people(self, design: Design, sides: Sides) -> GroupOutcome | None:
        """Test the flow, and map where the senders and receivers lie."""
        if not has_people(self.name, design, sides):
            return None
        sides = with_results(self.name, sides)

        def report(section: Section) -> None:
            results = {
                name: (read_as(InteractingSources, x.path(RESULT_FILE)) for x in own)
                for name, own in compared(design, sides).items()
            }
            _add_group_sources(section, results)

        if not isinstance(design.route, Axis):
            return GroupOutcome(report)
        tested = fit_design(design, *comparable(design, sides))
        return GroupOutcome(
            report,
            {"flow": (tested.to_data_frame("front_to_back"), group_columns(tested))},
        )


def comparable(design: Design, sides: Sides) -> list[list[SubjectSummary]]:
    """Return what is tested of each recording, from equal amounts of data if needed."""
    subjects = [
        [completed(x.subject(RESULT_FILE), x.measured, design.route) for x in side]
        for side in sides
    ]
    return on_equal_amounts(subjects, design)


def completed(
    subject: SubjectSummary,
    measured: Mapping[str, object],
    route: Route = FRONT_TO_BACK,
) -> SubjectSummary:
    """Add to a recording's flow what only the keys of its summary keep."""
    kept, sign = kept_for(measured, STRETCHES_KEY, route)
    rows = cast(list[Json], kept or [])
    stretches = {}
    for length in {row["n_epochs"] for row in rows}:
        own = [(x["value"], x["if_centred"]) for x in rows if x["n_epochs"] == length]
        stretches[length] = source_quantities(*sign * np.mean(own, axis=0))
    z, value = subject.z, subject.value
    kept, sign = kept_for(measured, CENTRED_FLOW_KEY, route)
    if centred := cast(Json, kept):
        z = z | {IF_CENTRED: sign * np.array(centred["z"])}
        value = value | {IF_CENTRED: sign * np.array(centred["value"])}
    elif not route.sign_of(FRONT_TO_BACK):  # 0.2 lacks it, and did without
        raise ValueError(
            f"Results of version 0.3 or older cannot tell the sources' {route.noun}. "
            "Run the participant level again."
        )
    return replace(subject, z=z, value=value, stretches=stretches)


def is_off_centre(test: FlowTest, sides: list[list[SubjectSummary]]) -> bool:
    """Repeat a group's test with each pair in its own best band."""
    design = test.design

    def centred(subject: SubjectSummary) -> Array:
        return (subject.z if design.kind.tests_z else subject.value)[IF_CENTRED][None]

    by_side = [by_person(x, design.people, map(centred, x)) for x in sides]
    return vanishes_if_centred(test, difference(by_side))


def _how_many(pairs: FittedPairs) -> str:
    """Say how many pairs interact, and whether the search stopped at its limit."""
    if not pairs.n_pairs:
        pvalue = format_pvalue(pairs.any_interaction_pvalue)
        return f"No pair of sources was found to interact (p = {pvalue})."
    found = counted(pairs.n_pairs, "pair interacts", "pairs interact")
    if pairs.is_cut_short:
        return f"At least {found}; the search stops there."
    return f"{found}."


def _artefacts(pairs: FittedPairs) -> Iterator[str]:
    if named := name_pairs(pairs.artefacts):
        yield f"{named[0].upper()}{named[1:]}, which is no flow in the brain."


def _add_group_sources(
    section: Section, sides: Mapping[str, Iterable[InteractingSources]]
) -> None:
    """Show each side's pairs in which one source leads."""
    for name, results in sides.items():
        whose = name if len(sides) > 1 else ""
        ends, counts = [], []
        for pairs in map(contents, results):
            ends.append(pairs.in_head_radii[pairs.is_directed])
            counts.append((pairs.n_pairs > 0, len(ends[-1]) > 0))
        interacting, directed = np.sum(counts, axis=0)
        section.figure(
            "Senders and receivers" + f" in {whose}" * bool(whose),
            plot_pair_ends(np.concatenate(ends), False, whose),
            f"An interacting pair is found in {interacting} of {len(counts)} "
            f"recordings, and in {directed} there is one whose sources lie apart, "
            "with one leading (p < 0.05, uncorrected). Each line is such a pair; heads "
            "are scaled to one size. "
            "The errors of the places are not drawn, and are often several "
            "centimetres.",
        )


MEASURE = SourcePairs()
