"""What keeps memory and files small changes no number."""

import h5py
import mne
import mne_connectivity
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_psi import analyze, granger_causality, read_connectivity
from mne_psi._utils.resources import Runner
from mne_psi.core import epochs as spill
from mne_psi.core.inputs import open_epochs
from mne_psi.granger.estimators import resampled
from mne_psi.psi import deferred_math


def test_epochs_in_a_file_give_the_same(raw, monkeypatch):
    raw[3, 2100] = 1e-3
    options = dict(measures="granger", reject=dict(eeg=5e-4), n_jobs=2)
    in_memory = analyze(raw, **options)
    monkeypatch.setattr(spill, "_MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(spill, "_FILE_BLOCK_BYTES", 2**19)
    in_file = analyze(raw, **options)
    assert in_file.psi.dropped == in_memory.psi.dropped
    assert_allclose(in_file.findings().z, in_memory.findings().z, atol=1e-7)


def test_the_small_sweep_file_keeps_every_error(raw, tmp_path):
    options = dict(measures="psi", picks=["Fp1", "F4", "Cz", "O1", "O2"])
    analysis = analyze(raw, **options)
    analysis.save(tmp_path)
    whole, small = analysis.sweep, read_connectivity(tmp_path / "psi_sweep.nc")
    for take in (
        lambda x: x,
        lambda x: x.net_flux(),
        lambda x: x.flow((1, 2)),
        lambda x: x.between(["Fp1", "Cz"], "O2"),
        lambda x: x - whole,
    ):
        assert_allclose(take(small).std, take(whole).std, rtol=1e-9)
        assert_allclose(take(small).pvalue, take(whole).pvalue, rtol=1e-7)
    assert len(small._jackknife.leave_one_out) == 11 < whole.n_epochs_used
    for needs_epochs in (
        small.pseudo_values,
        lambda: whole.difference(small, paired=True),
    ):
        with pytest.raises(ValueError, match="sweep_epochs"):
            needs_epochs()
    analyze(raw, sweep_epochs=True, **options).save(tmp_path, desc="all")
    kept = read_connectivity(tmp_path / "desc-all_psi_sweep.nc").pseudo_values()
    assert_array_equal(kept, whole.pseudo_values())
    assert np.isfinite(kept).all()


@pytest.mark.filterwarnings("ignore:.*overlap")
@pytest.mark.parametrize("overlap", [0, 2])
def test_a_sweep_of_coefficients_answers_every_call(
    raw, tmp_path, monkeypatch, overlap
):
    picks = ["Fp1", "F4", "Cz", "O1", "O2"]
    epochs = mne.make_fixed_length_epochs(raw, 4, overlap=overlap, preload=True)
    whole = analyze(epochs, measures="psi", picks=picks).sweep
    monkeypatch.setattr(deferred_math.Slopes, "saves_room", True)
    monkeypatch.setattr(deferred_math, "_BYTES_AT_ONCE", 2**16)
    deferred, path = analyze(epochs, measures="psi", picks=picks).sweep, tmp_path / "a"
    deferred.plot_overview(show=False)
    deferred.save(path)
    assert "_whole" not in vars(deferred._jackknife)
    with h5py.File(path) as file:
        assert file["mne_psi"].attrs["format_version"] == 3
        assert "leave_one_out" not in file["mne_psi"]
    assert_allclose(
        mne_connectivity.read_connectivity(path).get_data(), whole.get_data()
    )
    for small in (deferred, read_connectivity(path)):
        for take in (
            lambda x: x,
            lambda x: x.net_flux(),
            lambda x: x.flow((1, 2)),
            lambda x: x.between(["Fp1", "Cz"], "O2"),
            lambda x: x - whole,
            lambda x: whole - x,
        ):
            for name in ("value", "std", "pvalue", "degrees_of_freedom"):
                ours, expected = (getattr(take(x), name) for x in (small, whole))
                assert_allclose(ours, expected, atol=1e-10)
        assert_allclose(small.pseudo_values(), whole.pseudo_values(), atol=1e-10)
        assert_allclose(small.difference(whole, paired=True).std, 0, atol=1e-10)


@pytest.mark.parametrize(("n_channels", "pays"), [(19, False), (128, True)])
def test_only_a_dense_cap_keeps_its_coefficients(n_channels, pays):
    coefficients = np.empty((75, 63, 3, n_channels), complex)
    pairs = np.triu_indices(n_channels, 1)
    slopes = deferred_math.Slopes(coefficients, np.ones((54, 63)), pairs, Runner())
    assert slopes.saves_room == pays


def test_both_forms_of_granger_from_one_fit_equal_those_from_two(rng):
    data = rng.normal(size=(30, 3, 200))
    data[:, 1, 2:] += data[:, 0, :-2]
    epochs = mne.EpochsArray(
        1e-5 * data, mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")
    )
    results = analyze(epochs, 8, 13, measures="granger", reference=None).results
    for name, is_reversed in (("granger", False), ("granger_reversed", True)):
        alone = granger_causality(epochs, 8, 13, time_reversed=is_reversed)
        assert_allclose(results[name].z, alone.z)
        assert_allclose(results[name].one_way, alone.one_way)


@pytest.mark.parametrize(("old", "new"), [(101, 40), (100, 41), (128, 50)])
def test_resampling_is_that_of_mne(rng, old, new):
    data = 5 + rng.normal(size=(3, 2, old))
    source = resampled(open_epochs(data, sfreq=old), new, Runner())
    expected = mne.filter.resample(data, up=new, down=old, npad=old)
    assert_allclose(source.read(slice(None)), expected, atol=1e-12)
