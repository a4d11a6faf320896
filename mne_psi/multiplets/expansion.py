"""The expansion of transfer entropy."""

from collections.abc import Callable

import mne
import numpy as np

from .._utils.arguments import check_choice, check_count
from .._utils.arrays import Array, Seed, slices, to_correlation
from .._utils.resources import Runner, require_memory
from .._utils.types import Channels, Data, Json, Picks, Reject
from ..core.arguments import Verbose, make_runner, used_channels
from ..core.base import Record
from ..core.epochs import with_events_only
from ..core.evoked import warn_of_evoked
from ..core.files import Arrays
from ..core.inputs import open_epochs
from ..granger.estimators import check_target_smoothness
from .expansion_result import MultipletConnectivity
from .inputs import (
    DEPENDENT,
    ESTIMATORS,
    check_independent,
    check_not_singular,
    check_sample_count,
    overlap_parameters,
    resolve_lags,
    set_up_neighbours,
    standardised_epochs,
)
from .neighbours_math import Neighbours, all_pvalues, all_terms
from .nulls_math import (
    Orders,
    SignFlips,
    Tally,
    flipped_covariances,
    forward_excess,
    is_reversible,
    partly_reversed,
    reversible_design,
    shared_amplitude,
    unlinked_terms,
    with_flipped,
    with_moved,
)
from .terms_math import LagLayout, lagged_covariance, lagged_design, target_terms


def multiplet_expansion(
    inst: Data,
    *,
    targets: "Channels | None" = None,
    estimator: str = "gaussian",
    n_lags: int | str = "cv",
    instantaneous: bool = False,
    pool: bool | None = None,
    n_surrogates: int = 0,
    rng: Seed = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> MultipletConnectivity:
    r"""Split the information about each target's future among sets of sources.

    With the target's present :math:`x_0`, its past :math:`Y_0` and the sources' pasts
    :math:`Y_i`, the first terms are

    .. math:: A_i = -I(x_0; Y_i | Y_0), \qquad
              B_{ij} = I(x_0; Y_i | Y_0) - I(x_0; Y_i | Y_j, Y_0)

    A is minus the transfer entropy. B is positive if the two sources are redundant,
    and negative if they are synergistic.

    On the scalp, volume conduction alone makes large terms. The default p-values
    exclude chance, but not such mixing; ``pvalue(null="reversal")`` excludes both.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array
        The recording, as in `phase_slope_index`. One epoch is enough.
    targets : str | int | list | None
        The targets; None means all channels. Numbers count as in ``indices`` of
        `phase_slope_index`.
    estimator : "gaussian" | "copula" | "knn"
        "gaussian" is the paper's formula, which sees linear coupling. "copula" applies
        it to the ranks of the samples, so that outliers do little harm. "knn" counts
        nearest neighbours and sees any coupling, but is slow and allows few lags. It
        computes the second-order terms when they are first used.
    n_lags : int | "cv"
        The length of the past in samples. "cv" chooses up to 10, by the error of
        predicting held-out data linearly from all channels. That misses the delay of
        a nonlinear coupling, so give "knn" a number where you can.
    instantaneous : bool
        Whether to compute the equal-time terms W and Z instead, without any past.
    pool : bool | None
        False averages the terms of each epoch, as the paper does. True pools the
        epochs first, which has less bias. None is True for "knn", and False otherwise.
    n_surrogates : int
        The number of surrogates for ``pvalue``. Each costs up to twelve times the
        terms themselves.
    rng : int | numpy.random.Generator | None
        The seed of the surrogates.
    picks, sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    terms : MultipletConnectivity
        All terms of first and second order, and ``term`` for any other.

    References
    ----------
    Stramaglia, Wu, Pellicoro and Marinazzo (2012). Expanding the transfer entropy to
    identify information circuits in complex systems. Phys. Rev. E 86:066211.

    Frenzel and Pompe (2007). Partial mutual information for coupling analysis of
    multivariate time series. Physical Review Letters 99:204101.

    Ince, Giordano, Kayser, Rousselet, Gross and Schyns (2017). A statistical framework
    for neuroimaging data analysis based on mutual information estimated via a Gaussian
    copula. Human Brain Mapping 38:1541.

    Examples
    --------
    >>> toy = mne_psi.simulation.toy_model([1, 1, 1], n_times=50000, rng=0)
    >>> terms = mne_psi.multiplet_expansion(toy.data, sfreq=100, n_lags=1, pool=True)
    >>> [round(terms.term(0, sources), 1) for sources in ([1, 2], [1, 2, 3])]
    [0.2, -0.2]
    """
    n_surrogates = check_count("n_surrogates", n_surrogates, least=0)
    check_choice("estimator", estimator, ESTIMATORS)
    pool = estimator == "knn" if pool is None else bool(pool)
    generator = np.random.default_rng(rng)
    with mne.use_log_level(verbose):
        runner = make_runner(n_jobs)
        reader = open_epochs(
            inst, picks=picks, sfreq=sfreq, epoch_duration=epoch_duration, reject=reject
        )
        names, sfreq = reader.info.ch_names, float(reader.info["sfreq"])
        rows = list(range(len(names)))
        rows = rows if targets is None else used_channels(targets, reader, "targets")
        reader = reader.loaded(runner, least_epochs=1)
        reader = reader if pool else with_events_only(reader)
        warn_of_evoked(reader)
        reader.provenance.warn_of_lines(None)
        epochs = standardised_epochs(reader.read(slice(None)), estimator)
        lags: Json = {"n_lags": 0, "lag_rule": "instantaneous"}
        if not instantaneous:
            lags = resolve_lags(n_lags, epochs, rows, estimator, pool)
        layout, n_fits = (
            LagLayout(len(names), lags["n_lags"]),
            1 if pool else len(epochs),
        )
        n_samples = len(epochs) * (reader.n_times - layout.n_lags)
        order = 1 if estimator == "knn" else min(2, len(names) - 1)
        check_sample_count(n_samples // n_fits, layout, order, estimator, n_fits > 1)
        parameters = {
            "sfreq": sfreq,
            "epoch_duration": reader.duration,
            "estimator": estimator,
            **lags,
            "instantaneous": bool(instantaneous),
            "pool": pool,
            "n_samples": n_samples,
            "n_surrogates": n_surrogates,
            **overlap_parameters(reader, estimator, pool),
            **reader.provenance.parameters,
        }
        if estimator == "knn":
            _check_triples(lagged_covariance(epochs, 0), rows, names)
            neighbours, chosen = set_up_neighbours(
                epochs, layout, pool, sfreq, n_surrogates, generator
            )
            parameters |= chosen
            arrays = _neighbour_terms(neighbours, rows, runner)
        else:
            _check_memory(layout, n_fits, n_samples, len(rows), n_surrogates, runner)
            arrays = _gaussian_terms(epochs, layout, rows, pool, names, runner)
            if n_surrogates:
                n_rows = n_samples // len(epochs)
                flips = SignFlips.draw(
                    len(epochs), n_rows, n_fits == 1, sfreq, n_surrogates, generator
                )
                arrays |= _against_chance(arrays, epochs, layout, rows, flips, runner)
                if estimator == "gaussian" and is_reversible(
                    reader.n_times, layout.n_lags
                ):
                    arrays |= _against_mixing(
                        epochs, n_fits, layout, rows, flips, runner
                    )
        if not instantaneous:
            check_target_smoothness(epochs, rows, names)
    record = Record("multiplet-expansion", parameters, reader.provenance)
    return MultipletConnectivity(record, arrays | {"targets": np.array(rows)}, runner)


def _neighbour_terms(
    neighbours: Neighbours, targets: list[int], runner: Runner
) -> Arrays:
    first = all_terms(neighbours, targets, 1, runner)
    arrays = {"first": first, "epochs": neighbours.epochs}
    if len(neighbours.shifts):
        own, corrected = all_pvalues(neighbours, targets, first, runner)
        arrays |= {"first_pvalue": own, "first_pvalue_max": corrected}
        arrays["shifts"] = neighbours.shifts
    return arrays


def _check_memory(
    layout: LagLayout,
    n_fits: int,
    n_samples: int,
    n_targets: int,
    n_surrogates: int,
    runner: Runner,
) -> None:
    covariances = (2 * n_fits + 4 * runner.n_threads) * layout.size**2
    terms = 2 * n_targets * layout.n_channels**2
    working = n_samples * layout.size + n_fits * layout.size**2
    surrogates = 20 * terms + working * (1 + 4 * runner.n_threads)
    require_memory(
        8 * (covariances + terms + bool(n_surrogates) * surrogates),
        "Use pool=True, or fewer lags, channels or targets.",
    )


def _gaussian_terms(
    epochs: Array,
    layout: LagLayout,
    targets: list[int],
    pool: bool,
    names: list[str],
    runner: Runner,
) -> Arrays:
    fits = [epochs] if pool else list(epochs[:, None])
    covariances = np.stack(
        runner.map(lambda x: lagged_covariance(x, layout.n_lags), fits, "Covariances")
    )
    _check_triples(covariances.mean(axis=0), targets, names)
    terms = runner.map(lambda x: target_terms(covariances, layout, x), targets, "Terms")
    for target, (first, second) in zip(targets, terms, strict=True):
        check_not_singular(first + second, names[target])
    firsts, seconds = zip(*terms, strict=True)
    return {
        "first": np.stack(firsts),
        "second": np.stack(seconds),
        "covariances": covariances,
        "shared_amplitude": np.array([shared_amplitude(epochs, targets, pool)]),
    }


def _check_triples(covariance: Array, targets: list[int], names: list[str]) -> None:
    """Name any target and two sources that are linearly dependent."""
    r = to_correlation(covariance[: len(names), : len(names)])
    for i, j in np.argwhere(np.triu(1 - np.abs(r) < DEPENDENT, 1)):
        check_independent(covariance, [i, j], names)
    for target in targets:
        partial = r - np.outer(r[target], r[target])
        volume = np.outer(np.diag(partial), np.diag(partial)) - partial**2
        for i, j in np.argwhere(np.triu(volume < 9 * DEPENDENT, 1)):
            if target not in (i, j):
                check_independent(covariance, [target, i, j], names)


def _against_chance(
    terms: Arrays,
    epochs: Array,
    layout: LagLayout,
    targets: list[int],
    flips: SignFlips,
    runner: Runner,
) -> Arrays:
    covariances = terms["covariances"]
    fits = lagged_design(epochs, layout.n_lags).reshape(
        len(covariances), -1, layout.size
    )

    def surrogate(number: int) -> Orders:
        flipped = flipped_covariances(fits, flips.of_rows(number))
        joints = [with_flipped(covariances, flipped)]
        if flips.moves is not None:
            joints.append(with_moved(fits, flips.moves[number]))
        nulls = [unlinked_terms(x, layout, targets) for x in joints]
        return np.vstack([x[0] for x in nulls]), np.vstack([x[1] for x in nulls])

    observed = np.abs(terms["first"]), np.abs(terms["second"])
    return _pvalues("pvalue", observed, surrogate, len(flips.signs), runner)


def _against_mixing(
    epochs: Array,
    n_fits: int,
    layout: LagLayout,
    targets: list[int],
    flips: SignFlips,
    runner: Runner,
) -> Arrays:
    fits = reversible_design(epochs, layout.n_lags).reshape(n_fits, -1, layout.size)
    covariances = fits.swapaxes(1, 2) @ fits / fits.shape[1]

    def surrogate(number: int) -> Orders:
        flipped = flipped_covariances(fits, flips.of_rows(number))
        mixed = partly_reversed(covariances, flipped, layout)
        first, second = forward_excess(mixed, layout, targets)
        return first[None], second[None]

    observed, count = forward_excess(covariances, layout, targets), len(flips.signs)
    return _pvalues("reversal_pvalue", observed, surrogate, count, runner)


def _pvalues(
    label: str,
    observed: Orders,
    surrogate: Callable[[int], Orders],
    count: int,
    runner: Runner,
) -> Arrays:
    """Rank both orders among their surrogates, of which few are in memory at once."""
    tallies, blocks = [Tally(x) for x in observed], slices(count, runner.n_threads)
    for block in runner.track(blocks, len(blocks), "Surrogates"):
        for nulls in Runner(runner.n_threads).map(surrogate, range(count)[block], ""):
            for tally, values in zip(tallies, nulls, strict=True):
                check_not_singular(values, "a surrogate")
                tally.add(values)
    pvalues = {}
    for name, tally in zip(("first", "second"), tallies, strict=True):
        pvalues[f"{name}_{label}"], pvalues[f"{name}_{label}_max"] = tally.pvalues()
    return pvalues
