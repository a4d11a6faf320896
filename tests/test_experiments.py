"""Small runs show each experiment's clear findings, in the published tables' form."""

from pathlib import Path

import pandas as pd
import pytest
from heads import eeg_forward

from experiments import source_calibration
from experiments.__main__ import main
from experiments.bench import Bench

PUBLISHED = Path(__file__).parents[1] / "doc" / "measured"


def numbers(path, n_keys=1):
    """Read a table, with the estimate alone of each cell such as '2.4 ± 0.1'."""
    table = pd.read_csv(path, dtype=str, na_filter=False)
    table = table.set_index(list(table.columns[:n_keys]))
    return table.apply(lambda x: pd.to_numeric(x.str.split().str[0], errors="coerce"))


@pytest.fixture
def small_run(data_dir, tmp_path):
    def run(name, table, n_keys=1):
        places = ["--out", str(tmp_path), "--data", str(data_dir)]
        main([name, "--fraction", "0.002", *places])
        small, whole = (
            numbers(x / f"{table}.csv", n_keys) for x in (tmp_path, PUBLISHED)
        )
        assert (list(small.index), list(small)) == (list(whole.index), list(whole))
        return small

    return run


def test_psi_finds_flow_and_passes_over_mixed_noise(small_run):
    assert small_run("psi", "psi_fig1").PSI.tolist() == [100, 0]


def test_a_sender_with_a_long_memory_reverses_granger_alone(small_run):
    z = small_run("comparison", "comparison_fig1").iloc[-1]
    assert z.Granger < -2 and z.PSI > 2 and z["Time-reversed Granger"] > 2


def test_the_terms_have_their_closed_form(small_run):
    terms = small_run("multiplets", "multiplets_omega")
    assert terms.Ours.tolist() == pytest.approx(terms["Closed form"].tolist(), abs=0.03)


def test_mixing_misleads_granger_and_not_psi(small_run):
    false = small_run("calibration", "calibration", 2)["False positives (%)"]
    assert false["Simulated EEG", "Granger"] > 30
    assert false["Simulated EEG", "PSI of a pair"] < 10


def test_a_group_shows_its_flow(small_run):
    power = small_run("groups", "calibration_groups")["Power for flow (%)"]
    assert power["One group of 16"] == 100


def test_overlap_leaves_flow_visible(small_run):
    power = small_run("epochs", "calibration_epochs")["Power for flow (%)"]
    assert power.filter(like="Overlap").tolist() == [100] * 3


def test_cleaning_names_the_broken_electrode(small_run):
    marked = small_run("cleaning", "cleaning_power", 2).iloc[:, -1]
    assert (marked["Dirty", "None"], marked["Dirty", "clean"]) == (0, 100)


def test_the_reference_changes_the_flow_of_real_people(small_run):
    z = small_run("eegmat-sources", "eegmat_sources")["Mean z"].filter(like="Scalp")
    assert z.max() - z.min() > 0.5


def test_independent_sources_are_no_pair(tmp_path, monkeypatch):
    """A sphere stands in for the real head, which takes a minute to build."""
    head = eeg_forward((*source_calibration.cap(64), "M1", "M2"))
    monkeypatch.setattr(Bench, "count", lambda self, full: 1)
    source_calibration.tabulate(Bench(tmp_path, tmp_path, 1, 1), head)
    claims = numbers(tmp_path / "sources_calibration.csv", 2).Independent
    assert claims.xs("Interacting sources", level=1).tolist() == [0, 0, 0]


def test_the_maps_of_the_resting_study_are_drawn(data_dir, tmp_path):
    places = ["--out", str(tmp_path), "--data", str(data_dir)]
    main(["eegmat", "--fraction", "0.002", *places])
    drawn = {x.name for x in tmp_path.glob("*.png")}
    assert len(drawn) == 3 and all((PUBLISHED / name).is_file() for name in drawn)
