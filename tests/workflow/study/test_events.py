"""Flow over time across people, from a table of files."""

from functools import partial

import numpy as np
import pandas as pd

from mne_psi import cluster_test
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
