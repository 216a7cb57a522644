"""A stochastic program as the lines of SMPS core, time and stoch files."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..models.core import Address, Column, Core, Row, unused_name
from ..models.extensive import extensive_form
from ..models.program import StochasticProgram
from ..scenario_trees.levels import Level, lineage, reach
from .cards import OBJECTIVE, RHS, numbers, rounded, rounded_probabilities
from .mps import mps_context

Fields = tuple[str, str]


def padded(program: StochasticProgram) -> StochasticProgram:
    """The program with a column and a row in every stage, since a time file marks a period by its first ones."""
    core, stages = program.core, set(range(program.stages))
    no_column, no_row = (sorted(stages - set(stage.tolist())) for stage in (core.column_stage, core.row_stage))
    if not no_column and not no_row:
        return program
    taken = {*core.columns, *core.rows}
    names = {stage: unused_name(f"PAD{stage + 1}", taken) for stage in sorted({*no_column, *no_row})}
    fixed = {Address("upper", column=name): 0.0 for name in names.values()}
    rows = [Row(unused_name(f"PADEQ{stage + 1}", taken), stage) for stage in no_row]
    entries = {Address("matrix", row.name, names[row.stage]): 1.0 for row in rows}
    return program.extended([Column(name, stage) for stage, name in names.items()], rows, fixed | entries)


def without_random_bounds(program: StochasticProgram) -> StochasticProgram:
    """The program with a row in place of each random bound, which few readers take.

    In an outcome where the bound is infinite, the row is all zeros.
    """
    core, taken = program.core, set(program.core.rows)
    places: list[tuple[int, int, Address]] = []
    rows: list[Row] = []
    numbers: dict[Address, float] = {}
    for stage, (level, entries) in enumerate(zip(program.levels, program.entries, strict=True)):
        for at in np.flatnonzero((core.span["lower"].start <= entries) & (entries < core.span["upper"].stop)).tolist():
            bound, values = core.address(entries[at]), level.values[:, at]
            name, lower = unused_name(f"{bound.column}_{bound.kind[:2].upper()}", taken), bound.kind == "lower"
            taken.add(name)
            rows.append(Row(name, int(core.data_stage[entries[at]]), *((0.0, np.inf) if lower else (np.inf, 0.0))))
            places.append((stage, at, entry := Address("matrix", name, bound.column)))
            numbers |= {bound: values.min() if lower else values.max(), entry: 1.0, Address("rhs", name): 0.0}
    if not rows:
        return program
    wider = program.extended([], rows, numbers)
    core, row_at = wider.core, {row: at for at, row in enumerate(wider.core.rows)}
    moved, tables = [entries.copy() for entries in wider.entries], [level.values.copy() for level in wider.levels]
    for stage, at, entry in places:
        moved[stage][at] = row = row_at[entry.row]
        if not (finite := np.isfinite(tables[stage][:, at])).all():
            tables[stage][~finite, at] = 0.0
            tables[stage] = np.column_stack([tables[stage], finite])
            moved[stage] = np.append(moved[stage], core.span["matrix"].start + core.entry_row.searchsorted(row))
    levels = (replace(level, values=table) for level, table in zip(wider.levels, tables, strict=True))
    return replace(wider, entries=tuple(moved), levels=tuple(levels))


def _period(stage: int) -> str:
    return f"T{stage + 1}"


def core_context(program: StochasticProgram, digits: int | None) -> dict[str, Any]:
    """The core holds the first scenario."""
    first = [Level(level.values[:1], np.ones(1)) for level in program.levels]
    path = replace(program, levels=tuple(first)).expanded()
    return mps_context(extensive_form(path), program.core.columns, program.core.rows, digits)


def time_context(program: StochasticProgram) -> dict[str, Any]:
    core = program.core
    return {
        "periods": [
            (core.columns[core.stage_columns(stage).start], core.rows[core.stage_rows(stage).start], _period(stage))
            for stage in range(program.stages)
        ]
    }


def _fields(core: Core, position: int) -> Fields:
    _, row, column = core.address(position)
    return column or RHS, row or OBJECTIVE


def _outcomes(program: StochasticProgram, stage: int, digits: int | None) -> tuple[list[Fields], list[str]]:
    """The random entries of a stage, and the texts of their values, node after node."""
    fields = [_fields(program.core, position) for position in program.entries[stage].tolist()]
    return fields, numbers(rounded(program.levels[stage].values.ravel(), digits))


def _changes(outcomes: tuple[list[Fields], list[str]], node: int) -> list[tuple[Fields, str]]:
    fields, values = outcomes
    return list(zip(fields, values[node * len(fields) : (node + 1) * len(fields)], strict=True))


def scenarios_context(program: StochasticProgram, digits: int | None) -> dict[str, Any]:
    """Each scenario lists all its random entries from the period where it branches off.

    Readers differ on whether an omitted entry comes from the parent or from the core, so none is omitted.
    """
    last = program.stages - 1
    if not states_paths(program):
        raise InputError(
            f"{program.name}: SCENARIOS cannot state probabilities that do not sum to 1 after the second stage. "
            "Write smps-indep or mps, or leave out --keep-probabilities."
        )
    outcomes = [_outcomes(program, stage, digits) for stage in range(program.stages)]
    above = lineage(program.levels, last, np.arange(program.scenarios))
    paths = np.column_stack([above[stage] for stage in range(program.stages)])
    branches = np.append(1, (paths[1:] != paths[:-1]).argmax(axis=1)).tolist()
    probabilities = numbers(rounded_probabilities(reach(program.levels)[-1], digits))

    def scenarios() -> Iterator[tuple[str, str, str, str, list[tuple[Fields, str]]]]:
        parents = ["ROOT"] * program.stages
        for at, (path, branch) in enumerate(zip(paths.tolist(), branches, strict=True)):
            changes = [change for stage in range(branch, last + 1) for change in _changes(outcomes[stage], path[stage])]
            yield f"S{at + 1}", parents[branch - 1], probabilities[at], _period(branch), changes
            parents[branch:] = [f"S{at + 1}"] * (program.stages - branch)

    return {"scenarios": scenarios() if last else ()}


def states_paths(program: StochasticProgram) -> bool:
    """Whether SCENARIOS can state the tree: after the second stage, conditional probabilities must sum to one."""
    sums = (
        level.probability.sum() if level.parent is None else np.bincount(level.parent, level.probability)
        for level in program.levels[2:]
    )
    return all(np.allclose(total, 1, rtol=1e-9, atol=0) for total in sums)


def independent_context(program: StochasticProgram, digits: int | None) -> dict[str, Any]:
    """INDEP where each stage has one random entry, and else one whole block a stage."""
    core, stages = program.core, []
    for stage, level in list(enumerate(program.levels))[1:]:
        outcomes = _outcomes(program, stage, digits)
        if not outcomes[0]:
            # SCIP leaves out a stage that the stoch file does not mention, so one of its numbers is repeated.
            fixed = np.setdiff1d(np.flatnonzero(core.data_stage == stage), np.concatenate(program.entries))
            fixed = fixed[(fixed < core.span["lower"].start) | (fixed >= core.span["upper"].stop)]
            outcomes = (
                [_fields(core, at) for at in fixed[:1]],
                numbers(rounded(core.data[fixed[:1]], digits)) * len(level),
            )
        weights = enumerate(numbers(rounded_probabilities(level.probability, digits)))
        stages.append((f"B{stage + 1}", _period(stage), [(weight, _changes(outcomes, at)) for at, weight in weights]))
    single = all(len(entries) <= 1 for entries in program.entries[1:])
    return {"stages": stages, "single": single}
