"""How often the scalp and the sources find a flow, over random anatomy."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_psi
from mne_psi._utils.arrays import Array
from mne_psi._utils.resources import Runner
from mne_psi.channels.labels import TEN_TWENTY
from mne_psi.core.epochs import EpochsReader
from mne_psi.core.inputs import open_epochs
from mne_psi.verdict.evidence import Estimator

from .bench import Bench

N_RUNS, BAND, LEVEL = 400, (7.5, 12.5), 0.05
# A fixed phase fakes a slope most easily in a band that is not centred on the rhythm.
OFF_CENTRE = (8.0, 13.0)
SCENARIOS = {
    "Pair": "front-to-back",
    "Independent": None,
    "Side by side": "side-by-side",
    "Wave": "wave",
    "Phase-locked": "phase-locked",
    "Two pairs": "two-pairs",
}
WITH_FLOW = ("Pair", "Wave", "Two pairs")
SCALP = ("Scalp, linked mastoids", "Scalp, average", "Scalp, CSD")
SOURCES, REGIONS = "Interacting sources", "Regions"
VARIANTS: dict[str, tuple[Callable, tuple[str, ...]]] = {
    "Interacting sources, sPCA": (
        partial(mne_psi.interacting_sources, method="spca"),
        ("Two pairs",),
    ),
    "Interacting sources, n_pairs=1": (
        partial(mne_psi.interacting_sources, n_pairs=1),
        ("Pair", "Independent"),
    ),
    "Regions, Granger": (
        partial(mne_psi.region_connectivity, method="granger"),
        ("Pair", "Independent"),
    ),
    "Regions, LCMV": (
        partial(mne_psi.region_connectivity, inverse="lcmv"),
        ("Pair", "Independent"),
    ),
}
Row = dict[str, float]
Result = mne_psi.DirectedConnectivity | mne_psi.InteractingSources


def cap(size: int) -> list[str]:
    """Name the electrodes of a cap."""
    if size == len(TEN_TWENTY):
        return list(TEN_TWENTY)
    return list(mne.channels.make_standard_montage(f"biosemi{size}").ch_names)


def estimator_of(epochs: EpochsReader, band: tuple[float, float]) -> Estimator:
    """Screen the epochs, for the estimators with their own defaults."""
    return Estimator(epochs.loaded(Runner(), 1), [band], source_method="pisa")


def true_head(folder: Path) -> mne.Forward:
    """Put 64 electrodes and the mastoids on a real head, which no estimator knows."""
    info = mne.create_info([*cap(64), "M1", "M2"], 100.0, "eeg")
    surfaces = mne.read_bem_surfaces(folder / "sample-1280-1280-1280-bem.fif")
    axes = [np.arange(start, 0.12, 0.007) for start in (-0.12, -0.12, -0.08)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    skull = surfaces[-1]["rr"]
    grid = grid[((grid > skull.min(axis=0)) & (grid < skull.max(axis=0))).all(axis=1)]
    upward = np.tile([0.0, 0.0, 1.0], (len(grid), 1))
    return mne.make_forward_solution(
        info.set_montage("colin27_1005"),
        folder / "sample-trans.fif",
        mne.setup_volume_source_space(pos={"rr": grid, "nn": upward}),
        mne.make_bem_solution(surfaces),
        mindist=5.0,
    )


class Trial:
    """One anatomy, analysed with each of some caps."""

    __name__ = "anatomy"

    def __init__(self, head: mne.Forward, sizes: tuple[int, ...]):
        self.caps = {size: cap(size) for size in sizes}
        channels = [*self.caps[max(sizes)], "M1", "M2"]
        self.head = mne.pick_channels_forward(head, channels, ordered=True)

    def __call__(self, rng: np.random.Generator, scenario: str, *_: int) -> list[Row]:
        """Return a row for each cap; further arguments only set the seeds apart."""
        truth = mne_psi.simulation.random_anatomy(
            SCENARIOS[scenario], forward=self.head, rng=rng
        )
        rows = [
            _analyse(open_epochs(truth.raw, picks=names), scenario, truth.positions)
            for names in self.caps.values()
        ]
        if scenario == "Independent" and len(TEN_TWENTY) in self.caps:
            epochs = mne.make_fixed_length_epochs(truth.raw, 4, overlap=2.5)
            rows[0]["pairs with overlap"] = mne_psi.interacting_sources(
                epochs, *BAND, picks=list(TEN_TWENTY), verbose="error"
            ).n_pairs
        return rows


def _analyse(epochs: EpochsReader, scenario: str, truth: Array) -> Row:
    band = OFF_CENTRE if scenario == "Phase-locked" else BAND
    estimator, size = estimator_of(epochs, band), len(epochs.info.ch_names)
    scalp = [estimator.psi(band), *estimator.other_references(band)]
    sources = estimator.sources(band)
    results: dict[str, Result] = {
        **dict(zip(SCALP, scalp, strict=True)),
        SOURCES: sources,
        REGIONS: estimator.regions(band),
    }
    for name, (estimate, scenarios) in VARIANTS.items():
        if scenario in scenarios and size == len(TEN_TWENTY):
            results[name] = estimate(estimator.epochs, *band)
    row: Row = {"size": size, "pairs": sources.n_pairs}
    for name, result in results.items():
        flow = result.flow("front-to-back")
        row[name] = float(np.sign(flow.z[0]) * (flow.pvalue[0] < LEVEL))
        if name.endswith("n_pairs=1"):
            row["forced direction"] = float(result.pvalue[0] < LEVEL)
    if scenario == "Pair" and sources.n_pairs:
        table = sources.to_data_frame()
        errors = table.filter(like="_std").to_numpy()[0].reshape(2, 3)
        misses = min(
            (np.abs(sources.positions[0] - x) for x in (truth[0], truth[0, ::-1])),
            key=np.linalg.norm,
        )
        row["distance"] = np.linalg.norm(misses, axis=1).mean()
        row["covered"] = np.mean(misses < 2 * errors)
    return row


def run(bench: Bench) -> None:
    """Simulate with a real head, and estimate with the sphere."""
    if folder := bench.recording("head"):
        tabulate(bench, true_head(folder))


def tabulate(bench: Bench, head: mne.Forward) -> None:
    """Write the rates of all methods, and the details of the pairs."""
    runs = []
    for sizes, scenarios in (((19,), SCENARIOS), ((32, 64), list(SCENARIOS)[:4])):
        trial = Trial(head, sizes)
        for scenario in scenarios:
            rows = bench.repeat(trial, N_RUNS, scenario, *sizes).ravel()
            runs.append(pd.DataFrame(list(rows)).assign(scenario=scenario))
    by_size = [
        (size, dict(list(own.groupby("scenario"))))
        for size, own in pd.concat(runs).groupby("size")
    ]
    methods = [*SCALP, SOURCES, REGIONS, *VARIANTS]
    rates = []
    for size, own in by_size:
        rates += [
            {"Electrodes": size, "Method": method} | _rates(own, method)
            for method in methods
            if any(x[method].notna().any() for x in own.values())
        ]
    bench.table("sources_calibration", rates)
    bench.table("sources_pairs", [_details(size, own) for size, own in by_size])


def _share(outcomes: pd.Series) -> str:
    return f"{100 * outcomes.mean():.1f}"


def _rates(runs: dict[str, pd.DataFrame], method: str) -> dict[str, str]:
    rates = {}
    for scenario in sorted(SCENARIOS, key=lambda x: x not in WITH_FLOW):
        claims = runs[scenario][method].dropna() if scenario in runs else pd.Series()
        if not len(claims):
            rates[scenario] = ""
        elif scenario in WITH_FLOW:
            rates[scenario] = f"{_share(claims > 0)} / {_share(claims < 0)}"
        else:
            rates[scenario] = _share(claims != 0)
    return rates


def _details(size: int, runs: dict[str, pd.DataFrame]) -> dict[str, object]:
    pair, independent = runs["Pair"], runs["Independent"]
    forced = independent["forced direction"].dropna()
    overlapping = independent["pairs with overlap"].dropna()
    return {
        "Electrodes": size,
        "Anatomies": len(pair),
        "Pair found (%)": _share(pair["pairs"] > 0),
        "False second pair (%)": _share(pair["pairs"] > 1),
        "False interaction (%)": _share(independent["pairs"] > 0),
        "The same, epochs overlap (%)": _share(overlapping > 0) if len(forced) else "",
        "False direction, n_pairs=1 (%)": _share(forced) if len(forced) else "",
        "Median miss (mm)": f"{1000 * pair['distance'].median():.0f}",
        "Within two errors (%)": _share(pair["covered"]),
    }
