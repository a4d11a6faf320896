"""A recording's run, read back from a derivative so that its report can be redrawn."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from ..._utils.types import Json
from ...core.base import contents
from ...core.result import DirectedConnectivity
from ...core.route import Route
from ..bands import Band
from ..conditions import possible_names
from ..measures import ALL_MEASURES, ESSENTIAL
from ..run_results import (
    FAILED_CONDITION,
    BandResults,
    BandSummary,
    Condition,
    Run,
    StepRecord,
    Summary,
)
from ..settings import Settings
from ..summary import warnings_in
from .derivative import Outputs
from .upgrades import parts_of


def read_run(outputs: Outputs, summary: Json, settings: Settings) -> Run | None:
    """Return all that the report shows; None if a measure has not kept its part."""
    whole, parts = cast(Summary, summary), []
    conditions: dict[str, Condition] = {}
    route = Route.described(whole["settings"])
    for part in cast(list[BandSummary], parts_of(summary)):
        results = _read_results(outputs, whole, part, route)
        if not set(part["parameters"]) <= set(results):
            return None
        if (name := part["condition"]) not in conditions:
            psi = cast(DirectedConnectivity, results[ESSENTIAL.name])
            conditions[name] = Condition(
                name,
                part["entities"].get("cond"),
                contents(psi).record.provenance,
                psi.parameters["epoch_duration"],
                tuple(conditions[x] for x in part["difference_of"] or ()),
            )
        (fmin, fmax), failures = part["band_hz"], part["failures"]
        band = Band(part["band"], fmin, fmax, part["band_rule"])
        parts.append(
            BandResults(
                conditions[name], band, results, failures, part["not_computed"], route
            )
        )
    steps = [
        StepRecord(
            x["step"],
            x["actions"],
            whole.get("cleaning") if x["step"] == "clean" else None,
        )
        for x in summary["steps"]
    ]
    failed = {
        name: whole["failures"][key]
        for text in summary["settings"]["conditions"]
        for name in possible_names(text)
        if (key := FAILED_CONDITION.format(name)) in whole["failures"]
    }
    return Run(
        parts, settings, steps, whole["alpha_peak_hz"], failed, warnings_in(whole)
    )


def _read_results(
    outputs: Outputs, summary: Summary, part: BandSummary, route: Route
) -> dict[str, object]:
    """Read one condition and band, in the order of the measures."""
    results: dict[str, object] = {}
    for measure in ALL_MEASURES:
        find = file_finder(outputs, summary, part, measure.has_bands)
        if (result := measure.read(find, results, route)) is not None:
            results[measure.name] = result
    return results


def file_finder(
    outputs: Outputs, summary: Summary, part: BandSummary, has_bands: bool
) -> Callable[[str], Path | None]:
    """Make the function that gives a part's file, if the summary lists it."""
    entities = {x: y for x, y in part["entities"].items() if has_bands or x != "band"}
    path_of = partial(outputs.path, entities=entities)

    def find(bids_name: str) -> Path | None:
        path = path_of(bids_name)
        return path if outputs.listed_as(path.name) in summary["files"] else None

    return find
