"""From a bank statement to an instance that needs no daily editing."""

import os
import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....errors import InputError, PegscWarning
from ....files.text import PathLike, read_text
from ....files.writing import refuse_overwriting, write_csv, write_text
from ....flows import History, HistoryOptions, read_history
from ....histories.folders import Paths, history_files
from ....histories.schedule import Payment
from ....histories.spacing import require_daily
from ....instances.catalogue import FOLDER
from ....models import CashTerms
from ..discovery.recurring import own_texts, own_transfer_groups, recurring_payments
from .accounts.position import decimals_of

SAMPLE = FOLDER / "sample-statement.csv"
_DEFAULTS = {"opening_abroad": 0.0, "minimum": 0.0, "yearly_rate": 0.0, "invest_fixed_fee": 0.0, "delay": 2}
_SCHEDULE_COLUMNS = ("date", "amount", "name", "repeat", "match")


@dataclass(frozen=True)
class Draft:
    """The `files` written, the instance's first, and what the statement suggested. `to_fill_in` are keys not given."""

    files: tuple[Path, ...]
    history: History
    own_transfers: tuple[str, ...]
    payments: tuple[Payment, ...]
    to_fill_in: tuple[str, ...]


def draft_instance(
    statement: Paths,
    out: PathLike,
    *,
    yearly_rate: float | str | None = None,
    wire_fee: float | None = None,
    minimum: float | None = None,
    abroad: float | None = None,
    cash: float | None = None,
    delay: int | None = None,
    options: HistoryOptions | None = None,
    accept: bool = False,
    overwrite: bool = False,
) -> Draft:
    """Write a commented instance for the account of a statement, or of the simulated one called `sample`.

    `cash` is the last balance of a statement that shows none. The own transfers and the recurring payments that the
    rows suggest are comments, unless you `accept` them. The payments are also written to a schedule beside `out`.
    """
    out = Path(out)
    named = [Path(path) for path in ([statement] if isinstance(statement, str | os.PathLike) else statement)]
    sample = named == [Path("sample")] and not named[0].exists()
    given = dict(zip(_DEFAULTS, (abroad, minimum, _share(yearly_rate), wire_fee, delay), strict=True))
    terms: dict[str, Any] = _DEFAULTS | {key: value for key, value in given.items() if value is not None}
    CashTerms(opening_cash=cash or 0.0, **terms)
    history = require_daily(read_history(SAMPLE if sample else named, options))
    texts = own_texts(groups := own_transfer_groups(history), history)
    payments = [_rounded(payment, history) for payment in recurring_payments(history, groups)]
    schedule, copy = out.with_name(f"{out.stem}-schedule.csv"), out.with_name(SAMPLE.name)
    files = (out, *[schedule] * bool(payments), *[copy] * sample)
    _check_places(files, named, overwrite)
    unfilled = [key for key, value in given.items() if value is None]
    unfilled += ["withdraw_fixed_fee"] * (wire_fee is None)
    opening = _opening(history, cash, terms["opening_abroad"])
    places = [_relative(path, out.parent) for path in ([copy] if sample else named)]
    reading = history.options.given()
    text = _rendered(
        **opening,
        source=", ".join(places),
        name=shlex.quote(out.name),
        minimum=float(terms["minimum"]),
        rate=f"{100 * terms['yearly_rate']:.10g}%",
        fee=float(terms["invest_fixed_fee"]),
        delay=int(terms["delay"]),
        holidays=reading.pop("holidays", ()),
        history=places if len(places) > 1 else places[0],
        journal=f"{out.stem}-journal.csv",
        marked=list(reading.pop("own_transfers", ())),
        reading=reading,
        groups=groups,
        texts=texts,
        payments=payments,
        schedule=schedule.name,
        accept=accept,
        ask=lambda key: "FILL IN: " * (key in unfilled),
    )
    if sample:
        write_text(copy, read_text(SAMPLE, 1))
    if payments:
        write_csv(schedule, _SCHEDULE_COLUMNS, ([getattr(one, key) for key in _SCHEDULE_COLUMNS] for one in payments))
    write_text(out, text)
    unfilled[:0] = ["opening_cash"] * (opening["cash"] is None)
    return Draft(files, history, tuple(texts), tuple(payments), tuple(unfilled))


def _share(rate: float | str | None) -> float | None:
    """A yearly rate from 0.045 or "4.5%". A bare 4.5 is surely a slip."""
    if rate is None:
        return None
    text = str(rate).strip().replace(",", ".")
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"--yearly-rate cannot be {rate!r}. Write it as 4.5% or as 0.045.") from None
    if abs(share) > 0.5 and not text.endswith("%"):
        raise InputError(f"--yearly-rate {text} would be {100 * share:g}% a year. Write it with a sign, as in {text}%.")
    return share


def _rounded(payment: Payment, history: History) -> Payment:
    return replace(payment, amount=round(payment.amount, decimals_of(history)))


def _opening(history: History, cash: float | None, abroad: float) -> dict[str, Any]:
    """The date and the balances that `decide` will roll forward."""
    last, decimals = history.dates[-1], decimals_of(history)
    if (shown := history.closing_balance) is not None:
        if cash is not None:
            message = f"--cash is not used, since {history.source} shows its balance: {shown:,.{decimals}f}."
            warnings.warn(message, PegscWarning, stacklevel=3)
        return {"as_of": last, "cash": round(shown, decimals), "abroad": float(abroad)}
    if cash is None:
        return {"as_of": last, "cash": None, "abroad": float(abroad)}
    # Rows may yet be added to the last day, and no balance would tell. So start from the close of the day before.
    moved = 0.0 if history.transfers is None else float(history.transfers[-1])
    return {
        "as_of": history.dates[-2] if len(history) > 1 else history.calendar.before(last, 1)[0],
        "cash": round(cash - float(history.flows[-1]) - moved, decimals),
        "abroad": round(max(abroad + moved, 0.0), decimals),
    }


def _check_places(files: Sequence[Path], statements: Sequence[Path], overwrite: bool) -> None:
    refuse_overwriting(files, history_files(statements))
    for folder in statements:
        if folder.is_dir() and folder.resolve() == files[0].parent.resolve():
            raise InputError(
                f"{files[0]}: in {folder}, its journal would be read as a statement. Give --out another folder."
            )
    for path in files:
        if path.exists() and not overwrite and (path.name != SAMPLE.name or path.read_bytes() != SAMPLE.read_bytes()):
            raise InputError(f"{path}: the file exists. Choose another place, or add --force to replace it.")


def _relative(path: Path, folder: Path) -> str:
    """A path as seen from the instance's folder. An absolute one stays so, unless it lies within that folder."""
    whole, home = path.parent.resolve() / path.name, folder.resolve()
    if path.is_absolute() and not whole.is_relative_to(home):
        return path.as_posix()
    return Path(os.path.relpath(whole, home)).as_posix()


def _rendered(**values: Any) -> str:
    import jinja2
    import tomli_w

    def written(value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(written, value))}]"
        return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()

    def line(key: str, value: Any, remark: str = "") -> str:
        setting = f"{key} = {written(value)}"
        return f"{setting:<32}  # {remark}" if remark else setting

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = lambda text: "".join(letter if letter.isprintable() else "?" for letter in text)
    environment.filters["amount"] = "{:,.2f}".format
    return environment.get_template("instance.toml.j2").render(line=line, **values)
