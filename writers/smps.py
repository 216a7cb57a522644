"""A stochastic program as the lines of SMPS core, time and stoch files."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..models.core import Address, Column, Core, Row, unused_name
from ..models.extensive import extensive_form
from ..models.program import StochasticProgram
from ..scenario_trees.levels import Level, lineage, reach
from .cards import BOUNDS, OBJECTIVE, RHS, number, numbers
from .mps import mps_context

Fields = tuple[str, str, str]


def padded(program: StochasticProgram) -> StochasticProgram:
    """The program with a column and a row in every stage, since a time file marks a period by its first ones."""
    core, stages = program.core, set(range(program.stages))
    no_column, no_row = (sorted(stages - set(stage.tolist())) for stage in (core.column_stage, core.row_stage))
    if not no_column and not no_row:
        return program
    taken = {*core.columns, *core.rows}
    names = {stage: unused_name(f"PAD{stage + 1}", taken) for stage in sorted({*no_column, *no_row})}
    fixed = {Address("upper", column=name): 0.0 for name in names.values()}
    entries = {Address("matrix", names[stage], names[stage]): 1.0 for stage in no_row}
    columns, rows = [Column(name, stage) for stage, name in names.items()], [Row(names[at], at) for at in no_row]
    return program.extended(columns, rows, fixed | entries)


def _period(stage: int) -> str:
    return f"T{stage + 1}"


def core_context(program: StochasticProgram) -> dict[str, Any]:
    """The core holds the first scenario."""
    first = [Level(level.values[:1], np.ones(1)) for level in program.levels]
    path = replace(program, levels=tuple(first)).expanded()
    return mps_context(extensive_form(path), program.core.columns, program.core.rows)


def time_context(program: StochasticProgram) -> dict[str, Any]:
    core = program.core
    return {
        "periods": [
            (core.columns[core.stage_columns(stage).start], core.rows[core.stage_rows(stage).start], _period(stage))
            for stage in range(program.stages)
        ]
    }


def _fields(core: Core, position: int) -> Fields:
    kind, row, column = core.address(position)
    if kind in ("lower", "upper"):
        return kind[:2].upper(), BOUNDS, column
    return "", column or RHS, row or OBJECTIVE


def _outcomes(program: StochasticProgram, stage: int) -> tuple[list[Fields], list[str]]:
    """The random entries of a stage, and the texts of their values, node after node."""
    fields = [_fields(program.core, position) for position in program.entries[stage].tolist()]
    return fields, numbers(program.levels[stage].values.ravel())


def _changes(outcomes: tuple[list[Fields], list[str]], node: int) -> list[tuple[Fields, str]]:
    fields, values = outcomes
    return list(zip(fields, values[node * len(fields) : (node + 1) * len(fields)], strict=True))


def scenarios_context(program: StochasticProgram) -> dict[str, Any]:
    """Each scenario lists all its random entries from the period where it branches off.

    Readers differ on whether an omitted entry comes from the parent or from the core, so none is omitted.
    """
    last = program.stages - 1
    outcomes = [_outcomes(program, stage) for stage in range(program.stages)]
    above = lineage(program.levels, last, np.arange(program.scenarios))
    paths = np.column_stack([above[stage] for stage in range(program.stages)])
    branches = np.append(1, (paths[1:] != paths[:-1]).argmax(axis=1)).tolist()
    probabilities = numbers(reach(program.levels)[-1])

    def scenarios() -> Iterator[tuple[str, str, str, str, list[tuple[Fields, str]]]]:
        founders = ["ROOT"] * program.stages
        for at, (path, branch) in enumerate(zip(paths.tolist(), branches, strict=True)):
            changes = [change for stage in range(branch, last + 1) for change in _changes(outcomes[stage], path[stage])]
            yield f"S{at + 1}", founders[branch - 1], probabilities[at], _period(branch), changes
            founders[branch:] = [f"S{at + 1}"] * (program.stages - branch)

    return {"scenarios": scenarios() if last else ()}


def independent_context(program: StochasticProgram) -> dict[str, Any]:
    """INDEP where each stage has one random entry, and else one whole block a stage."""
    core, stages = program.core, []
    for stage, level in list(enumerate(program.levels))[1:]:
        outcomes = _outcomes(program, stage)
        if not outcomes[0]:
            # SCIP leaves out a stage that the stoch file does not mention, so one of its numbers is repeated.
            fixed = np.setdiff1d(np.flatnonzero(core.data_stage == stage), np.concatenate(program.entries))
            outcomes = [_fields(core, at) for at in fixed[:1]], [number(core.data[at]) for at in fixed[:1]] * len(level)
        chances = enumerate(numbers(level.probability))
        stages.append((f"B{stage + 1}", _period(stage), [(chance, _changes(outcomes, at)) for at, chance in chances]))
    single = all(len(entries) <= 1 for entries in program.entries[1:])
    return {"stages": stages, "single": single}
