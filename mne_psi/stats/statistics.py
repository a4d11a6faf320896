"""Tests of directed flow across people, from each person's result to the p-values."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._utils.arguments import check_count
from .._utils.arrays import Array, Seed, all_pairs, to_matrix
from .._utils.messages import listing, warn
from .._utils.significance import share_reaching
from .._utils.types import Dropped
from ..channels.reference import Reference
from ..checks.balance import QUALITIES
from ..core.arguments import Verbose
from ..core.base import Record
from ..core.epochs import Provenance
from ..core.jackknife import ROUNDING
from ..core.meaning import Meaning
from ..core.pairs import BandSelector
from ..core.result import DirectedConnectivity
from ..multiplets.expansion_result import MultipletConnectivity
from ..sources.result import InteractingSources
from ..windowed.result import WindowedConnectivity
from .balance import describe_sides, warn_of_imbalance, warn_of_unequal_spread
from .design import N_PERMUTATIONS, Design, difference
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
    SOURCES,
    SubjectSummary,
    by_person,
    check_alike,
    common_info,
    measure_and_band,
    measure_name,
    shared_sites,
    summarise_all,
)

_MOST_AT_ONCE = 2**25  # tests times permutations, all of which MNE holds in memory
_CONTRAST_LEVELS = ("first", "second")

PersonResult = (
    DirectedConnectivity
    | WindowedConnectivity
    | InteractingSources
    | MultipletConnectivity
)


def group_statistics(
    results: Iterable[PersonResult],
    *,
    participants: Sequence[str] | None = None,
    band: BandSelector | None = None,
    individual_bands: bool = False,
    n_permutations: int = N_PERMUTATIONS,
    rng: Seed = None,
    verbose: Verbose = None,
) -> GroupResult:
    """Test whether people share a direction of flow.

    Recordings are aligned by site, so T3 is T7, and a site that someone lacks is
    tested among the others. Each person contributes their z, averaged over their
    recordings. The test flips the signs of whole people, and is corrected by the
    maximum statistic (``mne.stats.permutation_t_test``).

    Sources lie elsewhere in each person, so only their flow from front to back is
    tested, as in a study. It is zero for a person without placed sources. Of a
    `multiplet_expansion`, each pair's transfer entropy minus its reverse is tested, in
    nats. Like plain Granger causality, that can come from volume conduction alone.

    Parameters
    ----------
    results : iterable
        `DirectedConnectivity`, `WindowedConnectivity`, `InteractingSources` or
        `MultipletConnectivity`, all with the same method, parameters and reference.
        Pass a generator to keep only one of them in memory at a time. Windows are
        tested one by one, corrected for their number; `cluster_test` finds lasting
        effects better.
    participants : list of str | None
        The person of each result. None means that no two are of the same person.
    band : int | (float, float) | None
        The band's number, or its edges in Hz. None takes the first, and warns if there
        are others. ``pvalue_bands`` is corrected for all bands that the results hold.
    individual_bands : bool
        Whether the bands may differ in their centre, as around each person's alpha
        peak. If False, different bands are an error.
    n_permutations : int
        The largest number of permutations. If a small group has fewer possible ones,
        all of them are used.
    rng : int | numpy.random.Generator | None
        The seed of the permutations.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    group : GroupResult
        Means, p-values and counts for pairs, net flux and front-to-back flow.

    Examples
    --------
    >>> raws = (mne_psi.simulation.resting_eeg(duration=60, rng=x) for x in range(6))
    >>> group = mne_psi.group_statistics(
    ...     mne_psi.phase_slope_index(raw, 8, 12) for raw in raws
    ... )
    >>> print(group.front_to_back.pvalue)
    0.03125
    """
    with mne.use_log_level(verbose):
        subjects = summarise_all(results, participants, band, keeps_epochs=False)
        design = Design(None, None, None, individual_bands, n_permutations, rng)
        return _fit_for_all_bands(design, band, subjects)


def group_contrast(
    first: Iterable[PersonResult],
    second: Iterable[PersonResult],
    *,
    paired: bool,
    participants: tuple[Sequence[str], Sequence[str]] | None = None,
    covariates: pd.DataFrame | None = None,
    band: BandSelector | None = None,
    individual_bands: bool = False,
    n_permutations: int = N_PERMUTATIONS,
    rng: Seed = None,
    verbose: Verbose = None,
) -> GroupResult:
    """Test whether flow differs between two conditions or two groups of people.

    The test uses each person's ``value`` and not z, because z grows with the length of
    a recording. Net flux and flow are summed over the sites that all results have. In
    a paired test, these are the sites that all results of that person have.

    Every measure here gets smaller when there is more noise, so there is a warning if
    the sides differ in noise, or in their number of epochs or sites. There is also a
    warning if a small group varies more than a large one, because the p-values can
    then be too small.

    Parameters
    ----------
    first, second : iterable
        The results of each side, as in `group_statistics`. One band of each stays in
        memory with its epochs.
    paired : bool
        True for two conditions of the same people: their differences get the test of
        `group_statistics`. False for different people: they get the test of
        `group_model`.
    participants : (list of str, list of str) | None
        The person of each result on each side. None means that each person has one
        result on a side, and that paired results are in the same order.
    covariates : pandas.DataFrame | None
        A column for each variable to hold constant, and a row for each person, as in
        `group_model`. Without ``participants``, the rows follow the results of the
        first side and then, unless paired, those of the second. A paired difference is
        estimated for a person with average covariates.
    band, individual_bands, n_permutations, rng, verbose
        As in `group_statistics`.

    Returns
    -------
    contrast : GroupResult
        The first minus the second. If paired, ``value`` and ``z`` hold each person's
        difference.
    """
    labels = participants or (None, None)
    with mne.use_log_level(verbose):
        one = summarise_all(first, labels[0], band, "" if paired else "first ")
        two = summarise_all(second, labels[1], band, "" if paired else "second ")
        if paired and participants is None and len(one) != len(two):
            raise ValueError(
                f"paired=True got {len(one)} and {len(two)} results. Give the same "
                "number for both conditions, or name the person of each result with "
                "participants=."
            )
        if covariates is not None:
            rows = None if participants else one if paired else one + two
            covariates = _indexed_by_person(covariates, rows)
        design = Design(
            _CONTRAST_LEVELS, None, covariates, individual_bands, n_permutations, rng
        )
        if paired:
            return _fit_for_all_bands(design, band, one, two)
        groups = side_of_each(one, two)
        return _fit_for_all_bands(
            replace(design, conditions=None, predictor=groups), band, one + two
        )


def group_model(
    results: Iterable[PersonResult],
    table: pd.DataFrame,
    predictor: str,
    *,
    covariates: str | Sequence[str] = (),
    participants: Sequence[str] | None = None,
    band: BandSelector | None = None,
    individual_bands: bool = False,
    n_permutations: int = N_PERMUTATIONS,
    rng: Seed = None,
    verbose: Verbose = None,
) -> GroupResult:
    """Test whether flow changes with a number such as age, or differs among groups.

    Each person's ``value`` is fitted by least squares, with errors that allow for
    unequal variances (HC2). The p-values come from permuting the residuals of the
    covariates, and are corrected by the maximum statistic. Sites and noise are handled
    as in `group_contrast`.

    Parameters
    ----------
    results : iterable
        As in `group_statistics`.
    table : pandas.DataFrame
        One row for each person. If you give ``participants``, the people are looked up
        in the column ``participant_id``, or else in the index. Otherwise the rows must
        be in the order of the results.
        People who lack a value are left out, with a warning.
    predictor : str
        The column to test. Numbers give a slope. Text or the dtype ``category`` gives
        groups. With two groups, the effect is the first minus the second, in
        alphabetical order or in the order of the categories.
    covariates : str | list of str
        The columns to hold constant, which may also hold numbers or categories.
    participants, band, individual_bands, n_permutations, rng, verbose
        As in `group_statistics`.

    Returns
    -------
    model : GroupResult
        Effects with their intervals, sizes and p-values.
    """
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    with mne.use_log_level(verbose):
        subjects = summarise_all(results, participants, band)
        table = _indexed_by_person(table, subjects if participants is None else None)
        if absent := [x for x in (predictor, *names) if x not in table.columns]:
            raise ValueError(
                f"The table has no column {listing(absent)}. It has "
                f"{listing(table.columns, 12)}."
            )
        design = Design(
            None, table[predictor], table[names], individual_bands, n_permutations, rng
        )
        return _fit_for_all_bands(design, band, subjects)


def _fit_for_all_bands(
    design: Design, band: BandSelector | None, *conditions: list[SubjectSummary]
) -> GroupResult:
    """Run `fit_design`, with a correction for all the bands that the results hold."""
    n_bands = max((x.n_bands for own in conditions for x in own), default=1)
    result = fit_design(replace(design, n_bands=n_bands), *conditions)
    if band is None and n_bands > 1:
        warn(
            f"The results hold {n_bands} bands, but only the first is tested "
            f"({measure_and_band(conditions[0])}). Choose one with band=, or test them "
            "all together with cluster_test, which compares two groups with other=."
        )
    return result


def side_of_each(one: list[SubjectSummary], two: list[SubjectSummary]) -> pd.Series:
    """Make two groups of people a predictor."""
    first, second = people_of(one), people_of(two)
    if shared := set(first) & set(second):
        raise ValueError(
            f"{listing(sorted(shared))} are in both groups. Use paired=True for "
            "conditions of the same people."
        )
    labels = [_CONTRAST_LEVELS[0]] * len(first) + [_CONTRAST_LEVELS[1]] * len(second)
    return pd.Series(
        pd.Categorical(labels, _CONTRAST_LEVELS), first + second, name="the contrast"
    )


def _indexed_by_person(
    table: pd.DataFrame, rows: list[SubjectSummary] | None
) -> pd.DataFrame:
    """Index a table by person: those of ``rows`` in turn, or else as it names them."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "Predictors and covariates must come as a pandas.DataFrame, got "
            f"{type(table).__name__}."
        )
    if "participant_id" in table.columns:
        table = table.set_index("participant_id")
    if rows is None and table.index.name is None and table.index.dtype.kind in "iu":
        raise ValueError(
            "The results are named, but the table has only row numbers. Name its "
            "people in a column participant_id, so that each result is matched to the "
            "right row."
        )
    if rows is None:
        return table.set_axis(table.index.map(str))
    if table.index.dtype.kind not in "iu" or table.index.name == "participant_id":
        raise ValueError(
            "The table names its people, but the results are not named. Name them "
            "with participants=, so that each result is matched to the right row."
        )
    if not table.index.is_monotonic_increasing:
        raise ValueError(
            "The table's rows were reordered, so their order may not be that of the "
            "results. Name the people with participants= and in a column "
            "participant_id. If the order is right, pass table.reset_index(drop=True)."
        )
    if len(table) != len(rows):
        raise ValueError(
            f"The table has {len(table)} rows for {len(rows)} people. Give a row for "
            "each, or name the people with participants=."
        )
    return table.set_axis([subject.participant for subject in rows])


@dataclass(frozen=True)
class AlignedSubjects:
    """The summaries of each condition, for the people and sites that a design has."""

    design: Design
    conditions: list[list[SubjectSummary]]
    info: mne.Info
    seed: int

    @classmethod
    def of(
        cls, design: Design, conditions: Sequence[list[SubjectSummary]]
    ) -> "AlignedSubjects":
        """Check that the results can be taken together."""
        has_errors = all(x.has_errors for own in conditions for x in own)
        design = replace(design, has_errors=has_errors)
        design = design.among(_people_in_all(conditions))
        sides = [_subjects_among(own, design.people) for own in conditions]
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
        return _group_estimate(
            z, self.values(name), n_axes == 2, self.design, self.seed
        )

    def values(self, name: str) -> list[Array]:
        """Gather one of the `QUANTITIES`, without division by its error."""
        sites, n_axes = self.info.ch_names, SITE_AXES[name]
        return self.gather(lambda x: x.aligned(x.value[name], sites, n_axes))


def fit_design(design: Design, *conditions: list[SubjectSummary]) -> GroupResult:
    """Test everyone's recordings, or the difference of their two conditions."""
    aligned = AlignedSubjects.of(design, conditions)
    design, subjects = aligned.design, [x for y in aligned.conditions for x in y]
    qualities = aligned.gather(lambda x: np.array([x.quality[y] for y in QUALITIES]))
    measure = measure_name(subjects[0])
    if design.is_comparison:
        of_sources = subjects[0].settings["measure"] == SOURCES
        warn_of_imbalance(qualities, design, measure, of_sources)
    if len(design.levels) > 1:
        net_flux = difference(aligned.values("net_flux"))
        warn_of_unequal_spread(net_flux.reshape(len(net_flux), -1), design, measure)
    references = list(dict.fromkeys(str(subject.reference) for subject in subjects))
    return GroupResult(
        _title(design, measure_and_band(subjects)),
        list(design.people),
        references,
        _record=_record_of(subjects, aligned.info, references, design),
        kind=design.kind.name,
        covariates=design.covariate_names,
        sides=describe_sides(qualities, design),
        _contents=GroupContents(design, Meaning.of(subjects[0].settings)),
        times=subjects[0].times,
        **{name: aligned.estimate(name) for name in QUANTITIES},
    )


def _record_of(
    subjects: list[SubjectSummary],
    info: mne.Info,
    references: list[str],
    design: Design,
) -> Record:
    """Keep the settings that all results share. A group has no epochs of its own."""
    first = subjects[0].settings
    shared = {
        name: value
        for name, value in first.items()
        if name != "measure" and all(x.settings.get(name) == value for x in subjects)
    }
    reference = Reference.from_text(" or ".join(references))
    nothing = Dropped(channels={}, epochs=[], seconds={})
    provenance = Provenance(info, reference, np.empty(0, int), None, None, nothing)
    tested = {"n_permutations": design.n_permutations, "n_bands": design.n_bands}
    return Record(first["measure"], shared | tested, provenance)


def _people_in_all(conditions: Sequence[list[SubjectSummary]]) -> list[str]:
    """List the people who have every condition, and warn of the others."""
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
    cells = [
        _subjects_among(x, list(people[group]))
        for x in sides
        for group in design.groups
    ]
    sites = _sites_of_all_sides(cells)
    if design.kind.is_between:
        common = dict.fromkeys(design.people, shared := shared_sites(subjects))
        if partial := [site for site in sites if site not in shared]:
            warn(
                f"Not everyone has {listing(partial)}, so net flux and "
                f"{design.route.noun} are summed over the other {len(shared)} sites. "
                "To keep more, interpolate bad channels, or leave out the people who "
                "lack many."
            )
    else:
        common = {
            x: shared_sites(_subjects_among(subjects, [x])) for x in design.people
        }
    return [[x.summed_over(common[x.participant]) for x in y] for y in sides], sites


def _title(design: Design, measure: str) -> str:
    if design.predictor is not None and not design.kind.has_means:
        return f"Slope of {measure} on {design.predictor.name}"
    return f"Difference in {measure}" if design.is_comparison else measure


def people_of(subjects: list[SubjectSummary]) -> list[str]:
    """List the people of these results, each once."""
    return list(dict.fromkeys(subject.participant for subject in subjects))


def _subjects_among(
    subjects: list[SubjectSummary], people: Sequence[str]
) -> list[SubjectSummary]:
    return [subject for subject in subjects if subject.participant in people]


def _sites_of_all_sides(sides: list[list[SubjectSummary]]) -> list[str]:
    """List the sites that someone has on each side, and warn of the others."""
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


def _group_estimate(
    zs: list[Array],
    values: list[Array],
    is_of_pairs: bool,
    design: Design,
    seed: int,
) -> GroupEstimate:
    """Test one quantity, given as (n_people, ...) for each condition."""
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
    """Return the rows of `estimate_effects` for people who have all these tests."""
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
