"""Why channels, epochs or time were left out, in the words that results keep."""

from collections import Counter
from collections.abc import Iterable

# Of a channel.
MARKED_BAD = "marked bad"
NOT_PICKED, REMOVED, NOT_TEN_TWENTY = "not picked", "removed", "no 10-20 site"

# Of an epoch. Its reason goes on to name the channels that caused it.
EPOCH_CAUSES = FLAT, REJECTED, DROPPED_BEFORE = "flat", "rejected", "dropped before"

# Of time in a continuous recording.
ANNOTATED_BAD = "annotated bad"
PADDING = "constant padding"
TOO_SHORT = "too short for an epoch"
OTHER_CONDITION = "outside the condition"


def of_type(kind: str) -> str:
    """Return the reason of a channel that is left out for its type."""
    return f"type {kind}"


def epoch_reason(cause: str, culprits: str) -> str:
    """Join one of `EPOCH_CAUSES` and its details."""
    return f"{cause}: {culprits}"


def count_causes(reasons: Iterable[str]) -> Counter[str]:
    """Count the reasons of epochs by their cause."""
    return Counter(next(filter(x.startswith, EPOCH_CAUSES), x) for x in reasons)
