"""Comparing fitted pairs with the recording's ECG, EOG, EMG and lines."""

from collections.abc import Mapping
from dataclasses import replace

import mne
import numpy as np

from .._utils.arrays import Array
from ..checks.lines import SpectralLine
from ..checks.source_artefacts import (
    AuxiliarySpectra,
    followed_channels,
    lines_in_pairs,
    spikes_of,
)
from ..core.epochs import EpochsReader
from ..core.spectra import Segmenting, plan_segments
from .fitted import FittedPairs


def auxiliary_spectra(
    reader: EpochsReader, selection: Array, band: Array, segmenting: Segmenting
) -> AuxiliarySpectra | None:
    """Transform the selected epochs of the ECG, EOG and EMG, if there are any."""
    if reader.auxiliary is None:
        return None
    epochs = reader.auxiliary.epochs(selection)
    transform = plan_segments(reader, band, segmenting)[0]
    spikes = spikes_of(epochs, reader.info["sfreq"])
    return AuxiliarySpectra(
        reader.auxiliary.names, transform(epochs), transform(spikes)
    )


def with_artefacts(
    pairs: FittedPairs,
    coefficients: Array,
    info: mne.Info,
    auxiliary: AuxiliarySpectra | None,
    lines: Mapping[SpectralLine, int] | None = None,
) -> FittedPairs:
    """Name the pairs that are artefacts.

    ``coefficients``, shape (n_epochs, n_bins, n_looks, n), are the channels' in the
    band. They lack a reference electrode, which comes last and is zero. ``lines`` gives
    the nearest bin of each line that reaches the band.
    """
    if not pairs.n_pairs or not (auxiliary or lines):
        return pairs
    filters = pairs.filters.reshape(2 * pairs.n_pairs, -1)
    signals = np.tensordot(coefficients, filters[:, : coefficients.shape[-1]].T, 1)
    words = lines_in_pairs(signals, lines or {})
    if auxiliary:
        is_eeg = set(info.get_channel_types()) == {"eeg"}
        sizes = np.ptp(pairs.patterns, axis=-1).ravel() if is_eeg else None
        followed = followed_channels(signals, sizes, auxiliary)
        words = [x or y for x, y in zip(words, followed, strict=True)]
    return replace(pairs, artefacts={x: y for x, y in enumerate(words) if y})
