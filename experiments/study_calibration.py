"""How often a study speaks of the brain without a flow, or without a difference."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_psi
from mne_psi._utils.messages import collect_warnings
from mne_psi._utils.resources import Runner
from mne_psi.core.inputs import open_epochs
from mne_psi.stats.balance import on_equal_amounts
from mne_psi.stats.design import Design
from mne_psi.stats.flow_test import answer_flow
from mne_psi.stats.summaries import SubjectSummary
from mne_psi.verdict.levels import BRAIN, grade_group
from mne_psi.workflow.bands import Band
from mne_psi.workflow.measure import Job
from mne_psi.workflow.measures import sources, stretches
from mne_psi.workflow.settings import Settings

from .bench import Bench, percent
from .source_calibration import BAND, cap, true_head
from .verdict_calibration import partly_reversed, person

_N_PEOPLE, _N_GROUPS, _N_PERMUTATIONS, _SFREQ = 20, 100, 200, 50.0
_LONG, _SHORT = 240, 60  # seconds
_REVERSED = "Real EEG, epochs reversed"
WITHOUT_FLOW = {
    "Posterior": ("posterior", BAND),
    "Phase-locked, 9-14 Hz": ("phase-locked", (9.0, 14.0)),
    _REVERSED: (None, (8.0, 13.0)),
}

Sides = list[list[SubjectSummary]]


def _subject(
    raw: mne.io.BaseRaw, band: tuple[float, float], with_stretches: bool = False
) -> SubjectSummary:
    """Return what the group level would read of a recording's sources."""
    own, runner = Band("", *band, "given"), Runner()
    epochs = open_epochs(raw).loaded(runner, 1)
    job = Job(epochs, [own], Settings({}, for_study=True), runner)
    result = job.result(sources.MEASURE, own)
    measured = sources.MEASURE.summary(result)
    if with_stretches:
        measured |= stretches.MEASURE.summary(job.result(stretches.MEASURE, own))
    return sources.completed(SubjectSummary.of_sources(result, ""), measured)


class People:
    """Makes people with a head that the estimators do not know."""

    __name__ = "people of a study"

    def __init__(self, head: mne.Forward, paths: list[Path]):
        self.head, self.paths = head, paths

    def __call__(self, rng: np.random.Generator, name: str) -> list[SubjectSummary]:
        """Give one recording without flow, or else a long and a short one with flow."""
        kind, band = WITHOUT_FLOW.get(name, ("front-to-back", BAND))
        if name == _REVERSED:
            host = person(self.paths[rng.integers(len(self.paths))])
            return [_subject(partly_reversed(host, rng), band)]
        seconds = 180 if name in WITHOUT_FLOW else _LONG + _SHORT
        raw = mne_psi.simulation.random_anatomy(
            kind, forward=self.head, duration=seconds, sfreq=_SFREQ, rng=rng
        ).raw
        if name in WITHOUT_FLOW:
            return [_subject(raw, band)]
        parts = raw.copy().crop(0, _LONG), raw.crop(_LONG)
        return [_subject(part, band, with_stretches=True) for part in parts]


def _says_brain(design: Design, sides: Sides) -> bool:
    if (test := answer_flow(design, *sides)) is None:
        return False
    is_off = sources.is_off_centre(test, sides)
    grade = grade_group(test, [], has_timing_issues=False, is_off_centre=is_off)
    return grade.level == BRAIN


def _rate(bench: Bench, pool: Sides, design: Design, is_equalled: bool = False) -> str:
    """Draw groups from the same people, who have a recording on each side.

    A predictor has two groups: its first half takes one side, and the rest the other.
    """
    rng, claims = np.random.default_rng(0), []
    size = _N_PEOPLE if design.predictor is None else len(design.predictor)
    for _ in range(bench.count(_N_GROUPS)):
        chosen = rng.choice(len(pool[0]), size, replace=len(pool[0]) < size)
        sides = [
            [replace(side[x], participant=str(row)) for row, x in enumerate(chosen)]
            for side in pool
        ]
        if design.predictor is not None:
            sides = [sides[0][: size // 2] + sides[1][size // 2 :]]
        with collect_warnings():
            tested = on_equal_amounts(sides, design) if is_equalled else sides
            claims.append(_says_brain(design, tested))
    return f"{100 * np.mean(claims):.0f}"


def run(bench: Bench) -> None:
    """Tabulate the false answers of one group, and of comparisons of unequal data."""
    if not ((folder := bench.recording("head")) and bench.recording("bids-eegmat")):
        return
    head = mne.pick_channels_forward(true_head(folder), [*cap(19), "M1", "M2"])
    people = People(head, sorted(bench.data.glob("bids-eegmat/sub-*/eeg/*_eeg.edf")))
    plain, rows = Design(n_permutations=_N_PERMUTATIONS, rng=0), []
    for name in WITHOUT_FLOW:
        pool = bench.repeat(people, 100, name).T.tolist()
        z = np.array([x.z["front_to_back"] for x in pool[0]])
        mean = f"{z.mean():.2f} ± {z.std(ddof=1) / len(z) ** 0.5:.2f}"
        rate = _rate(bench, pool, plain)
        rows.append(
            {"Truth": name, "People": len(z), "Mean z": mean, "Brain (%)": rate}
        )
    bench.table("study_without_flow", rows)

    pool, rows = bench.repeat(people, 60, "Equal coupling").T.tolist(), []
    groups = pd.Series(np.repeat(["long", "short"], 15), list(map(str, range(30))))
    designs = {
        "Paired, brain (%)": replace(plain, conditions=("long", "short")),
        "Two groups, brain (%)": replace(plain, predictor=groups.rename("length")),
    }
    for name, is_equalled in (("Whole recordings", False), ("Equal stretches", True)):
        values = [
            [x.stretches[10] if is_equalled else x.value for x in side] for side in pool
        ]
        flows = np.array([[x["front_to_back"] for x in side] for side in values])
        row = {
            "Tested": name,
            f"Flow x 100, {_LONG // 60} minutes": percent(flows[0]),
            f"Flow x 100, {_SHORT // 60} minute": percent(flows[1]),
            "Difference": percent(flows[0] - flows[1]),
        }
        rates = {x: _rate(bench, pool, y, is_equalled) for x, y in designs.items()}
        rows.append({**row, **rates})
    bench.table("study_unequal_data", rows)
