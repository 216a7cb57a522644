"""Between a tree's nodes and the places of the extensive form, whose columns run by stage and then by node."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ....errors import InputError
from ....models import Problem
from ....models.extensive import by_stage, copies, owners
from ....models.problem import TreeSolution
from ....models.program import StochasticProgram
from ....readers.solutions import SolutionFile
from ....readers.solutions.tables import MPI_SPPY
from ....scenario_trees.levels import lineage
from ....support.arrays import Indices


def find_nodes(
    problem: Problem, program: StochasticProgram, given: SolutionFile, nodes: Sequence[str]
) -> tuple[Indices, Indices]:
    """Each node's stage and its place there.

    Nodes go by the problem's own names, by those of its source or of our SMPS files, or by their numbers from 0.
    """
    labels = set(nodes) - {"ROOT"}
    known = {label: int(label) for label in labels if label.isdecimal() and int(label) < program.nodes}
    if given.writer != "SCIP" and problem.expandable():
        written = _written_labels(program) if given.writer == MPI_SPPY else None
        for stages in filter(None, (written, problem.source_labels, problem.node_names())):
            named = {str(label): at for at, label in enumerate(label for stage in stages for label in stage)}
            known = named if labels <= named.keys() else known
    if unknown := sorted(labels - known.keys()):
        raise InputError(f"{given.path}: {problem.name} has no node or scenario {unknown[0][:80]!r}.")
    numbers = np.array([known.get(node, 0) for node in nodes], dtype=np.intp)
    firsts = np.array([0, *accumulate(program.counts if numbers.any() else [1])])
    stage_of = firsts.searchsorted(numbers, side="right") - 1
    return stage_of, numbers - firsts[stage_of]


def _written_labels(program: StochasticProgram) -> Sequence[Sequence[str]]:
    """A stoch file of ours names only the scenarios."""
    return [[""] * (program.nodes - program.scenarios), [f"S{at + 1}" for at in range(program.scenarios)]]


def places_at(program: StochasticProgram, columns: Indices, stages: Indices, within: Indices) -> Indices:
    """The place of each column of the core, at a node or at its ancestor of the column's stage. -1 stays -1."""
    edges = program.core.column_stage.searchsorted(np.arange(program.stages + 1))
    own = np.where(columns < 0, -1, program.core.column_stage[columns])
    places, start = np.where(own == 0, columns, -1), edges[1]
    for stage in range(1, int(own.max(initial=0)) + 1):
        width, chosen = edges[stage + 1] - edges[stage], own == stage
        for later in np.unique(stages[chosen]).tolist():
            here = chosen & (stages == later)
            ancestors = lineage(program.levels, later, within[here], stage)[stage]
            places[here] = start + ancestors * width + columns[here] - edges[stage]
        start += width * program.counts[stage]
    return places


def plan_columns(problem: Problem, program: StochasticProgram, given: SolutionFile) -> dict[tuple[str, int], int]:
    """The core's column under each title of the problem's own table of nodes, at each stage.

    They are found by having the table made of a solution in which each column has a mark of its own for a value.
    """
    core = program.core
    marks = np.arange(len(core.columns), dtype=np.float64) + np.pi / 10
    header, rows = problem.plan_table(
        TreeSolution(program, by_stage(program, marks[copies(program, core.column_stage)]))
    )
    marked = {mark: at for at, mark in enumerate(marks.tolist())}
    cells = {(title, marked[cell]) for row in rows for title, cell in zip(header, row, strict=True) if cell in marked}
    found = {(title, int(core.column_stage[at])): at for title, at in cells if title != "value"}
    if {title for title, _ in found}.isdisjoint(given.names or ()):
        raise InputError(f"{given.path}: the table has no column `value`, nor is it a plan of this problem.")
    return found


def place_name(problem: Problem, program: StochasticProgram, kind: str, place: int) -> str:
    """A `row` or a `column` of the extensive form, by its name and, after the first stage of a tree, its node."""
    core = program.core
    names, stage_of = (core.rows, core.row_stage) if kind == "row" else (core.columns, core.column_stage)
    if program.scenarios == 1 or place < stage_of.searchsorted(1):
        return names[place]
    node, own = int(owners(program, stage_of)[place]), problem.node_names()
    label = [name for stage in own for name in stage][node] if own else node
    return f"{names[copies(program, stage_of)[place]]} at node {label}"
