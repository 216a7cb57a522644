"""Progressive hedging by mpi-sppy, stopped by the gap between its Lagrangian bound and a feasible plan."""

import math
import os
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import NoAnswerError
from ..models.program import StochasticProgram
from ..scenario_trees.levels import Floats
from . import highs
from .ph_plans import Bundle, Decisions, priced, repaired, whole_plan
from .ph_split import Split
from .scenarios import Scenarios
from .settings import Settings, Team
from .solution import Outcome, Step, finished
from .streams import silenced


def solve_ph(program: StochasticProgram, split: Split, settings: Settings, team: Team) -> Outcome:
    """One rank's part. Every rank returns the whole outcome."""
    with silenced():
        from mpisppy.opt.ph import PH

        from .ph_hooks import Hooks, StopOnGap

        scenarios = Scenarios(program, split.cut, program.decisions)
        names, creator = _subproblems(scenarios, split)
        options = {
            "solver_name": "highs",
            "solver_options_layers": [{"when": "default", "options": _SOLVER_OPTIONS}],
            "PHIterLimit": 2**31,
            "defaultPHrho": 1.0,
            "convthresh": -1.0,
            "verbose": False,
            "display_progress": False,
            "turn_off_names_check": True,
            "linearize_proximal_terms": os.environ.get("LIN", "1") == "1",
            "proximal_linearization_tolerance": float(os.environ.get("TOL", 1e-4)),
        }
        ph = PH(
            options, names, creator, all_nodenames=scenarios.all_node_names, extensions=Hooks, ph_converger=StopOnGap
        )
        bundles = [Bundle(scenarios, split.members[names.index(name)]) for name in ph.local_scenarios]
        search = ph.search = Search(ph, scenarios, bundles, settings, team)
        if verdict := search.obstacle():
            return verdict
        ph.ph_main(finalize=False)
        return search.outcome()


_SOLVER_OPTIONS = {key: value for key, value in highs.OPTIONS.items() if key != "output_flag"}


def _subproblems(scenarios: Scenarios, split: Split) -> tuple[list[str], Any]:
    """The names and the creator of what mpi-sppy solves: the scenarios, or its own proper bundles of them."""
    if len(split.members) == scenarios.count:
        return scenarios.names, scenarios.create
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
    names = [f"Bundle_{members[0]}_{members[-1]}" for members in split.members]
    return names, lambda name: bundler.scenario_creator(name, **options)


class Search:
    """What happens between mpi-sppy's iterations: the best plan, the best bound, and the choice of rho."""

    def __init__(self, ph: Any, scenarios: Scenarios, bundles: list[Bundle], settings: Settings, team: Team) -> None:
        self.ph, self.scenarios, self.bundles, self.settings, self.team = ph, scenarios, bundles, settings, team
        self.bound, self.objective = -math.inf, math.inf
        self.parts: list[list[Floats]] = []
        self.steps: list[Step] = []
        self.reason: str | None = None

    def obstacle(self) -> Outcome | None:
        """The outcome, if the subproblems on their own show that there is no optimum."""
        program = self.scenarios.program
        status, _ = priced(self.bundles, None, self.team)
        if status != "unbounded":
            return None if status == "optimal" else Outcome(status)
        # With fixed costs and matrix, one scenario's endless gain is open to all, if any plan is feasible.
        if not program.is_random("cost") and not program.is_random("matrix"):
            decisions = repaired(self.bundles, self._table([]), self.team)
            if decisions is not None and priced(self.bundles, decisions, self.team)[0] != "infeasible":
                return Outcome("unbounded")
        raise NoAnswerError(
            f"{program.name}: a scenario on its own is unbounded, so progressive hedging cannot start. "
            "Bound the decisions, or use --method compact."
        )

    def _table(self, solutions: list[tuple[float, list[int], Floats]]) -> Decisions:
        """Each node's mean of the given solutions, or zero."""
        scenarios, edges, tables = self.scenarios, self.bundles[0].edges, []
        for run, stage in enumerate(scenarios.ends):
            total = np.zeros((scenarios.program.counts[stage], len(scenarios.shared[run])))
            mass = np.zeros((len(total), 1))
            for probability, nodes, values in solutions:
                total[nodes[run]] += probability * values[edges[run] : edges[run + 1]]
                mass[nodes[run]] += probability
            tables.append(total / np.where(mass > 0, mass, 1.0))
        return tables

    def _solutions(self) -> list[tuple[float, list[int], Floats]]:
        """Each subproblem's probability, nodes and latest decisions."""
        local = []
        for bundle, model in zip(self.bundles, self.ph.local_scenarios.values(), strict=True):
            values = np.array([x.value for x in model._mpisppy_data.nonant_indices.values()], dtype=float)
            local.append((bundle.probability, bundle.nodes, values))
        return self.team.gathered(local)

    def _try(self, decisions: Decisions) -> None:
        core = self.scenarios.program.core
        for table, columns in zip(decisions, self.scenarios.shared, strict=True):
            table[:, core.integer[columns]] = table[:, core.integer[columns]].round()
        status, cost = priced(self.bundles, decisions, self.team)
        if status == "infeasible" and (mended := repaired(self.bundles, decisions, self.team)) is not None:
            status, cost = priced(self.bundles, mended, self.team)
        if status == "optimal" and cost < self.objective:
            self.objective, self.parts = cost, [bundle.values for bundle in self.bundles]

    def start(self) -> None:
        """After each subproblem was solved on its own: a first plan and bound, and from them rho."""
        solutions = self._solutions()
        mean = self._table(solutions)
        edges = self.bundles[0].edges
        variance = sum(
            probability * (values - np.concatenate([table[node] for table, node in zip(mean, nodes)])) ** 2
            for probability, nodes, values in solutions
        )
        self.bound = float(self.ph.Ebound())
        self._try(mean)
        loss = self.objective - self.bound if self.parts else 0.1 * abs(self.bound)
        rho = np.full(
            edges[-1],
            self.settings.rho or float(os.environ.get("RHO", 1)) * max(loss, 1e-6) / max(np.sum(variance), 1e-6),
        )
        self.set_rho(rho)

    def set_rho(self, rho: Floats) -> None:
        self.rho = rho
        for model in self.ph.local_scenarios.values():
            for index, value in zip(model._mpisppy_data.nonant_indices, rho.tolist(), strict=True):
                model._mpisppy_model.rho[index] = value

    def step(self) -> bool:
        """After mpi-sppy has averaged and updated its multipliers. Returns whether to stop."""
        iteration = len(self.steps)
        if iteration:
            solutions = self._solutions()
            self._try(self._table(solutions))
        if not self.settings.closed(self.bound, self.objective):
            self.bound = max(self.bound, float(self.ph.post_solve_bound(_SOLVER_OPTIONS)))
        self.steps.append(Step(iteration, self.settings.seconds, self.bound, self.objective))
        self.team.progress(self.steps[-1])
        if self.settings.closed(self.bound, self.objective):
            return True
        self.reason = self.team.reason_to_stop(self.settings, iteration)
        return self.reason is not None

    def outcome(self) -> Outcome:
        values = whole_plan(self.scenarios, self.team.gathered(self.parts)) if self.parts else None
        if self.reason is None and values is not None:
            return finished(self.objective, self.bound, values, tuple(self.steps))
        return Outcome("limit", self.objective, self.bound, values, steps=tuple(self.steps), message=self.reason)
