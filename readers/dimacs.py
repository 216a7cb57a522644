"""DIMACS minimum-cost-flow files to networks."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files.text import PathLike
from ..models import Problem
from ..models.network import Network
from ..models.problem import NetworkProblem
from .cards import Card, numbered_lines
from .sources import source_text, stated_scale

SUFFIXES = (".min", ".dimacs", ".dmx", ".net")
MAX_SIZE = 2_000_000


def read_dimacs(path: PathLike) -> Problem:
    """The problem in a DIMACS file. A capacity under its arc's lower bound means that there is none."""
    file = Path(path)
    lines = numbered_lines(source_text(file))
    cards = (Card(file, line, text.split()) for line, text in lines if text.strip() and text.lstrip()[0] not in "cC")
    header = next(cards, None)
    if header is None:
        raise InputError(f"{path}: the file is empty. A DIMACS file starts with `p min nodes arcs`.")
    nodes, count = _sizes(header)
    supplies: dict[int, float] = {}
    arcs: list[tuple[float, ...]] = []
    for card in cards:
        if card.known(card.fields[0].lower(), ("n", "a"), "kind of line after `p`") == "n":
            card.expect([3], "n id supply")
            node, given = _whole(card, 1, 1, nodes), card.number(card.fields[2])
            if supplies.setdefault(node, given) != given:
                raise card.error(f"node {node} has a supply already.")
        else:
            card.expect([6], "a tail head lower capacity cost")
            if len(arcs) == count:
                raise card.error(f"this arc is one more than the {count:,} that line {header.line} states.")
            lower, capacity = card.number(card.fields[3]), card.number(card.fields[4], infinite=True)
            ends = _whole(card, 1, 1, nodes) - 1, _whole(card, 2, 1, nodes) - 1
            arcs.append((*ends, lower, np.inf if capacity < lower else capacity, card.number(card.fields[5])))
    if len(arcs) < count:
        raise header.error(f"{count:,} arcs are stated, but the file has {len(arcs):,}. It may be cut short.")
    supply = np.zeros(nodes)
    supply[[node - 1 for node in supplies]] = list(supplies.values())
    tail, head, *figures = np.array(arcs, dtype=float).T
    problem = NetworkProblem(Network(str(path), supply, tail.astype(np.intp), head.astype(np.intp), *figures), (file,))
    problem.originals, problem.original_scale = (file,), stated_scale(file)
    return problem


def _sizes(card: Card) -> tuple[int, int]:
    if card.fields[0].lower() != "p":
        card.expect((), "p min nodes arcs")
    card.expect([4], "p min nodes arcs")
    if card.fields[1].lower() != "min":
        raise card.error(f"the problem type {card.fields[1][:20]!r} is not supported, only minimum-cost flow, `p min`.")
    return _whole(card, 2, 1, MAX_SIZE), _whole(card, 3, 1, MAX_SIZE)


def _whole(card: Card, field: int, least: int, most: int) -> int:
    value = card.number(card.fields[field])
    if not (value.is_integer() and least <= value <= most):
        raise card.error(f"{card.fields[field]} must be a whole number from {least} to {most:,}.")
    return int(value)
