"""How far a solution misses its rows, bounds and integers, beyond what its digits and a solver's tolerances explain."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....models import Problem
from ....models.extensive import LinearProgram, copies, extensive_form, first_stage_form
from ....models.scaling import Units, units_to_try
from ....support.arrays import Floats
from ...runtime.task import Unverified
from ...verifying.feasibility import ROUNDING, dearest_price, moves, row_misses, snapped
from ...verifying.repair import repaired
from ..subjects import TOLERANCE
from .nodes import place_name
from .placing import Placement

ABSOLUTE, RELATIVE, INTEGRALITY = 1e-6, 1e-7, 1e-5
"""Solvers' usual tolerances: in units in which a typical amount is 100, of a row's terms, and from a whole number."""


@dataclass(frozen=True)
class Miss:
    """The largest miss of a solution, and whether it is within what is allowed. `price` is set if that decided."""

    size: float = 0.0
    where: str | None = None
    allowed: bool = True
    count: int = 0
    price: float | None = None


class Measure:
    """A placed solution against its linear program. A row that holds a value which is left open is not judged.

    `values` are the given ones, moved onto the bounds and the whole numbers that they are close enough to.
    """

    def __init__(self, problem: Problem, placed: Placement) -> None:
        self.problem, self.placed, program = problem, placed, placed.program
        core, self.open = program.core, np.isnan(placed.values)
        self.lp: LinearProgram = (extensive_form if placed.has_later_stages else first_stage_form)(program)
        units: Units = next(units_to_try(program))
        self.unit, self._row_unit = units.of_columns(core.columns), units.of_rows(core.rows)
        if placed.has_later_stages:
            self.unit = self.unit[copies(program, core.column_stage)]
            self._row_unit = self._row_unit[copies(program, core.row_stage)]
        lp, self.unit = self.lp, self.unit[: len(self.open)]
        self._given = np.where(self.open, np.clip(0.0, lp.lower, lp.upper), placed.values)
        self.leeway = placed.rounding + ABSOLUTE * self.unit + RELATIVE * np.abs(self._given)
        near = snapped(lp, self._given)
        close = np.abs(near - self._given) <= self.leeway + INTEGRALITY * lp.integer
        self.values = np.where(close, near, self._given)
        # A whole number is exact unless its last digits were not printed.
        self.rounding = np.where(lp.integer & (placed.rounding < 0.5), 0.0, placed.rounding)

    @property
    def objective(self) -> float:
        """Of the minimisation."""
        return float(self.lp.cost @ self.values)

    @property
    def objective_rounding(self) -> float:
        """How far the digits leave the objective open. A value on its bound is taken to be there."""
        inside = (self.lp.lower < self.values) & (self.values < self.lp.upper)
        return float(np.abs(self.lp.cost) @ (self.rounding * inside))

    @cached_property
    def _rows(self) -> tuple[Floats, Floats, Floats]:
        """Each row's miss, the size of its terms, and how much of a miss the digits explain."""
        missed, terms = row_misses(self.lp, self.values)
        judged = self.lp.times(self.open.astype(float), absolute=True) == 0 if self.open.any() else True
        return np.where(judged, missed, 0.0), terms, self.lp.times(self.rounding, absolute=True)

    @cached_property
    def miss(self) -> Miss:
        """The largest miss that is not allowed, or else the largest of all."""
        lp, given, (missed, terms, blur) = self.lp, self._given, self._rows
        moved = lp.times(np.abs(self.values - given) * ~lp.integer, absolute=True)
        row_leeway = blur + moved + RELATIVE * terms + ABSOLUTE * self._row_unit[: len(missed)]
        fraction = np.abs(given - given.round()) * (lp.integer & ~self.open)
        kinds = [
            ("row", "{}", missed, row_leeway),
            ("column", "the lower bound of {}", lp.lower - given, self.leeway),
            ("column", "the upper bound of {}", given - lp.upper, self.leeway),
            ("column", "the integrality of {}", fraction, self.placed.rounding + INTEGRALITY),
            (
                "column",
                "the nonanticipativity of {}",
                np.broadcast_to(self.placed.spread, given.shape),
                2 * self.leeway,
            ),
        ]
        count = sum(int(np.count_nonzero(sizes > leeway)) for *_, sizes, leeway in kinds)
        counted = [np.where(sizes > leeway, sizes, 0.0) if count else sizes for *_, sizes, leeway in kinds]
        worst = int(np.argmax([sizes.max(initial=0.0) for sizes in counted]))
        if not (size := float(counted[worst].max(initial=0.0))):
            return Miss()
        kind, words, *_ = kinds[worst]
        name = place_name(self.problem, self.placed.program, kind, int(counted[worst].argmax()))
        return Miss(size, words.format(name), not count, count)

    def priced_miss(self, until: float | None) -> Miss:
        """The `miss` of a complete solution. It is not allowed after all if making it up changes the objective."""
        missed, terms, blur = self._rows
        excess, room = (missed - blur - ROUNDING * terms).clip(min=0.0), TOLERANCE * abs(self.objective)
        if self.miss.allowed and excess.any() and moves(self.lp, excess).sum() * dearest_price(self.lp) > room:
            exact, noise = self.exact_objective(until), 1e-11 * float(np.abs(self.lp.cost) @ np.abs(self.values))
            if exact is not None and exact - self.objective > room + noise + self.objective_rounding:
                at = int(moves(self.lp, excess).argmax())
                where = place_name(self.problem, self.placed.program, "row", at)
                return Miss(float(missed[at]), where, False, 1, exact - self.objective)
        return self.miss

    def exact_objective(self, until: float | None) -> float | None:
        """The objective of the verified solution next to this one. None if there is none so close."""
        with suppress(Unverified):
            # A repair moves a column by up to a millionth of its unit.
            return float(self.lp.cost @ repaired(self.lp, snapped(self.lp, self.values), 1e7 * self.leeway, until))
        return None
