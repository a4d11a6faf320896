"""The command as users wait for it, beside the last release in the same run."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_psi
from mne_psi.workflow.study.template import (
    SETTINGS_TEMPLATE,
    TABLE_TEMPLATE,
    write_templates,
)

from .measure import Cost, Row, Rows, compared

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("MNE_PSI_TEST_DATA", ROOT.parent / "shared" / "data"))
_RELEASE, AGAINST = "9cb223d", "mne-psi 0.3.0"
_ROUNDS, _TARGET = 3, "1.3x the time"
# The command, and then the peak of its process in kB (Linux).
_MAIN = (
    "import sys, mne_psi.cli; code = mne_psi.cli.main();"
    "print(*(x for x in open('/proc/self/status') if 'VmHWM' in x)); sys.exit(code)"
)
# Fills Numba's cache, as an earlier analysis has done for most users.
_WARM_UP = (
    "import numpy, mne_psi; x = numpy.random.default_rng(0).normal(size=(64, 75000));"
    "mne_psi.phase_slope_index(x, 1, 45, sfreq=250, verbose=False);"
    "mne_psi.granger_causality(x, 8, 13, sfreq=100, verbose=False)"
)

Words = list[str | Path]


def _both_versions() -> tuple[Path, Path]:
    """Give the folders of this code and of the release, both warmed up."""
    release = ROOT / "build" / _RELEASE
    if not release.is_dir():
        command = ["git", "-C", str(ROOT), "archive", _RELEASE, "mne_psi"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as tar:
            tar.extractall(release, filter="data")
    for code in (ROOT, release):
        # As pip does; a run would not, under PYTHONDONTWRITEBYTECODE.
        compileall.compile_dir(code / "mne_psi", quiet=1)
        subprocess.run([sys.executable, "-c", _WARM_UP], cwd=code, check=True)
    return ROOT, release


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


def _rows(
    work: str,
    commands: list[Words],
    rounds: int,
    *targets: str,
    own: Sequence[str | Path] = (),
) -> Rows:
    """Give a row for time and memory, and one for the files if they have a target.

    The words ``own`` are given to this code alone.
    """
    here, release = _both_versions()
    sides = (here, [[*x, *own] for x in commands]), (release, commands)
    runs = [[_run(*side) for side in sides] for _ in range(rounds)]
    figures = np.transpose(runs, (1, 2, 0))
    ours, theirs = (Cost(seconds, peaks.max()) for seconds, peaks, _ in figures)
    row = compared(work, AGAINST, ours, theirs, targets[0], faster=False)
    yield row | {x: f"{row[x]} (process)" for x in ("Ours (MB)", "Other (MB)")}
    for target in targets[1:]:
        written, other = (f"{size / 1e6:.0f} (files)" for size in figures[:, 2, 0])
        sizes: Row = {"Target": target, "Ours (MB)": written, "Other (MB)": other}
        yield {"Work": f"{work}, output", "Against": AGAINST} | sizes


def command() -> Rows:
    """Compare ``mne-psi run`` with every measure, on two real recordings."""
    for size, name in (("19 channels, 5", "HS2EC"), ("64 channels, 1", "S001R02")):
        words: Words = ["run", DATA / "recordings" / f"{name}.edf", "OUT"]
        yield from _rows(f"mne-psi run, {size} min", [words], _ROUNDS, _TARGET)


def study() -> Rows:
    """Compare both levels of ``mne-psi bids`` on 36 people, once."""
    start: Words = ["bids", DATA / "bids-eegmat", "OUT"]
    commands: list[Words] = [
        [*start, "participant", "--band", "8", "13", "--n-jobs", "2"],
        [*start, "group", "--contrast", "group"],
    ]
    yield from _rows("mne-psi bids, 36 people, 2 jobs", commands, 1, _TARGET)


def lean_study() -> Rows:
    """Compare a study with the written ``study.toml`` and the release's default one."""
    people = pd.read_csv(DATA / "bids-eegmat" / "participants.tsv", sep="\t")
    names = people.pop("participant_id")
    files = [
        next((DATA / "bids-eegmat" / x).resolve().glob("eeg/*.edf")) for x in names
    ]
    with tempfile.TemporaryDirectory() as folder:
        write_templates(DATA / "bids-eegmat", Path(folder))
        table = pd.DataFrame(
            {"file": files, "participant": names, "group": people.group}
        )
        table.to_csv(path := Path(folder, TABLE_TEMPLATE), index=False)
        words: Words = ["study", path, "OUT", "--contrast", "group", "--n-jobs", "2"]
        own: Words = ["--config", Path(folder, SETTINGS_TEMPLATE)]
        work = "mne-psi study with study.toml, 36 people, 2 jobs"
        yield from _rows(work, [words], 1, "0.6x the time", "a third", own=own)


def dense() -> Rows:
    """Compare five minutes of a 256-channel cap at 250 Hz, once."""
    montage = mne.channels.make_standard_montage("GSN-HydroCel-256")
    raw = mne_psi.simulation.random_anatomy(
        "two-pairs", montage=montage, duration=300, sfreq=250, rng=0
    ).raw
    with tempfile.TemporaryDirectory() as folder:
        raw.save(path := Path(folder) / "dense_raw.fif")
        work, targets = "256 channels, 5 min", (_TARGET, "700 MB")
        yield from _rows(f"mne-psi run, {work}", [["run", path, "OUT"]], 1, *targets)


def long_run() -> Rows:
    """Compare 150 minutes of 19 channels at 256 Hz, once."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.edf"
        mne_psi.simulation.resting_eeg(duration=9000, sfreq=256, rng=0).export(path)
        work = "mne-psi run, 19 channels, 150 min"
        yield from _rows(work, [["run", path, "OUT"]], 1, "1000 MB", "30 MB")
