import mne
import numpy as np
import pytest
from independent import delayed_chain, make_raw
from numpy.testing import assert_allclose, assert_array_equal

from mne_psi import phase_slope_index
from mne_psi._utils.resources import Runner
from mne_psi.core.inputs import open_epochs

NAMES = ["Fz", "Cz", "Pz"]


def load(inst, **options):
    (epochs,), provenance = open_epochs(inst, **options).collect([np.copy], Runner(), 1)
    return epochs, provenance


@pytest.mark.parametrize("first_samp", [0, 12345])
@pytest.mark.parametrize("dated", [False, True])
def test_tiles_each_good_stretch(first_samp, dated):
    raw = make_raw(NAMES, seconds=30, first_samp=first_samp)
    raw.set_meas_date(1e9 if dated else None)
    texts = ["BAD_a", "bad b", "blink", "BAD_instant"]
    raw.set_annotations(mne.Annotations([5, 5.5, 8, 19], [1, 1, 5, 0], texts))
    raw[:, 500:650] = np.nan
    epochs, provenance = load(raw)
    assert provenance.onsets.tolist() == [0, 6.5, 10.5, 14.5, 19, 23]
    assert_array_equal(epochs[1], raw.get_data(start=650, stop=1050))
    lost = {"annotated bad": 1.5, "too short for an epoch": 4.5}
    assert provenance.dropped["seconds"] == lost


def test_no_epoch_crosses_a_join():
    joined = mne.concatenate_raws([make_raw(NAMES, 6), make_raw(NAMES, 12, seed=1)])
    assert load(joined)[1].onsets.tolist() == [0, 6, 10, 14]
    eeglab = make_raw(NAMES, 18).set_annotations(mne.Annotations([6], [9], "boundary"))
    assert load(eeglab)[1].onsets.tolist() == [0, 6, 10, 14]
    with pytest.raises(ValueError, match="needs one good stretch"):
        load(joined, epoch_duration=None)


def test_all_kinds_of_input_agree_and_stay_unchanged(tmp_path):
    raw = make_raw(NAMES)
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    lazy = mne.io.read_raw(tmp_path / "a_raw.fif")
    lazy_epochs = mne.make_fixed_length_epochs(lazy, 4.0)
    data, cut = raw.get_data(), lazy_epochs.copy().get_data()
    expected = phase_slope_index(raw).z
    for inst in (lazy, lazy_epochs, data, cut, list(cut), iter(cut)):
        assert_allclose(phase_slope_index(inst, sfreq=100).z, expected, atol=1e-10)
    assert not (lazy.preload or lazy_epochs.preload)
    assert_array_equal(data, raw.get_data())


def test_bad_channels_are_left_out_logged_and_recorded(capsys):
    raw = make_raw([*NAMES, "EOG"], types=["eeg"] * 3 + ["eog"])
    raw.info["bads"] = ["Cz"]
    psi = phase_slope_index(raw, verbose=True)
    assert psi.names == ["Fz", "Pz"]
    assert psi.dropped["channels"] == {"EOG": "type eog", "Cz": "marked bad"}
    assert "Cz (marked bad)" in capsys.readouterr().out
    assert phase_slope_index(raw, picks="eeg").names == ["Fz", "Pz"]
    assert phase_slope_index(raw, picks=["Pz", "Cz"]).names == ["Pz", "Cz"]


def test_reject_equals_mnes():
    raw = make_raw([*NAMES, "EOG"], types=["eeg"] * 3 + ["eog"])
    raw[1, 450], raw[3, 2100] = 1e-3, 1e-3
    reject = dict(eeg=2e-4, eog=2e-4)
    theirs = mne.make_fixed_length_epochs(raw, 4.0).drop_bad(reject)
    epochs, provenance = load(raw, reject=reject)
    assert_array_equal(epochs, theirs.get_data("eeg"))
    assert_array_equal(provenance.selection, theirs.selection)
    assert provenance.dropped["epochs"] == [
        dict(epoch=1, onset=4.0, reason="rejected: Cz", cause="rejected"),
        dict(epoch=5, onset=20.0, reason="rejected: EOG", cause="rejected"),
    ]
    by_rule = dict(eeg=lambda x: (x.max() > 5e-4, "spike"))
    assert load(raw, reject=by_rule)[1].dropped["epochs"][0]["reason"].endswith("spike")
    assert load(theirs)[1].dropped["epochs"][0]["reason"] == "dropped before: Cz"


def test_constant_padding_is_cut_off():
    data = make_raw(NAMES, 46).get_data()
    padded = np.hstack([data, np.full((3, 700), 3e-4)])
    epochs, provenance = load(padded, sfreq=100)
    assert_array_equal(epochs, load(data, sfreq=100)[0])
    assert provenance.dropped["seconds"]["constant padding"] == 7


def test_a_dropout_costs_its_epochs_and_says_so():
    raw = make_raw(NAMES)
    raw[2, 400:1200] = 0
    with pytest.warns(RuntimeWarning, match=r"flat \(Pz\) in 2 of the epochs"):
        assert len(load(raw)[0]) == 10


@pytest.mark.parametrize(
    ("value", "span", "message"),
    [
        (np.nan, slice(70, 71), "NaN or infinite samples in Cz. Mark"),
        (np.inf, slice(70, 71), "NaN or infinite samples in Cz. Mark"),
        (0.0, slice(None), "Flat channels: Cz. Mark"),
        (3e-3, slice(None), "Flat channels: Cz. Mark"),
    ],
)
def test_broken_channels_are_named(value, span, message):
    raw = make_raw(NAMES)
    raw[1, span] = value
    with pytest.raises(ValueError, match=message):
        phase_slope_index(raw)


@pytest.mark.parametrize(
    ("inst", "options", "error", "message"),
    [
        (make_raw(["Cz"]), {}, ValueError, "At least 2 channels"),
        (make_raw(NAMES, 11), {}, ValueError, "Too few epochs: 2 of 4 s.*at least 3"),
        (make_raw(NAMES, 2), {}, ValueError, "Too few epochs: 0"),
        (make_raw(NAMES), dict(reject=dict(eeg=1e-9)), ValueError, "12 rejected"),
        (make_raw(NAMES), dict(reject=dict(mag=1)), ValueError, "no good channel"),
        (make_raw(NAMES), dict(reject=1e-4), TypeError, "reject must"),
        (make_raw(NAMES), dict(sfreq=250), ValueError, "contradicts"),
        (make_raw(NAMES), dict(epoch_duration=0), ValueError, "epoch_duration must"),
        (make_raw(NAMES, types="misc"), {}, ValueError, "picks="),
        (np.ones((3, 5000)), {}, ValueError, "needs sfreq"),
        (np.ones((5000, 3)), dict(sfreq=100), ValueError, "transpose"),
        (np.ones(5000), dict(sfreq=100), ValueError, "shape"),
        (np.ones((2, 5000), complex), dict(sfreq=100), ValueError, "real numbers"),
        ([make_raw(NAMES)] * 2, {}, TypeError, "one recording"),
        ("rest.edf", {}, TypeError, "read_recording"),
    ],
)
def test_bad_input(inst, options, error, message):
    with pytest.raises(error, match=message):
        phase_slope_index(inst, **options)


def test_few_epochs_warn(rng):
    with pytest.warns(RuntimeWarning, match="Only 9 epochs"):
        phase_slope_index(delayed_chain(rng, 9), sfreq=100)


@pytest.mark.parametrize("factor", [1, -3.3])
def test_identical_channels_warn_and_show_no_flow(factor):
    raw = make_raw(NAMES)
    raw[2] = factor * raw.get_data(0)
    with pytest.warns(RuntimeWarning, match="Identical channels.*Fz and Pz"):
        psi = phase_slope_index(raw)
    assert (psi.z[0, 2, 0], psi.pvalue[0, 2, 0]) == (0, 1)


def test_overlapping_epochs_and_pending_projectors_warn():
    raw = make_raw(NAMES)
    with pytest.warns(RuntimeWarning, match="epochs overlap"):
        phase_slope_index(mne.make_fixed_length_epochs(raw, 4.0, overlap=2.0))
    with pytest.warns(RuntimeWarning, match="have not been applied"):
        phase_slope_index(raw.set_eeg_reference(projection=True))


def test_dominant_artefacts_are_pointed_out_with_a_limit_that_works():
    raw = make_raw(NAMES)
    raw[:, 900:950] = 30 * raw.get_data(start=900, stop=950)
    with pytest.warns(RuntimeWarning, match="Artefacts dominate: 1 of 12") as caught:
        phase_slope_index(raw)
    limit = float(str(caught[0].message).split("eeg=")[1].split(")")[0])
    assert phase_slope_index(raw, reject=dict(eeg=limit)).n_epochs_used == 11


@pytest.mark.parametrize("sfreq", [50, 200])
def test_overlap_is_judged_after_resampling_and_saving(sfreq, tmp_path):
    def saved(overlap):
        epochs = mne.make_fixed_length_epochs(
            make_raw(NAMES), 4.0, overlap=overlap, preload=True
        )
        epochs.resample(sfreq).save(tmp_path / "a-epo.fif", overwrite=True)
        return mne.read_epochs(tmp_path / "a-epo.fif")

    assert phase_slope_index(saved(0.0), 8, 13).n_epochs_used == 12
    with pytest.warns(RuntimeWarning, match="epochs overlap"):
        phase_slope_index(saved(2.0), 8, 13)


def test_unprepared_recordings_warn_of_other_signals_and_take_any_spelling():
    raw = make_raw(["EEG Fz", "EEG T3", "ECG ECG"])
    with pytest.warns(
        RuntimeWarning, match="typed as EEG, and are analysed as such: .*ECG ECG"
    ):
        phase_slope_index(raw)
    assert phase_slope_index(raw, picks=["T7", "fz"]).names == ["EEG T3", "EEG Fz"]
