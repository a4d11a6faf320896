"""Threads, progress and memory."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import psutil
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .arrays import slices

Item = TypeVar("Item")
Output = TypeVar("Output")

_SECONDS_BEFORE_PROGRESS = 2.0
_START_UP, _LEAST_SAVING = 0.3, 0.015  # seconds
_seconds_forgone = 0.0
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


@dataclass(frozen=True)
class Runner:
    """How blocks of work are run. Ctrl-C takes effect between blocks."""

    n_threads: int = 1
    show_progress: bool = False
    may_compile: bool = True

    def map(
        self, work: Callable[[Item], Output], items: Sequence[Item], label: str
    ) -> list[Output]:
        """Apply ``work`` to every item, and keep their order."""
        # Our matrices are too small for BLAS threads, which would only fight ours.
        with _blas().limit(limits=1, user_api="blas"):
            if self.n_threads == 1 or len(items) == 1:
                return list(self.track(map(work, items), len(items), label))
            pool = ThreadPoolExecutor(self.n_threads)
            try:
                return list(self.track(pool.map(work, items), len(items), label))
            finally:
                pool.shutdown(cancel_futures=True)

    def blocks(self, n_items: int, largest: int) -> list[slice]:
        """Cut the items into even blocks, equally many for each thread."""
        n_rounds = math.ceil(n_items / (max(1, largest) * self.n_threads))
        return slices(n_items, math.ceil(n_items / (n_rounds * self.n_threads)))

    def compiles(self, seconds_saved: float) -> bool:
        """Whether to use a Numba kernel that would save about so long.

        One mid-sized call is faster without the kernels' start-up, and a loop of them
        is faster with it. So they start once they would have saved what they cost.
        """
        global _seconds_forgone
        if (
            not self.may_compile
            or seconds_saved < _LEAST_SAVING
            or not find_spec("numba")
        ):
            return False
        _seconds_forgone += seconds_saved
        return _seconds_forgone >= _START_UP

    def track(self, items: Iterable[Item], total: int, label: str) -> Iterable[Item]:
        """Show a progress bar once the loop proves long."""
        if not self.show_progress:
            return items
        return tqdm(items, label, total, leave=False, delay=_SECONDS_BEFORE_PROGRESS)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be found)

    return ThreadpoolController()


def available_memory() -> int:
    """Return the bytes that can still be allocated."""
    available = psutil.virtual_memory().available
    try:
        return min(available, int(_CONTAINER_LIMIT.read_bytes()))
    except (OSError, ValueError):  # no container, or one without a limit
        return available


def require_memory(n_bytes: float, remedy: str) -> None:
    """Refuse work that cannot fit, before it starts."""
    available = available_memory()
    if n_bytes > available:
        raise MemoryError(
            f"This request needs about {n_bytes / 1e9:.1f} GB of memory, but "
            f"{available / 1e9:.1f} GB are available. {remedy}"
        )
