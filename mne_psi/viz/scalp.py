"""Directed flow on the scalp."""

from collections.abc import Callable

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path

from .._utils.arrays import Array
from .._utils.docs import fill_doc
from ..channels.positions import fill_positions, has_positions
from ..channels.source_channels import are_nodes
from .arrows import draw_arrows
from .brain import plot_node_arrows, plot_node_values
from .canvas import (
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
    panels,
    set_title,
)
from .head import (
    CIRCLE,
    NOSE,
    Head,
    draw_blank,
    draw_discs,
    draw_name,
    draw_pixels,
    heads,
    pack_discs,
    spacing,
)
from .ranking import plot_ranking

_MOST_NAMES = 70
_MOST_IN_ONE_COLUMN = 24
_PIXELS = 600  # across the large head


@fill_doc
def plot_net_flux(
    values: Array,
    info: mne.Info,
    *,
    mask: Array | None = None,
    label: str = "Net flux (z)",
    title: str | None = None,
    vmax: float | None = None,
    cmap: Cmap = None,
    vlim: Limits = (None, None),
    chance: Chance = "auto",
    difference: bool = False,
    axes: Panels = None,
    show: bool = True,
) -> Figure:
    """Draw a topomap that is red where channels lead, and blue where they follow.

    Unless all channels have positions, they are ranked by their values in its place.

    Parameters
    ----------
    values : array, shape (n_channels,)
        The net flux of each channel.
    info : mne.Info
        The channels. Standard names need no positions. Each type gets its own head.
    mask : array of bool, shape (n_channels,) | None
        The channels to mark with a white ring.
    label : str
        What the colour bar measures.
    title : str | None
        The title.
    vmax : float | None
        The end of the colour scale; None takes the largest magnitude, but at least
        2.5 times ``chance``.
    %(cmap_vlim)s
    chance : float | "auto" | None
        The magnitude that chance reaches. Smaller values are pale, and the colour bar
        marks it. "auto" takes 2 if the label is "z" or ends in "(z)", and else None.
    difference : bool
        Whether the values are a difference, so that the colour bar speaks of a shift.
    axes : matplotlib.axes.Axes | list | None
        Where to draw: one axes for each channel type, or five for regions of the brain.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    values = _check_finite(check_shape("values", values, (len(info.ch_names),)))
    if mask is not None:
        mask = check_shape("mask", mask, values.shape)
    colours = centred_colours(values, vmax, chance_level(chance, label), cmap, vlim)
    texts = (title, bar_text("net flux", label, difference))
    fill_positions(info := info.copy())
    if not has_positions(info):
        ranking = plot_ranking(values, info.ch_names, mask, colours, texts, axes)
        return finish(ranking, show)
    if are_nodes(info):
        return finish(plot_node_values(values, info, mask, colours, texts, axes), show)

    def draw(ax: Axes, head: Head) -> None:
        head.draw_map(ax, head.gather(values), colours)
        head.draw_sensors(ax, None if mask is None else head.gather(mask) > 0)

    return finish(_on_heads(draw, heads(info), colours, texts, axes), show)


def plot_head_in_head(
    matrix: Array,
    info: mne.Info,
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
    """Draw, at each electrode, a small topomap of its row of the matrix.

    Red in a small head marks the places that its electrode leads (Nolte et al.
    2008, Fig. 4).

    Parameters
    ----------
    matrix : array, shape (n_channels, n_channels)
        ``matrix[i, j] > 0`` means that i drives j.
    info : mne.Info
        The channels. Standard names need no positions. Each type gets its own head.
    mask : array of bool, shape (n_channels, n_channels) | None
        The pairs to show; the others are drawn as zero.
    label, title, vmax, cmap, vlim, chance, difference
        As in `plot_net_flux`.
    axes : matplotlib.axes.Axes | list | None
        Where to draw: one axes for each channel type.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    matrix = _masked(matrix, mask, info)
    colours = centred_colours(matrix, vmax, chance_level(chance, label), cmap, vlim)
    texts = (title, bar_text("small heads", label, difference))
    return finish(plot_small_heads(matrix, info, colours, texts, axes), show)


def plot_arrows(
    matrix: Array,
    info: mne.Info,
    *,
    mask: Array | None = None,
    n_arrows: int | None = 40,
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
    """Draw an arrow from leader to follower for the strongest pairs.

    Parameters
    ----------
    matrix : array, shape (n_channels, n_channels)
        ``matrix[i, j] > 0`` means that i drives j. NaN gets no arrow.
    info : mne.Info
        The channels. Standard names need no positions. Each type gets its own head.
    mask : array of bool, shape (n_channels, n_channels) | None
        The pairs that may get an arrow.
    n_arrows : int | None
        The most arrows to draw; the figure says how many there would be.
    label, title, vmax, cmap, vlim, chance, difference
        As in `plot_net_flux`.
    axes : matplotlib.axes.Axes | list | None
        Where to draw: one axes for each channel type.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    matrix = _masked(np.nan_to_num(matrix), mask, info)
    level = chance_level(chance, label)
    colours = centred_colours(matrix, vmax, level, cmap, vlim, from_zero=True)
    texts = (title, bar_text("arrows", label, difference))

    def draw(ax: Axes, head: Head) -> None:
        head.draw_outline(ax)
        head.draw_sensors(ax)
        draw_arrows(ax, head.xy, head.gather(matrix), colours, n_arrows)

    if are_nodes(info):
        figure = plot_node_arrows(matrix, info, n_arrows, colours, texts, axes)
    else:
        figure = _on_heads(draw, heads(info), colours, texts, axes, (4.8, 4.3), 0.18)
    return finish(figure, show, is_empty=not (matrix > 0).any())


def _on_heads(
    draw: Callable[[Axes, Head], None],
    layouts: list[Head],
    colours: Colours,
    texts: tuple[str | None, str],
    axes: Panels,
    size: tuple[float, float] = (4.8, 4.1),
    below: float = Margins().bottom,
) -> Figure:
    """Give each type of channel a panel; the texts are the title and the bar's."""
    figure, row = panels(axes, 1, len(layouts), size, Margins(bottom=below))
    for head, ax in zip(layouts, row, strict=True):
        draw(ax, head)
        set_title(ax, head.title(texts[0], len(layouts)))
        add_colorbar(ax, colours, texts[1])
    return figure


def _masked(matrix: Array, mask: Array | None, info: mne.Info) -> Array:
    shape = (len(info.ch_names),) * 2
    matrix = _check_finite(check_shape("matrix", matrix, shape))
    return matrix if mask is None else matrix * check_shape("mask", mask, shape)


def _check_finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ValueError(
            "A map needs a finite value everywhere, but some are NaN. Compute all "
            "pairs (indices=None), or use plot_matrix or plot_arrows."
        )
    return values


def plot_small_heads(
    matrix: Array,
    info: mne.Info,
    colours: Colours,
    texts: tuple[str | None, str],
    axes: Panels,
    target: int | None = None,
) -> Figure:
    """Draw head in head, over two columns if one would make the heads tiny."""

    def draw(ax: Axes, head: Head) -> None:
        own = [] if target is None else np.flatnonzero(head.members[:, target]).tolist()
        _draw_small_heads(ax, head, head.gather(matrix), colours, next(iter(own), None))

    layouts = heads(info)
    is_few = all(
        len(x.xy) <= _MOST_IN_ONE_COLUMN and np.median(spacing(x.xy)) > 0.2
        for x in layouts
    )
    size = (4.8, 4.1) if is_few else (7.5, 6.8)
    return _on_heads(draw, layouts, colours, texts, axes, size)


def _draw_small_heads(
    axes: Axes,
    head: Head,
    rows: Array,
    colours: Colours,
    target: int | None,
) -> None:
    """Draw each row as a small head; the ``target`` place is left white.

    All heads are one image and all outlines one line, as artists are slow.
    """
    # Pushing would bend the rows of a grid of contacts.
    cells, room = pack_discs(head.xy, 0.45) if head.is_close_up else pack_discs(head.xy)
    has_names = len(head.names) <= _MOST_NAMES and room > 0.06
    cells, room = 0.98 * cells, 0.98 * room
    radius = room * (0.8 if has_names else 0.93)
    centres = cells + np.array([0, 0.14 * room * has_names])
    scale = radius / head.reach * (1 if head.is_interpolated else 0.9)
    shown = np.arange(len(cells)) != target
    if head.is_interpolated:
        _draw_maps(axes, head, rows[shown], centres[shown], radius, colours)
    else:
        places = (centres[shown, None] + scale * head.xy).reshape(-1, 2)
        draw_discs(
            axes, places, 1.4 * scale * head.disc_size, rows[shown].ravel(), colours
        )
    outlines = centres[shown, None] + radius * np.vstack(
        [CIRCLE[::2], CIRCLE[-1:], NOSE]
    )
    axes.plot(*outlines.reshape(-1, 2).T, color="0.25", linewidth=0.35, zorder=4)
    own = (centres + scale * head.xy)[shown]
    axes.plot(*own.T, "k.", markersize=3.5, mew=0, zorder=5, gid="electrodes")
    if target is not None:
        axes.plot(*(centres[target] + radius * CIRCLE).T, color="black", linewidth=1.5)
        draw_name(axes, head.names[target], centres[target])
    for index in np.flatnonzero(shown & has_names):
        draw_name(axes, head.names[index], centres[index] - [0, radius + 0.19 * room])
    head.draw_outline(axes, "0.55", reach=1)


def _draw_maps(
    axes: Axes, head: Head, rows: Array, centres: Array, radius: float, colours: Colours
) -> None:
    res = int(np.clip(radius * _PIXELS, 8, 64))
    pixel = 2 * radius / res
    half = int(1 / pixel) + 2
    mosaic = np.zeros((2 * half, 2 * half), dtype=np.float32)
    # A rim of one pixel covers what rounding the centres to the grid lays bare.
    maps = np.pad(head.interpolate(rows, res), ((0, 0), (1, 1), (1, 1)), mode="edge")
    ticks = np.arange(res + 2) - (res + 1) / 2
    inside = np.hypot(ticks, ticks[:, None]) < res / 2 + 1.5
    corners = np.rint(centres / pixel + half - res / 2 - 1).astype(int)
    for (left, low), pixels in zip(corners, maps, strict=True):
        mosaic[low : low + res + 2, left : left + res + 2][inside] = pixels[inside]
    if head.gaps:
        draw_blank(axes, _copies(Path.unit_circle(), radius, centres))
    shown = _copies(head.covered, radius / head.reach, centres)
    draw_pixels(axes, mosaic, half * pixel, shown, colours, "nearest")


def _copies(path: Path, scale: float, centres: Array) -> Path:
    vertices = scale * np.asarray(path.vertices)
    return Path.make_compound_path(*(Path(vertices + x, path.codes) for x in centres))
