"""A figure as a PNG for a page, or as a vector file for a paper."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager, rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

_MAP_DPI = 400  # the colours of a map are pixels in a vector file too


def find_fonts(figure: Figure) -> str:
    """Take letters that a text's font lacks from others; return those none has."""
    lacking = set()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        letters = filter(str.isprintable, text.get_text())
        found = {x: _font_with(x) for x in letters if not own.get_char_index(ord(x))}
        lacking |= {letter for letter, font in found.items() if font is None}
        others = filter(None, found.values())
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *others])))
    return "".join(sorted(lacking))


@cache
def _font_with(letter: str) -> str | None:
    """Name an installed font that has a letter, and not just a box for it."""
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda x: x.name):
        if entry.style == "normal" and "last" not in entry.name.lower():  # Last Resort
            with suppress(OSError, RuntimeError):  # it may be gone, or hold bitmaps
                if font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                    return entry.name
    return None


@contextmanager
def _without_glyph_warnings() -> Iterator[None]:
    """Spare the console a warning for each letter; the caption names them once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not")
        yield


@_without_glyph_warnings()
def as_png(figure: Figure) -> bytes:
    """Draw a figure at its own size and resolution, whatever savefig's settings are."""
    content = io.BytesIO()
    FigureCanvasAgg(figure).print_png(content, pil_kwargs={"compress_level": 1})
    return content.getvalue()


@_without_glyph_warnings()
def as_vector(figure: Figure, kind: str) -> bytes:
    """Return an SVG or PDF of the figure's own size, whose text can be edited."""
    content = io.BytesIO()
    with rc_context(
        {
            "svg.fonttype": "none",
            "pdf.fonttype": 42,  # TrueType; journals refuse the default, Type 3
            "savefig.bbox": "standard",
            "svg.hashsalt": "mne-psi",  # with no date, equal figures make equal files
        }
    ):
        undated = {"Date" if kind == "svg" else "CreationDate": None}
        figure.savefig(content, format=kind, dpi=_MAP_DPI, metadata=undated)
    return content.getvalue()
