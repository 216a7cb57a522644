"""Plots of a run, a frontier and a backtest."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from ...files.text import PathLike
from ...policies import Backtest, Frontier, Run
from ...policies.rules.foresight import HINDSIGHT
from ...policies.tasks.frontiers import Point
from ..figures import BLUE, GREEN, GREY, ORANGE, RED, label_rows, plot_file
from ..tables import counted, printable
from ..tables import figure as shown
from .text import percent

_COLOURS = (BLUE, ORANGE, GREEN, *(colormaps["tab10"](at) for at in (4, 5, 6, 7, 8, 9)))
_MARKERS = "osD^v"


def plot_run(run: Run, path: PathLike) -> None:
    """Draw the cash against its minimum, the transfers, and the money abroad."""
    with plot_file(path, 9, 7) as figure:
        cash, transfers, abroad = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
        scores = f"utility {shown(run.utility, 4)}, gap {percent(run.gap)}, {counted(run.bad_days, 'bad day')}"
        figure.suptitle(f"{printable(run.policy.name)}: {scores}")
        draw_cash(cash, [run])
        draw_transfers(transfers, [run])
        abroad.plot(run.abroad, color=BLUE, drawstyle="steps-mid", label="At call")
        if run.placed:
            abroad.plot(run.on_deposit, color=GREEN, drawstyle="steps-mid", label="On deposit")
        if run.debt is not None:
            abroad.plot(run.debt, color=RED, drawstyle="steps-mid", label="Debt")
        if run.placed or run.debt is not None:
            _heading(abroad, "Abroad")
        abroad.set(title="Abroad" + ", and the debt" * (run.debt is not None), ylim=(0, None))
        _amounts(abroad)
        label_days(abroad, [run])


def plot_runs(runs: Sequence[Run], path: PathLike) -> None:
    """Draw several policies on the same flows: their cash against the minimum, net transfers, and money abroad."""
    with plot_file(path, 9, 7.6 + 0.1 * len(runs)) as figure:
        cash, transfers, abroad = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
        for at, run in enumerate(runs):
            style: dict[str, Any] = _style(at) | {"linewidth": 1.2, "markersize": 4 * (len(run.cash) <= 60)}
            if run.policy.rule is HINDSIGHT:
                style |= {"color": "black", "linestyle": ":", "marker": ""}
            label = f"{printable(run.policy.name)}: utility {shown(run.utility, 4)}, {counted(run.bad_days, 'bad day')}"
            cash.plot(run.cash, label=label, **style)
            transfers.plot(run.invest - run.withdraw, **style)
            abroad.plot(run.abroad + run.on_deposit - (0.0 if run.debt is None else run.debt), **style)
        cash.plot(runs[0].minimum, "--", color=GREY, drawstyle="steps-mid", label="Minimum")
        away = "Abroad" + " and on deposit" * bool(runs[0].placed) + ", less the debt" * (runs[0].debt is not None)
        titles = ("Cash at the close", "Invested less withdrawn", away)
        for axes, title in zip((cash, transfers, abroad), titles, strict=True):
            axes.set_title(title)
            _amounts(axes)
        label_days(abroad, runs[:1])
        figure.legend(loc="outside upper center", ncols=2)


def _joined(runs: Sequence[Run], name: str) -> np.ndarray:
    return np.concatenate([getattr(run, name) for run in runs])


def draw_cash(axes: Axes, runs: Sequence[Run], *, titled: bool = True) -> None:
    """Consecutive runs are not joined, since each starts from the opening balances."""
    days, cash = len(runs[0].cash), _joined(runs, "cash")
    for at, run in enumerate(runs):
        style = ".-" if len(cash) <= 60 or days == 1 else "-"
        axes.plot(at * days + np.arange(days), run.cash, style, color=BLUE, linewidth=1, label=None if at else "Cash")
    axes.plot(_joined(runs, "minimum"), "--", color=GREY, drawstyle="steps-mid", label="Minimum")
    for at, run in enumerate(runs if runs[0].draw is not None else ()):
        net = run.cash - _joined([run], "debt")
        axes.plot(
            at * days + np.arange(days), net, color=ORANGE, linewidth=1, zorder=1, label=None if at else "Less the debt"
        )
    if len(bad := np.flatnonzero(_joined(runs, "shortfall"))):
        axes.plot(bad, cash[bad], "o", color=RED, markersize=4, label="Bad day")
    _amounts(axes)
    if titled:
        _heading(axes, "Cash at the close")


def draw_transfers(axes: Axes, runs: Sequence[Run]) -> None:
    invest, withdraw = _joined(runs, "invest"), _joined(runs, "withdraw")
    edges = np.arange(len(invest) + 1) - 0.5
    axes.stairs(invest, edges, fill=True, color=GREEN, linewidth=0.5, label="Invested")
    axes.stairs(-withdraw, edges, fill=True, color=ORANGE, linewidth=0.5, label="Withdrawn")
    axes.use_sticky_edges = False
    _amounts(axes)
    _heading(axes, "Transfers")


def label_days(axes: Axes, runs: Sequence[Run], count: int = 6) -> None:
    label_rows(axes, [day for run in runs for day in run.dates or range(1, len(run.cash) + 1)], count)


def _heading(axes: Axes, title: str) -> None:
    axes.set_title(title)
    axes.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, borderpad=0.1)


def _amounts(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: shown(round(value, 12))))


def _style(at: int) -> dict[str, Any]:
    return {"color": _COLOURS[at % len(_COLOURS)], "marker": _MARKERS[at % len(_MARKERS)]}


def draw_gap_against_risk(figure: Figure, result: Backtest) -> None:
    """Where hindsight never earns anything there is no gap, and regret takes its place."""
    axes, gaps = figure.subplots(), result.policies[0].mean_gap is not None
    for at, record in enumerate(result.ranking):
        place = record.bad_windows / result.windows, (record.mean_gap or 0.0) if gaps else record.regret
        label = f"{at + 1}. {printable(record.name)}"
        axes.plot(*place, linestyle="", markersize=8, label=label, clip_on=False, **_style(at))
    if result.risk < 1 and any(record.calibrations for record in result.policies):
        axes.axvline(result.risk, color=RED, linestyle="--", linewidth=1, label="Risk accepted")
    axes.set(xlabel="Share of windows with a bad day", ylabel="Mean gap to hindsight" if gaps else "Mean regret")
    axes.set_xlim(0, min(max(axes.get_xlim()[1], 0.1), 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if gaps:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right upper")


def plot_frontier(result: Frontier, path: PathLike) -> None:
    """Draw utility against risk for each policy, and against the minimum for the first. Bars are 95% intervals."""
    with plot_file(path, 11, 4.8) as figure:
        risks, minimums = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
        for at, (name, curve) in enumerate(groupby(result.points, lambda point: point.result.policy)):
            points = sorted(curve, key=lambda point: point.result.risk)
            _curve(risks, [point.result.risk for point in points], points, printable(name), at)
        risks.set(title="What safety costs", xlabel=f"Risk of a bad day in {result.days:,} days", xlim=(0, None))
        risks.set_ylabel("Mean utility")
        risks.xaxis.set_major_formatter(PercentFormatter(1))
        _curve(minimums, [point.minimum for point in result.minimums], result.minimums, None, 0)
        minimums.set(title=f"What the minimum costs {printable(result.minimums[0].result.policy)}", xlabel="Minimum")
        minimums.xaxis.set_major_locator(MaxNLocator(5))
        minimums.xaxis.set_major_formatter(FuncFormatter(lambda value, _: shown(round(value, 12))))
        _amounts(risks)
        if not all(point.feasible for point in (*result.points, *result.minimums)):
            risks.errorbar([], [], fmt="x", color=RED, markersize=10, label="Limit not met")
        figure.legend(*risks.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _curve(axes: Axes, places: Sequence[float], points: Sequence[Point], label: str | None, at: int) -> None:
    utilities, errors = (
        [getattr(point.result, name) or 0.0 for point in points] for name in ("utility", "utility_error")
    )
    axes.errorbar(places, utilities, errors, label=label, linewidth=1.4, **_style(at))
    for place, point in zip(places, points, strict=True):
        if not point.feasible:
            axes.plot(place, point.result.utility, "x", color=RED, markersize=10, zorder=3)
