"""A solved tree's plan as a policy: each day, step to the child whose flow is nearest, and do what it does."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, PegscWarning
from ...files.cells import Row, cell_text, quoted
from ...files.numbers import decimal_mark, parse_numbers
from ...files.tables import read_grid
from ...files.text import PathLike
from ...support.arrays import Floats
from ..ledger import Policy, Rule, Today, Transfers, money

_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_NEEDED = ("node", "parent", "flow", "invest", "withdraw")
_AMOUNTS = re.compile(r"flow|invest|withdraw|draw|repay|cash|place_\d+")


class TreePolicy:
    """`columns` have an entry for each node. `children` lists those of each node, and under -1 the root."""

    def __init__(self, name: str, columns: Mapping[str, Floats], children: Mapping[int, list[int]]) -> None:
        self.name, self._columns, self._children = name, columns, children
        self._day, self._nodes = 0, np.zeros(0, dtype=np.intp)

    def __call__(self, today: Today) -> Transfers:
        if today.day == 1:
            self._check(today)
        if today.day != self._day + 1 or today.day == 1:
            self._day, self._nodes = 0, np.full(len(today.cash), -1)
        for day in range(self._day, today.day):
            self._nodes = self._nearest(today.flows[:, day], day)
        self._day = today.day
        orders = {title: amounts[self._nodes] for title, amounts in self._columns.items()}
        place = {int(title[6:]): amounts for title, amounts in orders.items() if title.startswith("place_")}
        return orders["invest"], orders["withdraw"], place, orders.get("draw", 0.0), orders.get("repay", 0.0)

    def _nearest(self, flows: Floats, day: int) -> NDArray[np.intp]:
        nodes = np.empty_like(self._nodes)
        for parent in np.unique(self._nodes).tolist():
            if not (children := self._children.get(parent)):
                raise InputError(f"{self.name} is a plan for {day} days, which is too few. Give --days {day}.")
            paths = self._nodes == parent
            nodes[paths] = np.take(children, abs(flows[paths, None] - self._columns["flow"][children]).argmin(axis=1))
        return nodes

    def _check(self, today: Today) -> None:
        """A plan's orders are fixed amounts, so they suit only the position that it was solved for."""
        if today.days is None:
            raise InputError(
                f"{self.name} is a plan for fixed days, which decide cannot follow. Use run, or --policy stochastic."
            )
        if today.wait:
            raise InputError(f"{self.name} is a plan whose transfers leave the same day. Leave out --timing next-day.")
        if "cash" in self._columns:
            root = {title: float(amounts[self._children[-1][0]]) for title, amounts in self._columns.items()}
            legs = [(route.name, *leg) for route in today.terms.routes for leg in route.legs]
            moved = sum(
                sign * root.get(name, 0.0) for name, account, sign, after in legs if account == "cash" and not after
            )
            then = root["cash"] - root["flow"] - moved
            now = float(today.cash[0] - today.flows[0, 0])
            if abs(then - now) > 1e-6 * max(abs(then), abs(now), abs(root["flow"])):
                message = f"{self.name} was solved from a cash balance of {money(then)}, but here it is {money(now)}."
                warnings.warn(f"{message} Its transfers are made all the same.", PegscWarning, stacklevel=2)


def holds_plan(path: PathLike, head: bytes) -> bool:
    """Whether a file that opens with `head` is a table, and not the TOML of a calibrated policy under any name."""
    if re.search(rb"^\s*(policy|format)\s*=", head, re.M):
        return False
    return Path(path).suffix.lower() in _TABLES or re.match(rb"\W*node\W+parent\W", head, re.I) is not None


def tree_policy(path: PathLike) -> Policy:
    """The policy that follows a plan from `solve --out`."""
    grid = read_grid(path)
    top = next((at for at, row in enumerate(grid.rows[:50]) if set(_NEEDED) <= set(_titles(row))), None)
    if top is None:
        raise InputError(
            f"{path}: this is no plan of a cash instance, which has the columns {', '.join(_NEEDED)}. "
            "Write one with `pegsc solve INSTANCE --out`."
        )
    cells = {
        title: [(line, row[at] if at < len(row) else "") for line, row in grid.rows[top + 1 :]]
        for at, title in enumerate(_titles(grid.rows[top]))
    }
    amounts = {title: column for title, column in cells.items() if _AMOUNTS.fullmatch(title)}
    remedy = "Write the numbers without thousands marks."
    mark = decimal_mark(
        [pair for column in amounts.values() for pair in column], path, remedy, delimiter=grid.delimiter
    )
    columns = {title: np.array(parse_numbers(column, path, mark), dtype=float) for title, column in amounts.items()}
    for title in columns.keys() - {"flow", "cash"}:
        # A solver's rounding can leave a hair under zero.
        if len(negative := np.flatnonzero(columns[title] < -1e-9 * abs(columns["flow"]).max(initial=0))):
            raise InputError(f"{path}, line {cells[title][negative[0]][0]}: {title} cannot be negative.")
        columns[title] = columns[title].clip(0.0)
    places: dict[str, int] = {"": -1}
    for at, (line, name) in enumerate(cells["node"]):
        if places.setdefault(cell_text(name).removesuffix(".0"), at) != at:
            raise InputError(f"{path}, line {line}: the node {quoted(name)} is not new. Give each a name of its own.")
    children = defaultdict(list)
    for at, (line, parent) in enumerate(cells["parent"]):
        if (place := places.get(cell_text(parent).removesuffix(".0"))) is None:
            raise InputError(f"{path}, line {line}: the parent {quoted(parent)} is not a node. Correct it.")
        children[place].append(at)
    if len(children[-1]) != 1:
        raise InputError(f"{path}: {len(children[-1])} nodes have no parent. Day 1's node alone has none.")
    return Policy(str(path), Rule("plan", TreePolicy(str(path), columns, children)), tuned_for={})


def _titles(row: Row) -> list[str]:
    return [cell_text(cell).lower() for cell in row[1]]
