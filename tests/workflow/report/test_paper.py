"""The figures and the methods of a paper, from a study of two by two."""

import html
import re
import warnings
from copy import deepcopy
from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from datasets import without_figures
from matplotlib.figure import Figure
from scipy.signal import welch

import mne_psi
from mne_psi.cli import main
from mne_psi.workflow.measures import ALL_MEASURES, halves
from mne_psi.workflow.report import figure_files
from mne_psi.workflow.report.papers import Bibliography
from mne_psi.workflow.study import figures, group_figures, group_report
from mne_psi.workflow.study.checks import unequal_spectra
from mne_psi.workflow.study.figure_tables import FigureTables, curves_in
from mne_psi.workflow.study.group_methods import short_paragraph

ROWS = [["F3", "Fz", "F4"], ["C3", "Cz", "C4"], ["P3", "Pz", "P4"], ["O1", "Oz", "O2"]]
SITES = [site for row in ROWS for site in row]
PEOPLE = [f"被试{n}" for n in range(8)]
CELLS = [(x, y) for y in ("shut", "open") for x in ("ill", "well")]


def recording(person, condition):
    """The front leads with shut eyes, and the back with open ones."""
    rng = np.random.default_rng([person, condition == "shut"])
    source, lag = rng.normal(size=2440), 1 if condition == "shut" else -1
    rows = [source[20 - lag * (n // 3) :][:2400] for n in range(len(SITES))]
    data = 1e-5 * (rng.normal(size=(len(SITES), 2400)) + rows)
    info = mne.create_info(SITES, 100.0, "eeg")
    raw = mne.io.RawArray(data, info, verbose="error")
    return raw.filter(None, 30, verbose="error") if person < 4 else raw


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The group's folder, the study, and what was drawn for each question."""
    top, lines = tmp_path_factory.mktemp("paper"), ["file,participant,condition,arm"]
    for person, label in enumerate(PEOPLE):
        for condition in ("open", "shut"):
            name = f"{person}{condition}_raw.fif"
            recording(person, condition).save(top / name, fmt="double")
            lines.append(
                f"{name},{label},{condition},{'ill' if person < 4 else 'well'}"
            )
    (top / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    flags = "--measures psi --reference recorded --band 8 13 --paired shut open"
    drawn, studies = {}, []
    plot, answers = group_figures.plot_tests, group_report.answers

    def keep(tests, cited):
        title = next(iter(tests.values())).design.title
        return drawn.setdefault(title, plot(tests, cited))

    with without_figures(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(group_figures, "plot_tests", keep)
        for name in ("add_figures", "draw_participants"):
            patch.setattr(group_report, name, getattr(group_figures, name))
        patch.setattr(
            group_report, "answers", lambda x: studies.append(x) or answers(x)
        )
        patch.setattr(halves.MEASURE, "is_wanted", lambda _: False)
        for measure in ALL_MEASURES:
            patch.setattr(measure, "across_people", lambda *_: None)
        words = ["study", top / "t.csv", top / "out", "--contrast", "arm"]
        assert main([*map(str, words), *flags.split()]) == 0
    return top / "out" / "group", studies[0], drawn


def psi_of(raw):
    return mne_psi.phase_slope_index(raw, 8, 13, verbose="error")  # few epochs


def people_of(group):
    return range(4) if group == "ill" else range(4, 8)


def lines(axes, gid):
    return [x for x in axes.lines if x.get_gid() == gid]


def text_of(path):
    return html.unescape(re.sub(r"<[^>]+>", " ", path.read_text("utf-8")))


def test_the_maps_are_the_means_of_their_people(done):
    tables = FigureTables.read(done[0])
    table = tables.net_flux[tables.net_flux["reference"] == "average"]
    for group, condition in CELLS:
        raws = (recording(x, condition).set_eeg_reference() for x in people_of(group))
        nets = [psi_of(x).net_flux().value for x in raws]
        own = table[(table["group"] == group) & (table["condition"] == condition)]
        assert list(own["channel"]) == SITES
        np.testing.assert_allclose(own["mean"], np.mean(nets, axis=0)[:, 0], atol=1e-4)
    figure = figures.plot_mean_net_flux(tables, reference="average", show=False)
    maps = [x for x in figure.axes if x.images]
    assert [x.get_title() for x in maps] == [
        f"{x}, {y}, n = 4\n8-13 Hz, average reference" for x, y in CELLS
    ]
    assert len({x.images[0].get_clim() for x in maps}) == 1
    with pytest.raises(ValueError, match="'average' or 'csd', got 'Cz'"):
        figures.plot_mean_net_flux(tables, reference="Cz")
    with pytest.raises(ValueError, match="band must be '8-13', got 'beta'"):
        figures.plot_mean_net_flux(tables, band="beta")


def test_the_spectra_are_welchs_and_show_a_filter(done):
    tables = FigureTables.read(done[0])
    freqs, power = curves_in(tables.spectra)
    epochs = recording(0, "shut").get_data().reshape(len(SITES), -1, 400)
    expected = welch(1e6 * epochs, 100, nperseg=200)[1].mean(axis=(0, 1))[1:-1]
    np.testing.assert_allclose(freqs, np.arange(1, 100) / 2)
    np.testing.assert_allclose(power[0, :60], 10 * np.log10(expected[:60]), atol=0.1)
    for axes in figures.plot_spectra(tables, show=False).axes:
        ill, well = (x.get_ydata() for x in lines(axes, "mean"))
        assert len(lines(axes, "people")) == 8
        assert abs(ill[20] - well[20]) < 1 and ill[90] < well[90] - 40


def test_the_flow_over_frequency_passes_through_the_tested_band(done):
    tables = FigureTables.read(done[0])
    figure = figures.plot_flow(tables, reference="average", show=False)
    means = [x for axes in figure.axes for x in lines(axes, "mean")]
    for line, (group, condition) in zip(means, CELLS, strict=True):
        raws = (recording(x, condition).set_eeg_reference() for x in people_of(group))
        flows = [psi_of(x).flow("front-to-back").value for x in raws]
        drawn = np.interp(10.5, *line.get_data())
        assert drawn == pytest.approx(np.mean(flows), rel=1e-3)
        assert (drawn > 0) == (condition == "shut")
    assert figure.axes[0].get_title() == "shut, average reference"


def test_each_figure_shows_the_test_that_its_sentence_cites(done):
    _, study, drawn = done
    for tested in study.main:
        panels = drawn[tested.design.title].axes
        for axes, evidence in zip(panels, tested.verdict.evidence, strict=True):
            effect = np.array([x.get_ydata().item() for x in lines(axes, "mean")])
            while len(effect) > 1:  # conditions within groups, and then groups
                effect = effect[::2] - effect[1::2]
            assert effect.item() == pytest.approx(evidence.test.estimate)
            assert evidence.reference in axes.get_title().lower().replace("\n", " ")
    (paired,) = (x for x in study.main if x.verdict.asked.kind == "paired")
    cited = re.search(r"corrected p = [\d.]+", str(paired.verdict))[0]
    titles = [x.get_title() for x in drawn[paired.design.title].axes]
    (title,) = (x for x in titles if cited in x)
    assert paired.verdict.cited[0].reference in title.lower()


def test_the_main_page_has_them_all_and_the_labels_as_written(done):
    page = (done[0] / "report.html").read_text("utf-8")
    names = re.findall(r'<img class="figure-img[^>]* alt="([^"]+)"', page)
    counts = {"Participants": 4, "Net flux": 3, "Flow over frequency": 3, "Spectra": 1}
    assert {x: names.count(x) for x in counts} == counts
    assert f"sub-{PEOPLE[4]}_task-open" in page and "sub-88ab" not in page
    for name in ("summary.tsv", "findings.tsv"):
        table = pd.read_csv(done[0] / name, sep="\t")
        assert set(table["participant_label"]) == set(PEOPLE)
    assert f"participant {PEOPLE[3]}, shut" in text_of(done[0] / "recordings.html")
    assert PEOPLE[0] in text_of(min(done[0].parent.glob("sub-*/eeg/*report.html")))


def test_results_without_the_curves_get_a_sentence(tmp_path):
    for plot in (figures.plot_mean_net_flux, figures.plot_flow, figures.plot_spectra):
        with pytest.raises(ValueError, match=r"There (is|are) no .* version 0\.[34]"):
            plot(FigureTables.read(tmp_path))


def pasted(path):
    page = path.read_text("utf-8")
    return html.unescape(re.search(r"<p>(The analysis used.*?)</p>", page)[1])


def test_the_methods_are_one_short_paragraph(done, recording_folder):
    text = pasted(done[0] / "report.html")
    assert "100 Hz" in text and "low-pass 30 Hz in 8; none in 8" in text
    assert "leave-one-epoch-out" in text_of(done[0] / "report.html")
    one = pasted(recording_folder / "report.html")
    assert "sampling rate" in one and "Granger" in one and len(one.split()) <= 300


def test_a_study_with_everything_stays_within_300_words(done):

    study, members = done[1], []
    for place, band in enumerate(["delta", "theta", "alpha", "beta", "gamma"] * 3):
        member = study.members[place]
        part, summary = deepcopy((member.part, member.summary))
        part |= {"band": band, "band_hz": [place, 20], "n_epochs": place}
        part["parameters"] = {x.name: {"method": "joint"} for x in ALL_MEASURES} | part[
            "parameters"
        ]
        summary["recording"] |= {"highpass": 1 + place % 3, "lowpass": 30}
        members.append(replace(member, part=part, summary=summary | {"cleaning": {}}))
    held = pd.DataFrame(columns=list("abcdef"))
    designs = [replace(x.design, covariates=held, n_bands=5) for x in study.tested]
    settings = study.settings | {"reject": {"eeg": 1e-4}, "subtract_evoked": True}
    text = short_paragraph(members, settings, designs, Bibliography(), True)
    assert "multiplets" in text and "100 µV" in text and "5 bands" in text
    assert len(text.split()) <= 300


def test_a_recording_opens_with_its_map_beside_the_verdict(recording_folder):
    page = (recording_folder / "report.html").read_text("utf-8")
    assert (
        re.search(r'<img class="figure-img[^>]* alt="([^"]+)"', page)[1] == "Net flux"
    )
    assert page.count('alt="Net flux"') == page.count('alt="Evidence"') == 1


def test_two_by_two_is_one_table_and_a_short_list_of_contents(tmp_path):
    raw = mne.concatenate_raws([recording(4, "shut"), recording(4, "open")])
    raw.annotations.append([0, 24], 24, ["shut", "open"])
    raw.save(tmp_path / "x_raw.fif")
    flags = "--measures psi --reference recorded --sensitivity 0 --conditions shut open"
    words = ["run", str(tmp_path / "x_raw.fif"), str(tmp_path / "out"), *flags.split()]
    with without_figures():
        assert main([*words, "--band", "8", "13", "--band", "beta"]) == 0
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    opening = re.search(r'<table class="table table-sm">.*?</table>', page)[0]
    assert opening.count("<tr>") == 6 and "shut - open, beta" in opening
    assert len(re.findall(r'<a class="nav-link', page)) <= 16


def test_letters_without_a_font_are_named_once_and_raise_no_warning():
    figure = Figure()
    figure.text(0, 0, "a \U0001d400 \U00018b00")  # one that STIX has, and one of Khitan
    lacking = figure_files.find_fonts(figure)
    assert "\U0001d400" not in lacking
    with warnings.catch_warnings(action="error"):
        figure_files.as_png(figure)
        assert "\U00018b00" in figure_files.as_vector(figure, "svg").decode()


def test_an_interaction_names_the_conditions_that_have_a_filter(done):
    (own,) = (
        x.verdict for x in done[1].tested if x.verdict.asked.kind == "interaction"
    )
    assert all(f"Beware: in '{x}', the power" in str(own) for x in ("shut", "open"))
    alike = SimpleNamespace(design=own.asked.design, sides=[own.asked.sides[0]] * 2)
    (clause,) = {x.clause for x in unequal_spectra(alike)}
    assert clause.startswith("in 'shut' and in 'open', the power falls steeply")
