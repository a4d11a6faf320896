"""All that a verdict holds: its answer, and what that rests on."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import Finding
from ..checks.source_artefacts import name_pairs
from ..core.base import contents
from ..core.meaning import Meaning
from ..core.route import Route
from ..sources.result import InteractingSources
from .levels import Grade, grade_recording

_MUCH = 0.2  # of a lead on the scalp


class Sensitivity(TypedDict):
    """How often a level's test found planted flows with a share of the band's power."""

    level: str
    share: float
    found: float


@dataclass(frozen=True, eq=False)
class Grounds:
    """The contents of a `Verdict`.

    Attributes
    ----------
    route : Route
        What was asked about.
    level, direction
        The answer as it was given, which a file keeps.
    no_axis : str
        Why the route was not tested, as a clause; empty if it was.
    no_sources : Finding or None
        Why sources were not tested.
    timing_issues : list of Finding
        Reasons not to trust the timing.
    sides : list of str or None
        The two conditions, if the evidence is of their difference.
    evidence, origin, channels : DataFrame
        The verdict's ``evidence``, ``origin`` and ``channel_pairs``.
    maps : array, shape (len(origin), n_channels)
        The net flux of each row of ``origin``.
    sensitivity : Sensitivity or None
        None unless flows were planted.
    sources : InteractingSources or None
        The pairs behind the evidence.
    """

    route: Route
    level: str
    direction: str | None
    no_axis: str
    no_sources: Finding | None
    timing_issues: list[Finding]
    sides: list[str] | None
    evidence: pd.DataFrame
    origin: pd.DataFrame
    channels: pd.DataFrame
    maps: Array
    sensitivity: Sensitivity | None = None
    sources: InteractingSources | None = None

    @cached_property
    def grade(self) -> Grade:
        """What the rules make of the evidence."""
        return grade_recording(self.evidence, self.channels, bool(self.timing_issues))

    @property
    def meaning(self) -> Meaning:
        """Whether the evidence is of a flow, or of two conditions' difference."""
        return Meaning.of({}, self.sides)

    def rows(self, measure: str) -> pd.DataFrame:
        """Return the evidence of one measure."""
        return self.evidence[self.evidence["measure"] == measure]

    @cached_property
    def scalp(self) -> pd.DataFrame:
        """The evidence under each reference."""
        return self.rows("psi")

    @cached_property
    def leads(self) -> pd.DataFrame:
        """The evidence of the references under which electrodes lead."""
        return self.scalp.loc[self.grade.leads]

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The evidence of the pairs of sources that flow along the axis."""
        return self.rows("sources").loc[self.grade.flows]

    @property
    def clearest_pair(self) -> dict[str, float] | None:
        """The value, std and z of the clearest pair of sources, if there is a pair."""
        pairs = self.rows("sources").dropna(subset="z")[["value", "std", "z"]]
        return next(iter(pairs.to_dict("records")), None)

    @cached_property
    def artefact_shares(self) -> Array:
        """Each pair's share of a lead on the scalp if it is an artefact, or else 0."""
        if self.sources is None:
            return np.zeros(0)
        pairs = contents(self.sources)
        shares, rows = np.zeros(pairs.n_pairs), self.origin[:-1]
        if len(self.leads):
            shares[rows["pair"].to_numpy(int) - 1] = rows["share"]
        return shares * pairs.is_artefact

    @property
    def artefacts(self) -> str:
        """Words for the artefacts that have a lead, or cause that on the scalp."""
        if self.sources is None:
            return ""
        pairs = contents(self.sources)
        return name_pairs(pairs.artefacts, pairs.leads | (self.artefact_shares > _MUCH))

    @property
    def shares(self) -> dict[str, float]:
        """The shares of a lead on the scalp, by where their pairs lie."""
        pairs = self.origin[:-1] if len(self.leads) else self.origin[:0]
        return pairs.groupby("where")["share"].sum().to_dict()
