"""How a table lays out its samples: header, separator, and what each column is."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import listing, option, warn
from ..channels.labels import read_labels
from .clock import SECONDS, check_order, is_counter, is_ramp
from .file_checks import ReadError
from .file_options import spelled_unit
from .text_tables import SEPARATORS, encoding_of, open_text, split_line, to_number

Role = Literal["time", "counter", "state", "event", "trial", "signal", "unused"]

_TITLES: dict[Role, str] = {
    "time": r".*time ?stamps?.*|(.* )?(times?|zeit|temps|tiempo)( .*)?|t|sec(ond)?s?|ms"
    r"|date ?time|elapsed|timesec(ond)?s?",
    "counter": r"(eeg )?(samples?|counter|index)( ?(index|number|no|nr|id))?|unnamed 0",
    "state": r"class|labels?|condition|state|stage|eye ?detection",
    "event": r"(markers?|events?|triggers?|stim(ulus)?|annotations?)( ?\w+)?|elements",
    "trial": r"(epoch|trial)s?( ?(number|no|nr|id))?",
}
_TIME_WORDS = {
    "sec": "s",
    "secs": "s",
    "seconds": "s",
    "msec": "ms",
    "minutes": "min",
    "\xb5s": "us",
}
_TIME_OF_DAY = r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)"
_NO_VALUE = re.compile(r"|[+-]?(nan|inf)|#?n/?a|null|none|#[\w/]+[!?]", re.IGNORECASE)
_FIRST_LINES = (500, 50_000)  # the more, if a table starts with a long gap
_SAMPLED_LINES = 20
_MOST_COLUMNS = 2000
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class TableLayout:
    """What the first lines of a table show.

    Attributes
    ----------
    encoding, separator, decimal : str
        How the text is written.
    n_before : int
        The lines above the first sample.
    header : list of str
        A title for each column, which is empty if it has none.
    notes : str
        The text above the header.
    """

    encoding: str
    separator: str
    decimal: str
    n_before: int
    header: list[str]
    notes: str


def find_layout(path: Path) -> TableLayout:
    """Find the way of splitting lines that gives most numbers, and their start."""
    encoding = encoding_of(path)
    for n_lines in _FIRST_LINES:
        with open_text(path, encoding) as file:
            lines = [x.strip("\ufeff\n\x1a\0") for x in islice(file, n_lines)]
        last = _full_lines(lines)[-_SAMPLED_LINES:]
        separator = max(SEPARATORS, key=lambda mark: _score(last, mark))
        sampled = [split_line(line, separator) for line in last]
        if max(map(len, sampled), default=0) > _MOST_COLUMNS:
            raise ReadError(
                f"{path.name} seems to have a row for each channel. Transpose it, so "
                "that each row is a sample and each column a channel."
            )
        counts = np.bincount([i for row in sampled for i in _numbers_in(row)] or [0])
        numeric = set(np.flatnonzero(counts > len(sampled) / 2).tolist())
        if len(numeric) > 1 and (len(last) == _SAMPLED_LINES or len(lines) < n_lines):
            break
    if len(numeric) < 2:
        raise ReadError(
            f"{path.name} is not a table of samples: its first {len(lines)} lines do "
            "not have two columns of plain numbers. Save it with a row for each "
            "sample and a column for each channel, and without units or separators of "
            "thousands in the numbers."
        )
    rows = [split_line(line, separator) for line in lines]
    first = next(
        i
        for i, row in enumerate(rows)
        if len(numeric & _numbers_in(row)) > len(numeric) / 2 and not _is_comment(row)
    )
    if _numbers_columns(rows[first]):
        first += 1
    else:
        while first and _is_gap(rows[first - 1], numeric):
            first -= 1
    width = int(np.median([len(_trimmed(row)) for row in sampled]))
    header, n_notes = _find_header(lines[:first], separator, width, sampled)
    width = max(len(header), *(len(_trimmed(row)) for row in rows[first:][:50]), width)
    cells = [row[i] for row in rows[first:] for i in numeric & _numbers_in(row)]
    for index in numeric:
        _refuse_thousands([row[index] for row in rows[first:] if len(row) > index])
    has_commas = sum("," in x for x in cells) > sum("." in x for x in cells)
    header += [""] * (width - len(header))
    notes = "\n".join(lines[:n_notes])
    return TableLayout(
        encoding, separator, "," if has_commas else ".", first, header, notes
    )


def count_lines(path: Path, layout: TableLayout) -> int:
    """Count the lines, of which there are no fewer than samples."""
    with open_text(path, layout.encoding) as file:
        return 1 + sum(x.count("\n") for x in iter(lambda: file.read(2**20), ""))


def read_blocks(path: Path, layout: TableLayout) -> Iterator[pd.DataFrame]:
    """Yield the rows in blocks, with one more column for any cell too many."""
    width = len(layout.header)
    with open_text(path, layout.encoding) as file:
        for _ in range(layout.n_before):
            file.readline()
        while lines := list(islice(file, max(1000, _CELLS_AT_ONCE // width))):
            yield _parse(lines, layout, width)


def _parse(lines: list[str], layout: TableLayout, width: int) -> pd.DataFrame:
    is_spaced = layout.separator == " "
    most = max(
        len(x.split()) if is_spaced else x.count(layout.separator) for x in lines
    )
    block = pd.read_csv(
        io.StringIO("".join(lines).rstrip("\x1a\0")),
        sep=r"\s+" if is_spaced else layout.separator,
        decimal=layout.decimal,
        names=range(max(width, most) + 1),
        skipinitialspace=True,
        low_memory=False,
    )
    surplus = block.iloc[:, width:].notna().any(axis=1)
    return block.iloc[:, :width].assign(surplus=surplus)


def _full_lines(lines: list[str]) -> list[str]:
    """Keep the lines that have about as many numbers as the samples, unlike gaps."""
    counts = np.array(
        [len(re.findall(r"\d[\t;,| ]|\d\W*$", line[:999])) for line in lines]
    )
    usual = np.sort(counts)[-_SAMPLED_LINES:][:1].sum()
    return [x for x, n in zip(lines, counts, strict=True) if n > 0.6 * usual]


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "%")) and not _NO_VALUE.fullmatch(row[0])


def _is_gap(row: list[str], numeric: set[int]) -> bool:
    """Whether a row is a sample that lacks most of its values."""
    cells = [row[place] for place in numeric if place < len(row)]
    return (
        len(cells) == len(numeric)
        and all(_NO_VALUE.fullmatch(x) or to_number(x) is not None for x in cells)
        and not _is_comment(row)
        and not _numbers_columns(row)
    )


def _numbers_in(row: list[str]) -> set[int]:
    return {i for i, cell in enumerate(row) if to_number(cell) is not None}


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def _score(lines: list[str], separator: str) -> tuple[float, int]:
    cells = [x for line in lines for x in split_line(line, separator) if x]
    count = len(_numbers_in(cells))
    return (count / len(cells), count) if count > len(lines) else (0, 0)


def _refuse_thousands(cells: list[str]) -> None:
    """Catch 987 beside 1,012, which would be read as a little more than one."""
    marked = [x for x in cells if re.search(r"[.,]", x)]
    are_groups = all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", x) for x in marked)
    hundreds = [x for x in cells if re.fullmatch(r"-?\d{3}", x)]
    if marked and are_groups and len(hundreds) > 0.05 * len(cells):
        raise ReadError(
            f"A column has both {marked[0]} and {hundreds[0]}, so its numbers seem to "
            "have separators of thousands. Save the table without them."
        )


def _numbers_columns(row: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2, ... or 1, 2, 3, ..."""
    cells = [cell for cell in row if cell]
    numbers = ([str(i + x) for i in range(len(cells))] for x in (0, 1))
    return len(cells) > 1 and cells in numbers


def _find_header(
    lines: list[str], separator: str, width: int, rows: list[list[str]]
) -> tuple[list[str], int]:
    """Return the titles, each with its unit from a row below, and their line."""
    units: list[str] = []
    for number in reversed(range(len(lines))):
        line = lines[number].lstrip("#%")
        row = _trimmed(split_line(line, separator))
        if not re.search(r"\w", line):
            continue
        if not units and sum(map(_is_unit, row)) > len(row) / 2:
            units = row
            continue
        if len(row) == width - 1 > 1:
            row = ["", *row] if _has_row_names(row[0], rows) else [*row, ""]
        if len(row) < width or (separator == " " and len(row) > width):
            continue
        units += [""] * len(row)
        titles = zip(row, units, strict=False)
        return [
            f"{x} ({y.strip('()[]')})" if _is_unit(y) else x for x, y in titles
        ], number
    return [], len(lines)


def _has_row_names(first_title: str, rows: list[list[str]]) -> bool:
    """Whether the column without a title is the first, as R writes it, or the last."""

    def is_no_signal(place: int) -> bool:
        cells = [to_number(row[place]) for row in rows if len(row) > place]
        return None in cells or bool((np.diff(np.array(cells, float)) > 0).all())

    is_clock = _role_of(first_title) in ("time", "counter")
    return is_no_signal(0) and (not is_clock or is_no_signal(1))


def _is_unit(cell: str) -> bool:
    return bool(spelled_unit(cell)) or cell.strip("()[]") in SECONDS


@dataclass(frozen=True)
class SampleColumn:
    """A column, by its place from 0, with the unit that its title states."""

    place: int
    name: str
    role: Role
    unit: str | None = None
    is_text: bool = False


def find_columns(
    titles: Sequence[str], start: pd.DataFrame, decimal: str, ch_names: Sequence[str]
) -> list[SampleColumn]:
    """Read the titles, or the user's names in their place, beside the first rows."""

    def describe(names: Sequence[str]) -> list[SampleColumn]:
        return [_describe(i, x, start.iloc[:, i], decimal) for i, x in enumerate(names)]

    columns = describe(titles)
    signals = [column for column in columns if column.role == "signal"]
    places = listing((column.place + 1 for column in signals), 20)
    if len(ch_names) > len(signals) and len(ch_names) == len(columns):
        renamed = zip(describe(ch_names), columns, strict=True)
        return [replace(new, unit=new.unit or old.unit) for new, old in renamed]
    if len(ch_names) > len(signals) or not (ch_names or any(x.name for x in signals)):
        problem = (
            f"{len(ch_names)} names were given"
            if ch_names
            else "it has no names for them"
        )
        raise ReadError(
            f"The table has {len(signals)} columns of signals (numbers {places}), but "
            f"{problem}. Give their names in that order ({option('ch_names')}). "
            "Columns after the last name are left out."
        )
    names = list(ch_names) or [column.name for column in signals]
    for column, name in zip(signals, [*names, *[""] * len(signals)], strict=False):
        role: Role = "signal" if name else "unused"
        columns[column.place] = replace(column, name=name, role=role)
    if nameless := [x.place + 1 for x in signals if not columns[x.place].name]:
        used = listing((x.place + 1 for x in signals if columns[x.place].name), 20)
        warn(
            f"The columns {listing(nameless)} are left out, because they have no name. "
            f"The channels are the columns {used}. To use more columns, give a name "
            f"for each ({option('ch_names')})."
        )
    return columns


def numbers_of(cells: pd.Series, decimal: str) -> Array:
    """Return a column as numbers, and times as seconds; NaN where it has neither."""
    if cells.dtype.kind in "mM":
        return (cells - cells.min()).dt.total_seconds().to_numpy()
    if cells.dtype.kind not in "fiub":
        text = cells.astype(str).str.strip(" '\xa0").str.replace("\N{MINUS SIGN}", "-")
        # Beside decimal commas, a point separates thousands, which is not read.
        if decimal == "," and text.str.contains(",").any():
            text = text.str.replace(".", "?").str.replace(",", ".")
        cells = pd.to_numeric(text, errors="coerce")
    return cells.to_numpy(dtype=float, na_value=np.nan)


def seconds_of_day(cells: pd.Series) -> Array:
    """Read the time of day in texts. Dates are ambiguous, and are not needed."""
    parts = cells.astype(str).str.replace(",", ".").str.extract(_TIME_OF_DAY)
    hours, minutes, seconds = parts.astype(float).to_numpy().T
    return 3600 * np.nan_to_num(hours) + 60 * minutes + seconds


def _role_of(title: str) -> Role | None:
    """Return what a title says that its column is; None for the name of a signal."""
    name = _split_title(" ".join(title.split()))[0]
    plain = " ".join(re.split(r"[\W_]+", name.lower())).strip()
    return next((x for x, y in _TITLES.items() if re.fullmatch(y, plain)), None)


def _describe(place: int, title: str, cells: pd.Series, decimal: str) -> SampleColumn:
    name, unit = _split_title(" ".join(title.split()))
    role, filled, values = _role_of(title), cells.dropna(), numbers_of(cells, decimal)
    column = f"The column {name or place + 1}"
    if cells.dtype.kind in "mM":
        check_order(values, column)
        return SampleColumn(place, name, "time", "s")
    is_text = np.isfinite(values).sum() < len(filled) / 2
    if is_text and np.isfinite(seconds_of_day(filled)).mean() > 0.9:
        check_order(seconds_of_day(filled), column)
        return SampleColumn(place, name, "time", "s", is_text=True)
    if role in ("state", "event", "trial"):
        return SampleColumn(place, name, role)
    if is_text:
        # Numbers that cannot be read are reported, and not passed over as text.
        has_digits = (
            filled.astype(str).str.fullmatch(r"[-+\d\s.,']+\D{0,3}").mean() > 0.5
        )
        return SampleColumn(
            place, name, "signal" if has_digits and not role else "unused"
        )
    if role in ("time", "counter") or (not role and not name and is_ramp(-values)):
        check_order(values, column)
    if role in ("counter", None) and is_counter(values):
        return SampleColumn(place, name, "counter")
    steps = np.diff(values)
    is_rising = len(steps) > 20 and (steps >= 0).all() and np.mean(steps > 0) > 0.9
    if role == "time" or (is_rising and not name):
        return SampleColumn(place, name, "time", unit if unit in SECONDS else None)
    if role or (filled.empty and not name):
        return SampleColumn(place, name, "unused")
    if is_ramp(values) and not read_labels([name])[0].name:
        warn(
            f"{column} keeps rising, as a clock or a counter does. It cannot be EEG, "
            "so it is left out."
        )
        return SampleColumn(place, name, "unused")
    return SampleColumn(place, name, "signal", spelled_unit(unit or ""))


def _split_title(title: str) -> tuple[str, str | None]:
    """Take the unit off a title such as 'Fp1 (uV)', 'Time [ms]' or 'time_s'."""
    found = re.fullmatch(r"(.+?)[ _(\[/]+(?:in )?([^\W\d_]+)[)\]]?", title)
    word = found[2] if found else title
    unit = spelled_unit(word) or _TIME_WORDS.get(word.lower(), word.lower())
    if unit in SECONDS or spelled_unit(unit):
        return found[1] if found else title, unit
    return title, None
