"""Trials around an event, with an evoked response, fading alpha and a burst of flow."""

from dataclasses import dataclass, field

import mne
import numpy as np
from scipy.signal import butter, hilbert, lfilter, sosfiltfilt

from .._utils.arrays import Array

NAMES = ["F3", "Fz", "F4", "C3", "C4", "P3", "Pz", "P4"]
BURST_TIME, BURST_HZ, BURST_WIDTH = 0.4, 24.0, 12.0

_SFREQ, _TIMES = 100.0, np.arange(-100, 100) / 100
_FRONT = np.array([1.0, 1.2, 1.0, 0.5, 0.5, 0.1, 0.1, 0.1])
_BACK = _FRONT[::-1]


@dataclass(frozen=True)
class TrialContents:
    """What the trials hold besides mixed noise and two independent alpha rhythms.

    Attributes
    ----------
    n_trials : int
        Their number.
    evoked : float
        The size of a response that reaches the front 40 ms after the back.
    jitter : float
        The standard deviation of its latency from trial to trial, in seconds.
    gain : float
        The standard deviation of its size from trial to trial, as a fraction.
    fading : float
        The share of alpha's amplitude that is lost after the event.
    fixed_phase : float
        The size of a 20 Hz rhythm with a fixed phase difference, but no delay.
    burst : float
        The size of a burst of 18-30 Hz that reaches the back 10 ms after the front.
    subtract : bool | "varying"
        Whether the analysis subtracts the evoked response.
    burst_time : float | None
        The burst's centre in seconds; with None, it is steady instead.
    burst_hz : float
        The centre of its band.
    has_delay : bool
        If not, the burst has at all frequencies the phase that its centre would have.
    """

    n_trials: int = 60
    evoked: float = 4.0
    jitter: float = 0.0
    gain: float = 0.0
    fading: float = 0.7
    fixed_phase: float = 0.0
    burst: float = 0.0
    subtract: bool | str = True
    # An experiment's seeds come from the repr, so these do not change them.
    burst_time: float | None = field(default=BURST_TIME, repr=False)
    burst_hz: float = field(default=BURST_HZ, repr=False)
    has_delay: bool = field(default=True, repr=False)


def trials(rng: np.random.Generator, case: TrialContents) -> mne.EpochsArray:
    """Simulate one person, who has a mixing of their own."""

    def rhythm(low: float, high: float, count: int = 1) -> Array:
        noise = rng.normal(size=(case.n_trials, count, 3 * len(_TIMES)))
        passed = sosfiltfilt(
            butter(2, (low, high), "band", fs=_SFREQ, output="sos"), noise
        )
        return hilbert(passed / passed.std())[..., len(_TIMES) : -len(_TIMES)]

    def at_both_ends(front: Array, back: Array) -> Array:
        return _FRONT[:, None] * front + _BACK[:, None] * back

    size = (case.n_trials, len(NAMES), len(_TIMES) + 50)
    noise = lfilter([0.5], [1, -0.8], rng.normal(size=size))[..., 50:]
    mixing = np.eye(len(NAMES)) + rng.uniform(0, 0.5, (len(NAMES),) * 2)
    left = 1 - case.fading / (1 + np.exp(-(_TIMES - 0.15) / 0.04))
    alpha = rhythm(9, 11, 2).real * left
    data = mixing @ noise + at_both_ends(alpha[:, :1], 1.5 * alpha[:, 1:])

    shifts, gains = rng.normal(size=(2, case.n_trials, 1, 1))
    front, back = (
        np.exp(-(((_TIMES - latency - case.jitter * shifts) / 0.03) ** 2))
        for latency in (0.24, 0.2)
    )
    data += case.evoked * (1 + case.gain * gains) * at_both_ends(front, back)
    if case.fixed_phase:
        beta = case.fixed_phase * rhythm(19, 21)
        data += at_both_ends(beta.real, (1j * beta).real)
    if case.burst:
        envelope = np.full(len(_TIMES), float(case.burst))
        if case.burst_time is not None:
            envelope *= np.exp(-(((_TIMES - case.burst_time) / 0.15) ** 2))
        burst = envelope * rhythm(
            case.burst_hz - BURST_WIDTH / 2, case.burst_hz + BURST_WIDTH / 2
        )
        turned = burst * np.exp(-2j * np.pi * case.burst_hz / _SFREQ)
        late = np.roll(burst, 1, axis=-1) if case.has_delay else turned
        data += at_both_ends(burst.real, late.real)
    info = mne.create_info(NAMES, _SFREQ, "eeg")
    return mne.EpochsArray(1e-5 * data, info, tmin=_TIMES[0], verbose="error")
