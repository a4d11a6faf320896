"""A matrix of channel pairs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._utils.arrays import Array
from .canvas import (
    LONGEST_NAME,
    SMALL_TEXT,
    Chance,
    Cmap,
    Colours,
    Limits,
    Margins,
    Panels,
    add_colorbar,
    bar_text,
    centred_colours,
    chance_level,
    check_shape,
    finish,
    name_ticks,
    panels,
    plain,
    set_title,
)

_LONGEST_IN_ONE_COLUMN = 16


def plot_matrix(
    matrix: Array,
    names: Sequence[str],
    *,
    mask: Array | None = None,
    label: str = "z",
    title: str | None = None,
    vmax: float | None = None,
    cmap: Cmap = None,
    vlim: Limits = (None, None),
    chance: Chance = "auto",
    difference: bool = False,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw the matrix, red where the row leads the column.

    Parameters
    ----------
    matrix : array, shape (n_channels, n_channels)
        ``matrix[i, j] > 0`` means that i drives j. NaN is drawn grey.
    names : list of str
        The channels.
    mask : array of bool, shape (n_channels, n_channels) | None
        The pairs to show in full colour; the others are faded.
    label, title, vmax, cmap, vlim, chance, difference
        As in `plot_net_flux`.
    axes : matplotlib.axes.Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    matrix = check_shape("matrix", matrix, (len(names),) * 2)
    colours = centred_colours(matrix, vmax, chance_level(chance, label), cmap, vlim)
    longest = min(max(map(len, names)), LONGEST_NAME)
    room, size = 0.35 + 0.06 * longest, (4.8, 4.2)
    if longest > _LONGEST_IN_ONE_COLUMN:
        room, size = 0.3 + 0.05 * longest, (7.5, 6.6)
    figure, (ax,) = panels(axes, 1, 1, size, Margins(room, room))
    draw_matrix(ax, matrix, names, colours, mask)
    ax.set(xlabel="To", ylabel="From")
    set_title(ax, plain(title or ""))
    add_colorbar(ax, colours, bar_text("matrix", label, difference))
    return finish(figure, show)


def draw_matrix(
    axes: Axes,
    matrix: Array,
    names: Sequence[str],
    colours: Colours,
    mask: Array | None = None,
) -> None:
    """Draw the cells and as many channel names as fit."""
    opacity = None
    if mask is not None:
        full = check_shape("mask", mask, matrix.shape) | np.isnan(matrix)
        opacity = np.where(full, 1.0, 0.3)
    cmap = colours.palette.with_extremes(bad="0.7")
    axes.imshow(matrix, cmap, colours.norm, alpha=opacity, interpolation="nearest")
    ticks, labels = name_ticks(names, 25)
    axes.tick_params(length=0, pad=2, labelsize=SMALL_TEXT)
    axes.set_xticks(ticks, labels, rotation=90)
    axes.set_yticks(ticks, labels)
