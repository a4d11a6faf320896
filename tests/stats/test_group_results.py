"""Groups of sources and of transfer entropy, and the file of a group's result."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from independent import delayed_chain
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import mne_psi
from mne_psi.simulation import resting_eeg

SITES = ["Fz", "Cz", "Pz", "Oz"]
PEOPLE = pd.DataFrame({"age": [30, 41, 25, 60, 33, 52], "sex": list("fmfmmf")})
FROZEN = Path(__file__).parents[1] / "core/format_4"


def recordings(seed=0):
    rng, info = np.random.default_rng(seed), mne.create_info(SITES, 100.0, "eeg")
    return [mne.EpochsArray(delayed_chain(rng, 12, 4), info) for _ in range(6)]


def exact_pvalue(values):
    test = stats.permutation_test([values], np.mean, permutation_type="samples")
    return test.pvalue


@pytest.fixture(scope="module")
def sources():
    raws = (
        resting_eeg(flow, duration=80, sfreq=64, rng=seed)
        for flow in ("front-to-back", "back-to-front")
        for seed in range(4)
    )
    return [mne_psi.interacting_sources(mne_psi.prepare(x), 8, 13) for x in raws]


def test_sources_are_tested_by_their_flow(sources):
    flows = [x.flow("front-to-back") for x in sources]
    z, value = np.array([(x.z[0], x.value[0]) for x in flows]).T
    group = mne_psi.group_statistics(sources[:4], band=(8, 13))
    assert group.front_to_back.effect == pytest.approx(z[:4].mean()) and z[:4].sum() > 0
    assert group.front_to_back.pvalue == pytest.approx(exact_pvalue(z[:4]))
    paired = mne_psi.group_contrast(sources[:4], sources[4:], paired=True)
    assert_allclose(paired.front_to_back.effect, (value[:4] - value[4:]).mean())
    model = mne_psi.group_model(sources, pd.DataFrame({"x": range(8)}), "x")
    assert_allclose(model.front_to_back.effect, np.polyfit(range(8), value, 1)[0])
    assert group.plot_people(show=False).axes
    with pytest.raises(ValueError, match="no map of them"):
        group.plot_net_flux(show=False)
    with pytest.raises(ValueError, match="only the band 8-13 Hz"):
        mne_psi.group_statistics(sources, band=1)


def test_sources_of_two_methods_are_not_pooled(sources):
    raw = mne_psi.prepare(resting_eeg(duration=80, sfreq=64, rng=9))
    other = mne_psi.interacting_sources(raw, 8, 13, method="joint")
    with pytest.raises(ValueError, match="differ in method"):
        mne_psi.group_contrast(sources[:2], [other, other], paired=False)


def test_transfer_entropy_is_tested_less_its_reverse():
    results = [mne_psi.multiplet_expansion(x, n_lags=4) for x in recordings()]
    net = np.array([x.first - x.first.T for x in results])  # first[target, source] < 0
    group = mne_psi.group_statistics(results)
    assert_allclose(group.pairs.effect, net.mean(axis=0), atol=1e-15)
    assert_allclose(group.net_flux.value, net.sum(axis=2))
    flow = group.front_to_back
    assert group.pairs.effect[0, 1] > 0 and flow.effect > 0 and flow.n == 6
    assert flow.pvalue == pytest.approx(exact_pvalue(flow.value))
    assert "Volume conduction" in group._repr_html_()
    assert group.plot_people(show=False).axes

    fewer = [
        mne_psi.multiplet_expansion(x, n_lags=4, picks=SITES[:3]) for x in recordings()
    ]
    with pytest.warns(RuntimeWarning):
        contrast = mne_psi.group_contrast(results, fewer, paired=True)
    assert_allclose(contrast.net_flux.value, 0, atol=1e-12)  # over the same partners
    partial = mne_psi.multiplet_expansion(recordings()[0], n_lags=4, targets="Pz")
    with pytest.raises(ValueError, match="without targets="):
        mne_psi.group_statistics([partial, partial])


def designs():
    one, two = (
        [mne_psi.phase_slope_index(x, 8, 20) for x in recordings(y)] for y in (0, 1)
    )
    yield mne_psi.group_contrast(one, two, paired=True, covariates=PEOPLE)
    yield mne_psi.group_contrast(one[:3], two, paired=False)
    yield mne_psi.group_model(one, PEOPLE, "age", covariates="sex")
    yield mne_psi.group_model(one, pd.DataFrame({"site": list("aabbcc")}), "site")
    yield mne_psi.group_statistics([x - y for x, y in zip(one, two, strict=True)])
    yield mne_psi.group_statistics(
        mne_psi.windowed_phase_slope_index(x, 8, 20, step=1.0) for x in recordings()
    )


@pytest.mark.filterwarnings("ignore:.*(noise|varies|vary)")
def test_a_saved_group_is_the_same_group(sources, tmp_path):
    for group in [*designs(), mne_psi.group_statistics(sources)]:
        group.save(tmp_path / "group.nc", overwrite=True)
        read = mne_psi.read_connectivity(tmp_path / "group.nc")
        assert (repr(read), read._repr_html_()) == (repr(group), group._repr_html_())
        for name in ("participants", "references", "kind", "covariates", "times"):
            assert_equal(getattr(read, name), getattr(group, name))
        for name in ("pairs", "net_flux", "front_to_back"):
            assert_equal(vars(getattr(read, name)), vars(getattr(group, name)))
        pd.testing.assert_frame_equal(read.sides, group.sides)
        if group.times is None and group.kind == "slope":
            dots = [x.plot_people(show=False).axes[0] for x in (read, group)]
            assert_equal(*([y.get_xydata() for y in x.lines] for x in dots))
            assert dots[0].get_xlabel() == "age"


def test_a_file_of_format_4_opens_whole():
    group = mne_psi.read_connectivity(FROZEN / "group.nc")
    expected = pd.read_csv(FROZEN / "group.tsv", sep="\t")
    pd.testing.assert_frame_equal(group.to_data_frame(), expected)
    assert (group.kind, group.covariates) == ("paired", ["age", "sex (as categories)"])
    assert "first minus second" in group._repr_html_()
