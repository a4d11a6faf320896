"""The words for a measure: its name, and whether it is a flow or a change of flow."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._utils.types import Json

DIFFERENCE = "difference in "
"""Starts the method of one result minus another."""

IN_A_DIFFERENCE = "Of a difference, this measures change, not the lead itself"
"""For a column whose rows hold both conditions and their difference."""

_SHORT_NAMES = {
    "partial-directed-coherence": "PDC",
    "directed-transfer-function": "DTF",
    "phase-slope-index": "PSI",
    "granger-causality": "Granger",
    "-": " ",
}


@dataclass(frozen=True)
class Meaning:
    """What the sign of a value tells.

    A positive change may be more leading or less following, so it is never a lead.

    Attributes
    ----------
    steps : tuple of str
        What turned a flow into this value, in order; empty for the flow itself.
    """

    steps: tuple[str, ...] = ()

    @classmethod
    def of(cls, parameters: Json, sides: Sequence[str] | None = None) -> "Meaning":
        """Read a result's parameters or settings; ``sides`` name its two conditions."""
        meaning = cls(("each window minus the baseline",) * ("baseline" in parameters))
        if sides:
            return meaning.minus(*sides)
        # Settings keep the method, but not what was subtracted.
        measure = parameters.get("measure", "")
        if "subtracted" in parameters or measure.startswith(DIFFERENCE):
            return meaning.then("the first result minus the second")
        return meaning

    def then(self, step: str) -> "Meaning":
        """Take a change of this value."""
        return Meaning((*self.steps, step))

    def minus(self, first: str, second: str) -> "Meaning":
        """Take this value in one condition or group, minus that in another."""
        return self.then(f"'{first}' minus '{second}'")

    @property
    def is_change(self) -> bool:
        """Whether the sign tells a shift, and no direction."""
        return bool(self.steps)

    @property
    def lead(self) -> str:
        """As in "front electrodes lead", or "a lead"."""
        return "gain in lead" if self.is_change else "lead"

    @property
    def leads(self) -> str:
        """As in "the front leads"."""
        return "gains" if self.is_change else "leads"

    @property
    def lead_another(self) -> str:
        """As in "found to lead another"."""
        return "gain on" if self.is_change else "lead"

    @property
    def leads_another(self) -> str:
        """As in "Fz leads Pz"."""
        return "gains on" if self.is_change else "leads"

    @property
    def roles(self) -> tuple[str, str]:
        """The two channels of a positive pair."""
        return ("gainer", "loser") if self.is_change else ("leader", "follower")

    @property
    def ways(self) -> tuple[str, str]:
        """The legend of both signs, under a title that names a direction."""
        if self.is_change:
            return "shift that way", "reverse shift"
        return "that way", "the reverse"

    @property
    def colours(self) -> str:
        """The key of a map of net flux."""
        if self.is_change:
            return "Red is a gain in lead, and blue a loss."
        return "Red leads, and blue follows."

    def quantity(self, name: str) -> str:
        """Label an axis; the name must read well in the middle of a sentence."""
        name = DIFFERENCE * self.is_change + name
        return name[0].upper() + name[1:]

    def way(self, direction: str) -> str:
        """Word a direction, such as "front-to-back"."""
        return "a shift towards " * self.is_change + direction

    def qualify(self, text: str) -> str:
        """End a text by saying what was subtracted from what, if anything was."""
        if not self.is_change:
            return text
        steps = ", then ".join(self.steps)
        end = "." * text.endswith(".")
        note = f"this measures change ({steps}), not the lead itself"
        return f"{text.removesuffix('.')}; {note}{end}"


FLOW = Meaning()


def baseline_suffix(parameters: Json) -> str:
    """End the name of a measure whose baseline was subtracted."""
    return " minus baseline" * ("baseline" in parameters)


def short_name(method: str) -> str:
    """Name a measure for a title."""
    for long, short in _SHORT_NAMES.items():
        method = method.replace(long, short)
    return method[0].upper() + method[1:]


def measure_title(method: str, parameters: Json) -> str:
    """Name a measure, and say if it is among regions or less its baseline."""
    name = short_name(method) + " of regions" * ("regions" in parameters)
    return name + baseline_suffix(parameters)
