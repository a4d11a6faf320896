"""Windows over a continuous recording, against the PSI of each stretch."""

import h5py
import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_psi
from mne_psi import phase_slope_index, windowed_phase_slope_index
from mne_psi.windowed import continuous

NAMES, BANDS = ["Fz", "C3", "C4", "Pz", "O1", "F3", "F4", "O2"], ([8, 15], [13, 30])


@pytest.fixture(scope="module")
def raw():
    data = np.random.default_rng(0).normal(size=(len(NAMES), 24300))
    data[3, 12000:] += 2 * data[0, 11998:-2]
    info = mne.create_info(NAMES, 100.0, "eeg")
    made = mne.io.RawArray(1e-5 * data, info, first_samp=700)
    return made.set_annotations(mne.Annotations([120], [123], ["deep"]))


@pytest.fixture(scope="module")
def psi(raw):
    return windowed_phase_slope_index(raw, *BANDS)


def assert_same(window, expected):
    for name in ("value", "std", "pvalue"):
        assert_allclose(getattr(window, name), getattr(expected, name), atol=1e-10)
    assert_allclose(window.pseudo_values(), expected.pseudo_values(), atol=1e-10)


@pytest.mark.parametrize("mode", ["fourier", "multitaper"])
def test_a_window_is_the_psi_of_its_stretch(raw, mode):
    psi = windowed_phase_slope_index(raw, *BANDS, mode=mode)
    assert psi.times == list(range(30, 211, 10)) and psi.dropped["windows"] == []
    flow = psi.between("Fz", "Pz")
    for index in (0, 7, 18):
        time = psi.times[index]
        stretch = raw.copy().crop(time - 30, time + 30, include_tmax=False)
        expected = phase_slope_index(stretch, *BANDS, epoch_duration=5, mode=mode)
        assert_same(psi.at(time), expected)
        assert_allclose(psi.z[..., index], expected.z, atol=1e-9)
        assert_allclose(flow.pvalue[:, index], expected.between("Fz", "Pz").pvalue)
    assert (flow.z[1, 12:] > 5).all() and (np.abs(flow.z[1, :7]) < 3).all()


@pytest.mark.filterwarnings("ignore:Only . epochs are used")
@pytest.mark.parametrize("is_streamed", [False, True])
def test_windows_with_few_good_epochs_are_reported(
    raw, tmp_path, monkeypatch, is_streamed
):
    data = raw.get_data()
    data[0, 20100] = 1e-2
    marked = mne.io.RawArray(data, raw.info)
    marked.set_annotations(mne.Annotations([61], [42], ["BAD_movement"]))
    monkeypatch.setattr(continuous, "_SMALL_BYTES", 0 if is_streamed else 2**24)
    bands, limit = ([8, 8, 8.5, 9], [10, 9.5, 10, 10]), {"eeg": 1e-3}
    with pytest.warns(RuntimeWarning, match="4 of 19 windows are left out"):
        psi = windowed_phase_slope_index(marked, *bands, reject=limit)
    assert psi.dropped["windows"] == [70, 80, 90, 100]
    psi.save(tmp_path / "a.nc")
    with h5py.File(tmp_path / "a.nc") as file:
        assert file["mne_psi"].attrs["format_version"] == 4
        assert ("leave_one_out" not in file["mne_psi"]) == is_streamed
    back = mne_psi.read_connectivity(tmp_path / "a.nc")
    assert repr(back) == repr(psi) and back.dropped == psi.dropped
    assert_array_equal(back.z, psi.z)
    tiles = data[:, :24000].reshape(len(data), 48, 500).swapaxes(0, 1)
    good = [x for x in range(48) if not 12 <= x <= 20 and x != 40]
    for time in (50, 120, 150, 200):
        own = [x for x in good if time - 30 <= 5 * x < time + 30]
        expected = phase_slope_index(mne.EpochsArray(tiles[own], raw.info), *bands)
        assert_same(back.at(time), expected)
        net, index = back.net_flux(), back.times.index(time)
        assert_allclose(net.pvalue[..., index], expected.net_flux().pvalue)
    with pytest.raises(ValueError, match="at 80 s was left out"):
        back.at(81)
    for figure in (back.plot(), back.plot_net_flux(), back.plot_time_frequency()):
        assert {"BAD", "left out"} <= {x.get_text() for x in figure.axes[0].texts}
    plt.close("all")


def test_plots_show_the_values_under_the_annotations(psi):
    ax = psi.plot("Fz", "Pz", band=1).axes[0]
    assert ax.get_xlabel().startswith("Time (min)")
    assert_allclose(ax.lines[0].get_ydata()[::2], psi.between("Fz", "Pz").value[1])
    assert ax.texts[0].get_text() == "deep"
    assert_allclose(ax.collections[1].get_paths()[0].get_extents().intervalx, [2, 4.05])
    ax = psi.plot_net_flux(1).axes[0]
    order = [NAMES.index(x.get_text()) for x in ax.get_yticklabels()]
    assert_allclose(ax.collections[0].get_array(), psi.net_flux().z[order, 1])
    assert order.index(0) < order.index(3)
    assert len(psi.plot_net_flux(times=[30, 200]).axes) == 3
    plt.close("all")


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ({"window_duration": 60, "step": 10}, (60, 10, 5)),
        ({"window_duration": 30, "step": 30}, (30, 30, 3)),
        ({"window_duration": 10}, (10, 2, 1)),
        ({"window_duration": 41, "step": 7, "epoch_duration": 4}, (40, 8, 4)),
    ],
)
def test_window_and_step_are_whole_epochs(raw, given, used):
    made = windowed_phase_slope_index(raw.get_data()[:2], 8, 13, sfreq=100, **given)
    names = ("window_duration", "step", "epoch_duration")
    assert tuple(made.parameters[x] for x in names) == used


def test_what_needs_trials_is_refused(raw, psi):
    def estimate(**options):
        return windowed_phase_slope_index(raw, 8, 13, **options)

    for call, words in (
        (lambda: psi.minus_baseline((0, 60)), "baseline needs trials"),
        (lambda: psi - psi, "needs trials"),
        (lambda: mne_psi.cluster_test(psi), "need trials"),
        (psi.pseudo_values, r"\.at\(time\)"),
        (psi.net_flux().pseudo_values, r"\.at\(time\)"),
        (lambda: estimate(subtract_evoked=True), "needs trials"),
        (lambda: estimate(mode="cwt_morlet"), "needs trials"),
        (lambda: estimate(window_duration=0.5), "at least 2.5 s"),
        (lambda: estimate(window_duration=300), "243 s is shorter"),
        (lambda: estimate(epoch_duration=30), "fewer than 3 epochs"),
        (lambda: estimate(step=-1), "step must"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
