"""The arguments of `prepare`, as Python values or as words.

The settings load this, so it imports nothing heavy.
"""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import cast

from .._utils.messages import option
from .._utils.types import Montage

LINKED_MASTOIDS = "linked-mastoids"
RECORDED_CHOICES = (
    "linked-mastoids, linked-ears, average, or electrodes as in Cz or P9,P10"
)

AUTO, IN_TURN = "auto", "in-turn"

Delays = dict[str, float] | str | None
ReferenceChoice = str | tuple[str, ...] | None


def check_reference_choice(reference: object) -> ReferenceChoice:
    """Return a kind of reference, one channel, several, or None for the recorded."""
    if isinstance(reference, str):
        if reference.lower() in ("recorded", "none"):
            return None
        if reference.lower() in (LINKED_MASTOIDS, "average", "csd"):
            return reference.lower()
        if "," in reference:
            return tuple(name.strip() for name in reference.split(","))
        return reference
    if not isinstance(reference, Iterable | None):
        raise TypeError(
            "reference must be 'linked-mastoids', 'average', 'csd', 'recorded', None "
            f"or channel names, got {type(reference).__name__}."
        )
    return None if reference is None else tuple(reference)


def check_recorded_reference(reference: object) -> str | None:
    """Return a kind of reference or its electrodes, in one text with commas."""
    if reference is None:
        return None
    words = reference.split(",") if isinstance(reference, str) else reference
    words = list(words) if isinstance(words, Iterable) else [words]
    problem = f"recorded_reference must be {RECORDED_CHOICES}, got {reference!r}."
    if not all(isinstance(word, str) for word in words):
        raise TypeError(problem)
    if not (names := [str(word).strip() for word in words]) or not all(names):
        raise ValueError(problem)
    return ",".join(dict.fromkeys(names))


def check_site_choice(channels: object) -> str:
    """Check which sites are to be kept."""
    if isinstance(channels, str) and channels in ("all", "10-20"):
        return channels
    error = ValueError if isinstance(channels, str) else TypeError
    raise error(f"channels must be 'all' or '10-20', got {channels!r}.")


def check_delays_choice(delays: object) -> Delays:
    """Return seconds by channel or a keyword. Words are like Fp1,Fp2=8, in ms."""
    words = delays.split() if isinstance(delays, str) else delays
    if isinstance(words, list | tuple):
        if len(words) == 1 and str(words[0]).lower() in (AUTO, IN_TURN):
            return str(words[0]).lower()
        delays = _read_delays([str(word) for word in words])
    if not isinstance(delays, Mapping | None):
        raise TypeError(
            "delays must be a dict of seconds by channel, 'auto', 'in-turn' or None, "
            f"got {type(delays).__name__}."
        )
    for name, delay in (delays or {}).items():
        if not (isinstance(delay, Real) and math.fabs(delay) < 1):
            raise ValueError(
                f"The delay of {name} must be below 1 s, got {delay!r}. A dict of "
                "delays is in seconds, and words such as Fp1=8 are in ms."
            )
    return {name: float(x) for name, x in delays.items()} if delays else None


def _read_delays(words: list[str]) -> dict[str, float]:
    found: dict[str, float] = {}
    for word in words:
        names, _, number = word.rpartition("=")
        try:
            delay = float(number.removesuffix("ms")) / 1000
        except ValueError:
            names = ""
        own = [name.strip() for name in names.split(",")]
        if not all(own) or found.keys() & own:
            raise ValueError(
                f"{option('delays')} takes auto, in-turn, or milliseconds as in "
                f"Fp1,Fp2=8, with each channel once. Got {word!r}."
            )
        found |= dict.fromkeys(own, delay)
    return found


def check_montage(montage: object) -> Montage:
    """Give a file its whole path, as a cluster's workers start in other folders."""
    if isinstance(montage, str | os.PathLike):
        path = Path(montage).expanduser()
        return str(path.absolute()) if path.is_file() else str(montage)
    if montage is not None and not hasattr(montage, "get_positions"):
        raise TypeError(
            "montage must be a DigMontage, the name of one of MNE's, a file or None, "
            f"got {type(montage).__name__}."
        )
    return cast(Montage, montage)
