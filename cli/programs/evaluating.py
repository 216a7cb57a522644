"""The command evaluate on any problem. A cash instance is passed on to the ledger's own."""

import json
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from ...errors import InputError, NoAnswerError
from ...files.writing import write_text
from ..options import check_outputs
from ..output import emit, progress
from .loading import is_cash, settings_of, whole_number

if TYPE_CHECKING:
    from ...models import Problem

PathsOrFile = Annotated[
    str | None,
    Option(
        "--paths",
        metavar="K|FILE",
        help="How many paths to draw. Beyond cash, also a table of paths, or `validation` for a .sof.json file's own.",
    ),
]
Out = Annotated[Path | None, Option(metavar="CSV", help="Write every variable along every path.")]
Duals = Annotated[Path | None, Option(metavar="CSV", help="Write every constraint's dual along every path.")]
Variables = Annotated[
    list[str] | None, Option(metavar="NAME", help="A variable or a constraint for --plot to draw. May be repeated.")
]
_FOR_ANY = (
    "context",
    "source",
    "flags",
    "policy",
    "param",
    "paths",
    "out",
    "duals",
    "plot",
    "variable",
    "seed",
    "as_json",
)


def or_any_problem(cash_command: Callable[..., None]) -> Callable[..., None]:
    """Let the cash command take any problem. Put it right under `@app.command()`: the cash side is then not loaded."""

    @wraps(cash_command)
    def either(context: Context, **given: Any) -> None:
        from ...solvers import load_problem

        problem = load_problem(given["source"], flags=given["flags"] or ())
        if given["variable"] and not given["plot"]:
            raise InputError("--variable chooses what --plot draws. Add --plot PNG.")
        if is_cash(problem):
            return cash_command(context=context, **given | {"source": problem})
        for option in context.command.params:
            source: Any = context.get_parameter_source(str(option.name))
            if option.name not in _FOR_ANY and source.name != "DEFAULT":
                raise InputError(f"{option.opts[0]} is for a cash instance, which {problem.name} is not. Leave it out.")
        return _evaluate(problem, **{name: given[name] for name in _FOR_ANY[3:]})

    return either


def _evaluate(
    problem: "Problem",
    policy: str,
    param: list[str] | None,
    paths: str | None,
    out: Path | None,
    duals: Path | None,
    plot: Path | None,
    variable: list[str] | None,
    seed: int,
    as_json: bool,
) -> None:
    from ...readers.sof.problem import SofProblem
    from ...reports.programs.simulations import chosen_series, simulation_data, simulation_text
    from ...solvers.simulating.decision_rules import rule_of
    from ...solvers.simulating.path_sets import VALIDATION
    from ...solvers.simulating.simulation import simulate

    count = whole_number(paths)
    check_outputs([*problem.sources, policy, paths if count is None else None], out, duals, plot=plot)
    if (as_result := bool(out and out.suffix.lower() == ".json")) and paths != VALIDATION:
        raise InputError(f"{out}: JSON is the form of a result on --paths {VALIDATION}. Give a name that ends in .csv.")
    rule = rule_of(problem, policy, seed, settings_of("--param", param))
    if duals and not rule.has_duals:
        raise InputError(f"{problem.name}: {problem.integer_reason()}, so there are no duals. Leave out --duals.")
    chosen_series(rule.variable_stages, rule.dual_stages, variable or ())
    with progress() as show:
        wanted = paths if count is None else count
        result = simulate(problem, rule, wanted, seed=seed, duals=bool(duals or plot), progress=show)
    if plot:
        from ...reports.programs.fan_charts import plot_simulation

        plot_simulation(result, plot, variable or ())
    if out and not as_result:
        result.write(out)
    elif out and isinstance(problem, SofProblem) and not result.failure:
        write_text(out, json.dumps(problem.result(result.variables, result.stage_objectives)) + "\n")
    if duals:
        result.write_duals(duals)
    emit(as_json, simulation_data(result), lambda: simulation_text(result))
    if result.failure:
        raise NoAnswerError(result.failure)
