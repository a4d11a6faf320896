"""Pairs of interacting sources, and the direction of flow within each."""

from dataclasses import replace

import mne
import numpy as np

from .._utils.arguments import check_count
from .._utils.arrays import Array, Pairs, all_pairs
from .._utils.resources import Runner, require_memory
from .._utils.spectra_math import remaining_power
from .._utils.types import Picks, Recording, Reject
from ..channels.source_channels import outline_around
from ..checks.screening import EpochReason
from ..core.arguments import Verbose, check_error_exists, make_runner
from ..core.base import Record
from ..core.jackknife import Jackknife
from ..core.spectra import Segmenting, band_spectra
from ..psi.psi_math import coherency_jackknife
from .fitted import FittedPairs, Folds
from .head import HeadModel
from .pairs_math import (
    FULL,
    Effort,
    fit_with_and_without,
    interaction_pvalues,
    phase_slopes,
)
from .result import InteractingSources
from .sensors import check_rank, independent_epochs, one_band, open_sensors, segment_for

INTERACTION_LEVEL = 0.05
_MOST_AUTO_PAIRS = 3
_HEAD_ERROR = 0.005  # metres that no amount of data removes, as no head model is exact
_FLANK_HZ = 6.0  # the plot shows the spectrum so far beyond the band
_MOST_PARTS, _MOST_FOLDS = 60, 10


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
    PISA or sPCA finds the plane of each interacting pair in it. MOCA splits the plane
    into the two sources that overlap least, and the Phase Slope Index between those
    gives the direction. Each epoch is filtered by a fit to other epochs, so the test
    of direction is not biased by the fit. Its error also grows where the fits disagree.
    The result does not depend on the reference.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        EEG against any common reference, or MEG. It needs at least 12 channels that
        cover the head, and 10 epochs.
    fmin, fmax : float
        The edges of one band in Hz, both included.
    n_pairs : int | "auto"
        The number of pairs. "auto" takes those whose interaction is significant at
        5 %, and at most 3.
    method : "pisa" | "spca"
        How several pairs are told apart. PISA needs them to have different spectra.
        sPCA needs them to differ in strength, and to be uncorrelated with each other.
        For one pair, the two methods are the same.
    forward : mne.Forward | None
        The head. None means a four-shell sphere that is fitted to the electrodes.
    segment_duration : float | None
        The seconds in a Fourier segment. None means 1, or 2 if the band is narrower
        than 4 Hz.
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
    if method not in ("pisa", "spca"):
        raise ValueError(f"method must be 'pisa' or 'spca', got {method!r}.")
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
        # No error allows for overlap well enough for the test of interaction.
        is_used = independent_epochs(spectra.provenance)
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
        pairs = estimate_pairs(
            spectra.coefficients, spectra.band_mask[0], count, method, sensors.head
        )
    parameters = spectra.parameters | {
        "band": band[0].tolist(),
        "bin_range": spectra.parameters["bin_range"][:1],
        "method": method,
        "n_pairs": count or "auto",
        "head": sensors.head.name,
        "n_reversals": FULL.n_reversals,
    }
    provenance = sensors.described(spectra.provenance, sensors.info)
    record = Record("interacting-sources", parameters, provenance)
    return InteractingSources(record, pairs, spectra.freqs)


def estimate_pairs(
    spectra: Array,
    in_band: Array,
    count: int | None,
    method: str,
    head: HeadModel,
    effort: Effort = FULL,
) -> FittedPairs:
    """Test, separate and place the pairs; a ``count`` of None lets the tests decide.

    ``spectra``, shape (n_epochs, n_bins, n_looks, n_patterns), are Fourier coefficients
    after ``head.reduction``. ``in_band`` marks the bins to which the pairs are fitted.
    """
    coefficients = spectra[:, in_band]
    n_epochs, n_bins, _, size = coefficients.shape
    n_parts = min(n_epochs, _MOST_PARTS)
    part_of = np.arange(n_epochs) * n_parts // n_epochs
    require_memory(48 * n_parts * n_bins * size**2, "Narrow the band.")
    parts = (coefficients[part_of == x].swapaxes(0, 1) for x in range(n_parts))
    looks = (part.reshape(n_bins, -1, size) for part in parts)
    cross = np.array([x.mT @ x.conj() for x in looks])
    most = min(check_rank(cross.real.sum(axis=(0, 1))) // 3, 8)
    if count is None:
        pvalues = interaction_pvalues(
            cross, min(most, _MOST_AUTO_PAIRS), INTERACTION_LEVEL, effort
        )
        count = int((pvalues < INTERACTION_LEVEL).sum())
    elif count > most:
        raise ValueError(
            f"These channels can separate at most {most} pairs, got n_pairs={count}. "
            "Ask for fewer."
        )
    else:
        pvalues = interaction_pvalues(cross, count, np.inf)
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

    n_folds = min(n_parts, _MOST_FOLDS)
    fold_of = np.arange(n_parts) * n_folds // n_parts
    folds = np.array([cross[fold_of == x].sum(axis=0) for x in range(n_folds)])
    whole, refits = fit_with_and_without(folds, count, method, head.inverse, effort)
    filters = np.array([fit.filters for fit in refits])
    held_out = spectra @ filters[fold_of[part_of], None]

    # The jackknife takes the filters as given, but in real EEG the fits can disagree.
    between_fits = phase_slopes(filters, folds.sum(axis=0)).std(axis=0)
    first = np.arange(0, 2 * count, 2)
    jackknife = slopes(held_out[:, in_band], (first, first + 1))
    jackknife = jackknife.widened(np.hypot(1, between_fits / jackknife.std))
    is_reversed = jackknife.value[0] < 0
    order = (np.arange(2 * count).reshape(-1, 2) ^ is_reversed[:, None]).ravel()
    signs = np.where(is_reversed, -1.0, 1.0)
    jackknife = replace(
        jackknife,
        value=jackknife.value * signs,
        leave_one_out=jackknife.leave_one_out * signs,
    )
    places, spread = head.inverse.locate(whole.patterns)
    moved = head.inverse.locate(np.hstack([fit.patterns for fit in refits]))[0]
    moved = moved.reshape(n_folds, -1, 3)
    moved -= moved.mean(axis=0)
    spread += np.einsum("kpi,kpj->pij", moved, moved) * (n_folds - 1) / n_folds
    spread += _HEAD_ERROR**2 * np.eye(3)
    patterns = head.expansion @ whole.patterns
    comparable = patterns / np.linalg.norm(head.expansion, axis=1, keepdims=True)
    peaks = patterns[np.abs(comparable).argmax(axis=0), np.arange(2 * count)]

    def sender_first(by_source: Array) -> Array:
        return by_source[order].reshape(-1, 2, *by_source.shape[1:])

    coherency = _coherency(held_out[..., order])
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
        centred_z=_centred_z(held_out[..., order], in_band, coherency),
        folds=Folds(by_fold, fold_of[part_of]),
    )


def slopes(signals: Array, pairs: Pairs) -> Jackknife:
    """Estimate PSI from the Fourier coefficients of one band and of separate epochs."""
    power, band_mask = remaining_power(signals), np.ones((1, signals.shape[1]), bool)
    jackknife = coherency_jackknife(
        signals, power, band_mask, pairs, "slope", Runner()
    ).allowing_for(None, band_mask @ (1 - power[1:] / power[0]))
    check_error_exists(jackknife)
    return jackknife


def _centred_z(signals: Array, in_band: Array, coherency: Array) -> Array:
    """Return each pair's z in the band nearby that holds most of its coherence.

    What is left of mixing bends the phase where coherence falls. That adds no slope if
    coherence is equally low at both edges. Where the band is the best already, or no
    other is known, z is infinite.
    """
    width, start = in_band.sum(), in_band.argmax()
    z = np.full(len(coherency), np.inf)
    for pair, spectrum in enumerate(np.abs(coherency) ** 2):
        sums = np.convolve(spectrum, np.ones(width), "valid")
        is_near = np.abs(np.arange(len(sums)) - start) <= width / 2
        if (best := (sums * is_near).argmax()) != start:
            own = signals[:, best : best + width, :, 2 * pair : 2 * pair + 2]
            z[pair] = slopes(own, all_pairs(2)).z.item()
    return z


def _coherency(signals: Array) -> Array:
    """Return the coherency of each even signal with the next, (n_pairs, n_bins)."""
    cross = (signals[..., ::2] * signals[..., 1::2].conj()).sum(axis=(0, 2))
    power = (np.abs(signals) ** 2).sum(axis=(0, 2))
    return (cross / np.sqrt(power[:, ::2] * power[:, 1::2])).T
