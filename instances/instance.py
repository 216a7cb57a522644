"""A cash instance: a treasury's terms, and where its flows come from."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..errors import InputError, PegscWarning, naming
from ..files.text import PathLike
from ..flows import FlowModel, History, HistoryOptions, MinimumRule, Schedule
from ..histories.calendar import Calendar, calendar_of
from ..models import CashTerms, Problem
from ..models.cash.network import cash_network
from ..models.family import FamilyRequest, Member
from ..models.network import Network
from ..models.problem import TreeSolution
from ..models.program import StochasticProgram
from ..scenario_trees import FlowTree, RateRule, TreeRule
from ..scenario_trees.growth import GrownTree
from ..scenario_trees.levels import MAX_NODES, node_counts
from ..scenario_trees.rates import MAX_RATE_STATES, on_lattice, rate_paths
from ..support.arrays import Floats
from . import describing, family, horizon, paths
from .horizon import MAX_DAYS


def options_of(terms: CashTerms) -> HistoryOptions:
    """What the terms say of reading a history."""
    return HistoryOptions(holidays=terms.holidays, credit_transfers=terms.credit.transfers if terms.credit else ())


@dataclass(frozen=True, eq=False)
class Instance(Problem):
    """The content of an instance file: `terms` is `[cash]`, `rule` is `[tree]`, `rates` is `[rates]`.

    The rest is `[flows]`. At most one of `known`, `tree` and `model` is given. With none, the instance serves
    commands that bring flows.
    """

    terms: CashTerms
    known: Sequence[float] | None = None
    tree: FlowTree | None = None
    model: FlowModel | None = None
    rule: TreeRule | None = None
    first: float | None = None
    history: History | None = None
    forecast: Sequence[float] | None = None
    start: date | None = None
    name: str = "cash"
    sources: tuple[Path, ...] = ()
    schedule: Schedule | None = None
    journal: Path | None = None
    history_options: HistoryOptions = HistoryOptions()
    rates: RateRule | None = None
    today: date | Literal["now"] | None = None
    find_streams: bool = True
    reviewed_streams: tuple[str, ...] = ()
    unreconciled: bool = False

    objective_name = "expected utility"

    def __post_init__(self) -> None:
        given = [key for key in ("known", "tree", "model") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"{self.name}: [flows] has both {given[0]} and {given[1]}. Keep one.")
        for key in ("first", *(("rule", "rates", "forecast") if given else ())):
            if self.model is None and getattr(self, key) is not None:
                what = self._place(key)
                raise InputError(f"{self.name}: {what} goes with a flow model. Remove it, or give [flows] model.")
        if self.known is not None and not np.isfinite(self.known).all():
            raise InputError(f"{self.name}: [flows] known must be finite numbers.")
        days = len(self.known) if self.known is not None else self.tree.days if self.tree else 1
        if not 1 <= days <= MAX_DAYS:
            raise InputError(f"{self.name}: the flows cover {days:,} days. Give from 1 to the limit of {MAX_DAYS:,}.")
        if self.history is not None:
            object.__setattr__(self, "history", self.marked(self.history))

    def read_history(self, source: PathLike | Sequence[PathLike], flags: HistoryOptions | None = None) -> History:
        """Another history than the instance's, read by its options and holidays, with any `flags` over them."""
        from ..flows import read_history

        own = self.history_options.over(options_of(self.terms))
        return self.marked(read_history(source, flags.over(own) if flags else own))

    def marked(self, history: History) -> History:
        """The history, with the rows that the schedule matches taken as scheduled."""
        return self.schedule.marked(history) if self.schedule else history

    def calendar(self, history: History | None = None) -> Calendar:
        """The week of a history, the instance's own by default, or else of its model, less every holiday named."""
        history, week = history or self.history, self.model.calendar if self.model else Calendar()
        named = (*self.terms.holidays, *week.named)
        if history:
            return history.calendar.closed_on(named)
        has_own_week = self.model and (
            self.model.effects or self.model.fitted_to or week.weekdays != Calendar().weekdays
        )
        return week.closed_on(named) if has_own_week else calendar_of(named)

    def warn_of_unused(self, keys: Iterable[str], reason: str) -> None:
        """Warn of those among `keys` that the instance gives. `reason` ends "is not used", as in "by decide"."""
        for key in keys:
            owner = next(owner for owner in (self, self.terms, self.history_options) if hasattr(owner, key))
            value = getattr(owner, key)
            if value is not None and (len(value) if isinstance(value, Sequence | np.ndarray) else value):
                warnings.warn(f"{self.name}: {self._place(key)} is not used {reason}.", PegscWarning, stacklevel=2)

    def _place(self, key: str) -> str:
        tables = {"rule": "[tree]", "rates": "[rates]", "deposits": "[[deposits]]", "credit": "[credit]"}
        return tables.get(key) or f"[{'cash' if hasattr(self.terms, key) else 'flows'}] {key}"

    def warn_of_other_unit(self, model: FlowModel) -> None:
        """Catch flows in thousands beside balances in millions, and the reverse, which would give a plausible plan."""
        minimum = self.terms.minimum
        level = minimum.intercept if isinstance(minimum, MinimumRule) else minimum
        cash = max(abs(self.terms.opening_cash), np.max(np.abs(level), initial=0), self.terms.overdraft)
        flow = model.sigma + abs(model.mean)
        if cash and flow and not cash / 2000 < flow < 30 * (cash + self.terms.opening_abroad):
            message = f"{self.name}: daily flows of about {flow:.3g} are far from the scale of [cash], {cash:.3g}."
            warnings.warn(f"{message} Check that both use one unit.", PegscWarning, stacklevel=1)

    def scenario_tree(self) -> FlowTree:
        """The tree of flows, grown if need be. Known flows make a tree of one scenario."""
        return self._built

    @cached_property
    def unbuilt_tree(self) -> FlowTree | GrownTree:
        """The tree in its smallest form, which for a grown tree is its daily shocks."""
        with naming(self.name):
            return horizon.tree_of(self)

    @cached_property
    def _built(self) -> FlowTree:
        tree = self.unbuilt_tree
        return tree.built(self.name) if isinstance(tree, GrownTree) else tree

    @cached_property
    def tree_terms(self) -> CashTerms:
        """The terms of a plan on the tree, with a rate for each of its days."""
        days = self.unbuilt_tree.days
        with naming(self.name):
            return horizon.terms_of(self, days)

    def along(self, scenario: int) -> "Instance":
        """The instance whose known flows and terms are those of one scenario of the tree, counted from 0."""
        return paths.along(self, scenario)

    def over(self, history: History, start: date | None = None, days: int | None = None) -> "Instance":
        """The instance whose known flows are a stretch of a history, which already holds what was scheduled."""
        return paths.over(self, history, start, days)

    def _program(self, tree: FlowTree | GrownTree) -> StochasticProgram:
        from ..models.cash.model import cash_program

        terms = self.tree_terms
        if isinstance(tree, GrownTree) and tree.rates_persist:
            tree = self._built
        with naming(self.name):
            return cash_program(terms, tree, self.name)

    @cached_property
    def _smallest_program(self) -> StochasticProgram:
        return self._program(self.unbuilt_tree)

    def program(self) -> StochasticProgram:
        return self._smallest_program

    def tree_program(self) -> StochasticProgram:
        return self._program(self._built) if isinstance(self.unbuilt_tree, GrownTree) else self._smallest_program

    def dependence(self) -> str | None:
        """Why the days are not independent, naming the key or the columns that make them so."""
        if isinstance(tree := self.unbuilt_tree, GrownTree):
            return "unless [rates] ar is 0, a day's rate depends on the day before's" if self._lattice else None
        if self.program().independent() is not None:
            return None
        return f"a day's outcomes of {' or '.join(('flow', *tree.columns))} differ from node to node"

    def independent_program(self) -> StochasticProgram:
        if self.unbuilt_tree.columns and (cause := self.dependence()):
            raise InputError(
                f"{self.name}: the tree is dependent: {cause}. This needs stagewise independence. "
                f"Solve by --method {'compact, or write smps' if self.expandable() else 'sddp'}."
            )
        return super().independent_program()

    @cached_property
    def _lattice(self) -> GrownTree | None:
        """The tree of persistent rates as a lattice. One with too many paths of rates is left as it is."""
        if not isinstance(tree := self.unbuilt_tree, GrownTree):
            return None
        if tree.rates_persist:
            return on_lattice(tree) if rate_paths(tree) <= MAX_RATE_STATES else tree
        return tree if any(level.markov_states > 1 for level in tree.levels) else None

    def lattice_program(self) -> StochasticProgram:
        if self._lattice is None:
            return super().lattice_program()
        return self.independent_program() if self._lattice.rates_persist else self._program(self._lattice)

    def expandable(self) -> bool:
        return sum(node_counts(self.unbuilt_tree.levels)) <= MAX_NODES

    def network(self) -> Network:
        if node_counts(self.unbuilt_tree.levels)[-1] > 1:
            raise InputError(f"{self.name}: only known flows make a network, and this is a tree. Write smps or mps.")
        path = self.along(0)
        with naming(self.name):
            return cash_network(path.terms, np.array(path.known), self.name)

    def one_scenario(self, number: int, name: str) -> "Instance":
        return replace(self.along(number - 1), name=name)

    def on_history(
        self, files: Sequence[PathLike], options: HistoryOptions, start: date | None, days: int | None, stem: str
    ) -> "Instance":
        history = self.read_history(files, options) if files else self.history
        if history is None:
            raise InputError(f"{self.name}: --from and --days choose days of a history. Add --history FILE.")
        part, first = self.over(history, start, days), history.row(start) if start else 0
        return replace(part, name=f"{stem}-{history.dates[first]}-{len(part.known or ())}d")

    def members(self, asked: FamilyRequest) -> list[Member]:
        return family.members_of(self, asked)

    def known_feasible(self) -> bool | None:
        """Sampled paths might never meet the one scenario in which a hard minimum fails, but it can be worked out."""
        from ..models.cash.results import first_shortfall

        if self.terms.shortfall_penalty is not None or first_shortfall(self.tree_terms, self.unbuilt_tree) is None:
            return True
        # Interest that joins the balance might yet make up what is short.
        return None if self.terms.compound else False

    def integer_reason(self) -> str:
        return f"{self.tree_terms.integer_keys[0]} makes each transfer a yes or no"

    def node_names(self) -> Sequence[Sequence[str]]:
        return self._built.names

    def minimum_rows(self) -> Sequence[str]:
        from ..models.cash.model import label

        return [label("security", day + 1) for day in range(self.unbuilt_tree.days)]

    def shortfalls(self, program: StochasticProgram, values: Floats) -> list[tuple[int | None, float]]:
        from ..models.cash.results import short_days

        return short_days(self.terms, program, values)

    def policy_context(self) -> dict[str, Any] | None:
        if not isinstance(tree := self.unbuilt_tree, GrownTree):
            return None
        context = {"terms": asdict(self.tree_terms), "expected": tree.expected.tolist(), "ar": tree.ar, "ma": tree.ma}
        if lattice := self._lattice:
            days = zip(lattice.by_node("interest_rate", tree.expected), lattice.levels, strict=True)
            context["rates"] = [rates[: level.markov_states].tolist() for rates, level in days]
        return context

    def decision_label(self, name: str) -> str:
        verb, _, days = name.partition("_")
        return f"{verb} today for {int(days):,} day{'s' * (days != '1')}" if days.isdigit() else f"{name} today"

    def first_stage(self, values: dict[str, float]) -> dict[str, float]:
        from ..models.cash.results import first_stage

        return first_stage(self.terms, values)

    def breakdown(self, plan: TreeSolution) -> dict[str, float]:
        from ..models.cash.results import breakdown

        return breakdown(self.tree_terms, self._built if self.unbuilt_tree.columns else None, plan)

    def plan_table(self, plan: TreeSolution) -> tuple[list[str], Iterator[Sequence[object]]]:
        from ..models.cash.results import plan_table

        return plan_table(self.tree_terms, self._built, plan)

    def explain(self, status: str) -> str:
        return describing.no_optimum(self, status) or super().explain(status)

    def description(self) -> list[str]:
        return describing.description(self)

    def legend(self) -> list[str]:
        return describing.legend(self)
