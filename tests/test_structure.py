import ast
import configparser
import graphlib
import subprocess
import sys
from collections import Counter

import pytest
from conftest import ROOT

LAYERS = """errors support files scenario_trees models writers,readers solvers
            histories flows models/cash instances policies reports cli"""
HEIGHT = {folder: height for height, layer in enumerate(LAYERS.split()) for folder in layer.split(",")}
CASH_SIDE = ("histories", "flows", "models/cash", "instances", "policies")
POLICY_PARTS = ["ledger", "rules", "tasks"]
SOURCES = sorted({file for folder in HEIGHT for file in (ROOT / folder).rglob("*.py")})
MOST_MODULES = 20
HEAVY = {"numpy", "scipy", "pandas", "pyomo", "highspy", "mpisppy", "mpi4py", "matplotlib", "statsmodels", "arch"}


def loaded_by(*words):
    script = "import sys; from pegsc.cli.main import main; assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.slow
@pytest.mark.parametrize("words", ["--help", "--version", "solve --help"])
def test_help_loads_no_heavy_library(words):
    assert HEAVY & loaded_by(*words.split()) == set()


@pytest.mark.slow
def test_the_default_solve_loads_only_what_it_uses():
    assert {"highspy"} <= HEAVY & loaded_by("solve", "six-day") <= {"numpy", "scipy", "pyomo", "highspy"}


@pytest.mark.slow
def test_simulating_a_band_policy_loads_no_modelling_library():
    words = "evaluate bank --policy target --param balance=110 --model normal --days 5 --paths 50"
    assert "pyomo" not in loaded_by(*words.split())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["compact", "benders", "sddp"])
def test_solving_an_smps_file_loads_nothing_of_the_cash_side(method):
    loaded = loaded_by("solve", str(ROOT / "tests/solvers/verifying/programs/rescaled.cor"), "--method", method)
    packages = tuple(f"pegsc.{folder.replace('/', '.')}" for folder in CASH_SIDE)
    assert [name for name in loaded if name.startswith(packages)] == []


def test_every_package_has_a_layer():
    assert {file.parent.name for file in ROOT.glob("*/__init__.py")} == set(HEIGHT) - {"models/cash"}


def imports(file):
    """The project's modules that a file imports, each as its path's parts. Those for annotations alone are left out."""
    package, tree = file.relative_to(ROOT).parts[:-1], ast.parse(file.read_text("utf-8"))
    tree.body = [
        node for node in tree.body if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test))
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*package[: len(package) - node.level + 1], *(node.module or "").split("."))
            base = tuple(filter(None, base))
            for name in node.names:
                inner = ROOT.joinpath(*base, name.name)
                yield (*base, name.name) if inner.is_dir() or inner.with_suffix(".py").exists() else base


def layer_of(parts):
    return "models/cash" if parts[:2] == ("models", "cash") else parts[0]


@pytest.mark.slow
def test_a_folder_imports_only_from_those_below_it():
    """The cash side lies above the whole toolkit, so the toolkit imports nothing of it."""
    assert max(HEIGHT[folder] for folder in ("solvers", "readers", "writers")) < min(map(HEIGHT.get, CASH_SIDE))
    for file in SOURCES:
        folder = layer_of(file.relative_to(ROOT).parts)
        for other in map(layer_of, imports(file)):
            assert other == folder or HEIGHT[other] < HEIGHT[folder], f"{file} imports {other}"


@pytest.mark.parametrize("part", POLICY_PARTS)
def test_a_part_of_policies_imports_only_from_those_before_it(part):
    allowed = POLICY_PARTS[: POLICY_PARTS.index(part) + 1]
    used = {
        other[1:2]
        for file in (ROOT / "policies" / part).rglob("*.py")
        for other in imports(file)
        if other[0] == "policies"
    }
    assert used and used <= {(each,) for each in allowed}


@pytest.mark.slow
def test_there_is_no_circle_of_imports():
    files = {file.relative_to(ROOT).with_suffix("").parts: file for file in SOURCES}
    graph = {module[:-1] if module[-1] == "__init__" else module: set(imports(file)) for module, file in files.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(files)


def test_no_folder_is_crowded():
    files = [*SOURCES, *(ROOT / "tests").rglob("*.py"), *(ROOT / "benchmarks").rglob("*.py")]
    counts = Counter(file.parent for file in files)
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_every_package_is_installed():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    folders = {".".join(("pegsc", *file.relative_to(ROOT).parts[:-1])) for file in SOURCES}
    assert set(setup["options"]["packages"].split()) == folders
