import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files import copy_folder

from mne_psi._utils import writing
from mne_psi._utils.writing import write_text
from mne_psi.workflow import file_sets
from mne_psi.workflow.file_sets import FileSet

OLD = {"summary": "old", "both": "old", "gone": "old", "notes": "mine"}
NEW = {"summary": "new", "both": "new", "added": "new", "notes": "mine"}


def content(folder):
    return {x.name: x.is_file() and x.read_text("utf-8") for x in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    for name, text in OLD.items():
        (tmp_path / "out" / name).write_text(text)
    return tmp_path / "out"


def write(folder, text="new"):
    files = FileSet(folder / "summary")
    with files.locked():
        for name in ("both", "summary", "added"):
            write_text(files.draft(folder / name), text)
        files.replace(folder / x for x in ("both", "gone", "added", "summary"))


@pytest.mark.parametrize("failing", range(1, 11))
def test_a_failure_or_a_kill_at_any_move_loses_nothing(folder, monkeypatch, failing):
    move, states = Path.replace, []

    def watched(source, target):
        # A copy is what a process leaves that is killed here, also while it undoes.
        states.append(copy_folder(folder, folder.with_name(str(len(states)))))
        if len(states) == failing:
            raise PermissionError(errno.EACCES, "The file is open in a spreadsheet")
        return move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        with pytest.raises(
            PermissionError, match="^Cannot write to .*out .* Close any"
        ):
            write(folder)
    assert content(folder) == OLD
    for state in states:
        seen = {x: y for x, y in content(state).items() if x[0] != "."}
        assert "summary" not in seen or seen == OLD
        FileSet(state / "summary").settle()
        assert content(state) == OLD
    write(folder)
    assert content(folder) == NEW


def test_a_replacement_that_version_0_3_left_unfinished_is_undone(folder):
    (hidden := folder / ".summary.partial").mkdir()
    moves = {"new": ["both", "summary"], "old": ["summary", "both"]}
    writing.write_json(hidden / "moving.json", moves)
    for name in moves["old"]:
        (folder / name).replace(hidden / f"{name}.old")
    write_text(folder / "both", "new")
    write_text(hidden / "summary.new", "new")
    FileSet(folder / "summary").settle()
    assert content(folder) == OLD


def test_writers_take_turns(folder):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, [folder] * 8, "abcdefgh"))
    found = content(folder)
    assert found.keys() == NEW.keys()
    assert found["both"] == found["added"] == found["summary"]


def test_a_killed_process_holds_no_lock(folder, monkeypatch):
    code = (
        "import sys, pathlib; from mne_psi.workflow.file_sets import FileSet\n"
        "with FileSet(pathlib.Path(sys.argv[1])).locked(): input('!')"
    )
    command = [sys.executable, "-c", code, folder / "summary"]
    monkeypatch.setattr(file_sets, "_SECONDS_TO_WAIT", 0)
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as other:
        assert other.stdout.read(1) == b"!"
        with pytest.raises(TimeoutError, match="Another process"):
            write(folder)
        other.kill()
    write(folder)
    assert content(folder) == NEW


@pytest.mark.parametrize("columns", [slice(None), ["text"], ["float"]])
@pytest.mark.parametrize("n_rows", [0, 9])
def test_a_table_is_written_as_pandas_writes_it(
    tmp_path, monkeypatch, rng, columns, n_rows
):
    monkeypatch.setattr(writing, "_ROWS_AT_ONCE", 4)
    numbers = rng.normal(size=9) * 10.0 ** rng.integers(-20, 20, 9)
    texts = ["Fp1", 'a "b"', "", None, "ü", "1.50", "a, b", " c", "Fp1"]
    table = pd.DataFrame(
        {
            "float": [*numbers[:4], np.nan, np.inf, 0.0, -0.0, 1e16],
            "single": numbers.astype(np.float32),
            "count": rng.integers(-5, 5, 9),
            "gaps": pd.array([1, None, 3] * 3, dtype="Int64"),
            "flag": numbers > 0,
            "text": texts,
            "level": pd.Categorical(texts),
            'mi"xed': pd.Series([2, 0.25, "x"] * 3, dtype=object),
        }
    ).loc[: n_rows - 1, columns]
    writing.write_table(tmp_path / "table.tsv", table)
    expected = table.to_csv(sep="\t", index=False, na_rep="n/a", lineterminator="\n")
    assert (tmp_path / "table.tsv").read_bytes().decode() == expected


def test_a_long_table_keeps_every_bit_of_its_numbers(tmp_path, monkeypatch, rng):
    monkeypatch.setattr(writing, "_MANY_ROWS", 0)
    monkeypatch.setattr(writing, "_ROWS_AT_ONCE", 1000)
    numbers = rng.normal(size=5001) * 10.0 ** rng.integers(-300, 300, 5001)
    numbers[:5] = np.nan, np.inf, -np.inf, 0, 1
    table = pd.DataFrame({"row": range(len(numbers)), "term": numbers})
    writing.write_table(path := tmp_path / "table.tsv", table)
    cells = [x.split("\t")[1] for x in path.read_text("utf-8").splitlines()[1:]]
    assert cells[0] == "n/a" and list(map(float, cells[1:])) == numbers[1:].tolist()
