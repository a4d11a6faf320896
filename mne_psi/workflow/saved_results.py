"""Reading any result back. Importing a class registers the kind of its files."""

from typing import TypeVar, cast

from .._utils.types import PathLike
from ..core.base import restore
from ..core.result import DirectedConnectivity
from ..multiplets.expansion_result import MultipletConnectivity
from ..multiplets.search_result import Multiplet
from ..psi import deferred_math  # noqa: F401  (registers its jackknife)
from ..psi.delay import TimeDelay
from ..sources.result import InteractingSources
from ..stats.result import GroupResult
from ..verdict.result import Verdict
from ..windowed import series_math  # noqa: F401  (registers its jackknife)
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


def read_as(kind: type[_Expected], path: PathLike) -> _Expected:
    """Read a file whose name promises one class of result."""
    if not isinstance(result := read_connectivity(path), kind):
        raise ValueError(
            f"{path} holds a {type(result).__name__}, but a {kind.__name__} was "
            "expected. Analyse the recording again."
        )
    return result
