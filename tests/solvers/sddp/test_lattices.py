"""Lattices as programs: counted, expanded, recognised in a tree, and made for an autoregression."""

import numpy as np
import pytest
from lattice_cases import CHAIN, random_lattice, reservoir, reservoir_optimum
from pytest import approx

from pegsc.errors import InputError
from pegsc.scenario_trees import Lattice, Node
from pegsc.scenario_trees.lattices import autoregressive_levels, recombined
from pegsc.scenario_trees.levels import Level, expand, node_counts, product, reach
from pegsc.solvers import solve


@pytest.mark.parametrize("as_tree", [False, True])
def test_the_extensive_form_of_a_lattice_has_the_optimum_of_dynamic_programming(as_tree):
    assert solve(reservoir(5, as_tree), "compact").objective == approx(reservoir_optimum(5))


def test_a_tree_that_repeats_itself_is_recognised():
    lattice = reservoir(5, as_tree=True).lattice_program()
    assert [level.markov_states for level in lattice.levels] == [1, 3, 3, 3, 1]
    assert sorted(lattice.levels[2].chances.ravel()) == approx(sorted(CHAIN.ravel()))
    assert lattice.independent() is None and reservoir(60).program().scenarios == 3**59


@pytest.mark.parametrize("seed", range(8))
def test_counts_and_marginals_are_those_of_the_expanded_tree(seed):
    levels = random_lattice(seed).program().levels
    for tree in (expand(levels), expand(recombined(expand(levels)))):
        assert node_counts(levels) == [len(level) for level in tree]
        for level, listed, chances in zip(levels, tree, reach(tree), strict=True):
            assert level.probability @ level.values**2 == approx(chances @ listed.values**2)


@pytest.mark.parametrize("ar", [-0.6, 0.0, 0.9, 1.0])
def test_an_autoregression_keeps_its_conditional_mean_and_variance(ar):
    sizes, coin = [1, 4, 3, 1, 4], Level(np.array([[-1.0], [1.0]]), np.full(2, 0.5))
    tree = expand([product([level, coin]) for level in autoregressive_levels(ar, 2.0, sizes)])
    for above, level, size in zip(tree, tree[1:], sizes, strict=False):
        shock = level.values[:, 0] - ar * above.values[level.parent, 0]
        assert np.bincount(level.parent, level.probability * shock) == approx(0, abs=1e-12)
        assert np.bincount(level.parent, level.probability * shock**2) == approx(4.0 * (size > 1), abs=1e-12)
        assert np.bincount(level.parent, level.probability * shock * level.values[:, 1]) == approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("transitions", "start", "cause"),
    [
        ([[0.5, 0.5], [0.5, 0.4]], 0, "row 1 of the transition matrix into stage 3 sum to 0.9"),
        ([[0.5, 0.5], [1.5, -0.5]], 0, "must not be negative"),
        ([[0.5, 0.5], [0.5, 0.5]], 2, "a state from 0 to 1"),
        ([[0.5, 0.5], [1]], 0, "neither a matrix"),
        (CHAIN, 0, "into stage 2 is 1 by 3. It must be 1 by 2"),
        ([np.eye(2)], 0, "lists 2 stages after the first"),
    ],
)
def test_a_wrong_transition_matrix_is_refused_by_its_place(transitions, start, cause):
    with pytest.raises(InputError, match=cause):
        Lattice([[Node("dry"), Node("wet")]] * 2, transitions, start).outcomes("model")
