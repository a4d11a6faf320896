"""Answering a question about a group, from summaries of each result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mne
import numpy as np
from scipy.special import stdtrit

from .._utils.arguments import check_count
from .._utils.arrays import Array, all_pairs, to_matrix
from .._utils.messages import listing, warn
from .._utils.significance import share_reaching
from ..checks.balance import QUALITIES
from ..core.jackknife import ROUNDING
from ..core.meaning import Meaning
from .balance import (
    describe_sides,
    warn_of_imbalance,
    warn_of_unequal_spread,
)
from .design import Design, difference
from .model_math import (
    LinearModel,
    by_presence,
    least_permutation_pvalue,
    mean_of_present,
    permutation_test,
    sign_flip_test,
)
from .result import GroupContents, GroupEstimate, GroupResult
from .summaries import (
    QUANTITIES,
    SITE_AXES,
    SubjectSummary,
    by_person,
    check_alike,
    common_info,
    measure_and_band,
    measure_name,
    shared_sites,
)

_MOST_AT_ONCE = 2**25  # tests times permutations, all of which MNE holds in memory


@dataclass(frozen=True)
class Aligned:
    """The summaries of each condition, for the people and sites that a question has."""

    design: Design
    conditions: list[list[SubjectSummary]]
    info: mne.Info
    seed: int

    @classmethod
    def of(
        cls, design: Design, conditions: Sequence[list[SubjectSummary]]
    ) -> "Aligned":
        """Check that the results can be taken together."""
        design = design.among(_in_all(conditions))
        sides = [_of(own, design.people) for own in conditions]
        sides, sites = _on_common_sites(sides, design)
        subjects = [subject for side in sides for subject in side]
        check_alike(subjects, design.individual_bands)
        check_count("n_permutations", design.n_permutations, least=2)
        return cls(design, sides, common_info(subjects, sites), design.seed())

    def gather(self, pick: Callable[[SubjectSummary], Array]) -> list[Array]:
        """Return an array for each condition, with a row for each person."""
        people = self.design.people
        return [by_person(x, people, map(pick, x)) for x in self.conditions]

    def estimate(self, name: str) -> GroupEstimate:
        """Test one of the `QUANTITIES`."""
        sites, n_axes = self.info.ch_names, SITE_AXES[name]
        z = self.gather(lambda x: x.aligned(x.z[name], sites, n_axes))
        return _estimate(z, self.values(name), n_axes == 2, self.design, self.seed)

    def values(self, name: str) -> list[Array]:
        """Gather one of the `QUANTITIES`, without division by its error."""
        sites, n_axes = self.info.ch_names, SITE_AXES[name]
        return self.gather(lambda x: x.aligned(x.value[name], sites, n_axes))


def answer(design: Design, *conditions: list[SubjectSummary]) -> GroupResult:
    """Test everyone's recordings, or the difference of their two conditions."""
    aligned = Aligned.of(design, conditions)
    design, subjects = aligned.design, [x for y in aligned.conditions for x in y]
    qualities = aligned.gather(lambda x: np.array([x.quality[y] for y in QUALITIES]))
    measure = measure_name(subjects[0])
    if design.is_comparison:
        warn_of_imbalance(qualities, design, measure)
    if len(design.levels) > 1:
        net_flux = difference(aligned.values("net_flux"))
        warn_of_unequal_spread(net_flux.reshape(len(net_flux), -1), design, measure)
    return GroupResult(
        _title(design, measure_and_band(subjects)),
        aligned.info,
        list(design.people),
        list(dict.fromkeys(str(subject.reference) for subject in subjects)),
        kind=design.kind.name,
        covariates=design.covariate_names,
        sides=describe_sides(qualities, design),
        _contents=GroupContents(design, Meaning.of(subjects[0].settings)),
        times=subjects[0].times,
        **{name: aligned.estimate(name) for name in QUANTITIES},
    )


def _in_all(conditions: Sequence[list[SubjectSummary]]) -> list[str]:
    first, last = people_of(conditions[0]), people_of(conditions[-1])
    if unmatched := sorted(set(first) ^ set(last)):
        warn(
            "These people are left out, because they have only one of the conditions: "
            f"{listing(unmatched)}."
        )
    return [person for person in first if person in last]


def _on_common_sites(
    sides: list[list[SubjectSummary]], design: Design
) -> tuple[list[list[SubjectSummary]], list[str] | None]:
    """Sum what is compared over the same sites, and list the sites to be tested."""
    if not design.is_comparison:
        return sides, None
    subjects, people = [x for side in sides for x in side], np.array(design.people)
    cells = [_of(x, list(people[group])) for x in sides for group in design.groups]
    sites = _sites_of_all_sides(cells)
    if design.kind.is_between:
        common = dict.fromkeys(design.people, shared := shared_sites(subjects))
        if partial := [site for site in sites if site not in shared]:
            warn(
                f"Not everyone has {listing(partial)}, so net flux and front-to-back "
                f"flow are summed over the other {len(shared)} sites. To keep more, "
                "interpolate bad channels, or leave out the people who lack many."
            )
    else:
        common = {x: shared_sites(_of(subjects, [x])) for x in design.people}
    return [[x.summed_over(common[x.participant]) for x in y] for y in sides], sites


def _title(design: Design, measure: str) -> str:
    if design.predictor is not None and not design.kind.has_means:
        return f"Slope of {measure} on {design.predictor.name}"
    return f"Difference in {measure}" if design.is_comparison else measure


def people_of(subjects: list[SubjectSummary]) -> list[str]:
    """List the people of these results, each once."""
    return list(dict.fromkeys(subject.participant for subject in subjects))


def _of(subjects: list[SubjectSummary], people: Sequence[str]) -> list[SubjectSummary]:
    return [subject for subject in subjects if subject.participant in people]


def _sites_of_all_sides(sides: list[list[SubjectSummary]]) -> list[str]:
    present = [dict.fromkeys(site for x in side for site in x.sites) for side in sides]
    sites = [site for site in present[0] if all(site in side for side in present)]
    if lost := sorted(set().union(*present) - set(sites)):
        who = "only one" if len(sides) == 2 else "not every"
        warn(
            f"These sites are left out, because {who} side of the comparison has "
            f"them: {listing(lost)}."
        )
    if len(sites) < 2:
        raise ValueError(
            "The sides of the comparison share fewer than 2 sites. Check that their "
            "channels have the same names."
        )
    return sites


def _estimate(
    zs: list[Array],
    values: list[Array],
    is_of_pairs: bool,
    design: Design,
    seed: int,
) -> GroupEstimate:
    z, value = difference(zs), difference(values)
    tested, shape = z if design.kind.tests_z else value, z.shape[1:]
    flat = tested.reshape(len(z), -1)
    if is_of_pairs:
        pairs = all_pairs(shape[0])
        upper = tested[:, *pairs]
        pvalue = corrected_pvalues(upper.reshape(len(z), -1), design, seed)
        pvalue = to_matrix(pvalue.reshape(upper.shape[1:]), pairs, shape[0], 1)
        pvalue[np.diag_indices(shape[0])] = 1.0
    else:
        pvalue = corrected_pvalues(flat, design, seed).reshape(shape)
    effect, std, margin, size = estimate_effects(flat, design).reshape(4, *shape)
    mean = mean_of_present(z)
    if len(design.levels) == 2:
        mean = np.subtract(*map(mean_of_present, design.sides(zs)))
    by_side = design.sides([np.where(np.isnan(value), np.nan, x) for x in values])
    sizes = np.array([(~np.isnan(side)).sum(axis=0) for side in by_side])
    means = np.array([mean_of_present(side) for side in by_side])
    squares = [
        np.nansum((x - y) ** 2, axis=0) for x, y in zip(by_side, means, strict=True)
    ]
    return GroupEstimate(
        z=z,
        mean=np.asarray(mean),
        pvalue=pvalue,
        pvalue_bands=np.minimum(pvalue * design.n_bands, 1.0),
        value=value,
        effect=np.asarray(mean) if design.kind.tests_z else effect,
        std=std,
        ci_low=effect - margin,
        ci_high=effect + margin,
        effect_size=size,
        side_n=sizes,
        side_mean=means,
        _side_values=by_side,
        side_sd=np.sqrt(squares / np.where(sizes > 1, sizes - 1, np.nan)),
    )


def estimate_effects(values: Array, design: Design) -> Array:
    """Return effect, std, 95 % margin and effect size of (n_people, n_tests)."""
    effects = np.full((4, values.shape[1]), np.nan)
    for people, columns in by_presence(values):
        if len(people) > 1 and (model := design.model(people)).is_estimable:
            own = values[np.ix_(people, columns)]
            with np.errstate(all="ignore"):  # a diagonal is zero in everyone
                effects[:, columns] = _effects(own, model, design, people)
    return effects


def _effects(values: Array, model: LinearModel, design: Design, people: Array) -> Array:
    betas, left = model.coefficients(values), (model.residuals(values) ** 2).sum(axis=0)
    explained = np.maximum(
        1 - left / (model.null_residuals(values) ** 2).sum(axis=0), 0
    )
    if not design.kind.has_sign:
        widest = np.maximum(betas.max(axis=0), 0) - np.minimum(betas.min(axis=0), 0)
        return np.array([widest, widest * np.nan, widest * np.nan, explained])
    size = betas[0] / np.sqrt(left / model.residual_degrees)
    if not design.kind.has_means:
        size = np.sign(betas[0]) * np.sqrt(explained)
    groups = design.groups[:, people] if len(design.levels) == 2 else None
    error = model.error(values)
    margin = np.where(
        error > 0, error * stdtrit(model.degrees(values, groups), 0.975), 0
    )
    return np.array([betas[0], error, margin, size])


def corrected_pvalues(values: Array, design: Design, seed: int) -> Array:
    """Test the columns of (n_people, n_tests); NaN where that cannot be done."""
    present = ~np.isnan(values)
    # A zero is the same under either sign, so it stands for a missing value exactly.
    filled, enough = np.nan_to_num(values), present.sum(axis=0) >= 2
    varies = np.ptp(np.abs(filled), axis=0) > 1e-9
    is_zero = np.abs(filled).max(axis=0) <= ROUNDING
    if (enough & ~varies & ~is_zero).any():
        warn(
            "Some values are the same in all people, so they are not tested. Check "
            "that the results are not copies of one recording."
        )
    pvalues, testable = np.where(enough & is_zero, 1.0, np.nan), enough & varies
    if not testable.any():
        return pvalues
    if _needs_model(design):
        pvalues[testable] = permutation_test(
            values[:, testable],
            design.model,
            design.kind.is_between,
            design.n_permutations,
            seed,
        )
    elif testable.sum() * min(design.n_permutations, 2 ** len(values)) > _MOST_AT_ONCE:
        pvalues[testable] = sign_flip_test(
            filled[:, testable], design.n_permutations, seed
        )
    else:
        t, _, largest = mne.stats.permutation_t_test(
            filled[:, testable], design.n_permutations, rng=seed, verbose="warning"
        )
        pvalues[testable] = share_reaching(np.abs(t), largest)  # MNE's can lose a tie
    return pvalues


def least_pvalue(is_present: Array, design: Design, seed: int) -> float:
    """Return the p-value below which `corrected_pvalues` never falls for one column.

    ``is_present``, shape (n_people,), marks who has a value.
    """
    if _needs_model(design):
        model, exchanges = (
            design.model(np.flatnonzero(is_present)),
            design.kind.is_between,
        )
        return least_permutation_pvalue(
            model, is_present, exchanges, design.n_permutations, seed
        )
    # Against flips of signs, no data do better than those that all have one sign.
    positive = np.where(is_present, 1.0 + np.arange(len(is_present)), np.nan)
    return corrected_pvalues(positive[:, None], design, seed).item()


def _needs_model(design: Design) -> bool:
    """Whether the test is of a linear model, and not of a plain mean."""
    return design.kind.is_between or bool(design.covariate_names)
