"""What the rows of a study's table say of their recordings; none of them vanishes."""

import json
import re
import tomllib
from html import escape

import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest
from datasets import QUICK, without_figures
from files import not_under_wine
from independent import delayed_chain

from mne_psi.cli import main
from mne_psi.workflow.settings import Settings
from mne_psi.workflow.study.table import open_table

SITES = ["Fz", "T7", "Cz", "O1", "O2"]


def command(*arguments):
    return main(list(map(str, arguments)))


def save(path, seed):
    data = delayed_chain(np.random.default_rng(seed), 1, len(SITES), 4000)[0]
    data[3:] += np.sin(2 * np.pi * 10 * np.arange(4000) / 100)
    mne.io.RawArray(1e-5 * data, mne.create_info(SITES, 100.0, "eeg")).save(path)


@pytest.fixture
def table(tmp_path):
    def table(text, *traits):
        for name in "abc":
            (tmp_path / f"{name}.edf").touch()
        (tmp_path / "t.tsv").write_text(text.replace("|", "\t"), "utf-8")
        return open_table(tmp_path / "t.tsv", traits)

    return table


def test_a_row_repairs_its_recording_alone(tmp_path, capsys):
    for seed in range(4):
        save(tmp_path / f"{seed}_raw.fif", seed)
    path, out = tmp_path / "t.csv", tmp_path / "out"
    path.write_text(
        "file,participant,run,bads,crop_start,crop_end,delays\n"
        "0_raw.fif,a,1,T7,4,,Fz=8\n1_raw.fif,a,2\n2_raw.fif,b,1,,,30\n3_raw.fif,b,2\n",
        "utf-8",
    )
    flags = ["--measures", "psi", "--reference", "recorded"]
    with without_figures():
        assert command("study", path, out, *flags) == 0
        assert "applied: bads to 1, crop_start to 1" in capsys.readouterr().out
        people = pd.read_csv(out / "group/summary.tsv", sep="\t")
        assert people.n_channels.tolist() == [4, 5, 5, 5]
        assert people.n_epochs.tolist() == [9, 10, 7, 10]
        own = ["--bads", "T7", "--crop", 4, 99, "--delays", "Fz=8", "--band"]
        own += [people.fmin_hz[0], people.fmax_hz[0]]
        assert (
            command("run", tmp_path / "0_raw.fif", tmp_path / "one", *flags, *own) == 0
        )
        found, expected = (
            pd.read_csv(x, sep="\t").query("measure == 'psi'").value
            for x in (
                next(out.glob("sub-a/*/*run-1_findings.tsv")),
                tmp_path / "one/findings.tsv",
            )
        )
        np.testing.assert_allclose(found, expected)

        path.write_text(path.read_text("utf-8").replace("a,2", "a,2,Cz"), "utf-8")
        capsys.readouterr()
        assert command("study", path, out, *flags) == 0
    assert "1 done, 3 up to date" in capsys.readouterr().out


def test_a_report_in_words_has_the_warnings(tmp_path):
    save(tmp_path / "a_raw.fif", 0)
    (path := tmp_path / "t.csv").write_text("file,participant\na_raw.fif,1", "utf-8")
    with without_figures():
        assert command("study", path, tmp_path / "out", *QUICK, "--text-reports") == 0
    report, summary = (
        next(tmp_path.glob(f"out/sub-1/eeg/*_{x}")).read_text("utf-8")
        for x in ("report.html", "summary.json")
    )
    notes = json.loads(summary)["warnings"]
    assert notes and all(escape(note) in report for note in notes)
    assert len(report) < 20_000

    words = "study", path, tmp_path / "out", *QUICK, "--figures", "svg"
    assert command(*words, "--text-reports") == 0
    assert not list(tmp_path.glob("out/sub-1/eeg/*.svg"))
    assert command(*words) == 0  # as the report advises
    assert list(tmp_path.glob("out/sub-1/eeg/*.svg"))


def test_cells_as_people_type_them(table):
    entries = table(
        "file|participant|Bads|Crop start (s)|crop_end|delays [ms]\n"
        "a.edf|1|Fp1 T7|1,5|60 s|Fp1, Fp2 = 8 ms; Cz=0,5\n"
        "b.edf|2|['EEG Fp1', 'T7']|n/a||Fp1=8, Cz=-2\n"
        "c.edf|3|none||20|in-turn\n"
    ).entries
    of_all = Settings({"bads": "Oz", "crop": (5, 100), "delays": "auto"})
    found = [x.settings(of_all).describe() for x in entries]
    assert [x["bads"] for x in found] == [
        ["Oz", "Fp1", "T7"],
        ["Oz", "EEG Fp1", "T7"],
        ["Oz"],
    ]
    assert [x["crop"] for x in found] == [[1.5, 60], [5, 100], [5, 20]]
    assert [x["delays"] for x in found] == [
        {"Fp1": 0.008, "Fp2": 0.008, "Cz": 0.0005},
        {"Fp1": 0.008, "Cz": -0.002},
        "in-turn",
    ]


@pytest.mark.parametrize(
    ("title", "cells", "traits"),
    [
        ("bads", ("3", "0"), ()),
        ("delays", ("yes", "no"), ()),
        ("crop_start", ("1", "2"), ("Crop_start",)),
        ("bad channels", ("Fp1", "T7"), ()),
    ],
)
def test_a_trait_of_such_a_name_stays_one(table, title, cells, traits):
    text = "file|participant|{}\na.edf|1|{}\nb.edf|2|{}".format(title, *cells)
    with pytest.warns(RuntimeWarning, match="taken to describe the people"):
        dataset = table(text, *traits)
    assert not any(entry.row_settings for entry in dataset.entries)
    assert tuple(dataset.read_people().column(title).values()) == cells


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("crop_end\na.edf|1|60\nb.edf|2|1:30", "'1:30' in line 3"),
        ("crop_end\na.edf|1|60\nb.edf|2|1,200", "'1,200' in line 3"),
        ("crop_end (min)\na.edf|1|2", "another unit"),
        ("crop_start|crop_end\na.edf|1|9|3", "later than crop_start in line 2"),
        ("delays\na.edf|1|Fz=1\nb.edf|2|8", "'8' in line 3"),
        ("x\na.edf|1\n#REF!|2\n#NAME?|3", r"#REF! \(line 3\), #NAME\? \(line 4\)"),
    ],
)
def test_what_is_refused(table, text, message):
    with pytest.raises(ValueError, match=message):
        table(f"file|participant|{text}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "file|participant\na.edf|1\n# a note\n#b.edf|2",
            r"without line 4 \(#b.edf, 2\)\.$",
        ),
        (
            "Title\nb.edf|2\nfile|participant\na.edf|1",
            r"without line 2 \(b.edf, 2\)\.$",
        ),
    ],
)
def test_a_row_that_is_not_read_is_named(table, text, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert len(table(text).entries) == 1


@not_under_wine("the library that reads workbooks does not load")
def test_a_sheet_that_is_not_read_is_named_in_the_report(tmp_path):
    book = openpyxl.Workbook()
    for seed, name in enumerate(["patients", "controls"]):
        save(tmp_path / f"{seed}_raw.fif", seed)
        (sheet := book.create_sheet(name)).append(["file", "participant"])
        sheet.append([f"{seed}_raw.fif", seed])
    book.save(tmp_path / "t.xlsx")
    with without_figures():
        assert command("study", tmp_path / "t.xlsx", tmp_path / "out", *QUICK) == 0
    notes = json.loads((tmp_path / "out/group/summary.json").read_bytes())["Warnings"]
    assert "sheet 'patients' of t.xlsx is read, and not 'controls'." in notes[0]


def test_a_data_frame_and_whole_paths(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    files = [tmp_path / "a  b.edf", tmp_path / "c.edf"]
    for file in files:
        file.touch()
    frame = pd.DataFrame(
        {
            "file": [str(files[0]), files[1]],
            "participant": [1, 2],
            "crop_end": [9, None],
        }
    )
    entries = open_table(
        frame.assign(bads=[["Fz", "Cz"], []]).set_index("participant")
    ).entries
    assert [x.relative.as_posix() for x in entries] == ["../a  b.edf", "../c.edf"]
    assert [x.row_settings for x in entries] == [
        {"crop_end": 9, "bads": ["Fz", "Cz"]},
        {},
    ]


def test_a_folder_gives_a_table_and_settings(tmp_path, capsys):
    (folder := tmp_path / "in").mkdir()
    (folder / "eeg.csv").write_text("Fz,Cz\n" + "0.5,-2\n" * 1000, "utf-8")
    for name in ("a.vhdr", "a.eeg", "notes.txt", "photo.jpg"):
        (folder / name).write_text("words", "utf-8")
    assert command("study", folder, tmp_path / "out") == 0
    assert "recordings: 1 .jpg, 1 .txt\n" in capsys.readouterr().out
    listed = pd.read_csv(tmp_path / "out/recordings.csv").file.tolist()
    assert listed == ["../in/a.vhdr", "../in/eeg.csv"]
    text = (path := tmp_path / "out/study.toml").read_text("utf-8")
    assert tomllib.loads(text) == {"measures": ["psi", "sources"], "text_reports": True}

    path.write_text(mine := re.sub(r"(?m)^# (?=\w+ = )", "", text), "utf-8")
    (tmp_path / "out/recordings.csv").unlink()
    assert command("study", folder, tmp_path / "out", "--config", path) == 0
    assert path.read_text("utf-8") == mine != text
