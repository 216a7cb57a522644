"""A backtest as one HTML page that needs no other file."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...files.text import PathLike
from ...files.writing import write_text
from ...flows import MinimumRule
from ...models.cash.rates import Yearly
from ...policies import Run
from ...policies.tasks.backtesting.results import Backtest, Record
from ..figures import styled_figure
from ..pages import embedded, template
from ..policies import plots
from ..policies.text import settings
from ..tables import alike, counted
from ..tables import figure as shown
from . import text

WORST_WINDOWS = 3


def write_report(result: Backtest, path: PathLike) -> None:
    """Write the gain in a year and the days short, then the regrets, and each policy's balances and worst windows."""
    scale = max(record.regret for record in result.policies) or result.policies[0].corrected_utility
    filters: dict[str, Callable[..., str]] = {"amount": lambda value: alike(value, scale, 4), "settings": settings}
    gains = [abs(gain.mean) for record in result.policies if (gain := result.yearly(record.over_idle))]
    filters["yearly"] = lambda value: alike(value, max(gains, default=0.0) or scale, 3)
    contenders, safe = result.contenders, text.best_safe(result)
    page = template(Path(__file__).parent / "templates" / "backtest.html", filters).render(
        result=result,
        source=Path(result.history.source).name,
        best=contenders[0],
        safe=safe,
        safest=min(contenders, key=lambda record: record.bad_windows),
        close=_too_close(contenders),
        yearly=text.yearly_sentence(result, safe or contenders[0]),
        short=text.shortfall_sentence(result, safe or contenders[0]),
        currency=text.currency_of(result),
        instance=Path(result.instance).name,
        scatter=_image(9, 4.4, lambda figure: plots.draw_gap_against_risk(figure, result)),
        sections=[_section(record) for record in result.ranking],
        terms=_terms(result),
        tuning=text.tuning_sentence(result),
        unavoidable=text.unavoidable_sentence(result),
    )
    write_text(path, page)


def _too_close(ranking: Sequence[Record]) -> list[str]:
    """The policies whose regret, window by window, is not surely above the best one's."""
    return [record.name for record in ranking[1:] if not record.surely_behind(ranking[0])]


def _section(record: Record) -> dict[str, object]:
    worst = sorted(record.runs, key=lambda run: (run.penalty, run.regret), reverse=True)[:WORST_WINDOWS]
    return {
        "record": record,
        "worst": worst,
        "days_plot": _image(9, 4.6, partial(_draw_days, record.runs)),
        "worst_plot": _image(9, 2.3, partial(_draw_worst, worst)),
    }


def _draw_days(runs: Sequence[Run], figure: Figure) -> None:
    cash, transfers = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    plots.draw_cash(cash, runs)
    plots.draw_transfers(transfers, runs)
    plots.label_days(transfers, runs)


def _draw_worst(runs: Sequence[Run], figure: Figure) -> None:
    for axes, run in zip(figure.subplots(1, len(runs), sharey=True, squeeze=False)[0], runs, strict=True):
        plots.draw_cash(axes, [run], titled=False)
        plots.label_days(axes, [run], 2)
        for label, side in zip(axes.get_xticklabels(), ("left", "right"), strict=False):
            label.set_horizontalalignment(side)


def _image(width: float, height: float, draw: Callable[[Figure], None]) -> str:
    with styled_figure(width, height) as figure:
        draw(figure)
        return embedded(figure, "png")


def _terms(result: Backtest) -> dict[str, str]:
    def span(value: object) -> str:
        if isinstance(value, MinimumRule):
            return f"{shown(value.intercept)} {value.slope:+g} times the {value.week} week's mean flow"
        return " to ".join(shown(float(end)) for end in sorted({np.min(value), np.max(value)}))  # type: ignore[call-overload]

    def rate(daily: object, yearly: Yearly | None) -> str:
        if isinstance(yearly, tuple):
            return ", ".join(f"{100 * value:g}% a year from {since}" for since, value in yearly)
        return f"{span(daily)} a business day" if yearly is None else f"{100 * yearly:g}% a year"

    terms, credit = result.terms, {}
    if line := terms.credit:
        credit = {
            f"Limit, {line.name}": span(line.limit),
            **(
                {}
                if line.overdraft
                else {"Opening debt": span(line.opening), "A draw takes": counted(line.delay, "day")}
            ),
            "Interest on the debt": rate(line.rate, line.yearly_rate),
            "Fee on the unused limit": rate(line.unused_rate, line.unused_yearly_rate),
        }
    optional = {
        "Fee for each investment": terms.invest_fixed_fee,
        "Fee for each withdrawal": terms.withdraw_fixed_fee,
        "Smallest transfer": terms.smallest_transfer,
        "Orders are rounded to": terms.round_to,
    }
    return {
        f"Opening balance, {terms.cash_name}": span(terms.opening_cash),
        f"Opening balance, {terms.abroad_name}": span(terms.opening_abroad),
        "Minimum": span(terms.minimum) if result.history.minimum is None else "as in the history",
        "Interest": rate(terms.interest_rate, terms.yearly_rate) + ", compounded" * terms.compound,
        **{f"Deposit for {counted(each.days, 'day')}": rate(each.rate, each.yearly_rate) for each in terms.deposits},
        "Fee per unit invested": span(terms.invest_fee),
        "Fee per unit withdrawn": span(terms.withdraw_fee),
        **{name: span(value) for name, value in optional.items() if np.any(value)},
        "Penalty per unit and day short": span(terms.shortfall_penalty),
        "An investment takes": f"{counted(terms.delays['invest'], 'day')}, with {result.timing} timing",
        "A withdrawal takes": counted(terms.delays["withdraw"], "day"),
        **credit,
    }
