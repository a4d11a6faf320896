"""Every person of a group as a dot, with the mean and its interval."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from .._utils.arrays import Array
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
from ..viz.groups import SIDE_COLOURS, mean_and_margin

PEOPLE_MARGINS = AXIS_LABELS._replace(left=0.7, bottom=0.5)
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
    figure, (ax,) = panels(axes, 1, 1, size, PEOPLE_MARGINS)
    span = value_range(columns)
    places = [x + swarm(y.values, span, 0.2) for x, y in enumerate(columns)]
    if effect and len(effect.values):
        ends = [x.values for x in sides]
        ax.plot(places[:2], ends, color="0.8", linewidth=0.4, zorder=1)
    for place, column in enumerate(columns):
        colour = "0.45" if column is effect else SIDE_COLOURS[place % len(SIDE_COLOURS)]
        draw_dots(ax, places[place], column.values, colour, 4)
        beside = place + 0.3 * bool(len(column.values))
        draw_means(ax, np.array([beside]), column, 4)
    letters = round(9 * size[0] / len(columns))
    ax.set_xticks(range(len(columns)), [column_name(x, letters) for x in columns])
    ax.set_xlim(-0.5, len(columns) - 0.4)
    frame_people(ax, label, title)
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
    figure, (ax,) = panels(axes, 1, 1, size, PEOPLE_MARGINS._replace(bottom=room))
    sites, width, span = np.arange(len(names)), 0.8 / len(sides), value_range(sides)
    dot = 2.6 if len(names) * len(sides) <= 40 else 1.6
    for place, side in enumerate(sides):
        centres = sites + (place + 0.5) * width - 0.4
        spread = [swarm(x, span, 0.25 * width) - 0.15 * width for x in side.values.T]
        colour = SIDE_COLOURS[place % len(SIDE_COLOURS)]
        draw_dots(ax, centres + np.transpose(spread), side.values, colour, dot)
        draw_means(ax, centres + 0.28 * width, side, dot)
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
    frame_people(ax, label, title)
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
    figure, (ax,) = panels(axes, 1, 1, (4.8, 4.3), PEOPLE_MARGINS)
    present = ~np.isnan(slope.values)
    x, y = predictor[present], slope.values[present]
    draw_dots(ax, x, y, SIDE_COLOURS[0], 4)
    residuals, freedom = y - y.mean() - slope.mean * (x - x.mean()), len(y) - 2
    level = stdtrit(freedom, 0.975) * np.sqrt(residuals @ residuals / freedom / len(y))
    grid = np.linspace(x.min(), x.max())
    line = y.mean() + slope.mean * (grid - x.mean())
    margin = np.hypot(level, (slope.high - slope.mean) * (grid - x.mean()))
    ax.fill_between(grid, line - margin, line + margin, color="0.88", lw=0, zorder=0)
    ax.plot(grid, line, color="black", linewidth=1, gid="mean")
    ax.set_xlabel(plain(slope.name))
    frame_people(ax, label, title)
    return finish(figure, show)


def value_range(samples: list[Sample]) -> float:
    """Return the span of all values and zero, or 1 if there is none."""
    values = np.concatenate([x.values.ravel() for x in samples])
    return float(np.ptp(np.append(values[~np.isnan(values)], 0))) or 1.0


def swarm(values: Array, span: float, reach: float) -> Array:
    """Return sideways steps that keep people with similar values apart."""
    rows = np.nan_to_num(np.rint(values / span * 35), nan=np.inf)
    same = (rows[:, None] == rows) & np.isfinite(rows)
    steps = np.tril(same, -1).sum(axis=1) - np.maximum(same.sum(axis=1) - 1, 0) / 2
    return np.asarray(reach * steps / np.abs(steps).max(initial=2.5))


def draw_dots(axes: Axes, x: Array, y: Array, colour: str, size: float) -> None:
    """Draw a dot for each person."""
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


def draw_means(axes: Axes, x: Array, sample: Sample, size: float) -> None:
    """Draw a square for each mean, and a bar for its interval."""
    axes.vlines(
        x, sample.low, sample.high, "black", lw=size / 3.5, zorder=3, gid="interval"
    )
    axes.plot(x, np.ravel(sample.mean), "ks", ms=size, mew=0, zorder=3, gid="mean")


def column_name(column: Sample, letters: int) -> str:
    """Give a name in lines of so many letters, and the number of people."""
    lines = textwrap.wrap(column.name, letters, max_lines=2, placeholder="…")
    if count := (~np.isnan(column.values)).sum():
        lines.append(f"n = {count}")
    return plain("\n".join(lines))


def frame_people(axes: Axes, label: str, title: str) -> None:
    """Add the line of zero, the label of the values, and the title."""
    axes.axhline(0, color="black", linewidth=0.5, zorder=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params("y", nbins=6, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter(lambda x, _: number(x))
    axes.set_ylabel(label)
    set_title(axes, plain(title))
