"""The variants of a study against ordinary studies."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import without_figures
from independent import delayed_chain

from mne_psi.cli import main
from mne_psi.workflow.study import jobs, robustness, variants

SITES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
OPTIONS = ["--measures", "psi", "--reference", "average", "--contrast", "arm"]
NUMBERS = ["estimate", "low", "high", "d", "n", "pvalue", "smallest_d"]
CHOSEN = "narrower band, half lengths, with cleaning"


def study(folder, out, *words):
    with without_figures():
        table = folder / "people.csv"
        assert main(["study", *map(str, (table, folder / out, *OPTIONS, *words))]) == 0
    return folder / out / "group"


def read(path):
    return pd.read_csv(path, sep="\t")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Make eight people: four low-pass filtered, and one with a noisy channel."""
    folder, rows = tmp_path_factory.mktemp("robust"), ["file,participant,arm"]
    for person in range(8):
        rng = np.random.default_rng(person)
        data = 1e-5 * delayed_chain(rng, 1, len(SITES), 4000)[0]
        data += 2e-5 * rng.normal(size=4000)  # as neighbours share in real EEG
        data[2] += 1e-3 * rng.normal(size=4000) * (person == 0)
        if person >= 4:  # which the header does not tell
            data = mne.filter.filter_data(data, 100, None, 30, verbose="error")
        raw = mne.io.RawArray(data, mne.create_info(SITES, 100, "eeg"))
        raw.set_annotations(mne.Annotations(np.arange(1, 38, 2), 0, "go"))
        raw.save(folder / f"{person}_raw.fif")
        rows.append(f"{person}_raw.fif,{person},{'ab'[person // 4]}")
    (folder / "people.csv").write_text("\n".join(rows), encoding="utf-8")
    return folder


@pytest.fixture
def few_variants(monkeypatch):
    """Spare the group most of its tests."""
    names = [variants.MAIN, CHOSEN, "wider band", "double lengths"]
    monkeypatch.setattr(robustness, "variant_names", lambda *_: names)


@pytest.mark.usefixtures("few_variants")
def test_a_variant_equals_an_ordinary_study(folder, monkeypatch, capsys):
    lengths = ["--epoch-duration", 2, "--segment-duration", 1]
    group = study(folder, "out", "--band", 11, 19, *lengths, "--clean")
    ordinary = read(group / "tests.tsv")
    assert read(group / "summary.tsv").n_channels.tolist() == [9] + [10] * 7
    group = study(folder, "out", "--band", 10, 20)
    plain = (group / "tests.tsv").read_bytes()
    assert not (group / "robustness.tsv").exists()
    told = json.loads((group / "summary.json").read_text("utf-8"))
    assert "unequal-spectra" in [x["code"] for x in told["WarningCodes"]]
    (contrast,) = (y for x, y in told["Answers"].items() if "minus" in x)
    assert "low-pass filter, in 4 of 4 recordings of 'b'" in contrast

    monkeypatch.setattr(jobs.RecordingJob, "_analyse", None)
    capsys.readouterr()
    study(folder, "out", "--band", 10, 20, "--robustness")
    assert capsys.readouterr().out.count("of 3 variants of the analysis") == 1
    assert (group / "tests.tsv").read_bytes() == plain
    page = (group / "report.html").read_text("utf-8")
    assert "Specification curve" in page and "with other band edges" in page
    assert "three choices" in page
    by_variant = read(group / "robustness.tsv").set_index("variant")
    own = by_variant.loc[variants.MAIN].reset_index(drop=True)
    pd.testing.assert_frame_equal(own, read(group / "tests.tsv"))
    own = by_variant.loc[CHOSEN]
    assert own.reference.tolist() == ordinary.reference.tolist()
    np.testing.assert_allclose(own[NUMBERS], ordinary[NUMBERS], rtol=1e-6)

    monkeypatch.setattr(jobs.RecordingJob, "_add_variants", None)
    study(folder, "out", "--band", 10, 20, "--robustness")


@pytest.mark.usefixtures("few_variants")
def test_trials_keep_their_length(folder, capsys):
    trials = ["--conditions", "go", "--tmin", 0, "--tmax", 1, "--band", 10, 20]
    people = ["--participant-label", 1, 2, 4, 5]
    group = study(folder, "trials", *trials, *people, "--robustness")
    assert "1 further variant could not be computed" in capsys.readouterr().out
    table = read(group / "robustness.tsv").set_index("variant")
    assert table.loc["double lengths", "estimate"].isna().all()
    assert table.loc[CHOSEN, "estimate"].notna().all()
    # Results with other settings take the variants of the old ones away.
    study(folder, "trials", *trials, *people, "--reject", 5000)
    assert not [*group.parent.rglob("*variants.nc"), *group.glob("robustness.*")]


def test_the_fixed_set_of_variants():
    alpha = {"band": "alpha", "band_hz": [7.0, 12.0]}
    assert list(variants._edges(alpha).values()) == [
        *[(7, 12), (8, 11), (6, 13), (6, 11), (8, 13), (8, 13)]
    ]
    delta = {"band": "delta", "band_hz": [1.0, 4.0]}
    assert variants._edges(delta)["wider band"] == (0.25, 4.75)
    assert len(set(variants.variant_names(alpha, False))) == 36
    names = variants.variant_names(delta, True)
    assert (len(names), names[0]) == (30, "main")
    assert names[-1] == "higher band, double lengths, without cleaning"
