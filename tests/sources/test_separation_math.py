"""Whether two sources lie apart."""

import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis
from scipy.stats import chi2, norm

from mne_psi.sources.separation_math import separation

AXES = pytest.mark.parametrize("axis", [None, np.array([0.6, -0.8, 0.0])])


def at_one_place(rng, count, metres):
    """Estimate one place twice, each time with an error of its own shape."""
    factors = metres * (np.eye(3) + 0.2 * rng.normal(size=(count, 2, 3, 3)))
    errors = (factors @ rng.normal(size=(count, 2, 3, 1)))[..., 0]
    return rng.normal(size=(count, 1, 3)) + errors, factors @ factors.mT


@AXES
@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.317])
def test_the_stated_level_is_the_true_one(rng, axis, alpha):
    rate = separation(*at_one_place(rng, 20000, 0.06), axis, alpha).is_apart.mean()
    assert rate == pytest.approx(alpha, abs=3 * (alpha * (1 - alpha) / 20000) ** 0.5)


@AXES
@pytest.mark.parametrize("alpha", [0.05, 0.317])
def test_no_offset_below_three_centimetres_is_significant(rng, axis, alpha):
    line = np.array([0.6, -0.8, 0.0])
    positions = np.array([[0 * line, x * line] for x in (0, 0.0299, 0.0301, -0.0301)])
    exact = np.tile(1e-8 * np.eye(3), (4, 2, 1, 1))
    assert separation(positions, exact, axis, alpha).is_apart.tolist() == [0, 0, 1, 1]
    rate = separation(*at_one_place(rng, 2000, 0.005), axis, alpha).is_apart.mean()
    assert rate < alpha / 5


def test_the_numbers_equal_scipys(rng):
    positions, covariances = at_one_place(rng, 5, 0.06)
    anywhere = separation(positions, covariances)
    ahead = separation(positions, covariances, np.array([0, 1.0, 0]))
    for pair, (one, two) in enumerate(positions):
        spread = covariances[pair].sum(axis=0)
        z = mahalanobis(one, two, np.linalg.inv(spread))
        assert anywhere.pvalue[pair] == pytest.approx(chi2.sf(z**2, 3))
        z = (two - one)[1] / spread[1, 1] ** 0.5
        assert ahead.z[pair] == pytest.approx(z)
        assert ahead.pvalue[pair] == pytest.approx(2 * norm.sf(abs(z)))
