import ast
import re
import subprocess
import sys
from inspect import signature
from pathlib import Path

import pytest
from files import as_file
from independent import SITES, make_raw

import mne_psi
from mne_psi.workflow.remedies import COMMAND_WORDS, flag


def test_a_remedy_is_worded_for_its_reader():
    raw = make_raw([*SITES, "A1", "A2"])
    raw[:2] = 1e-3
    with pytest.raises(ValueError, match=r"\(--bads Fp1 Fp2\)"):
        as_file(raw)
    with pytest.raises(ValueError, match=r"\(inst.info\['bads'\]\)"):
        mne_psi.analyze(raw)


@pytest.mark.parametrize("words", [["EEG A1", "a&b", "<x>"], ["it's", 'the "eye"']])
def test_a_remedy_survives_this_systems_shell(words):
    show = [sys.executable, "-c", "import sys; print(sys.argv[1:])"]
    line = f"{subprocess.list2cmdline(show)} {flag('--bads', words)}"
    printed = subprocess.check_output(line, shell=True, text=True)
    assert ast.literal_eval(printed) == ["--bads", *words]


def nodes(below_workflow):
    root = Path(mne_psi.__file__).parent
    for path in root.rglob("*.py"):
        is_below = path.relative_to(root).parts[0] not in ("workflow", "cli.py")
        if is_below or not below_workflow:
            yield from ast.walk(ast.parse(path.read_text("utf-8")))


def test_no_message_gives_an_argument_beside_its_flag():
    texts = [str(x.value) for x in nodes(False) if isinstance(x, ast.Constant)]
    assert not [x for x in texts if re.search(r"=\w*(, or| \() ?--\w", x)]


def test_nothing_below_the_workflow_names_a_flag():
    texts = [str(x.value) for x in nodes(True) if isinstance(x, ast.Constant)]
    assert not [x for x in texts if re.search(r"(?<!-)--[a-z]{3}", x)]


def test_the_command_has_words_for_all_advice_and_no_others():
    calls = [x for x in nodes(False) if isinstance(x, ast.Call)]
    advice = [x for x in calls if getattr(x.func, "id", "") == "advise"]
    assert {x.args[0].value for x in advice} == set(COMMAND_WORDS)
    for call in advice:
        words = COMMAND_WORDS[call.args[0].value]
        takes = signature(words).parameters if callable(words) else ()
        assert {x.arg for x in call.keywords} == set(takes)
