"""The comparisons. Each yields rows of the table, and runs in its own process."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import mne
import mne_connectivity
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import mne_psi

from .cleaning import cleaning
from .command_cases import command, dense, lean_study, long_run, study
from .event_cases import dense_events, night, wavelets
from .measure import Call, Cost, Row, Rows, alone, compared, first_calls, in_turn
from .multiplet_cases import neighbours, search
from .source_cases import sources

SFREQ, MINUTES = 256, 15
SWEEP = mne_psi.sliding_bands(3.5, 43)


def recording(
    n_channels: int, minutes: float = MINUTES, sfreq: int = SFREQ
) -> mne.io.RawArray:
    """Make mixed noise under standard names, so that no step of ours is skipped."""
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((n_channels, round(60 * minutes * sfreq)))
    mixing = np.eye(n_channels) + rng.normal(scale=0.1, size=(n_channels, n_channels))
    data = 1e-5 * mixing @ lfilter([1], [1, -0.7], sources)
    others = mne.channels.make_standard_montage("spherical_1005").ch_names
    names = list(dict.fromkeys(["O1", "O2", *others]))[:n_channels]
    return mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"))


def _without_numba(call: Call) -> object:
    with mock.patch.dict(os.environ, MNE_USE_NUMBA="false"):
        return call()


def _with_two_blas_threads(call: Call) -> object:
    # The peer's own n_jobs=2 starts processes, and is slower than n_jobs=1.
    with threadpool_limits(2):
        return call()


def _epochs(raw: mne.io.BaseRaw) -> np.ndarray:
    return np.array(np.split(raw.get_data(), raw.n_times // (4 * SFREQ), axis=1))


def _psi_calls() -> Iterator[tuple[str, int, Callable[..., object], Call]]:
    """Give each comparison's name and channels, our call and the peer's."""
    for n_channels in (19, 64, 128):
        raw = recording(n_channels)
        windows = sliding_window_view(_epochs(raw), 2 * SFREQ, axis=-1)[:, :, ::SFREQ]
        segments = np.concatenate(windows.swapaxes(1, 2))
        for fmin, fmax in ((7.5, 12.5), (1, 45)):
            ours: Callable[..., object] = partial(
                mne_psi.phase_slope_index, raw, fmin, fmax
            )
            theirs = partial(
                mne_connectivity.phase_slope_index,
                segments,
                sfreq=SFREQ,
                mode="fourier",
                fmin=fmin - 0.1,  # it leaves out the edges
                fmax=fmax + 0.1,
            )
            yield (
                f"PSI, {n_channels} channels, {fmin}-{fmax} Hz",
                n_channels,
                ours,
                theirs,
            )


def first_call() -> Rows:
    """Compare the first call of PSI in a process with mne-connectivity's first."""
    for work, _, ours, theirs in _psi_calls():
        own, peer = first_calls(ours, theirs)
        yield compared(f"{work}, first call", "mne-connectivity", own, peer, "1.5x")


def psi() -> Rows:
    """Compare PSI and its jackknife with mne-connectivity's PSI alone, in a loop."""
    for work, n_channels, ours, theirs in _psi_calls():
        for _ in range(10 if n_channels == 19 else 1):
            ours()  # a loop of mid-sized calls earns the compiled kernel
        fast, plain, peer, two, peer_two = in_turn(
            ours,
            partial(_without_numba, ours),
            theirs,
            partial(ours, n_jobs=2),
            partial(_with_two_blas_threads, theirs),
        )
        yield compared(work, "mne-connectivity", fast, peer, "5x")
        yield compared(f"{work}, 2 threads", "mne-connectivity", two, peer_two, "5x")
        yield compared(f"{work}, NumPy alone", "mne-connectivity", plain, peer, "1.5x")


def sweep() -> Rows:
    """Compare 80 bands with one."""
    estimate = partial(mne_psi.phase_slope_index, recording(19))
    many, one = in_turn(partial(estimate, *SWEEP), partial(estimate, 1, 45))
    yield compared(
        "80 bands, 19 channels", "our 1-45 Hz", many, one, "2x the time", False
    )


def granger() -> Rows:
    """Compare Granger causality and its jackknife with mne-connectivity's alone."""
    raw = recording(19)
    pairs = np.array(list(itertools.permutations(range(19), 2)))
    theirs = partial(
        mne_connectivity.spectral_connectivity_epochs,
        _epochs(raw),
        method="gc",
        indices=(pairs[:, :1], pairs[:, 1:]),
        sfreq=SFREQ,
        mode="fourier",
        fmin=8,
        fmax=13,
        gc_n_lags=10,
    )
    ours = partial(mne_psi.granger_causality, raw, 8, 13)
    for _ in range(10):
        ours()  # as above
    theirs()
    one, peer, two, peer_two = in_turn(
        ours, theirs, partial(ours, n_jobs=2), partial(_with_two_blas_threads, theirs)
    )
    work = "Granger, 19 channels, 8-13 Hz"
    yield compared(work, "mne-connectivity", one, peer, "20x")
    yield compared(f"{work}, 2 threads", "mne-connectivity", two, peer_two, "20x")


def multiplets() -> Rows:
    """Compare all second-order terms with frites, timed on a sample of them."""
    from frites.core import cmi_1d_ggg

    mne.set_log_level("error")  # importing frites raises it
    raw, sample = recording(19), list(itertools.combinations(range(1, 19), 2))[::15]
    lagged = sliding_window_view(_epochs(raw), 6, axis=-1).transpose(1, 3, 0, 2)
    lagged = lagged.reshape(19, 6, -1)
    present, past = lagged[0, -1:], lagged[:, :-1]

    def theirs() -> None:
        # Each term needs one call; the first-order ones that it shares are not counted.
        for i, j in sample:
            cmi_1d_ggg(present, past[i], np.vstack([past[j], past[0]]))

    ours, peer = in_turn(
        partial(mne_psi.multiplet_expansion, raw, n_lags=5, pool=True), theirs
    )
    scaled = Cost(peer.seconds * 19 * 153 / len(sample), peer.peak_bytes)
    against = f"frites, scaled from {len(sample)} terms"
    yield compared("2907 second-order terms, 5 lags", against, ours, scaled, "100x")


def duration() -> Rows:
    """Compare 150 minutes with 15."""
    short, long = recording(19), recording(19, 10 * MINUTES)
    estimators: dict[str, Callable[..., object]] = {
        "PSI": partial(mne_psi.phase_slope_index, fmin=1, fmax=45),
        "Imaginary coherency": partial(mne_psi.imaginary_coherency, fmin=8, fmax=13),
        "Granger": partial(mne_psi.granger_causality, fmin=8, fmax=13),
        "Pooled terms": partial(mne_psi.multiplet_expansion, n_lags=5, pool=True),
        "Terms by epoch": partial(
            mne_psi.multiplet_expansion, n_lags=2, targets=[0, 1]
        ),
    }
    for name, estimate in estimators.items():
        costs = in_turn(partial(estimate, long), partial(estimate, short))
        yield compared(
            f"{name}, 150 min", "our 15 min", costs[0], costs[1], "12x the time", False
        )


def long_file() -> Rows:
    """Measure an hour of 256 channels that is not preloaded."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / "minute_raw.fif", Path(folder) / "hour_raw.fif"]
        recording(256, 1, 500).save(paths[0])
        hour = mne.concatenate_raws([mne.io.read_raw(paths[0]) for _ in range(60)])
        hour.set_annotations(None).save(paths[1])
        estimate = partial(mne_psi.phase_slope_index, mne.io.read_raw(paths[1]), 8, 13)
        yield alone(
            "PSI, 256 channels, 1 h at 500 Hz, from a file", estimate, "2000 MB"
        )


def large_sweep() -> Rows:
    """Measure 80 bands of 128 channels."""
    estimate = partial(mne_psi.phase_slope_index, recording(128), *SWEEP)
    yield alone("80 bands, 128 channels", estimate, "3000 MB")


def omega() -> Rows:
    """Measure one term of 20 sources."""
    data = mne_psi.simulation.toy_model([1] * 20, rng=0).data
    terms = mne_psi.multiplet_expansion(data, n_lags=1, pool=True, sfreq=100, targets=0)
    yield alone(
        "A term of 20 sources", lambda: terms.term(0, range(1, 21)), "2 s, 1000 MB"
    )


def start_up() -> Rows:
    """Compare the command's help with importing MNE."""
    run = partial(subprocess.run, check=True, capture_output=True)
    ours, theirs = in_turn(
        partial(run, [sys.executable, "-m", "mne_psi", "--help"]),
        partial(run, [sys.executable, "-c", "import mne"]),
    )
    row = compared("mne-psi --help", "import mne", ours, theirs, "")
    yield {name: text for name, text in row.items() if "MB" not in name}


CASES = {
    case.__name__: case
    for case in (
        *(first_call, command, study, lean_study, dense, long_run),
        *(psi, sweep, granger, multiplets, duration),
        *(long_file, large_sweep, omega, start_up, cleaning),
        *(search, neighbours, sources, wavelets, dense_events, night),
    )
}


def run_case(name: str) -> list[Row]:
    """Run one case, with one thread for BLAS."""
    with threadpool_limits(1), mne.use_log_level("error"):
        return list(CASES[name]())
