"""FieldTrip's raw data structure in a .mat file.

MNE's reader needs the Info of the original recording to know EEG channels, and takes
any frame of positions for its own.
"""

import re
from pathlib import Path

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import listing, option, warn
from .._utils.spans import annotate
from .._utils.types import Json, Recording
from .file_checks import ReadError, check_extent
from .file_options import FileOptions, spelled_unit
from .losses import as_trials, drop_trials, holds_break, mark_missing
from .montages import axes_of, make_montage, place
from .trial_table import Fields, as_fields, field_table
from .units import IN_VOLTS, channel_type, to_volts


def read_fieldtrip(path: Path, options: FileOptions) -> Recording:
    """Read trials of one length as Epochs, and any others as a Raw with joins."""
    data = _choose(path, options.stream)
    names = _texts(data["label"])
    trials, times = _cells(data["trial"], 2), _cells(data["time"], 1)
    if not trials or [x.shape for x in trials] != [(len(names), len(x)) for x in times]:
        raise ReadError(
            f"The trials in {path.name} do not have a row for each label and a column "
            "for each time. Check the data with ft_checkdata, and save them again."
        )
    sfreq = _rate(data, max(times, key=len))
    check_extent(len(names), sfreq)
    header = _struct(data, "hdr")
    kinds, units = (
        dict(zip(_texts(header.get("label")), _texts(header.get(x)), strict=False))
        for x in ("chantype", "chanunit")
    )
    meg = _texts(_struct(data, "grad").get("label"))
    kinds = dict.fromkeys(meg, "meg") | {
        x: y for x, y in kinds.items() if y != "unknown"
    }
    types = [channel_type(kinds.get(name, "")) for name in names]
    raw = mne.io.RawArray(np.hstack(trials), mne.create_info(names, sfreq, types))
    electric = (x for x, y in zip(names, types, strict=True) if y in IN_VOLTS)
    mark_missing(raw)
    to_volts(raw, {x: spelled_unit(units.get(x, "")) for x in electric}, options.unit)
    elec = _struct(data, "elec")
    if "chanpos" in elec:
        points = dict(zip(_texts(elec["label"]), elec["chanpos"], strict=False))
        if "pos" in (marks := _struct(elec, "fid")):
            rows = np.reshape(marks["pos"], (-1, 3))
            points |= dict(zip(_texts(marks.get("label")), rows, strict=False))
        place(raw, make_montage(points, axes_of(str(elec.get("coordsys", "")))))
    edges = np.cumsum([0, *(trial.shape[1] for trial in trials)])
    spans = np.column_stack([edges[:-1], edges[1:]])
    origins = _origins(data, spans)
    _mark_artefacts(raw, data, spans, origins)
    if len(trials) == 1:
        return raw
    labels, fields = _trial_labels(data, len(trials))
    firsts = np.rint([time[0] * sfreq for time in times]).astype(int)
    if not np.ptp(np.diff(edges)):
        return _as_epochs(raw, spans, origins, labels, fields, firsts)
    annotate(raw, spans[1:, [0, 0]], "EDGE boundary")
    if (has_zero := (firsts < 0) & (-firsts < np.diff(edges))).any():
        spans[has_zero, 0] -= firsts[has_zero]
        warn(
            "The trials differ in length, so they are read as one recording with "
            "joins. The label of each runs from its time 0 to its end."
        )
    annotate(raw, spans, labels, fields)
    return raw


def _choose(path: Path, wanted: str | None) -> Json:
    from pymatreader import read_mat

    content = read_mat(path, ignore_fields=["previous"])
    found = {
        name: value
        for name, value in content.items()
        if isinstance(value, dict) and {"trial", "time", "label"} <= set(value)
    }
    if not found:
        raise ReadError(
            f"{path.name} holds no FieldTrip data with the fields trial, time and "
            "label. Save the samples as a table, with one column for each channel, or "
            "from EEGLAB as a .set file."
        )
    if wanted in found or (wanted is None and len(found) == 1):
        return dict(found[wanted or next(iter(found))])
    raise ReadError(
        f"{path.name} holds the recordings {listing(found)}. Name one of them "
        f"({option('stream')})."
    )


def _struct(parent: Json, field: str) -> Json:
    """Return a field that is a structure; MATLAB's [] stands for an empty one."""
    return parent[field] if isinstance(parent.get(field), dict) else {}


def _texts(value: str | list[str] | None) -> list[str]:
    return [] if value is None else [str(x) for x in np.atleast_1d(value)]


def _cells(value: list[Array] | Array, ndim: int) -> list[Array]:
    """List the arrays of a cell array; the reader unwraps one that has only one."""
    is_one = isinstance(value, np.ndarray) and value.ndim <= ndim and value.dtype != "O"
    cells = [value] if is_one else value
    return [np.array(cell, dtype=float, ndmin=ndim) for cell in cells]


def _rate(data: Json, times: Array) -> float:
    """Return fsample, which the time axis checks, or else the rate of that axis."""
    shown = (len(times) - 1) / (times[-1] - times[0])
    stated = np.ravel(data.get("fsample", shown))
    is_right = stated.size and np.isclose(stated[0], shown, rtol=0.01)
    if stated.size and not is_right:
        warn(
            f"fsample is {stated[0]:g} Hz, but the times of the samples show "
            f"{shown:g} Hz. fsample is used; check it."
        )
    return float(stated[0] if stated.size else shown)


def _trial_labels(data: Json, count: int) -> tuple[list[str], list[Fields]]:
    """Spell the first column of trialinfo; the others are trialinfo2 and so on."""
    info = np.asarray(data.get("trialinfo", []))
    if not info.size or info.size % count or info.dtype.kind not in "fiubU":
        return ["1"] * count, [{} for _ in range(count)]
    rows = info.reshape(count, -1)
    labels = [str(x) if info.dtype.kind == "U" else f"{x:.15g}" for x in rows[:, 0]]
    names = [f"trialinfo{place}" for place in range(2, rows.shape[1] + 1)]
    return labels, [as_fields(zip(names, row[1:], strict=True)) for row in rows]


def _origins(data: Json, spans: Array) -> Array:
    """Return where each trial began in the original file, from 0."""
    stated = np.asarray(data.get("sampleinfo", []), dtype=float)
    if stated.size != spans.size or not np.isfinite(stated).all():
        return spans[:, 0]
    return stated.reshape(-1, 2)[:, 0].astype(int) - 1


def _mark_artefacts(
    raw: mne.io.BaseRaw, data: Json, spans: Array, origins: Array
) -> None:
    """Annotate cfg.artfctdef, which counts the samples of the original file from 1."""
    for kind, marks in _struct(_struct(data, "cfg"), "artfctdef").items():
        found = marks.get("artifact", []) if isinstance(marks, dict) else []
        rows = np.atleast_2d(found)
        if not rows.size:
            continue
        if rows.dtype.kind not in "fiu" or rows.shape[1] < 2:
            warn(
                f"The artefacts in cfg.artfctdef.{kind} cannot be read, and stay in "
                "the data. Save them as a matrix, or remove them with "
                "ft_rejectartifact."
            )
            continue
        marked = rows[:, :2].astype(float) - [1, 0]  # further columns describe them
        for origin, (start, stop) in zip(origins, spans, strict=True):
            own = (marked - origin + start).clip(start, stop)
            annotate(raw, own[own[:, 1] > own[:, 0]], f"BAD_{kind}")


def _as_epochs(
    raw: mne.io.BaseRaw,
    spans: Array,
    origins: Array,
    labels: list[str],
    fields: list[Fields],
    firsts: Array,
) -> mne.BaseEpochs:
    first, skipped, length = _common_axis(firsts, spans[0, 1], raw.info["sfreq"])
    are_codes = all(re.fullmatch(r"-?\d{1,9}", label) for label in labels)
    codes = {
        x: int(x) if are_codes else i for i, x in enumerate(sorted(set(labels)), 1)
    }
    starts = spans[:, 0] + skipped
    is_in_order = origins[0] >= 0 and (np.diff(origins + skipped) > 0).all()
    onsets = origins + skipped if is_in_order else starts
    events = np.column_stack([onsets, 0 * onsets, [codes[x] for x in labels]])
    epochs = as_trials(raw, starts, length, events, codes, first / raw.info["sfreq"])
    if any(fields):
        with mne.use_log_level("warning"):
            epochs.metadata = field_table(fields)
    is_lost = holds_break(raw, starts, length)
    drop_trials(epochs, is_lost, "marked in FieldTrip", "they hold marked artefacts")
    return epochs


def _common_axis(firsts: Array, length: int, sfreq: float) -> tuple[int, Array, int]:
    """Return the first time in samples, what each trial skips, and what it keeps."""
    shared = length - np.ptp(firsts)
    are_pieces = (np.diff(firsts) > 0).all() and firsts[-1] > 0  # of one long time
    if shared == length or are_pieces:
        return firsts[0], 0 * firsts, length
    if shared < length / 2:
        warn(
            "The trials have different time axes, with little in common. So time is "
            "counted from the start of each trial."
        )
        return 0, 0 * firsts, length
    warn(
        "The trials have different time axes. Only the time that all of them have is "
        f"kept, from {firsts.max() / sfreq:g} to {(firsts.max() + shared) / sfreq:g} s."
    )
    return firsts.max(), firsts.max() - firsts, shared
