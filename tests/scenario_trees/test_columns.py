"""Trees with any columns: in files, from Nodes and problems, and into from_pyomo."""

import json
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx

from pegsc.errors import InputError
from pegsc.models import from_pyomo
from pegsc.scenario_trees import Node, read_tree, write_tree
from pegsc.solvers import solve

TREE = "node,parent,probability,{},{}\nr,,1,7,7\na,r,0.25,1,10\nb,r,0.75,2,20\nc,a,1,3,30\nd,b,1,4,\n"
EXPECTED = 2 * 1.75 + 3 * 3.75 + 100 * (2 * 17.5 + 3 * (0.25 * 30 + 0.75 * 5))


def model(labels=(2, 3), places=("north", "south"), stage_first=True):
    """The optimum is the sum over stages 2 and 3 of the stage times the expected north, and 100 times that of south."""
    m = pyo.ConcreteModel("m")
    m.inflow = pyo.Param(*((labels, places) if stage_first else (places, labels)), mutable=True, initialize=5)
    m.x = pyo.Var([1, 2, 3], bounds=(0, None))

    def need(m, stage):
        north, south = (m.inflow[(labels[stage - 4], at) if stage_first else (at, labels[stage - 4])] for at in places)
        return m.x[stage] >= north + 100 * south

    m.need = pyo.Constraint([2, 3], rule=need)
    m.cost = pyo.Objective(expr=sum(stage * m.x[stage] for stage in m.x))
    return m, list(m.x.values())


@pytest.mark.filterwarnings("ignore:.*which no constraint")
@pytest.mark.parametrize(
    "titles, options",
    [
        (("north", "south"), {}),
        (("inflow[north]", "Inflow_South"), {"stage_first": False}),
        (("north", "south"), {"labels": (0, 1, 2)}),
        (("north", "south"), {"labels": ("feb", "mar")}),
        (("inflow0", "inflow1"), {"places": (0, 1), "labels": (1, 2, 3)}),
        (('"inflow[2,t]"', '"inflow[3,t]"'), {"places": (2, 3), "stage_first": False}),
    ],
)
def test_a_column_finds_its_params(titles, options):
    Path("tree.csv").write_text(TREE.format(*titles))
    for tree in ("tree.csv", read_tree("tree.csv"), read_tree("tree.csv").root):
        assert solve(from_pyomo(*model(**options), tree)).objective == approx(EXPECTED)


def test_params_may_be_given_for_a_column_and_a_flow_is_one_like_any():
    Path("tree.csv").write_text(TREE.format("flow", "Rio Grande"))
    m, stages = model()
    columns = {"flow": m.inflow[:, "north"], "Rio Grande": [m.inflow[2, "south"], m.inflow[3, "south"]]}
    assert solve(from_pyomo(m, stages, "tree.csv", columns=columns)).objective == approx(EXPECTED)


@pytest.mark.parametrize(
    "titles, options, complaint",
    [
        (("north", "suoth"), {}, "'suoth' names no mutable Param"),
        (("inflow", "south"), {}, "'inflow' does not give one number of inflow for each stage"),
        (("inflow2", "inflow3"), {"places": (2, 3)}, r"may set inflow\[3,2\] or inflow\[2,3\]"),
    ],
)
def test_a_column_is_never_guessed(titles, options, complaint):
    Path("tree.csv").write_text(TREE.format(*titles))
    with pytest.raises(InputError, match=complaint):
        from_pyomo(*model(**options), "tree.csv")


def nodes():
    root = Node("r")
    for name, chance, north, later in (("low", 0.25, 1, {(3, "south"): 30}), ("high", 0.75, 2, {})):
        above = Node(name, root, chance, {"inflow": {(2, "north"): north, (2, "south"): 10 * north}})
        Node("next", above, 1.0, {"inflow": {(3, "north"): north + 2, **later}})
    return root


def test_a_tree_of_nodes_is_written_and_comes_back():
    for name in ("tree.csv", "tree.xlsx", "tree.json", "tree.dot"):
        write_tree(nodes(), name)
    assert Path("tree.csv").read_text().splitlines()[::5] == [
        'node,parent,probability,"inflow[t,north]","inflow[t,south]"',
        "r/high/next,r/high,1.0,4.0,",
    ]
    assert json.loads(Path("tree.json").read_text())["children"][1]["probability"] == 0.75
    assert [solve(from_pyomo(*model(), name)).objective for name in ("tree.csv", "tree.xlsx")] == approx([EXPECTED] * 2)


def test_a_cash_tree_of_nodes_is_written_for_an_instance():
    root = Node("today", values={"flow": 1.0})
    Node("tomorrow", root, 1.0, {"flow": -2.0})
    write_tree(root, "tree.csv")
    assert list(read_tree("tree.csv").rows()) == [("today", None, 1, 1), ("tomorrow", "today", -2, 1)]


def test_an_instance_still_needs_flows(pegsc):
    pegsc("init", "six-day", "--out", "cash.toml")
    (tree,) = Path().glob("*.csv")
    tree.write_text(tree.read_text().replace("flow", "amount"))
    assert "no column is named 'flow'" in pegsc("solve", "cash.toml").err


def test_independent_stages_are_read_without_being_built():
    rows = "".join(f"{stage},{name},*,0.5,{value},1\n" for stage in (2, 3) for name, value in (("dry", 1), ("wet", 3)))
    Path("tree.csv").write_text(f"stage,node,parent,probability,north,south\n1,now,,1,,\n{rows}")
    problem = from_pyomo(*model(), "tree.csv")
    assert problem.program().levels[2].parent is None and solve(problem).objective == approx(5 * 102)


@pytest.mark.parametrize("name, nodes, scenarios", [("farmer", 4, 3), ("financial-planning", 15, 8)])
def test_any_problem_shows_its_tree(name, nodes, scenarios, pegsc):
    pegsc("write", name, "--out", "out")
    for problem in (name, f"out/{name}.smps"):
        done = pegsc("tree", problem, "--out", "tree.csv", "--json").json
        assert (done["nodes"], done["scenarios"], read_tree("tree.csv").scenarios) == (nodes, scenarios, scenarios)
        assert Path("tree.csv").read_text().count("\n") == 1 + nodes
    assert pegsc("tree", name).out.count("-- ") == nodes - 1
