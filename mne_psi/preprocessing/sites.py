"""Which channels of a recording are scalp sites, and where they are."""

from collections import Counter
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.utils import logger

from .._utils.arrays import Array
from .._utils.messages import advise, finding, listing, option, warn
from .._utils.types import Montage, Recording
from ..channels.channel_types import retype, scalp_names
from ..channels.labels import EARS, Label, bare, has_socket_names, read_labels
from ..channels.positions import (
    complete_positions,
    fitting_caps,
    in_unknown_frame,
    landmarks_in,
    metres_per_unit,
    own_positions,
    sites_of_sockets,
)
from ..channels.reference import is_prepared
from ..checks.positions import (
    check_montage_agrees,
    check_sockets,
    checked_by_landmarks,
    oriented,
    trusted_landmarks,
)
from ..io.montages import oriented_montage, read_montage


def find_sites(inst: Recording, montage: Montage) -> dict[str, Label]:
    """Rename, retype and place the channels; return their labels by new name."""
    montage = _by_its_landmarks(_as_dig_montage(montage))
    if montage is not None:
        warn(*check_sockets(inst.ch_names, montage.ch_names))
        inst.rename_channels(sites_of_sockets(inst.ch_names, montage.ch_names))
    labels = dict(zip(inst.ch_names, read_labels(inst.ch_names), strict=True))
    own = dict(zip(inst.ch_names, own_positions(inst.info), strict=True))
    given = own if montage is None else _montage_positions(montage, labels)
    placed = {name for name in given if not np.isnan(given[name][0])}
    is_doubtful = dict(zip(inst.ch_names, in_unknown_frame(inst.info), strict=True))
    if montage is None:
        unoriented = {name for name in is_doubtful if is_doubtful[name]}
        if is_prepared(inst.info):  # an earlier call took their positions away
            placed |= unoriented
    else:
        unoriented = placed if _has_unknown_frame(montage) else set()
    electrodes, others, unknown = [], {}, []
    for name in scalp_names(inst):
        label = labels[name]
        if label.signal or label.is_ear_difference:
            others[name] = label.signal or "misc"
        elif label.name or (name in placed and not label.derivation):
            electrodes.append(name)
        else:
            unknown.append(name)
    if all(labels[name].name in EARS for name in electrodes):
        raise ValueError(_why_no_sites(inst, labels))
    _check_unique(electrodes, labels)
    if unknown:
        message = (
            "These channels are not recognised as scalp sites, and are not analysed: "
            f"{listing(unknown)}. If they are scalp electrodes, rename them or give a "
            f"montage that has them. If not, state their type ({_how_to_type()})."
        )
        warn(finding("unknown-labels", message, unknown))
    if others:
        logger.info(f"Not EEG, and set aside: {listing(others)}")
    retype(inst, others | dict.fromkeys(unknown, "misc"))

    theirs = [labels[name] for name in electrodes]
    positions = np.array([given[name] for name in electrodes])
    positions *= metres_per_unit(positions)
    is_unoriented = bool(placed & unoriented & set(electrodes))
    if montage is None and not is_unoriented:
        positions, findings = checked_by_landmarks(inst.info, electrodes, positions)
        warn(*findings)
    positions, findings = oriented(electrodes, theirs, positions, not is_unoriented)
    warn(*findings)
    before = np.array([own[name] for name in electrodes])
    if montage is not None:
        stated = np.where([[is_doubtful[x]] for x in electrodes], np.nan, before)
        warn(*check_montage_agrees(electrodes, positions, stated))
    positions = complete_positions(positions, theirs)
    if is_unoriented or not np.array_equal(positions, before, equal_nan=True):
        _place(inst, dict(zip(electrodes, positions, strict=True)))
    ears = [x for x, y in labels.items() if y.name in EARS and not y.is_ear_difference]
    new_names = {name: labels[name].name or name for name in electrodes + ears}
    inst.rename_channels(new_names)
    return {new_names.get(name, name): label for name, label in labels.items()}


def _as_dig_montage(montage: Montage) -> "mne.channels.DigMontage | None":
    if not isinstance(montage, str):
        return montage
    if Path(montage).is_file() or Path(montage).is_symlink():
        return read_montage(Path(montage))
    known = mne.channels.get_builtin_montages()
    name = next((x for x in known if x.lower() == montage.lower()), montage)
    if name in known or name.startswith("standard_"):  # MNE's former names
        return mne.channels.make_standard_montage(name)
    raise ValueError(
        f"The montage {montage} is neither a file nor one of MNE's montages, which "
        f"are: {listing(known, len(known))}."
    )


def _by_its_landmarks(
    montage: "mne.channels.DigMontage | None",
) -> "mne.channels.DigMontage | None":
    if montage is None:
        return None
    points = montage.get_positions()
    places, has_axes = points["ch_pos"], points["coord_frame"] == "head"
    own = np.array(list(places.values()), dtype=float).reshape(-1, 3)
    marks = trusted_landmarks(points, own) if has_axes else landmarks_in(points)
    return montage if marks is None else oriented_montage(places, marks, has_axes)


def _has_unknown_frame(montage: "mne.channels.DigMontage") -> bool:
    return montage.get_positions()["coord_frame"] in ("unknown", "ctf_head")


def _montage_positions(
    montage: "mne.channels.DigMontage", labels: dict[str, Label]
) -> dict[str, Array]:
    """Look every channel up, in head coordinates if those are known; NaN if absent."""
    points = montage.get_positions()
    if _has_unknown_frame(montage):
        montage = mne.channels.make_dig_montage(points["ch_pos"], coord_frame="head")
    placed = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    known = {}
    for name, label, position in zip(
        placed.ch_names,
        read_labels(placed.ch_names),
        own_positions(placed),
        strict=True,
    ):
        known[label.site or bare(name)] = position
    found = {
        name: known.get(label.site or bare(name), np.full(3, np.nan))
        for name, label in labels.items()
    }
    if np.isnan(list(found.values())).all():
        raise ValueError(
            f"The montage ({listing(montage.ch_names, 4)}) has none of the channels "
            f"({listing(labels, 4)}). Choose another montage, or rename the channels."
        )
    return found


def _place(inst: Recording, positions: dict[str, Array]) -> None:
    finite = {name: xyz for name, xyz in positions.items() if np.isfinite(xyz).all()}
    # set_montage skips CSD channels and would wipe the other sensors' points.
    if set(inst.get_channel_types(only_data_chs=True)) == {"eeg"}:
        montage = mne.channels.make_dig_montage(finite, coord_frame="head")
        inst.set_montage(montage if finite else None, on_missing="ignore")
    for name, position in positions.items():
        channel = inst.info["chs"][inst.ch_names.index(name)]
        channel["loc"][:3] = position
        channel["coord_frame"] = (
            FIFF.FIFFV_COORD_HEAD if name in finite else FIFF.FIFFV_COORD_UNKNOWN
        )


def _how_to_type() -> str:
    return advise("set-types", "inst.set_channel_types")


def _why_no_sites(inst: Recording, labels: dict[str, Label]) -> str:
    names, rename = scalp_names(inst), advise("rename", "inst.rename_channels")
    if not names:
        return (
            f"The recording has no EEG channels. Set the types ({_how_to_type()}), or "
            "pass other kinds of data to the estimators directly."
        )
    if any(labels[name].derivation for name in names):
        return (
            f"The channels are bipolar derivations ({listing(names, 3)}), not scalp "
            "sites, and cannot take another reference. Pass them to analyze or to an "
            f"estimator as they are. If the labels are wrong, rename them ({rename})."
        )
    cause = (
        "numbered sockets, as on BioSemi or EGI amplifiers, not 10-20 sites"
        if has_socket_names(inst.ch_names)
        else "not standard electrode names"
    )
    caps = " or ".join(fitting_caps(inst.ch_names))
    hint = f"; the sockets are those of {caps}" if caps else ""
    typed = advise("intracranial", "analyze(inst, ch_types='seeg')")
    return (
        f"The labels ({listing(names, 3)}) are {cause}, and have no positions. Give "
        f"the cap's montage ({option('montage')}{hint}), or rename the "
        f"channels ({rename}). To analyse them as recorded, without a direction across "
        f"the head, state their type, as in {typed} (or ecog, or eeg)."
    )


def _check_unique(electrodes: list[str], labels: dict[str, Label]) -> None:
    counts = Counter(labels[name].site or name for name in electrodes)
    site, count = counts.most_common(1)[0]
    if count > 1:
        twins = [name for name in electrodes if labels[name].site == site]
        raise ValueError(
            f"{listing(twins)} all name the site {site}. Keep one of them "
            f"({advise('drop-channels', 'inst.drop_channels')})."
        )
