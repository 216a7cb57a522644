"""The one place where a name, a file or a user's function becomes a policy."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ...files.text import PathLike
from ..ledger import Parameter, Policy, Rule, Transfers
from .bands import BANDS
from .baselines import IDLE, TARGET
from .foresight import HINDSIGHT
from .guarded import GUARDED
from .miller_orr import MILLER_ORR
from .policy_file import read_policy
from .rolling import FORECAST_LP, STOCHASTIC
from .tree_policy import holds_plan, tree_policy

PolicyLike = Policy | PathLike | Callable[..., Transfers]

RULES = {rule.name: rule for rule in (GUARDED, *BANDS, IDLE, TARGET, STOCHASTIC, FORECAST_LP, MILLER_ORR)}
NAMES = tuple(RULES)
GROUPS = {"bands": tuple(rule.name for rule in BANDS), "all": NAMES}


def load_policy(source: PolicyLike, /, **parameters: Any) -> Policy:
    """A policy from its name, from a function of a `Today`, or from a file: of `calibrate`, of cuts, or of a plan.

    A function's arguments that default to a float are its parameters, which `calibrate` can tune.
    """
    if isinstance(source, Policy):
        policy = source
    elif callable(source):
        policy = _of_function(source)
    elif isinstance(source, str) and source in NAMES:
        policy = _named(source)
    elif source == HINDSIGHT.name and not os.path.isfile(HINDSIGHT.name):
        policy = Policy(HINDSIGHT.name, HINDSIGHT)
    elif _head(source).lstrip().startswith(b"{"):
        from .sddp_policy import trained_policy

        policy = trained_policy(source)
    elif holds_plan(source, _head(source)):
        policy = tree_policy(source)
    elif os.path.exists(source) or Path(source).suffix:
        policy = read_policy(source, NAMES, _named)
    else:
        raise InputError(
            f"{str(source)!r} is neither a policy nor a file. {suggest(str(source), (*NAMES, HINDSIGHT.name))}"
        )
    return policy.given(parameters)


def load_policies(sources: Sequence[PolicyLike], parameters: Mapping[str, Any] | None = None) -> list[Policy]:
    """Several policies with distinct names. `bands` and `all` stand for those policies.

    A parameter goes to every policy that has it, or as `POLICY.NAME` to that one alone.
    """
    sources = [sources] if isinstance(sources, str) else sources
    listed = [
        each for source in sources for each in (GROUPS.get(source, [source]) if isinstance(source, str) else [source])
    ]
    unique = [each for at, each in enumerate(listed) if not isinstance(each, str) or each not in listed[:at]]
    policies = [load_policy(source) for source in unique]
    if not policies:
        raise InputError(f"no policy is named. {suggest('', NAMES)}")
    given: list[dict[str, Any]] = [{} for _ in policies]
    for key, value in sorted((parameters or {}).items(), key=lambda item: "." in item[0]):
        owner, _, name = key.rpartition(".")
        chosen = [at for at, policy in enumerate(policies) if owner in ("", policy.name)]
        if not chosen:
            raise InputError(
                f"--param {key} names no policy in use. {suggest(owner, [each.name for each in policies])}"
            )
        for at in [at for at in chosen if name in policies[at].rule.names] or chosen[:1]:
            given[at][name] = value
    names = [policy.name for policy in policies]
    return [
        replace(
            policy.given(own),
            name=policy.name + (f" ({count + 1})" if (count := names[:at].count(policy.name)) else ""),
        )
        for at, (policy, own) in enumerate(zip(policies, given, strict=True))
    ]


def _head(path: PathLike) -> bytes:
    """How a file opens, less byte-order marks and UTF-16's zeros. Cuts open with a brace, as TOML never does."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return b""
    with open(path, "rb") as file:
        return file.read(4000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")


def _named(name: str) -> Policy:
    """A rule that keeps solvers warm is copied, so that no run depends on another."""
    return Policy(name, deepcopy(RULES[name]) if RULES[name].few_paths else RULES[name])


def _of_function(function: Callable[..., Transfers]) -> Policy:
    name = getattr(function, "__name__", type(function).__name__)
    arguments = list(inspect.signature(function).parameters.values())[1:]
    tunable = tuple(
        _parameter(argument.name, argument.default) for argument in arguments if isinstance(argument.default, float)
    )
    return Policy(name, Rule(name, function, tunable, own=True, wants_model=True))


def _parameter(name: str, default: float) -> Parameter:
    """The search begins between zero and twice the default, and keeps its sign unless that is negative."""
    return Parameter(name, 0, 2 * default or 1.0, "free" if default < 0 else "plain", power=0, default=default)
