"""A generated family as text."""

from decimal import Decimal
from typing import TYPE_CHECKING

from ..tables import counted, figure, printable, table

if TYPE_CHECKING:
    from ...solvers.families import Family, ManifestRow

_MOST_ROWS = 40


def family_text(family: "Family") -> str:
    members = {row.name: row for row in family.listed}
    rows = [(name, row.days, _count(row.scenarios), _optimum(row)) for name, row in members.items()]
    more = f"\nand {len(rows) - _MOST_ROWS:,} more" if len(rows) > _MOST_ROWS else ""
    scales = {row.objective_scale for row in family.listed}
    scale = f"{scales.pop():g}" if len(scales) == 1 else "its file's objective_scale there"
    return (
        f"{table(rows[:_MOST_ROWS], ('member', 'stages', 'scenarios', 'optimum'))}{more}\n\n"
        f"{printable(str(family.manifest))} lists {counted(len(family.files), 'file')}. "
        f"Multiply a solver's optimum by {scale}."
    )


def _count(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.2e}"


def _optimum(row: "ManifestRow") -> str:
    return row.status if row.objective is None else figure(row.objective, 9)
