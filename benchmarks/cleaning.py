"""The time that `clean` takes, and how it grows with the recording."""

from functools import partial

import numpy as np

import mne_psi
from mne_psi.simulation.artefacts import add_blinks, soil

from .measure import Rows, alone


def cleaning() -> Rows:
    """Clean dirty recordings of 19 channels at 256 Hz."""
    rng = np.random.default_rng(0)
    for minutes, has_blinks in ((5, False), (20, False), (5, True)):
        raw = mne_psi.simulation.resting_eeg(duration=60 * minutes, sfreq=256, rng=rng)
        raw = soil(add_blinks(raw, rng) if has_blinks else raw, rng).raw
        call = partial(mne_psi.clean, raw, remove_blinks=has_blinks)
        work = "clean with remove_blinks" if has_blinks else "clean"
        yield alone(f"{work}, 19 channels, {minutes} min", call)
