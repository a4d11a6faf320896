"""Getting at a file, or saying why that fails before a reader does in its own words."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from .._utils.arguments import MOST
from .._utils.messages import advise

# The ending of a file that cannot be opened alone, and those of the one that can.
_PARTS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".dat": (".vhdr", ".lay"),
    ".txt": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
    ".head": (".data",),
    ".evt": (".cnt",),
    ".21e": (".EEG", ".eeg"),
    ".pnt": (".EEG", ".eeg"),
}
_ENDINGS = re.compile(
    r"\.(edf|bdf|gdf|vhdr|ahdr|set|fif(\.gz)?|cnt|mff|raw|xdf(z|\.gz)?|mat|cdt|dap|nedf"
    r"|nxe|eeg|lay|data)$",
    re.IGNORECASE,
)
SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
_ARCHIVES = (".zip", ".tar", ".tgz", ".7z", ".rar", ".zst")
_PACKERS = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
_MOST_PACKED = 200  # times; recordings shrink to a third or so
_RATES_HZ = (1e-3, 1e6)


class ReadError(ValueError):
    """One of our readers refuses a file, and names the cause and a remedy."""


def is_recording(path: Path) -> bool:
    """Whether the name is that of a recording, and not of one of its parts."""
    is_part = main_file(path) is not None
    return bool(_ENDINGS.search(path.name)) and not (is_part or path.name[0] == ".")


def main_file(path: Path) -> Path | None:
    """Return the recording beside it of which a file is a part, if there is one."""
    mains = (path.with_suffix(x) for x in _PARTS.get(path.suffix.lower(), ()))
    return next(filter(os.path.lexists, mains), None)


def check_file(path: Path) -> None:
    """Refuse what is absent, only a placeholder, or the wrong file of a set."""
    check_content(path)
    suffix = path.suffix.lower()
    for ending in _PARTS.get(suffix, ()):
        main = path.with_suffix(ending)
        if main.exists() or main.is_symlink():
            raise ReadError(
                f"{path.name} is only a part of a recording. Give the {ending} file "
                f"beside it, {main.name}."
            )
    if suffix in (".fdt", ".vmrk") or (suffix == ".eeg" and not _is_nihon(path)):
        raise ReadError(
            f"{path.name} is only a part of a recording. Give the {_PARTS[suffix][0]} "
            "file of the same name, which must lie beside it."
        )
    if path.parent.suffix.lower() == ".mff":
        raise ReadError(
            f"{path.name} is only a part of a recording. Give the folder {path.parent}."
        )
    if suffix in _ARCHIVES or Path(path.stem).suffix.lower() == ".tar":
        raise ReadError(
            f"{path.name} is an archive. Unpack it, and give the recording."
        )
    if path.is_dir() and suffix not in (".mff", ".ds", ".mefd"):
        raise ReadError(
            f"{path} is a folder. Give the file of one recording, or use "
            f"{advise('read-dataset', 'run_bids_participants')} for a BIDS dataset."
        )
    if suffix in SPREADSHEETS:
        raise ReadError(f"{path.name} is a spreadsheet. Save the samples as CSV.")
    for ending, mains in _PARTS.items():
        if suffix in mains and path.with_suffix(ending).is_symlink():
            check_content(path.with_suffix(ending))


def check_content(path: Path) -> None:
    """Refuse a path without content, and say how to fetch that."""
    fetch = f"Fetch it with 'datalad get {path}', or with 'git annex get'."
    if path.is_symlink() and not path.exists():
        if "annex" in path.readlink().parts:
            raise FileNotFoundError(f"{path.name} is a link without content. {fetch}")
        raise FileNotFoundError(
            f"{path} is a link to {path.readlink()}, which does not exist."
        )
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    if path.is_file() and path.stat().st_size < 1024:
        content = path.read_bytes()
        if not content:
            raise ReadError(f"{path} is empty. Copy or export it again.")
        if content.startswith(b"version https://git-lfs"):
            fetch = "Fetch it with 'git lfs pull'."
        elif b"/annex/objects/" not in content:
            return
        raise FileNotFoundError(f"{path.name} is a link without content. {fetch}")


def check_extent(n_channels: int, sfreq: float) -> None:
    """Refuse what a header claims, if no recording is like that."""
    if n_channels > (most := MOST["channels in a recording"]):
        raise ReadError(
            f"The file has {n_channels:,} channels, but there can be at most {most:,}. "
            "If its header is right, export fewer of them."
        )
    if not _RATES_HZ[0] <= sfreq <= _RATES_HZ[1]:
        raise ReadError(
            f"The sampling rate is {sfreq:g} Hz, but it must be from 0.001 Hz to 1 "
            "MHz. Check the file's header, or the unit of its time stamps."
        )


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Give a plain copy of a compressed file, unless its reader can unpack it."""
    packer = _PACKERS.get(path.suffix.lower())
    if packer is None or path.name.endswith((".fif.gz", ".xdf.gz")):
        yield path
        return
    most = max(2**26, _MOST_PACKED * path.stat().st_size)
    with tempfile.TemporaryDirectory(prefix="mne-psi-") as folder:
        plain = Path(folder, path.stem)
        with packer.open(path) as source, plain.open("wb") as target:
            while block := source.read(2**22):
                target.write(block)
                if target.tell() > most:
                    raise ReadError(
                        f"{path.name} unpacks to more than {_MOST_PACKED} times its "
                        "size. If it is a recording, unpack it yourself."
                    )
        yield plain


def require(kind: str, *packages: str) -> None:
    """Give the command that installs an optional reader, if it is missing."""
    if missing := [x for x in packages if find_spec(x.replace("-", "_")) is None]:
        raise ModuleNotFoundError(
            f"{kind} files need a reader that is not installed. Install it with "
            f"'python -m pip install {' '.join(missing)}'."
        )


def _is_nihon(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"EEG-", b"QI-4", b"DAE-")
