"""One rank's share of the second stage: what it costs after a first stage x, and the cuts that this proves."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices
from ..runtime.task import Unverified
from ..verifying.bounds import AGREEMENT
from ..verifying.feasibility import TOLERANCE, row_errors
from . import cuts
from .blocks import Block
from .bunching import Bunching
from .highs_subproblems import HighsSubproblems, Verdict, verdict
from .integer_recourse import IntegerOutcomes, Shortfall
from .lifting import Lifting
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

    def sweep(self, x: Floats, tick: Tick) -> Sweep:
        block = self.block
        answers = self._solver.solve(x, tick) if self._solver else _unconstrained(self.solved)
        examples = cuts.examples(answers.duals)
        proofs = cuts.proven(block, answers.duals.table, examples, answers.columns(examples))
        which, feasibility, infeasible = answers.duals.which.copy(), np.empty((0, 1 + len(x))), answers.rays.which >= 0
        if infeasible.any():
            rays = cuts.proven(block, answers.rays.table, cuts.examples(answers.rays), None)
            feasibility, shallow = cuts.feasibility_cuts(block, rays, answers.rays.which, x, self.recession)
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
        optimality = cuts.summed(block, proofs, which, self.groups)
        if self._lifting and len(self._lifting.rows):
            optimality += self.groups @ self._lifting.gains(proofs[which, 1:], x)
        return Sweep(optimality, feasibility)

    def enforce_integers(self, tick: Tick, gap: float, room: float) -> Shortfall:
        """Go on from the last sweep, which was feasible, to the integer programs, until they add `room` to its cost."""
        block, last = self.block, self.last
        if self._integers is None or (self._integers.x != last.x)[block.used].any():
            self._integers = IntegerOutcomes(block, last.x, self.valued(last, tick, True))
        proofs, self.last = last.proofs[last.which], last._replace(integers=self._integers)
        relaxed = proofs[:, 0] + (proofs[:, 1:] * block.sides(last.x)).sum(axis=1)
        return self._integers.solve(relaxed, self.groups, tick, gap, room)

    def bounded_by(self, duals: Floats, solution: Floats) -> Floats:
        """The cuts that one set of multipliers gives, where it holds for all outcomes."""
        proofs = _no_proof(len(duals))
        if self.block.fixed_recourse:
            proofs = cuts.proven(self.block, duals[None], np.zeros(1, dtype=np.intp), solution[None])
        return cuts.summed(self.block, proofs, np.zeros(len(self.block), dtype=np.intp), self.groups)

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
            wrong = (errors > TOLERANCE) | (unproven & terms.any(axis=1)) | np.isin(outcomes, list(solved.verdicts))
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

    def _feasibility_cut(self, outcome: int, ray: Floats, x: Floats) -> Floats:
        proofs = cuts.proven(self.block, ray[None], np.array([outcome]), None)
        feasibility = cuts.feasibility_cuts(
            self.block.part(np.array([outcome])), proofs, np.zeros(1, dtype=np.intp), x, self.recession
        )[0]
        if not len(feasibility):
            raise Unverified("whether a scenario is feasible could not be verified.")
        return feasibility


def _misses(lp: LinearProgram, values: Floats, fixed: Floats) -> Floats:
    return row_errors(lp, np.hstack([values, np.tile(fixed, (len(values), 1))])).max(axis=1, initial=0.0)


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


class Recourse:
    """Of each block's outcomes, every `size`th from the `rank`th. Cuts from all ranks add up to the groups' own."""

    def __init__(
        self, blocks: Sequence[Block], groups: Sequence[Indices], rank: int, size: int, first: LinearProgram | None
    ) -> None:
        self.parts: list[BlockRecourse | None] = []
        self._rank = rank
        self._counts = [int(group.max()) + 1 for group in groups]
        for at, (block, group) in enumerate(zip(blocks, groups, strict=True)):
            mine = share(at, rank, size)
            part = block.part(mine)
            weights = sparse.csr_array(
                (part.probability, (group[mine], np.arange(len(part)))), (self._counts[at], len(part))
            )
            weights.eliminate_zeros()
            self.parts.append(BlockRecourse(part, weights, first=first) if len(part) else None)

    @cached_property
    def _recession(self) -> list[BlockRecourse | None]:
        return [part and BlockRecourse(part.block, part.groups, recession=True) for part in self.parts]

    def sweep(self, tick: Tick, x: Floats, recession: bool = False) -> Sweep:
        found = [
            part.sweep(x, tick) if part else Sweep(np.zeros((count, 1 + len(x))), np.empty((0, 1 + len(x))))
            for part, count in zip(self._recession if recession else self.parts, self._counts, strict=True)
        ]
        return Sweep(*map(np.vstack, zip(*found, strict=True)))

    def enforce_integers(self, tick: Tick, gap: float, rooms: Floats) -> Shortfall:
        found, room = list[Shortfall](), float(rooms[self._rank])
        for part, count in zip(self.parts, self._counts, strict=True):
            if part and part.block.integer.any():
                found.append(part.enforce_integers(tick, gap, room))
                room = room - added if (added := found[-1].proven.sum()) < math.inf else -math.inf
            else:
                found.append(Shortfall(np.zeros(count), 0.0))
        return Shortfall(np.concatenate([own.proven for own in found]), sum(own.attained for own in found))

    def bounded_by(self, _tick: Tick, duals: Sequence[Floats], values: Sequence[Floats], width: int) -> Floats:
        each = zip(self.parts, duals, values, self._counts, strict=True)
        return np.vstack(
            [part.bounded_by(*given) if part else np.zeros((count, 1 + width)) for part, *given, count in each]
        )

    def keep(self, _tick: Tick) -> None:
        """Remember the last sweep as the incumbent's."""
        for part in filter(None, self.parts):
            part.best = part.last

    def valued(self, tick: Tick, recession: bool, keep_columns: bool) -> list[Valued | None]:
        """The solutions of the best sweep, or of the last one along a direction."""
        parts = self._recession if recession else self.parts
        return [
            part.valued(part.last if recession else part.best, tick, keep_columns) if part else None for part in parts
        ]

    def infeasible_outcomes(self, _tick: Tick) -> list[Indices]:
        return [part.last.failed if part else np.empty(0, dtype=np.intp) for part in self.parts]

    def doubts(self, _tick: Tick) -> int:
        return sum(len(part.doubted) for part in self.parts if part)

    def drop_costs(self, _tick: Tick) -> None:
        self.parts = [part and BlockRecourse(part.block.without_costs(), part.groups) for part in self.parts]
        vars(self).pop("_recession", None)


def share(block: int, rank: int, size: int) -> slice:
    """The outcomes of a block that a rank solves. Blocks begin with different ranks, as some have only one."""
    return slice((rank + block) % size, None, size)
