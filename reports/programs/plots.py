"""Plots of a scenario tree, and of a method's convergence."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ...files.text import PathLike
from ...scenario_trees import FlowTree
from ...scenario_trees.levels import reach
from ..figures import BLUE, GREY, ORANGE, plot_file
from .solutions import bound_name

if TYPE_CHECKING:
    from ...solvers import Solution

_MOST_BRANCHES = 1500


def plot_tree(tree: FlowTree, path: PathLike) -> None:
    """Draw each day's flow, and the running total that the cash balance feels. Likelier branches are heavier."""
    chances, totals = reach(tree.levels), [tree.flows[0]]
    for level, flows in zip(tree.levels[1:], tree.flows[1:], strict=True):
        totals.append(totals[-1][level.parents] + flows)
    with plot_file(path, 11, 4.8) as figure:
        thinned = f"; at most {_MOST_BRANCHES:,} branches a day are drawn" if tree.scenarios > _MOST_BRANCHES else ""
        figure.suptitle(f"Days: {tree.days}, scenarios: {tree.scenarios:,}{thinned}", x=0.01, ha="left")
        panels = zip(figure.subplots(1, 2), (tree.flows, totals), ("Net flow", "Total flow since day 1"), strict=True)
        for axes, values, title in panels:
            for day, level in list(enumerate(tree.levels))[1:]:
                # An even spread over the day's values keeps the extremes.
                picks = np.linspace(0, len(level) - 1, min(len(level), _MOST_BRANCHES)).round().astype(int)
                nodes = np.argsort(values[day])[picks]
                ends = zip(values[day - 1][level.parents[nodes]], values[day][nodes], strict=True)
                lines = [[(day, before), (day + 1, after)] for before, after in ends]
                widths, alpha = (
                    0.3 + 2.2 * np.sqrt(chances[day][nodes]),
                    float(np.clip(8 / len(nodes) ** 0.5, 0.2, 0.9)),
                )
                axes.add_collection(LineCollection(lines, linewidths=widths, colors=BLUE, alpha=alpha))
            means = [chance @ day for chance, day in zip(chances, values, strict=True)]
            axes.plot(
                range(1, tree.days + 1), means, "o--" if tree.days < 40 else "--", color=ORANGE, ms=4, label="mean"
            )
            axes.set(title=title, xlabel="day")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.legend(loc="upper left")


def plot_convergence(solution: "Solution", path: PathLike) -> None:
    """Draw the bound and the value of the plan or policy over time, and the gap between them."""
    bounds = [step for step in solution.steps if step.bound is not None]
    valued = [step for step in bounds if step.objective is not None]
    with plot_file(path, 11, 4.4) as figure:
        left, right = figure.subplots(1, 2, sharex=True)
        left.plot(
            [step.seconds for step in bounds], [step.bound for step in bounds], color=BLUE, label=bound_name(solution)
        )
        times, values = [step.seconds for step in valued], np.array([step.objective for step in valued], dtype=float)
        label = "simulated value, with its 95% interval" if solution.objective_error else "best feasible plan"
        errors = [step.objective_error or 0.0 for step in valued]
        left.errorbar(times, values, errors, color=ORANGE, marker="o", ms=3, capsize=2, label=label)
        # The first steps are far off, and would flatten the rest.
        late = np.array([(step.bound, step.objective) for step in valued[len(valued) // 4 :]], dtype=float)
        if late.size and (spread := np.ptp(late) + max(errors[len(valued) // 4 :])) > 0:
            left.set_ylim(late.min() - spread, late.max() + spread)
        left.set(title="Bound and value", xlabel="seconds")
        left.legend()
        gaps = [(step.seconds, step.gap) for step in valued if step.gap and np.isfinite(step.gap)]
        if gaps:
            right.semilogy(*zip(*gaps, strict=True), color=GREY, marker="o", ms=3)
            right.yaxis.set_major_formatter(lambda share, _place: f"{100 * share:g}%")
            low, high = right.get_ylim()
            right.yaxis.set_minor_formatter(
                lambda share, _place: f"{100 * share:g}%" if high < 5 * low or f"{share:e}"[0] in "25" else ""
            )
        right.set(title="Gap", xlabel="seconds")
