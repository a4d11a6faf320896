"""Granger causality, plain and time-reversed, beside the Phase Slope Index."""

from functools import partial

import numpy as np
import pandas as pd

from ..._utils.arrays import all_pairs
from ..._utils.types import Json
from ...channels.positions import is_on_scalp
from ...core.base import contents
from ...core.meaning import IN_A_DIFFERENCE
from ...core.result import DirectedConnectivity, flow_z, shared_limits
from ...granger.estimators import granger_forms, model_order
from ...viz.side_by_side import agreement, plot_agreement, plot_maps
from ..bands import Band
from ..directed_measure import DirectedMeasure
from ..measure import Column, Job
from ..report import papers
from ..report.page import Section
from ..report.papers import Bibliography
from ..report.sentences import counted, error_sentence, share_significant, span
from ..run_results import BandResults
from ..settings import GRANGER_ORDER, Settings
from . import psi


class Granger(DirectedMeasure):
    """The measure with which the papers compare the Phase Slope Index."""

    name = "granger"
    title = "Granger causality"
    relationship = "Net Granger causality"
    caveat = (
        "Volume conduction and unequal noise make Granger causality significant where "
        "nothing flows, and can reverse it. It is shown because the papers compare the "
        "Phase Slope Index with it. Only the time-reversed measure tells which channel "
        "leads."
    )
    time_reversed = False
    columns = (
        Column(
            "granger_front_to_back_z",
            "Net Granger causality; positive from front to back. Volume conduction "
            "alone makes it significant, so it does not show a direction. "
            + IN_A_DIFFERENCE,
        ),
    )

    def run(self, job: Job, band: Band) -> DirectedConnectivity:
        """Estimate the band, with more lags than usual if it is slower than alpha."""
        source, order = job.for_modelling(band.fmax), job.settings[GRANGER_ORDER]
        if order == "auto":
            order = model_order(source, band.fmin, band.fmax)
        fit = partial(
            granger_forms,
            source,
            band.fmin,
            band.fmax,
            order,
            [False, True],
            job.runner,
        )
        return job.once(("both forms of Granger", band), fit)[self.time_reversed]

    def summary(self, result: DirectedConnectivity | None) -> Json:
        """Give the z from front to back."""
        return {
            "granger_front_to_back_z": flow_z(result, "front-to-back"),
            "granger_caveat": self.caveat if result is not None else None,
        }

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Give the range of orders and rates."""
        orders, rates = (
            span(round(x[name], 1) for x in parameters) for name in ("order", "sfreq")
        )
        rule = parameters[0]["order_rule"]
        chosen = "" if rule == "fixed" else f" (chosen by {rule.upper()})"
        return (
            "Granger causality was computed for each pair from an autoregressive model "
            f"of order {orders}{chosen} at {rates} Hz, fitted by the "
            "Levinson-Wiggins-Robinson recursion. The spectral measure of "
            f"{cite(papers.GEWEKE_1982, in_sentence=True)} was averaged over the band, "
            "and the reverse direction was subtracted."
        )

    def report(
        self, section: Section, result: DirectedConnectivity, part: BandResults
    ) -> None:
        """Show where it agrees with the Phase Slope Index, and where not."""
        section.text(
            "Granger beside PSI", share_significant(result), error_sentence(result)
        )
        results = {"PSI": psi.MEASURE.result_in(part), "Granger": result}
        if TIME_REVERSED.name in part.results:
            results["Time-reversed Granger"] = TIME_REVERSED.result_in(part)
        vmax, _ = shared_limits(
            section.compared(psi.MEASURE.name, self.name, TIME_REVERSED.name)
        )
        _add_maps(section, results, vmax)
        _add_agreement(section, results["PSI"], result, "Granger")


class ReversedGranger(Granger):
    """The form of Granger causality that the verdict's evidence shows."""

    name = "granger_reversed"
    title = "Time-reversed Granger causality"
    relationship = "Net Granger causality minus that of the time-reversed data"
    caveat = (
        "Time reversal removes most of what volume conduction and unequal noise cause. "
        "Where true flow and mixed noise meet, it is still wrong more often than the "
        "Phase Slope Index."
    )
    columns = (
        Column(
            "granger_reversed_front_to_back_z",
            "The same minus that of the time-reversed data",
        ),
    )
    time_reversed = True

    def is_wanted(self, settings: Settings) -> bool:
        """Run whenever plain Granger causality does."""
        return PLAIN.is_wanted(settings)

    def summary(self, result: DirectedConnectivity | None) -> Json:
        """Give the z from front to back."""
        return DirectedMeasure.summary(self, result)

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Describe the time reversal; the plain measure describes the model."""
        return (
            f"For time-reversed Granger causality {cite(papers.WINKLER_2016)}, the "
            "same measure of the time-reversed data was subtracted."
        )

    def report(
        self, section: Section, result: DirectedConnectivity, part: BandResults
    ) -> None:
        """Show where the Phase Slope Index agrees."""
        section.text("Pairs", share_significant(result), error_sentence(result))
        _add_agreement(
            section, psi.MEASURE.result_in(part), result, "Time-reversed Granger"
        )


def _add_maps(
    section: Section, results: dict[str, DirectedConnectivity], vmax: float
) -> None:
    """Show the net flux of several measures on one scale."""
    first = next(iter(results.values()))
    info, is_difference = first.info, contents(first).meaning.is_change
    if is_on_scalp(info) and len(set(info.get_channel_types())) == 1:
        nets = {title: result.net_flux() for title, result in results.items()}
        maps = {x: (y.z[:, 0], y.significant()[:, 0], info) for x, y in nets.items()}
        chance = max(contents(result).chance() for result in results.values())
        draw = partial(
            plot_maps, maps, "Net flux (z)", None, False, chance, is_difference, vmax
        )
        caption = (
            "Each map shows one measure, computed from the same epochs. Rings mark "
            "p < 0.05, uncorrected."
        )
        section.detail("Net flux by measure", draw, caption)


def _add_agreement(
    section: Section,
    slopes: DirectedConnectivity,
    other: DirectedConnectivity,
    name: str,
) -> None:
    """Show the pairs in which the two agree or contradict each other."""
    names, pairs = ("PSI", name), all_pairs(slopes.n_nodes)
    first, second = slopes.z[*pairs, 0], other.z[*pairs, 0]
    meaning = contents(slopes).meaning
    labels = meaning.quantity("PSI (z)"), meaning.quantity(f"{name} (z)")
    draw = partial(plot_agreement, first, second, names, labels)
    section.detail("Pair by pair", draw, "Each dot is one pair of channels.")
    opposed = agreement(first, second, names)["both, opposite directions"]
    if opposed.any():
        ends = np.array(slopes.names)[np.where(first > 0, pairs, pairs[::-1])]
        table = pd.DataFrame(
            {f"PSI's {x}": y for x, y in zip(meaning.roles, ends, strict=True)}
            | {"PSI z": np.abs(first), f"{name} z": second * np.sign(first)}
        )[opposed]
        section.text(
            "Where they contradict each other",
            meaning.qualify(
                f"In {counted(len(table), 'pair')}, both measures pass the usual limit "
                "of |z| > 2, but in opposite directions."
            )
            + " At most 15 are listed.",
            table=table.nlargest(15, "PSI z"),
        )


PLAIN, TIME_REVERSED = Granger(), ReversedGranger()
