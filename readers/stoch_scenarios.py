"""SCENARIOS sections: a tree given path by path."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ..models.core import Address
from ..scenario_trees.levels import Level, refuse_large
from .cards import Card, Section
from .core_file import CoreFile, described
from .stoch_entries import Changes, EntryReader, Probabilities, add_changes, probability, value_table
from .time_file import Periods, with_period


@dataclass(eq=False)
class _Node:
    parent: "_Node | None"
    changes: Changes
    mass: float = 0.0


@dataclass
class _Scenario:
    card: Card
    parent: str | None
    weight: float
    branch: int
    changes: Changes = field(default_factory=dict)
    cards: dict[Address, Card] = field(default_factory=dict)


def scenario_levels(
    sections: list[Section], core: CoreFile, periods: Periods, probabilities: Probabilities
) -> tuple[list[list[Address]], list[Level], list[list[str]]]:
    """For each stage, the numbers that differ among its nodes, the expanded level of those, and their names.

    Only the last stage's nodes have names, which are those of the scenarios.
    """
    scenarios: dict[str, _Scenario] = {}
    for section in sections:
        _read(section, EntryReader.of(section, core, periods), scenarios)
    path, stages = sections[0].header.path, len(periods.names)
    nodes = 1 + sum(stages - max(scenario.branch, 1) for scenario in scenarios.values())
    refuse_large(str(path), nodes, len(scenarios), "Use fewer scenarios.")
    given = [scenario.weight for scenario in scenarios.values()]
    weights = probabilities.taken(given, f"{path}: the scenarios' probabilities")

    paths: dict[str | None, list[_Node]] = {None: []}
    for _ in range(stages):
        paths[None].append(_Node(paths[None][-1] if paths[None] else None, {}))
    used: list[dict[_Node, None]] = [{} for _ in range(stages)]
    for (name, scenario), weight in zip(scenarios.items(), weights, strict=True):
        paths[name] = _path(scenario, paths[scenario.parent], core, periods)
        for level, node in zip(used, paths[name], strict=True):
            node.mass += weight
            level[node] = None
        if len(used[0]) > 1:
            raise scenario.card.error(
                f"scenario {name!r} makes a second first period. Either all scenarios leave ROOT later, "
                "or one starts in the first period and all others descend from it."
            )
    addresses, levels, leaves = _levels(used, core)
    names = {path[-1]: name for name, path in paths.items() if name is not None}
    if probabilities.keep and stages > 1:
        # The first stage is certain, so what the whole lacks or exceeds shows in the second.
        levels[1] = replace(levels[1], probability=levels[1].probability * weights.sum())
    return addresses, levels, [*([""] * len(level) for level in levels[:-1]), [names[leaf] for leaf in leaves]]


def _read(section: Section, reader: EntryReader, scenarios: dict[str, _Scenario]) -> None:
    scenario, periods = None, reader.periods.names
    for card in section.cards:
        if reader.starts(card, "SC"):
            card = with_period(card, 4, known=periods)
            card.expect([5], "SC name parent probability period")
            _, name, parent, weight, period = card.fields
            if name in scenarios:
                raise card.error(f"the scenario {name!r} is named twice.")
            from_root = parent not in scenarios and parent.strip("'\"").upper() == "ROOT"
            if not from_root:
                card.known(parent, scenarios or ["ROOT"], "scenario named above")
            # With two periods, a scenario can branch only in the second, whatever the file calls it.
            branch = periods.get(period, 1) if len(periods) == 2 else periods[card.known(period, periods, "period")]
            scenario = scenarios[name] = _Scenario(
                card, None if from_root else parent, probability(card, weight), branch
            )
        elif scenario is None:
            raise card.error("this entry belongs to no scenario. Open one with `SC name parent probability period`.")
        else:
            changes = reader.changes(card)
            add_changes(card, scenario.changes, changes)
            scenario.cards.update((at, card) for at in changes if reader.periods.of(at) < scenario.branch)


def _path(scenario: _Scenario, inherited: list[_Node], core: CoreFile, periods: Periods) -> list[_Node]:
    """A scenario's nodes: its parent's up to where it branches off, then its own, with the parent's values."""
    own: dict[int, Changes] = defaultdict(dict)
    for address, value in scenario.changes.items():
        stage = periods.of(address)
        own[stage][address] = value
        if stage < scenario.branch and value != inherited[stage].changes.get(address, core.value(address)):
            raise scenario.cards[address].error(
                f"{described(address)} belongs to period {periods.name(stage)}, but the scenario branches off only "
                f"in {periods.name(scenario.branch)}."
            )
    path = inherited[: scenario.branch]
    for stage in range(scenario.branch, len(inherited)):
        changes = inherited[stage].changes
        path.append(_Node(path[-1] if path else None, changes | own[stage] if own[stage] else changes))
    return path


def _levels(used: list[dict[_Node, None]], core: CoreFile) -> tuple[list[list[Address]], list[Level], list[_Node]]:
    """The addresses and the levels, and the last level's nodes in their order."""
    addresses, levels = [], []
    place: dict[_Node | None, int] = {None: 0}
    for unordered in used:
        nodes = sorted(unordered, key=lambda node: place[node.parent])
        parent = np.array([place[node.parent] for node in nodes], dtype=np.intp)
        mass = np.array([node.mass for node in nodes])
        mass[np.bincount(parent, mass)[parent] == 0] = 1.0
        own, table = value_table([node.changes for node in nodes], core)
        addresses.append(own)
        levels.append(Level(table, mass / np.bincount(parent, mass)[parent], parent))
        place.update({node: at for at, node in enumerate(nodes)})
    return addresses, levels, nodes
