import itertools

import mne
import numpy as np
import pytest
from independent import delayed_chain
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_psi import group_contrast, group_statistics, phase_slope_index

NAMES = ["Fz", "T7", "Cz", "Pz"]


def person(rng, noise=3.0, names=NAMES, band=(10, 20), **options):
    data = delayed_chain(rng, 12, len(names))
    data += noise * rng.normal(size=data.shape)
    epochs = mne.EpochsArray(data, mne.create_info(names, 100.0, "eeg"))
    return phase_slope_index(epochs, *band, **options)


def largest_t_pvalues(z):
    """Go through all sign flips; a missing value counts as zero."""
    z = np.nan_to_num(z)
    flips = np.array(list(itertools.product([1, -1], repeat=len(z))))
    t = np.abs(stats.ttest_1samp(flips[:, :, None] * z, 0, axis=1).statistic)
    return (t.max(axis=1)[:, None] >= t[0] - 1e-9).mean(axis=0)


def test_pvalues_equal_a_plain_enumeration(rng):
    results = [person(rng) for _ in range(6)] + [person(rng, names=NAMES[:3])]
    group, upper = group_statistics(iter(results)), np.triu_indices(4, 1)
    assert group.net_flux.n.tolist() == [7, 7, 7, 6]
    assert group.pairs.mean[2, 3] == pytest.approx(
        np.mean([x.z[2, 3, 0] for x in results[:6]])
    )
    for ours, z in [
        (group.pairs.pvalue[upper], group.pairs.z[:, *upper]),
        (group.net_flux.pvalue, group.net_flux.z),
        (group.front_to_back.pvalue, group.front_to_back.z[:, None]),
    ]:
        assert_allclose(ours, largest_t_pvalues(z).squeeze())
    flows = np.array([x.flow("front-to-back").z[0] for x in results])
    assert_allclose(group.front_to_back.z, flows)
    assert group.front_to_back.n_positive == (flows > 2).sum()
    assert group.to_data_frame().set_index(["sender", "receiver"]).n["Pz", "Fz"] == 6


def test_sites_align_and_runs_count_as_one_person(rng):
    data = delayed_chain(rng, 12, 4)
    old_names = ["Pz", "Cz", "EEG T3", "FZ"]
    same = [
        phase_slope_index(mne.EpochsArray(x, mne.create_info(y, 100.0, "eeg")), 10, 20)
        for x, y in ((data, NAMES), (data[:, ::-1], old_names))
    ]
    runs = [person(rng), person(rng)]
    group = group_statistics(same + runs, participants="aabb")
    assert (group.names, group.participants) == (NAMES, ["a", "b"])
    expected = [same[0].z, (runs[0].z + runs[1].z) / 2]
    assert_allclose(group.pairs.z, np.squeeze(expected), atol=1e-9)


@pytest.mark.filterwarnings("ignore:The groups or conditions differ in noise")
def test_unpaired_contrast_equals_scipy(rng):
    first, second = ([person(rng, noise) for _ in range(5)] for noise in (2.0, 3.0))
    ours = group_contrast(first, second, paired=False, rng=0).net_flux
    z = [np.array([x.net_flux().z[:, 0] for x in side]) for side in (first, second)]
    assert_allclose(ours.mean, z[0].mean(axis=0) - z[1].mean(axis=0))
    values = np.array([x.net_flux().value[:, 0] for x in first + second])
    welch = stats.ttest_ind(values[:5], values[5:], equal_var=False)
    assert_allclose(ours.effect / ours.std, welch.statistic)
    assert_allclose([ours.ci_low, ours.ci_high], welch.confidence_interval())
    assert_allclose(ours.side_sd[1], values[5:].std(axis=0, ddof=1))

    def size(a, b, axis):
        return np.abs(stats.ttest_ind(a, b, axis=axis, equal_var=False).statistic)

    shuffled = stats.permutation_test((values[:5], values[5:]), size).null_distribution
    signs = np.array(list(itertools.product([1, -1], repeat=10)))[..., None]
    flipped = size(*np.split(signs * (values - values.mean(axis=0)), 2, axis=1), 1)
    expected = [
        (null.max(axis=1, keepdims=True) >= np.abs(welch.statistic) - 1e-9).mean(axis=0)
        for null in (shuffled, flipped)
    ]
    assert_allclose(ours.pvalue, np.max(expected, axis=0), atol=0.015)


@pytest.mark.filterwarnings("ignore:The groups or conditions differ in noise")
def test_paired_contrast_matches_people_by_name(rng):
    first, second = ([person(rng, noise) for _ in range(7)] for noise in (0.0, 5.0))
    with pytest.warns(RuntimeWarning, match="only one of the conditions: g, h"):
        ours = group_contrast(
            first, second[::-1], paired=True, participants=("abcdefg", "hfedcba")
        )
    differences = [
        (a.z - b.z)[..., 0] for a, b in zip(first[:6], second[:6], strict=True)
    ]
    assert_allclose(ours.pairs.z, differences)
    assert ours.front_to_back.pvalue == 2 / 2**6


def test_unlike_results_are_not_mixed(rng, raw):
    one = person(rng)
    for other, message in [
        (person(rng, segment_duration=1), "differ in segment_duration"),
        (person(rng, band=(11, 21)), "differ in bands"),
        (
            phase_slope_index(raw.pick(NAMES), 10.0, 20, verbose="error"),
            "different references",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            group_statistics([one, other])
    moved = group_statistics([one, person(rng, band=(11, 21))], individual_bands=True)
    assert moved.title == "PSI, each person's own band"
    with pytest.raises(ValueError, match="at least 2 people"):
        group_statistics([one, one], participants="aa")
    with pytest.raises(ValueError, match="each of the 2 results"):
        group_statistics([one, one], participants="a")
    with pytest.raises(ValueError, match="in both groups"):
        group_contrast([one], [one], paired=False, participants=("a", "a"))
    with pytest.warns(RuntimeWarning, match="same in all people"):
        assert np.isnan(group_statistics([one] * 3).front_to_back.pvalue)


def test_plots(rng):
    group = group_statistics(person(rng, 0.0) for _ in range(7))
    assert_array_equal(
        group.plot_matrix().axes[0].images[0].get_array(), group.pairs.mean
    )
    assert (
        len(group.plot_arrows().axes[0].patches)
        == (group.pairs.pvalue < 0.05).sum() / 2
        > 0
    )
    assert len(group.plot_head_in_head().axes[0].texts) == 4
    assert "7 people" in group.plot_net_flux().axes[0].get_title()
