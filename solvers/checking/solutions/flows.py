"""Finding the arc and the unit of each flow in a solution of a network."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....models import Problem
from ....models.network import Network
from ....readers.solutions import SolutionFile
from ....readers.sources import opening, stated_factors, stated_scale
from ....support.arrays import Floats
from ....writers.dimacs import in_whole_numbers
from .placing import Placement

_GLPK_ARC = re.compile(r"x\[\d+,\d+\]")


def is_of_arcs(given: SolutionFile, network: Network | None) -> bool:
    """Whether a solution may be one of a DIMACS file: in its own lines, or as GLPK lists the arcs."""
    if given.writer != "GLPK" or network is None:
        return given.writer == "DIMACS"
    return len(given.values) == len(network.tail) and all(map(_GLPK_ARC.fullmatch, (given.names or ())[:1]))


def flow_placements(problem: Problem, given: SolutionFile, files: Sequence[Path] = ()) -> Iterator[Placement]:
    """As `placements`, for the program of the problem's network."""
    network = problem.network()
    program = network.program()
    units = [(stated_factors(file)[0], stated_scale(file) or 1.0, "moved amounts" in opening(file)) for file in files]
    if not files:
        whole = in_whole_numbers(network)
        ours = whole.units.amount, network.sign * whole.units.objective, whole.amount_rounding > 0
        units = [(1.0, 1.0, False), *[ours] * (ours[0] != 1)] if problem.originals else [ours, (1.0, 1.0, False)]
    for amount, scale, rounded in units:
        flows, rounding = _flows(network, given, amount)
        # A file in which amounts had to be rounded has supplies and bounds that are up to a unit off.
        notes = ("Its flows were read in the units that `write` gives this problem.",) * (amount != 1 and not files)
        yield Placement(program, flows, rounding + amount * rounded, (scale,), notes)


def _flows(network: Network, given: SolutionFile, amount: float) -> tuple[Floats, Floats]:
    flows, rounding = np.zeros((2, len(network.tail)))
    values, margins = given.values * amount, given.rounding() * amount
    if given.writer == "GLPK":
        # GLPK goes through the nodes, and through each one's arcs from the last to the first.
        order = np.lexsort((-np.arange(len(flows)), network.tail))
        flows[order], rounding[order] = values, margins
        return flows, rounding
    arcs, lines = defaultdict(list), defaultdict(list)
    for at, name in enumerate(map("{}->{}".format, (network.tail + 1).tolist(), (network.head + 1).tolist())):
        arcs[name].append(at)
    for at, name in enumerate(given.names or ()):
        lines[name].append(at)
    for name, own in lines.items():
        if len(own) > len(arcs[name]):
            cause = f"more flows than arcs for {name}" if arcs[name] else f"a flow for {name}, which is no arc"
            raise InputError(f"{given.path}: it has {cause} of {network.name}. Check that it solves this problem.")
        if len(own) == len(arcs[name]) == 1:
            flows[arcs[name][0]], rounding[arcs[name][0]] = values[own[0]], margins[own[0]]
        else:
            flows[arcs[name]] = _shared(network, np.array(arcs[name]), values[own])
            rounding[arcs[name]] = margins[own].sum()
    return flows, rounding


def _shared(network: Network, arcs: np.ndarray, values: Floats) -> Floats:
    """The flows of arcs that run side by side, in their order if each has a line.

    Lines are left out for arcs with no flow, and then nothing tells which those are. The total then goes to the
    cheapest arcs first, as it does in any optimal flow.
    """
    if len(values) == len(arcs):
        return values
    flows, order = network.lower[arcs].copy(), np.argsort(network.cost[arcs], kind="stable")
    for at in order[:-1]:
        flows[at] += np.clip(values.sum() - flows.sum(), 0.0, network.capacity[arcs[at]] - flows[at])
    flows[order[-1]] += values.sum() - flows.sum()
    return flows
