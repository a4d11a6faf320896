"""What the group level hands to a measure, and what it gets back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from .._utils.messages import listing, warn
from ..core.pairs import DirectedPairs
from ..core.route import FRONT_TO_BACK, ChannelSets, Route
from ..stats.design import Design
from ..stats.summaries import SubjectSummary
from .report.page import Section
from .run_results import BandSummary, Summary
from .saved_results import read_as, read_connectivity

SEED = 0  # a rerun gives the same p-values


@dataclass(frozen=True)
class Member:
    """One condition and band of an analysed recording, as the derivative holds it.

    Attributes
    ----------
    participant, recording : str
        The person, and the entities of the source file as they start its results.
    entities, names : dict
        Those entities, with "cond" and "band" where the file names have them, and what
        a reader calls each.
    condition : str
        That of a study's table, that within the recording, both, or else "all".
    summary, part : dict
        What the summary says of the recording, and of this condition and band.
    measured : dict
        The keys that the measures have added to ``part``.
    findings : DataFrame
        Its rows of ``findings.tsv``.
    path : callable
        Gives the path of a file from its ``bids_name``, and any other ``entities``.
    report : Path
        The recording's report.
    is_scalp : bool
        False for intracranial recordings.
    route, has_route : Route, bool
        The flow that the group tests, and whether its channels have that flow.
    subjects : dict
        Those that have been read, by ``bids_name``.
    """

    participant: str
    recording: str
    entities: dict[str, str]
    names: dict[str, str]
    condition: str
    summary: Summary
    part: BandSummary
    measured: Mapping[str, object]
    findings: pd.DataFrame
    path: Callable[..., Path]
    report: Path
    is_scalp: bool
    route: Route = FRONT_TO_BACK
    has_route: bool = True
    subjects: dict[str, SubjectSummary] = field(default_factory=dict)

    @property
    def made_for(self) -> Route:
        """The flow that its own verdict and report are about."""
        return Route.described(self.summary["settings"])

    def subject(self, bids_name: str) -> SubjectSummary:
        """Read a directed result, and keep the little of it that a group needs."""
        if bids_name not in self.subjects:
            path = self.path(bids_name)
            read_again = partial(read_as, DirectedPairs, path)
            self.subjects[bids_name] = SubjectSummary.of(
                read_connectivity(path), self.participant, 0, read_again, self.route
            )
        return self.subjects[bids_name]


Sides = list[list[Member]]
"""The recordings of a design: all together, or those of each of two conditions."""


def with_results(measure: str, sides: Sides) -> Sides:
    """Keep the recordings that have a measure, and warn of the others."""
    having = [[x for x in side if measure in x.part["parameters"]] for side in sides]
    lacking = [
        x.recording
        for side in sides
        for x in side
        if measure not in x.part["parameters"]
    ]
    if lacking and any(having):
        warn(
            f"The statistics of {measure} leave out {listing(lacking)}, for which this "
            "measure has no result. The report of each recording says why."
        )
    return having


def on_route(design: Design, sides: Sides) -> Sides:
    """Keep the recordings that have both sets of channels, if sets are tested.

    A comparison sums over common sites, so one that lacks a set would cost all others.
    """
    if not isinstance(design.route, ChannelSets):
        return sides
    return [[x for x in side if x.has_route] for side in sides]


def compared(design: Design, sides: Sides) -> dict[str, list[Member]]:
    """Sort the recordings by what a design sets side by side."""
    if design.predictor is None or not design.kind.has_means:
        return dict(zip(design.conditions or ["all"], sides, strict=True))
    members, groups = [x for side in sides for x in side], design.predictor
    return {
        y: [x for x in members if groups[x.participant] == y] for y in design.levels
    }


def has_people(measure: str, design: Design, sides: Sides) -> bool:
    """Whether each group or condition has two people whose caps allowed a measure."""
    return all(
        len({x.participant for x in own if measure in x.part["parameters"]}) > 1
        for own in compared(design, sides).values()
    )


def subjects_of(sides: Sides, bids_name: str) -> list[list[SubjectSummary]]:
    """Read one result of every recording."""
    return [[member.subject(bids_name) for member in side] for side in sides]


@dataclass(frozen=True)
class GroupOutcome:
    """What a measure found across people.

    Attributes
    ----------
    report : callable
        Fills its section of the group's report.
    tables : dict
        By the suffix of its file, a table and what its columns mean.
    headline : str
        A sentence for the opening of the report, if the user has specially asked.
    """

    report: Callable[[Section], None]
    tables: dict[str, tuple[pd.DataFrame, dict[str, str]]] = field(default_factory=dict)
    headline: str = ""


def describe_findings(
    measure: str, design: Design, sides: Sides
) -> GroupOutcome | None:
    """Show the mean and spread of a measure's findings, each person counting once."""
    if design.is_comparison:
        return None
    rows = pd.concat(
        x.findings[x.findings["measure"] == measure].assign(person=x.participant)
        for x in sides[0]
    )
    if rows.empty:
        return None
    people = rows.groupby(["quantity", "person"], sort=False)["value"].mean()
    table = people.groupby("quantity", sort=False).agg(n="count", mean="mean", sd="std")
    text = "The mean and the standard deviation across people. Nothing is tested here."
    return GroupOutcome(lambda x: x.text("Findings", text, table=table.reset_index()))
