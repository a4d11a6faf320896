"""What a measure of the pipeline is. Each file in ``measures/`` defines one."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import nan
from pathlib import Path
from typing import Generic, NamedTuple, Protocol, TypeVar, cast

import pandas as pd

from .._utils.messages import Finding, quotable
from .._utils.resources import Runner
from .._utils.types import Json
from ..checks.screening import EpochReason
from ..core.epochs import EpochsReader
from ..core.route import FRONT_TO_BACK, RIGHT_TO_LEFT, Axis, Route
from ..granger.estimators import model_length, resampled
from ..stats.design import Design
from ..verdict.evidence import Estimator, Memo
from .across_people import GroupOutcome, Sides, describe_findings
from .bands import Band
from .report.page import Section
from .report.papers import Bibliography
from .run_results import BandResults
from .saved_results import read_connectivity
from .settings import (
    MEASURES,
    MT_BANDWIDTH,
    MULTITAPER,
    SEGMENT_DURATION,
    SELECTABLE,
    SOURCE_METHOD,
    Settings,
)

R = TypeVar("R")

NameOf = Callable[[str], str]
FindFile = Callable[[str], Path | None]
"""Gives the path of a file in a derivative from its ``bids_name``, if it is there."""


class ReportedValue(NamedTuple):
    """A number for ``findings.tsv``; what it lacks is written as n/a."""

    quantity: str
    value: float
    std: float = nan
    z: float = nan
    pvalue: float = nan

    def cells(self) -> dict[str, str | float]:
        """Return its columns, by the names and in the order that the files have."""
        return {
            "quantity": self.quantity,
            "value": self.value,
            "std": self.std,
            "z": self.z,
            "pvalue": self.pvalue,
        }


class Savable(Protocol):
    """A result with a file format of its own."""

    def save(self, fname: Path, *, overwrite: bool = False) -> None:
        """Write it, whole or not at all."""


@dataclass(frozen=True)
class File(Generic[R]):
    """A file of a measure.

    Attributes
    ----------
    name, bids_name : str or None
        Its name in the folder of ``run``, and the end of its name in a derivative.
        None leaves it out there.
    content : callable
        Gives a table, a result that saves itself, or None for no file.
    sidecar : callable
        Describes a table in a derivative. Its second argument turns the ``bids_name``
        of another file into that file's whole name.
    is_wanted : callable
        Tells from the settings whether to write it.
    """

    name: str | None
    bids_name: str | None
    content: Callable[[R], pd.DataFrame | Savable | None]
    sidecar: Callable[[R, NameOf], Json] = lambda result, name_of: {}
    is_wanted: Callable[[Settings], bool] = lambda settings: True


class Column(NamedTuple):
    """A column of a study's summary; ``read`` is for one that is not a key as it is."""

    name: str
    description: str
    read: Callable[[Mapping[str, object]], object] | None = None


@dataclass(frozen=True)
class Job:
    """The screened epochs of one condition, on which every measure runs.

    ``once(key, work)`` does work that bands or measures share; a failure is shared too.
    """

    source: EpochsReader
    bands: list[Band]
    settings: Settings
    runner: Runner
    once: Memo = field(default_factory=Memo, init=False)

    @property
    def route(self) -> Route:
        """The flow that is tested."""
        return self.settings.route

    @property
    def edges(self) -> tuple[list[float], list[float]]:
        """The lower and the upper edges of all bands, as estimators take them."""
        return [x.fmin for x in self.bands], [x.fmax for x in self.bands]

    @property
    def spectral_options(self) -> Json:
        """The estimators' arguments for the spectra that the user has asked for."""
        bandwidth = self.settings[MT_BANDWIDTH]
        is_multitaper = self.settings[MULTITAPER] or bandwidth
        return {
            "segment_duration": self.settings[SEGMENT_DURATION],
            "mode": "multitaper" if is_multitaper else "fourier",
            "mt_bandwidth": bandwidth,
            "n_jobs": self.runner.n_threads,
        }

    @cached_property
    def estimator(self) -> Estimator:
        """What computes the measures that the verdict weighs."""
        bands = [(x.fmin, x.fmax) for x in self.bands]
        method = self.settings[SOURCE_METHOD]
        return Estimator(
            self.source, bands, source_method=method, **self.spectral_options
        )

    def result(self, measure: "Measure[R]", band: Band) -> R:
        """Return a measure's result, which is computed once."""
        key = (measure.name, band if measure.has_bands else None)
        return self.once(key, lambda: measure.run(self, band))

    def why_not(self, measure: "Measure") -> Finding | None:
        """Say why a measure is not tried: it is not wanted, or it does not apply."""
        if not measure.is_wanted(self.settings):
            return quotable(None, f"'{measure.name}' is not among the measures")
        why = measure.obstacle(self)
        return Finding(None, why) if isinstance(why, str) else why

    def attempt(self, measure: "Measure[R]", band: Band) -> R | None:
        """Return a measure's result, or None if it is not tried or fails."""
        try:
            return None if self.why_not(measure) else self.result(measure, band)
        except (ValueError, MemoryError):  # the step that runs it gives the warning
            return None

    def of_epochs(self, kept: range) -> "Job":
        """Return the same job for some consecutive epochs."""
        whole, other = self.source, EpochReason("in another stretch")
        reasons = [None if x in kept else other for x in range(whole.n_epochs)]
        source: EpochsReader = replace(
            whole,
            provenance=whole.provenance.without(reasons),
            read=lambda block: whole.read(slice(kept[block].start, kept[block].stop)),
        )
        return replace(self, source=source)

    def for_modelling(self, fmax: float) -> EpochsReader:
        """Return the epochs at a rate that suits models of the past."""
        source, n_times = self.source, model_length(self.source, fmax)
        if n_times >= source.n_times:
            return source
        return self.once(
            ("resampled", n_times), lambda: resampled(source, n_times, self.runner)
        )


class Measure(Generic[R]):
    """A measure whose results have the type R. Only `run` has no default.

    Attributes
    ----------
    name : str
        In ``--measures``, tables and summaries.
    title : str
        In reports.
    caveat : str
        What a reader must know; every report that shows the measure says it.
    files : tuple of File
        What is written of a result.
    columns : tuple of Column
        What a study's summary shows of its keys in ``summary.json``.
    has_bands : bool
        False if one result covers all frequencies.
    answers_first : bool
        Whether its `headline` comes before the verdict.
    """

    name: str
    title: str
    caveat = ""
    files: tuple[File[R], ...] = ()
    columns: tuple[Column, ...] = ()
    has_bands = True
    answers_first = False

    @property
    def label(self) -> str:
        """The name in letters and digits alone, for ``meas-`` in file names."""
        return self.name.replace("_", "")

    @property
    def has_route_findings(self) -> bool:
        """Whether its result can give rows for another flow."""
        return type(self).route_findings is not Measure.route_findings

    @property
    def saved_file(self) -> str | None:
        """The ``bids_name`` of the file that holds its whole result, if one does."""
        whole = (x.bids_name for x in self.files if str(x.name).endswith(".nc"))
        return next(whole, None)

    def files_about(self, route: Route) -> tuple[File[R], ...]:
        """Give its `files`, with the content that they have for the tested flow."""
        return self.files

    def read(
        self, find: FindFile, earlier: Mapping[str, object], route: Route
    ) -> object | None:
        """Read what `report` needs from a derivative; ``earlier`` are other results."""
        path = find(self.saved_file) if self.saved_file else None
        return read_connectivity(path) if path else None

    def result_in(self, part: BandResults) -> R:
        """Return its result in a part that has one."""
        return cast(R, part.results[self.name])

    def result_or_none(self, part: BandResults) -> R | None:
        """Return its result in a part that may lack it."""
        return cast("R | None", part.results.get(self.name))

    def is_wanted(self, settings: Settings) -> bool:
        """Whether the user has asked for it; some come along in any case."""
        return self.name in settings[MEASURES] or self.name not in SELECTABLE

    def obstacle(self, job: Job) -> Finding | str | None:
        """Say why it does not apply to these data; that is not a failure."""
        return None

    def run(self, job: Job, band: Band) -> R:
        """Compute it. A ValueError leaves it out, with a warning."""
        raise NotImplementedError

    def difference(self, first: R, second: R) -> R | None:
        """Contrast the results of two conditions, if that has an error."""
        return None

    def findings(self, result: R) -> Iterable[ReportedValue]:
        """Give its rows of ``findings.tsv``."""
        return ()

    def route_findings(self, result: R, route: Route) -> Iterable[ReportedValue]:
        """Give the rows of the tested flow; those that `findings` has are left out."""
        return ()

    def summary(self, result: R | None) -> Json:
        """Give its keys of ``summary.json``; None stands for no result."""
        return {}

    def parameters(self, result: R) -> Json | None:
        """Give what `methods` needs, and summaries keep; None if there is no text."""
        return dict(getattr(result, "parameters", {}))

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Describe how it was computed, in one recording or in many."""
        return ""

    def headline(self, result: R, part: BandResults) -> str | None:
        """Give a line beside the verdict, if a user asks for it specially."""
        return None

    def report(self, section: Section, result: R, part: BandResults) -> None:
        """Fill its section of a recording's report."""
        rows = [x.cells() for x in self.findings(result)]
        section.text("Findings", table=pd.DataFrame(rows))

    def across_people(self, design: Design, sides: Sides) -> GroupOutcome | None:
        """Test or describe its results over the recordings of a question."""
        return describe_findings(self.name, design, sides)


def kept_routes(route: Route) -> list[Route]:
    """List the flows of which a summary keeps what no result file can give again.

    With both axes, a group can later be asked about any direction.
    """
    return [FRONT_TO_BACK, RIGHT_TO_LEFT, *[route] * (not isinstance(route, Axis))]


def route_key(template: str, route: Route) -> str:
    """Spell a summary's key for one of the `kept_routes`."""
    key = template.format(f"{route.start}_to_{route.end}")
    return "halves" if key == "front_to_back_halves" else key  # as 0.3 wrote it


def kept_for(
    measured: Mapping[str, object], template: str, route: Route
) -> tuple[object, int]:
    """Return what a summary keeps of a route or its reverse, and the sign it needs."""
    if (key := route_key(template, route)) in measured:
        return measured[key], 1
    return measured.get(route_key(template, route.reversed())), -1


def column_sidecar(columns: dict[str, str]) -> Json:
    """Describe the columns of a table as BIDS does."""
    return {name: {"Description": text} for name, text in columns.items()}


def results_of(
    parts: list[BandResults], measures: Iterable[Measure]
) -> Iterator[tuple[BandResults, Measure, object]]:
    """Yield each result once; one that all bands share comes with the first band."""
    measures = list(measures)
    for part in parts:
        for measure in measures:
            is_repeat = not measure.has_bands and part.band != parts[0].band
            if measure.name in part.results and not is_repeat:
                yield part, measure, part.results[measure.name]
