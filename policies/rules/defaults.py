"""Fitting a policy to the terms that it meets, and saying what it will not use."""

import warnings
from dataclasses import replace

from ...errors import PegscWarning
from ..ledger import Policy, Treasury
from .deposits import reserve_for
from .policy_file import warn_of_other_terms


def suited(policy: Policy, treasury: Treasury) -> Policy:
    """The policy with the parameters that these terms call for."""
    warn_of_other_terms(policy, treasury)
    rule, deposits = policy.rule, treasury.terms.deposits
    idle = {
        parameter.name: "a fixed fee or a smallest transfer"
        for parameter in rule.for_wires
        if not treasury.fixed_charges
    }
    idle |= {} if deposits or rule.own else {"reserve": "[[deposits]]"}
    if not (rule.own or treasury.lags.get("draw")):
        idle["standby"] = "a [credit] line that needs notice"
    for name in idle.keys() & policy.parameters.keys() if policy.tuned_for is None else ():
        warnings.warn(f"{policy.name}: {name} is not used without {idle[name]}.", PegscWarning, stacklevel=2)
    if treasury.fixed_charges and rule.for_wires:
        policy = replace(policy, rule=replace(rule, tunable=rule.tunable + rule.for_wires, for_wires=()))
        if policy.tuned_for is not None:
            policy = policy.with_defaults()
    return policy


def aimed(policy: Policy, treasury: Treasury, risk: float) -> Policy:
    """A suited policy with the parameters set that follow from a risk limit, and need no search."""
    if treasury.terms.deposits and policy.rule.few_paths and "reserve" not in policy.parameters:
        policy = policy.given({"reserve": reserve_for(risk)})
    return policy.given({each.name: each.default for each in policy.unset if each.risky and risk < 1})
