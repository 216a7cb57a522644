"""Whether a solution file is feasible, what it is truly worth, and how far that is from the optimum."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError, NoAnswerError, percent_text
from ....models import Problem
from ....models.problem import NetworkProblem
from ....readers.formats import format_by_name
from ....readers.solutions import SolutionFile
from ....writers.dimacs import network_of
from ...choosing import Request, choose
from ...runtime.clock import Clock
from ...solution import Solution, unsolved
from ...solving import solve_as_chosen
from ..results import Agreement, Check, Party
from ..subjects import TOLERANCE, target_of
from .completing import completed, gap_for, least_miss, seconds_left
from .flows import flow_placements, is_of_arcs
from .measuring import Measure, Miss
from .placing import placements

_MOST_ROUNDING = 1e-3
"""If the digits leave more of the objective open than this share, they are too few to call a solution optimal."""
_WORTH_A_START, _FEW_MISSES = 20_000, 100
"""From this many numbers, the optimum is found sooner by starting from a solution with no more than these misses."""


class _Range(NamedTuple):
    """Where a value of the minimisation lies, and its best estimate. If it is `sampled`, that holds only at 95%."""

    low: float = -math.inf
    value: float | None = None
    high: float = math.inf
    sampled: bool = False
    error: float | None = None

    @classmethod
    def of(cls, found: Solution, sign: float) -> "_Range":
        value, error = None if found.objective is None else sign * found.objective, found.objective_error
        low = -math.inf if found.bound is None else sign * found.bound
        low = min(sign * end for end in found.interval) if found.interval else low
        high = math.inf if value is None else value + (error or 0.0)
        if error and value is not None and low > -math.inf and not found.interval:
            # A simulated policy may itself be short of the best by as much as the gap.
            error = max(error, value - low)
        if found.sample is not None:
            # A bound of a sample bounds nothing of the problem.
            low, high = -math.inf, math.inf
        return cls(low, value, high, bool(error or found.interval or found.sample), error)


def measured(problem: Problem, given: SolutionFile, files: Sequence[Path] = ()) -> Measure:
    """The solution in its best reading: with the fewest misses, then true to its stated objective, then cheapest."""

    def merit(measure: Measure) -> tuple[int, bool, float]:
        return measure.miss.count, bool(_stated_otherwise(given, measure)), measure.objective * measure.miss.allowed

    return min(_measures(problem, given, files), key=merit)


def _measures(problem: Problem, given: SolutionFile, files: Sequence[Path]) -> Iterator[Measure]:
    networks = [file for file in files if format_by_name(file) == "dimacs"]
    others = [file for file in files if file not in networks]
    network = network_of(problem) if given.writer in ("DIMACS", "GLPK") else None
    if given.writer == "DIMACS" and (network is None or (files and not networks)):
        cause = "--files holds no DIMACS file" if network else f"{problem.name} is no network"
        raise InputError(f"{given.path}: these are flows on arcs, and {cause}. Name the file that was solved.")
    if network is not None and is_of_arcs(given, network) and (networks or not files):
        yield from (Measure(NetworkProblem(network), placed) for placed in flow_placements(problem, given, networks))
        # Values by position may also be those of as many columns in an MPS or LP file.
        if given.names is not None or len(given.values) != len(problem.tree_program().core.columns):
            return
    yield from (Measure(problem, placed) for placed in placements(problem, given, others or networks))


def judged(problem: Problem, given: SolutionFile, files: Sequence[Path], clock: Clock, seed: int) -> Agreement:
    """`files` are those that the solution is of, if pegsc wrote them. `seed` serves what must be sampled."""
    measure = measured(problem, given, files)
    sign, notes = measure.placed.program.sign, list(measure.placed.notes)
    miss, worth = _worth(measure, clock, seed, notes)
    ours = _optimum(problem, measure, clock, seed)
    best = _Range.of(ours, sign)
    room = max(TOLERANCE * abs(best.value or 0.0), target_of(ours).slack)
    if not measure.placed.complete and miss.allowed and _may_be_rounded_optimum(measure, worth, best, room):
        loose = _Range.of(completed(measure, clock, seed, measure.rounding), sign)
        worth = worth._replace(low=min(worth.low, loose.low))
    wrong: Party | None = None
    if miss.allowed and (worth.high < best.low - room or ours.status == "infeasible") and not best.sampled:
        miss, wrong = _too_good(
            measure, miss, worth, best.low - room if ours.status != "infeasible" else math.inf, clock
        )
    feasible = False if not miss.allowed else None if worth.value is None and worth.high > -math.inf else True
    gap = None
    if (
        feasible
        and worth.value is not None
        and best.value is not None
        and (ours.status == "optimal" or worth.value > best.value)
    ):
        distance = worth.value - best.value
        gap = 0.0 if abs(distance) <= room / 1000 else distance / abs(best.value) if best.value else None
    agree, cause = _verdict(feasible, miss, worth, best, room, gap, ours, wrong)
    notes += _stated_otherwise(given, measure)
    objective = None if worth.value is None else sign * worth.value + 0.0
    status = "optimal" if agree else {True: "feasible", False: "infeasible", None: "not checked"}[feasible]
    wrong = wrong or ("solver" if agree is False else None)
    made = Check(given.writer, "", "solution", status, objective, agree, cause, "original", given.path, ours.objective)
    return Agreement(
        agree,
        ours.status,
        ours.objective,
        (replace(made, wrong=wrong),),
        None if agree else f"{given.path}: {cause}.",
        ours.original_objective,
        feasible=feasible,
        violation=miss.size if miss.where or feasible else None,
        worst_row=miss.where,
        solution_objective=objective,
        solution_gap=gap,
        solution_error=worth.error,
        objective_error=best.error,
        notes=tuple(notes),
    )


def _worth(measure: Measure, clock: Clock, seed: int, notes: list[str]) -> tuple[Miss, _Range]:
    """The solution's worst miss and its value. What it leaves open is solved for."""
    if measure.placed.complete:
        miss, value, rounding = measure.priced_miss(clock.end()), measure.objective, measure.objective_rounding
        value += miss.price or 0.0
        return miss, _Range(value - rounding, value, value + rounding)
    if not measure.miss.allowed:
        return measure.miss, _Range()
    found = completed(measure, clock, seed)
    if found.status == "infeasible":
        found = completed(measure, clock, seed, measure.leeway)
    given = "some values open" if measure.placed.has_later_stages else "the later stages open"
    notes.append(f"It leaves {given}, so those were solved for, by method {found.method}.")
    if found.status == "infeasible":
        return least_miss(measure, clock.end()), _Range()
    if found.status == "unbounded":
        return measure.miss, _Range(high=-math.inf)
    worth = _Range.of(found, measure.placed.program.sign)
    if worth.sampled:
        notes.append("It was priced, and found feasible, on sampled scenarios.")
    elif not found.acceptable:
        notes.append(f"That did not finish: {found.message}")
    return measure.miss, worth


def _optimum(problem: Problem, measure: Measure, clock: Clock, seed: int) -> Solution:
    request = Request(gap=gap_for(problem), time_limit=seconds_left(clock), seed=seed or None)
    placed = measure.placed
    linear = measure.problem is problem and placed.complete and not measure.lp.integer.any()
    if measure.miss.count <= _FEW_MISSES and linear and placed.program.size >= _WORTH_A_START:
        request = replace(request, start=(measure.values, measure.rounding))
    with warnings.catch_warnings(action="ignore"):
        try:
            choice = choose(lambda: problem, request)
            return solve_as_chosen(choice, request) if choice else unsolved(problem.name, None)
        except NoAnswerError as error:
            return replace(unsolved(problem.name, None), message=str(error), unverified=True)


def _may_be_rounded_optimum(measure: Measure, worth: _Range, best: _Range, room: float) -> bool:
    """Whether values within the digits printed might be optimal, though the printed ones are not."""
    rounded = (measure.rounding > 1e-12 * abs(measure.values)).any()
    return bool(rounded) and not (worth.sampled or best.sampled) and best.high + room < worth.low < math.inf


def _too_good(measure: Measure, miss: Miss, worth: _Range, least: float, clock: Clock) -> tuple[Miss, Party | None]:
    """A solution that beats our bound either gains by its misses, or shows that we are wrong."""
    if not measure.placed.complete:
        return miss, "pegsc"
    exact = measure.exact_objective(clock.end())
    if exact is not None and exact < least:
        return miss, "pegsc"
    price = (least if exact is None else exact) - worth.high
    return replace(miss, allowed=False, price=price if math.isfinite(price) else None), None


def _verdict(
    feasible: bool | None,
    miss: Miss,
    worth: _Range,
    best: _Range,
    room: float,
    gap: float | None,
    ours: Solution,
    wrong: Party | None,
) -> tuple[bool | None, str]:
    """Whether the solution is feasible and optimal, and the words for that."""
    if feasible is False:
        return False, f"it is not feasible: {miss_text(miss)}"
    if wrong:
        return False, "it is feasible, and better than what pegsc finds, so pegsc is wrong. Please report this"
    if ours.status == "unbounded":
        return False, "it is feasible, but the problem is unbounded and has no optimum"
    if worth.low > best.high + room:
        by = f" by {percent_text(gap)}" if gap else ""
        return (
            False,
            f"it is {'feasible, but ' * bool(feasible)}worse than the best solution{by}{', at 95%' * worth.sampled}",
        )
    if worth.sampled or best.sampled:
        return None, "samples cannot show that it is optimal, and these do not show that it is not"
    if worth.value is None or best.low < best.high - room:
        unknown = "its value" if worth.value is None else "the optimum"
        remedy = ". Raise --time-limit" * (ours.status == "limit" and not ours.unverified)
        return None, f"{unknown} was not found, so nothing is confirmed{remedy}"
    if worth.value <= best.high + room and worth.value >= best.low - room:
        return True, "it is feasible and optimal"
    if worth.high - worth.low <= 2 * _MOST_ROUNDING * abs(best.high):
        return True, "it is feasible and optimal, as far as its digits tell"
    return None, "it has too few digits to tell whether it is optimal. Have more of them printed"


def miss_text(miss: Miss) -> str:
    if miss.where is None:
        return "in some scenario, no later decisions can meet the constraints"
    price = f", which is worth {miss.price:.6g} in the objective" if miss.price else ""
    others = f", and {miss.count - 1:,} more by less" * (miss.count > 1)
    return f"it misses {miss.where} by {miss.size:.6g}{price}{others}"


def _stated_otherwise(given: SolutionFile, measure: Measure) -> list[str]:
    """A note, if the objective that the file states is not that of its values, in any units that it may have."""
    placed = measure.placed
    if given.objective is None or not placed.complete or not measure.miss.allowed:
        return []
    true = placed.program.sign * measure.objective
    # CBC states the objective of the minimisation, whatever the file's sense, and to eight decimals.
    room = 1e-5 * abs(true) + measure.objective_rounding
    if any(abs(abs(given.objective * scale) - abs(true)) <= room + 1e-6 * abs(scale) for scale in placed.scales):
        return []
    return [
        f"The file states an objective of {given.objective * placed.scales[0]:.9g}, but its values give {true:.9g}."
    ]
