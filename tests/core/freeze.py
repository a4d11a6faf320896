"""Save a result of every layout, with the numbers that it must give ever after.

Run this with a release's source first on the path, and never for a release that has its
archive already: ``python tests/core/freeze.py``. Only the writing uses private
names, which are those of that release.
"""

import json
import tarfile
import tempfile
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np

import mne_psi

HERE = Path(__file__).parent
SITES, BANDS = ["Fz", "Pz", "O1"], ([8, 15], [13, 25])


def _estimate(x):
    return [x.value, x.std, x.pvalue]


def _table(table):
    return {name: column.tolist() for name, column in table.items()}


QUERIES = {
    "class": lambda x: type(x).__name__,
    "made": lambda x: [x.version, x.reference, x.info.ch_names],
    "parameters": lambda x: x.parameters,
    "selection": lambda x: x.selection,
    "dropped": lambda x: x.dropped,
    "table": lambda x: _table(x.to_data_frame()),
    "net flux": lambda x: _estimate(x.net_flux()),
    "flow": lambda x: _estimate(x.flow("front-to-back")),
    "between": lambda x: _estimate(x.between([0], [1, 2])),
    "degrees of freedom": lambda x: x.degrees_of_freedom,
    "pseudo-values": lambda x: x.pseudo_values()[[0, -1]],
    "difference": lambda x: _estimate(x.difference(x, paired=False).net_flux()),
    "baseline": lambda x: _estimate(x.minus_baseline((None, x.times[0])).net_flux()),
    "window": lambda x: _estimate(x.at(x.times[-1])),
    "on flank": lambda x: x.on_flank,
    "one way": lambda x: x.one_way,
    "term": lambda x: x.term(x.targets[0], [n for n in x.names if n != x.targets[0]]),
    "members": lambda x: [x.target, x.members, x.stop_reason, x.omega],
    "sources": lambda x: [x.patterns, x.positions, x.interaction_pvalue],
    "verdict": lambda x: [x.level, x.direction],
    "origin": lambda x: _table(x.origin),
    "channel pairs": lambda x: _table(x.channel_pairs),
    "clusters": lambda x: [x.statistic, x.labels, x.pvalues],
}
"""Questions through the public interface. Add to them, but change none."""


def as_text(answers):
    return json.dumps(answers, default=lambda x: x.tolist())


def _answers(result):
    answers = {}
    for name, query in QUERIES.items():
        try:
            answers[name] = query(result)
        except (AttributeError, ValueError):  # it does not apply to this result
            continue
    return answers


def _recording(flow="front-to-back", duration=60):
    return mne_psi.prepare(
        mne_psi.simulation.resting_eeg(flow, duration=duration, rng=0)
    )


def _epochs(raw, seconds, overlap=0.0):
    return mne.make_fixed_length_epochs(raw, seconds, True, overlap=overlap)


def _of_every_release(raw):
    few, psi = raw.copy().pick(SITES), mne_psi.phase_slope_index
    epochs = _epochs(few, 2.0)
    first, second = psi(epochs[:12], *BANDS), psi(epochs[12:22], *BANDS)
    yield "psi", first
    yield "unpaired", first.difference(second)
    other = epochs[:12]
    other._data = epochs[12:24].get_data()
    yield "paired", first.difference(psi(other, *BANDS), paired=True)
    yield "granger_time", mne_psi.granger_causality(epochs, conditional=True)
    windowed = mne_psi.windowed_phase_slope_index
    windows = windowed(epochs[:8], 8, 24, step=0.5)
    yield "windows", windows
    expand = mne_psi.multiplet_expansion
    yield "expansion", expand(epochs, n_lags=2, n_surrogates=19, rng=0)
    yield "instantaneous", expand(epochs, instantaneous=True, n_surrogates=0)
    noise = np.random.default_rng(1).normal(size=(10, 4, 200))
    search = dict(n_lags=2, n_surrogates=19, rng=0)
    yield "no_members", mne_psi.find_multiplet(noise, 0, (1, 2), sfreq=100, **search)
    yield "multiplet", mne_psi.find_multiplet(epochs, "O1", **search)


def _since_0_2(raw):
    few, psi = raw.copy().pick(SITES), mne_psi.phase_slope_index
    epochs, overlapping = _epochs(few, 2.0), _epochs(few, 2.0, 1.0)
    blocks = psi(overlapping[:30], *BANDS)
    yield "blocks_unpaired", blocks.difference(psi(epochs[18:], *BANDS))
    loud = epochs.copy()
    loud._data[:3] *= 5
    yield "effective", psi(loud, *BANDS)
    yield (
        "copula",
        mne_psi.multiplet_expansion(
            epochs, estimator="copula", pool=True, n_lags=2, n_surrogates=0
        ),
    )
    yield (
        "knn",
        mne_psi.multiplet_expansion(
            epochs[:3], estimator="knn", targets=["O1"], n_lags=1, n_surrogates=0
        ),
    )
    yield "regions", mne_psi.region_connectivity(raw, 8, 13)
    yield "sources", mne_psi.interacting_sources(raw, 8, 13, n_pairs=1)
    uneven = _epochs(_recording(duration=120), 4.0)
    uneven._data[:4] *= 6
    yield "sources_effective", mne_psi.interacting_sources(uneven, 8, 13, n_pairs=1)
    yield "no_sources", mne_psi.interacting_sources(_recording(None), 30, 40)
    yield "condensed", (sweep := _sweep(few))
    from mne_psi.results import files

    write = files.write_array

    class Large(np.ndarray):
        """Only arrays of over 2**16 numbers, mostly zeros, are compressed."""

        size = 2**17

    def compress(group, name, array):
        write(group, name, array.view(Large) if name == "leave_one_out" else array)

    with patch.object(files, "write_array", compress):
        yield "compressed", sweep


def _sweep(inst):
    """Return the sweep as a folder holds it."""
    options = dict(measures="psi", reference=None, epoch_duration=2.0)
    analysis = mne_psi.analyze(inst, 8, 13, **options)
    with tempfile.TemporaryDirectory() as folder:
        analysis.save(folder)
        return mne_psi.read_connectivity(Path(folder, "psi_sweep.nc"))


def _since_0_3(raw):
    from mne_psi.directed.deferred_math import Slopes
    from mne_psi.directed.psi import compact_slopes
    from mne_psi.directed.spectra import Segmenting
    from mne_psi.epochs.inputs import open_epochs
    from mne_psi.events import estimators
    from mne_psi.events.series_math import Runner

    few = raw.copy().pick(SITES)
    epochs, overlapping = _epochs(few, 2.0), _epochs(few, 2.0, 1.0)
    with patch.object(Slopes, "saves_room", True):
        source = open_epochs(overlapping[:30])
        yield "deferred_blocks", compact_slopes(source, *BANDS, Segmenting(), Runner())
    yield "coherence", mne_psi.directed_coherence(epochs, 8, 13)
    yield "delay_indices", mne_psi.time_delay(raw, 7, 14, indices=(["Fz"], ["Pz"]))
    yield "verdict", mne_psi.assess_flow(_recording(duration=120), 8, 13)
    yield "verdict_scalp", mne_psi.assess_flow(few, 8, 13)
    unplaced = few.get_data()
    yield "verdict_no_axis", mne_psi.assess_flow(unplaced, 8, 13, sfreq=128)
    halves = raw.copy().set_annotations(mne.Annotations([0, 30], 30, ["a", "b"]))
    both = mne_psi.analyze(halves, 8, 13, measures="psi", conditions=["a", "b"])
    yield "verdict_difference", both.select(condition="a - b").verdict
    promised = mne_psi.analyze(raw, 8, 13, measures="psi", sensitivity=0.4)
    yield "verdict_sensitivity", promised.verdict

    trials = _epochs(few.copy().resample(64), 1.0)
    psi, granger = (
        mne_psi.windowed_phase_slope_index,
        mne_psi.windowed_granger_causality,
    )
    bands, step = ([6, 14], [14, 24]), dict(step=0.25)
    held = psi(trials[:8], *bands, step=0.25)
    yield "held_baseline", held.minus_baseline((None, 0.3))
    yield "held_granger", granger(trials[:8], 8, 13, order=3, step=0.25)
    for name, quantity in (("flux", "net-flux"), ("pairs", "pairs")):
        yield f"clusters_{name}", mne_psi.cluster_test(held, quantity, rng=0)

    with (
        patch.object(estimators.Computed, "whole", lambda x: estimators.Streamed(x)),
        patch.object(estimators, "check_error_exists", lambda _: None),
    ):
        first = psi(trials[:8], *bands, **step)
        second = psi(trials[8:14].reorder_channels(SITES[::-1]), *bands, **step)
        twin = trials[:8].reorder_channels(SITES[::-1])
        twin._data = trials[16:24].get_data()
        twin = psi(twin, *bands, **step)
        overlap = _epochs(few.copy().resample(64), 1.0, 0.25)[:24]
        tfr = trials[:8].compute_tfr(
            "morlet", np.arange(10.0, 21, 2), n_cycles=2, output="complex", decim=4
        )
        lazy = {
            "psi": first,
            "blocks": psi(overlap, *bands, subtract_evoked=True, **step),
            "tfr": psi(tfr, 10, 20, cwt_n_cycles=2, **step),
            "granger": granger(trials[:8], 8, 13, order=3, time_reversed=True, **step),
            "granger_time": granger(trials[:8], order=3, conditional=True, **step),
        }
    lazy["unpaired"] = first.difference(second)
    lazy["paired"] = first.difference(twin, paired=True)
    lazy["baseline"] = first.minus_baseline((None, 0.5))
    lazy["bands"] = _second_band(first)
    for name, result in lazy.items():
        yield f"lazy_{name}", result


def _second_band(result):
    from dataclasses import replace

    held = result._contents
    parameters = result.parameters
    parameters["bin_range"] = parameters["bin_range"][1:]
    return type(result)(
        replace(
            held,
            record=replace(held.record, parameters=parameters),
            jackknife=held.jackknife.take(([1],)),
            bands=held.bands[[1]],
            extras=held.extras | {"flanks": held.extras["flanks"][[1]]},
        )
    )


def main():
    mne.set_log_level("error")
    minor, raw = int(mne_psi.__version__.split(".")[1]), _recording()
    target = HERE / f"release_0_{minor}.tar.xz"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def note(name, result):
            text = as_text(_answers(result))
            (folder / f"{name}.json").write_text(text, encoding="utf-8")

        for layouts in (_of_every_release, _since_0_2, _since_0_3)[:minor]:
            for name, result in layouts(raw):
                result.save(folder / f"{name}.nc")
                note(name, result)
        for path in (HERE / f"format_{minor}").glob("*.nc"):
            note(f"format_{minor}.{path.stem}", mne_psi.read_connectivity(path))
        with tarfile.open(target, "x:xz") as archive:
            for path in sorted(folder.iterdir()):
                entry = tarfile.TarInfo(path.name)
                entry.size = path.stat().st_size
                with path.open("rb") as file:
                    archive.addfile(entry, file)


if __name__ == "__main__":
    main()
