"""What is mixed into mpi-sppy's classes, so that they keep to our time limit and report to the search.

Their solves only steer, or make claims that are tested later. So one may fail, or be cut short.
"""

import math
import time
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from mpisppy.phbase import PHBase

from ...errors import NoAnswerError
from ...support.arrays import Floats
from ..outside.backend import PyomoSolver
from ..runtime import highs
from ..runtime.clock import Clock, OutOfTime, deadline
from ..runtime.task import Settings
from .search import Search
from .subproblems import seconds_each, subproblem_gap

# HiGHS's quadratic solver can cycle, and an unfinished step harms neither the bound nor the incumbent.
_SOLVER_OPTIONS = highs.TOLERANCES | {"qp_iteration_limit": 20_000}
_LEAST_SECONDS = 0.05


class Context(NamedTuple):
    """`nonants` has the values of each subproblem, by name, from its first solve. Only the hub has the `search`.

    `mip_options` are HiGHS's for subproblems with integers, and None if there are none.
    """

    settings: Settings
    solver: PyomoSolver
    clock: Clock
    nonants: dict[str, Floats]
    mip_options: dict[str, Any] | None
    search: Search | None


def adapted(cylinder: dict[str, Any], context: Context) -> None:
    """Give one cylinder's optimiser the mix-in that suits it."""
    base, keywords = cylinder["opt_class"], cylinder["opt_kwargs"]
    mixin = _Hub if "hub_class" in cylinder else _Iterating if issubclass(base, PHBase) else _Paced
    cylinder["opt_class"] = type(base.__name__, (mixin, base), {"context": context})
    if mixin is _Hub:
        theirs = keywords["ph_converger"]
        keywords["ph_converger"] = lambda hub: _Converger(hub, theirs and theirs(hub))


def values_of(optimiser: Any, weights: bool = False) -> dict[str, list[float]]:
    """The nonanticipative values, or their weights, in each of a rank's subproblems."""
    return {
        name: [
            (model._mpisppy_model.W[at] if weights else x).value for at, x in model._mpisppy_data.nonant_indices.items()
        ]
        for name, model in optimiser.local_scenarios.items()
    }


class _Paced:
    """A solve that fails leaves no bound. mpi-sppy would keep the last one, which was for other weights."""

    context: Context
    local_scenarios: dict[str, Any]
    failed = _has_answered = False

    def solve_one(self, options: dict[str, Any] | None, name: str, model: Any, *args: Any, **others: Any) -> float:
        solver, data, began = self.context.solver, model._mpisppy_data, time.time()
        data.solution_available, data.outer_bound = False, -math.inf
        if (seconds := self.context.clock.left()) <= 0:
            return 0.0
        options = self._options(dict(options or {}), seconds, spent := getattr(data, "seconds_spent", 0.0))
        try:
            with solver.explained():
                super().solve_one(options, name, model, *args, **others | {"gripe": False})  # type: ignore[misc]
            self._has_answered = True
        except NoAnswerError:
            # A solver that the user chose must not fail unseen from the start, as it would on a bad option.
            if not (solver.choice.is_default or self._has_answered):
                raise
        self.failed |= not data.solution_available
        if not data.solution_available or data.outer_bound is None:
            data.outer_bound = -math.inf
        data.seconds_spent = spent + time.time() - began
        return 0.0

    def _options(self, theirs: dict[str, Any], seconds: float, spent: float) -> dict[str, Any]:
        """In the solver's own words: those of mpi-sppy's flags, over our gap and time limit."""
        settings, solver, _, _, mip_options, _ = self.context
        gap = theirs.pop("mipgap", subproblem_gap(settings))
        if mip_options is not None:
            seconds = min(seconds, max(seconds_each(settings, len(self.local_scenarios)), _LEAST_SECONDS))
        if solver.choice.name != "highs":
            return (
                solver.options(None if mip_options is None else gap, None if seconds == math.inf else seconds) | theirs
            )
        # Without integers, HiGHS counts its limit over all the runs of one solver.
        limit = {"time_limit": seconds + spent * (mip_options is None)}
        return _SOLVER_OPTIONS | (mip_options or {}) | limit | solver.options(gap) | theirs


class _Iterating(_Paced):
    """A subproblem that is not solved keeps its last values. The weights behind the best bound are kept too."""

    best_weights: dict[str, list[float]] | None = None
    _best_bound = -math.inf

    def solve_loop(self, *args: Any, **options: Any) -> None:
        self._solve_all(*args, **options)
        for name, model in self.local_scenarios.items():
            for x, first in zip(model._mpisppy_data.nonant_indices.values(), self.context.nonants[name], strict=True):
                if x.value is None or not abs(x.value) < 1e20:
                    x.set_value(float(first), skip_validation=True)
            model._mpisppy_data.solution_available = True

    def _solve_all(self, *args: Any, **options: Any) -> None:
        super().solve_loop(*args, **options)  # type: ignore[misc]

    def Ebound(self, *args: Any, **options: Any) -> Any:
        bound = super().Ebound(*args, **options)  # type: ignore[misc]
        if isinstance(bound, float) and bound > self._best_bound:
            self._best_bound, self.best_weights = bound, values_of(self, weights=True)
        return bound


class _Hub(_Iterating):
    _PHIter: int
    spcomm: Any

    def _solve_all(self, *args: Any, **options: Any) -> None:
        """The search has made the first solves already. They are made again only for extensions that need them."""
        hedging = self.context.settings.hedging
        for model in self.local_scenarios.values():
            model._mpisppy_data.outer_bound = -math.inf
        if self._PHIter or hedging.flags or hedging.rho_setter in ("sensi", "grad"):
            with suppress(OutOfTime), deadline(self.context.clock.until, 0.0):
                super()._solve_all(*args, **options)

    def Iter0(self) -> Any:
        bound, search = super().Iter0(), self.context.search  # type: ignore[misc]
        assert search is not None
        own = [[rho.value for rho in model._mpisppy_model.rho.values()] for model in self.local_scenarios.values()]
        self._scale_rho(search.rho_factor(np.array(search.team.gathered(own), dtype=float)))
        return bound

    def stepped(self) -> bool:
        """Hand an iteration to the search, and scale rho as it says. Returns whether to stop."""
        search = self.context.search
        assert search is not None
        own = zip(values_of(self).values(), values_of(self, weights=True).values(), strict=True)
        nonants, weights = (np.array(rows, dtype=float) for rows in zip(*search.team.gathered(list(own)), strict=True))
        if self.spcomm:
            search.claims = search.team.gathered([(self.spcomm.BestOuterBound, self.spcomm.BestInnerBound)])[0]
        rho, over = search.rho, search.step(nonants, weights, any(search.team.gathered([self.failed])))
        self._scale_rho(search.rho / rho)
        return over

    def _scale_rho(self, factor: float) -> None:
        for model in self.local_scenarios.values() if factor != 1 else ():
            for rho in model._mpisppy_model.rho.values():
                rho.value *= factor


class _Converger(NamedTuple):
    """Ends the hub when the search says so, or the converger that the user asked for."""

    hub: _Hub
    theirs: Any

    def is_converged(self) -> bool:
        return self.hub.stepped() or bool(self.theirs and self.theirs.is_converged())

    def post_everything(self) -> None:
        if self.theirs:
            self.theirs.post_everything()
