"""A new question, or figures, are answered from the results that are there."""

import hashlib
import json
import pickle
import re

import mne
import pandas as pd
import pytest
from datasets import without_figures

from mne_psi.cli import main
from mne_psi.simulation import resting_eeg
from mne_psi.workflow.report import page
from mne_psi.workflow.steps import _01_read
from mne_psi.workflow.study.unlisted_files import files_of_recording

EVERYTHING = ["--clean", "--surrogates", 19, "--band", 8, 13]
EVERYTHING += ["--granger-order", 4, "--multiplet-lags", 2]
TRIALS = ["--conditions", "a", "b", "gone", "--tmin", 0, "--tmax", 1.5]
TRIALS += ["--time-resolved", "--measures", "psi", "--picks", "F3", "C4", "P3", "O2"]


@pytest.fixture
def numbers_for_pictures(monkeypatch):
    """Spare the rendering: a figure becomes all the texts and numbers that it holds."""

    def listed(figure, kind=None):
        digest = hashlib.sha256()
        for artist in (x for ax in figure.axes for x in ax.get_children()):
            for name in ("get_xydata", "get_array", "get_offsets", "get_segments"):
                digest.update(pickle.dumps(getattr(artist, name, list)()))
            digest.update(getattr(artist, "get_text", str)().encode())
        return digest.digest()

    monkeypatch.setattr(page, "as_png", listed)
    monkeypatch.setattr(page, "as_vector", listed)


def write_study(folder, n_people, picks=None):
    rows = []
    for person in range(n_people):
        raw = resting_eeg("front-to-back", duration=80, sfreq=64, rng=person)
        raw.set_annotations(mne.Annotations(range(2, 78, 2), 0, ["a", "b"] * 19))
        raw[0, 500:520] = 1e-3
        raw.pick(picks).save(folder / f"{person}_raw.fif")
        rows.append((f"{person}_raw.fif", person, "xy"[person % 2]))
    table = pd.DataFrame(rows, columns=["file", "participant", "group"])
    table.to_csv(folder / "people.csv", index=False)

    def study(out, *flags):
        return main([str(x) for x in ("study", folder / "people.csv", out, *flags)])

    return study


def forbid_reading(monkeypatch):
    monkeypatch.setattr(_01_read, "open_file", lambda *_: pytest.fail("It was read."))


def shown(folder):
    """Return a recording's figure files, and the items of its report."""
    html = next(folder.glob("*_report.html")).read_text("utf-8")
    items = re.findall(r"(?s)<(?:p|figure|table)[ >].*?</(?:p|figure|table)>", html)
    items += re.findall(r'class="alert.*?</div>', html)
    items = [x for x in items if "Created on" not in x and "_report" not in x]
    return {x.name: x.read_bytes() for x in folder.glob("*.svg")}, items


@pytest.mark.usefixtures("numbers_for_pictures")
@pytest.mark.parametrize("flags", [EVERYTHING, [*TRIALS, "--band", "alpha", "beta"]])
def test_figures_drawn_later_are_those_drawn_at_once(flags, tmp_path, monkeypatch):
    study = write_study(tmp_path, 1)
    if "gone" in flags:  # a condition that fails
        raw = mne.io.read_raw(tmp_path / "0_raw.fif", preload=True)
        raw.annotations.append(0, 0, "gone")
        raw.save(tmp_path / "0_raw.fif", overwrite=True)
    assert study(tmp_path / "first", *flags, "--figures", "svg") == 0
    with without_figures():
        assert study(tmp_path / "later", *flags) == 0
    first, later = (tmp_path / x / "sub-0/eeg" for x in ("first", "later"))
    results = {x: x.stat().st_mtime_ns for x in later.glob("*.nc")}
    forbid_reading(monkeypatch)
    assert study(tmp_path / "later", *flags, "--figures", "svg") == 0
    assert results == {x: x.stat().st_mtime_ns for x in later.glob("*.nc")}
    (figures, items), expected = shown(later), shown(first)
    assert len(figures) > 10 and figures.keys() == expected[0].keys()
    assert [x for x in figures if figures[x] != expected[0][x]] == []
    assert items == expected[1]
    listed = json.loads(next(later.glob("*_summary.json")).read_bytes())["files"]
    assert len(listed) + 1 == len(list(later.iterdir()))
    (summary := next(later.glob("*_summary.json"))).unlink()
    assert set(later.glob("*.npz")) <= set(files_of_recording(summary))


@pytest.mark.usefixtures("numbers_for_pictures")
def test_a_new_question_reads_no_recording(tmp_path, monkeypatch, capsys):
    study, out = write_study(tmp_path, 4, ["F3", "C4", "M1", "M2"]), tmp_path / "out"
    monkeypatch.setattr("mne_psi.workflow.study.group_level.build_pages", lambda *_: {})
    flags = ["--measures", "psi", "--band", 8, 13]
    assert study(out, *flags) == 0
    forbid_reading(monkeypatch)
    assert study(out, *flags, "--contrast", "group") == 0
    assert "0 done, 4 up to date" in capsys.readouterr().out
    assert "contrast" in set(pd.read_csv(out / "group/tests.tsv", sep="\t").kind)
