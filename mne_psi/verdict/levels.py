"""The rules that decide a level: of a recording, of a planted flow, and of a group.

No other module compares a p-value with a threshold to reach a level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from .._utils.arrays import Array
from .._utils.significance import SIGNIFICANCE, correct
from ..core.result import DirectedConnectivity
from ..core.route import Axis
from ..sources.fitted import FittedPairs
from ..stats.flow_test import FlowTest
from ..stats.statistics import corrected_pvalues, estimate_effects

LEVELS = NONE, SCALP, BRAIN = "none", "scalp", "brain"

RECORDING_RULES = (
    "The verdict on a recording was flow in the brain if the sources of a pair lay "
    "apart {} and one of them led (both p < 0.05, corrected for the "
    "number of such pairs). Otherwise it was a lead on the scalp if the electrodes' "
    "flow had p < 0.05, corrected for the number of references (Bonferroni)."
)
SCALP_RULES = (
    "The verdict on a recording was a lead on the scalp if the flow {} had p < 0.05, "
    "corrected for the number of references (Bonferroni). No sources were tested."
)
JOINT_RULES = (
    "For flow in the brain, the sources had to be at least 4 cm apart. Their lead also "
    "had to hold in the band that was centred on the pair, and nearly so with longer "
    "segments, with that band moved by one bin, and with a tenth of each source mixed "
    "into the other."
)
RULES_WITHOUT_AXIS = (
    "Where no direction across the head could be tested, the verdict named the pairs "
    "of {}s that stayed significant at a false discovery rate of 5 %."
)
GROUP_SCALP_RULES = (
    "An answer speaks of the scalp if the test had p < 0.05, corrected for the number "
    "of references (Bonferroni). Two sets of channels say nothing about the brain."
)
GROUP_RULES = (
    "An answer speaks of the brain if the test of the sources had p < 0.05, and "
    "otherwise of the scalp if that of the electrodes had, corrected for the number of "
    "references (Bonferroni)."
)

# In metres. The joint method also separates close sources, which MOCA splits worst.
_LEAST_JOINT_OFFSET = 0.04
_LEAST_Z = 1e-3  # keeps the error finite that is derived from a z
_LEAST_SHARE = 0.5  # of the cited effect, for another reference to agree with it


class SignedTests(NamedTuple):
    """Tests of flow along an axis. Each member has the shape (n_tests,).

    Attributes
    ----------
    effect : array
        A z or an estimate, of which only the sign decides.
    pvalue, corrected_pvalue : array
        Before and after the correction for making all of these tests.
    """

    effect: Array
    pvalue: Array
    corrected_pvalue: Array

    @classmethod
    def bonferroni(cls, tests: Sequence[tuple[float, float]] = ()) -> "SignedTests":
        """Correct some tests, each an effect and its p-value, for their number."""
        effect, pvalue = np.reshape(np.array(tests, float), (-1, 2)).T
        return cls(effect, pvalue, correct(pvalue, "bonferroni"))


@dataclass(frozen=True)
class Grade:
    """The tests that decide a level, and all that follows from them.

    Attributes
    ----------
    sources : SignedTests
        One for each pair of a recording, or one for a group's summed flow.
    references : SignedTests
        The flow among the electrodes, under each reference.
    is_doubted : bool
        Whether something other than flow could explain the sources' timing.
    channel_pvalues : array
        Where no axis can be tested, the corrected p-values of `leading_channels`.
    """

    sources: SignedTests = field(default_factory=SignedTests.bonferroni)
    references: SignedTests = field(default_factory=SignedTests.bonferroni)
    is_doubted: bool = False
    channel_pvalues: Array = field(default_factory=lambda: np.empty(0))

    @property
    def flows(self) -> Array:
        """Mark the significant tests of the sources, even if they are doubted."""
        return self.sources.corrected_pvalue < SIGNIFICANCE

    @property
    def uncorrected_leads(self) -> Array:
        """Mark the references under which electrodes lead before any correction."""
        return self.references.pvalue < SIGNIFICANCE

    @property
    def leads(self) -> Array:
        """Mark the references with a lead, if one survives the correction for all.

        The others are then read uncorrected, so that a contradiction shows easily.
        """
        survives = (self.references.corrected_pvalue < SIGNIFICANCE).any()
        return self.uncorrected_leads & survives

    def signs(self, level: str) -> Array:
        """Return the directions that one level's test states: none, -1, 1 or both."""
        if level == BRAIN:
            stated = self.sources.effect[self.flows & (not self.is_doubted)]
        else:
            stated = self.references.effect[self.leads & (level == SCALP)]
        return np.unique(np.sign(stated))

    @property
    def level(self) -> str:
        """The highest level whose test states a flow."""
        if len(self.signs(BRAIN)):
            return BRAIN
        return SCALP if self.leads.any() or len(self.channel_pvalues) else NONE

    @property
    def pvalue(self) -> float | None:
        """The least corrected p-value behind the level; for "none", the scalp's."""
        tests = self.sources if self.level == BRAIN else self.references
        pvalues = np.append(tests.corrected_pvalue, self.channel_pvalues)
        return float(np.nanmin(pvalues)) if len(pvalues) else None


def pair_tests(pairs: FittedPairs, axis: Axis) -> SignedTests:
    """Test each pair of a recording for flow along an axis; the effect is a z.

    The sources must lie apart, and one must lead both in the band and in the band that
    is centred on the pair. A joint pair's lead must also be robust. The weakest of all
    counts. Only pairs that lie apart can give a false flow, so the correction counts
    only those. An artefact shows no flow.
    """
    places, jackknife = pairs.separation(axis.unit), pairs.jackknife
    timing = np.minimum(pairs.by_pair(jackknife.z), pairs.centred_z)
    if pairs.robust_z is not None:
        places = pairs.separation(axis.unit, least_offset=_LEAST_JOINT_OFFSET)
        timing = np.minimum(timing, pairs.robust_z)
    timing = np.where(pairs.is_artefact, 0.0, timing)
    degrees = pairs.by_pair(jackknife.degrees_of_freedom)
    of_timing = 2 * stdtr(degrees, -np.maximum(timing, 0))
    n_tests = max((places.is_apart & ~pairs.is_artefact).sum(), 1)
    corrected = np.minimum(n_tests * of_timing, 1)
    z = np.maximum(np.minimum(timing, np.abs(places.z)), _LEAST_Z)
    return SignedTests(
        np.copysign(z, places.z), *np.maximum([of_timing, corrected], places.pvalue)
    )


def leading_channels(psi: DirectedConnectivity) -> pd.DataFrame:
    """List the pairs that survive the false discovery rate, the clearest first."""
    z, corrected = psi.z[..., 0], psi.corrected_pvalue("fdr")[..., 0]
    found, names = np.nonzero((corrected < SIGNIFICANCE) & (z > 0)), np.array(psi.names)
    table = {"sender": names[found[0]], "receiver": names[found[1]]}
    table |= {"z": z[found], "corrected_pvalue": corrected[found]}
    return pd.DataFrame(table).sort_values("z", ascending=False, ignore_index=True)


def grade_recording(
    evidence: pd.DataFrame, channels: pd.DataFrame, has_timing_issues: bool
) -> Grade:
    """Grade the tables ``Verdict.evidence`` and ``Verdict.channel_pairs``.

    The evidence is empty if the channels do not span the axis.
    """
    if evidence.empty:
        return Grade(channel_pvalues=channels["corrected_pvalue"].to_numpy(float))
    numbers = evidence[["z", "pvalue", "corrected_pvalue"]].to_numpy()
    sources, references = (
        SignedTests(*numbers[evidence["measure"] == x].T) for x in ("sources", "psi")
    )
    return Grade(sources, references, has_timing_issues)


def grade_group(
    sources: FlowTest | None,
    references: Sequence[FlowTest],
    *,
    has_timing_issues: bool,
    is_off_centre: bool,
) -> Grade:
    """Grade the tests of one question, by p-values that are corrected for the bands."""
    of_sources, of_references = (
        SignedTests.bonferroni([(x.estimate, x.pvalue_bands) for x in tests])
        for tests in ([sources] if sources else [], references)
    )
    return Grade(of_sources, of_references, has_timing_issues or is_off_centre)


def disagreements(cited: FlowTest, others: Sequence[FlowTest]) -> tuple[Array, Array]:
    """Mark the references whose d has the other sign, and those with less than half."""
    shares = np.array([x.d for x in others]) / cited.d
    return shares < 0, (shares >= 0) & (shares < _LEAST_SHARE)


def vanishes_if_centred(sources: FlowTest, centred: Array) -> bool:
    """Whether a group's effect in the sources is lost in bands centred on the pairs.

    A fixed phase could then explain it. ``centred``, shape (n_people, 1), holds what
    was tested of each person, but from `FittedPairs.flow_if_centred`.
    """
    if not sources.pvalue_bands < SIGNIFICANCE:
        return False
    design = sources.design
    pvalue = corrected_pvalues(centred, design, design.seed()).item()
    agrees = estimate_effects(centred, design)[0, 0] * sources.estimate > 0
    return not (pvalue < SIGNIFICANCE and agrees)


def reachable_levels(
    sources: FlowTest | None, references: Sequence[FlowTest]
) -> set[str]:
    """Return the levels above "none" that the people's number does not rule out."""
    of_sources, of_references = (
        SignedTests.bonferroni([(1.0, x.least_pvalue) for x in tests])
        for tests in ([sources] if sources else [], references)
    )
    at_best = Grade(of_sources, of_references)
    return {level for level in LEVELS if len(at_best.signs(level))}
