"""No sentence says more than its test supports."""

import re
from html import unescape

import mne
import numpy as np
import pytest
from independent import delayed_chain
from numpy.testing import assert_allclose
from scipy import stats

import mne_psi
from mne_psi import ReferenceCheck, analyze, granger_causality, phase_slope_index
from mne_psi._utils.significance import format_pvalue
from mne_psi.simulation import resting_eeg
from mne_psi.verdict.evidence import Evidence
from mne_psi.verdict.judging import judge


def psi_of(data, names=("Fz", "Cz", "Pz")):
    info = mne.create_info(list(names), 100.0, "eeg")
    return phase_slope_index(mne.EpochsArray(data, info), 10, 20, verbose="error")


@pytest.fixture(scope="module")
def by_z():
    """Results of 5 epochs with flow of many strengths, by their z."""
    rng = np.random.default_rng(0)
    noisy = (
        delayed_chain(rng, 5, 3) + x * rng.normal(size=(5, 3, 400))
        for x in np.linspace(0.5, 3, 60)
    )
    return {x.flow("front-to-back").z[0]: x for x in map(psi_of, noisy)}


def test_a_direction_is_stated_by_the_p_value(by_z):
    assert any(2 < z < 2.776 for z in by_z) and max(by_z) > 2.776  # Student's t(4)
    for z, result in by_z.items():
        is_stated = judge(Evidence([result])).direction == "front-to-back"
        assert is_stated == (z > 2.776)
    assert list(map(format_pvalue, (0.0496, 0.05004, 0.123))) == [
        "0.0496",
        "0.05004",
        "0.12",
    ]


def test_the_four_outcomes_of_the_reference_check(by_z, rng):
    strong, backward = (psi_of(delayed_chain(rng, 12, 3)[:, ::x]) for x in (1, -1))
    weak, contrary = (
        by_z[min(z for z in by_z if z > 0)],
        by_z[max(z for z in by_z if z < 0)],
    )
    for results, outcome, words in [
        ((backward, backward), "found under all", "all references, back electrodes"),
        ((weak, strong), "weaker under some", "1 of 2 references, front electrodes"),
        ((strong, contrary), "weaker under some", "1 of 2 references, front"),
        ((strong, weak, backward), "reversed", "reverses the direction"),
        ((weak, contrary), "nothing found", "Neither front nor back"),
    ]:
        check = ReferenceCheck(dict(zip("abc", results, strict=False)))
        assert check.outcome == outcome and words in check.conclusion
        assert check.holds == (outcome == "found under all")


def test_a_headband_has_no_front_and_back(rng):
    result = psi_of(delayed_chain(rng, 12, 2), ("AF7", "AF8"))
    assert (judge(Evidence([result])).level, judge(Evidence([result])).direction) == (
        "scalp",
        None,
    )


def test_only_time_reversal_gives_granger_a_direction():
    raw = resting_eeg(None, duration=120, sfreq=100, rng=0)
    analysis = analyze(raw, 7.5, 12.5, measures="granger")
    summary = analysis.summary()
    assert summary["granger_front_to_back_z"] < -3
    assert abs(summary["granger_reversed_front_to_back_z"]) < 2
    expected = granger_causality(raw, 7.5, 12.5, time_reversed=True)
    assert_allclose(analysis.granger_reversed.z, expected.z, atol=1e-8)
    rows = analysis.verdict.evidence.query("measure.str.startswith('granger')")
    assert rows.z.tolist() == [summary["granger_reversed_front_to_back_z"]]


@pytest.mark.parametrize("estimator", ["gaussian", "copula"])
def test_the_references_are_the_papers_that_the_methods_cite(raw, estimator):
    analysis = mne_psi.analyze(raw, 8, 12, multiplet_estimator=estimator)
    methods, references = "".join(analysis.report().html).split(">References<")[-2:]
    methods = methods.partition("The analysis used")[2]
    cited = re.findall(r"([\w-]+)(?: et al\.)? \(?(\d{4})\)", methods)
    listed = re.findall(r"<p>([\w-]+) .*?\((\d{4})\)", references)
    assert sorted(set(cited)) == listed and len(listed) == 9 + (estimator == "copula")


@pytest.mark.filterwarnings("ignore:Only 4 epochs")
def test_few_degrees_of_freedom_widen_what_is_drawn_as_chance(raw):
    for seconds, chance in ((120, 2), (16, round(stats.t.ppf(0.975, 3), 1))):
        psi = mne_psi.phase_slope_index(raw.copy().crop(0, seconds - 1 / 128), 8, 12)
        for plot in (psi.plot_net_flux, psi.plot_matrix):
            (lines,) = plot(show=False).findobj(lambda x: x.get_gid() == "chance")
            assert [x[0, 1] for x in lines.get_segments()] == [-chance, chance]


@pytest.fixture(scope="module")
def conditions(_resting):
    raw = _resting.copy().set_annotations(
        mne.Annotations([0, 40], [40, 80], ["a", "b"])
    )
    return mne_psi.analyze(raw, 8, 12, conditions=["a", "b"], measures="psi")


def test_the_first_screen_has_the_verdict_of_each_condition(conditions):
    first_screen = unescape(conditions.report().html[0])
    assert "30 epochs (10 in 'a', 20 in 'b')" in first_screen
    for name in ("a", "b", "a - b"):
        verdict = conditions.select(condition=name).verdict
        (row,) = (x for x in first_screen.split("<tr>") if f">{name}</strong>" in x)
        assert f"<td>{verdict}</td>" in row
    rows = conditions.findings().query("quantity.str.startswith('level')")
    levels = [conditions.select(condition=x).verdict.level for x in rows.condition]
    assert rows.value.tolist() == [["none", "scalp"].index(x) for x in levels]


def test_nothing_is_promised_of_sources_that_were_not_sought(conditions):
    promise = conditions.select(condition="a").summary()["parts"][0]["verdict"]
    assert promise["sensitivity"]["level"] == "scalp"


def test_a_difference_alone_has_a_report_and_files(conditions, tmp_path):
    conditions.select(condition="a - b").save(tmp_path)
    assert "30 epochs (10 in" in (tmp_path / "report.html").read_text("utf-8")
    saved = mne_psi.read_connectivity(tmp_path / "cond-aMinusb_verdict.nc")
    assert str(saved) == str(conditions.select(condition="a - b").verdict)


def test_reports_go_into_a_users_own(conditions):
    own = mne.Report("mine")
    own.add_html("<p>first</p>", "Mine")
    part = conditions.select(condition="a")
    assert part.report("Person 1", add_to=own) is own
    assert len(own) == 1 + len(part.report())
    assert str(part.verdict) in unescape("".join(own.html))
