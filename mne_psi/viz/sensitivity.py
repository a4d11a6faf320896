"""How often planted flows were found."""

import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from .._utils.types import Json
from .canvas import SMALL_TEXT, Margins, Panels, finish, panels

_TITLES = {"brain": "Flow in the brain", "scalp": "A lead on the scalp"}
_COLUMNS = ("share", "level", "minutes", "found", "wrong")


def plot_sensitivity(
    table: pd.DataFrame, *, axes: Panels = None, show: bool = True
) -> Figure:
    """Draw how often planted flows were found, against the minutes recorded.

    Parameters
    ----------
    table : pandas.DataFrame
        From `mne_psi.flow_sensitivity`. Its ``n_lengths`` sets the points of a line.
    axes : list of matplotlib.axes.Axes | None
        Where to draw: one axes for each level.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure; dotted lines show how often the direction was wrong.
    """
    if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table):
        raise ValueError(
            "table must be a data frame from flow_sensitivity, with the columns "
            f"{', '.join(_COLUMNS)}."
        )
    levels, shares = table.groupby("level"), sorted(set(table["share"]), reverse=True)
    margins = Margins(left=0.45, bottom=0.36, right=0.08, top=0.2)
    figure, axes = panels(axes, 1, len(levels), (4.0, 2.8), margins)
    for ax, (level, rows) in zip(axes, levels, strict=True):
        for rank, share in enumerate(shares):
            own = rows[rows["share"] == share]
            style: Json = {
                "color": colormaps["viridis"](rank / len(shares)),
                "clip_on": False,
            }
            label = f"{100 * share:g} % of the power"
            ax.plot(
                own["minutes"], 100 * own["found"], "o-", ms=3, label=label, **style
            )
            ax.plot(own["minutes"], 100 * own["wrong"], "x:", ms=3, lw=0.8, **style)
        ax.set(xlim=(0, 1.05 * table["minutes"].max()), ylim=(0, 100))
        ax.set(xlabel="Minutes recorded", ylabel="Planted flows found (%)")
        ax.set_title(_TITLES[str(level)])
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].plot([], "x:", ms=3, lw=0.8, color="0.4", label="wrong direction")
    axes[-1].legend(loc="upper left", frameon=False, fontsize=SMALL_TEXT)
    return finish(figure, show)
