"""Checks of arguments. Each names the argument, what is allowed and what was given.

The settings need this module, so it imports nothing heavy.
"""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from types import UnionType

# The largest counts that are taken. doc/limits.rst lists them.
MOST = {
    "channels in a recording": 65_536,
    "channels to analyse": 10_000,
    "bands": 10_000,
    "bands in a report": 100,
    "conditions": 100,
    "conditions times bands": 500,
    "lags": 1_000,
    "surrogates": 100_000,
    "permutations": 1_000_000,
    "runs": 10_000,
    "jobs": 1_024,
}

# What each argument counts. Any other whole number has the limit of permutations.
_COUNTED = {
    **dict.fromkeys(("order", "n_lags", "granger_order", "multiplet_lags"), "lags"),
    "n_surrogates": "surrogates",
    "n_runs": "runs",
    "n_jobs": "jobs",
}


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


def check_limit(what: str, count: float, remedy: str) -> None:
    """Refuse more than `MOST` of something, before any work is spent on it."""
    if count > MOST[what]:
        raise ValueError(
            f"There can be at most {MOST[what]:,} {what}, got {count:,.0f}. {remedy}"
        )


def check_argument_limit(name: str, count: int) -> None:
    """Refuse an argument's count if it is above its limit."""
    if count > (most := MOST[_COUNTED.get(name, "permutations")]):
        raise ValueError(f"{name} can be at most {most:,}, got {count:,}.")


VARYING = "varying"


def check_subtract_evoked(choice: object) -> bool | str:
    """Return True, False or "varying"; any other text would silently count as True."""
    if isinstance(choice, str) and choice != VARYING:
        raise ValueError(
            f"subtract_evoked must be True, False or {VARYING!r}, got {choice!r}."
        )
    return choice if isinstance(choice, str) else bool(choice)
