"""What solvers and writers need to know of any problem, beyond its program."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, count_text
from ..files.text import PathLike
from ..scenario_trees.levels import reach
from ..scenario_trees.tree import ScenarioTree
from ..support.arrays import Floats, Indices
from .family import FamilyRequest, Member
from .inputs import RandomInputs
from .network import Network
from .program import StochasticProgram

DIMACS_SOLUTIONS = (".sol", ".flow", ".out", ".min", ".dimacs")


@dataclass(frozen=True, eq=False)
class TreeSolution:
    """The value of every column at every node of an expanded program: one table a stage, with a row a node."""

    program: StochasticProgram
    values: Sequence[Floats]

    def column(self, name: str) -> Floats:
        """One column's value at each node of its stage."""
        core = self.program.core
        at = core.column_at[name]
        stage = int(core.column_stage[at])
        return self.values[stage][:, at - core.stage_columns(stage).start]


class Problem:
    """Anything that can be solved, written and checked: an instance, a Pyomo model, or SMPS or DIMACS files.

    What only one kind of problem knows, it offers by overriding a method here. The toolkit never asks for its kind.
    """

    name: str
    sources: tuple[Path, ...] = ()
    originals: tuple[Path, ...] = ()
    """The files that another solver can read too: a core, time and stoch file, or one MPS or DIMACS file."""
    original_scale: float | None = None
    """For files that pegsc wrote, the factor from their objective to that of the problem which they came from."""
    source_labels: Sequence[Sequence[str]] | None = None
    """What its SMPS file or its mpi-sppy module calls each stage's nodes. The last stage's are the scenarios."""
    kept_probabilities: bool = False
    """Whether probabilities that do not sum to one were taken as written."""
    rescaled_probabilities: bool = False
    objective_name: str | None = None
    """What its users call the expected objective, if they have a word for it."""
    inputs: RandomInputs | None = None
    """What is random in its user's own terms, where those are not simply numbers of the core."""

    def program(self) -> StochasticProgram:
        """The program in its smallest exact form, which is independent stages where the problem has them."""
        raise NotImplementedError

    def tree_program(self) -> StochasticProgram:
        """The program with every node listed."""
        return self.program().expanded()

    def expandable(self) -> bool:
        """Whether the tree is small enough to build."""
        return self.program().expandable

    def dependence(self) -> str | None:
        """Why the stages are not independent, or None if they are."""
        return None if self.program().independent() else "a stage's outcomes differ from node to node"

    def independent_program(self) -> StochasticProgram:
        program = self.program().independent()
        if program is None:
            raise InputError(
                f"{self.name}: the tree is dependent: {self.dependence()}. This needs stagewise independence, "
                "as in a grown tree or an INDEP or BLOCKS file."
            )
        return program

    def lattice_program(self) -> StochasticProgram:
        """The program as independent stages, or else as a lattice."""
        return (self.program().lattice() if self.dependence() else None) or self.independent_program()

    def validation_scenarios(self) -> list[tuple[Indices, Floats]] | None:
        """Paths that come with the problem, to test a policy on: for each stage, their Markov states and outcomes."""
        return None

    def scenario_tree(self) -> ScenarioTree:
        """Its outcomes, with a column for each random input."""
        program = self.program()
        return (self.inputs or RandomInputs.of(program)).tree()

    def network(self) -> Network:
        raise InputError(f"{self.name}: this is not a minimum-cost-flow problem. Write it as smps or mps.")

    def one_scenario(self, number: int, name: str) -> "Problem":
        """The deterministic problem of one scenario, counted from 1 as in a written stoch file."""
        program = self.tree_program()
        if not 1 <= number <= program.scenarios:
            raise InputError(f"{self.name}: there is no such scenario. The tree has {count_text(program.scenarios)}.")
        return ProgramProblem(replace(program.subtree(program.stages - 1, number - 1, number), name=name), self.sources)

    def on_history(
        self, files: Sequence[PathLike], options: Any, start: date | None, days: int | None, stem: str
    ) -> "Problem":
        """The deterministic problem of some days of a history, which `options` say how to read. `stem` names it."""
        raise InputError(f"{self.name}: a history's flows need an instance's terms. Name an instance file.")

    def members(self, asked: FamilyRequest) -> list[Member]:
        """The family that `generate` writes, before any samples are drawn."""
        return asked.unvaried(self)

    def known_feasible(self) -> bool | None:
        """Whether a policy is feasible in every scenario, where the problem can tell without being solved."""
        return None

    def integer_reason(self) -> str:
        """Why a mixed-integer problem is one, in its user's words."""
        core = self.program().core
        return f"{core.columns[core.integer.argmax()]} is an integer"

    def node_names(self) -> Sequence[Sequence[str]] | None:
        """The names of each stage's nodes, if they have any."""
        return None

    def minimum_rows(self) -> Sequence[str]:
        """The rows that hold a minimum, whose price `Solution.minimum_cost` gives."""
        return ()

    def shortfalls(self, program: StochasticProgram, values: Floats) -> list[tuple[int | None, float]] | None:
        """Where the mean path's solution `values` can be followed in any scenario: each one's first stage under the
        minimum, and its largest shortfall."""
        return None

    def policy_context(self) -> dict[str, Any] | None:
        """What a cuts file must record beside the cuts, for them to serve as this kind of problem's policy."""
        return None

    def decision_label(self, name: str) -> str:
        """How a key of `first_stage` is printed."""
        return name

    def first_stage(self, values: dict[str, float]) -> dict[str, float]:
        """The first decision as its user names it, from the values of the first stage's columns."""
        return values

    def breakdown(self, solution: TreeSolution) -> dict[str, float]:
        """Figures that explain a solution's value."""
        return {}

    def explain(self, status: str) -> str:
        """Why there is no optimum, for a status of `infeasible` or `unbounded`."""
        if status == "infeasible":
            return f"{self.name} is infeasible: no solution meets every constraint in every scenario."
        return f"{self.name} is unbounded: its objective can be improved without limit. A bound may be missing."

    def description(self) -> list[str]:
        """Comment lines that state the problem's terms in a written file."""
        return []

    def solution_text(self, solution: TreeSolution, objective: float, suffix: str) -> str | None:
        """The solution in the format of the problem's own field, if a file with this suffix asks for that."""
        return None

    def legend(self) -> list[str]:
        """Comment lines that say what the names in a written file mean."""
        return []

    def plan_table(self, solution: TreeSolution) -> tuple[list[str], Iterator[Sequence[object]]]:
        """The header and the rows of a table of every node's decisions."""

        def rows() -> Iterator[Sequence[object]]:
            program, first, above = solution.program, 0, 0
            for stage, (level, chance) in enumerate(zip(program.levels, reach(program.levels), strict=True)):
                columns = program.core.columns[program.core.stage_columns(stage)]
                for node, values in enumerate(np.asarray(solution.values[stage]).tolist()):
                    place = (first + node, above + level.parents[node] if stage else None, stage + 1, chance[node])
                    yield from ((*place, *pair) for pair in zip(columns, values, strict=True))
                first, above = first + len(level), first

        return ["node", "parent", "stage", "probability", "variable", "value"], rows()


class ProgramProblem(Problem):
    """A problem that is nothing more than its program."""

    def __init__(self, program: StochasticProgram, sources: tuple[Path, ...] = ()) -> None:
        self.name, self.sources, self._program = program.name, sources, program

    def program(self) -> StochasticProgram:
        return self._program


def _denoised(value: float) -> int | float:
    """A whole number as such, without the noise of having been scaled and scaled back."""
    whole = round(value)
    return whole if abs(value - whole) <= 1e-12 * abs(value) else float(f"{value:.15g}")


class NetworkProblem(ProgramProblem):
    """A minimum-cost-flow problem."""

    def __init__(self, network: Network, sources: tuple[Path, ...] = ()) -> None:
        super().__init__(network.program(), sources)
        self._network = network

    def network(self) -> Network:
        return self._network

    def first_stage(self, values: dict[str, float]) -> dict[str, float]:
        return dict(zip(self._network.arc_names("{}->{}", "#"), values.values(), strict=True))

    def plan_table(self, solution: TreeSolution) -> tuple[list[str], Iterator[Sequence[object]]]:
        (header, rows), network = super().plan_table(solution), self._network
        arcs = zip(network.arc_names("{}->{}", "#"), network.tail.tolist(), network.head.tolist(), strict=True)
        named = zip(rows, arcs, strict=True)
        return [*header, "tail", "head"], ((*row[:4], arc, row[5], at + 1, to + 1) for row, (arc, at, to) in named)

    def solution_text(self, solution: TreeSolution, objective: float, suffix: str) -> str | None:
        if suffix.lower() not in DIMACS_SOLUTIONS:
            return None
        network, flows = self._network, [_denoised(flow) for flow in solution.values[0][0].tolist()]
        arcs = zip(network.tail.tolist(), network.head.tolist(), flows, strict=True)
        lines = [f"f {tail + 1} {head + 1} {flow}\n" for tail, head, flow in arcs if flow]
        # A total in integers is exact, where one in floats has only 16 digits.
        total = sum(flow * _denoised(cost) for flow, cost in zip(flows, network.cost.tolist(), strict=True) if flow)
        return f"s {total if isinstance(total, int) else _denoised(objective)}\n{''.join(lines)}"

    def explain(self, status: str) -> str:
        if status == "unbounded":
            return f"{self.name} is unbounded: a cycle of arcs without a capacity has a negative cost."
        if total := self._network.supply.sum():
            return f"{self.name} is infeasible: the supplies sum to {total:.15g}, and must sum to 0."
        return f"{self.name} is infeasible: no flow meets every supply within the arcs' bounds."
