"""Optimising a problem, valuing its uncertainty, and having outside solvers check it."""

from typing import TYPE_CHECKING

from ..support.lazy import on_first_use

if TYPE_CHECKING:
    from .checking.comparing import Agreement, Check, CommandSolver, check
    from .evpi_vss import Values, value
    from .families import Family, generate
    from .problems import load_problem
    from .runtime.outcome import Step
    from .simulating.decision_rules import DecisionRule, StageDecision, decision_rule
    from .simulating.simulation import PolicySimulation, simulate
    from .solution import Solution
    from .solving import solve

__all__ = [
    "Agreement",
    "Check",
    "DecisionRule",
    "CommandSolver",
    "Family",
    "PolicySimulation",
    "Solution",
    "StageDecision",
    "Step",
    "Values",
    "check",
    "decision_rule",
    "generate",
    "load_problem",
    "simulate",
    "solve",
    "value",
]

# The table of methods can then be read without NumPy.
__getattr__ = on_first_use(
    __name__,
    {
        "checking.comparing": ("Agreement", "Check", "CommandSolver", "check"),
        "evpi_vss": ("Values", "value"),
        "families": ("Family", "generate"),
        "problems": ("load_problem",),
        "runtime.outcome": ("Step",),
        "simulating.decision_rules": ("DecisionRule", "StageDecision", "decision_rule"),
        "simulating.simulation": ("PolicySimulation", "simulate"),
        "solution": ("Solution",),
        "solving": ("solve",),
    },
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
