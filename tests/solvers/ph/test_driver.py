"""mpi-sppy's spokes, rho setters and flags from `solve`, and progressive hedging on integers."""

import importlib.util
import json
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import replace

import numpy as np
import pytest
from integer_cases import integer_case
from pytest import approx

from pegsc.solvers import solve
from pegsc.solvers.ph import last_solve

FARMER = 108_390
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts"))
needs_mpi = pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="the mpi extra is absent")


@pytest.mark.slow
@needs_mpi
def test_a_hub_and_two_spokes_give_a_proven_answer_in_the_problems_units(pegsc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = pegsc("solve", "farmer", "--method", "ph", "--spoke", "lagrangian", "--spoke", "xhatshuffle", "--json")
    assert done.status == 0 and done.json["word"] is None
    assert FARMER / 1.01 <= done.json["objective"] <= FARMER + 1e-3
    assert FARMER - 1e-3 <= done.json["bound"] <= 1.01 * done.json["objective"]
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@needs_mpi
def test_a_launcher_that_gives_only_a_port():
    words = [MPIEXEC, "-pmi-port", "-n", "2", sys.executable, "-m", "pegsc.cli", "solve", "farmer", "--method", "ph"]
    done = subprocess.run([*words, "--json"], capture_output=True, text=True, timeout=240)
    assert json.loads(done.stdout)["objective"] == approx(FARMER, rel=0.01)


@pytest.mark.parametrize("rho", ["sep", "coeff-rho"])
def test_a_rho_setter_is_used(rho):
    usual, steps = solve("farmer", "ph", rho=1.0, iterations=1, gap=0), []
    solve("farmer", "ph", rho=rho, iterations=1, gap=0, mpisppy="--default-rho 1", progress=steps.append)
    assert steps[-1].objective <= FARMER <= steps[-1].bound != approx(usual.bound)


def test_the_drivers_limits_are_ours_and_its_other_flags_are_used(pegsc):
    words = "solve", "farmer", "--method", "ph", "--rho", "1", "--json", "--mpisppy"
    plain = pegsc(*words, "--max-iterations 3 --rel-gap=0").json
    assert (plain["status"], plain["iterations"]) == ("limit", 3)
    early = pegsc(*words, "--max-iterations 3 --rel-gap=0 --intra-hub-conv-thresh 1e9")
    assert early.json["iterations"] == 0 and "mpi-sppy's own rules" in early.err


def test_scenarios_per_bundle_divides_the_tree():
    case = integer_case(0, scenarios=4)
    bounds = [first_step(case, mpisppy=f"--scenarios-per-bundle {size}").bound for size in (1, 4)]
    costs = np.array([case.scenario_costs(x) for x in case.first_stages()])
    assert bounds == approx([case.chances @ costs.min(axis=0), case.optimum()])


def first_step(case, **options):
    """After the subproblems' own solves, with no weights to speak of and no last solve."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(last_solve, "_MOST_NUMBERS", 0)
        return solve(case.problem(), "ph", iterations=0, rho=1e-9, mip_gap=0.0, **options).steps[0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--spoke", "lagrange"], "lagrangian"),
        (["--rho", "big"], "a number or a rho setter"),
        (["--mip-gap", "-1"], "--mip-gap must be"),
        (["--mpisppy", "--no-such-flag"], "--no-such-flag"),
        (["--mpisppy", "'--fixer"], "cannot be split"),
        (["--mpisppy", "--EF"], "--method ef"),
        (["--mpisppy", "--max-iterations x"], "whole number"),
        (["--mpisppy", "--sep-rho", "--rho", "coeff"], "both set rho"),
        (["--mpisppy", "--rel-gap 0.1", "--gap", "0.2"], "differ"),
    ],
)
def test_bad_options_are_one_line(words, cause, pegsc):
    done = pegsc("solve", "farmer", "--method", "ph", *words)
    assert done.status == 2 and cause in done.err and done.err.count("\n") == 1


def test_a_spoke_goes_with_its_method(pegsc):
    done = pegsc("solve", "farmer", "--spoke", "lagrangian")
    assert done.status == 2 and "--spoke goes with --method ph" in done.err


@pytest.mark.parametrize("seed", [1, 4])
def test_iteration_zero_has_an_incumbent_where_the_rounded_average_is_infeasible(seed):
    """Each scenario needs a facility of its own, which no other would open."""
    case = integer_case(seed, complete=False, scenarios=3)
    technology, recourse, rhs = np.zeros_like(case.technology), np.zeros_like(case.recourse), np.zeros_like(case.rhs)
    technology[:, :3, :3], rhs[:, :3] = np.eye(3), np.eye(3)
    case = replace(case, technology=technology, recourse=recourse, rhs=rhs)
    case = replace(case, cost=abs(case.cost) + 1, chances=np.full(3, 1 / 3))
    assert first_step(case).objective == approx(case.optimum())


@pytest.mark.slow
def test_the_iterations_alone_raise_the_bound_and_keep_it_true(monkeypatch):
    monkeypatch.setattr(last_solve, "_MOST_NUMBERS", 0)
    case, steps = integer_case(0, "general", scenarios=4), []
    solve(case.problem(), "ph", gap=0.0, iterations=5, progress=steps.append)
    costs = np.array([case.scenario_costs(x) for x in case.first_stages()])
    assert case.chances @ costs.min(axis=0) + 1e-3 < steps[-1].bound <= case.optimum() + 1e-9
    assert case.optimum() - 1e-9 <= steps[-1].objective <= steps[0].objective


@pytest.mark.parametrize("name", ["farmer", "six-day"])
@pytest.mark.parametrize("method", ["ph", "ef"])
def test_a_linear_bound_is_proven_without_the_compact_form(name, method, monkeypatch):
    optimum = solve(name).objective
    monkeypatch.setattr("pegsc.solvers.extensive.compact.solve", None)
    monkeypatch.setattr("pegsc.solvers.extensive.other_solvers.solve_linear", None)
    found = solve(name, method)
    assert found.word is None and optimum * (1 - 1e-7) <= found.bound <= 1.01 * optimum
