"""Known flows, added to the Fourier coefficients of a recording."""

from copy import copy
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.resources import Runner
from .._utils.spectra_math import SegmentTransform
from ..channels.labels import AVERAGE, TEN_TWENTY, site_keys
from ..channels.positions import own_positions, standard_positions
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS
from ..core.epochs import EpochsReader
from ..core.route import Axis
from ..core.spectra import Segmenting, bins_of_bands
from ..simulation.anatomy import Brain, Chain, rhythm_amplitude
from ..simulation.eeg import MASTOIDS
from ..sources.head import covering_sphere, rows_of, sphere_forward

_ALPHA_BAND_HZ = 5.0  # a planted rhythm fills its band as alpha fills so many Hz
_FLANK_HZ = 3.0  # from so far beyond the band, a segment's window still leaks into it
_LEAST_PERIOD = 4.0


@dataclass(frozen=True)
class Spectra:
    """A recording's coefficients, and those that unit waves would have in an epoch.

    The transform is linear, so a sum of waves needs no transform of its own.

    Attributes
    ----------
    recorded : array, shape (n_epochs, n_bins, n_looks, n)
        The recording's.
    of_waves : array, shape (2 n_waves, n_bins, n_looks)
        Those of the cosine and the negative sine at each frequency.
    view : array, shape (n, n_mixtures)
        The mixtures of channels whose power a share refers to.
    power : array, shape (n_epochs,)
        That power in the recording.
    fine : Spectra or None
        The same with longer segments, if the search for sources needs them.
    """

    recorded: Array
    of_waves: Array
    view: Array
    power: Array
    fine: "Spectra | None" = None

    @classmethod
    def of(
        cls, epochs: EpochsReader, band: Array, segmenting: Segmenting, waves: Array
    ) -> "Spectra":
        """Transform the epochs and the waves alike."""
        sfreq, (tapers, _) = epochs.info["sfreq"], segmenting.tapers(epochs)
        length = tapers.shape[1]
        bins = np.flatnonzero(bins_of_bands(np.fft.rfftfreq(length, 1 / sfreq), band))
        transform = SegmentTransform(tapers, segmenting.step(length), True, bins)
        (recorded,), _ = epochs.collect([transform], Runner(), LEAST_JACKKNIFE_EPOCHS)
        turns = np.exp(2j * np.pi * np.outer(waves, np.arange(epochs.n_times) / sfreq))
        courses = np.stack([turns.real, -turns.imag], axis=1)
        of_waves = transform(courses.reshape(-1, 1, epochs.n_times))[..., 0]
        power = (np.abs(recorded) ** 2).sum(axis=(1, 2, 3))
        view, contiguous = np.eye(recorded.shape[-1]), np.ascontiguousarray
        return cls(contiguous(recorded), contiguous(of_waves), view, power)

    def seen_through(self, view: Array) -> "Spectra":
        """Count the power of these mixtures of the channels, (n, n_mixtures)."""
        power = (np.abs(self.recorded @ view) ** 2).sum(axis=(1, 2, 3))
        return replace(self, view=view, power=power)

    def with_flow(
        self, flow: tuple[Array, Array], share: float, used: Array
    ) -> list[Array]:
        """Return some epochs with a flow added, which has that share of the power.

        The list holds the coefficients, and then those of ``fine`` with the same flow.
        """
        patterns, amplitudes = flow
        both = [self, self.fine] if self.fine else [self]
        courses = [x.courses(amplitudes[used]) for x in both]
        flat, seen = courses[0].reshape(-1, 2), patterns @ self.view
        power = ((flat.T @ flat.conj()).real * (seen @ seen.T)).sum()
        size = (self.power[used].sum() / power * share / (1 - share)) ** 0.5
        return [
            np.tensordot(own, size * patterns, 1) + spectra.recorded[used]
            for spectra, own in zip(both, courses, strict=True)
        ]

    def courses(self, amplitudes: Array) -> Array:
        """Sum (n_epochs, 2, n_waves) waves to (n_epochs, n_bins, n_looks, 2)."""
        waves = self.of_waves.view(float)
        summed = np.tensordot(amplitudes.view(float), waves, 1).view(complex)
        return np.moveaxis(summed, 1, -1)


class Planter:
    """Draws pairs as `random_anatomy` does, as these channels would record them."""

    def __init__(self, epochs: EpochsReader, band: Array, forward: mne.Forward | None):
        info, self._n_epochs = epochs.info, epochs.n_epochs
        reference = epochs.provenance.reference
        sites = (
            MASTOIDS if reference.is_linked else site_keys(reference.detail.split(", "))
        )
        sites = [x for x in sites if x in standard_positions()]
        if forward is None:
            forward = _sphere_around(info, sites)
            rows = list(range(len(info.ch_names)))
            against = list(range(forward["nchan"] - len(sites), forward["nchan"]))
        else:
            rows, theirs = rows_of(info, forward), site_keys(forward.ch_names)
            against = [theirs.index(x) for x in sites if x in theirs]
        is_eeg = np.array(info.get_channel_types()) == "eeg"
        if reference.kind == AVERAGE:
            against = list(np.array(rows)[is_eeg])
        # If the reference is not known, patterns stay against the average of the head.
        sensors = np.eye(forward["nchan"])
        self._to_channels = sensors[:, rows]
        if against:
            self._to_channels -= np.outer(sensors[against].mean(axis=0), is_eeg)
        self._brain = Brain(forward, np.random.default_rng(0))
        low, high = band[0]
        step = 1 / max(epochs.duration, _LEAST_PERIOD)
        top = min(high + _FLANK_HZ, info["sfreq"] / 2)
        self.waves = np.arange(max(low - _FLANK_HZ, step), top, step)
        from_peak = (self.waves - band.mean()) * _ALPHA_BAND_HZ / (high - low)
        self._amplitude = rhythm_amplitude(from_peak)

    def draw(self, seed: int, axis: Axis, sign: int) -> tuple[Array, Array]:
        """Return two patterns, and the waves' amplitudes, (n_epochs, 2, n_waves)."""
        brain = copy(self._brain)
        brain.generator = np.random.default_rng(seed)
        chain = Chain.between(brain.pair(False, axis.unit), 2, brain, sign)
        noise = brain.generator.standard_normal(
            (self._n_epochs, 2, 2 * len(self.waves))
        )
        amplitudes = noise.view(complex) * self._amplitude
        chain.couple(amplitudes, self.waves)
        return chain.patterns * brain.units @ self._to_channels, amplitudes


def _sphere_around(info: mne.Info, sites: list[str]) -> mne.Forward:
    """Model the electrodes, then a whole cap, as they may be few, then the sites."""
    own = own_positions(info)
    added = np.array([standard_positions()[x] for x in (*TEN_TWENTY, *sites)])
    try:
        sphere = covering_sphere(own)
    except ValueError:
        sphere = covering_sphere(added)
    return sphere_forward(np.vstack([own, added]), *sphere)
