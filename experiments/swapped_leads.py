"""How often leads in the wrong sockets are found, in real recordings."""

from collections.abc import Iterator

import mne
import numpy as np

import mne_psi
from mne_psi._utils.arrays import Array
from mne_psi._utils.messages import collect_warnings
from mne_psi.channels.positions import own_positions
from mne_psi.checks.placement import distances

from .bench import Bench
from .cleaning import people

SWAPS = {
    "Two leads swapped, under 7 cm apart": (0.0, 0.07),
    "Two leads swapped, 7 to 12 cm apart": (0.07, 0.12),
    "Two leads swapped, over 12 cm apart": (0.12, 1.0),
}
_CODES = (
    "swapped-leads",
    "unlike-neighbours",
    "not-one-cap",
    "two-heads",
    "frontal-alpha",
)
_OTHERS = {"30 channels": "eeglab_data.set", "64 channels": "S001R02.edf"}


def run(bench: Bench) -> None:
    """Give the share of changed recordings that get a warning."""
    rng, columns = np.random.default_rng(0), {}
    sets = {"19 channels, 36 people": (list(people(bench, 36)), 10)}
    for title, name in _OTHERS.items():
        if path := bench.recording(f"recordings/{name}"):
            sets[f"{title}, 1 person"] = ([mne_psi.read_recording(path)], 50)
    for title, (recordings, repeats) in sets.items():
        outcomes: dict[str, list[bool]] = {}
        for raw in recordings:
            scalp = mne_psi.prepare(raw, reference=None).pick("eeg")
            for change, is_found in _trials(scalp, bench.count(repeats), rng):
                outcomes.setdefault(change, []).append(is_found)
        columns[title] = {x: f"{100 * np.mean(y):.0f}" for x, y in outcomes.items()}
    rows = [
        {"Found (%)": change} | {title: own[change] for title, own in columns.items()}
        for change in outcomes
    ]
    bench.table("swapped_leads", rows)


def _trials(
    raw: mne.io.BaseRaw, repeats: int, rng: np.random.Generator
) -> Iterator[tuple[str, bool]]:
    data, info, count = raw.get_data(), raw.info, len(raw.ch_names)
    yield "Nothing changed", bool(_warning(data, info))
    apart = distances(own_positions(info))
    for change, (least, most) in SWAPS.items():
        pairs = np.argwhere(np.triu((apart > least) & (apart <= most), 1))
        for one, two in rng.choice(pairs, repeats):
            order = np.arange(count)
            order[[one, two]] = two, one
            first, second = raw.ch_names[one], raw.ch_names[two]
            remedy = str({first: second, second: first})
            yield change, remedy in _warning(data[order], info)
    for _ in range(repeats):
        yield "All channels shuffled", bool(_warning(rng.permutation(data), info))
    numbered = info.copy()
    numbered.rename_channels({x: f"ch{i}" for i, x in enumerate(info.ch_names)})
    yield "Numbered, positions right", bool(_warning(data, numbered))
    for channel in numbered["chs"]:
        channel["loc"][:2] *= -1
    yield "Numbered, positions back to front", bool(_warning(data, numbered))


def _warning(data: Array, info: mne.Info) -> str:
    with collect_warnings() as notes:
        mne_psi.phase_slope_index(mne.io.RawArray(data, info, verbose=False), 8, 13)
    return "".join(note.message for note in notes if note.code in _CODES)
