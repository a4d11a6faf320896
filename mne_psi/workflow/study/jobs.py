"""Bringing each recording's results up to date: here, in processes or on a cluster."""

import contextlib
import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar, cast

import mne
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from ..._utils.messages import collect_warnings, listing, one_line
from ..._utils.types import Json, Recording
from ..._version import __version__
from ..options import ROBUSTNESS
from ..remedies import cause_of
from ..settings import Settings
from .dataset import Entry
from .derivative import DATASET_KEY, VARIANTS, Outputs, has_variants

if TYPE_CHECKING:
    from distributed import Client

    from ..run_results import BandSummary, StepRecord

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

STATUSES = ("done", "up to date", "failed", "skipped")

# Warnings and MNE's log level are shared by the threads of a dask worker.
_ONE_AT_A_TIME = threading.Lock()

_SECONDS_BEFORE_NO_WORKERS = 10
_DIED = (
    "The process that analysed it died, and died again when it ran alone. The usual "
    "cause is too little memory: shorten the recording with --crop, or leave out "
    "measures with --measures."
)


class Outcome(NamedTuple):
    """What became of one recording: one of the `STATUSES`."""

    recording: str
    status: str
    cause: str | None = None
    n_warnings: int = 0


class Task(Protocol[T_co]):
    """Work for one process."""

    def run(self, n_threads: int) -> T_co:
        """Do it; a failure is an outcome too."""

    def failed(self, cause: str) -> T_co:
        """Give the outcome for work that could not be done."""


@dataclass(frozen=True)
class RecordingJob:
    """A recording to analyse; it may lack conditions that are known in the dataset.

    ``person`` holds the alpha peak of all the person's recordings, and their checksum.
    """

    outputs: Outputs
    settings: Settings
    known_conditions: set[str]
    person: Json | None = None

    def kept_settings(self) -> Settings:
        """Return the settings with which earlier results need not be made again.

        A table's study answers a question about another flow from the saved results.
        """
        recorded = (self.outputs.record() or {}).get("settings")
        if not (self.outputs.entry.is_listed and isinstance(recorded, dict)):
            return self.settings
        kept = self.settings.with_route_of(recorded)
        return kept if kept.describe() == recorded else self.settings

    def run(self, n_threads: int) -> Outcome:
        """Bring the recording's results up to date."""
        outputs, entry = self.outputs, self.outputs.entry
        try:
            origin = {
                "mne_psi_version": __version__,
                "source": entry.relative.as_posix(),
                "source_sha256": entry.checksum(),
                "settings": self.settings.describe(),
                "person": self.person,
            }
            summary, status = outputs.summary() or {}, "up to date"
            kept = {"settings": self.kept_settings().describe()}
            is_current = summary | origin | kept == summary
            if is_current and not outputs.has_figures():
                is_current, status = self._redraw(summary), "done"
            if is_current:
                n_warnings = len(summary["warnings"])
                outputs.note_move()
            else:
                origin[DATASET_KEY] = entry.dataset_key()
                with _alone():
                    n_warnings, status = self._analyse(origin, n_threads), "done"
            if self.settings[ROBUSTNESS] and not self._has_variants():
                with _alone():
                    self._add_variants(n_threads)
                status = "done"
            outputs.set_failure(None)
        except Exception as error:
            return self.failed(cause_of(error))
        return Outcome(entry.name, status, None, n_warnings)

    def _redraw(self, summary: Json) -> bool:
        """Draw the figures from the saved results; False if those do not suffice."""
        from .saved_run import read_run

        with _alone():
            try:
                with collect_warnings():  # the summary holds them already
                    run = read_run(self.outputs, summary, self.kept_settings())
            except ValueError:  # a file is damaged
                return False
            if run is not None:
                self.outputs.redraw(run)
        return run is not None

    def _analyse(self, origin: Json, n_threads: int) -> int:
        # Slow to import, and a process that only hands out the jobs does not need them.
        from ..running import run_steps
        from .checks import describe_recording
        from .sidecars import read_entry

        def read() -> tuple[Recording, list["StepRecord"]]:
            inst, steps = read_entry(self.outputs.entry, self.settings)
            origin["recording"] = describe_recording(inst)
            return inst, steps

        peak = self.person["alpha_peak_hz"] if self.person else None
        known = self.known_conditions
        run = run_steps(read, self.settings, n_threads, None, known, peak)
        self.outputs.write(run, origin)
        return len(run.warnings)

    def _has_variants(self) -> bool:
        from .variants import answers_route

        is_listed = has_variants(self.outputs.record() or {})
        return is_listed and answers_route(
            self.outputs.path(VARIANTS), self.settings.route
        )

    def _add_variants(self, n_threads: int) -> None:
        from ...core.files import write_packed
        from .sidecars import read_entry
        from .upgrades import parts_of
        from .variants import estimate_variants

        read = partial(read_entry, self.outputs.entry, self.settings)
        parts = cast("list[BandSummary]", parts_of(self.outputs.record() or {}))
        known = self.known_conditions
        variants = estimate_variants(read, self.settings, parts, known, n_threads)
        self.outputs.add(VARIANTS, lambda path: write_packed(path, variants, True))

    def failed(self, cause: str) -> Outcome:
        """Note why the recording has no current result."""
        with contextlib.suppress(OSError):  # the outcome carries the cause in any case
            self.outputs.set_failure(cause)
        return Outcome(self.outputs.entry.name, "failed", cause)


@dataclass(frozen=True)
class PeakSearch:
    """The search for one alpha peak in all recordings of a person, chosen or not."""

    jobs: list[RecordingJob]
    entries: list[Entry]
    settings: Settings

    def run(self, n_threads: int) -> list[RecordingJob]:
        """Return the jobs with the peak, which an earlier run may have found."""
        from ..running import shared_alpha_peak
        from .sidecars import read_entry

        digest, first = hashlib.sha256(), self.jobs[0]
        for entry in self.entries:
            with contextlib.suppress(OSError):  # its own job will say so
                digest.update(entry.checksum().encode())
        person, settings = self._earlier_person(), self.settings
        if person.get("sources_sha256") != digest.hexdigest():
            readers = (
                partial(read_entry, x, x.settings(settings)) for x in self.entries
            )
            with _alone():
                peak = shared_alpha_peak(readers, settings, first.known_conditions)
            person = {"alpha_peak_hz": peak, "sources_sha256": digest.hexdigest()}
        return [replace(job, person=person) for job in self.jobs]

    def _earlier_person(self) -> Json:
        """Return what the summaries say, if all agree and have the present settings."""
        first, found = self.jobs[0].outputs, []
        for entry in self.entries:
            summary = replace(first, entry=entry).record() or {}
            own = entry.settings(self.settings)
            if summary or entry == first.entry or own is not self.settings:
                made = summary.get("settings", {})
                is_current = made == own.with_route_of(made).describe()
                found.append(is_current and summary.get("person"))
        return (found[0] or {}) if found.count(found[0]) == len(found) else {}

    def failed(self, cause: str) -> list[RecordingJob]:
        """Leave each recording its own peak; the group level warns if those differ."""
        return self.jobs


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    # One BLAS thread: no fight between jobs, and the same rounding in all.
    with _ONE_AT_A_TIME, threadpool_limits(1), mne.use_log_level("warning"):
        yield


def run_all(
    tasks: Sequence[Task[T]], n_jobs: int, client: "Client | None"
) -> Iterator[T]:
    """Yield one outcome for each task, in any order."""
    if client is not None:
        return _on_cluster(client, tasks)
    if n_jobs == 1 or len(tasks) < 2:
        return (task.run(n_jobs) for task in tasks)
    return _in_processes(tasks, n_jobs)


def _in_processes(tasks: Sequence[Task[T]], n_jobs: int) -> Iterator[T]:
    """Run tasks side by side. If a process dies, the running ones go on alone."""
    waiting = dict(enumerate(tasks))
    while waiting:
        try:
            for number, outcome in _pool(dict(waiting), n_jobs):
                del waiting[number]
                yield outcome
        except BrokenExecutor:
            for suspect in list(waiting)[:n_jobs]:
                task = waiting.pop(suspect)
                try:
                    yield from (x for _, x in _pool({suspect: task}, n_jobs))
                except BrokenExecutor:
                    yield task.failed(_DIED)


def _pool(tasks: dict[int, Task[T]], n_jobs: int) -> Iterator[tuple[int, T]]:
    pool = Parallel(
        max(2, min(n_jobs, len(tasks))),  # joblib would run one job in this process
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch="n_jobs",
    )
    return pool(delayed(_in_worker)(*item, __version__) for item in tasks.items())


def _in_worker(number: int, task: Task[T], version: str) -> tuple[int, T]:
    if version != __version__:
        raise ImportError(_other_version([__version__], version))
    return number, task.run(1)


def _other_version(theirs: list[str], ours: str) -> str:
    return (
        f"The cluster's workers have mne-psi {listing(theirs)}, but this is {ours}. "
        "Install the same version on all of them."
    )


@contextlib.contextmanager
def connect(address: str, say: Callable[[str], None]) -> Iterator["Client"]:
    """Reach a scheduler, and check the workers that it has so far."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            '--scheduler needs dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No dask scheduler answers at {address} ({error}). Start one with "
            "'dask scheduler', and give the address that it prints."
        ) from error

    def installed() -> str:  # local, so that workers need not have this module
        try:
            return str(__import__("mne_psi").__version__)
        except ImportError:
            return "not installed"

    with client:
        try:
            client.wait_for_workers(1, _SECONDS_BEFORE_NO_WORKERS)
        except TimeoutError:  # not an error: a queue can take long to start them
            say(
                f"The scheduler at {address} has no workers yet, so nothing runs. "
                f"Start some with 'dask worker {address}', or stop waiting with Ctrl-C."
            )
        if others := set(client.run(installed).values()) - {__version__}:
            raise ImportError(_other_version(sorted(others), __version__))
        yield client


def _on_cluster(client: "Client", tasks: Sequence[Task[T]]) -> Iterator[T]:
    """Run tasks on dask's workers, which take over those of one that dies."""
    from distributed import as_completed

    futures = {
        client.submit(_in_worker, 0, task, __version__, pure=False): task
        for task in tasks
    }
    for future in as_completed(futures):
        try:
            yield future.result()[1]
        except Exception as error:  # it killed several workers, or never started
            cause = f"The cluster could not run it: {one_line(error)}"
            yield futures[future].failed(cause)
