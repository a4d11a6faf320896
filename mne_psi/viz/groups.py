"""The groups and conditions of a study, side by side."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.special import stdtrit

from .._utils.arrays import Array
from .canvas import (
    AXIS_LABELS,
    SMALL_TEXT,
    TWO_COLUMNS,
    Cmap,
    Limits,
    Margins,
    Panels,
    add_colorbar,
    bar_text,
    centred_colours,
    finish,
    number,
    panels,
    plain,
    set_title,
)
from .head import heads

SIDE_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
"""One for each group or condition; the colour-blind can tell them apart."""

Curves: TypeAlias = Mapping[str, Mapping[str, Array]]
"""By the title of a panel and the name of a line, an array (n_people, n_freqs)."""

_MOST_IN_A_ROW = 4
_SHOWN_DB = 60


def mean_and_margin(values: Array) -> tuple[Array, Array]:
    """Return the mean of the rows that have a value, and half its 95 % interval."""
    count = (~np.isnan(values)).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
    freedom = np.where(count > 1, count - 1, np.nan)
    variance = np.nansum((values - mean) ** 2, axis=0) / freedom
    return mean, stdtrit(freedom, 0.975) * np.sqrt(variance / count)


def panel_rows(
    axes: Panels, count: int, height: float, margins: Margins
) -> tuple[Figure, list[Axes]]:
    """Make or check ``count`` panels, in even rows that are ``height`` inches high."""
    if axes is not None:
        return panels(axes, 1, count, (1, 1))
    n_rows = -(-count // _MOST_IN_A_ROW)
    n_columns = -(-count // n_rows)
    size = (TWO_COLUMNS / max(n_columns, 2), height)
    figure, made = panels(None, n_rows, n_columns, size, margins)
    for spare in made[count:]:
        spare.remove()
    return figure, made[:count]


def level_tops(made: list[Axes]) -> None:
    """Give our own panels the height of the one whose title takes the most room."""
    rooms = [ax.get_position(original=True) for ax in made]
    height = min(room.height for room in rooms)
    for ax, room in zip(made, rooms, strict=True):
        ax.set_position((room.x0, room.y0, room.width, height))


def plot_group_maps(
    maps: Mapping[str, tuple[Array, Array, mne.Info]],
    label: str,
    chance: float | None,
    cmap: Cmap,
    vlim: Limits,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw titled maps of net flux (values, marks, channels) on one colour scale."""
    height = {1: 2.8, 2: 2.8, 3: 2.4, 5: 2.4, 6: 2.4}.get(len(maps), 2.0)
    figure, row = panel_rows(axes, len(maps), height, Margins())
    everything = np.concatenate([values for values, _, _ in maps.values()])
    colours = centred_colours(everything, None, chance, cmap, vlim)
    for ax, (title, (values, marked, info)) in zip(row, maps.items(), strict=True):
        (head,) = heads(info)
        head.draw_map(ax, head.gather(values), colours)
        head.draw_sensors(ax, head.gather(marked) > 0, names=len(maps) <= 2)
        set_title(ax, plain(title))
    add_colorbar(row, colours, bar_text("net flux", label, False))
    if axes is None:
        level_tops(row)
    return finish(figure, show)


def plot_group_spectra(
    freqs: Array,
    curves: Curves,
    bands: Array,
    label: str,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw each person's power in dB as a thin line, and the means as thick ones.

    ``bands``, shape (n_bands, 2), are shaded.
    """
    figure, row = panel_rows(axes, len(curves), 2.3, AXIS_LABELS._replace(left=0.55))
    colours = _colours(curves)
    for ax, lines in zip(row, curves.values(), strict=True):
        for name, values in lines.items():
            colour, mean = colours[name], mean_and_margin(values)[0]
            ax.plot(freqs, values.T, color=colour, lw=0.3, alpha=0.45, gid="people")
            text = _with_count(name, values)
            ax.plot(freqs, mean, color=colour, lw=1.3, zorder=3, label=text, gid="mean")
        ax.set_xscale("log")
        ax.minorticks_off()
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
        ax.xaxis.set_major_formatter(lambda x, _: number(x))
        ax.set(xlabel="Frequency (Hz)", xlim=freqs[[0, -1]])
        for place, edges in enumerate(bands):
            ax.axvspan(*edges, color=("0.93", "0.88")[place % 2], lw=0, zorder=0)
        top = ax.dataLim.y1  # the depth of a filter's stop band would flatten the rest
        ax.set_ylim(max(ax.dataLim.y0, top - _SHOWN_DB) - 2, top + 2)
    _frame(row, list(curves), label, "lower left")
    return finish(figure, show)


def plot_group_flow(
    centres: Array,
    curves: Curves,
    bands: Array,
    label: str,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw each side's mean flow over sliding bands, with its 95 % interval.

    The centres of ``bands``, shape (n_bands, 2), get a dotted line.
    """
    figure, row = panel_rows(axes, len(curves), 2.3, AXIS_LABELS._replace(left=0.65))
    colours = _colours(curves)
    for ax, lines in zip(row, curves.values(), strict=True):
        for name, values in lines.items():
            colour, (mean, margin) = colours[name], mean_and_margin(values)
            ends = mean - margin, mean + margin
            ax.fill_between(centres, *ends, color=colour, alpha=0.2, lw=0)
            text = _with_count(name, values)
            ax.plot(centres, mean, color=colour, lw=1.3, label=text, gid="mean")
        ax.axhline(0, color="black", linewidth=0.5)
        for centre in bands.mean(axis=1):
            ax.axvline(centre, color="0.4", linestyle=":", linewidth=0.8, zorder=0)
        ax.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
        ax.set(xlabel="Centre of the band (Hz)", xlim=centres[[0, -1]])
    _frame(row, list(curves), label, "best")
    return finish(figure, show)


def _colours(curves: Curves) -> dict[str, str]:
    names = dict.fromkeys(name for lines in curves.values() for name in lines)
    return {x: SIDE_COLOURS[y % len(SIDE_COLOURS)] for y, x in enumerate(names)}


def _with_count(name: str, values: Array) -> str:
    return plain(f"{name}, " * bool(name) + f"n = {len(values)}")


def _frame(
    row: list[Axes],
    titles: list[str],
    label: str,
    legend: Literal["best", "lower left"],
) -> None:
    """Put the panels on one scale, and label them."""
    limits = [ax.get_ylim() for ax in row]
    for ax, title in zip(row, titles, strict=True):
        ax.set(ylim=(np.min(limits), np.max(limits)), ylabel=label)
        ax.spines[["top", "right"]].set_visible(False)
        ax.locator_params("y", nbins=6, steps=[1, 2, 5, 10])
        ax.yaxis.set_major_formatter(lambda x, _: number(x))
        ax.legend(loc=legend, fontsize=SMALL_TEXT, frameon=False, handlelength=1.2)
        set_title(ax, plain(title))
