"""Bands and conditions in a study."""

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import QUICK, bids, write
from numpy.testing import assert_allclose

import mne_psi

FLAGS = [*QUICK, "--band", "gamma", "--conditions", "eyes closed", "open"]


def two_states(raw):
    """Run the second half backwards, which reverses its flow."""
    raw[:, 3000:] = raw.get_data(start=3000)[:, ::-1]
    raw.set_annotations(mne.Annotations([0, 30], 30, ["eyes closed", "open"]))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three people with both conditions, and one who lacks the second."""
    root, out = (tmp_path_factory.mktemp(name) for name in ("in", "out"))
    paths = [write(root, f"0{x}", x, change=two_states).fpath for x in range(3)]
    only = mne.Annotations(0, 60, "eyes closed")
    write(root, "03", 3, change=lambda raw: raw.set_annotations(only))
    (root / "participants.tsv").write_text(
        "participant_id\tScore\tcondition\nsub-00\t-1.5\ta\nsub-01\t2\t=b\nsub-02\tn/a\ta\n"
    )
    assert bids(root, out, "participant", *FLAGS, "--epoch-duration", 2) == 0
    return root, out, paths


def test_conditions_are_compared_within_people(study, capsys):
    root, out, paths = study
    assert bids(root, out, "group", "--paired", "Eyes closed", "open") == 0
    printed = capsys.readouterr()
    assert "'open' has no result for sub-03" in printed.err
    assert "task-rest, 10-20, eyes closed minus open: " in printed.out
    for band, edges in {"10to20": (10, 20), "gamma": (30, 45)}.items():
        closed, opened = (
            [
                mne_psi.phase_slope_index(
                    mne.io.read_raw(x).crop(start, start + 29.99),
                    *edges,
                    epoch_duration=2,
                )
                for x in paths
            ]
            for start in (0, 30)
        )
        for label, expected in {
            f"cond-open_band-{band}": mne_psi.group_statistics(opened),
            f"band-{band}_contrast-conditions": mne_psi.group_contrast(
                closed, opened, paired=True
            ),
        }.items():
            path = out / f"group/task-rest_{label}_meas-psi_nodes.tsv"
            assert_allclose(pd.read_csv(path, sep="\t")["mean"], expected.net_flux.mean)

    found = pd.read_csv(out / "group/findings.tsv", sep="\t")
    own = pd.read_csv(out / "sub-01/eeg/sub-01_task-rest_findings.tsv", sep="\t")
    stacked = found[found.participant_id == "sub-01"].reset_index()
    pd.testing.assert_frame_equal(stacked[own.columns], own)
    people = found.groupby("participant_id").first()
    assert_allclose(people.Score, [-1.5, 2, np.nan, np.nan])
    assert people.participant_condition.tolist()[:3] == ["a", "'=b", "a"]
    flow = found.query("quantity == 'front-to-back' and band == '10-20'")
    signs = np.sign(flow.z).groupby(flow.condition).sum().to_dict()
    assert signs == {"eyes closed": 4, "open": -3, "eyes closed - open": 3}


def test_an_unknown_condition_and_a_label(study, capsys):
    root, out, _ = study
    few = ["--participant-label", "00", "01", "--desc", "x"]
    assert (
        bids(root, out, "participant", *QUICK, *few, "--conditions", "open", "shut")
        == 1
    )
    assert (
        "no condition 'shut'. The recording has: 'eyes closed', 'open'"
        in capsys.readouterr().err
    )
    assert bids(root, out, "participant", *QUICK, *few) == 0
    assert bids(root, out, "group", *few) == 0
    assert (out / "sub-00/eeg/sub-00_task-rest_meas-psi_desc-x_relmat.nc").exists()
    assert len(pd.read_csv(out / "group/desc-x/summary.tsv", sep="\t")) == 2
    assert bids(root, out, "participant", *FLAGS, "--epoch-duration", 2) == 0
    printed = capsys.readouterr()
    assert "4 up to date" in printed.out and "replaced" not in printed.err
