"""Each test of the terms, on the data where its null is hardest to get right."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from mne_psi import find_multiplet, multiplet_expansion
from mne_psi._utils.resources import Runner
from mne_psi.multiplets.nulls_math import (
    SignFlips,
    Tally,
    flipped_covariances,
    partly_reversed,
)
from mne_psi.multiplets.search_math import UnlinkedTest
from mne_psi.multiplets.terms_math import LagLayout, lagged_design
from mne_psi.simulation import resting_eeg, toy_model

pytestmark = pytest.mark.filterwarnings("ignore:The se(ed's own|arch stopped)")


def options(rng, **others):
    return dict(sfreq=100, n_lags=2, n_surrogates=19, rng=rng) | others


def expand(data, rng, **others):
    return multiplet_expansion(data, **options(rng, targets=0, pool=True) | others)


def drowsy(rng, n_channels=4):
    gain = np.repeat(np.exp(0.5 * rng.normal(size=24)), 400)
    return lfilter([1], [1, -0.6], rng.normal(size=(n_channels, 9600)) * gain)


@pytest.mark.filterwarnings("ignore:.*artefact")
def test_shared_amplitude_is_no_link(rng):
    hits = [
        [
            expand(data, rng).pvalue(correction="max").min() <= 0.05,
            bool(find_multiplet(data, 0, **options(rng)).members),
        ]
        for data in (drowsy(rng) for _ in range(40))
    ]
    assert np.sum(hits, axis=0).max() <= 5


@pytest.mark.filterwarnings("ignore:.*artefact")
def test_chi_squared_warns_of_shared_amplitude_where_it_matters(rng):
    data = drowsy(rng)
    with pytest.warns(RuntimeWarning, match="too small: channels share changes"):
        expand(data, rng, n_surrogates=0).pvalue()
    # A fit to each epoch does not see its amplitude; a warning would fail the test.
    expand(data, rng, n_surrogates=0, pool=False).pvalue()


@pytest.mark.filterwarnings("ignore:.*artefact")
def test_neighbours_keep_the_shared_amplitude(rng):
    pvalues = [
        expand(x, rng, estimator="knn", n_lags=1, n_surrogates=9).pvalue()[0, 1]
        for x in rng.normal(size=(12, 2, 800)) * np.repeat([1, 4, 1, 4], 200)
    ]
    assert np.sum(np.array(pvalues) <= 0.1) <= 3


def test_a_rhythm_that_outlasts_the_stretches_is_no_link(rng):
    def starts():
        data = lfilter([1], [1, -1.61, 0.99], rng.normal(size=(4, 2000)))
        data += 3 * rng.normal(size=data.shape)
        data[2:] += data[1]
        return bool(
            find_multiplet(data, 0, **options(rng, epoch_duration=None)).members
        )

    assert sum(starts() for _ in range(40)) <= 5


def test_drifts_are_no_link(rng):
    walks = np.cumsum(rng.normal(size=(30, 2, 2000)), axis=-1)
    terms = (expand(x, rng, instantaneous=True, pool=False) for x in walks)
    assert sum(x.pvalue()[0, 1] <= 0.05 for x in terms) <= 4


@pytest.mark.parametrize("flow", [None, "front-to-back"])
def test_only_reversal_tells_flow_from_mixing(flow, caplog):
    raw = resting_eeg(flow, duration=120, sfreq=100, rng=0)
    shared = dict(n_lags=5, n_surrogates=19, rng=0)
    terms = multiplet_expansion(raw, targets="O1", pool=True, **shared)
    assert terms.pvalue(correction="max").min() == 0.05
    assert "do not exclude mixing" in terms.caveat
    for order in (1, 2):
        least = terms.pvalue(order, null="reversal", correction="max").min()
        assert (least <= 0.05) == bool(flow)
    table = terms.to_data_frame()
    assert (table.pvalue_reversal >= table.pvalue).all()

    plain, strict = (
        find_multiplet(raw, "O1", null=x, max_size=3, **shared)
        for x in ("shift", "reversal")
    )
    assert (len(plain.members), len(strict.members)) == (3, 3 * bool(flow))
    assert "do not exclude mixing" in plain.caveat
    assert "exclude chance and any mixing" in strict.caveat
    steps = strict.to_data_frame()
    expected = [terms.term("O1", steps.channel[:k].tolist()) for k in steps.order]
    assert_allclose(steps.omega, expected, atol=1e-10)


def test_amplitudes_that_follow_an_event_do_not_pass_as_flow(rng):
    rise = np.r_[np.ones(50), np.linspace(1, 4, 20)]
    kinds = (([1, -1.55, 0.92], rise), ([1, -0.8], 1), ([1, -0.2], rise[::-1]))

    def is_significant():
        shocks = rng.normal(size=(3, 1000, 70))
        sources = [
            lfilter([1], a, x * g)[:, 50:]
            for x, (a, g) in zip(shocks, kinds, strict=True)
        ]
        mixed = (np.eye(3) + 0.5 * rng.normal(size=(3, 3))) @ np.swapaxes(sources, 0, 1)
        return (
            expand(mixed, rng).pvalue(null="reversal", correction="max").min() <= 0.05
        )

    assert sum(is_significant() for _ in range(20)) <= 3


def test_reversal_lets_no_noise_join_a_true_multiplet(rng):
    toys = (toy_model([2, 1, 1], 3, n_times=2000, rng=rng) for _ in range(10))
    found = [find_multiplet(x.data, 0, **options(rng, null="reversal")) for x in toys]
    assert sum(sorted(x.members) == ["1", "2", "3"] for x in found) >= 8


def test_reversal_needs_room_for_its_taper(rng):
    epochs = rng.normal(size=(100, 3, 8))
    with pytest.raises(ValueError, match="more than 8 samples"):
        find_multiplet(epochs, 0, **options(rng, null="reversal"))
    with pytest.raises(ValueError, match="more than 4 . n_lags"):
        expand(epochs, rng).pvalue(null="reversal")


def test_partly_reversed_covariances_are_those_of_reversed_epochs(rng):
    epochs, signs = rng.normal(size=(4, 3, 50)), np.array([1, -1, -1, 1])
    turned = np.array([x[:, ::sign] for x, sign in zip(epochs, signs, strict=True)])
    rows, expected = (lagged_design(x, 2).reshape(1, -1, 9) for x in (epochs, turned))
    flipped = flipped_covariances(rows, np.repeat(signs, 48))
    found = partly_reversed(rows.mT @ rows / 192, flipped, LagLayout(3, 2))
    assert_allclose(found, expected.mT @ expected / 192, atol=1e-12)


def test_a_steps_pvalue_is_the_rank_among_searches_of_flipped_data(rng):
    epochs = toy_model([1, 1], 2, n_times=2400, rng=rng).data.reshape(5, 24, 100)
    layout, rows = (
        LagLayout(5, 2),
        lagged_design(epochs.swapaxes(0, 1), 2).reshape(-1, 15),
    )
    stretches = SignFlips(98 * np.arange(25), rng.choice([-1.0, 1.0], (19, 24)), None)

    def term(table, new):
        def entropy(sources):
            used = table[:, layout.sources([0, *sources]).ravel()]
            return np.log(np.linalg.lstsq(used, table[:, 0])[1][0]) / 2

        sets = ([], [1], [2], [1, 2])
        return sum((-1) ** len(x) * (entropy([*x, new]) - entropy(x)) for x in sets)

    null = []
    for surrogate in range(19):
        table = rows.copy()
        table[:, layout.sources([3, 4]).ravel()] *= stretches.of_rows(surrogate)[
            :, None
        ]
        null.append(max(abs(term(table, x)) for x in (3, 4)))
    test = UnlinkedTest(rows, stretches, layout, 0, Runner())
    for rank, value in enumerate(np.sort(null)[::-1], 1):
        for factor, n_ties in ((1 + 1e-6, 0), (1 + 1e-12, 1)):
            found = test.pvalue(value * factor, [1, 2], 3, [([1, 2], [3, 4])])
            assert found == (rank + n_ties) / 20


def test_the_correction_steps_down():
    tally = Tally(np.array([2.0, 9.0, 1.0]))
    for null in ([0, 5, 0], [0, 5, 3], [3, 10, 0]):
        tally.add(np.array([null]))
    assert_allclose(4 * tally.pvalues(), [[2, 2, 2], [3, 2, 3]])
