from . import simulation, viz
from .core.bands import find_alpha_peak, sliding_bands
from .core.estimate import Estimate
from .core.result import DirectedConnectivity
from .granger.estimators import directed_coherence, granger_causality
from .io.opening import read_recording
from .multiplets.expansion import multiplet_expansion
from .multiplets.expansion_result import MultipletConnectivity
from .multiplets.search import find_multiplet
from .multiplets.search_result import Multiplet
from .preprocessing.clean import clean
from .preprocessing.prepare import prepare
from .psi.delay import TimeDelay, time_delay
from .psi.estimators import (
    imaginary_coherency,
    multivariate_phase_slope_index,
    phase_slope_index,
)
from .psi.reference_check import ReferenceCheck, check_reference
from .sources.pairs import interacting_sources
from .sources.regions import region_connectivity
from .sources.result import InteractingSources
from .stats.clusters import cluster_test
from .stats.result import GroupEstimate, GroupResult
from .stats.statistics import group_contrast, group_model, group_statistics
from .stats.surrogates import SurrogateTest, ica_surrogates, surrogate_test
from .verdict.judging import assess_flow
from .verdict.result import Verdict
from .verdict.sensitivity import flow_sensitivity
from .windowed.clusters import ClusterTest
from .windowed.estimators import windowed_granger_causality, windowed_phase_slope_index
from .windowed.result import WindowedConnectivity
from .workflow.analysis import Analysis, analyze
from .workflow.saved_results import read_connectivity
from .workflow.study.group_level import run_bids_group
from .workflow.study.participant_level import run_bids_participants
from .workflow.study.study import Study, read_study, run_study

__version__: str

__all__ = [
    "Analysis",
    "ClusterTest",
    "DirectedConnectivity",
    "Estimate",
    "GroupEstimate",
    "GroupResult",
    "InteractingSources",
    "Multiplet",
    "MultipletConnectivity",
    "ReferenceCheck",
    "Study",
    "SurrogateTest",
    "TimeDelay",
    "Verdict",
    "WindowedConnectivity",
    "analyze",
    "assess_flow",
    "check_reference",
    "clean",
    "cluster_test",
    "directed_coherence",
    "find_alpha_peak",
    "find_multiplet",
    "flow_sensitivity",
    "granger_causality",
    "group_contrast",
    "group_model",
    "group_statistics",
    "ica_surrogates",
    "imaginary_coherency",
    "interacting_sources",
    "multiplet_expansion",
    "multivariate_phase_slope_index",
    "phase_slope_index",
    "prepare",
    "read_connectivity",
    "read_recording",
    "read_study",
    "region_connectivity",
    "run_bids_group",
    "run_bids_participants",
    "run_study",
    "simulation",
    "sliding_bands",
    "surrogate_test",
    "time_delay",
    "viz",
    "windowed_granger_causality",
    "windowed_phase_slope_index",
]
