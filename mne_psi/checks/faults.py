"""The warnings of bad channels and artefacts that every analysis gives."""

from collections.abc import Callable, Collection, Sequence

import mne
import numpy as np

from .._utils.arrays import Array, as_slice
from .._utils.messages import advise, advise_bads, listing, warn
from .._utils.spans import good_stretches, tile
from .._utils.types import Recording
from ..channels.positions import INTRACRANIAL_TYPES, SENSOR_TYPES, has_positions
from .faults_math import (
    BRIDGED,
    DEAD,
    LEAST_CAP,
    LEAST_SFREQ,
    LEAST_WINDOW_SECONDS,
    NOISY,
    SATURATED,
    Fault,
    background_waves,
    find_faults,
)
from .placement import check_fit

When = Callable[[Array], str]
"""Says where in the recording the epochs of a mask are."""

_MEANINGS = {
    DEAD: ("They have almost no signal."),
    SATURATED: "They often stay at the limit of the amplifier.",
    NOISY: "They are far larger than the other channels, or unlike all of them.",
    BRIDGED: "Each pair has nearly the same signal, as if gel joined the electrodes.",
}
_N_PROBES, _N_WINDOWS = 10, 20
_LENIENCY = 1.2  # a sample is less sure than the whole, and `clean` must agree with it
_OUTLIER_FACTOR = 5.0


def spread(count: int, most: int) -> Array:
    """Choose at most so many of ``range(count)``, evenly."""
    most = min(count, most)
    return (2 * np.arange(most) + 1) * count // (2 * most)


def sample_windows(read: Callable[[int], Array], n_epochs: int, sfreq: float) -> Array:
    """Take a few seconds from a few epochs, so that any length costs the same."""
    probes, windows = spread(n_epochs, _N_PROBES).tolist(), []
    for epoch in map(read, probes):
        size = min(epoch.shape[1], max(round(sfreq), 64))
        starts = size * spread(epoch.shape[1] // size, _N_WINDOWS // len(probes))
        windows += [epoch[:, start : start + size] for start in starts.tolist()]
    return np.array(windows)


def check_channels(
    info: mne.Info, windows: Array, copies: Collection[tuple[int, int]] = ()
) -> None:
    """Warn of dead, railed, noisy, bridged and misplaced channels, from a sample."""
    names, types = info.ch_names, np.array(info.get_channel_types())
    # The rows of an array have numbers for names, and may each have their own unit.
    is_array = all(map(str.isdecimal, names)) and not has_positions(info)
    if (is_array and len(names) < LEAST_CAP) or not _is_enough(windows, info["sfreq"]):
        return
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
        _warn_of_faults(news, [names[row] for row in rows], is_scalp)
        if is_scalp:
            check_fit(info, rows, own, waves, faults)


def check_before_reference(
    inst: Recording, names: Sequence[str], mixes_places: bool = False
) -> None:
    """Warn of the faults that a new reference would hide or spread to all channels."""
    rows, sfreq = [inst.ch_names.index(name) for name in names], inst.info["sfreq"]
    if isinstance(inst, mne.BaseEpochs):
        if not len(inst):
            return
        windows = sample_windows(
            lambda at: inst.get_data(rows, item=at)[0], len(inst), sfreq
        )
    else:
        size = round(2 * sfreq) + 2
        if not len(starts := tile(good_stretches(inst), size)):
            return
        windows = sample_windows(
            lambda at: inst.get_data(rows, starts[at], starts[at] + size),
            len(starts),
            sfreq,
        )
    # One constant channel is taken for the reference, and its caller says so.
    varies = np.ptp(windows, axis=(0, 2)) > 0
    if varies.any() and np.isfinite(windows).all() and _is_enough(windows, sfreq):
        windows = windows[:, varies]
        waves = background_waves(windows, sfreq)
        faults = find_faults(windows, waves, True, _LENIENCY)
        hidden = {row: x for row, x in faults.items() if x.kind != BRIDGED}
        _warn_of_faults(hidden, np.array(names)[varies].tolist(), is_scalp=True)
        if mixes_places:  # any other reference leaves this check to the analysis
            check_fit(inst.info, np.array(rows)[varies], windows, waves, faults)


def _or_clean() -> str:
    return f", or let {advise('clean', 'mne_psi.clean')} do it"


def _is_enough(windows: Array, sfreq: float) -> bool:
    is_long = windows.shape[-1] >= LEAST_WINDOW_SECONDS * sfreq
    return len(windows) >= 5 and is_long and sfreq >= LEAST_SFREQ


def _warn_of_faults(faults: dict[int, Fault], names: list[str], is_scalp: bool) -> None:
    for kind, meaning in _MEANINGS.items():
        own = {row: fault for row, fault in faults.items() if fault.kind == kind}
        if not own:
            continue
        found = (
            names[row] if x.partner is None else f"{names[x.partner]} with {names[row]}"
            for row, x in own.items()
        )
        bads = advise_bads(names[row] for row in own)
        warn(
            f"{kind.capitalize()} channels: {listing(found, len(own))}. {meaning} Mark "
            f"{'one of each pair' if kind == BRIDGED else 'them'} bad before the "
            f"reference is set ({bads})"
            f"{_or_clean() if is_scalp else ''}."
        )


def check_artefacts(info: mne.Info, amplitude: Array, when: When) -> None:
    """Warn where a few large epochs outweigh the rest, and say which they are."""
    typical = np.median(amplitude, axis=0)
    outlier = amplitude > _OUTLIER_FACTOR * typical
    weight = (amplitude / typical) ** 2
    dominated = (weight * outlier).sum(axis=0) > weight.sum(axis=0) / 2
    if not dominated.any():
        return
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
    warn(
        f"Artefacts dominate: {is_large.sum()} of {len(amplitude)} epochs "
        f"{'holds' if is_large.sum() == 1 else 'hold'} most of "
        f"the power in {listing(np.array(info.ch_names)[dominated], 5)}, and may "
        f"decide the result. Look at {when(is_large)}. Annotate them "
        f"as BAD{_or_clean() if can_clean else ''}{reject}."
    )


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
