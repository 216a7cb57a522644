"""Today's decision as text and JSON."""

from dataclasses import asdict

from ...policies import Decision
from ...policies.tasks.morning.accounts.matching import KINDS
from ..policies.data import Data, fields
from ..policies.text import paragraphs, percent, prose, title
from ..tables import column, counted, printable, table
from .wording import Wording

_MOST_ROWS = 20


def decision_data(decision: Decision) -> Data:
    def listed(name: str) -> Data:
        return {name: [asdict(each) for each in getattr(decision, name)]}

    def funding(name: str) -> Data:
        return {name: (found := getattr(decision, name)) and asdict(found)}

    columns = "date", "amount", "name", "category", "spread", "late_chance", "due_date", "waiting", "overdue"
    data = (
        fields(decision, "date", *KINDS, "place", "fees", "lands", "reason", "cash", "abroad", "debt", "minimum")
        | listed("under_way") | listed("overdue") | listed("ladder")
        | {"recorded": decision.recorded, "policy": decision.policy.name, "parameters": decision.policy.parameters}
        | fields(decision, "risk", "shortfall_chance", "unavoidable_risk", "error_ratio", "funding_need")
        | funding("funding") | funding("year_funding")
        | {"model": decision.model and decision.model.kind, "danger": decision.danger and decision.danger.date}
        | listed("outlook") | listed("weeks")
        | {"payments": [fields(item, *columns) for item in decision.payments], "notes": decision.notes}
    )  # fmt: skip
    if decision.changes:
        return {"changes": asdict(decision.changes)} | data
    return data | {"what_if": decision.what_if and decision_data(decision.what_if)}


def decision_text(decision: Decision) -> str:
    words = Wording(decision)
    order = "\n".join(map(printable, [f"{decision.date}: {words.headline}", *words.steps, *words.journal_note]))
    return paragraphs(
        order,
        prose(decision.reason, words.close),
        *_lists(words),
        prose(*decision.notes),
        _outlook(words),
        _what_if(words),
        "\n".join(
            filter(
                None, map(prose, [words.forecast if decision.outlook else "", words.found, policy_sentence(decision)])
            )
        ),
    )


def policy_sentence(decision: Decision) -> str:
    if decision.morning.given:
        return ""
    aim = ""
    if decision.risk is not None:
        limit = f"a {100 * decision.risk:g}% risk of a bad day in {counted(decision.days, 'day')}"
        aim = f", tuned for {limit if decision.risk < 1 else 'no risk limit'}"
    return f"Policy {title(decision.policy.name, decision.policy.parameters)}{aim}."


def _lists(words: Wording) -> list[str]:
    decision = words.decision
    soon = decision.morning.days.after(decision.date, 10)
    lists = {
        "Overdue, and not counted on": [words.transfer(transfer) for transfer in decision.overdue],
        "Under way": [words.transfer(transfer) for transfer in decision.under_way],
        "Deposits": [("placed", words.money(one.amount), f"back on {one.matures}") for one in decision.ladder],
        "Due, and not on the statement": [words.payment(item) for item in decision.waiting],
        "Due in the next ten business days": [
            words.payment(item) for item in decision.payments if item.date <= soon and not item.waiting
        ],
    }
    lists = {name: _shortened(rows) for name, rows in lists.items()}
    return [f"{name}:\n{table([('', *row) for row in rows], align='<<><')}" for name, rows in lists.items() if rows]


def _shortened(rows: list[tuple[str, str, str]]) -> list[tuple[str, str, str]]:
    rest = [(f"and {len(rows) - _MOST_ROWS:,} more", "", "")] * (len(rows) > _MOST_ROWS)
    return [(name[:60], amount, state) for name, amount, state in rows[:_MOST_ROWS]] + rest


def _what_if(words: Wording) -> str:
    if (case := words.decision.what_if) is None:
        return ""
    other = Wording(case)
    rows = [
        ("", name, base, changed)
        for (name, base), changed in zip(words.figures.items(), other.figures.values(), strict=True)
    ]
    return f"{prose(other.supposition)}\n{table(rows, ('', '', 'base case', 'what if'), align='<<>>')}"


def _outlook(words: Wording) -> str:
    decision, terms = words.decision, words.terms
    if not (days := decision.outlook):
        return ""
    names = ("flow", "cash", "low", "high", "minimum", "abroad")
    cells = column((getattr(day, name) for name in names for day in days), 5)
    rows = [(day.date, *cells[at :: len(days)], percent(day.shortfall_chance)) for at, day in enumerate(days)]
    header = ("day", "flow", terms.cash_name, "5% low", "95% high", "minimum", terms.abroad_name, "shortfall")
    sentences = "\n".join(
        map(prose, [*words.chances, " ".join([*words.danger, words.same_day_credit]), *words.funding])
    )
    return f"Expected if no further transfer is ordered:\n{table(rows, header)}\n\n{sentences}"
