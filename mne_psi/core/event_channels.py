"""Events as a channel beside the EEG."""

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.spans import covered, matching, spans_of
from .._utils.types import Data, Picks
from ..channels.labels import find_channel


def with_annotation_channels(inst: Data, picks: Picks) -> Data:
    """Give a copy a channel for each pick that names no channel, but annotations.

    The channel is 1 while such an annotation lasts, at least for a sample, and else 0.
    """
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs) or not inst.annotations:
        return inst
    wanted = picks if isinstance(picks, list | tuple) else [picks]
    labels = list(map(str, inst.annotations.description))
    names = [
        x
        for x in dict.fromkeys(x for x in wanted if isinstance(x, str))
        if not _names_channels(inst.ch_names, x) and matching(labels, x).any()
    ]
    if not names:
        return inst
    inst = inst.copy().load_data()
    sfreq, info = inst.info["sfreq"], mne.create_info(names, inst.info["sfreq"], "stim")

    def signals(spans: Array, texts: list[str], n_times: int) -> Array:
        spans[:, 1] = np.maximum(spans[:, 1], spans[:, 0] + 1)
        own = (spans[matching(texts, x, x in labels)] for x in names)
        return np.array([covered(x, n_times) for x in own], float)

    if isinstance(inst, mne.io.BaseRaw):
        data = signals(spans_of(inst), labels, inst.n_times)
        added = mne.io.RawArray(data, info, verbose="error")
    else:
        data = np.zeros((len(inst), len(names), len(inst.times)))
        for epoch, found in zip(data, inst.get_annotations_per_epoch(), strict=True):
            times = np.array([(x, x + y) for x, y, _ in found]).reshape(-1, 2)
            spans = np.rint((times - inst.tmin) * sfreq).astype(int)
            epoch[:] = signals(spans, [str(x[2]) for x in found], len(inst.times))
        added = mne.EpochsArray(data, info, tmin=inst.tmin, verbose="error")
    return inst.add_channels([added], force_update_info=True)


def _names_channels(ch_names: list[str], pick: str) -> bool:
    if pick in (*mne.io.get_channel_type_constants(), "all", "data", "meg"):
        return True
    try:
        find_channel(ch_names, pick, "picks")
    except ValueError:
        return False
    return True
