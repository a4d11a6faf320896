"""Every estimator warns of an evoked response, and only where it matters."""

from functools import partial

import mne
import numpy as np
import pytest

import mne_psi
from mne_psi._utils.resources import Runner
from mne_psi.checks.evoked import holds_evoked
from mne_psi.core.evoked import without_evoked
from mne_psi.core.inputs import open_epochs
from mne_psi.simulation.events import TrialContents, trials

THETA = {"fmin": 2, "fmax": 8}
ESTIMATORS = {
    "psi": partial(mne_psi.phase_slope_index, **THETA),
    "array": lambda x: mne_psi.imaginary_coherency(x.get_data(), sfreq=100, **THETA),
    "spectrum": lambda x: mne_psi.phase_slope_index(
        x.compute_psd(output="complex"), **THETA
    ),
    "groups": partial(
        mne_psi.multivariate_phase_slope_index, groups=[[0, 1], [6, 7]], **THETA
    ),
    "granger": partial(mne_psi.granger_causality, picks=["Fz", "Pz"]),
    "expansion": partial(mne_psi.multiplet_expansion, n_lags=1, targets="Fz"),
    "windows": partial(mne_psi.windowed_phase_slope_index, **THETA),
    "windowed granger": partial(
        mne_psi.windowed_granger_causality, step=0.5, picks=[1, 6]
    ),
    "tfr": lambda x: mne_psi.windowed_phase_slope_index(
        x.compute_tfr("morlet", np.arange(4.0, 9), n_cycles=2, output="complex")
    ),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_evoked_response_is_noticed(rng, name):
    epochs = trials(rng, TrialContents())
    with pytest.warns(RuntimeWarning, match="evoked response"):
        ESTIMATORS[name](epochs)
    ESTIMATORS[name](epochs.subtract_evoked())  # any warning is an error


def test_only_the_band_and_each_condition_count(rng):
    epochs = trials(rng, TrialContents())
    mne_psi.windowed_phase_slope_index(epochs, 30, 40)
    data, events = epochs.get_data(), epochs.events.copy()
    data[::2], events[::2, 2] = -data[::2], 2
    opposite = mne.EpochsArray(data, epochs.info, events)
    with pytest.warns(RuntimeWarning, match="evoked response"):
        mne_psi.windowed_phase_slope_index(opposite.subtract_evoked(), **THETA)


def test_noise_seldom_passes_for_a_response(rng):
    def alarm():
        noise = rng.normal(size=(20, 6, 1, 4, 2)).view(complex)[..., 0]
        smooth = noise[:, 1:] + noise[:, :-1]
        return holds_evoked(smooth, np.arange(20) % 2, np.ones((1, 5), bool))

    assert sum(alarm() for _ in range(500)) <= 8


def test_every_result_records_a_subtracted_response(raw, tmp_path):
    plain = open_epochs(mne.make_fixed_length_epochs(raw, 4)).loaded(Runner(), 1)
    few = open_epochs(
        raw.get_data([0, 5, 9]).reshape(3, 30, -1).swapaxes(0, 1), sfreq=128
    )
    for estimate, reader in [
        (partial(mne_psi.granger_causality, order=2), few),
        (partial(mne_psi.windowed_phase_slope_index, step=2), few),
        (partial(mne_psi.windowed_granger_causality, step=2), few),
        (partial(mne_psi.multiplet_expansion, n_lags=1), few),
        (partial(mne_psi.find_multiplet, target=0, n_lags=1, n_surrogates=19), few),
        (partial(mne_psi.interacting_sources, fmin=8, fmax=12, n_pairs=1), plain),
        (partial(mne_psi.region_connectivity, fmin=8, fmax=12), plain),
        (mne_psi.phase_slope_index, few),
    ]:
        reader = reader.loaded(Runner(), 1)
        kept, ongoing = (
            estimate(x, verbose="error") for x in (reader, without_evoked(reader))
        )
        assert ongoing.parameters["subtract_evoked"] is True
        assert "subtract_evoked" not in kept.parameters  # as in the files of releases
    ongoing.save(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="differ in subtract_evoked"):
        kept - mne_psi.read_connectivity(tmp_path / "a.nc")
