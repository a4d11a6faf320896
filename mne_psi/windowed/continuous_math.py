"""The Phase Slope Index in windows that each consist of some epochs of a recording."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.arrays import Array, Pairs
from .._utils.resources import Runner
from ..core.jackknife import Jackknife
from .windows_math import slope_jackknife


@dataclass(frozen=True)
class EpochWindows:
    """Overlapping runs of epochs, which share their Fourier coefficients.

    Attributes
    ----------
    coefficients : array, shape (n_epochs, n_bins, n_looks, n)
        Those of all good epochs, in the order of time.
    starts, counts : array of int, shape (n_windows,)
        The first epoch of each window, and the number of its epochs.
    band_mask : array of bool, shape (n_bands, n_bins)
        The bins of each band.
    """

    coefficients: Array
    starts: Array
    counts: Array
    band_mask: Array

    @cached_property
    def n_rows(self) -> int:
        """The most epochs in any window."""
        return int(self.counts.max())

    def epochs(self, index: int) -> slice:
        """Return the epochs of one window."""
        return slice(self.starts[index], self.starts[index] + self.counts[index])

    def jackknife(self, index: int, pairs: Pairs, runner: Runner) -> Jackknife:
        """Estimate some pairs in one window, with as many rows as in all others."""
        own = self.coefficients[self.epochs(index)]
        one = slope_jackknife(lambda x: own[..., x], self.band_mask, pairs, runner)
        return with_rows(one, self.n_rows)


def with_rows(jackknife: Jackknife, n_rows: int) -> Jackknife:
    """Pad ``leave_one_out`` with its mean, or undo that; every error stays as it is.

    The variance is ``K / (K - 1)`` times the squared deviations of K rows.
    """
    samples = jackknife.leave_one_out
    if (count := len(samples)) == n_rows:
        return jackknife
    mean, kept = samples.mean(axis=0), min(count, n_rows)
    scale = np.sqrt(count / (count - 1) * (n_rows - 1) / n_rows)
    rows = np.repeat(mean[None], n_rows, axis=0)
    rows[:kept] += scale * (samples[:kept] - mean)
    return Jackknife(jackknife.value, rows, (n_rows,), None, jackknife.effective)
