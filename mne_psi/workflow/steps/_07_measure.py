"""Every measure in every band of a condition, and the contrast of two conditions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._utils.messages import listing, warn
from ..._utils.types import Dropped
from ..measure import Job, Measure
from ..measures import ALL_MEASURES, ESSENTIAL, verdict
from ..run_results import BandResults, Condition, StepRecord
from ..settings import SETTINGS, Settings


def choose_measures(settings: Settings) -> list[Measure]:
    """List the measures to run, and warn of the options of the others."""
    chosen = [measure for measure in ALL_MEASURES if measure.is_wanted(settings)]
    for measure in ALL_MEASURES:
        own = [x for x in SETTINGS if x.measure == measure.name]
        idle = [x.flag for x in own if settings.is_chosen(x.name)]
        if idle and measure not in chosen:
            warn(
                f"{listing(idle)} {'has' if len(idle) == 1 else 'have'} no effect, "
                f"because {measure.name} is not among the measures (--measures)."
            )
    return chosen


def measure_condition(
    job: Job, condition: Condition, measures: list[Measure]
) -> list[BandResults]:
    """Return a part for each band."""
    obstacles = {x.name: str(why) for x in measures if (why := x.obstacle(job))}
    parts = [
        BandResults(condition, band, {}, {}, obstacles, job.route) for band in job.bands
    ]
    for part in parts:
        for measure in measures:
            if measure.name not in obstacles:
                work = partial(job.result, measure, part.band)
                _attempt(measure, work, part, len(parts) > 1)
    return parts


def contrast(
    first: list[BandResults], second: list[BandResults], measures: list[Measure]
) -> tuple[list[BandResults], StepRecord]:
    """Subtract the second condition from the first, band by band."""
    one, two = first[0].condition, second[0].condition
    both = np.concatenate([one.provenance.selection, two.provenance.selection])
    channels = one.provenance.dropped["channels"]
    used = replace(
        one.provenance.renumbered(both),
        dropped=Dropped(channels=channels, epochs=[], seconds={}),
    )
    name, label = f"{one.name} - {two.name}", f"{one.label}Minus{two.label}"
    condition = Condition(name, label, used, one.duration, (one, two))
    parts = []
    for sides in zip(first, second, strict=True):
        parts.append(BandResults(condition, sides[0].band, {}, {}, {}, sides[0].route))
        for measure in measures:
            if all(measure.name in side.results for side in sides):
                work: Callable[[], object] = partial(
                    measure.difference, *map(measure.result_in, sides)
                )
                _attempt(measure, work, parts[-1], len(first) > 1)
        work = partial(verdict.MEASURE.of_difference, parts[-1])
        _attempt(verdict.MEASURE, work, parts[-1], len(first) > 1)
    text = (
        f"'{two.name}' was subtracted from '{one.name}'. They share no data, so the "
        "variance of the difference is the sum of theirs."
    )
    return parts, StepRecord("contrast", [text])


def _attempt(
    measure: Measure, work: Callable[[], object], part: BandResults, names_band: bool
) -> None:
    try:
        if (result := work()) is not None:
            part.results[measure.name] = result
    except (ValueError, MemoryError) as error:
        if measure is ESSENTIAL:
            raise
        part.failures[measure.name] = str(error)
        where = f" in {part.band}" if names_band and measure.has_bands else ""
        warn(
            f"The measure {measure.name} could not be computed{where}, so it is left "
            f"out. {error}"
        )
