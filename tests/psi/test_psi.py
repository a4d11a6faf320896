import json

import mne
import mne_connectivity
import numpy as np
import pytest
from independent import coherency, cross_spectra, delayed_chain, jackknife, slope
from numpy.testing import assert_allclose, assert_array_equal

import mne_psi
from mne_psi import imaginary_coherency, phase_slope_index


@pytest.mark.filterwarnings("ignore:Artefacts dominate", "ignore:Bridged channels")
@pytest.mark.filterwarnings("ignore:The data have a narrow line at 50")
@pytest.mark.parametrize("case", range(3))
def test_equals_the_authors_code(data_dir, case):
    expected = json.loads((data_dir / "expected/data2psi.json").read_text("utf-8"))[
        case
    ]
    raw = mne.io.read_raw(data_dir / "recordings" / expected["recording"])
    psi = phase_slope_index(
        mne_psi.prepare(raw, reference=None),
        expected["fmin"],
        expected["fmax"],
        picks=expected["channels"],
        detrend=False,
    )
    net = psi.net_flux()
    ours = dict(value=psi.value, std=psi.std, net_value=net.value, net_std=net.std)
    for name, values in ours.items():
        assert_allclose(values[..., 0], expected[name], rtol=0, atol=1e-9)


def test_equals_mne_connectivity(rng):
    epochs = mne.EpochsArray(
        delayed_chain(rng, 20, 4, 200), mne.create_info(4, 100.0, "eeg")
    )
    pairs = np.triu_indices(4, 1)
    theirs = mne_connectivity.phase_slope_index(
        epochs.get_data(),
        indices=pairs,
        sfreq=100,
        mode="fourier",
        fmin=7.75,
        fmax=20.25,
    )
    ours = phase_slope_index(epochs, 8, 20, window=np.hanning(200))
    assert_allclose(ours.value[pairs], theirs.get_data(), rtol=0, atol=1e-10)


@pytest.mark.parametrize("detrend", [True, False])
@pytest.mark.parametrize(
    ("length", "overlap", "step", "first", "last"),
    [(200, 0.5, 100, 16, 26), (200, 0.75, 50, 0, 100), (125, 0.5, 62, 3, 62)],
)
def test_jackknife_equals_a_plain_loop(
    rng, detrend, length, overlap, step, first, last
):
    epochs = delayed_chain(rng, n_channels=7) + 3

    def both(data):
        c = coherency(cross_spectra(data, length, step, demean=detrend))
        return [slope(c, first, last), c[first : last + 1].imag.mean(axis=0)]

    values, errors, _ = jackknife(both, epochs)
    for estimator, value, error in zip(
        (phase_slope_index, imaginary_coherency), values, errors, strict=True
    ):
        result = estimator(
            epochs,
            first * 100 / length,
            last * 100 / length,
            sfreq=100,
            segment_duration=length / 100,
            overlap=overlap,
            detrend=detrend,
        )
        assert_allclose(result.value[..., 0], value, atol=1e-11)
        assert_allclose(result.std[..., 0], error, atol=1e-11)


def test_a_delayed_copy_has_the_closed_form(rng):
    signal = rng.normal(size=40003)
    data = [signal[3:], signal[:-3]]
    psi = phase_slope_index(data, 10, 20, sfreq=100)
    assert psi.z[0, 1, 0] > 10
    assert_allclose(psi.value[0, 1, 0], 20 * np.sin(2 * np.pi * 0.5 * 0.03), rtol=0.02)
    imaginary = imaginary_coherency(data, 2, 8, sfreq=100).value[0, 1, 0]
    expected = np.sin(2 * np.pi * np.arange(2, 8.1, 0.5) * 0.03).mean()
    assert_allclose(imaginary, expected, rtol=0.01)


def test_mixtures_are_rarely_significant(rng):
    rates = []
    for _ in range(20):
        sources = rng.normal(size=(8, 12000))
        sources[:4] = np.cumsum(sources[:4], axis=1) / 5
        psi = phase_slope_index(rng.normal(size=(8, 8)) @ sources, 8, 13, sfreq=100)
        rates.append(np.mean(np.abs(psi.z[np.triu_indices(8, 1)]) > 2))
    assert np.mean(rates) <= 0.06


@pytest.mark.parametrize("estimator", [phase_slope_index, imaginary_coherency])
def test_symmetries(rng, estimator):
    epochs = delayed_chain(rng, n_channels=5)

    def z(data, **options):
        return estimator(data, 5, 30, sfreq=100, **options).z[..., 0]

    plain, order = z(epochs), rng.permutation(5)
    assert_array_equal(plain, -plain.T)
    assert_allclose(z(epochs * 10.0 ** rng.integers(-6, 4, (5, 1))), plain, atol=1e-8)
    assert_allclose(z(epochs + 1e4), plain, atol=1e-7)
    assert_allclose(z(epochs[:, order]), plain[np.ix_(order, order)], atol=1e-9)
    assert_allclose(z(epochs[..., ::-1]), -plain, atol=1e-9)
    assert_allclose(z(epochs[::-1]), plain, atol=1e-9)
    assert_array_equal(z(epochs, n_jobs=2), plain)


def test_a_sweep_equals_its_single_bands(rng):
    epochs = delayed_chain(rng)
    fmins, fmaxs = mne_psi.sliding_bands(3, 47.5)
    sweep = phase_slope_index(epochs, fmins, fmaxs, sfreq=100)
    apart = phase_slope_index(epochs, fmins[::40], fmaxs[::40], sfreq=100)
    assert_allclose(apart.z, sweep.z[..., ::40], atol=1e-9)
    for band in (0, 33, -1):
        single = phase_slope_index(epochs, fmins[band], fmaxs[band], sfreq=100)
        assert_allclose(single.z[..., 0], sweep.z[..., band], atol=1e-9)


def test_indices_count_the_users_channels(raw):
    raw.info["bads"] = ["Fp1"]
    full = phase_slope_index(raw, 8, 13)
    o1, fz = raw.ch_names.index("O1"), raw.ch_names.index("Fz")
    some = phase_slope_index(raw, 8, 13, indices=([o1, "T3"], [fz, "Pz"]))
    expected = [full.between("O1", "Fz").z, full.between("T7", "Pz").z]
    assert_allclose(some.get_data(), expected)
    assert np.isfinite(some.z).sum() == 18 + 4
    picked = phase_slope_index(raw, 8, 13, picks=["O1", "Fz"], indices=([0], [1]))
    assert_allclose(picked.get_data()[0], expected[0])
    with pytest.raises(ValueError, match="Fp1, which is left out .marked bad"):
        phase_slope_index(raw, 8, 13, indices=([0], [1]))
    for needs_all in (some.net_flux, lambda: some.flow("front-to-back")):
        with pytest.raises(ValueError, match="needs all pairs"):
            needs_all()
    with pytest.raises(ValueError, match="not computed"):
        some.between("O1", "Pz")


def test_a_rectangular_window_skips_the_empty_bin(rng):
    psi = phase_slope_index(delayed_chain(rng), sfreq=100, window="boxcar")
    assert psi.parameters["bin_range"] == [[0.5, 50.0]]
    assert psi.z[0, 1, 0] > 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(fmin=10, fmax=10.2), "at least 2 bins.*Widen"),
        (dict(fmin=10, fmax=60), "Nyquist frequency, 50 Hz"),
        (dict(fmin=13, fmax=8), "fmin <= fmax"),
        (dict(fmin=np.nan, fmax=8), "fmin <= fmax"),
        (dict(fmin=[1, 2], fmax=[8]), "equally long"),
        (dict(segment_duration=5), "longer than the epoch"),
        (dict(segment_duration=-1), "segment_duration must"),
        (dict(fmin=(8, 13)), "two arguments"),
        (dict(detrend="linear"), "detrend must"),
        (dict(overlap=1), "overlap must"),
        (dict(window="nonesuch"), "window must"),
        (dict(window=np.ones(7)), "200 finite numbers"),
        (dict(indices=([0], [0])), "with itself"),
        (dict(indices=([0], [9])), "from 0 to 2"),
        (dict(indices=(0, 1)), "two lists"),
        (dict(n_jobs=0), "n_jobs must"),
    ],
)
def test_bad_arguments(rng, options, message):
    with pytest.raises(ValueError, match=message):
        phase_slope_index(delayed_chain(rng), sfreq=100, **options)


def test_repeated_epochs_have_no_error_to_divide_by(rng):
    epochs = np.repeat(delayed_chain(rng, 1), 12, axis=0)
    with (
        pytest.warns(RuntimeWarning, match="epochs overlap"),
        pytest.raises(ValueError, match="jackknife error is zero"),
    ):
        phase_slope_index(epochs, sfreq=100)


def test_a_request_too_large_is_refused_at_once(monkeypatch, rng):
    monkeypatch.setattr("mne_psi._utils.resources.available_memory", lambda: 1000)
    with pytest.raises(MemoryError, match="GB of memory.*fewer"):
        phase_slope_index(delayed_chain(rng), sfreq=100)


def test_a_band_edge_on_the_alpha_peak_warns(raw):
    with pytest.warns(
        RuntimeWarning, match="sits on the alpha peak at 10 Hz.*7.5-12.5"
    ):
        phase_slope_index(raw, 5, 10)
    with pytest.warns(RuntimeWarning, match="of the bands 10-20, 5-10 Hz sits"):
        phase_slope_index(raw, [9.5, 10, 5], [10.5, 20, 10])
    assert len(phase_slope_index(raw, *mne_psi.sliding_bands(5, 15)).bands) == 21
