"""The causality challenge of Nolte et al. (2010)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._utils.arrays import Array, Seed
from .systems import System, random_ar


@dataclass(frozen=True)
class Score:
    """An estimator's answers to the challenge.

    Attributes
    ----------
    right, wrong, undecided : int
        The number of systems with each outcome.
    """

    right: int
    wrong: int
    undecided: int

    @property
    def points(self) -> int:
        """1 for each right answer, and -10 for each wrong one."""
        return self.right - 10 * self.wrong


def challenge(n_systems: int = 1000, *, rng: Seed = None) -> Iterator[System]:
    """Draw the systems of the challenge.

    Each is a `random_ar` of order 10 with 6000 samples, uniform innovations, three
    noise sources and a noise level drawn from 0 to 1.

    Parameters
    ----------
    n_systems : int
        How many.
    rng : int | numpy.random.Generator | None
        The seed.

    Yields
    ------
    system : System
        The data and their true direction.
    """
    generator = np.random.default_rng(rng)
    for _ in range(n_systems):
        yield random_ar(
            generator.random(),
            n_times=6000,
            order=10,
            n_noise_sources=3,
            innovations="uniform",
            rng=generator,
        )


def score_challenge(
    estimator: Callable[[Array], int], n_systems: int = 1000, *, rng: Seed = None
) -> Score:
    """Put any estimator through the `challenge`.

    Parameters
    ----------
    estimator : callable
        Takes data of shape (2, 6000). Returns 1 if channel 0 drives channel 1, -1 for
        the reverse, and 0 to leave it undecided.
    n_systems : int
        How many systems.
    rng : int | numpy.random.Generator | None
        The seed; the same seed poses the same systems.

    Returns
    -------
    score : Score
        The counts and points.

    Examples
    --------
    >>> def by_psi(data):
    ...     z = mne_psi.phase_slope_index(data, sfreq=100).z[0, 1, 0]
    ...     return np.sign(z) if abs(z) > 2 else 0
    >>> mne_psi.simulation.score_challenge(by_psi, 10, rng=0).wrong
    0
    """
    outcomes = []
    for system in challenge(n_systems, rng=rng):
        answer = estimator(system.data)
        if np.ndim(answer) or answer not in (1, -1, 0):
            raise ValueError(
                f"The estimator must return 1, -1 or 0, got {answer!r}. Turn a z-score "
                "into a decision first: np.sign(z) if abs(z) > 2 else 0."
            )
        outcomes.append(answer * system.direction)
    return Score(outcomes.count(1), outcomes.count(-1), outcomes.count(0))
