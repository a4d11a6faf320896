"""events.tsv as annotations that keep all its columns."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import mne

from ..._utils.messages import collect_warnings, finding, warn
from ..._utils.spans import is_break, labels_of, matching, names_a_join
from ..._utils.writing import NOT_AVAILABLE
from ...io.text_tables import Row, read_table, read_text, to_number
from ...io.trial_table import CODE, UNLABELLED, Fields, annotation_table, as_fields
from ..conditions import ConditionFinder, possible_labels

_TIMES = ("onset", "duration")
# Columns that say what an event is. In others, "boundary" may be a stimulus.
_KINDS = re.compile(r"(.*_)?(type|value|code|label|marker|trigger|event|description)")


def read_events(path: Path) -> mne.Annotations:
    """Read the rows that have an onset, and add a mark for each join among them."""
    if not read_text(path).strip():
        return mne.Annotations([], [], [])
    table = read_table(path, ["onset"], ["duration"], allow_surplus=True)
    timed = ((x, [_seconds(x, name, path) for name in _TIMES]) for x in table.rows)
    times = [
        (row, onset, span or 0.0) for row, (onset, span) in timed if onset is not None
    ]
    titles = {x: y for x, y in table.titles.items() if x not in (*_TIMES, "hed")}
    kinds = [key for key in titles if _KINDS.fullmatch(key)]
    labels = _labels([row for row, *_ in times])
    marks: list[tuple[float, float, str, Fields]] = []
    for (row, onset, duration), label in zip(times, labels, strict=True):
        cells = [(title, row[key]) for key, title in titles.items()]
        cells += [(CODE, row["value"])] if "value" in row and CODE not in row else []
        is_join = not is_break(label) and any(names_a_join(row[x]) for x in kinds)
        if is_join:
            marks.append((onset, 0.0, "boundary", {}))
        if not (is_join and label == UNLABELLED):
            marks.append((onset, duration, label, as_fields(cells)))
    onsets, durations, texts, extras = ([x[i] for x in marks] for i in range(4))
    return mne.Annotations(onsets, durations, texts, extras=extras)


def replace_events(
    raw: mne.io.BaseRaw, events: mne.Annotations, conditions: Sequence[str]
) -> None:
    """Replace the annotations in place, but for BAD marks, joins and named markers."""
    own, labels = raw.annotations.copy(), labels_of(raw)
    raw.set_annotations(events)
    kept = [is_break(x) for x in labels]
    known = set(_finder(events, conditions).known())
    for word in (x for x in possible_labels(conditions) if x not in known):
        if (found := matching(labels, word)).any() and not is_break(word):
            kept = list(found | kept)
            message = (
                f"events.tsv lacks {word!r}, so the data file's own markers are used "
                "for it. Corrections in events.tsv do not apply to them."
            )
            warn(finding("sidecar-lacks", message))
    if any(kept):
        own = own[[at for at, is_kept in enumerate(kept) if is_kept]]
        raw.annotations.append(
            own.onset, own.duration, own.description, extras=own.extras
        )


def conditions_in(root: Path, conditions: Sequence[str]) -> set[str]:
    """Return the labels and values of the conditions that any events.tsv has."""
    known: set[str] = set()
    folders = ("", "sub-*/", "sub-*/ses-*/", "sub-*/*eeg/", "sub-*/ses-*/*eeg/")
    for folder in folders if conditions else ():
        for path in root.glob(f"{folder}*events.tsv"):
            # A table that cannot be read fails its own recording, with the cause.
            with contextlib.suppress(OSError, ValueError), collect_warnings():
                known.update(_finder(read_events(path), conditions).known())
    return known


def _finder(events: mne.Annotations, conditions: Sequence[str]) -> ConditionFinder:
    labels = list(map(str, events.description))
    return ConditionFinder(labels, annotation_table(events), conditions)


def _seconds(row: Row, name: str, table: Path) -> float | None:
    cell = row.get(name, "")
    number = to_number(cell)
    if number is None and cell.lower() not in ("", NOT_AVAILABLE, "nan"):
        raise ValueError(
            f"The {name} in {table.name} must be in seconds, got {cell!r}. Correct it."
        )
    return number


def _labels(rows: list[Row]) -> list[str]:
    """Name the rows as mne-bids does, which would drop those without a type."""
    columns = [x for x in ("trial_type", "stim_type", "value") if rows and x in rows[0]]
    if not columns:
        return [NOT_AVAILABLE] * len(rows)
    kinds, values = (
        [row.get(name) or NOT_AVAILABLE for row in rows]
        for name in (columns[0], "value")
    )
    if set(kinds) == {NOT_AVAILABLE}:
        kinds = values
    of_kind = defaultdict(set)
    for kind, value in zip(kinds, values, strict=True):
        of_kind[kind].add(value)

    def label(kind: str, value: str) -> str:
        if kind == NOT_AVAILABLE:
            return UNLABELLED
        tag = "na" if value == NOT_AVAILABLE else value
        return f"{kind}/{tag}" if len(of_kind[kind]) > 1 else kind

    return list(map(label, kinds, values))
