"""False positives and power of the multiplets' tests, at a level of 5 %."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

import mne_psi
from mne_psi import find_multiplet, multiplet_expansion
from mne_psi._utils.arrays import Array
from mne_psi._utils.types import Json
from mne_psi.simulation import resting_eeg, toy_model

from .bench import Bench, percent

Rates = dict[str, float]
Family = tuple[Callable[..., Rates], int, int, tuple[object, ...]]
"""A trial, its runs without and with a true link, and its further arguments."""

LEVEL = 0.05


def run(bench: Bench) -> None:
    """Measure the tests against chance, and those against mixing."""
    chance: dict[str, Family] = {
        "Steady amplitude": (_amplitude, 200, 50, (0.0, 400)),
        "Shared amplitude, 0.25": (_amplitude, 200, 50, (0.25, 400)),
        "Shared amplitude, 0.5": (_amplitude, 200, 50, (0.5, 400)),
        "Shared bursts, 0.5": (_amplitude, 200, 50, (0.5, 30)),
        "Shared bursts, by epoch": (_by_epoch, 100, 25, ()),
        "Shared amplitude, 0.5, knn": (_neighbours, 75, 18, (0.5, 370)),
        "Shared bursts, 0.5, knn": (_neighbours, 75, 18, (0.5, 30)),
        "Sources that share a signal": (_shared_signal, 150, 36, ()),
    }
    mixing: dict[str, Family] = {
        "Simulated EEG": (_scalp, 75, 22, ()),
        "Simulated EEG, O1 sends": (_sending_target, 30, 15, ()),
        "Simulated EEG, with ICA": (_scalp_with_ica, 6, 3, ()),
    }
    if folder := bench.recording("bids-eegmat"):
        strangers = _Strangers(folder)
        chance["Real EEG of strangers"] = (strangers.apart, 150, 36, ())
        mixing["Mixed strangers"] = (strangers.mixed, 150, 36, (False,))
        mixing["Mixed strangers, with ICA"] = (strangers.mixed, 36, 15, (True,))
    bench.table("multiplets_chance", _rows(bench, chance))
    bench.table("multiplets_mixing", _rows(bench, mixing))


def _rows(bench: Bench, families: dict[str, Family]) -> list[Json]:
    rows = []
    for data, (trial, n_null, n_true, args) in families.items():
        null = bench.repeat(trial, n_null, False, *args)
        true = bench.repeat(trial, n_true, True, *args)
        rows += [
            {
                "Data": data,
                "Runs": f"{len(null)}, {len(true)}",
                "Test": test,
                "False positives (%)": percent([rates[test] for rates in null]),
                "Power (%)": percent([rates[test] for rates in true]),
            }
            for test in null[0]
        ]
    return rows


def _share(pvalues: Array, true_cell: tuple[int, ...] | None, family: bool) -> float:
    """Score the terms of target 0: by the true cell, or else by all or by any."""
    if true_cell is not None:
        return float(pvalues[0][true_cell] <= LEVEL)
    sources = pvalues[0][(slice(1, None),) * (pvalues.ndim - 1)]
    tests = sources[np.triu_indices(len(sources), 1)] if sources.ndim == 2 else sources
    return float((tests <= LEVEL).any() if family else (tests <= LEVEL).mean())


def _term_rates(
    terms: mne_psi.MultipletConnectivity, is_linked: bool, null: str = "shift"
) -> Rates:
    """Score both orders; the true sources are 1 and 2."""
    return {
        f"{symbol}{', maximum (any)' if correction else ''}": _share(
            terms.pvalue(order, null=null, correction=correction),
            (1, 2)[:order] if is_linked else None,
            bool(correction),
        )
        for order, symbol in ((1, "A"), (2, "B"))
        for correction in (None, "max")
    }


def _starts(data: Array | mne.io.BaseRaw, target: int | str, options: Json) -> float:
    return float(bool(find_multiplet(data, target, max_size=2, **options).members))


def _gain(rng: Generator, spread: float, length: int, n_times: int) -> Array:
    """Draw a log-normal amplitude that changes every ``length`` samples."""
    steps = np.exp(spread * rng.normal(size=n_times // length + 1))
    return np.repeat(steps, length)[:n_times]


def _weakly_linked(rng: Generator, is_linked: bool, gain: Array) -> Array:
    """Five AR(1) channels; in a link, 1 and 2 share a signal that 0 sees faintly."""
    weights, coupling = [0.5 * is_linked] * 2, 0.025 * is_linked
    toy = toy_model(weights, 2, coupling=coupling, n_times=len(gain), rng=rng)
    return lfilter([1], [1, -0.6], toy.data * gain)


def _amplitude(rng: Generator, is_linked: bool, spread: float, length: int) -> Rates:
    data = _weakly_linked(rng, is_linked, _gain(rng, spread, length, 12000))
    options: Json = {"sfreq": 100, "n_lags": 3, "n_surrogates": 19, "rng": rng}
    terms = multiplet_expansion(data, targets=0, pool=True, **options)
    chi_squared = terms.pvalue(null="chi2")
    return {
        "A, chi-squared": _share(chi_squared, (1,) if is_linked else None, False),
        **_term_rates(terms, is_linked),
        "Search": _starts(data, 0, options),
    }


def _by_epoch(rng: Generator, is_linked: bool) -> Rates:
    data = toy_model(
        [0.5 * is_linked] * 2, 1, coupling=0.1 * is_linked, n_times=4000, rng=rng
    )
    data = lfilter([1], [1, -0.6], data.data * _gain(rng, 0.5, 30, 4000))
    terms = multiplet_expansion(
        data, targets=0, sfreq=100, n_lags=3, n_surrogates=19, rng=rng
    )
    return _term_rates(terms, is_linked)


def _neighbours(rng: Generator, is_linked: bool, spread: float, length: int) -> Rates:
    """In a link, the target follows the square of the source."""
    shocks = rng.normal(size=(2, 2000))
    shocks[0, 1:] += 0.3 * is_linked * (shocks[1, :-1] ** 2 - 1)
    data = lfilter([1], [1, -0.3], shocks * _gain(rng, spread, length, 2000))
    terms = multiplet_expansion(
        data, targets=0, estimator="knn", sfreq=100, n_lags=1, n_surrogates=19, rng=rng
    )
    return {"A": float(terms.pvalue()[0, 1] <= LEVEL)}


def _shared_signal(rng: Generator, is_linked: bool) -> Rates:
    """Test sources that share a signal, of which the target sees little or none."""
    data = toy_model([1, 1], 3, coupling=0.05 * is_linked, n_times=2000, rng=rng).data
    data = lfilter([1], [1, -0.5], data)
    options: Json = {"sfreq": 100, "n_lags": 2, "n_surrogates": 19, "rng": rng}
    terms = multiplet_expansion(data, targets=0, pool=True, **options)
    return {
        "B of that pair": float(terms.pvalue(2)[0, 1, 2] <= LEVEL),
        "Search": _starts(data, 0, options),
    }


def _against_mixing(data: Array, options: Json) -> Rates:
    """Test target 0; mixing spreads a link, so any significant term counts as power."""
    terms = multiplet_expansion(data, targets=0, pool=True, **options)
    rates: Rates = {}
    for null in ("shift", "reversal"):
        each = _term_rates(terms, False, null)
        each["Search"] = _starts(data, 0, options | {"null": null})
        rates |= {f"{null}: {x}": y for x, y in each.items() if len(x) > 1}
    return rates


def _scalp_data(rng: Generator, is_linked: bool, otherwise: str | None = None) -> Array:
    """Two minutes of simulated EEG, with O1 first."""
    flow = "front-to-back" if is_linked else otherwise
    raw = resting_eeg(flow, duration=120, sfreq=100, rng=rng).pick("eeg")
    return np.roll(raw.get_data(), -raw.ch_names.index("O1"), axis=0)


def _scalp(rng: Generator, is_linked: bool) -> Rates:
    options = {"sfreq": 100, "n_lags": 5, "n_surrogates": 19, "rng": rng}
    return _against_mixing(_scalp_data(rng, is_linked), options)


def _sending_target(rng: Generator, is_linked: bool) -> Rates:
    """Without a link to the target, activity flows away from it."""
    options = {"sfreq": 100, "n_lags": 5, "n_surrogates": 19, "rng": rng}
    data = _scalp_data(rng, is_linked, "back-to-front")
    return {"reversal: Search": _starts(data, 0, options | {"null": "reversal"})}


def _scalp_with_ica(rng: Generator, is_linked: bool) -> Rates:
    return _with_ica(_scalp_data(rng, is_linked), rng)


def _with_ica(data: Array, rng: Generator) -> Rates:
    """Test target 0 against ICA surrogates, and all ICA sources against chance."""
    options: Json = {"sfreq": 100, "n_lags": 5, "targets": 0, "pool": True}
    copies = mne_psi.ica_surrogates(data, sfreq=100, n_surrogates=19, rng=rng)
    terms = (multiplet_expansion(x, **options) for x in (data, *copies))
    largest = np.array([[-x.first.min(), np.abs(x.second).max()] for x in terms])
    first, second = largest[0] > largest[1:].max(axis=0)

    raw = mne.io.RawArray(data / data.std(), mne.create_info(len(data), 100, "eeg"))
    ica = mne.preprocessing.ICA(method="picard", rng=rng).fit(raw)
    sources = ica.get_sources(raw).get_data()
    options = {"sfreq": 100, "n_lags": 5, "n_surrogates": 19, "rng": rng, "pool": True}
    pvalues = multiplet_expansion(sources, **options).pvalue(correction="max")
    return {
        "ICA surrogates: A, maximum (any)": first,
        "ICA surrogates: B, maximum (any)": second,
        "ICA sources, shift: A, maximum (any)": (pvalues <= LEVEL).any(),
    }


@dataclass(frozen=True)
class _Strangers:
    """Channels of different people: real signals that cannot interact."""

    folder: Path

    def apart(self, rng: Generator, is_linked: bool) -> Rates:
        """Test them as they are."""
        data = self._draw(rng, 0.05 * is_linked)
        options: Json = {"sfreq": 100, "n_lags": 5, "n_surrogates": 19, "rng": rng}
        terms = multiplet_expansion(data, targets=0, pool=True, **options)
        return _term_rates(terms, is_linked) | {"Search": _starts(data, 0, options)}

    def mixed(self, rng: Generator, is_linked: bool, with_ica: bool) -> Rates:
        """Test a random mixture of them."""
        mixing = np.eye(5) + 0.5 * rng.normal(size=(5, 5))
        data = mixing @ self._draw(rng, 0.3 * is_linked)
        options: Json = {"sfreq": 100, "n_lags": 5, "n_surrogates": 19, "rng": rng}
        return _with_ica(data, rng) if with_ica else _against_mixing(data, options)

    def _draw(self, rng: Generator, coupling: float) -> Array:
        """Draw five, of which 1 and 2 drive 0, and give them a shared amplitude."""
        people = _people(self.folder)
        drawn = people[rng.choice(len(people), 5, replace=False)]
        data = drawn[np.arange(5), rng.integers(drawn.shape[1], size=5)]
        data /= data.std(axis=1, keepdims=True)
        data[0, 3:] += coupling * (data[1, :-3] + data[2, :-3])
        return data * _gain(rng, 0.25, 370, data.shape[1])


@cache
def _people(folder: Path) -> Array:
    """Return two minutes at 100 Hz of all who have that much."""
    raws = map(mne.io.read_raw, sorted(folder.glob("sub-*/eeg/*.edf")))
    long = (mne_psi.prepare(x, reference=None) for x in raws if x.duration > 125)
    return np.array([x.resample(100).get_data("eeg")[:, :12000] for x in long])
