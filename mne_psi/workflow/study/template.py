"""What ``study`` writes for a folder of recordings, for the user to complete."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ..._utils.messages import listing
from ..._utils.writing import relative_if_possible, write_text
from ...io.file_checks import is_recording, main_file
from ...io.text_tables import to_number
from ..remedies import flag

TABLE_TEMPLATE, SETTINGS_TEMPLATE = "recordings.csv", "study.toml"

_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".tab")
_FEWEST_SAMPLES = 1000
_SETTINGS = """\
# The settings of this study, for --config. Remove the # before a line to use it.
# The keys are the flags of "mne-psi study --help", with underscores. A flag wins over
# its key, and paths start from the folder of this file.

# The answers rest on these two. "regions", "granger" and "multiplets" take more time
# and space.
measures = ["psi", "sources"]
# Each recording's report has no figures. Those of the group are always drawn.
text_reports = true

# The questions. Without any, the study asks whether the people share a direction.
# contrast = ["group", "patient", "control"]  # a column of the table, and its groups
# paired = ["closed", "open"]                 # two conditions of the same people
# predictor = "age"                           # a column of numbers
# covariates = ["age", "sex"]                 # columns to hold constant
# robustness = true                           # do the answers hold in other analyses?

# The analysis. The default band is 5 Hz around each person's alpha peak.
# band = ["alpha", "theta", [13, 20]]
# reference = "average"                       # the default is "linked-mastoids"
# clean = true                                # leave out bad channels and artefacts

# The table can also have the columns bads, crop_start, crop_end and delays.

# figures = "svg"                             # each figure as a vector file too
# n_jobs = -1                                 # use all cores
"""


def write_templates(folder: Path, output: Path) -> str:
    """Write a table of a folder's recordings and a settings file; say what is next."""
    table, settings = output / TABLE_TEMPLATE, output / SETTINGS_TEMPLATE
    if table.exists():
        raise FileExistsError(
            f"{folder} is a folder, and its table {table} exists already. Complete "
            "that table, and give it in place of the folder."
        )
    files = list(_walk(folder.resolve()))
    texts = [x for x in files if x.suffix.lower() in _TEXT_ENDINGS and not main_file(x)]
    samples = set(filter(_has_samples, texts))
    found = [x for x in files if is_recording(x) or x in samples] or texts
    if not found:
        raise ValueError(
            f"{folder} holds no recordings in a format that mne-psi knows. Give the "
            "folder of the recordings, or a table that lists them."
        )
    output.mkdir(parents=True, exist_ok=True)
    _write_table(table, found)
    if not (is_kept := settings.exists() or settings.is_symlink()):
        write_text(settings, _SETTINGS)
    lines = [f"Wrote a table of the {len(found)} recordings: {table}"]
    if len({x.suffix.lower() for x in found}) > 1:
        lines.append(f"It lists {_kinds(found)}. Remove any that is no recording.")
    if others := [x for x in set(files) - set(found) if not main_file(x)]:
        lines.append(
            f"Not listed, as they do not look like recordings: {_kinds(others)}"
        )
    words = [str(table), str(output), "--config", str(settings)]
    lines += [
        f"{'Kept your' if is_kept else 'Wrote its'} settings: {settings}",
        "Nothing is analysed yet. Fill in each file's participant, and its condition "
        "and group if the study has them. Put your questions into the settings, and "
        "run:",
        f"  {flag('mne-psi study', words)}",
    ]
    return "\n".join(lines)


def _write_table(path: Path, files: list[Path]) -> None:
    # People and conditions are not guessed: a wrong guess would go unnoticed.
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["file", "participant", "condition", "group"])
    for file in files:
        relative = relative_if_possible(file, path.parent.resolve()).as_posix()
        is_formula = relative[0] in "=+-@#"  # to a spreadsheet, or a comment to us
        writer.writerow(["./" * is_formula + relative, "", "", ""])
    # Excel needs this mark to read other letters than English ones.
    write_text(path, "\ufeff" * (not text.getvalue().isascii()) + text.getvalue())


def _kinds(files: list[Path]) -> str:
    counts = Counter(sorted(x.suffix.lower() or "without an ending" for x in files))
    return listing(f"{count} {ending}" for ending, count in counts.most_common())


def _has_samples(path: Path) -> bool:
    """Whether a text file is long and mostly numbers, unlike notes and event lists."""
    if not path.is_file() or path.stem.endswith("_events"):
        return False
    with path.open("rb") as file:
        start = file.read(2**22).replace(b"\0", b"")  # the zeros are those of UTF-16
    lines = start.splitlines()
    if len(lines) < _FEWEST_SAMPLES and len(start) < 2**21:
        return False
    cells = re.findall(r'[^\s,;|"]+', lines[len(lines) // 2].decode("latin-1"))
    return 2 * sum(to_number(cell) is not None for cell in cells) > len(cells)


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(x for x in folder.iterdir() if x.name[0] != "."):
        is_plain_folder = path.is_dir() and not is_recording(path)
        yield from _walk(path) if is_plain_folder and not path.is_symlink() else [path]
