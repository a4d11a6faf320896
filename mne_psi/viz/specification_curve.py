"""The effect of one question under every variant of the analysis."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from .._utils.messages import listing
from .._utils.significance import SIGNIFICANCE
from .canvas import SMALL_TEXT, TWO_COLUMNS, Margins, finish, number, panels, plain

_MAIN = "main"
_KINDS = ("interaction", "paired", "contrast", "predictor", "one-group")
_PANEL_INCHES, _ROW_INCHES, _GAP_INCHES = 0.8, 0.125, 0.17
_RED, _GREY = "#b2182b", "0.3"


def plot_specification_curve(
    table: pd.DataFrame,
    question: str | None = None,
    show: bool = True,
    leader: str = "the front",
) -> Figure:
    """Draw a question of ``robustness.tsv``; None is the first of the most specific.

    Each reference has a panel of Cohen's d, and dots below tell what each variant has
    changed. The variants are sorted by their d under the reference with the least p in
    the main analysis, which is the one that the answer cites. A positive effect is a
    lead of the ``leader``.
    """
    rows = _rows_of(table, question)
    changes = [x for name in rows["variant"] for x in name.split(", ") if x != _MAIN]
    changes = list(dict.fromkeys(changes))
    n_references = rows.groupby("variant")["pvalue"].transform("size")
    is_found = rows["pvalue_bands"] * n_references < SIGNIFICANCE
    # If the main analysis finds nothing, a mark would point to a variant to fish for.
    rows = rows.assign(is_found=is_found & is_found[rows["variant"] == _MAIN].any())
    main = rows[rows["variant"] == _MAIN]
    cited = main["reference"].iloc[main["pvalue"].argmin()]
    effects = rows[rows["reference"] == cited].set_index("variant")["d"]
    variants = list(effects.reindex(rows["variant"].unique()).sort_values().index)
    references = list(dict.fromkeys([cited, *rows["reference"]]))

    heights = [_PANEL_INCHES] * len(references) + [_ROW_INCHES * max(len(changes), 1)]
    height = sum(heights) + _GAP_INCHES * len(references) + 0.85
    size = (6.1 * TWO_COLUMNS, 6.1 * height / len(heights))
    figure, axes = panels(None, len(heights), 1, size, Margins())
    grid = cast(GridSpec, axes[0].get_gridspec())
    grid.set_height_ratios(heights)
    grid.update(
        left=0.135,
        right=0.99,
        bottom=0.45 / height,
        top=1 - 0.4 / height,
        hspace=_GAP_INCHES / np.mean(heights),
    )
    unit = rows["d"] / rows["estimate"].where(rows["estimate"] != 0)
    rows = rows.assign(low=rows["low"] * unit, high=rows["high"] * unit)
    ends = rows[["low", "d", "high"]].to_numpy(float)
    ends = np.append(ends[np.isfinite(ends)], [-0.2, 0.2])
    limits = ends.min() - 0.05 * np.ptp(ends), ends.max() + 0.05 * np.ptp(ends)
    for ax, reference in zip(axes, references, strict=False):
        own = rows[rows["reference"] == reference]
        _draw_effects(ax, own.assign(x=own["variant"].map(variants.index)), limits)
        name = "CSD" if reference == "csd" else reference
        ax.set_title(plain(f"Reference: {name}"), loc="left", y=1, pad=2)
    _draw_changes(axes[-1], variants, changes)
    place = variants.index(_MAIN)
    for ax in axes:
        ax.axvspan(place - 0.5, place + 0.5, color="#fde9b8", lw=0, zorder=0.5)
        ax.set(xlim=(-0.7, len(variants) - 0.3), xticks=[])
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    axes[-1].set_xticks([place], ["main analysis"])
    figure.text(
        0.135, 1 - 0.08 / height, plain(rows["question"].iloc[0]), va="top", weight=700
    )
    figure.text(0.135, 0.05 / height, _key(rows, leader), va="bottom", size=SMALL_TEXT)
    return finish(figure, show)


def _rows_of(table: pd.DataFrame, question: str | None) -> pd.DataFrame:
    """Return the tests of one question that could be made."""
    table = table[table["pvalue"].notna()]
    if table.empty:
        raise ValueError("No question has a test on the scalp, so there is no curve.")
    if question is None:
        question = table["question"].iloc[table["kind"].map(_KINDS.index).argmin()]
    if question not in (known := list(table["question"].unique())):
        raise ValueError(
            f"There is no question {question!r} with a test on the scalp. Choose one "
            f"of {listing(map(repr, known), 30)}."
        )
    return table[table["question"] == question]


def _draw_effects(ax: Axes, rows: pd.DataFrame, limits: tuple[float, float]) -> None:
    colours = np.where(rows["is_found"], _RED, _GREY).tolist()
    styles = np.where(np.isinf(rows["high"]), ":", "-").tolist()  # an endless interval
    low, high = (rows[x].clip(*limits).fillna(rows["d"]) for x in ("low", "high"))
    ax.vlines(rows["x"], low, high, colours, styles, lw=0.7)
    fills = np.where(rows["is_found"], _RED, "white").tolist()
    ax.scatter(rows["x"], rows["d"], 11, fills, edgecolors=colours, lw=0.7, zorder=3)
    ax.axhline(0, color="0.45", lw=0.6, zorder=1)
    ax.set(ylim=limits, ylabel="Effect size d")
    ax.locator_params("y", nbins=4, steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(lambda x, _: number(x))


def _draw_changes(ax: Axes, variants: list[str], changes: list[str]) -> None:
    for row, change in enumerate(changes):
        places = [x for x, name in enumerate(variants) if change in name.split(", ")]
        ax.axhspan(
            row - 0.5, row + 0.5, color="0.955" if row % 2 else "w", lw=0, zorder=0
        )
        ax.plot(places, [row] * len(places), "s", ms=2.8, color=_GREY, mew=0)
    ax.set_yticks(range(len(changes)), changes)
    ax.set_ylim(max(len(changes), 1) - 0.5, -0.5)
    ax.tick_params(length=0)
    ax.spines["left"].set_visible(False)


def _key(rows: pd.DataFrame, leader: str) -> str:
    """Say what the marks and the sign mean; several groups have no interval."""
    corrected = ["references"] * (rows["reference"].nunique() > 1)
    corrected += ["bands"] * bool((rows["pvalue_bands"] > rows["pvalue"]).any())
    red = "None is marked, as the main scalp test finds nothing"
    if rows["is_found"].any():
        red = ", corrected for the ".join(
            filter(None, ["Red: p < 0.05", " and ".join(corrected)])
        )
    if rows["low"].isna().all():
        return f"{red}. Among several groups, d has no direction."
    what = "lead of" if rows["kind"].iloc[0] == "one-group" else "shift towards"
    return (
        f"Lines: uncorrected 95 % intervals. {red}. Positive: a {what} {plain(leader)}."
    )
