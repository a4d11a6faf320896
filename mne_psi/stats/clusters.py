"""The cluster test, over the trials of one result or over people."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import mne
import numpy as np

from .._utils.arguments import wrong_type
from .._utils.arrays import Array, Seed, all_pairs
from .._utils.docs import fill_doc
from .._utils.messages import warn
from ..checks.bands import OF_PEOPLE, common_marks
from ..core.arguments import Verbose
from ..core.base import Record, contents
from ..core.pairs import DirectedPairs
from ..core.result import DirectedConnectivity
from ..windowed.clusters import (
    N_CLUSTER_PERMUTATIONS,
    ClusterTest,
    find_clusters,
    trial_clusters,
)
from ..windowed.quantities import Quantity, counts_channels, select_quantity
from ..windowed.result import WindowedConnectivity
from .statistics import people_of
from .summaries import (
    SubjectSummary,
    by_person,
    check_alike,
    common_info,
    labelled,
    measure_name,
)

Clusterable = WindowedConnectivity | DirectedConnectivity


@fill_doc
def cluster_test(
    results: Clusterable | Iterable[Clusterable],
    quantity: Quantity = "front-to-back",
    *,
    participants: Sequence[str] | None = None,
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
    participants : list of str | None
        The person of each result. None means that no two are of the same person.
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
        if isinstance(results, DirectedPairs):
            if participants is not None:
                raise ValueError(
                    "participants needs a list of results, got one result."
                )
            return trial_clusters(results, quantity, n_permutations, rng)
        if not isinstance(results, Iterable) or isinstance(results, str):
            allowed = "a WindowedConnectivity, a DirectedConnectivity or a list of them"
            raise wrong_type("results", results, allowed)
        return _over_people(results, quantity, participants, n_permutations, rng)


def _over_people(
    results: Iterable[Clusterable],
    quantity: Quantity,
    participants: Sequence[str] | None,
    n_permutations: int,
    rng: Seed,
) -> ClusterTest:
    subjects, values, flanks, orders = [], [], [], set()
    for person, result in labelled(results, participants):
        subjects.append(SubjectSummary.outline(result, person))
        held = contents(result)
        jackknife, n_site_axes, name = select_quantity(result, quantity)
        orders.add(tuple(subjects[-1].sites))
        if len(orders) > 1 and counts_channels(quantity):
            raise ValueError(
                f"The numbers in {quantity!r} would mean different channels, because "
                "the results differ in their channels or in their order. Name the "
                "channels instead, as in (['Fz'], ['Pz'])."
            )
        tested = jackknife.value if held.meaning.is_change else jackknife.z
        by_site: Array = np.moveaxis(tested, -1, 0) if n_site_axes else tested[..., 0]
        values.append(held.matrix(tested, -1) if n_site_axes == 2 else by_site)
        flanks += [held.extras["flanks"]] if "flanks" in held.extras else []
    if len(people := people_of(subjects)) < 2:
        raise ValueError(
            f"A test over people needs at least 2, got {len(people)}. To test one "
            "result over its trials, pass it without a list."
        )
    check_alike(subjects, individual_bands=False)
    info = common_info(subjects, None)
    aligned = (
        subject.aligned(own, info.ch_names, n_site_axes)
        for subject, own in zip(subjects, values, strict=True)
    )
    rows, pairs = by_person(subjects, people, aligned), all_pairs(len(info.ch_names))
    rows = (
        rows[:, *pairs] if n_site_axes == 2 else rows if n_site_axes else rows[:, None]
    )
    if len({row.tobytes() for row in rows}) < len(rows):
        warn(
            "Some people have identical results, which makes the p-values too small. "
            "Pass each recording once."
        )
    axes = {"bands": held.bands}
    if "times" in held.extras:
        axes["times"] = held.extras["times"]
    if flanks:
        axes["flanks"] = common_marks(np.array(flanks), 0, OF_PEOPLE)
    described = {
        "title": f"{measure_name(subjects[0])}, {name}",
        "over": f"{len(people)} people",
        "participants": people,
        "statistic": "t",
        "is_difference": held.meaning.is_change,
    }
    source = held.record.provenance.renumbered(np.arange(0))
    source = replace(
        source, info=info, dropped={"channels": {}, "epochs": [], "seconds": {}}
    )
    record = Record("cluster-test", subjects[0].settings | described, source)
    # A zero is the same under either sign, so it stands for a missing site exactly.
    rows = np.moveaxis(np.nan_to_num(rows), 1, -1)
    return find_clusters(rows, record, axes, n_site_axes, pairs, n_permutations, rng)
