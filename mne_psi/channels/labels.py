"""What the channel labels of real files mean."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import count, takewhile
from typing import cast

import mne

from .._utils.messages import listing
from .._utils.types import Channel, Channels

STANDARD_MONTAGE = "colin27_1005"
TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
EARS = ("A1", "A2", "M1", "M2")
LINKED, AVERAGE = "linked ears", "average"

_MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SUFFIXES = {
    # An amplifier's own reference, as its maker spells it. G2 is Micromed's.
    **dict.fromkeys(("", "REF", "REF1", "RF", "CREF", "VREF", "G2", "GND", "CMS")),
    **dict.fromkeys(("LE", "A12", "A1A2", "A1+A2", "M12", "M1M2", "M1+M2"), LINKED),
    **dict.fromkeys(("LINKEDEARS", "LINKEDMASTOIDS"), LINKED),
    **dict.fromkeys(("AV", "AVG", "AVE", "AVR", "AVREF", "AVERAGE", "CAR"), AVERAGE),
    **{ear: ear for ear in EARS},
}
_EAR_WORDS = {
    "M1": r"L(EFT)?[ _-]?MAS(T|TOID)?|MAST(OID)?[ _-]?L(EFT)?",
    "M2": r"R(IGHT)?[ _-]?MAS(T|TOID)?|MAST(OID)?[ _-]?R(IGHT)?",
    "A1": r"L(EFT)?[ _-]?EAR( ?LOBE)?|EAR[ _-]?L(EFT)?",
    "A2": r"R(IGHT)?[ _-]?EAR( ?LOBE)?|EAR[ _-]?R(IGHT)?",
}
_END = r"(?![A-Z\d])"
_OTHER_SIGNALS = {
    "ecg": r"E[CK]G",
    "eog": rf"EOG|EYE|^([LR]OC|LUC|RLC|[HV]EO[LRU]?|[ILS]O[12]|IO|[LR][HV]E){_END}"
    r"|^E[12][-_: ]?[AM][12]$",
    "emg": r"EMG|^(CHIN|LEG)",
    "resp": r"^(RESP|THOR|CHEST|ABD|(AIR)?FLOW|NASAL)",
    "misc": r"^(POL|ACC|GYRO|EXG|ERG|GSR|EDA|TEMP|PLET|PPG|PULSE|S[AP]O2|PHOTIC|TRIG"
    r"|STATUS|MARK|EVENT|AUX|DC\d|BIP ?\d|SNOR|BATTERY|PACKET|ANALOG|DIGITAL)"
    rf"|^(IBI|BURSTS|SUPPR|HR|CMS?|DRL|GND|NOSE|(SP|PG)[12]|[XYZ]_DIR){_END}| AUX$",
}
_SOCKET = re.compile(r"[A-I]\d{1,2}")
_CONTACT = re.compile(r"([A-Z][A-Z'_ ]*?) ?(\d{1,3})(?: ?-.*)?")
_ALSO_SHAFTS = ("ACC", "TEMP")  # anterior cingulate and temporal
_HIGHEST_SITE_NUMBER, _LEAST_SHAFT, _FEW_SITES = 10, 4, 6


@dataclass(frozen=True)
class Label:
    """A channel label, taken apart.

    Attributes
    ----------
    name : str or None
        The standard spelling of the electrode, if the label names one. T3 stays T3.
    reference : str or None
        What the label says the electrode was measured against.
    signal : str or None
        The MNE channel type, if the label names a signal that is not EEG.
    derivation : (str, str) or None
        The two electrodes, if the label is bipolar.
    """

    name: str | None = None
    reference: str | None = None
    signal: str | None = None
    derivation: tuple[str, str] | None = None

    @property
    def site(self) -> str | None:
        """The modern name of the electrode's place. T3 is T7."""
        return self.name and _MODERN.get(self.name, self.name)

    @property
    def is_ear_difference(self) -> bool:
        """Whether this is a channel like A2-A1."""
        return self.name in EARS and self.reference in EARS


@cache
def bare(label: str) -> str:
    """Strip the padding, case and prefixes such as 'EEG' that exporters add."""
    return re.sub(r"^(EEG[\s_:.-]*|RAW_)", "", label.strip().upper()).strip(" .")


def read_labels(ch_names: Sequence[str]) -> list[Label]:
    """Read all labels of a recording; together they tell sockets from sites."""
    return list(_read_labels(tuple(ch_names)))


@lru_cache(maxsize=16)
def _read_labels(ch_names: tuple[str, ...]) -> list[Label]:
    numbered = _sockets(ch_names) | numbered_contacts(ch_names)
    labels = zip(ch_names, map(_read_label, ch_names), strict=True)
    return _with_common_reference(
        [Label(signal=label.signal) if x in numbered else label for x, label in labels]
    )


def _sockets(ch_names: Sequence[str]) -> set[str]:
    """Find the sockets. C3 is still a site beside spare inputs such as C33."""
    if not has_socket_names(ch_names):
        return set()
    sockets = {x: bare(x) for x in ch_names if _SOCKET.fullmatch(bare(x))}
    sites = {_read_label(name).name for name in ch_names if name not in sockets}
    if len(sites - {None, *EARS}) < 2:
        return set(sockets)
    others = (text for name, text in sockets.items() if not _read_label(name).name)
    banks = {text[0] for text in others if int(text[1:]) <= _HIGHEST_SITE_NUMBER + 2}
    return {name for name, text in sockets.items() if text[0] in banks}


def numbered_contacts(ch_names: Sequence[str]) -> set[str]:
    """Find series such as TP1 to TP10, which are contacts although TP9 is a site."""
    series: dict[str, dict[int, list[str]]] = {}
    for name in ch_names:
        text = bare(name).removeprefix("POL ")  # Nihon Kohden's word for any input
        found = _CONTACT.fullmatch(text)
        if found and (found[1] in _ALSO_SHAFTS or not _other_signal(text)):
            series.setdefault(found[1], {}).setdefault(int(found[2]), []).append(name)
    contacts, doubtful = set[str](), set[str]()
    spelled = {(_read_label(name).name or "").upper() for name in ch_names}
    for stem, members in series.items():
        run = list(takewhile(members.__contains__, count(1)))
        names = {name for number in run for name in members[number]}
        # T1 and T2 stand beside the sites T3 to T6, and F11 and F12 beside F10.
        if sum(f"{stem}{number}" not in _spellings() for number in run) > 2:
            contacts |= names if len(run) >= _LEAST_SHAFT else set()
        elif len(run) >= _LEAST_SHAFT and f"{stem}Z" not in spelled:
            doubtful |= names
    sites = [x for x in set(ch_names) - contacts - doubtful if _read_label(x).name]
    return contacts | doubtful if contacts and len(sites) < _FEW_SITES else contacts


def _with_common_reference(labels: list[Label]) -> list[Label]:
    """Read Fp1-Cz, Fp2-Cz, O1-Cz as sites, if all are against the same electrode."""
    against = [label.derivation[1] for label in labels if label.derivation]
    has_sites = any(label.name not in (None, *EARS, *against) for label in labels)
    if has_sites or len(against) < 3 or len(set(against)) > 1:
        return labels
    common = against[0]
    pairs = [(common, common) if x.name == common else x.derivation for x in labels]
    return [Label(*y) if y else x for x, y in zip(labels, pairs, strict=True)]


def likely_eeg(ch_names: Sequence[str], least_share: float = 0.5) -> list[int]:
    """Tell the EEG by its labels: the sites, or else all that name no other signal.

    Sites must make up ``least_share`` of those, since an intracranial recording or a
    numbered cap may have a few too.
    """
    labels = dict(enumerate(read_labels(ch_names)))
    rest = [i for i, x in labels.items() if not (x.signal or x.is_ear_difference)]
    sites = [i for i in rest if labels[i].name or labels[i].derivation]
    is_enough = len(sites) >= max(2, least_share * len(rest))
    return sites if is_enough else rest or list(labels)


def has_socket_names(ch_names: Sequence[str]) -> bool:
    """Whether A1, C3 or F4 are numbered sockets here, as on BioSemi amplifiers."""
    only_socket = only_site = 0
    for name in ch_names:
        is_socket = _SOCKET.fullmatch(bare(name)) is not None
        is_site = _read_label(name).name is not None
        # Sleep recordings call their eye channels E1 and E2.
        only_socket += is_socket and not is_site and bare(name) not in ("E1", "E2")
        only_site += is_site and not is_socket
    return only_socket > only_site


def may_be_sockets(ch_names: Sequence[str]) -> bool:
    """Whether all names are like C3 and F4, which are both sites and sockets."""
    return all(_SOCKET.fullmatch(bare(x)) and _read_label(x).name for x in ch_names)


def site_keys(ch_names: Sequence[str]) -> list[str]:
    """Return names under which channels of different recordings can be matched."""
    labels = read_labels(ch_names)
    keys = [label.site or name for name, label in zip(ch_names, labels, strict=True)]
    return keys if len(set(keys)) == len(keys) else list(ch_names)


def find_channel(ch_names: Sequence[str], wanted: Channel, argument: str) -> int:
    """Find a channel by number, by name, or by another spelling of its site."""
    if not isinstance(wanted, str):
        if wanted != int(wanted) or not 0 <= wanted < len(ch_names):
            raise ValueError(
                f"{argument} must hold channel names, or whole numbers from 0 to "
                f"{len(ch_names) - 1}, got {wanted!r}."
            )
        return int(wanted)
    if wanted in ch_names:
        return list(ch_names).index(wanted)
    keys, site = site_keys(ch_names), _read_label(wanted).site
    if site in keys:
        return keys.index(site)
    raise ValueError(
        f"{argument} names the channel {wanted!r}, which is not among "
        f"{listing(ch_names, 24)}. Check its spelling, and that it is not marked bad."
    )


def find_channels(
    ch_names: Sequence[str], wanted: Channels, argument: str
) -> list[int]:
    """Find one or more different channels."""
    is_one = isinstance(wanted, str) or not isinstance(wanted, Iterable)
    items = cast("Iterable[Channel]", [wanted] if is_one else wanted)
    found = [find_channel(ch_names, item, argument) for item in items]
    if not found or len(set(found)) < len(found):
        raise ValueError(
            f"{argument} must name at least one channel and none twice, got {wanted!r}."
        )
    return found


@cache
def _spellings() -> dict[str, str]:
    names = mne.channels.make_standard_montage(STANDARD_MONTAGE).ch_names
    return {name.upper(): name for name in names}


@cache
def _other_signal(text: str) -> str | None:
    return next((x for x, y in _OTHER_SIGNALS.items() if re.search(y, text)), None)


@cache
def _read_label(label: str) -> Label:
    text = bare(label)
    if signal := _other_signal(text):
        return Label(signal=signal)
    for ear, words in _EAR_WORDS.items():
        text = re.sub(rf"\b({words}){_END}", ear, text)
    text = re.sub(r"\((.+)\)/2$", r"\1", text)  # Fp1-(A1+A2)/2
    text = re.sub(r"^([A-Z]+[\dZ]) ?([AM][12]|REF)$", r"\1-\2", text)  # C3A2, C3 REF
    first, *rest = (part.strip(" .") for part in re.split(r"[-_:/]", text))
    if first not in _spellings():
        return Label()
    suffix = "".join(rest).replace(" ", "")
    if suffix in _SUFFIXES:
        return Label(_spellings()[first], _SUFFIXES[suffix])
    second = _spellings().get(bare(rest[0]))
    return Label(derivation=(_spellings()[first], second) if second else None)
