"""The ledger and hindsight under yearly rates, fixed fees, compounding and deposits."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from policy_cases import EVERY, bank, drawn_history, ready, transfers
from term_cases import exact_optimum, instance_with_terms

from pegsc.errors import InputError, NoAnswerError
from pegsc.flows import History
from pegsc.instances import Instance, load_instance
from pegsc.models import Deposit
from pegsc.policies import backtest, evaluate, load_policy, run
from pegsc.policies.ledger import Hindsight, Scenarios, play, scores
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.scenario_trees.rates import RateRule
from pegsc.solvers import solve


def following(plan):
    def policy(today):
        row = plan[today.day - 1]
        place = {deposit.days: row[f"place_{deposit.days}"] for deposit in today.terms.deposits}
        return max(row["invest"], 0), max(row["withdraw"], 0), place

    return policy


def known_instance(seed):
    """Random terms on one path, with a penalty."""
    drawn = instance_with_terms(seed)
    flows = [float(day[0]) for day in drawn.tree.flows]
    return Instance(replace(drawn.terms, shortfall_penalty=drawn.terms.shortfall_penalty or 0.01), known=flows)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("yearly", 0.5189304222), ("fixed", 0.4389753), ("scheduled", 0.39442665), ("deposits", 0.5529405007)],
)
def test_replaying_a_reference_plan_earns_its_optimum(name, optimum):
    result = run(f"thirty-days-{name}", following(solve(f"thirty-days-{name}").plan()))
    assert (result.utility, result.bad_days) == (pytest.approx(optimum, rel=1e-6), 0)
    assert optimum * (1 - 1e-6) < result.hindsight < optimum * 1.01  # Hindsight may pay the penalty to save a fee.


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_hindsight_is_the_optimum_and_its_plan_earns_it(seed):
    instance = known_instance(seed)
    if (optimum := exact_optimum(instance)) == "unbounded":
        with pytest.raises(NoAnswerError, match="unbounded"):
            run(instance, "idle")
        return
    replayed = run(instance, following(solve(instance).plan()))
    assert replayed.hindsight == pytest.approx(optimum, rel=1e-6)
    if np.min(instance.terms.interest_rate) >= 0:  # The ledger sends nothing that lands after the last day.
        scenarios = replayed._todays[0]._scenarios
        own = play(scenarios, Hindsight(scenarios.treasury).orders(scenarios).on).corrected_utility[0]
        assert [replayed.corrected_utility, own] == pytest.approx([optimum] * 2, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_hindsight_under_fixed_fees_needs_no_search(seed):
    random = np.random.default_rng(seed)
    fees = {f"{way}_fixed_fee": random.uniform(0, 0.02) for way in ("invest", "withdraw")}
    instance = bank(delay=seed % 4, opening_abroad=random.choice([0, 15, 500.0]), interest_rate=4e-4, **fees)
    flows = random.normal(-3, 30, (14, 2))
    treasury = simulated_treasury(instance, "normal", 14, None, None, "next-day")
    hindsight = Hindsight(treasury)
    expected = [exact_optimum(replace(instance, known=path.tolist())) for path in flows.T]
    assert hindsight(Scenarios(treasury, flows)) == pytest.approx(expected, rel=1e-6)
    assert hindsight.searches == 0


def test_regret_rests_on_fewer_paths_where_each_takes_a_search(monkeypatch):
    monkeypatch.setattr(scores, "MOST_SEARCHES", 3)
    found = evaluate(bank(smallest_transfer=30.0), ready("target"), "normal", 6, paths=50)
    assert 3 <= found.regret_paths < found.paths == 50 and found.regret > 0
    assert evaluate("wires", ready("target"), days=6, paths=50).regret_paths == 50


@pytest.mark.slow
@pytest.mark.parametrize("name", [*EVERY, "miller-orr"])
def test_every_policy_keeps_to_the_terms(name):
    terms = {"invest_fixed_fee": 0.003, "withdraw_fixed_fee": 0.001, "smallest_transfer": 12.0, "opening_abroad": 90.0}
    instance = bank(np.random.default_rng(1).normal(-3, 25, 10).tolist(), **terms)
    result = run(instance, load_policy(name, floor=85) if name == "miller-orr" else ready(name), "normal")
    made = transfers(result)
    assert (made[made > 0] >= 12 - 1e-6).all() and result.transfers == np.count_nonzero(made)
    assert result.fees == pytest.approx(0.0002 * made.sum() + (made > 0).sum(axis=0) @ [0.003, 0.001])
    assert result.corrected_utility <= result.hindsight + 1e-9 and (result.transfers or name == "idle")


def test_each_window_earns_a_yearly_rate_by_its_own_dates():
    days = [date(2024, 7, day) for day in (1, 2, 3, 5, 8, 9, 10, 11, 12)]
    instance = bank(interest_rate=None, yearly_rate=0.0365, day_count=365, holidays=("US",), opening_abroad=1000.0)
    runs = backtest(instance, ["idle"], History(days, np.zeros(9)), 3, start=days[0]).policies[0].runs
    assert [each.interest for each in runs] == pytest.approx([0.4, 0.5, 0.5])


def test_windows_played_together_decide_as_they_would_alone():
    history, instance = drawn_history(60), bank(interest_rate=None, yearly_rate=0.04, invest_fixed_fee=0.002)
    instance = replace(instance, terms=replace(instance.terms, deposits=(Deposit(3, yearly_rate=0.042),)))
    policies = [load_policy("guarded", margin=2, slack=1, refill=0.5, zone=1), load_policy("forecast-lp", buffer=15)]
    model = load_instance("sample").model
    found = backtest(instance, policies, history, 7, start=history.dates[39], model=model, risk=0.1)
    for record in found.policies:
        for window in record.runs:
            alone = run(instance, window.policy, model, history=history, start=window.dates[0], days=7)
            assert (alone.utility, alone.hindsight) == pytest.approx((window.utility, window.hindsight))
        assert any(window.placed[3].any() for window in record.runs)


def test_a_yearly_rate_needs_dates():
    with pytest.raises(InputError, match="yearly_rate needs dates"):
        evaluate(bank(interest_rate=None, yearly_rate=0.04), "idle", "normal")


@pytest.mark.parametrize(("timing", "day"), [("same-day", 0), ("next-day", 1)])
def test_a_deposit_leaves_comes_back_with_its_interest_and_shows_on_the_ladder(timing, day):
    ladders = []

    def place(today):
        ladders.append(today.maturing(4)[0].tolist())
        return 0, 0, {3: 500 * (today.day == 1), 9: 1}

    offers = (Deposit(3, 0.001), Deposit(9, 0.001))
    terms = {"opening_abroad": 100.0, "interest_rate": 0.0, "maturing": (0, 0, 7.0), "shortfall_penalty": 0.1}
    result = run(bank([0.0] * 7, deposits=offers, compound=True, **terms), place, timing=timing)
    assert result.placed[3][day] == 100 and not result.placed[9].any()
    assert result.abroad == pytest.approx([100 * day, 0, 7, 107.3 - 100.3 * day, 107.3, 107.3, 107.3])
    assert result.interest == pytest.approx(0.3) and result.on_deposit.sum() == 300
    assert ladders[1] == pytest.approx([7, 100.3 * (1 - day), 100.3 * day, 0])


@pytest.mark.parametrize(
    ("answer", "message"), [({4: 1}, "terms on offer are: 3"), ({3: -1}, "zero or more"), ([1], "days: amount")]
)
def test_a_deposit_that_is_not_on_offer_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        run(bank([0.0] * 7, deposits=(Deposit(3, 0.001),)), lambda today: (0, 0, answer))


def test_random_rates_are_refused_by_name():
    instance = replace(load_instance("wires"), rates=RateRule(sigma=1e-5, ar=0.5, branching=(2, 2)))
    with pytest.raises(InputError, match=r"cannot take \[rates\]"):
        evaluate(instance, "idle", days=3, paths=2)
    with pytest.raises(InputError, match="the tree's interest_rate column"):
        run("six-day-rates", "idle", history=drawn_history(6))


def test_a_monthly_history_is_refused():
    monthly = History([date(2020 + month // 12, month % 12 + 1, 1) for month in range(40)], np.ones(40))
    for task in (lambda: run("bank", "idle", history=monthly), lambda: backtest("bank", ["idle"], monthly, 5)):
        with pytest.raises(InputError, match="monthly"):
            task()


@pytest.mark.parametrize("delay", [0, 1, 2])
def test_a_withdrawal_ordered_on_the_close_takes_only_what_a_negative_rate_leaves(delay):
    terms = {"opening_cash": 100.0, "opening_abroad": 1000.0, "interest_rate": -0.001, "compound": True, "delay": delay}
    instance = replace(bank(**terms), known=[0.0] * 5)
    found = run(instance, lambda today: (0.0, today.abroad), timing="next-day")
    assert (list(found.abroad), found.cash[-1]) == ([1000, 0, 0, 0, 0], pytest.approx(100 + 999))
    offered = replace(instance, terms=replace(instance.terms, deposits=(Deposit(3, 0.0),)))
    found = run(offered, lambda today: (0.0, 0.0, {3: today.abroad}), timing="next-day")
    assert list(found.abroad) == pytest.approx([1000, 0, 0, 0, 999])


def test_with_no_delay_a_withdrawal_may_draw_on_the_same_days_investment():
    instance = replace(bank(opening_cash=100.0, opening_abroad=0.0, delay=0), known=[0.0])
    found = run(instance, lambda today: (30.0, 10.0))
    assert (found.cash[0], found.abroad[0]) == (80, 20)
