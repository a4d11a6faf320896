"""Writing text, JSON and tables, whole or not at all."""

import errno
import io
import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from .types import Json, PathLike

NOT_AVAILABLE = "n/a"
_ROWS_AT_ONCE, _MANY_ROWS = 2**16, 2**20
_NEEDS_QUOTES = re.compile(r'["\t\r\n]')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LONGEST_FOLDER, _TOO_LONG_ON_WINDOWS = 247, (errno.ENOENT, errno.EINVAL)
_REMEDIES = {
    **dict.fromkeys(
        (errno.ENOSPC, errno.EDQUOT, errno.EFBIG),
        "Free some space there, or choose a folder on another disk.",
    ),
    **dict.fromkeys(
        (errno.EACCES, errno.EPERM, errno.EROFS),
        "Close any program that has its files open, or choose a folder in which you "
        "may write.",
    ),
    errno.ENAMETOOLONG: "Choose a folder with a shorter path, or shorter labels.",
}


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, whole or not at all."""
    with atomic_path(path) as partial:
        partial.write_bytes(text.encode())


def write_json(path: Path, content: Json) -> None:
    """Write strict JSON."""
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    write_text(path, text + "\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a TSV file in which no text can act as a spreadsheet's formula."""
    # DataFrame.to_csv takes several times as long, and a copy of the whole text.
    is_long = len(table) > _MANY_ROWS
    with atomic_path(path) as partial, partial.open("wb") as file:
        file.write(_lines([[_quoted(name)] for name in table.columns]))
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = table.iloc[start : start + _ROWS_AT_ONCE]
            file.write(_lines([_cells(column, is_long) for _, column in rows.items()]))


def _lines(columns: list[list[str]]) -> bytes:
    if len(columns) == 1:  # or an empty cell would be an empty line, which readers skip
        columns = [[cell or '""' for cell in columns[0]]]
    return ("\n".join(map("\t".join, zip(*columns, strict=True))) + "\n").encode()


def _many_numbers(column: pd.Series) -> list[str]:
    """Give the digits of ``repr`` several times as fast, spelt like 1.5E-3."""
    from scipy.io import mmwrite

    mmwrite(text := io.BytesIO(), column.to_numpy()[:, None], symmetry="general")
    return text.getvalue().decode().split()[-len(column) :]


def _cells(column: pd.Series, is_long: bool) -> list[str]:
    if column.dtype == np.float64:
        numbers = _many_numbers(column) if is_long else list(map(repr, column.tolist()))
        for row in np.flatnonzero(column.isna()):
            numbers[row] = NOT_AVAILABLE
        return numbers
    codes, distinct = column.factorize()  # the code of a missing value is -1
    texts = np.array([*map(_quoted, distinct.array), NOT_AVAILABLE], dtype=object)
    return texts[codes].tolist()


def _quoted(cell: object) -> str:
    text = str(as_text(cell))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def read_own_json(path: Path) -> Json | None:
    """Read a JSON object of ours; None if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def relative_if_possible(path: Path, start: Path) -> Path:
    """Return the way from a folder to a file, or its full path on another drive."""
    try:
        return Path(os.path.relpath(path, start))
    except ValueError:
        return path


def as_text(cell: object) -> object:
    """Keep a spreadsheet from running a cell as a formula."""
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    # Spreadsheets also split at semicolons and commas, depending on the locale.
    cell = re.sub(r"[\t\r\n]", " ", cell)
    return re.sub(r'(^|[;,])(?=[ "]*[=+\-@])', r"\1'", cell)


@contextmanager
def atomic_path(path: PathLike, overwrite: bool = True) -> Iterator[Path]:
    """Give a temporary path that becomes ``path`` only once it is complete."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"The folder {path.parent} is missing. Create it first."
        )
    partial = path.with_name(f".{uuid.uuid4().hex[:8]}.partial")
    with explain_disk_errors(path):
        try:
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def explain_disk_errors(place: Path) -> Iterator[None]:
    """Give a full or a closed disk an error that names the place and a remedy."""
    try:
        yield
    except OSError as error:
        longest = max(len(str(x)) for x in (error.filename, error.filename2))
        is_too_long = error.errno in _TOO_LONG_ON_WINDOWS and longest > _LONGEST_FOLDER
        number = errno.ENAMETOOLONG if is_too_long else error.errno
        if number not in _REMEDIES:
            raise
        cause = os.strerror(number).lower()
        clear = type(error)(
            f"Cannot write to {place} ({cause}), so nothing there has been replaced. "
            f"{_REMEDIES[number]}"
        )
        clear.errno = error.errno
        raise clear from error
