"""events.tsv keeps its labels, and gives its other columns and its joins."""

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import QUICK, bids, without_figures, write
from independent import make_raw
from mne_bids import events_file_to_annotation_kwargs

from mne_psi import read_connectivity
from mne_psi._utils.spans import good_stretches, labels_of
from mne_psi.io.trial_table import UNLABELLED, trial_table
from mne_psi.workflow.conditions import ConditionFinder
from mne_psi.workflow.study.events import read_events, replace_events
from mne_psi.workflow.study.trials import cut_trials


def save(path, **columns):
    count = len(next(iter(columns.values())))
    table = pd.DataFrame({"onset": 2 * np.arange(count), "duration": "n/a", **columns})
    table.to_csv(path, sep="\t", index=False, encoding="utf-8")
    return path


def with_events(tmp_path, conditions=(), markers=None, **columns):
    raw = make_raw(["Fz", "Pz"], 8).set_annotations(markers)
    replace_events(raw, read_events(save(tmp_path / "a.tsv", **columns)), conditions)
    return raw


def onsets_of(raw, text):
    finder = ConditionFinder(labels_of(raw), trial_table(raw), [text])
    (found,) = finder.find().values()
    return raw.annotations.onset[found.rows].tolist()


def test_the_labels_are_those_of_mne_bids(rng, tmp_path):
    for _ in range(40):
        cells = {"trial_type": ["n/a", "a", "b/c"], "value": ["n/a", "1", "2"]}
        columns = {"other": ["x"] * 5} | {
            name: rng.choice(own[: rng.integers(1, 4)], 5)
            for name, own in cells.items()
            if rng.random() < 0.8
        }
        path = save(tmp_path / "a.tsv", **columns)
        ours = [x for x in read_events(path).description if x != UNLABELLED]
        assert ours == list(events_file_to_annotation_kwargs(path)["description"])


def test_every_column_can_choose(tmp_path):
    raw = with_events(
        tmp_path,
        trial_type=["face/new", "face/new", "key", "n/a"],
        value=[5, 6, 201, 9],
        event_type=["S  4", "S  5", "S  4", "n/a"],
        RT=["0,25", "0,5", "n/a", "0,3"],
    )
    expected = {"face/new": [0, 2], "201": [4], "key/201": [4], "9": [6]}
    for text, onsets in (expected | {"S 4": [0, 4], "c=rt<0.4": [0, 6]}).items():
        assert onsets_of(raw, text) == onsets
    assert cut_trials(raw, 2).metadata.RT.fillna(0).tolist() == [0.25, 0.5, 0, 0.3]


def test_other_spellings_of_a_text(tmp_path):
    columns = {"trial_type": ["n\xe9", "ne\u0301", "x"], "Key Side": ["up", "Up", "x"]}
    raw = with_events(tmp_path, **columns)
    assert onsets_of(raw, "n\xe9") == [0, 2]
    with pytest.warns(RuntimeWarning, match="'Up', 'up' are taken as one"):
        assert onsets_of(raw, "key_side==up") == [0, 2]


def test_a_code_that_is_also_a_tag_keeps_its_meaning(tmp_path):
    raw = with_events(tmp_path, trial_type=["a", "a", "b"], value=[1, 2, 1])
    with pytest.warns(RuntimeWarning, match="'b' have that code too"):
        assert onsets_of(raw, "1") == [0]
    assert onsets_of(raw, "c=code==1") == [0, 4]


def test_the_files_markers_serve_where_the_table_lacks_them(tmp_path):
    markers = mne.Annotations([1, 3], 0, ["Stimulus/S  4", "go"])
    with pytest.warns(RuntimeWarning, match="events.tsv lacks 'S 4'"):
        raw = with_events(tmp_path, ["c=S 4,go"], markers, trial_type=["go"])
    assert onsets_of(raw, "c=S 4,go") == [0, 1]


@pytest.mark.parametrize(
    ("column", "cell", "is_join"),
    [
        ("trial_type", "Discontinuity", True),
        ("value", "New Segment/", True),
        ("event_type", "boundary", True),
        ("type", "EDGE_boundary", True),
        ("value", "edge.png", False),
        ("word", "boundary", False),
        ("trial_type", "discontinuity_left", False),
    ],
)
def test_joins(tmp_path, column, cell, is_join):
    raw = with_events(tmp_path, **{"trial_type": ["go", "go"], column: ["x", cell]})
    assert good_stretches(raw) == ([(0, 200), (200, 800)] if is_join else [(0, 800)])


def test_a_study_with_named_conditions_and_few_trials(tmp_path, capsys):
    root, out = tmp_path / "in", tmp_path / "out"
    for person, n_errors in enumerate([3, 20, 20, 20, 0]):
        path = write(root, str(person), person).update(
            suffix="events", extension=".tsv"
        )
        outcome = ["error"] * n_errors + ["hit"] * (60 - n_errors)
        save(path.fpath, onset=range(60), trial_type=["key"] * 60, outcome=outcome)
    flags = [*QUICK, "--tmin", 0, "--tmax", 1, "--conditions"]
    flags += ["wrong=outcome==error", "right=outcome!=error"]
    with without_figures():
        assert bids(root, out, "participant", *flags) == 0
        assert bids(root, out, "group", "--paired", "wrong", "right") == 0
        said = " ".join(capsys.readouterr().err.split())
        assert (
            "'wrong' has no result for sub-4" in said and "'right' has no" not in said
        )
        assert "median is 20: sub-0_task-rest (3)." in said
        flags += ["--min-epochs", 5, "--participant-label", 0]
        assert bids(root, tmp_path / "few", "participant", *flags) == 0
    (path,) = (tmp_path / "few").rglob("*meas-psi_relmat.nc")
    assert read_connectivity(path).metadata.outcome.tolist() == ["hit"] * 57
