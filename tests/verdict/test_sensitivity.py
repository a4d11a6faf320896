import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from heads import meg_forward

import mne_psi
from mne_psi import flow_sensitivity
from mne_psi._utils.resources import Runner
from mne_psi.core.inputs import open_epochs
from mne_psi.core.route import Axis
from mne_psi.core.spectra import Segmenting, band_spectra
from mne_psi.simulation import random_anatomy, resting_eeg
from mne_psi.verdict.planting import Planter, Spectra

BAND = np.array([[8.0, 12.0]])
AXIS = Axis.of("front-to-back")


@pytest.fixture(scope="module")
def raw():
    return resting_eeg(None, duration=120, rng=1)


def test_planting_into_the_spectra_equals_planting_into_the_samples(raw):
    epochs = open_epochs(raw).loaded(Runner(), 1)
    planter, everything = Planter(epochs, BAND, None), np.arange(epochs.n_epochs)
    spectra = Spectra.of(epochs, BAND, Segmenting(), planter.waves)
    patterns, amplitudes = flow = planter.draw(0, AXIS, 1)
    added = spectra.with_flow(flow, 0.2, everything)[0] - spectra.recorded
    assert np.linalg.norm(added) / np.linalg.norm(spectra.recorded) == pytest.approx(
        0.5
    )
    times = np.arange(epochs.n_times) / raw.info["sfreq"]
    courses = (amplitudes @ np.exp(2j * np.pi * np.outer(planter.waves, times))).real
    samples = epochs.holding(patterns.T @ courses, epochs.provenance)
    expected = band_spectra(samples, BAND, Segmenting(), 1, Runner()).coefficients
    np.testing.assert_allclose(
        added / np.linalg.norm(added), expected / np.linalg.norm(expected), atol=1e-12
    )
    assert mne_psi.phase_slope_index(courses, 8, 12, sfreq=128).z[0, 1, 0] > 2


def test_planted_patterns_have_the_recordings_reference(raw):
    def patterns(reference):
        epochs = open_epochs(mne_psi.prepare(raw, reference=reference))
        drawn = Planter(epochs, BAND, None).draw(0, AXIS, 1)[0][0]
        return pd.Series(drawn, epochs.info.ch_names)

    average, vertex = patterns("average"), patterns(["Cz"])
    assert abs(average.sum()) < 1e-9 * average.abs().max()
    expected = (average - average["Cz"])[vertex.index]
    assert (vertex / expected).to_numpy() == pytest.approx(1, abs=0.1)


def test_stronger_and_longer_flows_are_found_more_often(raw):
    before = raw.get_data()
    table = flow_sensitivity(raw, 8, 12, shares=(0.002, 0.5), n_runs=20, n_lengths=2)
    np.testing.assert_array_equal(raw.get_data(), before)
    found = table.set_index(["level", "share", "minutes"]).found.sort_index()
    assert found["brain", 0.5, 2] >= 0.5 > found["brain", 0.002, 2]
    assert found["brain", 0.5, 2] > max(found["brain", 0.5, 1], found["scalp", 0.5, 2])
    assert table.query("level == 'brain'").wrong.max() == 0
    line = mne_psi.viz.plot_sensitivity(table, show=False).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), 100 * found["brain", 0.5])
    plt.close("all")


def test_few_channels_have_only_the_scalp_and_the_seed_decides(raw):
    def run(**options):
        picks = ["Fz", "Cz", "Pz", "O1"]
        return flow_sensitivity(raw, 8, 12, picks=picks, n_runs=20, **options)

    assert set(run().level) == {"scalp"}
    assert run().equals(run(n_jobs=2)) and not run().equals(run(rng=1))


def test_another_axis_and_head():
    raw = random_anatomy(None, forward=meg_forward(), rng=0).raw
    options = {"direction": "left-to-right", "forward": meg_forward(), "picks": "mag"}
    table = flow_sensitivity(raw, 8, 12, shares=0.6, n_runs=10, **options)
    assert table.found[0] >= 0.5 and table.wrong[0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shares": 40}, "fractions between 0 and 1"),
        ({"shares": []}, "fractions between 0 and 1"),
        ({"n_runs": 0}, "n_runs must be"),
        ({"picks": ["Fp1", "Fp2"]}, "hardly differ in position"),
    ],
)
def test_bad_arguments(raw, options, message):
    with pytest.raises(ValueError, match=message):
        flow_sensitivity(raw, 8, 12, **options)


def test_what_cannot_take_a_planted_flow(raw):
    with pytest.raises(ValueError, match="before any CSD"):
        flow_sensitivity(mne_psi.prepare(raw, reference="csd"), 8, 12)
    with pytest.raises(TypeError, match="RawArray"):
        flow_sensitivity(raw.get_data(), 8, 12)
    unnamed = mne.io.RawArray(raw.get_data()[:3], mne.create_info(3, 128.0, "eeg"))
    with pytest.raises(ValueError, match="positions"):
        flow_sensitivity(unnamed, 8, 12)
    with pytest.raises(ValueError, match="from flow_sensitivity"):
        mne_psi.viz.plot_sensitivity(pd.DataFrame())


def test_no_brain_is_promised_while_the_timing_is_in_doubt(data_dir):
    raw = mne_psi.read_recording(data_dir / "recordings/S001R02.edf")
    with pytest.warns(RuntimeWarning) as caught:
        table = flow_sensitivity(raw, 8, 12, shares=0.9, n_runs=6)
    assert "while the timing is in doubt" in str(caught[-1].message)
    assert table.query("level == 'brain'").found.item() == 0
