"""Windows, wavelets and baselines against crops, plain loops and mne-connectivity."""

import tracemalloc
import warnings

import mne
import mne_connectivity
import numpy as np
import pytest
from independent import delayed_chain
from numpy.testing import assert_allclose, assert_array_equal

import mne_psi
from mne_psi import (
    granger_causality,
    phase_slope_index,
    read_connectivity,
    windowed_granger_causality,
    windowed_phase_slope_index,
)
from mne_psi.windowed import estimators, series_math


def as_epochs(data, tmin):
    return mne.EpochsArray(
        data, mne.create_info(data.shape[1], 100.0, "eeg"), tmin=tmin
    )


@pytest.fixture
def trials(rng):
    """Flow from 0 to 1 in the second after the event alone."""
    data = rng.normal(size=(60, 2, 300))
    data[..., 100:200] = delayed_chain(rng, 60, 2, 100)
    return as_epochs(data, tmin=-1)


def test_windows_equal_cropped_epochs(trials, tmp_path):
    psi = windowed_phase_slope_index(trials, [6, 20], [30, 40], step=0.25)
    assert_allclose(psi.times, np.arange(-0.75, 1.8, 0.25))
    assert psi.get_data().shape == psi.z.shape == (2, 2, 2, 11)
    cropped = trials.copy().crop(0.25, 0.75, include_tmax=False)
    assert_allclose(psi.at(0.5).z, phase_slope_index(cropped, [6, 20], [30, 40]).z)
    z = psi.between("0", "1").z[0]
    assert (z[4:7] > 4).all() and (np.abs(z[[0, 1, 2, 8, 9, 10]]) < 3).all()
    assert psi.at(0.5).difference(psi.at(-0.5), paired=True).z[0, 1, 0] > 4
    assert psi.net_flux().z.shape == (2, 2, 11)

    psi.save(tmp_path / "a.nc")
    assert (
        read_connectivity(tmp_path / "a.nc").to_data_frame().equals(psi.to_data_frame())
    )
    assert_array_equal(
        mne_connectivity.read_connectivity(tmp_path / "a.nc").get_data(), psi.z
    )
    assert_allclose(psi.plot("1", "0").axes[0].lines[0].get_ydata(), psi.value[1, 0, 0])


def test_windows_refuse_what_they_cannot_do(trials, raw):
    for call, message in [
        (lambda: windowed_granger_causality(raw), "need trials"),
        (
            lambda: windowed_phase_slope_index(
                list(raw[:2][0]), sfreq=100, subtract_evoked=True
            ),
            "needs trials",
        ),
        (lambda: windowed_phase_slope_index(trials, epoch_duration=1), "Leave out"),
        (lambda: windowed_phase_slope_index(trials, window_duration=4), "at most"),
        (lambda: windowed_phase_slope_index(trials, 9, 11), "2 Hz apart"),
        (lambda: windowed_phase_slope_index(trials).at(5), "time must lie"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


FREQS, BANDS = np.arange(10.0, 31, 2), ([10, 16], [20, 30])


@pytest.fixture
def three(rng):
    return as_epochs(delayed_chain(rng, 24, 3, 200), tmin=-1)


def test_wavelets_and_tfr_equal_mne_connectivity(three):
    options = {"mode": "cwt_morlet", "cwt_freqs": FREQS, "cwt_n_cycles": FREQS / 3}
    ours = windowed_phase_slope_index(three, *BANDS, **options)
    theirs = mne_connectivity.phase_slope_index(
        three.get_data(),
        indices=([0, 0], [1, 2]),
        sfreq=100,
        fmin=(9.9, 15.9),
        fmax=(20.1, 30.1),
        **options,
    )
    samples = three.time_as_index(ours.times, use_rounding=True)
    assert_allclose(
        ours.value[0, 1:], theirs.get_data("dense")[0, 1:][..., samples], atol=1e-10
    )
    assert ours.times[0] == pytest.approx(-1 + 5 / 3 / (2 * np.pi), abs=0.01)

    tfr = three.compute_tfr("morlet", FREQS, n_cycles=FREQS / 3, output="complex")
    given = windowed_phase_slope_index(tfr, *BANDS, cwt_n_cycles=FREQS / 3)
    assert_allclose(given.times, ours.times)
    assert_allclose(given.z, ours.z, atol=1e-8)
    guessed = windowed_phase_slope_index(tfr, *BANDS)
    assert guessed.times[0] == pytest.approx(ours.times[0], abs=0.04)
    ongoing = [
        windowed_phase_slope_index(x, *BANDS, subtract_evoked=True, **y).z
        for x, y in ((three, options), (tfr, {"cwt_n_cycles": FREQS / 3}))
    ]
    assert_allclose(*ongoing, atol=1e-8)


def test_a_multitaper_tfr_finds_the_direction(three):
    tfr = three.compute_tfr(
        "multitaper", FREQS, n_cycles=FREQS / 2, output="complex", decim=2
    )
    assert (windowed_phase_slope_index(tfr, 10, 30).z[0, 1] > 2).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"fmin": 10, "fmax": 30, "time_reversed": True}, {"conditional": True}],
)
def test_granger_in_windows_equals_cropped_epochs(three, options):
    windowed = windowed_granger_causality(three, step=0.5, order=5, **options)
    cropped = three.copy().crop(0, 0.5, include_tmax=False)
    plain = granger_causality(cropped, order=5, **options)
    assert_allclose(windowed.at(0.25).z, plain.z, atol=1e-8)


def _jackknife_error(values):
    return np.sqrt(len(values)) * np.std(values, axis=0, ddof=1)


@pytest.mark.parametrize(
    "estimator", [windowed_phase_slope_index, windowed_granger_causality]
)
def test_errors_after_subtraction_and_baseline_equal_a_plain_loop(rng, estimator):
    codes = np.array([1, 2] * 12)
    data = delayed_chain(rng, 24, 2, 200) + 3 * rng.normal(size=(3, 2, 200))[codes]
    events = np.column_stack([1000 * np.arange(24), 0 * codes, codes])
    epochs = mne.EpochsArray(data, mne.create_info(2, 100.0, "eeg"), events, tmin=-1)

    def change(kept):
        ongoing = data[kept]
        for code in (1, 2):
            ongoing[codes[kept] == code] -= ongoing[codes[kept] == code].mean(axis=0)
        value = estimator(ongoing, 10, 30, step=0.5, sfreq=100).value[0, 1, 0]
        return value[2:] - value[:2].mean()

    result = estimator(epochs, 10, 30, step=0.5, subtract_evoked=True)
    result = result.minus_baseline((None, -0.25))
    assert_allclose(result.value[0, 1, 0, 2:], change(np.arange(24)))
    error = _jackknife_error([change(np.delete(np.arange(24), k)) for k in range(24)])
    # Without the allowance for the subtraction, it would be 8 % smaller.
    assert_allclose(result.std[0, 1, 0, 2:], error, rtol=0.02)


def test_a_large_result_gives_what_a_small_one_does(rng, monkeypatch, tmp_path):
    names = ["Fz", "C3", "Cz", "C4", "Pz"]
    info = mne.create_info(names, 100.0, "eeg")
    first, second = (
        mne.EpochsArray(delayed_chain(rng, count, 5, 100), info, tmin=-0.5)
        for count in (14, 20)
    )
    second.reorder_channels(names[::-1])

    def estimate():
        one, two = (
            windowed_phase_slope_index(
                x, *mne_psi.sliding_bands(10, 30, 8, 2), subtract_evoked=True, n_jobs=2
            ).minus_baseline((None, -0.1))
            for x in (first, second)
        )
        return one, one - two

    small = estimate()
    monkeypatch.setattr(estimators, "_MOST_BYTES", {estimators.SlopeWindows: 0})
    monkeypatch.setattr(series_math, "_TILE_SIDE", 2)
    large = estimate()
    assert isinstance(large[1]._jackknife, series_math.StreamedJackknife)
    large[1].save(tmp_path / "a.nc")
    read = read_connectivity(tmp_path / "a.nc")
    assert_allclose(
        mne_connectivity.read_connectivity(tmp_path / "a.nc").get_data(), read.z
    )
    assert_allclose(large[0].pseudo_values(), small[0].pseudo_values(), atol=1e-9)
    for whole, streamed in [*zip(small, large, strict=True), (small[1], read)]:
        for use in (
            lambda x: x.get_data(),
            lambda x: x.pvalue,
            lambda x: x.net_flux().z,
            lambda x: x.flow("front-to-back").z,
            lambda x: x.between("Pz", ["C3", "Fz"]).z,
            lambda x: x.at(0.1).z,
            lambda x: mne_psi.cluster_test(x, "pairs", n_permutations=30).statistic,
        ):
            with warnings.catch_warnings(action="ignore"):
                assert_allclose(use(streamed), use(whole), atol=1e-8)


def test_a_dense_cap_gives_its_net_flux_without_all_pairs(rng):
    data = rng.normal(size=(30, 200, 100))
    tracemalloc.start()
    psi = windowed_phase_slope_index(data, 8, 12, step=0.02, sfreq=100)
    assert psi.net_flux().z.shape == (200, 1, 26)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.3 * 8 * 30 * 26 * 200 * 199 / 2


def test_bad_inputs_get_a_remedy(three):
    psi, estimate = (
        windowed_phase_slope_index(three, 10, 30),
        windowed_phase_slope_index,
    )
    later = estimate(three.copy().shift_time(0.1), 10, 30)
    tfr = three.compute_tfr("morlet", FREQS, n_cycles=4, output="complex")
    alone = three.copy()
    alone.events[0, 2] = alone.event_id["odd"] = 9
    for call, message in [
        (lambda: psi.minus_baseline((-2, -0.5)), "outside the epoch"),
        (lambda: psi.minus_baseline((-1, -0.9)), "no window's centre"),
        (lambda: psi.minus_baseline(0.2), r"\(start, end\)"),
        (lambda: psi.minus_baseline((None, 0)).minus_baseline((None, 0)), "already"),
        (lambda: psi - later, "different times"),
        (lambda: psi - psi.minus_baseline((None, 0)), "differ in baseline"),
        (lambda: mne_psi.cluster_test([psi, later], "pairs"), "different times"),
        (lambda: mne_psi.group_statistics([psi, later]), "different times"),
        (
            lambda: estimate(three, 4, 8, mode="cwt_morlet", cwt_n_cycles=7),
            "longer than",
        ),
        (lambda: estimate(three, mode="cwt_morlet", cwt_freqs=[9, 8]), "rising"),
        (
            lambda: estimate(three, mode="cwt_morlet", cwt_n_cycles=[3, 4]),
            "one for each",
        ),
        (lambda: estimate(three, cwt_freqs=FREQS), "Leave out cwt_freqs"),
        (lambda: estimate(three.compute_tfr("morlet", FREQS, n_cycles=4)), "'complex'"),
        (lambda: estimate(tfr.copy().crop(0, 0.2)), "Do not crop"),
        (lambda: estimate(tfr, 4, 30), "only from 10 to 30"),
        (lambda: estimate(alone, subtract_evoked=True), "codes 9 have only one"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
