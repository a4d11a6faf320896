"""False-positive rate and power of each test, at a level of 5 %."""

from collections.abc import Callable
from functools import partial
from itertools import product

import mne
import numpy as np
from scipy import signal, stats

import mne_psi
from mne_psi import DirectedConnectivity, Estimate, granger_causality, phase_slope_index
from mne_psi._utils.arrays import Array
from mne_psi._utils.types import Json
from mne_psi.simulation import resting_eeg
from mne_psi.viz.canvas import panels

from .bench import Bench, percent

BAND = (7.5, 12.5)
Cell = int | tuple[int, int]
Rates = dict[str, float]
Families = dict[str, tuple[Callable[..., Rates], int, tuple[object, ...]]]


def run(bench: Bench) -> None:
    """Measure each family of tests, without true flow and with it."""
    families: Families = {
        "Simulated EEG": (_eeg, 400, ()),
        "Unmixed sources": (_unmixed, 400, ()),
        "Mixed, not Gaussian": (_surrogates, 150, ("laplace",)),
        "Mixed, Gaussian": (_surrogates, 150, ("normal",)),
    }
    bench.table("calibration", _rows(bench, families))
    _real_surrogates(bench)


def run_coherence(bench: Bench) -> None:
    """Do the same for the forms of `directed_coherence`."""
    families: Families = {
        "Simulated EEG": (_coherence, 150, (True,)),
        "Unmixed sources": (_coherence, 150, (False,)),
    }
    bench.table("calibration_coherence", _rows(bench, families))


def _rows(bench: Bench, families: Families) -> list[dict[str, str]]:
    rows = []
    for data, (trial, count, args) in families.items():
        null, true = (bench.repeat(trial, count, x, *args) for x in (False, True))
        rows += [
            {
                "Data": data,
                "Test": test,
                "False positives (%)": percent([rates[test] for rates in null]),
                "Power (%)": percent([rates[test] for rates in true]),
            }
            for test in null[0]
        ]
    return rows


def _rate(
    mask: Array, sign: Array, true_cell: Cell | None, family: bool = False
) -> float:
    """Score a test: under flow by the true cell, otherwise by all cells or by any."""
    if true_cell is not None:
        return float(np.mean(mask[true_cell] & (sign[true_cell] > 0)))
    tests = mask[np.triu_indices(len(mask), 1)] if mask.ndim > 2 else mask
    return float(tests.any() if family else tests.mean())


def _eeg(rng: np.random.Generator, has_flow: bool) -> Rates:
    raw = resting_eeg("front-to-back" if has_flow else None, duration=120, rng=rng)
    fz, o1 = map(raw.ch_names.index, ("Fz", "O1"))

    def score(
        result: DirectedConnectivity | Estimate,
        cell: Cell = (fz, o1),
        correction: str | None = None,
    ) -> float:
        mask = result.significant(0.05, correction)
        return _rate(mask, result.z, cell if has_flow else None, correction is not None)

    psi = phase_slope_index(raw, *BAND)
    other = phase_slope_index(resting_eeg(None, duration=120, rng=rng), *BAND)
    groups = [["F3", "Fz", "F4"], ["O1", "Pz", "O2"]]
    trials = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    windows = mne_psi.windowed_phase_slope_index(
        trials, *BAND, window_duration=1, step=0.25
    ).flow("front-to-back")
    # With flow, the second half of the trials runs backwards in time.
    data = trials.get_data()
    data[30:] = data[30:, :, ::-1]
    reversing = phase_slope_index(mne.EpochsArray(data, trials.info), *BAND)
    by_trial = reversing.flow("front-to-back").pseudo_values()[:, 0]
    return {
        "PSI of a pair": score(psi),
        "PSI, FDR (any pair)": score(psi, correction="fdr"),
        "PSI, Bonferroni (any pair)": score(psi, correction="bonferroni"),
        "Net flux": score(psi.net_flux(), fz),
        "Front-to-back flow": score(psi.flow("front-to-back"), 0),
        "Difference of two recordings": score((psi - other).flow("front-to-back"), 0),
        "Multitaper PSI": score(phase_slope_index(raw, *BAND, mode="multitaper")),
        "Partial PSI": score(phase_slope_index(raw, *BAND, partial=True)),
        "Multivariate PSI": score(
            mne_psi.multivariate_phase_slope_index(raw, *BAND, groups=groups), (0, 1)
        ),
        "Windowed flow, FDR (any window)": score(windows, 0, "fdr"),
        "t-test of per-epoch values": stats.ttest_ind(*np.split(by_trial, 2)).pvalue
        < 0.05,
        "Imaginary coherency": score(mne_psi.imaginary_coherency(raw, *BAND)),
        "Granger": score(granger_causality(raw, *BAND)),
        "Time-reversed Granger": score(
            granger_causality(raw, *BAND, time_reversed=True)
        ),
    }


def _sources(rng: np.random.Generator, has_flow: bool, draw: str) -> Array:
    """Six AR(1) sources, of which the first may drive the second."""
    shocks = getattr(rng, draw)(size=(6, 12000))
    shocks[1, 3:] += 0.8 * has_flow * shocks[0, :-3]
    memories = rng.uniform(-0.3, 0.9, 6)
    return np.array(
        [signal.lfilter([1], [1, -a], x) for a, x in zip(memories, shocks, strict=True)]
    )


def _unmixed(rng: np.random.Generator, has_flow: bool) -> Rates:
    data, cell = _sources(rng, has_flow, "normal"), (0, 1) if has_flow else None
    results = {
        "PSI of a pair": phase_slope_index(data, sfreq=100),
        "Granger": granger_causality(data, sfreq=100),
        "Conditional Granger": granger_causality(data, sfreq=100, conditional=True),
    }
    return {name: _rate(x.significant(), x.z, cell) for name, x in results.items()}


def _coherence(rng: np.random.Generator, has_flow: bool, is_eeg: bool) -> Rates:
    if is_eeg:
        raw = resting_eeg("front-to-back" if has_flow else None, duration=120, rng=rng)
        estimate = partial(mne_psi.directed_coherence, raw, *BAND)
        cell = (raw.ch_names.index("Fz"), raw.ch_names.index("O1"))
    else:
        data, cell = _sources(rng, has_flow, "normal"), (0, 1)
        estimate = partial(mne_psi.directed_coherence, data, sfreq=100)
    rates = {}
    for method, reverse in product(("pdc", "dtf"), (False, True)):
        result = estimate(method=method, time_reversed=reverse)
        rate = _rate(result.significant(), result.z, cell if has_flow else None)
        rates["Time-reversed " * reverse + method.upper()] = rate
    return rates


def _surrogates(rng: np.random.Generator, has_flow: bool, draw: str) -> Rates:
    data = (np.eye(6) + 0.25 * rng.normal(size=(6, 6))) @ _sources(rng, has_flow, draw)
    cell, rates = (0, 1) if has_flow else None, {}
    estimators: dict[str, Json] = {
        "PSI": {},
        "Granger": {"estimator": granger_causality},
        "time-reversed Granger": {
            "estimator": granger_causality,
            "time_reversed": True,
        },
    }
    for name, options in estimators.items():
        test = mne_psi.surrogate_test(
            data, sfreq=100, n_surrogates=19, rng=rng, **options
        )
        excess = test.observed.z - test.surrogate_z.mean(axis=0)
        rates[f"Surrogates, {name}"] = _rate(test.significant(), excess, cell)
        if name == "PSI":
            mask = test.significant(correction="max")
            rates["Surrogates, PSI, maximum (any pair)"] = _rate(
                mask, excess, cell, True
            )
    return rates


def _real_surrogates(bench: Bench) -> None:
    if not (path := bench.recording("recordings/Subject00_1.edf")):
        return
    raw = mne_psi.prepare(mne.io.read_raw(path), reference=None).crop(0, 180)
    raw.filter(1, 45).resample(100)
    figure, axes = panels(None, 1, 2, (4.8, 4.8))
    measures: dict[str, Json] = {
        "PSI, 8-13 Hz": {"fmin": 8, "fmax": 13},
        "Granger, time domain": {"estimator": granger_causality},
    }
    rows, upper = [], np.triu_indices(19, 1)
    for ax, (name, options) in zip(axes, measures.items(), strict=True):
        test = mne_psi.surrogate_test(
            raw, n_surrogates=bench.count(99), rng=0, **options
        )
        test.plot(axes=ax)
        rows.append(
            {
                "Measure": name,
                "Data (%)": f"{100 * np.mean(np.abs(test.observed.z[upper]) > 2):.1f}",
                "Surrogates (%)": percent(
                    (np.abs(test.surrogate_z[:, *upper, 0]) > 2).mean(1)
                ),
            }
        )
    bench.figure("surrogates", figure)
    bench.table("surrogates", rows)
