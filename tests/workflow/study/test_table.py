"""The command ``study``: a table of plain files, answered on one page."""

import json
import re
import shutil
from html import unescape

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from datasets import QUICK, SITES, bids, without_figures, write
from independent import delayed_chain
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.cli import main
from mne_psi.simulation import resting_eeg
from mne_psi.workflow import directed_measure
from mne_psi.workflow.study.table import open_table

QUESTIONS = ["--paired", "eyes closed", "open", "--contrast", "group"]
MEASURES = ["--measures", "sources", "regions"]


def study(*arguments):
    return main(["study", *map(str, arguments)])


def read(path):
    return pd.read_csv(path, sep="\t")


@pytest.fixture(scope="module")
def two_by_two(tmp_path_factory):
    """Patients turn their flow round when they open their eyes; controls do not."""
    folder, rows = tmp_path_factory.mktemp("two by two"), []
    for person in range(9):
        group = "patient" if person < 4 else "control"
        for place, condition in enumerate(["eyes closed", "open"]):
            flow = "back-to-front" if place and person < 4 else "front-to-back"
            raw = resting_eeg(
                flow,
                duration=80,
                sfreq=64,
                alpha_frequency=9.5 + place,
                rng=2 * person + place,
            )
            raw.save(folder / (name := f"{person}_{place}_raw.fif"))
            rows.append((name, f"P_{person}", condition, group))
    table = pd.DataFrame(rows, columns=["File", "Participant", "Condition", "group"])
    table.to_csv(folder / "people.csv", index=False, sep=";")
    with without_figures():
        assert study(folder / "people.csv", folder / "out", *QUESTIONS, *MEASURES) == 0
    return folder


def test_every_question_is_tested_under_every_reference(two_by_two):
    tests = read(two_by_two / "out/group/tests.tsv")
    counts = {"one-group": 6, "contrast": 2, "paired": 1, "interaction": 1}
    assert tests.groupby("kind").question.nunique().to_dict() == counts
    expected = ["sources", "linked mastoids", "average", "csd", "regions"]
    assert tests.reference.fillna(tests.measure).tolist() == expected * 10
    assert ((tests.low > 0) | (tests.high < 0)).eq(tests.pvalue < 0.05).all()

    found = read(two_by_two / "out/group/findings.tsv")
    own = found.query("quantity == 'front-to-back under average'")
    fit = smf.ols("value ~ condition * group", own).fit()
    (row,) = tests.query(
        "kind == 'interaction' and reference == 'average'"
    ).itertuples()
    assert row.estimate == pytest.approx(fit.params.iloc[-1]) and row.n == 9
    assert row.estimate < 0 and row.pvalue < 0.05
    z = own.query("condition == 'open' and group == 'patient'").z
    rows = tests.query("question == 'open, group: patient' and reference == 'average'")
    assert_allclose(rows[["estimate", "d"]], [[z.mean(), z.mean() / z.std()]])


def test_the_page_is_short_and_opens_with_the_answers(two_by_two):
    group = two_by_two / "out/group"
    html = (group / "report.html").read_text("utf-8")
    text = unescape(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", html))
    assert len(text.split()) < 2500
    answer = re.search("towards (the )?back.* in 'control' relative to 'patient'", text)
    assert len(text[: answer.start()].split()) < 60
    for page in ("report.html", "recordings.html"):
        links = re.findall(r'<li><a href="([^"]+)"', (group / page).read_text("utf-8"))
        assert len(links) > 5 and all((group / link).is_file() for link in links)


def test_a_person_has_one_alpha_band(two_by_two):
    people = read(two_by_two / "out/group/summary.tsv").groupby("participant_id")
    assert (people.fmin_hz.nunique() == 1).all()
    assert (people.alpha_peak_hz.nunique() == 2).all()


def test_reliability_is_that_of_the_halves(two_by_two):
    halves = []
    for person in range(9):
        raw = mne_psi.prepare(
            mne_psi.read_recording(two_by_two / f"{person}_1_raw.fif")
        )
        path = next((two_by_two / f"out/sub-P{person}").rglob("*open_summary.json"))
        band = json.loads(path.read_text("utf-8"))["band_hz"]
        epochs = mne.make_fixed_length_epochs(raw, 4.0, preload=True)
        results = (
            mne_psi.phase_slope_index(x, *band) for x in (epochs[:10], epochs[10:])
        )
        halves.append([x.flow("front-to-back").z[0] for x in results])
    r = np.corrcoef(np.transpose(halves))[0, 1]
    tests = read(two_by_two / "out/group/tests.tsv")
    rows = tests.query("question == 'open' and reference == 'linked mastoids'")
    assert rows.reliability.item() == pytest.approx(2 * r / (1 + r))


def small(path, seed, sfreq=100.0, names=SITES):
    data = 1e-5 * delayed_chain(np.random.default_rng(seed), 1, len(names), 6000)[0]
    path.parent.mkdir(exist_ok=True, parents=True)
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"))
    raw.export(path, overwrite=True) if path.suffix != ".fif" else raw.save(path)
    return raw


def test_from_a_folder_to_the_numbers_of_bids_and_again(tmp_path, capsys):
    paths = [write(tmp_path / "in", f"0{x}", x).fpath for x in range(3)]
    assert study(tmp_path / "in", tmp_path / "out") == 0
    table = tmp_path / "out/recordings.csv"
    assert str(table) in capsys.readouterr().out
    rows = pd.read_csv(table)
    assert [(table.parent / x).resolve() for x in rows.file] == paths
    assert study(table, tmp_path / "out") == 1
    assert "Fill in the column participant in line 2, 3, 4" in capsys.readouterr().err
    rows.assign(participant=["00", "01", "02"]).to_csv(table, index=False)
    assert study(tmp_path / "in", tmp_path / "out") == 1  # the user's work is kept

    with without_figures():
        assert study(table, tmp_path / "out", *QUICK) == 0
        for level in ("participant", "group"):
            assert bids(tmp_path / "in", tmp_path / "bids", level, *QUICK) == 0
        ours, theirs = (read(tmp_path / x / "group/tests.tsv") for x in ("out", "bids"))
        pd.testing.assert_frame_equal(
            *(x.select_dtypes("number") for x in (ours, theirs))
        )
        capsys.readouterr()
        shutil.copy(paths[1].with_suffix(".eeg"), paths[0].with_suffix(".eeg"))
        paths[2].write_text("broken")
        assert study(table, tmp_path / "out", *QUICK) == 1
    printed = capsys.readouterr()
    assert "1 done, 1 up to date, 1 failed" in printed.out
    assert re.search("occurs twice: sub-00.* and sub-01", printed.err)


def test_a_study_checks_itself(tmp_path, capsys):
    rows = [(f"{x}_raw.fif", x, "ab"[x < 3]) for x in range(7)]
    for name, number, group in rows[:6]:
        sites = SITES if number else ["Fz", "T4", "Cz", "Pz"]
        raw = small(tmp_path / name, number, {"a": 100.0, "b": 125.0}[group], sites)
    raw.apply_function(lambda x: 2 * x).crop(1.3).resample(100).save(
        tmp_path / rows[6][0]
    )
    pd.DataFrame(rows, columns=["file", "participant", "arm"]).to_csv(
        tmp_path / "t.csv", index=False
    )
    with without_figures():
        assert (
            study(tmp_path / "t.csv", tmp_path / "out", *QUICK, "--contrast", "arm")
            == 0
        )
    notes = json.loads((tmp_path / "out/group/summary.json").read_text("utf-8"))[
        "Warnings"
    ]
    copies, cap, rate = notes[:3]
    assert re.findall(r"\d_raw.fif", copies) == ["5_raw.fif", "6_raw.fif"]
    assert "without T7, with T8) in sub-0_" in cap and "goes with" not in cap
    assert "125 Hz in sub-0_task-all, sub-1" in rate and "goes with 'arm'" in rate


ROWS = "file,participant,condition,group\na.edf,1,open,x\nb.edf,2,open,y\n"


@pytest.mark.parametrize(
    ("more", "flags", "message"),
    [
        ("lost.edf,3,open,x", [], r"do not exist: lost.edf \(line 4\)"),
        ("./a.edf,3,open,x", [], "Lines 2 and 4 repeat the file"),
        ("c.edf,2,open,y", [], "Lines 3 and 4 repeat participant 2, condition open"),
        ("c.edf,3,Open,x", [], "'open', 'Open'"),
        ("c.edf,01,closed,x", [], "'1', '01'"),
        ("c.edf,3,,x", [], "column condition in line 4"),
        ("c.edf,3,op+en,x", [], "would share their file names"),
        ("c.edf,3,open,X", ["--contrast", "group", "x", "y"], "'X', 'x'"),
        ("c.edf,1,closed,y", ["--contrast", "group"], "two values of group"),
        ("c.edf,3,open,x", ["--predictor", "age"], "column 'age'"),
        ("c.edf,1,closed,x", ["--paired", "open", "shut"], "have: .*closed"),
    ],
)
def test_faults_are_named_before_any_work(tmp_path, capsys, more, flags, message):
    for name in "abc":
        (tmp_path / f"{name}.edf").write_text("never read")
    (tmp_path / "t.csv").write_text(ROWS + more)
    assert study(tmp_path / "t.csv", tmp_path / "out", *flags) == 1
    assert re.search(message, capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


def test_names_in_any_script_and_paths_as_windows_writes_them(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in "ab":
        (tmp_path / f"sub/{name}.edf").touch()
    text = "file\tparticipant\tsession\nsub\\a.edf\t李\t1\nsub/b.edf\tMüller\t\n"
    (tmp_path / "t.txt").write_text(text, "utf-16")
    entries = open_table(tmp_path / "t.txt").entries
    assert [x.stem for x in entries] == [
        "sub-674e_ses-1_task-all",
        "sub-Muller_task-all",
    ]
    assert all(entry.path.exists() for entry in entries)


def test_every_recording_of_a_dataset_gets_an_outcome(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    scalp = write(root, "01", 0).fpath
    write(root, "01", 1, "ecog", ["G1", "G2", "G3"])
    small(scalp.with_suffix(".edf"), 2)
    small(root / "sub-02/eeg/sub-02_task-rest_desc-preproc_eeg.edf", 3)
    (root / "task-rest_ieeg.json").write_text('{"EpochLength": 2}')
    (root / "task-rest_eeg.json").write_text('{"RecordingType": "continuous"}')
    with pytest.warns(RuntimeWarning, match="vhdr skipped: It has the same entities"):
        outcomes = mne_psi.run_bids_participants(
            root, out, 10, 20, reference=None, measures="psi", desc="a", n_jobs=2
        )
    assert sorted(outcomes.status) == ["done"] * 3 + ["skipped"]
    assert outcomes.recording.is_unique
    assert sorted(
        x.relative_to(out).as_posix() for x in out.rglob("*summary.json")
    ) == [
        "sub-01/eeg/sub-01_task-rest_desc-a_summary.json",
        "sub-01/ieeg/sub-01_task-rest_desc-a_summary.json",
        "sub-02/eeg/sub-02_task-rest_desc-preprocA_summary.json",
    ]


def test_a_misspelt_condition_is_named_before_any_work(tmp_path, capsys, monkeypatch):
    rows = ["file,participant,condition"]
    for place, cells in enumerate(["a,closed", "a,open", "b,closed", "b,opne"]):
        (tmp_path / f"{place}.edf").touch()
        rows.append(f"{place}.edf,{cells}")
    (tmp_path / "people.csv").write_text("\n".join(rows))
    monkeypatch.setattr(
        "mne_psi.workflow.study.both_levels.run_participants", lambda *_: []
    )
    study(tmp_path / "people.csv", tmp_path / "out", "--paired", "closed", "open")
    assert (
        "warning: The paired contrast will leave out sub-b" in capsys.readouterr().err
    )


def test_two_encodings_of_an_accent_are_one_label(tmp_path):
    rows = ["file,participant,condition", "0.edf,a,ferm\xe9", "1.edf,b,ferme\u0301"]
    (tmp_path / "people.csv").write_text("\n".join(rows), encoding="utf-8")
    for place in (0, 1):
        (tmp_path / f"{place}.edf").touch()
    entries = open_table(tmp_path / "people.csv").chosen({})
    assert {x.names["task"] for x in entries} == {"ferm\xe9"}


def test_the_map_of_an_interaction_names_both_differences(two_by_two, monkeypatch):
    titles = []

    def add_group_result(section, result):
        titles.append(result.plot_net_flux(show=False).axes[0].get_title())

    def details(page, study, tested, people):
        if tested.verdict.asked.kind == "interaction":
            tested.outcomes[0][1].report(None)

    monkeypatch.setattr(directed_measure, "add_group_result", add_group_result)
    monkeypatch.setattr("mne_psi.workflow.study.group_report._add_details", details)
    folder = two_by_two
    assert study(folder / "people.csv", folder / "out", *QUESTIONS, *MEASURES) == 0
    (title,) = titles
    assert len(title.splitlines()) <= 3
    assert "closed minus open; control minus patient" in " ".join(title.split())
