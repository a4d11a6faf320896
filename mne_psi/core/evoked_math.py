"""The time courses that an evoked response takes as its latency and size vary."""

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from .._utils.arrays import Array

MOST_SHIFT = 0.1  # seconds, either way
_SHIFT_STEP, _MARGIN = 0.005, 0.04  # seconds
_LEAST_Z = 4.0
_LEFT_OVER = 0.0001  # of the energy of the shifted responses
_RANK_TOLERANCE = 1e-9


def varying_courses(
    means: Array, chance: Array, covariance: Array, sfreq: float
) -> Array:
    """Return orthonormal rows, (n_courses, n_times), that span the shifted responses.

    ``means`` is (n_conditions, n, n_times), and ``chance`` holds more such means
    that have no response. Both are scaled so that their noise has the
    ``covariance`` of a single trial. Without a response, there are no rows.
    """
    n_times = means.shape[-1]
    responses = _components(means, chance, _whitener(covariance))
    if not len(responses):
        return responses
    gated = responses * _gate(responses, sfreq)
    reach = round(MOST_SHIFT * sfreq)
    count = min(2 * reach, round(2 * MOST_SHIFT / _SHIFT_STEP)) + 1
    shifts = np.linspace(-reach, reach, count).round().astype(int)
    samples = np.clip(np.arange(n_times) + shifts[:, None], 0, n_times - 1)
    shifted = gated[:, samples].reshape(-1, n_times)
    # Without their means, the courses leave a channel's offset alone.
    shifted -= shifted.mean(axis=1, keepdims=True)
    _, sizes, courses = np.linalg.svd(shifted, full_matrices=False)
    remaining = np.cumsum(sizes[::-1] ** 2)[::-1]
    return courses[remaining > _LEFT_OVER * remaining[0]]


def _whitener(covariance: Array) -> Array:
    """Return (rank, n) weights that give uncorrelated signals of variance 1."""
    scale = 1 / np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance * scale * scale[:, None])
    kept = values > _RANK_TOLERANCE * values[-1]
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).T * scale)


def _components(means: Array, chance: Array, whitener: Array) -> Array:
    """Return the principal components of the means that exceed all those of chance."""
    own, others = (
        whitener @ (x - np.median(x, axis=-1, keepdims=True)) for x in (means, chance)
    )
    _, sizes, courses = np.linalg.svd(own, full_matrices=False)
    largest = np.linalg.eigvalsh(others @ others.swapaxes(-1, -2)).max(initial=0.0)
    return np.asarray((sizes[..., None] * courses)[sizes**2 > largest])


def _gate(responses: Array, sfreq: float) -> Array:
    """Return weights that fall smoothly from 1 to 0 where a response ends."""
    width = 2 * max(round(_MARGIN * sfreq), 1) + 1
    is_near = maximum_filter1d(1.0 * (np.abs(responses) > _LEAST_Z), width)
    taper = np.hanning(width + 2)[1:-1]
    return np.asarray(convolve1d(is_near, taper / taper.sum(), mode="nearest"))
