import mne
import numpy as np
import pytest

import mne_psi
from mne_psi.simulation.artefacts import soil
from mne_psi.workflow.report.cleaning import add_cleaning, group_methods
from mne_psi.workflow.report.page import Page, Section
from mne_psi.workflow.running import run_steps
from mne_psi.workflow.settings import Settings
from mne_psi.workflow.steps._01_read import repaired

QUICK = {"measures": "psi", "reference": "average"}


@pytest.fixture(scope="module")
def dirty():
    pure = mne_psi.simulation.resting_eeg(duration=100, rng=2)
    return soil(pure, np.random.default_rng(2))


def test_the_option_equals_the_function_and_is_reported(dirty):
    analysis = mne_psi.analyze(dirty.raw, 7, 13, clean=True, **QUICK)
    cleaned = mne_psi.clean(dirty.raw)
    prepared = mne_psi.prepare(cleaned, reference="average")
    np.testing.assert_allclose(
        analysis.psi.z, mne_psi.phase_slope_index(prepared, 7, 13).z
    )

    summary = analysis.summary()
    removed = summary["cleaning"]
    assert [x["step"] for x in summary["steps"][:2]] == ["clean", "reference"]
    assert removed["bad_channels"] == {dirty.broken: "noisy"}
    assert removed["lost"] == pytest.approx(100 - 4 * summary["n_epochs"])
    report = Page("")
    add_cleaning(Section(report, "Cleaning"), removed)
    assert f"as bad: {dirty.broken} (noisy)" in report.html[0]
    assert "<img" in report.html[0]

    other = removed | {"bad_channels": {}, "lost": 0.0}
    text = group_methods([removed, other, other], 4)
    assert text.startswith("3 of the 4 recordings were cleaned")
    assert "a median of 0 channels (range 0 to 1) and 0.0 % of the data" in text
    assert f"(0.0 to {removed['lost']:.1f} %)" in text


def test_a_file_keeps_its_times_and_a_marked_pick_is_left_out(dirty):
    others = [name for name in ("Fz", "Cz", "Pz") if name != dirty.broken]
    given = {
        "band": [(7, 13)],
        "clean": True,
        "crop": (20, 100),
        "picks": [dirty.broken, *others],
    }
    settings = Settings(QUICK | given)
    run = run_steps(lambda: repaired(dirty.raw.copy(), settings), settings)
    assert run.parts[0].condition.provenance.info.ch_names == others
    assert any(
        x.message.startswith("Cleaning marked these picked") for x in run.warnings
    )
    true = dirty.artefacts
    assert run.removed["stretches"]
    for x in run.removed["stretches"]:
        assert (
            (true.onset < x["stop"]) & (true.onset + true.duration > x["start"])
        ).any()


def test_the_share_left_out_counts_marks_remnants_and_rejected_epochs(raw):
    raw.set_annotations(mne.Annotations([7, 51], 1, "BAD"))  # 1, 10 and 17 epochs fit
    raw[0, 128] = 1e-3
    analysis = mne_psi.analyze(raw, 7.5, 12.5, measures="psi", reject="500")
    steps = {x["step"]: x["actions"] for x in analysis.summary()["steps"]}
    assert "108 of 120 s were analysed, and 10 % were left out" in steps["epoch"][0]
