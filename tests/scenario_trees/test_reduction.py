import csv
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pegsc.errors import InputError, PegscWarning
from pegsc.scenario_trees import lattice_from_paths, read_tree, tree_from_paths, write_tree
from pegsc.scenario_trees.paths import read_paths


def drawn(count, width=3, ar=0.7, seed=0):
    random, values = np.random.default_rng(seed), np.zeros((count, 4, width))
    for stage in range(1, 4):
        shocks = 0.7 * random.normal(size=(count, 1)) + 0.7 * random.normal(size=(count, width))
        values[:, stage] = ar * values[:, stage - 1] + shocks
    return values


def save(paths, name="paths.csv", first=1, delimiter=","):
    with open(name, "w", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow(["path", "stage", *(f"q{at}" for at in range(paths.shape[2]))])
        writer.writerows([f"p{at}", first + stage, *paths[at, stage]] for at, stage in np.ndindex(paths.shape[:2]))


def assert_moments_kept(tree, paths):
    for stage in range(1, paths.shape[1]):
        values, chances = tree.levels[stage].values, tree.probabilities[stage]
        assert chances @ values == approx(paths[:, stage].mean(axis=0), rel=1e-9)
        assert np.cov(values.T, aweights=chances, ddof=0) == approx(np.cov(paths[:, stage].T, ddof=0), rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_every_stage_keeps_its_mean_its_covariance_and_its_range(seed):
    paths = np.exp(0.6 * drawn(500, seed=seed)) * [1e-3, 1, 1e6]
    tree = tree_from_paths(paths, [8, 3, 2])
    assert_moments_kept(tree, paths)
    assert tree.scenarios == 48 and all((level.values > 0).all() for level in tree.levels)


def test_dependence_is_kept_and_none_is_made_up():
    def forecasts(paths):
        tree = tree_from_paths(paths, [8, 6, 5])
        last = tree.levels[3]
        return tree.levels[2].values[:, 0], np.bincount(last.parent, last.probability * last.values[:, 0])

    assert np.polyfit(*forecasts(drawn(2000)), 1)[0] == approx(0.7, abs=0.04)
    # The plain mean of a node's twenty paths would scatter with a standard deviation of 0.22.
    assert np.std(forecasts(drawn(1000, ar=0.0))[1]) < 0.01


def test_dependence_that_is_not_linear_is_kept():
    paths = drawn(4000, width=1, ar=0.0)[:, :3]
    calm = paths.copy()
    paths[:, 2] += 2 * abs(paths[:, 1])
    calm[:, 2] *= np.where(abs(calm[:, 1]) > 0.8, 3, 1)
    for values, power, least in ((paths, 1, 2), (calm, 2, 5)):
        last = tree_from_paths(values, [5, 4]).levels[2]
        expected = np.bincount(last.parent, last.probability * last.values[:, 0] ** power)
        assert min(expected[[0, 4]]) > expected[2] + least


def test_paths_that_are_a_tree_or_a_chain_give_it_back():
    steps = np.array(list(product([0], [1, 1, 1, -1], [2, -2], [1, -1])))
    tree = tree_from_paths(steps.cumsum(axis=1), [2, 2, 2])
    assert tree.levels[1].probability == approx([0.75, 0.25]) and tree.distance == 0
    assert tree.levels[3].values[:, 0].tolist() == [4, 2, 0, -2, 2, 0, -2, -4]
    chain = lattice_from_paths([[0, 1, 1], [0, 1, 1], [0, 1, 1], [0, 1, 5], [0, 5, 5]], [2, 2])
    assert chain.levels[2].transition == approx(np.array([[1, 0], [0.25, 0.75]]))


def test_the_distance_is_that_of_the_best_two_points():
    """Two points with a standard normal's variance are at 1 and -1, and E (|x| - 1)^2 = 2 - 2 sqrt(2 / pi)."""
    (stage,) = tree_from_paths(drawn(8000, width=1)[:, :2], [2]).nearness
    assert stage.distance == approx((2 - 2 * (2 / np.pi) ** 0.5) ** 0.5, rel=0.02)


def test_a_lattice_keeps_the_moments_and_survives_a_file():
    lattice = lattice_from_paths(paths := drawn(600), [6, 7, 8])
    assert_moments_kept(lattice, paths)
    write_tree(lattice, "lattice.csv")
    again = read_tree("lattice.csv")
    assert_moments_kept(again, paths)
    assert (again.scenarios, again.is_expanded) == (lattice.scenarios, False)


def test_what_cannot_be_kept_is_said():
    with pytest.warns(PegscWarning, match="stage 2, 4 has too few branches to keep the covariance"):
        tree = tree_from_paths(paths := drawn(300), [2, 3, 1])
    assert [row.mean for row in tree.moments()] == approx(paths.mean(axis=0).ravel())
    assert [row.sd for row in tree.moments()[3:6]] == approx(paths[:, 1].std(axis=0))
    with pytest.warns(PegscWarning, match="too few different paths.* 20 scenarios"):
        tree_from_paths(drawn(20, width=1), [4, 4, 4])


def test_the_command_writes_the_tree_and_says_how_near_it_is(pegsc):
    save(paths := drawn(400))
    done = pegsc("tree", "--paths", "paths.csv", "--branching", "8,6,5", "--out", "tree.csv", "--json")
    assert [done.json[key] for key in ("nodes", "scenarios", "paths")] == [297, 240, 400] and not done.err
    assert 0 < done.json["distance"] < 1 and max(row["covariance_error"] for row in done.json["nearness"]) < 1e-9
    assert Path("tree.csv").read_text().startswith("node,parent,probability,q0,q1,q2\n0,,1.0,0.0,0.0,0.0\n")
    assert_moments_kept(read_tree("tree.csv"), paths)


@pytest.mark.parametrize("first, warned", [(2, False), (1, True)])
def test_paths_may_leave_out_the_root(first, warned):
    save((paths := drawn(100, width=1))[:, 1:], first=first)
    with warnings.catch_warnings(record=True, action="always") as said:
        tree = tree_from_paths("paths.csv", [3, 2, 2])
    assert_moments_kept(tree, paths)
    assert tree.root.values == {} and bool(said) == warned


def test_a_probability_counts_as_so_many_copies():
    rows = "a,1,0.4,0\na,2,,3\nb,1,0.3,0\nb,2,0.3,5\nc,2,.2,8\nc,1,,0\nd,1,10%,0\nd,2,,10\n"
    Path("paths.csv").write_text(f"path,stage,probability,x\n{rows}")
    copies = np.repeat([3, 5, 8, 10], [4, 3, 2, 1])
    assert tree_from_paths("paths.csv", [2]).moments()[1][3:5] == approx((copies.mean(), copies.std()))


@pytest.mark.parametrize("delimiter, mark", [(",", "."), (";", ","), (";", ".")])
def test_a_large_file_is_read_as_a_small_one_is(delimiter, mark, monkeypatch):
    monkeypatch.setattr("pegsc.scenario_trees.paths._SMALL_BYTES", 1000)
    save(paths := drawn(50), delimiter=delimiter)
    header, *lines = Path("paths.csv").read_text().replace(".", mark).splitlines()
    Path("paths.csv").write_text("\n".join([header, *lines[::-1]]), "utf-8-sig")
    assert (read := read_paths("paths.csv")).values[::-1] == approx(paths, rel=1e-12) and read.labels[0] == "p49"


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        ("b,2,5\n", "", "path 'b' has no row for stage 2"),
        ("b,2,5\n", "b,2,5\nb,2,6\n", "path 'b' has 2 rows for stage 2"),
        ("b,2,5", "b,2,", "path 'b' has no finite number for 'x' at stage 2"),
        ("b,2,5", "b,2,much", "line 5: 'much' is not a number"),
        ("b,2,5", "b,0,5", "Number the stages from 1"),
        ("b,2,5", "b,1e15,5", "pass the limit"),
        ("b,2,5", ",2,5", "line 5: the row names no path"),
        ("path", "run", "no column is named 'path'"),
        ("b,2,5\n", "b,2,5\na,3,1\nb,3,1\n", "3 stages, but branching makes 2"),
    ],
)
def test_paths_that_are_refused(old, new, complaint):
    Path("paths.csv").write_text("path,stage,x\na,1,0\na,2,4\nb,1,0\nb,2,5\n".replace(old, new))
    with pytest.raises(InputError, match=f"paths.csv.*{complaint}"):
        tree_from_paths("paths.csv", [2])
