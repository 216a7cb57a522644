from dataclasses import replace

import numpy as np
import pytest
from cases import random_terms
from policy_cases import bank, drawn_history, transfers

from pegsc.instances import Instance, load_instance
from pegsc.policies import decide, load_policy, run
from pegsc.solvers import solve


def test_day_one_is_the_optimum_of_the_reference_tree():
    wide = load_instance("wide-3125")
    assert run(Instance(wide.terms, known=[2.12] * 6), "stochastic", wide.model).invest[0] == pytest.approx(
        36.8409, abs=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_every_warm_day_equals_a_fresh_solve(seed):
    random = np.random.default_rng(seed)
    instance = Instance(random_terms(random, 12, hard=False), known=random.normal(0, 15, 12).tolist())
    result = run(instance, load_policy("stochastic", branches=2, buffer=seed), "sarima-impulse")
    for day in range(1, 13 - instance.terms.delay):
        problem = result.problem(day)
        assert problem.tree.days == min(6, 13 - day)
        assert transfers(result)[day - 1] == pytest.approx(list(solve(problem).first_stage.values()), abs=1e-6)


def test_the_daily_tree_is_the_one_that_solve_grows():
    """The instance has GARCH, calendar effects, a history and its own [tree]."""
    decision, expected = decide("sample", "stochastic"), load_instance("sample")
    assert np.concatenate(decision.problem().tree.flows) == pytest.approx(
        np.concatenate(expected.scenario_tree().flows)
    )
    assert decision.invest == pytest.approx(solve(expected).first_stage["invest"], abs=1e-6)


def test_mpi_sppy_takes_the_same_decisions():
    instance = bank(drawn_history(7).flows.tolist())
    own, through = (
        run(instance, load_policy("stochastic", branches=2, solver=way), "sarima") for way in ("compact", "ef")
    )
    assert own.invest.any() and transfers(through) == pytest.approx(transfers(own), abs=1e-5)


def test_a_days_smps_files_have_that_days_optimum(pegsc):
    words = "run thirty-days --policy stochastic --model sarima --param branches=2 --smps out --smps-day 10 --json"
    scale = pegsc(*words.split()).json["files"][0]["objective_scale"]
    expected = solve(run("thirty-days", load_policy("stochastic", branches=2), "sarima").problem(10)).objective
    assert solve("out/day-10.smps").objective * scale == pytest.approx(expected)


def test_a_sure_forecast_to_the_end_earns_hindsight():
    sure = replace(load_instance("wide-3125").model, ar=(), ma=(), mean=-4.0, sigma=0.0)
    result = run(bank([-4.0] * 20), load_policy("forecast-lp", horizon=20), sure)
    assert result.invest.any() and result.corrected_utility == pytest.approx(result.hindsight)


def test_the_unit_of_money_changes_no_decision():
    def invested(unit):
        terms = {"opening_cash": 140 * unit, "opening_abroad": 20 * unit, "minimum": 70 * unit}
        model = replace(load_instance("wide-3125").model, mean=1.9 * unit, sigma=10 * unit)
        instance = bank((drawn_history(12).flows * unit).tolist(), **terms)
        return transfers(run(instance, load_policy("stochastic", branches=3), model)) / unit

    assert invested(1e8) == pytest.approx(invested(1.0), abs=1e-6)
    assert invested(1e-4) == pytest.approx(invested(1.0), abs=1e-6)
