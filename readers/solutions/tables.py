"""Solutions as tables: one with `variable` and `value`, one that `solve --out` wrote, and mpi-sppy's files."""

import csv
import io
import json
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.cells import Cell, Row, cell_at, cell_text, quoted
from ...files.numbers import is_number, parse_numbers
from ...files.tables import Grid
from ...files.text import read_text
from ..sources import MAX_MEGABYTES
from .contents import SolutionFile, numbers

TABLE, MPI_SPPY = "table", "mpi-sppy"
_NAMES, _VALUES = ("variable", "name", "var", "column", "variables"), ("value", "solution", "values", "activity")


def from_grid(grid: Grid, path: str) -> SolutionFile:
    """A table as a person or a spreadsheet saved it. With no header, its rows are a name and a value."""
    rows = [(line, _rejoined(cells, grid.delimiter)) for line, cells in grid.rows if not _is_comment(cells)]
    headers = [[cell_text(cell).lower() for cell in cells] for _, cells in rows[:20]]
    found = [sum(not set(kind).isdisjoint(titles) for kind in (_NAMES, _VALUES, ["node"])) for titles in headers]
    top = found.index(max(found)) if any(found) else -1
    titles = headers[top] if top >= 0 else ["variable", "value"]
    # A header is repeated where exports were joined, or at the top of each page.
    rows = [row for row in rows[top + 1 :] if top < 0 or row[1] != rows[top][1]]
    if not rows or (top < 0 and not is_number(rows[0][1][-1])):
        raise InputError(f"{path}: this is no solution that is known. Give a table with `variable` and `value`.")
    for line, cells in rows:
        if len(cells) > len(titles):
            raise InputError(f"{path}, line {line}: {quoted(cells[len(titles)])} stands under no title. Check the row.")
    name, value, node = (_column(titles, wanted, path) for wanted in (_NAMES, _VALUES, ("node",)))
    if value < 0 and node < 0:
        raise InputError(f"{path}: the table has no column `value`. Give that title to the column of numbers.")
    if value < 0:
        return _by_node(rows, titles, grid, path)
    if name < 0:
        raise InputError(f"{path}: the table has no column `variable`. Give that title to the column of names.")
    names, nodes = ([cell_text(cell_at(cells, at)) for _, cells in rows] for at in (name, node))
    values = parse_numbers([(line, cell_at(cells, value)) for line, cells in rows], path, delimiter=grid.delimiter)
    return SolutionFile(path, TABLE, np.array(values), names, nodes if node >= 0 else None, digits=None)


def _column(titles: list[str], wanted: tuple[str, ...], path: str) -> int:
    """The place of the first of the wanted titles that is there, or -1."""
    title = next((title for title in wanted if title in titles), None)
    if title and titles.count(title) > 1:
        raise InputError(f"{path}: two columns have the title `{title}`. Keep one.")
    return titles.index(title) if title else -1


def _is_comment(cells: list[Cell]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith(("# ", "```"))


def _rejoined(cells: list[Cell], delimiter: str | None) -> list[Cell]:
    """The cells, with a name such as x[1,2] in one, though it was not put in quotes."""
    joined: list[Cell] = []
    for cell in cells:
        if delimiter == "," and joined and re.search(r"[\[(][^\])]*$", str(joined[-1])):
            joined[-1] = f"{joined[-1]},{cell}"
        else:
            joined.append(cell)
    return joined


def _by_node(rows: list[Row], titles: list[str], grid: Grid, path: str) -> SolutionFile:
    """A table with a row for each node and a column for each variable, as a cash problem's plan is."""
    node = titles.index("node")
    places = [at for at, title in enumerate(titles) if title not in ("node", "parent")]
    cells = [(line, cell_at(row, at)) for line, row in rows for at in places]
    values = np.array(parse_numbers(cells, path, delimiter=grid.delimiter))
    nodes = [cell_text(cell_at(row, node)) for _, row in rows for _ in places]
    names = [titles[at] for at in places] * len(rows)
    return SolutionFile(path, TABLE, values, names, nodes, partial=True, digits=None)


def from_plain_csv(text: str, path: str) -> SolutionFile | None:
    """A table as a program writes it, which may be very long. None if anything in it is less than plain."""
    titles = text[: text.find("\n")].split(",")
    if not {"variable", "value"} <= set(titles) or len(set(titles)) < len(titles):
        return None
    try:
        if '"' in text:
            rows = list(csv.reader(io.StringIO(text.rstrip("\n")), strict=True))
            cells, count = [cell for row in rows for cell in row], len(rows)
        else:
            cells, count = text.rstrip("\n").replace("\n", ",").split(","), text.rstrip("\n").count("\n") + 1
        if len(cells) != count * len(titles):
            return None
        columns = {title: cells[len(titles) + at :: len(titles)] for at, title in enumerate(titles)}
        values = numbers(columns["value"], columns["variable"], path)
    except (csv.Error, InputError):
        return None
    return SolutionFile(path, TABLE, values, columns["variable"], columns.get("node"), digits=None)


def from_json(text: str, path: str) -> SolutionFile:
    """An object of names and values, or one that has those as its `first_stage`, as `solve --json` prints."""
    try:
        pairs = json.loads(text, object_pairs_hook=tuple)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not whole JSON: {error}.") from None
    pairs = dict(pairs).get("first_stage", pairs)
    if not pairs or not isinstance(pairs, tuple) or any(type(value) not in (int, float) for _, value in pairs):
        raise InputError(f"{path}: this JSON is no solution that is known. Give an object of names and numbers.")
    names = [name for name, _ in pairs]
    return SolutionFile(path, TABLE, numbers([repr(value) for _, value in pairs], names, path), names, digits=None)


def from_xhat(text: str, path: str) -> SolutionFile:
    """mpi-sppy's values of the nonanticipative variables, as lines of `node, variable, value`."""
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    nodes, pairs = [line.partition(",")[0].strip() for line in lines], [line.partition(",")[2] for line in lines]
    return _mpisppy(path, nodes, pairs)


def from_scenario_files(folder: Path) -> SolutionFile:
    """mpi-sppy's folder with a file for each scenario, of lines `variable,value`. An unused variable has None."""
    nodes, pairs = list[str](), list[str]()
    for file in sorted(folder.glob("*.csv")):
        lines = [line for line in read_text(file, MAX_MEGABYTES).split("\n") if line and not line.endswith(",None")]
        nodes += [file.stem] * len(lines)
        pairs += lines
    if not pairs:
        raise InputError(f"{folder}: this folder holds no scenario's solution from mpi-sppy. Name the file.")
    return _mpisppy(str(folder), nodes, pairs)


def _mpisppy(path: str, nodes: list[str], pairs: list[str]) -> SolutionFile:
    names, texts = ([pair.rpartition(",")[part].strip() for pair in pairs] for part in (0, 2))
    return SolutionFile(path, MPI_SPPY, numbers(texts, names, path), names, nodes, partial=True)


def from_npy(content: bytes, path: str) -> SolutionFile:
    """mpi-sppy's first stage, in the order of its root node's variables."""
    try:
        values = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError):
        values = None
    if values is None or values.ndim != 1 or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise InputError(f"{path}: this is no plain NumPy vector of finite numbers, as mpi-sppy saves a first stage.")
    return SolutionFile(path, MPI_SPPY, values.astype(float), partial=True)
