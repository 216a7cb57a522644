"""What a format's writer is given, and what it hands back to be rendered."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..models.scaling import Units


@dataclass(frozen=True)
class Written:
    """A solver's optimum times `objective_scale` is the problem's, and a variable times `amount_scale` its own.

    `column_scales` has the factor of each column that has another, by its name in the core.
    `rows` and `columns` are those of the core or the extensive form, or a network's nodes and arcs.
    """

    format: str
    files: tuple[Path, ...]
    objective_scale: float
    amount_scale: float
    rows: int = 0
    columns: int = 0
    scenarios: int = 1
    column_scales: Mapping[str, float] = field(default_factory=dict, hash=False)


class Options(NamedTuple):
    """As the arguments of `write`. `objective_scale` is positive, if it is given."""

    unscaled: bool
    digits: int | None
    objective_scale: float | None


class Contents(NamedTuple):
    """Files about to be written. `templates` has, for each suffix, the Jinja template and its context.

    Every template also gets the `stem` of the files, and the lines of a `header`, which says that they are written
    as `what` and ends with the `remarks`.
    """

    templates: dict[str, tuple[str, dict[str, Any]]]
    written: Written
    what: str
    remarks: list[str]


def scales(units: Units, sign: float) -> tuple[float, float]:
    """The `objective_scale` and the `amount_scale` of files in these units."""
    return float(f"{sign * units.objective:.12g}"), float(f"{units.amount:.12g}")
