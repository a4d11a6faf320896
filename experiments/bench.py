"""What all experiments share: seeds, processes, and where results go."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from tqdm import tqdm

import mne_psi
from mne_psi import DirectedConnectivity
from mne_psi._utils.arrays import Array
from mne_psi._utils.types import Json
from mne_psi.viz.canvas import finish

METHODS = ("PSI", "Granger", "Time-reversed Granger")


@dataclass(frozen=True)
class Bench:
    """The settings of one run."""

    out: Path
    data: Path
    fraction: float
    n_jobs: int

    def count(self, full: int) -> int:
        """Scale a number of repetitions."""
        return max(2, round(full * self.fraction))

    def repeat(self, trial: Callable[..., object], full: int, *args: object) -> Array:
        """Stack ``trial(rng, *args)``; the seeds do not depend on ``n_jobs``."""
        label = " ".join([trial.__name__.strip("_"), *map(str, args)])
        seeds = np.random.SeedSequence(zlib.crc32(label.encode())).spawn(
            self.count(full)
        )
        jobs = (delayed(_quietly)(trial, seed, args) for seed in seeds)
        outcomes = Parallel(self.n_jobs, return_as="generator")(jobs)
        return np.array(list(tqdm(outcomes, label, len(seeds), leave=False)))

    def recording(self, name: str) -> Path | None:
        """Return the path of public data, or say that their part is left out."""
        if (self.data / name).exists():
            return self.data / name
        print(f"Left out, as {self.data / name} is missing; see --data.")
        return None

    def figure(self, name: str, figure: Figure) -> None:
        """Save and close a figure."""
        finish(figure, show=False)
        dpi = min(max(90, 1400 / figure.get_figwidth()), 240)  # sharp at any size
        figure.savefig(self.out / f"{name}.png", dpi=dpi)
        plt.close(figure)

    def table(self, name: str, rows: Sequence[Mapping[str, object]]) -> None:
        """Save and print a table."""
        table = pd.DataFrame(rows)
        table.to_csv(self.out / f"{name}.csv", index=False)
        print(table.to_string(index=False), end="\n\n", flush=True)


def _quietly(
    trial: Callable[..., object], seed: np.random.SeedSequence, args: tuple[object, ...]
) -> object:
    with mne.use_log_level("error"):
        return trial(np.random.default_rng(seed), *args)


def percent(outcomes: ArrayLike) -> str:
    """Give the mean of independent shares with its standard error, in per cent."""
    shares = np.asarray(outcomes, dtype=float)
    if len(shares) < 2:
        return "n/a"
    error = shares.std(ddof=1) / len(shares) ** 0.5
    return f"{100 * shares.mean():.1f} ± {100 * error:.1f}"


def three_methods(
    data: Array,
    *band: float,
    sfreq: float = 100.0,
    epoch_duration: float = 4.0,
) -> list[DirectedConnectivity]:
    """Return the results of `METHODS`; segments are half an epoch."""
    shared: Json = {"sfreq": sfreq, "epoch_duration": epoch_duration}
    return [
        mne_psi.phase_slope_index(
            data, *band, segment_duration=epoch_duration / 2, **shared
        ),
        mne_psi.granger_causality(data, *band, **shared),
        mne_psi.granger_causality(data, *band, time_reversed=True, **shared),
    ]


def forward_z(results: list[DirectedConnectivity]) -> Array:
    """Return each result's z from channel 0 to channel 1."""
    return np.array([result.z[0, 1, 0] for result in results])
