"""Delays in the data that are longer than the lags of a model."""

import numpy as np

from .._utils.arrays import Array, Pairs, to_correlation
from .._utils.spectra_math import SegmentTransform, cross_spectrum, hann

_LEVEL = 1e-3  # for all pairs and delays together
_DEPENDENCE = 1.2 * 35 / 18  # of Hann windows that overlap by half, and of their bins
_MARGIN = 1.5  # by which a late peak must pass all that the model can hold
_ONE_SIDED = 4.0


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
