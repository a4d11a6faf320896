import tracemalloc

import numpy as np
import pandas as pd
import pytest
from files import edf_signals, write_edf
from numpy.testing import assert_allclose

import mne_psi
from mne_psi import read_recording
from mne_psi._utils.spans import good_stretches
from mne_psi.channels.labels import TEN_TWENTY
from mne_psi.io.clock import read_clock

NAMES = ["Fz", "Cz", "Pz"]
KNOWN = dict(sfreq=250, unit="uV")


@pytest.fixture
def table(rng):
    return pd.DataFrame(rng.normal(0, 20, (1000, 3)).round(3), columns=NAMES)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **hints):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_recording(tmp_path / "a.csv", **hints)

    return read


def assert_holds(raw, table, sfreq=250):
    assert (raw.copy().pick("eeg").ch_names, raw.info["sfreq"]) == (NAMES, sfreq)
    assert_allclose(raw.get_data("eeg"), table[NAMES].to_numpy().T / 1e6, rtol=1e-12)


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", "|"])
@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("has_index", [False, True])
def test_separators_and_decimal_marks(read, table, separator, decimal, has_index):
    text = table.to_csv(sep=separator, decimal=decimal, index=has_index)
    raw = read(text, **KNOWN)
    assert_holds(raw, table)
    assert (raw.ch_names, len(raw.annotations)) == (NAMES, 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n", ",\n"])
def test_encodings_and_line_ends(read, table, encoding, ending):
    text = table.add_suffix(" (µV)").to_csv(index=False, lineterminator="\n")
    assert_holds(read(text.replace("\n", ending), encoding, sfreq=250), table)


@pytest.mark.parametrize(
    "top",
    [
        "%Sample Rate = 250.0 Hz\n%EEG data in microvolts\nFz,Cz,Pz\n",
        "Subject 12,,\nSampling rate (Hz),250,\n,,\nFz,Cz,Pz\nuV,uV,uV\n",
        "# fs: 0.25 kHz\n# Fz[uV],Cz[uV],Pz[uV]\n",
    ],
)
def test_notes_above_the_header(read, table, top):
    assert_holds(read(top + table.to_csv(index=False, header=False)), table)


@pytest.mark.parametrize(
    ("title", "stamp"),
    [
        ("timestamps", lambda t: (1533060931 + t).round(3)),
        ("Time [ms]", lambda t: 1000 * t),
        ("When", lambda t: pd.to_datetime(86398 + t, unit="s").astype(str)),
    ],
)
def test_stamps_give_the_rate_and_the_pauses(read, table, title, stamp):
    times = np.arange(1000) / 256
    times[300:] += 7.3
    times[800:] += 1 / 256  # one lost sample
    table.insert(0, title, stamp(times))
    with pytest.warns(RuntimeWarning, match="paused 2 times"):
        raw = read(table.to_csv(index=False), unit="uV")
    assert_holds(raw, table, 256)
    assert good_stretches(raw) == [(0, 300), (300, 800), (800, 1000)]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", ["rounded", "jittered", "bursts", "seconds"])
def test_only_true_pauses_are_found(seed, kind):
    rng = np.random.default_rng(seed)
    sfreq, joins = (
        rng.choice([128, 250, 500]),
        np.sort(rng.choice(624, 3, False) + 1) * 32,
    )
    steps = np.full(20_000, 1 / sfreq)
    steps[joins] += rng.uniform(4, 60, 3)
    times = np.cumsum(steps)
    stamps = {
        "rounded": times.round(3),
        "jittered": times + np.repeat(rng.uniform(0, 0.02, 625), 32),
        "bursts": np.repeat(times[31::32], 32),
        "seconds": np.floor(times),
    }[kind]
    clock = read_clock(stamps)
    assert clock.joins.tolist() == joins.tolist()
    assert_allclose(1 / clock.period, sfreq, rtol=0.04 if kind == "seconds" else 0.01)


def test_a_counter_that_runs_round_shows_lost_samples(read, table):
    table.insert(0, "Sample Index", np.delete(np.arange(1002), [600, 601]) % 256)
    with pytest.warns(RuntimeWarning, match="lost samples"):
        raw = read(table.to_csv(index=False), **KNOWN)
    assert good_stretches(raw) == [(0, 600), (600, 1000)]


def test_other_columns(read, table):
    table = table.assign(AccX=1.0, ECG=2.0, who="Ann", label=["a"] * 600 + ["b"] * 400)
    table["Marker"] = np.where(np.arange(1000) == 250, 7, 0)
    raw = read(table.to_csv(index=False), **KNOWN)
    assert_holds(raw, table)
    assert raw.get_channel_types()[3:] == ["misc", "ecg"]
    marks = [(x["onset"], x["duration"], x["description"]) for x in raw.annotations]
    assert marks == [(0, 2.4, "a"), (1, pytest.approx(0.004), "7"), (2.4, 1.6, "b")]


@pytest.mark.parametrize("row", ["1,,3", ",,", "1,2,3,4", "Fz,Cz,Pz", "1,oops,3"])
def test_a_broken_row_is_a_bad_stretch(read, table, row):
    lines = table.to_csv(index=False).splitlines()
    lines[701] = row
    with pytest.warns(RuntimeWarning, match="missing"):
        raw = read("\n".join(lines), **KNOWN)
    assert good_stretches(raw) == [(0, 700), (701, 1000)]
    assert np.isfinite(raw.get_data()).all()


def test_nothing_is_guessed_in_silence(read, table):
    text = table.to_csv(index=False)
    with pytest.raises(ValueError, match="sfreq"):
        read(text)
    for factor, unit in ((1, "uV"), (1e-3, "mV"), (1e-6, "V")):
        with pytest.warns(RuntimeWarning, match=f"read as {unit}"):
            assert_holds(read((table * factor).to_csv(), sfreq=250), table)
    with pytest.warns(RuntimeWarning, match="unit is probably wrong"):
        read(text, sfreq=250, unit="V")
    bare = table.to_csv(index=False, header=False)
    with pytest.raises(ValueError, match="3 columns of signals.*ch_names"):
        read(bare, **KNOWN)
    for top in ("", "0,1,2\n"):
        assert_holds(read(top + bare, ch_names=NAMES, **KNOWN), table)
    timed = table.assign(time=np.arange(1000) * 4.0).to_csv(index=False)
    with pytest.warns(RuntimeWarning, match="read as ms"):
        assert_holds(read(timed, unit="uV"), table)
    with pytest.raises(ValueError, match="show 250 Hz, not 500"):
        read(f"Sampling rate: 500\n{timed}", unit="uV")
    for factor, style in ((100, "{:,.1f}"), (20, "{:,.1f}"), (40, "{:,.0f}")):
        with pytest.raises(ValueError, match="thousands"):
            read((table * factor).map(style.format).to_csv(index=False), **KNOWN)


def test_a_spreadsheet_with_two_decimal_marks_and_a_total(read, table):
    table.insert(0, "time", [f"{x / 250:.3f}" for x in range(1000)])
    text = table.to_csv(sep=";", decimal=",", index=False) + "Total;1,5;2,5;3,5\n"
    with pytest.warns(RuntimeWarning, match="not samples: Total"):
        assert_holds(read(text, unit="uV"), table)


def test_data_frames(table):
    assert_holds(read_recording(table, **KNOWN), table)
    raw = read_recording(table.set_index(np.arange(1000) / 250), unit="uV")
    assert_holds(raw, table)
    assert_holds(read_recording(raw.to_data_frame(), unit="uV"), table)
    timed = table.set_index(pd.date_range("2020", periods=1000, freq="4ms"))
    assert_holds(read_recording(timed, unit="uV"), table)


def test_a_table_gives_the_answer_of_the_edf(raw, tmp_path):
    path = write_edf(
        tmp_path / "a.edf", edf_signals(raw.ch_names, raw.get_data() * 1e6, 128)
    )
    from_edf = read_recording(path)
    from_edf.to_data_frame().to_csv(
        tmp_path / "a.csv", sep=";", decimal=",", index=False
    )
    from_table = read_recording(tmp_path / "a.csv", unit="uV")
    one, other = (
        mne_psi.phase_slope_index(mne_psi.prepare(x), 8, 13)
        for x in (from_edf, from_table)
    )
    assert one.flow("front-to-back").z > 2
    assert_allclose(other.z, one.z, atol=1e-9)


def test_memory_stays_near_that_of_the_samples(rng, tmp_path):
    names = TEN_TWENTY
    rows = pd.DataFrame(rng.integers(-99, 99, (1000, 19))).to_csv(
        header=False, index=False
    )
    (tmp_path / "a.csv").write_text(",".join(names) + "\n" + rows * 200, newline="")
    tracemalloc.start()
    raw = read_recording(tmp_path / "a.csv", **KNOWN)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert raw.n_times == 200_000
    assert peak < 2 * 19 * 200_000 * 8


@pytest.mark.parametrize("title", ["time", "Sample", ""])
def test_rows_that_run_backwards_are_refused(read, table, title):
    table.insert(0, title, np.arange(1000) / (250 if title == "time" else 1))
    with pytest.raises(ValueError, match="Sort the rows so that time rises"):
        read(table[::-1].to_csv(index=False), **KNOWN)
    with pytest.raises(ValueError, match="The index falls"):
        read_recording(table[NAMES][::-1], **KNOWN)


@pytest.mark.parametrize(
    ("notes", "is_clear"),
    [
        ("# Line freq: 60 Hz\n# Sampling rate: 250 Hz", True),
        ("Accelerometer sample rate: 52 Hz\nEEG sample rate: 250 Hz", True),
        ("Original sampling rate: 1024 Hz\nSampling rate: 250 Hz", True),
        ("Sampling rate: 250\nKanaele: 3", True),
        ("fs = 0.25 kHz", True),
        ("Sampling rate: 1,000 Hz", False),
        ("Sampling rate: 500 Hz\nNew sampling rate: 250 Hz", False),
    ],
)
def test_notes_with_other_rates(read, table, notes, is_clear):
    text = f"{notes}\n{table.to_csv(index=False)}"
    if not is_clear:
        with pytest.raises(ValueError, match="sfreq"):
            read(text, unit="uV")
    assert_holds(read(text, unit="uV", sfreq=None if is_clear else 250), table)


@pytest.mark.parametrize("first", [None, "time", "Sample"])
def test_a_last_column_without_a_title_shifts_nothing(read, table, first):
    whole = table.assign(marker=0)
    if first:
        whole.insert(0, first, np.arange(1000) / (250 if first == "time" else 1))
    with pytest.warns(RuntimeWarning, match="they have no name"):
        raw = read(whole.to_csv(index=False).replace(",marker", ""), **KNOWN)
    assert_holds(raw, table)


def test_minutes_and_columns_that_are_no_channels(read, table):
    whole = table.set_axis(["a", "b", "c"], axis=1)
    whole.insert(0, "Time (min)", np.arange(1000) / 250 / 60)
    whole.insert(1, "Epoch", np.arange(1000) // 500)
    whole.insert(2, "tick", np.arange(1000) // 2)
    with pytest.warns(RuntimeWarning, match="tick keeps rising"):
        raw = read(whole.to_csv(index=False), unit="uV", ch_names=NAMES)
    assert_holds(raw, table)


def test_a_given_unit_reaches_the_ears_and_filters_have_units(tmp_path, rng):
    names, samples = ["Fz-A1", "Cz-A2", "Pz-A1", "A2-A1"], rng.normal(0, 20, (4, 1000))
    signals = edf_signals(names, samples, unit="mV", prefiltering="HP:10s LP:0.04kHz")
    raw = read_recording(write_edf(tmp_path / "a.edf", signals), unit="uV")
    assert_allclose(1e6 * raw.get_data(), samples, atol=0.05)
    assert_allclose([raw.info["highpass"], raw.info["lowpass"]], [1 / (20 * np.pi), 40])
