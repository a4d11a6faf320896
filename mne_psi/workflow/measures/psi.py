"""The Phase Slope Index between the channels."""

from ..._utils.types import Json
from ...channels.positions import channel_noun, is_on_scalp
from ...core.meaning import IN_A_DIFFERENCE
from ...core.result import DirectedConnectivity, flow_z, shared_limits
from ..bands import Band
from ..directed_measure import DirectedMeasure, net_flux_table
from ..measure import Column, Job
from ..report import papers
from ..report.page import Picture, Section
from ..report.papers import Bibliography
from ..report.sentences import (
    error_sentence,
    net_flux_caption,
    share_significant,
    small_heads_caption,
)
from ..run_results import BandResults

_NET_FLUX = "Net flux"


class PhaseSlopeIndex(DirectedMeasure):
    """PSI between the channels, which every recording has."""

    name = "psi"
    title = relationship = "Phase Slope Index"
    columns = (
        Column(
            "front_to_back_z",
            f"Phase Slope Index; positive if front electrodes lead. {IN_A_DIFFERENCE}",
        ),
        Column(
            "right_to_left_z",
            f"Phase Slope Index; positive if right electrodes lead. {IN_A_DIFFERENCE}",
        ),
    )

    def run(self, job: Job, band: Band) -> DirectedConnectivity:
        """Take one band of the estimate for all."""
        return job.estimator.psi((band.fmin, band.fmax))

    def summary(self, result: DirectedConnectivity | None) -> Json:
        """Give the z along both axes of the head."""
        return {
            "front_to_back_z": flow_z(result, "front-to-back"),
            "right_to_left_z": flow_z(result, "right-to-left"),
        }

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Describe each way in which the spectra were made."""
        return " ".join(dict.fromkeys(_methods(x, cite) for x in parameters))

    def picture(self, part: BandResults) -> Picture | None:
        """Draw a part's net flux, if its channels fit on one map of the scalp."""
        result = self.result_in(part)
        if (
            not is_on_scalp(result.info)
            or len(set(result.info.get_channel_types())) > 1
        ):
            return None
        return _net_flux(result, part, shared_limits([result])[0])

    def report(
        self, section: Section, result: DirectedConnectivity, part: BandResults
    ) -> None:
        """Show net flux and the pairs."""
        section.text(
            "Pairs",
            f"{share_significant(result)} Without any flow, up to 5 % of the pairs "
            "would have p < 0.05 on average.",
            error_sentence(result),
        )
        meaning = part.condition.meaning(result)
        net, pairs = shared_limits(section.compared(self.name))
        noun = channel_noun(result.info)
        if not section.has_shown(_NET_FLUX):
            section.figure(*_net_flux(result, part, net))
        if is_on_scalp(result.info):
            section.detail(
                "Head in head",
                lambda: result.plot_head_in_head(vmax=pairs, show=False),
                small_heads_caption(meaning),
            )
            section.figure(
                "Arrows",
                result.plot_arrows(correction="fdr", vmax=pairs, show=False),
                f"The pairs whose {meaning.lead} stays significant at a false "
                "discovery rate of 5 %.",
            )
        section.detail(
            "Matrix",
            lambda: result.plot_matrix(vmax=pairs, show=False),
            meaning.qualify(f"The z of every pair of {noun}s."),
        )
        section.text(f"Net flux by {noun}", table=net_flux_table(result))


def _net_flux(result: DirectedConnectivity, part: BandResults, vmax: float) -> Picture:
    on_scalp = is_on_scalp(result.info)
    noun = "electrode" if on_scalp else channel_noun(result.info)
    caption = net_flux_caption(part.condition.meaning(result), noun)
    caption += f" Reference: {result.reference}." * on_scalp
    return _NET_FLUX, result.plot_net_flux(vmax=vmax, show=False), caption


def _methods(parameters: Json, cite: Bibliography) -> str:
    taper = (
        f"Slepian tapers of {parameters['mt_bandwidth']:.3g} Hz bandwidth"
        if parameters["window"] == "multitaper"
        else f"a {parameters['window'].capitalize()} window"
    )
    return (
        f"The Phase Slope Index {cite(papers.NOLTE_2008)} was "
        f"computed from epochs of {parameters['epoch_duration']:.3g} s, cut into "
        f"{'demeaned ' if parameters['detrend'] else ''}segments of "
        f"{parameters['segment_duration']:.3g} s with {parameters['overlap']:.0%} "
        f"overlap and {taper}. Standard errors come from a leave-one-epoch-out "
        "jackknife, and z is the estimate over its error. It was tested with Student's "
        "t, with fewer degrees of freedom if epochs overlapped or differed much in "
        "power. Flow in a direction is the sum over all pairs of channels, each "
        "weighted by how well it points that way, and net flux is a channel's sum over "
        "all others."
    )


MEASURE = PhaseSlopeIndex()
