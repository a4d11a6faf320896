"""A study's tests in pictures: all effects, and the people in those of a question."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from .._utils.significance import SIGNIFICANCE, format_pvalue
from ..core.meaning import FLOW
from ..viz.canvas import SMALL_TEXT, TWO_COLUMNS, Margins, finish, number, panels, plain
from ..viz.groups import SIDE_COLOURS, level_tops, panel_rows
from .design import difference
from .flow_test import FlowTest
from .plots import (
    PEOPLE_MARGINS,
    Sample,
    column_name,
    draw_dots,
    draw_means,
    frame_people,
    swarm,
    value_range,
)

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
    _respace(axes, left=_LABELS, wspace=0.12)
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
        leader = plain(asked[0].route.leader())
        label += f" Positive: a {' or a '.join(dict.fromkeys(signed))} of {leader}."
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


def _respace(row: list[Axes], **spacing: float) -> None:
    """Change the grid; matplotlib itself moves only the axes that pyplot knows."""
    cells = cast(GridSpec, row[0].get_gridspec())
    cells.update(**spacing)
    for place, ax in enumerate(row):
        ax.set_subplotspec(cells[place])


def plot_tests(tests: Mapping[str, FlowTest], cited: Mapping[str, str]) -> Figure:
    """Draw a panel for each test of one question, with the people's tested numbers.

    ``cited`` holds a last line for the title of the test that the answer rests on.
    """
    design = next(iter(tests.values())).design
    margins = PEOPLE_MARGINS._replace(left=0.55, bottom=0.75, right=0.06)
    figure, row = panel_rows(None, len(tests), 2.8, margins)
    if 2 < len(row) <= 4:  # only the first has a label on its left
        _respace(row, wspace=0.28)
    for ax, (name, test) in zip(row, tests.items(), strict=True):
        if design.kind.has_means:
            _draw_cells(ax, test)
        else:
            _draw_trend(ax, test)
        size = f"{test.d:z.2f}".replace("-", "\N{MINUS SIGN}")
        title = f"{name}\nd = {size}, p = {format_pvalue(test.pvalue_bands)}"
        frame_people(ax, "", f"{title}\n{cited.get(name, '')}".rstrip())
        if name in cited:
            ax.title.set_fontweight("bold")
            ax.set_facecolor("0.95")
    level_tops(row)
    meaning = FLOW if design.kind.has_means else design.meaning_of_people()
    row[0].set_ylabel(
        plain(meaning.quantity(design.route.noun)) + " (z)" * design.kind.tests_z
    )
    return finish(figure, show=False)


def _draw_cells(axes: Axes, test: FlowTest) -> None:
    """Draw each group in its colour, with a column for each of its conditions."""
    design, width = test.design, len(test.values)
    span = value_range([Sample.of("", x) for x in test.values])
    letters = 28 // len(design.levels)
    names = [_wrapped(x, letters // 2) for x in design.conditions or ()]
    below = 5 + 9 * max((x.count("\n") + 1 for x in names), default=0)  # in points
    for group, members in enumerate(design.groups[:, test.people]):
        samples = [Sample.of("", x[members]) for x in test.values]
        columns = group * width + np.arange(width)
        places = [
            x + swarm(y.values, span, 0.2)
            for x, y in zip(columns, samples, strict=True)
        ]
        if width > 1:
            ends = [x.values for x in samples]
            axes.plot(places, ends, color="0.75", linewidth=0.4, zorder=1)
        colour = SIDE_COLOURS[group % len(SIDE_COLOURS)]
        for column, x, sample in zip(columns, places, samples, strict=True):
            draw_dots(axes, x, sample.values, colour, 3.4)
            draw_means(axes, np.array([column + 0.32]), sample, 3.4)
        name = design.levels[group] * design.kind.is_between
        axes.annotate(
            column_name(samples[0]._replace(name=name), letters),
            (columns.mean(), 0),
            (0, -below),
            axes.get_xaxis_transform(),
            "offset points",
            ha="center",
            va="top",
        )
    names *= len(design.levels)
    axes.set_xticks(range(len(names)), list(map(plain, names)), size=SMALL_TEXT)
    axes.set_xlim(-0.5, width * len(design.levels) - 0.4)


def _wrapped(name: str, letters: int) -> str:
    return textwrap.fill(name, max(letters, 4), max_lines=2, placeholder="…")


def _draw_trend(axes: Axes, test: FlowTest) -> None:
    """Draw people over the predictor, and the tested slope through their mean."""
    x, y = test.design.tested[test.people, 0], difference(test.values)
    draw_dots(axes, x, y, SIDE_COLOURS[0], 3.4)
    ends = np.array([x.min(), x.max()])
    line = y.mean() + test.estimate * (ends - x.mean())
    axes.plot(ends, line, color="black", linewidth=1, gid="mean")
    axes.locator_params("x", nbins=4)
    axes.set_xlabel(plain(str(getattr(test.design.predictor, "name", ""))))
