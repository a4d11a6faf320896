"""EDF and BDF, with what MNE passes over: pauses, units, and each channel's header."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import warn
from .._utils.spans import annotate, runs
from ..channels.labels import likely_eeg
from ..checks.timing import check_filters, check_rates
from .clock import mark_pauses
from .file_checks import ReadError, check_extent
from .file_options import VOLTS, FileOptions, spelled_unit
from .filters import cutoff, in_one_spelling
from .units import to_volts

_KNOWN_TO_MNE = ("uV", "\N{MICRO SIGN}V", "\x83\xcaV", "mV")
_NEW_EPOCH_BIT, _CMS_IN_RANGE_BIT = 1, 16  # of the highest byte of BioSemi's status
_ANNOTATION = re.compile(r"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)")


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    filters: str
    n_samples: int

    @property
    def is_text(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


def read_edf(path: Path, options: FileOptions) -> mne.io.BaseRaw:
    """Read at the EEG's rate and with the EEG's filters, whatever else is there."""
    seconds, signals = _read_header(path)
    if all(x.is_text for x in signals):
        raise ReadError(
            f"{path.name} holds only annotations, such as sleep stages, and no "
            "signals. Give the file of the recording. To join the two, call "
            "raw.set_annotations(mne.read_annotations(path)) in Python, and then "
            "analyse raw or save it as a FIF file."
        )
    check_extent(
        len(signals), max(x.n_samples for x in signals if not x.is_text) / seconds
    )
    pauses = has_pauses(path)
    try:
        raw = _open(path, encoding := "utf8", pauses)
    except Exception as error:  # MNE raises a bare Exception from the decoding error
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        warn("The annotations are not UTF-8, and are read as Western European text.")
        raw = _open(path, encoding := "latin1", pauses)
    names = list(raw.ch_names)
    channels = dict(zip(names, (x for x in signals if not x.is_text), strict=True))
    # A unit such as % or mmHg shows another sensor, whatever its label.
    electric = [x for x, y in channels.items() if spelled_unit(y.unit)]
    candidates = electric if len(electric) > len(names) / 2 else names
    eeg = {candidates[i]: channels[candidates[i]] for i in likely_eeg(candidates)}
    most = max(x.n_samples for x in eeg.values())
    if faster := [name for name, x in channels.items() if x.n_samples > most]:
        raw = _open(path, encoding, pauses, faster).load_data()
        rest = _open(path, encoding, pauses, [x for x in names if x not in faster])
        rest.load_data().resample(raw.info["sfreq"], verbose="error")
        raw.add_channels([rest], force_update_info=True).reorder_channels(names)
    elif any(x.n_samples < most for x in channels.values()):
        raw.load_data()  # MNE would resample each piece on its own
    _describe_filters(raw, eeg, seconds)
    _scale(raw, channels, options)
    if pauses:
        _follow_clock(raw, _read_texts(path, signals, encoding), seconds)
    if _is_bdf(path) and "Status" in names:
        _follow_status(raw, _read_status(path, signals), pauses)
    return raw


def has_pauses(path: Path) -> bool:
    """Whether a file is of the discontinuous kind, EDF+D or BDF+D."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return False
    with path.open("rb") as file:
        return file.read(256)[195:197] == b"+D"


def _is_bdf(path: Path) -> bool:
    return path.suffix.lower() == ".bdf"


def _read_header(path: Path) -> tuple[float, list[_Signal]]:
    with path.open("rb") as file:
        start = file.read(256).decode("latin-1").replace("\0", " ")
        if len(start) < 256 or not start[252:256].strip().isdecimal():
            raise OSError("it has no EDF header")
        count = int(start[252:256])
        table = file.read(256 * count).decode("latin-1").replace("\0", " ")

    def field(offset: int, width: int) -> list[str]:
        return [
            table[offset * count + width * i :][:width].strip() for i in range(count)
        ]

    try:
        sizes, n_bytes = list(map(int, field(216, 8))), int(start[184:192])
        seconds = float(start[244:252]) or 1.0
    except ValueError:
        raise OSError("its header has text where a number belongs") from None
    if n_bytes != 256 * (count + 1) or min(sizes, default=0) < 0:
        raise OSError("its header contradicts itself")
    if 256 * (count + 1) + 2 * sum(sizes) > path.stat().st_size:
        raise OSError("it is shorter than its first data record")
    return seconds, list(
        map(_Signal, field(0, 16), field(96, 8), field(136, 80), sizes)
    )


def _open(
    path: Path, encoding: str, pauses: bool, exclude: list[str] | None = None
) -> mne.io.BaseRaw:
    read = mne.io.read_raw_bdf if _is_bdf(path) else mne.io.read_raw_edf
    with warnings.catch_warnings():  # of what is set right afterwards
        warnings.filterwarnings("ignore", "Channels contain different|Highpass cutoff")
        warnings.filterwarnings("ignore", r".*duplicates for: \{'.DF Annotations'\}")
        if pauses:
            warnings.filterwarnings("ignore", r"(Omitted|Limited) \d+ annotation")
        return read(
            path, encoding=encoding, exclude=exclude or (), exclude_after_unique=True
        )


def _describe_filters(
    raw: mne.io.BaseRaw, eeg: dict[str, _Signal], seconds: float
) -> None:
    """Give the Info the band of the EEG, where MNE takes that of all channels."""
    rates = {name: x.n_samples / seconds for name, x in eeg.items()}
    filters = in_one_spelling({name: x.filters for name, x in eeg.items()})
    warn(*check_rates(raw.info, rates), *check_filters(raw.info, filters))
    highs, lows = (
        {cutoff(x.filters, y) or 0.0 for x in eeg.values()} - {0} for y in ("HP", "LP")
    )
    nyquist = min(rates.values()) / 2
    lowpass, highpass = min([nyquist, *lows]), max(highs, default=0)
    if highpass >= lowpass:
        lowpass, highpass = nyquist, 0
    band = {"lowpass": float(lowpass), "highpass": float(highpass)}
    raw.info = mne.Info(**{**raw.info, **band})


def _scale(
    raw: mne.io.BaseRaw, channels: dict[str, _Signal], options: FileOptions
) -> None:
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    eeg = {raw.ch_names[index] for index in likely_eeg(raw.ch_names)}
    stated = {
        name: spelled_unit(x.unit) or options.noted_unit
        for name, x in channels.items()
        if types[name] != "stim" and (name in eeg or not x.unit or spelled_unit(x.unit))
    }
    applied = {
        name: VOLTS[own]
        for name, own in stated.items()
        if own and channels[name].unit in _KNOWN_TO_MNE
    }
    to_volts(raw, stated, options.unit, applied)


def _read_status(path: Path, signals: list[_Signal]) -> Array:
    """Return the highest byte of each sample of the status, which MNE cuts off."""
    edges = 3 * np.cumsum([0, *(x.n_samples for x in signals)])
    place = [x.label for x in signals].index("Status")
    parts = []
    with path.open("rb") as file:
        starts = range(256 * (len(signals) + 1), path.stat().st_size + 1, edges[-1])
        for start in starts[:-1]:
            file.seek(start + edges[place])
            parts.append(file.read(edges[place + 1] - edges[place])[2::3])
    return np.frombuffer(b"".join(parts), np.uint8)


def _follow_status(raw: mne.io.BaseRaw, status: Array, has_clock: bool) -> None:
    """Mark BioSemi's pauses, and the times at which its amplifier was out of range."""
    scale = raw.n_times / max(1, len(status))
    if not has_clock:
        starts = runs(status & _NEW_EPOCH_BIT > 0)[:, 0]
        mark_pauses(raw, np.rint(scale * starts[starts > 0]))
    is_out = status & _CMS_IN_RANGE_BIT == 0
    if is_out.any() and not is_out.all():  # other makers never set this bit
        annotate(raw, np.rint(scale * runs(is_out)), "BAD_CMS_out_of_range")
        warn(
            "The Status channel says that the CMS electrode was out of range for "
            f"{is_out.mean() * raw.n_times / raw.info['sfreq']:.3g} s. The amplifier "
            "records no EEG then, so that time is marked as bad."
        )


def _read_texts(path: Path, signals: list[_Signal], encoding: str) -> list[str]:
    """Return the annotations' text in each data record."""
    width = 3 if _is_bdf(path) else 2
    edges = width * np.cumsum([0, *(x.n_samples for x in signals)])
    spans = [slice(*edges[i : i + 2]) for i, x in enumerate(signals) if x.is_text]
    texts = []
    with path.open("rb") as file:
        file.seek(256 * (len(signals) + 1))
        while len(record := file.read(edges[-1])) == edges[-1]:
            texts.append(b"\0".join(record[x] for x in spans).decode(encoding))
    return texts


def _follow_clock(raw: mne.io.BaseRaw, texts: list[str], seconds: float) -> None:
    """Mark the pauses, and move annotations from the clock's time to the samples'."""
    records = [_ANNOTATION.findall(text) for text in texts]
    if not all(records):
        warn(
            "The file may have pauses (EDF+D), but lacks the times that show them. It "
            "is read as one continuous recording. If there were pauses, mark them "
            "with BAD annotations."
        )
        return
    sfreq, starts = raw.info["sfreq"], np.array([float(x[0][0]) for x in records])
    joins = 1 + np.flatnonzero(np.abs(np.diff(starts) - seconds) > 0.5 / sfreq)
    if not len(joins):
        return
    found = [
        ((float(onset), float(onset) + float(duration or 0)), text.split("@@")[0])
        for record in records
        for onset, duration, words in record
        for text in words.split("\x14")
        if text
    ]
    raw.set_annotations(None)
    if found:
        times: Array = np.array([span for span, _ in found])
        record = (np.searchsorted(starts, times, side="right") - 1).clip(0)
        recorded = record * seconds + (times - starts[record]).clip(0, seconds)
        annotate(raw, recorded * sfreq, [text for _, text in found])
    mark_pauses(raw, np.rint(joins * seconds * sfreq))
