"""The second stage, shared among ranks. The first rank leads the search, and the others solve what it asks."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...errors import PegscError
from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices
from ..runtime.clock import Clock, OutOfTime
from ..runtime.task import Team
from . import cuts
from .blocks import Block
from .history import Support
from .integers.recourse import Shortfall
from .rank_share import RankShare, share
from .recourse import Sweep, UnboundedRecourse
from .subproblem_results import Valued

Result = TypeVar("Result")


class RecourseSolution(NamedTuple):
    """The verified second stage: its expected cost, the size of the terms in that, and each block's solutions."""

    cost: float
    terms: float
    blocks: list[Valued]


class SecondStage:
    """`groups` gives each outcome of each block its group within the block. Cuts are lifted if `first` is given."""

    def __init__(
        self,
        blocks: Sequence[Block],
        groups: Sequence[Indices],
        team: Team,
        clock: Clock,
        first: LinearProgram | None = None,
    ) -> None:
        self.blocks, self.team, self.clock = blocks, team, clock
        self.groups = sum(int(group.max()) + 1 for group in groups)
        self.integer = any(block.integer.any() for block in blocks)
        self._own = RankShare(blocks, groups, team.rank, team.size, first)

    def lead(self, work: Callable[[], Result]) -> Result:
        """Do the work on the first rank, with the help of the others. All get its result, or its error."""
        found: Any = None
        if self.team.rank:
            while (request := self.team.comm.bcast(None)) is not None:
                self.team.comm.gather(self._answer(*request))
        else:
            try:
                found = work()
            except PegscError as error:
                found = error
            if self.team.size > 1:
                self.team.comm.bcast(None)
        if isinstance(found := found if self.team.size == 1 else self.team.comm.bcast(found), PegscError):
            raise found
        return found

    def sweep(self, x: Floats, recession: bool = False) -> Sweep:
        found = self._ask("sweep", x, recession)
        feasibility = np.vstack([part.feasibility for part in found])
        return Sweep(np.sum([part.optimality for part in found], axis=0), feasibility[cuts.strongest(feasibility)])

    def enforce_integers(self, gap: float, room: float = math.inf) -> Shortfall:
        """What integers add to the last sweep's cost. The ranks stop once they have proven that it is over `room`."""
        shares = np.full(self.team.size, room / self.team.size)
        for tries in itertools.count():
            found = self._ask("enforce_integers", gap, shares)
            proven, attained = np.sum([own.proven for own in found], axis=0), sum(own.attained for own in found)
            if attained < math.inf or proven.sum() >= room:
                break
            unfinished = sum(own.attained == math.inf for own in found)
            shares = np.array([own.proven.sum() for own in found]) + 2.0**tries * (room - proven.sum()) / unfinished
        return Shortfall(proven, attained)

    def evaluate(self, x: Floats, gap: float = 0.0, keep_columns: bool = False) -> RecourseSolution | None:
        """The second stage after any first stage x, with each integer program solved to `gap`. None if infeasible."""
        if len(self.sweep(x).feasibility):
            return None
        if self.integer and self.enforce_integers(gap).attained == math.inf:
            return None
        self.keep()
        return self.solution(keep_columns=keep_columns)

    def bounded_by(self, duals: Sequence[Floats], solutions: Sequence[Floats], width: int) -> Floats:
        return np.sum(self._ask("bounded_by", duals, solutions, width), axis=0)

    @property
    def latest(self) -> int:
        """The number of the sweep that gave the latest cuts."""
        return self._own.sweeps

    def keep_history(self) -> None:
        """From now on, keep the duals behind the cuts."""
        self._ask("keep_history")

    def forget(self, alive: Mapping[int, Floats]) -> None:
        self._ask("forget", alive)

    def duals(self, support: Support) -> list[Floats]:
        """For each block, every outcome's part of the dual solution that the master's multipliers make."""
        tables, left = [np.zeros((len(block), len(block.rhs))) for block in self.blocks], dict(support.feasibility)
        for rank, parts in enumerate(self._ask("mixed", support)):
            for at, part in enumerate(parts):
                if part is not None:
                    own = tables[at][share(at, rank, self.team.size)]
                    own += part[0]
                    for cut, (outcome, ray) in part[1].items():
                        own[outcome] += left.pop(cut, 0.0) * ray
        return tables

    def keep(self) -> None:
        self._ask("keep")

    def infeasible_outcomes(self) -> list[Indices]:
        """For each block, outcomes that the last sweep showed to be infeasible."""
        shares = list(enumerate(self._ask("infeasible_outcomes")))
        return [
            np.concatenate([np.arange(len(block))[share(at, rank, self.team.size)][own[at]] for rank, own in shares])
            for at, block in enumerate(self.blocks)
        ]

    def doubts(self) -> int:
        """How many outcomes the quick solvers are no longer trusted with."""
        return sum(self._ask("doubts"))

    def drop_costs(self) -> None:
        self._ask("drop_costs")

    def solution(self, recession: bool = False, keep_columns: bool = False) -> RecourseSolution:
        """That of the sweep that was kept, or of the last one along a direction."""
        shares, whole, cost, terms = self._ask("valued", recession, keep_columns), [], 0.0, 0.0
        for at, block in enumerate(self.blocks):
            columns = np.empty((len(block), len(block.cost))) if keep_columns else None
            whole.append(Valued(np.empty(len(block)), np.empty(len(block)), columns))
            for rank, parts in enumerate(shares):
                for table, part in zip(whole[-1], parts[at] or (), strict=False):
                    if table is not None:
                        table[share(at, rank, self.team.size)] = part
            cost += math.inf if np.isinf(whole[-1].costs).any() else float(block.probability @ whole[-1].costs)
            terms += float(block.probability @ whole[-1].terms)
        return RecourseSolution(cost, terms, whole)

    def _ask(self, name: str, *arguments: Any) -> list[Any]:
        request = (name, arguments, self.clock.overtime)
        if self.team.size == 1:
            answers = [self._answer(*request)]
        else:
            answers = self.team.comm.gather(self._answer(*self.team.comm.bcast(request)))
        for answer in answers:
            if isinstance(answer, BaseException):
                raise answer
        return answers

    def _answer(self, name: str, arguments: tuple[Any, ...], overtime: float) -> Any:
        self.clock.overtime = overtime
        try:
            return getattr(self._own, name)(self.clock.tick, *arguments)
        except (PegscError, OutOfTime, UnboundedRecourse) as error:
            return error
