"""Epochs that are read block by block, and the record of what was used."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import mne
import numpy as np
from mne.utils import logger

from .._utils.arguments import VARYING
from .._utils.arrays import Array, slices
from .._utils.messages import Finding, advise, listing, warn
from .._utils.resources import Runner, require_memory
from .._utils.spans import Annotation
from .._utils.types import Dropped, Json
from ..channels.reference import Reference
from ..checks.evoked import membership
from ..checks.faults import (
    When,
    check_artefacts,
    check_channels,
    name_epochs,
    sample_windows,
)
from ..checks.lines import SpectralLine, check_lines, find_lines, sample_pieces
from ..checks.screening import (
    FLAT,
    OTHER_CONDITION,
    EpochReason,
    Reasons,
    Screen,
    Screened,
    check_epoch_count,
    check_flat_channels,
    check_gaps,
    find_gaps,
    holds_events,
)
from ..checks.timing import TIMING_CODES, check_pulses, pulse_channels
from .jackknife import Jackknife

if TYPE_CHECKING:
    import pandas as pd

EpochStatistic = Callable[[Array], Array]

_BLOCK_SAMPLES = 2**19  # smaller blocks cost calls, and larger ones cache misses
_MOST_BYTES_IN_MEMORY = 2**27
_FILE_BLOCK_BYTES = 2**23


@dataclass(frozen=True)
class Provenance:
    """Which part of a recording went into a result.

    Attributes
    ----------
    info : mne.Info
        The channels that were used.
    reference : Reference
        Their reference.
    selection : array of int
        The number of each epoch used: as in ``Epochs.selection``, or its place among
        the epochs cut from continuous data.
    onsets : array or None
        For continuous data, the start of each epoch used, in seconds.
    metadata : DataFrame or None
        The rows of ``Epochs.metadata`` for the epochs used.
    dropped : dict
        What was left out: "channels", "epochs" and "seconds", each with reasons.
    blocks : array of int or None
        If epochs overlap, the block of neighbours that each belongs to.
    starts : array or None
        If epochs overlap, the start of each, in epoch lengths.
    timing_issues : tuple of Finding
        Reasons not to trust the timing. Only a verdict saves them.
    conditions : array of int or None
        If the epochs are trials, the event code of each.
    is_evoked_subtracted : bool
        Whether each trial has lost the mean of its condition.
    lines : tuple of SpectralLine
        The narrow lines in the sensors, at any frequency. Files do not keep them.
    is_variation_removed : bool
        Whether the trials have also lost the time courses of a response that varies.
    """

    info: mne.Info
    reference: Reference
    selection: Array
    onsets: Array | None
    metadata: "pd.DataFrame | None"
    dropped: Dropped
    blocks: Array | None = None
    starts: Array | None = None
    timing_issues: tuple[Finding, ...] = ()
    conditions: Array | None = None
    is_evoked_subtracted: bool = False
    lines: tuple[SpectralLine, ...] = ()
    is_variation_removed: bool = False

    def warn_of_lines(self, bands: Array | None, segment_duration: float = 1.0) -> None:
        """Warn of lines near (n_bands, 2) edges in Hz; None is the time domain."""
        warn(*check_lines(self.lines, bands, segment_duration))

    def timing_issues_in(self, bands: Array) -> list[Finding]:
        """Return the reasons not to trust the timing in these bands."""
        lines = (x.in_brief() for x in check_lines(self.lines, bands))
        return [*self.timing_issues, *lines]

    @property
    def are_trials(self) -> bool:
        """Whether the epochs came as such or lie around events, unlike tiles."""
        return self.conditions is not None

    @property
    def may_hold_evoked(self) -> bool:
        """Whether the epochs are trials that still have their mean."""
        return self.are_trials and not self.is_evoked_subtracted

    @property
    def parameters(self) -> Json:
        """What was done to the epochs, for the parameters of every result.

        Nothing is listed for plain epochs, as in the results of all releases.
        """
        if self.is_variation_removed:
            return {"subtract_evoked": VARYING}
        return {"subtract_evoked": True} if self.is_evoked_subtracted else {}

    def evoked_widening(self) -> Array:
        """Return by how much more each trial counts, as it is also part of a mean.

        Leaving out one of n trials, and then subtracting the mean of the others, takes
        n / (n - 1) times that trial's products out of the sum.
        """
        if self.conditions is None or not self.is_evoked_subtracted:
            return np.ones(len(self.selection))
        groups = membership(self.conditions)
        counts = groups.sum(axis=1) @ groups
        return np.asarray(counts / (counts - 1))

    def allowed_for(self, jackknife: Jackknife, power: Array) -> Jackknife:
        """Widen the errors for overlap, unequal ``power`` and a subtracted mean."""
        if self.is_evoked_subtracted:
            shape = (-1, *[1] * jackknife.value.ndim)
            jackknife = jackknife.widened(self.evoked_widening().reshape(shape))
        return jackknife.allowing_for(self.blocks, power)

    def seconds(self, duration: float) -> tuple[float, float]:
        """Return the time that was analysed, and all that its condition had."""
        used, dropped = len(self.selection) * duration, self.dropped
        lost = sum(y for x, y in dropped["seconds"].items() if x != OTHER_CONDITION)
        return used, used + lost + len(dropped["epochs"]) * duration

    def renumbered(self, selection: Array) -> "Provenance":
        """Stand for other epochs, of which only the numbers are known."""
        return Provenance(
            self.info,
            self.reference,
            selection,
            None,
            None,
            self.dropped,
            timing_issues=self.timing_issues,
            lines=self.lines,
        )

    def without(self, reasons: Reasons) -> "Provenance":
        """Drop the epochs that have a reason."""
        keep = np.array([not reason for reason in reasons], dtype=bool)
        lost = []
        for index, reason in enumerate(reasons):
            if not reason:
                continue
            epoch = reason.of_epoch(int(self.selection[index]))
            if self.onsets is not None:
                epoch["onset"] = float(self.onsets[index])
            lost.append(epoch)
        return replace(
            self,
            selection=self.selection[keep],
            onsets=None if self.onsets is None else self.onsets[keep],
            metadata=None if self.metadata is None else self.metadata[keep],
            blocks=None if self.blocks is None else self.blocks[keep],
            starts=None if self.starts is None else self.starts[keep],
            conditions=None if self.conditions is None else self.conditions[keep],
            dropped={**self.dropped, "epochs": self.dropped["epochs"] + lost},
        )


@dataclass(frozen=True)
class Auxiliary:
    """A recording's ECG, EOG and EMG that are not analysed; they are read on demand.

    Attributes
    ----------
    names : list of str
        The words for each channel.
    selection : array of int
        The numbers of the epochs, before screening.
    read : callable
        Gives all those as (n_epochs, n_auxiliary, n_times).
    """

    names: list[str]
    selection: Array
    read: Callable[[], Array]

    def epochs(self, selection: Array) -> Array:
        """Return some epochs; one with a missing sample is zero in that channel."""
        epochs = self.read()[np.isin(self.selection, selection)]
        epochs[~np.isfinite(epochs).all(axis=-1)] = 0
        return epochs

    def loaded(self) -> "Auxiliary":
        """Hold the samples in place of the recording."""
        return replace(self, read=partial(np.asarray, self.read()))


@dataclass(frozen=True)
class Subtracted:
    """What trials have lost with their evoked response.

    Attributes
    ----------
    means : array, shape (n_conditions, n_channels, n_times)
        The mean of each condition, times the root of its number of trials.
    courses : array, shape (n_courses, n_times)
        The orthonormal time courses that were also removed from every channel.
    """

    means: Array
    courses: Array


@dataclass(frozen=True)
class EpochsReader:
    """Equally long epochs, of which only a block is in memory at a time.

    Attributes
    ----------
    provenance : Provenance
        The channels, and the epochs before screening.
    n_times : int
        Samples in an epoch.
    read : callable
        Gives a slice of the epochs as (n_epochs, n_screened_channels, n_times).
    screen : Screen or None
        None if the epochs have been screened already.
    counted_names : list of str
        The channels that a user's channel numbers count.
    tmin : float
        The time of an epoch's first sample, in seconds.
    projectors : tuple of mne.Projection
        Those of the recording. A model of the head must lose what the data have lost.
    recording_info : mne.Info or None
        That of the whole recording, which knows where a reference electrode lies.
    auxiliary : Auxiliary or None
        The channels by which artefacts are told from sources, if there are any.
    annotations : tuple of (start, stop, text)
        Those of a continuous recording, in seconds from its first sample.
    subtracted : Subtracted or None
        The evoked response, if the trials have lost it.
    """

    provenance: Provenance
    n_times: int
    read: Callable[[slice], Array]
    screen: Screen | None
    counted_names: list[str]
    tmin: float = 0.0
    projectors: tuple[mne.Projection, ...] = ()
    recording_info: mne.Info | None = None
    auxiliary: Auxiliary | None = None
    annotations: tuple[Annotation, ...] = ()
    subtracted: Subtracted | None = None

    @property
    def info(self) -> mne.Info:
        """The channels that are analysed."""
        return self.provenance.info

    @property
    def n_epochs(self) -> int:
        """The number of epochs before screening."""
        return len(self.provenance.selection)

    @property
    def duration(self) -> float:
        """The length of an epoch in seconds."""
        return float(self.n_times / self.info["sfreq"])

    def collect(
        self, summaries: Sequence[EpochStatistic], runner: Runner, least_epochs: int
    ) -> tuple[list[Array], Provenance]:
        """Apply each summary to all good epochs, in one pass over the data.

        A summary maps (n_epochs, n, n_times) to an array with a row an epoch.
        """
        if self.n_epochs < least_epochs:
            self.require(self.n_epochs, least_epochs, [])
        n_channels = len(self.info.ch_names)
        outputs: dict[int, Array] = {}
        has_gap = np.zeros(self.n_epochs, bool)

        def work(block: slice) -> Screened | None:
            epochs = self.read(block)
            found = self.screen(epochs) if self.screen else None
            if self.screen and self.screen.has_samples:
                has_gap[block] = find_gaps(epochs[:, :n_channels], self.info["sfreq"])
            for place, summary in enumerate(summaries):
                rows = summary(epochs[:, :n_channels])
                if place not in outputs:
                    shape = (self.n_epochs, *rows.shape[1:])
                    outputs.setdefault(place, np.empty_like(rows, shape=shape))
                outputs[place][block] = rows
            return found

        blocks = runner.blocks(
            self.n_epochs, _BLOCK_SAMPLES // (n_channels * self.n_times)
        )
        screened = runner.map(work, blocks, "Epochs")
        arrays = [outputs[place] for place in range(len(summaries))]
        if self.screen is None:
            return arrays, self.provenance
        good, provenance = self._judge(
            self.screen, [x for x in screened if x], has_gap, least_epochs
        )
        for array in arrays:  # closing the gaps in place saves a copy of everything
            for place in np.flatnonzero(good != np.arange(len(good))):
                array[place] = array[good[place]]
        return [array[: len(good)] for array in arrays], provenance

    def _judge(
        self,
        screen: Screen,
        screened: list[Screened],
        has_gap: Array,
        least_epochs: int,
    ) -> tuple[Array, Provenance]:
        """Run the checks that need all epochs; return the good ones and the record."""
        blocks, amplitudes, flats = zip(*screened, strict=True)
        amplitude, flat = np.concatenate(amplitudes), np.concatenate(flats)
        is_sensor = screen.is_sensor[: flat.shape[1]]
        for row in np.flatnonzero(flat.any(axis=0) & ~is_sensor).tolist():
            if (
                holds_events(partial(self._read_one, row), flat[:, row])
                if screen.has_samples
                else not flat[:, row].all()  # coefficients cannot tell, so none is lost
            ):
                amplitude[:, row], flat[:, row] = 1.0, False
        when = self._when(self.provenance)
        warn(*check_flat_channels(self.info.ch_names, flat, when))
        reasons = screen.with_flat([x for block in blocks for x in block], flat)
        reasons, gaps = check_gaps(reasons, has_gap, when)
        warn(*gaps)
        good = np.flatnonzero([not reason for reason in reasons])
        provenance = self.provenance.without(reasons)
        _log(provenance, self._known_duration)
        self.require(len(good), least_epochs, reasons)
        findings = self._check_channels(screen, good, amplitude[good] * is_sensor)
        findings += check_artefacts(
            self.info, amplitude[good], self._when(provenance), screen.has_samples
        )
        warn(*findings)
        issues = tuple(x.in_brief() for x in findings if x.code in TIMING_CODES)
        return good, replace(
            provenance,
            timing_issues=provenance.timing_issues + issues,
            lines=self._find_lines(screen, good),
        )

    def _find_lines(self, screen: Screen, good: Array) -> tuple[SpectralLine, ...]:
        """Search a sample of the sensors; other signals may well be periodic."""
        rows = np.flatnonzero(screen.is_sensor[: screen.n_analysed])
        if not (screen.has_samples and len(rows)):
            return ()

        def read(at: int) -> Array:
            return self._read_one(slice(None), good[at])

        sfreq = self.info["sfreq"]
        return find_lines(sample_pieces(read, len(good), rows, sfreq), sfreq)

    def require(self, n_left: int, least: int, reasons: Reasons) -> None:
        """Refuse if too few epochs are left; ``reasons`` are those of the others."""
        duration, are_trials = self._known_duration, self.provenance.are_trials
        warn(*check_epoch_count(n_left, least, duration, reasons, are_trials))

    @property
    def _known_duration(self) -> float | None:
        return None if self.screen and not self.screen.has_samples else self.duration

    def _read_one(self, rows: int | slice, epoch: int) -> Array:
        return np.asarray(self.read(slice(epoch, epoch + 1))[0, rows])

    def loaded(self, runner: Runner, least_epochs: int) -> "EpochsReader":
        """Screen once and hold the good epochs, for several analyses of the same."""
        if self.screen is None:
            return self
        require_memory(
            # Three times the samples: every analysis of them makes working copies.
            24 * self.n_epochs * len(self.info.ch_names) * self.n_times,
            "Crop or resample the recording, or pick fewer channels.",
        )
        (epochs,), provenance = self.collect([np.asarray], runner, least_epochs)
        return self.holding(epochs, provenance)

    def narrowed(self, provenance: Provenance) -> "EpochsReader":
        """Make a reader of the epochs that passed screening, for a second pass."""
        if self.screen is None:
            return self
        kept = np.flatnonzero(np.isin(self.provenance.selection, provenance.selection))
        n_channels = len(self.info.ch_names)

        def read(block: slice) -> Array:
            first, last = kept[block][[0, -1]]
            return self.read(slice(first, last + 1))[kept[block] - first, :n_channels]

        return replace(self, provenance=provenance, read=read, screen=None)

    def holding(self, epochs: Array, provenance: Provenance) -> "EpochsReader":
        """Make a reader of epochs that need no more screening."""
        return replace(
            self,
            provenance=provenance,
            n_times=epochs.shape[-1],
            read=epochs.__getitem__,
            auxiliary=self.auxiliary if epochs.shape[-1] == self.n_times else None,
            screen=None,
        )

    def _when(self, epochs: Provenance) -> When:
        return partial(name_epochs, epochs.selection, epochs.onsets, self.duration)

    def _check_channels(
        self, screen: Screen, good: Array, amplitude: Array
    ) -> list[Finding]:
        """Check a sample of epochs, and seek pulses in the largest channels."""
        names, probes = self.info.ch_names, []
        largest = pulse_channels(self.info, amplitude)

        def read(at: int) -> Array:
            epoch = self._read_one(slice(len(names)), good[at])
            probes.append(epoch[largest])
            return epoch

        windows = sample_windows(read, len(good), self.info["sfreq"])
        findings = check_channels(self.info, windows, screen.is_broadband)
        if screen.has_samples:
            findings += check_pulses([names[row] for row in largest], np.array(probes))
        return findings


def with_events_only(reader: EpochsReader) -> EpochsReader:
    """Drop the loaded epochs in which a channel of events has none."""
    epochs, names = reader.read(slice(None)), np.array(reader.info.ch_names)
    # Screening has dropped all other flat epochs; the first test is only a shortcut.
    if not (epochs[..., 0] == epochs[..., -1]).any():
        return reader
    is_flat = np.ptp(epochs, axis=-1) == 0
    if not (lacks := is_flat.any(axis=1)).any():
        return reader
    reasons = [
        EpochReason(FLAT, listing(names[x])) if x.any() else None for x in is_flat
    ]
    reader.require((~lacks).sum(), 1, reasons)
    warn(
        f"The multiplets leave out {lacks.sum()} epochs in which "
        f"{listing(names[is_flat.any(axis=0)])} has no event."
        + advise("pool", " pool=True keeps them.")
    )
    return reader.holding(epochs[~lacks], reader.provenance.without(reasons))


def held(reader: EpochsReader, runner: Runner, least_epochs: int) -> EpochsReader:
    """Screen once and keep the good epochs, so that the recording can be let go."""
    if reader.auxiliary and reader.n_epochs:
        reader = replace(reader, auxiliary=reader.auxiliary.loaded())
    epoch_bytes = 8 * len(reader.info.ch_names) * reader.n_times
    if reader.n_epochs * epoch_bytes <= _MOST_BYTES_IN_MEMORY:
        return reader.loaded(runner, least_epochs)
    good = reader.narrowed(reader.collect([], runner, least_epochs)[1])
    try:
        return replace(
            good, read=_EpochFile(good, _FILE_BLOCK_BYTES // epoch_bytes).read
        )
    except OSError:  # no room on the disk: the recording itself serves instead
        return good


class _EpochFile:
    def __init__(self, reader: EpochsReader, block_size: int):
        self._count = reader.n_epochs
        self._shape = (len(reader.info.ch_names), reader.n_times)
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        try:
            for block in slices(self._count, block_size):
                self._file.write(np.ascontiguousarray(reader.read(block)).data)
            self._file.flush()
        except OSError:
            self._file.close()  # on a full disk this fails too, and later nobody hears
            raise

    def read(self, block: slice) -> Array:
        start, stop, _ = block.indices(self._count)
        epochs = np.empty((stop - start, *self._shape))
        with self._lock:
            self._file.seek(start * epochs.strides[0])
            self._file.readinto(epochs.data.cast("B"))
        return epochs


def _log(provenance: Provenance, duration: float | None) -> None:
    length = f" of {duration:g} s" if duration else ""
    dropped = provenance.dropped
    logger.info(
        f"Using {len(provenance.selection)} epochs{length} and "
        f"{len(provenance.info.ch_names)} channels; reference: {provenance.reference}"
    )
    parts = {
        "channels": [f"{name} ({why})" for name, why in dropped["channels"].items()],
        "epochs": [f"{x['epoch']} ({x['reason']})" for x in dropped["epochs"]],
        "time": [f"{time:g} s ({why})" for why, time in dropped["seconds"].items()],
    }
    for kind, items in parts.items():
        if items:
            logger.info(f"    Dropped {kind}: {listing(items)}")
