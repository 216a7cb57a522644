"""The solvers that pegsc knows: what each reads, and what it is known to decline or to misread.

That was observed with SCIP 10, GLPK 5.0, Clp 1.17, CBC 2.10, LEMON 1.3, mpi-sppy 0.14, Gurobi 14, CPLEX 22.2,
Xpress 9.9 and HiGHS 1.16. A new solver is a driver and an entry here.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...errors import InputError, suggest
from . import drivers
from .solver import OutsideSolver, Run

_SMPS_TEXT = {
    "blanks_in_names": "reads no names with blanks",
    "explicit_time": "reads only an implicit time file, with one word for a period",
    "several_stoch_sections": "reads only a stoch file of one section",
    "add_mode": "reads ADD as REPLACE",
    "multiply_mode": "reads MULTIPLY as REPLACE",
    "exponent_d": "misreads a number with the exponent D",
    "second_pair": "drops the second pair on a line",
    "scenarios_with_parents": "misreads scenarios that do not all leave ROOT in the second period",
    "unmentioned_stage": "leaves out a stage that the stoch file does not mention",
    "nested_period_names": "confuses periods whose names lie within each other",
    "block_without_period": "needs each block's period",
    "partial_blocks": "takes what a block omits from the core",
    "elements_in_one_row": "merges random entries of one row",
}
"""Both readers of SMPS take a plain form of it, and go wrong without a word on most others."""
_SCATTERED = {"scattered_columns": "takes a column whose lines are scattered for several"}
_REPEATED = {"repeated_coefficient": "adds up a repeated coefficient"}
_KEEPS_ZERO = {"negative_upper_bound": "keeps the lower bound of 0 under a negative upper bound"}
_MINIMISES = {"objsense_max": "ignores OBJSENSE, and minimises"}
_CROSSED = {"crossed_bounds": "reads no lower bound above its upper bound"}
_LP_CONSTANT = {"lp_constant": "may misread a constant in the objective"}
_COIN_MISREADS = _MINIMISES | _SCATTERED
_GLPK: dict[str, Any] = {
    "declines": {"negative_arc_bound": "reads no negative lower bounds"},
    "misreads": {
        "late_supplies": "ignores `n` lines after the arcs",
        **_KEEPS_ZERO,
        "objective_rhs": "adds the objective's right-hand side, which others subtract",
    },
    "has_strict": True,
}


def _package(name: str, module: str, formats: str, **known: Any) -> OutsideSolver:
    command = drivers.package_command(name.lower().replace("-", ""), module)
    return OutsideSolver(name, tuple(formats.split()), command, drivers.package_verdict, module, **known)


def _program(
    name: str, debian: str, formats: str, command: Callable[[Run], drivers.Words], verdict: Any, **known: Any
) -> OutsideSolver:
    remedy = f"Debian has it in {debian}"
    return OutsideSolver(name, tuple(formats.split()), command, verdict, program=name.lower(), remedy=remedy, **known)


FREE = (
    _package(
        "SCIP",
        "pyscipopt",
        "smps smps-indep mps lp",
        declines={
            "deep_scenarios": "misreads SCENARIOS with more than two stages",
            "random_bounds": "reads no random bounds",
            "early_revelation": "reads no value that is revealed before its period",
            "random_ranged_row": "misreads a random right-hand side of a row with a range",
            "random_later_link": "reads no random entry that links two later stages",
            "random_column_like_rhs": "takes a column whose name starts with RHS for the right-hand side",
            "random_row_like_objective": "takes a row whose name holds OBJ or MINI for the objective",
            **_SMPS_TEXT,
        },
        misreads=_KEEPS_ZERO | _REPEATED | _SCATTERED,
        has_strict=True,
    ),
    _package(
        "mpi-sppy",
        "mip",
        "smps",
        declines={
            "not_two_stages": "reads only two stages",
            "uneven_probabilities": "rescales probabilities that do not sum to 1",
            "over_1000_scenarios": "is too slow past 1,000 scenarios",
            "random_costs": "reads no random costs",
            "random_bounds": "reads no random bounds",
            "smps_ranges": "reads no RANGES",
            **_SMPS_TEXT,
        },
        misreads={"objective_rhs": "drops the objective's right-hand side"} | _COIN_MISREADS | _KEEPS_ZERO | _REPEATED,
    ),
    _package("GLPK", "swiglpk", "mps lp dimacs", **_GLPK),
    _program("glpsol", "glpk-utils", "mps lp dimacs", drivers.glpsol_command, drivers.glpsol_verdict, **_GLPK),
    _program(
        "clp",
        "coinor-clp",
        "mps",
        drivers.coin_command("clp"),
        drivers.coin_verdict,
        declines={"integers": "solves no integer programs"} | _CROSSED,
        misreads=_COIN_MISREADS,
        has_strict=True,
    ),
    _program(
        "CBC",
        "coinor-cbc",
        "mps lp",
        drivers.coin_command("cbc"),
        drivers.coin_verdict,
        declines=_CROSSED,
        misreads=_COIN_MISREADS
        | _LP_CONSTANT
        | {"leading_point": "takes a number that starts with a point for a name"},
        has_strict=True,
    ),
    _program(
        "dimacs-solver",
        "liblemon-utils",
        "dimacs",
        lambda run: ["dimacs-solver", "-long", run.file],
        drivers.lemon_verdict,
        declines={
            "fractional_network": "reads only integers",
            "excess_demand": "takes unbalanced supplies for inequalities",
        },
    ),
)
COMMERCIAL = (
    _package("Gurobi", "gurobipy", "mps lp", misreads=_SCATTERED | _LP_CONSTANT, has_strict=True),
    _package("CPLEX", "cplex", "mps lp", misreads=_SCATTERED, has_strict=True),
    _package("Xpress", "xpress", "mps lp", misreads=_SCATTERED | _REPEATED, has_strict=True),
)
HIGHS = _package("HiGHS", "highspy", "mps lp", misreads=_SCATTERED | _KEEPS_ZERO, has_strict=True)
"""Our own answers come from HiGHS, so `check` asks it only by name."""
SOLVERS = (*FREE, *COMMERCIAL, HIGHS)


def usual() -> list[OutsideSolver]:
    """The solvers that `check` asks unless it is given names."""
    return [*FREE, *(solver for solver in COMMERCIAL if not solver.absence)]


def chosen(names: Iterable[str], described: Sequence[OutsideSolver] = ()) -> list[OutsideSolver]:
    """The solvers of these names in any case, or else the usual ones. One that is `described` replaces its namesake."""
    own = {solver.name.lower(): solver for solver in described}
    known = {solver.name.lower(): solver for solver in SOLVERS}
    if known["glpk"].absence and not known["glpsol"].absence:
        known["glpk"] = known["glpsol"]
    known |= own
    wanted = [name.strip().lower() for name in names]
    for name in wanted:
        if name not in known:
            raise InputError(f"{name!r} is not a known solver. {suggest(name, known)} Or describe it with --solvers.")
    if wanted:
        return list(dict.fromkeys(known[name] for name in wanted))
    return [*(solver for solver in usual() if solver.name.lower() not in own), *described]
