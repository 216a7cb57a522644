"""The solution files of each solver. Each reader takes the text and the path, and `FORMS` tells them apart."""

import json
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ..cards import is_number
from .contents import SolutionFile, numbers


def _solution(
    path: str, writer: str, names: Sequence[str] | None, texts: Sequence[str], stated: re.Match[str] | None, **rest: Any
) -> SolutionFile:
    objective = float(stated[1]) if stated and is_number(stated[1]) and "d" not in stated[1].lower() else None
    return SolutionFile(path, writer, numbers(texts, names, path), names, objective=objective, **rest)


def _pairs(text: str, pattern: str, path: str) -> tuple[list[str], list[str]]:
    """The names and the values of lines that must all match a pattern, or be blank."""
    found = re.findall(rf"^[ \t]*{pattern}[ \t]*$|^[ \t]*(\S.*)", text, re.M)
    if odd := next((line for _, _, line in found if line), None):
        raise InputError(f"{path}: expected a variable and its value, but found {odd[:80]!r}.")
    return [name for name, _, _ in found], [value for _, value, _ in found]


def _plain_pairs(text: str, path: str) -> tuple[list[str], list[str]]:
    """As `_pairs` for lines of a name and a value, and quick where no name has a blank."""
    if len(words := text.split()) == 2 * (text.strip().count("\n") + 1):
        return words[::2], words[1::2]
    return _pairs(text, r"(\S.*?)[ \t]+(\S+)", path)


def _no_solution(path: str, writer: str) -> InputError:
    return InputError(f"{path}: this file of {writer} holds no solution. Check how its run ended.")


def _highs(text: str, path: str) -> SolutionFile:
    """Its raw and sparse styles."""
    primal = text.partition("# Dual solution")[0]
    if not (head := re.search(r"^# Columns (-?\d+).*\n?", primal, re.M)):
        raise _no_solution(path, "HiGHS")
    body, sparse = primal[head.end() :].partition("# Rows")[0], int(head[1]) <= 0
    names, texts = _pairs(body, r"(\S.*?)[ \t]+(\S+)[ \t]+\d+", path) if sparse else _plain_pairs(body, path)
    if len(names) != abs(int(head[1])):
        raise InputError(f"{path}: {abs(int(head[1])):,} columns are stated, but the file has {len(names):,}.")
    return _solution(path, "HiGHS", names, texts, re.search(r"^Objective (\S+)", primal, re.M), sparse=sparse)


def _highs_pretty(text: str, path: str) -> SolutionFile:
    body = text.partition("\nRows\n")[0].split("\n", 2)[-1]
    if not (found := re.findall(r"^ *\d+ +(?:[A-Z]{2} +)?\S+ +\S+ +(\S+) .* (\S+) *$", body, re.M)):
        raise _no_solution(path, "HiGHS")
    texts, names = zip(*found, strict=True)
    return _solution(path, "HiGHS", names, texts, re.search(r"^Objective value: (\S+)", text, re.M), digits=6)


def _scip(text: str, path: str) -> SolutionFile:
    if "no solution available" in text[:200]:
        raise _no_solution(path, "SCIP")
    body = re.sub(r"(?m)^(solution status|objective value):.*", "", text, count=2)
    names, texts = _pairs(body, r"(\S+)[ \t]+(\S+)(?:[ \t]+\(obj:\S*\).*)?", path)
    return _solution(path, "SCIP", names, texts, re.search(r"objective value: *(\S+)", text), sparse=True)


def _coin(text: str, path: str) -> SolutionFile:
    """CBC and Clp may print the rows first, and then count from 0 again. `**` marks what is out of its bounds."""
    ending, _, body = text.partition("\n")
    places = re.findall(r"^[ *]*(\d+)", body, re.M)
    names, texts = _pairs(body, r"(?:\*\* *)?\d+ +(\S+) +(\S+) +\S+", path)
    start = max(np.flatnonzero(np.diff(np.array(places, dtype=int)) <= 0) + 1, default=0)
    stated = re.search(r"objective value +(\S+)", ending)
    return _solution(path, "CBC", names[start:], texts[start:], stated, sparse=True, digits=8)


def _glpk(text: str, path: str) -> SolutionFile:
    """What `glpsol --write` gives: columns by number, after their status if the solution is basic."""
    head = re.search(r"^s (bas|mip|ipt) \d+ (\d+) (\w) .*?(\S+)$", text, re.M)
    if not head or head[3] == "u":
        raise _no_solution(path, "GLPK")
    status = r"\w " * (head[1] == "bas")
    columns = re.findall(rf"^j (\d+) {status}(\S+)", text, re.M)
    if [int(place) for place, _ in columns] != list(range(1, int(head[2]) + 1)):
        raise InputError(f"{path}: {int(head[2]):,} columns are stated, but they do not all follow in order.")
    duals = None if head[1] == "mip" else numbers(re.findall(rf"^i \d+ {status}\S+ (\S+)", text, re.M), None, path)
    return _solution(path, "GLPK", None, [text for _, text in columns], re.match("(.*)", head[4]), duals=duals)


def _glpk_report(text: str, path: str) -> SolutionFile:
    """What `glpsol --output` gives. A long name has a line to itself."""
    body = text.partition("Column name")[2].partition("\n\n")[0]
    found = re.findall(r"^ {0,5}\d+ (\S+)\s+(?:(?:B|N[LUFS]|\*) +)?(\S+)", body, re.M)
    if not found or re.search(r"^Status: +(INTEGER )?UNDEFINED", text, re.M):
        raise _no_solution(path, "GLPK")
    names, texts = zip(*found, strict=True)
    return _solution(path, "GLPK", names, texts, re.search(r"^Objective:.*?(\S+) \(M", text, re.M), digits=6)


def _gurobi(text: str, path: str) -> SolutionFile:
    names, texts = _plain_pairs(re.sub(r"(?m)^#.*\n?", "", text), path)
    stated = re.search(r"^# Objective value = (\S+)", text, re.M)
    return _solution(path, "Gurobi", names, texts, stated, partial=text.startswith("# MIP start"))


def _gurobi_json(text: str, path: str) -> SolutionFile:
    try:
        columns = json.loads(text)["Vars"]
        names, texts = ([str(column[key]) for column in columns] for key in ("VarName", "X"))
    except (ValueError, LookupError, TypeError, RecursionError):
        raise _no_solution(path, "Gurobi") from None
    return _solution(path, "Gurobi", names, texts, re.search(r'"ObjVal": *"?([^,\s"}]+)', text), sparse=True)


def _cplex(text: str, path: str) -> SolutionFile:
    """Of a pool of solutions, the first. Its `writeLevel` 3 and 4 leave out zeros, and 2 and 4 all but the integers."""
    from defusedxml import ElementTree

    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: this is not whole XML: {error}.") from None
    header, columns = root.find(".//header"), root.find(".//variables")
    if header is None or columns is None:
        raise _no_solution(path, "CPLEX")
    names, texts = ([column.get(key, "") for column in columns] for key in ("name", "value"))
    level, stated = header.get("writeLevel"), re.match("(.*)", header.get("objectiveValue", ""))
    if level == "4":
        raise InputError(f"{path}: with writeLevel 4, what is left out may be zero or not. Write it with level 1.")
    return _solution(path, "CPLEX", names, texts, stated, sparse=level == "3", partial=level == "2")


def _xpress(text: str, path: str) -> SolutionFile:
    """Its .slx files, in which a column's line starts with C."""
    names, texts = _plain_pairs("\n".join(re.findall(r"^ +C +(.*)", text, re.M)), path)
    return _solution(path, "Xpress", names, texts, None)


def _dimacs(text: str, path: str) -> SolutionFile:
    """Arcs are named by their ends, so those that run side by side have one name."""
    names, texts = _pairs(re.sub(r"(?m)^[ \t]*(c.*|s\s.*)", "", text), r"f[ \t]+(\d+[ \t]+\d+)[ \t]+(\S+)", path)
    names = ["->".join(name.split()) for name in names]
    return _solution(path, "DIMACS", names, texts, re.search(r"^[ \t]*s +(\S+)", text, re.M), sparse=True)


def _miplib(text: str, path: str) -> SolutionFile:
    names, texts = _plain_pairs(re.sub(r"(?m)^(#|=obj=).*\n?", "", text), path)
    return _solution(path, "MIPLIB", names, texts, re.search(r"^=obj= +(\S+)", text, re.M), sparse=True)


FORMS: dict[str, Callable[[str, str], SolutionFile]] = {
    r"\AModel status\n": _highs,
    r"\AColumns\n +Index Status": _highs_pretty,
    r"\A(solution status:|objective value:|no solution available)": _scip,
    r"\A.* - objective value +\S+ *$": _coin,
    r"^s (bas|mip|ipt) \d+ \d+ ": _glpk,
    r"\AProblem:.*\nRows:": _glpk_report,
    r"^# (Objective value =|Solution for model|MIP start)": _gurobi,
    r'\A\{\s*"SolutionInfo"': _gurobi_json,
    r"<CPLEXSolution": _cplex,
    r"\ANAME.*\n +C ": _xpress,
    r"^=obj= ": _miplib,
    r"\A(\s*c.*\n)*\s*(s +\S+\s*(\Z|^\s*[fc]\s)|f +\d+ +\d+ +\S+ *$)": _dimacs,
}
"""A pattern that the opening of each kind of file matches, and its reader."""
