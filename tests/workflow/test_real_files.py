"""One recording, saved and labelled as different labs would, gives one answer."""

import json

import edfio
import mne
import numpy as np
import pytest
from independent import coherency, cross_spectra, make_raw, slope
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.cli import main
from mne_psi.io.text_tables import read_mapping

QUICK = ["--band", "8", "12", "--measures", "psi"]


@pytest.fixture
def bare(raw):
    """As an amplifier gives it: no positions or types, and one ear as the reference."""
    data = raw.get_data() - raw.get_data("M1") + raw.get_data("M2")[:, ::-1]
    return mne.io.RawArray(data, mne.create_info(raw.ch_names, 128.0, "eeg"))


def answer(inst, **options):
    psi = mne_psi.phase_slope_index(mne_psi.prepare(inst), 8, 12, **options)
    return [
        psi.flow("front-to-back").z,
        psi.between("Fz", "O1").z,
        psi.between("T7", "P8").z,
    ]


def save(inst, path):
    if path.suffix == ".fif":
        inst.save(path)
    else:
        inst.export(path, verbose="error")
    return path


@pytest.fixture
def run(tmp_path):
    def run(path, *flags):
        arguments = ["run", path, tmp_path / "out", "--overwrite", *QUICK, *flags]
        assert main(list(map(str, arguments))) == 0
        return json.loads((tmp_path / "out/summary.json").read_text("utf-8"))

    return run


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("a_raw.fif", 1e-5), ("a.edf", 2e-3), ("a.vhdr", 1e-5), ("a.set", 1e-5)],
)
def test_formats(bare, tmp_path, run, name, tolerance):
    (tmp_path / "données brutes").mkdir()
    path = save(bare, tmp_path / "données brutes" / name)
    assert_allclose(run(path)["front_to_back_z"], answer(bare)[0], atol=tolerance)


@pytest.mark.parametrize("name", ["a-epo.fif", "a.fif", "a.set"])
@pytest.mark.filterwarnings("ignore:This filename")
def test_epoched_files(bare, tmp_path, run, name):
    epochs = mne.make_fixed_length_epochs(bare, 4.0, preload=True)
    facts = run(save(epochs, tmp_path / name))
    assert_allclose(facts["front_to_back_z"], answer(bare)[0], atol=1e-5)


def remade(raw, data, sfreq=128.0, **options):
    return mne.io.RawArray(data, mne.create_info(raw.ch_names, sfreq, "eeg"), **options)


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.rename_channels(str.upper),
        lambda raw: raw.rename_channels({"T7": "T3", "P8": "T6"}).rename_channels(
            "EEG {}-REF".format
        ),
        lambda raw: raw.reorder_channels(sorted(raw.ch_names)),
        lambda raw: remade(raw, 1e6 * raw.get_data()),
        lambda raw: remade(raw, raw.get_data().astype(np.float32)),
        lambda raw: remade(raw, raw.get_data() + np.linspace(-0.3, 0.3, 21)[:, None]),
        lambda raw: remade(raw, raw.get_data(), first_samp=7777),
        lambda raw: remade(raw, raw.get_data(), sfreq=127.98),
        lambda raw: remade(raw, np.pad(raw.get_data(), [(0, 0), (0, 900)])),
    ],
)
def test_changes_that_must_not_matter(bare, change):
    assert_allclose(answer(change(bare.copy())), answer(bare), atol=1e-5)


@pytest.mark.parametrize("electrode", ["Cz", "M1"])
def test_the_reference_electrode_as_a_zero_channel(bare, electrode):
    recorded = remade(bare, bare.get_data() - bare.get_data(electrode))
    with pytest.warns(RuntimeWarning, match=f"{electrode} is all zero"):
        assert_allclose(answer(recorded), answer(bare), atol=1e-9)


@pytest.mark.parametrize("seconds", [1.0, 4.0])
def test_epochs_with_both_end_points(bare, seconds):
    events = mne.make_fixed_length_events(bare, duration=4.0)[:-1]
    longer = mne.Epochs(bare, events, tmin=0, tmax=seconds, baseline=None, preload=True)
    assert len(longer.times) == 128 * seconds + 1
    assert_allclose(
        answer(longer), answer(longer.copy().crop(0, seconds - 1 / 128)), atol=1e-9
    )


def test_a_fractional_rate_an_odd_segment_and_the_last_bin(rng):
    data = rng.normal(size=(2, 402 * 12))
    psi = mne_psi.phase_slope_index(data, 40, 50.25, sfreq=100.5)
    epochs = np.split(data, 12, axis=1)
    assert_allclose(
        psi.value[..., 0],
        slope(coherency(cross_spectra(epochs, 201, 100)), 80, 100),
        atol=1e-12,
    )


def test_a_subset_in_any_order(raw):
    full = mne_psi.phase_slope_index(raw, 8, 12)
    some = mne_psi.phase_slope_index(raw, 8, 12, picks=["O2", "Fp1", "Cz"])
    places = [full.names.index(name) for name in some.names]
    assert_allclose(some.z, full.z[np.ix_(places, places)], atol=1e-9)


def test_the_ways_out(bare, tmp_path, run):
    names = bare.ch_names
    sockets = [f"A{number}" for number in range(1, 22)]
    bare[5, 3000] = 1e-3
    broken = bare.copy().rename_channels(dict(zip(names, sockets, strict=True)))
    broken[0] = 1e-3
    path = save(broken, tmp_path / "a_raw.fif")
    rows = "".join(
        f"{old}\t{new}\n" for old, new in zip(sockets[1:], names[1:], strict=True)
    )
    (tmp_path / "names.tsv").write_text(f"old\tnew\n{rows}")
    facts = run(
        path,
        *(
            "--rename",
            tmp_path / "names.tsv",
            "A1=Fp1",
            "--bads",
            "Fp1",
            "--drop",
            "T3",
        ),
        *("--crop", 8, 100, "--reject", 500, "--epoch-duration", 2),
    )
    bare.info["bads"] = ["Fp1"]
    expected = mne_psi.prepare(bare.drop_channels("T7").crop(8, 100))
    psi = mne_psi.phase_slope_index(
        expected, 8, 12, epoch_duration=2, reject=dict(eeg=5e-4)
    )
    assert (facts["channels"], facts["n_epochs"]) == (psi.names, 45)
    assert_allclose(facts["front_to_back_z"], psi.flow("front-to-back").z, atol=1e-5)
    picked = run(
        save(bare, tmp_path / "b_raw.fif"), "--picks", "O1", "fz", "--reference", "Cz"
    )
    assert (picked["channels"], picked["reference"]) == (["O1", "Fz"], "Cz")


def test_a_montage_places_sockets(data_dir, run):
    path = data_dir / "recordings/biosemi_labels.edf"
    picks = [f"{bank}{number}" for bank in "ABCD" for number in (1, 8, 16)]
    facts = run(
        path, "--montage", "biosemi128", "--epoch-duration", 1, "--picks", *picks
    )
    assert (facts["channels"], facts["reference"]) == (picks, "as recorded")


@pytest.mark.parametrize(
    "text",
    [
        "a\tCz\nb\tFz\n",
        "note,New,Old\nx,Cz,a\n,Fz,b",
        "\ufeffold;new\r\n a ; Cz\r\n\r\nb;Fz;\r\n",
        '"a","Cz"\n"b","Fz"',
    ],
)
def test_mapping_files(tmp_path, text):
    (tmp_path / "names").write_bytes(text.encode())
    assert read_mapping([str(tmp_path / "names")]) == {"a": "Cz", "b": "Fz"}
    with pytest.raises(ValueError, match="old name may occur only once"):
        read_mapping([str(tmp_path / "names"), "a=Pz"])


def test_no_epoch_crosses_a_pause_in_an_edf(tmp_path):
    signals = [
        edfio.EdfSignal(1e6 * x, 100, label=name, physical_dimension="uV")
        for x, name in zip(
            make_raw(["Fz", "Cz"], 50).get_data(), ["Fz", "Cz"], strict=True
        )
    ]
    content = edfio.Edf(signals, annotations=()).to_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(49, 9, -1):
        content = content.replace(
            b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 30)
        )
    (tmp_path / "a.edf").write_bytes(content)
    with pytest.warns(RuntimeWarning, match="paused once"):
        raw = mne_psi.read_recording(tmp_path / "a.edf")
    assert raw.annotations.onset.tolist() == [10]
    assert mne_psi.phase_slope_index(raw).dropped["seconds"] == {
        "too short for an epoch": 2
    }


def test_a_turned_frame_is_turned_back(raw, tmp_path, run):
    expected = answer(raw)[0]
    for channel in raw.info["chs"]:
        channel["loc"][:2] = channel["loc"][[1, 0]] * [1, -1]
    summary = run(save(raw, tmp_path / "a_raw.fif"))
    assert "turned to agree" in summary["warnings"][0]
    assert_allclose(summary["front_to_back_z"], expected, atol=1e-4)
