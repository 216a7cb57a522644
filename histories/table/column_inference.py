"""Telling the columns of amounts and balances by arithmetic, where their titles are in an unknown language."""

from collections.abc import Iterator
from itertools import groupby, pairwise, permutations

import numpy as np

from ...errors import InputError
from ...files.cells import Cell, cell_at
from ...files.dates import ORDERS, is_date, parse_dates
from ...files.numbers import number_or_nan
from ...support.arrays import Floats
from ..entries import searchable
from ..options import HistoryOptions

MOST_COLUMNS = 12


def running_order(cells: list[Cell], options: HistoryOptions, strict: bool = False) -> int:
    """1 if a column's dates mostly rise, or with `strict` never fall, -1 for the reverse, and otherwise 0."""
    written = [(0, cell) for cell in cells if is_date(cell)]
    for order in [options.date_order] if options.date_order else ORDERS:
        try:
            dates = parse_dates(written, "", order, "")
        except InputError:
            continue
        rises = sum(day < later for day, later in pairwise(dates))
        falls = sum(day > later for day, later in pairwise(dates))
        if not (strict and rises and falls):
            return 1 if rises >= falls else -1
    return 0


def infer_columns(
    sample: list[list[Cell]], date_place: int, places: list[int], options: HistoryOptions
) -> dict[str, int]:
    """The balance among the columns `places`, and the flow, or the money in and out, that explain most of its steps.

    Amounts that give only the size of each step will do.
    """
    rows = [cells for cells in sample if is_date(cell_at(cells, date_place))]
    if options.account is not None:
        rows = [cells for cells in rows if searchable([options.account]) in searchable(cells)] or rows
    rows = rows[:: running_order([cell_at(cells, date_place) for cells in rows], options) or 1]
    tables = [
        {
            place: np.array([number_or_nan(cell_at(cells, place), mark) for cells in rows])
            for place in places[:MOST_COLUMNS]
        }
        for mark in ".,"
    ]
    found: list[tuple[int, dict[str, int]]] = []
    for test in (_by_sums, _by_sizes):
        found += [
            (count, roles | {"balance": balance})
            for figures in tables
            for balance, values in figures.items()
            for count, roles in test(values, {p: np.nan_to_num(each) for p, each in figures.items() if p != balance})
            if count >= 2
        ]
    return max(found, key=lambda pair: pair[0], default=(0, {}))[1]


def itemized_column(sample: list[list[Cell]], places: dict[str, int], numeric: list[int]) -> int:
    """The column of flows, unless that only repeats on each row the day's sum of another column. Then that one."""
    flow, by_day = places["flow"], groupby(sample, key=lambda cells: cell_at(cells, places["date"]))
    days = [rows for _, group in by_day if len(rows := list(group)) > 1][: -1 if len(sample) > 100 else None]
    if not days or any(cell_at(cells, flow) != cell_at(rows[0], flow) for rows in days for cells in rows):
        return flow

    def adds_up(place: int, mark: str, rows: list[list[Cell]]) -> bool:
        total = number_or_nan(cell_at(rows[0], flow), mark)
        return total != 0 and abs(sum(number_or_nan(cell_at(cells, place), mark) for cells in rows) - total) < 0.005

    fitting = (p for p in numeric for mark in ".," if all(adds_up(p, mark, rows) for rows in days))
    return next((place for place in fitting if place not in places.values()), flow)


def net_column(sample: list[list[Cell]], flow: int, fee: int, numeric: list[int]) -> int:
    """The column of flows, unless another has the flow less the fee on every row. Then that one."""
    for mark in ".,":
        figures = {
            p: np.nan_to_num([number_or_nan(cell_at(cells, p), mark) for cells in sample])
            for p in {flow, fee, *numeric}
        }
        net = figures[flow] - abs(figures[fee])
        for place in set(numeric) - {flow, fee} if figures[fee].any() and figures[flow].any() else ():
            if abs(figures[place] - net).max() < 0.005:
                return place
    return flow


def _by_sums(balances: Floats, columns: dict[int, Floats]) -> Iterator[tuple[int, dict[str, int]]]:
    """The roles that explain a third of the steps or more, since rows that were not booked spoil some."""
    stated = np.flatnonzero(~np.isnan(balances))
    steps = np.diff(balances[stated])
    for roles, amounts in _candidates(columns) if steps.any() else ():
        count = int(((abs(steps - np.diff(np.cumsum(amounts)[stated])) < 0.005) & (steps != 0)).sum())
        if 3 * count > np.count_nonzero(steps) and (count > 3 or 2 * count > np.count_nonzero(steps)):
            both = roles.keys() == {"in", "out"} and (columns[roles["in"]] * columns[roles["out"]]).any()
            # Amounts with no sign, less their fees, explain the steps that rise.
            yield count, {"flow": roles["in"]} if both and count < 0.9 * np.count_nonzero(steps) else roles


def _by_sizes(balances: Floats, columns: dict[int, Floats]) -> Iterator[tuple[int, dict[str, int]]]:
    """The column that has the size of most steps of one row, give or take another column's fee."""
    steps = np.nan_to_num(np.diff(balances))
    for place, amounts in columns.items():
        sizes = [
            amounts[1:],
            *(amounts[1:] - np.sign(steps) * abs(fees[1:]) for fees in columns.values() if fees is not amounts),
        ]
        count = max(int(((abs(abs(steps) - size) < 0.005) & (steps != 0)).sum()) for size in sizes)
        if 2 * count > np.count_nonzero(steps):
            yield count, {"flow": place}


def _candidates(columns: dict[int, Floats]) -> Iterator[tuple[dict[str, int], Floats]]:
    """Roles, and the amounts that they give. Of two that do equally well, the first wins."""
    pairs = [(a, b) for a, b in permutations(columns, 2) if columns[a].any() and columns[b].any()]
    sides = [(a, b) for a, b in pairs if columns[a].min() >= 0]
    # Money in and money out are seldom both on one row, as an amount and its fee are.
    apart = [(a, b) for a, b in sides if not (columns[a] * columns[b]).any()]
    for a, b in apart:
        yield {"in": a, "out": b}, columns[a] - abs(columns[b])
        for fee in columns.keys() - {a, b}:
            yield {"in": a, "out": b}, columns[a] - abs(columns[b]) - abs(columns[fee])
    for place, amounts in columns.items():
        yield {"flow": place}, amounts
    for a, b in pairs:
        yield {"in": a, "out": b} if (a, b) in sides else {"flow": a}, columns[a] - abs(columns[b])
