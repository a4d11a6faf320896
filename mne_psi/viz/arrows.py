"""Arrows from leaders to followers, on a head or on mne-connectivity's circle."""

from collections.abc import Callable

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path

from .._utils.arrays import Array
from ..channels.positions import flow_positions, has_directions
from ..channels.source_channels import are_nodes
from .canvas import SMALL_TEXT, Colours, bar_text, centred_colours, finish, plain

_BEND = 0.08
_GAP, _TIP_LENGTH, _TIP_WIDTH, _SHAFT_WIDTH = 0.025, 0.085, 0.028, 0.006  # head radii

_NODE_RADIUS = 9  # the inner edge of the ring, in the units of MNE's circle


def draw_arrows(
    axes: Axes, xy: Array, strength: Array, colours: Colours, n_arrows: int | None
) -> None:
    """Draw the strongest positive entries from row to column, and say how many."""
    edges = np.argwhere((strength > 1e-12) & ~np.eye(len(xy), dtype=bool))
    shown = edges[np.argsort(-strength[*edges.T], kind="stable")[:n_arrows]][::-1]
    fills = colours.mappable.to_rgba(strength[*shown.T])
    places = xy[:, 0] + 1j * xy[:, 1]
    for (sender, receiver), fill in zip(shown, fills, strict=True):
        if abs(places[sender] - places[receiver]) < 1e-6:  # one hides the other
            continue
        outline = _arrow(places[sender], places[receiver])
        arrow = Polygon(
            outline, facecolor=fill, edgecolor=fill * [0.8, 0.8, 0.8, 1], lw=0.2
        )
        axes.add_artist(arrow).set(in_layout=False, zorder=3)
    count = f"the {len(shown)} strongest of " if len(shown) < len(edges) else ""
    note = f"Pairs: {count}{len(edges)}" if len(edges) else "No pair to show"
    style = {"ha": "center", "va": "top", "size": SMALL_TEXT}
    axes.text(0.5, -0.01, note, style, transform=axes.transAxes)


def _arrow(start: complex, end: complex) -> Array:
    """Return the outline of a slightly bent arrow; its tip is the middle point.

    It is drawn in the units of the head, at a tenth of a FancyArrowPatch's cost.
    """
    length = abs(end - start)
    gap, tip = min(_GAP / length, 0.1), min(_TIP_LENGTH / length, 0.5)
    along = np.append(np.linspace(gap, 1 - gap - tip, 10), [1 - gap - tip, 1 - gap])
    spine = start + (end - start) * (along - 2j * _BEND * along * (1 - along))
    heading = (end - start) * (1 - 2j * _BEND * (1 - 2 * along))
    widths = np.append(np.full(10, _SHAFT_WIDTH), [_TIP_WIDTH, 0])
    side = 1j * heading / np.abs(heading) * widths
    outline = np.append(spine + side, (spine - side)[-2::-1])
    return np.column_stack([outline.real, outline.imag])


def plot_circle(
    draw: Callable[..., tuple[Figure, Axes]],
    z: Array,
    pairs: tuple[Array, Array],
    info: mne.Info,
    chance: float,
    difference: bool,
    options: dict[str, object],
) -> Figure:
    """Draw an arrow for each pair, whose z is positive if its first leads its second.

    ``draw`` is mne-connectivity's ``plot_connectivity_circle``, and takes ``options``.
    """
    names = info.ch_names
    colours = centred_colours(z, None, chance, from_zero=True)
    has_own_colours = bool({"colormap", "vmin", "vmax"} & options.keys())
    defaults: dict[str, object] = {
        "colormap": "Reds" if has_own_colours else colours.palette,
        "vmin": 0,
        "vmax": colours.vmax,
        "node_colors": ["0.75"] * len(names),
        "colorbar_size": 0.4,
        "colorbar_pos": (0, 0.5),
        "padding": max(2.0, 0.3 * max(map(len, names))),  # room for the names
    }
    is_as_on_head = has_directions(info) and "node_angles" not in options
    if is_as_on_head:
        defaults |= as_on_the_head(info)
    if not {"facecolor", "textcolor"} & options.keys():
        defaults |= {"facecolor": "white", "textcolor": "black", "node_edgecolor": "w"}
    senders, receivers = np.where(z >= 0, pairs, pairs[::-1])
    figure, axes = draw(
        np.abs(z),
        [plain(name) for name in names],
        (senders, receivers),
        **defaults | options | {"show": False},
    )
    notes = [
        "The front is at the top, and pale nodes are on the midline"
    ] * is_as_on_head
    notes += ["No pair to show"] * (not len(z))
    colour = axes.texts[-1].get_color()
    axes.set_xlabel("\n".join(notes), color=colour, size=SMALL_TEXT)
    for line in axes.patches:
        if isinstance(line, PathPatch):
            line.set_path(_with_tip(line.get_path()))
    if options.get("colorbar", True):
        bar = figure.axes[-1]
        bar.set_ylabel(bar_text("arrows", "z", difference), color=colour)
        bar.axhline(chance, color="black", linewidth=0.8, gid="chance")
    return finish(figure, bool(options.get("show", True)))


def as_on_the_head(info: mne.Info) -> dict[str, object]:
    """Return the circle's options that put left on the left, and the front at the top.

    Nodes of the midline are paler, and take turns between the two sides, so that the
    height of every node follows its place from front to back.
    """
    x, y = flow_positions(info, "This plot").T[:2]
    x = x - (x.min() + x.max()) / 2 * are_nodes(info)
    order = np.lexsort((np.abs(x), -y.round(3)))
    is_middle = np.abs(x) <= 0.1 * np.abs(x).max()
    is_left = x < 0
    is_left[order[is_middle[order]]] = np.arange(is_middle.sum()) % 2 == 0
    angles = np.empty(len(x))
    for side, turn in ((is_left, 180), (~is_left, -180)):
        own = order[side[order]]
        angles[own] = 90 + turn * (np.arange(len(own)) + 0.5) / len(own)
    return {
        "node_angles": angles % 360,
        "node_width": 180 / max(is_left.sum(), (~is_left).sum(), 6),
        "node_colors": np.where(is_middle, "0.85", "0.6").tolist(),
    }


def _with_tip(curve: Path) -> Path:
    """Add the tip to the line itself, so that a click on a node hides them together."""
    points = np.array(curve.vertices)
    angle = points[-1, 0]
    points[-1, 1] = _NODE_RADIUS
    back = _NODE_RADIUS - 0.5
    tip = [(angle - 0.022, back), (angle, _NODE_RADIUS), (angle + 0.022, back)]
    codes = [Path.MOVETO, *[Path.CURVE4] * 3, Path.MOVETO, Path.LINETO, Path.LINETO]
    return Path(np.vstack([points, tip]), codes)
