"""Programs on which a solver's word is wrong, each with its right value, and what is said when nothing holds."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import ROOT
from pytest import approx

from pegsc.models import from_pyomo
from pegsc.models.extensive import by_stage, extensive_form
from pegsc.scenario_trees import Node
from pegsc.solvers import load_problem, solve
from pegsc.solvers.benders import method as benders
from pegsc.solvers.extensive import compact
from pegsc.solvers.runtime import highs
from pegsc.solvers.runtime.outcome import Outcome
from pegsc.solvers.runtime.task import Stuck
from pegsc.solvers.verifying.linear import solve_linear
from pegsc.solvers.verifying.repair import exact_slacks

PROGRAMS = Path(__file__).parent / "programs"
EXACT = ("compact", "ef", "benders")
METHODS = (*EXACT, "sddp", "ph")


def solved(problem, method):
    return solve(problem, method, **({"iterations": 60} if method in ("sddp", "ph") else {}))


def assert_minimum(found, optimum):
    assert found.acceptable, found.message
    assert found.bound <= optimum * (1 + 1e-9) and found.objective >= optimum * (1 - 1e-9)
    assert found.objective == approx(optimum, rel=1e-6 if found.status == "optimal" else 0.01)
    assert found.status == "optimal" or found.method not in EXACT


def two_buys(demands, unit=1.0, penalty=None):
    """Buy at 1 now or at 3 later. Emergency supplies are never needed."""
    m = pyo.ConcreteModel("buys")
    m.demand = pyo.Param(mutable=True, initialize=0)
    m.now, m.later = (pyo.Var(bounds=(0, 200 if penalty else None)) for _ in range(2))
    m.rescue = pyo.Var(range(8 if penalty else 0), bounds=(0, None))
    m.need = pyo.Constraint(expr=unit * m.now + unit * m.later + sum(m.rescue.values()) >= m.demand)
    m.cost = pyo.Objective(expr=m.now + 3 * m.later + sum(penalty * rescue for rescue in m.rescue.values()))
    outcomes = [Node(str(demand), None, 1 / len(demands), {"demand": demand * unit}) for demand in demands]
    return from_pyomo(m, [m.now, [m.later, m.rescue]], [outcomes])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("penalty", [1e9, 1e10])
def test_a_penalty_that_is_never_paid_changes_nothing(penalty, method):
    assert_minimum(solved(two_buys((20, 50, 80, 110), penalty=penalty), method), 102.5)


@pytest.mark.parametrize("method", METHODS)
def test_terawatt_hours_against_watt_hours(method):
    found = solved(two_buys((2, 5, 8, 11), unit=1e12), method)
    assert_minimum(found, 10.25)
    assert found.first_stage["now"] == approx(8, rel=1e-6 if found.status == "optimal" else 0.06)


@pytest.mark.parametrize("method", EXACT)
def test_a_bound_that_one_outcome_lacks_is_not_unbounded(method):
    m = pyo.ConcreteModel("cap")
    m.cap = pyo.Param(mutable=True, initialize=10)
    m.sell, m.ship = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, m.cap))
    m.shipped = pyo.Constraint(expr=m.ship >= m.sell)
    m.gain = pyo.Objective(expr=2 * m.sell - m.ship, sense=pyo.maximize)
    outcomes = [Node("tight", None, 0.5, {"cap": 10}), Node("free", None, 0.5, {"cap": math.inf})]
    found = solve(from_pyomo(m, [m.sell, m.ship], [outcomes]), method)
    assert (found.status, found.objective) == ("optimal", approx(10))


@pytest.mark.slow
@pytest.mark.parametrize(
    "words, optimum",
    [
        ("lots.cor", 102),
        ("lots.cor --method ef", 102),
        ("big.cor", 102.5),
        ("rescaled.cor --keep-probabilities", 49.2),
        ("shops17.cor", 836.4),
        ("many-shops.cor --method benders", 984),
    ],
)
def test_files_give_their_optima(words, optimum, pegsc):
    name, *flags = words.split()
    done = pegsc("solve", PROGRAMS / name, *flags, "--json")
    assert (done.status, done.json["status"], done.json["objective"]) == (0, "optimal", approx(optimum, rel=1e-7))


@pytest.mark.parametrize("name, optimum", [("many-shops.cor", 984), ("normal.cor", 49.517)])
def test_what_cannot_be_listed_is_sampled_and_not_called_proven(name, optimum, pegsc):
    found = pegsc("solve", PROGRAMS / name, "--json").json
    assert (found["method"], found["status"], found["bound"]) == ("sample", "within-gap", None)
    assert found["interval"][0] <= optimum <= found["interval"][1]


@pytest.mark.slow
def test_a_cent_over_a_capacity_is_paid_for():
    """The capacity of 1e9 earns 1,000, and a tenth of the demands pass it by the float nearest to a cent."""
    optimum = -1000 + 0.1 * 1e6 * float(Fraction(1e9 + 0.01) - 10**9)
    problem = load_problem(PROGRAMS / "cent.cor.gz")
    for method in (None, "sddp", "sample"):
        found = solve(problem, method, iterations=method and 3)
        assert found.objective is None or found.objective >= optimum - 1e-4 - (found.objective_error or 0), method
        assert not found.acceptable or found.objective == approx(optimum, rel=0.01), method


def test_exact_slacks_agree_with_fractions():
    random = np.random.default_rng(0)
    lp = extensive_form(load_problem("six-day").tree_program())
    lp = replace(lp, entry_value=lp.entry_value * random.uniform(0.1, 9, len(lp.entry_value)))
    values = 10 ** random.uniform(-3, 9, len(lp.cost))
    lp = replace(lp, rhs=lp.times(values), below=0 * lp.rhs, above=0 * lp.rhs)
    slacks = [Fraction(side) for side in lp.rhs]
    for row, column, entry in zip(lp.entry_row, lp.entry_column, lp.entry_value, strict=True):
        slacks[row] -= Fraction(entry) * Fraction(values[column])
    assert any(slacks) and exact_slacks(lp, values)[0] == approx([float(slack) for slack in slacks], rel=1e-9, abs=0)


def test_a_highs_that_is_known_to_be_wrong_is_refused(pegsc, monkeypatch):
    assert solve(PROGRAMS / "highs114.mps").objective == approx(26)
    monkeypatch.setattr(highs.highspy.Highs, "version", lambda _: "1.14.0")
    done = pegsc("solve", PROGRAMS / "highs114.mps")
    assert (done.status, done.out, done.err.count("\n")) == (1, "", 1) and "HiGHS 1.14.0" in done.err
    assert "!=1.14.0" in (ROOT / "setup.cfg").read_text()


def test_a_small_gap_is_not_printed_as_none(monkeypatch):
    lying(monkeypatch, lambda found: on_word(found, status="limit", bound=found.bound * (1 + 4.36e-5)))
    assert "a gap of 0.00436%" in solve("farmer").message


def test_a_bound_from_branch_and_bound_is_printed_as_a_word(pegsc):
    assert pegsc("solve", PROGRAMS / "lots.cor", "--json").json["word"] == "HiGHS"
    assert "the word of HiGHS" in pegsc("solve", PROGRAMS / "lots.cor").out
    assert pegsc("solve", "farmer", "--json").json["word"] is None and "word" not in pegsc("solve", "farmer").out


def lying(monkeypatch, change):
    """Make a method hand in a changed outcome."""
    honest = compact.solve
    monkeypatch.setattr(compact, "solve", lambda task: change(honest(task)))


def on_word(found, **changes):
    return replace(found, duals=None, word="a liar", **changes)


def poor_method(monkeypatch, **proof):
    """A method that grows nothing and buys the feed, and gives that out as optimal with its value as the bound."""

    def solve_poorly(task):
        lp = extensive_form(task.scaled)
        poor = solve_linear(replace(lp, upper=np.where(np.arange(len(lp.cost)) < 3, 0.0, lp.upper)))
        given = {key: make(lp) for key, make in proof.items()}
        return Outcome("optimal", poor.objective, poor.objective, by_stage(task.scaled, poor.values), **given)

    monkeypatch.setattr(compact, "solve", solve_poorly)


class Relaxation:
    def bound(self, task):
        return solve_linear(extensive_form(task.scaled)).objective


@pytest.mark.parametrize(
    "proof", [{"duals": lambda lp: solve_linear(lp).duals}, {"certificate": lambda _: Relaxation()}]
)
def test_a_proof_of_the_true_bound_does_not_pass_a_false_one(proof, monkeypatch):
    poor_method(monkeypatch, **proof)
    found = solve("farmer")
    assert found.unverified and not found.acceptable and found.bound in (None, approx(108390))


LIES = {
    "a solution that breaks a row": lambda found: replace(found, values=[1.01 * table for table in found.values]),
    "a solution of no numbers": lambda found: replace(found, values=[np.nan * table for table in found.values]),
    "a bound past the value": lambda found: on_word(found, bound=found.bound + 0.01 * abs(found.bound)),
    "a bound far from the value": lambda found: on_word(found, bound=found.bound - abs(found.bound)),
    "no bound": lambda found: replace(found, bound=None, duals=None),
    "duals that prove nothing": lambda found: replace(found, duals=0 * found.duals),
    "infeasible": lambda found: Outcome("infeasible"),
    "infeasible, with a false ray": lambda found: Outcome("infeasible", duals=found.duals),
    "infeasible, on a solver's word": lambda found: Outcome("infeasible", word="a liar"),
    "unbounded": lambda found: Outcome("unbounded"),
}


def test_a_poor_solution_that_is_its_own_bound_keeps_its_value_and_loses_the_bound(pegsc, monkeypatch):
    poor_method(monkeypatch)
    found = pegsc("solve", "farmer", "--json").json
    assert (found["status"], found["unverified"], found["bound"]) == ("limit", True, None)
    assert found["objective"] == approx(-98000) and "no proof" in found["message"]


@pytest.mark.parametrize("lie", LIES)
def test_a_false_answer_is_never_printed(lie, pegsc, monkeypatch):
    lying(monkeypatch, LIES[lie])
    done = pegsc("solve", "farmer", "--json")
    assert (done.status, done.json["status"], done.json["unverified"]) == (1, "limit", True)
    assert (done.json["objective"], done.json["bound"]) == (None, None)
    assert done.err.count("\n") == 1 and " run from " in done.err
    assert pegsc("solve", "farmer").out.startswith("not verified")


def test_the_value_is_worked_out_from_the_solution(monkeypatch):
    lying(monkeypatch, lambda found: replace(found, objective=2 * found.objective))
    assert solve("farmer").objective == approx(108390)


def test_an_answer_that_fails_is_tried_again_in_other_units(monkeypatch):
    tries = []
    lying(monkeypatch, lambda found: found if tries.append(1) or len(tries) > 1 else LIES["no bound"](found))
    assert (solve("farmer").objective, len(tries)) == (approx(108390), 2)


def test_the_numbers_to_blame_are_named(monkeypatch):
    lying(monkeypatch, LIES["no bound"])
    assert "costs run from 1 (now) to 1e+12 (rescue[0])" in solve(two_buys((20, 50), penalty=1e12)).message


@pytest.mark.parametrize("way", ["stuck", "false"])
def test_the_default_falls_back_on_compact(way, monkeypatch):
    def failing(_task):
        if way == "stuck":
            raise Stuck("it is stuck.")
        return Outcome("optimal", 0.0, 1.0)

    monkeypatch.setattr(benders, "solve", failing)
    monkeypatch.setattr("pegsc.solvers.choosing._suits_benders", lambda _program: True)
    found = solve("farmer")
    assert (found.method, found.objective) == ("compact", approx(108390)) and "benders" in found.reason


def test_running_out_of_memory_in_highs_is_a_message(pegsc, monkeypatch):
    monkeypatch.setattr(highs.highspy.Highs, "getModelStatus", lambda _: highs.Model.kMemoryLimit)
    done = pegsc("solve", "farmer")
    assert (done.status, done.out, done.err.count("\n")) == (1, "", 1) and "out of memory" in done.err
