"""What MNE leaves out of EEGLAB's events: their fields, and which is at time 0."""

from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from .._utils.messages import finding, warn
from .._utils.spans import is_break, labels_of
from .trial_table import (
    CODE,
    UNLABELLED,
    Fields,
    as_fields,
    attach_fields,
    code_in,
    field_table,
)

_TIMING = ("type", "latency", "duration", "epoch")
_LOCKED_SAMPLES = 1.01  # resampling moves an event off time 0
_MOST_TIME_COLUMNS = 50


class _Event(NamedTuple):
    """An event; its sample and its epoch count from 0, through the whole file."""

    label: str
    sample: float
    epoch: int
    fields: Fields


def add_fields(raw: mne.io.BaseRaw, path: Path) -> None:
    """Give each annotation the fields of its event, in place."""
    events, sfreq = _read_events(path), raw.info["sfreq"]
    attach_fields(raw, ((x.label, x.sample / sfreq, x.fields) for x in events))


def lock_to_events(epochs: mne.BaseEpochs, path: Path) -> None:
    """Give each epoch the label and the fields of its event at time 0, in place.

    Each other type of event becomes a column with its first time after 0, in seconds.
    """
    within: list[list[_Event]] = [[] for _ in epochs.events]
    for event in _read_events(path):
        if 0 <= event.epoch < len(within):
            zero = event.epoch * len(epochs.times) - epochs.tmin * epochs.info["sfreq"]
            within[event.epoch].append(event._replace(sample=event.sample - zero))
    locked = list(map(_locked, within))
    if any(len(own) > 1 for own in within):
        _relabel(epochs, locked)
    rows: list[Fields] = [{CODE: code_in(label)} for label in labels_of(epochs)]
    times: list[Fields] = [{} for _ in rows]
    for row, later, own, events in zip(rows, times, locked, within, strict=True):
        for event in own:
            row |= {x: y for x, y in event.fields.items() if row.get(x) is None}
        for event in events if own else ():
            if event.sample > 0 and event not in own:
                later.setdefault(event.label, event.sample / epochs.info["sfreq"])
    table, others = field_table(rows), field_table(times)
    if others.shape[1] <= _MOST_TIME_COLUMNS:
        table = table.join(others.drop(columns=[x for x in others if x in table]))
    with mne.use_log_level("warning"):
        epochs.metadata = table


def _locked(events: list[_Event]) -> list[_Event]:
    """Return the events at time 0; an epoch's only event counts wherever it is."""
    if len(events) == 1:
        return events
    near = [
        x for x in events if abs(x.sample) <= _LOCKED_SAMPLES and not is_break(x.label)
    ]
    return [x for x in near if abs(x.sample) < min(abs(y.sample) for y in near) + 0.5]


def _relabel(epochs: mne.BaseEpochs, locked: list[list[_Event]]) -> None:
    labels = ["/".join(dict.fromkeys(x.label for x in own)) for own in locked]
    if count := labels.count(""):
        is_locked = count < len(labels) / 2
        what = f"the label '{UNLABELLED}'" if is_locked else "the labels of all of them"
        message = (
            f"{count} of {len(labels)} epochs have several events, but none at time 0. "
            f"So each has {what}. To choose by one event, cut the epochs around it."
        )
        warn(finding("no-locking-event", message))
        spare = [UNLABELLED] * len(labels) if is_locked else labels_of(epochs)
        labels = [x or y for x, y in zip(labels, spare, strict=True)]
    epochs.event_id = {x: code for code, x in enumerate(dict.fromkeys(labels), 1)}
    epochs.events[:, 2] = [epochs.event_id[x] for x in labels]


def _read_events(path: Path) -> list[_Event]:
    """List the events that have a time, in its order."""
    from pymatreader import read_mat

    content = read_mat(path, ["EEG", "event"], ignore_fields=["data", "icaact"])
    found = content.get("EEG", content).get("event")
    if isinstance(found, dict):  # a list for each field, unless there is one event
        is_one = not isinstance(found.get("latency"), list | np.ndarray)
        cells = [found.values()] if is_one else zip(*found.values(), strict=False)
        found = [dict(zip(found, row, strict=True)) for row in cells]
    events = []
    for row in found if isinstance(found, list) else ():
        fields = as_fields(row.items())
        latency, epoch = fields.get("latency"), fields.get("epoch")
        if isinstance(latency, int | float):
            own = as_fields((x, y) for x, y in row.items() if x not in _TIMING)
            place = epoch - 1 if isinstance(epoch, int) else -1
            events.append(_Event(str(row.get("type")), latency - 1, place, own))
    return sorted(events, key=lambda event: event.sample)
