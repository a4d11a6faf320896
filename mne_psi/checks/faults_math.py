"""Channels that are dead, railed, noisy or bridged in most windows of time."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._utils.arrays import Array, fourier_waves

DEAD, SATURATED, NOISY, BRIDGED = "dead", "railed", "noisy", "bridged"
LEAST_SFREQ, LEAST_WINDOW_SECONDS = 50.0, 0.4
LEAST_CAP = 8
"""With fewer electrodes, a channel need not have a neighbour that resembles it."""
TOO_OFTEN = 0.2
"""The share of the time beyond which it is better to lose a channel than the time."""

# Amplitudes, as multiples of what is typical among the channels.
_WEAK, _STRONG = 0.05, 8.0
_FAR, _NEAR = 2.0, 0.22
_UNRELATED, _RELATED = 0.2, 0.6  # correlations


@dataclass(frozen=True)
class Fault:
    """What is wrong with a channel; a bridged one has a partner, which is kept."""

    kind: str
    partner: int | None = None


def find_faults(
    windows: Array, waves: Array, is_scalp: bool, leniency: float = 1.0
) -> dict[int, Fault]:
    """Judge each channel against the others, by medians over the windows.

    Parameters
    ----------
    windows : array, (n_windows, n_channels, n_times)
        Channels of one unit.
    waves : array
        Their `background_waves`.
    is_scalp : bool
        Whether these are potentials on the scalp, where neighbours are alike.
    leniency : float
        The factor by which a channel must pass a limit.

    Returns
    -------
    faults : dict
        By the number of the channel.
    """
    high, low = windows.max(axis=-1), windows.min(axis=-1)
    is_flat = high == low
    is_dead = is_flat.mean(axis=0) >= 0.5
    if is_dead.all():
        return dict.fromkeys(range(len(is_dead)), Fault(DEAD))
    power = np.einsum("wcf,wcf->wc", waves, waves)
    amplitude = np.sqrt(_median(power))
    is_dead |= amplitude * leniency < _WEAK * _median(amplitude[~is_dead])
    at_rail = np.zeros(high.shape, int)
    for ends, rail in ((high, high.max(axis=0)), (low, low.min(axis=0))):
        reach = ends == rail
        at_rail[reach] += (windows[reach] == ends[reach][:, None]).sum(axis=-1)
    is_saturated = at_rail >= least_at_rail(windows.shape[-1])
    is_saturated &= ~is_flat.all(axis=1, keepdims=True)  # padding is no channel's fault
    often = max(2.0, TOO_OFTEN * leniency * len(windows))
    faults = _named(is_saturated.sum(axis=0) >= often, SATURATED) | _named(
        is_dead, DEAD
    )
    rest = np.array([x for x in range(len(is_dead)) if x not in faults], dtype=int)
    if is_scalp and len(rest) >= LEAST_CAP:
        faults |= _among_neighbours(waves[:, rest], power[:, rest], rest, leniency)
    elif len(rest) > 2:
        limit = _STRONG * leniency * _median(amplitude[rest])
        faults = _named(amplitude > limit, NOISY) | faults
    if is_scalp and len(rest) > 2:  # mains and drift lie outside the band
        swing = _median(high - low)
        faults = (
            _named(swing > _STRONG * leniency * _median(swing[rest]), NOISY) | faults
        )
    return dict(sorted(faults.items()))


def least_at_rail(n_times: int) -> int:
    """Return how many samples at an extreme are more than a rounded peak has."""
    return max(4, n_times // 25)


def background_waves(windows: Array, sfreq: float) -> Array:
    """Return the Fourier coefficients of 2-40 Hz without alpha.

    A strong rhythm under one electrode is what the user looks for, and no fault.
    """
    basis = tapered_waves(windows.shape[-1], sfreq, (1.5, 6.5), (14.5, 40.5))
    return np.asarray(windows @ basis)


@lru_cache(maxsize=8)
def tapered_waves(n_times: int, sfreq: float, *bands: tuple[float, float]) -> Array:
    """Return the tapered cosines and sines of some bands, as columns."""
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    kept = np.any([(freqs > low) & (freqs < high) for low, high in bands], axis=0)
    waves = fourier_waves(np.arange(n_times), np.flatnonzero(kept), n_times).view(float)
    waves *= np.hanning(n_times)[:, None]
    return np.asarray(waves - waves.mean(axis=0))  # blind to a channel's offset


def _among_neighbours(
    waves: Array, power: Array, numbers: Array, leniency: float
) -> dict[int, Fault]:
    """Judge by the electrical distance, var(x - y), which no reference changes.

    A noisy electrode is far from all others, and a bridged one too near to one.
    """
    products = waves @ waves.swapaxes(1, 2)
    one, two = np.triu_indices(len(numbers), 1)
    products = products.reshape(len(products), -1).take(one * len(numbers) + two, 1)
    squared = _median(power.take(one, 1) + power.take(two, 1) - 2 * products)
    distance = np.full((len(numbers),) * 2, np.inf)
    distance[one, two] = distance[two, one] = np.sqrt(squared.clip(0))
    nearest = distance.min(axis=1)
    is_noisy = nearest > _FAR * leniency * _median(_median(distance))

    scale = 1 / np.sqrt(np.where(power > 0, power, np.inf))
    rows = (waves * scale[:, :, None]).swapaxes(0, 1).reshape(len(numbers), -1)
    correlation = np.abs(rows @ rows.T) / len(waves)
    np.fill_diagonal(correlation, 0)
    best = correlation.max(axis=1)
    if _median(best) > _RELATED:
        is_noisy |= best * leniency < _UNRELATED

    faults = {int(number): Fault(NOISY) for number in numbers[is_noisy]}
    is_bridge = distance * leniency < _NEAR * _median(nearest)
    for first, second in numbers[np.argwhere(np.triu(is_bridge))].tolist():
        faults.setdefault(second, Fault(BRIDGED, first))
    return faults


def _named(mask: Array, kind: str) -> dict[int, Fault]:
    return dict.fromkeys(np.flatnonzero(mask).tolist(), Fault(kind))


def _median(values: Array) -> Array:
    """Take the lower median over the first axis; `np.median` is slow on few values."""
    return np.sort(values, axis=0)[(len(values) - 1) // 2]
