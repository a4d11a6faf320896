import json

import mne
import numpy as np
import pytest
from files import edf_signals, write_edf
from independent import SITES, make_raw
from numpy.testing import assert_allclose

from mne_psi import phase_slope_index, prepare
from mne_psi._utils.spans import good_stretches
from mne_psi.channels.positions import own_positions
from mne_psi.channels.reference import stated_reference
from mne_psi.workflow.settings import Settings
from mne_psi.workflow.study.dataset import open_bids
from mne_psi.workflow.study.sidecars import read_entry


def table(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(raw, encoding="utf-8", unit="uV", **sidecars):
        stem = tmp_path / "sub-01/eeg/sub-01_task-rest"
        stem.parent.mkdir(parents=True, exist_ok=True)
        signals = edf_signals(raw.ch_names, raw.get_data() * 1e6, unit=unit)
        write_edf(f"{stem}_eeg.edf", signals)
        channels = table(("name", "type"), *((x, "EEG") for x in raw.ch_names))
        for name, content in ({"channels": channels} | sidecars).items():
            is_json = isinstance(content, dict)
            path = stem.with_name(f"{stem.name}_{name}.{'json' if is_json else 'tsv'}")
            path.write_text(json.dumps(content) if is_json else content, encoding)
        return read_entry(open_bids(tmp_path).entries[0], Settings({}))[0]

    return read


@pytest.fixture
def full():
    return make_raw([*SITES, "M1", "M2"], 20)


def against(raw, electrode):
    data = raw.get_data() - raw.get_data(electrode)
    return mne.io.RawArray(data, raw.info).drop_channels([electrode])


def assert_same_eeg(found, expected):
    names = expected.copy().pick("eeg").ch_names
    assert sorted(found.copy().pick("eeg").ch_names) == sorted(names)
    assert_allclose(found.get_data(names), expected.get_data(names), atol=1e-8)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_untidy_sidecars(read, full, encoding):
    rows = [(x, "eeg", "µV", "Bad " if x == "C3" else "good") for x in full.ch_names]
    raw = read(
        full,
        encoding,
        unit="",
        channels=table(("Name", "Type", "Units", "Status"), *rows, ()),
        events="Onset;Duration;trial_type;HED\n2,5;10;closed;Sensory-event\n",
        eeg={"PowerLineFrequency": 50},
    )
    assert (raw.info["bads"], raw.info["line_freq"]) == (["C3"], 50)
    assert list(raw.annotations[0].values())[:3] == [2.5, 10, "closed"]
    assert type(raw.annotations) is mne.Annotations  # those with HED cannot be added to
    assert_allclose(raw.crop(5).get_data(), full.get_data(start=500), atol=1e-8)


def test_a_boundary_in_the_value_column(read, full):
    events = table(
        ("onset", "duration", "trial_type", "value"),
        (5, 30, "n/a", "boundary"),
        (1, 0, "go", 1),
    )
    assert good_stretches(read(full, events=events)) == [(0, 500), (500, 2000)]


@pytest.mark.parametrize(
    ("electrode", "text"),
    [
        ("Fz", "Fz"),
        ("Fz", "linked mastoids offline; Fz during recording"),
        ("M1", "left mastoid"),
        ("M2", "A2"),
    ],
)
def test_the_recorded_reference_is_restored(read, full, electrode, text):
    recorded = against(full, electrode)
    rows = [
        (x, "MISC" if x[0] == electrode[0] == "M" else "EEG") for x in recorded.ch_names
    ]
    raw = read(
        recorded, eeg={"EEGReference": text}, channels=table(("name", "type"), *rows)
    )
    assert_same_eeg(prepare(raw), prepare(full))
    assert prepare(raw, reference=None).ch_names == recorded.ch_names


@pytest.mark.parametrize("text", ["linked mastoids", "average"])
def test_text_is_not_believed_against_the_data(read, full, text):
    with pytest.warns(RuntimeWarning, match="treated as unknown"):
        raw = read(against(full, "Fz"), eeg={"EEGReference": text})
    assert_same_eeg(prepare(raw), prepare(full).drop_channels("Fz"))
    mean_of = ["M1", "M2"] if "linked" in text else SITES
    true = full.copy().set_eeg_reference(mean_of)
    assert stated_reference(read(true, eeg={"EEGReference": text}).info).kind == text


def test_the_reference_column(read, full):
    def channels(raw, reference):
        rows = ((x, "EEG", reference(x)) for x in raw.ch_names)
        return table(("name", "type", "reference"), *rows)

    recorded = against(full, "Cz")
    raw = read(recorded, channels=channels(recorded, lambda name: "Cz"))
    assert_same_eeg(prepare(raw), prepare(full))
    sides = channels(
        full.pick(SITES), lambda name: "A1" if name[-1] in "137z" else "A2"
    )
    raw = read(full, channels=sides, eeg={"EEGReference": "A1/A2"})
    with pytest.warns(RuntimeWarning, match="different references|No good mastoid"):
        assert str(stated_reference(prepare(raw).info)) == "as recorded (A1, A2)"


@pytest.mark.parametrize(
    ("rows", "kept", "label"),
    [
        (
            [(4 * i + t, 0, x) for i in range(5) for t, x in ((1, "go"), (2, "key"))],
            range(5),
            "go/key",
        ),
        ([(4 * i + 1, 0, "go") for i in range(5)], range(5), "go"),
        ([(4 * i, 4, "BAD_eye" if i < 2 else "go") for i in range(5)], [2, 3, 4], "go"),
        (
            [(0, 20, "rest"), *((4 * i, 0, "boundary") for i in range(5))],
            range(5),
            "rest",
        ),
    ],
)
def test_epoched_edf_has_one_epoch_for_each_trial(read, full, rows, kept, label):
    events = table(("onset", "duration", "trial_type"), *rows)
    epochs = read(
        full, events=events, eeg={"RecordingType": "epoched", "EpochLength": 4}
    )
    trials = np.array(np.split(full.get_data(), 5, axis=1))
    assert_allclose(epochs[label].get_data(), trials[list(kept)], atol=1e-8)
    assert len(epochs) == len(kept)


@pytest.mark.parametrize(
    "frame",
    [
        {"EEGCoordinateSystem": "CTF"},
        {"EEGCoordinateSystemDescription": "ALS orientation"},
        {
            "AnatomicalLandmarkCoordinates": dict(
                NAS=[9, 0, 0], LPA=[0, 8, 0], RPA=[0, -8, 0]
            )
        },
        {},
    ],
)
def test_frames(read, frame):
    true = own_positions(prepare(make_raw(SITES, 1), reference=None).info)
    names = [f"E{i + 1}" for i in range(19)]
    rows = [(n, y, -x, z) for n, (x, y, z) in zip(names, 100 * true, strict=True)]
    stated = {"EEGCoordinateSystem": "Other", "EEGCoordinateUnits": "cm"} | frame
    raw = read(
        make_raw(names), electrodes=table(("name", *"xyz"), *rows), coordsystem=stated
    )
    if frame:
        assert_allclose(
            own_positions(prepare(raw, reference=None).info), true, atol=1e-6
        )
    else:
        with pytest.warns(RuntimeWarning, match="no direction"):
            psi = phase_slope_index(raw, 8, 13)
        with pytest.raises(ValueError, match="positions"):
            psi.flow("front-to-back")
        with pytest.warns(RuntimeWarning, match="no direction"):
            prepare(raw, reference=None)
