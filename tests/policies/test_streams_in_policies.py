"""Policies, backtests and the buffer on payments that vary or come late."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from stream_cases import DAYS, monthly, row_of, statement

from pegsc.errors import PegscWarning
from pegsc.flows import FlowModel, Payment, Schedule
from pegsc.histories.streams.payments import Invoice
from pegsc.instances import Instance
from pegsc.models import CashTerms
from pegsc.policies import backtest, buffer, decide, evaluate, load_policy, run
from pegsc.scenario_trees import TreeRule

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")

MONDAY, TUESDAY, THURSDAY = date(2025, 3, 3), date(2025, 3, 4), date(2025, 3, 6)
THURSDAYS = [day for day in DAYS if day.weekday() == 3]
NOISE = FlowModel(sigma=10)
TERMS = CashTerms(0.0, 1e6, 0.0, 0.0002, 0.0, 0.0, 1)
GUARDED = load_policy("guarded", margin=2.5, slack=0)
CHANCE = stats.norm.cdf(-2.5)


def firm(*payments, **others):
    return Instance(TERMS, schedule=Schedule(payments), **others)


def held(policy, *payments):
    """What is in cash or on its way there on Monday evening."""
    return run(firm(*payments, known=[0.0] * 6, start=MONDAY), policy, NOISE).withdraw[0]


def test_guarded_holds_the_quantile_of_a_payment_that_varies():
    sigma = np.sqrt(np.log1p(0.3**2))
    true = stats.lognorm(sigma, scale=1000 * np.exp(-(sigma**2) / 2))
    assert held(GUARDED, Payment(TUESDAY, -1000, spread=300)) == approx(true.isf(CHANCE), rel=0.01)
    assert held(GUARDED, Payment(THURSDAY, -1000, spread=300)) == approx(25, abs=1)


@pytest.mark.parametrize("late", [0.001, 0.02, 0.4])
def test_guarded_leans_on_a_receipt_only_if_it_is_late_more_rarely_than_the_risk(late):
    cash = held(GUARDED, Payment(TUESDAY, -1000), Payment(TUESDAY, 900, late={0: 1 - late, 3: late}))
    short = late * stats.norm.cdf(1000 - cash, scale=10) + (1 - late) * stats.norm.cdf(100 - cash, scale=10)
    assert short == approx(CHANCE, rel=0.25) and (cash > 900) == (late > CHANCE)


@pytest.mark.parametrize("name, shape", [("forecast-lp", {}), ("stochastic", {"branches": 2, "horizon": 3})])
def test_a_rolling_horizon_does_not_lean_on_a_late_receipt(name, shape):
    policy, payroll = load_policy(name, **shape), Payment(TUESDAY, -1000)
    assert held(policy, payroll, Payment(TUESDAY, 900)) < 150
    assert 980 < held(policy, payroll, Payment(TUESDAY, 900, late={0: 0.7, 3: 0.3})) < 1050


def test_each_simulated_path_waits_for_its_own_late_items():
    """Were a path told of another's arrivals, or of none, days would go bad far more often than the margin says."""
    instance = firm(
        Payment(THURSDAY, -1000, repeat="weekly", spread=200, late={0: 0.5, 1: 0.25, 3: 0.25}),
        Payment(THURSDAY, 1000, repeat="weekly", late={0: 0.6, 2: 0.4}),
    )
    instance = replace(instance, terms=replace(TERMS, opening_cash=100.0))
    result = evaluate(instance, GUARDED, NOISE, 15, paths=3000, start=MONDAY, regret=False)
    assert 0.4 < result.risk / (1 - (1 - CHANCE) ** 14) < 1.2


def varying_run(seed=0):
    sizes = np.random.default_rng(seed).lognormal(7, 0.2, len(THURSDAYS))
    return [(day, "RUN", -size) for day, size in zip(THURSDAYS, sizes, strict=True)]


RUN = Payment(THURSDAYS[0], None, repeat="weekly", match="run")


def replayed(rows, policy=GUARDED, first=300, days=30):
    instance = replace(firm(RUN), terms=replace(TERMS, opening_cash=200.0))
    history = statement(rows, DAYS[first + days - 1])
    return backtest(instance, [policy], history, days, start=DAYS[first], model=NOISE).policies[0].runs[0]


def test_a_backtest_is_not_told_what_a_payment_will_be():
    rows = varying_run()
    at = next(at for at, (day, *_) in enumerate(rows) if row_of(day) > 315)
    day, usual = row_of(rows[at][0]) - 300, replayed(rows)
    rows[at] = (rows[at][0], "RUN", -3000)
    surprised = replayed(rows)
    assert surprised.withdraw[:day] == approx(usual.withdraw[:day])
    assert surprised.shortfall[day] > 1000 and not usual.shortfall[day]


@pytest.mark.slow
def test_a_backtest_has_the_bad_days_of_the_mornings():
    rows, bold, bad = varying_run(1), load_policy("guarded", margin=0.1, slack=0), []
    history, cash, landing = statement(rows, DAYS[329]), 200.0, 0.0
    for row in range(300, 315):
        today = replace(firm(RUN), terms=replace(TERMS, opening_cash=cash + landing))
        decision = decide(today, bold, history[: row + 1], NOISE, days=1, weeks=1)
        cash, landing = decision.cash, decision.withdraw
        bad.append(cash < 0)
    assert sum(bad) > 2 and (replayed(rows, bold).shortfall[:15] > 0).tolist() == bad


@pytest.mark.slow
def test_the_buffer_covers_what_a_payment_may_take_beyond_its_mean():
    review = buffer(firm(Payment(THURSDAY, -1000, repeat="weekly", spread=200), start=MONDAY), model=NOISE)
    sigma = np.sqrt(np.log1p(0.2**2))
    true = stats.lognorm(sigma, scale=1000 * np.exp(-(sigma**2) / 2))
    assert review.buffer == approx(true.isf(5 * 0.01) - 1000, rel=0.03)  # It comes on one day in five.


def test_a_plan_takes_due_dates_and_means_and_says_so():
    history = statement([(day, "RENT", -500) for day in monthly(1)][:17], date(2024, 6, 3))
    rent = Payment(date(2023, 1, 1), None, repeat="monthly", match="rent")
    receipt = Payment(date(2024, 6, 5), 300, spread=90, late={0: 0.5, 1: 0.5})
    instance = firm(
        rent, receipt, model=replace(NOISE, without_scheduled=True), history=history, rule=TreeRule([1] * 3)
    )
    with pytest.warns(PegscWarning, match="due dates and mean amounts"):
        assert np.concatenate(instance.scenario_tree().flows) == approx([history.flows[-1], -500, 300, 0])


def test_many_receipts_with_no_record_are_not_leant_on():
    invoices = [Payment(TUESDAY, 10.0, f"Invoice {number}", invoice=Invoice()) for number in range(100)]
    assert held(GUARDED, Payment(TUESDAY, -1000), *invoices) == approx(1025, abs=2)


def test_cash_is_kept_for_an_unposted_debit_whatever_the_margin():
    history = statement(varying_run()[:50], THURSDAYS[50])
    instance = replace(firm(RUN), terms=replace(TERMS, opening_cash=5000.0, delay=0))
    decision = decide(instance, load_policy("guarded", margin=0, slack=0), history, NOISE, days=1, weeks=1)
    assert 5000 + history.flows[-1] - decision.invest > stats.lognorm(0.2, scale=np.exp(7)).isf(0.01)
