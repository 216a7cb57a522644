"""The policy that a cuts file gives: at each stage, the decisions that are best beside the cuts' cost-to-go."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...models.program import StochasticProgram
from ...models.scaling import in_units, units_to_try
from ...support.arrays import Floats, Indices
from ..runtime.clock import NO_LIMIT
from .cuts_file import SavedCuts
from .layers import NO_COLUMNS, Layer
from .passes import PolicyGraph
from .subproblems.highs_stage import HighsStage
from .subproblems.solved import DualLog


@dataclass(frozen=True, eq=False)
class Decisions:
    """A stage's decisions on many paths, with a row for each, in the problem's own units and sense.

    `values` are those of the stage's columns, and `state` is the next stage's incoming state. `cost` is the stage's own
    part of the objective, and `cost_to_go` what the cuts foresee after it. Where a path is not `feasible`, or its
    stage could not be solved, all are NaN. A dual is the slope of the two costs in a row's right-hand side, with any
    integers fixed.
    """

    values: Floats
    state: Floats
    cost: Floats
    cost_to_go: Floats
    feasible: NDArray[np.bool_]
    duals: Floats | None


class CutPolicy:
    """`program` is the problem's, as independent stages or a lattice. Stages and Markov states count from 0."""

    def __init__(self, program: StochasticProgram, saved: SavedCuts) -> None:
        self.program, self._units = program, next(units_to_try(program, weighted=False))
        ones = replace(program, core=replace(program.core, data=np.ones(len(program.core.data))))
        self._factors = in_units(ones, self._units).core.data
        self._layers = PolicyGraph(in_units(program, self._units)).layers
        for old, layer in zip(saved.stages, self._layers, strict=False):
            for node, cuts in enumerate(layer.cuts):
                old.add_to(cuts, layer.stage.state_names, self._units, node)

    def incoming(self, stage: int) -> tuple[str, ...]:
        return self._layers[stage].stage.names[: self._layers[stage].stage.incoming]

    def columns(self, stage: int) -> tuple[str, ...]:
        return self.program.core.columns[self.program.core.stage_columns(stage)]

    def rows(self, stage: int) -> tuple[str, ...]:
        return self.program.core.rows[self.program.core.stage_rows(stage)]

    def decide(self, stage: int, markov: Indices, states: Floats, outcomes: Floats, duals: bool = False) -> Decisions:
        """For each path, its Markov state at this stage, its incoming state, and its outcome, which need not be listed.

        A path whose incoming state is NaN stays infeasible.
        """
        layer, units, sign = self._layers[stage], self._units, self.program.sign
        scale, markov = units.of_columns(layer.stage.names), np.asarray(markov, dtype=np.intp)
        states, outcomes = states / scale[: layer.stage.incoming], outcomes * self._factors[self.program.entries[stage]]
        going = np.flatnonzero(~np.isnan(states).any(axis=1))
        first, same = np.unique(
            np.column_stack([markov, states, outcomes])[going], axis=0, return_index=True, return_inverse=True
        )[1:]
        given = markov[going[first]], states[going[first]], outcomes[going[first]]
        solved = layer.decide(*given, np.arange(len(scale)))
        feasible = np.zeros(len(states), dtype=bool)
        feasible[going] = np.isfinite(solved.cost)[same.ravel()]

        def by_path(table: Floats) -> Floats:
            found = np.full((len(states), *table.shape[1:]), np.nan)
            found[feasible] = table[same.ravel()[feasible[going]]]
            return found + 0.0

        columns, unit = by_path(solved.columns) * scale, sign * units.objective
        prices = (
            by_path(_duals(layer, *given, solved.columns)) * unit / units.of_rows(self.rows(stage)) if duals else None
        )
        own, costs = (
            columns[:, layer.stage.incoming :],
            (by_path(solved.cost) * unit, by_path(solved.cost_to_go) * unit),
        )
        return Decisions(own, columns[:, layer.stage.outgoing], *costs, feasible, prices)


def _duals(layer: Layer, nodes: Indices, states: Floats, outcomes: Floats, columns: Floats) -> Floats:
    """Those of the stage's rows, with its integers fixed as in `columns`."""
    log, whole = DualLog(), columns[:, layer.stage.branching]
    fixed, boxed = np.hstack([outcomes, whole, whole]), layer.stage.with_integer_box()
    solvers = [HighsStage(boxed, cuts, layer.dearest) for cuts in layer.cuts] if whole.size else layer.relaxations
    solved = layer.by_node(
        nodes, NO_COLUMNS, lambda node, at: solvers[node].solve(states[at], fixed[at], NO_COLUMNS, NO_LIMIT, log)
    )
    return log.duals(solved.ticket).rows if len(nodes) else np.empty((0, len(layer.stage.lp.rhs)))
