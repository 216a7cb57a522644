"""The weeks ahead by category, as the table that the page shows and that a spreadsheet opens."""

from typing import NamedTuple

from ...errors import InputError
from ...files.text import PathLike
from ...files.writing import write_csv
from ...policies import Decision
from .wording import Wording


class Line(NamedTuple):
    """A row with a figure for each week. Its `kind` is flow, total, balance or range."""

    title: str
    figures: list[float]
    kind: str


def week_lines(decision: Decision) -> list[Line]:
    """From each week's opening cash to its closing cash, and then the range of that and the funds behind it."""
    weeks = decision.weeks
    opening = [decision.cash, *(week.cash for week in weeks[:-1])]
    landing = [week.cash - week.net - before for week, before in zip(weeks, opening, strict=True)]
    lines = [Line("Opening cash", opening, "balance")]
    lines += [Line(name, [week.categories[name] for week in weeks], "flow") for name in weeks[0].categories]
    lines.append(Line("Net flow", [week.net for week in weeks], "total"))
    if any(round(amount, 3) for amount in landing):
        lines.append(Line("Transfers that land", landing, "flow"))
    return [
        *lines,
        Line("Closing cash", [week.cash for week in weeks], "balance"),
        Line("5% low", [week.low for week in weeks], "range"),
        Line("95% high", [week.high for week in weeks], "range"),
        Line("Funds in all", [week.funds for week in weeks], "balance"),
    ]


def write_weeks(decision: Decision, path: PathLike) -> None:
    """Write a workbook or a CSV file, by its name. A what-if stands under the base case."""
    if not decision.weeks:
        raise InputError(f"{path}: there is no forecast to write. Give a longer history, or --model.")
    terms, decimals = Wording(decision).terms, decision.morning.decimals

    def rows(case: Decision) -> list[list[object]]:
        return [[line.title, *(round(figure, decimals) + 0.0 for figure in line.figures)] for line in week_lines(case)]

    table = rows(decision)
    if decision.what_if:
        table += [[], [Wording(decision.what_if).supposition], *rows(decision.what_if)]
    corner = ", ".join(filter(None, (terms.firm, terms.currency, "expected in the week to")))
    write_csv(path, [corner[0].upper() + corner[1:], *(str(week.last) for week in decision.weeks)], table, decimals)
