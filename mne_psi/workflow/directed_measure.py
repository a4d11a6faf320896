"""What the measures share whose result is a `DirectedConnectivity`."""

from collections.abc import Iterator

import pandas as pd

from .._utils.types import Json
from ..channels.directions import region_pairs
from ..core.base import contents
from ..core.estimate import Estimate
from ..core.result import DirectedConnectivity, flow_z
from ..core.route import Route
from ..multiplets.expansion_result import MultipletConnectivity
from ..stats.design import Design
from ..stats.result import GroupResult
from ..stats.statistics import fit_design
from .across_people import GroupOutcome, Sides, subjects_of, with_results
from .measure import File, Measure, NameOf, ReportedValue, column_sidecar
from .report.group_sections import add_group_result

REPORTED_DIRECTIONS = ("front-to-back", "right-to-left")
_NODE_COLUMNS = {
    "channel": "The channel, in the order of the matrix",
    "std": "Its jackknife standard error",
    "z": "value / std",
    "pvalue": "Two-sided, uncorrected",
    "pvalue_fdr": "Corrected for the false discovery rate over channels",
}
_TEST_COLUMNS = {
    "mean": "Mean z across people, or the contrast's first minus its second. It grows "
    "with the recordings' length, so read effect in a contrast",
    "pvalue": "Two-sided permutation test, corrected by the maximum statistic",
    "n": "The number of people who have these sites",
    "n_positive": "The number of people with z > 2",
    "n_negative": "The number of people with z < -2",
    "effect": (
        "One group: the mean z. Otherwise it is computed from the values before "
        "division by their error, with covariates held constant. It is then the first "
        "side minus the second, the slope, or the highest of several groups minus the "
        "lowest. The columns side_n_, side_mean_ and side_sd_ describe those values on "
        "each side"
    ),
    "std": "The standard error of effect (HC2)",
    "ci_low": "The lower end of its 95 % confidence interval by Student's t, "
    "uncorrected. For the flow, tests.tsv has the interval that belongs to pvalue",
    "ci_high": "The upper end",
    "effect_size": "Cohen's d; partial r for a slope; partial eta squared for several "
    "groups",
    "pvalue_bands": "pvalue, corrected for the number of bands (Bonferroni)",
}
_SIDE_COLUMNS = {
    "side": "The group or condition",
    "n": "The number of people in it",
    "epochs": "The mean number of epochs in a recording",
    "sites": "The mean number of sites",
    "noise": "The share of a channel's power that no other channel has",
    "peak_db": "The band's height over the occipital spectrum beside it, in dB",
}


class DirectedMeasure(Measure[DirectedConnectivity]):
    """A directed measure of pairs: its files, findings, differences and group tests.

    Attributes
    ----------
    relationship : str
        What the entries of its matrix are, for sidecars.
    nodes_of : str
        The label of the measure whose table lists its nodes.
    """

    relationship: str
    nodes_of = "psi"

    def __init__(self) -> None:
        name, meas = self.name, f"meas-{self.label}"
        self.result_file = f"{meas}_relmat.nc"
        self.files = (
            File(f"{name}.nc", self.result_file, lambda result: result),
            File(f"{name}.tsv", None, lambda result: result.to_data_frame()),
            File(None, f"{meas}_relmat.tsv", matrix_table, self._matrix_sidecar),
            File(
                f"{name}_net_flux.tsv",
                f"{meas}_nodes.tsv",
                net_flux_table,
                _nodes_sidecar,
            ),
        )

    def _matrix_sidecar(self, result: DirectedConnectivity, name_of: NameOf) -> Json:
        meaning = contents(result).meaning
        sign = f"the row's channel {meaning.leads_another} the column's"
        return matrix_sidecar(
            self.relationship,
            "z: the estimate over its jackknife standard error, without unit",
            meaning.qualify(f"A positive entry means that {sign}."),
            name_of(f"meas-{self.nodes_of}_nodes.tsv"),
        )

    def difference(
        self, first: DirectedConnectivity, second: DirectedConnectivity
    ) -> DirectedConnectivity:
        """Subtract results of different epochs, whose variances add."""
        return first - second

    def summary(self, result: DirectedConnectivity | None) -> Json:
        """Give the z from front to back."""
        return {f"{self.name}_front_to_back_z": flow_z(result, "front-to-back")}

    def findings(self, result: DirectedConnectivity) -> Iterator[ReportedValue]:
        """Give flow along the head's axes and between regions, and net flux."""
        yield from reported_flows(result)
        for (sender, receiver), members in region_pairs(result.info).items():
            yield reported_value(f"{sender} to {receiver}", result.between(*members))
        net = result.net_flux()
        for place, channel in enumerate(result.names):
            yield reported_value(f"net flux {channel}", net, place)

    def route_findings(
        self, result: DirectedConnectivity, route: Route
    ) -> Iterator[ReportedValue]:
        """Give the tested flow, if the channels have it."""
        if route.is_defined(result.info):
            yield reported_value(route.name(), route.flow(result))

    def across_people(self, design: Design, sides: Sides) -> GroupOutcome | None:
        """Test pairs, net flux and the study's flow across people."""
        having = with_results(self.name, sides)
        if not any(having):
            return None
        result = fit_design(design, *subjects_of(having, self.result_file))
        columns = group_columns(result)
        return GroupOutcome(
            lambda section: add_group_result(section, result),
            {
                "pairs": (result.to_data_frame("pairs"), columns),
                "nodes": (result.to_data_frame("net_flux"), columns),
                "flow": (result.to_data_frame("front_to_back"), columns),
                "sides": (result.sides, _SIDE_COLUMNS),
            },
        )


def group_columns(result: GroupResult) -> dict[str, str]:
    """Describe the columns of its tables, with what the sign of its effect tells."""
    if not contents(result).design.kind.has_sign:
        return _TEST_COLUMNS
    meaning, route = contents(result).meaning, contents(result).design.route
    sign = (
        f"Positive for a {meaning.lead} of the sender, the channel or {route.leader()}"
    )
    effect = f"{_TEST_COLUMNS['effect']}. {meaning.qualify(sign)}"
    return _TEST_COLUMNS | {"effect": effect}


def _nodes_sidecar(result: DirectedConnectivity, name_of: NameOf) -> Json:
    meaning = contents(result).meaning
    value = (
        f"Net flux: the row sum of the measure; no unit; positive for a {meaning.lead}"
    )
    return column_sidecar(_NODE_COLUMNS | {"value": meaning.qualify(value)})


def reported_value(quantity: str, estimate: Estimate, place: int = 0) -> ReportedValue:
    """Take one number of an estimate in one band."""
    members = (estimate.value, estimate.std, estimate.z, estimate.pvalue)
    return ReportedValue(quantity, *(float(x.flat[place]) for x in members))


def reported_flows(result: DirectedConnectivity) -> Iterator[ReportedValue]:
    """Give the flow along each axis of the head along which it is defined."""
    for direction in REPORTED_DIRECTIONS:
        if flow_z(result, direction) is not None:
            yield reported_value(direction, result.flow(direction))


def net_flux_table(result: DirectedConnectivity) -> pd.DataFrame:
    """Return a row a channel."""
    net = result.net_flux()
    columns = {x: getattr(net, x)[:, 0] for x in ("value", "std", "z", "pvalue")}
    fdr = net.corrected_pvalue("fdr")[:, 0]
    return pd.DataFrame({"channel": result.names, **columns, "pvalue_fdr": fdr})


def matrix_table(result: DirectedConnectivity | MultipletConnectivity) -> pd.DataFrame:
    """Return ``get_data()`` from each row to each column."""
    matrix = pd.DataFrame(result.get_data().reshape(result.n_nodes, -1))
    matrix.columns = pd.Index(result.names)
    matrix.insert(0, "from", result.names, allow_duplicates=True)
    return matrix


def matrix_sidecar(relationship: str, units: str, sign: str, nodes: str) -> Json:
    """Describe a `matrix_table` with the field names of BEP017's draft."""
    return {
        "RelationshipMeasure": relationship,
        "Units": units,
        "SignConvention": sign,
        "Weighted": True,
        "Directed": True,
        "ValidDiagonal": False,
        "NonNegative": False,
        "StorageFormat": "Full",
        "NodeFiles": [nodes],
    }
