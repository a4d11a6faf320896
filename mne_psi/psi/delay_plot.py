"""The picture of a phase spectrum with its line."""

import numpy as np
from matplotlib.figure import Figure

from .._utils.arrays import Array
from ..viz.canvas import (
    AXIS_LABELS,
    Colours,
    Panels,
    add_colorbar,
    finish,
    panels,
    plain,
    set_title,
)


def plot_phase(
    freqs: Array,
    phase: Array,
    coherence: Array,
    line: tuple[float, float],
    title: str,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw each phase in the cycle that is nearest to the line, if there is one.

    ``line`` is the phase at 0 Hz and the delay, which is NaN if there is none.
    """
    figure, (ax,) = panels(axes, 1, 1, (4.8, 3.6), AXIS_LABELS)
    cycles, fitted = phase / (2 * np.pi), line[0] / (2 * np.pi) + line[1] * freqs
    if np.isfinite(line[1]):
        cycles += np.round(fitted - cycles)
        ax.plot(freqs, fitted, color="tab:red", linewidth=1)
        # Any phase can be brought this near to a line, so only less shows a fit.
        ax.fill_between(freqs, fitted - 0.5, fitted + 0.5, color="0.94", zorder=0)
    else:
        ax.set_ylim(-0.55, 0.55)
    colours = Colours("Blues", 0.0, float(coherence.max()))
    fill = colours.mappable.to_rgba(coherence)
    ax.scatter(freqs, cycles, 10, fill, edgecolors="0.4", linewidths=0.3, zorder=3)
    ax.set(xlabel="Frequency (Hz)", ylabel="Phase (cycles)")
    ax.spines[["top", "right"]].set_visible(False)
    set_title(ax, plain(title))
    add_colorbar(ax, colours, "Coherence")
    return finish(figure, show)
