"""Instance files to objects."""

import os
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..files.text import PathLike
from ..files.toml import Table, read_toml
from ..flows import FlowModel, History, HistoryOptions, Schedule, load_model
from ..flows.fitting import KINDS
from ..flows.model import PRESETS, inline_model
from ..histories.folders import history_files
from ..histories.schedule_file import read_schedule
from ..models import CashTerms
from ..scenario_trees import FlowTree, RateRule, TreeRule
from ..scenario_trees.tree_file import read_flow_tree
from .catalogue import builtin_instances, builtin_path
from .doubts import doubt_nodes, doubt_rate_spread
from .instance import Instance, options_of
from .terms_table import CASH_KEYS, CREDIT_KEYS, read_terms

FORMAT = 1

_HISTORY_KEYS = [field.name for field in fields(HistoryOptions) if field.name != "holidays"]
_KEYS = {
    "cash": CASH_KEYS,
    "flows": [
        *("known", "tree", "model", "first", "history", "forecast", "start", "schedule", "journal"),
        *("today", "find_streams", "reviewed_streams", "unreconciled", *_HISTORY_KEYS),
    ],
    "tree": [field.name for field in fields(TreeRule)],
    "rates": [field.name for field in fields(RateRule)],
    "credit": CREDIT_KEYS,
}
_OTHER_WORDS = {
    **dict.fromkeys(("wire_fee", "fixed_fee", "transfer_fee"), "invest_fixed_fee and withdraw_fixed_fee"),
    **dict.fromkeys(("minimum_transfer", "min_transfer"), "smallest_transfer"),
    **dict.fromkeys(("annual_rate", "apr"), "yearly_rate"),
    **dict.fromkeys(("company", "firm_name", "company_name"), "firm"),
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
    sources, terms = [path], read_terms(top)
    return Instance(
        terms,
        rule=_rule(top.table("tree")) if "tree" in top else None,
        **_flows(flows, terms, sources),
        rates=_rates(top.table("rates"), terms) if "rates" in top else None,
        name=str(source),
        sources=tuple(sources),
    )


def _check_keys(top: Table) -> None:
    """Refuse unknown keys, and say so where one merely stands in the wrong table."""
    tables = [
        (top, ["format", "deposits", *_KEYS]),
        *((top.table(name), keys) for name, keys in _KEYS.items() if name in top),
    ]
    for table, allowed in tables:
        for key in table.values:
            for home in (name for name, keys in _KEYS.items() if key in keys and key not in allowed):
                raise table.error(key, f"belongs in the table [{home}]. Move it under that line.")
            if key in _OTHER_WORDS:
                raise table.error(repr(key), f"is not a known key. Did you mean [cash] {_OTHER_WORDS[key]}?")
        table.allow(allowed)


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


def _rates(rates: Table, terms: CashTerms) -> RateRule:
    listed = isinstance(rates.get("branching"), list)
    branching = rates.integers("branching", least=1) if listed else rates.integer("branching", least=1)
    sigma, ar = rates.share("sigma"), rates.number("ar") if "ar" in rates else 0.0
    with rates.blamed():
        rule = RateRule(sigma, branching, ar)
    doubt_rate_spread(rates, rule, terms)
    return rule


def _flows(flows: Table, terms: CashTerms, sources: list[Path]) -> dict[str, Any]:
    """The arguments of Instance that `[flows]` gives. The files that it names are added to `sources`."""

    def beside(name: str) -> Path:
        return sources[0].parent / os.path.expanduser(name.replace("\\", "/"))

    def file(key: str) -> Path:
        sources.append(beside(flows.text(key)))
        return sources[-1]

    def tree(key: str) -> FlowTree:
        doubt_nodes(flows, found := read_flow_tree(file(key)))
        return found

    def model(key: str) -> FlowModel:
        if isinstance(flows.get(key), dict):
            return inline_model(flows.table(key))
        if (name := flows.text(key)) in PRESETS:
            return PRESETS[name]
        if not os.path.exists(path := file(key)) and not path.suffix:
            fitting = "Fit one by `pegsc fit --out model.toml`, and name that file."
            remedy = fitting if name in KINDS else suggest(name, PRESETS)
            raise flows.error(key, f"{name!r} is neither a preset nor a file. {remedy}")
        return load_model(path)

    def history(key: str) -> History:
        from ..flows import read_history

        if not (named := [beside(name) for name in flows.texts(key)]):
            raise flows.error(key, "is an empty list. Name a file or a folder, or remove the key.")
        sources.extend(map(Path, history_files(named)))
        return read_history(named, options.over(options_of(terms)))

    def schedule(key: str) -> Schedule:
        sources.extend(named := [beside(name) for name in flows.texts(key)])
        if not named:
            raise flows.error(key, "is an empty list. Name a file, or remove the key.")
        return read_schedule(named, options.date_order, currency=terms.currency.upper())

    with flows.blamed():
        options = HistoryOptions(**{name: flows.get(name) for name in _HISTORY_KEYS if name in flows})
    readers: dict[str, Callable[[str], Any]] = {
        "known": flows.numbers,
        "tree": tree,
        "model": model,
        "first": flows.number,
        "history": history,
        "forecast": flows.numbers,
        "start": flows.day,
        "schedule": schedule,
        "journal": file,
        "today": lambda key: "now" if str(flows.get(key)).strip().lower() == "now" else flows.day(key),
        "find_streams": flows.flag,
        "unreconciled": flows.flag,
        "reviewed_streams": flows.texts,
    }
    return {key: read(key) for key, read in readers.items() if key in flows} | {"history_options": options}
