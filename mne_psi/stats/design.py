"""The design of a test over people: what is tested, and what is held constant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._utils.arrays import Array, Seed
from .._utils.messages import listing, warn
from ..core.files import Header, pack_table, unpack_table
from ..core.meaning import FLOW, Meaning
from ..core.route import FRONT_TO_BACK, Route
from .model_math import LinearModel

N_PERMUTATIONS = 10000


@dataclass(frozen=True)
class DesignKind:
    """All that differs among the kinds of test.

    Attributes
    ----------
    name : str
        As in `GroupResult.kind`.
    effect, size, scale : str
        What the effect and its size are called in a sentence, and on a colour bar.
    tests_z : bool
        Whether each person's z is tested. Comparisons take the value in its place,
        which does not grow with the length of a recording.
    is_between : bool
        Whether people are compared with one another, and not with zero.
    is_difference : bool
        Whether the effect is one side minus another.
    has_sign : bool
        Whether the effect has a direction.
    has_means : bool
        Whether the people form sides, and do not lie along a number.
    """

    name: str
    effect: str = "difference"
    size: str = "d"
    scale: str = "Difference of means"
    tests_z: bool = False
    is_between: bool = False
    is_difference: bool = False
    has_sign: bool = True
    has_means: bool = True


ONE_GROUP = DesignKind("one group", "mean z", scale="Mean z", tests_z=True)
ONE_GROUP_OF_VALUES = DesignKind("one group", "mean", scale="Mean")
PAIRED = DesignKind("paired", is_difference=True)
TWO_GROUPS = DesignKind("two groups", is_between=True, is_difference=True)
SEVERAL_GROUPS = DesignKind(
    "several groups",
    "highest minus lowest mean",
    "partial eta squared",
    is_between=True,
    has_sign=False,
)
SLOPE = DesignKind(
    "slope",
    "slope",
    "partial r",
    "Difference per unit",
    is_between=True,
    has_means=False,
)


@dataclass(frozen=True, eq=False)
class Design:
    """What is asked of a group; by default, whether its people share a direction.

    Attributes
    ----------
    conditions : (str, str) or None
        Two conditions of the same people; the second is subtracted.
    predictor : Series or None
        By person, their group or the number whose slope is tested. The last group is
        subtracted from the others; a categorical one keeps its order.
    covariates : DataFrame or None
        By person, what is held constant.
    individual_bands, n_permutations, rng
        As in `group_statistics`.
    n_bands : int
        The number of bands in which the same question is asked.
    title, label : str
        Its name in a study's report, and the start of its file names.
    people : sequence of str
        The rows of every array, once `among` has chosen them.
    has_errors : bool
        Whether the people's values have standard errors, and so a z.
    route : Route
        The flow that is tested. Only a study asks for another than the default, and
        it saves no design.
    """

    conditions: tuple[str, str] | None = None
    predictor: pd.Series | None = None
    covariates: pd.DataFrame | None = None
    individual_bands: bool = False
    n_permutations: int = N_PERMUTATIONS
    rng: Seed = None
    n_bands: int = 1
    title: str = ""
    label: str = ""
    people: Sequence[str] = ()
    has_errors: bool = True
    route: Route = FRONT_TO_BACK

    def among(self, people: Sequence[str]) -> "Design":
        """Ask it of those people who have all its values, and check that it can be."""
        tested = [] if self.predictor is None else [self.predictor]
        columns = tested + (held := self._covariate_columns)
        names = [str(column.name) for column in columns]
        if len(set(names)) < len(names):
            raise ValueError(
                "The predictor and the covariates must be different columns, got "
                f"{listing(names)}. Name each once."
            )
        people = _complete_cases(list(people), columns)
        asked = replace(
            self,
            people=people,
            predictor=_check_varies(tested[0].loc[people]) if tested else None,
            covariates=pd.concat(held, axis=1).loc[people] if held else None,
        )
        asked._check(names[0] if tested else "the mean")
        return asked

    def to_header(self) -> Header:
        """Describe it in JSON's types, without the state of its random numbers."""
        tested, held = self.predictor, self.covariates
        return {
            "conditions": self.conditions,
            "predictor": None if tested is None else pack_table(tested.to_frame()),
            "covariates": None if held is None else pack_table(held),
            "individual_bands": self.individual_bands,
            "n_permutations": self.n_permutations,
            "n_bands": self.n_bands,
            "people": list(self.people),
            "has_errors": self.has_errors,
        }

    @classmethod
    def from_header(cls, header: Header) -> "Design":
        """Undo `to_header`."""
        conditions, predictor = header["conditions"], header["predictor"]
        return cls(
            conditions and (conditions[0], conditions[1]),
            predictor and unpack_table(predictor).iloc[:, 0],
            header["covariates"] and unpack_table(header["covariates"]),
            header["individual_bands"],
            header["n_permutations"],
            n_bands=header["n_bands"],
            people=header["people"],
            has_errors=header["has_errors"],
        )

    def seed(self) -> int:
        """Draw one seed for all quantities: no p-value depends on the other tests."""
        return int(np.random.default_rng(self.rng).integers(2**63))

    @cached_property
    def kind(self) -> DesignKind:
        """How it is tested."""
        if self.predictor is None:
            alone = ONE_GROUP if self.has_errors else ONE_GROUP_OF_VALUES
            return PAIRED if self.conditions else alone
        if _is_numeric(self.predictor):
            return SLOPE
        return TWO_GROUPS if len(self.levels) == 2 else SEVERAL_GROUPS

    @property
    def is_comparison(self) -> bool:
        """Whether people or conditions are compared, and not one group with zero."""
        return bool(self.conditions) or self.predictor is not None

    @property
    def differences(self) -> list[Sequence[str]]:
        """Each side with the one that is subtracted: conditions, and then groups."""
        groups = self.levels if self.kind is TWO_GROUPS else None
        return [x for x in (self.conditions, groups) if x]

    def meaning_of_people(self, results: Meaning = FLOW) -> Meaning:
        """Tell what the number that each person contributes is."""
        return results.minus(*self.conditions) if self.conditions else results

    def meaning(self, results: Meaning = FLOW) -> Meaning:
        """Tell what the effect is, given what the people's results are."""
        people = self.meaning_of_people(results)
        if self.predictor is None:
            return people
        if self.kind is SLOPE:
            return people.then(f"the slope on {self.predictor.name}")
        if self.kind is TWO_GROUPS:
            return people.minus(*self.levels)
        return people.then("the highest group minus the lowest")

    @cached_property
    def levels(self) -> list[str]:
        """The names of the groups."""
        if self.predictor is None or _is_numeric(self.predictor):
            return ["all"]
        return list(map(str, _categories(self.predictor).categories))

    @cached_property
    def groups(self) -> Array:
        """Who is in each group, as a mask (n_groups, n_people)."""
        if len(self.levels) == 1:
            return np.ones((1, len(self.people)), bool)
        return _categories(self.predictor).codes == np.arange(len(self.levels))[:, None]

    @cached_property
    def tested(self) -> Array:
        """The columns whose coefficients are tested, (n_people, n_columns)."""
        if self.predictor is not None and _is_numeric(self.predictor):
            return self.predictor.to_numpy(float)[:, None]
        return 1.0 * self.groups[: max(1, len(self.levels) - 1)].T

    @property
    def covariate_names(self) -> list[str]:
        """The covariates, as a reader should see them."""
        return [
            f"{x.name}{'' if _is_numeric(x) else ' (as categories)'}"
            for x in self._covariate_columns
        ]

    def model(self, rows: Array, is_adjusted: bool = True) -> LinearModel:
        """Return the model of some people, with the covariates centred among them."""
        held = self._covariate_matrix[rows]
        held = held[:, (np.ptp(held, axis=0) > 0) & is_adjusted]
        held = held - held.mean(axis=0)
        if self.kind.is_between:
            held = np.hstack([np.ones((len(rows), 1)), held])
        return LinearModel(self.tested[rows], held)

    def sides(self, conditions: Sequence[Array]) -> list[Array]:
        """Sort people's values into what is compared: conditions, or else groups."""
        if not self.kind.is_between:
            return list(conditions)
        return [difference(conditions)[members] for members in self.groups]

    @property
    def _covariate_columns(self) -> list[pd.Series]:
        return (
            [] if self.covariates is None else [x for _, x in self.covariates.items()]
        )

    @cached_property
    def _covariate_matrix(self) -> Array:
        """The covariates as numbers, with a column for each level of a category."""
        coded = map(_dummy_coded, self._covariate_columns)
        return np.hstack([np.empty((len(self.people), 0)), *coded])

    def _check(self, tested: str) -> None:
        """Refuse groups of one person, and an effect that cannot be estimated."""
        model = self.model(np.arange(len(self.people)))
        for level, size in zip(self.levels, self.groups.sum(axis=1), strict=True):
            if size < 2:
                raise ValueError(
                    f"Each group needs at least 2 people, but '{level}' of {tested} "
                    f"has {size}. Add more, or leave that group out."
                )
        if not model.is_estimable:
            raise ValueError(
                f"The effect of {tested} cannot be estimated from {len(self.people)} "
                "people. Either it depends on a single person, or it cannot be "
                "separated from the effect of the covariates "
                f"({listing(self.covariate_names) or 'none'}). Use fewer covariates, "
                "or more people."
            )


def difference(conditions: Sequence[Array]) -> Array:
    """Return the first of two conditions minus the second, or the only one."""
    return conditions[0] - conditions[1] if len(conditions) == 2 else conditions[0]


def _check_varies(predictor: pd.Series) -> pd.Series:
    if predictor.nunique() > 1:
        return predictor
    if isinstance(predictor.dtype, pd.CategoricalDtype):
        raise ValueError(
            "A contrast needs at least 2 people on each side, but everyone is in "
            f"'{predictor.iloc[0]}'. Add people to the other side."
        )
    raise ValueError(
        f"{predictor.name} is the same for everyone, so its effect cannot be tested. "
        "Choose another predictor."
    )


def _complete_cases(people: list[str], columns: list[pd.Series]) -> list[str]:
    """List the people who have a value in every column, and warn of the others."""
    for column in columns:
        if not column.index.is_unique:
            twice = column.index[column.index.duplicated()].unique()
            raise ValueError(
                f"The table repeats {listing(twice)}. Keep only one row for each "
                "person."
            )
        values = column.reindex(people)
        if _is_numeric(column) and np.isinf(values.astype(float)).any():
            raise ValueError(f"{column.name} has infinite values. Correct them.")
        if values.isna().all():
            raise ValueError(
                f"{column.name} has no value for any of {listing(people, 3)}. The "
                f"table calls its people {listing(column.index, 3)}. Use the same "
                "names in the table and for the results."
            )
        if lacking := list(values.index[values.isna()]):
            warn(
                f"These people are left out, because they have no {column.name}: "
                f"{listing(lacking)}."
            )
            people = [person for person in people if person not in lacking]
    if len(people) < 2:
        raise ValueError(
            f"A group needs at least 2 people, got {len(people)}. Add more."
        )
    return people


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _categories(column: pd.Series) -> pd.Categorical:
    """Return a column as categories, unless it seems to hold numbers as text."""
    categories = pd.Categorical(column).remove_unused_categories()
    levels = categories.categories
    numbers = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce")
    if not isinstance(column.dtype, pd.CategoricalDtype) and numbers.notna().sum() > 2:
        odd = listing(map(repr, levels[numbers.isna().to_numpy()]), 3)
        raise ValueError(
            f"{column.name} holds numbers as text{odd and f', and also {odd}'}. Make "
            "them all numbers, or give the column the dtype 'category' if they are "
            "labels."
        )
    return categories


def _dummy_coded(column: pd.Series) -> Array:
    """Return (n_people, n_columns): the numbers, or each level but the first."""
    if column.nunique() < 2:
        warn(
            f"The covariate {column.name} is the same for everyone, so it has no "
            "effect on the test. You can leave it out."
        )
    if _is_numeric(column):
        return column.to_numpy(float)[:, None]
    categories = _categories(column)
    sizes = categories.value_counts()
    if alone := list(sizes.index[sizes == 1]):
        warn(
            f"In the covariate {column.name}, each of these values belongs to only "
            f"one person: {listing(map(repr, alone))}. Those people add nothing to "
            "the test. Check the spelling, or merge categories."
        )
    return 1.0 * (categories.codes[:, None] == np.arange(1, len(sizes)))
