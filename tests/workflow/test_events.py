"""The command's options for events, on a file with BioSemi's triggers."""

import json
from functools import partial

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

import mne_psi
from mne_psi import cluster_test
from mne_psi.cli import main
from mne_psi.io.triggers import with_triggers
from mne_psi.simulation.events import NAMES, TrialContents, trials
from mne_psi.workflow.measures import time_resolved

WINDOW = ["--tmin", "-1", "--tmax", "1", "--band", "20", "28", "--measures", "psi"]
OPTIONS = ["--time-resolved", "--baseline", "-0.75", "-0.25", "--subtract-evoked"]


def write_bdf(path, rng, n_trials=40):
    """Trials with code 7 have a burst of flow, and those with code 9 do not."""
    kinds = [
        trials(rng, TrialContents(n_trials, burst=x)).get_data() for x in (1.0, 0.0)
    ]
    data = np.hstack(list(np.stack(kinds, axis=1).reshape(-1, len(NAMES), 200)))
    status = np.full(data.shape[1], 0x10FF00)  # the amplifier's state, and open inputs
    for delay in range(3):
        status[100 + delay :: 400] += 7
        status[300 + delay :: 400] += 9
    signals = [
        edfio.BdfSignal(1e6 * x, 100, label=name, physical_dimension="uV")
        for x, name in zip(data, NAMES, strict=True)
    ]
    whole = (-(2**23), 2**23 - 1)
    signals.append(
        edfio.BdfSignal(1.0 * status, 100, label="Status", physical_range=whole)
    )
    edfio.Bdf(signals).write(path)


def test_run_finds_the_burst_of_one_trigger(tmp_path, rng, capsys, monkeypatch):
    monkeypatch.setattr("mne_psi.workflow.report.page.as_png", lambda figure: b"")
    monkeypatch.setattr(
        time_resolved, "cluster_test", partial(cluster_test, n_permutations=50)
    )
    write_bdf(path := tmp_path / "a.bdf", rng)
    words = ["run", str(path), str(tmp_path / "out"), "--reference", "recorded"]
    assert (
        main(
            [*words, "--conditions", "7", "9", *WINDOW, *OPTIONS, "--sensitivity", "0"]
        )
        == 0
    )
    assert "front electrodes gain in lead in a cluster" in capsys.readouterr().out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
    assert not summary["failures"] and "evoked-response" not in str(
        summary["warning_codes"]
    )
    for name, is_found in (("7", True), ("9", False), ("7Minus9", True)):
        table = tmp_path / "out" / f"cond-{name}_time_frequency_clusters.tsv"
        first = pd.read_csv(table, sep="\t").iloc[0]
        assert (first.pvalue < 0.05) == is_found
        assert not is_found or (first.mass > 0 and first.tmin < 0.4 < first.tmax)

    raw = mne.io.read_raw(path)
    events = np.array([[x, 0, 1] for x in range(100, raw.n_times, 400)])
    epochs = mne.Epochs(raw, events, None, -1, 0.99, baseline=None, picks="eeg")
    own = mne_psi.windowed_phase_slope_index(epochs, 20, 28, subtract_evoked=True)
    saved = mne_psi.read_connectivity(tmp_path / "out" / "cond-7_time_course.nc")
    assert saved.times == pytest.approx(own.times)
    np.testing.assert_allclose(saved.z, own.minus_baseline((-0.75, -0.25)).z, atol=1e-6)


def test_a_long_trigger_is_a_stretch_and_an_analogue_signal_is_none():
    codes = np.repeat([0, 3, 0, 5, 1, 0], [10, 2, 20, 150, 2, 16])
    info = mne.create_info(["TRIG", "diode"], 100.0, "stim")
    raw = mne.io.RawArray([codes, np.linspace(0, 4, 200)], info, first_samp=50)
    found = with_triggers(raw).annotations
    assert list(found.description) == ["3", "5", "1"] and not raw.annotations
    np.testing.assert_allclose(
        [found.onset, found.duration], [[0.6, 0.82, 2.32], [0, 1.5, 0]]
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"baseline": (0, 10)}, "need trials"),
        ({"subtract_evoked": True}, "need trials"),
        ({"baseline": (None, 0)}, "a start and an end"),
        ({"conditions": "a", "tmin": -1, "tmax": 1, "baseline": (-2, 0)}, "within the"),
        ({"conditions": "a", "tmin": -0.2, "tmax": 1, "baseline": (-0.2, 0)}, "centre"),
        ({"conditions": "a", "tmin": 0, "tmax": 0.4, "time_resolved": True}, "longer"),
    ],
)
def test_bad_options_get_a_remedy(raw, options, message):
    with pytest.raises(ValueError, match=message):
        mne_psi.analyze(raw, measures="psi", **options)


def test_the_command_removes_a_varying_response_from_a_real_edf(data_dir, tmp_path):
    path, out = data_dir / "recordings" / "eeglab_data.set", tmp_path / "out"
    raw = mne.io.read_raw(path).crop(0, 120).pick(["Fz", "F3", "C3", "Cz", "Pz", "O1"])
    raw.export(edf := tmp_path / "task.edf", verbose="error")
    flags = ["--reference", "recorded", "--measures", "psi", "--sensitivity", "0"]
    asked = ["--conditions", "square", "--tmin", "-1", "--tmax", "1"]
    assert main(["run", str(edf), str(out), *flags, *asked, "--varying-evoked"]) == 0
    psi = mne_psi.read_connectivity(next(out.glob("*psi.nc")))
    assert psi.parameters["subtract_evoked"] == "varying"
