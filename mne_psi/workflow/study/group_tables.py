"""What the group level has gathered and tested, and its two long tables."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from ..._utils.messages import Finding
from ..._utils.types import Json
from ...core.route import FRONT_TO_BACK, Route
from ...stats.design import Design
from ..across_people import GroupOutcome, Member
from ..measure import Measure
from ..measures import ALL_MEASURES
from ..run_results import WHOLE
from .answers import GroupVerdict
from .upgrades import RELEASED_COLUMNS

COMPARISON_KINDS = ("interaction", "paired", "contrast", "predictor")  # as answered
_ENTITY_COLUMNS = {"acq": "acquisition", "proc": "processing", "recording": "device"}


class Tested(NamedTuple):
    """A question's answer, and the maps and tables of each measure."""

    verdict: GroupVerdict
    outcomes: list[tuple[Measure, GroupOutcome]]

    @property
    def design(self) -> Design:
        """What was asked."""
        return self.verdict.asked.design


@dataclass(frozen=True)
class GroupAnalysis:
    """Everything that the group's files are made from.

    Attributes
    ----------
    members : list of Member
        Each condition and band of each analysed recording.
    left_out : dict
        Why the other recordings are missing.
    settings : dict
        The settings that all recordings share.
    columns : dict
        The columns of the table of people, each by person.
    tested : list of Tested
        The groups and comparisons.
    faults : list of Finding
        What is wrong with the study as a whole, such as a recording that occurs twice.
    notes : list of (str, Finding)
        The warnings of the tests, each after the title of its question.
    desc : str or None
        The label of its results.
    robustness : DataFrame or None
        ``robustness.tsv``, if it was asked for.
    """

    members: list[Member]
    left_out: dict[str, str]
    settings: Json
    columns: dict[str, dict[str, str]]
    tested: list[Tested]
    faults: list[Finding]
    notes: list[tuple[str, Finding]]
    desc: str | None = field(default=None, kw_only=True)
    robustness: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def warnings(self) -> list[Finding]:
        """All that the group level has warned of."""
        return self.faults + [note.within(title) for title, note in self.notes]

    @property
    def route(self) -> Route:
        """The flow that its tests are about."""
        return self.members[0].route

    @property
    def main(self) -> list[Tested]:
        """The comparisons that were asked for, the most specific first, or else all."""
        asked = [x for x in self.tested if x.design.is_comparison]
        return (
            sorted(asked, key=lambda x: COMPARISON_KINDS.index(x.verdict.asked.kind))
            or self.tested
        )

    def as_written(self, text: object) -> str:
        """Name people in a text by their own labels, where file names have codes."""

        def label(found: re.Match[str]) -> str:
            return "sub-" + self._labels.get(found[0], found[1])

        return re.sub(r"\bsub-([A-Za-z0-9]+)", label, str(text))

    def summary_table(self) -> pd.DataFrame:
        """Return a row a recording, or one for each of its conditions and bands."""
        table = pd.DataFrame(
            [self._identifiers(x) | _main_numbers(x) for x in self.members]
        )
        if {self.route, *(x.made_for for x in self.members)} != {FRONT_TO_BACK}:
            table["verdict_about"] = [x.made_for.name() for x in self.members]
        return table

    def findings_table(self) -> pd.DataFrame:
        """Stack the recordings' findings, beside the columns of participants.tsv."""
        tables = [
            x.findings.assign(**self._identifiers(x), condition=x.condition)
            for x in self.members
        ]
        order = [*self._identifiers(self.members[0]), *self.members[0].findings]
        table = pd.concat(tables, ignore_index=True)[order]
        for name, values in self.columns.items():
            while name in table:  # such as a person's own column "condition"
                name = f"participant_{name}"
            table[name] = table["participant_id"].map(values)
        return table

    def _identifiers(self, member: Member) -> dict[str, str | None]:
        """Return the columns that name a row's participant and recording."""
        entities = {x: member.entities.get(y) for x, y in self._entity_columns.items()}
        label = self._labels.get(member.participant)
        return {
            "participant_id": member.participant,
            **({"participant_label": label} if label else {}),
            **entities,
            "recording": member.recording,
        }

    @cached_property
    def _labels(self) -> dict[str, str]:
        """Each person's label as written, if some are not in English letters."""
        names = {x.participant: x.names["sub"] for x in self.members}
        labels = {x: y.removeprefix("participant ") for x, y in names.items()}
        return {} if "".join(labels.values()).isascii() else labels

    @cached_property
    def _entity_columns(self) -> dict[str, str]:
        """Name a column for each entity; the further ones only where they occur."""
        columns = {"session": "ses", "task": "task", "run": "run"}
        known = ("sub", "cond", "band", *columns.values())
        further = (key for x in self.members for key in x.entities if key not in known)
        return columns | {_ENTITY_COLUMNS.get(key, key): key for key in further}


def _main_numbers(member: Member) -> dict[str, object]:
    """Return a row of the study's summary, without the columns that name it."""
    part, measured = member.part, member.measured
    numbers: dict[str, object] = dict.fromkeys(RELEASED_COLUMNS)
    for measure in ALL_MEASURES:
        for name, _, read in measure.columns:
            numbers[name] = read(measured) if read else measured.get(name)
    which = {"condition": member.condition, "band": part["band"]}
    return {
        **(which if part["entities"] or member.condition != WHOLE else {}),
        "reference": part["reference"],
        "n_channels": len(part["channels"]),
        "n_epochs": part["n_epochs"],
        "alpha_peak_hz": member.summary["alpha_peak_hz"],
        "fmin_hz": part["band_hz"][0],
        "fmax_hz": part["band_hz"][1],
        **numbers,
        "n_warnings": len(member.summary["warnings"]),
    }
