import h5netcdf
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_psi import (
    granger_causality,
    phase_slope_index,
    read_connectivity,
    windowed_phase_slope_index,
)
from mne_psi.checks.overlap import shared_onsets
from mne_psi.core.jackknife import Jackknife

BAND = (7.5, 12.5)


@pytest.fixture
def raw(raw):
    return raw.pick(["F3", "Fz", "Pz", "O1"])


def around(raw, step, rng):
    at = (np.cumsum(rng.uniform(0.8, 1.2, int(110 / step)) * step) * 128).astype(int)
    events = np.column_stack([at, 0 * at, 0 * at + 1])
    return mne.Epochs(raw, events, tmin=0, tmax=4, baseline=None, preload=True)


FORMS = {
    "epochs": lambda x: x,
    "resampled": lambda x: x.resample(50),
    "joined": lambda x: mne.concatenate_epochs([x[:9], x[9:]], verbose="error"),
    "no events": lambda x: mne.EpochsArray(x.get_data(), x.info),
    "multitaper": lambda x: x.compute_psd(output="complex", bandwidth=1),
    "welch": lambda x: x.compute_psd(
        "welch",
        n_fft=256,
        n_overlap=128,
        window="hann",
        output="complex",
        average=False,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_overlap_is_found_in_every_form_and_only_there(raw, rng, form):
    with pytest.warns(RuntimeWarning, match="epochs overlap.*leaving out"):
        psi = phase_slope_index(FORMS[form](around(raw, 1, rng)), *BAND)
    assert 5 <= psi.flow("front-to-back").degrees_of_freedom[0] <= 12
    assert len(psi.pseudo_values()) == len(psi.selection) == 110
    apart = phase_slope_index(FORMS[form](around(raw, 5, rng)), *BAND)
    assert apart.flow("front-to-back").degrees_of_freedom[0] == 21


@pytest.mark.filterwarnings("ignore:The epochs overlap")
@pytest.mark.parametrize("estimator", [phase_slope_index, granger_causality])
def test_the_error_is_that_of_leaving_out_blocks(raw, rng, estimator, tmp_path):
    epochs = around(raw, 1, rng)
    result = estimator(epochs, *BAND)
    blocks = result._jackknife.blocks
    count = blocks.max() + 1
    without = [estimator(epochs[blocks != x], *BAND).value for x in range(count)]
    plain = np.sqrt((count - 1) * np.var(without, axis=0))
    assert_allclose(result.std, plain, rtol=0.15)
    result.save(tmp_path / "a.nc")
    assert_array_equal(read_connectivity(tmp_path / "a.nc").pvalue, result.pvalue)
    with h5netcdf.File(tmp_path / "a.nc") as file:
        assert file["mne_psi"].attrs["format_version"] == 2
    other = estimator(mne.EpochsArray(epochs.get_data()[::6], epochs.info), *BAND)
    assert_allclose((result - other).std, np.hypot(result.std, other.std))


@pytest.mark.filterwarnings("ignore:The epochs overlap")
def test_repeating_epochs_buys_no_certainty(raw, rng):
    once = around(raw, 5.5, rng)
    events = np.repeat(once.events, 2, axis=0)
    events[1::2, 0] += 1
    twice = mne.Epochs(raw, events, tmin=0, tmax=4, baseline=None)
    one, two = (
        windowed_phase_slope_index(x, *BAND, window_duration=2, step=1).at(2)
        for x in (once, twice)
    )
    assert_allclose(two.std, one.std, rtol=0.15)
    assert_array_equal(two.degrees_of_freedom, one.degrees_of_freedom)


def test_too_little_time_for_blocks_is_said(raw):
    epochs = mne.make_fixed_length_epochs(raw.crop(0, 20), 4, overlap=3)
    with pytest.warns(RuntimeWarning, match="p-values come out too small"):
        phase_slope_index(epochs, *BAND)


def test_uneven_epochs_lose_degrees_of_freedom_in_their_band_alone(rng):
    data = rng.normal(size=(30, 3, 400))
    data[:3] += 3 * mne.filter.filter_data(rng.normal(size=(3, 3, 400)), 100, None, 15)
    psi = phase_slope_index(data, [5, 30], [12, 40], sfreq=100)
    weights = np.repeat([10, 1], [3, 27])
    kish = weights.sum() ** 2 / (weights**2).sum()
    degrees = psi.degrees_of_freedom[0, 1]
    assert degrees[0] == pytest.approx(1.5 * kish - 1, rel=0.2) and degrees[1] == 29
    assert_allclose(psi.pvalue[0, 1], 2 * stats.t.sf(np.abs(psi.z[0, 1]), degrees))
    low, high = psi.confidence_interval()
    expected = stats.t.interval(0.95, degrees, psi.value[0, 1], psi.std[0, 1])
    assert_allclose([low[0, 1], high[0, 1]], expected)


SCRAMBLED = {
    "shuffled": lambda x, rng: rng.permutation(len(x)),
    "interleaved": lambda x, rng: np.r_[0 : len(x) : 2, 1 : len(x) : 2],
    "twice": lambda x, rng: np.tile(np.arange(len(x)), 2),
}


@pytest.mark.parametrize("order", SCRAMBLED)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_array_in_any_order_gets_the_error_of_its_epochs(raw, rng, order, dtype):
    at = np.cumsum(rng.integers(40, 700, 35))
    events = np.column_stack([at, 0 * at, 0 * at + 1])
    epochs = mne.Epochs(raw, events, tmin=0, tmax=4, baseline=(0, 1), detrend=1)
    data = epochs.get_data().astype(dtype)
    data = data[SCRAMBLED[order](data, rng)]
    with pytest.warns(RuntimeWarning, match="epochs overlap. "):
        true, found = (phase_slope_index(x, *BAND, sfreq=128) for x in (epochs, data))
    assert_allclose(found.std, true.std, rtol=0.1 if order == "twice" else 1e-4)
    assert_allclose(found.degrees_of_freedom, true.degrees_of_freedom)


def test_flat_clipped_and_periodic_epochs_are_no_overlap(rng):
    coarse = np.rint(3 * rng.normal(size=(300, 200)))
    padded = np.pad(rng.normal(size=(30, 200)), ((0, 0), (3, 50)))
    clipped = np.clip(rng.normal(size=(200, 400)).cumsum(axis=1), -2, 2)
    periodic = np.sin(np.arange(6000) * 2 * np.pi / 7).reshape(30, 200)
    for epochs in (coarse, padded, clipped, periodic):
        assert shared_onsets(epochs) is None


def test_blocks_that_cancel_by_chance_do_not_shrink_the_error():
    samples = np.tile([1.0, -1.0], 6)[:, None]
    plain = Jackknife(np.ones(1), samples, (12,))
    in_blocks = Jackknife(np.ones(1), samples, (12,), np.arange(12) // 4)
    assert_allclose([plain.std, in_blocks.std], 12 / np.sqrt(11))
