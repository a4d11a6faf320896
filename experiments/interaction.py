"""The level of a study's interaction, and the coverage of its interval."""

from itertools import product

import numpy as np
import pandas as pd

from mne_psi.stats.design import Design
from mne_psi.stats.model_math import permutation_interval
from mne_psi.stats.statistics import corrected_pvalues

from .bench import Bench, percent

_PERMUTATIONS = 200
_DESIGNS = [(8, 8, 1), (8, 8, 3), (6, 24, 3), (6, 24, 1 / 3)]


def _study(
    rng: np.random.Generator, shape: str, small: int, large: int, ratio: float
) -> list[bool]:
    """Whether it finds an interaction where there is none, and covers a true one."""
    is_first = np.arange(small + large) < small
    noise = rng.normal(size=(2, len(is_first)))
    if shape == "skewed":  # a rhythm that is strong in one condition alone
        noise[0] = 2 * (rng.exponential(size=len(is_first)) - 1)
    # People, groups and conditions all differ, but the last two do not interact.
    values = noise * np.where(is_first, ratio, 1) + 3 * rng.normal(size=len(is_first))
    closed, opened = values + 2 * is_first + [[2], [0]]
    people = list(map(str, range(len(is_first))))
    groups = pd.Series(np.where(is_first, "a", "b"), people, name="group")
    question = Design(
        ("closed", "open"), groups, n_permutations=_PERMUTATIONS, rng=rng
    ).among(people)
    seed, change = question.seed(), closed - opened
    none, some = (
        corrected_pvalues(x[:, None], question, seed).item() < 0.05
        for x in (change, change + 2 * is_first)
    )
    model = question.model(np.arange(len(people)))
    low, high = permutation_interval(
        change + 2 * is_first, model, True, _PERMUTATIONS, seed, some
    )
    return [none, low <= 2 <= high]


def run(bench: Bench) -> None:
    """Draw each person's numbers, with unequal groups and variances."""
    rows = []
    for shape, (small, large, ratio) in product(("normal", "skewed"), _DESIGNS):
        false, covered = bench.repeat(_study, 1000, shape, small, large, ratio).T
        rows.append(
            {
                "Differences": shape,
                "People": f"{small} and {large}",
                "Spread of the first group": f"{ratio:.2g} times",
                "False interaction (%)": percent(false),
                "Interval covers (%)": percent(covered),
            }
        )
    bench.table("calibration_interaction", rows)
