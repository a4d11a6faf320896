"""`run_study`, `read_study` and what they return."""

import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from datasets import without_figures
from files import copy_folder
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.simulation import resting_eeg

HERE = Path(__file__).parent
SITES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "M1", "M2"]
SETTINGS = dict(paired=("closed", "open"), contrast="group", band=(8, 13))
SETTINGS |= dict(robustness=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Run a study of two by two, delete its recordings, and move its results."""
    root, rows = tmp_path_factory.mktemp("s"), []
    (root / "in").mkdir()
    for person in range(4):
        for place, condition in enumerate(["closed", "open"]):
            flow = "back-to-front" if place else "front-to-back"
            raw = resting_eeg(flow, duration=80, sfreq=64, rng=2 * person + place)
            raw.pick(SITES).save(path := root / f"in/{person}{condition}_raw.fif")
            rows.append((path, f"P_{person}", condition, ["01", "<b>"][person % 2], 30))
    columns = ["file", "participant", "condition", "group", "age"]
    table = pd.DataFrame(rows, columns=columns)
    (root / "study.toml").write_text('desc = "a"\nmeasures = ["psi"]', encoding="utf-8")
    with without_figures():
        study = mne_psi.run_study(
            table, root / "out", config=root / "study.toml", **SETTINGS
        )
    shutil.rmtree(root / "in")
    moved = (root / "out").rename(root / "moved")
    assert repr(study) == repr(mne_psi.read_study(moved, desc="a"))
    return moved


@pytest.fixture(scope="module")
def study(folder):
    return mne_psi.read_study(folder, desc="a")


def flows(results):
    return [x.flow("front-to-back").value[0] for x in results]


def test_its_results_give_its_tests(study):
    tests = study.tests
    tests["estimate"] = 0.0  # a copy
    closed, opened = (
        study.results("psi", condition=x, reference="csd") for x in ("closed", "open")
    )
    assert [x.reference for x in closed] == ["csd"] * 4
    flow = mne_psi.group_contrast(closed, opened, paired=True).front_to_back
    row = study.tests.query("kind == 'paired' and reference == 'csd'")
    assert_allclose(row[["estimate", "pvalue"]], [[flow.effect, flow.pvalue]])


def test_results_are_chosen_by_the_columns_of_the_findings(study):
    rows = study.findings.query("measure == 'psi' and quantity == 'front-to-back'")
    assert flows(study.results("psi")) == pytest.approx(rows.value.tolist())
    chosen = study.results("psi", group="01", age=30, band=(8, 13), condition=["open"])
    expected = rows.query("group == '01' and condition == 'open'").value
    assert flows(chosen) == pytest.approx(expected.tolist()) and len(chosen) == 2
    (verdict,) = study.results("verdict", participant="P_1", condition="open")
    assert isinstance(verdict, mne_psi.Verdict)
    for measure, columns, cause in [
        ("psi", dict(condition="shut"), "choose from: 'closed', 'open'"),
        ("psi", dict(sex="f"), "no column 'sex'"),
        ("PSI", {}, "measure must be 'psi'"),
        ("granger", {}, "None of these recordings has a result of granger"),
        ("verdict", dict(reference="csd"), "Only 'psi'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            study.results(measure, **columns)


def test_it_shows_the_answers_and_draws(study):
    head, first, *others = repr(study).splitlines()
    assert head.startswith("<Study | 8 recordings of 4 participants")
    assert first.startswith("closed minus open, group: 01 minus <b> (interaction): No")
    assert len(others) == 3
    assert "&lt;b&gt;" in study._repr_html_() and "<b>" not in study._repr_html_()
    figure = study.plot_net_flux(reference="average", band="8-13", show=False)
    assert sum("average" in x.get_title() for x in figure.axes) == 4
    assert study.plot_flow(show=False).axes and study.plot_spectra(show=False).axes
    assert "variants" in first and study.plot_robustness(show=False).axes
    assert [x for x in dir(study) if x[0] != "_"] == [
        *("findings", "plot_flow", "plot_net_flux", "plot_robustness", "plot_spectra"),
        *("results", "tests"),
    ]


def test_a_folder_without_the_group_level_gives_its_recordings(folder, study, tmp_path):
    copy = copy_folder(folder, tmp_path / "out")
    shutil.rmtree(copy / "group")
    alone = mne_psi.read_study(copy, desc="a")
    assert_allclose(alone.findings.value, study.findings.value)
    assert len(alone.results("psi", task="open")) == 4
    with pytest.raises(ValueError, match="no table of tests"):
        _ = alone.tests
    with pytest.raises(FileNotFoundError, match="labels with desc=: 'a'"):
        mne_psi.read_study(copy)


def test_results_that_were_replaced_since_are_refused(folder, tmp_path):
    copy = copy_folder(folder, tmp_path / "out")
    path = next(copy.glob("sub-P0/eeg/*open*_summary.json"))
    text = path.read_text("utf-8").replace('"clean": false', '"clean": true')
    path.write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match="other settings since"):
        mne_psi.read_study(copy, desc="a").results("psi")


def test_a_study_in_which_all_fails_raises(tmp_path):
    (tmp_path / "a.edf").write_bytes(b"no recording")
    table = pd.DataFrame({"file": [tmp_path / "a.edf"], "participant": [1]})
    with (
        pytest.warns(RuntimeWarning, match="sub-1_task-all failed"),
        pytest.raises(ValueError, match="No recording could be analysed"),
    ):
        mne_psi.run_study(table, tmp_path / "out")


def test_the_folders_of_releases_are_read_as_far_as_they_go(tmp_path):
    first = mne_psi.read_study(HERE / "format_1")
    summary = pd.read_csv(HERE / "format_1/group/summary.tsv", sep="\t")
    z = [x.flow("front-to-back").z[0] for x in first.results("granger")]
    assert_allclose(z, summary.granger_front_to_back_z)
    with tarfile.open(HERE / "releases.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    second, third = (mne_psi.read_study(tmp_path / x) for x in ("0.2", "0.3"))
    assert len(second.results("psi")) == 3 * 2 * 2
    for condition in ("open", "closed - open"):
        rows = second.findings.query(
            "measure == 'psi' and quantity == 'front-to-back' and band == '15-25'"
        )
        found = second.results("psi", condition=condition, band=(15, 25))
        assert_allclose(flows(found), rows[rows.condition == condition].value)
    assert "no table of tests" in repr(second)
    assert "rest minus move: No difference was found." in repr(third)
    assert len(third.results("granger", condition="move", group="a")) == 2
    assert set(third.tests.kind) == {"one-group", "contrast", "paired", "interaction"}
    with pytest.raises(ValueError, match="0.3 or older"):
        third.plot_spectra()
    with pytest.raises(ValueError, match="robustness=True"):
        third.plot_robustness()
