"""Pairs of sources that are the heart, the eyes, a muscle or a line."""

import mne
import numpy as np
import pytest

import mne_psi
from mne_psi._utils.messages import collect_warnings
from mne_psi.core.base import contents
from mne_psi.simulation import resting_eeg


def with_channel(raw, signal, name, kind):
    other = mne.io.RawArray([signal], mne.create_info([name], 128, kind))
    return raw.copy().add_channels([other], force_update_info=True)


def with_pair(first, second):
    """Give a recording without flow one signal at Fz, and another at Pz."""
    raw = resting_eeg(None, duration=100, rng=0)
    places = np.array([x["loc"][:3] for x in raw.info["chs"][:19]])
    centres = places[[raw.ch_names.index(x) for x in ("Fz", "Pz")]]
    patterns = np.exp(-((places[:, None] - centres) ** 2).sum(axis=-1) / 0.07**2)
    added = patterns @ [first, second] * (raw.get_data("eeg").std() / first.std())
    return raw.apply_function(lambda x: x + added, "eeg", channel_wise=False)


@pytest.fixture(scope="module")
def heart():
    rng, beats = np.random.default_rng(0), np.zeros(12800)
    beats[np.cumsum(rng.integers(100, 125, 100))] = 1
    wave = np.convolve(beats, np.hanning(8), "same")
    ecg = 1e-3 * wave + 2e-5 * rng.normal(size=len(wave))
    return with_channel(with_pair(wave, np.roll(wave, 3)), ecg, "EKG", "eeg")


def test_the_heart_is_named_and_is_no_flow(heart, tmp_path):
    picks = heart.ch_names[:19]
    assert mne_psi.assess_flow(heart.copy().drop_channels("EKG"), 3, 7).level == "brain"
    verdict = mne_psi.assess_flow(heart, 3, 7, picks=picks)
    assert verdict.level != "brain"
    verdict.save(tmp_path / "verdict.nc")
    assert verdict.sources._pack().version == 4  # earlier readers would sum the pair
    for each in (verdict, mne_psi.read_connectivity(tmp_path / "verdict.nc")):
        assert "air 1 of the sources follows the ECG (EKG)" in str(each)
        assert contents(each.sources).flow_weights("front-to-back")[0] == 0
    texts = [x.get_text() for x in verdict.sources.plot(show=False).axes[0].texts]
    assert any("it follows the ECG" in x for x in texts)


def test_the_heart_is_not_taken_for_a_planted_flow(heart):
    def stated(raw):
        table = mne_psi.flow_sensitivity(raw, 3, 7, shares=1e-4, n_runs=2)
        return table.set_index("level").loc["brain", ["found", "wrong"]].sum()

    assert (stated(heart), stated(heart.copy().drop_channels("EKG"))) == (0, 1)


def test_an_analysis_has_the_ecg_in_each_condition(heart):
    raw = heart.copy()
    raw.annotations.append(20, 75, "rest")
    with collect_warnings():
        run = mne_psi.analyze(
            raw, 3, 7, measures=["psi", "sources"], conditions=["rest"], sensitivity=0
        )
    assert "follows the ECG" in str(run.verdict)


def test_a_muscle_without_spikes_is_told_by_its_size():
    noise = np.random.default_rng(0).normal(size=12800)
    raw = with_pair(noise, np.roll(noise, 2))
    size = raw.get_data("Fz").std()
    with pytest.warns(RuntimeWarning, match="Pair 1 of the sources follows the EMG"):
        loud = with_channel(raw, 10 * size * noise, "EMG", "emg")
        mne_psi.interacting_sources(loud, 20, 30)
    quiet = with_channel(raw, 0.5 * size * noise, "EMG", "emg")
    assert not contents(mne_psi.interacting_sources(quiet, 20, 30)).artefacts


@pytest.mark.parametrize("gain", [1, 1e6, 0, np.nan])
def test_a_true_pair_stays_if_the_eog_records_it_or_is_broken(gain):
    raw = resting_eeg(duration=120, rng=0)
    raw = with_channel(raw, gain * raw.get_data("Fp1")[0], "EOG", "eog")
    verdict = mne_psi.assess_flow(raw, 8, 12)
    assert verdict.level == "brain"
    assert not contents(verdict.sources).artefacts


def test_a_line_is_named():
    turns = 2 * np.pi * 20.2 * np.arange(12800) / 128
    with collect_warnings():
        raw = with_pair(np.sin(turns), np.sin(turns - 1))
        sources = mne_psi.interacting_sources(raw, 18, 23, method="joint")
    assert contents(sources).artefacts == {0: "is a narrow line at 20.2 Hz"}
