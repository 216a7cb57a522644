"""The command history."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...errors import PegscWarning
from ..options import check_outputs
from ..output import Json, emit
from .history_options import HistoryFiles, with_history_options

if TYPE_CHECKING:
    from ...flows import HistoryOptions

app = typer.Typer()

PANEL = "Model the flows"


@app.command(rich_help_panel=PANEL)
@with_history_options
def history(
    files: HistoryFiles,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the days as they were understood.")] = None,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Show how statements or daily flows were understood."""
    from ...histories.folders import history_files
    from ...histories.reading import read_history
    from ...reports.flows.history_summary import history_data, history_text, write_history

    check_outputs(history_files(files), out)
    with warnings.catch_warnings(record=True, action="always", category=PegscWarning) as caught:
        found = read_history(files, history_options)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    if out:
        write_history(found, out)
    emit(as_json, history_data(found), lambda: history_text(found, [str(warning.message) for warning in caught]))
