"""Knowing a recording again, also after it was scaled, filtered, resampled or trimmed.

Chance leaves a ripple on the spectrum of each recording. A fingerprint notes, for each
frequency, whether the power there lies above or below that of its neighbours.
"""

import numpy as np

from .._utils.arrays import Array

_SECONDS, _FIRST_BIN, _LAST_BIN = 4, 16, 160  # 4 to 40 Hz
# Different real recordings agree in about half of the signs, and copies in nearly all.
_AGREEMENT, _LEAST_SIGNS = 0.75, 100


def fingerprint(data: Array, sfreq: float) -> list[str]:
    """Return a row of "+" and "-" for each channel; an empty one if it is flat."""
    length = round(_SECONDS * sfreq)
    last = min(_LAST_BIN, int(0.4 * length))
    if data.shape[1] < length or last <= _FIRST_BIN:
        return [""] * len(data)
    data, prints = np.nan_to_num(data), []
    for channel in data - data.mean(axis=0) * (len(data) > 1):  # for any reference
        segments = np.lib.stride_tricks.sliding_window_view(channel, length)
        # So much overlap that it does not matter where the segments start.
        segments = segments[:: length // 4]
        segments = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(
            length
        )
        power = np.abs(np.fft.rfft(segments)[:, _FIRST_BIN - 1 : last + 1]) ** 2
        # The sum of logarithms, so that one loud artefact does not decide.
        ripple = np.diff(np.log(power[power.all(axis=1)]).sum(axis=0), 2)
        prints.append("".join(np.where(ripple > 0, "+", "-")) if ripple.any() else "")
    return prints


def agreements(prints: list[dict[str, str]]) -> Array:
    """Return the share of equal signs for each two recordings; 0 if few are shared."""
    counts, sums = np.zeros((2, len(prints), len(prints)))
    for site in {site for own in prints for site in own}:
        signs = np.zeros((len(prints), _LAST_BIN))
        for row, own in zip(signs, prints, strict=True):
            text = own.get(site, "")
            row[: len(text)] = [1 if x == "+" else -1 for x in text]
        counts += np.abs(signs) @ np.abs(signs).T
        sums += signs @ signs.T
    return np.where(counts >= _LEAST_SIGNS, (1 + sums / np.maximum(counts, 1)) / 2, 0)


def alike(prints: list[dict[str, str]]) -> list[list[int]]:
    """List the pairs of recordings that hold the same signals."""
    return np.argwhere(np.triu(agreements(prints), 1) > _AGREEMENT).tolist()
