"""Several policies or models at once, hindsight and plans as policies, and what the backtest page concludes."""

import csv
import re
from dataclasses import replace
from datetime import date
from math import comb
from pathlib import Path

import numpy as np
import pytest
from policy_cases import bank, drawn_history, ready, save_history

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import Entry, History, load_model
from pegsc.instances import load_instance
from pegsc.models import Credit
from pegsc.policies import backtest, compare, evaluate, load_policy, run
from pegsc.reports.backtest.page import write_report
from pegsc.solvers import solve

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
HISTORY = drawn_history(207)
PUBLISHED_FLOWS = (2.12, 37.256, 20.296, 7.197, 10.18, 4.224)


def six_days(flows=PUBLISHED_FLOWS):
    return replace(load_instance("six-day-published"), tree=None, known=flows)


def page_text(result, folder):
    write_report(result, folder / "page.html")
    return " ".join(re.sub("<.*?>", " ", (folder / "page.html").read_text("utf-8")).split())


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.txt"])
def test_the_followed_plan_earns_what_was_published(pegsc, name):
    pegsc("solve", "six-day-published", "--out", name)
    assert run(six_days(), name).utility == pytest.approx(0.05826, abs=5e-6)


def test_a_plan_followed_on_its_own_scenarios_earns_the_optimum(pegsc):
    optimum = pegsc("solve", "six-day-published", "--out", "plan.csv", "--json").json["objective"]
    with open("plan.csv") as file:
        nodes = {row["node"]: row for row in csv.DictReader(file)}

    def path(node):
        return (*(path(nodes[node["parent"]]) if node["parent"] else ()), float(node["flow"]))

    leaves = [node for node in nodes.values() if node["day"] == "6"]
    earned = [float(leaf["path_probability"]) * run(six_days(path(leaf)), "plan.csv").utility for leaf in leaves]
    assert sum(earned) == pytest.approx(optimum)


def test_a_plan_that_does_not_fit_the_run_says_so(pegsc):
    pegsc("solve", "six-day-published", "--out", "plan.csv")
    with pytest.raises(InputError, match="a plan for 6 days"):
        run("thirty-days", "plan.csv")
    with pytest.warns(PegscWarning, match="solved from a cash balance of 140.844, but here it is 200"):
        run(replace(six_days(), terms=replace(six_days().terms, opening_cash=200)), "plan.csv")
    pegsc("solve", "farmer", "--out", "farm.csv")
    assert "no plan of a cash instance" in pegsc("run", "thirty-days", "--policy", "farm.csv").err


def test_a_calibrated_policy_opens_under_a_tables_name(tmp_path):
    (tmp_path / "policy.csv").write_text('format = 1\npolicy = "target"\n[parameters]\nbalance = 110\n')
    assert load_policy(tmp_path / "policy.csv").parameters == {"balance": 110}


@pytest.mark.parametrize("timing", ["same-day", "next-day"])
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("thirty-days-fixed", 0.4389753), ("thirty-days-yearly", 0.5189304222), ("thirty-days-deposits", 0.5529405007)],
)
def test_hindsight_as_a_policy_earns_the_optimum(name, optimum, timing):
    found = run(name, "hindsight", timing=timing)
    assert (found.utility, found.bad_days, found.regret) == pytest.approx((optimum, 0, 0), abs=1e-6)


def test_hindsight_is_refused_where_the_flows_are_not_known():
    with pytest.raises(InputError, match="only run and backtest"):
        evaluate("bank", "hindsight", "sarima", 10)


def test_each_of_several_policies_runs_as_it_does_alone(pegsc):
    words = ["run", "thirty-days", "--json", "--policy", "idle"]
    alone = pegsc(*words).json
    both = pegsc(*words, "--policy", "target", "--param", "balance=110", "--out", "d.csv", "--plot", "p.svg").json
    assert both["policies"][0] | {"files": []} == alone | {"name": "idle"}
    assert [each["name"] for each in both["policies"]] == ["idle", both["policy"]] == ["idle", "target"]
    assert both["transfers"] == sum((day["invest"] > 0) + (day["withdraw"] > 0) for day in both["days"])
    assert both["fees"] == pytest.approx(0.0002 * sum(day["invest"] + day["withdraw"] for day in both["days"]))
    assert both["hindsight"] == pytest.approx(solve("thirty-days").objective)
    with open("d.csv") as file:
        assert [row["policy"] for row in csv.DictReader(file)] == ["idle"] * 30 + ["target"] * 30
    assert all(f"{name}: utility" in Path("p.svg").read_text("utf-8") for name in ("idle", "target", "hindsight"))


def test_a_risk_that_no_policy_is_tuned_for_is_refused():
    with pytest.raises(InputError, match="--risk has no effect"):
        compare("thirty-days", ["idle", ready("target")], risk=0.1)


@pytest.mark.slow
def test_a_backtest_under_several_models_equals_one_under_each(pegsc, tmp_path):
    policies = [ready("guarded"), ready("target"), "hindsight"]
    models = ["normal", load_model("sarima-impulse")]
    both = backtest("bank", policies, HISTORY, 20, model=models)
    first, second = (backtest("bank", policies, HISTORY, 20, model=model) for model in models)
    rivals = [*first.policies[:2], second.policies[0]]
    assert [each.name for each in both.policies] == [
        "guarded (normal)",
        "target",
        "hindsight",
        "guarded (sarima-impulse)",
    ]
    contenders = [each for each in both.policies if each.name != "hindsight"]
    assert [each.regret for each in contenders] == [each.regret for each in rivals]
    for window, best in enumerate(both.best):
        assert best.runs[window].regret == min(each.runs[window].regret for each in rivals)
    assert "The best in each window" in page_text(both, tmp_path)
    words = ["backtest", "bank", "--history", save_history(HISTORY), "--model", "normal", "--model", "sarima"]
    done = pegsc(*words, "--policy", "idle", "--json")
    assert done.json["best"] == ["idle"] * 3 and "the flow models make no difference" in done.err


def account(flows, transfers=None, opening=1000.0):
    """An account with a row for each weekday from the first Monday of 2024, and the balances of its statement."""
    dates = np.busday_offset("2024-01-01", np.arange(len(flows))).tolist()
    moved = np.zeros(len(flows)) if transfers is None else transfers
    return History(dates, flows, transfers=transfers, balances=opening + np.cumsum(np.add(flows, moved)))


def company(**terms):
    usual = {"opening_cash": 1000.0, "opening_abroad": 500.0, "minimum": 100.0, "interest_rate": 0.001, "delay": 1}
    fees = {"invest_fee": 0.0, "withdraw_fee": 0.0, "invest_fixed_fee": 2.0, "withdraw_fixed_fee": 2.0}
    return bank(**usual | fees | terms)


def test_a_years_gain_is_interest_less_fees_by_hand(tmp_path):
    # The policy invests 800 on day 1 of each window. It lands on day 2 and earns for nine days, less a fee of 2.
    policy, start = load_policy("target", balance=200), date(2024, 1, 1)
    result = backtest(company(), [policy], account(np.zeros(20)), 10, start=start)
    (record,) = result.policies
    assert (record.transfers, record.fees, record.over_own) == (2, 4.0, ())
    assert result.yearly(record.over_idle).mean == pytest.approx(2 * 5.2 * 365.25 / 28)
    assert "target would have earned 136 more than doing nothing." in page_text(result, tmp_path)


def test_a_gain_over_doing_nothing_says_if_that_breaks_the_minimum(tmp_path):
    # Left alone, 1,000 less ten days of 95 is under the minimum of 100. The second window has no flows.
    flows = np.repeat([-95.0, 0.0], 10)
    result = backtest(company(), [load_policy("target", balance=400)], account(flows), 10, start=date(2024, 1, 1))
    assert result.policies[0].bad_windows == 0
    assert "Doing nothing breaks the minimum in 1 of 2 windows" in page_text(result, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("as_of", [None, date(2024, 1, 26)])
def test_the_gain_over_own_transfers_starts_from_the_real_balances(as_of, tmp_path):
    # The treasurer invested 300 on day 3, and had 100 back on day 15. So the second window opens with 700 in cash.
    own = np.zeros(20)
    own[[2, 14]] = -300, 100
    policies = [load_policy("target", balance=200), "idle"]
    result = backtest(company(as_of=as_of), policies, account(np.zeros(20), own), 10, start=date(2024, 1, 1))
    theirs = np.array([300 * 7 * 0.001 - 2, -100 * 7 * 0.001 - 2])
    assert result.policies[0].over_own == pytest.approx(np.array([800, 500]) * 9 * 0.001 - 2 - theirs)
    assert result.policies[1].over_own == pytest.approx(-theirs)
    assert "than your own transfers" in page_text(result, tmp_path)


@pytest.mark.parametrize("seed", range(5))
def test_a_policy_gains_nothing_over_the_transfers_that_it_made_itself(seed):
    random = np.random.default_rng(seed)
    delay, flows = int(random.integers(4)), random.normal(0, 150, 70)
    instance, policy = company(delay=delay, opening_abroad=5000.0), load_policy("target", balance=700)
    made = run(replace(instance, known=tuple(flows)), policy)
    sent, back = made.invest[:60], np.roll(made.withdraw, delay)[:60]
    history = account(flows[:60], back - sent)
    rows = [
        Entry(day, amount, own=True) for day, *both in zip(history.dates, -sent, back, strict=True) for amount in both
    ]
    result = backtest(instance, [policy], replace(history, entries=tuple(rows)), 5, start=history.dates[0])
    assert result.policies[0].transfers > 10 and result.policies[0].over_own == pytest.approx([0] * 12, abs=1e-9)


def test_withdrawals_beyond_the_stated_money_abroad_are_told():
    own = np.zeros(20)
    own[5] = 800
    with pytest.warns(PegscWarning, match="need 300 more abroad"):
        backtest(company(), ["idle"], account(np.zeros(20), own), 10, start=date(2024, 1, 1))


@pytest.mark.slow
@pytest.mark.parametrize("bad", [0, 1, 2, 3, 11])
def test_a_policy_is_called_unsafe_only_on_evidence(bad, tmp_path):
    flows = np.zeros((11, 10))
    flows[:bad, 5:7] = -150, 150
    history = account(flows.ravel())
    result = backtest(company(), [load_policy("target", balance=200), "idle"], history, 10, start=history.dates[0])
    by_chance = sum(comb(11, count) * 0.05**count * 0.95 ** (11 - count) for count in range(bad, 12))
    assert result.policies[0].bad_windows == bad
    assert result.unsafe(result.policies[0]) == (by_chance < 0.05) == (bad >= 3)
    if bad in (1, 3):
        text = page_text(result, tmp_path)
        assert ("unsafe" in text, "idle would have earned" in text) == (bad == 3, bad == 3)


@pytest.mark.parametrize("seed", range(4))
def test_each_window_opens_with_the_real_debt_and_the_orders_under_way(seed):
    random = np.random.default_rng(seed)
    (out, back, notice), flows = (
        random.integers(3, size=3).tolist(),
        random.normal(np.tile([-90] * 9 + [90] * 9, 4), 60),
    )
    credit = Credit(5000, rate=0.003, unused_rate=0.0001, delay=notice)
    instance = company(invest_delay=out, withdraw_delay=back, opening_abroad=0.0, credit=credit)
    made = run(replace(instance, known=tuple(flows)), load_policy("target", balance=900))
    moves = np.array([-made.invest, np.roll(made.withdraw, back), np.roll(made.draw, notice), -made.repay])[:, :60]
    history = replace(
        account(flows[:60], moves[:2].sum(axis=0)), financing=moves[2:].sum(axis=0), balances=made.cash[:60]
    )
    rows = [
        Entry(day, amount, own=kind < 2, financing=kind > 1)
        for day, amounts in zip(history.dates, moves.T, strict=True)
        for kind, amount in enumerate(amounts)
    ]
    seen = []

    def position(today):
        return np.hstack([today.cash, today.abroad, today.debt, *today.arriving_cash, *today.arriving_abroad]).tolist()

    def own_orders(today):
        if len(today.cash) > 1:
            return 0, 0
        seen.extend([position(today)] * (today.day == 1))
        day = history.row(today.date)
        return made.invest[day], made.withdraw[day], {}, made.draw[day], made.repay[day]

    result = backtest(instance, [own_orders], replace(history, entries=tuple(rows)), 5, start=history.dates[0])
    assert made.repay.any() and made.invest.any() and result.policies[0].over_own == pytest.approx([0] * 12, abs=1e-9)
    assert np.array(seen) == pytest.approx(np.array([position(today) for today in made._todays[:60:5]]))


def test_the_page_opens_with_the_gain_in_money_and_the_days_short(tmp_path):
    # Doing nothing lacks 100 for ten days, at 0.3% a day. The policy draws 50, which is all there is, and pays as much.
    terms = {"opening_abroad": 0.0, "credit": Credit(50, rate=0.003), "firm": "Smith & <Sons>", "currency": "EUR"}
    history = account(np.append(-1000.0, np.zeros(9)))
    result = backtest(company(**terms), [load_policy("target", balance=100)], history, 10, start=history.dates[0])
    assert result.policies[0].over_idle == pytest.approx([0])
    text = page_text(result, tmp_path)
    assert "Smith &amp; &lt;Sons&gt;: cash policy backtest" in text
    opening = text.index("Cash fell short of the minimum on 10 of 10 days, by at most EUR 50.")
    assert text.index("In a year, after fees and the cost of credit") < opening < text.lower().index("regret")
