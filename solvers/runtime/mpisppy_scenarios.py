"""A stochastic program as mpi-sppy wants it: named scenarios, each a Pyomo model with a list of tree nodes."""

import contextlib
import io
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from ...models.extensive import LinearProgram, extensive_form
from ...models.program import StochasticProgram
from ...scenario_trees.levels import lineage, reach
from ...support.arrays import Indices

# mpi-sppy greets on standard output as it loads.
with contextlib.redirect_stdout(io.StringIO()):
    from mpisppy.scenario_tree import ScenarioNode


class Scenarios:
    """An expanded program, cut at one stage: each node there, with its past and all its future, is one scenario.

    Cut at the last stage, these are the program's own scenarios. Cut earlier, each is a bundle of them in compact
    form. They share the stages before the cut, and the `nonants` among those columns are nonanticipative.
    Stages between which the tree does not branch count as one, since mpi-sppy needs no node for them.
    """

    def __init__(self, program: StochasticProgram, cut: int, nonants: np.ndarray) -> None:
        self.program, self.cut = program, cut
        counts, core = program.counts, program.core
        self.count = counts[cut]
        self.names = [f"scen{at}" for at in range(self.count)]
        self._reach = reach(program.levels)
        self.probability = self._reach[cut]
        self.above = lineage(program.levels, cut, np.arange(self.count))
        # The last stage of each run of stages with the same nodes, before the cut's own run.
        self.ends = [stage for stage in range(cut) if counts[stage] < counts[stage + 1]] or [0]
        runs = np.searchsorted(self.ends, core.column_stage)
        self.shared: list[Indices] = [np.flatnonzero(nonants & (runs == run)) for run in range(len(self.ends))]

    @cached_property
    def node_names(self) -> list[list[str]]:
        """The names of the nodes of each shared run and of the cut: ROOT, ROOT_0, ROOT_0_1."""
        names = [["ROOT"]]
        for earlier, stage in zip(self.ends, [*self.ends[1:], self.cut], strict=True):
            parent = lineage(self.program.levels, stage, np.arange(self.program.counts[stage]), earlier)[earlier]
            places = np.arange(len(parent)) - parent.searchsorted(parent)
            names.append([f"{names[-1][up]}_{place}" for up, place in zip(parent, places, strict=True)])
        return names

    @property
    def all_node_names(self) -> list[str] | None:
        """None for two stages, as mpi-sppy has it."""
        return [name for names in self.node_names for name in names] if len(self.ends) > 1 else None

    def nodes_of(self, scenario: int) -> list[int]:
        """Which node of each shared run a scenario passes through."""
        return [int(self.above[stage][scenario]) for stage in self.ends]

    def part(self, scenario: int) -> StochasticProgram:
        return self.program.subtree(self.cut, scenario, scenario + 1)

    def create(self, name: str, **_options: Any) -> Any:
        """mpi-sppy's `scenario_creator`. Up to the cut, `x[j]` is the core's column j."""
        scenario = int(name.removeprefix("scen"))
        model = pyomo_model(extensive_form(self.part(scenario)), name)
        model._mpisppy_probability = float(self.probability[scenario])
        model._mpisppy_node_list = []
        chances, before = self._reach, 1.0
        for run, (stage, node) in enumerate(zip(self.ends, self.nodes_of(scenario), strict=True)):
            chance = float(chances[stage][node])
            model._mpisppy_node_list.append(
                ScenarioNode(
                    self.node_names[run][node],
                    chance / before if before else 1.0,
                    run + 1,
                    0.0,
                    [model.x[column] for column in self.shared[run].tolist()],
                    model,
                    parent_name=model._mpisppy_node_list[-1].name if run else None,
                )
            )
            before = chance
        return model


def pyomo_model(lp: LinearProgram, name: str) -> Any:
    """A linear program as a Pyomo model with the variables `x`."""
    model = pyo.ConcreteModel(name)
    model.x = pyo.Var(range(len(lp.cost)))
    x = list(model.x.values())
    for variable, lower, upper, integer in zip(x, lp.lower.tolist(), lp.upper.tolist(), lp.integer, strict=True):
        if integer:
            variable.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        variable.bounds = lower, upper
    starts, columns, values = lp.row_start.tolist(), lp.entry_column.tolist(), lp.entry_value.tolist()
    sides = zip((lp.rhs - lp.below).tolist(), (lp.rhs + lp.above).tolist(), strict=True)
    model.rows = pyo.ConstraintList()
    for start, stop, (lower, upper) in zip(starts, starts[1:], sides, strict=False):
        used = [x[column] for column in columns[start:stop]]
        body = LinearExpression(linear_coefs=values[start:stop] or [0.0], linear_vars=used or x[:1])
        model.rows.add((body, lower) if lower == upper else (lower, body, upper))
    priced = np.flatnonzero(lp.cost).tolist() or [0]
    cost = LinearExpression(linear_coefs=lp.cost[priced].tolist(), linear_vars=[x[column] for column in priced])
    model.cost = pyo.Objective(expr=cost)
    return model
