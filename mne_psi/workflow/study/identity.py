"""Telling a rerun of a study from another dataset that uses the same labels."""

from dataclasses import replace
from pathlib import Path

from ..._utils.messages import listing
from .dataset import Dataset, Entry
from .derivative import DATASET_KEY, Outputs, linked_root


def refuse_other_recordings(chosen: list[Outputs], dataset: Dataset) -> None:
    """Keep results that were made from other files under the same labels.

    A file may change where it is. It may also move, or get another label in a table.
    """
    suspects = [x for x in chosen if _was_elsewhere(x)]
    others = [x for x in suspects if _has_same_content(x) is False]
    if not others:
        return
    everyone = (replace(others[0], entry=entry) for entry in dataset.entries)
    if any(_was_elsewhere(x) and _has_same_content(x) for x in everyone):
        # The dataset has moved, and some of its files have changed since.
        others = [x for x in others if _source(x).name != x.entry.relative.name]
    present = {_checksum(entry) for entry in dataset.entries} if others else set()
    if others := [x for x in others if _recorded(x, "source_sha256") not in present]:
        first = others[0]
        raise FileExistsError(
            f"{first.root} holds the results of other recordings under the labels "
            f"{listing((x.entry.name for x in others), 3)}. For example, the first "
            f"was made from {_source(first).as_posix()}, which is not the same "
            f"recording as {first.entry.path}. Nothing was analysed. Choose another "
            "folder for another dataset. If those results are no longer needed, delete "
            f"them ({listing(dict.fromkeys(x.entry.folder for x in others), 3)})."
        )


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


def _has_same_content(outputs: Outputs) -> bool | None:
    """Compare the recording with the one of its results; None if it cannot be read."""
    checksum = _checksum(outputs.entry)
    return checksum == _recorded(outputs, "source_sha256") if checksum else None


def _checksum(entry: Entry) -> str | None:
    try:
        return entry.checksum()
    except OSError:  # its own job will say so
        return None
