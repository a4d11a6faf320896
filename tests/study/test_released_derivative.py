"""The group level reads what version 0.1.0 wrote.

format_1 holds the results and summaries of three simulated people, and the group's
tables as that version made them. Never rewrite those files.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from datasets import bids
from numpy.testing import assert_allclose

from mne_psi.study.dataset import open_bids

RELEASED = Path(__file__).with_name("format_1")


@pytest.fixture
def derivative(tmp_path):
    """Stand in for the recordings, reports and tables, which the group never opens."""
    root, out = tmp_path / "in", shutil.copytree(RELEASED, tmp_path / "out")
    for path in out.glob("sub-*/eeg/*_summary.json"):
        summary = json.loads(path.read_text("utf-8"))
        (root / summary["source"]).parent.mkdir(parents=True)
        (root / summary["source"]).touch()
        (entry,) = open_bids(root).chosen({"sub": path.parts[-3]})
        path.write_text(json.dumps(summary | {"source_sha256": entry.checksum()}))
        for ending, size in summary["files"].items():
            if not ending.endswith(".nc"):
                path.with_name(f"{entry.stem}_{ending}").write_bytes(bytes(size))
    return root, out


def test_the_group_level_reads_it(derivative, capsys):
    root, out = derivative
    assert bids(root, out, "group") == 0
    assert capsys.readouterr().err == ""
    for path in (RELEASED / "group").glob("*.tsv"):
        before, now = (
            pd.read_csv(x, sep="\t") for x in (path, out / "group" / path.name)
        )
        pd.testing.assert_frame_equal(now[before.columns], before)
    summary = pd.read_csv(RELEASED / "group/summary.tsv", sep="\t")
    flow = pd.read_csv(out / "group/findings.tsv", sep="\t").query(
        "quantity == 'front-to-back'"
    )
    assert_allclose(flow.query("measure == 'psi'").z, summary.front_to_back_z)
    assert_allclose(
        flow.query("measure == 'granger'").z, summary.granger_front_to_back_z
    )
    assert set(flow.band) == {"alpha"}
    tests = pd.read_csv(out / "group/tests.tsv", sep="\t")
    assert_allclose(
        tests.query("reference == 'csd'").estimate, summary.csd_front_to_back_z.mean()
    )
