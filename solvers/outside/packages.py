"""Solves one file with a solver's Python package, in a process that may crash. It imports nothing of pegsc.

Arguments: a function here, its package, the file, a folder for the answer, and the `Settings` as JSON. It writes
`verdict.json`, and `solution.json` if there is a solution.
"""

import importlib
import json
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

LICENCE = r"licen[cs]e|size.limit|community edition|too many rows and columns"


class Settings(NamedTuple):
    """`strict` asks for exact arithmetic or the tightest tolerances. `options` go by the solver's own names."""

    strict: bool
    gap: float
    seconds: float | None
    options: dict[str, Any]


class Answer(NamedTuple):
    """`status` is `optimal`, `infeasible`, `unbounded`, or else the solver's own words for how it stopped."""

    status: str
    minimum: float | None = None
    bound: float | None = None
    names: list[str] | None = None
    values: list[float] | None = None
    duals: list[float] | None = None


class BadOption(Exception):
    pass


def _set(setter: Callable[[str, Any], object], ours: dict[str, Any], settings: Settings) -> None:
    """Set our options, and then the user's. A setter raises or returns False if the solver does not take one."""
    for key, value in (*ours.items(), *settings.options.items()):
        try:
            taken = value is None or setter(key, value) is not False
        except Exception:
            taken = False
        if not taken:
            raise BadOption(f"does not take the option {key}={value}")


def highs(file: str, settings: Settings) -> Answer:
    import highspy

    model = highspy.Highs()
    if model.readModel(file) == highspy.HighsStatus.kError:
        raise SystemExit(1)
    ours = {"output_flag": False, "mip_rel_gap": settings.gap, "mip_abs_gap": 0.0, "time_limit": settings.seconds}
    if settings.strict:
        ours |= {f"{kind}_feasibility_tolerance": 1e-9 for kind in ("primal", "dual", "mip")}
    _set(lambda key, value: model.setOptionValue(key, str(value).lower()) == highspy.HighsStatus.kOk, ours, settings)
    model.run()
    if model.getModelStatus() == highspy.HighsModelStatus.kUnboundedOrInfeasible:
        model.setOptionValue("presolve", "off")
        model.run()
    status, info = model.modelStatusToString(model.getModelStatus()).lower(), model.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Answer(status)
    found, lp = model.getSolution(), model.getLp()
    bound, duals = (info.mip_dual_bound, None) if len(lp.integrality_) else (None, list(found.row_dual))
    return Answer(status, info.objective_function_value, bound, list(lp.col_names_), list(found.col_value), duals)


def scip(file: str, settings: Settings) -> Answer:
    import pyscipopt

    model = pyscipopt.Model()
    model.readProblem(file)
    model.hideOutput()
    ours = {"limits/gap": settings.gap, "limits/time": settings.seconds}
    if settings.strict:
        ours |= {"numerics/feastol": 1e-9, "numerics/dualfeastol": 1e-9, "numerics/epsilon": 1e-13}
        ours |= {"numerics/sumepsilon": 1e-10}
        model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    _set(model.setParam, ours, settings)
    model.optimize()
    if model.getStatus() == "inforunbd":
        model.freeTransform()
        model.setObjective(pyscipopt.Expr())
        model.optimize()
        return Answer("unbounded" if model.getStatus() == "optimal" else model.getStatus())
    status = "optimal" if model.getStatus() == "gaplimit" else model.getStatus()
    if status in ("infeasible", "unbounded") or not model.getNSols():
        return Answer(status)
    columns = model.getVars()
    names, values = [column.name for column in columns], [model.getVal(column) for column in columns]
    return Answer(status, model.getObjVal(), model.getDualbound(), names, values)


def glpk(file: str, settings: Settings) -> Answer:
    import swiglpk as glp

    problem = glp.glp_create_prob()
    if file.endswith(".min"):
        # Each node holds its supply, and each arc its lower bound, capacity and cost, as doubles.
        graph = glp.glp_create_graph(8, 24)
        if glp.glp_read_mincost(graph, 0, 0, 8, 16, file):
            raise SystemExit(1)
        glp.glp_mincost_lp(problem, graph, glp.GLP_OFF, 0, 0, 8, 16)
    elif file.endswith(".lp"):
        if glp.glp_read_lp(problem, None, file):
            raise SystemExit(1)
    elif all(glp.glp_read_mps(problem, form, None, file) for form in (glp.GLP_MPS_FILE, glp.GLP_MPS_DECK)):
        raise SystemExit(1)
    glp.glp_term_out(glp.GLP_OFF)
    simplex, search = glp.glp_smcp(), glp.glp_iocp()
    glp.glp_init_smcp(simplex)
    glp.glp_init_iocp(search)

    def set_field(key: str, value: Any) -> bool:
        owners = [fields for fields in (simplex, search) if hasattr(fields, key)]
        for fields in owners:
            setattr(fields, key, value)
        return bool(owners)

    ours: dict[str, Any] = {"tm_lim": settings.seconds and round(1000 * settings.seconds)}
    _set(set_field, ours | ({"tol_int": 1e-13, "tol_obj": 1e-10} if settings.strict else {}), settings)
    glp.glp_scale_prob(problem, glp.GLP_SF_AUTO)
    glp.glp_adv_basis(problem, 0)
    if glp.glp_simplex(problem, simplex) == glp.GLP_EBOUND:
        return Answer("infeasible")
    if settings.strict:
        glp.glp_exact(problem, None)
    status, minimum, value = glp.glp_get_status(problem), glp.glp_get_obj_val(problem), glp.glp_get_col_prim
    duals: list[float] | None = [glp.glp_get_row_dual(problem, at + 1) for at in range(glp.glp_get_num_rows(problem))]
    if glp.glp_get_num_int(problem) and status in (glp.GLP_OPT, glp.GLP_FEAS):
        glp.glp_intopt(problem, search)
        status, minimum = glp.glp_mip_status(problem), glp.glp_mip_obj_val(problem)
        value, duals = glp.glp_mip_col_val, None
    if status not in (glp.GLP_OPT, glp.GLP_FEAS):
        return Answer({glp.GLP_NOFEAS: "infeasible", glp.GLP_UNBND: "unbounded"}.get(status, "undefined"))
    values = [value(problem, at + 1) for at in range(glp.glp_get_num_cols(problem))]
    return Answer("optimal" if status == glp.GLP_OPT else "feasible", minimum, None, None, values, duals)


def gurobi(file: str, settings: Settings) -> Answer:
    import gurobipy

    model = gurobipy.read(file)
    ours = {"OutputFlag": 0, "MIPGap": settings.gap, "MIPGapAbs": 0.0, "TimeLimit": settings.seconds}
    if settings.strict:
        ours |= {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9, "IntFeasTol": 1e-9, "NumericFocus": 3}
    _set(lambda key, value: model.getParamInfo(key) is not None and model.setParam(key, value), ours, settings)
    model.optimize()
    codes = gurobipy.GRB.Status
    if model.Status == codes.INF_OR_UNBD:
        model.setParam("DualReductions", 0)
        model.optimize()
    status = next(name.lower() for name in dir(codes) if name.isupper() and getattr(codes, name) == model.Status)
    if not model.SolCount:
        return Answer(status)
    columns, linear = model.getVars(), not model.IsMIP and status == "optimal"
    return Answer(
        status,
        model.ObjVal,
        model.ObjBound if model.IsMIP else None,
        model.getAttr("VarName", columns),
        model.getAttr("X", columns),
        model.getAttr("Pi", model.getConstrs()) if linear else None,
    )


def cplex(file: str, settings: Settings) -> Answer:
    import cplex

    model = cplex.Cplex(file)
    model.set_results_stream(None)
    model.set_log_stream(None)

    def set_parameter(key: str, value: Any) -> None:
        parameter = model.parameters
        for part in re.split(r"[._ ]", key.lower()):
            parameter = getattr(parameter, part)
        parameter.set(value)

    ours = {"mip.tolerances.mipgap": settings.gap, "mip.tolerances.absmipgap": 0.0, "timelimit": settings.seconds}
    if settings.strict:
        ours |= {"simplex.tolerances.feasibility": 1e-9, "simplex.tolerances.optimality": 1e-9}
        ours |= {"mip.tolerances.integrality": 0.0, "emphasis.numerical": 1}
    _set(set_parameter, ours, settings)
    model.solve()
    found = model.solution
    if found.get_status() in (found.status.infeasible_or_unbounded, found.status.MIP_infeasible_or_unbounded):
        set_parameter("preprocessing.reduce", 0)
        model.solve()
    status = re.sub(r"^integer |, tolerance$| solution$", "", found.get_status_string())
    if not found.is_primal_feasible():
        return Answer(status)
    linear = model.get_problem_type() == model.problem_type.LP
    bound, duals = (None, found.get_dual_values()) if linear else (found.MIP.get_best_objective(), None)
    return Answer(status, found.get_objective_value(), bound, model.variables.get_names(), found.get_values(), duals)


def xpress(file: str, settings: Settings) -> Answer:
    import xpress

    model = xpress.problem()
    model.readProb(file)
    ours = {"outputlog": 0, "miprelstop": settings.gap, "miprelcutoff": 0.0, "timelimit": settings.seconds}
    ours |= {"mipaddcutoff": 0.0}
    if settings.strict:
        ours |= {"feastol": 1e-9, "optimalitytol": 1e-9, "miptol": 1e-9}
    _set(lambda key, value: model.setControl(key.lower(), value), ours, settings)
    status = model.optimize()[1].name.lower()
    if status not in ("optimal", "feasible"):
        return Answer(status)
    facts, names = model.attributes, [column.name for column in model.getVariable()]
    linear = not facts.originalmipents
    bound, duals = (None, model.getDuals()) if linear else (facts.bestbound, None)
    return Answer(status, facts.objval, bound, names, model.getSolution(), duals)


def mpisppy(file: str, _settings: Settings) -> Answer:
    """The extensive form that `generic_cylinders --smps-dir` builds, solved by HiGHS."""
    import pyomo.environ as pyo
    from mpisppy.problem_io import smps_module
    from mpisppy.utils.sputils import create_EF

    keywords = smps_module.kw_creator(SimpleNamespace(smps_dir=str(Path(file).parent)))
    form = create_EF(smps_module.scenario_names_creator(None), smps_module.scenario_creator, keywords)
    result = pyo.SolverFactory("highs").solve(form, load_solutions=False, options={"mip_rel_gap": 1e-9})
    if (status := str(result.solver.termination_condition)) != "optimal":
        return Answer(status)
    form.solutions.load_from(result)
    return Answer(status, pyo.value(form.EF_Obj))


def _main(solver: str, module: str, file: str, folder: str, settings: str) -> None:
    """The time to load the package is not the solver's."""
    importlib.import_module(module)
    started, verdict = time.perf_counter(), dict[str, Any]()
    try:
        answer = globals()[solver](file, Settings(**json.loads(settings)))
    except Exception as error:
        if not isinstance(error, BadOption) and not re.search(LICENCE, str(error), re.I):
            raise
        reason = " ".join(str(error).split())[:200].rstrip(".")
        verdict = {
            "status": "refused",
            "note": reason if isinstance(error, BadOption) else f"is stopped by its licence: {reason}",
        }
    else:
        verdict = {"status": answer.status, "minimum": answer.minimum, "bound": answer.bound}
        verdict["seconds"] = time.perf_counter() - started
        if answer.values is not None:
            Path(folder, "solution.json").write_text(json.dumps([answer.names, answer.values, answer.duals]))
    Path(folder, "verdict.json").write_text(json.dumps(verdict))


if __name__ == "__main__":
    _main(*sys.argv[1:])
