"""The cash ahead, and the last weeks' forecasts against what happened."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter

from ...errors import InputError
from ...files.text import PathLike
from ...policies import Decision
from ...policies.tasks.morning.look_back import PastWeek
from ...support.arrays import Floats
from ..figures import BLUE, GREEN, GREY, ORANGE, RED, plot_file
from ..tables import printable
from .wording import Wording, short_date

_PAST_DAYS, _MOST_MARKS = 20, 45
_INK = "#1d2733"
_HALO = [withStroke(linewidth=2.5, foreground="white")]
_NARROW = 6
"""The width in inches under which a figure has room for fewer labels."""


@contextmanager
def any_script() -> Iterator[None]:
    """Users' names may have letters that the font lacks, which is no cause for a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def plot_outlook(decision: Decision, path: PathLike) -> None:
    """Draw the outlook to a file, under today's order."""
    if not decision.days_ahead:
        raise InputError(f"{path}: there is no forecast to draw. Give a longer history, or --model.")
    with any_script(), plot_file(path, 9, 5.8) as figure:
        words = Wording(decision)
        title = ", ".join(filter(None, (printable(words.terms.firm[:40]), str(decision.date))))
        figure.suptitle(f"{title}: {words.headline}", x=0.01, ha="left", fontweight="bold")
        draw_outlook(figure, decision)


def draw_outlook(figure: Figure, decision: Decision) -> None:
    """Days are drawn by row, with today at 0, so that weekends leave no gaps."""
    terms, narrow = decision.morning.instance.terms, figure.get_figwidth() < _NARROW
    account, both = figure.subplots(2, sharex=True, height_ratios=(5, 3))
    cash, low, high, minimum = np.array([(day.cash, day.low, day.high, day.minimum) for day in decision.days_ahead]).T
    past = _past_balances(decision)
    rows = np.arange(1 - len(past), 1) - decision.morning.behind
    account.plot([*rows, 0], [*past, cash[0]], color=_INK, linewidth=1.3, label="statement")
    _draw_range(account, cash, low, high, minimum - terms.overdraft, BLUE)
    _draw_payments(account, decision, cash, named=2 if narrow else 4)
    if decision.danger:
        row = decision.days_ahead.index(decision.danger)
        account.axvline(row, color=RED, linewidth=1, linestyle=":", label=f"danger: {short_date(decision.danger.date)}")
    account.set_title(f"{terms.cash_name[:1].upper()}{terms.cash_name[1:30]}, with no further transfer", fontsize=11)
    assert decision.ahead is not None
    funds, other = decision.ahead.funds, decision.what_if and decision.what_if.ahead
    if other:
        account.plot([day.cash for day in other.days], color=_INK, linewidth=1.2, linestyle="-.", label="what if")
    figure.legend(loc="outside lower center", ncols=2 if narrow else 4 if other else 7, fontsize=9, columnspacing=1.2)
    _draw_range(both, funds, funds + low - cash, funds + high - cash, minimum, GREEN)
    if other:
        both.plot(other.funds, color=_INK, linewidth=1.2, linestyle="-.")
    both.set_title(Wording(decision).funds.capitalize(), fontsize=11)
    for axes in (account, both):
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_ylabel(printable(terms.currency[:12]), color=GREY)
        _short_amounts(axes)
    step = 5 * math.ceil((len(cash) + _PAST_DAYS) / (23 if narrow else 45))
    ticks, days = range(-(_PAST_DAYS // step) * step, len(cash), step), decision.morning.days
    label = short_date if len(cash) < 200 else "{:%b %Y}".format
    both.set_xticks(ticks, [label(days.after(decision.date, row)) if row else "today" for row in ticks])
    both.set_xlim(min(rows[0], -1), len(cash) - 1)


def draw_past_weeks(figure: Figure, weeks: Sequence[PastWeek]) -> None:
    axes, rows, narrow = figure.subplots(), np.arange(len(weeks)), figure.get_figwidth() < _NARROW
    low, high, forecast, actual = np.array([(week.low, week.high, week.forecast, week.actual) for week in weeks]).T
    axes.bar(rows, high - low, 0.5, low, color=BLUE, alpha=0.18, label="nine times in ten")
    axes.hlines(forecast, rows - 0.25, rows + 0.25, color=BLUE, label="forecast")
    axes.plot(rows, actual, "o", color=_INK, label="what happened")
    outside = ~np.array([week.within for week in weeks])
    axes.plot(rows[outside], actual[outside], "o", color=RED)
    axes.set_xticks(rows, [short_date(week.first).replace(" ", "\n" if narrow else " ") for week in weeks])
    axes.use_sticky_edges = False
    axes.margins(y=0.08)
    axes.grid(visible=False, axis="x")
    _short_amounts(axes)
    figure.legend(loc="outside lower center", ncols=2 if narrow else 3, fontsize=9)


def _past_balances(decision: Decision) -> Floats:
    """The statement's own balances, or else those that its flows imply."""
    history = decision.morning.history[-_PAST_DAYS:]
    if history.balances is not None:
        return history.balances
    moved = np.cumsum(history.movements)
    return decision.morning.position.cash + moved - moved[-1]


def _draw_range(axes: Axes, expected: Floats, low: Floats, high: Floats, minimum: Floats, colour: str) -> None:
    rows = np.arange(len(expected))
    axes.plot(rows, expected, color=colour, linewidth=1.8, label="expected")
    axes.fill_between(rows, low, high, color=colour, alpha=0.16, linewidth=0, label="nine times in ten")
    axes.plot(rows, minimum, color=RED, linewidth=1.1, linestyle="--", drawstyle="steps-mid", label="minimum")


def _draw_payments(axes: Axes, decision: Decision, cash: Floats, named: int) -> None:
    """Mark the larger payments, and name the first of each of the largest."""
    rows = {day.date: row for row, day in enumerate(decision.days_ahead)}
    due = [(rows[one.date], one) for one in decision.payments if one.date in rows]
    if len(due) > _MOST_MARKS:
        due = sorted(due, key=lambda pair: -abs(pair[1].amount))[:_MOST_MARKS]
    for paid, marker, colour, label in ((True, "v", ORANGE, "payment"), (False, "^", GREEN, "receipt")):
        if days := [row for row, one in due if (one.amount < 0) == paid]:
            axes.plot(days, cash[days], marker, color=colour, mec="white", markersize=8, label=label, zorder=4)
    sizes = {one.name: abs(one.amount) for _, one in sorted(due, key=lambda pair: abs(pair[1].amount))}
    taken: dict[str, int] = {}
    for row, one in sorted(due, key=lambda pair: (-sizes[pair[1].name], pair[0])):
        clear = row < 0.9 * len(cash) and all(abs(row - at) > 0.6 * len(cash) / named for at in taken.values())
        if clear and len(taken) < named and one.name not in taken:
            taken[one.name] = row
            name = printable(one.name if len(one.name) <= 18 else f"{one.name[:17]}…")
            side = "left" if row < 0.6 * len(cash) else "center"
            place = {"xytext": (3, -16), "textcoords": "offset points", "ha": side, "in_layout": False, "zorder": 5}
            axes.annotate(name, (row, cash[row]), fontsize=8, color=_INK, path_effects=_HALO, **place)  # type: ignore[arg-type]


def _short_amounts(axes: Axes) -> None:
    """Write 1,500,000 as 1.5M, where the amounts are that large."""
    largest = max(map(abs, axes.get_ylim()))
    unit, mark = next((pair for pair in ((1e9, "bn"), (1e6, "M"), (1e3, "k")) if largest >= 2 * pair[0]), (1, ""))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / unit:z,.8g}{mark if value else ''}"))
