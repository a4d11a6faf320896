"""One table of trials, whatever the format: label, code and further fields.

A Raw keeps the fields in the ``extras`` of its annotations, and Epochs in ``metadata``.
"""

import json
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from .._utils.messages import warn
from .._utils.spans import is_break, labels_of
from .._utils.types import Recording
from .text_tables import to_number

Field = str | int | float | None
Fields = dict[str, Field]
TimedFields = tuple[str, float, Fields]
"""The label of an event, its onset in seconds, and its fields."""

LABEL, CODE = "label", "code"
UNLABELLED = "unlabelled"

_SET_ASIDE = "mne-psi event fields: "
_ROUNDING_SECONDS = 1e-5  # MNE rounds onsets to microseconds
_MISSING = ("", "n/a", "nan", "#n/a")
_NOT_IN_EXTRAS = ("onset", "duration", "description", "ch_names", "hed_string")
_BRAINVISION_CODE = re.compile(r"(?:Stimulus/)?S *(\d+)")


def trial_table(inst: Recording) -> pd.DataFrame:
    """Return a row for each annotation or epoch; the file's own columns prevail."""
    labels = labels_of(inst)
    if isinstance(inst, mne.io.BaseRaw):
        return annotation_table(inst.annotations)
    codes = [
        code if (own := code_in(label)) is None else own
        for label, code in zip(labels, inst.events[:, 2].tolist(), strict=True)
    ]
    ours = field_table(
        [{LABEL: x, CODE: y} for x, y in zip(labels, codes, strict=True)]
    )
    if inst.metadata is None:
        return ours.set_axis(inst.selection)
    ours = ours.drop(columns=[x for x in ours if x in inst.metadata])
    return pd.concat([ours.set_axis(inst.metadata.index), inst.metadata], axis=1)


def annotation_table(marks: mne.Annotations) -> pd.DataFrame:
    """Return label, code, onset, duration and the extras of each annotation."""
    labels = list(map(str, marks.description))
    rows = zip(labels, marks.onset, marks.duration, marks.extras, strict=True)
    table = field_table(
        [
            {LABEL: x, CODE: code_in(x), "onset": onset, "duration": duration, **extras}
            for x, onset, duration, extras in rows
        ]
    )
    return table if labels else pd.DataFrame(columns=[LABEL, CODE])


def attach_fields(raw: mne.io.BaseRaw, events: Iterable[TimedFields]) -> int:
    """Add each event's fields to its annotation in place; count those without."""
    waiting, lacking = defaultdict(list), 0
    for label, onset, fields in sorted(events, key=lambda event: event[1]):
        waiting[label].append((onset, fields))
    marks = raw.annotations
    for label, onset, extras in zip(
        labels_of(raw), marks.onset, marks.extras, strict=True
    ):
        own = waiting.get(label, [])
        at = bisect_left(own, onset - _ROUNDING_SECONDS, key=lambda event: event[0])
        if at < len(own) and own[at][0] <= onset + _ROUNDING_SECONDS:
            extras.update(own.pop(at)[1] | dict(extras))
        else:
            lacking += label in waiting and not is_break(label)
    return lacking


def set_fields_aside(raw: mne.io.BaseRaw) -> None:
    """Move the extras into ``info["temp"]`` in place, for a Raw that a user gets.

    With extras, ``mne.Epochs(raw, event_id="a")`` fails if any event is left over.
    """
    marks = raw.annotations
    if any(marks.extras):
        rows = zip(labels_of(raw), marks.onset, map(dict, marks.extras), strict=True)
        raw.info["temp"] = _SET_ASIDE + json.dumps(list(rows))  # a text copies at once
        marks.extras = None


def with_fields(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Undo `set_fields_aside`, in a copy."""
    aside = raw.info.get("temp")
    if not (isinstance(aside, str) and aside.startswith(_SET_ASIDE)):
        return raw
    raw = raw.copy()
    if count := attach_fields(raw, json.loads(aside.removeprefix(_SET_ASIDE))):
        warn(
            f"{count} events were moved or added after the file was read, so they lack "
            "its fields, and no comparison of those selects them. Analyse each file as "
            "it is, or pass Epochs with metadata."
        )
    return raw


def field_table(rows: Sequence[Mapping[str, Field]]) -> pd.DataFrame:
    """Tabulate fields: a column holds numbers, or else objects, as any pandas reads."""
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name) for row in rows]
        has_text = any(isinstance(x, str) for x in cells)
        columns[name] = pd.Series(cells, dtype=object if has_text else None)
    return pd.DataFrame(columns, range(len(rows)))


def as_fields(cells: Iterable[tuple[str, object]]) -> Fields:
    """Keep the single values of an event, in the types that annotations can hold."""
    fields: Fields = {}
    for name, cell in cells:
        value = cell.item() if isinstance(cell, np.generic) else cell
        if not isinstance(value, str | int | float) or is_missing(str(value)):
            value = None
        elif (number := number_in(str(value))) is not None:
            value = (
                int(number) if number.is_integer() and abs(number) < 2**53 else number
            )
        fields[f"event_{name}" if name in _NOT_IN_EXTRAS else name] = value
    return fields


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value."""
    return text.strip().lower() in _MISSING


def number_in(text: str) -> float | None:
    """Read a number; one with a comma is none, as that may also mark thousands."""
    return None if "," in text else to_number(text.strip())


def code_in(label: str) -> int | None:
    """Return the trigger code that a label spells, as in 7, 7.0 or Stimulus/S  7."""
    marker = _BRAINVISION_CODE.fullmatch(label)
    number = number_in(marker[1] if marker else label)
    return int(number) if number is not None and number.is_integer() else None
