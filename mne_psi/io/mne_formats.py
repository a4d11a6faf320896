"""Formats that MNE reads, and what its readers need to be told or pass over."""

import struct
import warnings
from pathlib import Path

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.spans import annotate, spans_of
from .._utils.types import Json, Recording
from ..channels.positions import metres_per_unit, own_positions, to_head_axes
from ..checks.positions import misplaced_sites
from .curry import read_curry
from .eeglab_events import add_fields, lock_to_events
from .file_checks import require
from .file_options import FileOptions
from .losses import drop_trials
from .montages import is_landmark, make_montage, place

_CURRY = (".cdt", ".dpa", ".dpo", ".dap", ".rs3", ".cef")
_NUMERIC_BOUNDARY = ("-99", "-99.0")  # where all event types are numbers, as in ERPLAB
_CNT_HEADER_BYTES, _CNT_CHANNEL_BYTES = 900, 75
_LEAST_CHECKED_SITES = 4
# The axes of the positions that MNE gives.
_AXES_BY_NOSE = {"+Y": "PRS", "-X": "LPS", "-Y": "ALS"}


def read_with_mne(path: Path, options: FileOptions) -> Recording:
    """Read any format that has no reader of its own here."""
    suffix = path.suffix.lower()
    if ".fif" in path.suffixes and "epochs" in mne.what(path):
        return mne.read_epochs(path)
    if suffix == ".mff":
        require("EGI's .mff", "mffpy", "defusedxml")
    if suffix in (".raw", ".mff"):
        return mne.io.read_raw_egi(path)
    if suffix in _CURRY or (suffix == ".dat" and path.with_suffix(".dap").exists()):
        return read_curry(path)
    if suffix == ".data":
        return mne.io.read_raw_nicolet(path, "eeg")
    # MNE can read NEDF only from the start of one of its blocks of five samples.
    raw = mne.io.read_raw(path, preload=suffix == ".nedf")
    if suffix == ".nxe" and raw.info["chs"][-1]["cal"] > 1e-3:  # left in microvolts
        raw.load_data().apply_function(lambda x: 1e-6 * x, ["eeg", "eog"])
    return raw


def read_eeglab(path: Path, options: FileOptions) -> Recording:
    """Read continuous or epoched data, with the marks for cuts and rejected trials."""
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError:  # how MNE refuses several trials
        with warnings.catch_warnings():  # the event at time 0 will be used instead
            warnings.filterwarnings("ignore", "At least one epoch has multiple events")
            epochs = mne.read_epochs_eeglab(path)
        lock_to_events(epochs, path)
        return _nose_forward(_without_rejected(epochs, path), path)
    add_fields(raw, path)
    cuts = spans_of(raw)[np.isin(list(raw.annotations.description), _NUMERIC_BOUNDARY)]
    annotate(raw, cuts[:, [0, 0]], "EDGE boundary")
    return _nose_forward(raw, path)


def _nose_forward(inst: Recording, path: Path) -> Recording:
    """Follow ``nosedir`` and landmarks, unlike MNE, unless labels show the front."""
    from pymatreader import read_mat

    own = own_positions(inst.info)
    if np.isnan(own).all() or misplaced_sites(inst.info)[1] >= _LEAST_CHECKED_SITES:
        return inst
    content = read_mat(path, ["EEG", "chaninfo"], ignore_fields=["data", "icaact"])
    about = content.get("EEG", content).get("chaninfo")
    about = about if isinstance(about, dict) else {}
    axes, marks = (
        _AXES_BY_NOSE.get(str(about.get("nosedir")).upper()),
        _landmarks(about),
    )
    if axes or marks:
        points = dict(zip(inst.ch_names, own * metres_per_unit(own), strict=True))
        place(inst, make_montage(points | marks, axes or "RAS"))
    return inst


def _landmarks(about: Json) -> dict[str, Array]:
    """Return EEGLAB's points without data, in the axes that MNE gives the others."""
    extra = about.get("nodatchans")
    if not (
        isinstance(extra, dict) and all(isinstance(extra.get(x), list) for x in "XYZ")
    ):
        return {}
    rows = zip(*(extra[x] for x in "XYZ"), strict=True)
    points = np.array(
        [[x if np.size(x) else np.nan for x in row] for row in rows], float
    )
    points = to_head_axes(points * metres_per_unit(points), "ALS")
    return {
        name: point
        for field in ("labels", "description")
        for name, point in zip(extra.get(field, ()), points, strict=False)
        if isinstance(name, str) and is_landmark(name)
    }


def _without_rejected(epochs: mne.BaseEpochs, path: Path) -> mne.BaseEpochs:
    from pymatreader import read_mat

    content = read_mat(path, ["EEG", "reject"], ignore_fields=["data", "icaact"])
    marks = content.get("EEG", content).get("reject")
    rejected = np.zeros(len(epochs), bool)
    for field in ("rejmanual", "rejglobal") if isinstance(marks, dict) else ():
        if np.size(marks.get(field, [])) == len(epochs):
            rejected |= np.ravel(marks[field]) != 0
    why = "they are marked for rejection in the file"
    drop_trials(epochs, rejected, "marked in EEGLAB", why)
    return epochs


def read_cnt(path: Path, options: FileOptions) -> mne.io.BaseRaw:
    """Tell Neuroscan's format from ANT's, which has the same ending, and read it."""
    with path.open("rb") as file:
        header = file.read(_CNT_HEADER_BYTES)
    if header[:4] in (b"RIFF", b"RF64"):
        require("ANT's .cnt", "antio")
        return mne.io.read_raw_ant(path, impedance_annotation="BAD_impedance")
    with warnings.catch_warnings():  # no result holds the date
        warnings.filterwarnings("ignore", r"\s*Could not parse meas date")
        raw = mne.io.read_raw_cnt(path, data_format=_sample_format(path, header))
    # These are the places of the traces on Neuroscan's screen, which may be any grid.
    misplaced, count = misplaced_sites(raw.info)
    if misplaced or count < _LEAST_CHECKED_SITES:
        raw.set_montage(None)
    return raw


def _sample_format(path: Path, header: bytes) -> str:
    """Tell 16 from 32 bits, which the header does not state."""
    (n_channels,) = struct.unpack_from("<H", header, 370)
    (n_samples,) = struct.unpack_from("<i", header, 864)
    (events_at,) = struct.unpack_from("<i", header, 886)
    start = _CNT_HEADER_BYTES + _CNT_CHANNEL_BYTES * n_channels
    for width in (2, 4):
        if events_at - start == width * n_channels * n_samples:
            return f"int{8 * width}"
    size = min(events_at - start, 2**22) if events_at > start else 2**22
    if n_samples > 0:  # other content may follow the samples
        size = min(size, 2 * n_channels * n_samples)
    # The converters have 24 bits at most. So the upper half of 32 bits is a mere sign,
    # or is far smaller than the lower, whereas two samples of 16 bits are alike.
    words = np.fromfile(path, "<i4", count=size // 4, offset=start)
    low, high = (words.view("<i2")[i::2].astype(int) for i in (0, 1))
    is_sign = np.mean(high == low >> 15) > 0.9
    return "int32" if is_sign or abs(low).mean() > 50 * abs(high).mean() else "int16"
