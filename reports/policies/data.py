"""The results of policies as JSON objects and CSV files."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ...files.text import PathLike
from ...files.writing import write_csv
from ...policies import Calibration, Evaluation, Frontier, Run
from ...policies.tasks.frontiers import Point

Data = dict[str, Any]

_DAILY = ("minimum", "cash", "abroad", "invest", "withdraw", "shortfall", "draw", "repay", "debt")
SCORES = ("utility", "corrected_utility", "bad_days", "hindsight", "regret", "gap", "transfers", "fees")


def fields(result: object, *names: str) -> Data:
    return {name: getattr(result, name) for name in names}


def run_days(run: Run) -> list[Data]:
    daily = {name: values for name in _DAILY if (values := getattr(run, name)) is not None}
    if run.placed:
        daily |= {f"place_{term}": amounts for term, amounts in run.placed.items()} | {"on_deposit": run.on_deposit}
    return [
        {"day": at + 1, "date": run.dates[at] if run.dates else None, "flow": flow}
        | {name: float(values[at]) for name, values in daily.items()}
        for at, flow in enumerate(run.flows.tolist())
    ]


def run_data(run: Run) -> Data:
    named = {"policy": run.policy.name, "parameters": run.policy.parameters}
    return named | fields(run, *SCORES, "interest", "penalty", "credit_cost") | {"days": run_days(run)}


def runs_data(runs: Sequence[Run]) -> Data:
    """The last run's keys, and under `policies` those of each."""
    listed = [run_data(run) for run in runs]
    return listed[-1] | ({"policies": [{"name": each["policy"]} | each for each in listed]} if listed[1:] else {})


def evaluation_data(evaluation: Evaluation) -> Data:
    return asdict(evaluation)


def calibration_data(result: Calibration) -> Data:
    fresh = fields(result.fresh, "utility_error", "corrected_utility", "corrected_utility_error", "risk_error", "days")
    fresh |= fields(result.fresh, "transfers", "fees")
    own = fields(result, "parameters", "utility", "risk", "feasible", "limit", "unavoidable_risk", "paths")
    return {"policy": result.policy.name} | own | fresh | fields(result, "candidates", "notes")


def _point_data(point: Point) -> Data:
    scores = ("utility", "utility_error", "corrected_utility", "corrected_utility_error", "risk", "risk_error", "paths")
    aim = fields(point, "limit", "minimum", "change", "feasible")
    return {"policy": point.result.policy} | aim | fields(point.result, *scores, "parameters", "transfers", "fees")


def frontier_data(result: Frontier) -> Data:
    tables = {name: [_point_data(point) for point in getattr(result, name)] for name in ("points", "minimums")}
    return {"days": result.days} | tables


def write_rows(path: PathLike, rows: list[Data]) -> None:
    write_csv(path, list(rows[0]), [list(row.values()) for row in rows])


def write_runs(runs: Sequence[Run], path: PathLike) -> None:
    """Write a row for each day, and for each policy if there are several."""
    write_rows(path, [({"policy": run.policy.name} if runs[1:] else {}) | day for run in runs for day in run_days(run)])


def write_frontier(result: Frontier, path: PathLike) -> None:
    """Write a row for each policy, limit and minimum."""
    rows = [_point_data(point) for point in (*result.points, *(each for each in result.minimums if each.change))]
    write_rows(path, [row | {"parameters": " ".join(f"{k}={v}" for k, v in row["parameters"].items())} for row in rows])
