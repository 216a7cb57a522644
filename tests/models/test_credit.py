"""Credit, a delay for each direction and dated rates, in the instance file, the model and the network."""

import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from cases import random_unit
from pytest import approx
from scipy.optimize import linprog
from term_cases import exact_optimum, instance_with_credit, terms_in_unit

from pegsc.errors import InputError, PegscWarning
from pegsc.instances import Instance, load_instance
from pegsc.models import CashTerms, Credit
from pegsc.solvers import check, solve

# From an independent LP.
OPTIMA = {"thirty-days-credit": -0.02564554722, "six-day-credit": 0.05672354563}
CASH = "opening_cash = 100\nopening_abroad = 0\ninvest_fee = 0\nwithdraw_fee = 0\n"
FLOWS = "[flows]\nstart = 2026-03-19\nknown = [0, 0, 0, 0]\n"


def instance_of(cash, rest=""):
    Path("firm.toml").write_text(f"[cash]\n{CASH}{cash}\n{FLOWS}{rest}\n")
    return load_instance("firm.toml")


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6, 1e8])
@pytest.mark.parametrize("name", OPTIMA)
def test_the_reference_optima_in_any_unit(name, unit):
    solution = solve(terms_in_unit(load_instance(name), unit))
    assert (solution.status, solution.objective / unit) == ("optimal", approx(OPTIMA[name], rel=1e-8))
    parts = solution.breakdown
    assert parts["interest"] - parts["fees"] - parts["penalty"] == approx(solution.objective, rel=1e-8)
    assert name != "six-day-credit" or solution.first_stage["invest"] / unit == approx(94.9059, abs=1e-4)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.parametrize("name", OPTIMA)
def test_outside_solvers_confirm_them(name):
    agreement = check(name)
    glpk = [each.objective for each in agreement.checks if "glpk" in each.solver.lower() and each.objective]
    assert agreement.agree and glpk and glpk == approx([OPTIMA[name]] * len(glpk), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_random_credit_gives_the_optimum_of_a_plain_milp(seed):
    instance, unit = instance_with_credit(seed), random_unit(seed)
    truth, solution = exact_optimum(instance), solve(terms_in_unit(instance, unit))
    if isinstance(truth, str):
        assert solution.status == truth
        assert truth != "infeasible" or instance.terms.integer_keys or "with all the credit" in solution.message
    else:
        parts = solution.breakdown
        assert solution.objective / unit == approx(truth, rel=2e-6, abs=1e-9)
        assert parts["interest"] - parts["fees"] - parts["penalty"] == approx(solution.objective, abs=1e-7 * unit)


@pytest.mark.parametrize("seed", range(16))
def test_the_network_has_the_same_optimum(seed):
    path = instance_with_credit(seed).along(0)
    plain = dict.fromkeys(("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer"), 0.0)
    path = replace(path, terms=replace(path.terms, compound=False, shortfall_penalty=0.02, **plain))
    network = path.network()
    nodes = np.arange(len(network.supply))[:, None]
    incidence, bounds = 1.0 * (nodes == network.tail) - (nodes == network.head), np.c_[network.lower, network.capacity]
    found = linprog(1e4 * network.cost, A_eq=incidence, b_eq=network.supply, bounds=bounds)
    assert -found.fun / 1e4 == approx(exact_optimum(path), rel=1e-6)


def test_each_calendar_day_earns_the_rate_in_force_on_it():
    """Thursday earns 3.6%. So does Friday, and then Saturday and Sunday earn 7.2%."""
    for table in (
        '{ 2026-03-21 = "7.2%", 2026-01-01 = 0.036 }',
        '[[2026-01-01, "3.6%"], ["2026-03-21", 0.072]]',
        '[{ date = 2026-01-01, rate = "3.6%" }, { from = 2026-03-21, rate = "7.2%" }]',
    ):
        terms = instance_of(f"minimum = 0\nyearly_rate = {table}").tree_terms
        assert terms.daily("interest_rate", 4) == approx([1e-4, 5e-4, 2e-4, 2e-4], rel=1e-12)


def test_a_table_that_begins_too_late_says_so():
    terms = CashTerms(100, 0, 0, yearly_rate={date(2026, 3, 20): 0.036})
    with pytest.warns(PegscWarning, match="begins on 2026-03-20"):
        assert Instance(terms, [0, 0], start=date(2026, 3, 19)).tree_terms.interest_rate[0] == approx(1e-4)


@pytest.mark.parametrize(("rate", "borrowed"), [(0.0011, 0), (0.0009, 50)])
def test_it_borrows_to_invest_only_where_that_earns_more(rate, borrowed):
    firm = instance_of("minimum = 100\ninterest_rate = 0.001\ndelay = 0", f"[credit]\nlimit = 50\nrate = {rate}")
    assert solve(firm).first_stage == approx({"invest": borrowed, "withdraw": 0, "draw": borrowed, "repay": 0})


def test_an_overdraft_is_a_negative_balance():
    terms = CashTerms(0, 0, 0, 0.0, 0.1, credit=Credit(50, opening=10, rate=0.001, unused_rate=0.0001, overdraft=True))
    solution = solve(Instance(terms, [-20, 40]))
    assert [(row["cash"], row["debt"]) for row in solution.plan()] == [approx((-30, 30)), approx((10, 0))]
    assert solution.objective == approx(-0.03 - 0.0001 * (20 + 50))
    assert "5 short of the minimum" in solve(Instance(terms, [-45])).message


def test_a_negative_minimum_names_credit():
    with pytest.warns(PegscWarning, match=r"\[credit\] with overdraft = true, limit = 250000"):
        instance_of("minimum = -250000\ninterest_rate = 0.0001")


@pytest.mark.parametrize(
    ("cash", "credit", "complaint"),
    [
        ("minimum = 5", "rate = 0.001", r"\[credit\] limit is missing"),
        ("minimum = 5", "limit = 9", r"\[credit\] rate is missing"),
        ("minimum = 5", "limit = 9\nrate = 0.001\nyearly_rate = '9%'", "both given"),
        ("minimum = 5", "limit = -9\nrate = 0.001", "positive amount"),
        ("minimum = 5", "limit = 9\nopening = 10\nrate = 0.001", "over the limit of 9"),
        ("minimum = 5", "limit = 9\nyearly_rate = '-9%'", "what you pay"),
        ("minimum = 5", "limit = 9\nrate = 0.001\nunused_rate = '1%'", "write unused_yearly_rate"),
        ("minimum = 5", "limit = 9\nyearly_rate = [0.1, 0.2]", "or dated ones"),
        ("minimum = 5", "limit = 9\nyearly_rate = { March = 0.1 }", "must be a date"),
        ("minimum = 5", "limit = 9\nyearly_rate = [[2026-01-01, 0.1], [2026-01-01, 0.2]]", "two rates for one date"),
        ("minimum = 5", "limit = 9\nrate = 0.001\noverdraft = true", "minimum must be 0 under an overdraft"),
        ("", "limit = 9\nrate = 0.001\noverdraft = true\ndelay = 1", "delay does not go with an overdraft"),
        ("shortfall_penalty = 0.0005", "limit = 9\nrate = 0.001\noverdraft = true", "Raise the penalty"),
        ("minimum = 5\nlimit = 9", "rate = 0.001", r"belongs in the table \[credit\]"),
        ("minimum = 5\ninvest_delay = 0\narriving_abroad = [1]", "limit = 9\nrate = 0.001", "invest_delay = 0"),
        ("minimum = 5\nround_to = -1", "limit = 9\nrate = 0.001", "round_to cannot be negative"),
    ],
)
def test_bad_terms_are_refused_by_name(cash, credit, complaint):
    with pytest.raises(InputError, match=complaint):
        instance_of(f"interest_rate = 0.0001\n{cash}", f"[credit]\n{credit}")


def test_solve_says_that_it_does_not_round():
    with pytest.warns(PegscWarning, match="round_to is not used"):
        found = solve(instance_of("minimum = 0.5\ninterest_rate = 0.001\nround_to = 10"))
    assert np.isclose(found.first_stage["invest"], 99.5)
