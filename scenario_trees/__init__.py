"""Scenario trees: grown from confidence intervals, reduced from paths, read from a file, or made by hand."""

from typing import TYPE_CHECKING

from ..support.lazy import on_first_use
from .flow_tree import FlowTree
from .growth import TreeRule
from .lattices import Lattice
from .nodes import Node
from .rates import RateRule
from .tree import ScenarioTree
from .tree_file import read_tree, write_tree

if TYPE_CHECKING:
    from .generation.process_trees import grow_tree
    from .generation.reduction import ReducedTree, lattice_from_paths, tree_from_paths
    from .generation.series import SeriesFit, fit_series

__all__ = [
    "FlowTree",
    "Lattice",
    "Node",
    "RateRule",
    "ReducedTree",
    "ScenarioTree",
    "SeriesFit",
    "TreeRule",
    "fit_series",
    "grow_tree",
    "lattice_from_paths",
    "read_tree",
    "tree_from_paths",
    "write_tree",
]

__getattr__ = on_first_use(
    __name__,
    {
        "generation.process_trees": ("grow_tree",),
        "generation.reduction": ("ReducedTree", "lattice_from_paths", "tree_from_paths"),
        "generation.series": ("SeriesFit", "fit_series"),
    },
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
