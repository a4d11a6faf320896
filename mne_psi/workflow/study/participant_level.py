"""The participant level: every recording on its own, here or on a cluster."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import mne
import pandas as pd
from mne.utils import logger
from tqdm import tqdm

from ..._utils.messages import collect_warnings, listing, option, warn
from ..._utils.types import PathLike, Reject
from ...core.arguments import Verbose, count_jobs
from ...core.route import ChannelSets
from ..bands import ALPHA, BandChoice, bands_argument
from ..file_sets import check_spelling
from ..options import (
    DESC,
    FIGURES,
    N_JOBS,
    PARTICIPANT_OPTIONS,
    SCHEDULER,
    EntityLabels,
)
from ..outputs import SUMMARY
from ..settings import ALPHA_PEAK, BANDS, CONDITIONS, TEXT_REPORTS, Settings
from .dataset import Dataset, Entry, open_bids
from .derivative import Outputs, check_output, describe_dataset
from .events import conditions_in
from .identity import pin_earlier_results, refuse_other_recordings
from .jobs import Outcome, PeakSearch, RecordingJob, T, Task, connect, run_all


def run_bids_participants(
    bids_root: PathLike,
    output: PathLike,
    fmin: float | None = None,
    fmax: float | None = None,
    *,
    bands: BandChoice | Sequence[BandChoice] | None = None,
    participants: EntityLabels = None,
    sessions: EntityLabels = None,
    tasks: EntityLabels = None,
    acquisitions: EntityLabels = None,
    runs: EntityLabels = None,
    reference: str | Sequence[str] | None = "linked-mastoids",
    channels: str = "all",
    montage: PathLike | None = None,
    measures: str | Sequence[str] | None = None,
    annotations: str | Sequence[str] = (),
    epoch_duration: float = 4.0,
    reject: Reject = None,
    desc: str | None = None,
    figures: str | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    verbose: Verbose = None,
    **options: object,
) -> pd.DataFrame:
    """Analyse each recording of a BIDS dataset, as the command's participant level.

    A recording that fails is reported with a warning, and the others go on. One whose
    files and parameters have not changed since the last run is skipped.

    Parameters
    ----------
    bids_root : path-like
        A dataset with EEG or iEEG, or the derivative of mne-bids-pipeline.
    output : path-like
        The folder of the derivative.
    fmin, fmax, bands, measures, epoch_duration
        As in `analyze`.
    participants, sessions, tasks, acquisitions, runs : str | list of str | None
        The labels to keep, with or without ``sub-`` and the like.
    reference, channels
        As in `prepare`.
    montage : str | path-like | None
        The name of one of MNE's montages, or a file of positions.
    annotations : str | list of str
        If any, only stretches or epochs with these descriptions are kept.
    reject : dict of float | None
        The largest peak-to-peak amplitude by channel type, as in ``mne.Epochs``.
    desc : str | None
        A label of letters and digits for the file names, so that results with other
        settings can share the derivative.
    figures : "svg" | "pdf" | None
        Also write each figure of the reports as a vector file of this format. They
        are drawn from the saved results, if those are up to date.
    n_jobs : int | None
        The number of processes; -1 means one for each core.
    scheduler : str | None
        The address of a dask.distributed scheduler, whose workers see the same paths.
    verbose : bool | str | int | None
        MNE's log level for this call.
    **options
        As in `analyze`; also ``picks``, ``alpha_peak`` and ``robustness``, as
        :doc:`the flags </command>` of these names.

    Returns
    -------
    outcomes : pandas.DataFrame
        One row for each recording, with the columns recording, status ("done", "up to
        date", "failed" or "skipped"), cause and n_warnings.
    """
    given = {
        "band": bands_argument(fmin, fmax, bands, options.pop("band", None)),
        "reference": reference,
        "channels": channels,
        "montage": montage,
        "measures": measures,
        "annotations": annotations,
        "epoch_duration": epoch_duration,
        "reject": reject,
        "participants": participants,
        "sessions": sessions,
        "tasks": tasks,
        "acquisitions": acquisitions,
        "runs": runs,
        "desc": desc,
        "figures": figures,
        "n_jobs": n_jobs,
        "scheduler": scheduler,
    }
    settings = Settings(given | options, for_study=True, options=PARTICIPANT_OPTIONS)
    with mne.use_log_level(verbose):
        shown = logger.getEffectiveLevel() <= logging.INFO
        outcomes = run_participants(open_bids(bids_root), output, settings, shown, warn)
        for outcome in outcomes:
            if outcome.cause is not None:
                warn(f"{outcome.recording} {outcome.status}: {outcome.cause}")
    rows = [(x.recording, x.status, x.cause, x.n_warnings) for x in outcomes]
    return pd.DataFrame(rows, columns=["recording", "status", "cause", "n_warnings"])


def run_participants(
    dataset: Dataset,
    output: PathLike,
    settings: Settings,
    show_progress: bool,
    say: Callable[[str], None],
) -> list[Outcome]:
    """Run the job of every recording, and return the outcomes by name."""
    folder, n_jobs = Path(output).expanduser().resolve(), count_jobs(settings[N_JOBS])
    entries, scheduler = dataset.chosen(settings.filters), settings[SCHEDULER]
    check_output(dataset, folder)
    known = conditions_in(dataset.root, settings[CONDITIONS] * dataset.is_bids)
    labels = settings[DESC], None if settings[TEXT_REPORTS] else settings[FIGURES]
    jobs = [
        RecordingJob(
            Outputs(folder, *labels, entry=entry), entry.settings(settings), known
        )
        for entry in entries
        if not entry.why_skipped
    ]
    skipped = [
        Outcome(x.name, "skipped", x.why_skipped) for x in entries if x.why_skipped
    ]
    for job in jobs:
        check_spelling(job.outputs.path(SUMMARY))
    refuse_other_recordings([job.outputs for job in jobs], dataset)
    _check_sets([*entries, *(x for x in dataset.entries if x not in entries)], settings)
    _say_what_is_replaced(jobs, say)

    def run(tasks: Sequence[Task[T]], name: str) -> list[T]:
        outcomes = run_all(tasks, n_jobs, client)
        return list(
            tqdm(outcomes, name, len(tasks), disable=not show_progress, delay=2)
        )

    with nullcontext() if scheduler is None else connect(scheduler, say) as client:
        pin_earlier_results(dataset, folder)
        describe_dataset(dataset.root, folder, dataset.table)
        if settings[ALPHA_PEAK] == "person" and ALPHA in settings[BANDS]:
            searches = _peak_searches(jobs, dataset.entries, settings)
            jobs = [x.jobs[0] for x in searches if len(x.entries) == 1]
            found = run([x for x in searches if len(x.entries) > 1], "Alpha peaks")
            jobs += [job for own in found for job in own]
        return sorted(skipped + run(jobs, "Recordings"), key=lambda x: x.recording)


def _check_sets(entries: list[Entry], settings: Settings) -> None:
    """Refuse senders or receivers that no recording has; usually one file tells."""
    if not isinstance(route := settings.route, ChannelSets):
        return
    from ..running import channels_before_cleaning  # see `RecordingJob._analyse`
    from .sidecars import read_entry

    def infos(entry: Entry) -> list[mne.Info]:
        # Its own analysis will tell what is wrong with a recording.
        with suppress(Exception), collect_warnings(), mne.use_log_level("error"):
            own = entry.settings(settings)
            return list(channels_before_cleaning(read_entry(entry, own)[0], own))
        return []

    route.check(x for entry in entries if not entry.why_skipped for x in infos(entry))


def _peak_searches(
    jobs: list[RecordingJob], entries: list[Entry], settings: Settings
) -> list[PeakSearch]:
    searches = {entry.participant: PeakSearch([], [], settings) for entry in entries}
    for entry in (entry for entry in entries if not entry.why_skipped):
        searches[entry.participant].entries.append(entry)
    for job in jobs:
        searches[job.outputs.entry.participant].jobs.append(job)
    return [search for search in searches.values() if search.jobs]


def _say_what_is_replaced(jobs: list[RecordingJob], say: Callable[[str], None]) -> None:
    changes = {x.outputs.entry.name: x.outputs.changes(x.kept_settings()) for x in jobs}
    if changed := [stem for stem, own in changes.items() if own]:
        what = dict.fromkeys(change for own in changes.values() for change in own)
        say(
            f"The results of {listing(changed, 3)} were made with other settings "
            f"({listing(what, 3)}), and will be replaced. To keep both sets of "
            f"results, give a label ({option('desc')})."
        )
