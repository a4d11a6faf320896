"""Power, coherence and the other references beside a map of flow."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_psi
from mne_psi import cluster_test, windowed_phase_slope_index
from mne_psi._utils.messages import collect_warnings
from mne_psi.simulation.events import TrialContents, trials
from mne_psi.windowed import estimators
from mne_psi.windowed.context import under_references

QUICK = {"n_permutations": 50, "rng": 0}


def delayed(rng, size):
    """Give 200 trials of 2 s, in which a source of this size reaches b after a."""
    source = rng.normal(size=(200, 202))
    data = size * np.stack([source[:, 2:], source[:, :-2], 0 * source[:, 2:]], 1)
    info = mne.create_info(list("abc"), 100.0, "eeg")
    return mne.EpochsArray(data + rng.normal(size=data.shape), info, tmin=-1)


def test_a_fading_source_comes_with_its_loss_of_power(rng, tmp_path):
    size = np.repeat([2.0, 0.5], 100)
    people = [
        windowed_phase_slope_index(delayed(rng, size), 6, 30, step=0.5).minus_baseline(
            (None, -0.25)
        )
        for _ in range(6)
    ]
    people[0].save(tmp_path / "a.nc")
    for results in (mne_psi.read_connectivity(tmp_path / "a.nc"), people):
        with pytest.warns(RuntimeWarning, match="Power or coherence changes"):
            test = cluster_test(results, ("a", "b"), **QUICK)
        first = test.to_data_frame().iloc[0]
        assert first.power_change == pytest.approx(10 * np.log10(1.25 / 5), abs=0.3)
        assert first.coherence_change == pytest.approx((0.2**2 - 0.8**2) / 2, abs=0.02)
        assert max(first.power_pvalue, first.coherence_pvalue) < 0.001


def test_a_flow_that_reverses_has_no_change_of_power(rng):
    one, two = (
        delayed(rng, 1.0),
        delayed(rng, 1.0).rename_channels({"a": "b", "b": "a"}),
    )
    one, two = (windowed_phase_slope_index(x, 6, 30, step=0.5) for x in (one, two))
    first = cluster_test(one - two, ("a", "b"), **QUICK).to_data_frame().iloc[0]
    assert first.pvalue < 0.05 and abs(first.power_change) < 0.2


def test_other_references_equal_estimates_of_such_epochs(rng, monkeypatch):
    monkeypatch.setattr(estimators, "_MOST_BYTES", {estimators.SlopeWindows: 0})
    one, two = (trials(rng, TrialContents(evoked=0, burst=x)) for x in (1.0, 0.0))
    two.reorder_channels(np.roll(two.ch_names, 3).tolist())

    def change(*both):
        bands = mne_psi.sliding_bands(14, 30, 8, 2)
        first, second = (windowed_phase_slope_index(x, *bands, step=0.2) for x in both)
        return first - second

    average = change(*(x.copy().set_eeg_reference() for x in (one, two)))
    flows = under_references(result := change(one, two), "front-to-back")
    assert_allclose(flows["average"].z[..., 0], average.flow("front-to-back").z)
    with collect_warnings():
        table = cluster_test(result, **QUICK).to_data_frame()
    first = table.query("mass > 0").iloc[0]
    assert first.pvalue < 0.05 and first.holds_average and not table.holds_csd.all()


def test_the_table_of_trials_has_the_power_that_explains_them(rng):
    size = np.exp(0.4 * rng.normal(size=200))
    epochs = delayed(rng, size[:, None, None])
    epochs.metadata = pd.DataFrame({"gain": size, "fmin": 0})
    epochs.drop([3])
    flow = mne_psi.phase_slope_index(epochs, 6, 30).between("a", "b")
    table = flow.pseudo_values(as_frame=True)
    assert_allclose(table.pseudo_value, flow.pseudo_values()[:, 0])
    assert_allclose(table.gain, size[table.epoch])
    assert set(table.fmin) == {6} and set(table.fmin_metadata) == {0}
    assert np.corrcoef(table.band_power, table.gain**2)[0, 1] > 0.8

    psi = windowed_phase_slope_index(epochs, [6, 20], [20, 40], step=0.5)
    whole, one = (
        x.net_flux().pseudo_values(as_frame=True) for x in (psi, psi.at(0.25))
    )
    same = whole.query("abs(time - 0.25) < 0.01").drop(columns="time")
    pd.testing.assert_frame_equal(same.reset_index(drop=True), one)
    with pytest.raises(ValueError, match="before any difference"):
        psi.difference(psi, paired=True).net_flux().pseudo_values(as_frame=True)
