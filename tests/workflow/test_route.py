"""Any direction and any two sets: mirrored numbers, and sentences that stay true."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import without_figures
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.cli import main
from mne_psi.workflow.report.papers import Bibliography
from mne_psi.workflow.run_report import headlines, methods_of
from mne_psi.workflow.study import jobs, robustness, variants

SITES = ["F3", "C3", "P3", "F4", "C4", "P4"]
QUICK = {"reference": "recorded", "measures": "psi", "sensitivity": 0}
# Each question, the sign that a lead of the left has in it, and the words for that.
ASKED = [
    ({"direction": "left-to-right"}, "left-to-right", 1, "left electrodes lead"),
    ({"direction": "right-to-left"}, "right-to-left", -1, "left electrodes lead"),
    ({"between": ("F3,C3", "right")}, "F3,C3 to right", 1, "F3,C3 lead the right side"),
    (
        {"between": ("right", ["F3", "C3"])},
        "right to F3,C3",
        -1,
        "F3,C3 lead the right side",
    ),
]


def sideways(seed, sites=SITES):
    """Make 40 s in which the left leads the right by 10 ms, and 40 s without flow."""
    rng = np.random.default_rng(seed)
    data, shared = rng.normal(size=(6, 8000)), 3 * rng.normal(size=4001)
    data[:3, :4000] += shared[1:]
    data[3:, :4000] += shared[:-1]
    data[:, 4000:] += 3 * rng.normal(size=4000)
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(sites, 100, "eeg"))
    return raw.set_annotations(mne.Annotations([0, 40], 40, ["on", "off"]))


def row_of(findings, quantity, **columns):
    rows = findings[(findings["measure"] == "psi") & (findings["quantity"] == quantity)]
    for name, value in columns.items():
        rows = rows[rows[name] == value]
    return rows


@pytest.mark.parametrize(("asked", "name", "sign", "words"), ASKED)
def test_a_recording_and_a_difference(asked, name, sign, words, tmp_path):
    analysis = mne_psi.analyze(
        sideways(0), 13, 30, conditions=["off", "on"], **QUICK, **asked
    )
    on, change = (analysis.select(condition=x) for x in ("on", "off - on"))
    left = on.psi.flow("left-to-right")
    if "between" in asked:
        left = on.psi.between(["F3", "C3"], ["F4", "C4", "P4"])
    assert left.z > 5
    assert_allclose(on.verdict.evidence.query("measure == 'psi'")["z"], sign * left.z)
    (z,) = row_of(analysis.findings(), name, condition="on")["z"]
    assert_allclose(z, sign * left.z)
    assert (
        on.summary()["parts"][0]["front_to_back_z"] == on.psi.flow("front-to-back").z[0]
    )
    assert on.verdict.level == "scalp"
    assert on.verdict.direction in ("left-to-right", "F3,C3 to right")
    assert words in str(on.verdict)
    # Where the left stops leading, the right gains.
    assert change.verdict.direction in ("right-to-left", "right to F3,C3")
    gain = (
        "the right side gains on F3,C3" if "between" in asked else "right electrodes g"
    )
    assert gain in str(change.verdict)
    on.verdict.save(tmp_path / "verdict.nc")
    assert str(mne_psi.read_connectivity(tmp_path / "verdict.nc")) == str(on.verdict)


def test_only_an_axis_reaches_the_brain():
    raw = mne_psi.simulation.resting_eeg(duration=120, rng=0)
    along, sets = (
        mne_psi.analyze(raw, 8, 12, measures="sources", sensitivity=0, **x).verdict
        for x in ({"direction": "back-to-front"}, {"between": ("frontal", "O1,O2")})
    )
    assert (along.level, along.direction) == ("brain", "front-to-back")
    assert along.evidence["z"][0] < -2
    assert "flows from front to back in the brain" in str(along)
    assert sets.level != "brain"
    assert set(sets.evidence["measure"]) == {"psi"}
    assert "do not show where the sources lie" in str(sets)


@pytest.mark.parametrize(
    ("asked", "sign", "words"),
    [
        ({}, 0, "no significant cluster in the flow between front and back"),
        ({"direction": "right-to-left"}, -1, "left electrodes gain in lead in a cl"),
        ({"between": ("F3", "P4")}, 1, "F3 gains on P4 in a cluster"),
        ({"between": ("P4", "F3")}, -1, "F3 gains on P4 in a cluster"),
    ],
)
@pytest.mark.filterwarnings("ignore:Power or coherence changes")
def test_time_is_answered_first(asked, sign, words):
    rng, times = np.random.default_rng(1), np.arange(-1, 1, 0.01)
    data = rng.normal(size=(80, 6, 200))
    burst = 2 * rng.normal(size=(80, 1, 200)) * np.exp(-(((times - 0.4) / 0.2) ** 2))
    data[:, :3] += burst
    data[:, 3:] += np.roll(burst, 1, -1)
    epochs = mne.EpochsArray(1e-5 * data, mne.create_info(SITES, 100, "eeg"), tmin=-1)
    run = mne_psi.analyze(
        epochs, 13, 30, baseline=(-0.75, -0.25), **QUICK, **asked
    )._run
    first, *_, last = headlines(run)
    assert words in first
    assert last.startswith("Flow over the whole epoch: ")
    found = run.parts[0].results["time_frequency"].clusters.to_data_frame()
    assert set(np.sign(found.query("pvalue < 0.05")["mass"])) == {sign} - {0}


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"between": ("F3,Fx", "P4")}, "no 'Fx'. The channels are: F3, C3.*: frontal"),
        ({"between": ("F3", "occipital")}, "there is no 'occipital'"),
        ({"between": ("F3,C3", "C3")}, "share C3"),
        ({"between": ("left", "frontal")}, "share F3"),
        ({"between": ("F3", "P4"), "bads": "P4"}, "no analysed channel belongs to P4"),
        ({"between": "F3,P4"}, "two sets"),
        ({"between": ("F3", ",")}, "two sets"),
        ({"direction": "up"}, "left-to-right"),
        ({"direction": "left-to-right", "between": ("F3", "P4")}, "only one of them"),
    ],
)
def test_bad_questions(asked, words):
    raw = sideways(0)
    raw.info["bads"] = [asked["bads"]] if "bads" in asked else []
    asked = {x: y for x, y in asked.items() if x != "bads"}
    with pytest.raises(ValueError, match=words):
        mne_psi.analyze(raw, 13, 30, **QUICK, **asked)


def test_a_bad_channel_leaves_its_set_with_a_warning():
    raw = sideways(0)
    raw.info["bads"] = ["C3"]
    with pytest.warns(match="summed without C3"):
        found = mne_psi.analyze(raw, 13, 30, between=("F3,C3", "P4"), **QUICK)
    assert_allclose(found.verdict.evidence["z"], found.psi.between("F3", "P4").z)


def test_a_study_answers_new_questions_from_saved_results(
    tmp_path, monkeypatch, capsys
):
    rows = ["file,participant"]
    for person in range(8):
        sites = ["F3", "C3", "O1", "F4", "C4", "O2"]
        names = [f"EEG {x}-REF" for x in sites] if person == 1 else sites
        raw = sideways(person, names)
        raw.info["bads"] = {2: ["C3"], 3: ["F3", "C3"]}.get(person, [])
        raw.save(tmp_path / f"{person}_raw.fif")
        rows.append(f"{person}_raw.fif,{person}")
    (tmp_path / "people.csv").write_text("\n".join(rows), encoding="utf-8")
    out = tmp_path / "out"
    flags = "--band 13 30 --reference recorded --measures psi --conditions on off"
    flags += " --epoch-duration 2"
    words = ["study", str(tmp_path / "people.csv"), str(out), *flags.split()]

    def ask(*more):
        with without_figures():
            assert main([*words, "--paired", "on", "off", *more]) == 0
        study = mne_psi.read_study(out)
        about = json.loads((out / "group" / "summary.json").read_text("utf-8"))
        return study.tests.set_index("question"), study.findings, about

    assert main([*words, "--between", "F3", "Fx"]) == 1
    assert "no 'Fx'. The channels are: F3" in capsys.readouterr().err
    assert not list(out.glob("sub-*"))

    monkeypatch.setattr(
        robustness, "variant_names", lambda *_: [variants.MAIN, "wider band"]
    )
    forward, findings, about = ask("--between", "F3,C3", "right", "--robustness")
    curves = pd.read_csv(out / "group" / "robustness.tsv", sep="\t")
    monkeypatch.setattr(jobs.RecordingJob, "_analyse", None)
    monkeypatch.setattr(jobs.RecordingJob, "_add_variants", None)
    on, _, paired = forward.index
    assert set(forward["n"]) == {7}
    assert "leave out sub-3" in " ".join(about["Warnings"])
    own = row_of(findings, "F3,C3 to right", condition="on")
    assert forward["estimate"][on] == pytest.approx(own["z"].mean())
    assert forward["estimate"][paired] > 0
    assert "F3,C3 lead the right side on the scalp" in about["Answers"][on]
    shift = "shifts towards a lead of F3,C3 over the right side"
    assert shift in about["Answers"][paired]

    back, findings, about = ask("--between", "right", "F3,C3", "--robustness")
    assert_allclose(back["estimate"], -forward["estimate"])
    assert_allclose(back[["pvalue", "reliability"]], forward[["pvalue", "reliability"]])
    assert set(back["quantity"]) == {"right to F3,C3"}
    assert_allclose(row_of(findings, "right to F3,C3", condition="on")["z"], -own["z"])
    assert shift in about["Answers"][paired]
    mirrored = pd.read_csv(out / "group" / "robustness.tsv", sep="\t")
    assert_allclose(mirrored["estimate"], -curves["estimate"])

    tests, findings, about = ask("--direction", "left-to-right")
    own = row_of(findings, "right-to-left", condition="on")
    assert tests["estimate"][on] == pytest.approx(-own["z"].mean())
    assert tests["reliability"].notna().all()
    assert "left electrodes lead on the scalp" in about["Answers"][on]
    assert "shifts towards the left" in about["Answers"][paired]
    flow = pd.read_csv(out / "group" / "flow_over_frequency.tsv", sep="\t")
    assert (flow.query("condition == 'on'")["20"] > 0).all()


def test_the_words_claim_no_sources_and_no_curve_that_were_not_computed():
    raw = mne_psi.simulation.resting_eeg(duration=80, rng=0)
    options = {"measures": "psi", "sensitivity": 0}
    run = mne_psi.analyze(raw, 8, 12, **options)._run
    assert "No sources were tested" in methods_of(run, Bibliography())[1]
    options |= {"picks": ["Fz", "Cz", "Pz"], "direction": "left-to-right"}
    run = mne_psi.analyze(raw, 8, 12, time_resolved=True, **options)._run
    assert headlines(run)[0].startswith("Flow over time: there is no curve")
