"""A whole solve by Benders decomposition, on the first rank: how it starts, and what is claimed when it stops."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ..runtime.clock import Clock, OutOfTime
from ..runtime.outcome import Status
from ..runtime.task import Team, Unverified
from ..verifying.bounds import AGREEMENT
from ..verifying.decomposition import BlockDuals
from ..verifying.feasibility import TOLERANCE, feasibility_error
from ..verifying.integers import solve_verified
from ..verifying.linear import solve_linear
from .distributed import RecourseSolution, SecondStage
from .integers.branch_and_cut import BranchAndCut
from .integers.tenders import TenderSearch, enumerations
from .l_shaped import GRACE_SECONDS, Goal, LShaped
from .recourse import UnboundedRecourse
from .two_stage import TwoStages


class Result(NamedTuple):
    """The incumbent, with its verified value and second stage, and the bound. What is unknown is infinite.

    It is `restricted` if some first stage left an outcome infeasible, so that the recourse is not complete.
    """

    status: Status
    bound: float = -math.inf
    value: float = math.inf
    x: Floats | None = None
    recourse: RecourseSolution | None = None
    sweeps: int = 0
    restricted: bool = False
    certificate: BlockDuals | None = None


def minimise(stages: TwoStages, team: Team, until: float | None, goal: Goal) -> Result:
    """Every rank of the team calls this, and gets the same answer. Raises Unverified if there is no sure one."""
    second = SecondStage(stages.blocks, stages.groups, team, Clock(until, team.interrupted), stages.first)

    def lead() -> Result:
        found = _searched(search := LShaped(stages, second, goal))
        if (support := search.master.support) and math.isfinite(found.bound):
            second.clock.overtime, solved = math.inf, found.recourse
            values = [own.columns for own in solved.blocks] if solved else [None] * len(stages.blocks)
            found = found._replace(certificate=BlockDuals(support.first, second.duals(support), found.x, values))
        return found._replace(sweeps=search.sweeps, restricted=bool((search.master.pool.owner < 0).any()))

    return second.lead(lead)


def _searched(search: LShaped) -> Result:
    search.clock.overtime = GRACE_SECONDS * search.goal.patient
    try:
        try:
            return _verified(search)
        except OutOfTime:
            return _so_far(search) if search.goal.patient else Result("limit")
    except UnboundedRecourse:
        return _unbounded_if_feasible(search)


def _verified(search: LShaped) -> Result:
    """Search until the gap holds with the second stage tested. Each failed test puts some outcomes in surer hands."""
    start, doubts, master = _start(search), 0, search.master
    while True:
        if start is not None:
            _search_from(search, start)
        if search.bound == math.inf and search.incumbent is None:
            return Result("infeasible")
        found = _tested(search)
        if found.status != "limit":
            return found
        doubts, before = search.second.doubts(), doubts
        if doubts == before and master.careful:
            what = "a solution" if found.x is None else "the bound that would close the gap"
            raise Unverified(f"{what} could not be verified.")
        master.careful |= doubts == before
        start = start if search.incumbent is None else search.incumbent
        search.forget_incumbent()


def _search_from(search: LShaped, start: Floats) -> None:
    """By the algorithm that suits the integers."""
    stages = search.stages
    if not (stages.first.integer.any() or stages.integer_recourse):
        search.relaxed(start, search.goal.gap)
    elif not len(stages.links[1]):
        BranchAndCut(search).run(start)
    elif lists := enumerations(stages):
        TenderSearch(search, lists).run()
    else:
        _solve_whole(search)


def _solve_whole(search: LShaped) -> None:
    """No decomposition applies, so HiGHS takes the extensive form. Only the sampler's small programs come here."""
    search.count_iteration()
    found = solve_verified(search.stages.extensive_program(), search.clock.end(), 2 * search.recourse_gap)
    if found.status == "unbounded":
        raise UnboundedRecourse
    search.raise_bound(math.inf if found.status == "infeasible" else found.bound)
    if found.values is not None and found.objective is not None:
        search.offer(found.values[: len(search.first.cost)], found.objective, np.array([found.objective]))
    if found.status == "limit":
        raise OutOfTime


def _start(search: LShaped) -> Floats | None:
    """The solution of the mean-value problem. With fixed recourse its duals give cuts, and so Jensen's bound."""
    first, blocks, width = search.first, search.stages.blocks, len(search.first.cost)
    if any((block.lower > block.upper).any() for block in blocks):
        search.raise_bound(math.inf)
        return None
    if search.goal.start is not None:
        return search.goal.start
    with suppress(Unverified):
        mean = solve_linear(search.stages.mean_program(), search.clock.end())
        if mean.values is not None and mean.duals is not None:
            duals = np.split(mean.duals, np.cumsum([len(first.rhs), *(len(block.rhs) for block in blocks)]))[1:-1]
            solutions = np.split(mean.values, np.cumsum([width, *(len(block.cost) for block in blocks)]))[1:-1]
            duals = [own / block.probability.sum() for own, block in zip(duals, blocks, strict=True)]
            search.master.add(
                search.second.bounded_by(duals, solutions, width), np.empty((0, 1 + width)), sweep=search.second.latest
            )
            return mean.values[:width]
    found = solve_linear(replace(first, cost=0.0 * first.cost), search.clock.end())
    if found.status == "limit":
        raise OutOfTime
    search.raise_bound(math.inf if found.values is None else None)
    return found.values


def _so_far(search: LShaped) -> Result:
    """The incumbent when time is up, and what the cuts prove, with a few seconds more to prove something."""
    first, clock = search.first, search.clock
    clock.overtime, search.goal = GRACE_SECONDS, replace(search.goal, sweeps=None)
    with suppress(OutOfTime, Unverified):
        while search.master.complete:
            search.raise_bound(search.proven(first.lower, first.upper))
            if search.bound > -math.inf:
                break
        if search.stages.integer_recourse and not len(search.stages.links[1]):
            BranchAndCut(search).find_incumbent()
    clock.overtime = math.inf
    return _tested(search)


def _tested(search: LShaped) -> Result:
    x, bound, first = search.incumbent, search.bound, search.first
    unsolved = Result("limit", bound if bound < math.inf else -math.inf)
    if x is None:
        return unsolved
    if len(search.stages.links[1]):
        recourse = search.second.evaluate(x, search.recourse_gap / 4, search.goal.keep_columns)
    else:
        recourse = search.second.solution(keep_columns=search.goal.keep_columns)
    if recourse is None:
        return unsolved
    value = float(first.cost @ x) + recourse.cost
    if math.isinf(value) or feasibility_error(first, x) > TOLERANCE:
        return unsolved
    search.terms = float(abs(first.cost) @ abs(x)) + recourse.terms
    if bound > value and (bound == math.inf or not search.closed(value, bound, AGREEMENT)):
        raise Unverified("the cuts could not be verified: they bound the cost above that of a solution.")
    status: Status = "within-gap" if search.closed(bound, value, search.goal.gap) else "limit"
    return Result(
        "optimal" if search.closed(bound, value, AGREEMENT) else status, min(bound, value), value, x, recourse
    )


def _unbounded_if_feasible(search: LShaped) -> Result:
    first, second = search.first, search.second
    second.drop_costs()
    free = TwoStages(replace(first, cost=0.0 * first.cost), [block.without_costs() for block in search.stages.blocks])
    found = _searched(LShaped(free, second, Goal(sweeps=search.goal.sweeps)))
    return Result("unbounded" if found.x is not None else "limit" if found.status == "limit" else "infeasible")
