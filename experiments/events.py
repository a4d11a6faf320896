"""False and true clusters around events, in one person and in groups."""

from dataclasses import dataclass, replace

import mne
import numpy as np
from scipy.signal import butter, hilbert, lfilter, sosfiltfilt

import mne_psi
from mne_psi import ClusterTest, WindowedConnectivity
from mne_psi._utils.arrays import Array

from .bench import Bench, percent

SFREQ, TIMES = 100.0, np.arange(-100, 100) / 100
NAMES = ["F3", "Fz", "F4", "C3", "C4", "P3", "Pz", "P4"]
BANDS, BASELINE = mne_psi.sliding_bands(6, 34, 8, 2), (-0.75, -0.25)
BURST_TIME, BURST_HZ, BURST_WIDTH = 0.4, 24.0, 12.0
N_PEOPLE, N_PERMUTATIONS = 10, 101  # five ranks of 101 reach p < 0.05

_FRONT = np.array([1.0, 1.2, 1.0, 0.5, 0.5, 0.1, 0.1, 0.1])
_BACK = _FRONT[::-1]


@dataclass(frozen=True)
class Case:
    """What the trials hold besides mixed noise and two independent alpha rhythms.

    Attributes
    ----------
    n_trials : int
        Their number.
    evoked : float
        The size of a response that reaches the front 40 ms after the back.
    jitter : float
        The standard deviation of its latency from trial to trial, in seconds.
    gain : float
        The standard deviation of its size from trial to trial, as a fraction.
    fading : float
        The share of alpha's amplitude that is lost after the event.
    fixed_phase : float
        The size of a 20 Hz rhythm with a fixed phase difference, but no delay.
    burst : float
        The size of a burst of 18-30 Hz that reaches the back 10 ms after the front.
    subtract : bool
        Whether the analysis subtracts the evoked response.
    """

    n_trials: int = 60
    evoked: float = 4.0
    jitter: float = 0.0
    gain: float = 0.0
    fading: float = 0.7
    fixed_phase: float = 0.0
    burst: float = 0.0
    subtract: bool = True


def trials(rng: np.random.Generator, case: Case) -> mne.EpochsArray:
    """Simulate one person, who has a mixing of their own."""

    def rhythm(low: float, high: float, count: int = 1) -> Array:
        noise = rng.normal(size=(case.n_trials, count, 3 * len(TIMES)))
        passed = sosfiltfilt(
            butter(2, (low, high), "band", fs=SFREQ, output="sos"), noise
        )
        return hilbert(passed / passed.std())[..., len(TIMES) : -len(TIMES)]

    def at_both_ends(front: Array, back: Array) -> Array:
        return _FRONT[:, None] * front + _BACK[:, None] * back

    size = (case.n_trials, len(NAMES), len(TIMES) + 50)
    noise = lfilter([0.5], [1, -0.8], rng.normal(size=size))[..., 50:]
    mixing = np.eye(len(NAMES)) + rng.uniform(0, 0.5, (len(NAMES),) * 2)
    left = 1 - case.fading / (1 + np.exp(-(TIMES - 0.15) / 0.04))
    alpha = rhythm(9, 11, 2).real * left
    data = mixing @ noise + at_both_ends(alpha[:, :1], 1.5 * alpha[:, 1:])

    shifts, gains = rng.normal(size=(2, case.n_trials, 1, 1))
    front, back = (
        np.exp(-(((TIMES - latency - case.jitter * shifts) / 0.03) ** 2))
        for latency in (0.24, 0.2)
    )
    data += case.evoked * (1 + case.gain * gains) * at_both_ends(front, back)
    if case.fixed_phase:
        beta = case.fixed_phase * rhythm(19, 21)
        data += at_both_ends(beta.real, (1j * beta).real)
    if case.burst:
        envelope = case.burst * np.exp(-(((TIMES - BURST_TIME) / 0.15) ** 2))
        burst = (
            rhythm(BURST_HZ - BURST_WIDTH / 2, BURST_HZ + BURST_WIDTH / 2).real
            * envelope
        )
        data += at_both_ends(burst, np.roll(burst, 1, axis=-1))
    info = mne.create_info(NAMES, SFREQ, "eeg")
    return mne.EpochsArray(1e-5 * data, info, tmin=TIMES[0], verbose="error")


def estimate(rng: np.random.Generator, case: Case) -> WindowedConnectivity:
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


def _one_person(rng: np.random.Generator, case: Case) -> list[np.bool_]:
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


def _group(rng: np.random.Generator, case: Case) -> list[np.bool_]:
    people = [estimate(rng, case) for _ in range(N_PEOPLE)]
    changes = [x.minus_baseline(BASELINE) for x in people]
    tests = [_test(people, "front-to-back", rng)]
    tests += [_test(changes, x, rng) for x in ("front-to-back", "net-flux", "pairs")]
    return [x.significant().any() for x in tests]


def _first_cluster(rng: np.random.Generator, case: Case) -> list[np.bool_]:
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
    "Evoked response subtracted": (Case(), 300, 360),
    "The same, with 16 trials": (Case(n_trials=16), 100, 0),
    "Not subtracted": (Case(subtract=False), 20, 10),
    "Its latency varies by 10 ms": (Case(jitter=0.01), 20, 10),
    "Its latency varies by 30 ms": (Case(jitter=0.03), 20, 10),
    "Its size varies by 50 %": (Case(gain=0.5), 20, 10),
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
        "A weak burst of flow": Case(burst=0.25),
        "A burst twice as large": Case(burst=0.5),
        "A rhythm with a fixed phase difference": Case(fixed_phase=1.0),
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
