"""Filters and interference on one side of a comparison, and what brains do."""

import numpy as np
import pytest
from scipy import signal

from mne_psi.checks.spectra import Power, check_spectra

SFREQ, N_TIMES = 250, 15000


def eeg(seed, alpha=3.0, slope=1.5, muscle=0.0):
    freqs = np.maximum(np.fft.rfftfreq(N_TIMES, 1 / SFREQ), 0.3)
    power = (freqs / 10) ** -slope + alpha / (1 + ((freqs - 10) / 0.4) ** 2) ** 2
    power += muscle * (freqs / 30) ** 2 / (1 + (freqs / 30) ** 2)
    noise = np.random.default_rng(seed).normal(size=(len(freqs), 2)).view(complex)
    samples = np.fft.irfft(noise[:, 0] * np.sqrt(power + 1e-3))
    return samples / samples.std()


def side(first, change=lambda x: x, n_changed=7, **brain):
    spectra = []
    for seed in range(first, first + 8):
        samples = eeg(seed, **brain)
        samples = change(samples) if seed - first < n_changed else samples
        welch = signal.welch(samples, SFREQ, nperseg=2 * SFREQ)
        spectra.append(Power(str(seed), f"sub-{seed}", *welch))
    return spectra


def filtered(edges, kind):
    sos = signal.butter(4, edges, kind, fs=SFREQ, output="sos")
    return lambda samples: signal.sosfiltfilt(sos, samples)


def with_mains(samples):
    return samples + 0.3 * np.sin(2 * np.pi * 50 * np.arange(N_TIMES) / SFREQ)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (filtered(30, "lowpass"), "low-pass filter"),
        (filtered(70, "lowpass"), "low-pass filter"),
        (filtered(2, "highpass"), "high-pass filter"),
        (filtered((49, 51), "bandstop"), "gap at 50 Hz"),
        (with_mains, "line at 50 Hz"),
    ],
)
def test_a_shape_on_one_side_is_named_once(change, words):
    (found,) = check_spectra({"'a'": side(0), "'b'": side(8, change)})
    assert found.code == "unequal-spectra" and words in found.clause
    assert "7 of 8 recordings of 'b', but" in found.clause
    assert "sub-8, sub-9 and 5 more" in found.message
    assert found.clause.endswith("in none of 8 of 'a'")
    assert not check_spectra({"'a'": side(0, change), "'b'": side(8, change)})
    assert not check_spectra({"'a'": side(0), "'b'": side(8, change, n_changed=2)})


@pytest.mark.parametrize(
    "brain", [{"alpha": 300}, {"slope": 2.5}, {"slope": 0.5}, {"muscle": 5}]
)
def test_what_brains_and_muscles_do_is_no_finding(brain):
    assert not check_spectra({"'a'": side(0, alpha=0), "'b'": side(8, **brain)})


def test_one_persons_many_recordings_count_once():
    one = [x._replace(participant="x") for x in side(8, with_mains, n_changed=8)]
    assert not check_spectra({"'a'": side(0), "'b'": one + side(16)[:3]})
