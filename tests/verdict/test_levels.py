"""The rules that decide a level."""

from dataclasses import replace

import numpy as np
import pytest

from mne_psi.core.jackknife import Jackknife
from mne_psi.core.route import Axis
from mne_psi.sources.fitted import FittedPairs
from mne_psi.verdict.levels import Grade, SignedTests, pair_tests

AXIS = Axis.of("back-to-front")


def pairs(timing, offsets, errors, centred=np.inf):
    """Make pairs with these z of many epochs, and these offsets towards the nose."""
    count = len(timing)
    samples = np.resize([1.0, -1.0], (count, 1, 10**4)).T
    std = Jackknife(np.zeros((1, count)), samples, (len(samples),)).std
    positions = np.zeros((count, 2, 3))
    positions[:, 1, 1] = offsets
    return FittedPairs(
        Jackknife(timing * std, samples, (len(samples),)),
        *[None] * 3,
        positions,
        np.multiply.outer(np.square(errors) / 2, [np.eye(3)] * 2),
        *[None] * 2,
        np.full(count, centred),
    )


def test_a_pair_needs_both_its_timing_and_its_places():
    found = pairs([2.1, 9.0, 9.0], [-0.08, 0.08, 0.029], [0.01, 0.08, 0.001])
    z, plain, corrected = pair_tests(found, AXIS)
    np.testing.assert_allclose(z[:2], [-2.1, 1])
    np.testing.assert_allclose(plain[:2], [0.0357, 0.3173], atol=1e-4)
    assert (corrected < 0.05).tolist() == [True, False, False]


def test_the_correction_counts_the_pairs_that_lie_apart():
    tests = pair_tests(pairs([2.1, 0, 4], [0.1, 0.1, 0], [0.02] * 3), AXIS)
    np.testing.assert_allclose(tests.corrected_pvalue, [0.0715, 1, 1], atol=1e-4)


def test_a_lead_that_turns_round_in_the_centred_band_is_none():
    assert pair_tests(pairs([9.0], [0.1], [0.02], centred=-4), AXIS).pvalue == [1]


def test_a_joint_pair_must_be_robust_and_lie_further_apart():
    found = pairs([9.0] * 3, [0.1, 0.1, 0.039], [0.001] * 3)
    assert (pair_tests(found, AXIS).corrected_pvalue < 0.05).all()
    tests = pair_tests(replace(found, robust_z=np.array([3.0, 1.0, 9.0])), AXIS)
    np.testing.assert_allclose(tests.effect, [3, 1, 1.911], atol=1e-3)
    assert (tests.corrected_pvalue < 0.05).tolist() == [True, False, False]


def signed(*pvalues):
    return SignedTests.bonferroni([(np.sign(x), abs(x)) for x in pvalues])


def test_the_luckiest_reference_keeps_the_level():
    pvalues = np.random.default_rng(0).random((4000, 3))
    levels = [Grade(references=signed(*x)).level for x in pvalues]
    assert 0.04 < levels.count("scalp") / len(levels) < 0.06
    assert Grade(references=signed(0.01, 0.04, 0.2)).leads.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("grade", "level", "signs", "pvalue"),
    [
        (Grade(signed(-0.04), signed(0.001)), "brain", [-1], 0.04),
        (Grade(signed(-0.04), signed(0.001), is_doubted=True), "scalp", [1], 0.001),
        (Grade(signed(-0.04), signed(0.3), is_doubted=True), "none", [], 0.3),
        (Grade(signed(0.06), signed(0.02, -0.04)), "scalp", [-1, 1], 0.04),
        (Grade(signed(0.06), signed(0.03, 0.04)), "none", [], 0.06),
        (Grade(channel_pvalues=np.array([0.02, 0.01])), "scalp", [], 0.01),
        (Grade(), "none", [], None),
    ],
)
def test_the_highest_level_that_is_shown_counts(grade, level, signs, pvalue):
    assert (grade.level, grade.signs(level).tolist()) == (level, signs)
    assert grade.pvalue == pytest.approx(pvalue)
