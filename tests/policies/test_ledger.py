import csv
from dataclasses import replace

import numpy as np
import pytest
from cases import random_terms
from conftest import ROOT
from policy_cases import BANDS, EVERY, bank, drawn_history, flags, ready, transfers

from pegsc.errors import InputError
from pegsc.flows import History, MinimumRule
from pegsc.instances import Instance
from pegsc.policies import evaluate, load_policy, run
from pegsc.policies.ledger import FRESH, Scenarios, play, simulated
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.solvers import solve

TIMINGS = ("next-day", "same-day")
UTILITIES = {
    "four-band": (0.249829, 0.295507),
    "two-band": (0.249996, 0.274722),
    "linear": (0.250661, 0.293968),
    "quadratic": (0.286838, 0.303729),
    "moving-four-band": (0.198500, 0.223166),
    "moving-two-band": (0.119000, 0.136000),
    "moving-linear": (0.199912, 0.243007),
    "moving-quadratic": (0.209964, 0.253526),
}
BAD_DAYS = {"two-band": (3, 2), "moving-two-band": (0, 1)}


@pytest.mark.parametrize("name", BANDS)
@pytest.mark.parametrize("timing", TIMINGS)
def test_bands_earn_the_reference_utilities(pegsc, name, timing):
    found = pegsc("run", "thirty-days", "--policy", name, *flags(BANDS[name]), "--timing", timing, "--json").json
    assert found["utility"] == pytest.approx(UTILITIES[name][TIMINGS.index(timing)], abs=6e-7)
    assert found["bad_days"] == BAD_DAYS.get(name, (0, 0))[TIMINGS.index(timing)]
    assert found["hindsight"] == pytest.approx(0.4737163, abs=1e-7)
    short = sum(max(day["minimum"] - day["cash"], 0) for day in found["days"])
    assert found["corrected_utility"] == pytest.approx(found["utility"] - 0.002 * short)
    assert found["gap"] == pytest.approx(1 - found["corrected_utility"] / 0.4737163, abs=1e-6)


@pytest.mark.parametrize("name", BANDS)
def test_bands_follow_the_published_balances(name):
    with open(ROOT / "tests" / "data" / "band-runs.csv") as file:
        published = [float(row["cash"]) for row in csv.DictReader(file) if row["policy"] == name]
    days = 23 if name == "two-band" else 30  # From day 24 the published run invests more than its own cap.
    assert run("thirty-days", ready(name), timing="next-day").cash[:days] == pytest.approx(published[:days], abs=0.0011)


def plain_band(name, cash, minimum):
    p = BANDS[name]
    level, shape = cash - minimum * name.startswith("moving"), name.removeprefix("moving-")
    power = {"two-band": 0, "linear": 1, "quadratic": 2}.get(shape)
    if level > p["upper"]:
        if power is None:
            return level - p["upper_target"], 0
        return max(0, min(p["invest"] * (level - p["upper"]) ** power, cash - minimum)), 0
    if level < p["lower"]:
        return 0, p["lower_target"] - level if power is None else p["withdraw"] * (p["lower"] - level) ** power
    return 0, 0


def plain_loop(name, terms, flows, timing):
    days, delay = len(flows), terms.delay
    minimum, rate, fee_in, fee_out = (
        np.broadcast_to(each, days)
        for each in (terms.minimum, terms.interest_rate, terms.invest_fee, terms.withdraw_fee)
    )
    to_cash, to_abroad = list(terms.arriving_cash), list(terms.arriving_abroad)
    cash, abroad, utility, order = terms.opening_cash, terms.opening_abroad, 0, (0, 0)
    for day, flow in enumerate(flows):
        cash += flow + (to_cash.pop(0) if delay else 0)
        abroad += to_abroad.pop(0) if delay else 0
        if timing == "same-day":
            invest, withdraw = plain_band(name, cash, minimum[day])
            order = invest, min(withdraw, abroad)
        invest, withdraw = order if day < days - delay else (0, 0)
        to_cash.append(withdraw)
        to_abroad.append(invest)
        cash += -invest + (0 if delay else withdraw)
        abroad += -withdraw + (0 if delay else invest)
        utility += rate[day] * abroad - fee_in[day] * invest - fee_out[day] * withdraw
        utility -= terms.shortfall_penalty * max(minimum[day] - cash, 0)
        invest, withdraw = plain_band(name, cash, minimum[day])
        order = invest, min(withdraw, abroad)
    return utility


@pytest.mark.parametrize("seed", range(32))
def test_the_vectorised_ledger_equals_a_plain_loop(seed):
    random, name, timing = np.random.default_rng(seed), list(BANDS)[seed % 8], TIMINGS[seed // 16]
    days = int(random.integers(1, 25))
    terms, flows = random_terms(random, days, hard=False), random.normal(0, 25, (days, 12))
    treasury = simulated_treasury(Instance(terms), "normal", days, None, None, timing)
    expected = [plain_loop(name, terms, path, timing) for path in flows.T]
    assert play(Scenarios(treasury, flows), ready(name)).corrected_utility == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("seed", range(4))
def test_money_is_conserved_and_nothing_beats_hindsight(name, seed):
    random = np.random.default_rng([seed, len(name)])
    terms = replace(random_terms(random, 14, hard=False), delay=seed, arriving_cash=(7.0,) * seed, arriving_abroad=())
    instance = Instance(terms, known=random.normal(0, 18, 14).tolist())
    result = run(instance, ready(name), "impulse", timing=TIMINGS[int(random.integers(2))])
    opening = terms.opening_cash + terms.opening_abroad + 7 * seed
    assert result.cash[-1] + result.abroad[-1] == pytest.approx(opening + sum(instance.known))
    assert min(result.invest.min(), result.withdraw.min(), result.abroad.min()) >= 0
    assert not transfers(result)[14 - seed :].any()
    assert result.hindsight == pytest.approx(solve(instance).objective)
    assert result.corrected_utility <= result.hindsight + 1e-9


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("minimum", [70.0, MinimumRule(75.615, -3.3307)], ids=["given", "regression"])
def test_later_flows_change_no_earlier_decision(name, minimum):
    flows = drawn_history(18).flows
    changed = np.concatenate([flows[:8], flows[8:] - 25])
    first, second = (run(bank(each.tolist(), minimum=minimum), ready(name), "sarima") for each in (flows, changed))
    assert (transfers(first)[:8] == transfers(second)[:8]).all()
    assert name == "idle" or (transfers(first) != transfers(second)).any()


@pytest.mark.parametrize("name", ["guarded", "forecast-lp", "stochastic"])
def test_paths_played_together_do_not_affect_each_other(name):
    treasury = simulated_treasury(bank(minimum=MinimumRule(75, -3)), "sarima-impulse", 12, None, None, "same-day")
    scenarios = next(simulated(treasury, 3, 0, FRESH))
    alone = [play(Scenarios(treasury, scenarios.flows[:, [path]]), ready(name)).utility[0] for path in range(3)]
    assert play(scenarios, ready(name)).utility == pytest.approx(alone)


def test_a_regression_uses_the_week_before_and_a_column_overrides_it():
    history = History(drawn_history(10).dates, [1, 2, 3, 4, 5, 0, 0, 0, 0, 10])
    previous, same = (bank(minimum=MinimumRule(50, -2, week)) for week in ("previous", "same"))
    assert run(previous, "idle", history=history).minimum.tolist() == [50] * 5 + [44] * 5
    assert run(same, "idle", history=history).minimum.tolist() == [44] * 5 + [46] * 5
    assert run(same, "idle", history=replace(history, minimum=np.arange(10.0))).minimum.tolist() == list(range(10))


def test_a_function_is_a_policy_and_sees_only_the_days_so_far():
    seen = []

    def sweep(today):
        seen.append((today.day, today.days, today.flows[0].tolist(), today.arriving_abroad[0].tolist()))
        with pytest.raises(ValueError, match="read-only"):
            today.cash[0] = 0
        return np.maximum(today.cash - 140, 0), 0

    assert run(bank([1.0, 2.0, 3.0, 4.0], opening_cash=140.0), sweep).invest.tolist() == [1, 2, 0, 0]
    assert seen == [(1, 4, [1], [0]), (2, 4, [1, 2], [1])]


@pytest.mark.parametrize("answer", [(-1, 0), (0, np.nan), (np.inf, 0), None, (1, 2, 3), (np.ones(3), 0)])
def test_an_answer_that_is_no_transfer_is_refused(answer):
    with pytest.raises(InputError, match="on day 1 the policy"):
        run("thirty-days", lambda today: answer)


def test_there_is_no_gap_where_hindsight_earns_nothing():
    assert run(bank([-200.0, 0, 0]), "idle").gap is None


def test_evaluation_agrees_with_the_normal_law():
    """Idle for one day, cash is normal with mean 70 + 11 and deviation 11."""
    found = evaluate(bank(opening_cash=79.1), "idle", "normal", 1, paths=50_000, regret=False)
    assert abs(found.risk - 0.158655) < found.risk_error * 1.5 < 0.006
    expected = 20 * 0.00015 - 0.002 * 11 * 0.0833155
    assert abs(found.corrected_utility - expected) < found.corrected_utility_error * 1.5 < 1e-4


def test_errors_are_those_of_all_paths_though_blocks_are_not_kept():
    policy, treasury = ready("linear"), simulated_treasury("bank", "sarima", 10, None, None, "same-day")
    utility = np.concatenate([play(scenarios, policy).utility for scenarios in simulated(treasury, 9000, 3, FRESH)])
    found = evaluate("bank", policy, "sarima", 10, paths=9000, seed=3, regret=False)
    assert found.utility == pytest.approx(utility.mean())
    assert found.utility_error == pytest.approx(1.96 * utility.std() / 9000**0.5, rel=1e-3)


def test_a_moving_band_can_be_measured_from_a_base():
    moving = load_policy("moving-linear", upper=80, lower=40, invest=1, withdraw=1, base=50)
    assert run("thirty-days", moving).utility == pytest.approx(UTILITIES["linear"][1], abs=6e-7)
