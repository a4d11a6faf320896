import h5netcdf
import h5py
import mne
import mne_connectivity
import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_array_equal

from mne_psi import phase_slope_index, read_connectivity


@pytest.fixture
def path(psi, tmp_path):
    psi.save(tmp_path / "résumé 1.nc")
    return tmp_path / "résumé 1.nc"


def test_round_trip(psi, path):
    back = read_connectivity(path)
    for name in ("value", "std", "z", "pvalue", "bands", "selection", "names"):
        assert_array_equal(getattr(back, name), getattr(psi, name))
    for name in ("parameters", "dropped", "reference", "version", "method"):
        assert getattr(back, name) == getattr(psi, name)
    assert_array_equal(back.flow((1, 2)).z, psi.flow((1, 2)).z)
    back.save(path, overwrite=True)
    assert len(read_connectivity(path).plot_overview().axes) == 5


@pytest.mark.parametrize("indices", [None, ([4], [0]), ([4, 2], [0, 9])])
def test_mne_connectivity_reads_the_file(raw, tmp_path, indices):
    psi = phase_slope_index(raw, 8, 13, indices=indices)
    psi.save(tmp_path / "a.nc")
    for read in (mne_connectivity.read_connectivity, read_connectivity):
        back = read(tmp_path / "a.nc")
        assert_array_equal(back.get_data(), psi.get_data())
        assert list(back.names) == psi.names


@pytest.mark.parametrize("indices", [None, ([4, 2], [0, 9])])
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_the_netcdf_library_reads_the_file(raw, tmp_path, indices):
    psi = phase_slope_index(raw, 8, 13, indices=indices)
    psi.save(tmp_path / "a.nc")
    with xarray.open_dataarray(tmp_path / "a.nc", engine="netcdf4") as z:
        assert_array_equal(z, psi.get_data("raveled"))
        assert list(z.attrs["node_names"]) == psi.names
    with xarray.open_dataset(
        tmp_path / "a.nc", engine="netcdf4", group="mne_psi"
    ) as own:
        assert_array_equal(own["value"][0], psi.value[*own["pairs"].values, 0])


def test_metadata_survive_exactly(raw, rng, tmp_path):
    epochs = mne.make_fixed_length_epochs(raw, 4.0, preload=True)
    epochs.metadata = pd.DataFrame(
        {
            "rt": [np.nan, *rng.random(29)],
            "cue": ["a", "é", None] * 10,
            "load": pd.Categorical(["lo", "hi", None] * 10, ["lo", "mid", "hi"], True),
            "hit": [True, False] * 15,
            "at": pd.date_range("2020-01-01", periods=30, freq="s"),
        }
    )
    phase_slope_index(epochs.drop(3), 8, 13).save(tmp_path / "a.nc")
    back = read_connectivity(tmp_path / "a.nc").metadata
    pd.testing.assert_frame_equal(back, epochs.metadata, check_exact=True)


def test_nothing_personal_is_saved(raw, tmp_path):
    raw.info["subject_info"] = {"last_name": "Secret"}
    raw.info["experimenter"] = "Secret"
    raw.info["description"] += " Secret"
    phase_slope_index(raw.set_meas_date(1e9), 8, 13).save(tmp_path / "a.nc")
    assert b"Secret" not in (tmp_path / "a.nc").read_bytes()
    assert read_connectivity(tmp_path / "a.nc").info["meas_date"] is None


def test_a_failed_save_loses_nothing(psi, path, monkeypatch):
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        psi.save(path)

    def fail(*args, **kwargs):
        raise OSError("disk full")

    monkeypatch.setattr(h5py.Group, "create_group", fail)
    with pytest.raises(OSError, match="disk full"):
        psi.save(path, overwrite=True)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: b"",
        lambda content: b"sender\treceiver\n",
        lambda content: content.replace(b"linked mastoids", b"linked mastoidz"),
    ],
)
def test_damaged_files(path, damage):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match="truncated, damaged or not a result file"):
        read_connectivity(path)


def test_foreign_newer_and_missing_files(path, tmp_path):
    mne_connectivity.Connectivity(np.zeros(4), 2).save(tmp_path / "theirs")
    with pytest.raises(ValueError, match="not written by mne-psi"):
        read_connectivity(tmp_path / "theirs")
    with h5netcdf.File(path, "a") as file:
        file["mne_psi"].attrs["format_version"] = 99
    with pytest.raises(ValueError, match="version 99.*Upgrade"):
        read_connectivity(path)
    with pytest.raises(FileNotFoundError, match="no file"):
        read_connectivity(tmp_path / "absent.nc")
