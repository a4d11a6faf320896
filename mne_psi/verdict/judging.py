"""From a recording, or from its results, to the verdict."""

from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np
import pandas as pd

from .._utils.messages import Finding, warn
from .._utils.types import Data, Json, Picks, Reject
from ..channels.channel_types import has_scalp_eeg
from ..channels.labels import read_labels
from ..channels.positions import SCALP_TYPES
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS, Verbose, make_runner
from ..core.base import Record, contents
from ..core.inputs import open_epochs
from ..core.pairs import Direction
from ..core.result import DirectedConnectivity
from ..core.route import Axis, Route, as_route
from ..preprocessing.prepare import ensure_prepared
from ..sources.fitted import FittedPairs
from ..sources.head import check_forward
from ..sources.result import InteractingSources
from ..sources.sensors import one_band
from .evidence import Estimator, Evidence
from .grounds import Grounds, Sensitivity
from .levels import Grade, SignedTests, grade_recording, leading_channels, pair_tests
from .origin import trace_origin
from .result import Verdict, with_grounds

_EVIDENCE_COLUMNS = {
    "measure": str,
    "reference": str,
    **dict.fromkeys(("value", "std", "low", "high", "z", "pvalue"), float),
    "corrected_pvalue": float,
    "note": str,
}
_ORIGIN_COLUMNS = ["pair", "share", "where", "place_error", "value", "reference"]


def assess_flow(
    inst: Data,
    fmin: float,
    fmax: float,
    *,
    direction: Direction = "front-to-back",
    source_method: str = "joint",
    forward: mne.Forward | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Verdict:
    """Give one graded answer: flow in the brain, a lead on the scalp, or nothing found.

    It weighs the interacting sources, and the Phase Slope Index of the electrodes under
    up to three references. What the channels do not allow is left out, and the verdict
    says why. :doc:`/verdict` gives the rules, and how often they are right.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array
        The recording. Scalp EEG goes through `prepare` unless it has already.
    fmin, fmax : float
        The edges of one band in Hz, both included.
    direction : str | (float, float)
        The axis, as in `DirectedConnectivity.flow`. Both ways along it are tested, and
        the evidence is positive for this one.
    source_method : "joint" | "pisa"
        The ``method`` of `interacting_sources`. "pisa" gives the verdict of version
        0.3, which finds fewer of the flows in real EEG.
    forward : mne.Forward | None
        The head. None means a four-shell sphere that is fitted to the electrodes.
    picks : str | list | slice | None
        The channels, by their names after `prepare`.
    sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    verdict : Verdict
        Print it for the answer in words.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg(duration=120, rng=0)
    >>> verdict = mne_psi.assess_flow(raw, 8, 12)
    >>> verdict.level, verdict.direction
    ('brain', 'front-to-back')
    """
    Axis.of(direction)
    with mne.use_log_level(verbose):
        epochs = open_epochs(
            prepared(inst, forward),
            picks=picks,
            sfreq=sfreq,
            epoch_duration=epoch_duration,
            reject=reject,
        ).loaded(make_runner(n_jobs), LEAST_JACKKNIFE_EPOCHS)
        ((low, high),) = one_band(fmin, fmax, epochs.info["sfreq"]).tolist()
        estimator = Estimator(
            epochs, [(low, high)], forward, n_jobs=n_jobs, source_method=source_method
        )
        estimator.psi((low, high))
        with mne.use_log_level("error"):  # the rest would repeat the warnings of PSI
            evidence = estimator.evidence((low, high))
        if forward is not None and evidence.sources is None:
            # Whoever brings a head wants sources.
            raise ValueError(evidence.no_sources.message)
        for name, why in evidence.failures.items():
            is_quoted = why.clause and why == evidence.no_sources
            if not is_quoted:
                warn(f"The verdict leaves out the {name}. {why}")
    return judge(evidence, direction)


def prepared(inst: Data, forward: mne.Forward | None) -> Data:
    """Prepare scalp EEG, and leave other data, such as MEG, as they are."""
    if forward is not None:
        check_forward(forward)
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs) or "meg" in inst:
        return inst
    labels = zip(read_labels(inst.ch_names), inst.get_channel_types(), strict=True)
    has_sites = any(label.site and kind in SCALP_TYPES for label, kind in labels)
    return ensure_prepared(inst) if has_sites and has_scalp_eeg(inst.info) else inst


def judge(
    evidence: Evidence, direction: Direction | Route = "front-to-back"
) -> Verdict:
    """Tabulate the evidence of one band for a route, and give the verdict on it."""
    route = as_route(direction)
    evidence = evidence.about(route)
    own = evidence.scalp[0]
    provenance = contents(own).record.provenance
    timing_issues = provenance.timing_issues_in(own.bands)
    no_axis, channels = route.obstacle(own.info), leading_channels(own)
    rows = [] if no_axis else _rows(evidence, route, timing_issues)
    table = pd.DataFrame(rows, columns=list(_EVIDENCE_COLUMNS)).astype(
        _EVIDENCE_COLUMNS
    )
    grade = grade_recording(table, channels, bool(timing_issues))
    origin, maps = pd.DataFrame(columns=_ORIGIN_COLUMNS), np.empty((0, own.n_nodes))
    if not no_axis:
        clearest = evidence.scalp[int(grade.references.pvalue.argmin())]
        origin, maps = trace_origin(clearest, evidence.sources, evidence.epochs, route)
    grounds = Grounds(
        route,
        level=grade.level,
        direction=route.direction(grade.signs(grade.level)),
        no_axis=no_axis,
        no_sources=evidence.no_sources if evidence.sources is None else None,
        timing_issues=timing_issues,
        sides=list(evidence.sides) if evidence.sides else None,
        evidence=table,
        origin=origin,
        channels=channels,
        maps=maps,
        sources=evidence.sources,
    )
    parameters = {"band": own.bands[0].tolist()} | route.describe()
    if evidence.sources:
        parameters["source_method"] = evidence.sources.parameters["method"]
    return Verdict(Record("verdict", parameters, provenance), grounds)


def _rows(
    evidence: Evidence, route: Route, timing_issues: Sequence[Finding]
) -> list[Json]:
    """Return the rows of ``Verdict.evidence``: sources, references, and the others."""
    rows = [_row("psi", x, route) for x in evidence.scalp]
    tests = SignedTests.bonferroni([(x["z"], x["pvalue"]) for x in rows])
    for row, corrected in zip(rows, tests.corrected_pvalue, strict=True):
        row["corrected_pvalue"] = corrected
    others = {"granger_reversed": evidence.granger, "regions": evidence.regions}
    rows += [_row(name, x, route) for name, x in others.items() if x is not None]
    if evidence.sides or not isinstance(route, Axis):
        return rows
    if (sources := evidence.sources) and sources.n_pairs:
        return _source_rows(sources, route, timing_issues) + rows
    note = "No pair interacts." if sources else evidence.no_sources.message
    return [{"measure": "sources", "reference": "", "note": note}, *rows]


def _row(measure: str, result: DirectedConnectivity, route: Route) -> Json:
    """Describe a result's flow, with its 95 % interval."""
    flow = route.flow(result)
    low, high = flow.confidence_interval()
    numbers = {x: getattr(flow, x)[0] for x in ("value", "std", "z", "pvalue")}
    reference = "" if measure == "regions" else result.reference
    names = {"measure": measure, "reference": reference, "note": ""}
    return names | numbers | {"low": low[0], "high": high[0]}


def _source_rows(
    sources: InteractingSources, axis: Axis, timing_issues: Sequence[Finding]
) -> list[Json]:
    """Describe the clearest pair, and the clearest that flows against it, if any."""
    pairs = contents(sources)
    z, pvalues, corrected = tests = pair_tests(pairs, axis)
    first, *others = np.lexsort((pairs.is_artefact, corrected))
    is_opposed = Grade(tests).flows & (z * z[first] < 0)
    opposed = [x for x in others if is_opposed[x]]
    offsets, errors, *_ = pairs.separation(axis.unit)
    critical, rows = pairs.jackknife.critical_z(0.95).item(), []
    for pair in [first, *opposed[:1]]:
        value = np.copysign(sources.value[pair], z[pair])
        std = value / z[pair]
        # The error of the places is normal, and that of the timing is Student's.
        margin = max(critical * sources.std[pair], 1.96 * std)
        timing, less = sources.z[pair], _weakest_check(pairs, pair)
        note = (
            f"Pair {pair + 1}: z = {timing:.1f} for the timing{less}, and its "
            f"sources lie {100 * abs(offsets[pair]):.1f} ± {100 * errors[pair]:.1f} cm "
            "apart along the axis."
        )
        if pair in pairs.artefacts:
            note += f" It {pairs.artefacts[pair]}, and does not count."
        numbers = (value, std, value - margin, value + margin, z[pair], pvalues[pair])
        row = (
            "sources",
            "",
            *numbers,
            corrected[pair],
            " ".join([note, *map(str, timing_issues)]),
        )
        rows.append(dict(zip(_EVIDENCE_COLUMNS, row, strict=True)))
    return rows


def _weakest_check(pairs: FittedPairs, pair: int) -> str:
    """Quote the check that lowers a pair's z of timing most, if one does."""
    checks = {"if the band is centred on it": pairs.centred_z[pair]}
    if pairs.robust_z is not None:
        checks["after the checks of segments, band and split"] = pairs.robust_z[pair]
    how, z = min(checks.items(), key=lambda check: check[1])
    return f" ({z:.1f} {how})" if z < pairs.jackknife.z[0, pair] else ""


def with_sensitivity(verdict: Verdict, table: pd.DataFrame) -> Verdict:
    """Let a verdict say how often the largest share of a table would have been found.

    It speaks of the level "brain" if the table has it, and else of the scalp.
    """
    best = table.sort_values(["minutes", "share", "level"], ascending=[0, 0, 1]).iloc[0]
    sensitivity = Sensitivity(
        level=best["level"], share=float(best["share"]), found=float(best["found"])
    )
    grounds = replace(contents(verdict), sensitivity=sensitivity)
    return with_grounds(verdict, grounds)
