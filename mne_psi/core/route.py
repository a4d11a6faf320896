"""Which flow is tested: that along an axis, or that between two sets of channels."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arrays import Array, Pairs
from .._utils.messages import listing
from .._utils.types import Json
from ..channels.directions import AREAS, area_named, areas_of, has_extent, projections
from ..channels.labels import find_channel, site_keys
from ..channels.positions import (
    flat_positions,
    flow_positions,
    has_directions,
    has_positions,
    is_intracranial,
    is_on_scalp,
    own_positions,
)
from ..channels.source_channels import are_nodes
from ..checks.positions import contradict_labels
from .estimate import Estimate
from .meaning import Meaning
from .pairs import DirectedPairs, Direction, has_flow, unit_of

BOTH = "both"
_COMPASS = (
    *("front", "right-front", "left-front", "right"),
    *("left", "right-back", "left-back", "back"),
)
_DEGREES = (90, 45, 135, 0, 180, -45, -135, -90)
_LEAST_OFFSET = 0.03  # m, seen from above; closer sets have no line between them


class Route(ABC):
    """A flow from a ``start`` to an ``end``, which is positive if the start leads."""

    start: str
    end: str

    @staticmethod
    def described(keys: Json) -> "Route":
        """Read the keys "between" and "direction" of settings or parameters."""
        if between := keys.get("between"):
            return ChannelSets(*map(tuple, between))
        return Axis.of(keys.get("direction") or "front-to-back")

    @abstractmethod
    def describe(self) -> Json:
        """Give the key that `described` reads."""

    @abstractmethod
    def reversed(self) -> "Route":
        """Exchange the ends, which changes the sign of every flow."""

    @abstractmethod
    def is_defined(self, info: mne.Info) -> bool:
        """Whether `flow` can be computed for these channels."""

    @abstractmethod
    def obstacle(self, info: mne.Info) -> str:
        """Say what keeps these channels from answering it, if anything."""

    @abstractmethod
    def flow(self, result: DirectedPairs) -> Estimate:
        """Sum a result's pairs, shape (n_bands,) or (n_bands, n_windows)."""

    @abstractmethod
    def weights(self, info: mne.Info, pairs: Pairs, counts: Array) -> Array | None:
        """Return each pair's part in the flow among the channels that ``counts`` marks.

        The shape is (n_pairs,). It is None if those channels have no such flow.
        """

    @abstractmethod
    def axis_in(self, info: mne.Info) -> "Axis | None":
        """Return the direction across the head from start to end, if there is one."""

    @abstractmethod
    def name(self, sign: float = 1) -> str:
        """Name a flow of that sign for a table: "front-to-back", or "Fz to Pz"."""

    @property
    @abstractmethod
    def noun(self) -> str:
        """As in "the front-to-back flow", or "the flow from Fz to Pz"."""

    @property
    @abstractmethod
    def both_ends(self) -> str:
        """As in "between front and back"."""

    @abstractmethod
    def leader(self, sign: float = 1) -> str:
        """As in "a lead of the front", or "a lead of Fz over Pz"."""

    @abstractmethod
    def leading(
        self, sign: float, meaning: Meaning, sensors: str = "electrodes"
    ) -> str:
        """Word a flow of that sign: "front electrodes lead", or "Fz leads Pz"."""

    @property
    def from_to(self) -> str:
        """As in "from front to back"; long lists are cut, to fit a figure."""
        return "from {} to {}".format(*map(shortened, self.ends(1)))

    def towards(self, sign: float = 1) -> str:
        """As in "a shift towards the front"."""
        return f"towards {self.leader(sign)}"

    def ends(self, sign: float) -> tuple[str, str]:
        """Name the end that leads in a flow of that sign, and then the other."""
        return (self.start, self.end) if sign > 0 else (self.end, self.start)

    def direction(self, signs: Array) -> str | None:
        """Name the direction of some flows."""
        found = set(np.sign(signs))
        if len(found) == 1:
            return self.name(found.pop())
        return BOTH if found else None

    def sign_of(self, other: "Route") -> int:
        """Return what turns a flow along another route into this one: 1, -1 or 0."""
        return (other == self) - (other == self.reversed())

    def positive(self, meaning: Meaning) -> str:
        """Say what a positive value means."""
        return meaning.qualify(f"positive for a {meaning.lead} of {self.leader()}")


@dataclass(frozen=True)
class Axis(Route):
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

    def describe(self) -> Json:
        """Give the vector."""
        return {"direction": list(self.unit)}

    def reversed(self) -> "Axis":
        """Turn it round."""
        return Axis((0.0 - self.unit[0], 0.0 - self.unit[1]), self.end, self.start)

    def is_defined(self, info: mne.Info) -> bool:
        """Whether the channels have positions that spread along it."""
        return has_flow(info, self.unit)

    def obstacle(self, info: mne.Info) -> str:
        """Ask for trusted positions on the head, which spread along it."""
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

    def flow(self, result: DirectedPairs) -> Estimate:
        """Sum all pairs, each projected on it."""
        return result.flow(self.unit)

    def weights(self, info: mne.Info, pairs: Pairs, counts: Array) -> Array | None:
        """Return the cosine between it and each pair that counts."""
        if not has_directions(info):
            return None
        xy, unit = flow_positions(info, "Flow in a direction"), np.array(self.unit)
        if not has_extent(xy[counts], unit):
            return None
        return np.asarray(
            projections(xy, pairs, unit) * counts[pairs[0]] * counts[pairs[1]]
        )

    def axis_in(self, info: mne.Info) -> "Axis":
        """Return itself."""
        return self

    def name(self, sign: float = 1) -> str:
        """Spell it as a user does."""
        return "-to-".join(self.ends(sign))

    @property
    def noun(self) -> str:
        """As in "the front-to-back flow"."""
        return f"{self.name()} flow"

    @property
    def both_ends(self) -> str:
        """As in "front and back", whichever way the axis points."""
        return " and ".join(sorted([self.start, self.end], key=_COMPASS.index))

    def leader(self, sign: float = 1) -> str:
        """Name the end that leads."""
        return f"the {self.ends(sign)[0]}"

    def leading(
        self, sign: float, meaning: Meaning, sensors: str = "electrodes"
    ) -> str:
        """Name the sensors at the end that leads."""
        return f"{self.ends(sign)[0]} {sensors} {meaning.lead}"


FRONT_TO_BACK, RIGHT_TO_LEFT = Axis.of("front-to-back"), Axis.of("right-to-left")


@dataclass(frozen=True)
class ChannelSets(Route):
    """The summed flow from each sender to each receiver; both list channels or areas.

    Each recording contributes the channels that it has. The sets tell nothing about
    the brain, as an electrode also records sources that lie far from it.
    """

    senders: tuple[str, ...]
    receivers: tuple[str, ...]

    @property
    def start(self) -> str:  # type: ignore[override]
        """The senders, as a user writes them."""
        return ",".join(self.senders)

    @property
    def end(self) -> str:  # type: ignore[override]
        """The receivers, as a user writes them."""
        return ",".join(self.receivers)

    def describe(self) -> Json:
        """Give both lists."""
        return {"between": [list(self.senders), list(self.receivers)]}

    def reversed(self) -> "ChannelSets":
        """Exchange the sets."""
        return ChannelSets(self.receivers, self.senders)

    def members(self, info: mne.Info) -> tuple[list[int], list[int]]:
        """Return the places of the senders and of the receivers among the channels."""
        first, second = (
            sorted({place for name in names for place in _places(name, info)})
            for names in (self.senders, self.receivers)
        )
        return first, second

    def lacking(self, info: mne.Info) -> list[str]:
        """List the names that stand for none of these channels."""
        return [x for x in (*self.senders, *self.receivers) if not _places(x, info)]

    def check(self, infos: Iterable[mne.Info]) -> None:
        """Refuse a name that no recording has, and a channel that is in both sets.

        No more recordings are looked at than it takes to find all names.
        """
        unknown, channels, areas = [*self.senders, *self.receivers], [], set()
        for info in infos:
            if shared := self._shared(info):
                raise ValueError(
                    f"The senders and the receivers share {shared}. Keep each channel "
                    "in one set; an area can be given by the names of its channels."
                )
            channels += site_keys(info.ch_names)
            areas |= set(areas_of(info))
            if not (unknown := [x for x in unknown if x in self.lacking(info)]):
                return
        if channels:
            known = [x for x in AREAS if x in areas]
            raise ValueError(
                "The senders and receivers must be channels or areas, but there is no "
                f"{listing(map(repr, unknown))}. The channels are: "
                f"{listing(dict.fromkeys(channels), 300)}. The areas are: "
                f"{listing(known, len(AREAS)) or 'none, as no site is known'}."
            )

    def _shared(self, info: mne.Info) -> str:
        first, second = self.members(info)
        return listing(info.ch_names[x] for x in first if x in second)

    def is_defined(self, info: mne.Info) -> bool:
        """Whether each set has channels of its own."""
        return not self.obstacle(info)

    def obstacle(self, info: mne.Info) -> str:
        """Ask for a channel in each set, and for none in both."""
        for name, own in zip(self.ends(1), self.members(info), strict=True):
            if not own:
                return f"no analysed channel belongs to {name}"
        shared = self._shared(info)
        return shared and f"both sets hold {shared}"

    def flow(self, result: DirectedPairs) -> Estimate:
        """Sum the pairs that have a channel in each set."""
        info = result.info
        if why := self.obstacle(info):
            raise ValueError(f"There is no {self.noun}, as {why}.")
        return result.between(*self.members(info))

    def weights(self, info: mne.Info, pairs: Pairs, counts: Array) -> Array | None:
        """Return 1 for a pair from a sender to a receiver, and -1 for the reverse."""
        if self.obstacle(info):
            return None
        sends, receives = (
            1.0 * np.isin(np.arange(len(counts)), x) * counts
            for x in self.members(info)
        )
        one, two = pairs
        weights = sends[one] * receives[two] - receives[one] * sends[two]
        return weights if weights.any() else None

    def axis_in(self, info: mne.Info) -> Axis | None:
        """Return the line from the middle of the senders to that of the receivers."""
        if self.obstacle(info) or not is_on_scalp(info):
            return None
        start, end = (own_positions(info)[x, :2].mean(0) for x in self.members(info))
        is_apart = np.hypot(*(end - start)) > _LEAST_OFFSET
        return Axis.of((end - start).tolist()) if is_apart else None

    def name(self, sign: float = 1) -> str:
        """Join the sets as a user wrote them."""
        return " to ".join(self.ends(sign))

    @property
    def noun(self) -> str:
        """As in "the flow from Fz to Pz"."""
        return f"flow {self.from_to}"

    @property
    def both_ends(self) -> str:
        """As in "Fz and the occipital area"."""
        return " and ".join(map(_in_words, self._sets(1)))

    def leader(self, sign: float = 1) -> str:
        """Name the set that leads, and the other."""
        return " over ".join(map(_in_words, self._sets(sign)))

    def leading(
        self, sign: float, meaning: Meaning, sensors: str = "electrodes"
    ) -> str:
        """Name both sets."""
        first, second = self._sets(sign)
        verb = meaning.lead_another if first[1:] else meaning.leads_another
        return f"{_in_words(first)} {verb} {_in_words(second)}"

    def towards(self, sign: float = 1) -> str:
        """Say that the lead is what shifts."""
        return f"towards a lead of {self.leader(sign)}"

    def _sets(self, sign: float) -> tuple[Sequence[str], Sequence[str]]:
        own = self if sign > 0 else self.reversed()
        return own.senders, own.receivers


def as_route(asked: Direction | Route) -> Route:
    """Check a user's direction, or pass a route on."""
    return asked if isinstance(asked, Route) else Axis.of(asked)


def shortened(end: str) -> str:
    """Keep the first three names of a route's end, if it has more than four."""
    names = end.split(",")
    return f"{','.join(names[:3])} and {len(names) - 3} more" if names[4:] else end


def _places(name: str, info: mne.Info) -> list[int]:
    """Find a channel by any spelling of its site, or else the channels of an area."""
    if are_nodes(info):
        return []
    if name not in info.ch_names and (area := area_named(name)):
        return areas_of(info).get(area, [])
    with suppress(ValueError):
        return [find_channel(info.ch_names, name, "between")]
    return []


def _in_words(names: Sequence[str]) -> str:
    if len(names) == 1 and (area := area_named(names[0])):
        return f"the {area}{' area' * (not area.endswith('side'))}"
    return ",".join(names)
