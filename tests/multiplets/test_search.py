import numpy as np
import pytest
from independent import expansion_term
from numpy.testing import assert_allclose

from mne_psi import find_multiplet, read_connectivity
from mne_psi.core.files import upgrade
from mne_psi.simulation import toy_model

WEIGHTS = [1.75] * 2 + [1] * 4 + [0.5] * 4


def search(data, seed=None, **options):
    options = dict(sfreq=100, epoch_duration=None, n_lags=1, rng=0) | options
    return find_multiplet(data, 0, seed, **options)


def test_finds_exactly_the_ten_and_the_strongest_first():
    exact = 0
    for seed in range(30):
        found = search(toy_model(WEIGHTS, 10, rng=seed).data, rng=seed, max_size=20)
        members = [int(name) for name in found.members]
        exact += sorted(members) == list(range(1, 11))
        assert set(members[:2]) == {1, 2} and set(members[2:6]) == {3, 4, 5, 6}
    assert exact >= 27


@pytest.mark.filterwarnings("ignore:The search stopped")
def test_the_papers_null_lets_noise_in():
    data = toy_model(WEIGHTS, 10, rng=0).data
    assert len(search(data, null="shuffle", max_size=11, n_surrogates=39).members) == 11


def test_steps_equal_separate_fits_and_survive_a_file(tmp_path):
    data = toy_model([1, 2, 1.5], n_noise=2, rng=1).data
    found = search(data, seed=("1", 3), n_lags=2)
    assert (found.target, found.members) == ("0", ["1", "3", "2"])
    expected = [expansion_term(data, 0, [1, 3, 2][:k], 2) for k in (1, 2, 3)]
    assert_allclose(found.omega, expected, atol=1e-10)
    assert_allclose(found.pvalue, 1 / 200)
    rivals = {x: expansion_term(data, 0, [1, 2, 3, x], 2) for x in (4, 5)}
    refused = max(rivals, key=lambda x: abs(rivals[x]))
    assert (found.refused, found.stop_reason) == (str(refused), "not significant")
    last = found.to_data_frame().iloc[-1]
    assert last.omega == pytest.approx(rivals[refused], abs=1e-10)
    assert last.pvalue > 0.05 and not last.accepted

    found.save(tmp_path / "a.nc")
    back = read_connectivity(tmp_path / "a.nc")
    assert back.to_data_frame().equals(found.to_data_frame())
    assert back._repr_html_() == found._repr_html_()
    assert (
        search(data, seed=(1, 3), n_lags=2, n_jobs=2)
        .to_data_frame()
        .equals(found.to_data_frame())
    )


def test_other_reasons_to_stop():
    data = toy_model([1] * 4, n_noise=1, rng=0).data
    with pytest.warns(RuntimeWarning, match="stopped at 3 members .max_size"):
        assert search(data, max_size=3).refused is None
    assert search(data[:5]).stop_reason == "no candidates left"
    with pytest.warns(RuntimeWarning, match="seed's own term is not significant"):
        failed = search(data, seed=(1, 5))
    assert (failed.members, failed.refused, len(failed.omega)) == ([], "5", 2)
    assert failed.pvalue[1] > 0.05
    table = failed.to_data_frame()
    assert (table.channel.tolist(), table.accepted.tolist()) == (
        ["1", "5"],
        [False] * 2,
    )
    assert "no members" in repr(failed)
    # Early files count a failed seed as two members.
    header = {"kind": "multiplet", "parameters": {"estimator": "gaussian"}}
    header["search"] = {"stop_reason": failed.stop_reason, "n_members": 2}
    upgrade(header, {})
    assert header["search"]["n_members"] == 0


@pytest.mark.filterwarnings("ignore:The seed's own term")
@pytest.mark.parametrize(("weight", "seed"), [(0, None), (1, None), (1, (1, 2))])
def test_uninformative_sources_rarely_start_a_multiplet(rng, weight, seed):
    toys = (
        toy_model([weight] * 3, 4, coupling=0, n_times=500, rng=rng) for _ in range(60)
    )
    found = [search(toy.data, seed, n_surrogates=39) for toy in toys]
    assert sum(x.stop_reason != "seed not significant" for x in found) <= 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(seed=(0, 1)), "inside its own seed"),
        (dict(seed=(1, 2, 3)), "two channels"),
        (dict(seed=(1, "Cz")), "'Cz', which is not among"),
        (dict(null="phase"), "null must"),
        (dict(n_surrogates=10), "at least 19 to reach alpha=0.05"),
        (dict(n_lags=300), "Too few samples"),
        (dict(picks=[0, 1]), "At least 3 channels"),
        (dict(picks=None), "1, 2, 4 are linearly dependent"),
    ],
)
def test_bad_input(options, message):
    data = toy_model([2, 2, 1], rng=0).data
    with pytest.raises(ValueError, match=message):
        search(
            np.vstack([data, data[1] - data[2]]), **{"picks": [0, 1, 2, 3]} | options
        )
