"""The result of the Phase Slope Index, imaginary coherency and Granger causality."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, NotRequired, TypedDict

import mne
import numpy as np
from mne_connectivity import SpectralConnectivity

from .._utils.arguments import check_type
from .._utils.arrays import Array
from .._utils.docs import fill_doc
from .._utils.significance import level_text
from .._utils.spectra_math import ALPHA_RANGE
from .base import contents
from .files import Packed
from .pairs import BandSelector, Contents, DirectedPairs, has_flow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Cmap, Limits, Panels


class _PairOptions(TypedDict):
    title: str
    difference: bool
    chance: float
    mask: NotRequired[Array]


class DirectedConnectivity(DirectedPairs, SpectralConnectivity, kind="directed"):
    """Directed flow between channels in one or more bands, with its error.

    ``value``, ``std``, ``z`` and ``pvalue`` have the shape (n, n, n_bands), and
    ``[i, j] > 0`` means that **i drives j**; in a `difference`, it means only a shift
    that way. Pairs that ``indices`` left out are NaN.
    It is an ``mne_connectivity.SpectralConnectivity`` whose ``get_data()`` is ``z``
    and whose ``freqs`` are the centres of the bands.
    ``mne_connectivity.read_connectivity`` reads ``z`` from its file.

    The estimators and `read_connectivity` make it; the constructor is private.
    """

    def __init__(self, held: Contents):
        self._contents = held
        super().__init__(self._raveled_z(), **self._pair_arguments())

    @property
    def one_way(self) -> Array:
        """Granger causality or directed coherence from i to j alone.

        ``value`` is this minus its transpose. Other measures do not have it.
        """
        if "one_way" not in self._contents.extras:
            raise AttributeError(
                "Only Granger causality and directed coherence have one_way; "
                f"{self.method} is a net measure."
            )
        return self._contents.extras["one_way"].copy()

    def difference(
        self, other: "DirectedConnectivity", *, paired: bool = False
    ) -> "DirectedConnectivity":
        """Subtract another result, such as eyes open from eyes closed.

        ``a - b`` is short for ``a.difference(b)``. Every measure here shrinks as noise
        grows. So two results with the same coupling differ if their signal-to-noise
        ratios differ.

        Parameters
        ----------
        other : DirectedConnectivity
            The same measure, parameters and bands at the same sites, in any order.
        paired : bool
            False if the two come from different epochs: their variances add. True if
            they come from the same epochs, such as two time windows of the same trials.
            Only the epochs' numbers are checked.

        Returns
        -------
        difference : DirectedConnectivity
            Positive where i drives j more here than in ``other``, or follows it less.
        """
        check_type("other", other, DirectedConnectivity, "a DirectedConnectivity")
        return DirectedConnectivity(self._contents.minus(other._contents, paired))

    def __sub__(self, other: "DirectedConnectivity") -> "DirectedConnectivity":
        return self.difference(other)

    @fill_doc
    def plot_net_flux(
        self,
        band: BandSelector = 0,
        *,
        alpha: float = 0.05,
        correction: str | None = None,
        vmax: float | None = None,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the net flux as a topomap: leaders red, significant channels ringed.

        Unless all channels have positions, they are ranked by their z in its place.

        Parameters
        ----------
        %(band)s
        %(alpha)s
        %(correction)s
        %(vmax)s
        %(cmap_vlim)s
        %(axes_by_type)s
        %(show_figure)s
        """
        from ..viz import plot_net_flux

        held = self._contents
        index, net = held.band_index(band), self.net_flux()
        return plot_net_flux(
            net.z[:, index],
            self.info,
            mask=net.significant(alpha, correction)[:, index],
            title=f"{held.band_title(index)}\nrings: {level_text(alpha, correction)}",
            vmax=vmax,
            cmap=cmap,
            vlim=vlim,
            chance=held.chance(index),
            difference=held.meaning.is_change,
            axes=axes,
            show=show,
        )

    @fill_doc
    def plot_head_in_head(
        self,
        band: BandSelector = 0,
        *,
        alpha: float | None = None,
        correction: str | None = None,
        vmax: float | None = None,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw at each electrode a small topomap of its z to all others.

        Parameters
        ----------
        %(band)s
        alpha : float | None
            Pairs that are not significant at this level are drawn as zero. None
            shows all pairs, or means 0.05 if there is a correction.
        %(correction)s
        %(vmax)s
        %(cmap_vlim)s
        %(axes_by_type)s
        %(show_figure)s
        """
        from ..viz import plot_head_in_head

        z, options = self._band_to_plot(band, alpha, correction)
        return plot_head_in_head(
            z,
            self.info,
            vmax=vmax,
            cmap=cmap,
            vlim=vlim,
            axes=axes,
            show=show,
            **options,
        )

    @fill_doc
    def plot_matrix(
        self,
        band: BandSelector = 0,
        *,
        alpha: float | None = None,
        correction: str | None = None,
        vmax: float | None = None,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw z as a matrix, red where the row leads the column.

        Parameters
        ----------
        %(band)s
        alpha : float | None
            Pairs that are not significant at this level are faded. None shows all
            pairs, or means 0.05 if there is a correction.
        %(correction)s
        %(vmax)s
        %(cmap_vlim)s
        %(axes)s
        %(show_figure)s
        """
        from ..viz import plot_matrix

        z, options = self._band_to_plot(band, alpha, correction)
        names = self.names
        return plot_matrix(
            z, names, vmax=vmax, cmap=cmap, vlim=vlim, axes=axes, show=show, **options
        )

    @fill_doc
    def plot_arrows(
        self,
        band: BandSelector = 0,
        *,
        alpha: float = 0.05,
        correction: str | None = None,
        n_arrows: int | None = 40,
        vmax: float | None = None,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw an arrow from leader to follower for the significant pairs.

        Parameters
        ----------
        %(band)s
        %(alpha)s
        %(correction)s
        n_arrows : int | None
            The most arrows to draw, strongest first; None draws all.
        vmax : float | None
            The end of the colour scale; None takes the largest z, but at least 5.
        %(cmap_vlim)s
        %(axes_by_type)s
        %(show_figure)s
        """
        from ..viz import plot_arrows

        z, options = self._band_to_plot(band, alpha, correction)
        return plot_arrows(
            z,
            self.info,
            n_arrows=n_arrows,
            vmax=vmax,
            cmap=cmap,
            vlim=vlim,
            axes=axes,
            show=show,
            **options,
        )

    @fill_doc
    def plot_overview(
        self,
        band: BandSelector | None = None,
        *,
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw occipital power, net flux, and each pair's flow over frequency.

        These are the four panels of Fig. 3 in Nolte et al. (2008). They are meant for
        a sweep over `~mne_psi.sliding_bands`.

        Parameters
        ----------
        band : int | (float, float) | None
            The band of the net flux. None takes the one centred nearest to the alpha
            peak, or to 10 Hz if there is no peak.
        axes : list of 4 matplotlib.axes.Axes | None
            Where to draw.
        %(show_figure)s
        """
        return overview_of(self, band).plot(axes, show)

    @fill_doc
    def plot_circle(
        self,
        band: BandSelector = 0,
        *,
        alpha: float | None = 0.05,
        correction: str | None = None,
        **kwargs: object,
    ) -> "Figure":
        """Draw an arrow from leader to follower on mne-connectivity's circle.

        Channels with positions lie as on the head from above, the front at the top.

        Parameters
        ----------
        %(band)s
        alpha : float | None
            Only pairs that are significant at this level get an arrow. None shows all
            pairs, or means 0.05 if there is a correction.
        %(correction)s
        **kwargs
            For ``mne_connectivity.viz.plot_connectivity_circle``. For example,
            ``n_lines=20`` keeps the 20 pairs with the largest z. ``axes`` must be
            polar.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from mne_connectivity.viz import plot_connectivity_circle

        from ..viz.arrows import plot_circle

        z, options = self._band_to_plot(band, alpha, correction)
        pairs = self._contents.pairs
        if "mask" in options:
            is_shown = options["mask"][pairs]
            pairs = pairs[0][is_shown], pairs[1][is_shown]
        if "axes" in kwargs:
            kwargs["ax"] = kwargs.pop("axes")
        return plot_circle(
            plot_connectivity_circle,
            z[pairs],
            pairs,
            self.info,
            options["chance"],
            options["difference"],
            {"title": options["title"]} | kwargs,
        )

    def _band_to_plot(
        self, band: BandSelector, alpha: float | None, correction: str | None
    ) -> tuple[Array, _PairOptions]:
        """Return z in one band, (n, n), and the title, scale and mask of its plot."""
        held = self._contents
        index = held.band_index(band)
        options: _PairOptions = {
            "title": held.band_title(index),
            "difference": held.meaning.is_change,
            "chance": held.chance(index),
        }
        if alpha is not None or correction is not None:
            alpha = 0.05 if alpha is None else alpha
            options["mask"] = self.significant(alpha, correction)[..., index]
            options["title"] += f"\n{level_text(alpha, correction)}"
        return self.z[..., index], options

    def _pack(self) -> Packed:
        root = self._as_saved_by("SpectralConnectivity", freqs=self.freqs)
        return self._contents.packed()._replace(root=root)


def shared_limits(compared: Sequence[object]) -> tuple[float, float]:
    """Return one ``vmax`` for the net flux of all results, and one for their pairs."""
    from ..viz.canvas import centred_colours

    results = [x for x in compared if isinstance(x, DirectedPairs)]
    chance = max(contents(x).chance() for x in results)
    net, pairs = (
        centred_colours(np.concatenate(z, axis=None), None, chance).vmax
        for z in ([x.net_flux().z for x in results], [x.z for x in results])
    )
    return net, pairs


def flow_z(result: DirectedConnectivity | None, direction: str) -> float | None:
    """Return the z of the flow in the first band, if that flow is defined."""
    if result is None or not has_flow(contents(result).info, direction):
        return None
    return float(result.flow(direction).z[0])


def only_band(result: DirectedConnectivity, place: int) -> DirectedConnectivity:
    """Take a band out of a result of PSI or imaginary coherency."""
    if len(result.bands) == 1:
        return result
    held, parameters = contents(result), result.parameters
    parameters["bin_range"] = [parameters["bin_range"][place]]
    extras = {x: y[[place]] if x == "noise" else y for x, y in held.extras.items()}
    if "epoch_power" in extras:
        extras["epoch_power"] = extras["epoch_power"][:, [place]]
    record = replace(held.record, parameters=parameters)
    one, band = held.jackknife.take(([place],)), held.bands[[place]]
    return DirectedConnectivity(
        replace(held, record=record, jackknife=one, bands=band, extras=extras)
    )


class Overview(NamedTuple):
    """The numbers in `DirectedConnectivity.plot_overview`.

    Attributes
    ----------
    info : mne.Info
        The channels.
    spectrum : array, shape (2, n_freqs)
        Frequencies, and the occipital power at each.
    band, net_flux, is_significant : array
        The edges of one band, and each channel's z in it.
    centres : array, shape (n_bands,)
        Those of all bands, ascending.
    leftward, backward : array, shape (n_pairs, n_bands)
        Each pair's z from right to left, and from front to back.
    """

    info: mne.Info
    spectrum: Array
    band: Array
    net_flux: Array
    is_significant: Array
    centres: Array
    leftward: Array
    backward: Array

    def plot(self, axes: "Panels", show: bool) -> "Figure":
        """Draw the four panels."""
        from ..viz.overview import plot_overview

        flows = {"right to left": self.leftward, "front to back": self.backward}
        net = self.net_flux, self.is_significant, self.info
        return plot_overview(
            self.spectrum, self.band, *net, self.centres, flows, axes, show
        )


def overview_of(result: DirectedConnectivity, band: BandSelector | None) -> Overview:
    """Take net flux in one band, by default at the alpha peak, and pairs in all."""
    held = contents(result)
    if "occipital_spectrum" not in held.extras:
        raise ValueError(
            "The overview needs occipital power. A result holds that only if it is "
            "the PSI or imaginary coherency of EEG with occipital channels. Use "
            "plot_net_flux()."
        )
    centres = held.bands.mean(axis=1)
    peak = held.extras.get("alpha_peak", np.mean(ALPHA_RANGE))
    nearest = int(np.abs(centres - peak).argmin())
    index = nearest if band is None else held.band_index(band)
    net, order = only_band(result, index).net_flux(), np.argsort(centres)
    return Overview(
        result.info,
        held.extras["occipital_spectrum"],
        held.bands[index],
        net.z[:, 0],
        net.significant()[:, 0],
        centres[order],
        result.pair_flow("right-to-left")[held.pairs][:, order],
        result.pair_flow("front-to-back")[held.pairs][:, order],
    )


def without_epochs(result: DirectedConnectivity) -> DirectedConnectivity:
    """Keep every value and error, sums' too, but not what each epoch gave."""
    held = contents(result)
    jackknife = held.jackknife.condensed()
    if jackknife is held.jackknife:
        return result
    return DirectedConnectivity(replace(held, jackknife=jackknife))
