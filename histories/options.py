"""What a user can say about a history file where the file itself leaves it open."""

import codecs
from dataclasses import dataclass, fields, replace
from typing import Any

from ..errors import InputError, suggest
from ..files.dates import ORDERS
from .holiday_codes import Holiday, split_holidays

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
LISTS = ("skip", "own_transfers", "credit_transfers", "holidays")
_ROLES = ("date", "flow", "in", "out", "balance", "direction", "fee")
TABLE_OPTIONS = (*(f"{role}_column" for role in _ROLES), "minimum_column", "scheduled_column", "sheet", "blanks")
"""The options that mean nothing to a bank's own formats."""


@dataclass(frozen=True)
class HistoryOptions:
    """Each field is also a flag (`--date-column`) and a key of an instance's `[flows]` (`date_column`).

    A column is named by its header, or by its number from 1. `date_order` is `day-first`, `month-first` or
    `year-first`, and `decimal` is `point` or `comma`. `blanks` is `skip` or `zero`: what to do with a date that has
    no amount. `absent` is `zero` or `holiday`: what a business day with no row is. A row with any text of `skip` in
    any cell is left out, and one with a text of `own_transfers` moves the balance but is no flow. Nor is one
    with a text of `credit_transfers`, which marks the draws on a credit line and its repayments. `holidays` has codes
    such as US, dates or both. The minimum, direction, fee and scheduled columns may be `none`.
    """

    date_column: str | None = None
    flow_column: str | None = None
    in_column: str | None = None
    out_column: str | None = None
    balance_column: str | None = None
    minimum_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    blanks: str | None = None
    account: str | None = None
    direction_column: str | None = None
    fee_column: str | None = None
    scheduled_column: str | None = None
    skip: tuple[str, ...] = ()
    own_transfers: tuple[str, ...] = ()
    encoding: str | None = None
    holidays: tuple[Holiday, ...] = ()
    absent: str | None = None
    credit_transfers: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _tidied(field.name, getattr(self, field.name)))
        if self.date_order not in (None, *ORDERS):
            hint = suggest(str(self.date_order), ORDERS)
            raise InputError(f"the date order cannot be {self.date_order!r}. {hint}")
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f"the decimal mark cannot be {self.decimal!r}. Choose point or comma.")
        if self.blanks not in (None, "skip", "zero"):
            raise InputError(f"blanks cannot be {self.blanks!r}. Choose skip or zero.")
        if self.absent not in (None, "zero", "holiday"):
            raise InputError(f"absent cannot be {self.absent!r}. Choose zero or holiday.")
        if self.flow_column is not None and (self.in_column, self.out_column) != (None, None):
            raise InputError("give either --flow-column, or --in-column with --out-column, but not both.")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise InputError(f"there is no encoding {self.encoding!r}. Give one like utf-8, cp1251 or shift-jis.")

    def given(self) -> dict[str, Any]:
        """The options that are set, by the names of their keys."""
        return {field.name: value for field in fields(self) if (value := getattr(self, field.name)) not in (None, ())}

    @property
    def marking(self) -> tuple[str, ...]:
        """The texts that mark a row as no flow."""
        return (*self.skip, *self.own_transfers, *self.credit_transfers)

    def over(self, others: "HistoryOptions") -> "HistoryOptions":
        """These options, and `others` where these are silent, as flags go over an instance's keys. Lists are joined."""
        given = self.given()
        given.update((name, (*getattr(others, name), *getattr(self, name))) for name in LISTS)
        amounts = ("flow_column", "in_column", "out_column")
        replaced: dict[str, Any] = dict.fromkeys(amounts) if given.keys() & amounts else {}
        return replace(others, **replaced | given)


def _tidied(name: str, value: Any) -> Any:
    """A value as it is kept, whether it came from a flag, a TOML file or a program."""
    if name not in LISTS:
        if isinstance(value, list | tuple | dict):
            raise InputError(f"{name} takes one value, not {value!r}.")
        return None if value is None else str(value)
    items = [] if value is None else list(value) if isinstance(value, list | tuple | set | frozenset) else [value]
    if name == "holidays":
        codes, days = split_holidays(items)
        return (*codes, *sorted(days))
    if not all(isinstance(item, str | int) and str(item).strip() for item in items):
        raise InputError(f"{name} takes texts to look for in the rows, and none may be empty. It has {value!r}.")
    return tuple(dict.fromkeys(map(str, items)))


def _is_text_encoding(name: str) -> bool:
    try:
        return bool("a".encode(codecs.lookup(name).name))
    except (LookupError, ValueError):
        return False
