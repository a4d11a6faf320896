"""The report of one recording."""

from collections import Counter

import mne
import numpy as np
import pandas as pd

from ..core.arrays import all_pairs
from ..recording.messages import listing
from ..results.directed import DirectedConnectivity
from ..results.expansion import MultipletConnectivity
from ..viz.comparison import agreement, plot_agreement, plot_maps
from .analysis import Analysis, flow_z, is_on_scalp
from .html import Section, new_report
from .outputs import net_flux_table
from .reference_check import why_not_checked
from .wording import (
    BAND_RULES,
    GRANGER_CAVEAT,
    flow_sentence,
    granger_methods,
    multiplet_methods,
    psi_methods,
)


def build_report(analysis: Analysis, title: str) -> mne.Report:
    """Make the report, with a section for each result that the analysis has."""
    report = new_report(title)
    with mne.use_log_level("error"):
        _add_summary(Section(report, "Summary"), analysis)
        _add_psi(Section(report, "Phase Slope Index"), analysis)
        _add_reference_check(Section(report, "Reference check"), analysis)
        if analysis.granger is not None:
            _add_granger(
                Section(report, "Granger causality"), analysis.psi, analysis.granger
            )
        if analysis.multiplets is not None:
            _add_multiplets(Section(report, "Multiplets"), analysis.multiplets)
    return report


def _add_summary(section: Section, analysis: Analysis) -> None:
    psi, peak = analysis.psi, analysis.alpha_peak
    (low, high), dropped = psi.bands[0], psi.dropped
    reasons = Counter(epoch["reason"].split(":")[0] for epoch in dropped["epochs"])
    left_out = {
        "Channels left out": (f"{x} ({y})" for x, y in dropped["channels"].items()),
        "Epochs left out": (f"{count} ({why})" for why, count in reasons.items()),
        "Time left out": (f"{y:.4g} s ({x})" for x, y in dropped["seconds"].items()),
    }
    facts = {
        "Band": f"{low:g}-{high:g} Hz, {BAND_RULES[analysis.band_rule]}",
        "Alpha peak": "none found" if peak is None else f"{peak:g} Hz",
        "Reference": psi.reference,
        "Channels": f"{len(psi.names)}: {listing(psi.names, 32)}",
        "Epochs": f"{psi.n_epochs_used} of {psi.parameters['epoch_duration']:.3g} s",
        **{name: listing(items, 12) or "none" for name, items in left_out.items()},
        "mne-psi": psi.version,
    }
    finding = flow_sentence(flow_z(psi, "front-to-back"))
    caveat = [analysis.reference_check.conclusion] if analysis.reference_check else []
    section.text("Result", f"Phase Slope Index: {finding}", *caveat, table=facts)
    section.warnings(analysis.warnings)


def _add_psi(section: Section, analysis: Analysis) -> None:
    psi = analysis.psi
    section.text(
        "Method",
        psi_methods(psi.parameters),
        f"{_share_significant(psi)} Without any interaction, expect under 5 %.",
    )
    if is_on_scalp(psi.info):
        section.figure(
            "Net flux",
            psi.plot_net_flux(show=False),
            "Each channel's summed flow to all others. Red drives, blue receives.",
        )
        section.figure(
            "Head in head",
            psi.plot_head_in_head(show=False),
            "Each small head shows the flow from its electrode to all others.",
        )
        section.figure(
            "Arrows",
            psi.plot_arrows(correction="fdr", show=False),
            "Pairs that stay significant at a false discovery rate of 5 %.",
        )
    section.figure("Matrix", psi.plot_matrix(show=False), "z of every pair.")
    if analysis.sweep is not None:
        section.figure(
            "Over frequency",
            analysis.sweep.plot_overview(show=False),
            "Bands 5 Hz wide. Peaks 2.5 Hz to either side of the alpha peak are "
            "artefacts of the band's edge; trust a plateau between them.",
        )
    section.text("Net flux by channel", table=net_flux_table(psi))


def _add_reference_check(section: Section, analysis: Analysis) -> None:
    check = analysis.reference_check
    if check is None:
        reason = (
            why_not_checked(analysis.psi.info) or analysis.failures["reference_check"]
        )
        section.text("Not checked", reason)
        return
    section.text("Does it hold?", check.conclusion, table=check.to_data_frame())
    section.figure(
        "Net flux by reference",
        check.plot(show=False),
        "The same epochs under each reference. Rings mark p < 0.05, uncorrected.",
    )


def _add_granger(
    section: Section, psi: DirectedConnectivity, granger: DirectedConnectivity
) -> None:
    names, pairs = ("PSI", "Granger"), all_pairs(psi.n_nodes)
    first, second = psi.z[*pairs, 0], granger.z[*pairs, 0]
    section.text(
        "Granger beside PSI",
        granger_methods(
            str(granger.parameters["order"]), f"{granger.info['sfreq']:.4g}"
        ),
        f"{_share_significant(granger)} "
        f"{flow_sentence(flow_z(granger, 'front-to-back'))}",
        GRANGER_CAVEAT,
    )
    if is_on_scalp(psi.info) and len(set(psi.info.get_channel_types())) == 1:
        nets = (psi.net_flux(), granger.net_flux())
        maps = {
            name: (net.z[:, 0], net.significant()[:, 0], psi.info)
            for name, net in zip(names, nets, strict=True)
        }
        figure = plot_maps(maps, "Net flux (z)", None, show=False)
        section.figure("Net flux of both", figure, "Rings mark p < 0.05, uncorrected.")
    figure = plot_agreement(first, second, names, None, show=False)
    section.figure("Pair by pair", figure, "A dot for each pair of channels.")
    opposed = agreement(first, second, names)["both, opposite directions"]
    if opposed.any():
        ends = np.array(psi.names)[np.where(first > 0, pairs, pairs[::-1])]
        table = pd.DataFrame(
            {"PSI's driver": ends[0], "PSI's receiver": ends[1], "PSI z": np.abs(first)}
            | {"Granger z": second * np.sign(first)}
        )[opposed]
        section.text(
            "Where they contradict each other",
            f"Both have |z| > 2, in opposite directions, in {len(table)} pairs. At "
            "most 15 are listed.",
            table=table.nlargest(15, "PSI z"),
        )


def _add_multiplets(section: Section, terms: MultipletConnectivity) -> None:
    table = terms.to_data_frame().query("order == 2").drop(columns="order")
    extremes = [table.query("term > 0").nlargest(5, "term")]
    extremes.append(table.query("term < 0").nsmallest(5, "term"))
    section.text(
        "Pairs that inform a target",
        multiplet_methods(str(terms.n_lags), f"{terms.parameters['sfreq']:.4g}"),
        "Two sources are redundant (positive, in nats) if they tell the same about a "
        "target's future, and synergistic (negative) if they tell more together. "
        "Volume conduction causes both. The largest of each sign, not tested:",
        table=pd.concat(extremes),
    )
    target = terms.targets[np.abs(terms.second).sum(axis=(1, 2)).argmax()]
    plot = terms.plot_head_in_head if is_on_scalp(terms.info) else terms.plot_matrix
    caption = "Second-order terms of the target whose terms are largest in sum."
    section.figure("Redundancy and synergy", plot(target, show=False), caption)


def _share_significant(result: DirectedConnectivity) -> str:
    n_pairs = result.n_nodes * (result.n_nodes - 1) // 2
    plain, corrected = (result.significant(0.05, x).sum() // 2 for x in (None, "fdr"))
    return (
        f"{plain} of {n_pairs} pairs ({100 * plain / n_pairs:.0f} %) have p < 0.05, "
        f"and {corrected} stay significant at a false discovery rate of 5 %."
    )
