"""An instance file's `[cash]`, `[[deposits]]` and `[credit]` to terms."""

import unicodedata
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from ..files.toml import Table
from ..flows.minimum import MinimumRule, minimum_rule
from ..models.cash.credit import Credit
from ..models.cash.rates import Daily, Yearly
from ..models.cash.terms import CashTerms, Deposit
from .doubts import FIXED_FEES, doubt, doubt_daily_rate, doubt_fees, doubt_minimum, doubt_yearly_rate

CASH_KEYS = [field.name for field in fields(CashTerms) if field.name not in ("deposits", "credit")]
CREDIT_KEYS = [field.name for field in fields(Credit)]
_LONGEST_NAME = 60


def read_terms(top: Table) -> CashTerms:
    """The terms in a file's top table."""
    cash = top.table("cash")
    values: dict[str, Any] = {key: cash.number(key) for key in ("opening_cash", "opening_abroad")}
    values |= _proportional_fees(cash)
    values["credit"] = credit = _credit(top.table("credit")) if "credit" in top else None
    values["minimum"] = 0.0 if credit and credit.overdraft and "minimum" not in cash else _minimum(cash)
    optional: dict[str, Callable[[str], Any]] = {
        **dict.fromkeys(("delay", "invest_delay", "withdraw_delay"), cash.integer),
        "day_count": lambda key: _day_count(cash),
        **dict.fromkeys(("smallest_transfer", *FIXED_FEES.values()), lambda key: _daily(cash, key)),
        **dict.fromkeys(("shortfall_penalty", "round_to"), cash.number),
        **dict.fromkeys(("arriving_cash", "arriving_abroad", "maturing"), cash.numbers),
        **dict.fromkeys(("cash_name", "abroad_name"), lambda key: _name(cash, key)),
        **dict.fromkeys(("firm", "currency"), lambda key: "" if cash.get(key) == "" else _name(cash, key)),
        "holidays": lambda key: given if isinstance(given := cash.get(key), list) else [given],
        "compound": cash.flag,
        "as_of": cash.day,
    }
    values |= {key: read(key) for key, read in optional.items() if key in cash} | _rates(cash, "interest_rate")
    values["deposits"] = tuple(map(_deposit, top.tables("deposits"))) if "deposits" in top else ()
    with cash.blamed():
        terms = CashTerms(**values)
    doubt_fees(cash, terms)
    doubt_minimum(cash, terms)
    if all(key in cash for key in ("delay", "invest_delay", "withdraw_delay")):
        doubt(cash, "delay", "is not used, since invest_delay and withdraw_delay replace it.")
    if "day_count" in cash and not terms.needs_dates:
        doubt(cash, "day_count", "is not used, since no rate is a yearly_rate.")
    return terms


def _daily(table: Table, key: str) -> Daily:
    return table.numbers(key) if isinstance(table.get(key), list) else table.number(key)


def _proportional_fees(cash: Table) -> dict[str, Daily]:
    """They may be left out beside a fixed fee. With no fee of either kind, they were probably forgotten."""
    if not any(key in cash for key in FIXED_FEES.values()):
        for key in (key for key in FIXED_FEES if key not in cash):
            remedy = f"Add it, as a share of each amount sent or 0, or add {FIXED_FEES[key]} for a price a transfer."
            raise cash.error(key, f"is missing. {remedy}")
    given = (key for key in FIXED_FEES if key in cash)
    return {key: cash.share(key) if "%" in str(cash.get(key))[-2:] else _daily(cash, key) for key in given}


def _day_count(cash: Table) -> int:
    if (given := cash.get("day_count")) not in (360, 365):
        raise cash.error("day_count", f"must be 360 or 365, without quotes, not {given!r:.60}.")
    return int(given)


def _minimum(cash: Table) -> Daily | MinimumRule:
    return minimum_rule(cash.table("minimum")) if isinstance(cash.get("minimum"), dict) else _daily(cash, "minimum")


def _name(cash: Table, key: str) -> str:
    name = " ".join(cash.text(key).split())
    if len(name) > _LONGEST_NAME or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise cash.error(key, f"must be a name of up to {_LONGEST_NAME} printable characters.")
    return name


def _deposit(table: Table) -> Deposit:
    table.allow(field.name for field in fields(Deposit))
    if isinstance(table.values.get("rate"), list):
        raise table.error("rate", "must be one number, which holds for the whole term.")
    days, rates = table.integer("days", least=1), _rates(table, "rate")
    with table.blamed():
        return Deposit(days, **rates)


def _credit(table: Table) -> Credit:
    optional: dict[str, Callable[[str], Any]] = {
        "opening": table.number,
        "delay": table.integer,
        "overdraft": table.flag,
        "transfers": table.texts,
        "arriving": table.numbers,
        "name": lambda key: _name(table, key),
    }
    values = {key: read(key) for key, read in optional.items() if key in table}
    values |= _rates(table, "rate") | _rates(table, "unused_rate", "unused_yearly_rate")
    if values.get("overdraft"):
        values.setdefault("name", "overdraft")
    limit = table.number("limit")
    with table.blamed():
        return Credit(limit, **values)


def _rates(table: Table, daily: str, yearly: str = "yearly_rate") -> dict[str, Any]:
    """Whichever of the daily and the yearly rate a table gives."""
    rates: dict[str, Any] = {}
    if daily in table:
        if isinstance(written := table.get(daily), str) and "%" in written:
            raise table.error(daily, f"is a number for each business day. For a year, write {yearly} = {written!r}.")
        rates[daily] = _daily(table, daily)
        doubt_daily_rate(table, daily, rates[daily], yearly)
    if yearly in table:
        rates[yearly] = _yearly(table, yearly, daily)
    return rates


def _yearly(table: Table, key: str, daily: str) -> Yearly:
    """One rate, or dated ones: a table from dates to rates, or a list of pairs or of tables with `date` and `rate`."""

    def one(own: Table, place: str) -> float:
        doubt_yearly_rate(own, place, rate := own.share(place), daily)
        return rate

    if not isinstance(given := table.get(key), dict | list):
        return one(table, key)
    dated = []
    for item in given.items() if isinstance(given, dict) else given:
        if isinstance(item, dict) and len(item) == 2 and "rate" in item:
            item = item.get("date", item.get("from")), item["rate"]
        if not (isinstance(item, tuple | list) and len(item) == 2):
            raise table.error(
                key, 'must be one rate, or dated ones, as in { 2026-01-01 = "4.5%", 2026-03-19 = "4.25%" }.'
            )
        since = replace(table, values={f"{key}, each date,": item[0]}).day(f"{key}, each date,")
        dated.append((since, one(Table({str(since): item[1]}, table.file, f"{table.name}.{key}"), str(since))))
    return tuple(dated)
