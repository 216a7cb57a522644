"""Solutions and values as text."""

import math
from typing import TYPE_CHECKING, Any

from ...models.risk import AverseProblem
from ...solvers.choosing import BUILDABLE
from ...solvers.evpi_vss import MEANINGS
from ..tables import counted, figure, table

if TYPE_CHECKING:
    from ...solvers import Solution, Step, Values

_MOST_VARIABLES, _MOST_SCENARIOS = 20, 20
_KEYS = (
    *("status", "method", "algorithm", "reason", "objective", "objective_error", "original_objective", "bound", "gap"),
    *("interval", "mean", "cvar", "scenarios", "sample", "unverified", "word", "message", "iterations", "seconds"),
    "solver",
)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{figure(100 * share, 3)}%"


def step_text(step: "Step", proven: bool = True) -> str:
    error = f" +- {figure(step.objective_error, 2)}" if step.objective_error else ""
    return (
        f"iteration {step.iteration}, {step.seconds:.0f} s: {'bound' if proven else 'at 95% no better than'} "
        f"{figure(step.bound)}, value {figure(step.objective)}{error}, gap {_percent(step.gap)}"
    )


def bound_name(solution: "Solution") -> str:
    if solution.method == "sample":
        return "best optimum at 95%"
    return "the sample's bound" if solution.sample else "bound" if solution.word else "proven bound"


def solution_data(solution: "Solution", minimum_cost: float | None = None) -> dict[str, Any]:
    tables = {"first_stage": solution.first_stage or None, "breakdown": solution.breakdown or None}
    return {key: getattr(solution, key) for key in _KEYS} | tables | {"minimum_cost": minimum_cost}


def solution_text(solution: "Solution", minimum_cost: float | None = None) -> str:
    rows = [*_decision_rows(solution), *_value_rows(solution)]
    if solution.bound is not None and (solution.status != "optimal" or solution.steps):
        rows += [(bound_name(solution), figure(solution.bound, 9)), ("gap", _percent(solution.gap))]
    if solution.interval:
        rows.append(("the optimum, at 95%", " to ".join(figure(end, 9) for end in solution.interval)))
    notes = [f"Note: {solution.message.rstrip('.')}."] if solution.acceptable and solution.message else []
    if solution.word and solution.bound is not None:
        notes.append(f"The bound is the word of {solution.word}: it came with no proof that could be tested.")
    if minimum_cost == math.inf:
        notes.append("A higher minimum, on every day, could not be met.")
    elif minimum_cost is not None:
        notes.append(f"At the margin, a unit more of minimum on every day costs {figure(minimum_cost)}.")
    return "\n\n".join(filter(None, [_title(solution), table(rows), "\n".join(notes)]))


def _title(solution: "Solution") -> str:
    if solution.scenarios is None and not solution.steps:
        return solution.status
    size = "continuous distributions" if solution.scenarios is None else counted(solution.scenarios, "scenario")
    status, sample = "not verified" if solution.unverified else solution.status, "a sample of " * bool(solution.sample)
    title = f"{status}: {sample}{size}, method {solution.method}"
    title += f" ({solution.algorithm})" if solution.algorithm else ""
    title += f", solver {solution.solver}" if solution.solver != "highs" else ""
    return f"{title}, since {solution.reason}" if solution.reason not in (None, BUILDABLE) else title


def _decision_rows(solution: "Solution") -> list[tuple[str, str]]:
    first = list(solution.first_stage.items())
    shown = first if len(first) <= _MOST_VARIABLES else [pair for pair in first if pair[1]][:_MOST_VARIABLES]
    rows = [(solution._problem.decision_label(name), figure(value)) for name, value in shown]
    return rows if len(shown) == len(first) else [*rows, (f"({len(first) - len(shown):,} more: see --json)", "")]


def _value_rows(solution: "Solution") -> list[tuple[str, str]]:
    rows, mean_name = [], solution._problem.objective_name
    if solution.objective is not None:
        averse = isinstance(solution._problem, AverseProblem)
        rows.append(("objective" if averse else mean_name or "objective", figure(solution.objective, 9)))
    if solution.objective_error:
        rows.append(("  simulated, at 95% within", figure(solution.objective_error, 3)))
    if solution.original_objective is not None and solution.original_objective != solution.objective:
        rows.append(("  in the original units", figure(solution.original_objective, 9)))
    if solution.mean is not None:
        rows.append(("mean of the worst scenarios", figure(solution.cvar, 9)))
        rows.append((mean_name or "mean of all", figure(solution.mean, 9)))
    if parts := solution.breakdown:
        signs = {"interest": 1, "fees": -1, "penalty": -1}
        rows += [(f"  {part}", figure(sign * parts[part], 9)) for part, sign in signs.items()]
        rows.append(("chance of a shortfall", _percent(parts["shortfall_probability"])))
        if "transfers" in parts:
            rows.append(("expected transfers", figure(parts["transfers"], 3)))
    return rows


def values_data(values: "Values") -> dict[str, Any]:
    figures = {key: getattr(values, key) for key in (*MEANINGS, "notes")}
    return figures | {"by_scenario": [scenario._asdict() for scenario in values.by_scenario]}


def values_text(values: "Values") -> str:
    notes = {key: f" ({note})" for key, note in values.notes.items()}
    rows = [(key.upper(), figure(getattr(values, key), 8), text + notes.get(key, "")) for key, text in MEANINGS.items()]
    return "\n\n".join([table(rows, align="<><"), *_scenario_parts(values)])


def _scenario_parts(values: "Values") -> list[str]:
    scenarios = values.by_scenario
    if len(scenarios) < 2:
        return []
    cash = scenarios[0].shortfall is not None
    header = ["scenario", "probability", "own optimum", *["EV's plan is short on day", "by at most"] * cash]
    rows = [
        (str(one.scenario), one.probability, figure(one.optimum, 8), one.short_day, one.shortfall or None)[
            : len(header)
        ]
        for one in scenarios[:_MOST_SCENARIOS]
    ]
    more = f"\n({len(scenarios) - len(rows):,} more: see --out)" if len(rows) < len(scenarios) else ""
    if not cash:
        return [table(rows, header) + more]
    broken = [one.probability for one in scenarios if one.short_day]
    share = f"{len(broken):,} of {len(scenarios):,} scenarios, with a chance of {_percent(sum(broken))}"
    return [table(rows, header) + more, f"Followed to the end, EV's plan breaks the minimum in {share}."]
