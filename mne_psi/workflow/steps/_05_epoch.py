"""The screened epochs of each condition, read once for all bands and measures."""

from dataclasses import replace

import mne
import numpy as np

from ..._utils.arguments import VARYING
from ..._utils.messages import listing, option
from ..._utils.resources import Runner
from ..._utils.types import Data, Picks, Reject
from ...checks.screening import ANNOTATED_BAD, MARKED_BAD, OTHER_CONDITION
from ...core.arguments import LEAST_JACKKNIFE_EPOCHS
from ...core.epochs import EpochsReader, held
from ...core.evoked import without_evoked
from ...core.inputs import open_epochs, other_signals
from ...io.trial_table import trial_table
from ..report.sentences import counted
from ..run_results import StepRecord
from ..settings import (
    BASELINE,
    MIN_EPOCHS,
    SUBTRACT_EVOKED,
    TMIN,
    VARYING_EVOKED,
    Settings,
)
from ._04_select import Selection


def cut_epochs(
    selection: Selection,
    picks: Picks,
    sfreq: float | None,
    reject: Reject,
    settings: Settings,
    runner: Runner,
) -> tuple[EpochsReader, StepRecord]:
    """Cut, screen and hold the epochs of one condition."""
    inst = selection.take()
    reader = open_epochs(
        inst,
        picks=picks,
        sfreq=sfreq,
        epoch_duration=selection.epoch_duration,
        reject=reject,
    )
    if outside := float(selection.seconds_outside):
        reader = _with_time_outside(reader, outside)
    reader = _as_trials(_with_table(reader, inst, selection), selection, settings)
    reader = held(reader, runner, LEAST_JACKKNIFE_EPOCHS)
    if reader.n_epochs < (least := settings[MIN_EPOCHS]):
        raise ValueError(
            f"Only {reader.n_epochs} epochs can be used, and "
            f"{option('min_epochs', '')} asks for {least}."
        )
    text = (
        f"{reader.n_epochs} epochs of {reader.duration:.3g} s and "
        f"{len(reader.info.ch_names)} channels were analysed."
    )
    limits = {x for x in (reject or {}).values() if isinstance(x, float)}
    if len(limits) == 1 and "eeg" in (reject or {}):
        text += (
            f" Epochs over {1e6 * limits.pop():g} µV from peak to peak were rejected."
        )
    dropped = reader.provenance.dropped
    if bads := [name for name, why in dropped["channels"].items() if why == MARKED_BAD]:
        text += f" Channels that were marked as bad were left out: {listing(bads, 64)}."
    if others := other_signals(dropped["channels"]):
        text += f" Channels of other types were left out: {others}."
    if seconds := dropped["seconds"].get(ANNOTATED_BAD):
        text += (
            f" Time that was marked as bad or unwanted was left out ({seconds:.4g} s)."
        )
    if lost := len(dropped["epochs"]):
        text += f" {counted(lost, 'epoch was', 'epochs were')} left out."
    used, total = reader.provenance.seconds(reader.duration)
    if used < total:
        text += (
            f" In all, {used:.4g} of {total:.4g} s were analysed, and "
            f"{100 * (1 - used / total):.0f} % were left out."
        )
    if settings[SUBTRACT_EVOKED]:
        reader = without_evoked(reader, VARYING if settings[VARYING_EVOKED] else True)
        text += " The evoked response, which is their mean, was subtracted from each."
    if settings[VARYING_EVOKED] and reader.subtracted:
        count = counted(len(reader.subtracted.courses), "time course")
        text += f" Removing its variation took {count} from every channel."
    return reader, StepRecord("epoch", [text])


def _with_time_outside(reader: EpochsReader, outside: float) -> EpochsReader:
    """Tell the time of other conditions from the time that is really bad."""
    dropped = reader.provenance.dropped.copy()
    seconds = {OTHER_CONDITION: outside} | dropped["seconds"]
    seconds[ANNOTATED_BAD] -= outside
    if seconds[ANNOTATED_BAD] > 1e-6 and not reader.n_epochs:
        raise ValueError(
            f"No epoch is left, because {seconds['annotated bad']:.3g} s of this "
            "condition are marked as bad or lie outside --annotation. Check the BAD "
            "annotations and --annotation, or use shorter epochs."
        )
    dropped["seconds"] = {why: time for why, time in seconds.items() if time > 1e-6}
    return replace(reader, provenance=replace(reader.provenance, dropped=dropped))


def _with_table(reader: EpochsReader, inst: Data, selection: Selection) -> EpochsReader:
    """Give each epoch its row of the table of trials, as the results' metadata."""
    provenance = reader.provenance
    if isinstance(inst, mne.BaseEpochs):
        table = trial_table(inst)
    elif selection.events and provenance.onsets is not None:
        spans, table = selection.events
        starts = np.rint(provenance.onsets * reader.info["sfreq"])
        rows = np.zeros(len(starts), int)
        for row, (first, stop) in enumerate(np.searchsorted(starts, spans)):
            rows[first:stop] = row  # of events that overlap, the later one counts
        table = table.iloc[rows].set_axis(provenance.selection)
    else:
        return reader
    return replace(reader, provenance=replace(provenance, metadata=table))


def _as_trials(
    reader: EpochsReader, selection: Selection, settings: Settings
) -> EpochsReader:
    """Give windows around events their times; refuse what needs trials without any."""
    if reader.provenance.conditions is not None:
        return reader
    if selection.is_locked and (tmin := settings[TMIN]) is not None:
        trials = replace(reader.provenance, conditions=np.zeros(reader.n_epochs, int))
        sfreq = reader.info["sfreq"]
        return replace(reader, provenance=trials, tmin=round(tmin * sfreq) / sfreq)
    if settings[SUBTRACT_EVOKED] or settings[BASELINE] is not None:
        raise ValueError(
            "--baseline, --subtract-evoked and --varying-evoked need trials, but the "
            "data are continuous. Name the events with --conditions, and give --tmin "
            "and --tmax."
        )
    return reader
