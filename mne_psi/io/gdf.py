"""GDF, with what MNE passes over: units, missing samples and the joins of runs."""

from pathlib import Path

import mne
import numpy as np
from scipy.ndimage import binary_opening

from .._utils.arrays import Array
from .._utils.spans import annotate, labels_of, spans_of
from .clock import mark_pauses
from .file_options import VOLTS, FileOptions, spelled_unit
from .losses import mark_missing
from .units import brain_channels, to_volts

_NEW_SEGMENT, _REJECTED_TRIAL = str(0x7FFE), str(0x03FF)
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_LEAST_RUN = np.ones((1, 3), bool)  # a single sample may just be a channel's lowest


def read_gdf(path: Path, options: FileOptions) -> mne.io.BaseRaw:
    """Read a file of version 1 or 2."""
    units, factors, floors = _read_header(path)
    raw = mne.io.read_raw_gdf(path, preload=True)
    names, eeg = raw.ch_names, brain_channels(raw)
    picks = [names.index(name) for name in eeg]
    is_low = raw.get_data(picks) <= (factors * floors)[picks, None]
    lacks = binary_opening(is_low, _LEAST_RUN) | is_low.all(axis=0)
    if lacks.any():
        raw.apply_function(
            lambda x: np.where(lacks, np.nan, x), picks, channel_wise=False
        )
    mark_missing(raw)
    stated = {x: unit for x, unit in zip(names, units, strict=True) if unit or x in eeg}
    to_volts(raw, stated, options.unit, dict(zip(names, factors, strict=True)))
    spans, codes = spans_of(raw), np.array(labels_of(raw), dtype=str)
    annotate(raw, spans[codes == _REJECTED_TRIAL], "BAD_rejected")
    mark_pauses(raw, spans[(codes == _NEW_SEGMENT) & (spans[:, 0] > 0), 0])
    return raw


def _read_header(path: Path) -> tuple[list[str | None], Array, Array]:
    """Return each channel's unit, MNE's factor, and the value that means missing."""
    with path.open("rb") as file:
        start = file.read(256)
        count = int.from_bytes(start[252:254], "little")
        table = file.read(256 * count)
    if not start.startswith(b"GDF") or len(table) < 256 * count:
        raise OSError("it has no GDF header")
    is_first = float(start[4:8]) < 1.9

    def field(offset: int, kind: str) -> Array:
        return np.frombuffer(table, kind, count, offset * count)

    if is_first:
        texts = [text.decode("latin-1") for text in field(96, "S8")]
        units = list(map(spelled_unit, texts))
        known = ["uV" if text.lstrip().startswith("uV") else "V" for text in texts]
    else:
        units = [_UNIT_CODES.get(code) for code in field(102, "<u2")]
        known = [unit if unit in ("mV", "uV") else "V" for unit in units]
    low, high = field(104, "<f8"), field(112, "<f8")
    floors = np.where(high > low, low + 1e-9 * (high - low), -np.inf)
    return units, np.array([VOLTS[unit] for unit in known]), floors
