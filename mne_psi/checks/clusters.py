"""Clusters that a change of power, or the choice of reference, could explain."""

import pandas as pd

from .._utils.messages import Finding, finding
from .._utils.significance import SIGNIFICANCE

STRENGTHS = ("power", "coherence")
REFERENCES = {"average": "the average reference", "csd": "CSD"}


def changing_with(cluster: pd.Series) -> list[str]:
    """Name those of power and coherence that change in a row of a cluster table."""
    return [x for x in STRENGTHS if cluster.get(f"{x}_pvalue", 1.0) < SIGNIFICANCE]


def references_where(cluster: pd.Series, holds: bool) -> list[str]:
    """Name the references that were tried, and under which a cluster holds or not."""
    return [y for x, y in REFERENCES.items() if cluster.get(f"holds_{x}") == holds]


def check_context(table: pd.DataFrame, is_change: bool) -> list[Finding]:
    """Find the significant clusters that come with power, or need their reference."""
    found = [x for _, x in table[table["pvalue"] < SIGNIFICANCE].iterrows()]
    findings = []
    if is_change and any(map(changing_with, found)):
        message = (
            "Power or coherence changes in a significant cluster. PSI grows and "
            "shrinks with them even if the delay stays the same, so the cluster does "
            "not show a change of timing. Report it together with those changes."
        )
        findings.append(finding("with-power", message))
    if any(references_where(x, False) for x in found):
        message = (
            "A significant cluster does not hold under the average reference or CSD. "
            "Report it as a finding under its own reference."
        )
        findings.append(finding("cluster-reference", message))
    return findings
