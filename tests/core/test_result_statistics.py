import mne
import numpy as np
import pandas as pd
import pytest
from independent import delayed_chain, jackknife
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_psi import granger_causality, phase_slope_index, read_connectivity


def test_corrections_count_each_pair_once(psi):
    upper = np.triu_indices(19, 1)
    for name, correct in (
        ("fdr", mne.stats.fdr_correction),
        ("bonferroni", mne.stats.bonferroni_correction),
    ):
        rejected, expected = correct(psi.pvalue[upper])
        assert_allclose(psi.corrected_pvalue(name)[upper], expected)
        assert_array_equal(psi.significant(0.05, name)[upper[::-1]], rejected)
        net = psi.net_flux()
        assert_allclose(net.corrected_pvalue(name), correct(net.pvalue)[1])


def test_confidence_interval(psi):
    flow = psi.flow("front-to-back")
    expected = stats.t.interval(0.9, 29, flow.value, flow.std)
    assert_allclose(flow.confidence_interval(0.9), expected)
    low, high = psi.confidence_interval()
    assert_array_equal((low > 0) | (high < 0), psi.significant())


@pytest.mark.parametrize("estimator", [phase_slope_index, granger_causality])
def test_a_difference_adds_variances_and_aligns_sites(raw, estimator, tmp_path):
    first = estimator(raw.copy().crop(0, 52), 8, 12)
    later = raw.crop(52)
    second = estimator(later, 8, 12)
    shuffled = later.reorder_channels(raw.ch_names[::-1]).rename_channels({"T7": "T3"})
    (first - estimator(shuffled, 8, 12)).save(tmp_path / "a.nc")
    difference = read_connectivity(tmp_path / "a.nc")
    for part in (lambda x: x, lambda x: x.net_flux(), lambda x: x.flow((1, 1))):
        one, two, both = map(part, (first, second, difference))
        assert_allclose(both.value, one.value - two.value, atol=1e-11)
        assert_allclose(both.std, np.hypot(one.std, two.std), atol=1e-11)
    assert difference.plot_net_flux().axes[0].get_title().startswith("Difference in")
    with pytest.raises(ValueError, match="no per-epoch values"):
        difference.pseudo_values()


def test_a_paired_difference_equals_a_plain_jackknife(rng):
    epochs = delayed_chain(rng)

    def halves(data):
        return [phase_slope_index(x, sfreq=100) for x in np.split(data, 2, axis=-1)]

    value, std, _ = jackknife(
        lambda x: np.subtract(*(y.value for y in halves(x))), epochs
    )
    first, second = halves(epochs)
    ours = first.difference(second, paired=True)
    assert_allclose([ours.value, ours.std], [value, std], atol=1e-11)


def test_unlike_results_are_not_subtracted(raw):
    psi = phase_slope_index(raw, 8, 12)
    for other, message in [
        (phase_slope_index(raw, 8, 13), "differ in bands"),
        (
            phase_slope_index(raw, 8, 12, segment_duration=1),
            "differ in segment_duration",
        ),
        (granger_causality(raw, 8, 12), "differ in measure"),
        (
            phase_slope_index(raw, 8, 12, picks=raw.ch_names[1:19]),
            "Only one .* has Fp1",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            psi - other
    with pytest.raises(ValueError, match="same epochs"):
        psi.difference(phase_slope_index(raw.copy().crop(8), 8, 12), paired=True)
    with pytest.warns(RuntimeWarning, match="references differ"):
        psi - phase_slope_index(raw.set_eeg_reference(), 8, 12)


def test_pseudo_values_follow_their_definition(rng):
    epochs = delayed_chain(rng)
    value, _, reduced = jackknife(
        lambda x: phase_slope_index(x, sfreq=100).value, epochs
    )
    ours = phase_slope_index(epochs, sfreq=100).pseudo_values()
    assert_allclose(ours, 12 * value - 11 * reduced, atol=1e-10)


def test_a_lag_that_reverses_shows_trial_by_trial(rng):
    data, forward = delayed_chain(rng, 60, 2), rng.random(60) < 0.5
    data[~forward] = data[~forward, ::-1]
    data[7] *= 50
    metadata = pd.DataFrame({"forward": forward})
    info = mne.create_info(["a", "b"], 100.0, "eeg")
    epochs = mne.EpochsArray(data, info, metadata=metadata).drop([2])
    psi = phase_slope_index(epochs, reject=dict(eeg=30))
    assert (
        psi.selection.tolist()
        == list(psi.metadata.index)
        == [0, 1, 3, 4, 5, 6, *range(8, 60)]
    )
    assert_array_equal(
        psi.between("a", "b").pseudo_values()[:, 0] > 0, psi.metadata.forward
    )
