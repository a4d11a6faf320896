import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import mne_psi
from mne_psi._utils import resources
from mne_psi._utils.arguments import MOST
from mne_psi.cli import main
from mne_psi.workflow import running

MANY = np.linspace(1, 40, 20_000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: mne_psi.phase_slope_index(x, MANY, MANY + 5), "10,000 bands"),
        (lambda x: mne_psi.sliding_bands(5, 40, step=1e-12), "10,000 bands"),
        (lambda x: mne_psi.phase_slope_index(x, n_jobs=10**6), "n_jobs .* 1,024"),
        (lambda x: mne_psi.granger_causality(x, order=10**9), "order .* 1,000,"),
        (lambda x: mne_psi.multiplet_expansion(x, n_surrogates=10**9), "100,000"),
        (lambda x: mne_psi.analyze(x, n_surrogates=10**9), "100,000"),
        (lambda x: mne_psi.analyze(x, bands=np.c_[MANY, MANY + 5][:101]), "100 bands"),
        (lambda x: mne_psi.analyze(x, conditions=range(3000)), "100 conditions"),
    ],
)
def test_counts_past_a_limit_are_refused(raw, call, message):
    with pytest.raises(ValueError, match=message):
        call(raw)


@pytest.mark.parametrize(
    ("n_channels", "message"),
    [(70_000, "65,536 channels"), (10_001, "10,000 channels")],
)
def test_too_many_channels(n_channels, message):
    data = np.broadcast_to(1.0, (n_channels, 8000))
    with pytest.raises(ValueError, match=message):
        mne_psi.phase_slope_index(data, 8, 13, sfreq=100)


def test_pairs_that_cannot_fit_are_not_listed(rng, monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 10**8)
    data = rng.normal(size=(1500, 1200))
    tracemalloc.start()
    with pytest.raises(MemoryError, match="fewer channels"):
        mne_psi.phase_slope_index(data, 8, 13, sfreq=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1500**2  # what their list would take


def test_the_command_explains_an_unexpected_error(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(running, "run_steps", lambda *arguments: {}["Fz"])
    assert main(["run", "a.edf", str(tmp_path)]) == 1
    assert "unexpected KeyError occurred ('Fz')" in capsys.readouterr().err


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "doc/limits.rst").read_text("utf-8").lower()
    for what, most in MOST.items():
        assert re.search(f"^{what} +{most:,}$", manual, re.MULTILINE)
