"""Telling a rerun of a study from another dataset that uses the same labels."""

import hashlib
from pathlib import Path

from ..._utils.messages import listing
from ..._utils.writing import read_own_json, write_json
from ..outputs import SUMMARY
from .dataset import Dataset, Entry
from .derivative import DATASET_KEY, Outputs, linked_root


def refuse_other_recordings(chosen: list[Outputs], dataset: Dataset) -> None:
    """Keep results that were made from other files under the same labels.

    A file may change where it is. Or it may move, be renamed or get another label.
    """
    others = [x for x in chosen if _was_elsewhere(x) and _has_other_content(x)]
    present = {_checksum(entry) for entry in dataset.entries} if others else set()
    if others := [x for x in others if _recorded(x, "source_sha256") not in present]:
        first = others[0]
        raise FileExistsError(
            f"{first.root} holds the results of other recordings under the labels "
            f"{listing((x.entry.name for x in others), 3)}. For example, the first "
            f"was made from {_source(first).as_posix()}, which is not the same "
            f"recording as {first.entry.path}. Nothing was analysed. Choose another "
            "folder for another dataset. To have those results replaced, delete their "
            f"summaries ({listing((x.path(SUMMARY).name for x in others), 3)})."
        )


def pin_earlier_results(dataset: Dataset, folder: Path) -> None:
    """Note in summaries of up to 0.3 that they are of another place than this dataset.

    Only the derivative's link tells their place, and it is about to change.
    """
    if (earlier := linked_root(folder)) in (None, dataset.root.as_uri()):
        return
    place = {DATASET_KEY: hashlib.sha256(str(earlier).encode()).hexdigest()}
    for path in folder.glob(f"sub-*/**/*_{SUMMARY}"):
        summary = read_own_json(path) or {}
        if "source_sha256" in summary and DATASET_KEY not in summary:
            write_json(path, summary | place)


def _recorded(outputs: Outputs, key: str) -> str | None:
    return (outputs.record() or {}).get(key)


def _source(outputs: Outputs) -> Path:
    return Path(_recorded(outputs, "source") or "")


def _was_elsewhere(outputs: Outputs) -> bool:
    """Whether there are results, and they were made from a file in another place."""
    entry = outputs.entry
    if _recorded(outputs, "source") is None:
        return False
    if key := _recorded(outputs, DATASET_KEY):
        is_same_root = key == entry.dataset_key()
    else:  # up to version 0.3
        is_same_root = linked_root(outputs.root) == entry.root.as_uri()
    return not is_same_root or _source(outputs) != entry.relative


def _has_other_content(outputs: Outputs) -> bool:
    """Whether the recording can be read, and is not the one of its results."""
    checksum = _checksum(outputs.entry, _source(outputs).stem)
    return checksum not in (None, _recorded(outputs, "source_sha256"))


def _checksum(entry: Entry, stem: str | None = None) -> str | None:
    try:
        return entry.checksum(stem)
    except OSError:  # its own job will say so
        return None
