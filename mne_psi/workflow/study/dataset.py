"""The recordings and people of a study, and how a BIDS dataset names them."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..._utils.messages import Finding, listing
from ..._utils.types import Json, PathLike
from ..._utils.writing import read_own_json
from ...io.file_checks import is_recording
from ..options import EntityLabels
from ..settings import Settings
from .participants import People, read_participants

_RECORDING = re.compile(
    r"sub-.*_(i?eeg\..+|proc-clean(_split-\d+)?_epo\.fif)", re.IGNORECASE
)
_BIDS_ENDINGS = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".mefd", ".nwb", ".cdt")
_SIDECARS = ("channels", "events", "electrodes", "coordsystem")


def entities_of(name: str) -> dict[str, str]:
    """Read the key-value pairs of a file name."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", name))


def as_label(name: str) -> str:
    """Spell a name as BIDS allows; letters that it lacks become their numbers."""
    letters = filter(str.isalnum, unicodedata.normalize("NFKD", name))
    return "".join(x if x.isascii() else f"{ord(x):x}" for x in letters)


def readable_name(name: str, words: Iterable[str]) -> str:
    """Give a recording's name, or the user's words if `as_label` has garbled them."""
    text = ", ".join(filter(None, words))
    return name if text.isascii() else text


def _suffix_of(path: Path) -> str:
    return path.name.split(".")[0].rsplit("_", 1)[-1]


@dataclass(frozen=True)
class Entry:
    """One recording, by its path from the dataset's root.

    ``twin`` is an earlier file with the same entities, if there is one.
    """

    root: Path
    relative: Path
    twin: Path | None = None

    @property
    def path(self) -> Path:
        """The data file."""
        return self.root / self.relative

    @property
    def entities(self) -> dict[str, str]:
        """The entities that name the recording, which its splits share."""
        return {
            x: y for x, y in entities_of(self.relative.name).items() if x != "split"
        }

    @property
    def names(self) -> dict[str, str]:
        """What a reader calls the label of each entity."""
        return {key: f"{key}-{label}" for key, label in self.entities.items()}

    @property
    def name(self) -> str:
        """What tells it from every other recording, in messages and tables."""
        return self.stem if self.twin is None else self.relative.name

    @property
    def condition(self) -> str | None:
        """The condition of the whole recording; BIDS has tasks for that."""
        return None

    @property
    def folder(self) -> Path:
        """Where its results lie in a derivative."""
        return self.relative.parent

    @property
    def why_skipped(self) -> str | None:
        """Say why it is not analysed, if its results would replace another's."""
        if self.twin is None or self.twin.parent != self.relative.parent:
            return None
        return (
            f"It has the same entities as {self.twin.name}, which is analysed. If it "
            "is another recording, give it its own run- or acq- label."
        )

    @property
    def stem(self) -> str:
        """The start of the names of its results."""
        return "_".join(f"{key}-{value}" for key, value in self.entities.items())

    @property
    def participant(self) -> str:
        """The person, as in participants.tsv."""
        return f"sub-{self.entities['sub']}"

    @property
    def is_epochs(self) -> bool:
        """Whether these are the cleaned epochs of mne-bids-pipeline."""
        return _suffix_of(self.relative) == "epo"

    @property
    def has_sidecars(self) -> bool:
        """Whether tables and JSON files beside it describe it."""
        return not self.is_epochs

    @property
    def is_listed(self) -> bool:
        """Whether a study's table names it."""
        return False

    def settings(self, of_all: Settings) -> Settings:
        """Return the settings of this recording."""
        return of_all

    def files(self) -> list[Path]:
        """List its data files and the sidecars that it inherits, below the root."""
        suffix = _suffix_of(self.relative)
        suffixes = [suffix, suffix.lower(), *(_SIDECARS if self.has_sidecars else ())]
        found = []
        for folder in self.relative.parents:
            for path in sorted((self.root / folder).iterdir()):
                own = entities_of(path.name)
                own = {key: own[key] for key in own.keys() - {"split", "space"}}
                is_sidecar = path.suffix in (".json", ".tsv")
                applies = own.items() <= self.entities.items() and (
                    is_sidecar or own == self.entities
                )
                is_ours = path.suffix not in ("", ".lock") and path.name[0] != "."
                if applies and is_ours and _suffix_of(path) in suffixes:
                    found.append(folder / path.name)
        return found

    def dataset_key(self) -> str:
        """Digest its dataset's place and name; in a container, all have one place."""
        about = read_own_json(self.root / "dataset_description.json") or {}
        is_ours = "mne-psi" in str(about.get("GeneratedBy"))  # a table in the output
        known = self.root.as_uri(), None if is_ours else about.get("Name")
        return hashlib.sha256(json.dumps(known).encode()).hexdigest()

    def checksum(self, stem: str | None = None) -> str:
        """Digest the names and content of its files, as if they had this ``stem``."""
        digest, own = hashlib.sha256(), self.relative.stem
        for relative in self.files():
            path = self.root / relative
            for part in sorted(path.rglob("*")) if path.is_dir() else [path]:
                if part.is_symlink() and not part.exists():
                    raise FileNotFoundError(
                        f"{part.name} is a link without content. In a DataLad dataset, "
                        f"fetch it with: datalad get {relative.parent.as_posix()}"
                    )
                if not part.is_dir():
                    with part.open("rb") as file:
                        digest.update(part.name.replace(own, stem or own, 1).encode())
                        digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()


@dataclass(frozen=True)
class Dataset:
    """A study's recordings, and its table of people, which is read on first use.

    A study that is not in BIDS has the path of its ``table``, a ``copy`` of it for the
    settings file, and ``notes`` on the rows and columns that were not used as written.
    """

    root: Path
    entries: list[Entry]
    read_people: Callable[[], People]
    table: Path | None = None
    copy: Json | None = None
    notes: list[Finding] = field(default_factory=list)

    @property
    def is_bids(self) -> bool:
        """Whether the files name themselves, and no table does."""
        return self.table is None

    def chosen(self, filters: dict[str, EntityLabels]) -> list[Entry]:
        """List the recordings that pass filters such as ``{"sub": "01"}``."""
        entries = self.entries
        for key, labels in filters.items():
            if labels is None or labels == [] or labels == ():
                continue
            given = [labels] if isinstance(labels, str | int) else labels
            wanted = {_comparable(key, str(x).removeprefix(f"{key}-")) for x in given}
            present = [_comparable(key, x.entities.get(key, "")) for x in entries]
            if absent := [f"{key}-{x}" for x in sorted(wanted - set(present))]:
                raise ValueError(
                    f"No recording has {listing(absent)}. You can choose from: "
                    f"{listing(sorted(set(present) - {''})) or 'none'}."
                )
            entries = [x for x, y in zip(entries, present, strict=True) if y in wanted]
        return entries


def open_bids(path: PathLike) -> Dataset:
    """Find the EEG and iEEG recordings of a BIDS dataset."""
    root = Path(path).expanduser().resolve()
    if not root.is_dir():
        raise FileNotFoundError(
            f"There is no folder {root}. Give a BIDS dataset's root."
        )
    entries: list[Entry] = []
    earlier: dict[str, list[Path]] = {}
    for relative in _recordings(root):
        twins = earlier.setdefault(Entry(root, relative).stem, [])
        beside = [x for x in twins if x.parent == relative.parent]
        if not (beside and "split" in entities_of(relative.name)):  # the first has all
            entries.append(Entry(root, relative, next(iter(beside or twins), None)))
            twins.append(relative)
    if not entries:
        raise ValueError(
            f"{root} holds no recordings like sub-01/eeg/sub-01_task-rest_eeg.edf or "
            "*_proc-clean_epo.fif. Give the root of a BIDS dataset with EEG or iEEG. "
            "For a folder of plain files, use mne-psi study."
        )
    return Dataset(root, entries, partial(read_participants, root))


def _recordings(root: Path) -> list[Path]:
    """List the data files; in each folder, the formats of BIDS come first."""
    folders = (f"sub-*/{x}{y}/*" for x in ("", "ses-*/") for y in ("eeg", "ieeg"))
    named = (x for y in folders for x in root.glob(y) if _RECORDING.fullmatch(x.name))
    ranks = {x: x.suffix.lower() not in _BIDS_ENDINGS for x in named}
    found = [x for x, is_other in ranks.items() if not is_other or is_recording(x)]
    found.sort(key=lambda x: (x.parent, ranks[x], x.name))
    return [path.relative_to(root) for path in found]


def _comparable(key: str, label: str) -> str:
    return str(int(label)) if key == "run" and label.isdecimal() else as_label(label)
