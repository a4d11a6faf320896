"""Flow over a continuous recording, drawn under its annotations."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._utils.arrays import Array
from .._utils.spans import Annotation, is_bad, runs
from ..core.meaning import FLOW
from ..viz.canvas import (
    CHANCE_Z,
    SMALL_TEXT,
    Margins,
    Panels,
    add_colorbar,
    centred_colours,
    finish,
    name_ticks,
    panels,
    plain,
    set_title,
)

_MOST_LANES, _LONGEST_LABEL = 8, 16
_LANE = 0.042  # of the height of the axes
_MARGINS = Margins(left=1.0, bottom=0.62, right=0.15)
_UNITS = ((3600.0, "h"), (60.0, "min"), (1.0, "s"))
_LANE_COLOURS = ("C2", "C4", "C1", "C9", "C5", "C6", "C8")


@dataclass(frozen=True)
class Timeline:
    """The windows of a recording, and what is drawn above them.

    Attributes
    ----------
    times, is_kept : array, shape (n_all,)
        The centre of every window in seconds, and whether it has values.
    window_duration, step : float
        In seconds.
    annotations : list of (start, stop, text)
        Those of the recording.
    on_flank : array of bool, shape (n_kept,), or None
        Where the band that is shown lies on the flank of a rhythm.
    """

    times: Array
    is_kept: Array
    window_duration: float
    step: float
    annotations: Sequence[Annotation]
    on_flank: Array | None

    @property
    def end(self) -> float:
        """The end of the last window, in seconds."""
        return float(self.times[-1] + self.window_duration / 2)

    @property
    def unit(self) -> tuple[float, str]:
        """The largest unit of which the recording has a few: its seconds and name."""
        return next((x for x in _UNITS if self.end >= 3 * x[0]), _UNITS[-1])

    @property
    def edges(self) -> Array:
        """The borders between the windows' cells, in seconds."""
        return np.append(self.times, self.times[-1] + self.step) - self.step / 2

    def spread(self, values: Array, fill: float = np.nan) -> Array:
        """Widen the last axis from the kept windows to all."""
        wide = np.full((*values.shape[:-1], len(self.times)), fill)
        wide[..., self.is_kept] = values
        return wide

    def spans(self, mask: Array) -> Array:
        """Return the start and stop in seconds of each run of kept windows."""
        return self.edges[runs(self.spread(mask, False))]

    def lanes(self) -> list[tuple[str, Array, str]]:
        """List the label, spans and colour of each row above the data."""
        by_text = defaultdict(list)
        for start, stop, text in self.annotations:
            by_text["BAD" if is_bad(text) else text].append((start, stop))
        ours = [("BAD", np.array(by_text.pop("BAD", [])))]
        ours.append(("left out", self.edges[runs(~self.is_kept)]))
        if self.on_flank is not None:
            ours.append(("flank of a rhythm", self.spans(self.on_flank)))
        if len(by_text) > _MOST_LANES:  # those that last longest keep their own row
            ranked = sorted(by_text, key=lambda x: -np.diff(by_text[x]).sum())
            rest = ranked[_MOST_LANES - 1 :]
            by_text[f"{len(rest)} others"] = [x for y in rest for x in by_text.pop(y)]
        lanes = [
            (_short(text), np.array(spans), _LANE_COLOURS[k % len(_LANE_COLOURS)])
            for k, (text, spans) in enumerate(sorted(by_text.items()))
        ]
        return lanes + [(text, spans, "0.5") for text, spans in ours if len(spans)]


def _short(text: str) -> str:
    """Cut a long label in its middle, as sleep stages differ only in their ends."""
    return text if len(text) <= _LONGEST_LABEL else f"{text[:9]}…{text[-6:]}"


def _frame(ax: Axes, timeline: Timeline, bottom: float, top: float) -> None:
    """Set the time axis, and draw the lanes above data from ``bottom`` to ``top``."""
    (seconds, unit), lanes = timeline.unit, timeline.lanes()
    room = 1 - _LANE * len(lanes)
    ax.set_ylim(bottom, bottom + (top - bottom) / room)
    ax.set_xlim(0, timeline.end / seconds)
    ax.set_xlabel(f"Time ({unit}); windows of {timeline.window_duration:g} s")
    for k, (text, spans, colour) in enumerate(lanes):
        middle = 1 - (k + 0.5) * _LANE
        ax.broken_barh(
            [(start, stop - start) for start, stop in spans / seconds],
            (middle - 0.35 * _LANE, 0.7 * _LANE),
            color=colour,
            linewidth=0.5,  # so that an event without duration shows
            transform=ax.get_xaxis_transform(),
        )
        style = {"ha": "right", "va": "center", "size": SMALL_TEXT}
        ax.text(-0.008, middle, plain(text), style, transform=ax.transAxes)
    if lanes:
        ax.axhline(top, color="black", linewidth=0.6)


def _legend_below(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.2,
            ncols=3,
            fontsize=SMALL_TEXT,
            frameon=False,
        )


def plot_curve(
    timeline: Timeline,
    curves: Array,
    marked: Array,
    title: str,
    labels: tuple[str, str],
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw the lower bound, value and upper bound; labels name interval and marks."""
    figure, (ax,) = panels(axes, 1, 1, (7.0, 3.6), _MARGINS)
    # Steps show a window even if both its neighbours are left out.
    x = np.repeat(timeline.edges, 2)[1:-1] / timeline.unit[0]
    low, value, high = np.repeat(timeline.spread(curves), 2, axis=1)
    ax.fill_between(x, low, high, color="0.82", linewidth=0, label=labels[0])
    is_dense = len(timeline.times) > 300
    ax.plot(x, value, color="black", linewidth=0.3 if is_dense else 1)
    centres = timeline.times[timeline.is_kept] / timeline.unit[0]
    for sign, colour, text in zip((1, -1), ("C3", "C0"), FLOW.ways, strict=True):
        if (shown := marked & (sign * curves[1] > 0)).any():
            points, label = (centres[shown], curves[1, shown]), f"{text}: {labels[1]}"
            size = 1.5 if is_dense else 3.5
            ax.plot(*points, "o", color=colour, ms=size, mew=0, label=label)
    ax.axhline(0, color="black", linewidth=0.6)
    bottom, top = min(curves.min(), 0), max(curves.max(), 0)
    margin = 0.06 * (top - bottom) or 1.0
    ax.set_ylim(bottom - margin, top + margin)
    ax.set_yticks([y for y in ax.get_yticks() if bottom - margin <= y <= top])
    _frame(ax, timeline, bottom - margin, top + margin)
    middle = (1 - _LANE * len(timeline.lanes())) / 2
    ax.set_ylabel("PSI, not normalised", y=middle)
    set_title(ax, plain(title))
    _legend_below(ax)
    return finish(figure, show)


def plot_rows(
    timeline: Timeline,
    z: Array,
    names: list[str],
    marks: dict[str, Array],
    texts: tuple[str, str],
    vmax: float | None,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw (n_rows, n_kept) from the top down, with a line for each of up to two masks.

    ``marks`` holds the masks by their legends. The texts are the title and the label
    of the colour bar.
    """
    figure, (ax,) = panels(axes, 1, 1, (7.0, 4.8), _MARGINS)
    seconds, colours = timeline.unit[0], centred_colours(z, vmax, CHANCE_Z)
    ax.pcolormesh(
        timeline.edges / seconds,
        np.arange(len(z) + 1) - 0.5,
        timeline.spread(z),
        cmap=colours.palette.with_extremes(bad="0.75"),
        norm=colours.norm,
        rasterized=True,
    )
    styles = ((0.0, "black"), (0.3, "0.5"))
    for (label, mask), (offset, colour) in zip(marks.items(), styles, strict=False):
        found = [(k, *x) for k, row in enumerate(mask) for x in timeline.spans(row)]
        rows, starts, stops = np.reshape(found, (-1, 3)).T
        label = label if found else f"nowhere {label}"
        ends = starts / seconds, stops / seconds
        ax.hlines(rows + offset, *ends, colour, lw=0.7 * bool(found), label=label)
    ax.set_yticks(*name_ticks(names, 24))
    _frame(ax, timeline, len(z) - 0.5, -0.5)
    set_title(ax, plain(texts[0]))
    add_colorbar(ax, colours, texts[1])
    _legend_below(ax)
    return finish(figure, show)
