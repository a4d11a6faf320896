"""Findings: where they are made, how they travel, and the manual's table of codes."""

import ast
import json
import pickle
import re
from pathlib import Path
from typing import get_args

import pytest
from files import as_file
from independent import SITES, make_raw

import mne_psi
from mne_psi._utils.codes import CheckCode, FactCode
from mne_psi._utils.messages import collect_warnings, finding_in
from mne_psi.core.base import contents
from mne_psi.core.files import Packed, read_packed, write_packed
from mne_psi.workflow.study.upgrades import with_warning_codes
from mne_psi.workflow.summary import summarise, warnings_in

ROOT = Path(mne_psi.__file__).parent
CHECKS, FACTS = get_args(CheckCode), get_args(FactCode)


@pytest.fixture(scope="module")
def nodes():
    """List each node of the source, after the folder that it is in."""
    return [
        (path.parent.name, node)
        for path in ROOT.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
    ]


def called(node):
    return getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""


def test_the_manual_lists_each_code_once():
    page = (Path(__file__).parents[2] / "doc/warnings.rst").read_text("utf-8")
    cells = re.findall(r"(?s)   \* - (.*?)\n     - ", page)
    listed = re.findall("``(.+?)``", " ".join(cells))
    assert sorted(listed) == sorted(CHECKS + FACTS)


def test_heuristics_lie_in_checks_and_leave_the_warning_to_the_caller(nodes):
    inside = [node for folder, node in nodes if folder == "checks"]
    assert set(CHECKS) <= {x.value for x in inside if isinstance(x, ast.Constant)}
    assert "warn" not in map(called, inside)
    made_outside = {
        getattr(node.args[0], "value", None)
        for folder, node in nodes
        if folder != "checks" and called(node) in ("finding", "quotable")
    }
    assert made_outside & {*CHECKS, *FACTS} == set(FACTS)


def test_no_caller_throws_findings_away(nodes):
    finders = {
        node.name
        for folder, node in nodes
        if folder == "checks" and isinstance(node, ast.FunctionDef)
        if re.search("Finding|Overlap", ast.unparse(node.returns))
    }
    assert "check_channels" in finders
    assert not finders & {called(x.value) for _, x in nodes if isinstance(x, ast.Expr)}


def test_no_prose_is_compared_or_taken_apart():
    prose = r"(\.message|\.clause|str\(error\)|\[.reason.\])"
    banned = re.compile(
        r"import difflib|SequenceMatcher|rapidfuzz|Levenshtein"
        rf"|{prose}\.(startswith|endswith|split|partition|remove|replace|find)"
        rf"| in [\w.]*{prose}|re\.\w+\(.*{prose}"
    )
    found = [x.name for x in ROOT.rglob("*.py") if banned.search(x.read_text("utf-8"))]
    # One reads the files of earlier releases, and one the line in tomllib's error.
    assert sorted(found) == ["files.py", "settings_file.py"]


def faulty():
    raw = make_raw(SITES)
    raw.apply_function(lambda x: 30 * x, "C4")
    return raw.crop(0, 30)


def test_a_finding_is_a_plain_warning_at_the_users_line():
    raw = faulty()
    with pytest.warns(RuntimeWarning) as caught:
        mne_psi.phase_slope_index(raw, 20, 30)
    assert {(x.category, x.filename) for x in caught} == {(RuntimeWarning, __file__)}
    # As a worker process would hand them over.
    found = [finding_in(pickle.loads(pickle.dumps(x.message))) for x in caught]
    assert [x.message.args for x in caught] == [(x.message,) for x in found]
    assert [(x.code, x.channels) for x in found] == [
        ("few-epochs", ()),
        ("noisy-channels", ("C4",)),
    ]


def test_codes_survive_conditions_and_summaries_old_and_new():
    raw = faulty()
    raw.annotations.append([0, 15], 15, ["a", "b"])
    run = as_file(raw, conditions=["a", "b"], band=(20, 30), reference="recorded")
    summary = json.loads(json.dumps(summarise(run)))
    assert warnings_in(summary) == run.warnings
    assert {"code": "noisy-channels", "channels": ["C4"]} in summary["warning_codes"]
    assert run.warnings[0].message.startswith("In 'a', 'b': Only 3 epochs")
    codes = [x["code"] for x in summary.pop("warning_codes")]
    summary["warnings"] += ["Railed channels: Fz. They often stay at", "Other words."]
    found = [x.code for x in warnings_in(with_warning_codes(summary))]
    assert found == [*codes, "saturated-channels", None]


def test_a_verdict_quotes_the_notes_and_files_of_version_0_3(tmp_path):
    doubt = (
        "Some channels are delayed against others by up to 2.5 ms, alike at all "
        "frequencies."
    )
    raw = mne_psi.prepare(make_raw(SITES[:4]), reference=None)
    with collect_warnings():
        plain = mne_psi.assess_flow(raw, 20, 30)
        raw.info["description"] += f" [mne-psi timing: {json.dumps({'delays': doubt})}]"
        doubted = mne_psi.assess_flow(raw, 20, 30)
    assert f"cannot be trusted: s{doubt[1:]}" in str(doubted)
    assert "as sources need at least 12 good channels, got 4." in str(plain)
    assert [x.code for x in contents(doubted).timing_issues] == ["channel-delays"]
    for verdict in (plain, doubted):
        verdict.save(new := tmp_path / "new.nc", overwrite=True)
        header, arrays = read_packed(new)
        del header["reasons"]
        released = {"level", "direction", "no_axis", "no_sources", "doubts", "sides"}
        assert set(header["findings"]) == released  # 0.3 fails on any other key
        write_packed(old := tmp_path / "old.nc", Packed(header, arrays, 3), True)
        for again in map(mne_psi.read_connectivity, (new, old)):
            assert str(again) == str(verdict)
            for name in ("timing_issues", "no_sources"):
                assert getattr(contents(again), name) == getattr(
                    contents(verdict), name
                )


def test_an_error_without_a_clause_is_a_warning_beside_the_verdict(monkeypatch):
    def fail(*args, **options):
        raise MemoryError("Too large. Crop it.")

    monkeypatch.setattr("mne_psi.verdict.evidence.interacting_sources", fail)
    raw = mne_psi.prepare(make_raw(SITES), reference=None)
    with pytest.warns(RuntimeWarning, match="leaves out the sources. Too large. Crop"):
        verdict = mne_psi.assess_flow(raw, 20, 30)
    assert "as the sources could not be estimated" in str(verdict)
