"""Names for the kinds of argument that many signatures share."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NotRequired, TypeAlias, TypedDict

if TYPE_CHECKING:
    import mne

    from .arrays import Array

PathLike: TypeAlias = str | os.PathLike[str]
Recording: TypeAlias = "mne.io.BaseRaw | mne.BaseEpochs"
Data: TypeAlias = "Recording | Array | Sequence[Array] | Iterator[Array]"
Montage: TypeAlias = "str | mne.channels.DigMontage | None"
Channel: TypeAlias = str | int
Channels: TypeAlias = "Channel | Sequence[Channel] | Array"
ChannelPairs: TypeAlias = "Sequence[Sequence[Channel] | Array] | Array | None"
Indices: TypeAlias = tuple[list[int], list[int]] | None
Picks: TypeAlias = "Channels | slice | None"
Limit: TypeAlias = "float | Callable[[Array], tuple[bool, str | Sequence[str]]]"
Reject: TypeAlias = Mapping[str, Limit] | None
Json: TypeAlias = dict[str, Any]
"""An object as JSON holds it: the type of a value depends on its key."""


class DroppedEpoch(TypedDict):
    """An epoch that was left out; continuous data give its onset in seconds."""

    epoch: int
    reason: str
    cause: str
    onset: NotRequired[float]


class Dropped(TypedDict):
    """What was left out: channels with their reasons, epochs, and seconds by reason."""

    channels: dict[str, str]
    epochs: list[DroppedEpoch]
    seconds: dict[str, float]
    windows: NotRequired[list[float]]  # of a continuous recording, by their centres
