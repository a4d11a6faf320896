"""Tables of samples: a row for each sample, and a column for each channel."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import listing, option, warn
from .._utils.spans import annotate
from ..channels.labels import likely_eeg, read_labels
from .clock import check_order, counter_joins, mark_pauses, read_clock, settle_rate
from .file_checks import ReadError, check_extent
from .file_options import FileOptions, spelled_unit
from .losses import mark_missing
from .table_layout import (
    SampleColumn,
    count_lines,
    find_columns,
    find_layout,
    numbers_of,
    read_blocks,
    seconds_of_day,
)
from .units import IN_VOLTS, to_volts

_RATE_NOTE = re.compile(
    r"(?P<of>[a-z]+ )?"
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sampling|sfreq|srate|fs"
    r"|(?<![a-z] )freq)\b"
    r"(?: ?[(\[]hz[)\]])?[ \t:=,;\"]*(?:eeg_)?"
    r"(?P<rate>\d+(?:[.,]\d+)?) ?(?P<kilo>khz\b|k\b)?",
    re.IGNORECASE,
)
_OTHER_RATE = r"acc|gyro|aux|ppg|motion|imu|original|raw|old|previous"
_UNIT_NOTE = re.compile(
    r"\b(?:micro|milli|nano)volts?\b|(?:\bin|\bunits?\W+) ?([u\xb5\u03bcmn]?V|volts)\b",
    re.IGNORECASE,
)
_SUMMARY = r"(total|sum|mean|average)s?:?"
_LABELS = ("state", "event", "trial")
_HALF_DAY = 43_200  # a clock with 12 hours runs round too
_MOST_UNREADABLE = 0.01


@dataclass(frozen=True)
class _Source:
    titles: list[str]
    blocks: Iterator[pd.DataFrame]
    most_rows: int
    decimal: str = "."
    notes: str = ""


@dataclass(frozen=True)
class _Content:
    """The samples, the first column of time and of counts, and changes of labels."""

    samples: Array
    clocks: dict[SampleColumn, Array]
    changes: dict[SampleColumn, list[tuple[int, str]]]


def read_sample_table(path: Path, options: FileOptions) -> mne.io.BaseRaw:
    """Read a text file in blocks, so that little more than its samples is held."""
    layout = find_layout(path)
    blocks, most = read_blocks(path, layout), count_lines(path, layout)
    return _to_raw(
        _Source(layout.header, blocks, most, layout.decimal, layout.notes), options
    )


def read_data_frame(frame: pd.DataFrame, options: FileOptions) -> mne.io.BaseRaw:
    """Read a DataFrame; an index that is not the default one counts as a column."""
    titles = [x if isinstance(x, str) else "" for x in frame.columns]
    if frame.empty or len(titles) > max(1000, len(frame)):
        raise ReadError(
            "The DataFrame needs a row for each sample and a column for each channel, "
            f"got {frame.shape[0]} rows and {frame.shape[1]} columns. If its rows are "
            "channels, transpose it."
        )
    if isinstance(frame.index, pd.RangeIndex):
        check_order(frame.index[:100].to_numpy(), "The index")
    else:
        whole = "index" if frame.index.dtype.kind in "iu" else "time"
        titles = [*(str(x or whole) for x in frame.index.names), *titles]
        frame = frame.reset_index(allow_duplicates=True)
    block = frame.set_axis(range(len(titles)), axis=1).assign(surplus=False)
    return _to_raw(_Source(titles, iter([block]), len(frame)), options)


def _to_raw(source: _Source, options: FileOptions) -> mne.io.BaseRaw:
    first = next(source.blocks)
    start = first.dropna(how="all", subset=first.columns[:-1]).head(2000)
    columns = find_columns(source.titles, start, source.decimal, options.ch_names)
    signals = [column for column in columns if column.role == "signal"]
    names = [column.name for column in signals]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ReadError(
            f"Several columns are called {listing(twice)}. Give each channel its own "
            f"name, in the table or with {option('ch_names')}."
        )
    eeg = likely_eeg(names, least_share=0)
    content = _gather(chain([first], source.blocks), source, columns, eeg)
    sfreq, joins = _timing(content.clocks, source.notes, options.sfreq)
    # OpenBCI calls its electrodes EXG; as EEG they can be renamed to their sites.
    types = [
        "eeg" if name.upper().startswith("EXG") else label.signal or "eeg"
        for name, label in zip(names, read_labels(names), strict=True)
    ]
    check_extent(len(names), sfreq)
    raw = mne.io.RawArray(content.samples, mne.create_info(names, sfreq, types))
    mark_missing(raw, [names[index] for index in eeg])
    note = _UNIT_NOTE.search(source.notes)
    noted = spelled_unit(note[1] or note[0]) if note else None
    electric = (x for x, kind in zip(signals, types, strict=True) if kind in IN_VOLTS)
    to_volts(raw, {x.name: x.unit or noted for x in electric}, options.unit)
    has_stamps = any(column.role == "time" for column in content.clocks)
    for column, changes in content.changes.items():
        if column.role != "trial":
            _add_labels(raw, column, changes)
        elif not has_stamps:  # some programs number the blocks of a continuous signal
            joins = np.union1d(joins, _trial_starts(changes, raw.n_times))
    mark_pauses(raw, joins)
    return raw


def _gather(
    blocks: Iterator[pd.DataFrame],
    source: _Source,
    columns: list[SampleColumn],
    eeg: list[int],
) -> _Content:
    signals = [column for column in columns if column.role == "signal"]
    # A number is finer than a text, and needs less work.
    timers = sorted((x for x in columns if x.role == "time"), key=lambda x: x.is_text)
    counters = [column for column in columns if column.role == "counter"]
    samples = np.empty((len(signals), source.most_rows))
    clocks = {x: np.empty(source.most_rows) for x in timers[:1] + counters[:1]}
    changes: dict[SampleColumn, list[tuple[int, str]]] = {
        column: [] for column in columns if column.role in _LABELS
    }
    count = end = 0
    unreadable = _Unreadable()
    for block in blocks:
        block = _without_summaries(block)
        values = np.array([numbers_of(block[x.place], source.decimal) for x in signals])
        for index in eeg:
            unreadable.add(signals[index], block[signals[index].place], values[index])
        values[:, block["surplus"].to_numpy()] = np.nan  # its cells may have shifted
        is_sample = ~np.isnan(values[eeg]).all(axis=0)
        # Some headsets give a marker a row of its own. Any other row without values
        # stands for a lost sample, unless there is a clock to tell.
        events = [column.place for column in changes if column.role == "event"]
        is_told = np.full(len(block), bool(clocks))
        if clocks and not end:  # but no clock shows a gap before the first sample
            is_timed = block[next(iter(clocks)).place].notna().to_numpy()
            is_told = ~is_timed | (np.cumsum(is_sample) > 0)
        is_kept = is_sample | ~(block[events].notna().any(axis=1).to_numpy() | is_told)
        rows = count + np.cumsum(is_kept) - is_kept
        span = slice(count, count := count + int(is_kept.sum()))
        end = int(rows[is_sample][-1]) + 1 if is_sample.any() else end
        samples[:, span] = values[:, is_kept]
        for column, stamps in clocks.items():
            cells = block[column.place][is_kept]
            stamps[span] = (
                seconds_of_day(cells)
                if column.is_text
                else numbers_of(cells, source.decimal)
            )
        for column, found in changes.items():
            _note_changes(found, block[column.place], rows)
    unreadable.report(count)
    if end < 2:
        raise ReadError("The table has no samples. Check that it is complete.")
    return _Content(samples[:, :end], {x: y[:end] for x, y in clocks.items()}, changes)


def _without_summaries(block: pd.DataFrame) -> pd.DataFrame:
    """Leave out the rows of sums and means that spreadsheets put below the samples."""
    if block[0].dtype.kind != "O":
        return block
    is_summary = block[0].astype(str).str.fullmatch(_SUMMARY, case=False, na=False)
    if is_summary.any():
        warn(
            "These rows are left out, because they hold sums or means and not "
            f"samples: {listing(block[0][is_summary])}."
        )
    return block[~is_summary]


class _Unreadable:
    """Counts the cells of EEG columns that hold something other than a number."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._examples: dict[str, str] = {}

    def add(self, column: SampleColumn, cells: pd.Series, values: Array) -> None:
        texts = cells[np.isnan(values)].dropna().astype(str)
        if len(texts := texts[texts.str.strip() != ""]):
            self._counts[column.name] = self._counts.get(column.name, 0) + len(texts)
            self._examples.setdefault(column.name, texts.iloc[0])

    def report(self, n_rows: int) -> None:
        if not self._counts:
            return
        name = max(self._counts, key=self._counts.__getitem__)
        problem = (
            f"The column {name} has {self._counts[name]} cells that are not numbers, "
            f"such as {self._examples[name][:40]!r}."
        )
        if self._counts[name] > max(3, _MOST_UNREADABLE * n_rows):
            raise ReadError(
                f"{problem} Save plain numbers with one decimal mark, and without "
                "units or separators of thousands."
            )
        warn(f"{problem} They count as missing.")


def _timing(
    clocks: dict[SampleColumn, Array], notes: str, given: float | None
) -> tuple[float, Array]:
    clock, unit, joins = None, None, np.zeros(0, int)
    for column, stamps in clocks.items():
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < 2:
            continue
        if column.role == "counter":
            joins = np.union1d(joins, counter_joins(stamps))
            continue
        if column.is_text:
            stamps[known] = np.unwrap(stamps[known], period=_HALF_DAY)
        if len(known) < len(stamps):
            stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
        clock, unit = read_clock(stamps), column.unit
        joins = np.union1d(joins, clock.joins) if clock else joins
    return settle_rate(given, _stated_rate(notes), clock, unit), joins


def _stated_rate(notes: str) -> float | None:
    """Return the EEG's rate, unless the notes give none or leave it in doubt."""
    found = [
        x
        for x in _RATE_NOTE.finditer(notes)
        if not re.match(_OTHER_RATE, (x["of"] or "").lower())
    ]
    found = [x for x in found if (x["of"] or "").lower() == "eeg "] or found
    # 1,000 may be a thousand or one.
    if any(re.fullmatch(r"\d\d?[.,]\d{3}", x["rate"]) and not x["kilo"] for x in found):
        return None
    rates = {
        float(x["rate"].replace(",", ".")) * (1000 if x["kilo"] else 1) for x in found
    }
    return rates.pop() if len(rates) == 1 else None


def _note_changes(found: list[tuple[int, str]], cells: pd.Series, rows: Array) -> None:
    codes, values = pd.factorize(cells)
    texts = [re.sub(r"(?<=\d)\.0$", "", str(x).strip()) for x in values] + [""]
    for index in np.flatnonzero(np.diff(codes, prepend=-2)):
        if not found or found[-1][1] != texts[codes[index]]:
            found.append((int(rows[index]), texts[codes[index]]))


def _trial_starts(changes: list[tuple[int, str]], n_times: int) -> Array:
    """Return where the number of the trial changes; an empty cell keeps the last."""
    named = [change for change in changes if change[1] and change[0] < n_times]
    return np.array([y[0] for x, y in pairwise(named) if x[1] != y[1]], dtype=int)


def _add_labels(
    raw: mne.io.BaseRaw, column: SampleColumn, changes: list[tuple[int, str]]
) -> None:
    """Annotate each run of one value. Among events, zero means that there is none."""
    edges = np.array([*(row for row, _ in changes), raw.n_times]).clip(0, raw.n_times)
    nothing = ("", "0") if column.role == "event" else ("",)
    kept = np.flatnonzero([text not in nothing for _, text in changes])
    spans = np.column_stack([edges[kept], edges[kept + 1]])
    annotate(raw, spans, [changes[index][1] for index in kept])
