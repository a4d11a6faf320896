"""An mne.Report in which whatever comes from a file stays text."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape
from itertools import count
from pathlib import Path
from typing import NamedTuple, TypeAlias
from urllib.parse import quote

import mne
import pandas as pd
from matplotlib.figure import Figure

from ..._utils.messages import Finding
from ..._utils.writing import NOT_AVAILABLE, atomic_path
from .figure_files import as_png, as_vector
from .papers import Bibliography

Entities: TypeAlias = Mapping[str, str | None]
Picture: TypeAlias = tuple[str, Figure, str]
"""A title, a figure and its caption."""
ShownTable: TypeAlias = pd.DataFrame | dict[str, str]


class Answer(NamedTuple):
    """What a report opens with; ``entities`` name the file of the picture."""

    subject: str
    text: str
    picture: Picture | None = None
    entities: Entities | None = None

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
        self.caveats: set[str] = set()

    def add_item(self, section: str, title: str, html: str) -> None:
        """Add to a section."""
        self._items.append((section, title, html))
        _add_html(self, section, title, html)

    def copy_into(self, report: mne.Report) -> None:
        """Add all items to another report, in sections that carry this one's title."""
        for section, title, html in self._items:
            _add_html(report, f"{self.title}: {section}", title, html)

    def keep_figure(self, figure: Figure, title: str, entities: Entities) -> None:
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
        html = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs)
        if table is not None:
            html += _table(table)
        self._add(title, html)

    def answers(self, title: str, answers: Sequence[Answer], *notes: str) -> None:
        """Add answers, each beside its picture, and then notes in small print."""
        html = ""
        for subject, text, picture, entities in answers:
            head = f"<strong>{escape(subject)}</strong><br>" * bool(subject)
            size = "fs-5" if len(answers) == 1 else ""
            html += '<div class="row align-items-center mb-3">'
            html += f'<div class="col {size}">{head}{escape(text)}</div>'
            if picture:
                html += f'<div class="col-lg-5">{self._drawn(*picture, entities)}</div>'
            html += "</div>"
        html += "".join(
            f'<p class="small text-muted mb-1">{escape(x)}</p>' for x in notes
        )
        self._add(title, html)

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
        self._add(title, self._drawn(title, figure, caption))

    def detail(self, title: str, draw: Callable[[], Figure], caption: str) -> None:
        """Add a figure, unless the page is brief."""
        if not self._report.is_brief:
            self.figure(title, draw(), caption)

    def _drawn(
        self, title: str, figure: Figure, caption: str, entities: Entities | None = None
    ) -> str:
        if getattr(figure, "is_empty", False):
            return "<p>There is no pair to show.</p>"
        html = _picture(as_png(figure), title, caption)
        self._report.keep_figure(figure, title, entities or self._entities)
        return html


def build_page(
    page: Page,
    answers: Sequence[Answer],
    notes: Sequence[str],
    warnings: Sequence[Finding],
    add_body: Callable[[Page], None],
    methods: Callable[[Bibliography], str],
) -> Page:
    """Fill a report as all are laid out: answers, warnings, details and methods."""
    with mne.use_log_level("error"):
        opening = Section(page, "Summary")
        opening.answers("What was found", answers, *notes)
        opening.warnings(warnings)
        add_body(page)
        closing, cite = Section(page, "Methods"), Bibliography()
        closing.text("What was done", methods(cite))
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


def _table(table: ShownTable) -> str:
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
    return f'<div class="table-responsive">{html}</div>'
