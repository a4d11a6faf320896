"""The three estimators of the terms, on known systems and on heart and breath."""

import numpy as np
from numpy.random import Generator
from scipy import stats

from mne_psi import multiplet_expansion
from mne_psi._utils.arrays import Array
from mne_psi._utils.types import Json
from mne_psi.simulation import random_ar, toy_model

from .bench import Bench, forward_z, percent, three_methods

ESTIMATORS = ("gaussian", "copula", "knn")
METHODS = ("PSI", "Granger", "knn")
NOISE_LEVELS = (0.0, 0.25, 0.5, 0.75)
N_TIMES, N_PIECES = 5000, 6


def run(bench: Bench) -> None:
    """Write the three tables."""
    _known_terms(bench)
    _even_orders(bench)
    _heart_and_breath(bench)


def _system(name: str, rng: Generator) -> Array:
    if name in ("Square", "Product"):
        data = rng.normal(size=(3, N_TIMES))
        data[0, 1:] += data[1, :-1] * data[1 if name == "Square" else 2, :-1]
        return data
    data = toy_model([1, 1, 1], n_times=N_TIMES, rng=rng).data
    if name == "Toy model with outliers":
        data += 30 * rng.normal(size=data.shape) * (rng.random(data.shape) < 0.002)
    return data


def _estimates(rng: Generator, name: str, order: int) -> list[float]:
    data = _system(name, rng)[: 1 + order]
    options: Json = {"sfreq": 100, "n_lags": 1, "targets": 0, "pool": True}
    results = (multiplet_expansion(data, estimator=x, **options) for x in ESTIMATORS)
    return [x.term(0, range(1, 1 + order)) for x in results]


def _true_terms() -> dict[tuple[str, int], float]:
    """Return closed forms, and integrals over a grid of the sources' values."""
    # Given j of the toy model's sources, the hidden one has the variance 1 / (1 + 4 j).
    toy = np.log1p(1 / (1 + 4 * np.arange(4))) / 2
    source, target = np.linspace(-8, 8, 801)[:, None], np.linspace(-60, 70, 2601)
    weights = stats.norm.pdf(source[:, 0]) / stats.norm.pdf(source).sum()

    def entropy(given_source: Array) -> float:
        """Return the target's entropy above that of its noise."""
        nats = stats.entropy(weights @ given_source) + np.log(target[1] - target[0])
        return float(nats - stats.norm.entropy())

    square = entropy(stats.norm.pdf(target, source**2))
    product = entropy(stats.norm.pdf(target, scale=np.hypot(1, source)))
    given_one = weights @ np.log1p(source[:, 0] ** 2) / 2
    return {
        **{("Toy model", k): np.diff(toy, k)[0] for k in (1, 2, 3)},
        ("Toy model with outliers", 1): toy[1] - toy[0],
        ("Square", 1): -square,
        ("Product", 2): product - 2 * given_one,
    }


def _known_terms(bench: Bench) -> None:
    rows = []
    for (name, order), truth in _true_terms().items():
        estimates = bench.repeat(_estimates, 20, name, order).T
        means = (f"{x.mean():z.3f} ± {x.std(ddof=1):.3f}" for x in estimates)
        row = {"System": name, "Term": "ABC"[order - 1], "True": f"{truth:.3f}"}
        rows.append(row | dict(zip(ESTIMATORS, means, strict=True)))
    bench.table("multiplets_estimators", rows)


def _verdicts(rng: Generator, power: int, memory: int, gamma: float) -> Array:
    """Return 1 for the right direction, -1 for the wrong one and 0 for none."""
    system = random_ar(gamma, n_times=6000, order=memory, nonlinearity=power, rng=rng)
    z = forward_z(three_methods(system.data, epoch_duration=2))[:2]
    options: Json = {"sfreq": 100, "n_lags": 2, "epoch_duration": None}
    entropies = (
        multiplet_expansion(piece, estimator="knn", **options).get_data()
        for piece in np.split(system.data, N_PIECES, axis=1)
    )
    net = stats.ttest_1samp([x[0, 1] - x[1, 0] for x in entropies], 0)
    is_significant = [*(np.abs(z) > 2), net.pvalue < 0.05]
    return np.sign([*z, net.statistic]) * is_significant * system.direction


def _even_orders(bench: Bench) -> None:
    rows = []
    for memory, power in ((10, 2), (10, 4), (2, 2)):
        for gamma in NOISE_LEVELS:
            verdicts = bench.repeat(_verdicts, 50, power, memory, gamma).T
            row: Json = {"Memory": memory, "Order": power, "Noise": gamma}
            for name, x in zip(METHODS, verdicts, strict=True):
                row |= {
                    f"{name} right": percent(x > 0),
                    f"{name} wrong": percent(x < 0),
                }
            rows.append(row)
    bench.table("multiplets_even_orders", rows)


def _heart_and_breath(bench: Bench) -> None:
    if not (path := bench.recording("recordings/santa-fe-b.txt")):
        return
    data, rows = np.loadtxt(path, comments="%")[2349:3550, :2].T, []
    options: Json = {"sfreq": 2, "epoch_duration": None, "rng": 0}
    options["n_surrogates"] = bench.count(99)
    for estimator in ("knn", "gaussian"):
        for n_lags in (1, 2):
            terms = multiplet_expansion(
                data, estimator=estimator, n_lags=n_lags, **options
            )
            entropy, pvalue = terms.get_data(), terms.pvalue().T
            cells = {"Heart to breath": (0, 1), "Breath to heart": (1, 0)}
            rows.append(
                {"Estimator": estimator, "Lags": n_lags}
                | {
                    name: f"{entropy[cell]:.3f} (p = {pvalue[cell]:.2f})"
                    for name, cell in cells.items()
                }
            )
    bench.table("multiplets_heart_breath", rows)
