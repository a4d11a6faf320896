"""Whether the signals of electrodes fit their places on one head.

Volume conduction makes neighbours alike. So the electrical distance var(x - y), which
no reference changes, grows with the distance on the scalp. The fit is the correlation
of the two over all pairs, without what each channel adds to all of its pairs.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import Array
from .faults_math import LEAST_CAP, tapered_waves

_REACH_METRES = 0.06  # over which electrodes become unlike
_LEAST_STRUCTURE = 0.15  # of the log distances; independent signals have less
_GOOD_FIT = 0.7  # resting recordings have 0.75 to 0.98
_POOR_FIT = 0.4
_OWN_FIT, _OWN_GAIN = 0.6, 0.25  # of each channel that is named
_MOST_SWAPS, _MANY = 16, 4
_LEAST_GAIN = 0.6  # of a swap, in units of one channel's share of a perfect fit
_UNRELATED = 0.06  # root mean square of the correlations between two heads
_FRONTAL_ALPHA = 0.2  # rise of the log power in 10 cm


@dataclass(frozen=True)
class Misfit:
    """How the signals contradict the places; both are empty if that is unclear.

    Attributes
    ----------
    places : dict
        For each misplaced channel, the channel at whose place it fits.
    second_head : list of int
        The channels that share no activity with the first one and its like.
    """

    places: dict[int, int]
    second_head: list[int]


def find_misfit(waves: Array, positions: Array) -> Misfit | None:
    """Compare (n_windows, n, n_waves) Fourier coefficients with (n, 3) positions."""
    products = _products(waves)
    power = np.diag(products)
    squared = power[:, None] + power - 2 * products
    measured = _interaction(np.log(np.maximum(squared, 1e-9 * power.mean())))
    expected = _interaction(-np.exp(-distances(positions) / _REACH_METRES))
    if np.sqrt(np.mean(measured**2)) < _LEAST_STRUCTURE or not expected.any():
        return None
    measured, expected = (x / np.linalg.norm(x) for x in (measured, expected))
    fit = np.vdot(measured, expected)
    if fit < _GOOD_FIT and (second := _second_head(measured, products)):
        return Misfit({}, second)
    order, at_best = _best_order(measured, expected)
    moved = np.flatnonzero(order != np.arange(len(order)))
    best = np.vdot(at_best, expected)
    before = _row_fits(measured, expected)[order[moved]]
    after = _row_fits(at_best, expected)[moved]
    # A noisy channel fits nowhere, and would gain from many swaps.
    is_clear = (after > _OWN_FIT) & (after - before > _OWN_GAIN)
    if len(moved) and is_clear.all() and best >= _GOOD_FIT:
        return Misfit(dict(zip(order[moved].tolist(), moved.tolist(), strict=True)), [])
    is_poor = fit < _POOR_FIT or is_clear.sum() >= _MANY
    return Misfit({}, []) if is_poor else None


def _row_fits(measured: Array, expected: Array) -> Array:
    sizes = np.linalg.norm(measured, axis=1) * np.linalg.norm(expected, axis=1)
    return np.asarray((measured * expected).sum(axis=1) / sizes)


def distances(points: Array) -> Array:
    """Return the distance of each point to each other."""
    products = points @ points.T
    squares = np.diag(products)
    return np.asarray(np.sqrt((squares[:, None] + squares - 2 * products).clip(0)))


def _products(waves: Array) -> Array:
    """Sum products so that all frequencies and windows weigh alike, blinks or not."""
    waves = waves - waves.mean(axis=1, keepdims=True)
    for others in ("f", "w"):
        power = np.einsum(f"wcf,wcf->{others}", waves, waves)
        scale = np.where(power > 0, power, np.inf) ** -0.5
        waves *= scale if others == "f" else scale[:, None, None]
    rows = waves.swapaxes(0, 1).reshape(waves.shape[1], -1)
    return np.asarray(rows @ rows.T)


def _interaction(pairs: Array) -> Array:
    """Remove all that is a sum of two terms, one for each channel; in place."""
    count = len(pairs)
    np.fill_diagonal(pairs, 0)
    own = pairs.sum(axis=1) / (count - 2)
    pairs -= own[:, None] + own - own.sum() / (count - 1)
    np.fill_diagonal(pairs, 0)
    return pairs


def _best_order(measured: Array, expected: Array) -> tuple[Array, Array]:
    """Swap the two channels that gain most, while that is much, and reorder."""
    count = len(measured)
    order, measured = np.arange(count), measured.copy()
    at_place = measured @ expected  # how each channel fits at each place
    for _ in range(_MOST_SWAPS):
        half = at_place - np.diag(at_place) + measured * expected
        gains = 2 * (half + half.T)
        one, two = divmod(int(gains.argmax()), count)
        if gains[one, two] < _LEAST_GAIN / count:
            break
        pair, swapped = [one, two], [two, one]
        at_place += np.outer(
            measured[two] - measured[one], expected[one] - expected[two]
        )
        for rows in (order, at_place, measured, measured.T):
            rows[pair] = rows[swapped]
    return order, measured


def _second_head(measured: Array, products: Array) -> list[int]:
    """Split the channels in two, and see if their differences are unrelated."""
    side = np.linalg.eigh(measured)[1][:, 0]
    side = side > (side.min() + side.max()) / 2
    if min(side.sum(), (~side).sum()) < LEAST_CAP:
        return []
    alike = side[:, None] == side
    own_average = np.eye(len(side)) - alike / alike.sum(axis=1)
    covariance = own_average @ products @ own_average
    power = np.diag(covariance)
    across = covariance[~alike] ** 2 / np.outer(power, power)[~alike]
    if not np.sqrt(across.mean()) < _UNRELATED:
        return []
    return [int(x) for x in np.flatnonzero(side != side[0])]


def has_frontal_alpha(windows: Array, sfreq: float, positions: Array) -> bool:
    """Whether alpha stands out more towards the nose, against the average reference."""
    logs = []
    for band in ((7.5, 13.5), (1.5, 6.5)):
        waves = windows @ tapered_waves(windows.shape[-1], sfreq, band)
        waves -= waves.mean(axis=1, keepdims=True)
        power = np.median(np.einsum("wcf,wcf->wc", waves, waves), axis=0)
        if not power.all():
            return False
        logs.append(np.log(power))
    design = np.column_stack([positions, np.ones(len(positions))])
    slopes = np.linalg.lstsq(design, logs[0] - logs[1])[0]
    return bool(0.1 * slopes[1] > _FRONTAL_ALPHA and np.ptp(positions[:, 1]) > 0.12)
