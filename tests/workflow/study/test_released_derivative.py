"""The folders that releases wrote are read, and replaced, by every later one.

format_1 holds the results and summaries of three simulated people, and the group's
tables as version 0.1.0 made them.

releases.tar.xz holds a simulated BIDS dataset, ``in``, and a folder each of 0.2.0 and
0.3.0. Their reports are cut to the title, and their figures to the metadata::

    mne-psi bids in 0.2 participant --task rest --participant 1 2 3 --figures svg
        --conditions closed open --band alpha --band 15 25 --measures psi
        --reference recorded
    mne-psi bids in 0.2 group --task rest --participant 1 2 3 --figures svg
        --paired closed open
    mne-psi study in/people.csv 0.3 --measures psi granger --band 10 20
        --reference recorded --paired rest move --contrast group

Never rewrite any of these files.
"""

import json
import os
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from datasets import bids, without_figures
from files import copy_folder
from numpy.testing import assert_allclose

from mne_psi.cli import main
from mne_psi.workflow.study.dataset import open_bids

RELEASED = Path(__file__).with_name("format_1")
ARCHIVE = Path(__file__).with_name("releases.tar.xz")
CHOSEN = ["--task", "rest", "--participant", "1", "2", "3"]
ANALYSIS = ["--measures", "psi", "--reference", "recorded"]
CONDITIONS = [*ANALYSIS, "--conditions", "closed", "open"]
WITH_GRANGER = ["--measures", "psi", "granger", *ANALYSIS[2:], "--band", 10, 20]
LONG_AGO = 10**9


@pytest.fixture
def derivative(tmp_path):
    """Stand in for the recordings, reports and tables, which the group never opens."""
    root, out = tmp_path / "in", copy_folder(RELEASED, tmp_path / "out")
    for path in out.glob("sub-*/eeg/*_summary.json"):
        summary = json.loads(path.read_text(encoding="utf-8"))
        (root / summary["source"]).parent.mkdir(parents=True)
        (root / summary["source"]).touch()
        (entry,) = open_bids(root).chosen({"sub": path.parts[-3]})
        path.write_text(
            json.dumps(summary | {"source_sha256": entry.checksum()}), encoding="utf-8"
        )
        for ending, size in summary["files"].items():
            if not ending.endswith(".nc"):
                path.with_name(f"{entry.stem}_{ending}").write_bytes(bytes(size))
    return root, out


def test_the_group_level_reads_it(derivative, capsys):
    root, out = derivative
    assert bids(root, out, "group") == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert "earlier group results are kept" in warning
    for path in (RELEASED / "group").glob("*.tsv"):
        before, now = (
            pd.read_csv(x, sep="\t") for x in (path, out / "group" / path.name)
        )
        pd.testing.assert_frame_equal(now[before.columns], before)
    summary = pd.read_csv(RELEASED / "group/summary.tsv", sep="\t")
    flow = pd.read_csv(out / "group/findings.tsv", sep="\t").query(
        "quantity == 'front-to-back'"
    )
    assert_allclose(flow.query("measure == 'psi'").z, summary.front_to_back_z)
    assert_allclose(
        flow.query("measure == 'granger'").z, summary.granger_front_to_back_z
    )
    assert set(flow.band) == {"alpha"}
    tests = pd.read_csv(out / "group/tests.tsv", sep="\t")
    assert_allclose(
        tests.query("reference == 'csd'").estimate, summary.csd_front_to_back_z.mean()
    )


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.fixture
def released(tmp_path_factory):
    """Unpack the archive, and give the summaries the sizes of the files as cut."""
    folder = tmp_path_factory.mktemp("r")  # short, for Windows
    with tarfile.open(ARCHIVE) as archive:
        for entry in archive:
            (folder / entry.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / entry.name).write_bytes(archive.extractfile(entry).read())
    for path in folder.glob("0.*/sub-*/eeg/*_summary.json"):
        summary, start = read_json(path), path.name.removesuffix("summary.json")
        for ending in summary["files"]:
            if ending.endswith((".html", ".svg")):
                summary["files"][ending] = path.with_name(start + ending).stat().st_size
        path.write_text(json.dumps(summary), encoding="utf-8")
    with without_figures():
        yield folder


def tables(folder):
    return {x.name: pd.read_csv(x, sep="\t") for x in folder.glob("*.tsv")}


def study(root, out, *words):
    return main([str(word) for word in ("study", root / "people.csv", out, *words)])


def analyse_anew(root):
    """Return the folder of one recording, made today as 0.3 made it."""
    out, one = root.with_name("new"), ["--participant", "1", "--task", "rest"]
    assert bids(root, out, "participant", *one, *WITH_GRANGER) == 0
    return out / "sub-1/eeg"


def group_of_0_2(root, out):
    assert bids(root, out, "group", *CHOSEN, "--paired", "closed", "open") == 0


def group_of_0_3(root, out):
    """A study runs both levels, and would repeat what another version analysed."""
    today = read_json(analyse_anew(root) / "sub-1_task-rest_summary.json")
    for path in out.glob("sub-*/eeg/*_summary.json"):
        summary = read_json(path) | {"mne_psi_version": today["mne_psi_version"]}
        summary["settings"] = today["settings"] | summary["settings"]
        path.write_text(json.dumps(summary), encoding="utf-8")
    questions = ["--paired", "rest", "move", "--contrast", "group"]
    assert study(root, out, *WITH_GRANGER, *questions) == 0


@pytest.mark.parametrize(
    ("release", "group"), [("0.2", group_of_0_2), ("0.3", group_of_0_3)]
)
def test_the_group_level_gives_the_numbers_of_the_release(released, release, group):
    out = released / release
    before, results = tables(out / "group"), list(out.glob("sub-*/eeg/*.nc"))
    for path in results:
        os.utime(path, (LONG_AGO, LONG_AGO))
    group(released / "in", out)
    assert {path.stat().st_mtime for path in results} == {LONG_AGO}
    now = tables(out / "group")
    assert len(before) > 20 and read_json(out / "group/summary.json")["LeftOut"] == {}
    for name, table in before.items():
        pd.testing.assert_frame_equal(now[name][table.columns], table, obj=name)


def rerun_0_2(root, out):
    assert bids(root, out, "participant", *CHOSEN, *CONDITIONS, "--band", 15, 25) == 0
    assert bids(root, out, "group", *CHOSEN) == 0


def rerun_0_3(root, out):
    assert study(root, out, *ANALYSIS, "--band", 10, 20) == 0


@pytest.mark.parametrize(("release", "rerun"), [("0.2", rerun_0_2), ("0.3", rerun_0_3)])
def test_a_rerun_replaces_our_files_and_no_others(released, release, rerun):
    """It asks for less than the release did, so some files have no successor."""
    out = released / release
    (out / "sub-2/eeg/sub-2_task-rest_summary.json").unlink()  # as after a crash
    ours = [*out.glob("sub-*/eeg/*"), *out.glob("group/*")]
    theirs = [
        out / "group/notes.txt",
        out / "group/task-rest_meas-mine_pairs.tsv",
        out / "group/plot-Mine_figure.svg",
        out / "sub-1/eeg/sub-1_task-rest_notes.tsv",
        out / "sub-2/eeg/sub-2_task-rest_notes.tsv",
    ]
    for path in theirs:
        path.write_text("mine", encoding="utf-8")
    for path in ours:
        os.utime(path, (LONG_AGO, LONG_AGO))
    copy = shutil.copyfile(
        out / "group/report.html", out / "group/task-a_b_report.html"
    )
    rerun(released / "in", out)
    assert (out / "group-earlier-1" / copy.name).exists()
    replaced = [x for x in ours if x.exists()]
    assert [x.name for x in replaced if x.stat().st_mtime == LONG_AGO] == []
    assert out / "group/report.html" in replaced and len(replaced) < len(ours)
    assert out / "sub-2/eeg/sub-2_task-rest_findings.tsv" in replaced
    assert all(x.read_text(encoding="utf-8") == "mine" for x in theirs)


def test_new_files_have_the_keys_and_columns_of_the_release(released):
    def keys(path):
        if path.suffix == ".tsv":
            return set(pd.read_csv(path, sep="\t"))
        return set(nested(read_json(path)))

    def nested(content, start=""):
        for key, value in content.items() if isinstance(content, dict) else ():
            yield start + key
            yield from nested(value, f"{start}{key}.")

    new = analyse_anew(released / "in")
    for path in (released / "0.3/sub-1/eeg").glob("*_task-rest_*"):
        if path.suffix in (".tsv", ".json"):
            assert keys(path) <= keys(new / path.name), path.name
