"""All tests of a study in one picture."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from .._utils.significance import SIGNIFICANCE
from ..viz.canvas import SMALL_TEXT, TWO_COLUMNS, Margins, finish, number, panels, plain
from .flow_test import FlowTest

_ROW_INCHES, _LETTERS = 0.24, 34
_LABELS = 0.24  # of the width


def plot_forest(
    questions: Sequence[str], columns: Mapping[str, Mapping[int, FlowTest]]
) -> Figure:
    """Draw a panel for each measure, which holds tests by the number of their row."""
    margins = Margins(left=0.06, bottom=0.55, right=0.06, top=0.3)
    height = margins.bottom + margins.top + _ROW_INCHES * len(questions)
    width = TWO_COLUMNS / len(columns)
    figure, axes = panels(None, 1, len(columns), (6.1 * width, 6.1 * height), margins)
    cast(GridSpec, axes[0].get_gridspec()).update(left=_LABELS, wspace=0.12)
    ends = {
        name: {row: _interval_ends(test) for row, test in tests.items()}
        for name, tests in columns.items()
    }
    sizes = np.abs([x for own in ends.values() for x in own.values()])
    reach = 1.08 * sizes[np.isfinite(sizes)].max(initial=1)
    for ax, (name, tests) in zip(axes, columns.items(), strict=True):
        for row in range(0, len(questions), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.955", lw=0, zorder=0)
        for row, test in tests.items():
            is_found = test.pvalue_bands < SIGNIFICANCE
            colour = "#b2182b" if is_found else "0.25"
            low, _, high = np.clip(ends[name][row], -reach, reach)
            style = ":" if np.isinf(test.high) else "-"  # an interval without ends
            ax.plot([low, high], [row, row], style, color=colour, lw=0.9)
            fill = colour if is_found else "white"
            ax.plot(test.d, row, "o", ms=3.6, mec=colour, mfc=fill, mew=0.8)
        ax.axvline(0, color="0.45", lw=0.6, zorder=1)
        ax.set(xlim=(-reach, reach), ylim=(len(questions) - 0.5, -0.5), yticks=[])
        ax.locator_params("x", nbins=5, steps=[1, 2, 5, 10], symmetric=True)
        ax.xaxis.set_major_formatter(lambda x, _: number(x))
        ax.spines[["left", "top", "right"]].set_visible(False)
        ax.set_title(plain(name), y=1, pad=3)
    labels = (
        textwrap.fill(x, _LETTERS, max_lines=2, placeholder="…") for x in questions
    )
    axes[0].set_yticks(range(len(questions)), list(map(plain, labels)), size=SMALL_TEXT)
    axes[0].tick_params(axis="y", length=0)
    asked = [x.design for tests in columns.values() for x in tests.values()]
    signed = [x.meaning().lead for x in asked if x.kind.has_sign]
    label = "Effect size d, with its 95 % interval."
    if signed:
        label += f" Positive: a {' or a '.join(dict.fromkeys(signed))} of the front."
    if len(signed) < len(asked):
        label += "\nAmong several groups, d is always positive, and has no direction."
    figure.text(
        (1 + _LABELS) / 2,
        0.27 / height,
        label,
        ha="center",
        va="top",
    )
    return finish(figure, show=False)


def _interval_ends(test: FlowTest) -> tuple[float, float, float]:
    """Return the interval in the unit of d, with d between its ends."""
    unit = test.d / test.estimate if test.estimate else np.nan
    return test.low * unit, test.d, test.high * unit
