"""The main numbers of a run, as ``summary.json`` and ``findings.tsv`` hold them."""

from collections.abc import Iterable
from copy import deepcopy
from math import nan

import pandas as pd

from .._utils.messages import Finding
from .._utils.types import Json
from .._version import __version__
from ..core.meaning import IN_A_DIFFERENCE
from ..core.route import FRONT_TO_BACK, Route
from .bands import Band
from .measure import Measure, results_of
from .measures import ALL_MEASURES
from .methods import parameters_of
from .run_results import BandResults, BandSummary, Run, Summary, WarningCode

# Format 1 holds one band of a whole recording. Format 2 lists its parts.
PLAIN_FORMAT, NEWEST_FORMAT = 1, 2

NO_BAND = "broadband"
COLUMNS = {
    "condition": "The condition, 'all' without conditions, or 'A - B' for a difference",
    "band": f"The band's name or edges; '{NO_BAND}' for a measure without bands",
    "fmin": "The lower edge in this recording, in Hz",
    "fmax": "The upper edge in this recording, in Hz",
    "measure": "The measure",
    "quantity": "What was measured: a direction, two sets of channels, or a "
    "channel's net flux",
    "value": "The estimate; positive for flow in the direction that quantity names. "
    + IN_A_DIFFERENCE,
    "std": "Its jackknife standard error",
    "z": "value / std",
    "pvalue": "Two-sided, and not corrected for the number of rows",
}
NUMBERS = ("fmin", "fmax", "value", "std", "z", "pvalue")


def summarise(run: Run) -> Json:
    """Return plain values; None stands for what could not be measured."""
    parts = [_summarise_part(run, part) for part in run.parts]
    whole = Summary(
        format_version=PLAIN_FORMAT if run.is_plain else NEWEST_FORMAT,
        mne_psi_version=__version__,
        alpha_peak_hz=run.alpha_peak,
        failures=run.failures,
        warnings=[x.message for x in run.warnings],
        warning_codes=codes_of(run.warnings),
        settings=run.settings.describe(),
        steps=[{"step": x.step, "actions": x.actions} for x in run.steps],
    )
    if run.removed:
        whole["cleaning"] = deepcopy(run.removed)
    return {**whole, **(parts[0] if run.is_plain else {"parts": parts})}


def codes_of(findings: Iterable[Finding]) -> list[WarningCode]:
    """Return what a summary holds beside the text of each warning."""
    return [{"code": x.code, "channels": list(x.channels)} for x in findings]


def warnings_in(summary: Summary) -> list[Finding]:
    """Join the texts of a summary's warnings with their codes again."""
    pairs = zip(summary["warnings"], summary["warning_codes"], strict=True)
    return [Finding(x["code"], text, tuple(x["channels"])) for text, x in pairs]


def _summarise_part(run: Run, part: BandResults) -> Json:
    used, sides = part.condition.provenance, part.condition.sides
    labels = {"cond": part.condition.label, "band": run.band_label(part)}
    measured: Json = {}
    for measure in ALL_MEASURES:
        measured |= measure.summary(part.results.get(measure.name))
    facts = BandSummary(
        condition=part.condition.name,
        difference_of=list(sides) if sides else None,
        band=part.band.name,
        entities={key: label for key, label in labels.items() if label},
        band_hz=[part.band.fmin, part.band.fmax],
        band_rule=part.band.rule,
        channels=list(used.info.ch_names),
        reference=str(used.reference),
        n_epochs=len(used.selection),
        parameters=parameters_of(part),
        failures=part.failures,
        not_computed=part.obstacles,
        dropped=deepcopy(used.dropped),
    )
    return {**facts, **measured}


def findings_table(run: Run) -> pd.DataFrame:
    """Return the rows of every result."""
    results = (
        (part.condition.name, part.band, measure, result)
        for part, measure, result in results_of(run.parts, ALL_MEASURES)
    )
    return tabulate(results, run.settings.route)


def tabulate(
    results: Iterable[tuple[str, Band, Measure, object]], route: Route = FRONT_TO_BACK
) -> pd.DataFrame:
    """Return the rows of results, each with its condition, band and measure."""
    rows = []
    for condition, band, measure, result in results:
        edges = (band.name, band.fmin, band.fmax)
        where = (condition, *(edges if measure.has_bands else (NO_BAND, nan, nan)))
        own = list(measure.findings(result))
        named = {x.quantity for x in own}
        own += [
            x for x in measure.route_findings(result, route) if x.quantity not in named
        ]
        rows += [(*where, measure.name, *x.cells().values()) for x in own]
    return pd.DataFrame(rows, columns=list(COLUMNS))
