"""Descriptions of the parameters that many functions share."""

import re
import textwrap
from typing import TypeVar

Documented = TypeVar("Documented")

_SHARED = {
    "band": """
band : int | (float, float)
    The band's number, or its edges in Hz.""",
    "alpha": """
alpha : float
    The level of significance.""",
    "correction": """
correction : "fdr" | "bonferroni" | None
    The correction, over all entries and bands: Benjamini and Hochberg's false
    discovery rate, or Bonferroni's bound.""",
    "vmax": """
vmax : float | None
    The end of the colour scale; None takes the largest size, but at least 5.""",
    "cmap_vlim": """
cmap : str | matplotlib.colors.Colormap | None
    Your own colour map, which is spread evenly over the scale. None has white at zero.
vlim : (float | None, float | None)
    The two ends of the scale, as in MNE. None chooses an end as usual.""",
    "axes": """
axes : matplotlib.axes.Axes | None
    Where to draw.""",
    "axes_by_type": """
axes : matplotlib.axes.Axes | list | None
    Where to draw: one axes for each channel type.""",
    "show_figure": """
show : bool
    Whether to show the figure.

Returns
-------
figure : matplotlib.figure.Figure
    The figure.""",
    "show": """
show : bool
    Whether to show the figure.""",
    "verbose": """
verbose : bool | str | int | None
    MNE's log level for this call.""",
}


def fill_doc(documented: Documented) -> Documented:
    """Replace each line ``%(name)s`` of a docstring, as MNE's decorator does."""
    if documented.__doc__:  # python -OO removes it
        documented.__doc__ = re.sub(
            r"(?m)^( *)%\((\w+)\)s$",
            lambda line: textwrap.indent(_SHARED[line[2]].lstrip(), line[1]),
            documented.__doc__,
        )
    return documented
