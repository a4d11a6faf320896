"""``--config``, and the ``settings.toml`` with which a run can be repeated."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import mne
import numpy as np
import pytest
import scipy
from datasets import QUICK, SITES, without_figures, write
from independent import delayed_chain

import mne_psi
from mne_psi.cli import main
from mne_psi.workflow.options import RUN_OPTIONS, STUDY_OPTIONS
from mne_psi.workflow.settings import SETTINGS, Settings
from mne_psi.workflow.settings_file import settings_text, with_settings_file

MANY = [
    *("--band", "10", "20", "--band", "beta", "--measures", "psi"),
    *("--reference", "Cz,Pz", "--rename", "X=T4", "--drop", "junk", "--bads", "T3"),
    *("--delays", "Fz=2.3", "--crop", "1.5", "inf", "--reject", "123.4"),
    *("--epoch-duration", "3", "--segment-duration", "1.5", "--desc", "a"),
    *("--montage", "cap.txt", "--ch-types", "junk=misc"),
]
NAMES = [*SITES, "X", "Oz", "junk"]


def recording(seed=0):
    data = 1e-5 * delayed_chain(np.random.default_rng(seed), 1, len(NAMES), 4000)[0]
    return mne.io.RawArray(data, mne.create_info(NAMES, 100.0, "eeg"))


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in a folder that holds a file of positions."""
    (folder := tmp_path / "my work").mkdir()
    monkeypatch.chdir(folder)
    raw = mne_psi.prepare(
        recording().drop_channels("junk").rename_channels({"X": "T4"}), reference=None
    )
    places = raw.get_montage().get_positions()["ch_pos"]
    rows = [" ".join([x, *map(str, 1.1 * y)]) for x, y in places.items()]
    Path("cap.txt").write_text("\n".join(rows), "utf-8")
    with without_figures():
        yield folder


def toml(path):
    return tomllib.loads(Path(path).read_text("utf-8"))


def repeat(path, monkeypatch, out):
    """Do what the top of a settings file says."""
    monkeypatch.chdir(path.parent)
    for line in re.findall(
        r"(?m)^# +mne-psi (\w+ .*NEW_FOLDER.*)", path.read_text("utf-8")
    ):
        assert (
            main([str(out) if x == "NEW_FOLDER" else x for x in shlex.split(line)]) == 0
        )


def assert_same_results(one, other):
    tables = sorted(x.relative_to(one) for x in one.rglob("*.tsv"))
    assert tables and tables == sorted(
        x.relative_to(other) for x in other.rglob("*.tsv")
    )
    for name in tables:
        assert (one / name).read_bytes() == (other / name).read_bytes(), name
    for path in one.rglob("*_summary.json"):
        first, second = (
            json.loads(x.read_bytes()) for x in (path, other / path.relative_to(one))
        )
        assert first["settings"] == second["settings"]


def read(tmp_path, text, encoding="utf-8", **given):
    (path := tmp_path / "a.toml").write_bytes(text.encode(encoding))
    usable = [*SETTINGS, *STUDY_OPTIONS]
    return with_settings_file({"config": path, **given}, usable, pytest.fail)


def test_a_run_is_repeated_from_elsewhere_and_in_place(here, monkeypatch, capsys):
    recording().save("a_raw.fif")
    assert main(["run", "a_raw.fif", "out", *MANY]) == 0
    content = toml(path := here / "out/desc-a_settings.toml")
    assert (content["reject"], content["montage"]) == (123.4, "../cap.txt")
    assert content["record"]["command"].startswith(
        "mne-psi run a_raw.fif out --band 10"
    )
    assert content["record"]["versions"]["scipy"] == scipy.__version__
    repeat(path, monkeypatch, here / "again")
    assert_same_results(here / "out", here / "again")

    monkeypatch.chdir(here.parent)
    words = ["run", str(here / "a_raw.fif"), str(here / "out"), "--config", str(path)]
    assert main(words) == 1
    assert "already holds" in capsys.readouterr().err
    assert main([*words, "--overwrite", "--band", "8", "13"]) == 0
    assert toml(path) | {"record": 0} == content | {"band": [[8, 13]], "record": 0}


def test_the_users_own_settings_file_is_never_replaced(tmp_path, capsys):
    (path := tmp_path / "settings.toml").write_text("clean = true # mine", "utf-8")
    assert main(["demo", str(tmp_path), "--config", str(path), "--overwrite"]) == 1
    assert "holds settings.toml, which mne-psi has no record" in capsys.readouterr().err
    assert path.read_text("utf-8") == "clean = true # mine"


def test_a_study_is_repeated_without_its_table(here, monkeypatch):
    rows = ["file;participant;group;site;crop_end"]
    for person in range(6):
        recording(person).save(f"{person}_raw.fif")
        rows.append(
            f"{person}_raw.fif;{person};{'ab'[person % 2]};{person // 2};3{person},5"
        )
    Path("t.csv").write_text("\n".join(rows), "utf-16")
    Path("t.json").write_text(
        '{"site": {"Levels": {"0": "", "1": "", "2": ""}}}', "utf-8"
    )
    questions = ["--contrast", "group", "b", "a", "--covariates", "site"]
    assert main(["study", "t.csv", "out", *MANY[:3], *MANY[5:], *questions]) == 0
    Path("t.csv").unlink()
    Path("t.json").unlink()
    repeat(here / "out/group/desc-a/settings.toml", monkeypatch, here / "again")
    assert_same_results(here / "out", here / "again")
    assert main(["study", "settings.toml", str(here / "out")]) == 0


def test_both_levels_of_bids_are_repeated_from_the_groups_file(here, monkeypatch):
    for person in range(3):
        write(here / "in", f"0{person}", person, names=NAMES)
    chosen = ["--participant-label", "00", "02"]
    assert (
        main(["bids", "in", "out", "participant", *MANY[:3], *MANY[5:], *chosen]) == 0
    )
    assert main(["bids", "in", "out", "group", "--desc", "a", *chosen]) == 0
    repeat(here / "out/group/desc-a/settings.toml", monkeypatch, here / "again")
    assert_same_results(here / "out", here / "again")


def test_the_groups_file_names_what_differs_between_recordings(here):
    for person, more in enumerate([["--bads", "T3"], []]):
        write(here / "in", f"0{person}", person)
        own = [*QUICK, *more, "--participant", f"0{person}"]
        assert main(["bids", "in", "out", "participant", *own]) == 0
    assert main(["bids", "in", "out", "group"]) == 0
    content = toml("out/group/settings.toml")
    assert content["record"]["not_stated"] == ["bads"] and "bads" not in content
    assert content["band"] == [[10, 20]]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_command_repeats_an_analysis_from_python(here):
    raw = mne_psi.prepare(recording().drop_channels(["X", "junk"]), reference="average")
    raw.save("a_raw.fif", fmt="double")
    limit = np.median(np.ptp(raw.get_data().reshape(-1, 10, 400), axis=2).max(axis=0))
    options = dict(reject=dict(eeg=limit), delays={"Fz": 1 / 300}, picks="eeg")
    mne_psi.analyze(raw, 10, 20, measures="psi", **options).save("out")
    assert main(["run", "a_raw.fif", "again", "--config", "out/settings.toml"]) == 0
    one, other = (mne_psi.read_connectivity(f"{x}/psi.nc") for x in ("out", "again"))
    assert len(one.selection) < 10
    assert one.selection.tolist() == other.selection.tolist()
    np.testing.assert_allclose(one.get_data(), other.get_data(), atol=1e-12)


def test_what_only_python_can_give_is_named(tmp_path):
    given = dict(
        reject=dict(eeg=lambda x: (False, "")),
        montage=mne.channels.make_standard_montage("biosemi64"),
        picks=[0, 1],
        epoch_duration=None,
        clean=True,
    )
    path = tmp_path / "settings.toml"
    path.write_text(text := settings_text(Settings(given, False), path, "run"), "utf-8")
    assert "# montage is missing from this file. Python gave <DigMontage" in text
    found = with_settings_file({"config": path}, SETTINGS, (said := []).append)
    assert found.keys() & given.keys() == {"clean"}
    assert "could not state epoch_duration, montage, picks, reject" in said[0]


@pytest.mark.parametrize("command", ["demo", "run", "study", "bids"])
def test_every_flag_is_a_key(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = re.findall(r"(?m)^  --([\w-]+)", capsys.readouterr().out)
    keys = {x.key for x in (*SETTINGS, *STUDY_OPTIONS, *RUN_OPTIONS)}
    assert {x.replace("-", "_") for x in flags} - keys == {"config"}


def test_values_are_in_the_units_of_the_flags(tmp_path):
    text = """
        band = ["theta", [8, 12.5]]
        reject = 150
        delays = {Fp1 = 0.5}
        conditions = [11, "rest"]
        reference = ["P9", "P10"]
        participant = 7
        surrogates = 19
        epoch_duration = 2
    """
    found = Settings(
        read(tmp_path, text, epoch_duration=3), True, True, options=STUDY_OPTIONS
    )
    expected = {
        "band": ["theta", [8, 12.5]],
        "reject": dict.fromkeys(("eeg", "ecog", "seeg", "dbs"), 150e-6),
        "delays": {"Fp1": 0.0005},
        "conditions": ["11", "rest"],
        "reference": ["P9", "P10"],
        "n_surrogates": 19,
        "epoch_duration": 3,
    }
    assert {x: found.describe()[x] for x in expected} == expected
    assert found.filters["sub"] == ["7"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "path", [r'"caps\new.txt"', r"'caps\new.txt'", r'"caps\\new.txt"', '"caps/new.txt"']
)
def test_as_windows_saves_it(tmp_path, encoding, path):
    (tmp_path / "caps").mkdir()
    (tmp_path / "caps/new.txt").write_text("Fz,Ä", "utf-8")
    found = read(
        tmp_path, f"montage = {path} # C:\\x\r\nrename = [{path}]\r\n", encoding
    )
    assert found == {"montage": str(tmp_path / "caps/new.txt"), "rename": {"Fz": "Ä"}}


def test_odd_letters_are_read_back(tmp_path):
    labels = ("eyes\xa0closed", 'a"b\\n', "tab\there", "李")
    text = settings_text(Settings({"annotations": labels}), tmp_path / "a.toml", "run")
    assert read(tmp_path, text)["annotations"] == list(labels)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mesures = []\nClean = true", "mean 'measures'.* mean 'clean'"),
        ("epoch-duration = 2", "mean 'epoch_duration'"),
        ("n_surrogates = 19", "mean 'surrogates'"),
        ("fmin = 8", "mean 'band'"),
        ("[analysis]\nclean = true", r"Remove the line \[analysis\]"),
        ("[record.versions]\nclean = true", "clean stands below"),
        ('clean = "false"', "true or false"),
        ("clean = False", "'clean = False'.*true or false"),
        ('reject = "150"', "must be a number"),
        ("tmin = true", "must be a number"),
        ("n_jobs = 1.5", "whole number"),
        ("reference = 3", "text in quotes"),
        ("crop = [1,5, 60]", "list of 2 values"),
        ('paired = "closed open"', "list of 2 values"),
        ("task = [1.10]", "text in quotes"),
        ("measures = []", "at least one"),
        ('measures = ["sorces"]', "among psi, sources"),
        ("epoch_duration = -1", "positive"),
        ('montage = "lost.txt"', "no file .*lost.txt"),
        ('task = "a"\ntask_label = "b"', "Keep one"),
    ],
)
def test_faults_are_refused_before_any_work(tmp_path, capsys, text, message):
    (path := tmp_path / "a.toml").write_text(text, "utf-8")
    assert (
        main(["run", "absent.edf", str(tmp_path / "out"), "--config", str(path)]) == 1
    )
    assert re.search(message, capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


def test_idle_keys_and_other_versions_are_named(tmp_path):
    text = 'contrast = "group"\nclean = true\n[record.versions]\nnumpy = "0.1"'
    (path := tmp_path / "a.toml").write_text(text, "utf-8")
    found = with_settings_file({"config": path}, SETTINGS, (said := []).append)
    assert found == {"clean": True}
    assert "no effect here: contrast" in said[0] and "numpy 0.1" in said[1]
