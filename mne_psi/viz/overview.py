"""The overview of directed flow over frequency."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._utils.arrays import Array
from .canvas import AXIS_LABELS, CHANCE_Z, SMALL_TEXT, Panels, finish, panels, set_title
from .scalp import plot_net_flux

_MOST_LINES = 250
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plot_overview(
    spectrum: Array,
    band: Array,
    net_flux: Array,
    mask: Array,
    info: mne.Info,
    centres: Array,
    pair_flows: dict[str, Array],
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw the four panels of Fig. 3 in Nolte et al. (2008).

    ``spectrum`` holds frequencies and occipital power, and ``pair_flows`` an array
    (n_pairs, n_bands) for each of two directions.
    """
    figure, (power_axes, map_axes, *flow_axes) = panels(
        axes, 2, 2, (4.8, 3.3), AXIS_LABELS._replace(left=0.55)
    )
    freqs, power = spectrum
    span = (min(centres[0], band[0]), max(centres[-1], band[1]))
    shown = (freqs >= max(span[0] - 2.5, freqs[1])) & (freqs <= span[1] + 2.5)
    power_axes.semilogy(freqs[shown], power[shown], color="black", linewidth=1)
    # Minor ticks and typeset powers of ten would take longer than the rest.
    power_axes.minorticks_off()
    power_axes.yaxis.set_major_formatter(_power_of_ten)
    decades = np.log10(power_axes.get_ylim())
    if np.diff(np.floor(decades)) < 2:
        power_axes.set_ylim(10 ** np.floor(decades[0]), 10 ** np.ceil(decades[1]))
    power_axes.axvspan(*band, color="gold", alpha=0.25, linewidth=0)
    unit = "V²/Hz" if "eeg" in info.get_channel_types() else "(V/m²)²/Hz"
    power_axes.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit})")
    power_axes.locator_params("x", nbins=5, steps=[1, 2, 5, 10])
    set_title(power_axes, "Occipital power")
    title = f"{band[0]:g}-{band[1]:g} Hz"
    plot_net_flux(net_flux, info, mask=mask, title=title, axes=map_axes, show=False)

    limit = max(1.3 * np.abs(list(pair_flows.values())).max(), 2 * CHANCE_Z)
    for ax, (direction, flows) in zip(flow_axes, pair_flows.items(), strict=True):
        _draw_pairs(ax, centres, flows)
        ax.axhline(0, color="black", linewidth=0.6)
        ax.axvline(band.mean(), color="goldenrod", linestyle=":", linewidth=1)
        ax.set(xlabel="Centre of the band (Hz)", ylim=(-limit, limit))
        ax.set_ylabel(f"z, positive: {direction}")
        ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
        set_title(ax, f"Flow from {direction}")
    flow_axes[0].legend(loc="upper right", fontsize=SMALL_TEXT, frameon=False, ncols=2)
    return finish(figure, show)


def _draw_pairs(axes: Axes, centres: Array, flows: Array) -> None:
    """Draw a line a pair, or their spread where the lines would be one grey mass."""
    if len(centres) == 1:
        axes.plot(
            centres.repeat(len(flows)), flows[:, 0], ".", color="0.6", label="each pair"
        )
    elif len(flows) <= _MOST_LINES:
        lines = np.stack(np.broadcast_arrays(centres, flows), axis=-1)
        axes.add_collection(
            LineCollection(
                list(lines), color="0.45", lw=0.3, alpha=0.5, label="each pair"
            )
        )
    else:
        for share, grey in ((1, "0.88"), (0.95, "0.73"), (0.5, "0.55")):
            low, high = np.quantile(flows, [0.5 - share / 2, 0.5 + share / 2], axis=0)
            label = f"{100 * share:g} % of pairs"
            axes.fill_between(centres, low, high, color=grey, lw=0, label=label)
    style = "-" if len(centres) > 1 else "o"
    axes.plot(
        centres, flows.mean(axis=0), style, color="C3", lw=1.2, label="mean of pairs"
    )


def _power_of_ten(value: float, _: float) -> str:
    return "10" + f"{np.log10(value):.0f}".translate(_RAISED)
