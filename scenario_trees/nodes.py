"""Scenario trees as anytree nodes, and their conversion to levels of arrays."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import anytree
import numpy as np

from ..errors import InputError, PegscWarning
from ..support.arrays import Floats, Indices
from .levels import refuse_large


class Node(anytree.NodeMixin):
    """A node of a scenario tree. `probability` is conditional on the parent, and `values` is what it reveals."""

    def __init__(
        self,
        name: str,
        parent: "Node | None" = None,
        probability: float = 1.0,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name
        self.probability = probability
        self.values = dict(values or {})
        self.parent = parent

    def __repr__(self) -> str:
        return f"Node({self.name!r}, probability={self.probability!r}, values={self.values!r})"


def normalised(probabilities: Iterable[float], whose: str) -> Floats:
    """Probabilities that sum to one. A sum within 1% of one is rescaled with a warning; further off is an error."""
    given = np.array(list(probabilities), dtype=float)
    total = math.fsum(given)
    if not (given >= 0).all():
        raise InputError(f"{whose} must not be negative, but one is {given.min():g}.")
    if not abs(total - 1) <= 0.01 + 1e-12:
        raise InputError(f"{whose} sum to {total:.12g}. Make them sum to 1.")
    if abs(total - 1) > 1e-6:
        warnings.warn(f"{whose} sum to {total:.12g}, and were rescaled to sum to 1.", PegscWarning, stacklevel=2)
    return given if abs(total - 1) < 1e-15 else given / total


def by_level(root: Node, name: str) -> list[tuple[Sequence[Node], Floats, Indices]]:
    """Each level's nodes, their probabilities and their parents' places. All leaves must be in the last level."""
    groups = list(anytree.LevelOrderGroupIter(root))
    refuse_large(name, sum(map(len, groups)), len(groups[-1]), "Use fewer nodes.")
    levels = [(groups[0], np.ones(1), np.zeros(1, dtype=np.intp))]
    for depth, (above, nodes) in enumerate(zip(groups, groups[1:], strict=False), 1):
        probability = []
        for node in above:
            if node.is_leaf:
                raise InputError(
                    f"{name}: node {node.name!r} ends its scenario at stage {depth}, but others run to stage "
                    f"{len(groups)}. Give every scenario the same length."
                )
            whose = f"{name}: the probabilities of the children of node {node.name!r}, each conditional on it,"
            probability.append(normalised((child.probability for child in node.children), whose))
        parent = np.repeat(np.arange(len(above)), [len(shares) for shares in probability])
        levels.append((nodes, np.concatenate(probability), parent))
    return levels
