"""From a bank statement to an instance that needs no daily editing."""

import datetime
import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....errors import InputError, naming
from ....files.text import PathLike, read_text
from ....files.writing import refuse_overwriting, write_csv, write_text
from ....flows import History, HistoryOptions, read_history
from ....histories.entries import Entry
from ....histories.folders import Paths, history_files
from ....histories.schedule import Payment, Schedule
from ....histories.spacing import require_daily
from ....instances.catalogue import FOLDER
from ....models import CashTerms
from ....models.cash.credit import Credit
from ..discovery.recurring import large_and_irregular, recurring_payments
from ..discovery.texts import Group
from ..discovery.transfers import least_debts, own_transfer_groups, texts_of
from .accounts.position import decimals_of
from .accounts.records import require_reconciled
from .alerts import warn

SAMPLE = FOLDER / "sample-statement.csv"
_DEFAULTS = {"opening_abroad": 0.0, "minimum": 0.0, "yearly_rate": 0.0, "invest_fixed_fee": 0.0, "delay": 2}
_SCHEDULE_COLUMNS = ("date", "amount", "name", "repeat", "match", "category", "spread", "late", "roll")
_BY_CHANCE = 0.05
_USUAL_MARGIN = 0.03
"""What a credit line is taken to cost over what savings earn, until its rate is filled in."""


@dataclass(frozen=True)
class Draft:
    """The `files` written, the instance's first, and what the statement suggested. `to_fill_in` are keys not given.

    `payments` are the streams, with the amount, spread, lateness and roll that the statement shows so far.
    `irregular` are large rows that keep to no calendar.
    """

    files: tuple[Path, ...]
    history: History
    own_transfers: tuple[str, ...]
    payments: tuple[Payment, ...]
    to_fill_in: tuple[str, ...]
    credit_transfers: tuple[str, ...] = ()
    irregular: tuple[Entry, ...] = ()


def draft_instance(
    statement: Paths,
    out: PathLike,
    *,
    yearly_rate: float | str | None = None,
    wire_fee: float | None = None,
    minimum: float | None = None,
    abroad: float | None = None,
    cash: float | None = None,
    delay: int | None = None,
    options: HistoryOptions | None = None,
    accept: bool = False,
    overwrite: bool = False,
    credit_limit: float | None = None,
    credit_rate: float | str | None = None,
    debt: float | None = None,
    overdraft: bool = False,
    round_to: float | None = None,
    firm: str | None = None,
    currency: str | None = None,
    unreconciled: bool = False,
) -> Draft:
    """Write a commented instance for the account of a statement, or of the simulated one called `sample`.

    `cash` is the last balance of a statement that shows none, and `debt` what is then owed on a credit line. The
    transfers and the streams that the rows suggest are comments, unless you `accept` them. The streams are also written
    to a schedule beside `out`. A statement whose balances do not add up is refused, unless it may be `unreconciled`.
    """
    out = Path(out)
    named = [Path(path) for path in ([statement] if isinstance(statement, str | os.PathLike) else statement)]
    sample = named == [Path("sample")] and not named[0].exists()
    if minimum is not None and minimum < 0 and credit_limit is None:
        warn(f"a negative --minimum is an overdraft, so it is written under [credit] with a limit of {-minimum:,.15g}.")
        credit_limit, minimum, overdraft = -minimum, None, True
    if overdraft and minimum:
        raise InputError("under an overdraft the minimum is 0. Leave out --minimum, or take it off --credit-limit.")
    rate = _share(yearly_rate, "--yearly-rate")
    given = dict(zip(_DEFAULTS, (abroad, 0.0 if overdraft else minimum, rate, wire_fee, delay), strict=True))
    terms: dict[str, Any] = _DEFAULTS | {key: value for key, value in given.items() if value is not None}
    CashTerms(opening_cash=cash or 0.0, round_to=round_to or 0.0, **terms)
    history = require_daily(read_history(SAMPLE if sample else named, options))
    require_reconciled(history, unreconciled)
    found = own_transfer_groups(history, borrows_only=credit_limit is not None and not abroad and not overdraft)
    texts, lending = texts_of(found.savings, history), texts_of(found.credit, history)
    closed = _days_without_wires(history, [*found.savings, *found.credit])
    lines = recurring_payments(history, [*texts, *lending])
    schedule, copy = out.with_name(f"{out.stem}-schedule.csv"), out.with_name(SAMPLE.name)
    files = (out, *[schedule] * bool(lines), *[copy] * sample)
    _check_places(files, named, overwrite)
    opening, reading = _opening(history, cash, terms["opening_abroad"]), history.options.given()
    asked = {"limit": credit_limit, "yearly_rate": _share(credit_rate, "--credit-rate"), "opening": debt}
    credit = _credit(history, found.credit, asked, overdraft, terms["yearly_rate"], opening["as_of"])
    unfilled = [key for key, value in given.items() if value is None] + ["withdraw_fixed_fee"] * (wire_fee is None)
    unfilled += [f"credit.{key}" for key, value in asked.items() if value is None and key in credit]
    places = [_relative(path, out.parent) for path in ([copy] if sample else named)]
    payments, matches = _as_learnt(lines, history), list(dict.fromkeys(str(line.match) for line in lines))
    text = _rendered(
        **opening,
        source=", ".join(places),
        name=shlex.quote(out.name),
        firm=firm,
        currency=currency or history.currency,
        minimum=float(terms["minimum"]),
        rate=terms["yearly_rate"],
        fee=float(terms["invest_fixed_fee"]),
        delay=int(terms["delay"]) + closed,
        closed=closed,
        round_to=round_to,
        holidays=reading.pop("holidays", ()),
        history=places if len(places) > 1 else places[0],
        journal=f"{out.stem}-journal.csv",
        marked=list(reading.pop("own_transfers", ())),
        credit_marked=list(reading.pop("credit_transfers", ())),
        reading=reading | ({"unreconciled": True} if unreconciled else {}),
        found=found,
        texts=texts,
        lending=lending,
        credit=credit,
        borrows=overdraft or history.financing is not None or any(value is not None for value in asked.values()),
        payments=payments,
        matches=matches,
        schedule=schedule.name,
        accept=accept,
        ask=lambda key: "FILL IN: " * (key in unfilled),
    )
    if sample:
        write_text(copy, read_text(SAMPLE, 1))
    if lines:
        columns = _SCHEDULE_COLUMNS + ("over",) * any(one.over for one in lines)
        cells = (
            (one.date, "", one.name, one.repeat, one.match, one.category, "", "", "", one.over or "") for one in lines
        )
        write_csv(schedule, columns, (row[: len(columns)] for row in cells))
    write_text(out, text)
    unfilled[:0] = ["opening_cash"] * (opening["cash"] is None)
    irregular = large_and_irregular(history, [*texts, *lending, *matches])
    return Draft(files, history, tuple(texts), payments, tuple(unfilled), tuple(lending), tuple(irregular))


def _days_without_wires(history: History, groups: Sequence[Group]) -> int:
    """The weekend days that the statement has as business days, if it shows that no wire moves on them."""
    weekend = {5, 6}.intersection(history.weekdays) if len(history.weekdays) > 5 else set()
    days = {row.date for row in history.entries if not row.is_flow} | {row.date for one in groups for row in one.rows}
    if not (closed := len(weekend - {day.weekday() for day in days})):
        return 0
    sure = (1 - closed / len(history.weekdays)) ** len(days) < _BY_CHANCE
    start, more = f"{history.source} has rows at weekends", f"{closed} day{'s' * (closed > 1)}"
    if sure:
        warn(
            f"{start}, but no wire. So each delay is written {more} longer, which covers a wire that waits for Monday."
        )
    else:
        warn(f"{start}, so wires are taken to move then too. If they wait for Monday, add {more} to each delay.")
    return closed * sure


def _credit(
    history: History,
    groups: Sequence[Group],
    asked: dict[str, float | None],
    overdraft: bool,
    savings_rate: float,
    as_of: datetime.date,
) -> dict[str, Any]:
    """The keys of `[credit]`, if anything speaks of borrowing. The statement gives the least that they can be."""
    rows = [row for row in history.entries if row.financing] + [row for group in groups for row in group.rows]
    overdrawn = 0.0 if history.balances is None else max(-float(history.balances[-260:].min()), 0.0)
    if not (rows or overdraft or overdrawn or any(value is not None for value in asked.values())):
        return {}
    rate = max(savings_rate, 0.0) + _USUAL_MARGIN if asked["yearly_rate"] is None else asked["yearly_rate"]
    if overdraft or not (rows or any(value is not None for value in asked.values())):
        if asked["opening"] is not None or history.financing is not None:
            raise InputError("an overdraft's debt is the negative balance. Leave out --debt and --credit-transfer.")
        credit = {
            "limit": overdrawn if asked["limit"] is None else asked["limit"],
            "yearly_rate": rate,
            "overdraft": True,
        }
    else:
        debts = least_debts(rows)
        owed = debts[-1] if asked["opening"] is None else asked["opening"]
        limit = max(debts) + owed - debts[-1] if asked["limit"] is None else asked["limit"]
        owed -= sum(row.amount for row in rows if row.date > as_of)
        credit = {"limit": round(limit, 6), "opening": round(max(owed, 0.0), 6), "yearly_rate": rate}
    with naming("[credit]"):
        Credit(**credit)  # type: ignore[arg-type]
    return credit


def _as_learnt(lines: Sequence[Payment], history: History) -> tuple[Payment, ...]:
    """The lines as the first morning will learn them."""
    streams = Schedule(tuple(replace(line, amount=None) for line in lines)).streams(history).lines if lines else ()
    decimals, learnt = decimals_of(history), []
    for line, stream in zip(lines, streams, strict=True):
        if line.repeat != "daily":
            total = sum(stream.late.values())
            late = {days - stream.offset: chance / total for days, chance in stream.late.items()}
            line = replace(line, amount=stream.mean, spread=round(stream.spread, decimals), late=late, roll=stream.roll)
        learnt.append(replace(line, amount=round(line.amount or 0.0, decimals)))
    return tuple(learnt)


def _share(rate: float | str | None, flag: str) -> float | None:
    """A yearly rate from 0.045 or "4.5%". A bare 4.5 is surely a slip."""
    if rate is None:
        return None
    text = str(rate).strip().replace(",", ".")
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"{flag} cannot be {rate!r}. Write it as 4.5% or as 0.045.") from None
    if abs(share) > 0.5 and not text.endswith("%"):
        raise InputError(f"{flag} {text} would be {100 * share:g}% a year. Write it with a sign, as in {text}%.")
    return share


def _opening(history: History, cash: float | None, abroad: float) -> dict[str, Any]:
    """The date and the balances that `decide` will roll forward."""
    last, decimals = history.dates[-1], decimals_of(history)
    if (shown := history.closing_balance) is not None:
        if cash is not None:
            warn(f"--cash is not used, since {history.source} shows its balance: {shown:,.{decimals}f}.")
        return {"as_of": last, "cash": round(shown, decimals), "abroad": float(abroad)}
    if cash is None:
        return {"as_of": last, "cash": None, "abroad": float(abroad)}
    # Rows may yet be added to the last day, and no balance would tell. So start from the close of the day before.
    moved = 0.0 if history.transfers is None else float(history.transfers[-1])
    return {
        "as_of": history.dates[-2] if len(history) > 1 else history.calendar.before(last, 1)[0],
        "cash": round(cash - float(history.movements[-1]), decimals),
        "abroad": round(max(abroad + moved, 0.0), decimals),
    }


def _check_places(files: Sequence[Path], statements: Sequence[Path], overwrite: bool) -> None:
    refuse_overwriting(files, history_files(statements))
    for folder in statements:
        if folder.is_dir() and folder.resolve() == files[0].parent.resolve():
            raise InputError(
                f"{files[0]}: in {folder}, its journal would be read as a statement. Give --out another folder."
            )
    for path in files:
        if path.exists() and not overwrite and (path.name != SAMPLE.name or path.read_bytes() != SAMPLE.read_bytes()):
            raise InputError(f"{path}: the file exists. Choose another place, or add --force to replace it.")


def _relative(path: Path, folder: Path) -> str:
    """A path as seen from the instance's folder. An absolute one stays so, unless it lies within that folder."""
    whole, home = path.parent.resolve() / path.name, folder.resolve()
    if path.is_absolute() and not whole.is_relative_to(home):
        return path.as_posix()
    return Path(os.path.relpath(whole, home)).as_posix()


def _rendered(**values: Any) -> str:
    import jinja2
    import tomli_w

    def written(value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(written, value))}]"
        return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()

    def line(key: str, value: Any, remark: str = "") -> str:
        setting = f"{key} = {written(value)}"
        return f"{setting:<32}  # {remark}" if remark else setting

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = lambda text: "".join(letter if letter.isprintable() else "?" for letter in text)
    environment.filters["amount"] = "{:,.2f}".format
    environment.filters["percent"] = lambda share: f"{100 * share:.10g}%"
    return environment.get_template("instance.toml.j2").render(line=line, **values)
