"""What the size of the samples says about their unit."""

from collections.abc import Sequence

import numpy as np

from .._utils.messages import Finding, finding, listing, option
from .._utils.spans import amplitudes, excerpts
from .._utils.types import Recording
from ..channels.channel_types import eeg_channels

# Standard deviations.
_PLAUSIBLE_VOLTS = (1e-7, 5e-3)
_LARGEST_IN_UNIT = {"V": 3e-4, "mV": 0.3}


def guess_unit(
    inst: Recording, names: Sequence[str], are_all: bool
) -> tuple[str, Finding]:
    """Choose V, mV or uV for some or all EEG channels, whose file states no unit."""
    size = _typical_size(inst, names)
    unit = next((x for x, most in _LARGEST_IN_UNIT.items() if 0 < size < most), "uV")
    which = "the EEG" if are_all else listing(names, 4)
    message = (
        f"No unit of voltage is stated for {which}. The values vary by about "
        f"{size:.2g}, and are read as {unit}. If that is wrong, give the unit "
        f"({option('unit')}), because limits of amplitude such as "
        f"{option('reject')} depend on it."
    )
    return unit, finding("unit-guessed", message, () if are_all else names)


def check_amplitude(inst: Recording) -> list[Finding]:
    """Find amplitudes that no EEG in volts has."""
    size = _typical_size(inst, eeg_channels(inst))
    if size == 0 or _PLAUSIBLE_VOLTS[0] <= size <= _PLAUSIBLE_VOLTS[1]:
        return []
    message = (
        f"The EEG varies by about {size * 1e6:.2g} microvolts, but 5 to 100 are usual. "
        "So the file's unit is probably wrong. Give the true unit of its numbers "
        f"({option('unit')}), because limits of amplitude such as {option('reject')} "
        "depend on it."
    )
    return [finding("implausible-amplitude", message)]


def _typical_size(inst: Recording, names: Sequence[str]) -> float:
    sizes = amplitudes(excerpts(inst, names)) if names else np.zeros(0)
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
