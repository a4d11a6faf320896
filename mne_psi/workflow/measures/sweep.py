"""The Phase Slope Index over sliding bands, as in Fig. 3 of Nolte et al. (2008)."""

from collections.abc import Mapping
from typing import cast

from ...channels.positions import is_on_scalp, occipital_channels
from ...core.bands import sliding_bands
from ...core.epochs import EpochsReader
from ...core.result import DirectedConnectivity, Overview, overview_of, without_epochs
from ...core.route import Route
from ...core.spectra import SEGMENT_SECONDS, Segmenting
from ...psi.estimators import compact_slopes
from ..bands import HALF_WIDTH, Band
from ..measure import File, FindFile, Job, Measure
from ..report.page import Section
from ..run_results import BandResults
from ..saved_results import SavedArrays, read_saved_arrays
from ..settings import SEGMENT_DURATION, SWEEP_EPOCHS
from . import psi

_FILE, _OVERVIEW_FILE = "psi_sweep.nc", "meas-sweep_overview.npz"


def _overview(result: DirectedConnectivity | Overview) -> Overview:
    """Return what the figure shows, with no more digits than a derivative keeps."""
    if isinstance(result, Overview):
        return result
    whole = overview_of(result, None)
    return whole._replace(
        leftward=whole.leftward.astype("float32"),
        backward=whole.backward.astype("float32"),
    )


def _saved_overview(result: DirectedConnectivity) -> SavedArrays:
    shown = _overview(result)
    return SavedArrays(
        {
            "spectrum": shown.spectrum,
            "band": shown.band,
            "net_flux": shown.net_flux,
            "is_significant": shown.is_significant,
            "centres": shown.centres,
            "leftward": shown.leftward,
            "backward": shown.backward,
        }
    )


class Sweep(Measure[DirectedConnectivity]):
    """Shows whether the flow belongs to the rhythm or to the band's edges."""

    name = "sweep"
    title = "Flow over frequency"
    files = (
        File(_FILE, None, lambda result: result, is_wanted=lambda x: x[SWEEP_EPOCHS]),
        # This one does not grow with the length of the recording.
        File(_FILE, None, without_epochs, is_wanted=lambda x: not x[SWEEP_EPOCHS]),
        # The whole sweep would take more space than all else of a recording.
        File(None, _OVERVIEW_FILE, _saved_overview),
    )
    has_bands = False

    def obstacle(self, job: Job) -> str | None:
        """Ask for occipital electrodes, and for a fine and wide enough spectrum."""
        info, (last, step) = job.source.info, _grid(job)
        if not (occipital_channels(info) and is_on_scalp(info)):
            return "This needs scalp EEG with positions and occipital channels."
        if step > 2 or last < 10:
            return "This needs segments of at least 0.5 s, sampled at 25 Hz or more."
        return None

    def run(self, job: Job, band: Band) -> DirectedConnectivity:
        """Estimate bands whose centres run from 3.5 to 30 Hz."""
        return estimate(job, job.source)

    def read(
        self, find: FindFile, earlier: Mapping[str, object], route: Route
    ) -> Overview | None:
        """Read the numbers of its figure."""
        if (path := find(_OVERVIEW_FILE)) is None:
            return None
        info = cast(DirectedConnectivity, earlier[psi.MEASURE.name]).info
        return Overview(info, **read_saved_arrays(path))

    def parameters(self, result: DirectedConnectivity) -> None:
        """Give none, as they are those of the Phase Slope Index."""

    def report(
        self,
        section: Section,
        result: DirectedConnectivity | Overview,
        part: BandResults,
    ) -> None:
        """Show the overview."""
        section.detail(
            "Over frequency",
            lambda: _overview(result).plot(None, show=False),
            "Each band is 5 Hz wide. Peaks 2.5 Hz to either side of the alpha peak are "
            "artefacts of the band's edge; trust a plateau between them.",
        )


def estimate(job: Job, epochs: EpochsReader) -> DirectedConnectivity:
    """Sweep a job's epochs, as they are or under another reference."""
    last, step = _grid(job)
    edges = sliding_bands(3.5, last, 2 * HALF_WIDTH, step)
    options = job.spectral_options
    del options["n_jobs"]
    return compact_slopes(epochs, *edges, Segmenting(**options), job.runner)


def _grid(job: Job) -> tuple[float, float]:
    """Return the last centre, and the step between centres."""
    segment = min(SEGMENT_SECONDS, job.settings[SEGMENT_DURATION] or SEGMENT_SECONDS)
    last = min(30.0, job.source.info["sfreq"] / 2 - HALF_WIDTH)
    return last, 1 / min(segment, job.source.duration)


MEASURE = Sweep()
