"""Telling our files from the user's where no summary lists them.

Up to version 0.3, a group's summary had no list, and a recording's summary can be lost.
A file then counts as ours only if it has one of our names and our mark in its content.
"""

import re
from pathlib import Path

from ..._utils.writing import read_own_json

_PART_ENTITIES = re.compile(r"(?<![^_])(cond|band|meas|ref|plot)-[A-Za-z0-9]+_")
_SUFFIXES = (
    "clusters|evidence|figure|findings|flow|nodes|pairs|relmat|report|settings|summary|"
    "null|overview|surrogates|terms|variants"
)
_COMPARISON = r"(task|acq|proc|recording|cond|band|contrast)-\w[\w-]*_"
_GROUP_NAME = re.compile(
    r"(summary|findings|tests|robustness)\.(tsv|json)|(report|recordings)\.html"
    r"|settings\.toml"
    rf"|{_COMPARISON}(meas-\w+_[a-z]+\.(tsv|json)|report\.html)"
    rf"|({_COMPARISON})?plot-[A-Za-z0-9]+_figure\.(svg|pdf)"
)
_GROUP_HEADERS = (b"\tcsd_front_to_back_z\t", b"\tn_positive\tn_negative")


def files_of_recording(summary: Path) -> list[Path]:
    """List our files that are named like a recording's missing or damaged summary."""
    start = _PART_ENTITIES.sub("", summary.name).rpartition("_")[0]
    name = re.compile(rf"{re.escape(start)}_({_SUFFIXES})\.[a-z]+")
    named = (x for x in summary.parent.glob("*") if name.fullmatch(_without_parts(x)))
    found = sorted(filter(_has_mark, named))
    return [summary, *found] if found and read_own_json(summary) is None else found


def files_of_group(folder: Path) -> list[Path]:
    """List our files in a group's folder."""
    named = (path for path in folder.glob("*") if _GROUP_NAME.fullmatch(path.name))
    return sorted(filter(_has_mark, named))


def _without_parts(path: Path) -> str:
    return _PART_ENTITIES.sub("", path.name)


def _has_mark(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.suffix == ".json":
        content = read_own_json(path) or {}
        software = str(content.get("Software"))
        return software.startswith("mne-psi ") or "mne_psi_version" in content
    with path.open("rb") as file:
        if path.suffix == ".tsv":
            header = file.readline()
            is_known = any(columns in header for columns in _GROUP_HEADERS)
            return is_known or _has_mark(path.with_suffix(".json"))
        data = file.read()
    if path.suffix in (".svg", ".pdf"):  # other figures of matplotlib carry a date
        return b"Matplotlib" in data and not re.search(b"<dc:date>|/CreationDate", data)
    if path.suffix == ".toml":
        return data.startswith(b"# mne-psi wrote")
    if path.suffix == ".html":
        return b"<title>Direction of flow" in data
    return path.suffix in (".nc", ".npz") and b"mne_psi" in data
