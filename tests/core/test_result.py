import mne
import mne_connectivity
import numpy as np
import pytest
from independent import coherency, cross_spectra, delayed_chain, jackknife, slope
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_psi import phase_slope_index

NAMES = ["Fz", "T3", "C4", "O1"]


@pytest.fixture
def epochs(rng):
    return mne.EpochsArray(
        delayed_chain(rng, 12, 4), mne.create_info(NAMES, 100, "eeg")
    )


def test_sums_equal_a_plain_jackknife(epochs):
    layout = mne.channels.make_eeg_layout(
        epochs.copy().set_montage("colin27_1020").info
    )
    xy, u = layout.pos[:, :2], np.array([0.6, -0.8])
    weights = np.zeros((4, 4))
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        weights[i, j] = u @ (xy[j] - xy[i]) / np.linalg.norm(xy[j] - xy[i])

    def sums(data):
        psi = slope(coherency(cross_spectra(data, 200, 100)), 16, 40)
        return [*psi.sum(axis=1), (psi * weights).sum(), psi[3, 1] + psi[0, 1]]

    value, std, _ = jackknife(sums, epochs.get_data())
    psi = phase_slope_index(epochs, 8, 20)
    ours = [psi.net_flux(), psi.flow((3, -4)), psi.between(["O1", 0], "T7")]
    assert [x.z.shape for x in ours] == [(4, 1), (1,), (1,)]
    assert_allclose(np.vstack([x.value for x in ours])[:, 0], value, atol=1e-6)
    assert_allclose(np.vstack([x.std for x in ours])[:, 0], std, atol=1e-6)
    eq_11 = psi.z[..., 0] * (weights - weights.T)
    assert_allclose(psi.pair_flow(u)[..., 0], eq_11, atol=1e-4)


@pytest.mark.parametrize(
    ("names", "direction"),
    [(["Fz", "Pz"], "front-to-back"), (["C4", "C3"], "right-to-left")],
)
def test_directions_have_the_right_sign(rng, names, direction):
    psi = phase_slope_index(delayed_chain(rng, n_channels=2), sfreq=100)
    psi.rename_nodes(dict(zip("01", names, strict=True)))
    assert psi.info.ch_names == psi.names == names
    assert psi.flow(direction).z[0] > 5
    assert psi.flow("-to-".join(direction.split("-to-")[::-1])).z[0] < -5
    assert psi.net_flux().z[0, 0] > 5


def test_is_a_container_of_mne_connectivity(psi):
    assert isinstance(psi, mne_connectivity.SpectralConnectivity)
    assert_array_equal(psi.get_data(), psi.z)
    assert psi.get_data("raveled").shape == (19 * 19, 2)
    assert (psi.freqs, psi.n_epochs_used) == ([10, 20], 30)
    assert_allclose(psi.z * psi.std, psi.value)
    assert_allclose(psi.pvalue, 2 * stats.t.sf(np.abs(psi.z), 29))
    twin = psi.copy()
    twin.rename_nodes(str.lower)
    assert (twin.names[0], psi.names[0], psi.info.ch_names[0]) == ("fp1", "Fp1", "Fp1")
    assert not hasattr(psi, "one_way")
    for refused in (lambda: psi.append(twin), psi.combine):
        with pytest.raises(TypeError, match="over all"):
            refused()


def test_data_frame(psi):
    table = psi.to_data_frame().set_index(["sender", "receiver", "fmin"])
    assert len(table) == 19 * 18 * 2
    row, expected = table.loc["Fz", "O1", 15], psi.between("Fz", "O1")
    assert_allclose(row[["fmax", "value", "z"]], [25, expected.value[1], expected.z[1]])


def test_html_keeps_names_as_text(psi):
    psi.rename_nodes({"Fz": "<b>"})
    assert "&lt;b&gt;" in psi._repr_html_()
    assert "linked mastoids" in repr(psi)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda psi: psi.flow("up"), "direction must"),
        (lambda psi: psi.flow((0, 0)), "direction must"),
        (lambda psi: psi.between("Fz", ["Fz", "Pz"]), "share Fz"),
        (lambda psi: psi.between("Fz", "Oz"), "'Oz', which is not among"),
        (lambda psi: psi.between([], "Pz"), "at least one"),
        (lambda psi: psi.plot_matrix(band=2), "band must"),
        (lambda psi: psi.significant(alpha=5), "alpha must"),
        (lambda psi: psi.significant(correction="holm"), "correction must"),
    ],
)
def test_bad_arguments(psi, call, message):
    with pytest.raises(ValueError, match=message):
        call(psi)


@pytest.mark.parametrize(
    ("sites", "along", "across"),
    [
        ("AF7 AF8", "left-to-right", "front-to-back"),
        ("Fp1 Fp2 F7 F8", "left-to-right", "back-to-front"),
        ("Fz Cz Pz Oz", "front-to-back", "right-to-left"),
        ("Fp1 F7 T7 P7 O1", "front-to-back", (1, 0)),
    ],
)
def test_a_row_of_electrodes_has_no_flow_across_it(rng, sites, along, across):
    info = mne.create_info(sites.split(), 100.0, "eeg")
    psi = phase_slope_index(
        mne.EpochsArray(delayed_chain(rng, 12, info["nchan"]), info)
    )
    assert psi.flow(along).z[0] > 2
    with pytest.raises(ValueError, match="hardly differ in position"):
        psi.flow(across)
