import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_psi.granger.granger_math import autocovariances


@pytest.mark.parametrize("n_times", [8, 9, 400, 5001])
@pytest.mark.parametrize("order", [1, 4, 7])
def test_autocovariances_equal_a_plain_loop(rng, n_times, order):
    epochs, taper = 5 + rng.normal(size=(7, 3, n_times)), rng.random(n_times)
    sums = autocovariances(epochs, order, taper)
    for epoch, own in zip(epochs, sums, strict=True):
        x = (epoch - np.average(epoch, 1, taper, keepdims=True)) * taper
        expected = [x[:, lag:] @ x[:, : n_times - lag].T for lag in range(order + 1)]
        assert_allclose(own, expected, rtol=0, atol=1e-11)
