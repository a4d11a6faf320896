"""The result of windows that slide over a continuous recording."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn, cast

import numpy as np

from .._utils.arrays import Array, Seed
from .._utils.docs import fill_doc
from .._utils.significance import level_text
from .._utils.spans import Annotation
from .._utils.types import Channels
from ..channels.positions import flow_positions, has_directions
from ..core.estimate import Estimate
from ..core.files import Packed
from ..core.pairs import BandSelector
from ..core.result import DirectedConnectivity
from .continuous_math import with_rows
from .quantities import Quantity, SelectedQuantity, select_quantity
from .result import WindowedConnectivity, _as_channel_groups, window_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels
    from .continuous_plots import Timeline

COMPARE_STRETCHES = (
    "To compare two stretches, crop the recording to each, and subtract their results "
    "of phase_slope_index."
)


def pack_annotations(annotations: Sequence[Annotation]) -> Array:
    """Write annotations as the bytes of JSON, as a result holds only arrays."""
    return np.frombuffer(json.dumps(list(annotations)).encode(), np.uint8)


class ContinuousConnectivity(WindowedConnectivity, kind="continuous"):
    """A `WindowedConnectivity` of a continuous recording; each window has its epochs.

    ``times`` count from the recording's first sample. They lack the windows with too
    few good epochs, whose centres are in ``dropped["windows"]``.
    """

    def at(self, time: float) -> DirectedConnectivity:
        """Return the window nearest to a time, as `phase_slope_index` would give it.

        Parameters
        ----------
        time : float
            In seconds.

        Returns
        -------
        window : DirectedConnectivity
            With the window's own epochs. Subtract only windows that do not overlap.
        """
        held, parameters = self._contents, self.parameters
        source, every = held.record.provenance, self._timeline().times
        centre = every[window_at(every.tolist(), time, parameters["step"])]
        if centre not in self.times:
            nearest = min(self.times, key=lambda x: abs(x - time))
            raise ValueError(
                f"The window at {centre:g} s was left out, as it has too few good "
                f"epochs. The nearest one that is kept is centred at {nearest:g} s."
            )
        index = self.times.index(centre)
        first, count = (held.extras[x][index] for x in ("first_epochs", "epoch_counts"))
        one = with_rows(held.jackknife.take((slice(None), index)), int(count))
        own = slice(first, first + count)
        source = replace(
            source,
            selection=source.selection[own],
            onsets=np.asarray(source.onsets)[own],
            metadata=None if source.metadata is None else source.metadata.iloc[own],
            dropped={
                "channels": source.dropped["channels"],
                "epochs": [],
                "seconds": {},
            },
        )
        del parameters["step"], parameters["continuous"]
        parameters["time"] = float(centre)
        record = replace(held.record, parameters=parameters, provenance=source)
        jackknife = replace(one, is_condensed=False)
        return DirectedConnectivity(
            replace(held, record=record, jackknife=jackknife, extras={})
        )

    def minus_baseline(self, baseline: tuple[float | None, float | None]) -> NoReturn:
        """Raise ValueError, because the errors of a change need the same trials."""
        raise ValueError(
            "A baseline needs trials, but this recording is continuous. "
            + COMPARE_STRETCHES
        )

    def difference(
        self, other: WindowedConnectivity, *, paired: bool = False
    ) -> NoReturn:
        """Raise ValueError, because two recordings have no common time."""
        raise ValueError(
            "Subtracting window from window needs trials, but this recording is "
            f"continuous. {COMPARE_STRETCHES}"
        )

    def _plot_flow(
        self,
        flow: SelectedQuantity,
        band: BandSelector,
        alpha: float,
        correction: str | None,
        axes: "Panels",
        show: bool,
    ) -> "Figure":
        from .continuous_plots import plot_curve

        estimate = Estimate(flow.jackknife, by_channel=False)
        index = self._contents.band_index(band)
        marked = estimate.significant(alpha, correction)[index]
        low, high = estimate.confidence_interval(1 - alpha)
        return plot_curve(
            self._timeline(index),
            np.array([low[index], estimate.value[index], high[index]]),
            marked,
            "{}, {:g}-{:g} Hz".format(self._title(flow), *self.bands[index]),
            (f"{1 - alpha:.0%} interval", level_text(alpha, correction)),
            axes,
            show,
        )

    @fill_doc
    def plot_time_frequency(
        self,
        quantity: "Quantity | Channels" = "front-to-back",
        receivers: "Channels | None" = None,
        *,
        alpha: float | None = 0.05,
        rng: Seed = 0,
        vmax: float | None = None,
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the z of a flow as bands by time, under the annotations.

        Parameters
        ----------
        quantity : str | tuple
            A direction or ``(senders, receivers)``, as in `cluster_test`.
        receivers : str | int | list | None
            If given, the first argument is the senders, as in `plot`.
        alpha : float | None
            The false discovery rate of the marks; None leaves them out.
        rng : int | numpy.random.Generator | None
            Not used, as there are no trials to permute.
        %(vmax)s
        %(axes)s
        %(show_figure)s
        """
        from .continuous_plots import plot_rows

        shown = cast(Quantity, quantity)
        if receivers is not None:
            shown = _as_channel_groups(cast(Channels, quantity), receivers)
        if (flow := select_quantity(self, shown)).n_site_axes:
            raise ValueError(
                f"A map shows one flow, but got {quantity!r}. Use plot_net_flux()."
            )
        estimate = Estimate(flow.jackknife, by_channel=False)
        order, marks = np.argsort(self.freqs, kind="stable")[::-1], {}
        if alpha is not None:
            marks[level_text(alpha, "fdr")] = estimate.significant(alpha, "fdr")[order]
        if self.on_flank.any():
            marks["flank of a rhythm"] = self.on_flank[order]
        return plot_rows(
            self._timeline(),
            estimate.z[order],
            [f"{low:g}-{high:g} Hz" for low, high in self.bands[order]],
            marks,
            (self._title(flow), "z\nred: that way, blue: the reverse"),
            vmax,
            axes,
            show,
        )

    @fill_doc
    def plot_net_flux(
        self,
        band: BandSelector = 0,
        *,
        times: float | Sequence[float] | None = None,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        vmax: float | None = None,
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the net flux as channels by time, under the annotations.

        Parameters
        ----------
        %(band)s
        times : float | list of float | None
            If given, draw a topomap for each of these times in seconds instead.
        %(alpha)s
        correction : "fdr" | "bonferroni" | None
            The correction of the marks, over all channels, bands and windows.
        %(vmax)s
        axes : matplotlib.axes.Axes | list | None
            Where to draw; with ``times``, one axes for each.
        %(show_figure)s
        """
        from .continuous_plots import plot_rows

        if times is not None:
            return super().plot_net_flux(
                band,
                times=times,
                alpha=alpha,
                correction=correction,
                vmax=vmax,
                axes=axes,
                show=show,
            )
        held, net = self._contents, self.net_flux()
        index, order = held.band_index(band), np.arange(self.n_nodes)
        if has_directions(held.info):  # the front at the top
            order = np.argsort(-flow_positions(held.info, "Net flux")[:, 1])
        marked = net.significant(alpha, correction)[order, index]
        return plot_rows(
            self._timeline(index),
            net.z[order, index],
            np.array(self.names)[order].tolist(),
            {level_text(alpha, correction): marked},
            (held.band_title(index), "Net flux (z)\nblue: follows, red: leads"),
            vmax,
            axes,
            show,
        )

    def _timeline(self, band: int | None = None) -> "Timeline":
        """Lay out all windows; with a band, also those in which it is on a flank."""
        from .continuous_plots import Timeline

        every = np.union1d(self.times, self.dropped["windows"])
        return Timeline(
            every,
            np.isin(every, self.times),
            self.parameters["window_duration"],
            self.parameters["step"],
            json.loads(self._contents.extras["annotations"].tobytes()),
            None if band is None else self.on_flank[band],
        )

    def _pack(self) -> Packed:
        return super()._pack()._replace(version=4)

    def _describe(self) -> str:
        lost = len(self.dropped["windows"])
        return (
            f"{super()._describe()}, {len(self.times)} windows of "
            f"{self.parameters['window_duration']:g} s"
            + f" ({lost} more left out)"
            * bool(lost)
        )
