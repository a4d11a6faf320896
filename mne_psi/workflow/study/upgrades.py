"""What the derivatives of earlier releases lack, so that nobody else needs to know."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils.codes import Code
from ..._utils.types import Json
from ...channels.reference import Reference
from ...core.route import FRONT_TO_BACK, Route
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

# Versions 0.1 to 0.3 saved only the texts of warnings. The first fit counts.
_RELEASED_WORDS: dict[Code, str] = {
    "dead-channels": "Dead channels: ",
    "saturated-channels": "Railed channels: ",
    "noisy-channels": "Noisy channels: ",
    "bridged-channels": "Bridged channels: ",
    "identical-channels": "Identical channels",
    "empty-channels": "most of their values are missing",
    "flat-epochs": "To keep those epochs, mark the channel bad",
    "gaps": "All channels stand still",
    "artefacts": "Artefacts dominate",
    "few-epochs": r"Only \d+ epochs",
    "overlap-ignored": "The epochs overlap.*come out too small",
    "overlap": "The epochs overlap",
    "many-bad-channels": r"Cleaning marked \d+ of",
    "large-loss": "Cleaning left out",
    "implausible-amplitude": "The EEG varies by about",
    "unit-guessed": "No unit of voltage is stated",
    "floating-reference": "an electrode that is not connected",
    "zero-channel": " is all zero",
    "reference-contradicted": "The dataset gives the reference as",
    "not-one-cap": "cannot be one cap on one head",
    "two-heads": "do not seem to be on one head",
    "swapped-leads": "Leads may be swapped",
    "unlike-neighbours": "The signals do not fit the positions",
    "frontal-alpha": "Alpha is strongest where",
    "unknown-front": "no direction across the head|no label shows|are mirror images",
    "positions-corrected": "were turned to agree|are used instead|The labels agree",
    "positions-disagree": "The positions from|are numbered sockets|data file gives it",
    "misplaced-sites": "The positions of .* contradict",
    "other-cap": "the montage is the one of this cap",
    "channel-delays": "delayed against others by up to",
    "unknown-delay": "The delay of .* is not corrected",
    "unequal-filters": "were filtered differently",
    "mixed-rates": "has mixed sampling rates",
    "pulses": "Sharp pulses recur",
    "evoked-response": "The epochs are locked to events",
    "edge-on-peak": "sits on the alpha peak",
    "flank": "lies on the flank of a rhythm",
    "low-order": "too little to resolve",
    "long-delay": "so the model misses that flow",
    "too-smooth": "predictable from their own past",
    "shared-amplitude": "channels share changes of amplitude",
    "gaussian-components": "components look Gaussian",
    "short-shifts": "components differ by as little as",
    "pauses": "The recording was paused",
    "missing-values": "Values are missing in",
    "trials-left-out": "trials are left out, because",
    "rate-rounded": "close to the usual rate",
    "sidecar-lacks": "which keep the channel types",
    "events-after-pauses": "the events after a pause are misplaced",
    "standard-positions": "No position (is known )?for",
    "no-linked-reference": "No good mastoid or ear electrodes",
    "unknown-labels": "ot recognised as (scalp sites|bipolar EEG)",
    "no-alpha-peak": "No alpha peak",
    "shared-data": "That is left out of both",
    "windows-left-out": "windows overlap the one before",
}


def with_warning_codes(summary: Json) -> Json:
    """Give a summary without codes those of its warnings' texts, but no channels."""
    if "warning_codes" in summary:
        return summary
    codes = (
        next((x for x, y in _RELEASED_WORDS.items() if re.search(y, text)), None)
        for text in summary["warnings"]
    )
    return summary | {"warning_codes": [{"code": x, "channels": []} for x in codes]}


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
    part: Json, own: SubjectSummary, route: Route
) -> dict[str, SubjectSummary]:
    """Stand in for the files of the other references; 0.1 kept just their z."""
    subjects = {}
    for name, flow in list(part["front_to_back_z_by_reference"].items())[1:]:
        net_flux = np.array(part["net_flux_z_by_reference"][name])
        tested = np.array(flow) * (route.sign_of(FRONT_TO_BACK) or np.nan)
        z = own.z | {"net_flux": net_flux, "front_to_back": tested}
        value = {quantity: np.full(x.shape, np.nan) for quantity, x in z.items()}
        subjects[reference_check.FILES[name]] = replace(
            own, reference=Reference(name), z=z, value=value, load=None
        )
    return subjects
