"""The result of a directed measure in sliding windows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn, cast

import numpy as np
from mne_connectivity import SpectroTemporalConnectivity

from .._utils.arguments import VARYING, check_type
from .._utils.arrays import Array, Seed
from .._utils.docs import fill_doc
from .._utils.messages import warn
from .._utils.significance import level_text
from .._utils.types import Channels, Json
from ..checks.bands import OF_BASELINE, common_marks, is_flank
from ..checks.evoked import check_removal
from ..core.base import contents
from ..core.estimate import Estimate
from ..core.files import Arrays, Packed
from ..core.meaning import DIFFERENCE, measure_title, short_name
from ..core.pairs import BandSelector, Contents, DirectedPairs
from ..core.result import DirectedConnectivity
from .clusters import N_CLUSTER_PERMUTATIONS, trial_clusters
from .context import strength_rows
from .quantities import Quantity, SelectedQuantity, select_quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray

    from ..viz.canvas import Panels


class WindowedConnectivity(DirectedPairs, SpectroTemporalConnectivity, kind="windowed"):
    """Directed flow in sliding time windows, with its error.

    It has the numbers of a `DirectedConnectivity`, each with a last axis of windows:
    ``z`` is (n, n, n_bands, n_windows), and ``flow()`` gives (n_bands, n_windows).

    A large result keeps the trials, and computes pairs and sums when they are first
    used. So ``flow()`` and ``net_flux()`` never need all pairs in memory. Its file
    holds the trials' samples or spectra.

    The windowed estimators and `read_connectivity` make it; the constructor is private.
    """

    def __init__(self, held: Contents):
        self._contents, self._has_z = held, False
        size = len(held.indices[0]) if held.indices else len(held.info.ch_names) ** 2
        blank = np.broadcast_to(np.nan, (size, *held.jackknife.shape[:-1]))
        super().__init__(blank, times=self.times, **self._pair_arguments())

    @property
    def xarray(self) -> "DataArray":
        """``z`` as mne-connectivity holds it."""
        if not self._has_z:
            self._array.data, self._has_z = self._raveled_z(), True
        return super().xarray

    @property
    def times(self) -> list[float]:
        """The centres of the windows in seconds."""
        return self._contents.extras["times"].tolist()

    @property
    def on_flank(self) -> Array:
        """Where a band lies on the flank of a rhythm, shape (n_bands, n_windows).

        There, a fixed phase difference of the rhythm gives false PSI, with opposite
        signs above and below the peak. For Granger causality, nothing is marked.
        """
        nowhere = np.zeros(self._jackknife.shape[:-1], int)
        return is_flank(self._contents.extras.get("flanks", nowhere))

    def at(self, time: float) -> DirectedConnectivity:
        """Return the window nearest to a time, with all plots of a single result.

        Parameters
        ----------
        time : float
            In seconds.

        Returns
        -------
        window : DirectedConnectivity
            Two windows share their trials: subtract them with ``paired=True``.
        """
        held, index = (
            self._contents,
            window_at(self.times, time, self.parameters["step"]),
        )
        one = held.jackknife.take((slice(None), index))
        parameters = self.parameters | {"time": self.times[index]}
        record = replace(held.record, parameters=parameters)
        extras = {
            x: y[..., index] for x, y in held.extras.items() if x == "epoch_power"
        }
        return DirectedConnectivity(
            replace(held, record=record, jackknife=one, extras=extras)
        )

    def minus_baseline(
        self, baseline: tuple[float | None, float | None]
    ) -> "WindowedConnectivity":
        """Subtract the mean of the windows that are centred in a stretch of time.

        The errors allow for both being of the same trials. Every measure here shrinks
        as noise grows, so a rhythm that fades changes the flow that it carries.

        Parameters
        ----------
        baseline : (float | None, float | None)
            Its start and end in seconds; None is that end of the epoch. A window
            reaches half its duration beyond its centre, so end the baseline that long
            before the event.

        Returns
        -------
        change : WindowedConnectivity
            Positive where i drives j more than in the baseline, or follows it less.
        """
        held, parameters = self._contents, self.parameters
        windows = baseline_windows(np.array(self.times), baseline, parameters)
        parameters["baseline"] = np.round(self.times, 6)[windows[[0, -1]]].tolist()
        extras = dict(held.extras)
        if "flanks" in extras:  # false flow in the baseline shows at all other times
            own = extras["flanks"]
            before = common_marks(own[:, windows], axis=1, least=OF_BASELINE)
            extras["flanks"] = own | before[:, None]
        if "evoked" in extras:
            is_before = extras["evoked"][:, windows].mean(axis=1) >= OF_BASELINE
            extras["evoked"] = extras["evoked"] | is_before[:, None]
        _warn_of_removal(parameters, extras)
        record = replace(held.record, parameters=parameters)
        jackknife = held.jackknife.minus_mean_of(windows)
        return WindowedConnectivity(
            replace(held, record=record, jackknife=jackknife, extras=extras)
        )

    def difference(
        self, other: "WindowedConnectivity", *, paired: bool = False
    ) -> "WindowedConnectivity":
        """Subtract another result, such as one condition from another.

        ``a - b`` is short for ``a.difference(b)``.

        Parameters
        ----------
        other : WindowedConnectivity
            The same measure, parameters, bands and times at the same sites.
        paired : bool
            As in `DirectedConnectivity.difference`.

        Returns
        -------
        difference : WindowedConnectivity
            Positive where i drives j more here than in ``other``, or follows it less.
        """
        check_type("other", other, WindowedConnectivity, "a WindowedConnectivity")
        check_same_times(self.times, other.times, "The results")
        held = self._contents.minus(contents(other), paired)
        extras = held.extras | {"times": np.array(self.times)}
        ours, theirs = self._contents.extras, contents(other).extras
        for name in ("flanks", "evoked"):
            if name in ours:
                extras[name] = ours[name] | theirs.get(name, 0)
        _warn_of_removal(self.parameters, extras)
        return WindowedConnectivity(replace(held, extras=extras))

    def __sub__(self, other: "WindowedConnectivity") -> "WindowedConnectivity":
        return self.difference(other)

    @fill_doc
    def plot(
        self,
        senders: "Channels | None" = None,
        receivers: "Channels | None" = None,
        *,
        band: BandSelector = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the flow between two groups over time, with its confidence band.

        Parameters
        ----------
        senders, receivers : str | int | list | None
            As in ``between``. If both are None, the flow is from front to back.
        %(band)s
        alpha : float
            The significance level of the marks. The confidence level is ``1 - alpha``.
        correction : "fdr" | "bonferroni" | None
            How the marks are corrected for the number of windows and bands.
        %(axes)s
        %(show_figure)s
        """
        if senders is None and receivers is None:
            flow = select_quantity(self, "front-to-back")
        elif senders is None or receivers is None:
            raise ValueError("Give both senders and receivers, or neither.")
        else:
            flow = select_quantity(self, _as_channel_groups(senders, receivers))
        return self._plot_flow(flow, band, alpha, correction, axes, show)

    def _plot_flow(
        self,
        flow: SelectedQuantity,
        band: BandSelector,
        alpha: float,
        correction: str | None,
        axes: "Panels",
        show: bool,
    ) -> "Figure":
        from .plots import plot_time_course

        estimate = Estimate(flow.jackknife, by_channel=False)
        index = self._contents.band_index(band)
        marked = estimate.significant(alpha, correction)[index]
        low, high = estimate.confidence_interval(1 - alpha)
        meaning, name = self._contents.meaning, self.method.removeprefix(DIFFERENCE)
        title = "{}, {:g}-{:g} Hz".format(self._title(flow), *self.bands[index])
        return plot_time_course(
            np.array(self.times),
            np.array([low[index], estimate.value[index], high[index]]),
            marked,
            title
            + "\n(on the flank of a rhythm)" * bool(self.on_flank[index].mean() > 0.5),
            (
                f"{1 - alpha:.0%} interval",
                level_text(alpha, correction),
                meaning.quantity(f"{short_name(name)}, not normalised"),
            ),
            meaning,
            axes,
            show,
            on_evoked(self)[index],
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
        """Draw the z of a flow over time and frequency, with its clusters outlined.

        Dots mark the bands that are `on_flank`, and strokes the evoked response. For
        PSI, power and coherence are mapped beside it, unless one axes is given.

        Parameters
        ----------
        quantity : str | tuple
            A direction or ``(senders, receivers)``, as in `cluster_test`.
        receivers : str | int | list | None
            If given, the first argument is the senders, as in `plot`.
        alpha : float | None
            The level of `cluster_test`; None leaves the test out.
        rng : int | numpy.random.Generator | None
            The seed of the test.
        %(vmax)s
        %(axes)s
        %(show_figure)s
        """
        from .plots import plot_map

        shown = cast(Quantity, quantity)
        if receivers is not None:
            shown = _as_channel_groups(cast(Channels, quantity), receivers)
        flow, held = select_quantity(self, shown), self._contents
        if flow.n_site_axes:
            raise ValueError(
                f"A map shows one flow, but got {quantity!r}. Use plot_net_flux(), or "
                f"cluster_test(result, {quantity!r}).plot()."
            )
        if alpha is not None:
            test = trial_clusters(self, shown, N_CLUSTER_PERMUTATIONS, rng)
            return test.plot(alpha=alpha, vmax=vmax, axes=axes, show=show)
        z, axes_of = flow.jackknife.z[..., 0], held.extras | {"bands": held.bands}
        axes_of |= {x: y.mean(axis=0) for x, y in strength_rows(self, flow).items()}
        texts = (self._title(flow), "z", held.meaning.is_change)
        return plot_map(z, axes_of, None, texts, vmax, axes, show)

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
        """Draw the net flux as a row of topomaps over time; rings mark significance.

        A title says "flank" where the band is `on_flank`.

        Parameters
        ----------
        %(band)s
        times : float | list of float | None
            In seconds. None spreads five maps over the epoch, or one for each axes.
        %(alpha)s
        correction : "fdr" | "bonferroni" | None
            The correction, over all channels, bands and windows.
        %(vmax)s
        axes : list of matplotlib.axes.Axes | None
            Where to draw: one axes for each time.
        %(show_figure)s
        """
        from .plots import plot_heads, spread_windows

        held, net = self._contents, self.net_flux()
        index, step = held.band_index(band), self.parameters["step"]
        if times is None:
            chosen = spread_windows(len(self.times), axes)
        else:
            chosen = np.unique(
                [window_at(self.times, x, step) for x in np.ravel(times)]
            )
        return plot_heads(
            net.z[:, index, chosen],
            net.significant(alpha, correction)[:, index, chosen],
            held.extras | {"bands": held.bands},
            (index, chosen),
            self.info,
            ("z", level_text(alpha, correction), held.meaning.is_change),
            vmax,
            axes,
            show,
        )

    def plot_circle(self, **kwargs: object) -> NoReturn:
        """Raise TypeError, because a circle can show only one window."""
        raise TypeError("A circle shows one window. Use .at(time).plot_circle().")

    def _title(self, flow: SelectedQuantity) -> str:
        return f"{measure_title(self.method, self.parameters)} {flow.name}"

    def _pack(self) -> Packed:
        axes = {"freqs": self.freqs, "times": self.times}
        root = self._as_saved_by("SpectroTemporalConnectivity", **axes)
        return self._contents.packed()._replace(version=3, root=root)


def on_evoked(result: WindowedConnectivity) -> Array:
    """Tell which of (n_bands, n_windows) lie on the evoked response."""
    held = contents(result)
    return held.extras.get("evoked", np.zeros(held.jackknife.shape[:-1])) > 0


def _warn_of_removal(parameters: Json, extras: Arrays) -> None:
    if parameters.get("subtract_evoked") == VARYING and "evoked" in extras:
        warn(*check_removal(extras["evoked"]))


def _as_channel_groups(
    senders: Channels, receivers: Channels
) -> tuple[Channels, Channels]:
    """Keep two single numbers from being read as a vector."""
    return [senders] if isinstance(senders, int | np.integer) else senders, receivers


def window_at(times: Sequence[float], time: float, step: float) -> int:
    """Find the window that is nearest to a time."""
    check_type("time", time, int | float | np.number, "a number of seconds")
    distance = np.abs(np.array(times) - time)
    if not distance.min() <= step:
        raise ValueError(
            f"time must lie from {times[0]:g} to {times[-1]:g} s, where windows are "
            f"centred, got {time!r}."
        )
    return int(distance.argmin())


def baseline_windows(
    times: Array, baseline: tuple[float | None, float | None], parameters: Json
) -> Array:
    """Find the windows that are centred in the baseline."""
    if "baseline" in parameters:
        raise ValueError(
            "A baseline was subtracted already. Start from the plain result."
        )
    try:
        start, end = (
            edge if x is None else float(x)
            for x, edge in zip(baseline, times[[0, -1]], strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"baseline must be (start, end) in seconds, got {baseline!r}."
        ) from None
    reach = parameters["window_duration"] / 2 + parameters["step"]
    windows = np.flatnonzero((times >= start - 1e-6) & (times <= end + 1e-6))
    is_outside = start < times[0] - reach or end > times[-1] + reach
    if is_outside or not len(windows):
        problem = (
            "reaches outside the epoch" if is_outside else "holds no window's centre"
        )
        raise ValueError(
            f"The baseline from {start:g} to {end:g} s {problem}. Windows are centred "
            f"from {times[0]:.3g} to {times[-1]:.3g} s. Choose a baseline in that "
            "range, use shorter windows, or cut longer epochs."
        )
    return windows


def check_same_times(ours: Sequence[float], theirs: Sequence[float], who: str) -> None:
    """Refuse windows that are centred at different times."""
    if len(ours) != len(theirs) or not np.allclose(ours, theirs, rtol=0, atol=0.005):
        one, two = (
            f"{len(x)} from {x[0]:.4g} to {x[-1]:.4g} s" for x in (ours, theirs)
        )
        raise ValueError(
            f"{who} have windows at different times ({one}, and {two}). Crop the "
            "epochs to the same times, resample them to the same rate, and use the "
            "same window_duration and step."
        )


def plot_quantity(result: WindowedConnectivity, quantity: Quantity) -> "Figure":
    """Draw any flow as `WindowedConnectivity.plot` does, without showing it."""
    flow = select_quantity(result, quantity)
    return result._plot_flow(flow, 0, 0.05, "fdr", None, False)
