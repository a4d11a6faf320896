"""A measure and its options are declared once, and reach everything."""

import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import QUICK, bids, write
from numpy.testing import assert_allclose
from toy_measure import GAIN, MEASURE

import mne_psi
from mne_psi import analyze, phase_slope_index
from mne_psi.cli import main
from mne_psi.workflow import measures
from mne_psi.workflow.settings import SELECTABLE, SETTINGS


@pytest.fixture
def toy():
    lists = (measures.ALL_MEASURES, SETTINGS, SELECTABLE)
    for known, new in zip(lists, (MEASURE, GAIN, "toy"), strict=True):
        known.append(new)
    yield
    for known in lists:
        known.pop()


def test_a_measure_in_one_file_appears_everywhere(toy, tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    paths = [write(root, f"0{seed}", seed).fpath for seed in range(2)]
    swings = [3e6 * abs(mne.io.read_raw(x).get_data(0)).max() for x in paths]
    flags = [*QUICK, "--measures", "toy", "--toy-gain", "3e6"]
    assert main(["run", str(paths[0]), str(tmp_path / "one"), *flags]) == 0
    assert bids(root, out, "participant", *flags) == bids(root, out, "group") == 0

    stem = out / "sub-00/eeg/sub-00_task-rest"
    for path in (tmp_path / "one/toy.tsv", f"{stem}_meas-toy_swing.tsv"):
        assert_allclose(pd.read_csv(path, sep="\t").swing, swings[0])
    for path, expected in {
        tmp_path / "one/findings.tsv": swings[:1],
        f"{stem}_findings.tsv": swings[:1],
        out / "group/findings.tsv": swings,
    }.items():
        rows = pd.read_csv(path, sep="\t").query("measure == 'toy'")
        assert_allclose(rows.value, expected)
    for path, shown in {
        tmp_path / "one/report.html": swings[0],
        out / "group/task-rest_report.html": np.mean(swings),
    }.items():
        html = path.read_text("utf-8")
        for text in ("Toy swing", "A swing is no flow.", "the largest magnitude."):
            assert text in html
        assert f"<td>{shown:.3g}</td>" in html
    assert (
        json.loads(Path(f"{stem}_summary.json").read_text("utf-8"))["settings"][
            "toy_gain"
        ]
        == 3e6
    )

    assert_allclose(pd.read_csv(out / "group/summary.tsv", sep="\t").swing, swings)

    raw = mne.io.read_raw(paths[1])
    analysis = analyze(raw, 10, 20, reference=None, measures="toy", toy_gain=3e6)
    assert_allclose(analysis.results["toy"], swings[1])


def test_the_options_reach_the_estimators(raw):
    raw.crop(0, 60).resample(100)
    spectra = dict(segment_duration=1, mt_bandwidth=3)
    analysis = analyze(
        raw, 8, 13, granger_order=7, multiplet_lags=2, n_surrogates=19, **spectra
    )
    spectra["mode"] = "multitaper"
    assert_allclose(analysis.psi.z, phase_slope_index(raw, 8, 13, **spectra).z)
    average = mne_psi.prepare(raw, reference="average")
    assert_allclose(
        analysis.reference_check.results["average"].z,
        phase_slope_index(average, 8, 13, **spectra).z,
        atol=1e-6,
    )
    assert_allclose(
        analysis.granger.z, mne_psi.granger_causality(raw, 8, 13, order=7).z
    )
    assert analysis.multiplets.n_lags == 2
    test = mne_psi.surrogate_test(raw, 8, 13, n_surrogates=19, rng=0, **spectra)
    assert_allclose(analysis.results["surrogates"].pvalue, test.pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(granger_order=0), "at least 1, or one of auto, bic, aic"),
        (dict(n_surrogates=5), "at least 19"),
        (dict(segment_duration=-1), "positive"),
        (dict(order=3), "no option 'order'. The options are: .*granger_order"),
        (dict(unit="uV"), "no option 'unit' here"),
        (dict(bands=["mu"]), "delta, theta, alpha, beta, gamma"),
        (dict(band="beta", bands=["theta"]), "band= or bands="),
        (dict(fmin=8, fmax=13, bands="beta"), "not both"),
    ],
)
def test_wrong_options(raw, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        analyze(raw, **options)


def test_an_option_of_a_measure_that_does_not_run_warns(raw):
    with pytest.warns(RuntimeWarning, match="--granger-order has no effect"):
        analyze(raw, measures="psi", granger_order=5)


def test_the_manual_describes_every_flag():
    manual = (Path(__file__).parents[2] / "doc/command.rst").read_text("utf-8")
    assert [x.flag for x in SETTINGS if f"``{x.flag}" not in manual] == []
