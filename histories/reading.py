"""A user's statements or daily flows, to a History."""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from ..errors import InputError, PegscWarning
from ..files.text import PathLike
from ..support.arrays import Floats
from .accounts import NoSuchAccountError, of_one_account
from .calendar import calendar_of
from .entries import Entry, searchable
from .folders import history_files
from .formats import read_statements
from .formats.continuity import joined_statements
from .history import History
from .merging import Merged, merge
from .notes import Notes, listed, money, some
from .options import TABLE_OPTIONS, HistoryOptions
from .quiet_days import quiet_days, refuse_stray_dates
from .statement import Day, Statement, tidy
from .superseding import supersede
from .table.columns import NoRowsError

MAX_ENTRIES = 2_000_000


def read_history(path: PathLike | Sequence[PathLike], options: HistoryOptions | None = None) -> History:
    """Read daily flows from a file, several files or a folder: tables, workbooks, OFX, MT940, camt.053 or BAI2.

    The result's `notes` say how they were understood.
    """
    options = options or HistoryOptions()
    if not (files := history_files(path)):
        raise InputError("no file is named for the history. Name a statement, or a folder of them.")
    notes = Notes(_source(path, files))
    statements = of_one_account(_statements(files, options, notes), options.account, notes)
    kinds = {statement.kind for statement in statements}
    if kinds == {"bank"} and (unused := [name for name in TABLE_OPTIONS if getattr(options, name) is not None]):
        notes.warn(f"Not used, since this is no table: {', '.join('--' + name.replace('_', '-') for name in unused)}.")
    supersede(joined := joined_statements(statements))
    merged = merge(joined, calendar_of(options.holidays), notes, any(each.notes.breaks for each in statements))
    if merged.reconciled and "bank" in kinds:
        notes.add("The flows explain every change in the balance, to the cent.")
    refuse_stray_dates(merged.days)
    _mark_rows(merged, statements, options)
    _drop_empty_days(merged, kinds)
    closed = frozenset[date]().union(*(statement.closed for statement in statements))
    days = merged.days | {day: Day([]) for day in quiet_days(merged, kinds, closed, options)}
    history = _history(dict(sorted(days.items())), replace(options, **_found(statements)), notes)
    breaks = [(each.path, text) for each in (*(each.notes for each in statements), notes) for text in each.breaks]
    causes = [text if place == notes.path else f"{place}: {text}" for place, text in dict.fromkeys(breaks)]
    more = f" There are {len(causes) - 1:,} more such breaks." if causes[2:] else "".join(f" {c}" for c in causes[1:])
    return replace(
        history,
        reconciled=merged.reconciled,
        discrepancy=causes[0] + more if causes else None,
        currency=max(statement.currency for statement in statements),
        notes=_told(statements, notes),
    )


def _source(path: PathLike | Sequence[PathLike], files: list[PathLike]) -> str:
    given = [path] if isinstance(path, str | os.PathLike) else path
    if len(given) == 1 or len(files) == 1:
        return str(files[0] if len(files) == 1 else given[0])
    return f"{files[0]} and {len(files) - 1:,} more"


def _statements(files: list[PathLike], options: HistoryOptions, notes: Notes) -> list[Statement]:
    """All statements in the files. What one file leaves open, such as the order of its dates, the others may settle."""
    statements: list[Statement] = []
    failures, rows = {}, 0
    for file in files:
        try:
            statements += (read := read_statements(file, options))
        except InputError as error:
            failures[file] = error.with_traceback(None)
            continue
        if (rows := rows + sum(len(statement.entries) for statement in read)) > MAX_ENTRIES:
            raise InputError(f"{notes.path}: the files have more than the limit of {MAX_ENTRIES:,} rows. Name fewer.")
    passable = NoRowsError | NoSuchAccountError
    if not statements:
        raise min(failures.values(), key=lambda error: isinstance(error, passable))
    for file in failures:
        try:
            statements += read_statements(file, replace(options, **_found(statements)))
        except (NoRowsError, NoSuchAccountError) as error:
            lacking = "rows of a statement" if isinstance(error, NoRowsError) else f"account {options.account!r}"
            notes.warn(f"{file} was left out, having no {lacking}.")
    return statements


def _found(statements: list[Statement]) -> dict[str, Any]:
    """The options that the files settle, where they agree."""
    values = defaultdict(set)
    for statement in statements:
        for name, value in statement.found.items():
            values[name].add(value)
    return {name: found.pop() for name, found in values.items() if len(found) == 1}


def _mark_rows(merged: Merged, statements: list[Statement], options: HistoryOptions) -> None:
    """Mark the own transfers, and drop the rows to skip that were kept so far because they move the balance."""
    if not options.marking:
        return
    lists = options.skip, options.own_transfers, options.credit_transfers
    skip, own, credit = ({searchable([text]): text for text in texts} for texts in lists)
    unmet, skipped = own | credit, list[Entry]()
    for when, day in list(merged.days.items()):
        kept = []
        for entry in _itemized(day.entries, options.marking):
            text = searchable(entry.cells)
            if any(part in text for part in skip):
                skipped.append(entry)
                continue
            for part in (parts := [part for part in (*own, *credit) if part in text]):
                unmet.pop(part, None)
            financing = any(part in credit for part in parts)
            kept.append(entry._replace(own=not financing, financing=financing) if parts else entry)
        if day.entries and not kept and day.closing is None:
            del merged.days[when]
        day.entries = kept
    if skipped:
        total, lines = math.fsum(entry.amount for entry in skipped), sorted(entry.line for entry in skipped)
        merged.notes.add(f"Skipped as asked, with a sum of {money(tidy(total))}: {listed(lines)}.")
    texts = [searchable(entry.cells) for entry in skipped]
    met = {text for statement in statements for text in statement.skipped}
    for part, text in skip.items():
        if text not in met and not any(part in row for row in texts):
            merged.notes.warn(f"No row has the text {text!r}, so none was skipped for it.")
    for text in unmet.values():
        tell = merged.notes.warn if own.keys() <= unmet.keys() and text in own.values() else merged.notes.add
        tell(f"No row has the text {text!r}, so it marks no {'own transfer' if text in own.values() else 'draw'}.")


def _itemized(entries: list[Entry], texts: Sequence[str]) -> Iterator[Entry]:
    """A batch is taken apart where a text marks some of its payments."""
    for entry in entries:
        yield from entry.parts if entry.parts and any(map(entry.matches, texts)) else [entry]


def _drop_empty_days(merged: Merged, kinds: set[str]) -> None:
    """Drop the days that only state a balance: closed days, and where balances give the flows, the first of a run."""
    starts = {min(merged.days, default=None), *(start for _, start in merged.gaps)} if "balances" in kinds else set()
    empty = [when for when, day in merged.days.items() if not day.entries]
    for when in [when for when in empty if when in starts or not merged.calendar.is_open(when)]:
        del merged.days[when]
        if when in starts:
            merged.notes.add(f"The first date, {when}, gives only the opening balance.")
    if not merged.days and "balances" in kinds:
        raise InputError(f"{merged.notes.path}: one day's balance gives no flow. Give at least two days.")
    if not merged.days:
        raise InputError(f"{merged.notes.path}: there is no booked transaction. Give a statement that has some.")


def _history(days: dict[date, Day], options: HistoryOptions, notes: Notes) -> History:
    def total(kind: str) -> Floats:
        return np.array([math.fsum(row.amount for row in day.entries if getattr(row, kind)) for day in days.values()])

    scheduled = [day.scheduled for day in days.values()]
    return History(
        tuple(days),
        total("is_flow"),
        _minimums(days, notes),
        notes.path,
        scheduled=None if set(scheduled) == {None} else np.array([amount or 0.0 for amount in scheduled]),
        transfers=total("own") if options.own_transfers else None,
        financing=total("financing") if options.credit_transfers else None,
        balances=_closings(list(days.values())),
        entries=tuple(entry for day in days.values() for entry in day.entries),
        options=options,
    )


def _minimums(days: dict[date, Day], notes: Notes) -> Floats | None:
    """Each day's minimum. A day with none keeps the one before."""
    given = [day.minimum for day in days.values()]
    if set(given) == {None}:
        return None
    if given[0] is None:
        raise InputError(f"{notes.path}: {min(days)} has no minimum. Fill it in, or give --minimum-column none.")
    if carried := [when for when, day in days.items() if day.entries and day.minimum is None]:
        notes.warn(f"The minimum is empty on {some(carried)}, so the minimum before it was kept.")
    for row in range(1, len(given)):
        given[row] = given[row - 1] if given[row] is None else given[row]
    return np.array(given)


def _closings(days: list[Day]) -> Floats | None:
    """Each day's closing balance, carried over the days that state none."""
    if (first := next((row for row, day in enumerate(days) if day.closing is not None), None)) is None:
        return None
    closings = [(days[first].closing or 0.0) - math.fsum(day.moved for day in days[: first + 1])]
    for day in days:
        closings.append(tidy(closings[-1] + day.moved) if day.closing is None else day.closing)
    return np.array(closings[1:])


def _told(statements: list[Statement], notes: Notes) -> tuple[str, ...]:
    """All notes, with their warnings given. Of several files, each note is told once, with those that it is true of."""
    files = dict.fromkeys(statement.notes.path for statement in statements)
    places: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for statement in statements:
        for note in statement.notes.said.items():
            places[note] += [statement.notes.path] * (statement.notes.path not in places[note][-1:])
    told = [f"{len(files):,} files were read."] if len(files) > 1 else []
    for (text, warned), paths in [*places.items(), *((note, list(files)) for note in notes.said.items())]:
        whole = len(paths) == len(files)
        place = notes.path if whole else paths[0] + (f" and {len(paths) - 1:,} more" if paths[1:] else "")
        told.append(text if whole else f"{place}: {text}")
        if warned:
            warnings.warn(f"{place}: {text}", PegscWarning, stacklevel=3)
    return tuple(told)
