"""The methods of MNE, pyprep and autoreject on 19 channels, beside `clean`."""

from collections.abc import Callable
from importlib.util import find_spec

import mne
import numpy as np

import mne_psi
from mne_psi._utils.arrays import Array
from mne_psi.simulation import resting_eeg
from mne_psi.simulation.artefacts import soil

from .bench import Bench, percent
from .cleaning import SECONDS, people

_COUNT = 12


def run(bench: Bench) -> None:
    """Run each method with its defaults; those for time get the true bad channel."""
    if not (find_spec("pyprep") and find_spec("autoreject")):
        print("Left out, as pyprep or autoreject is missing; pip install them.")
        return
    real = [mne_psi.prepare(raw).pick("eeg") for raw in people(bench, _COUNT)]
    generators = map(np.random.default_rng, range(bench.count(_COUNT)))
    dirty = [soil(resting_eeg(duration=SECONDS, rng=x), x) for x in generators]
    rows = []
    for name, find in _FOR_CHANNELS.items():
        found = [(find(x.raw.copy().pick("eeg")), x.broken) for x in dirty]
        others = np.mean([len(set(bads) - {broken}) for bads, broken in found])
        hits = sum(broken in bads for bads, broken in found)
        marked = np.mean([len(find(raw)) for raw in real])
        rows.append(
            {
                "Method": name,
                "Broken electrode found": f"{hits} of {len(found)}",
                "Sound channels marked, mean": f"{others:.1f}",
                "Channels marked in real EEG, mean": f"{marked:.1f}",
            }
        )
    bench.table("cleaning_peers_channels", rows)
    rows = []
    for name, judge in _FOR_EPOCHS.items():
        caught, lost = [], []
        for case in dirty:
            raw = case.truly_marked().pick("eeg", exclude="bads")
            truth = np.array(list(map(bool, _epochs(raw, True).drop_log)))
            is_bad = judge(_epochs(raw))
            caught.append(is_bad[truth].mean())
            lost.append(is_bad[~truth].mean())
        rows.append(
            {
                "Method": name,
                "Spoiled epochs dropped (%)": percent(caught),
                "Sound epochs dropped (%)": percent(lost),
                "Epochs dropped in real EEG (%)": percent(
                    [judge(_epochs(raw)).mean() for raw in real]
                ),
            }
        )
    bench.table("cleaning_peers_epochs", rows)


def _epochs(raw: mne.io.BaseRaw, by_annotation: bool = False) -> mne.Epochs:
    filtered = raw.copy().filter(1, 40, skip_by_annotation=[])
    return mne.make_fixed_length_epochs(
        filtered, 4, preload=True, reject_by_annotation=by_annotation
    )


def _pyprep(*criteria: str) -> Callable[[mne.io.BaseRaw], list[str]]:
    def find(raw: mne.io.BaseRaw) -> list[str]:
        from pyprep import NoisyChannels

        channels = NoisyChannels(raw, random_state=0)
        for criterion in criteria:
            getattr(channels, f"find_bad_by_{criterion}")()
        return list(channels.get_bads())

    return find


def _outlier_factor(raw: mne.io.BaseRaw) -> list[str]:
    # The default of 20 neighbours is more than there are.
    filtered = raw.copy().filter(1, 40)
    return list(mne.preprocessing.find_bad_channels_lof(filtered, n_neighbors=10))


def _global_limit(epochs: mne.Epochs) -> Array:
    from autoreject import get_rejection_threshold

    limit = get_rejection_threshold(epochs, random_state=0, verbose=False)["eeg"]
    return np.asarray(np.ptp(epochs.get_data(), axis=-1).max(axis=1) > limit)


def _local_limits(epochs: mne.Epochs) -> Array:
    from autoreject import AutoReject

    fitted = AutoReject(n_interpolate=[0], random_state=0, verbose=False).fit(epochs)
    return np.asarray(fitted.get_reject_log(epochs).bad_epochs)


def _ours(epochs: mne.Epochs) -> Array:
    return ~np.isin(epochs.selection, mne_psi.clean(epochs).selection)


_FOR_CHANNELS: dict[str, Callable[[mne.io.BaseRaw], list[str]]] = {
    "pyprep, deviation": _pyprep("deviation"),
    "pyprep, correlation": _pyprep("correlation"),
    "pyprep, high-frequency noise": _pyprep("hfnoise"),
    "pyprep, RANSAC": _pyprep("ransac"),
    "MNE, local outlier factor": _outlier_factor,
    "clean": lambda raw: mne_psi.clean(raw).info["bads"],
}
_FOR_EPOCHS = {
    "autoreject, one limit": _global_limit,
    "autoreject, a limit a channel, no interpolation": _local_limits,
    "clean": _ours,
}
