import json
from contextlib import contextmanager

import pytest
from files import edf_signals, write_edf

import mne_psi
from mne_psi.cli import main
from mne_psi.workflow import running
from mne_psi.workflow.study.derivative import describe_dataset

QUICK = ["--measures", "psi", "--reference", "recorded"]


@pytest.fixture
def recordings(tmp_path, rng):
    paths = [tmp_path / f"in/sub-{x}/eeg/sub-{x}_task-rest_eeg.edf" for x in "12"]
    for path in paths:
        path.parent.mkdir(parents=True)
        write_edf(path, edf_signals(["Fz", "Cz", "Pz"], rng.normal(0, 9, (3, 4400))))
    return paths


@contextmanager
def full_disk(n_bytes):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def content(folder):
    files = (x for x in folder.rglob("*") if "failure" not in x.name)
    return {x: x.is_file() and x.read_bytes() for x in files}


@pytest.mark.parametrize("level", ["run", "participant", "group"])
def test_a_full_disk_keeps_the_earlier_results(recordings, tmp_path, capsys, level):
    out = tmp_path / "out"
    words = ["bids", str(tmp_path / "in"), str(out), level, *QUICK]
    if level == "run":
        words = ["run", str(recordings[0]), str(out), "--overwrite", *QUICK]
    if level == "group":
        assert main([*words[:3], "participant", *QUICK]) == 0
    words += ["--participant-label", "1"] * (level == "participant")
    assert main(words) == 0
    before = content(out)
    capsys.readouterr()
    with full_disk(100_000):  # the report does not fit
        assert main(words + ["--band", "15", "25"] * (level != "group")) == 1
    assert f"Cannot write to {out}" in capsys.readouterr().err
    assert content(out) == before


def test_a_full_disk_within_a_result_file(psi, tmp_path):
    psi.save(tmp_path / "a.nc")
    before = content(tmp_path)
    with full_disk(20_000), pytest.raises(OSError, match="a.nc .* Free some space"):
        psi.save(tmp_path / "a.nc", overwrite=True)
    assert content(tmp_path) == before


def test_a_run_that_another_overtakes_is_refused(recordings, tmp_path, monkeypatch):
    out, analyse = tmp_path / "out", running.run_steps

    def overtaken(*arguments):
        out.mkdir()
        (out / "summary.json").write_text("{}")
        return analyse(*arguments)

    monkeypatch.setattr(running, "run_steps", overtaken)
    assert main(["run", str(recordings[0]), str(out), *QUICK]) == 1
    assert content(out) == {out / "summary.json": b"{}"}


def test_edits_of_the_description_stay(tmp_path):
    path = tmp_path / "dataset_description.json"
    describe_dataset(tmp_path / "first", tmp_path)
    mine = json.loads(path.read_text("utf-8")) | {
        "Name": "Sleep",
        "Authors": ["Müller"],
    }
    mine["SourceDatasets"][0]["DOI"] = "doi:10.1/x"
    mine["GeneratedBy"] = [{"Name": "Manual"}, {"Name": "mne-psi", "Version": "0"}]
    path.write_text(json.dumps(mine, ensure_ascii=False), "utf-16")
    describe_dataset(moved := tmp_path / "moved", tmp_path)
    mine["GeneratedBy"][1]["Version"] = mne_psi.__version__
    mine["SourceDatasets"][0]["URL"] = mine["DatasetLinks"]["source"] = moved.as_uri()
    assert json.loads(path.read_bytes()) == mine
    mine["DatasetLinks"]["source"] = "doi:10.1/x"
    path.write_text(json.dumps(mine))
    describe_dataset(tmp_path / "first", tmp_path)
    assert json.loads(path.read_text("utf-8")) == mine
    path.write_text(json.dumps(mine)[:-1])
    with pytest.raises(ValueError, match="not valid JSON"):
        describe_dataset(moved, tmp_path)
