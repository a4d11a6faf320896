"""Results side by side, or one against the other."""

import mne
import numpy as np
from matplotlib.figure import Figure

from .._utils.arrays import Array
from .canvas import (
    AXIS_LABELS,
    SMALL_TEXT,
    TWO_COLUMNS,
    Chance,
    Cmap,
    Limits,
    Margins,
    Panels,
    add_colorbar,
    bar_text,
    centred_colours,
    chance_level,
    finish,
    panels,
    plain,
    set_title,
)
from .head import heads

_COLOURS = ("#009e73", "black", "#0072b2", "#e69f00", "0.7")  # for the colour-blind too


def agreement(first: Array, second: Array, names: tuple[str, str]) -> dict[str, Array]:
    """Sort pairs by which of two z-scores passes 2 in magnitude."""
    one, two = np.abs(first) > 2, np.abs(second) > 2
    return {
        "both, same direction": one & two & (first * second > 0),
        "both, opposite directions": one & two & (first * second < 0),
        f"{names[0]} only": one & ~two,
        f"{names[1]} only": two & ~one,
        "neither": ~one & ~two,
    }


def plot_agreement(
    first: Array, second: Array, names: tuple[str, str], labels: tuple[str, str]
) -> Figure:
    """Draw a dot for each pair, coloured by `agreement`; the labels are the axes'."""
    figure, (ax,) = panels(None, 1, 1, (4.8, 5.0), AXIS_LABELS._replace(top=0.6))
    classes = agreement(first, second, names).items()
    for (name, members), colour in zip(classes, _COLOURS, strict=True):
        label = f"{name} ({members.sum()})"
        ax.plot(
            first[members],
            second[members],
            ".",
            ms=_dot(first),
            mew=0,
            color=colour,
            label=label,
        )
    ax.axvspan(-2, 2, color="0.93", zorder=0)
    ax.axhspan(-2, 2, color="0.93", zorder=0)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.locator_params(nbins=5)
    ax.legend(
        title="Pairs with |z| > 2 for",
        loc="lower center",
        bbox_to_anchor=(0.43, 1),
        ncols=2,
        fontsize=SMALL_TEXT,
        frameon=False,
        borderpad=0,
        handletextpad=0,
        columnspacing=0.5,
        markerscale=7 / _dot(first),
    )
    return finish(figure, show=False)


def _dot(values: Array) -> float:
    return 6 if len(values) < 500 else 3


def plot_against_surrogates(
    observed: Array,
    surrogates: Array,
    marked: Array,
    title: str,
    axes: Panels,
    show: bool,
) -> Figure:
    """Draw the z of the surrogates, (n_surrogates, n_pairs), over the data's."""
    figure, (ax,) = panels(axes, 1, 1, (4.8, 4.9), AXIS_LABELS)
    low, high = np.quantile(surrogates, [0.025, 0.975], axis=0)
    ax.vlines(
        observed, low, high, color="0.8", linewidth=0.6, label="95 % of surrogates"
    )
    for chosen, colour, label in ((~marked, "0.3", "within"), (marked, "C3", "beyond")):
        text = f"{label} the surrogates ({chosen.sum()})"
        ax.plot(
            observed[chosen],
            surrogates[0, chosen],
            ".",
            ms=_dot(observed),
            mew=0,
            color=colour,
            label=text,
        )
    reach = 1.05 * max(np.abs(observed).max(), np.abs([low, high]).max(), 2.5)
    ax.axline((0, 0), slope=1, color="black", linewidth=0.6)
    ax.axhspan(-2, 2, color="0.95", zorder=0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="z in the data", ylabel="z in the first surrogate")
    ax.locator_params(nbins=5)
    set_title(ax, title)
    ax.legend(loc="upper left", fontsize=SMALL_TEXT)
    return finish(figure, show)


def plot_maps(
    maps: dict[str, tuple[Array, Array, mne.Info]],
    label: str,
    axes: Panels,
    show: bool,
    chance: Chance = "auto",
    difference: bool = False,
    vmax: float | None = None,
    cmap: Cmap = None,
    vlim: Limits = (None, None),
) -> Figure:
    """Draw titled net-flux maps (values, marks, channels) on one colour scale."""
    height = min(2.75, 0.4 + 6.1 / len(maps))
    size = (TWO_COLUMNS / len(maps), height) if len(maps) > 1 else (4.8, 4.1)
    figure, axes = panels(axes, 1, len(maps), size, Margins())
    everything = np.concatenate([x[0] for x in maps.values()])
    colours = centred_colours(everything, vmax, chance_level(chance, label), cmap, vlim)
    named: list[str] = []
    for ax, (title, (values, marked, info)) in zip(axes, maps.items(), strict=True):
        (head,) = heads(info)
        head.draw_map(ax, head.gather(values), colours)
        needs_names = len(maps) <= 3 and head.names != named
        head.draw_sensors(ax, head.gather(marked) > 0, names=needs_names)
        named = head.names
        set_title(ax, plain(title))
    add_colorbar(axes, colours, bar_text("net flux", label, difference))
    return finish(figure, show)
