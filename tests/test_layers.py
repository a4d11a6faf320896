import ast
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path
from typing import get_args

import pytest

import mne_psi
from mne_psi.core.base import RESULT_KINDS, Result
from mne_psi.workflow.saved_results import AnyResult

LAYERS = (  # noqa: SIM905
    "cli workflow verdict stats windowed sources multiplets granger psi core viz "
    "preprocessing io checks channels simulation _utils"
).split()
ROOT = Path(mne_psi.__file__).parent


def imports(path):
    """Yield what a module imports, inside functions and for its types too."""
    package = path.relative_to(ROOT.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(x.name.split(".")) for x in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = (*start, *filter(None, (node.module or "").split(".")))
            for name in (x.name for x in node.names):
                is_module = ROOT.parent.joinpath(*module, f"{name}.py").exists()
                yield (*module, name) if is_module else module


@pytest.fixture(scope="module")
def graph():
    paths = {
        x.relative_to(ROOT.parent).with_suffix("").parts: x for x in ROOT.rglob("*.py")
    }
    return {
        name[:-1] if name[-1] == "__init__" else name: set(imports(path))
        for name, path in paths.items()
    }


def test_imports_point_down(graph):
    for module, imported in graph.items():
        if len(module) == 1 or module[1] in ("__main__", "_version"):
            continue
        ours = {x[1] for x in imported if x[0] == "mne_psi"}
        assert not ours & set(LAYERS[: LAYERS.index(module[1])]), module


def test_psi_and_granger_do_not_know_each_other(graph):
    for one, other in (("psi", "granger"), ("granger", "psi")):
        own = [y for x, y in graph.items() if x[:2] == ("mne_psi", one)]
        assert own
        assert not [x for x in set().union(*own) if x[:2] == ("mne_psi", other)]


def test_no_import_circle(graph):
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError
    assert order.index(("mne_psi", "_utils", "arrays")) < order.index(
        ("mne_psi", "cli")
    )


def test_the_mathematics_needs_neither_mne_nor_matplotlib(graph):
    waiting = [x for x in graph if x[-1].endswith("_math")]
    assert ("mne_psi", "psi", "psi_math") in waiting
    while waiting:  # nor does anything that it imports
        imported = graph[module := waiting.pop()]
        packages = {x[0] for x in imported}
        assert not packages & {"mne", "mne_connectivity", "matplotlib"}, module
        waiting += [x for x in imported if x in graph]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def trespasses(source, package):
    """Yield the private names that a file takes from other files or folders.

    It may use the members that it defines or inherits, and import from its own folder.
    """
    nodes = list(ast.walk(ast.parse(source)))
    own = {"_replace", "_asdict", "_fields"}  # public in a NamedTuple
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            own |= {x.name for x in node.body if isinstance(x, ast.FunctionDef)}
            own |= {x.target.id for x in node.body if isinstance(x, ast.AnnAssign)}
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            own |= {node.attr} if ast.unparse(node.value) == "self" else set()
        elif isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
            own.add(getattr(node.slice, "value", ""))  # as in vars(x)["_name"] = ...
    for node in nodes:
        names = []
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                names = {node.attr} - own
        elif isinstance(node, ast.Call) and len(node.args) > 1:
            if getattr(node.func, "id", "") in ("getattr", "setattr", "hasattr"):
                names = {str(getattr(node.args[1], "value", ""))} - own
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = (*start, *filter(None, (node.module or "").split(".")))
            if module[:2] != package[:2]:
                names = [x.name for x in node.names]
        yield from filter(is_private, names)


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("result._contents.record", ["_contents"]),
        ("self.result._record = None", ["_record"]),
        ("getattr(result, '_record')", ["_record"]),
        ("from ..core.pairs import Contents, _same", ["_same"]),
        ("from mne_psi.core.pairs import _same", ["_same"]),
        ("from .design import _categories", []),
        ("class A:\n def _f(self, other): other._f(self._record)", []),
    ],
)
def test_trespasses_are_found(source, found):
    assert list(trespasses(source, ("mne_psi", "stats"))) == found


def test_no_folder_touches_anothers_private_names():
    for path in ROOT.rglob("*.py"):
        package = path.relative_to(ROOT.parent).parts[:-1]
        assert not list(trespasses(path.read_text("utf-8"), package)), path


def test_one_base_class_saves_prints_and_registers_results():
    classes = [getattr(mne_psi, x) for x in mne_psi.__all__ if x[0].isupper()]
    # An analysis writes a folder of results.
    saved = {x for x in classes if hasattr(x, "save")} - {mne_psi.Analysis}
    public = {next(x for x in y.__mro__ if x in classes) for y in RESULT_KINDS.values()}
    assert saved == public == set(get_args(AnyResult))
    for result in saved:
        for name in ("save", "__repr__", "_repr_html_"):
            assert getattr(result, name) is getattr(Result, name), (result, name)


def test_the_reader_alone_registers_every_kind():
    code = (
        "from mne_psi import read_connectivity;"
        "from mne_psi.core import base, jackknife;"
        "print(*sorted(base.RESULT_KINDS), *sorted(jackknife.JACKKNIFE_KINDS))"
    )
    found = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert found.strip() == (
        "clusters continuous delay directed expansion group multiplet sources verdict "
        "windowed coefficients leave_one_out series"
    )


def test_no_shared_name_has_two_meanings():
    homes = defaultdict(set)
    for path in ROOT.rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            targets = getattr(node, "targets", [getattr(node, "target", node)])
            for target in (y for x in targets for y in getattr(x, "elts", [x])):
                homes[getattr(target, "id", getattr(target, "name", "_"))].add(path)
    alike = ("T", "MEASURE")  # a type variable, and the instance of each measure
    shared = (x for x in homes if x[0] != "_" and x not in alike)
    assert [name for name in shared if len(homes[name]) > 1] == []


def test_only_public_modules_of_other_libraries_are_imported(graph):
    for module, imported in graph.items():
        foreign = [x for x in imported if x[0] not in ("mne_psi", "__future__")]
        assert not [x for x in foreign if any(y[0] == "_" for y in x)], module
        assert not {"gc", "atexit"} & {x[0] for x in foreign}, module


def test_only_the_tests_of_the_experiments_import_them():
    users = {
        path.stem
        for path in Path(__file__).parent.rglob("*.py")
        if re.search(r"^ *(from|import) experiments", path.read_text("utf-8"), re.M)
    }
    assert {x for x in users if "experiments" not in x} == {"test_known_direction"}


def test_import_and_help_load_nothing_heavy():
    code = (
        "import sys, mne_psi.cli; mne_psi.cli._parser().format_help();"
        "print(*{'mne', 'matplotlib', 'numba', 'mne_bids', 'scipy'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
    )


def test_the_manual_lists_every_public_name():
    manual = (Path(__file__).parents[1] / "doc/api.rst").read_text("utf-8").splitlines()
    listed = {
        line.strip() for line in manual if line.startswith("   ") and ":" not in line
    }
    public = {*mne_psi.__all__, *mne_psi.viz.__all__, *mne_psi.simulation.__all__}
    assert listed == public - {"viz", "simulation"}
