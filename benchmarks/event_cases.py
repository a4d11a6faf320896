"""Flow over time: wavelets against mne-connectivity, a dense cap, and a night."""

import tempfile
from functools import partial
from pathlib import Path

import mne
import mne_connectivity
import numpy as np

import mne_psi

from .measure import Cost, Rows, alone, compared, once, process_peak

_SFREQ, _N_TRIALS, _SECONDS = 128, 200, 2
FREQS = np.arange(6.0, 36)
WAVELETS = {"mode": "cwt_morlet", "cwt_freqs": FREQS, "cwt_n_cycles": FREQS / 2}


def trials(montage: str) -> mne.EpochsArray:
    """Make trials of noise on a whole cap."""
    names = mne.channels.make_standard_montage(montage).ch_names
    info = mne.create_info(names, _SFREQ, "eeg").set_montage(montage)
    shape = (_N_TRIALS, len(names), _SECONDS * _SFREQ)
    return mne.EpochsArray(1e-5 * np.random.default_rng(0).standard_normal(shape), info)


def ours(epochs: mne.EpochsArray, step: float) -> object:
    """Give the z of every pair."""
    return mne_psi.windowed_phase_slope_index(epochs, 6, 35, step=step, **WAVELETS).z  # type: ignore[arg-type]


def theirs(epochs: mne.EpochsArray) -> object:
    """Give the value of every pair, once; the peer leaves out a band's edges."""
    pairs = np.triu_indices(len(epochs.ch_names), 1)
    return mne_connectivity.phase_slope_index(
        epochs, pairs, fmin=5.9, fmax=35.1, **WAVELETS
    )


def sums(epochs: mne.EpochsArray) -> object:
    """Give the z of flow and net flux, over time and frequency."""
    bands = mne_psi.sliding_bands(10, 30, 8, 2)
    psi = mne_psi.windowed_phase_slope_index(epochs, *bands, **WAVELETS)  # type: ignore[arg-type]
    return psi.flow("front-to-back").z, psi.net_flux().z


def wavelets() -> Rows:
    """Compare at every sample, as the peer has no step. It takes too long to repeat."""
    epochs = trials("biosemi64")
    call = partial(ours, epochs, 1 / _SFREQ)
    call()
    own = Cost(np.array([once(call)]), process_peak())
    peer = Cost(np.array([once(partial(theirs, epochs))]), process_peak())
    work = "Wavelet PSI, 64 channels, 200 trials, 30 frequencies"
    yield compared(work, "mne-connectivity", own, peer, "3x, 2000 MB")


def dense_events() -> Rows:
    """Measure the sums of a dense cap, which never hold all pairs."""
    work = "Wavelet flow and net flux, 256 channels, 200 trials, 11 bands"
    yield alone(work, partial(sums, trials("biosemi256")), "2000 MB")


def night_file(folder: Path, hours: int = 8, sfreq: int = 256) -> Path:
    """Write noise at 19 sites as a BrainVision file, a minute at a time."""
    names = mne_psi.simulation.resting_eeg(duration=10, rng=0).ch_names[:19]
    rng = np.random.default_rng(0)
    with (folder / "night.eeg").open("wb") as file:
        for _ in range(60 * hours):
            file.write(rng.integers(-300, 300, (60 * sfreq, len(names)), "<i2").data)
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *("[Common Infos]", "DataFile=night.eeg", "MarkerFile=night.vmrk"),
        *("DataFormat=BINARY", "DataOrientation=MULTIPLEXED"),
        *(f"NumberOfChannels={len(names)}", f"SamplingInterval={1e6 / sfreq}"),
        *("[Binary Infos]", "BinaryFormat=INT_16", "[Channel Infos]"),
        *(f"Ch{k}={name},,0.1,uV" for k, name in enumerate(names, 1)),
    ]
    (folder / "night.vhdr").write_text("\n".join(lines), "utf-8")
    (folder / "night.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n", "utf-8"
    )
    return folder / "night.vhdr"


def curve(path: Path) -> object:
    """Give the interval of the flow over a file that is not preloaded."""
    psi = mne_psi.windowed_phase_slope_index(mne.io.read_raw(path), 8, 13)
    return psi.flow("front-to-back").confidence_interval()


def night() -> Rows:
    """Measure a recording whose samples alone would take 1120 MB."""
    with tempfile.TemporaryDirectory() as folder:
        work = "Flow over 8 hours, 19 channels at 256 Hz, from a file"
        yield alone(work, partial(curve, night_file(Path(folder))), "1000 MB")
