"""One table of trials, whatever the format: label, code and further fields.

A Raw keeps the fields in the ``extras`` of its annotations, and Epochs in ``metadata``.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from .._utils.spans import labels_of
from .._utils.types import Recording
from .text_tables import to_number

Field = str | int | float | None
Fields = dict[str, Field]

LABEL, CODE = "label", "code"
UNLABELLED = "unlabelled"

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
