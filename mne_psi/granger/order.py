"""The warning of a delay that an autoregressive model is too short for."""

import logging

import numpy as np
from mne.utils import logger

from .._utils.arrays import Array, Pairs
from .._utils.messages import advise, finding, warn
from ..checks.faults import spread
from ..checks.models import order_needed
from ..core.epochs import EpochsReader

# The look at the data must cost little beside the fit.
_MOST_OF_A_TYPE, _MOST_SAMPLES, _LEAST_EPOCHS = 24, 2**17, 12


def check_delays_fit(
    reader: EpochsReader, order: int, bands: Array, pairs: Pairs
) -> None:
    """Warn, with the order to use, if a sample of good epochs shows a longer delay."""
    if logger.getEffectiveLevel() > logging.WARNING:
        return
    sfreq, names = reader.info["sfreq"], reader.info.ch_names
    involved = np.unique(pairs)
    types = np.array(reader.info.get_channel_types())[involved]
    groups = (involved[types == kind] for kind in set(types))
    kept = np.sort(np.hstack([x[spread(len(x), _MOST_OF_A_TYPE)] for x in groups]))
    ends = np.array(pairs)[:, np.isin(pairs, kept).all(axis=0)]
    if not ends.size:
        return
    count = max(_LEAST_EPOCHS, _MOST_SAMPLES // (len(kept) * reader.n_times))
    places = spread(reader.n_epochs, count).tolist()
    epochs = np.stack([reader.read(slice(at, at + 1))[0, kept] for at in places])
    rows, columns = np.searchsorted(kept, ends)
    band = np.array([bands.min(), min(bands.max(), reader.info["lowpass"])]) / sfreq
    length = min(reader.n_times, max(round(2 * sfreq), 8 * order))
    if found := order_needed(epochs, length, band, order, (rows, columns)):
        pair, lag, needed = found
        first, second = ends[:: np.sign(lag), pair]
        longer = ", with longer epochs" if 4 * needed > reader.n_times else ""
        message = (
            f"{names[first]} leads {names[second]} by about "
            f"{1000 * abs(lag) / sfreq:.0f} ms, but order {order} spans only "
            f"{1000 * order / sfreq:.0f} ms, so the model misses that flow. Use "
            f"{advise('granger-order', f'order={needed}', order=needed)}{longer}."
        )
        warn(finding("long-delay", message, (names[first], names[second])))
