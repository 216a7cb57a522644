"""Several statements of one account, as one run of days. Overlaps count once, and gaps are reported."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

from ..errors import InputError
from .calendar import Calendar
from .entries import Entry
from .notes import Notes, money, some
from .statement import Day, Statement, same, tidy


@dataclass
class Merged:
    """The days so far. `gaps` are the pairs of days between which no statement tells what happened."""

    notes: Notes
    calendar: Calendar
    days: dict[date, Day] = field(default_factory=dict)
    gaps: set[tuple[date, date]] = field(default_factory=set)
    proved: bool = False
    """Whether one stated balance was held to another."""
    repeats: int = 0
    longest_quiet: int = 0

    reconciled: bool | None = None
    """False if any balance or total is missed, and True only if every day lies in a run that balances bear out."""


def merge(statements: list[Statement], calendar: Calendar, notes: Notes, broken: bool) -> Merged:
    """`broken` says that some statement has missed its own balances or totals."""
    merged = Merged(notes, calendar, proved=any(statement.reconciled for statement in statements))
    parts = [(statement, days) for statement in statements if (days := statement.days())]
    parts.sort(key=lambda part: (min(part[1]), max(part[1])))
    if len(parts) > 1:
        inner = (pair for _, days in parts for pair in pairwise(days))
        merged.longest_quiet = max((_open_between(calendar, *pair) for pair in inner), default=0)
    before, end = None, date.min
    for count, (statement, days) in enumerate(parts, 1):
        if statement.balance_is_later and count < len(parts):
            for day in days.values():
                day.closing = None
        if before is not None and min(days) > end:
            _join(merged, before, end, statement, days)
        elif before is not None:
            _overlap(merged, before, end, statement, days)
        merged.days.update(days)
        if max(days) >= end:
            before, end = statement, max(days)
    merged.days = dict(sorted(merged.days.items()))
    if merged.repeats:
        notes.add(f"Rows that two statements share were counted once: {merged.repeats:,}.")
    if len(parts) > 1 and not (broken or notes.breaks):
        _audit(merged)
    if broken or notes.breaks:
        merged.reconciled = False
    elif merged.proved and all(day.closing is not None for day in merged.days.values()):
        merged.reconciled = None if any(statement.has_unproved_end for statement in statements) else True
    return merged


def _audit(merged: Merged) -> None:
    """Hold the result to the balances once more, so that no slip in joining the statements can pass as reconciled."""
    missed, running = {}, None
    for when, day in merged.days.items():
        if day.closing is not None and running is not None and day.entries and not same(running, day.opening):
            missed[when] = (day.opening or 0.0) - running
        running = day.closing if day.closing is not None or running is None else running + day.moved
    if missed := {when: gap for when, gap in missed.items() if when not in {start for _, start in merged.gaps}}:
        merged.notes.report_break(
            f"The statements do not follow each other on {some(list(missed))}: "
            f"{money(tidy(sum(missed.values())))} is unexplained. Rows may be missing, or be counted twice."
        )


def _join(merged: Merged, before: Statement, end: date, statement: Statement, days: dict[date, Day]) -> None:
    """Check that a statement begins where the one before it ended."""
    start, closing = min(days), merged.days[end].closing
    opening, missing = days[start].opening, _open_between(merged.calendar, end, start)
    between = f"between {end} and {start}"
    if (source := before.entries[-1].source if before.entries else before.notes.path) != statement.notes.path:
        between = f"between {source}, which ends on {end}, and {statement.notes.path}, from {start}"
    if closing is not None and opening is not None and statement.kind != "balances":
        merged.proved = True
        if not same(closing, opening):
            merged.gaps.add((end, start))
            change = f"the balance goes from {money(closing)} to {money(opening)}"
            lacking = money(tidy(opening - closing))
            merged.notes.report_break(f"There is a gap {between}: {change}, so {lacking} is missing.")
    elif missing > max(2, merged.longest_quiet + 1):
        merged.gaps.add((end, start))
        merged.notes.warn(f"There is a gap of {missing:,} business days {between}. Add the statement that is missing.")
    elif closing is not None and opening is not None:
        days[start].entries.insert(0, Entry(start, tidy(opening - closing), source=statement.notes.path))
    elif missing and before.notes.path != statement.notes.path:
        merged.notes.add(f"No file has a row in the short gap {between}.")


def _overlap(merged: Merged, before: Statement, end: date, statement: Statement, days: dict[date, Day]) -> None:
    """Put into `days` all that is known of the days that earlier statements have too."""
    start, last = min(days), min(end, max(days))
    one_file, differing, unequal, shared, alone = before.notes.path == statement.notes.path, [], [], 0, 0
    for when in (start + timedelta(step) for step in range((last - start).days + 1)):
        held, new = merged.days.get(when), days.get(when)
        if held and new:
            days[when] = _one_day(held, new, one_file, start == last and before.kind == statement.kind)
        old, fresh, both = (len(day.entries) if day else 0 for day in (held, new, days.get(when, held)))
        shared, merged.repeats = shared + old + fresh - both, merged.repeats + old + fresh - both
        # A download may begin or end in the middle of a day, and then holds only a part of it.
        if both > (min(old, fresh) if start < when < last else max(old, fresh) if start < last else both):
            differing.append(when)
            alone += 2 * both - old - fresh
        elif held and new and when < last and None not in (held.closing, new.closing):
            merged.proved = True
            unequal += [when] * (not same(held.closing, new.closing))
    names = f"Two statements in {before.notes.path}" if one_file else f"{before.notes.path} and {statement.notes.path}"
    daily = {before.kind, statement.kind} <= {"flows", "balances"}
    clash = daily and any(len(days[when].entries) > 1 for when in days if when in merged.days)
    if (len(differing + unequal) > 1 and alone > shared and not one_file) or (
        clash and not _has_shared_dates(before, statement)
    ):
        raise InputError(
            f"{names} both cover {some(differing or [start])}, but with other amounts. "
            "Name the files of one account only, and of two versions the right one."
        )
    if differing:
        merged.notes.warn(f"{names} differ on {some(differing)}. A row that only one of them has was counted.")
    if unequal:
        merged.notes.report_break(f"{names} give different balances on {some(unequal)}.")
    if start == end and (whole := days[start]).closing is not None and (held := merged.days[end]).closing is not None:
        merged.proved = True
        if not (same(held.opening, whole.opening) or same(held.closing, whole.closing) or statement.kind == "balances"):
            merged.notes.report_break(f"{names} meet on {end}, but their balances do not follow each other.")


def _has_shared_dates(*statements: Statement) -> bool:
    return any(len({entry.date for entry in each.entries}) < len(each.entries) for each in statements)


def _one_day(held: Day, new: Day, one_file: bool, by_text: bool) -> Day:
    """One day from two statements: both parts where the balances show that one follows the other, or else the union."""
    minimum = held.minimum if new.minimum is None else new.minimum
    for first, second in ((held, new), (new, held)):
        follows = same(first.closing, second.opening) and not same(first.opening, second.opening)
        if first.entries and second.entries and follows:
            known = [day.scheduled for day in (first, second) if day.scheduled is not None]
            return Day(first.entries + second.entries, second.closing, minimum, sum(known) if known else None)
    by_text = one_file or (by_text and None in (held.closing, new.closing))
    fuller, other = (held, new) if len(held.entries) > len(new.entries) else (new, held)
    # Some banks number their rows anew in each download, so references count only where the two share one.
    references = [{entry.reference for entry in day.entries} for day in (held, new)]
    by_reference = bool(references[0] & references[1]) and "" not in references[0] | references[1]

    def key_of(entry: Entry) -> Hashable:
        """Banks reword a row between downloads, so its text counts only where two files merely touch."""
        told_by = entry.reference if by_reference else (entry.words, entry.reference) if by_text else None
        return round(entry.amount, 6), told_by

    unmatched, extra = Counter(map(key_of, fuller.entries)), []
    for entry in other.entries:
        unmatched[key := key_of(entry)] -= 1
        extra += [entry] * (unmatched[key] < 0)
    closing = new.closing if extra else other.closing if fuller.closing is None else fuller.closing
    return Day(extra + fuller.entries, closing, minimum, fuller.scheduled)


def _open_between(calendar: Calendar, day: date, later: date) -> int:
    return len(calendar.between(day + timedelta(1), later - timedelta(1)))
