"""What the samples say about their unit, and about whether they have a sign."""

from collections.abc import Sequence

import numpy as np

from .._utils.messages import Finding, finding, listing, option
from .._utils.spans import amplitudes, excerpts
from .._utils.types import Recording
from ..channels.channel_types import eeg_channels
from ..channels.source_channels import SourceEstimate

# Standard deviations.
_PLAUSIBLE_VOLTS = (1e-7, 5e-3)
_LARGEST_IN_UNIT = {"V": 3e-4, "mV": 0.3}
_LEAST_VERTICES = 8  # a few true signals can be skewed alike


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


def check_signed(estimates: list[SourceEstimate]) -> list[Finding]:
    """Find magnitudes that a baseline has made partly negative."""
    if not _is_skewed_everywhere(estimates):
        return []
    message = (
        "The source estimates look like magnitudes from which a baseline was "
        "subtracted: every vertex has larger peaks than troughs. Flow needs the "
        "signed signal. Apply the inverse with pick_ori='normal'."
    )
    return [finding("magnitudes", message)]


def _is_skewed_everywhere(estimates: list[SourceEstimate]) -> bool:
    """Magnitudes have a skewness of 0.5 or more; signed signals have either sign."""
    step = max(1, len(estimates[0].data) // 100)
    parts = [x.data[::step].reshape(-1, x.shape[-1]) for x in estimates[:50]]
    centred = np.hstack([x - x.mean(axis=1, keepdims=True) for x in parts], dtype=float)
    third, second = (np.mean(centred**power, axis=1) for power in (3, 2))
    return len(third) >= _LEAST_VERTICES and np.mean(third > 0.2 * second**1.5) > 0.95
