"""The joint method on recordings, and the verdict that rests on it."""

from functools import partial

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from heads import _forward, eeg_forward, meg_forward

import mne_psi
from mne_psi.core.base import contents
from mne_psi.simulation import random_anatomy, resting_eeg
from mne_psi.sources.head import head_model
from mne_psi.sources.pairs import _centred_z, _robust_z, estimate_pairs
from mne_psi.sources.pairs_math import Effort

BAND = (7.5, 12.5)
JOINT = partial(mne_psi.interacting_sources, fmin=7.5, fmax=12.5, method="joint")


@pytest.fixture(scope="module")
def truth():
    return random_anatomy(duration=160, rng=6)


@pytest.fixture(scope="module")
def sources(truth):
    return JOINT(truth.raw)


@pytest.fixture(scope="module")
def crowded():
    """The verdict on the sum of three recordings with two pairs each."""
    raws = [
        random_anatomy("two-pairs", duration=600, sfreq=40, rng=x).raw for x in range(3)
    ]
    raw = mne.io.RawArray(sum(x.get_data() for x in raws), raws[0].info)
    return mne_psi.assess_flow(raw, *BAND)


def flow(result):
    return result.flow("front-to-back").z[0]


def test_the_true_pair_is_found_and_alone(truth, sources):
    assert sources.n_pairs == 1 and flow(sources) > 3
    assert np.linalg.norm(sources.positions - truth.positions, axis=-1).max() < 0.025
    passed = contents(sources).filters[0] @ sources.patterns[0].T
    np.testing.assert_allclose(passed, np.eye(2), atol=1e-9)


def test_reference_order_and_unit_change_nothing(truth, sources):
    raw = truth.raw
    scaled = mne.io.RawArray(-1e6 * raw.get_data(), raw.info)
    others = [mne_psi.prepare(raw, reference=x) for x in ("average", ["Cz"])]
    for other in map(JOINT, [*others, scaled.reorder_channels(raw.ch_names[::-1])]):
        np.testing.assert_allclose(other.z, sources.z, atol=1e-3)
        np.testing.assert_allclose(other.positions, sources.positions, atol=1e-4)


def test_reversing_time_reverses_the_flow(truth, sources):
    backward = JOINT(mne.io.RawArray(truth.raw.get_data()[:, ::-1], truth.raw.info))
    assert flow(backward) == pytest.approx(-flow(sources), abs=1e-3)


@pytest.mark.parametrize(("delay", "is_robust"), [(0.0, False), (0.03, True)])
def test_half_a_bin_off_the_centre_turns_no_fixed_phase_into_a_lead(delay, is_robust):
    # Shared noise pulls the phase to 0 on both sides of the peak at 10 Hz.
    freqs, rng = np.arange(5, 18), np.random.default_rng(0)
    rhythm, shared, *own = rng.standard_normal((4, 225, 7, 13, 2)).view(complex)[..., 0]
    rhythm *= 2 * (1 + (freqs - 10) ** 2) ** -0.75
    turn = np.exp(1j - 2j * np.pi * (freqs - 10) * delay)
    signals = np.stack([rhythm, rhythm * turn]) + 0.5 * shared + 0.3 * np.array(own)
    signals, in_band = signals.transpose(1, 3, 2, 0), (freqs >= 9) & (freqs <= 14)
    from_8, from_7 = np.array([3]), np.array([2])
    assert _centred_z(signals, from_8, in_band) > 3
    assert (_robust_z(signals, from_8, from_7, in_band) > 2) == is_robust


def test_the_tests_of_a_first_and_a_second_pair_keep_their_level():
    """A test on the refits' held-out epochs would find a pair in most runs."""
    head = head_model(eeg_forward()["info"], eeg_forward(), np.empty((0, 19)))
    rng, counts = np.random.default_rng(0), []
    for n_true in [0, 1] * 40:
        signals = rng.normal(size=(20, 5, 3, 18, 2)).view(complex)[..., 0]
        signals[..., 1] += 3j * n_true * signals[..., 0]
        mixed = signals @ np.linalg.qr(rng.normal(size=(18, 18)))[0]
        quick = Effort(0, n_reversals=99, n_starts=1)
        found = estimate_pairs(mixed, np.ones(5, bool), None, "joint", head, quick)
        counts.append(found.n_pairs - n_true)
    assert min(counts) == 0 and np.count_nonzero(counts) <= 8  # 4 are expected


@pytest.mark.parametrize("picks", ["mag", ["mag", "eeg"]])
def test_meg(picks):
    raw = random_anatomy(forward=meg_forward(), duration=120, rng=6).raw
    assert flow(JOINT(raw, forward=meg_forward(), picks=picks)) > 2


def test_twelve_channels(truth):
    sites = ["Fp1", "Fp2", "F7", "Fz", "F8", "C3", "C4", "P7", "Pz", "P8", "O1", "O2"]
    assert flow(JOINT(truth.raw, picks=sites)) > 2


def test_256_channels():
    montage = mne.channels.make_standard_montage("biosemi256")
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    raw = random_anatomy(forward=_forward(info), duration=120, sfreq=50, rng=6).raw
    found = JOINT(raw)
    assert found.patterns.shape[1:] == (2, 256) and flow(found) > 2


def test_a_low_and_odd_rank(truth):
    raw = truth.raw.copy().pick("eeg").set_eeg_reference()
    kept = np.linalg.eigh(np.cov(raw.get_data()))[1][:, -11:]
    raw = mne.io.RawArray(kept @ kept.T @ raw.get_data(), raw.info)
    assert flow(JOINT(raw)) > 2
    with pytest.raises(ValueError, match="at most 5 pairs"):
        JOINT(raw, n_pairs=6)


@pytest.mark.parametrize(
    ("band", "seconds", "epoch"),
    [((9.5, 10), 60, 4), ((1, 40), 60, 4), (BAND, 20, 2), (BAND, 10, 1)],
)
def test_any_band_and_the_shortest_recordings(truth, band, seconds, epoch):
    raw = truth.raw.copy().crop(0, seconds)
    shape = {"fmin": band[0], "fmax": band[1], "epoch_duration": epoch}
    found = JOINT(raw, n_pairs=2, verbose="error", **shape)
    assert np.isfinite(found.to_data_frame()).all(axis=None) and found.n_pairs == 2


def test_the_verdict_rests_on_the_chosen_method():
    raw = resting_eeg(duration=120, rng=0)
    for method, chosen in (("joint", {}), ("pisa", {"source_method": "pisa"})):
        verdict = mne_psi.assess_flow(raw, 8, 12, **chosen)
        own = mne_psi.interacting_sources(raw, 8, 12, method=method)
        assert verdict.parameters["source_method"] == method
        np.testing.assert_allclose(verdict.sources.z, own.z, atol=1e-6)
    for function in (mne_psi.assess_flow, mne_psi.flow_sensitivity):
        with pytest.raises(ValueError, match="source_method"):
            function(raw, 8, 12, source_method="spca")


def test_a_saved_verdict_keeps_its_sources(crowded, tmp_path):
    crowded.save(tmp_path / "verdict.nc")
    read = mne_psi.read_connectivity(tmp_path / "verdict.nc").sources
    pd.testing.assert_frame_equal(read.to_data_frame(), crowded.sources.to_data_frame())
    assert flow(read) == flow(crowded.sources)
    assert read.parameters == crowded.sources.parameters


def test_only_the_pairs_that_matter_are_shown(crowded):
    sources, origin = crowded.sources, crowded.origin
    assert crowded.level == "brain" and sources.n_pairs > 3
    assert len(origin) == 4 and origin["share"].sum() == pytest.approx(1)
    scalp = crowded.evidence.set_index("reference")["value"][origin["reference"][0]]
    assert origin["value"].sum() == pytest.approx(scalp)
    figure = sources.plot(show=False)
    assert 3 <= len(figure.axes) // 5 < sources.n_pairs
    pair = crowded.evidence["note"][0].split(":")[0]
    headings = [text.get_text() for ax in figure.axes for text in ax.texts]
    assert any(x.startswith(f"{pair} of {sources.n_pairs}:") for x in headings)
    plt.close(figure)
