"""Progressive hedging (Rockafellar and Wets) by mpi-sppy, alone or as the hub of a wheel of spokes.

It stops on the gap between an incumbent and the Lagrangian bound that its weights give (Gade et al.).
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, PegscError
from ...models.program import StochasticProgram
from ...readers.mpisppy_driver import without_log_files
from ...support.arrays import Floats
from ..outside.backend import pyomo_solver
from ..runtime.clock import Clock, OutOfTime, deadline
from ..runtime.mpisppy_scenarios import Scenarios
from ..runtime.outcome import Outcome
from ..runtime.streams import silenced
from ..runtime.task import Settings, Team
from ..verifying.integers import subproblem_options
from .bundling import Split
from .search import Search
from .subproblems import Subproblems

_SECONDS_FOR_A_START = 1.5
_SHARE_TO_VERIFY = 0.15
"""Of a time limit, what is kept back to verify what the spokes have found."""


def solve_ph(
    program: StochasticProgram, split: Split, settings: Settings, team: Team, known: Outcome | None = None
) -> Outcome:
    """One rank's part, in which it builds only its own subproblems. Every rank returns the whole outcome.

    It goes on from what is `known`. The status `unbounded` is that of a subproblem on its own.
    """
    scenarios, until, options = Scenarios(program, split.cut, program.decisions), settings.until, settings.hedging
    with _as_a_guest(settings):
        from . import driver

        cfg = driver.configured(program, split, settings, solver := pyomo_solver(settings.solver))
    # As mpi-sppy deals them, the ranks take the cylinders in turn, and the hub is the first.
    place = team.rank % options.cylinders
    cylinder = replace(team, comm=team.comm.Split(place, team.rank)) if options.spokes else team
    clock = Clock(until and until + _SECONDS_FOR_A_START, team.interrupted, _SECONDS_FOR_A_START)
    search = None if place else Search(Subproblems(scenarios, split, cylinder, clock, settings))
    settled, nonants, cfg.default_rho = _started(search, known, team)
    if settled:
        return settled
    reserve = _SHARE_TO_VERIFY * (settings.time_limit or 0.0) * bool(options.spokes)
    clock = Clock(until and until - reserve, team.interrupted)
    if search:
        search.subproblems.clock, search.reserve = clock, reserve
    with _as_a_guest(settings):
        from .hedging import Context, adapted

        names, creator = driver.subproblem_creator(scenarios, split, cfg)
        creator = _built_ahead(creator, [names[at] for at in split.share(cylinder.rank, cylinder.size)], clock)
        if not any(team.gathered([search.stops()] if search else [])):
            entries = len(program.core.entry_row) * program.scenarios / len(names)
            mip_options = subproblem_options(entries) if program.core.integer.any() else None
            context = Context(settings, solver, clock, dict(zip(names, nonants, strict=True)), mip_options, search)
            for part in (parts := driver.cylinders(cfg, scenarios, names, creator)):
                adapted(part, context)
            if options.spokes:
                _spin(parts, names, team, search)
            else:
                parts[0]["opt_class"](**parts[0]["opt_kwargs"], mpicomm=_communicator(team)).ph_main(finalize=False)
    found = search.outcome() if search else None
    return team.gathered([found] if team.rank == 0 else [])[0]


def _started(search: Search | None, known: Outcome | None, team: Team) -> tuple[Outcome | None, Floats, float]:
    """On every rank, what the hub's first solves gave: an outcome if they settle it, their values, and rho."""
    own: list[Any] = []
    try:
        own = [(search.start(known), search.nonants, search.rho)] if search else []
    except PegscError as error:
        own = [error]
    if isinstance(first := team.gathered(own)[0], PegscError):
        raise first
    return first


def _built_ahead(creator: Any, names: list[str], clock: Clock) -> Any:
    """The creator, with these models built while a time limit can still stop that."""
    built = {}
    with suppress(OutOfTime), deadline(clock.until, 0.0):
        for name in names:
            clock.tick()
            built[name] = creator(name)
    return lambda name, **_: built.pop(name) if name in built else creator(name)


def _communicator(team: Team) -> Any:
    """A process on its own must not wait for others, should a launcher that we do not know have started some."""
    from mpisppy import MPI

    return getattr(MPI, "COMM_SELF", MPI.COMM_WORLD) if team.comm is None else team.comm


def _spin(parts: list[dict[str, Any]], names: list[str], team: Team, search: Search | None) -> None:
    """Run the wheel, and hand the search what lies behind the spokes' claims, to be verified."""
    from mpisppy.cylinders.spoke import InnerBoundSpoke
    from mpisppy.spin_the_wheel import WheelSpinner

    from .hedging import values_of

    (wheel := WheelSpinner(parts[0], parts[1:])).spin(team.comm)
    spoke, own = wheel.spcomm, []
    if isinstance(spoke, InnerBoundSpoke) and np.isfinite(spoke.best_inner_bound):
        own = [("nonants", wheel.strata_rank, values_of(spoke.opt))]
    elif wheel.strata_rank and (weights := getattr(spoke.opt, "best_weights", None)):
        own = [("weights", wheel.strata_rank, weights)]
    found: dict[tuple[str, int], dict[str, list[float]]] = {}
    for kind, cylinder, rows in team.gathered(own):
        found.setdefault((kind, cylinder), {}).update(rows)
    if search:
        tables = [(kind, np.array([rows[name] for name in names], dtype=float)) for (kind, _), rows in found.items()]
        search.claims = search.team.gathered([(wheel.BestOuterBound, wheel.BestInnerBound)])[0]
        until = search.settings.until
        search.subproblems.clock = Clock(until, team.interrupted, overtime=_SECONDS_FOR_A_START)
        search.verify_claims(*([table for own, table in tables if own == kind] for kind in ("nonants", "weights")))


@contextmanager
def _as_a_guest(settings: Settings) -> Iterator[None]:
    """Keep mpi-sppy from printing and from leaving files. Where a user's flags trip it up, that is bad input."""
    try:
        # An absurd rho overflows, and proves nothing.
        with silenced(), without_log_files(), np.errstate(invalid="ignore", over="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    except (PegscError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error.__cause__, PegscError):
            raise error.__cause__ from None
        if not (settings.hedging.flags or settings.hedging.rho_setter):
            raise
        cause = " ".join(str(error).split())[:300].rstrip(".")
        raise InputError(f"mpi-sppy stopped with {type(error).__name__}: {cause}. Check --mpisppy and --rho.") from None
