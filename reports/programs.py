"""Trees, solutions, checks and values as text."""

from typing import TYPE_CHECKING

import anytree

from ..scenario_trees import FlowTree
from .tables import counted, figure, table

if TYPE_CHECKING:
    from ..solvers import Agreement, Solution, Step, Values

_MOST_NODES, _MOST_DAYS, _MOST_VARIABLES = 60, 12, 20


def tree_text(tree: FlowTree) -> str:
    """A small tree node by node, and a large one day by day."""
    title = ", ".join(map(counted, (tree.nodes, tree.scenarios, tree.days), ("node", "scenario", "day")))
    if tree.nodes > _MOST_NODES or tree.days > _MOST_DAYS:
        days = tree.summary()
        header = ("day", "nodes", "mean flow", "sd", "lowest", "highest")
        return f"{title}\n\n{table([list(day.values()) for day in days], header, '>')}"
    drawn = anytree.RenderTree(tree.root, style=anytree.AsciiStyle())
    rows = [(f"{lines}{node.name}", node.depth + 1, node.values["flow"], node.probability) for lines, _, node in drawn]
    return f"{title}\n\n{table(rows, ('node', 'day', 'flow', 'probability'))}"


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{figure(100 * share, 3)}%"


def step_text(step: "Step") -> str:
    error = f" +- {figure(step.objective_error, 2)}" if step.objective_error else ""
    return (
        f"iteration {step.iteration}, {step.seconds:.0f} s: bound {figure(step.bound)}, "
        f"value {figure(step.objective)}{error}, gap {_percent(step.gap)}"
    )


def solution_text(solution: "Solution", cash: bool) -> str:
    title = f"{solution.status}: {counted(solution.scenarios, 'scenario')}, method {solution.method}"
    first = list(solution.first_stage.items())
    shown = first if len(first) <= _MOST_VARIABLES else [pair for pair in first if pair[1]][:_MOST_VARIABLES]
    rows = [(f"{name} today" if cash else name, figure(value)) for name, value in shown]
    if len(shown) < len(first):
        rows.append((f"({len(first) - len(shown):,} more: see --json)", ""))
    if solution.objective is not None:
        rows.append(("expected utility" if cash else "objective", figure(solution.objective, 9)))
    if solution.objective_error:
        rows.append(("  simulated, at 95% within", figure(solution.objective_error, 3)))
    if parts := solution.breakdown:
        rows += [
            (f"  {part}", figure(sign * parts[part], 9))
            for part, sign in (("interest", 1), ("fees", -1), ("penalty", -1))
        ]
        rows.append(("chance of a shortfall", _percent(parts["shortfall_probability"])))
    if solution.bound is not None and (solution.status != "optimal" or solution.steps):
        rows += [("proven bound", figure(solution.bound, 9)), ("gap", _percent(solution.gap))]
    return f"{title}\n\n{table(rows)}" if rows else title


def agreement_text(agreement: "Agreement") -> str:
    words = {True: "agrees", False: "DIFFERS", None: ""}
    rows: list[tuple[object, ...]] = [("pegsc", "", agreement.status, figure(agreement.objective, 9), "")]
    for made in agreement.checks:
        remarks = (words[made.agrees], "read back, not an outside check" if made.kind != "outside" else "", made.note)
        rows.append(
            (made.solver, made.format, made.status, figure(made.objective, 9), ": ".join(filter(None, remarks)))
        )
    outside = sum(bool(made.agrees) for made in agreement.checks if made.kind == "outside")
    verdict = {
        True: f"Confirmed by {counted(outside, 'outside check')}.",
        False: "Not confirmed.",
        None: "Not checked.",
    }
    return f"{table(rows, ('solver', 'format', 'status', 'objective', ''), '<<<><')}\n\n{verdict[agreement.agree]}"


def values_text(values: "Values") -> str:
    from ..solvers.valuing import MEANINGS

    return table(
        [
            (
                key.upper(),
                figure(getattr(values, key), 8),
                meaning + (f" ({note})" if (note := values.notes.get(key)) else ""),
            )
            for key, meaning in MEANINGS.items()
        ],
        align="<><",
    )
