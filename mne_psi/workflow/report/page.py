"""An mne.Report in which whatever comes from a file stays text."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape
from itertools import count
from pathlib import Path
from typing import NamedTuple, NewType, TypeAlias
from urllib.parse import quote

import mne
import pandas as pd
from matplotlib.figure import Figure

from ..._utils.messages import Finding
from ..._utils.writing import NOT_AVAILABLE, atomic_path
from .figure_files import as_png, as_vector, find_fonts
from .papers import Bibliography

Entities: TypeAlias = Mapping[str, str | None]
Picture: TypeAlias = tuple[str, Figure, str]
"""A title, a figure and its caption."""
ShownTable: TypeAlias = pd.DataFrame | dict[str, str]
Html = NewType("Html", str)
"""Text that has been escaped."""
NO_HTML = Html("")
LEVEL_NAMES = {
    "brain": "in the brain",
    "scalp": "on the scalp only",
    "none": "nothing found",
}


class Answer(NamedTuple):
    """What a report opens with; ``level`` sums it up in a table of several."""

    subject: str
    text: str
    level: str = ""

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}" if self.subject else self.text


class Page(mne.Report):
    """A report that also keeps its figures as vector files, if it has a format.

    Attributes
    ----------
    figure_format : "svg" | "pdf" | None
        The format of the files.
    figure_files : list of (dict, bytes)
        The entities that name each file, and its content.
    is_brief : bool
        Whether the figures of details are left out.
    shown : list of (str, dict)
        The title and the entities of each figure that has been drawn.
    """

    def __init__(
        self,
        title: str | None = None,
        figure_format: str | None = None,
        is_brief: bool = False,
    ):
        super().__init__(title=title, verbose="error")
        self.is_brief = is_brief
        self.figure_format = figure_format
        self.figure_files: list[tuple[Entities, bytes]] = []
        self._items: list[tuple[str, str, str]] = []
        self._fold: list[tuple[str, str, str]] | None = None
        self.caveats: set[str] = set()
        self.shown: list[tuple[str, Entities]] = []

    def add_item(self, section: str, title: str, html: str) -> None:
        """Add to a section."""
        if self._fold is not None:
            self._fold.append((section, title, html))
            return
        self._items.append((section, title, html))
        _add_html(self, section, title, html)

    @contextmanager
    def folded(self, section: str, title: str, label: str) -> Iterator[None]:
        """Make all that is added meanwhile one item, which opens at a click."""
        items: list[tuple[str, str, str]] = []
        self._fold = items
        try:
            yield
        finally:
            self._fold = None
        html, last = "", title
        for own, heading, content in items:
            html += f'<h4 class="mt-4">{escape(own)}</h4>' * (own != last)
            html, last = f'{html}<h6 class="mt-3">{escape(heading)}</h6>{content}', own
        if html:
            self.add_item(section, title, fold(label, Html(html)))

    def drawn(self, picture: Picture, entities: Entities) -> Html:
        """Draw a figure with its caption, and keep its file."""
        title, figure, caption = picture
        if getattr(figure, "is_empty", False):
            return Html("<p>There is no pair to show.</p>")
        if lacking := find_fonts(figure):
            caption += f" No font on this computer has the letters {lacking}."
        html = _picture(as_png(figure), title, caption)
        self._keep_figure(figure, title, entities)
        self.shown.append((title, entities))
        return Html(html)

    def copy_into(self, report: mne.Report) -> None:
        """Add all items to another report, in sections that carry this one's title."""
        for section, title, html in self._items:
            _add_html(report, f"{self.title}: {section}", title, html)

    def _keep_figure(self, figure: Figure, title: str, entities: Entities) -> None:
        """Keep a figure under a name that no other has, such as ``plot-NetFlux``."""
        if self.figure_format is None:
            return
        words = "".join(
            x[0].upper() + x[1:] for x in re.findall(r"[A-Za-z0-9]+", title)
        )
        taken = [own for own, _ in self.figure_files]
        labels = (f"{words or 'Figure'}{n if n > 1 else ''}" for n in count(1))
        names = ({**entities, "plot": label} for label in labels)
        name = next(x for x in names if x not in taken)
        self.figure_files.append((name, as_vector(figure, self.figure_format)))


def _add_html(report: mne.Report, section: str, title: str, html: str) -> None:
    tag = re.sub(r"\W+", "-", section.lower()).strip("-")
    report.add_html(html, title, section=section, tags=(tag,))


class Section:
    """Adds items to one section of a report.

    ``entities`` name the files of its figures. ``compared`` holds the results of all
    conditions, with which its figures should share their colour scales.
    """

    def __init__(
        self,
        report: Page,
        name: str,
        entities: Entities | None = None,
        compared: Sequence[Mapping[str, object]] = (),
    ):
        self._report, self._entities, self._compared = report, entities or {}, compared
        self._add = partial(report.add_item, name)

    def compared(self, *measures: str) -> list[object]:
        """Return the results of these measures in all conditions of this band."""
        return [x[name] for x in self._compared for name in measures if name in x]

    def text(
        self, title: str, *paragraphs: str, table: ShownTable | None = None
    ) -> None:
        """Add paragraphs, and then a DataFrame or a dict as a table."""
        html = "".join(map(paragraph, paragraphs))
        if table is not None:
            html += table_html(table)
        self._add(title, html)

    def show(self, title: str, *parts: Html) -> None:
        """Add what has been drawn or folded."""
        self._add(title, "".join(parts))

    def has_shown(self, title: str) -> bool:
        """Whether the page has this figure of this section already."""
        return (title, self._entities) in self._report.shown

    def links(self, title: str, links: Iterable[tuple[str, Path, str]]) -> None:
        """Add a list of links, each with its name, relative path and a remark."""
        items = (
            f'<li><a href="{quote(path.as_posix())}">{escape(name)}</a> '
            f"{escape(text)}</li>"
            for name, path, text in links
        )
        self._add(title, f"<ul>{''.join(items)}</ul>")

    def warnings(self, notes: Iterable[Finding | str]) -> None:
        """Add warnings, if there are any."""
        boxes = [
            f'<div class="alert alert-warning">{escape(str(x))}</div>' for x in notes
        ]
        if boxes:
            self._add("Warnings", "".join(boxes))

    def caveat(self, text: str) -> None:
        """Add what a reader must know, unless the page has said it already."""
        if text and text not in self._report.caveats:
            self._report.caveats.add(text)
            self._add(
                "Keep in mind", f'<div class="alert alert-info">{escape(text)}</div>'
            )

    def figure(self, title: str, figure: Figure, caption: str) -> None:
        """Add a figure."""
        self._add(title, self._report.drawn((title, figure, caption), self._entities))

    def detail(self, title: str, draw: Callable[[], Figure], caption: str) -> None:
        """Add a figure, unless the page is brief."""
        if not self._report.is_brief:
            self.figure(title, draw(), caption)


def paragraph(text: str) -> Html:
    """Escape a text."""
    return Html(f"<p>{escape(text)}</p>")


def fold(label: str, *parts: Html) -> Html:
    """Hide content under a label until the reader clicks on it."""
    summary = f'<summary class="text-primary mb-2">{escape(label)}</summary>'
    return Html(f"<details>{summary}{''.join(parts)}</details>")


def answers_html(answers: Sequence[Answer], beside: Html = NO_HTML) -> Html:
    """Give one answer in large print and several as a table, beside a figure."""
    if len(answers) == 1:
        subject, text, _ = answers[0]
        head = f"<strong>{escape(subject)}</strong><br>" * bool(subject)
        html = f'<div class="fs-5">{head}{escape(text)}</div>'
    else:
        rows = "".join(
            f'<tr><td style="min-width: 9em"><strong>{escape(subject)}</strong>'
            f"{'<br>' * bool(subject)}<em>{escape(level)}</em></td>"
            f"<td>{escape(text)}</td></tr>"
            for subject, text, level in answers
        )
        html = f'<table class="table table-sm">{rows}</table>'
    figure = f'<div class="col-lg-5">{beside}</div>' * bool(beside)
    return Html(
        f'<div class="row align-items-center mb-3"><div class="col">{html}</div>'
        f"{figure}</div>"
    )


def build_page(
    page: Page,
    opening: Sequence[Html],
    notes: Sequence[str],
    warnings: Iterable[Finding | str],
    add_body: Callable[[Page], None],
    methods: Callable[[Bibliography], tuple[str, str]],
) -> Page:
    """Fill a report as all are laid out: answers, warnings, details and methods.

    ``methods`` gives the paragraph to paste into a paper, and the one of the details.
    """
    with mne.use_log_level("error"):
        summary = Section(page, "Summary")
        small = (
            Html(f'<p class="small text-muted mb-1">{escape(x)}</p>') for x in notes
        )
        summary.show("What was found", *opening, *small)
        summary.warnings(warnings)
        add_body(page)
        closing, cite = Section(page, "Methods"), Bibliography()
        short, details = methods(cite)
        closing.text("What was done", short)
        closing.show("In detail", fold("All steps and rules", paragraph(details)))
        closing.text("References", *cite.entries())
    return page


def write_report(report: mne.Report, path: Path) -> None:
    """Write the HTML, whole or not at all."""
    with atomic_path(path) as partial:
        report.save(partial, open_browser=False, verbose="error")


def write_figures(report: Page, path_of: Callable[[str, Entities], Path]) -> None:
    """Write each figure to the path of its name's ending and its entities."""
    for entities, content in report.figure_files:
        path = path_of(f"figure.{report.figure_format}", entities)
        with atomic_path(path) as partial:
            partial.write_bytes(content)


def _picture(png: bytes, title: str, caption: str) -> str:
    return (
        '<figure class="figure mx-auto d-block">'
        f'<img class="figure-img img-fluid mx-auto my-0 d-block" alt="{escape(title)}" '
        f'src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        f'<figcaption class="figure-caption text-center">{escape(caption)}</figcaption>'
        "</figure>"
    )


def table_html(table: ShownTable) -> Html:
    """Lay out a DataFrame, or a dict as two columns without a head."""
    is_facts = isinstance(table, dict)
    frame = pd.DataFrame(table.items()) if isinstance(table, dict) else table
    html = frame.to_html(
        index=False,
        header=not is_facts,
        na_rep=NOT_AVAILABLE,
        float_format=lambda number: f"{number:.3g}",
        border=0,
        justify="left",
        classes="table table-sm table-striped",
    )
    if frame.index.nlevels == 2:  # a heading above each block of rows
        head, *rows = html.split("<tr>")
        for place, (heading, number) in enumerate(frame.index):
            cell = f'<th colspan="{frame.shape[1]}" class="pt-3">{escape(heading)}</th>'
            head += f"<tr>{cell}</tr>" * (number == 0) + f"<tr>{rows[place]}"
        html = head.replace(" table-striped", " small")
    return Html(f'<div class="table-responsive">{html}</div>')
