"""The result of the expansion of transfer entropy."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from mne.utils import logger
from mne_connectivity import Connectivity

from .._utils.arguments import check_choice, check_type
from .._utils.arrays import Array, all_pairs
from .._utils.docs import fill_doc
from .._utils.messages import listing, warn
from .._utils.resources import Runner
from .._utils.significance import correct
from .._utils.types import Channels, Json
from ..channels.labels import find_channel, find_channels
from ..channels.positions import has_directions
from ..checks.models import check_shared_amplitude
from ..core.base import Container, Record
from ..core.files import Arrays, Header, Packed
from .inputs import check_independent, check_not_singular, check_sample_count
from .neighbours_math import Neighbours, all_pvalues, all_terms
from .nulls_math import chi_squared_pvalue
from .terms_math import LagLayout, candidate_terms, is_affordable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Cmap, Limits, Panels

_ORDERS = {1: "first", 2: "second"}


_MIXING = (
    "They do not exclude mixing: volume conduction or a common reference makes terms "
    "significant without any interaction."
)
_CAVEATS = {
    "chi2": "The chi-squared p-values exclude chance only if the lags cover the "
    f"target's memory and the channels share no changes of amplitude. {_MIXING}",
    "shift": "The p-values exclude chance, also where channels share slow changes of "
    f"amplitude. {_MIXING}",
    "knn": "The p-values exclude chance, also where channels share slow changes of "
    "amplitude. Sudden shared changes count as information. "
    f"{_MIXING}",
    "whole shift": "The p-values exclude chance only if the channels share no changes "
    f"of amplitude. {_MIXING}",
    "shuffle": (
        "The p-values compare with a shuffled target, which can accept channels of "
        "pure noise as members, and which fails where channels share changes of "
        f"amplitude. {_MIXING}"
    ),
    "reversal": "The p-values exclude chance and any mixing of independent sources. "
    "They do not show the direction or the channels that take part: mixing spreads a "
    "true interaction, or a common driver, over all of them.",
}


class MultipletConnectivity(Container, Connectivity, kind="expansion"):
    """The terms of the expansion of transfer entropy, in nats.

    It is an ``mne_connectivity.Connectivity`` whose ``get_data()[i, j]`` is the
    transfer entropy from i to j (with ``instantaneous=True``, their mutual
    information), and NaN where j is not a target. Its file holds the covariances
    that `term` needs or, with ``estimator="knn"``, the recording's samples.

    `multiplet_expansion` and `read_connectivity` make it; the constructor is private.
    """

    def __init__(self, record: Record, arrays: Arrays, runner: Runner):
        self._record, self._arrays, self._runner = record, arrays, runner
        self._estimator: str = record.parameters["estimator"]
        size = self.n_nodes
        self._layout = LagLayout(size, record.parameters["n_lags"])
        entropy = np.where(np.eye(size), 0.0, np.nan)
        entropy[:, arrays["targets"]] = 0.0 - arrays["first"].T
        super().__init__(entropy.ravel(), **self._container_arguments())

    @property
    def targets(self) -> list[str]:
        """The target of each row of `first` and `second`."""
        names = self.names
        return [names[index] for index in self._arrays["targets"]]

    @property
    def n_lags(self) -> int:
        """The length of the past in samples; 0 for equal-time terms."""
        return self._layout.n_lags

    @property
    def first(self) -> Array:
        """A (or W), minus the transfer entropy: (n_targets, n), zero at the target.

        With ``estimator="knn"``, sampling error can make it positive.
        """
        return self._arrays["first"].copy()

    @property
    def second(self) -> Array:
        """B (or Z), positive for redundancy and negative for synergy.

        The shape is (n_targets, n, n). It is symmetric, and zero on the diagonal and
        in the target's row and column.
        """
        return self._second().copy()

    @property
    def caveat(self) -> str:
        """What the default p-values do and do not exclude, in words."""
        parameters = self.parameters
        if parameters["n_surrogates"]:
            return null_caveat("shift", parameters)
        if self._estimator != "knn" and self.n_lags:
            return null_caveat("chi2", parameters)
        return (
            "The terms are not tested. Both chance and mixing can produce terms that "
            "are not zero."
        )

    def _second(self) -> Array:
        """Return the second-order terms, which "knn" computes at their first use."""
        if "second" not in self._arrays:
            if self.n_nodes > 2:
                self._check_sample_count(2)
            targets = self._arrays["targets"].tolist()
            terms = all_terms(self._neighbours(), targets, 2, self._runner)
            self._arrays["second"] = terms
        return self._arrays["second"]

    def _neighbours(self) -> Neighbours:
        parameters = self.parameters
        return Neighbours(
            self._arrays["epochs"],
            self.n_lags,
            parameters["theiler_window"],
            parameters["pool"],
            self._arrays.get("shifts", np.empty((0, 0), int)),
        )

    def _check_sample_count(self, n_sources: int) -> None:
        n_fits = 1 if self.parameters["pool"] else len(self.selection)
        n_rows = self.parameters["n_samples"] // n_fits
        check_sample_count(n_rows, self._layout, n_sources, self._estimator, n_fits > 1)

    def term(self, target: str | int, sources: Channels) -> float:
        """Compute the term of any order. The cost doubles with each source.

        Parameters
        ----------
        target : str | int
            Any channel, by name or place in ``names``.
        sources : str | int | list
            The set of sources; their order does not matter.

        Returns
        -------
        term : float
            A for one source, B for two, C for three, and so on, in nats.
        """
        index = find_channel(self.names, target, "target")
        found = sorted(find_channels(self.names, sources, "sources"))
        if index in found:
            raise ValueError(
                f"The target {self.names[index]} is among its own sources. Remove it."
            )
        if self._estimator == "knn":
            self._check_sample_count(len(found))
            return self._neighbours().term(index, found)
        covariances, layout = self._arrays["covariances"], self._layout
        if not is_affordable(len(found), layout.width, len(covariances)):
            raise ValueError(
                f"A term of {len(found)} sources is too large to compute: it sums over "
                f"2^{len(found)} subsets. Use fewer sources or lags, or pool=True."
            )
        self._check_sample_count(len(found))
        check_independent(covariances.mean(axis=0), [index, *found], self.names)
        terms = candidate_terms(covariances, layout, index, found[:-1], found[-1:])
        check_not_singular(terms, self.names[index])
        return float(terms.mean())

    def pvalue(
        self, order: int = 1, *, null: str | None = None, correction: str | None = None
    ) -> Array:
        """Test the first-order or second-order terms against zero.

        Only "reversal" excludes mixing, such as volume conduction. It does not show
        the direction: mixing spreads a true interaction over all channels.

        Parameters
        ----------
        order : 1 | 2
            Whether to test `first` or `second`.
        null : "chi2" | "shift" | "reversal" | None
            "chi2" holds for lagged first-order terms alone, and only if ``n_lags``
            covers the target's memory and the channels share no changes of amplitude.
            The others need ``n_surrogates`` in `multiplet_expansion`. "shift" unlinks
            a source from the target stretch by stretch, so that shared amplitude is
            kept. "reversal" also asks that the term be larger than in reversed time;
            it is for lagged Gaussian terms. None is "shift" if there are surrogates,
            and "chi2" otherwise.
        correction : "fdr" | "bonferroni" | "max" | None
            The correction over all terms of that order. "max" compares with the
            largest term of each surrogate, and needs far fewer than the others.

        Returns
        -------
        pvalue : array
            In the shape of the terms, and 1 where there is no term.
        """
        check_choice("order", order, (1, 2))
        check_choice("null", null, ("chi2", "shift", "reversal", None))
        check_choice("correction", correction, (None, "fdr", "bonferroni", "max"))
        is_max = correction == "max"
        has_chi_squared = order == 1 and self.n_lags and self._estimator != "knn"
        if null == "reversal":
            pvalues = self._reversal_pvalue(order, is_max)
        elif self.parameters["n_surrogates"] and null != "chi2":
            pvalues = self._surrogate_pvalue(order, is_max)
        elif null != "shift" and has_chi_squared and not is_max:
            pvalues = self._chi_squared_pvalue()
        else:
            raise ValueError(
                "This test needs surrogates, as the chi-squared test is valid only for "
                "single, lagged terms of first order from the Gaussian formula. Use "
                "null='shift' after multiplet_expansion(..., n_surrogates=199)."
            )
        tests = np.where(self._exists(order), pvalues, np.nan)
        adjusted = np.nan_to_num(
            correct(tests, None if is_max else correction), nan=1.0
        )
        return adjusted if order == 1 else np.minimum(adjusted, adjusted.swapaxes(1, 2))

    def _surrogate_pvalue(self, order: int, is_max: bool) -> Array:
        name = f"{_ORDERS[order]}_pvalue"
        if name not in self._arrays:
            self._arrays[name], self._arrays[f"{name}_max"] = all_pvalues(
                self._neighbours(),
                self._arrays["targets"].tolist(),
                self._second(),
                self._runner,
            )
        return self._arrays[name + "_max" * is_max]

    def _reversal_pvalue(self, order: int, is_max: bool) -> Array:
        name = f"{_ORDERS[order]}_reversal_pvalue" + "_max" * is_max
        if name not in self._arrays:
            raise ValueError(
                "null='reversal' needs surrogates of lagged Gaussian terms. Use it "
                "after multiplet_expansion(..., estimator='gaussian', "
                "instantaneous=False, n_surrogates=199), with epochs of more than "
                "4 * n_lags samples."
            )
        return np.maximum(self._arrays[name], self._surrogate_pvalue(order, is_max))

    def _chi_squared_pvalue(self) -> Array:
        parameters, count = self.parameters, len(self.selection)
        warn(*check_shared_amplitude(self._arrays["shared_amplitude"].item()))
        n_rows = parameters["n_samples"] // count
        return chi_squared_pvalue(
            self.first, self.n_lags, n_rows, count, parameters["pool"]
        )

    def _exists(self, order: int) -> Array:
        """Mark the entries of `first` or `second` that are terms, each pair once."""
        is_source = np.arange(self.n_nodes) != self._arrays["targets"][:, None]
        return (
            is_source
            if order == 1
            else np.triu(is_source[:, None] & is_source[..., None], 1)
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each first-order and second-order term.

        Returns
        -------
        table : pandas.DataFrame
            With the columns target, order, source, partner (the second source, if
            any) and term; with surrogates, also the uncorrected pvalue and, for
            lagged Gaussian terms, pvalue_reversal, which excludes mixing as well.
        """
        # As objects, so that millions of rows share the same few strings.
        names, tables = np.array(self.names, dtype=object), []
        for order, terms in ((1, self.first), (2, self._second())):
            where = np.nonzero(self._exists(order))
            table = {
                "target": names[self._arrays["targets"]][where[0]],
                "order": order,
                "source": names[where[1]],
                "partner": names[where[2]] if order == 2 else None,
                "term": terms[where],
            }
            if self.parameters["n_surrogates"]:
                table["pvalue"] = self.pvalue(order)[where]
            if "first_reversal_pvalue" in self._arrays:
                table["pvalue_reversal"] = self.pvalue(order, null="reversal")[where]
            tables.append(pd.DataFrame(table, copy=False))
        return pd.concat(tables, ignore_index=True)

    @fill_doc
    def plot_head_in_head(
        self,
        target: str | int,
        *,
        vmax: float | None = None,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw at each electrode a small topomap of its second-order terms.

        Parameters
        ----------
        target : str | int
            The target, which is drawn as a white disc.
        vmax : float | None
            The end of the colour scale; None takes the largest magnitude.
        %(cmap_vlim)s
        %(axes_by_type)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure; red is redundancy and blue synergy.
        """
        from ..viz.canvas import centred_colours
        from .plots import plot_term_heads

        index, terms = self._terms_of(target)
        colours = centred_colours(terms, vmax, None, cmap, vlim)
        return plot_term_heads(
            terms, self.info, index, self._symbol, colours, axes, show
        )

    @fill_doc
    def plot_matrix(
        self,
        target: str | int,
        other: "MultipletConnectivity | None" = None,
        *,
        grid: tuple[int, int] | None = None,
        titles: Sequence[str] | None = None,
        vmax: float | None = None,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the matrix of second-order terms over its row sums. Needs no positions.

        Parameters
        ----------
        target : str | int
            The target.
        other : MultipletConnectivity | None
            A second condition with the same channels, drawn beside this one on the
            same colour scales.
        grid : (int, int) | None
            The rows and columns of an electrode grid that the first channels fill,
            row by row. Further channels follow below it. None draws bars instead.
        titles : list of str | None
            A name for each condition.
        vmax : float | None
            The end of the matrix's colour scale; None takes the largest magnitude.
        %(cmap_vlim)s
        axes : array of matplotlib.axes.Axes | None
            Where to draw: two rows, and one column for each condition.
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure; red is redundancy and blue synergy.
        """
        from ..viz.canvas import centred_colours
        from .plots import plot_term_matrices

        allowed = "a MultipletConnectivity or None"
        check_type("other", other, MultipletConnectivity | None, allowed)
        results = [self] if other is None else [self, other]
        if any((x.names, x._symbol) != (self.names, self._symbol) for x in results):
            raise ValueError(
                "other must have the same channels, in the same order, and the same "
                "kind of terms. Estimate both with the same arguments."
            )
        matrices = np.array([result._terms_of(target)[1] for result in results])
        index = self._terms_of(target)[0]
        colours = centred_colours(matrices, vmax, None, cmap, vlim)
        return plot_term_matrices(
            matrices, self.names, index, self._symbol, grid, titles, colours, axes, show
        )

    def plot_circle(self, **kwargs: object) -> "Figure":
        """Draw each pair's larger transfer entropy on mne-connectivity's circle.

        Parameters
        ----------
        **kwargs
            For ``mne_connectivity.viz.plot_connectivity_circle``.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from mne_connectivity.viz import plot_connectivity_circle

        from ..viz.arrows import as_on_the_head

        if has_directions(self.info) and "node_angles" not in kwargs:
            kwargs = as_on_the_head(self.info) | kwargs
        rows, columns = all_pairs(self.n_nodes)
        larger = np.fmax(self.get_data(), self.get_data().T)[rows, columns]
        known = ~np.isnan(larger)
        pairs = (rows[known], columns[known])
        return plot_connectivity_circle(larger[known], self.names, pairs, **kwargs)[0]

    @property
    def _symbol(self) -> str:
        return "B" if self.n_lags else "Z"

    def _terms_of(self, target: str | int) -> tuple[int, Array]:
        """Return a target's place among the channels, and its second-order terms."""
        index = find_channel(self.names, target, "target")
        if self.names[index] not in self.targets:
            raise ValueError(
                f"{self.names[index]} is not among the targets, "
                f"{listing(self.targets)}. Add it to targets= and estimate again."
            )
        return index, self._second()[self.targets.index(self.names[index])]

    def _pack(self) -> Packed:
        root = self._as_saved_by("Connectivity")
        return Packed({}, self._arrays, format_version(self.parameters), root)

    @classmethod
    def _unpack(cls, record: Record, header: Header, arrays: Arrays) -> Self:
        is_talkative = logger.getEffectiveLevel() <= logging.INFO
        return cls(record, arrays, Runner(1, is_talkative))

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"Caveat": self.caveat}

    def _describe(self) -> str:
        return (
            f"{len(self.targets)} targets, {self.n_nodes} "
            f"channels, {self.n_lags} lags, {len(self.selection)} epochs"
        )


def null_caveat(null: str, parameters: Json) -> str:
    """Say what the p-values of a null do and do not exclude."""
    if parameters.get("epochs_overlap"):
        return "The epochs overlap, so the p-values are too small to exclude anything."
    if null == "shift" and "shifted" in parameters:
        return _CAVEATS["whole shift"]
    return _CAVEATS["knn" if parameters["estimator"] == "knn" else null]


def format_version(parameters: Json) -> int:
    """Return the first file format whose readers know this estimator and null."""
    is_gaussian = parameters["estimator"] == "gaussian"
    return 1 if is_gaussian and parameters.get("null") != "reversal" else 2
