"""The columns of a study's table that say how to repair each row's recording."""

import math
import re
from collections.abc import Callable, Collection

from ..._utils.messages import listing, warn
from ...io.text_tables import Row, Table, to_number
from ..settings import BADS, CROP, DELAYS, Settings

_NOTHING = ("", "n/a", "na", "nan", "none", "-", "[]")
_TRAIT_WORDS = ("yes", "no", "true", "false", "y", "n")
_SECONDS = ("s", "sec", "secs", "seconds")


def _read_bads(cell: str) -> list[str]:
    if to_number(cell) is not None or cell.lower() in _TRAIT_WORDS:
        raise ValueError
    names = re.split(r"[,;|]" if re.search(r"[,;|]", cell) else r"\s+", cell)
    return [name for x in names if (name := x.strip("[]'\" "))]


def _read_seconds(cell: str) -> float:
    if (seconds := to_number(re.sub(r"(?<=\d) ?s$", "", cell))) is None:
        raise ValueError
    if "," in cell and re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):  # 1,200 or 1.2?
        raise ValueError
    return seconds


def _read_delays(cell: str) -> object:
    words = re.sub(r"\s*([,=])\s*", r"\1", re.sub(r";|\s*(?<=[\d ])ms\b", " ", cell))
    words = re.sub(r"(=[-+\d.]+),(?=[A-Za-z])", r"\1 ", words)
    return DELAYS.convert(re.sub(r"(=[-+]?\d+),(?=\d+(\s|$))", r"\1.", words))


# For each column: its reader, the units that its title may state, and what it takes.
_COLUMNS: dict[str, tuple[Callable[[str], object], Collection[str] | None, str]] = {
    "bads": (
        _read_bads,
        None,
        "names of channels, as in 'Fp1, T7', or '3;' for a channel that is called 3",
    ),
    "crop_start": (_read_seconds, _SECONDS, "seconds, as in 12.5"),
    "crop_end": (_read_seconds, _SECONDS, "seconds, as in 12.5"),
    "delays": (
        _read_delays,
        ("ms",),
        "milliseconds as in 'Fp1,Fp2=8', auto or in-turn",
    ),
}
ROW_COLUMNS = tuple(_COLUMNS)

RowSettings = dict[str, object]
"""The values of a row by their column, without those of empty cells."""


def read_row_settings(
    table: Table, name: str, traits: Collection[str]
) -> tuple[list[RowSettings], list[str]]:
    """Return the settings of each row, and what is wrong with their cells.

    Up to version 0.3, such a column described the person. It still does, with a
    warning, if it is among the ``traits`` of the questions or none of it can be read.
    """
    found: list[RowSettings] = [{} for _ in table.rows]
    problems = []
    for key, title in table.titles.items():
        filled = {
            i: x for i, x in enumerate(table.rows) if x[key].lower() not in _NOTHING
        }
        if key not in _COLUMNS:
            _warn_if_meant(key, title, list(filled.values()))
            continue
        read, units, takes = _COLUMNS[key]
        values, wrong = {}, []
        for place, row in filled.items():
            try:
                values[place] = read(row[key])
            except ValueError:
                wrong.append(f"{row[key]!r} in line {row.line}")
        unit = re.search(r"[(\[]\s*(.*?)\s*[)\]]$", title.lower())
        as_trait = (
            f"The column {title} of {name} is taken to describe the people, and is not "
            "applied to their recordings"
        )
        if filled and {key, title.lower()} & {x.lower() for x in traits}:
            warn(f"{as_trait}, because a question names it.")
        elif wrong and not values:
            warn(f"{as_trait}. For that it must hold {takes}; it has {wrong[0]}.")
        elif wrong:
            problems.append(
                f"The column {title} takes {takes}, but has {listing(wrong, 3)}."
            )
        elif values and unit and units and unit[1] not in units:
            problems.append(
                f"The column {title} states another unit, but it takes {takes}. "
                "Convert it, or give it another name if it describes the people."
            )
        else:
            for place, value in values.items():
                found[place][key] = value
    spans = (_span(own, (-math.inf, math.inf)) for own in found)
    if lines := [
        x.line for x, y in zip(table.rows, spans, strict=True) if y[0] >= y[1]
    ]:
        problems.append(
            f"crop_end must be later than crop_start in line {listing(lines)}."
        )
    return found, problems


def _warn_if_meant(key: str, title: str, filled: list[Row]) -> None:
    """Warn of a column whose name is nearly that of one that is applied."""
    is_near = re.fullmatch(r"bad|bads?[\W_]*(ch|el).*|crop([\W_].*|start|end)?", key)
    if filled and (is_near or (key == "delay" and any("=" in x[key] for x in filled))):
        warn(
            f"The column {title} is taken to describe the people. To have it applied "
            f"to the recordings, use the names {listing(ROW_COLUMNS)}."
        )


def _span(own: RowSettings, usual: tuple[float, ...]) -> tuple[float, ...]:
    ends = zip(("crop_start", "crop_end"), usual, strict=True)
    return tuple(x if isinstance(x := own.get(key), float) else y for key, y in ends)


def with_row_settings(settings: Settings, own: RowSettings) -> Settings:
    """Add a row's bad channels to those of all, and let its other cells win."""
    changes: dict[str, object] = {}
    if isinstance(bads := own.get("bads"), list):
        changes[BADS.name] = [*settings[BADS], *bads]
    if own.keys() & {"crop_start", "crop_end"}:
        of_all = settings[CROP]
        changes[CROP.name] = _span(own, of_all or (-math.inf, math.inf))
    if "delays" in own:
        changes[DELAYS.name] = own["delays"]
    return settings.changed(changes) if changes else settings
