"""What differs on other systems, disks and Pythons, made to happen on this one."""

import errno
import io
import os
import stat
import subprocess
import sys
from pathlib import Path

import filelock
import pytest
from datasets import QUICK, SITES, bids, without_figures, write
from independent import make_raw

import mne_psi
from mne_psi._utils.writing import write_text
from mne_psi.cli import main
from mne_psi.workflow.file_sets import FileSet

BRIEF = [*QUICK, "--sensitivity", "0"]
STATE = """
import gc, os, sys, matplotlib, mne, mne_psi.cli
def state():
    planted = [name for name, module in sys.modules.items() if module is None]
    backend = matplotlib.get_backend(auto_select=False)
    level = mne.utils.logger.level
    return planted, gc.get_threshold(), backend, level, sys.stdout.errors, os.getcwd()
before = state()
assert mne_psi.cli.main() == 0
assert state() == before, (before, state())
assert "__getattr__" not in vars(sys.modules["mne_connectivity"])
"""


def run(*arguments):
    return main([str(x) for x in arguments])


@pytest.fixture
def file(tmp_path):
    make_raw(SITES).save(path := tmp_path / "a_raw.fif")
    return path


def test_the_command_leaves_the_process_as_it_was(file, tmp_path):
    words = [sys.executable, "-c", STATE, "run", file, tmp_path / "out", *BRIEF]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_letter_outside_the_code_page_is_escaped(file, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with without_figures():
        assert run("run", file, tmp_path / "Michał é", *BRIEF) == 0
    out.flush()
    assert "Micha\\u0142 é" in out.buffer.getvalue().decode("cp1252")
    assert (tmp_path / "Michał é/report.html").is_file()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes of folders")
def test_no_file_is_made_in_a_private_folder(file, tmp_path, monkeypatch):
    # On Windows, a file keeps the access list of the folder in which it was made.
    (out := tmp_path / "out").mkdir()
    move, modes = Path.replace, set()

    def watched(source, target):
        modes.add(stat.S_IMODE(source.parent.stat().st_mode))
        return move(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    with without_figures():
        assert run("run", file, out, *BRIEF) == 0
    assert modes == {stat.S_IMODE(out.stat().st_mode)}


def test_a_share_without_locks_gets_its_results(file, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with without_figures():
        assert run("run", file, tmp_path / "out", *BRIEF) == 0
    assert mne_psi.read_connectivity(tmp_path / "out/psi.nc").names == SITES
    assert not list((tmp_path / "out").glob(".*"))


def test_reading_a_result_takes_no_lock(psi, tmp_path):
    fcntl = pytest.importorskip("fcntl", reason="Windows has no flock")
    psi.save(path := tmp_path / "psi.nc")
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert mne_psi.read_connectivity(path).names == psi.names


def test_recordings_on_another_drive_are_listed_in_full(file, tmp_path, monkeypatch):
    def refuse(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", refuse)
        assert run("study", tmp_path, tmp_path / "out") == 0
    table = tmp_path / "out/recordings.csv"
    row = table.read_text(encoding="utf-8").splitlines()[1]
    assert row == f"{file.resolve().as_posix()},,,"


def test_no_draft_has_a_longer_path_than_the_results(tmp_path, monkeypatch):
    write(tmp_path / "in", "01", 0, session="1")
    move, drafts = Path.replace, []

    def watched(source, target):
        drafts.append(len(str(source)))
        return move(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    with without_figures():
        assert bids(tmp_path / "in", tmp_path / "out", "participant", *BRIEF) == 0
    assert max(drafts) <= max(len(str(x)) for x in (tmp_path / "out").rglob("*"))


def test_a_path_that_is_too_long_is_named(tmp_path):
    files = FileSet(tmp_path / "summary")
    with pytest.raises(OSError, match=r"too long.*shorter"), files.locked():
        for name in ("x" * 300, "summary"):
            write_text(files.draft(tmp_path / name), "new")
        files.replace([])
    assert not list(tmp_path.iterdir())


@pytest.fixture
def ignores_case(tmp_path, monkeypatch):
    """Let the disk take ``EC`` for ``ec``, unless it does so anyway."""
    (tmp_path / "Probe").touch()
    if (tmp_path / "probe").exists():
        return

    def on_disk(path):
        names = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        same = (x for x in names if x.lower() == path.name.lower())
        return path.with_name(next(same, path.name)) if path.name else path

    def ignoring_case(method):
        return lambda path, *args, **kwargs: method(on_disk(path), *args, **kwargs)

    for name in ("exists", "open", "unlink", "replace"):
        monkeypatch.setattr(Path, name, ignoring_case(getattr(Path, name)))


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_labels_that_differ_in_case_never_replace_each_other(
    file, tmp_path, ignores_case, capsys, flags
):
    out = tmp_path / "out"
    with without_figures():
        assert run("run", file, out, *BRIEF, "--desc", "EC") == 0
        before = {x: x.read_bytes() for x in out.iterdir()}
        assert run("run", file, out, *BRIEF, "--desc", "ec", *flags) == 1
    assert "desc-EC_summary.json" in capsys.readouterr().err
    assert {x: x.read_bytes() for x in out.iterdir()} == before


def test_two_drafts_never_take_one_place(tmp_path, ignores_case):
    (out := tmp_path / "out").mkdir()
    files = FileSet(out / "summary")
    with pytest.raises(FileExistsError, match="capital"), files.locked():
        for name in ("task-a", "task-A", "summary"):
            write_text(files.draft(out / name), name)
        files.replace([])
    assert not list(out.iterdir())
