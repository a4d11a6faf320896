"""Every channel is analysed, or listed with a reason."""

import json

import mne
import pytest
from files import as_file, edf_signals, write_edf
from independent import SITES, make_raw
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.channels.labels import read_labels
from mne_psi.cli import main


def series(stems, count=10, form="{}{}"):
    return [form.format(x, i + 1) for x in stems.split() for i in range(count)]


def channels_of(raw, **given):
    run = as_file(raw, **given)
    used = run.parts[0].condition.provenance
    return used.info, used.dropped["channels"], run


OLD = [{"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}.get(x, x) for x in SITES]


@pytest.mark.parametrize(
    ("sites", "others"),
    [
        ([], series("A B TP FP")),
        ([], series("TP FP F P", 10, "EEG {}{}-Ref")),
        ([], ["EEG A1-Ref", "EEG A2-Ref", *series("A", 10, "POL {}{}")[2:]]),
        ([], [f"{x}{i}-{x}{i + 1}" for x in ("A", "TP") for i in range(1, 10)]),
        (["Fz", "Cz", "Pz"], series("TP FP O")),
        (SITES, series("C", 64)[32:]),
        (["F3", "F4", "C3", "C4", "O1", "O2", "A1", "A2"], series("C", 64)[19:]),
        ([*OLD, "A1", "A2"], ["T1", "T2", *series("X", 60)]),
        (["Cz", "Oz"], series("A B C D", 32)),
    ],
)
def test_sites_are_told_from_contacts_and_spare_inputs(sites, others):
    labels = read_labels([*sites, *others])
    assert [x.name or x.derivation for x in labels] == sites + [None] * len(others)


def test_depth_contacts_need_their_type(tmp_path, capsys):
    names = [*series("TP FP ACC", 6), "EKG"]
    raw = make_raw(names, 44)
    file = write_edf(tmp_path / "a.edf", edf_signals(names, 1e6 * raw.get_data()))
    start = ["run", str(file), str(tmp_path / "out"), "--measures", "psi"]
    assert main(start) == 1
    error = capsys.readouterr().err
    assert "--ch-types seeg" in error
    assert "inst" not in error
    assert main([*start, "--ch-types", "seeg", "--band", "8", "13"]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))
    assert (summary["channels"], summary["front_to_back_z"]) == (names[:-1], None)
    assert summary["dropped"]["channels"] == {"EKG": "type ecg"}
    with pytest.raises(ValueError, match="ch_types='seeg'"):
        mne_psi.analyze(raw)
    assert not mne_psi.phase_slope_index(raw.pick(names[:12]), 8, 13).info.get_montage()


def test_types_by_label_by_pattern_and_by_word():
    raw = make_raw([*series("LH", 4, "SEEG {}{}"), "ECOG G1", "EEG Cz", "ECG ECG"])
    info, left_out, _ = channels_of(raw)
    assert info.get_channel_types() == ["seeg"] * 4 + ["ecog", "eeg"]
    assert left_out == {"ECG ECG": "type ecg"}
    raw = make_raw([*series("LH", 4, "EEG {}{}"), *series("G", 4), "Fz", "Cz"])
    info, left_out, _ = channels_of(raw, ch_types=["LH*=seeg", "G?=ecog"], picks="ecog")
    assert info.ch_names == series("G", 4)
    assert (left_out["EEG LH1"], left_out["Fz"]) == ("type seeg", "type eeg")
    info, *_, run = channels_of(
        raw, ch_types=["LH*=seeg", "G?=ecog"], picks="eeg", reference="average"
    )
    assert info.ch_names == ["Fz", "Cz"]
    assert str(run.parts[0].condition.provenance.reference) == "average"
    assert channels_of(make_raw(series("ch", 3)), ch_types="eeg")[0]["nchan"] == 3
    with pytest.raises(ValueError, match="must be one of eeg.*'depth'"):
        channels_of(raw, ch_types="depth")


def test_bipolar_eeg_is_analysed_as_recorded_and_has_no_direction(raw):
    first, second = ["Fp1", "F3", "C3", "P3"], ["F3", "C3", "P3", "O1"]
    pairs = mne.set_bipolar_reference(raw.pick([*first, "O1"]), first, second)
    expected = mne_psi.phase_slope_index(pairs, 8, 13)
    extra = make_raw(["EOG horizontal", "-"], 120, 128.0)
    with pytest.warns(RuntimeWarning, match="not analysed: -"):
        found = mne_psi.analyze(
            pairs.add_channels([extra], True), 8, 13, measures="psi"
        )
    assert_allclose(found.psi.z, expected.z)
    assert found.summary()["front_to_back_z"] is None
    assert found.psi.dropped["channels"] == {
        "EOG horizontal": "type eog",
        "-": "type misc",
    }
    assert set(pairs.get_channel_types()) == {"eeg"}


def test_every_channel_is_accounted_for():
    names = [*SITES, "Oz", "A1", "A2", "junk", "MAG1", "MAG2"]
    raw = make_raw(names, types=["eeg"] * 23 + ["mag"] * 2)
    given = dict(drop="junk", bads="Cz", channels="10-20")
    info, left_out, run = channels_of(raw, **given)
    assert info["nchan"] == 18
    assert left_out == {
        "Cz": "marked bad",
        "Oz": "no 10-20 site",
        "junk": "removed",
        **dict.fromkeys(["A1", "A2"], "type misc"),
        **dict.fromkeys(["MAG1", "MAG2"], "type mag"),
    }
    assert any("not the MEG" in note.message for note in run.warnings)
    for picks, name, why in (
        ("meg", "Fz", "type eeg"),
        (["Fz", "Pz"], "O1", "not picked"),
    ):
        info, left_out, _ = channels_of(raw, picks=picks, **given)
        assert sorted([*info.ch_names, *left_out]) == sorted(names)
        assert (info["nchan"], left_out[name]) == (2, why)


def test_sockets_can_be_marked_by_the_sites_that_warnings_name():
    raw = make_raw(series("A", 32))
    given = dict(montage="biosemi32", reference="recorded", bads="Fp1")
    assert channels_of(raw, **given)[1] == {"Fp1": "marked bad"}
