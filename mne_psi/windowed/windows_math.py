"""A measure in one window of the trials, with its jackknife."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._utils.arrays import Array, Pairs, as_slice
from .._utils.resources import Runner
from .._utils.spectra_math import remaining_power
from ..core.jackknife import Jackknife
from ..granger.granger_math import (
    Quadrature,
    autocovariances,
    conditional_matrix,
    joint_form,
    pairwise_granger,
)
from ..psi.psi_math import coherency_jackknife

_EVERY = slice(None)


@dataclass(frozen=True)
class SlopeWindows:
    """The Phase Slope Index from tapered windows, from wavelets, or from given spectra.

    Attributes
    ----------
    trials : array
        The samples, (n_trials, n, n_times). Without a basis, the coefficients
        themselves, (n_trials, n, n_times, n_looks, n_bins).
    starts : array of int, shape (n_windows,)
        The first sample of each window.
    basis : array, shape (n_samples, n_looks, n_bins), or None
        The complex weights that turn a window into its coefficients.
    band_mask : array of bool, shape (n_bands, n_bins)
        The bins of each band.
    """

    trials: Array
    starts: Array
    basis: Array | None
    band_mask: Array

    def coefficients(self, index: int, channels: Array | slice = _EVERY) -> Array:
        """Return those of one window, (n_trials, n_bins, n_looks, n)."""
        start = self.starts[index]
        if self.basis is None:
            spectra = self.trials[:, channels, start]
        else:
            piece = self.trials[:, channels, start : start + len(self.basis)]
            parts = self.basis.reshape(len(self.basis), -1).view(float)
            flat = (piece.reshape(-1, len(parts)) @ parts).view(complex)
            spectra = flat.reshape(*piece.shape[:2], *self.basis.shape[1:])
        return np.ascontiguousarray(spectra.transpose(3, 0, 2, 1)).swapaxes(0, 1)

    def jackknife(self, index: int, pairs: Pairs, runner: Runner) -> Jackknife:
        """Estimate some pairs in one window."""
        spectra = partial(self.coefficients, index)
        return slope_jackknife(spectra, self.band_mask, pairs, runner)


@dataclass(frozen=True)
class GrangerWindows:
    """Granger causality from a model of each window.

    Attributes
    ----------
    trials, starts : array
        As in `SlopeWindows`.
    taper : array, shape (n_samples,)
        The weights of a window's samples.
    order : int
        The number of lags.
    freqs, weights : array or None
        The `Quadrature` of the bands; None is the time domain.
    time_reversed, conditional : bool
        As in `granger_causality`.
    """

    trials: Array
    starts: Array
    taper: Array
    order: int
    freqs: Array | None
    weights: Array | None
    time_reversed: bool
    conditional: bool

    def covariances(self, index: int, order: int, channels: Array | slice) -> Array:
        """Return the autocovariances of one window."""
        span = slice(self.starts[index], self.starts[index] + len(self.taper))
        return autocovariances(self.trials[:, channels, span], order, self.taper)

    def jackknife(self, index: int, pairs: Pairs, runner: Runner) -> Jackknife:
        """Estimate some pairs in one window."""
        channels, pairs = (_EVERY, pairs) if self.conditional else _involved(pairs)
        per_trial = self.covariances(index, self.order, channels)
        if self.conditional:
            net, _ = joint_form(
                per_trial, pairs, conditional_matrix, self.time_reversed, runner
            )
        else:
            grid = None
            if self.freqs is not None and self.weights is not None:
                grid = Quadrature(self.freqs, self.weights)
            net, _ = pairwise_granger(
                per_trial, pairs, grid, self.time_reversed, runner
            )
        if not np.isfinite(net.leave_one_out).all():
            raise ValueError(
                f"A model is singular in window {index}: one signal follows almost "
                "exactly from others. Leave out channels that are almost copies, lower "
                "the order, lengthen window_duration, or use less filtered data."
            )
        return net


def slope_jackknife(
    coefficients_of: Callable[[Array | slice], Array],
    band_mask: Array,
    pairs: Pairs,
    runner: Runner,
) -> Jackknife:
    """Estimate the Phase Slope Index from the coefficients of the pairs' channels."""
    channels, pairs = _involved(pairs)
    spectra = coefficients_of(channels)
    power = remaining_power(spectra)
    return coherency_jackknife(spectra, power, band_mask, pairs, "slope", runner)


def _involved(pairs: Pairs) -> tuple[Array | slice, Pairs]:
    """Return the channels of some pairs, and the pairs as places among them."""
    channels, places = np.unique(pairs, return_inverse=True)
    rows, columns = places.reshape(2, -1)
    return as_slice(channels), (rows, columns)
