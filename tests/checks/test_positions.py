"""Two sources of positions that disagree never give a direction silently."""

import json

import mne
import numpy as np
import pytest
from datasets import QUICK, bids, without_figures
from files import eeglab_points, write_eeglab, write_fieldtrip
from independent import SITES, make_raw
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mne_psi import phase_slope_index, prepare, read_recording
from mne_psi._utils.messages import collect_warnings
from mne_psi.channels.positions import LANDMARKS, own_positions, standard_positions
from mne_psi.checks.positions import compare
from mne_psi.workflow.settings import Settings
from mne_psi.workflow.study.dataset import open_bids
from mne_psi.workflow.study.sidecars import read_entry


def at(sites):
    return 0.8 * np.array([standard_positions()[site] for site in sites])


TRUE, NUMBERS = at(SITES), [f"Ch{i}" for i in range(19)]
MARKS = np.array([[0, 0.09, 0], [-0.07, 0, 0], [0.07, 0, 0]])
TO_ALS = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
FAULTS = {
    "90": TO_ALS,
    "180": np.diag([-1, -1, 1]),
    "mirror": np.diag([-1, 1, 1]),
    "x for y": np.eye(3)[[1, 0, 2]],
    "y for z": np.eye(3)[[0, 2, 1]],
}
each_fault = pytest.mark.parametrize("fault", FAULTS.values(), ids=list(FAULTS))
MIDLINE, CORNERS = ["Fpz", "Fz", "Cz", "Pz", "Oz"], ["Fp1", "Fp2", "O1", "O2"]


def montage(names, points, marks=(), frame="head"):
    places = dict(zip(names, points, strict=True))
    marks = dict(zip(LANDMARKS, marks, strict=False))
    return mne.channels.make_dig_montage(places, coord_frame=frame, **marks)


def recording(names, points, marks=(), **options):
    return make_raw(names, **options).set_montage(montage(names, points, marks))


def write_table(path, names, points):
    rows = [("name", *"xyz"), *((x, *y) for x, y in zip(names, points, strict=True))]
    text = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    path.write_text(text, encoding="utf-8")


def write_bids(root, names, own, table, subject="01", **frame):
    stem = root / f"sub-{subject}/eeg/sub-{subject}"
    stem.parent.mkdir(parents=True, exist_ok=True)
    data = 1e6 * make_raw(names, seed=int(subject)).get_data()
    write_eeglab(f"{stem}_task-a_eeg.set", names, 1e3 * own @ TO_ALS, data)
    write_table(stem.with_name(f"{stem.name}_electrodes.tsv"), names, 100 * table)
    frame = {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "cm"} | frame
    for name, text in {
        "coordsystem.json": json.dumps(frame),
        "channels.tsv": "name\ttype\n" + "".join(f"{x}\tEEG\n" for x in names),
    }.items():
        stem.with_name(f"{stem.name}_{name}").write_text(text, encoding="utf-8")
    return lambda: read_entry(open_bids(root).entries[0], Settings({}))[0]


def outcome(read, montage=None):
    with collect_warnings() as notes:
        raw = prepare(read(), reference=None, montage=montage)
    return own_positions(raw.info), [x.message for x in notes]


def assert_right(found, *phrases, true=TRUE):
    positions, notes = found
    assert_allclose(positions, true, atol=1e-6)
    assert len(notes) == len(phrases), notes
    assert all(x in y for x, y in zip(phrases, notes, strict=True)), notes


def assert_withheld(found, phrase):
    assert np.isnan(found[0]).all()
    assert phrase in found[1][0]


@each_fault
@pytest.mark.parametrize("sites", [SITES, CORNERS, ["C3", "Fz", "C4", "Pz"]])
def test_every_fault_is_seen_in_any_unit(sites, fault):
    assert compare(1e3 * at(sites) @ fault, at(sites)).difference
    assert compare(at(sites), 100 * at(sites) @ fault).difference
    assert not compare(1e3 * at(sites), at(sites)).difference


@pytest.mark.parametrize(
    "sites", [SITES, MIDLINE, CORNERS, ["Fz", "Cz", "Pz"], ["O1", "Oz", "O2"], ["Cz"]]
)
def test_two_measurements_of_one_cap_agree(sites):
    rng = np.random.default_rng(0)
    for _ in range(100):
        axes = rng.normal(size=(2, 3))
        axes *= 15 / np.linalg.norm(axes, axis=1, keepdims=True)
        tilts = Rotation.from_rotvec(axes, degrees=True).as_matrix()
        errors = rng.normal(0, 0.007, (2, len(sites), 3))
        assert not compare(*(at(sites) / 0.8 + errors) @ tilts).difference


@each_fault
def test_a_table_against_the_data_file(tmp_path, fault):
    read = write_bids(tmp_path, NUMBERS, TRUE, TRUE @ fault)
    assert_withheld(outcome(read), "electrodes.tsv and from the data file disagree")
    assert_right(outcome(read, montage(NUMBERS, TRUE, MARKS)), "disagree")
    read = write_bids(tmp_path, SITES, TRUE, TRUE @ fault)
    assert_right(outcome(read), "labels agree with the data file")
    read = write_bids(tmp_path, SITES, TRUE @ fault, TRUE)
    assert_right(outcome(read), "labels agree with sub-01_electrodes.tsv")


def test_the_remedies_for_a_wrong_table(tmp_path):
    arguments = tmp_path, NUMBERS, TRUE, TRUE @ TO_ALS
    assert_right(outcome(write_bids(*arguments, EEGCoordinateSystem="EEGLAB")))
    read = write_bids(*arguments, EEGCoordinateSystem="Other")
    assert_right(outcome(read), "the data file gives it")
    next(tmp_path.rglob("*electrodes.tsv")).unlink()
    assert_right(outcome(read))


def test_tables_and_descriptions_against_one_another(tmp_path):
    arguments = tmp_path, NUMBERS, TRUE, TRUE
    read = write_bids(*arguments, EEGCoordinateSystemDescription="ALS")
    assert_withheld(outcome(read), "the description 'ALS'")
    read = write_bids(*arguments)
    write_table(tmp_path / "space-CapTrak_electrodes.tsv", NUMBERS, TRUE @ TO_ALS)
    assert_withheld(outcome(read), "space-CapTrak_electrodes.tsv disagree")


def test_a_nearer_table_replaces_an_inherited_one(tmp_path):
    write_table(tmp_path / "electrodes.tsv", NUMBERS, TRUE @ TO_ALS)
    assert_right(outcome(write_bids(tmp_path, NUMBERS, TRUE, TRUE)))


@pytest.mark.parametrize("field", ["AnatomicalLandmark", "Fiducials"])
def test_landmarks_of_a_sidecar_in_their_own_unit(tmp_path, field):
    marks = dict(zip(("NAS", "LPA", "RPA"), (MARKS @ TO_ALS).tolist(), strict=True))
    frame = {f"{field}Coordinates": marks, f"{field}CoordinateUnits": "m"}
    read = write_bids(tmp_path, NUMBERS, TRUE, TRUE @ TO_ALS, **frame)
    assert_right(outcome(read), "landmarks are followed")
    frame[f"{field}CoordinateUnits"] = "cm"
    read = write_bids(tmp_path, NUMBERS, TRUE, TRUE, **frame)
    assert_right(outcome(read), "axes are followed")


@each_fault
def test_a_montage_wins_over_the_recording(fault):
    for names in (NUMBERS, SITES):
        raw = recording(names, TRUE @ fault)
        assert_right(outcome(raw.copy, montage(names, TRUE)), "The montage is used")


@each_fault
def test_a_recording_against_its_own_landmarks(fault):
    raw = recording(NUMBERS, TRUE @ fault, MARKS @ fault)
    assert_withheld(outcome(raw.copy), "its landmarks disagree")
    with pytest.warns(RuntimeWarning, match="its landmarks disagree"):
        assert np.isnan(own_positions(phase_slope_index(raw, 8, 13).info)).all()
    assert_right(outcome(raw.copy, montage(NUMBERS, TRUE, MARKS)), "montage is used")
    assert_right(outcome(recording(SITES, TRUE, MARKS @ fault).copy))


def test_mirrored_landmarks_give_no_direction():
    mirror = FAULTS["mirror"]
    raw = make_raw(NUMBERS)
    for frame in ("head", "unknown"):
        exchanged = montage(NUMBERS, TRUE, MARKS @ mirror, frame)
        assert_withheld(outcome(raw.copy, exchanged), "mirror images")
    mended = montage(NUMBERS, TRUE @ TO_ALS, MARKS @ TO_ALS, "unknown")
    assert_right(outcome(raw.copy, mended))


def test_labels_mend_a_few_mirrored_sites():
    raw = recording(CORNERS, at(CORNERS) @ FAULTS["mirror"])
    true = at(CORNERS) / 0.8
    assert_right(outcome(raw.copy), "contradict their labels", true=true)


@pytest.mark.parametrize("is_turned", [False, True])
def test_landmarks_of_eeglab_and_fieldtrip(tmp_path, is_turned):
    names, data = ["Nz", "LPA", "RPA"], 1e6 * make_raw(NUMBERS, 2).get_data()
    turn = 1e3 * (FAULTS["180"] if is_turned else np.eye(3))
    told = ["landmarks are followed"] * is_turned
    long = ["Nasion", "Left periauricular point", "Right periauricular point"]
    marks = MARKS @ turn @ TO_ALS
    extra = eeglab_points(names, marks, type=["FID"] * 3, description=long)
    file = tmp_path / "a.set"
    write_eeglab(file, NUMBERS, TRUE @ turn @ TO_ALS, data, nodatchans=extra)
    assert_right(outcome(lambda: read_recording(file)), *told)
    if not is_turned:  # MNE leaves the landmarks in EEGLAB's axes
        raw = mne.io.read_raw_eeglab(file)
        assert_right(outcome(raw.copy))
        assert_right(outcome(raw.copy, raw.get_montage()))
    elec = dict(label=np.array(NUMBERS, object), chanpos=TRUE @ turn, coordsys="ras")
    elec["fid"] = dict(label=np.array(names, object), pos=MARKS @ turn)
    write_fieldtrip(tmp_path / "a.mat", NUMBERS, [data], [0], elec=elec)
    assert_right(outcome(lambda: read_recording(tmp_path / "a.mat", unit="uV")), *told)


def test_a_study_names_the_turned_recording(tmp_path, capsys):
    root, output = tmp_path / "study", tmp_path / "out"
    for subject in ("01", "02", "03"):
        own = TRUE @ FAULTS["180"] if subject == "01" else TRUE
        write_bids(root, NUMBERS, own, own, subject)
    file = tmp_path / "cap.tsv"
    write_table(file, [*NUMBERS, "Nz", "LPA", "RPA"], np.r_[TRUE, MARKS])
    for remedy in ([], ["--montage", file]):
        with without_figures():
            for level in ("participant", "group"):
                assert bids(root, output, level, *QUICK, *remedy) == 0
        said = " ".join(" ".join(capsys.readouterr()).split())
        assert ("differ from the other 2: sub-01_task-a." in said) == (not remedy)
