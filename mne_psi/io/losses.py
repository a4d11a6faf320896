"""Samples and trials that a file lacks or marks, in whatever format."""

from collections.abc import Sequence

import mne
import numpy as np

from .._utils.arrays import Array, slices
from .._utils.messages import finding, warn
from .._utils.spans import (
    annotate,
    covered,
    good_stretches,
    is_bad,
    labels_of,
    runs,
    spans_of,
)
from .._utils.types import Recording
from ..checks.faults import check_empty
from .file_checks import ReadError
from .units import brain_channels

_SAMPLES_AT_ONCE = 2**21


def mark_missing(inst: Recording, names: Sequence[str] | None = None) -> None:
    """Leave out the times or trials at which a channel of the brain has no value.

    A channel that lacks most of its values is marked as bad instead.
    """
    names = brain_channels(inst) if names is None else names
    picks = [inst.ch_names.index(x) for x in names if x not in inst.info["bads"]]
    lacks = _lacking(inst, picks) if picks else None
    if lacks is None:
        return
    is_lost = lacks.all(axis=0)
    if is_lost.all():
        raise ReadError("The EEG has no values, but only NaN. Export it again.")
    picked = [inst.ch_names[row] for row in picks]
    warn(*(findings := check_empty(picked, lacks[:, ~is_lost].mean(axis=1))))
    inst.info["bads"] += (empty := [name for x in findings for name in x.channels])
    missing = np.asarray(lacks[~np.isin(picked, empty)].any(axis=0))
    inst.load_data().apply_function(_bridged, np.array(picks)[lacks.any(axis=1)])
    if isinstance(inst, mne.BaseEpochs):
        drop_trials(inst, missing, "missing values", "values are missing in them")
    elif missing.any():
        annotate(inst, runs(missing), "BAD_missing")
        message = (
            f"Values are missing in {missing.sum()} of {inst.n_times} samples, first "
            f"after {missing.argmax() / inst.info['sfreq']:.5g} s. Those times are "
            "marked as bad, and no epoch crosses them."
        )
        warn(finding("missing-values", message))


def _lacking(inst: Recording, picks: list[int]) -> Array | None:
    """Mark (n_picks, n_times or n_trials); None if the file has marked all itself."""
    if isinstance(inst, mne.BaseEpochs):
        trials = (inst.get_data(picks, item=x) for x in slices(len(inst), 64))
        lacks = np.vstack([~np.isfinite(x).all(axis=-1) for x in trials]).T
        return lacks if lacks.any() else None
    is_marked = covered(
        spans_of(inst)[list(map(is_bad, labels_of(inst)))], inst.n_times
    )
    lacks = np.zeros(
        (len(picks), inst.n_times), bool
    )  # takes no memory until it is set
    is_new = False
    for block in slices(inst.n_times, _SAMPLES_AT_ONCE // len(picks)):
        found = ~np.isfinite(inst.get_data(picks, block.start, block.stop))
        if found.any():
            lacks[:, block] = found
            is_new |= found[:, ~is_marked[block]].any()
    return lacks if is_new else None


def _bridged(samples: Array) -> Array:
    """Interpolate over NaN, which would spread through references and filters."""
    flat = samples.ravel()
    known = np.flatnonzero(np.isfinite(flat))
    if not len(known):
        return np.zeros_like(samples)
    return np.interp(np.arange(len(flat)), known, flat[known]).reshape(samples.shape)


def drop_trials(epochs: mne.BaseEpochs, is_lost: Array, reason: str, why: str) -> None:
    """Drop trials in place, and say so; ``why`` follows the word "because"."""
    if is_lost.all():
        raise ReadError(f"No trial is left, because {why}. Check the file.")
    if is_lost.any():
        message = (
            f"{is_lost.sum()} of {len(is_lost)} trials are left out, because {why}."
        )
        warn(finding("trials-left-out", message))
        epochs.drop(is_lost, reason=reason)


def holds_break(raw: mne.io.BaseRaw, starts: Array, length: int) -> Array:
    """Tell which trials hold a BAD mark or a join."""
    first, last = np.array(good_stretches(raw)).reshape(-1, 2).T
    return np.array([not ((first <= x) & (x + length <= last)).any() for x in starts])


def as_trials(
    raw: mne.io.BaseRaw,
    starts: Array,
    length: int,
    events: Array,
    codes: dict[str, int],
    tmin: float = 0.0,
) -> mne.EpochsArray:
    """Cut trials that a file holds one after the other.

    The events of mne.Epochs would vouch that they are apart, whatever they share.
    """
    trials = np.array([raw.get_data(start=x, stop=x + length) for x in starts])
    return mne.EpochsArray(trials, raw.info, events, tmin, codes)
