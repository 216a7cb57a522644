"""SDDP's cuts as a policy for the problem itself, also where they were made on a sample or with an aversion to risk."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError, suggest
from ...files.text import PathLike
from ...models import Problem
from ...models.program import StochasticProgram
from ...models.risk import Aversion, averse_program, aversion_of
from ...models.sampling import ImplicitProblem, sampled
from ...models.stages import carrying_early_values
from ...support.arrays import Floats, Indices
from ..choosing import DEFAULT_SAMPLE
from ..sddp.cuts_file import fingerprint, read_cuts
from ..sddp.policy import CutPolicy
from .policy import StagePolicy

_SAMPLING, _RISK = ("sample", "sample_seed"), ("cvar", "cvar_weight")


def cut_policy(problem: Problem, path: PathLike, parameters: Mapping[str, Any]) -> tuple[StagePolicy, Aversion | None]:
    """The `parameters` repeat the flags of `solve` that changed the program which the cuts were made for."""
    given = {name: _number(name, value, path) for name, value in parameters.items()}
    if "sample_seed" in given and "sample" not in given and not isinstance(problem, ImplicitProblem):
        raise InputError("sample_seed needs the sample's size. Add --param sample=N.")
    if "cvar_weight" in given and "cvar" not in given:
        raise InputError("cvar_weight needs a level. Add --param cvar=A.")
    aversion, saved, solved = aversion_of(*map(given.get, _RISK)), read_cuts(path), problem
    if isinstance(problem, ImplicitProblem) or "sample" in given:
        if not isinstance(problem, ImplicitProblem):
            problem.independent_program()
        size, seed = int(given.get("sample", DEFAULT_SAMPLE)), int(given.get("sample_seed", 0))
        solved = sampled(problem, size, seed, keep_listed="sample" not in given)
    neutral = solved.lattice_program()
    program = carrying_early_values(averse_program(neutral, aversion) if aversion else neutral)
    if saved.future != fingerprint(program):
        raise InputError(
            f"{path}: these cuts were made for {saved.problem!r}, which differs from {problem.name} as it is now. "
            "Repeat solve's model flags, and its --sample, --seed, --cvar and --cvar-weight as --param sample=N, "
            "sample_seed=S, cvar=A and cvar_weight=W."
        )
    policy = CutPolicy(program, saved)
    return _Averse(policy, neutral) if aversion else policy, aversion


def _number(name: str, value: Any, path: PathLike) -> float:
    if name not in (*_SAMPLING, *_RISK):
        raise InputError(f"{path}: SDDP's policy has no parameter {name!r}. {suggest(name, (*_SAMPLING, *_RISK))}")
    if name in _SAMPLING:
        if not (str(value).isdecimal() and len(str(value)) < 19):
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        return int(value)
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.") from None


class _Averse:
    """A policy of the averse program, handed the outcomes of the `neutral` one.

    That program has the same random numbers and then each later random cost again, all times factors of their own.
    """

    def __init__(self, policy: CutPolicy, neutral: StochasticProgram) -> None:
        self.program, self._policy, core = policy.program, policy, neutral.core
        self._copies, self._factors = list[Indices](), list[Floats]()
        for entries, level, averse in zip(neutral.entries, neutral.levels, policy.program.levels, strict=True):
            columns = entries - core.span["cost"].start
            costs = (columns >= core.stage_columns(0).stop) & (columns < len(core.columns))
            self._copies.append(copies := np.append(np.arange(len(entries)), np.flatnonzero(costs)))
            values, scaled = level.values[:, copies], np.append(costs, np.ones(costs.sum(), dtype=bool))
            factors, squares = np.ones(len(copies)), (values[:, scaled] ** 2).sum(axis=0)
            factors[scaled] = (values * averse.values)[:, scaled].sum(axis=0) / np.where(squares, squares, 1.0)
            self._factors.append(factors)

    def incoming(self, stage: int) -> Sequence[str]:
        return self._policy.incoming(stage)

    def columns(self, stage: int) -> Sequence[str]:
        return self._policy.columns(stage)

    def rows(self, stage: int) -> Sequence[str]:
        return self._policy.rows(stage)

    def decide(self, stage: int, markov: Indices, states: Floats, outcomes: Floats, *, duals: bool = False) -> Any:
        numbers = outcomes[:, self._copies[stage]] * self._factors[stage]
        return self._policy.decide(stage, markov, states, numbers, duals)
