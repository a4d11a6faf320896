"""Scalp sites, their positions and their reference; other channels stay as recorded."""

import mne
import numpy as np

from ..._utils.messages import finding, listing, warn
from ..._utils.types import Data, Recording
from ...channels.channel_types import (
    has_scalp_eeg,
    is_bipolar,
    labelled_types,
    of_types,
    retype,
    scalp_names,
)
from ...channels.labels import EARS, read_labels
from ...channels.positions import own_positions
from ...channels.reference import CSD, stated_reference
from ...checks.screening import NOT_TEN_TWENTY
from ...preprocessing.options import LINKED_MASTOIDS
from ...preprocessing.prepare import (
    ensure_prepared,
    prepare,
    prepared_info,
    state_reference,
)
from ..declaration import texts
from ..remedies import either
from ..run_results import StepRecord
from ..settings import (
    CH_TYPES,
    CHANNELS,
    MONTAGE,
    PICKS,
    RECORDED_REFERENCE,
    REFERENCE,
    Settings,
)


def state_if_given(inst: Data, settings: Settings) -> tuple[Data, list[StepRecord]]:
    """Note the reference that the user states, which cleaning must know too."""
    text = settings[RECORDED_REFERENCE]
    if not (text and isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs)):
        return inst, []
    if not (is_about_eeg(inst.info, settings) and _has_sites(inst.info, settings)):
        return inst, []
    inst = (inst if settings.for_file else inst.copy()).load_data()
    if (stated := state_reference(inst, text)) is None:
        return inst, []
    name = listing(stated.electrodes) or stated.kind
    done = f"The reference that the data already had was stated to be '{name}'."
    return inst, [StepRecord("recorded reference", [done])]


def set_reference(inst: Data, settings: Settings) -> tuple[Data, StepRecord]:
    """Prepare scalp EEG, unless a Python caller has done so already."""
    has_eeg = False
    if isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        has_eeg = has_scalp_eeg(inst.info)
        if is_about_eeg(inst.info, settings) and _has_sites(inst.info, settings):
            return _prepare(inst, settings)
        inst = _as_recorded(inst, settings)
    _object_to_scalp_settings(settings, may_raise=not (settings.for_file or has_eeg))
    return inst, StepRecord("reference", ["The channels were analysed as recorded."])


def is_about_eeg(info: mne.Info, settings: Settings) -> bool:
    """Whether scalp EEG is analysed: by the types that are picked, or else by most."""
    picks = settings[PICKS]
    words = texts(picks) if isinstance(picks, str | list | tuple) else ()
    picked = [of_types(info, word) for word in words]
    if not picked or None in picked:
        return has_scalp_eeg(info)
    return bool(set(of_types(info, "eeg") or ()) & {x for y in picked for x in y or ()})


def _has_sites(info: mne.Info, settings: Settings) -> bool:
    """Tell sites from bipolar EEG, and from EEG of which only the type is stated."""
    if is_bipolar(info):
        return False
    if "eeg" not in settings[CH_TYPES].values() or settings[MONTAGE] is not None:
        return True
    is_named = any(x.name not in (None, *EARS) for x in read_labels(info.ch_names))
    return is_named or bool(np.isfinite(own_positions(info)).any())


def _prepare(inst: Recording, settings: Settings) -> tuple[Recording, StepRecord]:
    reference, channels = settings[REFERENCE], settings[CHANNELS]
    if settings.for_file and "csd" in inst:
        if reference not in (LINKED_MASTOIDS, CSD, None):
            warn(
                "The reference (--reference) is not applied, as the data are current "
                "source densities already. Start from the recorded EEG to choose one."
            )
        reference = None
    montage = settings[MONTAGE]
    if reference == "auto":
        out = ensure_prepared(inst, channels, montage)
    else:
        out = prepare(inst, reference=reference, channels=channels, montage=montage)
    before = prepared_info(inst.info, montage).ch_names if channels != "all" else []
    gone = {name: NOT_TEN_TWENTY for name in before if name not in out.ch_names}
    text = (
        f"{len(scalp_names(out))} channels are scalp sites, with the reference "
        f"'{stated_reference(out.info)}'."
    )
    return out, StepRecord("reference", [text], gone=gone)


def _as_recorded(inst: Recording, settings: Settings) -> Recording:
    """Type the channels by their labels, as `prepare` would have done."""
    types, has_pairs = labelled_types(inst.info), is_bipolar(inst.info)
    if has_pairs and "eeg" not in settings[CH_TYPES].values():
        labels = dict(zip(inst.ch_names, read_labels(inst.ch_names), strict=True))
        unknown = [
            name
            for name in scalp_names(inst)
            if not (name in types or labels[name].derivation or labels[name].name)
        ]
        if unknown:
            message = (
                "These channels are not recognised as bipolar EEG, and are not "
                f"analysed: {listing(unknown)}. To include them, use "
                + either("ch_types='eeg'.", "--ch-types eeg.")
            )
            warn(finding("unknown-labels", message, unknown))
        types |= dict.fromkeys(unknown, "misc")
    if types or has_pairs:
        inst = inst if settings.for_file else inst.copy()
        retype(inst, types)
    if has_pairs:  # MNE gives a difference the place of its first electrode
        for row in mne.pick_types(inst.info, eeg=True, exclude=()):
            inst.info["chs"][row]["loc"][:3] = np.nan
    return inst


def _object_to_scalp_settings(settings: Settings, may_raise: bool) -> None:
    """Only warn for a file, as one dataset can hold scalp and other recordings."""
    if may_raise and settings[REFERENCE] not in ("auto", None):
        raise ValueError(
            f"reference={settings[REFERENCE]!r} is for scalp EEG in a Raw or Epochs. "
            "Reference other data yourself, and leave the argument out."
        )
    for_scalp = (RECORDED_REFERENCE, CHANNELS, MONTAGE)
    ignored = [x for x in for_scalp if settings.is_chosen(x.name)]
    names = [either(setting.name, setting.flag) for setting in ignored]
    if settings[REFERENCE] not in (LINKED_MASTOIDS, "auto", None):
        names.insert(0, either(REFERENCE.name, REFERENCE.flag))
    if names:
        warn(
            "These channels are not sites of scalp EEG, so these options are ignored: "
            f"{listing(names)}. The channels are analysed as recorded. To change "
            "their reference, do so in MNE before the analysis."
        )
