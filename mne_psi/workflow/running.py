"""The steps, put together."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import mne

from .._utils.messages import Finding, collect_warnings, listing, option, warn
from .._utils.resources import Runner
from .._utils.types import Data
from ..core.arguments import make_runner
from ..core.epochs import EpochsReader
from ..core.inputs import with_annotation_channels
from ..core.route import ChannelSets
from .measure import Job
from .remedies import naming_flags
from .run_results import BandResults, Condition, Run, StepRecord, file_labels
from .settings import CONDITIONS, PICKS, Settings
from .steps._02_clean import clean_if_asked, without_marked
from .steps._03_reference import set_reference, state_if_given
from .steps._04_select import (
    Selection,
    choose_limits,
    choose_picks,
    select,
    with_all_channels,
    with_conditions,
    without_comparison,
)
from .steps._05_epoch import cut_epochs
from .steps._06_bands import alpha_peak, occipital_spectra, place_bands
from .steps._07_measure import choose_measures, contrast, measure_condition

RecordingLoader = Callable[[], tuple[Data, list[StepRecord]]]


def run_steps(
    read: RecordingLoader,
    settings: Settings,
    n_jobs: int | None = None,
    sfreq: float | None = None,
    known_elsewhere: Collection[str] = (),
    persons_peak: float | None = None,
) -> Run:
    """Analyse what ``read`` gives; all warnings end up in the run alone."""
    runner = make_runner(n_jobs)
    with naming_flags(settings.for_file), collect_warnings() as notes:
        epochs = _read_epochs(read, settings, sfreq, runner, known_elsewhere)
        run = _analyse(epochs, settings, runner, persons_peak)
    return replace(run, warnings=notes)


def shared_alpha_peak(
    recordings: Iterable[RecordingLoader],
    settings: Settings,
    known_elsewhere: Collection[str],
) -> float | None:
    """Find one peak in several recordings, as if they were conditions of one."""
    runner, spectra = make_runner(1), []
    for read in recordings:
        # Its own analysis will tell what is wrong with a recording.
        with suppress(Exception), collect_warnings():
            epochs = _read_epochs(read, settings, None, runner, known_elsewhere)
            spectra += occipital_spectra(list(epochs.sources.values()), runner)
    return alpha_peak(spectra)


class _Epochs(NamedTuple):
    """The epochs of each condition that has enough, and how they came about."""

    sources: dict[str, EpochsReader]
    steps: list[StepRecord]
    attempts: "_Attempts"


def _read_epochs(
    read: RecordingLoader,
    settings: Settings,
    sfreq: float | None,
    runner: Runner,
    known_elsewhere: Collection[str],
) -> _Epochs:
    """Take the first five steps; the recording is then let go, to free its memory."""
    prepared = prepare_recording(read, settings, known_elsewhere)
    epochs = cut_conditions(prepared, settings, sfreq, runner, known_elsewhere)
    if isinstance(route := settings.route, ChannelSets) and epochs.sources:
        info = next(iter(epochs.sources.values())).info
        if not hasattr(prepared.inst, "info"):  # an array has had no names until now
            route.check([info])
        _check_analysed(route, info, settings)
    return epochs


def channels_before_cleaning(inst: Data, settings: Settings) -> Iterator[mne.Info]:
    """Yield the channels as they were read, and then as the steps would name them."""
    if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        yield inst.info
        with collect_warnings():  # the steps themselves will raise them
            inst, _ = set_reference(state_if_given(inst.copy(), settings)[0], settings)
            inst = with_annotation_channels(inst, settings[PICKS])
        if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
            yield inst.info


def _check_analysed(route: ChannelSets, info: mne.Info, settings: Settings) -> None:
    """Say what the sets have lost; a study keeps a recording for other questions."""
    if why := route.obstacle(info):
        text = (
            f"The {route.noun} cannot be tested, as {why}. A channel may be bad, the "
            f"reference, or of a type that needs {option('picks')}. Choose the sets "
            f"among the analysed channels: {listing(info.ch_names, 300)}."
        )
        if not settings.for_study:
            raise ValueError(text)
        warn(text)
    elif lacking := route.lacking(info):
        warn(
            f"The {route.noun} is summed without {listing(lacking)}, which this "
            "recording lacks, or has lost as bad or as the reference."
        )


class Prepared(NamedTuple):
    """A cleaned and referenced recording, the steps so far, and those of cleaning."""

    inst: Data
    steps: list[StepRecord]
    cleaned: list[StepRecord]


def prepare_recording(
    read: RecordingLoader, settings: Settings, known_elsewhere: Collection[str]
) -> Prepared:
    """Read, clean and reference, none of which depends on the epochs."""
    inst, was_read = read()
    if isinstance(route := settings.route, ChannelSets) and not settings.for_study:
        route.check(channels_before_cleaning(inst, settings))
    inst = with_conditions(inst, settings, known_elsewhere)
    inst, stated = state_if_given(inst, settings)
    inst, cleaned = clean_if_asked(inst, settings)
    inst, referenced = set_reference(inst, settings)
    inst = with_annotation_channels(inst, settings[PICKS])
    return Prepared(inst, [*was_read, *stated, *cleaned, referenced], cleaned)


def cut_conditions(
    prepared: Prepared,
    settings: Settings,
    sfreq: float | None,
    runner: Runner,
    known_elsewhere: Collection[str],
) -> _Epochs:
    """Select the channels and conditions, and cut each into screened epochs."""
    inst, earlier, cleaned = prepared
    picks = without_marked(choose_picks(inst, settings), inst, cleaned)
    reject = choose_limits(inst, settings, sfreq)
    selections, selected = select(inst, settings, known_elsewhere)

    def cut_all(selections: dict[str, Selection]) -> _Epochs:
        names = list(selections) if settings[CONDITIONS] else []
        warn(*{own.sharing for own in selections.values() if own.sharing})
        steps, attempts = [*earlier, selected], _Attempts(names)
        sources: dict[str, EpochsReader] = {}
        for name, own in selections.items():
            with attempts.of(name):
                source, cut = cut_epochs(own, picks, sfreq, reject, settings, runner)
                sources[name] = with_all_channels(source, inst, steps)
                prefix = f"In '{name}', " if names else ""
                steps.append(replace(cut, actions=[prefix + x for x in cut.actions]))
        return _Epochs(sources, steps, attempts)

    if not any(own.sharing for own in selections.values()):
        return cut_all(selections)
    with collect_warnings() as notes:
        epochs = cut_all(selections)
    if restored := without_comparison(selections, epochs.attempts.failures):
        return cut_all(restored)
    warn(*notes)
    return epochs


def _analyse(
    epochs: _Epochs, settings: Settings, runner: Runner, persons_peak: float | None
) -> Run:
    sources, steps, attempts = epochs
    labels, measures = file_labels(attempts.conditions), choose_measures(settings)
    bands, peak, placed = place_bands(
        list(sources.values()), settings, runner, persons_peak
    )
    steps.append(placed)

    parts: dict[str, list[BandResults]] = {}
    for name, source in sources.items():
        with attempts.of(name):
            about = Condition(
                name, labels.get(name), source.provenance, source.duration
            )
            job = Job(source, bands, settings, runner)
            parts[name] = measure_condition(job, about, measures)
    attempts.pass_on_warnings()
    done = [part for own in parts.values() for part in own]
    if len(sides := list(labels)[:2]) == 2:
        if set(sides) <= set(parts):
            differences, contrasted = contrast(
                parts[sides[0]], parts[sides[1]], measures
            )
            done, steps = done + differences, [*steps, contrasted]
        else:
            warn(
                f"The difference '{sides[0]} - {sides[1]}' is left out, because it "
                "needs the results of both conditions."
            )
    return Run(done, settings, steps, peak, attempts.failures, [])


class _Attempts:
    """Lets the other conditions finish when one fails, and names it in warnings."""

    def __init__(self, conditions: list[str]):
        self.conditions = conditions
        self._notes: dict[Finding, list[str]] = {}
        self.failures: dict[str, str] = {}

    def pass_on_warnings(self) -> None:
        """Raise each warning once, with the conditions that it concerns."""
        for note, names in self._notes.items():
            warn(note.within(f"In {listing(dict.fromkeys(names))}"))

    @contextmanager
    def of(self, name: str) -> Iterator[None]:
        if not self.conditions:
            yield
            return
        with collect_warnings() as notes:
            try:
                yield
            except ValueError as error:
                self.failures[name] = str(error)
        for note in notes:
            self._notes.setdefault(note, []).append(repr(name))
        if len(self.failures) == len(self.conditions):
            by_cause: dict[str, list[str]] = {}
            for failed, cause in self.failures.items():
                by_cause.setdefault(cause, []).append(repr(failed))
            causes = (f"In {listing(names)}: {x}" for x, names in by_cause.items())
            self.pass_on_warnings()
            raise ValueError(f"No condition can be analysed. {' '.join(causes)}")
        if name in self.failures:
            warn(f"The condition '{name}' is left out. {self.failures[name]}")
