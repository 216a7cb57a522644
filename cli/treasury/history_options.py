"""The flags of every command that reads a history."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

_KINDS = "CSV, a workbook, OFX, MT940, camt.053 or BAI2"

HistoryFiles = Annotated[
    list[Path], typer.Argument(metavar="FILE..", help=f"Statements or daily flows, or a folder of them: {_KINDS}.")
]


def history_flag(text: str) -> Any:
    """The flag --history, for `Annotated[list[Path] | None, history_flag("What it is for.")]`."""
    return typer.Option("--history", metavar="FILE", help=f"{text} May be several files, or a folder.")


def spread_histories(words: Sequence[str]) -> list[str]:
    """Let one --history take the several files that a shell makes of `*.csv`, by repeating the flag before each."""
    spread: list[str] = []
    for word in words:
        if spread[-2:-1] == ["--history"] and _names_a_statement(word):
            spread.append("--history")
        spread.append(word)
    return spread


_FLAGS = {
    "date_column": ("NAME", "The column of dates, by name or by number."),
    "flow_column": ("NAME", "The column of net flows."),
    "in_column": ("NAME", "The column of money coming in."),
    "out_column": ("NAME", "The column of money going out. It may stand alone."),
    "balance_column": ("NAME", "The column of closing balances, whose changes are the flows."),
    "minimum_column": ("NAME", "The column of minimum balances, or none."),
    "date_order": ("ORDER", "day-first, month-first or year-first."),
    "decimal": ("MARK", "The decimal mark: point or comma."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "blanks": ("RULE", "A date with no amount is a closed day (skip) or a day with no flow (zero)."),
    "account": ("NAME", "The account or currency to read, where a file has several. all sums the sections of a table."),
    "direction_column": (
        "NAME",
        "The column that tells money in from money out, or none. NAME=WORD,WORD lists its words for out.",
    ),
    "fee_column": ("NAME", "The column of fees charged on top of the amounts, or none."),
    "scheduled_column": ("NAME", "The column with the part of each flow known beforehand, or none."),
    "skip": ("TEXT", "Leave out the rows with this text. May be repeated."),
    "own_transfers": ("TEXT", "Rows with this text are your own transfers, and no flows. May be repeated."),
    "credit_transfers": ("TEXT", "Rows with this text draw on a credit line or repay it. May be repeated."),
    "encoding": ("NAME", "The encoding of a text file, such as cp1251 or shift-jis."),
    "holidays": ("CODE", "The bank holidays of a country or market, such as US, DE-BY or ECB. May be repeated."),
    "absent": ("RULE", "A business day with no row has no flow (zero) or is closed (holiday)."),
}
_REPEATED = {
    "skip": "--skip",
    "own_transfers": "--own-transfer",
    "credit_transfers": "--credit-transfer",
    "holidays": "--holidays",
}


def with_history_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the history flags. Put it under `@app.command()`.

    The command declares the keyword `history_options: "HistoryOptions"`, and receives the flags gathered there.
    """

    @wraps(command)
    def gathered(**given: Any) -> Any:
        from ...histories.options import HistoryOptions

        options = HistoryOptions(**{name: given.pop(name) for name in _FLAGS})
        return command(**given, history_options=options)

    own = [item for name, item in inspect.signature(command).parameters.items() if name != "history_options"]
    parameters = own + [_flag(name) for name in _FLAGS]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {item.name: item.annotation for item in parameters}
    return gathered


def _flag(name: str) -> inspect.Parameter:
    metavar, text = _FLAGS[name]
    flag = _REPEATED.get(name, f"--{name.replace('_', '-')}")
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the history")
    annotation = Annotated[list[str] | None, option] if name in _REPEATED else Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _names_a_statement(word: str) -> bool:
    from ...histories.folders import STATEMENT_NAME

    return bool(STATEMENT_NAME.fullmatch(word))
