"""Real recordings in which it is known what leads what."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.io import loadmat
from scipy.signal import find_peaks

import mne_psi
from mne_psi._utils.arrays import Array
from mne_psi._utils.types import Json
from mne_psi.core.inputs import with_annotation_channels

from .bench import METHODS, Bench

PIECE_TRIALS = 3  # about 30 s of the flicker
_TARGET_BAND, _TARGET_ORDER = (4, 20), 10


@dataclass(frozen=True)
class Case:
    """Signals in which each sender is known to lead its receiver."""

    data: Array
    sfreq: float
    band: tuple[float, float]
    order: int
    senders: tuple[int, ...] = (0,)
    receivers: tuple[int, ...] = (1,)
    epoch_duration: float = 4.0
    segment_duration: float | None = None

    @property
    def _shared(self) -> Json:
        return {
            "sfreq": self.sfreq,
            "indices": (list(self.senders), list(self.receivers)),
            "epoch_duration": self.epoch_duration,
        }

    def delays(self) -> Array:
        """Give each pair's delay and its error, (2, pairs)."""
        found = mne_psi.time_delay(
            self.data,
            *self.band,
            segment_duration=self.segment_duration,
            **self._shared,
        )
        return np.array([found.value, found.std])[:, *self._shared["indices"], 0]

    def outcomes(self) -> Array:
        """Give (`METHODS`, pairs) as 1 if right, -1 if wrong, 0 if not significant."""
        results = _estimates(
            self.data, self.band, self.order, self.segment_duration, **self._shared
        )
        return np.array([_claims(x)[*self._shared["indices"], 0] for x in results])


@dataclass(frozen=True)
class SummedCase:
    """Epochs in which the right of the head is expected to lead the left."""

    epochs: mne.BaseEpochs

    def outcomes(self) -> Array:
        """Give (`METHODS`, 1) as `Case.outcomes` does, for the sum over all pairs."""
        results = _estimates(self.epochs, _TARGET_BAND, _TARGET_ORDER)
        return np.array([_claims(x.flow("right-to-left")) for x in results])


def _estimates(
    data: Array | mne.BaseEpochs,
    band: tuple[float, float],
    order: int,
    segment_duration: float | None = None,
    **options: object,
) -> list[mne_psi.DirectedConnectivity]:
    """Return the results of `METHODS`."""
    shared: Json = options
    return [
        mne_psi.phase_slope_index(
            data, *band, segment_duration=segment_duration, **shared
        ),
        *(
            mne_psi.granger_causality(
                data, *band, order=order, time_reversed=x, **shared
            )
            for x in (False, True)
        ),
    ]


def _claims(result: mne_psi.DirectedConnectivity | mne_psi.Estimate) -> Array:
    """Give the sign of each significant z, and 0 for the others."""
    return np.asarray(np.sign(result.z) * result.significant())


def flicker(data: Path) -> Iterator[Case]:
    """Pair the code of a flickering screen with Oz."""
    for path in sorted(data.glob("known-direction/cvep-*-epo.fif")):
        trials = mne.read_epochs(path).get_data(["code", "Oz"])
        yield Case(trials, 120, (5, 25), order=24)


def flicker_pieces(data: Path) -> Iterator[Case]:
    """Cut the flicker into pieces that are too short to find it every time."""
    for whole in flicker(data):
        for start in range(0, len(whole.data) - PIECE_TRIALS + 1, PIECE_TRIALS):
            yield replace(
                whole, data=np.hstack(list(whole.data[start:][:PIECE_TRIALS]))
            )


def headband(data: Path) -> Iterator[Case]:
    """Pair pictures with the mean of TP9 and TP10, in epochs below 100 microvolts."""
    for session in np.load(data / "known-direction/muse-visual.npz").values():
        events, tp9, _, _, tp10 = session.astype(float).swapaxes(0, 1)
        ears = (tp9 + tp10) / 2
        is_quiet = np.ptp(ears, axis=1) < 100
        yield Case(np.stack([events, ears], 1)[is_quiet], 64, (2, 15), order=32)


def _task(data: Path) -> mne.io.BaseRaw:
    path = data / "recordings/eeglab_data.set"
    raw = mne_psi.prepare(mne_psi.read_recording(path), reference=None)
    return with_annotation_channels(raw, ["square", "rt"])


def squares(data: Path) -> Iterator[Case]:
    """Pair squares on a screen with each EEG channel."""
    raw = _task(data)
    signals = np.vstack([raw.get_data("square"), raw.get_data("eeg")])
    others = tuple(range(1, len(signals)))
    yield Case(signals, raw.info["sfreq"], (1, 10), 64, (0,) * len(others), others)


def button(data: Path) -> Iterator[Case]:
    """Pair the squares with the presses of a button."""
    raw = _task(data)
    yield Case(raw.get_data(["square", "rt"]), raw.info["sfreq"], (1, 10), 64)


def heart(data: Path) -> Iterator[Case]:
    """Pair the ECG with the blood pressure, and both with the optical pulse."""
    for path in sorted(data.glob("known-direction/heart-*.npz")):
        held = np.load(path)
        names = held["names"].tolist()
        signals = held["x"][
            [0, *(names.index(x) for x in ("ABP", "Pleth") if x in names)]
        ]
        signals = signals[:, np.isfinite(signals).all(axis=0)]  # NaN only at the start
        senders, receivers = zip(*combinations(range(len(signals)), 2), strict=True)
        yield Case(signals, float(held["fs"]), (0.5, 10), 62, senders, receivers)


def _muscle(data: Path, derive: Callable[[Array], Array]) -> Iterator[Case]:
    held = np.load(data / "known-direction/muscle-grid.npz")
    sfreq = int(held["fs"])
    steady = held["x"][:, 7 * sfreq : 25 * sfreq].astype(float)
    for column in held["grid"][:, :8]:
        rows = derive(steady[column[column >= 0]])
        receivers, senders = tuple(range(len(rows) - 1)), tuple(range(1, len(rows)))
        yield Case(rows, sfreq, (20, 250), 20, senders, receivers, 0.5, 0.125)


def bipolar_muscle(data: Path) -> Iterator[Case]:
    """Follow potentials along a muscle, in differences of neighbours."""
    return _muscle(data, lambda rows: np.diff(rows, axis=0))


def monopolar_muscle(data: Path) -> Iterator[Case]:
    """Follow them against a distant reference, where neighbours share most."""
    return _muscle(data, lambda rows: rows[:-1])


def _discharges(data: Path, order: pd.DataFrame) -> Case:
    """Pair the contacts of some rows of the table, in all seizures that these name."""
    files = (data / f"ecog/sz{x}_ict_clean.mat" for x in order["seizure"].unique())
    signals = np.hstack([loadmat(path)["ict_eeg_raw"].T for path in files])
    pairs = order[["first", "second"]].drop_duplicates().to_numpy()
    contacts, places = np.unique(pairs, return_inverse=True)
    senders, receivers = map(tuple, places.reshape(-1, 2).T.tolist())
    return Case(signals[contacts], 400, (4, 40), 20, senders, receivers, 1, 0.5)


def single_seizures(data: Path) -> Iterator[Case]:
    """Pair each contact with those that discharge after it, in 10 s of a seizure."""
    table = pd.read_csv(data / "known-direction/ecog-order.csv")
    return (_discharges(data, rows) for _, rows in table.groupby("seizure"))


def pooled_seizures(data: Path) -> Iterator[Case]:
    """Take each of those pairs once, in the epochs of all four seizures."""
    yield _discharges(data, pd.read_csv(data / "known-direction/ecog-order.csv"))


def _left_targets(data: Path, tmin: float | None) -> Iterator[mne.BaseEpochs]:
    """Give the trials with a target on the left, under four references."""
    trials = mne.read_epochs(data / "known-direction/lateral-targets-epo.fif")["left"]
    trials.pick("eeg").crop(tmin)
    for reference in (None, "average", "csd", "Cz"):
        yield mne_psi.prepare(trials, reference=reference)


def lateral_pair(data: Path) -> Iterator[Case]:
    """Pair P8 with P7, whose response to a target on the left comes 10 ms later."""
    for epochs in _left_targets(data, 0):
        pair, sfreq = epochs.get_data(["P8", "P7"]), epochs.info["sfreq"]
        yield Case(pair, sfreq, _TARGET_BAND, _TARGET_ORDER)


RECORDINGS: dict[str, Callable[[Path], Iterable[Case | SummedCase]]] = {
    "Flicker → Oz": flicker,
    "Flicker → Oz, pieces of 30 s": flicker_pieces,
    "The pieces, segments of 1 s and order 10": lambda data: (
        replace(x, segment_duration=1, order=10) for x in flicker_pieces(data)
    ),
    "Pictures → headband": headband,
    "Squares → EEG": squares,
    "Squares → button": button,
    "ECG → pressure → pulse": heart,
    "Along a muscle, bipolar": bipolar_muscle,
    "Along a muscle, monopolar": monopolar_muscle,
    "Discharges on the cortex, single seizures": single_seizures,
    "The same, four seizures pooled": pooled_seizures,
    "Left targets, P8 → P7": lateral_pair,
    "Left targets, summed flow": lambda data: map(SummedCase, _left_targets(data, 0)),
    "The same, with 0.3 s before the target": lambda data: map(
        SummedCase, _left_targets(data, None)
    ),
}


def tally(cases: Iterable[Case | SummedCase]) -> dict[str, str]:
    """Count each method's pairs as 'right / wrong / not significant'."""
    outcomes = np.hstack([case.outcomes() for case in cases])
    return {
        method: " / ".join(str((row == x).sum()) for x in (1, -1, 0))
        for method, row in zip(METHODS, outcomes, strict=True)
    }


def _reaction_time(case: Case) -> float:
    """Take the median time from a square to the press that follows it."""
    shown, pressed = map(np.flatnonzero, case.data)
    return np.median(pressed - shown[np.searchsorted(shown, pressed) - 1]) / case.sfreq


def _transit_time(case: Case) -> float:
    """Take the median time from the peak of a QRS to the pressure's steepest rise."""
    ecg, pressure = case.data[:2]
    size, reach = np.abs(ecg - np.median(ecg)), round(0.4 * case.sfreq)
    beats = find_peaks(size[:-reach], np.quantile(size, 0.98), distance=reach)[0]
    rises = np.gradient(pressure)[beats[:, None] + np.arange(reach)]
    return np.median(rises.argmax(axis=1)) / case.sfreq


def _conduction_times(data: Path) -> list[float]:
    """Cross-correlate neighbours in the bipolar averages around each unit's spikes."""
    held = np.load(data / "known-direction/muscle-grid.npz")
    sfreq, around, finer = int(held["fs"]), np.arange(-50, 50), 20
    trains = held["spikes"][:, 7 * sfreq + 50 : 25 * sfreq - 50]
    times = []
    for case in bipolar_muscle(data):
        units = [case.data[:, 50 + np.flatnonzero(x)[:, None] + around] for x in trains]
        spectra = np.fft.rfft([unit.mean(axis=1) for unit in units], 200)
        cross = (spectra[:, :-1] * spectra[:, 1:].conj()).sum(axis=0)
        lags = np.fft.fftfreq(200 * finer, 1 / 200)
        fits = np.fft.irfft(cross, len(lags)) * (np.abs(lags) < 0.005 * sfreq)
        times += list(lags[fits.argmax(axis=1)] / sfreq)
    return times


def delay_rows(data: Path) -> list[dict[str, str]]:
    """Set each delay beside the time that was measured without a spectrum."""

    def row(name: str, cases: list[Case], truth: list[float]) -> dict[str, str]:
        value, std = 1000 * np.hstack([case.delays() for case in cases])
        given = value[~np.isnan(value)]
        if len(value) == len(given) == 1:
            found = f"{value[0]:.0f} ± {std[0]:.0f}"
        else:
            found = _median_and_range(given)
        return {
            "Pair": name,
            "Delays given": f"{len(given)} of {len(value)}",
            "Delay (ms)": found,
            "Measured (ms)": _median_and_range(1000 * np.array(truth)),
        }

    (pressed,), conduction = button(data), _conduction_times(data)
    hearts = [replace(x, senders=(0,), receivers=(1,)) for x in heart(data)]
    return [
        row("Squares → button", [pressed], [_reaction_time(pressed)]),
        *(
            row(f"ECG → pressure, patient {number}", [case], [_transit_time(case)])
            for number, case in enumerate(hearts, 1)
        ),
        row("Along a muscle, bipolar", list(bipolar_muscle(data)), conduction),
        row("Along a muscle, monopolar", list(monopolar_muscle(data)), conduction),
        row("Flicker → Oz", list(flicker(data)), []),
        row("Pictures → headband", list(headband(data)), []),
        row("Squares → EEG", list(squares(data)), []),
    ]


def _median_and_range(values: Array) -> str:
    if not len(values):
        return ""
    digits = 2 if np.abs(values).max() < 10 else 0
    low, middle, high = (f"{x:.{digits}f}" for x in np.quantile(values, [0, 0.5, 1]))
    return middle + f" ({low} to {high})" * (len(values) > 1)


def run(bench: Bench) -> None:
    """Tabulate how often each measure finds the known direction, and the delays."""
    if not bench.recording("known-direction"):
        return
    rows = [{"Truth": name, **tally(x(bench.data))} for name, x in RECORDINGS.items()]
    bench.table("known_direction", rows)
    bench.table("known_delays", delay_rows(bench.data))
