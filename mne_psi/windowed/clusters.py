"""Clusters in time, frequency and space, found and tested by MNE's permutation test."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import comb
from typing import TYPE_CHECKING, Self

import mne
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import QhullError
from scipy.spatial.distance import cdist
from scipy.special import stdtr, stdtrit

from .._utils.arguments import VARYING, check_count, check_level
from .._utils.arrays import Array, Pairs, Seed, to_matrix
from .._utils.docs import fill_doc
from .._utils.messages import listing, warn
from .._utils.resources import require_memory
from .._utils.significance import SIGNIFICANCE, share_reaching
from .._utils.types import Json
from ..channels.positions import has_positions, is_on_scalp, own_positions
from ..checks.bands import CENTRED, are_on_flanks, check_flanks, is_flank
from ..checks.clusters import REFERENCES, STRENGTHS, check_context
from ..checks.evoked import are_on_evoked, check_clusters_on_evoked
from ..core.base import Record, Result, contents
from ..core.files import Arrays, Header, Packed
from ..core.jackknife import ROUNDING
from ..core.meaning import measure_title
from ..core.pairs import DirectedPairs
from .context import cluster_means, strength_rows, under_references
from .quantities import Quantity, select_quantity
from .two_groups import permute_groups, welch_t

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels

N_CLUSTER_PERMUTATIONS = 1024
_NEAR = 1.5  # times the usual distance to the nearest contact
_STRENGTH_COLUMNS = [f"{x}_{y}" for x in STRENGTHS for y in ("change", "pvalue")]
_HOLDS_COLUMNS = [f"holds_{x}" for x in REFERENCES]


class ClusterTest(Result, kind="clusters"):
    """The clusters that `cluster_test` found, the most significant first.

    A small p-value shows that there is an effect somewhere in the cluster. It does not
    show where the effect begins or ends. The constructor is private.
    """

    def __init__(self, record: Record, arrays: Arrays):
        self._record, self._arrays = record, arrays

    @property
    def pvalues(self) -> Array:
        """The p-value of each cluster, corrected for the whole map."""
        return self._arrays["pvalues"].copy()

    @property
    def statistic(self) -> Array:
        """The z of one result, or t across people, in the shape of the quantity."""
        return self._shaped("statistic")

    @property
    def labels(self) -> Array:
        """Each entry's cluster as a place in `pvalues`, or -1 if it is in none."""
        return self._shaped("labels")

    @property
    def bands(self) -> Array:
        """The edges of the bands in Hz, shape (n_bands, 2)."""
        return self._arrays["bands"].copy()

    @property
    def times(self) -> Array | None:
        """The centres of the windows in seconds, if there are windows."""
        return self._arrays["times"].copy() if "times" in self._arrays else None

    def _shaped(self, name: str) -> Array:
        """Copy a map, without its axis of windows if the results had none."""
        array = self._arrays[name]
        return (array if "times" in self._arrays else array[..., 0]).copy()

    @fill_doc
    def significant(self, alpha: float = 0.05) -> Array:
        """Mark the entries of the significant clusters.

        Parameters
        ----------
        %(alpha)s

        Returns
        -------
        mask : array of bool
            In the shape of the quantity.
        """
        check_level("alpha", alpha)
        return np.isin(self.labels, np.flatnonzero(self.pvalues < alpha))

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each cluster.

        Returns
        -------
        table : pandas.DataFrame
            With the columns pvalue; mass (the sum of the statistic, which for pairs
            has no sign); size; fmin and fmax (the centres of its outer bands); tmin and
            tmax; channels; and on_flank, which tells whether it lies on the flank of
            a rhythm, or beside a cluster of the other sign, and hardly shows at a peak.
            With windows, on_evoked tells whether it lies on the evoked response.
            For PSI, power_change (dB) and coherence_change give their mean there, with
            power_pvalue and coherence_pvalue. For a flow whose results kept their
            trials, holds_average and holds_csd tell whether the same cells have a
            significant flow of the same sign under that reference.
        """
        labels, statistic = self._arrays["labels"], self._arrays["statistic"]
        if labels.ndim == 4:  # each pair once
            is_upper = np.triu(np.ones(labels.shape[:2], bool))[..., None, None]
            labels, statistic = np.where(is_upper, labels, -1), np.abs(statistic)
        *sites, band, window = where = np.nonzero(labels >= 0)
        mass, names = statistic[where], np.array(self.info.ch_names)
        flanks = self._arrays.get("flanks")
        marks = np.zeros(len(band), int) if flanks is None else flanks[band, window]
        cells = {
            "mass": mass,
            "height": np.abs(mass),
            "on_flank": np.abs(mass) * is_flank(marks),
            "at_peak": np.abs(mass) * (marks == CENTRED),
            "freq": self.bands.mean(axis=1)[band],
            "time": self._arrays.get("times", np.array([np.nan]))[window],
        }
        if "evoked" in self._arrays:
            cells["on_evoked"] = np.abs(mass) * self._arrays["evoked"][band, window]
        clusters = pd.DataFrame(cells).groupby(labels[where])
        takes_part = np.zeros((len(self.pvalues), len(names)), bool)
        for site in sites:
            takes_part[labels[where], site] = True
        sums, low, high = clusters.sum(), clusters.min(), clusters.max()
        table = {"pvalue": self.pvalues, "mass": sums["mass"], "size": clusters.size()}
        table |= {"fmin": low["freq"], "fmax": high["freq"]}
        table |= {"tmin": low["time"], "tmax": high["time"]}
        table["channels"] = [" ".join(names[row]) for row in takes_part]
        table["on_flank"] = are_on_flanks(
            pd.DataFrame(table),
            sums,
            high,
            takes_part,
            None if flanks is None else self.bands,
        )
        if "evoked" in self._arrays:
            table["on_evoked"] = are_on_evoked(sums["on_evoked"], sums["height"])
        table |= {x: self._arrays[x] for x in _STRENGTH_COLUMNS if x in self._arrays}
        table |= {x: self._arrays[x] > 0 for x in _HOLDS_COLUMNS if x in self._arrays}
        return pd.DataFrame(table)

    @fill_doc
    def plot(
        self,
        *,
        alpha: float = 0.05,
        vmax: float | None = None,
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the statistic, and mark the significant clusters.

        A flow gives a map of time and frequency, and PSI also maps of power and
        coherence. Net flux gives a row of topomaps over time, in the band where the
        first cluster is strongest. Pairs give a matrix at its strongest time and band.

        Parameters
        ----------
        %(alpha)s
        %(vmax)s
        axes : matplotlib.axes.Axes | list | None
            Where to draw. For net flux over time, each axes gets one topomap. For a
            flow, one axes gets the flow alone, and three get all maps.
        %(show_figure)s
        """
        from .plots import plot_clusters

        marked = self.significant(alpha).reshape(self._arrays["labels"].shape)
        return plot_clusters(
            self._record, self._arrays, marked, alpha, vmax, axes, show
        )

    def _pack(self) -> Packed:
        return Packed({}, self._arrays, 3)

    @classmethod
    def _unpack(cls, record: Record, header: Header, arrays: Arrays) -> Self:
        return cls(record, arrays)

    def _describe(self) -> str:
        found = listing(f"p = {x:.2g}" for x in self.pvalues[self.pvalues < 0.05])
        return (
            f"{self.parameters['title']}, over {self.parameters['over']}"
            f": {found or 'no significant cluster'}"
        )


def trial_clusters(
    result: DirectedPairs, quantity: Quantity, n_permutations: int, rng: Seed
) -> ClusterTest:
    """Test one result by giving random signs to what each trial contributes."""
    held, selected = contents(result), select_quantity(result, quantity)
    jackknife = selected.jackknife
    require_memory(
        24 * sum(jackknife.strata) * np.prod(jackknife.shape, dtype=float),
        "Test the net flux or a flow, or use fewer bands, windows or pairs.",
    )
    rows = jackknife.contributions()
    over = f"{len(result.selection)} {'trials' if 'times' in held.extras else 'epochs'}"
    title = f"{measure_title(held.record.method, result.parameters)}, {selected.name}"
    described = {"title": title, "over": over, "statistic": "z"}
    record = Record(
        "cluster-test",
        result.parameters | described | {"is_difference": held.meaning.is_change},
        held.record.provenance,
    )
    axes = {
        x: held.extras[x] for x in ("times", "flanks", "evoked") if x in held.extras
    }

    def references() -> Arrays:
        flows = under_references(result, quantity)
        return {name: x.contributions()[..., 0] for name, x in flows.items()}

    return find_clusters(
        rows,
        record,
        axes | {"bands": held.bands},
        selected.n_site_axes,
        held.pairs,
        n_permutations,
        rng,
        strengths=strength_rows(result, selected),
        references=references,
    )


def find_clusters(
    rows: Array,
    record: Record,
    axes: Arrays,
    n_site_axes: int,
    pairs: Pairs,
    n_permutations: int,
    rng: Seed,
    n_first: int = 0,
    strengths: Arrays | None = None,
    references: Callable[[], Arrays] | None = None,
) -> ClusterTest:
    """Test (n_rows, n_bands, [n_windows,] n_items), whose rows are independent.

    Items are one flow, the channels, or ``pairs``. ``axes`` holds the bands, and may
    hold times and marks. With ``n_first``, so many rows are compared with the rest.
    ``strengths`` holds rows of power and coherence. ``references`` gives the rows
    under other references, and is called only if a cluster is significant.
    """
    n_permutations = check_count("n_permutations", n_permutations, least=2)
    info, n_bands, n_items = record.provenance.info, rows.shape[1], rows.shape[-1]
    by_time = rows.reshape(len(rows), n_bands, -1, n_items).swapaxes(1, 2)
    data = np.ascontiguousarray(by_time).reshape(*by_time.shape[:2], -1)
    n_draws, least = min(2 ** (len(rows) - 1), n_permutations), "6 trials or people"
    if n_first:
        n_splits = comb(len(rows), n_first) // (1 + (2 * n_first == len(rows)))
        n_draws, least = min(n_draws, n_splits), "4 people in each group"
    if n_draws <= 20:
        warn(
            f"No cluster can reach p < 0.05 with {len(rows)} independent trials or "
            f"people and {n_permutations} permutations. It takes at least {least}, "
            "and 21 permutations."
        )
        record = replace(record, parameters=record.parameters | {"is_too_small": True})
    adjacent_bands = _band_adjacency(axes["bands"])
    # MNE is several times as fast on a plain grid of times and bands.
    is_grid = n_site_axes == 0 and adjacent_bands.diagonal(1).all()
    neighbours = _item_adjacency(info, n_site_axes, pairs, n_bands)
    adjacency = (
        None if is_grid else mne.stats.combine_adjacency(adjacent_bands, neighbours)
    )
    is_constant = np.ptp(data, axis=0) <= ROUNDING
    options: Json = {
        "threshold": stdtrit(len(rows) - 1 - bool(n_first), 0.975),
        "n_permutations": n_permutations,
        # The sign of a pair depends on the order of its channels, so it must not count.
        "tail": int(n_site_axes == 2),
        "adjacency": adjacency,
        "exclude": is_constant if is_grid else is_constant.ravel(),
        "buffer_size": None,
        "verbose": "error",
    }
    with np.errstate(all="ignore"):
        if n_first:
            statistic = welch_t(data[:n_first], data[n_first:])
            tested, clusters, nulls = permute_groups(
                data, n_first, n_site_axes < 2, options, rng
            )
        else:
            statistic = mne.stats.ttest_1samp_no_p(data)
            tested, clusters, _, largest = mne.stats.permutation_cluster_1samp_test(
                data,
                stat_fun=_unsigned_t(data) if n_site_axes == 2 else None,
                rng=np.random.default_rng(rng),
                **options,
            )
            nulls = [np.abs(largest)]
    statistic = np.where(is_constant, 0.0, statistic)
    masses = np.array([np.abs(tested[x]).sum() for x in clusters])
    # MNE's own p-values can lose a tie.
    pvalues = np.max([share_reaching(masses, x) for x in nulls], axis=0)
    order = np.lexsort((-masses, pvalues))
    labels = np.full(statistic.shape, -1, np.int32)
    for number, place in enumerate(order):
        labels[clusters[place]] = number

    def arranged(values: Array, sign: int) -> Array:
        by_item = values.reshape(-1, n_bands, n_items).T
        if n_site_axes < 2:
            return by_item if n_site_axes else by_item[0]
        return to_matrix(by_item, pairs, len(info.ch_names), sign)

    arrays = dict(axes)
    arrays["statistic"], arrays["pvalues"] = arranged(statistic, -1), pvalues[order]
    arrays["labels"] = np.nan_to_num(arranged(labels + 1, 1)).astype(np.int32) - 1
    for name, own in (strengths or {}).items():
        arrays[name] = _effect(own, n_first)[0]
        effect = _effect(cluster_means(own, arrays["labels"]), n_first)
        arrays[f"{name}_change"], arrays[f"{name}_pvalue"] = effect
    if references and n_site_axes == 0 and (pvalues < SIGNIFICANCE).any():
        signs = np.sign(cluster_means(arrays["statistic"][None], arrays["labels"])[0])
        for name, own in references().items():
            mean, pvalue = _effect(cluster_means(own, arrays["labels"]), n_first)
            holds = (signs * mean > 0) & (pvalue < SIGNIFICANCE)
            arrays[f"holds_{name}"] = holds.astype(np.int8)
    parameters: Json = record.parameters | {"n_permutations": n_permutations}
    test = ClusterTest(Record(record.method, parameters, record.provenance), arrays)
    if (is_found := test.pvalues < 0.05).any():
        table = test.to_data_frame()
        warn(*check_flanks(table), *check_context(table, parameters["is_difference"]))
        if "evoked" in arrays and parameters.get("subtract_evoked") != VARYING:
            warn(*check_clusters_on_evoked(table["on_evoked"][is_found].sum()))
    return test


def _effect(rows: Array, n_first: int) -> tuple[Array, Array]:
    """Return the rows' mean, or that of the first minus the rest, with its p-value."""
    sides = np.split(rows, [n_first]) if n_first else [rows]
    mean = sides[0].mean(axis=0) - (sides[1].mean(axis=0) if n_first else 0.0)
    error = np.sqrt(sum(x.var(axis=0, ddof=1) / len(x) for x in sides))
    t = mean / np.maximum(error, ROUNDING)
    return mean, 2 * stdtr(min(map(len, sides)) - 1, -np.abs(t))


def _unsigned_t(data: Array) -> Callable[[Array], Array]:
    """Make the size of Student's t; random signs leave the sum of squares as it is."""
    count, squares = len(data), np.einsum("ktc,ktc->tc", data, data).ravel()

    def size(flipped: Array) -> Array:
        explained = flipped.sum(axis=0) ** 2 / count
        return np.sqrt((count - 1) * explained / (squares - explained))

    return size


def _band_adjacency(bands: Array) -> sparse.csr_array:
    """Link each band to the next higher one, if they overlap or meet."""
    order = np.argsort(bands.mean(axis=1), kind="stable")
    lower, upper = order[:-1], order[1:]
    is_linked = bands[upper, 0] <= bands[lower, 1] + 1e-9
    links = np.zeros((len(bands), len(bands)))
    links[lower[is_linked], upper[is_linked]] = 1
    return sparse.csr_array(links + links.T)


def _item_adjacency(
    info: mne.Info, n_site_axes: int, pairs: Pairs, n_bands: int
) -> sparse.csr_array:
    """Link the neighbours among one flow, the channels or the pairs, (n_items,) * 2."""
    if n_site_axes == 0:
        return sparse.csr_array((1, 1))
    if n_site_axes == 1:
        return _channel_adjacency(info)
    # Pairs that share a channel are connected: the network-based statistic.
    require_memory(
        100.0 * n_bands * (np.bincount(np.concatenate(pairs)) ** 2).sum(),
        "Test the net flux, or use fewer bands or channels.",
    )
    numbers = np.tile(np.arange(len(pairs[0])), 2)
    ends = sparse.csr_array((np.ones(len(numbers)), (numbers, np.concatenate(pairs))))
    return sparse.csr_array(ends @ ends.T > 0, dtype=float)


def _channel_adjacency(info: mne.Info) -> sparse.csr_array:
    """Link channels by MNE's triangulation on the scalp, or else by their distance."""
    size = len(info.ch_names)
    if not has_positions(info):
        warn(
            "The channels have no positions, so each is clustered on its own. Give "
            "them a montage to join neighbours."
        )
        return sparse.csr_array((size, size))
    places = own_positions(info)
    if size > 3 and is_on_scalp(info) and {*info.get_channel_types()} <= {"eeg", "csd"}:
        as_eeg = mne.create_info(size, 1.0, "eeg")  # MNE finds no neighbours for CSD
        for channel, place in zip(as_eeg["chs"], places, strict=True):
            channel["loc"][:3] = place
        with mne.use_log_level("error"), suppress(QhullError, ValueError):  # in a row
            return sparse.csr_array(
                mne.channels.find_ch_adjacency(as_eeg, "eeg")[0], dtype=float
            )
    distances = cdist(places, places)
    nearest = np.where(distances > 1e-6, distances, np.inf).min(axis=1)
    return sparse.csr_array(distances <= _NEAR * np.median(nearest), dtype=float)
