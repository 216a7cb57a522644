"""A bank's reports, joined where one opens with the closing balance of another, and held to those balances."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby, pairwise

from ..entries import Entry
from ..statement import Statement, reconcile_statement, same
from .reports import Report, current_reports

_LONGEST_QUIET_END = timedelta(45)
_LONGEST_WEEKEND = timedelta(4)


def joined_statements(statements: list[Statement]) -> list[Statement]:
    """One account's statements, with each unbroken sequence of a bank's reports as one."""
    reports = current_reports([each for each in statements if isinstance(each, Report)])
    sequences = _linked([[report] for report in reports], within_files=True)
    sequences = _linked(sorted(sequences, key=lambda each: (each[0].day, each[0].page)), within_files=False)
    return [*(each for each in statements if not isinstance(each, Report)), *map(_joined, sequences)]


def within_period(entries: list[Entry], first: date, last: date, reach: timedelta) -> list[Entry]:
    """Give an entry dated outside a period the date of its neighbour, unless it is later by more than `reach`."""
    day, moved = next((entry.date for entry in entries if first <= entry.date <= last), last), []
    for entry in entries:
        day = entry.date if first <= entry.date <= last else day
        moved.append(entry if entry.date == day or entry.date - last > reach else entry._replace(date=day))
    return moved


def _linked(sequences: list[list[Report]], within_files: bool) -> list[list[Report]]:
    linked = sequences[:1]
    for sequence in sequences[1:]:
        before, report = linked[-1][-1], sequence[0]
        if (before.notes.path == report.notes.path or not within_files) and _continues(before, report):
            linked[-1] += sequence
        else:
            linked.append(sequence)
    return linked


def _continues(before: Report, report: Report) -> bool:
    next_page = before.more_pages and report.page == before.page + 1
    if not (before.closing and report.opening) or _repeats_balances(before, report):
        return next_page
    # The pages of a long statement may each repeat its dates, but an account swept to zero has equal balances anyway.
    later = before.notes.path == report.notes.path and before.day <= report.day
    paged = before.more_pages or (later and before.closing.amount != 0)
    return same(before.closing.amount, report.opening.amount) and (paged or before.closing.date <= report.opening.date)


def _repeats_balances(before: Report, report: Report) -> bool:
    """Whether two pages each give the opening and the closing balance of the whole statement."""
    pairs = (before.opening, report.opening), (before.closing, report.closing)
    return before.more_pages and all(one and other and same(one.amount, other.amount) for one, other in pairs)


def _joined(reports: list[Report]) -> Statement:
    _date_by_period(reports)
    for before, report in [pair for pair in pairwise(reports) if _repeats_balances(*pair)]:
        before.closing = report.opening = None
    # Each file answers for its own breaks, unless the balances are those of pages in other files.
    paged = any(report.more_pages and not report.closing for report in reports)
    files = [list(part) for _, part in groupby(reports, key=lambda report: "" if paged else report.notes.path)]
    whole, last = _concatenated(reports), reports[-1]
    verdicts = {reconcile_statement(_concatenated(part) if files[1:] else whole) for part in files}
    if last.more_pages:
        last.notes.warn(f"The statement of {last.day} goes on, but its next page is missing.")
    booked = max((entry.date for entry in whole.entries), default=last.day)
    return replace(
        whole,
        closing_date=last.day if last.closing and booked <= last.day <= booked + _LONGEST_QUIET_END else None,
        reconciled=False if False in verdicts else True if True in verdicts else None,
    )


def _concatenated(reports: list[Report]) -> Statement:
    first = reports[0]
    whole = Statement(first.notes, account=first.account, currency=first.currency)
    whole.balances = [first.opening] if first.opening else []
    for report in reports:
        whole.entries += report.entries
        whole.balances += [report.closing._replace(after=len(whole.entries))] if report.closing else []
    return whole


def _date_by_period(reports: list[Report]) -> None:
    """An entry was booked after the close of the statement before its own, and by the close of its own.

    So each day closes with the bank's own balance, whatever date the bank gives to a late or back-valued entry.
    """
    closed = date.min
    for report in reports:
        if not report.closing or report.interim:
            continue
        day, before = report.day, closed
        first, closed = before + timedelta(1) if before < day else date.min, before if report.more_pages else day
        if all(first <= entry.date <= day for entry in report.entries):
            continue
        several_days = any(first <= entry.date < day for entry in report.entries)
        if several_days and not report.by_value and report.opening and report.opening.date <= before:
            first -= timedelta(first > date.min)  # A long statement may have been cut in the middle of a day.
        reach = timedelta(0) if report.more_pages else _LONGEST_WEEKEND
        if (dated := within_period(report.entries, first, day, reach)) != report.entries:
            report.entries = dated
            report.notes.add("An entry dated outside its statement's period was moved into it.")
