"""Figures of a journal's width, and the colour scales and bars that all plots share."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from .._utils.arrays import Array

_LINE_WIDTH, _TICK_LENGTH = 0.6, 2.5

Panels = Axes | Sequence[Axes] | Array | None
Chance = float | Literal["auto"] | None
Cmap = str | Colormap | None
Limits = tuple[float | None, float | None]

ONE_COLUMN, TWO_COLUMNS = 85 / 25.4, 175 / 25.4  # in inches
SMALL_TEXT, LARGE_TEXT = 6, 7  # in points
CHANCE_Z = 2.0
LONGEST_NAME = 28
_DPI = 150
_LINE = 1.25 * LARGE_TEXT / 72
_BELONGS_TOGETHER = re.compile(r"(?<=\d) (?=people|Hz)| (?=< )|(?<= <) ")
_LETTER = 0.55 * LARGE_TEXT / 72
_BAR = 0.11
_is_off_screen = ContextVar("is_off_screen", default=False)

# A positive difference may be more leading or less following: a shift, not a lead.
_MEANINGS = {
    "net flux": ("blue: follows, red: leads", "red: shift towards leading"),
    "small heads": (
        "red: the dot leads that place",
        "red: shift towards the dot leading",
    ),
    "matrix": ("red: the row leads the column", "red: shift towards the row leading"),
    "arrows": ("arrows: from leader to follower", "arrows: direction of the shift"),
}


class Margins(NamedTuple):
    """The room around each axes for its labels, in inches, without title and bar."""

    left: float = 0.04
    bottom: float = 0.04
    right: float = 0.04
    top: float = 0.1


AXIS_LABELS = Margins(left=0.5, bottom=0.4, right=0.12)


class PaperFigure(Figure):
    """A figure that is ours to typeset, unlike one whose axes the user gave."""

    is_empty = False  # a report then says so, in place of showing and exporting it


@dataclass(frozen=True)
class Colours:
    """A colour map, the values at its ends, and the magnitude that chance reaches.

    A name is one of our maps, which are white at zero. A `Colormap` is the user's, and
    is spread evenly over the scale.
    """

    cmap: str | Colormap
    vmin: float
    vmax: float
    chance: float | None = None

    @property
    def norm(self) -> Normalize:
        """The scale, for matplotlib."""
        return Normalize(self.vmin, self.vmax)

    @cached_property
    def palette(self) -> Colormap:
        """The colours; those within chance take only the palest fifth of the map."""
        if isinstance(self.cmap, Colormap):
            return self.cmap
        values = np.linspace(self.vmin, self.vmax, 255)
        reach = np.abs(values).max()
        depth = values / reach
        if self.chance is not None:
            knots = [0, self.chance, max(reach, 1.5 * self.chance)]
            depth = np.sign(values) * np.interp(np.abs(values), knots, [0, 0.2, 1])
        places = depth if self.cmap == "Reds" else (1 + depth) / 2
        return ListedColormap(colormaps[self.cmap](places))

    @property
    def mappable(self) -> ScalarMappable:
        """The map and the scale together, for a colour bar."""
        return ScalarMappable(self.norm, self.palette)


def panels(
    axes: Panels,
    n_rows: int,
    n_columns: int,
    size: tuple[float, float],
    margins: Margins | None = None,
) -> tuple[Figure, list[Axes]]:
    """Make a grid of axes, or check those the user gave.

    A row of panels of ``size`` is scaled to one column of a journal, or to two if it
    is wider than 6. With ``margins``, no layout engine runs, which halves the time.
    """
    if axes is None:
        axes = _new_axes(n_rows, n_columns, size, margins)
    flat = list(np.array(axes, dtype=object).flat)
    if len(flat) != n_rows * n_columns or not all(isinstance(x, Axes) for x in flat):
        raise ValueError(
            f"axes must be None or {n_rows * n_columns} matplotlib Axes, got {axes!r}."
        )
    return flat[0].get_figure(root=True), flat


@contextmanager
def off_screen() -> Iterator[None]:
    """Make figures that pyplot does not know, so that none needs a window."""
    before = _is_off_screen.set(True)
    try:
        yield
    finally:
        _is_off_screen.reset(before)


def _new_figure(
    width: float, height: float, layout: Literal["none", "constrained"]
) -> Figure:
    if _is_off_screen.get():
        figure = FigureCanvasAgg(PaperFigure((width, height), _DPI)).figure
    else:
        import matplotlib.pyplot as plt

        figure = plt.figure(None, (width, height), _DPI, FigureClass=PaperFigure)
    figure.set_layout_engine(layout)
    return figure


def _new_axes(
    n_rows: int, n_columns: int, size: tuple[float, float], margins: Margins | None
) -> list[Axes]:
    total = ONE_COLUMN if size[0] * n_columns <= 6 else TWO_COLUMNS
    width = total / n_columns
    height = width * size[1] / size[0]
    figure = _new_figure(total, height * n_rows, "none" if margins else "constrained")
    grid = None
    if margins:
        across, down = margins.left + margins.right, margins.bottom + margins.top
        grid = {
            "left": margins.left / total,
            "right": 1 - margins.right / total,
            "bottom": margins.bottom / (height * n_rows),
            "top": 1 - margins.top / (height * n_rows),
            "wspace": across / (width - across),
            "hspace": down / (height - down),
        }
    made = figure.subplots(n_rows, n_columns, squeeze=False, gridspec_kw=grid)
    return [_for_print(axes) for axes in made.flat]


def _for_print(axes: Axes) -> Axes:
    axes.spines[:].set_linewidth(_LINE_WIDTH)
    axes.tick_params(width=_LINE_WIDTH, length=_TICK_LENGTH)
    axes.set_title("", y=1)  # spares the search for labels above the axes
    return axes


def _has_fixed_layout(axes: Axes) -> bool:
    figure = axes.get_figure(root=True)
    return isinstance(figure, PaperFigure) and not figure.get_constrained_layout()


def _inches(axes: Axes) -> Bbox:
    """Return the room of the axes, before its aspect makes it smaller."""
    to_inches = axes.figure.transFigure - axes.figure.dpi_scale_trans
    return axes.get_position(original=True).transformed(to_inches)


def _place(axes: Axes, inches: Bbox) -> None:
    to_figure = axes.figure.dpi_scale_trans - axes.figure.transFigure
    axes.set_position(inches.transformed(to_figure))
    axes.set_in_layout(True)


def set_title(axes: Axes, title: str) -> None:
    """Set a title; in a fixed layout, break long lines and make room for them."""
    if _has_fixed_layout(axes) and title:
        axes.title.set_label(title)  # to break it anew if a colour bar takes room
        room = _inches(axes)
        figure_width = axes.figure.bbox.width / axes.figure.dpi
        is_alone = sum(x.get_subplotspec() is not None for x in axes.figure.axes) == 1
        beyond = min(room.x0, figure_width - room.x1, 0.5 if is_alone else 0.05)
        letters = int((room.width + 2 * beyond) / _LETTER)
        tied = _BELONGS_TOGETHER.sub("\0", title).splitlines()
        lines = [x.replace("\0", " ") for y in tied for x in textwrap.wrap(y, letters)]
        top = room.y1 - (len(lines) - len(axes.get_title().splitlines())) * _LINE
        _place(axes, Bbox.from_extents(room.x0, room.y0, room.x1, top))
        title = "\n".join(lines)
    axes.set_title(title, fontsize="medium", y=1, pad=4)


def align_tops(row: Sequence[Axes]) -> None:
    """Give panels that share an axis one height, whatever room their titles took."""
    if _has_fixed_layout(row[0]):
        top = min(_inches(axes).y1 for axes in row)
        for axes in row:
            room = _inches(axes)
            _place(axes, Bbox.from_extents(room.x0, room.y0, room.x1, top))


def centred_colours(
    values: Array,
    vmax: float | None,
    chance: float | None = None,
    cmap: Cmap = None,
    vlim: Limits = (None, None),
    *,
    from_zero: bool = False,
) -> Colours:
    """Map zero to white, positive to red and negative to blue, unless told otherwise.

    With ``chance``, the scale reaches well beyond it even if the values do not.
    """
    if chance is not None and not 0 < chance < np.inf:
        raise ValueError(f"chance must be positive, 'auto' or None, got {chance!r}.")
    if not isinstance(vlim, tuple | list | np.ndarray) or len(vlim) != 2:
        raise ValueError(f"vlim must be a pair such as (-5, 5), got {vlim!r}.")
    low, high = vlim
    if vmax is None:
        least = 2.5 * (chance or 0)
        vmax = float(np.abs(values[np.isfinite(values)]).max(initial=least)) or 1.0
    elif not vmax > 0:
        raise ValueError(f"vmax must be positive or None, got {vmax!r}.")
    elif high is not None:
        raise ValueError("vmax and vlim both set the upper end. Give only one of them.")
    high = vmax if high is None else high
    if low is None:
        low = 0 if from_zero else -high if high > 0 else -vmax
    if not -np.inf < low < high < np.inf:
        raise ValueError(
            f"vlim must rise from one finite end to the other, but {vlim!r} gives a "
            f"scale from {low:.3g} to {high:.3g}."
        )
    ours = "Reds" if from_zero else "RdBu_r"
    return Colours(
        ours if cmap is None else colormaps.get_cmap(cmap), low, high, chance
    )


def chance_level(chance: Chance, label: str) -> float | None:
    """Resolve "auto": only values that are labelled as z have a known level."""
    if chance != "auto":
        return chance
    return CHANCE_Z if label == "z" or label.endswith("(z)") else None


def add_colorbar(axes: Axes | list[Axes], colours: Colours, label: str) -> None:
    """Put a labelled colour bar beside one axes or a row, with the level of chance."""
    row = axes if isinstance(axes, list) else [axes]
    figure, (ticks, edges) = row[0].figure, _ticks(colours)
    numbers = [number(x) for x in ticks]
    if isinstance(colours.cmap, Colormap):
        label = label.replace("blue: ", "negative: ").replace("red: ", "positive: ")
    if _has_fixed_layout(row[0]):
        to_label = _BAR + 0.16 + 1.2 * _LETTER * max(map(len, numbers))
        room = 0.08 + to_label + _LINE * len(label.splitlines())
        bar = figure.colorbar(colours.mappable, cax=_room_for_bar(row, room))
        bar.outline.set_linewidth(0.6)
        bar.ax.yaxis.set_label_coords(to_label / _BAR, 0.5)
    else:
        bar = figure.colorbar(colours.mappable, ax=axes, shrink=0.75)
    bar.set_label(label)
    bar.set_ticks(ticks, labels=numbers)
    bar.ax.xaxis.set_visible(False)
    if edges:
        bar.ax.hlines(edges, 0, 1, color="black", linewidth=0.8, gid="chance")
    chance = abs(edges[0]) if edges else 0
    low, high = max(colours.vmin, -chance), min(colours.vmax, chance)
    pale_inches = _inches(bar.ax).height * (high - low) / (colours.vmax - colours.vmin)
    if isinstance(colours.cmap, str) and pale_inches > len("chance") * _LETTER:
        middle = (low + high) / 2
        style = {"rotation": 90, "ha": "center", "va": "center", "size": SMALL_TEXT}
        bar.ax.text(0.55, middle, "chance", style, in_layout=False)


def _ticks(colours: Colours) -> tuple[list[float], list[float]]:
    """Return a colour bar's round ticks, and the values at which chance ends."""
    low, high, chance = colours.vmin, colours.vmax, colours.chance
    usual = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = [0.0 if abs(x) < 1e-9 * (high - low) else x for x in usual]
    edges = [x for x in (-chance, chance) if low < x < high] if chance else []
    if chance == CHANCE_Z and edges:
        ticks = [x for x in ticks if not 0 < abs(x) < chance + (high - low) / 8]
        ticks = [x for x in ticks if x or chance > (high - low) / 16] + edges
    return sorted(x for x in ticks if low <= x <= high), edges


def _room_for_bar(row: list[Axes], width: float) -> Axes:
    """Squeeze the row to the left, and return the axes of a bar on its right."""
    rooms = [_inches(axes) for axes in row]
    whole = Bbox.union(rooms)
    squeeze = 1 - width / whole.width
    for axes, room in zip(row, rooms, strict=True):
        left = whole.x0 + (room.x0 - whole.x0) * squeeze
        _place(axes, Bbox.from_bounds(left, room.y0, room.width * squeeze, room.height))
        if title := axes.title.get_label():
            set_title(axes, str(title))
    height = min(0.8 * whole.height, 2.6)
    bottom = whole.y0 + (whole.height - height) / 2
    bar = _for_print(row[0].figure.add_axes((0, 0, 1, 1), label="<colorbar>"))
    row[0].figure.sca(row[-1])  # as after matplotlib's own colour bar
    _place(bar, Bbox.from_bounds(whole.x1 - width + 0.06, bottom, _BAR, height))
    return bar


def number(value: float) -> str:
    """Write a tick's value in full, with no common factor for the reader to miss."""
    return f"{value:.3g}".replace("-", "\N{MINUS SIGN}")


def plain(text: str) -> str:
    """Keep matplotlib from reading a name like 'POL $A1$' as mathematics."""
    return text.replace("$", r"\$")


def name_ticks(names: Sequence[str], most: int) -> tuple[range, list[str]]:
    """Return ticks for as many names as fit; a long name loses its middle."""
    short = [x if len(x) <= LONGEST_NAME else f"{x[:17]}…{x[-10:]}" for x in names]
    ticks = range(0, len(names), 1 + len(names) // most)
    return ticks, [plain(short[tick]) for tick in ticks]


def check_shape(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """Return an array, if it has the shape that the channels call for."""
    if np.shape(values) != shape:
        raise ValueError(
            f"{name} must have the shape {shape} of the channels, got "
            f"{np.shape(values)}. Select one band, as in z[..., 0]."
        )
    return np.asarray(values)


def finish(figure: Figure, show: bool, is_empty: bool = False) -> Figure:
    """Give our own figures the text sizes of print; show if there is a screen."""
    if isinstance(figure, PaperFigure):
        figure.is_empty = is_empty
        for text in figure.findobj(Text):
            text.set_fontsize(
                min(max(float(text.get_fontsize()), SMALL_TEXT), LARGE_TEXT)
            )
    if show:
        import matplotlib.pyplot as plt

        if plt.get_backend().lower() != "agg":
            plt.show()
    return figure


def bar_text(plot: str, label: str, is_difference: bool) -> str:
    """Name the quantity, and say below it what the colours or arrows mean."""
    if is_difference and not label.startswith(("Difference", "Slope")):
        is_word = label[1:2].islower()
        quantity = label[0].lower() + label[1:] if is_word else label
        # The z of a difference is not the difference of two z.
        label = (
            f"Difference ({label})"
            if label in ("z", "t")
            else f"Difference in {quantity}"
        )
    return f"{label}\n{_MEANINGS[plot][is_difference]}"
