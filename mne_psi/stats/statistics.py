"""Statistics of directed flow across people."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import mne
import pandas as pd

from .._utils.arrays import Seed
from .._utils.messages import listing
from ..core.arguments import Verbose
from ..core.contents import BandSelector
from ..core.result import DirectedConnectivity
from ..windowed.result import WindowedConnectivity
from .answering import answer, people_of
from .design import N_PERMUTATIONS, Design
from .result import GroupResult
from .summaries import SubjectSummary, summarise_all

_SIDES = ("first", "second")


def group_statistics(
    results: Iterable[DirectedConnectivity | WindowedConnectivity],
    *,
    participants: Sequence[str] | None = None,
    band: BandSelector = 0,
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

    Parameters
    ----------
    results : iterable of DirectedConnectivity | WindowedConnectivity
        The results, all with the same measure, parameters and reference. Pass a
        generator to keep only one of them in memory at a time. Windows are tested one
        by one, corrected for their number; `cluster_test` finds lasting effects better.
    participants : list of str | None
        The person of each result. None means that no two are of the same person.
    band : int | (float, float)
        The band's number, or its edges in Hz. ``pvalue_bands`` is corrected for all
        bands that the results hold.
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
        return _answer(design, subjects)


def group_contrast(
    first: Iterable[DirectedConnectivity | WindowedConnectivity],
    second: Iterable[DirectedConnectivity | WindowedConnectivity],
    *,
    paired: bool,
    participants: tuple[Sequence[str], Sequence[str]] | None = None,
    covariates: pd.DataFrame | None = None,
    band: BandSelector = 0,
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
    first, second : iterable of DirectedConnectivity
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
            covariates = _by_person(covariates, rows)
        design = Design(_SIDES, None, covariates, individual_bands, n_permutations, rng)
        if paired:
            return _answer(design, one, two)
        groups = side_of_each(one, two)
        return _answer(replace(design, conditions=None, predictor=groups), one + two)


def group_model(
    results: Iterable[DirectedConnectivity | WindowedConnectivity],
    table: pd.DataFrame,
    predictor: str,
    *,
    covariates: str | Sequence[str] = (),
    participants: Sequence[str] | None = None,
    band: BandSelector = 0,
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
    results : iterable of DirectedConnectivity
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
        table = _by_person(table, subjects if participants is None else None)
        if absent := [x for x in (predictor, *names) if x not in table.columns]:
            raise ValueError(
                f"The table has no column {listing(absent)}. It has "
                f"{listing(table.columns, 12)}."
            )
        design = Design(
            None, table[predictor], table[names], individual_bands, n_permutations, rng
        )
        return _answer(design, subjects)


def _answer(design: Design, *conditions: list[SubjectSummary]) -> GroupResult:
    """Allow for all the bands that the results hold."""
    n_bands = max((x.n_bands for own in conditions for x in own), default=1)
    return answer(replace(design, n_bands=n_bands), *conditions)


def side_of_each(one: list[SubjectSummary], two: list[SubjectSummary]) -> pd.Series:
    """Make two groups of people a predictor."""
    first, second = people_of(one), people_of(two)
    if shared := set(first) & set(second):
        raise ValueError(
            f"{listing(sorted(shared))} are in both groups. Use paired=True for "
            "conditions of the same people."
        )
    labels = [_SIDES[0]] * len(first) + [_SIDES[1]] * len(second)
    return pd.Series(
        pd.Categorical(labels, _SIDES), first + second, name="the contrast"
    )


def _by_person(table: pd.DataFrame, rows: list[SubjectSummary] | None) -> pd.DataFrame:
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
