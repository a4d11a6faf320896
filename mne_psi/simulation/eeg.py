"""An eyes-closed recording from dipoles in a spherical head."""

from functools import cache

import mne
import numpy as np

from .._utils.arrays import Array, Seed

MASTOIDS = ["M1", "M2"]

_SCALP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_FLOWS = ("front-to-back", "back-to-front", None)
_N_BACKGROUND = 120
_DELAY_SECONDS = 0.025
_RHYTHM_WIDTH_HZ = 1.0


def resting_eeg(
    flow: str | None = "front-to-back",
    *,
    duration: float = 240.0,
    sfreq: float = 128.0,
    alpha_frequency: float = 10.0,
    rng: Seed = None,
) -> mne.io.RawArray:
    """Simulate 19 channels of eyes-closed EEG with a known direction of flow.

    Each hemisphere has a frontal and a stronger occipital alpha source. The receiver
    repeats its sender 25 ms later, mixed with a rhythm of its own. 120 independent
    1/f sources make the background. MNE's four-shell sphere mixes all into the
    electrodes.

    Parameters
    ----------
    flow : "front-to-back" | "back-to-front" | None
        The true direction. None leaves the sources independent.
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    alpha_frequency : float
        The frequency of the rhythm in Hz.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.RawArray
        The 19 sites of the 10-20 system against linked mastoids, in volts, and the
        mastoids as two channels of type misc.
    """
    if flow not in _FLOWS:
        raise ValueError(f"flow must be one of {_FLOWS}, got {flow!r}.")
    if not (duration >= 1 and 0 < alpha_frequency < sfreq / 2):
        raise ValueError(
            "duration must be at least 1 s and alpha_frequency below sfreq / 2, got "
            f"duration={duration!r}, alpha_frequency={alpha_frequency!r}, "
            f"sfreq={sfreq!r}."
        )
    generator = np.random.default_rng(rng)
    n_times = round(duration * sfreq)
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)

    def noise(count: int, amplitude: Array) -> Array:
        white = generator.standard_normal((count, len(freqs), 2)).view(complex)[..., 0]
        return white * amplitude

    def at_sensors(gain: Array, spectra: Array, volts: float) -> Array:
        signal = np.fft.irfft(gain @ spectra, n_times)
        return signal * (volts / signal.std())

    resonance = 1 / (1 + ((freqs - alpha_frequency) / _RHYTHM_WIDTH_HZ) ** 2) ** 0.75
    sender, receiver = noise(2, resonance), noise(2, resonance)
    if flow is not None:
        delayed = sender * np.exp(-2j * np.pi * freqs * _DELAY_SECONDS)
        receiver = 0.8 * delayed + 0.6 * receiver
    front, back = (receiver, sender) if flow == "back-to-front" else (sender, receiver)

    info, alpha_gain, background_gain = _head()
    pink = np.maximum(freqs, 1.0) ** -0.5
    data = at_sensors(alpha_gain, np.vstack([0.6 * front, back]), 8e-6)
    data += at_sensors(background_gain, noise(_N_BACKGROUND, pink), 8e-6)
    data += generator.normal(scale=1e-6, size=data.shape)
    data -= data[-2:].mean(axis=0)

    types = ["misc" if name in MASTOIDS else "eeg" for name in info.ch_names]
    raw = mne.io.RawArray(
        data, mne.create_info(info.ch_names, sfreq, types), verbose=False
    )
    return raw.set_montage("colin27_1020", verbose="error")


def standard_electrodes() -> mne.Info:
    """Return the 19 sites of the 10-20 system and the mastoids, with positions."""
    info = mne.create_info(_SCALP.split() + MASTOIDS, 100.0, "eeg")
    return info.set_montage("colin27_1020")


@cache
def _head() -> tuple[mne.Info, Array, Array]:
    """Return the electrodes, and their gains for alpha and background sources."""
    info = standard_electrodes()
    with mne.use_log_level("error"):
        sphere = mne.make_sphere_model("auto", "auto", info)
        # The anatomy is the same for every seed.
        anatomy = np.random.default_rng(0)
        scattered = anatomy.standard_normal((_N_BACKGROUND, 3))
        scattered[:, 2] = np.abs(scattered[:, 2])
        frontal = [[-0.4, 0.7, 0.6], [0.4, 0.7, 0.6]]
        occipital = [[-0.3, -0.9, 0.3], [0.3, -0.9, 0.3]]
        outward = np.vstack([frontal, occipital, scattered])
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        dipoles = {"rr": sphere["r0"] + 0.65 * sphere.radius * outward, "nn": outward}
        space = mne.setup_volume_source_space(pos=dipoles)
        forward = mne.make_forward_solution(info, None, space, sphere)
    moments = np.vstack([outward[:4], anatomy.standard_normal((_N_BACKGROUND, 3))])
    free = forward["sol"]["data"].reshape(len(info.ch_names), -1, 3)
    gain = np.einsum("csx,sx->cs", free, moments)
    return info, gain[:, :4], gain[:, 4:]
