"""What `init --from` found and wrote, as text and JSON."""

import shlex

from ...histories.schedule import Payment
from ...policies.tasks.morning.drafting import Draft
from ..policies.data import Data, fields
from ..policies.text import paragraphs, prose
from ..tables import counted, printable, table


def draft_data(draft: Draft) -> Data:
    read = {"last": draft.history.dates[-1], "closing_balance": draft.history.closing_balance}
    columns = "date", "amount", "name", "repeat", "until", "match", "category", "spread", "roll", "over"
    payments = [fields(line, *columns) | {"late_chance": _late_chance(line)} for line in draft.payments]
    irregular = [fields(row, "date", "amount", "text") for row in draft.irregular]
    found = {"payments": payments, "irregular": irregular}
    return fields(draft, "files", "own_transfers", "credit_transfers", "to_fill_in") | read | found


def _late_chance(line: Payment) -> float:
    return sum((chance for days, chance in dict(line.late or ()).items() if days > 0), 0.0)


def draft_text(draft: Draft, accepted: bool) -> str:
    history, instance = draft.history, draft.files[0]
    balance = "no balance" if history.closing_balance is None else f"a balance of {history.closing_balance:,.2f}"
    read = f"The statement has {counted(len(history), 'business day')}, and ends on {history.dates[-1]} with {balance}."
    transfers = {"your own transfers": draft.own_transfers, "draws and repayments": draft.credit_transfers}
    found = [
        f"These look like {kind}:\n" + table([("", text) for text in texts], align="<<")
        for kind, texts in transfers.items()
        if texts
    ]
    if draft.payments:
        header = "", "stream", "repeat", "last due", "amount", "spread", "late"
        found.append("These recur:\n" + table(map(_stream_cells, draft.payments), header, align="<<<<>>>"))
    rows = [("", row.text[:60], row.date, f"{row.amount:,.2f}") for row in draft.irregular]
    irregular = rows and (
        "These are large, and keep to no calendar. Put any that will come again in the schedule:\n"
        + table(rows, align="<<<>")
    )
    steps = [
        found and ("They are in use: check them." if accepted else f"To use them, see the comments in {instance}."),
        draft.to_fill_in and f"Fill in {', '.join(draft.to_fill_in)} in {instance}.",
    ]
    return paragraphs(
        "\n".join(printable(f"wrote {file}") for file in draft.files),
        read,
        *found,
        irregular or "",
        prose(*(step for step in steps if step)),
        printable(f"Each morning, download the statement and run: pegsc decide {shlex.quote(str(instance))} --record"),
    )


def _stream_cells(line: Payment) -> tuple[object, ...]:
    learnt = ("", "") if line.spread is None else (f"{line.spread:,.0f}", f"{_late_chance(line):.0%}")
    return "", line.name, line.repeat, line.date, f"{line.amount:,.2f}", *learnt
