"""Rows that state a balance or a day's total in the column of amounts, found by arithmetic in any language."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from ...files.cells import Cell
from ...support.arrays import Floats
from ..statement import Rows, same
from .sheet import Sheet
from .titles import folded

_MOST_LABELS = 8
_DIGITS = re.compile(r"\d")


def row_labels(sheet: Sheet) -> list[str]:
    return list(map(label_of, zip(*map(sheet.column, sheet.textual), strict=True)))


def label_of(cells: Iterable[Cell]) -> str:
    """A row's words, without the digits that may differ between rows of one kind."""
    return folded(_DIGITS.sub("", " ".join(map(str, cells))))


def balance_rows(labels: list[str], amounts: Floats, order: Rows) -> list[int]:
    """The rows whose amount is an earlier such row's plus the amounts between, and whose words no other row has."""
    rows, values = order.tolist(), amounts.tolist()
    common = [label for label, count in Counter(labels).most_common(_MOST_LABELS) if count > 2]
    ordered = [labels[row] for row in rows]
    for start in dict.fromkeys([0, *map(ordered.index, common)]):
        found, proofs = _follow(rows[start:], labels, values)
        marked = {labels[row] for row in found}
        others = [labels[row] for row in set(rows) - set(found)]
        if not others or not proofs or not marked.isdisjoint(others) or 2 * proofs < len(found) - 1:
            continue
        alike = set.intersection(*(set(label.split()) for label in marked)) - {
            w for o in set(others) for w in o.split()
        }
        frames = found[0] == rows[0] and found[-1] == rows[-1]
        if (proofs > 1 and (len(marked) <= 4 or alike)) or (frames and (len(others) > 2 or (alike and others[1:]))):
            return found
    return []


def _follow(rows: list[int], labels: list[str], amounts: list[float]) -> tuple[list[int], int]:
    """Take the first row for a balance. Give the rows that then are balances too, and how many of them prove it."""
    found, marked, proofs = rows[:1], {labels[rows[0]]}, 0
    running, moved = amounts[rows[0]], False
    for row in rows[1:]:
        holds = same(amounts[row], running)
        if labels[row] in marked or (holds and running and (moved or proofs)):
            found.append(row)
            marked.add(labels[row])
            running, proofs, moved = amounts[row], proofs + (holds and moved), False
        else:
            running, moved = running + amounts[row], moved or amounts[row] != 0
    return found, proofs


def total_rows(sheet: Sheet, labels: list[str], amounts: Floats) -> list[int]:
    """The rows of one wording that each hold the sum of their day's other rows, on three days or more."""
    days = defaultdict(list)
    for day, amount in zip(sheet.dates, values := amounts.tolist(), strict=True):
        days[day].append(amount)
    totals = {day: math.fsum(parts) for day, parts in days.items()}
    for label, count in Counter(labels).most_common(_MOST_LABELS):
        rows = [row for row, text in enumerate(labels) if text == label] if 2 < count <= len(days) else []
        several = any(len(days[sheet.dates[row]]) > 2 for row in rows)
        if several and all(values[row] and same(2 * values[row], totals[sheet.dates[row]]) for row in rows):
            return rows
    return []
