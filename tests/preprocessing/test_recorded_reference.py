"""The reference that a user states for the data."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import bids, without_figures, write
from independent import SITES, make_raw
from numpy.testing import assert_allclose, assert_array_equal

import mne_psi
from mne_psi.cli import main
from mne_psi.core.inputs import open_epochs
from mne_psi.verdict.planting import Planter

LINKED = "linked mastoids (as recorded)"


def against(names, drop=True):
    """Return a recording as an amplifier with this reference would give it."""
    raw = make_raw([*SITES, "M1", "M2"], 60)
    zero = raw.get_data(names).mean(axis=0)
    raw.apply_function(lambda x: x - zero)
    return raw.drop_channels(names) if drop else raw


def cleaned_epochs():
    raw = make_raw([*SITES, "M1", "M2"], 60).set_eeg_reference(["M1", "M2"])
    return mne.make_fixed_length_epochs(raw.drop_channels(["M1", "M2"]), 4).load_data()


def reference_of(inst):
    return mne_psi.phase_slope_index(inst, 8, 13).reference


def test_the_remedy_silences_the_warning_and_survives_a_file(tmp_path):
    epochs = cleaned_epochs()
    with pytest.warns(RuntimeWarning, match="recorded_reference='linked-mastoids'"):
        assert reference_of(mne_psi.prepare(epochs)) == "custom"
    prepared = mne_psi.prepare(epochs, recorded_reference="linked-mastoids")
    assert_array_equal(prepared.get_data(), epochs.get_data())
    assert epochs.info["description"] is None
    prepared.save(tmp_path / "clean-epo.fif")
    again = mne.read_epochs(tmp_path / "clean-epo.fif")
    assert reference_of(mne_psi.prepare(again)) == LINKED
    assert [*mne_psi.check_reference(again, 8, 13).results] == [
        LINKED,
        "average",
        "csd",
    ]


def test_flows_are_planted_as_against_mastoids_that_were_recorded():
    def planted(inst, **options):
        epochs = open_epochs(mne_psi.prepare(inst, **options), epoch_duration=4.0)
        return Planter(epochs, np.array([[8.0, 13.0]]), None)._to_channels

    stated = planted(cleaned_epochs(), recorded_reference=["M2", "M1"])
    assert_allclose(stated, planted(make_raw([*SITES, "M1", "M2"], 60)))


@pytest.mark.parametrize("is_flagged", [False, True])
def test_a_stated_electrode_is_restored(is_flagged):
    raw = against(["Cz"])
    if is_flagged:
        raw.set_eeg_reference([])
    found = mne_psi.prepare(raw, recorded_reference="CZ")
    expected = mne_psi.prepare(make_raw([*SITES, "M1", "M2"], 60))
    assert_allclose(found.get_data(SITES), expected.get_data(SITES), atol=1e-18)


@pytest.mark.parametrize(
    ("stated", "true", "objection"),
    [
        ("average", ["M1", "M2"], "do not sum to zero"),
        ("linked-mastoids", ["M1"], "the mean of M1 and M2 is not zero"),
        ("linked-ears", [*SITES, "M1", "M2"], "the channels sum to zero"),
        ("FCz", [*SITES, "M1", "M2"], "the channels sum to zero"),
        ("Cz", ["M1", "M2"], "Cz is not zero"),
        ("T3,T4", ["M1", "M2"], "the mean of T7 and T8 is not zero"),
    ],
)
def test_the_samples_overrule_a_statement(stated, true, objection):
    raw = against(true, drop=False)
    if len(true) > 2:
        raw = make_raw(SITES, 60).set_eeg_reference("average")
    with pytest.warns(RuntimeWarning, match=f"{objection}.* is not used"):
        found = mne_psi.prepare(raw, reference=None, recorded_reference=stated)
    assert (
        found.info["description"]
        == (mne_psi.prepare(raw, reference=None).info["description"])
    )


def test_a_statement_overrules_labels_but_not_in_silence():
    raw = against(["M1", "M2"]).rename_channels(lambda x: f"{x}-AVG")
    with pytest.warns(RuntimeWarning, match="labels say 'average.*statement is used"):
        found = mne_psi.prepare(raw, recorded_reference="linked-mastoids")
    assert reference_of(found) == LINKED
    raw.rename_channels(lambda x: x.replace("AVG", "LE"))
    found = mne_psi.prepare(raw, recorded_reference="linked-mastoids")
    assert reference_of(found) == "linked ears (as recorded)"
    raw = against(["Cz"], drop=False).drop_channels(["M1", "M2"])
    with pytest.warns(RuntimeWarning, match="Cz is all zero"):
        mne_psi.prepare(raw, recorded_reference="linked-mastoids")


@pytest.mark.parametrize(
    "word", ["linked-mastiods", "csd", "recorded", "", "Fz-Cz", []]
)
def test_a_word_that_names_no_reference_is_refused(word):
    with pytest.raises(ValueError, match="recorded_reference must be linked-mastoids"):
        mne_psi.prepare(make_raw(SITES, 4), recorded_reference=word)


def test_analyze_tells_cleaning_and_the_methods():
    raw = against(["Cz"], drop=False)
    options = dict(recorded_reference="Cz", clean=True, sensitivity=0)
    analysis = mne_psi.analyze(raw, 8, 13, measures="psi", **options)
    assert "Cz" in analysis.psi.names and raw.info["description"] is None
    assert analysis.psi.reference == "linked mastoids (M1, M2)"  # "auto" prepares it
    assert "already had was stated to be 'Cz'" in str(analysis.summary()["steps"])


def test_a_study_takes_it_and_weighs_it_against_a_sidecar(tmp_path):
    for person, text in enumerate(["n/a", "linked ears", "FCz"]):
        path = write(tmp_path / "in", str(person), person)
        sidecar = path.copy().update(extension=".json").fpath
        about = json.loads(sidecar.read_bytes()) | {"EEGReference": text}
        sidecar.write_text(json.dumps(about), encoding="utf-8")
    flags = ["--band", 10, 20, "--measures", "psi"]
    flags += ["--recorded-reference", "linked-mastoids"]
    with without_figures():
        for level in ("participant", "group"):
            assert bids(tmp_path / "in", tmp_path / "out", level, *flags) == 0
    tests = pd.read_csv(tmp_path / "out/group/tests.tsv", sep="\t")
    assert tests[["reference", "n"]].values.tolist() == [
        ["linked ears or linked mastoids", 3]
    ]
    paths = sorted(tmp_path.glob("out/sub-*/eeg/*_summary.json"))
    told = [str(json.loads(x.read_bytes())["warnings"]) for x in paths]
    assert ["reference" in x for x in told] == [False, False, True]
    assert "(--recorded-reference), but the recording is described as" in told[2]


def test_the_command_names_its_flag(tmp_path, capsys):
    cleaned_epochs().save(path := tmp_path / "clean-epo.fif")
    flags = ["--band", "8", "13", "--measures", "psi", "--sensitivity", "0"]
    with without_figures():
        assert main(["run", str(path), str(tmp_path / "out"), *flags]) == 0
    assert "--recorded-reference linked-mastoids." in capsys.readouterr().err
