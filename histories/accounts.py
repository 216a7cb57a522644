"""Choosing one account where there are several. An account is known by its whole number, its type and its currency."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ..errors import InputError
from ..files.numbers import CURRENCY_CODES
from .entries import searchable
from .notes import Notes, named
from .statement import Statement

_IBAN = re.compile(r"[a-z]{2}\d\d[a-z\d]{6,30}")
_LAST_DIGITS = 5
"""So many digits, or fewer, are the end of a number. More are a whole one."""


class NoSuchAccountError(InputError):
    """A file does not have the account that was asked for. Another file of the history may."""


class _Account(NamedTuple):
    """What a statement says of its account. Any part may be empty."""

    number: str
    type: str
    currency: str

    def may_be(self, other: "_Account") -> bool:
        if any(one and another and one != another for one, another in zip(self[1:], other[1:], strict=True)):
            return False
        numbers = {_bare(each.number).removesuffix(each.currency.lower()) for each in (self, other)}
        return "" in numbers or len(numbers) == 1 or _same_number(self.number, other.number)


def accounts_like(wanted: str, names: Iterable[str], partly: bool = True) -> list[str]:
    """The names that are the one wanted, whatever their case and spacing, or else, if `partly`, those that hold it."""
    key, keys = _bare(wanted), {name: _bare(name) for name in names}
    if (exact := [name for name in keys if keys[name] == key]) or not (partly and key):
        return exact
    if key.isdecimal() and len(key) > _LAST_DIGITS:
        return [name for name in keys if _same_number(wanted, name) or _holds_number(name, key)]
    return [name for name in keys if key in keys[name]]


def several_accounts(place: str, names: Iterable[str], where: str = "", otherwise: str = "") -> InputError:
    return InputError(
        f"{place}: there are several accounts{where}: {named(names)}. Choose one with --account.{otherwise}"
    )


def of_one_account(statements: list[Statement], wanted: str | None, notes: Notes) -> list[Statement]:
    """The statements of the account that is wanted, or of the only one. A table has only the wanted rows already."""
    told = {each: _Account(each.account, each.account_type, each.currency) for each in statements}
    if wanted is not None and (accounts := _grouped([told[each] for each in statements if each.kind == "bank"])):
        spellings = {name: _spellings(group) for name, group in accounts.items()}
        like = set(accounts_like(wanted, (text for texts in spellings.values() for text in texts)))
        if len(chosen := [name for name in accounts if like & spellings[name]]) > 1:
            raise several_accounts(notes.path, chosen)
        group = accounts[chosen[0]] if chosen else []
        if not (statements := [each for each in statements if each.kind != "bank" or told[each] in group]):
            others = f"Choose from {named(accounts)}." if any(accounts) else "It names none, so leave --account out."
            raise NoSuchAccountError(f"{notes.path}: there is no account {wanted!r}. {others}")
        if other := [name for name in accounts if name not in chosen]:
            (notes.add if chosen else notes.warn)(f"Left out as other accounts: {named(other)}.")
    by_name = wanted is not None and wanted.upper() not in CURRENCY_CODES
    left = [told[each]._replace(number="") if by_name else told[each] for each in statements]
    if len(accounts := _grouped(left)) > 1:
        raise several_accounts(notes.path, accounts)
    return statements


def _grouped(told: list[_Account]) -> dict[str, list[_Account]]:
    """The descriptions that may be of one account, under a name that tells it from the others."""
    groups: list[list[_Account]] = []
    for account in sorted(dict.fromkeys(told), key=lambda each: each.count("")):
        fitting = [group for group in groups if all(map(account.may_be, group))]
        for group in fitting:
            group.append(account)
        groups += [[account]] * (not fitting)
    fullest = [[max(parts, key=len) for parts in zip(*group, strict=True)] for group in groups]
    telling = [0, *(part for part in (1, 2) if len({each[part] for each in fullest}) > 1)]
    names = (" ".join(filter(None, (each[part] for part in telling))) for each in fullest)
    return dict(zip(names, groups, strict=True))


def _spellings(group: list[_Account]) -> set[str]:
    kind, currency = (max(account[part] for account in group) for part in (1, 2))
    numbers = {"", *(account.number for account in group)}
    return {f"{number} {one} {other}".strip() for number in numbers for one in ("", kind) for other in ("", currency)}


def _same_number(one: str, other: str) -> bool:
    """One format gives an account's number, another pads it with zeros, and a third puts it in an IBAN."""
    short, long = sorted((one, other), key=lambda name: len(_bare(name).lstrip("0")))
    number, whole = _bare(short).lstrip("0"), _bare(long)
    if number == whole.lstrip("0") or len(number) <= _LAST_DIGITS or not whole.endswith(number):
        return number == whole.lstrip("0")
    if _IBAN.fullmatch(whole):
        return len(number) >= 8 or whole[-len(number) - 1] not in "123456789"
    return _bare(long.rpartition("/")[2]).lstrip("0") == number


def _holds_number(name: str, digits: str) -> bool:
    """Whether a text has the digits, perhaps in groups, and no other digit touches them."""
    return bool(re.search(rf"(?<!\d)0*{'[ .-]?'.join(digits.lstrip('0'))}(?!\d)", name))


@lru_cache(maxsize=4096)
def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, searchable([name])))
