"""The default method, the advice when one does not apply, flags that go unused, and the time limit."""

import itertools
import json
import re
import subprocess
import sys
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx
from random_smps import random_sample

from pegsc.errors import InputError, NoAnswerError
from pegsc.models import from_pyomo
from pegsc.models.problem import ProgramProblem
from pegsc.models.sampling import sampled
from pegsc.scenario_trees import Node
from pegsc.solvers import load_problem, solve, value
from pegsc.solvers.choosing import Request, choose
from pegsc.solvers.extensive import compact
from pegsc.solvers.methods import METHODS
from pegsc.solvers.runtime.outcome import Outcome

PROGRAMS = Path(__file__).parent / "verifying" / "programs"


def long_chain(whole, stages=24, priced_ahead=False):
    """Buy to meet a demand of 1 or 2 at each stage: a tree of 8 million scenarios."""
    m = pyo.ConcreteModel("chain")
    m.demand = pyo.Param(range(stages), mutable=True, initialize=1)
    m.buy = pyo.Var(range(stages), domain=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals)
    m.need = pyo.Constraint(range(stages), rule=lambda m, t: m.buy[t] >= m.demand[t])
    price = {t: m.demand[max(t - 1, 0)] if priced_ahead else 1 for t in range(stages)}
    m.cost = pyo.Objective(expr=sum(price[t] * m.buy[t] for t in range(stages)))
    tree = [[Node(str(d), None, 0.5, {"demand": {t: d}}) for d in (1, 2)] for t in range(1, stages)]
    return from_pyomo(m, list(m.buy.values()), tree)


@pytest.mark.parametrize(
    "name, options, method",
    [
        ("farmer", {}, "compact"),
        ("wide-3125", {}, "compact"),
        ("six-day-fixed", {}, "compact"),
        ("month", {}, "sddp"),
        ("wide-78125", {}, "compact"),
        ("wide-78125", {"time_limit": 10}, "sddp"),
        ("wide-78125", {"time_limit": 10, "wanted": ("out",)}, "compact"),
        ("six-day-grown", {"cuts": "cuts.json"}, "sddp"),
        (PROGRAMS / "shops17.cor", {}, "benders"),
        (PROGRAMS / "shops17.cor", {"wanted": ("duals",)}, "compact"),
        (PROGRAMS / "normal.cor", {"sample": 5}, "compact"),
        (PROGRAMS / "normal.cor", {"cvar": 0.9}, "sample"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*a sample of")
def test_the_method_follows_from_the_shape(name, options, method):
    choice = choose(lambda: load_problem(name), Request(**options))
    assert choice.method.name == method and choice.reason


@pytest.mark.slow
def test_a_large_tree_of_large_nodes_is_closed_by_sddp(public_data):
    found = solve(public_data / "multistage" / "fxm4_16.cor.gz")
    assert (found.method, found.status, found.objective) == ("sddp", "optimal", approx(18438.995, rel=1e-7))


@pytest.fixture
def sddp_by_default(monkeypatch):
    monkeypatch.setattr("pegsc.solvers.choosing._suits_sddp", lambda *_: True)
    monkeypatch.setattr("pegsc.solvers.choosing._SDDP_PACE", 1)


def test_sddp_in_place_of_compact_is_as_exact_and_still_gives_every_node(sddp_by_default):
    found, whole = solve("six-day-grown"), solve("six-day-grown", "compact")
    assert (found.method, found.objective) == ("sddp", approx(whole.objective, rel=1e-6))
    assert (found.plan(), found.duals()) == (whole.plan(), whole.duals())


def test_compact_takes_over_if_sddp_stalls(sddp_by_default, monkeypatch):
    monkeypatch.setattr("pegsc.solvers.sddp.method.solve", lambda _task: Outcome("limit", message="it stalled"))
    assert (solve("six-day-grown").method, solve("six-day-grown", time_limit=60).method) == ("compact", "sddp")


def test_the_method_and_its_algorithm_are_said(pegsc):
    assert pegsc("solve", "farmer").out.startswith("optimal: 3 scenarios, method compact (simplex)\n")
    assert "method sample, since its 1,048,576 scenarios" in pegsc("solve", PROGRAMS / "many-shops.cor").out


def test_many_small_nodes_go_to_the_interior_point_method():
    """A sample of even size holds both returns equally often, so it has the book's optimum."""
    found = solve(sampled(load_problem("financial-planning"), 22))
    assert (found.algorithm, found.status) == ("interior point", "optimal")
    assert found.objective == approx(-1.514085, rel=1e-6)
    assert compact.algorithm(load_problem("wide-78125").program()) == "simplex"


@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_tree_that_is_too_large_to_build_and_unfit_for_sddp_is_sent_nowhere(method):
    with pytest.raises(InputError, match="No other method takes it") as caught:
        solve(long_chain(whole=True, priced_ahead=True), method)
    assert "--method" not in str(caught.value)


def test_an_integer_tree_too_large_to_build_goes_to_sddp():
    found = solve(long_chain(whole=True))
    assert (found.method, found.objective) == ("sddp", approx(1 + 23 * 1.5))


@pytest.mark.parametrize(
    "make, method, advised",
    [
        (lambda: long_chain(whole=False), "compact", {"sddp"}),
        (lambda: load_problem("six-day"), "sddp", {"compact", "ef", "ph"}),
        (lambda: load_problem("six-day-fixed"), "benders", {"compact", "ef", "ph"}),
        (lambda: load_problem(PROGRAMS / "normal.cor"), "compact", {"sddp", "sample"}),
    ],
)
def test_advice_names_the_methods_that_apply(make, method, advised):
    with pytest.raises(InputError) as caught:
        solve(make(), method)
    assert set(re.findall(r"\w+", str(caught.value).split("Use --method")[1])) - {"or"} == advised


@pytest.mark.parametrize(
    "words, flag",
    [
        ("solve farmer --seed 0", "--seed"),
        ("solve farmer --method benders --seed 3", "--seed"),
        ("solve farmer --gap 0.1", "--gap"),
        ("solve farmer --keep-probabilities", "--keep-probabilities"),
        ("value farmer --keep-probabilities", "--keep-probabilities"),
        ("solve five-days --cvar 0.9", "--cvar"),
        ("value five-days --cvar 0.9", "--cvar"),
        ("solve farmer --method sddp --seed 3 --gap 0.1", None),
        ("solve six-day-fixed --gap 0.1", None),
    ],
)
def test_a_flag_that_is_not_used_gets_a_warning(words, flag, pegsc):
    done = pegsc(*words.split())
    assert done.status == 0
    assert re.findall(r"^warning: .*?(--[a-z-]+)", done.err, re.M) == ([flag] if flag else [])


@pytest.mark.parametrize("flag", ["--rho 1", "--bundles 2", "--iterations 3", "--ranks 2", "--plot p.png"])
def test_another_methods_flag_is_refused(flag, pegsc):
    done = pegsc("solve", "farmer", *flag.split())
    assert done.status == 2 and f"{flag.split()[0]} goes with --method ph" in done.err


class Endless(ProgramProblem):
    """Building it never ends, so only the time limit can end the test."""

    def tree_program(self):
        for _ in itertools.count():
            time.sleep(0.01)


def test_the_time_limit_covers_reading_and_building(tmp_path, monkeypatch, pegsc):
    for module in ("choosing", "solving", "evpi_vss"):
        monkeypatch.setattr(f"pegsc.solvers.{module}.SECONDS_TO_FINISH", 0.0)
    problem = Endless(load_problem(random_sample(1).save(tmp_path, "INDEP")).program())
    found = solve(problem, "compact", time_limit=0.05)
    assert (found.status, found.objective) == ("limit", None) and "time limit" in found.message
    with pytest.raises(NoAnswerError, match="time limit"):
        value(problem, time_limit=0.05)
    (tmp_path / "slow.py").write_text("import time\ndef problem():\n    while True:\n        time.sleep(0.01)\n")
    done = pegsc("solve", "slow.py", "--time-limit", 0.05, "--json")
    assert (done.status, done.json["status"]) == (1, "limit") and "being read" in done.err


DEAF_SOLVER = """
import sys, time, highspy
from pegsc.cli.main import main
from pegsc.solvers.runtime import highs

highs._WATCHED_ENTRIES, highs._OVERTIME = 0, -59.9
highspy.Highs.run = lambda _: time.sleep(600)
sys.exit(main(["solve", sys.argv[1], "--time-limit", "60", "--json"]))
"""


def test_the_command_does_not_wait_for_a_solver_that_overruns():
    done = subprocess.run([sys.executable, "-c", DEAF_SOLVER, PROGRAMS / "big.cor"], capture_output=True, timeout=300)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "limit") and b"time limit" in done.stderr
