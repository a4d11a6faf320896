"""Partial directed coherence and the directed transfer function."""

import mne

from .._utils.arguments import check_choice
from .._utils.types import ChannelPairs, Data, Picks, Reject
from ..core.arguments import Edges, Verbose, make_runner
from ..core.inputs import open_epochs
from ..core.result import DirectedConnectivity
from .estimators import granger_forms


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
