"""A program as a policy graph in StochOptFormat 1.0, with a subproblem for each stage.

Its costs are not weighted by probabilities, so they keep the problem's own units and sense.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..models import Problem
from ..models.core import unused_name
from ..models.program import StochasticProgram
from ..models.stages import Stage, carrying_early_values, stages_of
from ..scenario_trees.lattices import MAX_MARKOV_STATES, recombined
from ..scenario_trees.levels import Level
from ..support.arrays import Indices
from .cards import rounded
from .contents import Contents, Options, Written
from .header import tree_sizes
from .smps import without_random_bounds

Json = dict[str, Any]
Term = tuple[float, tuple[str, ...]]
"""A coefficient and its one or two variables."""
_NO_LIMIT, _ZERO = 1e20, {"type": "EqualTo", "value": 0.0}


def contents(problem: Problem, options: Options) -> Contents:
    program, scale = policy_graph(problem), options.objective_scale or 1.0
    levels = tuple(replace(level, values=rounded(level.values, options.digits)) for level in program.levels)
    core = replace(program.core, data=rounded(program.core.data, options.digits))
    stages = stages_of(replace(program, core=core, levels=levels))
    subproblems = [_Subproblem(stage, core.rows[core.stage_rows(at)]) for at, stage in enumerate(stages)]
    held: list[str | None] = [None] * max(len(stage.outgoing) for stage in stages)
    for subproblem in subproblems:
        held = subproblem.with_states(held)
    context = {
        "states": range(1, len(held) + 1),
        "nodes": list(_nodes(levels, subproblems)),
        "subproblems": subproblems,
        "sense": "min" if program.sign > 0 else "max",
        "factor": program.sign / scale,
    }
    written = Written("sof", (), scale, 1.0, len(program.core.rows), len(program.core.columns), program.scenarios)
    remarks = [tree_sizes(program), *problem.description(), *problem.legend()]
    remarks += [f"Numbers are rounded to {options.digits} significant digits."] if options.digits else []
    return Contents({".sof.json": ("sof.j2", context)}, written, "a policy graph", remarks)


def policy_graph(problem: Problem) -> StochasticProgram:
    """The program on a lattice, of which a tree is a special case. One that the format cannot state is refused."""
    if problem.kept_probabilities:
        raise InputError(
            f"{problem.name}: StochOptFormat needs probabilities that sum to 1. Leave out --keep-probabilities."
        )
    program = problem.program().lattice()
    program = _carried(program) or _as_lattice(problem.tree_program())
    # JSON has no infinity, so a bound that is none in some outcomes becomes a row that is empty there.
    finite = all(np.isfinite(level.values).all() for level in program.levels)
    return program if finite else without_random_bounds(program)


def can_state(problem: Problem) -> bool:
    try:
        return policy_graph(problem).stages > 1
    except InputError:
        return False


def _carried(program: StochasticProgram | None) -> StochasticProgram | None:
    """None if only the tree can carry what is revealed early."""
    try:
        return program and carrying_early_values(program)
    except InputError:
        return None


def _as_lattice(tree: StochasticProgram) -> StochasticProgram:
    if (levels := recombined(tree.levels)) is None:
        limit = f"more than {MAX_MARKOV_STATES:,} different subtrees at a stage, or too many outcomes after them"
        raise InputError(
            f"{tree.name}: its tree has {limit}, which is past the limit of a policy graph. Write it as smps."
        )
    return replace(tree, levels=levels)


def _nodes(levels: Sequence[Level], subproblems: Sequence["_Subproblem"]) -> Iterator[Json]:
    """A node is named by its stage, and by its place there too if the stage has several."""
    layers = []
    for stage, level in enumerate(levels, 1):
        groups = _grouped_outcomes(level)
        layers.append({f"{stage}.{at}" if len(groups) > 1 else f"{stage}": own for at, own in enumerate(groups, 1)})
    for at, (level, layer, after) in enumerate(zip(levels, layers, [*layers[1:], {}], strict=True)):
        for name, outcomes in layer.items():
            chances = levels[at + 1].chances[level.states[outcomes[0]]] if after else np.empty(0)
            successors = {to: min(1.0, float(chances[own].sum())) for to, own in after.items() if chances[own].any()}
            shares, random = level.probability[outcomes] / level.probability[outcomes].sum(), subproblems[at].random
            supports = [dict(zip(random, row, strict=True)) for row in level.values[outcomes].tolist()]
            realizations = list(zip(shares.tolist(), supports, strict=True)) if random else []
            yield {"name": name, "stage": at + 1, "realizations": realizations, "successors": successors}


def _grouped_outcomes(level: Level) -> list[Indices]:
    """The outcomes of each node: those of one Markov state whose odds among each other do not depend on the past."""
    if level.transition is None:
        return [np.arange(len(level))]
    groups: dict[bytes, list[int]] = {}
    for at in np.flatnonzero(level.probability).tolist():
        odds = level.transition[:, at] / level.transition[:, at].max()
        mantissa, exponent = np.frexp(np.append(odds, level.states[at]))
        groups.setdefault(np.ldexp((mantissa * 2.0**40).round(), exponent).tobytes(), []).append(at)
    return [np.array(own) for own in groups.values()]


class _Subproblem:
    """What sof.j2 needs of a stage. Each of the `rows` and `bounds` ends in its set.

    A random number is a variable that each outcome fixes, so a random cost or coefficient is a quadratic term.
    """

    def __init__(self, stage: Stage, rows: tuple[str, ...]) -> None:
        self._stage, lp, self.variables = stage, stage.lp, dict.fromkeys(stage.names)
        self.random, self.states = [""] * stage.outcomes.shape[1], list[tuple[str, str]]()
        self.rows, self.bounds = list[tuple[str, list[Term], Json]](), list[tuple[str, Json]]()
        entries = zip(lp.entry_row.tolist(), lp.entry_column.tolist(), strict=True)
        owners = {"rhs": rows, "matrix": tuple(f"{rows[row]},{stage.names[column]}" for row, column in entries)}
        self._drawn: dict[tuple[str, int], str] = {}
        for kind, (which, places) in stage.random.items():
            for at, place in zip(which.tolist(), places.tolist(), strict=True):
                self.random[at] = self._drawn[kind, place] = self._new(
                    f"{kind}[{owners.get(kind, stage.names)[place]}]"
                )
        own = range(stage.incoming, len(stage.names))
        costs = (self._term("cost", at, lp.cost[at], at) for at in own)
        self.objective = [term for term in costs if term[0]]
        for row, name in enumerate(rows):
            self._add_row(row, name)
        for column in own:
            self._add_bounds(column, stage.names[column])

    def _term(self, kind: str, place: int, value: float, column: int) -> Term:
        name, drawn = self._stage.names[column], self._drawn.get((kind, place))
        return (1.0, (drawn, name)) if drawn else (float(value), (name,))

    def _add_row(self, row: int, name: str) -> None:
        lp, drawn = self._stage.lp, self._drawn.get(("rhs", row))
        entries = range(lp.row_start[row], lp.row_start[row + 1])
        terms = [self._term("matrix", at, lp.entry_value[at], lp.entry_column[at]) for at in entries]
        side, terms = (0.0, [*terms, (-1.0, (drawn,))]) if drawn else (float(lp.rhs[row]), terms)
        if math.isfinite(side):
            self.rows += [(name, terms, ends) for ends in _sets(side - lp.below[row], side + lp.above[row])]

    def _add_bounds(self, column: int, name: str) -> None:
        """A random bound is a row."""
        lower, upper = self._stage.lp.lower[column], self._stage.lp.upper[column]
        if drawn := self._drawn.get(("lower", column)):
            self.rows.append(
                (f"{name}.lower", [(1.0, (name,)), (-1.0, (drawn,))], {"type": "GreaterThan", "lower": 0.0})
            )
            lower = -math.inf
        if drawn := self._drawn.get(("upper", column)):
            self.rows.append((f"{name}.upper", [(1.0, (name,)), (-1.0, (drawn,))], {"type": "LessThan", "upper": 0.0}))
            upper = math.inf
        sets = [*_sets(lower, upper)] if lower == upper else [*_sets(lower, math.inf), *_sets(-math.inf, upper)]
        self.bounds += [(name, each) for each in sets + [{"type": "Integer"}] * bool(self._stage.integer[column])]

    def with_states(self, held: list[str | None]) -> list[str | None]:
        """Every subproblem has the same states. Given the column that each brings in, this gives what each takes out.

        A column that is only passed on gets a copy, and a state that is not needed here is 0.
        """
        outgoing = dict.fromkeys(self._stage.state_names)
        new, after = iter([name for name in outgoing if name not in held]), list[str | None]()
        for number, name in enumerate(held, 1):
            after.append(taken := name if name in outgoing else next(new, None))
            if taken is None:
                self.bounds.append((out := self._new(f"state{number}.out"), _ZERO))
            elif taken == name:
                out = self._new(f"{name}.out")
                self.rows.append((out, [(1.0, (out,)), (-1.0, (taken,))], _ZERO))
            else:
                out = taken
            self.states.append((name or self._new(f"state{number}.in"), out))
        return after

    def _new(self, wanted: str) -> str:
        self.variables[name := unused_name(wanted, self.variables)] = None
        return name


def _sets(lower: float, upper: float) -> Iterator[Json]:
    """The one set that these ends make, if they limit anything."""
    ends = {key: float(end) for key, end in (("lower", lower), ("upper", upper)) if abs(end) < _NO_LIMIT}
    if len(ends) == 2:
        yield {"type": "EqualTo", "value": ends["lower"]} if lower == upper else {"type": "Interval", **ends}
    elif ends:
        yield {"type": "GreaterThan" if "lower" in ends else "LessThan", **ends}
