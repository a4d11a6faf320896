"""Marking bad channels and bad time, and subtracting blinks and lines."""

from dataclasses import dataclass, replace

import mne
import numpy as np
from mne.utils import logger

from .._utils.arrays import Array, spread
from .._utils.messages import advise, listing, option, warn
from .._utils.types import Montage, Recording
from ..channels.labels import AVERAGE, EARS, read_labels
from ..channels.positions import SCALP_TYPES, own_positions
from ..channels.reference import observed_reference, stated_reference, was_rereferenced
from ..checks.artefacts import (
    WIDE,
    Windows,
    band_pass,
    check_bad_count,
    check_loss,
    find_blinks,
    measure_windows,
)
from ..checks.faults import (
    BRIDGED,
    DEAD,
    LEAST_SFREQ,
    LEAST_WINDOW_SECONDS,
    NOISY,
    SATURATED,
    TOO_OFTEN,
    background_waves,
    find_faults,
)
from ..checks.placement import LEAST_CAP
from .prepare import Same, prepared_info
from .removed import (
    Pieces,
    Removed,
    describe,
    good_amount,
    in_words,
    leave_out_missing,
    leave_out_spoiled,
    pieces_of,
    remove_lines,
    with_remnants,
)

_MOST_WINDOWS = 300
_USUAL_EPOCH_SECONDS = 4.0
_LEAST_SECONDS, _LEAST_ICA_SECONDS = 5.0, 20.0

_FOREHEAD = ("Fp1", "Fpz", "Fp2", "AF7", "AF8")
_UPPER_FOREHEAD = ("AF3", "AFz", "AF4")  # some headsets have nothing below
_FRONT_METRES = 0.012  # behind the foremost electrode


@dataclass(frozen=True)
class Electrodes:
    """The good scalp channels, and the ears that may become their reference.

    Attributes
    ----------
    rows : array of int
        Their numbers in the recording.
    sites : list of str
        Their names after `prepare`.
    is_ear, is_forehead : array of bool
        Where they are.
    """

    rows: Array
    sites: list[str]
    is_ear: Array
    is_forehead: Array


def clean(
    inst: Same, *, remove_blinks: bool = False, verbose: bool | str | int | None = None
) -> Same:
    """Mark the bad channels and the artefacts of scalp EEG, and remove narrow lines.

    Call it before `prepare`, as a new reference spreads a bad channel to all others.
    Lines of interference are taken out of all EEG channels alike. Nothing else is
    filtered and nothing is interpolated, so no lag can arise between channels.
    :doc:`/cleaning` gives the rules, and how well they work.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It is not changed, and its bad channels and annotations are
        kept. If it has the average reference, the average is computed again without
        the new bad channels.
    remove_blinks : bool
        Whether to subtract blinks by ICA, instead of leaving their time out. This
        needs 8 electrodes, one of them on the forehead. The same data always give the
        same result.
    verbose : bool | str | int | None
        MNE's log level for this call. The log says why each channel was marked.

    Returns
    -------
    cleaned : mne.io.Raw | mne.Epochs
        A loaded copy, with the dead, saturated, noisy and bridged channels in
        ``info["bads"]``. A Raw has the annotations ``BAD_artefact``, ``BAD_flat``,
        ``BAD_railed`` (saturated) and ``BAD_missing``. From Epochs, the affected epochs
        are dropped instead.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg(duration=60, rng=0)
    >>> noise = np.random.default_rng(0).normal(scale=500e-6, size=raw.n_times)
    >>> raw = raw.apply_function(lambda samples: samples + noise, picks="C3")
    >>> mne_psi.prepare(mne_psi.clean(raw)).info["bads"]
    ['C3']
    """
    if isinstance(remove_blinks, str):  # "no" would count as True
        raise TypeError(f"remove_blinks must be True or False, got {remove_blinks!r}.")
    with mne.use_log_level(verbose):
        return clean_and_record(inst, remove_blinks, None, _USUAL_EPOCH_SECONDS)[0]


def clean_and_record(
    inst: Same,
    remove_blinks: bool,
    montage: Montage = None,
    epoch_duration: float | None = None,
) -> tuple[Same, Removed]:
    """Return a cleaned copy, and what was removed from it."""
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"Cleaning needs a Raw or Epochs, got {type(inst).__name__}. To clean an "
            "array, first turn it into a Raw with mne.io.RawArray."
        )
    out, sfreq = inst.copy().load_data(), inst.info["sfreq"]
    electrodes = find_electrodes(out, montage)
    _check_input(out, electrodes)
    judged, extent = good_amount(out), _extent(out)
    cap = _Cap(out, electrodes)

    pieces = _pieces(out)
    was_average = _has_average_reference(out, pieces)
    missing = np.hstack([~np.isfinite(x)[cap.rows] for x in pieces.samples])
    cap.mark((missing & ~missing.all(axis=0)).mean(axis=1) > TOO_OFTEN, DEAD)
    stretches = leave_out_missing(out, pieces, cap.rows, cap.names)
    pieces = _pieces(out) if stretches else pieces

    cap.mark_faults(_windows(pieces, cap.rows, sfreq), sfreq)
    windows = measure_windows(pieces.samples, cap.rows, sfreq)
    if cap.mark_unsteady(windows):
        windows = measure_windows(pieces.samples, cap.rows, sfreq)
    if cap.reasons and was_average:
        _average_anew(out)
        pieces, windows = _measure_again(out, windows, cap.rows)
    blinks = None
    if remove_blinks and (blinks := int(_subtract_blinks(out, pieces, windows, cap))):
        pieces, windows = _measure_again(out, windows, cap.rows)
    stretches += leave_out_spoiled(out, pieces, windows, cap.names)
    if not good_amount(out):
        raise ValueError(
            "Cleaning leaves no data, because there are artefacts all the time. They "
            f"are worst in {listing(dict.fromkeys(x['channel'] for x in stretches))}. "
            f"Mark such channels bad ({_bads()}), or clean before you cut the epochs."
        )

    del pieces  # a copy of all samples
    eeg = _all_eeg(out, electrodes)
    if lines := remove_lines(out, cap.rows, eeg):
        lines += remove_lines(out, cap.rows, eeg)  # a strong one hides its neighbours

    removed = Removed(
        channels=electrodes.sites,
        bad_channels=cap.reasons,
        stretches=sorted(stretches, key=lambda stretch: stretch["start"]),
        unit="epochs" if isinstance(out, mne.BaseEpochs) else "s",
        extent=extent,
        judged=judged,
        lost=judged - good_amount(out, epoch_duration),
        blink_components=blinks,
    )
    if lines:
        removed["lines"] = sorted({round(line.freq, 1) for line in lines})
    logger.info(" ".join(describe(removed)))
    _warn_of_losses(out, removed, cap)
    return out, removed


class _Cap:
    """The electrodes that are still good; marking one marks it in the recording."""

    def __init__(self, inst: Recording, electrodes: Electrodes):
        self._inst, self._all = inst, electrodes
        self._kept = np.arange(len(electrodes.rows))
        self.reasons: dict[str, str] = {}
        # An ear or a named electrode that is all zero is the recording's reference.
        named = stated_reference(inst.info).detail.split(", ")
        suspects = electrodes.is_ear | np.isin(electrodes.sites, named)
        for place in np.flatnonzero(suspects):
            if not inst.get_data([electrodes.rows[place]]).any():
                self._kept = self._kept[self._kept != place]

    @property
    def rows(self) -> Array:
        return self._all.rows[self._kept]

    @property
    def names(self) -> list[str]:
        return [self._all.sites[place] for place in self._kept]

    @property
    def is_forehead(self) -> Array:
        return self._all.is_forehead[self._kept]

    def mark(self, is_bad: Array, reason: str) -> None:
        self._mark(dict.fromkeys(np.flatnonzero(is_bad).tolist(), reason))

    def mark_faults(self, windows: Array, sfreq: float) -> None:
        is_ear, reasons = self._all.is_ear[self._kept], {}
        waves, is_scalp = background_waves(windows, sfreq), "csd" not in self._inst
        for place, fault in find_faults(windows, waves, is_scalp).items():
            if fault.partner is not None:
                if not is_ear[[place, fault.partner]].any():  # ears may be linked
                    reasons[place] = f"{BRIDGED} with {self.names[fault.partner]}"
            # An ear is small if it is beside the reference, or a part of it.
            elif fault.kind != DEAD or not is_ear[place] or _is_flat(windows[:, place]):
                reasons[place] = fault.kind
        self._mark(reasons)

    def mark_unsteady(self, windows: Windows) -> bool:
        """Mark the channels that would cost too much time; say if there were any."""
        masks = {
            f"often {NOISY}": windows.unsteady_channels(),
            SATURATED: windows.saturated_channels(),
            "often flat": windows.lapsing_channels(),
        }
        reasons = {int(x): why for why, y in masks.items() for x in np.flatnonzero(y)}
        self._mark(reasons)
        return bool(reasons)

    def _mark(self, reasons: dict[int, str]) -> None:
        self.reasons |= {self.names[place]: why for place, why in reasons.items()}
        new = [self._inst.ch_names[self.rows[place]] for place in reasons]
        self._inst.info["bads"] = self._inst.info["bads"] + new
        self._kept = np.delete(self._kept, list(reasons))
        if not len(self._kept):
            found = listing(f"{x} ({in_words(y)})" for x, y in self.reasons.items())
            raise ValueError(
                f"Cleaning leaves no channel: {found}. Look at the recording, "
                "and crop it to the part that has a signal."
            )


def _all_eeg(inst: Recording, electrodes: Electrodes) -> Array:
    """List the channels that may be compared or enter a reference, even bad ones."""
    labels = zip(read_labels(inst.ch_names), inst.get_channel_types(), strict=True)
    is_eeg = [
        x.is_ear_difference or (kind in SCALP_TYPES and not x.signal)
        for x, kind in labels
    ]
    return np.union1d(np.flatnonzero(is_eeg), electrodes.rows)


def _bads() -> str:
    return advise("any-bads", "inst.info['bads']")


def _is_flat(windows: Array) -> bool:
    return bool((np.ptp(windows, axis=-1) == 0).mean() >= 0.5)


def _check_input(inst: Recording, electrodes: Electrodes) -> None:
    if len(electrodes.rows) < 2:
        raise ValueError(
            f"Cleaning needs at least 2 good channels of scalp EEG, got "
            f"{len(electrodes.rows)}. For other data, set {_bads()} and "
            f"{option('reject')} yourself."
        )
    if inst.info["sfreq"] < LEAST_SFREQ:
        raise ValueError(
            f"Cleaning needs a sampling rate of at least {LEAST_SFREQ:g} Hz, got "
            f"{inst.info['sfreq']:g} Hz. Clean before you resample."
        )


def _extent(inst: Recording) -> list[float]:
    if isinstance(inst, mne.BaseEpochs):
        return [0, len(inst.drop_log)]
    return [0.0, float(inst.n_times / inst.info["sfreq"])]


def _pieces(inst: Recording) -> Pieces:
    pieces, sfreq = pieces_of(inst), inst.info["sfreq"]
    lengths = np.array([piece.shape[1] / sfreq for piece in pieces.samples])
    if (seconds := lengths[lengths >= LEAST_WINDOW_SECONDS].sum()) < _LEAST_SECONDS:
        raise ValueError(
            f"Cleaning needs {_LEAST_SECONDS:g} s of data in epochs or good stretches "
            f"of at least {LEAST_WINDOW_SECONDS:g} s, got {seconds:.3g} s. Clean the "
            "whole recording before you crop it or cut it into epochs."
        )
    return pieces


def _measure_again(
    inst: Recording, before: Windows, rows: Array
) -> tuple[Pieces, Windows]:
    """Follow a mixing of the channels, which hides where one is flat or saturated."""
    pieces = _pieces(inst)
    now = measure_windows(pieces.samples, rows, inst.info["sfreq"])
    return pieces, replace(before, amplitude=now.amplitude)


def _windows(pieces: Pieces, rows: Array, sfreq: float) -> Array:
    """Take windows of a second, or of a shorter epoch, from all the time."""
    lengths = [piece.shape[1] for piece in pieces.samples]
    views = pieces.windows(min(round(sfreq), max(lengths)))
    return np.array([views[x][rows] for x in spread(len(views), _MOST_WINDOWS)])


def _has_average_reference(inst: Recording, pieces: Pieces) -> bool:
    longest = max(pieces.samples, key=lambda piece: piece.shape[1])
    return observed_reference(inst.info, lambda x: longest[x, :1000]).kind == AVERAGE


def _average_anew(inst: Recording) -> None:
    """Take out of the good channels what the bad ones put into the average."""
    good = mne.pick_types(inst.info, eeg=True)
    inst.apply_function(
        lambda x: x - x.mean(axis=-2, keepdims=True), good, channel_wise=False
    )


def _subtract_blinks(
    inst: Recording, pieces: Pieces, windows: Windows, cap: _Cap
) -> bool:
    """Change the good channels in place; say whether there were blinks."""
    sfreq, rows = inst.info["sfreq"], cap.rows
    if len(rows) < LEAST_CAP or not cap.is_forehead.any():
        return _keep_blinks(
            f"ICA needs {LEAST_CAP} good electrodes with one on the forehead, such as "
            f"Fp1 or Fp2, but there are {listing(cap.names)}"
        )
    slow, fast, _ = windows.excess()
    may_be_blink = cap.is_forehead[windows.amplitude[0].argmax(axis=0)]
    is_usable = (fast.max(axis=0) < 1) & (may_be_blink | (slow.max(axis=0) < 1))
    is_usable &= ~(windows.is_flat | windows.is_saturated).any(axis=0)
    keep = np.repeat(is_usable, windows.stop - windows.start)
    if keep.sum() < _LEAST_ICA_SECONDS * sfreq:
        return _keep_blinks(
            f"ICA needs {_LEAST_ICA_SECONDS:g} s without other artefacts, but there "
            f"are {keep.sum() / sfreq:.3g} s"
        )
    filtered = [band_pass(x[rows], *WIDE[:2], sfreq) for x in pieces.samples]
    found = find_blinks(np.hstack(filtered)[:, keep], cap.is_forehead, sfreq)
    if found is None:
        return False
    without = np.eye(len(rows)) - np.outer(*found)
    inst.apply_function(lambda x: without @ x, rows, channel_wise=False)
    return True


def _keep_blinks(cause: str) -> bool:
    warn(f"Blinks were not subtracted: {cause}. Large ones are left out as artefacts.")
    return False


def _warn_of_losses(inst: Recording, removed: Removed, cap: _Cap) -> None:
    bad, n_channels = list(removed["bad_channels"]), len(removed["channels"])
    if bad and "csd" in inst:
        warn(
            f"The current source density has spread {listing(bad)} to the channels "
            "nearby, and marking cannot undo that. Clean the recorded EEG instead."
        )
    warn(*check_bad_count(bad, n_channels))
    if worst := [stretch["channel"] for stretch in removed["stretches"]]:
        forehead = np.array(cap.names)[cap.is_forehead]
        may_be_blink = np.isin(worst, forehead) & (removed["blink_components"] is None)
        share = removed["lost"] / removed["judged"]
        warn(*check_loss(share, with_remnants(removed), may_be_blink))


def find_electrodes(inst: Recording, montage: Montage = None) -> Electrodes:
    """Choose the channels that `prepare` would, without changing the recording."""
    info = prepared_info(inst.info, montage)
    types, labels = info.get_channel_types(), read_labels(info.ch_names)
    # Ears that were set aside before a change of reference have missed it.
    ear_types = ("eeg",) if was_rereferenced(inst.info) else ("eeg", "misc")
    own_types = inst.get_channel_types()
    rows = [
        row
        for row, name in enumerate(inst.ch_names)
        if name not in inst.info["bads"]
        and not (labels[row].signal or labels[row].is_ear_difference)
        and (
            types[row] in SCALP_TYPES
            or (labels[row].name in EARS and own_types[row] in ear_types)
        )
    ]
    sites = [str(labels[row].name) for row in rows]
    front = _FOREHEAD if set(sites) & set(_FOREHEAD) else _UPPER_FOREHEAD
    is_forehead = np.isin(sites, front)
    forwards = own_positions(info)[rows, 1]
    if not any(labels[row].name for row in rows) and np.isfinite(forwards).any():
        is_forehead = forwards > np.nanmax(forwards) - _FRONT_METRES
    return Electrodes(
        np.array(rows, dtype=int),
        [info.ch_names[row] for row in rows],
        np.isin(sites, EARS),
        is_forehead,
    )
