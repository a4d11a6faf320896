"""Timing and memory of calls."""

import multiprocessing
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

Call = Callable[[], object]

Row = dict[str, str]
Rows = Iterator[Row]

_MOST_ROUNDS, _SECONDS = 21, 6.0


@dataclass(frozen=True)
class Cost:
    """The seconds of a call in each round, and the peak of the bytes it allocates."""

    seconds: np.ndarray
    peak_bytes: float


def _rounds(timer: Callable[[Call], float], calls: tuple[Call, ...]) -> np.ndarray:
    """Alternate the calls, so that any drift of the machine hits all alike."""
    rounds: list[list[float]] = []
    while len(rounds) < _MOST_ROUNDS and sum(map(sum, rounds)) < _SECONDS:
        rounds.append([timer(call) for call in calls])
    return np.transpose(rounds)


def in_turn(*calls: Call) -> list[Cost]:
    """Time the calls in a loop, and take the memory of the first, which is ours."""
    calls[0]()  # takes the imports and the compilation
    tracemalloc.start()
    calls[0]()
    peaks = [tracemalloc.get_traced_memory()[1], *[np.nan] * (len(calls) - 1)]
    tracemalloc.stop()
    return list(map(Cost, _rounds(once, calls), peaks))


def alone(work: str, call: Call, target: str = "") -> Row:
    """Make a row for a call that has no peer, with the peak of the whole process."""
    (seconds,) = _rounds(once, (call,))
    return {
        "Work": work,
        "Ours (s)": f"{np.median(seconds):.3g}",
        "Target": target,
        "Ours (MB)": f"{process_peak() / 1e6:.0f} (process)",
    }


def compared(
    work: str, against: str, ours: Cost, theirs: Cost, reach: str, faster: bool = True
) -> Row:
    """Make a row of the table from two costs."""
    larger, smaller = (theirs, ours) if faster else (ours, theirs)
    ratio = np.median(larger.seconds) / np.median(smaller.seconds)
    low, high = np.quantile(larger.seconds / smaller.seconds, [0.25, 0.75])
    return {
        "Work": work,
        "Against": against,
        "Ours (s)": f"{np.median(ours.seconds):.3g}",
        "Other (s)": f"{np.median(theirs.seconds):.3g}",
        "Ratio": f"{ratio:.1f}x faster" if faster else f"{ratio:.2f}x the time",
        "Quartiles": f"{low:.1f}-{high:.1f}" if len(ours.seconds) > 1 else "",
        "Target": reach,
        "Ours (MB)": _megabytes(ours.peak_bytes),
        "Other (MB)": _megabytes(theirs.peak_bytes),
    }


def _megabytes(size: float) -> str:
    return "" if np.isnan(size) else f"{size / 1e6:.0f}"


def first_calls(*calls: Call) -> list[Cost]:
    """Alternate the calls, each in a fork that has not computed anything yet."""

    def in_fork(call: Call) -> float:
        context = multiprocessing.get_context("fork")
        seconds = context.Value("d")
        process = context.Process(target=lambda: setattr(seconds, "value", once(call)))
        process.start()
        process.join()
        if process.exitcode:
            raise RuntimeError("A timed call failed.")
        return float(seconds.value)

    return [Cost(seconds, np.nan) for seconds in _rounds(in_fork, calls)]


def once(call: Call) -> float:
    """Time a call."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def process_peak() -> int:
    """Return the most bytes that this process has held, imports included (Linux)."""
    lines = Path("/proc/self/status").read_text("utf-8").splitlines()
    return 1024 * int(next(x for x in lines if x.startswith("VmHWM")).split()[1])
