"""Whether trials share a response that can be taken for flow, and where it lies."""

import numpy as np
from scipy.special import betaincc, fdtri, gammaincc

from .._utils.arrays import Array
from .._utils.messages import Finding, advise, finding

_FALSE_ALARMS = 0.002
_LEAST_EFFECT = 0.5  # in standard errors of coherency, roughly
_LEAST_TRIALS = 5  # of a condition, to look at its own mean
_FALSE_MARKS = 0.001  # of the cells of a map
_REACH = 3.0  # times the frequency of the mean response
_LEAST_REMOVED = 0.1  # of the ongoing power in a cell
_LEAST_MASS_ON_EVOKED = 0.3


def membership(conditions: Array) -> Array:
    """Return (n_conditions, n_trials), with 1 where a trial is of a condition."""
    return 1.0 * (np.unique(conditions)[:, None] == conditions)


def averaged_together(conditions: Array) -> Array:
    """Return the `membership`, or one row for all trials if a condition is small."""
    groups = membership(conditions)
    is_small = groups.sum(axis=1).min() < _LEAST_TRIALS
    return np.ones((1, len(conditions))) if is_small else groups


def check_evoked(
    coefficients: Array, conditions: Array, band_mask: Array, n_windows: int = 1
) -> list[Finding]:
    """Report `holds_evoked` in the same words everywhere, so that it is said once."""
    if not holds_evoked(coefficients, conditions, band_mask, n_windows):
        return []
    remedy = advise(
        "subtract-evoked",
        "subtract_evoked=True where there is that option, or else call "
        "subtract_evoked() on the epochs of each condition.",
    )
    message = (
        "The epochs are locked to events, and hold an evoked response that is large "
        "enough to matter. Where it reaches two channels at different times, it counts "
        "as flow, even if neither drives the other. To measure the ongoing activity "
        f"alone, use {remedy}"
    )
    return [finding("evoked-response", message)]


def holds_evoked(
    coefficients: Array, conditions: Array, band_mask: Array, n_windows: int = 1
) -> bool:
    """Whether the trials' mean holds more power than chance, and enough to matter.

    ``coefficients`` is (n_trials, n_bins, n_looks, n), and ``band_mask`` marks the bins
    of each band. Without a response, the share of the conditions' means in the power
    has a beta distribution. Its log p-values are added over the bins of a band.
    """
    n_trials, n_bins, n_looks, n_channels = coefficients.shape
    groups = averaged_together(conditions)
    band_mask = band_mask[band_mask.any(axis=1)]
    if n_trials < _LEAST_TRIALS:
        return False
    by_bin = coefficients.swapaxes(0, 1).reshape(n_bins, n_trials, -1)
    parts = np.ascontiguousarray(by_bin).view(float)
    means = (groups / np.sqrt(groups.sum(axis=1, keepdims=True))) @ parts
    locked, total = (np.einsum("fkc,fkc->fc", x, x) for x in (means, parts))
    locked, total = (x[:, ::2] + x[:, 1::2] for x in (locked, total))
    share = np.minimum(locked / np.maximum(total, 1e-300), 1.0)

    bands, counts = band_mask.astype(float), band_mask.sum(axis=1, keepdims=True)
    excess = bands @ (share - len(groups) / n_trials)
    matters = excess * np.sqrt(n_trials / (counts * n_looks)) > _LEAST_EFFECT
    if not matters.any():
        return False
    chance = betaincc(len(groups), n_trials - len(groups), share)
    surprise = bands @ -np.log(np.maximum(chance, 1e-300))
    alike = np.minimum(_bins_alike(by_bin - by_bin.mean(1, keepdims=True)), counts)
    pvalues = gammaincc(counts / alike, surprise / alike)
    n_tests = len(band_mask) * n_looks * n_channels * n_windows
    return bool((pvalues[matters] < _FALSE_ALARMS / n_tests).any())


def _bins_alike(by_bin: Array) -> float:
    """Count the bins that are worth one independent bin, from that of neighbours."""
    if len(by_bin) < 2:
        return 1.0
    sample = by_bin[..., :: -(-by_bin.shape[-1] // 8)]
    unit = sample / np.maximum(np.linalg.norm(sample, axis=1, keepdims=True), 1e-300)
    squares = np.abs((unit[1:] * unit[:-1].conj()).sum(axis=1)) ** 2
    lags = np.arange(1 - len(by_bin), len(by_bin))
    return float((squares.mean(axis=1).max() ** lags**2).sum())


def mark_evoked(
    locked: Array,
    ongoing: Array,
    freqs: Array,
    band_mask: Array,
    n_means: int,
    n_trials: int,
) -> Array:
    """Mark the (n_bands, n_windows) that a response can reach as it varies.

    ``locked`` is the power of the means times their numbers of trials, and ``ongoing``
    that of the trials without them. Both are (n_windows, n, n_bins). Without a
    response, their ratio has an F distribution. A latency that varies smooths the
    mean, so the marks reach above the highest band in which that exceeds chance.
    """
    free = n_trials - n_means
    ratio = (locked / np.maximum(ongoing, 1e-300)).max(axis=1) * free / n_trials
    level = _FALSE_MARKS / (locked.shape[1] * band_mask.sum(axis=1, keepdims=True))
    highest = (ratio * band_mask[:, None]).max(axis=-1)
    is_locked = highest > fdtri(2 * n_means, 2 * free, 1 - level)
    centres = (band_mask @ freqs / band_mask.sum(axis=1))[:, None]
    return np.asarray(centres <= _REACH * (centres * is_locked).max(axis=0))


def mark_removed(shares: Array, band_mask: Array) -> Array:
    """Mark the (n_bands, n_windows) that lost much, from (n_windows, n_bins) shares."""
    return np.asarray(
        band_mask @ shares.T > _LEAST_REMOVED * band_mask.sum(axis=1, keepdims=True)
    )


def are_on_evoked(marked_mass: Array, mass: Array) -> Array:
    """Tell which clusters lie on the response, by their mass there and in all."""
    return np.asarray(marked_mass > _LEAST_MASS_ON_EVOKED * mass)


def check_clusters_on_evoked(n_clusters: int) -> list[Finding]:
    """Report significant clusters on a response whose variation is still there."""
    remedy = advise("varying-evoked", "subtract_evoked='varying'.")
    message = (
        "A significant cluster lies on the evoked response. If the latency or size of "
        "a response varies between trials, it gives false flow, even after its mean "
        f"is subtracted. See whether the cluster remains with {remedy}"
    )
    return [finding("on-evoked", message)] * bool(n_clusters)


def check_removal(marks: Array) -> list[Finding]:
    """Report that a change is taken of flow which was weakened at some times."""
    message = (
        "Removing the varying response also removed ongoing activity at its times and "
        "frequencies. A steady flow seems to drop there, against a baseline or another "
        "condition. Do not interpret a change where plots and tables mark the evoked "
        "response."
    )
    return [finding("evoked-removed", message)] * bool(marks.any())
