"""The plot of a method's convergence."""

from typing import TYPE_CHECKING

import numpy as np

from ...files.text import PathLike
from ..figures import BLUE, GREY, ORANGE, plot_file
from .solutions import bound_name

if TYPE_CHECKING:
    from ...solvers import Solution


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
