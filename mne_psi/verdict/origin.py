"""Where the scalp's flow comes from."""

from typing import cast

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.resources import Runner
from .._utils.spectra_math import cross_spectrum
from ..core.base import contents
from ..core.epochs import EpochsReader
from ..core.result import DirectedConnectivity
from ..core.route import Axis, Route
from ..core.spectra import Segmenting, band_spectra
from ..psi.reference_check import other_references
from ..sources.fitted import FEW_PAIRS, Folds
from ..sources.result import InteractingSources
from .origin_math import split_slopes

REST = "rest"


def segmenting_of(psi: DirectedConnectivity) -> Segmenting:
    """Return the arguments that shaped the spectra of a result."""
    used = psi.parameters
    return Segmenting(
        used["segment_duration"],
        mode="multitaper" if "mt_bandwidth" in used else "fourier",
        mt_bandwidth=used.get("mt_bandwidth"),
    )


def trace_origin(
    psi: DirectedConnectivity,
    sources: InteractingSources | None,
    epochs: EpochsReader | None,
    route: Route,
) -> tuple[pd.DataFrame, Array]:
    """Return the table of shares, and the net flux of each row, (n_rows, n).

    The few pairs with the largest parts have a row each, and others join the rest.
    """
    slopes, where, errors = psi.value[None, ..., 0], [], []
    if (
        isinstance(axis := route, Axis)
        and sources
        and epochs
        and (fitted := contents(sources)).folds
    ):
        slopes = _split(psi, sources, fitted.folds, epochs)
        lies_at_end = fitted.in_head_radii[..., :2] @ axis.unit > 0
        names = (axis.start, axis.both_ends, axis.end)
        where = [names[count] for count in lies_at_end.sum(axis=1)]
        variances = fitted.covariances[..., :2, :2] @ axis.unit @ axis.unit
        errors = list(np.sqrt(variances.max(axis=1)))
    pairs, everyone = contents(psi).pairs, np.ones(psi.n_nodes, bool)
    values = slopes[:, *pairs] @ cast(Array, route.weights(psi.info, pairs, everyone))
    kept = np.sort(np.argsort(-np.abs(values[:-1]), kind="stable")[:FEW_PAIRS])
    values, maps = (
        np.concatenate([x[kept], [np.delete(x, kept, axis=0).sum(axis=0)]])
        for x in (values, slopes.sum(axis=2))
    )
    table = {
        "pair": [*map(str, kept + 1), REST],
        "share": values / values.sum() if where else 1.0,
        "where": [*(where[x] for x in kept), ""],
        "place_error": [*(errors[x] for x in kept), np.nan],
        "value": values,
        "reference": psi.reference,
    }
    return pd.DataFrame(table), maps


def _split(
    psi: DirectedConnectivity,
    sources: InteractingSources,
    folds: Folds,
    epochs: EpochsReader,
) -> Array:
    """Return the part of PSI that each pair causes and a rest, (n_pairs + 1, n, n)."""
    spectra = band_spectra(epochs, psi.bands, segmenting_of(psi), 1, Runner(), False)
    names = epochs.info.ch_names
    mixing = np.eye(len(names))
    if psi.reference != str(epochs.provenance.reference):
        mixing = other_references(epochs.info)[psi.reference][0]
    # Only the sources know the reference electrode, whose signal is zero.
    by_name = np.equal.outer(sources.info.ch_names, names)
    filters = folds.filters @ by_name
    # The sources leave out overlapping epochs, which join the fold of a neighbour.
    nearest = np.abs(spectra.provenance.selection[:, None] - sources.selection).argmin(
        1
    )
    fold_of = folds.of_epoch[nearest]
    cross = [
        cross_spectrum(spectra.coefficients[fold_of == x]) for x in range(len(filters))
    ]
    return split_slopes(np.array(cross), filters, mixing)
