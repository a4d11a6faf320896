"""Checks on every epoch, and the reasons that results keep for what is left out."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import mne
import numpy as np

from .._utils.arrays import Array, spread
from .._utils.messages import Finding, advise, advise_bads, finding, listing, option
from .._utils.spans import runs
from .._utils.types import DroppedEpoch, Limit, Reject
from ..channels.positions import SENSOR_TYPES
from ..channels.source_channels import NODE_TYPE
from .faults import When

# The reasons of a channel.
MARKED_BAD = "marked bad"
NOT_PICKED, REMOVED, NOT_TEN_TWENTY = "not picked", "removed", "no 10-20 site"

# The causes of an epoch.
FLAT, REJECTED, DROPPED_BEFORE = "flat", "rejected", "dropped before"

# Of time in a continuous recording.
ANNOTATED_BAD = "annotated bad"
PADDING = "constant padding"
TOO_SHORT = "too short for an epoch"
OTHER_CONDITION = "outside the condition"


# Rounding noise, as a share of the channel's own offset or of the other channels.
_SAMPLE_ROUNDING, TRANSFORM_ROUNDING = 1e-13, 1e-9
_LEAST_GAP_SECONDS, _LEAST_GAP_SAMPLES = 0.1, 10
_PROBED_EPOCHS = 5
_FEW_EPOCHS = 10


class EpochReason(NamedTuple):
    """Why an epoch is left out: a cause to count by, and who or what is to blame."""

    cause: str
    culprits: str | None = None

    def of_epoch(self, number: int) -> DroppedEpoch:
        """Return the entry of ``dropped["epochs"]``."""
        words = (
            self.cause if self.culprits is None else f"{self.cause}: {self.culprits}"
        )
        return {"epoch": number, "reason": words, "cause": self.cause}


Reasons = list[EpochReason | None]
"""For each epoch why it is left out, or None if it is kept."""
Screened = tuple[Reasons, Array, Array]


def of_type(kind: str) -> str:
    """Return the reason of a channel that is left out for its type."""
    return f"type {kind}"


@dataclass(frozen=True)
class Screen:
    """Judges epochs whose first channels are analysed and whose rest only reject.

    Attributes
    ----------
    names, types : list of str
        The channels that are read.
    n_analysed : int
        How many of them are analysed.
    reject : dict
        By channel type, the largest peak-to-peak amplitude, or MNE's callable.
    has_samples : bool
        False for the stand-ins of coefficients, which have no unit and no waveform.
    is_broadband : bool
        False for stand-ins with too few frequencies to tell a bad channel from a
        local rhythm.
    """

    names: list[str]
    types: list[str]
    n_analysed: int
    reject: Mapping[str, Limit]
    has_samples: bool = True
    is_broadband: bool = True

    def __call__(self, epochs: Array) -> Screened:
        """Return each epoch's reason to reject it, amplitudes and flatness."""
        high, low = epochs.max(axis=-1), epochs.min(axis=-1)
        is_finite = (np.isfinite(high) & np.isfinite(low)).all(axis=0)
        check_finite(self.names, is_finite, self.has_samples)
        amplitude, types = high - low, np.array(self.types)
        rounding = _SAMPLE_ROUNDING if self.has_samples else TRANSFORM_ROUNDING
        flat = amplitude <= rounding * np.abs(high)
        for kind in set(types[self.is_sensor]):  # the others each have their own unit
            among = amplitude[:, types == kind]
            if among.min() < rounding * among.max():  # seldom, and the median is slow
                usual = np.median(among, 1, keepdims=True)
                flat[:, types == kind] |= among < rounding * usual
        flat = flat[:, : self.n_analysed]
        reasons: Reasons = [None] * len(epochs)
        for kind, limit in self.reject.items():
            rows = np.flatnonzero(types == kind)
            for index in range(len(epochs)):
                if callable(limit):
                    is_bad, why = limit(epochs[index, rows])
                    culprits = why if isinstance(why, str) else listing(why)
                else:
                    over = rows[amplitude[index, rows] > limit]
                    is_bad, culprits = len(over) > 0, self._named(over)
                if is_bad and not reasons[index]:
                    reasons[index] = EpochReason(REJECTED, culprits)
        return reasons, amplitude[:, : self.n_analysed], flat

    @cached_property
    def is_sensor(self) -> Array:
        """Which channels are known to be sensors; an array's rows may be anything."""
        is_array = all(map(str.isdecimal, self.names))
        return np.isin(self.types, (*SENSOR_TYPES, NODE_TYPE)) & (not is_array)

    def with_flat(self, reasons: Reasons, flat: Array) -> Reasons:
        """Give the epochs that have a flat channel that reason."""
        return [
            EpochReason(FLAT, self._named(np.flatnonzero(own))) if is_flat else reason
            for reason, own, is_flat in zip(
                reasons, flat, flat.sum(axis=1), strict=True
            )
        ]

    def _named(self, rows: Array) -> str:
        return listing((self.names[row] for row in rows), 4)


def check_finite(names: list[str], is_finite: Array, has_samples: bool) -> None:
    """Refuse the channels that have NaN or infinite samples, or such coefficients."""
    if is_finite.all():
        return
    values, remedy = "coefficients", "drop those epochs"
    if has_samples:
        finder = advise("annotate-nan", "mne.preprocessing.annotate_nan")
        values = "samples"
        remedy = f"cover those samples with a BAD annotation ({finder} finds them)"
    raise ValueError(
        f"There are NaN or infinite {values} in {listing(np.array(names)[~is_finite])}"
        f". Mark the channel bad, or {remedy}."
    )


def find_gaps(epochs: Array, sfreq: float) -> Array:
    """Tell in which epochs all channels stand still for a while, but not throughout.

    Recorders and converters fill a gap with zeros, the last value or the lowest one.
    """
    least = max(_LEAST_GAP_SAMPLES, round(_LEAST_GAP_SECONDS * sfreq))
    has_gap = np.zeros(len(epochs), bool)
    first = epochs[:, 0]
    for index in np.flatnonzero((first[:, 1:] == first[:, :-1]).sum(axis=1) >= least):
        is_still = (epochs[index, :, 1:] == epochs[index, :, :-1]).all(axis=0)
        has_gap[index] = not is_still.all() and (np.diff(runs(is_still)) >= least).any()
    return has_gap


def check_gaps(
    reasons: Reasons, has_gap: Array, when: When
) -> tuple[Reasons, list[Finding]]:
    """Give epochs with a gap their reason, unless standing still is usual here."""
    is_new = has_gap & np.array([not reason for reason in reasons])
    if not is_new.any() or has_gap.mean() > 0.5:  # trains of events mostly stand still
        return reasons, []
    gap = EpochReason(FLAT, "all channels, for a part of the epoch")
    message = (
        f"All channels stand still for a while in {is_new.sum()} of the epochs, as "
        f"in a gap of the recording, so these are dropped: {when(is_new)}."
    )
    reasons = [gap if x else own for own, x in zip(reasons, is_new, strict=True)]
    return reasons, [finding("gaps", message)]


def holds_events(read: Callable[[int], Array], is_flat: Array) -> bool:
    """Whether a channel is mostly constant even in the epochs in which it is not flat.

    Then a flat epoch is one without an event, and no dropout.
    """
    varied = np.flatnonzero(~is_flat)
    probes = varied[spread(len(varied), _PROBED_EPOCHS)].tolist()
    steady = [np.mean(np.diff(read(at)) == 0) for at in probes]
    return bool(steady) and bool(np.median(steady) > 0.5)


def rejection_channels(
    info: mne.Info, analysed: list[int], reject: Reject
) -> list[int]:
    """Check ``reject``, and return the further channels that it looks at."""
    if not isinstance(reject, Mapping):
        raise TypeError(
            "reject must be None or a dict such as dict(eeg=150e-6), got "
            f"{type(reject).__name__}."
        )
    types = info.get_channel_types()
    further = []
    for kind, limit in reject.items():
        if not (callable(limit) or (isinstance(limit, Real) and float(limit) > 0)):
            raise ValueError(
                f"reject[{kind!r}] must be a positive peak-to-peak amplitude or a "
                f"callable, got {limit!r}."
            )
        if kind not in (types[index] for index in analysed):
            found = [
                index
                for index, name in enumerate(info.ch_names)
                if types[index] == kind and name not in info["bads"]
            ]
            if not found:
                raise ValueError(
                    f"reject has a limit for {kind!r}, but there is no good channel of "
                    f"that type. The types are {listing(sorted(set(types)))}."
                )
            further += found
    return further


def check_flat_channels(names: list[str], flat: Array, when: When) -> list[Finding]:
    """Refuse channels that are always flat; find those that cost epochs."""
    always = np.array(names)[flat.all(axis=0)]
    if len(always):
        bads = advise_bads(always)
        raise ValueError(
            f"Flat channels: {listing(always)}. Mark them bad "
            f"({bads}), or let "
            f"{advise('clean', 'mne_psi.clean')} do it. If one is the reference "
            "electrode, the average reference restores it."
        )
    dropouts = flat & ~flat.all(axis=1, keepdims=True)
    if not dropouts.any():
        return []
    is_dropped = np.asarray(dropouts.any(axis=1))
    lapsing = np.array(names)[dropouts.any(axis=0)]
    message = (
        f"A channel is flat ({listing(lapsing)}) in "
        f"{is_dropped.sum()} of the epochs, so these are dropped: "
        f"{when(is_dropped)}. To keep those epochs, mark the channel bad."
    )
    return [finding("flat-epochs", message, lapsing)]


def check_epoch_count(
    n_epochs: int,
    least: int,
    duration: float | None,
    reasons: Reasons,
    are_trials: bool,
) -> list[Finding]:
    """Refuse too few epochs; find so few that a jackknife would be unsteady.

    Only continuous data, and no trials, give more epochs when these are shorter.
    """
    if n_epochs < least:
        counts = Counter(reason.cause for reason in reasons if reason)
        dropped = listing(f"{count} {reason}" for reason, count in counts.items())
        more = f"a longer recording or a shorter {option('epoch_duration')}"
        raise ValueError(
            f"Too few epochs: {n_epochs}"
            + (f" of {duration:g} s" if duration else "")
            + (f" after dropping {dropped}" if dropped else "")
            + f", but at least {least} are needed. Use "
            f"{'more trials' if are_trials else more}, or mark and reject less of the "
            "data."
        )
    if least <= 1 or n_epochs >= _FEW_EPOCHS:
        return []
    message = (
        f"Only {n_epochs} epochs are used. With fewer than {_FEW_EPOCHS}, the "
        "jackknife error is unreliable, and so is z. Use more "
        f"{'trials' if are_trials else 'data or shorter epochs'}."
    )
    return [finding("few-epochs", message)]
