"""The cluster test, over the trials of one result, over people or between groups."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import mne
import numpy as np

from .._utils.arguments import wrong_type
from .._utils.arrays import Array, Seed, all_pairs
from .._utils.docs import fill_doc
from .._utils.messages import listing, warn
from ..channels.labels import site_keys
from ..checks.balance import QUALITIES
from ..checks.bands import OF_PEOPLE, common_marks
from ..checks.clusters import STRENGTHS
from ..core.arguments import Verbose
from ..core.base import Record, contents
from ..core.files import Arrays
from ..core.meaning import DIFFERENCE
from ..core.pairs import DirectedPairs
from ..core.result import DirectedConnectivity
from ..windowed.clusters import (
    N_CLUSTER_PERMUTATIONS,
    ClusterTest,
    find_clusters,
    trial_clusters,
)
from ..windowed.context import strength_rows, under_references
from ..windowed.continuous_result import COMPARE_STRETCHES, ContinuousConnectivity
from ..windowed.quantities import Quantity, counts_channels, select_quantity
from ..windowed.result import WindowedConnectivity
from .balance import warn_of_imbalance
from .design import Design
from .statistics import people_of, side_of_each
from .summaries import (
    SubjectSummary,
    by_person,
    check_alike,
    common_info,
    labelled,
    measure_name,
    shared_sites,
)

Clusterable = WindowedConnectivity | DirectedConnectivity


@fill_doc
def cluster_test(
    results: Clusterable | Iterable[Clusterable],
    quantity: Quantity = "front-to-back",
    *,
    other: Iterable[Clusterable] | None = None,
    participants: Sequence[str] | tuple[Sequence[str], Sequence[str]] | None = None,
    n_permutations: int = N_CLUSTER_PERMUTATIONS,
    rng: Seed = None,
    verbose: Verbose = None,
) -> ClusterTest:
    """Test a map of flow as a whole, by its clusters in time, frequency and space.

    Neighbouring entries with p < 0.05 form a cluster. The sum of its statistic is
    compared with the largest such sum after giving random signs to whole trials or
    people (``mne.stats.permutation_cluster_1samp_test``).

    Parameters
    ----------
    results : WindowedConnectivity | DirectedConnectivity | list
        One result is tested over its trials. A list is tested over people, who are
        aligned by site as in `group_statistics`. Each contributes their z, or their
        ``value`` if something was subtracted. To compare two conditions, pass
        ``a - b``, or a list of such differences.
    quantity : str | tuple
        A direction as in ``flow``, or ``(senders, receivers)`` as in ``between``.
        ``"net-flux"`` also joins neighbouring channels. ``"pairs"`` also joins pairs
        that share a channel, whichever way they point (the network-based statistic).
    other : list | None
        The results of a second group of people, which is subtracted from the first.
        Each person contributes their ``value`` at the sites that everyone has, and the
        statistic is Welch's t. People are exchanged between the groups. As that assumes
        equal variances, their deviations from the common mean also get random signs,
        and the larger p-value counts.
    participants : list of str | (list of str, list of str) | None
        The person of each result; with ``other``, a list for each group. None means
        that no two are of the same person.
    n_permutations : int
        The largest number of permutations.
    rng : int | numpy.random.Generator | None
        The seed of the permutations.
    %(verbose)s

    Returns
    -------
    clusters : ClusterTest
        Their p-values and extents, a mask, and a plot.

    References
    ----------
    Maris and Oostenveld (2007). Nonparametric statistical testing of EEG- and MEG-data.
    Journal of Neuroscience Methods 164:177.

    Zalesky, Fornito and Bullmore (2010). Network-based statistic: identifying
    differences in brain networks. NeuroImage 53:1197.

    Examples
    --------
    >>> trials = np.random.default_rng(0).normal(size=(60, 2, 200))
    >>> trials[:, 1, 100:] += trials[:, 0, 98:-2]
    >>> psi = mne_psi.windowed_phase_slope_index(trials, 6, 30, step=0.5, sfreq=100)
    >>> mne_psi.cluster_test(psi, ([0], [1]), rng=0).significant()
    array([[False, False,  True,  True]])
    """
    with mne.use_log_level(verbose):
        if other is not None:
            sides = _two_sides(results, other, participants)
            return _between_groups(sides, quantity, n_permutations, rng)
        if isinstance(results, DirectedPairs):
            if participants is not None:
                raise ValueError(
                    "participants needs a list of results, got one result."
                )
            if isinstance(results, ContinuousConnectivity):
                raise ValueError(
                    "Clusters within one result need trials, but this recording is "
                    "continuous. Use significant(correction='fdr') for its windows. "
                    + COMPARE_STRETCHES
                )
            return trial_clusters(results, quantity, n_permutations, rng)
        if not isinstance(results, Iterable) or isinstance(results, str):
            allowed = "a WindowedConnectivity, a DirectedConnectivity or a list of them"
            raise wrong_type("results", results, allowed)
        named = labelled(results, cast("Sequence[str] | None", participants))
        maps = [_PersonMap.of(x, person, quantity) for person, x in named]
        return _over_people(maps, quantity, n_permutations, rng)


class _PersonMap(NamedTuple):
    """One result's quantity in all bands and windows, with its sites first."""

    subject: SubjectSummary
    values: Array
    n_site_axes: int
    name: str
    axes: Arrays
    record: Record
    is_change: bool
    strengths: Arrays
    references: Arrays

    @classmethod
    def of(
        cls,
        result: Clusterable,
        person: str,
        quantity: Quantity,
        is_compared: bool = False,
    ) -> "_PersonMap":
        """Take z, or in a comparison the value, which does not grow with the trials."""
        subject, held = SubjectSummary.outline(result, person), contents(result)
        selected = select_quantity(result, quantity)
        jackknife, n_site_axes, name, _ = selected
        is_change = is_compared or held.meaning.is_change
        tested = jackknife.value if is_change else jackknife.z
        by_site: Array = np.moveaxis(tested, -1, 0) if n_site_axes else tested[..., 0]
        values = held.matrix(tested, -1) if n_site_axes == 2 else by_site
        kept = ("times", "flanks", "evoked")
        axes: Arrays = {x: held.extras[x] for x in kept if x in held.extras}
        axes["bands"] = held.bands
        parts = strength_rows(result, selected, is_compared)
        strengths = {x: y.mean(0) for x, y in parts.items()}
        flows = {} if n_site_axes else under_references(result, quantity)
        references = {
            x: (y.value if is_change else y.z)[..., 0] for x, y in flows.items()
        }
        return cls(
            subject,
            values,
            n_site_axes,
            name,
            axes,
            held.record,
            is_change,
            strengths,
            references,
        )


class _Side(NamedTuple):
    """The results of a group, which can be gone through twice."""

    results: Iterable[Clusterable]
    participants: Sequence[str] | None
    prefix: str

    def maps(self, quantity: Quantity, sites: set[str] | None) -> list[_PersonMap]:
        """Take the quantity of each result, among these sites or among all."""
        return [
            _PersonMap.of(_at_sites(x, sites) if sites else x, person, quantity, True)
            for person, x in labelled(self.results, self.participants, self.prefix)
        ]


def _two_sides(first: object, second: object, participants: object) -> list[_Side]:
    """Check the arguments of a test between groups."""
    labels = (None, None) if participants is None else list(cast(list, participants))
    if len(labels) != 2 or any(isinstance(x, str) for x in labels):
        raise ValueError(
            "With other=, participants must be two lists of names, one for each "
            f"group, got {participants!r:.60}."
        )
    sides: list[_Side] = []
    for name, given, own in zip(
        ("results", "other"), (first, second), labels, strict=True
    ):
        if isinstance(given, DirectedPairs | str) or not isinstance(given, Iterable):
            allowed = "a list with the results of a group, if other= is given"
            remedy = "For two conditions of one person, test a - b."
            raise wrong_type(name, given, allowed, remedy)
        again = list(given) if isinstance(given, Iterator) else given
        sides.append(_Side(again, own, "second " if sides else "first "))
    return sides


def _between_groups(
    sides: list[_Side], quantity: Quantity, n_permutations: int, rng: Seed
) -> ClusterTest:
    """Compare two groups at the sites that everyone has."""
    first, second = (side.maps(quantity, None) for side in sides)
    one, two = ([x.subject for x in own] for own in (first, second))
    sizes = [len(people_of(x)) for x in (one, two)]
    if min(sizes) < 2:
        raise ValueError(
            "Each group needs at least 2 people, got {} and {}.".format(*sizes)
        )
    subjects = one + two
    _check_comparable(subjects, quantity)
    design = Design(predictor=side_of_each(one, two)).among(people_of(subjects))
    qualities = (
        np.array([x.quality.get(y, np.nan) for y in QUALITIES]) for x in subjects
    )
    rows = by_person(subjects, design.people, qualities)
    warn_of_imbalance([rows], design, measure_name(subjects[0]), False)
    shared = shared_sites(subjects)
    if partial := sorted({site for x in subjects for site in x.sites} - shared):
        if len(shared) < 2:
            raise ValueError(
                "Fewer than 2 sites are in all results. Check that their channels have "
                "the same names, or leave out the people who lack many."
            )
        warn(
            f"Not everyone has {listing(partial)}, so the clusters are sought among "
            f"the other {len(shared)} sites. To keep more, interpolate bad channels, "
            "or leave out the people who lack many."
        )
        first, second = (side.maps(quantity, shared) for side in sides)
    return _over_people(first + second, quantity, n_permutations, rng, sizes[0])


def _at_sites(result: Clusterable, sites: set[str]) -> Clusterable:
    """Keep the pairs among some sites."""
    held = contents(result)
    is_kept = np.array([x in sites for x in site_keys(result.names)])
    places = np.flatnonzero(is_kept[held.pairs[0]] & is_kept[held.pairs[1]])
    rows, columns = ((np.cumsum(is_kept) - 1)[x[places]] for x in held.pairs)
    info = mne.pick_info(held.info, np.flatnonzero(is_kept), verbose="error")
    source = replace(held.record.provenance, info=info)
    kept = replace(
        held,
        record=replace(held.record, provenance=source),
        jackknife=held.jackknife.items(places, np.ones(len(places))),
        pairs=(rows, columns),
        indices=None,
        extras={
            x: y[..., is_kept] if x in STRENGTHS else y for x, y in held.extras.items()
        },
    )
    return type(result)(kept)


def _check_comparable(subjects: list[SubjectSummary], quantity: Quantity) -> None:
    """Refuse results that were made differently, or count their channels so."""
    if len({tuple(x.sites) for x in subjects}) > 1 and counts_channels(quantity):
        raise ValueError(
            f"The numbers in {quantity!r} would mean different channels, because "
            "the results differ in their channels or in their order. Name the "
            "channels instead, as in (['Fz'], ['Pz'])."
        )
    check_alike(subjects, individual_bands=False)


def _over_people(
    maps: list[_PersonMap],
    quantity: Quantity,
    n_permutations: int,
    rng: Seed,
    n_first: int = 0,
) -> ClusterTest:
    """Test everyone against zero, or the first ``n_first`` people against the rest."""
    subjects = [x.subject for x in maps]
    if len(people := people_of(subjects)) < 2:
        raise ValueError(
            f"A test over people needs at least 2, got {len(people)}. To test one "
            "result over its trials, pass it without a list."
        )
    _check_comparable(subjects, quantity)
    last, n_site_axes = maps[-1], maps[-1].n_site_axes
    info = common_info(subjects, None)
    aligned = (x.subject.aligned(x.values, info.ch_names, n_site_axes) for x in maps)
    rows, pairs = by_person(subjects, people, aligned), all_pairs(len(info.ch_names))
    rows = (
        rows[:, *pairs] if n_site_axes == 2 else rows if n_site_axes else rows[:, None]
    )
    if len({row.tobytes() for row in rows}) < len(rows):
        warn(
            "Some people have identical results, which makes the p-values too small. "
            "Pass each recording once."
        )
    axes = dict(last.axes)
    if flanks := [x.axes["flanks"] for x in maps if "flanks" in x.axes]:
        axes["flanks"] = common_marks(np.array(flanks), 0, OF_PEOPLE)
    if evoked := [x.axes["evoked"] for x in maps if "evoked" in x.axes]:
        axes["evoked"] = (np.mean(evoked, axis=0) >= OF_PEOPLE).astype(np.int8)
    first, over = subjects[0], f"{len(people)} people"
    if n_first:
        over = f"{n_first} against {len(people) - n_first} people"
        measure = DIFFERENCE + first.settings["measure"].removeprefix(DIFFERENCE)
        first = replace(first, settings=first.settings | {"measure": measure})
    described = {
        "title": f"{measure_name(first)}, {last.name}",
        "over": over,
        "participants": people,
        "statistic": "t",
        "is_difference": last.is_change,
    }
    source = last.record.provenance.renumbered(np.arange(0))
    source = replace(
        source, info=info, dropped={"channels": {}, "epochs": [], "seconds": {}}
    )
    record = Record("cluster-test", first.settings | described, source)
    # A zero is the same under either sign, so it stands for a missing site exactly.
    rows = np.moveaxis(np.nan_to_num(rows), 1, -1)

    def of_everyone(own: list[Arrays]) -> Arrays:
        shared = (name for name in own[0] if all(name in x for x in own))
        return {x: by_person(subjects, people, (y[x] for y in own)) for x in shared}

    return find_clusters(
        rows,
        record,
        axes,
        n_site_axes,
        pairs,
        n_permutations,
        rng,
        n_first,
        of_everyone([x.strengths for x in maps]),
        lambda: of_everyone([x.references for x in maps]),
    )
