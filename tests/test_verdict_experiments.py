from pathlib import Path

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


def test_a_small_run_has_the_published_columns(head, tmp_path, monkeypatch):
    cases = {x: calibration.CASES[x] for x in ("Pair", "Independent")}
    monkeypatch.setattr(calibration, "CASES", cases)
    calibration.tabulate(Bench(tmp_path, tmp_path, 0, 1), head, [])
    small, whole = (
        pd.read_csv(x / "verdict_calibration.csv") for x in (tmp_path, PUBLISHED)
    )
    assert list(small) == list(whole) and small.Brain[1] == "0.0"
