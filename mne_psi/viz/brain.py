"""Places in a sketch of the brain, from above and from the side."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.special import softmax

from .._utils.arrays import Array
from ..channels.positions import require_positions
from ..channels.source_channels import outline_around
from .arrows import draw_arrows
from .canvas import (
    LARGE_TEXT,
    SMALL_TEXT,
    TWO_COLUMNS,
    Colours,
    Margins,
    Panels,
    add_colorbar,
    panels,
    plain,
)
from .head import CIRCLE, distances_between, draw_discs, draw_head, draw_pixels, spacing

_PROFILE_NOSE = np.array([[0.995, -0.1], [1.13, -0.42], [0.89, -0.46]])
_LETTER = {"size": SMALL_TEXT, "color": "0.4", "ha": "center", "va": "center"}
_HEAD = "0.6"
_PIXELS, _BLUR = 64, 0.035

# A free-hand sketch in head radii, which fills the sphere where sources are sought.
# It shows where front, back and the two halves are, and is nobody's anatomy.
_HEMISPHERE = (
    "0 .88, .1 .93, .3 .88, .4 .79, .56 .68, .65 .48, .77 .34, .8 .12, .85 -.08, "
    ".8 -.3, .76 -.5, .6 -.66, .46 -.83, .26 -.89, .1 -.94, 0 -.87"
)
_FOLDS_FROM_ABOVE = (
    "0 .88, 0 -.87",
    ".1 -.1, .26 -.08, .36 .06, .54 .04, .68 .18",
    ".22 .76, .3 .6, .22 .46, .32 .3",
    ".58 .52, .46 .48, .48 .34",
    ".62 -.18, .44 -.26, .42 -.46, .26 -.6",
    ".52 -.6, .38 -.66, .32 -.78",
)
_PROFILE = (
    ".44 -.27, .56 -.32, .78 -.3, .92 -.1, .89 .18, .78 .36, .68 .58, .46 .7, .28 .85, "
    ".02 .87, -.24 .87, -.44 .72, -.66 .6, -.77 .36, -.91 .14, -.92 -.12, -.84 -.34, "
    "-.6 -.4, -.36 -.38, -.1 -.5, .2 -.54, .42 -.5, .49 -.36, .44 -.27"
)
_FOLDS_FROM_THE_SIDE = (
    ".44 -.27, .32 -.1, .08 -.02, -.14 .02, -.3 .2",
    "-.14 .84, -.12 .64, .02 .52, 0 .32, .12 .14",
    ".26 -.32, 0 -.22, -.24 -.22, -.46 -.06",
    ".28 .62, .36 .44, .56 .38, .66 .16",
    "-.36 .56, -.5 .42, -.54 .24, -.7 .1",
)
_CEREBELLUM = "-.76 -.37, -.74 -.52, -.56 -.66, -.34 -.64, -.2 -.54, -.18 -.46"


def _curve(points: str) -> Array:
    """Round the corners of a line, by cutting them again and again (Chaikin)."""
    line = np.array([x.split() for x in points.split(",")], dtype=float)
    for _ in range(3):
        cuts = np.stack([3 * line[:-1] + line[1:], line[:-1] + 3 * line[1:]], 1) / 4
        line = np.vstack([line[0], *cuts, line[-1]])
    return line


@cache
def _sketch(is_from_above: bool) -> tuple[Path, Path]:
    """Return the rim of the brain, and the lines that make it look like one."""
    if is_from_above:
        half, folds = _curve(_HEMISPHERE), list(map(_curve, _FOLDS_FROM_ABOVE))
        rim = np.vstack([half, half[::-1] * [-1, 1]])
        folds += [x * [-1, 1] for x in folds[1:]]
    else:
        rim = _curve(_PROFILE)
        folds = list(map(_curve, (*_FOLDS_FROM_THE_SIDE, _CEREBELLUM)))
    return Path(rim), Path.make_compound_path(*map(Path, folds))


@dataclass(frozen=True)
class View:
    """A look at a round head, whose outline becomes the unit circle.

    Attributes
    ----------
    outline : array, shape (4,)
        The head's centre and radius in metres.
    is_from_above : bool
        True has the nose up. False looks from the right, so the nose is on the right.
    """

    outline: Array
    is_from_above: bool

    @property
    def name(self) -> str:
        """Where the viewer is."""
        return "From above" if self.is_from_above else "From the right"

    @property
    def _projection(self) -> Array:
        return np.eye(3)[[0, 1] if self.is_from_above else [1, 2]] / self.outline[3]

    def flat(self, places: Array) -> Array:
        """Map (..., 3) in metres to (..., 2)."""
        return (places - self.outline[:3]) @ self._projection.T

    def ellipse(self, place: Array, covariance: Array, n_errors: float) -> Array:
        """Return the points that lie so many errors from a place."""
        spread = self._projection @ covariance @ self._projection.T
        variances, directions = np.linalg.eigh(spread)
        radii = n_errors * np.sqrt(np.maximum(variances, 0))
        return self.flat(place) + (CIRCLE[:-1] * radii) @ directions.T

    def draw_outline(self, axes: Axes) -> None:
        """Draw the head with an empty brain."""
        rim, folds = _sketch(self.is_from_above)
        for path, style in (
            (rim, {"facecolor": "0.97", "lw": 0, "zorder": 0}),
            (rim, {"fill": False, "edgecolor": "0.3", "lw": 0.6, "zorder": 2.5}),
            (folds, {"fill": False, "lw": 0.5, "alpha": 0.3, "zorder": 2.5}),
        ):
            axes.add_artist(PathPatch(path, capstyle="round", in_layout=False, **style))
        if self.is_from_above:
            draw_head(axes, 1.0, _HEAD)
            axes.text(-0.95, 0.8, "L", _LETTER)
            axes.text(0.95, 0.8, "R", _LETTER)
        else:
            axes.plot(*np.vstack([CIRCLE, _PROFILE_NOSE]).T, _HEAD, lw=0.8, zorder=4)
            axes.set(xlim=(-1.08, 1.16), ylim=(-1.06, 1.17), aspect="equal")
            axes.set_axis_off()

    def fill(self, axes: Axes, xy: Array, values: Array, colours: Colours) -> None:
        """Give each place of the brain the value of the nearest centre.

        The borders are blurred, because neighbouring regions share their signal.
        """
        ticks = (2 * np.arange(_PIXELS) + 1) / _PIXELS - 1
        pixels = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
        weights = softmax(-(distances_between(pixels, xy) ** 2) / _BLUR, axis=1)
        image = (weights @ values).reshape(_PIXELS, _PIXELS)
        draw_pixels(axes, image, 1, _sketch(self.is_from_above)[0], colours, "bilinear")


def views(outline: Array) -> tuple[View, View]:
    """Return the view from above, and that from the side."""
    return View(outline, True), View(outline, False)


def plot_node_values(
    values: Array,
    info: mne.Info,
    mask: Array | None,
    colours: Colours,
    texts: tuple[str | None, str],
    axes: Panels,
) -> Figure:
    """Draw the nodes in layers, so that few hide others; texts: title and bar.

    The default regions fill the brain. Other nodes, of unknown extent, are discs.
    """
    places = require_positions(info, "This plot")
    above, side = views(outline_around(places))
    height, across = places[:, 2], places[:, 0] - above.outline[0]
    is_upper, edge = height > np.median(height), np.abs(across).max() / 3
    layers = [
        (above, "upper half", is_upper),
        (above, "lower half", ~is_upper),
        (side, "left part", across < -edge),
        (side, "middle part", np.abs(across) <= edge),
        (side, "right part", across > edge),
    ]
    margins = Margins(
        left=0.02, right=0.02, top=0.56 if texts[0] else 0.28, bottom=0.14
    )
    figure, axes = _titled_row(axes, len(layers), (4.0, 6.0), margins, texts[0])
    fills_brain = {x.split(" ")[-1] for x in info.ch_names} == {"upper", "lower"}
    gaps = [spacing(view.flat(places[own])) for view, _, own in layers if own.any()]
    size = float(np.clip(0.85 * np.median(np.concatenate(gaps)), 0.08, 0.3))
    for (view, name, own), ax in zip(layers, axes, strict=True):
        xy = view.flat(places[own])
        if fills_brain and own.any():
            view.fill(ax, xy, values[own], colours)
            ax.plot(*xy.T, "k.", markersize=2.5, mew=0, zorder=5)
        else:
            draw_discs(ax, xy, size, values[own], colours)
        view.draw_outline(ax)
        if mask is not None:
            x, y = xy[mask[own].astype(bool)].T
            ax.plot(x, y, "wo", ms=3.5, mec="k", mew=0.7, zorder=6, gid="marked")
        ax.set_title(f"{view.name}:\n{name}", fontsize="medium", y=1, pad=2)
    add_colorbar(axes, colours, texts[1])
    return figure


def plot_node_arrows(
    matrix: Array,
    info: mne.Info,
    n_arrows: int | None,
    colours: Colours,
    texts: tuple[str | None, str],
    axes: Panels,
) -> Figure:
    """Draw the strongest flows between nodes; texts: title and bar."""
    places = require_positions(info, "This plot")
    margins = Margins(top=0.5 if texts[0] else 0.2, bottom=0.32)
    figure, axes = _titled_row(axes, 2, (4.0, 3.6), margins, texts[0])
    for view, ax in zip(views(outline_around(places)), axes, strict=True):
        xy = view.flat(places)
        view.draw_outline(ax)
        ax.plot(*xy.T, "k.", markersize=3, mew=0, zorder=5)
        draw_arrows(ax, xy, matrix, colours, n_arrows)
        ax.set_title(view.name, fontsize="medium", y=1, pad=2)
    add_colorbar(axes, colours, texts[1])
    return figure


def _titled_row(
    axes: Panels,
    count: int,
    size: tuple[float, float],
    margins: Margins,
    title: str | None,
) -> tuple[Figure, list[Axes]]:
    """Make a row under one title; the figure grows for each line after the second."""
    inches = max(len((title or "").splitlines()) - 2, 0) * 1.4 * LARGE_TEXT / 72
    taller = size[0], size[1] + inches * size[0] * count / TWO_COLUMNS
    margins = margins._replace(top=margins.top + inches)
    figure, row = panels(axes, 1, count, taller, margins)
    if axes is None:
        figure.suptitle(plain(title or ""), fontsize="medium")
        note = "The brain is a sketch, and does not identify brain areas."
        figure.text(0.5, 0.035, note, _LETTER)
    return figure, row
