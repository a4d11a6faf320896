"""False and true clusters around events, in one person and in groups."""

from dataclasses import replace

import numpy as np
import pandas as pd

import mne_psi
from mne_psi import ClusterTest, WindowedConnectivity
from mne_psi.simulation.events import (
    BURST_HZ,
    BURST_TIME,
    BURST_WIDTH,
    TrialContents,
    trials,
)

from .bench import Bench, percent

BANDS, BASELINE = mne_psi.sliding_bands(6, 34, 8, 2), (-0.75, -0.25)
N_PEOPLE, N_PERMUTATIONS = 10, 101  # five ranks of 101 reach p < 0.05


def estimate(rng: np.random.Generator, case: TrialContents) -> WindowedConnectivity:
    """Map the flow of one simulated person."""
    return mne_psi.windowed_phase_slope_index(
        trials(rng, case), *BANDS, step=0.1, subtract_evoked=case.subtract
    )


def _test(
    results: WindowedConnectivity | list[WindowedConnectivity],
    quantity: str,
    rng: np.random.Generator,
) -> ClusterTest:
    return mne_psi.cluster_test(
        results, quantity, n_permutations=N_PERMUTATIONS, rng=rng
    )


def _one_person(rng: np.random.Generator, case: TrialContents) -> list[np.bool_]:
    psi = estimate(rng, case)
    change = psi.minus_baseline(BASELINE)
    other = estimate(
        rng, replace(case, n_trials=case.n_trials // 2, evoked=0, fading=0)
    )
    tests = [
        _test(psi, "front-to-back", rng),
        *(_test(change, x, rng) for x in ("front-to-back", "net-flux", "pairs")),
        _test(psi - other, "front-to-back", rng),
    ]
    return [x.significant().any() for x in tests]


def _group(rng: np.random.Generator, case: TrialContents) -> list[np.bool_]:
    people = [estimate(rng, case) for _ in range(N_PEOPLE)]
    changes = [x.minus_baseline(BASELINE) for x in people]
    tests = [_test(people, "front-to-back", rng)]
    tests += [_test(changes, x, rng) for x in ("front-to-back", "net-flux", "pairs")]
    return [x.significant().any() for x in tests]


def _first_cluster(rng: np.random.Generator, case: TrialContents) -> list[np.bool_]:
    """Tell if a cluster is at the burst or elsewhere, and if it has no flank's mark."""
    psi = estimate(rng, case)
    test = _test(
        psi.minus_baseline(BASELINE) if case.burst else psi, "front-to-back", rng
    )
    found = test.to_data_frame().query("pvalue < 0.05")
    is_burst = np.zeros(len(found), bool)
    for number in found.index[found["mass"] > 0]:
        z = np.where(test.labels == number, test.statistic, 0.0)
        freq = np.average(psi.freqs, weights=z.sum(axis=1))
        time = np.average(psi.times, weights=z.sum(axis=0))
        is_near = (
            abs(freq - BURST_HZ) <= BURST_WIDTH / 2 and abs(time - BURST_TIME) <= 0.1
        )
        is_burst[number] = case.burst and is_near
    is_plain = ~found["on_flank"].to_numpy()
    kinds = (is_burst, is_burst & is_plain, ~is_burst, ~is_burst & is_plain)
    return [x.any() for x in kinds]


_COLUMNS = ("Flow", "Flow minus baseline", "Net flux", "Pairs", "Two conditions")
_NO_FLOW = {
    "Evoked response subtracted": (TrialContents(), 300, 360),
    "The same, with 16 trials": (TrialContents(n_trials=16), 100, 0),
    "Not subtracted": (TrialContents(subtract=False), 20, 10),
    "Its latency varies by 10 ms": (TrialContents(jitter=0.01), 20, 10),
    "Its latency varies by 30 ms": (TrialContents(jitter=0.03), 20, 10),
    "Its size varies by 50 %": (TrialContents(gain=0.5), 20, 10),
}


def run(bench: Bench) -> None:
    """Count the false clusters, and those of a planted burst."""
    rows = []
    for name, (case, n_people, n_groups) in _NO_FLOW.items():
        for who, trial, count in (
            ("1 person", _one_person, n_people),
            (f"{N_PEOPLE} people", _group, n_groups),
        ):
            if count:
                rates = map(percent, bench.repeat(trial, count, case).T)
                row = {"Trials": name, "Over": who, "Runs": bench.count(count)}
                rows.append(row | dict(zip(_COLUMNS, rates, strict=False)))
    bench.table("events_false_clusters", rows)


def run_found(bench: Bench) -> None:
    """Count how often a burst is found, and how often a flank is marked."""
    cases = {
        "A weak burst of flow": TrialContents(burst=0.25),
        "The same without a delay": TrialContents(burst=0.25, has_delay=False),
        "A burst twice as large": TrialContents(burst=0.5),
        "A rhythm with a fixed phase difference": TrialContents(fixed_phase=1.0),
    }
    columns = (
        "At the burst",
        "At the burst, unmarked",
        "Elsewhere",
        "Elsewhere, unmarked",
    )
    rows = [
        {"Trials": name}
        | dict(
            zip(
                columns,
                map(percent, bench.repeat(_first_cluster, 100, case).T),
                strict=True,
            )
        )
        for name, case in cases.items()
    ]
    bench.table("events_found", rows)


def _found_in_group(
    people: list[WindowedConnectivity], rng: np.random.Generator
) -> tuple[ClusterTest, pd.DataFrame]:
    test = _test(people, "front-to-back", rng)
    return test, test.to_data_frame().query("pvalue < 0.05")


def _false_in_group(rng: np.random.Generator, case: TrialContents) -> list[bool]:
    """Tell if flow and its change have a cluster, and the change one without a mark."""
    people = [estimate(rng, case) for _ in range(N_PEOPLE)]
    _, plain = _found_in_group(people, rng)
    _, change = _found_in_group([x.minus_baseline(BASELINE) for x in people], rng)
    return [len(plain) > 0, len(change) > 0, not change["on_evoked"].all()]


def _true_flow(rng: np.random.Generator, case: TrialContents) -> list[float]:
    """Give the share of a flow that is left, and if it is found or seems to drop."""
    people = [trials(rng, case) for _ in range(N_PEOPLE)]
    kept, removed = (
        [
            mne_psi.windowed_phase_slope_index(x, *BANDS, step=0.1, subtract_evoked=how)
            for x in people
        ]
        for how in (True, "varying")
    )
    time = _RESPONSE_TIME if case.burst_time is None else case.burst_time
    window = np.abs(np.subtract(kept[0].times, time)).argmin()
    cell = kept[0].freqs.index(case.burst_hz), window
    before, after = (
        np.mean([x.flow("front-to-back").value[cell] for x in results])
        for results in (kept, removed)
    )
    test, found = _found_in_group([x.minus_baseline(BASELINE) for x in removed], rng)
    there = found[found.index == test.labels[cell]]
    drop = there[there["mass"] < 0]
    is_unmarked = not drop["on_evoked"].all()
    return [after / before, (there["mass"] > 0).any(), len(drop) > 0, is_unmarked]


_RESPONSE_TIME = 0.25
_VARIATIONS = {
    "Latency, by 10 ms": TrialContents(jitter=0.01),
    "Latency, by 30 ms": TrialContents(jitter=0.03),
    "Size, by 50 %": TrialContents(gain=0.5),
}
_BURST = TrialContents(burst=0.5)
_TRUE_FLOWS = {
    "Burst at 24 Hz, 0.65 s; latency varies by 30 ms": replace(
        _BURST, burst_time=0.65, jitter=0.03
    ),
    "Burst at 24 Hz, 0.25 s": replace(_BURST, burst_time=_RESPONSE_TIME),
    "Burst at 12 Hz, 0.25 s": replace(_BURST, burst_time=_RESPONSE_TIME, burst_hz=12.0),
    "Steady at 12 Hz": replace(_BURST, burst_time=None, burst_hz=12.0, fading=0),
}


def run_varying(bench: Bench) -> None:
    """Count false clusters of a response that varies, and what its removal costs."""
    rows, columns = [], ("Flow", "Flow minus baseline", "The same, unmarked")
    for name, case in _VARIATIONS.items():
        for how, count in ((True, 5), ("varying", 40)):
            outcomes = bench.repeat(_false_in_group, count, replace(case, subtract=how))
            row = {"What varies": name, "subtract_evoked": how, "Runs": len(outcomes)}
            rows.append(row | dict(zip(columns, map(percent, outcomes.T), strict=True)))
    bench.table("events_varying", rows)
    rows, kinds = [], ("Flow left", "Found", "False drop", "The same, unmarked")
    for name, case in _TRUE_FLOWS.items():
        outcomes = bench.repeat(_true_flow, 10 if case.jitter else 4, case)
        row = {"True flow": name, "Runs": len(outcomes)}
        rows.append(row | dict(zip(kinds, map(percent, outcomes.T), strict=True)))
    bench.table("events_varying_cost", rows)
