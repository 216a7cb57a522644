from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from policy_cases import EVERY, bank, drawn_history, ready, save_history, transfers

from pegsc.errors import PegscWarning
from pegsc.flows import FlowModel, History, MinimumRule
from pegsc.policies import backtest, calibrate, decide, evaluate, load_policy, run
from pegsc.scenario_trees import TreeRule

HISTORY = drawn_history(40, seed=5)
PLAIN = FlowModel(mean=-2.0, sigma=10.0)
TODAY = History(HISTORY.dates[:1], [-2.0])


def decided_daily(instance, policy, model, first, count, **options):
    """Carry the balances from each day's decision to the next, as a treasurer would."""
    found = []
    for row in range(first, first + count):
        found.append(today := decide(instance, policy, HISTORY[: row + 1], model, **options))
        terms = instance.terms
        arriving = {
            "arriving_cash": (*terms.arriving_cash, today.withdraw)[1:],
            "arriving_abroad": (*terms.arriving_abroad, today.invest)[1:],
        }
        instance = replace(
            instance, terms=replace(terms, opening_cash=today.cash, opening_abroad=today.abroad, **arriving)
        )
    return np.array([(each.invest, each.withdraw) for each in found])


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(("first", "minimum", "delay"), [(12, 70.0, 2), (0, MinimumRule(75, -3), 1)])
def test_deciding_day_by_day_gives_the_transfers_of_a_run(name, first, minimum, delay, monkeypatch):
    monkeypatch.setattr("pegsc.policies.tasks.morning.outlook._PATHS", 200)  # The orders do not depend on the outlook.
    instance = bank(minimum=minimum, delay=delay, arriving_cash=(3.0,) * delay, arriving_abroad=(1.0,) * delay)
    whole = run(instance, ready(name), "sarima-impulse", history=HISTORY, start=HISTORY.dates[first])
    assert decided_daily(instance, ready(name), "sarima-impulse", first, 10, days=1) == pytest.approx(
        transfers(whole)[:10], abs=1e-6
    )


@pytest.mark.slow
def test_guarded_by_name_alone_decides_as_it_runs():
    instance = bank(arriving_cash=(0.0, 0.0), arriving_abroad=(0.0, 0.0), opening_cash=200.0)
    whole = run(instance, "guarded", "sarima", history=HISTORY, start=HISTORY.dates[12], risk=0.3)
    assert whole.invest[0] and decided_daily(instance, "guarded", "sarima", 12, 2, risk=0.3) == pytest.approx(
        transfers(whole)[:2]
    )


@pytest.mark.slow
def test_guarded_tuned_for_daily_use_keeps_its_limit_year_after_year():
    tuned = decide(bank(opening_abroad=500.0), "guarded", TODAY, PLAIN, risk=0.3, days=10).policy
    flows = np.random.default_rng(0).normal(-2, 10, 4000).tolist()
    bad = run(bank(flows, opening_abroad=20_000.0), tuned, PLAIN).shortfall.reshape(-1, 10).any(axis=1)
    assert 0.2 < bad.mean() < 0.34


def test_the_outlook_agrees_with_the_normal_law():
    instance = bank(opening_cash=82.0, arriving_cash=(0.0, 4.0), arriving_abroad=(0.0, 6.0))
    found = decide(instance, load_policy("target", balance=89), TODAY, PLAIN)
    assert (found.invest, found.withdraw, found.cash, found.abroad) == (0, 5, 80, 15)
    assert [day.cash for day in found.outlook] == pytest.approx([82, 85, 83, 81, 79])
    assert [day.abroad for day in found.outlook] == [21] * 5
    for ahead, day in enumerate(found.outlook, 1):
        law = NormalDist(day.cash, 10 * found.error_ratio * ahead**0.5)
        assert day.shortfall_chance == pytest.approx(law.cdf(70), abs=0.01)
        assert (day.low, day.high) == pytest.approx((law.inv_cdf(0.05), law.inv_cdf(0.95)), abs=1)
    first, second = (day.shortfall_chance for day in found.outlook[:2])
    assert max(first, second) < found.shortfall_chance < first + second


def test_guarded_keeps_its_margin_on_the_day_that_a_withdrawal_lands():
    found = decide(
        bank(opening_cash=92.0, opening_abroad=99.0), load_policy("guarded", margin=2, slack=1), TODAY, PLAIN
    )
    assert found.withdraw == pytest.approx(70 + 2 * 10 * found.error_ratio * 2**0.5 - (90 - 4))
    assert found.outlook[1].shortfall_chance == pytest.approx(0.02275, abs=0.004)
    assert "In 2 business days" in found.reason and "16 above the minimum" in found.reason


def test_guarded_holds_cash_for_a_payment_in_the_users_forecast():
    policy, instance = load_policy("guarded", margin=1, slack=0), replace(bank(), model=PLAIN)
    usual, warned = (decide(replace(instance, forecast=[0, 0, 0, due, 0, 0]), policy, TODAY) for due in (0, -30))
    assert usual.invest - warned.invest == pytest.approx(30)


def test_guarded_invests_nothing_that_cannot_repay_its_fee():
    assert not run(bank([50.0] * 20, invest_fee=0.003), ready("guarded"), "normal").invest.any()


@pytest.mark.slow
def test_guarded_has_a_fifth_less_regret_than_a_band_at_the_same_risk():
    guarded, linear = (calibrate("bank", name, "sarima-impulse", paths=8192) for name in ("guarded", "linear"))
    hindsight = evaluate("bank", "idle", "sarima-impulse", paths=2000).hindsight
    assert guarded.feasible and linear.feasible
    assert hindsight - guarded.fresh.corrected_utility < 0.8 * (hindsight - linear.fresh.corrected_utility)


@pytest.mark.slow
def test_guarded_keeps_its_limit_when_the_spread_doubles_and_a_band_does_not():
    history = drawn_history(2100, model="normal")
    history = replace(history, flows=history.flows * np.interp(np.arange(2100), [300, 900], [1, 2]))
    options = {"start": history.dates[300], "model": "normal", "paths": 2500, "risk": 0.1}
    guarded, target = backtest(
        bank(opening_cash=250.0, opening_abroad=900.0), ["guarded", "target"], history, **options
    ).policies
    assert guarded.bad_windows <= 60 * 0.15 and target.bad_windows > 60 * 0.5


def test_a_limit_that_the_balances_cannot_keep_is_called_out():
    with pytest.warns(PegscWarning, match="cannot be kept"):
        found = decide(bank(opening_cash=75.0), "guarded", TODAY, PLAIN, risk=0.3, days=10)
    assert found.withdraw == 20 and found.unavoidable_risk > 0.5 and "all that is abroad" in found.reason


def test_the_command_needs_only_an_instance_and_a_history(pegsc):
    found = pegsc("decide", "bank", "--history", save_history(HISTORY), "--days", 5, "--json")
    assert found.status == 0 and "forecasts and risks are rough" in found.err
    assert (found.json["policy"], found.json["risk"], found.json["date"]) == ("guarded", 0.05, "2021-02-26")
    assert found.json["cash"] == pytest.approx(140.844 + HISTORY.flows[-1] - found.json["invest"])
    assert found.json["invest"] > 0 and found.json["outlook"][0]["date"] == "2021-03-01"


@pytest.mark.slow
def test_the_decision_says_where_its_forecast_comes_from(pegsc):
    words = "decide", "bank", "--history", save_history(HISTORY), "--policy", "idle", "--model"
    assert "sarima model's, which was not fitted to this history" in pegsc(*words, "sarima").out
    assert pegsc(*words, "sarima", "--json").json["model"] == "sarima"
    assert pegsc("fit", save_history(HISTORY), "--model", "normal", "--out", "own.toml").status == 0
    assert "normal model's, fitted up to 2021-02-26" in pegsc(*words, "own.toml").out


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_flows_in_another_unit_than_the_balances_are_called_out(unit):
    history = replace(HISTORY, flows=HISTORY.flows * unit)
    model = FlowModel(mean=2 * unit, sigma=10 * unit)
    with pytest.warns(PegscWarning, match="far from the scale"):
        decide("bank", "idle", history, model)
    with pytest.warns(PegscWarning, match="far from the scale"):
        replace(bank(), model=model, history=history, rule=TreeRule([2])).scenario_tree()


def test_a_band_decides_on_flows_that_no_model_fits():
    flat = drawn_history(80)
    found = decide("bank", ready("linear"), replace(flat, flows=np.zeros(80)))
    assert found.invest == pytest.approx(10.844) and found.shortfall_chance is None
