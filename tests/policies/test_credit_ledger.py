"""The ledger and hindsight under credit, a delay for each direction, and round orders."""

from dataclasses import replace

import numpy as np
import pytest
from policy_cases import bank
from pytest import approx
from term_cases import exact_optimum, instance_with_credit

from pegsc.errors import InputError
from pegsc.instances import Instance
from pegsc.models import Credit
from pegsc.policies import load_policy, run
from pegsc.policies.ledger import planner
from pegsc.solvers import solve


def following(rows):
    def policy(today):
        row = rows[today.day - 1]
        invest, withdraw, draw, repay = (max(row.get(key, 0), 0) for key in ("invest", "withdraw", "draw", "repay"))
        return invest, withdraw, {each.days: row[f"place_{each.days}"] for each in today.terms.deposits}, draw, repay

    return policy


def sure_terms(seed):
    """Random terms with a penalty, a rate that is never negative, and nothing random but the flows."""
    drawn = instance_with_credit(seed)
    rate = np.abs(drawn.terms.interest_rate).tolist()
    terms = replace(drawn.terms, shortfall_penalty=0.0045 + 0.02 * (seed % 2), interest_rate=np.max(rate))
    levels = tuple(replace(level, values=level.values[:, :1]) for level in drawn.tree.levels)
    return Instance(terms, tree=replace(drawn.tree, levels=levels, columns=()))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_replaying_the_optimal_solution_earns_the_optimum(seed):
    instance = sure_terms(seed)
    plan, earned = {row["node"]: row for row in solve(instance).plan()}, 0.0
    for leaf in instance.tree.root.leaves:
        rows = [plan[node.name] for node in leaf.path]
        replayed = run(Instance(instance.terms, [row["flow"] for row in rows]), following(rows))
        assert replayed.debt == approx([row["debt"] for row in rows], abs=1e-6)
        earned += rows[-1]["path_probability"] * replayed.corrected_utility
    assert earned == approx(exact_optimum(instance), rel=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_hindsight_is_the_optimum_and_its_orders_earn_it(seed):
    path = sure_terms(seed).along(0)
    found = run(path, "hindsight")
    assert [found.hindsight, found.corrected_utility] == approx([exact_optimum(path)] * 2, rel=2e-6)


@pytest.mark.parametrize("seed", range(8))
def test_hindsight_with_credit_needs_no_solver(seed, monkeypatch):
    random, overdraft = np.random.default_rng(seed), seed > 3
    credit = Credit(40, 10, rate=9e-4, unused_rate=1e-4, overdraft=overdraft)
    terms = {"invest_fixed_fee": 0.01 * (seed % 2), "interest_rate": 4e-4, "invest_delay": seed % 3, "credit": credit}
    terms |= {"minimum": 0.0, "opening_cash": 20.0}
    instance = bank(random.normal(-3, 30, 14).tolist(), **terms)
    monkeypatch.delattr(planner, "Planner")
    monkeypatch.delattr(planner, "verified")
    assert run(instance, "idle").hindsight == approx(exact_optimum(instance), rel=1e-6)


def small(flows, **terms):
    plain = {"opening_cash": 100.0, "opening_abroad": 30.0, "minimum": 50.0, "delay": 0, "interest_rate": 1e-4}
    return bank(flows, **plain | terms)


def test_a_policy_that_knows_no_credit_repays_first_and_draws_last():
    found = run(small([-50, 35, 40], credit=Credit(25, rate=3e-4)), load_policy("target", balance=100))
    assert np.array([found.withdraw, found.draw, found.repay, found.invest, found.debt]).T.tolist() == [
        [30, 20, 0, 0, 20],
        [0, 0, 20, 15, 0],
        [0, 0, 0, 40, 0],
    ]


def test_it_keeps_a_debt_that_costs_less_than_savings_earn():
    found = run(small([35, 0], credit=Credit(25, 20, rate=5e-5)), load_policy("target", balance=100))
    assert (found.invest[0], found.repay[0]) == (35, 0)


def test_a_draw_under_way_is_not_ordered_twice_and_is_no_debt_yet():
    credit = Credit(90, rate=3e-4, delay=2)
    found = run(small([-20, 0, 0, 0], opening_abroad=0.0, credit=credit), load_policy("target", balance=100))
    assert (found.draw.tolist(), found.debt.tolist()) == ([20, 0, 0, 0], [0, 0, 20, 20])


def test_the_bank_lends_no_more_than_the_limit():
    found = run(small([0, 0, 0], credit=Credit(25, 20, rate=3e-4, delay=1)), lambda today: (0, 0, {}, 99, 0))
    assert (found.debt.tolist(), found.cash.tolist()) == ([20, 25, 25], [100, 105, 105])


def test_a_day_past_an_overdraft_is_bad():
    found = run(small([-110, -30, 60], minimum=0.0, credit=Credit(25, rate=3e-4, overdraft=True)), "idle")
    assert (found.cash.tolist(), found.debt.tolist(), found.shortfall.tolist()) == (
        [-10, -40, 20],
        [10, 25, 0],
        [0, 15, 0],
    )
    assert found.credit_cost == approx(35 * 3e-4)


def test_orders_are_rounded_on_the_safe_side():
    orders = [(17, 0, {}, 0, 0), (0, 11, {}, 0, 0), (0, 0, {}, 11, 0), (0, 0, {}, 0, 19), (0, 99, {}, 0, 99)]
    instance = small([0] * 5, opening_abroad=33.0, round_to=10.0, credit=Credit(50, 3, rate=3e-4))
    found = run(instance, lambda today: orders[today.day - 1])
    assert (found.invest + found.withdraw).tolist() == [10, 20, 0, 0, 23]
    assert (found.draw + found.repay).tolist() == [0, 0, 20, 10, 13]
    assert found.hindsight == run(replace(instance, terms=replace(instance.terms, round_to=0.0)), "idle").hindsight


def test_a_draw_needs_a_line():
    with pytest.raises(InputError, match=r"no \[credit\] line"):
        run(small([0, 0]), lambda today: (0, 0, {}, 5, 0))
