"""Pairs of sources that are the heart, the eyes, a muscle or a line.

Artefacts have true delays, so they pass every test of flow. Coherence with an ECG, EOG
or EMG does not tell them, because those electrodes record the brain too. But what they
record of the brain is not spiky, and is no larger than on the scalp.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import Finding, finding
from ..channels.labels import read_labels
from .lines import SpectralLine, lines_near, name_lines, variation

_KINDS = ("ecg", "eog", "emg")
_SPIKE = 3.0  # robust standard deviations
_BASELINE_SECONDS = 1.0
_LEAST_SHARE = 0.15  # of a source's power in the band
# Of a pair's amplitude in the channel, over the largest between two scalp electrodes.
# Beyond the second, the channel has another unit.
_LEAST_GAIN, _MOST_GAIN = 1.5, 100.0
_STEADY, _LINE_SHARE = 0.3, 0.5


class AuxiliarySpectra(NamedTuple):
    """The ECG, EOG and EMG, in the epochs and bins of a search for sources.

    Attributes
    ----------
    names : list of str
        The words for each channel.
    whole, spikes : array, shape (n_epochs, n_bins, n_looks, n_auxiliary)
        The Fourier coefficients of the channels, and of their `spikes_of`.
    """

    names: list[str]
    whole: Array
    spikes: Array

    def of_epochs(self, used: Array) -> "AuxiliarySpectra":
        """Keep some epochs."""
        return AuxiliarySpectra(self.names, self.whole[used], self.spikes[used])


def auxiliary_channels(info: mne.Info, analysed: Sequence[int]) -> dict[int, str]:
    """Find the good ECG, EOG and EMG by type or label; give words for each number."""
    found, types = {}, info.get_channel_types()
    for row, label in enumerate(read_labels(info.ch_names)):
        name, kind = info.ch_names[row], types[row]
        if kind in ("eeg", "misc", "bio"):
            kind = label.signal
        if kind in _KINDS and row not in analysed and name not in info["bads"]:
            is_plain = set(name.upper().split()) == {kind.upper()}
            found[row] = f"the {kind.upper()}" + f" ({name})" * (not is_plain)
    return found


def spikes_of(epochs: Array, sfreq: float) -> Array:
    """Keep what stands out in (n_epochs, n, n_times): heartbeats, blinks and bursts."""
    from scipy.ndimage import uniform_filter1d

    fast = epochs - uniform_filter1d(epochs, max(3, round(_BASELINE_SECONDS * sfreq)))
    limit = _SPIKE * 1.4826 * np.median(np.abs(fast), axis=(0, 2), keepdims=True)
    return np.asarray(fast - fast.clip(-limit, limit))


def followed_channels(
    signals: Array, scalp_sizes: Array | None, auxiliary: AuxiliarySpectra
) -> list[str]:
    """Say for each pair which channel one of its sources follows; empty if none.

    ``signals`` is (n_epochs, n_bins, n_looks, 2 n_pairs). ``scalp_sizes`` is the range
    of each source's pattern, or None if that is not in volts.
    """
    shares, _ = _explained(signals, auxiliary.spikes)
    if scalp_sizes is not None:
        whole, amplitudes = _explained(signals, auxiliary.whole)
        on_scalp = scalp_sizes * np.sqrt((np.abs(signals) ** 2).sum(axis=(0, 1, 2)))
        # A source also explains what the channel records of its partner.
        gains = amplitudes / on_scalp.reshape(-1, 2).max(axis=1).repeat(2)[:, None]
        is_larger = (gains > _LEAST_GAIN) & (gains < _MOST_GAIN)
        shares = np.maximum(shares, whole * is_larger)
    by_pair = shares.reshape(-1, 2, len(auxiliary.names)).max(axis=1)
    return [
        f"follows {auxiliary.names[x.argmax()]}" if x.max() > _LEAST_SHARE else ""
        for x in by_pair
    ]


def _explained(signals: Array, channels: Array) -> tuple[Array, Array]:
    """Return what signals and channels have in common, twice as (n, n_auxiliary).

    The first is a share of the signal's power, and the second an amplitude in the
    channel. Only products of different epochs count, so that chance adds nothing.
    """
    cross = signals.mT @ channels.conj()
    squared = np.abs(cross.sum(axis=0)) ** 2 - (np.abs(cross) ** 2).sum(axis=0)
    own, theirs = ((np.abs(x) ** 2).sum(axis=(0, 2)) for x in (signals, channels))
    shared = (squared / theirs[:, None].clip(1e-300)).sum(axis=0)
    in_channel = (squared / own[..., None]).sum(axis=0)
    return shared / own.sum(axis=0)[:, None], np.sqrt(in_channel.clip(0))


def bins_of_lines(
    lines: Sequence[SpectralLine], freqs: Array
) -> dict[SpectralLine, int]:
    """Return the nearest of a band's bins for each line that reaches the band."""
    near = lines_near(lines, freqs[None, [0, -1]])
    return {line: int(np.abs(freqs - line.freq).argmin()) for line in near}


def lines_in_pairs(signals: Array, bins: Mapping[SpectralLine, int]) -> list[str]:
    """Say for each pair which line one of its sources is; empty if none.

    The source must be steady at the line, and have most of its power beside lines.
    """
    words = [""] * (signals.shape[-1] // 2)
    offsets = np.arange(signals.shape[1])[:, None] - list(bins.values())
    is_beside = (np.abs(offsets) <= 1).any(axis=1)
    power = (np.abs(signals) ** 2).sum(axis=(0, 2))
    is_filled = power[is_beside].sum(axis=0) > _LINE_SHARE * power.sum(axis=0)
    for line, at in bins.items():
        is_steady = variation(signals[:, at].reshape(-1, signals.shape[-1]).T) < _STEADY
        for source in np.flatnonzero(is_steady & is_filled).tolist():
            words[source // 2] = f"is {name_lines([line.freq])}"
    return words


def name_pairs(artefacts: Mapping[int, str], is_named: Array | None = None) -> str:
    """Word some artefacts, as in "pair 2 of the sources follows the ECG"."""
    numbers: dict[str, list[str]] = {}
    for pair, words in artefacts.items():
        if is_named is None or is_named[pair]:
            numbers.setdefault(words, []).append(str(pair + 1))
    return ", and ".join(
        f"pair {own[0]} of the sources {words}"
        if len(own) == 1
        else f"each of the pairs {', '.join(own[:-1])} and {own[-1]} {words}"
        for words, own in numbers.items()
    )


def check_source_artefacts(artefacts: Mapping[int, str], leads: Array) -> list[Finding]:
    """Find the artefacts among the pairs in which one source leads."""
    if not (named := name_pairs(artefacts, leads)):
        return []
    message = (
        f"{named[0].upper()}{named[1:]}. Such a pair has a true delay, but it is no "
        "flow in the brain, and it counts in no verdict and no summed flow. It can "
        "still give a lead on the scalp."
    )
    return [finding("artefact-sources", message)]
