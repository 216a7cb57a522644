"""Today's decision as text and JSON."""

from dataclasses import asdict

from ...policies import Decision
from ...policies.tasks.morning.accounts.matching import Transfer
from ..policies.data import Data, fields
from ..policies.text import paragraphs, percent, prose, title
from ..tables import column, counted, printable, table
from .wording import Wording


def decision_data(decision: Decision) -> Data:
    def transfers(listed: tuple[Transfer, ...]) -> list[Data]:
        return [asdict(transfer) for transfer in listed]

    return (
        fields(decision, "date", "invest", "withdraw", "place", "fees", "lands", "reason")
        | fields(decision, "cash", "abroad", "minimum")
        | {"under_way": transfers(decision.under_way), "overdue": transfers(decision.overdue)}
        | {"ladder": [asdict(deposit) for deposit in decision.ladder], "recorded": decision.recorded}
        | {"policy": decision.policy.name, "parameters": decision.policy.parameters}
        | fields(decision, "risk", "shortfall_chance", "unavoidable_risk", "error_ratio")
        | {"model": decision.model and decision.model.kind, "danger": decision.danger and decision.danger.date}
        | {"outlook": [asdict(day) for day in decision.outlook]}
        | {"payments": [fields(due, "date", "amount", "name") for due in decision.payments]}
    )


def decision_text(decision: Decision) -> str:
    words = Wording(decision)
    order = "\n".join(map(printable, [f"{decision.date}: {words.headline}", *words.steps, *words.journal_note]))
    return paragraphs(
        order, prose(decision.reason, words.close), *_lists(words), _outlook(words), policy_sentence(decision)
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
        "Known payments of the next ten business days": [
            (due.name[:60], words.money(due.amount), f"on {due.date}") for due in decision.payments if due.date <= soon
        ],
    }
    return [f"{name}:\n{table([('', *row) for row in rows], align='<<><')}" for name, rows in lists.items() if rows]


def _outlook(words: Wording) -> str:
    decision, terms = words.decision, words.terms
    if not (days := decision.outlook):
        return ""
    names = ("flow", "cash", "low", "high", "minimum", "abroad")
    cells = column((getattr(day, name) for name in names for day in days), 5)
    rows = [(day.date, *cells[at :: len(days)], percent(day.shortfall_chance)) for at, day in enumerate(days)]
    header = ("day", "flow", terms.cash_name, "5% low", "95% high", "minimum", terms.abroad_name, "shortfall")
    sentences = "\n".join(map(prose, [*words.chances, " ".join(words.danger), words.forecast]))
    return f"Expected if no further transfer is ordered:\n{table(rows, header)}\n\n{sentences}"
