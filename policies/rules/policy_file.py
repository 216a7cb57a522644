"""Calibrated policies as small TOML files."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...errors import InputError, PegscWarning, naming
from ...files.text import PathLike
from ...files.toml import read_toml
from ...files.writing import write_text
from ...models import CashTerms
from ..ledger import Policy, Treasury

FORMAT = 1
_HEADING = "# A pegsc policy. Only `policy` and [parameters] decide: the other tables are a record.\n"
_RECORDS = ("tuned_for", "result")


def read_policy(path: PathLike, names: Sequence[str], named: Callable[[str], Policy]) -> Policy:
    """The policy in a file. `named` makes the blank policy of one of `names`."""
    top = read_toml(path)
    top.version(FORMAT)
    if "policy" not in top:
        raise InputError(f"{path}: this is not a policy file. Name a policy, or a file from `pegsc calibrate`.")
    top.allow(("format", "policy", "parameters", *_RECORDS))
    blank = named(top.choice("policy", names))
    parameters = top.table("parameters").values if "parameters" in top else {}
    with naming(path):
        policy = blank.given(parameters)
    if policy.missing:
        raise InputError(f"{path}: [parameters] {policy.missing[0]} is missing. Add it.")
    policy = policy.with_defaults()
    return replace(policy, name=str(path), tuned_for=top.table("tuned_for").values if "tuned_for" in top else {})


def write_policy(policy: Policy, result: Mapping[str, Any], path: PathLike, names: Sequence[str]) -> None:
    import tomli_w

    if policy.rule.own or policy.rule.name not in names:
        raise InputError(f"{policy.name} is not a built-in policy, so a file cannot hold it. Keep its parameters.")
    content = {"format": FORMAT, "policy": policy.rule.name, "parameters": policy.parameters}
    write_text(path, _HEADING + tomli_w.dumps(_present(content | {"tuned_for": policy.tuned_for, "result": result})))


def record(treasury: Treasury, **search: Any) -> dict[str, Any]:
    """What a policy was tuned for."""
    model, period = treasury.model, treasury.periods[-1]
    assert model is not None
    flows = {"model": model.kind, "fitted_to": model.fitted_to, "start": period.dates[0] if period.dated else None}
    run = {"instance": treasury.name, "days": treasury.days, "timing": treasury.timing}
    return _present(run | flows | search | {"cash": _in_use(treasury.terms)})


def _in_use(terms: CashTerms) -> dict[str, Any]:
    """The terms, less those that are optional and not given."""
    bare = asdict(CashTerms(0.0, 0.0, 0.0, 0.0))
    always = list(bare)[: list(bare).index("arriving_abroad") + 1]
    given = {key: value for key, value in asdict(terms).items() if key in always or value != bare[key]}
    return given | ({"deposits": list(map(_present, given["deposits"]))} if "deposits" in given else {})


def warn_of_other_terms(policy: Policy, treasury: Treasury) -> None:
    """Warn where a policy meets another timing, delay, credit limit or fixed fees than those it was tuned for."""
    tuned = policy.tuned_for or {}
    cash = tuned["cash"] if isinstance(tuned.get("cash"), dict) else {}
    pairs = {"timing": (tuned.get("timing"), treasury.timing), "delay": (cash.get("delay"), treasury.terms.delay)}
    for key in ("invest_delay", "withdraw_delay") if cash else ():
        if key in cash or getattr(treasury.terms, key) is not None:
            pairs[key] = cash.get(key, cash.get("delay")), treasury.terms.delays[key.removesuffix("_delay")]
    if cash and isinstance(credit := cash.get("credit", {}), dict):
        pairs["a credit limit of"] = credit.get("limit", 0.0), treasury.terms.credit_limit
    if isinstance(treasury.terms.minimum, float) and isinstance(cash.get("minimum"), float) and _fixed_level(policy):
        pairs["minimum"] = cash["minimum"], treasury.terms.minimum
    for key in ("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer") if cash else ():
        if isinstance(fee := cash.get(key, 0.0), float | int) and not np.ndim(getattr(treasury.terms, key)):
            pairs[key] = fee, getattr(treasury.terms, key)
    for name, (then, now) in pairs.items():
        if then not in (None, now):
            message = f"{policy.name} was tuned with {name} {then!r}, but here it is {now!r}. Calibrate it again."
            warnings.warn(message, PegscWarning, stacklevel=2)


def _fixed_level(policy: Policy) -> bool:
    return not policy.rule.moving and any(parameter.shape == "level" for parameter in policy.rule.tunable)


def _present(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table without what does not exist, for which TOML has no word."""
    return {
        key: _present(value) if isinstance(value, Mapping) else value
        for key, value in table.items()
        if value is not None
    }
