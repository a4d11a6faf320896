"""Narrow lines of interference, and how to take them out.

A line reaches each channel with a phase of its own, which looks like a delay. A rhythm
of the brain can be as narrow, but it waxes and wanes. So a line is a narrow peak whose
amplitude is steady, in the mixture of the channels that shows it best.
"""

from collections.abc import Callable, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np

from .._utils.arrays import Array, spread
from .._utils.messages import Finding, advise, quotable
from .._utils.spectra_math import hann

PIECE_SECONDS = 4.0
"""Lines are sought in pieces of this length, or in shorter epochs."""

REACH_HZ = 2.0
"""From so far beyond a band, a line leaks into it through a Hann window of 1 s."""

_LOWEST_HZ = 1.5
_LEAST_PIECES, _ENOUGH_PIECES, _LEAST_SAMPLES = 5, 16, 32
_MOST_CHANNELS = 16
_FLANKS = np.array([-3, -2, 2, 3])  # in bins: just outside a Hann window's main lobe
# An amplitude's standard deviation over its mean is 0.52 for Gaussian noise, and over
# 0.3 for the steadiest alpha rhythms. A harmonic wanders more than its fundamental.
_STEADY_HARMONIC, _MOST_HARMONICS = 0.4, 8
_HANN_BINS = 1.5  # a line's power, over that in its highest bin
_LEAST_SHARE = 0.01  # of the variance, for a line to matter in the time domain
_LEFT_OVER = 1e-4  # of a line's power, after it has been taken out


class Search(NamedTuple):
    """How much is examined, and what counts as a line.

    Attributes
    ----------
    n_pieces, n_peaks : int
        The most pieces of the data, and the most peaks of their spectrum.
    height : float
        The least power of a peak over that on both sides, in a quarter of the channels.
    variation : float
        The largest standard deviation of its amplitude, over the mean.
    """

    n_pieces: int
    n_peaks: int
    height: float
    variation: float


QUICK = Search(n_pieces=20, n_peaks=16, height=2.0, variation=0.22)
THOROUGH = Search(n_pieces=75, n_peaks=48, height=1.4, variation=0.25)
"""For `clean`, which must find all that the quick search has warned of."""


class SpectralLine(NamedTuple):
    """A peak of steady amplitude.

    Attributes
    ----------
    freq, low, high : float
        Its usual frequency, and the range in which it wanders, in Hz.
    share : float
        Its part of the variance of a mean channel.
    """

    freq: float
    low: float
    high: float
    share: float = 1.0


def sample_pieces(
    read: Callable[[int], Array], n_epochs: int, rows: Array, sfreq: float
) -> Array:
    """Take (n_pieces, n, n_times) for a quick search, whatever the length."""
    probes, pieces = spread(n_epochs, QUICK.n_pieces).tolist(), []
    rows = rows[spread(len(rows), _MOST_CHANNELS)]
    for epoch in map(read, probes):
        size = min(epoch.shape[1], round(PIECE_SECONDS * sfreq))
        starts = size * spread(epoch.shape[1] // size, QUICK.n_pieces // len(probes))
        pieces += [epoch[rows, start : start + size] for start in starts.tolist()]
    return np.array(pieces)


def find_lines(
    pieces: Array, sfreq: float, search: Search = QUICK
) -> tuple[SpectralLine, ...]:
    """Find the lines in (n_pieces, n, n_times), from the lowest to the highest."""
    from scipy.fft import rfft  # NumPy's is slower in single precision

    if len(pieces) < _LEAST_PIECES or pieces.shape[-1] < _LEAST_SAMPLES:
        return ()
    pieces = _standardised(pieces)
    size = pieces.shape[-1]
    power = np.abs(rfft(pieces * hann(size).astype(np.float32))) ** 2
    power = power.mean(axis=0)
    peaks = _narrow_peaks(power, _LOWEST_HZ * size / sfreq, search)
    if not len(peaks):
        return ()
    freqs = peaks * sfreq / size
    courses, hop = _courses(pieces, freqs / sfreq)
    variations = variation(courses.reshape(len(freqs), -1))
    # The turn of the phase from one window to the next tells the exact frequency.
    turns = (courses[..., 1:] * courses[..., :-1].conj()).sum(axis=-1)
    turns = turns * np.exp(-2j * np.pi * freqs[:, None] * hop / sfreq)
    exact = freqs[:, None] + np.angle(turns) * sfreq / (2 * np.pi * hop)
    shares = _HANN_BINS * power[:, peaks].sum(axis=0) / power.sum()
    found = np.vstack(
        [np.quantile(exact, [0.5, 0.02, 0.98], axis=1), shares]
    ).T.tolist()
    trust = min(1.0, len(pieces) / _ENOUGH_PIECES) ** 0.5
    lines: list[SpectralLine] = []
    for line, own in zip(starmap(SpectralLine, found), variations / trust, strict=True):
        if own < (_STEADY_HARMONIC if _is_harmonic(line, lines) else search.variation):
            lines.append(line)
    return tuple(lines)


def variation(coefficients: Array) -> Array:
    """Return the amplitude's standard deviation over its mean, along the last axis."""
    amplitude = np.abs(coefficients)
    return np.asarray(amplitude.std(axis=-1) / amplitude.mean(axis=-1).clip(1e-300))


def _standardised(pieces: Array) -> Array:
    """Give all channels one size, and leave out the pieces with large artefacts."""
    pieces = pieces - pieces.mean(axis=-1, keepdims=True)
    sizes = np.sqrt(np.einsum("knt,knt->kn", pieces, pieces) / pieces.shape[-1])
    usual = np.median(sizes, axis=0)
    usual[usual == 0] = np.inf
    overall = (sizes / usual).mean(axis=1)
    pieces /= usual[:, None]
    return pieces.astype(np.float32)[overall <= 2 * np.median(overall)]


def _narrow_peaks(power: Array, lowest: float, search: Search) -> Array:
    """Return the rising bins at which (n, n_bins) has its clearest narrow peaks."""
    below = np.minimum(power[:, :-6], power[:, 1:-5])
    above = np.minimum(power[:, 6:], power[:, 5:-1])
    floor = 1e-10 * power.max() + 1e-30  # below it lies rounding noise
    ratios = power[:, 3:-3] / np.maximum(np.maximum(below, above), floor)
    height = np.pad(np.sort(ratios, axis=0)[-max(1, len(power) // 4)], 3)
    is_peak = (height > np.roll(height, 1)) & (height >= np.roll(height, -1))
    bins = np.flatnonzero(is_peak & (height > search.height))
    bins = bins[bins >= lowest]
    return np.sort(bins[np.argsort(-height[bins])[: search.n_peaks]])


def _courses(pieces: Array, cycles: Array) -> tuple[Array, int]:
    """Follow peaks through the start, the middle and the end of each piece.

    ``cycles`` are their frequencies per sample. Each is seen in the mixture of channels
    with the most power there, relative to its flanks. Returns the coefficients as
    (n_peaks, n_pieces, 3), and the samples from one window to the next.
    """
    n_pieces, n_channels, n_times = pieces.shape
    size, hop = n_times // 2, n_times // 4
    times = np.arange(size)[:, None]
    centres = np.exp(-2j * np.pi * times * cycles) * hann(size)[:, None]
    shifts = np.exp(-2j * np.pi * times * np.append(0, _FLANKS) / size)
    waves = (centres[:, :, None] * shifts[:, None]).reshape(size, -1)
    parts, flat = (
        waves.astype(np.complex64).view(np.float32),
        pieces.reshape(-1, n_times),
    )
    windows = np.array([flat[:, x * hop : x * hop + size] @ parts for x in range(3)])
    shape = (3, n_pieces, n_channels, len(cycles), -1)
    by_peak = windows.view(np.complex64).reshape(shape).transpose(3, 2, 4, 1, 0)
    looks = by_peak.astype(complex).reshape(len(cycles), n_channels, -1)
    at_peak, beside = looks[..., : 3 * n_pieces], looks[..., 3 * n_pieces :]
    noise = beside @ beside.conj().mT
    ridge = 1e-3 * np.einsum("pii->p", noise).real / n_channels + 1e-30
    noise += ridge[:, None, None] * np.eye(n_channels)
    white = np.linalg.solve(np.linalg.cholesky(noise), at_peak)
    best = np.linalg.eigh(white @ white.conj().mT)[1][..., -1:]
    return (best.conj().mT @ white).reshape(len(cycles), n_pieces, 3), hop


def _is_harmonic(line: SpectralLine, lower: Sequence[SpectralLine]) -> bool:
    multiples = ((round(line.freq / x.freq), x.freq) for x in lower)
    return any(
        2 <= count <= _MOST_HARMONICS and abs(line.freq - count * freq) < 0.04 * count
        for count, freq in multiples
    )


def line_basis(lines: Sequence[SpectralLine], n_times: int, sfreq: float) -> Array:
    """Return orthonormal time courses, (n_times, n_courses), that span the lines.

    Taking the same courses out of all channels commutes with any mixing of them, so it
    cannot turn a mixture of independent sources into flow.
    """
    times, courses = np.arange(n_times)[:, None] / sfreq, []
    for _, low, high, _ in lines:
        margin = 0.02 + 0.15 * (high - low)  # a sample misses the furthest excursions
        count = 4 + round(2 * (high - low + 2 * margin) * n_times / sfreq)
        freqs = np.linspace(low - margin, high + margin, count)
        waves = np.exp(2j * np.pi * times * freqs)
        courses.append(waves.view(float) / count**0.5)
    waves = np.hstack(courses)
    power, mixtures = np.linalg.eigh(waves.T @ waves)
    is_needed = power > _LEFT_OVER * n_times / 2
    return np.asarray(waves @ (mixtures[:, is_needed] / np.sqrt(power[is_needed])))


def lines_near(
    lines: Sequence[SpectralLine], bands: Array | None, reach: float = REACH_HZ
) -> list[SpectralLine]:
    """Keep the lines near (n_bands, 2) edges in Hz; None is the time domain."""
    if bands is None:
        return [x for x in lines if x.share > _LEAST_SHARE]
    low, high = np.transpose(bands)
    return [
        x for x in lines if ((low - reach < x.freq) & (x.freq < high + reach)).any()
    ]


def name_lines(freqs: Sequence[float]) -> str:
    """Word some frequencies, as in "narrow lines at 4.3, 8.7 Hz"."""
    what = "narrow lines" if len(freqs) > 1 else "a narrow line"
    return f"{what} at {', '.join(f'{x:.1f}' for x in freqs)} Hz"


def check_lines(
    lines: Sequence[SpectralLine], bands: Array | None, segment_duration: float = 1.0
) -> list[Finding]:
    """Find the lines that leak into the bands through segments of so many seconds."""
    if not (near := lines_near(lines, bands, REACH_HZ / min(segment_duration, 1.0))):
        return []
    clause = (
        f"the data have {name_lines([x.freq for x in near])}, in or near the "
        "frequencies that are analysed"
    )
    rest = (
        "A peak with so steady an amplitude is usually interference, or else the "
        "response to a periodic stimulus. Its phase differs between channels, which "
        "looks like flow and like interacting sources. Choose a band away from it, or "
        f"let {advise('clean', 'mne_psi.clean')} remove it from scalp EEG."
    )
    return [quotable("lines", clause, rest)]
