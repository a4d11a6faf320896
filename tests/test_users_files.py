"""Only files that our record lists are replaced or deleted, and never an input."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import QUICK, SITES, bids, without_figures, write
from independent import delayed_chain

from mne_psi.cli import main

BRIEF = [*QUICK, "--sensitivity", "0"]
MINE = b"made by hand"


@pytest.fixture(autouse=True)
def _quick():
    with without_figures():
        yield


def run(*arguments):
    return main([*map(str, arguments), *BRIEF])


def content(folder):
    files = (x for x in folder.rglob("*") if x.is_file())
    return {x.relative_to(folder).as_posix(): x.read_bytes() for x in files}


def samples(seed):
    return 1e-5 * delayed_chain(np.random.default_rng(seed), 1, 4, 4000)[0]


def recording(path, seed):
    path.parent.mkdir(exist_ok=True)
    raw = mne.io.RawArray(samples(seed), mne.create_info(SITES, 100.0, "eeg"))
    raw.save(path, overwrite=True)
    return path


def table(folder, seeds):
    for number, seed in enumerate(seeds):
        recording(folder / f"p{number}_raw.fif", seed)
    return listing(folder, {f"p{x}_raw.fif": f"0{x}" for x in range(len(seeds))})


def listing(folder, people):
    rows = "".join(f"{file},{person}\n" for file, person in people.items())
    (path := folder / "table.csv").write_bytes(f"file,participant\n{rows}".encode())
    return path


def people_in(group):
    return pd.read_csv(group / "summary.tsv", sep="\t").participant_id.tolist()


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.mark.parametrize("name", ["summary.json", "report.html", "psi.tsv", "psi.nc"])
def test_overwrite_replaces_no_file_of_the_user(tmp_path, out, capsys, name):
    (out / name).write_bytes(MINE)
    assert run("run", recording(tmp_path / "a_raw.fif", 0), out, "--overwrite") == 1
    assert f"{name}, which mne-psi has no record" in capsys.readouterr().err
    assert content(out) == {name: MINE}
    (out / name).rename(out / "mine")  # the remedy
    assert run("run", tmp_path / "a_raw.fif", out) == 0


def test_overwrite_deletes_what_the_summary_lists_and_no_more(tmp_path, out):
    file = recording(tmp_path / "a_raw.fif", 0)
    mine = ["granger.nc", "sources.tsv", "band-beta_psi.tsv", "plot-Age_figure.svg"]
    for name in mine:
        (out / name).write_bytes(MINE)
    assert run("run", file, out, "--band", "theta") == 0
    assert (out / "band-theta_psi.tsv").exists()
    assert run("run", file, out, "--overwrite") == 0
    listed = json.loads((out / "summary.json").read_bytes())["files"]
    assert set(content(out)) == {*mine, *listed, "summary.json"}
    assert "psi.tsv" in listed and {content(out)[name] for name in mine} == {MINE}


@pytest.mark.parametrize(
    ("name", "code"), [("band-theta_psi.tsv", 0), ("findings.tsv", 1)]
)
def test_an_input_stays_even_under_a_name_that_was_ours(tmp_path, out, name, code):
    assert run("run", recording(tmp_path / "a_raw.fif", 0), out, "--band", "theta") == 0
    frame = pd.DataFrame(1e6 * samples(1).T, columns=SITES)
    frame.to_csv(path := out / name, sep="\t", index=False)
    before = path.read_bytes()
    assert run("run", path, out, "--sfreq", 100, "--overwrite") == code
    assert path.read_bytes() == before


def test_a_file_that_a_flag_names_is_an_input_too(tmp_path, out, capsys):
    file = recording(tmp_path / "a_raw.fif", 0)
    assert run("run", file, out) == 0
    (names := out / "psi.tsv").write_bytes(b"T3\tT7\n")
    assert run("run", file, out, "--rename", names, "--overwrite") == 1
    assert "would replace the input psi.tsv" in capsys.readouterr().err
    assert names.read_bytes() == b"T3\tT7\n"


def test_a_first_study_keeps_the_users_files(tmp_path, out, capsys):
    path, group = table(tmp_path / "in", [0, 1]), out / "group"
    group.mkdir()
    mine = ["task-rest_report.html", "boxplot-age_figure.pdf", "plot-Age_figure.svg"]
    for name in (*mine, "summary.tsv"):
        (group / name).write_bytes(MINE)
    before = content(group)
    assert run("study", path, out) == 1
    assert "holds summary.tsv, which" in capsys.readouterr().err
    assert content(group) == before
    (group / "summary.tsv").rename(group / "mine.tsv")
    assert run("study", path, out) == run("study", path, out) == 0
    assert {content(group)[name] for name in mine} == {MINE}


def test_the_users_file_costs_one_recording_and_stays(tmp_path, out, capsys):
    path = table(tmp_path / "in", [0, 1, 2])
    (folder := out / "sub-00/eeg").mkdir(parents=True)
    mine = {f"sub-00_task-all_{x}": MINE for x in ("report.html", "failure.json")}
    for name in mine:
        (folder / name).write_bytes(MINE)
    assert run("study", path, out) == 1
    assert "2 done, 0 up to date, 1 failed" in capsys.readouterr().out
    assert content(folder) == mine


@pytest.mark.parametrize("damage", [None, b'{"format_ver'])
def test_a_recording_resumes_without_its_summary(tmp_path, out, capsys, damage):
    path = table(tmp_path / "in", [0, 1])
    assert run("study", path, out) == 0
    summary = out / "sub-00/eeg/sub-00_task-all_summary.json"
    summary.write_bytes(damage) if damage else summary.unlink()
    (notes := summary.with_name("sub-00_task-all_notes.tsv")).write_bytes(MINE)
    backup = summary.with_name("sub-00_task-all_backup.html")
    shutil.copyfile(summary.with_name("sub-00_task-all_report.html"), backup)
    assert run("study", path, out) == 0
    assert "1 done, 1 up to date" in capsys.readouterr().out
    assert notes.read_bytes() == MINE and backup.exists()


@pytest.mark.parametrize("has_key", [True, False])
def test_another_dataset_with_the_same_labels_is_refused(
    tmp_path, out, capsys, has_key
):
    assert run("study", table(tmp_path / "first", [0, 1]), out) == 0
    for path in () if has_key else out.glob("sub-*/eeg/*_summary.json"):
        summary = json.loads(path.read_bytes())
        del summary["dataset_sha256"]  # as version 0.3 wrote it
        path.write_bytes(json.dumps(summary).encode())
    before, other = content(out), table(tmp_path / "second", [2, 3])
    assert run("study", other, out) == 1
    assert "results of other recordings" in capsys.readouterr().err
    assert content(out) == before
    added = listing(other.parent, {"p0_raw.fif": "07", "p1_raw.fif": "08"})
    assert run("study", added, out) == 0  # which links the folder to that dataset
    assert people_in(out / "group-earlier-1") == ["sub-00", "sub-01"]
    assert run("study", table(other.parent, [2, 3]), out) == 1
    for path in out.glob("sub-*/eeg/*_summary.json"):  # the remedy
        path.unlink()
    assert run("study", other, out) == 0


def test_a_shared_recording_does_not_make_two_datasets_one(tmp_path, out):
    assert run("study", table(tmp_path / "a", [0, 1]), out) == 0
    other = table(tmp_path / "b", [0, 2])
    shutil.copyfile(tmp_path / "a/p0_raw.fif", tmp_path / "b/p0_raw.fif")
    assert run("study", other, out) == 1


def test_a_recording_that_fails_does_not_cost_the_earlier_group(tmp_path, out):
    assert run("study", path := table(tmp_path / "in", [0, 1, 2]), out) == 0
    (tmp_path / "in/p2_raw.fif").write_bytes(b"damaged")
    assert run("study", path, out) == 1
    assert len(people_in(out / "group-earlier-1")) == 3


def test_a_label_keeps_two_datasets_apart_for_good(tmp_path, out):
    first, second = table(tmp_path / "a", [0, 1]), table(tmp_path / "b", [2, 3])
    assert run("study", first, out) == run("study", second, out, "--desc", "b") == 0
    assert run("study", second, out) == 1


def test_another_dataset_in_the_same_place_is_known_by_its_name(tmp_path, out):
    for seed, code in enumerate([0, 1]):
        write(root := tmp_path / "mounted", "01", seed)
        (root / "dataset_description.json").write_bytes(b'{"Name": "%d"}' % seed)
        assert bids(root, out, "participant", *BRIEF) == code


def test_a_dataset_may_move_change_and_be_relabelled(tmp_path, out, capsys):
    def rerun(path, code=0):
        assert run("study", path, out) == code
        return capsys.readouterr().out

    rerun(table(tmp_path / "old", [0, 1, 2]))
    folder = (tmp_path / "old").rename(tmp_path / "new")
    assert "0 done, 3 up to date" in rerun(folder / "table.csv")
    (folder / "p2_raw.fif").rename(folder / "anna_raw.fif")
    rerun(
        listing(folder, {"p0_raw.fif": "00", "p1_raw.fif": "01", "anna_raw.fif": "02"})
    )
    (folder / "anna_raw.fif").rename(folder / "p2_raw.fif")
    rerun(listing(folder, {f"p{x}_raw.fif": f"0{x}" for x in range(3)}))
    assert "3 done" in rerun(table(folder, [4, 5, 6]))
    swapped = {"p0_raw.fif": "01", "p1_raw.fif": "00", "p2_raw.fif": "02"}
    assert "2 done, 1 up to date" in rerun(listing(folder, swapped))
    recording(folder / "other_raw.fif", 7)
    rerun(listing(folder, {"other_raw.fif": "00", "p2_raw.fif": "02"}), 1)


@pytest.mark.parametrize("desc", [[], ["--desc", "x"]])
def test_a_rerun_for_fewer_people_keeps_both_groups(tmp_path, out, capsys, desc):
    path, below = table(tmp_path / "in", [0, 1, 2]), "desc-x" * bool(desc)
    assert run("study", path, out, *desc) == run("study", path, out, *desc) == 0
    before = content(out / "group")
    assert run("study", path, out, *desc, "--participant-label", "00", "01") == 0
    assert "lack 1 of the recordings" in capsys.readouterr().err
    assert content(out / "group-earlier-1") == before
    assert people_in(out / "group" / below) == ["sub-00", "sub-01"]
    assert run("study", path, out, *desc) == 0
    assert [x.name for x in out.glob("group-*")] == ["group-earlier-1"]
    assert run("study", table(tmp_path / "in", [0, 1]), out, *desc) == 0
    assert len(people_in(out / "group-earlier-2" / below)) == 3
