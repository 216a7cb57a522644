"""What uncertainty costs: the value of perfect information, and of the stochastic solution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, NoAnswerError
from ..files.text import PathLike
from ..models import Problem
from ..models.extensive import LinearProgram, by_stage, extensive_form
from ..models.problem import TreeSolution
from ..models.program import StochasticProgram
from ..models.risk import Aversion, aversion_of, scenario_costs, with_cvar
from ..models.scaling import Units, in_units, units_to_try
from ..scenario_trees.levels import reach
from ..support.arrays import Floats
from .choosing import SECONDS_TO_FINISH, Request
from .problems import load_problem
from .runtime.clock import OutOfTime, deadline
from .runtime.processes import one_thread
from .runtime.task import Team, Unverified
from .verifying.integers import NO_HINTS, Hints, solve_verified
from .verifying.linear import Answer
from .verifying.spans import wide_numbers

_COLUMNS_AT_ONCE = 5000

MEANINGS = {
    "rp": "the optimum under uncertainty",
    "ws": "the mean optimum if the future were known",
    "ev": "the optimum if everything took its mean",
    "eev": "the result of taking EV's first decision, then adapting",
    "evpi": "what knowing the future would be worth",
    "vss": "what planning on the tree gains over planning on the mean",
}


class ScenarioValue(NamedTuple):
    """A scenario, counted from 1 or for cash named by its last node, and its optimum if it were known from the start.

    For cash, EV's whole plan is followed on its flows: it first breaks the minimum on `short_day`, and is
    `shortfall` under it at worst. Where it holds, these are None and 0.
    """

    scenario: str | int
    probability: float
    optimum: float | None
    short_day: int | None = None
    shortfall: float | None = None


@dataclass(frozen=True)
class Values:
    """The figures of MEANINGS. One that does not exist is None, and `notes` says why."""

    rp: float
    ws: float | None
    ev: float | None
    eev: float | None
    evpi: float | None
    vss: float | None
    notes: dict[str, str]
    by_scenario: Sequence[ScenarioValue] = field(default=(), repr=False)


def value(
    problem: Problem | PathLike,
    *,
    cvar: float | None = None,
    cvar_weight: float | None = None,
    time_limit: float | None = None,
) -> Values:
    """RP, WS, EV and EEV in the problem's own sense and units, the differences EVPI and VSS, and each scenario.

    With `cvar`, RP, WS and EEV each weigh their scenarios' totals as `solve` does.
    """
    request = Request(time_limit=time_limit, cvar=cvar, cvar_weight=cvar_weight)
    return value_as_requested(lambda: load_problem(problem), request)


def value_as_requested(load: Callable[[], Problem], request: Request) -> Values:
    until, aversion = request.settings.until, aversion_of(request.cvar, request.cvar_weight)
    try:
        with deadline(until, SECONDS_TO_FINISH), one_thread():
            return _verified_values(load(), aversion, until)
    except OutOfTime:
        raise NoAnswerError(f"the time limit of {request.time_limit:g} s was reached. Allow longer.") from None


def _verified_values(problem: Problem, aversion: Aversion | None, until: float | None) -> Values:
    if problem.kept_probabilities:
        raise InputError(f"{problem.name}: a mean needs probabilities that sum to 1. Leave out --keep-probabilities.")
    program = problem.tree_program()
    averse = with_cvar(problem, aversion).tree_program() if aversion else program
    for units in units_to_try(averse):
        try:
            return _Study(problem, program, averse, aversion, units, until).values()
        except Unverified as error:
            doubt = str(error)
    raise NoAnswerError(f"{problem.name}: {doubt} {wide_numbers(program)} Narrow that range.")


@dataclass(frozen=True, eq=False)
class _Study:
    """The solves behind the figures. Each is a minimum in `units`. `averse` is `program` if there is no aversion."""

    problem: Problem
    program: StochasticProgram
    averse: StochasticProgram
    aversion: Aversion | None
    units: Units
    until: float | None

    def values(self) -> Values:
        scaled, stochastic = in_units(self.program, self.units), self._recourse_problem(None)
        if (rp := stochastic.objective) is None:
            raise NoAnswerError(self.problem.explain(stochastic.status))
        chances, optima = reach(scaled.levels)[-1], self._own_minima(scaled)
        ws, eev, notes = self._weighed(optima[chances > 0], chances[chances > 0]), None, {}
        if ws is None:
            notes["ws"] = notes["evpi"] = "unbounded: a known scenario allows a gain without limit"
        mean = self._solved(extensive_form(scaled.mean_path()))
        if mean.values is None:
            notes["ev"], notes["eev"] = f"{mean.status} on the mean path", "there is no EV decision"
        elif (eev := self._recourse_problem(mean.values).objective) is None:
            notes["eev"] = "infeasible: EV's first decision fails in some scenario"
        if eev is None:
            notes["vss"] = "there is no EEV"

        def excess(higher: float | None, lower: float | None) -> float | None:
            if higher is None or lower is None:
                return None
            return 0.0 if higher - lower <= 1e-11 * abs(rp) else (higher - lower) * self.units.objective

        figures = (
            self._restored(ws),
            self._restored(mean.objective),
            self._restored(eev),
            excess(rp, ws),
            excess(eev, rp),
        )
        return Values(self._restored(rp) or 0.0, *figures, notes, self._scenarios(chances, optima, mean.values))

    def _recourse_problem(self, start: Floats | None) -> Answer:
        """Its minimum, after the first decision of `start` if given. Integer recourse is decomposed if that pays."""
        program = in_units(self.averse, self.units)
        if program.stages == 2 and program.core.integer[program.core.stage_columns(1)].any():
            from .benders.l_shaped import Goal
            from .benders.method import takes_integers, wins_on_integer_recourse
            from .benders.search import minimise
            from .benders.two_stage import two_stages

            stages = two_stages(program)
            stages = replace(stages, first=self._starting_with(stages.first, start))
            if takes_integers(stages) and (start is not None or wins_on_integer_recourse(program)):
                alone = Team(None, lambda _step: None, lambda: False)
                if (found := minimise(stages, alone, self.until, Goal(patient=False))).status == "limit":
                    raise OutOfTime
                return Answer(found.status, None if found.x is None else found.value)
        return self._solved(self._starting_with(extensive_form(program), start))

    def _solved(self, lp: LinearProgram, hints: Hints = NO_HINTS) -> Answer:
        if (answer := solve_verified(lp, self.until, hints=hints)).status == "limit":
            raise OutOfTime
        return answer

    def _restored(self, minimum: float | None) -> float | None:
        if minimum is None or math.isnan(minimum):
            return None
        return float(minimum * self.program.sign * self.units.objective) + 0.0

    def _weighed(self, minima: Floats, chances: Floats) -> float | None:
        if np.isnan(minima).any():
            return None
        return self.aversion.objective(minima, chances) if self.aversion else float(chances @ minima)

    def _starting_with(self, lp: LinearProgram, values: Floats | None) -> LinearProgram:
        if values is None:
            return lp
        first = np.flatnonzero(self.program.decisions[self.program.core.stage_columns(0)])
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[first] = upper[first] = values[first]
        return replace(lp, lower=lower, upper=upper)

    def _own_minima(self, scaled: StochasticProgram) -> Floats:
        """Each scenario's minimum, or NaN. Linear ones are solved many at a time, side by side in one program."""
        minima = np.full(scaled.scenarios, np.nan)

        def fill(first: int, stop: int) -> None:
            paths = scaled.subtree(scaled.stages - 1, first, stop)
            if (values := self._solved(extensive_form(paths), Hints(subproblem=True)).values) is not None:
                minima[first:stop] = scenario_costs(TreeSolution(paths, by_stage(paths, values)))
            elif stop - first > 1:
                for one in range(first, stop):
                    fill(one, one + 1)

        batch = 1 if scaled.core.integer.any() else max(1, _COLUMNS_AT_ONCE // len(scaled.core.columns))
        for first in range(0, scaled.scenarios, batch):
            fill(first, min(first + batch, scaled.scenarios))
        return minima

    def _scenarios(self, chances: Floats, minima: Floats, mean_solution: Floats | None) -> tuple[ScenarioValue, ...]:
        program, named = self.program, self.problem.node_names()
        followed = None if mean_solution is None else mean_solution * self.units.of_columns(program.core.columns)
        found = None if followed is None else self.problem.shortfalls(program, followed)
        breaks: Sequence[tuple[int | None, float | None]] = found or [(None, None)] * len(chances)
        names: Sequence[str | int] = named[-1] if named else range(1, len(chances) + 1)
        each = zip(names, chances.tolist(), minima.tolist(), breaks, strict=True)
        return tuple(ScenarioValue(name, chance, self._restored(own), *short) for name, chance, own, short in each)
