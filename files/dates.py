"""Dates as people and spreadsheets write them, read a whole column at a time."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from statistics import median

from ..errors import InputError
from .cells import Cell, cell_text, quoted
from .text import PathLike, unaccented

ORDERS = ("day-first", "month-first", "year-first")
FIRST_YEAR, LAST_YEAR = 1900, 2199

_MONTH_NAMES = (
    "january enero janeiro janvier januar gennaio",
    "february febrero fevereiro fevrier februar",
    "march marzo marco mars marz mrz maart mrt",
    "april abril avril",
    "may mayo maio mai mei maj maggio",
    "june junio junho juin juni giugno",
    "july julio julho juillet juli luglio",
    "august agosto aout",
    "september septiembre setiembre setembro septembre",
    "october octubre outubro octobre oktober ottobre",
    "november noviembre novembro novembre",
    "december diciembre dezembro decembre dezember",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "年", "月", "日", "년", "월", "일", "г"} | {
    name[:length] for name in _WEEKDAYS.split() for length in (3, 4, 5, 9)
}
_TIME = re.compile(
    r"(?:t|,? +(?:at )?)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? *(?:[ap]\.? ?m\.?)? *"
    r"(?:z|[a-z]{3,4})? *(?:[-+]\d\d:?(?:\d\d)?)?$"
)
_SERIAL = re.compile(r"([1-7]\d{4})(?:[.,]\d+)?")
_DOTTED = re.compile(r"\d\d?\. ?\d\d?\. ?\d\d")
_TWO_DATES = re.compile(r"(\d+[-/.]\d+[-/.]\d+) [a-z( ]{1,20}(\d+[-/.]\d+[-/.]\d+)\)?")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.A)

_Readings = dict[str, tuple[int, int, int]]
"""(year, month, day) under each order that a cell's shape allows."""


@lru_cache(maxsize=4096)
def is_date(cell: Cell) -> bool:
    """Whether a cell is a date in some order. A number such as 45000 is, since spreadsheets count days."""
    return _plain(cell) is not None or any(_real(parts) for parts in _readings(cell).values())


def is_written_date(cell: Cell) -> bool:
    """Whether a cell is a date and could not be an amount."""
    return not re.fullmatch(r"\d+(?:[.,]\d+)?", cell_text(cell)) and is_date(cell)


def parse_dates(cells: Sequence[tuple[int, Cell]], path: PathLike, order: str | None, remedy: str) -> list[date]:
    """The dates of (line number, cell) pairs, all read in one order: `order`, or the only one that fits them all.

    A cell that shows its own order, such as 2024-01-31 or 31 Jan 2024, is read by that.
    """
    return dates_and_order(cells, path, order, remedy)[0]


def dates_and_order(
    cells: Sequence[tuple[int, Cell]], path: PathLike, order: str | None, remedy: str
) -> tuple[list[date], str | None]:
    """As `parse_dates`, and the order that was found: None if it makes no difference to these cells."""
    if len(plain := [day for _, cell in cells if (day := _plain(cell))]) == len(cells):
        return plain, None
    known: dict[Cell, dict[str, date | None]] = {}
    for line, cell in cells:
        if cell not in known:
            known[cell] = {name: _real(parts) for name, parts in _readings(cell).items()}
            if not any(known[cell].values()):
                raise InputError(
                    f"{path}, line {line}: {quoted(cell)} is not a date from {FIRST_YEAR} to {LAST_YEAR}. "
                    "Write it like 2024-01-31."
                )
    _refuse_half_converted(cells, known, path)
    columns, failures = {}, []
    for name in [order] if order else ORDERS:
        if failure := next(((line, cell) for line, cell in cells if not known[cell].get(name)), None):
            failures.append((*failure, name))
        else:
            columns[name] = [day for _, cell in cells if (day := known[cell][name])]
    if not columns:
        line, cell, name = max(failures[:2], key=lambda failure: failure[0])
        cause = "as was asked" if order else "as the dates before it are"
        raise InputError(f"{path}, line {line}: {quoted(cell)} is not a date written {name}, {cause}. Correct it.")
    found, *others = _plausible(columns, dotted=all(_DOTTED.match(str(cell)) for cell in known))
    for other in others:
        for (line, cell), one, another in zip(cells, columns[found], columns[other], strict=True):
            if one != another:
                raise InputError(
                    f"{path}, line {line}: {quoted(cell)} may be {one.day} {one:%B %Y} or "
                    f"{another.day} {another:%B %Y}, and no other date tells. {remedy}"
                )
    return columns[found], None if others else found


def _plausible(columns: dict[str, list[date]], dotted: bool) -> list[str]:
    """Two-digit years can nearly always be taken for days. Only one of the two readings gives neighbouring days.

    The countries that write dates with dots put the day first, so that holds unless only another order is daily.
    """

    def daily(name: str) -> bool:
        gaps = [(later - day).days for day, later in pairwise(sorted(set(columns[name])))]
        return bool(gaps) and median(gaps) <= 4

    if dotted and "day-first" in columns and (daily("day-first") or not any(map(daily, columns))):
        return ["day-first"]
    rest = [name for name in columns if name != "year-first"]
    if rest and "year-first" in columns and daily("year-first") != any(map(daily, rest)):
        return ["year-first"] if daily("year-first") else rest
    return list(columns)


def _refuse_half_converted(
    cells: Sequence[tuple[int, Cell]], known: dict[Cell, dict[str, date | None]], path: PathLike
) -> None:
    """A spreadsheet that expects the other order swaps the days up to 12, and leaves later ones as text."""
    converted = [(line, cell) for line, cell in cells if isinstance(cell, date)]
    left = [cell for cell, days in known.items() if days.get("day-first") != days.get("month-first")]
    if left and any(cell.day != cell.month for _, cell in converted) and all(cell.day <= 12 for _, cell in converted):
        line, cell = converted[0]
        raise InputError(
            f"{path}, line {line}: {cell} is a spreadsheet date but {quoted(left[0])} is text, so the spreadsheet "
            "may have swapped days and months. Use the original export, or make all the dates alike."
        )


def _plain(cell: Cell) -> date | None:
    """A spreadsheet's date or one like 2024-01-31, found without trying each order."""
    try:
        day = date.fromisoformat(cell) if isinstance(cell, str) and _ISO.fullmatch(cell) else cell
    except ValueError:
        return None
    return day if isinstance(day, date) and FIRST_YEAR <= day.year <= LAST_YEAR else None


def _real(parts: tuple[int, int, int]) -> date | None:
    try:
        return date(*parts) if FIRST_YEAR <= parts[0] <= LAST_YEAR else None
    except ValueError:
        return None


def _readings(cell: Cell) -> _Readings:
    if isinstance(cell, date):
        return dict.fromkeys(ORDERS, (cell.year, cell.month, cell.day))
    text = cell_text(cell)
    if iso := _ISO.fullmatch(text):
        return dict.fromkeys(ORDERS, (int(iso[1]), int(iso[2]), int(iso[3])))
    if len(text) > 80:
        return {}
    text = _TIME.sub("", unaccented(text).lower().removeprefix("'"))
    if two := _TWO_DATES.fullmatch(text):
        # Booked on one day "as of" an earlier one. The dates of a period run the other way.
        booked, valued = _readings(two[1]), _readings(two[2])
        orders = [name for name in ORDERS[:2] if all(name in each and _real(each[name]) for each in (booked, valued))]
        return booked if orders and all(valued[name] <= booked[name] for name in orders) else {}
    if serial := _SERIAL.fullmatch(text):
        return _readings(date(1899, 12, 30) + timedelta(int(serial[1])))
    if packed := re.fullmatch(r"(\d{8})(?:\.0+|t?\d{6}z?)?", text):
        digits = packed[1]
        return _numeric(digits[:4], digits[4:6], digits[6:]) if _is_year_first(digits) else _numeric(*_cut(digits))
    if re.search(r"[^\w\s/.,'\-‐–]", text):
        return {}
    words = re.findall(r"\d+|[^\W\d_]+", text)
    if len(words) > 3 and words[0] == "mar" and sum(word.isdigit() or word in _MONTHS for word in words[1:]) == 3:
        del words[0]  # martes, not March
    words = [word for word in words if word in _MONTHS or word not in _FILLERS]
    numbers, months = [word for word in words if word.isdecimal()], [word for word in words if word in _MONTHS]
    if len(words) != 3 or any(len(number) > 4 for number in numbers):
        return {}
    if len(numbers) == 3:
        return _numeric(*numbers)
    if len(numbers) != 2 or not months:
        return {}
    return _named(_MONTHS[months[0]], numbers[0], numbers[1], words[0] in _MONTHS)


def _is_year_first(digits: str) -> bool:
    return _real((int(digits[:4]), int(digits[4:6]), int(digits[6:]))) is not None


def _cut(digits: str) -> tuple[str, str, str]:
    return digits[:2], digits[2:4], digits[4:]


def full_year(text: str) -> int:
    """Two digits mean 1969 to 2068, as in POSIX."""
    return int(text) + (1900 if int(text) >= 69 else 2000) if len(text) == 2 else int(text)


def _numeric(first: str, second: str, third: str) -> _Readings:
    year_first = (full_year(first), int(second), int(third))
    if len(first) == 4:
        return dict.fromkeys(ORDERS, year_first)
    readings = {"day-first": (full_year(third), int(second), int(first))}
    readings["month-first"] = (full_year(third), int(first), int(second))
    return readings | ({"year-first": year_first} if len(third) <= 2 else {})


def _named(month: int, first: str, second: str, month_leads: bool) -> _Readings:
    if len(first) == 4:
        return dict.fromkeys(ORDERS, (int(first), month, int(second)))
    readings = dict.fromkeys(ORDERS, (full_year(second), month, int(first)))
    return (
        readings
        if month_leads or len(second) == 4
        else readings | {"year-first": (full_year(first), month, int(second))}
    )
