import json
import subprocess
import sys

import pandas as pd
import pytest
from independent import SITES, make_raw

from mne_psi import prepare, read_connectivity
from mne_psi.cli import main


def run(*arguments):
    return main([str(argument) for argument in arguments])


def summary(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def test_a_traceback_keeps_the_warnings_before_it(data_dir, tmp_path):
    path = data_dir / "recordings" / "Subject00_1.edf"
    with pytest.raises(ValueError, match="epoch") as caught:
        run("run", path, tmp_path, "--crop", 0, 5, "--verbose")
    assert [x[:15] for x in caught.value.__notes__] == ["No good mastoid"]


def test_demo(tmp_path, capsys):
    assert run("demo", tmp_path) == 0
    printed = capsys.readouterr()
    assert "True flow of the simulated recording: front-to-back" in printed.out
    assert "flows from front to back" in printed.out
    assert printed.err == ""
    facts, psi = summary(tmp_path), read_connectivity(tmp_path / "psi.nc")
    assert facts["channels"] == SITES
    assert (facts["alpha_peak_hz"], facts["band_hz"]) == (10, [7.5, 12.5])
    assert facts["front_to_back_z"] == psi.flow("front-to-back").z[0] > 2
    table = pd.read_csv(tmp_path / "psi.tsv", sep="\t")
    pd.testing.assert_frame_equal(table, psi.to_data_frame())
    assert (tmp_path / "report.html").read_text("utf-8").count("<figure") >= 5

    assert run("demo", tmp_path) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert summary(tmp_path) == facts


@pytest.mark.parametrize(
    ("name", "n_channels", "n_epochs", "reference", "peak", "warning"),
    [
        ("Subject00_1.edf", 19, 45, "as recorded", 10.5, "No good mastoid"),
        ("HS2EC.edf", 19, 75, "linked ears (as recorded)", 10, "Artefacts dominate"),
        ("S001R02.edf", 64, 15, "as recorded", 10, "No good mastoid"),
        ("MB0400FU.EDF", 19, 6, "linked ears (A1, A2)", None, "stand still"),
        ("eeglab_data.set", 30, 59, "as recorded", 10, "No good mastoid"),
        ("multiple_annotation_chans.bdf", 10, 61, "linked ears (A1, A2)", 9.5, "Artef"),
    ],
)
def test_real_recordings(
    data_dir, tmp_path, capsys, name, n_channels, n_epochs, reference, peak, warning
):
    assert run("run", data_dir / "recordings" / name, tmp_path) == 0
    facts = summary(tmp_path)
    assert (len(facts["channels"]), facts["n_epochs"]) == (n_channels, n_epochs)
    assert (facts["reference"], facts["alpha_peak_hz"]) == (reference, peak)
    assert facts["band_hz"] == ([peak - 2.5, peak + 2.5] if peak else [8, 13])
    assert warning in capsys.readouterr().err
    assert warning in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("biosemi_labels.edf", "sockets"),
        ("bipolar_labels.edf", "Too few epochs"),
        ("eeglab_data.fdt", ".set file"),
        ("absent.edf", "no file"),
    ],
)
def test_real_recordings_that_cannot_work(data_dir, tmp_path, capsys, name, message):
    assert run("run", data_dir / "recordings" / name, tmp_path / "out") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["junk.edf", "out"], "Cannot read junk.edf"),
        (["a_raw.fif", "out", "--band", "8", "90"], "Nyquist"),
        (["a_raw.fif", "out", "--band", "8"], "expected 2 arguments"),
    ],
)
def test_a_failure_is_one_line(tmp_path, arguments, message):
    make_raw(SITES).save(tmp_path / "a_raw.fif")
    (tmp_path / "junk.edf").write_text("not a recording")
    command = [sys.executable, "-m", "mne_psi", "run", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    (line,) = (done.stdout + done.stderr).splitlines()
    assert done.returncode != 0 and message in line


@pytest.mark.parametrize(
    ("kind", "flags", "message"),
    [
        ("ecog", ["--reference", "average"], "are ignored: --reference."),
        ("ecog", ["--channels", "10-20", "--montage", "x"], "--channels, --montage."),
        ("ecog", [], None),
        ("csd", ["--reference", "Cz"], "(--reference) is not applied"),
        ("csd", ["--reference", "csd"], None),
    ],
)
def test_a_flag_that_cannot_apply_warns(raw, tmp_path, capsys, kind, flags, message):
    if kind == "csd":
        raw = prepare(raw, reference="csd")
    else:
        raw.pick("eeg").set_channel_types(dict.fromkeys(raw.ch_names, kind))
    raw.save(tmp_path / "a_raw.fif")
    quick = ["--measures", "psi", "--band", 7.5, 12.5]
    assert run("run", tmp_path / "a_raw.fif", tmp_path / "out", *quick, *flags) == 0
    notes = summary(tmp_path / "out")["warnings"]
    assert [message in note for note in notes] == ([True] if message else [])
    assert (message or "") in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--reference average --reference Cz", "--reference: it takes one value"),
        ("--crop 0 10 --crop 0 20", "got 0 10 and then 0 20"),
        ("--n-jobs 1 --n-jobs 2", "--n-jobs: it takes one value"),
        ("--paired a b --paired b a", "--paired: it takes one value"),
        ("--granger-order 5 --granger-order bic", "got 5 and then bic"),
        ("--band mu", "delta, theta, alpha, beta, gamma"),
        ("--measures pdc", "among psi, "),
        ("--desc a_b", "letters and digits"),
    ],
)
def test_usage_errors(capsys, flags, message):
    with pytest.raises(SystemExit, match="2"):
        run("bids", "in", "out", "group", *flags.split())
    assert message in capsys.readouterr().err


def test_other_settings_are_named_and_a_label_keeps_both(tmp_path, capsys):
    path, out = tmp_path / "a_raw.fif", tmp_path / "out"
    make_raw(["Fz", "Cz", "Pz"]).save(path)
    quick = ["--measures", "psi", "--reference", "recorded", "--reference", "recorded"]
    two = ["--band", "theta", "beta", "--band", "20-30"]
    assert run("run", "--band", 8, 13, path, out, *quick) == 0
    (out / "psi_notes.tsv").write_text("the user's")
    first = {x.name for x in out.iterdir()}
    assert run("run", path, out, *quick, *two) == 1
    assert '--band was [8.0, 13.0] and is now ["theta"' in capsys.readouterr().err
    assert run("run", path, out, *quick, *two, "--desc", "two") == 0
    labelled = {x.name for x in out.iterdir()} - first
    assert {"desc-two_band-20to30_psi.nc", "desc-two_findings.tsv"} < labelled
    assert summary(out)["band_hz"] == [8, 13]
    assert "will be replaced" not in capsys.readouterr().err

    again = ["--band", 8, 13, "--desc", "two", "--overwrite"]
    assert run("run", path, out, *quick, *again) == 0
    assert "other settings (--band was" in capsys.readouterr().err
    copies = {f"desc-two_{x}" for x in first - {"psi_notes.tsv"}}
    assert {x.name for x in out.iterdir()} == first | copies
