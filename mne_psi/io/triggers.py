"""The triggers of a stimulus channel, such as BioSemi's Status, as annotations."""

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.spans import annotate

_SUMS = ("STI101", "STI 014")  # MEG systems add up their other trigger lines in these
_LEAST_STRETCH_SECONDS = 1.0  # a shorter pulse marks an instant


def with_triggers(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Return a copy with an annotation for each trigger, named by its code."""
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    names = [name for name, kind in types if kind == "stim"]
    if not names:
        return raw
    raw = raw.copy()
    for name in [x for x in _SUMS if x in names][:1] or names:
        codes = _codes(raw.get_data([raw.ch_names.index(name)])[0], name)
        edges = np.flatnonzero(np.diff(codes, prepend=0, append=0))
        spans = np.column_stack([edges[:-1], edges[1:]])[codes[edges[:-1]] != 0]
        is_pulse = np.diff(spans)[:, 0] < _LEAST_STRETCH_SECONDS * raw.info["sfreq"]
        spans[is_pulse, 1] = spans[is_pulse, 0]
        annotate(raw, spans, codes[spans[:, 0]].astype(str).tolist())
    return raw


def _codes(samples: Array, name: str) -> Array:
    """Return the code at each sample; an analogue signal has none."""
    codes = np.rint(np.nan_to_num(samples)).astype(int)
    if not np.allclose(codes, samples, atol=0.01, rtol=0):
        return np.zeros(len(codes), int)
    if name.lower() == "status":
        codes &= 0xFFFF  # the higher bits tell the amplifier's state
        codes &= ~(np.bitwise_and.reduce(codes) & 0xFF00)  # open inputs read as ones
    return codes
