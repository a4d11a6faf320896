"""Pairs of interacting sources, and the direction of flow within each."""

from dataclasses import replace
from itertools import product

import mne
import numpy as np

from .._utils.arguments import check_choice, check_count
from .._utils.arrays import Array, Pairs, all_pairs
from .._utils.messages import collect_warnings, warn
from .._utils.resources import Runner, require_memory
from .._utils.spectra_math import cross_spectrum, remaining_power
from .._utils.types import Picks, Recording, Reject
from ..channels.source_channels import outline_around
from ..checks.screening import EpochReason
from ..checks.source_artefacts import bins_of_lines, check_source_artefacts
from ..core.arguments import Verbose, check_error_exists, make_runner
from ..core.base import Record
from ..core.jackknife import Jackknife
from ..core.spectra import SEGMENT_SECONDS, Segmenting, band_spectra
from ..psi.psi_math import coherency_jackknife
from .artefacts import auxiliary_spectra, with_artefacts
from .fitted import FittedPairs, Folds
from .head import HeadModel
from .joint_math import clearest_first, filtered, fit_filters, n_components, split_pairs
from .pairs_math import (
    FULL,
    Effort,
    Sources,
    fit_with_and_without,
    interaction_pvalues,
    phase_slopes,
)
from .result import InteractingSources
from .sensors import check_rank, independent_epochs, one_band, open_sensors, segment_for

JOINT, PISA = "joint", "pisa"
INTERACTION_LEVEL = 0.05
_MOST_AUTO_PAIRS = 3
_HEAD_ERROR = 0.005  # metres that no amount of data removes, as no head model is exact
_FLANK_HZ = 6.0  # the plot shows the spectrum so far beyond the band
_MOST_PARTS, _MOST_FOLDS, _JOINT_FOLDS = 60, 10, 5
# A slightly wrong split leaves a slope that no amount of data removes. So a lead must
# keep a z of about 1 when this share of each source is mixed into the other.
_MIXING, _MIXING_CREDIT = 0.1, 1.0
# Short segments smear a narrow peak, which can bend a fixed phase into a slope. Long
# ones do not, but their z of a true delay is a little smaller.
_FINE_CREDIT = 0.3
# No band of whole bins is centred exactly, and long recordings show the slope that this
# leaves. So a lead must about keep its sign in the second best band, and in the given
# band with a wrong split.
_SIGN_CREDIT = 2.0


def interacting_sources(
    inst: Recording,
    fmin: float,
    fmax: float,
    *,
    n_pairs: int | str = "auto",
    method: str = "pisa",
    forward: mne.Forward | None = None,
    segment_duration: float | None = None,
    picks: Picks = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> InteractingSources:
    """Find the pairs of sources that interact, and which source of each pair leads.

    Independent sources add nothing to the imaginary cross-spectrum, however they mix.
    The ``method`` finds the plane of each interacting pair. MOCA splits the plane into
    the two sources that overlap least, and the Phase Slope Index between those gives
    the direction. Each epoch is filtered by a refit to other epochs, so that the fit
    hardly biases the test of direction. Its error also grows where the fits disagree.
    The result does not depend on the reference. A pair that follows the recording's
    ECG, EOG or EMG, picked or not, or that is a line, is named as an artefact.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        EEG against any common reference, or MEG. It needs at least 12 channels that
        cover the head, and 10 epochs.
    fmin, fmax : float
        The edges of one band in Hz, both included.
    n_pairs : int | "auto"
        The number of pairs. "auto" takes those whose interaction is significant at
        5 %: at most 3, or with "joint" at most 12.
    method : "pisa" | "spca" | "joint"
        How several pairs are told apart. PISA needs them to have different spectra.
        sPCA needs them to differ in strength, and to be uncorrelated with each other.
        For one pair, those two are the same. "joint" separates all pairs at once, from
        the complex cross-spectra. It finds more in real EEG, and `assess_flow` uses it.
    forward : mne.Forward | None
        The head. None means a four-shell sphere that is fitted to the electrodes.
    segment_duration : float | None
        The seconds in a Fourier segment. None means 1, or 2 if the band is narrower
        than 4 Hz. "joint" fits its planes to segments of at least 2 s.
    picks, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    sources : InteractingSources
        The pairs, the strongest first. There may be none.

    References
    ----------
    Nolte, Meinecke, Ziehe and Müller (2006), Phys. Rev. E 73:051913.
    Marzetti, Del Gratta and Nolte (2008), NeuroImage 42:87.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg(duration=120, rng=0)
    >>> sources = mne_psi.interacting_sources(raw, 8, 12)
    >>> print(sources.flow("front-to-back").z > 2)
    [ True]
    """
    check_choice("method", method, (PISA, "spca", JOINT))
    is_auto = isinstance(n_pairs, str) and n_pairs == "auto"
    count = None if is_auto else check_count("n_pairs", n_pairs, others=" or 'auto'")
    with mne.use_log_level(verbose):
        sensors = open_sensors(inst, forward, picks, epoch_duration, reject)
        source, runner = sensors.reader, make_runner(n_jobs)
        band = one_band(fmin, fmax, source.info["sfreq"])
        segmenting = Segmenting(segment_for(band, source.duration, segment_duration))
        around = np.maximum(band + np.array([-1, 1]) * _FLANK_HZ, min(1.0, fmin))
        spectra = band_spectra(source, np.vstack([band, around]), segmenting, 1, runner)
        spectra.warn_of_edges(band)
        spectra.warn_of_lines(band)
        # No error allows for overlap well enough for the test of interaction.
        is_used = independent_epochs(spectra.provenance)
        in_band = spectra.band_mask[0]
        of_channels = spectra.coefficients[:, in_band][is_used]
        spectra = replace(
            spectra,
            coefficients=(spectra.coefficients @ sensors.reduction)[is_used],
            provenance=spectra.provenance.without(
                [
                    None if x else EpochReason("overlaps an epoch that is used")
                    for x in is_used
                ]
            ),
        )
        fine = None
        if finer := finer_segmenting(method, segmenting, source.duration):
            with collect_warnings():  # they have been given
                fine = band_spectra(source, band, finer, 1, runner, False).coefficients
            fine = (fine @ sensors.reduction)[is_used]
        pairs = estimate_pairs(
            spectra.coefficients,
            in_band,
            count,
            method,
            sensors.head,
            fine=fine,
        )
        used = spectra.provenance
        pairs = with_artefacts(
            pairs,
            of_channels,
            source.info,
            auxiliary_spectra(source, used.selection, band, segmenting),
            bins_of_lines(used.lines, spectra.freqs[in_band]),
        )
        warn(*check_source_artefacts(pairs.artefacts, pairs.leads))
    parameters = spectra.parameters | {
        "band": band[0].tolist(),
        "bin_range": spectra.parameters["bin_range"][:1],
        "method": method,
        "n_pairs": count or "auto",
        "head": sensors.head.name,
        "n_reversals": FULL.n_reversals,
    }
    if source.auxiliary:
        parameters["compared_with"] = list(source.auxiliary.names)
    provenance = sensors.described(spectra.provenance, sensors.info)
    record = Record("interacting-sources", parameters, provenance)
    return InteractingSources(record, pairs, spectra.freqs)


def finer_segmenting(
    method: str, segmenting: Segmenting, duration: float
) -> Segmenting | None:
    """Return the longer segments to which a method fits its planes, if it needs them.

    The joint method tells pairs apart by their spectra, which bins of 1 Hz blur.
    """
    seconds = segmenting.segment_duration
    is_coarse = seconds is not None and 1.25 * seconds <= min(SEGMENT_SECONDS, duration)
    return Segmenting() if method == JOINT and is_coarse else None


def estimate_pairs(
    spectra: Array,
    in_band: Array,
    count: int | None,
    method: str,
    head: HeadModel,
    effort: Effort = FULL,
    fine: Array | None = None,
) -> FittedPairs:
    """Test, separate and place the pairs; a ``count`` of None lets the tests decide.

    ``spectra``, shape (n_epochs, n_bins, n_looks, n_patterns), are Fourier coefficients
    after ``head.reduction``. ``in_band`` marks the bins to which the pairs are fitted.
    ``fine`` holds the band's coefficients with `finer_segmenting`, if there is one.
    """
    coefficients = spectra[:, in_band]
    n_epochs, n_bins, _, size = coefficients.shape
    n_parts = min(n_epochs, _MOST_PARTS)
    part_of = np.arange(n_epochs) * n_parts // n_epochs
    require_memory(48 * n_parts * n_bins * size**2, "Narrow the band.")
    parts = (coefficients[part_of == x].swapaxes(0, 1) for x in range(n_parts))
    looks = (part.reshape(n_bins, -1, size) for part in parts)
    cross = np.array([x.mT @ x.conj() for x in looks])
    n_folds = min(n_parts, _JOINT_FOLDS if method == JOINT else _MOST_FOLDS)
    fold_of_part = np.arange(n_parts) * n_folds // n_parts
    fold_of, rank = fold_of_part[part_of], check_rank(cross.real.sum(axis=(0, 1)))
    folds = np.array([cross[fold_of_part == x].sum(axis=0) for x in range(n_folds)])
    if method == JOINT:
        fitted = coefficients if fine is None else fine
        fine_folds = np.array(
            [cross_spectrum(fitted[fold_of == x]) for x in range(n_folds)]
        )
        most = n_components(rank, n_epochs * fitted.shape[2]) // 2
        unmixing = fit_filters(fine_folds, 2 * most, effort)
        unmixing = clearest_first(unmixing, fitted, fold_of)
        planes, most_auto = np.linalg.pinv(unmixing[0]), most
    else:
        most = min(rank // 3, 8)
        planes, most_auto = None, min(most, _MOST_AUTO_PAIRS)
    if count is None:
        pvalues = interaction_pvalues(
            cross, most_auto, INTERACTION_LEVEL, effort, planes
        )
        count = int((pvalues < INTERACTION_LEVEL).sum())
    elif count > most:
        raise ValueError(
            f"These channels can separate at most {most} pairs, got n_pairs={count}. "
            "Ask for fewer."
        )
    else:
        pvalues = interaction_pvalues(cross, count, np.inf, effort, planes)
    outline = outline_around(head.inverse.places)
    if not count:
        return FittedPairs(
            Jackknife.from_stack(np.zeros((1 + n_epochs, 1, 1))),
            interaction_pvalues=pvalues,
            patterns=np.empty((0, 2, len(head.reduction))),
            filters=np.empty((0, 2, len(head.reduction))),
            positions=np.empty((0, 2, 3)),
            covariances=np.empty((0, 2, 3, 3)),
            coherency=np.empty((0, len(in_band)), complex),
            outline=outline,
            centred_z=np.empty(0),
        )

    if method == JOINT:
        whole, refits = split_pairs(unmixing, count, head.inverse)
    else:
        whole, refits = fit_with_and_without(folds, count, method, head.inverse, effort)
    filters = np.array([fit.filters for fit in refits])
    held_out = filtered(spectra, filters, fold_of)
    jackknife = _held_out_slopes(held_out[:, in_band], filters, folds)
    is_reversed = jackknife.value[0] < 0
    order = (np.arange(2 * count).reshape(-1, 2) ^ is_reversed[:, None]).ravel()
    signs = np.where(is_reversed, -1.0, 1.0)
    jackknife = replace(
        jackknife,
        value=jackknife.value * signs,
        leave_one_out=jackknife.leave_one_out * signs,
    )
    places, spread = _located(whole, refits, head)
    patterns = head.expansion @ whole.patterns
    comparable = patterns / np.linalg.norm(head.expansion, axis=1, keepdims=True)
    peaks = patterns[np.abs(comparable).argmax(axis=0), np.arange(2 * count)]

    def sender_first(by_source: Array) -> Array:
        return by_source[order].reshape(-1, 2, *by_source.shape[1:])

    held_out = held_out[..., order]
    coherency = _coherency(held_out)
    centred, beside = _centred_bands(in_band, coherency)
    robust_z = None
    if method == JOINT:
        robust_z = _robust_z(held_out, centred, beside, in_band)
        if fine is not None:
            signals = filtered(fine, filters, fold_of)
            fine_z = signs * _held_out_slopes(signals, filters, fine_folds).z[0]
            robust_z = np.minimum(robust_z, fine_z + _FINE_CREDIT)
    by_fold = (head.reduction @ filters).mT.reshape(n_folds, count, 2, -1)
    return FittedPairs(
        jackknife,
        interaction_pvalues=pvalues,
        patterns=sender_first((patterns / peaks).T),
        filters=sender_first((head.reduction @ whole.filters * peaks).T),
        positions=sender_first(places),
        covariances=sender_first(spread),
        coherency=coherency,
        outline=outline,
        centred_z=_centred_z(held_out, centred, in_band),
        folds=Folds(by_fold, fold_of),
        robust_z=robust_z,
    )


def _held_out_slopes(signals: Array, filters: Array, folds: Array) -> Jackknife:
    """Estimate each pair's PSI, with the variance among the refits added to its own.

    The jackknife takes the filters as given, but in real EEG the fits can disagree.
    """
    between_fits = phase_slopes(filters, folds.sum(axis=0)).std(axis=0)
    jackknife = slopes(signals, _neighbours(signals))
    return jackknife.widened(np.hypot(1, between_fits / jackknife.std))


def _neighbours(signals: Array) -> Pairs:
    """Pair each even signal with the next."""
    first = np.arange(0, signals.shape[-1], 2)
    return first, first + 1


def _located(
    whole: Sources, refits: list[Sources], head: HeadModel
) -> tuple[Array, Array]:
    """Return the place of each source, and its covariance from all three causes."""
    n_folds = len(refits)
    places, spread = head.inverse.locate(whole.patterns)
    moved = head.inverse.locate(np.hstack([fit.patterns for fit in refits]))[0]
    moved = moved.reshape(n_folds, -1, 3)
    moved -= moved.mean(axis=0)
    spread += np.einsum("kpi,kpj->pij", moved, moved) * (n_folds - 1) / n_folds
    return places, spread + _HEAD_ERROR**2 * np.eye(3)


def slopes(signals: Array, pairs: Pairs) -> Jackknife:
    """Estimate PSI from the Fourier coefficients of one band and of separate epochs."""
    power, band_mask = remaining_power(signals), np.ones((1, signals.shape[1]), bool)
    jackknife = coherency_jackknife(
        signals, power, band_mask, pairs, "slope", Runner()
    ).allowing_for(None, band_mask @ (1 - power[1:] / power[0]))
    check_error_exists(jackknife)
    return jackknife


def _centred_bands(in_band: Array, coherency: Array) -> tuple[Array, Array]:
    """Return the first bin of the band nearby that holds most of each pair's coherence.

    What is left of mixing bends the phase where coherence falls. That adds no slope if
    coherence is equally low at both edges. The true centre lies between this band and
    the better one of its two neighbours, whose first bin is returned too.
    """
    width, start = in_band.sum(), in_band.argmax()
    sums = np.array(
        [np.convolve(x, np.ones(width), "valid") for x in abs(coherency) ** 2]
    )
    is_near = np.abs(np.arange(sums.shape[1]) - start) <= width / 2
    best = (sums * is_near).argmax(axis=1)
    is_beside = np.abs(np.arange(sums.shape[1]) - best[:, None]) == 1
    return best, (sums * is_beside).argmax(axis=1)


def _centred_z(signals: Array, starts: Array, in_band: Array) -> Array:
    """Return each pair's z from its own first bin; infinite if that is the band's."""
    z = np.full(len(starts), np.inf)
    for pair in np.flatnonzero(starts != in_band.argmax()).tolist():
        z[pair] = slopes(
            _own(signals, pair, starts, in_band.sum()), all_pairs(2)
        ).z.item()
    return z


def _robust_z(signals: Array, centred: Array, beside: Array, in_band: Array) -> Array:
    """Return each pair's least z with a wrong split or band, each with its credit."""
    width, given = in_band.sum(), np.full(len(centred), in_band.argmax())
    z = _mixed_z(signals, centred, width) + _MIXING_CREDIT
    if (centred != given).any():
        z = np.minimum(z, _mixed_z(signals, given, width) + _SIGN_CREDIT)
    return np.asarray(
        np.minimum(z, _centred_z(signals, beside, in_band) + _SIGN_CREDIT)
    )


def _mixed_z(signals: Array, starts: Array, width: int) -> Array:
    """Return each pair's least z from its own first bin, over four wrong splits."""
    own = np.stack([_own(signals, x, starts, width) for x in range(len(starts))], -2)
    shares = product([-_MIXING, _MIXING], repeat=2)
    mixed = (own + own[..., ::-1] * np.array(x) for x in shares)
    flat = (x.reshape(*x.shape[:3], -1) for x in mixed)
    return np.asarray(np.min([slopes(x, _neighbours(x)).z[0] for x in flat], axis=0))


def _own(signals: Array, pair: int, starts: Array, width: int) -> Array:
    """Select one pair's two signals, in so many bins from its own first one."""
    return signals[:, starts[pair] : starts[pair] + width, :, 2 * pair : 2 * pair + 2]


def _coherency(signals: Array) -> Array:
    """Return the coherency of each even signal with the next, (n_pairs, n_bins)."""
    cross = (signals[..., ::2] * signals[..., 1::2].conj()).sum(axis=(0, 2))
    power = (np.abs(signals) ** 2).sum(axis=(0, 2))
    return (cross / np.sqrt(power[:, ::2] * power[:, 1::2])).T
