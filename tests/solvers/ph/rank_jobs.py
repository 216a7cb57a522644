"""Jobs for the tests to run on several ranks, which must be able to import them."""

import os

from pegsc.solvers.ph.hub import solve_ph
from pegsc.solvers.runtime.mpisppy_scenarios import Scenarios
from pegsc.solvers.runtime.task import Unverified


def second_rank_fails(folder, team):
    (folder / f"{os.getpid()}.pid").touch()
    team.gathered([])
    if team.rank == 1:
        raise ValueError("spoiled on purpose")
    team.gathered([])


def every_rank_doubts(team):
    raise Unverified("nothing holds")


def scenarios_built(program, split, settings, team):
    built, create = [], Scenarios.create
    Scenarios.create = lambda self, name, **options: built.append(name) or create(self, name, **options)
    solve_ph(program, split, settings, team)
    return team.gathered([built])
