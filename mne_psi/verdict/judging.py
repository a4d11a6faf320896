"""From a recording, or from its results, to the verdict."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.significance import correct
from .._utils.types import Data, Json, Picks, Reject
from ..channels.channel_types import has_scalp_eeg
from ..channels.labels import read_labels
from ..channels.positions import SCALP_TYPES
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS, Verbose, make_runner
from ..core.epochs import EpochsReader
from ..core.estimate import jackknife_of
from ..core.inputs import open_epochs
from ..core.pairs import Direction
from ..core.record import Record, record_of
from ..core.result import DirectedConnectivity
from ..preprocessing.prepare import ensure_prepared
from ..psi.estimators import phase_slope_index
from ..psi.reference_check import under_other_references, why_not_checked
from ..sources.head import check_forward
from ..sources.pairs import interacting_sources
from ..sources.regions import region_connectivity
from ..sources.result import InteractingSources
from ..sources.sensors import one_band
from .axis import Axis
from .origin import trace_origin
from .result import Verdict
from .rules_math import LEVEL, leading_references, pair_rule, place_z

_EVIDENCE = {
    "measure": str,
    "reference": str,
    **dict.fromkeys(("value", "std", "low", "high", "z", "pvalue"), float),
    "corrected_pvalue": float,
    "note": str,
}
_ORIGIN = ["pair", "share", "where", "place_error", "value", "reference"]


def assess_flow(
    inst: Data,
    fmin: float,
    fmax: float,
    *,
    direction: Direction = "front-to-back",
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
    chosen: Json = {"picks": picks, "epoch_duration": epoch_duration, "reject": reject}
    with mne.use_log_level(verbose):
        inst = prepared(inst, forward)
        epochs = open_epochs(inst, sfreq=sfreq, **chosen)
        epochs = epochs.loaded(make_runner(n_jobs), LEAST_JACKKNIFE_EPOCHS)
        (band,) = one_band(fmin, fmax, epochs.info["sfreq"])
        estimate = partial(phase_slope_index, fmin=fmin, fmax=fmax, n_jobs=n_jobs)
        scalp = [estimate(epochs)]
        if not why_not_checked(epochs.info):
            scalp += under_other_references(epochs, estimate)
    # Only the recording knows where its reference lies. Its warnings have been given.
    chosen |= {"forward": forward, "n_jobs": n_jobs, "verbose": "error"}
    inst = inst if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs) else epochs
    try:
        sources = interacting_sources(inst, *band, **chosen)
    except ValueError as error:
        if forward is not None:  # whoever brings a head wants sources
            raise
        return judge(scalp, no_sources=str(error), direction=direction)
    regions = region_connectivity(inst, *band, **chosen)
    return judge(scalp, sources, epochs=epochs, regions=regions, direction=direction)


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
    scalp: Sequence[DirectedConnectivity],
    sources: InteractingSources | None = None,
    *,
    no_sources: str = "Sources were not estimated.",
    epochs: EpochsReader | None = None,
    regions: DirectedConnectivity | None = None,
    granger: DirectedConnectivity | None = None,
    direction: Direction = "front-to-back",
    timing_issues: Sequence[str] = (),
    sides: tuple[str, str] | None = None,
) -> Verdict:
    """Grade the results of one band.

    Parameters
    ----------
    scalp : list of DirectedConnectivity
        PSI under the recording's own reference, and then under any others.
    sources : InteractingSources | None
        The pairs, freshly estimated; a file does not hold all that is needed.
    no_sources : str
        If there are none, why. The verdict quotes the first sentence.
    epochs : EpochsReader | None
        What the results came from. Without it, the scalp's flow is not split.
    regions, granger : DirectedConnectivity | None
        PSI among regions, and time-reversed Granger causality. Neither decides.
    direction : str | (float, float)
        The axis.
    timing_issues : list of str
        Reasons not to trust the timing, beside those that the epochs bring. They keep
        the level below "brain", and the verdict quotes the first sentence of the first.
    sides : (str, str) | None
        The conditions, if the results are differences. These have no sources.
    """
    axis, own = Axis.of(direction), scalp[0]
    timing_issues = [*timing_issues, *record_of(own).provenance.timing_issues]
    no_axis, channels = axis.obstacle(own.info), _leading_channels(own)
    rows: list[Json] = []
    origin, maps = pd.DataFrame(columns=_ORIGIN), np.empty((0, own.n_nodes))
    if no_axis:
        level, signs = "scalp" if len(channels) else "none", np.empty(0)
    else:
        of_sources = _source_rows(sources, axis, no_sources, timing_issues)
        rows = [_row("psi", x, axis) for x in scalp]
        z, pvalues = np.array([(x["z"], x["pvalue"]) for x in rows]).T
        for row, corrected in zip(rows, correct(pvalues, "bonferroni"), strict=True):
            row["corrected_pvalue"] = corrected
        level, signs = "scalp", z[leading_references(pvalues)]
        flows = [x["z"] for x in of_sources if x.get("corrected_pvalue", 1) < LEVEL]
        if flows and not timing_issues:
            level, signs = "brain", np.array(flows)
        level = level if len(signs) else "none"
        others = {"granger_reversed": granger, "regions": regions}
        rows += [_row(name, x, axis) for name, x in others.items() if x is not None]
        rows = rows if sides else of_sources + rows
        origin, maps = trace_origin(scalp[pvalues.argmin()], sources, epochs, axis)
    facts = {
        "level": level,
        "direction": axis.direction(signs),
        "no_axis": no_axis,
        "no_sources": no_sources if sources is None else "",
        "doubts": list(timing_issues),
        "sides": sides and list(sides),
    }
    parameters = {"band": own.bands[0].tolist(), "direction": list(axis.unit)}
    evidence = pd.DataFrame(rows, columns=list(_EVIDENCE)).astype(_EVIDENCE)
    return Verdict(
        Record("verdict", parameters, record_of(own).provenance),
        facts,
        {"evidence": evidence, "origin": origin, "channels": channels},
        maps,
    )


def _row(measure: str, result: DirectedConnectivity, axis: Axis) -> Json:
    flow = result.flow(axis.unit)
    low, high = flow.confidence_interval()
    numbers = {x: getattr(flow, x)[0] for x in ("value", "std", "z", "pvalue")}
    reference = "" if measure == "regions" else result.reference
    names = {"measure": measure, "reference": reference, "note": ""}
    return names | numbers | {"low": low[0], "high": high[0]}


def pair_tests(sources: InteractingSources, axis: Axis) -> tuple[Array, Array, Array]:
    """Return each pair's z along the axis, its p-value, and the corrected one."""
    places = place_z(*sources._offsets_along(axis.unit))
    timing = np.minimum(sources.z, sources._arrays["_centred_z"])
    return pair_rule(timing, places, sources.degrees_of_freedom)


def _source_rows(
    sources: InteractingSources | None,
    axis: Axis,
    no_sources: str,
    timing_issues: Sequence[str],
) -> list[Json]:
    """Describe the clearest pair, and the clearest that flows against it, if any."""
    names = {"measure": "sources", "reference": ""}
    if sources is None or not sources.n_pairs:
        return [names | {"note": "No pair interacts." if sources else no_sources}]
    z, pvalues, corrected = pair_tests(sources, axis)
    first, *others = np.argsort(corrected, kind="stable")
    opposed = [x for x in others if corrected[x] < LEVEL and z[x] * z[first] < 0]
    offsets, errors = sources._offsets_along(axis.unit)
    critical, rows = jackknife_of(sources).critical_z(1 - LEVEL).item(), []
    for pair in [first, *opposed[:1]]:
        value = np.copysign(sources.value[pair], z[pair])
        std = value / z[pair]
        # The error of the places is normal, and that of the timing is Student's.
        margin = max(critical * sources.std[pair], 1.96 * std)
        timing, centred = sources.z[pair], sources._arrays["_centred_z"][pair]
        less = f" ({centred:.1f} if the band is centred on it)" * int(centred < timing)
        note = (
            f"Pair {pair + 1}: z = {timing:.1f} for the timing{less}, and its "
            f"sources lie {100 * abs(offsets[pair]):.1f} ± {100 * errors[pair]:.1f} cm "
            "apart along the axis."
        )
        numbers = (value, std, value - margin, value + margin, z[pair], pvalues[pair])
        row = (
            "sources",
            "",
            *numbers,
            corrected[pair],
            " ".join([note, *timing_issues]),
        )
        rows.append(dict(zip(_EVIDENCE, row, strict=True)))
    return rows


def _leading_channels(psi: DirectedConnectivity) -> pd.DataFrame:
    """List the pairs that survive the false discovery rate, the clearest first."""
    z, corrected = psi.z[..., 0], psi.corrected_pvalue("fdr")[..., 0]
    found, names = np.nonzero((corrected < LEVEL) & (z > 0)), np.array(psi.names)
    table = {"sender": names[found[0]], "receiver": names[found[1]]}
    table |= {"z": z[found], "corrected_pvalue": corrected[found]}
    return pd.DataFrame(table).sort_values("z", ascending=False, ignore_index=True)


def with_sensitivity(verdict: Verdict, table: pd.DataFrame) -> Verdict:
    """Let a verdict say how often the largest share of a table would have been found.

    It speaks of the level "brain" if the table has it, and else of the scalp.
    """
    best = table.sort_values(["minutes", "share", "level"], ascending=[0, 0, 1]).iloc[0]
    promise = {"level": best["level"]} | {x: float(best[x]) for x in ("share", "found")}
    return replace(verdict, _answer=verdict._answer | {"sensitivity": promise})
