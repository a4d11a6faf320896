from pathlib import Path

import h5netcdf
import mne
import numpy as np
import pytest
from ennemi import estimate_mi
from independent import expansion_term
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter

from mne_psi import analyze, find_multiplet, multiplet_expansion, read_connectivity
from mne_psi._utils import resources
from mne_psi.simulation import toy_model


def expand(data, estimator="knn", **options):
    options = {"sfreq": 100, "n_lags": 1, "targets": 0, "pool": True} | options
    return multiplet_expansion(data, estimator=estimator, **options)


def coupled(rng, n_times, drive, n_channels=3):
    data = rng.normal(size=(n_channels, n_times))
    data[0, 1:] += drive(*data[1:3, :-1])
    return data


@pytest.mark.parametrize("estimator", ["gaussian", "copula", "knn"])
def test_all_find_the_toy_models_closed_form(estimator):
    terms = expand(toy_model([1, 1], 1, n_times=4000, rng=0).data, estimator)
    found = [terms.term(0, x) for x in (1, [1, 2], 3, [1, 3])]
    assert_allclose(found, [-0.2554, 0.2169, 0, 0], atol=0.03)


def test_only_neighbours_see_a_square(rng):
    data = coupled(rng, 10000, np.square, 2)
    terms = multiplet_expansion(data, sfreq=100, estimator="knn")
    assert_allclose(terms.get_data(), [[0, 0], [0.43, 0]], atol=0.025)
    assert abs(expand(data, "gaussian").first).max() < 0.002


def test_a_product_is_synergy_and_starts_a_search(rng):
    data = coupled(rng, 800, np.multiply, 4)
    assert expand(data).second[0, 1, 2] == pytest.approx(-0.2, abs=0.06)
    options = dict(sfreq=100, n_lags=1, n_surrogates=9, alpha=0.1, rng=0)
    found = find_multiplet(data, 0, estimator="knn", **options)
    assert (sorted(found.members), found.refused) == (["1", "2"], "3")
    assert found.omega[1] == pytest.approx(expand(data).term(0, [1, 2]))
    assert "Sudden shared changes" in found.caveat


def test_transfer_entropy_equals_ennemis(rng):
    data = coupled(rng, 2000, np.square, 2)
    target, source = stats.zscore(data, axis=1)
    theirs = estimate_mi(
        target[1:], source[:-1], cond=target[:-1], k=4, preprocess=False
    )
    ours = expand(data, epoch_duration=None).get_data()[1, 0]
    assert ours == pytest.approx(theirs.item(), abs=1e-6)


def test_breath_informs_heart_more_than_the_reverse_as_in_ennemi(data_dir):
    data = np.loadtxt(data_dir / "recordings/santa-fe-b.txt", comments="%")
    data = data[2349:3550, :2].T
    ours = expand(data, sfreq=2, epoch_duration=None, targets=None).get_data()
    for i, j in ((0, 1), (1, 0)):
        theirs = estimate_mi(data[j, 1:], data[i, :-1], cond=data[j, :-1], k=4)
        assert ours[i, j] == pytest.approx(theirs.item(), abs=0.015)
    assert ours[1, 0] > ours[0, 1] + 0.03


def test_binary_samples_give_the_discrete_terms(rng):
    data = rng.integers(2, size=(3, 3000))
    data[0, 1:] = data[1, :-1] ^ data[2, :-1]
    terms = expand(data.astype(float))
    assert_allclose(terms.first, 0, atol=0.03)
    assert terms.second[0, 1, 2] == pytest.approx(-np.log(2), abs=0.2)


def test_slow_independent_signals_share_nothing(rng):
    data = lfilter([1], [1, -1.9, 0.903], rng.normal(size=(2, 4000)))
    terms = expand(data, instantaneous=True, epoch_duration=None)
    naive = estimate_mi(data[0], data[1], k=4).item()
    assert terms.parameters["theiler_window"] > 20
    assert -terms.first[0, 1] < 0.03 < naive


def test_no_past_reaches_into_the_epoch_before(rng):
    epochs = rng.normal(size=(600, 2, 5))
    epochs[1:, 0, 0] = 3 * epochs[:-1, 1, -1]
    terms = expand(epochs + 50 * rng.normal(size=(600, 2, 1)))
    assert terms.parameters["n_samples"] == 2400
    assert abs(terms.first[0, 1]) < 0.03


def test_unpooled_terms_are_the_mean_over_epochs(rng):
    epoch = coupled(rng, 400, np.square, 2)
    alone = expand(epoch).first
    assert_allclose(expand([epoch, -epoch], pool=False).first, alone, atol=1e-12)


def test_the_copula_is_the_formula_on_normal_scores(rng):
    data = toy_model([1, 1], n_times=2000, rng=rng).data
    scores = stats.norm.ppf((data.argsort().argsort() + 1) / 2001)
    terms = expand(np.exp(data), "copula", epoch_duration=None)
    assert terms.second[0, 1, 2] == pytest.approx(expansion_term(scores, 0, [1, 2], 1))


@pytest.mark.filterwarnings("ignore:.*artefact")
def test_the_copula_withstands_outliers():
    data = toy_model([1, 1], 2, n_times=4000, rng=0).data
    data[0, 100::200] += 40
    assert expand(data, "gaussian").first[0, 1] > -0.05
    assert expand(data, "copula").first[0, 1] == pytest.approx(-0.2554, abs=0.04)
    found = find_multiplet(data, 0, estimator="copula", sfreq=100, n_lags=1, rng=0)
    assert sorted(found.members) == ["1", "2"]


def test_the_command_offers_the_copula(raw):
    found = analyze(raw, 8, 13, measures=["multiplets"], multiplet_estimator="copula")
    assert found.multiplets.parameters["estimator"] == "copula"
    with pytest.raises(ValueError, match="too slow for all pairs"):
        analyze(raw, 8, 13, multiplet_estimator="knn")


def test_a_file_can_still_compute_what_was_not_used(rng, tmp_path):
    terms = expand(coupled(rng, 800, np.multiply), n_surrogates=9, rng=0, n_jobs=2)
    terms.save(tmp_path / "a.nc")
    table = read_connectivity(tmp_path / "a.nc").to_data_frame()
    assert table.equals(terms.to_data_frame())
    assert table.pvalue.iloc[-1] == 0.1
    assert_array_equal(terms.pvalue(2, correction="max"), terms.pvalue(2))


@pytest.mark.parametrize(("estimator", "version"), [("gaussian", 1), ("copula", 2)])
def test_old_readers_get_only_what_they_understand(rng, tmp_path, estimator, version):
    expand(rng.normal(size=(3, 800)), estimator).save(tmp_path / "a.nc")
    with h5netcdf.File(tmp_path / "a.nc") as file:
        assert file["mne_psi"].attrs["format_version"] == version


def test_a_file_of_the_second_format_opens_whole():
    terms = read_connectivity(Path(__file__).parents[1] / "core/format_2/knn.nc")
    assert terms.term(0, 1) == pytest.approx(terms.first[0, 1])
    assert terms.second[0, 1, 2] == pytest.approx(-0.25330251)
    assert terms.pvalue(2)[0, 1, 2] == 0.1


def test_long_requests_show_progress(rng, monkeypatch, capsys):
    monkeypatch.setattr(resources, "_SECONDS_BEFORE_PROGRESS", 0)
    expand(rng.normal(size=(3, 400)), verbose="info").to_data_frame()
    assert "Terms of order 2" in capsys.readouterr().err


def test_cross_validation_leaves_room_for_pairs(rng):
    data = rng.normal(size=(3, 2000))
    data[0, 2:] += data[1, :-2]
    terms = expand(data, n_lags="cv")
    assert (terms.n_lags, terms.parameters["lag_rule"]) == (
        2,
        "cross-validated, at most 2",
    )


def test_bad_input(rng):
    data = rng.normal(size=(3, 800))
    for call, message in [
        (lambda: expand(data, "kernel"), "estimator must be"),
        (
            lambda: expand(data, n_lags=5),
            "needs 20480, but a fit has 790. Use n_lags=2",
        ),
        (lambda: expand(data, n_lags=2).second, "order 2 .* Use n_lags=1, or"),
        (lambda: expand(data, pool=False, epoch_duration=0.5), "Use pool=True"),
        (lambda: expand(data).pvalue(), "needs surrogates"),
        (lambda: expand(data, n_surrogates=1).pvalue(null="reversal"), "'gaussian'"),
        (
            lambda: expand(data, "copula", n_surrogates=1).pvalue(null="reversal"),
            "'gaussian'",
        ),
        (
            lambda: find_multiplet(
                data, 0, sfreq=100, estimator="knn", null="reversal"
            ),
            "null must be 'shift' with estimator='knn'",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.filterwarnings("ignore:The epochs overlap")
def test_overlapping_epochs(raw):
    epochs = mne.make_fixed_length_epochs(raw, 4, overlap=2, preload=True)
    with pytest.raises(ValueError, match="copies of a sample for its neighbours"):
        expand(epochs, sfreq=None)
    assert "too small" in expand(epochs, "gaussian", sfreq=None).caveat
