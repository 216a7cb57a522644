"""Hindsight by dynamic programming, against the Pyomo model in a solver."""

from dataclasses import replace

import numpy as np
import pytest
from policy_cases import bank
from term_cases import exact_optimum

from pegsc.policies import run
from pegsc.policies.ledger import known_plans, planner


def drawn(seed):
    random = np.random.default_rng(seed)
    days, delay, unit = int(random.integers(1, 25)), seed % 4, 10.0 ** random.integers(-2, 9)

    def daily(highest):
        values = random.uniform(0, highest, days) * (random.random() < 0.8)
        return tuple(values.tolist()) if random.random() < 0.5 else float(values[0])

    terms = {
        "opening_cash": random.uniform(0, 150) * unit,
        "opening_abroad": random.choice([0, 15, 500.0]) * unit,
        "minimum": daily(90 * unit),
        "interest_rate": daily(4e-4),
        "invest_fee": daily(1e-3),
        "withdraw_fee": daily(1e-3),
        "shortfall_penalty": random.choice([4.5e-4, 0.002, 0.1]),
        "arriving_cash": tuple(random.uniform(0, 20 * unit, delay).tolist()),
        "arriving_abroad": tuple(random.uniform(0, 20 * unit, delay).tolist()),
    }
    return bank((random.normal(-1, 30, days) * unit).tolist(), delay=delay, **terms), unit


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_plain_hindsight_is_the_linear_optimum_and_needs_no_solver(seed, monkeypatch):
    instance, unit = drawn(seed)
    with monkeypatch.context() as patch:
        patch.setattr("pegsc.policies.ledger.hindsight.known_planner", lambda terms, days: None)
        optimum = run(instance, "idle").hindsight
    monkeypatch.delattr(planner, "Planner")
    found = run(instance, "hindsight")
    assert [found.hindsight, found.corrected_utility] == pytest.approx([optimum] * 2, rel=1e-8, abs=1e-12 * unit)


def test_compound_interest_that_is_called_back_takes_the_solver():
    instance = bank([0.0, -100.0, 0.0, -50.0, 0.0, 0.0], compound=True, interest_rate=0.001, shortfall_penalty=0.1)
    assert run(instance, "idle").hindsight == pytest.approx(exact_optimum(instance), rel=1e-7)


def test_values_worked_out_again_give_the_same_plan(monkeypatch):
    instance = bank(np.random.default_rng(3).normal(0, 30, 20).tolist(), opening_abroad=60.0, invest_fixed_fee=0.01)
    instance = replace(instance, terms=replace(instance.terms, interest_rate=6e-4))
    monkeypatch.setattr(known_plans, "_STRETCH", 3)
    monkeypatch.delattr(planner, "verified")
    assert run(instance, "idle").hindsight == pytest.approx(exact_optimum(instance), rel=1e-7)
