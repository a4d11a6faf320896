"""How a setting is declared, and the checks that several settings share."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Generic, Literal, TypeVar, cast

import numpy as np

from .._utils.arguments import check_argument_limit
from .._utils.messages import listing
from .._utils.types import Json

T = TypeVar("T")


def _unchanged(value: T) -> T:
    return value


# The Python types that a setting takes, and their name in an error.
Takes = tuple[tuple[type, ...], str]
_SWITCH: Takes = (Integral, np.bool_), "True or False"
_NUMBER: Takes = (Real,), "a number"
_TEXT: Takes = (str,), "a str"
_TEXTS: Takes = (str, Iterable), "a str or a list"
COUNT: Takes = (str, Real), "a whole number, or the name of a rule"
CHECKED: Takes = (str, object), "what its own check allows"


@dataclass(frozen=True)
class Setting(Generic[T]):
    """A choice: a flag, a Python argument, and a key of settings files and summaries.

    Attributes
    ----------
    name : str
        The Python argument, and the key in ``summary.json``.
    default : object
        The value if none is given.
    flag, metavar, help, section : str
        How ``--help`` shows it, and under which heading.
    n_words : int or "+"
        The words after the flag.
    read_word : callable
        Reads one word. Its ValueError is a usage error.
    from_flag : callable
        Turns the words that were read into the Python argument.
    takes : (tuple of type, str) or None
        The types of the Python argument, if the flag's words do not imply them.
    check : callable
        Turns the Python argument into the value, or raises ValueError.
    describe : callable
        Turns the value into what summaries hold and compare.
    is_shared : bool
        Whether all recordings of a group must agree in it.
    measure : str or None
        The measure without which it has no effect.
    earlier : object
        What releases without this setting did in that measure, if not the default.
    aliases : tuple of str
        Other spellings of the flag.
    adds_up : bool
        Whether a flag with "+" words may repeat.
    to_flag : callable
        Turns the value into what a settings file holds, in the flag's units.
    has_paths : bool
        Whether a word may be a file, whose path starts from the settings file.
    """

    name: str
    default: T
    flag: str
    metavar: str | tuple[str, ...] | None
    help: str
    section: str = "analysis"
    n_words: int | Literal["+"] = 1
    read_word: Callable[[str], object] = str
    from_flag: Callable[..., object] = _unchanged
    takes: Takes | None = None
    check: Callable[..., T] = _unchanged
    describe: Callable[[T], object] = _unchanged
    is_shared: bool = True
    measure: str | None = None
    earlier: object = None
    aliases: tuple[str, ...] = ()
    adds_up: bool = True
    to_flag: Callable[[T], object] = _unchanged
    has_paths: bool = False

    @property
    def keys(self) -> list[str]:
        """Its spellings in a settings file: the flags, with underscores."""
        flags = (self.flag, *self.aliases)
        return list(dict.fromkeys(x[2:].replace("-", "_") for x in flags))

    @property
    def key(self) -> str:
        """The spelling that we write."""
        return self.keys[0]

    def convert(self, value: object) -> T:
        """Check a Python argument, which may also be the words after the flag."""
        one = _NUMBER if self.read_word is float else _TEXT
        usual = _SWITCH if self.n_words == 0 else one if self.n_words == 1 else _TEXTS
        types, allowed = self.takes or usual
        is_list = isinstance(value, list | tuple) and self.n_words != 1
        words = list(cast(Sequence[object], value)) if is_list else [value]
        problem = f"{self.name} must be {allowed}, got {value!r:.60}."
        if self.n_words and str not in types and all(isinstance(x, str) for x in words):
            try:
                read = [self.read_word(str(word)) for word in words]
            except ValueError as error:
                raise ValueError(problem) from error
            value = self.from_flag(read[0] if self.n_words == 1 else read)
        elif value is not None and not isinstance(value, types):
            raise TypeError(problem)
        return self.check(value)


def texts(value: str | Iterable[object] | None) -> tuple[str, ...]:
    """Take one text or several, each once."""
    items = [value] if isinstance(value, str) else [] if value is None else value
    return tuple(dict.fromkeys(map(str, items)))


def check_number(
    name: str, is_positive: bool = True
) -> Callable[[object], float | None]:
    """Make the check of a finite number that may be left out."""

    def check(value: object) -> float | None:
        least = 0 if is_positive else -float("inf")
        if isinstance(value, Real) and least < float(value) < float("inf"):
            return float(value)
        if value is None:
            return None
        kind = "a positive" if is_positive else "a finite"
        raise ValueError(f"{name} must be {kind} number, got {value!r}.")

    return check


def count_or(name: str, least: int, *rules: str) -> Callable[[object], int | str]:
    """Make the check of a whole number, in place of which a rule may be named."""

    def check(value: object) -> int | str:
        if isinstance(value, str) and value.lower() in rules:
            return value.lower()
        count = int(value) if isinstance(value, str) and value.isdecimal() else value
        if isinstance(count, Integral) and count is not True and int(count) >= least:
            check_argument_limit(name, int(count))
            return int(count)
        others = f", or one of {listing(rules)}" if rules else ""
        raise ValueError(
            f"{name} must be a whole number of at least {least}{others}; got {value!r}."
        )

    return check


def check_start_end(
    name: str, span: Iterable[float] | None
) -> tuple[float, ...] | None:
    """Check a start and an end in seconds, which may be left out."""
    try:
        times = None if span is None else tuple(map(float, span))
    except (TypeError, ValueError):
        times = ()
    if times is not None and len(times) != 2:
        raise ValueError(f"{name} must be a start and an end in seconds, got {span!r}.")
    return times


def as_json(values: Json) -> Json:
    """Return the values in JSON's types; a function becomes its name."""

    def plain(value: object) -> object:
        if hasattr(value, "tolist"):
            return value.tolist()
        if isinstance(value, Mapping):
            return dict(value)
        return getattr(value, "__name__", str(value))

    return dict(json.loads(json.dumps(values, default=plain)))
