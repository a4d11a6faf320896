import re
from xml.etree import ElementTree

import mne
import pytest
from datasets import QUICK, SITES, bids
from files import copy_folder
from independent import delayed_chain

import mne_psi
from mne_psi.cli import main


def test_files_have_a_journals_width_and_real_text(recording_folder, study_folders):
    paths = [*recording_folder.glob("*.svg"), *study_folders[1].glob("group/*.svg")]
    assert {
        "meas-psi_plot-NetFlux_figure.svg",
        "task-rest_meas-psi_plot-FlowOfEachPerson_figure.svg",
        "task-rest_contrast-groups_meas-psi_plot-HeadInHead_figure.svg",
    } <= {path.name for path in paths}
    for path in paths:
        svg = ElementTree.parse(path).getroot()
        assert round(float(svg.get("width")[:-2]) / 72 * 25.4) in (85, 175), path.name
        styles = " ".join(x.get("style", "") for x in svg.iterfind(".//{*}text"))
        sizes = [float(x) for x in re.findall(r"font(?:-size)?: ([\d.]+)px", styles)]
        assert len(sizes) > 3 and min(sizes) >= 6, path.name
    assert ">Fp1</text>" in (
        recording_folder / "meas-psi_plot-Arrows_figure.svg"
    ).read_text("utf-8")


def test_old_figures_go_and_the_users_stay(rng, tmp_path):
    info = mne.create_info(SITES, 100.0, "eeg")
    raw = mne.io.RawArray(1e-5 * delayed_chain(rng, 1, 4, 6000)[0], info)
    analysis = mne_psi.analyze(raw, 10, 20, measures="psi", reference=None)
    kept = [
        "figure.pdf",
        "desc-x_meas-psi_plot-NetFlux_figure.pdf",
        "my_plot-A_figure.pdf",
        "cond-a_band-b_meas-c_plot-D_figure.svg",
    ]
    for name in kept:
        (tmp_path / name).touch()
    analysis.save(tmp_path, figures="PDF")
    pdf = (tmp_path / "meas-psi_plot-NetFlux_figure.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    analysis.save(tmp_path, overwrite=True)
    assert {x.name for x in tmp_path.glob("*figure*")} == set(kept)
    with pytest.raises(ValueError, match="figures must be 'svg' or 'pdf', got 'png'"):
        analysis.save(tmp_path, overwrite=True, figures="png")
    with pytest.raises(SystemExit, match="2"):
        main(["run", "rest.edf", "out", "--figures", "png"])


def test_a_recording_without_its_figures_is_not_up_to_date(
    study_folders, tmp_path, capsys
):
    root, out = study_folders[0], copy_folder(study_folders[1], tmp_path / "out")

    def is_up_to_date(*flags):
        assert (
            bids(root, out, "participant", *QUICK, "--participant", "00", *flags) == 0
        )
        return "1 up to date" in capsys.readouterr().out

    assert not is_up_to_date("--figures", "svg")
    assert is_up_to_date("--figures", "svg")
    (out / "sub-00/eeg/sub-00_task-rest_meas-psi_plot-NetFlux_figure.svg").unlink()
    assert is_up_to_date()
    assert bids(root, out, "group") == 0
    assert "4 people" in capsys.readouterr().out
    assert not list(out.glob("group/*.svg"))
    assert not is_up_to_date("--figures", "svg")


def test_a_study_draws_the_details_of_a_recording_on_request(study_folders, tmp_path):
    def report(*flags):
        words = ["participant", *QUICK, "--participant", "00", *flags]
        assert bids(study_folders[0], tmp_path, *words) == 0
        return next(tmp_path.rglob("*_report.html")).read_text("utf-8")

    brief, whole = report(), report("--figures", "svg")
    assert "Head in head" in whole and "only the main figures" not in whole
    assert "Head in head" not in brief and "only the main figures" in brief
