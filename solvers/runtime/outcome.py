"""What a method reports of a scaled program: its steps and its outcome, and both back in the problem's units."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from ...models.extensive import copies
from ...models.program import StochasticProgram
from ...models.scaling import Units
from ...support.arrays import Floats

if TYPE_CHECKING:
    from .task import Task

Status = Literal["optimal", "within-gap", "limit", "infeasible", "unbounded"]


class Step(NamedTuple):
    """How far an iterative method has come. A figure that is not known yet is None."""

    iteration: int
    seconds: float
    bound: float | None
    objective: float | None
    objective_error: float | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.bound, self.objective, self.objective_error)


Progress = Callable[[Step], None]


def relative_gap(bound: float | None, objective: float | None, error: float | None = None) -> float | None:
    """The distance from the bound to the far end of the objective's interval, over the smaller of the two in size."""
    if bound is None or objective is None:
        return None
    distance, size = abs(objective - bound) + (error or 0.0), min(abs(objective), abs(bound))
    return 0.0 if distance <= 1e-12 * size else distance / size if size else math.inf


class Certificate(Protocol):
    """Data from which a bound can be worked out afresh. Every kind is defined in `verifying`, and trusts no method."""

    def bound(self, task: "Task") -> float:
        """A lower bound on the minimum of the scaled program, or -inf."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method found for a scaled program, which it minimised.

    `values` has a table of column values for each stage of `program`, or for the first alone.
    `interval` holds the optimum at 95%, where a method can only estimate it. `unverified` says that a `limit` is
    all that is left of an answer which failed its test.

    A bound counts only with one of three things: `duals` of the extensive form's rows, a `certificate`, or the name
    of the solver whose `word` it is. If the status is `infeasible`, `duals` are a Farkas certificate.
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    values: list[Floats] | None = None
    objective_error: float | None = None
    steps: tuple[Step, ...] = ()
    message: str | None = None
    interval: tuple[float, float] | None = None
    duals: Floats | None = None
    certificate: Certificate | None = None
    word: str | None = None
    unverified: bool = False


def finished(objective: float, bound: float, values: list[Floats], steps: tuple[Step, ...] = ()) -> Outcome:
    """The outcome of a method that reached its gap. The verifier judges whether what is left is only rounding."""
    closed = objective - bound <= 1e-8 * max(1.0, abs(objective))
    return Outcome("optimal" if closed else "within-gap", objective, bound, values, steps=steps)


def scaled_figure(value: float | None, factor: float) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value * factor) + 0.0


def restored_step(step: Step, program: StochasticProgram, units: Units) -> Step:
    """A step of a scaled program in the problem's own sense and units. A value that beats the bound is no value."""
    bound, objective, error = step.bound, step.objective, step.objective_error
    if bound is not None and objective is not None and math.isfinite(bound) and bound > objective:
        near = bound - objective <= 2 * (error or 0.0) + 1e-6 * abs(bound)
        objective, error = (bound, error) if near else (None, None)
    signed = program.sign * units.objective
    return step._replace(
        bound=scaled_figure(bound, signed),
        objective=scaled_figure(objective, signed),
        objective_error=scaled_figure(error, units.objective),
    )


def restored(outcome: Outcome, program: StochasticProgram, units: Units) -> Outcome:
    """An outcome in the units of `program`, and still of a minimisation. Only its steps get their own sense."""
    core, unit, values, duals = program.core, units.objective, outcome.values, outcome.duals
    if values is not None:
        columns = units.of_columns(core.columns)
        values = [table * columns[core.stage_columns(stage)] for stage, table in enumerate(values)]
    if duals is not None:
        duals = duals * (unit / units.of_rows(core.rows))[copies(program, core.row_stage)]
    return replace(
        outcome,
        objective=scaled_figure(outcome.objective, unit),
        bound=scaled_figure(outcome.bound, unit),
        objective_error=scaled_figure(outcome.objective_error, unit),
        interval=outcome.interval and (outcome.interval[0] * unit, outcome.interval[1] * unit),
        values=values,
        duals=duals,
        steps=tuple(restored_step(step, program, units) for step in outcome.steps),
    )
