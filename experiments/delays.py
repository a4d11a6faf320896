"""How exact `time_delay` is, and how often the warnings about timing are given."""

from pathlib import Path

import mne
import numpy as np

import mne_psi
from mne_psi._utils.messages import collect_warnings
from mne_psi.checks.timing import find_delays
from mne_psi.simulation import random_anatomy, resting_eeg
from mne_psi.simulation.delays import PAIR_SFREQ, delayed_pair, sampled_late
from mne_psi.viz.canvas import AXIS_LABELS, panels

from .bench import Bench, percent

_OTHERS = (
    *("HS2EC.edf", "HS2EO.edf", "MB0400FU.EDF", "S001R02.edf", "Subject00_1.edf"),
    *("eeglab_data.set", "multiple_annotation_chans.bdf"),
)
_CODES = {
    "Order": "long-delay",
    "Pulses": "pulses",
    "Filters": "unequal-filters",
    "Delays": "channel-delays",
}


def _estimate(
    rng: np.random.Generator, spectrum: str, delay: float, snr: float, *band: float
) -> tuple[float, bool]:
    data = delayed_pair(rng, spectrum, delay, snr) * rng.choice([-1, 1], (2, 1))
    found = mne_psi.time_delay(data, *band, sfreq=PAIR_SFREQ)
    low, high = (x[0, 1, 0] for x in found.confidence_interval())
    return found.value[0, 1, 0], low <= delay <= high


def run(bench: Bench) -> None:
    """Measure the bias and the coverage, without mixing."""
    rows = []
    for signal, spectrum, delay, snr, band in (
        ("Wide band", "wide", 0.02, 1, (5, 25)),
        ("Wide band", "wide", 0.4, 1, (5, 25)),
        ("Wide band, weak", "wide", 0.1, 0.35, (5, 25)),
        ("Rhythm", "peak", 0.05, 10, (7.5, 12.5)),
        ("Rhythm", "peak", 0.3, 3, (7.5, 12.5)),
        ("Rhythm, weak", "peak", 0.05, 1.5, (7.5, 12.5)),
        ("Rhythm", "peak", 0.1, 3, (2, 40)),
        ("Rhythm with steep edges", "box", 0.1, 10, (9, 11)),
        ("Nothing shared", "wide", 0.1, 0, (7.5, 12.5)),
    ):
        value, covers = bench.repeat(_estimate, 400, spectrum, delay, snr, *band).T
        is_given = ~np.isnan(value)
        given = 1000 * value[is_given]
        rows.append(
            {
                "Signal": signal,
                "Band (Hz)": "{:g}-{:g}".format(*band),
                "Truth (ms)": f"{1000 * delay:g}" if snr else "none",
                "Given (%)": percent(is_given),
                "Mean (ms)": f"{given.mean():.1f}" if snr and len(given) else "",
                "Spread (ms)": f"{given.std():.1f}" if snr and len(given) else "",
                "Covered (%)": percent(covers[is_given]) if snr else "",
            }
        )
    bench.table("delays", rows)


def _warnings(path: Path) -> set[str | None]:
    with collect_warnings() as notes:
        inst = mne_psi.read_recording(
            path, sfreq=128 if path.suffix == ".csv" else None
        )
        prepared = mne_psi.prepare(inst, reference="average")
        mne_psi.phase_slope_index(prepared, 8, 13)
        mne_psi.granger_causality(prepared.resample(PAIR_SFREQ), 8, 13)
    return {note.code for note in notes}


def _simulated(rng: np.random.Generator) -> bool:
    flow = rng.choice(["front-to-back", "two-pairs", "wave", "phase-locked"])
    return bool(find_delays(random_anatomy(flow, duration=120, rng=rng).raw))


def run_warnings(bench: Bench) -> None:
    """Count the warnings on real recordings, and with delays added to the 36."""
    if not bench.recording("bids-eegmat"):
        return
    paths = sorted(bench.data.glob("bids-eegmat/sub-*/eeg/*_eeg.edf"))
    others = [bench.data / "recordings" / name for name in _OTHERS]
    others += [bench.data / "formats/eeg-eye-state.csv"]
    others += sorted(bench.data.glob("known-direction/cvep-*-epo.fif"))
    said = {path.name: _warnings(path) for path in paths + others}
    rows = []
    for warning, code in _CODES.items():
        names = [name for name, codes in said.items() if code in codes]
        count = f"{len(names)} of {len(said)}" + f" ({', '.join(names)})" * bool(names)
        rows.append((warning, "Real recordings, unchanged", count))
    false = bench.repeat(_simulated, 200)
    rows.append(("Delays", "Simulated alpha flow", f"{false.sum()} of {len(false)}"))
    people = [mne_psi.read_recording(path) for path in paths]
    place = np.arange(len(people[0].ch_names)) / len(people[0].ch_names)
    for added, seconds, is_averaged in (
        ("Half of the channels 8 ms late", 0.008 * (place < 0.5), False),
        ("The same, saved with the average reference", 0.008 * (place < 0.5), True),
        ("One channel 4 ms late", 0.004 * (place == place[5]), False),
        ("Sampled in turn at 250 Hz", -place / 250, False),
        ("The same, saved with the average reference", -place / 250, True),
        ("Sampled in turn at 500 Hz", -place / 500, False),
    ):
        late = [sampled_late(raw, seconds) for raw in people]
        late = [raw.set_eeg_reference() for raw in late] if is_averaged else late
        count = f"{sum(bool(find_delays(raw)) for raw in late)} of {len(late)}"
        rows.append(("Delays", added, count))
    titles = ("Warning", "Data", "Given for")
    bench.table("timing", [dict(zip(titles, row, strict=True)) for row in rows])
    _corrections(bench)
    _draw_skew(bench, mne_psi.read_recording(bench.data / "recordings/S001R02.edf"))


def _corrected(rng: np.random.Generator, is_offset: bool) -> list[tuple[bool, bool]]:
    raw = resting_eeg(None, duration=120, sfreq=250, rng=rng).pick("eeg")
    in_front = np.array([name[0] in "FC" for name in raw.ch_names])
    seconds = 0.008 * in_front if is_offset else -np.arange(19) / (19 * 250)
    late, found = sampled_late(raw, seconds), []
    for delays in (None, dict(zip(raw.ch_names, seconds, strict=True)), "auto"):
        own = mne_psi.prepare(late, reference=None, delays=delays)
        flow = mne_psi.phase_slope_index(own, 13, 30).flow("front-to-back")
        sources = mne_psi.interacting_sources(own, 7.5, 12.5)
        found.append((flow.significant()[0], sources.n_pairs > 0))
    return found


def _corrections(bench: Bench) -> None:
    rows = []
    for fault, is_offset in (("Front 8 ms late", True), ("In turn at 250 Hz", False)):
        found = bench.repeat(_corrected, 60, is_offset).swapaxes(0, 1)
        rows += [
            {
                "Fault": fault,
                "Correction": correction,
                "False beta flow (%)": percent(own[:, 0]),
                "False alpha sources (%)": percent(own[:, 1]),
            }
            for correction, own in zip(("none", "known", "auto"), found, strict=True)
        ]
    bench.table("timing_corrected", rows)


def _draw_skew(bench: Bench, raw: mne.io.BaseRaw) -> None:
    delays = 1000 * np.array(list(find_delays(raw).values()))
    figure, (axes,) = panels(None, 1, 1, (4.8, 3), AXIS_LABELS)
    place = 1 + np.arange(len(delays))
    in_turn = -1000 * place[:60] / (len(place) * raw.info["sfreq"])
    in_turn += np.nanmedian(delays[:60] - in_turn)
    axes.plot(place[:60], in_turn, "tab:red", lw=1, label="sampled in turn")
    axes.plot(place, delays, "k.", markersize=3, label="estimated")
    axes.set(xlabel="Channel's place in S001R02.edf", ylabel="Delay (ms)")
    axes.legend(frameon=False, loc="lower left")
    bench.figure("timing_skew", figure)
