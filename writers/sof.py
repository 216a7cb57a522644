"""A program as a policy graph in StochOptFormat 1.0, with a subproblem for each stage.

Its costs are not weighted by probabilities, so they keep the problem's own units and sense.
"""

import math
from collections.abc import Iterator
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

Json = dict[str, Any]
_NO_LIMIT = 1e20


def contents(problem: Problem, options: Options) -> Contents:
    program, scale = policy_graph(problem), options.objective_scale or 1.0
    if options.digits:
        levels = tuple(replace(level, values=rounded(level.values, options.digits)) for level in program.levels)
        program = replace(
            program, core=replace(program.core, data=rounded(program.core.data, options.digits)), levels=levels
        )
    stages = stages_of(program)
    width, held, subproblems, nodes = max(len(stage.outgoing) for stage in stages), list[str | None](), [], []
    for stage in stages:
        subproblems.append(
            subproblem := _Subproblem(stage, program.core.rows[program.core.stage_rows(len(subproblems))])
        )
        held = subproblem.with_states(held + [None] * (width - len(held)))
    groups = [_nodes(stage.level) for stage in stages]
    names = [
        [f"{at}" if len(own) == 1 else f"{at}.{place}" for place in range(1, len(own) + 1)]
        for at, own in enumerate(groups, 1)
    ]
    for at, (stage, subproblem) in enumerate(zip(stages, subproblems, strict=True)):
        for name, outcomes in zip(names[at], groups[at], strict=True):
            shares, after = stage.level.probability[outcomes] / stage.level.probability[outcomes].sum(), {}
            if not stage.last:
                chances = stages[at + 1].level.chances[stage.level.states[outcomes[0]]]
                after = {
                    to: min(1.0, float(chances[own].sum()))
                    for to, own in zip(names[at + 1], groups[at + 1], strict=True)
                }
            supports = (dict(zip(subproblem.random, row, strict=True)) for row in stage.outcomes[outcomes].tolist())
            realizations = list(zip(shares.tolist(), supports, strict=True)) if subproblem.random else []
            nodes.append(
                {
                    "name": name,
                    "stage": at + 1,
                    "realizations": realizations,
                    "successors": {to: chance for to, chance in after.items() if chance},
                }
            )
    context = {
        "states": range(1, width + 1),
        "nodes": nodes,
        "subproblems": subproblems,
        "factor": program.sign / scale,
    }
    context["sense"] = "min" if program.sign > 0 else "max"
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
    for level, entries in zip(program.levels, program.entries, strict=True):
        for position in entries[~np.isfinite(level.values).all(axis=0)]:
            kind, row, column = program.core.address(position)
            cause = f"the {kind} entry of {row or column} is infinite in some outcomes, which JSON cannot say"
            raise InputError(f"{problem.name}: {cause}. Give it a finite value, or write smps or mps.")
    return program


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


def _nodes(level: Level) -> list[Indices]:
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
    """What sof.j2 needs of a stage. A term is a coefficient and its one or two variables, and a set is its JSON.

    A random number is a variable that each outcome fixes, so a random cost or coefficient is a quadratic term.
    """

    def __init__(self, stage: Stage, rows: tuple[str, ...]) -> None:
        self._stage, lp, self.variables = stage, stage.lp, dict.fromkeys(stage.names)
        self.random, self.states = [""] * stage.outcomes.shape[1], list[tuple[str, str]]()
        drawn: dict[str, dict[int, str]] = {}
        for kind, (which, places) in stage.random.items():
            drawn[kind] = {}
            for at, place in zip(which.tolist(), places.tolist(), strict=True):
                owner = (
                    f"{rows[lp.entry_row[place]]},{stage.names[lp.entry_column[place]]}"
                    if kind == "matrix"
                    else (rows if kind == "rhs" else stage.names)[place]
                )
                self.random[at] = drawn[kind][place] = self._new(f"{kind}[{owner}]")

        def term(kind: str, place: int, value: float, column: int) -> tuple[float, tuple[str, ...]]:
            name = stage.names[column]
            return (1.0, (drawn[kind][place], name)) if place in drawn[kind] else (float(value), (name,))

        own = range(stage.incoming, len(stage.names))
        self.objective = [term("cost", at, lp.cost[at], at) for at in own if lp.cost[at] or at in drawn["cost"]]
        self.rows, self.bounds = list[tuple[str, list[tuple[float, tuple[str, ...]]], Json]](), list[tuple[str, Json]]()
        for row, name in enumerate(rows):
            terms = [
                term("matrix", at, lp.entry_value[at], lp.entry_column[at])
                for at in range(*lp.row_start[row : row + 2])
            ]
            side = 0.0 if row in drawn["rhs"] else float(lp.rhs[row])
            terms += [(-1.0, (drawn["rhs"][row],))] if row in drawn["rhs"] else []
            if math.isfinite(side):
                self.rows += [(name, terms, ends) for ends in _sets(side - lp.below[row], side + lp.above[row])]
        for at in own:
            name, ends = stage.names[at], [lp.lower[at], lp.upper[at]]
            for end, (kind, unlimited, room) in enumerate(
                (("lower", -math.inf, (0, math.inf)), ("upper", math.inf, (-math.inf, 0)))
            ):
                if at in drawn[kind]:
                    ends[end] = unlimited
                    self.rows.append((f"{name}.{kind}", [(1.0, (name,)), (-1.0, (drawn[kind][at],))], *_sets(*room)))
            sets = [*_sets(ends[0], math.inf), *_sets(-math.inf, ends[1])] if ends[0] != ends[1] else [*_sets(*ends)]
            self.bounds += [(name, each) for each in sets + [{"type": "Integer"}] * bool(stage.integer[at])]

    def with_states(self, held: list[str | None]) -> list[str | None]:
        """Every subproblem has the same states. Given the column that each brings in, this gives what each takes out.

        A column that is only passed on gets a copy, and a state that is not needed here is 0.
        """
        outgoing = dict.fromkeys(self._stage.state_names)
        new, after = iter([name for name in outgoing if name not in held]), list[str | None]()
        for number, name in enumerate(held, 1):
            after.append(name if name in outgoing else next(new, None))
            if after[-1] is None:
                self.bounds.append((out := self._new(f"state{number}.out"), *_sets(0, 0)))
            elif (out := after[-1]) == name:
                self.rows.append((out := self._new(f"{name}.out"), [(1.0, (out,)), (-1.0, (after[-1],))], *_sets(0, 0)))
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
