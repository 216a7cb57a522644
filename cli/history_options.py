"""The flags of every command that reads a history."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

_FLAGS = {
    "date_column": ("NAME", "The column of dates, by name or by number."),
    "flow_column": ("NAME", "The column of net flows."),
    "in_column": ("NAME", "The column of money coming in."),
    "out_column": ("NAME", "The column of money going out."),
    "balance_column": ("NAME", "The column of closing balances, whose changes are the flows."),
    "minimum_column": ("NAME", "The column of minimum balances, or none."),
    "date_order": ("ORDER", "day-first, month-first or year-first."),
    "decimal": ("MARK", "The decimal mark: point or comma."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "blanks": ("RULE", "A date with no amount is a closed day (skip) or a day with no flow (zero)."),
}


def with_history_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the history flags. Put it under `@app.command()`.

    The command declares the keyword `history_options: "HistoryOptions"`, and receives the flags gathered there.
    """

    @wraps(command)
    def gathered(**given: Any) -> Any:
        from ..flows import HistoryOptions

        options = HistoryOptions(**{name: given.pop(name) for name in _FLAGS})
        return command(**given, history_options=options)

    own = [item for name, item in inspect.signature(command).parameters.items() if name != "history_options"]
    parameters = own + [_flag(name) for name in _FLAGS]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {item.name: item.annotation for item in parameters}
    return gathered


def _flag(name: str) -> inspect.Parameter:
    metavar, text = _FLAGS[name]
    option = typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the history")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option]
    )
