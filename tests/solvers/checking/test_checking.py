"""Written files, and what outside solvers make of them."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from cases import in_unit, plain_optimum, random_grown, random_instance, random_unit
from pytest import approx
from random_smps import KINDS, random_sample
from small_smps import bounds, small

from pegsc.errors import NoAnswerError, PegscWarning
from pegsc.instances import load_instance
from pegsc.solvers import check, load_problem, solve
from pegsc.solvers.checking import comparing
from pegsc.solvers.outside import catalogue
from pegsc.solvers.outside.catalogue import SOLVERS
from pegsc.writers import write

pytestmark = pytest.mark.filterwarnings("ignore:.*DIMACS holds only integers")

BY_NAME = {solver.name: solver for solver in SOLVERS}


@pytest.fixture(autouse=True)
def quick_solvers(monkeypatch):
    """The others take longer to start, and have tests of their own. So has the LP format."""
    quick = [BY_NAME[name] for name in ("SCIP", "GLPK", "glpsol", "clp", "dimacs-solver")]
    quick = [replace(solver, formats=tuple(set(solver.formats) - {"lp"})) for solver in quick]
    monkeypatch.setattr(catalogue, "usual", lambda: quick)


def confirmed(agreement):
    return {(made.solver, made.format) for made in agreement.checks if made.agrees}


def test_scip_confirms_the_grown_tree_and_is_kept_from_deep_scenarios(pegsc):
    done = pegsc("check", "six-day-grown", "--json")
    found = {(made["solver"], made["format"]): made for made in done.json["checks"]}
    assert (done.status, done.json["agree"]) == (0, True)
    for key in [("SCIP", "smps-indep"), ("SCIP", "mps"), ("GLPK", "mps"), ("pegsc", "smps")]:
        assert found[key]["objective"] == approx(0.05341916, rel=1e-6)
    assert (found["SCIP", "smps"]["status"], found["pegsc", "smps"]["kind"]) == ("not checked", "read-back")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in BY_NAME if name != "mpi-sppy"])
def test_each_solver_confirms_the_thirty_days(name, monkeypatch):
    if absence := BY_NAME[name].absence:
        pytest.skip(absence)
    monkeypatch.setattr(catalogue, "usual", lambda: [BY_NAME[name]])
    outside = [made for made in check("thirty-days").checks if made.solver == name and made.format != "smps"]
    assert outside and all(made.objective == approx(0.4737163, rel=1e-6) for made in outside)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["farmer", "newsvendor", "financial-planning"])
def test_textbook_models_are_confirmed(name):
    assert check(name).agree is True


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_outside_solvers_agree_on_random_instances(seed):
    kinds = [random_instance, random_grown, lambda seed: random_instance(seed, days=20, most=1)]
    instance, unit = kinds[seed % 3](seed), random_unit(seed)
    agreement = check(in_unit(instance, unit))
    assert agreement.agree is True
    assert confirmed(agreement) >= {
        ("SCIP", "mps"),
        [("GLPK", "mps"), ("SCIP", "smps-indep"), ("GLPK", "dimacs")][seed % 3],
    }
    optimum = plain_optimum(instance) * unit
    assert all(made.objective == approx(optimum, rel=1e-6) for made in agreement.checks if made.agrees)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_outside_solvers_agree_on_random_programs(seed, tmp_path):
    sample = random_sample(
        seed, kinds=[KINDS, ("rhs",), ("matrix",), ("rhs", "cost", "offset")][seed % 4], block_size=2
    )
    agreement = check(sample.save(tmp_path, "BLOCKS"))
    assert (agreement.agree, agreement.objective) == (True, approx(sample.optimum(), rel=1e-7))
    assert confirmed(agreement) >= {("SCIP", "mps"), ("GLPK", "mps"), ("pegsc", "smps"), ("pegsc", "smps-indep")}


@pytest.mark.parametrize(
    "terms, status", [({"minimum": 400.0}, "infeasible"), ({"shortfall_penalty": 1e-6}, "unbounded")]
)
def test_outside_solvers_confirm_that_there_is_no_optimum(terms, status):
    instance = load_instance("thirty-days")
    agreement = check(replace(instance, terms=replace(instance.terms, **terms)))
    assert (agreement.agree, agreement.status) == (True, status)
    assert status in agreement.message


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, format, suffix, pattern, spoiled",
    [
        ("six-day", "mps", ".mps", r"142\.964", "142.974"),
        ("six-day", "mps", ".mps", "COLUMNS", "COLUMN"),
        ("six-day", "smps", ".sto", r"-3\.1337", "-4.1337"),
        ("six-day", "smps", ".sto", "SC S2 ", "SC S1 "),
        ("six-day-grown", "smps-indep", ".cor", r"40\.739", "60.739"),
        ("farmer", "smps", ".sto", r"\b16\b", "17"),
        ("thirty-days", "dimacs", ".min", r" -15\n", " -16\n"),
        ("thirty-days", "dimacs", ".min", r"\na .*\n$", "\n"),
    ],
)
def test_a_spoiled_file_fails_the_check(name, format, suffix, pattern, spoiled, pegsc, monkeypatch):
    def spoiling(problem, wanted, out):
        written = write(problem, wanted, out)
        if wanted == format:
            file = written.files[0].with_suffix(suffix)
            text, count = re.subn(pattern, spoiled, file.read_text())
            assert count
            file.write_text(text)
        return written

    monkeypatch.setattr(comparing, "write", spoiling)
    done = pegsc("check", name, "--json")
    assert (done.status, done.json["agree"]) == (1, False)
    assert {made["format"] for made in done.json["checks"] if made["agrees"] is False} == {format}


@pytest.mark.parametrize(
    "change, note",
    [
        ({"module": "absent_solver"}, "not installed"),
        ({"module": None, "program": "absent-solver"}, "not installed"),
        ({"command": lambda *_: [sys.executable, "-c", "import time; time.sleep(60)"]}, "no answer within"),
        ({"command": lambda *_: [sys.executable, "-c", "import os; os.kill(os.getpid(), 9)"]}, "crashed"),
    ],
)
def test_with_no_outside_answer_agree_is_not_true(change, note, pegsc, monkeypatch):
    monkeypatch.setattr(catalogue, "usual", lambda: [replace(BY_NAME["GLPK"], formats=("mps",), **change)])
    done = pegsc("check", "six-day", "--json", "--time-limit", 0.2 if "within" in note else 60)
    assert (done.status, done.json["agree"]) == (1, None)
    (outside,) = (made for made in done.json["checks"] if made["kind"] == "outside")
    assert outside["status"] == "not checked" and note in outside["note"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "lines, status", [(["UI BND NOW 4.5"], "optimal"), (["LO BND LATER 5", "UP BND LATER 3"], "infeasible")]
)
def test_bounds_that_some_solvers_refuse_are_no_disagreement(lines, status, tmp_path):
    agreement = check(small(tmp_path, bounds(*lines)))
    assert (agreement.agree, agreement.status) == (True, status)
    assert ("GLPK", "mps") in confirmed(agreement)


def test_the_checked_files_are_those_that_write_gives(pegsc):
    pegsc("check", "six-day-grown", "--out", "checked")
    for format in ("smps", "smps-indep", "mps", "sof"):
        pegsc("write", "six-day-grown", "--format", format, "--out", "written")
    checked, written = ({file.name: file.read_bytes() for file in Path(at).iterdir()} for at in ("checked", "written"))
    assert checked == written and len(written) == 10


@pytest.mark.parametrize(
    "name, format", [("six-day", "smps"), ("six-day-grown", "smps-indep"), ("five-days", "dimacs")]
)
def test_files_say_how_to_get_back_to_the_users_units(name, format, tmp_path):
    instance = in_unit(load_instance(name), 1e8)
    written = write(instance, format, tmp_path)
    stated = float(re.search(r"Multiply the optimum by (\S+)", written.files[0].read_text())[1])
    assert stated == written.objective_scale < 0
    assert solve(written.files[-1]).objective * stated == approx(solve(instance).objective, rel=1e-9)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")
def test_short_names_and_numbers_keep_to_the_fixed_columns(tmp_path):
    file = write(load_instance("thirty-days"), "mps", tmp_path).files[0]
    assert "OPTIMAL" in subprocess.run(["glpsol", "--mps", file], capture_output=True, text=True).stdout


def test_thirty_days_of_branching_stay_a_short_file(tmp_path):
    stoch = write(load_problem("month"), "smps-indep", tmp_path).files[2]
    assert stoch.read_text().count("\n") == 29 * 5 + 3


def test_dimacs_rounding_is_reported(tmp_path):
    with pytest.warns(PegscWarning, match="rounding moved .* by up to"):
        file = write(random_instance(0, days=20, most=1), "dimacs", tmp_path).files[0]
    lines = [line.split()[1:] for line in file.read_text().splitlines() if line[0] in "na"]
    assert all(re.fullmatch(r"-?\d+", field) for line in lines for field in line)
    assert sum(int(line[1]) for line in lines if len(line) == 2) == 0


def test_rounding_beside_a_huge_cost_is_reported(tmp_path):
    instance = load_instance("thirty-days")
    with pytest.warns(PegscWarning, match="costs by up to"):
        write(replace(instance, terms=replace(instance.terms, shortfall_penalty=1e15)), "dimacs", tmp_path)


def test_a_capacity_does_not_hide_an_unbounded_problem(tmp_path):
    instance = load_instance("thirty-days")
    with pytest.raises(NoAnswerError, match="unbounded"):
        write(replace(instance, terms=replace(instance.terms, shortfall_penalty=1e-6)), "dimacs", tmp_path)
    assert not list(tmp_path.iterdir())


def test_write_does_not_replace_the_files_that_it_read(pegsc):
    pegsc("write", "farmer")
    done = pegsc("write", "farmer.smps")
    assert done.status == 2 and "would be overwritten" in done.err
