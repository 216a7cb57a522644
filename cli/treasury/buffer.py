"""The command buffer."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import Plot
from ..output import Json, Seed, emit
from .history_options import history_flag, with_history_options
from .policy_options import DAILY_PANEL, Model, Source, inputs

if TYPE_CHECKING:
    from ...flows import HistoryOptions

app = typer.Typer()


@app.command(rich_help_panel=DAILY_PANEL)
@with_history_options
def buffer(
    source: Source,
    history: Annotated[list[Path] | None, history_flag("The flows so far. Default: the instance's.")] = None,
    model: Model = None,
    risk: Annotated[float, typer.Option(help="The accepted share of days on which the buffer runs out.")] = 0.01,
    plot: Plot = None,
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Say what minimum the flows call for, and what the present one costs beyond it."""
    from ...policies.tasks import buffers
    from ...reports.policies.buffers import buffer_data, buffer_text, plot_buffer

    instance, past = inputs(source, history, history_options, reads=[model], plot=plot)
    review = buffers.buffer(instance, past, model, risk=risk, seed=seed)
    if plot:
        plot_buffer(review, plot)
    emit(as_json, buffer_data(review), lambda: buffer_text(review))
