"""The report of one recording."""

from collections import Counter
from functools import partial

import mne
import pandas as pd

from .._utils.messages import listing
from .._version import __version__
from ..viz.canvas import off_screen
from .bands import BAND_RULES
from .measure import Measure, results_of
from .measures import ALL_MEASURES, ESSENTIAL, verdict
from .methods import parameters_of, write_methods
from .report.cleaning import add_cleaning
from .report.page import Answer, Entities, Page, Section, build_page
from .report.papers import Bibliography
from .report.sentences import TERMS, counted, difference_legend
from .run_results import BandResults, Condition, Run

UNCORRECTED = "No p-value here is corrected for the number of bands and conditions."
_BRIEF = (
    "To save time, a study draws only the main figures of each recording. With "
    "--figures svg, it draws all of them."
)


def headlines(run: Run) -> list[str]:
    """Return what the command prints: the verdicts, and what was specially asked."""
    verdicts = [Answer(run.title(x), verdict.MEASURE.text(x)) for x in run.parts]
    return [
        *map(str, verdicts + _further_answers(run)),
        *[UNCORRECTED] * (not run.is_plain),
    ]


@off_screen()
def build_report(
    run: Run, title: str, figure_format: str | None = None, is_brief: bool = False
) -> Page:
    """Make the report, with a section for each result that the run has."""
    with mne.use_log_level("error"):
        answers = [
            Answer(
                run.title(part),
                verdict.MEASURE.text(part),
                verdict.MEASURE.picture(part),
                _entities(run, part, verdict.MEASURE),
            )
            for part in run.parts
        ]
    notes = [_data_quality(run), f"{TERMS} {UNCORRECTED * (not run.is_plain)}"]
    return build_page(
        Page(title, figure_format, is_brief),
        answers + _further_answers(run),
        notes + [_BRIEF] * is_brief,
        run.warnings,
        partial(_add_body, run),
        partial(_methods, run),
    )


def _further_answers(run: Run) -> list[Answer]:
    return [
        Answer(run.title(part, measure.has_bands), line)
        for part, measure, result in results_of(run.parts, ALL_MEASURES)
        if (line := measure.headline(result, part))
    ]


def _entities(run: Run, part: BandResults, measure: Measure) -> Entities:
    band = run.band_label(part) if measure.has_bands else None
    return {"cond": part.condition.label, "band": band, "meas": measure.label}


def _add_body(run: Run, page: Page) -> None:
    def add(measures: list[Measure]) -> None:
        for part, measure, result in results_of(run.parts, measures):
            where = run.title(part, measure.has_bands)
            name = ": ".join(filter(None, [where, measure.title]))
            compared = [x.results for x in run.parts if x.band == part.band]
            section = Section(page, name, _entities(run, part, measure), compared)
            if part.condition.sides and measure is ESSENTIAL:
                section.caveat(difference_legend(*part.condition.sides))
            section.caveat(measure.caveat)
            measure.report(section, result, part)

    add([verdict.MEASURE])
    _add_data(Section(page, "Data"), run)
    if run.removed:
        add_cleaning(Section(page, "Cleaning"), run.removed)
    add([measure for measure in ALL_MEASURES if measure is not verdict.MEASURE])


def _add_data(section: Section, run: Run) -> None:
    peak, used = run.alpha_peak, run.parts[0].condition.provenance
    names, left_out = used.info.ch_names, used.dropped["channels"].items()
    facts = {
        "Band": "; ".join(f"{x}, {BAND_RULES[x.rule]}" for x in run.bands),
        "Alpha peak of this recording": f"{peak:g} Hz" if peak else "none found",
        "Reference": str(used.reference),
        "Channels": f"{len(names)}: {listing(names, 32)}",
        "Channels left out": listing((f"{x} ({y})" for x, y in left_out), 12) or "none",
        "mne-psi": __version__,
    }
    section.text("Recording", table=facts)
    epochs = [_epoch_facts(x) for x in run.recorded]
    section.text("Epochs", table=pd.DataFrame(epochs))
    obstacles = {name: why for x in run.parts for name, why in x.obstacles.items()}
    titles = {x.title: obstacles[x.name] for x in ALL_MEASURES if x.name in obstacles}
    if titles:
        section.text("Not computed", table=titles)


def _data_quality(run: Run) -> str:
    """Say how much data there was, and whether a check has spoken against it."""
    used = run.recorded
    counts = {x.name: len(x.provenance.selection) for x in used}
    each = listing(f"{count} in '{name}'" for name, count in counts.items())
    seconds = [x.provenance.seconds(x.duration) for x in used]
    analysed, total = map(sum, zip(*seconds, strict=True))
    data = (
        f"{len(used[0].provenance.info.ch_names)} channels and {sum(counts.values())} "
        f"epochs{f' ({each})' * (len(used) > 1)} were analysed"
        f"{', after cleaning' if run.removed else ''}. That is "
        f"{100 * analysed / total:.0f} % of {total:.4g} s."
    )
    if not run.warnings:
        return f"{data} No check of the data raised a warning."
    return (
        f"{data} There {'is' if len(run.warnings) == 1 else 'are'} "
        f"{counted(len(run.warnings), 'warning')} below. Read what is written there "
        "before you trust these results."
    )


def _epoch_facts(condition: Condition) -> dict[str, str]:
    used = condition.provenance
    dropped = used.dropped
    reasons = Counter(epoch["cause"] for epoch in dropped["epochs"])
    left_out = {
        "Epochs left out": (f"{count} ({why})" for why, count in reasons.items()),
        "Time left out": (f"{y:.4g} s ({x})" for x, y in dropped["seconds"].items()),
    }
    return {
        **({"Condition": condition.name} if condition.label else {}),
        "Epochs": f"{len(used.selection)} of {condition.duration:.3g} s",
        **{name: listing(items, 12) or "none" for name, items in left_out.items()},
    }


def _methods(run: Run, cite: Bibliography) -> str:
    return write_methods(
        cite,
        versions=[__version__],
        preparation=(action for step in run.steps for action in step.actions),
        parameters=[parameters_of(part) for part in run.parts],
    )
