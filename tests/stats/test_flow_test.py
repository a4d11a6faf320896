"""The test of one flow: its interval and its power."""

from dataclasses import replace
from itertools import product

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from independent import delayed_chain
from numpy.testing import assert_allclose
from statsmodels.stats.power import TTestIndPower, TTestPower

import mne_psi
from mne_psi.stats.design import Design
from mne_psi.stats.flow_test import answer_flow
from mne_psi.stats.statistics import corrected_pvalues
from mne_psi.stats.summaries import SubjectSummary


def estimate(data):
    info = mne.create_info(["Fz", "Cz", "Pz"], 100.0, "eeg")
    return mne_psi.phase_slope_index(mne.EpochsArray(data, info), 10, 20)


@pytest.fixture(scope="module")
def people():
    """Make summaries whose flow is given, and a question about them."""
    one = SubjectSummary.of(
        estimate(delayed_chain(np.random.default_rng(0), 12, 3, 400)), "", 0
    )

    def subjects(values):
        flows = ({"front_to_back": np.array(x)} for x in values)
        return [
            replace(one, participant=str(i), z=one.z | x, value=one.value | x)
            for i, x in enumerate(flows)
        ]

    return subjects


def column(values, name="x"):
    return pd.Series(list(values), map(str, range(len(values))), name=name)


def test_the_interval_holds_all_that_every_flip_of_signs_accepts(people):
    values = np.random.default_rng(1).exponential(size=9) - 0.4
    test = answer_flow(Design(rng=0), people(values))
    signs = np.array(list(product([-1, 1], repeat=9)))
    grid = np.linspace(-2, 3, 2001)
    sums = np.abs(signs @ (values[:, None] - grid))
    accepted = grid[(sums >= sums[-1] - 1e-12).mean(axis=0) >= 0.05]
    assert_allclose([test.low, test.high], accepted[[0, -1]], atol=0.03)


def test_the_ends_of_a_contrast_are_where_its_own_test_turns(people):
    rng = np.random.default_rng(2)
    values, first = rng.normal(size=17), np.arange(17) < 5
    question = Design(
        predictor=column(np.where(first, "a", "b")),
        covariates=column(rng.normal(size=17), "age").to_frame(),
        rng=0,
    )
    test = answer_flow(question, people(values))
    for end, outwards in ((test.low, -0.01), (test.high, 0.01)):
        inside, outside = (
            corrected_pvalues(
                (values - x * first)[:, None], test.design, question.seed()
            )
            for x in (end - outwards, end + outwards)
        )
        assert outside < 0.05 <= inside


@pytest.mark.parametrize("size", [4, 6, 15])
def test_an_interval_never_contradicts_its_p_value(people, size):
    rng, seen = np.random.default_rng(size), set()
    noise = rng.normal(size=size)
    for shift, between in product(np.linspace(-4, 4, 17), (False, True)):
        first = np.arange(size) % 2
        groups = column(np.where(first, "a", "b")) if between else None
        question = Design(predictor=groups, n_permutations=200, rng=0)
        test = answer_flow(question, people(noise + shift * (first if between else 1)))
        assert (test.low > 0 or test.high < 0) == (test.pvalue < 0.05)
        assert test.low < test.estimate < test.high
        seen.add(test.pvalue < 0.05)
    assert seen == {False, size > 4}


def test_too_few_people_can_find_nothing(people):
    test = answer_flow(Design(rng=0), people([5, 6, 7, 8, 9.5]))
    assert (test.low, test.high, test.smallest_d) == (-np.inf, np.inf, np.inf)


def test_the_correction_for_bands_can_leave_no_power(people):
    values = [5, 6, 7, 8, 9.5, 11]
    one, two = (answer_flow(Design(n_bands=n, rng=0), people(values)) for n in (1, 2))
    assert one.least_pvalue == pytest.approx(one.pvalue) and one.smallest_d < 2
    assert two.least_pvalue == pytest.approx(two.pvalue_bands) == 0.0625
    assert two.smallest_d == np.inf


def test_an_interval_without_ends_does_not_rule_out_a_slope(people):
    design = Design(predictor=column([29.0, 24, 45, 36, 20, 21]), rng=0)
    values = np.random.default_rng(0).normal(size=(8, 6))
    tests = [answer_flow(design, people(x)) for x in values]
    assert any(np.isinf(x.high) for x in tests)
    assert all(x.least_pvalue < 0.05 and x.smallest_d < np.inf for x in tests)


@pytest.mark.parametrize(
    ("size", "predictor", "covariate", "n_conditions", "share_of_ties"),
    [
        (6, None, None, 1, 2 / 2**6),
        (7, None, None, 2, 2 / 2**7),
        (14, None, None, 1, 0),  # limited by the number of permutations
        (6, None, [1.0, 5, 2, 8, 3, 9], 2, 2 / 2**6),
        (6, "aaabbb", None, 1, 2 / 20),
        (7, "aabbbbb", None, 2, 1 / 21),
        (7, "aaabbbb", [1.0, 5, 2, 8, 3, 9, 4], 1, 2 / 2**7),
        (6, "aabbcc", None, 1, 6 / 90),
        (6, [1.0, 2, 4, 8, 9, 14], None, 1, 2 / 2**6),
        (6, [0.0, 0, 0, 1, 1, 1], None, 1, 2 / 20),
    ],
)
def test_the_least_p_value_is_that_of_the_test_used(
    people, size, predictor, covariate, n_conditions, share_of_ties
):
    design = Design(
        ("A", "B") if n_conditions == 2 else None,
        predictor and column(predictor),
        covariate and column(covariate, "age").to_frame(),
        n_permutations=2000,
        rng=0,
    )
    rng = np.random.default_rng(0)
    test = answer_flow(design, *map(people, rng.normal(size=(n_conditions, size))))
    sampling = 3 * (share_of_ties / 2000) ** 0.5 + 1 / 2000
    assert test.least_pvalue == pytest.approx(share_of_ties, abs=sampling)
    design = test.design
    effect = design.tested @ [1, 3][: design.tested.shape[1]]
    strong = (x * effect + rng.normal(size=size) for x in np.geomspace(1, 1000, 15))
    found = [corrected_pvalues(x[:, None], design, design.seed()) for x in strong]
    assert np.min(found) == test.least_pvalue


def test_power_equals_statsmodels(people):
    values = np.random.default_rng(3).normal(size=24)
    one = answer_flow(Design(rng=0), people(values))
    two = answer_flow(
        Design(predictor=column("a" * 8 + "b" * 16), n_bands=2, rng=0), people(values)
    )
    assert TTestPower().power(one.smallest_d, 24, 0.05) == pytest.approx(0.8, abs=1e-4)
    power = TTestIndPower().power
    assert power(two.smallest_d, 8, 0.025, 2) == pytest.approx(0.8, abs=1e-4)
    needed = two.people_for(0.5)
    assert (
        power(0.5, (needed - 1) / 3, 0.025, 2) < 0.8 < power(0.5, needed / 3, 0.025, 2)
    )


def test_an_interaction_equals_statsmodels(people):
    rng, groups = np.random.default_rng(4), "a" * 5 + "b" * 11
    closed, opened = rng.normal(size=(2, 16)) * np.where(np.arange(16) < 5, 3, 1)
    question = Design(("closed", "open"), column(groups), rng=0)
    test = answer_flow(question, people(closed), people(opened))
    long = pd.DataFrame(
        {
            "flow": np.concatenate([closed, opened]),
            "closed": np.repeat([1, 0], 16),
            "a": 2 * [int(x == "a") for x in groups],
        }
    )
    fit = smf.ols("flow ~ closed * a", long).fit()
    assert test.estimate == pytest.approx(fit.params["closed:a"])
    assert test.sizes == [5, 11]
