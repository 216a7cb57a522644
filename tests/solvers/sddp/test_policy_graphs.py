"""SDDP on lattices and with integers, against extensive forms and dynamic programming."""

import json
from dataclasses import replace

import numpy as np
import pytest
from lattice_cases import INFLOWS, lots, lots_optimum, random_lattice, reservoir, reservoir_optimum
from pytest import approx

from pegsc.errors import InputError
from pegsc.instances import load_instance
from pegsc.scenario_trees import TreeRule
from pegsc.solvers import solve
from pegsc.solvers.common.forest import Relaxed, branch_and_bound
from pegsc.solvers.simulating.cut_policies import cut_policy


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_it_closes_on_a_linear_lattice(seed):
    problem = random_lattice(seed)
    found, optimum = solve(problem, "sddp", gap=1e-7), solve(problem, "compact").objective
    assert (found.status, found.word) == ("optimal", None)
    assert (found.bound, found.objective) == approx((optimum, optimum), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 5))
def test_it_brackets_a_lattice_with_integers(seed):
    problem = random_lattice(seed, integers=True, most_stages=3)
    found, optimum = solve(problem, "sddp", gap=0.01), solve(problem, "compact").objective
    relaxed = solve(random_lattice(seed, most_stages=3), "compact").objective
    assert relaxed < found.bound <= optimum * (1 + 1e-7) and optimum * (1 - 1e-7) <= found.objective
    assert found.word is None and (found.acceptable or "convex cuts cannot close" in found.message)


@pytest.mark.slow
def test_24_stages_of_a_markov_chain_are_within_1_percent_of_dynamic_programming():
    found, optimum = solve(reservoir(24)), reservoir_optimum(24)
    assert (found.method, found.acceptable) == ("sddp", True)
    assert 0.99 * optimum <= found.bound <= optimum * (1 + 1e-9) and found.objective == approx(optimum, rel=0.01)


def test_a_tree_that_is_a_markov_chain_is_solved_as_one():
    assert solve(reservoir(6, as_tree=True), "sddp", gap=1e-7).bound == approx(reservoir_optimum(6))


@pytest.mark.slow
def test_lot_sizing_ends_by_itself_and_says_why():
    assert lots_optimum(24) == approx(6466.41, abs=0.005)
    found, optimum = solve(lots(6), "sddp"), lots_optimum(6)
    assert found.status == "limit" and "convex cuts cannot close" in found.message and "stock[1]" in found.message
    assert 0.9 * optimum <= found.bound <= optimum <= found.objective + 1e-6 <= 1.04 * optimum
    assert found.first_stage["setup[1]"] == 1


@pytest.mark.slow
def test_fixed_fees_get_a_bound_and_a_real_plan():
    month = load_instance("month-ar")
    terms = replace(month.terms, invest_fixed_fee=0.002, withdraw_fixed_fee=0.002)
    instance = replace(month, terms=terms, rule=TreeRule([2, 2, 1, 1, 1]))
    found, optimum = solve(instance, "sddp"), solve(instance, "compact").objective
    assert found.objective <= optimum + 1e-9 <= found.bound + 2e-9


def test_the_policy_of_a_cuts_file_earns_the_optimum_and_takes_unlisted_outcomes(tmp_path):
    problem = reservoir(4)
    solve(problem, gap=1e-8, cuts=tmp_path / "cuts.json")
    assert [len(stage["nodes"]) for stage in json.loads((tmp_path / "cuts.json").read_text())["stages"]] == [1, 3, 3]
    policy, _ = cut_policy(problem, tmp_path / "cuts.json", {})
    markov, states, chance, total = np.zeros(1, int), np.empty((1, 0)), np.ones(1), 0.0
    for stage, level in enumerate(policy.program.levels):
        path, pick = np.nonzero(level.chances[markov])
        chance, markov = chance[path] * level.chances[markov[path], pick], level.states[pick]
        decided = policy.decide(stage, markov, states[path], level.values[pick])
        states, total = decided.state, total + chance @ decided.cost
    assert total == approx(reservoir_optimum(4))
    # At the last stage 12 units of water leave 30 to fuel and 23 unmet, so a unit more saves 1,000.
    assert policy.program.levels[3].values[:, 0].tolist() == INFLOWS
    last = policy.decide(3, np.zeros(2, int), np.array([[5.0], [5.0]]), np.array([[7.0], [-9.0]]), duals=True)
    assert last.feasible.tolist() == [True, False] and last.cost[0] == approx(1500 + 23_000)
    assert last.duals[0, policy.rows(3).index("water[4]")] == approx(-1000)


def test_cuts_of_another_chain_are_refused(tmp_path):
    problem = reservoir(4)
    solve(problem, cuts=tmp_path / "cuts.json")
    assert solve(problem, cuts=tmp_path / "cuts.json").word == "an earlier run"
    program = problem.program()
    levels = [*program.levels[:2], replace(program.levels[2], transition=program.levels[2].transition[::-1])]
    with pytest.raises(InputError, match="false bound"):
        solve(type(problem)(replace(program, levels=(*levels, program.levels[3]))), cuts=tmp_path / "cuts.json")


@pytest.mark.parametrize("most_nodes", [3, 400])
def test_many_trees_at_once_find_the_nearest_whole_points(most_nodes):
    centres = np.random.default_rng(0).uniform(-1, 4, (50, 3))

    def relax(owner, lower, upper):
        x = centres[owner].clip(lower, upper)
        value = abs(x - centres[owner]).sum(axis=1)
        return Relaxed(value, value, x, x)

    found = branch_and_bound(np.zeros((50, 3)), np.full((50, 3), 3.0), relax, most_nodes)
    best = abs(centres.round().clip(0, 3) - centres).sum(axis=1)
    assert (found.bound <= best + 1e-12).all() and found.finished.all() == (most_nodes == 400)
    assert found.record[found.finished] == approx(centres.round().clip(0, 3)[found.finished])
