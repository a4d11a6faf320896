"""The terms of first and second order of the expansion of transfer entropy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._utils.types import Json
from ...channels.positions import is_on_scalp
from ...multiplets.expansion import multiplet_expansion
from ...multiplets.expansion_result import MultipletConnectivity
from ..bands import Band
from ..directed_measure import matrix_sidecar, matrix_table
from ..measure import File, Job, Measure, NameOf, ReportedValue, column_sidecar
from ..report import papers
from ..report.page import Section
from ..report.papers import Bibliography
from ..report.sentences import span
from ..run_results import BandResults
from ..settings import MULTIPLET_ESTIMATOR, MULTIPLET_LAGS

_TERM_COLUMNS = {
    "target": "The channel whose future is predicted",
    "order": "The number of sources",
    "source": "The first source",
    "partner": "The second source",
    "term": "In nats. Order 1: minus the transfer entropy. Order 2: positive for "
    "redundancy, negative for synergy",
}


def _matrix_sidecar(result: MultipletConnectivity, name_of: NameOf) -> Json:
    sign = "From the row's channel to the column's."
    nodes = name_of("meas-psi_nodes.tsv")
    return matrix_sidecar("Transfer entropy", "nats", sign, nodes) | {
        "NonNegative": True
    }


class Multiplets(Measure[MultipletConnectivity]):
    """Redundancy and synergy, over all frequencies."""

    name = "multiplets"
    title = "Multiplets"
    caveat = (
        "Volume conduction alone causes transfer entropy, redundancy and synergy. "
        "These terms describe the channels' signals. They are not tested against "
        "chance or mixing, and do not show flow."
    )
    files = (
        File("multiplets.nc", "meas-multiplets_relmat.nc", lambda result: result),
        File(None, "meas-multiplets_relmat.tsv", matrix_table, _matrix_sidecar),
        File(
            "multiplets.tsv",
            "meas-multiplets_terms.tsv",
            lambda result: result.to_data_frame(),
            lambda result, name_of: column_sidecar(_TERM_COLUMNS),
        ),
    )
    has_bands = False

    def run(self, job: Job, band: Band) -> MultipletConnectivity:
        """Pool the epochs, at a rate that carries the highest band."""
        return multiplet_expansion(
            job.for_modelling(max(x.fmax for x in job.bands)),
            estimator=job.settings[MULTIPLET_ESTIMATOR],
            n_lags=job.settings[MULTIPLET_LAGS],
            pool=True,
            n_jobs=job.runner.n_threads,
        )

    def findings(self, result: MultipletConnectivity) -> Iterator[ReportedValue]:
        """Give the mean term of each order, in nats; they have no error."""
        n_targets, n_sources = len(result.targets), result.n_nodes - 1
        first = result.first.sum() / (n_targets * n_sources)
        yield ReportedValue("mean transfer entropy", -first)
        if n_sources > 1:
            second = result.second.sum() / (n_targets * n_sources * (n_sources - 1))
            yield ReportedValue("mean second-order term", second)

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Give the range of lags and rates."""
        lags, rates = (
            span(round(x[name], 1) for x in parameters) for name in ("n_lags", "sfreq")
        )
        is_fixed = parameters[0]["lag_rule"] == "fixed"
        formula = "the Gaussian formula"
        if parameters[0].get("estimator") == "copula":
            formula = f"a Gaussian copula {cite(papers.INCE_2017)}"
        return (
            "Terms of the expansion of transfer entropy "
            f"{cite(papers.STRAMAGLIA_2012)} were "
            f"computed with {formula} from pooled covariances at {rates} "
            f"Hz, with {lags} lags{'' if is_fixed else ' chosen by cross-validation'}. "
            "They cover all frequencies, and were not tested."
        )

    def report(
        self, section: Section, result: MultipletConnectivity, part: BandResults
    ) -> None:
        """Show the largest terms of second order."""
        section.text(
            "Pairs that inform a target",
            "Two sources are redundant (positive, in nats) if they tell the same about "
            "a target's future, and synergistic (negative) if they tell more together. "
            "These are the largest terms of each sign; they are not tested.",
            table=_largest_terms(result),
        )
        target = result.targets[abs(result.second).sum(axis=(1, 2)).argmax()]
        on_scalp = is_on_scalp(result.info)
        plot = result.plot_head_in_head if on_scalp else result.plot_matrix
        caption = (
            "The second-order terms of one target. It is the target whose terms have "
            "the largest sum of magnitudes."
        )
        section.detail(
            "Redundancy and synergy", lambda: plot(target, show=False), caption
        )


def _largest_terms(result: MultipletConnectivity) -> pd.DataFrame:
    """List five terms of each sign; a dense cap has too many for a table of all."""
    second, names = np.triu(result.second), np.array(result.names)
    terms = pd.Series(second.ravel(), copy=False)
    largest = pd.concat([terms[terms > 0].nlargest(5), terms[terms < 0].nsmallest(5)])
    target, source, partner = np.unravel_index(largest.index, second.shape)
    return pd.DataFrame(
        {
            "target": np.array(result.targets)[target],
            "source": names[source],
            "partner": names[partner],
            "term": largest,
        }
    )


MEASURE = Multiplets()
