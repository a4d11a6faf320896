"""What goes with a map of flow: power, coherence, and the other references."""

from dataclasses import replace

import numpy as np

from .._utils.arrays import Array
from ..checks.clusters import STRENGTHS
from ..core.base import contents
from ..core.files import Arrays
from ..core.jackknife import Jackknife
from ..core.pairs import DirectedPairs
from ..psi.reference_check import other_references, why_not_checked
from .quantities import Quantity, SelectedQuantity, select_quantity
from .series_math import StreamedJackknife


def strength_rows(
    result: DirectedPairs, selected: SelectedQuantity, is_compared: bool = False
) -> Arrays:
    """Return the change of power and coherence, each (n_parts, n_bands, n_windows).

    They are means over the quantity's channels. Without a baseline, another result or
    another group to differ from, the change is that from the mean of all windows.
    """
    held, rows = contents(result), {}
    for name in (x for x in STRENGTHS if x in held.extras):
        own = held.extras[name][..., selected.channels].mean(axis=-1, dtype=float)
        if span := held.record.parameters.get("baseline"):
            times = held.extras["times"]
            is_before = (times >= span[0] - 1e-5) & (times <= span[1] + 1e-5)
            own -= own[..., is_before].mean(axis=-1, keepdims=True)
        elif not (held.meaning.is_change or is_compared):
            own -= own.mean(axis=-1, keepdims=True)
        rows[name] = own
    return rows


def under_references(result: DirectedPairs, quantity: Quantity) -> dict[str, Jackknife]:
    """Compute a flow under the average and CSD, if the result has kept its trials."""
    held = contents(result)
    jackknife, size = held.jackknife, result.n_nodes
    if not (
        isinstance(jackknife, StreamedJackknife)
        and jackknife.can_be_mixed(size)
        and why_not_checked(held.info) is None
    ):
        return {}
    flows = {}
    for name, (matrix, _) in other_references(held.info).items():
        if held.record.provenance.reference.kind != name:
            mixed = type(result)(replace(held, jackknife=jackknife.mixed(matrix)))  # type: ignore[call-arg]
            flows[name] = select_quantity(mixed, quantity).jackknife
    return flows


def cluster_means(rows: Array, labels: Array) -> Array:
    """Average (n_rows, n_bands, n_windows) over each cluster: (n_rows, n_clusters)."""
    *_, band, window = where = np.nonzero(labels >= 0)
    numbers = labels[where]
    sums = np.array([np.bincount(numbers, row[band, window]) for row in rows])
    return np.asarray(sums / np.bincount(numbers))
