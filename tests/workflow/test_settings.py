import argparse
import tomllib
from pathlib import Path

import mne
import numpy as np
import pytest
from independent import SITES, make_raw
from numpy.testing import assert_array_equal

import mne_psi
from mne_psi.cli import add_settings, given_settings, join_bands
from mne_psi.workflow.settings import SETTINGS, Settings
from mne_psi.workflow.settings_file import arguments_in, settings_text

WORDS = {
    "band": ["alpha", "BETA", "13-30", "theta beta"],
    "reference": ["recorded", "None", "Average", "csd", "linked-mastoids", "P3,P4"],
    "recorded_reference": ["linked-mastoids", "P9,P10"],
    "measures": ["psi", "granger sources"],
    "rename": ["Fz=AFz", "a=b c=d"],
    "delays": ["auto", "In-Turn", "Fz,Cz=8 Pz=-0.5"],
    "ch_types": ["seeg", "ECoG X1=ecg"],
    "ch_names": ["a,b c"],
    "unit": ["uV", "microvolts"],
    "channels": ["all", "10-20"],
    "montage": ["BioSemi64"],
    "tmin": ["-1"],
    "min_epochs": ["10"],
    "sensitivity": ["0.2"],
    "source_method": ["pisa"],
    "direction": ["left-to-right"],
    "between": ["F3,Fz occipital"],
    "alpha_peak": ["person"],
    "n_surrogates": ["0", "19"],
    "granger_order": ["5", "BIC"],
    "multiplet_lags": ["5", "cv"],
    "multiplet_estimator": ["copula"],
}


def from_command(*words):
    add_settings(parser := argparse.ArgumentParser())
    return given_settings(parser.parse_args(join_bands(words)))


def as_read_back(setting, value):
    """Take a value through a settings file."""
    path = Path("settings.toml")
    text = settings_text(Settings({}), path, "run", instead={setting.name: value})
    return setting.convert(arguments_in(tomllib.loads(text), path)[setting.name])


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: setting.name)
def test_python_takes_the_words_of_the_command(setting):
    if not setting.n_words:
        assert setting.convert(from_command(setting.flag)[setting.name]) is True
        return
    usual = ["2.5", "1 30"] if setting.read_word is float else ["a", "a b"]
    usual = {1: usual[:1], 2: usual[1:]}.get(setting.n_words, usual)
    for words in map(str.split, WORDS.get(setting.name, usual)):
        expected = setting.convert(from_command(setting.flag, *words)[setting.name])
        found = setting.convert(words if len(words) > 1 else words[0])
        assert expected in (found, [found])
        assert found != setting.default or len(WORDS[setting.name]) > 1
        assert as_read_back(setting, expected) == expected


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: setting.name)
def test_another_type_is_refused(setting):
    with pytest.raises(TypeError, match=f"{setting.name} must be .+, got"):
        Settings({setting.name: object()}, for_study=True)


def test_analyze_repairs_a_copy_as_the_command_does():
    raw = make_raw([*SITES[1:], "X", "Oz", "junk"], 60)
    raw.set_annotations(mne.Annotations(0, 50, "rest"))
    raw[3, 100] = 1e-3
    before = raw.copy()
    words = dict(rename="X=Fp1", drop="junk", bads="T3", channels="10-20", reject="200")
    words |= dict(montage="BIOSEMI64", crop=["0", "56"], annotations="rest")
    psi = mne_psi.analyze(
        raw, band="8-13", reference="recorded", measures="psi", **words
    ).psi
    assert set(psi.names) == set(SITES) - {"T7"}
    assert psi.selection.tolist() == list(range(1, 12))
    assert raw.ch_names == before.ch_names
    assert (raw.info["bads"], len(raw.annotations)) == ([], 1)
    assert_array_equal(raw.get_data(), before.get_data())


def test_prepare_takes_the_words_of_the_command(tmp_path):
    raw = make_raw(SITES, 4)
    for word, value in {"recorded": None, "CSD": "csd", "P3,P4": ["P3", "P4"]}.items():
        found, expected = (mne_psi.prepare(raw, reference=x) for x in (word, value))
        assert_array_equal(found.get_data(), expected.get_data())
    places = (
        mne_psi.prepare(raw, reference=None).get_montage().get_positions()["ch_pos"]
    )
    rows = [" ".join([x, *map(str, 1.1 * y)]) for x, y in places.items()]
    (tmp_path / "cap.txt").write_text("\n".join(rows))
    moved = mne_psi.prepare(raw, reference=None, montage=tmp_path / "cap.txt")
    assert np.allclose(moved.info["chs"][0]["loc"][:3], 1.1 * places["Fp1"])


@pytest.mark.parametrize(
    ("call", "options", "allowed"),
    [
        (mne_psi.prepare, dict(reference=3), "channel names"),
        (mne_psi.prepare, dict(channels=["Fz"]), "'all' or '10-20'"),
        (mne_psi.prepare, dict(montage={}), "DigMontage"),
        (mne_psi.clean, dict(remove_blinks="no"), "True or False"),
        (mne_psi.analyze, dict(clean="no"), "True or False"),
        (mne_psi.analyze, dict(reject=100), "dict"),
        (mne_psi.analyze, dict(unit="uV"), "read_recording"),
    ],
)
def test_the_calls_name_what_is_allowed(call, options, allowed):
    with pytest.raises(TypeError, match=allowed):
        call(make_raw(SITES, 4), **options)
