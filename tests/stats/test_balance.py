"""A comparison of the sources does not depend on the amount of data."""

import json
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import without_figures

import mne_psi
from mne_psi.cli import main
from mne_psi.stats.balance import on_equal_amounts
from mne_psi.stats.design import Design
from mne_psi.stats.flow_test import answer_flow
from mne_psi.stats.statistics import fit_design
from mne_psi.stats.summaries import SubjectSummary, source_quantities
from mne_psi.workflow.measures.stretches import stretches_of

PEOPLE = [f"p{x}" for x in range(12)]
GROUPS = pd.Series(list("ab") * 6, PEOPLE, name="group")
AGES = pd.Series(np.arange(12.0), PEOPLE, name="age")
DESIGNS = {
    "paired": ({"conditions": ("x", "y")}, [[100] * 12, [15] * 12]),
    "groups": ({"predictor": GROUPS}, [[90, 25] * 6]),
    "slope": ({"predictor": AGES}, [range(12, 132, 10)]),
    "interaction": (
        {"conditions": ("x", "y"), "predictor": GROUPS},
        [[100, 40] * 6, [40] * 12],
    ),
}


@pytest.fixture(scope="module")
def sides_of():
    """Make people whose flow is the logarithm of their epochs, plus some noise."""
    raw = mne_psi.simulation.resting_eeg(duration=60, sfreq=50, rng=0)
    model = SubjectSummary.of_sources(mne_psi.interacting_sources(raw, 8, 12), "")

    def subject(person, count, noise):
        lengths = {len(x) for x in stretches_of(count)}
        flows = {x: source_quantities(np.log(x) + noise, 0) for x in {*lengths, count}}
        return replace(
            model,
            participant=person,
            value=flows[count],
            quality=model.quality | {"epochs": count},
            stretches={x: flows[x] for x in lengths},
        )

    def make(counts):
        rng = np.random.default_rng(0)
        return [
            [
                subject(x, y, rng.normal(0, 0.1))
                for x, y in zip(PEOPLE, own, strict=True)
            ]
            for own in counts
        ]

    return make


@pytest.mark.parametrize("kind", DESIGNS)
def test_more_data_are_no_effect(sides_of, kind):
    options, counts = DESIGNS[kind]
    design, sides = Design(**options, n_permutations=200, rng=0), sides_of(counts)
    assert answer_flow(design, *sides).pvalue < 0.05
    shortest = {"groups": 20, "interaction": 40}.get(kind, 10)
    with pytest.warns(RuntimeWarning, match=f"stretches of {shortest} epochs"):
        equal = answer_flow(design, *on_equal_amounts(sides, design))
    noise = answer_flow(design, *sides_of(np.full(np.shape(counts), 10)))
    assert equal.estimate == pytest.approx(noise.estimate)

    sides[0][3] = replace(sides[0][3], stretches={})
    with pytest.raises(ValueError, match="results of p3 lack"):
        on_equal_amounts(sides, design)


def test_whole_recordings_are_kept_if_their_length_is_not_what_differs(sides_of):
    sides = sides_of([[20, 21, 80, 78] * 3])
    for design in (Design(), Design(predictor=GROUPS)):
        assert on_equal_amounts(sides, design) is sides


def test_a_short_recording_shortens_only_its_own_partner(sides_of):
    sides = sides_of([[100] * 12, [15] + [45] * 11])
    with pytest.warns(RuntimeWarning, match="stretches of 10 to 40 epochs"):
        equal = on_equal_amounts(sides, Design(("x", "y")))
    assert [[x.quality["epochs"] for x in y] for y in equal] == [[10] + [40] * 11] * 2


def test_stretches_are_spread_over_the_recording():
    assert stretches_of(9) == []
    assert [(x.start, x.stop) for x in stretches_of(42)] == [
        *[(0, 10), (16, 26), (32, 42), (0, 20), (22, 42), (0, 40)]
    ]


def test_a_study_tests_the_stretches_that_it_saved(tmp_path, capsys):
    marks = mne.Annotations([0, 84], [84, 44], ["long", "short"])
    for seed in range(3):
        raw = mne_psi.simulation.resting_eeg(duration=129, sfreq=40, rng=seed)
        raw.set_annotations(marks).save(tmp_path / f"p{seed}_raw.fif")
    rows = "".join(f"p{x}_raw.fif,p{x}\n" for x in range(3))
    (table := tmp_path / "t.csv").write_text(f"file,participant\n{rows}", "utf-8")
    flags = "--conditions long short --paired long short --measures sources --band 8 12"
    with without_figures():
        assert main(["study", str(table), str(tmp_path / "out"), *flags.split()]) == 0
    assert "tested in stretches of 10 epochs" in capsys.readouterr().err

    differences = []
    for path in sorted(tmp_path.glob("out/sub-*/**/*summary.json")):
        parts = json.loads(path.read_text("utf-8"))["parts"][:2]
        saved = [pd.DataFrame(x["sources_front_to_back_in_stretches"]) for x in parts]
        long, short = (x["value"][x["n_epochs"] == 10] for x in saved)
        differences.append(long.mean() - short.mean())
    first = mne_psi.prepare(mne.io.read_raw(tmp_path / "p2_raw.fif").crop(0, 40.5))
    alone = mne_psi.interacting_sources(first, 8, 12, method="joint")
    assert long[0] == pytest.approx(alone.flow("front-to-back").value.item(), abs=1e-6)
    tests = pd.read_csv(tmp_path / "out/group/tests.tsv", sep="\t")
    row = tests.query("kind == 'paired' and measure == 'sources'")
    assert row["estimate"].item() == pytest.approx(np.mean(differences))


def test_a_comparison_of_whole_recordings_is_warned_of(sides_of):
    with pytest.warns(RuntimeWarning, match="50 against 45. The flow of the sources"):
        fit_design(Design(("x", "y"), rng=0), *sides_of([[50] * 12, [45] * 12]))
