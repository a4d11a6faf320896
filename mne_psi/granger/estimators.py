"""Granger causality, PDC and DTF, and the data that their model can be trusted on."""

import logging
from dataclasses import replace
from functools import partial

import mne
import numpy as np
from mne.utils import logger

from .._utils.arguments import check_choice, check_count
from .._utils.arrays import Array, Pairs, signal_rank, slices, to_matrix
from .._utils.messages import listing, warn
from .._utils.resources import Runner, require_memory
from .._utils.spectra_math import unshared_power
from .._utils.types import ChannelPairs, Data, Json, Picks, Reject
from ..checks.models import (
    SMOOTH,
    check_granger_smoothness,
    check_long_delays,
    check_smoothness,
    check_span,
)
from ..core.arguments import (
    LEAST_JACKKNIFE_EPOCHS,
    Edges,
    Verbose,
    check_error_exists,
    make_runner,
    resolve_bands,
    resolve_pairs,
)
from ..core.base import Record
from ..core.epochs import EpochsReader, Provenance
from ..core.evoked import warn_of_evoked
from ..core.inputs import anonymous_info, open_epochs
from ..core.pairs import Contents
from ..core.result import DirectedConnectivity
from .granger_math import (
    Quadrature,
    autocovariances,
    conditional_matrix,
    copied_pairs,
    directed_shares,
    downsample,
    edge_taper,
    information_criterion,
    joint_form,
    own_residual,
    pair_covariances,
    pairwise_forms,
)

_SHARES: dict[str | None, str] = {
    "pdc": "partial-directed-coherence",
    "dtf": "directed-transfer-function",
}
_LARGEST_ORDER = 30
# Tapered shares of an epoch. The mild one costs little data; smooth signals need all.
_MILD_TAPER, _FULL_TAPER = 0.2, 1.0

_PROBE_ORDER, _PROBE_EPOCHS = 10, 16

_MODEL_RATE = 100.0  # at which the papers' order of 10 spans one alpha cycle
_LEAST_ORDER = 10


def granger_causality(
    inst: Data,
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    indices: ChannelPairs = None,
    order: int | str = 10,
    time_reversed: bool = False,
    conditional: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DirectedConnectivity:
    r"""Estimate how much one channel's past helps to predict another.

    Without a band, the causality from i to j is :math:`\ln(\Sigma_j / \Sigma_{jj})`:
    the residual variance of j's own autoregressive model, divided by that of the joint
    model. With bands, it is Geweke's spectral decomposition, averaged over each band.

    Volume conduction and unequal noise make Granger causality significant where
    nothing flows. Compare with `phase_slope_index`, or set ``time_reversed``.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array
        The recording, as in `phase_slope_index`.
    fmin, fmax : float | sequence of float | None
        The edges of one or more bands in Hz; equal edges give one frequency. If both
        are None, the measure is that of the time domain.
    indices : (senders, receivers) | None
        The pairs, as in `phase_slope_index`.
    order : int | "bic" | "aic"
        The number of lags, in samples. A criterion chooses one order for all pairs,
        up to 30, and ``parameters["order"]`` records it.
    time_reversed : bool
        Whether to subtract the same measure of the time-reversed data, which removes
        most of what mixing and unequal noise cause.
    conditional : bool
        Whether to condition on the past of all other channels. Time domain only. The
        data must have full rank.
    picks, sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    granger : DirectedConnectivity
        ``value[i, j]`` is the causality from i to j minus that from j to i, and
        ``one_way[i, j]`` is the former alone.

    References
    ----------
    Geweke (1982). Measurement of linear dependence and feedback between multiple time
    series. Journal of the American Statistical Association 77:304.

    Winkler, Panknin, Bartz, Müller and Haufe (2016). Validity of time reversal for
    testing Granger causality. IEEE Transactions on Signal Processing 64:2746.

    Examples
    --------
    >>> system = mne_psi.simulation.noisy_sender(alpha=0.5, noise=0.0, rng=0)
    >>> granger = mne_psi.granger_causality(system.data, sfreq=100)
    >>> granger.one_way[..., 0].round(1)
    array([[0. , 0.8],
           [0. , 0. ]])
    """
    check_domain(fmin, fmax, conditional)
    with mne.use_log_level(verbose):
        reader = open_epochs(
            inst, picks=picks, sfreq=sfreq, epoch_duration=epoch_duration, reject=reject
        )
        reversals, runner = [bool(time_reversed)], make_runner(n_jobs)
        joint = "conditional" if conditional else None
        return granger_forms(
            reader, fmin, fmax, order, reversals, runner, indices, joint
        )[0]


def directed_coherence(
    inst: Data,
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    method: str = "pdc",
    indices: ChannelPairs = None,
    order: int | str = 10,
    time_reversed: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DirectedConnectivity:
    r"""Estimate partial directed coherence (PDC) or the directed transfer function.

    One autoregressive model holds all channels, which must have full rank. With
    :math:`\bar A(f) = I - \sum_p A_p e^{-2 \pi i f p} = H(f)^{-1}` and the innovation
    variances :math:`\sigma^2`, the squared measures from i to j are

    .. math:: \mathrm{PDC}^2 = \frac{|\bar A_{ji}|^2 / \sigma_j^2}
                                    {\sum_k |\bar A_{ki}|^2 / \sigma_k^2}, \qquad
              \mathrm{DTF}^2 = \frac{\sigma_i^2 |H_{ji}|^2}
                                    {\sum_k \sigma_k^2 |H_{jk}|^2}

    They are averaged over each band. These generalised forms do not depend on the
    channels' units, and equal the original ones if all :math:`\sigma` are equal.

    Volume conduction makes both significant where nothing flows
    (:doc:`/calibration`). On the scalp, set ``time_reversed``.

    Parameters
    ----------
    inst, fmin, fmax
        As in `phase_slope_index`. Equal edges give one frequency.
    method : "pdc" | "dtf"
        PDC shows direct links only. DTF also counts those through other channels.
    indices : (senders, receivers) | None
        The pairs to return, as in `phase_slope_index`. The model has all channels.
    order, time_reversed
        As in `granger_causality`.
    picks, sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    coherence : DirectedConnectivity
        ``one_way[i, j]`` is the squared measure from i to j, and ``value[i, j]`` is
        that minus the one from j to i.

    Examples
    --------
    >>> data = np.random.default_rng(0).normal(size=(2, 20000))
    >>> data[1, 1:] += data[0, :-1]
    >>> mne_psi.directed_coherence(data, 8, 13, sfreq=100).one_way[..., 0].round(1)
    array([[0. , 0.5],
           [0. , 0. ]])
    """
    check_choice("method", method, ("pdc", "dtf"))
    with mne.use_log_level(verbose):
        reader = open_epochs(
            inst, picks=picks, sfreq=sfreq, epoch_duration=epoch_duration, reject=reject
        )
        reversals, runner = [bool(time_reversed)], make_runner(n_jobs)
        return granger_forms(
            reader, fmin, fmax, order, reversals, runner, indices, joint=method
        )[0]


def granger_forms(
    reader: EpochsReader,
    fmin: Edges,
    fmax: Edges,
    order: int | str,
    reversals: list[bool],
    runner: Runner,
    indices: ChannelPairs = None,
    joint: str | None = None,
) -> list[DirectedConnectivity]:
    """Fit once, and return `granger_causality` for each value of ``time_reversed``.

    ``joint`` names a measure of the model of all channels; None fits each pair alone.
    """
    conditional = joint is not None
    names, sfreq = reader.info.ch_names, float(reader.info["sfreq"])
    bands, in_time = resolve_bands(fmin, fmax, sfreq), fmin is None and fmax is None
    pairs, indices = resolve_pairs(indices, reader)
    per_epoch, provenance, fit = measure_autocovariances(
        reader, order, pairs, conditional, len(bands), runner
    )
    grid = band_quadrature(bands, sfreq, fit["order"], in_time)
    warn_of_long_delays(reader.narrowed(provenance), fit["order"], bands, pairs)
    warn_of_evoked(reader.narrowed(provenance), None if in_time else bands)
    provenance.warn_of_lines(None if in_time else bands)
    if joint is None:
        basis = None if in_time else grid
        forms = pairwise_forms(per_epoch, pairs, basis, reversals, runner)
    else:
        shares = partial(directed_shares, method=joint, quadrature=grid)
        measure = shares if joint in _SHARES else conditional_matrix
        forms = [joint_form(per_epoch, pairs, measure, x, runner) for x in reversals]
    variances, results = np.einsum("kii->ki", per_epoch[:, 0]), []
    for time_reversed, (net, flows) in zip(reversals, forms, strict=True):
        net = provenance.allowed_for(net, variances)
        _check_fits(net.std + net.value, pairs, names, conditional)
        check_error_exists(net)
        one_way = to_matrix(flows[0].T, pairs, len(names), 1)
        one_way[pairs[::-1]] = flows[1].T
        parameters = {
            "sfreq": sfreq,
            "epoch_duration": reader.duration,
            **fit,
            "domain": "time" if in_time and joint not in _SHARES else "frequency",
            "time_reversed": time_reversed,
            "conditional": bool(conditional),
            **provenance.parameters,
        }
        record = Record(_SHARES.get(joint, "granger-causality"), parameters, provenance)
        noise = np.full(len(bands), unshared_power(per_epoch[:, 0].sum(axis=0)))
        extras = {"one_way": one_way, "noise": noise}
        held = Contents(record, net, pairs, bands, indices, extras)
        results.append(DirectedConnectivity(held))
    return results


def check_domain(fmin: Edges, fmax: Edges, conditional: bool) -> bool:
    """Tell whether the measure is that of the time domain, as conditioning needs."""
    in_time = fmin is None and fmax is None
    if conditional and not in_time:
        raise ValueError(
            "conditional=True is a measure of the time domain. Leave fmin and fmax "
            "out, or set conditional=False."
        )
    return in_time


def band_quadrature(
    bands: Array, sfreq: float, order: int, in_time: bool
) -> Quadrature:
    """Return the frequencies at which a model is evaluated, if it can resolve them."""
    if not in_time:
        warn(*check_span(order, sfreq, bands))
    return Quadrature.over(bands / sfreq, min(0.5 / sfreq, 0.005))


def warn_of_long_delays(
    reader: EpochsReader, order: int, bands: Array, pairs: Pairs
) -> None:
    """Warn, with the order to use, if a sample of good epochs shows a longer delay."""
    if logger.getEffectiveLevel() > logging.WARNING:
        return
    shape = (reader.n_epochs, reader.n_times)
    warn(*check_long_delays(reader.info, reader.read, shape, order, bands, pairs))


def _check_fits(
    values: Array, pairs: Pairs, names: list[str], conditional: bool
) -> None:
    failed = np.flatnonzero(~np.isfinite(values).all(axis=0))
    if len(failed):
        culprits = listing(
            f"{names[pairs[0][k]]} and {names[pairs[1][k]]}" for k in failed
        )
        raise ValueError(
            f"The model of {'all channels' if conditional else culprits} is singular: "
            "one signal follows almost exactly from the others. Leave out channels "
            "that are almost copies of others, lower the order, use less filtered "
            "data, or reject an epoch that holds nearly all the power."
        )


def measure_autocovariances(
    reader: EpochsReader,
    order: int | str,
    pairs: Pairs,
    conditional: bool,
    n_bands: int,
    runner: Runner,
) -> tuple[Array, Provenance, Json]:
    """Return (n_epochs, order + 1, n, n), the data used and the fit's parameters."""
    names = reader.info.ch_names
    if order in ("bic", "aic"):
        rule, n_lags = str(order), max(1, min(_LARGEST_ORDER, reader.n_times // 10))
    else:
        rule, n_lags = "fixed", check_count("order", order, others=", 'bic' or 'aic'")
    _check_size(reader, n_lags, len(names) if conditional else 2)
    require_memory(
        8
        * reader.n_epochs
        * (2 * (n_lags + 1) * len(names) ** 2 + n_bands * len(pairs[0]))
        + conditional * 48 * runner.n_threads * (n_lags * len(names)) ** 2,
        "Use fewer channels or bands, a lower order, or longer epochs.",
    )

    def measure(epochs: EpochsReader, fraction: float) -> tuple[Array, Provenance]:
        taper = edge_taper(reader.n_times, fraction)
        (covariances,), used = epochs.collect(
            [lambda block: autocovariances(block, n_lags, taper)],
            runner,
            LEAST_JACKKNIFE_EPOCHS,
        )
        return covariances, used

    fraction = _MILD_TAPER
    per_epoch, provenance = measure(reader, fraction)
    total = per_epoch.sum(axis=0)
    involved = np.arange(len(names)) if conditional else np.unique(pairs)
    if not (unexplained_share(total)[involved] > SMOOTH).all():
        fraction = _FULL_TAPER
        per_epoch, _ = measure(reader.narrowed(provenance), fraction)
        total = per_epoch.sum(axis=0)
        warn(
            *check_granger_smoothness(
                unexplained_share(total)[involved], np.array(names)[involved]
            )
        )
    if conditional:
        _check_rank(total[0])
    if rule != "fixed":
        weights = edge_taper(reader.n_times, fraction) ** 2
        n_samples = len(per_epoch) * weights.sum() ** 2 / (weights @ weights)
        n_lags = _choose_order(total, None if conditional else pairs, n_samples, rule)
    fit = {"order": n_lags, "order_rule": rule, "taper_fraction": fraction}
    return per_epoch[:, : n_lags + 1], provenance, fit


def _check_size(reader: EpochsReader, order: int, n_channels: int) -> None:
    if 4 * order > reader.n_times:
        raise ValueError(
            f"Order {order} needs epochs of at least {4 * order} samples, but they "
            f"have {reader.n_times}. Lower the order, or use longer epochs."
        )
    n_samples = (reader.n_epochs - 1) * reader.n_times
    if reader.n_epochs >= LEAST_JACKKNIFE_EPOCHS and n_samples < 3 * n_channels * order:
        raise ValueError(
            f"{n_samples} samples are too few for {n_channels * order} coefficients "
            "per channel. Lower the order, pick fewer channels, or use more data."
        )


def _check_rank(covariance: Array) -> None:
    rank = signal_rank(covariance)
    if rank < len(covariance):
        raise ValueError(
            "The model of all channels (conditional=True, directed_coherence) needs "
            f"data of full rank, but {len(covariance)} channels have rank {rank}, as "
            "after an average reference, CSD, ICA, interpolation or with a copied "
            f"channel. Leave out {len(covariance) - rank} of the dependent channels "
            "with picks=, or use pairwise Granger causality."
        )


def _choose_order(
    total: Array, pairs: Pairs | None, n_samples: float, rule: str
) -> int:
    """Minimise the criterion of the joint model, or its sum over the pairs."""
    if pairs is None:
        batches = [total[None]]
    else:
        rows, columns = np.array(pairs)[:, ~copied_pairs(total, pairs)]
        batches = [
            np.moveaxis(pair_covariances(total, rows[span], columns[span]), -1, 0)
            for span in slices(len(rows), 512)
        ]
    criterion = np.zeros(len(total))
    try:
        for batch in batches:
            criterion += information_criterion(batch, n_samples, rule).sum(axis=0)
    except np.linalg.LinAlgError:
        raise ValueError(
            f"The rule {rule!r} cannot choose an order, because a model is singular: "
            "the channels are nearly dependent, or heavily filtered. Give a fixed "
            "order, or resample."
        ) from None
    order = 1 + int(criterion[1:].argmin())
    logger.info(f"{rule.upper()} chooses order {order}")
    if order == len(total) - 1:
        warn(
            f"{rule.upper()} chose order {order}, the largest that it tries. This can "
            "happen if the data are filtered or oversampled. Resample them, or give a "
            "fixed order."
        )
    return order


def unexplained_share(total: Array) -> Array:
    """Map autocovariances (..., order + 1, n, n) to (..., n)."""
    return np.asarray(own_residual(total) / np.einsum("...ii->...i", total)[..., 0, :])


def check_target_smoothness(
    epochs: Array, targets: list[int], names: list[str]
) -> None:
    """Warn of smooth targets of transfer entropy, judged by a sample of the epochs."""
    sample = epochs[:: -(-len(epochs) // _PROBE_EPOCHS), targets]
    n_times = sample.shape[-1]
    each = autocovariances(
        sample.reshape(-1, 1, n_times),
        min(_PROBE_ORDER, max(1, n_times // 10)),
        edge_taper(n_times, 1.0),
    )
    total = each.reshape(*sample.shape[:2], -1, 1, 1).sum(axis=0)
    unexplained = unexplained_share(total)
    warn(
        *check_smoothness(
            "Transfer entropy", unexplained[:, 0], np.array(names)[targets]
        )
    )


def model_length(reader: EpochsReader, fmax: float) -> int:
    """Count an epoch's samples at a rate at which a few lags span the rhythms."""
    wanted = max(2.5 * fmax, min(_MODEL_RATE, 2.25 * reader.info["lowpass"]))
    return round(reader.duration * wanted)


def model_order(reader: EpochsReader, fmin: float, fmax: float) -> int:
    """Return the usual number of lags, or one cycle of a band slower than alpha."""
    one_cycle = 2 * reader.info["sfreq"] / (fmin + fmax)
    return min(max(_LEAST_ORDER, round(one_cycle)), reader.n_times // 4)


def resampled(reader: EpochsReader, n_times: int, runner: Runner) -> EpochsReader:
    """Resample epoch by epoch, so that nothing leaks in from rejected stretches."""
    old = reader.n_times
    resample = partial(downsample, n_times=n_times)
    (epochs,), provenance = reader.collect([resample], runner, least_epochs=1)
    sfreq = reader.info["sfreq"] * (n_times / old)
    lowpass = min(reader.info["lowpass"], sfreq / 2)
    channels = list(range(len(reader.info.ch_names)))
    info = anonymous_info(reader.info, channels, sfreq=sfreq, lowpass=lowpass)
    return reader.holding(epochs, replace(provenance, info=info))
