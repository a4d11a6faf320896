"""Every layout that a release could save gives the numbers that the release gave.

``freeze.py`` made the archives. Never rewrite them.
"""

import json
import tarfile
from pathlib import Path

import h5py
import pytest
from core.freeze import QUERIES, as_text

import mne_psi

HERE = Path(__file__).parent
ARCHIVES = {x.name.removesuffix(".tar.xz"): x for x in sorted(HERE.glob("*.tar.xz"))}


def _names(path):
    with tarfile.open(path) as archive:
        return [x[:-5] for x in archive.getnames() if x.endswith(".json")]


CASES = [f"{release}/{x}" for release, path in ARCHIVES.items() for x in _names(path)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for release, path in ARCHIVES.items():
        with tarfile.open(path) as archive:
            for entry in archive:
                (folder / release).mkdir(exist_ok=True)
                content = archive.extractfile(entry).read()
                (folder / release / entry.name).write_bytes(content)
    return folder


def file_of(case, folder):
    """Find the result; one such as ``format_1.psi`` lies outside the archives."""
    place, _, name = case.partition("/")[2].rpartition(".")
    return HERE / place / f"{name}.nc" if place else folder / f"{case}.nc"


def assert_holds(now, before, where):
    """Compare nested values; a table or a dictionary may have gained entries."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_holds(now[key], value, f"{where}, {key}")
    elif isinstance(before, list):
        assert len(now) == len(before), where
        for pair in zip(now, before, strict=True):
            assert_holds(*pair, where)
    elif isinstance(before, float):
        assert now == pytest.approx(before, rel=1e-7, abs=1e-10, nan_ok=True), where
    else:
        assert now == before, where


def layout(path):
    """List a file's arrays, and the keys of its header."""

    def keys(header, start=""):
        for key, value in header.items():
            yield start + key
            if isinstance(value, dict) and key != "info":  # that one is MNE's
                yield from keys(value, f"{start}{key}.")

    with h5py.File(path) as file:
        group = file["mne_psi"]
        return {*group, *keys(json.loads(group["header"][...].tobytes()), "header.")}


@pytest.mark.parametrize("case", CASES)
def test_it_gives_the_numbers_of_its_release(case, folder, tmp_path):
    expected = json.loads((folder / f"{case}.json").read_text(encoding="utf-8"))
    if case == "release_0_1/no_members":  # 0.1 counted a failed seed as two members
        expected["table"]["accepted"], expected["members"][1] = [False, False], []
    result = mne_psi.read_connectivity(file_of(case, folder))
    result.save(tmp_path / "again.nc")
    for own in (result, mne_psi.read_connectivity(tmp_path / "again.nc")):
        for name, before in expected.items():
            assert_holds(json.loads(as_text(QUERIES[name](own))), before, name)
    assert repr(result) and str(result)
    assert layout(file_of(case, folder)) <= layout(tmp_path / "again.nc")


def test_a_new_multiplet_has_the_keys_of_the_release(raw, folder, tmp_path):
    """Its arrays are named when it is made, and saving again only hands them on."""
    options = dict(picks=["Fz", "Pz", "O1"], n_lags=2, n_surrogates=19, rng=0)
    mne_psi.find_multiplet(raw, "O1", **options).save(tmp_path / "new.nc")
    assert layout(folder / "release_0_3/multiplet.nc") <= layout(tmp_path / "new.nc")
