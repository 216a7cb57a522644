"""The command decide."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...errors import InputError, PegscWarning
from ..options import ISO, days_of
from ..output import Json, Seed, emit, progress, remark
from .history_options import history_flag, with_history_options
from .policy_options import (
    DAILY_PANEL,
    Model,
    OnePolicy,
    OwnRisk,
    Params,
    Smps,
    Source,
    inputs,
    one_policy,
    write_problems,
)

if TYPE_CHECKING:
    from ...flows import HistoryOptions
    from ...policies import Decision

app = typer.Typer()


@app.command(rich_help_panel=DAILY_PANEL)
@with_history_options
def decide(
    source: Source,
    history: Annotated[list[Path] | None, history_flag("The statement, in place of the instance's.")] = None,
    record: Annotated[bool, typer.Option("--record", help="Add today's order to the journal.")] = False,
    today: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The day to decide, or now. Default: the statement's last day."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write the order and outlook as a page.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw thirteen weeks of cash.")] = None,
    policy: OnePolicy = "guarded",
    param: Params = None,
    model: Model = None,
    risk: OwnRisk = None,
    days: Annotated[int, typer.Option(help="The business days over which risk is counted.")] = 30,
    holiday: Annotated[
        list[datetime] | None, typer.Option(formats=ISO, metavar="DATE", help="A coming holiday. May be repeated.")
    ] = None,
    smps: Smps = None,
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Give today's transfer, its reason, and the balances to expect."""
    from ... import policies
    from ...reports.morning.text import decision_data, decision_text

    day, holidays = _day(today), days_of(holiday)
    with _noting_warnings() as warned:
        instance, rows = inputs(source, history, history_options, reads=[policy, model], writes=[report], plot=plot)
        _refuse_the_journal(instance.journal, report, plot)
        with progress() as show:
            result = policies.decide(
                instance, one_policy(policy, param), rows, model,
                risk=risk, days=days, holidays=holidays, seed=seed, progress=show, today=day, record=record,
            )  # fmt: skip
    with _noting_the_record(result):
        written = write_problems([result.problem()], smps) if smps else []
        if plot:
            from ...reports.morning.plots import plot_outlook

            plot_outlook(result, plot)
        if report:
            from ...reports.morning.page import write_page

            write_page(result, report, warned)
    emit(as_json, decision_data(result) | {"files": written}, lambda: decision_text(result))


def _day(text: str | None) -> date | None:
    from ...policies.tasks.morning import dating

    if text is None:
        return None
    try:
        return dating.date_now() if text.lower() in ("now", "today") else datetime.strptime(text, ISO[0]).date()
    except ValueError:
        raise InputError(f"--today cannot be {text!r}. Give a date such as 2025-06-30, or now.") from None


def _refuse_the_journal(journal: Path | None, *outputs: Path | None) -> None:
    """The journal is an input even before it exists."""
    for output in outputs:
        if journal and output and output.resolve() == journal.resolve():
            raise InputError(f"{output}: this is the journal. Choose another place.")


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Keep the warnings that are shown, for the page to repeat."""
    noted, show = list[str](), warnings.showwarning

    def note(message: Warning | str, *where: Any, **named: Any) -> None:
        noted.extend([str(message)] * isinstance(message, PegscWarning))
        show(message, *where, **named)

    warnings.showwarning = note
    try:
        yield noted
    finally:
        warnings.showwarning = show


@contextmanager
def _noting_the_record(result: "Decision") -> Iterator[None]:
    """An output that fails must not hide that the order is in the journal."""
    try:
        yield
    except BaseException:
        if result.recorded:
            from ...reports.morning.wording import Wording

            remark(f"note: today's order is in the journal all the same: {Wording(result).headline}.")
        raise
