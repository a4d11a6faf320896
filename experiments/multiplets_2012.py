"""Figs. 1-7 of Stramaglia et al. (2012)."""

from math import comb

import mne
import numpy as np
from numpy.random import Generator
from scipy.io import loadmat

import mne_psi
from mne_psi._utils.arrays import Array, Seed
from mne_psi._utils.types import Json
from mne_psi.simulation import toy_model
from mne_psi.viz.canvas import panels, set_title

from .bench import Bench, percent

WEIGHTS = [1.75] * 2 + [1.0] * 4 + [0.5] * 4
SEIZURES = (3, 4, 5, 7)
ECOG_LAGS = 5
CONDITIONS = {"pre": "Before the seizure", "ict": "During the seizure"}
ELECTRODES = {"Grid, 1-64": slice(64), "65-70": slice(64, 70), "71-76": slice(70, 76)}


def run(bench: Bench) -> None:
    """Redraw the figures."""
    _toy(bench)
    _scalp(bench)
    _seizures(bench)


def _search(
    data: Array, rng: Seed, max_size: int = 12, null: str = "shift"
) -> mne_psi.Multiplet:
    options: Json = {"n_lags": 1, "sfreq": 100, "epoch_duration": None}
    return mne_psi.find_multiplet(
        data, 0, null=null, max_size=max_size, rng=rng, **options
    )


def _ten_of_twenty(rng: Generator, null: str) -> list[bool]:
    found = _search(toy_model(WEIGHTS, 10, rng=rng).data, rng, null=null, max_size=11)
    members = [int(name) for name in found.members]
    in_order = (np.diff(np.append(WEIGHTS, [0] * 10)[np.array(members) - 1]) <= 0).all()
    return [sorted(members) == list(range(1, 11)), max(members) > 10, bool(in_order)]


def _toy(bench: Bench) -> None:
    figure, axes = panels(None, 1, 2, (5.5, 4.6))
    size = bench.count(20)
    _search(toy_model([1] * size, rng=0).data, 0, max_size=20).plot(axes=axes[0])
    _search(toy_model(WEIGHTS, 10, rng=0).data, 0).plot(axes=axes[1])
    set_title(axes[0], f"A: {size} equal channels")
    set_title(axes[1], "B: 10 informative channels and 10 of noise")
    bench.figure("multiplets_fig5", figure)

    data = toy_model([1] * 20, n_times=bench.count(1_000_000), rng=0).data
    terms = mne_psi.multiplet_expansion(data, n_lags=1, pool=True, sfreq=100, targets=0)
    rows: list[Json] = []
    for k in (1, 2, 3, 4, 20):
        # Given j sources, the hidden one has the variance 1 / (1 + 4 j) left.
        parts = (
            (-1) ** (k - j) * comb(k, j) * np.log1p(1 / (1 + 4 * j))
            for j in range(k + 1)
        )
        ours = terms.term(0, range(1, k + 1))
        rows.append(
            {"k": k, "Closed form": f"{sum(parts) / 2:.4f}", "Ours": f"{ours:.4f}"}
        )
    bench.table("multiplets_omega", rows)

    names = ("Exactly the ten", "Noise let in", "Stronger before weaker")
    rows = []
    for null in ("shift", "shuffle"):
        shares = map(percent, bench.repeat(_ten_of_twenty, 75, null).T)
        rows.append({"Null": null} | dict(zip(names, shares, strict=True)))
    bench.table("multiplets_nulls", rows)


def _scalp(bench: Bench) -> None:
    if not (folder := bench.recording("bids-eegmat")):
        return
    paths = sorted(folder.glob("sub-*/eeg/*.edf"))[: bench.count(10)]
    raws = [mne_psi.prepare(mne.io.read_raw(path), reference=None) for path in paths]
    epochs = mne.concatenate_epochs(
        [mne.make_fixed_length_epochs(x, 4.0) for x in raws]
    )
    figure, axes = panels(None, 2, 2, (6.5, 5.3))
    rows = []
    for pair, instantaneous in zip((axes[:2], axes[2:]), (True, False), strict=True):
        terms = mne_psi.multiplet_expansion(
            epochs, targets=["C3", "O1"], n_lags=5, instantaneous=instantaneous
        )
        for ax, target in zip(pair, terms.targets, strict=True):
            terms.plot_head_in_head(target, axes=ax)
        for target, table in (
            terms.to_data_frame().query("order == 2").groupby("target")
        ):
            top = table.loc[table["term"].abs().idxmax()]
            rows.append(
                {
                    "Term": "Z" if instantaneous else "B",
                    "Target": target,
                    "Mean magnitude": f"{table['term'].abs().mean():.4f}",
                    "Redundant pairs (%)": f"{100 * (table['term'] > 0).mean():.0f}",
                    "Largest": f"{top['source']}, {top['partner']}: {top['term']:.3f}",
                }
            )
    bench.figure("multiplets_fig1_2", figure)
    bench.table("multiplets_fig1_2", rows)

    figure, axes = panels(None, 2, 2, (5.5, 4.6))
    # The paper's C5 and C6 are no 10-20 sites; T3 and T4 are their neighbours.
    searches = {"C3": ("C4", "T4"), "O1": ("F3", "T3")}
    for pair, (target, seed) in zip(
        (axes[:2], axes[2:]), searches.items(), strict=True
    ):
        found = mne_psi.find_multiplet(
            raws[0], target, seed, n_lags=5, rng=0, max_size=bench.count(12)
        )
        found.plot(axes=pair)
        set_title(pair[0], f"Target {target}; stopped: {found.stop_reason}")
    bench.figure("multiplets_fig6_7", figure)


def _seizures(bench: Bench) -> None:
    if not (folder := bench.recording("ecog")):
        return
    info = mne.create_info([str(number) for number in range(1, 77)], 400.0, "ecog")
    targets = (
        info.ch_names[:: round(1 / bench.fraction)] if bench.fraction < 1 else None
    )

    def expand(
        seizures: tuple[int, ...], condition: str, targets: str | list[str] | None
    ) -> mne_psi.MultipletConnectivity:
        files = (loadmat(folder / f"sz{x}_{condition}_clean.mat") for x in seizures)
        data = [next(y for x, y in file.items() if x[0] != "_").T for file in files]
        epochs = mne.EpochsArray(data, info)
        return mne_psi.multiplet_expansion(
            epochs, n_lags=ECOG_LAGS, targets=targets, n_jobs=bench.n_jobs
        )

    each = [
        [expand((x,), condition, targets) for x in SEIZURES] for condition in CONDITIONS
    ]
    numbers = np.array(each[0][0].targets, dtype=int)
    # The mean over pairs, as (condition, seizure, target).
    mean = np.array(
        [[x.second.sum(axis=(1, 2)) / (75 * 74) for x in row] for row in each]
    )
    rows = []
    for name, span in ELECTRODES.items():
        if (chosen := np.isin(numbers - 1, np.arange(76)[span])).any():
            before, during = 1000 * mean[..., chosen].mean(axis=-1)
            rising = (mean[1] - mean[0]).mean(axis=0)[chosen] > 0
            rows.append(
                {
                    "Targets": name,
                    "Before": ", ".join(f"{x:.2f}" for x in before),
                    "During": ", ".join(f"{x:.2f}" for x in during),
                    "Targets where it rises": f"{rising.sum()} of {chosen.sum()}",
                }
            )
    bench.table("multiplets_ecog", rows)

    # The paper names no channels, so these are picked by a rule.
    change, on_grid = (mean[1] - mean[0]).mean(axis=0), numbers <= 64
    cortical = str(numbers[on_grid][change[on_grid].argmax()])
    for name, target in (("multiplets_fig3", cortical), ("multiplets_fig4", "73")):
        before, during = (
            expand(SEIZURES, condition, target) for condition in CONDITIONS
        )
        titles = list(CONDITIONS.values())
        bench.figure(
            name, before.plot_matrix(target, during, grid=(8, 8), titles=titles)
        )
