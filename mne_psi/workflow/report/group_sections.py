"""What a tested group, contrast or model shows, in figures and tables."""

from dataclasses import replace

import mne
import numpy as np

from ..._utils.significance import SIGNIFICANCE
from ...channels.positions import has_directions, is_on_scalp
from ...channels.source_channels import are_nodes
from ...core.base import contents
from ...stats.design import Design
from ...stats.flow_test import interval
from ...stats.result import GroupEstimate, GroupResult, chance_effect
from .page import Section
from .sentences import references_text, small_heads_caption

_SITE_COLUMNS = [
    "n",
    "effect",
    "ci_low",
    "ci_high",
    "effect_size",
    "pvalue",
    "pvalue_bands",
]
_FLOW_OF_SIDES = (
    "flow_mean and flow_sd describe the {} before division by its "
    "error, without any covariate."
)
_QUALITY_OF_SIDES = (
    "The other columns are means over people. noise is the share of a channel's power "
    "that no other channel has, and peak_db is the band's height over the occipital "
    "spectrum beside it."
)
_BY_SITE = (
    "The p-values are corrected for the number of sites, but the confidence intervals "
    "are not. So an interval can exclude zero although the site is not significant."
)
_DOTS = "Each dot is one person."
_MEANS = "A square is a mean, and its bar is the 95 % confidence interval."


def add_group_result(section: Section, result: GroupResult) -> None:
    """Show the people, the sides, the pairs and the net flux."""
    flow, held = result.front_to_back, contents(result)
    if not are_nodes(result.info):  # no reference changes sources
        under = references_text(result.references)
        result = replace(result, title=f"{result.title}, {under}")
    sides = result.sides.assign(flow_mean=flow.side_mean, flow_sd=flow.side_sd)
    if not np.isnan(flow.effect):
        figure = _with_own_interval(result).plot_people(show=False)
        section.figure("Flow of each person", figure, _people_caption(result))
    described = held.meaning_of_sides.qualify(
        _FLOW_OF_SIDES.format(held.design.route.noun)
    )
    section.text("People", f"{described} {_QUALITY_OF_SIDES}", table=sides)
    section.text("Sites and pairs", _counts(result))
    if held.design.kind.has_sign:
        _add_figures(section, result)
    if held.design.kind.has_means and not np.isnan(result.net_flux.effect).all():
        dots = held.meaning_of_people
        caption = dots.qualify(f"{_DOTS} {_MEANS} Positive values are a {dots.lead}.")
        figure = result.plot_people("net_flux", show=False)
        section.figure("Net flux of each person", figure, caption)
    table = result.to_data_frame("net_flux")[["channel", *_SITE_COLUMNS]]
    effect = held.meaning.qualify("The effect is that in each site's net flux.")
    section.text(
        "Net flux by site", effect, _BY_SITE, table=table.dropna(axis=1, how="all")
    )


def _with_own_interval(result: GroupResult) -> GroupResult:
    """Give the flow the interval that goes with its p-value, if that has ends."""
    flow, design = result.front_to_back, contents(result).design
    low, high = map(np.array, interval(flow, design, design.seed()))
    if not np.isfinite(high - low):
        return result
    return replace(result, front_to_back=replace(flow, ci_low=low, ci_high=high))


def _people_caption(result: GroupResult) -> str:
    held = contents(result)
    text, kind = held.meaning_of_sides.qualify(_DOTS), held.design.kind
    if kind.has_means:
        text += f" {_MEANS}"
    else:
        text += " The line is the tested slope, with its 95 % confidence band."
    if held.design.conditions and not kind.is_between:
        text += " A line joins the two conditions of a person."
    if result.covariates and held.design.is_comparison:
        text += " The test holds the covariates constant, but the dots are as measured."
    return text


def _counts(result: GroupResult) -> str:
    """Say how many sites and pairs are significant."""

    def count(sites: GroupEstimate, pairs: GroupEstimate, name: str) -> str:
        n_sites, n_pairs = (
            (getattr(x, name) < SIGNIFICANCE).sum() for x in (sites, pairs)
        )
        return f"{n_sites} of the sites, and {n_pairs // 2} of the pairs"

    sites, pairs = result.net_flux, result.pairs
    text = f"After correction, p is below 0.05 for {count(sites, pairs, 'pvalue')}."
    if (sites.pvalue_bands > sites.pvalue).any():
        text += (
            " The figures mark those. After a further correction for the number of "
            f"bands, it is below 0.05 for {count(sites, pairs, 'pvalue_bands')}."
        )
    return text


def _add_figures(section: Section, result: GroupResult) -> None:
    meaning = contents(result).meaning
    if not has_directions(result.info):
        section.figure(
            "Pairs",
            result.plot_matrix(show=False),
            meaning.qualify("Each cell is one pair of sites."),
        )
        return
    if is_on_scalp(result.info):
        figure = result.plot_head_in_head(show=False)
        section.figure("Head in head", figure, small_heads_caption(meaning))
    if not np.isnan(result.net_flux.effect).all():
        caption = (
            f"{meaning.qualify(meaning.colours)} Rings mark significant sites. A "
            "strong colour has no ring if people differ much at that site."
        )
        section.figure("Net flux", result.plot_net_flux(show=False), caption)
    section.figure(
        "Pairs",
        result.plot_arrows(show=False),
        meaning.qualify("The arrows show the significant pairs."),
    )


def add_group_references(
    section: Section,
    nets: dict[str, tuple[GroupEstimate, mne.Info]],
    design: Design,
) -> None:
    """Show the same people's net flux under each reference."""
    from ...viz.side_by_side import plot_maps

    maps = {
        name: (net.effect, net.pvalue < SIGNIFICANCE, info)
        for name, (net, info) in nets.items()
    }
    chance = min(
        filter(
            None,
            (chance_effect(x.effect, x.ci_high, x.pvalue) for x, _ in nets.values()),
        ),
        default=None,
    )
    meaning = design.meaning()
    label = "Net flux" if meaning.is_change else "Mean net flux (z)"
    section.figure(
        "Net flux by reference",
        plot_maps(maps, label, None, False, chance, meaning.is_change),
        f"{meaning.qualify(meaning.colours)} Rings mark p < 0.05, corrected by the "
        "maximum statistic.",
    )
