"""What looks like a delay in the brain, and comes from the hardware.

Volume conduction is instantaneous, so what two electrodes share is in phase or opposed
at all frequencies. A delay of the hardware turns it in proportion to the frequency.

What is found before the epochs are cut travels in the recording's description.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arrays import Array, fourier_waves, spread, to_correlation
from .._utils.messages import Finding, advise, finding, listing, option, quotable
from .._utils.spans import good_stretches, tile
from .._utils.types import Json, Recording
from ..channels.labels import likely_eeg, read_labels, site_keys
from ..channels.positions import INTRACRANIAL_TYPES
from .lines import THOROUGH, find_lines, line_basis
from .placement import LEAST_CAP

TIMING_WINDOW_SECONDS = 0.5
LOWEST, HIGHEST = 14.0, 44.0
"""The frequencies in Hz: above alpha, whose phases are the brain's, and below mains."""

_LONGEST, _STEP = 0.1, 0.002  # of the search for large delays, in seconds
_RELATED = 0.25  # the mean coherency above which a pair tells its delay
_LEAST_RELATED = 6
_SHARP = 30  # times the usual step from sample to sample; EEG reaches about 10
TIMING_CODES = ("unequal-filters", "channel-delays", "pulses")
"""The findings that keep a verdict below "brain"."""

_NOTE = re.compile(r"\s*\[mne-psi timing: (\{.*\})\]")
_N_PIECES, _WINDOWS_A_PIECE, _LEAST_WINDOWS = 30, 4, 40
_LEAST_PULSED_EPOCHS, _PULSE_CHANNELS = 3, 4


def timing_notes(info: mne.Info) -> Json:
    """Return what earlier checks have left in the description."""
    found = _NOTE.search(info["description"] or "")
    return json.loads(found[1]) if found else {}


def _note(info: mne.Info, **changes: object) -> None:
    before = timing_notes(info)
    notes = {name: x for name, x in (before | changes).items() if x}
    if notes != before:
        rest = _NOTE.sub("", info["description"] or "")
        own = f"[mne-psi timing: {json.dumps(notes)}]" if notes else ""
        info["description"] = f"{rest} {own}".strip()


def noted_timing_issues(
    notes: Json, info: mne.Info, used: Sequence[str]
) -> tuple[Finding, ...]:
    """Return the findings in `timing_notes`, as far as they concern these channels."""
    timing_issues = []
    if "delays" in notes:
        timing_issues.append(quotable("channel-delays", notes["delay_clause"]))
    for groups in notes.get("filters", []):
        group_of = {name: place for place, own in enumerate(groups) for name in own}
        known = dict(zip(site_keys(list(group_of)), group_of.values(), strict=True))
        keys = dict(zip(info.ch_names, site_keys(info.ch_names), strict=True))
        # A channel that was renamed since may belong to any group.
        own = set(electrodes(info)) & set(used)
        if len({group_of.get(x, known.get(keys[x], x)) for x in own}) > 1:
            clause = "the channels were filtered differently"
            return (quotable("unequal-filters", clause), *timing_issues)
    return tuple(timing_issues)


def electrodes(info: mne.Info) -> list[str]:
    """List the good channels that are EEG by type and label, or intracranial."""
    types = zip(info.ch_names, info.get_channel_types(), strict=True)
    good = {name: kind for name, kind in types if name not in info["bads"]}
    eeg = [name for name, kind in good.items() if kind in ("eeg", "csd")]
    inside = [name for name, kind in good.items() if kind in INTRACRANIAL_TYPES]
    return [eeg[index] for index in likely_eeg(eeg)] + inside


def check_filters(info: mne.Info, stated: Mapping[str, str]) -> list[Finding]:
    """Find and note electrodes that differ in the text that ``stated`` has for them."""
    by_text: dict[str, list[str]] = {}
    for name in (x for x in electrodes(info) if x in stated):
        by_text.setdefault(stated[name], []).append(name)
    if len(by_text) < 2 or not _note_groups(info, list(by_text.values())):
        return []
    groups = sorted(by_text.items(), key=lambda group: len(group[1]))
    found = (f"{listing(names, 3)}: {text or 'none'}" for text, names in groups[:3])
    message = (
        f"The EEG channels were filtered differently ({'; '.join(found)}). That can "
        "delay some against others, which looks like flow. Compare only channels with "
        f"the same filters ({option('picks')})."
    )
    unusual = (name for _, names in groups[:-1] for name in names)
    return [finding("unequal-filters", message, unusual)]


def check_rates(info: mne.Info, rates: Mapping[str, float]) -> list[Finding]:
    """Find and note electrodes that were recorded at a lower rate than the others."""
    if not (slow := [name for name in rates if rates[name] < max(rates.values())]):
        return []
    _note_groups(info, [slow, [name for name in rates if name not in slow]])
    message = (
        f"The EEG has mixed sampling rates: {listing(slow, 4)} were recorded at "
        f"lower rates (the lowest is {min(rates.values()):g} Hz), and were "
        f"resampled to {max(rates.values()):g} Hz. Their filters may delay them, "
        "and a delay looks like flow. To be safe, leave them out "
        f"({advise('drop-channels', 'inst.drop_channels')})."
    )
    return [finding("mixed-rates", message, slow)]


def _note_groups(info: mne.Info, groups: list[list[str]]) -> bool:
    """Remember channels with unlike filters; return whether that is news."""
    known, groups = timing_notes(info).get("filters", []), sorted(map(sorted, groups))
    if groups not in known:
        _note(info, filters=[*known, groups])
    return groups not in known


def find_delays(inst: Recording) -> dict[str, float]:
    """Estimate how late each scalp electrode is; empty unless that is clear.

    An electrode that shares too little with the others has NaN.
    """
    sfreq = inst.info["sfreq"]
    labels = dict(zip(inst.ch_names, read_labels(inst.ch_names), strict=True))
    # Ears count too, since they may become the reference.
    good = mne.pick_types(inst.info, eeg=True).tolist()
    rows = [row for row in good if not labels[inst.ch_names[row]].signal]
    fmax = min(HIGHEST, inst.info["lowpass"], 0.45 * sfreq)
    if len(rows) < LEAST_CAP or fmax < 2 * LOWEST:
        return {}
    size = round(TIMING_WINDOW_SECONDS * sfreq)
    pieces = _pieces(inst, rows, size)
    if pieces.size < _LEAST_WINDOWS * len(rows) * size:
        return {}
    found = channel_delays(_windows(pieces, size), sfreq, fmax)
    # Lines have phases of their own, which can pass for delays.
    if found.is_clear and (lines := find_lines(pieces, sfreq, THOROUGH)):
        basis = line_basis(lines, pieces.shape[-1], sfreq)
        pieces = pieces - pieces.mean(axis=-1, keepdims=True)
        pieces -= pieces @ basis @ basis.T
        found = channel_delays(_windows(pieces, size), sfreq, fmax)
    names = [inst.ch_names[row] for row in rows]
    return dict(zip(names, found.whole.tolist(), strict=True)) if found.is_clear else {}


def _pieces(inst: Recording, rows: list[int], size: int) -> Array:
    """Take about a minute as (n_pieces, n, n_times), so any length costs the same."""
    if isinstance(inst, mne.BaseEpochs):
        each = min(len(inst.times) // size, _WINDOWS_A_PIECE)
        places = spread(len(inst.events), _N_PIECES * _WINDOWS_A_PIECE // max(each, 1))
        pieces = list(inst[places].get_data(rows)[..., : each * size]) if each else []
    else:
        starts = tile(good_stretches(inst), length := _WINDOWS_A_PIECE * size)
        starts = starts[spread(len(starts), _N_PIECES)]
        pieces = [inst[np.array(rows), at : at + length][0] for at in starts.tolist()]
    return np.array([x for x in pieces if np.isfinite(x.sum())])


def _windows(pieces: Array, size: int) -> Array:
    """Cut the pieces into (n_windows, n, size)."""
    windows = pieces.reshape(*pieces.shape[:2], -1, size).swapaxes(1, 2)
    return windows.reshape(-1, pieces.shape[1], size)


def check_delays(inst: Recording, is_corrected: bool = False) -> list[Finding]:
    """Find and note delays between electrodes that are the same at all frequencies."""
    if "delays" in timing_notes(inst.info) and not is_corrected:
        return []
    delays = {x: y for x, y in find_delays(inst).items() if not np.isnan(y)}
    if not delays:
        _note(inst.info, delays="", delay_clause="")
        return []
    names = sorted(delays, key=delays.__getitem__)
    span = 1000 * (delays[names[-1]] - delays[names[0]])
    names = [y.name or x for x, y in zip(names, read_labels(names), strict=True)]
    remedy = advise("delays", "prepare(..., delays=)")
    auto = advise("auto-delays", "delays='auto'")
    found = quotable(
        "channel-delays",
        f"some channels are{' still' * is_corrected} delayed against others by up "
        f"to {span:.1f} ms, alike at all frequencies",
        f"The earliest are {listing(names[:3])}, and the latest "
        f"{listing(names[:-4:-1])}. An amplifier that samples its channels in "
        "turn, two amplifiers with an offset, or unequal filters do that, and it "
        "looks like flow and like interacting sources. Correct the recording as it "
        f"came from the amplifier: give known delays with {remedy}, or use {auto}.",
        names[:3] + names[-3:],
    )
    _note(inst.info, delays=found.in_brief().message, delay_clause=found.clause)
    return [found]


def check_estimated(delays: Mapping[str, float]) -> list[Finding]:
    """Name the electrodes for which `find_delays` has no estimate."""
    if not (unknown := [name for name, delay in delays.items() if np.isnan(delay)]):
        return []
    message = (
        f"The delay of {listing(unknown)} is not corrected, as too little is "
        "shared with the other channels to estimate it. To be safe, mark that bad."
    )
    return [finding("unknown-delay", message, unknown)]


def pulse_channels(info: mne.Info, amplitude: Array) -> list[int]:
    """Choose a few channels by their amplitude in each epoch; 0 rules one out."""
    typical = np.sort(amplitude, axis=0)[len(amplitude) // 2]
    rows = np.argsort(-typical)[: 2 * _PULSE_CHANNELS].tolist()
    labels = zip(rows, read_labels([info.ch_names[row] for row in rows]), strict=True)
    return [row for row, x in labels if typical[row] and not x.signal][:_PULSE_CHANNELS]


def check_pulses(names: Sequence[str], epochs: Array) -> list[Finding]:
    """Find sharp pulses in most of a sample of epochs, (n_epochs, n, n_times)."""
    if len(epochs) < _LEAST_PULSED_EPOCHS or not (found := has_pulses(epochs)).any():
        return []
    pulsed = np.array(names)[found]
    rest = (
        f"They are largest in {listing(pulsed)}. Such "
        "artefacts, as from stimulation, decay at different speeds in different "
        "channels, which looks like flow and like interacting sources. Cover them and "
        "their decay with BAD annotations, and shorten the epochs to fit between them "
        f"({option('epoch_duration')})."
    )
    return [quotable("pulses", "sharp pulses recur in most epochs", rest, pulsed)]


@dataclass(frozen=True)
class ChannelDelays:
    """The delays of the channels, and how well they describe the data.

    Attributes
    ----------
    whole : array, shape (n_channels,)
        In seconds about their mean; NaN if a channel shares too little with the others.
    size : float
        Their standard deviation, as far as both halves of the frequencies agree on it.
    agreement : float
        1 if both halves give the same delays, and 0 if they give unrelated ones.
    explained : float
        The share of the imaginary coherency that taking them out removes.
    """

    whole: Array
    size: float
    agreement: float
    explained: float

    @property
    def is_clear(self) -> bool:
        """Whether this is more than a brain gives; limits from real recordings."""
        # With few channels, one pattern of the brain weighs more.
        least = 0.6e-3 * max(1.0, (19 / len(self.whole)) ** 0.5)
        is_simple = self.size > least and self.agreement > 0.8 and self.explained > 0.5
        # A new reference mixes early and late channels, so that less is explained.
        return is_simple or (self.size > 3e-3 and self.agreement > 0.9)


def channel_delays(windows: Array, sfreq: float, fmax: float) -> ChannelDelays:
    """Fit a delay to each channel of (n_windows, n_channels, n_times)."""
    coherency, freqs = _coherency(windows, sfreq, fmax)
    known, delays = _rough_delays(coherency, freqs)
    whole = np.full(windows.shape[1], np.nan)
    if len(known) < _LEAST_RELATED:
        return ChannelDelays(whole, 0.0, 0.0, 0.0)
    coherency = coherency[:, known[:, None], known]
    for _ in range(2):
        delays += _correction(_without(coherency, freqs, delays), freqs)
    whole[known] = delays = delays - delays.mean()
    left = _without(coherency, freqs, delays)
    halves = (slice(len(freqs) // 2), slice(len(freqs) // 2, None))
    lower, upper = (delays + _correction(left[x], freqs[x]) for x in halves)
    shared = max(float(np.mean(lower * upper)), 0.0)
    weights = 1 / (1.01 - np.abs(coherency) ** 2)
    before, after = ((weights * x.imag**2).sum() for x in (coherency, left))
    agreement = 2 * shared / (np.mean(lower**2 + upper**2) + 1e-30)
    return ChannelDelays(whole, shared**0.5, agreement, 1 - after / (before + 1e-30))


def _coherency(windows: Array, sfreq: float, fmax: float) -> tuple[Array, Array]:
    n_times = windows.shape[-1]
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    bins = np.flatnonzero((freqs > LOWEST - 0.5) & (freqs < fmax + 0.5))
    waves = fourier_waves(np.arange(n_times), bins, n_times).view(float)
    waves *= np.hanning(n_times)[:, None]
    spectra = (windows @ (waves - waves.mean(axis=0))).view(complex)
    # Every window and channel counts alike, so that no artefact decides.
    spectra /= np.linalg.norm(spectra, axis=2, keepdims=True).clip(1e-300)
    by_bin = np.ascontiguousarray(spectra.transpose(2, 1, 0), np.complex64)  # for speed
    cross = by_bin @ by_bin.conj().swapaxes(1, 2)
    cross += 1e-12 * np.eye(windows.shape[1], dtype=np.float32)
    return to_correlation(cross), freqs[bins]


def _rough_delays(coherency: Array, freqs: Array) -> tuple[Array, Array]:
    """Join the channels one by one, each by its best pair; return those that join."""
    lags = np.arange(-_LONGEST, _LONGEST + _STEP / 2, _STEP)
    turns = np.exp(-2j * np.pi * np.outer(lags, freqs)) / len(freqs)
    size = coherency.shape[1]
    best, delays, is_known = np.zeros(size), np.zeros(size), np.zeros(size, bool)
    newest = np.abs(coherency).sum(axis=(0, 1)).argmax()
    while True:
        is_known[newest] = True
        fits = np.abs((turns @ coherency[:, newest]).real)
        is_better = ~is_known & (fits.max(axis=0) > best)
        best[is_better] = fits.max(axis=0)[is_better]
        delays[is_better] = delays[newest] + lags[fits.argmax(axis=0)[is_better]]
        newest = np.where(is_known, 0, best).argmax()
        if is_known[newest] or best[newest] < _RELATED:
            return np.flatnonzero(is_known), delays[is_known]


def _without(coherency: Array, freqs: Array, delays: Array) -> Array:
    turns = np.exp(2j * np.pi * np.outer(freqs, delays)).astype(coherency.dtype)
    return coherency * turns[:, :, None] * turns[:, None].conj()


def _correction(left: Array, freqs: Array) -> Array:
    """Fit a delay for each channel to the small phases that are left in all pairs."""
    shared = left.real.mean(axis=0)  # with its sign, which is the pair's polarity
    weights = shared / (1.01 - shared**2)
    radians = (2 * np.pi * freqs).astype(shared.dtype)
    torque = (weights * np.tensordot(radians, left.imag, 1)).sum(axis=0)
    links = np.abs(weights * np.tensordot(radians**2, left.real, 1))
    laplacian = np.diag(links.sum(axis=0)) - links
    # The constant fixes the mean, which no pair can tell.
    return np.asarray(np.linalg.solve(laplacian + links.mean(dtype=float), torque))


def has_pulses(epochs: Array) -> Array:
    """Tell which channels of (n_epochs, n, n_times) jump in half of the epochs."""
    steps = np.abs(np.diff(epochs))
    usual = np.median(steps[..., :: 1 + steps.shape[-1] // 128], axis=-1)
    return np.asarray(
        ((steps.max(axis=-1) > _SHARP * usual) & (usual > 0)).mean(0) >= 0.5
    )
