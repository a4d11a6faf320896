"""Power and coherence in one window, with rows that give their error."""

import numpy as np

from .._utils.arrays import Array

N_PARTS = 8


def power_and_coherence(
    coefficients: Array, band_mask: Array, partners: slice
) -> Array:
    """Return each channel's power in dB, and its mean squared coherence with partners.

    ``coefficients`` is (n_trials, n_bins, n_looks, n), and the result is (2, N_PARTS,
    n_bands, n). Its rows are the pseudo-values of leaving out a stretch of the trials.
    They are nearly independent, and their mean has no bias from the number of trials.
    """
    n_bins, size = coefficients.shape[1], coefficients.shape[-1]
    parts = np.array_split(coefficients.swapaxes(0, 1), N_PARTS, axis=1)
    flat = [x.reshape(n_bins, -1, size) for x in parts]
    count, power, cross = (
        np.concatenate([x.sum(axis=0, keepdims=True), x.sum(axis=0) - x])
        for x in (
            np.array([x.shape[1] for x in flat]),
            np.array([(x.real**2 + x.imag**2).sum(axis=1) for x in flat]),
            np.array([x.swapaxes(1, 2) @ x[..., partners].conj() for x in flat]),
        )
    )
    power = np.maximum(power, 1e-300)
    is_other = np.arange(size)[:, None] != np.arange(size)[partners]
    squares = (cross.real**2 + cross.imag**2) / power[..., None, partners]
    coherence = (squares * is_other).sum(axis=-1) / power / is_other.sum(axis=-1)
    weights = band_mask / band_mask.sum(axis=1, keepdims=True)
    both = weights @ np.array([10 * np.log10(power / count[:, None, None]), coherence])
    return np.asarray(N_PARTS * both[:, :1] - (N_PARTS - 1) * both[:, 1:], np.float32)
