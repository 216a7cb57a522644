"""Flow models as small TOML files."""

from dataclasses import asdict, replace
from datetime import date
from os.path import exists
from pathlib import Path
from typing import Any

from ..errors import InputError, naming, suggest
from ..files.text import PathLike
from ..files.toml import Table, read_toml
from ..files.writing import write_text
from ..histories.calendar import WEEKDAYS, Calendar
from ..scenario_trees.shocks import Empirical, Normal, Shocks, StudentT
from .minimum import minimum_rule
from .model import PRESETS, FlowModel, Garch, arma_model

FORMAT = 2
"""Format 2 adds `spreads` and `one_offs`. A model with neither is written as format 1, which older releases read."""
_KEYS = (
    *("format", "kind", "fitted_to", "mean", "ar", "ma", "sigma", "effects_carry", "weekdays", "holidays"),
    *("effects", "garch", "shocks", "minimum", "without_scheduled", "spreads", "one_offs"),
)
_HEADING = '# A pegsc flow model. List coming holidays under `holidays`, as in ["US", 2030-12-24].\n'


def load_model(source: PathLike) -> FlowModel:
    """A preset by its name, or the model in a file that `save_model` or `pegsc fit` wrote."""
    if isinstance(source, str) and source in PRESETS:
        return PRESETS[source]
    if not exists(source) and not Path(source).suffix:
        raise InputError(
            f"the model {str(source)!r} is neither a preset nor a file from `pegsc fit`. "
            f"{suggest(Path(source).name, PRESETS)}"
        )
    table = read_toml(source)
    table.version(FORMAT)
    if "cash" in table or "policy" in table:
        raise InputError(f"{source}: this is not a flow model. Name a preset, or a file from `pegsc fit`.")
    table.allow(_KEYS)
    model = replace(
        arma_model(table),
        kind=table.text("kind") if "kind" in table else "inline",
        fitted_to=table.day("fitted_to") if "fitted_to" in table else None,
        effects_carry="effects_carry" in table and table.flag("effects_carry"),
        without_scheduled="without_scheduled" in table and table.flag("without_scheduled"),
        calendar=_calendar(table),
        garch=_garch(table.table("garch")) if "garch" in table else None,
        shocks=_shocks(table.table("shocks")) if "shocks" in table else Normal(),
        minimum=minimum_rule(table.table("minimum")) if "minimum" in table else None,
    )
    for key in (key for key in ("effects", "spreads", "one_offs") if key in table):
        part = table.table(key)
        sizes: Any = {_day(part, name) if key == "one_offs" else name: part.number(name) for name in part.values}
        with part.blamed():
            model = replace(model, **{key: sizes})
    return model


def _day(table: Table, key: str) -> date:
    try:
        return date.fromisoformat(key)
    except ValueError:
        raise table.error(repr(key), "is not a date. Write it like 2025-06-30.") from None


def save_model(model: FlowModel, path: PathLike) -> None:
    """Write a model that `load_model` reads back exactly."""
    import tomli_w

    content: dict[str, Any] = {
        "format": FORMAT if model.spreads or model.one_offs else 1,
        "kind": model.kind,
        "fitted_to": model.fitted_to,
        "without_scheduled": model.without_scheduled or None,
        "mean": model.mean,
        "ar": model.ar,
        "ma": model.ma,
        "sigma": model.sigma,
        "effects_carry": model.effects_carry,
        "weekdays": [WEEKDAYS[weekday] for weekday in model.calendar.weekdays],
        "holidays": model.calendar.named,
        "effects": dict(model.effects) or None,
        "spreads": dict(model.spreads) or None,
        "one_offs": {str(day): amount for day, amount in model.one_offs.items()} or None,
        "garch": model.garch and asdict(model.garch),
        "shocks": {"distribution": model.shocks.name, **asdict(model.shocks)},
        "minimum": model.minimum and asdict(model.minimum),
    }
    write_text(path, _HEADING + tomli_w.dumps({key: value for key, value in content.items() if value is not None}))


def _entries(table: Table, key: str) -> list[Table]:
    """A list's items, each as a table of its own, so that it is checked like a single value."""
    if not isinstance(items := table.values.get(key, []), list):
        raise table.error(key, "must be a list in square brackets.")
    return [replace(table, values={key: item}) for item in items]


def _calendar(table: Table) -> Calendar:
    weekdays = {WEEKDAYS.index(entry.choice("weekdays", WEEKDAYS)) for entry in _entries(table, "weekdays")}
    if "weekdays" in table and not weekdays:
        raise table.error("weekdays", "is empty. Name the days worked, or remove the key.")
    holidays = [entry.get("holidays") for entry in _entries(table, "holidays")]
    with naming(table.file):
        return Calendar(tuple(sorted(weekdays)) or Calendar().weekdays).closed_on(holidays)


def _garch(table: Table) -> Garch:
    table.allow(keys := ("omega", "alpha", "beta"))
    if not isinstance(omega := table.get("omega"), float) or not 0 <= omega < 1e200:  # It is an amount squared.
        omega = table.number("omega", least=0)
    return Garch(omega, *(table.number(key, least=0) for key in keys[1:]))


def _shocks(table: Table) -> Shocks:
    name = table.choice("distribution", (Normal.name, StudentT.name, Empirical.name))
    if name == StudentT.name:
        table.allow(("distribution", "degrees"))
        degrees = table.number("degrees")
        with table.blamed():
            return StudentT(degrees)
    if name == Empirical.name:
        table.allow(("distribution", "probabilities", "quantiles"))
        points = table.numbers("probabilities"), table.numbers("quantiles")
        with table.blamed():
            return Empirical(*points)
    table.allow(("distribution",))
    return Normal()
