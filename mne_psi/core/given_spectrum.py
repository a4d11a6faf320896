"""Fourier coefficients that the user has computed already."""

from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import listing, warn
from .._utils.types import Picks
from ..channels.reference import stated_reference
from ..checks.overlap import blocks_of_spectra
from ..checks.positions import head_positions
from .epochs import Provenance, earlier_drops
from .picks import anonymous_info, choose_channels


@dataclass(frozen=True)
class GivenSpectrum:
    """The good channels of a complex EpochsSpectrum.

    Attributes
    ----------
    coefficients : array, shape (n_epochs, n_bins, n_looks, n)
        Looks are tapers or segments.
    freqs : array, shape (n_bins,)
        The bins in Hz.
    method : str
        How MNE computed them.
    provenance : Provenance
        The channels and epochs.
    counted_names : list of str
        The channels that a user's channel numbers count.
    """

    coefficients: Array
    freqs: Array
    method: str
    provenance: Provenance
    counted_names: list[str]

    @property
    def info(self) -> mne.Info:
        """The channels that are analysed."""
        return self.provenance.info


def open_spectrum(
    spectrum: "mne.time_frequency.EpochsSpectrum", picks: Picks
) -> GivenSpectrum:
    """Check an EpochsSpectrum, and bring it into the layout of our own spectra."""
    used, counted, left_out = choose_channels(spectrum.info, picks, 2)
    data, freqs = spectrum.data[:, used], np.asarray(spectrum.freqs)
    if not np.iscomplexobj(data):
        raise ValueError(
            "The spectrum holds power, which has no phase. Compute it with "
            "epochs.compute_psd(..., output='complex')."
        )
    if len(freqs) < 2 or not np.allclose(np.diff(freqs), freqs[1] - freqs[0]):
        raise ValueError("The spectrum needs at least 2 evenly spaced frequencies.")
    positions, findings = head_positions(spectrum.info)
    warn(*findings)
    info = anonymous_info(spectrum.info, used, positions)
    broken = ~np.isfinite(data).all(axis=(0, *range(2, data.ndim)))
    if broken.any():
        raise ValueError(
            "NaN or infinite coefficients in "
            f"{listing(np.array(info.ch_names)[broken])}. Mark the channel bad, or "
            "drop those epochs."
        )
    if data.ndim == 3:
        data = data[..., None]
    elif (
        spectrum.weights is not None
    ):  # MNE puts tapers before the bins, segments after
        data = data.swapaxes(2, 3) * np.ravel(spectrum.weights)
    coefficients = data.transpose(0, 2, 3, 1)
    provenance = Provenance(
        info,
        stated_reference(spectrum.info),
        selection=np.array(spectrum.selection),
        onsets=None,
        metadata=None if spectrum.metadata is None else spectrum.metadata.copy(),
        dropped={
            "channels": left_out,
            "epochs": earlier_drops(spectrum),
            "seconds": {},
        },
        blocks=blocks_of_spectra(coefficients, spectrum.events),
        conditions=spectrum.events[:, 2].copy(),
    )
    return GivenSpectrum(coefficients, freqs, spectrum.method, provenance, counted)
