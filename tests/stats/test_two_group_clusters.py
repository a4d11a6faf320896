"""The cluster test between two groups, and the band that group functions test."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

import mne_psi
from mne_psi import cluster_test
from mne_psi.windowed.two_groups import permute_groups

# The planted flows add power.
pytestmark = pytest.mark.filterwarnings("ignore:Power or coherence changes")

NAMES = ["Fz", "C3", "C4", "Pz"]
BANDS = mne_psi.sliding_bands(10, 30, 8, 4)
QUICK = {"n_permutations": 100, "rng": 0}


def epochs(rng, size):
    data = rng.normal(size=(30, 4, 150))
    data[:, 3, 100:] += size * data[:, 0, 99:-1]
    return mne.EpochsArray(1e-5 * data, mne.create_info(NAMES, 100.0, "eeg"))


def estimate(inst, **options):
    return mne_psi.windowed_phase_slope_index(inst, *BANDS, step=0.25, **options)


@pytest.fixture(scope="module")
def recorded():
    rng = np.random.default_rng(0)
    return [epochs(rng, size) for size in [2.0] * 5 + [0.0] * 7]


@pytest.fixture(scope="module")
def groups(recorded):
    results = list(map(estimate, recorded))
    return results[:5], results[5:]


def test_two_groups_give_the_clusters_of_mne(groups, tmp_path):
    test = cluster_test(iter(groups[0]), other=iter(groups[1]), **QUICK)
    values = [np.array([x.flow("front-to-back").value for x in y]) for y in groups]
    t, clusters, pvalues, _ = mne.stats.permutation_cluster_test(
        values,
        stats.t.ppf(0.975, 10),
        stat_fun=lambda a, b: mne.stats.ttest_ind_no_p(a, b, equal_var=False),
        out_type="mask",
        **QUICK,
    )
    assert_allclose(test.statistic, t)
    assert len(clusters) == len(test.pvalues)
    assert_array_equal(test.labels == 0, clusters[pvalues.argmin()])
    first = test.to_data_frame().iloc[0]
    assert first.pvalue < 0.05 and first.mass > 0 and first.tmax == 1.25
    swapped = cluster_test(groups[1], other=groups[0], **QUICK)
    assert_allclose(swapped.statistic, -t)
    assert swapped.pvalues[0] < 0.05
    test.save(tmp_path / "a.nc")
    text = repr(mne_psi.read_connectivity(tmp_path / "a.nc"))
    assert "Difference in PSI" in text and "5 against 7 people" in text


def test_each_exchange_counts_its_largest_cluster_of_either_sign():
    data = ndimage.uniform_filter(np.random.default_rng(0).normal(size=(9, 12, 12)), 2)
    options = {"threshold": 2.0, "n_permutations": 30, "tail": 0, "buffer_size": None}
    exchanged = permute_groups(data, 4, True, options, 0)[2][0]
    rng = np.random.default_rng(np.random.default_rng(0).integers(2**63))
    expected = []
    for order in [np.arange(9), *(rng.permutation(9) for _ in range(29))]:
        t = stats.ttest_ind(data[order[:4]], data[order[4:]], equal_var=False)[0]
        islands = [(x, ndimage.label(x > 2)[0]) for x in (t, -t)]
        masses = [x[y == k + 1].sum() for x, y in islands for k in range(y.max())]
        expected.append(max(masses, default=0))
    assert_allclose(exchanged, expected)


@pytest.mark.parametrize("quantity", ["front-to-back", "net-flux", "pairs"])
def test_groups_are_compared_at_the_sites_that_all_have(recorded, groups, quantity):
    fewer = [estimate(x, picks=["Fz", "C4", "Pz"]) for x in recorded]
    with pytest.warns(RuntimeWarning, match="Not everyone has C3"):
        test = cluster_test(
            groups[0], quantity, other=[*groups[1][:-1], fewer[-1]], **QUICK
        )
    expected = cluster_test(fewer[:5], quantity, other=fewer[5:], **QUICK)
    assert_allclose(test.statistic, expected.statistic)
    assert test.pvalues[0] == expected.pvalues[0] < 0.05


def test_what_is_no_pair_of_groups_is_refused(groups):
    first, second = groups
    with pytest.raises(TypeError, match="test a - b"):
        cluster_test(first[0], other=second[0])
    with pytest.raises(ValueError, match="at least 2 people, got 5 and 1"):
        cluster_test(first, other=second[:1])
    with pytest.raises(ValueError, match="two lists"):
        cluster_test(first, other=second, participants=list("abcde"))
    with pytest.raises(ValueError, match="in both groups"):
        cluster_test(first[:2], other=second[:2], participants=(["a", "b"], ["b", "c"]))
    with pytest.warns(RuntimeWarning, match="4 people in each group"):
        cluster_test(first[:3], other=second[:3], **QUICK)


def test_no_group_function_silently_tests_the_first_band(groups):
    first, second = ([x.at(1.25) for x in own] for own in groups)
    ages = pd.DataFrame({"age": np.arange(7.0)})
    for call in (
        lambda **x: mne_psi.group_statistics(second, **x),
        lambda **x: mne_psi.group_contrast(first, second[:5], paired=True, **x),
        lambda **x: mne_psi.group_contrast(first, second, paired=False, **x),
        lambda **x: mne_psi.group_model(second, ages, "age", **x),
    ):
        with pytest.warns(RuntimeWarning, match="6 bands, but only .* 6-14 Hz"):
            implied = call(**QUICK)
        assert_array_equal(implied.pairs.value, call(band=0, **QUICK).pairs.value)


def test_a_steady_difference_of_power_between_the_groups_is_reported(recorded):
    louder = [estimate(x.copy().apply_function(lambda y: 2 * y)) for x in recorded[:5]]
    quieter, other = ([estimate(x) for x in y] for y in (recorded[:5], recorded[5:]))
    loud, quiet = (
        cluster_test(x, other=other, **QUICK).to_data_frame() for x in (louder, quieter)
    )
    assert_allclose(loud.power_change - quiet.power_change, 20 * np.log10(2), 1e-4)
