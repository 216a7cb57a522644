"""Calibration: the parameters that maximise mean utility on simulated paths within a risk limit (Soto Lima, 2007)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError, suggest
from ....files.text import PathLike
from ....files.writing import write_csv
from ...ledger import (
    FRESH,
    TUNING,
    Evaluation,
    Policy,
    Progress,
    Scenarios,
    Treasury,
    play,
    prefixed,
    quiet,
    scored,
    simulated,
)
from ...ledger.policy import Value
from ...rules.baselines import safest
from ...rules.catalogue import NAMES, PolicyLike, load_policy
from ...rules.defaults import aimed, suited
from ...rules.policy_file import record, write_policy
from ..inputs import HistoryLike, InstanceLike, ModelLike, simulated_treasury
from .search import METHODS, search, search_buffer
from .space import SearchSpace, spread_of
from .trials import Candidate, Trials

DEFAULT_RISK = 0.05
PILOT_PATHS = 300
FEWEST_PATHS = 4096
USUAL_FLOWS, MAX_FLOWS = 1_250_000, 20_000_000
"""Paths times days: the most that are drawn unless the limit needs more, and the most that are ever held."""
_SAMPLE_FLOWS, _MORE_FLOWS = 100_000, 350_000
_FORECAST_FLOWS = 9_000_000
"""Paths times days times days ahead: about how many forecasts are kept from one candidate to the next."""


@dataclass(frozen=True)
class Aim:
    """What a calibration is asked for. A `risk` of 1 is no limit. `error` is that wanted of the mean utility.

    The search begins at the `initial` parameters, if there are any.
    """

    risk: float = DEFAULT_RISK
    method: str = "nelder-mead"
    paths: int | None = None
    error: float | None = None
    seed: int = 0
    initial: Mapping[str, Value] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not 0 < self.risk <= 1:
            raise InputError(f"the risk must be above 0 and at most 1, as 0.05 is for 5%, not {self.risk:g}.")
        if self.method not in METHODS:
            raise InputError(f"the method cannot be {self.method!r}. {suggest(self.method, METHODS)}")
        if self.paths is not None and self.paths < 2:
            raise InputError(f"a calibration needs at least 2 paths, not {self.paths}.")
        if self.error is not None and not 0 < self.error < math.inf:
            raise InputError(f"the error wanted must be above 0, not {self.error:g}.")


class Tuned(NamedTuple):
    """A tuned policy, the number of paths that it was tuned on, and the candidates tried."""

    policy: Policy
    paths: int
    steps: tuple[Candidate, ...]


@dataclass(frozen=True)
class Calibration:
    """A tuned policy, and its results on `fresh` paths that the search never saw.

    `unavoidable_risk` is that of investing nothing and calling everything back, which no policy can beat.
    `steps` are the candidates in the order tried.
    """

    policy: Policy
    fresh: Evaluation
    limit: float
    unavoidable_risk: float
    paths: int
    candidates: int
    notes: tuple[str, ...] = ()
    steps: tuple[Candidate, ...] = field(default=(), repr=False)

    @property
    def parameters(self) -> dict[str, Value]:
        return dict(self.policy.parameters)

    @property
    def utility(self) -> float:
        return self.fresh.utility

    @property
    def risk(self) -> float:
        return self.fresh.risk

    @property
    def feasible(self) -> bool:
        return self.risk <= self.limit

    @property
    def failure(self) -> str:
        """Why the limit was not met, or nothing if it was."""
        if self.feasible:
            return ""
        found = f"{self.policy.name}: the risk limit of {100 * self.limit:g}% "
        if self.unavoidable_risk > self.limit:
            return found + (
                f"cannot be met. The lowest risk found is {self.risk:.1%}, and even calling everything back leaves "
                f"{self.unavoidable_risk:.1%}. Raise the opening balances, or lower the minimum, or raise --risk."
            )
        return found + f"was not met: the lowest risk found is {self.risk:.1%}. Try more --paths or another policy."

    def save(self, path: PathLike) -> None:
        """Write the policy as a TOML file that `load_policy` and every command take."""
        result = {"utility": self.utility, "corrected_utility": self.fresh.corrected_utility, "risk": self.risk}
        write_policy(self.policy, result | {"feasible": self.feasible}, path, NAMES)

    def write_steps(self, path: PathLike) -> None:
        """Write a row for each candidate, in the order tried."""
        names, scores = (
            [each.name for each in self.policy.rule.tunable],
            ("paths", "utility", "corrected_utility", "risk"),
        )
        rows = [
            [at, *(step.parameters[name] for name in names), *(getattr(step, score) for score in scores)]
            for at, step in enumerate(self.steps, 1)
        ]
        write_csv(path, ["step", *names, *scores], rows)


def calibrate(
    instance: InstanceLike,
    policy: PolicyLike,
    model: ModelLike | None = None,
    days: int = 30,
    *,
    risk: float = DEFAULT_RISK,
    parameters: Mapping[str, Any] | None = None,
    method: str = "nelder-mead",
    paths: int | None = None,
    error: float | None = None,
    history: HistoryLike | None = None,
    start: date | None = None,
    timing: str = "same-day",
    seed: int = 0,
    progress: Progress = quiet,
    initial: Mapping[str, Any] | None = None,
) -> Calibration:
    """Maximise mean utility within a risk limit, or with `risk=1` corrected utility.

    `parameters` stay fixed, and so do those given to `load_policy`. A policy from a file is tuned afresh.
    The search begins from several points, or else from the parameters' `initial` values alone.
    A limit that cannot be met is not an exception: see the result's `feasible` and `failure`.
    """
    aim, blank = Aim(risk, method, paths, error, seed), load_policy(policy)
    if blank.tuned_for is not None and blank.rule.tunable:
        kept = blank.rule.options.keys() - {"reserve"}
        blank = Policy(
            blank.rule.name, blank.rule, {name: blank.parameters[name] for name in kept & {*blank.parameters}}
        )
    treasury = simulated_treasury(instance, model, days, history, start, timing)
    blank = suited(blank.given(parameters or {}), treasury)
    return tune(blank, treasury, replace(aim, initial=_initial(aimed(blank, treasury, risk), initial or {})), progress)


def _initial(policy: Policy, values: Mapping[str, Any]) -> dict[str, Value]:
    checked, tuned = policy.given(values).parameters, [parameter.name for parameter in policy.unset]
    for name in values:
        if name not in tuned:
            raise InputError(f"{policy.name}: {name} is not tuned here, so it takes no --initial. Set it by --param.")
    return {name: checked[name] for name in values}


def tune(policy: Policy, treasury: Treasury, aim: Aim, progress: Progress = quiet) -> Calibration:
    progress, rule = prefixed(progress, f"calibrating {policy.name}"), policy.rule
    found, paths, steps = best_policy(policy, treasury, aim, progress)
    count = paths if rule.few_paths else max(paths, FEWEST_PATHS)
    blocks = list(simulated(treasury, count, aim.seed, FRESH))
    fresh = scored(found.given(rule.cheaper), blocks, progress=prefixed(progress, "checking"))
    floor = sum(int(play(scenarios, safest).bad.sum()) for scenarios in blocks) / count
    notes = []
    if rule.few_paths:
        smaller = f" and a smaller tree (depth={rule.cheaper['depth']})" if "depth" in rule.cheaper else ""
        notes.append(
            f"{policy.name} solves a program each day, so it was tuned and checked on {paths:,} paths{smaller}."
        )
    tuned_for = record(treasury, risk=aim.risk, method=aim.method, paths=paths, seed=aim.seed)
    fresh = replace(fresh, parameters=dict(found.parameters))
    found = replace(found, tuned_for=tuned_for)
    return Calibration(found, fresh, aim.risk, floor, paths, len(steps), tuple(notes), steps)


def best_policy(policy: Policy, treasury: Treasury, aim: Aim, progress: Progress) -> Tuned:
    """The policy, whose defaults are already set, with its other parameters tuned."""
    policy = aimed(policy, treasury, aim.risk)
    space, paths = search_space(policy, treasury, aim)
    if not space.size:
        return Tuned(policy, paths, ())
    blocks = list(simulated(treasury, paths, aim.seed, TUNING, reused=paths_within(_FORECAST_FLOWS, treasury)))
    unavoidable = [play(scenarios, safest).bad for scenarios in blocks]
    share = share_allowed(aim.risk, paths, float(np.concatenate(unavoidable).mean()), bool(policy.rule.few_paths))
    return best_on(blocks, policy, space, unavoidable, share, aim, progress)


def best_on(
    blocks: Sequence[Scenarios],
    policy: Policy,
    space: SearchSpace,
    unavoidable: Sequence[np.ndarray],
    share: float | None,
    aim: Aim,
    progress: Progress,
) -> Tuned:
    """The best policy on the given paths."""
    paths = sum(scenarios.paths for scenarios in blocks)
    start, steps = space.point_of(aim.initial) if aim.initial else None, list[Candidate]()
    if policy.rule.few_paths:
        best = search_buffer(Trials(space, blocks, unavoidable, share, progress, steps), start)
    else:
        sizes = [_block_count(blocks, flows) for flows in (_SAMPLE_FLOWS, _MORE_FLOWS, MAX_FLOWS)]
        sets = {size: Trials(space, blocks[:size], unavoidable, share, progress, steps) for size in sizes}
        best = search([sets[size] for size in sizes], aim.method, aim.seed, start)
    values = space.at(best.point).parameters
    return Tuned(policy.given({each.name: values[each.name] for each in policy.unset}), paths, tuple(steps))


def search_space(policy: Policy, treasury: Treasury, aim: Aim) -> tuple[SearchSpace, int]:
    """The box to search and the number of paths, both sized by a pilot simulation."""
    pilot = next(simulated(treasury, PILOT_PATHS, aim.seed, TUNING, reused=PILOT_PATHS))
    space = SearchSpace(policy.given(policy.rule.cheaper), spread_of(pilot), float(pilot.minimum.mean()))
    return space, _path_count(space, pilot, aim)


def paths_within(forecasts: int, treasury: Treasury) -> int:
    """How many paths fit in a cache of so many forecasts, each path needing one for every day and day ahead."""
    longest = max((deposit.days for deposit in treasury.terms.deposits), default=0)
    return max(1, forecasts // (treasury.days * (2 * treasury.lag + 3 + 2 * min(longest, treasury.days) // 3)))


def _path_count(space: SearchSpace, pilot: Scenarios, aim: Aim) -> int:
    """Enough for the error wanted, by default 1% of the mean, and for sqrt(1/k) to be a tenth of the limit."""
    days, limited, few = pilot.treasury.days, aim.risk < 1, space.policy.rule.few_paths
    if few:
        paths = aim.paths or max(few, math.ceil(8 / aim.risk))
    elif aim.paths:
        paths = aim.paths
        if limited and paths * aim.risk**2 < 1 + 1e-9:
            raise InputError(
                f"{paths:,} paths cannot show a risk under {aim.risk:g}, because sqrt(1/paths) is not under it. "
                f"Give --paths {math.ceil((2 / aim.risk) ** 2):,} or more."
            )
    else:
        ample, most = max(FEWEST_PATHS, (10 / max(aim.risk, 1e-9)) ** 2), USUAL_FLOWS / days
        precise = _paths_for_error(space, pilot, aim.error) if aim.error or ample < most else 0.0
        usual = min(max(precise, ample), most)
        paths = round(max(usual, (2 / max(aim.risk, 1e-9)) ** 2, precise if aim.error else 0, PILOT_PATHS))
    if paths * days > MAX_FLOWS:
        raise InputError(
            f"the calibration needs {paths:,} paths of {days:,} days, past the limit of {MAX_FLOWS:,} flows. "
            "Give a larger --risk or --error, or fewer --days or --paths."
        )
    return paths


def _paths_for_error(space: SearchSpace, pilot: Scenarios, error: float | None) -> float:
    utility = play(pilot, space.at(np.full(space.size, 0.5))).utility
    error = error or abs(float(utility.mean())) / 100
    return min(2 * float(utility.std()) / error, 1e9) ** 2 if error else 0.0


def share_allowed(risk: float, paths: int, unavoidable: float, few: bool) -> float | None:
    """The share of paths that may go bad beside the unavoidable ones, so that risk + sqrt(1/k) stays under the limit.

    On few paths two standard errors take the place of sqrt(1/k). A limit out of reach leaves next to nothing.
    """
    if risk == 1:
        return None
    allowance = math.sqrt((4 * risk * (1 - risk) if few else 1) / paths)
    return max(risk - allowance - unavoidable - 0.5 / paths, min(risk / 50, max(risk - unavoidable, 0.0) / 4 or risk))


def _block_count(blocks: Sequence[Scenarios], flows: int) -> int:
    return min(len(blocks), max(1, round(flows / blocks[0].flows.size)))
