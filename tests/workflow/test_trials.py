"""Conditions select from one table of trials, whatever the format."""

import builtins

import mne
import numpy as np
import pandas as pd
import pytest
from files import write_fieldtrip
from independent import delayed_chain
from numpy.testing import assert_allclose
from scipy.io import savemat

from mne_psi import analyze, phase_slope_index, read_connectivity, read_recording
from mne_psi._utils.spans import labels_of
from mne_psi.checks.balance import check_dominance
from mne_psi.io.file_options import FileOptions
from mne_psi.io.opening import open_file
from mne_psi.io.trial_table import trial_table
from mne_psi.workflow import running
from mne_psi.workflow.conditions import ConditionFinder

SITES = ["Fz", "Cz", "Pz"]
QUICK = dict(fmin=10, fmax=20, reference=None, measures="psi", sensitivity=0)
TABLE = pd.DataFrame(
    {
        "label": ["go/1", "go/2", "stop", "a,b", "n=2", "x<y", "BAD"],
        "code": [1, 2, 3, 4, 5, 6, None],
        "rt": np.array([0.2, 0.4, np.nan, 0.6, 0.1, 0.5, 0.1], "float32"),
        "load": ["9", "10", "n/a", "2.0", "", "NA", "1"],
        "Key side": ["left", "Right", None, "left", "far left", "and", "left"],
        "correct": [True, False, True, True, False, True, True],
    }
)


def find(*texts, known=()):
    found = ConditionFinder(list(TABLE.label), TABLE, texts, known).find()
    return {name: np.flatnonzero(x.rows).tolist() for name, x in found.items()}


@pytest.mark.parametrize(
    ("text", "name", "rows"),
    [
        *((x, x, [i]) for i, x in enumerate(TABLE.label[:-1])),
        ("GO", "GO", [0, 1]),
        ("3", "3", [2]),
        ("stop/3", "stop/3", [2]),
        ("2, stop", "2, stop", [1, 2]),
        ("n=2,stop", "n=2,stop", [2, 4]),
        ("bad trials=1,stop", "bad trials", [0, 2]),
        ("c=a,b", "c", [3]),
        ("c=x<y", "c", [5]),
        ("c=rt<0.4", "c", [0, 4]),
        ("c = rt <= .4", "c", [0, 1, 4]),
        ("rt==0.4", "rt==0.4", [1]),
        ("c=rt!=0.4", "c", [0, 3, 4, 5]),
        ("c=rt==n/a", "c", [2]),
        ("c=load>9", "c", [1]),
        ("c=load==2", "c", [3]),
        ("c=key side==right", "c", [1]),
        ("c='Key side'!=left", "c", [1, 4, 5]),
        ("c=key side==far left or key side=='and'", "c", [4, 5]),
        ("c=correct==1 and label==go", "c", [0]),
        ("c=code>=5 or correct==true AND rt<0.3", "c", [0, 4, 5]),
        ("c=(code>=5 or correct==true) and rt<0.3", "c", [0, 4]),
    ],
)
def test_what_a_text_selects(text, name, rows):
    assert find(text) == {name: rows}


def test_queries_agree_with_pandas(rng):
    table = pd.DataFrame(rng.integers(-2, 3, (60, 3)), columns=list("abc")).assign(
        code=1
    )
    for _ in range(40):
        signs = rng.choice(["==", "!=", "<", "<=", ">", ">="], 4)
        parts = [f"{rng.choice(list('abc'))}{x}{rng.integers(-1, 2)}" for x in signs]
        one, two = rng.choice(["and", "or"], 2)
        text = f"{parts[0]} {one} ({parts[1]} or {parts[2]}) {two} {parts[3]}"
        finder = ConditionFinder(["x"] * 60, table.astype(str), [f"q={text}", "x"])
        assert finder.find()["q"].rows.tolist() == table.eval(text).tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "c=go,halt",
            "no condition 'halt' .in 'c=go,halt'.*'stop'.*columns are: label",
        ),
        ("left", "NAME=Key side==left"),
        ("c=time<1", "no column 'time'. The trials have: label, code, rt, load"),
        ("c=key side==lfet", "The values are: 'Right', 'and', 'far left', 'left'"),
        ("c=key side<1", "needs numbers"),
        ("c=rt<0,4", "decimal point"),
        ("c=rt<400ms", "no unit"),
        ("c=0.1<rt<0.4", "'and' or 'or' is expected at '<'"),
        ("c=rt=0.4", "A comparison is expected at '='"),
        ("c=rt<1 and", "A column is expected at the end"),
        ("c=rt>400", "No trial satisfies it; rt has: 0.1, 0.2"),
        ("code=1", "write 'code==1'"),
        ("c=", "no condition ''"),
        ("c=go,BAD", "'BAD' cannot be a condition"),
        pytest.param("c=" + "(" * 5000 + "rt<1", "is expected", id="deep"),
    ],
)
def test_bad_texts_say_what_exists(text, message):
    with pytest.raises(ValueError, match=message):
        find(text)


def test_names_are_distinct_and_a_study_may_know_more():
    with pytest.raises(ValueError, match="Two conditions are called 'go'"):
        find("go", "go=stop")
    assert find("c=stop,halt", "m=1", known={"halt", "m=1"}) == {"c": [2], "m=1": []}


@pytest.mark.parametrize(
    "text",
    [
        "c=__import__('pathlib').Path('ran').touch()==1",
        "c=rt<open('ran','w').write('')",
        "c=@pd.DataFrame().to_csv('ran')==1",
        "c=rt.to_csv('ran')!=1",
        "c=rt<1+1",
    ],
)
def test_a_query_cannot_run_code(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = []
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="expec|needs"):
        for name in ("eval", "exec"):
            patch.setattr(builtins, name, lambda *x: calls.append(x))
        find(text)
    assert not calls and not list(tmp_path.iterdir())


@pytest.fixture
def chain(rng):
    data = 1e-5 * delayed_chain(rng, 1, 3, 12000)[0]
    return mne.io.RawArray(data, mne.create_info(SITES, 100.0, "eeg"), first_samp=300)


def z_of(raw, starts, seconds):
    epochs = [raw.get_data()[:, 100 * x : 100 * (x + seconds)] for x in starts]
    return phase_slope_index(epochs, 10, 20, sfreq=100).z


@pytest.mark.parametrize("is_cut", [False, True])
def test_each_trial_keeps_its_row(chain, is_cut, tmp_path):
    onsets = np.arange(2, 118, 2)
    fields = [{"rt": int(x) / 100, "side": "lr"[x % 4 // 2]} for x in onsets]
    chain.set_annotations(mne.Annotations(onsets, 0, "S 7", extras=fields))
    chain.annotations.append(chain.first_time + 10.2, 0.1, "BAD")
    inst, window = chain, dict(tmin=0, tmax=1)
    if is_cut:
        table, window = pd.DataFrame(fields), {}
        events, ids = mne.events_from_annotations(chain)
        inst = mne.Epochs(chain, events, ids, 0, 0.99, baseline=None, metadata=table)
    with pytest.warns(RuntimeWarning, match="share time in 5 of .* 'slow'"):
        found = analyze(
            inst, conditions=["fast=rt<0.6", "slow=rt>=0.5"], **window, **QUICK
        )
    psi, kept = found.select(condition="fast").psi, [2, 4, 6, 8, *range(12, 50, 2)]
    assert_allclose(psi.z, z_of(chain, kept, 1))
    assert_allclose(psi.metadata.rt, np.array(kept) / 100)
    assert set(psi.metadata.label) == {"S 7"} and set(psi.metadata.code) == {7}
    assert psi.metadata.index.tolist() == list(psi.selection)
    psi.save(tmp_path / "a.nc")
    saved = read_connectivity(tmp_path / "a.nc").metadata
    pd.testing.assert_frame_equal(saved, psi.metadata)


def test_an_unknown_column_is_refused_before_any_work(chain, monkeypatch):
    monkeypatch.setattr(running, "clean_if_asked", None)
    chain.set_annotations(mne.Annotations(1, 0, "go"))
    with pytest.raises(ValueError, match="no column 'rt'"):
        analyze(chain, conditions="c=rt<1", clean=True, **QUICK)


def test_pools_and_queries_find_triggers(chain):
    codes = np.zeros((1, 12000))
    codes[0, ::200] = [11, 12, 22, 21] * 15
    stim = mne.io.RawArray(codes, mne.create_info(["STI"], 100.0, "stim"), 300)
    chain.add_channels([stim], force_update_info=True)
    expected = z_of(chain.copy().pick(SITES), range(0, 120, 4), 2)
    for text in ("easy=11,22", "easy=code==11 or code>21"):
        found = analyze(chain, conditions=text, tmin=0, tmax=2, **QUICK)
        assert_allclose(found.select(condition="easy").psi.z, expected)


def test_markers_that_start_a_block(chain):
    chain.set_annotations(mne.Annotations([0, 30, 60, 90], 0, ["a", "b"] * 2))
    with pytest.warns(RuntimeWarning, match="start a block.*30, 30 s"):
        found = analyze(chain, conditions="b", **QUICK).psi
    assert_allclose(found.z, z_of(chain, [*range(30, 57, 4), *range(90, 117, 4)], 4))
    assert found.metadata.onset.tolist() == [33] * 7 + [93] * 7
    found = analyze(chain, conditions="a", tmin=2, tmax=22, **QUICK).psi
    assert_allclose(found.z, z_of(chain, [*range(2, 19, 4), *range(62, 79, 4)], 4))
    both = dict(conditions="a,b", tmin=0, tmax=20, **QUICK)
    assert analyze(chain, epoch_duration=5, **both).psi.n_epochs_used == 16
    with pytest.warns(RuntimeWarning, match="epochs"):
        assert analyze(chain, **both).psi.n_epochs_used == 4


def test_a_condition_with_too_few_epochs_costs_the_other_nothing(chain):
    chain.set_annotations(mne.Annotations([0, 60], [80, 40], ["a", "b"]))
    with pytest.warns(RuntimeWarning) as caught:
        found = analyze(chain, conditions=["a", "b"], min_epochs=12, **QUICK)
    assert "Only 5 epochs can be used, and min_epochs asks" in str(caught[0].message)
    assert not any("left out of both" in x for x in found.warnings)
    assert_allclose(found.psi.z, z_of(chain, range(0, 80, 4), 4))


def test_very_few_epochs_beside_the_others():
    (found,) = check_dominance({"a": 3, "b": 40, "c": 50, "d": 12, "e": 45}, "error")
    assert ": a (3). " in found.message and "min_epochs to 10" in found.message
    assert not check_dominance({"a": 4, "b": 5, "c": 9}, "")
    assert not check_dominance({"a": 30, "b": 500, "c": 600}, "")


def test_an_eeglab_epoch_belongs_to_its_event_at_zero(rng, tmp_path):
    trials = [
        [("cue", -0.5, 9), ("face", 0, 1), ("house", 0.7, 2)],
        [("house", 0.004, 2), ("face", 0.5, 1)],
        [("face", 0, []), ("loud", 0, 3)],
        [("cue", -0.5, 9), ("face", 0.5, 1)],
    ]

    def struct(rows, names):
        cells = np.empty(len(rows), [(x, "O") for x in names.split()])
        cells[:] = rows
        return cells

    events = [
        (kind, 200 * i + 100 * (time + 1) + 1.0, i + 1.0, size)
        for i, own in enumerate(trials)
        for kind, time, size in own
    ]
    kinds = [(np.array([x[0] for x in own], object), 0) for own in trials]
    content = dict(nbchan=3, trials=4, pnts=200, srate=100.0, xmin=-1.0, xmax=0.99)
    content["data"] = 10 * rng.normal(size=(3, 200, 4))
    content["chanlocs"] = struct([(x,) for x in SITES], "labels")
    content["event"] = struct(events, "type latency epoch size")
    content["epoch"] = struct(kinds, "eventtype event")
    savemat(tmp_path / "a.set", {"EEG": content}, appendmat=False)
    with pytest.warns(RuntimeWarning, match="1 of 4 epochs have several events"):
        epochs = read_recording(tmp_path / "a.set")
    assert labels_of(epochs) == ["face", "house", "face/loud", "unlabelled"]
    assert_allclose(epochs.metadata["size"], [1, 2, 3, np.nan])
    assert_allclose(epochs.metadata["house"], [0.7, np.nan, np.nan, np.nan])


@pytest.mark.parametrize("last", [400, 300])
@pytest.mark.filterwarnings("ignore:The trials differ")
def test_the_further_columns_of_trialinfo(rng, tmp_path, last):
    trials = [10 * rng.normal(size=(3, n)) for n in (400, 400, last)]
    info = np.array([[1, 0.3], [2, np.nan], [1, 0.5]])
    path = write_fieldtrip(tmp_path / "a.mat", SITES, trials, [0] * 3, trialinfo=info)
    table = trial_table(open_file(path, FileOptions(unit="uV"))).dropna(subset="code")
    assert_allclose(table[["code", "trialinfo2"]], info)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_fields_of_a_real_file(data_dir):
    from pymatreader import read_mat

    path = data_dir / "recordings/eeglab_data.set"
    content = read_mat(path)
    events = pd.DataFrame(content.get("EEG", content)["event"])
    raw, window = read_recording(path), dict(tmin=0, tmax=0.5, **QUICK)
    assert len(mne.Epochs(raw, event_id="square").events) == 80
    found = analyze(raw, conditions=["a=position==1", "b=position==2"], **window)
    for position, name in enumerate("ab", 1):
        is_own = [np.size(x) and x == position for x in events.position]
        onsets = (events.latency[np.array(is_own, bool)] - 1) / 128
        table = found.select(condition=name).psi.metadata
        assert_allclose(table.onset, onsets, atol=1e-5)
        assert len(table) == 40 and set(table.position) == {position}
    late = analyze(raw.copy().crop(100), conditions="position==2", **window).psi
    assert_allclose(late.metadata.onset, onsets[onsets > 100], atol=1e-5)
    raw.annotations.append(3, 0, "square")
    assert "1 events were" in analyze(raw, conditions="square", **window).warnings[0]
