"""Aversion to risk: published optima, and a plain statement of CVaR over whole scenarios."""

import itertools

import numpy as np
import pytest
from cases import in_unit, random_grown, random_instance, random_unit
from pytest import approx
from random_smps import random_sample
from scipy.optimize import Bounds, LinearConstraint, milp

from pegsc.solvers import solve, value

HALF = ("--cvar", 0.8, "--cvar-weight", 0.5)


def plain_cvar(sample, level, weight):
    """The optimum, with one threshold and one excess for each scenario's total."""
    paths, sign = list(sample.paths()), -1 if sample.maximise else 1
    own = dict.fromkeys((column, nodes[stage]) for *_, nodes in paths for column, stage in sample.columns.items())
    unit = dict(zip([*own, "threshold", *range(len(paths))], np.eye(len(own) + 1 + len(paths)), strict=True))
    lower, upper, rows = np.zeros(len(unit)), np.full(len(unit), np.inf), []
    lower[len(own)], cost = -1e4, weight * unit["threshold"]  # SciPy 1.13 misses an optimum if it is free.
    for path, (chance, numbers, nodes) in enumerate(paths):
        x = {column: unit[column, nodes[stage]] for column, stage in sample.columns.items()}
        for column, place in x.items():
            lower[place > 0], upper[place > 0] = numbers["LO BND", column], numbers["UP BND", column]
        for row, (_, sense, _) in sample.rows.items():
            side, line = numbers["RHS", row], sum(numbers.get((column, row), 0.0) * x[column] for column in x)
            rows.append(LinearConstraint(line, -np.inf if sense == "L" else side, np.inf if sense == "G" else side))
        total = sign * sum(numbers[column, "GOAL"] * x[column] for column in x)
        rows.append(LinearConstraint(unit[path] + unit["threshold"] - total, 0))
        cost = cost + chance * ((1 - weight) * total + weight / (1 - level) * unit[path])
    whole = [column in sample.integer for column, _ in own] + [False] * (1 + len(paths))
    found = milp(cost, constraints=rows, bounds=Bounds(lower, upper), integrality=whole, options={"mip_rel_gap": 0})
    return sign * found.fun


@pytest.mark.slow
@pytest.mark.parametrize("method", ["compact", "ef", "benders", "sddp", "ph", "sample"])
@pytest.mark.parametrize("weight, optimum", [(0.5, 81950), (1, 59950)])
def test_every_method_finds_the_farmers_optima(method, weight, optimum, pegsc):
    found = pegsc("solve", "farmer", "--cvar", 0.8, "--cvar-weight", weight, "--method", method, "--json").json
    assert found["status"] == "optimal" or (found["status"] == "within-gap" and method in ("sddp", "ph", "sample"))
    assert found["objective"] == approx(optimum, rel=1e-6 if found["status"] == "optimal" else 0.01)
    assert list(found["first_stage"]) == ["acres[wheat]", "acres[corn]", "acres[beets]"]
    if method not in ("sddp", "sample"):
        assert (1 - weight) * found["mean"] + weight * found["cvar"] == approx(optimum, rel=0.01)


@pytest.mark.parametrize("method", ["compact", "benders"])
def test_the_other_scenarios_get_a_good_plan_though_they_have_no_weight(method):
    """On 100, 25 and 375 acres the three harvests earn 59,950, 86,600 and 113,250."""
    assert solve("farmer", method, cvar=0.8).mean == approx(86600)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_programs_equal_the_plain_statement(seed, tmp_path):
    sample = random_sample(seed, kinds=("rhs", "cost", "matrix", "UP"), block_size=2, ranges=False)
    level, weight = np.random.default_rng(seed).uniform(0.1, 0.95, 2)
    found = solve(sample.save(tmp_path, "SCENARIOS" if seed % 4 else "BLOCKS"), cvar=level, cvar_weight=weight)
    assert found.objective == approx(plain_cvar(sample, level, weight), rel=1e-6)
    assert found.objective == approx((1 - weight) * found.mean + weight * found.cvar, rel=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 7])
def test_more_weight_never_raises_the_mean(seed):
    instance = in_unit((random_instance if seed < 4 else random_grown)(seed), random_unit(seed))
    found = [solve(instance, cvar=0.7, cvar_weight=weight) for weight in (0, 0.3, 0.7, 1)]
    assert found[0].mean == approx(solve(instance).objective, rel=1e-7)
    for less, more in itertools.pairwise(found):
        rounding = 1e-7 * abs(less.mean)
        assert more.mean <= less.mean + rounding and more.cvar >= less.cvar - rounding


def test_a_cash_plan_shows_its_own_columns_and_earns_its_mean():
    averse, neutral = solve("six-day-fixed", cvar=0.75, cvar_weight=0.5), solve("six-day-fixed")
    assert list(averse.plan()[0]) == list(neutral.plan()[0])
    parts = averse.breakdown
    assert parts["interest"] - parts["fees"] - parts["penalty"] == approx(averse.mean)


def test_value_weighs_every_figure_alike(pegsc):
    """The book's farmer earns 59,950, 118,600 or 167,667 with foresight, and 55,120 at worst on EV's acres."""
    found = pegsc("value", "farmer", *HALF, "--json").json
    expected = {"rp": 81950, "ws": (115405.56 + 59950) / 2, "ev": 118600, "eev": (107240 + 55120) / 2}
    assert {key: found[key] for key in expected} == approx(expected)
    assert value("farmer", cvar=0.8).evpi == 0


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("--cvar 95", "give 0.95"),
        ("--cvar 1", "under 1"),
        ("--cvar nan", "at least 0"),
        ("--cvar 0.9 --cvar-weight 2", "from 0 to 1"),
        ("--cvar-weight 0.5", "needs a level"),
    ],
)
@pytest.mark.parametrize("command", ["solve", "value"])
def test_bad_levels_and_weights(command, flags, cause, pegsc):
    done = pegsc(command, "farmer", *flags.split())
    assert done.status == 2 and cause in done.err
