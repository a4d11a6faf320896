"""The one door: any input becomes checked epochs with their provenance.

`open_epochs` chooses the channels, checks what the recording says of itself, cuts or
takes the epochs, and finds their overlap and their reference. `EpochsReader.collect`
screens the samples, or the stand-ins of coefficients.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import overload

import mne
import numpy as np

from .._utils.arguments import check_limit, wrong_type
from .._utils.arrays import Array
from .._utils.messages import advise, finding, listing, option, warn
from .._utils.resources import Runner
from .._utils.spans import (
    Stretch,
    annotations_of,
    covered,
    good_stretches,
    has_trials,
    matching,
    spans_of,
    tile,
    total_length,
    trim_padding,
)
from .._utils.types import Channel, Data, DroppedEpoch, Picks, Recording, Reject
from ..channels.labels import EARS, find_channel, read_labels
from ..channels.positions import SENSOR_TYPES, fill_positions
from ..channels.reference import UNKNOWN, Reference, is_prepared, observed_reference
from ..channels.source_channels import (
    NODE_TYPE,
    SourceEstimate,
    are_nodes,
    from_estimates,
    list_estimates,
    peek_estimates,
)
from ..checks.overlap import (
    Overlap,
    Read,
    overlap_of_epochs,
    overlap_of_samples,
)
from ..checks.positions import check_placement, head_positions
from ..checks.screening import (
    ANNOTATED_BAD,
    DROPPED_BEFORE,
    MARKED_BAD,
    PADDING,
    TOO_SHORT,
    EpochReason,
    Screen,
    of_type,
    rejection_channels,
)
from ..checks.source_artefacts import auxiliary_channels
from ..checks.timing import noted_timing_issues, timing_notes
from ..checks.units import check_signed
from .arguments import LEAST_JACKKNIFE_EPOCHS, Opened
from .epochs import Auxiliary, EpochsReader, Provenance
from .files import upgrade_timing_notes
from .given_spectrum import Coefficients, GivenSpectrum, Transformed

# Nothing here identifies a person, a place or a day.
_KEPT_FIELDS = ("chs", "ch_names", "nchan", "sfreq", "highpass", "lowpass")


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
    on_grid: bool = ...,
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
    on_grid: bool = False,
) -> Opened:
    """Choose and check the channels and epochs of any input.

    Samples give a reader, which screens them as it reads them. ``also`` is the
    container of coefficients that the caller can use too; it is screened at once. With
    ``on_grid``, epochs that are cut start at multiples of their duration.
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
    notes = timing_notes(info)
    provenance = Provenance(
        anonymous_info(info, used, positions, sfreq=rate),
        Reference(UNKNOWN),
        selection=np.arange(0),
        onsets=None,
        metadata=None,
        dropped={"channels": left_out, "epochs": [], "seconds": {}},
        timing_issues=noted_timing_issues(
            notes and upgrade_timing_notes(notes), info, names
        ),
    )

    read: Read
    is_array, overlap = isinstance(inst, np.ndarray), Overlap()
    if given is not None:
        provenance, read = _with_trials(inst, provenance), given.stand_ins
        n_times = read(used[:1], slice(1)).shape[-1]
        overlap = given.overlap(_events(inst)[:, 0], used)
    elif isinstance(inst, mne.io.BaseRaw) or (is_array and inst.ndim == 2):
        provenance, n_times, read = _cut(
            inst, provenance, used, epoch_duration, on_grid
        )
        if not is_array and has_trials(inst):
            overlap = overlap_of_samples(len(provenance.selection), read, used)
    else:
        if isinstance(inst, mne.BaseEpochs) and not inst.preload:
            inst = inst.copy().drop_bad()  # the first reading drops them, in place
        provenance, n_times, read = _take(inst, provenance)
        overlap = overlap_of_epochs(inst, read, used)
    warn(*overlap.findings)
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
        annotations=annotations_of(inst) if isinstance(inst, mne.io.BaseRaw) else (),
    )
    if given is None:
        if others := auxiliary_channels(info, used):
            whole = partial(read, list(others), slice(None))
            auxiliary = Auxiliary(list(others.values()), provenance.selection, whole)
            return replace(reader, auxiliary=auxiliary)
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
    is_tfr = given.times is not None
    if reject is not None:
        raise ValueError(
            f"reject needs the samples, which an {type(inst).__name__} lacks. Leave it "
            f"out, and reject epochs before compute_{'tfr' if is_tfr else 'psd'}."
        )
    # The rate of the epochs is a multiple of that of a decimated TFR.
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
        inst = from_estimates(open_estimates(inst)) if is_estimated else inst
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


def open_estimates(inst: object) -> list[SourceEstimate]:
    """Check one source estimate, or one for each epoch, and list them."""
    estimates = list_estimates(inst)
    warn(*check_signed(estimates))
    return estimates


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
    on_grid: bool,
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
    starts = tile([(x + on_grid * (-x % n_times), y) for x, y in trimmed], n_times)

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
        EpochReason(DROPPED_BEFORE, listing(reasons, 4)).of_epoch(index)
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
        message = (
            "These channels are typed as EEG, and are analysed as such: "
            f"{listing(others)}. Call mne_psi.prepare first, or leave them out with "
            f"{option('picks')}."
        )
        warn(finding("not-eeg", message, others))


def _check_projectors(info: mne.Info, names: list[str]) -> None:
    """Warn of projectors that are waiting to be applied."""
    pending = [
        proj["desc"]
        for proj in info["projs"]
        if not proj["active"] and set(names) & set(proj["data"]["col_names"])
    ]
    if pending:
        message = (
            f"The projectors {listing(pending, 3)} have not been applied, and are "
            "ignored. To use them, "
            + advise("apply-projectors", "call inst.apply_proj() first.")
        )
        warn(finding("unapplied-projectors", message))


def choose_channels(
    info: mne.Info, picks: Picks, least: int
) -> tuple[list[int], list[str], dict[str, str]]:
    """Resolve ``picks`` as MNE does.

    Returns the numbers of the channels to use; the names that a user's channel
    numbers count, which include bad channels; and why others were left out.
    """
    types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    if picks is None:
        counted = list(info.ch_names)
        has_sensors = not set(types.values()).isdisjoint(SENSOR_TYPES)
        wanted = SENSOR_TYPES if has_sensors or not are_nodes(info) else (NODE_TYPE,)
        left_out = {x: of_type(y) for x, y in types.items() if y not in wanted}
        left_out |= dict.fromkeys(info["bads"], MARKED_BAD)
        if not set(types.values()) & set(wanted):
            raise ValueError(
                "There are no EEG, MEG or intracranial channels, only the types "
                f"{listing(sorted(set(types.values())))}. Choose some with "
                f"{option('picks')}, or state the types "
                f"({advise('set-types', 'inst.set_channel_types')})."
            )
    else:
        picks = _respelled(picks, info.ch_names)
        counted = _picked_names(info, picks, exclude=())
        good = _picked_names(info, picks, exclude="bads")
        left_out = {name: MARKED_BAD for name in counted if name not in good}
    places = {name: place for place, name in enumerate(info.ch_names)}
    used = [places[name] for name in counted if name not in left_out]
    check_limit("channels to analyse", len(used), f"Choose fewer ({option('picks')}).")
    if len(used) < least:
        raise ValueError(
            f"At least {least} channels are needed, got {len(used)}"
            + (f" after leaving out {listing(left_out)}" if left_out else "")
            + ". Pick more channels, or mark fewer as bad."
        )
    return used, counted, left_out


def other_signals(left_out: dict[str, str]) -> str:
    """List the channels that were left out for their type, but for the ears."""
    types = {of_type(kind): kind for kind in mne.io.get_channel_type_constants()}
    labels = zip(left_out.items(), read_labels(list(left_out)), strict=True)
    return listing(
        (
            f"{name} ({types.get(why, why)})"
            for (name, why), label in labels
            if why != MARKED_BAD
            and label.name not in EARS
            and not label.is_ear_difference
        ),
        5,
    )


def _respelled(picks: Picks, names: list[str]) -> Picks:
    """Let T3 pick T7, and 'EEG Fz' pick Fz."""
    if isinstance(picks, list | tuple):
        return [_respelled_one(pick, names) for pick in picks]
    return _respelled_one(picks, names) if isinstance(picks, str) else picks


def _respelled_one(pick: Channel, names: list[str]) -> Channel:
    if isinstance(pick, str) and pick not in mne.io.get_channel_type_constants():
        with contextlib.suppress(ValueError):  # MNE knows 'data' and 'all', or objects
            return names[find_channel(names, pick, "picks")]
    return pick


def _picked_names(info: mne.Info, picks: Picks, exclude: str | tuple[()]) -> list[str]:
    # MNE resolves picks publicly only on an object with data.
    holder = mne.EvokedArray(np.zeros((len(info.ch_names), 1)), info, verbose="error")
    return list(holder.pick(picks, exclude=exclude, verbose="error").ch_names)


def anonymous_info(
    info: mne.Info, channels: list[int], own: Array | None = None, /, **changes: float
) -> mne.Info:
    """Describe some channels by name, type, position and filter band alone."""
    picked = mne.pick_info(info, channels, verbose="error")
    fields = {**mne.create_info(1, 1.0), **{key: picked[key] for key in _KEPT_FIELDS}}
    anonymous = mne.Info(**(fields | changes))
    # Labels are read in the whole recording, where sockets can be told from sites.
    labels = read_labels(info.ch_names)
    own = None if own is None else own[channels]
    fill_positions(anonymous, [labels[index] for index in channels], own)
    return anonymous


def with_annotation_channels(inst: Data, picks: Picks) -> Data:
    """Give a copy a channel for each pick that names no channel, but annotations.

    The channel is 1 while such an annotation lasts, at least for a sample, and else 0.
    """
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs) or not inst.annotations:
        return inst
    wanted = picks if isinstance(picks, list | tuple) else [picks]
    labels = list(map(str, inst.annotations.description))
    names = [
        x
        for x in dict.fromkeys(x for x in wanted if isinstance(x, str))
        if not _names_channels(inst.ch_names, x) and matching(labels, x).any()
    ]
    if not names:
        return inst
    inst = inst.copy().load_data()
    sfreq, info = inst.info["sfreq"], mne.create_info(names, inst.info["sfreq"], "stim")

    def signals(spans: Array, texts: list[str], n_times: int) -> Array:
        spans[:, 1] = np.maximum(spans[:, 1], spans[:, 0] + 1)
        own = (spans[matching(texts, x, x in labels)] for x in names)
        return np.array([covered(x, n_times) for x in own], float)

    if isinstance(inst, mne.io.BaseRaw):
        data = signals(spans_of(inst), labels, inst.n_times)
        added = mne.io.RawArray(data, info, verbose="error")
    else:
        data = np.zeros((len(inst), len(names), len(inst.times)))
        for epoch, found in zip(data, inst.get_annotations_per_epoch(), strict=True):
            times = np.array([(x, x + y) for x, y, _ in found]).reshape(-1, 2)
            spans = np.rint((times - inst.tmin) * sfreq).astype(int)
            epoch[:] = signals(spans, [str(x[2]) for x in found], len(inst.times))
        added = mne.EpochsArray(data, info, tmin=inst.tmin, verbose="error")
    return inst.add_channels([added], force_update_info=True)


def _names_channels(ch_names: list[str], pick: str) -> bool:
    if pick in (*mne.io.get_channel_type_constants(), "all", "data", "meg"):
        return True
    try:
        find_channel(ch_names, pick, "picks")
    except ValueError:
        return False
    return True
