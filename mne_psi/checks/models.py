"""Whether the data meet what a model, a delay or a null distribution assumes."""

from collections.abc import Callable

import mne
import numpy as np

from .._utils.arrays import Array, Pairs, spread, to_correlation
from .._utils.messages import Finding, advise, finding, listing
from .._utils.spectra_math import SegmentTransform, cross_spectrum, hann
from ..channels.positions import own_positions

_LEVEL = 1e-3  # for all pairs and delays together
_DEPENDENCE = 1.2 * 35 / 18  # of Hann windows that overlap by half, and of their bins
_MARGIN = 1.5  # by which a late peak must pass all that the model can hold
_ONE_SIDED = 4.0
# The search for long delays must cost little beside the fit.
_MOST_OF_A_TYPE, _MOST_SAMPLES, _LEAST_EPOCHS = 24, 2**17, 12

# Shares of a channel's variance that its own past leaves unexplained.
SMOOTH, _DETERMINISTIC = 1e-3, 1e-8
_REMEDY = (
    "This happens after a strong low-pass or band-pass filter, or with large drifts. "
    "Start from less filtered data, resample to about twice the low-pass frequency, or "
    "remove the drift."
)

_IN_PHASE = 0.7  # the real part of coherency that hints at a signal shared at once
_MOST_SHARED_AMPLITUDE = 1.15  # at which a level of 5 % becomes about 8 %
_N_BLOCKS = 20  # their scatter gives the error of the kurtosis
_LEAST_SHIFT_SECONDS = 1.0


def check_span(order: int, sfreq: float, bands: Array) -> list[Finding]:
    """Find lags that cover less than half a cycle at a band's centre."""
    low, high = bands[bands.sum(axis=1).argmin()]
    if not (high > 0 and order / sfreq < 1 / (low + high)):
        return []
    rate = max(order * (low + high) / 2, 2.5 * bands.max())
    resample = (
        f", or resample to about {rate:.0f} Hz" if rate < order * (low + high) else ""
    )
    message = (
        f"Order {order} at {sfreq:g} Hz spans only {1000 * order / sfreq:.0f} ms, "
        f"too little to resolve {low:g}-{high:g} Hz. Raise the order to "
        f"{2 * sfreq / (low + high):.0f}{resample}."
    )
    return [finding("low-order", message)]


def check_long_delays(
    info: mne.Info,
    read: Callable[[slice], Array],
    shape: tuple[int, int],
    order: int,
    bands: Array,
    pairs: Pairs,
) -> list[Finding]:
    """Find a delay beyond the lags, in a sample of (n_epochs, n_times) good epochs."""
    n_epochs, n_times = shape
    sfreq, names = info["sfreq"], info.ch_names
    involved = np.unique(pairs)
    types = np.array(info.get_channel_types())[involved]
    groups = (involved[types == kind] for kind in set(types))
    kept = np.sort(np.hstack([x[spread(len(x), _MOST_OF_A_TYPE)] for x in groups]))
    ends = np.array(pairs)[:, np.isin(pairs, kept).all(axis=0)]
    if not ends.size:
        return []
    count = max(_LEAST_EPOCHS, _MOST_SAMPLES // (len(kept) * n_times))
    places = spread(n_epochs, count).tolist()
    epochs = np.stack([read(slice(at, at + 1))[0, kept] for at in places])
    rows, columns = np.searchsorted(kept, ends)
    band = np.array([bands.min(), min(bands.max(), info["lowpass"])]) / sfreq
    length = min(n_times, max(round(2 * sfreq), 8 * order))
    if not (found := order_needed(epochs, length, band, order, (rows, columns))):
        return []
    pair, lag, needed = found
    first, second = (names[row] for row in ends[:: np.sign(lag), pair])
    longer = ", with longer epochs" if 4 * needed > n_times else ""
    message = (
        f"{first} leads {second} by about "
        f"{1000 * abs(lag) / sfreq:.0f} ms, but order {order} spans only "
        f"{1000 * order / sfreq:.0f} ms, so the model misses that flow. Use "
        f"{advise('granger-order', f'order={needed}', order=needed)}{longer}."
    )
    return [finding("long-delay", message, (first, second))]


def order_needed(
    epochs: Array, length: int, band: Array, order: int, pairs: Pairs
) -> tuple[int, int, int] | None:
    """Find the pair whose cross-correlation peaks most clearly beyond ``order`` lags.

    Both signals are whitened, so that a rhythm's ringing is no peak. ``length`` is that
    of a segment, and ``band`` is in cycles a sample. Returns the pair's number, the lag
    of the peak (positive if its row leads), and the lags that hold the whole peak.
    """
    # A narrower band could not tell a delay of `order` from none.
    width = min(max(np.ptp(band), 2 / order), 0.5)
    low = np.clip(band.mean() - width / 2, 0, 0.5 - width)
    bins = np.arange(max(2, round(low * length)), int((low + width) * length))
    if len(bins) < 4 or length < 4 * order:
        return None
    spectra = SegmentTransform(hann(length)[None], length // 2, True, bins)(epochs)
    power = spectra.real**2 + spectra.imag**2
    size = (power / power.mean(axis=(0, 2), keepdims=True).clip(1e-300)).mean(axis=1)
    spectra /= np.sqrt(size.clip(1))[:, None]  # so that no artefact decides
    cross = cross_spectrum(spectra) + 1e-300 * np.eye(epochs.shape[1])
    coherency = to_correlation(cross)[:, *pairs]
    # The variance that chance gives a peak; sparse events make few segments count.
    loads = size.clip(0, 1).reshape(-1, size.shape[-1]) + 1e-300
    loads /= loads.sum(axis=0)
    chance = _DEPENDENCE * len(bins) * (loads.T @ loads)[pairs]
    envelopes = np.abs(np.fft.fft(coherency, 2 * len(bins), axis=0))
    lags = np.abs(np.fft.fftfreq(len(envelopes), 1 / length))
    late = envelopes[lags > order].max(axis=0)
    is_late = late > _MARGIN * envelopes[lags <= order].max(axis=0)
    is_late &= late**2 > chance * np.log(coherency.size / _LEVEL)
    for pair in np.argsort(-late * is_late)[: is_late.sum()]:
        envelope = np.abs(np.fft.fft(coherency[:, pair], length))
        peak = int(np.fft.fftfreq(length, 1 / length)[envelope.argmax()].round())
        is_low = np.roll(envelope, -peak) < envelope.max() / 2
        after = int(is_low[:: 1 if peak > 0 else -1].argmax())
        aligned = coherency[:, pair] * np.exp(-2j * np.pi * bins * peak / length)
        shares = (aligned / aligned.sum()).real
        # Mixed rhythms make hills too, but those come from few bins, begin within the
        # lags, or stand on both sides of zero.
        if (
            1 / (shares @ shares) > length / order
            and abs(peak) > max(order, order / 2 + 2 * after)
            and envelope[peak] > _ONE_SIDED * envelope[-peak]
        ):
            return int(pair), peak, abs(peak) + after + 1
    return None


def check_granger_smoothness(unexplained: Array, names: Array) -> list[Finding]:
    """Refuse channels that their own past fixes, and find those close to that."""
    if not (unexplained > _DETERMINISTIC).all():
        raise ValueError(
            "Granger causality is undefined: "
            f"{listing(names[~(unexplained > _DETERMINISTIC)])} can be predicted "
            f"without error from their own past. {_REMEDY}"
        )
    return check_smoothness("Granger causality", unexplained, names)


def check_smoothness(measure: str, unexplained: Array, names: Array) -> list[Finding]:
    """Find the channels of whose variance their own past leaves almost nothing."""
    if not len(smooth := names[~(unexplained > SMOOTH)]):
        return []
    message = (
        f"{measure} may be distorted: {listing(smooth, 4)} are over "
        f"99.9 % predictable from their own past. {_REMEDY}"
    )
    return [finding("too-smooth", message, smooth)]


def check_shared_amplitude(factor: float) -> list[Finding]:
    """Judge the factor by which shared changes of amplitude raise chance terms."""
    if not factor > _MOST_SHARED_AMPLITUDE:
        return []
    message = (
        "The chi-squared p-values are too small: channels share changes of "
        f"amplitude, which raise chance terms up to {factor:.1f} times. "
        "Use null='shift' with multiplet_expansion(..., n_surrogates=199)."
    )
    return [finding("shared-amplitude", message)]


def check_mixing(
    is_found: Array, in_phase: Array, pairs: Pairs, info: mne.Info
) -> list[Finding]:
    """Find pairs with a delay that lie on one head, or are nearly in phase.

    ``is_found`` and the real part of coherency, ``in_phase``, are (n_bands, n_pairs).
    """
    types = np.array(info.get_channel_types())
    is_placed = np.isfinite(own_positions(info)[:, 0])
    on_one_head = is_placed[pairs[0]] & is_placed[pairs[1]]
    on_one_head &= np.isin(types[pairs[0]], ("eeg", "csd", "mag", "grad", "dipole"))
    is_alike = types[pairs[0]] == types[pairs[1]]
    is_mixed = is_found & is_alike & (on_one_head | (in_phase > _IN_PHASE))
    if not is_mixed.any():
        return []
    ends = np.array(info.ch_names)[np.transpose(pairs)[is_mixed.any(axis=0)]]
    message = (
        "These neighbouring channels may share a signal by volume conduction or "
        f"a common reference: {listing(map(' and '.join, ends), 3)}. Such "
        "mixing shrinks a delay, even to zero, and its error does not show that. "
        "Do not report it as a time of conduction. Along a nerve or a muscle, use "
        "bipolar channels."
    )
    return [finding("mixing", message, ends.ravel())]


def check_shifts(n_components: int, seconds: float) -> list[Finding]:
    """Judge the least difference between the shifts of two components."""
    if seconds >= _LEAST_SHIFT_SECONDS:
        return []
    message = (
        f"The delays of {n_components} components differ by as little as "
        f"{seconds:.2g} s, so some interaction may survive. Use more data or fewer "
        "channels."
    )
    return [finding("short-shifts", message)]


def check_identifiable(sources: Array) -> list[Finding]:
    """Find several Gaussian ones among (n_components, n_times) of ICA."""
    if (count := _count_gaussian(sources)) < 2:
        return []
    message = (
        f"{count} of {len(sources)} components look Gaussian, and ICA "
        "cannot separate those. The surrogates then mix differently from the data, "
        "and this test calls Granger causality significant too often. Test with "
        "time_reversed=True, or use the Phase Slope Index."
    )
    return [finding("gaussian-components", message)]


def _count_gaussian(sources: Array) -> int:
    """Count the sources whose kurtosis is within 3 errors of a Gaussian's."""
    blocks = np.array_split(sources - sources.mean(axis=1, keepdims=True), _N_BLOCKS, 1)
    second, fourth = (np.array([(x**k).mean(axis=1) for x in blocks]) for k in (2, 4))
    excess = fourth - 3 * second**2
    error = excess.std(axis=0, ddof=1) / np.sqrt(_N_BLOCKS)
    overall = fourth.mean(axis=0) - 3 * second.mean(axis=0) ** 2
    return int((np.abs(overall) < 3 * error).sum())
