"""An axis of the head, and the words for its ends."""

from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arrays import Array
from ..channels.directions import has_extent
from ..channels.positions import (
    flat_positions,
    has_directions,
    has_positions,
    is_intracranial,
)
from ..checks.positions import contradict_labels
from ..core.pairs import Direction, unit_of

BOTH = "both"
_COMPASS = (
    *("front", "right-front", "left-front", "right"),
    *("left", "right-back", "left-back", "back"),
)
_DEGREES = (90, 45, 135, 0, 180, -45, -135, -90)


@dataclass(frozen=True)
class Axis:
    """A direction; a vector takes the names of the nearest of eight bearings."""

    unit: tuple[float, float]
    start: str
    end: str

    @classmethod
    def of(cls, direction: Direction) -> "Axis":
        """Check a user's direction, and name its ends."""
        x, y = unit_of(direction)
        along = np.cos(np.radians(_DEGREES) - np.arctan2(y, x))
        end = int(along.argmax())
        return cls((float(x), float(y)), _COMPASS[-1 - end], _COMPASS[end])

    def ends(self, sign: float) -> tuple[str, str]:
        """Name the end that leads in a flow of that sign, and then the other."""
        return (self.start, self.end) if sign > 0 else (self.end, self.start)

    def direction(self, signs: Array) -> str | None:
        """Name the direction of some flows."""
        found = set(np.sign(signs))
        if len(found) == 1:
            return "-to-".join(self.ends(found.pop()))
        return BOTH if found else None

    @property
    def both_ends(self) -> str:
        """As in "front and back", whichever way the axis points."""
        return " and ".join(sorted([self.start, self.end], key=_COMPASS.index))

    def obstacle(self, info: mne.Info) -> str:
        """Say what keeps these channels from showing a flow along it, if anything."""
        if is_intracranial(info):
            return "the contacts lie inside the head"
        if not has_positions(info):
            return "not all channels have positions"
        if not has_directions(info):
            return "some channels lie inside the head"
        if contradict_labels(info):
            return "the positions of the channels contradict their labels"
        if not has_extent(flat_positions(info, "A verdict"), np.array(self.unit)):
            return "the channels hardly differ in position that way"
        return ""
