"""What would have been found: how often a verdict finds flows that were planted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Real
from typing import cast

import mne
import numpy as np
import pandas as pd

from .._utils.arguments import check_choice, check_count
from .._utils.arrays import Array, Seed, all_pairs
from .._utils.messages import listing, warn
from .._utils.resources import Runner
from .._utils.spectra_math import cross_spectrum
from .._utils.types import Picks, Recording, Reject
from ..checks.overlap import apart
from ..checks.source_artefacts import AuxiliarySpectra
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS, Verbose, make_runner
from ..core.epochs import EpochsReader
from ..core.inputs import open_epochs
from ..core.pairs import Direction
from ..core.route import Axis, Route, as_route
from ..core.spectra import Segmenting
from ..psi.reference_check import other_references, why_not_checked
from ..sources.artefacts import auxiliary_spectra, with_artefacts
from ..sources.pairs import JOINT, estimate_pairs, finer_segmenting, slopes
from ..sources.pairs_math import Effort
from ..sources.sensors import (
    LEAST_EPOCHS,
    Sensors,
    check_rank,
    independent_epochs,
    one_band,
    open_sensors,
    segment_for,
)
from .evidence import SOURCE_METHODS
from .judging import prepared
from .levels import BRAIN, SCALP, Grade, SignedTests, pair_tests
from .planting import Planter, Spectra

# Longer searches hardly change the rates, as a planted pair is among the first found.
_QUICK = Effort(most_sweeps=12, n_reversals=99, n_starts=1)

Grader = Callable[[list[Array], Array], Grade]
"""From `Spectra.with_flow` of some epochs, and their places, to one level's grade."""


def flow_sensitivity(
    inst: Recording,
    fmin: float,
    fmax: float,
    *,
    shares: float | Sequence[float] = (0.1, 0.2, 0.4),
    n_runs: int = 50,
    n_lengths: int = 1,
    direction: Direction = "front-to-back",
    source_method: str = "joint",
    forward: mne.Forward | None = None,
    picks: Picks = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Plant known flows into a recording, and count how often the verdict finds them.

    Each run adds one pair of `~mne_psi.simulation.random_anatomy` to a copy of the
    spectra, with its rhythm in the middle of the band. Half of the pairs flow each way
    along the axis. The recording's own interactions stay in it, and can hide the pair.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, as in `assess_flow`. The channels need positions, and must not be
        CSD.
    fmin, fmax : float
        The edges of one band in Hz, both included.
    shares : float | sequence of float
        The pair's part of the band's power, after it has been added.
    n_runs : int
        The number of pairs. With 50, a rate has a standard error of up to 0.07.
    n_lengths : int
        The number of lengths to try, in even steps up to that of the recording. Lengths
        below 10 epochs are left out.
    direction, source_method, forward, picks, epoch_duration, reject
        As in `assess_flow`.
    rng : int | numpy.random.Generator | None
        The seed.
    n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    table : pandas.DataFrame
        With the columns share, level, minutes, found and wrong. The last two are the
        fractions of runs in which that level's test states the planted direction, or
        the opposite one. The level "brain" is there only if sources can be placed.
        `mne_psi.viz.plot_sensitivity` draws the table.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg(None, duration=120, rng=0)
    >>> table = mne_psi.flow_sensitivity(raw, 8, 12, shares=0.4, n_runs=10)
    >>> table["level"].tolist()
    ['brain', 'scalp']
    """
    listed = list(shares) if isinstance(shares, Sequence | np.ndarray) else [shares]
    if not listed or not all(isinstance(x, Real) and 0 < x < 1 for x in listed):
        raise ValueError(f"shares must be fractions between 0 and 1, got {shares!r}.")
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            "inst must be a Raw or Epochs, whose channels have positions, got "
            f"{type(inst).__name__}. Wrap an array in mne.io.RawArray."
        )
    with mne.use_log_level(verbose):
        epochs = open_epochs(
            prepared(inst, forward),
            picks=picks,
            epoch_duration=epoch_duration,
            reject=reject,
        )
        runner = make_runner(n_jobs)
        return sensitivity_of(
            epochs.loaded(runner, LEAST_JACKKNIFE_EPOCHS),
            fmin,
            fmax,
            shares=listed,
            n_runs=check_count("n_runs", n_runs),
            n_lengths=check_count("n_lengths", n_lengths),
            direction=direction,
            source_method=source_method,
            forward=forward,
            rng=rng,
            runner=runner,
        )


def sensitivity_of(
    epochs: EpochsReader,
    fmin: float,
    fmax: float,
    *,
    runner: Runner,
    shares: Sequence[float] = (0.4,),
    n_runs: int = 50,
    n_lengths: int = 1,
    direction: Direction | Route = "front-to-back",
    source_method: str = JOINT,
    forward: mne.Forward | None = None,
    rng: Seed = 0,
    segmenting: Segmenting = Segmenting(),  # noqa: B008
    only_level: str | None = None,
) -> pd.DataFrame:
    """Return the table of `flow_sensitivity` for screened epochs, or one level.

    Between two sets of channels, flows are planted along the line that joins them.
    """
    check_choice("source_method", source_method, SOURCE_METHODS)
    route, band = as_route(direction), one_band(fmin, fmax, epochs.info["sfreq"])
    if obstacle := why_no_planting(epochs.info, route, forward):
        raise ValueError(obstacle)
    axis = cast(Axis, route.axis_in(epochs.info))
    timing_issues = epochs.provenance.timing_issues_in(band)
    planter = Planter(epochs, band, forward)
    levels: dict[str, tuple[Spectra, Grader]] = {}
    view = np.eye(len(epochs.info.ch_names))
    try:
        sensors = open_sensors(epochs, forward, None, None, None)
        independent_epochs(epochs.provenance)
        seconds = segment_for(band, epochs.duration, segmenting.segment_duration)
        spectra = Spectra.of(epochs, band, Segmenting(seconds), planter.waves)
        view = _remaining_reduction(spectra.recorded, sensors.reduction)
        if finer := finer_segmenting(
            source_method, Segmenting(seconds), epochs.duration
        ):
            fine = Spectra.of(epochs, band, finer, planter.waves)
            spectra = replace(spectra, fine=fine)
        auxiliary = auxiliary_spectra(
            epochs, epochs.provenance.selection, band, Segmenting(seconds)
        )
        grader = partial(
            _grade_sources,
            view,
            sensors,
            auxiliary,
            source_method,
            axis,
            bool(timing_issues),
        )
        levels[BRAIN] = spectra.seen_through(view), grader
    except ValueError:
        if forward is not None:
            raise
    if only_level == SCALP or not isinstance(route, Axis):
        levels.clear()
    if not (levels and only_level):
        spectra = Spectra.of(epochs, band, segmenting, planter.waves)
        levels[SCALP] = spectra.seen_through(view), _scalp_grader(epochs, route)

    starts = epochs.provenance.starts
    separate = np.flatnonzero(
        apart(np.arange(epochs.n_epochs) if starts is None else starts)
    )
    steps = np.arange(1, n_lengths + 1) * len(separate) // n_lengths
    lengths = np.unique(steps[steps >= min(LEAST_EPOCHS, len(separate))])
    cases = list(product(shares, levels, lengths))
    generator = np.random.default_rng(rng)
    seeds, onsets = generator.integers(2**63, size=n_runs), generator.random(n_runs)

    def run(number: int) -> list[tuple[bool, bool]]:
        sign = -1 if number % 2 else 1
        flow, outcomes = planter.draw(seeds[number], axis, sign), []
        for share, level, length in cases:
            used = separate[int(onsets[number] * (len(separate) - length)) :][:length]
            spectra, grade = levels[level]
            stated = set(grade(spectra.with_flow(flow, share, used), used).signs(level))
            outcomes.append((stated == {sign}, stated == {-sign}))
        return outcomes

    table = pd.DataFrame(cases, columns=["share", "level", "minutes"])
    table["minutes"] *= epochs.duration / 60
    table[["found", "wrong"]] = np.mean(runner.map(run, range(n_runs), "Planting"), 0)
    if timing_issues and BRAIN in levels:
        warn(
            "The rates of the level 'brain' are 0, because a verdict does not reach it "
            f"while the timing is in doubt. {timing_issues[0]}"
        )
    return table


def why_no_planting(info: mne.Info, route: Route, forward: mne.Forward | None) -> str:
    """Say what keeps flows from being planted into these channels, if anything."""
    axis = route.axis_in(info)
    if obstacle := axis.obstacle(info) if axis else "no line joins them on the scalp":
        return (
            f"No flow between {route.both_ends} can be planted, as {obstacle}. Use "
            "scalp electrodes that span this axis, with the positions of a montage."
        )
    types = set(info.get_channel_types())
    if not types <= ({"eeg"} if forward is None else {"eeg", "mag", "grad"}):
        return (
            "Flows are planted into potentials, but there are channels of the type "
            f"{listing(sorted(types - {'eeg'}))}. Use the EEG from before any CSD, or "
            "pass forward= for MEG."
        )
    return ""


def _remaining_reduction(recorded: Array, reduction: Array) -> Array:
    """Remove from a reduction what ICA or interpolation has removed from the data."""
    covariance = cross_spectrum(recorded @ reduction).real.sum(axis=0)
    kept = np.linalg.eigh(covariance)[1][:, -check_rank(covariance) :]
    return reduction @ kept @ kept.T


def _grade_sources(
    view: Array,
    sensors: Sensors,
    auxiliary: AuxiliarySpectra | None,
    method: str,
    axis: Axis,
    is_doubted: bool,
    planted: list[Array],
    used: Array,
) -> Grade:
    """Search for pairs in (n_epochs, n_bins, n_looks, n) coefficients; test them."""
    reduced, *fine = (np.tensordot(x, view, 1) for x in planted)
    in_band = np.ones(reduced.shape[1], bool)
    pairs = estimate_pairs(reduced, in_band, None, method, sensors.head, _QUICK, *fine)
    if auxiliary:  # lines need no check, as they put the timing in doubt
        pairs = with_artefacts(
            pairs, planted[0], sensors.info, auxiliary.of_epochs(used)
        )
    return Grade(sources=pair_tests(pairs, axis), is_doubted=is_doubted)


def _scalp_grader(epochs: EpochsReader, route: Route) -> Grader:
    """Return the test of the electrodes' flow under each reference that they allow."""
    info = epochs.info
    others = {} if why_not_checked(info) else other_references(info)
    others.pop(epochs.provenance.reference.kind, None)
    mixings = [np.eye(len(info.ch_names)), *(matrix for matrix, _ in others.values())]
    pairs, everyone = all_pairs(len(info.ch_names)), np.ones(len(info.ch_names), bool)
    weights = cast(Array, route.weights(info, pairs, everyone))[None]

    def grade(planted: list[Array], used: Array) -> Grade:
        referenced = (np.tensordot(planted[0], x.T, 1) for x in mixings)
        flows = [slopes(x, pairs).weighted(weights) for x in referenced]
        tests = [(x.z.item(), x.pvalue.item()) for x in flows]
        return Grade(references=SignedTests.bonferroni(tests))

    return grade
