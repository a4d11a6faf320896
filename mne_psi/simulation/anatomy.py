"""Alpha sources anywhere in a head, in any orientation."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import mne
import numpy as np

from .._utils.arrays import Array, Seed
from .eeg import MASTOIDS, standard_electrodes

_FLOWS = (
    "front-to-back",
    "back-to-front",
    "side-by-side",
    "two-pairs",
    "wave",
    "phase-locked",
    "posterior",
    None,
)
_BAND = (7.5, 12.5)
_LEAST_DISTANCE = 0.06
_N_WAVE, _N_RHYTHMS, _N_BACKGROUND = 6, 4, 200
_SENSOR_NOISE_SHARE = 0.01
_N_POSTERIOR, _POSTERIOR_SHARE, _FRONTAL_SHARE = 3, 0.75, 0.1
_RMS = {"eeg": 12e-6, "mag": 4e-13, "grad": 8e-12}


@dataclass(frozen=True)
class Anatomy:
    """A simulated recording with its true sources; `random_anatomy` makes it.

    Attributes
    ----------
    raw : mne.io.RawArray
        The recording.
    positions : array, shape (n_systems, n_sources, 3)
        The centres of the sources, in metres in the head frame. A system is a pair
        or a wave, and its sources are listed in the order of the flow.
    patterns : array, shape (n_systems, n_sources, n_channels)
        What each source adds to each channel of ``raw``, up to a factor.
    delays : array, shape (n_systems,)
        The seconds from the first source to the last; zero without flow.
    """

    raw: mne.io.RawArray
    positions: Array
    patterns: Array
    delays: Array


def random_anatomy(
    flow: str | None = "front-to-back",
    *,
    forward: mne.Forward | None = None,
    montage: mne.channels.DigMontage | None = None,
    duration: float = 180.0,
    sfreq: float = 100.0,
    rng: Seed = None,
) -> Anatomy:
    """Simulate a recording whose alpha sources lie elsewhere for every seed.

    Two patches with a radius of 5 to 20 mm lie anywhere in the source space, in any
    orientation, at least 6 cm apart from front to back. The receiver repeats the
    sender's 10 Hz rhythm 10 to 50 ms later, with a coupling of 0.5 to 0.9. At the
    sensors, one is up to 6 times as large as the other, and together they have 20 to
    70 % of the power from 7.5 to 12.5 Hz. Four independent alpha patches, 200 sources
    of 1/f noise and a little sensor noise share the rest.

    Parameters
    ----------
    flow : str | None
        ``"front-to-back"`` or ``"back-to-front"`` is such a pair. ``"side-by-side"``
        lies at least 6 cm apart from left to right, and at most 1 cm from front to
        back. ``"two-pairs"`` both flow from front to back, at 9 and 11 Hz. ``"wave"``
        travels from front to back over six patches in a line. ``"phase-locked"``
        interacts without flow: its phase difference is the same at all frequencies.
        ``"posterior"`` has no flow either, but looks most like resting EEG: three such
        pairs lie in the back quarter of the brain, with 75 % of the power and a peak of
        its own for each source. Three independent frontal rhythms at 9 Hz have 10 %.
        None leaves the two patches independent.
    forward : mne.Forward | None
        The head, with its sensors and source space. None means MNE's four-shell
        sphere, fitted to the montage.
    montage : mne.channels.DigMontage | None
        The electrodes of that sphere. None means the 19 sites of the 10-20 system and
        the mastoids.
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    anatomy : Anatomy
        The recording and the truth. If there are electrodes M1 and M2, they are the
        reference and have the type misc; other EEG has the average reference.

    Examples
    --------
    >>> anatomy = mne_psi.simulation.random_anatomy(duration=20, rng=0)
    >>> sender, receiver = anatomy.positions[0]
    >>> print(sender[1] - receiver[1] >= 0.06)
    True
    """
    if flow not in _FLOWS:
        raise ValueError(f"flow must be one of {_FLOWS}, got {flow!r}.")
    if not (duration >= 1 and sfreq >= 30):
        raise ValueError(
            "duration must be at least 1 s and sfreq at least 30 Hz, got "
            f"duration={duration!r} and sfreq={sfreq!r}."
        )
    if forward is None:
        forward = _default_sphere() if montage is None else _sphere(montage)
    elif montage is not None:
        raise ValueError("A forward model has its own sensors. Leave montage out.")
    generator, n_times = np.random.default_rng(rng), round(duration * sfreq)
    brain = Brain(forward, generator)
    signals = _Signals(np.fft.rfftfreq(n_times, 1 / sfreq), generator)

    if flow == "posterior":
        systems = [_posterior_pair(brain, signals) for _ in range(_N_POSTERIOR)]
        share, rhythm_share = _POSTERIOR_SHARE, _FRONTAL_SHARE
        rhythms = _rhythms(brain, signals, brain.quarter(1), _N_POSTERIOR, (8.5, 9.5))
    else:
        peaks = (9.0, 11.0) if flow == "two-pairs" else (10.0,)
        systems = [_system(flow, peak, brain, signals) for peak in peaks]
        share, rhythm_share = generator.uniform(0.2, 0.7), generator.uniform(0.3, 0.7)
        rhythm_share *= 1 - share - _SENSOR_NOISE_SHARE
        rhythms = _rhythms(brain, signals, brain.places, _N_RHYTHMS, (9, 11))
    positions, patterns, delays, spectra = map(np.array, zip(*systems, strict=True))
    rest = 1 - share - rhythm_share - _SENSOR_NOISE_SHARE
    total = signals.with_power(spectra.sum(axis=0), share)
    total += signals.with_power(rhythms, rhythm_share)
    total += signals.with_power(_background(brain, signals), rest)
    total += signals.with_power(signals.noise(len(total), 1.0), _SENSOR_NOISE_SHARE)
    data = np.fft.irfft(total, n_times)
    raw = mne.io.RawArray(
        brain.as_recorded(data / data.std()), brain.info(sfreq), verbose=False
    )
    patterns = brain.as_recorded(patterns.swapaxes(1, 2)).swapaxes(1, 2)
    return Anatomy(raw, positions, patterns, delays)


def rhythm_amplitude(from_peak: Array) -> Array:
    """Return the spectrum of an alpha rhythm, so many Hz from its peak."""
    return (1 + from_peak**2) ** -0.75


class Brain:
    """Draws places and patterns, in units that make sensors of all types alike."""

    def __init__(self, forward: mne.Forward, generator: np.random.Generator):
        self.generator, self.sensors = generator, forward["info"]
        self.places = forward["source_rr"]
        self.types = np.array(self.sensors.get_channel_types())
        gain = forward["sol"]["data"].reshape(len(self.types), len(self.places), -1)
        self.gain, self.is_eeg = gain, self.types == "eeg"
        self.units = np.ones(len(gain))
        for kind in set(self.types):
            self.units[self.types == kind] = gain[self.types == kind, ::16].std()
        names = self.sensors.ch_names
        self.mastoids = [names.index(x) for x in MASTOIDS if x in names]
        if len(self.mastoids) < 2:
            self.mastoids = []

    def pair(self, is_sideways: bool, unit: tuple[float, float] = (0, -1)) -> Array:
        """Draw two places, the second beyond the first in a direction, or beside it."""
        ends = self.places[self.generator.integers(len(self.places), size=(4000, 2))]
        along, across = [unit, (-unit[1], unit[0])] @ (ends[:, 1] - ends[:, 0]).T[:2]
        if is_sideways:
            fits = (np.abs(across) >= _LEAST_DISTANCE) & (np.abs(along) <= 0.01)
        else:
            fits = along >= _LEAST_DISTANCE
        if not fits.any():
            raise ValueError(
                "The source space has too few places that are 6 cm apart. Use a "
                "forward model of the whole brain."
            )
        return ends[fits.argmax()]

    def quarter(self, side: int) -> Array:
        """Return the places in the front (1) or back (-1) quarter of the brain."""
        along = side * self.places[:, 1]
        return self.places[along >= along.max() - np.ptp(along) / 4]

    def patch(self, centre: Array) -> Array:
        """Return the pattern, of unit norm, of parallel dipoles around a place."""
        distances = np.linalg.norm(self.places - centre, axis=1)
        inside = distances <= max(self.generator.uniform(0.005, 0.02), distances.min())
        moment = self.moments(1)[0]
        pattern = self.scaled(self.gain[:, inside].sum(axis=1) @ moment[:, None])[:, 0]
        return pattern / np.linalg.norm(pattern)

    def moments(self, count: int) -> Array:
        """Draw the sizes and orientations of dipoles."""
        return self.generator.standard_normal((count, self.gain.shape[2]))

    def scaled(self, patterns: Array) -> Array:
        """Bring (n_channels, n) to common units, with EEG against its average."""
        patterns = patterns / self.units[:, None]
        if self.is_eeg.any():
            patterns[self.is_eeg] -= patterns[self.is_eeg].mean(axis=0)
        return patterns

    def as_recorded(self, signals: Array) -> Array:
        """Give (..., n_channels, n) physical units and the reference."""
        signals = signals * np.array([[_RMS[kind]] for kind in self.types])
        if self.is_eeg.any():
            reference = signals[..., self.mastoids or self.is_eeg, :]
            signals[..., self.is_eeg, :] -= reference.mean(axis=-2, keepdims=True)
        return signals

    def info(self, sfreq: float) -> mne.Info:
        """Describe the sensors, with the mastoids set aside."""
        types = self.types.astype(object)
        types[self.mastoids] = "misc"
        info = mne.create_info(self.sensors.ch_names, sfreq, list(types))
        for channel, model in zip(info["chs"], self.sensors["chs"], strict=True):
            channel["loc"] = model["loc"].copy()
            if channel["kind"] == model["kind"]:
                channel["coil_type"] = model["coil_type"]
        info["dev_head_t"] = self.sensors["dev_head_t"]
        return info


class _Signals:
    """Draws signals as their Fourier transforms, in which a delay is exact."""

    def __init__(self, freqs: Array, generator: np.random.Generator):
        self.freqs, self.generator = freqs, generator
        self.in_band = (freqs >= _BAND[0]) & (freqs <= _BAND[1])

    def noise(self, count: int, amplitude: Array | float) -> Array:
        white = self.generator.standard_normal((count, len(self.freqs), 2))
        return white.view(complex)[..., 0] * amplitude

    def rhythms(self, count: int, peak: Array | float) -> Array:
        return self.noise(count, rhythm_amplitude(self.freqs - peak))

    def with_power(self, spectra: Array, power: float) -> Array:
        return spectra * (power**0.5 / np.linalg.norm(spectra[:, self.in_band]))


class Chain(NamedTuple):
    """Sources that repeat the first one, each after its delay."""

    places: Array
    patterns: Array
    delays: Array
    coupling: float

    @classmethod
    def between(cls, ends: Array, count: int, brain: Brain, step: int = 1) -> "Chain":
        """Draw patches along a line, which a step of -1 follows backwards."""
        generator, steps = brain.generator, np.linspace(0, 1, count)[:, None]
        places = (ends[0] + steps * (ends[1] - ends[0]))[::step]
        sizes = 6 ** (steps * generator.uniform(-1, 1))
        patterns = sizes * [brain.patch(place) for place in places]
        delay, coupling = generator.uniform(0.01, 0.05), generator.uniform(0.5, 0.9)
        return cls(places, patterns, delay * steps[:, 0], coupling)

    def couple(self, courses: Array, freqs: Array | float) -> None:
        """Make independent (..., n_sources, n_freqs) spectra interact, in place."""
        turns = np.exp(-2j * np.pi * freqs * self.delays[1:, None])
        courses[..., 1:, :] *= (1 - self.coupling**2) ** 0.5
        courses[..., 1:, :] += self.coupling * turns * courses[..., :1, :]


def _system(
    flow: str | None, peak: float, brain: Brain, signals: _Signals
) -> tuple[Array, Array, float, Array]:
    """Return the places, patterns, delay and sensor signals of a pair or a wave."""
    count, step = _N_WAVE if flow == "wave" else 2, -1 if flow == "back-to-front" else 1
    chain = Chain.between(brain.pair(flow == "side-by-side"), count, brain, step)
    courses = signals.rhythms(count, peak)
    if flow is not None:
        chain.couple(courses, peak if flow == "phase-locked" else signals.freqs)
    delay = 0.0 if flow in (None, "phase-locked") else chain.delays[-1]
    mixed = signals.with_power(chain.patterns.T @ courses, 1.0)
    return chain.places, chain.patterns, delay, mixed


def _posterior_pair(
    brain: Brain, signals: _Signals
) -> tuple[Array, Array, float, Array]:
    """Do as `_system` for two sources whose phase differs alike at all frequencies."""
    generator = brain.generator
    places = generator.choice(brain.quarter(-1), 2, replace=False)
    patterns = np.array([brain.patch(place) for place in places])
    coupling, phase = generator.uniform(0.5, 0.9), generator.uniform(0, 2 * np.pi)
    shared, own = signals.noise(2, 1.0)
    turned = coupling * np.exp(1j * phase) * shared + (1 - coupling**2) ** 0.5 * own
    peaks = generator.normal(10.0, 0.4, (2, 1))
    courses = rhythm_amplitude(signals.freqs - peaks) * [shared, turned]
    return places, patterns, 0.0, signals.with_power(patterns.T @ courses, 1.0)


def _rhythms(
    brain: Brain,
    signals: _Signals,
    places: Array,
    count: int,
    peak_range: tuple[float, float],
) -> Array:
    centres = brain.generator.choice(places, count)
    peaks = brain.generator.uniform(*peak_range, (count, 1))
    patterns = np.transpose([brain.patch(centre) for centre in centres])
    return patterns @ signals.rhythms(count, peaks)


def _background(brain: Brain, signals: _Signals) -> Array:
    chosen = brain.generator.integers(len(brain.places), size=_N_BACKGROUND)
    moments = brain.moments(_N_BACKGROUND)
    patterns = brain.scaled(np.einsum("csx,sx->cs", brain.gain[:, chosen], moments))
    # Sources with one spectrum mix to as few Gaussian signals as there are channels.
    mixing = np.linalg.qr(patterns.T).R.T
    pink = np.maximum(signals.freqs, 1.0) ** -0.5
    return mixing @ signals.noise(mixing.shape[1], pink)


@cache
def _default_sphere() -> mne.Forward:
    return _sphere(standard_electrodes().get_montage())


def _sphere(montage: mne.channels.DigMontage) -> mne.Forward:
    """Fill the brain of MNE's sphere with dipoles, down to 3 cm below its centre."""
    if not isinstance(montage, mne.channels.DigMontage):
        raise TypeError(
            f"montage must be a DigMontage or None, got {montage!r}. Make one with "
            "mne.channels.make_standard_montage."
        )
    with mne.use_log_level("error"):
        info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
        sphere = mne.make_sphere_model("auto", "auto", info)
        grid = 0.008 * (np.mgrid[-12:13, -12:13, -4:13].reshape(3, -1).T + 0.5)
        grid = grid[np.linalg.norm(grid, axis=1) < 0.8 * sphere.radius]
        dipoles = {
            "rr": sphere["r0"] + grid,
            "nn": np.tile([0, 0, 1.0], (len(grid), 1)),
        }
        space = mne.setup_volume_source_space(pos=dipoles)
        return mne.make_forward_solution(info, None, space, sphere)
