"""Epoched data that a continuous format holds, one trial after the other."""

import mne
import numpy as np

from ..._utils.arrays import Array
from ..._utils.messages import warn
from ..._utils.spans import is_break, labels_of, spans_of
from ...checks.screening import ANNOTATED_BAD
from ...io.losses import as_trials, holds_break
from ...io.text_tables import to_number
from ...io.trial_table import CODE, UNLABELLED, Fields, code_in, field_table

_UNLABELLED = "trial"


def cut_trials(raw: mne.io.BaseRaw, epoch_length: object) -> mne.BaseEpochs:
    """Cut a file into its trials, each with the labels of all the events within it.

    The file does not say which event is at time 0, so a field has its first value.
    """
    sfreq, seconds = raw.info["sfreq"], to_number(str(epoch_length))
    if seconds is None or not 2 <= round(seconds * sfreq) <= raw.n_times:
        raise ValueError(
            "RecordingType is 'epoched', so the JSON sidecar needs EpochLength, the "
            f"length of a trial in seconds; got {epoch_length!r}. Correct it."
        )
    texts, marks = np.array(labels_of(raw), str), raw.annotations.extras
    is_event = np.array([not is_break(text) for text in texts], dtype=bool)
    spans, is_named = spans_of(raw), is_event & (texts != UNLABELLED)
    starts, length = _find_trials(raw, spans[is_named], round(seconds * sfreq))
    labels, rows = [], []
    for start in starts:
        within = (spans[:, 0] >= start) & (spans[:, 0] < start + length)
        within |= (spans[:, 0] < start) & (spans[:, 1] >= start + length)
        labels.append("/".join(dict.fromkeys(texts[within & is_named])) or _UNLABELLED)
        row: Fields = {}
        for place in np.flatnonzero(within & is_event):
            row |= {x: y for x, y in marks[place].items() if row.get(x) is None}
        rows.append({CODE: code_in(labels[-1])} | row)
    codes = {label: code for code, label in enumerate(dict.fromkeys(labels), 1)}
    events = [
        [x + raw.first_samp, 0, codes[y]] for x, y in zip(starts, labels, strict=True)
    ]
    is_lost = holds_break(raw, starts, length)
    if is_lost.all():
        raise ValueError(
            "Every trial holds a BAD mark or a join. Check EpochLength and events.tsv."
        )
    epochs = as_trials(raw, starts, length, np.array(events), codes)
    with mne.use_log_level("warning"):
        epochs.metadata = field_table(rows)
    return epochs.drop(is_lost, reason=ANNOTATED_BAD)


def _find_trials(raw: mne.io.BaseRaw, events: Array, length: int) -> tuple[Array, int]:
    """Return the first sample of each trial, and the samples in one."""
    onsets = np.unique(events[:, 0])
    are_apart = len(onsets) > 1 and np.diff(onsets).min() >= length
    starts = onsets[(onsets >= 0) & (onsets + length <= raw.n_times)]
    if are_apart and (np.abs(np.diff(events) - length) <= 1).all():
        return starts, length  # the rows are the trials themselves
    # EpochLength is often tmax - tmin, which lacks one sample.
    sizes = [x for x in (length, length + 1) if _is_filled(raw, x)]
    steps = np.diff(onsets)
    if sizes:
        size = max(sizes, key=lambda x: (np.sum(steps % x == 0), raw.n_times % x == 0))
        return np.arange(0, raw.n_times - size + 1, size), size
    if not are_apart:
        raise ValueError(
            f"The file's {raw.n_times} samples are not a whole number of trials of "
            f"{length} samples, and events.tsv does not have one row for each trial. "
            "Correct EpochLength or RecordingType in the JSON sidecar."
        )
    warn(
        "The file does not hold a whole number of trials, so each event is assumed to "
        "start a trial."
    )
    return starts, length


def _is_filled(raw: mne.io.BaseRaw, length: int) -> bool:
    """Whether trials fill the file, but for the padding of EDF's last data record."""
    rest = raw.n_times % length
    if not rest:
        return True
    return rest > 1 and not np.ptp(raw.get_data(start=raw.n_times - rest), axis=1).any()
