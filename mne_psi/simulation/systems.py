"""The small systems of Nolte et al. (2008, 2010) and Stramaglia et al. (2012)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from .._utils.arrays import Array, Seed

_WARM_UP = 1000  # samples that are dropped, so that the start is forgotten


@dataclass(frozen=True)
class System:
    """Two simulated channels and the truth about them.

    The papers take the samples to be 10 ms apart: analyse them with ``sfreq=100``.

    Attributes
    ----------
    data : array, shape (2, n_times)
        What is measured.
    direction : int
        1 if channel 0 drives channel 1, -1 for the reverse, 0 if nothing flows.
    signal : array, shape (2, n_times)
        The interacting part of ``data``, without the noise.
    """

    data: Array
    direction: int
    signal: Array


def random_ar(
    gamma: float = 0.0,
    *,
    n_times: int = 60000,
    order: int = 5,
    nonlinearity: int = 1,
    n_noise_sources: int = 2,
    innovations: str = "gaussian",
    rng: Seed = None,
) -> System:
    r"""Draw a stable one-way autoregressive system, and add mixed autoregressive noise.

    The data are :math:`(1 - \gamma) x / \|x\| + \gamma B \eta / \|B \eta\|`, with
    independent noise sources :math:`\eta` and a random mixing matrix :math:`B`. The
    direction is random. Coefficients are normal with a standard deviation of
    ``1.5 / order``; the papers do not give theirs.

    Parameters
    ----------
    gamma : float
        The noise level, from 0 (none) to 1 (only noise).
    n_times : int
        The number of samples.
    order : int
        The order of all models.
    nonlinearity : 1 | 2 | 3 | 4
        The receiver gets a random sum of all products of this many past samples of the
        sender. 1 is linear.
    n_noise_sources : int
        How many noise sources are mixed.
    innovations : "gaussian" | "uniform"
        Their distribution.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    system : System
        The data and their true direction.
    """
    _require(0 <= gamma <= 1, "gamma must lie from 0 to 1", gamma)
    _require(nonlinearity in (1, 2, 3, 4), "nonlinearity must be 1 to 4", nonlinearity)
    _require(order >= 1, "order must be at least 1", order)
    _require(
        n_noise_sources >= 1, "n_noise_sources must be at least 1", n_noise_sources
    )
    known = innovations in ("gaussian", "uniform")
    _require(known, "innovations must be 'gaussian' or 'uniform'", innovations)
    generator, length = np.random.default_rng(rng), _with_warm_up(n_times)
    spread = 1.5 / order

    def process(drive: Array | float = 0.0) -> Array:
        if innovations == "uniform":
            shocks = generator.uniform(-(3**0.5), 3**0.5, length)
        else:
            shocks = generator.standard_normal(length)
        return lfilter(
            [1.0], _stable_polynomial(order, spread, generator), shocks + drive
        )

    sender = process()
    # More products get smaller weights, so that the drive keeps its size.
    size = spread / (order**0.5 * sender.std()) ** (nonlinearity - 1)
    weights = generator.normal(scale=size, size=(order,) * nonlinearity)
    signal = np.array([sender, process(_polynomial_of_past(sender, weights))])
    sources = [process() for _ in range(n_noise_sources)]
    noise = generator.standard_normal((2, n_noise_sources)) @ sources
    direction = int(generator.choice([1, -1]))
    signal, noise = signal[::direction, _WARM_UP:], noise[:, _WARM_UP:]
    signal = (1 - gamma) * signal / signal.std()
    data = signal + gamma * noise / noise.std()
    return System(data, direction if gamma < 1 else 0, signal)


def mixed_noise(*, n_times: int = 2000, rng: Seed = None) -> System:
    """Mix white and brown noise of equal variance into two channels at random.

    Parameters
    ----------
    n_times : int
        The number of samples.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    system : System
        Data in which nothing flows.
    """
    generator = np.random.default_rng(rng)
    white, steps = generator.standard_normal((2, _with_warm_up(n_times)))[:, _WARM_UP:]
    brown = np.cumsum(steps)
    data = generator.standard_normal((2, 2)) @ [
        white,
        (brown - brown.mean()) / brown.std(),
    ]
    return System(data, 0, np.zeros_like(data))


def noisy_sender(
    alpha: float = 0.99, noise: float = 0.0, *, n_times: int = 60000, rng: Seed = None
) -> System:
    """Simulate an AR(1) sender that is measured with noise, and a clean receiver.

    ``x(t) = alpha x(t - 1) + e(t)`` and ``y(t) = x(t - 1) + 0.5 y(t - 1) + e'(t)``,
    with innovations of unit variance.

    Parameters
    ----------
    alpha : float
        The sender's memory, about ``1 / (1 - alpha)`` samples.
    noise : float
        The standard deviation of the white noise on the sender.
    n_times : int
        The number of samples.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    system : System
        Channel 0 drives channel 1.
    """
    _require(abs(alpha) < 1, "alpha must lie between -1 and 1", alpha)
    generator = np.random.default_rng(rng)
    shocks = generator.standard_normal((2, _with_warm_up(n_times)))
    sender = lfilter([1.0], [1.0, -alpha], shocks[0])
    drive = lfilter([0.0, 1.0], [1.0], sender)
    receiver = lfilter([1.0], [1.0, -0.5], drive + shocks[1])
    return _measured(np.array([sender, receiver])[:, _WARM_UP:], noise, generator)


def driven_by(signal: Array, noise: float = 0.0, *, rng: Seed = None) -> System:
    """Let a given signal, such as real EEG, drive a simulated receiver.

    With the standardised signal x, ``y(t) = 2 x(t - 3) - 0.5 y(t - 1) + e(t)``.

    Parameters
    ----------
    signal : array, shape (n_times,)
        The sender.
    noise : float
        The standard deviation of the white noise on the sender.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    system : System
        Channel 0 drives channel 1, at the signal's own sampling rate.
    """
    signal = np.asarray(signal, dtype=float)
    usable = signal.ndim == 1 and np.isfinite(signal).all() and np.ptp(signal) > 0
    _require(usable, "signal must be 1-D, finite and not flat", f"shape {signal.shape}")
    generator = np.random.default_rng(rng)
    sender = (signal - signal.mean()) / signal.std()
    drive = lfilter([0.0, 0.0, 0.0, 2.0], [1.0], sender)
    receiver = lfilter(
        [1.0], [1.0, 0.5], drive + generator.standard_normal(len(sender))
    )
    return _measured(np.array([sender, receiver]), noise, generator)


def _measured(signal: Array, noise: float, generator: np.random.Generator) -> System:
    _require(noise >= 0, "noise must not be negative", noise)
    data = signal.copy()
    data[0] += noise * generator.standard_normal(data.shape[1])
    return System(data, 1, signal)


def _stable_polynomial(
    order: int, spread: float, generator: np.random.Generator
) -> Array:
    while True:
        polynomial = np.append(1.0, generator.normal(scale=spread, size=order))
        if np.abs(np.roots(polynomial)).max() < 1:
            return polynomial


def _polynomial_of_past(signal: Array, weights: Array) -> Array:
    """Return the sum of ``weights[i, j, ...] signal(t - i) signal(t - j) ...``."""
    order = len(weights)
    past = sliding_window_view(np.pad(signal[:-1], (order, 0)), order)
    sums = past @ weights.reshape(order, -1)
    for _ in range(weights.ndim - 1):
        sums = np.einsum("tij,ti->tj", sums.reshape(len(past), order, -1), past)
    return sums[:, 0]


def _with_warm_up(n_times: int) -> int:
    _require(n_times >= 2, "n_times must be at least 2", n_times)
    return n_times + _WARM_UP


def _require(condition: bool | np.bool, rule: str, received: object) -> None:
    if not condition:
        raise ValueError(f"{rule}, got {received!r}.")


@dataclass(frozen=True)
class Circuit:
    """Simulated channels of which some inform the future of channel 0.

    Attributes
    ----------
    data : array, shape (n_channels, n_times)
        The target, then the informative channels, then those of pure noise.
    members : list of int
        The informative channels.
    """

    data: Array
    members: list[int]


def toy_model(
    weights: Sequence[float],
    n_noise: int = 0,
    *,
    n_times: int = 1000,
    coupling: float = 0.5,
    noise: float = 0.5,
    rng: Seed = None,
) -> Circuit:
    """Simulate channels that all see the hidden white source that drives a target.

    With the hidden source h, the target is ``coupling * h(t - 1)``, an informative
    channel is ``weight * h(t)``, and every channel gets white noise of its own.

    Parameters
    ----------
    weights : list of float
        One for each informative channel.
    n_noise : int
        The number of further channels, of noise alone.
    n_times : int
        The number of samples.
    coupling : float
        The paper's a.
    noise : float
        The standard deviation of all noise: the paper's three sigmas.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    circuit : Circuit
        The data and the true members.
    """
    if np.ndim(weights) != 1 or n_noise < 0 or n_times < 2 or not noise > 0:
        raise ValueError(
            "weights must be a list of numbers, n_noise at least 0, n_times at least 2 "
            f"and noise positive, got {weights!r}, {n_noise!r}, {n_times!r} and "
            f"{noise!r}."
        )
    generator = np.random.default_rng(rng)
    hidden = generator.standard_normal(n_times + 1)
    data = noise * generator.standard_normal((1 + len(weights) + n_noise, n_times))
    data[0] += coupling * hidden[:-1]
    data[1 : 1 + len(weights)] += np.outer(weights, hidden[1:])
    return Circuit(data, (1 + np.flatnonzero(weights)).tolist())
