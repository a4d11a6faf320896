"""Whether the data bear out a reference, and whether electrodes can serve as one."""

from collections.abc import Sequence

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import Finding, advise, advise_bads, finding, listing
from .._utils.spans import amplitudes, band_amplitudes, excerpts
from .._utils.types import Recording
from ..channels.labels import EARS, read_labels
from ..channels.reference import (
    MASTOID_PAIRS,
    Reference,
    is_average_referenced,
    scalp_electrodes,
)
from .placement import LEAST_CAP

# The share of their amplitude that channels may keep in a mean that should be zero.
# Channels that were removed or interpolated after the average leave that much.
_LINKED_REST, _AVERAGE_REST = 0.1, 0.35
# Against a reference at the vertex, a mastoid has about twice the scalp's amplitude.
_FLOATING_RATIO = 5
_RHYTHMS_HZ = (4, 30)  # above drifts and blinks, and below the mains
_NEARLY_ZERO = 0.01  # of the usual range of a channel


def check_described(inst: Recording, described: Reference, text: str) -> list[Finding]:
    """Test the linked or average reference that a dataset gives as ``text``."""
    if described.is_linked:
        objection = why_not_linked(inst, text)
    else:
        is_zero = is_average_referenced(inst, _AVERAGE_REST)
        is_few = len(scalp_electrodes(inst)) < LEAST_CAP  # perhaps a part of a cap
        objection = None if is_zero or is_few else "the channels do not sum to zero"
    if objection is None:
        return []
    message = (
        f"The dataset gives the reference as '{text}', but {objection}. The reference "
        "of the data is therefore treated as unknown."
    )
    return [finding("reference-contradicted", message)]


def why_not_linked(inst: Recording, text: str) -> str | None:
    """Name a pair whose mean is not zero, as it is if the two are the reference."""
    # A channel of another type may have missed the change of reference.
    labels = read_labels(inst.ch_names)
    usable = {
        labels[index].name: inst.ch_names[index]
        for index in mne.pick_types(inst.info, eeg=True)
        if labels[index].reference not in EARS
    }
    pairs = [x for x in MASTOID_PAIRS if x[0] in EARS or x[0] in text.upper()]
    present = [[usable[x] for x in pair] for pair in pairs if set(pair) <= set(usable)]
    if not present:
        return None
    usual = np.median(amplitudes(excerpts(inst, scalp_electrodes(inst))))
    means = (excerpts(inst, pair).mean(axis=1, keepdims=True) for pair in present)
    if any(amplitudes(mean)[0] <= _LINKED_REST * usual for mean in means):
        return None
    return f"the mean of {' and '.join(present[0])} is not zero"


def check_connected(inst: Recording, pair: Sequence[str]) -> list[Finding]:
    """Find those of a pair that do not look like electrodes on the head."""
    scalp = [name for name in scalp_electrodes(inst) if name not in pair]
    if not scalp:
        return []
    pieces = excerpts(inst, [*pair, *scalp])
    sizes = band_amplitudes(pieces, inst.info["sfreq"], *_RHYTHMS_HZ)
    usual = np.quantile(sizes[2:], 0.75)
    floating = [x for i, x in enumerate(pair) if sizes[i] > _FLOATING_RATIO * usual > 0]
    if not floating:
        return []
    bads = advise_bads(floating)
    named = advise("reference-to", f"reference={list(pair)}", names=pair)
    message = (
        f"The amplitude of {' and '.join(floating)} is up to "
        f"{sizes[:2].max() / usual:.0f} times that of the scalp channels, which is "
        f"typical of an electrode that is not connected. So {pair[0]} and {pair[1]} "
        "are not used as the reference. Mark what is broken as bad "
        f"({bads}), or name the pair to use it anyway ({named})."
    )
    return [finding("floating-reference", message, floating)]


def check_constant(names: Sequence[str], low: Array, high: Array) -> list[Finding]:
    """Take one channel that is all zero for the reference, and refuse other flat ones.

    ``low`` and ``high`` are each channel's extremes.
    """
    if not (flat := np.array(names)[low == high].tolist()):
        return []
    is_zero = np.abs(high[low == high]) <= _NEARLY_ZERO * np.median(high - low)
    if len(flat) > 1 or not is_zero.all():
        raise ValueError(
            f"Flat channels: {listing(flat)}. Mark them bad ({advise_bads(flat)}) "
            "before the reference is changed."
        )
    message = (
        f"{flat[0]} is all zero, so it is treated as the recording's "
        "reference electrode. If it is a dead channel instead, mark it bad."
    )
    return [finding("zero-channel", message, flat)]
