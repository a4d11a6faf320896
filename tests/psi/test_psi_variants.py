"""Multitaper, given spectra, partial and multivariate PSI; other sensors."""

from itertools import pairwise

import mne
import mne_connectivity
import numpy as np
import pytest
from independent import coherency, cross_spectra, delayed_chain, jackknife, slope
from numpy.testing import assert_allclose, assert_array_equal

from mne_psi import (
    imaginary_coherency,
    multivariate_phase_slope_index,
    phase_slope_index,
    read_connectivity,
)


def as_epochs(data, types="eeg", **options):
    return mne.EpochsArray(
        data, mne.create_info(data.shape[1], 100.0, types), **options
    )


@pytest.mark.parametrize("bandwidth", [None, 2.0])
def test_multitaper_equals_mne_connectivity_and_mnes_spectrum(rng, bandwidth):
    data, pairs = delayed_chain(rng, n_times=200), np.triu_indices(3, 1)
    options = dict(sfreq=100, mode="multitaper", mt_bandwidth=bandwidth)
    ours = phase_slope_index(data, 8, 20, **options)
    theirs = mne_connectivity.phase_slope_index(
        data, indices=pairs, fmin=7.75, fmax=20.25, **options
    )
    assert_allclose(ours.value[pairs], theirs.get_data(), atol=1e-10)
    spectrum = as_epochs(data).compute_psd(output="complex", bandwidth=bandwidth)
    assert_allclose(phase_slope_index(spectrum, 8, 20).z, ours.z, atol=1e-8)


def test_a_welch_spectrum_equals_the_epochs(rng):
    epochs, window = as_epochs(delayed_chain(rng, n_channels=4)), np.hanning(200)
    epochs.info["bads"] = ["1"]
    options = dict(n_fft=200, n_overlap=100, window=window, fmin=5, fmax=30, exclude=())
    spectrum = epochs.compute_psd("welch", output="complex", average=None, **options)
    given = imaginary_coherency(spectrum)
    assert (given.names, given.bands.tolist()) == (["0", "2", "3"], [[5, 30]])
    assert_allclose(
        given.z, imaginary_coherency(epochs, 5, 30, window=window).z, atol=1e-8
    )
    for inst, arguments, message in [
        (spectrum, dict(fmin=8, fmax=40), "only from 5 to 30 Hz"),
        (spectrum, dict(segment_duration=1), "has its segments"),
        (spectrum, dict(reject=dict(eeg=1)), "before compute_psd"),
        (epochs.compute_psd(), {}, "output='complex'"),
        (epochs, dict(mode="wavelet"), "mode must"),
        (epochs, dict(mt_bandwidth=2), "applies only to"),
        (epochs, dict(mode="multitaper", mt_bandwidth=0.1), "mt_bandwidth must"),
    ]:
        with pytest.raises(ValueError, match=message):
            phase_slope_index(inst, **arguments)


def test_partial_psi_removes_the_indirect_link(rng):
    chain = delayed_chain(rng, 150)
    plain, partial = (
        phase_slope_index(chain, sfreq=100, partial=x) for x in (False, True)
    )
    assert plain.z[0, 2, 0] > 20 and abs(partial.z[0, 2, 0]) < 2
    assert abs(partial.value[0, 2, 0]) < 0.01 * plain.value[0, 2, 0]
    assert partial.z[0, 1, 0] > 10 and partial.z[1, 2, 0] > 10
    # With noise on the channel in between, the indirect link is back.
    chain[:, 1] += 2 * rng.normal(size=chain[:, 1].shape)
    assert phase_slope_index(chain, sfreq=100, partial=True).z[0, 2, 0] > 10


def test_partial_psi_equals_regressing_the_third_channel_out(rng):
    epochs = delayed_chain(rng)

    def statistic(data):
        s = cross_spectra(data, 200, 100)
        rest = s[:, :2, :2] - s[:, :2, 2:] @ s[:, 2:, :2] / s[:, 2:, 2:]
        return slope(coherency(rest), 16, 40)[0, 1]

    value, std, _ = jackknife(statistic, epochs)
    ours = phase_slope_index(epochs, 8, 20, sfreq=100, partial=True)
    assert_allclose([ours.value[0, 1, 0], ours.std[0, 1, 0]], [value, std], atol=1e-11)
    with pytest.raises(ValueError, match="3 channels have rank 2"):
        phase_slope_index(
            epochs - epochs.mean(1, keepdims=True), sfreq=100, partial=True
        )
    with pytest.raises(ValueError, match="needs at least 40 segments"):
        phase_slope_index(delayed_chain(rng, 12, 20), sfreq=100, partial=True)


def multivariate(data, groups):
    return multivariate_phase_slope_index(data, 8, 20, groups=groups, sfreq=100)


def test_multivariate_psi_equals_its_equation(rng):
    epochs, a, b = delayed_chain(rng, n_channels=5), slice(0, 2), slice(2, 5)

    def statistic(data):
        s, total = cross_spectra(data, 200, 100), 0
        for low, high in pairwise(s[16:41]):
            inv_a, inv_b = (np.linalg.inv((low + high).real[x, x]) for x in (a, b))
            total += np.trace(inv_a @ high[a, b].imag @ inv_b @ low[b, a].real)
            total += np.trace(inv_a @ high[a, b].real @ inv_b @ low[b, a].imag)
        return 4 * total

    value, std, _ = jackknife(statistic, epochs)
    ours = multivariate(epochs, [[0, 1], [2, 3, 4]])
    assert_allclose([ours.value[0, 1, 0], ours.std[0, 1, 0]], [value, std], atol=1e-11)
    assert ours.z[0, 1, 0] > 5


def test_multivariate_psi_ignores_mixing_within_groups(rng):
    epochs = delayed_chain(rng, n_channels=5)
    plain = multivariate(epochs, [[0, 1], [2, 3, 4]])
    # The first group even gains a channel, and so has deficient rank.
    first, second = rng.normal(size=(3, 2)), 1e-6 * rng.normal(size=(3, 3))
    mixed = np.concatenate([first @ epochs[:, :2], second @ epochs[:, 2:]], axis=1)
    assert_allclose(multivariate(mixed, [[0, 1, 2], [3, 4, 5]]).z, plain.z, atol=1e-8)


def test_multivariate_psi_of_single_channels_is_nearly_plain_psi(rng):
    epochs = delayed_chain(rng, 40)
    plain, single = (
        phase_slope_index(epochs, 8, 20, sfreq=100),
        multivariate(epochs, [0, 1, 2]),
    )
    assert_array_equal(np.sign(single.z), np.sign(plain.z))
    assert_allclose(single.value, plain.value, rtol=0.02)
    for groups, message in (([[0, 1], [1, 2]], "share 1"), ([[0, 1]], "at least 2")):
        with pytest.raises(ValueError, match=message):
            multivariate(epochs, groups)


def test_groups_sit_at_their_centres_and_save(raw, tmp_path):
    groups = {"back": ["O1", "O2"], "front": ["F3", "Fz", "F4"]}
    multivariate_phase_slope_index(raw, 8, 12, groups=groups).save(tmp_path / "a.nc")
    psi = read_connectivity(tmp_path / "a.nc")
    assert (psi.names, psi.parameters["groups"]) == (["back", "front"], groups)
    assert psi.flow("front-to-back").z[0] > 2


@pytest.mark.parametrize("kind", ["mag", "grad", "ecog", "seeg", "dbs"])
def test_other_sensors(rng, kind):
    data = delayed_chain(rng)
    psi = phase_slope_index(as_epochs(1e-13 * data, kind))
    assert_allclose(psi.z, phase_slope_index(data, sfreq=100).z, atol=1e-9)
    psi.rename_nodes({"0": "C3", "1": "C4", "2": "Cz"})
    with pytest.raises(ValueError, match="needs channel positions"):
        psi.flow("right-to-left")


def test_mixed_sensor_types_plot_by_type(raw, tmp_path):
    meg = mne.channels.read_meg_canonical_info("neuromag")
    meg = mne.pick_info(meg, [x for x in range(306) if x % 27 < 3])
    info = mne.create_info(meg.ch_names, raw.info["sfreq"], meg.get_channel_types())
    for channel, placed in zip(info["chs"], meg["chs"], strict=True):
        channel["loc"] = placed["loc"]
    noise = np.random.default_rng(0).normal(scale=1e-13, size=(36, raw.n_times))
    raw.add_channels([mne.io.RawArray(noise, info)], force_update_info=True)
    phase_slope_index(raw, 8, 12).save(tmp_path / "a.nc")
    psi = read_connectivity(tmp_path / "a.nc")
    for plot in (psi.plot_net_flux, psi.plot_arrows, psi.plot_head_in_head):
        titles = [axes.get_title().split()[-1] for axes in plot().axes[:3]]
        assert sorted(titles) == ["eeg", "grad", "mag"]
    assert np.isfinite(psi.flow("front-to-back").z).all()
