"""The split of the scalp's Phase Slope Index among pairs of sources."""

import numpy as np

from .._utils.arrays import Array


def split_slopes(folds: Array, filters: Array, mixing: Array) -> Array:
    r"""Split PSI into a part for each pair and a rest, (n_pairs + 1, n, n).

    With the coherency :math:`R + iI`, PSI is :math:`\sum_f R_f I_{f+1} - I_f R_{f+1}`,
    which is linear in I. A pair's part of the imaginary cross-spectrum is that of its
    two signals, carried to the channels by regression. Unlike the patterns of the head
    model, regression knows what the pair adds to the reference.

    Parameters
    ----------
    folds : array, shape (n_folds, n_bins, n, n)
        The channels' cross-spectrum in the band, for each part of the recording.
    filters : array, shape (n_folds, n_pairs, 2, n)
        From the channels to the signals of the sources. Each is fitted without its
        fold, or the pairs would also explain some of the noise.
    mixing : array, shape (n, n)
        From the channels to those of the reference whose PSI is split.
    """
    cross = folds.sum(axis=0)
    parts = np.zeros((filters.shape[1], *cross.shape))
    for fold, own in zip(folds, filters, strict=True):
        flat = own.reshape(-1, own.shape[-1])
        seen = flat @ cross.real.sum(axis=0)
        patterns = np.linalg.solve(seen @ flat.T, seen @ mixing.T).reshape(own.shape)
        carried = (patterns.mT @ own)[:, None]
        parts += carried @ fold.imag @ carried.mT
    cross = mixing @ cross @ mixing.T
    parts = np.concatenate([parts, [cross.imag - parts.sum(axis=0)]])
    scale = cross.real.diagonal(0, 1, 2) ** -0.5
    scale = scale[:, None] * scale[..., None]
    real, parts = cross.real * scale, parts * scale
    return (real[:-1] * parts[:, 1:] - parts[:, :-1] * real[1:]).sum(axis=1)
