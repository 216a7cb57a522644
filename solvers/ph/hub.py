"""Progressive hedging (Rockafellar and Wets) by mpi-sppy.

It stops on the gap between an incumbent and the Lagrangian bound that its weights give (Gade et al.).
"""

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...models.extensive import copies
from ...models.program import StochasticProgram
from ..runtime import highs
from ..runtime.clock import Clock, OutOfTime, deadline
from ..runtime.mpisppy_scenarios import Scenarios
from ..runtime.outcome import Outcome
from ..runtime.streams import silenced
from ..runtime.task import Settings, Team
from .bundling import Split
from .search import Search
from .subproblems import Subproblems

_MOST_QUADRATIC_COLUMNS = 2500
_SECONDS_FOR_A_START = 1.5
# HiGHS's quadratic solver can cycle, and an unfinished step harms neither the bound nor the incumbent.
_SOLVER_OPTIONS = highs.TOLERANCES | {"qp_iteration_limit": 20_000}


def solve_ph(program: StochasticProgram, split: Split, settings: Settings, team: Team) -> Outcome:
    """One rank's part, in which it builds only its own subproblems. Every rank returns the whole outcome.

    The status `unbounded` is that of a subproblem on its own.
    """
    scenarios, until = Scenarios(program, split.cut, program.decisions), settings.until
    clock = Clock(until and until + _SECONDS_FOR_A_START, team.interrupted, _SECONDS_FOR_A_START)
    search = Search(subproblems := Subproblems(scenarios, split, team, clock), settings)
    if settled := search.start():
        return settled
    subproblems.clock = Clock(until, team.interrupted)
    with silenced():
        from .hedging import Hedging

        (names, creator), built = _subproblems(scenarios, split), {}
        with suppress(OutOfTime), deadline(until, 0.0):
            for at in subproblems.own:
                subproblems.clock.tick()
                built[names[at]] = creator(names[at])
        if not search.stops():
            options = _options(program, split, search.rho)
            hedging = Hedging(search, options, names, lambda name: built[name] if name in built else creator(name))
            # An absurd rho overflows, and proves nothing.
            with np.errstate(invalid="ignore", over="ignore"):
                hedging.ph_main(finalize=False)
    return search.outcome()


def _options(program: StochasticProgram, split: Split, rho: float) -> dict[str, Any]:
    return {
        "solver_name": "highs",
        "solver_options_layers": [{"when": "default", "options": _SOLVER_OPTIONS}],
        "PHIterLimit": 2**31,
        "defaultPHrho": rho,
        "convthresh": -1.0,
        "verbose": False,
        "display_progress": False,
        "turn_off_names_check": True,
        "linearize_proximal_terms": not _suits_quadratic_solver(program, split),
        "proximal_linearization_tolerance": 1e-4,
    }


def _suits_quadratic_solver(program: StochasticProgram, split: Split) -> bool:
    """HiGHS solves no quadratic program with integers, and its time grows with the square of a subproblem's size."""
    columns = len(copies(program, program.core.column_stage)) / len(split.members)
    return columns <= _MOST_QUADRATIC_COLUMNS and not program.core.integer.any()


def _subproblems(scenarios: Scenarios, split: Split) -> tuple[list[str], Any]:
    """The names and the creator of what mpi-sppy solves: the scenarios, or its own proper bundles of them."""
    from mpisppy.utils.config import Config
    from mpisppy.utils.proper_bundler import ProperBundler

    module = SimpleNamespace(
        scenario_creator=scenarios.create,
        scenario_names_creator=lambda count, start=0: scenarios.names[start : start + count],
        kw_creator=lambda _config: {},
    )
    bundler, config = ProperBundler(module), Config()
    config.quick_assign("num_scens", int, scenarios.count)
    options = bundler.kw_creator(config)
    names = [f"Bundle_{run[0]}_{run[-1]}" if len(run) > 1 else scenarios.names[run[0]] for run in split.members]
    return names, lambda name: bundler.scenario_creator(name, **options)
