"""Taking spoiled time and lines out of a recording, and the record of that."""

from dataclasses import dataclass
from functools import cache
from typing import NotRequired, TypedDict

import mne
import numpy as np

from .._utils.arrays import Array, spread
from .._utils.messages import listing
from .._utils.spans import annotate, good_stretches, runs
from .._utils.types import Recording
from ..checks.artefacts import ARTEFACT_BANDS, KINDS, WINDOW_SECONDS, Windows
from ..checks.faults import LEAST_WINDOW_SECONDS, SATURATED
from ..checks.lines import (
    PIECE_SECONDS,
    THOROUGH,
    SpectralLine,
    find_lines,
    line_basis,
    name_lines,
)

MISSING = "missing"

_LINE_SECONDS = 8.0  # a longer window takes less of the EEG beside a line
_MOST_LINE_CHANNELS = 32


class MarkedStretch(TypedDict):
    """Time that was marked, in seconds; for epochs, the number and the next one."""

    start: float
    stop: float
    kind: str
    channel: str


class Removed(TypedDict):
    """What was removed, in JSON's types.

    Attributes
    ----------
    channels : list of str
        All that were judged.
    bad_channels : dict
        Why each was marked.
    stretches : list
        The marked time or the dropped epochs, each with its worst channel.
    unit : "s" | "epochs"
        Of the stretches and of the next three.
    extent : [float, float]
        The start and the end of the recording.
    judged, lost : float
        How much was good before, and how much of that is marked or fills no epoch.
    blink_components : int or None
        How many were subtracted; None if that was not asked for.
    lines : list of float
        The narrow lines that were taken out, in Hz. It is absent if there were none.
    """

    channels: list[str]
    bad_channels: dict[str, str]
    stretches: list[MarkedStretch]
    unit: str
    extent: list[float]
    judged: float
    lost: float
    blink_components: int | None
    lines: NotRequired[list[float]]


def method(with_blinks: bool, with_lines: bool) -> str:
    """Say how recordings are cleaned, for a paragraph of methods."""
    slow, fast, wide = (f"{z:g} times at {x:g}-{y:g} Hz" for x, y, z in ARTEFACT_BANDS)
    blinks = (
        "Blinks were sought by Picard ICA, as one slow component with rare peaks at "
        "the forehead, which was subtracted if it was found. "
    )
    lines = (
        " Narrow spectral lines of steady amplitude were removed by projecting the "
        "same sinusoids out of all EEG channels, in windows of up to "
        f"{_LINE_SECONDS:g} s."
    )
    return (
        "Dead, saturated, noisy and bridged channels were marked bad, and not "
        f"interpolated. {blinks if with_blinks else ''}Data were left out where a "
        "channel was flat or saturated, or where its amplitude in "
        f"{WINDOW_SECONDS:g} s exceeded the median {slow}, {fast} or {wide}."
        f"{lines if with_lines else ''}"
    )


def in_words(kind: str) -> str:
    """Name a fault for a reader; files and annotations keep their released word."""
    return "saturated" if kind == SATURATED else kind


def with_remnants(removed: Removed) -> str:
    """Say that the loss counts more than the marks."""
    return ", including pieces too short for an epoch" if removed["unit"] == "s" else ""


def describe(removed: Removed) -> list[str]:
    """Say what was removed."""
    bad = [f"{x} ({in_words(y)})" for x, y in removed["bad_channels"].items()]
    lost, judged = round(removed["lost"], 1), round(removed["judged"], 1)
    unit = removed["unit"]
    text = [
        f"Cleaning marked {len(bad)} of {len(removed['channels'])} channels as bad"
        + (f": {listing(bad, len(bad))}." if bad else "."),
        f"It left out {lost:g} of {judged:g} {unit} ({100 * lost / judged:.1f} %)"
        f"{with_remnants(removed)}.",
    ]
    if (count := removed["blink_components"]) is not None:
        text.append(f"{'A' if count else 'No'} component of blinks was subtracted.")
    if lines := removed.get("lines"):
        text.append(f"It removed {name_lines(lines)}.")
    return text


@dataclass(frozen=True)
class Pieces:
    """The good stretches of a Raw, or the epochs.

    Attributes
    ----------
    samples : list of array, each (n_channels, n_times)
        The samples of all channels.
    places : array of int
        The first sample of each stretch, or the place of each epoch.
    """

    samples: list[Array]
    places: Array

    def windows(self, size: int) -> list[Array]:
        """Cut all pieces into views of (n_channels, size)."""
        return [
            piece[:, start : start + size]
            for piece in self.samples
            for start in range(0, piece.shape[1] - size + 1, size)
        ]


def pieces_of(inst: Recording) -> Pieces:
    """Split a loaded recording, leaving out what is too short to be judged."""
    if isinstance(inst, mne.BaseEpochs):
        return Pieces(list(inst.get_data(copy=False)), np.arange(len(inst)))
    least, data = LEAST_WINDOW_SECONDS * inst.info["sfreq"], inst.get_data()
    spans = [
        (start, stop) for start, stop in good_stretches(inst) if stop - start >= least
    ]
    return Pieces(
        [data[:, start:stop] for start, stop in spans],
        np.array([start for start, _ in spans], dtype=int),
    )


def good_amount(inst: Recording, epoch_duration: float | None = None) -> float:
    """Count the epochs, or the good seconds, or those of them that fill epochs."""
    if isinstance(inst, mne.BaseEpochs):
        return len(inst)
    sfreq = inst.info["sfreq"]
    size = max(1, round((epoch_duration or 0) * sfreq))
    return float(sum((y - x) // size * size for x, y in good_stretches(inst)) / sfreq)


def remove_lines(
    inst: Recording, searched: Array, changed: Array
) -> tuple[SpectralLine, ...]:
    """Find the lines in some channels, and take them out of others too; in place.

    Only good time is read or changed, so that no artefact rings into it.
    """
    pieces, sfreq = pieces_of(inst), inst.info["sfreq"]
    searched = searched[spread(len(searched), _MOST_LINE_CHANNELS)]
    if not (lines := find_lines(_sample(pieces, searched, sfreq), sfreq, THOROUGH)):
        return ()
    basis = cache(lambda n_times: line_basis(lines, n_times, sfreq))

    def without_lines(samples: Array) -> Array:
        n_times = samples.shape[-1]
        size = min(n_times, round(_LINE_SECONDS * sfreq))
        taper = np.hanning(size + 2)[1:-1]  # a fit is worst at its ends
        fitted, weights = np.zeros_like(samples), np.zeros(n_times)
        for start in [*range(0, n_times - size, size // 2), n_times - size]:
            own = samples[..., start : start + size]
            own = own - own.mean(axis=-1, keepdims=True)
            fitted[..., start : start + size] += (
                own @ basis(size) @ basis(size).T * taper
            )
            weights[start : start + size] += taper
        return np.asarray(samples - fitted / weights)

    def in_good_time(samples: Array) -> Array:
        for start, piece in zip(pieces.places, pieces.samples, strict=True):
            span = slice(start, start + piece.shape[1])
            samples[:, span] = without_lines(samples[:, span])
        return samples

    work = without_lines if isinstance(inst, mne.BaseEpochs) else in_good_time
    inst.apply_function(work, changed, channel_wise=False)
    return lines


def _sample(pieces: Pieces, rows: Array, sfreq: float) -> Array:
    """Take (n_pieces, n, n_times) from all the time; shorter ones if it is in bits."""
    lengths = np.array([piece.shape[1] for piece in pieces.samples], int)
    if not len(lengths):
        return np.empty((0, len(rows), 0))
    usual = np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf")
    size = min(round(PIECE_SECONDS * sfreq), int(usual))
    views = pieces.windows(size)
    return np.array([views[x][rows] for x in spread(len(views), THOROUGH.n_pieces)])


def leave_out_missing(
    inst: Recording, pieces: Pieces, rows: Array, names: list[str]
) -> list[MarkedStretch]:
    """Mark NaN and infinite samples, or drop their epochs; in place."""
    found = []
    for place, piece in zip(pieces.places, pieces.samples, strict=True):
        is_missing = ~np.isfinite(piece)[rows]
        for start, stop in runs(np.asarray(is_missing.any(axis=0))):
            found.append(
                (place, start, stop, MISSING, names[is_missing[:, start].argmax()])
            )
    return _leave_out(inst, found)


def leave_out_spoiled(
    inst: Recording, pieces: Pieces, windows: Windows, names: list[str]
) -> list[MarkedStretch]:
    """Mark the spoiled windows with a margin, or drop their epochs; in place."""
    kinds, worst = windows.spoiled()
    peak = windows.excess().max(axis=(0, 1))
    margin, found = round(WINDOW_SECONDS / 2 * inst.info["sfreq"]), []
    borders = np.searchsorted(windows.piece, np.arange(len(pieces.places) + 1))
    for number, place in enumerate(pieces.places):
        own = np.arange(borders[number], borders[number + 1])
        for first, end in runs(kinds[own] >= 0):
            run = own[first:end]
            telling = run[np.lexsort((peak[run], kinds[run]))[-1]]
            start = max(windows.start[run[0]] - margin, 0)
            stop = min(windows.stop[run[-1]] + margin, windows.stop[own[-1]])
            found.append(
                (place, start, stop, KINDS[kinds[telling]], names[worst[telling]])
            )
    return _leave_out(inst, found)


def _leave_out(
    inst: Recording, found: list[tuple[int, int, int, str, str]]
) -> list[MarkedStretch]:
    """Take (place of the piece, start, stop, kind, channel) out of the recording."""
    if isinstance(inst, mne.BaseEpochs):
        causes = {place: (kind, name) for place, _, _, kind, name in found}
        numbers = inst.selection.tolist()
        for kind in dict.fromkeys(kind for kind, _ in causes.values()):
            own = [numbers[place] for place, why in causes.items() if why[0] == kind]
            inst.drop(np.isin(inst.selection, own), f"BAD_{kind}", verbose=False)
        return [
            MarkedStretch(
                start=numbers[x], stop=numbers[x] + 1, kind=kind, channel=name
            )
            for x, (kind, name) in causes.items()
        ]
    spans = np.array(
        [(place + start, place + stop) for place, start, stop, *_ in found]
    )
    annotate(inst, spans, [f"BAD_{kind}" for *_, kind, _ in found])
    sfreq = inst.info["sfreq"]
    return [
        MarkedStretch(
            start=float((place + start) / sfreq),
            stop=float((place + stop) / sfreq),
            kind=kind,
            channel=name,
        )
        for place, start, stop, kind, name in found
    ]
