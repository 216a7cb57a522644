"""A backtest as a JSON object and a CSV file."""

from ...files.text import PathLike
from ...policies.tasks.backtesting.results import Backtest, Record
from ..policies.data import SCORES, Data, calibration_data, fields, run_days, write_rows


def backtest_data(result: Backtest) -> Data:
    span = {"first": result.dates[0], "last": result.dates[-1], "unavoidable_bad_windows": result.unavoidable}
    setting = fields(result, "windows", "days", "risk", "model", "models", "timing", "refit", "notes")
    records = [_record_data(record, result) for record in result.policies]
    return setting | span | {"policies": records, "best": [record.name for record in result.best]}


def _record_data(record: Record, result: Backtest) -> Data:
    scores = fields(record, "name", "regret", "regret_error", "mean_gap", "max_gap", "bad_windows", "bad_days")
    scores |= fields(record, "utility", "corrected_utility", "transfers", "fees", "model")
    scores |= fields(record, "credit_cost", "deepest_shortfall")
    for name in ("over_idle", "over_own"):
        scores[f"yearly_{name}"], scores[f"yearly_{name}_error"] = result.yearly(getattr(record, name)) or (None, None)
    return scores | {
        "unsafe": result.unsafe(record),
        "parameters": record.runs[0].policy.parameters,
        "calibrations": [calibration_data(each) for each in record.calibrations],
        "runs": [{"first": run.dates and run.dates[0]} | fields(run, *SCORES) for run in record.runs],
    }


def write_backtest(result: Backtest, path: PathLike) -> None:
    """Write a row for each policy and day."""
    runs = [(record.name, at, run) for record in result.policies for at, run in enumerate(record.runs, 1)]
    write_rows(path, [{"policy": name, "window": at} | day for name, at, run in runs for day in run_days(run)])
