import mne
import numpy as np
import pytest
from independent import delayed_chain, jackknife, residual_variance, simulate_var
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.tsa.api import VAR, AutoReg

from mne_psi import granger_causality, prepare, read_connectivity, simulation

TWO_WAY = np.array([[[0.9, 0.15], [0.3, 0.4]], [[-0.6, 0.0], [-0.2, -0.3]]])
MIXING = np.array([[1.0, 0.0], [0.5, 0.8]])


@pytest.fixture(scope="module")
def two_way():
    return simulate_var(np.random.default_rng(1), TWO_WAY, 60000, MIXING)


def granger(data, *band, **options):
    return granger_causality(data, *band, sfreq=100, **options)


@pytest.mark.parametrize("alpha", [0.0, 0.5, 0.99])
def test_closed_form_in_time(alpha):
    # The receiver alone is ARMA, and its innovations have this variance.
    middle = 2 + alpha**2
    expected = np.log((middle + np.sqrt(middle**2 - 4 * alpha**2)) / 2)
    one_way = granger(simulation.noisy_sender(alpha, rng=0).data).one_way[..., 0]
    assert_allclose(one_way, [[0, expected], [0, 0]], atol=0.025)


@pytest.mark.filterwarnings("ignore:Order 2 at 100 Hz")
def test_closed_form_in_frequency(two_way):
    freqs, noise = np.array([2.0, 10, 15, 30, 45]), MIXING @ MIXING.T
    result = granger(two_way, freqs, freqs, order=2)
    for band, freq in enumerate(freqs):
        turn = np.exp(-2j * np.pi * freq / 100)
        transfer = np.linalg.inv(np.eye(2) - TWO_WAY[0] * turn - TWO_WAY[1] * turn**2)
        spectrum = (transfer @ noise @ transfer.conj().T).real
        for i, j in ((0, 1), (1, 0)):
            caused = (noise[i, i] - noise[i, j] ** 2 / noise[j, j]) * abs(
                transfer[j, i]
            ) ** 2
            expected = -np.log(1 - caused / spectrum[j, j])
            assert result.one_way[i, j, band] == pytest.approx(expected, abs=0.02)


def test_agrees_with_statsmodels(two_way):
    joint = np.diag(VAR(two_way.T).fit(10).sigma_u_mle)
    backward, forward = np.log([AutoReg(x, 10).fit().sigma2 for x in two_way] / joint)
    result = granger(two_way)
    ours = result.one_way[[0, 1], [1, 0], 0]
    assert_allclose(ours, [forward, backward], atol=result.std[0, 1, 0])
    assert_allclose(result.value, result.one_way - result.one_way.swapaxes(0, 1))


def test_the_spectrum_averages_to_the_time_domain(two_way):
    whole, timed = granger(two_way, 0, 50, order=20), granger(two_way, order=20)
    assert_allclose(whole.one_way, timed.one_way, atol=5e-4)


def test_a_band_does_not_depend_on_the_others(two_way):
    many = granger(two_way, [3.3, 8, 8, 10], [20.1, 13, 40, 10])
    assert_allclose(granger(two_way, 8, 13).z[..., 0], many.z[..., 1], rtol=1e-10)
    assert_allclose(granger(two_way, 10, 10).z[..., 0], many.z[..., 3], rtol=1e-10)


VARIANTS = [
    {},
    dict(fmin=10, fmax=30),
    dict(time_reversed=True),
    dict(fmin=10, fmax=30, time_reversed=True),
    dict(conditional=True),
    dict(conditional=True, time_reversed=True),
]


@pytest.mark.parametrize("options", VARIANTS)
def test_jackknife_equals_real_refits(rng, options):
    epochs = delayed_chain(rng)
    value, std, _ = jackknife(lambda x: granger(x, order=4, **options).value, epochs)
    result = granger(epochs, order=4, **options)
    assert_allclose(result.std, std, atol=1e-11)
    assert value[0, 1, 0] > 0.5


@pytest.mark.parametrize("options", VARIANTS)
def test_symmetries(rng, options):
    epochs, order = delayed_chain(rng, n_channels=4), [2, 0, 3, 1]

    def z(data, **more):
        return granger(data, **options, **more).z[..., 0]

    plain = z(epochs)
    assert_array_equal(plain, -plain.T)
    assert_allclose(z(epochs * [[1e-11], [1e-5], [-1], [1e3]]), plain, atol=1e-7)
    assert_allclose(z(epochs + 1e3 * rng.normal(size=(12, 4, 1))), plain, atol=1e-7)
    assert_allclose(z(epochs[:, order]), plain[np.ix_(order, order)], atol=1e-8)
    assert_allclose(z(epochs[rng.permutation(12)], n_jobs=2), plain, atol=1e-8)
    assert_allclose(z(epochs, indices=([3], [1]))[3, 1], plain[3, 1], atol=1e-8)


@pytest.mark.parametrize("options", VARIANTS[:2] + VARIANTS[4:5])
def test_time_reversal_subtracts_the_reversed_data(rng, options):
    epochs = delayed_chain(rng)
    expected = granger(epochs, **options).one_way
    expected -= granger(epochs[..., ::-1], **options).one_way
    ours = granger(epochs, time_reversed=True, **options).one_way
    assert_allclose(ours, expected, atol=1e-10)


def test_conditioning_removes_the_indirect_link(rng):
    chain = simulate_var(rng, [[[0.5, 0, 0], [0.8, 0.3, 0], [0, 0.8, 0.2]]], 40000)
    result, lags = granger(chain, conditional=True, order=3), [1, 2, 3]
    for i, j in zip(*np.nonzero(1 - np.eye(3)), strict=True):
        reduced = residual_variance(chain, j, {0, 1, 2} - {i}, lags)
        expected = np.log(reduced / residual_variance(chain, j, range(3), lags))
        assert result.one_way[i, j, 0] == pytest.approx(expected, abs=0.01)
    assert result.one_way[0, 2, 0] < 1e-3 and granger(chain).z[0, 2, 0] > 10


@pytest.mark.parametrize("conditional", [False, True])
def test_criteria_find_the_order(two_way, conditional):
    bic, aic = (
        granger(two_way, order=x, conditional=conditional) for x in ("bic", "aic")
    )
    assert bic.parameters["order"] == VAR(two_way.T).select_order(8).bic == 2
    assert 2 <= aic.parameters["order"] <= 4
    assert_allclose(bic.z, granger(two_way, order=2, conditional=conditional).z)


@pytest.mark.parametrize("reference", ["average", "csd"])
def test_rank_deficient_references(raw, reference):
    raw = prepare(raw, reference=reference)
    pair = granger_causality(raw, picks=["Fz", "O1"]).z[0, 1]
    assert_allclose(granger_causality(raw).between("Fz", "O1").z, pair)
    with pytest.raises(ValueError, match="19 channels have rank 18.*Leave out 1"):
        granger_causality(raw, conditional=True)
    reduced = granger_causality(raw, conditional=True, picks=raw.ch_names[:18])
    assert (reduced.one_way >= 0).all()


@pytest.mark.parametrize("options", [{}, dict(fmin=8, fmax=30), dict(order="bic")])
def test_a_copied_channel_adds_nothing(rng, options):
    epochs = delayed_chain(rng)[:, [0, 1, 0]] * [[1], [1], [-2]]
    with pytest.warns(RuntimeWarning, match="Identical channels"):
        result = granger(epochs, **options)
    assert result.one_way[0, 2, 0] == result.z[0, 2, 0] == 0
    assert_allclose(result.z[2, 1], result.z[0, 1])


@pytest.mark.parametrize("cutoff", [20, 10, 4])
def test_low_passed_data_give_the_least_squares_answer_and_a_warning(cutoff):
    data = simulation.noisy_sender(0.5, rng=0).data
    data = mne.filter.filter_data(data, 100, None, cutoff)
    with pytest.warns(RuntimeWarning, match="predictable.*resample"):
        result = granger(data, reject=dict(eeg=1e9))
    lags = range(1, 11)
    own, joint = (residual_variance(data, 1, x, lags) for x in ([1], [0, 1]))
    assert result.one_way[0, 1, 0] == pytest.approx(np.log(own / joint), abs=0.05)
    assert result.z[0, 1, 0] > 5


def test_deterministic_data_are_refused(two_way):
    smooth = signal.sosfiltfilt(signal.butter(8, 0.1, output="sos"), two_way)
    sines = np.sin(np.outer([0.31, 0.57], np.arange(6000)))
    for data in (smooth, sines):
        with pytest.raises(ValueError, match="without error.*resample"):
            granger(data)


def test_a_short_span_warns(rng):
    epochs = delayed_chain(rng, n_times=2000)
    with pytest.warns(
        RuntimeWarning, match="Order 10 at 500 Hz spans only 20 ms.*105 Hz"
    ):
        granger_causality(epochs, 8, 13, sfreq=500)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(order=0), "order must"),
        (dict(order=2.5), "order must"),
        (dict(order="hqic"), "'bic' or 'aic'"),
        (dict(order=150), "at least 600 samples"),
        (dict(fmin=8, fmax=13, conditional=True), "time domain"),
        (dict(fmin=8, fmax=70), "Nyquist"),
    ],
)
def test_bad_arguments(rng, options, message):
    with pytest.raises(ValueError, match=message):
        granger(delayed_chain(rng), **options)


def test_files_and_plots_work(raw, tmp_path):
    result = granger_causality(raw, 8, 13)
    result.save(tmp_path / "a.nc")
    back = read_connectivity(tmp_path / "a.nc")
    assert_array_equal(back.one_way, result.one_way)
    assert back.plot_net_flux().axes[0].get_title().startswith("Granger, 8-13 Hz")
