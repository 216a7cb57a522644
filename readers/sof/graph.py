"""A policy graph's nodes, and their arrangement in layers, each of which becomes a stage."""

import graphlib
import math
import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import PegscWarning, suggest
from ...scenario_trees.lattices import MAX_MARKOV_STATES
from ...scenario_trees.levels import MAX_VALUES
from ...scenario_trees.nodes import normalised
from ...support.arrays import Floats
from .fields import Field
from .subproblems import Subproblem, read_subproblem

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class GraphNode:
    """Each row of `supports` is a realization: 1, and then the random variables."""

    name: str
    subproblem: Subproblem
    supports: Floats
    probability: Floats
    successors: dict[str, float]


STOPPED = GraphNode("(stopped)", Subproblem(), np.ones((1, 1)), np.ones(1), {})
"""Where a path stays once it has ended, while others go on."""


class GraphLayer(NamedTuple):
    """`transition` leads from the layer before to these nodes, and its rows sum to 1. What all of them lacked of that,
    here and before, is the `discount` on this layer's objective."""

    nodes: list[GraphNode]
    transition: Floats
    discount: float


def initial_state(file: Field) -> dict[str, float]:
    """Before version 1.0 each state had an object, with its `initial_value`."""
    states = file["root"]["state_variables"].items()
    return {
        name: (given["initial_value"] if isinstance(given.value, dict) else given).number() for name, given in states
    }


def support_of(subproblem: Subproblem, given: Field) -> list[float]:
    for name, value in given.items():
        if name not in subproblem.random:
            raise value.error(f"is not one of the subproblem's random_variables. {suggest(name, subproblem.random)}")
    return [1.0, *(given[name].number() for name in subproblem.random)]


def read_layers(file: Field) -> list[GraphLayer]:
    """A node that is reached after different numbers of steps stands in several layers."""
    first, nodes = _nodes(file)
    try:
        graphlib.TopologicalSorter({name: node.successors for name, node in nodes.items()}).prepare()
    except graphlib.CycleError as error:
        cycle = " -> ".join(error.args[1][::-1])
        cause = f"has a cycle, {cycle:.200}, which makes an infinite horizon."
        raise file["nodes"].error(f"{cause} Only finite ones are supported: unroll it over some periods.") from None
    layers, before, discount, size = list[GraphLayer](), [first], 1.0, 0
    while any(before):
        masses = np.array([math.fsum(successors.values()) for successors in before])
        masses[abs(masses - masses.max()) <= 1e-12] = most = masses.max()
        names = {name: None for successors in before for name in successors}
        own = [nodes[name] for name in names] + [STOPPED] * bool((masses < most).any())
        size += sum(len(node.probability) for node in own) * (
            len(before) + max(len(node.subproblem.random) for node in own)
        )
        size += 100 * max(len(node.subproblem.variables) + len(node.subproblem.rows) for node in own)
        if len(before) > MAX_MARKOV_STATES or size > MAX_VALUES:
            limits = f"{MAX_MARKOV_STATES:,} nodes in a layer before the last, and {MAX_VALUES:,} numbers in all"
            raise file["nodes"].error(f"is too large at layer {len(layers) + 1:,}. The limits are {limits}.")
        transition = np.array([[*(successors.get(name, 0.0) for name in names), 0.0] for successors in before])
        transition[:, -1], discount = most - masses, discount * most
        layers.append(GraphLayer(own, transition[:, : len(own)] / most, discount))
        before = [node.successors for node in own]
    if not layers:
        raise file["root"].error("has no successor, so there is nothing to solve.")
    if unreached := sorted(nodes.keys() - {node.name for layer in layers for node in layer.nodes}):
        message = f"{file.file}: no path reaches the node {unreached[0]!r:.60}, so it is not used."
        warnings.warn(message, PegscWarning, stacklevel=2)
    return layers


def _nodes(file: Field) -> tuple[dict[str, float], dict[str, GraphNode]]:
    """The root's successors, and every node. Version 0.1 has a list of `edges`, and a subproblem inside each node."""
    given, states, root = dict(file["nodes"].items()), initial_state(file).keys(), file["root"].get("name", "").value
    edges: dict[str | None, list[tuple[Field, Field]]] = defaultdict(list)
    for edge in file.get("edges", []).elements():
        if edge["from"].text() not in given and edge["from"].value != root:
            raise edge["from"].error(f"is {edge['from'].value!r:.60}, which is neither a node nor the root.")
        edges[None if edge["from"].value == root else edge["from"].value].append((edge["to"], edge["probability"]))

    def successors(name: str | None, node: Field) -> dict[str, float]:
        listed = [(Field(to, chance.file, chance.place), chance) for to, chance in node.get("successors", {}).items()]
        found: dict[str, float] = defaultdict(float)
        for to, chance in listed + edges[name]:
            if to.text() not in given:
                raise to.error(f"leads to {to.value!r:.60}, which is no node. {suggest(to.value, given)}")
            if chance.probability():
                found[to.value] += chance.value
        if math.fsum(found.values()) < 1 - _ROUNDING:
            return dict(found)
        chances = normalised(found.values(), f"{file.file}: the probabilities of the successors of {node.place:.200}")
        return dict(zip(found, chances.tolist(), strict=True))

    subproblems, nodes = dict[str, Subproblem](), {}
    for name, node in given.items():
        source = file["subproblems"][node["subproblem"].value] if isinstance(node["subproblem"].value, str) else node
        if source.place not in subproblems:
            subproblems[source.place] = read_subproblem(source)
        if differing := sorted((subproblem := subproblems[source.place]).states.keys() ^ states):
            raise source["state_variables"].error(
                f"and the root's differ in {differing[0]!r:.60}. List the same states."
            )
        nodes[name] = GraphNode(name, subproblem, *_realizations(node, subproblem), successors(name, node))
    if {1, -1} <= {subproblem.sense for subproblem in subproblems.values()}:
        raise file.error("minimises in some subproblems and maximises in others. Give them one sense.")
    return successors(None, file["root"]), nodes


def _realizations(node: Field, subproblem: Subproblem) -> tuple[Floats, Floats]:
    """Each different one once, and their probabilities."""
    chances: dict[tuple[float, ...], float] = defaultdict(float)
    for realization in node.get("realizations", []).elements():
        chances[tuple(support_of(subproblem, realization["support"]))] += realization["probability"].probability()
    if not chances and subproblem.random:
        raise node.error(f"has no realizations for its random variable {next(iter(subproblem.random))!r:.60}.")
    whose = f"{node.file}: the probabilities of the realizations of {node.place:.200}"
    return np.array([*chances] or [(1.0,)]), normalised(chances.values() or [1.0], whose)
