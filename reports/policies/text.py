"""The results of policies as text for the terminal."""

import textwrap
from collections.abc import Sequence

from ...policies import Calibration, Evaluation, Frontier, Run
from ...policies.ledger.policy import Parameters, Value
from ...policies.tasks.frontiers import Point
from ..tables import column, counted, figure, printable, table

_DAYS_SHOWN, _LISTED = 40, 6


def percent(share: float | None) -> str:
    """A share that is never rounded to none or all."""
    if share is None:
        return "-"
    return "<0.1%" if 0 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 else f"{share:z.1%}"


def settings(parameters: Parameters) -> str:
    return ", ".join(f"{name} {_setting(value)}" for name, value in parameters.items())


def _setting(value: Value) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join([*map(figure, value[:_LISTED]), *['..'] * (len(value) > _LISTED)])}]"
    return value if isinstance(value, str) else figure(value)


def title(name: str, parameters: Parameters) -> str:
    return printable(name) + (f": {settings(parameters)}" if parameters else "")


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def prose(*sentences: str) -> str:
    return textwrap.fill(printable(" ".join(filter(None, sentences))), 110, break_on_hyphens=False)


def run_text(run: Run) -> str:
    days = len(run.flows)
    shown = min(days, _DAYS_SHOWN)
    more = {name: own for name in ("draw", "repay", "debt") if (own := getattr(run, name)) is not None}
    more |= {f"place {term}": own for term, own in run.placed.items()}
    amounts = (run.flows, run.invest, run.withdraw, run.cash, run.minimum, run.abroad, *more.values())
    cells = column(value for values in amounts for value in values[:shown].tolist())
    rows = [
        [run.dates[at] if run.dates else at + 1, *cells[at::shown], "short" if run.shortfall[at] else ""]
        for at in range(shown)
    ]
    listing = table(rows, ("day", "flow", "invest", "withdraw", "cash", "minimum", "abroad", *more, ""))
    rest = f"\n.. and {days - shown:,} more days, which --out writes." if days > shown else ""
    scores = [
        ("utility", run.utility),
        ("corrected utility", run.corrected_utility),
        ("hindsight", run.hindsight),
        ("gap", percent(run.gap)),
        ("bad days", run.bad_days),
        ("transfers", run.transfers),
        ("fees", run.fees),
        *[("credit cost", run.credit_cost)] * (run.debt is not None),
    ]
    return paragraphs(title(run.policy.name, run.policy.parameters), listing + rest, table(scores))


def runs_text(runs: Sequence[Run]) -> str:
    """One run day by day, or the scores of several."""
    if len(runs) == 1:
        return run_text(runs[0])
    cells = column(getattr(run, name) for name in ("utility", "corrected_utility", "fees") for run in runs)
    rows = [
        (run.policy.name, *cells[at :: len(runs)], run.transfers, percent(run.gap), run.bad_days)
        for at, run in enumerate(runs)
    ]
    return paragraphs(
        f"Over {counted(len(runs[0].flows), 'day')}, on which hindsight earns {figure(runs[0].hindsight)}:",
        table(rows, ("policy", "utility", "corrected", "fees", "transfers", "gap", "bad days")),
        "\n".join(title(run.policy.name, run.policy.parameters) for run in runs if run.policy.parameters),
    )


def _estimates(result: Evaluation) -> str:
    names = ("utility", "corrected_utility", *(("regret",) if result.regret is not None else ()))
    rows = [
        (name.replace("_", " "), figure(getattr(result, name), 4), figure(getattr(result, f"{name}_error"), 2))
        for name in names
    ]
    counted_too = ["transfers", "fees", *(name for name in ("placed", "credit_cost") if getattr(result, name) > 0)]
    counts = [(name.replace("_", " "), figure(getattr(result, name), 4), "") for name in counted_too]
    risk = ("risk", percent(result.risk), percent(result.risk_error))
    return table([*rows, risk, *counts], ("", "mean", "+- at 95%"))


def evaluation_text(result: Evaluation) -> str:
    basis = f"On {result.paths:,} simulated paths of {counted(result.days, 'day')}:"
    fewer = result.regret is not None and 0 < result.regret_paths < result.paths
    note = f"Regret rests on the first {result.regret_paths:,} paths, since hindsight takes a search on each." * fewer
    return paragraphs(title(result.policy, result.parameters), f"{basis}\n{_estimates(result)}", note)


def calibration_text(result: Calibration) -> str:
    fresh = result.fresh
    basis = f"On {fresh.paths:,} fresh paths of {counted(fresh.days, 'day')}:\n{_estimates(fresh)}"
    search = (
        f"It is the best of {result.candidates:,} candidates." if result.candidates else "There was nothing to tune."
    )
    limit = f"The risk limit of {100 * result.limit:g}% is {'kept' if result.feasible else 'not kept'}."
    least = result.unavoidable_risk
    floor = f"The least risk that any policy can have is {percent(least)}." if least else ""
    verdict = prose(search, *((limit, floor) if result.limit < 1 else ()), *result.notes)
    return paragraphs(title(result.policy.name, result.parameters), basis, verdict)


def frontier_text(result: Frontier) -> str:
    def scores(points: tuple[Point, ...]) -> list[tuple[str, ...]]:
        names = ("utility", "utility_error", "corrected_utility")
        cells = column((getattr(point.result, name) for name in names for point in points), 4)
        return [
            (percent(point.result.risk), *cells[at :: len(points)], "" if point.feasible else "limit not met")
            for at, point in enumerate(points)
        ]

    header = ("risk", "utility", "+- at 95%", "corrected", "")
    curves = [
        (point.result.policy, limit_text(point), *row)
        for point, row in zip(result.points, scores(result.points), strict=True)
    ]
    first = result.minimums[0]
    moved = [(figure(point.minimum), *row) for point, row in zip(result.minimums, scores(result.minimums), strict=True)]
    aim = f", tuned each time for a limit of {limit_text(first)}" if first.limit not in (None, 1) else ""
    return paragraphs(
        f"Over {counted(result.days, 'day')}, on fresh paths:\n{table(curves, ('policy', 'limit', *header))}",
        f"{printable(first.result.policy)} under other minimums{aim}:\n{table(moved, ('minimum', *header))}",
    )


def limit_text(point: Point) -> str:
    return "-" if point.limit is None else "none" if point.limit == 1 else f"{100 * point.limit:g}%"
