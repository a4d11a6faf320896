"""Datasets as people publish them, and machines as they fail."""

import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from datasets import QUICK, SITES, bids, write
from files import copy_folder, dangling_link, not_under_wine
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.workflow.study import jobs as workers
from mne_psi.workflow.study.participants import read_participants

PYTHON = dict(fmin=10, fmax=20, reference=None, measures="psi")


@pytest.fixture(scope="module")
def _study(tmp_path_factory):
    """Four people with two acquisitions of opposite flow, and one person's pilot."""
    root, out = (tmp_path_factory.mktemp(name) for name in ("in", "out"))
    for seed in range(4):
        write(root, f"0{seed}", seed, acquisition="closed")
        write(root, f"0{seed}", seed + 9, names=SITES[::-1], acquisition="open")
    write(root, "00", 5, task="pilot")
    rows = "".join(f"sub-0{x}\t{'ab'[x % 2]}\n" for x in range(4))
    (root / "participants.tsv").write_text(f"participant_id\tg\n{rows}")
    assert bids(root, out, "participant", *QUICK) == 0
    return root, out


@pytest.fixture
def study(_study, tmp_path):
    return [copy_folder(x, tmp_path / x.name) for x in _study]


def test_acquisitions_stay_apart_and_a_small_task_stops_nothing(study, capsys):
    root, out = study
    assert (
        bids(root, out, "group", "--contrast", "g", "--paired", "closed", "open") == 0
    )
    assert (
        "There are no statistics for task-pilot, acq-none, g: a minus b"
        in capsys.readouterr().err
    )
    closed, opened = (
        list(
            map(
                mne_psi.read_connectivity,
                sorted(out.rglob(f"*acq-{x}_meas-psi_relmat.nc")),
            )
        )
        for x in ("closed", "open")
    )
    for label, expected in {
        "acq-open": mne_psi.group_statistics(opened),
        "contrast-acquisitions": mne_psi.group_contrast(closed, opened, paired=True),
    }.items():
        nodes = pd.read_csv(
            out / f"group/task-rest_{label}_meas-psi_nodes.tsv", sep="\t"
        )
        assert_allclose(nodes["mean"], expected.net_flux.mean)
    summary = pd.read_csv(out / "group/summary.tsv", sep="\t")
    signs = np.sign(summary.front_to_back_z).groupby(summary.acquisition).sum()
    assert signs.to_dict() == {"closed": 4, "open": -4}

    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    if validator is None and os.name == "nt":
        pytest.skip("The BIDS validator is not installed.")
    quiet = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    (out / "sub-00/eeg/stray.txt").write_text("not ours")
    found = subprocess.run([validator, out, "--json"], capture_output=True, env=quiet)
    issues = json.loads(found.stdout)["issues"]["issues"]
    errors = [x["location"] for x in issues if x["severity"] == "error"]
    assert errors == ["/sub-00/eeg/stray.txt"]


def test_a_dropped_or_damaged_recording_costs_only_itself(study):
    root, out = study
    data = root / "sub-03/eeg/sub-03_task-rest_acq-open_eeg.eeg"
    data.unlink()
    dangling_link(data)
    result = out / "sub-02/eeg/sub-02_task-rest_acq-open_meas-psi_relmat.nc"
    result.write_bytes(bytes(result.stat().st_size))
    with pytest.warns(RuntimeWarning, match="no current result: sub-02.*sub-03"):
        table = mne_psi.run_bids_group(root, out, acquisitions="open")
    assert table.participant_id.tolist() == ["sub-00", "sub-01"]
    damaged, dropped = json.loads((out / "group/summary.json").read_text("utf-8"))[
        "LeftOut"
    ].values()
    assert "damaged" in damaged and "datalad get sub-03/eeg" in dropped


def test_a_pipeline_derivative_has_the_people_of_its_study(tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id\tg\nsub-01\ta\n")
    assert read_participants(tmp_path / "derivatives/pipeline").column("g") == {
        "sub-01": "a"
    }


def test_a_recording_that_kills_its_process_stops_no_other(tmp_path):
    def die_on_a_spike(epoch):
        if np.ptp(epoch) > 5e-3:
            os._exit(9)
        return False, ""

    def spike(raw):
        raw[0, 50] = 1e-2

    for seed in range(3):
        write(tmp_path / "in", f"0{seed}", seed, change=spike if seed == 0 else None)
    with pytest.warns(
        RuntimeWarning, match="sub-00_task-rest failed: The process .* died"
    ):
        outcomes = mne_psi.run_bids_participants(
            tmp_path / "in",
            tmp_path / "out",
            reject={"eeg": die_on_a_spike},
            n_jobs=2,
            **PYTHON,
        )
    assert (outcomes.status == "failed").tolist() == [True, False, False]
    assert len(list(tmp_path.glob("out/*/eeg/*_summary.json"))) == 2


@not_under_wine("the clock of dask never starts")
def test_a_cluster_without_workers_or_with_another_version(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "_SECONDS_BEFORE_NO_WORKERS", 0.2)
    local = dict(
        host="127.0.0.1", dashboard_address=None, processes=False, protocol="tcp"
    )
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    said = []
    with LocalCluster(n_workers=0, **local) as cluster:
        with workers.connect(cluster.scheduler_address, said.append):
            assert "has no workers yet" in said[0]
        cluster.scale(1)
        cluster.wait_for_workers(1)
        monkeypatch.setattr(workers, "__version__", "99")
        with (
            pytest.raises(
                ImportError, match=f"have mne-psi {mne_psi.__version__}, but"
            ),
            workers.connect(cluster.scheduler_address, said.append),
        ):
            pass


def test_a_montage_file_is_found_from_any_folder(tmp_path, monkeypatch):
    from mne_psi.workflow.settings import MONTAGE, Settings

    monkeypatch.chdir(tmp_path)
    Path("cap.sfp").write_text("Cz 0 0 1")
    assert Settings({"montage": "cap.sfp"})[MONTAGE] == str(tmp_path / "cap.sfp")
