"""The Phase Slope Index among regions of the brain."""

from ..._utils.messages import Finding
from ..._utils.types import Json
from ...core.result import DirectedConnectivity, shared_limits
from ...stats.design import Design
from ..across_people import GroupOutcome, Sides, has_people
from ..bands import Band
from ..directed_measure import DirectedMeasure, net_flux_table
from ..measure import Column, Job
from ..report import papers
from ..report.page import Section
from ..report.papers import Bibliography
from ..report.sentences import net_flux_caption, span
from ..run_results import BandResults
from .sources import why_no_sources


class Regions(DirectedMeasure):
    """Flow among parts of the brain that are the same for everyone."""

    name = nodes_of = "regions"
    title = "Regions"
    relationship = "Phase Slope Index between regions of a spherical head"
    columns = (
        Column(
            "regions_front_to_back_z", "Phase Slope Index among regions of the brain"
        ),
    )
    caveat = (
        "The regions are parts of a sphere, and are not anatomical brain areas. Each "
        "also holds signals from the others, so a region can lead, or follow, because "
        "of something that happens elsewhere. That is why they do not decide the "
        "verdict."
    )

    def obstacle(self, job: Job) -> Finding | None:
        """Ask for potentials from all over the scalp."""
        return why_no_sources(job)

    def run(self, job: Job, band: Band) -> DirectedConnectivity:
        """Estimate one band; the regions' signals are chosen for it."""
        return job.estimator.regions((band.fmin, band.fmax))

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Describe the head and the regions."""
        segments = span(round(x["segment_duration"], 2) for x in parameters)
        return (
            f"Sources were estimated by eLORETA {cite(papers.PASCUAL_MARQUI_2011)} in "
            "a four-shell sphere fitted to the electrodes, whose brain was cut into 24 "
            "regions by position. The Phase "
            f"Slope Index (Hann segments of {segments} s) was computed between the "
            "regions' first principal components in the band."
        )

    def report(
        self, section: Section, result: DirectedConnectivity, part: BandResults
    ) -> None:
        """Show the net flux in the head, on one scale for all conditions."""
        vmax, _ = shared_limits(section.compared(self.name))
        section.detail(
            "Net flux of the regions",
            lambda: result.plot_net_flux(vmax=vmax, show=False),
            net_flux_caption(part.condition.meaning(result), "region")
            + " The borders are blurred, because neighbours share their signal.",
        )
        section.text("Net flux by region", table=net_flux_table(result))

    def across_people(self, design: Design, sides: Sides) -> GroupOutcome | None:
        """Test as for channels, if each side has people whose caps allowed regions."""
        if not has_people(self.name, design, sides):
            return None
        return super().across_people(design, sides)


MEASURE = Regions()
