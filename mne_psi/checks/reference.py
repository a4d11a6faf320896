"""Whether the data bear out a reference, and whether electrodes can serve as one."""

from collections.abc import Sequence

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import Finding, advise, advise_bads, finding, listing, option
from .._utils.spans import amplitudes, band_amplitudes, excerpts
from .._utils.types import Recording
from ..channels.channel_types import good_eeg
from ..channels.labels import AVERAGE, EARS, read_labels, site_keys
from ..channels.reference import (
    CSD,
    MASTOID_PAIRS,
    NAMED,
    Reference,
    has_average_projection,
    is_average_referenced,
    labelled_reference,
    reference_in_samples,
    scalp_electrodes,
    stated_reference,
)
from .placement import LEAST_CAP

# The share of their amplitude that channels may keep in a mean that should be zero.
# Channels that were removed or interpolated after the average leave that much.
_LINKED_REST, _AVERAGE_REST = 0.1, 0.35
# Against a reference at the vertex, a mastoid has about twice the scalp's amplitude.
_FLOATING_RATIO = 5
_RHYTHMS_HZ = (4, 30)  # above drifts and blinks, and below the mains
_STATED = "recorded_reference"
_NEARLY_ZERO = 0.01  # of the usual range of a channel


def check_described(inst: Recording, described: Reference, text: str) -> list[Finding]:
    """Test the linked or average reference that a dataset gives as ``text``."""
    if (objection := _objection(inst, described, text)) is None:
        return []
    message = (
        f"The dataset gives the reference as '{text}', but {objection}. The reference "
        "of the data is therefore treated as unknown."
    )
    return [finding("reference-contradicted", message)]


def check_stated(
    inst: Recording, stated: Reference, text: str
) -> tuple[bool, list[Finding]]:
    """Weigh what a user states as ``text``, and tell whether it is to be believed.

    The samples overrule the user, and the user overrules labels and descriptions.
    """
    start = f"The reference of the data is given as '{text}' ({option(_STATED)}), but"
    if objection := _shown_otherwise(inst, stated) or _objection(inst, stated, text):
        message = f"{start} {objection}. That statement is not used; correct it."
        return False, [finding("reference-contradicted", message)]
    records = {
        stated_reference(inst.info): "the recording is described as",
        labelled_reference(inst.info): "the channels' labels say",
    }
    doubts = [
        f"{who} '{x}'"
        for x, who in records.items()
        if x.is_known and not x.agrees_with(stated)
    ]
    own = site_keys(stated.electrodes)
    doubts += [
        f"{x} is all zero, as a reference electrode or a dead one is"
        for x in _zero_channels(inst)
        if site_keys([x])[0] not in own
    ]
    if not doubts:
        return True, []
    message = (
        f"{start} {', and '.join(doubts)}. Your statement is used. Make sure that it "
        "is right, as the direction of flow can depend on the reference."
    )
    return True, [finding("reference-contradicted", message)]


def _zero_channels(inst: Recording) -> list[str]:
    """Name the good scalp channel that is constant, if only one is."""
    if not (names := scalp_electrodes(inst)):
        return []
    zero = np.array(names)[~excerpts(inst, names).any(axis=(0, 2))].tolist()
    return zero if len(zero) == 1 else []


def _shown_otherwise(inst: Recording, stated: Reference) -> str | None:
    """Say which other reference has left its mark in the data, if one has."""
    if stated_reference(inst.info).kind == CSD:
        return "the data are current source densities"
    is_average = has_average_projection(inst.info) or is_average_referenced(inst)
    if is_average and stated.kind != AVERAGE:
        return "the channels sum to zero, as under the average reference"
    observed = reference_in_samples(inst)
    is_marked = observed != stated_reference(inst.info) and observed.kind == NAMED
    if is_marked and not observed.agrees_with(stated):
        return f"{observed} is all zero, as it is if it is the reference"
    return None


def _objection(inst: Recording, reference: Reference, text: str) -> str | None:
    """Name the mean that is not zero, although it would be under this reference."""
    if reference.is_linked:
        return why_not_linked(inst, text)
    if reference.kind == AVERAGE:
        is_zero = is_average_referenced(inst, _AVERAGE_REST)
        is_few = len(scalp_electrodes(inst)) < LEAST_CAP  # perhaps a part of a cap
        return None if is_zero or is_few else "the channels do not sum to zero"
    good = good_eeg(inst)
    by_site = dict(zip(site_keys(inst.ch_names), inst.ch_names, strict=True))
    names = [by_site.get(x, x) for x in site_keys(reference.electrodes)]
    if not set(names) <= set(good) or _has_zero_mean(inst, names):
        return None
    return f"{'the mean of ' * (len(names) > 1)}{' and '.join(names)} is not zero"


def _has_zero_mean(inst: Recording, names: list[str]) -> bool:
    usual = np.median(amplitudes(excerpts(inst, scalp_electrodes(inst))))
    mean = excerpts(inst, names).mean(axis=1, keepdims=True)
    return bool(amplitudes(mean)[0] <= _LINKED_REST * usual)


def why_not_linked(inst: Recording, text: str) -> str | None:
    """Name a pair whose mean is not zero, as it is if the two are the reference."""
    # A channel of another type may have missed the change of reference.
    labels = read_labels(inst.ch_names)
    usable = {
        labels[index].name: inst.ch_names[index]
        for index in mne.pick_types(inst.info, eeg=True)
        if labels[index].reference not in EARS
    }
    pairs = [x for x in MASTOID_PAIRS if x[0] in EARS or x[0] in text.upper()]
    present = [[usable[x] for x in pair] for pair in pairs if set(pair) <= set(usable)]
    if not present or any(_has_zero_mean(inst, pair) for pair in present):
        return None
    return f"the mean of {' and '.join(present[0])} is not zero"


def check_connected(inst: Recording, pair: Sequence[str]) -> list[Finding]:
    """Find those of a pair that do not look like electrodes on the head."""
    scalp = [name for name in scalp_electrodes(inst) if name not in pair]
    if not scalp:
        return []
    pieces = excerpts(inst, [*pair, *scalp])
    sizes = band_amplitudes(pieces, inst.info["sfreq"], *_RHYTHMS_HZ)
    usual = np.quantile(sizes[2:], 0.75)
    floating = [x for i, x in enumerate(pair) if sizes[i] > _FLOATING_RATIO * usual > 0]
    if not floating:
        return []
    bads = advise_bads(floating)
    named = advise("reference-to", f"reference={list(pair)}", names=pair)
    message = (
        f"The amplitude of {' and '.join(floating)} is up to "
        f"{sizes[:2].max() / usual:.0f} times that of the scalp channels, which is "
        f"typical of an electrode that is not connected. So {pair[0]} and {pair[1]} "
        "are not used as the reference. Mark what is broken as bad "
        f"({bads}), or name the pair to use it anyway ({named})."
    )
    return [finding("floating-reference", message, floating)]


def check_constant(names: Sequence[str], low: Array, high: Array) -> list[Finding]:
    """Take one channel that is all zero for the reference, and refuse other flat ones.

    ``low`` and ``high`` are each channel's extremes.
    """
    if not (flat := np.array(names)[low == high].tolist()):
        return []
    is_zero = np.abs(high[low == high]) <= _NEARLY_ZERO * np.median(high - low)
    if len(flat) > 1 or not is_zero.all():
        raise ValueError(
            f"Flat channels: {listing(flat)}. Mark them bad ({advise_bads(flat)}) "
            "before the reference is changed."
        )
    message = (
        f"{flat[0]} is all zero, so it is treated as the recording's "
        "reference electrode. If it is a dead channel instead, mark it bad."
    )
    return [finding("zero-channel", message, flat)]
