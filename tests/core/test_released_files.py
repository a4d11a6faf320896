"""Files as a release wrote them. They must open, whole, in every later one.

Each holds 20 epochs of Fz, Pz and O1 from ``resting_eeg``; the table beside it is its
data frame from before it was saved.
"""

import io
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_psi

FOLDER = Path(__file__).parent / "format_1"
KINDS = [
    "psi",
    "psi_indices",
    "imaginary",
    "multivariate",
    "granger",
    "difference",
    "windowed",
    "expansion",
    "multiplet",
]


@pytest.mark.parametrize("name", KINDS)
def test_opens_whole(name, tmp_path):
    result = mne_psi.read_connectivity(FOLDER / f"{name}.nc")
    expected = pd.read_csv(FOLDER / f"{name}.tsv", sep="\t")
    text = result.to_data_frame().to_csv(columns=expected.columns, index=False)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(text)), expected, rtol=1e-10)
    assert (result.version, result.reference) == ("0.1.0", "linked mastoids (M1, M2)")
    assert result.parameters["sfreq"] == 128 and len(result.selection) == 20
    result.save(tmp_path / "again.nc")
    assert (
        mne_psi.read_connectivity(tmp_path / "again.nc")
        .to_data_frame()
        .equals(result.to_data_frame())
    )


def test_what_no_table_shows():
    psi, granger, terms = (
        mne_psi.read_connectivity(FOLDER / f"{x}.nc")
        for x in ("psi", "granger", "expansion")
    )
    assert_allclose(psi.flow("front-to-back").z, [1.3369732937, 0.521906328])
    assert psi.metadata.trial.tolist() == list(range(20))
    assert len(psi.plot_overview().axes) == 5
    assert_allclose(granger.one_way - granger.one_way.swapaxes(0, 1), granger.value)
    assert terms.term("O1", ["Fz", "Pz"]) == pytest.approx(terms.second[2, 0, 1])


def test_a_file_of_overlapping_epochs_keeps_its_blocks():
    psi = mne_psi.read_connectivity(FOLDER.with_name("format_2") / "overlap.nc")
    flow = psi.flow("front-to-back")
    assert (len(psi.selection), flow.degrees_of_freedom[0]) == (29, 4)
    assert_allclose([flow.z[0], flow.pvalue[0]], [2.345135398, 0.0789338362])


def test_a_file_of_interacting_sources():
    sources = mne_psi.read_connectivity(FOLDER.with_name("format_2") / "sources.nc")
    assert sources.patterns.shape == (2, 2, 19) and len(sources.selection) == 20
    # The places limit the two pairs to z = 3.75 and 3.45; timing alone gives 7.62.
    assert_allclose(sources.flow("front-to-back").z, 5.040094845)
    assert_allclose(sources.positions[0, 0], [-0.025698, 0.062283, 0.047914], atol=1e-6)
    assert len(sources.plot(show=False).axes) == 10


@pytest.mark.parametrize("name", ["verdict", "delay", "windowed", "clusters", "sweep"])
def test_format_3_opens_whole(name):
    path = FOLDER.with_name("format_3") / f"{name}.nc"
    text = mne_psi.read_connectivity(path).to_data_frame().to_csv(index=False)
    expected = pd.read_csv(path.with_suffix(".tsv"), sep="\t")
    assert len(expected)
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(text))[list(expected)], expected
    )
