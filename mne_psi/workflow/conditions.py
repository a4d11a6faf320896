"""What the text of a condition means, and which trials of a table it selects."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import listing, warn
from .._utils.spans import is_break, matching, plain_text
from ..io.trial_table import CODE, LABEL, code_in, number_in
from .queries import (
    Criterion,
    Query,
    cells_of,
    criteria_in,
    describe_cells,
    equal_to,
    in_order,
    parse_query,
)

_NAMED = re.compile(r"([^<>=!]*[^<>=!\s])\s*=(?!=)\s*(.*)", re.S)
_OTHER_NAMES = (CODE, "event_type")  # the columns that also name an event


class Chosen(NamedTuple):
    """A condition: its text, the mark of each row, and why there may be none."""

    text: str
    rows: Array
    why_none: str = "This recording does not have it."


def possible_names(text: str) -> list[str]:
    """List the text, which may be a label, and then any name before its "="."""
    named = _NAMED.fullmatch(text)
    return [text, named[1].strip()] if named else [text]


def possible_labels(texts: Sequence[str]) -> list[str]:
    """List everything in the texts that a recording could have as a label."""
    bodies = [*texts, *(x[1] for x in map(_name_and_body, texts))]
    return list(dict.fromkeys(x for body in bodies for x in (body, *_pool(body)) if x))


def _name_and_body(text: str) -> tuple[str, str]:
    named = _NAMED.fullmatch(text)
    return (named[1].strip(), named[2]) if named else (text, text)


def _pool(body: str) -> list[str]:
    return [word.strip() for word in body.split(",")]


def _key(comparison: Criterion) -> str:
    """Spell a column's value for the set of what other recordings have."""
    return f"{comparison.column}\t{comparison.value}"


class ConditionFinder:
    """Finds conditions in a table of trials, which has a row for each of the labels.

    ``known_elsewhere`` is what `known` yields for the other recordings of a study. This
    one may lack that, whereas any other unknown word is an error.
    """

    def __init__(
        self,
        labels: list[str],
        table: pd.DataFrame,
        texts: Sequence[str],
        known_elsewhere: Collection[str] = (),
        where: str = "",
    ):
        self._labels, self._texts, self._elsewhere = labels, texts, known_elsewhere
        self._is_trial = np.array([not is_break(x) for x in labels], bool)
        self._table, self._has = table[self._is_trial], f"The recording has{where}:"
        # Letter case counts where it is all that tells two conditions apart.
        words = possible_labels(texts)
        twins = {x for x in words for y in words if x != y and x.lower() == y.lower()}
        self._is_exact = bool(twins)

    def find(self) -> dict[str, Chosen]:
        """Return each condition by its name; at least one of them has trials."""
        found: dict[str, Chosen] = {}
        for text in self._texts:
            name, meaning = self._read(text)
            if name in found:
                raise ValueError(
                    f"Two conditions are called {name!r}. Give each its own name."
                )
            if isinstance(meaning, list):
                found[name] = Chosen(text, self._pooled(text, name, meaning))
            else:
                found[name] = self._queried(text, meaning)
        if not any(x.rows.any() for x in found.values()):
            causes = (f"In {x!r}: {y.why_none}" for x, y in found.items())
            raise ValueError(f"No condition has a trial. {' '.join(causes)} {self}")
        return found

    def __str__(self) -> str:
        """List the labels, and the further codes and columns that can be chosen."""
        labels = sorted({x for x in self._labels if not is_break(x)})
        text = f"{self._has} {listing(map(repr, labels), 30) or 'no annotations'}."
        codes = cells_of(self._table, CODE) or []
        if any(codes) and any(code_in(x) is None for x in labels):
            text += f" Its codes are: {describe_cells(codes)}."
        if set(self._table) - {LABEL, CODE, "onset", "duration"}:
            text += f" Its columns are: {listing(self._table, 30)}."
        return text

    def lacks_labels(self) -> bool:
        """Whether further events, such as triggers, could complete a condition."""
        for text in self._texts:
            with suppress(ValueError):  # `find` tells it
                meaning = self._read(text)[1]
                if isinstance(meaning, list):
                    if not all(self._labelled(x).any() for x in meaning):
                        return True
                    continue
                asked = (x for x in criteria_in(meaning) if x.column in (LABEL, CODE))
                if not any(self._is_trial) or not all(map(self._has_any, asked)):
                    return True
        return False

    def known(self) -> Iterator[str]:
        """Yield the labels and values in the texts that this table has."""
        yield from (x for x in possible_labels(self._texts) if self._named(x).any())
        for text in self._texts:
            with suppress(ValueError):
                for part in criteria_in(parse_query(_name_and_body(text)[1])):
                    if part.is_of_text and self._equal(part).any():
                        yield _key(part)

    def _read(self, text: str) -> tuple[str, list[str] | Query]:
        """Return the name, and labels or a query. What is a label stays one."""
        for name, body in ((text, text), _name_and_body(text)):
            for words in ([body], _pool(body)):
                if all(x in self._elsewhere or self._named(x).any() for x in words):
                    return name, words
        if not re.search("[<>=]", body):
            return name, _pool(body)
        try:
            return name, parse_query(body)
        except ValueError as error:
            raise ValueError(
                f"The condition {text!r} is neither label nor query. {error} {self}"
            ) from None

    def _labelled(self, word: str) -> Array:
        return matching(self._labels, word, self._is_exact)

    def _named(self, word: str) -> Array:
        """Mark the rows with a label, or else those with all its tags or that code."""
        if (rows := self._labelled(word)).any() or not word:
            return rows

        def tags(text: str) -> set[str | float]:
            plain = (plain_text(x, self._is_exact) for x in text.split("/") if x)
            return {x if (number := number_in(x)) is None else number for x in plain}

        columns = [x for name in _OTHER_NAMES if (x := cells_of(self._table, name))]
        labels = [x for x, y in zip(self._labels, self._is_trial, strict=True) if y]
        # Beside a label that is a number, another number would name a wrong event.
        names = [
            "/".join(cells if code_in(cells[0]) is None else cells[:1])
            for cells in zip(labels, *columns, strict=True)
        ]
        wanted = tags(word)
        has_all = {x: bool(wanted) and wanted <= tags(x) for x in set(names)}
        return self._spread(np.array([has_all[x] for x in names], bool))

    def _spread(self, of_trials: Array) -> Array:
        """Add the rows of BAD marks and joins, which no condition has."""
        rows = np.zeros(len(self._labels), bool)
        rows[self._is_trial] = of_trials
        return rows

    def _pooled(self, text: str, name: str, words: list[str]) -> Array:
        if reserved := [word for word in words if is_break(word)]:
            raise ValueError(
                f"{listing(map(repr, reserved))} cannot be a condition, because a "
                "label that starts like this marks bad data or a join. Rename the "
                "annotations."
            )
        own = cells_of(self._table, name) if name != text else None
        if own and all(word and equal_to(own, word).any() for word in words):
            query = " or ".join(f"{name}=={word}" for word in words)
            raise ValueError(
                f"In {text!r}, {name} is the condition's name, but also a column. "
                f"To select by that column, write {query!r}. To pool labels, choose "
                "another name."
            )
        rows = {word: self._named(word) for word in words}
        if unknown := [x for x in words if not (rows[x].any() or x in self._elsewhere)]:
            within = f" (in {text!r})" * (words != [text])
            raise ValueError(
                f"There is no condition {listing(map(repr, unknown))}{within}. {self}"
                f"{self._hint(unknown[0])}"
            )
        for word in words:
            self._warn_of_other_labels(word, rows[word])
        return np.asarray(np.any(list(rows.values()), axis=0))

    def _hint(self, word: str) -> str:
        """Name a column that has the word among its values."""
        for column in map(str, self._table if word else ()):
            if equal_to(cells_of(self._table, column) or [], word).any():
                return f" To select by a column, write as in 'NAME={column}=={word}'."
        return ""

    def _warn_of_other_labels(self, word: str, rows: Array) -> None:
        """Tell of a code that is a tag of some labels, while others hide it."""
        coded = self._spread(equal_to(cells_of(self._table, CODE) or [], word))
        is_tag = all(f"/{word}" in self._labels[x] for x in np.flatnonzero(rows))
        if rows.any() and is_tag and coded[rows].all() and coded[~rows].any():
            others = dict.fromkeys(
                self._labels[x] for x in np.flatnonzero(coded & ~rows)
            )
            warn(
                f"{word!r} selects the events that have it in their label. Those "
                f"called {listing(map(repr, others))} have that code too. To include "
                f"them, write 'NAME=code=={word}'."
            )

    def _queried(self, text: str, query: Query) -> Chosen:
        try:
            rows = self._satisfying(query)
        except ValueError as error:
            raise ValueError(f"In the condition {text!r}: {error}") from None
        columns = dict.fromkeys(x.column for x in criteria_in(query))
        values = (f"{x} has: {describe_cells(self._cells(x))}" for x in columns)
        return Chosen(text, rows, f"No trial satisfies it; {'; '.join(values)}.")

    def _satisfying(self, query: Query) -> Array:
        if not isinstance(query, Criterion):
            join = np.all if query.word == "and" else np.any
            return np.asarray(join([self._satisfying(x) for x in query.parts], axis=0))
        cells = self._cells(query.column)
        if query.sign not in ("==", "!="):
            return self._spread(in_order(cells, query))
        equal = self._equal(query)
        if query.is_of_text and not equal.any() and _key(query) not in self._elsewhere:
            raise ValueError(
                f"No trial has {query.value!r} as its {query.column}. The values are: "
                f"{describe_cells(cells)}."
            )
        spellings = sorted({x for x in cells if x.lower() == query.value.lower()})
        if len(spellings) > 1:
            warn(
                f"In {query.column}, {listing(map(repr, spellings))} are taken as one. "
                "To tell them apart, let them differ in more than letter case."
            )
        is_given = self._spread(np.array(list(map(bool, cells)), bool))
        return equal if query.sign == "==" else is_given & ~equal

    def _equal(self, comparison: Criterion) -> Array:
        cells, value = self._cells(comparison.column), comparison.value
        rows = self._spread(equal_to(cells, value))
        if comparison.column.lower() == LABEL:  # as everywhere, a tag counts too
            rows |= self._spread(matching(cells, value, self._is_exact))
        return rows

    def _has_any(self, comparison: Criterion) -> bool:
        if comparison.sign == "==":
            return bool(self._equal(comparison).any())
        return any(self._cells(comparison.column))

    def _cells(self, column: str) -> list[str]:
        if (cells := cells_of(self._table, column)) is None:
            raise ValueError(
                f"There is no column {column!r}. The trials have: "
                f"{listing(self._table, 30)}."
            )
        return cells
