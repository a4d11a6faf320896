"""Text and small tables, however an editor or a spreadsheet has saved them."""

import codecs
import csv
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, TextIO

from .._utils.messages import listing, one_line, option, warn
from .._utils.types import Json
from .file_checks import SPREADSHEETS, ReadError, require

if TYPE_CHECKING:
    import pandas as pd

SEPARATORS = ("\t", ";", ",", "|", " ")

Line = tuple[int, list[str]]
"""The number of a line, from 1, and its cells."""

_MOST_NOTES, _MOST_LINES_IN_A_CELL = 500, 50
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's errors, such as #REF! or #NAME?, are cells in any language.
_COMMENT = re.compile(r"#(?!\d|(?i:N/?[AVDB])$|[^\sa-z]+[!?]$|#{3,}$)")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Row(dict[str, str]):
    """The cells of a row by their column, and the number of its line from 1."""

    def __init__(self, cells: Mapping[str, str], line: int):
        super().__init__(cells)
        self.line = line


@dataclass(frozen=True)
class Table:
    """A table with a header.

    Attributes
    ----------
    titles : dict
        For the key of each column, its title as it is written.
    rows : list of Row
        The rows that are not empty. Each has every key.
    left_out : list of str
        A sentence on each sheet, and on the lines, that were not read but may be rows.
    """

    titles: dict[str, str]
    rows: list[Row]
    left_out: list[str]


class NoHeaderError(ReadError):
    """No line of a table names the columns that are needed."""


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    allow_surplus: bool = False,
) -> Table:
    """Read the rows below the line that names the required columns.

    A required or optional column has that name as its key, whatever its letter case
    and with or without a unit. The key of any other is its title in lower case.
    Cells are trimmed, and decimal commas become points where they are beyond doubt.
    """
    if path.suffix.lower() not in SPREADSHEETS:
        return table_in(splittings(path), path.name, required, optional, allow_surplus)
    sheets = _sheets(path)
    table = table_in(sheets.values(), path.name, required, optional, allow_surplus)
    used = next(x for x, lines in sheets.items() if _header_place(lines, required) >= 0)
    if others := [repr(x) for x, lines in sheets.items() if lines and x != used]:
        table.left_out.append(
            f"Only the sheet {used!r} of {path.name} is read, and not "
            f"{listing(others, len(others))}. If rows there belong to the table, move "
            "them to that sheet."
        )
    return table


def table_in(
    candidates: Iterable[list[Line]],
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    allow_surplus: bool = False,
) -> Table:
    """Do what `read_table` does, in the first set of lines that has the header."""
    above, header, lines = _find_header(candidates, name, required)
    keys = _keys(header, [*required, *optional])
    repeated = {key for key in keys if key and keys.count(key) > 1}
    if needed := repeated & {*required, *optional}:
        raise ReadError(
            f"{name} has several columns called {listing(sorted(needed))}. Keep "
            "one of them, or rename the others."
        )
    if repeated:
        warn(
            f"{name} has several columns called {listing(sorted(repeated))}, "
            "which are left out. To use them, give each its own name."
        )
    places = {key: at for at, key in enumerate(keys) if key and key not in repeated}
    rows, comments = [], []
    for number, cells in lines:
        if cells == header:
            continue
        if _COMMENT.match(cells[0]):
            comments.append((number, cells))
            continue
        if any(cells[len(header) :]) and not allow_surplus:
            raise ReadError(
                f"Line {number} of {name} has more cells than the table has "
                f"columns: {listing(cells)}. Correct it."
            )
        cells += [""] * len(header)
        rows.append(Row({key: cells[at] for key, at in places.items()}, number))
    for key in places:
        if _has_decimal_commas([row[key] for row in rows]):
            for row in (row for row in rows if to_number(row[key]) is not None):
                row[key] = row[key].replace(",", ".")
    left_out = []
    for unread, why in (
        (above, "Lines above the titles of the columns are taken for notes"),
        (comments, "Lines that start with # are taken for comments"),
    ):
        least = max(2, len(required))
        if alike := [x for x in unread if sum(map(bool, x[1])) >= least]:
            shown = (
                f"line {number} ({listing(filter(None, x), 2)})" for number, x in alike
            )
            left_out.append(f"{why}, so {name} is read without {listing(shown)}.")
    return Table({key: header[at] for key, at in places.items()}, rows, left_out)


def splittings(path: Path) -> Iterator[list[Line]]:
    """Yield the lines that are not empty, for each separator or for each sheet."""
    if path.suffix.lower() in SPREADSHEETS:
        yield from _sheets(path).values()
        return
    lines = read_text(path).split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        lines[0] = ""
    for separator in [stated[1]] if stated else SEPARATORS:
        yield [line for line in _split_lines(lines, separator) if any(line[1])]


def frame_lines(frame: "pd.DataFrame") -> list[Line]:
    """Return a data frame as the lines of a file; a named index is a column too."""
    if any(name and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "")
    return _filled_lines([frame.columns, *cells.itertuples(index=False)])


def _titles(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#% "), *cells[1:]]


def _header_place(lines: list[Line], required: Sequence[str]) -> int:
    """Return the place of the first line that names the columns, or -1."""
    for place, (_, cells) in enumerate(lines[:_MOST_NOTES]):
        if set(required) <= set(_keys(_titles(cells), required)):
            return place
    return -1


def _find_header(
    candidates: Iterable[list[Line]], name: str, required: Sequence[str]
) -> tuple[list[Line], list[str], list[Line]]:
    """Return the notes above the titles, the titles, and the lines below them."""
    nearest: tuple[int, int, list[str]] = (0, 0, [])
    for lines in candidates:
        if (at := _header_place(lines, required)) >= 0:
            return lines[:at], _titles(lines[at][1]), lines[at + 1 :]
        for place, header in enumerate(_titles(x) for _, x in lines[:_MOST_NOTES]):
            found = set(required) & set(_keys(header, required))
            if found or not place:
                nearest = max(nearest, (len(found), len(header), header))
    lacking = [x for x in required if x not in _keys(nearest[2], required)]
    raise NoHeaderError(
        f"{name} lacks the column {listing(map(repr, lacking))}. Its columns are: "
        f"{listing(filter(None, nearest[2]), 12) or 'none'}."
    )


def _keys(titles: list[str], known: Sequence[str]) -> list[str]:
    keys = [title.lower() for title in titles]
    plain = [re.sub(r"\s*[(\[][^(\[]*[)\]]$", "", key) for key in keys]
    plain = [re.sub(r"[\s-]+", "_", key) for key in plain]
    return [
        name if name in known and name not in keys and key not in known else key
        for key, name in zip(keys, plain, strict=True)
    ]


def _has_decimal_commas(cells: list[str]) -> bool:
    """Whether a column has commas in its numbers, and they cannot mark thousands."""
    marked = [x for x in cells if re.search("[.,]", x) and to_number(x) is not None]
    are_commas = all("," in x for x in marked)
    return are_commas and not all(map(_THOUSANDS.fullmatch, marked))


def _split_lines(lines: list[str], separator: str) -> Iterator[Line]:
    """Split each line; a cell in quotes may run on over the next ones."""
    opening = re.compile(rf'(^|{re.escape(separator)}) *"([^"]|"")*$')
    start = 0
    while start < len(lines):
        stop = start + 1
        if lines[start].count('"') % 2 and opening.search(lines[start]):
            for end in range(stop, min(len(lines), start + _MOST_LINES_IN_A_CELL)):
                # A stray quote must not swallow rows, which have as many separators.
                inside = lines[end].replace('""', "").partition('"')[0]
                if inside.count(separator) >= max(1, lines[start].count(separator)):
                    break
                if lines[end].count('"') % 2:
                    stop = end + 1
                    break
        yield start + 1, split_line(" ".join(lines[start:stop]), separator)
        start = stop


def split_line(line: str, separator: str) -> list[str]:
    """Split a line into trimmed cells; a blank as separator means any white space."""
    if separator == " ":  # a unit belongs to the title before it
        line = re.sub(r"(?<=\w) ([(\[])", r"\1", line.replace("\t", " ").strip())
    if '"' not in line or line.count('"') % 2:
        cells = line.split(None if separator == " " else separator) if line else []
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a whole long line as one cell
            cells = [line]
    return [cell.strip() for cell in cells]


def _sheets(path: Path) -> dict[str, list[Line]]:
    require(path.suffix, "python-calamine")
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
    except CalamineError as error:
        raise ReadError(
            f"Cannot read {path} ({one_line(error)}). Save it again, or as CSV."
        ) from error
    return {name: _filled_lines(rows) for name, rows in sheets.items()}


def _filled_lines(rows: Iterable[Iterable[object]]) -> list[Line]:
    texts = ([_cell_text(cell) for cell in row] for row in rows)
    return [(number, row) for number, row in enumerate(texts, 1) if any(row)]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return re.sub(r"\s*[^\S ]\s*", " ", str(cell)).strip()  # a path may have two blanks


def to_number(cell: str) -> float | None:
    """Read a number with a decimal point or comma."""
    plain = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".").lstrip("'")
    return float(plain) if _NUMBER.fullmatch(plain) else None


def path_in(folder: Path, text: str) -> Path:
    """Take a path that starts from a folder as it stands, or as Windows writes it."""
    path = Path(os.path.expanduser(text))
    if "\\" in text and not os.path.lexists(folder / path):
        return Path(os.path.expanduser(PureWindowsPath(text).as_posix()))
    return path


def encoding_of(path: Path) -> str:
    """Tell a text file's encoding from its start; a guess gets a warning."""
    with path.open("rb") as file:
        start = file.read(2**20)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros):
            return encoding
    if b"\0" in start.rstrip(b"\0"):
        raise ReadError(f"{path} is not UTF-8 text. Save it as UTF-8.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeError:
        warn(
            f"{path.name} is not UTF-8, and is read as Western European text. If "
            "letters come out wrong, save it as UTF-8."
        )
        return "cp1252"
    return "utf-8-sig"


def open_text(path: Path, encoding: str) -> TextIO:
    """Open a text file, with any kind of line end."""
    return path.open(encoding=encoding, errors="replace")


def read_text(path: Path) -> str:
    """Read a small text file, without the marks that editors leave in it."""
    with open_text(path, encoding_of(path)) as file:
        text = file.read()
    return re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a\0").replace("\xa0", " ")


def read_json(path: Path) -> Json:
    """Read a JSON object in any encoding."""
    try:
        content = json.loads(read_text(path), strict=False)
    except json.JSONDecodeError as error:
        raise ReadError(
            f"{path.name} is not valid JSON ({error}). Repair it."
        ) from None
    if not isinstance(content, dict):
        raise ReadError(f"{path.name} is not valid JSON with named fields. Repair it.")
    return content


def read_mapping(items: list[str]) -> dict[str, str]:
    """Read new channel names from OLD=NEW items, or from tables of two columns."""
    mapping: dict[str, str] = {}
    for item in items:
        rows = (
            _mapping_rows(Path(item)) if Path(item).is_file() else [item.rsplit("=", 1)]
        )
        for row in rows or [[item]]:
            names = [cell.strip() for cell in row if cell.strip()]
            if len(names) != 2 or names[0] in mapping:
                raise ValueError(
                    f"{option('rename', '')} takes OLD=NEW, or a file with an old and "
                    "a new name on each line. Each old name may occur only once. Got "
                    f"{' '.join(row)!r}."
                )
            mapping[names[0]] = names[1]
    return mapping


def _mapping_rows(path: Path) -> list[list[str]]:
    """Read the columns headed old and new, or else the table as it is."""
    try:
        return [[x["old"], x["new"]] for x in read_table(path, ("old", "new")).rows]
    except NoHeaderError:
        lines = next((x for x in splittings(path) if x and len(x[0][1]) > 1), [])
        return [cells for _, cells in lines]
