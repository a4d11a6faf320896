"""The Phase Slope Index against surrogates that keep the mixing alone."""

from collections.abc import Iterator, Mapping
from typing import cast

import pandas as pd

from ..._utils.types import Json
from ...core.base import contents
from ...core.result import DirectedConnectivity
from ...core.route import Route
from ...stats.surrogates import SurrogateTest, surrogate_test
from ..across_people import SEED
from ..bands import Band
from ..measure import File, FindFile, Job, Measure, ReportedValue, column_sidecar
from ..report.page import Section
from ..report.papers import Bibliography
from ..run_results import BandResults
from ..saved_results import SavedArrays, read_saved_arrays
from ..settings import N_SURROGATES, Settings
from . import psi

_NULL_FILE = "meas-psi_null.npz"
_COLUMNS = {
    "surrogate_pvalue": "Two-sided, uncorrected",
    "surrogate_pvalue_max": "Corrected by the maximum over the pairs of this band",
}


def _surrogate_table(test: SurrogateTest) -> pd.DataFrame:
    corrected = test.corrected_pvalue("max")[contents(test.observed).cells()]
    return test.to_data_frame().assign(surrogate_pvalue_max=corrected)


class Surrogates(Measure[SurrogateTest]):
    """A second test of each pair, which does not rest on the jackknife's t."""

    name = "surrogates"
    title = "Surrogate test"
    files = (
        File(
            "psi_surrogates.tsv",
            "meas-psi_surrogates.tsv",
            _surrogate_table,
            lambda result, name_of: column_sidecar(_COLUMNS),
        ),
        File(None, _NULL_FILE, lambda x: SavedArrays({"surrogate_z": x.surrogate_z})),
    )

    def is_wanted(self, settings: Settings) -> bool:
        """Run on request alone, as it is slow."""
        return settings[N_SURROGATES] > 0

    def run(self, job: Job, band: Band) -> SurrogateTest:
        """Take one band of the test for all, which share their surrogates."""
        options: Json = job.spectral_options | {
            "n_surrogates": job.settings[N_SURROGATES],
            "rng": SEED,
        }
        test = job.once(self, lambda: surrogate_test(job.source, *job.edges, **options))
        surrogate_z = test.surrogate_z[..., [job.bands.index(band)]]
        return SurrogateTest(job.result(psi.MEASURE, band), surrogate_z)

    def read(
        self, find: FindFile, earlier: Mapping[str, object], route: Route
    ) -> SurrogateTest | None:
        """Put the surrogates' z beside the Phase Slope Index."""
        if (path := find(_NULL_FILE)) is None:
            return None
        observed = cast(DirectedConnectivity, earlier[psi.MEASURE.name])
        return SurrogateTest(observed, read_saved_arrays(path)["surrogate_z"])

    def findings(self, result: SurrogateTest) -> Iterator[ReportedValue]:
        """Count the pairs that pass the corrected test; p is the smallest of them."""
        count = result.significant(correction="max").sum() // 2
        least = float(result.corrected_pvalue("max").min())
        yield ReportedValue("significant pairs", float(count), pvalue=least)

    def parameters(self, result: SurrogateTest) -> Json:
        """Give the number of surrogates and their seed."""
        return {"n_surrogates": len(result.surrogate_z), "rng": SEED}

    def methods(self, parameters: list[Json], cite: Bibliography) -> str:
        """Describe the surrogates."""
        return (
            "Each pair's Phase Slope Index was also tested against "
            f"{parameters[0]['n_surrogates']} surrogates, in which the independent "
            "components of the recording (Picard ICA) were shifted in time against one "
            "another and mixed again."
        )

    def headline(self, result: SurrogateTest, part: BandResults) -> str:
        """Count the pairs that pass the corrected test."""
        (row,), size = self.findings(result), result.observed.n_nodes
        return (
            f"{self.title}: p is at most 0.05 for {row.value:.0f} of "
            f"{size * (size - 1) // 2} pairs, corrected for their number."
        )

    def report(
        self, section: Section, result: SurrogateTest, part: BandResults
    ) -> None:
        """Show the surrogates against the data."""
        section.figure(
            "Surrogates against the data",
            result.plot(show=False),
            "Each dot is one pair of channels. Red dots have p of at most 0.05, "
            "uncorrected.",
        )


MEASURE = Surrogates()
