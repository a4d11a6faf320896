"""Draws that repeat the data tie with them, in every test by random draws."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_psi
from mne_psi._utils.significance import share_reaching, surrogate_pvalue
from mne_psi.multiplets.nulls_math import Tally
from mne_psi.stats.design import Design
from mne_psi.stats.statistics import corrected_pvalues


@pytest.mark.parametrize("value", [0.3, -0.3, 1e-20, 1e20])
def test_rounding_loses_no_tie_and_makes_none(value):
    observed = np.array([value])
    null = np.array([np.nextafter(value, -np.inf), value - 1e-6 * abs(value)])
    assert surrogate_pvalue(observed, null) == 2 / 3
    assert share_reaching(observed, np.append(null, value)) == 2 / 3
    tally = Tally(observed)
    for draw in null:
        tally.add(np.array([[draw]]))
    assert_array_equal(tally.pvalues(), [[2 / 3]] * 2)


def test_people_who_lack_a_site_tie_under_either_sign(rng):
    design = Design().among(list("abcdefghij"))
    for _ in range(30):
        values = rng.normal(1, 1, (10, 1))
        values[rng.permutation(10)[:3]] = np.nan
        exact = [Fraction(x) for x in values[~np.isnan(values)]]
        sums = [
            abs(sum(x * y for x, y in zip(signs, exact, strict=True)))
            for signs in product([1, -1], repeat=7)
        ]
        expected = np.mean([x >= sums[0] for x in sums])
        assert_allclose(corrected_pvalues(values, design, 0), expected)


@pytest.mark.filterwarnings("ignore:No cluster can reach")
def test_clusters_of_pairs_tie_with_their_mirror_image(rng):
    people = []
    for _ in range(7):
        trials = rng.normal(size=(20, 4, 200))
        for lag in (1, 2, 3):
            trials[:, lag, lag:] += trials[:, 0, :-lag]
        people.append(
            mne_psi.windowed_phase_slope_index(trials, 6, 30, step=0.25, sfreq=100)
        )
    for _ in range(12):
        five = [people[x] for x in rng.choice(7, 5, replace=False)]
        assert mne_psi.cluster_test(five, "pairs", rng=0).pvalues.min() == 2 / 32
