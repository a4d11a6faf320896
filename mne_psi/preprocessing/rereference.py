"""Give a recording whose electrodes are known a new reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np
from mne.utils import logger

from .._utils.messages import Finding, advise, finding, listing, warn
from .._utils.types import Recording
from ..channels.channel_types import good_eeg, retype, scalp_names
from ..channels.labels import AVERAGE, EARS, Label, find_channels
from ..channels.reference import (
    AS_RECORDED,
    CSD,
    LINKED_EARS,
    LINKED_MASTOID_PAIR,
    MASTOID_PAIRS,
    NAMED,
    Reference,
    head_sphere,
    stated_reference,
    was_rereferenced,
)
from ..checks.faults import check_before_reference
from ..checks.reference import check_connected, check_constant
from .options import LINKED_MASTOIDS


@dataclass(frozen=True)
class Mastoids:
    """The pair to link, if there is one, and why other pairs were passed over."""

    pair: tuple[str, ...] = ()
    problems: tuple[Finding, ...] = ()


def _linked(pair: Sequence[str]) -> Reference:
    kind = LINKED_EARS if pair[0][0] == "A" else LINKED_MASTOID_PAIR
    return Reference(kind, ", ".join(pair))


def link_ears(inst: Recording, labels: dict[str, Label]) -> Reference | None:
    """Turn Fp1-A1, Fp2-A2, ... into linked ears through a channel A2-A1, if any."""
    scalp = good_eeg(inst)
    against = [labels[name].reference for name in scalp]
    for name, label in labels.items():
        pair = sorted(map(str, {label.name, label.reference}))
        usable = label.is_ear_difference and name not in inst.info["bads"]
        if usable and tuple(pair) in MASTOID_PAIRS and set(against) <= set(pair):
            break
    else:
        return None
    _check_flat(inst, scalp)
    halves = np.array([[0.5 if ear == label.name else -0.5] for ear in against])
    shift = halves * inst.get_data([name])
    inst.apply_function(lambda data: data + shift, picks=scalp, channel_wise=False)
    inst.set_eeg_reference([], ch_type="eeg")
    return _linked(pair)


def stale_channels(inst: Recording) -> list[str]:
    """List the channels that missed an earlier change of the EEG's reference."""
    types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    return (
        [x for x, kind in types if kind != "eeg"] if was_rereferenced(inst.info) else []
    )


def find_mastoids(
    inst: Recording, labels: dict[str, Label], stale: list[str]
) -> Mastoids:
    """Find a good pair of mastoid or ear electrodes that share the EEG's reference."""
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    usable = {
        label.name: name
        for name, label in labels.items()
        if types[name] in ("eeg", "misc")
        and name not in inst.info["bads"] + stale
        and not label.is_ear_difference
    }
    problems: list[Finding] = []
    for left, right in MASTOID_PAIRS:
        if left in usable and right in usable:
            pair = usable[left], usable[right]
            if not (findings := check_connected(inst, pair)):
                return Mastoids(pair, tuple(problems))
            problems += findings
    return Mastoids((), tuple(problems))


def _link_mastoids(
    inst: Recording, mastoids: Mastoids, current: Reference
) -> Reference:
    if not mastoids.pair:
        others = advise("other-reference", "reference='average' or 'csd'")
        # Whoever has the average has made that choice already.
        choice = "Keep" if current.kind == AVERAGE else f"Choose {others}, or keep"
        outcome = (
            f"The reference stays '{current}', and the direction of flow can "
            f"depend on it. {choice} this one without a warning with "
            + advise("keep-reference", "reference=None.")
        )
        cause = (
            "No good mastoid or ear electrodes (M1/M2, A1/A2 or TP9/TP10) were found "
            "to link."
        )
        if not (mastoids.problems or current.is_known):
            stated = advise("state-reference", "recorded_reference='linked-mastoids'")
            cause += f" If the data have that reference already, say so with {stated}."
        problems = mastoids.problems or [finding("no-linked-reference", cause)]
        warn(_joined(problems, outcome))
        return current
    if mastoids.problems:
        outcome = f"{' and '.join(mastoids.pair)} are linked instead."
        warn(_joined(mastoids.problems, outcome))
    _subtract(inst, list(mastoids.pair))
    return _linked([name.upper() for name in mastoids.pair])


def _joined(problems: Sequence[Finding], outcome: str) -> Finding:
    """Make one warning of findings of one kind, and of what follows from them."""
    message = " ".join([*map(str, problems), outcome])
    channels = tuple(name for found in problems for name in found.channels)
    return replace(problems[0], message=message, channels=channels)


def rereference(
    inst: Recording,
    reference: str | Sequence[str] | None,
    current: Reference,
    mastoids: Mastoids,
    stale: list[str],
) -> Reference:
    """Apply the reference in place, and return what was really used."""
    if reference is None:
        return current
    if reference == LINKED_MASTOIDS:
        if current.is_linked:
            return current
        return _link_mastoids(inst, mastoids, current)
    if reference == AVERAGE:
        _check_flat(inst, good_eeg(inst))
        _subtract_mean(inst, good_eeg(inst))
        return Reference(AVERAGE)
    if reference == CSD:
        _check_flat(inst, good_eeg(inst), mixes_places=True)
        bad = set(scalp_names(inst)) & set(inst.info["bads"])
        retype(inst, dict.fromkeys(bad, "misc"))
        scalp = mne.pick_info(inst.info, mne.pick_types(inst.info, eeg=True))
        mne.preprocessing.compute_current_source_density(
            inst, sphere=head_sphere(scalp), copy=False
        )
        return Reference(CSD)
    argument = "reference (linked-mastoids, average, csd, recorded or channel names)"
    names = [
        inst.ch_names[i] for i in find_channels(inst.ch_names, reference, argument)
    ]
    if marked := [name for name in names if name in inst.info["bads"]]:
        raise ValueError(
            f"The reference {listing(marked)} is marked bad. Choose another reference."
        )
    is_pair = tuple(sorted(names)) in MASTOID_PAIRS
    described = (
        _linked(sorted(names)) if is_pair else Reference(NAMED, ", ".join(names))
    )
    # If MNE has subtracted one electrode, that is still there, and all zero.
    if described == current and not (len(names) == 1 and names[0] in good_eeg(inst)):
        return current
    if missed := [name for name in names if name in stale]:
        raise ValueError(
            f"{listing(missed)} cannot be the reference: they were not EEG channels "
            f"when the reference became '{current}'. Start from the original recording."
        )
    _subtract(inst, names)
    return described


def _subtract(inst: Recording, names: list[str]) -> None:
    _check_flat(inst, list(dict.fromkeys(good_eeg(inst) + names)))
    _subtract_mean(inst, names)
    # One reference electrode is now zero, and two are each other's mirror image.
    aside = names if len(names) <= 2 else [name for name in names if name in EARS]
    logger.info(f"Setting the reference aside: {listing(aside) or 'none'}")
    retype(inst, dict.fromkeys(aside, "misc"))


def _subtract_mean(inst: Recording, names: list[str]) -> None:
    if isinstance(inst, mne.BaseEpochs):
        inst.set_eeg_reference(names, ch_type="eeg")
        return
    # Channel by channel, as MNE's own method would copy the whole recording.
    mean = sum(inst.get_data([name])[0] for name in names) / len(names)
    inst.apply_function(lambda samples: samples - mean, good_eeg(inst))
    inst.set_eeg_reference([], ch_type="eeg")


def _check_flat(inst: Recording, names: list[str], mixes_places: bool = False) -> None:
    """Catch dead channels now: a new reference would fill them with its own signal."""
    stated = stated_reference(inst.info)
    if stated.kind == AS_RECORDED:  # its electrode is known to be zero
        names = [name for name in names if name != stated.detail] or names
    samples = (inst.get_data([name]) for name in names)
    low, high = np.array([(np.nanmin(x), np.nanmax(x)) for x in samples]).T
    warn(*check_constant(names, low, high))
    warn(*check_before_reference(inst, names, mixes_places))
