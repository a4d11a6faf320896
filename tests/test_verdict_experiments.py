from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from heads import eeg_forward

from experiments import verdict_calibration as calibration
from experiments.bench import Bench
from mne_psi.simulation import resting_eeg

PUBLISHED = Path(__file__).parents[1] / "doc" / "measured"


@pytest.fixture(scope="module")
def head():
    return eeg_forward((*calibration.cap(19), "M1", "M2"))


def test_the_added_pair_has_its_share_of_the_band(head):
    raw = resting_eeg(None, duration=60, rng=0).pick("eeg")
    mixed = calibration.with_pair(
        raw, head, 0.4, "front-to-back", np.random.default_rng(0)
    )
    before, after = (
        x.copy().set_eeg_reference().compute_psd(fmin=7.5, fmax=12.5).get_data().sum()
        for x in (raw, mixed)
    )
    assert 1 - before / after == pytest.approx(0.4, abs=0.04)


def test_a_borrowed_rhythm_moves_to_the_peak_of_its_host():
    def person(peak):
        wave = np.sin(2 * np.pi * peak * np.arange(2000) / 100)
        return mne.io.RawArray([wave, wave], mne.create_info(["O1", "O2"], 100, "eeg"))

    spectrum = calibration._borrowed(person(9), person(11))
    assert np.abs(spectrum).argmax() / 20 == 9


def test_a_small_run_has_the_published_columns(head, tmp_path, monkeypatch):
    case = calibration.Case("front-to-back", 2, [calibration.View()])
    for name in ("WITH_FLOW", "WITHOUT_FLOW", "CASES"):
        monkeypatch.setattr(calibration, name, {"Pair": case})
    bench, trial = Bench(tmp_path, tmp_path, 0, 1), calibration.Trial(head, [])
    calibration.tabulate_found(bench, trial)
    calibration.tabulate_false(bench, trial)
    for name in ("verdict_calibration.csv", "verdict_false.csv"):
        small, whole = (pd.read_csv(x / name) for x in (tmp_path, PUBLISHED))
        assert list(small) == list(whole)
