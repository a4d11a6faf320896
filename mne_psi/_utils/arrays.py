"""Array types for signatures, small helpers, and working memory for loops."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Pairs = tuple[Array, Array]
"""Row and column numbers of channel pairs, sorted, each row below its column."""
Header = dict[str, Any]
"""What a result file says of its arrays, as JSON."""
Seed = int | np.random.Generator | np.random.RandomState | None

_CACHE_LINE = 64  # bytes; a vector that straddles two lines loads at half the speed


def all_pairs(n_channels: int) -> Pairs:
    """Return the upper triangle of a matrix, row by row."""
    rows, columns = np.triu_indices(n_channels, 1)
    return rows, columns


def to_matrix(values: Array, pairs: Pairs, n_channels: int, lower_sign: int) -> Array:
    """Spread ``(n_pairs, ...)`` over both triangles of ``(n, n, ...)``.

    The diagonal is zero, and pairs that are not listed are NaN.
    """
    matrix = np.full((n_channels, n_channels, *values.shape[1:]), np.nan)
    matrix[np.diag_indices(n_channels)] = 0.0
    matrix[pairs] = values
    matrix[pairs[::-1]] = lower_sign * values
    return matrix


def slices(n_items: int, size: int) -> list[slice]:
    """Cut ``range(n_items)`` into blocks of at most ``size``, but at least 1."""
    size = max(1, size)
    return [slice(at, min(at + size, n_items)) for at in range(0, n_items, size)]


def as_slice(indices: Array) -> Array | slice:
    """Turn consecutive indices into a slice, which selects without copying."""
    is_run = np.array_equal(indices, indices[0] + np.arange(len(indices)))
    return slice(int(indices[0]), int(indices[-1]) + 1) if is_run else indices


def to_correlation(covariance: Array) -> Array:
    """Scale (..., n, n) covariances or cross-spectra to a diagonal of ones."""
    scale = np.einsum("...ii->...i", covariance).real ** -0.5
    return covariance * scale[..., None, :] * scale[..., None]


def signal_rank(covariance: Array) -> int:
    """Count the independent signals, above the rounding noise of stored recordings."""
    return int((np.linalg.eigvalsh(to_correlation(covariance)) > 1e-7).sum())


def fourier_waves(times: Array, bins: Array, n_samples: int) -> Array:
    """Return ``exp(-2 pi i t b / n_samples)`` as (n_times, n_bins)."""
    circle = np.exp(-2j * np.pi * np.arange(n_samples) / n_samples)
    return circle[np.outer(times, bins) % n_samples]


def matrix_power(matrices: Array, exponent: float) -> Array:
    """Raise (..., n, n) symmetric matrices to a power; null spaces stay null."""
    values, vectors = np.linalg.eigh(matrices)
    is_null = values <= 1e-13 * values[..., -1:]
    powers = np.where(is_null, 0.0, np.where(is_null, 1.0, values) ** exponent)
    return (vectors * powers[..., None, :]) @ vectors.swapaxes(-1, -2)


class Scratch(threading.local):
    """Arrays that each thread reuses, as fresh ones cost page faults."""

    def __init__(self) -> None:
        self._held: dict[str, Array] = {}

    def array(self, name: str, shape: tuple[int, ...], dtype: type = float) -> Array:
        """Return an unset array, which is valid until its name is asked for again."""
        n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._held or len(self._held[name]) < n_bytes:
            memory = np.empty(n_bytes + _CACHE_LINE, np.uint8)
            self._held[name] = memory[-memory.ctypes.data % _CACHE_LINE :]
        return self._held[name][:n_bytes].view(dtype).reshape(shape)


@contextmanager
def row_by_row(length: int) -> Iterator[None]:
    """Let NumPy work on strided rows where they lie.

    If its buffer had room for several, it would copy them there first.
    """
    with np.errstate():  # which restores the buffer's size
        np.setbufsize(16 * (1 + min(length, 8192) // 16))
        yield


@lru_cache(maxsize=8)
def tapered_waves(n_times: int, sfreq: float, *bands: tuple[float, float]) -> Array:
    """Return the tapered cosines and sines of some bands, as columns."""
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    kept = np.any([(freqs > low) & (freqs < high) for low, high in bands], axis=0)
    waves = fourier_waves(np.arange(n_times), np.flatnonzero(kept), n_times).view(float)
    waves *= np.hanning(n_times)[:, None]
    return np.asarray(waves - waves.mean(axis=0))  # blind to a channel's offset


def spread(count: int, most: int) -> Array:
    """Choose at most so many of ``range(count)``, evenly."""
    most = min(count, most)
    return (2 * np.arange(most) + 1) * count // (2 * most)
