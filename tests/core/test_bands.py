import mne
import numpy as np
import pytest
from independent import make_raw
from numpy.testing import assert_allclose

from mne_psi import find_alpha_peak, sliding_bands
from mne_psi.simulation import resting_eeg


def test_sliding_bands_include_both_centres():
    fmins, fmaxs = sliding_bands(3, 3.9, width=2, step=0.3)
    assert_allclose([fmins, fmaxs], [[2, 2.3, 2.6, 2.9], [4, 4.3, 4.6, 4.9]])
    with pytest.raises(ValueError, match="below 0 Hz"):
        sliding_bands(1, 10)
    with pytest.raises(ValueError, match="positive width"):
        sliding_bands(5, 10, step=0)


@pytest.mark.parametrize("frequency", [7.5, 9.0, 10.5, 12.5])
def test_finds_the_simulated_peak(frequency):
    raw = resting_eeg(alpha_frequency=frequency, duration=120, rng=1)
    assert find_alpha_peak(raw) == frequency


def test_the_peak_is_the_occipital_one():
    raw = make_raw(["Fz", "EEG O1-LE", "O2"])
    waves = np.sin(2 * np.pi * np.outer([8, 11, 9], raw.times)) * [[9], [1], [9]]
    raw[:] = raw.get_data() + 1e-5 * waves
    raw.info["bads"] = ["O2"]
    assert find_alpha_peak(raw) == 11
    assert find_alpha_peak(raw, picks="Fz") == 8
    with pytest.raises(ValueError, match="No good occipital channel"):
        find_alpha_peak(raw.pick("Fz"))


@pytest.mark.parametrize("exponent", [0, 1, 2])
@pytest.mark.parametrize("seconds", [20, 300])
def test_background_alone_has_no_peak(rng, exponent, seconds):
    freqs = np.fft.rfftfreq(100 * seconds, 0.01).clip(0.5)
    for _ in range(10):
        white = np.fft.rfft(rng.normal(size=(2, 100 * seconds)))
        with pytest.raises(ValueError, match="No alpha peak"):
            find_alpha_peak(np.fft.irfft(white * freqs ** (-exponent / 2)), sfreq=100)


@pytest.mark.parametrize("frequency", [6.0, 14.5])
def test_the_flank_of_another_rhythm_is_no_peak(frequency):
    with pytest.raises(ValueError, match="No alpha peak"):
        find_alpha_peak(resting_eeg(alpha_frequency=frequency, rng=0))


def test_real_peak_is_the_maximum_of_mnes_spectrum(data_dir):
    raw = mne.io.read_raw(data_dir / "recordings/Subject00_1.edf")
    spectrum = raw.compute_psd(fmin=7, fmax=13, n_fft=1000, picks=["EEG O1", "EEG O2"])
    assert find_alpha_peak(raw) == spectrum.freqs[spectrum.get_data().mean(0).argmax()]
