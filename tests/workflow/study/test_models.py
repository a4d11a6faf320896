import json

import pandas as pd
import pytest
import statsmodels.formula.api as smf
from datasets import bids, write
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.workflow.study.participants import (
    read_covariates,
    read_groups,
    read_participants,
    read_predictor,
)

PEOPLE = [f"sub-{i}" for i in range(6)]
TABLE = pd.DataFrame(
    {
        "participant_id": PEOPLE,
        "arm": list("xyzxyz"),
        "group": list("aaabbb"),
        "age": [20, 31.5, 44, 38, 59, 71],
    }
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root, out = (tmp_path_factory.mktemp(x) for x in ("in", "out"))
    for number in range(6):
        write(root, str(number), number, names=["Fz", "Cz", "Pz"])
    TABLE.to_csv(root / "participants.tsv", sep="\t", index=False)
    with pytest.MonkeyPatch.context() as patch:  # drawing takes most of the time
        patch.setattr("mne_psi.workflow.measures.psi.MEASURE.report", lambda *_: None)
        flags = "--band 10 20 --band 20 30 --measures psi --reference recorded"
        assert bids(root, out, "participant", *flags.split()) == 0
    return root, out


def test_models_equal_statsmodels_on_the_findings(study, capsys, monkeypatch):
    root, out = study
    monkeypatch.setattr(
        "mne_psi.workflow.report.group_sections._add_figures", lambda *_: None
    )
    flags = "--contrast group b a --predictor age --covariates age group"
    assert bids(root, out, "group", *flags.split()) == 0
    printed = capsys.readouterr().out
    assert "group: b minus a, adjusted for age: " in printed
    assert "slope on age, adjusted for group: " in printed
    found = pd.read_csv(out / "group/findings.tsv", sep="\t")
    own = found.query("quantity == 'front-to-back' and band == '10-20'")
    fit = smf.ols("value ~ group + age", own).fit(cov_type="HC2")
    for name, term in (("groups", "group[T.b]"), ("slope", "age")):
        path = out / f"group/task-rest_band-10to20_contrast-{name}_meas-psi_flow.tsv"
        row = pd.read_csv(path, sep="\t").iloc[0]
        assert_allclose([row.effect, row["std"]], [fit.params[term], fit.bse[term]])
        tests = pd.read_csv(out / "group/tests.tsv", sep="\t").query("band == '10-20'")
        (test,) = tests[
            tests.kind == {"slope": "predictor"}.get(name, "contrast")
        ].itertuples()
        assert_allclose([test.estimate, test.pvalue], [row.effect, row.pvalue])
        assert row.pvalue_bands == pytest.approx(min(1, 2 * row.pvalue))
    with pytest.warns(RuntimeWarning, match="will be replaced"):
        mne_psi.run_bids_group(root, out, contrast="arm")
    path = out / "group/task-rest_band-10to20_contrast-groups_meas-psi_flow.tsv"
    means = pd.read_csv(path, sep="\t").filter(like="side_mean").iloc[0]
    assert_allclose(means, own.groupby("arm").value.mean())
    with pytest.raises(ValueError, match="none is asked for"):
        mne_psi.run_bids_group(root, out, covariates="age")


def column(tmp_path, cells):
    rows = [f"{x}\t{y}" for x, y in zip(PEOPLE, cells.split(), strict=True)]
    text = "\n".join(["participant_id\tx", *rows])
    (tmp_path / "participants.tsv").write_text(text, "utf-8")
    return read_participants(tmp_path)


def test_numbers_are_numbers_unless_described_as_levels(tmp_path):
    root = column(tmp_path, "1 2 3 1 NA n/a")
    assert read_covariates(root, ["x"], PEOPLE).x.dropna().tolist() == [1, 2, 3, 1]
    levels = {"x": {"Levels": dict.fromkeys("123", "a site")}}
    (tmp_path / "participants.json").write_text(json.dumps(levels))
    root = read_participants(tmp_path)
    assert list(read_covariates(root, ["x"], PEOPLE).x.cat.categories) == list("123")


@pytest.mark.parametrize(
    ("cells", "read", "message"),
    [
        (
            "20 25,500 30 40 50 60",
            lambda x: read_covariates(x, ["x"], PEOPLE),
            "'25,500' for sub-1",
        ),
        (
            "20 89+ 30 40 50 60",
            lambda x: read_predictor(x, "x", PEOPLE),
            "'89\\+' for sub-1",
        ),
        ("M F m F M m", lambda x: read_groups(x, "x", [], PEOPLE), "letter case"),
        ("M F M F M F", lambda x: read_predictor(x, "x", PEOPLE), "use --contrast x"),
        (
            "20 25 30 40 50 60",
            lambda x: read_groups(x, "x", [], PEOPLE),
            "use --predictor x",
        ),
    ],
)
def test_doubtful_cells_are_refused(tmp_path, cells, read, message):
    with pytest.raises(ValueError, match=message):
        read(column(tmp_path, cells))


def test_codes_in_any_spelling_and_among_numbers(tmp_path):
    people = [f"sub-{x}" for x in range(3)]
    (tmp_path / "participants.json").write_text('{"x": {"Levels": {"1": "", "2": ""}}}')

    def covariate(*cells):
        rows = "".join(f"{x}\t{y}\n" for x, y in zip(people, cells, strict=True))
        (tmp_path / "participants.tsv").write_text(f"participant_id\tx\n{rows}")
        return read_covariates(read_participants(tmp_path), ["x"], people).x

    assert covariate("1.0", "2.0", "1.0").dtype == "category"
    with pytest.warns(RuntimeWarning, match="used as numbers on a scale"):
        read_predictor(read_participants(tmp_path), "x", people)
    with pytest.raises(ValueError, match="lists 1, 2 as Levels of x, but not 4"):
        covariate(1, 2, 4)


def test_two_encodings_of_an_accent_are_one_group(tmp_path):
    table = column(tmp_path, "caf\xe9 cafe\u0301 caf\xe9 tea tea tea")
    assert read_groups(table, "x", [], PEOPLE).value_counts().tolist() == [3, 3]
