"""A change is never worded as a lead: the back always leads, yet the front gains."""

import json
import re
from functools import partial
from html import unescape

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import mne_psi
from mne_psi import group_contrast, group_model, group_statistics
from mne_psi.cli import main
from mne_psi.stats.design import Design
from mne_psi.stats.flow_test import answer_flow
from mne_psi.stats.forest import plot_forest
from mne_psi.stats.statistics import fit_design
from mne_psi.stats.summaries import summarise_all
from mne_psi.workflow.measures import granger, time_resolved
from mne_psi.workflow.report.group_sections import add_group_result
from mne_psi.workflow.report.page import Page, Section

# The simulated source changes its power.
pytestmark = pytest.mark.filterwarnings("ignore:Power or coherence changes")

AXIS, BASELINE, STRONG, WEAK = "front-to-back", (-0.75, -0.25), 3.0, 0.8
QUICK = {"n_permutations": 200, "rng": 0}
OPTIONS = ["--measures", "psi", "--reference", "recorded", "--band", "6", "14"]
# What only a flow may be called.
A_LEAD = re.compile(
    r"(electrodes|regions|ones) lead\b|\bleads\b|\bdrives\b|leader|follower|summed lead"
    r"|for a lead|are a lead|shows the lead|^(that way|the reverse):|red: that way",
    re.MULTILINE,
)


def trials(seed, *gains, count=40):
    """Give one second for each gain of a source that reaches the back first."""
    rng, seconds = np.random.default_rng(seed), []
    for gain in gains:
        source = rng.normal(size=(count, 106))
        delayed = np.stack([source[:, 2 * x :][:, :100] for x in range(4)], axis=1)
        seconds.append(gain * delayed + rng.normal(size=delayed.shape))
    info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 100.0, "eeg")
    return mne.EpochsArray(1e-5 * np.concatenate(seconds, -1), info, tmin=-1)


def words(figure):
    return "\n".join(" ".join(x.get_text().split()) for x in figure.findobj(Text))


def read(path):
    return unescape(path.read_text(encoding="utf-8"))


@pytest.fixture
def drawn(monkeypatch):
    """The words of each figure that a report gets."""
    texts = []
    monkeypatch.setattr(
        "mne_psi.workflow.report.page.as_png", lambda x: texts.append(words(x)) or b""
    )
    quick = partial(mne_psi.cluster_test, n_permutations=50)
    monkeypatch.setattr(time_resolved, "cluster_test", quick)
    return texts


@pytest.fixture(scope="module")
def courses():
    """Six people whose lead fades after the event, and six in whom it stays."""
    found = [
        mne_psi.windowed_phase_slope_index(trials(x, STRONG, gain), 6, 14, step=0.25)
        for x, gain in enumerate([WEAK] * 6 + [STRONG] * 6)
    ]
    assert all(x.flow(AXIS).z.max() < 0 for x in found)
    return found


def test_a_result_says_what_was_subtracted(courses, tmp_path):
    fading, staying = courses[0], courses[6]
    assert "i leads j" in fading._repr_html_()
    assert "\nthe reverse: p" in words(fading.plot())
    for name, change in [
        ("each window minus the baseline", fading.minus_baseline(BASELINE)),
        ("the first result minus the second", fading - staying),
    ]:
        change.save(tmp_path / "change.nc", overwrite=True)
        change = mne_psi.read_connectivity(tmp_path / "change.nc")
        assert change.at(0.5).flow(AXIS).z > 2
        assert f"i gains on j; this measures change ({name})" in change._repr_html_()
        assert re.search("minus baseline|difference in", repr(change))
        assert "shift that way: p" in words(change.plot())
        clusters = mne_psi.cluster_test(change, "net-flux", **QUICK)
        for plot in (change.plot, change.at(0.5).plot_arrows, clusters.plot):
            assert not A_LEAD.search(words(plot()))


@pytest.mark.parametrize("subtracted", ["baseline", "condition"])
def test_one_group_of_changes_shows_a_shift(courses, subtracted):
    changes = [
        x.minus_baseline(BASELINE) if subtracted == "baseline" else x - y
        for x, y in zip(courses[:6], courses[6:], strict=True)
    ]
    group = group_statistics(changes, **QUICK)
    after = group.at(0.5)
    assert after.front_to_back.effect > 0
    assert "shift that way" in words(group.plot_time_course())
    for plot in ("net_flux", "arrows", "matrix", "head_in_head"):
        text = words(getattr(after, f"plot_{plot}")())
        assert "shift" in text and not A_LEAD.search(text)
    assert "Difference in front-to-back flow (z)" in words(after.plot_people())
    assert "Difference in net flux (z)" in words(after.plot_people("net_flux"))
    clusters = mne_psi.cluster_test(changes, **QUICK)
    assert "red: shift towards that way" in words(clusters.plot())


def test_one_group_of_flows_still_shows_a_lead(courses):
    group = group_statistics(courses[:6], **QUICK)
    assert "back electrodes lead in" in time_resolved._windows_sentence(group)
    assert "change" not in time_resolved._windows_sentence(group)
    assert "red: leads" in words(group.at(-0.5).plot_net_flux())
    assert "\nFront-to-back flow (z)" in words(group.at(-0.5).plot_people())


@pytest.mark.parametrize("sign, end", [(1, "front"), (-1, "back")])
def test_a_comparison_names_its_order(courses, sign, end):
    sides = (courses[:6], courses[6:])[::sign]
    table = pd.DataFrame({"age": sign * np.linspace(1, 0, 12)})
    table["kind"] = np.repeat(["a", "b"][::sign], 6)
    for step, group in [
        ("'first' minus 'second'", group_contrast(*sides, paired=True, **QUICK)),
        ("'first' minus 'second'", group_contrast(*sides, paired=False, **QUICK)),
        ("'a' minus 'b'", group_model(courses, table, "kind", **QUICK)),
        ("the slope on age", group_model(courses, table, "age", **QUICK)),
    ]:
        assert sign * group.at(0.5).front_to_back.effect > 0
        sentence = time_resolved._windows_sentence(group)
        assert f": {end} electrodes gain in lead in" in sentence
        assert sentence.endswith(f"this measures change ({step}), not the lead itself.")
        for figure in (group.plot_time_course(), group.at(0.5).plot_people()):
            assert not A_LEAD.search(text := words(figure))
            assert "slope" in step or step.replace("'", "") in text


def test_the_forest_gives_several_groups_no_direction(courses):
    subjects = summarise_all([x.at(0.5) for x in courses], None, 0)
    groups = pd.Series(
        list("aaaabbbbcccc"), [x.participant for x in subjects], name="x"
    )
    test = answer_flow(Design(predictor=groups, **QUICK), subjects)
    text = words(plot_forest(["x"], {"Scalp": {0: test}}))
    assert test.d > 0 and "has no direction" in text and "front" not in text


def run_study(folder, recordings, *more):
    rows = ["file,participant"]
    for person, epochs in enumerate(recordings):
        epochs.save(folder / f"{person}-epo.fif")
        rows.append(f"{person}-epo.fif,p{person}")
    (folder / "people.csv").write_text("\n".join(rows), encoding="utf-8")
    paths = map(str, (folder / "people.csv", folder / "out"))
    assert main(["study", *paths, *OPTIONS, *map(str, more)]) == 0
    return folder / "out"


def test_a_study_words_a_baseline_as_a_change(tmp_path, drawn, capsys):
    people = (trials(x, STRONG, WEAK) for x in range(6))
    out = run_study(tmp_path, people, "--baseline", *BASELINE)
    printed = capsys.readouterr().out
    assert "front electrodes lead" not in printed
    assert re.search(
        r"in this band: front electrodes gain in lead in [^;]+; this measures change "
        r"\(each window minus the baseline\), not the lead itself",
        printed,
    )
    assert "whole epoch: On average, back electrodes lead" in printed
    for path in [*out.rglob("*_clusters.json"), *out.rglob("*_flow.json")]:
        columns = json.loads(read(path))
        (sign,) = (columns[x] for x in ("effect", "mass", "value") if x in columns)
        is_change = "meas-time" in path.name
        assert ("minus the baseline" in sign["Description"]) == is_change


def test_an_interaction_names_all_its_differences(courses, drawn):
    people = [f"p{x}" for x in range(12)]
    changes = [x.minus_baseline(BASELINE) for x in courses]
    go = summarise_all(changes, people, 0)
    stop = summarise_all([changes[6 + (x + 1) % 6] for x in range(12)], people, 0)
    names = pd.Categorical(["ill"] * 6 + ["well"] * 6)
    question = Design(("go", "stop"), pd.Series(names, people, name="x"), **QUICK)
    group = fit_design(question, go, stop)
    steps = "each window minus the baseline, then 'go' minus 'stop'"
    sentence = time_resolved._windows_sentence(group)
    assert "band: front electrodes gain in lead in" in sentence
    assert f"({steps}, then 'ill' minus 'well')" in sentence
    assert "go minus stop; ill minus well" in words(group.plot_time_course())

    add_group_result(Section(page := Page("Interaction"), "PSI"), group.at(0.5))
    html = unescape("".join(page.html))
    assert f"without any covariate; this measures change ({steps})" in html
    assert "Difference in front-to-back flow" in drawn[0]
    assert all("go minus stop" in x for x in drawn)
    assert not A_LEAD.search("\n".join([html, *drawn]))


def two_conditions():
    """Give a whole cap, in which each row leads the one in front of it."""
    rows = ["Fp1 Fp2", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "O1 O2"]
    lags = {name: 2 * x for x, row in enumerate(rows) for name in row.split()}
    rng = np.random.default_rng(0)
    source = rng.normal(size=16008)
    data = np.array([source[x:][:16000] for x in lags.values()])
    data = np.repeat([WEAK, STRONG], 8000) * data + rng.normal(size=data.shape)
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(list(lags), 100.0, "eeg"))
    return raw.set_annotations(mne.Annotations([0, 80], 80, ["weak", "strong"]))


def test_the_report_of_a_difference_speaks_of_no_lead(drawn):
    analysis = mne_psi.analyze(
        two_conditions(),
        8,
        12,
        conditions=["weak", "strong"],
        reference=None,
        measures=["psi", "granger", "regions"],
        verbose="error",
    )
    for name, sign in (("weak", -1), ("strong", -1), ("weak - strong", 1)):
        part = analysis.select(condition=name)
        assert sign * part.psi.flow(AXIS).z > 2
    assert "'weak' minus 'strong', scalp, a shift towards front-to" in repr(
        part.verdict
    )
    html = unescape("".join(part.report().html))
    html = html.replace(granger.PLAIN.caveat, "")
    assert "The sender gains on the receiver" in html
    assert "region's summed gain in lead" in html and "Difference in PSI (z)" in str(
        drawn
    )
    text = re.sub(r"The verdict on a recording.*", "", html)
    assert not A_LEAD.search("\n".join([text, *drawn]))


def test_measures_that_contradict_each_other_name_no_leader(courses, drawn):
    weak, strong = courses[0].at(0.5), courses[6].at(0.5)
    section = Section(page := Page("Granger"), "Granger")
    granger._add_agreement(section, weak - strong, strong - weak, "Granger")
    html = unescape("".join(page.html))
    assert "PSI's gainer" in html and not A_LEAD.search(html)
    assert re.search(r">Fz</td>\s*<td[^>]*>Oz<", html)


def test_a_study_counts_no_difference_as_a_lead(tmp_path, drawn):
    both = mne.concatenate_epochs([trials(0, WEAK, WEAK), trials(1, STRONG, STRONG)])
    both.events[40:, 2], both.event_id = 2, {"weak": 1, "strong": 2}
    out = run_study(tmp_path, [both], "--conditions", "weak", "strong")
    counts = read(out / "group" / "report.html")
    assert "scalp, back-to-front" in counts and "scalp, front-to-back" not in counts
    assert "a shift towards front-to-back" in read(out / "group" / "recordings.html")
    for ending in ("relmat", "nodes"):
        (change,) = out.rglob(f"*cond-weakMinusstrong_meas-psi_{ending}.json")
        (flow,) = out.rglob(f"*cond-weak_meas-psi_{ending}.json")
        assert A_LEAD.search(read(flow)) and not A_LEAD.search(read(change))
