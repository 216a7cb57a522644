"""Drawing a scenario tree or a lattice."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ...errors import InputError
from ...files.text import PathLike
from ...scenario_trees import FlowTree, ScenarioTree
from ...scenario_trees.levels import Level
from ...support.arrays import Floats, Indices
from ..figures import BLUE, ORANGE, plot_file

_MOST_BRANCHES, _MOST_PANELS = 1500, 6


def plot_tree(tree: ScenarioTree, path: PathLike) -> None:
    """Draw each quantity, and for cash the running total that the balance feels. Likelier branches are heavier."""
    panels = {name: [level.values[:, at] for level in tree.levels] for at, name in enumerate(tree.quantities)}
    if isinstance(tree, FlowTree):
        panels = {"Net flow": tree.flows, "Total flow since day 1": list(tree.totals())}
    if not panels:
        raise InputError(f"{path}: the problem has no random input to draw. Leave out --plot.")
    stage = "day" if isinstance(tree, FlowTree) else "stage"
    branches = [_branches(tree, at) for at in range(1, tree.stages)]
    scenarios = f"{tree.scenarios:,}" if tree.scenarios < 10**12 else f"about 1e{round(math.log10(tree.scenarios))}"
    title = f"{stage.title()}s: {tree.stages}, scenarios: {scenarios}"
    if any(len(chances) > _MOST_BRANCHES for *_, chances in branches):
        title += f"; at most {_MOST_BRANCHES:,} branches a {stage} are drawn"
    if len(panels) > _MOST_PANELS:
        title += f"; the first {_MOST_PANELS} of {len(panels):,} quantities"
    count = min(len(panels), _MOST_PANELS)
    rows = 1 + (count > 3)
    with plot_file(path, 11 if count > 1 else 7, 2.4 + 2.4 * rows) as figure:
        figure.suptitle(title, x=0.01, ha="left")
        for at, (name, values) in enumerate(list(panels.items())[:count], 1):
            axes = figure.add_subplot(rows, math.ceil(count / rows), at)
            _draw(axes, values, branches, tree.probabilities)
            axes.set(title=name, xlabel=stage)


def _branches(tree: ScenarioTree, stage: int) -> tuple[Indices, Indices, Floats]:
    """Each branch into a stage: the row above, its own row, and the probability of passing along it."""
    above: Level = tree.levels[stage - 1]
    if (level := tree.levels[stage]).parent is not None:
        return level.parent, np.arange(len(level)), tree.probabilities[stage]
    starts, ends = (np.linspace(0, len(own) - 1, min(len(own), 500)).round().astype(int) for own in (above, level))
    chances = tree.probabilities[stage - 1][starts, None] * level.chances[above.states[starts]][:, ends]
    rows, columns = np.nonzero(chances)
    return starts[rows], ends[columns], chances[rows, columns]


def _draw(
    axes: Axes, values: list[Floats], branches: list[tuple[Indices, Indices, Floats]], probabilities: list[Floats]
) -> None:
    for stage, (starts, ends, chances) in enumerate(branches, 1):
        # An even spread over the stage's values keeps the extremes.
        picks = np.linspace(0, len(ends) - 1, min(len(ends), _MOST_BRANCHES)).round().astype(int)
        drawn = np.argsort(values[stage][ends])[picks]
        before, after = values[stage - 1][starts[drawn]], values[stage][ends[drawn]]
        # A quantity that the stage before does not set branches from its own mean.
        before = np.where(np.isnan(before), probabilities[stage] @ values[stage], before)
        lines = [[(stage, one), (stage + 1, other)] for one, other in zip(before, after, strict=True)]
        alpha = float(np.clip(8 / len(drawn) ** 0.5, 0.2, 0.9))
        axes.add_collection(
            LineCollection(lines, linewidths=0.3 + 2.2 * chances[drawn] ** 0.5, colors=BLUE, alpha=alpha)
        )
    means = [chance @ own for chance, own in zip(probabilities, values, strict=True)]
    axes.plot(range(1, len(means) + 1), means, "o--" if len(means) < 40 else "--", color=ORANGE, ms=4, label="mean")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper left")
