"""False positives and power where tests are most likely to fail, at a level of 5 %."""

from dataclasses import dataclass, replace
from functools import partial

import mne
import numpy as np
import pandas as pd

from mne_psi import DirectedConnectivity, GroupResult, phase_slope_index
from mne_psi._utils.arrays import Array
from mne_psi.simulation import resting_eeg
from mne_psi.stats.design import Design
from mne_psi.stats.statistics import fit_design, side_of_each
from mne_psi.stats.summaries import SubjectSummary

from .bench import Bench, percent
from .calibration import BAND

Generator = np.random.Generator
SITES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
_PERMUTATIONS = 200
_WEAKENING = 0.15  # of the epochs run backwards in time, where there is an effect


@dataclass(frozen=True)
class Person:
    """A simulated person, whose flow falls with age.

    ``subjects`` holds the recordings by their kind, and by whether flow is weakened.
    """

    age: float
    subjects: dict[tuple[str, bool], SubjectSummary]


def _person(rng: Generator) -> Person:
    raw = resting_eeg(duration=240, sfreq=64, rng=rng).pick(SITES)
    epochs = raw.get_data().reshape(len(SITES), 60, -1).swapaxes(0, 1)
    age, turn = rng.uniform(20, 80), rng.random((60, 1, 1))
    fewer = mne.pick_info(raw.info, range(2, len(SITES)))

    def digest(data: Array, info: mne.Info = raw.info) -> SubjectSummary:
        return SubjectSummary.of(
            phase_slope_index(mne.EpochsArray(data, info), *BAND), "", 0
        )

    subjects = {}
    for is_weak in (False, True):
        share = (age - 20) / 240 + _WEAKENING * is_weak
        data = np.where(turn < share, epochs[..., ::-1], epochs)
        subjects["long", is_weak] = digest(data)
        subjects["short", is_weak] = digest(data[:15])
        subjects["fewer", is_weak] = digest(data[:, 2:], fewer)
    subjects["none", False] = digest(np.where(turn < 0.5, epochs[..., ::-1], epochs))
    return Person(age, subjects)


def _group_tests(
    pool: list[Person], rng: Generator, has_effect: bool
) -> dict[str, GroupResult]:
    people = [pool[i] for i in rng.choice(len(pool), 32, replace=len(pool) < 32)]
    names = np.array([str(i) for i in range(32)])
    ages = pd.DataFrame({"age": [x.age for x in people]}, names)
    ask = partial(Design, n_permutations=_PERMUTATIONS, rng=rng)

    def take(
        who: range | Array, kind: str, is_weak: bool = False
    ) -> list[SubjectSummary]:
        return [
            replace(people[i].subjects[kind, is_weak], participant=names[i])
            for i in who
        ]

    def contrast(
        one: list[SubjectSummary],
        two: list[SubjectSummary],
        covariates: pd.DataFrame | None = None,
    ) -> GroupResult:
        if one[0].participant == two[0].participant:
            return fit_design(ask(("first", "second"), None, covariates), one, two)
        return fit_design(ask(None, side_of_each(one, two), covariates), one + two)

    def model(
        subjects: list[SubjectSummary], values: Array, adjusted: bool
    ) -> GroupResult:
        predictor = pd.Series(values, names, name="predictor")
        return fit_design(ask(None, predictor, ages if adjusted else None), subjects)

    first, second = take(range(16), "long"), range(16, 32)
    noisy_age = ages["age"].to_numpy() + rng.normal(scale=15, size=32)
    young, old = np.split(np.argsort(noisy_age), 2)
    by_age = take(young, "long"), take(old, "long", has_effect)
    few_short = take(range(24, 32), "short", has_effect)
    some_fewer = take(range(16, 24), "long", has_effect)
    some_fewer += take(range(24, 32), "fewer", has_effect)
    three = take(range(24), "long") + few_short
    own_short = take(range(16), "short", has_effect)
    return {
        "One group of 16": fit_design(
            ask(), take(range(16), "long" if has_effect else "none", has_effect)
        ),
        "16 and 16, equal length": contrast(first, take(second, "long", has_effect)),
        "16 and 16, 240 s and 60 s": contrast(first, take(second, "short", has_effect)),
        "24 and 8, 240 s and 60 s": contrast(take(range(24), "long"), few_short),
        "16 and 16, half of one side lack sites": contrast(first, some_fewer),
        "Paired, 240 s and its first 60 s": contrast(first, own_short),
        "Paired, likewise, with age": contrast(first, own_short, ages),
        "Paired, one side lacks sites": contrast(
            first, take(range(16), "fewer", has_effect)
        ),
        "Groups differ in age, a covariate": contrast(*by_age, ages),
        "Groups differ in age, no covariate": contrast(*by_age),
        "Slope on a score that follows age, a covariate": model(
            by_age[0] + by_age[1], -noisy_age, True
        ),
        "12, 12 and 8, the last with 60 s": model(
            three, np.repeat(list("abc"), [12, 12, 8]), False
        ),
    }


def _group_rates(group: GroupResult) -> list[bool]:
    """Whether the flow, any site and any pair is significant; the flow's true sign."""
    estimates = (group.front_to_back, group.net_flux, group.pairs)
    found = [bool((x.pvalue <= 0.05).any()) for x in estimates]
    return [*found, found[0] and bool(group.front_to_back.effect > 0)]


def run_groups(bench: Bench) -> None:
    """Draw studies from a pool of simulated people."""
    pool, rng = list(bench.repeat(_person, 400)), np.random.default_rng(0)

    def studies(count: int, has_effect: bool) -> list[dict[str, list[bool]]]:
        tests = (_group_tests(pool, rng, has_effect) for _ in range(bench.count(count)))
        return [{x: _group_rates(y) for x, y in own.items()} for own in tests]

    columns = ["False flow (%)", "Any false site (%)", "Any false pair (%)"]
    _write(bench, "groups", "Design", columns, studies(400, False), studies(100, True))


def _epochs(rng: Generator, has_flow: bool) -> dict[str, list[float]]:
    flow = "front-to-back" if has_flow else None
    raw = resting_eeg(flow, duration=120, rng=rng).pick("eeg")
    onsets = (np.cumsum(rng.uniform(0.8, 1.2, 110)) * 128).astype(int)
    events = np.column_stack([onsets, 0 * onsets, 0 * onsets + 1])
    jittered = mne.Epochs(raw, events, tmin=0, tmax=4, baseline=None, preload=True)
    regular = mne.make_fixed_length_epochs(raw, 4, overlap=3, preload=True)
    tiles = raw.get_data().reshape(19, 30, -1).swapaxes(0, 1)
    gains = np.exp(rng.normal(size=(30, 1, 1)))
    inputs = {
        "Even, no overlap": mne.EpochsArray(tiles, raw.info),
        "Overlap of 75 %, jittered events": jittered,
        "Overlap of 75 %, jittered, without events": mne.EpochsArray(
            jittered.get_data(), raw.info
        ),
        "Overlap of 75 %, as a spectrum": regular.compute_psd(
            "welch",
            n_fft=256,
            n_overlap=128,
            window="hann",
            output="complex",
            average=False,
        ),
        "Log-normal amplitudes, spread 0.5": mne.EpochsArray(
            tiles * gains**0.5, raw.info
        ),
        "Log-normal amplitudes, spread 1": mne.EpochsArray(tiles * gains, raw.info),
        "Three epochs 4 times as large": mne.EpochsArray(
            tiles * np.repeat([4, 1], [3, 27])[:, None, None], raw.info
        ),
    }
    return {x: _epoch_rates(phase_slope_index(y, *BAND)) for x, y in inputs.items()}


def _epoch_rates(psi: DirectedConnectivity) -> list[float]:
    flow = psi.flow("front-to-back")
    found = flow.significant()[0]
    return [
        found,
        psi.significant().sum() / (psi.n_nodes * (psi.n_nodes - 1)),
        bool(psi.significant(0.05, "fdr").any()),
        found and flow.z[0] > 0,
    ]


def run_epochs(bench: Bench) -> None:
    """Cut and scale the same recordings in several ways."""
    null, true = bench.repeat(_epochs, 300, False), bench.repeat(_epochs, 100, True)
    columns = ["False flow (%)", "False pairs (%)", "Any after FDR (%)"]
    _write(bench, "epochs", "Epochs", columns, list(null), list(true))


def _write(
    bench: Bench,
    name: str,
    heading: str,
    columns: list[str],
    null: list[dict[str, list[bool]]],
    true: list[dict[str, list[bool]]],
) -> None:
    rows = [
        {heading: case}
        | {x: percent([own[case][i] for own in null]) for i, x in enumerate(columns)}
        | {"Power for flow (%)": percent([own[case][-1] for own in true])}
        for case in null[0]
    ]
    bench.table(f"calibration_{name}", rows)
