"""A whole solve by Benders decomposition, on the first rank: how it starts, and what is claimed when it stops."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ..runtime.outcome import Status
from ..runtime.task import Team, Unverified
from ..verifying.bounds import AGREEMENT
from ..verifying.feasibility import TOLERANCE, feasibility_error
from ..verifying.linear import solve_linear
from .branch_and_cut import branch
from .distributed import Clock, Plans, SecondStage
from .l_shaped import Aim, Descent
from .recourse import Endless
from .subproblem_results import Halt
from .two_stage import TwoStages


class Found(NamedTuple):
    """The best first stage, with its verified value and second stage, and the bound. What is unknown is infinite.

    It is `walled` if some first stage left an outcome infeasible.
    """

    status: Status
    bound: float = -math.inf
    value: float = math.inf
    x: Floats | None = None
    plans: Plans | None = None
    sweeps: int = 0
    walled: bool = False


def minimise(stages: TwoStages, team: Team, until: float | None, aim: Aim) -> Found:
    """Every rank of the team calls this, and gets the same answer. Raises Unverified if there is no sure one."""
    second = SecondStage(stages.blocks, stages.groups, team, Clock(until, team.interrupted))

    def search() -> Found:
        found = _searched(descent := Descent(stages, second, aim))
        return found._replace(sweeps=descent.sweeps, walled=bool((descent.master.owner < 0).any()))

    return second.lead(search)


def _searched(descent: Descent) -> Found:
    descent.clock.patient = descent.aim.patient
    try:
        try:
            return _verified(descent)
        except Halt:
            return _so_far(descent) if descent.aim.patient else Found("limit")
    except Endless:
        return _unbounded_if_feasible(descent)


def _verified(descent: Descent) -> Found:
    """Search until the gap holds with the plans tested. Each failed test puts some outcomes in surer hands."""
    start, doubts, master = _start(descent), 0, descent.master
    while True:
        if start is not None:
            branch(descent, start) if descent.first.integer.any() else descent.relaxed(start, descent.aim.gap)
        if descent.bound == math.inf and descent.x is None:
            return Found("infeasible")
        found = _tested(descent)
        if found.status != "limit":
            return found
        doubts, before = descent.second.doubts(), doubts
        if doubts == before and master.careful:
            what = "a plan" if found.x is None else "the bound that would close the gap"
            raise Unverified(f"{what} could not be verified.")
        master.careful |= doubts == before
        start = start if descent.x is None else descent.x
        descent.forget_plans()


def _start(descent: Descent) -> Floats | None:
    """The plan for the mean scenario. With fixed recourse its duals give cuts, and so Jensen's bound."""
    first, blocks, width = descent.first, descent.stages.blocks, len(descent.first.cost)
    if any((block.lower > block.upper).any() for block in blocks):
        descent.raise_bound(math.inf)
        return None
    if descent.aim.start is not None:
        return descent.aim.start
    with suppress(Unverified):
        mean = solve_linear(descent.stages.mean_program(), descent.clock.until)
        if mean.values is not None and mean.duals is not None:
            duals = np.split(mean.duals, np.cumsum([len(first.rhs), *(len(block.rhs) for block in blocks)]))[1:-1]
            plans = np.split(mean.values, np.cumsum([width, *(len(block.cost) for block in blocks)]))[1:-1]
            duals = [own / block.probability.sum() for own, block in zip(duals, blocks, strict=True)]
            descent.master.add(descent.second.bounded_by(duals, plans, width), np.empty((0, 1 + width)))
            return mean.values[:width]
    found = solve_linear(replace(first, cost=0.0 * first.cost), descent.clock.until)
    if found.status == "limit":
        raise Halt
    descent.raise_bound(math.inf if found.values is None else None)
    return found.values


def _so_far(descent: Descent) -> Found:
    """The best plan when time is up, and what the cuts prove, with a few seconds more to prove something."""
    first, clock = descent.first, descent.clock
    clock.patient, descent.aim = True, replace(descent.aim, sweeps=None)
    with suppress(Halt, Unverified):
        while descent.master.complete:
            descent.raise_bound(descent.proven(first.lower, first.upper))
            if descent.bound > -math.inf:
                break
    clock.unlimited = True
    return _tested(descent)


def _tested(descent: Descent) -> Found:
    x, bound, first = descent.x, descent.bound, descent.first
    planless = Found("limit", bound if bound < math.inf else -math.inf)
    if x is None:
        return planless
    plans = descent.second.plans(keep_columns=descent.aim.keep_columns)
    value = float(first.cost @ x) + plans.cost
    if math.isinf(value) or feasibility_error(first, x) > TOLERANCE:
        return planless
    descent.terms = float(abs(first.cost) @ abs(x)) + plans.terms
    if bound > value and (bound == math.inf or not descent.closed(value, bound, AGREEMENT)):
        raise Unverified("the cuts could not be verified: they bound the cost above that of a plan.")
    status: Status = "within-gap" if descent.closed(bound, value, descent.aim.gap) else "limit"
    return Found("optimal" if descent.closed(bound, value, AGREEMENT) else status, min(bound, value), value, x, plans)


def _unbounded_if_feasible(descent: Descent) -> Found:
    first, second = descent.first, descent.second
    second.drop_costs()
    free = TwoStages(replace(first, cost=0.0 * first.cost), [block.without_costs() for block in descent.stages.blocks])
    found = _searched(Descent(free, second, Aim(sweeps=descent.aim.sweeps)))
    return Found("unbounded" if found.x is not None else "limit" if found.status == "limit" else "infeasible")
