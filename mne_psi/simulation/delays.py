"""Signals with a known delay."""

import mne
import numpy as np

from .._utils.arrays import Array

PAIR_SFREQ = 100


def delayed_pair(
    rng: np.random.Generator,
    spectrum: str,
    delay: float,
    snr: float,
    seconds: int = 180,
) -> Array:
    """Simulate a signal and its delayed copy, each with white noise of its own.

    ``snr`` is the ratio of amplitudes where the spectrum is highest.
    """
    freqs = np.fft.rfftfreq(seconds * PAIR_SFREQ, 1 / PAIR_SFREQ)
    shape = {
        "wide": 1.0,
        "peak": np.exp(-np.log(2) / 2 * (freqs - 10) ** 2),  # half the power at 9 Hz
        "box": np.abs(freqs - 10) < 1,
        "line": 10 * (np.abs(freqs - 10.2) < 0.01),
        "beat": 10 * ((freqs + 0.01) % 2 < 0.02),
    }[spectrum]
    sent = snr * shape * np.fft.rfft(rng.normal(size=seconds * PAIR_SFREQ))
    both = np.fft.irfft([sent, sent * np.exp(-2j * np.pi * freqs * delay)])
    return np.asarray(both + rng.normal(size=both.shape))


def sampled_late(raw: mne.io.BaseRaw, seconds: Array) -> mne.io.BaseRaw:
    """Delay each channel of a copy, by turning its Fourier transform."""
    freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
    turns = np.exp(-2j * np.pi * np.outer(seconds, freqs))
    data = np.fft.irfft(np.fft.rfft(raw.get_data()) * turns, raw.n_times)
    return mne.io.RawArray(data, raw.info)
