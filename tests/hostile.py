"""Small seeded problems with hostile numbers, and a judge of what a method says about them."""

import math
import warnings
from dataclasses import replace

import numpy as np
from cases import in_unit, random_terms
from exact import exact_minimum

from pegsc.errors import PegscError
from pegsc.instances import Instance
from pegsc.models.core import Address, Column, Row, assemble
from pegsc.models.extensive import extensive_form
from pegsc.models.problem import ProgramProblem
from pegsc.models.program import StochasticProgram, linking_columns
from pegsc.scenario_trees import FlowTree
from pegsc.scenario_trees.levels import Level, expand
from pegsc.solvers import solve
from pegsc.solvers.methods import METHODS

KINDS = ("penalty", "units", "entries", "big-m", "cash", "fair-cash", "near-miss", "large")
"""`fair-cash` has a penalty of at most 1e7 times the rate, and no tiny probability. A `large` problem is one of another
kind with its last stage's outcomes repeated, which leaves its optimum alone."""
LARGE_ENTRIES = 21_000
SEEDS = 3
"""How many problems of each kind the tests give to every method."""


def hostile_problem(kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    if kind == "large":
        return hostile_problem(("near-miss", "penalty", "near-miss", "units")[seed % 4], 1000 + seed)
    if kind == "near-miss":
        return ProgramProblem(_near_miss(random))
    return _cash(random, kind == "fair-cash") if kind.endswith("cash") else ProgramProblem(_program(random, kind))


def _chances(random, count, rare):
    weights = random.uniform(0.2, 1, count)
    weights[0] *= 10 ** -random.uniform(3, 12) if rare else 1
    return weights / weights.sum()


def _cash(random, fair):
    days, delay = int(random.integers(2, 5)), int(random.integers(0, 3))
    terms = replace(random_terms(random, days, hard=False), delay=delay, arriving_cash=(), arriving_abroad=())
    penalty = 1e-4 * 10 ** random.uniform(3, 7) if fair else 10 ** random.uniform(3, 12)
    terms = replace(terms, shortfall_penalty=penalty, opening_cash=random.uniform(70, 170))
    levels = [
        Level(random.uniform(-30, 25, (count, 1)), _chances(random, count, not fair and random.random() < 0.3))
        for count in [1] + [2] * (days - 1)
    ]
    return in_unit(Instance(terms, tree=FlowTree(expand(levels))), 10 ** random.uniform(-2, 8))


def _program(random, kind):
    """Stages that meet random demands from their own columns and earlier ones, some capped and some at a gain."""
    stages = 2 if kind == "big-m" else int(random.integers(2, 4))
    columns, rows, numbers, varying = [], [], {}, []
    for stage in range(stages):
        own = [f"x{stage}{at}" for at in range(2)]
        usable = own + [f"x{stage - 1}{at}" for at in range(2 if stage else 0)]
        for name in own:
            columns.append(Column(name, stage))
            numbers[Address("cost", column=name)] = random.uniform(-1, 4)
            numbers[Address("upper", column=name)] = random.choice([random.uniform(5, 60), 1e12, math.inf, math.inf])
            numbers[Address("lower", column=name)] = -math.inf if random.random() < 0.05 else 0.0
        for at in range(2):
            name, sense = f"r{stage}{at}", random.choice(3, p=[0.6, 0.3, 0.1])
            rows.append(Row(name, stage, math.inf if sense == 1 else 0.0, math.inf if sense == 0 else 0.0))
            numbers[Address("rhs", name)] = random.uniform(1, 20) * (3 if sense == 1 else 1)
            for column in [own[at], *(other for other in usable if random.random() < 0.6)]:
                wild = 10 ** random.uniform(-6, 12) if kind == "entries" and random.random() < 0.2 else 1.0
                numbers[Address("matrix", name, column)] = wild * random.uniform(0.3, 3) * random.choice([1, 1, 1, -1])
            if random.random() < 0.8:
                columns.append(Column(slack := f"s{stage}{at}", stage))
                numbers[Address("matrix", name, slack)] = -1.0 if sense == 1 else 1.0
                numbers[Address("cost", column=slack)] = 10 ** random.uniform(1, 2 if kind == "units" else 12)
        if kind == "big-m" and (not stage or random.random() < 0.5):
            _add_switch(random, own[0], stage, columns, rows, numbers)
        other = [Address("cost", column=own[0]), Address("upper", column=own[1]), Address("matrix", name, own[1])]
        varying.append([Address("rhs", f"r{stage}0"), *(at for at in other if random.random() < 0.3)] if stage else [])
    outcomes = [
        np.array([[_outcome(random, at, numbers[at]) for at in places] for _ in range(2 if places else 1)])
        for places in varying
    ]
    if kind == "units":
        unit = {part.name: 10 ** random.uniform(-3, 6) for part in (*columns, *rows)}
        numbers = {at: number * _factor(at, unit) for at, number in numbers.items()}
        outcomes = [
            table * [_factor(at, unit) for at in places] for table, places in zip(outcomes, varying, strict=True)
        ]
    core, position = assemble(columns, rows, numbers)
    levels = tuple(Level(table, _chances(random, len(table), random.random() < 0.25)) for table in outcomes)
    entries = tuple(np.array([position[at] for at in places], dtype=np.intp) for places in varying)
    return StochasticProgram(kind, core, levels, entries, linking_columns(core), random.choice([1.0, -1.0]))


def _near_miss(random):
    """One demand passes a capacity by a hair. The excess is bought at a large penalty, or cannot be met at all."""
    capacity, unit = 10 ** random.uniform(0, 11), 10 ** random.choice([0, 0, random.uniform(-3, 3)])
    penalty, hard = 10 ** random.uniform(4, 12), random.random() < 0.15
    hair = 10 ** random.uniform(-12 if hard else -15, -7)
    columns = [Column("built", 0), *(Column(name, 1) for name in ("made", "sent", "short"))]
    rows = [
        Row("cap", 0, below=math.inf),
        Row("use", 1, below=math.inf),
        Row("pass", 1),
        Row("need", 1, above=math.inf),
    ]
    entries = {
        "cap": {"built": 1.0},
        "use": {"made": unit, "built": -unit},
        "pass": {"sent": 1.0, "made": -1.0},
        "need": {"sent": 1.0, "short": 1.0},
    }
    numbers = {Address("matrix", row, name): entry for row, own in entries.items() for name, entry in own.items()}
    costs = {"built": random.uniform(-1, 2), "sent": random.choice([0, 0.3]), "short": penalty}
    numbers |= {Address("cost", column=name): cost for name, cost in costs.items()}
    numbers |= {Address("rhs", "cap"): capacity, Address("rhs", "need"): capacity}
    numbers[Address("upper", column="short")] = 0.0 if hard else math.inf
    core, position = assemble(columns, rows, numbers)
    demands = capacity * np.array([[1 + hair], [random.uniform(0.3, 1)], [1 - hair]])
    levels = Level(np.empty((1, 0)), np.ones(1)), Level(demands, _chances(random, 3, False))
    varying = np.empty(0, dtype=np.intp), np.array([position[Address("rhs", "need")]])
    return StochasticProgram("near-miss", core, levels, varying, linking_columns(core), 1.0)


def enlarged(problem):
    program = problem.program()
    last = program.levels[-1]
    entries = program.scenarios * len(program.core.entry_row[program.core.stage_entries(program.stages - 1)])
    times = 2 ** math.ceil(math.log2(LARGE_ENTRIES / entries))
    repeated = Level(np.tile(last.values, (times, 1)), np.tile(last.probability / times, times))
    return ProgramProblem(replace(program, levels=(*program.levels[:-1], repeated)))


def _add_switch(random, column, stage, columns, rows, numbers):
    """The column is 0 unless a binary is on, or unless it is off."""
    switch, row, big, on = f"z{stage}", f"m{stage}", 10 ** random.uniform(2, 12), random.random() < 0.7
    columns.append(Column(switch, stage, integer=True))
    rows.append(Row(row, stage, below=math.inf))
    numbers[Address("upper", column=switch)] = 1.0
    numbers[Address("cost", column=switch)] = random.uniform(1, 40) * (1 if on else -1)
    numbers[Address("matrix", row, column)] = 1.0
    numbers[Address("matrix", row, switch)], numbers[Address("rhs", row)] = (-big, 0.0) if on else (big, big)


def _outcome(random, address, number):
    if address.kind == "upper":
        return random.choice([random.uniform(5, 60), math.inf])
    return number * random.uniform(0.4, 2)


def _factor(address, unit):
    row, column = unit.get(address.row, 1.0), unit.get(address.column, 1.0)
    return 1 / column if address.kind in ("lower", "upper") else row * column


def trial(kind, seed):
    """Every method's verdict. Where it must be right, it has the iterations that progressive hedging has by default."""
    if kind == "large":
        return verdicts(hostile_problem(kind, seed), ("compact", "benders", "sddp", "sample"), large=True)
    return verdicts(hostile_problem(kind, seed), iterations=500 if kind == "fair-cash" else 30)


def verdicts(problem, methods=tuple(METHODS), iterations=30, large=False):
    """For each of the methods that applies: `right`, `unsure`, or else what is wrong with its answer."""
    program = problem.tree_program()
    truth, found = exact_minimum(extensive_form(program)), {}
    problem = enlarged(problem) if large else problem
    for method in (METHODS[name] for name in methods if not METHODS[name].unsupported_reason(problem)):
        options = {"iterations": iterations} if "iterations" in method.options else {}
        try:
            with warnings.catch_warnings(action="ignore"):
                found[method.name] = judged(solve(problem, method.name, **options), truth, program.sign)
        except PegscError:
            found[method.name] = "unsure"
        except Exception as error:
            found[method.name] = f"a crash: {error!r}"
    return found


def judged(solution, truth, sign):
    if solution.status in ("infeasible", "unbounded"):
        right = truth == (math.inf if solution.status == "infeasible" else -math.inf)
        return "right" if right else f"{solution.status}, and the minimum is {truth}"
    slack = 1e-6 * abs(truth) if math.isfinite(truth) else 0.0
    objective, bound = (None if end is None else sign * end for end in (solution.objective, solution.bound))
    if bound is not None and bound > truth + slack:
        return f"a bound of {bound} on a minimum of {truth}"
    if objective is not None and not solution.objective_error and objective < truth - slack:
        return f"a value of {objective}, under the minimum of {truth}"
    if not solution.acceptable:
        return "unsure"
    if solution.interval and not solution.objective_error > 1e-5 * abs(objective):
        low, high = sorted(sign * end for end in solution.interval)
        if not low - slack <= truth <= high + slack:
            return f"an interval from {low} to {high}, and the minimum is {truth}"
    allowed = slack if solution.status == "optimal" else 0.0101 * abs(truth)
    near = math.isfinite(truth) and abs(objective - truth) <= allowed
    return "right" if near else f"{solution.status} at {objective}, and the minimum is {truth}"
