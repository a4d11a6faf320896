import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from mne_psi import (
    granger_causality,
    ica_surrogates,
    phase_slope_index,
    prepare,
    surrogate_test,
)


def share(z):
    return np.mean(np.abs(z[np.triu_indices(len(z), 1)]) > 2)


def mixture(rng, flow, draw="laplace"):
    shocks = getattr(rng, draw)(size=(4, 12000))
    sources = [
        lfilter([1], [1, -a], x)
        for a, x in zip((0.9, 0.5, 0, -0.5), shocks, strict=True)
    ]
    sources[1][3:] += flow * shocks[0, :-3]
    return (np.eye(4) + 0.4 * rng.normal(size=(4, 4))) @ sources


@pytest.mark.filterwarnings("ignore:Bridged channels")
def test_real_eeg_loses_psi_and_keeps_granger(data_dir):
    raw = prepare(
        mne.io.read_raw(data_dir / "recordings/Subject00_1.edf"), reference=None
    )
    raw.crop(0, 180).filter(1, 45).resample(100)
    surrogates = list(ica_surrogates(raw, n_surrogates=5, rng=0))
    assert 0.35 < share(phase_slope_index(raw, 8, 13).z) < 0.5
    assert np.mean([share(phase_slope_index(x, 8, 13).z) for x in surrogates]) < 0.06
    assert np.mean([share(granger_causality(x).z) for x in surrogates]) > 0.3


def test_raw_keeps_its_rank_covariance_and_bad_parts(raw, monkeypatch):
    raw.info["bads"] = ["Cz"]
    raw = prepare(raw, reference="average")
    raw.set_annotations(mne.Annotations([10], [5], "BAD"))
    raw[:, 1280:1920] = np.nan
    before, fits, fit = raw.get_data(), [], mne.preprocessing.ICA.fit
    monkeypatch.setattr(
        mne.preprocessing.ICA, "fit", lambda *a, **k: fits.append(1) or fit(*a, **k)
    )
    one, two = ica_surrogates(raw, n_surrogates=2, rng=0)
    assert len(fits) == 1 and isinstance(one, mne.io.BaseRaw)
    assert_array_equal(raw.get_data(), before)
    assert_array_equal(one.get_data(["Cz", "M1"]), raw.get_data(["Cz", "M1"]))
    assert_array_equal(np.isnan(one.get_data()), np.isnan(before))
    data, first, second = (
        x.get_data("eeg", reject_by_annotation="omit", exclude="bads")
        for x in (raw, one, two)
    )
    assert_allclose(first.sum(axis=0), 0, atol=1e-15)
    assert np.abs(np.corrcoef(first) - np.corrcoef(data)).mean() < 0.03
    assert abs(np.corrcoef(first[0], second[0])[0, 1]) < 0.5
    assert share(phase_slope_index(one, 7.5, 12.5).z) < 0.12


def test_epochs_and_arrays_come_back_as_they_went_in(rng):
    data = mixture(rng, 1).reshape(4, 30, 400).swapaxes(0, 1)
    data[3] *= 100
    epochs = mne.EpochsArray(data, mne.create_info(4, 100.0, "eeg"))
    options = dict(n_surrogates=1, rng=0, reject=dict(eeg=200), sfreq=100)
    (array,), (wrapped,) = (ica_surrogates(x, **options) for x in (data, epochs))
    assert_allclose(wrapped.get_data(), array)
    assert_array_equal(array[3], data[3])
    assert np.abs(np.delete(array, 3, 0)).max() < 200
    with pytest.raises(ValueError, match="n_surrogates must"):
        ica_surrogates(epochs, n_surrogates=0)


def test_finds_true_flow(rng):
    test = surrogate_test(mixture(rng, 1), 5, 30, sfreq=100, n_surrogates=19, rng=0)
    assert test.surrogate_z.shape == (19, 4, 4, 1)
    strongest = np.unravel_index(test.observed.z.argmax(), (4, 4, 1))
    assert test.pvalue[0, 1, 0] == test.corrected_pvalue()[strongest] == 0.05
    assert (test.corrected_pvalue() >= test.pvalue).all()
    assert test.to_data_frame().surrogate_pvalue[0] == 0.05
    beyond = test.plot().axes[0].lines[1].get_xdata()
    assert test.observed.z[0, 1, 0] in beyond
    with pytest.raises(ValueError, match="cannot reach alpha=0.01"):
        test.significant(0.01)


def test_explains_away_granger_of_a_mixture(rng):
    options = dict(estimator=granger_causality, order=5, sfreq=100, n_surrogates=19)
    tests = [surrogate_test(mixture(rng, 0), rng=rng, **options) for _ in range(10)]
    assert np.mean([share(x.observed.z) for x in tests]) > 0.6
    assert np.mean([x.significant().sum() / 12 for x in tests]) < 0.15
    with pytest.warns(RuntimeWarning, match="components look Gaussian"):
        surrogate_test(mixture(rng, 0, "normal"), rng=rng, **options)
