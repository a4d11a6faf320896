"""Comparisons of a trial's fields, such as ``rt<0.4 and side==left``.

The text is parsed into comparisons, and no part of it is ever evaluated.
"""

import operator
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import listing, warn
from .._utils.spans import plain_text
from ..io.trial_table import is_missing, number_in

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SIGNS = ("==", "!=", *_ORDERS)
_TOKEN = re.compile(r"""  "[^"]*" | '[^']*' | [<>=!]+ | [()] | [^\s<>=!()]+  """, re.X)
_MOST_DEPTH = 20
_TRUTHS = {"true": 1.0, "false": 0.0}
_NO_NUMBER = ("na", "none", "null", "-")  # among texts, these may be real values


class Criterion(NamedTuple):
    """A column, one of the six signs, and a value as it was written."""

    column: str
    sign: str
    value: str

    @property
    def is_of_text(self) -> bool:
        """Whether it asks for a text, which may be misspelt."""
        is_text = _number(self.value) is None and not is_missing(self.value)
        return is_text and self.sign not in _ORDERS


class Junction(NamedTuple):
    """Parts that are joined by "and" or by "or"."""

    word: str
    parts: "list[Query]"


Query = Criterion | Junction


def parse_query(text: str) -> Query:
    """Read comparisons with parentheses, "and" and "or"; "and" binds more tightly."""
    tokens = deque(_TOKEN.findall(text))

    def refusal(wanted: str) -> ValueError:
        where = f"at {tokens[0]!r}" if tokens else "at the end"
        return ValueError(
            f"{wanted} is expected {where}. Compare a column with a value by "
            f"{listing(_SIGNS)}, as in 'fast=rt>0.2 and rt<0.4'. Put a text with such "
            "signs or with parentheses in quotes."
        )

    def takes(word: str) -> bool:
        return bool(tokens and tokens[0].lower() == word and tokens.popleft())

    def operand(what: str) -> str:
        if tokens and re.fullmatch(r"""(["']).*\1""", tokens[0], re.S):
            return str(tokens.popleft()[1:-1])
        words = []
        while tokens and not re.match(r"""[<>=!()"']|(and|or)$""", tokens[0], re.I):
            words.append(tokens.popleft())
        if not words:
            raise refusal(what)
        return " ".join(words)

    def single(depth: int) -> Query:
        if depth < _MOST_DEPTH and takes("("):
            inner = joined("or", depth + 1)
            if not takes(")"):
                raise refusal("')'")
            return inner
        column = operand("A column")
        if not tokens or tokens[0] not in _SIGNS:
            raise refusal("A comparison")
        return Criterion(column, tokens.popleft(), operand("A value"))

    def joined(word: str, depth: int) -> Query:
        parts: list[Query] = []
        while not parts or takes(word):
            parts.append(joined("and", depth) if word == "or" else single(depth))
        return Junction(word, parts) if len(parts) > 1 else parts[0]

    query = joined("or", 0)
    if tokens:
        raise refusal("'and' or 'or'")
    return query


def criteria_in(query: Query) -> Iterator[Criterion]:
    """Yield the comparisons from left to right."""
    if isinstance(query, Criterion):
        yield query
    else:
        for part in query.parts:
            yield from criteria_in(part)


def cells_of(table: pd.DataFrame, column: str) -> list[str] | None:
    """Spell a column's cells, with "" for missing ones; None if there is no column."""
    titles, plain = list(map(str, table.columns)), plain_text(column.replace("_", " "))
    alike = [x for x in titles if x == column] or [
        x for x in titles if plain_text(x.replace("_", " ")) == plain
    ]
    if not alike:
        return None
    cells = table.iloc[:, titles.index(alike[0])]
    # As text, a number of single precision equals the one that was typed.
    texts = zip(map(str, cells.to_numpy()), cells.isna(), strict=True)
    return ["" if is_na or is_missing(x) else x for x, is_na in texts]


def equal_to(cells: list[str], value: str) -> Array:
    """Tell which cells are the same number, or the same text in any letter case."""
    if is_missing(value):
        return np.array([not x for x in cells], bool)
    if (number := _number(value)) is not None:
        return np.array([_number(x) == number for x in cells], bool)
    return np.array([plain_text(x) == plain_text(value) for x in cells], bool)


def in_order(cells: list[str], comparison: Criterion) -> Array:
    """Tell which cells are numbers on the wanted side of the value."""
    column, sign, value = comparison
    if (limit := _number(value)) is None:
        raise ValueError(
            f"{sign} needs a number with a decimal point and no unit, got {value!r}."
        )
    numbers = np.array([_number(x) for x in cells], float)
    odd = [
        repr(x)
        for x, number in zip(cells, numbers, strict=True)
        if x and np.isnan(number) and x.lower() not in _NO_NUMBER
    ]
    shown = listing(dict.fromkeys(odd), 4)
    if odd and np.isnan(numbers).all():
        raise ValueError(
            f"{sign} needs numbers, but {column} has {shown}. Compare texts with == "
            "or !=, and write numbers with a decimal point and no unit."
        )
    if odd:
        warn(
            f"In {len(odd)} trials, {column} is not a number ({shown}). They do not "
            f"count as {column}{sign}{value}."
        )
    return np.asarray(_ORDERS[sign](numbers, limit))


def describe_cells(cells: list[str]) -> str:
    """List the values of a column, or give the range of many numbers."""
    values = sorted(set(cells) - {""})
    numbers = [x for x in map(number_in, values) if x is not None]
    if not values or len(numbers) < len(values):
        return listing(map(repr, values), 20) or "no values"
    if len(numbers) > 20:
        return f"{min(numbers):g} to {max(numbers):g}"
    return listing((f"{x:g}" for x in sorted(numbers)), 20)


def _number(text: str) -> float | None:
    return _TRUTHS.get(text.lower(), number_in(text))
