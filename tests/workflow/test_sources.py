"""The sources and the regions as measures of an analysis and of a study."""

import json
from functools import partial

import mne
import pandas as pd
import pytest
from datasets import without_figures

import mne_psi
from mne_psi.cli import main
from mne_psi.simulation import random_anatomy
from mne_psi.workflow.report.page import Section

MEASURES = ["sources", "regions"]


def test_an_analysis_gives_the_functions_numbers_under_any_reference(raw):
    analysis = mne_psi.analyze(raw, 8, 12, measures=MEASURES, reference=["Cz"])
    rows = analysis.findings().query("quantity == 'front-to-back'").set_index("measure")
    joint = partial(mne_psi.interacting_sources, method="joint")
    estimators = (joint, mne_psi.region_connectivity)
    for name, estimate in zip(MEASURES, estimators, strict=True):
        z = estimate(raw, 8, 12).flow("front-to-back").z[0]
        assert z > 3 and rows.z[name] == pytest.approx(z, abs=1e-6)
        assert analysis.summary()[f"{name}_front_to_back_z"] == rows.z[name]
    assert (analysis.verdict.level, analysis.verdict.direction) == (
        "brain",
        "front-to-back",
    )


def test_the_verdict_is_that_of_the_function_and_planting_changes_no_result():
    raw = random_anatomy(None, sfreq=40, duration=60, rng=6).raw
    with_it, without = (
        mne_psi.analyze(raw, 7.5, 12.5, measures=MEASURES, sensitivity=x)
        for x in (0.2, 0)
    )
    alone = mne_psi.assess_flow(raw, 7.5, 12.5)
    pd.testing.assert_frame_equal(with_it.verdict.evidence, alone.evidence)
    assert str(without.verdict) == str(alone) != str(with_it.verdict)
    rows = with_it.findings()
    is_planted = rows.quantity.str.startswith("sensitivity")
    pd.testing.assert_frame_equal(rows[~is_planted], without.findings())
    table = mne_psi.flow_sensitivity(raw, 7.5, 12.5, shares=[0.2], rng=0)
    assert rows.value[is_planted].item() == table.query("level == 'brain'").found.item()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("reference", ["average", ["Cz"]])
def test_a_real_recording_gives_both_the_same_evidence(data_dir, reference):
    raw = mne_psi.read_recording(data_dir / "recordings/HS2EC.edf").crop(0, 80)
    raw = mne_psi.prepare(raw, reference=reference)
    # Only the recording knows where the electrode of its reference really lay.
    raw.info["chs"][raw.ch_names.index("Cz")]["loc"][1] += 0.01
    alone = mne_psi.assess_flow(raw, 8, 13)
    verdict = mne_psi.analyze(raw, 8, 13, measures=MEASURES, sensitivity=0).verdict
    assert set(alone.evidence.dropna(subset="z").measure) == {"psi", *MEASURES}
    for table in ("evidence", "origin", "channel_pairs"):
        pd.testing.assert_frame_equal(getattr(verdict, table), getattr(alone, table))
    assert str(verdict) == str(alone)
    row = alone.evidence.query("measure == 'regions'")
    regions = mne_psi.region_connectivity(raw, 8, 13).flow("front-to-back")
    assert row.z.item() == pytest.approx(regions.z.item())


@pytest.mark.parametrize(
    ("options", "why"),
    [({"reference": "csd"}, "potentials"), ({"picks": ["Fz", "Pz"]}, "at least 12")],
)
def test_a_line_says_why_they_are_left_out(raw, options, why):
    analysis = mne_psi.analyze(raw, 8, 12, measures=MEASURES, **options)
    assert not analysis.failures and not set(MEASURES) & set(analysis.results)
    assert why in analysis.summary()["not_computed"]["sources"]
    assert why in analysis.verdict.evidence.note[0]


def test_the_time_courses_of_sources_get_a_report(raw):
    courses = mne_psi.interacting_sources(raw, 8, 12).get_sources(raw)
    analysis = mne_psi.analyze(courses, 8, 12, measures=MEASURES)
    assert analysis.summary()["front_to_back_z"] > 3
    assert any("Matrix" in x for x in analysis.report().html)


def test_conditions_share_the_colour_scale_of_each_map(raw, monkeypatch):
    marks = mne.Annotations([0, 40], [40, raw.times[-1] - 40], ["short", "long"])
    names = ["short", "long", "short - long"]
    analysis = mne_psi.analyze(
        raw.copy().set_annotations(marks),
        8,
        12,
        measures=["regions", "granger"],
        conditions=names[:2],
    )
    scales, add_figure = {}, Section.figure

    def note_scale(section, title, figure, caption):
        scales.setdefault(title, []).append(figure.axes[-1].get_ylim())
        add_figure(section, title, figure, caption)

    monkeypatch.setattr(Section, "figure", note_scale)
    analysis.report()
    results = [analysis.select(condition=x).results["regions"] for x in names]
    largest = [abs(x.net_flux().z).max() for x in results]
    assert max(largest) > max(5, 1.1 * min(largest))
    assert scales["Net flux of the regions"] == [(-max(largest), max(largest))] * 3
    for title in ("Net flux", "Net flux by reference", "Net flux by measure"):
        assert scales[title] == scales[title][:1] * 3


def test_a_real_study(data_dir, tmp_path, capsys):
    shared = ["bids", str(data_dir / "bids-eegmat"), str(tmp_path)]
    people = ["--participant-label", "00", "01"]
    flags = ["--band", "8", "13", "--measures", *MEASURES]
    assert main([*shared, "participant", *people, *flags]) == 0
    assert main([*shared, "group", *people]) == 0
    assert "With 2 people, no effect can be significant" in capsys.readouterr().out
    summary = pd.read_csv(next(tmp_path.rglob("summary.tsv")), sep="\t")
    for name in MEASURES:
        flow = pd.read_csv(next(tmp_path.rglob(f"*meas-{name}_flow.tsv")), sep="\t")
        own = summary[f"{name}_front_to_back_z"]
        assert flow["mean"][0] == pytest.approx(own.mean()) and flow["n"][0] == 2
    path = next(tmp_path.rglob("sub-00*meas-sources_pairs.tsv"))
    sidecar = json.loads(path.with_suffix(".json").read_text("utf-8"))
    assert set(pd.read_csv(path, sep="\t")) <= set(sidecar)
    report = next(path.parent.glob("*.html")).read_text("utf-8")
    assert "9 pairs interact" in report and "joint block diagonalisation" in report


def test_pisa_reaches_the_sources_the_sensitivity_and_the_methods():
    raw = random_anatomy(None, sfreq=40, duration=60, rng=6).raw
    analysis = mne_psi.analyze(raw, 7.5, 12.5, measures=MEASURES, source_method="pisa")
    alone = mne_psi.assess_flow(raw, 7.5, 12.5, source_method="pisa")
    pd.testing.assert_frame_equal(analysis.verdict.evidence, alone.evidence)
    assert analysis.results["sources"].parameters["method"] == "pisa"
    table = mne_psi.flow_sensitivity(
        raw, 7.5, 12.5, shares=[0.4], source_method="pisa", rng=0
    )
    promise = analysis.summary()["verdict"]["sensitivity"]
    assert promise["found"] == table.query("level == 'brain'").found.item()
    with without_figures():
        text = " ".join(analysis.report().html)
    assert "by PISA" in text and "Lahat" not in text and "4 cm" not in text


def test_a_study_never_mixes_the_sources_of_two_methods(data_dir, tmp_path, capsys):
    def bids(level, *words):
        with without_figures():
            code = main(
                ["bids", str(data_dir / "bids-eegmat"), str(tmp_path), level, *words]
            )
        return code, capsys.readouterr().err

    both = ["--participant", "00", "01"]
    flags = ["--measures", "sources", "--crop", "0", "44", "--band", "8", "13"]
    assert bids("participant", *both, *flags, "--source-method", "pisa")[0] == 0
    for path in tmp_path.glob("sub-*/eeg/*_summary.json"):  # as version 0.3 wrote it
        summary = json.loads(path.read_text(encoding="utf-8"))
        del summary["settings"]["source_method"]
        del summary["sources_front_to_back_in_stretches"]
        path.write_text(json.dumps(summary), encoding="utf-8")
    assert bids("group", *both)[0] == 0
    about = json.loads((tmp_path / "group/summary.json").read_text(encoding="utf-8"))
    assert about["Settings"]["source_method"] == "pisa"
    code, said = bids("group", *both, "--source-method", "joint")
    assert code == 1 and "source_method pisa, not joint" in said

    code, said = bids("participant", *both[:2], *flags)
    assert code == 0 and '--source-method was "pisa" and is now "joint"' in said
    code, said = bids("group", *both)
    assert code == 1 and "source_method is joint for sub-00" in said
