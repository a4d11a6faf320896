"""How the tests of a question become one answer."""

from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import without_figures
from scipy import stats

from mne_psi._utils.messages import Finding
from mne_psi.cli import main
from mne_psi.simulation.eeg import _head
from mne_psi.stats.design import Design
from mne_psi.stats.flow_test import FlowTest
from mne_psi.workflow.study.answers import GroupVerdict, MeasureTest
from mne_psi.workflow.study.group_report import _cells, merged
from mne_psi.workflow.study.questions import Asked
from mne_psi.workflow.study.robustness import _Robustness

PEOPLE = list("abcdefgh")
GROUPS = pd.Series(list("xxxxyyyy"), PEOPLE, name="arm")
AGE = pd.Series(np.arange(8.0), PEOPLE, name="age")


def answer(sources, scalp, question=Design(), timing_issues=()):  # noqa: B008
    """Grade signed p-values: that of the sources, and one for each reference."""
    question = question.among(PEOPLE)
    tests = [("sources", None, sources), ("regions", None, 1e-4)]
    tests += zip(["psi"] * 3, ["linked ears", "average", "csd"], scalp, strict=False)
    evidence = []
    for measure, reference, p in tests:
        d = np.sign(p) * stats.t.isf(abs(p) / 2, 7) / 8**0.5
        numbers = (d, np.nan, np.nan, d, [8], abs(p), abs(p), 1.2)
        test = FlowTest(question, *numbers, 2 / 2**8 * question.n_bands, np.arange(8))
        evidence.append(MeasureTest(measure, reference, test, np.nan))
    member = SimpleNamespace(
        recording="r", measured={"verdict": {"doubts": timing_issues}}
    )
    return GroupVerdict(Asked(question, [[member]]), evidence)


@pytest.mark.parametrize(
    ("sources", "scalp", "level", "words"),
    [
        (0.5, [0.5, -0.6, 0.9], "none", "any of the 3 references.* d = 1.2; d = 0.8"),
        (0.5, [0.84, 0.023, 0.9], "none", "Front .* may be chance.* do not agree"),
        (0.5, [0.031, 0.062], "none", "may be chance.* Both references agree"),
        (0.5, [0.01, 0.031, 0.062], "scalp", "clearest under linked.* All 3 ref"),
        (0.5, [0.001, -0.4, 0.04], "scalp", "opposite sign under the av.* half .* CSD"),
        (0.5, [0.84, 0.009, 0.9], "scalp", r"front elec.*p = 0.027\).* do not agree"),
        (0.5, [-0.01, -0.02, -0.03], "scalp", "back electrodes .* All 3 ref"),
        (0.5, [-0.04, 0.001, 0.9], "scalp", "unknown.* the back leads under linked"),
        (-0.04, [0.5, 0.5, 0.5], "brain", "flows from back to front in the brain"),
        (-0.04, [0.001] * 3, "brain", "from back to front.* Front electrodes lead"),
    ],
)
def test_the_grade_and_what_the_references_say(sources, scalp, level, words):
    verdict = answer(sources, scalp)
    assert verdict.level == level
    assert pd.Series([str(verdict)]).str.contains(words).item()
    assert ("activity flows" in str(verdict)) == (level == "brain")


def remarks(main, *others):
    def scalp_only(pvalues, n_people=8):
        verdict = answer(0.5, pvalues)
        tests = [
            x._replace(test=replace(x.test, sizes=[n_people])) for x in verdict.scalp
        ]
        return replace(verdict, evidence=tests)

    named = {str(x): scalp_only(*x) for x in others}
    return ". ".join(_Robustness(main, named).remarks())


def test_the_answer_counts_and_names_no_variant():
    others = [([0.01, 0.5],), ([0.04, 0.5], 7), ([-0.001, 0.5],), ([],)]
    assert remarks(answer(0.5, [0.001, 0.5]), *others) == (
        "the result on the scalp holds in 1 of 3 variants of the analysis, and the "
        "effect keeps its sign in 2. some people are missing from 1 variant. 1 further "
        "variant could not be computed"
    )
    text = remarks(answer(0.01, [0.3, 0.5]), *others)
    assert "1 of 3 variants of the analysis find nothing either" in text
    assert "is no finding" in text and "sources were not varied" in text


def test_no_power_is_promised_that_the_correction_takes_away():
    verdict = answer(0.5, [0.5] * 3, Design(n_bands=3))  # 3 * 3 * 2 / 256 > 0.05
    assert "no effect on the scalp can survive" in str(verdict)


def test_few_people_with_sources_say_nothing_of_the_scalps_power():
    verdict = answer(0.5, [0.5] * 3)
    of_sources = verdict.evidence[0]
    few = replace(of_sources.test, sizes=[5], smallest_d=np.inf, least_pvalue=2 / 2**5)
    verdict.evidence[0] = of_sources._replace(test=few)
    assert "With 5 people, no effect in the sources can be significant" in str(verdict)


def test_doubtful_timing_keeps_a_study_below_the_brain():
    for sources in (0.001, 0.5):
        verdict = answer(sources, [0.001] * 3, timing_issues=["A delay."])
        assert verdict.level == "scalp" and "cannot be trusted" in str(verdict)


def test_a_fixed_phase_beside_the_band_is_no_flow_in_the_brain(tmp_path, capsys):
    rows = ["file,participant"]
    for person in range(12):
        fixed_phase(person).save(tmp_path / f"{person}_raw.fif")
        rows.append(f"{person}_raw.fif,{person}")
    (tmp_path / "people.csv").write_text("\n".join(rows))
    words = [tmp_path / "people.csv", tmp_path / "out", "--band", 10, 14]
    words += ["--source-method", "pisa"]  # the joint method is not misled by these data
    with without_figures():
        assert main(["study", *map(str, words), "--measures", "sources"]) == 0
    tests = pd.read_csv(tmp_path / "out/group/tests.tsv", sep="\t")
    of_sources = tests.query("measure == 'sources'").iloc[0]
    assert of_sources.pvalue < 0.01 and of_sources.level != "brain"
    assert "not centred" in capsys.readouterr().out


def fixed_phase(seed, n_times=120 * 128):
    """Mix 10 Hz rhythms in the front and the back that differ by 0.6 rad throughout."""
    rng, frequencies = np.random.default_rng(seed), np.fft.rfftfreq(n_times, 1 / 128)
    info, of_rhythms, of_background = _head()

    def noise(count, amplitude):
        shape = (count, len(frequencies), 2)
        return rng.standard_normal(shape).view(complex)[..., 0] * amplitude

    def mixed(gain, spectra):
        signals = np.fft.irfft(gain @ spectra)
        return 8e-6 * signals / signals.std()

    peak = (1 + (frequencies - 10) ** 2) ** -0.75
    front = noise(2, peak)
    back = 0.8 * front * np.exp(-0.6j) + 0.6 * noise(2, peak)
    data = mixed(of_rhythms, np.vstack([0.6 * front, back]))
    data += mixed(of_background, noise(120, np.maximum(frequencies, 1) ** -0.5))
    data += rng.normal(scale=1e-6, size=data.shape)
    return mne.io.RawArray(data, mne.create_info(info.ch_names, 128, "eeg"))


@pytest.mark.parametrize(
    ("conditions", "predictor", "start"),
    [
        (("A", "B"), None, "From 'B' to 'A', the lead on the scalp shifts towards the"),
        (None, GROUPS, "In 'x', compared with 'y', the lead on the scalp is shifted"),
        (None, AGE, "As age rises, the lead on the scalp shifts towards the"),
        (("A", "B"), GROUPS, "The groups change differently: from 'B' to 'A'"),
    ],
)
def test_a_comparison_is_worded_with_its_sign(conditions, predictor, start):
    for sign, end in ((1, "front"), (-1, "back")):
        text = str(answer(0.5, [sign * 0.001], Design(conditions, predictor)))
        assert text.startswith(start) and f"towards the {end}" in text
        # One reference alone, which does not survive the correction
        text = str(answer(0.5, [sign * 0.03, 0.5], Design(conditions, predictor)))
        assert start[1:] in text and f"towards the {end}" in text


def test_a_slope_on_a_large_unit_is_not_shown_as_zero():
    numbers = (3e-6, 1e-6, 4.5e-6, 1.0, [8], 0.01, 0.01, 1.2)
    test = FlowTest(Design(None, AGE).among(PEOPLE), *numbers, 0.01, np.arange(8))
    cells = _cells(MeasureTest("psi", "average", test, 0.5))
    assert (cells["Estimate"], cells["95 % interval"]) == ("3e-06", "1e-06, 4.5e-06")


def test_warnings_of_a_kind_are_counted():
    notes = [
        ("a", Finding(None, "Row 1 is odd.")),
        ("b", Finding(None, "Row 2 is odd.")),
    ]
    notes += [(x, Finding("gaps", y)) for x, y in ["aX", "bY", "bZ", "cX"]]
    notes += [("c", Finding("pauses", "X")), ("d", Finding(None, "Row 2 is odd."))]
    assert merged(notes, "recording") == [
        "a (and likewise 2 other recordings): X",
        "b (and likewise 1 other recording): Row 2 is odd.",
        "a: Row 1 is odd.",
        "c: X",
    ]
