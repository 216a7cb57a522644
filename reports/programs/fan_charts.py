"""Fan charts of a simulated policy."""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...files.text import PathLike
from ...support.arrays import Floats
from ..figures import BLUE, GREEN, GREY, ORANGE, plot_file
from ..tables import counted, figure
from .simulations import DUAL, chosen_series, quantiles, stem_of

if TYPE_CHECKING:
    from ...solvers import PolicySimulation
    from ...solvers.simulating.trajectories import Trajectories

Panel = dict[int, Floats]
"""Each stage's value on every path."""

_USUAL_PANELS, _USUAL_DUALS, _MOST_PANELS = 8, 2, 24
_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
_SAMPLE_PATHS, _NOISE = 3, 1e-12


def plot_simulation(result: "PolicySimulation", path: PathLike, variables: Sequence[str] = ()) -> None:
    """As `plot_fans`, with each stage's share of the objective unless variables are named."""
    value = f"objective {figure(result.objective)}" if result.objective is not None else "not always feasible"
    error = f" ± {figure(result.objective_error, 3)}" if result.objective_error else ""
    title = f"{result.problem}: {result.policy}\n{counted(result.paths, 'path')}, {value}{error}"
    plot_fans(result, path, title, variables, None if variables else dict(enumerate(result.stage_objectives.T, 1)))


def plot_fans(
    result: "Trajectories", path: PathLike, title: str, variables: Sequence[str], objective: Panel | None = None
) -> None:
    """Draw the variables and duals named, or else some of each kind that vary."""
    series = chosen_series(result.variable_stages, result.dual_stages, variables)
    values, duals = _without_noise(result.variables), _without_noise(result.duals)
    panels = {
        name: {at: (duals if name.startswith(DUAL) else values)[key] for at, key in own.items()}
        for name, own in series.items()
    }
    shown = list(panels)[:_MOST_PANELS] if variables else _telling(panels) or list(panels)[:1]
    title += f"; {len(shown)} of {len(panels):,} series, and --variable picks others" * (len(shown) < len(panels))
    drawn = {name: panels[name] for name in shown} | ({"objective by stage": objective} if objective else {})
    columns, stages = 2 if len(drawn) == 4 else min(len(drawn), 3), max(result.variable_stages.values())
    rows = math.ceil(len(drawn) / columns)
    with plot_file(path, max(3.8 * columns, 8), 1.2 + 2.5 * rows) as picture:
        picture.suptitle(title, x=0.01, ha="left", fontsize=11)
        for at, (name, panel) in enumerate(drawn.items(), 1):
            axes = picture.add_subplot(rows, columns, at)
            _fan(axes, panel, result.probability, GREEN if name.startswith(DUAL) else BLUE)
            axes.set(xlim=(0.7, stages + 0.3), xlabel="stage" * (at > len(drawn) - columns))
            axes.set_title(name, fontsize=10)
        picture.legend(*picture.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, fontsize=9)


def _without_noise(values: Mapping[str, Floats]) -> dict[str, Floats]:
    """A solver's rounding would otherwise fill the whole chart of a variable that stays at 0."""
    least = _NOISE * max((np.nanmax(abs(own), initial=0.0) for own in values.values()), default=0.0)
    return {name: np.where(abs(own) < least, 0.0, own) for name, own in values.items()}


def _telling(panels: dict[str, Panel]) -> list[str]:
    """Series that vary, taking each stem in turn from the longest down, with a few duals last."""
    stems: dict[bool, dict[str, list[str]]] = {False: {}, True: {}}
    for title, panel in sorted(panels.items(), key=lambda pair: -len(pair[1])):
        values = np.nan_to_num(np.concatenate(list(panel.values())))
        if np.ptp(values) > 1e-9 * abs(values).max():
            stems[title.startswith(DUAL)].setdefault(stem_of(title), []).append(title)
    variables, duals = (
        [title for row in zip_longest(*own.values()) for title in row if title] for own in stems.values()
    )
    duals = duals[: max(_USUAL_DUALS, _USUAL_PANELS - len(variables))]
    chosen = {*variables[: _USUAL_PANELS - len(duals)], *duals}
    return [title for title in panels if title in chosen]


def _fan(axes: Axes, panel: Panel, probability: Floats, colour: str) -> None:
    stages, table = np.array(list(panel), dtype=float), np.array(list(panel.values()))
    if len(stages) == 1:
        stages, table = stages + [-0.2, 0.2], table[[0, 0]]
    lowest, low, middle, high, highest = np.array([quantiles(own, probability, _SHARES) for own in table]).T
    axes.fill_between(stages, lowest, highest, color=colour, alpha=0.15, linewidth=0, label="90% of paths")
    axes.fill_between(stages, low, high, color=colour, alpha=0.3, linewidth=0, label="50% of paths")
    picks = np.unique(np.linspace(0, table.shape[1] - 1, _SAMPLE_PATHS + 2).round().astype(int)[1:-1])
    axes.plot(stages, table[:, picks], color=GREY, linewidth=0.6, alpha=0.7)[0].set_label("single paths")
    axes.plot(stages, middle, color=colour, label="median")
    axes.plot(stages, table @ probability, "--", color=ORANGE, linewidth=1.2, label="mean")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
