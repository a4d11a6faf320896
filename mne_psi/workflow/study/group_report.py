"""The study's report: one page of answers, with links to the maps and the people."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils.messages import Finding, listing
from ..._utils.significance import format_pvalue
from ...core.meaning import Meaning
from ...stats.design import Design
from ...stats.flow_test import FlowTest
from ...viz.canvas import off_screen
from ..across_people import Member
from ..measures import verdict
from ..outputs import REPORT
from ..report.page import (
    LEVEL_NAMES,
    NO_HTML,
    Answer,
    Html,
    Page,
    Section,
    answers_html,
    build_page,
)
from ..report.papers import Bibliography
from ..report.sentences import WHOLE_EPOCH, counted
from ..summary import warnings_in
from .answers import MeasureTest
from .dataset import entities_of, readable_name
from .figure_tables import FigureTables
from .group_figures import add_figures, draw_participants, name_of_test
from .group_methods import methods_paragraph, short_paragraph
from .group_tables import GroupAnalysis, Tested
from .robustness import add_robustness

_RECORDINGS = "recordings.html"
_MOST_WARNINGS = 4
_TERMS = (
    "The answers are about flow between {}. d is an effect in standard "
    "deviations, and the p-value says how often chance alone would give one this "
    "clear. No p-value is corrected for the number of questions."
)
_SHOWN = (
    *("recording", "condition", "band", "n_channels", "n_epochs"),
    *("alpha_peak_hz", "front_to_back_z", "verdict", "verdict_direction", "n_warnings"),
    "verdict_about",
)


def answers(study: GroupAnalysis) -> list[Answer]:
    """Return what a reader sees first."""
    found = [_answer(study, x) for x in study.main]
    return found or [Answer("", "There are too few people for statistics.")]


def merged(notes: Iterable[tuple[str, Finding]], what: str) -> list[str]:
    """Say once, the most frequent first, what several questions or recordings share.

    They share a code. A warning without one is shared only if it is the very same.
    """
    kinds: dict[object, tuple[Finding, dict[str, None]]] = {}
    for where, note in notes:
        kinds.setdefault(note.code or note, (note, {}))[1][where] = None
    texts = []
    for note, (first, *others) in sorted(kinds.values(), key=lambda x: -len(x[1])):
        more = f" (and likewise {counted(len(others), f'other {what}')})" * bool(others)
        texts.append(f"{first}{more}: {note}")
    return texts


@off_screen()
def build_pages(
    study: GroupAnalysis, tables: FigureTables, folder: Path, figures: str | None
) -> dict[str, Page]:
    """Make all pages, by the name of their file in the group's folder."""
    detailed = {f"{x.design.label}_{REPORT}": x for x in study.tested if x.outcomes}
    main, found = Page("Direction of flow: group", figures), answers(study)
    pages, people = {}, {}
    for name, tested in detailed.items():
        pages[name] = Page(f"Direction of flow: {tested.design.title}", figures)
        people[id(tested)] = draw_participants(pages[name], tested)
        _add_details(pages[name], study, tested, people[id(tested)])
    drawn = [people.get(id(x)) or draw_participants(main, x) for x in study.main]

    def add_body(page: Page) -> None:
        # The figure of a single answer stands right under it.
        each = list(zip(found, drawn, strict=True)) if len(drawn) > 1 else []
        add_figures(page, tables, study.main, each)
        _add_body(study, detailed, page)

    pages[_RECORDINGS] = _recordings(study, folder)
    pages[REPORT] = build_page(
        main,
        [answers_html(found), drawn[0] if len(drawn) == 1 else NO_HTML],
        [_fitness(study), _TERMS.format(study.route.both_ends)],
        map(study.as_written, study.faults),
        add_body,
        partial(_methods, study, study.members, [x.design for x in study.tested]),
    )
    return pages


def _methods(
    study: GroupAnalysis,
    members: list[Member],
    designs: list[Design],
    cite: Bibliography,
) -> tuple[str, str]:
    facts = members, study.settings, designs, cite, study.robustness is not None
    return short_paragraph(*facts), methods_paragraph(*facts)


def _level(tested: Tested) -> str:
    if not (evidence := tested.verdict.evidence):
        return "not tested"
    is_hopeless = all(np.isinf(x.test.smallest_d) for x in evidence)
    return "too few people" if is_hopeless else LEVEL_NAMES[tested.verdict.level]


def _answer(study: GroupAnalysis, tested: Tested) -> Answer:
    kind, title = tested.verdict.asked.kind, tested.design.title
    subject = f"{title} (interaction)" if kind == "interaction" else title
    further = [x.headline for _, x in tested.outcomes if x.headline]
    whole = WHOLE_EPOCH * bool(further) + str(tested.verdict)
    text = study.as_written(" ".join([*further, whole]))
    return Answer(subject, text, _level(tested))


def _fitness(study: GroupAnalysis) -> str:
    """Count the recordings that were used, left out and warned of."""
    recordings = {x.recording: x.summary["warnings"] for x in study.members}
    people = counted(len({x.participant for x in study.members}), "person", "people")
    text = f"The study has {counted(len(recordings), 'recording')} of {people}"
    if study.left_out:
        text += f"; {counted(len(study.left_out), 'more was', 'more were')} left out"
    warned = {
        "recording": sum(map(bool, recordings.values())),
        "question": len({title for title, _ in study.notes}),
    }
    if whom := [counted(count, what) for what, count in warned.items() if count]:
        return f"{text}. There are warnings for {' and '.join(whom)} further down."
    return f"{text}." + " No check of the data raised a warning." * (not study.faults)


def _add_body(study: GroupAnalysis, detailed: dict[str, Tested], page: Page) -> None:
    others = [x for x in study.tested if all(x is not y for y in study.main)]
    _add_tests(Section(page, "Tests"), study.main, others)
    add_robustness(page, study.robustness, study.route)
    people = Section(page, "People")
    people.text("Their verdicts", table=_count_verdicts(study))
    if study.left_out:
        people.text("Left out", table=_left_out(study))
    of_recordings = merged(_warnings(study.members), "recording")
    if hidden := of_recordings[_MOST_WARNINGS:]:
        rest = (
            f"The page of the recordings has {counted(len(hidden), 'rarer warning')}."
        )
        of_recordings[_MOST_WARNINGS:] = [rest]
    Section(page, "Further warnings").warnings(
        map(study.as_written, merged(study.notes, "question") + of_recordings)
    )
    links = [(x.design.title, Path(name), "") for name, x in detailed.items()]
    links.append(("The recordings", Path(_RECORDINGS), ""))
    Section(page, "More").links("Maps, other measures and each person", links)


def _add_tests(section: Section, main: list[Tested], others: list[Tested]) -> None:
    from ...stats.forest import plot_forest

    if not (shown := [x for x in main + others if x.verdict.evidence]):
        return
    tables = {}
    columns: dict[str, dict[int, FlowTest]] = {}
    for row, tested in enumerate(shown):
        heading = f"{tested.design.title}: {_level(tested)}"
        tables[heading] = pd.DataFrame(map(_cells, tested.verdict.evidence))
        for evidence in tested.verdict.evidence:
            columns.setdefault(name_of_test(evidence), {})[row] = evidence.test
    bands = ", corrected for the bands" * (shown[0].design.n_bands > 1)
    section.figure(
        "Main result",
        plot_forest([x.design.title for x in shown], columns),
        f"Red marks p < 0.05{bands}, before correction for the references. Only the "
        "sources speak of the brain, and the regions decide nothing.",
    )
    section.text(
        "All tests",
        f"These are the rows of tests.tsv{f', with p{bands}' * bool(bands)}. For one "
        "group, the estimate is the mean z. A recording without placed sources counts "
        "as zero for the sources. The reliability compares the two halves of each "
        "recording; below about 0.7, differences between people are hard to find.",
        table=pd.concat(tables),
    )


def _cells(evidence: MeasureTest) -> dict[str, str]:
    test = evidence.test
    interval = f"{test.low:z.3g}, {test.high:z.3g}" * pd.notna(test.low)
    return {
        "Test": name_of_test(evidence),
        "Estimate": f"{test.estimate:z.3g}",
        "95 % interval": "unbounded" if np.isinf(test.high) else interval,
        "d": f"{test.d:z.2f}".replace("nan", "n/a"),
        "n": "+".join(map(str, test.sizes)),
        "p": format_pvalue(test.pvalue_bands),
        "Reliability": f"{evidence.reliability:.2f}".replace("nan", "n/a"),
    }


def _count_verdicts(study: GroupAnalysis) -> pd.DataFrame:
    """Count the verdicts on the recordings of each group."""
    sets = {
        x.design.title: x.verdict.asked.members
        for x in study.tested
        if not x.design.is_comparison
    }
    rows = [
        (title + _if_other_route(member), _verdict_of(member))
        for title, members in (sets or {"all": study.members}).items()
        for member in members
        if not member.part["difference_of"]
    ]
    table = pd.DataFrame(rows, columns=["Recordings", "verdict"])
    counts = (
        table.groupby(["Recordings", "verdict"], sort=False)
        .size()
        .unstack(fill_value=0)
    )
    return counts[sorted(counts)].rename_axis(columns=None).reset_index()


def _if_other_route(member: Member) -> str:
    is_other = not member.route.sign_of(member.made_for)
    return f" (about {member.made_for.both_ends})" * is_other


def _verdict_of(member: Member) -> str:
    told = verdict.summary_in(member.measured)
    level = {"none": "Nothing found", None: "Without a verdict"}.get(told.get("level"))
    if level or not told["direction"]:
        return level or "Single channels lead"
    place = "Flow in the brain" if told["level"] == "brain" else "Lead on the scalp"
    return f"{place}, {told['direction']}"


def _way(member: Member) -> str | None:
    direction = verdict.summary_in(member.measured).get("direction")
    return direction and Meaning.of({}, member.part["difference_of"]).way(direction)


def _left_out(study: GroupAnalysis) -> dict[str, str]:
    by_cause: dict[str, list[str]] = {}
    for recording, cause in study.left_out.items():
        by_cause.setdefault(cause, []).append(recording)
    return {
        study.as_written(listing(names)): cause for cause, names in by_cause.items()
    }


def _name_of(member: Member) -> str:
    """Name a recording by its row of the table, if its file names cannot spell that."""
    names = (y for x, y in member.names.items() if x not in member.part["entities"])
    return readable_name(member.recording, names)


def _warnings(members: list[Member]) -> list[tuple[str, Finding]]:
    notes = {_name_of(x): warnings_in(x.summary) for x in members}
    return [(recording, note) for recording, own in notes.items() for note in own]


def _add_details(
    page: Page, study: GroupAnalysis, tested: Tested, people: Html
) -> None:
    """Fill the page of one question; each measure is folded away."""
    design, members = tested.design, tested.verdict.asked.members

    def add_body(page: Page) -> None:
        for measure, outcome in tested.outcomes:
            entities = entities_of(f"{design.label}_meas-{measure.label}")
            with page.folded("Measures", measure.title, "Maps and tables"):
                section = Section(page, measure.title, entities)
                section.caveat(measure.caveat)
                outcome.report(section)
        Section(page, "More").links("The study", [("All answers", Path(REPORT), "")])

    build_page(
        page,
        [answers_html([_answer(study, tested)]), people],
        [_TERMS.format(study.route.both_ends)],
        [
            study.as_written(note)
            for title, note in study.notes
            if title == design.title
        ],
        add_body,
        partial(_methods, study, members, [design]),
    )


def _recordings(study: GroupAnalysis, folder: Path) -> Page:
    section = Section(page := Page("Direction of flow: recordings"), "Recordings")
    section.links(
        "Verdicts",
        (
            (
                ", ".join([_name_of(x), *(x.names[y] for y in x.part["entities"])]),
                Path(os.path.relpath(x.report, folder)),
                verdict.summary_in(x.measured).get("text", ""),
            )
            for x in study.members
        ),
    )
    table = study.summary_table().filter(_SHOWN)
    table["recording"] = list(map(_name_of, study.members))
    table["verdict_direction"] = list(map(_way, study.members))
    section.text("Analysed", table=table)
    section.warnings(merged(_warnings(study.members), "recording"))
    return page
