"""An instance in words: its terms and names for a file's header, and why it has no optimum."""

from dataclasses import MISSING, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..models.cash.credit import Credit
from ..models.cash.terms import CashTerms, Deposit
from .horizon import first_day

if TYPE_CHECKING:
    from .instance import Instance

_LONGEST_LIST = 6
_ALWAYS_SAID = ("invest_fee", "withdraw_fee", "delay")
_NEVER_SAID = ("cash_name", "abroad_name", "firm", "currency", "round_to")


def no_optimum(instance: "Instance", status: str) -> str | None:
    """The reason for a status of `infeasible` or `unbounded`, where the terms show it."""
    from ..models.cash.results import first_shortfall

    name, terms = instance.name, instance.tree_terms
    if status == "unbounded" and terms.shortfall_penalty is not None:
        return (
            f"{name}: a shortfall penalty of {terms.shortfall_penalty:g} is too low to outweigh the interest, which "
            "makes the problem unbounded. Raise shortfall_penalty, or remove it for a hard minimum."
        )
    if status != "infeasible":
        return None
    if where := first_shortfall(terms, instance.scenario_tree() if instance.expandable() else instance.unbuilt_tree):
        remedy = "Add cash, raise the [credit] limit" if terms.credit else "Add cash, lower the minimum"
        return f"{name} is infeasible: {where}. {remedy}, or set a shortfall_penalty."
    if np.any(terms.smallest_transfer):
        return (
            f"{name} is infeasible: the minimum takes a withdrawal of less than smallest_transfer, which is more than "
            "can be called back. Lower smallest_transfer, or set a shortfall_penalty."
        )
    return None


def description(instance: "Instance") -> list[str]:
    """The terms, then where the flows come from."""
    said = []
    for field in fields(CashTerms):
        value = getattr(instance.terms, field.name)
        unusual = field.default is MISSING or not np.array_equal(value, field.default)
        if field.name == "delay" and value not in (route.delay for route in instance.terms.wires):
            continue
        if field.name in _ALWAYS_SAID or (unusual and field.name not in _NEVER_SAID):
            said.append(f"{field.name} {_shown(value)}")
    return [f"Terms: {', '.join(said)}.", f"Flows: {', '.join(_flows(instance))}."]


def _flows(instance: "Instance") -> list[str]:
    tree, model, rule, rates = instance.unbuilt_tree, instance.model, instance.rule, instance.rates
    said = [f"{tree.days} days", *([f"from {first}"] if (first := first_day(instance)) else [])]
    if model and rule:
        said += [f"model {model.kind} with sigma {_shown(model.sigma)}", f"branching {_shown(tuple(rule.branching))}"]
        said += [f"first {_shown(instance.first)}"] * (instance.first is not None)
    else:
        said.append("known" if instance.tree is None else "a given tree")
    if rates:
        said.append(f"rates with sigma {_shown(rates.sigma)} and ar {_shown(rates.ar)}")
    elif tree.columns:
        said.append(f"nodes with their own {' and '.join(tree.columns)}")
    return said + ["scheduled payments added at their due dates and mean amounts"] * bool(instance.schedule)


def _shown(value: Any) -> str:
    if isinstance(value, Credit):
        keys = ("limit", "opening", "rate", "yearly_rate", "unused_rate", "unused_yearly_rate", "delay", "arriving")
        said = (f"{key} {_shown(own)}" for key in keys if (own := getattr(value, key)))
        return f"{'overdraft' if value.overdraft else 'line'} ({', '.join(said)})"
    if isinstance(value, Deposit):
        rate = f"{_shown(value.rate)} a day" if value.yearly_rate is None else f"{_shown(value.yearly_rate)} a year"
        return f"{value.days} days at {rate}"
    if isinstance(value, tuple | list | np.ndarray):
        if len(value) <= _LONGEST_LIST or isinstance(value[0], Deposit):
            return f"[{', '.join(map(_shown, value))}]"
        if isinstance(value[-1], int | float):
            return f"{_shown(min(value))}{f' to {_shown(max(value))}' * (max(value) > min(value))} by day"
        return f"[{', '.join(map(_shown, value[:_LONGEST_LIST]))}, ..]"
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower() if value is True else str(value)


def legend(instance: "Instance") -> list[str]:
    terms = instance.terms
    meanings = {
        "CASHt and ABROADt are day t's closing balances, INVESTt and WDRAWt its transfers.": True,
        "CASHEQt and ABRDEQt carry the balances on from the day before. MINt is the minimum.": True,
        "SHORTt is the shortfall under the minimum.": terms.shortfall_penalty is not None,
        "Where they occur, SHOCKt is day t's shock and LAGt_0 the flow less its forecast.": instance.model,
        "IONt and WONt are 1 on a day with a transfer, which IMAXt and WMAXt then allow.": terms.integer_keys,
        "IMINt and WMINt keep a transfer to at least the smallest.": np.any(terms.smallest_transfer),
        "DEPt_k is placed on day t in the deposit of k days.": terms.deposits,
        "DEBTt is owed at day t's close, and UNUSEDt is the rest of the limit, by LIMITt.": terms.credit,
        "BORROWt is drawn on the credit line, and REPAYt is repaid. DEBTEQt carries the debt on.": terms.line,
        "BMAXt keeps a draw within the limit.": terms.line and terms.line.delay,
        "EARNt is day t's interest.": terms.compound and "interest_rate" in instance.unbuilt_tree.columns,
    }
    return [line for line, applies in meanings.items() if applies]
