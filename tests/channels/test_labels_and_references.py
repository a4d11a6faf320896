import mne
import numpy as np
import pytest
from independent import SITES, make_raw
from numpy.testing import assert_allclose

from mne_psi import prepare
from mne_psi.channels.labels import Label, read_labels
from mne_psi.channels.reference import stated_reference


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((x, Label(signal="eog")) for x in ("VEO", "HEOL", "LOC_REF", "IO1", "E1-M2")),
        *(
            (x, Label(signal="misc"))
            for x in ("Right AUX", "EEG SP1-REF", "x_dir", "DRL")
        ),
        *((x, Label("C3")) for x in ("C3-G2", "RAW_C3", "EEG.C3", "C3 REF", "C3:Ref")),
        *((x, Label("C3", "A2")) for x in ("C3A2", "C3/A2", "C3 A2", "EEG C3:A2")),
        ("C3-(A1+A2)/2", Label("C3", "linked ears")),
        ("C3-Average", Label("C3", "average")),
        ("Left mastoid", Label("M1")),
        ("RIGHT_EAR", Label("A2")),
        ("Iz", Label("Iz")),
        ("POO1", Label("POO1")),
        ("Delta_TP9", Label()),
    ],
)
def test_spellings(text, expected):
    assert read_labels([text]) == [expected]


def test_no_site_is_taken_for_another_signal():
    names = mne.channels.make_standard_montage("colin27_1005").ch_names
    assert [label.name for label in read_labels(names)] == names


def test_eye_channels_with_positions_are_no_sites():
    raw = make_raw([*SITES, "VEO", "HEO"], 1)
    for index, channel in enumerate(raw.info["chs"][-2:]):
        channel["loc"][:3] = [0.05 * index, 0.1, -0.02]
    assert prepare(raw, reference=None).get_channel_types()[-2:] == ["eog", "eog"]


@pytest.mark.parametrize("common", ["Pz", "A1"])
@pytest.mark.parametrize("reference", ["linked-mastoids", "average", "csd", "Cz"])
@pytest.mark.parametrize("epoched", [False, True])
def test_an_absent_reference_electrode_is_restored(common, reference, epoched):
    full = make_raw([*SITES, "A1", "A2"], 8)
    names = [name for name in full.ch_names if name != common]
    info = mne.create_info([f"EEG {name}-{common}" for name in names], 100, "eeg")
    inst = mne.io.RawArray(full.get_data(names) - full.get_data(common), info)
    if epoched:
        full, inst = (mne.make_fixed_length_epochs(x, 4.0) for x in (full, inst))
    expected, found = (
        prepare(x, reference=reference).pick(["eeg", "csd"]) for x in (full, inst)
    )
    assert sorted(found.ch_names) == sorted(expected.ch_names)
    assert_allclose(
        found.get_data(expected.ch_names),
        expected.get_data(),
        atol=1e-9 * expected.get_data().std(),
    )
    assert common not in prepare(inst, reference=None).ch_names


@pytest.mark.parametrize("floating", [["M1", "M2"], ["M2"]])
@pytest.mark.filterwarnings("ignore:Noisy channels")
def test_unconnected_mastoids_are_not_the_default(floating):
    raw = make_raw([*SITES, "M1", "M2", "A1", "A2"], 10)
    raw.apply_function(lambda x: 15 * x, floating)
    with pytest.warns(
        RuntimeWarning, match=f"amplitude of {' and '.join(floating)} is|Noisy"
    ):
        assert stated_reference(prepare(raw).info).detail == "A1, A2"
    assert (
        stated_reference(prepare(raw, reference=["M1", "M2"]).info).detail == "M1, M2"
    )


def test_unconnected_mastoids_get_one_warning():
    raw = make_raw([*SITES, "M1", "M2"], 10)
    raw.apply_function(lambda x: 15 * x, ["M1", "M2"])
    with pytest.warns(RuntimeWarning, match="connected.*stays 'as recorded'") as caught:
        prepared = prepare(raw)
    assert len(caught) == 1
    assert_allclose(prepared.get_data("eeg"), raw.get_data(SITES))


@pytest.mark.filterwarnings("ignore:Noisy channels")
def test_drift_and_mains_do_not_disqualify_mastoids():
    raw = make_raw([*SITES, "M1", "M2"], 10, 250.0)
    raw.apply_function(
        lambda x: x + 5e-4 * (np.sin(314.16 * raw.times) + raw.times), "M1"
    )
    assert stated_reference(prepare(raw).info).detail == "M1, M2"
