"""From a file's labels to scalp sites with positions and a known reference."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import mne
import numpy as np
from mne.utils import logger

from .._utils.messages import advise, finding, listing, warn
from .._utils.types import Montage, PathLike, Recording
from ..channels.channel_types import retype, scalp_names
from ..channels.labels import AVERAGE, EARS, TEN_TWENTY, Label, read_labels
from ..channels.reference import (
    AS_RECORDED,
    CSD,
    MASTOID_PAIRS,
    NAMED,
    Reference,
    absent_electrode,
    add_zero_channel,
    describe_reference,
    is_prepared,
    label_references,
    note_reference,
    reference_in_samples,
    stated_reference,
    was_rereferenced,
)
from ..checks.positions import check_placement
from ..checks.reference import check_stated
from ..checks.timing import check_delays
from .delays import correct_delays, delays_in_seconds
from .options import (
    LINKED_MASTOIDS,
    RECORDED_CHOICES,
    check_delays_choice,
    check_montage,
    check_recorded_reference,
    check_reference_choice,
    check_site_choice,
)
from .rereference import Mastoids, find_mastoids, link_ears, rereference, stale_channels
from .sites import find_sites

Same = TypeVar("Same", bound=Recording)


def prepare(
    inst: Same,
    *,
    reference: str | Sequence[str] | None = "linked-mastoids",
    recorded_reference: str | Sequence[str] | None = None,
    channels: str = "all",
    montage: "Montage | PathLike" = None,
    delays: Mapping[str, float] | str | None = None,
    verbose: bool | str | int | None = None,
) -> Same:
    """Find the scalp sites of a recording, place them and set their reference.

    Labels such as ``EEG Fp1-LE``, ``FP1`` or ``Fp1.`` become ``Fp1``. T3, T4, T5 and
    T6 keep their spelling and count as T7, T8, P7 and P8. ECG, EOG, ear electrodes
    and channels of unknown meaning stay in the copy under other channel types. MNE's
    filters and ICA skip those, so link the ears in the first call, before those.
    If all channels are against one electrode that the file lacks, as in ``P3-Pz``, a
    new reference restores that electrode.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It is not changed.
    reference : str | list of str | None
        ``"linked-mastoids"`` uses M1/M2, A1/A2 or TP9/TP10, and warns and keeps the
        recorded reference if none are connected. Or ``"average"``, ``"csd"`` (the
        surface Laplacian), channel names, or ``"recorded"`` (None) to keep it.
    recorded_reference : str | list of str | None
        The reference that the data already have: ``"linked-mastoids"``,
        ``"linked-ears"``, ``"average"``, or electrodes, which need not be channels.
        Stating it changes no sample. If the samples contradict it, it is not used. If
        only the labels or the description do, it is. Both give a warning.
    channels : "all" | "10-20"
        Keep every scalp site, or only the 19 of the 10-20 system. The average and
        CSD are taken over the sites that are kept.
    montage : str | path-like | mne.channels.DigMontage | None
        Positions to use, a file of them, or the name of one of MNE's montages. None
        keeps the recording's own, and gives standard ones to sites that have none.
    delays : dict | "in-turn" | "auto" | None
        Delays of the hardware, to take out before the reference is set. A dict says by
        how many seconds each named channel is late. ``"in-turn"`` is an amplifier that
        samples all channels one after another, in their order and evenly over one
        sample. ``"auto"`` corrects the delays that would otherwise get a warning. See
        :ref:`hardware-delays`.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    prepared : mne.io.Raw | mne.Epochs
        A loaded copy whose only EEG (or CSD) channels are scalp sites.
        ``info["description"]`` notes the reference, and results repeat it.

    Examples
    --------
    >>> labels = ["EEG FP1-REF", "EEG T3-REF", "EEG A1-REF", "EEG A2-REF", "EKG"]
    >>> data = np.random.default_rng(0).normal(size=(5, 1000))
    >>> raw = mne.io.RawArray(data, mne.create_info(labels, 100.0, "eeg"))
    >>> mne_psi.prepare(raw).pick("eeg").ch_names
    ['Fp1', 'T3']
    """
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(f"inst must be a Raw or Epochs, got {type(inst).__name__}.")
    reference, channels = check_reference_choice(reference), check_site_choice(channels)
    montage = check_montage(montage)
    recorded = check_recorded_reference(recorded_reference)
    with mne.use_log_level(verbose):
        out = inst.copy().load_data()
        if delays := check_delays_choice(delays):
            correct_delays(out, delays_in_seconds(out, delays))
        elif not is_prepared(out.info):
            warn(*check_delays(out))
        _apply_eeg_projectors(out)
        if recorded:
            state_reference(out, recorded)
        current = _with_new_reference(out, reference, channels, montage)
        note_reference(out.info, current)
        warn(*check_placement(out.info))
        logger.info(f"{len(scalp_names(out))} scalp sites; reference: {current}")
    return out


def ensure_prepared(
    inst: Recording, channels: str = "all", montage: Montage = None
) -> Recording:
    """Keep the reference of a prepared recording, and give any other the default."""
    is_recording = isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs)
    is_done = is_recording and is_prepared(inst.info)
    if is_done and channels == "all" and montage is None:
        return inst
    reference = None if is_done or (is_recording and "csd" in inst) else LINKED_MASTOIDS
    return prepare(inst, reference=reference, channels=channels, montage=montage)


def state_reference(inst: Recording, text: str) -> Reference | None:
    """Note the reference that loaded data have, in place; None if they refute it."""
    stated = _read_statement(inst, text)
    _apply_eeg_projectors(inst)
    is_believed, findings = check_stated(inst, stated, text)
    warn(*findings)
    if not is_believed:
        return None
    if not stated_reference(inst.info).agrees_with(stated):  # else it may say more
        note_reference(inst.info, stated, is_prepared(inst.info))
    return stated


def _read_statement(inst: Recording, text: str) -> Reference:
    """Refuse a word that is no site and no channel: it may be a misspelt kind."""
    for spelling in (text, ",".join(reversed(text.split(",")))):
        if (kind := describe_reference(spelling)).kind != AS_RECORDED:
            return kind if kind.is_linked else Reference(AVERAGE)
    labels = {word: read_labels([word])[0] for word in text.split(",")}
    names = [None if x.reference else x.name for x in labels.values()]
    pairs = list(zip(labels, names, strict=True))
    if unknown := [x for x, name in pairs if not name and x not in inst.ch_names]:
        raise ValueError(
            f"recorded_reference must be {RECORDED_CHOICES}, but "
            f"{listing(map(repr, unknown))} is no site of the 10-05 system and no "
            "channel. Check the spelling, or name the nearest site."
        )
    return Reference(AS_RECORDED, ", ".join(name or x for x, name in pairs))


def prepared_info(info: mne.Info, montage: Montage) -> mne.Info:
    """Prepare a stand-in for the samples; channels without sites stay as they are."""
    noise = 1e-5 * np.random.default_rng(0).normal(size=(len(info.ch_names), 8))
    with mne.use_log_level("error"):  # the real call of `prepare` gives the warnings
        stand_in = mne.io.RawArray(noise, info.copy())
        try:
            return prepare(stand_in, reference=None, montage=montage).info
        except ValueError:
            return info


def _apply_eeg_projectors(inst: Recording) -> None:
    scalp = set(scalp_names(inst))
    pending = (proj for proj in inst.info["projs"] if not proj["active"])
    if any(scalp & set(proj["data"]["col_names"]) for proj in pending):
        inst.apply_proj()


def _with_new_reference(
    inst: Recording,
    reference: str | Sequence[str] | None,
    channels: str,
    montage: Montage,
) -> Reference:
    """Find the sites and reference them, in place; return the reference used."""
    current, is_original = reference_in_samples(inst), not was_rereferenced(inst.info)
    if current.kind == CSD:
        if reference not in (None, CSD):
            raise ValueError(
                "These data are current source densities, which cannot take another "
                "reference. Pass reference=None, or start from the recorded EEG."
            )
        reference = None
    over_all_sites = reference in (AVERAGE, CSD)
    site = current.detail if current.kind == NAMED else None
    if over_all_sites and site in set(inst.ch_names) - set(EARS):
        retype(inst, {current.detail: "eeg"})  # an earlier call set this site aside
    is_mixed = len(label_references(inst.info)) > 1
    # A description may be older than a change of reference; a statement is not.
    is_current = is_original or not is_prepared(inst.info)
    restored = _restore_electrode(inst, reference, current) if is_current else None
    # Judged by the types that this call is about to change.
    is_stale = np.isin(inst.ch_names, stale_channels(inst))
    labels = find_sites(inst, montage)
    stale = np.array(inst.ch_names)[is_stale].tolist()
    needs_pair = reference == LINKED_MASTOIDS and not (is_mixed or current.is_linked)
    mastoids = find_mastoids(inst, labels, stale) if needs_pair else Mastoids()
    _set_ears_aside(inst, labels)
    if reference is not None:
        linked = link_ears(inst, labels) if is_original else None
        current = linked or current
        if is_mixed and linked is None:
            message = (
                "The labels name different references for different channels, and "
                "there is no channel like A2-A1 with which to correct that. So the "
                "difference remains in the data. Export the recording with one common "
                "reference."
            )
            warn(finding("mixed-references", message))
    if channels == "10-20" and over_all_sites:
        _keep_ten_twenty(inst, labels)
    current = rereference(inst, reference, current, mastoids, stale)
    if restored in inst.ch_names and current.kind == AS_RECORDED:
        inst.drop_channels([restored])  # nothing could be linked, so it is still zero
    if channels == "10-20" and not over_all_sites:
        _keep_ten_twenty(inst, labels)
    return current


def _restore_electrode(
    inst: Recording, reference: str | Sequence[str] | None, current: Reference
) -> str | None:
    """Add the electrode that all were measured against, if it is about to matter."""
    site = None if reference is None else absent_electrode(inst, current)
    if site is None:
        return None
    present = {site, *(label.name for label in read_labels(inst.ch_names))}
    can_link = any(present.issuperset(pair) for pair in MASTOID_PAIRS)
    if reference == LINKED_MASTOIDS and not can_link:
        return None
    is_guessed = site != read_labels([current.detail])[0].name
    if is_guessed and reference in (AVERAGE, CSD):
        return None  # a mastoid that is called TP9 only for the sake of linking
    add_zero_channel(inst, site)
    note_reference(inst.info, Reference(AS_RECORDED, site))
    return site


def _set_ears_aside(inst: Recording, labels: dict[str, Label]) -> None:
    retype(
        inst, {name: "misc" for name in scalp_names(inst) if labels[name].name in EARS}
    )


def _keep_ten_twenty(inst: Recording, labels: dict[str, Label]) -> None:
    present = {label.site for label in labels.values()}
    missing = [site for site in TEN_TWENTY if site not in present]
    if len(missing) == len(TEN_TWENTY):
        raise ValueError(
            "No channel has a 10-20 name. Rename the channels, or use "
            + advise("keep-all-sites", "channels='all'.")
        )
    if missing:
        warn(f"The recording lacks the 10-20 sites {listing(missing, 19)}.")
    extra = [name for name in scalp_names(inst) if labels[name].site not in TEN_TWENTY]
    logger.info(f"Dropping sites outside the 10-20 system: {listing(extra) or 'none'}")
    inst.drop_channels(extra)
