"""The measures, in the order in which they run; a report opens with the verdict."""

from ..measure import Measure
from . import (
    granger,
    halves,
    multiplets,
    psi,
    reference_check,
    regions,
    sources,
    spectra,
    stretches,
    surrogates,
    sweep,
    time_resolved,
    verdict,
)

ESSENTIAL = psi.MEASURE
"""Its failure is that of the whole condition; any other measure is just left out."""
ALL_MEASURES: list[Measure] = [
    *(psi.MEASURE, sweep.MEASURE, reference_check.MEASURE, surrogates.MEASURE),
    *(time_resolved.COURSE, time_resolved.MAP),
    *(sources.MEASURE, regions.MEASURE),
    *(granger.PLAIN, granger.TIME_REVERSED, multiplets.MEASURE),
    *(verdict.MEASURE, halves.MEASURE, stretches.MEASURE, spectra.MEASURE),
]
