"""The Phase Slope Index and imaginary coherency, of channels or groups of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import mne
import numpy as np
from mne.time_frequency import EpochsSpectrum

from .._utils.arrays import all_pairs
from .._utils.messages import listing
from .._utils.resources import Runner
from .._utils.spectra_math import band_noise, relative_power
from .._utils.types import ChannelPairs, Channels, Data, Picks, Reject
from ..channels.positions import own_positions
from ..core.arguments import (
    Edges,
    Opened,
    Verbose,
    check_error_exists,
    make_runner,
    resolve_pairs,
    used_channels,
)
from ..core.base import Record
from ..core.inputs import open_epochs
from ..core.pairs import Contents
from ..core.result import DirectedConnectivity
from ..core.spectra import BandSpectra, Segmenting, Window, band_spectra, bands_within
from .deferred_math import DeferredJackknife, Slopes
from .psi_math import (
    Statistic,
    coherency_jackknife,
    group_slope_jackknife,
    independent_components,
    lowest_rank,
    partial_jackknife,
)

_METHODS = {"slope": "phase-slope-index", "imaginary": "imaginary-coherency"}


def phase_slope_index(
    inst: Data,
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    indices: ChannelPairs = None,
    segment_duration: float | None = None,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: bool = True,
    mode: str = "fourier",
    mt_bandwidth: float | None = None,
    partial: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DirectedConnectivity:
    r"""Estimate which channel leads which from the slope of their phase spectrum.

    With the complex coherency :math:`C_{ij}` and the resolution :math:`\delta f`,

    .. math:: \tilde\Psi_{ij} = \Im \sum_f C_{ij}^*(f) \, C_{ij}(f + \delta f)

    over the neighbouring bins of the band (Nolte et al. 2008, Phys. Rev. Lett.
    100:234101). Mixtures of independent sources, as made by volume conduction,
    give zero. The error comes from leaving out one epoch at a time, or a block of them
    if they overlap.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array | mne.time_frequency.EpochsSpectrum
        The recording. An array has the shape (n_channels, n_times) or (n_epochs,
        n_channels, n_times), and needs ``sfreq``; a list of label time courses counts
        as one. A spectrum must be complex, and brings its own segments and tapers.
        In a list of source estimates, each is an epoch and each vertex a channel.
    fmin, fmax : float | sequence of float | None
        The edges of one or more bands in Hz, both included. None means 0 Hz or the
        Nyquist frequency. All bands are computed in one pass over the data.
    indices : (senders, receivers) | None
        The pairs, as two equally long lists; None means all. They hold names, or
        numbers that count the channels of ``inst`` (of ``picks``, if given), bad
        ones included.
    segment_duration : float | None
        The length of a Fourier segment in seconds. None means 2 s, or the whole epoch
        if that is shorter.
    overlap : float
        The fraction by which the segments of an epoch overlap.
    window : str | tuple | array
        The taper: its samples, or a name for ``scipy.signal.get_window``. "hann" is
        the window without zero end points that the authors' ``data2psi`` uses.
    detrend : bool
        Whether to remove each segment's mean. ``data2psi`` does not.
    mode : "fourier" | "multitaper"
        Whether to taper each segment with ``window`` or with several Slepian tapers.
    mt_bandwidth : float | None
        The full width in Hz over which the Slepian tapers smooth. None means 8 bins.
    partial : bool
        Whether to regress all other channels out of each pair. That removes indirect
        flow only if the channels in between are measured without noise or mixing,
        which scalp EEG is not. The data must have full rank.
    picks : str | list | slice | None
        The channels, as in MNE. None means all good EEG, CSD, MEG and intracranial
        channels. A bad channel is used only if it is picked by name or number.
    sfreq : float | None
        The sampling rate of an array, in Hz.
    epoch_duration : float | None
        The length in seconds of the epochs that continuous data are cut into. No epoch
        crosses a BAD annotation or a join. None leaves the data whole. Data that are
        already epochs are not cut again.
    reject : dict | None
        The largest peak-to-peak amplitude by channel type, as in ``mne.Epochs``.
    n_jobs : int | None
        The number of threads; -1 means one for each core.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    psi : DirectedConnectivity
        ``psi.z[i, j, band] > 0`` means that i drives j.

    References
    ----------
    Nolte, Ziehe, Nikulin, Schlögl, Krämer, Brismar and Müller (2008). Robustly
    estimating the flow direction of information in complex physical systems. Physical
    Review Letters 100:234101.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(size=6003)
    >>> early, late = signal[3:], signal[:-3]
    >>> psi = mne_psi.phase_slope_index([early, late], 8, 13, sfreq=100)
    >>> print(psi.z[0, 1, 0] > 2)
    True
    """
    with mne.use_log_level(verbose):
        reader = open_epochs(
            inst,
            also=EpochsSpectrum,
            picks=picks,
            sfreq=sfreq,
            epoch_duration=epoch_duration,
            reject=reject,
        )
        segmenting = Segmenting(
            segment_duration, overlap, window, detrend, mode, mt_bandwidth
        )
        runner = make_runner(n_jobs)
        return _estimate(
            "slope", reader, fmin, fmax, indices, segmenting, partial, runner
        )


def imaginary_coherency(
    inst: Data,
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    indices: ChannelPairs = None,
    segment_duration: float | None = None,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: bool = True,
    mode: str = "fourier",
    mt_bandwidth: float | None = None,
    partial: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DirectedConnectivity:
    r"""Estimate :math:`\Im C_{ij}`, averaged over the bins of each band.

    It is zero for mixtures of independent sources, and positive where i leads j by
    less than half a cycle. A longer delay or an inverted polarity flips its sign, so
    it shows that channels interact; use `phase_slope_index` for the direction.

    Parameters
    ----------
    inst, fmin, fmax, indices, segment_duration, overlap, window, detrend
        As in `phase_slope_index`.
    mode, mt_bandwidth, partial, picks, sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    coherency : DirectedConnectivity
        The imaginary coherency with its jackknife error.

    References
    ----------
    Nolte, Bai, Wheaton, Mari, Vorbach and Hallett (2004). Identifying true brain
    interaction from EEG data using the imaginary part of coherency. Clinical
    Neurophysiology 115:2292.
    """
    with mne.use_log_level(verbose):
        reader = open_epochs(
            inst,
            also=EpochsSpectrum,
            picks=picks,
            sfreq=sfreq,
            epoch_duration=epoch_duration,
            reject=reject,
        )
        segmenting = Segmenting(
            segment_duration, overlap, window, detrend, mode, mt_bandwidth
        )
        runner = make_runner(n_jobs)
        return _estimate(
            "imaginary", reader, fmin, fmax, indices, segmenting, partial, runner
        )


def compact_slopes(
    reader: Opened, fmin: Edges, fmax: Edges, segmenting: Segmenting, runner: Runner
) -> DirectedConnectivity:
    """Do as `phase_slope_index`, but leave large values of single epochs for later."""
    return _estimate("slope", reader, fmin, fmax, None, segmenting, False, runner, True)


def _estimate(
    measure: Statistic,
    reader: Opened,
    fmin: Edges,
    fmax: Edges,
    indices: ChannelPairs,
    segmenting: Segmenting,
    partial: bool,
    runner: Runner,
    may_defer: bool = False,
) -> DirectedConnectivity:
    """Go from epochs to coefficients, to the measure's jackknife, and to the result.

    With ``may_defer``, a large result keeps the coefficients in place of each epoch's
    values.
    """
    bands = bands_within(reader, fmin, fmax)
    pairs, indices = resolve_pairs(indices, reader)
    spectra = band_spectra(reader, bands, segmenting, len(pairs[0]), runner)
    spectra.warn_of_lines(bands)
    if measure == "slope":
        spectra.warn_of_edges(bands)
    power = spectra.checked_power()
    coefficients, band_mask = spectra.coefficients, spectra.band_mask
    provenance, weights = spectra.provenance, spectra.epoch_weights(power)
    slopes = Slopes(coefficients, band_mask, pairs, runner)
    if partial:
        _check_invertible(spectra)
        jackknife = partial_jackknife(coefficients, band_mask, pairs, measure, runner)
        jackknife = provenance.allowed_for(jackknife, weights)
    elif may_defer and slopes.saves_room and not provenance.is_evoked_subtracted:
        jackknife = DeferredJackknife.of(slopes, provenance.blocks, weights)
    else:
        jackknife = coherency_jackknife(
            coefficients, power, band_mask, pairs, measure, runner
        )
        jackknife = provenance.allowed_for(jackknife, weights)
    check_error_exists(jackknife)
    parameters = spectra.parameters | {"partial": bool(partial)}
    record = Record(_METHODS[measure], parameters, spectra.provenance)
    extras = spectra.extras | {"noise": band_noise(coefficients, band_mask)}
    if provenance.are_trials:
        extras["epoch_power"] = relative_power(coefficients, band_mask)
    return DirectedConnectivity(
        Contents(record, jackknife, pairs, bands, indices, extras)
    )


def _check_invertible(spectra: BandSpectra) -> None:
    size = spectra.coefficients.shape[-1]
    spectra.require_looks(size, "partial=True")
    rank = lowest_rank(spectra.coefficients)
    if rank < size:
        raise ValueError(
            f"partial=True needs data of full rank, but {size} channels have rank "
            f"{rank}, as after an average reference, CSD, ICA or with a copied "
            f"channel. Leave out {size - rank} of the dependent channels with picks=."
        )


def multivariate_phase_slope_index(
    inst: Data,
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    groups: Mapping[str, Channels] | Sequence[Channels],
    segment_duration: float | None = None,
    overlap: float = 0.5,
    window: Window = "hann",
    detrend: bool = True,
    mode: str = "fourier",
    mt_bandwidth: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DirectedConnectivity:
    """Estimate which group of channels or sources leads which (Basti et al. 2018).

    Any invertible mixing within a group leaves the result as it is, so it does not
    depend on how sources are oriented or a region's signals are combined.

    Parameters
    ----------
    inst, fmin, fmax
        As in `phase_slope_index`.
    groups : dict of list | list of list
        The channels of each group, by name or by number as in ``indices`` of
        `phase_slope_index`. A dict names the groups. No two may share a channel; a
        group may have deficient rank.
    segment_duration, overlap, window, detrend, mode, mt_bandwidth
        As in `phase_slope_index`.
    picks, sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    psi : DirectedConnectivity
        Its channels are the groups, each placed at the centre of its members.

    References
    ----------
    Basti, Pizzella, Chella, Romani, Nolte and Marzetti (2018). Disclosing large-scale
    directed functional connections in MEG with the multivariate phase slope index.
    NeuroImage 175:161.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg("front-to-back", rng=0)
    >>> groups = {"front": ["F3", "Fz", "F4"], "back": ["O1", "O2"]}
    >>> psi = mne_psi.multivariate_phase_slope_index(raw, 8, 12, groups=groups)
    >>> print(psi.between("front", "back").z > 2)
    [ True]
    """
    with mne.use_log_level(verbose):
        reader = open_epochs(
            inst,
            also=EpochsSpectrum,
            picks=picks,
            sfreq=sfreq,
            epoch_duration=epoch_duration,
            reject=reject,
        )
        members = _resolve_groups(groups, reader)
        bands, pairs = bands_within(reader, fmin, fmax), all_pairs(len(members))
        segmenting = Segmenting(
            segment_duration, overlap, window, detrend, mode, mt_bandwidth
        )
        runner = make_runner(n_jobs)
        spectra = band_spectra(reader, bands, segmenting, len(pairs[0]), runner)
        spectra.warn_of_edges(bands)
        spectra.warn_of_lines(bands)
        weights = spectra.epoch_weights(spectra.checked_power())
        parts = [
            independent_components(spectra.coefficients[..., x])
            for x in members.values()
        ]
        spectra.require_looks(max(part.shape[-1] for part in parts), "A group")
        try:
            jackknife = group_slope_jackknife(parts, spectra.band_mask, pairs, runner)
        except np.linalg.LinAlgError:
            raise ValueError(
                "A group loses rank at some frequency of the band: its channels are "
                "not independent there. That happens where a filter has removed the "
                "signal. Narrow the band, or use smaller groups."
            ) from None
    used = np.concatenate(list(members.values()))
    jackknife = spectra.provenance.allowed_for(jackknife, weights[..., used])
    check_error_exists(jackknife)
    names = np.array(reader.info.ch_names)
    named = {name: names[channels].tolist() for name, channels in members.items()}
    record = Record(
        "multivariate-phase-slope-index",
        spectra.parameters | {"groups": named},
        replace(spectra.provenance, info=_group_info(reader.info, members)),
    )
    noise = band_noise(spectra.coefficients[..., used], spectra.band_mask)
    return DirectedConnectivity(
        Contents(record, jackknife, pairs, bands, None, {"noise": noise})
    )


def _resolve_groups(
    groups: Mapping[str, Channels] | Sequence[Channels], reader: Opened
) -> dict[str, list[int]]:
    if isinstance(groups, str) or not hasattr(groups, "__len__") or len(groups) < 2:
        raise ValueError(
            f"groups must hold at least 2 lists of channels, got {groups!r}."
        )
    items = groups.items() if isinstance(groups, Mapping) else enumerate(groups)
    members = {
        str(name): used_channels(x, reader, f"groups[{name!r}]") for name, x in items
    }
    counts = np.bincount(np.concatenate(list(members.values())))
    if counts.max() > 1:
        shared = (reader.info.ch_names[index] for index in np.flatnonzero(counts > 1))
        raise ValueError(f"The groups share {listing(shared)}. Keep each in one group.")
    return members


def _group_info(info: mne.Info, members: dict[str, list[int]]) -> mne.Info:
    types, positions = info.get_channel_types(), own_positions(info)
    kinds = [types[channels[0]] for channels in members.values()]
    grouped = mne.create_info(list(members), info["sfreq"], kinds)
    for channel, indices in zip(grouped["chs"], members.values(), strict=True):
        channel["loc"][:3] = positions[indices].mean(axis=0)
    return grouped
