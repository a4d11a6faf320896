"""The titles, masks and colour limits that the plots of directed results share."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

import numpy as np

from .._utils.arrays import Array
from .._utils.types import Json
from .contents import BandSelector, Contents
from .meaning import baseline_suffix
from .pairs import DirectedPairs, contents

_SHORT_NAMES = {
    "partial-directed-coherence": "PDC",
    "directed-transfer-function": "DTF",
    "phase-slope-index": "PSI",
    "granger-causality": "Granger",
    "-": " ",
}


class _PairOptions(TypedDict):
    title: str
    difference: bool
    chance: float
    mask: NotRequired[Array]


def short_name(method: str) -> str:
    """Name a measure for a title."""
    for long, short in _SHORT_NAMES.items():
        method = method.replace(long, short)
    return method[0].upper() + method[1:]


def measure_title(method: str, parameters: Json) -> str:
    """Name a measure, and say if it is among regions or less its baseline."""
    name = short_name(method) + " of regions" * ("regions" in parameters)
    return name + baseline_suffix(parameters)


def level_text(alpha: float, correction: str | None) -> str:
    """Name a significance level for a title."""
    names = {None: "uncorrected", "fdr": "FDR", "bonferroni": "Bonferroni"}
    return f"p < {alpha:g}, {names[correction]}"


def band_title(held: Contents, index: int) -> str:
    """Name the measure and one of its bands."""
    low, high = held.bands[index]
    name = measure_title(held.record.method, held.record.parameters)
    return f"{name}, {low:g}-{high:g} Hz"


def band_of_pairs(
    result: DirectedPairs,
    band: BandSelector,
    alpha: float | None,
    correction: str | None,
) -> tuple[Array, _PairOptions]:
    """Return one band of z, and the options for a plot of its pairs."""
    held = contents(result)
    index = held.band_index(band)
    options: _PairOptions = {
        "title": band_title(held, index),
        "difference": held.meaning.is_change,
        "chance": held.chance(index),
    }
    if alpha is not None or correction is not None:
        alpha = 0.05 if alpha is None else alpha
        options["mask"] = result.significant(alpha, correction)[..., index]
        options["title"] += f"\n{level_text(alpha, correction)}"
    return result.z[..., index], options


def shared_limits(compared: Sequence[object]) -> tuple[float, float]:
    """Return one ``vmax`` for the net flux of all results, and one for their pairs."""
    from ..viz.canvas import centred_colours

    results = [x for x in compared if isinstance(x, DirectedPairs)]
    chance = max(contents(x).chance() for x in results)
    net, pairs = (
        centred_colours(np.concatenate(z, axis=None), None, chance).vmax
        for z in ([x.net_flux().z for x in results], [x.z for x in results])
    )
    return net, pairs
