import mne
import numpy as np
import pytest
from independent import SITES, delayed_chain, make_raw
from numpy.testing import assert_allclose

import mne_psi
from mne_psi import analyze, check_reference, phase_slope_index, prepare


def test_the_check_equals_preparing_each_reference(raw):
    check = check_reference(raw, 7.5, 12.5)
    for reference, result in zip(
        (None, "average", "csd"), check.results.values(), strict=True
    ):
        expected = phase_slope_index(prepare(raw, reference=reference), 7.5, 12.5)
        assert_allclose(result.z, expected.z, atol=1e-5)
        assert result.reference == expected.reference
    scales = {axes.images[0].norm.vmax for axes in check.plot().axes[:3]}
    assert len(scales) == 1
    assert list(check_reference(prepare(raw, reference="average"), 8, 12).results) == [
        "average",
        "csd",
    ]
    with pytest.raises(ValueError, match="in volts, got csd"):
        check_reference(prepare(raw, reference="csd"), 8, 12)


def test_the_check_tells_whether_the_conclusion_holds(rng):
    strong = check_reference(mne_psi.simulation.resting_eeg(duration=900, rng=0), 8, 12)
    assert strong.holds and "all references, front electrodes lead" in strong.conclusion
    # All channels share the early signal, so the average and CSD remove it.
    raw = make_raw([f"{site}-LE" for site in SITES], seconds=200)
    early, late = 1e-5 * delayed_chain(rng, 1, 2, raw.n_times)[0]
    raw[:] = raw.get_data() + early + np.linspace(0, 0.3, 19)[:, None] * late
    weak = check_reference(raw, 8, 13)
    assert not weak.holds and weak.outcome != "found under all"
    r = np.corrcoef([x.net_flux().z[:, 0] for x in weak.results.values()])[0]
    assert f"r = {r[1]:.2f} under average and {r[2]:.2f} under csd" in weak.conclusion


def test_all_measures_use_the_same_epochs_at_a_fitting_rate():
    raw = mne_psi.simulation.resting_eeg(duration=60, sfreq=500, rng=0)
    raw[3, 2100] = 1e-3
    analysis = analyze(raw, reject=dict(eeg=5e-4))
    results = [analysis.psi, analysis.granger, analysis.multiplets, analysis.sweep]
    for result in [*results, *analysis.reference_check.results.values()]:
        assert result.selection.tolist() == [0, *range(2, 15)]
        assert result.dropped["epochs"][0]["reason"] == "rejected: F3"
    assert (analysis.granger.info["sfreq"], analysis.granger.parameters["order"]) == (
        100,
        10,
    )
    slow = raw.resample(100).set_annotations(mne.Annotations(4, 4, "BAD"))
    expected = mne_psi.granger_causality(slow, 7.5, 12.5)
    assert_allclose(analysis.granger.z, expected.z, atol=0.1)


def test_report_has_all_sections_and_keeps_names_as_text(tmp_path, rng):
    names = ["<img src=x onerror=a()>", "=1+1", "$a^$"]
    epochs = mne.EpochsArray(delayed_chain(rng), mne.create_info(names, 100.0, "ecog"))
    with pytest.warns(RuntimeWarning, match="without occipital channels"):
        analysis = analyze(epochs)
    analysis.save(tmp_path)
    html = (tmp_path / "report.html").read_text("utf-8")
    assert "<img src=x" not in html and "&lt;img src=x" in html
    for section in (
        "Phase Slope Index",
        "Reference check",
        "Granger causality",
        "Multiplets",
    ):
        assert section in html
    for table in tmp_path.glob("*.tsv"):
        cells = table.read_text("utf-8").replace("\n", "\t").split("\t")
        assert {"'=1+1", "net flux =1+1"} & set(cells) and "=1+1" not in cells
    assert analysis.summary()["front_to_back_z"] is None


def test_a_failing_measure_is_named_and_the_rest_is_kept(raw):
    raw[0] = raw.get_data(1) + raw.get_data(2)
    with pytest.warns(RuntimeWarning, match="multiplets could not be computed"):
        analysis = analyze(raw)
    assert "linearly dependent" in analysis.summary()["failures"]["multiplets"]
    assert analysis.multiplets is None and analysis.granger is not None


def test_a_prepared_reference_is_kept(raw):
    analysis = analyze(prepare(raw, reference="csd"), 8, 12, measures="psi")
    assert (analysis.psi.reference, analysis.band_rule) == ("csd", "given")
    assert analysis.granger is analysis.reference_check is None
    for options, message in (
        (dict(fmin=8), "both"),
        (dict(measures="pdc"), "measures must"),
    ):
        with pytest.raises(ValueError, match=message):
            analyze(raw, **options)
