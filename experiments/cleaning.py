"""What `clean` saves in dirty simulations, and what it costs in real recordings."""

from collections.abc import Iterator

import mne
import numpy as np

import mne_psi
from mne_psi.simulation import resting_eeg
from mne_psi.simulation.artefacts import add_blinks, soil

from .bench import Bench, percent

BAND, SECONDS = (7.5, 12.5), 120
Scores = dict[str, dict[str, float]]
_COLUMNS = {
    "linked": "Front-to-back, linked mastoids (%)",
    "average": "Front-to-back, average (%)",
    "named": "Just the broken electrode marked (%)",
    "pairs": "Pairs, PSI (%)",
    "granger": "Pairs, time-reversed Granger (%)",
}


def run(bench: Bench) -> None:
    """Measure the power, the level and the losses."""
    for table, has_flow, count, keys in (
        ("cleaning_power", True, 60, ("linked", "average", "named")),
        ("cleaning_level", False, 120, ("linked", "average", "pairs", "granger")),
    ):
        rows = []
        for data, has_blinks in (("Dirty", False), ("Dirty, with blinks", True)):
            trials = bench.repeat(_trial, count, has_flow, has_blinks)
            rows += [
                {"Data": data, "Treatment": name}
                | {
                    _COLUMNS[key]: percent([x[name][key] for x in trials])
                    for key in keys
                }
                for name in trials[0]
            ]
        bench.table(table, rows)
    _losses(bench)


def people(bench: Bench, count: int) -> Iterator[mne.io.BaseRaw]:
    """Read the first people of the eegmat dataset."""
    if root := bench.recording("bids-eegmat"):
        for path in sorted(root.glob("sub-*/eeg/*_eeg.edf"))[: bench.count(count)]:
            yield mne.io.read_raw(path, preload=True)


def _trial(rng: np.random.Generator, has_flow: bool, has_blinks: bool) -> Scores:
    pure = resting_eeg("front-to-back" if has_flow else None, duration=SECONDS, rng=rng)
    dirty = soil(add_blinks(pure, rng) if has_blinks else pure, rng)
    if has_blinks:
        treated = {
            "clean": mne_psi.clean(dirty.raw),
            "clean, remove_blinks": mne_psi.clean(dirty.raw, remove_blinks=True),
        }
    else:
        treated = {
            "None": dirty.raw,
            "True faults marked": dirty.truly_marked(),
            "clean": mne_psi.clean(dirty.raw),
        }
    return {name: _score(raw, dirty.broken, has_flow) for name, raw in treated.items()}


def _score(raw: mne.io.BaseRaw, broken: str, has_flow: bool) -> dict[str, float]:
    scores = dict.fromkeys(_COLUMNS, 0.0) | {
        "named": float(raw.info["bads"] == [broken])
    }
    try:
        linked = mne_psi.phase_slope_index(raw, *BAND)
    except ValueError:  # too few epochs are left, so nothing is found
        return scores
    average = mne_psi.phase_slope_index(
        mne_psi.prepare(raw, reference="average"), *BAND
    )
    pairs = np.triu_indices(linked.n_nodes, 1)
    for key, psi in (("linked", linked), ("average", average)):
        flow = psi.flow("front-to-back")
        scores[key] = float(flow.significant()[0] and (flow.z[0] > 0 or not has_flow))
    scores["pairs"] = linked.significant()[pairs].mean()
    if not has_flow:
        granger = mne_psi.granger_causality(raw, *BAND, time_reversed=True)
        scores["granger"] = granger.significant()[pairs].mean()
    return scores


def _losses(bench: Bench) -> None:
    epochs, channels, z = [], [], []
    for raw in people(bench, 36):
        before, after = (
            mne_psi.phase_slope_index(mne_psi.prepare(x), 8, 13)
            for x in (raw, mne_psi.clean(raw))
        )
        epochs.append(100 * (1 - after.n_epochs_used / before.n_epochs_used))
        channels.append(before.n_nodes - after.n_nodes)
        z.append([x.flow("front-to-back").z[0] for x in (before, after)])
    if not epochs:
        return
    losses = {
        "Epochs lost (%)": np.array(epochs),
        "Channels lost": np.array(channels),
        "Change of the front-to-back z, without its sign": np.abs(np.diff(z)),
    }
    levels = {"Median": 0.5, "Upper quartile": 0.75, "Largest": 1.0}
    rows = [
        {f"In {len(epochs)} people": name}
        | {column: f"{np.quantile(values, q):.2g}" for column, q in levels.items()}
        for name, values in losses.items()
    ]
    bench.table("cleaning_eegmat", rows)
