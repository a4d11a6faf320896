"""A recording's report in words alone, which takes a hundredth of the space."""

from collections.abc import Iterable
from html import escape

from .report.papers import Bibliography
from .report.sentences import TERMS
from .run_report import headlines, methods_of
from .run_results import Run

_NO_FIGURES = (
    "To save time and space, this report has no figures. To draw them, run the study "
    "with --figures svg, and without --text-reports (text_reports in study.toml)."
)


def text_report(run: Run, title: str) -> str:
    """Return a page of HTML with the verdicts, the warnings and the methods."""
    paragraph, details = methods_of(run, cite := Bibliography())
    sections = {
        "What was found": [*headlines(run), TERMS, _NO_FIGURES],
        "Warnings": [x.message for x in run.warnings],
        "Methods": [paragraph],
        "Details of the methods": [details],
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
