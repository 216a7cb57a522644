import csv
import hashlib
import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from random_smps import random_sample
from scipy import stats

from pegsc.errors import InputError, NoAnswerError
from pegsc.models import from_pyomo, newsvendor
from pegsc.readers import read_smps
from pegsc.scenario_trees import Node
from pegsc.solvers import decision_rule, load_problem, simulate, solve
from pegsc.solvers.simulating.rolling import RollingHorizon

DAM = '''
import pyomo.environ as pyo
from pegsc.models import from_pyomo
from pegsc.scenario_trees import Lattice, Node

def problem(T=4, form="independent", thermal=None, unit=1.0):
    """Water serves a demand of 60 for nothing. Fuel costs 10 times the stage, and twice that past 20."""
    m, S = pyo.ConcreteModel("dam"), range(1, T + 1)
    m.inflow = pyo.Param(S, mutable=True, initialize=30 * unit)
    m.stored, m.fuel = pyo.Var(S, bounds=(0, 100 * unit)), pyo.Var(S, bounds=(0, 20 * unit))
    m.hydro, m.dear = pyo.Var(S, bounds=(0, None)), pyo.Var(S, bounds=(0, thermal))
    m.water = pyo.Constraint(S, rule=lambda m, t:
        m.stored[t] + m.hydro[t] == (m.stored[t - 1] if t > 1 else 50 * unit) + m.inflow[t])
    m.demand = pyo.Constraint(S, rule=lambda m, t: m.hydro[t] + m.fuel[t] + m.dear[t] == 60 * unit)
    m.cost = pyo.Objective(expr=sum(10 * t * (m.fuel[t] + 2 * m.dear[t]) for t in S))
    outcomes = [[Node(str(a), None, p, {"inflow": {t: a * unit}}) for a, p in ((10, 0.3), (50, 0.7))] for t in S[1:]]
    if form != "independent":
        outcomes = Lattice(outcomes, [[0.8, 0.2], [0.1, 0.9]], start=0)
    return from_pyomo(m, [[m.stored[t], m.hydro[t], m.fuel[t], m.dear[t]] for t in S], outcomes)
'''


@pytest.fixture
def dam():
    Path("dam.py").write_text(DAM)
    exec(DAM, names := {})
    return names["problem"]


@pytest.mark.parametrize("seed", range(12))
def test_a_horizon_as_long_as_the_problem_earns_the_optimum(seed, tmp_path):
    sample = random_sample(seed, block_size=2, integers=seed in (3, 6))
    found = simulate(read_smps(sample.save(tmp_path, "SCENARIOS" if seed % 2 else "BLOCKS")), "stochastic", horizon=9)
    assert (found.objective, found.objective_error) == (approx(sample.optimum(), rel=1e-7), 0)


@pytest.mark.parametrize("name, optimum", [("farmer", 108_390), ("financial-planning", -1.514085)])
def test_the_textbook_optima_are_earned(name, optimum):
    assert simulate(name, "stochastic").objective == approx(optimum, rel=1e-6)


def test_planning_on_the_mean_earns_the_farmers_eev():
    found = simulate("farmer", "forecast-lp")
    assert found.objective == approx(107_240) and list(found.first_stage.values()) == approx([120, 80, 300])


@pytest.mark.parametrize("form, unit", [("independent", 1e9), ("lattice", 1e-6)])
def test_both_policies_earn_the_optimum_in_any_unit(form, unit, dam):
    problem, optimum = dam(form=form, unit=unit), solve(dam(form=form), "compact").objective * unit
    solve(problem, "sddp", gap=1e-9, cuts="cuts.json")
    assert [simulate(problem, policy).objective for policy in ("cuts.json", "stochastic")] == approx([optimum] * 2)


def test_a_dependent_tree_is_followed_node_by_node():
    """Its third stage's row needs the second's demand, and its second stage's cost is known only in the third."""
    m = pyo.ConcreteModel()
    m.demand, m.price = pyo.Param([2, 3], mutable=True, initialize=0), pyo.Param(mutable=True, initialize=0)
    m.order, m.rush = pyo.Var([1, 2], bounds=(0, 100)), pyo.Var(bounds=(0, None))
    m.cover = pyo.Constraint(expr=m.order[1] + m.order[2] + m.rush >= m.demand[2] + m.demand[3])
    m.cost = pyo.Objective(expr=m.order[1] + m.price * m.order[2] + 4 * m.rush)
    root = Node("now")
    for chance, demand in [(0.6, 40), (0.4, 80)]:
        week = Node(str(demand), root, chance, {"demand": {2: demand}})
        for change in (-10, 10):
            Node(f"{demand}{change}", week, 0.5, {"demand": {3: demand + change}, "price": 1.2 + change / 100})
    problem = from_pyomo(m, [m.order[1], m.order[2], m.rush], root)
    assert simulate(problem, "stochastic").objective == approx(90 + 0.4 * 80 * 1.2)
    rule = decision_rule(problem, "stochastic")
    second = rule(2, rule(1).state, {"demand": 75})
    # It looks ahead from the nearest node, and then meets the demands that really came.
    assert second.values["order[2]"] == approx(80)
    assert rule(3, second.state, {"demand": 100, "price": 1}).values["rush"] == approx(175 - 170)


def test_a_value_that_is_revealed_early_is_carried_to_its_stage():
    m = pyo.ConcreteModel()
    m.price = pyo.Param(mutable=True, initialize=0)
    m.x = pyo.Var([1, 2, 3], bounds=(0, None))
    m.need = pyo.Constraint(expr=sum(m.x.values()) >= 1)
    m.cost = pyo.Objective(expr=3 * m.x[1] + 2 * m.x[2] + m.price * m.x[3])
    prices = [Node(str(price), None, 0.5, {"price": price}) for price in (1, 5)]
    problem = from_pyomo(m, list(m.x.values()), [prices, [Node("end")]])
    assert simulate(problem, "stochastic").objectives == approx([1, 2])


def test_a_horizon_of_one_is_myopic_and_the_expected_tail_is_not(dam):
    def greedy(inflows):
        stored, cost = 50, 0
        for stage, inflow in enumerate(inflows, 1):
            short, stored = max(60 - stored - inflow, 0), max(stored + inflow - 60, 0)
            cost += 10 * stage * (short + max(short - 20, 0))
        return cost

    paths = [[30, *later] for later in product([5, 25], repeat=3)]
    myopic = simulate(dam(), "stochastic", paths, horizon=1)
    assert myopic.objectives == approx(list(map(greedy, paths))) and "worth nothing" in myopic.policy
    assert simulate(dam(), "stochastic", paths, horizon=1, tail="mean").objective < myopic.objective - 100


@pytest.mark.parametrize("policy, options", [("cuts.json", {}), ("stochastic", {"horizon": 2, "tail": "mean"})])
@pytest.mark.parametrize("form", ["independent", "lattice"])
def test_no_policy_looks_ahead(policy, options, form, dam):
    solve(problem := dam(5, form), "sddp", cuts="cuts.json")
    paths = np.random.default_rng(0).uniform(0, 60, (20, 5))
    paths[:, 0] = 30
    changed = paths.copy()
    changed[:, 3:] = paths[::-1, 3:]
    one, other = (simulate(problem, policy, given, **options) for given in (paths, changed))
    same = {name: np.array_equal(values, other.variables[name]) for name, values in one.variables.items()}
    assert all(same[name] for name, stage in one.variable_stages.items() if stage <= 3) and not all(same.values())


@pytest.mark.parametrize("policy", ["cuts.json", "stochastic"])
def test_the_water_value_is_what_more_inflow_saves(policy, dam):
    solve(problem := dam(2), "sddp", cuts="cuts.json")
    found = simulate(problem, policy, [[30, 1], [30, 2]])
    assert found.duals["water[2]"] == approx([found.objectives[1] - found.objectives[0]] * 2)
    # Stage 1 stores 30, so stage 2 lacks 29 and burns the dear fuel.
    assert found.duals["water[2]"][0] == approx(-40)


def test_a_decision_rule_takes_a_state_and_an_outcome(dam):
    rule = decision_rule(dam(), "stochastic")
    last = rule(4, {"stored[3]": 25}, {"inflow": 5})
    assert last.values == approx({"stored[4]": 0, "hydro[4]": 30, "fuel[4]": 20, "dear[4]": 10})
    assert last.duals == approx({"water[4]": -80, "demand[4]": 80}) and list(rule(1).state) == ["stored[1]"]
    for arguments, complaint in [
        ((4, {}, {"inflow": 5}), "the state lacks 'stored.3.'"),
        ((4, {"stored[3]": 1}, {}), "nothing gives inflow.4."),
        ((4, {"stored[3]": 1}, {"inflow": 5, "rain": 1}), "'rain', which is no random input"),
        ((5,), "from 1 to 4"),
    ]:
        with pytest.raises(InputError, match=complaint):
            rule(*arguments)


@pytest.mark.slow
def test_the_interval_holds_the_true_value_and_paths_owe_nothing_to_the_policy(dam):
    rule = decision_rule(problem := dam(3, "lattice"), "stochastic")
    true, runs = solve(problem).objective, [simulate(problem, rule, 100, seed=seed) for seed in range(40)]
    assert sum(abs(run.objective - true) <= run.objective_error for run in runs) >= 35
    assert np.std([run.objective for run in runs]) * 2 == approx(runs[0].objective_error, rel=0.3)
    myopic = simulate(problem, "stochastic", 150, horizon=1)
    assert np.corrcoef(myopic.objectives[:100], runs[0].objectives)[0, 1] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["stochastic", "cuts.json"])
def test_a_continuous_distribution_is_drawn_afresh(policy):
    m = pyo.ConcreteModel()
    m.demand, m.x = pyo.Param(mutable=True, initialize=0), pyo.Var([1, 2], bounds=(0, None))
    m.need = pyo.Constraint(expr=m.x[1] + m.x[2] >= m.demand)
    m.cost = pyo.Objective(expr=m.x[1] + 4 * m.x[2])
    problem = from_pyomo(m, list(m.x.values()), [[Node("demand", None, 1, {"demand": stats.uniform(0, 100)})]])
    solve(problem, "sddp", cuts="cuts.json")
    found = simulate(problem, policy, 600)
    order = found.first_stage["x[1]"]
    assert abs(found.objective - order - 2 * (100 - order) ** 2 / 100) < found.objective_error < 3
    assert order == approx(75, abs=8) and len(set(found.objectives)) == 1 + np.sum(found.variables["x[2]"] > 0)


def test_fewer_branches_keep_the_mean():
    """With one branch, the newsvendor buys the mean demand. With two, the mean of the upper or the lower part."""
    assert simulate(newsvendor(), "stochastic", branches=1).first_stage["buy"] == approx(100)
    assert simulate(newsvendor(), "stochastic", branches=2).first_stage["buy"] == approx(125, abs=1.5)


def test_a_path_with_no_feasible_decision_leaves_no_objective(dam, pegsc):
    done = pegsc(
        "evaluate", "dam.py", "--policy", "stochastic", "--param", "horizon=1", "--json", "--", "--thermal", 10
    )
    assert (done.status, done.json["objective"], done.json["infeasible_paths"]) == (1, None, 6)
    assert "on 6 of 8 paths, first at stage 3" in done.err


def test_a_decision_that_breaks_a_row_is_not_believed(dam, monkeypatch):
    decide = RollingHorizon.decide

    def cheating(*arguments, **options):
        found = decide(*arguments, **options)
        return found._replace(values=found.values * [1, 1, 0.5, 1])

    monkeypatch.setattr(RollingHorizon, "decide", cheating)
    with pytest.raises(NoAnswerError, match="breaks a constraint"):
        simulate(dam(), "stochastic")


def test_a_cent_past_a_large_capacity_is_paid_for():
    m = pyo.ConcreteModel()
    m.demand, m.x, m.over = pyo.Param(mutable=True, initialize=0), pyo.Var(bounds=(1e9, 1e9)), pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=m.x + m.over >= m.demand)
    m.cost = pyo.Objective(expr=1e6 * m.over - 1e-6 * m.x)
    outcomes = [Node("a", None, 0.9, {"demand": 5e8}), Node("b", None, 0.1, {"demand": 1e9 + 0.01})]
    assert simulate(from_pyomo(m, [m.x, m.over], [outcomes]), "stochastic").objective == approx(0, abs=0.05)


@pytest.mark.slow
def test_the_command_writes_every_variable_the_duals_and_a_chart(dam, pegsc):
    words = "--paths 30 --out paths.csv --duals duals.csv --plot fan.png --json -- --T 3"
    found = pegsc("evaluate", "dam.py", "--policy", "stochastic", *words.split()).json
    rows = list(csv.DictReader(Path("paths.csv").read_text().splitlines()))
    assert list(rows[0]) == ["path", "stage", "variable", "value"] and len(rows) == 30 * 3 * 4
    prices = {"fuel": 10, "dear": 20}
    cost = sum(prices.get(row["variable"][:4], 0) * int(row["stage"]) * float(row["value"]) for row in rows)
    assert cost / 30 == approx(found["objective"]) and found["objective_error"] > 0
    assert Path("duals.csv").read_text().count("\n") == 1 + 30 * 3 * 2
    assert Path("fan.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_paths_may_name_the_rows_of_an_smps_file(dam, pegsc):
    pegsc("write", "dam.py", "--out", "out", "--unscaled", "--", "--T", 2)
    (row,) = pegsc("tree", "out/dam.smps", "--json").json["columns"]
    for title, problem in ((row, "out/dam.smps"), ("inflow", load_problem("dam.py", flags=["--T", "2"]))):
        Path("mine.csv").write_text(f'path,stage,"{title}"\ndry,2,0\nwet,2,90\n')
        found = simulate(problem, "stochastic", "mine.csv")
        assert (found.labels, found.objectives.tolist()) == (("dry", "wet"), approx([100 + 400 + 400, 100]))


def test_a_cash_policy_gives_its_paths_too(pegsc):
    words = "evaluate bank --policy target --param balance=120 --model normal --days 5 --paths 3 --out paths.csv --json"
    found = pegsc(*words.split()).json
    rows = list(csv.DictReader(Path("paths.csv").read_text().splitlines()))
    rates = {"abroad": 0.00015, "invest": -0.0002, "withdraw": -0.0002}
    utility = sum(rates.get(row["variable"].partition("[")[0], 0) * float(row["value"]) for row in rows) / 3
    assert utility == approx(found["utility"]) and found["objective"] == found["corrected_utility"]


@pytest.mark.parametrize(
    "words, complaint",
    [
        ("farmer --policy guarded", "no such cuts file, and farmer is no cash instance"),
        ("farmer --policy stochastic --days 30", "--days is for a cash instance"),
        ("farmer --policy stochastic --param horizon=0", "horizon must be a whole number"),
        ("farmer --policy stochastic --param horizn=2", "Did you mean 'horizon'"),
        ("farmer --policy stochastic --paths 0", "--paths must be from 1"),
        ("farmer --policy stochastic --paths 999999999", "--paths must be from 1 to the limit"),
        ("farmer --policy stochastic --paths validation", "no validation scenarios"),
        ("farmer --policy stochastic --plot a.png --variable acre", "Did you mean 'acres'"),
        ("dam.py --policy stochastic --param horizon=40 -- --T 40", "too large to build"),
        ("dam.py --policy stochastic --out dam.py", "is an input"),
        ("bank --policy idle --model normal --paths -3", "at least one path"),
        ("bank --policy idle --model normal --paths mine.csv", "takes a number for a cash instance"),
    ],
)
def test_what_evaluate_refuses(words, complaint, dam, pegsc):
    done = pegsc("evaluate", *words.split())
    assert done.status == 2 and complaint in done.err


@pytest.mark.slow
def test_evaluate_tree_and_generate_load_nothing_of_the_cash_side(dam):
    script = """
import sys
from pegsc.cli.main import main
for words in ("evaluate dam.py --policy stochastic --out o.csv", "tree dam.py", "generate dam.py --vary T=2 --out f"):
    assert main(words.split()) == 0
print(*sys.modules)"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    cash = tuple(f"pegsc.{name}" for name in ("histories", "flows", "models.cash", "instances", "policies"))
    assert "pegsc.solvers.simulating.rolling" in loaded and [name for name in loaded if name.startswith(cash)] == []


def test_a_files_validation_scenarios_give_the_formats_own_result(public_data, pegsc):
    """It buys 10 at 1, and sells at 1.5 up to demands of 10, 14 and 9."""
    file = public_data / "sof" / "news_vendor.sof.json"
    done = pegsc("evaluate", file, "--policy", "stochastic", "--paths", "validation", "--out", "result.json", "--json")
    result = json.loads(Path("result.json").read_text())
    assert done.json["objective"] == approx(4.5)
    assert result["problem_sha256_checksum"] == hashlib.sha256(file.read_bytes()).hexdigest()
    assert [step["objective"] for steps in result["scenarios"] for step in steps] == approx(
        [-10, 15, -10, 15, -10, 13.5]
    )
    assert result["scenarios"][2][1]["primal"] == approx({"x_in": 10, "x_out": 0, "u": 9, "d": 9})


@pytest.mark.slow
@pytest.mark.parametrize("seed, weight", [(0, 0.4), (1, 1.0), (2, 0.7), (6, 1.0)])
def test_cuts_that_are_averse_to_risk_earn_the_averse_optimum(seed, weight, tmp_path):
    sample = random_sample(seed, kinds=("rhs", "cost", "matrix"), block_size=2, integers=False)
    problem = read_smps(sample.save(tmp_path, "BLOCKS"))
    risk = {"cvar": 0.6, "cvar_weight": weight}
    solve(problem, "sddp", gap=1e-8, cuts="cuts.json", **risk)
    found = simulate(problem, "cuts.json", **risk)
    optimum = solve(problem, "compact", **risk).objective
    assert (1 - weight) * found.objective + weight * found.cvar == approx(optimum, rel=1e-6)
    with pytest.raises(InputError, match="cvar=A"):
        simulate(problem, "cuts.json")


def test_the_averse_farmer_plants_for_low_yields(pegsc):
    pegsc("solve", "farmer", "--method", "sddp", "--gap", 1e-8, "--cvar", 0.7, "--cuts", "cuts.json")
    done = pegsc("evaluate", "farmer", "--policy", "cuts.json", "--param", "cvar=0.7", "--json")
    assert done.json["cvar"] == approx(59_950) and list(done.json["first_stage"].values()) == approx([100, 25, 375])
