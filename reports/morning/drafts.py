"""What `init --from` found and wrote, as text and JSON."""

import shlex
from dataclasses import asdict

from ...policies.tasks.morning.drafting import Draft
from ..policies.data import Data, fields
from ..policies.text import paragraphs, prose
from ..tables import counted, printable, table


def draft_data(draft: Draft) -> Data:
    read = {"last": draft.history.dates[-1], "closing_balance": draft.history.closing_balance}
    payments = [asdict(payment) for payment in draft.payments]
    return fields(draft, "files", "own_transfers", "to_fill_in") | read | {"payments": payments}


def draft_text(draft: Draft, accepted: bool) -> str:
    history, instance = draft.history, draft.files[0]
    balance = "no balance" if history.closing_balance is None else f"a balance of {history.closing_balance:,.2f}"
    read = f"The statement has {counted(len(history), 'business day')}, and ends on {history.dates[-1]} with {balance}."
    rows = [(payment.name, f"{payment.amount:,.2f}", payment.repeat) for payment in draft.payments]
    found = [
        draft.own_transfers
        and "These look like your own transfers:\n" + table([("", t) for t in draft.own_transfers], align="<<"),
        rows and "These recur:\n" + table([("", *row) for row in rows], align="<<><"),
    ]
    steps = [
        any(found)
        and ("They are in use: check them." if accepted else f"To use them, see the comments in {instance}."),
        draft.to_fill_in and f"Fill in {', '.join(draft.to_fill_in)} in {instance}.",
    ]
    return paragraphs(
        "\n".join(printable(f"wrote {file}") for file in draft.files),
        read,
        *(part for part in found if part),
        prose(*(step for step in steps if step)),
        printable(f"Each morning, download the statement and run: pegsc decide {shlex.quote(str(instance))} --record"),
    )
