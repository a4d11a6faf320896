"""Cluster tests, flanks, groups of windowed results, and their plots."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import mne_psi
from mne_psi import cluster_test
from mne_psi.simulation.events import TrialContents, trials
from mne_psi.stats.model_math import sign_flip_test

BANDS, BASELINE = mne_psi.sliding_bands(6, 34, 8, 2), (-0.75, -0.25)
# A strong burst also has flanks, where its phase turns back.
pytestmark = pytest.mark.filterwarnings(
    "ignore:A significant cluster lies on the", "ignore:Power or coherence changes"
)
QUICK = {"n_permutations": 100, "rng": 0}


def estimate(rng, case):
    return mne_psi.windowed_phase_slope_index(
        trials(rng, case), *BANDS, step=0.1, subtract_evoked=True
    )


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(0)
    return [
        estimate(rng, TrialContents(burst=1.0)).minus_baseline(BASELINE)
        for _ in range(7)
    ]


def test_a_burst_is_found_at_its_time_and_frequency(people, tmp_path):
    psi = people[0]
    test, z = cluster_test(psi, **QUICK), psi.flow("front-to-back").z
    assert_allclose(test.statistic, z)
    band, window = psi.freqs.index(24), np.abs(np.subtract(psi.times, 0.4)).argmin()
    islands = ndimage.label(z > 2.001)[0]  # Student's t for 60 trials
    assert_array_equal(test.labels == 0, islands == islands[band, window])
    first = test.to_data_frame().iloc[0]
    assert first.pvalue == 0.01 and first.tmin > 0 and first.fmin > 12
    assert first.mass == pytest.approx(z[test.labels == 0].sum()) and not first.on_flank

    test.save(tmp_path / "a.nc")
    back = mne_psi.read_connectivity(tmp_path / "a.nc")
    assert back.to_data_frame().equals(test.to_data_frame())
    (outline,) = psi.plot_time_frequency().findobj(lambda x: x.get_gid() == "clusters")
    assert np.vstack(outline.get_segments())[:, 0].min() == pytest.approx(
        first.tmin - 0.05
    )


@pytest.mark.parametrize(
    "quantity, shape",
    [("back-to-front", ()), (("Fz", "Pz"), ()), ("net-flux", (8,)), ("pairs", (8, 8))],
)
def test_each_quantity_over_trials_windows_and_people(people, quantity, shape):
    for results, axes in (
        (people[0], (15, 16)),
        (iter(people), (15, 16)),
        (people[0].at(0.4), (15,)),
    ):
        test = cluster_test(results, quantity, **QUICK)
        assert test.significant().shape == shape + axes and test.significant().any()
        assert len(test.to_data_frame()) == len(test.pvalues) == test.labels.max() + 1
        assert test.plot().axes


def test_the_order_of_the_channels_does_not_matter(rng):
    epochs = trials(rng, TrialContents(burst=1.0, evoked=0))
    one, two = (
        cluster_test(mne_psi.windowed_phase_slope_index(x, 20, 28), "pairs", **QUICK)
        for x in (
            epochs,
            epochs.copy().reorder_channels(np.roll(epochs.ch_names, 3).tolist()),
        )
    )
    assert_allclose(one.pvalues, two.pvalues)
    assert_array_equal(np.roll(one.labels, 3, axis=(0, 1)), two.labels)


def test_numbers_must_mean_the_same_channels_in_everyone(rng):
    def person(names):
        info = mne.create_info(names, 100, "misc")
        epochs = mne.EpochsArray(rng.normal(size=(20, 2, 100)), info)
        return mne_psi.windowed_phase_slope_index(epochs, 6, 30, picks=names)

    results = [person(list(names)) for names in ["ab"] * 5 + ["ba"]]
    with pytest.raises(ValueError, match="Name the channels"):
        cluster_test(results, ([0], [1]))
    assert "from a to b" in str(cluster_test(results, ("a", "b")))
    with pytest.warns(RuntimeWarning, match="identical results"):
        cluster_test(results[:3] * 2, ([0], [1]))


def test_a_test_over_people_is_mnes(people):
    values = np.array([x.flow("front-to-back").value for x in people])
    t, _, pvalues, _ = mne.stats.permutation_cluster_1samp_test(values[..., 8:])
    test = cluster_test(people)
    assert_allclose(test.statistic[:, 8:], t)
    assert test.pvalues[0] == pvalues.min() == 1 / 64
    with pytest.warns(RuntimeWarning, match="No cluster can reach"):
        cluster_test(people, participants=list("aabbccd"))


def test_a_fixed_phase_difference_is_marked_as_a_flank(rng):
    psi = estimate(rng, TrialContents(fixed_phase=1.0))
    with pytest.warns(RuntimeWarning, match="flank of a rhythm"):
        found = cluster_test(psi, **QUICK).to_data_frame().query("pvalue < 0.05")
    assert found.on_flank.all() and set(np.sign(found.mass)) == {-1, 1}
    marked = dict(zip(psi.freqs, psi.on_flank.mean(axis=1), strict=True))
    assert marked[16] == marked[24] == 1 and marked[20] < 0.2 and marked[32] == 0
    noise = rng.normal(size=(40, 4, 200))
    assert not mne_psi.windowed_phase_slope_index(
        noise, *BANDS, sfreq=100
    ).on_flank.any()


def test_a_rhythm_too_weak_for_a_peak_is_known_by_its_opposite_signs():
    psi = estimate(np.random.default_rng(3), TrialContents(burst=0.25)).minus_baseline(
        BASELINE
    )
    found = (
        cluster_test(psi, **QUICK).to_data_frame().query("pvalue < 0.05 and mass < 0")
    )
    assert len(found) and found.on_flank.all() and not psi.on_flank[-4:].any()


def test_groups_of_windows_equal_groups_of_each_window(people):
    table, options = pd.DataFrame({"age": [3, 1, 4, 1, 5, 9, 2]}), {"band": 9, **QUICK}
    for test in (
        lambda x: mne_psi.group_statistics(x, **options),
        lambda x: mne_psi.group_contrast(x[:3], x[3:6], paired=True, **options),
        lambda x: mne_psi.group_contrast(x[:3], x[3:], paired=False, **options),
        lambda x: mne_psi.group_model(x, table, "age", **options),
    ):
        whole, one = test(people), test([x.at(0.45) for x in people])
        assert whole.pairs.pvalue.shape == (8, 8, 16)
        for name in ("pairs", "net_flux", "front_to_back"):
            ours, theirs = getattr(whole.at(0.45), name), getattr(one, name)
            assert_allclose(ours.ci_low, theirs.ci_low)
            assert (ours.pvalue >= theirs.pvalue).all()
    assert len(whole.to_data_frame("net_flux")) == 8 * 16
    assert whole.plot_time_course().axes and whole.at(0.4).plot_net_flux().axes
    with pytest.raises(ValueError, match="one window"):
        whole.plot_net_flux()


def test_sign_flips_in_blocks_equal_mnes(rng):
    values = rng.normal(0.5, size=(8, 30))
    theirs = mne.stats.permutation_t_test(values, 1000)[1]
    assert_allclose(sign_flip_test(values, 1000, 0), theirs, atol=1 / 128 + 1e-9)
