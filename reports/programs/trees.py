"""Scenario trees as text."""

from collections.abc import Sequence

import anytree

from ...histories.schedule import Due
from ...scenario_trees import FlowTree
from ..tables import counted, table

_MOST_NODES, _MOST_DAYS = 60, 12


def tree_text(tree: FlowTree, payments: Sequence[Due] = ()) -> str:
    """A small tree node by node, and a large one day by day, then the known payments that its flows hold."""
    title = ", ".join(map(counted, (tree.nodes, tree.scenarios, tree.days), ("node", "scenario", "day")))
    parts = [title, _by_day(tree) if tree.nodes > _MOST_NODES or tree.days > _MOST_DAYS else _by_node(tree)]
    if payments:
        rows = [(f"day {due.row + 1}", f"{due.date:%a} {due.date}", float(due.amount), due.name) for due in payments]
        parts.append(f"Known payments, which are included above:\n{table(rows, align='<<><')}")
    return "\n\n".join(parts)


def _by_day(tree: FlowTree) -> str:
    header = ("day", "nodes", "mean flow", "sd", "lowest", "highest")
    return table([list(day.values()) for day in tree.summary()], header, ">")


def _by_node(tree: FlowTree) -> str:
    rows = [
        (
            f"{lines}{node.name}",
            node.depth + 1,
            node.values["flow"],
            node.probability,
            *map(node.values.get, tree.columns),
        )
        for lines, _, node in anytree.RenderTree(tree.root, style=anytree.AsciiStyle())
    ]
    return table(rows, ("node", "day", "flow", "probability", *tree.columns))
