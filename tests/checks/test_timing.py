"""Delays that come from the hardware, and not from the brain."""

import json
import re
import struct

import mne
import numpy as np
import pytest
from datasets import QUICK, bids, write
from files import edf_signals, write_edf, write_gdf
from numpy.testing import assert_allclose

import mne_psi
from mne_psi import assess_flow, prepare, read_recording
from mne_psi.checks.timing import find_delays, noted_timing_issues, timing_notes
from mne_psi.cli import main
from mne_psi.preprocessing.delays import advanced
from mne_psi.simulation.delays import sampled_late

DELAYED, FILTERED = "alike at all frequencies", "filtered differently"
NAMES = ["Fz", "Cz", "Pz", "Oz"]


def timing_issues(inst, used=None):
    return noted_timing_issues(
        timing_notes(inst.info), inst.info, used or inst.ch_names
    )


@pytest.fixture(scope="module")
def flowing():
    return mne_psi.simulation.resting_eeg(duration=120, rng=0).pick("eeg")


def front_late(raw, seconds):
    return seconds * np.array([name[0] in "FC" for name in raw.ch_names])


@pytest.mark.parametrize("shift", [3, -2, 0.37, -5.5])
def test_a_shift_is_that_of_a_sine(shift):
    wave = lambda times: 5 + np.sin(2 * np.pi * 0.31 * times)  # noqa: E731
    times = np.arange(200.0)
    assert_allclose(
        advanced(wave(times), shift)[30:-30], wave(times + shift)[30:-30], atol=2e-3
    )


@pytest.mark.parametrize("kind", ["offset", "long offset", "in turn", "one"])
def test_delays_are_found_and_corrected(flowing, kind):
    truth = {
        "offset": front_late(flowing, 0.008),
        "long offset": front_late(flowing, -0.07),
        "in turn": -np.arange(19) / 19 / 128,
        "one": 0.005 * (np.arange(19) == 9),
    }[kind]
    late = sampled_late(flowing, truth)
    for inst in (late, mne.make_fixed_length_epochs(late, 1.3)):
        found = list(find_delays(inst).values())
        assert_allclose(found, truth - truth.mean(), atol=4e-4)
    with pytest.warns(RuntimeWarning, match=DELAYED):
        marked = prepare(late, reference=None)
    assert timing_issues(marked)
    known = (
        "in-turn" if kind == "in turn" else dict(zip(late.ch_names, truth, strict=True))
    )
    wanted = mne_psi.phase_slope_index(flowing, 13, 30).value
    for delays, error in ((known, 0.002), ("auto", 0.03)):
        mended = prepare(marked, reference=None, delays=delays)
        assert not timing_issues(mended)
        assert_allclose(
            mne_psi.phase_slope_index(mended, 13, 30).value, wanted, atol=error
        )


def test_a_wrong_correction_is_seen(flowing):
    assert not find_delays(flowing)
    same = prepare(flowing, reference=None, delays="auto")
    assert_allclose(same.get_data(), flowing.get_data(), rtol=0)
    with pytest.warns(RuntimeWarning, match="still delayed.*earliest are C[34z], C"):
        prepare(flowing, reference=None, delays="C3,Cz,C4=8")


@pytest.mark.parametrize(
    ("delays", "message"),
    [({"Fz": 8}, "is in seconds"), ("Fz=x", "Fp1,Fp2=8"), ({"Qz": 0.01}, "Qz")],
)
def test_bad_delays(flowing, delays, message):
    with pytest.raises(ValueError, match=message):
        prepare(flowing, delays=delays)


def test_no_verdict_says_brain_over_a_delay(flowing, tmp_path):
    late = sampled_late(flowing, front_late(flowing, -0.004))
    with pytest.warns(RuntimeWarning, match=DELAYED):
        marked = prepare(late, reference="average")
    # The doubt outlasts epoching and a file.
    mne.make_fixed_length_epochs(marked, 4).save(tmp_path / "a-epo.fif", fmt="double")
    verdict = assess_flow(mne.read_epochs(tmp_path / "a-epo.fif"), 8, 12)
    assert verdict.level != "brain" and "delayed against others" in str(verdict)
    mended = prepare(late, reference="average", delays="auto")
    assert assess_flow(mended, 8, 12).level == "brain"


def test_the_pipeline_doubts_unequal_filters(flowing, tmp_path):
    signals = [
        edf_signals([name], [x], 128, prefiltering="N:50Hz" * (name == "Fz"))[0]
        for name, x in zip(flowing.ch_names, 1e6 * flowing.get_data(), strict=True)
    ]
    write_edf(tmp_path / "a.edf", signals)
    with pytest.warns(RuntimeWarning, match=FILTERED):
        raw = read_recording(tmp_path / "a.edf")
    options = {"reference": "average", "measures": "sources", "sensitivity": 0}
    verdict = mne_psi.analyze(raw, 8, 12, **options).verdict
    assert verdict.level != "brain" and FILTERED in str(verdict)
    assert mne_psi.analyze(raw, 8, 12, drop="Fz", **options).verdict.level == "brain"


def test_no_verdict_says_brain_over_pulses(flowing):
    pulsed = prepare(flowing, reference="average")
    starts = np.arange(1, 118, 3)
    pulse = 1e-3 * np.exp(-np.arange(32) / np.linspace(1, 3, 19)[:, None])
    for start in starts:
        pulsed[:, 128 * start : 128 * start + 32] = (
            pulsed[:, 128 * start : 128 * start + 32][0] + pulse
        )
    with pytest.warns(RuntimeWarning, match="Sharp pulses recur"):
        verdict = assess_flow(pulsed, 8, 12)
    assert verdict.level != "brain" and "sharp pulses" in str(verdict)
    pulsed.annotations.append(starts - 0.05, 0.4, "BAD_pulse")
    assert assess_flow(pulsed, 8, 12, epoch_duration=2).direction == "front-to-back"


def test_the_amplifiers_of_two_real_recordings(data_dir):
    raw = read_recording(data_dir / "recordings/S001R02.edf")
    delays = np.array(list(find_delays(raw).values())) * raw.info["sfreq"]
    assert np.nanmedian(delays[:30] - delays[30:60]) == pytest.approx(30 / 64, rel=0.1)
    assert np.mean(delays[60:] - delays[56:60]) > 0.6
    # OpenBCI's two boards of eight inputs take turns.
    raw = read_recording(data_dir / "recordings/multiple_annotation_chans.bdf")
    found = find_delays(raw)
    assert (found["F3"] - found["C3"]) * raw.info["sfreq"] == pytest.approx(
        0.5, abs=0.1
    )


def test_the_command_corrects_a_real_file(data_dir, tmp_path):
    def summary(name, *flags):
        path = data_dir / "recordings/S001R02.edf"
        flags = ["--measures", "psi", "--picks", "O1", "PO7", *flags]
        assert not main(["run", str(path), str(tmp_path / name), *flags])
        return json.loads((tmp_path / name / "summary.json").read_text("utf-8"))

    assert DELAYED in str(summary("a")["warnings"])
    assert DELAYED not in str(summary("b", "--delays", "auto")["warnings"])


def edf_with(path, texts):
    noise = np.random.default_rng(0).normal(0, 20, (5, 1000))
    signals = [
        edf_signals([name], [x], prefiltering=text)[0]
        for name, x, text in zip(
            [*NAMES, "ECG"], noise, [*texts, "LP:9Hz"], strict=True
        )
    ]
    write_edf(path, signals)
    return path


@pytest.mark.parametrize(
    ("own", "others", "differ"),
    [
        ("HP:0.1Hz LP:15Hz", "HP:0.1Hz", True),
        ("HP:0.1Hz LP:40Hz N:50Hz", "HP:0.1Hz LP:40Hz", True),
        ("Notch:on", "Notch:off", True),
        ("HP:0.5Hz", "none", True),
        ("LF 0.5 HF 35", "LF 0.5 HF 15", True),
        ("HP:0,10Hz LP:40.0 Hz N:0", "HP:0.1Hz LP:40Hz", False),
        ("HP:DC", "none", False),
    ],
)
def test_filters_of_an_edf(tmp_path, own, others, differ):
    path = edf_with(tmp_path / "a.edf", [own, *3 * [others]])
    if not differ:
        assert not timing_issues(read_recording(path))
        return
    with pytest.warns(RuntimeWarning, match=f"{FILTERED} .Fz: {own}; Cz, Pz, Oz"):
        raw = prepare(read_recording(path), reference=None)
    assert timing_issues(raw) and not timing_issues(raw, ["Cz", "Pz", "ECG"])
    assert timing_issues(raw.rename_channels({"Fz": "F3"}))


@pytest.mark.parametrize("table", ["amplifier", "software", "same"])
def test_filters_of_brainvision(tmp_path, table):
    path = write(tmp_path, "01", 0, names=NAMES).fpath
    lines = ["Channels", "--------"]
    lines += [
        "#  Name  Phys. Chn.  Resolution / Unit  "
        "Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]"
    ]
    for at, name in enumerate(NAMES, 1):
        notch = "50" if (table, at) == ("amplifier", 2) else "Off"
        lines += [f"{at}  {name}  {at}  0.1 µV  10  40  {notch}  {at}"]
    lines += ["", "S o f t w a r e  F i l t e r s", "====="]
    lines += ["#  Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]"]
    lines += [
        f"{x}  DC  30  {50 if (table, x) == ('software', 2) else 'Off'}"
        for x in range(1, 5)
    ]
    path.write_text(path.read_text("utf-8") + "\n".join(lines), "utf-8")
    with pytest.warns(RuntimeWarning) as said:
        raw = read_recording(path)
    found = re.search(f"{FILTERED} .Cz: [^;]*notch 50", str([x.message for x in said]))
    assert bool(found) == bool(timing_issues(raw)) == (table != "same")


@pytest.mark.parametrize("version", [1, 2])
def test_filters_of_a_gdf(tmp_path, rng, version):
    noise = rng.normal(0, 20, (4, 1000))
    path = write_gdf(tmp_path / "a.gdf", NAMES, noise, [(0, 1, 1)], version=version)
    assert not timing_issues(read_recording(path))
    content = bytearray(path.read_bytes())
    at, field = (
        (136 * 4 + 80, b"N:50")
        if version == 1
        else (212 * 4 + 4, struct.pack("<f", 50))
    )
    content[256 + at : 256 + at + 4] = field
    path.write_bytes(content)
    with pytest.warns(
        RuntimeWarning, match=f"{FILTERED} .Cz: [^;]*50; Fz, Pz, Oz: none"
    ):
        assert timing_issues(read_recording(path))


def test_filters_of_blackrock(tmp_path, rng):
    content = struct.pack("<8sBBI272xII", b"NEURALCD", 2, 3, 314 + 66 * 4, 30, 30000)
    content += struct.pack("<8HI", 2020, 1, 0, 1, 0, 0, 0, 0, 4)
    for at in range(4):
        content += struct.pack("<2sH16s2x", b"CC", at, b"e%d" % at)
        content += struct.pack("<4h16s", -8000, 8000, -2000, 2000, b"uV")
        content += struct.pack("<IIHIIH", 300, 1, 1, 250000 if at else 50000, 4, 1)
    samples = rng.integers(-200, 200, (3000, 4)).astype("<i2")
    (path := tmp_path / "a.ns3").write_bytes(
        content + struct.pack("<BII", 1, 0, 3000) + samples.tobytes()
    )
    with pytest.warns(RuntimeWarning) as said:
        assert timing_issues(read_recording(path))
    assert "e0: high-pass 0.3 of order 1, low-pass 50 " in str(
        [x.message for x in said]
    )


def test_filters_of_a_channels_table(tmp_path, capsys):
    path = write(tmp_path / "in", "01", 0).update(suffix="channels", extension=".tsv")
    lines = path.fpath.read_text("utf-8-sig").splitlines()
    notches = ["notch", "[50, 100]", "n/a", "n/a", "n/a"]
    rows = (f"{x}\t{y}\n" for x, y in zip(lines, notches, strict=True))
    path.fpath.write_text("".join(rows), "utf-8")
    assert not bids(tmp_path / "in", tmp_path / "out", "participant", *QUICK)
    (summary,) = (tmp_path / "out").rglob("sub-01*summary.json")
    assert re.search(f"{FILTERED} .Fz: [^;]*notch .50, 100", summary.read_text("utf-8"))
