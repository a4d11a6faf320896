"""Channels that are dead, saturated, noisy or bridged, and epochs that dominate."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arrays import Array, as_slice, spread, tapered_waves
from .._utils.codes import Code
from .._utils.messages import Finding, advise, advise_bads, finding, listing
from .._utils.spans import good_stretches, tile
from .._utils.types import Recording
from ..channels.positions import INTRACRANIAL_TYPES, SENSOR_TYPES, has_positions
from .placement import LEAST_CAP, check_fit

When = Callable[[Array], str]
"""Says where in the recording the epochs of a mask are."""

# As files hold them.
DEAD, SATURATED, NOISY, BRIDGED = "dead", "railed", "noisy", "bridged"
LEAST_SFREQ, LEAST_WINDOW_SECONDS = 50.0, 0.4
TOO_OFTEN = 0.2
"""The share of the time beyond which it is better to lose a channel than the time."""

# Amplitudes, as multiples of what is typical among the channels.
_WEAK, _STRONG = 0.05, 8.0
_FAR, _NEAR = 2.0, 0.22
_UNRELATED, _RELATED = 0.2, 0.6  # correlations

_N_PROBES, _N_WINDOWS = 10, 20
_LENIENCY = 1.2  # a sample is less sure than the whole, and `clean` must agree with it
_OUTLIER_FACTOR = 5.0
_MOST_MISSING = 0.5  # of a channel's values

_WORDS: dict[str, tuple[Code, str, str]] = {
    DEAD: ("dead-channels", "Dead", "They have almost no signal."),
    SATURATED: (
        "saturated-channels",
        "Saturated",
        "They often stay at the limit of the amplifier.",
    ),
    NOISY: (
        "noisy-channels",
        "Noisy",
        "They are far larger than the other channels, or unlike all of them.",
    ),
    BRIDGED: (
        "bridged-channels",
        "Bridged",
        "Each pair has nearly the same signal, as if gel joined the electrodes.",
    ),
}


@dataclass(frozen=True)
class Fault:
    """What is wrong with a channel; a bridged one has a partner, which is kept."""

    kind: str
    partner: int | None = None


def find_faults(
    windows: Array, waves: Array, is_scalp: bool, leniency: float = 1.0
) -> dict[int, Fault]:
    """Judge each channel against the others, by medians over the windows.

    Parameters
    ----------
    windows : array, (n_windows, n_channels, n_times)
        Channels of one unit.
    waves : array
        Their `background_waves`.
    is_scalp : bool
        Whether these are potentials on the scalp, where neighbours are alike.
    leniency : float
        The factor by which a channel must pass a limit.

    Returns
    -------
    faults : dict
        By the number of the channel.
    """
    high, low = windows.max(axis=-1), windows.min(axis=-1)
    is_flat = high == low
    is_dead = is_flat.mean(axis=0) >= 0.5
    if is_dead.all():
        return dict.fromkeys(range(len(is_dead)), Fault(DEAD))
    power = np.einsum("wcf,wcf->wc", waves, waves)
    amplitude = np.sqrt(_median(power))
    is_dead |= amplitude * leniency < _WEAK * _median(amplitude[~is_dead])
    at_limit = np.zeros(high.shape, int)
    for ends, extreme in ((high, high.max(axis=0)), (low, low.min(axis=0))):
        reach = ends == extreme
        at_limit[reach] += (windows[reach] == ends[reach][:, None]).sum(axis=-1)
    is_saturated = at_limit >= least_saturated(windows.shape[-1])
    is_saturated &= ~is_flat.all(axis=1, keepdims=True)  # padding is no channel's fault
    often = max(2.0, TOO_OFTEN * leniency * len(windows))
    faults = _named(is_saturated.sum(axis=0) >= often, SATURATED) | _named(
        is_dead, DEAD
    )
    rest = np.array([x for x in range(len(is_dead)) if x not in faults], dtype=int)
    if is_scalp and len(rest) >= LEAST_CAP:
        faults |= _among_neighbours(waves[:, rest], power[:, rest], rest, leniency)
    elif len(rest) > 2:
        limit = _STRONG * leniency * _median(amplitude[rest])
        faults = _named(amplitude > limit, NOISY) | faults
    if is_scalp and len(rest) > 2:  # mains and drift lie outside the band
        swing = _median(high - low)
        faults = (
            _named(swing > _STRONG * leniency * _median(swing[rest]), NOISY) | faults
        )
    return dict(sorted(faults.items()))


def least_saturated(n_times: int) -> int:
    """Return how many samples at an extreme are more than a rounded peak has."""
    return max(4, n_times // 25)


def background_waves(windows: Array, sfreq: float) -> Array:
    """Return the Fourier coefficients of 2-40 Hz without alpha.

    A strong rhythm under one electrode is what the user looks for, and no fault.
    """
    basis = tapered_waves(windows.shape[-1], sfreq, (1.5, 6.5), (14.5, 40.5))
    return np.asarray(windows @ basis)


def _among_neighbours(
    waves: Array, power: Array, numbers: Array, leniency: float
) -> dict[int, Fault]:
    """Judge by the electrical distance, var(x - y), which no reference changes.

    A noisy electrode is far from all others, and a bridged one too near to one.
    """
    products = waves @ waves.swapaxes(1, 2)
    one, two = np.triu_indices(len(numbers), 1)
    products = products.reshape(len(products), -1).take(one * len(numbers) + two, 1)
    squared = _median(power.take(one, 1) + power.take(two, 1) - 2 * products)
    distance = np.full((len(numbers),) * 2, np.inf)
    distance[one, two] = distance[two, one] = np.sqrt(squared.clip(0))
    nearest = distance.min(axis=1)
    is_noisy = nearest > _FAR * leniency * _median(_median(distance))

    scale = 1 / np.sqrt(np.where(power > 0, power, np.inf))
    rows = (waves * scale[:, :, None]).swapaxes(0, 1).reshape(len(numbers), -1)
    correlation = np.abs(rows @ rows.T) / len(waves)
    np.fill_diagonal(correlation, 0)
    best = correlation.max(axis=1)
    if _median(best) > _RELATED:
        is_noisy |= best * leniency < _UNRELATED

    faults = {int(number): Fault(NOISY) for number in numbers[is_noisy]}
    is_bridge = distance * leniency < _NEAR * _median(nearest)
    for first, second in numbers[np.argwhere(np.triu(is_bridge))].tolist():
        faults.setdefault(second, Fault(BRIDGED, first))
    return faults


def _named(mask: Array, kind: str) -> dict[int, Fault]:
    return dict.fromkeys(np.flatnonzero(mask).tolist(), Fault(kind))


def _median(values: Array) -> Array:
    """Take the lower median over the first axis; `np.median` is slow on few values."""
    return np.sort(values, axis=0)[(len(values) - 1) // 2]


def sample_windows(read: Callable[[int], Array], n_epochs: int, sfreq: float) -> Array:
    """Take a few seconds from a few epochs, so that any length costs the same."""
    probes, windows = spread(n_epochs, _N_PROBES).tolist(), []
    for epoch in map(read, probes):
        size = min(epoch.shape[1], max(round(sfreq), 64))
        starts = size * spread(epoch.shape[1] // size, _N_WINDOWS // len(probes))
        windows += [epoch[:, start : start + size] for start in starts.tolist()]
    return np.array(windows)


def check_channels(info: mne.Info, windows: Array, is_broadband: bool) -> list[Finding]:
    """Find identical, faulty and misplaced channels in (n_windows, n, n_times).

    Without a broad band, a fault cannot be told from a local rhythm.
    """
    names, copies = info.ch_names, _copies(windows)
    findings = []
    if copies:
        twins = listing(f"{names[i]} and {names[j]}" for i, j in copies)
        message = (
            f"Identical channels: {twins}. They differ at most in scale and "
            "offset, so no flow can be measured between them, and net flux counts "
            "their signal twice. Mark one channel of each pair as bad."
        )
        channels = (names[row] for pair in copies for row in pair)
        findings.append(finding("identical-channels", message, channels))
    return findings + (_check_faults(info, windows, copies) if is_broadband else [])


def _copies(windows: Array) -> list[tuple[int, int]]:
    """Find the pairs of channels that are equal up to scale and offset."""
    sample = np.hstack(list(windows[spread(len(windows), 4)]))
    with np.errstate(invalid="ignore"):  # a row may be constant in the sample
        correlation = np.atleast_2d(np.corrcoef(sample))
    first, second = np.nonzero(np.triu(np.abs(correlation) > 1 - 1e-12, 1))
    return list(zip(first.tolist(), second.tolist(), strict=True))


def _check_faults(
    info: mne.Info, windows: Array, copies: Collection[tuple[int, int]]
) -> list[Finding]:
    names, types = info.ch_names, np.array(info.get_channel_types())
    # The rows of an array have numbers for names, and may each have their own unit.
    is_array = all(map(str.isdecimal, names)) and not has_positions(info)
    if (is_array and len(names) < LEAST_CAP) or not _is_enough(windows, info["sfreq"]):
        return []
    findings = []
    for kind in (x for x in SENSOR_TYPES if x in types):
        rows, is_scalp = np.flatnonzero(types == kind), kind == "eeg" and not is_array
        own = windows[:, as_slice(rows)]
        waves = background_waves(own, info["sfreq"])
        faults = find_faults(own, waves, is_scalp, _LENIENCY)
        news = {
            row: fault
            for row, fault in faults.items()
            if fault.partner is None or (rows[fault.partner], rows[row]) not in copies
        }
        findings += _describe(news, [names[row] for row in rows], is_scalp)
        if is_scalp:
            findings += check_fit(info, rows, own, waves, faults)
    return findings


def check_before_reference(
    inst: Recording, names: Sequence[str], mixes_places: bool = False
) -> list[Finding]:
    """Find the faults that a new reference would hide or spread to all channels."""
    rows, sfreq = [inst.ch_names.index(name) for name in names], inst.info["sfreq"]
    if isinstance(inst, mne.BaseEpochs):
        if not len(inst):
            return []
        windows = sample_windows(
            lambda at: inst.get_data(rows, item=at)[0], len(inst), sfreq
        )
    else:
        size = round(2 * sfreq) + 2
        if not len(starts := tile(good_stretches(inst), size)):
            return []
        windows = sample_windows(
            lambda at: inst.get_data(rows, starts[at], starts[at] + size),
            len(starts),
            sfreq,
        )
    # One constant channel is taken for the reference, and its caller says so.
    varies = np.ptp(windows, axis=(0, 2)) > 0
    if not (varies.any() and np.isfinite(windows).all() and _is_enough(windows, sfreq)):
        return []
    windows = windows[:, varies]
    waves = background_waves(windows, sfreq)
    faults = find_faults(windows, waves, True, _LENIENCY)
    hidden = {row: x for row, x in faults.items() if x.kind != BRIDGED}
    findings = _describe(hidden, np.array(names)[varies].tolist(), is_scalp=True)
    if mixes_places:  # any other reference leaves this check to the analysis
        findings += check_fit(inst.info, np.array(rows)[varies], windows, waves, faults)
    return findings


def check_empty(names: Sequence[str], missing: Array) -> list[Finding]:
    """Find the channels to give up, from the share of its values that each lacks."""
    if not len(empty := np.array(names)[missing > _MOST_MISSING]):
        return []
    message = (
        "These channels are marked as bad, because most of their values are "
        f"missing: {listing(empty)}."
    )
    return [finding("empty-channels", message, empty)]


def _or_clean() -> str:
    return f", or let {advise('clean', 'mne_psi.clean')} do it"


def _is_enough(windows: Array, sfreq: float) -> bool:
    is_long = windows.shape[-1] >= LEAST_WINDOW_SECONDS * sfreq
    return len(windows) >= 5 and is_long and sfreq >= LEAST_SFREQ


def _describe(
    faults: dict[int, Fault], names: list[str], is_scalp: bool
) -> list[Finding]:
    findings = []
    for kind, (code, title, meaning) in _WORDS.items():
        own = {row: fault for row, fault in faults.items() if fault.kind == kind}
        if not own:
            continue
        found = (
            names[row] if x.partner is None else f"{names[x.partner]} with {names[row]}"
            for row, x in own.items()
        )
        bads = advise_bads(names[row] for row in own)
        message = (
            f"{title} channels: {listing(found, len(own))}. {meaning} Mark "
            f"{'one of each pair' if kind == BRIDGED else 'them'} bad before the "
            f"reference is set ({bads})"
            f"{_or_clean() if is_scalp else ''}."
        )
        findings.append(finding(code, message, (names[row] for row in own)))
    return findings


def check_artefacts(
    info: mne.Info, amplitude: Array, when: When, has_samples: bool
) -> list[Finding]:
    """Find a few large epochs that outweigh the rest, in (n_epochs, n_channels)."""
    typical = np.median(amplitude, axis=0)
    outlier = amplitude > _OUTLIER_FACTOR * typical
    weight = (amplitude / typical) ** 2
    dominated = (weight * outlier).sum(axis=0) > weight.sum(axis=0) / 2
    if not dominated.any():
        return []
    types = np.array(info.get_channel_types())
    kind = types[dominated][0]
    limit = _OUTLIER_FACTOR * np.median(typical[types == kind])
    limit = max(limit, 2 * typical[types == kind].max())
    limit = float(f"{limit:.1e}")
    in_volts = kind in ("eeg", *INTRACRANIAL_TYPES)
    reject = advise(
        "reject",
        f", or pass reject=dict({kind}={limit:.2g})",
        volts=limit if in_volts else None,
    )
    is_large = outlier[:, dominated].any(axis=1)
    can_clean = kind in ("eeg", "csd") and not info.ch_names[0].isdecimal()
    names = np.array(info.ch_names)[dominated]
    remedy = f"Annotate them as BAD{_or_clean() if can_clean else ''}{reject}."
    message = (
        f"Artefacts dominate: {is_large.sum()} of {len(amplitude)} epochs "
        f"{'holds' if is_large.sum() == 1 else 'hold'} most of "
        f"the power in {listing(names, 5)}, and may "
        f"decide the result. Look at {when(is_large)}. "
        + (remedy if has_samples else "Drop them before the transform.")
    )
    return [finding("artefacts", message, names)]


def name_epochs(
    numbers: Array, onsets: Array | None, duration: float, chosen: Array
) -> str:
    """Name some epochs by their times, or by their numbers if they have none."""
    if onsets is None:
        return f"the epochs {listing(numbers[chosen], 12)} (counted from 0)"
    starts, stops = onsets[chosen].round(1), (onsets[chosen] + duration).round(1)
    first = np.flatnonzero(np.append(True, starts[1:] > stops[:-1]))
    last = np.append(first[1:], len(starts)) - 1
    times = (f"{starts[i]:g}-{stops[j]:g} s" for i, j in zip(first, last, strict=True))
    return f"{listing(times, 12)} (counted from the first sample, after any crop)"
