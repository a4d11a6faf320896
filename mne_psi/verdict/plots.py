"""The evidence behind a verdict, and the origin of the scalp's flow."""

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._utils.significance import SIGNIFICANCE
from .._utils.types import Json
from ..channels.reference import CSD, NAMED, Reference
from ..viz.canvas import (
    ONE_COLUMN,
    SMALL_TEXT,
    Margins,
    Panels,
    finish,
    number,
    panels,
    plain,
)
from ..viz.side_by_side import plot_maps
from .grounds import Grounds
from .origin import REST

_MEASURES = {
    "sources": "Clearest pair of sources",
    "psi": "Scalp",
    "granger_reversed": "Time-reversed Granger",
    "regions": "Regions",
}
_ROW_INCHES, _MOST_LETTERS = 0.17, 12


def _short(text: str) -> str:
    reference = Reference.from_text(text)
    return plain(
        {NAMED: reference.detail, CSD: "CSD"}.get(reference.kind, reference.kind)
    )


def plot_evidence(grounds: Grounds, axes: Panels, show: bool) -> Figure:
    """Draw a line for each row of the evidence, in units of its error."""
    evidence, route = grounds.evidence, grounds.route
    start, end = (
        plain(x if len(x) <= _MOST_LETTERS else f"{x[: _MOST_LETTERS - 1]}…")
        for x in route.ends(1)
    )
    margins = Margins(left=1.25, bottom=0.52, right=0.08, top=0.2)
    height = margins.bottom + margins.top + _ROW_INCHES * len(evidence)
    figure, (ax,) = panels(axes, 1, 1, (ONE_COLUMN, height), margins)
    low, high = (evidence[x] / evidence["std"] for x in ("low", "high"))
    reach = 1.05 * max(pd.concat([low, high]).abs().max(), 4)
    names = []
    for place, row in enumerate(evidence.itertuples()):
        name = _MEASURES[row.measure]
        names.append(
            f"{name}, {_short(row.reference)}" if row.measure == "psi" else name
        )
        if np.isnan(row.z):
            style = {"size": SMALL_TEXT, "color": "0.4", "backgroundcolor": "white"}
            ax.text(0, place, "no pair", style, ha="center", va="center")
            continue
        colour = "0.6" if np.isnan(row.corrected_pvalue) else "black"
        fill = colour if row.corrected_pvalue < SIGNIFICANCE else "white"
        ax.hlines(place, low[place], high[place], colour, lw=0.9)
        marker = "|" if np.isnan(row.corrected_pvalue) else "o"
        ax.plot(row.z, place, marker, ms=4, mec=colour, mfc=fill, mew=0.8)
    ax.axvline(0, color="0.4", lw=0.6, zorder=0)
    ax.set(xlim=(-reach, reach), ylim=(len(evidence) - 0.4, -0.6))
    ax.set_yticks(range(len(names)), names)
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.set_xlabel("z, with its 95 % interval", labelpad=2)
    verb = grounds.meaning.leads
    for x, side, text in (
        (0, "left", f"\N{LEFTWARDS ARROW} {end} {verb}"),
        (1, "right", f"{start} {verb} \N{RIGHTWARDS ARROW}"),
    ):
        ax.text(x, 1, text, ha=side, va="bottom", transform=ax.transAxes)
    key = "Filled: significant after correction. Grey: does not decide."
    below: Json = {"xycoords": "axes fraction", "textcoords": "offset points"}
    ax.annotate(
        key, (1, 0), (0, -33), ha="right", size=SMALL_TEXT, color="0.3", **below
    )
    return finish(figure, show)


def plot_origin(grounds: Grounds, info: mne.Info, axes: Panels, show: bool) -> Figure:
    """Draw the whole map, and that of each row; shares only of a significant flow."""
    origin, is_significant = grounds.origin, grounds.grade.uncorrected_leads.any()
    whole = "all of the flow" if is_significant else "no significant flow"
    titles = [f"Scalp, {_short(origin['reference'][0])}\n{whole}"]
    for row in origin.itertuples():
        name = "Rest" if row.pair == REST else f"Pair {row.pair}, {row.where}"
        share = f"{number(round(100 * row.share))} %" if is_significant else " "
        titles.append(f"{name}\n{share}")
    types = np.array(info.get_channel_types())
    shown = np.flatnonzero(types == types[0])  # a map has room for one type of sensor
    info, maps = mne.pick_info(info, shown), grounds.maps[:, shown]
    unmarked = np.zeros(maps.shape[1], bool)
    drawn = zip(titles, [maps.sum(axis=0), *maps], strict=True)
    return plot_maps(
        {x: (y, unmarked, info) for x, y in drawn}, "Net flux (summed PSI)", axes, show
    )
