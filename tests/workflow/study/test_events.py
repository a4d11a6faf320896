"""Flow over time across people, from a table of files."""

from functools import partial

import mne
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from mne_psi import cluster_test, phase_slope_index
from mne_psi.cli import main
from mne_psi.simulation.events import TrialContents, trials
from mne_psi.workflow.measures import time_resolved


def test_a_study_tests_the_time_course_and_the_map(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("mne_psi.workflow.report.page.as_png", lambda figure: b"")
    monkeypatch.setattr(
        time_resolved, "cluster_test", partial(cluster_test, n_permutations=50)
    )
    rng, rows = np.random.default_rng(0), []
    for person in range(6):
        for condition, burst in (("go", 1.0), ("stop", 0.0)):
            name = f"{person}{condition}-epo.fif"
            trials(rng, TrialContents(30, burst=burst)).pick([1, 3, 4, 6]).save(
                tmp_path / name
            )
            rows.append({"file": name, "participant": person, "condition": condition})
    pd.DataFrame(rows).to_csv(tmp_path / "people.csv", index=False)
    words = ["study", str(tmp_path / "people.csv"), str(tmp_path / "out")]
    words += ["--reference", "recorded", "--measures", "psi", "--band", "18", "26"]
    words += ["--baseline", "-0.75", "-0.25", "--subtract-evoked"]
    assert main([*words, "--paired", "go", "stop"]) == 0
    printed = capsys.readouterr().out
    assert "front electrodes gain in lead in a cluster at about" in printed
    assert "in this band: front electrodes gain in lead in" in printed

    def table(ending):
        (path,) = (tmp_path / "out" / "group").glob(f"*contrast-*_meas-{ending}.tsv")
        return pd.read_csv(path, sep="\t")

    first = table("timefrequency_clusters").iloc[0]
    assert first.pvalue < 0.05 and first.mass > 0 and first.tmin < 0.4 < first.tmax
    found = table("timecourse_flow").query("pvalue < 0.05")
    assert (
        len(found) and found.time.between(0.1, 0.7).all() and (found.effect > 0).all()
    )


def study_of(recordings, tmp_path, monkeypatch, *words):
    monkeypatch.setattr("mne_psi.workflow.report.page.as_png", lambda figure: b"")
    for name, (inst, _) in recordings.items():
        inst.save(tmp_path / name)
    rows = [(x, k, y[1]) for k, (x, y) in enumerate(recordings.items())]
    table = pd.DataFrame(rows, columns=["file", "participant", "group"])
    table.to_csv(tmp_path / "people.csv", index=False)
    first = ["study", str(tmp_path / "people.csv"), str(tmp_path / "out")]
    first += ["--reference", "recorded", "--measures", "psi", "--time-resolved"]
    assert main([*first, "--band", "18", "26", *words]) == 0


def test_a_study_compares_the_maps_of_two_groups(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        time_resolved, "cluster_test", partial(cluster_test, n_permutations=100)
    )
    rng, recordings = np.random.default_rng(0), {}
    for person, group in enumerate("ab" * 5):
        made = trials(rng, TrialContents(40, burst=1.5 * (group == "a")))
        recordings[f"{person}-epo.fif"] = made.pick([1, 3, 4, 6]), group
    study_of(recordings, tmp_path, monkeypatch, "--contrast", "group", "b", "a")
    printed = capsys.readouterr().out
    (line,) = [x for x in printed.splitlines() if "gain in lead in a cluster" in x]
    assert "back electrodes gain in lead in a cluster" in line
    assert "('b' minus 'a')" in line
    (path,) = (tmp_path / "out" / "group").glob("*contrast-*frequency_clusters.tsv")
    first = pd.read_csv(path, sep="\t").iloc[0]
    assert first.pvalue < 0.05 and first.mass < 0 and first.tmin < 0.4 < first.tmax


def test_a_study_without_events_gives_each_recording_its_curve(tmp_path, monkeypatch):
    rng, info = (
        np.random.default_rng(0),
        mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg"),
    )
    raws = [mne.io.RawArray(1e-5 * rng.normal(size=(3, x)), info) for x in (6000, 8000)]
    recordings = {f"{k}_raw.fif": (raw, "a") for k, raw in enumerate(raws)}
    study_of(recordings, tmp_path, monkeypatch, "--window-duration", "48")
    paths = sorted((tmp_path / "out").rglob("*timecourse_flow.tsv"))
    tables = [pd.read_csv(x, sep="\t") for x in paths]
    assert [x.time.tolist() for x in tables] == [[24, 32], [24, 32, 40, 48, 56]]
    expected = phase_slope_index(raws[1].crop(32), 18, 26).flow("front-to-back")
    assert_allclose(tables[1].z.iloc[-1], expected.z.item(), rtol=1e-3)
