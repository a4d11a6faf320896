import bz2
import gzip
import lzma
import struct

import edfio
import mne
import numpy as np
import pytest
from files import (
    cells,
    dangling_link,
    edf_signals,
    write_edf,
    write_paused_edf,
    write_xdf,
)
from independent import SITES, make_raw
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from mne_psi import prepare, read_recording
from mne_psi._utils.spans import good_stretches
from mne_psi.cli import main
from mne_psi.io import file_checks

NAMES = ["Fz", "Cz", "Pz"]


@pytest.fixture
def samples(rng):
    return rng.normal(0, 20, (3, 2000))


def test_another_channels_header_does_not_change_the_eeg(samples, tmp_path):
    eeg = edf_signals(NAMES, samples, prefiltering="HP:0.3Hz LP:40Hz")
    alone = read_recording(write_edf(tmp_path / "a.edf", eeg))
    belt = edf_signals(["Belt"], [np.arange(200.0)], 10, "%", prefiltering="LP:1Hz")
    heart = edf_signals(["ECG"], [np.arange(8000.0)], 400, prefiltering="HP:5Hz")
    raw = read_recording(write_edf(tmp_path / "b.edf", [*heart, *eeg, *belt]))
    assert raw.ch_names == ["ECG", *NAMES, "Belt"]
    assert [raw.info[x] for x in ("sfreq", "highpass", "lowpass")] == [100, 0.3, 40]
    assert_array_equal(raw.get_data(NAMES), alone.get_data())


@pytest.mark.parametrize(
    ("step", "filters", "message"),
    [
        (2, "LP:40Hz", "mixed sampling rates: Oz"),
        (1, "LP:15Hz", "filtered differently"),
    ],
)
def test_eeg_channels_that_differ_are_named(samples, tmp_path, step, filters, message):
    signals = edf_signals(NAMES, samples, prefiltering="LP:40Hz")
    signals += edf_signals(
        ["Oz"], samples[:1, ::step], 100 / step, prefiltering=filters
    )
    with pytest.warns(RuntimeWarning, match=message):
        read_recording(write_edf(tmp_path / "a.edf", signals))


def test_units(samples, tmp_path, capsys):
    def read(stated, factor=1, **hints):
        signals = edf_signals(NAMES, samples * factor, unit=stated)
        raw = read_recording(write_edf(tmp_path / "a.edf", signals), **hints)
        return raw.get_data() * 1e6

    for found in (
        read("UV"),
        read("nV", 1e3),
        read("", unit="µV"),
        read("mV", unit="uV"),
    ):
        assert_allclose(found, samples, atol=0.01)
    with pytest.warns(RuntimeWarning, match="No unit of voltage"):
        assert_allclose(read(""), samples, atol=0.01)
    with pytest.warns(RuntimeWarning, match="unit is probably wrong"):
        read("mV")
    assert main(["run", str(tmp_path / "a.edf"), str(tmp_path / "out"), "--reject=99"])
    assert "--unit" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "unit"), [("a_raw.fif", "mV"), ("a.set", "nV"), ("a.vhdr", "nV")]
)
def test_a_wrong_unit_can_be_corrected(samples, tmp_path, name, unit):
    raw = mne.io.RawArray(samples / 1e3, mne.create_info(NAMES, 100, "eeg"))
    (raw.save if name.endswith("fif") else raw.export)(tmp_path / name, verbose="error")
    assert_allclose(
        read_recording(tmp_path / name, unit=unit).get_data(), samples / 1e6, 1e-5
    )


def test_annotations_after_a_pause_and_in_latin_1(samples, tmp_path):
    starts = [*range(5), *range(105, 120)]
    notes = {10: b"+110\x153\x14BAD_move\x14\0", 3: b"+3\x15104\x14ferm\xe9s\x14\0"}
    path = write_paused_edf(
        tmp_path / "a.edf", edf_signals(NAMES, samples), starts, notes
    )
    with pytest.warns(RuntimeWarning, match="not UTF-8|paused once"):
        raw = read_recording(path)
    assert good_stretches(raw) == [(0, 500), (500, 1000), (1300, 2000)]
    assert list(raw.annotations[0].values())[:3] == [3, 4, "fermés"]


def test_biosemi_marks_a_pause_in_its_status(samples, tmp_path):
    status, limits = np.zeros(2000), (-(2**23), 2**23 - 1)
    status[:50] = status[700:750] = 1 << 16
    signals = [
        edfio.BdfSignal(x, 100, label=name, physical_dimension="uV")
        for name, x in zip(NAMES, samples, strict=True)
    ]
    signals.append(edfio.BdfSignal(status, 100, label="Status", physical_range=limits))
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    with pytest.warns(RuntimeWarning, match="paused once"):
        assert good_stretches(read_recording(tmp_path / "a.bdf")) == [
            (0, 700),
            (700, 2000),
        ]


@pytest.mark.parametrize(
    ("name", "mark", "resumes"),
    [
        ("a.vhdr", "BAD_move", 600),
        ("a.vhdr", "EDGE boundary", 500),
        ("a.set", "-99", 500),
    ],
)
def test_marks_of_toolboxes(tmp_path, name, mark, resumes):
    raw = make_raw(NAMES, 20).set_annotations(mne.Annotations([5], [1], [mark]))
    raw.export(tmp_path / name, verbose="error")
    assert good_stretches(read_recording(tmp_path / name)) == [
        (0, 500),
        (resumes, 2000),
    ]


def test_trials_that_eeglab_marks_are_left_out(tmp_path):
    epochs = mne.make_fixed_length_epochs(make_raw(NAMES, 20), 4.0, preload=True)
    epochs.export(path := tmp_path / "a.set")
    content = {x: y for x, y in loadmat(path).items() if x[0] != "_"}
    savemat(path, content | {"reject": {"rejmanual": [0, 1, 0, 0, 1]}})
    with pytest.warns(RuntimeWarning, match="2 of 5 trials"):
        assert_allclose(
            read_recording(path).get_data(), epochs.get_data()[[0, 2, 3]], 1e-5
        )


def test_xdf(samples, tmp_path):
    stamps = 50 + np.arange(2000) / 100 + 30 * (np.arange(2000) >= 1200)
    eeg = ("amp", "EEG", 100, NAMES, stamps, samples.T)
    markers = ("keys", "Markers", 0, ["m"], [51, 95], [b"closed", b"open"])
    with pytest.warns(RuntimeWarning, match="paused once"):
        raw = read_recording(write_xdf(tmp_path / "a.xdf", markers, eeg))
    assert_allclose(raw.get_data(NAMES), samples / 1e6)
    assert raw.annotations.onset.tolist() == [1, 12, 15]
    other = ("second", "EEG", 100, NAMES, stamps[:900], -samples.T[:900])
    path = write_xdf(tmp_path / "b.xdf", eeg, other)
    with pytest.raises(ValueError, match="'amp#1', 'second#2'.*stream"):
        read_recording(path)
    assert_allclose(
        read_recording(path, stream="second").get_data(), samples[:, :900] / -1e6
    )
    path = write_xdf(tmp_path / "c.xdf", ("amp #2", *other[1:]), eeg)
    assert_allclose(
        read_recording(path, stream="amp #2").get_data(), samples[:, :900] / -1e6
    )


@pytest.mark.parametrize("cuts", [[], [500, 1000, 1500], [700]])
def test_fieldtrip(samples, tmp_path, cuts):
    trials, edges = np.split(samples, cuts, axis=1), np.array([0, *cuts, 2000])
    places = np.array([[7, 0, 7], [0, 0, 10], [-7, 0, 7.0]])
    data = {
        "label": cells(["E1", "E2", "E3"]),
        "trial": cells(trials),
        "time": cells([np.arange(x.shape[1]) / 100 - 1 for x in trials]),
        "sampleinfo": np.column_stack([edges[:-1] + 1, edges[1:]]),
        "elec": {
            "label": cells(["E1", "E2", "E3"]),
            "chanpos": places,
            "coordsys": "ctf",
        },
        "cfg": {"artfctdef": {"visual": {"artifact": [[1101, 1200]]}}},
    }
    savemat(tmp_path / "a.mat", {"cleaned": data})
    if len(cuts) == 3:
        with pytest.warns(RuntimeWarning, match="1 of 4 trials"):
            inst = read_recording(tmp_path / "a.mat", unit="uV")
        assert_allclose(inst.get_data() * 1e6, np.array(trials)[[0, 1, 3]])
        assert inst.tmin == -1
    else:
        inst = read_recording(tmp_path / "a.mat", unit="uV", verbose="error")
        assert_allclose(inst.get_data() * 1e6, samples)
        assert np.unique(good_stretches(inst)).tolist() == [0, *cuts, 1100, 1200, 2000]
    assert_allclose(inst.info["chs"][0]["loc"][:3], [0, 0.07, 0.07])


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("size", [3, 300, 5000])
def test_neuroscan_without_a_count_of_samples(rng, tmp_path, width, size):
    counts = rng.normal(0, size, (2000, len(SITES))).astype(f"<i{width}")
    header = bytearray(900 + 75 * len(SITES))
    struct.pack_into("<H", header, 370, len(SITES))
    struct.pack_into("<H", header, 376, 100)
    struct.pack_into("<i", header, 886, len(header) + counts.nbytes)
    for index, name in enumerate(SITES):
        at = 900 + 75 * index
        struct.pack_into("10s", header, at, name.encode())
        struct.pack_into("<2f", header, at + 19, index // 5, index % 5)
        struct.pack_into("<f8xf", header, at + 59, 204.8, 10 / size)
    (tmp_path / "a.cnt").write_bytes(
        header + counts.tobytes() + struct.pack("<B2i", 2, 0, 0)
    )
    raw = read_recording(tmp_path / "a.cnt")
    assert_allclose(raw.get_data(), counts.T * (1e-5 / size), rtol=1e-6)
    assert prepare(raw, reference=None).info["chs"][0]["loc"][1] > 0.08  # not the grid


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.eeg", b"\1" * 2000, "beside it, a.vhdr"),
        ("b.eeg", b"\1" * 2000, "Give the .vhdr file"),
        ("b.fdt", b"\1" * 2000, "Give the .set file"),
        ("b.edf", b"/annex/objects/SHA256E-s1--00.edf\n", "datalad get"),
        ("b.edf", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("b.edf", b"", "is empty"),
        ("b.edf", b"\1" * 2000, "Cannot read .*b.edf"),
        ("b.xlsx", b"PK", "as CSV"),
        ("b.zip", b"PK", "Unpack it"),
        ("b.csv.gz", b"Fz,Cz", "Cannot read .*Not a gzipped file"),
        ("b.cnt", b"RIFF" * 500, "pip install antio"),
        ("b.cdt", b"\1" * 2000, "pip install curryreader"),
        ("b.mff", b"\1" * 2000, "pip install mffpy defusedxml"),
    ],
)
def test_what_cannot_be_read(tmp_path, monkeypatch, name, content, message):
    monkeypatch.setattr(file_checks, "find_spec", lambda name: None)
    (tmp_path / "a.vhdr").touch()
    (tmp_path / name).write_bytes(content)
    with pytest.raises((ValueError, OSError, ImportError), match=message):
        read_recording(tmp_path / name)


def test_a_datalad_link_without_content(tmp_path):
    dangling_link(tmp_path / "a.edf")
    with pytest.raises(FileNotFoundError, match="link without content.*datalad get"):
        read_recording(tmp_path / "a.edf")


@pytest.mark.parametrize(
    ("name", "packer"), [("a.csv.gz", gzip), ("a.csv.xz", lzma), ("a.edf.bz2", bz2)]
)
def test_compressed_files(samples, tmp_path, name, packer):
    plain = tmp_path / name[:5]
    np.savetxt(plain, samples.T, "%.3f", ",", header="Fz,Cz,Pz")
    if "edf" in name:
        write_edf(plain, edf_signals(NAMES, samples))
    (tmp_path / name).write_bytes(packer.compress(plain.read_bytes()))
    raw = read_recording(tmp_path / name, sfreq=100, unit="uV").copy().crop(1)
    assert_allclose(raw.get_data() * 1e6, samples[:, 100:], atol=0.01)


def test_sleep_stages_alone_and_the_remedy(samples, tmp_path):
    stages = [edfio.EdfAnnotation(10, 5, "N2")]
    path = write_edf(tmp_path / "stages.edf", [], annotations=stages)
    with pytest.raises(ValueError, match="only annotations.*mne.read_annotations"):
        read_recording(path)
    raw = read_recording(write_edf(tmp_path / "a.edf", edf_signals(NAMES, samples)))
    assert raw.set_annotations(mne.read_annotations(path)).annotations.onset == [10]


def test_nicolet(samples, tmp_path):
    (tmp_path / "a.head").write_text(
        "start_ts=2001-01-01 10:00:00.000\nnum_samples=2000\nsample_freq=100\n"
        "conversion_factor=0.1\nnum_channels=3\nelec_names=[Fz,Cz,Pz]\n"
    )
    np.rint(samples.T * 10).astype("<i2").tofile(tmp_path / "a.data")
    raw = read_recording(tmp_path / "a.data")
    assert_allclose(raw.get_data() * 1e6, samples, atol=0.051)
    with pytest.raises(ValueError, match="beside it, a.data"):
        read_recording(tmp_path / "a.head")


def test_samples_that_are_cut_short_fail_at_once(tmp_path):
    make_raw(NAMES, 20).export(tmp_path / "a.vhdr", verbose="error")
    (tmp_path / "a.eeg").write_bytes(b"\1\2\3")
    with pytest.raises(ValueError, match="a.vhdr.*complete"):
        read_recording(tmp_path / "a.vhdr")


def test_xdf_types_and_markers(samples, tmp_path):
    stamps, line = 50 + np.arange(2000) / 100, np.zeros((2000, 1))
    line[700:720] = 3
    eeg = ("amp", "ExG", 100, [*NAMES, "TRG"], stamps, np.hstack([samples.T, line]))
    path = write_xdf(
        tmp_path / "a.xdf",
        eeg,
        ("words", "Notes", 100, ["m"], [51, 53], [b"open", b"open"]),
        ("codes", "Markers", 0, ["m"], [54, 55], [[1000001], [0.25]]),
        ("line", "Trigger", 100, ["m"], stamps, line),
        ("breath", "Resp", 100, ["m"], stamps, line),
        ("late", "Markers", 0, ["m"], [9000], [b"x"]),
    )
    with pytest.warns(RuntimeWarning, match="'late' are left out"):
        raw = read_recording(path)
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "stim"]
    assert raw.annotations.onset.tolist() == [1, 3, 4, 5, 7]
    assert list(raw.annotations.description) == ["open", "open", "1000001", "0.25", "3"]
