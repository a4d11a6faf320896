"""Which reference a recording has, how that is remembered, and its electrodes."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.utils import logger

from .._utils.arrays import Array
from .._utils.messages import listing
from .._utils.spans import amplitudes, excerpts
from .._utils.types import Recording
from .channel_types import good_eeg
from .labels import AVERAGE, EARS, LINKED, read_labels, site_keys
from .positions import fit_sphere, require_positions

AS_RECORDED, CSD, CUSTOM, UNKNOWN = "as recorded", "csd", "custom", "unknown"
LINKED_EARS, LINKED_MASTOID_PAIR, NAMED = LINKED, "linked mastoids", "named"
_KINDS = (LINKED_EARS, LINKED_MASTOID_PAIR, AVERAGE, CSD, AS_RECORDED, CUSTOM, UNKNOWN)

# The description is the one free field that survives epoching and FIF files.
_NOTE = re.compile(
    r"\s*\[mne-psi (?P<unprepared>stated )?reference: (?P<reference>.*?); "
    r"custom_ref_applied=(?P<flag>\d)\]"
)

_BOTH = r"(linked|(average|mean)d?( of)?( the)?( both| two| left and right)?|both)"
_PAIR = r"\(?(a1\W+(and )?a2|m1\W+(and )?m2|tp9\W+(and )?tp10)\)?( ?/ ?2)?"
_PLACES = rf"(ear|mastoid|ear ?lobe)s?( electrodes| reference)?,?( {_PAIR})?"
_LINKED = re.compile(rf"(\w+ )?{_BOTH} ({_PLACES}|{_PAIR})|{_PAIR}( linked)?")
_AVERAGE = re.compile(r"(common )?(average|avg|car)( ref(erence)?)?")

MASTOID_PAIRS = (("M1", "M2"), ("A1", "A2"), ("TP9", "TP10"))

_PROBED_SAMPLES = 1000


@dataclass(frozen=True)
class Reference:
    """What the channels are measured against.

    Attributes
    ----------
    kind : str
        One of the kinds above, or `NAMED` if the detail says it all.
    detail : str
        The electrodes, or where the knowledge comes from.
    """

    kind: str
    detail: str = ""

    @classmethod
    def from_text(cls, text: str) -> "Reference":
        """Undo ``str``, for files and ``info["description"]``, which hold text."""
        found = re.fullmatch(rf"({'|'.join(_KINDS)})(?: \((.+)\))?", text)
        return cls(found[1], found[2] or "") if found else cls(NAMED, text)

    @property
    def is_linked(self) -> bool:
        """Whether this is linked ears or linked mastoids."""
        return self.kind in (LINKED_EARS, LINKED_MASTOID_PAIR)

    @property
    def family(self) -> str:
        """What references share that can be tested together."""
        return "linked ears or mastoids" if self.is_linked else str(self)

    @property
    def electrodes(self) -> list[str]:
        """Those whose mean was subtracted, if nothing else is known of it."""
        is_named = self.kind in (NAMED, AS_RECORDED) and self.detail
        return self.detail.split(", ") if is_named else []

    def agrees_with(self, other: "Reference") -> bool:
        """Whether both can describe the same data."""
        if self.electrodes and other.electrodes:
            return set(site_keys(self.electrodes)) == set(site_keys(other.electrodes))
        return self.kind == other.kind != AS_RECORDED or self.family == other.family

    @property
    def is_known(self) -> bool:
        """Whether it says anything about the electrodes."""
        return self.kind not in (CUSTOM, UNKNOWN) and self != Reference(AS_RECORDED)

    def __str__(self) -> str:
        if self.kind == NAMED:
            return self.detail
        return f"{self.kind} ({self.detail})" if self.detail else self.kind


def describe_reference(text: str) -> Reference:
    """Read a free text, such as EEGReference in BIDS, where it is unambiguous."""
    plain = re.sub(r"[\s_-]+", " ", text.lower()).strip(" .")
    if _LINKED.fullmatch(plain) and not plain.startswith(("not ", "non ", "no ")):
        on_ears = re.search(r"\bear|a1", plain)
        return Reference(LINKED_EARS if on_ears else LINKED_MASTOID_PAIR, AS_RECORDED)
    if _AVERAGE.fullmatch(plain):
        return Reference(AVERAGE, AS_RECORDED)
    return Reference(AS_RECORDED, text)


def note_reference(
    info: mne.Info, reference: Reference, as_prepared: bool = True
) -> None:
    """Write the reference into the description, beside what is there."""
    rest = _NOTE.sub("", info["description"] or "")
    flag, kind = int(info["custom_ref_applied"]), "" if as_prepared else "stated "
    note = f"[mne-psi {kind}reference: {reference}; custom_ref_applied={flag}]"
    info["description"] = f"{rest} {note}".strip()


def is_prepared(info: mne.Info) -> bool:
    """Whether the description holds a note of the reference, beyond a statement."""
    note = _NOTE.search(info["description"] or "")
    return note is not None and not note["unprepared"]


def has_average_projection(info: mne.Info) -> bool:
    """Whether MNE's projector for the average reference has been applied."""
    kind = FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    return any(proj["active"] and proj["kind"] == kind for proj in info["projs"])


def was_rereferenced(info: mne.Info) -> bool:
    """Whether the EEG channels, and they alone, have left the recorded reference."""
    is_flagged = bool(info["custom_ref_applied"])
    return is_flagged or _is_csd(info) or has_average_projection(info)


def _is_csd(info: mne.Info) -> bool:
    """Go by the types too, as MNE clears its flag when it picks from CSD channels."""
    types = set(info.get_channel_types())
    is_flagged = info["custom_ref_applied"] == FIFF.FIFFV_MNE_CUSTOM_REF_CSD
    return is_flagged or ("csd" in types and "eeg" not in types)


def stated_reference(info: mne.Info) -> Reference:
    """Return the reference according to our note, MNE's flag or the labels."""
    flag = int(info["custom_ref_applied"])
    if _is_csd(info):
        return Reference(CSD)
    if has_average_projection(info):
        return Reference(AVERAGE)
    note = _NOTE.search(info["description"] or "")
    if note and int(note["flag"]) == flag:
        return Reference.from_text(note["reference"])
    return labelled_reference(info)


def labelled_reference(info: mne.Info) -> Reference:
    """Return what the labels name, unless MNE has changed the reference since."""
    if info["custom_ref_applied"]:
        return Reference(CUSTOM)
    named = label_references(info)
    if named in ({LINKED}, {AVERAGE}):
        return Reference(str(named.pop()), AS_RECORDED)
    if named and None not in named:
        return Reference(AS_RECORDED, ", ".join(sorted(map(str, named))))
    return Reference(AS_RECORDED)


def label_references(info: mne.Info) -> set[str | None]:
    """Collect what the labels of the scalp sites were measured against."""
    labels = zip(read_labels(info.ch_names), info.get_channel_types(), strict=True)
    return {
        label.reference
        for label, kind in labels
        if kind == "eeg" and label.name not in (None, *EARS)
    }


def observed_reference(info: mne.Info, read: Callable[[list[int]], Array]) -> Reference:
    """Check the stated reference against a sample of all EEG channels.

    ``read`` gives (n, n_times) of some channels. A note goes stale if the user
    references anew; the usual new references leave their mark in the data.
    """
    stated = stated_reference(info)
    rows = mne.pick_types(info, eeg=True, exclude=()).tolist()
    eeg_names = [info.ch_names[row] for row in rows]
    is_good = np.array([name not in info["bads"] for name in eeg_names], dtype=bool)
    if is_good.sum() < 2 or not np.nan_to_num((eeg := read(rows))[is_good]).any():
        return stated
    zero = ~eeg.any(axis=1)
    if zero.sum() == 1 and info["custom_ref_applied"]:
        return Reference(NAMED, eeg_names[int(zero.argmax())])
    # A channel may have been marked bad before the average was taken, or after.
    if _sums_to_zero(eeg[is_good]) or _sums_to_zero(eeg):
        return stated if stated.kind == AVERAGE else Reference(AVERAGE)
    return stated


def reference_in_samples(inst: Recording) -> Reference:
    """Return the `observed_reference` of the middle of a loaded recording."""
    if isinstance(inst, mne.io.BaseRaw):
        start = inst.n_times // 2
        stop = min(start + _PROBED_SAMPLES, inst.n_times)
        return observed_reference(inst.info, lambda x: inst.get_data(x, start, stop))
    if not len(inst):
        return stated_reference(inst.info)
    middle = len(inst) // 2
    return observed_reference(inst.info, lambda x: inst.get_data(x, item=middle)[0])


def _sums_to_zero(eeg: Array) -> bool:
    if not np.isfinite(eeg).all():
        return False
    return bool(np.ptp(eeg.mean(axis=0)) < 1e-4 * np.median(np.ptp(eeg, axis=1)))


def head_sphere(info: mne.Info) -> tuple[float, ...]:
    """Return the sphere of MNE's ``sphere="auto"``, without needing digitisation.

    For EEG, that has the fitted radius around the origin of the head frame.
    ``auto`` also counts the points of channels that were set aside.
    """
    sphere = fit_sphere(require_positions(info, "The CSD reference"))
    if sphere is None:
        raise ValueError(
            "The CSD reference needs at least 4 electrodes that are not in one plane, "
            f"got {listing(info.ch_names)}. Choose another reference."
        )
    return (0.0, 0.0, 0.0, sphere[1])


def absent_electrode(inst: Recording, current: Reference) -> str | None:
    """Name the one electrode that all were measured against, if it is no channel."""
    if current.kind != AS_RECORDED or not current.detail:
        return None
    labels = read_labels(inst.ch_names)
    present = {label.site for label in labels}
    (named,) = read_labels([current.detail])
    site = None if named.reference else named.name
    if site in EARS:  # descriptions and labels mix up ears, mastoids and TP9/TP10
        side = int(site[1]) - 1
        if present & {pair[side] for pair in MASTOID_PAIRS[:2]}:
            return None
        partnered = (x[side] for x in MASTOID_PAIRS if x[1 - side] in present)
        site = next(partnered, None)
        if site in present or any(label.is_ear_difference for label in labels):
            return None
    if site is None or named.site in present:
        return None
    return None if is_average_referenced(inst) else site


def add_zero_channel(inst: Recording, name: str) -> None:
    """Add the reference electrode, which is zero against itself; in place."""
    logger.info(f"Restoring the reference electrode {name}")
    info = mne.create_info([name], inst.info["sfreq"], "eeg")
    # mne.add_reference_channels would flag the recording as referenced anew.
    if isinstance(inst, mne.BaseEpochs):
        zeros = np.zeros((len(inst), 1, len(inst.times)))
        added = mne.EpochsArray(zeros, info, tmin=inst.tmin, verbose="error")
    else:
        added = mne.io.RawArray(np.zeros((1, inst.n_times)), info, verbose="error")
    inst.add_channels([added], force_update_info=True)


def is_average_referenced(inst: Recording, tolerance: float = 0.01) -> bool:
    """Whether the mean of the good EEG channels is a tiny share of their amplitude."""
    names = scalp_electrodes(inst)
    if len(names) < 3:
        return False
    pieces = excerpts(inst, names)
    mean = amplitudes(pieces.mean(axis=1, keepdims=True))[0]
    return bool(mean < tolerance * np.median(amplitudes(pieces)))


def scalp_electrodes(inst: Recording) -> list[str]:
    """List the good EEG channels whose labels name no other signal, and no ear."""
    labels = dict(zip(inst.ch_names, read_labels(inst.ch_names), strict=True))
    return [
        x for x in good_eeg(inst) if not (labels[x].signal or labels[x].name in EARS)
    ]
