"""XDF, as LabRecorder writes it: one stream of EEG, and its markers."""

from pathlib import Path

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import listing, option, warn
from .._utils.spans import annotate
from .._utils.types import Json
from .clock import mark_pauses, read_clock, settle_rate
from .file_checks import ReadError
from .file_options import FileOptions, spelled_unit
from .losses import mark_missing
from .units import IN_VOLTS, channel_type, to_volts


def read_xdf(path: Path, options: FileOptions) -> mne.io.BaseRaw:
    """Read the EEG stream at its nominal rate, without resampling."""
    import pyxdf

    # Smoothing the stamps would hide short losses of samples.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    stream = _choose(streams, options.stream, path)
    samples, stamps = np.array(stream["time_series"], float).T, stream["time_stamps"]
    described = _first(_first(stream["info"], "desc"), "channels").get("channel", [])
    if len(described) != len(samples):
        described = [{}] * len(samples)
    names = list(options.ch_names) or [_text(x, "label") for x in described]
    if len(names) != len(samples) or not all(names):
        raise ReadError(
            f"The stream has {len(samples)} channels, and needs a name for each, in "
            f"their order ({option('ch_names')})."
        )
    types = [channel_type(_text(x, "type")) for x in described]
    clock = read_clock(stamps)
    nominal = float(_text(stream["info"], "nominal_srate"))
    sfreq = settle_rate(options.sfreq, nominal or None, clock, "s")
    raw = mne.io.RawArray(samples, mne.create_info(names, sfreq, types))
    mark_missing(raw)
    units = {
        name: spelled_unit(_text(about, "unit"))
        for name, about, kind in zip(raw.ch_names, described, types, strict=True)
        if kind in IN_VOLTS
    }
    to_volts(raw, units, options.unit)
    if clock:
        mark_pauses(raw, clock.joins)
    for other in streams:
        if other is not stream and _holds_markers(other):
            _add_markers(raw, np.maximum.accumulate(stamps), other)
    return raw


def _first(node: Json, key: str) -> Json:
    return (node.get(key) or [None])[0] or {}


def _text(node: Json, key: str) -> str:
    return str(_first(node, key) or "").strip()


def _choose(streams: list[Json], wanted: str | None, path: Path) -> Json:
    sampled = {
        f"{_text(x['info'], 'name')}#{x['info']['stream_id']}": x
        for x in streams
        if _text(x["info"], "channel_format") != "string" and len(x["time_stamps"]) > 1
    }
    if wanted is None:
        eeg, exg = (
            [x for x in sampled.values() if _text(x["info"], "type").upper() == kind]
            for kind in ("EEG", "EXG")
        )
        found = eeg or exg
    else:
        found = [
            x for key, x in sampled.items() if wanted in (key, _text(x["info"], "name"))
        ]
    if len(found) != 1:
        raise ReadError(
            f"{path.name} has these streams of samples: "
            f"{listing(map(repr, sampled)) or 'none'}. Name the one with the EEG "
            f"({option('stream')})."
        )
    return found[0]


def _holds_markers(stream: Json) -> bool:
    about = stream["info"]
    return (
        _text(about, "channel_format") == "string"
        or channel_type(_text(about, "type")) == "stim"
        or not float(_text(about, "nominal_srate"))
    )


def _add_markers(raw: mne.io.BaseRaw, stamps: Array, markers: Json) -> None:
    times = np.asarray(markers["time_stamps"])
    texts = np.array([_marker_text(row) for row in markers["time_series"]], dtype=str)
    is_marker = texts != ""
    rate = float(_text(markers["info"], "nominal_srate"))
    if rate and len(times) > 1 and np.median(np.diff(times)) < 2 / rate:
        # A line that is sampled all the time holds each code for a while.
        is_marker &= (texts != "0") & np.append(True, texts[1:] != texts[:-1])
    is_inside = is_marker & (times >= stamps[0]) & (times <= stamps[-1])
    if is_marker.any() and not is_inside.any():
        warn(
            f"The markers of the stream {_text(markers['info'], 'name')!r} are left "
            "out, because they all lie outside the time of the EEG."
        )
    at = np.rint(np.interp(times[is_inside], stamps, np.arange(len(stamps))))
    annotate(raw, np.column_stack([at, at]), texts[is_inside].tolist())


def _marker_text(row: list[str] | Array) -> str:
    """Join the texts of several channels as tags, or spell the first number in full."""
    if isinstance(row[0], str):
        return "/".join(filter(None, row))
    is_whole = float(row[0]).is_integer()
    return str(int(row[0]) if is_whole else row[0])
