"""The command as users wait for it, beside the first release in the same run."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import mne_psi

from .measure import Cost, compared

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("MNE_PSI_TEST_DATA", ROOT.parent / "shared" / "data"))
_FIRST_RELEASE, _AGAINST = "532747b", "mne-psi 0.1.0"
_ROUNDS = 7
# The command, and then the peak of its process in kB (Linux).
_MAIN = (
    "import sys, mne_psi.cli; code = mne_psi.cli.main();"
    "print(*(x for x in open('/proc/self/status') if 'VmHWM' in x)); sys.exit(code)"
)

Rows = Iterator[dict[str, str]]
Words = list[str | Path]


@contextmanager
def _both_versions() -> Iterator[tuple[Path, Path]]:
    """Give the folders of this code and of the first release, both warmed up."""
    command = ["git", "-C", str(ROOT), "archive", _FIRST_RELEASE, "mne_psi"]
    archive = io.BytesIO(subprocess.check_output(command))
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=archive) as files,
    ):
        files.extractall(folder, filter="data")
        for code in (ROOT, Path(folder)):
            # As pip does; a run would not, under PYTHONDONTWRITEBYTECODE.
            compileall.compile_dir(code / "mne_psi", quiet=1)
            _run(code, [["demo", "OUT"]])
        yield ROOT, Path(folder)


def _run(code: Path, commands: list[Words]) -> tuple[float, int, int]:
    """Return the seconds, the largest process and the bytes that were written."""
    with tempfile.TemporaryDirectory() as out:
        start, peak = time.perf_counter(), 0
        for words in commands:
            arguments = [out if word == "OUT" else str(word) for word in words]
            command = [sys.executable, "-c", _MAIN, *arguments]
            printed = subprocess.check_output(
                command, cwd=code, stderr=subprocess.DEVNULL
            )
            peak = max(peak, 1024 * int(printed.split()[-2]))
        seconds = time.perf_counter() - start
        return seconds, peak, sum(x.stat().st_size for x in Path(out).rglob("*.*"))


def _in_turn(
    codes: tuple[Path, Path], commands: list[Words], rounds: int
) -> np.ndarray:
    """Return (2 versions, 3 figures, rounds)."""
    runs = [[_run(code, commands) for code in codes] for _ in range(rounds)]
    return np.transpose(runs, (1, 2, 0))


def _row(work: str, figures: np.ndarray, target: str) -> dict[str, str]:
    ours, theirs = (Cost(seconds, peaks.max()) for seconds, peaks, _ in figures)
    row = compared(work, _AGAINST, ours, theirs, target)
    return row | {x: f"{row[x]} (process)" for x in ("Ours (MB)", "Other (MB)")}


def command() -> Rows:
    """Compare ``mne-psi run`` with every measure, on two real recordings."""
    cases = {19: ("HS2EC.edf", "1.5x"), 64: ("S001R02.edf", "2x")}
    with _both_versions() as codes:
        for size, (name, target) in cases.items():
            words: Words = ["run", DATA / "recordings" / name, "OUT"]
            figures = _in_turn(codes, [words], _ROUNDS)
            yield _row(f"mne-psi run, {size} channels", figures, target)


def study() -> Rows:
    """Compare both levels of ``mne-psi bids`` on 36 people, once."""
    start: Words = ["bids", DATA / "bids-eegmat", "OUT"]
    commands: list[Words] = [
        [*start, "participant", "--band", "8", "13", "--n-jobs", "2"],
        [*start, "group", "--contrast", "group"],
    ]
    with _both_versions() as codes:
        yield _row(
            "mne-psi bids, 36 people, 2 jobs", _in_turn(codes, commands, 1), "2x"
        )


def long_run() -> Rows:
    """Compare memory and output for 150 minutes of 19 channels at 256 Hz, once."""
    with tempfile.TemporaryDirectory() as folder, _both_versions() as codes:
        path = Path(folder) / "long.edf"
        mne_psi.simulation.resting_eeg(duration=9000, sfreq=256, rng=0).export(path)
        figures = _in_turn(codes, [["run", path, "OUT"]], 1)
    yield _row("mne-psi run, 150 min", figures, "half the memory")
    ours, theirs = (f"{size / 1e6:.0f} (files)" for size in figures[:, 2, 0])
    yield {
        "Work": "mne-psi run, 150 min, output",
        "Against": _AGAINST,
        "Target": "30 MB",
        "Ours (MB)": ours,
        "Other (MB)": theirs,
    }
