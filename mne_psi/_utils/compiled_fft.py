"""Demeaning, taper and FFT of many segments side by side.

NumPy's FFT is built for two lanes, and needs three more passes over the samples.

The even and odd samples of a segment form one complex series of half the length.
Butterflies split it in place into blocks, one for each residue of the bins; each wanted
bin is then a short sum over two blocks. Segments never mix, whatever their scales.

Here and in each ``compiled.py``, the innermost loops run over a batch of like problems,
which the compiler turns into vector instructions. Indices there are unsigned, as checks
for negative ones prevent it.
"""

import numba
import numpy as np

from .arrays import Array, Scratch, fourier_waves

_LANES = 32
_TILE = 32  # samples; transposing in tiles spares the cache
_COS_1, _COS_2 = np.cos(0.4 * np.pi), np.cos(0.8 * np.pi)
_SIN_1, _SIN_2 = np.sin(0.4 * np.pi), np.sin(0.8 * np.pi)

_inline = numba.njit(inline="always")
_kernel = numba.njit(cache=True, nogil=True, fastmath={"contract"})


class BatchedFFT:
    """The transform of one length, planned for some bins.

    ``radices`` are fours and fives whose product divides half the length.
    """

    def __init__(self, n_samples: int, radices: list[int], bins: Array):
        half, n_blocks = n_samples // 2, int(np.prod(radices))
        steps, twiddles, residues = [], [], np.zeros(1, int)
        for radix in radices:
            count = len(residues)
            part = half // (count * radix)
            starts = np.arange(count) * radix * part * _LANES
            steps.append(
                np.column_stack(np.broadcast_arrays(radix, starts, part * _LANES))
            )
            twiddles.append(fourier_waves(residues * part, np.arange(5), half))
            residues = np.add.outer(residues, count * np.arange(radix)).ravel()
        # Depth first, so that a block is finished while it is in the cache.
        order = np.argsort(np.vstack(steps)[:, 1], kind="stable")
        start_of = np.argsort(residues) * (half // n_blocks) * _LANES
        waves = fourier_waves(bins, np.arange(half // n_blocks), half)
        odd = 1j * np.exp(-2j * np.pi * bins / n_samples)[:, None]
        self._plan = (
            np.vstack(steps)[order].astype(np.uintp),
            np.vstack(twiddles)[order],
            start_of[np.outer(bins, [1, -1]) % n_blocks].astype(np.uintp),
            np.stack([(1 - odd) * waves, (1 + odd) * waves], axis=-1) / 2,
        )
        self._n_bins, self._scratch = len(bins), Scratch()

    def __call__(self, epochs: Array, step: int, tapers: Array, demean: bool) -> Array:
        """Map (n_epochs, n, n_times) to (n_bins, n_epochs, n_segments, n_tapers, n)."""
        (n_epochs, n_channels, n_times), n_samples = epochs.shape, tapers.shape[1]
        rows = n_times * np.arange(n_epochs * n_channels)
        if epochs.strides[0] < epochs.strides[1]:  # as cut from continuous data
            epochs, rows = epochs.swapaxes(0, 1), rows.reshape(n_channels, -1).T
        offsets = np.arange(0, n_times - n_samples + 1, step)
        starts = rows.reshape(n_epochs, 1, n_channels) + offsets[:, None]
        samples = np.require(epochs, float, ["C", "W"]).ravel()
        # Spare lanes repeat the first segment.
        padded = np.resize(starts, -(-starts.size // _LANES) * _LANES)
        planes = self._scratch.array("planes", (2, n_samples // 2 * _LANES))
        spectra = np.empty((len(tapers), self._n_bins, starts.size), complex)
        for taper, out in zip(np.array(tapers, float, order="C"), spectra, strict=True):
            _transform(samples, padded, taper, demean, self._plan, planes, out)
        spectra = spectra.reshape(len(tapers), -1, *starts.shape)
        return spectra.transpose(1, 2, 3, 0, 4)


@_inline
def _get(real: Array, imag: Array, at: int) -> complex:
    return complex(real[at], imag[at])


@_inline
def _put(real: Array, imag: Array, at: int, value: complex) -> None:
    real[at], imag[at] = value.real, value.imag


@_inline
def _times_minus_i(value: complex) -> complex:
    return complex(value.imag, -value.real)


@_inline
def _mix(a: float, first: complex, b: float, second: complex) -> complex:
    """Return ``a * first + b * second``, without making the factors complex."""
    return complex(a * first.real + b * second.real, a * first.imag + b * second.imag)


@_kernel
def _split_in_four(real: Array, imag: Array, part: int, twiddles: Array) -> None:
    _, w1, w2, w3, _ = twiddles
    for i in range(part):
        j, k, m = i + part, i + part + part, i + part + part + part
        a, b = _get(real, imag, i), w1 * _get(real, imag, j)
        c, d = w2 * _get(real, imag, k), w3 * _get(real, imag, m)
        _put(real, imag, i, (a + c) + (b + d))
        _put(real, imag, j, (a - c) + _times_minus_i(b - d))
        _put(real, imag, k, (a + c) - (b + d))
        _put(real, imag, m, (a - c) - _times_minus_i(b - d))


@_kernel
def _split_in_five(real: Array, imag: Array, part: int, twiddles: Array) -> None:
    _, w1, w2, w3, w4 = twiddles
    for i in range(part):
        j, k = i + part, i + part + part
        m, n = k + part, k + part + part
        a = _get(real, imag, i)
        b, c = w1 * _get(real, imag, j), w2 * _get(real, imag, k)
        d, e = w3 * _get(real, imag, m), w4 * _get(real, imag, n)
        even_1 = a + _mix(_COS_1, b + e, _COS_2, c + d)
        even_2 = a + _mix(_COS_2, b + e, _COS_1, c + d)
        odd_1 = _times_minus_i(_mix(_SIN_1, b - e, _SIN_2, c - d))
        odd_2 = _times_minus_i(_mix(_SIN_2, b - e, -_SIN_1, c - d))
        _put(real, imag, i, a + (b + e) + (c + d))
        _put(real, imag, j, even_1 + odd_1)
        _put(real, imag, k, even_2 + odd_2)
        _put(real, imag, m, even_2 - odd_2)
        _put(real, imag, n, even_1 - odd_1)


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})
def _mean(samples: Array) -> float:
    total = 0.0
    for at in range(len(samples)):
        total += samples[at]
    return total / len(samples)


@_kernel
def _load(
    samples: Array, starts: Array, taper: Array, demean: bool, planes: Array
) -> None:
    """Put each segment into its lane, demeaned and tapered."""
    half, means = len(taper) // 2, np.zeros(_LANES)
    if demean:
        for lane, start in enumerate(starts):
            means[lane] = _mean(samples[start : start + len(taper)])
    for first in range(0, half, _TILE):
        # Four lanes at once, as stores side by side take half the time.
        for lane in range(0, _LANES, 4):
            a, b, c, d = starts[lane : lane + 4]
            rows = samples[a:], samples[b:], samples[c:], samples[d:]
            centres = means[lane], means[lane + 1], means[lane + 2], means[lane + 3]
            for t in range(np.uintp(first), np.uintp(min(first + _TILE, half))):
                at = t * np.uintp(_LANES) + np.uintp(lane)
                for plane in range(2):
                    time = t + t + np.uintp(plane)
                    weight = taper[time]
                    for q in range(4):
                        value = (rows[q][time] - centres[q]) * weight
                        planes[plane, at + np.uintp(q)] = value


@_kernel
def _transform(
    samples: Array,
    starts: Array,
    taper: Array,
    demean: bool,
    plan: tuple[Array, Array, Array, Array],
    planes: Array,
    out: Array,
) -> None:
    steps, twiddles, blocks, weights = plan
    real, imag = planes[0], planes[1]
    for first in range(0, len(starts), _LANES):
        lanes = slice(first, first + _LANES)
        _load(samples, starts[lanes], taper, demean, planes)
        for step in range(len(steps)):
            start, part = steps[step, 1], steps[step, 2]
            if steps[step, 0] == 4:
                _split_in_four(real[start:], imag[start:], part, twiddles[step])
            else:
                _split_in_five(real[start:], imag[start:], part, twiddles[step])
        for index in range(len(blocks)):
            sums = out[index, lanes]
            for lane in range(len(sums)):
                sums[lane] = 0
            for row in range(weights.shape[1]):
                own = blocks[index, 0] + np.uintp(row * _LANES)
                mirror = blocks[index, 1] + np.uintp(row * _LANES)
                a, b = weights[index, row, 0], weights[index, row, 1]
                for at in range(np.uintp(len(sums))):
                    mirrored = _get(real, imag, mirror + at).conjugate()
                    sums[at] += a * _get(real, imag, own + at) + b * mirrored
