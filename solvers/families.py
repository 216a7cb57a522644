"""Writing a reproducible family of problems, with a manifest of sizes, optima and checksums."""

import hashlib
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import lru_cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, NoAnswerError, PegscWarning
from ..files.text import PathLike
from ..files.writing import refuse_overwriting, write_csv
from ..models import Problem
from ..models.family import FamilyRequest, Member, refuse_large_family
from ..models.sampling import sampled
from ..models.textbook import TEXTBOOK
from ..readers.python_models import model_file
from ..writers.formats import format_named
from ..writers.writing import file_stem, own_scale, write
from .problems import cash_side, load_problem
from .solving import solve

SOLVED_NODES, SOLVED_INTEGER_NODES = 100_000, 200
"""The largest trees whose optimum is sought. A limit on time would make the manifest differ from run to run."""
MANIFEST_FORMAT = 2
"""Format 1 had no column for it, and is otherwise the same."""
_UNBUILT_FORMATS = ("smps-indep", "sof")


@dataclass(frozen=True)
class ManifestRow:
    """One file's row of a manifest. A solver's optimum times `objective_scale` is `objective`."""

    name: str
    format: str
    file: str
    days: int
    scenarios: int
    rows: int
    columns: int
    seed: int | None
    objective_scale: float
    objective: float | None
    sha256: str
    status: str
    manifest_format: int = MANIFEST_FORMAT


@dataclass(frozen=True)
class Family:
    """What `generate` wrote. `files` leaves out the manifest."""

    manifest: Path
    files: tuple[Path, ...]
    listed: tuple[ManifestRow, ...]


def generate(
    instance: Problem | PathLike,
    formats: Sequence[str],
    out: PathLike,
    *,
    days: Sequence[int] = (),
    branches: Sequence[int] = (),
    seeds: Sequence[int] = (),
    model: Any = None,
    solve_up_to: int | None = None,
    progress: Callable[[str], None] = lambda line: None,
    vary: Mapping[str, Sequence[object]] | None = None,
    samples: Sequence[int] = (),
    flags: Sequence[str] = (),
) -> Family:
    """Write a member for each combination of what is varied, in each format, into the folder `out`.

    `vary` gives values to a Python model's flags, beside the `flags` that all members share. `samples` are the sizes
    of samples to draw. `days` and `branches` are a cash instance's, and `model` takes the place of its flows.
    A seed draws the sample; with none, it is a Python model's --seed, or draws a cash instance's flows.
    A member of over `solve_up_to` nodes is listed with no optimum.
    """
    formats = _distinct([formats] if isinstance(formats, str) else formats)
    for format in formats or [""]:
        format_named(format)
    seeds, samples, values = _distinct(seeds), _distinct(samples), dict(vary or {})
    if is_model := not isinstance(instance, Problem) and _is_model(instance):
        variants = _variants(instance, flags, values, [] if samples else seeds, formats)
    elif values:
        name = getattr(instance, "name", instance)
        raise InputError(f"{name} is no Python model, so it has no flags to vary. Leave out --vary.")
    base = variants[0].build() if is_model else load_problem(instance, flags=flags)
    refuse_overwriting([manifest := Path(out) / "manifest.csv"], base.sources)
    own_seeds = [] if samples or is_model else seeds
    asked = FamilyRequest(file_stem(base, "mps"), formats, _distinct(days), _distinct(branches), own_seeds, model)
    members = base.members(asked)
    if is_model and (values or seeds and not samples):
        if days or branches or model:
            raise InputError(f"{base.name}: vary either the model's flags, or --days, --branches and --model.")
        members = [replace(variant, name=asked.stem + variant.name) for variant in variants]
    if samples:
        members = _samples(members, samples, seeds or [0])
    members, scale = _writable(members, progress, compared=is_model)
    listed: list[ManifestRow] = []
    for count, member in enumerate(members, 1):
        progress(f"writing {member.name}, {count:,} of {len(members):,}")
        listed += _written(member, Path(out), scale, solve_up_to)
    write_csv(manifest, [field.name for field in fields(ManifestRow)], map(astuple, listed))
    return Family(manifest, tuple(Path(out) / row.file for row in listed), tuple(listed))


def _is_model(source: PathLike) -> bool:
    """A built-in problem goes before a module of its name, as it does in `load_problem`."""
    if not model_file(source):
        return False
    return not str(source).isidentifier() or str(source) not in (*TEXTBOOK, *cash_side().builtin_instances())


def _variants(
    source: Any, flags: Sequence[str], vary: Mapping[str, Sequence[object]], seeds: list[int], formats: list[str]
) -> list[Member]:
    """A Python model under each combination of flags. A member's name is as yet only the marks that follow the stem."""
    choices = {name.strip("-"): _distinct([str(value) for value in values]) for name, values in vary.items()}
    shared = {flag[2:].partition("=")[0].replace("-", "_") for flag in flags if flag.startswith("--")}
    for name in [*choices, *["seed"] * bool(seeds)]:
        if name.replace("-", "_") in shared or (name == "seed" and seeds and name in choices):
            raise InputError(f"{source}: --{name} is both varied and set another way. Keep one.")
        if not choices.get(name, seeds):
            raise InputError(f"--vary {name} has no values. Write it as in --vary {name}=4,6.")
    refuse_large_family(math.prod(map(len, choices.values())) * max(len(seeds), 1))
    # The samples of one variant come in turn, so the model is run once for them all.
    load = lru_cache(maxsize=1)(lambda words: load_problem(source, flags=words))
    members: dict[str, Member] = {}
    drawn: list[int | None] = [*seeds] or [None]
    for values, seed in product(product(*choices.values()), drawn):
        chosen = dict(zip(choices, values, strict=True))
        marks = "".join(f"-{name}{value}" for name, value in chosen.items()) + f"-s{seed}" * (seed is not None)
        words = [word for name, value in chosen.items() for word in (f"--{name}", *_words(value))]
        words += ["--seed", str(seed)] * (seed is not None)
        # Two names that differ only in case, or in what a file's name cannot hold, would share their files.
        name = plain = re.sub(r"[^A-Za-z0-9_\-]+", "_", marks).rstrip("_")
        while name.lower() in members:
            name = f"{plain}-{len(members) + 1}" if name == plain else f"{name}_"
        members[name.lower()] = Member(name, seed, tuple(formats), partial(load, (*flags, *words)))
    return list(members.values())


def _words(value: str) -> list[str]:
    """A value as a command line would give it: `3 2 2` is three words, and `[3, 2]` is one."""
    return value.split() if re.fullmatch(r"[\d.\s]+", value) else [value]


def _samples(members: list[Member], sizes: list[int], seeds: list[int]) -> list[Member]:
    refuse_large_family(len(members) * len(sizes) * len(seeds))

    def drawn(member: Member, size: int, seed: int) -> Problem:
        return sampled(member.build(), size, seed)

    return [
        Member(f"{member.name}-n{size}-s{seed}", seed, member.formats, partial(drawn, member, size, seed))
        for member, size, seed in product(members, sizes, seeds)
    ]


def _distinct(values: Sequence[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _writable(members: list[Member], progress: Callable[[str], None], compared: bool) -> tuple[list[Member], float]:
    """The members with the formats that can hold them, and the finest scale that any needs. Nothing is written."""
    kept, scales, seen = [], [], dict[bytes, str]()
    for member in members:
        progress(f"sizing {member.name}")
        problem, formats = member.build(), member.formats
        compact = tuple(format for format in formats if format in _UNBUILT_FORMATS)
        if compact and compact != formats and not problem.expandable():
            message = f"{member.name} is too large to list node by node, so it is written only as {', '.join(compact)}."
            warnings.warn(message, PegscWarning, stacklevel=3)
            formats = compact
        scales += [abs(own_scale(problem, format)) for format in formats]
        kept.append(replace(member, formats=formats))
        if compared and (twin := seen.setdefault(_digest(problem), member.name)) != member.name:
            warnings.warn(f"{member.name} is the same problem as {twin}.", PegscWarning, stacklevel=3)
    return kept, min(scales)


def _digest(problem: Problem) -> bytes:
    program = problem.program()
    core, levels, sign = program.core, program.levels, np.array(program.sign)
    arrays = [core.data, core.integer, core.entry_column, core.below, core.above, core.column_stage, sign]
    arrays += [array for level in levels for array in (level.values, level.chances)]
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()


def _written(member: Member, out: Path, scale: float, solve_up_to: int | None) -> Iterator[ManifestRow]:
    instance = member.build()
    status, objective = _optimum(instance, member.name, solve_up_to)
    for format in member.formats:
        written = write(instance, format, out, objective_scale=scale, stem=member.name)
        sizes = instance.program().stages, written.scenarios, written.rows, written.columns
        for path in written.files:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            yield ManifestRow(
                member.name, format, path.name, *sizes, member.seed, written.objective_scale, objective, digest, status
            )


def _optimum(instance: Problem, name: str, most_nodes: int | None) -> tuple[str, float | None]:
    if not instance.expandable():
        return "unsolved", None
    program = instance.program()
    if most_nodes is None:
        most_nodes = SOLVED_INTEGER_NODES if program.core.integer.any() else SOLVED_NODES
    if program.nodes > most_nodes:
        return "unsolved", None
    try:
        solution = solve(instance, "compact")
    except NoAnswerError as error:
        warnings.warn(f"{name} is listed with no optimum. {error}", PegscWarning, stacklevel=4)
        return "unsolved", None
    if solution.status != "optimal" or solution.objective is None:
        warnings.warn(f"{name} is listed with no optimum. {solution.message}", PegscWarning, stacklevel=4)
        return solution.status, None
    return "optimal", float(f"{solution.objective:.12g}")
