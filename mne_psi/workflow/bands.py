"""Frequency bands, as users name them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

from .._utils.messages import listing

ALPHA = "alpha"
HALF_WIDTH = 2.5
# Alpha has these edges only where no peak stands out.
NAMED_BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    ALPHA: (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}
BAND_RULES = {
    "given": "as given",
    "alpha peak": "centred on the alpha peak",
    "person's alpha peak": "centred on the alpha peak of all this person's recordings",
    "no alpha peak": "the default, as no alpha peak was found",
}

BandChoice = str | tuple[float, float]
"""A name, or edges in Hz."""


@dataclass(frozen=True)
class Band:
    """The edges that a choice got in one recording, and by which of `BAND_RULES`."""

    name: str
    fmin: float
    fmax: float
    rule: str

    @property
    def label(self) -> str:
        """The name in letters and digits alone, for file names."""
        return self.name.replace("-", "to").replace(".", "p")

    def __str__(self) -> str:
        edges = f"{round(self.fmin, 2):g}-{round(self.fmax, 2):g} Hz"
        return f"{self.name} ({edges})" if self.name in NAMED_BANDS else edges


def band_name(choice: BandChoice) -> str:
    """Name a band as tables do."""
    return choice if isinstance(choice, str) else "{:g}-{:g}".format(*choice)


def read_band(choice: object) -> BandChoice:
    """Read a name, two numbers, or a text such as "13-30"."""
    if isinstance(choice, str):
        if choice.lower() in NAMED_BANDS:
            return choice.lower()
        words = choice.split() if " " in choice else re.split(r"(?<=\d)-", choice)
        if len(words) == 2 and all(map(is_number, words)):
            return float(words[0]), float(words[1])
    elif isinstance(choice, Iterable):
        edges = list(choice)
        if len(edges) == 2 and all(isinstance(edge, Real) for edge in edges):
            return float(edges[0]), float(edges[1])
    raise ValueError(
        f"There is no band {choice!r}: expected 2 arguments, the lower and the upper "
        f"edge in Hz, or one of the names {listing(NAMED_BANDS)}"
    )


def is_number(word: str) -> bool:
    """Whether a word of the command line is a number."""
    try:
        float(word)
    except ValueError:
        return False
    return True


def check_bands(choices: str | Sequence[object] | None) -> tuple[BandChoice, ...]:
    """Take one band or several, each once; None is alpha."""
    if choices is None:
        return (ALPHA,)
    items: list[object] = [choices] if isinstance(choices, str) else list(choices)
    if all(isinstance(item, Real) for item in items):
        items = [items]
    return tuple(dict.fromkeys(map(read_band, items)))


def describe_bands(choices: tuple[BandChoice, ...]) -> object:
    """Keep the spelling of format 1: null for alpha, and the edges for one band."""
    if choices == (ALPHA,):
        return None
    is_one_pair = len(choices) == 1 and not isinstance(choices[0], str)
    return choices[0] if is_one_pair else choices


def bands_argument(fmin: object, fmax: object, bands: object, band: object) -> object:
    """Merge the ways in which Python calls name bands; ``band`` is the flag's word."""
    if band is not None and bands is not None:
        raise ValueError("Give band= or bands=, but not both. bands= takes a list.")
    bands = band if bands is None else bands
    if fmin is None and fmax is None:
        return bands
    if not (isinstance(fmin, Real) and isinstance(fmax, Real)):
        raise ValueError(
            f"fmin and fmax must both be numbers or both None, got {fmin!r} and "
            f"{fmax!r}. For several bands or a name, use bands=['theta', (13, 30)]."
        )
    if bands is not None:
        raise ValueError("Give fmin and fmax, or bands, but not both.")
    return [(fmin, fmax)]
