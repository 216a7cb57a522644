"""A block's subproblems: what they cost after a first stage x, and the cuts that this proves."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices
from ..runtime.task import Unverified
from ..verifying.bounds import AGREEMENT
from ..verifying.feasibility import TOLERANCE, miss_price, row_errors
from . import cuts
from .blocks import Block
from .bunching import Bunching
from .highs_subproblems import HighsSubproblems, Verdict, verdict
from .history import History
from .integers.enumeration import Enumeration, enumerated
from .integers.lifting import Lifting
from .integers.recourse import IntegerOutcomes, Shortfall
from .subproblem_results import Answers, Multipliers, Tick, Valued

_FEWEST_BUNCHED, _MOST_ROWS_BUNCHED = 12, 100
_MOST_ROWS_BUNCHED_IN_A_TREE = 20
"""From one node of a tree to the next the first stage leaps, and each outcome needs many pivots."""


class UnboundedRecourse(Exception):
    """The cost can fall for ever, if there is any feasible solution."""


class Sweep(NamedTuple):
    """An optimality cut for each group, with an intercept of -inf if none is proven, and the cuts that cut off x."""

    optimality: Floats
    feasibility: Floats


class _Solved(NamedTuple):
    x: Floats
    answers: Answers
    verdicts: dict[int, Verdict]
    proofs: Floats
    which: Indices
    infeasible: Indices
    integers: IntegerOutcomes | None = None

    @property
    def failed(self) -> Indices:
        """The outcomes that are known to be infeasible, with integers or without."""
        return self.infeasible if self.integers is None else np.flatnonzero(self.integers.bounds == math.inf)


class BlockRecourse:
    """A quick solver answers for all outcomes. Those whose answers fail a test go to the verifier's own.

    `groups` has a row of probabilities for each group of outcomes that shares a cut. If `recession`, each x is
    a direction of recession.
    """

    def __init__(
        self, block: Block, groups: sparse.csr_array, recession: bool = False, first: LinearProgram | None = None
    ) -> None:
        self._lifting = Lifting(block, first) if first is not None and first.integer.any() else None
        self.block, self.groups, self.recession = block, groups, recession
        self.solved = block.at_infinity() if recession else block
        self.history: History | None = None
        self.doubted: set[int] = set()
        self.last: _Solved
        self.best: _Solved
        self._integers: IntegerOutcomes | None = None

    @cached_property
    def _solver(self) -> Bunching | HighsSubproblems | None:
        block, rows = self.solved, len(self.block.rhs)
        if not (rows and len(block.cost)):
            return Bunching(block) if len(block) and rows else None
        try:
            most = _MOST_ROWS_BUNCHED_IN_A_TREE if block.integer.any() else _MOST_ROWS_BUNCHED
            return (
                Bunching(block)
                if rows <= most and len(block) >= max(_FEWEST_BUNCHED, rows)
                else HighsSubproblems(block)
            )
        except InputError:
            return None

    @cached_property
    def _list(self) -> Enumeration | None:
        return enumerated(self.block)

    def sweep(self, x: Floats, tick: Tick, number: int) -> Sweep:
        block = self.block
        answers = self._solver.solve(x, tick) if self._solver else _unconstrained(self.solved)
        examples = cuts.examples(answers.duals)
        proofs = cuts.proven(block, answers.duals.table, examples, answers.columns(examples))
        which, feasibility, infeasible = answers.duals.which.copy(), np.empty((0, 1 + len(x))), answers.rays.which >= 0
        if infeasible.any():
            rays = cuts.proven(block, answers.rays.table, cuts.examples(answers.rays), None)
            feasibility, shallow = self._feasibility_cuts(rays, answers.rays.which, x)
            infeasible[shallow] = False
        proofs = np.vstack([proofs, _no_proof(len(block.rhs))])
        which[which < 0] = len(proofs) - 1
        doubts = np.isneginf(proofs[which, 0]) | (answers.rays.which >= 0)
        doubts[list(self.doubted)] = True
        verdicts: dict[int, Verdict] = {}
        # Once x is cut off, the outcomes in doubt are not worth the verifier's time.
        for outcome in np.flatnonzero(doubts & ~infeasible).tolist() if not len(feasibility) else []:
            verdicts[outcome] = found = verdict(self.solved, outcome, x, tick())
            if found.ray is not None:
                feasibility, infeasible[outcome] = self._feasibility_cut(outcome, found.ray, x), True
                break
            if found.duals is None:
                raise UnboundedRecourse
        if sound := [at for at, found in verdicts.items() if found.duals is not None]:
            table, values = (np.array([verdicts[at][part] for at in sound]) for part in (1, 0))
            which[sound] = len(proofs) + np.arange(len(sound))
            proofs = np.vstack([proofs, cuts.proven(block, table, np.array(sound), values)])
            if np.isneginf(proofs[which[sound], 0][block.probability[sound] > 0]).any():
                raise Unverified("the duals behind a cut could not be verified.")
        self.last = _Solved(x, answers, verdicts, proofs, which, np.flatnonzero(infeasible))
        optimality = self._optimality_cuts(proofs, which, number)
        if self._lifting and len(self._lifting.rows):
            optimality += self.groups @ self._lifting.gains(proofs[which, 1:], x)
        return Sweep(optimality, feasibility)

    def enforce_integers(self, tick: Tick, gap: float, room: float) -> Shortfall:
        """Go on from the last sweep, which was feasible, to the integer programs, until they add `room` to its cost."""
        block, last = self.block, self.last
        if self._integers is None or self._integers.gap != gap or (self._integers.x != last.x)[block.used].any():
            known = self._list.valued(block, last.x) if self._list else self.valued(last, tick, True)
            self._integers = IntegerOutcomes(block, last.x, gap, known, exact=self._list is not None)
        proofs, self.last = last.proofs[last.which], last._replace(integers=self._integers)
        relaxed = proofs[:, 0] + (proofs[:, 1:] * block.sides(last.x)).sum(axis=1)
        return self._integers.solve(relaxed, self.groups, tick, room)

    def bounded_by(self, duals: Floats, solution: Floats, number: int) -> Floats:
        """The cuts that one set of multipliers gives, where it holds for all outcomes."""
        proofs = _no_proof(len(duals))
        if self.block.fixed_recourse:
            proofs = cuts.proven(self.block, duals[None], np.zeros(1, dtype=np.intp), solution[None])
        return self._optimality_cuts(proofs, np.zeros(len(self.block), dtype=np.intp), number)

    def valued(self, solved: _Solved, tick: Tick, keep_columns: bool) -> Valued:
        """Test every outcome's solution against its rows, and its cost against its duals."""
        if solved.integers is not None:
            return solved.integers.valued(keep_columns)
        block, x, count = self.solved, solved.x, len(self.block)
        found = Valued(np.empty(count), np.empty(count), np.empty((count, len(block.cost))) if keep_columns else None)
        for part in cuts.batches(block, count):
            outcomes = np.arange(*part.indices(count))
            lp, values = block.program(outcomes, x), solved.answers.columns(outcomes)
            errors = _misses(lp, values, x[block.used])
            if (errors > TOLERANCE).any():
                specks = abs(values) < TOLERANCE * abs(values).max(axis=1, keepdims=True, initial=0.0)
                values = np.where(specks & (errors > TOLERANCE)[:, None], 0.0, values).clip(block.lower, block.upper)
                errors = _misses(lp, values, x[block.used])
            terms, proofs = values * lp.cost[..., : len(block.cost)], solved.proofs[solved.which[part]]
            least = (0.0 if self.recession else proofs[:, 0]) + (proofs[:, 1:] * block.sides(x, part)).sum(axis=1)
            unproven = terms.sum(axis=1) - least > AGREEMENT * abs(terms).sum(axis=1)
            costly = miss_price(lp, _with_fixed(values, x[block.used])) > TOLERANCE * abs(terms).sum(axis=1).clip(min=1)
            wrong = (errors > TOLERANCE) | costly | (unproven & terms.any(axis=1))
            wrong |= np.isin(outcomes, list(solved.verdicts))
            for at in np.flatnonzero(wrong).tolist():
                outcome = int(outcomes[at])
                sound = solved.verdicts.get(outcome) or verdict(block, outcome, x, tick())
                self.doubted.add(outcome)
                if sound.columns is None and sound.ray is None:
                    raise UnboundedRecourse
                values[at] = 0.0 if sound.columns is None else sound.columns
                terms[at] = values[at] * block.costs(outcomes[[at]])[0]
                errors[at] = math.inf if sound.columns is None else 0.0
            found.costs[part], found.terms[part] = np.where(np.isinf(errors), math.inf, terms.sum(1)), abs(terms).sum(1)
            if found.columns is not None:
                found.columns[part] = values
        return found

    def _optimality_cuts(self, proofs: Floats, which: Indices, number: int) -> Floats:
        if self.history:
            self.history.note(number, proofs[:, 1:], which)
        return cuts.summed(self.block, proofs, which, self.groups)

    def _feasibility_cuts(self, rays: Floats, which: Indices, x: Floats) -> tuple[Floats, Indices]:
        found = cuts.feasibility_cuts(self.block, rays, which, x, self.recession)
        if self.history:
            self.history.rays |= {cut.tobytes(): (at, ray) for cut, at, ray in zip(*found[:3], strict=True)}
        return found.cuts, found.shallow

    def _feasibility_cut(self, outcome: int, ray: Floats, x: Floats) -> Floats:
        proofs = cuts.proven(self.block, ray[None], np.array([outcome]), None)
        found = self._feasibility_cuts(proofs, np.where(np.arange(len(self.block)) == outcome, 0, -1), x)[0]
        if not len(found):
            raise Unverified("whether a scenario is feasible could not be verified.")
        return found


def _misses(lp: LinearProgram, values: Floats, fixed: Floats) -> Floats:
    return row_errors(lp, _with_fixed(values, fixed)).max(axis=1, initial=0.0)


def _with_fixed(values: Floats, fixed: Floats) -> Floats:
    return np.hstack([values, np.tile(fixed, (len(values), 1))])


def _no_proof(rows: int) -> Floats:
    return np.append(-math.inf, np.zeros(rows))[None]


def _unconstrained(block: Block) -> Answers:
    """Each column at its cheaper end, which is the answer if there are no rows."""

    def columns(outcomes: Indices) -> Floats:
        costs = block.costs(outcomes)
        ends = np.where(costs > 0, block.lower, np.where(costs < 0, block.upper, 0.0))
        return np.where(np.isinf(ends), 0.0, ends).clip(block.lower, block.upper)

    duals = Multipliers(np.zeros((len(block), len(block.rhs))), np.arange(len(block)))
    return Answers(duals, Multipliers.none(len(block), len(block.rhs)), columns)
