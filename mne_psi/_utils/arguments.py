"""Checks of arguments. Each names the argument, what is allowed and what was given.

The settings need this module, so it imports nothing heavy.
"""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from types import UnionType

from .limits import check_argument_limit


def alternatives(options: Iterable[str]) -> str:
    """Join words as "a, b or c"."""
    *first, last = options
    return f"{', '.join(first)} or {last}" if first else last


def check_choice(
    name: str, value: object, allowed: Collection[object], condition: str = ""
) -> None:
    """Refuse a value that is not among those allowed under some ``condition``."""
    if not (value is None or isinstance(value, str | Real)) or value not in allowed:
        options = alternatives(map(repr, allowed))
        raise ValueError(f"{name} must be {options}{condition}, got {value!r}.")


def wrong_type(name: str, value: object, allowed: str, remedy: str = "") -> TypeError:
    """Make the error for an unsupported input; ``allowed`` is said in words."""
    found = type(value).__name__
    return TypeError(f"{name} must be {allowed}, got {found}. {remedy}".strip())


def check_type(
    name: str, value: object, kind: type | UnionType, allowed: str, remedy: str = ""
) -> None:
    """Raise `wrong_type` unless the value is of that kind."""
    if not isinstance(value, kind):
        raise wrong_type(name, value, allowed, remedy)


def check_count(name: str, value: object, least: int = 1, others: str = "") -> int:
    """Return a whole number that is neither too small nor too large."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(
            f"{name} must be an integer of at least {least}{others}, got {value!r}."
        )
    check_argument_limit(name, int(value))
    return int(value)


def check_positive(name: str, value: object, unit: str = "") -> float:
    """Return a finite number above zero; ``unit`` reads like " of seconds"."""
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number{unit}, got {value!r}.")
    return float(value)


def check_level(name: str, level: object) -> None:
    """Refuse a probability that is not strictly between 0 and 1."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"{name} must lie between 0 and 1, got {level!r}.")
