"""A study of plain files, which a table lists."""

import csv
import glob
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

import pandas as pd

from ..._utils.messages import listing, warn
from ..._utils.types import PathLike
from ..._utils.writing import NOT_AVAILABLE, relative_if_possible, write_text
from ...io.file_checks import check_content, is_recording
from ...io.text_tables import Row, frame_lines, read_table, table_in
from .dataset import Dataset, Entry, as_label
from .participants import People, check_distinct_labels

TEMPLATE = "recordings.csv"

# The columns that name a recording, in the order of their entities in a file name.
_ENTITIES = {"participant": "sub", "session": "ses", "condition": "task", "run": "run"}
_NO_CONDITION = "all"
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".tab")


@dataclass(frozen=True)
class ListedEntry(Entry):
    """A recording that is named by the cells of its row, and not by its path."""

    cells: dict[str, str] = field(default_factory=dict)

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


def open_table(source: PathLike | pd.DataFrame) -> Dataset:
    """Read the table of a study, and name all that is wrong with it at once.

    The paths in a data frame start from the working folder.
    """
    columns = ["file", "participant"], ["condition", "session", "run"]
    if isinstance(source, pd.DataFrame):
        path = Path.cwd() / "the data frame"
        table = table_in([frame_lines(source)], path.name, *columns)
    else:
        check_content(path := Path(source).expanduser().absolute())
        table = read_table(path, *columns)
    rows, root = table.rows, path.parent.resolve()
    if not rows:
        raise ValueError(f"{path.name} has no rows. Add one for each recording.")
    for row in rows:
        row["participant"] = row["participant"].removeprefix("sub-")
        for key in set(row) - {"file"}:  # an accent can be a character of its own
            row[key] = unicodedata.normalize("NFC", row[key])
    used = [key for key in table.titles if any(_is_given(x[key]) for x in rows)]
    naming = [key for key in _ENTITIES if key in used or key == "participant"]
    entries = [
        ListedEntry(
            root,
            _relative(root, row["file"]),
            cells={key: row[key] for key in naming if _is_given(row[key])},
        )
        for row in rows
    ]
    problems = [
        *_empty_cells(rows, naming),
        *_missing_files(rows, entries),
        *_two_spellings(path, rows, naming),
    ]
    if problems := problems or list(_repeats(rows, entries)):
        raise ValueError(
            f"Nothing was analysed, because {path.name} must be corrected first. "
            + " ".join(problems)
        )
    others = {x: table.titles[x] for x in used if x != "file" and x not in _ENTITIES}
    people = [(x.participant, row) for x, row in zip(entries, rows, strict=True)]
    for key, title in others.items():
        try:
            check_distinct_labels(
                path, title, [x[key] for x in rows if _is_word(x[key])]
            )
        except ValueError as error:
            warn(str(error))
    in_order: list[Entry] = sorted(entries, key=lambda entry: entry.stem)
    return Dataset(root, in_order, lambda: People(path, others, people), is_bids=False)


def _is_given(cell: str) -> bool:
    return cell.lower() not in ("", NOT_AVAILABLE)


def _is_word(cell: str) -> bool:
    return _is_given(cell) and any(map(str.isalpha, cell))


def _relative(root: Path, cell: str) -> Path:
    """Take a path as it stands, or else as Windows writes it."""
    path = Path(cell).expanduser()
    if not os.path.lexists(root / path):
        path = Path(PureWindowsPath(cell).as_posix()) if "\\" in cell else path
    return path.relative_to(root) if path.is_relative_to(root) else path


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


def write_template(folder: Path, output: Path) -> tuple[Path, int]:
    """Write a table of a folder's recordings; return it, and their number."""
    path = output / TEMPLATE
    if path.exists():
        raise FileExistsError(
            f"{folder} is a folder, and its table {path} exists already. Complete that "
            "table, and give it in place of the folder."
        )
    files = list(_walk(folder.resolve()))
    found = [x for x in files if is_recording(x)]
    found = found or [x for x in files if x.suffix.lower() in _TEXT_ENDINGS]
    if not found:
        raise ValueError(
            f"{folder} holds no recordings in a format that mne-psi knows. Give the "
            "folder of the recordings, or a table that lists them."
        )
    output.mkdir(parents=True, exist_ok=True)
    # People and conditions are not guessed: a wrong guess would go unnoticed.
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["file", "participant", "condition", "group"])
    for file in found:
        relative = relative_if_possible(file, output.resolve()).as_posix()
        is_formula = relative[0] in "=+-@#"  # to a spreadsheet, or a comment to us
        writer.writerow(["./" * is_formula + relative, "", "", ""])
    # Excel needs this mark to read other letters than English ones.
    write_text(path, "\ufeff" * (not text.getvalue().isascii()) + text.getvalue())
    return path, len(found)


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(x for x in folder.iterdir() if x.name[0] != "."):
        is_plain_folder = path.is_dir() and not is_recording(path)
        yield from _walk(path) if is_plain_folder and not path.is_symlink() else [path]
