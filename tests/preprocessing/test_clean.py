import mne
import numpy as np
import pytest

import mne_psi
from mne_psi._utils.messages import collect_warnings
from mne_psi.simulation import resting_eeg
from mne_psi.simulation.artefacts import add_blinks, soil

SFREQ = 128


@pytest.fixture(scope="module")
def _pure():
    return resting_eeg(duration=60, rng=1)


@pytest.fixture
def pure(_pure):
    return _pure.copy()


def changed(raw, name, change):
    return raw.copy().apply_function(change, picks=[name])


def added(raw, name, start, samples):
    extra = np.zeros(raw.n_times)
    extra[start * SFREQ : start * SFREQ + len(samples)] = samples
    return changed(raw, name, lambda x: x + extra)


def noise(microvolts, seconds=60):
    return 1e-6 * microvolts * np.random.default_rng(5).normal(size=seconds * SFREQ)


def spans(raw):
    return np.column_stack(raw.get_annotation_spans())


def broken(raw, fault):
    changes = {
        "Noisy": lambda x: x + noise(500),
        "Dead": lambda x: noise(0.2) + 1e-3,
        "Saturated": lambda x: x.clip(None, 5e-6),
        "Bridged": lambda x: raw.get_data(["Cz"])[0] + noise(0.5),
    }
    return changed(raw, "C4", changes[fault])


@pytest.mark.parametrize("fault", ["Noisy", "Dead", "Saturated", "Bridged"])
@pytest.mark.parametrize("reference", [None, "average"])
def test_a_fault_is_named_and_its_remedies_work(pure, fault, reference):
    def analyse(raw):
        prepared = mne_psi.prepare(raw, reference=reference)
        return mne_psi.phase_slope_index(prepared, 8, 13)

    raw = broken(pure, fault)
    with collect_warnings() as notes:
        analyse(raw)
    named = "Cz with C4" if fault == "Bridged" else "C4"
    assert notes[0].message.startswith(f"{fault} channels: {named}. ")
    assert (notes[0].code, notes[0].channels) == (f"{fault.lower()}-channels", ("C4",))
    cleaned = mne_psi.clean(raw)
    assert cleaned.info["bads"] == ["C4"] and not raw.info["bads"]
    raw.info["bads"] = ["C4"]
    np.testing.assert_array_equal(analyse(cleaned).z, analyse(raw).z)


def test_an_array_and_a_few_channels_are_checked_too(pure):
    raw = broken(pure, "Noisy")
    with pytest.warns(RuntimeWarning, match="Noisy channels: 10. "):
        mne_psi.phase_slope_index(raw.get_data("eeg"), 8, 13, sfreq=SFREQ)
    with pytest.warns(RuntimeWarning, match="Noisy channels: C4. "):
        mne_psi.phase_slope_index(raw, 8, 13, picks=["Fz", "C4", "O1"])


def test_strong_mains_in_one_channel_is_noise(pure):
    raw = added(pure, "C4", 0, 500e-6 * np.sin(100 * np.pi * pure.times))
    with pytest.warns(RuntimeWarning, match="Noisy channels: C4. "):
        mne_psi.phase_slope_index(raw, 8, 13)
    assert mne_psi.clean(raw).info["bads"] == ["C4"]


def test_epochs_that_are_all_spoiled_are_refused(pure):
    raw = changed(pure, "Pz", lambda x: x + 1e-2 * (np.arange(len(x)) % 1280 == 600))
    with pytest.raises(ValueError, match="leaves no data.* in Pz"):
        mne_psi.clean(mne.make_fixed_length_epochs(raw, 10))


def test_warnings_say_when(pure):
    raw = added(added(pure, "P3", 21, noise(900, 1)), "P3", 43, noise(900, 2))
    with pytest.warns(RuntimeWarning, match="in P3, .* at 20-24 s, 40-48 s "):
        mne_psi.phase_slope_index(raw, 8, 13)
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True)[2:]
    with pytest.warns(RuntimeWarning, match="the epochs 5, 10, 11 "):
        mne_psi.phase_slope_index(epochs, 8, 13)
    silent = changed(pure, "Fz", lambda x: x * (abs(pure.times - 10) > 3))
    with pytest.warns(
        RuntimeWarning, match=r"flat \(Fz\) in 1 of the epochs.*: 8-12 s "
    ):
        mne_psi.phase_slope_index(silent, 8, 13)


@pytest.mark.parametrize("seed", range(4))
def test_sound_data_stay_whole_in_any_unit_with_drift_and_mains(seed):
    rng, raw = np.random.default_rng(seed), resting_eeg(duration=40, rng=seed)
    extra = [np.ones(raw.n_times), raw.times / 40, np.sin(100 * np.pi * raw.times) / 30]
    data = raw.get_data() + 1e-3 * rng.normal(size=(21, 3)) @ extra
    raw = mne.io.RawArray(data * 1000.0 ** (seed - 1), raw.info)
    cleaned = mne_psi.clean(raw, remove_blinks=True)
    assert not cleaned.info["bads"] and not len(cleaned.annotations)
    # Only the mains are gone.
    lost = np.abs(np.fft.rfft((raw.get_data() - cleaned.get_data())[:19])) ** 2
    assert lost[:, 49 * 40 : 51 * 40].sum() > 0.99 * lost.sum() > 0


def test_alpha_of_closed_eyes_is_no_artefact(pure):
    alpha = 100e-6 * np.sin(20 * np.pi * pure.times[: 15 * SFREQ])
    alpha *= np.hanning(len(alpha))
    cleaned = mne_psi.clean(added(added(pure, "O1", 20, alpha), "O2", 20, alpha))
    assert not cleaned.info["bads"] and not len(cleaned.annotations)


@pytest.mark.parametrize("seed", range(3))
def test_the_true_faults_are_marked_and_no_sample_changes(pure, seed):
    dirty = soil(pure, np.random.default_rng(seed))
    with collect_warnings():
        cleaned = mne_psi.clean(dirty.raw)
    assert cleaned.info["bads"] == [dirty.broken]
    np.testing.assert_array_equal(cleaned.get_data(), dirty.raw.get_data())
    extra = np.abs(cleaned.get_data("eeg") - pure.get_data("eeg"))
    extra[pure.ch_names.index(dirty.broken)] = 0
    is_kept = np.isfinite(cleaned.get_data([0], reject_by_annotation="NaN")[0])
    assert extra[:, is_kept].max() < 150e-6 < extra.max()
    assert is_kept.mean() > 0.7


@pytest.mark.parametrize("has_date", [False, True])
def test_marks_are_in_place_after_a_crop_and_earlier_marks_stay(pure, has_date):
    raw = added(pure, "F3", 30, noise(300, 1)).set_meas_date(1e9 if has_date else None)
    raw = added(raw, "O1", 50, np.full(SFREQ, np.nan))
    raw = changed(raw, "Cz", lambda x: x * (abs(pure.times - 41) > 1))
    raw.set_annotations(mne.Annotations(15, 1, "BAD_own")).crop(10)
    cleaned = mne_psi.clean(raw)
    kinds = ["BAD_own", "BAD_artefact", "BAD_flat", "BAD_missing"]
    assert list(cleaned.annotations.description) == kinds
    expected = [[5, 6], [20, 21], [30, 32], [40, 41]]
    np.testing.assert_allclose(spans(cleaned), expected, atol=0.8)
    assert len(raw.annotations) == 1


def test_epochs_are_dropped(pure):
    raw = added(broken(pure, "Noisy"), "F3", 29, noise(300, 1))
    raw = added(raw, "O1", 9, [np.nan])
    epochs = mne.make_fixed_length_epochs(raw, 4)
    cleaned = mne_psi.clean(epochs)
    assert cleaned.info["bads"] == ["C4"]
    dropped = {x: why for x, why in enumerate(cleaned.drop_log) if why}
    assert dropped == {2: ("BAD_missing",), 7: ("BAD_artefact",)}
    assert not any(epochs.drop_log)


def test_a_channel_goes_if_it_would_cost_much_time(pure):
    cleaned = mne_psi.clean(added(pure, "T7", 10, noise(200, 20)))
    assert cleaned.info["bads"] == ["T7"] and not len(cleaned.annotations)


def test_cleaning_after_the_average_equals_cleaning_before(pure):
    raw = broken(pure, "Noisy")
    before = mne_psi.prepare(mne_psi.clean(raw), reference="average")
    with collect_warnings():
        after = mne_psi.clean(mne_psi.prepare(raw, reference="average"))
    good = mne.pick_types(before.info, eeg=True)
    assert after.info["bads"] == ["C4"]
    np.testing.assert_allclose(after.get_data(good), before.get_data(good), atol=1e-15)


def test_ears_are_judged_but_other_sensors_and_the_reference_are_not(pure):
    raw = pure.set_channel_types({"M1": "eeg", "M2": "eeg"}, on_unit_change="ignore")
    raw.set_eeg_reference(["M1"])
    raw = changed(raw, "Fz", lambda x: noise(900)).rename_channels({"Fz": "ECG"})
    assert mne_psi.clean(raw).info["bads"] == []
    assert mne_psi.clean(added(raw, "M2", 0, noise(90)[::-1])).info["bads"] == ["M2"]


def test_blinks_go_by_a_mixing_of_the_same_instant(pure, rng):
    raw = add_blinks(pure, rng)
    cleaned = mne_psi.clean(raw, remove_blinks=True)
    before, after, truth = raw.get_data(), cleaned.get_data(), pure.get_data()
    assert (after - truth)[0].std() < 0.2 * (before - truth)[0].std()
    assert not len(cleaned.annotations)
    assert np.linalg.matrix_rank(after - before, tol=1e-12) == 1
    mixing = np.linalg.lstsq(before.T, after.T)[0]
    np.testing.assert_allclose(mixing.T @ before, after, atol=1e-14)
    with pytest.warns(RuntimeWarning, match="remove_blinks=True"):
        mne_psi.clean(raw)
    with pytest.warns(RuntimeWarning, match="Blinks were not subtracted"):
        mne_psi.clean(pure.drop_channels(["Fp1", "Fp2"]), remove_blinks=True)


def test_real_blinks_and_a_real_bridge(data_dir):
    raw = mne.io.read_raw(data_dir / "recordings" / "HS2EO.edf").crop(40, 120)
    cleaned = mne_psi.clean(raw, remove_blinks=True)
    assert cleaned.get_data([0]).std() < 0.4 * raw.get_data([0]).std()
    raw = mne.io.read_raw(data_dir / "recordings" / "Subject00_1.edf").crop(0, 60)
    raw = mne_psi.prepare(raw, reference=None).pick("eeg")
    ((_, second),), _ = mne.preprocessing.compute_bridged_electrodes(raw)
    assert mne_psi.clean(raw).info["bads"] == [raw.ch_names[second]]


@pytest.mark.parametrize(
    ("spoil", "error", "cause"),
    [
        (lambda raw: raw.get_data(), TypeError, "a Raw or Epochs"),
        (lambda raw: raw.crop(0, 2), ValueError, "needs 5 s"),
        (lambda raw: raw.resample(32), ValueError, "at least 50 Hz"),
        (lambda raw: raw.pick(["Cz"]), ValueError, "2 good channels"),
        (
            lambda raw: raw.pick("eeg").apply_function(lambda x: 0 * x),
            ValueError,
            "dead",
        ),
    ],
)
def test_what_cannot_be_cleaned_is_refused(pure, spoil, error, cause):
    with pytest.raises(error, match=cause):
        mne_psi.clean(spoil(pure))
