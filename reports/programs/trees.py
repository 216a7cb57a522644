"""Scenario trees as text and as data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import anytree

from ...scenario_trees import FlowTree, ScenarioTree
from ..tables import counted, table

if TYPE_CHECKING:
    from ...histories.schedule import Due
    from ...scenario_trees import ReducedTree, SeriesFit

_MOST_NODES, _MOST_STAGES, _MOST_COLUMNS, _MOST_ROWS = 60, 12, 6, 60
_SCALES = {"linear": "{}", "log": "log({})", "sqrt": "sqrt({})"}


def tree_data(tree: ScenarioTree, payments: "Sequence[Due]" = ()) -> dict[str, Any]:
    """`days` and `by_day` are the names that a cash tree gave to its stages."""
    moments = [row._asdict() for row in tree.moments()]
    return {
        "nodes": tree.nodes,
        "scenarios": tree.scenarios,
        "days": tree.stages,
        "by_day": tree.summary() if isinstance(tree, FlowTree) else [{"day": row["stage"], **row} for row in moments],
        "payments": [
            {"day": due.row + 1, "date": due.date, "amount": due.amount, "name": due.name} for due in payments
        ],
        "stages": tree.stages,
        "columns": tree.quantities,
    }


def fit_data(fit: "SeriesFit") -> dict[str, Any]:
    keys = ("lags", "season", "scales", "levels", "ar", "covariance", "bic")
    return {"fit": {"rows": len(fit.observed)} | {key: getattr(fit, key) for key in keys}}


def nearness_data(tree: "ReducedTree") -> dict[str, Any]:
    return {"paths": tree.paths, "distance": tree.distance, "nearness": [stage._asdict() for stage in tree.nearness]}


def tree_text(tree: ScenarioTree, payments: "Sequence[Due]" = ()) -> str:
    """A small tree node by node, and a large one stage by stage, then the known payments that its flows hold."""
    small = tree.nodes <= _MOST_NODES and tree.stages <= _MOST_STAGES and len(tree.quantities) <= _MOST_COLUMNS
    parts = [_sizes(tree), _by_node(tree) if small else _by_stage(tree)]
    if payments:
        rows = [(f"day {due.row + 1}", f"{due.date:%a} {due.date}", float(due.amount), due.name) for due in payments]
        parts.append(f"Known payments, which are included above:\n{table(rows, align='<<><')}")
    return "\n\n".join(parts)


def grown_text(tree: ScenarioTree, fit: "SeriesFit") -> str:
    fitted = ", ".join(_SCALES[scale].format(name) for name, scale in zip(fit.columns, fit.scales, strict=True))
    season = f"a season of {fit.season}" if fit.season > 1 else "no season"
    model = table([[f"Fitted to {len(fit.observed):,} rows of {fitted}: {counted(fit.lags, 'lag')}, {season}."]])
    return f"{model}\n{tree_text(tree)}"


def reduced_text(tree: "ReducedTree") -> str:
    rows = [(*stage[:2], *(f"{error:.3f}" for error in stage[2:])) for stage in tree.nearness]
    header = ("stage", "nodes", "distance", "mean error", "covariance error", "lag error")
    return (
        f"{_sizes(tree)}, from {counted(tree.paths, 'path')}\n\n{table(rows, header, '>')}\n\n"
        "Distances and errors are in the paths' standard deviations."
    )


def _sizes(tree: ScenarioTree) -> str:
    nouns = ("node", "scenario", "day" if isinstance(tree, FlowTree) else "stage")
    sizes = ", ".join(map(counted, (tree.nodes, tree.scenarios, tree.stages), nouns))
    if tree.is_expanded:
        return sizes
    form = "a lattice" if any(level.transition is not None for level in tree.levels) else "independent stages"
    return f"{sizes}, as {form} with {counted(sum(map(len, tree.levels[1:])), 'outcome')} in all"


def _by_stage(tree: ScenarioTree) -> str:
    if isinstance(tree, FlowTree):
        days = [list(day.values()) for day in tree.summary()]
        return table(days, ("day", "nodes", "mean flow", "sd", "lowest", "highest"), ">")
    rows = tree.moments()
    header = ("stage", "nodes" if tree.is_expanded else "outcomes", "quantity", "mean", "sd", "lowest", "highest")
    more = f"\nand {len(rows) - _MOST_ROWS:,} more, which --json lists" if len(rows) > _MOST_ROWS else ""
    return table(rows[:_MOST_ROWS], header, ">><") + more


def _by_node(tree: ScenarioTree) -> str:
    first = int(isinstance(tree, FlowTree))
    before, after = tree.quantities[:first], tree.quantities[first:]
    rows = [
        (f"{lines}{at.name}", at.depth + 1, *map(at.values.get, before), at.probability, *map(at.values.get, after))
        for lines, _, at in anytree.RenderTree(tree.root, style=anytree.AsciiStyle())
    ]
    return table(rows, ("node", "day" if first else "stage", *before, "probability", *after))
