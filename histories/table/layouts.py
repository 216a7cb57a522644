"""Tables that must be laid out anew to have a date and an amount on each row."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...errors import InputError
from ...files.cells import Cell, Row, cell_at, cell_text
from ...files.dates import is_date, is_written_date
from ...files.numbers import CURRENCY_CODES, is_number, number_or_nan
from ...files.tables import Grid
from ..options import HistoryOptions
from .columns import MAX_TITLE_ROWS
from .titles import best_named, folded, roles_named, words_of


def with_date_column(grid: Grid, path: str) -> Grid:
    """Join columns of years, months and days into dates, in the days' column. Refuse dates that run across."""
    counts = [sum(map(is_written_date, cells)) for _, cells in grid.rows[:MAX_TITLE_ROWS]]
    if sum(map(bool, counts)) <= 2 < max(counts, default=0) and not counts[-1] and not _headed(grid):
        raise InputError(
            f"{path}, line {grid.rows[counts.index(max(counts))][0]}: the dates run across the sheet. "
            "Give each day a row: copy the table, and paste it transposed."
        )
    for count, (_, header) in enumerate(grid.rows[:MAX_TITLE_ROWS], 1):
        days = [place for place, title in enumerate(header) if folded(str(title)) in ("day", "dia")]
        parts = [best_named(header, "year"), best_named(header, "month"), days] if days else []
        if parts and all(len(places) == 1 for places in parts) and best_named(header, "date") == days:
            places = [place for (place,) in parts]
            body = [(line, _joined(cells, places)) for line, cells in grid.rows[count:]]
            return replace(grid, rows=grid.rows[:count] + body)
    return grid


def _headed(grid: Grid) -> bool:
    return any(len(roles_named(cells)) > 1 for _, cells in grid.rows[:MAX_TITLE_ROWS])


def _joined(cells: list[Cell], places: list[int]) -> list[Cell]:
    year, month, day = (cell_text(cell_at(cells, place)) for place in places)
    if not (len(year) == 4 and year.isdecimal() and month and day.isdecimal()) or is_date(day):
        return cells
    return [f"{year}-{month}-{day}" if place == places[2] else cell for place, cell in enumerate(cells)]


def with_own_leg(grid: Grid, options: HistoryOptions) -> tuple[Grid, HistoryOptions]:
    """Where each row is a transfer with a sender's and a recipient's amount and currency, keep the holder's side.

    Money out is the sender's amount and fee, money in is the recipient's amount, and a conversion is both.
    """
    if len(grid.rows) < 2 or options.in_column or options.out_column or options.balance_column:
        return grid, options
    (_, header), *body = grid.rows[:MAX_TITLE_ROWS]
    sample = [cells for _, cells in body]

    def is_money(place: int) -> bool:
        pairs = (is_number(cell_at(row, place)) and cell_at(row, place + 1) in CURRENCY_CODES for row in sample)
        return 2 * sum(pairs) > len(sample)

    ways = (p for p in range(len(header)) if all(cell_at(cells, p) in ("IN", "OUT", "NEUTRAL") for cells in sample))
    legs = (p for p in range(len(header) - 4) if is_money(p) and is_money(p + 3) and not is_money(p + 2))
    if (way := next(ways, None)) is None or (sent := max(legs, default=None)) is None:
        return grid, options
    if folded(options.flow_column or str(sent + 1)) not in (folded(str(header[sent])), str(sent + 1)):
        return grid, options
    sender = words_of(header[sent]) - words_of(header[sent + 3])
    fees = [p for p in range(sent - 1) if sender & words_of(header[p]) & words_of(header[p + 1])][:1]
    rows = [leg for row in grid.rows[1:] for leg in _legs(row, len(header), way, sent, fees)]
    return replace(grid, rows=[grid.rows[0], *rows]), replace(options, flow_column=str(sent + 1))


def _legs(row: Row, width: int, way: int, sent: int, fees: list[int]) -> Iterator[Row]:
    line, cells = row[0], [cell_at(row[1], place) for place in range(width)]
    paid, received, *charged = (
        number_or_nan(cells[place] or 0.0, "," if "," in str(cells[place])[-3:] else ".")
        for place in (sent, sent + 3, *fees)
    )
    if math.isnan(paid + received + sum(charged)):
        yield row
        return
    for name, amount, currency in (("OUT", -paid - sum(charged), cells[sent + 1]), ("IN", received, cells[sent + 4])):
        if cells[way] == name or cells[way] not in ("IN", "OUT"):
            changed: dict[int, Cell] = {way: name, sent: amount, sent + 1: currency, **dict.fromkeys(fees, "")}
            yield line, [changed.get(place, cell) for place, cell in enumerate(cells)]
