"""A simulated policy as text and as data, and its variables as series over the stages."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, suggest
from ...support.arrays import Floats
from ..tables import counted, figure, printable, table

if TYPE_CHECKING:
    from ...solvers import PolicySimulation

Series = dict[str, dict[int, str]]
"""By a title such as `stored[t,north]`, the name that it has at each stage."""

DUAL = "dual of "
_SHARES = (0.05, 0.5, 0.95)
_MOST_DECISIONS = 20
_NOUNS = {"all": "scenario", "drawn": "fresh path", "given": "given path", "validation": "validation scenario"}


def quantiles(values: Floats, probability: Floats, shares: Sequence[float]) -> Floats:
    """Of the paths that have a value."""
    if not (known := ~np.isnan(values)).any():
        return np.full(len(shares), np.nan)
    return np.quantile(values[known], shares, weights=probability[known], method="inverted_cdf")


def simulation_data(result: "PolicySimulation") -> dict[str, Any]:
    keys = ("problem", "policy", "objective", "objective_error", "paths", "stages", "infeasible_paths", "notes")
    spread = None if result.failure else quantiles(result.objectives, result.probability, _SHARES)
    return {key: getattr(result, key) for key in keys} | {
        "cvar": result.cvar,
        "path_source": result.kind,
        "quantiles": None if spread is None else dict(zip(_SHARES, spread, strict=True)),
        "stage_objectives": result.probability @ result.stage_objectives,
        "first_stage": result.first_stage,
    }


def simulation_text(result: "PolicySimulation") -> str:
    paths = f"{'all ' * (result.kind == 'all' and result.paths > 1)}{counted(result.paths, _NOUNS[result.kind])}"
    parts = [printable(f"The policy is {result.policy}.") + f"\nOn {paths} of {counted(result.stages, 'stage')}:"]
    if result.objective is not None:
        low, middle, high = quantiles(result.objectives, result.probability, _SHARES)
        error = f"± {figure(result.objective_error, 3)} at 95% confidence" if result.objective_error else ""
        rows = [("objective", result.objective, error), ("5% of paths", low, "or less")]
        rows += [("median", middle, ""), ("5% of paths", high, "or more")]
        rows += [("CVaR", result.cvar, "the mean of the worst of these paths")] if result.cvar is not None else []
        parts.append(table(rows, align="<><"))
        first = [(name, value) for name, value in result.first_stage.items() if abs(value) > 1e-12]
        more = f"\nand {len(first) - _MOST_DECISIONS:,} more" * (len(first) > _MOST_DECISIONS)
        parts.append(f"Stage 1, where it is not zero:\n{table(first[:_MOST_DECISIONS])}{more}" if first else "")
    else:
        parts.append(f"No objective: {counted(result.infeasible_paths, 'path')} had no feasible decision.")
    return "\n\n".join(filter(None, [*parts, *result.notes]))


def series_of(stages: Mapping[str, int]) -> Series:
    """Names gathered by the number in them that follows the stage, such as the first index of x[3,1] at stage 3."""

    def patterns(name: str) -> list[tuple[str, int]]:
        numbers = (found for found in re.finditer(r"\d{1,9}", name))
        return [(f"{name[: at.start()]}t{name[at.end() :]}", int(at[0]) - stages[name]) for at in numbers]

    options = {name: patterns(name) for name in stages}
    counts = Counter(pattern for own in options.values() for pattern in own)
    series: Series = {}
    for name, own in options.items():
        best = max(own, key=lambda pattern: (counts[pattern], pattern[1] == 0), default=None)
        title = best[0].removesuffix("[t]") if best and counts[best] > 1 else name
        series.setdefault(name if stages[name] in series.get(title, ()) else title, {})[stages[name]] = name
    return series


def chosen_series(variables: Mapping[str, int], duals: Mapping[str, int], wanted: Sequence[str]) -> Series:
    """The series of variables and duals that some words name by their title or its stem, or with no words, all."""
    every = series_of(variables) | {f"{DUAL}{title}": own for title, own in series_of(duals).items()}
    chosen: Series = {}
    for word in wanted:
        spelt = {
            title: (title, title.removeprefix(DUAL), stem_of(title), *own.values()) for title, own in every.items()
        }
        if not (found := {title: every[title] for title, names in spelt.items() if word in names}):
            stems = dict.fromkeys(map(stem_of, every))
            raise InputError(f"--variable {word!r} names no variable or constraint. {suggest(word, stems)}")
        chosen |= found
    return chosen or every


def stem_of(title: str) -> str:
    return title.removeprefix(DUAL).partition("[")[0]
