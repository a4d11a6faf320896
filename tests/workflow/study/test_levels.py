import json
import os
import shutil
import subprocess
import sys
import time

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from datasets import QUICK, SITES, bids, write
from files import copy_folder, not_under_wine
from numpy.testing import assert_allclose, assert_array_equal

import mne_psi
from mne_psi.channels.reference import describe_reference
from mne_psi.workflow.study.participants import read_participants


def state(folder):
    return {
        x: (x.stat().st_mtime_ns, x.stat().st_size)
        for x in [folder, *folder.rglob("*")]
    }


def command(*arguments):
    return [sys.executable, "-m", "mne_psi", "bids", *map(str, arguments)]


def results(folder):
    paths = sorted(folder.rglob("*meas-psi_relmat.nc"))
    return {path.name: mne_psi.read_connectivity(path) for path in paths}


def assert_same_results(folder, expected):
    ours, theirs = results(folder), results(expected)
    assert list(ours) == list(theirs)
    for name, result in ours.items():
        assert_array_equal(result.z, theirs[name].z)


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Four people with two tasks, and the results of a serial run."""
    root, out = (tmp_path_factory.mktemp(name) for name in ("étude 1", "out"))
    for number in range(4):
        write(root, f"0{number}", number)
        write(root, f"0{number}", number + 10, names=SITES[::-1], task="move", run=1)
    table = "participant_id\tgroup\nsub-00\ta\nsub-01\ta\nsub-02\t<b>\nsub-03\t<b>\n"
    (root / "participants.tsv").write_text(table)
    before = state(root)
    assert bids(root, out, "participant", *QUICK) == 0
    assert state(root) == before
    return root, out


@pytest.fixture
def own_study(study, tmp_path):
    return [
        copy_folder(x, tmp_path / y) for x, y in zip(study, ("in", "out"), strict=True)
    ]


def test_the_derivative(study):
    root, out = study
    description = json.loads((out / "dataset_description.json").read_text("utf-8"))
    assert description["GeneratedBy"][0] == {
        "Name": "mne-psi",
        "Version": mne_psi.__version__,
    }
    stem = out / "sub-01/eeg/sub-01_task-move_run-1"
    source = "sub-01/eeg/sub-01_task-move_run-1_eeg.vhdr"
    expected = mne_psi.phase_slope_index(mne.io.read_raw(root / source), 10, 20)
    matrix = pd.read_csv(f"{stem}_meas-psi_relmat.tsv", sep="\t", index_col=0)
    assert_allclose(matrix, expected.z[..., 0], atol=1e-12)
    assert matrix.loc["Pz", "Cz"] > 2
    nodes = pd.read_csv(f"{stem}_meas-psi_nodes.tsv", sep="\t")
    assert_allclose(nodes.z, expected.net_flux().z[:, 0])
    with open(f"{stem}_meas-psi_relmat.json") as file:
        sidecar = json.load(file)
    assert sidecar["Sources"] == [f"bids:source:{source}"]
    assert sidecar["Directed"] and sidecar["Parameters"]["BandHz"] == [10, 20]
    assert len(list(out.rglob("sub-*_report.html"))) == 8


def test_a_rerun_does_only_what_changed(own_study, capsys):
    root, out = own_study

    def rerun(*more):
        assert bids(root, out, "participant", *QUICK, *more) == 0
        return capsys.readouterr().out

    assert "0 done, 8 up to date" in rerun()
    before = state(out)
    assert "0 done, 8 up to date" in rerun() and state(out) == before
    (out / "sub-00/eeg/sub-00_task-rest_meas-psi_relmat.nc").write_bytes(b"cut short")
    path = mne_bids.BIDSPath("01", task="rest", root=root, datatype="eeg", suffix="eeg")
    mne_bids.mark_channels(path, ch_names="Cz", status="bad")
    assert "2 done, 6 up to date" in rerun()
    assert results(out)["sub-01_task-rest_meas-psi_relmat.nc"].names == [
        "Fz",
        "T3",
        "Pz",
    ]
    only = ["--participant_label", "sub-02", "03", "--task", "move", "--run", "01"]
    assert bids(root, out, "participant", "--band", 8, 13, *QUICK[3:], *only) == 0
    printed = capsys.readouterr()
    assert "2 done, 0 up to date" in printed.out
    assert "--band was [10.0, 20.0] and is now [8.0, 13.0]" in printed.err
    assert bids(root, out, "group") == 1
    assert "different parameters: band" in capsys.readouterr().err


def test_a_broken_recording_stops_no_other(own_study, capsys):
    root, out = own_study
    assert bids(root, out, "participant", *QUICK) == 0  # which notes the new place
    (root / "sub-00/eeg/sub-00_task-rest_eeg.vhdr").write_text("broken")
    shutil.rmtree(out / "sub-03")
    assert bids(root, out, "participant", *QUICK) == 1
    printed = capsys.readouterr()
    assert "sub-00_task-rest: Cannot read" in printed.err
    assert "2 done, 5 up to date, 1 failed" in printed.out
    with pytest.warns(RuntimeWarning, match="no current result: sub-00_task-rest"):
        table = mne_psi.run_bids_group(root, out, tasks="rest")
    assert table.participant_id.tolist() == ["sub-01", "sub-02", "sub-03"]
    assert "Cannot read" in (out / "group/report.html").read_text("utf-8")


def test_the_group_level(own_study, capsys):
    root, out = own_study
    assert (
        bids(root, out, "group", "--contrast", "group", "--paired", "rest", "task-move")
        == 0
    )
    assert "With 4 people, no effect can be significant" in capsys.readouterr().out
    tests = pd.read_csv(out / "group/tests.tsv", sep="\t").set_index("question")
    assert tests.estimate["task-rest"] > 2 and tests.estimate["task-move"] < -2
    own = results(out)
    summary = pd.read_csv(out / "group/summary.tsv", sep="\t")
    assert_allclose(
        summary.front_to_back_z, [x.flow("front-to-back").z[0] for x in own.values()]
    )
    move, rest = list(own.values())[::2], list(own.values())[1::2]
    for name, expected in {
        "task-rest": mne_psi.group_statistics(rest),
        "contrast-tasks": mne_psi.group_contrast(rest, move, paired=True),
        "task-rest_contrast-groups": mne_psi.group_contrast(
            rest[2:], rest[:2], paired=False
        ),
    }.items():
        table = pd.read_csv(out / f"group/{name}_meas-psi_nodes.tsv", sep="\t")
        assert_allclose(table["mean"], expected.net_flux.mean)
    html = (out / "group/report.html").read_text("utf-8")
    assert "group: &lt;b&gt; minus a" in html and "<b> minus" not in html
    assert "The band was 10-20 Hz" in html and "epochs of 4 s" in html
    for arguments, message in [
        (["--contrast", "age"], "exactly one column 'age'"),
        (["--contrast", "group", "a", "c"], "two levels"),
        (["--paired", "rest", "sleep"], "two tasks or two sessions"),
        (["--band", "8", "13"], "were made with band"),
        (["--participant-label", "09"], "No recording has sub-09"),
    ]:
        assert bids(root, out, "group", *arguments) == 1
        assert message in capsys.readouterr().err


def test_a_group_keeps_no_table_of_an_earlier_comparison(own_study):
    root, out = own_study
    assert bids(root, out, "group", "--paired", "rest", "move") == 0
    old = out / "group/contrast-tasks_meas-psi_nodes.tsv"
    users = shutil.copy(old, old.with_name("contrast-mine_meas-psi_nodes.tsv"))
    assert bids(root, out, "group") == 0
    assert users.exists() and not old.exists()


def test_sessions_and_runs_count_as_one_person(tmp_path):
    root, out = tmp_path / "in", tmp_path / "in/derivatives/mne-psi"
    for seed, (subject, session, run) in enumerate(["a11", "a12", "a21", "b11", "b21"]):
        write(root, subject, seed, session=session, run=run)
    outcomes = mne_psi.run_bids_participants(
        root, out, 10, 20, reference=None, measures="psi"
    )
    assert set(outcomes.status) == {"done"}
    assert len(mne_psi.run_bids_group(root, out, paired=("ses-1", "ses-2"))) == 5
    z = [x.net_flux().z[:, 0] for x in results(out).values()]
    nodes = pd.read_csv(out / "group/task-rest_meas-psi_nodes.tsv", sep="\t")
    assert_allclose(nodes["mean"], (np.mean(z[:3], 0) + np.mean(z[3:], 0)) / 2)
    paired = pd.read_csv(
        out / "group/task-rest_contrast-sessions_meas-psi_nodes.tsv", sep="\t"
    )
    assert_allclose(paired["mean"], ((z[0] + z[1]) / 2 - z[2] + z[3] - z[4]) / 2)
    assert set(nodes.n) == set(paired.n) == {2}


def test_outputs_never_mingle_with_inputs(study, tmp_path, capsys):
    root, _ = study
    write(tmp_path, "01", 0)
    for out, message in (
        (root, "never"),
        (root / "sub-00", "never"),
        (tmp_path, "another"),
    ):
        assert bids(root, out, "participant") == 1
        assert message in capsys.readouterr().err


def test_killed_and_resumed_by_parallel_jobs(study, tmp_path):
    root, serial = study
    with subprocess.Popen(command(root, tmp_path, "participant", *QUICK)) as job:
        wait_for(lambda: len(list(tmp_path.rglob("eeg/sub-*summary.json"))) >= 2)
        job.kill()
    assert 2 <= len(results(tmp_path)) < 8
    for path in tmp_path.rglob("*.json"):
        assert json.loads(path.read_text("utf-8"))
    halves = (["00", "02"], ["01", "03", "--n-jobs", "2"])
    start = [
        command(root, tmp_path, "participant", *QUICK, "--participant-label", *x)
        for x in halves
    ]
    assert [job.wait() for job in list(map(subprocess.Popen, start))] == [0, 0]
    assert_same_results(tmp_path, serial)
    assert not list(tmp_path.rglob("*.partial"))


@not_under_wine("the clock of dask never starts")
def test_a_cluster_survives_the_loss_of_a_worker(study, tmp_path):
    root, serial = study
    contact, out = tmp_path / "scheduler.json", tmp_path / "out"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    local += ["--scheduler-file", str(contact)]
    quiet = dict(
        stderr=subprocess.DEVNULL,
        env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)},
    )
    dask = [sys.executable, "-m", "dask"]
    running = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        wait_for(
            lambda: (
                contact.exists() and contact.read_text("utf-8").rstrip().endswith("}")
            )
        )
        address = json.loads(contact.read_text("utf-8"))["address"]
        worker = [*dask, "worker", "--no-nanny", "--nthreads", "1", *local]
        # The first worker is alone when it is killed, so it dies with work in hand.
        running.append(subprocess.Popen(worker, **quiet))
        running.append(
            subprocess.Popen(
                command(root, out, "participant", *QUICK, "--scheduler", address)
            )
        )
        wait_for(lambda: len(list(out.rglob("*.nc"))) >= 2)
        running[1].kill()
        assert len(results(out)) < 8
        running += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        assert running[2].wait(300) == 0
    finally:
        for process in running:
            process.kill()
            process.wait()
    assert_same_results(out, serial)


def test_a_missing_extra_names_its_install_command(
    study, tmp_path, monkeypatch, capsys
):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert bids(study[0], tmp_path, "participant", "--scheduler", "127.0.0.1:1") == 1
    assert 'pip install "dask[distributed]"' in capsys.readouterr().err


def test_sidecars_annotations_and_rejection(tmp_path):
    def change(raw):
        raw.set_channel_types({"T3": "eog"})
        raw[0, 1100] = 5e-4
        texts = ["eyes closed", "eyes open", "Eyes closed"]
        raw.set_annotations(mne.Annotations([2, 32, 40], [30, 8, 20], texts))

    path = write(tmp_path / "in", "01", 0, names=[*SITES, "M2"], change=change)
    mne_bids.update_sidecar_json(
        path.copy().update(extension=".json"), {"EEGReference": "M1"}
    )
    flags = ["--band", "10", "20", "--annotation", "eyes closed", "--reject", "300"]
    assert bids(tmp_path / "in", tmp_path / "out", "participant", *flags) == 0
    (psi,) = results(tmp_path / "out").values()
    assert (psi.names, psi.reference) == (
        ["Fz", "Cz", "Pz"],
        "linked mastoids (M1, M2)",
    )
    assert psi.dropped["epochs"] == [
        dict(epoch=2, onset=10.0, reason="rejected: Fz", cause="rejected")
    ]
    data = mne.io.read_raw(path.fpath).get_data()
    starts = [2, 6, 14, 18, 22, 26, 40, 44, 48, 52, 56]
    epochs = [(data[[0, 2, 3]] - data[4] / 2)[:, 100 * x :][:, :400] for x in starts]
    assert_allclose(
        psi.z, mne_psi.phase_slope_index(epochs, 10, 20, sfreq=100).z, atol=1e-9
    )
    saved = {x.name.split("_")[-2] for x in (tmp_path / "out").rglob("*.nc")}
    assert saved == {
        f"meas-{x}"
        for x in ("psi", "granger", "grangerreversed", "multiplets", "verdict")
    }


def test_group_flags_warn_at_the_participant_level(tmp_path, capsys):
    write(tmp_path / "in", "01", 0)
    flags = [*QUICK, "--contrast", "sex", "--paired", "ses-1", "ses-2"]
    assert bids(tmp_path / "in", tmp_path / "out", "participant", *flags) == 0
    printed = capsys.readouterr().err
    assert "--contrast has no effect" in printed and "--paired has no effect" in printed


def test_ieeg_and_cleaned_epochs(tmp_path, raw):
    root, out = tmp_path / "in", tmp_path / "out"
    write(root, "01", 0, "ecog", ["G1", "G2", "C3"])
    (root / "sub-02/eeg").mkdir(parents=True)
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    for name in ("proc-clean_epo", "epo"):
        epochs.save(root / f"sub-02/eeg/sub-02_task-rest_{name}.fif", fmt="double")
    assert bids(root, out, "participant", "--band", "8", "12", "--measures", "psi") == 0
    ieeg, cleaned = results(out).values()
    assert ieeg.names == ["G1", "G2", "C3"] and ieeg.z[0, 1, 0] > 2
    assert_allclose(cleaned.z, mne_psi.phase_slope_index(epochs, 8, 12).z, atol=1e-9)
    assert bids(root, out, "group") == 0
    summary = pd.read_csv(out / "group/summary.tsv", sep="\t")
    assert summary.front_to_back_z.isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bids-mismatched", "does not describe the recording"),
        ("bids-too-short", "Too few epochs"),
    ],
)
def test_real_datasets_that_cannot_work(data_dir, tmp_path, capsys, name, message):
    assert bids(data_dir / name, tmp_path, "participant") == 1
    (line,) = (x for x in capsys.readouterr().err.splitlines() if "mne-psi" in x)
    assert message in line


def test_real_dataset(data_dir, tmp_path):
    root, few = data_dir / "bids-eegmat", ["--participant-label", "00", "01"]
    assert (
        bids(root, tmp_path, "participant", *few)
        == bids(root, tmp_path, "group", *few)
        == 0
    )
    summary = pd.read_csv(tmp_path / "group/summary.tsv", sep="\t")
    assert set(summary.reference) == {"linked ears (as recorded)"}
    assert summary.fmin_hz.tolist() == [8, 8.5]
    tests = pd.read_csv(tmp_path / "group/tests.tsv", sep="\t").query(
        "measure == 'psi'"
    )
    assert tests.reference.tolist() == ["linked ears", "average", "csd"]


def test_the_reference_changes_the_answer_in_real_people(data_dir):
    raws = map(mne.io.read_raw, sorted(data_dir.glob("bids-eegmat/*/eeg/*.edf")))
    checks = (mne_psi.check_reference(raw, 8, 13, verbose="error") for raw in raws)
    z = np.array([check.to_data_frame().front_to_back_z for check in checks])
    assert (z > 2).sum(axis=0).tolist() == [4, 17, 3]
    assert (z < -2).sum(axis=0).tolist() == [2, 0, 3]


CLEAN = "participant_id\tage\tgroup\nsub-01\t30\ta\nsub-02\tn/a\té\nsub-03\t9\tn/a\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("group", "Group").encode(),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\t", " \t ").replace("\n", " \n").encode(),
        ("\n" + CLEAN.replace("\n", "\t\n \n")).encode(),
        CLEAN.replace("n/a", "").replace("sub-", "").encode(),
    ],
)
def test_untidy_participants(tmp_path, content):
    (tmp_path / "participants.tsv").write_bytes(content)
    assert read_participants(tmp_path).column("group") == {"sub-01": "a", "sub-02": "é"}


def test_untidy_participants_do_not_stop_the_reading(own_study):
    root, out = own_study
    (root / "participants.tsv").write_text(
        "\ufeffparticipant_id\tx\r\n \r\nsub-00 \ta\t\t\r\n", "utf-8", newline=""
    )
    assert (
        bids(root, out / "new", "participant", *QUICK, "--participant-label", "00") == 0
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Linked ears", "linked ears"),
        ("linked-mastoids", "linked mastoids"),
        ("average of both mastoids", "linked mastoids"),
        ("(A1+A2)/2", "linked ears"),
        ("TP9, TP10", "linked mastoids"),
        ("Common average", "average"),
        ("left mastoid", "as recorded"),
        ("not linked ears", "as recorded"),
        ("A1 for the left, A2 for the right", "as recorded"),
        ("FCz", "as recorded"),
    ],
)
def test_eeg_reference_in_words(text, expected):
    assert describe_reference(text).kind == expected
