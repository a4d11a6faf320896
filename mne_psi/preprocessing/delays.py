"""Taking known delays of the hardware out of a recording."""

import numpy as np
from mne.utils import logger

from .._utils.arrays import Array
from .._utils.messages import listing, option, warn
from .._utils.types import Recording
from ..channels.labels import find_channels
from ..checks.timing import check_delays, check_estimated, find_delays
from .options import AUTO, IN_TURN, Delays

_HALF_TAPS = 24


def delays_in_seconds(inst: Recording, delays: Delays) -> dict[str, float]:
    """Find how late each channel is, by its name in the recording."""
    if isinstance(delays, dict):
        found = find_channels(inst.ch_names, list(delays), option("delays", ""))
        return {
            inst.ch_names[i]: x for i, x in zip(found, delays.values(), strict=True)
        }
    if delays == IN_TURN:
        types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
        names = [name for name, kind in types if kind != "stim"]
        # A channel that is sampled later shows everything earlier.
        step = -1 / (len(names) * inst.info["sfreq"])
        return {name: place * step for place, name in enumerate(names)}
    estimated = find_delays(inst) if delays == AUTO else {}
    warn(*check_estimated(estimated))
    return {name: delay for name, delay in estimated.items() if not np.isnan(delay)}


def correct_delays(inst: Recording, seconds: dict[str, float]) -> str:
    """Advance the channels in place, check what is left, and say what was done."""
    seconds = {name: x for name, x in seconds.items() if name in inst.ch_names}
    inst.load_data()
    for name, delay in seconds.items():
        inst.apply_function(
            advanced,
            picks=[inst.ch_names.index(name)],
            channel_wise=False,
            n_samples=delay * inst.info["sfreq"],
        )
    warn(*check_delays(inst, is_corrected=bool(seconds)))
    moved = listing(f"{name} {1000 * x:.2g} ms" for name, x in seconds.items())
    done = f"The channels were advanced by their delays: {moved}."
    done = done if seconds else "No delays between the channels were found to correct."
    logger.info(done)
    return done


def advanced(signal: Array, n_samples: float) -> Array:
    """Move signals earlier along their last axis, also by fractions of a sample.

    A short kernel keeps jumps and NaN local, which a Fourier transform would not.
    """
    from scipy.ndimage import correlate1d

    whole, n_times = round(n_samples), signal.shape[-1]
    if abs(n_samples - whole) > 1e-9:
        offsets = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - (n_samples - whole)
        kernel = np.sinc(offsets) * np.cos(np.pi * offsets / (2 * _HALF_TAPS + 1)) ** 2
        signal = correlate1d(signal, kernel / kernel.sum(), mode="nearest")
    return signal[..., (np.arange(n_times) + whole).clip(0, n_times - 1)]
