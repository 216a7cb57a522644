"""Units that keep a program's numbers clear of solver tolerances.

Solvers take anything under about 1e-7 for zero. A daily rate of 1e-4 times a small probability is below that,
and a solver then reports *optimal* on a wrong solution. Amounts in cents fail the other way.

One unit for all amounts and one for all costs keeps a network's entries at 1, which the simplex method is fastest on,
and keeps written files readable. Only where those leave numbers near the tolerances does `equilibration` take over.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..support.arrays import Floats
from .core import KINDS, Core, Kind
from .equilibration import Scale, equilibrate
from .extensive import LinearProgram
from .program import StochasticProgram

TYPICAL_AMOUNT = 100.0
_SMALLEST_WEIGHT, _STEEP = 1e-6, 1e6
_NOISE, _GAP, _WIDEST_SPAN = 1e-12, 1e4, 1e6
_SAFE_ENTRIES, _SAFE_COSTS, _SAFE_AMOUNTS = (1e-5, 1e5), (1e-4, 1e10), (1e-4, 1e7)


@dataclass(frozen=True)
class Units:
    """What one unit of a scaled program is in the original: of a column's value or a row's, and of a cost.

    Where one `amount` cannot serve them all, `columns` and `rows` name those that have a unit of their own.
    """

    amount: float = 1.0
    cost: float = 1.0
    columns: Mapping[str, float] = field(default_factory=dict)
    rows: Mapping[str, float] = field(default_factory=dict)

    @property
    def objective(self) -> float:
        return self.amount * self.cost

    def of_columns(self, names: Iterable[str]) -> Floats:
        return np.array([self.columns.get(name, self.amount) for name in names], dtype=float)

    def of_rows(self, names: Iterable[str]) -> Floats:
        return np.array([self.rows.get(name, self.amount) for name in names], dtype=float)


def natural_units(program: StochasticProgram, weighted: bool = True) -> Units:
    """Units in which a typical amount is 100 and a small cost is 1, if `weighted` after its node's probability.

    They are proportional to the data, so a problem in millions and the same in cents become one program.
    Integer columns count whole things, so amounts keep their unit where there are any.
    """
    part = {kind: program.sizes[span] for kind, span in program.core.span.items()}
    costs = _sorted_sizes(part["cost"], 0)
    cost = float(costs[len(costs) // 4]) if len(costs) else 1.0
    amount = 1.0 if program.core.integer.any() else _typical_amount(program.core, part) / TYPICAL_AMOUNT
    return Units(amount, cost * _weight(program, weighted))


def _weight(program: StochasticProgram, weighted: bool) -> float:
    return max(program.stages / program.nodes, _SMALLEST_WEIGHT) if weighted else 1.0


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


def equilibrated_units(
    program: StochasticProgram, weighted: bool = True, base: float = 2.0, costs: bool = False
) -> Units:
    """A unit for each row and column, each a power of `base`. Those near the usual amount take that one."""
    core, scale = program.core, equilibrate(typical_form(program), costs)

    def rounded(units: Floats) -> Floats:
        return base ** np.round(np.log(units) / np.log(base))

    amounts = np.sort(scale.columns[~core.integer])
    amount = float(rounded(amounts[len(amounts) // 2])) if len(amounts) else 1.0
    own = [
        {name: unit for name, unit in zip(names, rounded(units).tolist(), strict=True) if not 0.05 < unit / amount < 20}
        for names, units in ((core.columns, scale.columns), (core.rows, scale.rows))
    ]
    if amount != 1:
        own[0] |= {core.columns[at]: 1.0 for at in np.flatnonzero(core.integer)}
    objective = float(rounded(np.array(scale.objective * _weight(program, weighted))))
    return Units(amount, objective / amount, *own)


def typical_form(program: StochasticProgram) -> LinearProgram:
    """The core, with each number as large as it gets."""
    core = program.core
    rhs, lower, upper, cost, entries = (program.sizes[core.span[kind]] for kind in KINDS)
    starts = core.entry_row.searchsorted(np.arange(len(rhs) + 1))
    return LinearProgram(
        cost, lower, upper, core.integer, rhs, core.below, core.above, starts, core.entry_column, entries
    )


def _strain(program: StochasticProgram, units: Units, weighted: bool) -> float:
    """By how many powers of ten the scaled numbers leave the sizes that solvers are safe with."""
    core = program.core
    scale = Scale(
        units.of_rows(core.rows), units.of_columns(core.columns), units.objective / _weight(program, weighted)
    )
    lp, strain = scale.of(typical_form(program)), 0.0
    for numbers, (least, most) in ((lp.entry_value, _SAFE_ENTRIES), (lp.cost, _SAFE_COSTS), (lp.rhs, _SAFE_AMOUNTS)):
        if len(sizes := numbers[(numbers > 0) & (numbers < np.inf)]):
            strain += max(math.log10(least) - math.log10(sizes.min()), 0.0) + math.log10(max(sizes.max() / most, 1.0))
    return strain


def _better(program: StochasticProgram, units: Units, weighted: bool, base: float) -> Units:
    """These units, unless they strain a solver and those by row and column do so much less."""
    if not (strain := _strain(program, units, weighted)):
        return units
    others = (equilibrated_units(program, weighted, base, costs) for costs in (False, True))
    best = min(others, key=lambda other: _strain(program, other, weighted))
    return best if _strain(program, best, weighted) <= strain / 2 else units


def _exact_if_steep(program: StochasticProgram, units: Units) -> Units:
    """Powers of two where some costs dwarf others. The rounding of an amount, times a penalty, could then show."""
    costs = _sorted_sizes(program.sizes[program.core.span["cost"]], 0)
    if not len(costs) or costs[-1] <= _STEEP * costs[0]:
        return units
    amount, cost = (2.0 ** round(math.log2(unit)) for unit in (units.amount, units.cost))
    return Units(amount, cost)


def units_to_try(program: StochasticProgram, weighted: bool = True) -> Iterator[Units]:
    """The units to solve in, and then others in case the answer cannot be verified."""
    natural = _exact_if_steep(program, natural_units(program, weighted))
    yield (first := _better(program, natural, weighted, 2.0))
    tried = [first]
    for units in (*(equilibrated_units(program, weighted, costs=costs) for costs in (False, True)), natural):
        if units not in tried:
            tried.append(units)
            yield units


def decimal_units(program: StochasticProgram) -> Units:
    """Units for a file that people read: the program's own where those are safe, and else powers of ten."""
    natural = natural_units(program)
    amount, cost = (10.0 ** round(math.log10(unit)) for unit in (natural.amount, natural.cost))
    plain = Units(1.0 if 1e-2 <= amount <= 1e2 else amount, 1.0 if 1e-2 <= cost <= 1e4 else cost)
    return plain if _better(program, natural, True, 10.0) is natural else _better(program, plain, True, 10.0)


def in_units(program: StochasticProgram, units: Units) -> StochasticProgram:
    core = program.core
    rows, columns = units.of_rows(core.rows), units.of_columns(core.columns)
    entries = rows[core.entry_row] / columns[core.entry_column]
    unit = np.concatenate([rows, columns, columns, units.cost * (units.amount / columns), entries])
    changes = zip(program.levels, program.entries, strict=True)
    return replace(
        program,
        core=replace(core, data=core.data / unit, below=core.below / rows, above=core.above / rows),
        levels=tuple(replace(level, values=level.values / unit[entries]) for level, entries in changes),
    )
