"""Simulated EEG with the faults of real recordings, and the truth about them."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy import signal

from .._utils.arrays import Array

_SCALP = 19  # the mastoids follow


@dataclass(frozen=True)
class Dirty:
    """A recording, its broken electrode, and the times of its artefacts."""

    raw: mne.io.BaseRaw
    broken: str
    artefacts: mne.Annotations

    def truly_marked(self) -> mne.io.BaseRaw:
        """Return a copy in which the true faults are marked."""
        marked = self.raw.copy().set_annotations(self.artefacts)
        marked.info["bads"] = [self.broken]
        return marked


def soil(raw: mne.io.BaseRaw, rng: np.random.Generator) -> Dirty:
    """Break one electrode, and add three pops and two movements a minute.

    The electrode gets white or pink noise of 50 to 500 µV. A pop is a step of 100 to
    1000 µV in one channel, which decays. A movement is 1 to 3 s of noise below 15 Hz,
    of 50 to 300 µV, which travels over the head in up to 40 ms.
    """
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    n_times, seconds = data.shape[1], data.shape[1] / sfreq
    broken = int(rng.integers(_SCALP))
    noise = signal.lfilter([1], [1, -rng.choice([0, 0.9])], rng.normal(size=n_times))
    data[broken] += _between(rng, 50e-6, 500e-6) * noise / noise.std()
    spans = []
    for _ in range(round(seconds / 20)):
        start, decay = rng.integers(n_times - int(sfreq)), rng.uniform(0.05, 0.3)
        pop = np.exp(-np.arange(n_times - start) / sfreq / decay)
        height = rng.choice([-1, 1]) * _between(rng, 100e-6, 1000e-6)
        data[rng.integers(_SCALP), start:] += height * pop
        spans.append((start / sfreq, 3 * decay))
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"][:_SCALP]])
    for _ in range(round(seconds / 30)):
        length = round(rng.uniform(1, 3) * sfreq)
        start = rng.integers(n_times - length)
        data[:_SCALP, start : start + length] += _movement(rng, places, length, sfreq)
        spans.append((start / sfreq, length / sfreq))
    onsets, durations = np.transpose(spans)
    return Dirty(
        mne.io.RawArray(data, raw.info, verbose="error"),
        raw.ch_names[broken],
        mne.Annotations(onsets, durations, "BAD_true"),
    )


def add_blinks(raw: mne.io.BaseRaw, rng: np.random.Generator) -> mne.io.BaseRaw:
    """Return a copy with 15 blinks a minute, of 100 to 250 µV at the forehead."""
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"][:_SCALP]])
    eyes = np.array([[-0.03, 0.085, -0.02], [0.03, 0.085, -0.02]])
    pattern = (np.linalg.norm(places[:, None] - eyes, axis=-1) ** -2).sum(axis=1)
    course = np.zeros(data.shape[1])
    for _ in range(round(len(course) / sfreq / 4)):
        length = round(rng.uniform(0.25, 0.45) * sfreq)
        start = rng.integers(len(course) - length)
        closing = (
            np.linspace(0, 1, length) ** 0.7
        )  # the lid closes faster than it opens
        blink = rng.uniform(100e-6, 250e-6) * np.sin(np.pi * closing) ** 2
        course[start : start + length] += blink
    data[:_SCALP] += np.outer(pattern / pattern.max(), course)
    return mne.io.RawArray(data, raw.info, verbose="error")


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _movement(
    rng: np.random.Generator, places: Array, length: int, sfreq: float
) -> Array:
    slow = signal.butter(2, 15, fs=sfreq, output="sos")
    wave = signal.sosfilt(slow, rng.normal(size=length))
    wave *= signal.windows.tukey(length) * _between(rng, 50e-6, 300e-6) / wave.std()
    along = places @ rng.normal(size=3)
    delays = 0.04 * (along - along.min()) / np.ptp(along)
    times = np.arange(length) / sfreq
    arrived = [np.interp(times - delay, times, wave, left=0) for delay in delays]
    return rng.uniform(0.3, 1, (len(places), 1)) * arrived
