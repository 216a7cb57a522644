"""Tree files: `node,parent,probability`, and a column for each quantity. A cash tree's is `flow`."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, PegscWarning, suggest
from ..files.cells import quoted
from ..files.text import PathLike
from ..files.writing import write_csv, write_text
from ..support.arrays import Floats
from .exporting import EXPORTS
from .flow_tree import NODE_TERMS, FlowTree
from .lattice_file import lattice_levels, lattice_rows, lists_lattice
from .levels import MAX_NODES, Level
from .nodes import Node, by_level
from .tables import NO_VALUE, Table, label_of, read_table
from .tree import ScenarioTree

HEADER = ("node", "parent", "probability")
FLOW_HEADER = ("node", "parent", "flow", "probability")
_NO_PARENT = (*NO_VALUE, "-1")


def write_tree(tree: ScenarioTree | Node, path: PathLike) -> None:
    """Write a tree, or the root of one, as DOT or JSON if the name ends so, and else as `read_tree`'s table."""
    if isinstance(tree, Node):
        tree = ScenarioTree.of(tree, str(path))
    if export := EXPORTS.get(Path(path).suffix.lower()):
        write_text(path, export(tree.expanded(str(path))))
    elif isinstance(tree, FlowTree):
        rows = ((name, parent, flow, chance, *terms) for name, parent, chance, (flow, *terms) in tree.records())
        write_csv(path, (*FLOW_HEADER, *tree.columns), rows)
    else:
        for column in (column for column in tree.columns if column.lower() in (*HEADER, "stage")):
            raise InputError(f"{path}: a tree file has a column {column!r} of its own. Rename that quantity.")
        if tree.is_expanded:
            write_csv(path, (*HEADER, *tree.columns), ((*node, *values) for *node, values in tree.records()))
        else:
            write_csv(path, ("stage", *HEADER, *tree.columns), lattice_rows(tree, path))


def read_tree(path: PathLike) -> ScenarioTree:
    """A tree from a CSV, TSV or xlsx file, in which rows may come in any order and branching may be uneven.

    A file with a `flow` column gives a cash problem's `FlowTree`, which keeps only the columns that cash knows.
    """
    table = read_table(path, FLOW_HEADER)
    return _flow_tree(table) if "flow" in table.keys and not lists_lattice(table) else _any_tree(table)


def read_flow_tree(path: PathLike) -> FlowTree:
    return _flow_tree(read_table(path, FLOW_HEADER))


def read_any_tree(path: PathLike) -> ScenarioTree:
    """A tree with every column of numbers, whatever it is called."""
    return _any_tree(read_table(path, HEADER))


def _flow_tree(table: Table) -> FlowTree:
    remedy = f"The header must be {','.join(FLOW_HEADER)}."
    used = {key: table.place(key, remedy) for key in (*FLOW_HEADER, *(key for key in NODE_TERMS if key in table.keys))}
    unused = [title for at, title in enumerate(table.titles) if title and at not in used.values()]
    _warn_of_unused(table, unused, f"Beside the flow, a node may set {', '.join(NODE_TERMS)}.")
    keys = ["probability", "flow", *(key for key in NODE_TERMS if key in used)]
    numbers = table.numbers([used[key] for key in keys], [used["flow"]], [used["flow"], used.get("minimum", -1)])
    for key, values in zip(keys, numbers.T, strict=True):
        for row in np.flatnonzero(values < 0) if key.endswith("fee") else ():
            line = table.rows[row][0]
            raise InputError(f"{table.path}, line {line}: {key} cannot be negative, but is {values[row]:g}.")
    kept = [1, *(at for at in range(2, len(keys)) if not np.isnan(numbers[:, at]).all())]
    return FlowTree(*_levels(table, numbers[:, 0], numbers[:, kept]), tuple(keys[at] for at in kept[1:]))


def _any_tree(table: Table) -> ScenarioTree:
    *_, probability = (table.place(key, f"A tree needs {', '.join(HEADER)} and its quantities.") for key in HEADER)
    places, worded = table.quantities((*HEADER, "stage"))
    _warn_of_unused(table, worded, "A quantity's column must hold numbers.")
    numbers = table.numbers([probability, *places])
    levels = lattice_levels if lists_lattice(table) else _levels
    return ScenarioTree(*levels(table, numbers[:, 0], numbers[:, 1:]), tuple(table.titles[at] for at in places))


def _warn_of_unused(table: Table, titles: Sequence[str], remedy: str) -> None:
    if titles:
        listed = ", ".join(map(quoted, titles))
        named = f"column {listed} is" if len(titles) == 1 else f"columns {listed} are"
        warnings.warn(f"{table.path}: the {named} not used. {remedy}", PegscWarning, stacklevel=4)


def _levels(table: Table, probabilities: Floats, values: Floats) -> tuple[tuple[Level, ...], tuple[str, ...]]:
    """The levels of a table's nodes, and their names in that order."""
    path, count = table.path, len(table.rows)
    if not 0 < count <= MAX_NODES:
        raise InputError(f"{path}: the tree has {count:,} nodes. It needs from 1 to the limit of {MAX_NODES:,}.")
    names, parents = (list(map(label_of, table.cells(table.keys.index(key)))) for key in HEADER[:2])
    nodes: dict[str, Node] = {}
    for row, (line, name, probability) in enumerate(zip(table.lines, names, probabilities.tolist(), strict=True)):
        if not name or name in nodes:
            cause = f"node {name!r} is listed twice" if name else "the node has no name"
            raise InputError(f"{path}, line {line}: {cause}. Give each node a name of its own.")
        nodes[name] = Node(name, None, probability, {"row": row})
    levels = by_level(_linked(nodes, parents, table.lines, path), str(path))
    return (
        tuple(Level(values[[node.values["row"] for node in level]], shares, up) for level, shares, up in levels),
        tuple(node.name for level, *_ in levels for node in level),
    )


def _linked(nodes: dict[str, Node], parents: list[str], lines: list[int], path: PathLike) -> Node:
    """Join the nodes to their parents, and return the root."""
    roots, children = list[Node](), defaultdict(list)
    for line, node, parent in zip(lines, nodes.values(), parents, strict=True):
        place = f"{path}, line {line}: node {node.name!r}"
        if parent in nodes:
            children[parent].append(node)
            if not 0 < node.probability <= 1:
                found = "no probability" if np.isnan(node.probability) else f"the probability {node.probability:g}"
                raise InputError(f"{place} has {found}. Give it one above 0 and at most 1.")
        elif parent.lower() not in _NO_PARENT:
            raise InputError(f"{place} has the parent {parent!r}, which is not a node. {suggest(parent, nodes)}")
        elif roots:
            raise InputError(f"{place} has no parent, nor has {roots[0].name!r}. Only the root may have none.")
        elif abs(node.probability - 1) > 1e-9:
            raise InputError(f"{place} is the root, which is certain. Give it the probability 1.")
        else:
            roots.append(node)
    if not roots:
        raise InputError(f"{path}: every node has a parent. Leave the root's parent empty.")
    reached = list(roots)
    for node in reached:
        for child in children.pop(node.name, ()):
            child.parent = node
            reached.append(child)
    for name in children:
        raise InputError(
            f"{path}: the parents of node {name!r} run in a loop that never reaches the root. Correct them."
        )
    return roots[0]
