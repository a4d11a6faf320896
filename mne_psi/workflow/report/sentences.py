"""Sentences that the reports and the command share."""

from collections.abc import Iterable

import mne

from ..._utils.arguments import alternatives
from ..._utils.significance import SIGNIFICANCE
from ...core.base import contents
from ...core.meaning import Meaning
from ...core.result import DirectedConnectivity
from ...core.route import Axis, Route
from ...verdict.wording import reference_name
from . import papers
from .papers import Bibliography

WHOLE_EPOCH = "Flow over the whole epoch: "
TERMS = (
    "z is an estimate divided by its error; chance alone seldom takes it beyond 2. The "
    "p-value says how often chance alone would give a result at least this clear."
)


def counted(count: int, singular: str, plural: str = "") -> str:
    """Put a number before words that agree with it, as in "1 pair has"."""
    return f"{count} {singular if count == 1 else plural or f'{singular}s'}"


def route_sentence(route: Route) -> str:
    """Say, for the methods, which flow was tested."""
    if isinstance(route, Axis):
        return f"The tested flow was that {route.from_to}."
    return (
        f"The tested flow was that from {route.name()}, summed over all pairs that had "
        "an analysed channel in each set."
    )


def software(cite: Bibliography) -> str:
    """Name the software beside mne-psi, for a methods paragraph."""
    return f"MNE-Python {mne.__version__} {cite(papers.GRAMFORT_2013)}"


def references_text(references: Iterable[str]) -> str:
    """Name the references of a figure in few words; "a or b" stands for both."""
    names = (reference_name(x) for y in references for x in y.split(" or "))
    return alternatives(dict.fromkeys(x.removeprefix("the ") for x in names))


def error_sentence(result: DirectedConnectivity) -> str:
    """Say how many degrees of freedom the p-values have, and why."""
    degrees = result.degrees_of_freedom[0, 1, 0]
    text = f"P-values use Student's t with {degrees:.3g} degrees of freedom."
    if degrees < min(contents(result).jackknife.strata) - 1:
        text += (
            " That is fewer than the epochs would give, because they overlap or differ "
            "much in power. Rejecting artefacts may help."
        )
    return text


def difference_legend(first: str, second: str) -> str:
    """Say how to read the figures of a difference."""
    return (
        f"From here on, the figures show '{first}' minus '{second}'. A channel that "
        f"gains in lead may lead more in '{first}', or follow less."
    )


def net_flux_caption(meaning: Meaning, node: str) -> str:
    """Say what a map of net flux shows of each electrode or region."""
    text = f"Each {node}'s summed {meaning.lead} over all others."
    return f"{meaning.qualify(text)} {meaning.colours}"


def small_heads_caption(meaning: Meaning) -> str:
    """Say what a head-in-head plot shows."""
    return meaning.qualify(
        f"Each small head shows the {meaning.lead} of its electrode over each other."
    )


def share_significant(result: DirectedConnectivity) -> str:
    """Count the significant pairs, without and with correction."""
    n_pairs = result.n_nodes * (result.n_nodes - 1) // 2
    plain, corrected = (
        result.significant(SIGNIFICANCE, x).sum() // 2 for x in (None, "fdr")
    )
    return (
        f"{plain} of {counted(n_pairs, 'pair')} ({100 * plain / n_pairs:.0f} %) "
        f"{'has' if plain == 1 else 'have'} p < 0.05, and "
        f"{counted(corrected, 'stays', 'stay')} significant at a false discovery rate "
        "of 5 %."
    )


def span(values: Iterable[float]) -> str:
    """Give the range of some numbers, or the number if they are all the same."""
    low, high = min(values := list(values)), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
