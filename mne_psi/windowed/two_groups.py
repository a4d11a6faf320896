"""The permutations of a cluster test between two groups of people."""

from collections.abc import Callable
from functools import partial

import mne
import numpy as np

from .._utils.arrays import Array, Seed
from .._utils.types import Json
from ..core.jackknife import ROUNDING

Cluster = tuple[Array, ...]


def welch_t(first: Array, second: Array) -> Array:
    """Return Welch's t over the first axis; it is zero where nobody differs."""
    variance = sum(x.var(axis=0, ddof=1) / len(x) for x in (first, second))
    error = np.maximum(np.sqrt(variance), ROUNDING)
    return np.asarray((first.mean(axis=0) - second.mean(axis=0)) / error)


def permute_groups(
    data: Array, n_first: int, has_sign: bool, options: Json, rng: Seed
) -> tuple[Array, list[Cluster], list[Array]]:
    """Find the clusters of Welch's t between the first rows of ``data`` and the rest.

    Returns the statistic, its clusters, and the largest mass of each draw under two
    schemes. Exchanging people is exact if the groups vary alike. Random signs for the
    deviations from the common mean keep each person's variance. ``options`` are MNE's.
    """
    seed = int(np.random.default_rng(rng).integers(2**63))

    def statistic(oriented: Callable[[Array], Array], *sides: Array) -> Array:
        return oriented(welch_t(*np.split(np.concatenate(sides), [n_first])))

    # Between groups, MNE keeps each draw's highest mass, although a negative one may
    # be larger, which makes p too small. So the same draws are made for both signs.
    ways = (np.positive, np.negative) if has_sign else (np.abs,)
    exchanged = [
        mne.stats.permutation_cluster_test(
            np.split(data, [n_first]),
            stat_fun=partial(statistic, way),
            rng=np.random.default_rng(seed),
            **options,
        )[3]
        for way in ways
    ]
    tested, clusters, _, flipped = mne.stats.permutation_cluster_1samp_test(
        data - data.mean(axis=0),
        stat_fun=partial(statistic, ways[0]),
        rng=np.random.default_rng(seed),
        **options,
    )
    return tested, clusters, [np.abs(exchanged).max(axis=0), np.abs(flipped)]
