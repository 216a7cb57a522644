"""Units that keep a program's numbers clear of solver tolerances.

Solvers take anything under about 1e-7 for zero. A daily rate of 1e-4 times a small probability is below that,
and a solver then reports *optimal* on a wrong plan. Amounts in cents fail the other way.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..scenario_trees.levels import Floats
from .core import Kind
from .program import StochasticProgram

TYPICAL_AMOUNT = 100.0
_SMALLEST_WEIGHT = 1e-6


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

    def typical(quantile: float, default: float, *kinds: Kind) -> float:
        found = np.concatenate([sizes[program.core.span[kind]] for kind in kinds])
        found = np.sort(found[(found > 0) & (found < 1e20)])
        return float(found[int(quantile * len(found))]) if len(found) else default

    # Bounds are often stand-ins for infinity, so they count only where no right-hand side does.
    amount = typical(0.5, typical(0.25, TYPICAL_AMOUNT, "lower", "upper"), "rhs") / TYPICAL_AMOUNT
    weight = max(program.stages / program.nodes, _SMALLEST_WEIGHT) if weighted else 1.0
    return Units(1.0 if program.core.integer.any() else amount, typical(0.25, 1.0, "cost") * weight)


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
