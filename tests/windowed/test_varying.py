"""A response that varies between trials: its marks, its removal, and the errors."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_psi
from mne_psi import cluster_test, windowed_phase_slope_index
from mne_psi._utils.messages import collect_warnings
from mne_psi.simulation.events import TrialContents, trials
from mne_psi.workflow.settings import Settings

BANDS, BASELINE = mne_psi.sliding_bands(6, 34, 8, 4), (-0.75, -0.25)
JITTER = TrialContents(jitter=0.03)
# The simulated mixing knows no positions.
pytestmark = pytest.mark.filterwarnings("ignore:The signals do not fit the positions")


def estimate(epochs, how):
    return windowed_phase_slope_index(epochs, *BANDS, step=0.1, subtract_evoked=how)


def significant(results):
    with collect_warnings() as said:
        test = cluster_test(results, n_permutations=101, rng=0)
    return test.to_data_frame().query("pvalue < 0.05"), {x.code: str(x) for x in said}


def test_false_clusters_are_marked_and_the_remedy_removes_them(rng):
    people = [trials(rng, JITTER) for _ in range(8)]
    many = trials(rng, replace(JITTER, n_trials=300))
    for make in (
        lambda x: [estimate(y, x) for y in people],
        lambda x: estimate(many, x),
    ):
        found, said = significant(make(True))
        assert len(found) and found.on_evoked.all()
        assert "subtract_evoked='varying'" in said["on-evoked"]
        found, said = significant(make("varying"))
        assert found.empty and not said


def test_a_steady_flow_does_not_drop_silently(rng, tmp_path):
    steady = TrialContents(burst=1.0, burst_time=None, burst_hz=12.0, fading=0)
    estimate(trials(rng, steady), "varying").save(tmp_path / "a.nc")
    psi = mne_psi.read_connectivity(tmp_path / "a.nc")
    assert psi.parameters["subtract_evoked"] == "varying"
    with pytest.warns(RuntimeWarning, match="steady flow seems to drop"):
        change = psi.minus_baseline(BASELINE)
    drops = significant(change)[0].query("mass < 0")
    assert len(drops) and drops.on_evoked.all()


def test_without_a_response_nothing_more_is_removed(rng):
    epochs = trials(rng, TrialContents(evoked=0))
    assert_allclose(estimate(epochs, "varying").z, estimate(epochs, True).z)


def test_offsets_and_units_do_not_matter(rng):
    epochs = trials(rng, JITTER)
    data = (epochs.get_data() + 1e-3 * rng.normal(size=(60, 8, 1))) * np.linspace(
        1, 2, 8
    )[:, None]
    moved = mne.EpochsArray(data, epochs.info, tmin=-1)
    assert_allclose(
        estimate(moved, "varying").z, estimate(epochs, "varying").z, atol=1e-5
    )


def test_the_error_is_the_spread_between_recordings(rng):
    bump = 5 * np.exp(-(((np.arange(100) - 50) / 3) ** 2))
    values = []
    for _ in range(60):
        source = rng.normal(size=(30, 102))
        data = np.stack([source[:, 2:], source[:, :-2]], 1) + bump
        psi = windowed_phase_slope_index(
            data + rng.normal(size=data.shape),
            6,
            30,
            step=0.25,
            sfreq=100,
            subtract_evoked="varying",
        )
        values.append((psi.value[0, 1, 0, 1], psi.std[0, 1, 0, 1]))
    value, std = np.transpose(values)
    assert 0.8 < np.sqrt(np.mean(std**2)) / value.std(ddof=1) < 1.35


def test_every_way_to_ask_for_it(rng):
    epochs = trials(rng, JITTER)
    granger = mne_psi.windowed_granger_causality(
        epochs, step=0.5, order=5, subtract_evoked="varying"
    )
    assert granger.parameters["subtract_evoked"] == "varying"
    one, two = (
        Settings({"subtract_evoked": "varying"}),
        Settings({"varying_evoked": True}),
    )
    assert (
        one.describe() == two.describe() and one.describe()["subtract_evoked"] is True
    )
    tfr = epochs.compute_tfr("morlet", [20, 22, 24], n_cycles=5, output="complex")
    for call, message in [
        (lambda: estimate(epochs, "varing"), "True, False or 'varying'"),
        (lambda: Settings({"subtract_evoked": "no"}), "True, False or 'varying'"),
        (
            lambda: windowed_phase_slope_index(tfr, subtract_evoked="varying"),
            "Pass the",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
