"""The report of one recording."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import mne
import pandas as pd

from .._utils.messages import listing
from .._version import __version__
from ..channels.positions import is_on_scalp
from ..core.base import contents
from ..core.meaning import FLOW
from ..core.route import Axis
from ..viz.canvas import off_screen
from ..viz.groups import plot_group_maps
from .bands import BAND_RULES
from .measure import Measure, results_of
from .measures import ALL_MEASURES, ESSENTIAL, psi, verdict
from .methods import (
    evoked_sentence,
    parameters_of,
    removal_sentence,
    sampling_sentence,
    write_methods,
    write_paragraph,
)
from .report.cleaning import add_cleaning
from .report.page import (
    LEVEL_NAMES,
    NO_HTML,
    Answer,
    Entities,
    Html,
    Page,
    Picture,
    Section,
    answers_html,
    build_page,
    paragraph,
)
from .report.papers import Bibliography
from .report.sentences import (
    TERMS,
    WHOLE_EPOCH,
    counted,
    difference_legend,
    net_flux_caption,
    references_text,
    route_sentence,
    span,
)
from .run_results import BandResults, Condition, Run
from .settings import REJECT, SUBTRACT_EVOKED, VARYING_EVOKED

UNCORRECTED = "No p-value here is corrected for the number of bands and conditions."
_BRIEF = (
    "To save time, a study draws only the main figures of each recording. With "
    "--figures svg, it draws all of them."
)


def headlines(run: Run) -> list[str]:
    """Return what the command prints: the verdicts, and what was specially asked."""
    first, further = _further_answers(run, True), _further_answers(run, False)
    verdicts = [Answer(run.title(x), _verdict_text(x, bool(first))) for x in run.parts]
    return [
        *map(str, first + verdicts + further),
        *[UNCORRECTED] * (not run.is_plain),
    ]


@off_screen()
def build_report(
    run: Run, title: str, figure_format: str | None = None, is_brief: bool = False
) -> Page:
    """Make the report, with a section for each result that the run has."""
    page = Page(title, figure_format, is_brief)
    with mne.use_log_level("error"):
        opening = _opening(run, page)
    notes = [_data_quality(run), f"{TERMS} {UNCORRECTED * (not run.is_plain)}"]
    return build_page(
        page,
        opening,
        notes + [_BRIEF] * is_brief,
        run.warnings,
        partial(_add_body, run),
        partial(methods_of, run),
    )


def _opening(run: Run, page: Page) -> list[Html]:
    """Put the map beside one verdict, or the maps below a table of several."""
    first, further = _further_answers(run, True), _further_answers(run, False)
    answers = first + [
        Answer(run.title(x), _verdict_text(x, bool(first)), _level(x))
        for x in run.parts
    ]
    if len(run.parts) > 1:
        maps = (page.drawn(x, {}) for x in _net_flux_of_all(run))
        return [answers_html(answers + further), *maps]
    part, beside = run.parts[0], NO_HTML
    if picture := psi.MEASURE.picture(part):
        beside = page.drawn(picture, _entities(run, part, psi.MEASURE))
    elif picture := verdict.MEASURE.picture(part):
        beside = page.drawn(picture, _entities(run, part, verdict.MEASURE))
    return [answers_html(answers, beside), *(paragraph(str(x)) for x in further)]


def _verdict_text(part: BandResults, follows_time: bool) -> str:
    return WHOLE_EPOCH * follows_time + verdict.MEASURE.text(part)


def _level(part: BandResults) -> str:
    result = verdict.MEASURE.result_or_none(part)
    return LEVEL_NAMES[result.level] if result else "no verdict"


def _net_flux_of_all(run: Run) -> Iterator[Picture]:
    """Map each condition in each band on one scale, if the channels fit one head."""
    parts = [x for x in run.parts if not x.condition.sides]
    results, maps = [psi.MEASURE.result_in(x) for x in parts], {}
    for part, result in zip(parts, results, strict=True):
        info, net = result.info, result.net_flux()
        if not is_on_scalp(info) or len(set(info.get_channel_types())) > 1:
            return
        title = f"{run.title(part)}\n{references_text([result.reference])}"
        maps[title] = net.z[:, 0], net.significant()[:, 0], info
    chance = max(contents(x).chance() for x in results)
    figure = plot_group_maps(
        maps, "Net flux (z)", chance, None, (None, None), None, False
    )
    caption = net_flux_caption(FLOW, "electrode")
    yield "Net flux", figure, f"{caption} Rings mark p < 0.05, uncorrected."


def _further_answers(run: Run, come_first: bool) -> list[Answer]:
    """List the answers before the verdicts, or those after them."""
    return [
        Answer(run.title(part, measure.has_bands), line)
        for part, measure, result in results_of(run.parts, ALL_MEASURES)
        if measure.answers_first == come_first
        if (line := measure.headline(result, part))
    ]


def _entities(run: Run, part: BandResults, measure: Measure) -> Entities:
    band = run.band_label(part) if measure.has_bands else None
    return {"cond": part.condition.label, "band": band, "meas": measure.label}


def _add_body(run: Run, page: Page) -> None:
    def add(parts: list[BandResults], measures: list[Measure]) -> None:
        for part, measure, result in results_of(run.parts, measures):
            if all(part is not x for x in parts):
                continue
            compared = [x.results for x in run.parts if x.band == part.band]
            entities = _entities(run, part, measure)
            section = Section(page, measure.title, entities, compared)
            if part.condition.sides and measure is ESSENTIAL:
                section.caveat(difference_legend(*part.condition.sides))
            section.caveat(measure.caveat)
            is_due = measure is verdict.MEASURE and not section.has_shown("Evidence")
            if is_due and (picture := verdict.MEASURE.picture(part)):
                section.figure(*picture)
            measure.report(section, result, part)

    others = [measure for measure in ALL_MEASURES if measure is not verdict.MEASURE]
    if len(run.parts) == 1:
        add(run.parts, [verdict.MEASURE])
    _add_data(Section(page, "Data"), run)
    if run.removed:
        add_cleaning(Section(page, "Cleaning"), run.removed)
    if len(run.parts) == 1:
        add(run.parts, others)
        return
    for part in run.parts:
        page.caveats.clear()  # a reader may open this one alone
        with page.folded("Details", run.title(part), "The evidence and all measures"):
            add([part], [verdict.MEASURE, *others])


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


def methods_of(run: Run, cite: Bibliography) -> tuple[str, str]:
    """Return the paragraph to paste, and the details."""
    parameters = [parameters_of(part) for part in run.parts]
    used = [x.provenance for x in run.recorded]
    info, bands = used[0].info, [str(x) for x in run.bands]
    has_peak = any(x.rule in ("alpha peak", "person's alpha peak") for x in run.bands)
    sources = (
        " Only a lead between sources counted as flow in the brain."
        if any("sources" in x for x in parameters)
        and isinstance(run.settings.route, Axis)
        else ""
    )
    data = [
        f"It covered {len(info.ch_names)} channels "
        f"({references_text([str(used[0].reference)])}) and "
        f"{span(len(x.selection) for x in used)} epochs"
        f"{f' in each of {len(used)} conditions' * (len(used) > 1)}.",
        sampling_sentence([(info["sfreq"], info["highpass"], info["lowpass"])]),
        removal_sentence(
            [run.removed] if run.removed else [],
            (run.settings[REJECT] or {}).get("eeg"),
        ),
        evoked_sentence(run.settings[SUBTRACT_EVOKED], run.settings[VARYING_EVOKED]),
        f"The {'bands were' if bands[1:] else 'band was'} {listing(bands)}"
        f"{', with alpha' * (has_peak and bool(bands[1:]))}"
        f"{' centred on the occipital peak' * has_peak}.",
    ]
    statistics = (
        "Flow was tested with Student's t, and corrected for the references "
        f"(Bonferroni){', but not for bands and conditions' * (not run.is_plain)}."
    )
    short = write_paragraph(
        cite,
        versions=[__version__],
        data=data,
        route=run.settings.route,
        parameters=parameters,
        statistics=[statistics + sources],
    )
    return short, write_methods(
        cite,
        versions=[__version__],
        preparation=(action for step in run.steps for action in step.actions),
        parameters=parameters,
        statistics=[route_sentence(run.settings.route)],
    )
