"""Directed flow over time: courses, maps of time and frequency, and rows of heads."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._utils.arrays import Array
from .._utils.types import Json
from ..checks.bands import is_flank
from ..core.base import Record
from ..core.files import Arrays
from ..core.meaning import Meaning
from ..viz.canvas import (
    AXIS_LABELS,
    CHANCE_Z,
    SMALL_TEXT,
    Panels,
    add_colorbar,
    align_tops,
    centred_colours,
    finish,
    panels,
    plain,
    set_title,
)
from ..viz.matrix import plot_matrix
from ..viz.side_by_side import plot_maps

N_MAPS = 5
_TIME = "Centre of the window (s)"
_MARGINS = AXIS_LABELS._replace(bottom=0.68)  # the legend stands below the label
_STRENGTH_UNITS = {"power": "dB", "coherence": "Squared coherence"}
_EVOKED: Json = {"ls": "", "marker": (2, 2, -45), "ms": 3.5, "mew": 0.4}
_EVOKED |= {"color": "darkgreen", "label": "evoked response"}


def plot_time_course(
    times: Array,
    curves: Array,
    marked: Array,
    title: str,
    labels: tuple[str, str, str],
    meaning: Meaning,
    axes: Panels,
    show: bool,
    on_evoked: Array | None = None,
) -> Figure:
    """Draw the lower bound, value and upper bound, and mark significant times.

    The labels name the interval, the marks and the values.
    """
    figure, (ax,) = panels(axes, 1, 1, (4.8, 3.4), AXIS_LABELS._replace(left=0.65))
    low, value, high = curves
    ax.fill_between(times, low, high, color="0.85", label=labels[0])
    ax.plot(times, value, color="black", linewidth=1)
    for sign, colour, text in zip((1, -1), ("C3", "C0"), meaning.ways, strict=True):
        shown = marked & (sign * value > 0)
        if shown.any():
            label = f"{text}: {labels[1]}"
            ax.plot(times[shown], value[shown], "o", color=colour, ms=3, label=label)
    if on_evoked is not None and on_evoked.any():
        foot = np.full(on_evoked.sum(), 0.02)
        ax.plot(times[on_evoked], foot, transform=ax.get_xaxis_transform(), **_EVOKED)
    ax.axhline(0, color="black", linewidth=0.6)
    if times[0] < 0 < times[-1]:
        ax.vlines(0, 0, 1, "0.4", ":", lw=0.6, transform=ax.get_xaxis_transform())
    ax.set(xlabel=_TIME, ylabel=labels[2])
    set_title(ax, plain(title))
    ax.legend(fontsize=SMALL_TEXT)
    return finish(figure, show)


def plot_map(
    values: Array,
    axes_of: Arrays,
    outlined: tuple[Array, str] | None,
    texts: tuple[str, str, bool],
    vmax: float | None,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw (n_bands, n_windows), and mark the flanks of rhythms and the response.

    ``outlined`` is a mask and its legend. The texts are the title, the statistic's
    name, and whether it is of a difference. Power and coherence get maps beside it,
    if ``axes_of`` has them and there is room.
    """
    is_alone = "power" not in axes_of or (axes is not None and np.size(axes) == 1)  # type: ignore[arg-type]
    count, size = (1, (4.8, 3.9)) if is_alone else (3, (4.8, 5.4))
    figure, (ax, *beside) = panels(axes, 1, count, size, _MARGINS)
    order = np.argsort(axes_of["bands"].mean(axis=1), kind="stable")
    bands, times = axes_of["bands"][order], axes_of.get("times", np.zeros(1))
    centres = bands.mean(axis=1)
    is_sweep = len(bands) > 2 and np.ptp(np.diff(bands)) < 1e-6
    rows = centres if is_sweep else np.arange(len(bands))
    x, y = _cell_edges(times), _cell_edges(rows)
    colours = centred_colours(values, vmax, CHANCE_Z)
    ax.pcolormesh(
        x, y, values[order], cmap=colours.palette, norm=colours.norm, rasterized=True
    )
    handles = []
    if outlined is not None:
        mask, label = outlined
        _outline(ax, mask[order], x, y)
        label = label if mask.any() else f"no {label}"
        handles.append(Line2D([], [], color="black", lw=0.9 * mask.any(), label=label))
    if "flanks" in axes_of and (flanks := is_flank(axes_of["flanks"])).any():
        band, window = np.nonzero(flanks[order])
        style = {"ms": 1.6, "mew": 0, "color": "0.25", "label": "flank of a rhythm"}
        handles += ax.plot(times[window], rows[band], ".", **style)  # type: ignore[arg-type]
    if "evoked" in axes_of and axes_of["evoked"].any():
        band, window = np.nonzero(axes_of["evoked"][order])
        handles += ax.plot(times[window], rows[band], **_EVOKED)
    if x[0] < 0 < x[-1] and len(times) > 1:
        ax.axvline(0, color="0.3", linewidth=0.6, linestyle="--")
    if is_sweep:
        ax.set_ylabel(f"Centre of the band (Hz; {np.ptp(bands[0]):g} Hz wide)")
    else:
        ax.set_yticks(rows, [f"{low:g}-{high:g}" for low, high in bands])
        ax.set_ylabel("Band (Hz)")
    ax.set(xlabel=_TIME) if "times" in axes_of else ax.set_xticks([])
    title, statistic, is_difference = texts
    set_title(ax, plain(title))
    meaning = (
        "red: shift towards that way"
        if is_difference
        else "red: that way, blue: the reverse"
    )
    add_colorbar(ax, colours, f"{statistic}\n{meaning}")
    for other, (name, unit) in zip(beside, _STRENGTH_UNITS.items(), strict=False):
        change = axes_of[name][order]
        scale = centred_colours(change, float(np.abs(change).max()) or 1.0, None)
        other.pcolormesh(
            x, y, change, cmap=scale.palette, norm=scale.norm, rasterized=True
        )
        if outlined is not None:
            _outline(other, outlined[0][order], x, y, name)
        other.set_xlabel(_TIME)
        other.set_yticks(ax.get_yticks(), [x.get_text() for x in ax.get_yticklabels()])
        other.set_ylim(ax.get_ylim())
        what = "Change in {}" if is_difference else "{}, minus its mean over time"
        set_title(other, what.format(name).capitalize())
        align_tops([ax, other])
        add_colorbar(other, scale, unit)
    align_tops([ax, *beside])
    if handles:
        (beside[0] if beside else ax).legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.2,
            ncols=2 + bool(beside),
            fontsize=SMALL_TEXT,
            frameon=False,
            markerscale=2,
        )
    return finish(figure, show)


def _cell_edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _outline(
    axes: Axes, mask: Array, x: Array, y: Array, gid: str = "clusters"
) -> None:
    """Follow the borders of the cells, which a contour would cut across."""
    padded = np.pad(mask, 1)
    flat = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])
    upright = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])
    lines = [[(x[j], y[i]), (x[j + 1], y[i])] for i, j in flat]
    lines += [[(x[j], y[i]), (x[j], y[i + 1])] for i, j in upright]
    axes.add_collection(
        LineCollection(lines, color="black", lw=0.9, capstyle="projecting", gid=gid)
    )


def plot_heads(
    values: Array,
    marked: Array,
    axes_of: Arrays,
    shown: tuple[int, Array],
    info: mne.Info,
    texts: tuple[str, str, bool],
    vmax: float | None,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw a topomap for each column of (n, n_maps), which are of a band and windows.

    The texts name the statistic and the rings, and tell if it is a difference.
    """
    (band, windows), (statistic, rings, is_difference) = shown, texts
    maps = {
        _cell_name(axes_of, band, window): (values[:, k], marked[:, k], info)
        for k, window in enumerate(windows)
    }
    label = f"Net flux ({statistic})\nrings: {rings}"
    return plot_maps(maps, label, axes, show, CHANCE_Z, is_difference, vmax)


def _cell_name(axes_of: Arrays, band: int, window: int) -> str:
    name = "{:g}-{:g} Hz".format(*axes_of["bands"][band])
    if "flanks" in axes_of and is_flank(axes_of["flanks"][band, window]):
        name += " (flank)"
    if "times" not in axes_of:
        return name
    digits = 2 if np.diff(axes_of["times"]).min(initial=1) >= 0.01 else 3
    time = f"{axes_of['times'][window]:z.{digits}f}".replace("-", "\N{MINUS SIGN}")
    is_evoked = "evoked" in axes_of and bool(axes_of["evoked"][band, window])
    return f"{time} s{' (evoked)' * is_evoked}\n{name}"


def spread_windows(n_windows: int, axes: Panels, including: int | None = None) -> Array:
    """Choose a window for each of the axes, evenly but for the one to be included."""
    count = min(N_MAPS if axes is None else np.size(axes), n_windows)  # type: ignore[arg-type]
    chosen = np.linspace(0, n_windows - 1, count).round().astype(int)
    if including is not None:
        chosen[np.abs(chosen - including).argmin()] = including
    return chosen


def plot_clusters(
    record: Record,
    arrays: Arrays,
    marked: Array,
    alpha: float,
    vmax: float | None,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw a cluster test in the form that suits its quantity."""
    statistic, made, info = (
        arrays["statistic"],
        record.parameters,
        record.provenance.info,
    )
    name, is_difference = made["statistic"], Meaning.of(made).is_change
    level = f"cluster with p < {alpha:g}"
    if statistic.ndim == 2:
        texts = (f"{made['title']}, {made['over']}", name, is_difference)
        return plot_map(statistic, arrays, (marked, level), texts, vmax, axes, show)
    first = np.where(arrays["labels"] == 0, np.abs(statistic), 0.0)
    mass = first.reshape(-1, *first.shape[-2:]).sum(axis=0)
    band, window = divmod(int(mass.argmax()), mass.shape[1])

    if statistic.ndim == 4:
        cell = _cell_name(arrays, band, window).replace("\n", ", ")
        return plot_matrix(
            statistic[..., band, window],
            info.ch_names,
            mask=marked[..., band, window],
            label=name,
            title=f"{made['title']}, {cell}\nfull colour: in a {level}",
            vmax=vmax,
            chance=CHANCE_Z,
            difference=is_difference,
            axes=axes,
            show=show,
        )
    chosen = spread_windows(statistic.shape[-1], axes, window)
    return plot_heads(
        statistic[:, band, chosen],
        marked[:, band, chosen],
        arrays,
        (band, chosen),
        info,
        (name, f"cluster, p < {alpha:g}", is_difference),
        vmax,
        axes,
        show,
    )
