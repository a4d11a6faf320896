"""The one door: any input becomes checked epochs with their provenance.

`open_epochs` chooses the channels, checks what the recording says of itself, cuts or
takes the epochs, and finds their overlap and their reference. `EpochsReader.collect`
screens the samples, or the stand-ins of coefficients.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import overload

import mne
import numpy as np

from .._utils.arguments import wrong_type
from .._utils.arrays import Array
from .._utils.limits import check_limit
from .._utils.messages import advise, listing, option, warn
from .._utils.resources import Runner
from .._utils.spans import Stretch, good_stretches, tile, total_length, trim_padding
from .._utils.types import Data, DroppedEpoch, Picks, Recording, Reject
from ..channels.labels import read_labels
from ..channels.reference import UNKNOWN, Reference, is_prepared, observed_reference
from ..channels.source_channels import SourceEstimate, from_estimates, peek_estimates
from ..checks.overlap import (
    Overlap,
    Read,
    has_trials,
    overlap_of_epochs,
    overlap_of_samples,
)
from ..checks.positions import check_placement, head_positions
from ..checks.reasons import (
    ANNOTATED_BAD,
    DROPPED_BEFORE,
    PADDING,
    TOO_SHORT,
    epoch_reason,
)
from ..checks.screening import Screen, rejection_channels
from ..checks.timing import noted_timing_issues
from .arguments import LEAST_JACKKNIFE_EPOCHS, Opened
from .epochs import EpochsReader, Provenance
from .event_channels import with_annotation_channels
from .given_spectrum import Coefficients, GivenSpectrum, Transformed
from .picks import anonymous_info, choose_channels


@overload
def open_epochs(
    inst: Data,
    *,
    picks: Picks = ...,
    sfreq: float | None = ...,
    epoch_duration: float | None = ...,
    reject: Reject = ...,
    least_channels: int = ...,
) -> EpochsReader: ...
@overload
def open_epochs(
    inst: "Data | Transformed",
    *,
    also: type[Transformed],
    picks: Picks = ...,
    sfreq: float | None = ...,
    epoch_duration: float | None = ...,
    reject: Reject = ...,
) -> Opened: ...
def open_epochs(
    inst: "Data | Transformed",
    *,
    also: type[Transformed] | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    least_channels: int = 2,
) -> Opened:
    """Choose and check the channels and epochs of any input.

    Samples give a reader, which screens them as it reads them. ``also`` is the
    container of coefficients that the caller can use too; it is screened at once.
    """
    if isinstance(inst, EpochsReader):
        return inst
    given = None
    if also and isinstance(inst, also):
        given, info = _coefficients(inst, sfreq, reject), inst.info
    else:
        inst, info = as_recording(with_annotation_channels(inst, picks), sfreq)
    used, counted, left_out = choose_channels(info, picks, least_channels)
    names = [info.ch_names[index] for index in used]
    _check_projectors(info, names)
    positions, findings = head_positions(info)
    warn(*findings)
    _check_unprepared(info, used, positions)
    screen, screened = _screen(info, used, reject, given)
    rate = info["sfreq"] if given is None else given.sfreq
    provenance = Provenance(
        anonymous_info(info, used, positions, sfreq=rate),
        Reference(UNKNOWN),
        selection=np.arange(0),
        onsets=None,
        metadata=None,
        dropped={"channels": left_out, "epochs": [], "seconds": {}},
        timing_issues=noted_timing_issues(info, names),
    )

    read: Read
    is_array, overlap = isinstance(inst, np.ndarray), Overlap()
    if given is not None:
        provenance, read = _with_trials(inst, provenance), given.stand_ins
        n_times = read(used[:1], slice(1)).shape[-1]
        overlap = given.overlap(_events(inst)[:, 0], used)
    elif isinstance(inst, mne.io.BaseRaw) or (is_array and inst.ndim == 2):
        provenance, n_times, read = _cut(inst, provenance, used, epoch_duration)
        if not is_array and has_trials(inst):
            overlap = overlap_of_samples(len(provenance.selection), read, used)
    else:
        if isinstance(inst, mne.BaseEpochs) and not inst.preload:
            inst = inst.copy().drop_bad()  # the first reading drops them, in place
        provenance, n_times, read = _take(inst, provenance)
        overlap = overlap_of_epochs(inst, read, used)
    provenance = replace(provenance, starts=overlap.starts, blocks=overlap.blocks)
    if not is_array and len(provenance.selection):
        reference = observed_reference(info, lambda eeg: read(eeg, slice(0, 1))[0])
        provenance = replace(provenance, reference=reference)

    reader = EpochsReader(
        provenance,
        n_times,
        lambda at: read(screened, at),
        screen,
        counted,
        inst.tmin if isinstance(inst, mne.BaseEpochs) else 0.0,
        tuple(info["projs"]),
        info,
    )
    if given is None:
        return reader
    _, good = reader.collect([], Runner(), LEAST_JACKKNIFE_EPOCHS)
    kept = np.flatnonzero(np.isin(provenance.selection, good.selection))
    return GivenSpectrum(given, kept, np.array(used), good, counted)


def _screen(
    info: mne.Info, used: list[int], reject: Reject, given: Coefficients | None
) -> tuple[Screen, list[int]]:
    """Return the judge of each epoch, and the channels that it must see."""
    reject = {} if reject is None else reject
    rows, types = (
        used + rejection_channels(info, used, reject),
        info.get_channel_types(),
    )
    screen = Screen(
        [info.ch_names[row] for row in rows],
        [types[row] for row in rows],
        len(used),
        reject,
        has_samples=given is None,
        is_broadband=given is None or given.is_broadband,
    )
    return screen, rows


def _coefficients(
    inst: Transformed, sfreq: float | None, reject: Reject
) -> Coefficients:
    """Check a spectrum or a TFR, and the arguments that come with it."""
    given = Coefficients.of(inst)
    if reject is not None:
        raise ValueError(
            f"reject needs the samples, which an {type(inst).__name__} lacks. Leave "
            "reject out, and reject epochs before you transform them."
        )
    # The rate of the epochs is a multiple of that of a decimated TFR.
    is_tfr = given.times is not None
    factor = max(1, np.rint(sfreq / given.sfreq)) if sfreq and is_tfr else 1
    _check_rate(sfreq, given.sfreq, factor)
    return given


def _check_rate(sfreq: float | None, own: float, factor: float = 1) -> None:
    if sfreq is not None and not np.isclose(sfreq, factor * own):
        raise ValueError(
            f"sfreq={sfreq!r} contradicts the recording's {own:g} Hz. Leave sfreq out: "
            "it is for arrays."
        )


def as_recording(
    inst: Data, sfreq: float | None
) -> tuple["Recording | Array", mne.Info]:
    """Check the input; return it as Raw, Epochs or an array, with its Info."""
    # MNE's containers of epochs are iterators too, whatever they hold.
    is_samples = isinstance(inst, np.ndarray | list | tuple | Iterator)
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs | SourceEstimate) and (
        not is_samples or hasattr(inst, "info")
    ):
        raise wrong_type("inst", inst, "a Raw, an Epochs or an array", _remedy(inst))
    if not hasattr(inst, "info"):
        inst, is_estimated = peek_estimates(inst)
        inst = from_estimates(inst) if is_estimated else inst
    if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        _check_rate(sfreq, inst.info["sfreq"])
        return inst, inst.info
    if isinstance(inst, list | tuple) and any(hasattr(x, "info") for x in inst):
        raise TypeError(
            "inst must be one recording, got several. Join them with "
            "mne.concatenate_raws or mne.concatenate_epochs, or analyse each on its "
            "own."
        )
    if np.ma.is_masked(inst):
        raise ValueError("inst has masked samples. Use a Raw with BAD annotations.")
    data = np.asarray(list(inst) if isinstance(inst, Iterator) else inst)
    if data.ndim not in (2, 3) or data.dtype.kind not in "fiu" or not data.size:
        raise ValueError(
            "An array must hold real numbers in the shape (n_channels, n_times) or "
            f"(n_epochs, n_channels, n_times), got {data.dtype} in {data.shape}."
        )
    if sfreq is None or not 0 < sfreq < np.inf:
        raise ValueError(
            f"An array needs sfreq, its sampling rate in Hz, got sfreq={sfreq!r}."
        )
    if data.shape[-2] > max(1000, 10 * data.shape[-1]):
        raise ValueError(
            f"The array has {data.shape[-2]} channels of {data.shape[-1]} samples. "
            "Time must be the last axis: transpose it."
        )
    check_limit("channels in a recording", data.shape[-2], "Pass fewer rows.")
    return data, mne.create_info(data.shape[-2], sfreq, "eeg")


def _remedy(inst: object) -> str:
    if isinstance(inst, mne.time_frequency.BaseTFR):
        return (
            "Pass the epochs that it was made from, or give a complex EpochsTFR to "
            "windowed_phase_slope_index."
        )
    if hasattr(inst, "info"):
        return "Pass the Raw or Epochs that it was made from."
    return "Read a file with mne_psi.read_recording first."


def to_samples(name: str, seconds: float, sfreq: float) -> int:
    """Convert a duration to a number of samples, at least 2."""
    if not 1.5 <= seconds * sfreq < np.inf:
        raise ValueError(
            f"{name} must be a time in seconds that spans at least 2 samples at "
            f"{sfreq:g} Hz, got {seconds!r}."
        )
    return round(seconds * sfreq)


def _cut(
    inst: "Recording | Array",
    provenance: Provenance,
    used: list[int],
    duration: float | None,
) -> tuple[Provenance, int, Read]:
    """Tile continuous data."""
    sfreq = provenance.info["sfreq"]
    is_array = isinstance(inst, np.ndarray)
    n_samples = inst.shape[1] if isinstance(inst, np.ndarray) else int(inst.n_times)

    def samples(channels: list[int], start: int, stop: int) -> Array:
        data = inst[np.array(channels), start:stop]  # MNE checks a list item by item
        return _as_float(data if is_array else data[0])

    good = [(0, n_samples)] if is_array else good_stretches(inst)
    trimmed = trim_padding(good, lambda start, stop: samples(used, start, stop), sfreq)
    if duration is None:
        n_times = _single_length(trimmed)
    else:
        n_times = to_samples("epoch_duration", duration, sfreq)
    starts = tile(trimmed, n_times)

    def read(channels: list[int], block: slice) -> Array:
        first = starts[block]
        runs = np.split(first, np.flatnonzero(np.diff(first) != n_times) + 1)
        parts = [samples(channels, run[0], run[-1] + n_times) for run in runs]
        data = parts[0] if len(parts) == 1 else np.hstack(parts)
        return data.reshape(len(channels), len(first), n_times).swapaxes(0, 1)

    lost = {
        ANNOTATED_BAD: n_samples - total_length(good),
        PADDING: total_length(good) - total_length(trimmed),
        TOO_SHORT: total_length(trimmed) - len(starts) * n_times,
    }
    seconds = {reason: count / sfreq for reason, count in lost.items() if count}
    provenance = replace(
        provenance,
        selection=np.arange(len(starts)),
        onsets=starts / sfreq,
        dropped={**provenance.dropped, "seconds": seconds},
    )
    return provenance, n_times, read


def _single_length(stretches: list[Stretch]) -> int:
    if len(stretches) != 1:
        raise ValueError(
            "epoch_duration=None needs one good stretch, but BAD annotations or joins "
            f"leave {len(stretches)}. Give an epoch_duration, or crop the recording."
        )
    return total_length(stretches)


def _take(
    inst: "Recording | Array", provenance: Provenance
) -> tuple[Provenance, int, Read]:
    """Use data that come as epochs."""
    if isinstance(inst, np.ndarray):
        numbers, one_kind = np.arange(len(inst)), np.zeros(len(inst), int)
        provenance = replace(provenance, selection=numbers, conditions=one_kind)
        return provenance, inst.shape[2], lambda rows, at: _as_float(inst[at, rows])

    def read(channels: list[int], block: slice) -> Array:
        return _as_float(inst.get_data(channels, item=block))

    return _with_trials(inst, provenance), len(inst.times), read


def _with_trials(
    inst: "mne.BaseEpochs | Transformed", provenance: Provenance
) -> Provenance:
    """Record what any of MNE's containers of epochs knows about them."""
    return replace(
        provenance,
        selection=np.array(inst.selection),
        conditions=_events(inst)[:, 2].copy(),
        metadata=None if inst.metadata is None else inst.metadata.copy(),
        dropped={**provenance.dropped, "epochs": _earlier_drops(inst)},
    )


def _events(inst: "mne.BaseEpochs | Transformed") -> Array:
    """Return (n_epochs, 3); an EpochsSpectrumArray may have none, which gives zeros."""
    if inst.events is None:
        return np.zeros((len(inst.selection), 3), int)
    return np.asarray(inst.events)


def _earlier_drops(epochs: "mne.BaseEpochs | Transformed") -> list[DroppedEpoch]:
    """List the epochs that MNE had dropped before we saw them."""
    return [
        {"epoch": index, "reason": epoch_reason(DROPPED_BEFORE, listing(reasons, 4))}
        for index, reasons in enumerate(epochs.drop_log)
        if reasons and "IGNORED" not in reasons
    ]


def _as_float(data: Array) -> Array:
    if np.iscomplexobj(data):
        raise ValueError(
            "The samples are complex. Pass the signal from before apply_hilbert."
        )
    return np.asarray(data, dtype=float)


def _check_unprepared(info: mne.Info, used: list[int], positions: Array) -> None:
    """Warn of what `prepare` would have caught."""
    if is_prepared(info):
        return
    warn(*check_placement(info, positions))
    labels, types = read_labels(info.ch_names), info.get_channel_types()
    others = [
        info.ch_names[index]
        for index in used
        if types[index] == "eeg"
        and (labels[index].signal or labels[index].is_ear_difference)
    ]
    if others:
        warn(
            "These channels are typed as EEG, and are analysed as such: "
            f"{listing(others)}. Call mne_psi.prepare first, or leave them out with "
            f"{option('picks')}."
        )


def _check_projectors(info: mne.Info, names: list[str]) -> None:
    """Warn of projectors that are waiting to be applied."""
    pending = [
        proj["desc"]
        for proj in info["projs"]
        if not proj["active"] and set(names) & set(proj["data"]["col_names"])
    ]
    if pending:
        warn(
            f"The projectors {listing(pending, 3)} have not been applied, and are "
            "ignored. To use them, "
            + advise("apply-projectors", "call inst.apply_proj() first.")
        )
