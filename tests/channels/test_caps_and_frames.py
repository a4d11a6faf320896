from contextlib import nullcontext

import mne
import numpy as np
import pytest
from files import write_curry, write_eeglab
from independent import SITES, make_raw
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mne_psi import phase_slope_index, prepare, read_recording
from mne_psi.channels.positions import own_positions
from mne_psi.io.montages import make_montage, read_montage

SOCKETS = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]


def placed(names, montage):
    raw = prepare(make_raw(names, 1), reference=None, montage=montage)
    return own_positions(raw.info)


def unknown_frame(names, points):
    return mne.channels.make_dig_montage(dict(zip(names, points, strict=True)))


def test_biosemi_sockets_become_their_sites():
    with pytest.raises(ValueError, match="those of biosemi64"):
        prepare(make_raw(SOCKETS, 1))
    names = prepare(make_raw(SOCKETS, 1), montage="biosemi64", reference=None).ch_names
    sites = dict(zip(SOCKETS, names, strict=True))
    assert [sites[x] for x in ("A1", "A29", "B6", "B16", "B32")] == [
        *("Fp1", "Oz", "Fz", "Cz", "O2")
    ]


@pytest.mark.parametrize(
    ("names", "wrong", "right"),
    [
        (SOCKETS, "biosemi128", "biosemi64"),
        (SOCKETS[:32], "biosemi64", "biosemi32"),
        ([f"E{i + 1}" for i in range(128)], "GSN-HydroCel-256", "GSN-HydroCel-128"),
        ([f"E{i + 1}" for i in range(129)], "GSN-HydroCel-64_1.0", "GSN-HydroCel-128"),
    ],
)
def test_the_montage_of_another_cap_is_refused(names, wrong, right):
    with pytest.raises(ValueError, match=f"Use the montage {right}"):
        placed(names, wrong)


def test_a_caps_own_positions_are_checked():
    with pytest.warns(RuntimeWarning, match="contradict.*biosemi64"):
        prepare(make_raw(SOCKETS, 1).set_montage("biosemi128"), reference=None)
    raw = make_raw([f"E{i + 1}" for i in range(128)], 1).set_montage("GSN-HydroCel-128")
    prepare(raw, reference=None)
    for channel in raw.info["chs"]:
        channel["loc"][:2] = channel["loc"][[1, 0]] * [1, -1]
    with pytest.warns(RuntimeWarning, match="contradict.*turned to agree"):
        found = own_positions(prepare(raw, reference=None).info)
    assert_allclose(found, placed(raw.ch_names, "GSN-HydroCel-128"), atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cap", ["colin27_1020", "GSN-HydroCel-64_1.0"])
def test_labels_show_how_an_unknown_frame_is_turned(seed, cap):
    names = SITES if "colin" in cap else [f"E{i + 1}" for i in range(64)]
    true = placed(names, cap)
    turned = Rotation.random(rng=seed).apply(true) * [1, 1, (-1) ** seed] * 1000
    with pytest.warns(RuntimeWarning, match="turned to agree"):
        assert_allclose(placed(names, unknown_frame(names, turned)), true, atol=1e-6)
    assert_allclose(placed(names, unknown_frame(names, true)), true)


def test_no_direction_without_a_known_front():
    names = [f"Ch{i}" for i in range(19)]
    montage = unknown_frame(names, placed(SITES, None))
    with pytest.warns(RuntimeWarning, match="no direction"):
        raw = prepare(make_raw(names), reference=None, montage=montage)
    psi = phase_slope_index(prepare(raw, reference="average"), 8, 13)
    assert psi.names == names
    with pytest.raises(ValueError, match="positions"):
        psi.flow("front-to-back")


@pytest.mark.parametrize(
    ("header", "separator", "decimal", "encoding"),
    [
        ("name\tx\ty\tz", "\t", ".", "utf-8-sig"),
        ("My cap\n\nLabel;X (mm);Y (mm);Z (mm)", ";", ",", "utf-16"),
        ("", " ", ".", "utf-8"),
    ],
)
def test_montage_tables_with_landmarks(tmp_path, header, separator, decimal, encoding):
    names, true = [f"Ch{i}" for i in range(19)], placed(SITES, None)
    landmarks = {"Nz": [0, 0.1, 0], "LPA": [-0.08, 0, 0], "RPA": [0.08, 0, 0]}
    rows = [
        separator.join([name, *(f"{1000 * v:.4f}" for v in (y, -x, z))])
        for name, (x, y, z) in (dict(zip(names, true, strict=True)) | landmarks).items()
    ]
    rows += ["", separator.join(["ECG", "n/a", "n/a", "n/a"]), ""]
    text = "\r\n".join([header, *rows]).replace(".", decimal)
    (tmp_path / "cap.csv").write_bytes(text.encode(encoding))
    assert_allclose(placed(names, read_montage(tmp_path / "cap.csv")), true, atol=1e-6)


def test_a_broken_montage_is_named(tmp_path):
    (tmp_path / "cap.tsv").write_text("name\tx\ty\tz\nFz\t0\tfront\t1\n")
    with pytest.raises(ValueError, match="cap.tsv.*Fz 0 front 1"):
        read_montage(tmp_path / "cap.tsv")


NUMBERS = [f"Ch{i}" for i in range(19)]
SOME_OF_128 = [22, 9, 33, 24, 11, 124, 122, 45, 36, 55, 104, 108, 58, 62, 96, 70, 83]
TURNS = {
    "back": np.diag([-1, -1, 1]),
    "mirror": np.diag([-1, 1, 1]),
    "upside down": np.diag([1, 1, -1]),
    "45 degrees": Rotation.from_euler("z", 45, degrees=True).as_matrix(),
    "y is up": np.eye(3)[[0, 2, 1]],
}


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("form", ["sites", "E{}", "EEG {:03}"])
def test_labels_overrule_a_stated_frame(form, turn):
    names, true = SITES, placed(SITES, None)
    if form != "sites":
        names = [form.format(number) for number in SOME_OF_128]
        whole = placed([f"E{i + 1}" for i in range(128)], "GSN-HydroCel-128")
        true = whole[np.array(SOME_OF_128) - 1]
    raw = make_raw(names)
    for channel, point in zip(raw.info["chs"], true @ TURNS[turn], strict=True):
        channel["loc"][:3] = point
    for call in (
        lambda: prepare(raw, reference=None),
        lambda: phase_slope_index(raw, 8, 13, picks=[0, 1, 2]),
    ):
        with pytest.warns(RuntimeWarning, match="turned to agree"):
            found = own_positions(call().info)
        assert_allclose(found, true[: len(found)], atol=1e-6)


def test_a_few_sockets_keep_their_positions():
    raw = make_raw([f"C{i + 1}" for i in range(32)])
    raw.set_montage("biosemi128").pick(["C1", "C2", "C3", "C4", "C5", "C6"])
    with pytest.warns(RuntimeWarning, match="numbered sockets"):
        psi = phase_slope_index(raw, 8, 13)
    assert_allclose(own_positions(psi.info), own_positions(raw.info))


def test_landmarks_overrule_stated_axes():
    true = placed(SITES, None)
    turned = dict(zip(NUMBERS, true[:, [1, 0, 2]] * [1, -1, 1], strict=True))
    marks = dict(nasion=[0.1, 0, 0], lpa=[0, 0.08, 0], rpa=[0, -0.08, 0])
    for make in (
        lambda: make_montage(turned | marks, "RAS"),
        lambda: mne.channels.make_dig_montage(turned, coord_frame="head", **marks),
    ):
        with pytest.warns(RuntimeWarning, match="90 degrees.*landmarks are followed"):
            assert_allclose(placed(NUMBERS, make()), true, atol=1e-7)


@pytest.mark.parametrize(
    ("signs", "landmarks"),
    [
        ([-1, -1, 1], {}),
        ([-1, -1, 1], {"LPA": [80, 0, 0], "Nasion": [0, -99, 0], "RPA": [-80, 0, 0]}),
        ([1, 1, 1], {"Left ear": [-80, 0, 0], "Nas": [0, 99, 0], "RPA": [80, 0, 0]}),
    ],
)
def test_curry_has_its_own_axes(tmp_path, signs, landmarks):
    true, data = placed(SITES, None), make_raw(NUMBERS, 2).get_data()
    file = tmp_path / "a.cdt"
    write_curry(file, NUMBERS, 1e3 * true * signs, 1e6 * data, 100, landmarks)
    is_turned = signs[0] > 0
    with pytest.warns(RuntimeWarning, match="followed") if is_turned else nullcontext():
        raw = prepare(read_recording(file), reference=None)
    assert_allclose(own_positions(raw.info), true, atol=1e-6)
    assert_allclose(raw.get_data(), data, rtol=1e-5)


@pytest.mark.parametrize("nose", ["+X", "+Y", "-X", "-Y"])
def test_eeglab_says_where_the_nose_is(tmp_path, nose):
    true = 0.8 * placed(SITES, None)
    front = {"+X": 1, "+Y": 1j, "-X": -1, "-Y": -1j}[nose]
    flat = (true[:, 1] - 1j * true[:, 0]) * front
    points = 1e3 * np.column_stack([flat.real, flat.imag, true[:, 2]])
    data = 1e6 * make_raw(NUMBERS, 2).get_data()
    write_eeglab(tmp_path / "a.set", NUMBERS, points, data, nosedir=nose)
    found = own_positions(read_recording(tmp_path / "a.set").info)
    assert_allclose(found, true, atol=1e-6)
