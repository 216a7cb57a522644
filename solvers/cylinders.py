"""Any problem as a model module for mpi-sppy's own command line:

    python -m mpisppy.generic_cylinders --module-name pegsc.solvers.cylinders --problem farmer --EF

mpi-sppy minimises a scaled program, so the module ends by printing the result in the problem's own sense and units.
"""

import math
import os
import sys
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, PegscError
from ..files.writing import write_csv
from ..models.extensive import copies, owners
from ..models.program import StochasticProgram
from ..models.scaling import TYPICAL_AMOUNT, Units, decimal_units, in_units, natural_units
from .problems import load_problem
from .runtime.mpisppy_scenarios import Scenarios


class _Prepared(NamedTuple):
    scenarios: Scenarios
    units: Units


def inparser_adder(cfg: Any) -> None:
    cfg.add_to_config("problem", "Whatever `pegsc solve` takes: a name, an instance file or SMPS files", str, None)
    cfg.add_branching_factors()
    if "num_scens" not in cfg:
        cfg.num_scens_optional()


def kw_creator(cfg: Any) -> dict[str, Any]:
    """The arguments of `scenario_creator`. Fills in the number of scenarios, and any missing solver and rho."""
    factors = tuple(factor for factor in cfg.get("branching_factors") or () if factor != 1)
    try:
        if cfg.get("problem") is None:
            raise InputError("name the problem with --problem.")
        scenarios = _prepared(cfg.problem, factors).scenarios
        if cfg.get("num_scens") not in (None, scenarios.count):
            raise InputError(f"{cfg.problem} makes {scenarios.count} scenarios here. Leave out --num-scens.")
    except PegscError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    cfg.quick_assign("num_scens", int, scenarios.count)
    if "branching_factors" in cfg:
        cfg.branching_factors = list(factors) if len(factors) > 1 else None
    for option in ("solver_name", "EF_solver_name"):
        if option in cfg and cfg[option] is None:
            cfg[option] = cfg.get("solver_name") or "highs"
    if "default_rho" in cfg and cfg.default_rho is None:
        typical = natural_units(scenarios.program, weighted=False)
        cfg.default_rho = typical.cost / (typical.amount * TYPICAL_AMOUNT)
    return {"problem": cfg.problem, "factors": factors}


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    """`kw_creator` has set mpi-sppy's `num_scens` by the time that it asks for the names."""
    first = start or 0
    return [f"scen{at}" for at in range(first, first + num_scens)]


def scenario_creator(scenario_name: str, problem: str, factors: tuple[int, ...] = (), **_others: Any) -> Any:
    """One scenario as a Pyomo model. Up to the cut, `x[j]` is the core's column j."""
    scenarios, units = _prepared(problem, factors)
    model, part = scenarios.create(scenario_name), scenarios.part(int(scenario_name.removeprefix("scen")))
    core = part.core
    places = zip(copies(part, core.column_stage).tolist(), owners(part, core.column_stage).tolist(), strict=True)
    alone = [part.counts[stage] == 1 for stage in core.column_stage]
    own = units.of_columns(core.columns).tolist()
    model._pegsc_columns = [(core.columns[at] + ("" if alone[at] else f"_{node}"), own[at]) for at, node in places]
    return model


def first_stage_solution_writer(file_name: str, scenario: Any, bundling: bool) -> None:
    """For --solution-base-name: the first decision, by the problem's own names and in its units."""
    _write_values(file_name, scenario._mpisppy_node_list[0].nonant_vardata_list)


def tree_solution_writer(directory_name: str, scenario_name: str, scenario: Any, bundling: bool) -> None:
    """Every variable of a scenario. Where the tree branches within it, a name ends in its node's number."""
    blocks = [block for block in scenario.block_data_objects() if hasattr(block, "_pegsc_columns")]
    for block in blocks:
        name = block.local_name if len(blocks) > 1 else scenario_name
        _write_values(os.path.join(directory_name, f"{name}.csv"), block.x.values())


ef_root_nonants_solution_writer, ef_tree_solution_writer = first_stage_solution_writer, tree_solution_writer


def _write_values(path: str, variables: Iterable[Any]) -> None:
    """As mpi-sppy's own files, with no header. A variable that nothing uses is left empty."""
    rows: list[Any] = []
    for variable in variables:
        name, unit = variable.parent_block()._pegsc_columns[variable.index()]
        rows.append((name, None if variable.value is None else variable.value * unit + 0.0))
    write_csv(path, rows[0] if rows else (), rows[1:])


def scenario_denouement(rank: int, scenario_name: str, scenario: Any) -> None:
    """mpi-sppy requires this hook. The result is printed once, by `custom_writer`."""


def custom_writer(solved: Any, cfg: Any) -> None:
    """Print the result of an extensive form or a wheel of cylinders in the problem's own terms."""
    if solved.global_rank != 0:
        return
    scenarios, units = _prepared(**kw_creator(cfg))
    scale = scenarios.program.sign * units.objective
    variables = "" if units.columns else f", and its variables by {units.amount:g}"
    print(f"pegsc: multiply mpi-sppy's objectives by {scale:g}{variables}.")
    if cfg.EF:
        figures = {"objective": solved.get_objective_value()}
    else:
        figures = {"objective": solved.BestInnerBound, "bound": solved.BestOuterBound}
    for name, figure in figures.items():
        print(f"pegsc: {name} {f'{figure * scale:.9g}' if figure is not None and math.isfinite(figure) else 'none'}")


@lru_cache(maxsize=2)
def _prepared(problem: str, factors: tuple[int, ...]) -> _Prepared:
    program = load_problem(problem).tree_program()
    units = decimal_units(program)
    return _Prepared(Scenarios(in_units(program, units), _cut(program, factors), program.decisions), units)


def _cut(program: StochasticProgram, factors: tuple[int, ...]) -> int:
    """The stage whose nodes are the scenarios: the first that branches, or the last that `factors` describes."""
    branching = [stage for stage in range(1, program.stages) if program.counts[stage] > program.counts[stage - 1]]
    if not branching:
        raise InputError(f"{program.name} has only one scenario. Solve it with `pegsc solve`.")
    even = []
    for stage in branching:
        children = np.bincount(program.levels[stage].parents)
        if np.ptp(children):
            break
        even.append(int(children[0]))
    if factors != tuple(even[: len(factors)]):
        raise InputError(
            f"{program.name} branches evenly as {' '.join(map(str, even))}. "
            "Give --branching-factors some or all of those from the start, or leave it out."
        )
    return branching[max(len(factors), 1) - 1]
