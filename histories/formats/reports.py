"""A bank's messages about one account, and which of them still hold.

Intraday reports add to each other, an end-of-day statement supersedes them, and a correction replaces what came before.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

from ...errors import InputError
from ..entries import Entry
from ..notes import money
from ..statement import Balance, Statement, same, tidy

CREDITS, DEBITS = 1, -1
_SIDES = {CREDITS: "credits", DEBITS: "debits"}


@dataclass(eq=False, slots=True)
class Report(Statement):
    """One message, or one page of it. Its `balances` are set when it is joined to those before and after it."""

    opening: Balance | None = None
    closing: Balance | None = None
    totals: dict[int, float] = field(default_factory=dict)
    """The stated sums of its credits and of its debits, both positive."""
    most_unlisted: dict[int, float] = field(default_factory=dict)
    """The most that each total can hold beyond the entries: its floor limit, for each entry that it only counts."""
    line: int = 0
    interim: bool = False
    replaces: bool = False
    """Whether it deletes or corrects the earlier reports of its day."""
    day_to_date: bool = False
    """Whether its totals are those of the day so far, as in BAI2, and not of this message alone."""
    by_value: bool = False
    """Whether some entry has only a value date."""
    issued: str = ""
    """A time stamp that sorts."""
    page: int = 0
    more_pages: bool = False
    fault: InputError | None = None
    """Why it cannot be read, which matters only if its account is the one chosen."""

    @property
    def day(self) -> date:
        return self.closing_date or max((entry.date for entry in self.entries), default=date.min)

    def explains(self, entries: Iterable[Entry]) -> bool:
        """Whether the entries lead from its opening balance to its closing balance."""
        if not (self.opening and self.closing):
            return False
        return same(self.opening.amount + math.fsum(entry.amount for entry in entries), self.closing.amount)

    def leave_out_of_totals(self, unbooked: Iterable[Entry]) -> None:
        """Banks differ on whether their totals count the entries that are only expected."""
        for side, total in self.totals.items():
            expected = _sum(unbooked, side)
            self.totals[side] -= expected * (total + 0.005 > _sum(self.entries, side) + expected)


def current_reports(reports: list[Report]) -> list[Report]:
    """The reports that no later one supersedes, each with the entries that only its totals show."""
    if fault := next((report.fault for report in reports if report.fault), None):
        raise fault
    updates, whole = defaultdict[date, list[Report]](list), list[Report]()
    for report in reports:
        partial = report.day_to_date or (report.interim and not report.explains(report.entries))
        (updates[report.day] if partial else whole).append(report)
    current = [_accumulated([report]) for report in _without_reissued(_distinct(whole))]
    current += [_accumulated(_standing(day)) for _, day in sorted(updates.items())]
    _supersede_interim(current)
    return [report for report in current if report.entries or report.opening or report.closing]


def _distinct(reports: list[Report]) -> list[Report]:
    """Each report once. Two reports with no balance are the same only if they were issued together."""
    if len({report.day for report in reports}) == len(reports):
        return reports
    seen: dict[Hashable, Report] = {}
    for report in reports:
        balances = tuple(each and (each.amount, each.date) for each in (report.opening, report.closing))
        stamp = (report.issued * (not report.closing), report.page, report.interim, *report.totals.items())
        content = *((entry.date, *_identity(entry)) for entry in report.entries), balances, stamp
        if seen.setdefault(content, report) is not report:
            report.notes.add("A statement that was given twice was counted once.")
    return list(seen.values())


def _without_reissued(reports: list[Report]) -> list[Report]:
    """Of two statements of one day that begin with the same balance, the one issued later is a correction.

    An account that is swept begins each statement so. There the two must also have a row in common.
    """
    days, outdated = defaultdict(list), set()
    for report in reports:
        days[report.day, report.interim].append(report)
    for old, new in (sorted(day, key=lambda report: report.issued) for day in days.values() if len(day) == 2):
        if not (old.opening and old.closing and new.opening) or old.page != new.page or old.more_pages:
            continue
        later = old.issued < new.issued or old.notes.path == new.notes.path
        alike = old.opening.date == new.opening.date and same(old.opening.amount, new.opening.amount)
        if same(old.opening.amount, 0) or (new.closing and same(new.closing.amount, old.opening.amount)):
            rows = [{entry.reference or _identity(entry) for entry in report.entries} for report in (old, new)]
            alike = alike and 2 * len(rows[0] & rows[1]) >= len(rows[0])
        if later and alike and not same(old.closing.amount, new.opening.amount):
            outdated.add(old)
            new.notes.add(f"The statement of {new.day} was issued again, and the later one was used.")
    return [report for report in reports if report not in outdated]


def _standing(day: list[Report]) -> list[Report]:
    """A day's reports from its last correction on, oldest first. Final ones leave no place for interim ones."""
    if len(day) == 1:
        return day
    day = sorted(day, key=lambda report: (report.issued, report.page))
    start = max((place for place, report in enumerate(day) if report.replaces), default=0)
    if day[start].replaces:
        day[start].notes.add(f"The bank deleted or corrected its earlier reports of {day[start].day}.")
    return _distinct([report for report in day[start:] if not report.interim] or day[start:])


def _accumulated(reports: list[Report]) -> Report:
    """The last of a day's reports, with the entries of all. Each may list only what is new, or repeat the rest."""
    if len(reports) == 1 and reports[0].explains(reports[0].entries):
        return reports[0]
    rows: list[Entry] = []
    unlisted = dict.fromkeys(_SIDES, 0.0)
    opening, running = None, _totals_run_on(reports)
    for report in reports:
        report.opening = opening = opening or report.opening
        repeated = Counter(map(_identity, rows)) & Counter(map(_identity, report.entries)) if rows else Counter()
        cumulative = 2 * repeated.total() > len(rows)
        fresh = list(_unseen(report.entries, repeated, cumulative)) if repeated else report.entries
        choices = rows + fresh, rows + report.entries, report.entries
        rows = next((each for each in choices if _proves(report, each)), choices[0]) if rows else choices[0]
        for side, total in report.totals.items():
            if report.day_to_date or cumulative or running:
                unlisted[side] = total - _sum(rows, side)
            else:
                unlisted[side] += total - _sum(report.entries, side)
    report.entries = rows
    if report.day_to_date and not (rows or any(unlisted.values())) and report.opening and report.closing:
        change = report.closing.amount - report.opening.amount
        unlisted[CREDITS if change > 0 else DEBITS] = abs(change)
    if not same(unlisted[CREDITS], unlisted[DEBITS]) and not report.explains(rows):
        _complete(report, {side: tidy(amount) for side, amount in unlisted.items() if not same(amount, 0)})
    return report


def _totals_run_on(reports: list[Report]) -> bool:
    """Whether reports that list only what is new have the totals of the day so far, against MT942's own rules.

    Each total must then hold the one before it: exactly beside new entries, or where its floor limit could not hide it.
    """
    before, signs = dict.fromkeys(_SIDES, 0.0), []
    for report in reports:
        for side, total in report.totals.items():
            rest = total - _sum(report.entries, side)
            if report.day_to_date or rest < before[side] - 0.005:
                return False
            if before[side]:
                grown = same(rest, before[side]) and not same(rest, total)
                signs.append(grown or rest > report.most_unlisted.get(side, math.inf) + 0.005)
            before[side] = total
    if signs and not any(signs):
        reports[-1].notes.warn(
            f"The totals of the reports of {reports[-1].day} were added. If each is that of the day so far, they "
            "count twice: wait for the day's statement."
        )
    return any(signs)


def _identity(entry: Entry) -> tuple[float, Hashable]:
    """The bank's reference tells a row, and failing that its text."""
    return round(entry.amount, 6), entry.reference or tuple(entry.cells)


def _unseen(entries: list[Entry], repeated: Counter[tuple[float, Hashable]], cumulative: bool) -> Iterator[Entry]:
    for entry in entries:
        repeated[key := _identity(entry)] -= 1
        if repeated[key] < 0 or not (cumulative or entry.reference):
            yield entry


def _proves(report: Report, rows: list[Entry]) -> bool:
    if report.day_to_date and report.totals and not (report.opening and report.closing):
        return all(same(total, _sum(rows, side)) for side, total in report.totals.items())
    return report.explains(rows)


def _complete(report: Report, unlisted: dict[int, float]) -> None:
    """Add what the totals have and the entries lack, unless the balances speak against it."""
    notes, line = report.notes, report.line
    rest = [
        Entry(report.day, side * amount, (f"{_SIDES[side].title()} not itemized",), line, notes.path)
        for side, amount in unlisted.items()
    ]
    if report.opening and report.closing and report.entries and not report.explains(report.entries + rest):
        return
    if excess := next((side for side, amount in unlisted.items() if amount < 0), None):
        listed = _sum(report.entries, excess)
        notes.report_break(
            f"The {_SIDES[excess]} of {report.day} sum to {money(listed)}, but the total of line {line} is "
            f"{money(listed + unlisted[excess])}. The entries were used."
        )
    else:
        tell = notes.warn if report.entries else notes.add
        tell("Where a report lists only a part of its entries, or none, the rest was taken from its totals.")
        report.entries = report.entries + rest


def _supersede_interim(reports: list[Report]) -> None:
    """Take from interim reports the days that a final statement covers."""
    if not (interims := [report for report in reports if report.interim]):
        return
    final: dict[date, set[float]] = {}
    for report in reports:
        if not report.interim and (report.entries or report.closing):
            first = min(report.opening.date + timedelta(1), report.day) if report.opening else report.day
            for step in range((report.day - first).days + 1):
                final.setdefault(first + timedelta(step), set())
            for entry in report.entries:
                final.setdefault(entry.date, set()).add(entry.amount)
    for report in interims:
        day = report.day
        if day not in final and not any(entry.date in final for entry in report.entries):
            continue
        report.notes.add("Where a day has a final statement, its interim reports were not used.")
        # What the statement of an earlier day lacks was booked after that day's close.
        report.entries = [
            entry._replace(date=day) if entry.date in final else entry
            for entry in report.entries
            if entry.date not in final or not (day in final or entry.amount in final[entry.date])
        ]
        report.opening, report.closing = None, None if day in final else report.closing


def _sum(entries: Iterable[Entry], side: int) -> float:
    return math.fsum(abs(entry.amount) for entry in entries if entry.amount * side > 0)
