"""The command decide."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...errors import InputError, PegscWarning
from ..options import ISO, days_of
from ..output import Json, Seed, emit, progress, remark
from .drafting import Unreconciled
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


def _what_if(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} May be repeated.", rich_help_panel="What if")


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
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw the outlook.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="XLSX", help="Write the weeks by category as a table.")] = None,
    weeks: Annotated[
        int | None, typer.Option(help="The weeks of the outlook and the funding need, up to 79.", show_default="13")
    ] = None,
    late: Annotated[list[str] | None, _what_if("NAME=DAYS", "A stream comes so many business days later.")] = None,
    scale: Annotated[list[str] | None, _what_if("NAME=FACTOR", "A stream is so many times as large.")] = None,
    add: Annotated[list[str] | None, _what_if("DATE=AMOUNT", "One more receipt or, if negative, payment.")] = None,
    unreconciled: Unreconciled = False,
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
    """Give today's order, its reason, and the weeks ahead."""
    from ... import policies
    from ...reports.morning.text import decision_data, decision_text

    holidays, changes = days_of(holiday), _changes(late or (), scale or (), add or ())
    with _noting_warnings() as warned:
        instance, rows = inputs(
            source, history, history_options, reads=[policy, model], writes=[report, out], plot=plot
        )
        _refuse_the_journal(instance.journal, report, plot, out)
        with progress() as show:
            result = policies.decide(
                instance, one_policy(policy, param), rows, model,
                risk=risk, days=days, holidays=holidays, seed=seed, progress=show, today=today, record=record,
                weeks=weeks, unreconciled=unreconciled, **changes,
            )  # fmt: skip
    with _noting_the_record(result):
        written = write_problems([result.problem()], smps) if smps else []
        if plot:
            from ...reports.morning.plots import plot_outlook

            plot_outlook(result, plot)
        if out:
            from ...reports.morning.workbook import write_weeks

            write_weeks(result, out)
        if report:
            from ...reports.morning.page import write_page

            write_page(result, report, warned)
    emit(as_json, decision_data(result) | {"files": written}, lambda: decision_text(result))


def _changes(late: Sequence[str], scale: Sequence[str], add: Sequence[str]) -> dict[str, Any]:
    """The what-if's arguments. Amounts that are added on one date are summed."""

    def share(text: str) -> float:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)

    def amount(text: str) -> float:
        return float(text.replace(",", "") if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+(\.\d*)?", text) else text)

    changes: dict[str, Any] = {"add": {}}
    for key, texts, read, example in (("late", late, int, "Megamart=10"), ("scale", scale, share, "Receipts=0.8")):
        changes[key] = dict(pairs := [_pair(f"--{key}", text, str, read, example) for text in texts])
        if len(changes[key]) < len(pairs):
            raise InputError(f"--{key} names one stream twice. Keep one.")
    for text in add:
        day, size = _pair("--add", text, date.fromisoformat, amount, "2025-09-30=-250000")
        changes["add"][day] = changes["add"].get(day, 0.0) + size
    return changes


def _pair(
    flag: str, text: str, key: Callable[[str], Any], value: Callable[[str], float], example: str
) -> tuple[Any, float]:
    name, _, number = (part.strip() for part in text.rpartition("="))
    with suppress(ValueError):
        if name:
            return key(name), value(number)
    raise InputError(f"{flag} cannot be {text!r}. Write it as in {flag} {example}.")


def _refuse_the_journal(journal: Path | None, *outputs: Path | None) -> None:
    """The journal is an input even before it exists."""
    for output in outputs:
        if journal and output and output.resolve() == journal.resolve():
            raise InputError(f"{output}: this is the journal. Choose another place.")


@contextmanager
def _noting_warnings() -> Iterator[list[Warning]]:
    """Keep the warnings that are shown, for the page to repeat."""
    noted, show = list[Warning](), warnings.showwarning

    def note(message: Warning | str, *where: Any, **named: Any) -> None:
        noted.extend([message] if isinstance(message, PegscWarning) else [])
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
