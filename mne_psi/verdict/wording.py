"""A verdict in at most three sentences: the finding, its limit, and a detail."""

from dataclasses import dataclass

import numpy as np

from .._utils.significance import SIGNIFICANCE, format_pvalue
from ..channels.labels import AVERAGE
from ..channels.positions import SCALP_TYPES, channel_noun
from ..channels.reference import AS_RECORDED, CSD, CUSTOM, NAMED, UNKNOWN, Reference
from ..core.epochs import Provenance
from ..core.route import BOTH, Axis
from .grounds import Grounds
from .levels import BRAIN, NONE

_MOST_NAMED_PAIRS = 2
_FAILED = "the sources could not be estimated"  # a warning gives the error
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


@dataclass(frozen=True)
class Wording:
    """The words for a verdict's grounds. Each part is empty if it does not apply."""

    grounds: Grounds
    provenance: Provenance

    def sentences(self) -> list[str]:
        """Return the sentences, in the order of their importance."""
        grounds = self.grounds
        pairs = self._pairs()
        if grounds.no_axis:
            found = [pairs or self._no_pairs(), self._no_axis(), self._timing_issue()]
        elif grounds.level == BRAIN:
            found = [self._brain(), self._beside_the_brain(), pairs]
        elif grounds.level == NONE:
            found = [self._nothing(), self._timing_issue() or self._near_miss(), pairs]
        elif promise := self._promise():
            lead = "; ".join(filter(None, [self._lead(), pairs]))
            found = [lead, self._not_the_brain(), promise]
        else:
            found = [self._lead(), self._not_the_brain(), pairs]
        if grounds.artefacts:
            named = f"{grounds.artefacts}, which is no flow in the brain"
            found[1] = "; ".join(filter(None, [found[1], named]))
        return [f"{x[0].upper()}{x[1:]}." for x in found if x]

    @property
    def _sensors(self) -> str:
        is_eeg = set(self.provenance.info.get_channel_types()) <= set(SCALP_TYPES)
        return "electrodes" if is_eeg else "sensors"

    @property
    def _is_on_scalp(self) -> bool:
        """Whether to speak of the scalp; sets may hold contacts or other signals."""
        return self._sensors == "electrodes" or isinstance(self.grounds.route, Axis)

    @property
    def _where(self) -> str:
        return "on the scalp, " if self._is_on_scalp else "among the channels, "

    def _leading(self, sign: float) -> str:
        return self.grounds.route.leading(sign, self.grounds.meaning, self._sensors)

    @property
    def _compared(self) -> str:
        return (
            "in '{}', compared with '{}', ".format(*self.grounds.sides)
            if self.grounds.sides
            else ""
        )

    def _brain(self) -> str:
        grounds = self.grounds
        pvalues = " and ".join(map(format_pvalue, grounds.flows["corrected_pvalue"]))
        if grounds.direction == BOTH:
            return (
                f"activity flows both ways between the {grounds.route.both_ends} of "
                f"the brain, in two different pairs of sources (p = {pvalues})"
            )
        start, end = grounds.route.ends(grounds.flows["z"].iloc[0])
        return (
            f"activity flows from {start} to {end} in the brain: of two interacting "
            f"sources, the one nearer the {start} leads (p = {pvalues})"
        )

    def _lead(self) -> str:
        grounds = self.grounds
        if not len(leads := grounds.leads):
            return ""
        by_sign = {
            np.sign(rows["z"].iloc[0]): " and ".join(
                map(reference_name, rows["reference"])
            )
            for _, rows in leads.groupby(leads["z"] > 0)
        }
        (sign, names), *others = by_sign.items()
        where = f"{self._compared}{self._where}"
        start = f"{where}{self._leading(sign)}"
        if others:
            second = self._leading(-sign)
            if isinstance(grounds.route, Axis):
                second = f"{grounds.route.ends(-sign)[0]} ones"
            return (
                f"{where}the references contradict each other: {self._leading(sign)} "
                f"under {names}, but {second} under {others[0][1]}"
            )
        pvalue = format_pvalue(leads["corrected_pvalue"].min())
        if len(grounds.scalp) == 1:
            return f"{start} (under {names}, with no other to check it; p = {pvalue})"
        count = f"{len(leads)} of {len(grounds.scalp)}"
        return f"{start} (under {count} references; corrected p = {pvalue})"

    def _beside_the_brain(self) -> str:
        grounds = self.grounds
        if not len(grounds.leads):
            return f"the {self._sensors} alone do not show this, which is common"
        if set(grounds.leads["z"] > 0).isdisjoint(grounds.flows["z"] > 0):
            return f"{self._lead()}, but the scalp can point against the true flow"
        return self._lead()

    def _not_the_brain(self) -> str:
        grounds = self.grounds
        if grounds.timing_issues:
            return self._timing_issue()
        if grounds.sides:
            return (
                "this is no evidence that flow in the brain differs, as a change in "
                "the strength of a rhythm shifts the lead too"
            )
        start = "this is no evidence of flow in the brain"
        if grounds.no_sources:
            return f"{start}, as {grounds.no_sources.clause or _FAILED}"
        if grounds.artefact_shares.sum() > 0.5:
            return "most of this lead comes from artefacts"
        halves = (grounds.route.start, grounds.route.end)
        other, half = sorted(halves, key=lambda x: grounds.shares.get(x, 0))
        if (share := grounds.shares.get(half, 0)) < 0.5 or grounds.direction == BOTH:
            return f"{start}, as no placed source was found to lead another that way"
        way = (
            "from"
            if grounds.route.ends(grounds.leads["z"].iloc[0])[0] == other
            else "to"
        )
        much = "nearly all" if share >= 0.95 else f"about {10 * round(10 * share)} %"
        error = grounds.origin["place_error"][grounds.origin["where"] == half].max()
        rough = f", though with errors of up to {100 * error:.0f} cm"
        rough = rough if error > _ROUGH_PLACE else ""
        return (
            f"this is no evidence of flow {way} the {other} of the brain: {much} of it "
            f"comes from sources that are all placed in the {half} half of the head"
            f"{rough}"
        )

    def _timing_issue(self) -> str:
        grounds = self.grounds
        if not grounds.timing_issues:
            return ""
        what = "one placed source leads another, but " if len(grounds.flows) else ""
        return f"{what}the timing cannot be trusted: {grounds.timing_issues[0].clause}"

    def _nothing(self) -> str:
        grounds = self.grounds
        between = f"between {grounds.route.both_ends}"
        if grounds.sides:
            return (
                f"{self._compared}no difference was found in the lead {between}, which "
                "does not show that there is none"
            )
        if len(grounds.flows):
            return f"no flow {between} can be stated"
        if promise := self._promise():
            return f"no flow {between} was found; {promise}"
        return f"no flow {between} was found, which does not show that there is none"

    def _promise(self) -> str:
        grounds = self.grounds
        if not grounds.sensitivity or grounds.timing_issues:
            return ""
        if (
            grounds.sensitivity["level"] == grounds.level
        ):  # its own lead would be found too
            return ""
        share = round(100 * grounds.sensitivity["share"])
        found = round(100 * grounds.sensitivity["found"])
        where = (
            "in the brain" if grounds.sensitivity["level"] == BRAIN else "on the scalp"
        )
        along = (
            "" if isinstance(grounds.route, Axis) else " along the line between them"
        )
        return (
            f"a flow{along} with {share} % of the band's power would have been found "
            f"{where} in {found} % of tries"
        )

    def _near_miss(self) -> str:
        """Say why a small p-value in the evidence does not raise the level."""
        grounds = self.grounds
        if grounds.no_sources and not grounds.sides:
            why = grounds.no_sources.clause or _FAILED
            what = "scalp was" if self._is_on_scalp else "channels were"
            return f"only the {what} searched, as {why}"
        verb = grounds.meaning.lead
        regions = grounds.rows("regions")
        for row in regions[regions["pvalue"] < SIGNIFICANCE].itertuples():
            return (
                f"{grounds.route.ends(row.z)[0]} regions {verb}, but that alone is no "
                "finding, as regions often do so without any flow"
            )
        for row in grounds.scalp.loc[grounds.grade.uncorrected_leads].itertuples():
            return (
                f"{self._leading(row.z)} under "
                f"{reference_name(row.reference)}, but not after correction for trying "
                f"{len(grounds.scalp)} references"
            )
        return ""

    def _pairs(self) -> str:
        grounds = self.grounds
        if not (count := len(grounds.channels)):
            return ""
        verb = grounds.meaning.leads_another
        clearest = grounds.channels[:_MOST_NAMED_PAIRS].itertuples()
        named = " and ".join(f"{x.sender} {verb} {x.receiver}" for x in clearest)
        reference = str(self.provenance.reference)
        under = "" if reference == UNKNOWN else f" under {reference_name(reference)}"
        start = self._compared if grounds.no_axis else ""
        clearly = " most clearly" * (count > _MOST_NAMED_PAIRS)
        noun = channel_noun(self.provenance.info)
        return f"{start}among single {noun}s{under}, {named}{clearly}"

    def _no_pairs(self) -> str:
        verb, noun = (
            self.grounds.meaning.lead_another,
            channel_noun(self.provenance.info),
        )
        return (
            f"{self._compared}no {noun} was found to {verb} another, which does not "
            "show that none does"
        )

    def _no_axis(self) -> str:
        ends, reason = self.grounds.route.both_ends, self.grounds.no_axis
        between = "" if isinstance(self.grounds.route, Axis) else "the flow between "
        return f"nothing can be said about {between}{ends}, as {reason}"
