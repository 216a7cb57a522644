"""Warnings for a rate or a fee that is implausible as typed, each naming the key that was probably meant."""

import warnings

import numpy as np

from ..errors import PegscWarning
from ..files.toml import Table
from ..flows.minimum import MinimumRule
from ..models.cash.rates import Daily
from ..models.cash.terms import CashTerms
from ..scenario_trees import FlowTree, RateRule

FIXED_FEES = {"invest_fee": "invest_fixed_fee", "withdraw_fee": "withdraw_fixed_fee"}

# A daily rate over this is more than 50% a year. A yearly one under the next is what a day usually earns.
_HIGHEST_DAILY_RATE, _LOWEST_YEARLY_RATE, _HIGHEST_YEARLY_RATE = 0.002, 0.0005, 0.5
_HIGHEST_FEE, _HIGHEST_UNUSED_RATE = 0.02, 0.05


def doubt(table: Table, key: str, cause: str) -> None:
    warnings.warn(str(table.error(key, cause)), PegscWarning, stacklevel=2)


def doubt_daily_rate(table: Table, key: str, rates: Daily, yearly_key: str) -> None:
    if abs(rate := max(np.atleast_1d(rates), key=abs, default=0)) > _HIGHEST_DAILY_RATE:
        meant = f'"{rate if abs(rate) > _HIGHEST_YEARLY_RATE else 100 * rate:g}%"'
        doubt(table, key, f"is {100 * rate:g}% a day. If it is for a year, write {yearly_key} = {meant} instead.")


def doubt_yearly_rate(table: Table, key: str, rate: float, daily_key: str) -> None:
    """One written with a percent sign is taken as meant."""
    if isinstance(table.get(key), str):
        return
    said, sure = f"is {100 * rate:g}% a year.", f'If it is right, write "{100 * rate:g}%".'
    if abs(rate) > (_HIGHEST_UNUSED_RATE if daily_key == "unused_rate" else _HIGHEST_YEARLY_RATE):
        doubt(table, key, f'{said} For {rate:g}%, write {key} = "{rate:g}%". {sure}')
    elif 0 < rate < _LOWEST_YEARLY_RATE:
        doubt(table, key, f"{said} If it is for a day, write {daily_key} instead. {sure}")


def doubt_minimum(cash: Table, terms: CashTerms) -> None:
    if not isinstance(terms.minimum, MinimumRule) and (lowest := np.min(terms.minimum, initial=0)) < 0:
        remedy = (
            f"For an overdraft, remove it, and add [credit] with overdraft = true, limit = {-lowest:.15g} and its rate."
        )
        doubt(cash, "minimum", f"is negative, which takes borrowing down to it to be free. {remedy}")


def doubt_fees(cash: Table, terms: CashTerms) -> None:
    money = abs(terms.opening_cash) + terms.opening_abroad
    if terms.round_to > money + terms.credit_limit > 0:
        doubt(
            cash, "round_to", f"is {terms.round_to:,g}, more than all the money. Give it in the unit of the balances."
        )
    for key, fixed_key in FIXED_FEES.items():
        if (share := np.max(getattr(terms, key), initial=0)) > _HIGHEST_FEE:
            remedy = f"If it is the price of one transfer, write {fixed_key} = {share:g} instead."
            doubt(cash, key, f"is {100 * share:,g}% of each amount sent. {remedy}")
        fixed = np.max(getattr(terms, fixed_key), initial=0)
        if 0 < fixed < min(0.01, 1e-8 * money):
            remedy = f"If it is a share of each amount sent, write {key} instead."
            doubt(cash, fixed_key, f"is only {fixed:g} a transfer, beside balances of {money:,.0f}. {remedy}")
        elif money and fixed > _HIGHEST_FEE * money:
            remedy = "Give it in the unit of the balances."
            doubt(cash, fixed_key, f"is {fixed:,g} a transfer, beside balances of only {money:,.10g}. {remedy}")


def doubt_rate_spread(table: Table, rates: RateRule, terms: CashTerms) -> None:
    """`[rates] sigma` is in the unit of the instance's own rate."""
    said = f"is {100 * rates.sigma:g}%"
    if terms.yearly_rate is None and rates.sigma > _HIGHEST_DAILY_RATE / 2:
        doubt(table, "sigma", f"{said} a day, like interest_rate. If it is for a year, give [cash] yearly_rate.")
    elif terms.yearly_rate is not None and not isinstance(table.get("sigma"), str):
        sure = f'If it is right, write "{100 * rates.sigma:g}%".'
        if not (rates.sigma == 0 or _LOWEST_YEARLY_RATE / 5 <= rates.sigma <= _HIGHEST_YEARLY_RATE / 5):
            doubt(table, "sigma", f"{said} a year, since the rate is a yearly_rate. {sure}")


def doubt_nodes(flows: Table, tree: FlowTree) -> None:
    """The rates and fees that a tree file gives its nodes."""
    for column in (column for column in tree.columns if column != "minimum"):
        largest = max(np.concatenate(tree.by_node(column, np.zeros(tree.days))).tolist(), key=abs)
        said = f"has a node whose {column} is {100 * largest:,g}%"
        if column in FIXED_FEES and largest > _HIGHEST_FEE:
            doubt(flows, "tree", f"{said} of each amount sent. The price of a transfer is [cash] {FIXED_FEES[column]}.")
        elif column not in FIXED_FEES and abs(largest) > _HIGHEST_DAILY_RATE:
            doubt(flows, "tree", f"{said} a day. Only [cash] takes a yearly_rate: give each node its own day's rate.")
