"""The command init."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ...errors import InputError
from ..output import Json, emit
from .history_options import with_history_options
from .policy_options import DAILY_PANEL

if TYPE_CHECKING:
    from ...flows import HistoryOptions

app = typer.Typer()

Unreconciled = Annotated[
    bool, Option("--unreconciled", help="Go on although the statement's rows do not explain its balances.")
]


def _term(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel="Your own account")


@app.command(rich_help_panel=DAILY_PANEL)
@with_history_options
def init(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A built-in instance.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The instance to write.", show_default="NAME.toml, or cash.toml")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
    statement: Annotated[
        list[Path] | None,
        _term("STATEMENT", "A bank statement, a folder of them, or sample for a simulated one.", "--from"),
    ] = None,
    yearly_rate: Annotated[str | None, _term("R", "What the savings earn, as 4.5% or 0.045.")] = None,
    wire_fee: Annotated[float | None, _term("F", "The fee for each wire, either way.")] = None,
    minimum: Annotated[float | None, _term("L", "The least that a day may close with.")] = None,
    abroad: Annotated[float | None, _term("E", "The savings on the statement's last day.")] = None,
    cash: Annotated[float | None, _term("C", "The last balance, if the statement shows none.")] = None,
    delay: Annotated[int | None, _term("D", "The business days that a wire takes. Default: 2.")] = None,
    round_to: Annotated[float | None, _term("AMOUNT", "Make orders multiples of this.")] = None,
    credit_limit: Annotated[float | None, _term("LIMIT", "The most that may be owed on a credit line.")] = None,
    credit_rate: Annotated[str | None, _term("R", "What the debt costs a year, as 7.5% or 0.075.")] = None,
    debt: Annotated[float | None, _term("AMOUNT", "What is owed on the statement's last day.")] = None,
    overdraft: Annotated[bool, _term("", "The bank lends by itself under zero.", "--overdraft")] = False,
    firm: Annotated[str | None, _term("NAME", "The firm's name, which heads the pages.")] = None,
    currency: Annotated[str | None, _term("CODE", "The account's currency, if the statement names none.")] = None,
    accept: Annotated[bool, _term("", "Accept the transfers and the streams that are found.", "--accept")] = False,
    unreconciled: Unreconciled = False,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Write an instance for your own account --from its statement, or copy a built-in one out to edit."""
    terms: dict[str, Any] = {"yearly_rate": yearly_rate, "wire_fee": wire_fee, "minimum": minimum}
    terms |= {"abroad": abroad, "cash": cash, "delay": delay, "round_to": round_to, "firm": firm, "currency": currency}
    terms |= {"credit_limit": credit_limit, "credit_rate": credit_rate, "debt": debt}
    switches: dict[str, Any] = {"accept": accept, "overdraft": overdraft, "unreconciled": unreconciled}
    if bool(name) == bool(statement):
        raise InputError("give either a built-in instance's NAME, or --from with a statement.")
    if statement:
        from ...policies import draft_instance
        from ...reports.morning.drafts import draft_data, draft_text

        draft = draft_instance(
            statement, out or "cash.toml", **terms, **switches, options=history_options, overwrite=force
        )
        emit(as_json, draft_data(draft), lambda: draft_text(draft, accept))
        return
    from ...instances import copy_instance

    for key, value in (terms | {key: on or None for key, on in switches.items()} | history_options.given()).items():
        if value is not None:
            raise InputError(f"{key} goes with --from. A built-in instance is copied as it is, to edit.")
    files = copy_instance(str(name), out or f"{name}.toml", overwrite=force)
    emit(as_json, {"files": files}, lambda: "\n".join(f"wrote {file}" for file in files))
