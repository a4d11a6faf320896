"""The power and the flow over frequency that a study keeps of each recording."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ..._utils.arrays import Array
from ..._utils.types import Json
from ...core.route import Route
from ...core.spectra import PowerMeter
from ...psi.reference_check import under_other_references, why_not_checked
from ...stats.design import Design
from ..across_people import Sides
from ..bands import Band
from ..measure import Job, Measure, kept_for, kept_routes, route_key
from ..report.page import Section
from ..run_results import BandResults
from ..settings import Settings
from . import sweep

_FLOW_KEY = "{}_over_frequency"


class Curve(NamedTuple):
    """Frequencies in Hz and a value at each, both of shape (n_freqs,)."""

    freqs: Array
    values: Array


def power_in(measured: Mapping[str, object]) -> tuple[Curve, str] | None:
    """Return a summary's power density in SI units, and the type of its channels.

    It is Welch's estimate from the analysed epochs under their own reference, averaged
    over the channels of the most frequent type, from 0 Hz to half the sampling rate.
    Summaries of up to version 0.3, and those of a difference, have none.
    """
    if kept := cast("Json | None", measured.get("power_spectrum")):
        return _read_curve(kept), kept["channel_type"]
    return None


def flows_in(measured: Mapping[str, object], route: Route) -> dict[str, Curve]:
    """Return a summary's flow in sliding bands, by reference, if it keeps that flow."""
    kept, sign = kept_for(measured, _FLOW_KEY, route)
    curves = {x: _read_curve(y) for x, y in cast(Json, kept or {}).items()}
    return {x: Curve(y.freqs, sign * y.values) for x, y in curves.items()}


class KeptSpectra(Measure[Json]):
    """A few curves, so that the group's figures need no recording."""

    name, title = "spectra", "Spectra"
    has_bands = False

    def is_wanted(self, settings: Settings) -> bool:
        """Run only in a study."""
        return settings.for_study

    def run(self, job: Job, band: Band) -> Json:
        """Return the keys of the summary."""
        return {"power_spectrum": _power(job)} | _flows(job, band)

    def summary(self, result: Json | None) -> Json:
        """Give the curves, in a study."""
        return result or {}

    def parameters(self, result: Json) -> None:
        """Give none, as nothing is tested."""

    def report(self, section: Section, result: Json, part: BandResults) -> None:
        """Show nothing: the sweep has the recording's own figure."""

    def across_people(self, design: Design, sides: Sides) -> None:
        """Return nothing: the curves are on the study's main page."""


def _power(job: Job) -> Json:
    types = job.source.info.get_channel_types()
    ((kind, _),) = Counter(types).most_common(1)
    meter = PowerMeter(job.source, [x for x, y in enumerate(types) if y == kind])
    (power,), _ = job.source.collect([meter], job.runner, least_epochs=1)
    return {"channel_type": kind} | _kept_curve(*meter.result(power)[0])


def _flows(job: Job, band: Band) -> Json:
    """Sum the sweep for each kept route, under each reference that the data take."""
    info, own = job.source.info, job.attempt(sweep.MEASURE, band)
    sweeps = [] if own is None else [own]
    if sweeps and not why_not_checked(info):
        sweeps += under_other_references(job.source, partial(sweep.estimate, job))
    return {
        route_key(_FLOW_KEY, route): {
            x.reference: _kept_curve(np.mean(x.bands, axis=1), route.flow(x).value)
            for x in sweeps
            if route.is_defined(x.info)
        }
        for route in kept_routes(job.route)
    }


def _kept_curve(freqs: Array, values: Array) -> Json:
    """Give evenly spaced frequencies by their ends, and values in four digits."""
    return {
        "first_hz": float(freqs[0]),
        "last_hz": float(freqs[-1]),
        "values": [float(f"{x:.4g}") for x in values],
    }


def _read_curve(kept: Json) -> Curve:
    values = np.array(kept["values"])
    return Curve(np.linspace(kept["first_hz"], kept["last_hz"], len(values)), values)


MEASURE = KeptSpectra()
