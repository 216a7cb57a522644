"""What a solve is asked for, and the method that suits the problem's shape."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from ..errors import InputError, PegscWarning
from ..files.text import PathLike
from ..models import Problem
from ..models.program import StochasticProgram
from ..models.risk import aversion_of, with_cvar
from ..models.sampling import ImplicitProblem, sampled
from ..support.arrays import Floats
from .methods import METHODS, Method, advice, method_named, refuse_options
from .ph.options import HedgingOptions
from .runtime.clock import OutOfTime, deadline
from .runtime.ranks import MAX_RANKS
from .runtime.solver_choice import SolverChoice
from .runtime.task import DEFAULT_GAP, Settings

DEFAULT_SAMPLE = 100
SECONDS_TO_FINISH = 2.0
BUILDABLE = "its tree can be built"
STALLED = "the gap of its extensive form stalled"
_BENDERS_LINEAR, _BENDERS_INTEGER = (100, 100_000), (20, 40_000)
"""The scenarios, and the numbers in the extensive form, from which Benders decomposition is the faster."""
LARGE_FOR_COMPACT = "its extensive form is large"
_SDDP_SIZE, _SDDP_NODE = 1_000_000, 200
"""The numbers in the extensive form, and in a mean node, from which SDDP is the faster even to an exact optimum."""
_COMPACT_PACE, _SDDP_PACE = 500_000, 100_000
"""In numbers of the extensive form a second: how fast `compact` is at best, and how long SDDP is tried before it."""
_EXACT_GAP = 1e-7


@dataclass(frozen=True)
class Request:
    """The options of `solve`, and when it started. `wanted` are the flags of the outputs that must be possible."""

    method: str | None = None
    gap: float | None = None
    time_limit: float | None = None
    ranks: int = 1
    iterations: int | None = None
    rho: float | None = None
    bundles: int | None = None
    cuts: PathLike | None = None
    seed: int | None = None
    sample: int | None = None
    cvar: float | None = None
    cvar_weight: float | None = None
    wanted: tuple[str, ...] = ()
    started: float = field(default_factory=time.time)
    solver: SolverChoice = field(default_factory=SolverChoice)
    start: tuple[Floats, Floats] | None = field(default=None, compare=False)
    hedging: HedgingOptions = field(default_factory=HedgingOptions)

    def __post_init__(self) -> None:
        for option in ("gap", "time_limit", "ranks", "iterations", "rho", "bundles", "seed", "sample"):
            value, may_be_zero = getattr(self, option), option in ("gap", "seed", "iterations")
            if value is not None and not (math.isfinite(value) and (value > 0 or (may_be_zero and value == 0))):
                least = "0 or more" if may_be_zero else "above 0"
                raise InputError(f"--{option.replace('_', '-')} must be a finite number, {least}, not {value:g}.")
        if self.ranks > MAX_RANKS:
            raise InputError(f"--ranks is past the limit of {MAX_RANKS:,}. Use the cluster's own launcher.")
        if self.method == "sample" and self.sample:
            raise InputError("--sample solves one sample, and --method sample draws its own. Give one of them.")
        if self.method is not None:
            method_named(self.method)
        aversion_of(self.cvar, self.cvar_weight)

    @property
    def settings(self) -> Settings:
        gap = DEFAULT_GAP if self.gap is None else self.gap
        shared = gap, self.time_limit, self.iterations, self.seed or 0, self.rho, self.bundles, self.started
        return Settings(*shared, solver=self.solver, start=self.start, hedging=self.hedging)

    @property
    def options(self) -> list[str]:
        """Those that were given, of the flags that only some methods take."""
        given = [option for option in ("iterations", "rho", "bundles", "cuts") if getattr(self, option) is not None]
        given += ["solver-option" if self.solver.name == "highs" else "solver"] * (not self.solver.is_default)
        return [*["ranks"] * (self.ranks > 1), *given, *self.hedging.given, *self.wanted]


@dataclass(frozen=True, eq=False)
class Choice:
    """The problem as it will be solved, and how. `reason` is None if the user named the method.

    `sample` is the number of outcomes drawn for each stage, if the problem is a sample of the user's.
    """

    problem: Problem
    method: Method
    reason: str | None
    sample: int | None

    def may_stall(self, request: Request) -> bool:
        """Whether this is the default for a two-stage integer program, whose extensive form may hand over to `ph`."""
        if self.reason != BUILDABLE or (program := self.problem.program()).stages != 2 or program.scenarios == 1:
            return False
        suited = program.core.integer.any() and all(level.probability.all() for level in program.levels)
        return bool(suited) and request.solver.is_default and _serves("ph", self.problem, request)

    def adjusted(self, request: Request) -> Request:
        """SDDP in place of `compact` must be as exact, and leave time for `compact` if it cannot be."""
        if self.reason != LARGE_FOR_COMPACT:
            return request
        trial = time.time() - request.started + self.problem.program().size / _SDDP_PACE
        gap = _EXACT_GAP if request.gap is None else request.gap
        return replace(request, gap=gap, time_limit=request.time_limit or (trial if fallback(self, request) else None))


def choose(load: Callable[[], Problem], request: Request) -> Choice | None:
    """Load a problem, and settle its method. None if the time limit passes first."""
    try:
        with deadline(request.settings.until, SECONDS_TO_FINISH):
            return _choice(load(), request)
    except OutOfTime:
        return None


def _choice(problem: Problem, request: Request) -> Choice:
    name, size, reason = request.method, request.sample, None
    if isinstance(problem, ImplicitProblem) and size is None:
        if name is None:
            name, reason = "sample" if problem.implicit.stages == 2 else "sddp", problem.excess()
        size = DEFAULT_SAMPLE if name == "sddp" else None
    if size is not None:
        problem = sampled(problem, size, request.settings.seed, keep_listed=request.sample is None)
    problem = with_cvar(problem, aversion_of(request.cvar, request.cvar_weight))
    if name is None:
        name, reason = _by_shape(problem, request)
    method = method_named(name)
    if unsupported_reason := method.unsupported_reason(problem):
        raise InputError(f"{problem.name}: {unsupported_reason}. {advice(problem, name)}")
    refuse_options(method, request.options)
    _refuse_outputs(problem, request.wanted)
    choice = Choice(problem, method, reason, size)
    for caution in _cautions(choice, request):
        warnings.warn(f"{problem.name}: {caution}.", PegscWarning, stacklevel=4)
    return choice


def _cautions(choice: Choice, request: Request) -> Iterator[str]:
    """What will not be as the user may think: a sample for the problem, or a flag that changes nothing."""
    problem, method = choice.problem, choice.method
    if choice.sample is not None:
        yield (
            f"a sample of {choice.sample:,} outcomes a stage is solved, so the bound and the value are "
            "the sample's, and only estimate the problem's"
        )
    elif request.seed is not None and "seed" not in method.options:
        yield f"--seed is not used, since method {method.name} draws nothing at random"
    if request.gap and not method.iterative and not problem.program().core.integer.any():
        yield f"--gap is not used, since method {method.name} solves a program without integers exactly"


def fallback(choice: Choice, request: Request) -> Choice | None:
    """What to try if the method that was chosen for its speed gives no answer."""
    for_speed = choice.reason == LARGE_FOR_COMPACT or (choice.reason is not None and choice.method.name == "benders")
    if not for_speed or not _serves("compact", choice.problem, request):
        return None
    reason = f"{choice.method.name} gave no answer that could be verified"
    return replace(choice, method=METHODS["compact"], reason=reason)


def _serves(name: str, problem: Problem, request: Request) -> bool:
    method = METHODS[name]
    return set(request.options) <= set(method.options) and not method.unsupported_reason(problem)


def _by_shape(problem: Problem, request: Request) -> tuple[str, str]:
    """A method, and why."""
    if request.cuts is not None:
        return "sddp", "--cuts was given"
    if _suits_benders(problem.program()) and _serves("benders", problem, request):
        return "benders", "it has two stages and many scenarios"
    if problem.expandable():
        if _suits_sddp(problem, request) and _serves("sddp", problem, request):
            return "sddp", LARGE_FOR_COMPACT
        return "compact", BUILDABLE
    return "compact" if METHODS["sddp"].unsupported_reason(problem) else "sddp", "its tree is too large to build"


def _suits_benders(program: StochasticProgram) -> bool:
    if program.stages == 2 and program.expandable and program.core.integer[program.core.stage_columns(1)].any():
        from .benders.method import wins_on_integer_recourse

        return wins_on_integer_recourse(program)
    scenarios, size = _BENDERS_INTEGER if program.core.integer.any() else _BENDERS_LINEAR
    wide = program.scenarios >= scenarios and program.size >= size
    return program.stages == 2 and (wide or not program.expandable)


def _suits_sddp(problem: Problem, request: Request) -> bool:
    """Whether the extensive form of many stages would be slow: its nodes are large, or it would pass the time limit."""
    program = problem.program()
    if program.stages < 3 or program.size < _SDDP_SIZE or program.core.integer.any() or request.cvar is not None:
        return False
    hurried = request.time_limit is not None and request.time_limit < program.size / _COMPACT_PACE
    if not hurried and program.size < _SDDP_NODE * program.nodes:
        return False
    stages = program.lattice()
    return stages is not None and program.nodes >= 10 * sum(len(level) for level in stages.levels)


def _refuse_outputs(problem: Problem, wanted: tuple[str, ...]) -> None:
    if "out" in wanted and not problem.expandable():
        raise InputError(f"{problem.name}: --out lists every node, and there are too many. Use --json for the first.")
    if "duals" in wanted and problem.program().core.integer.any():
        cause = problem.integer_reason()
        raise InputError(f"{problem.name}: {cause}, and such a program has no duals. Leave out --duals.")
