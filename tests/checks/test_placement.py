"""Do the signals fit the positions?"""

import shlex

import mne
import numpy as np
import pytest
from files import as_file
from numpy.testing import assert_allclose

import mne_psi
from mne_psi._utils.messages import collect_warnings
from mne_psi.channels.positions import own_positions
from mne_psi.checks import placement
from mne_psi.checks.placement import check_cap


@pytest.fixture
def real(data_dir):
    raw = mne_psi.read_recording(data_dir / "recordings/HS2EC.edf")
    return raw.crop(100, 160).load_data()


def swapped(raw, *pairs):
    data = raw.get_data()
    for pair in pairs:
        rows = [raw.ch_names.index(name) for name in pair]
        data[rows] = data[rows[::-1]]
    return mne.io.RawArray(data, raw.info)


def notes_of(inst):
    with collect_warnings() as notes:
        mne_psi.phase_slope_index(inst, 7.5, 12.5)
    return notes


@pytest.mark.parametrize("reference", [None, "average", "Cz", "csd"])
def test_swapped_leads_are_named_once_under_any_reference(raw, reference):
    with collect_warnings() as notes:
        prepared = mne_psi.prepare(swapped(raw, ("F3", "O1")), reference=reference)
    (note,) = notes + notes_of(prepared)
    assert "{'F3': 'O1', 'O1': 'F3'}" in note.message
    assert (note.code, note.channels) == ("swapped-leads", ("F3", "O1"))
    assert not notes_of(mne_psi.prepare(raw, reference=reference))


def test_renaming_restores_the_result_with_own_positions(raw):
    options = dict(band=(7.5, 12.5), measures="psi")
    right = mne_psi.analyze(raw, **options).psi.flow("front-to-back").z
    rename = {"F3": "O1", "O1": "F3"}
    mended = mne_psi.analyze(swapped(raw, rename.keys()), rename=rename, **options)
    assert_allclose(mended.psi.flow("front-to-back").z, right)


def test_the_remedy_of_the_command_works_on_a_real_file(real):
    pairs = [(f"EEG {x}-LE", f"EEG {y}-LE") for x, y in (("F3", "O1"), ("F4", "O2"))]
    wrong = swapped(real, *pairs)
    (note,) = as_file(wrong).warnings
    name, *words = shlex.split(note.message.split("correct it with ")[1].split(",")[0])
    runs = as_file(wrong, **{name.removeprefix("--"): words}), as_file(real)
    found, expected = (run.parts[0].results["psi"] for run in runs)
    assert not runs[0].warnings
    assert found.reference == expected.reference
    assert_allclose(*(x.flow("front-to-back").z for x in (found, expected)))


def test_shuffled_names_and_a_second_head(real, rng):
    raw = mne_psi.prepare(real).pick("eeg")
    data = raw.get_data()
    (note,) = notes_of(mne.io.RawArray(rng.permutation(data), raw.info))
    assert note.code == "unlike-neighbours"
    data[1::2] = data[1::2, ::-1]
    (note,) = notes_of(mne.io.RawArray(data, raw.info))
    assert f"one head: {', '.join(raw.ch_names[1:16:2])} and 1 more" in note.message
    assert (note.code, note.channels) == ("two-heads", tuple(raw.ch_names[1::2]))


def test_impossible_positions(raw):
    raw.pick("eeg").rename_channels({x: f"ch{i}" for i, x in enumerate(raw.ch_names)})
    raw.info["chs"][9]["loc"][:3] = [0, 0.01, 0.05]
    assert "far from ch9" in notes_of(raw)[0].message
    raw.info["chs"][9]["loc"][:3] = raw.info["chs"][2]["loc"][:3]
    assert "ch2 and ch9 have the same position" in notes_of(raw)[0].message


@pytest.mark.parametrize(
    "name", ["GSN-HydroCel-257", "EGI_256", "biosemi256", "easycap-M43", "mgh70"]
)
def test_true_caps_are_possible(name):
    places = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    assert not check_cap(list(places), np.array(list(places.values())))


def test_alpha_at_the_front_casts_doubt_on_unconfirmed_positions(real):
    raw = mne_psi.prepare(real).pick("eeg")
    raw.rename_channels({x: f"ch{i}" for i, x in enumerate(raw.ch_names)})
    assert not notes_of(raw)
    for channel in raw.info["chs"]:
        channel["loc"][:2] *= -1
    assert notes_of(raw)[0].code == "frontal-alpha"


def test_the_search_finds_what_trying_every_swap_finds(raw, rng):
    places = own_positions(raw.pick("eeg").info)
    expected = placement._interaction(placement.distances(places))
    expected /= np.linalg.norm(expected)
    for _ in range(10):
        order, moved = np.arange(19), rng.choice(19, 4, replace=False)
        order[moved] = moved[[1, 0, 3, 2]]
        measured = expected[np.ix_(order, order)]
        found, reordered = placement._best_order(measured, expected)
        assert_allclose(reordered, measured[np.ix_(found, found)])
        for one, two in zip(*np.triu_indices(19, 1), strict=True):
            other = found.copy()
            other[[one, two]] = other[[two, one]]
            gain = np.vdot(measured[np.ix_(other, other)] - reordered, expected)
            assert 19 * gain < placement._LEAST_GAIN
