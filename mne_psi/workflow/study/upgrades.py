"""What the derivatives of earlier releases lack, so that nobody else needs to know."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils.types import Json
from ...channels.reference import Reference
from ...stats.summaries import SubjectSummary
from ..bands import ALPHA, Band, band_name
from ..measures import ALL_MEASURES, reference_check
from ..run_results import WHOLE
from ..saved_results import read_connectivity
from ..summary import tabulate

RELEASED_COLUMNS = (
    *("front_to_back_z", "right_to_left_z", "granger_front_to_back_z"),
    *("average_front_to_back_z", "csd_front_to_back_z"),
    *("sources_front_to_back_z", "regions_front_to_back_z", "n_warnings"),
    *("granger_reversed_front_to_back_z", "reference_outcome"),
)
"""These keep their places in a study's summary, and newer columns follow them."""


def parts_of(summary: Json) -> list[Json]:
    """List the conditions and bands of a summary of any format."""
    if "parts" in summary:
        return list(summary["parts"])
    # Version 0.1 did not name its one part.
    is_alpha = summary["band_rule"] != "given"
    band = ALPHA if is_alpha else band_name(tuple(summary["band_hz"]))
    unnamed: Json = {"condition": WHOLE, "difference_of": None, "entities": {}}
    return [unnamed | {"band": band} | summary]


def findings_of_first_release(part: Json, path: Callable[[str], Path]) -> pd.DataFrame:
    """Work out findings.tsv from the results, as version 0.1 did not write it."""
    band = Band(part["band"], part["band_hz"][0], part["band_hz"][1], part["band_rule"])
    return tabulate(
        (WHOLE, band, x, read_connectivity(path(f"meas-{x.label}_relmat.nc")))
        for x in ALL_MEASURES
        if x.name in part["parameters"]
    )


def references_of_first_release(
    part: Json, own: SubjectSummary
) -> dict[str, SubjectSummary]:
    """Stand in for the files of the other references; 0.1 kept just their z."""
    subjects = {}
    for name, flow in list(part["front_to_back_z_by_reference"].items())[1:]:
        net_flux = np.array(part["net_flux_z_by_reference"][name])
        z = own.z | {"net_flux": net_flux, "front_to_back": np.array(flow)}
        value = {quantity: np.full(x.shape, np.nan) for quantity, x in z.items()}
        subjects[reference_check.FILES[name]] = replace(
            own, reference=Reference(name), z=z, value=value, load=None
        )
    return subjects
