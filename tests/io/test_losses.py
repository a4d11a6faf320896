"""Missing samples, marks and trials, in each format that can have them."""

from itertools import product

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from files import cells, edf_signals, write_edf, write_fieldtrip, write_gdf
from numpy.testing import assert_allclose

from mne_psi import phase_slope_index, read_recording
from mne_psi._utils.spans import good_stretches, labels_of
from mne_psi.workflow.study.trials import cut_trials

NAMES = ["Fz", "Cz", "Pz"]
INFO = mne.create_info(NAMES, 100, "eeg")


@pytest.fixture
def samples(rng):
    return rng.normal(0, 20, (3, 6000))


@pytest.mark.parametrize("name", ["a_raw.fif", "a.set", "a.vhdr", "a.gdf", "a.mat"])
def test_missing_values_in_any_format(samples, tmp_path, name):
    samples[1, 1000:1100] = np.nan
    raw, path = mne.io.RawArray(samples / 1e6, INFO), tmp_path / name
    if name.endswith("gdf"):
        write_gdf(path, NAMES, samples, [(0, 0x7FFE, 0)])
    elif name.endswith("mat"):
        write_fieldtrip(path, NAMES, [samples], [0])
    else:
        (raw.save if name.endswith("fif") else raw.export)(path, verbose="error")
    with pytest.warns(RuntimeWarning, match="missing in 100 of 6000"):
        raw = read_recording(path, unit="uV" if name.endswith("mat") else None)
    assert good_stretches(raw) == [(0, 1000), (1100, 6000)]
    assert np.isfinite(raw.get_data()).all()


def test_missing_values_that_the_file_marks_itself_are_no_news(samples, tmp_path):
    samples[1, 1000:1100] = samples[2] = np.nan
    raw = mne.io.RawArray(samples / 1e6, INFO)
    raw.info["bads"] = ["Pz"]
    raw.set_annotations(mne.Annotations(10, 1, "BAD_nan")).save(tmp_path / "a_raw.fif")
    assert labels_of(read_recording(tmp_path / "a_raw.fif")) == ["BAD_nan"]


def test_trials_with_missing_values(samples, tmp_path):
    samples[0, 1234] = np.nan
    trials = np.array(np.split(samples / 1e6, 10, axis=1))
    mne.EpochsArray(trials, INFO).save(tmp_path / "a-epo.fif")
    with pytest.warns(RuntimeWarning, match="1 of 10 trials"):
        epochs = read_recording(tmp_path / "a-epo.fif")
    assert_allclose(epochs.get_data(), np.delete(trials, 2, axis=0), rtol=1e-6)


@pytest.mark.parametrize("filling", [0, -300])
def test_a_gap_that_is_filled_with_a_constant(samples, tmp_path, filling):
    samples[:, 1000:1050] = filling
    raw = read_recording(write_edf(tmp_path / "a.edf", edf_signals(NAMES, samples)))
    with pytest.warns(RuntimeWarning, match="stand still for a while in 1 of"):
        result = phase_slope_index(raw, 8, 13)
    assert [x["onset"] for x in result.dropped["epochs"]] == [8]


def test_trains_of_events_have_no_gaps(rng):
    trains = (rng.random((2, 6000)) < 0.05).astype(float)
    result = phase_slope_index(trains, 2, 10, sfreq=100, verbose="error")
    assert len(result.selection) == 15


@pytest.mark.parametrize(
    ("version", "unit", "given"), [(1, "µV", None), (2, "uV", None), (2, "", "uV")]
)
def test_gdf(samples, tmp_path, version, unit, given):
    samples[0, 77] = -500  # its lowest value, but no gap
    events = [(0, 0x7FFE, 0), (2000, 0x7FFE, 0), (3000, 0x03FF, 400)]
    path = write_gdf(tmp_path / "a.gdf", NAMES, samples, events, unit, version)
    with pytest.warns(RuntimeWarning, match="paused once"):
        raw = read_recording(path, unit=given)
    assert_allclose(raw.get_data() * 1e6, samples, atol=0.01)
    assert good_stretches(raw) == [(0, 2000), (2000, 3000), (3400, 6000)]


def test_biosemi_out_of_range(samples, tmp_path):
    status = np.full(6000, (1 << 20) - (1 << 23), float)  # in range, and a Mark II
    status[2000:3000] -= 1 << 20
    signals = [
        edfio.BdfSignal(x, 100, label=name, physical_dimension="uV")
        for name, x in zip(NAMES, samples, strict=True)
    ]
    limits = (-(2**23), 2**23 - 1)
    signals.append(edfio.BdfSignal(status, 100, label="Status", physical_range=limits))
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    with pytest.warns(RuntimeWarning, match="CMS electrode was out of range for 10 s"):
        raw = read_recording(tmp_path / "a.bdf")
    assert good_stretches(raw) == [(0, 2000), (3000, 6000)]


@pytest.mark.parametrize(
    ("gap", "spelling"),
    [((0, 1), "#DIV/0!"), *product([(0, 1), (0, 700), (300, 900)], ["", "NaN"])],
)
@pytest.mark.parametrize("has_clock", [False, True])
def test_a_gap_anywhere_in_a_table(samples, tmp_path, gap, spelling, has_clock):
    table = pd.DataFrame(samples.T[:1200], columns=NAMES).round(2)
    table.iloc[slice(*gap)] = np.nan
    if has_clock:
        table.insert(0, "time", np.arange(1200) / 100)
    table.to_csv(tmp_path / "a.csv", index=False, na_rep=spelling)
    with pytest.warns(RuntimeWarning, match="missing|paused"):
        raw = read_recording(tmp_path / "a.csv", sfreq=100, unit="uV")
    good = np.hstack([raw.get_data(NAMES, *x) for x in good_stretches(raw)])
    assert_allclose(good * 1e6, table[NAMES].dropna().T)
    assert good_stretches(raw)[0] == ((0, 300) if gap[0] else (gap[1], 1200))


def read_trials(tmp_path, trials, first_times, **more):
    path = write_fieldtrip(tmp_path / "a.mat", NAMES, trials, first_times, **more)
    return read_recording(path, unit="uV")


@pytest.mark.parametrize("marks", [[[101, 200, -5]], [[101, 200, -5], [101, 150, -7]]])
def test_fieldtrip_artefacts_with_a_third_column(samples, tmp_path, marks):
    cfg = {"artfctdef": {"threshold": {"artifact": marks}}}
    raw = read_trials(tmp_path, [samples], [0], cfg=cfg, elec=[], hdr=[])
    assert good_stretches(raw) == [(0, 100), (200, 6000)]


@pytest.mark.parametrize("codes", [[1, 1.5, 2], [7, -1, 2**40], cells(["a", "b", "c"])])
def test_fieldtrip_codes(samples, tmp_path, codes):
    trials = np.split(samples, 3, axis=1)
    epochs = read_trials(tmp_path, trials, [0] * 3, trialinfo=np.c_[codes])
    assert labels_of(epochs) == list(map(str, codes))


@pytest.mark.parametrize("lengths", [[400, 400, 400], [400, 350, 500]])
def test_each_trial_keeps_its_time_zero(samples, tmp_path, lengths):
    trials, firsts = np.split(samples, np.cumsum(lengths), axis=1)[:3], [-1, -2, -1.5]
    for trial, first in zip(trials, firsts, strict=True):
        trial[:, round(-100 * first)] = 400
    with pytest.warns(RuntimeWarning, match="from -1 to 2 s|from its time 0"):
        inst = read_trials(tmp_path, trials, firsts)
    if isinstance(inst, mne.io.BaseRaw):
        inst = mne.Epochs(inst, event_id="1", tmin=-1, tmax=1, baseline=None)
    assert_allclose(inst.times[inst.get_data()[:, 0].argmax(axis=1)], 0, atol=1e-9)


@pytest.mark.parametrize("kind", ["fieldtrip", "unequal", "table", "bids", "windows"])
def test_overlap_survives_any_way_of_storing_trials(samples, tmp_path, kind):
    starts = np.arange(0, 5500, 100)
    trials = [samples[:, x : x + 400 + (kind == "unequal") * x % 7] for x in starts]
    if kind == "table":
        table = pd.DataFrame(np.hstack(trials).T, columns=NAMES)
        table["trial"] = np.repeat(starts, 400)
        with pytest.warns(RuntimeWarning, match="paused 54 times"):
            inst = read_recording(table, sfreq=100, unit="uV")
    elif kind in ("bids", "windows"):
        raw = mne.io.RawArray(np.hstack(trials) / 1e6, INFO)
        inst = cut_trials(raw, 4)
        if kind == "windows":
            raw.set_annotations(mne.Annotations(4 * np.arange(55), 0, "boundary"))
            inst = mne.make_fixed_length_epochs(raw, 4.0)
    else:
        inst = read_trials(tmp_path, trials, starts / 100)
    with pytest.warns(RuntimeWarning, match="epochs overlap"):
        found = phase_slope_index(inst, 8, 30)
    honest = mne.make_fixed_length_epochs(
        mne.io.RawArray(samples[:, :5800] / 1e6, INFO), 4.0, overlap=3
    )
    expected = phase_slope_index(honest, 8, 30, verbose="error")
    assert_allclose(found.z, expected.z, atol=1e-6)
