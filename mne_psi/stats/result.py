"""Directed flow across people."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, TypedDict

import numpy as np
import pandas as pd

from .._utils.arguments import check_level
from .._utils.arrays import Array
from .._utils.docs import fill_doc
from .._utils.messages import listing
from .._utils.significance import format_pvalue
from ..core.base import HasContents, Record, Result, copied_fields
from ..core.files import Arrays, Header, Packed, pack_table, unpack_table
from ..core.meaning import Meaning
from ..windowed.result import window_at
from .design import Design
from .summaries import OWN_BAND, SOURCES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Cmap, Limits, Panels
    from .plots import Sample

_ESTIMATE_COLUMNS = (
    *("mean", "pvalue", "n", "n_positive", "n_negative"),
    *("effect", "std", "ci_low", "ci_high", "effect_size", "pvalue_bands"),
)


class _MapOptions(TypedDict):
    title: str
    label: str
    chance: float | None
    difference: bool


@copied_fields
@dataclass(frozen=True, repr=False)
class GroupEstimate:
    """One quantity across people; the constructor is private.

    Attributes
    ----------
    z : array, shape (n_people, ...)
        Each person's z, averaged over their recordings; NaN where a site is missing.
        Transfer entropy has no error, so all its ``z`` and their ``mean`` are NaN,
        and ``value`` is tested in their place.
    value : array, shape (n_people, ...)
        The same without dividing by the error, so it does not grow with the length of
        a recording. One group is tested on ``z``, and any other test uses ``value``.
    mean : array
        The mean ``z`` over the people who have the site; for two groups, the
        difference of their means. In a contrast, read ``effect`` instead.
    effect : array
        What was tested, with covariates held constant: the mean z of one group; the
        first side minus the second; the slope; or, of several groups, the highest
        mean minus the lowest.
    std, ci_low, ci_high : array
        Its standard error and 95 % confidence interval, uncorrected. NaN for several
        groups.
    effect_size : array
        Cohen's d, which is ``effect`` over the standard deviation of the residuals;
        the partial correlation for a slope; partial eta squared for several groups.
    pvalue : array
        Two-sided, by permutation, and corrected by the maximum statistic over all
        entries. NaN where too few people have the site.
    pvalue_bands : array
        The same, multiplied by the number of bands (Bonferroni).
    side_n, side_mean, side_sd : array, shape (n_sides, ...)
        The number of people, and the plain mean and standard deviation of their
        values, for each row of ``GroupResult.sides``.
    """

    z: Array
    mean: Array
    pvalue: Array
    pvalue_bands: Array
    value: Array
    effect: Array
    std: Array
    ci_low: Array
    ci_high: Array
    effect_size: Array
    side_n: Array
    side_mean: Array
    side_sd: Array
    _side_values: list[Array]

    @property
    def n(self) -> Array:
        """The number of people who have each site."""
        return np.asarray((~(np.isnan(self.z) & np.isnan(self.value))).sum(axis=0))

    @property
    def n_positive(self) -> Array:
        """The number of people with z > 2."""
        return np.asarray((self.z > 2).sum(axis=0))

    @property
    def n_negative(self) -> Array:
        """The number of people with z < -2."""
        return np.asarray((self.z < -2).sum(axis=0))

    def _at(self, index: int) -> "GroupEstimate":
        """Take one window, which is the last axis of every member."""
        members = dict(vars(self))
        sides = [x[..., index] for x in members.pop("_side_values")]
        arrays = {name: x[..., index] for name, x in members.items()}
        return GroupEstimate(**arrays, _side_values=sides)

    def _pack(self) -> Arrays:
        """Return its arrays by their names in a file; the sides are stacked."""
        return {
            "z": self.z,
            "mean": self.mean,
            "pvalue": self.pvalue,
            "pvalue_bands": self.pvalue_bands,
            "value": self.value,
            "effect": self.effect,
            "std": self.std,
            "ci_low": self.ci_low,
            "ci_high": self.ci_high,
            "effect_size": self.effect_size,
            "side_n": self.side_n,
            "side_mean": self.side_mean,
            "side_sd": self.side_sd,
            "side_values": np.concatenate(self._side_values),
            "side_sizes": np.array([len(x) for x in self._side_values]),
        }

    @classmethod
    def _unpack(cls, arrays: Arrays) -> "GroupEstimate":
        """Undo `_pack`."""
        ends = np.cumsum(arrays.pop("side_sizes"))[:-1]
        sides = np.split(arrays.pop("side_values"), ends)
        return cls(**arrays, _side_values=sides)

    def _columns(
        self, where: tuple[Array | slice, ...], sides: list[str]
    ) -> dict[str, Array]:
        """Return the columns of a table that has a row for each of these entries."""
        columns = {
            name: np.asarray(getattr(self, name))[where] for name in _ESTIMATE_COLUMNS
        }
        for place, side in enumerate(sides):
            for name in ("side_n", "side_mean", "side_sd"):
                columns[f"{name}_{side}"] = getattr(self, name)[place, *where]
        return columns

    def __repr__(self) -> str:
        if np.ndim(self.mean):
            return f"<GroupEstimate | {len(self.z)} people, shape {self.mean.shape}>"
        return f"<GroupEstimate | effect = {self.effect:.3g}, p = {self.pvalue:.3g}>"


def chance_effect(effect: Array, ci_high: Array, pvalue: Array) -> float | None:
    """Return the effect below which a map is pale: an interval's median half-width.

    Entries differ in their errors, so it is kept below every significant effect.
    """
    margins = np.asarray(ci_high - effect)
    if not (margins > 0).any():
        return None
    significant = np.abs(effect[(pvalue < 0.05) & (margins > 0)])
    level = significant.min(initial=np.median(margins[margins > 0]))
    step = 10 ** (np.floor(np.log10(level)) - 1)
    return float(level // step * step)


@dataclass(frozen=True)
class GroupContents:
    """What was tested, and what its signs tell; `contents` gets it from a result."""

    design: Design
    meaning_of_results: Meaning

    @property
    def meaning(self) -> Meaning:
        """That of the effects."""
        return self.design.meaning(self.meaning_of_results)

    @property
    def meaning_of_people(self) -> Meaning:
        """That of the number that each person contributes."""
        return self.design.meaning_of_people(self.meaning_of_results)

    @property
    def meaning_of_sides(self) -> Meaning:
        """That of the values in each row of ``sides``."""
        is_between = self.design.kind.is_between
        return self.meaning_of_people if is_between else self.meaning_of_results


@copied_fields
@dataclass(frozen=True, repr=False)
class GroupResult(Result, HasContents[GroupContents], kind="group"):
    """A tested group, contrast or model; the constructor is private.

    The signs below are those of one group's flow. In a comparison, or if the results
    are differences or less their baseline, positive means only a shift that way.

    Interacting sources have only ``front_to_back``. Their two sites are "front" and
    "back", and their ``pairs`` are NaN. A group has no epochs of its own, so its
    ``selection`` and ``dropped`` are empty.

    Attributes
    ----------
    title : str
        The measure and its band.
    participants : list of str
        The person of each row of the estimates' ``z``.
    references : list of str
        The references that the results had.
    pairs : GroupEstimate, shape (n, n)
        Positive where i drives j.
    net_flux : GroupEstimate, shape (n,)
        Positive for drivers.
    front_to_back : GroupEstimate, shape ()
        Positive for flow from front to back; NaN without positions along that axis.
    kind : str
        "one group", "paired", "two groups", "several groups" or "slope".
    covariates : list of str
        What was held constant.
    sides : pandas.DataFrame
        A row for each group or condition: its ``n`` people, and their mean ``epochs``,
        ``sites``, ``noise`` (the share of a channel's power that no other channel has)
        and ``peak_db`` (the band's height over the occipital spectrum beside it).
        The last two are NaN where the results do not hold them.
    times : array | None
        The centres of the windows, if the results had any. They are then the last axis
        of each estimate, and the p-values are corrected over them too.
    """

    title: str
    participants: list[str]
    references: list[str]
    pairs: GroupEstimate
    net_flux: GroupEstimate
    front_to_back: GroupEstimate
    kind: str
    covariates: list[str]
    sides: pd.DataFrame
    _contents: GroupContents
    _record: Record
    times: Array | None = None

    @property
    def names(self) -> list[str]:
        """Every site that anyone has, under its modern name."""
        return list(self.info.ch_names)

    def at(self, time: float) -> "GroupResult":
        """Return the window nearest to a time, with all plots of a single result.

        Parameters
        ----------
        time : float
            In seconds.

        Returns
        -------
        window : GroupResult
            Its p-values stay corrected for all windows.
        """
        times = self._windows()
        index = window_at(times.tolist(), time, np.diff(times).max(initial=1e-6))
        return replace(
            self,
            title=f"{self.title}, at {times[index]:.3g} s",
            pairs=self.pairs._at(index),
            net_flux=self.net_flux._at(index),
            front_to_back=self.front_to_back._at(index),
            times=None,
        )

    def _windows(self) -> Array:
        if self.times is None:
            raise ValueError(
                "These results have no windows. Estimate them with "
                "windowed_phase_slope_index or windowed_granger_causality."
            )
        return self.times

    def _require_one_window(self) -> None:
        if self.times is not None:
            raise ValueError(
                "This plot shows one window. Use .at(time), or plot_time_course()."
            )

    def plot_time_course(
        self, *, alpha: float = 0.05, axes: "Panels" = None, show: bool = True
    ) -> "Figure":
        """Draw the effect in front-to-back flow over time, with its 95 % interval.

        Parameters
        ----------
        alpha, axes, show
            As in `plot_net_flux`.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..windowed.plots import plot_time_course

        times, flow = self._windows(), self.front_to_back
        texts = self.at(times[0])._map_options(None, flow)
        if np.isnan(flow.effect).all():
            raise ValueError(
                "These people have no front-to-back flow, as it needs channel "
                "positions along that axis. Use .at(time).plot_matrix()."
            )
        check_level("alpha", alpha)
        way = self._contents.design.route.from_to
        title = f"{self.title}, {way}, {len(self.participants)} people"
        return plot_time_course(
            times,
            np.array([flow.ci_low, flow.effect, flow.ci_high]),
            flow.pvalue < alpha,
            _title_with_notes(title, self._contents.design.differences),
            ("95% interval", f"p < {alpha:g}, corrected", texts["label"]),
            self._contents.meaning,
            axes,
            show,
        )

    def to_data_frame(self, kind: str = "pairs") -> pd.DataFrame:
        """Return a row for each ordered pair, or for each site.

        Parameters
        ----------
        kind : "pairs" | "net_flux" | "front_to_back"
            Which estimate.

        Returns
        -------
        table : pandas.DataFrame
            The sites, and a column for each member of `GroupEstimate` except ``z`` and
            ``value``.
        """
        if self.times is not None:
            tables = (self.at(x).to_data_frame(kind).assign(time=x) for x in self.times)
            return pd.concat(tables, ignore_index=True)
        names, sides = np.array(self.names), list(self.sides["side"])
        if kind == "front_to_back":
            return pd.DataFrame(self.front_to_back._columns((), sides), index=[0])
        if kind == "net_flux":
            columns = self.net_flux._columns((slice(None),), sides)
            return pd.DataFrame({"channel": names} | columns)
        if kind != "pairs":
            raise ValueError(
                f"kind must be 'pairs', 'net_flux' or 'front_to_back', got {kind!r}."
            )
        where = np.nonzero(~np.eye(len(names), dtype=bool))
        ends = {"sender": names[where[0]], "receiver": names[where[1]]}
        return pd.DataFrame(ends | self.pairs._columns(where, sides))

    @fill_doc
    def plot_head_in_head(
        self,
        *,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the effect in all pairs head in head (Nolte et al. 2008, Fig. 4).

        Parameters
        ----------
        %(cmap_vlim)s
        %(axes)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure. Its title says so if pairs that nobody has are drawn as zero.
        """
        from ..viz import plot_head_in_head

        options = self._map_options(None, self.pairs)
        if np.isnan(self.pairs.effect).any():
            options["title"] += "\npairs without data are drawn as zero"
        effect = np.nan_to_num(self.pairs.effect)
        return plot_head_in_head(
            effect, self.info, cmap=cmap, vlim=vlim, axes=axes, show=show, **options
        )

    @fill_doc
    def plot_net_flux(
        self,
        *,
        alpha: float = 0.05,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the effect in net flux, with rings on the significant sites.

        Parameters
        ----------
        alpha : float
            The level, corrected by the maximum statistic.
        %(cmap_vlim)s
        %(axes)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz import plot_net_flux

        options = self._map_options(alpha, self.net_flux, "rings: ")
        mask = self.net_flux.pvalue < alpha
        return plot_net_flux(
            self.net_flux.effect,
            self.info,
            mask=mask,
            cmap=cmap,
            vlim=vlim,
            axes=axes,
            show=show,
            **options,
        )

    def plot_arrows(
        self,
        *,
        alpha: float = 0.05,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw an arrow from leader to follower for the significant pairs.

        Parameters
        ----------
        alpha, cmap, vlim, axes, show
            As in `plot_net_flux`.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz import plot_arrows

        options, mask = self._map_options(alpha, self.pairs), self.pairs.pvalue < alpha
        return plot_arrows(
            self.pairs.effect,
            self.info,
            mask=mask,
            cmap=cmap,
            vlim=vlim,
            axes=axes,
            show=show,
            **options,
        )

    def plot_matrix(
        self,
        *,
        alpha: float = 0.05,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the effect in all pairs, faded where it is not significant.

        Parameters
        ----------
        alpha, cmap, vlim, axes, show
            As in `plot_net_flux`.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz import plot_matrix

        options, mask = self._map_options(alpha, self.pairs), self.pairs.pvalue < alpha
        return plot_matrix(
            self.pairs.effect,
            self.names,
            mask=mask,
            cmap=cmap,
            vlim=vlim,
            axes=axes,
            show=show,
            **options,
        )

    def plot_people(
        self, kind: str = "front_to_back", *, axes: "Panels" = None, show: bool = True
    ) -> "Figure":
        """Draw a dot for every person, with the mean and its 95 % interval.

        The dots are what was tested: z for one group, and otherwise the values. The
        dots are not adjusted for covariates, but a difference or a slope is.

        Parameters
        ----------
        kind : "front_to_back" | "net_flux"
            Which estimate. Net flux is drawn for each site, with a star where the
            corrected p-value is below 0.05; a slope has no such plot.
        axes, show
            As in `plot_net_flux`.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        if kind not in ("front_to_back", "net_flux"):
            raise ValueError(
                f"kind must be 'front_to_back' or 'net_flux', got {kind!r}."
            )
        self._require_one_window()
        plot = _plot_sites if kind == "net_flux" else _plot_front_to_back
        return plot(self, axes, show)

    def _map_options(
        self, alpha: float | None, estimate: GroupEstimate, mark: str = ""
    ) -> _MapOptions:
        """Return the title, the label and the scale of a map of an estimate."""
        self._require_one_window()
        self._require_sites()
        kind = self._contents.design.kind
        if not kind.has_sign:
            raise ValueError(
                "A difference among several groups has no direction to draw. Use "
                "to_data_frame(), or contrast two of the groups."
            )
        notes = []
        if alpha is not None:
            check_level("alpha", alpha)
            notes.append(f"{mark}corrected p < {alpha:g}")
        short = self.title.replace(OWN_BAND, "own bands")  # to fit one line
        title = f"{short}, {len(self.participants)} people"
        is_z_of_change = kind.tests_z and self._contents.meaning.is_change
        return {
            "title": _title_with_notes(
                title, self._contents.design.differences, *notes
            ),
            "label": "Difference (mean z)" if is_z_of_change else kind.scale,
            "chance": chance_effect(estimate.effect, estimate.ci_high, estimate.pvalue),
            "difference": self._contents.meaning.is_change,
        }

    def _pack(self) -> Packed:
        estimates = {
            "pairs": self.pairs,
            "net_flux": self.net_flux,
            "front_to_back": self.front_to_back,
        }
        arrays = {
            f"{quantity}.{name}": np.asarray(x)
            for quantity, estimate in estimates.items()
            for name, x in estimate._pack().items()
        }
        header = {
            "title": self.title,
            "references": self.references,
            "sides": pack_table(self.sides),
            "design": self._contents.design.to_header(),
            "steps": self._contents.meaning_of_results.steps,
            "times": self.times,
            "shapes": {name: x.shape for name, x in arrays.items()},
        }
        # HDF5 gives a single number no checksum.
        return Packed(header, {name: x.ravel() for name, x in arrays.items()}, 4)

    @classmethod
    def _unpack(cls, record: Record, header: Header, arrays: Arrays) -> Self:
        members: dict[str, Arrays] = {}
        for key, shape in header["shapes"].items():
            quantity, name = key.split(".")
            members.setdefault(quantity, {})[name] = arrays[key].reshape(shape)
        design, times = Design.from_header(header["design"]), header["times"]
        return cls(
            header["title"],
            list(design.people),
            header["references"],
            GroupEstimate._unpack(members["pairs"]),
            GroupEstimate._unpack(members["net_flux"]),
            GroupEstimate._unpack(members["front_to_back"]),
            design.kind.name,
            design.covariate_names,
            unpack_table(header["sides"]),
            GroupContents(design, Meaning(tuple(header["steps"]))),
            record,
            None if times is None else np.array(times),
        )

    def _facts(self) -> dict[str, object]:
        design, flow = self._contents.design, self.front_to_back
        sizes = zip(self.sides["side"], self.sides["n"], strict=True)
        facts: dict[str, object] = {
            "Measure": self.title,
            "Test": "; ".join([self.kind, *map(" minus ".join, design.differences)]),
            "People": listing(f"{n} ({side})" for side, n in sizes),
            "Covariates": listing(self.covariates, 20) or "none",
            "Reference": self.reference,
        }
        if self.times is not None:
            found = int((flow.pvalue < 0.05).sum())
            facts["Front to back"] = (
                f"corrected p < 0.05 in {found} of {len(self.times)} windows"
                if not np.isnan(flow.pvalue).all()
                else "not tested"
            )
        elif np.isnan(flow.pvalue):
            facts["Front to back"] = "not tested"
        else:
            text = (
                f"{design.kind.effect} = {float(flow.effect):.3g}, "
                f"{design.kind.size} = {float(flow.effect_size):.2f}, "
                f"p = {format_pvalue(float(flow.pvalue_bands))}"
            )
            facts["Front to back"] = self._contents.meaning.qualify(text)
        if not design.has_errors:
            facts["Caveat"] = "Volume conduction alone can make this significant."
        if not self._is_of_sources:
            facts["Sites"] = f"{len(self.names)}: {listing(self.names, 19)}"
        return facts

    @property
    def _is_of_sources(self) -> bool:
        return self._record.method == SOURCES

    def _require_sites(self) -> None:
        if self._is_of_sources:
            raise ValueError(
                "Sources lie elsewhere in each person, so there is no map of them. Use "
                "plot_people(), or test the results of region_connectivity."
            )

    def _describe(self) -> str:
        return f"{self.title}, {len(self.participants)} people"


def _title_with_notes(title: str, differences: list[Sequence[str]], *notes: str) -> str:
    """Add a line that says what was subtracted from what, and any notes."""
    line = "; ".join([*map(" minus ".join, differences), *notes])
    return f"{title}\n{line}".strip()


def _samples(group: GroupResult, estimate: GroupEstimate) -> list["Sample"]:
    """Return each side's people, and last the tested effect with those it is of."""
    from .plots import Sample

    names = [str(name) for name in group.sides["side"]]
    design = group._contents.design
    name, values = "difference", estimate.value
    if design.kind.tests_z:
        name, values = "all people", estimate.z
    elif not design.is_comparison:
        name = "all people"
    elif design.predictor is not None and not design.kind.has_means:
        name = str(design.predictor.name)
    elif design.kind.is_between:  # the difference of groups is no person's
        values = values[:0]
    effect = Sample(name, values, estimate.effect, estimate.ci_low, estimate.ci_high)
    return [*map(Sample.of, names, estimate._side_values), effect]


def _plot_front_to_back(group: GroupResult, axes: "Panels", show: bool) -> "Figure":
    from .plots import plot_people, plot_slope

    flow = group.front_to_back
    if np.isnan(flow.effect):
        raise ValueError(
            "These people have no front-to-back flow, as it needs channel positions "
            "along that axis. Use plot_people('net_flux') or plot_matrix()."
        )
    *sides, effect = _samples(group, flow)
    kind = group._contents.design.kind
    label = group._contents.meaning_of_sides.quantity(group._contents.design.route.noun)
    label += " (z)" * kind.tests_z
    note = f"p = {format_pvalue(float(flow.pvalue))}"
    title = _title_with_notes(group.title, group._contents.design.differences, note)
    if flow.pvalue_bands > flow.pvalue:
        title += f" ({format_pvalue(float(flow.pvalue_bands))} corrected for the bands)"
    if not kind.has_means:
        numbers = group._contents.design.tested[:, 0]
        return plot_slope(numbers, effect, label, title, axes, show)
    shown = effect if kind.is_difference else None
    return plot_people(
        [effect] if kind.tests_z else sides, shown, label, title, axes, show
    )


def _plot_sites(group: GroupResult, axes: "Panels", show: bool) -> "Figure":
    from .plots import plot_people_by_site

    design, kind = group._contents.design, group._contents.design.kind
    if not kind.has_means:
        raise ValueError(
            "A slope has no mean to draw at each site. Use plot_net_flux(), or "
            "plot_people() for the front-to-back flow."
        )
    *sides, effect = _samples(group, group.net_flux)
    label = group._contents.meaning_of_people.quantity("net flux")
    drawn = design.differences[: bool(design.conditions)]  # groups stay apart
    stars = "stars: p < 0.05, corrected by the maximum statistic"
    return plot_people_by_site(
        sides if kind.is_between else [effect],
        group.names,
        group.net_flux.pvalue < 0.05,
        label + " (z)" * kind.tests_z,
        _title_with_notes(group.title, drawn, stars),
        axes,
        show,
    )
