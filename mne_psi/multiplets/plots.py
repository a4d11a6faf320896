"""Terms of the expansion of transfer entropy (Stramaglia et al. 2012)."""

import textwrap
from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .._utils.arrays import Array
from .._utils.types import Json
from ..channels.positions import has_positions
from ..viz.canvas import (
    Colours,
    Panels,
    add_colorbar,
    centred_colours,
    finish,
    name_ticks,
    panels,
    plain,
)
from ..viz.head import HALO, draw_name, heads
from ..viz.matrix import draw_matrix
from ..viz.scalp import plot_small_heads

_MEANING = "blue: synergy, red: redundancy"


def plot_term_heads(
    terms: Array,
    info: mne.Info,
    target: int,
    symbol: str,
    colours: Colours,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw second-order terms head in head (Figs. 1 and 2)."""
    texts = f"Pairs that inform {info.ch_names[target]}", f"{symbol} (nats)\n{_MEANING}"
    figure = plot_small_heads(terms, info, colours, texts, axes, target)
    return finish(figure, show)


def plot_term_matrices(
    matrices: Array,
    names: list[str],
    target: int,
    symbol: str,
    grid: tuple[int, int] | None,
    titles: Sequence[str] | None,
    colours: Colours,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw each condition's matrix over its row sums (Figs. 3 and 4)."""
    count, sums = len(matrices), matrices.sum(axis=2)
    if grid is not None and not (
        len(grid) == 2 and min(grid) > 0 and np.prod(grid) <= len(names)
    ):
        raise ValueError(
            f"grid must be (rows, columns) of at most {len(names)} channels, got "
            f"{grid!r}."
        )
    if titles is not None and len(titles) != count:
        raise ValueError(f"titles must name {count} conditions, got {titles!r}.")
    figure, axes = panels(axes, 2, count, (5.4, 4.4))
    sum_colours = centred_colours(sums, None)
    for column, (top, bottom) in enumerate(
        zip(axes[:count], axes[count:], strict=True)
    ):
        draw_matrix(top, matrices[column], names, colours)
        title = f"{titles[column]}: " if titles else ""
        top.set_title(plain(f"{title}target {names[target]}"), fontsize="medium")
        add_colorbar(top, colours, f"{symbol} (nats)\n{_MEANING}")
        label = f"Sum of {symbol} over partners (nats)"
        if grid is None:
            _draw_bars(bottom, sums[column], names, sum_colours)
            bottom.set(
                ylabel=label, ylim=(1.05 * min(sums.min(), 0), 1.05 * sum_colours.vmax)
            )
        else:
            _draw_grid(bottom, sums[column], names, target, grid, sum_colours)
            add_colorbar(bottom, sum_colours, label)
    return finish(figure, show)


def _draw_bars(axes: Axes, sums: Array, names: list[str], colours: Colours) -> None:
    fill = colours.mappable.to_rgba(sums)
    axes.bar(range(len(sums)), sums, color=fill, edgecolor="0.3", linewidth=0.4)
    axes.set_xticks(*name_ticks(names, 33), rotation=90, fontsize=7)


def _draw_grid(
    axes: Axes,
    sums: Array,
    names: list[str],
    target: int,
    grid: tuple[int, int],
    colours: Colours,
) -> None:
    row, column = np.divmod(np.arange(len(sums)), grid[1])
    y = row + 0.6 * (row >= grid[0])  # a gap sets the channels beyond the grid apart
    fill = colours.mappable.to_rgba(sums)
    fill[target] = 1.0
    widths = np.where(np.arange(len(sums)) == target, 2.5, 0.4).tolist()
    size = min(400.0, (200 / max(y.max() + 1, grid[1])) ** 2)
    axes.scatter(column, y, size, fill, edgecolors="black", linewidths=widths)
    for name, place in zip(names, zip(column, y, strict=True), strict=True):
        axes.annotate(
            plain(name), place, ha="center", va="center", size=6, path_effects=HALO
        )
    axes.set(xlim=(-0.7, grid[1] - 0.3), ylim=(y.max() + 0.7, -0.7), aspect="equal")
    axes.set_axis_off()


def plot_search(
    omega: Array,
    channels: Array,
    n_members: int,
    target: int,
    info: mne.Info,
    caveat: str,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw the steps of a search (Fig. 5) and its members on the scalp (Figs. 6, 7)."""
    on_scalp = (
        has_positions(info) if axes is None else np.array(axes, dtype=object).size == 2
    )
    figure, axes = panels(axes, 1, 1 + on_scalp, (5.6, 5.2))
    _draw_steps(axes[0], omega, [info.ch_names[x] for x in channels], n_members)
    axes[0].set_title(
        plain(f"Multiplet for {info.ch_names[target]}"), fontsize="medium"
    )
    axes[0].set_xlabel(f"{axes[0].get_xlabel()}\n\n{textwrap.fill(caveat, 48)}")
    if on_scalp:
        _draw_members(
            axes[1], np.abs(omega[:n_members]), channels[:n_members], target, info
        )
    return finish(figure, show)


def _draw_steps(axes: Axes, omega: Array, names: list[str], n_members: int) -> None:
    order = 1 + np.arange(len(omega))
    inset = axes.inset_axes((0.62, 0.72, 0.35, 0.25))
    inset.set(yscale="log", xticks=order[:: 1 + len(order) // 6])
    inset.set_ylabel(r"$|\Omega_k|$", fontsize=8)
    inset.tick_params(which="both", labelsize=6)
    decades = np.log10(np.abs(omega).clip(1e-12))
    inset.set_ylim(
        10 ** np.floor(decades.min() - 0.1), 10 ** np.ceil(decades.max() + 0.1)
    )
    inset.set_xlim(0.3, len(order) + 0.7)
    inset.yaxis.set_minor_formatter(NullFormatter())
    for ax, values in ((axes, omega), (inset, np.abs(omega))):
        ax.plot(order, values, color="0.6", linewidth=0.8)
        ax.plot(order[:n_members], values[:n_members], "ko", markersize=4)
        ax.plot(
            order[n_members:], values[n_members:], "o", color="C3", mfc="none", ms=4
        )
    axes.axhline(0, color="black", linewidth=0.6)
    labels = [plain(f"{k}: {name}") for k, name in zip(order, names, strict=True)]
    axes.set_xticks(order, labels, rotation=90, fontsize=8)
    refused = "; the open circle was refused" if len(omega) > n_members else ""
    refused = refused if n_members else "; the seed was refused"
    reach = np.abs(omega).max()
    axes.set(xlabel=f"k: channel added{refused}", ylabel=r"$\Omega_k$ (nats)")
    axes.set_ylim(-1.15 * reach, 2.6 * reach)


def _draw_members(
    axes: Axes, sizes: Array, members: Array, target: int, info: mne.Info
) -> None:
    layouts = heads(info)
    xy = sum(head.members.T @ head.xy for head in layouts)
    layouts[0].draw_outline(axes)
    for head in layouts:
        head.draw_sensors(axes, names=False)
    colours = Colours("Reds", 0, sizes.max(initial=0) or 1.0)
    x, y = np.transpose(xy)
    fill = colours.mappable.to_rgba(sizes)
    on_top: Json = {"edgecolors": "black", "zorder": 6, "clip_on": False}
    axes.scatter(x[members], y[members], 210, fill, lw=0.6, **on_top)
    axes.scatter(x[target], y[target], 210, "white", lw=1.8, **on_top)
    for channel, size in zip([*members, target], [*sizes, 0], strict=True):
        ink = "white" if size > 0.6 * colours.vmax else "black"
        draw_name(axes, info.ch_names[channel], np.array([x, y])[:, channel], ink)
    title = "Members, and the target" if len(members) else "No members; the target"
    axes.set_title(f"{title} in white", fontsize="medium")
    if len(members):
        add_colorbar(axes, colours, r"$|\Omega_k|$ when added (nats)")
