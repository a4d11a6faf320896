"""Reading any result back. Importing a class registers the kind of its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, cast
from zipfile import BadZipFile

import numpy as np

from .._utils.types import Json, PathLike
from .._utils.writing import atomic_path
from .._version import __version__
from ..core.base import restore
from ..core.files import Arrays
from ..core.result import DirectedConnectivity
from ..multiplets.expansion_result import MultipletConnectivity
from ..multiplets.search_result import Multiplet
from ..psi import deferred_math  # noqa: F401  (registers its jackknife)
from ..psi.delay import TimeDelay
from ..sources.result import InteractingSources
from ..stats.result import GroupResult
from ..verdict.result import Verdict
from ..windowed import continuous_result, series_math  # noqa: F401  (they register)
from ..windowed.clusters import ClusterTest
from ..windowed.result import WindowedConnectivity

AnyResult = (
    DirectedConnectivity
    | MultipletConnectivity
    | Multiplet
    | ClusterTest
    | GroupResult
    | InteractingSources
    | TimeDelay
    | Verdict
    | WindowedConnectivity
)
_MARK = "mne_psi_version"  # tells our file from a user's of the same name
_Expected = TypeVar("_Expected")


def read_connectivity(path: PathLike) -> AnyResult:
    """Read whatever a result's ``save`` wrote.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    result : object
        The result, of the class that was saved and with all its members.
    """
    return cast(AnyResult, restore(path))


@dataclass(frozen=True)
class SavedArrays:
    """Numbers that only a figure needs, as a file of NumPy's without any pickle."""

    arrays: Arrays

    def save(self, fname: Path, *, overwrite: bool = False) -> None:
        """Write them, whole or not at all."""
        with atomic_path(fname, overwrite) as partial, partial.open("wb") as file:
            np.savez(file, **cast(Json, self.arrays | {_MARK: np.array(__version__)}))


def read_saved_arrays(path: Path) -> Arrays:
    """Undo `SavedArrays.save`."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
            return {name: file[name] for name in file if name != _MARK}
    except BadZipFile as error:
        raise ValueError(f"{path} is damaged. Analyse the recording again.") from error


def read_as(kind: type[_Expected], path: PathLike) -> _Expected:
    """Read a file whose name promises one class of result."""
    if not isinstance(result := read_connectivity(path), kind):
        raise ValueError(
            f"{path} holds a {type(result).__name__}, but a {kind.__name__} was "
            "expected. Analyse the recording again."
        )
    return result
