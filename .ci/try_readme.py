"""Do what the README says with the installed package, in an empty folder.

    python .ci/try_readme.py REST.edf STUDY_1.edf ... STUDY_8.edf

The files stand in for a user's recordings. Without any, those of four people are
downloaded from PhysioNet (Schalk et al., 2004).
"""

import csv
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import textwrap
from pathlib import Path

import mne

import mne_psi

ROOT = Path(__file__).resolve().parents[1]
N_STUDY_FILES = 8


def blocks(language: str) -> list[str]:
    """Return the README's blocks of code."""
    text = (ROOT / "README.rst").read_text(encoding="utf-8")
    found = re.findall(rf"code-block:: {language}\n\n((?:   .*\n|\n)+)", text)
    return [textwrap.dedent(block) for block in found]


def download() -> list[Path]:
    """Fetch eyes closed and eyes open of four people."""
    files = mne.datasets.eegbci.load_data([1, 2, 3, 4], [2, 1], update_path=False)
    return [files[0], *files]


def complete_table(path: Path) -> None:
    """Fill in the study's table, as a user would."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    with path.open("w", encoding="utf-8", newline="") as file:
        (writer := csv.writer(file)).writerow(header)
        for number, (name, *_) in enumerate(rows):
            person, is_open = divmod(number, 2)
            condition = "open" if is_open else "closed"
            writer.writerow([name, person, condition, "ab"[person % 2]])


def add_events(rest: Path, task: Path) -> None:
    """Save a recording with the README's events."""
    raw = mne.io.read_raw(rest, verbose="error").crop(0, 59)
    onsets = range(1, 57, 2)
    raw.set_annotations(mne.Annotations(onsets, 0, ["go", "stop"] * 14))
    raw.save(task, verbose="error")


def run(folder: Path, *words: str) -> None:
    """Run a command, and stop if it fails."""
    print("$", *words, flush=True)
    environment = os.environ | {"MPLBACKEND": "agg"} if "example.py" in words else None
    subprocess.run(words, cwd=folder, env=environment, check=True)


def main(files: list[Path]) -> None:
    """Run each command of mne-psi, the flags for events, and the Python example."""
    if Path(mne_psi.__file__).resolve().parents[1] == ROOT:
        sys.exit(
            "This Python uses the checkout. Install a wheel, and run it with that."
        )
    rest, *study = files or download()
    script = shutil.which("mne-psi", path=sysconfig.get_path("scripts"))
    command = [script] if script else [sys.executable, "-m", "mne_psi"]
    lines = [shlex.split(x, True) for y in blocks("bash") for x in y.splitlines() if x]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copyfile(rest, folder / "rest.edf")
        (folder / "recordings").mkdir()
        for number, path in enumerate(study[:N_STUDY_FILES]):
            shutil.copyfile(path, folder / "recordings" / f"{number}.edf")
        add_events(rest, folder / "task_raw.fif")
        for first, *words in lines:
            if first.startswith("--"):
                run(folder, *command, "run", "task_raw.fif", "task", first, *words)
            elif first == "mne-psi":
                if "out/recordings.csv" in words:
                    complete_table(folder / "out/recordings.csv")
                run(folder, *command, *words)
        for block in blocks("python"):
            (folder / "example.py").write_text(block, encoding="utf-8")
            run(folder, sys.executable, "example.py")
        reports = ("mne-psi-demo", "out", "out/group", "task")
        if missing := [x for x in reports if not (folder / x / "report.html").exists()]:
            sys.exit(f"There is no report in {missing}.")
    print(f"The README works on Python {sys.version.split()[0]} ({sys.platform}).")


if __name__ == "__main__":
    main([Path(word).resolve() for word in sys.argv[1:]])
