"""Interacting pairs of sources."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.path import Path

from .._utils.arrays import Array
from .._utils.significance import SIGNIFICANCE, format_pvalue
from ..viz.brain import View, views
from ..viz.canvas import SMALL_TEXT, Colours, Margins, Panels, finish, panels, plain
from ..viz.head import heads
from .fitted import FEW_PAIRS, FittedPairs

ROLE_COLOURS = ("#b2182b", "#2166ac")
_UNORDERED_COLOURS = ("0.15", "0.5")


def plot_pairs(
    pairs: FittedPairs,
    shown: Array,
    info: mne.Info,
    freqs: Array,
    band: Sequence[float],
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw a row for each pair shown: two maps, the spectrum, and two views."""
    is_ours, head = axes is None, heads(info)[0]
    margins = Margins(left=0.08, bottom=0.36, right=0.08, top=0.42)
    figure, axes = panels(axes, len(shown), 5, (4.0, 5.5), margins)
    for place, number in enumerate(shown):
        row, is_directed = axes[5 * place : 5 * place + 5], pairs.is_directed[number]
        names = ("Sender", "Receiver") if is_directed else ("Source A", "Source B")
        colours = ROLE_COLOURS if is_directed else _UNORDERED_COLOURS
        for source, ax in enumerate(row[:2]):
            values = head.gather(pairs.patterns[number, source])
            reach = float(np.abs(values).max())
            # Red and blue mean sender and receiver, and a pattern has no polarity.
            head.draw_map(ax, values, Colours("PuOr_r", -reach, reach))
            head.draw_sensors(ax, names=False)
            ax.set_title(names[source], color=colours[source], y=1, pad=2)
        _draw_spectrum(row[2], pairs.coherency[number], freqs, band)
        if is_ours:
            box = row[2].get_position()
            row[2].set_position(box.shrunk(0.76, 1).anchored("E", box))
        for view, ax in zip(views(pairs.outline), row[3:], strict=True):
            _draw_places(ax, view, pairs, number, colours)
        row[0].annotate(
            _heading(pairs, number),
            (0, 1),
            (0, 16),
            xycoords="axes fraction",
            textcoords="offset points",
            weight="bold",
        )
    axes[2].legend(
        loc="upper left",
        frameon=False,
        fontsize=SMALL_TEXT,
        borderpad=0,
        labelspacing=0.1,
        handlelength=1,
    )
    _note(axes[-5], f"{head.kind.upper()} maps; size and polarity are arbitrary")
    _note(axes[-2], "Ellipses: two standard errors. The brain is a sketch.")
    return finish(figure, show)


def plot_no_pair(
    band: Sequence[float], pvalue: float, axes: Panels, show: bool
) -> Figure:
    """Say that nothing was found."""
    figure, (ax,) = panels(axes, 1, 1, (4.0, 0.8), Margins())
    text = (
        f"No significant interaction at {band[0]:g}-{band[1]:g} Hz "
        f"(p = {format_pvalue(pvalue)})"
    )
    ax.text(0.5, 0.5, text, ha="center", va="center")
    ax.set_axis_off()
    return finish(figure, show, is_empty=True)


def _heading(pairs: FittedPairs, number: int) -> str:
    """Give the outcomes of one pair's tests of interaction, timing and places."""
    z, pvalue = pairs.jackknife.z[0, number], pairs.jackknife.pvalue[0, number]
    timing = f"(z = {z:.1f}, p = {format_pvalue(pvalue)})"
    if number in pairs.artefacts:
        outcome = plain(f"it {pairs.artefacts[number]}, and is no flow in the brain")
    elif pairs.is_directed[number]:
        outcome = f"the sender leads {timing}"
    elif pvalue < SIGNIFICANCE:
        of_places = format_pvalue(pairs.separation().pvalue[number])
        outcome = f"A leads {timing}, but the places may be the same (p = {of_places})"
    else:
        outcome = f"neither source leads significantly {timing}"
    among = f" of {pairs.n_pairs}" * (pairs.n_pairs > FEW_PAIRS)
    of_interaction = format_pvalue(pairs.interaction_pvalues[number])
    return f"Pair {number + 1}{among}: interaction p = {of_interaction}; {outcome}"


def _note(axes: Axes, text: str) -> None:
    """Write below this axes and the next one."""
    style = {"ha": "center", "va": "top", "size": SMALL_TEXT, "color": "0.3"}
    axes.text(1.07, -0.06, text, style, transform=axes.transAxes, in_layout=False)


def _draw_spectrum(
    axes: Axes, coherency: Array, freqs: Array, band: Sequence[float]
) -> None:
    axes.axvspan(band[0], band[1], color="0.92", lw=0)
    axes.plot(freqs, np.abs(coherency), color="0.55", lw=0.8, label="magnitude")
    axes.plot(freqs, np.abs(coherency.imag), "k", lw=1, label="imaginary")
    axes.set(xlim=freqs[[0, -1]], ylim=(0, 1.35), yticks=[0, 0.5, 1])
    axes.set_xlabel("Frequency (Hz)", labelpad=1)
    axes.set_title("Coherency", y=1, pad=2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines["left"].set_bounds(0, 1)


def _draw_places(
    axes: Axes, view: View, pairs: FittedPairs, number: int, colours: Sequence[str]
) -> None:
    places, is_directed = pairs.positions[number], pairs.is_directed[number]
    view.draw_outline(axes)
    xy = view.flat(places)
    for source, colour in enumerate(colours):
        ring = view.ellipse(places[source], pairs.covariances[number, source], 2.0)
        area = axes.add_artist(Polygon(ring, color=colour, alpha=0.2, lw=0))
        area.set_clip_path(Path.unit_circle(), axes.transData)
        axes.plot(*xy[source], "o", color=colour, ms=3.5, zorder=6, gid="place")
    line = {"arrowstyle": "-|>"} if is_directed else {"arrowstyle": "-", "ls": ":"}
    style = {"color": "black", "lw": 0.9, "mutation_scale": 8, **line}
    axes.annotate("", tuple(xy[1]), tuple(xy[0]), arrowprops=style, zorder=7)
    axes.set_title(view.name, y=1, pad=2)


def plot_pair_ends(ends: Array, show: bool, whose: str = "") -> Figure:
    """Draw the senders and receivers of many people, (n_pairs, 2, 3) in head radii."""
    figure, axes = panels(None, 1, 2, (3.0, 3.8), Margins(top=0.2, bottom=0.25))
    for view, ax in zip(views(np.array([0, 0, 0, 1.0])), axes, strict=True):
        view.draw_outline(ax)
        xy = view.flat(ends)
        ax.plot(*xy.T, color="0.8", lw=0.5, zorder=2)
        for source, (name, marker) in enumerate([("Sender", "o"), ("Receiver", "s")]):
            colour = ROLE_COLOURS[source]
            # Open markers, so that the later kind does not hide the earlier.
            ax.plot(*xy[:, source].T, marker, mfc="none", mec=colour, ms=3, label=name)
        ax.set_title(plain(f"{whose}{': ' * bool(whose)}{view.name}"), y=1, pad=2)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="lower center", ncols=2, frameon=False, fontsize=7)
    return finish(figure, show, is_empty=not len(ends))
