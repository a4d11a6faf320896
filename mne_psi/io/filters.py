"""The filters that a file's header states for each channel. MNE keeps only one set."""

import math
import re
import struct
from collections.abc import Callable
from pathlib import Path

from .._utils.messages import warn
from .._utils.types import Recording
from ..checks.timing import check_filters

_NUMBER = r"\d+[.,]?\d*|[.,]\d+"
_NOTCH_ON = r"(?i)\b(?:n|nf|notch)\s*[:=]?\s*(?:on|yes|true)\b"
_GDF_FIELD, _NSX_CHANNEL = 256, 66


def cutoff(text: str, kind: str) -> float | None:
    """Read the frequency of "HP" or "LP" from the free text of EDF or GDF."""
    found = re.search(_cutoff(kind), text)
    if not found or not (value := _number(found[1])):
        return None
    if found[2] in ("s", "sec"):  # a time constant
        return 1 / (math.tau * value)
    return 1000 * value if found[2] else value


def _cutoff(kind: str) -> str:
    return rf"{kind}:\s*({_NUMBER}) ?([kK]Hz|s(?:ec)?\b)?"


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def in_one_spelling(texts: dict[str, str]) -> dict[str, str]:
    """Give channels the same text where theirs differ only in spelling."""
    first: dict[object, str] = {}

    def meaning(text: str) -> object:
        rest = re.sub(_cutoff("[HL]P"), "", text)
        others = sorted(set(map(_number, re.findall(_NUMBER, rest))) - {0})
        is_on = bool(re.search(_NOTCH_ON, rest))
        return cutoff(text, "HP"), cutoff(text, "LP"), is_on, *others

    return {name: first.setdefault(meaning(x), x) for name, x in texts.items()}


def described(**settings: object) -> str:
    """Write a table's cells as one text, without the filters that are off."""
    texts = []
    for kind, cell in settings.items():
        text = re.sub(
            r"\d*\.?\d+", lambda x: f"{float(x[0]):.6g}", str(cell).strip().lower()
        )
        if text not in ("", "0", "-1", "n/a", "nan", "inf", "dc", "off", "none"):
            texts.append(f"{kind.replace('_', '-')} {text}")
    return ", ".join(texts)


def check_header(path: Path, inst: Recording) -> None:
    """Compare the channels' filters, in the formats beside EDF that hold them."""
    if read := _READERS.get(path.suffix.lower()):
        stated = dict(zip(inst.ch_names, read(path), strict=False))
        warn(*check_filters(inst.info, stated))


def _brainvision(path: Path) -> list[str]:
    """Join the amplifier's table and the software's, which both number the channels."""
    found: dict[int, list[str]] = {}
    header = ""
    for line in path.read_text("latin-1").splitlines():
        number, _, rest = line.strip().partition(" ")
        if not number.isdecimal():
            header = line if number == "#" and "Low Cutoff" in line else ""
        elif header:
            # The filters follow the resolution. A name may hold anything, even blanks.
            start = r".*?\s\d+\s+[\d.]+(?:e-?\d+)?\s+(?:\S*[^\d\s]\S*\s+)??"
            cell = r"(DC|Off|NaN|[\d.]+)(?:\s+|$)"
            cells = re.match((start if "Name" in header else r"\s*") + 3 * cell, rest)
            low, high, notch = cells.groups() if cells else ("", "", "")
            text = described(low_cutoff=low, high_cutoff=high, notch=notch)
            found.setdefault(int(number), []).append(text)
    count = max(found, default=0)
    return [", then ".join(filter(None, found.get(x + 1, []))) for x in range(count)]


def _gdf(path: Path) -> list[str]:
    with path.open("rb") as file:
        start = file.read(_GDF_FIELD)
        (count,) = struct.unpack_from("<H", start, 252)
        table = file.read(_GDF_FIELD * count)
    if float(start[4:8]) < 1.9:
        fields = (table[136 * count + 80 * at :][:80] for at in range(count))
        texts = [x.decode("latin-1").strip(" \0") for x in fields]
        return list(in_one_spelling({str(i): x for i, x in enumerate(texts)}).values())
    low, high, notch = (
        struct.unpack_from(f"<{count}f", table, at * count) for at in (204, 208, 212)
    )
    return [
        described(low_pass=x, high_pass=y, notch=z)
        for x, y, z in zip(low, high, notch, strict=True)
    ]


def _blackrock(path: Path) -> list[str]:
    with path.open("rb") as file:
        (count,) = struct.unpack_from("<I", file.read(314), 310)
        channels = struct.iter_unpack("<46xIIHIIH", file.read(_NSX_CHANNEL * count))
    return [
        described(
            high_pass=high_type and f"{high / 1000} of order {high_order}",
            low_pass=low_type and f"{low / 1000} of order {low_order}",
        )
        for high, high_order, high_type, low, low_order, low_type in channels
    ]


_READERS: dict[str, Callable[[Path], list[str]]] = {
    **dict.fromkeys((".vhdr", ".ahdr"), _brainvision),
    **dict.fromkeys((f".ns{x}" for x in range(1, 7)), _blackrock),
    ".gdf": _gdf,
}
