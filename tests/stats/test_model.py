from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from independent import delayed_chain
from numpy.testing import assert_allclose
from scipy import stats

from mne_psi import group_contrast, group_model, group_statistics, phase_slope_index
from mne_psi.stats.balance import warn_of_unequal_spread
from mne_psi.stats.design import Design
from mne_psi.stats.statistics import corrected_pvalues

NAMES = ["Fp1", "Fz", "Cz", "Pz", "O2"]
QUICK = {"n_permutations": 200, "rng": 0}


def epochs_of(rng, count=12, noise=1.0):
    data = delayed_chain(rng, count, 5)
    data += rng.normal(size=(count, 1, data.shape[-1]))  # as by volume conduction
    data += noise * rng.normal(size=data.shape)
    return mne.EpochsArray(data, mne.create_info(NAMES, 100.0, "eeg"))


def psi(epochs, picks=None):
    return phase_slope_index(epochs, 10, 20, picks=picks)


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(1)
    epochs = [epochs_of(rng) for _ in range(18)]
    results = [psi(x) for x in epochs]
    table = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, 18),
            "sex": rng.permutation(list("fm") * 9),
            "two": ["a"] * 6 + ["b"] * 12,
            "three": list("xyz") * 6,
            "y": [x.flow("front-to-back").value[0] for x in results],
        }
    )
    return epochs, results, table


@pytest.mark.parametrize(
    ("predictor", "covariates", "term", "sign"),
    [("age", ["sex", "three"], "age", 1), ("two", ["age", "sex"], "two[T.b]", -1)],
)
def test_estimates_equal_statsmodels(study, predictor, covariates, term, sign):
    _, results, table = study
    group = group_model(results, table, predictor, covariates=covariates, **QUICK)
    model = smf.ols(f"y ~ {predictor} + {' + '.join(covariates)}", table)
    fit, ours = model.fit(cov_type="HC2"), group.front_to_back
    assert_allclose([sign * ours.effect, ours.std], [fit.params[term], fit.bse[term]])
    t = model.fit().tvalues[term]
    r, d = t / np.sqrt(t**2 + fit.df_resid), ours.effect / fit.mse_resid**0.5
    assert_allclose(ours.effect_size, r if predictor == "age" else d)
    pair = table.assign(y=[x.value[1, 3, 0] for x in results])
    fit = smf.ols(model.formula, pair).fit(cov_type="HC2")
    row = group.to_data_frame().set_index(["sender", "receiver"]).loc["Fz", "Pz"]
    assert_allclose([sign * row.effect, row["std"]], [fit.params[term], fit.bse[term]])


def test_several_groups_equal_statsmodels(study):
    _, results, table = study
    group = group_model(results, table, "three", covariates="age", **QUICK)
    full, null = (smf.ols(x, table) for x in ("y ~ three + age", "y ~ age"))
    fit, ours = full.fit(cov_type="HC2"), group.front_to_back
    assert_allclose(ours.effect, np.ptp([0, *fit.params.iloc[1:3]]))
    assert_allclose(ours.effect_size, 1 - fit.ssr / null.fit().ssr)
    assert_allclose(ours.side_mean, table.groupby("three").y.mean())
    design = Design(None, table.three, table[["age"]]).among(table.index)
    wald = design.model(np.arange(18)).wald(table[["y"]].to_numpy())
    assert_allclose(wald, fit.f_test(np.eye(4)[1:3]).fvalue)
    with pytest.raises(ValueError, match="no direction to draw"):
        group.plot_net_flux()


def test_a_paired_difference_with_covariates_equals_statsmodels(study):
    _, results, table = study
    one, two, ages = results[:9], results[9:], table[["age"]][:9]
    own = ages.assign(y=table.y[:9] - table.y[9:].to_numpy())
    ours = group_contrast(one, two, paired=True, covariates=ages, **QUICK).front_to_back
    fit = smf.ols("y ~ center(age)", own).fit(cov_type="HC2")
    assert_allclose([ours.effect, ours.std], [fit.params.iloc[0], fit.bse.iloc[0]])
    plain = group_contrast(one, two, paired=True).front_to_back
    interval = stats.ttest_1samp(own.y, 0).confidence_interval()
    assert_allclose([plain.ci_low, plain.ci_high], interval)
    assert_allclose(plain.effect_size, own.y.mean() / own.y.std())


def test_rows_are_matched_by_name_and_units_do_not_matter(study):
    _, results, table = study
    plain = group_model(results, table, "age", covariates="sex", **QUICK).net_flux
    people = [f"p{i}" for i in range(18)]
    named = table.assign(participant_id=people, age=1e9 + table.age * 1e6)[::-1]
    ours = group_model(
        results, named, "age", covariates="sex", participants=people, **QUICK
    ).net_flux
    assert_allclose([1e6 * ours.effect, ours.pvalue], [plain.effect, plain.pvalue])
    named.loc[3, "age"] = np.nan
    with pytest.warns(RuntimeWarning, match="they have no age: p3"):
        group = group_model(results, named, "age", participants=people, **QUICK)
    assert group.participants == people[:3] + people[4:]


@pytest.mark.parametrize(
    ("change", "covariates", "message"),
    [
        (lambda x: x.drop(columns="two"), [], "no column two"),
        (lambda x: x[:5], [], "5 rows for 18"),
        (lambda x: x.assign(participant_id=x.age), [], "results are not named"),
        (lambda x: x.assign(copy=x.two), ["copy"], "cannot be separated from"),
        (lambda x: x, ["two"], "different columns"),
        (lambda x: x.assign(two=["a"] + ["b"] * 17), [], "'a' of two has 1"),
        (lambda x: x.assign(age=["89+", *x.age[1:]]), ["age"], "as text, and also '89"),
    ],
)
def test_bad_tables(study, change, covariates, message):
    with pytest.raises(ValueError, match=message):
        group_model(study[1], change(study[2]), "two", covariates=covariates)


def test_length_is_no_difference_in_flow(rng):
    long, short = ([psi(epochs_of(rng, n)) for _ in range(8)] for n in (48, 12))
    with pytest.warns(RuntimeWarning, match="number of epochs: 48 against 12"):
        group = group_contrast(long, short, paired=False, **QUICK)
    flow = group.front_to_back
    assert stats.ttest_ind(flow.z[:8], flow.z[8:]).pvalue < 0.01
    assert flow.pvalue > 0.1 and flow.ci_low < 0 < flow.ci_high
    assert group.sides.epochs.tolist() == [48, 12]
    assert_allclose(
        group.plot_matrix().axes[0].images[0].get_array(), group.pairs.effect
    )


def test_unequal_noise_is_pointed_out(study, rng):
    noisy = [psi(epochs_of(rng, noise=3.0)) for _ in range(6)]
    with pytest.warns(RuntimeWarning, match="differ in noise.*signal-to-noise"):
        sides = group_contrast(study[1], noisy, paired=False, **QUICK).sides
    assert sides.noise[0] < sides.noise[1] < 1 and sides.n.tolist() == [18, 6]


@pytest.mark.filterwarnings("ignore:The groups or conditions differ")
def test_sums_run_over_common_sites(study):
    epochs, results, _ = study
    fewer = [psi(x, NAMES[1:]) for x in epochs]
    with pytest.warns(
        RuntimeWarning, match="only one side of the comparison has them: Fp1"
    ):
        same = group_contrast(results, fewer, paired=True, **QUICK)
    for estimate in (same.front_to_back, same.net_flux):
        assert_allclose([estimate.z, estimate.value], 0, atol=1e-9)
        assert (estimate.pvalue == 1).all()
    with pytest.warns(RuntimeWarning, match="Not everyone has Fp1"):
        ours = group_contrast(
            results[:9], results[9:15] + fewer[15:], paired=False, **QUICK
        )
    expected = group_contrast(fewer[:9], fewer[9:], paired=False, **QUICK)
    for name in ("z", "value", "effect", "ci_low"):
        flows, nets = (
            [getattr(getattr(x, part), name) for x in (ours, expected)]
            for part in ("front_to_back", "net_flux")
        )
        assert_allclose(*flows)
        assert_allclose(nets[0][..., 1:], nets[1])
    assert ours.net_flux.side_n[:, 0].tolist() == [9, 6]


def test_bands_are_corrected_for(study):
    results = [phase_slope_index(x, [10, 20, 30], [20, 30, 40]) for x in study[0][:8]]
    flow = group_statistics(results, band=(10, 20)).front_to_back
    assert (flow.pvalue, flow.pvalue_bands) == (2 / 2**8, 6 / 2**8)


def test_the_level_holds_with_a_confound_and_a_small_noisy_group(rng):
    is_small, found = np.arange(24) < 6, []
    groups = pd.Series(np.where(is_small, "a", "b"), name="group")
    for seed in range(150):
        age = is_small + rng.normal(size=24)
        design = Design(
            None, groups, pd.DataFrame({"age": age}), n_permutations=100
        ).among(range(24))
        values = rng.normal(size=(24, 8)) * np.where(is_small, 3, 1)[:, None]
        values += 2 * age[:, None]
        values[rng.integers(24), 0] = np.nan
        unadjusted = replace(design, covariates=None)
        found += [
            [corrected_pvalues(values, x, seed).min() for x in (design, unadjusted)]
        ]
    level, confounded = (np.array(found) <= 0.05).mean(axis=0)
    assert level < 0.09 and confounded > 0.12


@pytest.mark.filterwarnings("ignore:The groups or conditions differ")
def test_a_small_group_that_varies_more_is_pointed_out(rng):
    short, long = (
        [psi(epochs_of(rng, length)) for _ in range(count)]
        for length, count in ((10, 6), (100, 14))
    )
    with pytest.warns(RuntimeWarning, match="small group 'first' .6 people") as caught:
        spreads = group_contrast(short, long, paired=False, **QUICK).net_flux.side_sd
    ratio = np.median(spreads[0] / spreads[1])
    assert any(f"is {ratio:.1f} times" in str(x.message) for x in caught)


@pytest.mark.parametrize(
    ("sizes", "spreads"),
    [((16, 16), (3, 1)), ((14, 18), (3, 1)), ((8, 24), (1, 1)), ((8, 24), (1, 3))],
)
def test_other_designs_get_no_warning_of_spread(rng, sizes, spreads):
    groups = pd.Series(np.repeat(["a", "b"], sizes), name="group")
    age = rng.normal(size=32) * np.repeat([5, 1], sizes)  # the model takes it out
    design = Design(None, groups, pd.DataFrame({"age": age})).among(range(32))
    values = rng.exponential(size=(32, 19)) * np.repeat(spreads, sizes)[:, None]
    values[0, 0] = np.nan
    warn_of_unequal_spread(values + age[:, None], design, "PSI")


def test_a_site_of_few_people_leaves_the_others_their_power(rng):
    people = [str(x) for x in range(24)]
    design = Design(
        None, pd.Series(list("ab") * 12, people, name="g"), n_permutations=1000
    ).among(people)
    values = rng.normal(size=(24, 30))
    values[::2, 0] += 2.5
    values[4:, 10:] = np.nan
    assert corrected_pvalues(values, design, 0)[0] < 0.01


def test_rows_that_may_belong_to_others_are_refused(rng):
    results = [psi(epochs_of(rng)) for _ in range(4)]
    table = pd.DataFrame({"age": [40.0, 20, 30, 25], "subject": [1, 2, 3, 4]})
    with pytest.raises(ValueError, match="rows were reordered"):
        group_model(results, table.sort_values("age"), "age")
    with pytest.raises(ValueError, match="only row numbers"):
        group_model(results, table, "age", participants=[1, 2, 3, 4])
