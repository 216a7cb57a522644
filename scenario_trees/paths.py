"""Sampled paths of a process, from an array or from a table with `path`, `stage` and a column for each quantity."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, PegscWarning, suggest
from ..files.cells import quoted
from ..files.text import PathLike
from ..support.arrays import Floats, Indices
from .levels import MAX_VALUES
from .tables import key_of, label_of, read_table
from .tree import named

KEYS = ("path", "stage")
MAX_MEGABYTES = 1000
_SMALL_BYTES = 1_000_000
_REMEDY = "The table needs path, stage and a column for each quantity."


@dataclass(frozen=True, eq=False)
class Paths:
    """`values` by path, stage and column. NaN stands for a value not given, which is then so on every path."""

    values: Floats
    columns: tuple[str, ...]
    probability: Floats
    labels: tuple[str, ...]
    name: str = "paths"

    def __len__(self) -> int:
        return len(self.values)

    @property
    def stages(self) -> int:
        return self.values.shape[1]


def paths_of(source: Any, columns: Sequence[str] = ()) -> Paths:
    """Paths from a file, of which `columns` picks some; or from an array by path and stage, and column if any."""
    if isinstance(source, Paths):
        return source
    if isinstance(source, str | os.PathLike):
        return read_paths(source, columns)
    if {*KEYS} <= {*map(key_of, getattr(source, "columns", ()))}:
        return _from_frame(source, columns, "paths")
    try:
        values = np.array(source, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim not in (2, 3) or not values.size:
        raise InputError("give the paths as a file, or as numbers by path and stage, or by path, stage and quantity.")
    values, count = np.atleast_3d(values), len(values)
    labels = tuple(map(str, range(1, count + 1)))
    return _checked(Paths(values, named(columns, values.shape[2]), np.full(count, 1 / count), labels))


def read_paths(path: PathLike, columns: Sequence[str] = ()) -> Paths:
    """Paths from a table whose rows may come in any order. A `probability` column, if any, weighs the paths."""
    if (frame := _large_plain_table(path)) is not None:
        return _from_frame(frame, columns, str(path))
    table = read_table(path, KEYS, units=True)
    label, stage = (table.place(key, _REMEDY) for key in KEYS)
    weight = [table.place("probability", _REMEDY)] if "probability" in table.keys else []
    if not table.rows:
        raise InputError(f"{path}: the table has no rows. {_REMEDY}")
    places, worded = table.quantities((*KEYS, "probability"))
    titles = chosen([table.titles[at] for at in places], worded, columns, path)
    numbers = table.numbers([stage, *weight, *map(table.titles.index, titles)], required=[stage])
    labels: dict[str, int] = {}
    codes = np.array([labels.setdefault(label_of(cell), len(labels)) for cell in table.cells(label)], dtype=np.intp)
    if "" in labels:
        raise InputError(f"{path}, line {table.rows[(codes == labels['']).argmax()][0]}: the row names no path.")
    return _assembled(codes, tuple(labels), numbers, titles, str(path))


def chosen(numeric: Sequence[str], worded: Sequence[str], wanted: Sequence[str], path: PathLike) -> tuple[str, ...]:
    """The titles of the columns asked for, or of all that hold numbers."""
    lowered = {title.lower(): title for title in numeric}
    if not numeric:
        raise InputError(f"{path}: no column holds a quantity. Give each its own column of numbers, with a title.")
    for title in (title for title in wanted if title.lower() not in lowered):
        raise InputError(f"{path}: no column of numbers is named {title!r}. {suggest(title, numeric)}")
    if worded and not wanted:
        message = f"{path}: not used, since there is no number under it: {', '.join(map(quoted, worded))}."
        warnings.warn(message, PegscWarning, stacklevel=4)
    return tuple(dict.fromkeys(title if title in numeric else lowered[title.lower()] for title in wanted or numeric))


def _large_plain_table(path: PathLike) -> Any:
    """A large file as a data frame, if it is a program's plain CSV. That is ten times as fast as cell by cell."""
    if not os.path.isfile(path) or (size := os.path.getsize(path)) < _SMALL_BYTES:
        return None
    if size > MAX_MEGABYTES * 1_000_000:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_MEGABYTES:,} MB.")
    with open(path, "rb") as file:
        header = file.readline(100_000).decode("utf-8-sig", "replace")
    delimiter = max(",\t;", key=header.count)
    titles = [title.strip(' "\r\n') for title in header.split(delimiter)]
    if not {*KEYS} <= {*map(key_of, titles)} or len({*map(key_of, titles)}) < len(titles):
        return None
    import pandas as pd

    kinds = {at: "category" if key_of(title) == "path" else float for at, title in enumerate(titles)}
    # Among semicolons a decimal comma is usual. A point there might then be a thousands mark, and so fails.
    options = {"sep": delimiter, "decimal": "," if delimiter == ";" else "."}
    try:
        frame = pd.read_csv(path, header=None, skiprows=1, dtype=kinds, compression=None, **options)
    except ValueError:
        return None
    return frame.set_axis(titles, axis=1) if frame.shape[1] == len(titles) else None


def _from_frame(frame: Any, columns: Sequence[str], name: str) -> Paths:
    own = {key_of(title): title for title in frame.columns if key_of(title) in (*KEYS, "probability")}
    others = {str(title): title for title in frame.columns if title not in own.values() and title != ""}
    numeric = [text for text, title in others.items() if frame[title].dtype.kind in "fiu"]
    titles = chosen(numeric, [text for text in others if text not in numeric], columns, name)
    frame = frame.dropna(how="all")
    codes, labels = frame[own["path"]].factorize()
    if not len(codes) or codes.min() < 0 or frame[own["stage"]].dtype.kind not in "fiu":
        raise InputError(f"{name}: a row names no path, or no stage by its number. {_REMEDY}")
    used = [own["stage"], *([own["probability"]] if "probability" in own else []), *map(others.get, titles)]
    return _assembled(codes, tuple(map(label_of, labels)), frame[used].to_numpy(dtype=float), titles, name)


def _assembled(codes: Indices, labels: tuple[str, ...], numbers: Floats, columns: tuple[str, ...], name: str) -> Paths:
    """Each row of `numbers` has its stage, its path's probability if the table gives any, and its values."""
    stages, count, width = numbers[:, 0], len(labels), len(columns)
    for row in np.flatnonzero(~(stages >= 1) | (stages != stages.round())):
        raise InputError(f"{name}: path {labels[codes[row]]!r} has a stage {stages[row]:g}. Number the stages from 1.")
    for first in (stages.min(),) if stages.min() > 2 else ():
        raise InputError(f"{name}: the paths begin at stage {first:g}. Number the stages from 1.")
    if count * stages.max() * width > MAX_VALUES:
        size = f"{count:,} paths of {stages.max():,.0f} stages"
        raise InputError(f"{name}: {size} pass the limit of {MAX_VALUES:,} numbers. Give fewer.")
    length = int(stages.max())
    slots = codes * length + stages.astype(np.intp) - 1
    rows = np.bincount(slots, minlength=count * length).reshape(count, length)
    # Stage 1 is certain, so a table may leave it out.
    expected = np.append(int(stages.min() == 1), np.ones(length - 1))
    for path, stage in np.argwhere(rows != expected)[:1]:
        cause = "has no row" if not rows[path, stage] else f"has {rows[path, stage]} rows"
        raise InputError(f"{name}: path {labels[path]!r} {cause} for stage {stage + 1}. Give each path one for each.")
    values = np.full((count * length, width), np.nan)
    values[slots] = numbers[:, -width:]
    weights = _weights(codes, numbers[:, 1], labels, name) if numbers.shape[1] > width + 1 else np.ones(count)
    paths = Paths(values.reshape(count, length, width), columns, weights / weights.sum(), labels, name)
    return _checked(paths)


def _weights(codes: Indices, given: Floats, labels: tuple[str, ...], name: str) -> Floats:
    weights, known = np.full(len(labels), np.nan), ~np.isnan(given)
    weights[codes[known]] = given[known]
    for path in [*np.flatnonzero(~(weights > 0) | np.isinf(weights)), *codes[known & (given != weights[codes])]][:1]:
        raise InputError(f"{name}: path {labels[path]!r} needs one probability above 0, the same on all its rows.")
    if abs(weights.sum() - 1) > 0.01:
        raise InputError(f"{name}: the paths' probabilities sum to {weights.sum():.12g}. Make them sum to 1.")
    return weights


def _checked(paths: Paths) -> Paths:
    unset = np.isnan(paths.values)
    for path, stage, column in np.argwhere((unset & ~unset.all(axis=0)) | (abs(paths.values) >= 1e100))[:1]:
        raise InputError(
            f"{paths.name}: path {paths.labels[path]!r} has no finite number for {paths.columns[column]!r} "
            f"at stage {stage + 1}. Fill it in."
        )
    return paths
