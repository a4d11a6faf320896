"""Curry files, whose positions MNE passes on without turning them to its own axes."""

import re
import shutil
import tempfile
from pathlib import Path

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.types import Recording
from ..channels.positions import own_positions
from .file_checks import require
from .montages import make_montage, place

_HEADERS = (".dpa", ".dpo", ".dap", ".rs3")
_SPELLINGS = {"left ear": "lpa", "right ear": "rpa"}


def read_curry(path: Path) -> Recording:
    """Read a recording, with its electrodes in the head's frame."""
    require("Curry", "curryreader")
    stem = path.stem.removesuffix(".cdt")
    parts = [x for x in path.parent.iterdir() if x.name.startswith(f"{stem}.")]
    headers = {x.name: x.read_text("latin-1") for x in parts if x.suffix in _HEADERS}
    landmarks = {x: y for text in headers.values() for x, y in _landmarks(text).items()}
    try:
        inst = mne.io.read_raw_curry(path)
    except IndexError:  # MNE takes landmarks for a sign of MEG, and misses its coils
        if not landmarks:
            raise
        inst = _read_without_landmarks(path.name, parts, headers)
    if isinstance(inst, mne.BaseEpochs):
        inst.load_data()
    rows, own = (
        mne.pick_types(inst.info, eeg=True, exclude=()),
        own_positions(inst.info),
    )
    points = {inst.ch_names[row]: own[row] for row in rows}
    place(inst, make_montage(points | landmarks, "LPS"))
    return inst


def _list(text: str, key: str) -> list[str]:
    found = re.search(rf"^{key} START_LIST.*?\n(.*?)^{key} END_LIST", text, re.S | re.M)
    return found[1].strip().splitlines() if found else []


def _landmarks(text: str) -> dict[str, Array]:
    rows = zip(_list(text, "LM_REMARKS"), _list(text, "LANDMARKS"), strict=False)
    named = {x.strip().lower(): np.array(y.split()[:3], float) / 1e3 for x, y in rows}
    return {_SPELLINGS.get(name, name): point for name, point in named.items()}


def _read_without_landmarks(
    name: str, parts: list[Path], headers: dict[str, str]
) -> Recording:
    with tempfile.TemporaryDirectory(prefix="mne-psi-") as folder:
        for part in filter(Path.is_file, parts):
            if part.name in headers:
                text = re.sub(
                    r"(?s)LM_REMARKS START_LIST.*?\n(.*?)LM_REMARKS END_LIST",
                    lambda x: x[0].replace(x[1], "unnamed\n" * x[1].count("\n")),
                    headers[part.name],
                )
                Path(folder, part.name).write_text(text, "latin-1")
            else:
                shutil.copy(part, folder)
        return mne.io.read_raw_curry(Path(folder, name)).load_data()
