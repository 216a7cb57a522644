"""A history as text for the terminal, a JSON object and a CSV file."""

from collections.abc import Sequence
from typing import Any

from ...files.text import PathLike
from ...files.writing import write_csv
from ...histories.calendar import WEEKDAYS
from ...histories.history import History
from ...histories.spacing import spacing_of
from ..tables import counted, figure, printable, table

_DIGITS = 12


def history_text(history: History, warned: Sequence[str] = ()) -> str:
    """The facts, then the notes that are not among the warnings given."""
    spacing, span = spacing_of(history.dates), f"from {history.dates[0]} to {history.dates[-1]}"
    if spacing == "daily":
        facts = [("Days", f"{len(history):,}, {span}"), ("Week", history.calendar.describe())]
    else:
        facts = [("Rows", f"{len(history):,}, {spacing}, {span}")]
    facts.append(("Sum of flows", figure(history.total, _DIGITS)))
    for name, row in (("Lowest", history.flows.argmin()), ("Highest", history.flows.argmax()), ("Last", -1)):
        facts.append((name, f"{figure(float(history.flows[row]), _DIGITS)} on {history.dates[row]}"))
    if history.scheduled is not None:
        facts.append(("Scheduled", f"{figure(float(history.scheduled.sum()), _DIGITS)} of the sum"))
    for name, daily, count in (
        ("Own transfers", history.transfers, sum(entry.own for entry in history.entries)),
        ("Credit drawn", history.financing, sum(entry.financing for entry in history.entries)),
    ):
        if daily is not None:
            facts.append((name, f"{figure(float(daily.sum()), _DIGITS)} in {counted(count, 'row')}, not in the sum"))
    if history.closing_balance is not None:
        verdict = {True: ", reconciled", False: ", NOT reconciled", None: ""}[history.reconciled]
        facts.append(("Balance", f"{figure(history.closing_balance, _DIGITS)}{verdict}"))
    notes = (note for note in history.notes if not any(warning.endswith(note) for warning in warned))
    return "\n".join([table(facts, align="<<"), "", *map(printable, notes)])


def history_data(history: History) -> dict[str, Any]:
    return {
        "rows": len(history),
        "first": history.dates[0],
        "last": history.dates[-1],
        "sum": history.total,
        "closing_balance": history.closing_balance,
        "reconciled": history.reconciled,
        "discrepancy": history.discrepancy,
        "currency": history.currency or None,
        "credit_transfers": None if history.financing is None else history.financing.sum(),
        "own_transfers": None if history.transfers is None else history.transfers.sum(),
        "scheduled": None if history.scheduled is None else history.scheduled.sum(),
        "spacing": spacing_of(history.dates),
        "weekdays": [WEEKDAYS[day] for day in history.weekdays],
        "has_minimum": history.minimum is not None,
        "notes": history.notes,
    }


def write_history(history: History, path: PathLike) -> None:
    columns: dict[str, Sequence[object]] = {"date": history.dates, "flow": history.flows.tolist()}
    for name, values in (("minimum", history.minimum), ("scheduled", history.scheduled)):
        if values is not None:
            columns[name] = values.tolist()
    write_csv(path, list(columns), zip(*columns.values(), strict=True))
