"""mpi-sppy's progressive hedging, which calls back into the search. Its solves only steer, so one may fail."""

import time
from contextlib import suppress
from typing import Any

import numpy as np
from mpisppy.convergers.converger import Converger
from mpisppy.opt.ph import PH

from ..runtime.clock import OutOfTime, deadline
from .search import Search


class Hedging(PH):
    def __init__(self, search: Search, options: dict[str, Any], names: list[str], creator: Any) -> None:
        nodes = search.subproblems.scenarios.all_node_names
        super().__init__(options, names, creator, all_nodenames=nodes, ph_converger=_StopOnGap)
        self.search, self._failed, self._spent = search, False, dict.fromkeys(names, 0.0)
        self._row = {name: at for at, name in enumerate(names)}

    def solve_loop(self, *args: Any, **options: Any) -> None:
        """The search has made the first solves already. A subproblem that is not solved keeps its last values."""
        if self._PHIter:
            with suppress(OutOfTime), deadline(self.search.settings.until, 0.0):
                super().solve_loop(*args, **options | {"gripe": False})
        for name, model in self.local_scenarios.items():
            data = model._mpisppy_data
            for variable, old in zip(data.nonant_indices.values(), self.search.nonants[self._row[name]], strict=True):
                if not self._PHIter or variable.value is None or not abs(variable.value) < 1e20:
                    variable.set_value(float(old), skip_validation=True)
            data.solution_available, data.outer_bound = True, -np.inf

    def solve_one(self, options: dict[str, Any], name: str, model: Any, **others: Any) -> float:
        self.search.subproblems.clock.tick()
        began, until = time.time(), self.search.settings.until
        # HiGHS counts its limit over all the runs of one solver.
        limit = {} if until is None else {"time_limit": self._spent[name] + max(until - began, 0.0)}
        try:
            super().solve_one(options | limit, name, model, **others)
        except (RuntimeError, ValueError, OverflowError):
            self._failed = True
        self._failed |= not model._mpisppy_data.solution_available
        self._spent[name] += time.time() - began
        return 0.0

    def stepped(self) -> bool:
        """Hand an iteration to the search, and take its rho. Returns whether to stop."""
        own = []
        for model in self.local_scenarios.values():
            variables, w = model._mpisppy_data.nonant_indices, model._mpisppy_model.W
            own.append(([x.value for x in variables.values()], [w[at].value for at in variables], self._failed))
        nonants, weights, failed = zip(*self.search.team.gathered(own), strict=True)
        over = self.search.step(np.array(nonants, dtype=float), np.array(weights, dtype=float), any(failed))
        for model in self.local_scenarios.values():
            for index in model._mpisppy_data.nonant_indices:
                model._mpisppy_model.rho[index] = self.search.rho
        return over


class _StopOnGap(Converger):
    def __init__(self, hedging: Hedging) -> None:
        super().__init__(hedging)
        self.hedging = hedging

    def is_converged(self) -> bool:
        return self.hedging.stepped()
