"""The delay between channels in seconds, from the slope of their phase."""

from dataclasses import replace
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from .._utils.arguments import check_positive
from .._utils.arrays import Array, Pairs
from .._utils.docs import fill_doc
from .._utils.messages import listing, warn
from .._utils.types import Channel, ChannelPairs, Data, Json, Picks, Reject
from ..channels.labels import find_channel
from ..checks.models import check_mixing
from ..core.arguments import Edges, Verbose, make_runner, resolve_bands, resolve_pairs
from ..core.base import Record
from ..core.epochs import EpochsReader
from ..core.files import Packed
from ..core.inputs import open_epochs
from ..core.jackknife import Jackknife
from ..core.pairs import BandSelector, Contents, PairResult
from ..core.spectra import SEGMENT_SECONDS, Segmenting, band_spectra
from .delay_math import AMBIGUOUS, BEYOND, FOUND, WEAK, fit_lines, hann_slope

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels

_REASONS = {
    FOUND: "",
    WEAK: "the coherence is too low",
    AMBIGUOUS: "another delay fits as well",
    BEYOND: "the best delay is longer than max_delay",
}
_REFUSAL_REMEDIES = {
    WEAK: "Use more data, or a band in which the channels share more.",
    AMBIGUOUS: "Widen the band, or rule the other one out with max_delay.",
    BEYOND: "Raise max_delay.",
}
_SEGMENT_DELAYS = 4  # a longer delay leaves two segments too little in common
_LEAST_BINS = 3


class _WithSlope(Segmenting):
    """Takes the window's derivative as a second taper."""

    def tapers(self, source: EpochsReader) -> tuple[Array, Json]:
        (window,), described = super().tapers(source)
        slope = hann_slope(len(window), source.info["sfreq"])
        return np.stack([window, slope]), described


@fill_doc
def time_delay(
    inst: Data,
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    max_delay: float | None = None,
    indices: ChannelPairs = None,
    segment_duration: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> "TimeDelay":
    r"""Estimate by how many seconds one channel leads another.

    It fits the line :math:`\phi_0 + 2 \pi f \tau` to the phase of the coherency. The
    phase may wrap many times, and :math:`\phi_0` is free, so polarity does not matter.

    It is meant for signals that are measured apart, such as a stimulus and the EEG.
    Between electrodes that share a signal, volume conduction distorts the delay.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array
        The recording, as in `phase_slope_index`.
    fmin, fmax : float | sequence of float | None
        The edges of one or more bands in Hz. The wider, the smaller the error.
    max_delay : float | None
        The longest delay to accept, in seconds and in either direction. None means a
        quarter of a segment.
    indices : (senders, receivers) | None
        The pairs, as in `phase_slope_index`.
    segment_duration : float | None
        The length of a Fourier segment in seconds. None means 2 s or four times
        ``max_delay``, whichever is longer, but at most the whole epoch.
    picks, sfreq, epoch_duration, reject, n_jobs
        As in `phase_slope_index`.
    %(verbose)s

    Returns
    -------
    delay : TimeDelay
        ``delay.value[i, j, band] > 0`` means that i leads j.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(size=6012)
    >>> early, late = signal[12:], -signal[:-12]
    >>> print(mne_psi.time_delay([early, late], 5, 25, sfreq=100).value[0, 1].round(3))
    [0.12]
    """
    with mne.use_log_level(verbose):
        source = open_epochs(
            inst, picks=picks, sfreq=sfreq, epoch_duration=epoch_duration, reject=reject
        )
        runner = make_runner(n_jobs)
        bands = resolve_bands(fmin, fmax, source.info["sfreq"])
        pairs, indices = resolve_pairs(indices, source)
        segmenting, max_delay = _segments(source, segment_duration, max_delay)
        both = band_spectra(source, bands, segmenting, len(pairs[0]), runner, False)
        if both.band_mask.sum(axis=1).min() < _LEAST_BINS:
            raise ValueError(
                f"A delay needs at least {_LEAST_BINS} frequency bins in each band. "
                "Widen the band, or lengthen segment_duration."
            )
        both.warn_of_lines(bands)
        own, slopes = (both.coefficients[:, :, x::2].copy() for x in (0, 1))
        spectra = replace(both, coefficients=own)
        power = spectra.checked_power()
        blank = Jackknife.from_stack(np.zeros((len(power), len(bands), 1)))
        like = blank.allowing_for(both.provenance.blocks, spectra.epoch_weights(power))
        lines = [
            fit_lines(
                own[:, bins],
                slopes[:, bins],
                power[:, bins],
                both.freqs[bins],
                pairs,
                max_delay,
                like.take((place,)),
                runner,
            )
            for place, bins in enumerate(both.band_mask)
        ]
        status = np.array([x.status for x in lines])
        delays = np.where(status, np.nan, np.stack([x.delays for x in lines], axis=1))
        coherency = np.empty((len(both.freqs), len(pairs[0])), complex)
        for bins, line in zip(both.band_mask, lines, strict=True):
            coherency[bins] = line.coherency
        in_phase = np.array([x.coherency.real.mean(axis=0) for x in lines])
        in_phase *= np.abs(delays[0]) * bands.mean(axis=1)[:, None] < 0.5
        _warn_of_refusals(status, pairs, source.info.ch_names)
        warn(*check_mixing(status == FOUND, in_phase, pairs, source.info))
    extras = {
        "status": status,
        "intercept": np.array([x.intercept for x in lines]),
        "freqs": both.freqs,
        "coherence": np.abs(coherency),
        "phase": np.angle(coherency),
    }
    parameters = both.parameters | {"max_delay": max_delay}
    record = Record("time-delay", parameters, both.provenance)
    jackknife = replace(like, value=delays[0], leave_one_out=delays[1:])
    return TimeDelay(Contents(record, jackknife, pairs, bands, indices, extras))


def _segments(
    source: EpochsReader, duration: float | None, max_delay: float | None
) -> tuple[Segmenting, float]:
    """Fit the segments and the longest delay to one another."""
    if max_delay is not None:
        needed = _SEGMENT_DELAYS * check_positive("max_delay", max_delay, " of seconds")
        if duration is None and needed > SEGMENT_SECONDS:
            duration = min(needed, source.duration)
    segmenting = _WithSlope(duration)
    duration = segmenting.tapers(source)[0].shape[1] / source.info["sfreq"]
    if max_delay is not None and max_delay > duration / 2:
        raise ValueError(
            f"max_delay must be at most half a segment, {duration / 2:g} s, got "
            f"{max_delay!r}. It is in seconds. For long delays, lengthen the epochs "
            "(epoch_duration) and any segment_duration."
        )
    return segmenting, float(max_delay or duration / _SEGMENT_DELAYS)


def _pair_names(chosen: Array, pairs: Pairs, names: list[str]) -> str:
    """List the first pairs that a mask, (n_bands, n_pairs), has in any band."""
    rows, columns = np.array(pairs)[:, chosen.any(axis=0)]
    found = (f"{names[i]} and {names[j]}" for i, j in zip(rows, columns, strict=True))
    return listing(found, 3)


def _warn_of_refusals(status: Array, pairs: Pairs, names: list[str]) -> None:
    for code, remedy in _REFUSAL_REMEDIES.items():
        if (status == code).any():
            warn(
                f"No delay is given (NaN) where {_REASONS[code]}: "
                f"{_pair_names(status == code, pairs, names)}. {remedy}"
            )


class TimeDelay(PairResult, kind="delay"):
    """The delay of each pair of channels in seconds, with its error.

    ``value``, ``std``, ``z`` and ``pvalue`` have the shape (n, n, n_bands), and
    ``[i, j] > 0`` means that **i leads j**. Where the data do not fix the delay,
    ``value`` and ``std`` are NaN, ``z`` is 0, and `to_data_frame` gives the reason.

    `time_delay` and `read_connectivity` make it; the constructor is private.
    """

    def __init__(self, held: Contents):
        self._contents = held

    @property
    def names(self) -> list[str]:
        """The channels."""
        return list(self._contents.info.ch_names)

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each ordered pair and band.

        Returns
        -------
        table : pandas.DataFrame
            With the columns sender, receiver, fmin, fmax, value, std, z, pvalue and
            reason. The last says why there is no value, and is otherwise empty.
        """
        status = self._arrange(self._contents.extras["status"])[self._contents.cells()]
        return super().to_data_frame().assign(reason=[_REASONS[x] for x in status])

    @fill_doc
    def plot(
        self,
        sender: Channel | None = None,
        receiver: Channel | None = None,
        band: BandSelector = 0,
        *,
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the phase of a pair over frequency, with the line that gives its delay.

        Each phase is drawn in the cycle around the line, which is shaded.

        Parameters
        ----------
        sender, receiver : str | int | None
            Names, or places in ``names``. None takes the pair with the largest z.
        %(band)s
        %(axes)s
        %(show_figure)s
        """
        from .delay_plot import plot_phase

        index, extras = self._contents.band_index(band), self._contents.extras
        i, j, pair, sign = self._pair(sender, receiver, index)
        low, high = self.parameters["bin_range"][index]
        bins = (extras["freqs"] >= low) & (extras["freqs"] <= high)
        return plot_phase(
            extras["freqs"][bins],
            sign * extras["phase"][bins, pair],
            extras["coherence"][bins, pair],
            (sign * extras["intercept"][index, pair], self.value[i, j, index]),
            self._sentence(i, j, index),
            axes,
            show,
        )

    def _pair(
        self, sender: Channel | None, receiver: Channel | None, band: int
    ) -> tuple[int, int, int, int]:
        """Return the two channels, the pair's number, and -1 if it is held reversed."""
        signed = self._arrange(np.arange(1.0, len(self._contents.pairs[0]) + 1), -1)
        signed = np.nan_to_num(signed).astype(int)
        z = np.where(signed, self.z[..., band], -np.inf)
        for axis, wanted in enumerate((sender, receiver)):
            if wanted is not None:
                own = find_channel(self.names, wanted, ("sender", "receiver")[axis])
                np.moveaxis(z, axis, 0)[np.arange(len(z)) != own] = -np.inf
        i, j = divmod(int(z.argmax()), len(z))
        if np.isinf(z[i, j]):
            raise ValueError(
                f"The result has no pair of sender={sender!r} and "
                f"receiver={receiver!r}. Name two channels whose pair was computed."
            )
        return i, j, abs(signed[i, j]) - 1, np.sign(signed[i, j])

    def _sentence(self, i: int, j: int, band: int) -> str:
        """Give the delay of a pair in words, or the reason why it has none."""
        first, second = self.names[i], self.names[j]
        if code := self._arrange(self._contents.extras["status"])[i, j, band]:
            return f"{first} and {second}: no delay, as {_REASONS[code]}"
        value, std = 1000 * self.value[i, j, band], 1000 * self.std[i, j, band]
        digits = int(np.clip(1 - np.floor(np.log10(std + 1e-9)), 0, 3))
        is_clear = self.pvalue[i, j, band] < 0.05
        if is_clear and value < 0:
            first, second, value = second, first, -value
        who = f"{first} leads {second} by" if is_clear else f"{first} to {second}:"
        return f"{who} {value:.{digits}f} ± {std:.{digits}f} ms"

    def _pack(self) -> Packed:
        return self._contents.packed()._replace(version=3)

    def _describe(self) -> str:
        is_one = self._jackknife.value.size == 1
        what = f"{len(self.names)} channels"
        if is_one:
            what = self._sentence(*self._pair(None, None, 0)[:2], 0)
        return f"{what}, {self._contents.band_names}"
