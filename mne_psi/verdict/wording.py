"""A verdict in at most three sentences: the finding, its limit, and a detail."""

import re
from dataclasses import dataclass

import pandas as pd

from .._utils.significance import format_pvalue
from .._utils.types import Json
from ..channels.labels import AVERAGE
from ..channels.positions import SCALP_TYPES
from ..channels.reference import AS_RECORDED, CSD, CUSTOM, NAMED, UNKNOWN, Reference
from ..core.epochs import Provenance
from ..core.meaning import Meaning
from .axis import BOTH, Axis
from .rules_math import LEVEL, leading_references

_MOST_NAMED_PAIRS = 2
_ROUGH_PLACE = 0.03  # m; with a larger error, a source may lie in the other half


def reference_name(text: str) -> str:
    """Shorten a reference to the words that follow "under"."""
    reference = Reference.from_text(text)
    return {
        AVERAGE: "the average reference",
        CSD: "CSD",
        NAMED: f"the reference {reference.detail}",
        **dict.fromkeys((AS_RECORDED, CUSTOM, UNKNOWN), "the recording's reference"),
    }.get(reference.kind, reference.kind)


def _clause(text: str) -> str:
    """Turn the first sentence of a message into the end of one of ours."""
    first = re.split(r"\.(?: |$)", text)[0]
    return first[0].lower() + first[1:] if re.match(r"[A-Z][a-z]*\b", first) else first


@dataclass(frozen=True)
class Wording:
    """The findings and tables of a `Verdict`, and the words for them."""

    axis: Axis
    provenance: Provenance
    level: str
    direction: str | None
    no_axis: str
    no_sources: str
    timing_issues: list[str]
    sides: list[str] | None
    evidence: pd.DataFrame
    origin: pd.DataFrame
    channels: pd.DataFrame
    sensitivity: Json | None = None

    @property
    def meaning(self) -> Meaning:
        """Whether the evidence is of a flow, or of two conditions' difference."""
        return Meaning.of({}, self.sides)

    @property
    def scalp(self) -> pd.DataFrame:
        """The evidence under each reference."""
        return self._rows("psi")

    @property
    def leads(self) -> pd.DataFrame:
        """That of the references under which electrodes lead."""
        if self.no_axis:
            return self.scalp
        return self.scalp[leading_references(self.scalp["pvalue"].to_numpy())]

    @property
    def flows(self) -> pd.DataFrame:
        """That of the pairs of sources that flow along the axis."""
        sources = self._rows("sources")
        return sources[sources["corrected_pvalue"] < LEVEL]

    @property
    def shares(self) -> dict[str, float]:
        """The shares of a lead on the scalp, by where their pairs lie."""
        pairs = self.origin[:-1] if len(self.leads) else self.origin[:0]
        return pairs.groupby("where")["share"].sum().to_dict()

    def _rows(self, measure: str) -> pd.DataFrame:
        return self.evidence[self.evidence["measure"] == measure]

    def sentences(self) -> list[str]:
        """Return them in the order of their importance."""
        pairs = self._pairs()
        if self.no_axis:
            found = [pairs or self._no_pairs(), self._no_axis(), self._doubt()]
        elif self.level == "brain":
            found = [self._brain(), self._beside_the_brain(), pairs]
        elif self.level == "none":
            found = [self._nothing(), self._doubt() or self._near_miss(), pairs]
        elif promise := self._promise():
            lead = "; ".join(filter(None, [self._lead(), pairs]))
            found = [lead, self._not_the_brain(), promise]
        else:
            found = [self._lead(), self._not_the_brain(), pairs]
        return [f"{x[0].upper()}{x[1:]}." for x in found if x]

    @property
    def _sensors(self) -> str:
        is_eeg = set(self.provenance.info.get_channel_types()) <= set(SCALP_TYPES)
        return "electrodes" if is_eeg else "sensors"

    @property
    def _compared(self) -> str:
        return "in '{}', compared with '{}', ".format(*self.sides) if self.sides else ""

    def _brain(self) -> str:
        pvalues = " and ".join(map(format_pvalue, self.flows["corrected_pvalue"]))
        if self.direction == BOTH:
            return (
                f"activity flows both ways between the {self.axis.both_ends} of the "
                f"brain, in two different pairs of sources (p = {pvalues})"
            )
        start, end = self.axis.ends(self.flows["z"].iloc[0])
        return (
            f"activity flows from {start} to {end} in the brain: of two interacting "
            f"sources, the one nearer the {start} leads (p = {pvalues})"
        )

    def _lead(self) -> str:
        if not len(leads := self.leads):
            return ""
        verb = self.meaning.lead
        by_end = {
            self.axis.ends(sign)[0]: " and ".join(
                map(reference_name, rows["reference"])
            )
            for sign, rows in leads.groupby(leads["z"] > 0)
        }
        (end, names), *others = by_end.items()
        start = f"{self._compared}on the scalp, {end} {self._sensors} {verb}"
        if others:
            start = (
                f"{self._compared}on the scalp, the references contradict each other"
            )
            return (
                f"{start}: {end} {self._sensors} {verb} under {names}, but "
                f"{others[0][0]} ones under {others[0][1]}"
            )
        pvalue = format_pvalue(leads["corrected_pvalue"].min())
        if len(self.scalp) == 1:
            return f"{start} (under {names}, with no other to check it; p = {pvalue})"
        count = f"{len(leads)} of {len(self.scalp)}"
        return f"{start} (under {count} references; corrected p = {pvalue})"

    def _beside_the_brain(self) -> str:
        if not len(self.leads):
            return f"the {self._sensors} alone do not show this, which is common"
        if set(self.leads["z"] > 0).isdisjoint(self.flows["z"] > 0):
            return f"{self._lead()}, but the scalp can point against the true flow"
        return self._lead()

    def _not_the_brain(self) -> str:
        if self.timing_issues:
            return self._doubt()
        if self.sides:
            return (
                "this is no evidence that flow in the brain differs, as a change in "
                "the strength of a rhythm shifts the lead too"
            )
        start = "this is no evidence of flow in the brain"
        if self.no_sources:
            return f"{start}, as {_clause(self.no_sources)}"
        halves = (self.axis.start, self.axis.end)
        other, half = sorted(halves, key=lambda x: self.shares.get(x, 0))
        if (share := self.shares.get(half, 0)) < 0.5 or self.direction == BOTH:
            return f"{start}, as no placed source was found to lead another that way"
        way = "from" if self.axis.ends(self.leads["z"].iloc[0])[0] == other else "to"
        much = "nearly all" if share >= 0.95 else f"about {10 * round(10 * share)} %"
        error = self.origin["place_error"][self.origin["where"] == half].max()
        rough = f", though with errors of up to {100 * error:.0f} cm"
        rough = rough if error > _ROUGH_PLACE else ""
        return (
            f"this is no evidence of flow {way} the {other} of the brain: {much} of it "
            f"comes from sources that are all placed in the {half} half of the head"
            f"{rough}"
        )

    def _doubt(self) -> str:
        if not self.timing_issues:
            return ""
        what = "one placed source leads another, but " if len(self.flows) else ""
        return f"{what}the timing cannot be trusted: {_clause(self.timing_issues[0])}"

    def _nothing(self) -> str:
        between = f"between {self.axis.both_ends}"
        if self.sides:
            return (
                f"{self._compared}no difference was found in the lead {between}, which "
                "does not show that there is none"
            )
        if len(self.flows):
            return f"no flow {between} can be stated"
        if promise := self._promise():
            return f"no flow {between} was found; {promise}"
        return f"no flow {between} was found, which does not show that there is none"

    def _promise(self) -> str:
        if not self.sensitivity or self.timing_issues:
            return ""
        if self.sensitivity["level"] == self.level:  # its own lead would be found too
            return ""
        share, found = (round(100 * self.sensitivity[x]) for x in ("share", "found"))
        where = (
            "in the brain" if self.sensitivity["level"] == "brain" else "on the scalp"
        )
        return (
            f"a flow with {share} % of the band's power would have been found {where} "
            f"in {found} % of tries"
        )

    def _near_miss(self) -> str:
        """Answer the reader who sees a small p-value in the evidence."""
        if self.no_sources and not self.sides:
            return f"only the scalp was searched, as {_clause(self.no_sources)}"
        verb = self.meaning.lead
        for row in self._rows("regions").query(f"pvalue < {LEVEL}").itertuples():
            return (
                f"{self.axis.ends(row.z)[0]} regions {verb}, but that alone is no "
                "finding, as regions often do so without any flow"
            )
        for row in self.scalp.query(f"pvalue < {LEVEL}").itertuples():
            return (
                f"{self.axis.ends(row.z)[0]} {self._sensors} {verb} under "
                f"{reference_name(row.reference)}, but not after correction for trying "
                f"{len(self.scalp)} references"
            )
        return ""

    def _pairs(self) -> str:
        if not (count := len(self.channels)):
            return ""
        verb = self.meaning.leads_another
        clearest = self.channels[:_MOST_NAMED_PAIRS].itertuples()
        named = " and ".join(f"{x.sender} {verb} {x.receiver}" for x in clearest)
        reference = str(self.provenance.reference)
        under = "" if reference == UNKNOWN else f" under {reference_name(reference)}"
        start = self._compared if self.no_axis else ""
        clearly = " most clearly" * (count > _MOST_NAMED_PAIRS)
        return f"{start}among single channels{under}, {named}{clearly}"

    def _no_pairs(self) -> str:
        verb = self.meaning.lead_another
        return (
            f"{self._compared}no channel was found to {verb} another, which does not "
            "show that none does"
        )

    def _no_axis(self) -> str:
        return f"nothing can be said about {self.axis.both_ends}, as {self.no_axis}"
