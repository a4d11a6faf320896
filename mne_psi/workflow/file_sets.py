"""The files of one result: written together or not at all, and never over others'."""

import errno
import hashlib
import os
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from .._utils.messages import listing
from .._utils.writing import explain_disk_errors, read_own_json, write_json

_SECONDS_TO_WAIT = 600
_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


class FileSet:
    """Files in one folder that replace an earlier set together, or not at all.

    They are written in a hidden folder. Then the old files move there, and the new ones
    move out. ``last`` vouches for a set, so it leaves first and arrives last. Until it
    has arrived, every move can be undone, also after the process was killed.
    """

    def __init__(self, last: Path):
        self._last, self._folder = last, last.parent
        self._hidden = last.with_name(f".{self._short(last.name)}.partial")
        self._lock = last.with_name(f".{last.name}.lock")
        self._moving = self._hidden / "moving.json"
        self._names: dict[str, None] = {}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from writing this set, and leave nothing unfinished."""
        with explain_disk_errors(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._acquire():
                try:
                    _LongNamedSet(self._last)._tidy()
                    self._tidy()
                    self._hidden.mkdir(exist_ok=True)
                    yield
                finally:
                    self._tidy()
                    with suppress(OSError):  # filelock notices a file that is gone
                        self._lock.unlink()

    def _acquire(self) -> filelock.AcquireReturnProxy:
        try:
            try:  # the system frees the lock of a process that dies
                return filelock.FileLock(self._lock).acquire(_SECONDS_TO_WAIT)
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
            # On a share without locks, the existence of a file stands in for one.
            marker = self._hidden.with_suffix(".busy")
            return filelock.SoftFileLock(marker).acquire(_SECONDS_TO_WAIT)
        except filelock.Timeout as error:
            raise TimeoutError(
                f"Another process has been writing to {self._folder} for "
                f"{_SECONDS_TO_WAIT} s. End it, or choose another folder. If there is "
                f"none, delete {error.lock_file}."
            ) from None

    def settle(self) -> None:
        """Wait for a process that is writing, and tidy up after one that was killed."""
        traces = self._lock, self._hidden, _LongNamedSet(self._last)._hidden
        if any(path.exists() for path in traces):
            with suppress(OSError), self.locked():  # a reader may not be able to write
                pass

    def draft(self, path: Path) -> Path:
        """Return where to write the file that is to become ``path``."""
        self._names[path.name] = None
        return self._new(path.name)

    def sizes(self) -> dict[str, int]:
        """Return the size of each file that has been written."""
        return {name: self._new(name).stat().st_size for name in self._names}

    def replace(self, own: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
        """Put the drafts in the place of the ``own`` files; see `check_replaceable`."""
        names = sorted(self._names, key=self._last.name.__eq__)
        targets = [self._folder / name for name in names]
        old = [path.name for path in check_replaceable(targets, own, inputs)]
        old.sort(key=self._last.name.__ne__)
        write_json(self._moving, {"new": names, "old": old})
        for name in old:
            with suppress(FileNotFoundError):
                (self._folder / name).replace(self._old(name))
        for target in targets:
            check_spelling(target)  # against the drafts that have just arrived
            self._new(target.name).replace(target)

    def _tidy(self) -> None:
        """Undo a replacement that did not finish, and remove the hidden folder."""
        moving = read_own_json(self._moving)
        if moving and self._new(self._last.name).exists():
            new, old = ([Path(x).name for x in moving[key]] for key in ("new", "old"))
            for name in new:
                if not self._new(name).exists():
                    with suppress(FileNotFoundError):
                        (self._folder / name).replace(self._new(name))
            for name in reversed(old):
                with suppress(FileNotFoundError):
                    self._old(name).replace(self._folder / name)
        self._moving.unlink(missing_ok=True)  # first, or the rest would mislead
        shutil.rmtree(self._hidden, ignore_errors=True)

    # With these endings, no search for results finds them.
    def _new(self, name: str) -> Path:
        return self._hidden / f"{self._short(name)}.new"

    def _old(self, name: str) -> Path:
        return self._hidden / f"{self._short(name)}.old"

    def _short(self, name: str) -> str:
        """Stand in for a name, as Windows limits a path to 259 characters."""
        return hashlib.sha256(os.fsencode(name)).hexdigest()[:12]


class _LongNamedSet(FileSet):
    """What a killed process of version 0.3 leaves."""

    def _short(self, name: str) -> str:
        return name


def check_replaceable(
    targets: Iterable[Path], own: Iterable[Path], inputs: Iterable[Path]
) -> list[Path]:
    """Return the files that may be removed, and refuse targets that hold any other.

    ``own`` are the files that our record says we wrote. Only they are ever replaced or
    deleted, and not even they if they are among the ``inputs``.
    """
    read = {_folded(str(path.resolve())) for path in inputs}

    def is_input(path: Path) -> bool:
        return _folded(str(path.resolve())) in read

    present = dict.fromkeys(filter(None, map(_on_disk, own)))
    removable = [x for x in present if not x.is_dir() and not is_input(x)]
    taken = [x for x in map(_on_disk, targets) if x and x not in removable]
    if used := [path.name for path in taken if is_input(path)]:
        raise FileExistsError(
            f"A result would replace the input {listing(used, 3)} in "
            f"{taken[0].parent}, so nothing is written. Choose another folder."
        )
    if taken:
        raise FileExistsError(
            f"{taken[0].parent} holds {listing((x.name for x in taken), 3)}, which "
            "mne-psi has no record of having written, and so will not replace. Move "
            f"{'it' if len(taken) == 1 else 'them'} away, or choose another folder."
        )
    return removable


def check_spelling(path: Path) -> None:
    """Refuse a name that this disk takes for that of another file."""
    if (found := _on_disk(path)) and found.name != path.name:
        raise FileExistsError(
            f"{path.name} would replace {found.name} in {path.parent}, as this disk "
            "does not tell capital from small letters. Let the labels differ in more "
            "than that, or spell them alike to replace the results."
        )


def _on_disk(path: Path) -> Path | None:
    """Return the file that a path leads to, as the disk spells its name."""
    if not (path.exists() or path.is_symlink()):
        return None
    names = os.listdir(path.parent)
    if path.name in names:
        return path
    alike = (name for name in names if _folded(name) == _folded(path.name))
    return path.with_name(next(alike, path.name))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
