"""The time course of a continuous recording, which has no trials."""

import numpy as np

from ..._utils.types import Json
from ...core.meaning import FLOW
from ...core.route import Route
from ...core.spectra import Segmenting
from ...windowed.continuous import CONTINUOUS_WINDOW, continuous_slopes
from ...windowed.result import WindowedConnectivity, plot_quantity
from ..bands import Band
from ..measure import Job
from ..report.page import Section
from ..settings import WINDOW_DURATION


def is_continuous(parameters: Json) -> bool:
    """Whether a time course with these parameters is of a continuous recording."""
    return "continuous" in parameters


def course(job: Job, band: Band) -> WindowedConnectivity:
    """Slide windows over the epochs and spectra that all other measures have."""
    options, duration = job.spectral_options, CONTINUOUS_WINDOW
    del options["n_jobs"]
    if job.settings.is_chosen(WINDOW_DURATION.name):
        duration = job.settings[WINDOW_DURATION]
    bands, segmenting = np.array([[band.fmin, band.fmax]]), Segmenting(**options)
    return continuous_slopes(
        job.source, bands, None, segmenting, duration, None, job.runner
    )


def course_methods(made: Json) -> str:
    """Describe the windows."""
    return (
        "Over time, the Phase Slope Index was computed from the epochs in windows of "
        f"{made['window_duration']:g} s that were {made['step']:g} s apart. A window "
        "was left out unless at least half of its epochs were good."
    )


def course_sentence(result: WindowedConnectivity, route: Route) -> str:
    """Count the windows in which the tested flow goes each way."""
    flow, seconds = route.flow(result), result.parameters["window_duration"]
    signs = np.sign(flow.value) * flow.significant(0.05, "fdr")
    parts = [
        f"{route.leading(sign, FLOW)} in {count}"
        for sign in (1, -1)
        if (count := (signs == sign).sum())
    ]
    nothing = f"none is significant for the flow between {route.both_ends}"
    lost = len(result.dropped["windows"])
    return (
        f"of the {signs.size} windows of {seconds:g} s, "
        f"{', and '.join(parts) or nothing} (false discovery rate 5 %)."
        + f" Too few good epochs were in {lost} more."
        * bool(lost)
    )


def report_course(section: Section, result: WindowedConnectivity, route: Route) -> None:
    """Show the tested flow and the net flux under the annotations."""
    marks = "the windows that stay significant at a false discovery rate of 5 %"
    if route.is_defined(result.info):
        section.figure(
            "Time course",
            plot_quantity(result, route),
            f"The curve is {route.positive(FLOW)}. Dots mark {marks}. Neighbouring "
            "windows share most of their data. The curve also changes with the "
            "strength of a rhythm, even if its timing stays the same.",
        )
    section.figure(
        "Net flux over time",
        result.plot_net_flux(show=False),
        f"{FLOW.colours} Lines mark {marks}.",
    )
