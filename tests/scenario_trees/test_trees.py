import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import random_instance
from pytest import approx
from scipy.stats import truncnorm

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import FlowModel
from pegsc.instances import load_instance
from pegsc.scenario_trees import TreeRule, read_tree, write_tree

CLEAN = "node,parent,flow,probability\nA,,2.5,1\nUp,A,1234.5,0.25\nAño,A,-3.75,0.75\n"
ROWS = [("A", None, 2.5, 1), ("Up", "A", 1234.5, 0.25), ("Año", "A", -3.75, 0.75)]


def grown(model, *rule, **options):
    terms = load_instance("bank")
    return replace(terms, model=model, first=0.0, rule=TreeRule(*rule, **options)).scenario_tree()


@pytest.mark.parametrize(
    "count, children, chances",
    [
        (1, [0], [1]),
        (2, [1.49999, -1.49999], [1 / 2] * 2),
        (3, [1.71473, 0, -1.71473], [1 / 3] * 3),
        (5, [2.14076, 1.06159, 0, -1.06159, -2.14076], [0.09892, 0.10027, 0.60162, 0.10027, 0.09892]),
    ],
)
def test_default_slices(count, children, chances):
    tree = grown(FlowModel(sigma=1.0), [count])
    assert tree.flows[1] == approx(children, abs=1e-5)
    assert tree.levels[1].probability == approx(chances, abs=1e-5)


def test_levels_give_the_published_probabilities():
    tree = grown(FlowModel(sigma=1.0), [5], {5: [0.4, 0.8, 0.9973]})
    assert tree.levels[1].probability == approx([0.099, 0.2, 0.4, 0.2, 0.099], abs=2e-3)


def test_a_slice_may_be_represented_by_its_mean():
    tree = grown(FlowModel(sigma=1.0), [2], {2: [0.9545]}, representative="mean")
    assert tree.flows[1] == approx(truncnorm.mean(0, 2) * np.array([1, -1]), rel=1e-5)


@pytest.mark.parametrize("spread, sd", [("forecast-error", 1.25**0.5), ("one-step", 1.0)])
def test_shocks_carry_forward_and_spread(spread, sd):
    tree = grown(FlowModel(ar=(0.5,), sigma=1.0), [2, 2], {2: [0.9545]}, spread=spread)
    assert tree.flows[2] == approx([0.5 + sd, 0.5 - sd, -0.5 + sd, -0.5 - sd], abs=1e-4)


def test_the_grown_six_days_are_the_published_tree(pegsc):
    done = pegsc("tree", "six-day-grown", "--out", "tree.csv", "--json")
    assert [done.json[key] for key in ("nodes", "scenarios", "days")] == [47, 16, 6]
    ours, published = read_tree("tree.csv"), load_instance("six-day").tree
    assert np.concatenate(ours.flows) == approx(np.concatenate(published.flows), abs=1e-3)


def test_a_small_tree_is_printed_and_a_large_one_summarised(pegsc):
    assert pegsc("tree", "six-day").out.count("-- ") == 46
    large = pegsc("tree", "wide-3125").out
    assert "3,906 nodes" in large and large.count("\n") < 12


@pytest.mark.slow
@pytest.mark.parametrize("name", ["six-day", "wide-3125", "five-days"])
def test_trees_are_drawn(name, pegsc):
    assert pegsc("tree", name, "--plot", "tree.png").status == 0
    assert Path("tree.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", [["tree"], ["solve", "--method", "compact"], ["write"], ["check"], ["value"]])
def test_a_tree_past_the_limit_is_refused_unbuilt(command, pegsc):
    done = pegsc(*command, "month")
    assert done.status == 2
    assert f"{5**29:,} scenarios" in done.err and "500,000 nodes" in done.err


@pytest.mark.parametrize("seed", range(5))
def test_uneven_trees_survive_a_file_in_any_order(seed, tmp_path):
    tree, path = random_instance(seed).tree, tmp_path / "tree.csv"
    write_tree(tree, path)
    header, *lines = path.read_text().splitlines()
    path.write_text("\n".join([header, *np.random.default_rng(seed).permutation(lines)]))
    again = {name: rest for name, *rest in read_tree(path).rows()}
    assert again == {name: [parent, flow, approx(chance)] for name, parent, flow, chance in tree.rows()}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace("0.25", "25%").replace("0.75", "75%").replace("1234.5", '"1,234.50"').encode(),
        f"Tree for March,,,\n\n{CLEAN.replace('node,parent', 'Node , PARENT')},,,\n".encode(),
    ],
)
def test_tree_files_as_people_save_them(content, tmp_path):
    (tmp_path / "tree.csv").write_bytes(content)
    assert list(read_tree(tmp_path / "tree.csv").rows()) == ROWS


def test_a_tree_in_a_workbook(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in [("node", "parent", "flow", "probability"), (0, None, 2.5, 1), (1, 0.0, 4, 0.5), (2, 0, -3, 0.5)]:
        book.active.append(row)
    book.save(tmp_path / "tree.xlsx")
    assert list(read_tree(tmp_path / "tree.xlsx").rows()) == [
        ("0", None, 2.5, 1),
        ("1", "0", 4, 0.5),
        ("2", "0", -3, 0.5),
    ]


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        ("0.75", "0.5", "children of node 'A'.* sum to 0.75"),
        ("0.75", "-0.75", "line 4: node 'Año' has the probability -0.75"),
        ("Up,A", "Up,B", "line 3: node 'Up' has the parent 'B', which is not a node"),
        ("Up,A", "Año,A", "line 4: node 'Año' is listed twice"),
        ("Up,A", "Up,", "line 3: node 'Up' has no parent"),
        ("Up,A", "Up,Up", "loop"),
        ("A,,", "A,Up,", "every node has a parent"),
        ("1234.5", "much", "line 3: 'much' is not a number"),
        ("0.75\n", "0.75\nLater,Up,1,1\n", "node 'Año' ends its scenario at stage 2"),
        ("probability", "odds", "no column is named 'probability'"),
    ],
)
def test_bad_tree_files(old, new, complaint, tmp_path):
    (tmp_path / "tree.csv").write_text(CLEAN.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"tree.csv.*{complaint}"):
        read_tree(tmp_path / "tree.csv")


def test_rounded_probabilities_are_rescaled_with_a_warning(tmp_path):
    (tmp_path / "tree.csv").write_text(CLEAN.replace("0.25", "0.333").replace("0.75", "0.666"), "utf-8")
    with pytest.warns(PegscWarning, match="0.999"):
        assert read_tree(tmp_path / "tree.csv").levels[1].probability == approx([1 / 3, 2 / 3])


def test_names_that_look_like_formulas_stay_text(tmp_path):
    (tmp_path / "tree.csv").write_text(CLEAN.replace("Up", "=1+1"), "utf-8")
    write_tree(read_tree(tmp_path / "tree.csv"), tmp_path / "out.csv")
    assert list(csv.reader((tmp_path / "out.csv").read_text("utf-8").splitlines()))[2][0] == "'=1+1"
