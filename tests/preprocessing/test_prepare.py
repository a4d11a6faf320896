import mne
import numpy as np
import pytest
from independent import SITES, make_raw
from numpy.testing import assert_allclose, assert_array_equal

from mne_psi import phase_slope_index, prepare


def eeg_names(inst):
    return inst.copy().pick("eeg").ch_names


def positions(inst):
    return np.array([ch["loc"][:3] for ch in inst.copy().pick("eeg").info["chs"]])


def reference_of(inst, **options):
    return phase_slope_index(inst, 8, 13, **options).reference


@pytest.mark.parametrize(
    "style",
    ["EEG {}", "EEG {}-LE", "EEG {}-REF", "{}.", "{}..", "{}-A1", " {} ", "EEG_{}_Ref"],
)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_label_styles(style, case):
    names = ["Fp1", "Cz", "T3", "T6", "POz"]
    raw = make_raw([case(style.format(name)) for name in names], seconds=1)
    out = prepare(raw, reference=None)
    modern = mne.create_info(["Fp1", "Cz", "T7", "P8", "POz"], 1.0, "eeg")
    modern.set_montage("colin27_1020")
    assert out.ch_names == names
    assert_allclose(positions(out), [ch["loc"][:3] for ch in modern["chs"]], atol=1e-7)


def test_other_signals_leave_the_eeg_and_the_input_is_untouched():
    others = ["ECG ECG", "EEG EKG1-REF", "VEOG", "EMG", "EEG A2-A1", "POL $A1", "A1"]
    raw = make_raw(["Fz", "Cz", *others])
    before = raw.copy()
    out = prepare(raw, reference="average")
    assert out.get_channel_types() == [
        *["eeg", "eeg", "ecg", "ecg", "eog", "emg"],
        *["misc"] * 3,
    ]
    assert_array_equal(out.get_data()[2:], before.get_data()[2:])
    assert_array_equal(raw.get_data(), before.get_data())
    assert mne.utils.object_diff(raw.info, before.info) == ""


def test_unknown_labels_are_named():
    with pytest.warns(RuntimeWarning, match="not analysed: X7, F3-C3"):
        out = prepare(make_raw(["Fz", "Cz", "X7", "F3-C3"]), reference=None)
    assert eeg_names(out) == ["Fz", "Cz"]


@pytest.mark.parametrize("pair", [("M1", "M2"), ("A1", "A2"), ("TP9", "TP10")])
@pytest.mark.parametrize("epoched", [False, True])
def test_linked_mastoids(pair, epoched):
    inst = make_raw([f"EEG {name}-Ref" for name in ("Fz", "Cz", "Pz", *pair)])
    inst = mne.make_fixed_length_epochs(inst, 4.0) if epoched else inst
    data, out = inst.copy().get_data(), prepare(inst)
    expected = data[..., :3, :] - data[..., 3:, :].mean(axis=-2, keepdims=True)
    assert_allclose(out.get_data("eeg"), expected, atol=1e-18)
    assert reference_of(out).endswith(f"({pair[0]}, {pair[1]})")
    assert_array_equal(prepare(out).get_data(), out.get_data())


def test_a_bad_mastoid_gives_way_to_the_next_pair():
    raw = make_raw(["Fz", "Cz", "M1", "M2", "TP9", "TP10"])
    raw.info["bads"] = ["M2"]
    assert reference_of(prepare(raw)) == "linked mastoids (TP9, TP10)"


def test_linked_ear_labels_need_nothing():
    raw = make_raw(["EEG Fz-LE", "EEG Cz-LE", "EEG A1-LE", "EEG A2-LE"])
    out = prepare(raw)
    assert_array_equal(out.get_data(), raw.get_data())
    assert reference_of(out) == "linked ears (as recorded)"


def test_without_mastoids_the_reference_is_kept_with_a_warning():
    raw = make_raw(["Fz", "Cz", "A1"])
    with pytest.warns(RuntimeWarning, match="No good mastoid"):
        out = prepare(raw)
    assert_array_equal(out.get_data(), raw.get_data())
    assert reference_of(out) == "as recorded"


@pytest.mark.parametrize(("label", "sign"), [("A2-A1", 1), ("A1-A2", -1)])
def test_each_sides_own_ear_becomes_linked_ears(rng, label, sign):
    c3, c4, a1, a2 = rng.normal(size=(4, 4800))
    info = mne.create_info(["C3-A1", "C4-A2", label], 100.0, "eeg")
    raw = mne.io.RawArray([c3 - a1, c4 - a2, sign * (a2 - a1)], info)
    out = prepare(raw)
    assert_allclose(out.get_data("eeg"), [c3, c4] - (a1 + a2) / 2, atol=1e-12)
    assert reference_of(out) == "linked ears (A1, A2)"
    with pytest.warns(RuntimeWarning) as caught:
        out = prepare(raw.drop_channels(label))
    assert "different references" in str(caught[0].message)
    assert reference_of(out) == "as recorded (A1, A2)"


def test_average_csd_and_named_references():
    raw = make_raw([*SITES, "A1", "A2"])
    scalp = raw.copy().pick(SITES).set_montage("colin27_1020")
    average, csd = prepare(raw, reference="average"), prepare(raw, reference="csd")
    data = scalp.get_data()
    assert_allclose(average.get_data("eeg"), data - data.mean(axis=0), atol=1e-18)
    expected = mne.preprocessing.compute_current_source_density(scalp).get_data()
    assert_allclose(csd.get_data("csd"), expected, atol=1e-5 * expected.std())
    vertex = prepare(raw, reference="Cz")
    assert_allclose(vertex.get_data("Fz")[0], data[4] - data[9])
    assert "Cz" not in eeg_names(vertex)
    assert list(map(reference_of, (average, csd, vertex))) == ["average", "csd", "Cz"]
    with pytest.raises(ValueError, match="cannot take another reference"):
        prepare(csd)
    # The ears missed the average, so they no longer share the scalp's reference.
    with pytest.warns(RuntimeWarning, match="stays 'average'"):
        prepare(average)


def test_csd_leaves_bad_channels_out(raw):
    raw.info["bads"] = ["Cz"]
    psi = phase_slope_index(prepare(raw, reference="csd"), 8, 13)
    assert (psi.n_nodes, psi.dropped["channels"]["Cz"]) == (18, "marked bad")


def test_the_reference_survives_files_and_follows_later_changes(raw, tmp_path):
    raw.save(tmp_path / "a_raw.fif")
    epochs = mne.make_fixed_length_epochs(mne.io.read_raw(tmp_path / "a_raw.fif"), 4.0)
    assert reference_of(epochs) == "linked mastoids (M1, M2)"
    assert reference_of(raw.copy().set_eeg_reference("average")) == "average"
    assert reference_of(raw.set_eeg_reference(["Cz"]), picks=["Fz", "Pz"]) == "Cz"


def test_an_average_projector_does_not_block_linking():
    raw = make_raw(["Fz", "Cz", "M1", "M2"])
    expected = prepare(raw).get_data("eeg")
    raw.set_eeg_reference(projection=True)
    assert_allclose(prepare(raw).get_data("eeg"), expected, atol=1e-18)


def test_a_new_reference_does_not_hide_dead_channels():
    raw = make_raw(["Fz", "Cz", "Pz", "M1", "M2"])
    raw[1] = 0
    with pytest.warns(RuntimeWarning, match="Cz is all zero.*reference electrode"):
        out = prepare(raw)
    assert_allclose(out.get_data("Cz")[0], -raw.get_data(["M1", "M2"]).mean(axis=0))
    raw[1] = 1e-3
    with pytest.raises(ValueError, match="Flat channels: Cz. Mark them bad"):
        prepare(raw)


def test_ten_twenty_subset():
    raw = make_raw([*SITES, "Oz", "TP9", "TP10"])
    out = prepare(raw, channels="10-20")
    assert (eeg_names(out), reference_of(out)) == (SITES, "linked mastoids (TP9, TP10)")
    with pytest.warns(RuntimeWarning, match="lacks the 10-20 sites Fp1"):
        out = prepare(raw.drop_channels("Fp1"), channels="10-20", reference="average")
    assert_allclose(out.get_data("eeg").sum(axis=0), 0, atol=1e-18)


def test_own_positions_are_kept_and_gaps_are_fitted():
    raw = prepare(make_raw(SITES), reference=None)
    own = 1.1 * positions(raw) - [0, 0.02, 0.04]
    for channel, position in zip(raw.info["chs"], own, strict=True):
        channel["loc"][:3] = position
    assert_array_equal(positions(prepare(raw, reference=None)), own)
    raw.info["chs"][0]["loc"][:3] = np.nan
    raw.info["chs"][5]["loc"][:3] = 0
    with pytest.warns(RuntimeWarning, match="No position is known for Fp1, F4"):
        assert_allclose(positions(prepare(raw, reference=None)), own, atol=1e-7)


def test_sockets_are_no_sites_and_no_ears():
    montage = mne.channels.make_standard_montage("biosemi128")
    raw = make_raw(montage.ch_names, seconds=40)
    with pytest.raises(ValueError, match="sockets.*montage"):
        prepare(raw)
    with pytest.raises(ValueError, match="needs channel positions"):
        phase_slope_index(raw, 8, 13, picks=["C3", "C4"]).flow("right-to-left")
    with pytest.warns(RuntimeWarning, match="No good mastoid"):
        out = prepare(raw, montage="biosemi128")
    assert_allclose(positions(out), positions(raw.set_montage(montage)))


def test_a_sleep_montage_is_not_taken_for_sockets():
    raw = make_raw(["F3", "F4", "C3", "C4", "A1", "A2", "E1", "E2"])
    with pytest.warns(RuntimeWarning, match="not analysed: E1, E2"):
        assert eeg_names(prepare(raw)) == ["F3", "F4", "C3", "C4"]


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["FP1-F7", "F7-T7", "EEG Fpz-Cz"], {}, "bipolar"),
        (["one", "two"], {}, "not standard electrode names"),
        (["T3", "T7", "Cz"], {}, "T3, T7 all name the site T7"),
        (["Fz", "Cz"], dict(reference="avg"), "names the channel 'avg'"),
        (["Fz", "Cz"], dict(channels="19"), "channels must"),
        (["Fz", "Cz"], dict(montage="biosemi128"), "has none of the channels"),
        (["Fz", "Cz"], dict(reference="csd"), "at least 4 electrodes"),
    ],
)
def test_bad_input(names, options, message):
    with pytest.raises(ValueError, match=message):
        prepare(make_raw(names), **options)


def test_ears_that_missed_a_new_reference_are_not_used():
    raw = make_raw([*SITES, "A1", "A2"])
    with pytest.raises(ValueError, match="A1, A2 cannot be the reference"):
        prepare(prepare(raw, reference="average"), reference=["A1", "A2"])
    linked = prepare(raw, reference=["A1", "A2"])
    assert_array_equal(
        prepare(linked, reference=["A1", "A2"]).get_data(), linked.get_data()
    )
    unlinked = prepare(raw, reference=None)
    assert_allclose(prepare(unlinked).get_data("eeg"), linked.get_data("eeg"))
    labelled = make_raw(["Fz-LE", "Cz-LE", "Pz-LE", "EEG A2-A1"])
    for inst in (unlinked, labelled):
        with pytest.warns(RuntimeWarning, match="stays 'average'"):
            assert (
                reference_of(prepare(inst.set_eeg_reference(projection=True)))
                == "average"
            )


def test_a_later_average_is_noticed_after_marking_a_channel_bad(raw):
    raw.set_eeg_reference("average").info["bads"] = ["Fp1"]
    assert reference_of(raw) == "average"


def test_a_site_that_was_the_reference_comes_back(raw):
    with pytest.warns(RuntimeWarning, match="Cz is all zero"):
        twice = prepare(prepare(raw, reference="Cz"), reference="average")
    expected = prepare(raw, reference="average").get_data("eeg")
    assert_allclose(twice.get_data("eeg"), expected, atol=1e-18)


def test_labels_against_one_common_electrode_are_sites():
    raw = make_raw(["Fp1-Cz", "O1-Cz", "O2-Cz"])
    assert reference_of(prepare(raw, reference=None)) == "as recorded (Cz)"


@pytest.mark.parametrize("axes", [[-1, -1, 1], [-1, 1, 1]])
def test_positions_that_contradict_their_labels_warn(raw, axes):
    for channel in raw.info["chs"]:
        channel["loc"][:3] *= axes
    with pytest.warns(RuntimeWarning, match="contradict their labels"):
        prepare(raw)
    with pytest.warns(RuntimeWarning, match="disagree.*The montage is used"):
        assert prepare(raw, montage="colin27_1005").info["chs"][0]["loc"][0] < 0


@pytest.mark.parametrize(
    "name", ["biosemi64", "easycap-M1", "fsaverage_1005", "spherical_1005"]
)
def test_true_montages_pass_the_check_of_positions(name):
    montage = mne.channels.make_standard_montage(name)
    raw = make_raw(montage.ch_names, seconds=1).set_montage(montage)
    assert len(eeg_names(prepare(raw, reference=None))) >= 64


@pytest.mark.parametrize("as_epochs", [False, True])
def test_a_reference_that_mne_has_set_keeps_its_name(as_epochs):
    inst = make_raw(["Fz", "C3", "Cz", "C4", "Pz"])
    inst = mne.make_fixed_length_epochs(inst, 4, preload=True) if as_epochs else inst
    with pytest.warns(RuntimeWarning, match="stays 'average'.* it. Keep this one"):
        average = prepare(inst.copy().set_eeg_reference("average"))
    assert "reference: average;" in average.info["description"]
    with pytest.warns(RuntimeWarning, match="Cz is all zero"):
        vertex = prepare(inst.set_eeg_reference(["Cz"]), reference="Cz")
    assert reference_of(vertex) == "Cz" and "Cz" not in eeg_names(vertex)


def test_csd_is_known_after_mne_has_cleared_its_flag(raw):
    csd = prepare(raw, reference="csd").pick("csd")
    assert reference_of(csd) == reference_of(prepare(csd, reference=None)) == "csd"
