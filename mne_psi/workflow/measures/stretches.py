"""The sources' flow in stretches of set lengths, for a study's comparisons.

More data reveal more pairs, and place them better, so the flow of the sources grows
with the number of epochs. Its mean over stretches of one length does not.
"""

from math import ceil

import mne
import numpy as np

from ..._utils.types import Json
from ...core.base import contents
from ...sources.sensors import LEAST_EPOCHS, independent_epochs
from ...stats.design import Design
from ..across_people import Sides
from ..bands import Band
from ..measure import Job, Measure, route_key
from ..report.page import Section
from ..run_results import BandResults
from ..settings import Settings
from . import sources

_MOST_STRETCHES = 3
_WORTH_A_STRETCH = 0.25  # of a stretch; fewer epochs than this may stay unused


def stretches_of(n_epochs: int) -> list[range]:
    """Spread a few stretches of 10, 20, 40 ... epochs evenly over a recording."""
    found, length = [], LEAST_EPOCHS
    while length <= n_epochs:
        count = min(ceil(n_epochs / length - _WORTH_A_STRETCH), _MOST_STRETCHES)
        starts = np.linspace(0, n_epochs - length, count).round().astype(int)
        found += [range(x, x + length) for x in starts]
        length *= 2
    return found


class Stretches(Measure[Json]):
    """Each stretch is searched for sources anew, as a shorter recording would be."""

    name, title = "stretches", "Stretches of equal length"

    def is_wanted(self, settings: Settings) -> bool:
        """Run only in a study that has sources."""
        return settings.for_study and sources.MEASURE.is_wanted(settings)

    def run(self, job: Job, band: Band) -> Json:
        """Return each axis's rows: one a stretch in which sources could be sought."""
        if job.attempt(sources.MEASURE, band) is None:
            return {}
        rows: Json = {}
        with mne.use_log_level("error"):  # the whole recording has said it all
            used = np.flatnonzero(independent_epochs(job.source.provenance))
            for stretch in stretches_of(len(used)):
                own = job.of_epochs(range(used[stretch[0]], used[stretch[-1]] + 1))
                if result := own.attempt(sources.MEASURE, band):
                    for axis in sources.AXES:
                        pairs = contents(result)
                        row = {
                            "n_epochs": len(stretch),
                            "value": pairs.flow(axis.unit).value.item(),
                            "if_centred": pairs.flow_if_centred(axis.unit)[0],
                        }
                        key = route_key(sources.STRETCHES_KEY, axis)
                        rows.setdefault(key, []).append(row)
        return rows

    def summary(self, result: Json | None) -> Json:
        """Give the rows, in a study."""
        return result or {}

    def parameters(self, result: Json) -> None:
        """Give none, as they are those of the sources."""

    def report(self, section: Section, result: Json, part: BandResults) -> None:
        """Show nothing: one recording is compared with no other."""

    def across_people(self, design: Design, sides: Sides) -> None:
        """Return nothing: the test of the sources uses the rows."""


MEASURE = Stretches()
