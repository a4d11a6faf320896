"""How often the verdict is right, and whether the promised sensitivity holds."""

from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import mne_psi
from mne_psi._utils.arrays import Array
from mne_psi._utils.messages import quotable
from mne_psi._utils.resources import Runner
from mne_psi.channels.labels import site_keys
from mne_psi.channels.reference import LINKED_EARS, Reference, note_reference
from mne_psi.core.base import contents
from mne_psi.core.inputs import open_epochs
from mne_psi.core.route import Axis
from mne_psi.sources.pairs import JOINT, PISA
from mne_psi.verdict.evidence import Estimator
from mne_psi.verdict.judging import judge
from mne_psi.verdict.levels import BRAIN, SCALP, Grade, pair_tests
from mne_psi.verdict.result import Verdict

from .bench import Bench
from .source_calibration import BAND, LEVEL, cap, true_head

RESTING_BAND, _SHIFTED_BAND = (8.0, 13.0), (9.0, 14.0)
_LEAST_SECONDS, _EPOCH_SECONDS, _SFREQ = 170, 4, 50.0
_N_PEOPLE, _N_PLANTED, _SHARES = 4, 50, (0.1, 0.4)
_COMMON_SHARES, _N_GROUPS = (0.02, 0.05, 0.1, 0.2), 200
_SIGNS = {"front-to-back": 1, "back-to-front": -1}
_ADDED = ("planted", "borrowed", "fixed phase")
_FLOW = "flow()"


class View(NamedTuple):
    """One analysis of a recording: by a method of the sources, or on the scalp."""

    size: int = 19
    minutes: int = 3
    method: str = JOINT


class Case(NamedTuple):
    """A kind of recording, and the analyses that each of its runs gets."""

    kind: str | None
    n_runs: int
    views: Sequence[View]
    band: tuple[float, float] = BAND


_COMPARED = [View(), View(method=PISA)]
_ON_SCALP, _SHORT = View(method=SCALP), View(minutes=1)
_ALL_LENGTHS = [View(*x) for x in product((19, 64), (1, 3, 15))]
_LONG_ON_SCALP = View(minutes=15, method=SCALP)

WITH_FLOW = {
    "Planted pair": Case("planted", 200, [*_COMPARED, _ON_SCALP, _SHORT]),
    "Borrowed pair": Case("borrowed", 200, [View()]),
    "Simulated pair": Case("front-to-back", 300, [View(), _SHORT]),
    "Simulated pair, dense cap": Case(
        "front-to-back", 100, [View(64), View(64, 3, PISA)]
    ),
    "Two pairs": Case("two-pairs", 150, _COMPARED),
    "Wave": Case("wave", 150, _COMPARED),
}
WITHOUT_FLOW = {
    "Posterior": Case("posterior", 60, [*_ALL_LENGTHS, _ON_SCALP, _LONG_ON_SCALP]),
    "Borrowed pair, fixed phase": Case("fixed phase", 200, [_SHORT, View()]),
    "Real EEG, epochs reversed": Case("reversed", 40, [_SHORT, View(), View(64, 1)]),
    "Phase-locked": Case("phase-locked", 80, _ALL_LENGTHS),
    "Phase-locked, 9-14 Hz": Case("phase-locked", 120, _ALL_LENGTHS, _SHIFTED_BAND),
    "Side by side": Case("side-by-side", 40, _ALL_LENGTHS),
    "Independent": Case(None, 40, _ALL_LENGTHS),
}
CASES = WITH_FLOW | WITHOUT_FLOW


@cache
def person(path: Path) -> mne.io.BaseRaw:
    """Read a resting recording; only a sidecar states the reference of the study's."""
    raw = mne_psi.prepare(mne.io.read_raw(path), reference=None).pick("eeg")
    if len(raw.ch_names) == 19:
        note_reference(raw.info, Reference(LINKED_EARS))
    return raw


def _peak(raw: mne.io.BaseRaw) -> float:
    """Return the frequency from 8 to 12 Hz at which O1 and O2 have most power."""
    freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
    power = (np.abs(np.fft.rfft(raw.get_data(["O1", "O2"]))) ** 2).sum(axis=0)
    smooth = gaussian_filter1d(power, 0.25 / freqs[1])
    return float(freqs[(smooth * (np.abs(freqs - 10) <= 2)).argmax()])


def _borrowed(host: mne.io.BaseRaw, donor: mne.io.BaseRaw) -> Array:
    """Return the spectrum of the 10 Hz around a donor's peak, moved to the host's."""
    freqs = np.fft.rfftfreq(host.n_times, 1 / host.info["sfreq"])
    own, peak = np.fft.rfft(donor.get_data("O2")[0], host.n_times), _peak(host)
    moved = np.roll(own, round((peak - _peak(donor)) / freqs[1]))
    moved *= np.abs(freqs - peak) < 5
    return np.asarray(moved / np.linalg.norm(moved[_in_band(freqs)]))


def _in_band(freqs: Array) -> Array:
    return (freqs >= BAND[0]) & (freqs <= BAND[1])


def with_pair(
    raw: mne.io.BaseRaw,
    head: mne.Forward,
    share: float,
    flow: str,
    rng: np.random.Generator,
    donors: Sequence[mne.io.BaseRaw] = (),
    is_delayed: bool = True,
) -> mne.io.RawArray:
    """Add a pair to the samples, without the code that flow_sensitivity plants with.

    Its two signals are the alpha rhythms of two donors, or else noise around 10 Hz.
    """
    truth = mne_psi.simulation.random_anatomy(flow, forward=head, duration=1, rng=rng)
    sites = site_keys(truth.raw.ch_names)
    patterns = truth.patterns[0][:, [sites.index(x) for x in site_keys(raw.ch_names)]]
    freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
    if donors:
        sender, own = (_borrowed(raw, donor) for donor in donors)
    else:
        white = np.fft.rfft(rng.standard_normal((2, raw.n_times)))
        sender, own = white * (1 + (freqs - 10) ** 2) ** -0.75
    turn = np.exp(-2j * np.pi * (freqs if is_delayed else 10) * truth.delays[0])
    coupling = rng.uniform(0.5, 0.9)
    receiver = coupling * turn * sender + (1 - coupling**2) ** 0.5 * own
    recorded, added = np.fft.rfft(raw.get_data()), patterns.T @ [sender, receiver]
    old, new = (x[:, _in_band(freqs)].var(axis=0).sum() for x in (recorded, added))
    total = recorded + added * (old / new * share / (1 - share)) ** 0.5
    return mne.io.RawArray(np.fft.irfft(total, raw.n_times), raw.info)


def partly_reversed(raw: mne.io.BaseRaw, rng: np.random.Generator) -> mne.io.RawArray:
    """Reverse each epoch in time with a chance of one half, which leaves no flow."""
    length, data = round(_EPOCH_SECONDS * raw.info["sfreq"]), raw.get_data()
    epochs = data[:, : raw.n_times // length * length].reshape(len(data), -1, length)
    is_reversed = rng.random((epochs.shape[1], 1)) < 0.5
    mixed = np.where(is_reversed, epochs[..., ::-1], epochs)
    return mne.io.RawArray(mixed.reshape(len(data), -1), raw.info)


class Claims(NamedTuple):
    """Each is 1 for front to back, -1 for the reverse, 0 for none, and 2 for both.

    They are those of the verdict's level and of the sources' ``flow()``.
    """

    level: float = np.nan
    flow: float = np.nan


def claims(raw: mne.io.BaseRaw, view: View, band: tuple[float, float] = BAND) -> Claims:
    """Analyse the start of a recording in one way."""
    if raw.duration > 60 * view.minutes:
        raw = raw.copy().crop(0, 60 * view.minutes, include_tmax=False)
    picks = cap(view.size) if len(raw.ch_names) > 64 else None
    epochs = open_epochs(raw, picks=picks).loaded(Runner(), 1)
    if view.method == SCALP:
        left_out = dict.fromkeys(("sources", "regions"), quotable(None, "not wanted"))
        verdict = judge(Estimator(epochs, [band]).evidence(band, left_out))
        signs, summed = contents(verdict).grade.signs(SCALP), np.nan
    else:
        sources = Estimator(epochs, [band], source_method=view.method).sources(band)
        tests = pair_tests(contents(sources), Axis.of("front-to-back"))
        is_doubted = bool(epochs.provenance.timing_issues_in(np.array([band])))
        signs = Grade(tests, is_doubted=is_doubted).signs(BRAIN)
        flow = sources.flow("front-to-back")
        summed = np.sign(flow.z[0]) * (flow.pvalue[0] < LEVEL)
    return Claims(signs.sum() if len(signs) < 2 else 2, summed)


@cache
def _has_own_flow(path: Path, view: View) -> Array:
    """Mark the `Claims` that a person gives without any added pair."""
    if view.method == SCALP:
        return np.zeros(2, bool)
    return np.array(claims(person(path), view)) != 0


class Trial:
    """Makes recordings with a head that the estimators do not know."""

    __name__ = "calibration of the verdict"

    def __init__(
        self, head: mne.Forward, people: list[Path], dense: Path | None = None
    ):
        self.head, self.people, self.dense = head, people, dense
        self.sparse = mne.pick_channels_forward(
            head, [*cap(19), "M1", "M2"], ordered=True
        )

    def __call__(self, rng: np.random.Generator, name: str) -> list[Claims]:
        """Return the claims of each view; NaN where the host has a flow of its own."""
        kind, _, views, band = CASES[name]
        if kind not in (*_ADDED, "reversed"):
            head = self.head if any(x.size > 19 for x in views) else self.sparse
            seconds = 60 * max(x.minutes for x in views)
            raw = mne_psi.simulation.random_anatomy(
                kind, forward=head, duration=seconds, sfreq=_SFREQ, rng=rng
            ).raw
            return [claims(raw, view, band) for view in views]
        host, *others = (self.people[x] for x in rng.permutation(len(self.people))[:3])
        if kind == "reversed":
            paths = [host if x.size == 19 else self.dense for x in views]
            return [
                claims(partly_reversed(person(path), rng), x) if path else Claims()
                for path, x in zip(paths, views, strict=True)
            ]
        raw = with_pair(
            person(host),
            self.sparse,
            rng.uniform(0.2, 0.7),
            "front-to-back",
            rng,
            donors=[person(x) for x in others if kind != "planted"],
            is_delayed=kind != "fixed phase",
        )
        return [
            Claims(*np.where(_has_own_flow(host, x), np.nan, claims(raw, x)))
            for x in views
        ]

    def finds(self, rng: np.random.Generator, number: int, share: float) -> bool:
        """Tell whether the level "brain" finds a pair of either way in one person."""
        flow = list(_SIGNS)[rng.integers(2)]
        raw = with_pair(person(self.people[number]), self.sparse, share, flow, rng)
        return claims(raw, View()).level == _SIGNS[flow]

    def common(self, rng: np.random.Generator, share: float, flow: str) -> list[float]:
        """Add a pair to each person, and return the z of flow() in its direction."""
        planted = (
            with_pair(person(x), self.sparse, share, flow, rng) for x in self.people
        )
        return [_flow_z(raw, flow) for raw in planted]


def _flow_z(raw: mne.io.BaseRaw, direction: str) -> float:
    sources = mne_psi.interacting_sources(raw, *RESTING_BAND, method=JOINT)
    return float(sources.flow(direction).z[0])


def _paths(bench: Bench, least_seconds: float = 0) -> list[Path]:
    root = bench.recording("bids-eegmat")
    paths = sorted(root.glob("sub-*/eeg/*_eeg.edf")) if root else []
    return [x for x in paths if mne.io.read_raw(x).times[-1] > least_seconds]


def run(bench: Bench) -> None:
    """Simulate and plant with a real head, and estimate with the sphere."""
    if (folder := bench.recording("head")) and (
        people := _paths(bench, _LEAST_SECONDS)
    ):
        dense = bench.recording("recordings/S001R02.edf")
        trial = Trial(true_head(folder), people, dense)
        tabulate_found(bench, trial)
        tabulate_false(bench, trial)
        check_promises(bench, trial)


def _claims(bench: Bench, trial: Trial, name: str) -> dict[View, Array]:
    """Return the claims of the runs that count, for each view of a case.

    The claims of a joint view's ``flow()`` come as a view of their own.
    """
    runs = bench.repeat(trial, CASES[name].n_runs, name).transpose(2, 1, 0)
    levels, flows = (dict(zip(CASES[name].views, x, strict=True)) for x in runs)
    levels |= {x._replace(method=_FLOW): flows[x] for x in flows if x.method == JOINT}
    return {x: y[~np.isnan(y)] for x, y in levels.items()}


def tabulate_found(bench: Bench, trial: Trial) -> None:
    """Write the per cent of right and wrong claims; "both" counts as wrong."""
    rows = []
    for name, case in WITH_FLOW.items():
        by_view, size = _claims(bench, trial, name), case.views[0].size
        columns = {
            "Brain": View(size),
            "Brain, 1 minute": View(size, 1),
            "Brain with PISA": View(size, method=PISA),
            _FLOW: View(size, method=_FLOW),
            "Scalp": View(size, method=SCALP),
        }
        row = {"Truth": name, "Electrodes": size, "Runs": len(by_view[View(size)])}
        for column, view in columns.items():
            row[column] = ""
            if (own := by_view.get(view)) is not None:
                right, stated = 100 * np.mean([own == 1, own != 0], axis=1)
                row[column] = f"{right:.0f} / {stated - right:.1f}"
        rows.append(row)
    bench.table("verdict_calibration", rows)


def tabulate_false(bench: Bench, trial: Trial) -> None:
    """Write the number of false claims and of runs, by electrodes and length."""
    rows, lengths = [], {x: f"{x} min" for x in (1, 3, 15)}
    tests = {JOINT: "Brain", _FLOW: _FLOW, SCALP: "Scalp"}
    for name in WITHOUT_FLOW:
        by_test: dict[tuple[str, int], dict[str, str]] = {}
        for view, own in _claims(bench, trial, name).items():
            empty = dict.fromkeys(lengths.values(), "")
            cells = by_test.setdefault((view.method, view.size), empty)
            cells[lengths[view.minutes]] = f"{np.count_nonzero(own)} of {len(own)}"
        rows += [
            {"Truth": name, "Test": tests[method], "Electrodes": size} | cells
            for (method, size), cells in by_test.items()
        ]
    bench.table("verdict_false", rows)


def check_promises(bench: Bench, trial: Trial) -> None:
    """Compare flow_sensitivity with pairs that another head adds to the samples."""
    tables = []
    for number in range(bench.count(_N_PEOPLE)):
        table = mne_psi.flow_sensitivity(
            person(trial.people[number]),
            *BAND,
            shares=_SHARES,
            n_runs=bench.count(50),
            rng=200 + number,
        )
        found = [bench.repeat(trial.finds, _N_PLANTED, number, x) for x in _SHARES]
        tables.append(table[table["level"] == BRAIN].assign(true=np.mean(found, 1)))
    runs = pd.concat(tables)
    runs[["found", "true"]] *= 100
    runs["miss"] = (runs["found"] - runs["true"]).abs()
    rows = [
        {
            "Share (%)": f"{100 * share:.0f}",
            "Promised (%)": f"{own['found'].mean():.0f}",
            "Found (%)": f"{own['true'].mean():.0f}",
            "Range of people (%)": f"{own['true'].min():.0f}-{own['true'].max():.0f}",
            "Mean miss (points)": f"{own['miss'].mean():.1f}",
        }
        for share, own in runs.groupby("share")
    ]
    bench.table("verdict_sensitivity", rows)


def run_people(bench: Bench) -> None:
    """Write the verdict of each resting person, and draw the first of each level."""
    paths, rows = _paths(bench)[: bench.count(36)], []
    for path in paths:
        raw = person(path)
        verdict = mne_psi.assess_flow(raw, *RESTING_BAND)
        grounds = contents(verdict)
        back = round(100 * grounds.shares.get("back", 0)) if len(grounds.leads) else ""
        rows.append(
            {
                "Person": path.name.split("_")[0],
                "Level": verdict.level,
                "Direction": verdict.direction or "",
                "Corrected p": f"{grounds.grade.pvalue:.2g}",
                "References": len(grounds.leads),
                "Pairs in the back (%)": back,
            }
        )
        if [x["Level"] for x in rows].count(verdict.level) == 1:
            _draw(bench, raw, verdict)
    if rows:
        bench.table("verdict_people", rows)
        if folder := bench.recording("head"):
            bound_common_flow(bench, Trial(true_head(folder), paths))


def bound_common_flow(bench: Bench, trial: Trial) -> None:
    """Write how often a group's test finds a flow that is added to every person.

    Each person gets a pair each way, and a group draws one of the two from everyone.
    Each z counts in the direction of the pair, so what the people share cancels.
    """
    own = np.array([_flow_z(person(x), "front-to-back") for x in trial.people])
    rng, rows = np.random.default_rng(0), []
    for share in _COMMON_SHARES:
        values = np.array([trial.common(rng, share, flow) for flow in _SIGNS])
        groups = np.where(rng.random((_N_GROUPS, len(own))) < 0.5, *values)
        found = [x.mean() > 0 and _group_pvalue(x) < LEVEL for x in groups]
        error = values.std(ddof=1) / values.size**0.5
        rows.append(
            (f"{100 * share:.0f}", values.mean(), error, f"{100 * np.mean(found):.0f}")
        )
    error = own.std(ddof=1) / len(own) ** 0.5
    rows.insert(0, ("none", own.mean(), error, f"p = {_group_pvalue(own):.2f}"))
    table = [
        {
            "Added share (%)": share,
            "Mean z": f"{mean:.2f} ± {error:.2f}",
            "Found (%)": found,
        }
        for share, mean, error, found in rows
    ]
    bench.table("verdict_common", table)


def _group_pvalue(values: Array) -> float:
    """Test a mean by flipping the signs of people, as a study does."""
    return float(mne.stats.permutation_t_test(values[:, None], 2000, rng=0)[1][0])


def _draw(bench: Bench, raw: mne.io.BaseRaw, verdict: Verdict) -> None:
    if verdict.level == SCALP:
        bench.figure("verdict_evidence", verdict.plot(show=False))
        bench.figure("verdict_origin", verdict.plot_origin(show=False))
    elif verdict.level == "none":
        table = mne_psi.flow_sensitivity(
            raw, *RESTING_BAND, n_lengths=3, n_runs=bench.count(50)
        )
        bench.figure(
            "verdict_sensitivity", mne_psi.viz.plot_sensitivity(table, show=False)
        )
