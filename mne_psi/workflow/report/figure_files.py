"""A figure as a PNG for a page, or as a vector file for a paper."""

import io

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_MAP_DPI = 400  # the colours of a map are pixels in a vector file too


def as_png(figure: Figure) -> bytes:
    """Draw a figure at its own size and resolution, whatever savefig's settings are."""
    content = io.BytesIO()
    FigureCanvasAgg(figure).print_png(content, pil_kwargs={"compress_level": 1})
    return content.getvalue()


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
