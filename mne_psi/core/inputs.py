"""The one path from Raw, Epochs or arrays to a source of epochs."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import mne
import numpy as np

from .._utils.arguments import wrong_type
from .._utils.arrays import Array
from .._utils.limits import check_limit
from .._utils.messages import advise, listing, option, warn
from .._utils.spans import Stretch, good_stretches, tile, total_length, trim_padding
from .._utils.types import Data, Picks, Recording, Reject
from ..channels.labels import read_labels
from ..channels.reference import UNKNOWN, Reference, is_prepared, observed_reference
from ..channels.source_channels import SourceEstimate, from_estimates, peek_estimates
from ..checks.overlap import has_trials, overlap_of_epochs, overlap_of_samples
from ..checks.positions import check_placement, head_positions
from ..checks.reasons import ANNOTATED_BAD, PADDING, TOO_SHORT
from ..checks.screening import Screen, rejection_channels
from ..checks.timing import noted_timing_issues
from .epochs import EpochsReader, Provenance, earlier_drops
from .event_channels import with_annotation_channels
from .picks import anonymous_info, choose_channels


def open_epochs(
    inst: Data,
    *,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    least_channels: int = 2,
) -> EpochsReader:
    """Choose channels and epochs; the samples are read and screened later."""
    if isinstance(inst, EpochsReader):
        return inst
    inst, info = as_recording(with_annotation_channels(inst, picks), sfreq)
    used, counted, left_out = choose_channels(info, picks, least_channels)
    check_projectors(info, used)
    positions, findings = head_positions(info)
    warn(*findings)
    check_unprepared(info, used, positions)
    reject = {} if reject is None else reject
    screened = used + rejection_channels(info, used, reject)
    types = info.get_channel_types()
    screen = Screen(
        [info.ch_names[index] for index in screened],
        [types[index] for index in screened],
        len(used),
        reject,
    )
    is_array = isinstance(inst, np.ndarray)
    provenance = Provenance(
        anonymous_info(info, used, positions),
        Reference(UNKNOWN),
        selection=np.arange(0),
        onsets=None,
        metadata=None,
        dropped={"channels": left_out, "epochs": [], "seconds": {}},
        timing_issues=noted_timing_issues(
            info, [info.ch_names[index] for index in used]
        ),
    )
    if isinstance(inst, mne.io.BaseRaw) or (is_array and inst.ndim == 2):
        provenance, n_times, reader = _cut(inst, provenance, used, epoch_duration)
        if isinstance(inst, mne.io.BaseRaw) and has_trials(inst):
            starts, blocks = overlap_of_samples(len(provenance.selection), reader, used)
            provenance = replace(provenance, starts=starts, blocks=blocks)
    else:
        if isinstance(inst, mne.BaseEpochs) and not inst.preload:
            inst = inst.copy().drop_bad()  # the first reading drops them, in place
        provenance, n_times, reader = _take(inst, provenance)
        starts, blocks = overlap_of_epochs(inst, reader, used)
        provenance = replace(provenance, starts=starts, blocks=blocks)
    if not is_array and len(provenance.selection):
        eeg = mne.pick_types(info, eeg=True, exclude=()).tolist()
        sample = reader(eeg, slice(0, 1))[0] if eeg else np.empty((0, 0))
        reference = observed_reference(info, sample, [info.ch_names[i] for i in eeg])
        provenance = replace(provenance, reference=reference)
    tmin = inst.tmin if isinstance(inst, mne.BaseEpochs) else 0.0
    return EpochsReader(
        provenance,
        n_times,
        lambda at: reader(screened, at),
        screen,
        counted,
        tmin,
        tuple(info["projs"]),
        info,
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
    inst, is_estimated = peek_estimates(inst)
    if is_estimated:
        inst = from_estimates(inst)
    if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        if sfreq is not None and not np.isclose(sfreq, inst.info["sfreq"]):
            raise ValueError(
                f"sfreq={sfreq!r} contradicts the recording's {inst.info['sfreq']:g} "
                "Hz. Leave sfreq out: it is for arrays."
            )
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


Reader = Callable[[list[int], slice], Array]


def _cut(
    inst: "Recording | Array",
    provenance: Provenance,
    used: list[int],
    duration: float | None,
) -> tuple[Provenance, int, Reader]:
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
) -> tuple[Provenance, int, Reader]:
    """Use data that come as epochs."""
    if isinstance(inst, np.ndarray):
        numbers, one_kind = np.arange(len(inst)), np.zeros(len(inst), int)
        provenance = replace(provenance, selection=numbers, conditions=one_kind)
        return provenance, inst.shape[2], lambda rows, at: _as_float(inst[at, rows])
    provenance = replace(
        provenance,
        selection=inst.selection.copy(),
        conditions=inst.events[:, 2].copy(),
        metadata=None if inst.metadata is None else inst.metadata.copy(),
        dropped={**provenance.dropped, "epochs": earlier_drops(inst)},
    )

    def read(channels: list[int], block: slice) -> Array:
        return _as_float(inst.get_data(channels, item=block))

    return provenance, len(inst.times), read


def _as_float(data: Array) -> Array:
    if np.iscomplexobj(data):
        raise ValueError(
            "The samples are complex. Pass the signal from before apply_hilbert."
        )
    return np.asarray(data, dtype=float)


def check_unprepared(info: mne.Info, used: list[int], positions: Array) -> None:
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


def check_projectors(info: mne.Info, used: list[int]) -> None:
    """Warn of projectors that are waiting to be applied."""
    names = {info.ch_names[index] for index in used}
    pending = [
        proj["desc"]
        for proj in info["projs"]
        if not proj["active"] and names & set(proj["data"]["col_names"])
    ]
    if pending:
        warn(
            f"The projectors {listing(pending, 3)} have not been applied, and are "
            "ignored. To use them, "
            + advise("apply-projectors", "call inst.apply_proj() first.")
        )
