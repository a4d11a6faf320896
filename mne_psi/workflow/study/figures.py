"""The figures of a paper, drawn from the tables in the group's folder.

Each function raises a ValueError, in a sentence for the reader, if it has no numbers.
"""

from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from ..._utils.arguments import alternatives
from ..._utils.significance import SIGNIFICANCE
from ...channels.reference import Reference
from ...core.meaning import FLOW
from ...core.route import Axis
from ...stats.result import chance_effect
from ..bands import band_name
from ..report.sentences import references_text
from .figure_tables import FigureTables, curves_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...viz.canvas import Cmap, Limits, Panels
    from ...viz.groups import Curves

_OLDER = (
    "Results of version 0.3 or older do not hold it; run the study again to add it."
)


def plot_mean_net_flux(
    tables: FigureTables,
    *,
    reference: str | None = None,
    band: str | tuple[float, float] | None = None,
    cmap: "Cmap" = None,
    vlim: "Limits" = (None, None),
    axes: "Panels" = None,
    show: bool = True,
) -> "Figure":
    """Draw the mean net flux of each group and condition, on one colour scale.

    None takes the first band, and the reference that its first answer rests on.
    ``axes`` holds one for each map.
    """
    from ...viz.groups import plot_group_maps

    if (table := tables.net_flux).empty:
        raise ValueError(
            "There are no maps of net flux. They need two people with channels of one "
            "type, at known places on the scalp, and group results of version 0.4 or "
            "newer."
        )
    bands = list(table["band"].unique())
    name = bands[0] if band is None else band_name(band)
    if name not in bands:
        raise ValueError(
            f"band must be {alternatives(map(repr, bands))}, got {band!r}."
        )
    table = _under(table[table["band"] == name], reference, tables.references.get(name))
    where = f"{band_text(name)}, {_reference_text(table)}"
    maps = {}
    for cell, own in table.groupby(["group", "condition"], sort=False):
        title = ", ".join([*filter(None, map(str, cell)), f"n = {own['n'].max():.0f}"])
        marks = own["pvalue"].to_numpy() < SIGNIFICANCE
        maps[f"{title}\n{where}"] = own["mean"].to_numpy(), marks, _info(own)
    label = "Mean net flux" + " (z)" * (table["quantity"].iloc[0] == "z")
    chance = chance_effect(*table[["mean", "ci_high", "pvalue"]].to_numpy().T)
    return plot_group_maps(maps, label, chance, cmap, vlim, axes, show)


def plot_flow(
    tables: FigureTables,
    *,
    reference: str | None = None,
    axes: "Panels" = None,
    show: bool = True,
) -> "Figure":
    """Draw the mean of the tested flow in sliding bands, with its 95 % interval.

    None takes the reference that the first answer rests on. ``axes`` holds one for each
    condition if the study has groups, and otherwise one.
    """
    from ...viz.canvas import plain
    from ...viz.groups import plot_group_flow

    table, route = tables.flow_over_frequency, tables.route
    if table.empty and not isinstance(route, Axis):
        raise ValueError(
            f"There is no {route.noun} over frequency. The recordings must have been "
            "analysed for these sets, with segments of at least 0.5 s."
        )
    if table.empty:
        raise ValueError(
            "There is no flow over frequency. It needs scalp EEG from the front to the "
            f"occipital sites, and segments of at least 0.5 s. {_OLDER}"
        )
    table = _under(table, reference, next(iter(tables.references.values()), None))
    start = f"the {route.start}" if isinstance(route, Axis) else "the first set"
    label = plain(f"{FLOW.quantity(route.noun)} (PSI)\npositive: {start} leads")
    centres, bands = curves_in(table).freqs, np.array(list(tables.bands.values()))
    return plot_group_flow(centres, _panels(table), bands, label, axes, show)


def plot_spectra(
    tables: FigureTables, *, axes: "Panels" = None, show: bool = True
) -> "Figure":
    """Draw each participant's power spectrum, and the mean of each group and condition.

    ``axes`` is as in `plot_flow`.
    """
    from ...viz.groups import plot_group_spectra

    if (table := tables.spectra).empty:
        raise ValueError(f"There is no power spectrum. {_OLDER}")
    label = f"Power (dB re 1 {alternatives(table['unit'].unique())})"
    freqs, bands = curves_in(table).freqs, np.array(list(tables.bands.values()))
    return plot_group_spectra(freqs, _panels(table), bands, label, axes, show)


def references_in(table: pd.DataFrame) -> list[str]:
    """List the references of a table; linked ears and mastoids are one."""
    if table.empty:
        return []
    return list({_family(x): x for x in table["reference"].unique()}.values())


def is_same_reference(first: str, second: str) -> bool:
    """Whether two names, in a table or from a user, mean one reference."""
    return _family(first).lower() == _family(second).lower()


def _family(name: str) -> str:
    first = name.split(" or ")[0].replace("linked-", "linked ")
    return Reference.from_text(first).family


def _under(table: pd.DataFrame, wanted: str | None, cited: str | None) -> pd.DataFrame:
    """Keep the rows of the wanted reference; without one, of the cited or the first."""
    present = references_in(table)
    found = [x for x in present if is_same_reference(x, str(wanted or cited))]
    if wanted is not None and not found:
        raise ValueError(
            f"reference must be {alternatives(map(repr, present))}, got {wanted!r}."
        )
    chosen = (found or present)[0]
    return table[[is_same_reference(x, chosen) for x in table["reference"]]]


def _reference_text(table: pd.DataFrame) -> str:
    return references_text(table["reference"].unique())


def band_text(name: str) -> str:
    """Give a band's name its unit, if it is made of edges."""
    return f"{name} Hz" if name[0].isdigit() else name


def _info(sites: pd.DataFrame) -> mne.Info:
    info = mne.create_info(list(sites["channel"]), 1.0, list(sites["type"]))
    for channel, place in zip(info["chs"], sites[list("xyz")].to_numpy(), strict=True):
        channel["loc"][:3] = place
    return info


def _panels(table: pd.DataFrame) -> "Curves":
    """Give each condition a panel with the groups, or else one panel the conditions."""
    has_groups, reference = any(table["group"]), _reference_text(table)
    found: dict[str, dict[str, np.ndarray]] = {}
    for cell, own in table.groupby(["group", "condition"], sort=False):
        group, condition = map(str, cell)
        panel, line = (condition, group) if has_groups else ("", condition)
        title = f"{panel}, {reference}" if panel else reference
        found.setdefault(title, {})[line] = curves_in(own).values
    return found
