"""Every person of a group as a dot, with the mean and its interval."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from .._utils.arrays import Array
from .._utils.significance import format_pvalue
from ..core.meaning import FLOW
from ..viz.canvas import (
    AXIS_LABELS,
    LONGEST_NAME,
    SMALL_TEXT,
    Panels,
    finish,
    name_ticks,
    number,
    panels,
    plain,
    set_title,
)
from ..viz.groups import SIDE_COLOURS, grid, mean_and_margin
from .design import difference

if TYPE_CHECKING:
    from .flow_test import FlowTest

_MARGINS = AXIS_LABELS._replace(left=0.7, bottom=0.5)
_MOST_NAMES = 70


class Sample(NamedTuple):
    """People's values, (n_people, ...), with a mean and the ends of its interval."""

    name: str
    values: Array
    mean: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, name: str, values: Array) -> "Sample":
        """Take the mean of those who have a value, and its 95 % interval from t."""
        mean, margin = mean_and_margin(values)
        return cls(name, values, mean, mean - margin, mean + margin)


def plot_people(
    sides: list[Sample],
    effect: Sample | None,
    label: str,
    title: str,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw the sides, and then their difference; if that has people, join the pairs."""
    columns = sides + ([effect] if effect else [])
    size = (4.8, 4.3) if len(columns) <= 4 else (9.6, 4.3)
    figure, (ax,) = panels(axes, 1, 1, size, _MARGINS)
    span = _value_range(columns)
    places = [x + _swarm(y.values, span, 0.2) for x, y in enumerate(columns)]
    if effect and len(effect.values):
        ends = [x.values for x in sides]
        ax.plot(places[:2], ends, color="0.8", linewidth=0.4, zorder=1)
    for place, column in enumerate(columns):
        colour = "0.45" if column is effect else SIDE_COLOURS[place % len(SIDE_COLOURS)]
        _draw_dots(ax, places[place], column.values, colour, 4)
        beside = place + 0.3 * bool(len(column.values))
        _draw_means(ax, np.array([beside]), column, 4)
    letters = round(9 * size[0] / len(columns))
    ax.set_xticks(range(len(columns)), [_column_name(x, letters) for x in columns])
    ax.set_xlim(-0.5, len(columns) - 0.4)
    _frame(ax, label, title)
    return finish(figure, show)


def plot_people_by_site(
    sides: list[Sample],
    names: Sequence[str],
    marked: Array,
    label: str,
    title: str,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw samples of shape (n_people, n_sites), with a star over the marked sites."""
    room = 0.25 + 0.05 * min(max(map(len, names)), LONGEST_NAME)
    size = (4.8, 4.0) if len(names) * len(sides) <= 12 else (9.6, 3.4 + 1.3 * room)
    figure, (ax,) = panels(axes, 1, 1, size, _MARGINS._replace(bottom=room))
    sites, width, span = np.arange(len(names)), 0.8 / len(sides), _value_range(sides)
    dot = 2.6 if len(names) * len(sides) <= 40 else 1.6
    for place, side in enumerate(sides):
        centres = sites + (place + 0.5) * width - 0.4
        spread = [_swarm(x, span, 0.25 * width) - 0.15 * width for x in side.values.T]
        colour = SIDE_COLOURS[place % len(SIDE_COLOURS)]
        _draw_dots(ax, centres + np.transpose(spread), side.values, colour, dot)
        _draw_means(ax, centres + 0.28 * width, side, dot)
    top, along = np.full(marked.sum(), 0.97), ax.get_xaxis_transform()
    ax.plot(sites[marked], top, "k*", ms=4.5, mew=0, transform=along, gid="marked")
    ax.set_xticks(*name_ticks(names, _MOST_NAMES), rotation=90, size=SMALL_TEXT)
    ax.set_xlim(-0.6, len(names) - 0.4)
    ax.margins(y=0.14)
    if len(sides) > 1:
        ax.legend(
            [x for x in ax.lines if x.get_gid() == "people"],
            [plain(x.name) for x in sides],
            loc="lower center",
            ncols=len(sides),
            markerscale=5 / dot,
            fontsize=SMALL_TEXT,
            frameon=False,
            borderpad=0,
            handletextpad=0,
        )
    _frame(ax, label, title)
    return finish(figure, show)


def plot_slope(
    predictor: Array,
    slope: Sample,
    label: str,
    title: str,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw people over a predictor, and the tested slope through their mean.

    Without covariates, the band is the usual 95 % band of a least-squares line.
    """
    figure, (ax,) = panels(axes, 1, 1, (4.8, 4.3), _MARGINS)
    present = ~np.isnan(slope.values)
    x, y = predictor[present], slope.values[present]
    _draw_dots(ax, x, y, SIDE_COLOURS[0], 4)
    residuals, freedom = y - y.mean() - slope.mean * (x - x.mean()), len(y) - 2
    level = stdtrit(freedom, 0.975) * np.sqrt(residuals @ residuals / freedom / len(y))
    grid = np.linspace(x.min(), x.max())
    line = y.mean() + slope.mean * (grid - x.mean())
    margin = np.hypot(level, (slope.high - slope.mean) * (grid - x.mean()))
    ax.fill_between(grid, line - margin, line + margin, color="0.88", lw=0, zorder=0)
    ax.plot(grid, line, color="black", linewidth=1, gid="mean")
    ax.set_xlabel(plain(slope.name))
    _frame(ax, label, title)
    return finish(figure, show)


def plot_tests(tests: Mapping[str, "FlowTest"], cited: Mapping[str, str]) -> Figure:
    """Draw a panel for each test of one question, with the people's tested numbers.

    ``cited`` holds a last line for the title of the test that the answer rests on.
    """
    design = next(iter(tests.values())).design
    margins = _MARGINS._replace(left=0.55, bottom=0.55, right=0.06)
    figure, row = grid(None, len(tests), 2.7, margins)
    for ax, (name, test) in zip(row, tests.items(), strict=True):
        if design.kind.has_means:
            _draw_cells(ax, test)
        else:
            _draw_trend(ax, test)
        size = number(round(test.d, 2))
        title = f"{name}\nd = {size}, p = {format_pvalue(test.pvalue_bands)}"
        _frame(ax, "", f"{title}\n{cited.get(name, '')}".rstrip())
        if name in cited:
            ax.title.set_fontweight("bold")
            ax.set_facecolor("0.95")
    top = min(ax.get_position().y1 for ax in row[:4])
    for ax in row[:4]:  # a longer title must not make its panel shorter than the others
        left, bottom, width, _ = ax.get_position().bounds
        ax.set_position((left, bottom, width, top - bottom))
    meaning = FLOW if design.kind.has_means else design.meaning_of_people()
    row[0].set_ylabel(
        meaning.quantity("front-to-back flow") + " (z)" * design.kind.tests_z
    )
    return finish(figure, show=False)


def _draw_cells(axes: Axes, test: "FlowTest") -> None:
    """Draw each group in its colour, with a column for each of its conditions."""
    design, width = test.design, len(test.values)
    span = _value_range([Sample.of("", x) for x in test.values])
    letters = 24 // len(design.levels)
    for group, members in enumerate(design.groups[:, test.people]):
        samples = [Sample.of("", x[members]) for x in test.values]
        columns = group * width + np.arange(width)
        places = [
            x + _swarm(y.values, span, 0.2)
            for x, y in zip(columns, samples, strict=True)
        ]
        if width > 1:
            ends = [x.values for x in samples]
            axes.plot(places, ends, color="0.75", linewidth=0.4, zorder=1)
        colour = SIDE_COLOURS[group % len(SIDE_COLOURS)]
        for column, x, sample in zip(columns, places, samples, strict=True):
            _draw_dots(axes, x, sample.values, colour, 3.4)
            _draw_means(axes, np.array([column + 0.32]), sample, 3.4)
        name = design.levels[group] * design.kind.is_between
        axes.annotate(
            _column_name(samples[0]._replace(name=name), letters),
            (columns.mean(), 0),
            (0, -16 if width > 1 else -5),
            axes.get_xaxis_transform(),
            "offset points",
            ha="center",
            va="top",
        )
    names = list(design.conditions or ()) * len(design.levels)
    short = (x if len(x) <= letters / 2 + 1 else f"{x[: letters // 2]}…" for x in names)
    axes.set_xticks(range(len(names)), list(map(plain, short)), size=SMALL_TEXT)
    axes.set_xlim(-0.5, width * len(design.levels) - 0.4)


def _draw_trend(axes: Axes, test: "FlowTest") -> None:
    """Draw people over the predictor, and the tested slope through their mean."""
    x, y = test.design.tested[test.people, 0], difference(test.values)
    _draw_dots(axes, x, y, SIDE_COLOURS[0], 3.4)
    ends = np.array([x.min(), x.max()])
    line = y.mean() + test.estimate * (ends - x.mean())
    axes.plot(ends, line, color="black", linewidth=1, gid="mean")
    axes.locator_params("x", nbins=4)
    axes.set_xlabel(plain(str(getattr(test.design.predictor, "name", ""))))


def _value_range(samples: list[Sample]) -> float:
    values = np.concatenate([x.values.ravel() for x in samples])
    return float(np.ptp(np.append(values[~np.isnan(values)], 0))) or 1.0


def _swarm(values: Array, span: float, reach: float) -> Array:
    """Return sideways steps that keep people with similar values apart."""
    rows = np.nan_to_num(np.rint(values / span * 35), nan=np.inf)
    same = (rows[:, None] == rows) & np.isfinite(rows)
    steps = np.tril(same, -1).sum(axis=1) - np.maximum(same.sum(axis=1) - 1, 0) / 2
    return np.asarray(reach * steps / np.abs(steps).max(initial=2.5))


def _draw_dots(axes: Axes, x: Array, y: Array, colour: str, size: float) -> None:
    axes.plot(
        x.ravel(),
        y.ravel(),
        "o",
        color=colour,
        ms=size,
        mew=0,
        alpha=0.65,
        gid="people",
    )


def _draw_means(axes: Axes, x: Array, sample: Sample, size: float) -> None:
    axes.vlines(
        x, sample.low, sample.high, "black", lw=size / 3.5, zorder=3, gid="interval"
    )
    axes.plot(x, np.ravel(sample.mean), "ks", ms=size, mew=0, zorder=3, gid="mean")


def _column_name(column: Sample, letters: int) -> str:
    lines = textwrap.wrap(column.name, letters, max_lines=2, placeholder="…")
    if count := (~np.isnan(column.values)).sum():
        lines.append(f"n = {count}")
    return plain("\n".join(lines))


def _frame(axes: Axes, label: str, title: str) -> None:
    axes.axhline(0, color="black", linewidth=0.5, zorder=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params("y", nbins=6, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter(lambda x, _: number(x))
    axes.set_ylabel(label)
    set_title(axes, plain(title))
