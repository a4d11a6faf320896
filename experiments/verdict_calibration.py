"""How often the verdict is right, and whether the promised sensitivity holds."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_psi
from mne_psi._utils.messages import quotable
from mne_psi.channels.labels import site_keys
from mne_psi.channels.reference import LINKED_EARS, Reference, note_reference
from mne_psi.core.base import contents
from mne_psi.core.inputs import open_epochs
from mne_psi.verdict.evidence import Evidence
from mne_psi.verdict.judging import judge
from mne_psi.verdict.levels import BRAIN, SCALP
from mne_psi.verdict.result import Verdict

from .bench import Bench
from .source_calibration import BAND, LEVEL, cap, estimator_of, true_head

RESTING_BAND = (8.0, 13.0)
_LEAST_SECONDS = 170
_N_PEOPLE, _N_PLANTED, _SHARES = 8, 100, (0.1, 0.4)


@dataclass(frozen=True)
class Case:
    """A row of the table; "planted" is a pair that is added to a real recording."""

    flow: str | None
    n_runs: int
    size: int = 19
    seconds: float = 180.0
    band: tuple[float, float] = BAND


WITH_FLOW = {
    "Pair": Case("front-to-back", 1000),
    "Pair, planted in real EEG": Case("planted", 1200),
    "Two pairs": Case("two-pairs", 200),
    "Wave": Case("wave", 200),
}
WITHOUT_FLOW = {
    "Independent": Case(None, 300),
    "Side by side": Case("side-by-side", 300),
    "Posterior": Case("posterior", 400),
    "Posterior, 10 minutes": Case("posterior", 100, seconds=600.0),
    "Posterior, 64 electrodes": Case("posterior", 100, size=64),
    "Phase-locked": Case("phase-locked", 300),
    "Phase-locked, 9-14 Hz": Case("phase-locked", 300, band=(9.0, 14.0)),
}
CASES = WITH_FLOW | WITHOUT_FLOW


@cache
def person(path: Path) -> mne.io.BaseRaw:
    """Read a resting recording, whose reference only the sidecar states."""
    raw = mne_psi.prepare(mne.io.read_raw(path), reference=None).pick("eeg")
    note_reference(raw.info, Reference(LINKED_EARS))
    return raw


def with_pair(
    raw: mne.io.BaseRaw,
    head: mne.Forward,
    share: float,
    flow: str,
    rng: np.random.Generator,
) -> mne.io.RawArray:
    """Add a pair to the samples, without the code that flow_sensitivity plants with."""
    truth = mne_psi.simulation.random_anatomy(flow, forward=head, duration=1, rng=rng)
    sites = site_keys(truth.raw.ch_names)
    patterns = truth.patterns[0][:, [sites.index(x) for x in site_keys(raw.ch_names)]]
    freqs, coupling = (
        np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"]),
        rng.uniform(0.5, 0.9),
    )
    sender, own = np.fft.rfft(rng.standard_normal((2, raw.n_times)))
    delayed = sender * np.exp(-2j * np.pi * freqs * truth.delays[0])
    receiver = coupling * delayed + (1 - coupling**2) ** 0.5 * own
    added = patterns.T @ [sender, receiver] * (1 + (freqs - 10) ** 2) ** -0.75
    recorded, in_band = (
        np.fft.rfft(raw.get_data()),
        (freqs >= BAND[0]) & (freqs <= BAND[1]),
    )
    old, new = (x[:, in_band].var(axis=0).sum() for x in (recorded, added))
    total = recorded + added * (old / new * share / (1 - share)) ** 0.5
    return mne.io.RawArray(np.fft.irfft(total, raw.n_times), raw.info)


def _evidence(raw: mne.io.BaseRaw, band: tuple[float, float]) -> Evidence:
    """Gather the evidence of assess_flow, but for the regions."""
    estimator = estimator_of(open_epochs(raw), band)
    return estimator.evidence(band, {"regions": quotable(None, "they do not decide")})


def _sources(evidence: Evidence) -> mne_psi.InteractingSources:
    if evidence.sources is None:
        raise ValueError(evidence.no_sources.message)
    return evidence.sources


def _claims(verdict: Verdict) -> dict[str, float]:
    """Give 1 for front to back, -1 for the reverse, 0 for no claim, and 2 for both."""
    grade = contents(verdict).grade
    stated = {
        "Brain": grade.signs(BRAIN),
        "Scalp": grade.signs(SCALP),
        "Any reference": grade.references.effect[grade.uncorrected_leads],
    }
    signs = {name: set(np.sign(x)) for name, x in stated.items()}
    return {name: sum(x) if len(x) < 2 else 2 for name, x in signs.items()}


class Trial:
    """One recording of a case."""

    __name__ = "verdict"

    def __init__(self, head: mne.Forward, size: int, people: list[Path]):
        self.head = mne.pick_channels_forward(
            head, [*cap(size), "M1", "M2"], ordered=True
        )
        self.people = people

    def __call__(self, rng: np.random.Generator, name: str) -> dict[str, float]:
        """Return what each measure claims."""
        case = CASES[name]
        if case.flow == "planted":
            raw = person(self.people[rng.integers(len(self.people))])
            raw = with_pair(raw, self.head, rng.uniform(0.2, 0.7), "front-to-back", rng)
        else:
            raw = mne_psi.simulation.random_anatomy(
                case.flow, forward=self.head, duration=case.seconds, rng=rng
            ).raw
        evidence = _evidence(raw, case.band)
        verdict, flow = judge(evidence), _sources(evidence).flow("front-to-back")
        return _claims(verdict) | {
            "flow()": np.sign(flow.z[0]) * (flow.pvalue[0] < LEVEL),
            "is_scalp": verdict.level == SCALP,
            "is_traced": "half of the head" in str(verdict),
        }

    def planted(
        self, rng: np.random.Generator, number: int, share: float
    ) -> list[bool]:
        """Tell which levels find a pair of either direction in one person."""
        sign, flow = [(1, "front-to-back"), (-1, "back-to-front")][rng.integers(2)]
        raw = with_pair(person(self.people[number]), self.head, share, flow, rng)
        claims = _claims(judge(replace(_evidence(raw, BAND), epochs=None)))
        return [claims[x] == sign for x in ("Brain", "Scalp")]


def _paths(bench: Bench, least_seconds: float = 0) -> list[Path]:
    root = bench.recording("bids-eegmat")
    paths = sorted(root.glob("sub-*/eeg/*_eeg.edf")) if root else []
    return [x for x in paths if mne.io.read_raw(x).times[-1] > least_seconds]


def run(bench: Bench) -> None:
    """Simulate and plant with a real head, and estimate with the sphere."""
    if (folder := bench.recording("head")) and (
        people := _paths(bench, _LEAST_SECONDS)
    ):
        head = true_head(folder)
        tabulate(bench, head, people)
        check_promises(bench, head, people)


def tabulate(bench: Bench, head: mne.Forward, people: list[Path]) -> None:
    """Write the rates of each level, beside those of the rules that it replaces."""
    rows = []
    for name, case in CASES.items():
        trial = Trial(head, case.size, people)
        runs = pd.DataFrame(list(bench.repeat(trial, case.n_runs, name)))
        row = {"Truth": name, "Runs": len(runs)}
        for column in ("Brain", "flow()", "Scalp", "Any reference"):
            # "Both" is never right, and counts as wrong.
            right, stated = (
                100 * x.mean() for x in (runs[column] == 1, runs[column] != 0)
            )
            both = f"{right:.1f} / {stated - right:.1f}"
            row[column] = both if name in WITH_FLOW else f"{stated:.1f}"
        traced = f"{runs['is_traced'].sum()} of {runs['is_scalp'].sum()}"
        rows.append(row | {"Traced to one half": traced})
    bench.table("verdict_calibration", rows)


def check_promises(bench: Bench, head: mne.Forward, people: list[Path]) -> None:
    """Compare flow_sensitivity with pairs that another head adds to the samples."""
    trial, tables = Trial(head, 19, people), []
    for number in range(bench.count(_N_PEOPLE)):
        table = mne_psi.flow_sensitivity(
            person(people[number]),
            *BAND,
            shares=_SHARES,
            n_runs=bench.count(50),
            rng=100 + number,
        )
        found = [
            bench.repeat(trial.planted, _N_PLANTED, number, x).mean(axis=0)
            for x in _SHARES
        ]
        tables.append(table.assign(true=np.concatenate(found)))
    runs = pd.concat(tables)
    runs[["found", "true"]] *= 100
    runs["miss"] = (runs["found"] - runs["true"]).abs()
    rows = [
        {
            "Level": level,
            "Share (%)": f"{100 * share:.0f}",
            "Promised (%)": f"{own['found'].mean():.0f}",
            "Found (%)": f"{own['true'].mean():.0f}",
            "Range of people (%)": f"{own['true'].min():.0f}-{own['true'].max():.0f}",
            "Mean miss (points)": f"{own['miss'].mean():.1f}",
        }
        for (level, share), own in runs.groupby(["level", "share"])
    ]
    bench.table("verdict_sensitivity", rows)


def run_people(bench: Bench) -> None:
    """Write the verdict of each resting person, and draw the first of each level."""
    paths, rows = _paths(bench)[: bench.count(36)], []
    for path in paths:
        raw = person(path)
        verdict = mne_psi.assess_flow(raw, *RESTING_BAND)
        found = mne_psi.flow_sensitivity(
            raw, *RESTING_BAND, shares=0.4, n_runs=bench.count(50)
        )
        grounds = contents(verdict)
        has_lead = len(grounds.leads) > 0
        shares = {
            "All pairs (%)": verdict.origin["share"][:-1].sum(),
            "The same, in-sample (%)": _in_sample_share(raw) if has_lead else 0,
            "Pairs in the back (%)": grounds.shares.get("back", 0),
        }
        rows.append(
            {
                "Person": path.name.split("_")[0],
                "Level": verdict.level,
                "Direction": verdict.direction or "",
                "References": len(grounds.leads),
                **{x: round(100 * y) if has_lead else "" for x, y in shares.items()},
                "Would be found (%)": f"{100 * found['found'][0]:.0f}",
            }
        )
        if [x["Level"] for x in rows].count(verdict.level) == 1:
            _draw(bench, raw, verdict)
    if rows:
        bench.table("verdict_people", rows)


def _draw(bench: Bench, raw: mne.io.BaseRaw, verdict: Verdict) -> None:
    if verdict.level == SCALP:
        bench.figure("verdict_evidence", verdict.plot(show=False))
        bench.figure("verdict_origin", verdict.plot_origin(show=False))
    elif verdict.level == "none":
        table = mne_psi.flow_sensitivity(
            raw, *RESTING_BAND, n_lengths=4, n_runs=bench.count(100)
        )
        bench.figure(
            "verdict_sensitivity", mne_psi.viz.plot_sensitivity(table, show=False)
        )


def _in_sample_share(raw: mne.io.BaseRaw) -> float:
    """Split every epoch by the fit to all of them."""
    evidence = _evidence(raw, RESTING_BAND)
    pairs = contents(_sources(evidence))
    if pairs.folds:
        pairs.folds.filters[:] = pairs.filters
    return float(judge(evidence).origin["share"][:-1].sum())
