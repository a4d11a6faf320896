import re

import numpy as np
import pytest
from independent import delayed_chain, jackknife, simulate_var
from numpy.testing import assert_allclose

import mne_psi
from mne_psi import directed_coherence, granger_causality


@pytest.mark.parametrize("method", ["pdc", "dtf"])
def test_closed_form_of_a_chain(rng, method):
    a, b, memory, sigma = 0.8, 0.6, 0.5, np.array([1.0, 2.0, 0.5])
    lags = [[[memory, 0, 0], [a, 0, 0], [0, 0, 0]], [[0, 0, 0], [0, 0, 0], [0, b, 0]]]
    data = simulate_var(rng, np.array(lags), 40000, np.diag(sigma))
    freqs = np.array([5.0, 30.0])
    own = np.abs(1 - memory * np.exp(-2j * np.pi * freqs / 100)) ** 2
    first, second = (a * sigma[0] / sigma[1]) ** 2, (b * sigma[1] / sigma[2]) ** 2
    expected = np.zeros((3, 3, 2))
    expected[0, 1] = first / (first + own)
    if method == "pdc":
        expected[1, 2] = second / (1 + second)
    else:
        total = 1 + second + second * first / own
        expected[0, 2], expected[1, 2] = second * first / own / total, second / total
    found = directed_coherence(data, freqs, freqs, method=method, order=10, sfreq=100)
    assert_allclose(found.one_way, expected, atol=0.015)


@pytest.mark.parametrize("method", ["pdc", "dtf"])
def test_errors_and_reversal_equal_real_refits(rng, method):
    def estimate(epochs, **options):
        options |= {"method": method, "order": 5, "sfreq": 100}
        return directed_coherence(epochs, [8, 20], [13, 30], **options)

    epochs = delayed_chain(rng, 11, 3, 200)
    _, std, _ = jackknife(lambda x: estimate(x).value, epochs)
    assert_allclose(estimate(epochs).std, std, atol=1e-10)
    difference = estimate(epochs).one_way - estimate(epochs[..., ::-1]).one_way
    assert_allclose(estimate(epochs, time_reversed=True).one_way, difference, atol=1e-9)


def test_it_is_a_result_like_the_others(raw, tmp_path):
    result = directed_coherence(raw.crop(0, 48), 8, 13, order=8, time_reversed=True)
    result.save(tmp_path / "a.nc")
    assert_allclose(mne_psi.read_connectivity(tmp_path / "a.nc").z, result.z)
    assert result.plot_matrix().axes[0].get_title().startswith("PDC, 8-13 Hz")
    with pytest.raises(ValueError, match="Leave out 1 of the dependent channels"):
        directed_coherence(mne_psi.prepare(raw, reference="average"), 8, 13)
    with pytest.raises(ValueError, match="'pdc' or 'dtf'"):
        directed_coherence(raw, 8, 13, method="gpdc")


@pytest.mark.parametrize("estimator", [granger_causality, directed_coherence])
@pytest.mark.parametrize(("band", "delay"), [((8, 13), 30), ((), 14), ((5, 25), 55)])
def test_a_delay_beyond_the_lags_gets_an_order_that_finds_it(estimator, band, delay):
    data = delayed_chain(np.random.default_rng(0), 15, 2, 400, delay)[:, ::-1]
    with pytest.warns(
        RuntimeWarning, match=f"1 leads 0 by about {10 * delay} "
    ) as said:
        assert estimator(data, *band, sfreq=100).z[1, 0, 0] < 2
    order = int(re.search(r"order=(\d+)", str(said[0].message))[1])
    assert delay < order < delay + 7
    assert estimator(data, *band, sfreq=100, order=order).z[1, 0, 0] > 5
