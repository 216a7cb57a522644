"""A tree as Graphviz DOT or as nested JSON, through anytree's exporters."""

from anytree import PreOrderIter
from anytree.exporter import DotExporter, JsonExporter

from ..errors import InputError
from .nodes import Node
from .tree import ScenarioTree

MAX_STAGES = 200
"""The exporters, and most readers of nested JSON, go down a tree by recursion."""


def as_dot(tree: ScenarioTree) -> str:
    """Each node shows its name and values, and each edge its conditional probability."""
    root = _root(tree)
    number = {id(node): str(count) for count, node in enumerate(PreOrderIter(root))}

    def label(node: Node) -> str:
        lines = [node.name, *(f"{key} {value:,.7g}" for key, value in node.values.items())]
        plain = ("".join(filter(str.isprintable, line)).replace("&", "&amp;") for line in lines)
        return 'label="{}"'.format("\\n".join(map(DotExporter.esc, plain)))

    exporter = DotExporter(
        root,
        options=["rankdir=LR;", "node [shape=box];"],
        nodenamefunc=lambda node: number[id(node)],
        nodeattrfunc=label,
        edgeattrfunc=lambda _, child: f'label="{child.probability:.6g}"',
    )
    return "".join(f"{line}\n" for line in exporter)


def as_json(tree: ScenarioTree) -> str:
    """Each node has `name`, `probability`, `values` and any `children`, as anytree's JsonImporter takes them."""
    return f"{JsonExporter(ensure_ascii=False).export(_root(tree))}\n"


def _root(tree: ScenarioTree) -> Node:
    if tree.stages > MAX_STAGES:
        raise InputError(f"DOT and JSON take up to {MAX_STAGES} stages, and this tree has {tree.stages:,}. Write CSV.")
    return tree.root


EXPORTS = {".dot": as_dot, ".gv": as_dot, ".json": as_json}
