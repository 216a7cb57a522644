"""Instance files to objects."""

import os
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from .. import flows as flow_files
from ..errors import InputError, suggest
from ..files.text import PathLike
from ..files.toml import Table, read_toml
from ..flows import HistoryOptions, MinimumRule, load_model
from ..flows.minimum import minimum_rule
from ..flows.model import PRESETS, inline_model
from ..models import CashTerms
from ..models.terms import Daily
from ..scenario_trees import TreeRule, read_tree
from .catalogue import builtin_instances, builtin_path
from .instance import Instance

FORMAT = 1

_HISTORY_KEYS = [field.name for field in fields(HistoryOptions)]
_KEYS = {
    "cash": [field.name for field in fields(CashTerms)],
    "flows": ["known", "tree", "model", "first", "history", "forecast", "start", *_HISTORY_KEYS],
    "tree": [field.name for field in fields(TreeRule)],
}


def load_instance(source: PathLike) -> Instance:
    """An instance from a TOML file, or a built-in one by its name. A file of that name wins."""
    path = Path(source) if os.path.isfile(source) else builtin_path(source) or Path(source)
    if not os.path.exists(path) and not path.suffix:
        hint = suggest(str(source), builtin_instances())
        raise InputError(f"{str(source)!r} is neither a file nor a built-in instance. {hint}")
    top = read_toml(path)
    top.version(FORMAT)
    _check_keys(top)
    flows = top.table("flows") if "flows" in top else Table({}, top.file, "flows")
    sources = [path]
    return Instance(
        _terms(top.table("cash")),
        rule=_rule(top.table("tree")) if "tree" in top else None,
        **_flows(flows, sources),
        name=str(source),
        sources=tuple(sources),
    )


def _check_keys(top: Table) -> None:
    """Refuse unknown keys, and say so where one merely stands in the wrong table."""
    tables = [(top, ["format", *_KEYS]), *((top.table(name), keys) for name, keys in _KEYS.items() if name in top)]
    for table, allowed in tables:
        for key in table.values:
            for home in (name for name, keys in _KEYS.items() if key in keys and key not in allowed):
                raise table.error(key, f"belongs in the table [{home}]. Move it under that line.")
        table.allow(allowed)


def _daily(table: Table, key: str) -> Daily:
    return table.numbers(key) if isinstance(table.get(key), list) else table.number(key)


def _minimum(cash: Table) -> Daily | MinimumRule:
    return minimum_rule(cash.table("minimum")) if isinstance(cash.get("minimum"), dict) else _daily(cash, "minimum")


def _terms(cash: Table) -> CashTerms:
    values: dict[str, Any] = {key: cash.number(key) for key in ("opening_cash", "opening_abroad")}
    values |= {key: _daily(cash, key) for key in ("interest_rate", "invest_fee", "withdraw_fee")}
    values["minimum"] = _minimum(cash)
    optional = {
        "delay": cash.integer,
        "shortfall_penalty": cash.number,
        "arriving_cash": cash.numbers,
        "arriving_abroad": cash.numbers,
    }
    values |= {key: read(key) for key, read in optional.items() if key in cash}
    with cash.blamed():
        return CashTerms(**values)


def _rule(tree: Table) -> TreeRule:
    values: dict[str, Any] = {key: tree.text(key) for key in ("representative", "spread") if key in tree}
    values["branching"] = tree.integers("branching", least=1)
    if "levels" in tree:
        levels = tree.table("levels")
        for key in levels.values:
            if not (key.isascii() and key.isdigit() and len(key) < 6):
                raise levels.error(repr(key), "must be a number of branches, as in levels = { 2 = [0.9545] }.")
        values["levels"] = {int(key): levels.numbers(key) for key in levels.values}
    with tree.blamed():
        return TreeRule(**values)


def _flows(flows: Table, sources: list[Path]) -> dict[str, Any]:
    """The arguments of Instance that `[flows]` gives. The files that it names are added to `sources`."""

    def file(key: str) -> Path:
        sources.append(sources[0].parent / os.path.expanduser(flows.text(key).replace("\\", "/")))
        return sources[-1]

    def model(key: str) -> flow_files.FlowModel:
        if isinstance(flows.get(key), dict):
            return inline_model(flows.table(key))
        if (name := flows.text(key)) in PRESETS:
            return PRESETS[name]
        if not os.path.exists(path := file(key)) and not path.suffix:
            raise flows.error(key, f"{name!r} is neither a preset nor a file. {suggest(name, PRESETS)}")
        return load_model(path)

    def history(key: str) -> flow_files.History:
        options = {name: str(flows.get(name)) for name in _HISTORY_KEYS if name in flows}
        with flows.blamed():
            checked = HistoryOptions(**options)
        return flow_files.read_history(file(key), checked)

    for key in _HISTORY_KEYS:
        if key in flows and "history" not in flows:
            raise flows.error(key, "describes a history, but none is named. Remove it, or add history.")
    readers: dict[str, Callable[[str], Any]] = {
        "known": flows.numbers,
        "tree": lambda key: read_tree(file(key)),
        "model": model,
        "first": flows.number,
        "history": history,
        "forecast": flows.numbers,
        "start": flows.day,
    }
    return {key: read(key) for key, read in readers.items() if key in flows}
