"""A real treasury's terms, aversion to risk and parts of a problem, as outside solvers find them in our files."""

import re
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx
from small_smps import small
from term_cases import terms_in_unit

from pegsc.instances import Instance
from pegsc.models import CashTerms, from_pyomo
from pegsc.scenario_trees import Node
from pegsc.solvers import check, load_problem, solve
from pegsc.solvers.outside import catalogue
from pegsc.solvers.outside.catalogue import SOLVERS
from pegsc.writers import write

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")

OPTIMA = {
    "thirty-days-yearly": 0.5189304222,
    "thirty-days-fixed": 0.4389753,
    "six-day-fixed": 0.05158324062,
    "thirty-days-scheduled": 0.39442665,
    "thirty-days-deposits": 0.5529405007,
    "six-day-rates": 0.0518585595,
}


@pytest.fixture(autouse=True)
def glpk_alone(monkeypatch):
    (glpk,) = (solver for solver in SOLVERS if solver.name == "GLPK")
    if glpk.absence:
        pytest.skip(glpk.absence)
    monkeypatch.setattr(catalogue, "usual", lambda: [glpk])


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e8])
@pytest.mark.parametrize("name", OPTIMA)
def test_each_term_is_confirmed_in_millions_and_in_cents(name, unit):
    agreement = check(terms_in_unit(load_problem(name), unit))
    found = {made.format: made.objective for made in agreement.checks if made.kind == "outside"}
    formats = ["mps", "dimacs"] if name in ("thirty-days-yearly", "thirty-days-scheduled") else ["mps"]
    assert agreement.agree and found == approx(dict.fromkeys([*formats, "lp"], OPTIMA[name] * unit), rel=1e-6)


def test_deposits_without_compounding_are_a_network(pegsc):
    pegsc("init", "thirty-days-deposits", "--out", "own.toml")
    refused = pegsc("write", "own.toml", "--format", "dimacs")
    assert refused.status == 2 and "compound" in refused.err
    Path("own.toml").write_text(re.sub(r"compound *= *true", "", Path("own.toml").read_text()))
    found = pegsc("check", "own.toml", "--json").json
    assert found["agree"] and "dimacs" in [made["format"] for made in found["checks"] if made["agrees"]]
    assert 0.4737163 < found["objective"] < OPTIMA["thirty-days-deposits"]


def test_a_huge_penalty_does_not_round_the_interest_out_of_a_network():
    terms = CashTerms(2.5e8, 0, 1e8, interest_rate=1e-4, invest_fee=1e-4, withdraw_fee=0, shortfall_penalty=1e9)
    agreement = check(Instance(terms, (0, 1, -3e7, 4, 5.55, 5)))
    (made,) = (made for made in agreement.checks if made.format == "dimacs")
    assert made.objective == approx(3e-4 * 1.2e8, rel=1e-3)


@pytest.mark.parametrize(
    "words, name", [("thirty-days-fixed", "fixed_fee"), ("thirty-days --cvar 0.9", "--cvar"), ("six-day", "a tree")]
)
def test_what_a_network_cannot_hold_is_refused_by_name(words, name, pegsc):
    done = pegsc("write", *words.split(), "--format", "dimacs")
    assert (done.status, list(Path().iterdir())) == (2, []) and name in done.err


@pytest.mark.parametrize("weight, optimum", [(0.5, 81950), (1, 59950)])
def test_files_hold_the_aversion_to_risk(weight, optimum, pegsc):
    flags = "--cvar", 0.8, "--cvar-weight", weight
    pegsc("write", "farmer", *flags)
    found = pegsc("check", "farmer", "--files", ".", "--json", *flags).json
    assert found["agree"] and [made["objective"] for made in found["checks"]] == approx([optimum] * 2)
    assert pegsc("check", "farmer", "--files", ".", "--json").json["agree"] is False


@pytest.mark.parametrize("flags, others", [("--scenario 3", "--scenario 9"), ("--sample 2 --seed 1", "--sample 2")])
def test_a_part_is_checked_with_the_flags_that_wrote_it(flags, others, pegsc):
    pegsc("write", "six-day", "--format", "mps", *flags.split())
    assert [pegsc("check", "six-day", "--files", ".", *given.split()).status for given in (flags, others)] == [0, 1]


@pytest.mark.parametrize("command", ["write", "check"])
@pytest.mark.parametrize("flag", ["--seed 3", "--holidays US", "--keep-probabilities"])
def test_a_flag_that_is_not_used_gets_a_warning(command, flag, pegsc):
    done = pegsc(command, "newsvendor", *flag.split())
    assert done.status == 0 and re.search(f"warning: .*{flag.split()[0]} .*not used", done.err)


def test_a_file_with_an_aversion_to_risk_is_not_called_its_own_bytes(pegsc):
    done = pegsc("check", small(Path()), "--cvar", 0.5)
    assert done.status == 0 and "original" not in done.out and "not its own bytes" in done.err


def in_watt_hours():
    """Capacity in TWh against a demand in Wh. The optimum is 10.25, at 8."""
    m = pyo.ConcreteModel("wh")
    m.demand = pyo.Param(mutable=True, initialize=0)
    m.now, m.later, m.spare = pyo.Var([1], bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=1e12 * m.now[1] + 1e12 * m.later - m.spare == m.demand)
    m.cost = pyo.Objective(expr=m.now[1] + 3 * m.later)
    outcomes = [Node(str(demand), None, 0.25, {"demand": demand * 1e12}) for demand in (2, 5, 8, 11)]
    return from_pyomo(m, [m.now, [m.later, m.spare]], [outcomes])


def test_a_header_gives_each_columns_own_factor(tmp_path):
    written = write(problem := in_watt_hours(), "smps", tmp_path)
    core = written.files[0].read_text()
    entries = [abs(float(value)) for value in re.findall(r"^    \S+ +need +(\S+)$", core, re.M)]
    assert max(entries) / min(entries) < 1e3 and check(problem).agree
    stated = {
        name: float(factor)
        for factor, names in re.findall(r"these variables by (\S+) instead: (.*)", core)
        for name in names.split()
    }
    assert stated == written.column_scales != {}
    found = solve(written.files[-1])
    factors = {name: stated.get(name, written.amount_scale) for name in ("now_1", "later", "spare")}
    assert (found.original_objective, found.first_stage["now_1"] * factors["now_1"]) == approx((10.25, 8))
    assert max(row["value"] for row in found.plan() if row["variable"] == "spare") * factors["spare"] == approx(6e12)
