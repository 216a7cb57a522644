"""The table of methods. A new one is a module with `solve(task) -> Outcome`, and a line here.

The module may also have `unsupported_reason(problem) -> str | None`, which says why it cannot take a problem.
Nothing heavy is imported until a method is used, since the command's help is made from the table.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Literal

from ..errors import InputError, suggest

if TYPE_CHECKING:
    from ..models import Problem
    from ..models.program import StochasticProgram
    from .runtime.outcome import Outcome
    from .runtime.task import Task

Form = Literal["tree", "stages", "own"]
"""The program that a method takes: every node listed, independent stages or a lattice, or whichever the problem has."""


@dataclass(frozen=True)
class Method:
    """`options` are the flags that it takes beyond those that all take. With `out`, it gives every node's decisions."""

    name: str
    summary: str
    module: str
    form: Form
    options: tuple[str, ...]

    @property
    def iterative(self) -> bool:
        """Whether it reports steps, and stops in good order at a limit or on Ctrl-C."""
        return "plot" in self.options

    def program(self, problem: "Problem") -> "StochasticProgram":
        """Of a problem that cannot be listed, a small sample that gives the names and the sizes of the numbers."""
        from ..models.sampling import ImplicitProblem

        own = problem.outline if isinstance(problem, ImplicitProblem) else problem.program
        return {"tree": problem.tree_program, "stages": problem.lattice_program, "own": own}[self.form]()

    def solve(self, task: "Task") -> "Outcome":
        return import_module(f".{self.module}", __package__).solve(task)

    def unsupported_reason(self, problem: "Problem") -> str | None:
        """Why the method does not apply, if that can be told before solving."""
        from ..models.problem import ProgramProblem
        from ..models.sampling import ImplicitProblem

        if problem.kept_probabilities and "keep-probabilities" not in self.options:
            return f"its probabilities do not sum to 1, and --method {self.name} does not take --keep-probabilities"
        if isinstance(problem, ImplicitProblem):
            if self.form == "tree":
                return problem.excess()
            problem = problem if self.form == "own" else ProgramProblem(problem.outline())
        if self.form == "tree" and not problem.expandable():
            return problem.program().excess()
        if self.form == "stages" and (cause := problem.dependence()):
            try:
                problem.lattice_program()
            except InputError:
                return f"the tree is dependent: {cause}, and this needs independent stages or a Markov chain"
        own = getattr(import_module(f".{self.module}", __package__), "unsupported_reason", None)
        return own(problem) if own else None


_SOLVER = ("solver", "solver-option")
_STEPS = ("ranks", "iterations", "plot")
_HEDGING = ("rho", "bundles", "spoke", "mip-gap", "mpisppy")

METHODS = {
    method.name: method
    for method in (
        Method(
            "compact",
            "the whole tree as one LP",
            "extensive.compact",
            "tree",
            ("out", "duals", "keep-probabilities", *_SOLVER),
        ),
        Method("ef", "mpi-sppy's extensive form", "extensive.ef", "tree", ("out", "duals", *_SOLVER)),
        Method("ph", "progressive hedging", "ph.method", "tree", (*_STEPS, *_HEDGING, *_SOLVER, "out")),
        Method(
            "sddp",
            "for independent stages or a Markov chain, without building the tree",
            "sddp.method",
            "stages",
            (*_STEPS, "cuts", "seed"),
        ),
        Method("benders", "two stages, by decomposition", "benders.method", "own", (*_STEPS, "out")),
        Method("sample", "two stages, estimated from samples", "sample.method", "own", (*_STEPS, "seed")),
    )
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"{name!r} is not a method. {suggest(name, METHODS)}")
    return METHODS[name]


def taking(option: str) -> list[str]:
    """The names of the methods that take an option."""
    return [method.name for method in METHODS.values() if option in method.options]


def refuse_options(method: Method, given: Iterable[str]) -> None:
    """Refuse an option that the method would not use."""
    for option in given:
        if option == "out" and option not in method.options:
            instead = "Save its policy with --cuts." if "cuts" in method.options else "Take the first from --json."
            raise InputError(f"--out lists every node, and --method {method.name} builds none. {instead}")
        if option not in method.options:
            methods = _either(taking(option))
            raise InputError(f"--{option} goes with --method {methods}, and the method is {method.name}.")


def advice(problem: "Problem", failed: str) -> str:
    """The end of a message about a method that failed: the others that apply to the problem, or that none does."""
    names = [
        method.name for method in METHODS.values() if method.name != failed and not method.unsupported_reason(problem)
    ]
    return f"Use --method {_either(names)}." if names else "No other method takes it: make the problem smaller."


def _either(names: list[str]) -> str:
    return " or ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
