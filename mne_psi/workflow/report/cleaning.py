"""What cleaning removed: a section for one recording, and sentences for a group."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...preprocessing.removed import Removed, describe, in_words, method
from ...viz.canvas import finish, panels, plain
from .page import Section

_MOST_ROWS = 30

_LEFT_OUT, _CAUSE, _BAD = "0.82", "black", "#e69f00"


def add_cleaning(section: Section, removed: Removed) -> None:
    """Show the channels and the time that were removed."""
    is_time, stretches = removed["unit"] == "s", removed["stretches"]
    section.text("What was removed", " ".join(describe(removed)))
    if not (stretches or removed["bad_channels"]):
        return
    figure = plot_removed(
        removed["channels"],
        removed["bad_channels"],
        [(x["start"], x["stop"], x["channel"]) for x in stretches],
        removed["extent"],
        "Time (s)" if is_time else "Epoch, counted from 0",
    )
    caption = "The grey parts are left out in all channels."
    section.figure("Where and when", figure, caption)
    rows = [
        (
            {"From (s)": f"{x['start']:.2f}", "To (s)": f"{x['stop']:.2f}"}
            if is_time
            else {"Epoch": f"{x['start']:.0f}"}
        )
        | {"Kind": in_words(x["kind"]), "Worst channel": x["channel"]}
        for x in stretches[:_MOST_ROWS]
    ]
    if rows:
        more = f"These are the first {len(rows)} of {len(stretches)}; the summary file "
        notes = [more + "lists all of them."] if len(stretches) > len(rows) else []
        section.text("Left out", *notes, table=pd.DataFrame(rows))


def group_methods(cleaned: Sequence[Removed], n_recordings: int) -> str:
    """Say how the recordings of a study were cleaned, and what that cost."""
    if not cleaned:
        return ""
    channels = [len(x["bad_channels"]) for x in cleaned]
    shares = [100 * x["lost"] / x["judged"] for x in cleaned]
    blinks = [x["blink_components"] for x in cleaned]
    n_with_lines = sum("lines" in x for x in cleaned)
    which = "Each recording was"
    if len(cleaned) < n_recordings:
        which = f"{len(cleaned)} of the {n_recordings} recordings were"
    text = [
        f"{which} cleaned before the reference was set.",
        method(blinks[0] is not None, n_with_lines > 0),
        f"This removed a median of {np.median(channels):g} channels (range "
        f"{min(channels)} to {max(channels)}) and {np.median(shares):.1f} % of the "
        f"data ({min(shares):.1f} to {max(shares):.1f} %).",
    ]
    if blinks[0] is not None:
        count = sum(map(bool, blinks))
        text.append(f"Blinks were subtracted in {count} of {len(cleaned)} recordings.")
    if n_with_lines:
        text.append(
            f"Lines were removed in {n_with_lines} of {len(cleaned)} recordings."
        )
    return " ".join(text)


def plot_removed(
    channels: Sequence[str],
    bad_channels: Mapping[str, str],
    stretches: Sequence[tuple[float, float, str]],
    extent: Sequence[float],
    label: str,
) -> Figure:
    """Draw a row a channel; each stretch is its start, end and worst channel."""
    count, (first, last) = len(channels), extent
    figure, (ax,) = panels(None, 1, 1, (8.0, 1.2 + 0.16 * count))
    spans = [(start, stop - start) for start, stop, _ in stretches]
    ax.broken_barh(spans, (-0.5, count), color=_LEFT_OUT, linewidth=0.3)
    for row, name in enumerate(channels):
        if name in bad_channels:
            ax.broken_barh([(first, last - first)], (row - 0.45, 0.9), facecolor=_BAD)
            text, middle = plain(in_words(bad_channels[name])), (first + last) / 2
            ax.text(middle, row, text, ha="center", va="center_baseline", size=8)
        elif own := [x for x, y in zip(spans, stretches, strict=True) if y[2] == name]:
            ax.broken_barh(own, (row - 0.4, 0.8), color=_CAUSE, linewidth=0.3)
    ax.set_yticks(range(count), map(plain, channels), size=8)
    ax.set(xlim=(first, last), ylim=(count - 0.5, -0.5), xlabel=label)
    keys = {_BAD: "Bad channel", _LEFT_OUT: "Left out", _CAUSE: "Its worst channel"}
    figure.legend(
        handles=[Patch(color=colour, label=text) for colour, text in keys.items()],
        loc="outside upper center",
        ncols=3,
        frameon=False,
    )
    return finish(figure, show=False)
