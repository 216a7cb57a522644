"""Duals against finite differences of optima that are found without pegsc."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from cases import in_unit, plain_optimum, random_instance, random_unit
from pytest import approx
from random_smps import random_sample

from pegsc.errors import InputError
from pegsc.instances import load_instance
from pegsc.solvers import solve

STEP = 1e-4


def with_minimum(instance, rise):
    minimum = np.add(instance.terms.minimum, rise).tolist()
    return replace(instance, terms=replace(instance.terms, minimum=tuple(minimum) if np.ndim(minimum) else minimum))


def in_other_units(sample, random):
    """The sample with each row multiplied by its own factor, the objective included."""
    factors = {row: 10 ** random.uniform(-4, 8) for row in (*sample.rows, "GOAL")}

    def scaled(numbers):
        return {key: value * factors.get(key[1], 1.0) for key, value in numbers.items()}

    rows = {row: (stage, sense, width and width * factors[row]) for row, (stage, sense, width) in sample.rows.items()}
    blocks = [(stage, [(chance, scaled(own)) for chance, own in outcomes]) for stage, outcomes in sample.blocks]
    return replace(sample, rows=rows, numbers=scaled(sample.numbers), blocks=blocks), factors


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_each_nodes_dual_is_the_slope_of_the_optimum_in_any_unit(seed, tmp_path):
    sample = random_sample(seed, stages=2 + seed % 2, integers=False)
    other, factors = in_other_units(sample, np.random.default_rng(seed))
    duals = solve(other.save(tmp_path, "SCENARIOS"), "ef" if seed == 5 else None).duals()
    paths, optimum = list(sample.paths()), sample.optimum()
    nodes = [node for stage in range(sample.stages) for node in dict.fromkeys((stage, p[2][stage]) for p in paths)]
    assert len(duals) == 2 * len(nodes)
    for found in duals[:: math.ceil(len(duals) / 9) | 1]:
        (stage, node), key = nodes[found["node"]], ("RHS", found["constraint"])
        slopes = []
        for step in (-STEP, STEP):
            moved = [(p, own | {key: own[key] + step * (at[stage] == node)}, at) for p, own, at in paths]
            slopes.append((sample.optimum(moved) - optimum) / step)
        assert found["stage"] == stage + 1
        assert min(slopes) - 1e-5 <= found["dual"] * factors[key[1]] / factors["GOAL"] <= max(slopes) + 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_of_a_higher_minimum_in_any_unit(seed):
    instance = random_instance(seed)
    slope = (plain_optimum(instance) - plain_optimum(with_minimum(instance, 1e-3))) / 1e-3
    assert solve(in_unit(instance, random_unit(seed))).minimum_cost() == approx(slope, rel=1e-5, abs=1e-10)


@pytest.mark.parametrize("penalty, cost", [(0.002, 0.004), (None, math.inf)])
def test_on_a_kink_the_cost_is_that_of_a_rise(penalty, cost):
    """Cash is exactly at the minimum on both days, and nothing can arrive in time."""
    instance = load_instance("five-days")
    terms = replace(instance.terms, opening_cash=70.0, minimum=70.0, shortfall_penalty=penalty)
    assert solve(replace(instance, terms=terms, known=[0.0, 0.0])).minimum_cost() == approx(cost)


def test_the_command_names_constraints_as_written_files_do(pegsc, tmp_path):
    done = pegsc("solve", "six-day", "--duals", "duals.csv")
    rows = list(csv.DictReader((tmp_path / "duals.csv").read_text().splitlines()))
    assert list(rows[0]) == ["node", "stage", "constraint", "dual"] and len(rows) == 3 * 47
    written = pegsc("write", "six-day", "--format", "smps", "--out", "files", "--json").json["files"]
    core = next(tmp_path / file for file in written if file.endswith(".cor")).read_text().split()
    assert all(row["constraint"] in core for row in rows)
    instance = load_instance("six-day")
    slope = (plain_optimum(instance) - plain_optimum(with_minimum(instance, 1e-3))) / 1e-3
    assert f"a unit more of minimum on every day costs {slope:.4g}." in done.out


def test_the_farmers_last_acre(pegsc, tmp_path):
    """Birge and Louveaux's farmer would plant it with wheat, and sell 2.5 tons at 170 for a cost of 150."""
    assert pegsc("solve", "farmer", "--duals", "duals.csv", "--json").json["minimum_cost"] is None
    assert float((tmp_path / "duals.csv").read_text().splitlines()[1].split(",")[-1]) == approx(275)


@pytest.mark.parametrize(
    "words, cause",
    [
        ("six-day-fixed", "invest_fixed_fee makes each transfer a yes or no"),
        ("six-day --method ph", "--duals goes with --method compact or ef"),
        ("six-day --out duals.csv", "two outputs"),
    ],
)
def test_duals_that_cannot_be_given_are_refused(words, cause, pegsc):
    done = pegsc("solve", *words.split(), "--duals", "duals.csv")
    assert done.status == 2 and cause in done.err


def test_python_refuses_the_duals_of_integers():
    with pytest.raises(InputError, match="integers"):
        solve("six-day-fixed").duals()
