import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest
from files import as_file
from independent import SITES, make_raw

import mne_psi
from mne_psi._utils.messages import flag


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


def test_no_message_gives_an_argument_beside_its_flag():
    for path in Path(mne_psi.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            text = node.value if isinstance(node, ast.Constant) else None
            assert not re.search(r"=\w*(, or| \() ?--\w", str(text)), (path, text)
