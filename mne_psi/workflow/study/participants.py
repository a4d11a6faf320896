"""What a dataset's tables say of its people: groups, predictors and covariates."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..._utils.messages import listing, warn
from ..._utils.writing import NOT_AVAILABLE, read_own_json
from ...io.text_tables import Row, read_table

_PERSON = "participant_id"
_NO_VALUE = ("na", "nan", "#n/a")  # as R, pandas and Excel write it


@dataclass(frozen=True)
class People:
    """A table of what is known of people; a person may have several rows.

    ``levels`` are those of `read_levels`.
    """

    path: Path
    titles: dict[str, str]
    rows: list[tuple[str, Row]]
    levels: dict[str, list[str]]

    def column(self, name: str) -> dict[str, str]:
        """Return a column by person, without those who lack a value."""
        if (key := name.lower()) not in self.titles:
            raise ValueError(
                f"{self.path} needs exactly one column {name!r}, but it has: "
                f"{listing(self.titles.values(), 12) or 'no others'}."
            )
        values: dict[str, str] = {}
        for person, row in self.rows:
            cell = unicodedata.normalize("NFC", row[key])
            is_given = cell.lower() not in ("", NOT_AVAILABLE)
            if is_given and values.setdefault(person, cell) != cell:
                raise ValueError(
                    f"{self.path} gives {person} two values of {name}: "
                    f"{values[person]!r}, and {cell!r} in line {row.line}. Keep "
                    "one."
                )
        return values


def read_participants(root: Path) -> People:
    """Read participants.tsv; a derivative may have that of the study around it."""
    studies = [x.parent for x in root.parents if x.name == "derivatives"]
    paths = [folder / "participants.tsv" for folder in (root, *studies[:1])]
    if (path := next((path for path in paths if path.is_file()), None)) is None:
        raise FileNotFoundError(
            f"A contrast or a covariate needs {paths[0]}, which is missing."
        )
    table = read_table(path, [_PERSON])
    if lines := [row.line for row in table.rows if not row[_PERSON]]:
        raise ValueError(
            f"{path} has a row without {_PERSON} (line {listing(lines)}). Correct it."
        )
    titles = {key: title for key, title in table.titles.items() if key != _PERSON}
    rows = [("sub-" + row[_PERSON].removeprefix("sub-"), row) for row in table.rows]
    warn(*table.left_out)
    return People(path, titles, rows, read_levels(path))


def read_columns(read_people: Callable[[], People]) -> dict[str, dict[str, str]]:
    """Return every column that can be read; warn of the others."""
    columns, problems = {}, []
    try:
        table = read_people()
    except FileNotFoundError:
        return {}
    except ValueError as error:
        problems.append(error)
    else:
        for title in table.titles.values():
            try:
                columns[title] = table.column(title)
            except ValueError as error:
                problems.append(error)
    if problems:
        warn(f"findings.tsv lacks columns of the table of people. {problems[0]}")
    return columns


def read_groups(
    table: People, column: str, levels: Sequence[str], people: list[str]
) -> pd.Series:
    """Return the group of each person who is in one of the levels, or in any."""
    values = _values(table, column, people, keep=levels)
    present = sorted(set(values.values()))
    is_named, levels = bool(levels), list(levels or present)
    # Two spellings are two groups only for someone who has named both.
    named = {spelling(x) for x in levels}
    alike = [x for x in present if spelling(x) in named]
    if not is_named or set(alike) != set(levels):
        check_distinct_labels(table.path, column, alike)
    if not 2 <= len(levels) == len(set(levels) & set(present)):
        raise ValueError(
            f"A contrast needs at least two levels of {column}, which has: "
            f"{listing(present) or 'none'}. Name them, as in --contrast {column} A B."
        )
    groups = pd.Series({x: y for x, y in values.items() if y in levels}, name=column)
    if len(levels) > 2 and groups.value_counts().min() < 2:
        raise ValueError(
            f"Some of the {len(levels)} levels of {column} have only one person. If it "
            f"is a number, use --predictor {column}. Otherwise name the levels to "
            f"compare, as in --contrast {column} A B."
        )
    sizes = Counter(values.values())
    if odd := [
        f"{x} ({y!r})" for x, y in values.items() if sizes[y] == 1 and y not in levels
    ]:
        warn(
            f"These people are left out of the contrast, as nobody else has their "
            f"{column}: {listing(odd)}. Check the spelling."
        )
    _warn_of_missing(table, column, values, people)
    return groups.astype(pd.CategoricalDtype(levels))


def read_predictor(table: People, column: str, people: list[str]) -> pd.Series:
    """Return the number of each person who has one."""
    values = _values(table, column, people)
    numbers = _as_numbers(table, column, values)
    if numbers is None:
        raise ValueError(
            f"A predictor must be a number, but {column} has: "
            f"{listing(sorted(set(values.values()))) or 'nothing'}. For groups, use "
            f"--contrast {column}."
        )
    if _is_coded(table, column, sorted(set(values.values()))):
        warn(
            f"participants.json lists the values of {column} as Levels, but they are "
            f"used as numbers on a scale. If they are groups, use --contrast {column}."
        )
    _warn_of_missing(table, column, values, people)
    return numbers


def read_covariates(
    table: People, columns: Sequence[str], people: list[str]
) -> pd.DataFrame:
    """Return numbers where a column holds only such, and otherwise categories."""
    read = []
    for column in columns:
        values = _values(table, column, people)
        labels = sorted(set(values.values()))
        is_coded = _is_coded(table, column, labels)
        series = None if is_coded else _as_numbers(table, column, values)
        if series is None:
            check_distinct_labels(table.path, column, labels)
            series = pd.Series(values, name=column, dtype="category")
        read.append(series.reindex(people))
    return pd.concat(read, axis=1)


def _values(
    table: People, column: str, people: list[str], keep: Sequence[str] = ()
) -> dict[str, str]:
    return {
        person: value
        for person, value in table.column(column).items()
        if person in people and (value.lower() not in _NO_VALUE or value in keep)
    }


def _warn_of_missing(
    table: People, column: str, values: dict[str, str], people: list[str]
) -> None:
    if unknown := [person for person in people if person not in values]:
        warn(
            f"These people are left out of the contrast, because {table.path.name} "
            f"gives no {column} for them: {listing(unknown)}."
        )


def _as_numbers(table: People, column: str, values: dict[str, str]) -> pd.Series | None:
    """Read numbers; None for labels. A mixture of both is an error."""
    numbers = {person: _number(value) for person, value in values.items()}
    odd = [x for x, number in numbers.items() if not math.isfinite(number)]
    if values and not odd:
        return pd.Series(numbers, name=column, dtype=float)
    numeric = [x for x in values.values() if re.fullmatch(r"[+-]?[\d.,]*\d", x)]
    if 2 * len(numeric) > len(values):
        cells = (f"{values[person]!r} for {person}" for person in odd)
        raise ValueError(
            f"{column} in {table.path.name} holds numbers, but also "
            f"{listing(cells, 3)}. Write numbers with a decimal point and no unit, and "
            "n/a for a missing one."
        )
    return None


def _number(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan


def _is_coded(table: People, column: str, labels: list[str]) -> bool:
    """Whether the numbers of a column stand for categories; 1.0 is the code 1."""
    codes = set(map(_number, table.levels.get(column.lower(), ())))
    numbers = [label for label in labels if math.isfinite(_number(label))]
    listed = [label for label in numbers if _number(label) in codes]
    if listed and (others := [label for label in numbers if label not in listed]):
        raise ValueError(
            f"participants.json lists {listing(listed, 4)} as Levels of {column}, but "
            f"not {listing(others, 4)}. List all levels of a category; in a column of "
            "numbers, write n/a for a missing one."
        )
    return bool(listed)


def read_levels(table: Path) -> dict[str, list[str]]:
    """Return the Levels in the JSON file of a table, which mark numbers as codes."""
    sidecar = read_own_json(table.with_suffix(".json")) or {}
    return {
        name.lower(): list(about["Levels"])
        for name, about in sidecar.items()
        if isinstance(about, dict) and isinstance(about.get("Levels"), dict)
    }


def spelling(label: str) -> str:
    """Reduce a label to what its other spellings share: "Eyes_open", or "01" and 1."""
    if math.isfinite(number := _number(label)):
        return repr(number)
    plain = unicodedata.normalize("NFKC", label).casefold()
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)|[\s_]", "", plain)


def check_distinct_labels(path: Path, column: str, labels: Iterable[str]) -> None:
    """Refuse labels that are one and the same, but for their spelling."""
    spellings = {label: spelling(label) for label in labels}
    counts = Counter(spellings.values())
    if twins := [repr(x) for x, plain in spellings.items() if counts[plain] > 1]:
        raise ValueError(
            f"{column} in {path.name} has {listing(twins)}, which differ only in "
            "letter case, spaces or the like. Spell each label in one way."
        )
