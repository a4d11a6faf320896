"""Sensors of one type on a flattened head, whose outline is the unit circle."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PathCollection
from matplotlib.path import Path
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.text import Text

from .._utils.arrays import Array
from ..channels.labels import read_labels
from ..channels.positions import (
    INTRACRANIAL_TYPES,
    SCALP_TYPES,
    fill_positions,
    fit_sphere,
    flat_positions,
    is_intracranial,
    own_positions,
    standard_positions,
)
from ..channels.source_channels import are_nodes
from .canvas import SMALL_TEXT, Colours, plain

_RING = "Fpz Fp2 AF8 F8 FT8 T8 TP8 P8 PO8 O2 Oz O1 PO7 P7 TP7 T7 FT7 F7 AF7 Fp1".split()  # noqa: SIM905
_MNE_HEAD_RADIUS = 0.095

HALO: list[AbstractPathEffect] = [withStroke(linewidth=2, foreground="white")]
MOST_NAMES = 40
_SENSOR_REACH = 0.5  # in head radii; further from every sensor, a map shows nothing
_ROOM_FOR_NAMES = 0.14
_MAP_PIXELS = 64
_NO_SENSOR = "0.85"


def project(info: mne.Info) -> Array:
    """Return (n, 2) places, x to the right and y to the nose.

    Scalp electrodes have the 10-20 ring on the outline, as with MNE's
    ``sphere="eeglab"``. Other sensors lie where MNE puts them by default.
    """
    xy = flat_positions(info, "This plot") / _MNE_HEAD_RADIUS
    scalp = np.flatnonzero(np.isin(info.get_channel_types(), SCALP_TYPES))
    if len(scalp):
        points, labels = own_positions(info)[scalp], read_labels(info.ch_names)
        ring = _ring(points, [labels[index].site for index in scalp])
        centre = _centre(ring)
        azimuth, from_vertex = _angles(points - centre)
        at_ring = np.interp(azimuth, *_angles(ring - centre), period=2 * np.pi)
        places = from_vertex / at_ring * np.exp(1j * azimuth)
        xy[scalp] = np.column_stack([places.real, places.imag])
    return xy


def _ring(points: Array, sites: list[str | None]) -> Array:
    """Return points of the 10-20 ring: the head's own, or else standard ones."""
    standard = standard_positions()
    ring = np.array([standard[site] for site in _RING])
    named = np.array([standard[x] if x else np.full(3, np.nan) for x in sites])
    if np.allclose(points, named, atol=1e-6):
        return ring
    own = points[[site in _RING for site in sites]]
    if len(own) >= 4 and _goes_round(own):
        return own
    sphere, usual = fit_sphere(points), fit_sphere(np.array(list(standard.values())))
    # A few electrodes, or a patch of them, say too little about the head's size.
    if (
        sphere
        and usual
        and len(points) >= 8
        and points.std(axis=0).min() > sphere[1] / 5
    ):
        return sphere[0] + (ring - usual[0]) * sphere[1] / usual[1]
    return ring


def _goes_round(ring: Array) -> bool:
    offsets = ring - _centre(ring)
    azimuth, from_vertex = _angles(offsets)
    azimuth = np.sort(azimuth)
    gaps = np.diff(azimuth, append=azimuth[0] + 2 * np.pi)
    return bool(gaps.max() < 2 and np.ptp(from_vertex) < 0.6)


def _centre(ring: Array) -> Array:
    """Return the centre of the circle that fits best from above, at the mean height."""
    design = np.column_stack([2 * ring[:, :2], np.ones(len(ring))])
    x, y, _ = np.linalg.lstsq(design, (ring[:, :2] ** 2).sum(axis=1))[0]
    return np.array([x, y, ring[:, 2].mean()])


def _angles(offsets: Array) -> tuple[Array, Array]:
    x, y, z = offsets.T
    return np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)


def distances_between(first: Array, second: Array) -> Array:
    """Return the distance from each of the first places to each of the second."""
    return np.hypot(*(first.T[:, :, None] - second.T[:, None]))


def spacing(xy: Array) -> Array:
    """Return each place's distance to its nearest neighbour, or 1 if that is less."""
    return np.asarray((distances_between(xy, xy) + np.eye(len(xy))).min(axis=1))


def pack_discs(xy: Array, share: float = 0.72) -> tuple[Array, float]:
    """Return centres and radius of equal discs near ``xy`` that fill the unit circle.

    They aim at this ``share`` of its area, and those that overlap push each other
    apart. They grow little beyond the spacing of the places, so that a patch of
    electrodes stays where it is on the head.
    """
    from_centre = np.hypot(*xy.T)
    reach = max(from_centre.max(), 1 + 1e-9)
    # The few sensors below the outline get less of the radius than they have in a map.
    drawn = np.interp(from_centre, [0, 1, reach], [0, max(1 / reach, 0.8), 1])
    places = xy * (drawn / np.maximum(from_centre, 1e-9))[:, None]
    radius = min(np.sqrt(share / len(xy)), 0.65 * np.median(spacing(places)), 0.33)
    centres = (places[:, 0] + 1j * places[:, 1]) * (1 - radius)
    midline = np.abs(places[:, 0]) < 0.1 * np.median(spacing(places))
    for _ in range(60):
        apart = centres[:, None] - centres
        length = np.abs(apart)
        overlap = np.maximum(2 * radius - length, 0) / np.maximum(length, 1e-9)
        centres += 0.4 * (apart * overlap).sum(axis=1)
        centres.real[midline] = 0  # or else a crowded column would buckle
        centres /= np.maximum(np.abs(centres) / (1 - radius), 1)
    found = np.column_stack([centres.real, centres.imag])
    return found, float(min(radius, spacing(found).min() / 2))


def _line(points: Array) -> Array:
    """Turn complex points into (n, 2), ended by the NaN that lifts the pen."""
    return np.vstack([np.column_stack([points.real, points.imag]), [np.nan, np.nan]])


_ROUND = np.exp(2j * np.pi * np.linspace(0, 1, 73))
_EAR = 1.01 + (0.09 * _ROUND.real + 0.19j * _ROUND.imag)[np.r_[52:72, 0:21]]
CIRCLE = _line(_ROUND)
NOSE = _line(np.array([-0.17 + 0.985j, 1.15j, 0.17 + 0.985j]))
_OUTLINE = np.vstack([CIRCLE, NOSE, _line(_EAR), _line(-_EAR)])


@dataclass(frozen=True)
class Head:
    """The places of the sensors of one type.

    Attributes
    ----------
    kind : str
        The channel type.
    names : list of str
        A name for each place.
    xy : array, shape (n_places, 2)
        The places; the outline of the head is the unit circle.
    members : array of bool, shape (n_places, n_channels)
        The channels at each place: one, or a pair of planar gradiometers.
    is_close_up : bool
        Whether a small patch of implanted contacts fills the circle, without a head.
    """

    kind: str
    names: list[str]
    xy: Array
    members: Array
    is_close_up: bool = False

    @property
    def reach(self) -> float:
        """The radius of a map: the outline, or the outermost sensor beyond it."""
        return float(max(1, np.hypot(*self.xy.T).max()))

    @property
    def is_interpolated(self) -> bool:
        """Whether values between the sensors have a meaning."""
        return self.kind not in INTRACRANIAL_TYPES and len(self.xy) >= 3

    @cached_property
    def gaps(self) -> bool:
        """Whether some part of the head is far from every sensor."""
        probes = np.vstack([CIRCLE[:-1:3] * x for x in (0, 0.25, 0.5, 0.75, 0.95)])
        return bool(
            distances_between(probes, self.xy).min(axis=1).max() > _SENSOR_REACH
        )

    @cached_property
    def covered(self) -> Path:
        """The part of the head that a map shows."""
        if not self.gaps:
            return Path.circle((0, 0), self.reach)
        discs = self.xy[:, None] + _SENSOR_REACH * CIRCLE[:-1]
        discs /= np.maximum(np.linalg.norm(discs, axis=-1) / self.reach, 1)[..., None]
        return Path.make_compound_path_from_polys(discs)

    def gather(self, values: Array) -> Array:
        """Average a vector or matrix over the channels of each place."""
        used = self.members.any(axis=0)
        mean = self.members[:, used] / self.members.sum(axis=1, keepdims=True)
        if values.ndim == 1:
            return mean @ values[used]
        return mean @ values[np.ix_(used, used)] @ mean.T

    def interpolate(self, values: Array, res: int) -> Array:
        """Turn (..., n_places) into (..., res, res) pixels that span the `reach`."""
        weights = _interpolation((self.xy / self.reach).tobytes(), res)
        # A cubic overshoots between close sensors, and must not invent an extreme.
        low, high = (x(values, axis=-1, keepdims=True) for x in (np.min, np.max))
        pixels = np.clip(values @ weights.T, low, high)
        return pixels.reshape(*values.shape[:-1], res, res)

    def draw_map(self, axes: Axes, values: Array, colours: Colours) -> None:
        """Draw one value a place: interpolated on the scalp, as discs inside it."""
        if self.is_interpolated:
            if self.gaps:
                draw_blank(axes, Path.circle((0, 0), self.reach))
            pixels = self.interpolate(values, _MAP_PIXELS)
            draw_pixels(axes, pixels, self.reach, self.covered, colours, "bilinear")
        else:
            draw_discs(axes, self.xy, self.disc_size, values, colours)
        self.draw_outline(axes)

    @property
    def disc_size(self) -> float:
        """The diameter of a disc that stands for one sensor."""
        return float(np.clip(0.65 * np.median(spacing(self.xy)), 0.05, 0.3))

    def draw_outline(
        self, axes: Axes, colour: str = "black", reach: float | None = None
    ) -> None:
        """Draw the empty head, nose up, in axes that show all within ``reach``."""
        draw_head(axes, reach or self.reach, "none" if self.is_close_up else colour)
        if self.is_close_up:
            draw_name(axes, "seen from above, front at the top", np.array([0, 1.08]))

    def draw_sensors(
        self, axes: Axes, marked: Array | None = None, names: bool = True
    ) -> None:
        """Draw a dot a place, a ring where marked, and the names if they fit."""
        few = len(self.names) <= MOST_NAMES
        axes.plot(*self.xy.T, "k.", markersize=3 if few else 2, mew=0, zorder=5)
        if marked is not None:
            x, y = self.xy[marked].T
            size = 4.5 if few else 3.2
            axes.plot(x, y, "wo", ms=size, mec="k", mew=0.7, zorder=6, gid="marked")
        if few and names and np.median(spacing(self.xy)) > _ROOM_FOR_NAMES:
            self._draw_names(axes)

    def _name_places(self, step: tuple[float, float], flip: bool = False) -> Array:
        """Put names above their sensors, or a step outwards of those on the outline.

        With ``flip``, rear names go below, away from arrows that come from the front.
        """
        radius = np.hypot(*self.xy.T)[:, None]
        outwards = self.xy / np.maximum(radius, 0.5) * step
        if not self.is_interpolated:
            return self.xy + np.array([0, self.disc_size / 2 + 0.05])
        above = np.where(flip & (self.xy[:, 1:] < -0.2), [0, -0.095], [0, 0.095])
        return self.xy + np.where(np.abs(radius - 1) < 0.1, outwards, above)

    def _draw_names(self, axes: Axes) -> None:
        """Write the outline's names inside it only on a map that has room for them."""
        places = self._name_places((-0.15, -0.11))
        if not axes.images or spacing(places).min() < _ROOM_FOR_NAMES:
            places = self._name_places((0.19, 0.11), flip=not axes.images)
        if axes.images:
            colours = np.where(_is_dark(axes, places), "white", "black")
            for name, place, colour in zip(self.names, places, colours, strict=True):
                draw_name(axes, name, place, colour)
        else:  # arrows may cross the names
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.3}
            for name, place in zip(self.names, places, strict=True):
                draw_name(axes, name, place).set_bbox(box)
        side = max(axes.get_xlim()[1], np.abs(places[:, 0]).max() + 0.1)
        axes.set_xlim(-side, side)
        axes.set_ylim(bottom=min(axes.get_ylim()[0], places[:, 1].min() - 0.07))

    def title(self, title: str | None, n_heads: int) -> str:
        """Add the sensor type to a title where there are several."""
        parts = [plain(title or ""), self.kind if n_heads > 1 else ""]
        return ", ".join(part for part in parts if part)


def heads(info: mne.Info) -> list[Head]:
    """Lay out the channels, one head a channel type."""
    if are_nodes(info):
        raise ValueError(
            "This plot draws the scalp, but these channels are sources in the head. "
            "Use plot_net_flux, plot_arrows or plot_matrix."
        )
    info = info.copy()
    fill_positions(info)
    xy, types = project(info), np.array(info.get_channel_types())
    middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
    size = np.hypot(*(xy - middle).T).max()
    is_close_up = is_intracranial(info) and 0 < size < 0.5
    if is_close_up:
        xy = 0.88 * (xy - middle) / size
    found = []
    for kind in dict.fromkeys(types):
        same = distances_between(xy, xy) < 1e-5
        same &= (types == kind) & (types == kind)[:, None]
        first = np.unique(same[types == kind].argmax(axis=1))
        names = [info.ch_names[index] for index in first]
        found.append(Head(str(kind), names, xy[first], same[first], is_close_up))
    return found


@lru_cache(maxsize=8)
def _interpolation(places: bytes, res: int) -> Array:
    """Return the (res * res, n_places) weights that all maps of a montage share.

    As in MNE's topomaps, the surface is piecewise cubic, and made-up points around the
    sensors take a mean of those near them, so that the edge shows nothing new.
    """
    from scipy.interpolate import CloughTocher2DInterpolator  # slow to import

    xy = np.frombuffer(places).reshape(-1, 2)
    step = float(np.clip(np.median(spacing(xy)), 0.08, 0.4))
    rings = [
        radius
        * np.exp(2j * np.pi * np.linspace(0, 1, 4 * int(1.6 * radius / step) + 5))[1:]
        for radius in np.arange(1.1 + step, 0.6, -step)
    ]
    extra = _line(np.concatenate(rings))[:-1]
    apart = distances_between(extra, xy)
    # Only beyond the sensors: between them, the surface needs no help.
    is_beyond = np.hypot(*extra.T) > np.hypot(*xy[apart.argmin(axis=1)].T) + step / 2
    is_free = is_beyond & (apart.min(axis=1) > 0.9 * step)
    closeness = apart[is_free] ** -6
    weights = np.vstack([np.eye(len(xy)), closeness / closeness.sum(axis=1)[:, None]])
    mesh = np.vstack([xy, extra[is_free]])
    ticks = (2 * np.arange(res) + 1) / res - 1
    pixels = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    # The corners are never seen, but must lie within the mesh.
    pixels /= np.maximum(np.hypot(*pixels.T) / 1.05, 1)[:, None]
    return np.asarray(CloughTocher2DInterpolator(mesh, weights)(pixels))


def draw_head(axes: Axes, reach: float, colour: str) -> None:
    """Draw the outline, in axes that show it and everything within ``reach``."""
    axes.plot(*_OUTLINE.T, color=colour, linewidth=0.8, zorder=4)
    side = reach + 0.06
    axes.set_xlim(-max(side, 1.12), max(side, 1.12))
    axes.set_ylim(-side, max(side, 1.17))
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_pixels(
    axes: Axes,
    pixels: Array,
    reach: float,
    shown: Path,
    colours: Colours,
    smoothing: str,
) -> None:
    """Draw a square image around the origin, cut to the path."""
    image = axes.imshow(
        pixels,
        colours.palette,
        colours.norm,
        origin="lower",
        extent=(-reach, reach, -reach, reach),
        interpolation=smoothing,
        interpolation_stage="rgba",
        zorder=2,
    )
    image.set_clip_path(shown, axes.transData)


def draw_blank(axes: Axes, path: Path) -> None:
    """Fill a path with the grey of places where nothing was measured."""
    blank = PathCollection([path], facecolors=_NO_SENSOR, linewidths=0, zorder=1)
    axes.add_collection(blank, autolim=False)


def draw_discs(
    axes: Axes, xy: Array, size: float, values: Array, colours: Colours
) -> None:
    """Draw a disc of the value's colour at each place."""
    discs = EllipseCollection(
        size,
        size,
        0,
        units="xy",
        offsets=xy,
        offset_transform=axes.transData,
        facecolors=colours.mappable.to_rgba(values),
        edgecolors="0.4",
        linewidths=min(0.4, 4 * size),
        zorder=3,
    )
    axes.add_collection(discs, autolim=False)


def draw_name(axes: Axes, name: str, place: Array, colour: str = "black") -> Text:
    """Write a sensor's name, centred on a place."""
    style = {"ha": "center", "va": "center", "size": SMALL_TEXT, "color": colour}
    return axes.text(place[0], place[1], plain(name), style, zorder=7, in_layout=False)


def _is_dark(axes: Axes, places: Array) -> Array:
    """Say where the map needs white text; a halo would turn text into curves."""
    image = axes.images[-1]
    pixels, reach = np.asarray(image.get_array()), image.get_extent()[1]
    cells = ((places / reach + 1) / 2 * len(pixels)).astype(int)
    column, row = np.clip(cells, 0, len(pixels) - 1).T
    brightness = image.to_rgba(pixels[row, column])[:, :3] @ [0.3, 0.59, 0.11]
    return np.asarray((brightness < 0.42) & (np.hypot(*places.T) < reach))
