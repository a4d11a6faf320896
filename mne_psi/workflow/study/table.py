"""A study of plain files, which a table lists."""

import csv
import glob
import io
import os
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeGuard

import pandas as pd

from ..._utils.messages import collect_warnings, listing, option, warn
from ..._utils.types import Json, PathLike
from ..._utils.writing import NOT_AVAILABLE, relative_if_possible
from ...io.file_checks import check_content
from ...io.text_tables import Row, Table, frame_lines, path_in, read_table, table_in
from ..settings import Settings
from ..settings_file import RECORD, read_toml
from .dataset import Dataset, Entry, as_label
from .participants import People, check_distinct_labels, read_levels
from .row_settings import ROW_COLUMNS, RowSettings, read_row_settings, with_row_settings

# The columns that name a recording, in the order of their entities in a file name.
_ENTITIES = {"participant": "sub", "session": "ses", "condition": "task", "run": "run"}
_NO_CONDITION = "all"
_TITLES = ["file", "participant"], ["condition", "session", "run", *ROW_COLUMNS]


@dataclass(frozen=True)
class ListedEntry(Entry):
    """A recording that is named by the cells of its row, and not by its path."""

    cells: dict[str, str] = field(default_factory=dict)
    row_settings: RowSettings = field(default_factory=dict)

    @property
    def entities(self) -> dict[str, str]:
        """The cells in letters and digits; a condition counts as a task."""
        cells = {"condition": _NO_CONDITION} | self.cells
        return {y: as_label(cells[x]) for x, y in _ENTITIES.items() if x in cells}

    @property
    def names(self) -> dict[str, str]:
        """The user's own words."""
        named = {_ENTITIES[x]: f"{x} {cell}" for x, cell in self.cells.items()}
        return named | {"task": self.cells.get("condition", "")}

    @property
    def condition(self) -> str | None:
        """The condition that the table gives to the whole recording."""
        return self.cells.get("condition")

    @property
    def folder(self) -> Path:
        """Where its results lie in a derivative."""
        session = self.entities.get("ses")
        return Path(self.participant, f"ses-{session}" if session else "", "eeg")

    @property
    def has_sidecars(self) -> bool:
        """Never: the file is read as by ``mne-psi run``."""
        return False

    @property
    def is_listed(self) -> bool:
        """Always."""
        return True

    def settings(self, of_all: Settings) -> Settings:
        """Return the settings of this recording, with those of its row."""
        return with_row_settings(of_all, self.row_settings)

    def files(self) -> list[Path]:
        """List the file, and those beside it that may hold a part of the recording."""
        stem = glob.escape(self.path.stem)
        patterns = [f"{stem}.*", f"{stem}-[0-9]*.fif"]
        if self.path.suffix.lower() == ".vhdr":
            named = re.findall(
                rb"(?:Data|Marker)File=([^\r\n]+)", self.path.read_bytes()
            )
            patterns += [glob.escape(Path(os.fsdecode(x)).name) for x in named]
        names = {x.name for y in patterns for x in self.path.parent.glob(y)}
        return [self.relative.with_name(x) for x in sorted(names | {self.path.name})]


def is_settings_file(source: PathLike | pd.DataFrame) -> TypeGuard[PathLike]:
    """Whether a study's settings file, with its copy of the table, stands in for it."""
    return (
        isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"
    )


def open_table(
    source: PathLike | pd.DataFrame, traits: Collection[str] = ()
) -> Dataset:
    """Read the table of a study, and name all that is wrong with it at once.

    The paths in a data frame start from the working folder. ``traits`` are the columns
    that the questions name.
    """
    levels: dict[str, list[str]]
    with collect_warnings() as notes:
        if isinstance(source, pd.DataFrame):
            path = Path.cwd() / "the data frame"
            table, levels = table_in([frame_lines(source)], path.name, *_TITLES), {}
        elif is_settings_file(source):
            path, table, levels = _read_copy(Path(source).expanduser().absolute())
        else:
            check_content(path := Path(source).expanduser().absolute())
            table, levels = read_table(path, *_TITLES), read_levels(path)
        warn(*table.left_out)
        dataset = _dataset(path, table, levels, traits)
    warn(*notes)
    return replace(dataset, copy=_copy(table, levels), notes=notes)


def _copy(table: Table, levels: dict[str, list[str]]) -> Json:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([table.titles.values(), *(row.values() for row in table.rows)])
    return {"table": text.getvalue()} | ({"levels": levels} if levels else {})


def _read_copy(path: Path) -> tuple[Path, Table, dict[str, list[str]]]:
    """Undo `_copy`, and return the place of the table too, where its paths start."""
    record = read_toml(path).get(RECORD)
    if not (isinstance(record, dict) and {"table", "input"} <= record.keys()):
        raise ValueError(
            f"{path.name} holds no table of recordings. Give the table in its place, "
            f"and this file with {option('config')}."
        )
    lines = enumerate(csv.reader(io.StringIO(record["table"])), 1)
    table = table_in([[x for x in lines if any(x[1])]], path.name, *_TITLES)
    return path.parent.resolve() / record["input"], table, record.get("levels", {})


def _dataset(
    path: Path, table: Table, levels: dict[str, list[str]], traits: Collection[str]
) -> Dataset:
    rows, root = table.rows, path.parent.resolve()
    if not rows:
        raise ValueError(f"{path.name} has no rows. Add one for each recording.")
    for row in rows:
        row["participant"] = row["participant"].removeprefix("sub-")
        for key in set(row) - {"file"}:  # an accent can be a character of its own
            row[key] = unicodedata.normalize("NFC", row[key])
    used = [key for key in table.titles if any(_is_given(x[key]) for x in rows)]
    naming = [key for key in _ENTITIES if key in used or key == "participant"]
    settings, problems = read_row_settings(table, path.name, traits)
    entries = [
        ListedEntry(
            root,
            _relative(root, row["file"]),
            cells={key: row[key] for key in naming if _is_given(row[key])},
            row_settings=own,
        )
        for row, own in zip(rows, settings, strict=True)
    ]
    problems += [
        *_empty_cells(rows, naming),
        *_missing_files(rows, entries),
        *_two_spellings(path, rows, naming),
    ]
    if problems := problems or list(_repeats(rows, entries)):
        raise ValueError(
            f"Nothing was analysed, because {path.name} must be corrected first. "
            + " ".join(problems)
        )
    taken = {"file", *_ENTITIES, *(key for own in settings for key in own)}
    others = {x: table.titles[x] for x in used if x not in taken}
    people = [(x.participant, row) for x, row in zip(entries, rows, strict=True)]
    for key, title in others.items():
        try:
            check_distinct_labels(
                path, title, [x[key] for x in rows if _is_word(x[key])]
            )
        except ValueError as error:
            warn(str(error))
    in_order: list[Entry] = sorted(entries, key=lambda entry: entry.stem)
    return Dataset(root, in_order, lambda: People(path, others, people, levels), path)


def _is_given(cell: str) -> bool:
    return cell.lower() not in ("", NOT_AVAILABLE)


def _is_word(cell: str) -> bool:
    return _is_given(cell) and any(map(str.isalpha, cell))


def _relative(root: Path, cell: str) -> Path:
    """Give the way from the table's folder, which a BIDS URI needs."""
    path = path_in(root, cell)
    if not path.is_absolute() or path.is_relative_to(root):
        return path.relative_to(root) if path.is_absolute() else path
    return relative_if_possible(path.parent.resolve() / path.name, root)


def _empty_cells(rows: list[Row], naming: list[str]) -> Iterator[str]:
    # A person who has only one session or run need not name it.
    for key in ["file", *(x for x in naming if x in ("participant", "condition"))]:
        if lines := [
            x.line for x in rows if not (as_label(x[key]) and _is_given(x[key]))
        ]:
            yield f"Fill in the column {key} in line {listing(lines)}."


def _missing_files(rows: list[Row], entries: list[ListedEntry]) -> Iterator[str]:
    pairs = zip(rows, entries, strict=True)
    lost = [(x, y) for x, y in pairs if x["file"] and not os.path.lexists(y.path)]
    if lost:
        named = (f"{row['file']} (line {row.line})" for row, _ in lost)
        yield (
            f"These files do not exist: {listing(named)}. Paths start from the folder "
            f"of the table, {entries[0].root}."
        )


def _two_spellings(path: Path, rows: list[Row], naming: list[str]) -> Iterator[str]:
    for key in naming:
        labels = list(dict.fromkeys(x[key] for x in rows if _is_given(x[key])))
        in_files = [as_label(label).lower() for label in labels]
        try:
            check_distinct_labels(path, key, labels)
        except ValueError as error:
            yield str(error)
            continue
        pairs = zip(labels, in_files, strict=True)
        if alike := [repr(x) for x, y in pairs if in_files.count(y) > 1]:
            yield (
                f"The column {key} has {listing(alike)}, which would share their file "
                "names. Let them differ in a letter or a digit."
            )


def _repeats(rows: list[Row], entries: list[ListedEntry]) -> Iterator[str]:
    by_file: dict[Path, Row] = {}
    by_name: dict[str, Row] = {}
    for row, entry in zip(rows, entries, strict=True):
        if (first := by_file.setdefault(entry.path.resolve(), row)) is not row:
            yield (
                f"Lines {first.line} and {row.line} repeat the file {row['file']}. "
                "Keep one; for conditions within a file, use --conditions."
            )
        elif (first := by_name.setdefault(entry.stem, row)) is not row:
            yield (
                f"Lines {first.line} and {row.line} repeat "
                f"{listing(f'{x} {y}' for x, y in entry.cells.items())}. Tell them "
                "apart in the column condition, session or run."
            )
