"""What the rules make of credit and of a delay for each direction."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from policy_cases import EVERY, bank, ready
from pytest import approx

from pegsc.errors import PegscWarning
from pegsc.flows import FlowModel
from pegsc.instances import Instance
from pegsc.models import CashTerms, Credit, Deposit
from pegsc.policies import buffer, evaluate, frontier, load_policy, run
from pegsc.policies.ledger import FRESH, play, simulated
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.solvers import solve

NOISE, STILL = FlowModel(sigma=10.0), FlowModel(sigma=1e-9)
GUARDED = load_policy("guarded", margin=2.94, slack=0.7)
LINE = Credit(150, 20, rate=4e-4, unused_rate=2e-5)
FLOWS = np.random.default_rng(4).normal(np.repeat([-22, 25], 7), 10).tolist()
TERMS = {
    "line": {"credit": LINE, "invest_delay": 0, "round_to": 2.0},
    "slow line": {"credit": replace(LINE, delay=3), "invest_delay": 3, "withdraw_delay": 1, "invest_fixed_fee": 0.002},
    "overdraft": {"credit": replace(LINE, overdraft=True), "minimum": 0.0, "deposits": (Deposit(3, 2e-4),)},
}

pytestmark = pytest.mark.filterwarnings("ignore:.*daily flows of about 1e-09")


@pytest.mark.slow
@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("name", ["guarded", "target", "moving-linear", "forecast-lp", "stochastic"])
def test_no_policy_makes_money_or_passes_the_limit(name, terms):
    instance = bank(FLOWS, opening_cash=100.0, opening_abroad=20.0, **TERMS[terms])
    policy = load_policy(name, **EVERY[name] | ({"horizon": 5} if name == "stochastic" else {}))
    for timing in ("same-day", "next-day"):
        found = run(instance, policy, NOISE, timing=timing)
        owed = found.debt[-1] * (terms != "overdraft")
        assert found.cash[-1] + found.abroad[-1] - owed == approx(100 + sum(FLOWS))
        assert found.debt.min() >= 0 and found.debt.max() <= 150 and found.regret >= 0
        assert found.debt.any()


@pytest.mark.parametrize("terms", TERMS)
def test_the_rolling_horizon_is_optimal_where_it_knows_the_flows(terms):
    changes = TERMS[terms] | {"round_to": 0.0, "invest_fixed_fee": 0.0, "deposits": ()}
    instance = replace(bank(opening_abroad=20.0, **changes), model=STILL, first=FLOWS[0], forecast=FLOWS[1:])
    found = evaluate(instance, load_policy("forecast-lp", horizon=14), days=14, paths=1)
    assert found.credit_cost > 0 and found.regret == approx(0, abs=1e-8)


def test_the_days_problem_has_the_debt_and_the_draws_under_way():
    instance = bank(FLOWS, opening_cash=100.0, opening_abroad=20.0, credit=replace(LINE, delay=2))
    found = run(instance, load_policy("forecast-lp", buffer=15), FlowModel(mean=-15.0, sigma=10.0))
    for day in (2, 3, 4):
        first = solve(found.problem(day)).plan()[0]
        assert (first["cash"], first["debt"]) == approx((found.cash[day - 1], found.debt[day - 1]))


def first_orders(flows, **terms):
    found = run(bank(flows + [0.0] * 59, **{"interest_rate": 1.5e-4, "minimum": 70.0} | terms), GUARDED, NOISE)
    return {name: float(getattr(found, name)[0]) for name in ("invest", "withdraw", "draw", "repay")}


def test_guarded_repays_before_it_invests():
    orders = first_orders([0.0], opening_cash=170.0, credit=Credit(500, 300, rate=4e-4), opening_abroad=0.0)
    assert orders == {"invest": 0, "withdraw": 0, "draw": 0, "repay": 100}
    orders = first_orders([0.0], opening_cash=470.0, credit=Credit(500, 300, rate=4e-4))
    assert orders["repay"] == 300 and 60 < orders["invest"] <= 100


def test_guarded_calls_back_savings_to_repay_and_borrows_until_they_land():
    orders = first_orders([-30.0], opening_cash=70.0, opening_abroad=900.0, credit=Credit(500, 200, rate=4e-4))
    assert orders["draw"] == 30 and 200 < orders["withdraw"] < 260


def test_the_last_of_the_savings_repay_a_long_debt():
    fees = {"withdraw_fixed_fee": 0.02, "invest_fee": 0.0, "withdraw_fee": 0.0}
    orders = first_orders([0.0], opening_cash=70.0, opening_abroad=10.0, credit=Credit(900, 500, rate=4e-4), **fees)
    assert orders["withdraw"] == 10


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "borrows"), [(0.5e-4, True), (1.45e-4, False), (4e-4, False)])
def test_guarded_borrows_to_invest_only_where_that_earns_its_fees(rate, borrows):
    orders = first_orders([0.0], opening_cash=70.0, credit=Credit(500, rate=rate))
    assert (orders["draw"] > 400 and orders["invest"] == orders["draw"]) if borrows else not any(orders.values())


@pytest.mark.slow
@pytest.mark.parametrize("credit", [Credit(4000, 2000, rate=4e-4, delay=2), Credit(15, rate=4e-4)])
def test_guarded_keeps_its_risk_with_notice_or_a_small_limit(credit):
    instance = bank(opening_cash=150.0, opening_abroad=900.0 * (credit.limit < 20), credit=credit)
    found = evaluate(instance, GUARDED, NOISE, paths=3000, regret=False)
    assert 0.005 < found.risk < 0.06


@pytest.mark.slow
def test_guarded_is_near_the_best_policy_at_a_seasonal_firm():
    """`benchmarks.treasury.seasonal_firm` finds a least cost of 1,328 by dynamic programming."""
    credit = Credit(4e6, yearly_rate=0.085, unused_yearly_rate=0.0025)
    fees = {"invest_fixed_fee": 20.0, "withdraw_fixed_fee": 20.0}
    terms = CashTerms(2e5, 9e5, 1e5, yearly_rate=0.04, delay=1, credit=credit, **fees)
    first, *later = np.diff(1e6 * np.cos(2 * np.pi * np.arange(251) / 250)).tolist()
    firm = Instance(terms, model=FlowModel(sigma=3e4), first=first, forecast=later, start=date(2026, 1, 5))
    treasury = simulated_treasury(firm, None, 250, None, None, "same-day")
    book = play(next(simulated(treasury, 200, 0, FRESH)), GUARDED)
    wealth, years = 1e6 + book.scenarios.flows.cumsum(axis=0), np.resize([1, 1, 1, 1, 3], 250) / 360
    ideal = years @ (0.04 * wealth.clip(0) - 0.0825 * (-wealth).clip(0) - 0.0025 * 4e6)
    assert 0.9 * 1328 < np.mean(ideal - book.corrected_utility) < 1.1 * 1328
    assert not (book.invest * book.debt).any() and not (book.draw * book.repay).any()


def test_standby_notice_leaves_the_safety_stock_with_the_bank():
    """Without it, a day closes at the margin or, after an outflow, under it: by 0.4 deviations on average."""
    instance = bank(opening_cash=100.0, opening_abroad=0.0, credit=Credit(900, 500, rate=4e-4, delay=1))
    plain, standby = (evaluate(instance, GUARDED.given({"standby": n}), NOISE, paths=50, regret=False) for n in (0, 1))
    assert plain.credit_cost - standby.credit_cost == approx(29 * 4e-4 * 10 * (2.94 - 0.4), rel=0.03)
    with pytest.warns(PegscWarning, match="standby is not used without a .credit. line that needs notice"):
        run(bank(FLOWS), ready("guarded").given({"standby": 1}), NOISE)


@pytest.mark.slow
def test_a_quicker_line_leaves_a_smaller_buffer():
    """At a risk of 1%, normal flows with a spread of 10 need 23.3 for one day and 33.0 for two."""
    review = buffer(bank(invest_delay=0, withdraw_delay=2, credit=replace(LINE, delay=1)), model=NOISE)
    assert (review.buffer, review.with_credit) == approx((33.0, 23.3), abs=0.3)
    assert review.yearly_rate == approx(261 * 3.8e-4, rel=0.01)


@pytest.mark.slow
def test_the_frontier_of_an_overdraft_moves_its_limit():
    instance = bank(opening_cash=0.0, minimum=0.0, credit=Credit(30, rate=4e-4, overdraft=True))
    points = frontier(instance, ["idle"], NOISE, 1, changes=[10.0, 20.0]).minimums
    assert [point.minimum for point in points] == [-30, -20, -10]
    assert [point.result.risk for point in points] == approx([0.00135, 0.0228, 0.1587], abs=0.01)


def test_guarded_does_not_borrow_ahead_of_a_better_savings_rate():
    rates = (1e-4,) * 5 + (6e-4,) * 55
    assert not any(first_orders([0.0], opening_cash=70.0, interest_rate=rates, credit=Credit(500, rate=3e-4)).values())


@pytest.mark.parametrize(
    ("cash", "abroad", "credit", "said"),
    [
        (40, 0, Credit(90, rate=4e-4), "Today cash is 30 below the minimum. With no savings to call back"),
        (40, 0, Credit(90, 80, rate=4e-4), "That is all that is left of its limit."),
        (95, 0, Credit(90, 80, rate=4e-4), "Cash can spare 25, which repays part of the debt."),
        (70, 900, Credit(400, 200, rate=4e-4), "cash less the debt would be 200 below the minimum. Over the days"),
        (80, 900, Credit(400, rate=4e-4, delay=3), "for which the credit line is too slow."),
        (70, 0, Credit(400, rate=1e-5), "Savings earn more than the credit line costs"),
    ],
)
def test_guarded_says_why(cash, abroad, credit, said):
    instance = bank([0.0] * 60, opening_cash=cash, opening_abroad=abroad, minimum=70.0, credit=credit)
    found = run(replace(instance, known=[0.0] * 12), GUARDED, NOISE)
    assert said in GUARDED.rule.reason(found._todays[0], **GUARDED.parameters)
