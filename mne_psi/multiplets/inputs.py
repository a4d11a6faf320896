"""The samples and lags from which the terms are computed, and why some cannot be."""

import numpy as np
from mne.utils import logger

from .._utils.arguments import check_count
from .._utils.arrays import Array, to_correlation
from .._utils.messages import advise, listing
from .._utils.types import Json
from ..core.epochs import EpochsReader
from .neighbours_math import (
    N_NEIGHBOURS,
    Neighbours,
    draw_local_shifts,
    theiler_window,
    untie,
)
from .terms_math import (
    N_FOLDS,
    LagLayout,
    cross_validated_error,
    normal_scores,
    standardise,
)

DEPENDENT = 1e-10

_MOST_LAGS = 10

ESTIMATORS = ("gaussian", "copula", "knn")


def least_rows(layout: LagLayout, n_sources: int, estimator: str) -> int:
    """Ask for twice as many samples as a fit has coefficients.

    Neighbours need ten samples in each cell when every variable is cut in two.
    """
    n_variables = n_sources * layout.width + layout.n_lags + 1
    return int(10 * 2**n_variables) if estimator == "knn" else 2 * n_variables


def check_sample_count(
    n_rows: int,
    layout: LagLayout,
    n_sources: int,
    estimator: str,
    may_pool: bool = False,
) -> None:
    """Refuse a fit with too few samples; ``may_pool`` if pooling would give it more."""
    needed = least_rows(layout, n_sources, estimator)
    if n_rows >= needed:
        return
    fitting = (
        lags
        for lags in range(min(layout.n_lags - 1, max(n_rows, 0)), 0, -1)
        if least_rows(LagLayout(layout.n_channels, lags), n_sources, estimator)
        <= n_rows
    )
    most = next(fitting, None)
    remedies = {
        f"n_lags={most}": most is not None,
        "fewer sources": n_sources > 2,
        "pool=True": may_pool,
        "estimator='copula'": estimator == "knn",
    }
    offered = "".join(f"{text}, or " for text, helps in remedies.items() if helps)
    amount = needed if needed < 10**9 else "over a billion"
    raise ValueError(
        f"Too few samples: with estimator={estimator!r}, a term of order {n_sources} "
        f"with {layout.n_lags} lags needs {amount}, but a fit has {max(n_rows, 0)}. "
        f"Use {offered}more data."
    )


def check_independent(covariance: Array, channels: list[int], names: list[str]) -> None:
    """Refuse channels of which one is a weighted sum of the others."""
    block = covariance[np.ix_(channels, channels)]
    eigenvalues, vectors = np.linalg.eigh(to_correlation(block))
    if eigenvalues[0] < DEPENDENT:
        involved = np.array(channels)[np.abs(vectors[:, 0]) > 1e-4]
        raise ValueError(
            f"The channels {listing(names[x] for x in involved)} are linearly "
            "dependent, as happens if one is a copy of another, or with all channels "
            "after an average reference, CSD or ICA. Leave one of them out."
        )


def check_not_singular(terms: Array | float, target: str) -> None:
    """Refuse terms from a singular covariance."""
    if not np.isfinite(terms).all():
        raise ValueError(
            f"The terms for {target} are undefined, because present and past samples "
            "are linearly dependent: a channel is a delayed copy of others, or the "
            "data are heavily filtered. Leave that channel out, use fewer lags, or "
            "resample."
        )


def resolve_lags(
    n_lags: int | str, epochs: Array, targets: list[int], estimator: str, pooled: bool
) -> Json:
    """Return the parameters ``n_lags`` and ``lag_rule``, for standardised epochs."""
    if not (isinstance(n_lags, str) and n_lags == "cv"):
        fixed = check_count("n_lags", n_lags, others=" or 'cv'")
        return {"n_lags": fixed, "lag_rule": "fixed"}
    n_epochs, n_channels, n_times = epochs.shape
    piece = n_times if n_epochs >= N_FOLDS else n_times // N_FOLDS
    most = min(_MOST_LAGS, piece // 10, n_epochs * n_times // (4 * n_channels))
    if most < 1:
        raise ValueError(
            f"Too few samples to choose the lags by cross-validation: {n_epochs} "
            f"epochs of {n_times} samples for {n_channels} channels. Give "
            f"{advise('multiplet-lags', 'n_lags')} as a number, or use more data."
        )
    while estimator == "knn" and most > 1:
        n_rows = (n_times - most) * (n_epochs if pooled else 1)
        layout = LagLayout(n_channels, most)
        if n_rows >= least_rows(layout, min(2, n_channels - 1), estimator):
            break
        most -= 1
    chosen = 1 + int(np.argmin(cross_validated_error(epochs, targets, most)))
    logger.info(f"Cross-validation chooses {chosen} lags, of at most {most}")
    return {"n_lags": chosen, "lag_rule": f"cross-validated, at most {most}"}


def overlap_parameters(reader: EpochsReader, estimator: str, pooled: bool) -> Json:
    """Note epochs that overlap; refuse them where their samples would be neighbours."""
    if reader.provenance.starts is None:
        return {}
    if estimator == "knn" and pooled:
        raise ValueError(
            "The epochs overlap, so estimator='knn' would take the copies of a sample "
            "for its neighbours. Cut epochs that do not overlap, or pass the Raw."
        )
    return {"epochs_overlap": True}


def standardised_epochs(epochs: Array, estimator: str) -> Array:
    """Return the standardised epochs that an estimator works on."""
    if estimator == "copula":
        epochs = normal_scores(epochs)
    elif estimator == "knn":
        epochs = untie(epochs)
    return standardise(epochs)


def set_up_neighbours(
    epochs: Array,
    layout: LagLayout,
    pooled: bool,
    sfreq: float,
    n_surrogates: int,
    generator: np.random.Generator,
) -> tuple[Neighbours, Json]:
    """Return the estimator with its surrogates, and its parameters for the record."""
    n_epochs, n_rows = len(epochs), epochs.shape[-1] - layout.n_lags
    window = theiler_window(epochs, n_rows * (n_epochs if pooled else 1))
    memory = max(window, layout.n_lags)
    shifts = draw_local_shifts(n_epochs, n_rows, memory, n_surrogates, generator)
    parameters = {
        "n_neighbours": N_NEIGHBOURS,
        "theiler_window": window,
        "stretch_duration": n_epochs * n_rows / shifts.shape[1] / sfreq,
    }
    return Neighbours(epochs, layout.n_lags, window, pooled, shifts), parameters
