"""Whether the data bear out a reference, and whether electrodes can serve as one."""

import mne
import numpy as np

from .._utils.messages import Finding, finding
from .._utils.spans import amplitudes, excerpts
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
