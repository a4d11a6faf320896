"""Which recordings the group level takes together, and which it sets against others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import pandas as pd

from ..._utils.messages import collect_warnings, listing, warn
from ..._utils.types import Json
from ...stats.design import Design
from ..across_people import SEED, Member, Sides
from ..bands import ALPHA
from ..conditions import possible_names
from .dataset import Dataset, Entry
from .participants import read_covariates, read_groups, read_predictor

# A person's sessions and runs are averaged. No other entity is.
_AVERAGED = ("sub", "ses", "run")
_EVERYONE = "all people"
_ALWAYS_APART = ("task", "cond", "band")
_PAIRABLE = {
    "cond": "conditions",
    "task": "tasks",
    "ses": "sessions",
    "acq": "acquisitions",
}


class Asked(NamedTuple):
    """A question, and the recordings of which it is asked.

    One that ``is_implied`` by the user's questions may be left out if it cannot be
    tested. One without a ``label`` gets no maps and no files of its own.
    """

    design: Design
    sides: Sides
    is_implied: bool = False

    @property
    def members(self) -> list[Member]:
        """The recordings of all sides."""
        return [member for side in self.sides for member in side]

    @property
    def kind(self) -> str:
        """As in ``tests.tsv``."""
        predictor = self.design.predictor
        if predictor is None:
            return "paired" if self.design.conditions else "one-group"
        if self.design.conditions:
            return "interaction"
        return "predictor" if predictor.dtype.kind == "f" else "contrast"


@dataclass(frozen=True)
class Request:
    """The comparisons that the user asks for, as in `run_bids_group`."""

    contrast: str | Sequence[str] | None = None
    paired: Sequence[str] | None = None
    predictor: str | None = None
    covariates: str | Sequence[str] | None = None

    def read(
        self, dataset: Dataset, people: list[str]
    ) -> tuple[list[pd.Series], pd.DataFrame | None]:
        """Return what is tested between people, and what is held constant."""
        if self.covariates and not (self.contrast or self.paired or self.predictor):
            raise ValueError(
                "Covariates are held constant in a comparison, but none is asked for. "
                "Add --contrast, --predictor or --paired."
            )
        if not (self.contrast or self.predictor or self.covariates):
            return [], None
        table, tested, held = dataset.read_people(), [], None
        if self.contrast:
            column, *levels = _words(self.contrast)
            tested.append(read_groups(table, column, levels, people))
        if self.predictor:
            tested.append(read_predictor(table, self.predictor, people))
        if self.covariates:
            held = read_covariates(table, _words(self.covariates), people)
        return tested, held

    def check(
        self, dataset: Dataset, entries: list[Entry], conditions: Sequence[str]
    ) -> None:
        """Refuse, before any work, what the table cannot answer."""
        with collect_warnings():  # the group level raises them
            self.read(dataset, sorted({entry.participant for entry in entries}))
        if self.paired:
            names = [x.names for x in entries]
            names += [{"cond": x} for text in conditions for x in possible_names(text)]
            key, pair = _find_pair(names, self.paired)
            first, second = (
                {x.participant for x in entries if _name(x.names, key) == name}
                for name in pair
            )
            if lacking := sorted(first ^ second):
                warn(
                    f"The paired contrast will leave out {listing(lacking)}, for "
                    f"having only one of '{pair[0]}' and '{pair[1]}'. If that is "
                    "wrong, stop with Ctrl-C, and check the spelling of the labels."
                )


def plan_questions(
    dataset: Dataset, members: list[Member], request: Request
) -> list[Asked]:
    """List the groups, and then the comparisons that were asked for."""
    if not all(member.is_scalp for member in members):
        warn(
            "Intracranial recordings are listed but not tested, because their "
            "electrodes are at different sites in each person."
        )
    # A paired contrast is made of the conditions, not of each recording's difference.
    scalp = [x for x in members if x.is_scalp and not x.part["difference_of"]]
    between, held = request.read(dataset, sorted({x.participant for x in scalp}))
    _warn_of_missing_conditions(scalp)
    apart = _entities_apart(scalp)
    strata = [
        Asked(Design(title=title, label=label), [own])
        for label, title, own in _strata(scalp, apart)
    ]
    paired = _within_people(scalp, apart, request.paired) if request.paired else []
    comparisons = [_between(x, column) for column in between for x in strata]
    comparisons += [
        *paired,
        *(_between(x, column) for column in between for x in paired),
    ]
    if held is not None:
        comparisons = [_adjusted(asked, held) for asked in comparisons]
    groups = []
    for asked in strata:
        title = asked.design.title or _EVERYONE
        if len({member.participant for member in asked.members}) < 2:
            warn(
                f"There are no statistics for {title}, because only one person has "
                "such results."
            )
            continue
        groups.append(_with(asked, title=title))
        groups += _each_group(asked, between[0]) if request.contrast else []
    n_bands = len({member.part["band"] for member in scalp})
    return [
        _with(x, individual_bands=_has_alpha(x.sides), rng=SEED, n_bands=n_bands)
        for x in groups + comparisons
    ]


def _with(asked: Asked, **changes: object) -> Asked:
    return asked._replace(design=replace(asked.design, **cast(Json, changes)))


def _joined(*parts: str, by: str = ", ") -> str:
    return by.join(filter(None, parts))


def _has_alpha(sides: Sides) -> bool:
    return any(x.part["band"] == ALPHA for side in sides for x in side)


def _words(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _adjusted(asked: Asked, table: pd.DataFrame) -> Asked:
    """Hold the covariates constant, but for the one that this comparison tests."""
    design = asked.design
    tested = "" if design.predictor is None else str(design.predictor.name)
    table = table.loc[:, [name.lower() != tested.lower() for name in table]]
    if table.columns.empty:
        return asked
    title = f"{design.title}, adjusted for {listing(table, table.shape[1])}"
    return _with(asked, title=title, covariates=table)


def _entities_apart(members: list[Member]) -> list[str]:
    """List the entities of which each value gets statistics of its own."""
    keys = dict.fromkeys(key for member in members for key in member.entities)
    further = []
    for key in [x for x in keys if x not in _AVERAGED + _ALWAYS_APART]:
        by_person: dict[tuple[str, str | None], set[str | None]] = {}
        for member in members:
            own = (member.participant, member.entities.get("task"))
            by_person.setdefault(own, set()).add(_name(member.names, key))
        if any(len(values) > 1 for values in by_person.values()):
            further.append(key)
            continue
        for task in dict.fromkeys(task for _, task in by_person):
            values = {str(x) for y, z in by_person.items() if y[1] == task for x in z}
            if len(values) > 1:
                warn(
                    f"People with different {key}- labels ({listing(sorted(values))}) "
                    "are tested together, as nobody has more than one. To test them "
                    "separately, choose some with --acquisition or "
                    "--participant-label."
                )
    return ["task", *further, "cond", "band"]


def _name(names: dict[str, str], key: str) -> str | None:
    """Name a label as a reader does; None for the only condition or band."""
    return names.get(key, None if key in ("cond", "band") else f"{key}-none")


def _strata(
    members: list[Member], keys: Sequence[str]
) -> Iterator[tuple[str, str, list[Member]]]:
    """Sort members by some entities; give each set a label and a title."""
    strata: dict[tuple[str, str], list[Member]] = {}
    for member in members:
        names = {
            key: name for key in keys if (name := _name(member.names, key)) is not None
        }
        label = "_".join(f"{key}-{member.entities.get(key, 'none')}" for key in names)
        strata.setdefault((label, _joined(*names.values())), []).append(member)
    for (label, title), own in strata.items():
        yield label, title, own


def _warn_of_missing_conditions(members: list[Member]) -> None:
    everyone = {member.participant for member in members}
    wanted = members[0].summary["settings"].get("conditions", []) if members else []
    present = {member.part["condition"] for member in members}
    for text in wanted:
        name = text if text in present else possible_names(text)[-1]
        have = {x.participant for x in members if x.part["condition"] == name}
        if lacking := sorted(everyone - have):
            warn(
                f"The condition '{name}' has no result for {listing(lacking)}. Their "
                "reports say why."
            )


def _between(asked: Asked, column: pd.Series) -> Asked:
    """Compare a group's people, or their paired differences, by a column."""
    design = asked.design
    if column.dtype.kind == "f":
        what, label, order = f"slope on {column.name}", "slope", [set(column.index)]
    else:
        levels = list(column.cat.categories)
        groups = " minus ".join(levels) if len(levels) == 2 else listing(levels)
        what, label = f"{column.name}: {groups}", "groups"
        order = [set(column.index[column == level]) for level in levels]
    # After that of a paired contrast, as in contrast-tasksByGroups
    label = f"By{label.title()}" if design.conditions else f"_contrast-{label}"
    sides = [
        [x for y in order for x in own if x.participant in y] for own in asked.sides
    ]
    return _with(
        Asked(design, sides, is_implied=bool(design.conditions)),
        predictor=column,
        title=_joined(design.title, what),
        label=design.label + label,
    )


def _each_group(asked: Asked, groups: pd.Series) -> Iterator[Asked]:
    for level in groups.cat.categories:
        own = [x for x in asked.members if groups.get(x.participant) == level]
        title = _joined(asked.design.title, f"{groups.name}: {level}")
        yield Asked(Design(title=title), [own], is_implied=True)


def _find_pair(
    labelled: list[dict[str, str]], paired: Sequence[str]
) -> tuple[str, list[str]]:
    """Return the entity of which the user has named two labels, and their names."""
    choices = {
        key: list(dict.fromkeys(filter(None, (_name(x, key) for x in labelled))))
        for key in _PAIRABLE
    }
    choices = {key: own for key, own in choices.items() if own != [f"{key}-none"]}
    for key, present in choices.items():
        names = [_spelling(key, str(name), present) for name in paired]
        if len(names) == len(set(names) & set(present)) == 2:
            return key, names
    raise ValueError(
        "paired must name two conditions, two acquisitions, two tasks or two "
        f"sessions, got {paired!r}. The recordings have: "
        f"{listing((x for own in choices.values() for x in own), 12) or 'none'}."
    )


def _within_people(
    members: list[Member], apart: list[str], paired: Sequence[str]
) -> list[Asked]:
    key, names = _find_pair([member.names for member in members], paired)
    planned = []
    for label, title, own in _strata(members, [x for x in apart if x != key]):
        sides = [[x for x in own if _name(x.names, key) == name] for name in names]
        if not all(sides):
            warn(
                f"There is no paired contrast for {title}, because it has no results "
                f"for one of {listing(names)}."
            )
            continue
        _warn_of_unequal_bands(sides, title)
        design = Design(
            (names[0], names[1]),
            title=_joined(title, f"{names[0]} minus {names[1]}"),
            label=_joined(label, f"contrast-{_PAIRABLE[key]}", by="_"),
        )
        planned.append(Asked(design, sides))
    return planned


def _warn_of_unequal_bands(sides: list[list[Member]], title: str) -> None:
    bands: dict[str, set[tuple[float, ...]]] = {}
    for member in sides[0] + sides[1]:
        bands.setdefault(member.participant, set()).add(tuple(member.part["band_hz"]))
    if people := [person for person, own in bands.items() if len(own) > 1]:
        warn(
            f"The paired contrast{f' of {title}' * bool(title)} subtracts different "
            f"bands in {listing(people)}, because each recording has its own alpha "
            "peak. To compare equal bands, run the participant level with "
            "--alpha-peak person, or with fixed edges such as --band 8 13."
        )


def _spelling(key: str, name: str, present: list[str]) -> str:
    """Find a name as it stands, or else without its prefix and in any letter case."""

    def bare(text: str) -> str:
        return text.removeprefix(f"{key}-").removeprefix("session " * (key == "ses"))

    exact = {bare(x): x for x in present} | {x: x for x in present}
    loose = {bare(x).lower(): x for x in present}
    return exact.get(name) or exact.get(bare(name)) or loose.get(bare(name).lower(), "")
