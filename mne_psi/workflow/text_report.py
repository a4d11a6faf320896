"""A recording's report in words alone, which takes a hundredth of the space."""

from collections.abc import Iterable
from html import escape

from .._version import __version__
from .methods import parameters_of, write_methods
from .report.papers import Bibliography
from .report.sentences import TERMS
from .run_report import headlines
from .run_results import Run

_NO_FIGURES = (
    "To save time and space, this report has no figures (--text-reports). With "
    "--figures svg, the study draws all of them."
)


def text_report(run: Run, title: str) -> str:
    """Return a page of HTML with the verdicts, the warnings and the methods."""
    methods = write_methods(
        cite := Bibliography(),
        versions=[__version__],
        preparation=(action for step in run.steps for action in step.actions),
        parameters=[parameters_of(part) for part in run.parts],
    )
    sections = {
        "What was found": [*headlines(run), TERMS, _NO_FIGURES],
        "Warnings": [x.message for x in run.warnings],
        "What was done": [methods],
        "References": list(cite.entries()),
    }
    body = "".join(f"<h2>{x}</h2>\n{_paragraphs(y)}" for x, y in sections.items() if y)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f"<title>{escape(title)}</title>\n"
        '<body style="max-width: 50em; margin: 2em auto; font: 1em/1.5 sans-serif">\n'
        f"<h1>{escape(title)}</h1>\n{body}</body>\n</html>\n"
    )


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>\n" for text in texts)
