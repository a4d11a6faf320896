"""Net flux of channels that have no place on a map, in the order of its size."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from .._utils.arrays import Array
from .canvas import (
    ONE_COLUMN,
    SMALL_TEXT,
    Colours,
    Margins,
    Panels,
    name_ticks,
    panels,
    plain,
    set_title,
)

_ROW_INCHES, _MOST_ROWS, _FEWEST_ROWS = 0.095, 81, 3
_ABOVE_AND_BELOW = 0.9  # inches for the title and the scale


def plot_ranking(
    values: Array,
    names: Sequence[str],
    mask: Array | None,
    colours: Colours,
    texts: tuple[str | None, str],
    axes: Panels,
) -> Figure:
    """Draw a row for each of (n_channels,) values, the largest at the top.

    If the rows do not fit, one row counts those that are left out of the middle.
    """
    labels = name_ticks(names, len(names) + 1)[1]
    height = _ABOVE_AND_BELOW + _ROW_INCHES * np.clip(len(names), 6, _MOST_ROWS)
    margins = Margins(0.2 + 0.055 * max(8, *map(len, labels)), 0.5, 0.15)
    figure, (ax,) = panels(axes, 1, 1, (ONE_COLUMN, height), margins)
    n_rows = _MOST_ROWS
    if axes is not None:
        n_rows = max(int(ax.bbox.height / figure.dpi / _ROW_INCHES), _FEWEST_ROWS)
    order = np.argsort(-values, kind="stable")
    rows, ticks = np.arange(len(order)), [labels[x] for x in order]
    if len(order) > n_rows:
        end = (n_rows - 1) // 2
        ticks[end:-end] = [f"({len(order) - 2 * end} more)"]
        order, rows = (
            np.r_[order[:end], order[-end:]],
            np.delete(rows[: 2 * end + 1], end),
        )
    shown = values[order]
    if colours.chance:
        ax.axvspan(-colours.chance, colours.chance, color="0.93", lw=0, gid="chance")
    ax.hlines(rows, 0, shown, "0.55", linewidth=0.6)
    ax.axvline(0, color="black", linewidth=0.6)
    fills = colours.palette(colours.norm(shown))
    ax.scatter(shown, rows, 12, fills, edgecolors="0.3", lw=0.3, zorder=3, gid="values")
    if mask is not None:
        is_ringed = mask[order].astype(bool)
        places = shown[is_ringed], rows[is_ringed]
        ax.scatter(*places, 36, "none", edgecolors="k", lw=0.6, zorder=3, gid="rings")
    low, high = min(colours.vmin, shown.min()), max(colours.vmax, shown.max())
    ax.set_xlim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    ax.set_ylim(len(ticks) - 0.3, -0.7)
    ax.set_yticks(range(len(ticks)), ticks, size=SMALL_TEXT)
    ax.tick_params("y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    title, label = texts
    ax.set_xlabel(label.replace("blue: ", "left: ").replace("red: ", "right: "))
    set_title(ax, plain(title or ""))
    return figure
