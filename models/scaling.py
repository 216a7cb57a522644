"""Units that keep a program's numbers clear of solver tolerances.

Solvers take anything under about 1e-7 for zero. A daily rate of 1e-4 times a small probability is below that,
and a solver then reports *optimal* on a wrong plan. Amounts in cents fail the other way.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..scenario_trees.levels import Floats
from .core import Core, Kind
from .program import StochasticProgram

TYPICAL_AMOUNT = 100.0
_SMALLEST_WEIGHT = 1e-6
_NOISE, _GAP, _WIDEST_SPAN = 1e-12, 1e4, 1e6


@dataclass(frozen=True)
class Units:
    """What one unit of a scaled program is in the original: of a column's value, and of a cost."""

    amount: float = 1.0
    cost: float = 1.0

    @property
    def objective(self) -> float:
        return self.amount * self.cost


def natural_units(program: StochasticProgram, weighted: bool = True) -> Units:
    """Units in which a typical amount is 100 and a small cost is 1, if `weighted` after its node's probability.

    They are proportional to the data, so a problem in millions and the same in cents become one program.
    Integer columns count whole things, so amounts keep their unit where there are any.
    """
    sizes = np.abs(program.core.data)
    for level, entries in zip(program.levels, program.entries, strict=True):
        sizes[entries] = np.abs(level.values).max(axis=0)

    part = {kind: sizes[span] for kind, span in program.core.span.items()}
    costs = _sorted_sizes(part["cost"], 0)
    cost = float(costs[len(costs) // 4]) if len(costs) else 1.0
    weight = max(program.stages / program.nodes, _SMALLEST_WEIGHT) if weighted else 1.0
    amount = 1.0 if program.core.integer.any() else _typical_amount(program.core, part) / TYPICAL_AMOUNT
    return Units(amount, cost * weight)


def _sorted_sizes(sizes: Floats, noise: float) -> Floats:
    return np.sort(sizes[(sizes > noise) & (sizes < 1e20)])


def _typical_amount(core: Core, sizes: dict[Kind, Floats]) -> float:
    """The median right-hand side, unless that would push a group of far smaller amounts under the tolerances."""
    # A row that zero does not satisfy holds a real amount. Any other, like a bound, may stand in for infinity.
    forcing = (core.part("rhs") > core.below) | (core.part("rhs") < -core.above)
    largest = float(_sorted_sizes(sizes["rhs"][forcing], 0).max(initial=0))
    movable = np.tile(core.part("lower") != core.part("upper"), 2)
    sides = _sorted_sizes(sizes["rhs"], _NOISE * largest)
    bounds = _sorted_sizes(np.append(sizes["lower"], sizes["upper"])[movable], _NOISE * largest)
    if not len(sides) and not len(bounds):
        return TYPICAL_AMOUNT
    typical = sides[len(sides) // 2] if len(sides) else bounds[len(bounds) // 4]
    every = np.union1d(sides, bounds)
    under_a_gap = every[:-1][every[1:] > _GAP * every[:-1]]
    return float(max(min(typical, _GAP * under_a_gap.min(initial=np.inf)), largest / _WIDEST_SPAN))


def decimal_units(program: StochasticProgram) -> Units:
    """Units for a file that people read: the program's own where those are safe, and else powers of ten."""
    natural = natural_units(program)
    amount, cost = (10.0 ** round(math.log10(unit)) for unit in (natural.amount, natural.cost))
    return Units(1.0 if 1e-2 <= amount <= 1e2 else amount, 1.0 if 1e-2 <= cost <= 1e4 else cost)


def in_units(program: StochasticProgram, units: Units) -> StochasticProgram:
    core = program.core
    unit: Floats = np.full(len(core.data), units.amount)
    unit[core.span["cost"]], unit[core.span["matrix"]] = units.cost, 1.0
    changes = zip(program.levels, program.entries, strict=True)
    return replace(
        program,
        core=replace(core, data=core.data / unit, below=core.below / units.amount, above=core.above / units.amount),
        levels=tuple(replace(level, values=level.values / unit[entries]) for level, entries in changes),
    )
