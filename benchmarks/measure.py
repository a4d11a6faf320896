"""Timing and memory of calls."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Call = Callable[[], Any]

_LEAST_ROUNDS, _MOST_ROUNDS, _SECONDS = 7, 41, 40.0


@dataclass(frozen=True)
class Cost:
    """The seconds of a call in each round, and the peak of the bytes it allocates."""

    seconds: np.ndarray
    peak_bytes: float


def in_turn(*calls: Call) -> list[Cost]:
    """Alternate the calls, so that any drift of the machine hits all alike."""
    peaks = []
    for call in calls:  # this round also takes the imports and compilation
        call()
        tracemalloc.start()
        call()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    rounds: list[list[float]] = []
    while len(rounds) < _LEAST_ROUNDS or (
        len(rounds) < _MOST_ROUNDS and sum(map(sum, rounds)) < _SECONDS
    ):
        rounds.append([once(call) for call in calls])
    return list(map(Cost, np.transpose(rounds), peaks))


def once(call: Call) -> float:
    """Time a call."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def process_peak() -> int:
    """Return the most bytes that this process has held, imports included (Linux)."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(x for x in lines if x.startswith("VmHWM")).split()[1])
